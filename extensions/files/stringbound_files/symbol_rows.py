"""From a file of symbols to the symbol, and perhaps the value, in each of its rows.

`tables.symbols` finds the columns. This module adds what only the problem knows: where its sites
are, and which parts its symbols have.
"""

import contextlib
import functools
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.kit.text import count
from stringbound.result import Result, plain
from stringbound_constraints import CompositeSymbols, UserSymbols
from stringbound_descriptions import preview
from stringbound_files.geo.coordinates import from_axes, has_coordinates, locate
from stringbound_files.geo.layers import coincide
from stringbound_files.geo.systems import Located, convert, label
from stringbound_files.sources import Convention
from stringbound_files.sources.cells import quoted, texts_of
from stringbound_files.sources.files import Address
from stringbound_files.tables import NAMES, SymbolRows, Table, fold, words
from stringbound_files.tables.layout import settle_header
from stringbound_files.tables.numerals import are_whole, is_number, is_word
from stringbound_files.tables.reading import read_grid, read_memory, saved_result
from stringbound_files.tables.roles import columns_beside, find_axes, is_index, one_of
from stringbound_files.tables.rows import is_export, known_rows, marked_rows
from stringbound_files.tables.symbols import (
    Known,
    Value,
    id_column,
    ids_in,
    symbol_table,
    unnamed_axes,
    with_values,
)
from stringbound_files.tables.table import noted

#: How many sites are enough to tell whether a column that they came with holds their ids.
_COMPARED = 1000


