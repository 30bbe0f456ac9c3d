"""Reading points, with their ids and weights, from tables, GIS layers and arrays."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from itertools import chain

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.kit.geo.features import is_geometry, read_features
from stringbound.kit.geo.files import SIDECARS, is_gis_file
from stringbound.kit.geo.layers import Points
from stringbound.kit.geo.units import Convention, settle_system
from stringbound.kit.tables import Table, read_table
from stringbound.kit.tables.words import fold, is_nameless, listed, names_ids, quoted

_LONLAT = (
    ("lon", "longitude", "long", "lng", "decimal longitude"),
    ("lat", "latitude", "decimal latitude"),
)
_PLAIN = (
    ("x", "easting", "east", "x coord", "x coordinate", "coord x", "point x", "utm x"),
    ("y", "northing", "north", "y coord", "y coordinate", "coord y", "point y", "utm y"),
)
_IDS = ("id", "name", "label", "site", "site id", "point id", "feature id", "fid", "objectid")
_WEIGHTS = ("weight", "weights", "mass", "demand", "population", "pop", "importance")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|[ _](?:m|km|ft|dd|deg|wgs84)$", re.IGNORECASE)


def has_coordinates(table: Table) -> bool:
    """Whether a table has columns for x and y, or for longitude and latitude."""
    return _axes(table) is not None


def read_points(
    source: object,
    *,
    name: str,
    crs: object = None,
    weight: str | None = None,
    weighted: bool = True,
) -> Points:
    """Read points from a table, a GIS layer, or an array of x, y and perhaps a weight.

    `name` stands in messages for data that is not a file, and `crs` is for a source that states
    no system. `weight` names the column of weights; `weighted=False` looks for none.
    """
    is_path = isinstance(source, str | os.PathLike)
    is_sidecar = is_path and str(source).lower().endswith(SIDECARS)
    if is_gis_file(source) or is_sidecar or is_geometry(source):
        points = _from_features(source, name, crs)
    elif is_path or isinstance(source, Mapping) or hasattr(source, "columns"):
        points = _from_table(read_table(source, name=name, header=None), crs)
    else:
        points = _from_table(_array_table(source, name), crs)
    points = _with_ids(points)
    return _with_weights(points, weight) if weighted else points


def _find(table: Table, *aliases: str) -> int | None:
    """As `Table.find`, but a header may end in a unit."""
    bare = tuple(_UNIT.sub("", header) for header in table.columns)
    column = table.find(*aliases)
    return attrs.evolve(table, columns=bare).find(*aliases) if column is None else column


def _columns(table: Table, aliases: Iterable[str]) -> list[int]:
    """Every column under one of these names, in the names' order."""
    headers = [fold(_UNIT.sub("", header)) for header in table.columns]
    return [i for alias in map(fold, aliases) for i, text in enumerate(headers) if text == alias]


def _axes(table: Table) -> tuple[int, int, Convention] | None:
    for (across, up), convention in ((_LONLAT, Convention.LONLAT), (_PLAIN, Convention.PLAIN)):
        x, y = _find(table, *across), _find(table, *up)
        if x is not None and y is not None:
            return x, y, convention
    return None


def _from_table(table: Table, crs: object) -> Points:
    if not table.has_header and len(table.columns) == 2:
        table = attrs.evolve(table, columns=("x", "y"))
    if (axes := _axes(table)) is None:
        found = f"its columns are {listed(table.columns)}" if table.has_header else "no header"
        raise StringboundError(
            f"{table.name}: cannot tell which columns are coordinates ({found}). "
            "Name them x and y, or lon and lat."
        )
    x, y, convention = axes
    xy = np.column_stack([table.numbers(x), table.numbers(y)])
    system, notes = settle_system(
        table.name, xy, convention, stated=None, given=crs, where=lambda row: table.where(row, y)
    )
    return Points(table.name, xy, system, table=table, notes=(*table.notes, *notes))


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


def _from_features(source: object, name: str, crs: object) -> Points:
    import shapely

    features = read_features(source, name, "Point")
    parts, owners, notes = features.parts("Point")
    system, system_notes = features.system(parts, owners, crs)
    table = None
    if features.attributes:
        table = read_table(features.attributes, name=features.name).take(owners)
        if (np.diff(owners) == 0).any():
            notes.append(f"{features.name}: each point of a MultiPoint has its feature's values.")
    xy = shapely.get_coordinates(parts)
    return Points(features.name, xy, system, table=table, notes=(*system_notes, *notes))


def _with_ids(points: Points) -> Points:
    table = points.table
    if table is None:
        return points
    columns = _columns(table, _IDS) + ([0] if names_ids(table.columns[0]) else [])
    for column in columns:
        ids = table.texts(column)
        if all(ids) and len(set(ids)) == len(ids):
            return attrs.evolve(points, ids=ids)
    if not columns:
        return points
    title = table.title(columns[0])
    return _noting(points, f"column {title} has blanks or repeats, so it is not used as ids.")


def _with_weights(points: Points, weight: str | None) -> Points:
    table = points.table
    if table is None:
        if weight is not None:
            raise StringboundError(
                f"{points.name} has no attributes, so no column {quoted(weight)}. Add it."
            )
        return points
    column = _find(table, *_WEIGHTS) if weight is None else table.require(weight)
    if column is not None:
        return attrs.evolve(points, weights=table.numbers(column, kind="nonnegative"))
    known = _columns(table, chain(*_LONLAT, *_PLAIN, _IDS))
    numeric = [
        header
        for column, header in enumerate(table.columns)
        if not (column in known or is_nameless(header) or names_ids(header))
        and table.is_numeric(column)
    ]
    if not numeric:
        return points
    unused = listed(numeric, 8)
    return _noting(points, f"no column is called weight, so each point weighs 1. Unused: {unused}.")


def _noting(points: Points, note: str) -> Points:
    return attrs.evolve(points, notes=(*points.notes, f"{points.name}: {note}"))
