"""The subproblem on a set, max w @ x within the rules: smoothed, and for a mix of cuts.

Smoothing turns each max(0, .) into a softplus, so that x is a logistic function of the reduced
weights. The rows' multipliers are then found one at a time, as in Sinkhorn's scaling (1964).
A solver only chooses multipliers. Any give a true bound, so no tolerance can make it too low.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from stringbound.numerics import Floats, Indices, sum_error
from stringbound_constraints import (
    LinearRules,
    RelaxedSolution,
    best_sum,
    matroid_greedy,
    sums_by,
    top,
    with_roundoff_margin,
)
from stringbound_solvers.highs import Columns, Solver, solver_seconds
from stringbound_solvers.relaxation import Cut

#: With more narrow rows than this, only those whose multiplier is off are visited.
_MANY_ROWS = 32
#: A symbol whose reduced weight is below this many temperatures is taken to have x = 0.
_NEGLIGIBLE = -20


class SetSubproblem:
    """The subproblem under one set of rules. Its multipliers carry over from call to call."""

    def __init__(self, rules: LinearRules) -> None:
        self._rules = rules
        self._most = 1.0 if rules.distinct else float(rules.length)
        self._symbols = np.flatnonzero(rules.allowed)
        self._multipliers, self._length_multiplier = np.zeros(len(rules.capacities)), 0.0
        usable = rules.allowed[rules.columns]
        self._rows, self._amounts = rules.rows[usable], rules.coefficients[usable]
        self._members = self._symbols.searchsorted(rules.columns[usable])
        self._starts = self._rows.searchsorted(np.arange(len(rules.capacities) + 1))
        sizes = np.diff(self._starts)
        self._is_narrow = (sizes > 0) & (sizes * _MANY_ROWS < len(self._symbols))
        self._is_narrow &= self._is_narrow.sum() > _MANY_ROWS
        self._wide = np.flatnonzero((sizes > 0) & ~self._is_narrow).tolist()
        # Narrow rows that no string can half fill seldom bind, so they sit out the first sweep.
        self._seldom_bind = bool(rules.capacities[self._is_narrow].sum() > 2 * rules.length)

    def solve(self, weights: Floats) -> RelaxedSolution:
        return best_sum(self._rules, weights)

    def smoothed(self, weights: Floats, temperature: float) -> RelaxedSolution:
        """Return the smoothed maximum and its x, which prove nothing."""
        rules, multipliers = self._rules, self._multipliers
        reduced = (weights - rules.penalties(multipliers)) if rules.has_rows else weights
        reduced = reduced[self._symbols] / temperature - self._length_multiplier / temperature
        for sweep in range(4 if rules.has_rows else 1):
            narrow = [] if self._seldom_bind and not sweep else self._unsettled(reduced)
            for row in narrow + self._wide:
                entries = slice(self._starts[row], self._starts[row + 1])
                members, amounts = self._members[entries], self._amounts[entries]
                least = -multipliers[row] / temperature
                rise = self._rise(reduced[members], amounts, rules.capacities[row], least)
                reduced[members] -= rise * amounts
                multipliers[row] += rise * temperature
            least = -self._length_multiplier / temperature
            rise = self._rise(reduced, np.ones(1), rules.length, least)
            reduced -= rise
            self._length_multiplier += rise * temperature
        near = (reduced > _NEGLIGIBLE).nonzero()[0]
        total = temperature * self._most * float(np.logaddexp(0.0, reduced[near]).sum())
        total += self._length_multiplier * rules.length
        total += float(multipliers @ rules.capacities)
        return RelaxedSolution(total, self._symbols[near], self._most * logistic(reduced[near]))

    def _unsettled(self, reduced: Floats) -> list[int]:
        """Return the narrow rows that are violated, or that break complementary slackness."""
        if not self._is_narrow.any():
            return []
        near = (reduced > _NEGLIGIBLE)[self._members].nonzero()[0]
        capacities = self._rules.capacities
        loads = self._most * self._amounts[near] * logistic(reduced[self._members[near]])
        excess = sums_by(self._rows[near], loads, len(capacities)) - capacities
        slack = (1e-4 if self._seldom_bind else 1e-6) * capacities
        is_off = np.where(self._multipliers > 0, abs(excess), excess) > slack
        return list(np.flatnonzero(self._is_narrow & is_off))

    def _rise(self, reduced: Floats, amounts: Floats, capacity: float, least: float) -> float:
        """Return the change of a row's multiplier, `least` or more, at which x just fills it.

        This is Newton's method on the logarithm of the row's load, safeguarded by bisection.
        """
        low, high = least, max(float(((reduced + 30) / amounts).max()), least)
        rise, tried_least = min(max(0.0, low), high), False
        for _ in range(40):
            shares = logistic(reduced - rise * amounts)
            loads = self._most * amounts * shares
            load = float(loads.sum())
            if abs(load - capacity) <= 1e-6 * capacity or (rise == least and load < capacity):
                break
            low, high = (rise, high) if load > capacity else (low, rise)
            fall = float((loads * amounts) @ (1 - shares))  # Minus the load's derivative.
            rise += math.log(load / capacity) * load / fall if fall > 1e-12 * load else math.inf
            if not low < rise < high:
                rise = (low + high) / 2 if tried_least or low > least else least
                tried_least = True
        return rise


def logistic(values: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(np.minimum(-values, 60.0))))


def best_mix(rules: LinearRules, given: Sequence[Cut]) -> RelaxedSolution:
    """Return the lowest bound from a convex combination of the cuts `c[i] + w[i] @ x`.

    The mix is the dual solution of: maximise t, with t below every cut and x within the rules.
    Column generation solves that on few symbols. It holds a `Solver` of its own, since a `Program`
    would start each round afresh.
    """
    constants, weights = np.array([c for c, _ in given]), np.array([w for _, w in given])
    cuts, rows = len(given), len(rules.capacities)
    # Raised past the errors of mixing them, and of shares that do not add up to exactly 1.
    constants, weights = (part + sum_error(2 * cuts, abs(part)) for part in (constants, weights))
    weights = np.where(rules.allowed, weights, 0.0)
    unit = max(float(weights.max()), float(np.ptp(constants))) or 1.0
    row_units = np.where(rules.capacities > 0, rules.capacities, 1.0)
    sides = np.r_[(constants - constants.min()) / unit, rules.capacities / row_units, rules.length]
    master = Solver(np.full(len(sides), -np.inf), sides, presolve="off")
    t = _by_columns(np.ones((cuts, 1)), np.arange(cuts))
    master.add_columns(-np.ones(1), -np.inf, np.inf, t)

    mix, multipliers = np.full(cuts, 1 / cuts), np.zeros(rows)
    taken, counts, upper = np.zeros(0, np.intp), np.zeros(0), np.inf
    deadline = time.monotonic() + solver_seconds()
    for _ in range(60):
        reduced = mix @ weights - rules.penalties(multipliers)
        best = matroid_greedy(rules, reduced, None)
        total = with_roundoff_margin(rules, float(multipliers @ rules.capacities) + best.total)
        upper = min(upper, float(mix @ constants) + total)
        if (len(taken) and np.isin(best.indices, taken).all()) or time.monotonic() > deadline:
            break
        reduced[taken], reduced[~rules.allowed] = -np.inf, -np.inf
        new = top(reduced, rules.length + 20)
        new = new[reduced[new] > -np.inf]
        met = np.unique(rules.rows[rules.entries(new)])
        amounts = rules.block(new, met) / row_units[met, None]
        block = np.vstack([-weights[:, new] / unit, amounts, np.ones(len(new))])
        columns = _by_columns(block, np.r_[:cuts, cuts + met, cuts + rows])
        master.add_columns(np.zeros(len(new)), 0.0, 1.0 if rules.distinct else np.inf, columns)
        found = master.solve_linear(deadline)
        if found is None or not (duals := np.maximum(-found[1], 0.0))[:cuts].sum() > 0:
            break
        taken, counts = np.append(taken, new), found[0][1:]
        mix, multipliers = duals[:cuts] / duals[:cuts].sum(), duals[cuts:-1] * unit / row_units
    return RelaxedSolution(upper, taken[counts > 1e-9], counts[counts > 1e-9])


def _by_columns(block: Floats, rows: Indices) -> Columns:
    """Return a dense block that lies in these rows as sparse columns."""
    columns, at = np.nonzero(block.T)
    return columns.searchsorted(np.arange(block.shape[1])), rows[at], block[at, columns]
