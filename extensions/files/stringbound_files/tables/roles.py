"""What a column holds, by its header and its cells: ids, coordinates, weights or values.

Whole numbers are the hard case, as they may be ids or values. `ids_or_values` weighs the evidence.
"""

import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Literal, NamedTuple

from stringbound.errors import StringboundError
from stringbound_files.tables import words
from stringbound_files.tables.numerals import SHEET_ERROR, Kind, are_whole, is_number, parse
from stringbound_files.tables.table import Table, conditions, noted
from stringbound_files.tables.words import NAMES, bare, fold, key, means, mentions, words_in

Aliases = Sequence[str]
Verdict = Literal["ids", "values", "unclear"]

#: Well-known text, or well-known binary in hexadecimal, as PostGIS exports it.
WKT = re.compile(
    r"(?i)(SRID=\d+;)?((MULTI)?(POINT|POLYGON|LINESTRING)|GEOMETRYCOLLECTION|CURVEPOLYGON"
    r"|MULTISURFACE|(MULTI|COMPOUND)CURVE|CIRCULARSTRING)[ ZM]*\(|0[01][\dA-F]{40,}$"
)


class Axes(NamedTuple):
    """The columns of x and y, or of longitude and latitude."""

    x: int
    y: int
    are_lonlat: bool


def find_bare(table: Table, *aliases: str) -> int | None:
    """Return what `Table.find` does, but ignore accents and a closing unit too."""
    if (column := table.find(*aliases)) is not None:
        return column
    headers = {bare(table.columns[column]): column for column in reversed(table.edges)}
    return next((headers[key(alias)] for alias in aliases if key(alias) in headers), None)


def find_ids(table: Table, aliases: Aliases) -> int | None:
    """Return the column under one of these names, perhaps with a word for ids, as in origin_id."""
    if (column := table.find(*aliases)) is not None:
        return column
    headers = {key(table.columns[column]): column for column in reversed(table.edges)}
    ids = [key(word) for word in NAMES["id"]]
    names = (name for a in map(key, aliases) for name in (a, f"id{a}", *(a + word for word in ids)))
    return next((headers[name] for name in names if name in headers), None)


def with_ids(table: Table, taken: list[int], weight: str | None) -> tuple[Table, list[int]]:
    """Return the table with the role "id", and the columns that hold ids, the chosen one first."""
    if (stated := table.setting("id")) == "none" or not table.columns:
        return table, []
    if stated:
        table.labels(column := table.require(stated), unique=True)
        return table.using(id=column), [column]
    # A GeoPackage's primary key numbers the rows, so any attribute that names them comes first.
    last = [c for c in table.edges if table.layer and table.columns[c] == table.layer.key]
    headers = {c: bare(table.columns[c]) for c in table.edges if c not in (*last, *taken)}
    named = [c for alias in NAMES["point-id"] for c in headers if headers[c] == key(alias)]
    named += [0] if 0 in headers and words.names_ids(table.columns[0]) else []
    others = [c for c in headers if words.marks_ids(table.columns[c]) and c not in named]
    for column in (*named, *_unnamed_ids(table, [*taken, *last], weight), *last, *others):
        ids = table.texts(column)
        if "#" in "".join(ids) and any(map(SHEET_ERROR.fullmatch, ids)):
            table.labels(column)  # It refuses a spreadsheet's error.
        if all(ids) and len(set(ids)) == len(ids):
            table = table.using(id=column)
            if column not in (*named, *last):
                table = noted(table, f"the ids are column {table.title(column)}.")
            return table, [column, *named, *last]
    if named:
        title = table.title(named[0])
        table = noted(table, f"column {title} has blanks or repeats, so it is not used as ids.")
    return table, named


def _unnamed_ids(table: Table, taken: list[int], weight: str | None) -> list[int]:
    """Return the first free column, if it could hold ids, and then any column of row numbers."""

    def is_free(column: int) -> bool:
        header = table.columns[column]
        is_value = words.is_weight(header) or means(
            header, "cost", "quota", "other", "amount", "total"
        )
        return not (column in taken or is_value or (weight and bare(header) == bare(weight)))

    def could_be_ids(column: int) -> bool:
        may_count = column <= start and not (table.layer and table.layer.key)
        return not table.is_numeric(column) or (may_count and are_whole(table.texts(column)))

    start = int(words.is_nameless(table.columns[0]) and table.is_numeric(0) and is_free(0))
    free = list(filter(is_free, table.edges[start:]))
    return list(filter(could_be_ids, (*free[:1], *range(start))))


