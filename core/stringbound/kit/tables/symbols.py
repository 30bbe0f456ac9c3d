"""Files of symbols: one a row, by name or as x and y, perhaps with a cost or a group."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import attrs

from stringbound.errors import StringboundError
from stringbound.kit.tables import words
from stringbound.kit.tables.join import only_numeric
from stringbound.kit.tables.numerals import is_number, is_word
from stringbound.kit.tables.reading import read_grid, require_rows
from stringbound.kit.tables.table import Table

Value = Literal["number", "text"] | None


@attrs.frozen(eq=False)
class SymbolRows:
    """Symbols as texts or (x, y) pairs, in the file's order, unknown and repeated ones included."""

    symbols: list[Any]
    values: list[Any] | None
    """A float or a text for each symbol, if one was asked for."""
    table: Table

    @property
    def notes(self) -> tuple[str, ...]:
        return self.table.notes

    def where(self, row: int) -> str:
        return self.table.where(row)


def read_symbols(
    source: object,
    *,
    known: Callable[[str], bool],
    value: Value = None,
    points: bool = False,
    name: str = "the table",
) -> SymbolRows:
    """Read symbols, each with a non-negative "number" or a "text" if `value` asks for one.

    `known` tells whether a text is a symbol, and `points` whether symbols are (x, y) pairs.
    """
    table = read_grid(source, name)
    if len(table) and not table.has_header and _is_header(table.row(0), known, value, points):
        table = table.under_header()
    if value is None and not len(table):
        return SymbolRows([], None, table)
    columns = _symbol_columns(require_rows(table), known, value, points)
    symbols: list[Any]
    if len(columns) == 2:
        symbols = list(zip(*(table.numbers(column).tolist() for column in columns), strict=True))
    else:
        symbols = _filled(table, columns[0])
    if value is None:
        return SymbolRows(symbols, None, table)
    column = _value_column(table, columns, value)
    if value == "text":
        groups = _filled(table, column)
        return SymbolRows(symbols, groups, _noting_near_twins(table, groups))
    return SymbolRows(symbols, table.numbers(column, kind="nonnegative").tolist(), table)


def _is_header(first: list[str], known: Callable[[str], bool], value: Value, points: bool) -> bool:
    """A misspelt symbol must stay a row, to be reported, so a header has to look like one."""
    if known(first[0]):
        return False
    if points and not any(map(is_number, first)) and len(first) > 1:
        return all(map(is_word, first[1:]))
    if words.is_header_word(first[0]) or (not first[0] and words.is_header_word(first[-1])):
        return True
    if any(map(is_number, first[1:])):
        return not first[0]
    if value == "number":
        return any(map(is_word, first[1:]))
    usual = (*words.GROUP_NAMES, "order")
    return any(words.names_ids(text) or words.fold(text) in usual for text in first[1:])


def _symbol_columns(
    table: Table, known: Callable[[str], bool], value: Value, points: bool
) -> list[int]:
    x, y = table.find(*words.X_NAMES), table.find(*words.Y_NAMES)
    width = len(table.columns)
    has_index = table.has_header and words.is_nameless(table.columns[0]) and width > 1 + bool(value)
    if x is not None and y is not None and (points or int(has_index) in (x, y)):
        return [x, y]
    start = int(has_index)
    if points and width >= start + 2 and table.is_numeric(start) and table.is_numeric(start + 1):
        return [start, start + 1]

    def holds_symbols(column: int) -> bool:
        return any(map(known, table.sample(column)))

    named = [column for column in range(1, width) if words.names_ids(table.columns[column])]
    first_is_value = words.fold(table.columns[0]) in words.NUMBER_NAMES
    candidates = [*named, 0] if has_index or first_is_value else [0, *named]
    return [next(filter(holds_symbols, candidates), candidates[0])]


def _value_column(table: Table, symbols: Sequence[int], value: Value) -> int:
    aliases = words.NUMBER_NAMES if value == "number" else words.GROUP_NAMES
    if (column := table.find(*aliases)) is not None and column not in symbols:
        return column
    if value == "number":
        return only_numeric(table, symbols, "number", aliases)
    others = [c for c in range(len(table.columns)) if c not in symbols]
    others = [c for c in others if c or not words.is_nameless(table.columns[c])]
    if len(others) != 1:
        raise StringboundError(
            f'{table.name} needs one column of groups beside the symbols. Call it "group".'
        )
    return others[0]


def _noting_near_twins(table: Table, groups: list[str]) -> Table:
    """Nothing else would catch a mistyped group, which gets a quota of its own."""
    spellings: dict[str, str] = {}
    for group in dict.fromkeys(groups):
        if (other := spellings.setdefault(words.fold(group).rstrip("."), group)) != group:
            table = table.noting(
                f"{table.where(groups.index(group))}: {words.quoted(group)} and "
                f"{words.quoted(other)} count as two groups. If they are one, spell them alike."
            )
    return table


def _filled(table: Table, column: int) -> list[str]:
    labels = table.labels(column)
    names = list(map(str, labels.names))
    return [names[code] for code in labels.codes.tolist()]
