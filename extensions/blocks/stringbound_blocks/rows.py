"""A block's data as users hold it, turned into checked numbers with a row for each symbol."""

import collections
import itertools
import math
import os
import sys
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from numbers import Integral, Real
from typing import Any, TypeAlias

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats

#: The names that a user gives to the rows, if any.
Names: TypeAlias = Iterable[Hashable] | None
_Labels: TypeAlias = Sequence[Hashable] | None
#: Sums of squares of numbers up to here stay finite.
_HUGE = 1e100


@attrs.frozen(eq=False)
class Rows:
    """A matrix with the labels of its rows and columns."""

    symbols: Sequence[Hashable]
    #: An array, or a SciPy CSR array with no repeated entry. It may be the user's: only read it.
    matrix: Any
    columns: Sequence[Hashable]

    def refuse_huge(self, name: str) -> None:
        """Refuse a cell so large that a sum of cells, or of their squares, might overflow."""
        _check_cells(self, name, -_HUGE, _HUGE, infinite=False)


def per_label(labels: Sequence[Hashable], given: Any, name: str, noun: str = "column") -> Floats:
    """Return a number of 0 or more for each label, from what a user gave. None means 1."""
    if hasattr(given, "items"):
        labelled = dict(given.items())
        for column in (column for column in labels if column not in labelled):
            raise StringboundError(f"The {name} leave out the {noun} {column!r}.")
        given = [labelled[column] for column in labels]
    if (values := _floats(1.0 if given is None else given)) is None:
        vague = f"The {name} must be a number for each {noun}, not {given!r:.40}."
        raise _bad_cell(name, given, labels) or StringboundError(vague)
    if values.ndim == 0:
        values = np.full(len(labels), values)
    if values.ndim == 2 and 1 in values.shape:  # As the sum of a sparse matrix is.
        values = np.asarray(values).ravel()
    if values.shape != (len(labels),):
        many = " by ".join(f"{size:,}" for size in values.shape)
        raise StringboundError(f"There are {many} {name} for {len(labels):,} columns.")
    for at in np.flatnonzero(~(np.isfinite(values) & (values >= 0))).tolist():
        raise StringboundError(
            f"{name}, {noun} {labels[at]!r}: {values[at]:g} is not a number of 0 or more."
        )
    return values


def read_rows(
    data: Any,
    name: str,
    symbols: Names = None,
    *,
    least: float = 0.0,
    most: float = math.inf,
    infinite: bool = False,
    by_column: Iterable[Any] = (),
) -> Rows:
    """Read an array, a sparse matrix, a data frame or a mapping, and check each cell's range.

    Rows that are mappings cannot show a column that they all leave out, so the labels of
    `by_column`, such as the weights, name columns too.
    """
    named = [label for given in by_column if hasattr(given, "items") for label, _ in given.items()]
    data, labels, columns = _unlabelled(data, name, named)
    if symbols is not None:
        labels = _listed(symbols)
    matrix = _sparse(data, name) if hasattr(data, "tocsr") else _floats(data)
    if matrix is None:
        raise _no_numbers(data, name, labels, columns)
    if matrix.ndim == 1:
        matrix = matrix.reshape(-1, 1)
    if matrix.ndim != 2 or not matrix.shape[0]:
        raise StringboundError(f"The {name} need a row for each symbol, and at least one row.")
    names = _labels(labels, matrix.shape[0], name)
    rows = Rows(names, matrix, range(matrix.shape[1]) if columns is None else columns)
    _check_cells(rows, name, least, most, infinite)
    return rows


