"""Layers of points and of polygons, and the plane in which they line up and distances are true.

A layer keeps its source's own coordinates, with x or longitude first. A `Frame` projects them. The
functions after it set one layer beside another: by system, by position, by id and by extent.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices, Mask
from stringbound.result import plain
from stringbound_descriptions import InputWarning
from stringbound_files.geo import systems
from stringbound_files.tables import Table
from stringbound_files.tables.numerals import decimal_places

_TRUE_SCALE = 1e-3  # The share by which a map's metres may differ from those on the ground.
_MAX_RADIUS = 1_100_000.0  # Here the local projection stretches distances by 0.5%.
_MAX_EDGE_DEGREES = 0.01  # An edge this short bends by centimetres when projected.
_REGION_MARGIN = 0.1  # Of a region's size: poles may stand just outside its fence.
_NEARBY_SIZES = 5.0
_ALWAYS_NEARBY = {"m": 5_000.0, "": 100.0}

Shapes: TypeAlias = NDArray[Any]


@attrs.frozen(eq=False)
class Points:
    """A layer of points.

    Attributes
    ----------
    xy, crs
        A row for each point, and their coordinate system, or None for plain planar units.
    ids, weights, table
        Each point's id, weight and row of attributes, or None where the source has none.
    name, notes, roles
        As for `Table`.
    """

    name: str
    xy: Floats
    crs: str | None = None
    ids: list[str] | None = None
    weights: Floats | None = None
    table: Table | None = None
    notes: tuple[str, ...] = ()
    roles: Mapping[str, str] = attrs.field(factory=dict)

    def __len__(self) -> int:
        return len(self.xy)

    def moved(self, move: Callable[[Floats], Floats]) -> Points:
        """Return the same layer with `move` applied to its array of coordinates."""
        return attrs.evolve(self, xy=move(self.xy))


@attrs.frozen(eq=False)
class Polygons:
    """A layer of polygons.

    Attributes
    ----------
    shapes, rows, xy
        A valid shapely polygon or multipolygon for each feature, its row in the source, counted
        from 0, and every vertex.
    name, crs, notes, roles
        As for `Points`.
    """

    name: str
    shapes: Shapes
    crs: str | None = None
    notes: tuple[str, ...] = ()
    roles: Mapping[str, str] = attrs.field(factory=dict)
    rows: Indices | None = None

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def xy(self) -> Floats:
        """Every vertex."""
        import shapely

        return shapely.get_coordinates(self.shapes)

    def moved(self, move: Callable[[Floats], Floats]) -> Polygons:
        """Return the same layer with `move` applied to its array of coordinates."""
        import shapely

        return attrs.evolve(self, shapes=shapely.transform(self.shapes, move))


Layer: TypeAlias = Points | Polygons


@attrs.frozen
class Frame:
    """A plane to work in: ground metres for layers on a map, and plain units for others.

    Attributes
    ----------
    crs, plane
        The coordinate systems of the first layer and of the plane, or None for plain units.
    unit, description
        "m" or "", and a sentence that tells the user what distances mean.
    """

    crs: str | None = None
    plane: str | None = None
    description: str = "Distances are in the input's own planar units."

    @classmethod
    def fit(cls, layers: Sequence[Layer]) -> Frame:
        """Return the plane for these `layers`, which suits the site and system of the first."""
        check_alike(layers)
        if not layers or (crs := layers[0].crs) is None:
            return cls()
        lead = layers[0]
        if _is_true_to_scale(lead.xy, crs):
            return cls(crs, crs, f"Distances are metres in {systems.label(crs)}.")
        frame = cls.around(lead)
        radius = np.hypot(*frame.forward(lead.xy).T).max()
        if not radius <= _MAX_RADIUS:
            # Points that were warned of as strays are the likeliest cause.
            warnings = "".join(f"{note} " for note in lead.notes if isinstance(note, InputWarning))
            raise StringboundError(
                f"{warnings}{lead.name} reaches {radius / 1000:,.0f} km from its centre, and "
                f"beyond {_MAX_RADIUS / 1000:,.0f} km a flat map gets distances wrong by over "
                "0.5%. Split the site, or give --crs planar if these are plain units."
            )
        return frame

    @classmethod
    def around(cls, layer: Layer) -> Frame:
        """Return an azimuthal equidistant plane centred on a `layer`, whatever its extent."""
        if layer.crs is None:
            return cls()
        positions = systems.in_space(layer.xy, layer.crs)
        x, y, z = (positions.min(axis=0) + positions.max(axis=0)) / 2
        # The factor turns latitude seen from the earth's centre into latitude on the ellipsoid.
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, 0.99330562 * np.hypot(x, y))])
        return cls(
            layer.crs,
            f"+proj=aeqd +lon_0={lon:.5f} +lat_0={lat:.5f} +datum=WGS84 +units=m +type=crs",
            f"Distances are metres on the ground: {systems.label(layer.crs)} was projected to an "
            f"azimuthal equidistant plane centred on lon {lon:.5f}, lat {lat:.5f}.",
        )

    @property
    def unit(self) -> str:
        return "" if self.crs is None else "m"

    def forward(self, xy: ArrayLike) -> Floats:
        """Return `xy`, which is in the first layer's system, in the plane."""
        return systems.convert(xy, self.crs, self.plane)

    def backward(self, xy: ArrayLike) -> Floats:
        """Return `xy`, which is in the plane, in the first layer's system."""
        return systems.convert(xy, self.plane, self.crs)

    @overload
    def project(self, layer: Points) -> Floats: ...
    @overload
    def project(self, layer: Polygons) -> Shapes: ...
    def project(self, layer: Layer) -> Floats | Shapes:
        """Return the points or the shapes of a `layer` in the plane."""
        if (layer.crs is None) != (self.crs is None):
            check_alike([Points("the other layers", np.empty((0, 2)), self.crs), layer])

        def move(xy: Floats) -> Floats:
            moved = systems.convert(xy, layer.crs, self.plane)
            if not np.isfinite(moved).all():
                raise StringboundError(
                    f"{layer.name} reaches too far from the site to share its map. "
                    "Check its coordinate system, or clip it to the site."
                )
            return moved

        if isinstance(layer, Points):
            return move(layer.xy)

        import shapely

        shapes = layer.shapes
        if systems.is_geographic(layer.crs):
            shapes = shapely.segmentize(shapes, _MAX_EDGE_DEGREES)
        # Rounding can make rings cross that only touched.
        return repaired_shapes(shapely.transform(shapes, move))


