"""From a path or from data in memory to its cells, and on to a `Table`.

Data frames are known by their methods, so that no library of them is ever imported.
"""

import contextlib
import re
from collections.abc import Collection, Mapping, Sequence, Set
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.result import Result
from stringbound_descriptions import InputWarning
from stringbound_files.sources import Convention, Features, Shape, files
from stringbound_files.sources.cells import ArrayCells, Grid, ListCells, quoted, text_of
from stringbound_files.sources.delimited import read_delimited
from stringbound_files.sources.files import Address, is_path
from stringbound_files.tables import layout
from stringbound_files.tables.layout import is_header, settle_header
from stringbound_files.tables.numerals import is_word
from stringbound_files.tables.roles import WKT, holds_shapes
from stringbound_files.tables.table import Table
from stringbound_files.tables.words import fold

#: The start of an object or a list of them, after any byte-order mark and in any Unicode encoding.
_JSON = re.compile(rb"[\s\0\x1e\x80-\xff\[]*\{")


def read_table(
    source: object,
    *,
    name: str = "the table",
    header: bool | None = True,
    encoding: str | None = None,
) -> Table:
    """Read a table that has at least one row.

    Parameters
    ----------
    source
        A path, a data frame, or a mapping of headers to columns.
    name, encoding
        What messages call data in memory, and the code page of a file that is not Unicode.
    header
        Whether a file's first row is its header. With None, it is if it looks like one.
    """
    grid = read_grid(source, name, encoding)
    return settle_header(grid, is_header if header is None else lambda _: header)


def read_layer(
    source: object, name: str, shapes: Sequence[Shape], encoding: str | None, weighted: bool = False
) -> Table:
    """Read a table or GIS data that should hold some `shapes`, the best of them first.

    With `weighted`, a path may end in the column of weights.
    """
    if isinstance(source, Table):
        return source
    if is_geometry(source) or not is_table(source):
        from stringbound_files.sources import geojson

        return attribute_table(geojson.from_memory(source, name, shapes[0]))
    # GeoJSON has only one layer, so its polygons are read whatever name follows the path.
    is_geojson = is_path(source) and Address.of(source).suffix in files.GEOJSON
    takes_name = weighted or (is_geojson and shapes[0] == "Polygon")
    grid = read_grid(source, name, encoding, shapes=shapes, takes_column=takes_name)
    return settle_header(grid, _heads_layer, may_be_empty=grid.layer is not None)


def _heads_layer(grid: Table) -> bool:
    """Return whether the first row names the columns, as words above shapes do."""
    are_words = all(is_word(text) and not WKT.match(text) for text in grid.first_cells())
    return is_header(grid) or (are_words and any(holds_shapes(grid, c) for c in grid.edges))


def read_grid(
    source: object,
    name: str,
    encoding: str | None = None,
    *,
    shapes: Sequence[Shape] = (),
    takes_column: bool = False,
) -> Table:
    """Return the cells, perhaps none. A text file's header, if it has one, is still its first row.

    `shapes` pick among a file's layers, and `takes_column` lets the path end in a column.
    """
    if isinstance(source, Table):
        return source
    if not is_path(source):
        return read_memory(source, name)
    address = Address.of(source, encoding)
    names = list(address.names)
    if takes_column and len(names) == 1 and address.suffix in files.CONTAINERS:
        with contextlib.suppress(StringboundError):  # A column wins over a sheet or a layer.
            grid = _open(address, None, shapes)
            rows = [grid.columns] if grid.has_header else map(grid.row, range(min(len(grid), 1)))
            if any(fold(names[0]) in map(fold, row) for row in rows):
                return attrs.evolve(grid, address=address, column=names[0])
    part = names.pop(0) if names and address.suffix in files.CONTAINERS else None
    grid = _open(address, part, shapes)
    if names and not takes_column:
        extra = quoted(names[0])
        raise StringboundError(f"{address.text}: no one column is read here. Remove {extra}.")
    return attrs.evolve(grid, address=address, column=":".join(names) or None)


def _open(address: Address, part: str | None, shapes: Sequence[Shape]) -> Table:
    """Return the cells of a file, or of the `part` that is a sheet or a layer, by its format."""
    if address.suffix in files.SIDECARS:
        raise StringboundError(f"{address.name} is one part of a shapefile. Give the .shp file.")
    if files.is_raster(address.text):
        raise StringboundError(f"{address.name} is a raster, which gives only points or terrain.")
    files.refuse_settings(address, ("cell", "unit"), "is for a raster of points or of terrain")
    if address.suffix in files.GDAL and address.path.is_file():
        from stringbound_files.sources import gdal

        return attribute_table(gdal.read(address, part, shapes))
    data = files.read_bytes(address)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from stringbound_files.sources.workbook import read_workbook

        return layout.table_in(read_workbook(address, data, part), address)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096]):
        from stringbound_files.sources.arrow import read_parquet

        columns, rows, layer = read_parquet(address.name, data)
        return _headed(address.name, tuple(columns), list(columns.values()), rows, layer=layer)
    if result := saved_result(address, data):
        return _picks_of(result, address.name)
    if address.suffix in files.GEOJSON or (shapes and _JSON.match(data[:99])):
        from stringbound_files.sources import geojson

        return attribute_table(geojson.read(address, data))
    return layout.table_in(read_delimited(address, data), address)


