"""A table of pairs, long or wide, as one matrix with ids on both sides."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.kit.tables.join import join_numbers
from stringbound.kit.tables.matrix import Matrix
from stringbound.kit.tables.numerals import Floats, Kind
from stringbound.kit.tables.pairs import Aliases, Pairs, read_pairs
from stringbound.kit.tables.reading import is_path, read_table

WEIGHT_NAMES = ("weight", "weights", "demand", "mass", "population", "pop", "importance")


@attrs.frozen(eq=False)
class Labelled:
    """`values` is an array, or a SciPy COO matrix whose stored zeros are real zeros."""

    name: str
    rows: list[Any]
    columns: list[Any]
    values: Any
    notes: tuple[str, ...] = ()
    #: The long table that it came from, if it did.
    pairs: Pairs | None = None


def read_labelled(
    source: Any,
    *,
    name: str,
    columns: Sequence[str] | str | None,
    roles: tuple[Aliases, Aliases, Aliases | None],
    kind: Kind,
) -> Labelled:
    """As `read_pairs`, and SciPy's sparse matrices too. Missing ids are positions, from 0."""
    if hasattr(source, "tocoo"):
        values = _checked(source.tocoo(), name, kind)
        return Labelled(name, list(range(values.shape[0])), list(range(values.shape[1])), values)
    named = [part.strip() for part in columns.split(",")] if isinstance(columns, str) else columns
    table = read_pairs(source, name=name, columns=named, roles=roles, kind=kind)
    if isinstance(table, Matrix):
        rows, across = (list(range(size)) for size in table.values.shape)
        return Labelled(
            table.name, table.rows or rows, table.columns or across, table.values, table.notes
        )
    from scipy.sparse import coo_array

    first, second = table.first, table.second
    cells = np.ones(len(first.codes)) if table.values is None else table.values
    values = coo_array((cells, (first.codes, second.codes)), (len(first.names), len(second.names)))
    return Labelled(table.table.name, first.names, second.names, values, table.notes, table)


def _checked(matrix: Any, name: str, kind: Kind) -> Any:
    if matrix.ndim != 2 or not min(matrix.shape):
        raise StringboundError(f"{name}: a sparse matrix needs rows and columns.")
    if not matrix.has_canonical_format:
        matrix = matrix.tocsr().tocoo()  # SciPy's meaning of a repeated entry is the sum.
    matrix = matrix.astype(float, copy=False)
    least, most = -np.inf if kind == "number" else 0, 1 if kind == "probability" else np.inf
    good = np.isfinite(matrix.data) & (matrix.data >= least) & (matrix.data <= most)
    if not good.all():
        at = good.argmin()
        noun = {"probability": "a probability", "nonnegative": "a number of 0 or more"}
        raise StringboundError(
            f"{name}[{matrix.row[at]}, {matrix.col[at]}]: {matrix.data[at]:g} is not "
            f"{noun.get(kind, 'a finite number')}."
        )
    return matrix


def numbers_for(
    source: Any,
    ids: Sequence[Any],
    *,
    what: str,
    aliases: Aliases = WEIGHT_NAMES,
    column: str | None = None,
) -> tuple[Floats, tuple[str, ...]]:
    """A number of 0 or more for each id, and any notes from reading them.

    A table, mapping or series is joined by id. A bare list or array is taken in order.
    """
    if hasattr(source, "items") and not hasattr(source, "columns"):
        keys, cells = zip(*source.items(), strict=True) if len(source) else ((), ())
        if all(np.ndim(cell) == 0 for cell in cells):
            source, column = {"id": list(keys), what: list(cells)}, what
    elif not (is_path(source) or hasattr(source, "columns")):
        if np.shape(source) != (len(ids),):
            raise StringboundError(
                f"Give one {what} for each of the {len(ids):,} ids, not {np.size(source):,}."
            )
        return read_table({what: np.asarray(source)}, name=f"the {what}s").numbers(
            0, kind="nonnegative"
        ), ()
    table = read_table(source, name=f"the {what}s", header=None)
    return join_numbers(table, ids, what=what, aliases=aliases, column=column), table.notes
