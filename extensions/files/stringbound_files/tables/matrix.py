"""Wide tables and bare arrays: rows for things of one kind, and columns for those of another."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats
from stringbound_files.sources import files
from stringbound_files.sources.cells import ListCells, factorize, listed, quoted, read_only, text_of
from stringbound_files.sources.files import Address, is_path
from stringbound_files.tables import layout, numerals, roles
from stringbound_files.tables.layout import ambiguous_total, is_derived, sounds_derived
from stringbound_files.tables.numerals import SPELT, Decimals, Kind, are_whole, is_quantity, refusal
from stringbound_files.tables.reading import is_frame, is_sequence, read_grid
from stringbound_files.tables.roles import ids_or_values, is_counting, is_index
from stringbound_files.tables.rows import without_conditions
from stringbound_files.tables.table import Table, fault, first_repeat, noted, noting_times
from stringbound_files.tables.words import alike, is_nameless, marks_ids, means, names_ids


@attrs.frozen(eq=False)
class Matrix:
    """Numbers, with the labels of their rows and columns where the source had any.

    Attributes
    ----------
    rows, columns, corner
        The labels on each side or None, and the header above those of the rows.
    values, weights
        The numbers (a read-only view of a float64 array), and any column asked for as weights.
    name, notes, table
        As for `Table`, and the table that it came from, with the roles of its columns.
    """

    rows: list[Any] | None
    columns: list[Any] | None
    values: Floats
    notes: tuple[str, ...] = ()
    name: str = "the table"
    corner: str = ""
    weights: Floats | None = None
    table: Table | None = None


def read_matrix(
    source: object,
    *,
    name: str = "the table",
    kind: Kind = "number",
    weight: str | None = None,
    encoding: str | None = None,
) -> Matrix:
    """Read a wide table of numbers.

    Parameters
    ----------
    source, name, encoding
        As for `read_table`, or an .npy file, an array, or a mapping of labels to rows.
    kind, weight
        Which numbers are valid, and the header of a column to set apart as the rows' weights.
    """
    if isinstance(source, Mapping):
        return _from_rows(list(source.values()), list(source), name, kind)
    if is_array(source) and is_path(source):
        return _from_rows(_load_npy(address := Address.of(source), kind), None, address.name, kind)
    if is_array(source):
        return _from_rows(source, None, name, kind)
    grid = read_grid(source, name, encoding)
    table = layout.settle_header(grid, functools.partial(layout.is_header, kind=kind))
    return from_table(without_conditions(table, [weight or ""]), kind, weight)


def from_table(table: Table, kind: Kind, weight: str | None = None) -> Matrix:
    """Return the matrix in a table whose header has been settled."""
    weights = table.find(weight) if weight else None
    labels = label_column(table, kind, weights)
    table = table.using(id="position" if labels is None else labels)
    table = table if weights is None else table.using(weight=weights)
    others = [column for column in table.edges if column not in (labels, weights)]
    aside = [column for column in others if _holds_no_values(table, column, kind)]
    taken = [column for column in (labels, weights, *aside) if column is not None]
    columns = np.delete(np.arange(len(table.columns)), taken).tolist()
    if not columns:
        if kind == "tick" and table.address:
            cause = f"{table.name} has no columns of ticks"
            raise table.doubt(cause, {"a set on each line": "layout=lines"})
        raise StringboundError(
            f"{table.name} has no columns of numbers. Separate the cells by commas, semicolons "
            f"or tabs, or {table.advice('separator=space') if table.address else 'add some'}."
        )
    table, kind = noting_times(table, columns), _kind_of_ticks(table, columns[:20], kind)
    values = table.block(columns, kind)
    if sums := _total_columns(table, columns, values, kind):
        aside += [columns[at] for at in sums]
        columns, values = np.delete(columns, sums).tolist(), np.delete(values, sums, axis=1)
    if unused := [table.columns[c] for c in aside if not is_index(table, c)]:
        table = table.using(unused=", ".join(unused))
        table = noted(table, f"left out the column{'s' if unused[1:] else ''} {listed(unused)}.")
    return Matrix(
        rows=None if labels is None else table.labels(labels, unique=True).names,
        columns=_headers(table, columns),
        values=table.checked(values, columns, kind),
        notes=table.notes,
        name=table.name,
        corner="" if labels is None else table.columns[labels],
        weights=None if weights is None else table.numbers(weights, kind="nonnegative"),
        table=table,
    )


def _kind_of_ticks(table: Table, columns: Sequence[int], kind: Kind) -> Kind:
    """Return the kind to read. A blank means no only in a table that never says no outright."""
    if kind != "tick":
        return kind
    said = {text.casefold() for column in columns for text in table.sample(column)} - {""}
    if "x" in said and any(SPELT[kind].get(text) for text in said - {"x"}):
        raise fault(table, "beside ticks, x could mean yes or no", "Write 1 or 0.")
    says_no = any(SPELT[kind].get(text, 1) == 0 or text in ("0", "0.0") for text in said)
    return "answer" if says_no else kind


def _total_columns(table: Table, columns: list[int], values: Floats, kind: Kind) -> list[int]:
    """Return the places among `columns` of those that are worked out from the others."""
    edges = [c for c in table.edges if sounds_derived(table.columns[c]) and c in columns]
    marked = [columns.index(c) for c in edges if not table.keeps(table.handle(c))]
    finite, found = np.where(np.isinf(values), np.nan, values).T if marked else values, []
    for at in marked:
        column = columns[at]
        verdict = is_derived(table.columns[column], finite, at, marked)
        if verdict is None and kind != "number":  # A feature may well be called "mean".
            raise ambiguous_total(table, table.name, table.columns[column], table.handle(column))
        if verdict:
            found.append(at)
    return found


def _headers(table: Table, columns: list[int]) -> list[Any] | None:
    if not table.has_header:
        return None
    if "" in (texts := [table.columns[column] for column in columns]):
        raise fault(table, "the header is blank", "Name it.", column=columns[texts.index("")])
    headers = [table.keys[column] for column in columns] if table.keys else texts
    if repeat := first_repeat(factorize(headers)[1]):
        one, other = (columns[place] for place in repeat)
        both = f"columns {table.places[one]} and {table.places[other]}"
        raise fault(table, f"{both} are both called {table.title(one)}", "Rename one.")
    return headers


def label_column(table: Table, kind: Kind, weights: int | None = None) -> int | None:
    """Return the column that names the rows."""
    if stated := table.setting("id"):
        return None if stated == "none" else table.require(stated)
    headers = table.columns
    texts = [c for c in table.edges if table.is_text(c, kind) and not means(headers[c], "remark")]
    if len(headers) > 2 and is_index(table, 0) and (_heads_ids(table, 1) or 1 in texts):
        return 1
    is_index_name = table.has_header and len(headers) > 1 and is_nameless(headers[0])
    if table.index_columns or is_index_name or is_index(table, 0):
        return 0
    is_group = means(headers[0], "group") and len(texts) > 1 and table.distinct(0) < len(table)
    if not is_group and (_heads_ids(table, 0) or table.is_text(0, kind)):
        return 0
    named = [c for c in table.edges if marks_ids(headers[c])]
    things = [column for column in table.edges if _names_a_thing(headers[column])]
    named += [column for column in things if _looks_like_ids(table, column, kind)]
    named += [column for column in texts if names_ids(headers[column])]
    later = [c for c in (*named, *texts) if table.has_header and table.distinct(c) == len(table)]
    if later and (is_group or not means(headers[0], "place")):
        return later[0]
    return 0 if weights != 0 and _numbers_are_labels(table, kind) else None


def _names_a_thing(name: str) -> bool:
    return names_ids(name) or means(name, "place")


def _looks_like_ids(table: Table, column: int, kind: Kind) -> bool:
    """Return whether a column's numbers look like ids, beside the others."""
    if len(texts := roles.distinct_wholes(table.sample(column))) <= 2:
        return False
    others = table.without([column]) if column else table
    return is_counting(texts) or ids_or_values(texts, others, kind) != "values"


