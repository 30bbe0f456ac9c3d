"""The Lagrangian dual of a problem's relaxation (Held and Karp, 1971; Geoffrion, 1974).

At multipliers u, the relaxation gives a cut (c, w). The *subproblem* is the most that w @ x reaches
within the rules, and L(u) is c plus that. Every L(u) is an upper bound, so the search for a low
one may use rough cuts and smoothing. Only the last evaluation has to allow for round-off.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Self

import attrs
import numpy as np

from stringbound.errors import OutOfTime
from stringbound.numerics import Floats, Mask
from stringbound.problem import Problem
from stringbound.stages import Incumbent
from stringbound_constraints import RelaxedSolution, best_sum, linear_rules
from stringbound_solvers.bounds.descent import (
    Iterate,
    mean_solution,
    polyak_steps,
    smoothing_phases,
)
from stringbound_solvers.bounds.order_subproblem import CompletionBound, OrderSubproblem
from stringbound_solvers.bounds.set_subproblem import SetSubproblem
from stringbound_solvers.effort import effort_of
from stringbound_solvers.relaxation import CheckedRelaxation, dualise_rows

#: The temperature of each phase of smoothing, as a share of a good symbol's weight.
_TEMPERATURES = (2e-2, 5e-3, 1e-3, 3e-4)
#: The steps before another bound may end the search, and those that the proof is as slow as.
_FIRST_STEPS, _PROOF_STEPS = 12, 25


class LagrangianDual:
    """The dual at the root: `minimise` finds good multipliers, and `prove` gives their bound."""

    def __init__(
        self, problem: Problem, own: CheckedRelaxation, best: Incumbent, warm: Self | None = None
    ) -> None:
        self._problem, self._best = problem, best
        self._rules = rules = linear_rules(problem)
        #: The problem's own cuts, and those with a set function's valid inequalities dualised.
        own = own.adapt(warm.own.relaxation, problem.symbols.size) if warm else own
        self.own: CheckedRelaxation = own
        self.cuts = own
        if rules.implied and problem.is_hereditary and not problem.is_ordered:
            self.cuts = dualise_rows(self.own, rules.implied, best.string)
        self.needs, self._sets = self.own.needs, SetSubproblem(rules)
        #: The subproblem by position, once the weights or the rules have called for it.
        self.orders: OrderSubproblem | None = None
        #: How many columns the weights have, and the one for each position.
        self.width, self.columns = 1, np.zeros(rules.length, np.intp)
        self._steps, self._budget = 0, _step_budget(problem, self.own.steps)
        self._step_seconds, self._other_bound = 0.0, math.inf
        #: The best multipliers so far, L there, and the rough cut and the solution behind that.
        self.parameters, self._lowest = self.cuts.start, math.inf
        if warm:  # An earlier dual's multipliers are nearly right, so far fewer steps will do.
            size, self._budget = len(own.start), -(-self._budget // 8)
            self.parameters = np.append(warm.parameters[:size], self.cuts.start[size:])
        self._rough_cut: tuple[float, Floats]
        self._solution: RelaxedSolution
        #: What `prove` finds. The cut is measured from the baseline, with a weight for each symbol.
        self.cut: tuple[float, Floats] | None = None
        self.completion: CompletionBound | None = None
        self.upper = self.unrounded = math.inf

    # Minimising

    def minimise(self, other_bound: float, briefly: bool = False) -> Iterator[RelaxedSolution]:
        """Lower L until the steps are spent, or it or another upper bound is close enough.

        Now and then it yields a solution of the subproblem, which may round to a better string.
        """
        self._other_bound = other_bound
        if briefly:
            self._budget = min(self._budget, _FIRST_STEPS)
        if not self.is_close_enough():
            yield from self._by_smoothing() if self.own.smooth else self._by_subgradients()

    def is_close_enough(self) -> bool:
        """Say whether the gap is within the relaxation's tolerance."""
        upper = float(self._problem.roundoff.outward(self._lowest))
        # A few steps are taken in any case: L at the start would say little of the method.
        if self._steps >= min(_FIRST_STEPS, self.own.steps // 4):
            upper = min(upper, self._other_bound)
        return upper - self.own.tolerance <= self._best.to_beat

    def _aim(self) -> float:
        return self._best.value

    def _by_subgradients(self) -> Iterator[RelaxedSolution]:
        budget, patience, solutions = self._budget, max(self._budget // 30, 4), []
        pauses = np.linspace(budget, budget // 4, self.own.restarts, dtype=int).tolist()
        steps = polyak_steps(self._oracle, self.cuts, self.parameters, self._aim, patience, 1.0)
        for iterate in itertools.islice(steps, budget):
            solutions.append(iterate.solution)
            if self._steps in pauses or self.is_close_enough():
                yield mean_solution(solutions, 0.02)
            if self.is_close_enough():
                return
        if self._steps < budget:  # No step would help.
            yield mean_solution(solutions, 0.02)

    def _by_smoothing(self) -> Iterator[RelaxedSolution]:
        roundoff, restarts, value = self._problem.roundoff, self.own.restarts, self._best.value
        # Where nothing is gained yet, only the bound has a scale.
        size = value if value > roundoff.tolerance else self._oracle(self.parameters).value
        unit = self.own.unit or max(size, roundoff.value_error, 1e-300) / self._rules.length
        schedule = [share * unit for share in _TEMPERATURES], self._budget, self.is_close_enough
        phases = smoothing_phases(self._oracle, self.cuts, self.parameters, self._aim, *schedule)
        for phase, iterate in enumerate(phases, start=1):
            if self._steps > 1 and self.is_close_enough():
                return
            if restarts > (0 if self.orders else len(_TEMPERATURES) - phase):
                yield iterate.solution
        if restarts and not self.orders:
            yield self._solution

    def _oracle(self, point: Floats, temperature: float = 0.0) -> Iterate:
        """Evaluate L by the rough cut, smoothed at a temperature. Keep the best unsmoothed one."""
        clock = self._problem.clock
        self._steps += 1
        # The proof at the end must fit in the time limit too.
        if clock.seconds_left() < _PROOF_STEPS * self._step_seconds - 0.3:
            raise OutOfTime
        clock.tick("Tightening the limit", self._steps, self._budget)
        before = clock.seconds_left()
        constant, weights = self.cuts.rough_cut(point)
        constant -= 0.0 if self.cuts.excludes_baseline else self._problem.baseline
        if clock.limited:
            self._step_seconds = before - clock.seconds_left()
        subproblem = self._subproblem(weights)
        smoothed = subproblem.smoothed(weights, temperature) if temperature else None
        exact = subproblem.solve(weights)
        if constant + exact.total < self._lowest:
            self.parameters, self._lowest = point, constant + exact.total
            self._rough_cut, self._solution = (constant, weights), exact
        solution = smoothed or exact
        subgradient = self.cuts.subgradient(point, solution.indices, solution.counts)
        return Iterate(point, constant + solution.total, subgradient, solution)

    def _subproblem(self, weights: Floats) -> SetSubproblem | OrderSubproblem:
        has_more_rows = self._rules.implied and self.cuts is self.own
        if self.orders is None and (weights.ndim > 1 or self._rules.walk or has_more_rows):
            self.width, self.columns = weights[0].size, self.cuts.columns(weights)
            self.orders = OrderSubproblem(self._rules, self.columns, self.width)
        return self.orders or self._sets

    # Proving

    def prove(self) -> None:
        """Evaluate L at the best multipliers, with all its round-off."""
        roundoff = self._problem.roundoff
        constant, weights = self.cuts.proven(self.parameters, roundoff)
        self.cut = constant, weights.reshape(len(weights), -1).max(axis=1)
        total = best_sum(self._rules, self.cut[1]).total
        size = abs(constant) + total + (0 if self.cuts.excludes_baseline else roundoff.offset)
        roundoff.note_slack(self.cuts.margin(roundoff) * size)
        upper = constant + total
        if isinstance(subproblem := self._subproblem(weights), OrderSubproblem):
            self.completion = subproblem.completion(constant, weights)
            roundoff.note_slack(self.completion.error)
            upper = min(upper, self.completion.total)
        self.upper, self.unrounded = float(roundoff.outward(upper)), upper + roundoff.string_error

    def without_dualised_rows(self) -> tuple[Floats, float]:
        """Return the relaxation's own multipliers, and the bound that they give by themselves."""
        if self.cuts is self.own:
            return self.parameters, self.unrounded
        parameters, roundoff = self.parameters[: len(self.own.start)], self._problem.roundoff
        constant, weights = self.own.proven(parameters, roundoff)
        return parameters, constant + best_sum(self._rules, weights).total + roundoff.string_error

    # Reduced-cost fixing

    def candidates(self) -> tuple[Mask, float]:
        """Return the symbols that a better string could hold, and a bound with any other."""
        assert self.cut is not None
        uppers = self._bounds_with_each(*self.cut)
        kept = uppers > self._best.to_beat
        return kept, float(uppers.max(where=~kept, initial=0.0))

    def likely_candidates(self) -> Mask:
        """Return the candidates by a set function's rough cut, which proves nothing."""
        constant, weights = self._rough_cut
        return self._bounds_with_each(constant, weights.ravel()) > self._best.to_beat

    def _bounds_with_each(self, constant: float, weights: Floats) -> Floats:
        """Return, for each symbol, an upper bound on the strings that hold it."""
        others = best_sum(attrs.evolve(self._rules, length=self._rules.length - 1), weights).total
        uppers = self._problem.roundoff.outward(constant + others + weights)
        return np.where(self._rules.allowed, uppers, -np.inf)


def _step_budget(problem: Problem, steps: int) -> int:
    """Return the steps for this problem, of which its relaxation asks for so many."""
    rules = linear_rules(problem)
    strings = problem.symbols.size ** min(rules.length, 20)
    if problem.is_ordered and problem.vectorised and strings <= effort_of(problem).few_strings:
        return min(steps, 2 * _FIRST_STEPS)  # A search closes the gap sooner.
    if rules.walk and (rules.has_rows or rules.implied):
        return min(steps, 200)  # Each step takes a dozen passes over the graph, for the rows.
    if rules.walk and len(rules.walk.targets) * rules.length <= 500_000:
        return 5 * steps  # A longest walk makes L slow to converge, and this one is cheap.
    return steps
