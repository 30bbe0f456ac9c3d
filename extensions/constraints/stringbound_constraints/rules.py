"""A run's constraints as linear rows, and the linear maximisation oracle over them.

The oracle, `best_sum`, is what every dual bound rests on. Under a length and disjoint quotas it is
the greedy algorithm for matroids (Edmonds, 1971). A budget is dualised, and further rows go to a
linear program. A solver only chooses multipliers: the bound is evaluated from those, and any
multipliers give a true one, so no solver's tolerance can make it too low.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from stringbound.constraints import Row, Rulebook, Rules
from stringbound.errors import StringboundError
from stringbound.extensions import installed
from stringbound.feasibility import FeasibleSet
from stringbound.hookspecs import Shape
from stringbound.kit.text import number
from stringbound.numerics import Floats, Indices, Mask, String, sum_error
from stringbound_constraints.arrays import spans, stacked, sums_by, top
from stringbound_constraints.budget import most_that_fit
from stringbound_constraints.order import Walk
from stringbound_constraints.propagators import MinimumQuotas

#: With more entries than this, it pays to look up those of a string.
_MANY_ENTRIES = 20_000
#: Bounds leave out a walk with more steps than this over all positions, which only loosens them.
_WALK_WORK = 100_000_000
#: Under quotas, at least this many of the heaviest symbols are sorted before any others.
_SORTED_FIRST = 2000


@attrs.frozen(eq=False, slots=False)
class LinearRules(Rules):
    """The strings of at most `length` allowed symbols whose counts x meet `A @ x <= capacities`."""

    #: The entries of A, in coordinate form and in the order of their rows.
    rows: Indices
    columns: Indices
    coefficients: Floats
    capacities: Floats
    is_budget: Mask
    is_cost: Sequence[bool]
    names: Sequence[str]
    #: The existing symbols of which some are to close.
    closable: Indices
    #: What the bounds can use of the propagators: valid inequalities, and a graph to follow.
    implied: Sequence[Row] = ()
    walk: Walk | None = None
    #: The propagator of any minimum quotas.
    minimums: MinimumQuotas | None = None
    #: What else an answer must meet, as a function that says how a string falls short of it.
    requirement: Callable[[Sequence[int]], str | None] | None = None

    @functools.cached_property
    def has_rows(self) -> bool:
        return bool(len(self.capacities))

    @functools.cached_property
    def has_budget(self) -> bool:
        return bool(self.is_budget.any())

    @functools.cached_property
    def groups(self) -> Indices | None:
        """Each symbol's quota row, or -1. It is None when quotas overlap."""
        entries = ~self.is_budget[self.rows] & self.allowed[self.columns]
        groups = np.full(len(self.allowed), -1)
        groups[self.columns[entries]] = self.rows[entries]
        return groups if np.count_nonzero(groups >= 0) == np.count_nonzero(entries) else None

    def usage(self, indices: Sequence[int] | Indices) -> Floats:
        """Return `A @ x`, which does not depend on the symbols' order, even by round-off."""
        x = np.bincount(symbols := np.asarray(indices, dtype=np.intp), minlength=len(self.allowed))
        some = self.entries(symbols) if len(self.columns) > _MANY_ENTRIES else slice(None)
        amounts = self.coefficients[some] * x[self.columns[some]]
        return sums_by(self.rows[some], amounts, len(self.capacities))

    def penalties(self, multipliers: Floats) -> Floats:
        """Return `multipliers @ A`: what each symbol pays once the rows are dualised."""
        return sums_by(self.columns, self.coefficients * multipliers[self.rows], len(self.allowed))

    def mask(self, string: Sequence[int]) -> Mask:
        mask = super().mask(string)
        if self.has_rows and len(string) < self.length:
            room = self.capacities - self.usage(string)
            mask[self.columns[self.coefficients > room[self.rows]]] = False
        return mask

    def after(self, string: Sequence[int], among: Mask) -> LinearRules:
        """Return the rules for what may follow a string, from some of the symbols."""
        room = self.capacities - self.usage(string) if self.has_rows else self.capacities
        left = self.length - len(string)
        return self._narrowed(length=left, allowed=among, capacities=room.clip(0))

    def restricted_to(self, indices: Indices) -> LinearRules:
        """Return the rules for these symbols alone, numbered anew."""
        places = np.full(len(self.allowed), -1)
        places[indices] = np.arange(len(indices))
        kept = places[self.columns] >= 0
        return self._narrowed(
            allowed=self.allowed[indices],
            rows=self.rows[kept],
            columns=places[self.columns[kept]],
            coefficients=self.coefficients[kept],
        )

    def _narrowed(self, **changes: Any) -> LinearRules:
        """Return changed rules without the propagators, which speak of whole strings."""
        return attrs.evolve(self, implied=(), walk=None, minimums=None, **changes)

    def best_sum(self, weights: Floats) -> float:
        total = best_sum(self, weights).total
        if self.walk is None:
            return total
        steps = np.where(self.allowed, np.maximum(weights, 0.0), -np.inf)
        return min(total, float(self.walk.ahead([steps] * self.length)[0, -1]))

    def obstacle_to(self, shape: Shape) -> str | None:
        if self.has_budget:
            return "a budget"
        if self.has_rows and shape is Shape.HORIZON_ONLY:
            return "quotas"
        return "overlapping quotas" if self.has_rows and self.groups is None else None

    def shortfall(self, string: Sequence[int]) -> str | None:
        lacking = None if self.minimums is None else self.minimums.shortfall(string)
        return lacking or (self.requirement(string) if self.requirement else None)

    def completing(self, string: Sequence[int], lasts: Indices) -> Mask:
        """Say which of these symbols, each feasible after a string, make an answer of it."""
        if self.minimums is None:
            return np.ones(len(lasts), bool)
        missing = -self.minimums.surplus(string).clip(None, 0).sum()
        return np.asarray(self.minimums.help_from_each(string)[lasts] >= missing)

    def closed_by(self, string: Sequence[int]) -> String:
        """Return the existing symbols that an answer closes."""
        return tuple(np.setdiff1d(self.closable, string).tolist())

    def budget_shares(self) -> Floats | None:
        """Return the share of the budgets that each symbol takes, or None without a budget."""
        if not self.has_budget:
            return None
        shares = self.penalties(self.is_budget / np.maximum(self.capacities, 1e-300))
        return np.maximum(shares, 1e-12)

    def entries(self, indices: Indices) -> Indices:
        """Return the positions, in `coefficients`, of the entries in these symbols' columns."""
        (order, starts), symbols = self._by_column, np.unique(indices)
        sizes = starts[symbols + 1] - starts[symbols]
        return np.sort(order[spans(starts[symbols], sizes)[0]])

    @functools.cached_property
    def _by_column(self) -> tuple[Indices, Indices]:
        """The entries in the order of their symbols, and where each symbol's start."""
        sizes = np.bincount(self.columns, minlength=len(self.allowed))
        return self.columns.argsort(kind="stable"), np.append(0, sizes.cumsum())

    def block(self, indices: Indices, rows: Indices) -> Floats:
        """Return some columns of A as a dense matrix, in some rows that are given in order."""
        unique, back = np.unique(indices, return_inverse=True)
        entries = self.entries(unique)
        entries = entries[np.isin(self.rows[entries], rows)]
        block = np.zeros((len(rows), len(unique)))
        at = rows.searchsorted(self.rows[entries]), unique.searchsorted(self.columns[entries])
        block[at] = self.coefficients[entries]
        return block[:, back]

    def as_rows(self) -> list[Row]:
        ends = self.rows.searchsorted(np.arange(1, len(self.names)))
        parts = np.split(self.columns, ends), np.split(self.coefficients, ends)
        return list(map(Row, self.names, *parts, self.capacities, self.is_budget, self.is_cost))

    def broken_row(self, string: Sequence[int]) -> str | None:
        if not self.has_rows:
            return None
        used = self.usage(string)
        for row in np.flatnonzero(used > self.capacities).tolist():
            over = f"over {self.names[row]}{self.advice}"
            if self.is_budget[row]:
                return f"it costs {number(used[row], 12)}, {over}"
            return f"it is {number(used[row] - self.capacities[row])} {over}"
        return None

    @property
    def advice(self) -> str:
        """The sentence that follows a fault in a user's solution, without its full stop."""
        staying = (
            ". With --close or --move, list the existing sites that stay as well as the new ones"
        )
        return staying if len(self.closable) else ""


