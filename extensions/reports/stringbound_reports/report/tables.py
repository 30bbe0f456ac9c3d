"""A report's tables, cut to a length that people read, under headings in plain words."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stringbound.kit.text import count, number
from stringbound.result import Result, plain
from stringbound_descriptions import (
    KEY_FIGURES,
    Standing,
    Table,
    figures_of,
    given_as_answer,
    measure_of,
    named,
    names_in,
    raw_column,
    standing_of,
    with_unit,
)
from stringbound_questions import Sweep
from stringbound_reports import grids, words
from stringbound_reports.grids import DISTANCES, GAINS, PLACES, SENSITIVITY, Grid
from stringbound_reports.words import cut

_MOST_PICKS, _MOST_ROWS, _MOST_COLUMNS, _MOST_OWN_COLUMNS = 200, 20, 9, 4
#: The columns of a plan that are always shown, in this order.
_KNOWN = ("status", "phase", "cost", "load", "capacity", "clients", "distance", *DISTANCES, *GAINS)
#: Sums of weight times distance, which the same rows have as means too.
_SUMS = ("total_distance", "total_change")
_TITLES = {
    "given_changes": "Who gains and who loses in your plan",
    "changes": "Who gains and who loses",
    "districts": "By district",
    "scenarios": "If demand shifts",
    "total": "What the total is made of",
    "closed": "What closes",
    "missed": "What is missed",
    "blind_spots": "Blind spots",
    "assignments": "Who goes where",
}
_LOSSES = (
    "A loss is what happens when this one goes and all the others stay. The stand-in is the "
    "best one to take its place. A blank means that the rules allow no such change, or that it "
    "was not worked out. An estimated row is approximate, and a better stand-in may exist."
)


def _grid(columns: dict[str, list[Any]], result: Result, own: Sequence[str] = ()) -> Grid:
    grid = grids.grid_of(grids.filled(columns), result, own)
    return grid._replace(rows=[list(map(cut, row)) for row in grid.rows])


def _left_out(rows: int, shown_rows: int, columns: int = 0) -> str:
    parts = [f"These are the first {shown_rows:,} of {rows:,} rows."] if rows > shown_rows else []
    parts += [f"The table has {count(columns, 'more column')}."] if columns > 0 else []
    return " ".join([*parts, "Write the result as .xlsx or .csv for all of it."]) if parts else ""


def _by_name(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the columns with any names in the place of the sites, and the ids after them."""
    if not columns.keys() >= {"site", "name"}:
        return columns
    names, ids = columns.pop("name"), columns.pop("site")
    return {"site": [n or i for n, i in zip(names, ids, strict=True)], "id": ids, **columns}


def of_plans(result: Result) -> Iterator[Grid]:
    if result.given is None:
        yield from _plan(result, f"The {result.noun or 'pick'}s")
    else:
        yield from _plan(given_as_answer(result), "Your plan")
        yield from _plan(result, "Our plan")
    if result.alternatives is not None:
        yield _what_ifs(result)
    if result.phases:
        header, rows, align, *_ = grids.picks_grid(result)
        header, caption = list(map(words.capitalised, header)), _left_out(len(rows), _MOST_PICKS)
        yield Grid(header, rows[:_MOST_PICKS], align, "The phases", caption)


def _what_ifs(result: Result) -> Grid:
    rows, ours = [], standing_of(result)
    for _, _, figure, bound, _, answer in zip(*result.tables["alternatives"].values(), strict=True):
        one = Standing(ours.measure, figure, bound)
        rows.append((answer, "" if figure is None else one.figure_text, one.bound_text))
    header = ("Answer", words.capitalised(ours.measure.label), ours.bound_label)
    if result.target:  # The proof is about what the target takes, which the answer states.
        return Grid(header[:2], [row[:2] for row in rows], "~>", "What if")
    return Grid(header, rows, "~>>", "What if")


