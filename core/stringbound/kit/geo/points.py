"""Reading points, with their ids and weights, from tables, GIS layers and arrays."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.kit.geo.features import is_geometry, read_features
from stringbound.kit.geo.files import SIDECARS, is_gis_file
from stringbound.kit.geo.layers import Points
from stringbound.kit.geo.units import Convention, settle_system
from stringbound.kit.tables import Table, read_table

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_LONLAT = (
    ("lon", "longitude", "long", "lng", "lon dd", "decimal longitude"),
    ("lat", "latitude", "lat dd", "decimal latitude"),
)
_PLAIN = (
    ("x", "easting", "east", "x coord", "x coordinate", "coord x", "point x", "utm x"),
    ("y", "northing", "north", "y coord", "y coordinate", "coord y", "point y", "utm y"),
)
_IDS = ("id", "name", "label", "site", "site id", "point id", "feature id", "fid", "objectid")
_WEIGHTS = ("weight", "weights", "mass", "demand", "population", "pop", "importance")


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
    elif isinstance(source, Table):
        points = _from_table(source, crs)
    elif is_path or isinstance(source, Mapping) or hasattr(source, "columns"):
        points = _from_table(read_table(source, name=name), crs)
    else:
        points = _from_table(_array_table(source, name), crs)  # type: ignore[arg-type]
    points = _with_ids(points)
    return _with_weights(points, weight) if weighted else points


def _axes(table: Table) -> tuple[str, str, Convention] | None:
    for (across, up), convention in ((_LONLAT, Convention.LONLAT), (_PLAIN, Convention.PLAIN)):
        x, y = table.find(*across), table.find(*up)
        if x is not None and y is not None:
            return x, y, convention
    return None


def _from_table(table: Table, crs: object) -> Points:
    if (axes := _axes(table)) is None:
        raise StringboundError(
            f"{table.name} has no coordinates among its columns ({_some(table.columns)}). "
            "Name them x and y, or lon and lat, in a header."
        )
    if not len(table):
        raise StringboundError(f"{table.name} holds no points. Add a row for each.")
    x, y, convention = axes
    xy = np.column_stack([table.numbers(x), table.numbers(y)])
    system, notes = settle_system(
        table.name, xy, convention, stated=None, given=crs, where=lambda row: table.where(row, y)
    )
    return Points(table.name, xy, system, table=table, notes=(*table.notes, *notes))


def _array_table(source: ArrayLike, name: str) -> Table:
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
        columns = {key: [cells[i] for i in owners] for key, cells in features.attributes.items()}
        table = read_table(columns, name=features.name)
        if (np.diff(owners) == 0).any():
            notes.append(f"{features.name}: each point of a MultiPoint has its feature's values.")
    xy = shapely.get_coordinates(parts)
    return Points(features.name, xy, system, table=table, notes=(*system_notes, *notes))


def _with_ids(points: Points) -> Points:
    table = points.table
    if table is None:
        return points
    columns = [column for alias in _IDS if (column := table.find(alias)) is not None]
    for column in columns:
        try:
            return attrs.evolve(points, ids=list(table.labels(column, unique=True).names))
        except StringboundError:
            continue
    if not columns:
        return points
    note = f'{points.name}: column "{columns[0]}" has blanks or repeats, so it is not used as ids.'
    return attrs.evolve(points, notes=(*points.notes, note))


def _with_weights(points: Points, weight: str | None) -> Points:
    table = points.table
    if table is None:
        if weight is not None:
            raise StringboundError(f'{points.name} has no attributes, so no column "{weight}".')
        return points
    column = table.find(*_WEIGHTS) if weight is None else table.require(weight)
    if column is not None:
        return attrs.evolve(points, weights=table.numbers(column, kind="nonnegative"))
    known = {table.find(alias) for aliases in (*_LONLAT, *_PLAIN, _IDS) for alias in aliases}
    numeric = [c for c in table.columns if c and c not in known and table.is_numeric(c)]
    if not numeric:
        return points
    note = (
        f"{points.name} has no weight column, so each point weighs 1. "
        f"Not used as weights: {_some(numeric)}."
    )
    return attrs.evolve(points, notes=(*points.notes, note))


def _some(columns: list[str] | tuple[str, ...]) -> str:
    return ", ".join(f'"{column}"' for column in columns[:8]) + (", ..." * (len(columns) > 8))
