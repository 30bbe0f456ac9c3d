"""Tables for people: each column's heading and unit, and its cells as text."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from stringbound.kit.text import number, number_down, number_up, percent
from stringbound.result import Result
from stringbound_descriptions import Standing, in_own_words, measure_of, named, shown
from stringbound_reports import words
from stringbound_reports.words import as_stated, stated

if TYPE_CHECKING:
    from stringbound_questions import Sweep

TIMES = ("s", "min", "h")
PLACES = ("x", "y", "lon", "lat")
#: The columns that are no amounts, and so keep all their digits.
IDS = ("id", "site", "client", "replacement", *PLACES)
DISTANCES = ("mean_distance", "furthest_distance")
LOSSES, GAINS = ("loss_if_dropped", "loss_if_replaced"), ("gain", "total")
#: The columns that the sensitivity analysis adds to a table of sites.
SENSITIVITY = (LOSSES[0], "replacement", "replacement_name", LOSSES[1], "loss_is_estimate")
#: The suffixes that say which plan a column is about, and the same in words.
PLANS = {"_today": " today", "_given": " in your plan", "": ""}
_CHANGES = ("mean_change", "largest_change")
_MEANS = ("mean_value", "mean_best", "mean_limit", "mean_regret")
#: The headings that are more than a column's name with a capital.
_HEADINGS = {
    "x": "x",
    "y": "y",
    "lon": "Longitude",
    "lat": "Latitude",
    "loss_if_dropped": "Lost if dropped",
    "replacement": "Best stand-in",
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
#: The columns of a plan that a summary shows, and the headings that it must shorten.
_SUMMARY = ("#", "site", "name", "status", "cost", "load", *DISTANCES, *SENSITIVITY, *GAINS)
_SHORT = {
    "mean_distance": "mean",
    "furthest_distance": "furthest",
    "loss_if_replaced": "lost then",
    "total": "total",
}
_LONGEST_NAME = 30


class Grid(NamedTuple):
    """Cells of text. `align` has "<" or ">" for each column, or "~" for a last one that wraps."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str
    #: What a report puts above and below it.
    title: str = ""
    caption: str = ""


def stem_of(name: str) -> str:
    """Return a column's name without the plan that it is about."""
    return name.removesuffix("_today").removesuffix("_given")


def _is_distance(name: str, result: Result) -> bool:
    changes = _CHANGES if "served" in result.tables.get("assignments", ()) else ()
    return stem_of(name) in ("distance", "nearest", *DISTANCES, *_MEANS, *changes)


def is_share(name: str, cells: Sequence[Any], result: Result) -> bool:
    is_named = stem_of(name) in ("share", "chance", "credit", "ratio", *_CHANGES)
    fits = (one is None or (type(one) is float and abs(one) <= 1) for one in cells)
    return is_named and not _is_distance(name, result) and all(fits)


def length_unit(name: str, result: Result) -> str | None:
    """Return the unit of a column of distances or heights. Only on terrain is `mast` ours."""
    if name == "mast":
        return "m" if result.options.get("terrain") else None
    return result.unit if _is_distance(name, result) else None


def is_objective(name: str, result: Result) -> bool:
    """Say whether people are shown a column for each person or as a share, if the problem can."""
    return name in LOSSES or (name in GAINS and result.cost is not None)


def scaled(cells: Sequence[Any], result: Result) -> list[Any]:
    scale = measure_of(result).scale
    return [one and one / scale for one in cells]


def unit_of(name: str, result: Result) -> str | None:
    """Return the unit in which people are shown a column."""
    if is_objective(name, result):
        return measure_of(result).unit
    if stem_of(name) in ("weight", "load") and not (name == "load" and result.options.get("loads")):
        # A weight is in whatever its column was called.
        headers = (reading.roles.get("weight", "").lower() for reading in result.read)
        return next((one for one in headers if one not in ("", "weight", "demand")), None)
    return length_unit(name, result)


def headed(heading: str, unit: str | None) -> str:
    return f"{heading} ({unit})" if unit else heading


def heading(name: str, result: Result, beside: Collection[str] = ()) -> str:
    """Return a column's heading, which names its plan if another's is `beside` it."""
    stem = stem_of(name)
    text = (result.noun or "pick") if stem == "site" else stem.replace("_", " ")
    if result.unit in TIMES:
        text = text.replace("distance", "time").replace("furthest", "greatest")
    text = _HEADINGS.get(stem, words.capitalised(text)) + PLANS[name.removeprefix(stem)]
    if f"{name}_today" in beside or f"{name}_given" in beside:
        text += " in our plan" if result.given else " with the plan"
    return headed(text, unit_of(name, result))


def cell(name: str, value: Any, result: Result) -> str:
    """Write a cell of a column. A bound is rounded to its safe side."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int) and name in ("clients", "cost", "capacity"):
        return f"{value:,}"
    if name in IDS or not isinstance(value, float):
        return shown(value, result.crs)
    if is_share(name, [value], result):
        return percent(value + 1e-14)
    if bound := re.fullmatch("(mean_)?(limit|regret)", stem_of(name)):
        return number_down(value) if bound[2] == "limit" and result.cost else number_up(value)
    return number(value)


def grid_of(columns: Mapping[str, Sequence[Any]], result: Result, own: Sequence[str] = ()) -> Grid:
    """Return columns as text. The user's `own` keep their headers, and are not rounded."""

    def text(name: str, value: Any) -> str:
        is_exact = name in own and isinstance(value, float)
        return f"{value:.12g}" if is_exact else cell(name, value, result)

    header = [words.capitalised(n) if n in own else heading(n, result, columns) for n in columns]
    texts = [[text(name, one) for one in cells] for name, cells in columns.items()]
    sides = (">" if {*map(type, c)} <= {int, float, type(None)} else "<" for c in columns.values())
    return Grid(header, [*zip(*texts, strict=False)], "".join(sides))