def _plan(result: Result, title: str) -> Iterator[Grid]:
    """Yield up to three tables for a plan, as it has too many columns for one on paper."""
    if not (rows := len(result.fixed) + len(result.best.string)):
        return
    whole = _informative(grids.filled(grids.plan_columns(result)))
    # Where many are fixed, the picks come first, so that they are not the ones cut off.
    first = len(result.fixed) if rows > _MOST_PICKS else 0
    columns = _by_name({name: (c[first:] + c[:first])[:_MOST_PICKS] for name, c in whole.items()})
    lead = [name for name in ("#", "site", *(result.parts or ())[1:]) if name in columns]
    ours = ("mast", *_KNOWN) if grids.unit_of("mast", result) else _KNOWN
    known, losses = [n for n in ours if n in columns], [n for n in SENSITIVITY if n in columns]
    places = [name for name in PLACES if name in columns]
    own = [name for name in columns if name not in (*lead, *known, *losses, *places)]
    extras, more = [*own[:_MOST_OWN_COLUMNS], *places], len(own[_MOST_OWN_COLUMNS:])

    def listing(title: str, names: list[str], caption: str = "", more: int = 0) -> Grid:
        grid = _grid({name: columns[name] for name in (*lead, *names)}, result, own)
        caption = f"{caption} {_left_out(rows, _MOST_PICKS, more)}".strip()
        return grid._replace(title=title, caption=caption)

    is_wide = len([*lead, *known, *extras]) > _MOST_COLUMNS
    verb = "saves" if result.cost else "adds"
    gains = f"A gain is what a pick {verb} after those above it." if "gain" in columns else ""
    if gains and not result.cost and (measure := measure_of(result)).unit == "%":
        gains += f" A gain of {number(measure.scale)} is 1 percentage point of the {measure.label}."
    yield listing(title, known, gains) if is_wide else listing(title, known + extras, gains, more)
    if losses:
        caption = f"{_LOSSES} {words.on_losses(result)}"
        yield listing(f"{title}: which of them matter", losses, caption)
    if is_wide and extras:
        yield listing(f"{title}: more about each", extras, more=more)