@attrs.frozen(eq=False)
class SymbolReader:
    """Reads a problem's symbols: ids, points, or composite ones from a column for each part."""

    plugin: object
    ground: UserSymbols
    encoding: str | None
    #: Whether settings have left rows out of the problem's own files.
    is_filtered: bool

    @property
    def _has_positions(self) -> bool:
        return self.ground.are_points or self.ground.locate(np.zeros((1, 2))) is not None

    def _knows(self, text: str) -> bool:
        return self.ground.index(text) is not None

    def read(self, path: str, value: Value, noun: str = "cost") -> SymbolRows:
        """Return the rows of a table or of a layer. `noun` says what a number in them is."""
        grid = read_grid(path, path, self.encoding, shapes=["Point"], takes_column=True)
        if isinstance(self.ground, CompositeSymbols):
            return self._patterns(self.ground, grid, value, noun)
        return self._from_grid(grid, value, noun)

    def read_role(self, path: str, role: str) -> SymbolRows:
        """Return a result's picks, or the rows that no column of yes and no denies the role."""
        if (address := Address.of(path)).suffix == ".json":
            with contextlib.suppress(OSError):
                if result := saved_result(address, address.path.read_bytes()):
                    return self._picks(result, address)
        # A site that was left out cannot be picked, so only forbidding it does no harm.
        reader = self if role == "forbidden" else attrs.evolve(self, is_filtered=False)
        rows = reader.read(path, None)
        table = marked_rows(rows.table, role, self.ground.size)
        kept = np.flatnonzero(np.isin(rows.table.lines, table.lines))
        return SymbolRows([rows.symbols[row] for row in kept], None, table)

    def read_pairs(self, path: str) -> SymbolRows:
        """Return the earlier and then the later symbol of each row, which thus stands twice."""
        known, grid = self._knows, read_grid(path, path, self.encoding)
        is_header = functools.partial(_heads_pairs, known=known)
        table = settle_header(grid, is_header, may_be_empty=True, is_data=known)
        if not len(table):
            return SymbolRows([], None, table)
        table, sides = _point_pairs(table) if self.ground.are_points else _id_pairs(table, known)
        if not table.has_header and not any(map(known, table.row(0))) and table.is_text(0):
            raise StringboundError(
                f"{table.where(0)}: {quoted(table.row(0)[0])} is not a symbol. "
                f"If this row is a header, {table.advice('header=yes')}."
            )
        both = [symbol for pair in zip(*sides, strict=True) for symbol in pair]
        return SymbolRows(both, None, table.take(np.arange(len(table)).repeat(2)))

    def _picks(self, result: Result, address: Address) -> SymbolRows:
        ground, picks = self.ground, list(result.best.string)
        table = attrs.evolve(read_memory({"pick": picks}, address.name), address=address)
        by_id = ground.are_points or ground.part_names or table.setting("match") == "id"
        if result.positions and not by_id and self._has_positions:
            located = Located(table, np.array(result.positions), Convention.PLAIN, {}, result.crs)
            table, picks = _by_id_and_position(ground, located, picks, are_picks=True)
        return SymbolRows(picks, None, table)

    def _from_grid(self, grid: Table, value: Value, noun: str) -> SymbolRows:
        """Return the rows of cells whose header, if they have one, is yet to be found."""
        table = symbol_table(grid, self._knows, value, self.ground.are_points)
        return self._from_table(table, value, noun) if len(table) else SymbolRows([], None, table)

    def _from_table(self, table: Table, value: Value, noun: str) -> SymbolRows:
        ground, known = self.ground, self._knows
        if self.is_filtered:
            column = id_column(table, known, value, [], is_placed=True)
            table = table if column is None else known_rows(table, column, known)
        table, located = self._locate(table, value)
        taken = list(located.columns.values() if located else (find_axes(table) or ())[:2])
        column = id_column(table, known, value, taken, is_placed=located is not None)
        by_position = ground.are_points or table.setting("match") == "position"
        if located and (column is None or by_position):
            table, found = _by_position(ground, table.using(**located.columns), located)
        elif column is None:
            raise StringboundError(
                f"{table.name} has no column of ids, and the problem has no positions. Add the ids."
            )
        elif located:
            ids, are_picks = ids_in(table, column), is_export(table)
            located = attrs.evolve(located, table=table.using(id=column))
            table, found = _by_id_and_position(ground, located, ids, are_picks=are_picks)
        else:
            table, found = table.using(id=column), ids_in(table, column)
            self._check_id_column(table, column)
        taken += [] if column is None else [column]
        return with_values(found, table, taken, value, NAMES[noun])

    def _locate(self, table: Table, value: Value) -> tuple[Table, Located | None]:
        """Return the table with a row for each point, and those points, if they can be used."""
        are_points, system = self.ground.are_points, self.ground.coordinate_system()
        try:
            by_id = table.setting("match") == "id" or not (are_points or has_coordinates(table))
            located = None if by_id or not self._has_positions else locate(table, system)
        except StringboundError as error:
            if are_points or id_column(table, self._knows, value, [], is_placed=True) is None:
                raise
            return table.noting(f"{error} Only the ids are used."), None
        if located is None and are_points and (axes := unnamed_axes(table, value)):
            located = from_axes(table, axes)
        return (located.table if located else table), located

    def _check_id_column(self, table: Table, column: int) -> None:
        """Refuse whole numbers that pass for the sites' ids, but may be those of another column."""
        is_stated = table.setting("id") or table.setting("match") or not table.has_header
        if is_stated or not (are_whole(table.sample(column)) and self._has_positions):
            return
        if (report := preview(self.plugin)) is None:
            return
        header, ids = table.columns[column], table.texts(column)
        headers = {fold(one.roles["id"]) for one in report.read if "id" in one.roles}
        if fold(header) in headers:
            return
        others = {c: table.texts(c) for c in table.edges if fold(table.columns[c]) in headers}
        rivals = [c for c, texts in others.items() if texts != ids and all(map(self._knows, texts))]
        one_of(table, "ids", [column, *rivals], "id=")  # It refuses more than one.
        for name in (name for name in report.sites or () if fold(name) == fold(header)):
            sites = (preview(self.plugin, min(self.ground.size, _COMPARED)) or report).sites
            if sites and texts_of(plain(sites[name])) != texts_of(plain(sites["site"])):
                raise StringboundError(
                    f"{table.name}: the sites have a column {quoted(name)} too, but it is not "
                    f"their ids. To make it that, add :id={name} to the name of their file. To "
                    f"read these numbers as their ids, {table.advice('match=id')}."
                )

    def _patterns(
        self, whole: CompositeSymbols, grid: Table, value: Value, noun: str
    ) -> SymbolRows:
        """Return a pattern for each row, in which None matches any value of a part."""
        first, *others = names = whole.part_names
        firsts = attrs.evolve(self, ground=whole.parts[0])  # It is read as a plain symbol is.
        header = grid.columns if grid.has_header or not len(grid) else grid.row(0)
        if not set(map(fold, names)) & set(map(fold, header)):
            _refuse_unnamed_parts(whole, (rows := firsts._from_grid(grid, value, noun)).table)
            return rows
        table = settle_header(grid, lambda _: True, may_be_empty=not value)
        if not len(table):
            return SymbolRows([], None, table)
        found = {one: table.find(one) for one in others if fold(one) != fold(table.column or "")}
        columns = {name: column for name, column in found.items() if column is not None}
        rows = firsts._first_parts(table.without(list(columns.values())), first, value, noun)
        # A feature with several points has become several rows.
        kept = table.take(np.searchsorted(table.lines, rows.table.lines))
        cells = [kept.texts(columns[one]) if one in columns else [""] * len(kept) for one in others]
        patterns = [
            (site, *(text or None for text in texts))
            for site, *texts in zip(rows.symbols, *cells, strict=True)
        ]
        for row, parts in enumerate(patterns):
            if set(parts) == {None}:
                raise StringboundError(f"{rows.where(row)}: this row names no symbol. Fill it in.")
        roles = {name: table.columns[column] for name, column in columns.items()}
        return SymbolRows(patterns, rows.values, rows.table.using(**roles))

    def _first_parts(self, table: Table, name: str, value: Value, noun: str) -> SymbolRows:
        """Return each row's first part, or None if the table leaves that out, and its value."""
        are_points, column = self.ground.are_points, table.find(name)
        if column is None:
            if _names_places(table, value):
                return self._from_table(table, value, noun)
            return with_values([None] * len(table), table, [], value, NAMES[noun])
        if are_points and (table.layer is not None or find_axes(table)):
            return self._from_table(table.without([column]), value, noun)
        if table.setting("point") if are_points else has_coordinates(table):
            return self._from_table(table, value, noun)
        found = [self.ground.parse(text) if text else None for text in table.texts(column)]
        return with_values(found, table.using(id=column), [column], value, NAMES[noun])


