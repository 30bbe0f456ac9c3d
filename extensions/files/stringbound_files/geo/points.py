"""Reading points, with their ids and weights, from tables, GIS layers and arrays.

`read_points` wants coordinates. `read_places` takes feature vectors too, and tells the two apart.
"""

import itertools
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats
from stringbound_files.geo import coordinates, systems
from stringbound_files.geo.coordinates import from_axes, has_coordinates, locate, where_filled
from stringbound_files.geo.layers import Points
from stringbound_files.geo.rasters import read_cells
from stringbound_files.sources import Shape
from stringbound_files.sources.cells import listed
from stringbound_files.sources.files import is_path, is_raster
from stringbound_files.tables import Matrix, Table, read_matrix, read_table, roles, words
from stringbound_files.tables.matrix import from_table, is_array
from stringbound_files.tables.reading import is_geometry, is_table, read_layer
from stringbound_files.tables.roles import Axes, find_axes, find_bare, with_ids
from stringbound_files.tables.rows import marked_rows
from stringbound_files.tables.table import noted
from stringbound_files.tables.words import is_nameless, means, names_ids

#: Polygons stand for points only in a file that has none.
_PLACES: tuple[Shape, ...] = ("Point", "Polygon")
_NAME_LONLAT, _NAME_XY = "lon=COLUMN:lat=COLUMN", "x=COLUMN:y=COLUMN"


def read_points(
    source: object,
    *,
    name: str,
    crs: object = None,
    weight: str | None = None,
    weighted: bool = True,
    weight_flag: str = "",
    heights: bool = False,
    polygons: bool = False,
    encoding: str | None = None,
) -> Points:
    """Read points on a map or in a plane.

    Parameters
    ----------
    source, name, encoding
        As for `read_table`, or GIS data, a raster, or an array of x, y and perhaps a weight.
    crs
        The coordinate system of a source that states none.
    weight, weighted, weight_flag
        The column of weights, whether to look for one, and the flag by which a user names it.
    heights, polygons
        Whether a planar table's z joins `xy`, and whether a polygon counts as a point inside it.
    """
    if is_raster(source):
        return read_cells(source, name, crs, weight if weighted else None, weighted)
    if has_roles := is_table(source) or is_geometry(source):
        table = read_layer(source, name, _PLACES if polygons else ["Point"], encoding, weighted)
    else:
        table = _array_table(source, name)
    weight = weight or table.column or table.setting("weight")
    weighed = attrs.evolve(table, column=weight) if weighted else table
    located = locate(weighed, crs, polygons=polygons) or _unnamed_coordinates(table)
    located, real = coordinates.screened(located, crs)
    system, notes = systems.settle_system(real, crs)  # A placeholder says nothing of the system.
    xy, taken = located.xy, [*located.columns.values(), *(find_axes(table) or ())[:2]]
    table = attrs.evolve(located.table, column=table.column, notes=(*located.table.notes, *notes))
    taken += [c for c in table.edges if means(table.columns[c], "x", "y", "lon", "lat")]
    table, ids = with_ids(table, taken, weight)
    table = table.using(**located.columns)
    may_have_z = heights and not system and not located.are_shapes
    if may_have_z and (z := find_bare(table, "z")) is not None:
        xy = np.column_stack([xy, table.numbers(z)])
        table = noted(table.using(z=z), f"column {table.title(z)} is a third coordinate.")
        taken.append(z)
    weights = None
    if weighted:
        table, weights = _with_weights(table, weight, [*taken, *ids], weight_flag)
    names = table.texts(ids[0]) if "id" in table.roles else None
    attributes, said = table if table.columns else None, table.roles if has_roles else {}
    return Points(table.name, xy, system, names, weights, attributes, table.notes, said)


def numbering_notes(points: Points, source: object) -> list[str]:
    """Return a note if points from a file have no ids, and so are numbered from 0.

    Parameters
    ----------
    points, source
        The points, and the path or the data that they were read from.
    """
    if points.ids or not is_path(source):
        return []
    lacks = "is a raster" if is_raster(source) else "has no column of ids"
    return [f"{points.name} {lacks}, so its points are numbered from 0."]


