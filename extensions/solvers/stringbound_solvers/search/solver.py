"""Hand what is left of a problem to its own exact solver, and check the answer."""

import math
from typing import Any

import attrs

from stringbound.extensions import OURS
from stringbound.feasibility import FeasibleSet
from stringbound.hooks import Expected, Hooks, as_number, instance_of, list_of, only_if
from stringbound.ledger import Entry, Refutation
from stringbound.numerics import Floats, Indices, String
from stringbound.problem import Problem
from stringbound_constraints import linear_rules, stacked
from stringbound_solvers.bounds.order_subproblem import best_assignment
from stringbound_solvers.state import Search
from stringbound_solvers.task import Solution, Task, can_solve


def solve(search: Search) -> None:
    """Ask the solver about the symbols that the dual has not ruled out, and enter its bound."""
    problem, best, run, dual = search.problem, search.best, search.run, search.dual
    candidates, ruled_out = search.candidates()
    if not candidates.any():
        if not problem.understated:  # Then the fixed symbols may be worth more than their value.
            reason = "the relaxation rules out every symbol from a better string"
            search.enter_exact(Entry((), OURS, reason, ruled_out))
            run.is_solved = True
        return
    problem.clock.tick("Solving exactly")
    parameters, known = dual.without_dualised_rows() if dual else (None, run.upper_bound())
    solution = ask_solver(
        problem,
        candidates.nonzero()[0],
        best=best.string,
        relaxation=dual.own.relaxation if dual else None,
        parameters=parameters,
        gap=known - best.value,
        enough=best.target + problem.baseline,
        exhaustive=search.effort.exhaustive,
        seconds_left=problem.clock.seconds_left,
    )
    if solution is None:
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
        reason = solution.reason + caveat
        search.enter_exact(Entry((), problem.name, reason, upper, solver=solution.solver))
    run.is_solved = is_feasible and upper < math.inf and best.meets(upper)
    if solution.interrupted:
        raise KeyboardInterrupt
    if not run.is_solved:
        problem.clock.check()


def ask_solver(space: FeasibleSet, candidates: Indices, **rest: Any) -> Solution | None:
    """Return the first answer of the solvers that model every feature of a task.

    `rest` has those of the task's fields that do not follow from the rules.
    """
    rules, symbols = linear_rules(space), range(space.symbols.size)

    def assign(weights: Floats) -> tuple[String, float]:
        chosen, upper = best_assignment(weights[candidates])
        return tuple(candidates[list(chosen)].tolist()), upper

    def read(given: Any) -> Solution:
        solution = instance_of(Solution)(given)
        string = list_of(lambda at: only_if(at in symbols, int(at)))(solution.string)
        upper = None if solution.upper is None else as_number(solution.upper)
        lower = only_if(solution.lower < math.inf, float(solution.lower))
        error = as_number(solution.error)
        return attrs.evolve(solution, string=string, upper=upper, lower=lower, error=error)

    task = Task(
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
    if is_solver_refuted(space.hooks):
        return None
    answers = space.hooks.answers(
        "solve_exactly",
        Expected("a Solution whose string holds indices into the ground set", read),
        lambda plugin: can_solve(plugin.function("solve_exactly"), task),
        task=task,
    )
    return answers[0][1] if answers else None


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


def refute_solver(hooks: Hooks, witness: str) -> None:
    """Warn that a feasible string beats the solver's bound, and ask the solver no more."""
    if not is_solver_refuted(hooks):
        warning = f"The solver of {hooks.name} is wrong: {witness}. Nothing is claimed from it."
        hooks.warnings.append(Refutation(warning, beats_a_limit=True))
        hooks.stash[refute_solver] = witness


def is_solver_refuted(hooks: Hooks) -> bool:
    return refute_solver in hooks.stash
