"""Which rows of a table count: those that where= asks for, or that a column marks with yes."""

from collections.abc import Callable, Sequence

import numpy as np

from stringbound.kit.text import number
from stringbound.numerics import Floats, Indices
from stringbound_descriptions import InputWarning
from stringbound_files.sources.cells import listed, quoted, texts_of
from stringbound_files.tables import roles
from stringbound_files.tables.table import Table, conditions, fault, noted
from stringbound_files.tables.words import key, marks_ids, mentions


def matching_rows(table: Table) -> Table:
    """Return the rows that meet every setting where=."""
    if not conditions(table) or "where" in table.roles:
        return table
    some = table
    for name, equals, value in conditions(table):
        cells, codes = some.cells[column := table.require(name)].factorize()
        texts, wanted = texts_of(cells), value.strip().casefold().removesuffix(".0")
        is_equal = [text.casefold().removesuffix(".0") == wanted for text in texts]
        meets = np.array(is_equal, bool)[codes] if equals else some.parsed(column, "tick") > 0
        if not meets.any():
            cause = f"no row says {quoted(value) if equals else 'yes'}"
            raise fault(table, cause, f"Its cells are {listed(texts, 6)}.", column=column)
        some = some.take(np.flatnonzero(meets))
    asked = " and ".join(map("".join, conditions(table)))
    return some.using(where=f"{asked}, {len(some):,} of {len(table):,} rows")


def without_conditions(table: Table, needed: Sequence[str]) -> Table:
    """Return the table without the columns of where=, unless they have a `needed` header."""
    columns = {table.require(name) for name, _, _ in conditions(table)}
    return table.without([c for c in columns if key(table.columns[c]) not in map(key, needed)])


def known_rows(table: Table, column: int, known: Callable[[str], bool]) -> Table:
    """Return the rows with known ids, for a main input whose settings have left some ids out."""
    texts = table.texts(column)
    if others := [text for text in texts if not known(text)]:
        table = noted(table, f"left out {listed(others, 3)}, as the main input does.")
    return table.take([row for row, text in enumerate(texts) if known(text)])


def is_export(table: Table) -> bool:
    """Return whether these are the picks of a result, as we write them."""
    return {"order", "gain", "total"} <= set(table.columns)


def marked_rows(table: Table, role: str, candidates: int) -> Table:
    """Return the rows that have a `role` such as "existing", given a column of yes and no.

    A column that is named for the role is used. Any other may be about something else, or say the
    opposite, so it earns a warning, or an error if every one of the `candidates` would count.
    """
    if not len(table) or conditions(table) or is_export(table):
        return table
    if not (table.has_header or table.is_text(0)):
        return table
    marks = {c: found for c in table.edges if (found := _answers(table, c, role)) is not None}
    if not marks:
        return _noting_states(table, role, candidates)
    own = [c for c in marks if _is_called(table.columns[c], role)]
    column, lists_all = next(iter(own or marks)), len(table) == candidates
    name, says_yes = table.handle(column), marks[column] > 0
    start = f"{table.where(None, column)} says yes in {says_yes.sum():,} of {len(table):,} rows"
    # A solver writes a solution as every candidate beside a 1 or a 0.
    if own or (role == "solution" and lists_all and len(table.columns) == 2):
        note = f"{start}, and only those count. For every row, {table.advice(f'skip={name}')}."
        table = table.take(np.flatnonzero(says_yes))
        return table.noting(note if own else InputWarning(note))
    choices = {"those rows": f"where={name}", "every row": f"skip={name}"}
    if len(refusals := set(table.take(np.flatnonzero(~says_yes)).texts(column))) == 1:
        choices["the other rows"] = f"where={name}={refusals.pop()}"
    if lists_all:
        raise table.doubt(f"{start}, and may say which of them count", choices)
    if others := [table.columns[c] for c in marks if c != column]:
        start += f", and {listed(others)} in some too"
    doubt = table.doubt(f"{start}, but every row counts", choices)
    return table.noting(InputWarning(str(doubt)))


def _is_called(header: str, *names: str) -> bool:
    return key(header).removeprefix("is") in names


def _noting_states(table: Table, role: str, candidates: int) -> Table:
    """Warn of a column such as open or closed, if it has the role's name or all would count."""
    for column in filter(table.is_text, table.edges):
        name, states = table.handle(column), sorted(set(table.texts(column)) - {""})
        splits_all = len(table) == candidates and len(states) < min(4, len(table))
        if 1 < len(states) < 7 and (splits_all or _is_called(name, role, "status")):
            choices = {f"only {quoted(one)}": f"where={name}={one}" for one in states}
            cause = f"{table.name}: every row counts, whatever column {table.title(column)} says"
            return table.noting(InputWarning(str(table.doubt(cause, choices))))
    return table


def _answers(table: Table, column: int, role: str) -> Floats | None:
    """Return a column as 1 and 0, if it says both yes and no and has no other purpose."""
    header = table.columns[column]
    is_taken = header in table.roles.values() or column in (roles.find_axes(table) or ())[:2]
    is_taken |= not column and len(set(table.sample(0))) == len(table)  # The ids may be 0 and 1.
    if is_taken or roles.is_index(table, column) or marks_ids(header) or mentions(header, "rank"):
        return None
    values = table.parsed(column, "tick").round(6)
    is_mixed = not values.all() and (values.any() or _is_called(header, role))
    return values if is_mixed and np.isin(values, (0, 1)).all() else None


def numbered(table: Table, rows: Indices) -> str:
    """Return "feature 3", or "7 rows (3, 4, 9, ...)", by the numbers that they have in the file."""
    lines, noun = np.unique(table.take(rows).lines), "row" if table.layer is None else "feature"
    if len(lines) == 1:
        return f"{noun} {lines[0]}"
    more = ", ..." if len(lines) > 3 else ""
    return f"{len(lines):,} {noun}s ({', '.join(map(str, lines[:3]))}{more})"


def place(table: Table, rows: Indices, column: int | None = None) -> str:
    """Return the start of a message about some rows, or about their cells in a column."""
    start = f"{table.name}, {numbered(table, rows)}"
    return start if column is None else f"{start}, column {table.title(column)}"


def left_out(table: Table, rows: Indices, why: str) -> str:
    """Return the note on rows that were left out. It is a warning unless the path asks for that."""
    note = f"{table.name}: left out {numbered(table, rows)} {why}{weight_in(table, rows)}."
    if table.setting("unplaced"):
        return note
    return InputWarning(f"{note} If that is right, {table.advice('unplaced=skip')}.")


def weight_in(table: Table, rows: Indices) -> str:
    """Return a clause on how much of the table's weight is in these rows, if it has weights."""
    if (at := roles.weight_column(table)) is None:
        return ""
    weights = np.nan_to_num(table.parsed(at, "nonnegative"))
    part, whole = number(weights[np.unique(rows)].sum()), number(weights.sum())
    return f", which is {part} of the {whole} in {table.title(at)}"
