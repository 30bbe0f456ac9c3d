"""A report's tables, cut to a length that people read, under headings in plain words."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stringbound.kit.text import count, number, number_down, number_up, percent
from stringbound.result import Result
from stringbound_descriptions import (
    KEY_FIGURES,
    Standing,
    Table,
    figures_of,
    first_cells,
    measure_of,
    names_in,
    raw_column,
    standing_of,
)
from stringbound_questions import Sweep
from stringbound_reports import sweeps, units, words
from stringbound_reports.outline import amount
from stringbound_reports.words import cut, plan_columns

_MOST_PICKS, _MOST_ROWS, _MOST_COLUMNS, _MOST_OWN_COLUMNS = 200, 20, 9, 4
_PLACES = ("x", "y", "lon", "lat")
_DISTANCES = ("distance", "mean_distance", "furthest_distance")
#: The columns of a plan that are always shown, in this order.
_KNOWN = ("status", "phase", "cost", "load", "capacity", "clients", *_DISTANCES, "gain", "total")
_IDS = ("site", "client", "replacement", *_PLACES)
_HEADINGS = {
    "x": "x",
    "y": "y",
    "lon": "Longitude",
    "lat": "Latitude",
    "loss_if_dropped": "Lost if dropped",
    "replacement": "Best stand-in",
    "replacement_name": "Best stand-in",
    "loss_if_replaced": "Lost with the stand-in",
    "loss_is_estimate": "Estimated",
    "total": "Total so far",
    "chance": "Chance of detection",
    "mean_value": "Mean",
    "mean_best": "Best found for it",
    "mean_limit": "Proven floor",
    "mean_regret": "Most regret",
    "best": "Best found for it",
    "limit": "Proven limit",
    "regret": "Most regret",
}
_PLANS = {"_today": " today", "_given": " in your plan", "": ""}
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


class _Exact(float):
    """A number that is shown with all its digits."""


class Listing(NamedTuple):
    title: str
    grid: words.Grid
    caption: str = ""


def heading(name: str, result: Result, beside: Collection[str] = ()) -> str:
    """Return a column's heading, which names its plan if another's is `beside` it."""
    stem = units.stem_of(name)
    text = (result.noun or "pick") if stem == "site" else stem.replace("_", " ")
    text = (
        text.replace("distance", "time").replace("furthest", "greatest")
        if result.unit in units.TIMES
        else text
    )
    text = _HEADINGS.get(stem, words.capitalised(text)) + _PLANS[name.removeprefix(stem)]
    if f"{name}_today" in beside or f"{name}_given" in beside:
        text += " in our plan" if result.given else " with the plan"
    return units.headed(text, units.unit_of(name, result))


def _text(name: str, value: Any, result: Result) -> str:
    if isinstance(value, _Exact):
        return f"{value:.12g}"
    if name in ("clients", "cost", "capacity") and isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float) and units.is_share(name, [value], result):
        return percent(value + 1e-14)
    if isinstance(value, float) and (
        bound := re.fullmatch("(mean_)?(limit|regret)", units.stem_of(name))
    ):
        return number_down(value) if bound[2] == "limit" and result.cost else number_up(value)
    if name in _IDS and value is not None:
        return cut(words.shown(value, result.crs))
    return cut(words.cell(value, result.crs))


def _grid(
    columns: Mapping[str, Sequence[Any]], result: Result, own: Sequence[str] = ()
) -> words.Grid:
    """Return the columns that are not empty as text. The user's `own` keep their headers."""
    columns = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    texts = [[_text(name, one, result) for one in cells] for name, cells in columns.items()]
    align = "".join(
        ">" if {*map(type, cells)} <= {int, float, _Exact, type(None)} else "<"
        for cells in columns.values()
    )
    header = [
        words.capitalised(name) if name in own else heading(name, result, columns)
        for name in columns
    ]
    return words.Grid(header, [*zip(*texts, strict=False)], align)


def _left_out(rows: int, shown_rows: int, columns: int = 0) -> str:
    parts = [f"These are the first {shown_rows:,} of {rows:,} rows."] if rows > shown_rows else []
    parts += [f"The table has {count(columns, 'more column')}."] if columns > 0 else []
    return " ".join([*parts, "Write the result as .xlsx or .csv for all of it."]) if parts else ""


