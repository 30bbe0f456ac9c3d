"""A result or a sweep as text for a terminal."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence

import attrs
import click

from stringbound.kit.text import printable
from stringbound.result import Result
from stringbound_reports import grids, words
from stringbound_reports.words import Outcome, Outline

#: The most picks that are listed unasked, and the lines around their table.
_MOST_PICKS, _FRAME = 12, 10
#: The rows of fixed sites count among those lines, once the table is longer than this.
_FEW_PICKS = 4
_COLOURS = {"proven": "green", "assumed": "yellow", "refuted": "red"}


def render(record: Outcome, explain: bool = False) -> str:
    if explain and not isinstance(record, Result):
        record = attrs.evolve(record, bounds=tuple(record[0].bounds))
    said = Outline(record)
    lead = _lines(*said.lead, *said.read)
    lead[0] = click.style(lead[0], bold=True)
    if isinstance(record, Result):
        blocks = _result(record, said, lead, explain)
    else:
        blocks = [lead, _grid(grids.runs_grid(record)), _lines(*said.notes)]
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


def _grid(grid: grids.Grid, most: int | None = None) -> list[str]:
    """Return the lines of a grid, or of its first rows if it has more than `most`."""
    rows = grid.rows if most is None or len(grid.rows) <= most + 1 else grid.rows[:most]
    lines = list(table(grid.header, rows, grid.align)) if rows else []
    if more := len(grid.rows) - len(rows):
        lines.append(f"  and {more:,} more, which --explain or --output lists")
    return lines


def _lines(*sentences: str | None) -> list[str]:
    return [printable(sentence) for sentence in sentences if sentence]


def _result(result: Result, said: Outline, lead: list[str], explain: bool) -> list[list[str]]:
    """Return the paragraphs of a result. Without `explain`, they fit a small screen."""
    is_brief = len(result.fixed) + len(result.best.string) <= _MOST_PICKS
    with_fixed = explain or not result.best.string or (is_brief and len(result.fixed) <= 2)
    grid = grids.picks_grid(result, with_fixed=with_fixed, whole_names=explain)
    picks = _grid(grid, None if explain else _MOST_PICKS)
    grounds, notes = _lines(*said.grounds), _lines(*said.notes, said.beside_today())
    if any(name.startswith("lost if") for name in grid.header) and not result.given:
        notes += _lines(words.on_losses(result))
    if said.answers or explain:
        explanation = _explanation(result) if explain else []
        return [lead, picks, _lines(*said.answers), grounds, *explanation, notes]
    # The rest has this many lines, whatever the number of picks. Blank lines give way first.
    frame = _FRAME - max(len(grid.rows) - max(len(result.best.string), _FEW_PICKS), 0)
    if len(lead) + len(grounds) + len(notes) + 2 <= frame:
        return [lead, picks, grounds + notes]
    if len(lead) + len(grounds) + bool(notes) > frame:
        lead[len(said.lead) :] = _lines(" ".join(said.read))
    room = max(frame - len(lead) - len(grounds), 1)
    return [[*lead, *picks, *grounds, *notes[: room - 1], *_lines(" ".join(notes[room - 1 :]))]]


def _explanation(result: Result) -> list[list[str]]:
    def filled(line: str, first: str = "", later: str = "") -> str:
        return textwrap.fill(line, _width(), initial_indent=first, subsequent_indent=later)

    silent = [filled(line, "  ", "    ") for line in _lines(*words.silent_bounds(result))]
    bounds = [*_grid(grids.bounds_grid(result)), *silent]
    return [bounds, list(map(filled, _lines(words.premises(result))))]
