"""Tables of pairs. A long one has a row for each pair of ids, and a wide one is a matrix.

Most of this module tells the two apart, and finds which columns of a long one to read.
"""

import itertools
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats
from stringbound_files.sources.cells import listed
from stringbound_files.tables import lists, roles, words
from stringbound_files.tables.layout import ambiguous_header, is_header, settle_header
from stringbound_files.tables.matrix import Matrix, from_table, is_array, label_column, read_matrix
from stringbound_files.tables.numerals import Kind, are_whole, is_quantity, is_word
from stringbound_files.tables.reading import read_grid
from stringbound_files.tables.roles import Aliases, is_not_a_value
from stringbound_files.tables.rows import without_conditions
from stringbound_files.tables.table import Labels, Table, first_repeat, noting_times, noting_twins
from stringbound_files.tables.words import is_weight, marks_ids, means, mentions

#: The usual headers of a long table's first id, its second id and, if it has one, its value.
Wanted = Sequence[Aliases]


@attrs.frozen(eq=False)
class Pairs:
    """A long table: distinct pairs of ids, row for row with `table`.

    Attributes
    ----------
    first, second, values
        The ids on each side, and each pair's value if pairs have one.
    table, columns, notes
        The table that they came from, the columns that were read, and its notes.
    """

    first: Labels
    second: Labels
    values: Floats | None
    table: Table
    columns: Sequence[int]

    @property
    def notes(self) -> tuple[str, ...]:
        return self.table.notes


@attrs.frozen(eq=False)
class Labelled:
    """A table of pairs, long or wide, as one matrix with ids on both sides.

    Attributes
    ----------
    rows, columns, values
        The ids on each side, and an array or a sparse matrix whose stored zeros are real zeros.
    weights, pairs
        The rows' weights if they were asked for, and the long table if it came from one.
    name, notes, roles
        As for `Table`.
    """

    name: str
    rows: Sequence[Any]
    columns: Sequence[Any]
    values: Any
    notes: tuple[str, ...] = ()
    pairs: Pairs | None = None
    weights: Floats | None = None
    roles: Mapping[str, str] = attrs.field(factory=dict)


def read_pairs(
    source: object,
    *,
    name: str = "the table",
    columns: Sequence[str] | None = None,
    roles: tuple[Aliases, Aliases, Aliases | None],
    kind: Kind = "number",
    weight: str | None = None,
    encoding: str | None = None,
) -> Pairs | Matrix:
    """Read a long table of first id, second id and value as `Pairs`, or a wide one as a `Matrix`.

    Parameters
    ----------
    source, name, kind, weight, encoding
        As for `read_matrix`.
    roles, columns
        The usual headers of the three columns, the last being None if pairs have no value. A
        user's `columns`, by header or by number from 1, override them.
    """
    wanted = [aliases for aliases in roles if aliases is not None]
    usage = _usage(wanted)
    if columns is not None and len(columns) != len(wanted):
        raise StringboundError(f"--columns takes {len(wanted)} names: {usage}.")
    if (keyed := _keyed_pairs(source, wanted)) is not None:
        source, columns = keyed, columns or list(keyed)[: len(wanted)]
    of_sets = not wanted[2:]
    if columns is None and is_array(source):
        return read_matrix(source, name=name, kind=kind)
    is_named = bool(columns and not are_whole(columns))
    grid = (lists.read_sets if of_sets else read_grid)(source, name, encoding)
    table = settle_header(grid, lambda grid: is_named or _has_header(grid, wanted, kind))
    if not table.columns:
        raise StringboundError(f"{table.name} has shapes, but no columns. Give a table of {usage}.")
    if of_sets and (listing := lists.list_columns(table)):
        return _listed_pairs(table, *listing, wanted, columns)
    if columns is None:
        table = without_conditions(table, [weight or "", *itertools.chain(*wanted)])
        chosen = _long_columns(table, wanted, kind, weight)
    elif len(set(chosen := list(map(table.require, columns)))) < len(chosen):
        raise StringboundError(f"--columns names one column twice. Give {usage}.")
    if chosen is not None:
        named = {aliases[0]: column for aliases, column in zip(wanted, chosen, strict=True)}
        table = noting_times(table.using(**named), chosen[2:])
        if columns is None and wanted[2:] and means(table.columns[chosen[2]], "edge-weight"):
            role = wanted[2][0]
            note = f"{table.name}: read column {table.title(chosen[2])} as the {role} of each pair."
            table = table.noting(f'{note} If it is not that, add a column "{role}".')
        return _pairs(table, chosen, kind)
    if isinstance(source, Mapping) and label_column(table, kind) is None:
        return read_matrix(source, name=name, kind=kind)
    return _without_coordinates(from_table(table, kind, weight), table, kind)


