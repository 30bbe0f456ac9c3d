"""Hand what is left of a problem to its own exact solver, and check the answer."""

import math
from typing import Any

from stringbound.feasibility import FeasibleSet
from stringbound.numerics import Floats, Indices, Mask, String
from stringbound.problem import Problem
from stringbound_constraints import linear_rules, stacked
from stringbound_solvers.bounds.order_subproblem import best_assignment
from stringbound_solvers.hooks import ask_solve_exactly, refute_solver
from stringbound_solvers.state import Search
from stringbound_solvers.task import Solution, Task


def solve(search: Search) -> None:
    """Ask the solver about the symbols that the dual has not ruled out, and enter its bound."""
    problem, best, run, dual = search.problem, search.best, search.run, search.dual
    candidates, ruled_out = search.candidates()
    if not candidates.any():
        if not problem.understated:  # Then the fixed symbols may be worth more than their value.
            reason = "the relaxation rules out every symbol from a better string"
            search.enter_exact(ruled_out, reason)
            run.is_solved = True
        return
    problem.clock.tick("Solving exactly")
    if (solution := _ask(search, candidates)) is None:
        return
    is_feasible = best.offer(solution.string, "exact")
    if search.has_lost(dual):  # It had no right to rule out any symbol.
        if solution.interrupted:
            raise KeyboardInterrupt
        solve(search)
        return
    own = _upper_bound(solution, problem)
    upper = max(own, ruled_out)
    # The solver answers only for strings of its candidates.
    claimed = own if candidates[list(best.string)].all() else upper
    if claimed + solution.error + problem.roundoff.tolerance < best.value:
        worth = f"{problem.show(best.string)} is worth {best.value:.10g}"
        refute_solver(problem.hooks, f"{worth}, over its limit of {claimed:.10g}")
        upper = math.inf
    if upper < search.exact:  # A solver that stops early may know less than a tree before it.
        caveat = "" if is_feasible else ", without the rules that its string breaks"
        search.enter_exact(upper, solution.reason + caveat, (), problem.name, solution.solver)
    run.is_solved = is_feasible and upper < math.inf and best.meets(upper)
    if solution.interrupted:
        raise KeyboardInterrupt
    if not run.is_solved:
        problem.clock.check()


def _ask(search: Search, candidates: Mask) -> Solution | None:
    problem, best, dual = search.problem, search.best, search.dual
    parameters, upper = dual.without_dualised_rows() if dual else (None, search.run.upper_bound())
    task = task_for(
        problem,
        candidates.nonzero()[0],
        best=best.string,
        relaxation=dual.relaxation if dual else None,
        parameters=parameters,
        gap=upper - best.value,
        enough=best.target + problem.baseline,
        exhaustive=search.effort.exhaustive,
        seconds_left=problem.clock.seconds_left,
    )
    return ask_solve_exactly(problem.hooks, task, problem.symbols.size)


def task_for(space: FeasibleSet, candidates: Indices, **rest: Any) -> Task:
    """Return a task with the fields that follow from the rules. `rest` has the others."""
    rules = linear_rules(space)

    def assign(weights: Floats) -> tuple[String, float]:
        chosen, upper = best_assignment(weights[candidates])
        return tuple(candidates[list(chosen)].tolist()), upper

    return Task(
        length=rules.length,
        fixed=space.fixed,
        candidates=candidates,
        distinct=rules.distinct,
        entries=(rules.rows, rules.columns, rules.coefficients),
        capacities=rules.capacities,
        implied=stacked(rules.implied),
        assign=assign,
        **rest,
    )


def _upper_bound(solution: Solution, problem: Problem) -> float:
    """Return a bound on the strings of the task's candidates, with the solver's errors in it."""
    roundoff = problem.roundoff
    if solution.upper is None and problem.understated:
        return math.inf  # Its string may be worth more than its value.
    if solution.upper is None or problem.understated:
        roundoff.note_slack(solution.error)
    if solution.upper is None:
        return float(roundoff.outward(problem.value(tuple(solution.string)) + solution.error))
    return float(roundoff.outward(roundoff.above_baseline(solution.upper)))
