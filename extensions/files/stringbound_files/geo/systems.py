"""Coordinate systems: converting between them, and deciding which one a layer is in.

A system is held as text, so that it pickles. Where a layer states none, `settle_system` judges by
its numbers, so that degrees and feet never pass for metres.
"""

from __future__ import annotations

import contextlib
from functools import lru_cache
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import ArrayLike

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices, Mask
from stringbound_files.sources import Convention

if TYPE_CHECKING:
    import pyproj

    from stringbound_files.tables import Table

WGS84 = "EPSG:4326"
PLANAR = "planar"

MEAN_RADIUS, _EQUATORIAL_RADIUS = 6_371_008.8, 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3

_SITE_DEGREES = 3.0  # About 330 km.
_MERCATOR_EDGE = 20_100_000.0
_EITHER = "Give --crs EPSG:4326 if they are lon/lat, or --crs planar if they are plain units."
_NAME_IT = "Name the system with --crs, as in --crs EPSG:32610, or give --crs planar."


@attrs.frozen(eq=False)
class Located:
    """Points with x or longitude first, as their source gives them."""

    #: It has a row for each point, or for a raster none.
    table: Table
    xy: Floats
    convention: Convention
    #: The columns that hold them, by role.
    columns: dict[str, int] = attrs.field(factory=dict)
    #: The system that the source states.
    stated: object = None
    are_shapes: bool = False

    def without(self, rows: Mask, *notes: str) -> Located:
        table = attrs.evolve(self.table, notes=(*self.table.notes, *notes))
        return attrs.evolve(self, table=table.take(np.flatnonzero(~rows)), xy=self.xy[~rows])

    def own_system(self, crs: str | None) -> str | None:
        """Return the system of points to be set beside others in `crs`, or None if it is that."""
        if self.stated is not None:
            stated = canonical(self.stated, "the points")
            return None if stated == PLANAR else stated
        is_lonlat = self.convention is not Convention.PLAIN and fits_lonlat(self.xy)
        return WGS84 if is_lonlat and crs and not is_geographic(crs) else None

    def in_system(self, crs: str | None) -> Floats | None:
        """Return the points in the system `crs`, or None if nothing says how to get them there."""
        own, fits = self.own_system(crs), fits_lonlat(self.xy)
        if crs is None:
            return None if own or self.convention is Convention.LONLAT else self.xy
        return convert(self.xy, own, crs) if own or fits == is_geographic(crs) else None

    def where(self, points: Indices) -> str:
        """Return the start of a message about some points: their rows, and the first of them."""
        from stringbound_files.tables.rows import place

        column, (x, y) = next(reversed(self.columns.values()), None), self.xy[points[0]]
        rows = place(self.table, points, column) if len(self.table) else self.table.name
        return f"{rows}: ({x:.9g}, {y:.9g})"

    def refusal(self, fault: str) -> StringboundError:
        """Return the error for a fault of all the points."""
        (west, south), (east, north) = self.xy.min(axis=0), self.xy.max(axis=0)
        ranges = f"x {west:.9g} to {east:.9g}, y {south:.9g} to {north:.9g}"
        return StringboundError(f"{self.table.name}: its coordinates ({ranges}) {fault}")


@lru_cache(maxsize=64)
def system(crs: str) -> pyproj.CRS:
    import pyproj

    return pyproj.CRS.from_user_input(crs)


def canonical(crs: object, where: str) -> str:
    """Return the code of a horizontal system, or its WKT when it has none, or PLANAR."""
    text = str(crs).strip()
    if text.lower() == PLANAR:
        return PLANAR
    if text.upper() in (WGS84, "WGS84", "4326") or text.upper().endswith("CRS84"):
        return WGS84

    import pyproj

    with contextlib.suppress(pyproj.exceptions.CRSError):
        found = system(f"EPSG:{text}" if text.isdigit() else text).to_2d()
        if found.is_engineering:
            return PLANAR
        if found.is_geographic or found.is_projected:
            authority = found.to_authority()
            return ":".join(authority) if authority else found.to_wkt()
    raise StringboundError(
        f"{where}: {text[:60]!r} is not a known coordinate system for maps. "
        "Write a code such as EPSG:32610, or planar for plain units."
    )


