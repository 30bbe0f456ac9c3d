"""Large delimited files, Parquet and GeoParquet, through pyarrow.

pyarrow is slow to import, so this module is imported only when such a file turns up.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices
from stringbound_files.sources import Convention, Features, cells
from stringbound_files.sources.cells import ArrayCells, Grid, ListCells, WideGrid
from stringbound_files.sources.files import check_shape, count_lines, reading


def split(
    data: bytes, start: int, end: int, delimiter: str, width: int
) -> tuple[Grid | WideGrid, int] | None:
    """Return the cells and how many rows they make, or None unless each line is one full row."""
    has_quotes = b'"' in data
    if has_quotes and f'{delimiter} "'.encode() in data:
        return None
    while end > start and data[end - 1] in b" \r\n":
        near = max(end - 4096, start)
        end = near + len(data[near:end].rstrip(b" \r\n"))
    if width > 500 and cells.is_wide(rows := count_lines(data, start, end), width):
        flat = _split_flat(data[start:end], delimiter, width)
        return None if flat is None else (cells.grid_of(ArrowCells(flat), rows, width), rows)
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(memoryview(data)[start:end]),
            # Each block holds a chunk of every column, so wide tables want large blocks.
            pyarrow.csv.ReadOptions(column_names=names, block_size=min(max(width, 8), 8192) << 16),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and table.num_rows != count_lines(data, start, end):
        return None
    return Grid([ArrowCells(column) for column in table.columns]), table.num_rows


def _split_flat(data: bytes, delimiter: str, width: int) -> Any:
    """Return all cells in one array, provided that quotation marks only enclose plain cells."""
    data = data.replace(b"\r\n", b"\n") if b"\r" in data else data
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int32)), pa.py_buffer(data)]
    lines = pc.split_pattern(pa.Array.from_buffers(pa.string(), 1, buffers), "\n").flatten()
    rows = pc.split_pattern(lines, delimiter)
    if (np.from_dlpack(pc.list_value_length(rows)) != width).any():
        return None
    flat = rows.flatten()
    if b'"' in data:
        quoted = flat.filter(pc.starts_with(flat, '"'))
        enclosed = pc.sum(pc.match_substring_regex(quoted, '^"[^"]*"$')).as_py() or 0
        flat = pc.ascii_trim(flat, '"') if 2 * enclosed == data.count(b'"') else None
    return None if flat is None else pa.chunked_array([flat])


class ArrowCells(ListCells):
    """A chunked array of texts."""

    def values(self) -> Sequence[Any]:
        return list(self.data.to_pylist())

    def take(self, rows: slice | Indices) -> ListCells:
        if isinstance(rows, slice):
            return ArrowCells(self.data[rows])
        # Converting an array, unlike wrapping its buffer, imports pandas where that is installed.
        buffer = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
        indices = pa.Array.from_buffers(pa.int64(), len(rows), [None, buffer])
        return ArrowCells(self.data.take(indices))

    def blanks(self) -> NDArray[np.bool_]:
        spaces = _to_numpy(pc.utf8_is_space(self.data).cast(pa.uint8()).chunks, np.bool_)
        return np.asarray(spaces | ~_to_numpy(pc.binary_length(self.data).chunks, np.bool_))

    def factorize(self) -> tuple[list[Any], Indices]:
        chunks = self.data.dictionary_encode().chunks
        distinct = chunks[-1].dictionary.to_pylist() if chunks else []
        return distinct, _to_numpy([chunk.indices for chunk in chunks], np.intp)

    def floats(self, mark: str | None) -> Floats | None:
        data = self.data
        if mark != "." and pc.any(pc.match_substring(data, ".")).as_py():
            return None
        if mark == ",":
            data = pc.replace_substring(data, ",", ".")
        with suppress(pa.ArrowInvalid):
            return _to_numpy(data.cast(pa.float64()).chunks, np.float64)
        with suppress(pa.ArrowInvalid):
            return _to_numpy(pc.utf8_trim_whitespace(data).cast(pa.float64()).chunks, np.float64)
        return None


def _parquet_cells(column: Any) -> ListCells:
    kind = column.type
    if kind in (pa.string(), pa.large_string()) and not column.null_count:
        return ArrowCells(column)
    if (pa.types.is_integer(kind) or pa.types.is_float64(kind)) and not column.null_count:
        return ArrayCells(_to_numpy(column.chunks, np.dtype(str(kind)).type))
    if kind == pa.duration("ns"):  # Only pandas has a type for nanoseconds.
        column = column.cast(pa.duration("us"), safe=False)
    # What Python cannot hold, such as a date past the year 9999, is a fault only if it is used.
    with suppress(pa.ArrowException, ValueError, OverflowError, LookupError):
        return ListCells(column.to_pylist())
    with suppress(pa.ArrowException, ValueError):
        if not pa.types.is_duration(kind):
            return ListCells(column.cast(pa.string()).to_pylist())
    return ListCells([f"<{kind}>"] * len(column))


def _to_numpy(chunks: list[Any], dtype: type[np.generic]) -> NDArray[Any]:
    # Unlike to_numpy, DLPack does not import pandas where that happens to be installed.
    arrays = [np.from_dlpack(chunk) for chunk in chunks if len(chunk)]
    return np.concatenate(arrays or [np.empty(0)], dtype=dtype, casting="unsafe")


def read_parquet(name: str, data: bytes) -> tuple[dict[str, ListCells], int, Features | None]:
    """Return the columns by name, a data frame's index first, their length, and any geometry."""
    from pyarrow.parquet import ParquetFile

    with reading(name, "Parquet", pa.ArrowException, ValueError, LookupError, TypeError):
        file = ParquetFile(pa.BufferReader(data))  # This reads only the footer.
        check_shape(name, rows := file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
        described = table.schema.metadata or {}
        columns = _index_first(table, json.loads(described.get(b"pandas", "{}")))
        geo = json.loads(described.get(b"geo", "null"))
        layer = None if geo is None else _geometry(name, geo, table[geo["primary_column"]])
    columns.pop(geo and geo["primary_column"], None)
    return columns, rows, layer


def _index_first(table: Any, pandas: Any) -> dict[str, ListCells]:
    """Return the columns, led by a data frame's index. pandas only describes one that counts."""
    columns: dict[str, ListCells] = {}
    index = pandas.get("index_columns", [])
    for level in (level for level in index if isinstance(level, dict)):
        ids, header = range(level["start"], level["stop"], level["step"]), level["name"]
        # The description outlives a filter by another program, and then fits no longer.
        if len(ids) == len(table) and (header is not None or ids != range(len(table))):
            is_free = header is not None and header not in table.column_names
            columns[str(header) if is_free else ""] = ArrayCells(np.array(ids))
    for header in sorted(table.column_names, key=lambda header: header not in index):
        columns[header.replace("__index_level_0__", "")] = _parquet_cells(table[header])
    return columns


def _geometry(name: str, geo: Any, column: Any) -> Features:
    import shapely

    about, cells = geo["columns"][geo["primary_column"]], column.to_pylist()
    if (encoding := about["encoding"]) == "point":
        shapes = [cell and shapely.Point(cell["x"], cell["y"]) for cell in cells]
    elif encoding == "WKB":
        shapes = list(shapely.from_wkb(cells, on_invalid="fix"))
    else:
        raise StringboundError(f"{name} holds GeoArrow {encoding}s. Save its geometry as WKB.")
    # The standard reads a missing system as lon/lat, and a null one as unknown.
    crs = about.get("crs", "OGC:CRS84")
    return Features(name, shapes, Convention.GIS, json.dumps(crs) if isinstance(crs, dict) else crs)
