"""Large delimited files, split and stored by pyarrow. Imported only when one turns up."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from stringbound.kit.tables.cells import Cells, Indices
from stringbound.kit.tables.numerals import Floats


def split(data: bytes, start: int, delimiter: str, width: int) -> tuple[list[Cells], int] | None:
    """The columns and their length, or None unless each line from `start` on is one full row."""
    has_quotes = b'"' in data
    if has_quotes and f'{delimiter} "'.encode() in data:
        return None
    end = len(data)
    while data[end - 1] in b" \r\n":
        end -= 1
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(memoryview(data)[start:end]),
            # Each block holds a chunk of every column, so wide tables want large blocks.
            pyarrow.csv.ReadOptions(column_names=names, block_size=min(max(width, 64), 8192) << 16),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and table.num_rows != data.count(b"\n", start, end) + 1:
        return None
    return [ArrowCells(column) for column in table.columns], table.num_rows


@attrs.frozen(eq=False)
class ArrowCells:
    """A chunked array of texts."""

    data: Any

    def values(self) -> Sequence[Any]:
        return list(self.data.to_pylist())

    def take(self, rows: slice | Indices) -> Cells:
        return ArrowCells(self.data[rows] if isinstance(rows, slice) else self.data.take(rows))

    def blanks(self) -> NDArray[np.bool_]:
        spaces = _joined(pc.utf8_is_space(self.data).cast(pa.uint8()).chunks, np.bool_)
        return np.asarray(spaces | ~_joined(pc.binary_length(self.data).chunks, np.bool_))

    def factorize(self) -> tuple[list[Any], Indices]:
        chunks = self.data.dictionary_encode().chunks
        distinct = chunks[-1].dictionary.to_pylist() if chunks else []
        return distinct, _joined([chunk.indices for chunk in chunks], np.intp)

    def floats(self, mark: str | None) -> Floats | None:
        data = self.data
        if mark != "." and pc.any(pc.match_substring(data, ".")).as_py():
            return None
        if mark == ",":
            data = pc.replace_substring(data, ",", ".")
        with suppress(pa.ArrowInvalid):
            return _joined(data.cast(pa.float64()).chunks, np.float64)
        with suppress(pa.ArrowInvalid):
            return _joined(pc.utf8_trim_whitespace(data).cast(pa.float64()).chunks, np.float64)
        return None


def _joined(chunks: list[Any], dtype: type[np.generic]) -> NDArray[Any]:
    # Unlike to_numpy, DLPack does not import pandas where that happens to be installed.
    arrays = [np.from_dlpack(chunk) for chunk in chunks if len(chunk)]
    return np.concatenate(arrays or [np.empty(0)], dtype=dtype, casting="unsafe")