def of_plans(result: Result) -> Iterator[Listing]:
    if result.given is None:
        yield from _plan(result, f"The {result.noun or 'pick'}s")
    else:
        yield from _plan(words.given_as_answer(result), "Your plan")
        yield from _plan(result, "Our plan")
    if result.alternatives is not None:
        yield _what_ifs(result)
    if result.phases:
        header, rows, align = words.picks_grid(result)
        grid = words.Grid(list(map(words.capitalised, header)), rows[:_MOST_PICKS], align)
        yield Listing("The phases", grid, _left_out(len(rows), _MOST_PICKS))


def _what_ifs(result: Result) -> Listing:
    rows, ours = [], standing_of(result)
    for _, _, figure, bound, _, answer in zip(*result.tables["alternatives"].values(), strict=True):
        one = Standing(ours.measure, figure, bound)
        rows.append((answer, "" if figure is None else one.figure_text, one.bound_text))
    header = ("Answer", words.capitalised(ours.measure.label), ours.bound_label)
    return Listing("What if", words.Grid(header, rows, "~>>"))


def _plan(result: Result, title: str) -> Iterator[Listing]:
    """Yield up to three tables for a plan, as it has too many columns for one on paper."""
    if not (rows := len(result.fixed) + len(result.best.string)):
        return
    whole = _informative(plan_columns(result))
    # Where many are fixed, the picks come first, so that they are not the ones cut off.
    first = len(result.fixed) if rows > _MOST_PICKS else 0
    columns = {name: (c[first:] + c[:first])[:_MOST_PICKS] for name, c in whole.items()}
    if "name" in columns:  # The names lead, and the ids follow the figures.
        names, ids = columns.pop("name"), columns["site"]
        columns = {"id": ids, **columns, "site": [n or i for n, i in zip(names, ids, strict=True)]}
    lead = [name for name in ("#", "site", *(result.parts or ())[1:]) if name in columns]
    known = [name for name in _KNOWN if name in columns]
    own = [name for name in columns if name not in (*lead, *known, *_PLACES, *words.SENSITIVITY)]
    for name in own:  # The user's own numbers are not rounded.
        columns[name] = [_Exact(c) if isinstance(c, float) else c for c in columns[name]]
    extras = [*own[:_MOST_OWN_COLUMNS], *(name for name in _PLACES if name in columns)]

    def listing(title: str, names: list[str], caption: str = "", more: int = 0) -> Listing:
        grid = _grid({name: columns[name] for name in (*lead, *names)}, result, own)
        return Listing(title, grid, f"{caption} {_left_out(rows, _MOST_PICKS, more)}".strip())

    is_wide, more = len([*lead, *known, *extras]) > _MOST_COLUMNS, len(own[_MOST_OWN_COLUMNS:])
    verb = "saves" if result.cost else "adds"
    gains = f"A gain is what a pick {verb} after those above it." if "gain" in columns else ""
    yield listing(title, known, gains) if is_wide else listing(title, known + extras, gains, more)
    if losses := [name for name in words.SENSITIVITY if name in columns]:
        yield listing(
            f"{title}: which of them matter", losses, f"{_LOSSES} {words.on_losses(result)}"
        )
    if is_wide and extras:
        yield listing(f"{title}: more about each", extras, more=more)


