"""A result or a sweep in Python: as HTML for a notebook, as a data frame, or as a figure.

pandas and geopandas are optional.
"""

import functools
import importlib
from collections.abc import Sequence
from html import escape
from typing import Any

from stringbound.errors import StringboundError, suggestion
from stringbound.result import Result
from stringbound_reports import charts, drawing, grids, words
from stringbound_reports.columns import tables_of
from stringbound_reports.words import Outcome

_MOST_ROWS = 20


def as_html(record: Outcome) -> str:
    said = words.Outline(record)
    if isinstance(record, Result):
        grid = grids.picks_grid(record, with_fixed=not record.best.string)
    else:
        grid = grids.runs_grid(record)
    lead = " ".join(said.lead)
    after = [*said.warnings, said.beside_today(), said.proof, *said.answers, *said.notes]
    if len(grid.rows) > _MOST_ROWS:
        after.insert(0, f"to_frame() has {len(grid.rows) - _MOST_ROWS:,} more rows.")
    rows = "".join(_row("td", row, grid.align) for row in grid.rows[:_MOST_ROWS])
    header = _row("th", grid.header, grid.align)
    table = f"<table><thead>{header}</thead><tbody>{rows}</tbody></table>" if rows else ""
    notes = "<br>".join(escape(line) for line in after if line)
    # The classes keep a notebook from reading dollar signs as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{escape(lead)}</strong></p>{table}<p>{notes}</p></div>"
    )


def _row(tag: str, cells: Sequence[str], align: str) -> str:
    sides = ("right" if side == ">" else "left" for side in align)
    parts = (
        f'<{tag} style="text-align: {side}">{escape(cell)}</{tag}>'
        for cell, side in zip(cells, sides, strict=True)
    )
    return f"<tr>{''.join(parts)}</tr>"


def _optional_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise StringboundError(f"This needs {name}. Install it: pip install {name}") from None


def to_frame(record: Outcome, name: str | None) -> Any:
    pandas, tables = _optional_library("pandas"), tables_of(record)
    if (name := name or next(iter(tables))) not in tables:
        hint = suggestion(name, tables) or f" There are {', '.join(map(repr, tables))}."
        raise StringboundError(f"There is no table {name!r}.{hint}")
    columns = dict(tables[name]())
    for header, cells in columns.items():
        # Whole numbers stay whole where some are missing, so that long ids keep every digit.
        if set(map(type, cells)) == {int, type(None)}:
            columns[header] = pandas.array(cells)
    return pandas.DataFrame(columns)


def to_geodataframe(record: Outcome, name: str) -> Any:
    geopandas, frame = _optional_library("geopandas"), to_frame(record, name)
    for x, y in (("lon", "lat"), ("x", "y")):
        if x in frame and y in frame:
            points = geopandas.points_from_xy(frame[x], frame[y])
            crs = words.results_of(record)[0].crs
            return geopandas.GeoDataFrame(frame, geometry=points, crs=crs)
    raise StringboundError(f"The table {name!r} has no positions. Use to_frame for it.")


def plot(record: Outcome) -> Any:
    with drawing.figure() as figure:
        charts.draw(figure, record)
        drawing.fit_fonts(figure)
    # A notebook shows figures by itself only once pyplot has been imported.
    vars(figure)["_repr_png_"] = functools.partial(drawing.as_png, figure, 100)
    return figure
