"""A table of pairs, long or wide, as one matrix with ids on both sides.

Which side is which is settled by the table's headers, by its weights or by another file's ids.
"""

import contextlib
import functools
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats
from stringbound_descriptions import InputWarning
from stringbound_files.sources.cells import first_true, quoted
from stringbound_files.sources.files import Address, files_of, is_path
from stringbound_files.tables import distances
from stringbound_files.tables.matrix import Matrix, checked_sparse
from stringbound_files.tables.numerals import DISTANCES, GAP, Kind
from stringbound_files.tables.pairs import Labelled, Pairs, names_side, read_pairs, turned
from stringbound_files.tables.reading import read_grid
from stringbound_files.tables.roles import Aliases, find_ids, find_weights
from stringbound_files.tables.table import Labels, Table, advice, fault
from stringbound_files.tables.words import NAMES, is_nameless, is_weight, key, means

Ids = Sequence[Any]
#: Whether to exchange a table's sides, and any note on that.
_Turn = tuple[bool, list[str]]


def read_labelled(
    source: Any,
    *,
    name: str,
    columns: Sequence[str] | str | None,
    roles: tuple[Aliases, Aliases, Aliases | None],
    kind: Kind,
    weight: str | None = None,
    weight_flag: str = "",
    encoding: str | None = None,
    needs_weight: bool = True,
    side_files: tuple[Sequence[Any], Sequence[Any]] = ((), ()),
) -> Labelled:
    """Read a table of pairs in any shape. Where it has no ids, they are positions from 0.

    Parameters
    ----------
    source, name, columns, roles, kind, weight, encoding
        As for `read_pairs`. The source may be a sparse matrix, and `columns` one text with commas.
    weight_flag
        The flag that sets `weight`. With it, a column of weights never passes for one more id.
    needs_weight
        Whether a long table must have the column `weight`.
    side_files
        Other tables that have ids of the first side, and of the second. They settle which side is
        which where the table does not.
    """
    named = [part.strip() for part in columns.split(",")] if isinstance(columns, str) else columns
    address = Address.of(source) if is_path(source) else None
    are_distances = kind in DISTANCES
    how: dict[str, Any] = {"roles": roles, "weight": weight, "encoding": encoding}
    read = functools.partial(read_pairs, source, name=name, columns=named, **how)
    sides = _Sides(roles[0], roles[1], side_files, encoding)
    if hasattr(source, "tocoo"):
        values = checked_sparse(source, name, kind)
        table = Labelled(name, range(values.shape[0]), range(values.shape[1]), values)
    elif isinstance(found := read(kind="gaps" if are_distances else kind), Matrix):
        if found.table and weight_flag:
            _check_margins(found, found.table, roles[1][0], weight_flag, kind)
        table = _from_matrix(found, sides, is_file=address is not None)
    else:
        weight = weight if needs_weight or found.table.find(weight or "") is not None else None
        table = _from_pairs(found if named else sides.of_pairs(found, weight), weight)
    if are_distances:
        table, has_gaps = distances.checked(table, functools.partial(advice, address))
        if has_gaps and kind == "distance":
            read(kind=kind)  # It refuses the first missing value that noroute= does not name.
    if table.weights is not None:
        lacking = np.append(np.isnan(table.weights), len(table.weights) < len(table.rows))
        if (row := first_true(lacking)) is not None:
            raise StringboundError(
                f"{table.name}: no row gives the weight of {quoted(table.rows[row])}. "
                "Give the weights in a file of their own."
            )
    return table


def _from_matrix(found: Matrix, sides: "_Sides", *, is_file: bool) -> Labelled:
    rows, columns, values, notes = found.rows, found.columns, found.values, list(found.notes)
    is_triangle = len(values) == values.shape[1] and GAP in (values[0, -1], values[-1, 0])
    if not columns and is_triangle and not values.diagonal().any():
        columns = rows  # With a diagonal of zeros, it names its places only once.
    ids, said = (rows or range(len(values)), columns or range(values.shape[1])), {}
    if table := found.table:
        down, across = sides.down[0], sides.across[0]
        is_turned, reasons = sides.of_matrix(found, table, ids)
        if is_turned:
            down, across, ids, values = across, down, ids[::-1], np.ascontiguousarray(values.T)
            notes.append(_on_turning(found, table, down, across))
        notes += reasons
        said = {down: table.roles["id"], across: "the header" if table.has_header else "position"}
        said |= {role: place for role, place in table.roles.items() if role != "id"}
    for side, own in zip(("rows", "columns"), ids, strict=True):
        if is_file and isinstance(own, range):
            notes.append(f"{found.name} has no ids for its {side}, so they count from 0.")
    return Labelled(found.name, *ids, values, tuple(notes), None, found.weights, said)