def _informative(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the columns, except those that are empty or repeat the id, name or position."""
    needless = {name for name, cells in columns.items() if set(map(type, cells)) == {type(None)}}
    if set(columns["status"]) == {"new"}:
        needless.add("status")
    if all(isinstance(site, tuple | list) for site in columns["site"]):
        needless.update(_PLACES)
    if "replacement_name" in columns:
        needless.add("replacement")
    if columns.get("clients") == columns.get("load"):
        needless.add("clients")
    repeated = [columns[name] for name in ("site", "name", *_PLACES) if name in columns]
    ours = ("#", "site", "name", *_PLACES, *_KNOWN, *words.SENSITIVITY)
    needless |= {name for name in columns if name not in ours and columns[name] in repeated}
    return {name: cells for name, cells in columns.items() if name not in needless}


def of_problem(result: Result) -> Iterator[Listing]:
    """Yield the problem's own tables, with the bad news first."""
    order = [name for name in dict.fromkeys([*_TITLES, *result.tables]) if name in result.tables]
    shown = {"sites": words.sites_of(result), "alternatives": result.alternatives, KEY_FIGURES: ()}
    clients = result.tables.get("assignments")
    if clients and "weight" in clients and len(raw_column(clients, "weight")) > _MOST_ROWS:
        order.remove("assignments")  # Its first rows say nothing, and the chart has them all.
    for name in order:
        if shown.get(name) is None:
            title = _TITLES.get(name) or heading(name, result)
            has_yours = any("given" in one.split("_") for one in (name, *result.tables[name]))
            title += " in our plan" if result.given and not has_yours else ""
            yield _listing(title, result.tables[name], result)


def _listing(title: str, table: Table, result: Result) -> Listing:
    """Return the first rows of a table. Clients of weight 0 count nowhere, and so have none."""
    names = _worth_showing(list(table))
    rows = np.arange(max((first_cells(table, name, 0)[1] for name in names), default=0))
    if "weight" in table and ("client" in table or "element" in table):
        rows = np.flatnonzero(raw_column(table, "weight"))
    first = rows[
        : _MOST_PICKS if names[:1] in (["district"], ["scenario"]) else _MOST_ROWS
    ].tolist()
    columns = {}
    for name in names[:_MOST_COLUMNS]:
        cells = dict(enumerate(first_cells(table, name, max(first, default=0) + 1)[0]))
        called = names_in(result, column=units.stem_of(name)) if "name" not in table else {}
        columns[name] = [called.get(str(one)) or one for one in map(cells.get, first)]
    if "name" in columns and names[0] == "site":
        columns = {"name": columns["name"]} | {
            "id" if n == "site" else n: c for n, c in columns.items()
        }
    caption = _left_out(len(rows), len(first), len(names) - _MOST_COLUMNS)
    return Listing(title, _grid(columns, result), caption if first else "There are none.")


def _worth_showing(names: list[str]) -> list[str]:
    """Return the columns without the sums that have means, and with today's before the plan's."""
    stems = list(dict.fromkeys(map(units.stem_of, names)))
    hidden = {*_SUMS, "client_name", *(stem for stem in stems if f"mean_{stem}" in stems)} - {
        "change"
    }
    hidden |= {*_PLACES, "served", "nearest"} if "client" in names and "site" in names else set()
    every = (stem + plan for stem in stems if stem not in hidden for plan in _PLANS)
    return [name for name in every if name in names]


def of_bounds(result: Result) -> Listing:
    limit = "Limit on the saving" if result.cost else "Limit"
    grid = words.bounds_grid(result)
    caption = "Only a bound that is marked as proven is a guarantee."
    if result.target:
        caption += " These limit the value, and not what it takes to reach the target."
    if silent := [name for name, bound in result.bounds.items() if bound.ratio is None]:
        caption += f" These give no figure here: {', '.join(silent)}."
    header = ("Bound", "Status", "Greedy's share", limit, "Why")
    return Listing("The bounds", grid._replace(header=header), caption)


def of_sweep(sweep: Sweep) -> Iterator[Listing]:
    grid, varied, runs = sweeps.runs_grid(sweep), len(sweep.vary), sweep.results[:_MOST_PICKS]
    plain = {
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
    figures = [{one.label: amount(one.plan, one) for one in figures_of(run)} for run in runs]
    # A figure that only some runs have, such as the share within a round distance, is left out.
    labels = [label for label in figures[0] if all(label in own for own in figures)]
    header = [*settings, *map(words.capitalised, labels), "Chosen", "Which"]
    plans = [
        [*row[:varied], *(own[name] for name in labels), *_chosen(run)]
        for row, own, run in zip(rows, figures, runs, strict=True)
    ]
    yield Listing("The plans", words.Grid(header, plans, ">" * (len(header) - 1) + "~"), caption)
    header = [*settings, *(plain.get(name, name) for name in grid.header[varied:])]
    yield Listing("The runs", words.Grid(header, rows, grid.align), caption)


def _chosen(result: Result) -> tuple[str, str]:
    names, picks = names_in(result), result.best.string
    called = [cut(words.shown(names.get(str(one)) or one, result.crs), 40) for one in picks]
    return number(len(picks)), words.listed(called)