def _by_position(ground: UserSymbols, table: Table, located: Located) -> tuple[Table, list[Any]]:
    """Return the table with any notes, and its points in the problem's own system."""
    stated = located.own_system(system := ground.coordinate_system())
    if stated and not system:
        raise StringboundError(
            f"{table.name} is in {label(stated)}, but the problem has no coordinate system. "
            "Name that with --crs, or give the points as a table of x and y."
        )
    if located.convention is Convention.LONLAT and not system:
        table = noted(table, "the problem is planar, so lon and lat are x and y.")
    return table, list(map(tuple, convert(located.xy, stated, system).tolist()))


def _by_id_and_position(
    ground: UserSymbols, located: Located, ids: list[Any], *, are_picks: bool
) -> tuple[Table, list[Any]]:
    """Return the table with any notes, and the symbols that its ids and positions agree on.

    Where they disagree, the position wins if the id is a mere row number, or if the rows
    `are_picks` of an earlier result. Otherwise the table is refused.
    """
    table, xy = located.table, located.in_system(ground.coordinate_system())
    if xy is None:
        note = "its positions are in another system than the sites, so only its ids are used."
        return noted(table, note), ids
    found, items = np.asarray(ground.locate(xy)), ground.items
    named = np.array([-1 if (at := ground.index(one)) is None else at for one in ids])
    mismatched = np.flatnonzero(~_agree(ground, xy, named, found)).tolist()
    symbols = list(ids)
    for row in mismatched:
        there = None if found[row] < 0 else items[found[row]]
        # Programs number each layer afresh, but a name that is a site's own is no accident.
        if named[row] >= 0 and (there is None or not (are_picks or str(ids[row]).isdecimal())):
            raise _disagreement(table, row, ids[row], there)
        symbols[row] = tuple(xy[row].tolist()) if there is None else there
    if mismatched:
        example = f"{quoted(ids[mismatched[0]])} to {quoted(symbols[mismatched[0]])}"
        table = table.using(match="position").noting(
            f"{table.name}: matched {count(len(mismatched), 'row')} by position and not by id, "
            f"such as {example}. To go by id, {table.advice('match=id')}."
        )
    return table, symbols


def _agree(ground: UserSymbols, xy: Any, named: Any, found: Any) -> Any:
    """Return whether each named site is at its point. `found` has just one of those there."""
    agree = (named == found) & (named >= 0)
    if (places := ground.stated_positions()) is None:
        return agree
    own = places[named]
    is_as_near = np.hypot(*(own - xy).T) <= np.hypot(*(places[found] - xy).T) + 1e-9
    return agree | ((named >= 0) & coincide(xy, own, places) & (is_as_near | (found < 0)))


