"""Minimise the Lagrangian dual, and round its subproblem's solutions to strings on the way.

The rounding is a Lagrangian heuristic (Fisher, 1981). It starts from the *counts*: how often the
subproblem has lately chosen each symbol.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stringbound.clock import Clock
from stringbound.extensions import OURS
from stringbound.hookspecs import Property
from stringbound.ledger import Entry
from stringbound.numerics import String
from stringbound.problem import Problem
from stringbound_constraints import RelaxedSolution, linear_rules, sums_by
from stringbound_solvers.bounds.dual import LagrangianDual
from stringbound_solvers.effort import has_few_cells
from stringbound_solvers.gains import Cursor, has_set_state
from stringbound_solvers.greedy import complete, next_masks
from stringbound_solvers.highs import sharing_a_thread
from stringbound_solvers.hooks import ask_relaxation
from stringbound_solvers.relaxation import CheckedRelaxation
from stringbound_solvers.search.local import first_fit
from stringbound_solvers.search.orders import OrderGains, Reinsertions
from stringbound_solvers.search.sets import improve_set
from stringbound_solvers.search.surrogate import surrogate_search
from stringbound_solvers.state import Search, WorkLimit

#: The most strings to draw from one set of counts, and the temperature of those draws.
_DRAWS, _TEMPERATURE = 8, 0.5
#: A symbol that was chosen this share of the time is taken without a look at its gain.
_MOSTLY = 0.6
#: The most symbols to take so, where a symbol may lower the value.
_CROWD = 200


def is_due(search: Search) -> bool:
    effort, catalogue, problem = search.effort, search.catalogue, search.problem
    if catalogue.asks("relaxation"):
        return True
    # No formula bounds a set function whose gains may rise, so even quick effort needs the dual.
    may_rise = Property.INCREMENTS_BELOW_SINGLETONS in problem.evidence.lacking
    is_needed = effort.searches or (may_rise and not problem.is_ordered)
    is_wanted = effort.exhaustive or (is_needed and catalogue.wants("relaxation"))
    return is_wanted and (has_few_cells(problem) or search.run.has_gap())


@sharing_a_thread()
def relax(search: Search) -> None:
    """Enter the bound named "relaxation", even if a stop cuts the minimisation short."""
    problem, best = search.problem, search.best
    if (cuts := cuts_for(problem, best.string, search.trace.increments)) is None:
        return
    dual = LagrangianDual(problem, cuts, best, search.warm_start)
    work = search.work_limit(2.0)
    is_brief = not (search.effort.searches or search.catalogue.asks("relaxation"))
    try:
        for solution in dual.minimise(search.run.upper_bound(), briefly=is_brief):
            if not is_brief:
                round_solution(search, dual, solution, work)
    finally:
        with Clock().watching():  # The proof is finished whatever the time.
            dual.prove()
        search.last_dual, reason = dual, "the problem's own linear limit, at tuned parameters"
        provider = OURS if dual.needs else problem.name
        search.ledger.enter("relaxation", Entry(dual.needs, provider, reason, dual.upper))


def cuts_for(problem: Problem, string: String, gains: Sequence[float]) -> CheckedRelaxation | None:
    """Return the problem's relaxation, and adopt its granularity unless some value belies it."""
    roundoff, length = problem.roundoff, problem.rules.length
    if (relaxation := ask_relaxation(problem.hooks, problem.fixed, string, length)) is None:
        return None
    if grain := relaxation.grain:
        values = [problem.value(string), *(() if problem.understated else gains)]
        fits = all(abs(math.remainder(value, grain)) <= roundoff.tolerance for value in values)
        roundoff.granularity = grain if fits else 0.0
        if not fits:
            problem.hooks.warnings.append(
                f"The relaxation of {problem.name} has a grain of {grain:g}, but some "
                "values are no multiple of that. Its limit is not rounded down."
            )
    return CheckedRelaxation(problem.name, problem.symbols.size, relaxation, length)


def round_solution(
    search: Search, dual: LagrangianDual, solution: RelaxedSolution, work: WorkLimit
) -> None:
    """Round a solution of the subproblem, and improve it by the local search that suits."""
    problem = search.problem
    if surrogate := surrogate_search(search):
        surrogate.improve(_rounded_set(problem, solution), "rounding")
    elif has_set_state(problem) and dual.width == 1:
        start, among = _rounded_set(problem, solution), dual.likely_candidates()
        among[list(start)] = True
        improve_set(search.best, start, "rounding", among)
    elif problem.vectorised and not linear_rules(problem).walk:
        half = WorkLimit(problem, work.left / 2)
        for string in _rounded_orders(problem, solution, dual, int(work.left) % 2**31):
            if issubclass(search.state_type, OrderGains):
                Reinsertions(search.best, string, half).improve("rounding")
            search.best.offer(string, "rounding")
            if not half.take(0, pushes=100 * len(string)):
                break
        work.spend(work.left / 2 - half.left)


def _rounded_set(problem: Problem, solution: RelaxedSolution) -> String:
    """Take the symbols that were mostly chosen, and complete the set by gain times count."""
    rules = linear_rules(problem)
    order = np.argsort(-solution.counts, kind="stable")[: 4 * rules.length]
    times = (solution.counts[order] + 1 - _MOSTLY).astype(int)
    # Where only their costs limit the picks, the subproblem takes whole crowds of near twins.
    times *= times.sum() <= _CROWD or Property.MONOTONE not in problem.evidence.lacking
    string = first_fit(problem, np.repeat(solution.indices[order], times).tolist())
    counts = sums_by(solution.indices, solution.counts, problem.symbols.size)
    shares = rules.budget_shares()
    costs = (1.0 if shares is None else shares) / counts.clip(1e-3)
    return complete(Cursor(problem, string), counts > 1e-3, costs)


def _rounded_orders(
    problem: Problem, solution: RelaxedSolution, dual: LagrangianDual, seed: int
) -> Iterator[String]:
    """Yield the likeliest string, and then some drawn ones if the counts tell of the order.

    This is greedy by gain times count, but not the core's, whose weights cannot vary by position.
    """
    symbols, columns = np.divmod(solution.indices, dual.width)
    counts, random = solution.counts, np.random.default_rng(seed)
    for draw in range(1 + _DRAWS if dual.width > 1 and (counts % 1).any() else 1):
        noise = (_TEMPERATURE if draw else 0.0) * random.gumbel(size=len(counts))
        cursor, weights = Cursor(problem), counts * np.exp(noise)
        for column, feasible in zip(dual.columns, next_masks(problem, cursor.string), strict=False):
            here = np.flatnonzero((columns == column) & feasible[symbols] & (counts > 1e-3))
            offered = symbols[here] if len(here) else feasible.nonzero()[0]
            merits = cursor.gains(offered) * (weights[here] if len(here) else 1.0)
            cursor.push(int(offered[merits.argmax()]))
        yield tuple(cursor.string)