def saved_result(address: Address, data: bytes) -> Result | None:
    with contextlib.suppress(StringboundError):
        if address.suffix == ".json" and b'"certificate"' in data:
            return Result.from_json(data)
    return None


def _picks_of(result: Result, name: str) -> Table:
    """Return the picks of a saved result, as a layer if they have positions."""
    picks = list(result.best.string)
    ids = {"id": picks} if all(map(np.isscalar, picks)) or not result.positions else {}
    notes = [InputWarning(f"{name}: only its picks are read, and not what was already in place.")]
    table = attrs.evolve(read_memory(ids, name), keys=None)
    if result.positions:
        import shapely

        points = [shapely.Point(xy) for xy in result.positions]
        table = attribute_table(Features(name, points, Convention.PLAIN, result.crs, ids))
    return attrs.evolve(table, notes=tuple(notes) if result.fixed else ())


def attribute_table(layer: Features) -> Table:
    """Return a layer's table of attributes, which keeps its geometry."""
    headers, cells = tuple(map(str, layer.attributes)), map(ListCells, layer.attributes.values())
    table = _headed(layer.name, headers, list(cells), len(layer.geometries), layer=layer)
    return attrs.evolve(table, roles=layer.roles, notes=layer.notes)


def _headed(name: str, headers: tuple[str, ...], cells: list[Any], rows: int, **more: Any) -> Table:
    more |= {"lines": range(1, rows + 1), "places": range(1, len(headers) + 1)}
    return Table(name=name, columns=headers, has_header=True, cells=Grid(cells), **more)


def is_geometry(source: object) -> bool:
    """Return whether this is GIS data in memory, as opposed to a table or an array of numbers."""
    if isinstance(source, Mapping):
        return isinstance(source.get("type"), str)
    if isinstance(source, list | tuple | np.ndarray):
        return np.iterable(source) and any(map(is_geometry, source[:1]))
    return hasattr(type(source), "__geo_interface__") or hasattr(source, "__geo_interface__")


def is_table(source: object) -> bool:
    return is_path(source) or isinstance(source, Mapping) or hasattr(source, "columns")


def is_frame(source: object) -> bool:
    return hasattr(source, "columns") or hasattr(source, "to_frame")


def is_sequence(source: object) -> bool:
    if isinstance(source, str | bytes | Mapping | Set) or getattr(source, "ndim", 1) == 0:
        return False
    return hasattr(source, "__len__")


def read_memory(source: Any, name: str) -> Table:
    index, columns = _columns_in_memory(source, name)
    columns = index + columns
    for key, values in columns:
        if not is_sequence(values):
            raise StringboundError(f"{name}, column {quoted(key)}: give a list of cells.")
        if len(values) != len(columns[0][1]):
            raise StringboundError(
                f"{name}: column {quoted(key)} has {len(values)} cells, but "
                f"{quoted(columns[0][0])} has {len(columns[0][1])}. Make them equally long."
            )
    keys, rows = tuple(key for key, _ in columns), len(columns[0][1]) if columns else 0
    headers, cells = tuple(map(text_of, keys)), [_cells_in_memory(values) for _, values in columns]
    return _headed(name, headers, cells, rows, keys=keys, index_columns=len(index))


def _columns_in_memory(source: Any, name: str) -> tuple[list[Any], list[Any]]:
    """Return the levels of an index that does more than count rows, and the columns, by key."""
    if isinstance(source, Mapping):
        return [], list(source.items())
    if not is_frame(source):
        raise StringboundError(
            f"{name} must be a path, a data frame or a mapping of names to columns, "
            f"not {type(source).__name__}."
        )
    if not hasattr(source, "iloc"):
        frame = source if hasattr(source, "columns") else source.to_frame()
        return [], [(key, frame[key]) for key in getattr(frame, "column_names", frame.columns)]
    frame = source.to_frame() if source.ndim == 1 else source
    labels = frame.index
    counts = labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))
    levels = [(key, labels.get_level_values(at)) for at, key in enumerate(labels.names)]
    return [] if counts and labels.names == [None] else levels, list(frame.items())


def _cells_in_memory(values: Collection[Any]) -> ListCells:
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf" and not hasattr(values, "recordmask"):
        array = np.asarray(values)
        if array.ndim == 1:
            return ArrayCells(array)
    if isinstance(values, np.ndarray) and values.dtype.kind == "m":
        values = values.astype("m8[us]")  # Finer times would be listed as bare integers.
    for method in ("to_pylist", "tolist"):
        if hasattr(values, method):
            return ListCells(getattr(values, method)())
    return ListCells(list(values))
