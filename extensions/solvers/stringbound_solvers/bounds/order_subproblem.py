"""The subproblem on an order: the best sum of weights by position, and bounds on completions.

The rows are dualised, and so are the positions that distinct symbols compete for. What is left is
a maximum at each position, or a longest walk. Any multipliers give a true bound. Those of the
positions come from an exact assignment, and the others from an entropic smoothing. That is
minimised by SciPy's L-BFGS-B: our own L-BFGS leaves looser bounds here, in more time.
"""

import math
from typing import Any

import attrs
import numpy as np

from stringbound.clock import check_time
from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound_constraints import LinearRules, RelaxedSolution, Walk, exp_within, top
from stringbound_solvers.relaxation import scaled_rows

#: The most positions for an exact assignment. Past that, smoothing finds their multipliers too.
_ASSIGNED = 300
#: The temperatures of the last search for multipliers, as shares of the largest weight.
_TEMPERATURES = (1e-2, 1e-3, 1e-4, 1e-5)


@attrs.frozen(eq=False)
class CompletionBound:
    """A string is worth at most `constant` plus `reduced[s, columns[k]]` for each symbol s at k."""

    constant: float
    reduced: Floats
    columns: Indices
    #: Entry [k, s] is the most that positions k and later add after symbol s, and [0, -1] the
    #: most that all add. With a single column, the symbol makes no difference.
    ahead: Floats
    #: What the multipliers have taken off each symbol's weights.
    penalties: Floats
    #: The round-off that the constant allows for.
    error: float = 0.0

    @property
    def total(self) -> float:
        return self.constant + float(self.ahead[0, -1])

    def to_go(self, position: int, symbols: Indices) -> Floats:
        """Return the most that later positions add after each of these symbols at a position."""
        return np.asarray(self.ahead[position + 1].take(symbols, mode="clip"))

    def upper_bounds(self, string: String, symbols: Indices) -> Floats:
        """Return a bound on all that starts with a string and then each of these symbols."""
        so_far = float(self.reduced[list(string), self.columns[: len(string)]].sum())
        here: Floats = self.reduced[symbols, self.columns[len(string)]]
        return self.constant + so_far + here + self.to_go(len(string), symbols)


def completion_bound(
    walk: Walk | None, constant: float, table: Floats, columns: Indices, penalties: Floats
) -> CompletionBound:
    """Return the bound in which each position takes its best symbol, or the walk's best."""
    reduced = table - penalties[:, None]
    if walk is None:
        best = reduced.max(axis=0, initial=0.0)[columns]  # A string may stop anywhere.
        ahead = np.append(np.cumsum(best[::-1])[::-1], 0.0)[:, None]
    else:
        ahead = walk.ahead([reduced[:, at] for at in columns])
    return CompletionBound(constant, reduced, columns, ahead, penalties)