def find_values(table: Table, aliases: Aliases, among: Sequence[int]) -> list[int]:
    """Return the columns whose headers claim a role equally well. Its own name beats others."""
    names = list(map(key, aliases))
    among = [column for column in among if not is_not_a_value(table.columns[column], aliases)]
    headers = {column: table.columns[column] for column in among}
    if own := [c for c, header in headers.items() if key(header) in (names[0], "impact")]:
        return own
    close = [c for c, header in headers.items() if re.sub("^total", "", bare(header)) in names]
    if any(bare(headers[column]) in names for column in close):
        return close
    return close + [c for c in among if c not in close and set(words_in(headers[c])) & set(names)]


def is_not_a_value(header: str, aliases: Aliases = ()) -> bool:
    """Return whether a header is that of an id, a rank, a coordinate or a GIS's own measure."""
    is_spatial = means(header, "measure", "x", "y", "lon", "lat")
    is_other = is_spatial or words.marks_ids(header) or mentions(header, "rank")
    return is_other and key(header) not in map(key, aliases)


def is_index(table: Table, column: int) -> bool:
    """Return whether a column is the row numbers that pandas, R or a GIS puts first."""
    header, texts = table.columns[column], table.sample(column)
    is_named = words.is_nameless(header) or means(header, "index")
    is_named |= header in ("X", "X.1") and is_counting(texts)  # R's names, once read and saved.
    return table.has_header and is_named and are_whole(texts) and len(set(texts)) == len(texts)


def columns_beside(table: Table, taken: Sequence[int]) -> list[int]:
    """Return the columns that are neither `taken` nor row numbers."""
    return [c for c in table.edges if c not in taken and not is_index(table, c)]


def find_axes(table: Table) -> Axes | None:
    """Return the columns of longitude and latitude, or else of x and y."""
    for names in (("lon", "lat"), ("x", "y")):
        x, y = map(table.setting, names)
        if x and y:
            return Axes(table.require(x), table.require(y), names[0] == "lon")
        if x or y:
            raise StringboundError(f"{table.name}: give {names[0]}= and {names[1]}= together.")
    for names in (("lon", "lat"), ("x", "y")):
        first, second = (find_bare(table, *NAMES[name]) for name in names)
        if first is not None and second is not None:
            return Axes(first, second, names[0] == "lon")
    # One pair such as store_lon and store_lat is a place, but two pairs are a journey.
    found = axis_pairs(table, "lon", "lat") or axis_pairs(table, "x", "y")
    if len(found) != 1:
        return None
    axes, header = found[0], table.columns[found[0].x]
    # Headers such as size_x and size_y may be features, unless they say more or stand alone.
    is_place = mentions(header, "position") or not {"x", "y"} & set(words_in(header))
    others = [table.columns[c] for c in table.edges if c not in axes[:2] and table.is_numeric(c)]
    stands_alone = all(words.marks_ids(other) or words.is_weight(other) for other in others)
    return axes if is_place or stands_alone else None


def axis_pairs(table: Table, first: str, second: str) -> list[Axes]:
    """Return the pairs of columns whose headers differ only in the axis, as in_lat and in_lon."""
    xs, ys = (
        {rest: c for c in table.edges for rest in _without_axis(table.columns[c], axis)}
        for axis in (first, second)
    )
    pairs = dict.fromkeys((xs[rest], ys[rest]) for rest in xs if rest in ys)
    return [Axes(x, y, first == "lon") for x, y in pairs if x != y]


def _without_axis(header: str, axis: str) -> Iterator[str]:
    """Yield a header with * for an axis's name. A name of one letter must be a whole word."""
    for name in words.keys(axis) - (words.keys("compass") - {"long"}):
        text = key(header) if len(name) > 2 else " ".join(words_in(header))
        pattern = name if len(name) > 2 else rf"\b{name}\b"
        if name in text and (rest := re.sub(pattern, "*", text, count=1)) != text:
            yield rest


def geometry_column(table: Table, holds: Callable[[Table, int], bool]) -> int | None:
    """Return the column that the path names as the geometry, or else the one that `holds` it."""
    if stated := table.setting("point"):
        return table.require(stated)
    found = [column for column in table.edges if holds(table, column)]
    return one_of(table, "geometry", found, "point=") if found else None


def shape_column(table: Table) -> int | None:
    """Return the column of well-known text or binary, if there is one."""
    column = geometry_column(table, holds_shapes)
    return column if column is not None and holds_shapes(table, column) else None


def holds_shapes(table: Table, column: int) -> bool:
    return any(
        (isinstance(cell, bytes) and len(cell) > 20 and cell[0] < 2)
        or (isinstance(cell, str) and WKT.match(cell.strip()))
        or hasattr(cell, "geom_type")
        for cell in table.cells[column].sample()
    )