def _informative(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the columns, except those that say nothing or repeat the id, name or position."""
    repeated = [columns[name] for name in ("site", "name", *PLACES) if name in columns]
    ours = ("#", "site", "name", *PLACES, *_KNOWN, *SENSITIVITY)
    needless = {name for name in columns if name not in ours and columns[name] in repeated}
    if set(columns["status"]) == {"new"}:
        needless.add("status")
    if all(isinstance(site, tuple | list) for site in columns["site"]):
        needless.update(PLACES)
    if columns.get("clients") == columns.get("load"):
        needless.add("clients")
    return {name: cells for name, cells in columns.items() if name not in needless}


def of_problem(result: Result) -> Iterator[Grid]:
    """Yield the problem's own tables, with the bad news first."""
    order = [name for name in dict.fromkeys([*_TITLES, *result.tables]) if name in result.tables]
    done = {"sites": words.sites_of(result), "alternatives": result.alternatives, KEY_FIGURES: ()}
    clients = result.tables.get("assignments")
    if clients and "weight" in clients and len(raw_column(clients, "weight")) > _MOST_ROWS:
        order.remove("assignments")  # Its first rows say nothing, and the chart has them all.
    for name in order:
        if done.get(name) is None:
            title = _TITLES.get(name) or grids.heading(name, result)
            has_yours = any("given" in one.split("_") for one in (name, *result.tables[name]))
            title += " in our plan" if result.given and not has_yours else ""
            yield _listing(title, result.tables[name], result)


def _listing(title: str, table: Table, result: Result) -> Grid:
    """Return the first rows of a table. Clients of weight 0 count nowhere, and so have none."""
    names = _worth_showing(list(table))
    whole = {name: raw_column(table, name) for name in names[:_MOST_COLUMNS]}
    rows = np.arange(max(map(len, whole.values()), default=0))
    if "weight" in table and ("client" in table or "element" in table):
        rows = np.flatnonzero(raw_column(table, "weight"))
    most = _MOST_PICKS if names[:1] in (["district"], ["scenario"]) else _MOST_ROWS
    columns = {}
    for name, cells in whole.items():
        called = names_in(result, column=grids.stem_of(name)) if "name" not in table else {}
        first = [plain(cells[at]) if at < len(cells) else None for at in rows[:most]]
        columns[name] = [called.get(str(one)) or one for one in first]
    caption = _left_out(len(rows), most, len(names) - _MOST_COLUMNS)
    if "scenario" in columns:  # Its demand need not be in the unit of the clients' weights.
        columns = {"demand" if name == "weight" else name: columns[name] for name in columns}
        if "baseline" in table and measure_of(result).unit == "%":
            caption = f"These are amounts of each scenario's own demand. {caption}".strip()
    grid = _grid(_by_name(columns) if names[:1] == ["site"] else columns, result)
    return grid._replace(title=title, caption=caption if len(rows) else "There are none.")


def _worth_showing(names: list[str]) -> list[str]:
    """Return the columns without the sums that have means, and with today's before the plan's."""
    stems = list(dict.fromkeys(map(grids.stem_of, names)))
    hidden = {*_SUMS, "client_name", *(s for s in stems if f"mean_{s}" in stems and s != "change")}
    hidden |= {*PLACES, "served", "nearest"} if "client" in names and "site" in names else set()
    every = (stem + plan for stem in stems if stem not in hidden for plan in grids.PLANS)
    return [name for name in every if name in names]


def of_bounds(result: Result) -> Grid:
    limit = "Limit on the saving" if result.cost else "Limit"
    caption = "Only a bound that is marked as proven is a guarantee."
    if result.target:
        caption += " These limit the value, and not what it takes to reach the target."
    if silent := [name for name, bound in result.bounds.items() if bound.ratio is None]:
        caption += f" These give no figure here: {', '.join(silent)}."
    header = ("Bound", "Status", "Greedy's share", limit, "Why")
    return grids.bounds_grid(result)._replace(header=header, title="The bounds", caption=caption)


def of_sweep(sweep: Sweep) -> Iterator[Grid]:
    grid, varied, runs = grids.runs_grid(sweep), len(sweep.vary), sweep.results[:_MOST_PICKS]
    in_full = {
        "in all": "In all",
        "held out": "On fresh samples",
        "greedy": "Greedy alone",
        "cost": words.capitalised(measure_of(sweep[0]).label),
        "least": "Proven floor",
        "gap": "Above the least, at most",
        "best": "Best found",
        "limit": "Proven limit",
        "at least": "Share of the best, at least",
        "by": "Proven by",
    }
    settings = list(map(words.capitalised, grid.header[:varied]))
    rows, caption = grid.rows[:_MOST_PICKS], _left_out(len(sweep), _MOST_PICKS)
    figures = [{f.label: with_unit(f.plan, f.unit) for f in figures_of(run)} for run in runs]
    # A figure that only some runs have, such as the share within a round distance, is left out.
    labels = [label for label in figures[0] if all(label in own for own in figures)]
    header = [*settings, *map(words.capitalised, labels), "Chosen", "Which"]
    plans = [
        [*row[:varied], *(own[name] for name in labels), *_chosen(run)]
        for row, own, run in zip(rows, figures, runs, strict=True)
    ]
    yield Grid(header, plans, ">" * (len(header) - 1) + "~", "The plans", caption)
    header = [*settings, *(in_full.get(name, name) for name in grid.header[varied:])]
    yield Grid(header, rows, grid.align, "The runs", caption)


def _chosen(result: Result) -> tuple[str, str]:
    return number(len(result.best.string)), cut(named(result.best.string, result), 500)
