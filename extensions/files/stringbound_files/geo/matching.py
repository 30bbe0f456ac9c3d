"""Setting two layers, or a layer and a table, side by side: by position, by id and by extent."""

import contextlib
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices, Mask
from stringbound_files.geo import systems
from stringbound_files.geo.coordinates import locate
from stringbound_files.geo.layers import Frame, Layer, Points, check_alike
from stringbound_files.geo.systems import Located, box_size, convert, is_geographic, to_lonlat
from stringbound_files.sources import Convention
from stringbound_files.sources.cells import first_true, quoted
from stringbound_files.tables import Table
from stringbound_files.tables.numerals import decimal_places

_REGION_MARGIN = 0.1  # Of a region's size: poles may stand just outside its fence.
_NEARBY_SIZES = 5.0
_ALWAYS_NEARBY = {"m": 5_000.0, "": 100.0}


def match_points(points: Floats, among: Floats) -> Indices:
    """Return which known point each of some points is, allowing for rounding, or -1.

    Parameters
    ----------
    points, among
        The points to look up and the known ones, in one coordinate system.
    """
    from scipy.spatial import KDTree

    near = 1e-4 * box_size(among) + 1e-9
    found = KDTree(among).query(np.nan_to_num(points, nan=1e150), distance_upper_bound=near)[1]
    return np.where(found < len(among), found, -1)


def stated_system(located: Located, crs: str | None) -> str | None:
    """Return the system of points to be set beside others in `crs`, or None if it is that."""
    if located.stated is not None:
        stated = systems.canonical(located.stated, "the points")
        return None if stated == systems.PLANAR else stated
    is_lonlat = located.convention is not Convention.PLAIN and systems.fits_lonlat(located.xy)
    return systems.WGS84 if is_lonlat and crs and not is_geographic(crs) else None


def comparable(located: Located, crs: str | None) -> Floats | None:
    """Return the points in the system `crs`, or None if nothing says how to get them there."""
    stated, fits = stated_system(located, crs), systems.fits_lonlat(located.xy)
    if crs is None:
        return None if stated or located.convention is Convention.LONLAT else located.xy
    return convert(located.xy, stated, crs) if stated or fits == is_geographic(crs) else None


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
    near = max(slip * box_size(among), unit / 2 + 1e-7)
    return np.asarray((np.abs(points - own) <= near).all(axis=1))


def check_positions(table: Table, points: Points) -> None:
    """Refuse a table that was joined to some points by id, if it puts one elsewhere.

    Parameters
    ----------
    table, points
        The table and the points, row for row. A table without coordinates passes.
    """
    located = None
    with contextlib.suppress(StringboundError):  # Coordinates that are not used may be faulty.
        located = None if table.setting("match") == "id" else locate(table, points.crs)
    if located is None or len(located.xy) != len(points):
        return
    if (xy := comparable(located, points.crs)) is not None:
        # Two tables may well put one district's centre in different streets.
        agree = coincide(xy, points.xy[:, :2], points.xy, slip=0.05)
        if (row := first_true(~agree)) is not None:
            raise StringboundError(
                f"{table.where(row)}: its id and its position disagree, as {points.name} has "
                f"{quoted(points.ids[row] if points.ids else row)} somewhere else. To go by id "
                f"all the same, {table.advice('match=id')}."
            )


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
    apart = f"{b.name} (near {_middle(b)}) does not overlap {a.name} (near {_middle(a)})"
    for first, second, suspect in ((a, _swapped(b), b), (_swapped(a), b, a)):
        if first is not None and second is not None and _meet(Frame.around(first), first, second):
            axes = "lon and lat" if is_geographic(suspect.crs) else "x and y"
            culprit = "one of them" if a.crs == b.crs else suspect.name
            raise StringboundError(
                f"{apart}, but would with {axes} swapped. Check their order in {culprit}."
            )
    raise StringboundError(
        f"{apart}. Check that they are of the same place, and each one's coordinate system."
    )


def _meet(frame: Frame, a: Layer, b: Layer) -> bool:
    """Return whether two layers are close enough to be about one place."""
    # Boxes in space come first, because a plane tears apart what is on the far side of the earth.
    first, second = _in_space(a), _in_space(b)
    nearby = _NEARBY_SIZES * max(box_size(first), box_size(second))
    if _gap(first, second) > max(nearby, _ALWAYS_NEARBY[frame.unit]):
        return False
    if isinstance(a, Points):
        return True
    first, second = _on_plane(frame, a), _on_plane(frame, b)
    if isinstance(b, Points):
        return _gap(first, second) <= _REGION_MARGIN * box_size(first)

    import shapely

    return _gap(first, second) == 0 and bool(
        shapely.STRtree(frame.project(b)).query(frame.project(a), predicate="intersects").size
    )


def _gap(first: Floats, second: Floats) -> float:
    """Return the distance between two bounding boxes."""
    low = np.maximum(first.min(axis=0), second.min(axis=0, initial=np.inf))
    high = np.minimum(first.max(axis=0), second.max(axis=0, initial=-np.inf))
    return float(np.linalg.norm(np.maximum(low - high, 0)))


def _in_space(layer: Layer) -> Floats:
    return systems.earth_centred(to_lonlat(layer.xy, layer.crs)) if layer.crs else layer.xy


def _on_plane(frame: Frame, layer: Layer) -> Floats:
    xy = convert(layer.xy, layer.crs, frame.plane)
    return np.asarray(xy[np.isfinite(xy).all(axis=1)])


def _swapped(layer: Layer) -> Layer | None:
    """Return the layer with its axes exchanged, if that is still on the earth."""
    swapped = layer.moved(lambda xy: xy[:, ::-1])
    if layer.crs is None or (np.abs(to_lonlat(swapped.xy, layer.crs)[:, 1]) <= 90).all():
        return swapped
    return None


def _middle(layer: Layer) -> str:
    if layer.crs is None:
        return "x {:.7g}, y {:.7g}".format(*np.median(layer.xy, axis=0))
    return "lon {:.4f}, lat {:.4f}".format(*np.median(to_lonlat(layer.xy, layer.crs), axis=0))
