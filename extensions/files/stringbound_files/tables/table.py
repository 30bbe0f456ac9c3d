"""A table that has been read, and the checked ways to get ids and numbers out of it."""

import re
import shlex
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from stringbound.errors import StringboundError, suggestion
from stringbound.numerics import Floats, Indices
from stringbound_files.sources import Features
from stringbound_files.sources.cells import Grid, WideGrid, factorize, listed, quoted, texts_of
from stringbound_files.sources.files import Address
from stringbound_files.tables import numerals
from stringbound_files.tables.numerals import Decimals, Kind, refusal
from stringbound_files.tables.words import NAMES, fold, means, places_of

#: Data in memory has no path to carry a setting, so its owner changes the data itself.
_IN_MEMORY = {
    "id": "make it the index",
    "id=none": "pass the values as an array",
    "layout": "pass the values as an array",
    "layout=turned": "transpose the table",
    "skip": "drop it",
    "where": "pass only those rows",
    "noroute": "put inf for no route, or else the true distance",
    "lists": "split each cell into a list",
    "keep": "rename it",
    "decimal": "convert the text to numbers",
    "order": "split it into the columns lon and lat",
    "match": "drop the coordinates",
    "unplaced": "drop those rows",
    "lon": "call the columns lon and lat",
    "x": "call the columns x and y",
}


@attrs.frozen(eq=False)
class Labels:
    """A column of ids, factorized: row `i` holds `names[codes[i]]`.

    Attributes
    ----------
    names, codes
        The distinct ids in order of appearance, and each row's index among them.
    """

    names: list[Any]
    codes: Indices


