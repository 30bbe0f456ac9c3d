"""CSV and its relatives: find the delimiter, and split the text into rows and columns."""

import csv
import functools
import io
import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice, pairwise

import numpy as np

from stringbound.errors import StringboundError
from stringbound.kit.text import count
from stringbound_files.sources import END_ROWS, Cut, Sheet, files
from stringbound_files.sources.cells import ListCells, grid_of
from stringbound_files.sources.files import Address

# Below this size, importing pyarrow takes longer than it saves.
ARROW_BYTES = 1_000_000

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
#: How much of a very long line to look at, in finding the separator and the titles.
_LINE_START = 2_000
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?%?")

_Rows = list[tuple[int, list[str]]]


class RaggedError(StringboundError):
    """The rows of a text file have different numbers of cells."""


def read_delimited(address: Address, data: bytes) -> Sheet:
    name = address.name
    data, roles, notes = files.as_utf8(address, data)
    if re.search(rb"\r[^\n]", data[:100_000]) or b"\n" not in data:
        data = re.sub(rb"\r+\n?", b"\n", data)
    if re.match(rb'\s*(<[?!a-zA-Z][^,;\t\n]*>\s*[<\n]|\{\s*"|\[\s*[\[{])', data[:200]):
        raise StringboundError(f"{name} holds JSON or markup. Save the table as CSV or xlsx.")
    delimiter = SEPARATORS.get(address.settings.get("separator", ""))
    if declared := re.match(rb'(?i)"?sep=([,;:|\t]).*', data):
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or _delimiter(_first_lines(data))
    if delimiter == " ":
        data, delimiter = _spaces_to_tabs(data), "\t"
    lines = files.count_lines(data, 0, len(data))
    if _is_triangle(head := _loose_rows(_first_lines(data), delimiter, 1)):
        files.check_shape(name, lines, lines)
        data = b"\n".join(line + delimiter.encode() * lines for line in data.splitlines())
        head = _loose_rows(_first_lines(data), delimiter, 1)
    return Sheet(
        name=name,
        head=head,
        tail=_last_rows(data, delimiter, lines),
        cut=functools.partial(_cut, name, data, delimiter, head, lines),
        delimiter=delimiter,
        roles=roles,
        notes=notes,
    )


def _is_triangle(head: _Rows) -> bool:
    """Return whether these are distances whose lines leave off the cells above the diagonal."""
    first, *rows = [row for _, row in head if row] or [[]]
    if len(rows) < 2 or any(len(below) != len(row) + 1 for row, below in pairwise(rows)):
        return False
    ends_in_zeros = all(re.fullmatch(r"0([.,]0*)?", row[-1]) for row in rows)
    if len(first) < len(rows[-1]):  # There is no header.
        return ends_in_zeros and len(first) + 1 == len(rows[0])
    return ends_in_zeros or (rows[1][0] in first and not _NUMBER.fullmatch(first[0]))


def _cut(
    name: str, data: bytes, delimiter: str, head: _Rows, lines: int, first: int, last: int | None
) -> Cut:
    """Return the cells from the line `first` to the line `last`, and the number of each row."""
    start = sum(map(len, islice(io.BytesIO(data), first - 1)))
    end = _start_of_last(data, lines - (last or lines))
    width = sum(len(row) for _, row in islice(_rows(name, data, start, end, delimiter, first), 1))
    below = [row for number, row in head if number > first and any(row)]
    if delimiter == "\t" and below and all(len(row) == width + 1 and row[-1] for row in below):
        # R's write.table leaves out the corner. With commas, this could be a decimal comma.
        data, start, end, width = b"\t" + data[start:end], 0, end - start + 1, width + 1
    files.check_shape(name, (last or lines) - first + 1, width)
    if width and len(data) > ARROW_BYTES:
        from stringbound_files.sources import arrow

        if split := arrow.split(data, start, end, delimiter, width):
            grid, rows = split
            return grid, range(first, first + rows)
    return _cells(name, _rows(name, data, start, end, delimiter, first), delimiter)


def _first_lines(data: bytes) -> list[str]:
    return list(map(_start_of_line, islice(io.BytesIO(data), END_ROWS)))


def _start_of_line(line: bytes) -> str:
    """Return the start of a line, with any open quotation mark closed."""
    text = line[:_LINE_START].decode(errors="ignore")
    return text if len(line) <= _LINE_START else text + '"' * (text.count('"') % 2) + "\n"


