"""Which rows of a sheet are its header and its data, and which are titles, footnotes or totals."""

import collections
import re
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats
from stringbound_files.sources import Sheet
from stringbound_files.sources.cells import quoted, texts_of
from stringbound_files.sources.files import Address
from stringbound_files.tables import numerals, roles, words
from stringbound_files.tables.numerals import Kind, are_times, are_whole, is_number, is_word
from stringbound_files.tables.roles import Verdict, columns_beside
from stringbound_files.tables.rows import matching_rows
from stringbound_files.tables.table import Table, conditions, fault, noted
from stringbound_files.tables.words import fold, is_header_word, key, keys, means, mentions

#: How many cells of a row are enough to tell a title or a footnote.
_END_CELLS = 60

Row = Sequence[str]

#: In a table of more rows than this, only those at either end are looked at.
_MOST_SEARCHED = 2_000
#: One pattern rules out most labels far more quickly than taking each apart.
_MAY_BE_DERIVED = re.compile(
    "|".join(word[:3] for word in keys("total", "average", "extreme")) + "|[^ -~]"
)


def table_in(sheet: Sheet, address: Address) -> Table:
    """Return the sheet's table, with any header as its first row."""
    if (rows := address.settings.get("rows")) is None:
        first, last, notes = _first_and_last_row(sheet)
    elif match := re.fullmatch(r"([1-9]\d*)-([1-9]\d*)?", rows):
        first, last, notes = int(match[1]), int(match[2] or 0) or None, []
    else:
        raise StringboundError(f"{address.text}: rows= takes the first and last, as in 3-40 or 3-.")
    cells, lines = sheet.cut(first, last)
    table = Table(
        name=sheet.name,
        columns=("",) * len(cells),
        cells=cells,
        lines=lines,
        places=range(1, len(cells) + 1),
        notes=(*sheet.notes, *notes),
        delimiter=sheet.delimiter,
        roles=sheet.roles,
    )
    return _without_blanks(table) if len(table) else table


def _first_and_last_row(sheet: Sheet) -> tuple[int, int | None, list[str]]:
    """Return the numbers of the table's first and last rows, and notes on those left out."""
    top = {n: texts_of(row[:_END_CELLS]) for n, row in sheet.head}
    bottom = {n: texts_of(row[:_END_CELLS]) for n, row in sheet.tail}
    below = list(bottom)[len(bottom) - _count_footnotes(list(bottom.values())) :]
    top = {number: row for number, row in top.items() if number not in below} or {1: []}
    *above, first = list(top)[: _count_titles(list(top.values())) + 1]
    notes = [
        f"{sheet.name}, row {number}: skipped {quoted(text)} {side} the table."
        for side, numbers, rows in (("above", above, top), ("below", below, bottom))
        for number in numbers
        if (text := " ".join(filter(None, rows[number])))
    ]
    return first, below[0] - 1 if below else None, notes


