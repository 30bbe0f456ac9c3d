"""A lower bound on the cost of reaching a value, from a covering knapsack.

By a cut (c, w), a string that reaches the value T has w @ x >= T - c. The least cost of that, over
fractional x, is a knapsack with one multiplier: the *price* of a unit of weight. Any price and any
cut give a true bound, so only `CoveringKnapsack.solve` is part of a proof.

A diving heuristic (Caprara, Fischetti and Toth, 1999) then holds the symbols that the knapsack
favours, a few at a time, and maximises the dual again for the rest. Greedy completes them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from stringbound.numerics import LAST_DIGITS, Floats, Indices, Mask, RoundOff, sum_error
from stringbound_constraints import RelaxedSolution, sums_by, top
from stringbound_questions.goal import Goal
from stringbound_solvers import (
    CheckedRelaxation,
    Cursor,
    Iterate,
    logistic,
    picker_for,
    smoothing_phases,
    work_of_gains,
)

#: The most by which the price is multiplied or divided from one evaluation to the next.
_TRUST = 1.3
#: The dual has stalled once it gains less than this share of the temperature.
_LEAST_FALL = 0.01
#: The steps on the dual in each round of a dive, and their temperature as a share of a mean cost.
_STEPS, _TEMPERATURE = 30, 0.03
#: Each round holds this share of the picks that are left, or up to thrice that if they are sure.
_SHARE, _SURELY = 0.035, 0.95
#: The core has this many symbols for each pick of the incumbent, and at least so many.
_CORE, _LEAST_CORE = 30, 400
#: The noise on the solution in the dives after the first, and how many in a row may find nothing.
_NOISE, _PATIENCE = 0.1, 3


class CostBound(NamedTuple):
    """A lower bound on the cost, its price, and one for the strings that hold each symbol."""

    lower: float
    price: float
    with_each: Floats


@attrs.frozen(eq=False)
class CoveringKnapsack:
    """The symbols' costs, those that may be taken, and how often each may be."""

    costs: Floats
    free: Mask
    most: float

    def price(self, weights: Floats, demand: float) -> float:
        """Return the optimal price: the cost per weight of the critical symbol (Dantzig, 1957)."""
        useful = np.flatnonzero(self.free & (weights > 1e-200))
        prices = self.costs[useful] / weights[useful]
        order = np.argsort(prices, kind="stable")
        critical = (self.most * weights[useful[order]].cumsum()).searchsorted(demand)
        return float(prices[order.take(critical, mode="clip")]) if len(useful) else 0.0

    def solve(self, cut: tuple[float, Floats], value: float, roundoff: RoundOff) -> CostBound:
        """Return a cost below which no string under a proven cut reaches the value."""
        (constant, weights), value = cut, _round_up(roundoff, value)
        demand = value - constant - float(roundoff.raised(value) - value)
        demand -= sum_error(4, abs(value) + abs(constant))
        if demand <= 0:
            return CostBound(0.0, 0.0, self.costs)
        # With repeats a surplus counts many times over, so the price stays just below the optimal.
        price = self.price(weights, demand) * (1 - sum_error(16, 1.0))
        surplus = price * (weights + sum_error(4, np.abs(weights))) - self.costs
        gained = self.most * math.fsum(surplus[self.free & (surplus > 0)])
        lower = price * demand - gained - sum_error(8, price * demand + gained)
        reduced_costs = np.maximum(-surplus, 0.0) * (1 - sum_error(4, 1.0))
        return CostBound(lower, price, lower + reduced_costs)


def _round_up(roundoff: RoundOff, value: float) -> float:
    """Return what a string is worth at least, given the granularity, if it reaches a value."""
    if not (unit := roundoff.granularity):
        return value
    error = roundoff.tolerance + 2 * LAST_DIGITS * abs(value)
    return max(value, math.ceil((value - error) / unit) * unit - error)


class CoverDual:
    """The knapsack's bound as a function of the cut's multipliers, with some symbols held."""

    def __init__(
        self, best: Goal, cuts: CheckedRelaxation, knapsack: CoveringKnapsack, held: list[int]
    ) -> None:
        self._best, self.cuts, self.knapsack = best, cuts, knapsack
        self._held, self._price, problem = np.array(held, np.intp), 0.0, best.problem
        #: The value to reach, in the cut's own terms.
        self._value = _round_up(problem.roundoff, best.value)
        self._value += 0.0 if cuts.excludes_baseline else problem.baseline
        #: The best multipliers so far, and their bound, which has no allowance for round-off.
        self.parameters, self.lower = cuts.start, -math.inf

    def maximise(self, start: Floats, shares: Sequence[float], steps: int) -> Floats:
        """Return the smoothed knapsack's x, after steps at these shares of a pick's mean cost."""
        spent, picks = self._best.spent, len(self._best.string or ())
        temperatures = [share * spent / picks for share in shares]
        oracle, cuts = self._oracle, self.cuts
        *_, last = smoothing_phases(
            oracle, cuts, start, lambda: -spent, temperatures, steps, least_fall=_LEAST_FALL
        )
        return sums_by(last.solution.indices, last.solution.counts, len(self.knapsack.costs))

    def _oracle(self, point: Floats, temperature: float) -> Iterate:
        """Evaluate minus the smoothed bound. Keep the best unsmoothed one."""
        knapsack, held = self.knapsack, self._held
        label = "Seeking a cheaper answer" if len(held) else "Raising the floor"
        self._best.problem.clock.tick(label)
        constant, weights = self.cuts.rough_cut(point)
        demand = self._value - constant - float(weights[held].sum())
        price = self._price or knapsack.price(weights, demand)
        price = price or temperature / (float(np.abs(weights).max()) or 1.0)
        may_be_taken = _TRUST * price * weights > knapsack.costs - 12 * temperature
        near = np.flatnonzero(knapsack.free & may_be_taken)
        weights, costs = weights[near], knapsack.costs[near]
        price = _smoothed_price(weights, costs, demand / knapsack.most, temperature, price)
        self._price, surplus = price, price * weights - costs
        paid = float(knapsack.costs[held].sum()) + price * demand
        if (lower := paid - knapsack.most * float(surplus.clip(0).sum())) > self.lower:
            self.parameters, self.lower = point, lower
        gained = knapsack.most * temperature * float(np.logaddexp(0, surplus / temperature).sum())
        counts = knapsack.most * logistic(surplus / temperature)
        whole = np.append(held, near), np.append(np.ones(len(held)), counts)
        gradient = price * self.cuts.subgradient(point, *whole)
        return Iterate(point, gained - paid, gradient, RelaxedSolution(demand, near, counts))