@attrs.frozen(eq=False, kw_only=True)
class Table:
    """Columns of cells that have been read. No method changes a table; some return a new one.

    In the methods, a `row` counts from 0, and a `column` is an index from 0 or, where its type
    allows, a header. A `kind` says which numbers are valid: see `Kind`.

    Attributes
    ----------
    name, notes
        What messages call it, and sentences for the user on what was skipped or guessed.
    columns, has_header, keys
        The header's texts, which are blank unless it has one. For data in memory, `keys` has the
        caller's own values for them.
    cells, layer
        The cells by column, and the geometry if this is a map layer's table of attributes.
    lines, places
        The number by which a person knows each row and each column, blank ones included.
    address, column, delimiter
        The path that it was read from, the column that this names, and the cells' separator.
    index_columns
        How many leading columns were a data frame's index.
    roles
        The sheet, encoding or column that has been taken for each purpose.
    """

    name: str
    columns: tuple[str, ...]
    has_header: bool = False
    notes: tuple[str, ...] = ()
    cells: Grid | WideGrid = attrs.field(repr=False)
    lines: range | Indices = attrs.field(repr=False)
    places: Sequence[int] = attrs.field(repr=False)
    delimiter: str = ""
    keys: tuple[Any, ...] | None = attrs.field(default=None, repr=False)
    index_columns: int = 0
    address: Address | None = None
    column: str | None = None
    layer: Features | None = attrs.field(default=None, repr=False)
    roles: Mapping[str, str] = attrs.field(factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *aliases: str) -> int | None:
        """Return the column under the first of the `aliases` that heads one, or None.

        Letter case and spacing are ignored.
        """
        places = places_of(self.columns)
        for alias in aliases:
            if (found := places.get(fold(alias))) and len(found) > 1:
                both = f"columns {self.places[found[0]]} and {self.places[found[1]]}"
                raise fault(self, f"{both} are both called {quoted(alias)}", "Rename one.")
            if found:
                return found[0]
        return None

    def require(self, name: str) -> int:
        """Return the column whose header or number from 1 is `name`, or raise an error."""
        if self.columns.count(name) == 1:
            return self.columns.index(name)
        if (column := self.find(name)) is not None:
            return column
        if name.isdecimal() and int(name) in self.places:
            return self.places.index(int(name))
        there = f"Its columns are {listed(self.columns)}." if self.columns else "Add it."
        there = there if self.has_header else "Add a header."
        raise StringboundError(
            f"{self.name} has no column {quoted(name)}. {there}{suggestion(name, self.columns)}"
        )

    def where(self, row: int | None, column: int | str | None = None) -> str:
        """Return the start of a message about a `row`, a `column`, or the cell in both."""
        place = self.name if row is None else f"{self.name}, row {self.lines[row]}"
        return place if column is None else f"{place}, column {self.title(column)}"

    def title(self, column: int | str) -> str:
        """Return a `column` as messages name it: its quoted header, or else its number."""
        column = self._position(column)
        return quoted(self.columns[column]) if self.columns[column] else str(self.places[column])

    def texts(self, column: int | str, rows: slice = slice(None)) -> list[str]:
        """Return a `column`, or some `rows` of it, as trimmed texts, blanks included."""
        return texts_of(self.cells[self._position(column)].take(rows).values())

    def sample(self, column: int | str) -> list[str]:
        """Return the first few texts of a `column`, enough to tell what it holds."""
        return texts_of(self.cells[self._position(column)].sample())

    def row(self, row: int) -> list[str]:
        """Return a `row` as trimmed texts."""
        return texts_of(self.cells.row(row))

    @cached_property
    def edges(self) -> list[int]:
        """The columns to search for ids or totals: all, or the outer ones of very many."""
        if (width := len(self.columns)) <= 200:
            return list(range(width))
        places = places_of(self.columns)
        meanings = "total", "average", "weight", "amount", "capacity"
        names = (name for meaning in meanings for name in NAMES[meaning])
        named = (column for name in names for column in places.get(fold(name), ()))
        return sorted({*range(10), *range(width - 6, width), *named})

    def first_cells(self) -> list[str]:
        """Return the first row, in the columns of `edges`."""
        return texts_of(self.cells.select(self.edges).row(0))

    def labels(self, column: int | str, *, unique: bool = False) -> Labels:
        """Return a column as ids: texts from a file, or the caller's own values from memory.

        Parameters
        ----------
        column, unique
            The column, and whether to refuse a repeated id. A blank one is always refused.
        """
        names, codes = self.cells[self._position(column)].factorize()
        if not all(issubclass(kind, Hashable) for kind in set(map(type, names))):
            raise fault(self, "a cell holds a list or the like", "Give each one id.", None, column)
        texts = texts_of(names)
        errors = filter(numerals.SHEET_ERROR.fullmatch, texts) if "#" in "".join(texts) else ()
        if (text := "" if "" in texts else next(iter(errors), None)) is not None:
            row = int(np.argmax(codes == texts.index(text)))
            cause = f"{text} is a spreadsheet's error" if text else "the cell is blank"
            raise fault(self, cause, "Fill in an id.", row, column)
        if self.keys is None and texts != names:
            names, merged = factorize(texts)
            codes = merged[codes]
        if unique and (repeat := first_repeat(codes)):
            earlier, row = repeat
            cause = f"{quoted(names[codes[row]])} is already in row {self.lines[earlier]}"
            raise fault(self, cause, "Give each id one row.", row, column)
        return Labels(names, codes)

    def numbers(self, column: int | str, *, kind: Kind = "number") -> Floats:
        """Return a column as numbers, or raise an error that names the first invalid cell.

        Parameters
        ----------
        column, kind
            The column, and which numbers are valid. The caller's own array comes back read-only.
        """
        at = self._position(column)
        return self.checked(self.parsed(at, kind)[:, None], [at], kind)[:, 0]

    def parsed(self, column: int, kind: Kind = "number") -> Floats:
        """Return a `column` as unchecked numbers of a `kind`, with NaN for any other cell."""
        return self.decimals.numbers(self.cells[column], kind)

    def block(self, columns: Sequence[int], kind: Kind) -> Floats:
        """Return several `columns` side by side, each as `parsed` gives it for this `kind`."""
        values = np.empty((len(self), len(columns)))
        for cells, some in self.cells.select(columns).blocks():
            values[:, some] = self.decimals.numbers(cells, kind).reshape(len(self), -1)
        return values

    def checked(self, values: Floats, columns: Sequence[int], kind: Kind) -> Floats:
        """Return the `values` of some `columns`, or refuse the first that is not of this `kind`."""
        values = numerals.without_routes(values, kind, self.setting("noroute"))
        values, invalid = numerals.screened(values, kind)
        if invalid is None:
            return values
        row, at = divmod(invalid, len(columns))
        where, (text,) = self.where(row, columns[at]), self.texts(columns[at], slice(row, row + 1))
        if np.isnan(values[row, at]) and len({*(both := numerals.readings(text)).values()}) == 2:
            small, large = sorted(both.values(), key=abs)
            choices = {f"{both['.']:g}": "decimal=point", f"{both[',']:g}": "decimal=comma"}
            raise self.doubt(f"{where}: {quoted(text)} could mean {small:g} or {large:g}", choices)
        if "encoding" in self.roles and not text.isascii():
            where += f" (read as {self.roles['encoding']}; name another with --encoding)"
        error = refusal(where, text, values[row, at], kind)
        if kind in numerals.DISTANCES and self.address and not re.search("^=|:", text):
            way = self.advice(f"noroute={text or 'blank'}")
            error = type(error)(f"{error} If it means that there is no route, {way}.")
        raise error

    def is_numeric(self, column: int | str) -> bool:
        """Return whether most of the first cells of a `column` are numbers."""
        texts = self.sample(column)
        are_numbers = sum(map(numerals.is_number, texts)) > sum(map(numerals.is_word, texts))
        return are_numbers and not self._has_times_of_day(self._position(column))

    def is_text(self, column: int, kind: Kind = "number") -> bool:
        """Return whether a `column` starts mostly with words that spell no value of a `kind`."""
        spelt = numerals.spelt(kind, self.setting("noroute"))
        texts = [text for text in self.sample(column) if text.casefold() not in spelt]
        words = sum(map(numerals.is_word, texts))
        are_words = words > 0 and words >= sum(map(numerals.is_number, texts))
        return are_words or self._has_times_of_day(column)

    def _has_times_of_day(self, column: int) -> bool:
        """Return whether a column's times label the rows: it is the only such, before numbers."""
        if not numerals.are_times(self.sample(column)):
            return False
        others = [other for other in self.edges[:20] if other != column]
        later = (text for other in others if other > column for text in self.sample(other))
        is_alone = not any(numerals.are_times(self.sample(other)) for other in others)
        return is_alone and any(map(numerals.is_number, later))

    def distinct(self, column: int) -> int:
        """Return how many different cells a `column` has."""
        return len(self.cells[self._position(column)].factorize()[0])

    def take(self, rows: slice | Sequence[int] | NDArray[np.integer[Any]]) -> "Table":
        """Return the table of these `rows`, which keep their numbers in messages."""
        if isinstance(rows, slice):
            return attrs.evolve(self, cells=self.cells.take(rows), lines=self.lines[rows])
        at, lines = np.arange(len(self))[np.asarray(rows, dtype=np.intp)], self.lines
        lines = lines.start + lines.step * at if isinstance(lines, range) else lines[at]
        return attrs.evolve(self, cells=self.cells.take(at), lines=lines)

    def without(self, columns: Sequence[int]) -> "Table":
        """Return the table without these `columns`."""
        if not columns:
            return self
        kept = np.delete(np.arange(len(self.columns)), columns).tolist()
        return attrs.evolve(
            self,
            cells=self.cells.select(kept),
            columns=tuple(map(self.columns.__getitem__, kept)),
            places=list(map(self.places.__getitem__, kept)),
            keys=self.keys and tuple(map(self.keys.__getitem__, kept)),
        )

    def under_header(self) -> "Table":
        """Return the table with its first row as the header."""
        return attrs.evolve(self.take(slice(1, None)), columns=tuple(self.row(0)), has_header=True)

    def noting(self, note: str) -> "Table":
        """Return the table with one more `note`."""
        return attrs.evolve(self, notes=(*self.notes, note))

    def using(self, **roles: int | str) -> "Table":
        """Return the table with more `roles`, each given a column's index or a description."""
        said, headers = dict(self.roles), self.columns
        for role, at in roles.items():
            said[role] = at if isinstance(at, str) else headers[at] or f"column {self.places[at]}"
        return attrs.evolve(self, roles=said)

    def setting(self, key: str) -> str | None:
        """Return the value that the path gives to the setting `key`, or None."""
        return self.address.settings.get(key) if self.address else None

    def keeps(self, name: str) -> bool:
        """Return whether the setting keep= says that the row or column `name` is data."""
        return fold(name) in filter(None, map(fold, (self.setting("keep") or "").split(",")))

    def advice(self, setting: str) -> str:
        """Return how a user applies a `setting` such as "header=no", or a flag, to this table."""
        return advice(self.address, setting)

    def doubt(self, cause: str, choices: Mapping[str, str]) -> StringboundError:
        """Return the error for a table that is ambiguous.

        Parameters
        ----------
        cause, choices
            What is unclear, and for each reading the setting or the flag that picks it.
        """
        ways = (f"For {reading}, {self.advice(setting)}." for reading, setting in choices.items())
        return StringboundError(f"{cause}. {' '.join(ways)}")

    def handle(self, column: int) -> str:
        """Return a `column` as a setting names it: its header, or else its number."""
        header = self.columns[column]
        return header if header and not set(header) & set(":,") else str(self.places[column])

    def _position(self, column: int | str) -> int:
        return self.require(column) if isinstance(column, str) else column

    @cached_property
    def decimals(self) -> Decimals:
        """What the first rows show of the decimal mark, apart from the first column's ids."""
        shown = numerals.marks_shown(text for c in self.edges[1:20] for text in self.sample(c))
        for column in (c for c in self.edges if not shown and means(self.columns[c], "lon", "lat")):
            # Degrees never run to thousands, so there even 2,512 shows the mark.
            shown |= set(re.findall(r"(?m)^-?\d+([.,])\d+$", "\n".join(self.sample(column))))
        stated = {"point": ".", "comma": ","}.get(self.setting("decimal") or "")
        return Decimals(frozenset(shown), self.delimiter, stated, self.setting("noroute"))


