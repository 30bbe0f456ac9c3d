"""How many sites pay off: opening costs, set against a rate times the travel or what is won."""

import math
from typing import Any

import attrs
import numpy as np

from stringbound import Report, Result
from stringbound.kit.text import number
from stringbound_siting.figures import with_objective

_NOTES = {
    "kept": "Existing sites are open already: they cost nothing, and closing one saves nothing.",
    "fixed": "Fixed sites are yet to be opened, so their costs are among the opening costs.",
}


def added_to(problem: Any, report: Report, result: Result) -> Report:
    """Return a report with both parts of the total. The proof is about its last figure."""
    block, rate, plan = problem._model.block, problem.rate, problem._plan(result)
    paid = math.fsum(costs := problem._model.opening_costs[plan.open])
    if result.cost is None:
        label, verb, service = "net earnings", "that earns", rate * block.value(plan.open)
        parts = {"earned": service, "opening costs": -paid}
        words = f"Opening costs of {number(paid)} leave {number(service - paid)}"
        if result.fixed and result.best.string:
            words += f", and the picks' part of that is {number(result.best.value)}"
    else:
        label, verb, service = "total cost", "travel costs", rate * problem._cost(plan.open)
        parts = {"travel": service, "opening costs": paid}
        words = f"Opening costs of {number(paid)} bring the total to {number(service + paid)}"
    if rate != 1:
        words = f"At a rate of {number(rate, 6)}, {verb} {number(service)}. {words}"
    elif result.cost:
        words = f"Travel costs {number(service)}. {words}"
    totals = {"part": list(parts), "amount": np.array(list(parts.values()))}
    return attrs.evolve(
        with_objective(report, label, sum(parts.values()), note=f"with {number(paid)} for opening"),
        answer=f"{report.answer}. {words}",
        notes=[*report.notes, *(note for role, note in _NOTES.items() if len(getattr(plan, role)))],
        sites={**(report.sites or {}), "opening_cost": costs},
        tables={**report.tables, "total": totals},
    )