def _unlabelled(data: Any, name: str, more: Sequence[Hashable]) -> tuple[Any, _Labels, _Labels]:
    """Return the cells, and the labels of the rows and of the columns where the data has them."""
    if isinstance(data, str | os.PathLike):
        raise StringboundError(f"The {name} must be data, not a file's name. Read {data} first.")
    if hasattr(type(data), "column_names"):  # An Arrow table.
        cells = [column.to_pylist() for column in data.columns]
        return list(zip(*cells, strict=True)), None, list(data.column_names)
    if hasattr(data, "columns"):
        labels = _listed(data.index) if hasattr(data, "index") else None
        sparse = all(getattr(kind, "fill_value", None) == 0 for kind in data.dtypes)
        cells = data.sparse.to_coo() if sparse and data.shape[1] else data.to_numpy()
        return cells, labels, list(data.columns)
    if hasattr(data, "tocsr"):
        return data, None, None
    labels = None
    if hasattr(data, "items"):
        labels, data = _listed(data.keys()), [row for _, row in data.items()]
    if not (isinstance(data, list | tuple) and data and all(hasattr(row, "items") for row in data)):
        return data, labels, None
    rows = [dict(row.items()) for row in data]
    values = _floats([value for row in rows for value in row.values()])
    if values is None or values.ndim != 1:
        raise _no_numbers(rows, name, labels, None)
    columns = list(dict.fromkeys(itertools.chain(*rows, more)))
    return _from_keys(rows, columns, values), labels, columns


def _from_keys(
    rows: Sequence[Collection[Hashable]], columns: Sequence[Hashable], values: Floats
) -> Any:
    """Return the sparse matrix whose rows have these values, in turn, in the columns they name."""
    from scipy.sparse import csr_array

    places = {column: place for place, column in enumerate(columns)}
    indices = np.fromiter(map(places.__getitem__, itertools.chain.from_iterable(rows)), np.intp)
    return csr_array((values, indices, np.cumsum([0, *map(len, rows)])), (len(rows), len(columns)))


def _floats(data: Any) -> Floats | None:
    """Return the data as an array, or None unless it is real numbers. A masked cell is NaN."""
    try:
        array = np.asarray(data)
        if array.dtype.kind in "cmMV":
            return None
        values = array.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        return None
    is_masked = hasattr(data, "mask") and hasattr(data, "filled")
    return np.where(data.mask, np.nan, values) if is_masked else values


def _no_numbers(data: Any, name: str, labels: _Labels, columns: _Labels) -> StringboundError:
    """Return an error that names the first row of another length, or cell that is no number."""
    given = data if _is_row(data) else ()
    rows = [row if _is_row(row) or isinstance(row, dict) else [row] for row in given]
    for label, row in zip(labels or itertools.count(), rows, strict=False):
        if not isinstance(row, dict) and len(row) != len(rows[0]):
            return StringboundError(
                f"{name}, row {label!r}: its length is {len(row):,}, "
                f"but the first row's is {len(rows[0]):,}."
            )
        if error := _bad_cell(f"{name}, row {label!r}", row, columns):
            return error
    return StringboundError(
        f"The {name} must be an array, a sparse matrix, a data frame or a mapping, "
        f"not {data!r:.40}."
    )


def _is_row(item: Any) -> bool:
    return isinstance(item, list | tuple) or bool(getattr(item, "ndim", 0))


def _bad_cell(where: str, row: Any, columns: _Labels) -> StringboundError | None:
    """Return an error that names a row's first cell that is no number, if it has one."""
    cells = zip(columns or itertools.count(), row if _is_row(row) else (), strict=False)
    for column, cell in row.items() if isinstance(row, dict) else cells:
        if (number := _floats(cell)) is None or number.ndim:
            shown = cell.item() if isinstance(cell, np.generic) else cell
            return StringboundError(
                f"{where}, column {column!r}: {shown!r:.40} is not a real number."
            )
    return None


def _sparse(data: Any, name: str) -> Any:
    from scipy.sparse import csr_array

    if data.dtype.kind == "c" or data.ndim > 2:
        raise StringboundError(f"The {name} must be real numbers, in rows and columns.")
    matrix = csr_array(data.reshape(-1, 1) if data.ndim == 1 else data, dtype=float)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _listed(given: Any) -> list[Hashable]:
    if not isinstance(given, Iterable) or isinstance(given, set | frozenset):
        raise StringboundError(
            f"The symbols must be a list, in the rows' order: not {given!r:.40}."
        )
    labels = given.tolist() if hasattr(given, "tolist") else given
    return [tuple(label) if isinstance(label, list) else label for label in labels]


