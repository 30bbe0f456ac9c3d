"""Where a table's rows are: in two columns, in one cell, or in the geometry of its layer.

Some rows have no real position: they are blank, or at 0, 0 or swapped, and far from the rest.
"""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices, Mask
from stringbound_descriptions import InputWarning
from stringbound_files.geo import systems
from stringbound_files.geo.layers import Points, coincide
from stringbound_files.geo.systems import Located, arc, fits_lonlat, is_flat
from stringbound_files.sources import Convention
from stringbound_files.sources.cells import first_true, quoted
from stringbound_files.tables import Table
from stringbound_files.tables.numerals import readings
from stringbound_files.tables.roles import Axes, find_axes, geometry_column, shape_column
from stringbound_files.tables.rows import left_out, numbered, place, weight_in
from stringbound_files.tables.words import key, means

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"(?i:([NSEW])\s*)?([+-]?){_PART}(?:\s*[°od:\s]\s*(?:{_PART}(?:\s*['m:\s]\s*"
    rf"(?:{_PART}\s*(?:\"|''|s(?=\s*[NSEW]))?)?)?)?)?\s*([NSEWnew])?"
)
_SIGNS = str.maketrans("\u2032\u2019\u00b4\u2033\u201d\u02da\u00ba\u2212", "'''\"\"°°-")
_NUMBER = r"[+-]?\d+(?:\.\d+)?"
_PAIR = re.compile(rf"(c\(|\[|\()?\s*({_NUMBER})\s*[,;\s]\s*({_NUMBER})\s*[)\]]?")
_ANGLES = re.compile(r"\(?(.*\d.*[NSEW])[\s,;]+(.*\d.*[NSEW])\)?")


def has_coordinates(table: Table) -> bool:
    """Return whether a `table` has geometry, or columns for x and y or for lon and lat."""
    if table.layer is not None or find_axes(table):
        return True
    return shape_column(table) is not None or geometry_column(table, _holds_pairs) is not None


def locate(table: Table, crs: object = None, *, polygons: bool = False) -> Located | None:
    """Return the points of a table's rows, or None. `crs` is for a table that states no system.

    With `polygons`, a layer of those gives a point inside each.
    """

    def from_shapes(some: Table, column: int | None = None) -> Located:
        from stringbound_files.geo.shapes import points_of

        return points_of(some, column, polygons)

    layer, is_stated = table.layer, any(map(table.setting, ("x", "lon", "point")))
    if layer and not is_stated and any(layer.geometries[n - 1] is not None for n in table.lines):
        return from_shapes(table)
    if not table.setting("point") and (axes := find_axes(table)):
        located = where_filled(table, axes[:2], lambda some: from_axes(some, axes))
        return located if is_flat(crs) else _on_earth(located)
    if (column := shape_column(table)) is not None:
        return where_filled(table, [column], lambda some: from_shapes(some, column))
    if (pairs := geometry_column(table, _holds_pairs)) is not None:
        return where_filled(table, [pairs], lambda some: _from_pairs(some, pairs, crs))
    return None if layer is None else from_shapes(table)


def from_axes(table: Table, axes: Axes) -> Located:
    x, y, are_lonlat = axes
    are_lonlat |= any("°" in text for text in table.sample(x))
    if not are_lonlat:
        xy = np.column_stack([table.numbers(x), table.numbers(y)])
        return Located(table, xy, Convention.PLAIN, {"x": x, "y": y})
    xy = np.column_stack([_degrees(table, x, "EW"), _degrees(table, y, "NS")])
    return Located(table, xy, Convention.LONLAT, {"lon": x, "lat": y})


def _degrees(table: Table, column: int, sides: str) -> Floats:
    """Return a column of decimal degrees, or of degrees, minutes and seconds."""
    values = table.parsed(column)
    if not np.abs(values).max() <= 360:
        values, texts = values.copy(), table.texts(column)
        for row in np.flatnonzero(~(np.abs(values) <= 360)).tolist():
            # A longitude cannot be -2512, so -2,512 has only one reading.
            plain = min(readings(texts[row]).values(), key=abs, default=np.nan)
            angle = _angle(texts[row], sides, table.where(row, column)) if plain != plain else plain
            values[row] = angle if abs(angle) <= 360 or values[row] != values[row] else values[row]
    return table.checked(values[:, None], [column], "number")[:, 0]


