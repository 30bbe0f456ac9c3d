"""The minimum-cost cover problem: the fewest or cheapest symbols that reach a target.

Greedy by marginal gain per cost (Wolsey, 1982) finds a first string. The Lagrangian dual then gives
a lower bound, and diving gives cheaper strings. What its reduced costs do not rule out goes to the
problem's solver. Last come probes: ordinary runs under a lower horizon or budget, each of which
ends once it has reached the target or proven that it cannot. So every problem and every rule that
a run can take works here too.
"""

import functools
import logging
import math
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint, Row
from stringbound.errors import NoAnswerError, OutOfTime, StringboundError
from stringbound.feasibility import feasible_set
from stringbound.hookspecs import Need, Shape
from stringbound.ledger import Catalogue
from stringbound.numerics import String
from stringbound.problem import Effort, Problem
from stringbound.runner import Request
from stringbound.stages import Run, carry_out, cheap_bounds, score_greedy
from stringbound_constraints import Budget, linear_rules
from stringbound_descriptions import refuse_if_unsupported
from stringbound_questions.goal import BEATEN, Goal, LowerBound, Spending, StatedTarget
from stringbound_questions.knapsack import CostBound, CoverDual, CoveringKnapsack, Diver
from stringbound_questions.records import Reach
from stringbound_questions.restrictions import restricted
from stringbound_solvers import (
    NORMAL,
    QUICK,
    TIDYING,
    Cursor,
    OnlineTrace,
    Search,
    ask_solver,
    cuts_for,
    dualise_rows,
    effort_of,
    extended_by_samples,
    has_set_state,
    picker_for,
    work_of_gains,
)

log = logging.getLogger("stringbound")

#: The seconds that the last run still gets after a stop, for greedy and its bounds.
_GRACE = 0.5
#: Where greedy falls short with no limit given, a run is tried with at least this many picks.
_SECOND_LOOK = 20
#: The temperature that smooths the knapsack in each stage of the dual, as shares of a typical cost.
_TEMPERATURES = (0.1, 0.03, 0.01, 0.003)
#: Where costs have no granularity, bisection goes to within this share, in so many halvings.
_RESOLUTION, _HALVINGS = 2e-3, 9