def _unnamed_coordinates(table: Table) -> systems.Located:
    if not table.has_header and len(table.columns) == 2:
        return where_filled(table, [0, 1], lambda some: from_axes(some, Axes(0, 1, False)))
    found = f"its columns are {listed(table.columns)}" if table.has_header else "no header"
    raise StringboundError(
        f"{table.name}: cannot tell which columns are coordinates ({found}). Name them x and y, or "
        f"lon and lat{f', or {table.advice(_NAME_LONLAT)}' if table.address else ''}."
    )


def _array_table(source: object, name: str) -> Table:
    try:
        numbers = np.asarray(source, dtype=np.float64)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 2 or numbers.shape[1] not in (2, 3):
        raise StringboundError(
            f"{name}: these are not points. Give rows of numbers: x, y and perhaps a weight."
        )
    return read_table(dict(zip(("x", "y", "weight"), numbers.T, strict=False)), name=name)


def _with_weights(
    table: Table, weight: str | None, taken: list[int], flag: str
) -> tuple[Table, Floats | None]:
    if weight == "none" == table.setting("weight"):
        return table, None
    if (column := roles.weight_column(attrs.evolve(table, column=weight))) is not None:
        if weight is None and not means(table.columns[column], "weight"):
            table = noted(table, f"the weight is column {table.columns[column]}.")
        return table.using(weight=column), table.numbers(column, kind="nonnegative")
    numeric = [table.columns[c] for c in roles.columns_beside(table, taken) if table.is_numeric(c)]
    if unused := [header for header in numeric if not (is_nameless(header) or names_ids(header))]:
        table = noted(
            table.using(weight="1 each"),
            f"no column is called weight, so each point weighs 1. Unused: {listed(unused, 8)}. "
            f"To weigh by one, {f'give {flag}' if flag else 'call it weight'}.",
        )
    return table, None


def read_places(
    source: Any,
    *,
    name: str,
    crs: object = None,
    weight: str | None = None,
    weighted: bool = True,
    weight_flag: str = "",
    polygons: bool = False,
    encoding: str | None = None,
) -> tuple[Points, list[str]]:
    """Read points as `read_points` does, or else feature vectors of any length.

    Parameters
    ----------
    source, name, crs, weight, weighted, weight_flag, polygons, encoding
        As for `read_points`.

    Returns
    -------
    tuple
        The `Points`, and the headers of the features if they are feature vectors.
    """
    weights: dict[str, Any] = {"weight": weight, "weighted": weighted, "weight_flag": weight_flag}
    options = {"name": name, "crs": crs, "polygons": polygons, **weights}
    is_layer = is_geometry(source) or is_raster(source)
    if is_layer or (crs and is_array(source) and not is_path(source)):
        return read_points(source, **options), []
    may_be_places = bool(crs) or is_path(source)
    if is_array(source):
        return _as_points(read_matrix(source, name=name), crs, may_be_places, weighted)
    table = read_layer(source, name, _PLACES if polygons else ["Point"], encoding, weighted)
    are_features = table.setting("layout") == "features"
    if not are_features and has_coordinates(table):
        return read_points(table, heights=True, **options), []
    if hasattr(source, "items") and not hasattr(source, "columns"):
        matrix = read_matrix(source, name=name)
    else:
        matrix = _feature_vectors(table, weight, weight_flag)
    return _as_points(matrix, crs, may_be_places and not are_features, weighted)


def holds_places(source: Any, encoding: str | None = None) -> bool:
    """Return whether a source gives positions, and not just ids.

    Parameters
    ----------
    source, encoding
        As for `read_points`.
    """
    if is_geometry(source) or is_raster(source):
        return True
    if not (is_path(source) or hasattr(source, "items") or isinstance(source, Table)):
        return np.asarray(source, dtype=object).ndim == 2
    try:
        return has_coordinates(read_layer(source, "", _PLACES, encoding, weighted=True))
    except StringboundError:  # A bare list of ids need not read as a table.
        return False


def existing_rows(source: Any, candidates: int | None, encoding: str | None = None) -> Any:
    """Return a source of existing sites, or its table if a column of that says yes and no.

    Parameters
    ----------
    source, encoding
        As for `read_points`, or a table of ids.
    candidates
        How many sites there are, if it would be a mistake for all of them to exist.
    """
    try:
        table = read_layer(source, "existing", _PLACES, encoding, weighted=True)
    except StringboundError:  # A bare list of ids need not read as a table.
        return source
    marked = marked_rows(table, "existing", candidates or 0)
    return source if marked is table else marked