def _keyed_pairs(source: object, wanted: Wanted) -> dict[str, Any] | None:
    """Return the columns of a mapping from pairs to values, of mappings, or of sets."""
    if isinstance(source, list) and all(isinstance(one, set | frozenset) for one in source):
        source = dict(enumerate(source))
    if not (isinstance(source, Mapping) and source):
        return None
    cells = list(source.values())
    if all(isinstance(key, tuple) and len(key) == 2 for key in source) and np.isscalar(cells[0]):
        triples = [(*key, value) for key, value in source.items()]
    elif all(isinstance(cell, Mapping) for cell in cells):
        triples = [(key, *pair) for key, cell in source.items() for pair in cell.items()]
    elif not wanted[2:] and all(map(lists.is_list, cells)):
        are_columns = len(set(map(len, cells))) == 1 and not isinstance(cells[0], set | frozenset)
        return None if are_columns else {wanted[0][0]: cells, wanted[1][0]: list(source)}
    else:
        return None
    headers = "first key", "second key", wanted[2][0] if wanted[2:] else "covered"
    return {header: [triple[at] for triple in triples] for at, header in enumerate(headers)}


def _listed_pairs(
    table: Table, owner: int, column: int, wanted: Wanted, named: Sequence[str] | None
) -> Pairs:
    """Return the pairs in a column of lists. Each row is a set, unless something says otherwise."""
    table, owners, items = lists.unpacked(table, owner, column)
    are_elements = names_side(table.columns[owner], wanted[0])
    are_elements |= names_side(table.columns[column], wanted[1])
    if named:
        are_elements = table.require(named[0]) == owner
    table = table.using(**{wanted[0][0]: column, wanted[1][0]: owner})
    pairs = Pairs(items, owners, None, table, [column, owner])
    return turned(pairs, wanted[0][0], wanted[1][0]) if are_elements else pairs


def turned(pairs: Pairs, first: str, second: str) -> Pairs:
    """Return the pairs with their sides exchanged, given the roles of the first and the second."""
    one, other, *rest = pairs.columns
    table = pairs.table.using(**{first: other, second: one})
    return Pairs(pairs.second, pairs.first, pairs.values, table, [other, one, *rest])


def names_side(header: str, aliases: Aliases) -> bool:
    """Return whether a header is one of these names, perhaps in the plural or with "id"."""
    whole = words.key(re.split(r"[/\\]", header)[0])
    return not {whole, re.sub(r"(s|name|id)$", "", whole)}.isdisjoint(map(words.key, aliases))


def _without_coordinates(matrix: Matrix, table: Table, kind: Kind) -> Matrix:
    """Return the matrix, or refuse it if two of its columns are named for coordinates."""
    axes = (roles.find_axes(table) or ())[:2]
    names = [table.columns[column] for column in axes]
    if not names or set(names) <= set(matrix.rows or ()) or table.keeps(names[0]):
        return matrix
    start = f"{table.name}: the columns {listed(names)}"
    # Coordinates seldom pass for probabilities, and East and North are likely names.
    if kind == "probability" or means(names[0], "compass"):
        note = f"{start} are read as ids. If they are coordinates, remove them."
        return attrs.evolve(matrix, notes=(*matrix.notes, note))
    both = ",".join(map(table.handle, axes))
    raise table.doubt(
        f"{start} look like coordinates, but a wide table holds only ids and values",
        {"coordinates": f"skip={both}", "ids": f"keep={both}"},
    )


def _pairs(table: Table, columns: list[int], kind: Kind) -> Pairs:
    # Large columns are converted outside the interpreter lock, so a second thread pays.
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(table.labels, columns[0])
        values = pool.submit(table.numbers, columns[2], kind=kind) if columns[2:] else None
        second, first = table.labels(columns[1]), pending.result()
        repeat = first_repeat(first.codes * len(second.names) + second.codes)
    if repeat:
        earlier, row = repeat
        pair = listed([first.names[first.codes[row]], second.names[second.codes[row]]])
        cause = f"the pair {pair} is already in row {table.lines[earlier]}"
        raise StringboundError(f"{table.where(row)}: {cause}. Give each pair one row.")
    table = noting_twins(noting_twins(table, first, columns[0], "ids"), second, columns[1], "ids")
    return Pairs(first, second, values.result() if values else None, table, columns)


def _usage(wanted: Wanted) -> str:
    return ",".join(aliases[0].upper() for aliases in wanted)