def _loose_rows(lines: list[str], delimiter: str, first: int) -> _Rows:
    """Return the rows in some lines, with their numbers and without any checks."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        ends = [(reader.line_num, row) for row in reader]
    except csv.Error:
        return []
    starts = [0, *(end for end, _ in ends)]
    return [(first + start, row) for start, (_, row) in zip(starts, ends, strict=False)]


def _last_rows(data: bytes, delimiter: str, lines: int) -> _Rows:
    last = list(map(_start_of_line, io.BytesIO(data[_start_of_last(data, END_ROWS) :])))
    in_a_cell = sum(line.count('"') for line in last) % 2 and lines > len(last)
    return [] if in_a_cell else _loose_rows(last, delimiter, lines - len(last) + 1)


def _start_of_last(data: bytes, lines: int) -> int:
    at = len(data)
    for _ in range(lines):
        at = data.rfind(b"\n", 0, max(at - 1, 0)) + 1
    return at


def _delimiter(top: list[str]) -> str:
    """Return the separator on the longest run of lines. A comma, perhaps decimal, loses ties."""
    text = re.sub(r'"[^"]*"', "q", "".join(line for line in top if not line.startswith("# ")))
    lines = [line.strip() for line in text.split("\n") if line.strip()]
    runs = {mark: _longest_run(mark in line for line in lines) for mark in "\t;|,"}
    best = max(runs, key=runs.__getitem__)
    if runs[best] and (best in lines[-1] or 2 * runs[best] >= len(lines)):
        return best
    # Spaces also occur within ids such as "Store 1", so only numbers prove them separators.
    words = lines[-1].split() if lines else []
    numbers = [bool(_NUMBER.fullmatch(word)) and not re.match(r"0\d", word) for word in words]
    if len(words) > 1 and all(numbers[1:]) and (numbers[0] or len(words) > 2):
        return " "
    return best if runs[best] and best in lines[0] else ","


def _longest_run(flags: Iterable[bool]) -> int:
    return max((len(list(run)) for flag, run in groupby(flags) if flag), default=0)


def _spaces_to_tabs(data: bytes) -> bytes:
    """Return space-separated text with one tab between cells, and its comments left whole."""
    return b"\n".join(
        line if line.startswith(b"# ") else b"\t".join(re.findall(rb'"[^"]*"|\S+', line))
        for line in data.splitlines()
    )


def _rows(
    name: str, data: bytes, start: int, end: int, delimiter: str, line: int
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row, with the number of the line on which it starts."""
    pending: list[str] = []

    def feed() -> Iterator[str]:
        stream = io.BytesIO(data)
        stream.seek(start)
        while stream.tell() < end:
            pending.append(stream.readline().decode())
            yield pending[-1]

    limit = csv.field_size_limit(1 << 26)  # A cell may hold a whole polygon.
    try:
        for row in csv.reader(feed(), delimiter=delimiter, skipinitialspace=True):
            if len(pending) > 1:  # An unclosed quote would swallow the rows below it.
                next(csv.reader(pending, delimiter=delimiter, skipinitialspace=True, strict=True))
            yield line, row
            line += len(pending)
            pending.clear()
    except csv.Error:
        raise StringboundError(
            f"{name}, row {line}: a quotation mark is not closed, or a cell is far too long. "
            "Close or remove the mark."
        ) from None
    finally:
        csv.field_size_limit(limit)


def _cells(name: str, rows: Iterable[tuple[int, list[str]]], delimiter: str) -> Cut:
    # One flat list, as millions of small lists would keep the garbage collector busy.
    flat: list[str] = []
    lines: list[int] = []
    width = needed = 0
    for number, row in rows:
        if len(row) != width or not lines:
            filled = max((place for place, cell in enumerate(row, 1) if cell.strip()), default=0)
            if not filled:
                continue
            if not lines:
                width, needed = len(row), filled
            if len(row) < needed or filled > width:
                fix = "Fill in the missing cells, or delete the row."
                if len(row) > width:
                    fix = f"Put quotation marks around any cell that holds {delimiter!r}"
                    fix += ", or remove the extra cells."
                cause = f"{count(len(row), 'cell')}, but row {lines[0]} has {width:,}"
                raise RaggedError(f"{name}, row {number}: {cause}. {fix}")
            row = row[:width] + [""] * (width - len(row))
        flat += row
        lines.append(number)
    return grid_of(ListCells(flat), len(lines), width), np.array(lines, np.intp)