def label(crs: str) -> str:
    """Return a system's name for a message."""
    if crs == WGS84:
        return "WGS 84 lon/lat"
    return system(crs).name if "[" in crs else f"{crs} ({system(crs).name})"


def is_geographic(crs: str | None) -> bool:
    """Return whether the system `crs` is in longitude and latitude. None is a plain plane."""
    return crs == WGS84 or (crs not in (None, PLANAR) and system(crs).is_geographic)


def is_flat(given: object) -> bool:
    """Return whether `given`, which is --crs, names a projected system or plain units."""
    return given is not None and not is_geographic(canonical(given, "--crs"))


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(system(source), system(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise StringboundError(
            f"No conversion is known from {label(source)} to {label(target)}. "
            "Export the layer in another system, such as EPSG:4326."
        ) from None


def convert(xy: ArrayLike, source: str | None, target: str | None) -> Floats:
    """Return coordinates, paired along the last axis, in another system. Failures are infinite."""
    pairs = np.asarray(xy, dtype=np.float64)
    if source is None or target is None or source == target or not pairs.size:
        return pairs
    x, y = pairs.reshape(-1, 2).T
    # pyproj takes an array of one for a scalar, which NumPy deprecates.
    columns = (x.tolist(), y.tolist()) if len(x) == 1 else (x, y)
    return np.column_stack(_transformer(source, target).transform(*columns)).reshape(pairs.shape)


def to_lonlat(xy: ArrayLike, crs: str) -> Floats:
    """Return WGS 84 longitude, from -180 to 180, and latitude.

    Parameters
    ----------
    xy, crs
        Coordinates, paired along the last axis, and their system.
    """
    lonlat = convert(xy, crs, WGS84).copy()
    lonlat[..., 0] -= 360 * (lonlat[..., 0] > 180)
    return lonlat


def unwrap(lonlat: Floats) -> Floats:
    """Return lon/lat in which a site on the antimeridian is one piece, by going on past 180."""
    lon = lonlat[:, 0]
    eastward = np.where(lon < 0, lon + 360, lon)
    if np.ptp(lon) > 180 and np.ptp(eastward) < 20:
        return np.column_stack([eastward, lonlat[:, 1]])
    return lonlat


def in_space(xy: Floats, crs: str | None) -> Floats:
    """Return points on a map as earth-centred x, y and z in metres, and any others as they are."""
    if crs is None:
        return xy
    lon, lat = np.radians(to_lonlat(xy, crs)).T
    normal = _EQUATORIAL_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis = normal * np.cos(lat)
    height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.column_stack([from_axis * np.cos(lon), from_axis * np.sin(lon), height])


def arc(chord: float) -> float:
    """Return the metres on the ground between two points that are this far apart in space."""
    return float(2 * MEAN_RADIUS * np.arcsin(min(chord / (2 * MEAN_RADIUS), 1)))


def settle_system(located: Located, given: object) -> tuple[str | None, list[str]]:
    """Return a layer's system or None, and notes. `given` is --crs."""
    name, xy, convention = located.table.name, located.xy, located.convention
    asked = None if given is None else canonical(given, "--crs")
    notes: list[str] = []
    if located.stated is not None:
        crs = canonical(located.stated, name)
        if crs == PLANAR:
            notes.append(f"{name} is in a local grid, so distances are in that grid's units.")
        elif asked not in (None, crs):
            notes.append(f"{name} states its own system, {label(crs)}, so --crs is not used on it.")
    elif asked is None:
        crs, notes = _guess(located)
    elif is_geographic(asked):
        crs = asked
    elif convention is Convention.LONLAT and (fits_lonlat(xy) or fits_lonlat(xy[:, ::-1])):
        crs = WGS84
    elif convention is Convention.GEOJSON and asked != PLANAR and _is_a_place_either_way(xy):
        # A projected --crs is then meant for another layer.
        crs = WGS84
    else:
        crs = asked
    if crs == PLANAR:
        return None, notes
    _check_range(located, crs)
    return crs, notes + _check_area(located, crs)


def _guess(located: Located) -> tuple[str, list[str]]:
    xy, convention = located.xy, located.convention
    unstated = f"{located.table.name} states no coordinate system"
    if convention is Convention.LONLAT:
        return WGS84, []
    if convention is Convention.GIS:
        fix = _EITHER if fits_lonlat(xy) else _NAME_IT
        raise StringboundError(f"{unstated} (some formats keep it in a .prj file). {fix}")
    own_units = f"{unstated}, so distances are in its own units"
    if convention is Convention.GEOJSON:
        if fits_lonlat(xy) and not _is_a_place(xy):
            span = f"about {111 * box_size(xy):,.0f} km"
            raise located.refusal(f"could be plain units, or degrees that span {span}. {_EITHER}")
        if _is_a_place_either_way(xy) or _is_mostly_one_site(xy):
            return WGS84, []
        if _like_mercator(xy):
            raise located.refusal(
                "are not lon/lat, and look like Web Mercator or feet, which are not ground metres. "
                "Name the system with --crs (Web Mercator is EPSG:3857), or give --crs planar."
            )
        return PLANAR, [f"{own_units}: its coordinates cannot be lon/lat."]
    if _like_degrees(xy, remoteness=5):
        raise located.refusal(f"look like degrees. {_EITHER}")
    if _like_degrees(xy, remoteness=1):
        return PLANAR, [f"{own_units}. If they are degrees, give --crs EPSG:4326."]
    if _offset(xy) > max(100_000, box_size(xy)):
        return PLANAR, [f"{own_units}. If they are feet or Web Mercator, name it with --crs."]
    return PLANAR, []


def _check_range(located: Located, crs: str) -> None:
    xy = located.xy
    if is_geographic(crs):
        is_off = (np.abs(xy[:, 1]) > 90) | (xy[:, 0] < -180) | (xy[:, 0] > 360)
        fault = "is not lon/lat in degrees. Correct it, or state the layer's real system"
        if fits_lonlat(xy[is_off, ::-1]):
            fault = "has a latitude beyond 90, so lon and lat look swapped. Exchange them"
    elif _like_degrees(xy, remoteness=20):
        fix = "If they are, state EPSG:4326 for it, or name its columns lon and lat."
        raise located.refusal(f"look like degrees, not {label(crs)}. {fix}")
    else:
        is_off = ~np.asarray(np.isfinite(to_lonlat(xy, crs)).all(axis=1))
        fault = f"is not on the earth in {label(crs)}. Check the system"
    if len(wrong := np.flatnonzero(is_off)):
        raise StringboundError(f"{located.where(wrong)} {fault}. Longitude is x and comes first.")


def _check_area(located: Located, crs: str) -> list[str]:
    """Refuse places far outside the area that a system is made for, and note those just outside."""
    xy, area = located.xy, None if crs == WGS84 else system(crs).area_of_use
    if area is None or not (outside := _beyond(xy, crs, area.bounds)).max() > 1:
        return []
    start = f"outside the area of {label(crs)}"
    if np.median(outside.max(axis=1)) > 1 >= _beyond(xy[:, ::-1], crs, area.bounds).max():
        raise located.refusal(
            f"lie {start}, so x and y look swapped. Here x runs east, whatever the system calls "
            "it. Exchange them, or their columns' names."
        )
    # People stretch a zone over a whole country, and a datum over its distant islands.
    stretch = np.clip(2.5 * ((area.east - area.west) % 360), 3, 15), 5
    if not is_geographic(crs) and len(far := np.flatnonzero((outside > stretch).any(axis=1))):
        lon, lat = to_lonlat(xy[far[0]], crs)
        raise StringboundError(
            f"{located.where(far)} is at lon {lon:.1f}, lat {lat:.1f}, far {start}. "
            "Check the system, or give --crs planar for plain units."
        )
    return [f"{located.table.name}: some of it lies {start}. Check the system."]


def _beyond(xy: Floats, crs: str, bounds: tuple[float, float, float, float]) -> Floats:
    """Return by how many degrees of longitude, and of latitude, each point misses a box."""
    west, south, east, north = bounds
    with np.errstate(invalid="ignore"):
        lon, lat = to_lonlat(xy, crs).T
        half = ((east - west) % 360 or 360) / 2
        across = np.abs((lon - west - half + 180) % 360 - 180) - half
    misses = np.column_stack([across, np.maximum(south - lat, lat - north)])
    return np.where(np.isnan(misses), np.inf, misses)


def may_be_degrees(xy: Floats, convention: Convention, crs: object) -> bool:
    """Return whether points could be lon/lat, before the `crs` named for them is checked."""
    if convention is Convention.PLAIN and not crs:
        return _like_degrees(xy, remoteness=5)
    return fits_lonlat(xy) and (convention is Convention.LONLAT or str(crs).lower() != PLANAR)


def suggests_a_place(xy: Floats) -> bool:
    """Return whether two unnamed columns look like degrees, or like a national grid."""
    like_grid = len(xy) > 2 and xy.min() > 10_000 and _offset(xy) > max(300_000, 5 * box_size(xy))
    return like_grid or (_like_degrees(xy, remoteness=20) and _share_rounded(xy, 0.01) <= 0.5)


def box_size(xy: Floats) -> float:
    """Return the longer side of the bounding box."""
    return float(np.ptp(xy, axis=0).max())


def _offset(xy: Floats) -> float:
    """Return how far the bounding box lies from the origin."""
    return float(np.hypot(*np.clip(0, xy.min(axis=0), xy.max(axis=0))))


def _share_rounded(xy: Floats, step: float) -> float:
    return float(np.mean(np.abs(xy / step - np.round(xy / step)) < 1e-6))


def fits_lonlat(xy: Floats) -> bool:
    return bool((np.abs(xy) <= (180, 90)).all())


def _is_a_place(xy: Floats) -> bool:
    """Return whether these are lon/lat of a real place. Made-up ones are round and near zero."""
    if not fits_lonlat(xy):
        return False
    xy = unwrap(xy)
    size = box_size(xy)
    if size > _SITE_DEGREES:
        return _offset(xy) > size and _share_rounded(xy, 0.01) < 0.5
    return _share_rounded(xy, 0.5) < 1 and (size < 0.5 or _offset(xy) > size)


def _is_a_place_either_way(xy: Floats) -> bool:
    return _is_a_place(xy) or _is_a_place(xy[:, ::-1])


def _is_mostly_one_site(xy: Floats) -> bool:
    """Return whether most are lon/lat close together, so that the others are mistakes."""
    fitting = xy[(np.abs(xy) <= (180, 90)).all(axis=1)]
    is_most = 2 * len(fitting) > len(xy)
    return is_most and box_size(fitting) <= _SITE_DEGREES and _like_degrees(fitting, remoteness=5)


def _like_degrees(xy: Floats, *, remoteness: float) -> bool:
    """Return whether they have many decimals, and lie `remoteness` times their size from 0."""
    if len(xy) <= 2 or not (fits_lonlat(xy) or fits_lonlat(xy[:, ::-1])):
        return False
    is_remote = _offset(xy) > max(1, remoteness * box_size(xy))
    return is_remote and (box_size(xy) < 0.1 or _share_rounded(xy, 0.01) <= 0.5)


def _like_mercator(xy: Floats) -> bool:
    x, y = xy.T
    like_utm = ((x > 100_000) & (x < 900_000) & (y > 0) & (y < 10_000_000)).all()
    return not like_utm and _offset(xy) > 1_000_000 and bool(np.abs(xy).max() < _MERCATOR_EDGE)