def advice(address: Address | None, setting: str) -> str:
    """Return how a user applies a setting or a flag to a file, or else to data in memory."""
    if setting.startswith("--"):
        flag, value = setting.split(" ", 1)
        return f"give {flag} {shlex.quote(value)}"
    if address:
        return f"give {shlex.quote(f'{address.text}:{setting}')}"
    return _IN_MEMORY.get(setting) or _IN_MEMORY.get(setting.split("=")[0], "drop the others")


def conditions(table: Table) -> list[tuple[str, str, str]]:
    """Return the column, any equals sign and the value of each setting where=."""
    return [one.partition("=") for one in (table.setting("where") or "").splitlines()]


def fault(
    table: Table, cause: str, fix: str, row: int | None = None, column: int | str | None = None
) -> StringboundError:
    """Return the error that says where in a table something is wrong, what, and what to do."""
    return StringboundError(f"{table.where(row, column)}: {cause}. {fix}")


def noted(table: Table, note: str, row: int | None = None, column: int | None = None) -> Table:
    """Return the table with a note that starts with its name, and with any row and column."""
    return table.noting(f"{table.where(row, column)}: {note}")


def noting_times(table: Table, columns: Sequence[int]) -> Table:
    """Return the table with a note on their unit, if these columns of values hold times."""
    for text in (text for column in columns[:20] for text in table.sample(column) if ":" in text):
        if (minutes := numerals.minutes(text)) > 0:
            return noted(table, f"times are read as minutes, so {text} is {minutes:.6g}.")
    return table


def noting_twins(table: Table, labels: Labels, column: int, noun: str) -> Table:
    """Return the table with a note on the first two labels that differ only in case or a dot."""
    names = labels.names if isinstance(labels.names[0], str) else []
    plain = [unicodedata.normalize("NFKC", str(name)).casefold().rstrip(".") for name in names]
    if not (twins := first_repeat(factorize(plain)[1])):
        return table
    both = " and ".join(quoted(names[at]) for at in reversed(twins))
    note = f"{both} count as two {noun}. If they are one, spell them alike."
    return noted(table, note, int(np.argmax(labels.codes == twins[1])), column)


def first_repeat(keys: Indices) -> tuple[int, int] | None:
    """Return the two rows of the earliest repeat among keys of 0 or more, if there is one."""
    ordered = np.sort(keys.astype(np.min_scalar_type(keys.max(initial=0))))  # Narrow is quicker.
    if not (ordered[1:] == ordered[:-1]).any():
        return None
    row = np.delete(np.arange(len(keys)), np.unique(keys, return_index=True)[1])[0]
    return int(np.argmax(keys == keys[row])), int(row)
