"""A result or a sweep as text for a terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import click

from stringbound.kit.text import printable
from stringbound.result import Result
from stringbound_reports import words
from stringbound_reports.outline import outline_of
from stringbound_reports.words import Outcome

#: The most picks that are listed unasked, and the lines around their table.
_MOST_PICKS, _FRAME = 12, 10
#: The rows of fixed sites count among those lines, once the table is longer than this.
_FEW_PICKS = 4
_LONGEST_NAME = 30
_COLOURS = {"proven": "green", "assumed": "yellow", "refuted": "red"}


def render(record: Outcome, explain: bool = False) -> str:
    record = words.with_key_figures(record)
    blocks = _result(record, explain) if isinstance(record, Result) else _sweep(record, explain)
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _width() -> int:
    return max(shutil.get_terminal_size((100, 24)).columns, 80)


def table(header: Sequence[str], rows: Sequence[Sequence[object]], align: str) -> Iterator[str]:
    """Yield the lines of a table, with columns aligned by "<" or ">". A last "~" wraps."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(len(row[at]) for row in cells) for at in range(len(header))]
    for line, row in enumerate(cells):
        padded = [
            f"{cell:{side}{width}}"
            for cell, side, width in zip(row, align.rstrip("~"), widths, strict=False)
        ]
        indent = 2 + sum(len(cell) + 2 for cell in padded)
        if "status" in header and (colour := _COLOURS.get(row[at := header.index("status")])):
            padded[at] = click.style(padded[at], fg=colour)
        if align.endswith("~"):
            wrapped = textwrap.wrap(row[-1], max(_width() - indent, 30), break_long_words=False)
            padded.append(("\n" + " " * indent).join(wrapped))
        text = ("  " + "  ".join(padded)).rstrip()
        yield text if line else click.style(text, dim=True)


def _grid(grid: words.Grid, most: int | None = None) -> Iterator[str]:
    """Yield the lines of a grid, or of its first rows if it has more than `most`."""
    rows = grid.rows if most is None or len(grid.rows) <= most + 1 else grid.rows[:most]
    if rows:
        yield from table(grid.header, rows, grid.align)
    if len(rows) < len(grid.rows):
        yield f"  and {len(grid.rows) - len(rows):,} more, which --explain or --output lists"


def _with_short_names(grid: words.Grid) -> words.Grid:
    def short(heading: str, cell: str) -> str:
        is_long = heading == "name" and len(cell) > _LONGEST_NAME
        return cell[: _LONGEST_NAME - 3].rstrip() + "..." if is_long else cell

    return grid._replace(rows=[list(map(short, grid.header, row)) for row in grid.rows])


def _lines(*sentences: str | None) -> list[str]:
    return [printable(sentence) for sentence in sentences if sentence]


def _result(result: Result, explain: bool) -> list[list[str]]:
    """Return the paragraphs of a result. Without `explain`, they fit a small screen."""
    said = outline_of(result)
    heads = _lines(*said.lead)
    lead = [click.style(heads[0], bold=True), *heads[1:], *_lines(*said.read)]
    is_brief = len(result.fixed) + len(result.best.string) <= _MOST_PICKS
    with_fixed = explain or not result.best.string or (is_brief and len(result.fixed) <= 2)
    grid = words.picks_grid(result, with_fixed=with_fixed)
    picks = list(_grid(grid) if explain else _grid(_with_short_names(grid), _MOST_PICKS))
    grounds, notes = _lines(*said.grounds), _lines(*said.notes, said.beside_today())
    if any(name.startswith("lost if") for name in grid.header) and not result.given:
        notes += _lines(words.on_losses(result))
    if answers := _lines(*said.answers):
        return [lead, picks, answers, grounds, *_explanation(result) * explain, notes]
    if explain:
        return [lead, picks, grounds, *_explanation(result), notes]
    # The rest has this many lines, whatever the number of picks. Blank lines give way first.
    frame = _FRAME - max(len(grid.rows) - max(len(result.best.string), _FEW_PICKS), 0)
    if len(lead) + len(grounds) + len(notes) + 2 <= frame:
        return [lead, picks, grounds + notes]
    if len(lead) + len(grounds) + bool(notes) > frame:
        lead[len(heads) :] = _lines(" ".join(lead[len(heads) :]))
    room = max(frame - len(lead) - len(grounds), 1)
    return [[*lead, *picks, *grounds, *notes[: room - 1], *_lines(" ".join(notes[room - 1 :]))]]


def _explanation(result: Result) -> list[list[str]]:
    def filled(line: str, first: str = "", later: str = "") -> str:
        return textwrap.fill(line, _width(), initial_indent=first, subsequent_indent=later)

    silent = [filled(line, "  ", "    ") for line in _lines(*words.silent_bounds(result))]
    bounds = [*_grid(words.bounds_grid(result)), *silent]
    return [bounds, list(map(filled, _lines(words.premises(result))))]


def _sweep(sweep: Any, explain: bool) -> list[list[str]]:
    from stringbound_reports import sweeps

    if explain:
        sweep = attrs.evolve(sweep, bounds=tuple(sweep[0].bounds))
    lead = [click.style(printable(sweeps.headline(sweep)), bold=True)]
    return [
        lead + _lines(*sweeps.remarks(sweep), *outline_of(sweep).read),
        list(_grid(sweeps.runs_grid(sweep))),
        _lines(*sweeps.footnotes(sweep)),
    ]