def _has_header(grid: Table, wanted: Wanted, kind: Kind) -> bool:
    """Return what `is_header` does, for a table whose first two columns may both be ids."""
    first, body = grid.first_cells(), grid.take(slice(1, None))
    if len(body) and any(map(lists.is_list, body.first_cells())):
        return not any(map(lists.is_list, first))
    folded = set(map(words.fold, first))
    if sum(not folded.isdisjoint(map(words.fold, role)) for role in wanted) >= min(len(first), 2):
        return True
    fits = len(first) == len(wanted)
    if len(first) < 2 or not body.is_text(1, _as_read(body, grid.edges, kind)):
        is_long = fits and not is_word(first[1]) and first[0] in body.sample(0)
        return (not is_long or roles.has_zero_diagonal(body)) and is_header(grid, kind)
    if any(map(words.is_header_word, first)) or first == list(map(str, range(len(first)))):
        return True
    if numeric := [at for at, column in enumerate(grid.edges) if body.is_numeric(column)]:
        return all(is_word(first[at]) or not (at or first[0]) for at in numeric)
    if any(words.alike(first[column], text) for column in (0, 1) for text in body.sample(column)):
        return False
    if not wanted[2:]:
        lists.list_columns(grid.under_header())  # Its question on lists settles the header too.
    raise ambiguous_header(grid)


def _as_read(table: Table, columns: list[int], kind: Kind) -> Kind:
    """Return the kind to read: beside one column of names, one of x and y holds sets, not ticks."""
    return "number" if len(columns) == 2 and table.is_text(columns[0], kind) else kind


def _long_columns(table: Table, wanted: Wanted, kind: Kind, weight: str | None) -> list[int] | None:
    """Return the column for each role, or None if the table is wide."""
    layout = table.setting("layout")
    if layout in ("wide", "turned"):
        return None
    weights = table.find(weight) if weight else None
    columns = [column for column in table.edges if column != weights]
    is_nameless = table.has_header and not table.columns[0] and not table.is_text(0)
    if len(columns) > len(wanted) and (is_nameless or roles.is_index(table, 0)):
        del columns[0]
    ids = [roles.find_ids(table, aliases) for aliases in wanted[:2]]
    named = list(dict.fromkeys(column for column in ids if column is not None))
    if len(named) == 2 and (layout or _heads_ids(table, named[0], named[1], wanted)):
        others = [column for column in columns if column not in ids]
        return [*named, _value_column(table, wanted, named, others)] if wanted[2:] else named
    is_long = True if layout == "long" else _is_long(table, columns, wanted, kind)
    if is_long is False:
        return None
    has_no_others = is_long and len(columns) == len(wanted)
    if has_no_others and (found := _by_position(table, columns, ids, wanted)):
        return found
    there = f"Its columns are {listed(table.columns)}" if table.has_header else "Count from 1"
    choices = {"one row a pair": f"--columns {_usage(wanted)}"}
    if len(table) in map(table.distinct, columns[:2]):
        choices[f"one column a {wanted[1][0]}"] = "layout=wide"
    if table.address and not wanted[2:]:
        choices["a set on each line"] = "layout=lines"
    raise table.doubt(f"{table.name}: cannot tell which columns to read. {there}", choices)


def _heads_ids(table: Table, first: int, second: int, wanted: Wanted) -> bool:
    """Return whether a header such as Store is above ids, and is not one site of a wide table."""
    name = table.columns[second]
    if words.key(name) == words.key(wanted[1][0]) or marks_ids(name) or table.is_text(second):
        return True
    has_value = len(wanted) < 3 or roles.find_bare(table, *wanted[2]) is not None
    return has_value or table.distinct(first) < len(table)


def _value_column(table: Table, wanted: Wanted, ids: list[int], rest: list[int]) -> int:
    role, start = wanted[2][0], ",".join(map(table.handle, ids))
    if found := roles.find_values(table, wanted[2], rest) or _unnamed_values(table, rest):
        return roles.one_of(table, role, found, f"--columns {start},")
    raise StringboundError(
        f"{table.name}: no column is known to hold the {role}. Add one, or name it with "
        f"--columns {_usage(wanted)}. Its columns are {listed(table.columns)}."
    )


def _unnamed_values(table: Table, among: list[int]) -> list[int]:
    """Return the columns that have no other purpose, or else an edge list's only one, "weight"."""
    headers = {column: table.columns[column] for column in among}
    free = [c for c in among if not (is_not_a_value(headers[c]) or is_weight(headers[c]))]
    free = [c for c in free if not means(headers[c], "total", "amount", "remark")]
    if len(among) == 1 and means(headers[among[0]], "edge-weight"):
        return list(filter(table.is_numeric, among))
    return list(filter(table.is_numeric, free)) or free


