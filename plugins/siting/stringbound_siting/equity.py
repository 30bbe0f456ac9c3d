"""Who is left out, and what if demand shifts: figures, goals and floors for groups of clients."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stringbound import Constraint, Floats, Indices, Report, Result, StringboundError
from stringbound.kit.text import number, percent
from stringbound.objectives import Floored, Worst
from stringbound_siting.account import MONEY, Account
from stringbound_siting.assignment import Plan, cost_of, total_of
from stringbound_siting.figures import Measure, measure_of
from stringbound_siting.groups import Groups, read_districts, read_scenarios
from stringbound_siting.model import Model
from stringbound_siting.options import Options, number_or_file

#: The most weights of clients in groups that a goal or a floor holds.
_MOST_WEIGHTS = 50_000_000
_ROUND_OFF = 1e-9
#: The suffix of each plan's columns, and how a sentence about its districts starts.
_SUFFIXES = {"plan": "", "given": "_given", "today": "_today"}
_LEADS = {"plan": "By district", "given": "In your plan", "today": "Today"}


class Equity:
    """A model's districts and scenarios, with any goal or floor for them."""

    def __init__(self, options: Options, model: Model) -> None:
        self._model, self._goal = model, options.goal
        has_money = model.opening_costs is not None
        #: Whether totals are weights times distances, which people read as means.
        self._is_travel = model.reach is None and model.pulls is None and not has_money
        plain = MONEY if has_money else Measure("weight", None)
        #: What a price or a regret is measured in.
        self._measure = measure_of(options, model) if self._is_travel else plain
        self.districts = None if options.districts is None else read_districts(options, model)
        self._scenarios = None if options.scenarios is None else read_scenarios(options, model)
        #: The groups of which the worst is to do best, if that is the goal.
        self.groups = {"fairest": self.districts, "robust": self._scenarios}.get(options.goal)
        #: The arguments of `Floored`, if every district must have some share.
        self._floor: tuple[Worst, float, str] | None = None
        if self.districts and (share := _share(getattr(options, "each_district", None))):
            rule = f"every district has at least {number(100 * share, 8)}% covered"
            self._floor = self.worst_of(self.districts), share, rule

    def worst_of(self, groups: Groups) -> Worst:
        """Return the lowest share of any group, or the saving on the highest mean distance."""
        if math.prod(groups.weights.shape) > _MOST_WEIGHTS:
            raise StringboundError(
                f"For a goal or a floor, {groups.noun}s times clients must be at most "
                f"{_MOST_WEIGHTS:,}. Merge some of either."
            )
        blocks = [self._model.block_for(row / row.sum()) for row in groups.rows().values()]
        costs = [cost_of(block) or 0.0 for block in blocks]  # All must save from the same amount.
        return Worst(block + (max(costs) - cost) for block, cost in zip(blocks, costs, strict=True))

    def constraints(self, objective: Any) -> list[Constraint]:
        return Floored(objective, *self._floor).constraints() if self._floor else []

    def describe(self, account: Account) -> None:
        """Add the table of districts, and last the figure that a goal is about."""
        plans, result, is_cost = account.plans, account.result, account.decisive == "distance"
        figures = {plan: np.asarray(one[account.decisive], float) for plan, one in plans.items()}
        what = "mean" if is_cost else "share"
        write: Callable[[float], str] = account.measure.write if is_cost else _as_percent
        if districts := self.districts:
            said = ("given", "plan") if account.plan.changes_nothing else ("today", "given", "plan")
            for plan in said:  # Each goes before all other notes.
                if plan in plans and (span := _span(districts.means(figures[plan]), write)):
                    account.notes.insert(0, f"{_LEADS[plan]}, the {what} {span}.")
            account.tables["districts"] = _table(self._model.weights, districts, figures, is_cost)
        if not (groups := self.groups):
            return
        worst, ours = max if is_cost else min, groups.means(figures["plan"])
        name, mean = worst(ours.items(), key=lambda item: item[1])
        account.answer += f". In the worst {groups.noun}, {name}, the {what} is {write(mean)}"
        if not is_cost:
            account.answer += f" ({number(mean)})"
            if result.fixed and result.best.string:
                account.answer += f", to which the picks add {number(result.best.value)}"
        unit, factor = (account.measure.unit, 1) if is_cost else ("%", 100)
        means_today = groups.means(figures["today"]) if "today" in plans else None
        today = factor * worst(means_today.values()) if means_today else None
        label = f"{what} in the worst {groups.noun}"
        account.lead_with(label, factor * mean, scale=1 / factor, unit=unit, today=today)

    def compare(self, result: Result, best_for: Any) -> Report | None:
        """Return what a goal or a floor costs in the total, and the regret in each scenario."""
        if not (self._scenarios or self.groups or self._floor):
            return None
        plan = Plan(self._model, result)
        notes = [self._on_price(plan.open, best_for)] if self.groups or self._floor else []
        if not self._scenarios:
            return Report(answer="", notes=notes)
        plans = {"": plan.open} | ({} if plan.given is None else {"_given": plan.given})
        demands, fixed = self._scenarios.rows(), self._model.indices(result.fixed)
        rows = [self._regret(weights, plans, fixed, best_for) for weights in demands.values()]
        table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for suffix in plans:
            regrets = table[f"{'mean_' if self._is_travel else ''}regret{suffix}"]
            most = f"{self._measure.at_most(regrets.max())}, in {list(demands)[regrets.argmax()]}"
            most = "not known, since the run stopped" if np.isnan(regrets).any() else most
            notes.append(f"{'Your' if suffix else 'The'} plan's regret is {most}.")
        scenarios = {"scenario": list(demands), **table}
        return Report(answer="", notes=notes, tables={"scenarios": scenarios})

    def _regret(self, weights: Floats, plans: Any, fixed: Indices, best_for: Any) -> Any:
        """Return a scenario's figures. Costs are whole, and values count from the baseline."""
        block: Any = self._model.with_costs(self._model.block_for(weights))
        other, gap = best_for(Floored(block, *self._floor) if self._floor else block)
        sign, baseline = (1, block.value(fixed)) if cost_of(block) is None else (-1, 0.0)
        best = total_of(block, other) - baseline
        limit = best + sign * gap if gap < math.inf else math.nan
        limit = max(limit, 0.0) if self._is_travel else limit  # No distance is negative.
        row = {"best": best, "limit": limit}
        for plan, sites in plans.items():
            row[f"value{plan}"] = value = total_of(block, sites) - baseline
            row[f"regret{plan}"] = abs((best if gap <= _ROUND_OFF * abs(best) else limit) - value)
        if self._is_travel:
            row |= {f"mean_{name}": total / weights.sum() for name, total in row.items()}
        elif sign > 0:
            row["baseline"] = baseline
        return {"weight": weights.sum(), **row}

    def _on_price(self, sites: Indices, best_for: Any) -> str:
        block = self._model.with_costs(self._model.block)
        other, gap = best_for(block)
        what = "The price of robustness" if self._goal == "robust" else "The price of fairness"
        if gap == math.inf:
            return f"{what} is not known, since the run stopped."
        whole, write = "mean" if self._is_travel else "total", self._measure.write
        weight = (self._model.weights.sum() or 1) if self._is_travel else 1
        ours, best = total_of(block, sites) / weight, total_of(block, other) / weight
        price, gap = abs(ours - best), gap / weight
        share = f" ({percent(price / abs(best), up=True)})" if best and price else ""
        is_open = gap > _ROUND_OFF * abs(best)
        proof = f" The price is {self._measure.at_most(price + gap)}." if is_open else ""
        return (
            f"{what} is {write(price)}{share}: the {whole} is {write(ours)}, against {write(best)} "
            f"in the best plan that was found for the {whole} alone.{proof}"
        )


def _share(given: Any) -> float:
    text = str(given or 0).strip()
    amount, whole = number_or_file(text.removesuffix("%")), 100 if text.endswith("%") else 1
    if isinstance(amount, str) or not 0 <= amount <= whole:
        raise StringboundError(f"--each-district takes a share such as 20% or 0.2, not {given!r}.")
    return float(amount / whole)


def _as_percent(share: float) -> str:
    return percent(min(share, 1.0))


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