def find_weights(headers: Sequence[str]) -> int | None:
    """Return the index of the header for weights, or None.

    Parameters
    ----------
    headers
        A table's headers. One of `WEIGHT_NAMES` wins, and else the only one such as POP2000.
    """
    names = list(map(bare, headers))
    if named := [names.index(key(alias)) for alias in NAMES["weight"] if key(alias) in names]:
        return named[0]
    census = [column for column, header in enumerate(headers) if words.is_weight(header)]
    return census[0] if len(census) == 1 else None


def weight_column(table: Table) -> int | None:
    """Return the column of weights: the one that the path names, or else one with such a header."""
    if (named := table.column or table.setting("weight")) is not None:
        return None if named == "none" == table.setting("weight") else table.require(named)
    usual = find_bare(table, *NAMES["weight"])
    return find_weights(table.columns) if usual is None else usual


def number_column(table: Table, taken: Sequence[int], what: str, aliases: Aliases) -> int:
    """Return the column that the path names, or the only one not `taken` that fits `what`."""
    if table.column is not None:
        return table.require(table.column)
    if (column := table.find(*aliases)) is not None and column not in taken:
        return column
    constant = [fold(name) for name, equals, _ in conditions(table) if equals]
    others = [c for c in columns_beside(table, taken) if fold(table.columns[c]) not in constant]
    if [table.columns[c] for c in others] != ["x"]:  # That is R's name for a vector's one column.
        others = [c for c in others if not is_not_a_value(table.columns[c])]
    numeric = list(filter(table.is_numeric, others))
    named = [c for c in numeric if set(map(key, aliases)) & set(words_in(table.columns[c]))]
    return one_of(table, what, named if len(named) == 1 else numeric or others)


def one_of(table: Table, what: str, columns: Sequence[int], way: str = "") -> int:
    """Return the only column that could hold a role. To choose one, its name follows `way`."""
    if len(columns) == 1:
        return columns[0]
    if not columns:
        raise StringboundError(f"{table.name} has no column for the {what}. Add one.")
    titles = " or ".join(map(table.title, columns[:12]))
    choices = {table.title(column): way + table.handle(column) for column in columns[:2]}
    raise table.doubt(f"{table.name}: the {what} could be in column {titles}", choices)


def ids_or_values(numbers: list[str], body: Table, kind: Kind) -> Verdict:
    """Return what distinct whole numbers are, beside the values after `body`'s first column."""
    margins = ("total", "weight", "amount")
    columns = [c for c in body.edges[1:20] if not means(body.columns[c], *margins)]
    values = [text for c in columns or [0] for text in body.sample(c) if is_number(text)]
    ids, largest = list(map(int, numbers)), max((abs(parse(text)) for text in values), default=0)
    if kind in ("probability", "tick") and max(ids) > 1:
        is_series = common_step(numbers) is not None or min(ids) > 100
        return "ids" if largest <= 1 and is_series else "values"
    if are_years(numbers) and common_step(numbers) in (1, 5, 10):
        return "ids" if largest < 1000 or len(ids) > 2 else "unclear"
    # Values seldom count from 1 for long, or are codes of one length that are unlike the rest.
    is_long = len(ids) > 3 or (len(ids) == 3 and len(values) > 8)
    is_count = is_counting(numbers) and (is_long or not are_whole(values))
    is_code = len(ids) > 1 and min(ids) > 99 and len(set(map(len, numbers))) == 1
    is_unlike = len(ids) > 2 and (common_step(numbers) == 1 or not are_whole(values))
    stands_out = is_unlike or min(ids) > 5 * largest
    return "unclear" if is_count or (is_code and stands_out) else "values"


def distinct_wholes(texts: list[str]) -> list[str]:
    """Return the texts as plain whole numbers if they are distinct ones, and else nothing."""
    numbers = [parse(text) for text in texts]
    are_ids = all(n >= 0 and n.is_integer() for n in numbers) and len(set(numbers)) == len(numbers)
    return [str(int(number)) for number in numbers] if are_ids else []


def common_step(numbers: Sequence[str]) -> int | None:
    """Return the one amount by which whole numbers rise, if there is one."""
    steps = {int(b) - int(a) for a, b in itertools.pairwise(numbers)} if are_whole(numbers) else ()
    return max(steps) if len(steps) == 1 and max(steps) > 0 else None


def is_counting(numbers: Sequence[str]) -> bool:
    """Return whether the texts are 0, 1, 2, ... or 1, 2, 3, ..."""
    return common_step(numbers) == 1 and numbers[0] in ("0", "1")


def are_years(numbers: Sequence[str]) -> bool:
    return all(1900 <= int(text) <= 2100 for text in numbers)


def has_zero_diagonal(table: Table) -> bool:
    """Return whether these could be distances among one set of places, which look like ids."""
    size = min(len(table), len(table.columns), 20)
    is_shaped = len(table) == len(table.columns) or size > 2
    return is_shaped and all(parse(table.sample(at)[at]) == 0 for at in range(size))