def _by_position(
    table: Table, columns: list[int], ids: list[int | None], wanted: Wanted
) -> list[int] | None:
    """Return the column for each role, giving those left over in order to the unnamed roles."""
    others = [column for column in columns if column not in ids]
    values = roles.find_values(table, wanted[2], others) if wanted[2:] else []
    if wanted[2:] and len(values) != 1:
        values = _unnamed_values(table, [column for column in columns[2:] if column in others])
    rest = [column for column in others if column not in values]
    if len(values) != len(wanted) - 2 or len(rest) != ids.count(None):
        return None
    found = [rest.pop(0) if column is None else column for column in ids]
    # A loose name, such as DestinationName, is too little to overturn the order of the columns.
    is_exact = any(table.find(*aliases) is not None for aliases in wanted[:2])
    return found + values if found[0] < found[1] or is_exact else None


def _is_long(table: Table, columns: list[int], wanted: Wanted, kind: Kind) -> bool | None:
    """Return whether the cells are those of a long table; None if they could be either."""
    if len(columns) < len(wanted):
        return False
    headers, rows = table.columns, len(table)
    one, *rest = columns
    kind = _as_read(table, columns, kind)
    described = [c for c in rest if means(headers[c], "remark") and not marks_ids(headers[c])]
    texts = [c for c in rest[:10] if table.is_text(c, kind) and c not in described]
    has_value = any(roles.find_bare(table, *aliases) is not None for aliases in wanted[2:])
    if len(columns) == len(wanted):
        if rest[0] in texts and table.distinct(one) == rows and not has_value:
            return len(columns) == 2 or not any(map(is_quantity, table.sample(rest[0])))
        if rest[0] in texts or (texts and not table.is_text(one)):
            return True
        return has_value or _numbers_are_long(table, columns, wanted)
    repeats = [c for c in rest[:10] if table.distinct(c) < rows and not means(headers[c], "group")]
    named = [c for c in repeats if marks_ids(headers[c]) or mentions(headers[c], "rank")]
    has_ids = bool(named) or not set(repeats).isdisjoint(texts)
    is_labelled = table.is_text(one, kind) or words.names_ids(headers[one])
    is_repeated = is_labelled and table.distinct(one) <= 0.75 * rows
    is_grid = any(_is_grid(table, *columns[at : at + 2]) for at in (0, 1)) and rows > 5
    return None if has_value or has_ids or is_repeated or is_grid else False


def _is_grid(table: Table, one: int, other: int) -> bool:
    """Return whether two columns of whole numbers or names list pairs, each of them once."""
    if not all(table.is_text(c) or are_whole(table.sample(c)) for c in (one, other)):
        return False
    firsts, seconds = table.distinct(one), table.distinct(other)
    pairs = list(zip(table.sample(one), table.sample(other), strict=True))
    # A table of each client's nearest few is not full, but lists them client by client.
    runs = sum(1 for _ in itertools.groupby(table.sample(one)))
    is_grouped = runs == len(set(table.sample(one))) and 3 < runs <= len(pairs) / 2
    is_full = firsts * seconds == len(table) > max(firsts, seconds)
    return (is_full or is_grouped) and len(set(pairs)) == len(pairs)


def _numbers_are_long(table: Table, columns: list[int], wanted: Wanted) -> bool | None:
    """Return whether a second column of numbers holds ids rather than values; None if unclear."""
    one, other = columns[:2]
    headers = [table.columns[column] for column in columns]
    firsts, seconds = table.sample(one), table.sample(other)
    if not are_whole(seconds) or (table.is_numeric(one) and not are_whole(firsts)):
        return False
    if marks_ids(headers[1]):
        return True
    if len(columns) == 2 and {*firsts, *seconds} <= {"0", "1"}:
        return False
    is_series = table.has_header and words.alike(*headers[-2:])
    if is_series and (len(columns) == 3 or set(seconds) <= {"0", "1"}):
        return None if _is_grid(table, one, other) and len(table) > 5 else False
    if table.distinct(one) == len(table):
        if words.names_ids(headers[1]) or roles.find_ids(table, wanted[1]) == other:
            return True if len(columns) == 2 else None
        return len(columns) == 2 and not set(seconds) <= {"0", "1"}
    if table.is_text(one) or words.names_ids(headers[0]) or len(columns) == 2:
        return True
    return True if table.distinct(one) * table.distinct(other) == len(table) else None
