"""The terms in which sentences, tables and pictures all speak of a result.

To users, a proven upper bound is a "limit", and a proven lower bound on a cost is a "floor".
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from stringbound.kit.text import number
from stringbound.result import BoundResult, Result, Status
from stringbound_descriptions import Measure, Standing, Table, measure_of, standing_of

if TYPE_CHECKING:
    from stringbound_questions import Sweep

#: What a command or a call of the library comes back with.
Outcome: TypeAlias = "Result | Sweep"
_TRUE_LOSS = "Another plan may lose far less without a pick: --why ID finds the best one."


def results_of(record: Outcome) -> list[Result]:
    return [record] if isinstance(record, Result) else list(record)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def cut(text: str, longest: int = 80) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def stated(amount: float, result: Result) -> str:
    """Write a value as it is, and a cost as the summary states it, such as for each person."""
    return measure_of(result).text(amount) if result.cost else number(amount)


def as_stated(result: Result) -> Standing:
    """Return the standing in the summary's terms, which are costs only if those have a bound."""
    if result.cost and result.cost.lower is not None:
        return standing_of(result)
    measure = measure_of(result)._replace(is_cost=False) if result.cost else Measure("value")
    proof = result.certificate
    return Standing(measure, result.best.value, proof.upper if proof else None)


def on_losses(result: Result) -> str:
    change = "rise" if result.cost else "fall"
    return f"Each loss is a {change} in the {measure_of(result).label}. {_TRUE_LOSS}"


def sites_of(result: Result) -> Table | None:
    """Return the table with a row for each fixed symbol and pick, if the result has one."""
    sites, rows = result.tables.get("sites"), len(result.fixed) + len(result.best.string)
    return sites if result.noun and sites and len(sites.get("site", ())) == rows else None


def ranked_bounds(result: Result) -> list[tuple[str, BoundResult]]:
    """Return the bounds by status, and then the tightest first."""
    order, bounds = list(Status), result.bounds.items()
    return sorted(bounds, key=lambda b: (order.index(b[1].status), -(b[1].ratio or 0)))
