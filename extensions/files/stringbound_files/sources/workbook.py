"""Spreadsheet workbooks, through calamine."""

import html
import io
import re
import zipfile
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import python_calamine as calamine

from stringbound.errors import StringboundError
from stringbound_descriptions import InputWarning
from stringbound_files.sources import END_ROWS, Cut, Sheet, files
from stringbound_files.sources.cells import ListCells, grid_of, listed, quoted
from stringbound_files.sources.files import Address

MAX_CELLS = 20_000_000

_ERRORS = (calamine.CalamineError, zipfile.BadZipFile, OverflowError, RuntimeError, SyntaxError)
_CELL = rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")'
_FILLED = re.compile(_CELL + rb"[^>]*(?<!/)>(?!</)")
#: A formula, and the result that was saved with it. calamine gives a missing one as a blank.
_FORMULA = re.compile(
    _CELL + rb'(?![^>]*t="(?:str|b)")[^>]*>\s*<(?:\w+:)?f\b[^>]*>([^<]*)(?:</(?:\w+:)?f>)?'
    rb"\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def read_workbook(address: Address, data: bytes, asked: str | None) -> Sheet:
    """Return the sheet that is asked for, or the first that holds a table."""
    name = address.name
    with files.reading(name, "a workbook", *_ERRORS):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = _titles(name, book, asked)
        sheet, markup = _first_table(name, book, data, titles)
        formulas, notes = _unworked_formulas(name, data, markup)
        rows = _rows(sheet, formulas)

    def cut(first: int, last: int | None) -> Cut:
        some = rows[first - 1 : last]
        flat = ListCells([cell for row in some for cell in row])
        width = len(some[0]) if some else 0
        return grid_of(flat, len(some), width), range(first, first + len(some))

    title, lines = sheet.name, list(enumerate(rows, 1))
    if others := listed([other for other in titles if other != title]):
        choice = f"{name}: read sheet {quoted(title)}, not {others}. Name another as {name}:SHEET."
        notes.insert(0, choice)
    return Sheet(
        name=f"{name}:{title}" if asked else name,
        head=lines[:END_ROWS],
        tail=lines[-END_ROWS:],
        cut=cut,
        roles={"sheet": title} if len(book.sheet_names) > 1 else {},
        notes=tuple(notes),
    )


def _titles(name: str, book: calamine.CalamineWorkbook, asked: str | None) -> list[str]:
    """Return the sheets that may be meant."""
    visible = calamine.SheetVisibleEnum.Visible
    titles = [s.name for s in book.sheets_metadata if s.visible == visible]
    if asked is not None:
        titles = [t for t in book.sheet_names if t.strip().casefold() == asked.casefold()]
        titles = [asked] if asked in titles else titles[:1]
    if not titles:
        sheets = listed(book.sheet_names)
        raise StringboundError(f"{name} has no sheet {quoted(asked)}. Its sheets are {sheets}.")
    is_result = titles[:2] == ["summary", "picks"]  # As --output writes it.
    return ["picks"] if is_result else titles


def _first_table(
    name: str, book: calamine.CalamineWorkbook, data: bytes, titles: list[str]
) -> tuple[calamine.CalamineSheet, bytes]:
    """Return the first sheet that holds a table, or else anything, and its markup."""
    seen = []
    for title in titles:
        _check_size(name, markup := _markup(name, data, title))
        try:
            sheet = book.get_sheet_by_name(title, load_merged_cells=True)
        except calamine.MergedCellsNotSupported:
            sheet = book.get_sheet_by_name(title, load_merged_cells=False)
        files.check_shape(name, sheet.total_height + 1, sheet.total_width + 1, MAX_CELLS)
        # A cover sheet of a few remarks is one column wide, or one row high.
        if min(sheet.height, sheet.width) > 1:
            return sheet, markup
        seen.append((sheet, markup))
    return next(((sheet, markup) for sheet, markup in seen if sheet.end), seen[0])


def _markup(name: str, data: bytes, title: str) -> bytes:
    """Return the XML of one sheet of an xlsx file. Other formats have none."""
    if not data.startswith(b"PK"):
        return b""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files.check_bytes(name, sum(member.file_size for member in archive.infolist()))
        try:
            sheets, links = (
                ElementTree.fromstring(archive.read(f"xl/{part}"))
                for part in ("workbook.xml", "_rels/workbook.xml.rels")
            )
            sheet = next(s for s in sheets.iterfind(".//{*}sheet") if s.get("name") == title)
            key = next(value for field, value in sheet.items() if field.endswith("}id"))
            target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
            return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        except (KeyError, StopIteration):
            return b""


def _row_and_column(letters: bytes, digits: bytes) -> tuple[int, int]:
    return int(digits), sum((c - 64) * 26**i for i, c in enumerate(reversed(letters)))


def _check_size(name: str, markup: bytes) -> None:
    """Refuse before calamine allocates the whole rectangle, which one far value makes huge."""
    stated = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', markup[:4096])
    rows, width = _row_and_column(*stated.groups()) if stated else (MAX_CELLS, 2)
    if rows * width > MAX_CELLS:  # The stated size counts cells that only have a format.
        places = [_row_and_column(*cell.groups()) for cell in _FILLED.finditer(markup)] or [(0, 0)]
        rows, width = map(max, zip(*places, strict=True))
        files.check_shape(name, rows, width, MAX_CELLS)


def _unworked_formulas(name: str, data: bytes, markup: bytes) -> tuple[list[Any], list[str]]:
    """Return the formulas that no spreadsheet has worked out, and a warning if that is unclear."""
    formulas = _FORMULA.findall(markup) if b"f>" in markup else []
    zeros = [formula for formula in formulas if formula[3] in (b"0", b"0.0")]
    unworked = [formula for formula in formulas if not formula[3]]
    # A library such as XlsxWriter saves 0, and asks for a calculation when the file is opened.
    settings = zipfile.Path(io.BytesIO(data), "xl/workbook.xml").read_bytes() if zeros else b""
    if not re.search(rb'fullCalcOnLoad="(1|true)"', settings):
        return unworked, []
    if len(zeros) + len(unworked) == len(formulas):
        return formulas, []
    doubt = (
        f"{name}, cell {b''.join(zeros[0][:2]).decode()}: the 0 of this formula may only stand in "
        "for its result. Recalculate the workbook in a spreadsheet, and save it."
    )
    return unworked, [InputWarning(doubt)]


def _rows(sheet: calamine.CalamineSheet, formulas: list[Any]) -> list[list[Any]]:
    """Return a sheet's cells. Errors and formulas without a value are text, and never blanks."""
    rows: list[list[Any]] = [
        [cell.value if type(cell) is calamine.CellError else cell for cell in cells]
        for cells in sheet.to_python(skip_empty_area=False, preserve_errors=True)
    ]
    for letters, digits, formula, _ in formulas:
        row, column = _row_and_column(letters, digits)
        rows += [[""] * len(rows[0] if rows else ()) for _ in range(row - len(rows))]
        if column > len(rows[0]):
            rows = [cells + [""] * (column - len(cells)) for cells in rows]
        rows[row - 1][column - 1] = "=" + html.unescape(formula.decode())
    _, first_column = sheet.start or (0, 0)
    with suppress(calamine.MergedCellsNotSupported):  # As in an OpenDocument file.
        for (top, left), (bottom, _) in sheet.merged_cell_ranges:
            # An id merged downward stands for each of its rows, but an amount may be shared.
            for cells in rows[top + 1 : bottom + 1] if rows and left < len(rows[0]) else ():
                if isinstance(rows[top][left], str) or left == first_column:
                    cells[left] = rows[top][left]
    return rows
