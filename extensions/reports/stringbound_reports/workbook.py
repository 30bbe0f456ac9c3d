"""A result or a sweep as an Excel workbook: a summary, and a sheet for each table."""

import datetime
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from stringbound.errors import StringboundError
from stringbound.result import Result, plain
from stringbound_descriptions import KeyFigure, measure_of
from stringbound_reports import grids, words
from stringbound_reports.columns import Columns, tables_of
from stringbound_reports.output import atomic
from stringbound_reports.words import Outcome

# Excel's limits. It counts text in units of UTF-16, and keeps 15 digits of a number.
_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_NAME = 1_048_575, 16_384, 32_767, 31
_LARGEST_WHOLE = 10**15 - 1
_NOT_IN_NAMES = re.compile(r"[\[\]:*?/\\'\x00-\x1f\ud800-\U0010ffff]")
_SUMMARY_WIDTH = 80


def write_workbook(record: Outcome, path: Path, title: str | None = None) -> None:
    with atomic(path) as temporary:
        with xlsxwriter.Workbook(data := io.BytesIO(), {"constant_memory": True}) as book:
            # With a fixed date, a run repeats exactly.
            book.set_properties({"created": datetime.datetime(2000, 1, 1)})
            writer = _Writer(book, record)
            for name, make in tables_of(record).items():
                writer.add_table(name, make())
            writer.summarise(title)
        temporary.write_bytes(data.getvalue())