def _count_titles(head: Sequence[Row]) -> int:
    """Return how many rows stand above the table."""
    filled = [row for row, cells in enumerate(head) if any(cells)]
    while len(filled) > 1 and head[filled[0]][0].startswith(("# ", "```")):
        del filled[0]
    if not filled:
        return 0
    body = [head[row] for row in filled[len(filled) // 2 :]]
    left = min(_span(cells)[0] for cells in body)
    width = sorted(_span(cells)[1] for cells in body)[len(body) // 2] - left
    rows = [head[row][left:] or [""] for row in filled]
    for at in range(1, len(rows)):
        above, after_gap = rows[at - 1], filled[at] > filled[at - 1] + 1
        if any(map(is_number, above)) and not (_span(above)[1] < width and is_word(above[0])):
            break
        is_full = _span(rows[at])[1] >= width
        if is_full and _starts_table(rows[: at + 1], rows[-1], width, after_gap):
            return filled[at]
    return filled[0]


def _starts_table(rows: Sequence[Row], last: Row, width: int, after_gap: bool) -> bool:
    """Return whether the table starts at the last of these rows, and not at a short one above."""
    *earlier, above, cells = rows
    names = list(filter(None, cells[1:width]))
    heads_numbers = any(is_word(a) and is_number(b) for a, b in zip(cells, last, strict=False))
    are_names = all(map(is_word, names)) and (heads_numbers or len(set(names)) > 1)
    names_columns = is_header_word(cells[0]) or are_names
    if after_gap and names_columns and heads_numbers:
        return True
    if after_gap and is_header_word(cells[0]) and not any(map(is_header_word, rows[0])):
        return True
    text = "".join(above)
    is_prose = " " in text and not words.alike(text, cells[0]) and not is_header_word(text)
    is_short = _span(above)[1] <= width / 2 and all(_span(row)[1] < width for row in earlier)
    # The upper of two header rows is short too, but the lower one then has no corner.
    is_upper = is_header_word(above[0]) and not cells[0]
    is_title = (after_gap or is_prose) and not any(map(is_number, above))
    return is_short and not is_upper and (names_columns or is_title)


def _count_footnotes(tail: Sequence[Row]) -> int:
    """Return how many last rows are prose. A row with a number, or that could be an id, is data."""
    width = max((sum(map(bool, cells)) for cells in tail), default=0)
    follows_gap = [False, *(not any(cells) for cells in tail)]
    full = [at for at, cells in enumerate(tail) if _is_record(cells, width, follows_gap[at])]
    if not full:
        return 0
    longest = max(len(tail[at][_span(tail[at])[0]].split()) for at in full)
    count, after_gap = 0, False
    for at in range(full[-1] + 1, len(tail)):
        text = " ".join(filter(None, tail[at]))
        after_gap |= not text
        is_prose = _has_footnote_mark(text) or len(text.split()) > longest + (0 if after_gap else 3)
        if text and not (count and after_gap):
            count = (count or len(tail) - at) if is_prose else 0
    return count


def _is_record(cells: Row, width: int, after_gap: bool) -> bool:
    filled = list(filter(None, cells))
    if not filled or filled[0].startswith("```"):
        return False
    if not _has_footnote_mark(filled[0]):
        return len(filled) >= min(width, 2)
    # An id may start with a star too, but then its row is as full as the others.
    has_numbers = any(map(is_number, filled)) and ":" not in filled[0]
    return has_numbers or (len(filled) == width and not after_gap)


def _has_footnote_mark(text: str) -> bool:
    is_labelled = ":" in text and means((words.words_in(text) or ("",))[0], "footnote")
    return is_labelled or text.startswith(("# ", "*", "©", "†", "```"))


def _span(cells: Row) -> tuple[int, int]:
    """Return the start and the end of the filled cells in a row."""
    filled = [place for place, cell in enumerate(cells) if cell]
    return (filled[0], filled[-1] + 1) if filled else (0, 0)


def _without_blanks(table: Table) -> Table:
    """Return the table without blank rows and blank columns."""
    blank_first = [column for column, text in enumerate(table.row(0)) if not text]
    table = table.without([c for c in blank_first if table.cells[c].blanks().all()])
    blank = np.ones(len(table), dtype=bool)
    for column in range(len(table.columns)):
        blank &= table.cells[column].blanks()
        if not blank.any():
            return table
    return table.take(np.flatnonzero(~blank))


def sounds_derived(label: str) -> bool:
    """Return whether a label is like Total, Mean or Max. Only its numbers can tell for sure."""
    if not _MAY_BE_DERIVED.search(label.lower()):
        return False
    return means(label, "extreme") or mentions(label, "total", "average")


def without_skipped(table: Table) -> Table:
    """Return the table without the columns, or else the rows, that the setting skip= names."""
    headers = [fold(table.handle(column)) for column in range(len(table.columns))]
    labels = list(map(fold, _row_labels(table))) if headers else []
    columns, rows = list[int](), list[int]()
    for name in (table.setting("skip") or "").split(","):
        texts, found = (headers, columns) if fold(name) in headers else (labels, rows)
        if fold(name) not in texts:
            raise StringboundError(f"{table.name} has no column or row {quoted(name)} to skip.")
        found += [at for at, text in enumerate(texts) if text == fold(name)]
    table = table.take(np.delete(np.arange(len(table)), rows)).without(columns)
    if not (table.columns or table.layer):
        raise fault(table, "skip= leaves no column", "Skip fewer.")
    assert table.address is not None  # Another reader may be given this table, and must not skip.
    done = attrs.evolve(table.address, settings={**table.address.settings, "skip": ""})
    return attrs.evolve(table, address=done)


def without_totals(table: Table, is_data: Callable[[str], bool]) -> Table:
    """Return the table without its rows of totals."""
    size, skipped = len(table), []
    rows = range(size) if size <= _MOST_SEARCHED else [0, *range(size - 5, size)]
    searched = table if len(rows) == size else table.take(rows)
    labels = dict(zip(rows, _row_labels(searched), strict=True))
    marked = [row for row, label in labels.items() if sounds_derived(label)]
    marked = [row for row in marked if not (table.keeps(labels[row]) or is_data(labels[row]))]
    # An id of a long table, such as a filling station called Total, has a row for each pair.
    times = collections.Counter(labels[row] for row in marked)
    marked = [row for row in marked if times[labels[row]] == 1 or "" in table.row(row)[:2]]
    if len(marked) in (0, size):
        return table
    columns = [c for c in columns_beside(table, ()) if not table.is_text(c, "tick")]
    values = table.block(columns, "answer")
    for row in marked if columns else ():
        where, label = table.where(row), labels[row]
        if (verdict := is_derived(label, values, row, marked)) is None:
            raise ambiguous_total(table, where, label, label)
        if verdict:
            skipped.append(row)
            table = table.noting(f"{where}: skipped the totals.")
        elif means(label, "total"):
            advice = table.advice(f"skip={label}")
            table = table.noting(f"{where}: read as data. If it holds totals, {advice}.")
    return table.take(np.delete(np.arange(size), skipped)) if skipped else table


def _row_labels(table: Table) -> list[str]:
    """Return what each row is called: its first cell, if that is a word, or else its first text."""
    other = next(filter(table.is_text, table.edges), 0)
    if not other:
        return table.texts(0)
    return [a if is_word(a) else b for a, b in zip(table.texts(0), table.texts(other), strict=True)]


def is_derived(label: str, values: Floats, row: int, marked: Sequence[int]) -> bool | None:
    """Return whether a row such as Total comes from those not `marked`, or None if unclear."""
    others = np.delete(values, marked, axis=0)
    filled = ~np.isnan(values[row]) & ~np.isnan(others).all(axis=0)
    if not filled.any():
        return bool(np.isnan(values[row]).all()) and means(label, "total", "average")
    own, others = values[row, filled], others[:, filled]
    section = values[max((at + 1 for at in marked if at < row), default=0) : row, filled]
    parts = [others, section] if len(section) > 1 and not np.isnan(section).any() else [others]
    sums = np.array([np.nansum(part, axis=0) for part in parts])
    middles = [*(np.nanmean(part, axis=0) for part in parts), np.nanmedian(others, axis=0)]
    low, high = np.nanmin(others, axis=0), np.nanmax(others, axis=0)
    is_telling = len(set(own)) > 2  # Fewer numbers than that may well match by chance.
    if means(label, "extreme"):  # Max may be a person, and the best one too.
        is_all, is_ticks = key(label) == "all", own.max() <= 1
        if np.allclose(sums[0], own) and len(others) > 1 and (is_all or not is_ticks):
            return True if is_all and len(own) > 1 and not is_ticks else None
        is_figure = np.isclose([low, high, *middles], own).all(axis=1).any()
        return None if is_telling and is_figure else False
    as_sum = np.isclose(sums, own, 1e-3).mean(axis=1).max()
    rounding = 0.501 / 10 ** numerals.decimal_places(own)
    as_middle = np.isclose(middles, own, 1e-9, rounding).mean(axis=1).max()
    is_named = means(label, "total", "average") and key(label) != "total"  # That is a company too.
    may_be_middle = is_named or (is_telling and mentions(label, "average"))
    if as_sum >= 0.75 or (may_be_middle and as_middle >= 0.75):
        return True
    # A stale sum matches nothing, but is still the largest.
    is_largest = (own >= high).all() and (own > high).any()
    is_stale = is_largest and (len(own) > 1 or own[0] <= 2 * sums[0, 0])
    return None if is_named or is_stale or (is_telling and max(as_sum, as_middle) > 0.5) else False


def ambiguous_total(table: Table, where: str, label: str, handle: str) -> StringboundError:
    cause = f"{where}: {quoted(label)} could be worked out from the rest, or be data"
    return table.doubt(cause, {"a total or an average": f"skip={handle}", "data": f"keep={handle}"})


def settle_header(
    grid: Table,
    is_headed: Callable[[Table], bool],
    *,
    may_be_empty: bool = False,
    is_data: Callable[[str], bool] = lambda _: False,
) -> Table:
    """Return the table under its header, if it has one, and without totals or skipped cells.

    Unless the path says, `is_headed` decides. `is_data` knows ids that only sound like totals.
    """
    table, stated = grid, grid.setting("header")
    if len(grid) and not grid.has_header and stated != "no":
        headed = _with_header(grid)
        names = [grid.column, grid.setting("lists"), *(name for name, _, _ in conditions(grid))]
        names = [n for n in names if n and not (n.isdecimal() and int(n) in grid.places)]
        is_named = any(fold(name or "") in map(fold, headed.columns) for name in names)
        if stated or is_named or len(headed) + 1 < len(grid) or is_headed(grid):
            table = headed
            could_be_data = all(map(is_number, grid.first_cells())) and grid.is_numeric(0)
            if could_be_data and not (stated or is_named):
                note = f"read as a header. If it is data, {grid.advice('header=no')}"
                table = table.noting(f"{grid.where(0)}: {note}.")
        elif roles.is_counting(list(filter(is_number, grid.first_cells()[:10]))):
            table = noted(grid, f"read as data. If it is a header, {grid.advice('header=yes')}.", 0)
    table = matching_rows(table) if len(table) else table
    if table.setting("skip"):
        table = without_skipped(table)
    if len(table) and table.layer is None:
        table = without_totals(table, is_data)
    if not (len(table) or may_be_empty):
        cause = "has a header but no rows" if any(table.columns) else "is empty"
        raise StringboundError(f"{table.name} {cause}. Add the data.")
    return table


def ambiguous_header(grid: Table) -> StringboundError:
    cause = f"{grid.where(0)}: this could be a header or data"
    return grid.doubt(cause, {"a header": "header=yes", "data": "header=no"})


def _with_header(grid: Table) -> Table:
    """Return the table under its first row, and under the next two if they complete the header."""
    table = grid.under_header()
    may_go_on = not grid.setting("rows")
    while may_go_on and 1 < len(table) > len(grid) - 3 and (names := _completed_header(table)):
        table = noted(table, "read as part of the header.", row=0)
        table = attrs.evolve(table.take(slice(1, None)), columns=names)
    return table


def _completed_header(table: Table) -> tuple[str, ...] | None:
    """Return the header with the first row worked in, if that holds units or a group's names."""
    edges = table.edges
    upper, lower = [table.columns[c] for c in edges], table.first_cells()
    if not any(lower[1:]):  # pandas gives the name of the index a row of its own.
        is_name = len(lower) > 2 and words.names_ids(lower[0]) and table.is_numeric(1)
        return (lower[0], *table.columns[1:]) if is_name else None
    is_usual = words.is_header_word(lower[0])
    is_better = is_usual and not words.is_header_word(upper[0]) and is_word(lower[1])
    has_groups = is_better or "" in upper[1:] or len(set(upper)) < len(upper)
    is_bare = not lower[0] and not has_groups and all(map(is_word, filter(None, lower)))
    are_units = is_bare or all(map(_is_unit, lower[1:]))  # Words with no id are no record.
    if any(map(is_number, upper)) or not (has_groups or are_units):
        return None
    body = table.take(slice(1, None))
    above = [text for text, c in zip(lower, edges, strict=True) if text and body.is_numeric(c)]
    if above and are_units and (lower[0] in ("", "-") or words.means(lower[0], "id", "unit")):
        return table.columns
    has_corner = is_usual or lower[0] in ("", upper[0])
    if above and has_groups and (all(map(is_word, above)) or (has_corner and are_whole(above))):
        return tuple(low or up for up, low in zip(table.columns, table.row(0), strict=True))
    return None


def _is_unit(text: str) -> bool:
    return text in ("", "-") or text[0] in "([" or words.means(text, "unit", "amount")


def is_header(grid: Table, kind: Kind = "number") -> bool:
    """Return whether the first row names the columns: usual words, words above values, or ids."""
    first, body = grid.first_cells(), grid.take(slice(1, None))
    corner = first[0]
    below = (text for column in body.edges[1:] for text in body.sample(column))
    if len(body) and are_times(first[1:]) and not are_times(below):
        return True  # Times of day, above values of another kind.
    if words.names_ids(corner):
        # A place may be called Source or Point, and its row then has fractions as others do.
        if not words.marks_ids(corner) and body.is_text(0) and numerals.has_fractions(first[1:]):
            raise ambiguous_header(grid)
        return True
    spelt = numerals.spelt(kind, grid.setting("noroute"))
    first = ["1" if text and text.casefold() in spelt else text for text in first]
    above = [text for text, c in zip(first, grid.edges, strict=True) if not body.is_text(c, kind)]
    named, numbers = list(filter(is_word, above)), list(filter(is_number, first))
    if len(named) > sum(map(is_number, above)) and (len(body) or named != [corner]):
        return True
    if not numbers:
        is_yes = first[1:] == ["Y"] and not body.is_text(1, "tick")  # And not a coordinate.
        return (any(map(words.is_header_word, first)) and not is_yes) or heads_states(grid)
    if words.is_nameless(corner) and body.is_text(0):
        return True
    if not len(body) or not are_whole(numbers) or len(set(numbers)) < len(numbers):
        return False
    is_usual = any(words.means(text, "total") or words.is_header_word(text) for text in named)
    if is_usual or corner in named or words.is_nameless(corner):
        return True
    if (verdict := _classify_first_row(grid, corner, numbers[:10], kind)) == "unclear":
        raise ambiguous_header(grid)
    return verdict == "ids"


def heads_states(grid: Table) -> bool:
    """Return whether the first row has a word such as Status, or any word above yes and no."""
    body = grid.take(slice(1, None))
    return len(body) > 0 and any(
        means(text, "remark") or (body.is_text(c) and not body.is_text(c, "tick"))
        for text, c in zip(grid.first_cells()[1:], grid.edges[1:], strict=True)
        if is_word(text) and text.casefold() not in numerals.SPELT["tick"]
    )


def _classify_first_row(grid: Table, corner: str, numbers: list[str], kind: Kind) -> Verdict:
    """Return what the distinct whole numbers in a first row are."""
    body = grid.take(slice(1, None))
    is_default = [corner, *numbers[1:]] == list(map(str, range(len(numbers))))  # As pandas writes.
    if is_default and (body.is_text(0) or (len(numbers) > 2 and roles.has_zero_diagonal(body))):
        return "ids"
    is_label = is_word(corner) and any(words.alike(corner, label) for label in body.sample(0))
    if is_label or roles.has_zero_diagonal(grid):
        return "values"
    if len(body) > 1 and roles.common_step([corner, *body.sample(0)]) == 1:  # It counts the rows.
        return "unclear" if is_default and len(numbers) > 2 else "values"
    if is_default and len(numbers) > 2:
        return "ids"
    verdict = roles.ids_or_values(numbers, body, kind)
    if not words.means(corner, "place"):
        return verdict
    if verdict != "values" or roles.are_years(numbers):
        return "ids"
    return "unclear" if len(numbers) > 1 else verdict