def _on_turning(matrix: Matrix, table: Table, row: str, column: str) -> str:
    """Return the note on a table that is turned. Refuse one that has weights or costs in it."""
    start = f"{matrix.name}: each row is one {row} and each column one {column}"
    has_margin = any(means(str(name), "weight", "cost") for name in (matrix.columns or ())[-20:])
    if has_margin or matrix.weights is not None:
        raise StringboundError(
            f"{start}, as the first column is called {quoted(matrix.corner)}. Move the weights or "
            f'costs to a file of their own, or call that column "{column}" if the rows are that.'
        )
    if table.setting("layout"):
        return f"{start}."
    return f"{start}. If each row is one {column}, {table.advice('layout=wide')}."


def _check_margins(matrix: Matrix, table: Table, site: str, flag: str, kind: Kind) -> None:
    """Refuse a column or an outer row that holds weights, capacities or costs."""
    headers, rows = matrix.columns or (), [] if kind == "tick" else matrix.rows or []
    outer = [("column", table.columns[c], table.handle(c)) for c in table.edges]
    outer = [one for one in outer if one[1] in headers]
    outer += [("row", name, name) for name in map(str, rows[:3] + rows[-3:])]
    for noun, name, handle in outer:
        are_weights = is_weight(name) or means(name, "amount", "activity")
        is_figure = kind != "tick" and means(name, "capacity", "cost", "opening-cost")
        if (are_weights or is_figure) and not table.keeps(handle):
            choices = {"weights": f"{flag} {name}"} if are_weights and noun == "column" else {}
            reading = f"a {site}" if noun == "column" else "an id"
            raise table.doubt(
                f"{table.name}: the {noun} {quoted(name)} would be read as {reading}",
                choices | {"something else": f"skip={handle}", reading: f"keep={handle}"},
            )


def _from_pairs(pairs: Pairs, weight: str | None) -> Labelled:
    from scipy.sparse import coo_array

    table, first, second, weights = pairs.table, pairs.first, pairs.second, None
    cells = np.ones(len(first.codes)) if pairs.values is None else pairs.values
    values = coo_array((cells, (first.codes, second.codes)), (len(first.names), len(second.names)))
    if weight:  # A long table repeats a weight on each row of its id.
        cells = table.numbers(column := table.require(weight), kind="nonnegative")
        table, weights = table.using(weight=column), _by_id(cells, first)
        if (row := first_true(cells != weights[first.codes])) is not None:
            name, earlier = first.names[first.codes[row]], weights[first.codes[row]]
            cause = f"{name!r} weighs {cells[row]:g} here, but {earlier:g} in an earlier row"
            raise fault(table, cause, "Give it one weight.", row, column)
    ids = first.names, second.names
    return Labelled(table.name, *ids, values, table.notes, pairs, weights, table.roles)


def _by_id(cells: Floats, ids: Labels) -> Floats:
    """Return the number in each id's first row."""
    firsts = np.full(len(ids.names), np.nan)
    firsts[ids.codes[::-1]] = cells[::-1]
    return firsts


def _weights_of_second(pairs: Pairs, weight: str | None) -> str | None:
    """Return a sentence that says so, if a column of weights belongs to the second id alone."""
    table = pairs.table
    column = table.require(weight) if weight else find_weights(table.columns)
    if column is None or column in pairs.columns or not table.is_numeric(column):
        return None
    cells = table.parsed(column)
    by_first, by_second = (_by_id(cells, ids)[ids.codes] for ids in (pairs.first, pairs.second))
    if (cells == by_first).all() or (cells != by_second).any():
        return None
    cause = f"{table.name}: column {table.title(column)} has one value for each id in"
    return f"{cause} column {table.title(pairs.columns[1])}"