def _heads_ids(table: Table, column: int) -> bool:
    """Return whether a header is above ids. Above fractions, Store may be one site's name."""
    name = table.columns[column]
    if not names_ids(name) or marks_ids(name) or means(name, "client"):
        return names_ids(name)
    if numerals.has_fractions(table.sample(column)) and table.is_numeric(column):
        as_values = "id=1" if column else "id=none"
        raise _ambiguous_ids(table, column, f"id={table.handle(column)}", as_values)
    return True


def _numbers_are_labels(table: Table, kind: Kind) -> bool:
    """Return whether a first column of whole numbers names the rows. Refuse it if unclear."""
    headers, texts = table.columns, roles.distinct_wholes(table.sample(0))
    is_written_so = are_whole(table.sample(0)) or means(headers[0], "place")
    if len(headers) == 1 or not texts or not is_written_so:
        return False
    if table.has_header and (alike(*headers[:2]) or (len(headers) > 2 and alike(*headers[1:3]))):
        return not alike(*headers[:2])
    verdict = ids_or_values(texts, table, kind) if len(texts) > 2 else "values"
    is_place = means(headers[0], "place")
    is_impossible = verdict == "ids" and kind in ("probability", "tick")
    if is_impossible or (is_place and _looks_like_ids(table, 0, kind)):
        return True
    is_pair = len(headers) == 2 and kind == "number" and are_whole(table.sample(1))
    if (verdict == "values" and not is_place) or is_pair or roles.has_zero_diagonal(table):
        return False
    raise _ambiguous_ids(table, 0, f"id={table.handle(0)}", "id=none")


def _ambiguous_ids(table: Table, column: int, ids: str, values: str) -> StringboundError:
    cause = f"{table.where(None, column)}: this could hold ids or values"
    return table.doubt(cause, {"ids": ids, "values": values})


