"""Who is left out, and what if demand shifts: figures, goals and floors for groups of clients."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, Indices, Report, Result, StringboundError
from stringbound.kit.text import number, percent
from stringbound.objectives import Worst
from stringbound_siting.figures import with_objective
from stringbound_siting.groups import Groups

#: The goals that seek the best for the worst of some groups, and the option that gives those.
GOALS = {"fairest": "districts", "robust": "scenarios"}
#: The most weights of clients in groups that a goal or a floor holds.
_MOST_WEIGHTS = 50_000_000
_ROUND_OFF = 1e-9
#: The suffix of each plan's columns, and how a sentence about its districts starts.
_SUFFIXES = {"plan": "", "given": "_given", "today": "_today"}
_LEADS = {"plan": "By district", "given": "In your plan", "today": "Today"}


def _cost(block: Any, sites: Any) -> float | None:
    return block.string_cost(tuple(map(int, sites))) if hasattr(block, "string_cost") else None


def _total(block: Any, sites: Indices) -> float:
    """Return what a result leads with: the cost if there is one, and else the value."""
    return block.value(sites) if (cost := _cost(block, sites)) is None else cost


def worst_of(problem: Any, groups: Groups) -> Worst:
    """Return the lowest share of any group, or the saving on the highest mean distance."""
    if math.prod(groups.weights.shape) > _MOST_WEIGHTS:
        raise StringboundError(
            f"For a goal or a floor, {groups.noun}s times clients must be at most "
            f"{_MOST_WEIGHTS:,}. Merge some of either."
        )
    blocks = [problem._model.block_for(row / row.sum()) for row in groups.rows().values()]
    costs = [_cost(block, ()) or 0.0 for block in blocks]  # All must save from the same amount.
    return Worst(block + (max(costs) - cost) for block, cost in zip(blocks, costs, strict=True))


def added_to(problem: Any, report: Report, result: Result, plans: Mapping[str, Any]) -> Report:
    """Return a report with the table of districts, and last the figure that a goal is about.

    `plans` has the columns of the assignments of "plan", and of any "given" plan and "today".
    """
    figures = {plan: np.asarray(one[problem._figure], float) for plan, one in plans.items()}
    is_cost = problem._figure == "distance"
    what = "mean" if is_cost else "share"

    def write(mean: float) -> str:
        return f"{number(mean)} {report.unit or ''}".strip() if is_cost else percent(min(mean, 1.0))

    if districts := problem._groups.get("districts"):
        means = {plan: districts.means(figures[plan]) for plan in _LEADS if plan in plans}
        spans = {plan: _span(one, write) for plan, one in means.items()}
        notes = [f"{_LEADS[plan]}, the {what} {span}." for plan, span in spans.items() if span]
        tables = {"districts": _table(problem._model.weights, districts, figures, is_cost)}
        report = attrs.evolve(
            report, notes=[*notes, *report.notes], tables={**report.tables, **tables}
        )
    if not (groups := problem._groups.get(GOALS.get(problem.goal))):
        return report
    worst, ours = max if is_cost else min, groups.means(figures["plan"])
    name = worst(ours, key=ours.get)
    answer = (
        f"{report.answer}. In the worst {groups.noun}, {name}, the {what} is {write(ours[name])}"
    )
    if not is_cost:
        answer += f" ({number(ours[name])})"
        if result.fixed and result.best.string:
            answer += f", to which the picks add {number(result.best.value)}"
    unit, factor = (report.unit, 1) if is_cost else ("%", 100)
    today = factor * worst(groups.means(figures["today"]).values()) if "today" in plans else None
    label, report = f"{what} in the worst {groups.noun}", attrs.evolve(report, answer=answer)
    return with_objective(
        report, label, factor * ours[name], unit=unit, today=today, scale=1 / factor
    )


def _span(means: dict[str, float], write: Callable[[float], str]) -> str | None:
    """Return the range of the groups' means in words, unless a client's figure is blank."""
    if any(map(math.isnan, means.values())):
        return None
    lowest, highest = min(means, key=means.__getitem__), max(means, key=means.__getitem__)
    low, high = write(means[lowest]), write(means[highest])
    return (
        f"is {low} in all" if low == high else f"runs from {low} in {lowest} to {high} in {highest}"
    )


def _table(weights: Floats, districts: Groups, figures: dict[str, Floats], is_cost: bool) -> Any:
    """Return a row for each district, and one for any clients in none, so that all adds up."""
    assert districts.codes is not None
    clients = np.bincount(districts.codes, weights > 0, len(districts.names)).astype(int)
    whole = np.bincount(districts.codes, weights, len(clients))
    names = [*districts.names, "(no district)"][: len(clients)]
    columns = {"district": names, "clients": clients, "weight": whole}
    total, mean = ("total_distance", "mean_distance") if is_cost else ("covered", "share")
    for plan, figure in figures.items():
        suffix = _SUFFIXES[plan]
        sums = np.bincount(districts.codes, np.where(weights > 0, weights * figure, 0), len(whole))
        columns |= {total + suffix: sums, mean + suffix: sums / np.where(whole > 0, whole, np.nan)}
    return columns


def compare(problem: Any, result: Result, best_for: Callable[[Any], Any]) -> Report:
    """Return what a goal or a floor costs in the total, and the regret in each scenario."""
    notes, tables, fixed = list[str](), {}, problem._indices(result.fixed)
    strings = {"": result.best.string} | ({"_given": result.given.string} if result.given else {})
    plans = {plan: np.append(fixed, problem._indices(one)) for plan, one in strings.items()}
    if problem.goal in GOALS or getattr(problem, "_floor", None):
        notes.append(_on_price(problem, plans[""], best_for))
    if scenarios := problem._groups.get("scenarios"):
        rows = [
            {"scenario": name, **_regret(problem, weights, plans, fixed, best_for)}
            for name, weights in scenarios.rows().items()
        ]
        tables["scenarios"] = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for plan in plans:
            regrets, weights = (tables["scenarios"][name] for name in (f"regret{plan}", "weight"))
            at = int((regrets / weights if _is_travel(problem) else regrets).argmax())
            amount = _in_words(problem, regrets[at], weights[at])
            most = f"at most {amount}, in {rows[at]['scenario']}"
            most = "not known, since the run stopped" if np.isnan(regrets).any() else most
            notes.append(f"{'Your' if plan else 'The'} plan's regret is {most}.")
    return Report(answer="", notes=notes, tables=tables)


def _regret(problem: Any, weights: Floats, plans: Any, fixed: Indices, best_for: Any) -> Any:
    """Return a scenario's figures. Costs are whole, and values are measured from the baseline."""
    block = problem._model.with_costs(problem._model.block_for(weights))
    other, gap = best_for(problem._floored(block))
    sign, baseline = (1, block.value(fixed)) if _cost(block, ()) is None else (-1, 0.0)
    best = _total(block, other) - baseline
    limit = best + sign * gap if gap < math.inf else math.nan
    row = {"best": best, "limit": limit}
    for plan, sites in plans.items():
        row[f"value{plan}"] = value = _total(block, sites) - baseline
        row[f"regret{plan}"] = abs((best if gap <= _ROUND_OFF * abs(best) else limit) - value)
    if _is_travel(problem):
        row |= {f"mean_{name}": total / weights.sum() for name, total in row.items()}
    elif sign > 0:
        row["baseline"] = baseline
    return {"weight": weights.sum(), **row}


def _is_travel(problem: Any) -> bool:
    """Say whether totals are weights times distances, which people read as means."""
    return (
        problem._figure == "distance"
        and problem._model.opening_costs is None
        and problem.goal != "worst"
    )


def _in_words(problem: Any, total: float, weight: float) -> str:
    return str(problem._amount(total, weight)) if _is_travel(problem) else number(total)


def _on_price(problem: Any, sites: Indices, best_for: Any) -> str:
    block = problem._model.with_costs(problem._model.block)
    other, gap = best_for(block)
    ours, best = _total(block, sites), _total(block, other)
    what = "The price of robustness" if problem.goal == "robust" else "The price of fairness"
    if gap == math.inf:
        return f"{what} is not known, since the run stopped."
    price = abs(ours - best)
    share = f" ({percent(price / abs(best), up=True)})" if best and price else ""
    write = functools.partial(_in_words, problem, weight=problem._model.weights.sum())
    proof = f" The price is at most {write(price + gap)}." if gap > _ROUND_OFF * abs(best) else ""
    whole = "mean" if _is_travel(problem) else "total"
    return (
        f"{what} is {write(price)}{share}: the {whole} is {write(ours)}, against {write(best)} "
        f"in the best plan that was found for the {whole} alone.{proof}"
    )