def check_alike(layers: Sequence[Layer]) -> None:
    """Refuse a mix of planar and georeferenced layers, which cannot be lined up."""
    planar = next((layer for layer in layers if layer.crs is None), None)
    placed = next((layer for layer in layers if layer.crs is not None), None)
    if planar is not None and placed is not None and placed.crs is not None:
        raise StringboundError(
            f"{planar.name} states no coordinate system, so it cannot be lined up with "
            f"{placed.name}, in {systems.label(placed.crs)}. Name its system with --crs, "
            "or give --crs planar if both are in plain units."
        )


def in_system_of(points: Points, other: Layer) -> Points:
    """Return the `points` in the coordinate system of the `other` layer."""
    check_alike([other, points])
    xy = systems.convert(points.xy, points.crs, other.crs)
    return points if points.crs == other.crs else attrs.evolve(points, xy=xy, crs=other.crs)


def _is_true_to_scale(xy: Floats, crs: str) -> bool:
    """Return whether, all over the site, a step of one unit is a metre and north is about up."""
    if systems.is_geographic(crs) or systems.system(crs).axis_info[0].unit_conversion_factor != 1:
        return False

    import pyproj

    axes = np.linspace(xy.min(axis=0), xy.max(axis=0), 3).T
    samples = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    start = systems.to_lonlat(samples, crs)
    for bearing in (0, 45, 90):
        step = np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
        end = systems.to_lonlat(samples + 10 * step, crs)
        azimuth, _, length = pyproj.Geod(ellps="WGS84").inv(*start.T, *end.T)
        if not ((abs(length / 10 - 1) <= _TRUE_SCALE) & (abs(azimuth - bearing) < 10)).all():
            return False
    return True