def _feature_vectors(table: Table, weight: str | None, flag: str) -> Matrix:
    """Return the features, among which no weight and no count of people belongs."""
    weight = weight or table.column or table.setting("weight")
    at = table.find(weight) if weight else roles.find_weights(table.columns)
    if at is not None and (len(table.columns) == 1 or table.keeps(table.handle(at))):
        at = None
    others = (c for c in table.edges if c != at and not words.marks_ids(table.columns[c]))
    if len(table.columns) > 1 and not any(_holds_numbers(table, column) for column in others):
        raise StringboundError(
            f"{table.name} has no coordinates, only {listed(table.columns)}. "
            "Add the columns lon and lat, or x and y."
        )
    for column in table.edges if table.setting("layout") != "features" else ():
        name = table.handle(column)
        if column != at and means(table.columns[column], "amount") and not table.keeps(name):
            choices = {"weights": flag.replace("COLUMN", name)} if flag else {}
            raise table.doubt(
                f"{table.name}: the column {table.title(column)} would be read as a feature",
                choices | {"a feature": f"keep={name}", "neither": f"skip={name}"},
            )
    return from_table(table, "number", None if at is None else table.columns[at])


def _holds_numbers(table: Table, column: int) -> bool:
    return not table.is_text(column) or table.cells[column].floats(".") is not None


def _check_no_place(table: Table, values: Floats, headers: list[str], crs: object) -> None:
    """Refuse features whose headers or numbers suggest a place, but not which of them is which."""
    width = values.shape[1]
    axes = {w for w in words.keys("lon", "lat", "x", "y") - words.keys("compass") if len(w) > 2}
    named = [header for header in headers[:500] if axes & set(words.words_in(header))]
    pairs = roles.axis_pairs(table, "lon", "lat")
    seen = width in (3, 4) and any(
        systems.suggests_a_place(values[:, pair]) for pair in itertools.pairwise(range(width))
    )
    if named or pairs or seen or (width > 2 and crs not in (None, "planar")):
        cause = f"{listed(named, 4)} suggests" if named else "its numbers or --crs suggest"
        raise table.doubt(
            f"{table.name}: {cause} a place, but the coordinates are not clear",
            {"degrees": _NAME_LONLAT, "a plane": _NAME_XY, "feature vectors": "layout=features"},
        )
    has_two_names = len(headers) == 2 and not headers[0].isdecimal()
    if has_two_names and crs and not systems.is_flat(crs) and systems.fits_lonlat(values[:, ::-1]):
        raise table.doubt(
            f"{table.name}: either of {listed(headers)} could be the latitude",
            {f"latitude in {lat}": f"lon={lon}:lat={lat}" for lon, lat in (headers, headers[::-1])},
        )


def _as_points(
    matrix: Matrix, crs: object, may_be_places: bool, weighted: bool
) -> tuple[Points, list[str]]:
    """Return the rows as points, and their headers. Bare pairs may be degrees, so get a system."""
    table, values, notes, system = matrix.table, matrix.values, matrix.notes, None
    headers = list(map(str, matrix.columns or ()))
    roles = {"features": f"{values.shape[1]:,} columns"}
    if table and table.setting("layout") != "features":
        _check_no_place(table, values, headers, crs)
    if values.shape[1] == 2 and may_be_places:
        placed = read_points(np.asarray(values), name=matrix.name, crs=crs, weighted=False)
        roles = dict(zip("xy", headers or ("the first numbers", "the second"), strict=True))
        notes, system = notes + placed.notes, placed.crs
    roles = {**table.roles, **roles} if table else {}
    if headers:
        taken = roles.get("weight")
        aside = f" Column {taken} is {'the weight' if weighted else 'left out'}." if taken else ""
        between = f"distances are between the features {listed(headers, 8)}"
        notes += (f"{matrix.name} has no x and y or lon and lat, so {between}.{aside}",)
    points = Points(matrix.name, values, system, matrix.rows, matrix.weights, None, notes, roles)
    return points, headers