def _disagreement(table: Table, row: int, name: Any, there: Any) -> StringboundError:
    choices = {f"the site {quoted(name)}": "match=id"}
    if there is not None:
        choices[f"the site {quoted(there)}"] = "match=position"
    found = "no site" if there is None else quoted(there)
    cause = f"its id and its position disagree, as {found} is there and {quoted(name)} is elsewhere"
    return table.doubt(f"{table.where(row)}: {cause}", choices)


def _refuse_unnamed_parts(whole: CompositeSymbols, table: Table) -> None:
    """Refuse rows without a header that hold the value of a part other than the first."""
    texts = {one for part in whole.parts[1:] for one in part.items if isinstance(one, str)}
    if not table.has_header and any(texts.intersection(table.sample(c)) for c in table.edges[1:]):
        raise StringboundError(
            f"{table.name} needs a header, such as {','.join(whole.part_names)}."
        )


def _names_places(table: Table, value: Value) -> bool:
    """Return whether a table has coordinates, or a column that can only be of ids."""
    not_ids = ("remark", "group") if value == "text" else ("remark",)
    has_ids = any(
        words.names_ids(header) or table.is_text(column)
        for column, header in enumerate(table.columns)
        if header != table.column and not words.means(header, *not_ids)
    )
    return has_ids or (bool(table.columns or table.layer) and has_coordinates(table))


def _heads_pairs(grid: Table, known: Known) -> bool:
    """Return whether the first row looks like a header. A misspelt pair must stay a row."""
    first, body = grid.row(0), grid.take(slice(1, None))
    if first == ["", "0", "1"]:  # pandas' own headers, even where 0 and 1 are symbols.
        return True
    if any(map(known, first)):
        return False
    if first in (["0", "1"], ["V1", "V2"]):  # As pandas and R head what has no name.
        return True
    is_above_numbers = len(body) > 0 and all(map(body.is_numeric, grid.edges))
    is_usual = any(words.is_header_word(text) or _side(text) for text in filter(is_word, first))
    return not any(map(is_number, first)) and (is_above_numbers or is_usual or not first[0])


def _side(header: str) -> int:
    """Return -1 if a header names the earlier symbol, 1 if the later, and 0 if it does not say."""
    return words.mentions(header, "later") - words.mentions(header, "earlier")


def _id_pairs(table: Table, known: Known) -> tuple[Table, list[list[Any]]]:
    """Return the table with its roles, and the earlier and the later ids from two columns."""
    columns = table.edges
    for choose in (
        lambda c: not (words.is_nameless(table.columns[c]) and is_index(table, c)),
        lambda c: any(map(known, table.sample(c))),
        lambda c: _side(table.columns[c]),
    ):
        if len(columns) > 2 and len(kept := list(filter(choose, columns))) >= 2:
            columns = kept
    sides = [_side(table.columns[column]) for column in columns]
    # Beside a task, "after" may head what follows it or what it follows.
    says_order = any(words.key(table.columns[c]) in ("before", "after") for c in columns)
    if len(columns) != 2 or (0 in sides and says_order):
        raise StringboundError(
            f"{table.name} needs two columns of symbols, and to say which comes first in each row. "
            'Head them "from" and "to".'
        )
    earlier, later = columns[::-1] if sides[0] > sides[1] else columns
    table = table.using(**{"from": earlier, "to": later})
    return table, [ids_in(table, earlier), ids_in(table, later)]


def _point_pairs(table: Table) -> tuple[Table, list[list[Any]]]:
    """Return the same for points, which take two columns each: x and y, or as headed."""
    columns = columns_beside(table, ()) if len(table.edges) > 4 else table.edges
    if len(columns) != 4:
        raise StringboundError(
            f"{table.name}: this problem's symbols are points, so each row needs four numbers: "
            "the x and y of one, and then the x and y of the next."
        )
    ends = sorted((columns[:2], columns[2:]), key=lambda end: _side(table.columns[end[0]]))
    sides = []
    for name, end in zip(("from", "to"), ends, strict=True):
        x, y = sorted(end, key=lambda column: _is_northing(table.columns[column]))
        if _is_northing(table.columns[x]) or words.mentions(table.columns[y].rstrip("012"), "x"):
            raise StringboundError(f"{table.name}: put each point's x and y side by side.")
        table = table.using(**{f"{name} x": x, f"{name} y": y})
        sides.append(list(zip(table.numbers(x).tolist(), table.numbers(y).tolist(), strict=True)))
    return table, sides


def _is_northing(header: str) -> bool:
    return words.mentions(header.rstrip("012"), "y", "lat")