class MinimumCostCover:
    """The state of the search: `best` has the incumbent and the lower bounds on what is spent.

    `problem` has only the rules that the user gave.
    """

    def __init__(self, request: Request, problem: Problem, catalogue: Catalogue) -> None:
        self._request, self.problem, self.catalogue = request, problem, catalogue
        refuse_if_unsupported(problem.hooks, "target")
        if len(linear_rules(problem).closable):
            raise StringboundError("--close does not work with --target.")
        self.asked = StatedTarget(request.target, problem.hooks)
        self.spending, stated = Spending(problem, request.costs), self.asked.above(problem.baseline)
        #: They are one, unless the target is out of reach. Then `best` goes on to a lower goal.
        self.target = self.best = Goal(problem, self.spending, stated, self.asked.is_cost)
        #: Whether the user gave a horizon or a budget, and whether a time limit.
        self.is_limited = request.horizon is not None or linear_rules(problem).has_budget
        self.limited_in_time = problem.clock.limited
        #: Greedy's string, and the picks at which the search gave up if no limit was given.
        self.closest: String = ()
        self.picks_tried: int | None = None
        #: The name of the first method, and what it evaluated.
        self.greedy = "greedy" if self.spending.counts else "greedy by gain per cost"
        self.greedy_evaluations = 0
        self.stopped: str | None = None

    def within(self, amount: float, known: String = ()) -> Problem:
        """Return the problem of strings that spend at most an amount. `known` is one of them."""
        if self.spending.counts:
            return self.of_length(int(amount), known=known)
        most = self.problem.rules.length
        return self.of_length(most, Budget(self.spending.costs, amount), known=known)

    def of_length(self, most: int, *more: Constraint, known: String = ()) -> Problem:
        """Return the problem with another horizon, and any further constraints."""
        problem, request = self.problem, self._request
        rules = ([*request.constraints, *more], request.fixed, request.forbidden)
        how: dict[str, Any] = {"clock": problem.clock, "may_be_empty": True}
        try:
            space = feasible_set(problem.hooks, problem.symbols, most, *rules, **how)
        except NoAnswerError:
            if linear_rules(problem).minimums:
                raise
            space = feasible_set(problem.hooks, problem.symbols, 0, *rules, **how)  # Nothing fits.
        if more and request.horizon is None:
            space = attrs.evolve(space, horizon=space.rules.length, asked_horizon=None)
        return restricted(problem, space, known)

    def run(self, problem: Problem, start: String, effort: Effort | None = None) -> Run:
        """Return a run that is yet to be carried out, with a warm start and any lower effort."""
        if effort:  # It keeps the name of the one that was asked for.
            problem = attrs.evolve(problem, effort=attrs.evolve(effort, name=problem.effort.name))
        run = Run(problem, self.catalogue)
        run.starts.append((start, self.best.method or self.greedy))
        # Its own greedy finds most values known.
        Search.of(run).greedy_evaluations = self.greedy_evaluations
        return run

    def knapsack(self, problem: Problem) -> CoveringKnapsack:
        """Return the Lagrangian subproblem over the symbols that a narrower problem allows."""
        copies = 1.0 if problem.rules.distinct else problem.rules.length
        return CoveringKnapsack(self.spending.costs, problem.rules.allowed, copies)

    def add_bound(
        self, amount: float, needs: tuple[Need, ...], by: str, solver: str | None = None
    ) -> None:
        self.best.bounds.append(LowerBound(amount, needs, by, solver))

    def learn(self, run: Run, amount: float) -> bool:
        """Add the lower bounds from a run within an amount, and say whether it rules that out."""
        upper, value, beyond = run.upper_bound(), self.best.value, amount
        if amount < math.inf:
            beyond = self.spending.above(amount)
        if upper < value and (name := run.ledger.lowest()[1]):
            entry = run.ledger.entries[name]
            self.add_bound(beyond, entry.needs, name, entry.solver)
        if (dual := Search.of(run).dual) and dual.cut and not dual.orders:
            bound = self.knapsack(run.problem).solve(dual.cut, value, run.problem.roundoff).lower
            self.add_bound(min(self.spending.at_least(bound), beyond), dual.needs, "relaxation")
        return upper < value

    def record(self, run: Run) -> Reach:
        """Return what the result of the last run says of the target."""
        problem, string, target = run.problem, run.best.string, self.target
        is_reached, spent = target.is_reached(string), self.spending.of(string)
        bound = target.highest_bound()
        if bound.amount > min(target.spent, spent if is_reached else math.inf) * BEATEN:
            bound = LowerBound()
            problem.hooks.warnings.append(
                f"A limit of {problem.name} ruled out a string that was then found, so no floor "
                "is proven. `stringbound check` looks for the hook that is wrong."
            )
        lower = min(bound.amount, spent) if is_reached else bound.amount
        whole = int if self.spending.counts else float
        return Reach(
            value=target.stated,
            reached=is_reached,
            spent=whole(spent),
            lower=None if lower == math.inf else whole(lower),
            share=self.asked.share,
            whole=self.asked.whole,
            measure="picks" if self.spending.counts else "cost",
            by=bound.by,
            solver=bound.solver,
        )


def reach(cover: MinimumCostCover) -> Run:
    """Search, and return the run that reports: the most value for what the incumbent spends."""
    problem, last = cover.problem, None
    try:
        with problem.clock.watching():
            last = _first_string(cover)
            for step in (_solve_dual, _gallop, _bisect):
                if not cover.best.has_gap():
                    break
                step(cover)
                log.debug("target: spent %.10g, at least %.10g", cover.best.spent, cover.best.lower)
    except (OutOfTime, KeyboardInterrupt) as stop:
        cover.stopped = "time limit" if isinstance(stop, OutOfTime) else "interrupt"
    if cover.stopped and cover.best.string is None and problem.vectorised and cover.best.has_gap():
        last = _sampled_run(cover, last)
    run = last or _last_run(cover)
    run.original, run.stash["target"] = problem, cover
    return run


def _sampled_run(cover: MinimumCostCover, last: Run | None) -> Run:
    """After a stop that came before any string reached the target, double one by sampling."""
    problem, string = cover.problem, last.best.string if last else cover.closest
    problem.clock.start(_GRACE)
    try:
        with problem.clock.watching():
            while not cover.best.offer(string, "sampling"):
                problem.clock.check()
                length = min(2 * len(string) + 1, problem.rules.length)
                if (longer := extended_by_samples(problem, string, length, 1e-3)) == string:
                    break
                string = longer
    except KeyboardInterrupt:
        cover.stopped = "interrupt"
    except OutOfTime:
        pass
    return last if last and cover.best.string is None else _last_run(cover)


