"""How cells are stored, and how one reads as text.

`ListCells` holds anything. A NumPy array, or an Arrow array (in `arrow`), does the same but faster.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from stringbound.kit.text import printable
from stringbound.numerics import Floats, Indices
from stringbound_files.formulas import unguard

#: How many rows are enough to tell what a column holds.
SAMPLE_ROWS = 50

# Pasted text brings spaces that look ordinary or like nothing, and would split one id in two.
_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")


def text_of(value: object) -> str:
    """Return a cell as a person reads it: trimmed, 7 and not 7.0, and blank if it is missing."""
    if isinstance(value, str):
        return unguard(unicodedata.normalize("NFC", value).translate(_INVISIBLE).strip())
    if isinstance(value, float):
        return "" if value != value else str(value).removesuffix(".0")
    if value is None or type(value).__name__ in {"NAType", "NaTType"}:
        return ""
    return str(value)


def texts_of(values: Sequence[Any]) -> list[str]:
    """Return `text_of` each value, quickly where there is nothing to do but trim."""
    with suppress(TypeError):
        joined = "".join(values)
        if joined.isascii() and "'" not in joined:
            return list(map(str.strip, values))
    return list(map(text_of, values))


def quoted(value: object) -> str:
    text = str(value)
    return '"' + printable(text if len(text) <= 60 else text[:57] + "...") + '"'


def listed(values: Sequence[object], most: int = 12) -> str:
    """Return the first few values, quoted for a message, and how many more there are.

    Parameters
    ----------
    values, most
        The values, and how many of them to show.
    """
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + rest


def first_true(mask: NDArray[np.bool_] | np.bool_) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def factorize(values: Sequence[Any]) -> tuple[list[Any], Indices]:
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return list(places), np.fromiter(map(places.__getitem__, values), np.intp, len(values))


@attrs.frozen(eq=False)
class ListCells:
    """A run of cells, usually one column: texts, or any Python values."""

    data: Any

    def values(self) -> Sequence[Any]:
        return list(self.data)

    def take(self, rows: slice | Indices) -> "ListCells":
        if isinstance(rows, slice):
            return ListCells(self.data[rows])
        return ListCells([self.data[row] for row in rows.tolist()])

    def sample(self) -> Sequence[Any]:
        return self.take(slice(SAMPLE_ROWS)).values()

    def blanks(self) -> NDArray[np.bool_]:
        return np.array([not text for text in texts_of(self.values())], dtype=bool)

    def factorize(self) -> tuple[list[Any], Indices]:
        """Return the distinct values in order of appearance, and each row's index among them."""
        try:
            return factorize(self.data)
        except TypeError:  # Lists cannot be hashed, so every cell counts as distinct.
            return list(self.data), np.arange(len(self.data))

    def floats(self, mark: str | None) -> Floats | None:
        """Return the numbers, if all are plain ones with no separator but this decimal mark."""
        data = self.data
        try:
            joined = "".join(data)
        except TypeError:
            if any(isinstance(value, str) for value in data):
                return None
        else:
            if "_" in joined or ("." in joined and mark != "."):
                return None
            if mark == ",":
                data = [text.replace(",", ".") for text in data]
        try:
            return np.fromiter(map(float, data), np.float64, len(data))
        except (TypeError, ValueError, OverflowError):
            return None


class ArrayCells(ListCells):
    """A numeric array, which belongs to the caller."""

    def values(self) -> Sequence[Any]:
        return list(self.data.tolist())

    def take(self, rows: slice | Indices) -> ListCells:
        return ArrayCells(self.data[rows])

    def factorize(self) -> tuple[list[Any], Indices]:
        distinct, first, codes = np.unique(self.data, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return distinct[order].tolist(), np.argsort(order)[codes]

    def floats(self, mark: str | None) -> Floats | None:
        return read_only(self.data)


@attrs.frozen(eq=False)
class Grid:
    """A table's cells, column by column."""

    columns: Sequence[ListCells]

    def __getitem__(self, column: int) -> ListCells:
        return self.columns[column]

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, rows: slice | Indices) -> "Grid":
        return Grid([cells.take(rows) for cells in self.columns])

    def select(self, columns: Sequence[int]) -> "Grid":
        return Grid([self.columns[column] for column in columns])

    def row(self, row: int) -> Sequence[Any]:
        return [cells.take(slice(row, row + 1)).values()[0] for cells in self.columns]

    def blocks(self) -> Iterator[tuple[ListCells, slice]]:
        """Return runs of cells to convert at once, each with the columns that it spans."""
        return ((cells, slice(at, at + 1)) for at, cells in enumerate(self.columns))


@attrs.frozen(eq=False)
class WideGrid:
    """A grid in one run, so that thousands of short columns cost no more than a few long ones."""

    flat: ListCells
    starts: Indices
    offsets: Indices

    def __getitem__(self, column: int) -> ListCells:
        return self.flat.take(self.starts + self.offsets[column])

    def __len__(self) -> int:
        return len(self.offsets)

    def take(self, rows: slice | Indices) -> "WideGrid":
        return attrs.evolve(self, starts=self.starts[rows])

    def select(self, columns: Sequence[int]) -> "WideGrid":
        return attrs.evolve(self, offsets=self.offsets[np.asarray(columns, np.intp)])

    def row(self, row: int) -> Sequence[Any]:
        return self.flat.take(self.starts[row] + self.offsets).values()

    def blocks(self) -> Iterator[tuple[ListCells, slice]]:
        yield self.flat.take((self.starts[:, None] + self.offsets).ravel()), slice(0, len(self))


def is_wide(rows: int, width: int) -> bool:
    return width > max(rows, 500)


def grid_of(flat: ListCells, rows: int, width: int) -> Grid | WideGrid:
    """Return the grid of cells that come row by row."""
    if is_wide(rows, width):
        return WideGrid(flat, np.arange(rows) * width, np.arange(width))
    return Grid([flat.take(slice(column, None, width)) for column in range(width)])


def read_only(array: NDArray[Any]) -> Floats:
    """Return the array as float64: a copy, or a view through which it cannot be changed."""
    if array.dtype != np.float64:
        return array.astype(np.float64)
    view = array.view()
    view.flags.writeable = False
    return view