def _labels(labels: _Labels, size: int, name: str) -> Sequence[Hashable]:
    if labels is None:
        return range(size)
    if len(labels) != size:
        raise StringboundError(f"There are {len(labels):,} symbols for {size:,} rows of {name}.")
    try:
        [(label, times)] = collections.Counter(labels).most_common(1)
    except TypeError as error:
        raise StringboundError(f"The symbols of the {name} must be hashable: {error}.") from error
    if times > 1:
        raise StringboundError(f"The {name} have {times:,} rows for the symbol {label!r}.")
    return labels


def _check_cells(rows: Rows, name: str, least: float, most: float, infinite: bool) -> None:
    matrix = rows.matrix
    cells = matrix if isinstance(matrix, np.ndarray) else matrix.data
    low, high = max(least, -sys.float_info.max), most if infinite else min(most, sys.float_info.max)
    if not cells.size or low <= cells.min() <= cells.max() <= high:
        return
    at = int(np.flatnonzero(~((cells >= low) & (cells <= high)))[0])
    if cells is matrix:
        row, column = divmod(at, matrix.shape[1])
    else:
        row, column = int(matrix.indptr.searchsorted(at, "right")) - 1, matrix.indices[at]
    wanted = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
    raise StringboundError(
        f"{name}, row {rows.symbols[row]!r}, column {rows.columns[column]!r}: "
        f"{cells.flat[at]:g} is not a finite number{'' if least == -math.inf else ' ' + wanted}."
    )


def read_sets(sets: Any, weights: Any, symbols: Names) -> Rows:
    """Read a matrix of 0 and 1, a mapping from each symbol to its elements, or a list of sets."""
    if isinstance(sets, Sequence) and sets and all(isinstance(row, Set) for row in sets):
        sets = dict(enumerate(sets))
    if not hasattr(sets, "items") or hasattr(sets, "columns") or hasattr(sets, "tocsr"):
        return read_rows(sets, "sets", symbols, most=1.0)
    given = [row for _, row in sets.items()]
    if all(isinstance(row, Mapping) for row in given) or _are_indicators(given):
        return read_rows(sets, "sets", symbols, most=1.0, by_column=[weights])
    members = [_elements(symbol, row) for symbol, row in sets.items()]
    elements = set().union(*members)
    for missing in (one for one in elements if isinstance(one, float) and math.isnan(one)):
        rows = zip(sets.keys(), members, strict=True)
        symbol = next(symbol for symbol, row in rows if missing in row)
        raise StringboundError(f"sets, row {symbol!r}: an element is missing (NaN).")
    columns = _columns(elements, weights)
    matrix = _from_keys(members, columns, np.ones(sum(map(len, members))))
    names = list(sets.keys()) if symbols is None else symbols
    return attrs.evolve(read_rows(matrix, "sets", names), columns=columns)


def _are_indicators(rows: list[Any]) -> bool:
    """Return whether rows of one length hold only True and False, or 0 and 1 with a repeat."""
    if not all(isinstance(row, list | tuple | np.ndarray) for row in rows):
        return False
    if len({len(row) if getattr(row, "ndim", 1) == 1 else -1 for row in rows}) > 1:
        return False
    cells = (cell for row in rows for cell in (row.flat if isinstance(row, np.ndarray) else row))
    if not all(isinstance(cell, Real | np.bool_) and cell in (0, 1) for cell in cells):
        return False
    arrays = map(np.asarray, rows)
    return any(row.dtype == bool or len(set(row.flat)) < row.size for row in arrays)


def _elements(symbol: Hashable, row: Any) -> set[Hashable]:
    try:
        return set(row.tolist() if isinstance(row, np.ndarray) else row)
    except TypeError as error:
        raise StringboundError(
            f"sets, row {symbol!r}: this is no collection of elements ({error})."
        ) from error


def _columns(elements: set[Any], weights: Any) -> Sequence[Hashable]:
    """Return the elements, in an order that is the same in every process."""
    if hasattr(weights, "items"):
        elements = elements | set(weights.keys())
    elif np.ndim(weights):
        for element in elements:
            if not (isinstance(element, Integral) and 0 <= int(element) < len(weights)):
                raise StringboundError(
                    f"The element {element!r} is no position in a list of {len(weights):,} "
                    "weights. Give the weights as a mapping from each element."
                )
        return range(len(weights))
    try:
        return sorted(elements)
    except TypeError:
        return sorted(elements, key=repr)