def _first_string(cover: MinimumCostCover) -> Run | None:
    """Find any string that reaches the target. Failing that, return the run that came closest."""
    problem, (run, gave_up) = cover.problem, _greedy_cover(cover)
    if cover.best.string is not None:
        return None
    if run.upper_bound() < cover.best.value and run.best.meets(run.upper_bound()):
        # Nothing is worth more than greedy's string, so seek the least that is worth as much.
        most = problem.cost(run.best.string) if cover.asked.is_cost else run.best.value
        cover.best = Goal(problem, cover.spending, most, cover.asked.is_cost)
        cover.best.offer(run.best.string, cover.greedy)
        return None
    picks = len(run.best.string) if gave_up else max(2 * len(run.best.string), _SECOND_LOOK)
    is_limited = cover.is_limited or (problem.effort.exhaustive and problem.rules.distinct)
    wide = problem if is_limited or picks >= problem.rules.length else cover.of_length(picks)
    second = cover.run(wide, run.best.string, QUICK if gave_up else None)
    carry_out(second)
    if wide is problem:
        cover.learn(second, math.inf)
    else:
        cover.picks_tried = wide.rules.length
    if cover.best.offer(second.best.string, second.best.method):
        return None
    cover.stopped = second.stopped
    return second


def _greedy_cover(cover: MinimumCostCover) -> tuple[Run, bool]:
    """Run greedy by gain per cost, and say whether its work ran out. Its bounds hold for all."""
    problem, best = cover.problem, cover.best
    run, cursor = Run(problem, cover.catalogue), Cursor(problem)
    run.trace = OnlineTrace(problem)  # It keeps no cuts.
    picker = picker_for(cursor, None if cover.spending.counts else best.spending.positive_costs)
    most = effort_of(problem).target_picks
    if cursor.state is not None and problem.rules.distinct:
        batch = getattr(cursor.state, "batch", 0) or problem.symbols.size
        most = max(most, int(effort_of(problem).target_work / work_of_gains(cursor.state, batch)))
    most = problem.rules.length if cover.is_limited else most
    try:
        best.extend(picker, run.trace, most=most)
    finally:
        cover.closest = run.trace.string
    run.trace.complete = False  # The bounds that need all of greedy's steps do not apply.
    score_greedy(run)
    cover.greedy_evaluations = run.evaluations_after_greedy
    cheap_bounds(run)
    cover.learn(run, math.inf)
    best.offer(run.best.string, cover.greedy)
    return run, len(run.trace.string) >= most and not cover.is_limited


def _solve_dual(cover: MinimumCostCover) -> None:
    """Maximise a set function's Lagrangian lower bound, and dive from there for cheaper strings."""
    best, effort = cover.best, effort_of(cover.problem)
    if best.string is None or not (effort.searches and cover.catalogue.wants("relaxation")):
        return
    problem = cover.within(best.spent)
    if problem.is_ordered or not (own := cuts_for(problem, best.string, [])):
        return
    size = problem.symbols.size
    each = own.work + 200 + size / 60
    steps = min(int(effort.lower_bound_work / each), effort.lower_bound_steps)
    if steps < 50 or own.rough_cut(own.start)[1].ndim > 1:
        return
    rows = [*linear_rules(cover.problem).as_rows(), *linear_rules(problem).implied]
    if (most := cover.problem.asked_horizon or math.inf) < size and not cover.spending.counts:
        rows.append(Row("", np.arange(size), np.ones(size), most))
    cuts, knapsack = dualise_rows(own, rows, best.string), cover.knapsack(problem)
    root = CoverDual(best, cuts, knapsack, [])
    x = root.maximise(cuts.start, _TEMPERATURES, steps + 4)
    cut = cuts.proven(root.parameters, problem.roundoff)
    floor = knapsack.solve(cut, best.value, problem.roundoff)
    cover.add_bound(cover.spending.at_least(floor.lower), own.needs, "relaxation")
    if not (has_set_state(problem) and best.has_gap()):
        return
    dual = {"relaxation": own.relaxation, "parameters": root.parameters[: len(own.start)]}
    ask, left_before = functools.partial(_solve_exactly, cover, floor, own.needs, **dual), math.inf
    for _ in Diver(best, root, x).dives(effort.dive_work):
        # The solver is asked again once a cheaper string rules out more.
        left = int(np.count_nonzero(floor.with_each <= cover.spending.below(best.spent)))
        if best.has_gap() and left < left_before:
            left_before = left
            ask(exhaustive=False)
        if not best.has_gap():
            return
    if effort.exhaustive and problem.hooks.has("solve_exactly"):
        _gallop(cover, NORMAL)  # The solver may never end, so the quick searches go first.
        if best.has_gap():
            ask(exhaustive=True)