def point_collection(
    xy: ArrayLike, crs: str | None, properties: Mapping[str, Sequence[Any]]
) -> dict[str, Any]:
    """Return points as a GeoJSON FeatureCollection (RFC 7946).

    Parameters
    ----------
    xy, crs, properties
        The points, their system, and columns of values. With a system, they become lon/lat.
    """
    positions = np.asarray(xy, dtype=np.float64).reshape(-1, 2)
    if crs is not None:
        positions = systems.to_lonlat(positions, crs).round(9)
    features = []
    for position, *values in zip(positions.tolist(), *properties.values(), strict=True):
        point = {"type": "Point", "coordinates": position}
        own = (one.tolist() if isinstance(one, np.generic | np.ndarray) else one for one in values)
        cells = (plain(one) if isinstance(one, float) else one for one in own)  # NaN is null.
        attributes = dict(zip(properties, cells, strict=True))
        features.append({"type": "Feature", "geometry": point, "properties": attributes})
    return {"type": "FeatureCollection", "features": features}


def ground_positions(points: Points) -> Floats:
    """Return the earth-centred x, y and z of `points` in metres, which hold at any extent."""
    if points.crs is None:
        raise StringboundError(
            f"{points.name} states no coordinate system, so it has no place on the earth. "
            "Name its system with --crs."
        )
    return systems.in_space(points.xy, points.crs)


def repaired_shapes(shapes: Shapes) -> Shapes:
    """Return valid polygons that cover what these enclose."""
    import shapely

    flawed = ~shapely.is_valid(shapes)
    shapes = shapes.copy()
    shapes[flawed] = shapely.make_valid(shapes[flawed], method="structure", keep_collapsed=False)
    return shapes


def match_points(points: Floats, among: Floats) -> Indices:
    """Return which known point each of some points is, allowing for rounding, or -1.

    Parameters
    ----------
    points, among
        The points to look up and the known ones, in one coordinate system.
    """
    from scipy.spatial import KDTree

    near = 1e-4 * systems.box_size(among) + 1e-9
    found = KDTree(among).query(np.nan_to_num(points, nan=1e150), distance_upper_bound=near)[1]
    return np.where(found < len(among), found, -1)


def coincide(points: Floats, own: Floats, among: Floats, slip: float = 0.01) -> Mask:
    """Return whether each point is where it should be.

    Parameters
    ----------
    points, own
        The points as a user gave them, perhaps rounded, and their true positions.
    among, slip
        All true positions, and the share of their extent by which a point may be off.
    """
    places = decimal_places(points)
    # Whole or short degrees are too coarse to vouch for anything.
    unit = 0 if places < 2 and systems.fits_lonlat(among) else 10.0**-places
    near = max(slip * systems.box_size(among), unit / 2 + 1e-7)
    return np.asarray((np.abs(points - own) <= near).all(axis=1))


def in_order_of(points: Points, ids: Sequence[Any]) -> Points:
    """Return the points that have some ids, in the order of those ids.

    Parameters
    ----------
    points, ids
        The points, and the ids to find, which may be in any one of their columns.
    """
    wanted, table = list(map(str, ids)), points.table
    columns = [points.ids] if points.ids else []
    columns += [table.texts(column) for column in range(len(table.columns))] if table else []
    if list(ids) == list(range(len(points))):  # Both sides know their points by position alone.
        columns.insert(0, wanted)
    elif not points.ids and wanted == list(map(str, range(len(points)))):  # As a saved table does.
        columns.append(wanted)
    texts = max(columns, key=lambda texts: len(set(texts).intersection(wanted)), default=[])
    rows = {text: row for row, text in enumerate(texts)}
    if missing := [text for text in wanted if text not in rows]:
        more = f", nor for {len(missing) - 1:,} more" if len(missing) > 1 else ""
        fix = "Give each id a position, or take it out of the table of pairs."
        raise StringboundError(f"{points.name} has no point for the id {missing[0]!r}{more}. {fix}")
    if len(rows) < len(texts):
        twice = next(text for row, text in enumerate(texts) if rows[text] != row)
        raise StringboundError(f"{points.name} has more than one point for the id {twice!r}.")
    order, notes = [rows[text] for text in wanted], points.notes
    if extra := sorted(rows.keys() - set(wanted)):
        lacking = f"{len(extra):,} of these ids, such as {extra[0]!r}"
        notes += (f"{points.name}: the table of pairs lacks {lacking}.",)
    weights = None if points.weights is None else points.weights[order]
    xy, table = points.xy[order], table and table.take(order)
    return attrs.evolve(points, xy=xy, ids=wanted, weights=weights, table=table, notes=notes)


