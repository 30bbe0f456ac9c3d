"""Tables of symbols: one in each row, by id or by position, perhaps with a cost or a group."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs

from stringbound.errors import StringboundError
from stringbound_files.sources.cells import Grid, ListCells, quoted
from stringbound_files.tables import roles, words
from stringbound_files.tables.layout import heads_states, settle_header
from stringbound_files.tables.numerals import is_number, is_word
from stringbound_files.tables.reading import read_grid
from stringbound_files.tables.table import Table, fault, noting_times, noting_twins
from stringbound_files.tables.words import NAMES

#: What stands beside each symbol: a number such as a cost, the name of a group, or nothing.
Value = Literal["number", "text"] | None
Known = Callable[[str], bool]


@attrs.frozen(eq=False)
class SymbolRows:
    """The symbols in a file, in its order, with unknown and repeated ones included.

    Attributes
    ----------
    symbols, values
        Each row's text or (x, y) pair, and its number or text if one was asked for.
    table, notes
        The table that they came from, and its notes.
    are_lonlat
        Whether the pairs stood under headers for longitude and latitude.
    """

    symbols: list[Any]
    values: list[Any] | None
    table: Table
    are_lonlat: bool = False

    @property
    def notes(self) -> tuple[str, ...]:
        return self.table.notes

    def where(self, row: int) -> str:
        """Return the start of a message about this `row`, counted from 0."""
        return self.table.where(row)


def read_symbols(
    source: object,
    *,
    known: Known,
    value: Value = None,
    points: bool = False,
    name: str = "the table",
    called: Sequence[str] = (*NAMES["cost"], *NAMES["quota"]),
    encoding: str | None = None,
) -> SymbolRows:
    """Read a table with one symbol in each row.

    Parameters
    ----------
    source, name, encoding
        As for `read_table`. A path may end in a column, as in `sites.csv:price`.
    known, points
        A test of whether a text is a symbol, and whether symbols are (x, y) pairs.
    value, called
        "number" to read a number of 0 or more beside each symbol, or "text" to read a group, and
        the usual headers of that number.
    """
    table = symbol_table(read_grid(source, name, encoding, takes_column=True), known, value, points)
    if not len(table):
        return SymbolRows([], None, table)
    axes = roles.find_axes(table) or (unnamed_axes(table, value) if points else None)
    taken = list((axes or ())[:2])
    column = id_column(table, known, value, taken, is_placed=0 in taken)
    if axes and (points or column is None):
        xy = list(zip(*(table.numbers(c).tolist() for c in taken), strict=True))
        return attrs.evolve(
            with_values(xy, table, taken, value, called), are_lonlat=axes.are_lonlat
        )
    table = table.using(id=(column := column or 0))
    return with_values(ids_in(table, column), table, [*taken, column], value, called)


def symbol_table(grid: Table, known: Known, value: Value, points: bool) -> Table:
    """Return the table under its header, if it has one. Symbols side by side become a column."""
    cells = grid.row(0) if len(grid) == 1 and not (grid.has_header or value or points) else []
    if any(map(known, cells[1:])):
        cells = cells[1:] if words.is_header_word(cells[0]) and not known(cells[0]) else cells
        line = grid.take([0] * len(cells))
        line = attrs.evolve(line, cells=Grid([ListCells(cells)]), columns=("",), places=[1])
        return line.noting(f"{grid.where(0)}: read {len(cells):,} symbols from one line.")
    is_header = functools.partial(_is_header, known=known, value=value, points=points)
    return settle_header(grid, is_header, may_be_empty=not value, is_data=known)


def _is_header(grid: Table, known: Known, value: Value, points: bool) -> bool:
    """Return whether the first row looks like a header. A misspelt symbol must stay a row."""
    corner, *rest = first = grid.row(0)
    if known(corner):
        return False
    if points and rest and not any(map(is_number, first)):
        return all(map(is_word, rest))
    if words.is_header_word(corner) or words.means(corner, "place") or corner == "V1":
        return True
    if first == list(map(str, range(len(first)))):  # As pandas heads what has no name.
        return grid.take(slice(1, None)).is_text(0)
    if any(map(is_number, rest)) or not corner:
        return not corner and (not any(map(known, rest)) or not any(map(is_word, rest)))
    if value == "number":
        return any(map(is_word, rest))
    is_usual = any(words.means(text, "group", "rank", "lon", "lat") for text in rest)
    is_usual = is_usual or (not value and heads_states(grid))
    return is_usual or any(map(words.names_ids, rest)) or {"x", "y"} <= set(map(words.key, rest))


def unnamed_axes(table: Table, value: Value) -> roles.Axes | None:
    """Return the two columns of numbers that can only be x and y."""
    others = [c for c in roles.columns_beside(table, ()) if not words.names_ids(table.columns[c])]
    numeric = list(filter(table.is_numeric, others))
    if len(numeric) > 2 + (value == "number" or (value == "text" and numeric == others)):
        way = table.advice(f"x={table.handle(numeric[1])}:y={table.handle(numeric[2])}")
        fix = f"Head them x and y, or {way}."
        raise fault(table, "cannot tell which columns are coordinates", fix)
    return roles.Axes(numeric[0], numeric[1], False) if len(numeric) > 1 else None


def id_column(
    table: Table, known: Known, value: Value, taken: Sequence[int], *, is_placed: bool
) -> int | None:
    """Return the column of ids beside those `taken`. With `is_placed`, None means by position."""
    if stated := table.setting("id") or (None if value else table.column):
        return None if stated == "none" else table.require(stated)
    free = [column for column in table.edges if column not in taken]
    if table.layer and table.layer.key not in (None, "id") and not is_placed:
        # Each layer counts its rows afresh, and only positions would catch that.
        free = [column for column in free if table.columns[column] != table.layer.key]
    named = [c for c in free if words.names_ids(table.columns[c]) and not roles.is_index(table, c)]
    may_lead = 0 in free and not words.means(table.columns[0], "cost", "quota", "weight", "other")
    if table.layer:  # A layer's first attribute may be anything, such as a count of beds.
        order = named
    elif may_lead and roles.is_index(table, 0):  # Row numbers are the symbols as a last resort.
        order = [*named, *([1] if len(free) == 2 + bool(value) and not taken else []), 0]
    else:
        order = [0, *named] if may_lead else named
    if table.has_header:
        order += [c for c in free if table.is_text(c) or roles.is_index(table, c)]
    found = next((c for c in order if any(map(known, table.sample(c)))), None)
    if found is not None and not (value or table.has_header):
        _check_none_beside(table, found, known)
    return found if found is not None or is_placed else next(iter(order + free), None)


def _check_none_beside(table: Table, symbols: int, known: Known) -> None:
    """Refuse a table in which another column holds symbols too."""
    for column in table.edges:
        texts = list(filter(None, table.sample(column)))
        found = list(filter(known, texts))
        # Some costs match numeric symbols by chance.
        if column != symbols and found and (found == texts or any(map(is_word, found))):
            fix = 'Put one symbol on each line, or head their column "id".'
            raise fault(table, f"{quoted(found[0])} is a symbol too", fix, column=column)


def with_values(
    symbols: list[Any], table: Table, taken: Sequence[int], value: Value, called: Sequence[str]
) -> SymbolRows:
    """Return the symbols of a table's rows, each with the number or the group that is beside it."""
    if value is None:
        return SymbolRows(symbols, None, table)
    if value == "text":
        column = table.require(table.column) if table.column else table.find(*NAMES["group"])
        if column is None or column in taken:
            column = roles.one_of(table, "group", roles.columns_beside(table, taken))
        table = noting_twins(table, table.labels(column), column, "groups")
        return SymbolRows(symbols, ids_in(table, column), table.using(group=column))
    column = roles.number_column(table, taken, called[0], called)
    _check_limit(table, column, taken, called)
    table = noting_times(table, [column]).using(**{called[0]: column})
    return SymbolRows(symbols, table.numbers(column, kind="nonnegative").tolist(), table)


def _check_limit(table: Table, column: int, taken: Sequence[int], called: Sequence[str]) -> None:
    """Refuse to read a group's maximum as its minimum, or its minimum as its quota."""
    # A minimum beside the quota would be ignored, unless the path says which is meant.
    beside = roles.columns_beside(table, taken) if called[0] == "quota" and not table.column else []
    wants_least = called[0] in NAMES["minimum"] and not table.column
    for other in (column, *(c for c in beside if table.is_numeric(c) and table.parsed(c).any())):
        name = table.columns[other]
        is_least = words.mentions(name, "minimum") or words.key(name).startswith("min")
        if (is_least and "quota" in called) or (wants_least and words.mentions(name, "maximum")):
            raise StringboundError(
                f"{table.where(None, other)}: this is a {'maximum' if wants_least else 'minimum'}. "
                'Give --quota the most to take from each group, under "max", and give --at-least '
                'the least, under "min".'
            )


def ids_in(table: Table, column: int) -> list[str]:
    """Return each row's text in a column of ids, none of which may be blank."""
    labels = table.labels(column)
    names = list(map(str, labels.names))
    return [names[code] for code in labels.codes.tolist()]