def _solve_exactly(
    cover: MinimumCostCover, floor: CostBound, needs: tuple[Need, ...], **fields: Any
) -> None:
    """Give the problem's solver the symbols that a cheaper string could hold. It may decline."""
    problem, best, spending = cover.problem, cover.best, cover.spending
    assert best.string is not None
    kept = problem.rules.allowed & (floor.with_each <= spending.below(best.spent))
    kept[list(best.string)] = True
    problem.clock.tick("Solving exactly")
    solution = ask_solver(
        problem,
        kept.nonzero()[0],
        best=best.string,
        gap=(best.spent - floor.lower) / floor.price if floor.price else math.inf,
        enough=best.value + problem.baseline,
        costs=spending.costs,
        seconds_left=problem.clock.seconds_left,
        **fields,
    )
    if solution is None:
        return
    ruled_out = floor.with_each.min(where=problem.rules.allowed & ~kept, initial=math.inf)
    lower = spending.at_least(max(min(solution.lower, float(ruled_out)), 0.0))
    cover.add_bound(lower, needs, "exact", solution.solver)
    best.offer(solution.string, "exact")
    if solution.interrupted:
        raise KeyboardInterrupt


def _thorough_probes(cover: MinimumCostCover) -> float:
    """Return how many probes the effort allows. Long strings get fewer, as their runs are slow."""
    effort, picks = effort_of(cover.problem), len(cover.best.string or cover.closest)
    if effort.exhaustive:
        return math.inf
    return min(effort.probes, effort.probe_picks // (picks + 1)) if effort.searches else 0


def _probe(cover: MinimumCostCover, amount: float, effort: Effort | None = None) -> bool | None:
    """Say whether the target can be reached for an amount, or return None if a run cannot tell."""
    try:
        problem = cover.within(amount)
    except NoAnswerError as error:
        if error.proven:
            needs = (Shape.PREFIX_CLOSED,)
            cover.add_bound(cover.spending.above(amount), needs, "the rules", error.solver)
        return False if error.proven else None
    run = cover.run(problem, cover.best.within(amount), effort)
    run.best.target = cover.best.value
    carry_out(run, before=TIDYING)
    is_reached = cover.best.offer(run.best.string, run.best.method) if not run.stopped else False
    is_ruled_out = cover.learn(run, amount)
    log.debug("target: a probe of %.10g ended at %s", amount, run)
    if run.stopped:
        raise OutOfTime if run.stopped == "time limit" else KeyboardInterrupt
    return is_reached or (False if is_ruled_out else None)


def _gallop(cover: MinimumCostCover, effort: Effort | None = None) -> None:
    """Probe ever further below the incumbent while that succeeds, and then just below it."""
    best, spending = cover.best, cover.spending
    stride, wins, probes = 0.0, 0, _thorough_probes(cover)
    while probes > 0 and best.string is not None and best.has_gap():
        amount = spending.below(max(best.spent - stride, (best.spent + best.lower) / 2))
        before, probes = best.spent, probes - 1
        if _probe(cover, amount, effort) and best.spent < before:
            wins += 1
            # A step of one unit is soon taken again, but fine costs would need very many.
            stride = max(2 * (before - amount) if wins > 1 else 0.0, _RESOLUTION * before)
        elif amount < spending.below(before):
            stride, wins = 0.0, 0
        else:
            return


def _bisect(cover: MinimumCostCover) -> None:
    """Without a close dual bound, bisect for the highest amount that a run proves too little."""
    spending, high = cover.spending, cover.best.spent
    if any(bound.by == "relaxation" and bound.amount >= 0.8 * high for bound in cover.best.bounds):
        return  # No probe would raise that by much.
    if high == math.inf:
        high = spending.above(spending.of(cover.closest))
    for done in range(_HALVINGS):
        if (low := cover.best.lower) > spending.below(high) or high - low < _RESOLUTION * high:
            return
        amount = spending.below(spending.above((low + high) / 2))
        if _probe(cover, amount, QUICK if done >= _thorough_probes(cover) else None) is not False:
            high = min(amount, cover.best.spent)


def _last_run(cover: MinimumCostCover) -> Run:
    """Maximise within what the incumbent spends, which gives the result its certificate."""
    best, clock = cover.best, cover.problem.clock
    string = cover.closest if best.string is None else best.string
    if cover.stopped or clock.seconds_left() < _GRACE:
        clock.start(None)
    if cover.problem.why_no_answer(string):
        string = cover.problem.first_answer
    problem = cover.within(cover.spending.of(string), string)
    if is_late := cover.stopped or (cover.limited_in_time and not clock.limited):
        clock.start(_GRACE)
    run = cover.run(problem, string, QUICK if is_late else None)
    carry_out(run)
    run.stopped = run.stopped if run.stopped == "interrupt" else cover.stopped or run.stopped
    return run