def filled(columns: Mapping[str, list[Any]]) -> dict[str, list[Any]]:
    """Return the columns that are not blank throughout."""
    return {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}


def step_columns(result: Result) -> dict[str, list[Any]]:
    """Return each pick's number, its marginal gain, the value so far, and any phase."""
    steps = result.best.steps()
    phases = [at for at, phase in enumerate(result.phases or (), 1) for _ in phase.string]
    columns: dict[str, list[Any]] = {"order": list(range(1, len(steps) + 1))}
    columns |= {"gain": [gain for _, gain, _ in steps], "total": [total for *_, total in steps]}
    return columns | {"phase": phases} if result.phases else columns


def plan_columns(result: Result) -> dict[str, list[Any]]:
    """Return a row for each fixed symbol and each pick, with all that the result says of it."""
    blank, picks, sites = [None] * len(result.fixed), result.best.string, words.sites_of(result)
    steps = {name: blank + cells for name, cells in step_columns(result).items()}
    status = ["fixed"] * len(blank) + ["new"] * len(picks)
    columns = {"site": [*result.fixed, *picks], "status": status, **(sites or {})}
    columns["#"] = steps.pop("order")
    if "replacement_name" in columns:
        columns["replacement"] = columns.pop("replacement_name")
    # A gain depends on the order, so it is shown only where nothing says more.
    if "loss_if_dropped" in filled(columns) or (sites and result.cost):
        del steps["gain"], steps["total"]
    columns |= steps
    return columns | {n: scaled(columns[n], result) for n in columns if is_objective(n, result)}


def picks_grid(result: Result, *, with_fixed: bool = False, whole_names: bool = True) -> Grid:
    """Return the picks, with what matters most about each."""
    if result.phases:
        return _phases_grid(result)
    first = 0 if with_fixed and words.sites_of(result) else len(result.fixed)
    symbols = [shown(one, result.crs) for one in (*result.fixed, *result.best.string)]
    whole = plan_columns(result) | {"site": symbols}
    if "name" in whole and not whole_names:
        whole["name"] = [one and words.cut(str(one), _LONGEST_NAME, "...") for one in whole["name"]]
    columns = filled({name: whole[name][first:] for name in _SUMMARY if name in whole})
    if len({*columns.get("status", ())}) == 1:
        del columns["status"]

    def short(name: str) -> str:
        text = (result.noun or "pick") if name == "site" else _HEADINGS.get(name, name).lower()
        return headed(_SHORT.get(name, text), None if name == "load" else unit_of(name, result))

    return grid_of(columns, result)._replace(header=list(map(short, columns)))


def _phases_grid(result: Result) -> Grid:
    rows = []
    for at, phase in enumerate(result.phases or (), 1):
        after = stated(phase.value if phase.cost is None else phase.cost, result)
        rows.append((str(at), after, named(phase.string, result, most=30)))
    measure = "cost" if result.cost else "value"
    return Grid(("phase", f"{measure} after", f"{result.noun or 'pick'}s"), rows, ">>~")


def bounds_grid(result: Result) -> Grid:
    """Return the bounds that have a figure, the tightest first."""
    rows, measure = [], as_stated(result).measure._replace(is_cost=False)
    for name, bound in words.ranked_bounds(result):
        if bound.ratio is not None:
            upper = Standing(measure, result.best.value, bound.upper).bound_text
            reason = in_own_words(bound.reason, result.noun)
            rows.append((name, str(bound.status), percent(bound.ratio), upper, reason))
    return Grid(("bound", "status", "greedy", "limit", "why"), rows, "<<>>~")


def runs_grid(sweep: "Sweep") -> Grid:
    """Return a row for each run, with a column for each bound that was asked for."""
    settings = {name: [shown(point[name]) for point in sweep.points] for name in sweep.vary}
    columns = [(words.setting_name(name, sweep), cells) for name, cells in settings.items()]
    sizes = [f"{len(result.best.string):,}" for result in sweep]
    if len(set(sizes)) > 1 and not {"horizon", "budget", "close", "move"} & set(sweep.vary):
        columns.append((f"{sweep[0].noun or 'pick'}s", sizes))
    if words.baselines_differ(sweep):
        columns.append(("in all", [number(one.baseline + one.best.value) for one in sweep]))
    figures = list(map(_figures_of_run, sweep))
    names = dict.fromkeys(name for row in figures for name in row)
    columns += [(name, [row.get(name, "") for row in figures]) for name in names]
    columns.append(("by", [one.certificate.by if one.certificate else "" for one in sweep]))
    align = ">" * (len(columns) - 1) + "<"
    for name in words.asked_bounds(sweep):
        columns.append((name, [words.share_of(one, name, "?") for one in sweep]))
    header, cells = zip(*columns, strict=True)
    return Grid(header, list(zip(*cells, strict=True)), align.ljust(len(header), ">"))


def _figures_of_run(result: Result) -> dict[str, str]:
    proof, standing = result.certificate, as_stated(result)
    if cost := result.cost:
        row = {"greedy": stated(cost.greedy, result), "cost": stated(cost.best, result)}
        row["least"] = "" if cost.lower is None else standing.bound_text
        row["gap"] = "" if cost.gap is None else percent(cost.gap, 2, up=True)
    else:
        row = {"greedy": number(result.greedy.value), "best": standing.figure_text}
        row |= {"limit": standing.bound_text, "at least": percent(proof.ratio) if proof else ""}
    if fresh := result.held_out:
        row["held out"] = stated(fresh.best if fresh.cost is None else fresh.cost, result)
    return row