def _angle(text: str, sides: str, where: str) -> float:
    """Return an angle such as 2°30'43.2"W or N 54 25.08, or NaN."""
    match = _ANGLE.fullmatch(unicodedata.normalize("NFKC", text.translate(_SIGNS)))
    if not match:
        return np.nan
    before, sign, *parts, after = match.groups("")
    degrees, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts)
    side, given = (before + after).upper(), list(filter(None, parts))
    if len(side) == 1 and side not in sides:
        raise StringboundError(
            f"{where}: {quoted(text)} is on the other axis, so lon and lat look swapped. "
            "Exchange the columns' names."
        )
    are_whole = all(part.isdecimal() for part in given[:-1])
    if len(side) > 1 or (side and sign == "-") or minutes >= 60 or seconds > 60 or not are_whole:
        raise StringboundError(
            f"{where}: {quoted(text)} is not an angle in degrees, minutes and seconds. Correct it."
        )
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if sign == "-" or side in ("S", "W") else angle


def _holds_pairs(table: Table, column: int) -> bool:
    """Return whether a column's cells each hold two numbers or two angles."""

    def is_pair(text: str) -> bool:
        # Bare pairs need a header or decimals, as 1,234 and 12 14 may be anything.
        is_telling = is_named or (not readings(text) and (text[-1] in ")]" or text.count(".") == 2))
        are_angles = "°" in text and _ANGLES.fullmatch(text)
        return bool((is_telling and _PAIR.fullmatch(text)) or are_angles)

    is_named = means(table.columns[column], "geometry") and not table.is_numeric(column)
    texts = [text for text in table.sample(column) if re.search(r"\d", text)][:5]
    return 2 * sum(map(is_pair, texts)) > len(texts)


def _from_pairs(table: Table, column: int, crs: object) -> Located:
    texts = table.texts(column)
    if are_angles := _ANGLES.fullmatch(texts[0]):
        pairs = np.array([_angles(text, table.where(at, column)) for at, text in enumerate(texts)])
    else:
        matches = map(_PAIR.fullmatch, texts)
        pairs = np.array([m.groups()[1:] if m else [np.nan] * 2 for m in matches], float)
    if (row := first_true(np.isnan(pairs).any(axis=1))) is not None:
        where = table.where(row, column)
        raise StringboundError(f"{where}: {quoted(texts[row])} is not a point. Write (lat, lon).")
    if are_angles:
        return Located(table, pairs, Convention.LONLAT, {"point": column})
    order = _order(table, column, pairs, is_flat(crs))
    if order is None:
        return Located(table, pairs, Convention.PLAIN, {"point": column})
    is_sure = table.setting("order") or re.search("lat|lon", key(table.columns[column]))
    convention = Convention.LONLAT if is_sure else Convention.GEOJSON
    if order == "lonlat":
        return Located(table, pairs, convention, {"lon, lat": column})
    if not is_sure and fits_lonlat(pairs):
        table = table.noting(
            f"{table.name}, column {table.title(column)}: read as latitude, then longitude. "
            f"For the other order, {table.advice('order=lonlat')}."
        )
    return Located(table, pairs[:, ::-1], convention, {"lat, lon": column})


def _order(table: Table, column: int, pairs: Floats, is_plain: bool) -> str | None:
    """Return "latlon" or "lonlat" for pairs of degrees, or None for plain x and y."""
    header, opening = key(table.columns[column]), table.sample(column)[0][0]
    if stated := table.setting("order"):
        return stated
    if named := re.search("(lat).*(lon|lng)|(lon|lng).*lat", header):
        return "latlon" if named[1] else "lonlat"
    fitting = [o for o, xy in (("latlon", pairs[:, ::-1]), ("lonlat", pairs)) if fits_lonlat(xy)]
    if not fitting or "xy" in header or (is_plain and np.allclose(pairs, pairs.round(2), 0, 1e-9)):
        return None
    if len(fitting) == 2 and opening == "[":  # GeoJSON and web maps write these opposite ways.
        cause = f"{table.name}, column {table.title(column)}: either number could be the latitude"
        choices = {"latitude first": "order=latlon", "longitude first": "order=lonlat"}
        raise table.doubt(cause, choices)
    return fitting[-1] if opening == "c" else fitting[0]  # R's sf writes c(lon, lat).


def _angles(text: str, where: str) -> list[float]:
    """Return the longitude and latitude in a cell such as 54°25'4.8"N 2°30'43.2"W."""
    if not (match := _ANGLES.fullmatch(text)):
        return [np.nan, np.nan]
    lon, lat = sorted(match.groups(), key=lambda angle: angle[-1] in "NS")
    return [_angle(lon, "EW", where), _angle(lat, "NS", where)]