def check_overlap(frame: Frame | None, a: Layer, b: Layer) -> None:
    """Refuse two layers that cannot be about the same place.

    Parameters
    ----------
    frame, a, b
        `b` must meet the region `a`, or be near the points `a`, in the plane of the `frame`.
        With None for that, the layers may be of any extent.
    """
    check_alike([a, b])
    if _meet(frame or Frame.around(a), a, b):
        return
    fix = ". Check that they are of the same place, and each one's coordinate system"
    for first, second, suspect in ((_swapped(a), b, a), (a, _swapped(b), b)):
        if first is not None and second is not None and _meet(Frame.around(first), first, second):
            axes = "lon and lat" if systems.is_geographic(suspect.crs) else "x and y"
            culprit = "one of them" if a.crs == b.crs else suspect.name
            fix = f", but would with {axes} swapped. Check their order in {culprit}"
    raise StringboundError(
        f"{b.name} (near {_middle(b)}) does not overlap {a.name} (near {_middle(a)}){fix}."
    )


def _meet(frame: Frame, a: Layer, b: Layer) -> bool:
    """Return whether two layers are close enough to be about one place."""
    # Boxes in space come first, because a plane tears apart what is on the far side of the earth.
    first, second = systems.in_space(a.xy, a.crs), systems.in_space(b.xy, b.crs)
    nearby = _NEARBY_SIZES * max(systems.box_size(first), systems.box_size(second))
    if _gap(first, second) > max(nearby, _ALWAYS_NEARBY[frame.unit]):
        return False
    if isinstance(a, Points):
        return True
    first, second = _on_plane(frame, a), _on_plane(frame, b)
    if isinstance(b, Points):
        return _gap(first, second) <= _REGION_MARGIN * systems.box_size(first)

    import shapely

    return _gap(first, second) == 0 and bool(
        shapely.STRtree(frame.project(b)).query(frame.project(a), predicate="intersects").size
    )


def _gap(first: Floats, second: Floats) -> float:
    """Return the distance between two bounding boxes."""
    low = np.maximum(first.min(axis=0), second.min(axis=0, initial=np.inf))
    high = np.minimum(first.max(axis=0), second.max(axis=0, initial=-np.inf))
    return float(np.linalg.norm(np.maximum(low - high, 0)))


def _on_plane(frame: Frame, layer: Layer) -> Floats:
    xy = systems.convert(layer.xy, layer.crs, frame.plane)
    return np.asarray(xy[np.isfinite(xy).all(axis=1)])


def _swapped(layer: Layer) -> Layer | None:
    """Return the layer with its axes exchanged, if that is still on the earth."""
    swapped = layer.moved(lambda xy: xy[:, ::-1])
    if layer.crs is None or (np.abs(systems.to_lonlat(swapped.xy, layer.crs)[:, 1]) <= 90).all():
        return swapped
    return None


def _middle(layer: Layer) -> str:
    if layer.crs is None:
        return "x {:.7g}, y {:.7g}".format(*np.median(layer.xy, axis=0))
    return "lon {:.4f}, lat {:.4f}".format(
        *np.median(systems.to_lonlat(layer.xy, layer.crs), axis=0)
    )
