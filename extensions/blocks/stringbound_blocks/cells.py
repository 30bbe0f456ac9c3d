"""A dense or a sparse matrix behind one set of operations, so that a formula is written once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from stringbound.numerics import Floats, Indices
from stringbound_blocks.arrays import chunks, row_sums
from stringbound_constraints import spans, sums_by

#: So many cells are worked on at a time, which keeps the temporary arrays in the processor's cache.
_CHUNK = 32_768


class DenseCells:
    """Some rows of a dense matrix, with the few operations that the formulas need."""

    def __init__(self, amounts: Floats) -> None:
        self.amounts = amounts
        self.height, self.width = amounts.shape
        #: An index that takes a number for each column to a number for each cell.
        self.columns: Any = slice(None)
        #: The most cells in a row.
        self.longest = self.width

    def rows(self, indices: Indices | slice) -> DenseCells:
        if isinstance(indices, slice):
            return DenseCells(self.amounts[indices])
        return DenseCells(self.amounts.take(indices, axis=0))  # This is quicker than indexing.

    def row(self, index: int) -> tuple[Any, Floats]:
        """Return one row's columns and amounts."""
        return self.columns, self.amounts[index]

    def by_row(self, values: Floats, weights: Floats) -> Floats:
        """Return each row's sum of its cells' values, weighted by column."""
        return values @ weights

    def by_column(self, values: Floats, counts: Floats | None = None) -> Floats:
        """Return each column's sum of its cells' values, with each row counted so many times."""
        return np.asarray(values.sum(axis=0) if counts is None else counts @ values)

    def largest(self) -> Floats:
        """Return each column's largest amount."""
        return np.asarray(self.amounts.max(axis=0))

    def matrix(self) -> Any:
        return self.amounts


class SparseCells:
    """The same operations as `DenseCells`, on the cells that a CSR matrix stores."""

    def __init__(self, amounts: Floats, columns: Indices, starts: Indices, width: int) -> None:
        self.amounts, self.columns, self.starts, self.width = amounts, columns, starts, width
        self.lengths = starts[1:] - starts[:-1]
        self.height = len(self.lengths)

    @property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))

    def rows(self, indices: Indices | slice) -> SparseCells:
        own: Indices | slice
        if isinstance(indices, slice):  # Consecutive rows need no copy.
            starts = self.starts[indices.start : indices.stop + 1]
            own, starts = slice(starts[0], starts[-1]), starts - starts[0]
        else:
            own, starts = spans(self.starts[indices], self.lengths[indices])
        columns = self.columns[own].astype(np.intp, copy=False)
        return SparseCells(self.amounts[own], columns, starts, self.width)

    def row(self, index: int) -> tuple[Any, Floats]:
        cells = slice(self.starts[index], self.starts[index + 1])
        return self.columns[cells], self.amounts[cells]

    def by_row(self, values: Floats, weights: Floats) -> Floats:
        return row_sums(values * weights[self.columns], self.starts)

    def by_column(self, values: Floats, counts: Floats | None = None) -> Floats:
        counted = values if counts is None else values * counts.repeat(self.lengths)
        return sums_by(self.columns, counted, self.width)

    def largest(self) -> Floats:
        np.maximum.at(found := np.zeros(self.width), self.columns, self.amounts)
        return found

    def matrix(self) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.amounts, self.columns, self.starts), (self.height, self.width))

    def owners(self) -> Indices:
        """Return each cell's row."""
        return np.arange(self.height).repeat(self.lengths)


Entries: TypeAlias = DenseCells | SparseCells


def copy_columns(matrix: Any, kept: Indices) -> Entries:
    """Return a copy of some columns of a matrix. An array that is mostly zeros turns sparse."""
    if not isinstance(matrix, np.ndarray):
        part = matrix[:, kept] if len(kept) < matrix.shape[1] else matrix
        columns, starts = part.indices.astype(np.intp), part.indptr.astype(np.intp)
        return SparseCells(part.data.copy(), columns, starts, len(kept))
    part = matrix.take(kept, axis=1)
    if 8 * np.count_nonzero(part) >= part.size:
        return DenseCells(part)
    rows, columns = part.nonzero()
    starts = rows.searchsorted(np.arange(len(part) + 1))
    return SparseCells(part[rows, columns], columns, starts, len(kept))


def rows_per_chunk(cells: Entries) -> int:
    return max(_CHUNK * cells.height // max(cells.amounts.size, 1), 1)


def pieces(cells: Entries) -> Iterator[Entries]:
    """Yield all the rows, a few at a time."""
    return map(cells.rows, chunks(cells.height, rows_per_chunk(cells)))


def totals_up_to(cells: Entries, depths: Floats, indices: Indices, counts: Floats) -> Floats:
    """Return each column's total in a fractional set, with every amount cut down to its depth."""
    part = cells.rows(indices)
    return part.by_column(np.minimum(part.amounts, depths[part.columns]), counts)