@attrs.frozen(eq=False)
class _Sides:
    """The usual headers of the first side and the second, and other tables with ids of each."""

    down: Aliases
    across: Aliases
    files: tuple[Sequence[Any], Sequence[Any]]
    encoding: str | None

    def of_pairs(self, pairs: Pairs, weight: str | None) -> Pairs:
        """Return a long table with its sides in order."""
        table, (one, other, *rest) = pairs.table, pairs.columns
        down, across, ids = self.down[0], self.across[0], (pairs.first.names, pairs.second.names)
        first, second = table.columns[one], table.columns[other]
        turn = f"--columns {','.join(map(table.handle, (other, one, *rest)))}"
        if cause := _weights_of_second(pairs, weight):
            way = table.advice(turn)
            doubt = f"{cause}, which are read as {across}s. If they are {down}s, {way}."
            is_turned = bool(weight)  # Weights that nobody asked for earn only a note.
            if is_turned and (key(first) == key(down) or key(second) == key(across)):
                raise StringboundError(doubt)
            notes = [f"{cause}, so those are {down}s." if is_turned else doubt]
        elif weight or _heads(table, one, self.down) or _heads(table, other, self.across):
            return pairs
        else:
            is_turned, notes = self._settled(table, ids, turn, first)
        pairs = attrs.evolve(pairs, table=attrs.evolve(table, notes=(*table.notes, *notes)))
        return turned(pairs, down, across) if is_turned else pairs

    def of_matrix(self, matrix: Matrix, table: Table, ids: tuple[Ids, Ids]) -> _Turn:
        """Return whether a wide table has the first side as its columns."""
        layout, corner = table.setting("layout"), matrix.corner
        if layout in ("wide", "turned") or _are_alike(*ids):
            return layout == "turned", []
        says_across = names_side(corner, self.across)
        if says_across and names_side(corner, NAMES["plain-corner"]):
            return True, []
        headers = {re.sub(r"\d+|[a-z]$", "", key(str(header))) for header in ids[1][:5]}
        are_in_order = names_side(corner, self.down) or headers <= set(map(key, self.across))
        if matrix.weights is not None or are_in_order:
            return False, []
        return self._settled(table, ids, "layout=turned", corner, asks=says_across)

    def _settled(
        self, table: Table, ids: tuple[Ids, Ids], turn: str, header: str, *, asks: bool = False
    ) -> _Turn:
        """Return whether to turn a table whose headers do not say."""
        if _are_alike(*ids):
            return False, []
        names = self.down[0], self.across[0]
        for side, sources in enumerate(self.files):
            for name, columns in filter(None, map(self._columns_of, sources)):
                own, other = (_share_found(ids[at], columns) for at in (side, 1 - side))
                example = f"{name} has ids such as {quoted(ids[1 - side][0])}"
                if other and not own:
                    return True, [f"{table.name}: {example}, so those are the {names[side]}s."]
                if own > other and (own == 1 or not other):
                    return False, []
                if other == 1 > own and not side and len(columns[0]) <= len(ids[1]) + 1:
                    cause = f"{table.name}: {name} fits its {names[1]}s, and not its {names[0]}s"
                    raise table.doubt(cause, {"the other way round": turn})
        if asks:
            cause = f"{table.name}: each {quoted(header)} could be one {' or one '.join(names)}"
            raise table.doubt(cause, {f"a {names[0]}": "layout=wide", f"a {names[1]}": turn})
        picks, served = (0, 1) if names[0] == "site" else (1, 0)
        note = (
            f"{table.name} does not say which side is which, so the picks are {names[picks]}s "
            f"such as {quoted(ids[picks][0])}, for {names[served]}s such as "
            f"{quoted(ids[served][0])}. For the other way round, {table.advice(turn)}."
        )
        # A header that we do not know, above the shorter side, often names the candidates.
        is_odd = not is_nameless(header) and len(ids[picks]) > len(ids[served])
        return False, [InputWarning(note) if is_odd else note]

    def _columns_of(self, source: Any) -> tuple[str, list[set[str]]] | None:
        """Return another table's name and texts, unless it is a pipe or has no ids."""
        if hasattr(source, "keys") and not hasattr(source, "columns"):
            return "the other table", [set(map(str, source.keys()))]
        if isinstance(source, list | tuple | set) and all(isinstance(one, str) for one in source):
            return "the other table", [set(source)]
        with contextlib.suppress(StringboundError):  # Its own reader will say what is wrong.
            if files_of(source) or not is_path(source):
                grid = read_grid(source, "the other table", self.encoding, takes_column=True)
                return grid.name, [set(grid.texts(column)) for column in grid.edges]
        return None


def _heads(table: Table, column: int, aliases: Aliases) -> bool:
    return find_ids(table, aliases) == column or names_side(table.columns[column], aliases)


def _are_alike(first: Ids, second: Ids) -> bool:
    """Return whether two sides are the same places, but perhaps for the first and the last."""
    if abs(len(first) - len(second)) > 1:
        return False
    ours, theirs = set(map(str, first)), set(map(str, second))
    return ours == theirs or (len(ours) == len(theirs) > 1 and len(ours - theirs) == 1)


def _share_found(ids: Ids, columns: list[set[str]]) -> float:
    texts = set(map(str, ids))
    return max((len(texts & column) for column in columns), default=0) / len(texts)