def _smoothed_price(
    weights: Floats, costs: Floats, demand: float, temperature: float, price: float
) -> float:
    """Return the price near this one at which the smoothed knapsack just meets a demand.

    This is Newton's method, safeguarded by bisection. It is not the one for a row of the set
    subproblem, whose steps on the logarithm need weights and a demand above 0.
    """
    low, high = price / _TRUST, price * _TRUST
    for _ in range(12):
        shares = logistic((price * weights - costs) / temperature)
        if abs(excess := float(shares @ weights) - demand) < 1e-4 * abs(demand):
            break
        low, high = (low, price) if excess > 0 else (price, high)
        derivative = float((shares * (1 - shares) * weights) @ weights) / temperature
        price = price - excess / derivative if derivative > 0 else math.inf
        price = price if low < price < high else (low + high) / 2
    return min(max(price, 1e-150), 1e150)


class Diver:
    """Dives from the root's dual and its solution, on the symbols with most weight per cost."""

    def __init__(self, best: Goal, root: CoverDual, x: Floats) -> None:
        self._best, self._root, self._random = best, root, np.random.default_rng(0)
        size, string = len(root.knapsack.costs), best.string or ()
        weights = root.cuts.cut(root.parameters)[1]
        merits = np.where(root.knapsack.free, weights / best.spending.positive_costs, -np.inf)
        core = np.union1d(top(merits, max(_CORE * len(string), _LEAST_CORE)), string)
        fewer = root.cuts.restricted(core) if len(core) < size else None
        self._core: Indices = core if fewer else np.arange(size)
        self._cuts, self._first = fewer or root.cuts, x[self._core]
        #: The deterministic time of one pick of greedy's, of one round, and of all so far.
        self._pick_work = 100 + 2 * work_of_gains(Cursor(best.problem).state, 100) + size / 500
        self._round_work = _STEPS * (self._cuts.work + 200 + len(self._core) / 30)
        self._work = 0.0

    def dives(self, work: float) -> Iterator[None]:
        """Dive while that helps, and until `work` is done. Yield after each dive."""
        idle = 0
        while idle < _PATIENCE and self._work + self._round_work < work:
            before = self._best.spent
            self._dive(work)
            idle = 0 if self._best.spent < before else idle + 1
            yield

    def _dive(self, work: float) -> None:
        """Go down until no cheaper string is left below, or `work` has been done in all."""
        best, core, point, x = self._best, self._core, self._root.parameters, self._first
        held, noise = list[int](), _NOISE if self._work else 0.0
        while self._work < work:
            self._work += self._round_work
            noisy = x * np.exp(noise * self._random.standard_normal(len(x)))
            if x.sum() < 0.5 or len(more := self._hold(held, noisy)) == len(held):
                break
            held, free = more, best.problem.mask(core[more].tolist())
            rest = CoveringKnapsack(best.spending.costs[core], free[core], self._root.knapsack.most)
            dual = CoverDual(best, self._cuts, rest, held)
            x, point = dual.maximise(point, [_TEMPERATURE], _STEPS + 1), dual.parameters
            if dual.lower > best.spending.below(best.spent):
                break
        self._complete(held, x)

    def _hold(self, held: list[int], x: Floats) -> list[int]:
        """Return the held symbols, and some more of those with the largest x."""
        problem, longer = self._best.problem, held.copy()
        many = max(int(_SHARE * x.sum()), 1)
        many = max(many, min(int((x > _SURELY).sum()), 3 * many))
        for at in np.argsort(-x, kind="stable")[: 4 * many].tolist():
            is_wanted = x[at] > 0.01 and len(longer) < len(held) + many
            if is_wanted and not problem.why_infeasible(self._core[[*longer, at]].tolist()):
                longer.append(at)
        return longer

    def _complete(self, held: list[int], x: Floats) -> None:
        """Offer the string that greedy makes of the held symbols, guided by x."""
        best, core = self._best, self._core
        string, costs = tuple(core[held].tolist()), best.spending.positive_costs
        favour = sums_by(core, x.clip(0, 1), len(costs)) + 0.02
        for guide, among in ((costs / favour, np.isin(np.arange(len(costs)), core)), (costs, None)):
            string = best.extend(picker_for(Cursor(best.problem, string), guide), among=among)
            if best.offer(string, "rounding"):
                break
        self._work += self._pick_work * (len(string) - 0.7 * len(held))