def _holds_no_values(table: Table, column: int, kind: Kind) -> bool:
    """Return whether a column beside the labels holds remarks, other ids or ranks."""
    name, texts, handle = table.columns[column], table.sample(column), table.handle(column)
    if not table.has_header or table.keeps(handle):
        return False
    if table.is_text(column, kind):  # Text with digits may be values with a unit or a slip.
        is_described = means(name, "remark", "group") or marks_ids(name)
        return is_described or not any(text[:1].isdigit() or is_quantity(text) for text in texts)
    if means(name, "remark"):
        return not all(map(numerals.is_number, texts))
    if not are_whole(texts):
        return False
    is_plain = means(name, "id", "rank") or name.lower().endswith(("_id", "_fid"))
    if is_plain or (not column and is_index(table, 0)):
        return True
    # The ids may be given twice, by number and by name.
    may_count = table.roles["id"] != "position" and (not column or _names_a_thing(name))
    if not (marks_ids(name) or (may_count and _looks_like_ids(table, column, kind))):
        return False
    raise _ambiguous_ids(table, column, f"skip={handle}", f"keep={handle}")


def is_array(source: object) -> bool:
    """Return whether the source can only be bare numbers."""
    if is_path(source):
        return Address.of(source).suffix == ".npy"
    return not (is_frame(source) or isinstance(source, Mapping))


def _load_npy(address: Address, kind: Kind) -> Floats:
    name = address.name
    turns = ["layout"] if address.settings.get("layout") in ("long", "turned") else []
    files.refuse_settings(address, ["where", "skip", "rows", *turns], "needs a table, such as CSV")
    with files.reading(name, "an array of plain numbers from numpy.save", ValueError):
        # Mapping reads the shape alone, and refuses pickled objects.
        mapped = np.lib.format.open_memmap(address.path, mode="r")
    files.check_bytes(name, mapped.size * max(mapped.itemsize, 8))
    return numerals.without_routes(np.array(mapped), kind, address.settings.get("noroute"))


def _from_rows(rows: Any, labels: list[Any] | None, name: str, kind: Kind) -> Matrix:
    """Return rows as a matrix of this kind, without copying one of float64 that is valid."""

    def where(row: int) -> str:
        return f"{name}, row {quoted(labels[row]) if labels else row + 1}"

    array = _as_array(rows, name, where)
    if array.dtype.kind in "OU":
        flat = Decimals(frozenset(), "", None).numbers(ListCells(array.ravel().tolist()), kind)
        values = flat.reshape(array.shape)
    else:
        values = read_only(array)
        if kind in ("route", "gaps") and np.isnan(values.min()):
            values = np.where(np.isnan(values), SPELT[kind][""], values)
    values, invalid = numerals.screened(values, kind)
    if invalid is not None:
        row, column = divmod(invalid, values.shape[1])
        text = text_of(array[row, column]) or str(array[row, column]).strip()
        raise refusal(f"{where(row)}, column {column + 1}", text, values[row, column], kind)
    return Matrix(labels, None, values, name=name)


def _as_array(rows: Any, name: str, where: Callable[[int], str]) -> Any:
    if hasattr(rows, "toarray") or not is_sequence(rows):
        raise StringboundError(
            f"{name} must be a path, a data frame or rows of numbers, not {type(rows).__name__}."
        )
    if not hasattr(rows, "__array__"):
        rows = list(rows)
        for place, row in enumerate(rows):
            if not is_sequence(row):
                raise StringboundError(f"{where(place)}: give each row as a list of numbers.")
            if len(row) != len(rows[0]):
                cause = f"{len(row)} cells, but the first row has {len(rows[0])}"
                raise StringboundError(f"{where(place)}: {cause}. Make the rows equally long.")
    try:
        array = np.asarray(rows.tolist() if hasattr(rows, "recordmask") else rows)
    except ValueError:
        raise StringboundError(f"{name}: a cell holds a list. Give each cell one number.") from None
    if array.dtype.kind == "m":
        array = array.astype("m8[us]").astype(object)
    if not array.size:
        raise StringboundError(f"{name} is empty. Add the data.")
    if array.ndim != 2 or array.dtype.kind not in "biufOU":
        raise StringboundError(
            f"{name} has shape {array.shape} and type {array.dtype}. "
            "Give rows and columns of real numbers."
        )
    return array


def checked_sparse(matrix: Any, name: str, kind: Kind) -> Any:
    """Return a SciPy sparse matrix in canonical form, or refuse an entry not of this kind."""
    if matrix.ndim != 2 or not min(matrix.shape):
        raise StringboundError(f"{name}: a sparse matrix needs rows and columns.")
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    # A view of its own, since even asking whether a matrix is canonical writes to it.
    matrix = type(matrix)((matrix.data, matrix.indices, matrix.indptr), shape=matrix.shape)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()  # That is what a repeated entry means to SciPy.
    matrix.data, at = numerals.screened(np.asarray(matrix.data, dtype=float), kind)
    if at is not None:
        cells, value = matrix.tocoo(), float(matrix.data[at])
        where = f"{name}, row {cells.row[at] + 1}, column {cells.col[at] + 1}"
        # It is no MissingDistanceError, as no other kind would accept the entry either.
        raise StringboundError(str(refusal(where, f"{value:g}", value, kind)))
    return matrix