def linear_rules(space: FeasibleSet) -> LinearRules:
    """Return a run's rules, which are of this kind wherever this extension is installed."""
    assert isinstance(space.rules, LinearRules)
    return space.rules


def compile_rules(book: Rulebook) -> LinearRules:
    """Return the rules that the constraints wrote down, or raise an error that names a clash."""
    is_ordered = any(propagator.is_ordered for propagator in book.propagators)
    if book.closable.any() and (is_ordered or not book.distinct):
        raise StringboundError(
            "--close and --move do not work with repeats, a route or precedence."
        )
    for row in book.rows:
        book.bar(row.members[row.amounts > row.capacity], f"ruled out by {row.name}")
    for row in (row for row in book.rows if row.is_budget and book.allowed.any()):
        costs = sums_by(row.members, row.amounts, book.symbols.size)[book.allowed]
        book.lengths.append(most_that_fit(costs, row.capacity, book.distinct))
    length, walks = book.longest(), [each for each in book.propagators if isinstance(each, Walk)]
    # A full quota has done its work by barring its members.
    rows = [row for row in book.rows if row.is_budget or row.capacity > 0]
    numbers, columns, coefficients, capacities = stacked(rows)
    rules = LinearRules(
        length=length,
        allowed=book.allowed,
        distinct=book.distinct,
        barred=book.barred,
        rows=numbers,
        columns=columns,
        coefficients=coefficients,
        capacities=capacities,
        is_budget=np.array([row.is_budget for row in rows], dtype=bool),
        is_cost=[row.is_cost for row in rows],
        names=[row.name for row in rows],
        closable=book.closable.nonzero()[0],
        implied=book.implied,
        walk=walks[-1] if walks and len(walks[-1].targets) * length <= _WALK_WORK else None,
    )
    if not any(row.capacity > 0 for row in book.required):
        return rules
    minimums = MinimumQuotas(book, rules, rules.groups, rules.advice)
    book.propagators.append(minimums)
    return attrs.evolve(rules, minimums=minimums, implied=[*book.implied, *minimums.implied()])


