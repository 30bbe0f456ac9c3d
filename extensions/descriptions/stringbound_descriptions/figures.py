"""A result's key figures, and its objective and bound in the unit of one of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from stringbound.kit.text import number, number_down, number_up, percent
from stringbound.result import Best, Result
from stringbound.summary import optimality_caveat
from stringbound_descriptions.records import KeyFigure, Table, raw_column

#: The name of the table in which a result keeps them.
KEY_FIGURES = "key_figures"


def with_unit(amount: Any, unit: str | None, write: Callable[[float], str] = number) -> str:
    if amount is None:  # A table holds what is not finite so.
        return "none"
    if unit != "%":
        return f"{write(amount)} {unit or ''}".rstrip()
    return percent(amount / 100 + 1e-14) if write is number else f"{write(amount)}%"


class Measure(NamedTuple):
    """The objective as people read it, such as a mean distance in place of a weighted sum."""

    label: str
    is_cost: bool = False
    unit: str | None = None
    scale: float = 1.0
    #: What values are counted from.
    start: float = 0.0

    def of(self, amount: Any) -> Any:
        return (self.start + amount) / self.scale

    def text(self, amount: float, write: Callable[[float], str] = number) -> str:
        """Write a value or a cost."""
        return with_unit(self.of(amount), self.unit, write)


class Standing(NamedTuple):
    """An answer's value or cost, beside the proven bound on it if there is one."""

    measure: Measure
    figure: float
    bound: float | None
    #: The figures of greedy's string, and of any solution that the user gave.
    greedy: float = math.nan
    given: float | None = None

    @property
    def gap(self) -> float:
        return math.inf if self.bound is None else abs(self.bound - self.figure)

    @property
    def is_optimal(self) -> bool:
        return optimality_caveat(self.gap, self.figure, False) is not None

    @property
    def figure_text(self) -> str:
        return self.measure.text(self.figure)

    @property
    def safe_text(self) -> str:
        """The bound, rounded to its safe side."""
        write = number_down if self.measure.is_cost else number_up
        return "" if self.bound is None else self.measure.text(self.bound, write)

    @property
    def bound_text(self) -> str:
        """The same or, if the answer meets the bound, the answer's own figure."""
        return self.figure_text if self.is_optimal else self.safe_text

    @property
    def bound_label(self) -> str:
        return "Proven floor" if self.measure.is_cost else "Proven limit"

    @property
    def beyond(self) -> str:
        """Where no answer lies, such as "below 4.2 min"."""
        return f"{'below' if self.measure.is_cost else 'above'} {self.safe_text}"


def measure_of(result: Result) -> Measure:
    is_cost = result.cost is not None
    for one in _stored(result):
        if one.scale:
            start = 0.0 if is_cost else result.baseline
            return Measure(one.label, is_cost, one.unit, one.scale, start)
    added = f"value added to the fixed {result.noun or 'pick'}s" if result.fixed else "value"
    return Measure("cost" if is_cost else added, is_cost)


def standing_of(result: Result) -> Standing:
    """Return the best answer's cost, or its value where the problem has no cost, with its bound."""
    if cost := result.cost:
        return Standing(measure_of(result), cost.best, cost.lower, cost.greedy, cost.given)
    upper = result.certificate.upper if result.certificate else None
    given = result.given.value if result.given else None
    return Standing(measure_of(result), result.best.value, upper, result.greedy.value, given)


def spending_of(result: Result) -> Standing:
    """Return what the answer spends on its target, with the proven least that reaches it."""
    target = result.target
    assert target is not None
    what = f"number of {result.noun or 'pick'}s" if target.measure == "picks" else "cost"
    measure = Measure(f"{what} to reach the target", is_cost=True)
    lower = target.lower or None
    # Costs that are no multiples of anything are searched to within a billionth.
    is_least = target.reached and (lower or 0) >= target.spent * (1 - 2e-9)
    return Standing(measure, target.spent, target.spent if is_least else lower)


def figures_of(result: Result) -> list[KeyFigure]:
    """Return the problem's key figures, and the objective itself if none of them stands for it."""
    figures, standing, cost = _stored(result), standing_of(result), result.cost
    measure, given = standing.measure, standing.given
    if not any(one.scale for one in figures):
        figures.insert(0, KeyFigure(label=measure.label, plan=standing.figure, scale=1.0))
    if given is not None:
        figures = [attrs.evolve(f, given=measure.of(given)) if f.scale else f for f in figures]
    # What the fixed symbols are worth on fresh samples is not recorded.
    if (fresh := result.held_out) and not measure.start:
        plan = measure.of(fresh.best if fresh.cost is None or not cost else fresh.cost)
        given = None if cost or fresh.given is None else measure.of(fresh.given)
        label = f"{measure.label} on fresh samples"
        figures.append(KeyFigure(label=label, unit=measure.unit, plan=plan, given=given))
    return figures


def _stored(result: Result) -> list[KeyFigure]:
    if (table := result.tables.get(KEY_FIGURES)) is None:
        return [checked(one, result) for one in _of_assignments(result)]
    names = [name for name in attrs.fields_dict(KeyFigure) if name in table]
    rows = zip(*(table[name] for name in names), strict=True)
    return [KeyFigure(**dict(zip(names, row, strict=True))) for row in rows]


def _of_assignments(result: Result) -> list[KeyFigure]:
    """Return the figure of a result of siting from before 0.3.0, which has none of its own."""
    clients = result.tables.get("assignments") or Table({})
    name = "distance" if result.cost else "covered"
    if result.problem not in ("facility-location", "max-coverage") or {name, "weight"} - {*clients}:
        return []
    weights, amounts = (np.array(raw_column(clients, one), float) for one in ("weight", name))
    if not (total := float(weights.sum())):
        return []
    mean = float(weights @ np.nan_to_num(amounts, posinf=0)) / total
    if not result.cost:
        return [KeyFigure(label="share covered", unit="%", plan=100 * mean, scale=total / 100)]
    label = "mean time" if result.unit in ("s", "min", "h") else "mean distance"
    return [KeyFigure(label=label, unit=result.unit, plan=mean, scale=total)]


def checked(figure: KeyFigure, result: Result) -> KeyFigure:
    """Return a figure, which keeps its scale only if it is the objective, and so is proven."""
    whole = result.cost.best if result.cost else result.baseline + result.best.value
    agrees = figure.scale and math.isclose(figure.scale * figure.plan, whole, rel_tol=1e-6)
    return figure if agrees else attrs.evolve(figure, scale=None)


def figures_table(figures: Sequence[KeyFigure]) -> Table:
    names = attrs.fields_dict(KeyFigure)
    return Table({name: [getattr(one, name) for one in figures] for name in names})


def given_as_answer(result: Result) -> Result:
    """Return the result of `certify`, with the user's own solution in the place of ours."""
    given = result.given
    assert given is not None
    gains, sites = given.increments or (), {"sites": given.sites} if given.sites else {}
    return attrs.evolve(
        result,
        best=Best(string=given.string, value=given.value, method="given", increments=gains),
        cost=result.cost and attrs.evolve(result.cost, best=result.cost.given or 0.0),
        phases=None,
        positions=given.positions,
        tables={**sites, KEY_FIGURES: figures_table(_stored(result))},
    )