class _Writer:
    """Writes sheets within Excel's limits, and keeps notes on what had to give."""

    def __init__(self, book: Any, record: Outcome) -> None:
        self._record, self._result = record, words.results_of(record)[0]
        self._book, self._summary, self._row = book, book.add_worksheet("summary"), 0
        self._names = {"summary", "history"}  # Excel keeps the second for itself.
        self._notes: dict[str, None] = {}
        self._text = book.add_format({"num_format": "@"})
        self._header = book.add_format({"bold": True, "bottom": 1, "bg_color": "#eef1f4"})

    def add_table(self, name: str, columns: Columns) -> None:
        """Add a sheet for a table, or several if it is too long for one."""
        if isinstance(self._record, Result) and measure_of(self._result).scale != 1:
            for loss in filter(columns.__contains__, grids.LOSSES):
                heading = grids.headed(f"{loss}_scaled", grids.unit_of(loss, self._result))
                columns[heading] = grids.scaled(columns[loss], self._result)
        if len(columns) > _MOST_COLUMNS:
            raise StringboundError(f"The table {name} is too wide for Excel. Write .csv instead.")
        length = max(map(len, columns.values()), default=0)
        rows = zip(*columns.values(), strict=True)
        for start in range(0, max(length, 1), _MOST_ROWS):
            sheet = self._book.add_worksheet(self._free_name(name))
            if start:
                self._notes[f'The table {name} continues on the sheet "{sheet.name}".'] = None
            for at, (heading, cells) in enumerate(columns.items()):
                some, text = cells[start : start + 200], str(heading)
                sheet.set_column(at, at, _width(text, some), self._style(text, some))
                self._write_text(sheet, 0, at, text, self._header)
            for row, values in enumerate(itertools.islice(rows, _MOST_ROWS), 1):
                for at, value in enumerate(values):
                    self._write(sheet, row, at, value)
            sheet.freeze_panes(1, 0)
            if length:
                sheet.autofilter(0, 0, min(length - start, _MOST_ROWS), len(columns) - 1)

    def _style(self, name: str, cells: Sequence[Any]) -> Any:
        """Return a column's format. Released headings have no units, so its numbers show them."""
        if name in grids.IDS or float not in set(map(type, cells)):
            return None
        if grids.is_share(name, cells, self._result):
            return self._book.add_format({"num_format": "0.0%"})
        unit, measure = grids.length_unit(name, self._result), measure_of(self._result)
        if grids.is_objective(name, self._result) and measure.scale == 1:
            unit = measure.unit
        return self._book.add_format({"num_format": _number_format(cells, unit)})

    def summarise(self, title: str | None) -> None:
        sheet, said = self._summary, words.Outline(self._record)
        sheet.set_column(0, 0, _SUMMARY_WIDTH)
        sheet.set_column(1, 4, 12)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        self._paragraphs("Warnings", said.warnings)
        self._paragraphs(title or f"The answer ({self._record.problem})", said.lead)
        self._figures(said.figures)
        self._paragraphs("The proof", [said.proof] if said.proof else [])
        self._paragraphs("What if", said.answers)
        self._paragraphs("Notes", said.notes)
        self._paragraphs("What was read", said.read)
        self._paragraphs(words.PROVEN_HEADING, said.meaning)
        self._paragraphs("About these sheets", list(self._notes))

    def _section(self, headings: Sequence[str], rows: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Head a section of the summary, unless it is empty, and yield its rows, numbered."""
        if rows:
            for at, heading in enumerate(headings):
                self._write_text(self._summary, self._row, at, heading, self._header)
            yield from enumerate(rows, self._row + 1)
            self._row += len(rows) + 2

    def _paragraphs(self, heading: str, lines: Sequence[str]) -> None:
        wrapped = self._book.add_format({"text_wrap": True, "valign": "top"})
        for row, line in self._section([heading], lines):
            # Not every spreadsheet fits a row to its text, and Excel's highest is 409 points.
            self._summary.set_row(row, min(15.2 * (1 + len(line) // _SUMMARY_WIDTH), 409))
            self._write_text(self._summary, row, 0, line, wrapped)

    def _figures(self, figures: Sequence[KeyFigure]) -> None:
        plans = {"today": "Today", "given": "Your plan", "plan": "The plan"}
        used = [plan for plan in plans if any(getattr(one, plan) is not None for one in figures)]
        for row, one in self._section(["Key figures", *(plans[p] for p in used), "Unit"], figures):
            label = grids.headed(words.capitalised(one.label), one.note)
            amounts = [getattr(one, plan) for plan in used]
            style = self._book.add_format({"num_format": _number_format(amounts), "align": "left"})
            for at, value in enumerate([label, *amounts, one.unit]):
                self._write(self._summary, row, at, value, style)

    def _free_name(self, wanted: str) -> str:
        stem = _NOT_IN_NAMES.sub("_", wanted).strip() or "table"
        ends = itertools.chain([""], (f" ({at})" for at in itertools.count(2)))
        names = (stem[: _LONGEST_NAME - len(end)] + end for end in ends)
        name = next(name for name in names if name.casefold() not in self._names)
        self._names.add(name.casefold())
        return name

    def _write(self, sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
        value = value if type(value) in (str, float, int, bool) else plain(value)
        if value is None or value != value:
            return
        if isinstance(value, bool):
            sheet.write_boolean(row, column, value)
        elif _is_number(value):
            sheet.write_number(row, column, value, style)
        else:
            text = str(tuple(value) if isinstance(value, list) else value)
            self._write_text(sheet, row, column, text, self._text)

    def _write_text(self, sheet: Any, row: int, column: int, text: str, style: Any) -> None:
        text = text.encode(errors="backslashreplace").decode()
        if len(units := text.encode("utf-16-le")) > 2 * _LONGEST_TEXT:
            text = units[: 2 * _LONGEST_TEXT - 2].decode("utf-16-le", "ignore") + "…"
            self._notes[f'The sheet "{sheet.name}" has text that was cut to fit its cell.'] = None
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for its own markup, and write it unescaped.
            sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            sheet.write_string(row, column, text, style)


def _is_number(value: Any) -> bool:
    if isinstance(value, int):
        return abs(value) <= _LARGEST_WHOLE
    return isinstance(value, float) and math.isfinite(value)


def _width(heading: str, cells: Sequence[Any]) -> int:
    """Return a column's width, with room in its heading for the filter's button."""
    lengths = (len(f"{one:.11g}" if isinstance(one, float) else str(one)) for one in cells)
    return min(max(len(heading) + 3, *lengths, 6) + 2, 60)


def _number_format(cells: Sequence[Any], unit: str | None = None) -> str:
    """Return a format that shows about four digits of a typical cell, and any unit."""
    sizes = sorted(abs(one) for one in cells if _is_number(one) and one) or [1]
    places = 3 - math.floor(math.log10(sizes[len(sizes) // 2]))
    places = places if any(size % 1 for size in sizes) else 0
    digits = "0.000E+00" if places > 8 else f"#,##0.{'0' * places}".rstrip(".")
    return digits + "".join(f"\\{character}" for character in (f" {unit}" if unit else "")[:20])