class RelaxedSolution(NamedTuple):
    """An upper bound on a sum of weights, and the counts x, maybe fractional, that reach it.

    `counts` are those of the symbols at `indices`, and all others are 0.
    """

    total: float
    indices: Indices
    counts: Floats


def best_sum(rules: LinearRules, weights: Floats, *, quickly: bool = False) -> RelaxedSolution:
    """Maximise `weights @ x` over the linear relaxation. `quickly` solves no linear program."""
    if not rules.allowed.all():
        weights = np.where(rules.allowed, weights, 0.0)
    if not len(rules.capacities):
        return matroid_greedy(rules, weights, None)
    budgets = np.flatnonzero(rules.is_budget)
    if (rules.groups is None or len(budgets) > 1) and not quickly:
        solved: RelaxedSolution | None = installed().hook.solve_rows(rules=rules, weights=weights)
        if solved is not None:
            return solved
    if len(budgets):
        return _within_budget(rules, weights, budgets[0])
    return matroid_greedy(rules, weights, rules.groups)


def matroid_greedy(rules: LinearRules, weights: Floats, groups: Indices | None) -> RelaxedSolution:
    """Return the exact maximum under the length and disjoint quotas, which form a matroid."""
    if groups is None:
        indices = top(weights, rules.length if rules.distinct else 1)
        indices = indices[weights[indices] > 0]
        counts = np.full(len(indices), 1.0 if rules.distinct else float(rules.length))
    else:
        gainful, many = np.flatnonzero(weights > 0), max(8 * rules.length, _SORTED_FIRST)
        # Greedy takes the heaviest first, so any of those that fill the length settle the matter.
        while True:
            heaviest = np.sort(gainful[top(weights[gainful], many)])
            indices, counts = _within_quotas(rules, weights, groups, heaviest)
            if many >= len(gainful) or counts.sum() >= rules.length:
                break
            many *= 8
    return RelaxedSolution(float(weights[indices] @ counts), indices, counts)


def _within_quotas(
    rules: LinearRules, weights: Floats, groups: Indices, indices: Indices
) -> tuple[Indices, Floats]:
    """Return the heaviest of these symbols that the length and quotas admit, and their counts."""
    indices = indices[np.lexsort((-weights[indices], groups[indices]))]
    group = groups[indices]
    rank = np.arange(len(indices)) - np.searchsorted(group, group)
    room = np.append(rules.capacities, rules.length)[group]
    counts = 1.0 * (rank < room) if rules.distinct else room * (rank == 0)
    order = np.flatnonzero(counts)
    order = order[np.argsort(-weights[indices[order]], kind="stable")]
    counts = np.diff(np.minimum(np.cumsum(counts[order]), rules.length), prepend=0)
    return indices[order][counts > 0], np.asarray(counts[counts > 0], float)


def with_roundoff_margin(rules: LinearRules, total: float) -> float:
    """Return a Lagrangian bound, raised past the round-off in its penalties and its sum.

    No string's weights, nor the penalties that it pays, add up to more than this total.
    """
    return total + sum_error(2 * (len(rules.capacities) + rules.length), total)


def _within_budget(rules: LinearRules, weights: Floats, row: int) -> RelaxedSolution:
    """Dualise one budget, and minimise over its multiplier by Kelley's cutting planes (1960).

    Each solution is a line in the multiplier. The next multiplier is where the lines of the
    latest solutions over and under the budget cross, and a mix of those two spends it exactly.
    """
    capacity = rules.capacities[row]
    costs = rules.penalties(np.eye(1, len(rules.capacities), row)[0])
    groups = None if rules.is_budget.all() else rules.groups

    def total(amounts: Floats, solution: RelaxedSolution) -> float:
        return float(amounts[solution.indices] @ solution.counts)

    over = matroid_greedy(rules, weights, groups)
    if total(costs, over) <= capacity:
        return over
    under, upper = matroid_greedy(rules, np.where(costs > 0, 0.0, weights), groups), over.total
    for _ in range(100):
        high, dear = total(weights, over), total(costs, over)
        multiplier = max((high - total(weights, under)) / (dear - total(costs, under)), 0.0)
        found = matroid_greedy(rules, weights - multiplier * costs, groups)
        upper = min(upper, with_roundoff_margin(rules, multiplier * capacity + found.total))
        if found.total <= high - multiplier * dear + 1e-13 * high:
            break
        over, under = (found, under) if total(costs, found) > capacity else (over, found)
    share = (capacity - total(costs, under)) / (total(costs, over) - total(costs, under))
    indices, back = np.unique(np.append(over.indices, under.indices), return_inverse=True)
    counts = np.bincount(back, np.append(share * over.counts, (1 - share) * under.counts))
    return RelaxedSolution(float(upper), indices, counts.astype(float))
