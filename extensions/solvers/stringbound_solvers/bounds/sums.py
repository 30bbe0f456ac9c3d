"""Upper bounds on a sum of weights: by a linear program, by an assignment, and for branching.

A solver only chooses the multipliers. Any give a true bound, so no tolerance can make it too low.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound_constraints import (
    LinearRules,
    RelaxedSolution,
    matroid_greedy,
    top,
    with_roundoff_margin,
)
from stringbound_solvers.highs import Columns, Solver, solver_seconds
from stringbound_solvers.relaxation import Cut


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


def assignment_with_duals(weights: Floats) -> tuple[Indices, Floats]:
    """Return the best distinct symbol (row) for each position (column), and the positions' duals.

    The weights are not negative, and there are at least as many symbols as positions.
    """
    from scipy.optimize import linear_sum_assignment

    positions, chosen = linear_sum_assignment(weights.T, maximize=True)
    # Bellman-Ford finds the least duals at which no symbol would rather take another position.
    duals = np.delete(weights, chosen, axis=0).max(axis=0, initial=0.0)
    regrets = weights[chosen] - weights[chosen, positions][:, None]
    changed, slack = positions, 1e-15 * weights.max()
    for _ in positions:
        raised = (duals[changed, None] + regrets[changed]).max(axis=0)
        changed = np.flatnonzero(raised > duals + slack)
        duals[changed] = raised[changed]
        if not len(changed):
            break
    return chosen, duals


def best_assignment(weights: Floats) -> tuple[String, float]:
    """Return that assignment, and an upper bound on its total weight by weak duality."""
    chosen, duals = assignment_with_duals(weights)
    surplus = (weights - duals).max(axis=1, initial=0.0)
    upper = math.fsum([*duals, *surplus[surplus > 0]])
    return tuple(map(int, chosen)), upper + sum_error(4, upper)


def assign_among(candidates: Indices, weights: Floats) -> tuple[String, float]:
    """Return `best_assignment` on some of the symbols, by their indices in the whole ground set."""
    chosen, upper = best_assignment(weights[candidates])
    return tuple(candidates[list(chosen)].tolist()), upper


def best_sums_after(gains: Floats, many: int, distinct: bool) -> Floats:
    """Return, for each of these falling gains, the best sum of `many` more from there on."""
    if not distinct:
        return many * gains
    sums, after = np.append(0.0, np.cumsum(gains)), np.arange(1, len(gains) + 1)
    # Each step of the running sum between the two ends has rounded a number as large as its total.
    ends = np.minimum(after + many, len(gains))
    return np.asarray(sums[ends] - sums[after] + sum_error(many + 1, sums[-1]))