class OrderSubproblem:
    """The subproblem for weights of `width` columns, of which position k has `columns[k]`.

    The multipliers, first the rows' and then the columns', carry over from call to call.
    """

    def __init__(self, rules: LinearRules, columns: Indices, width: int) -> None:
        self._rules, self._columns, self._width = rules, columns, width
        self._spans = np.bincount(columns).astype(float)
        matrix, self._capacities = scaled_rows([*rules.as_rows(), *rules.implied], rules.allowed)
        self._matrix = matrix.toarray() if math.prod(matrix.shape) <= 20_000 else matrix
        self._by_symbol, self._rows = self._matrix.T, len(self._capacities)
        self._assigns = rules.distinct and rules.walk is None  # A walk's second visit counts again.
        self._assigns_exactly = self._assigns and len(columns) <= _ASSIGNED
        self._sides = np.append(self._capacities, self._spans if self._assigns else [])
        self._multipliers = np.zeros(len(self._sides))
        self._latest: tuple[Floats, RelaxedSolution] | None = None

    def solve(self, weights: Floats) -> RelaxedSolution:
        """Return a bound that is good enough to step by, with an x that comes close to it."""
        table = self._table(weights)
        if self._latest and self._latest[0] is weights:
            _, indices, counts = self._latest[1]
        elif self._assigns_exactly and not self._rows:
            counts = np.ones(len(indices := self._assign(table)))
        else:
            _, indices, counts = self.smoothed(weights, _TEMPERATURES[1] * _largest(weights), 8)
        return RelaxedSolution(self._proven(0.0, table).total, indices, counts)

    def completion(self, constant: float, weights: Floats) -> CompletionBound:
        """Return the lowest proven bound that a last search for multipliers finds."""
        table = self._table(weights)
        found = [self._proven(constant, table)]
        if self._rows or (self._assigns and not self._assigns_exactly):
            for share in _TEMPERATURES:
                self.smoothed(weights, share * _largest(weights), 100)
                found.append(self._proven(constant, table))
        if self._assigns_exactly:
            self._assign(table)
            found.append(self._proven(constant, table))
        return min(found, key=lambda bound: bound.total)

    def smoothed(self, weights: Floats, temperature: float, steps: int = 25) -> RelaxedSolution:
        """Return the smoothed maximum and its x, after some steps on the multipliers."""
        table = self._table(weights)

        def oracle(point: Floats) -> tuple[float, Floats]:
            total, x = self._smoothed_at(table, point * temperature, temperature)
            used = np.append(self._matrix @ x.sum(axis=1), x.sum(axis=0) if self._assigns else [])
            return total / temperature, self._sides - used

        if len(self._multipliers):
            from scipy.optimize import Bounds, minimize

            if self._latest is None and self._assigns:
                self._assign(table)
            stop: Any = {"maxiter": steps, "maxfun": 3 * steps, "ftol": 0, "gtol": 1e-4}
            start, box = self._multipliers / temperature, Bounds(0, np.inf)
            found = minimize(oracle, start, method="L-BFGS-B", jac=True, bounds=box, options=stop)
            if np.isfinite(multipliers := found.x.clip(0) * temperature).all():
                self._multipliers = multipliers
        total, x = self._smoothed_at(table, self._multipliers, temperature)
        symbols, columns = np.nonzero(x > 1e-9)
        solution = RelaxedSolution(total, symbols * self._width + columns, x[symbols, columns])
        self._latest = weights, solution
        return solution

    def _table(self, weights: Floats) -> Floats:
        table = weights.reshape(len(weights), -1)[:, : len(self._spans)]
        return np.where(self._rules.allowed[:, None], table, -np.inf)

    def _penalties(self, multipliers: Floats) -> Floats:
        return np.asarray(self._by_symbol @ multipliers[: self._rows])

    def _smoothed_at(
        self, table: Floats, multipliers: Floats, temperature: float
    ) -> tuple[float, Floats]:
        """Return the smoothed bound at these multipliers, and x by symbol and column."""
        check_time()
        reduced = table - self._penalties(multipliers)[:, None] if self._rows else table
        constant, walk = float(multipliers @ self._sides), self._rules.walk
        if walk is not None:
            total, visits = walk.visits([reduced[:, at] for at in self._columns], temperature)
            firsts = self._columns.searchsorted(range(reduced.shape[1]))
            return constant + total, np.add.reduceat(visits, firsts, axis=1)
        if self._assigns:
            best, shares = _softmax((reduced - multipliers[self._rows :]).T, temperature)
            return constant + float(best.sum()), shares.T
        best, shares = _softmax(reduced, temperature)
        return constant + float(best @ self._spans), shares * self._spans

    def _assign(self, table: Floats) -> Indices:
        """Set the columns' multipliers by an exact assignment, and return the indices of its x."""
        reduced = (table - self._penalties(self._multipliers)[:, None]).clip(0)
        live: Indices = self._columns[reduced.max(axis=0)[self._columns] > 0][:_ASSIGNED]
        self._multipliers[self._rows :] = 0.0
        if not len(live):
            return live
        leaders = np.unique([top(column, self._rules.length + 1) for column in reduced.T])
        chosen, duals = _assignment_with_duals(reduced[np.ix_(leaders, live)])
        self._multipliers[self._rows + live] = duals
        symbols: Indices = leaders[chosen]
        return np.asarray((symbols * self._width + live)[reduced[symbols, live] > 0])

    def _proven(self, constant: float, table: Floats) -> CompletionBound:
        """Return the bound at the present multipliers, with its round-off."""
        of_rows, of_columns = self._multipliers[: self._rows], self._multipliers[self._rows :]
        penalties, length = self._penalties(of_rows), len(self._columns)
        # The multiplier of "each symbol at most once" is the most that the symbol could gain.
        of_symbols = np.zeros(len(table))
        if self._assigns:
            of_symbols = (table - penalties[:, None] - of_columns).max(axis=1, initial=0.0)
        sides = math.fsum([*of_rows * self._capacities, *of_symbols[of_symbols > 0]])
        largest_penalty = float((abs(self._by_symbol) @ of_rows + of_symbols).max())
        size = abs(constant) + float(of_rows @ np.abs(self._capacities)) + float(of_symbols.sum())
        size += length * (largest_penalty + _largest(table))
        error = sum_error(2 * length + self._rows + 8, size)
        bound = completion_bound(
            self._rules.walk, constant + sides + error, table, self._columns, penalties + of_symbols
        )
        return attrs.evolve(bound, error=error)


def _largest(weights: Floats) -> float:
    return float(np.abs(weights).max(where=weights > -np.inf, initial=1e-200))


def _softmax(values: Floats, temperature: float) -> tuple[Floats, Floats]:
    """Return the log-sum-exp of each column and 0, and each entry's share of it."""
    best = values.max(axis=0, initial=0.0)
    shares = exp_within((values - best) / temperature)
    totals = shares.sum(axis=0) + exp_within(-best / temperature)
    return best + temperature * np.log(totals), shares / totals


def _assignment_with_duals(weights: Floats) -> tuple[Indices, Floats]:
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
    chosen, duals = _assignment_with_duals(weights)
    surplus = (weights - duals).max(axis=1, initial=0.0)
    upper = math.fsum([*duals, *surplus[surplus > 0]])
    return tuple(map(int, chosen)), upper + sum_error(4, upper)