def where_filled(table: Table, columns: Sequence[int], read: Callable[[Table], Located]) -> Located:
    """Return what `read` finds in some columns. Rows with no position are refused or skipped."""
    try:
        return read(table)
    except StringboundError:
        # NA, "not found" and (nan, nan) have no digit, and nor do most errors of a spreadsheet.
        texts = [table.texts(column) for column in columns]
        lacks = np.array([[not re.match(r"(?s)(?!#).*\d", t) for t in cells] for cells in texts])
        lost, kept = np.flatnonzero(lacks.any(axis=0)), np.flatnonzero(~lacks.any(axis=0))
        if not (len(lost) and len(kept)):
            raise
    row, at = int(lost[0]), int(lacks[:, lost[0]].argmax())
    cause = f"{quoted(texts[at][row])} is not a number" if texts[at][row] else "the cell is blank"
    note = _skipped(table, lost, f"{table.where(row, columns[at])}: {cause}")
    return read(table.take(kept).noting(note))


def _on_earth(located: Located) -> Located:
    """Refuse or skip the rows whose longitude or latitude is no angle, such as -999."""
    is_off = np.abs(located.xy).max(axis=1) > 360
    if located.convention is not Convention.LONLAT or is_off.all() or not is_off.any():
        return located
    rows = np.flatnonzero(is_off)
    cause = f"{located.where(rows[:1])} is not lon/lat in degrees"
    return located.without(is_off, _skipped(located.table, rows, cause))


def _skipped(table: Table, rows: Indices, cause: str) -> str:
    """Return the note on rows with no position, or refuse them unless the path says to skip."""
    if table.setting("unplaced"):
        return left_out(table, rows, "with no position")
    raise StringboundError(
        f"{cause}. There is no position for {numbered(table, rows)}{weight_in(table, rows)}. "
        f"Look up the positions, or to go on without such rows, {table.advice('unplaced=skip')}."
    )


def screened(located: Located, crs: object) -> tuple[Located, Located]:
    """Return the points with warnings of strays, and those that are no placeholders at 0, 0."""
    table, xy = located.table, located.xy
    zero = np.asarray(~xy.any(axis=1))
    if zero.all():
        return located, located
    centre = np.median(xy[~zero], axis=0)
    swapped = ~zero & (5 * np.hypot(*(xy[:, ::-1] - centre).T) < np.hypot(*(xy - centre).T))
    rest, named = xy[~zero & ~swapped], located.stated or crs
    in_degrees = len(rest) > 0 and systems.may_be_degrees(rest, located.convention, named)
    if not in_degrees and len(rest) < 3:
        return located, located
    # A plane's origin is often a real place, so there a stray must be much further off.
    size, system = systems.box_size(rest), systems.WGS84 if in_degrees else None
    gaps = np.hypot(*(xy - xy.clip(rest.min(axis=0), rest.max(axis=0))).T)
    is_far = gaps > (max(1, size / 2) if in_degrees else max(1000, 5 * size))
    zero, swapped = zero & is_far, swapped & is_far

    def warned(strays: Mask, fault: str, fix: str) -> Located:
        rows = np.flatnonzero(strays)
        space = systems.in_space(np.vstack([xy[rows[0]], rest]), system)
        least = np.linalg.norm(space[1:] - space[0], axis=1).min()
        gap = f"about {round(arc(least) / 1000, -1):,.0f} km" if system else f"{least:,.0f} units"
        warning = InputWarning(f"{place(table, rows)}: {fault} {gap} from the rest. If {fix}.")
        return attrs.evolve(located, table=located.table.noting(warning))

    if swapped.any():
        located = warned(swapped, "the two coordinates look swapped, and lie", "so, exchange them")
    if not zero.any():
        return located, located
    if table.setting("unplaced"):
        located = located.without(zero, left_out(table, np.flatnonzero(zero), "at 0, 0"))
        return located, located
    fix = f"that stands for none, {table.advice('unplaced=skip')}"
    return warned(zero, "the position is 0, 0,", fix), located.without(zero)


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
    if (xy := located.in_system(points.crs)) is not None:
        # Two tables may well put one district's centre in different streets.
        agree = coincide(xy, points.xy[:, :2], points.xy, slip=0.05)
        if (row := first_true(~agree)) is not None:
            raise StringboundError(
                f"{table.where(row)}: its id and its position disagree, as {points.name} has "
                f"{quoted(points.ids[row] if points.ids else row)} somewhere else. To go by id "
                f"all the same, {table.advice('match=id')}."
            )
