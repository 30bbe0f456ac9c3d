"""The checker's cuts in floating point, with their subgradients."""

import math

import numpy as np

from stringbound.numerics import Floats, Indices, String
from stringbound_blocks.explicit import Table
from stringbound_constraints import RelaxedSolution, sums_by
from stringbound_proofs.statement import Statement
from stringbound_solvers import Iterate, logistic

#: The highest multiplier of a detection.
_SURE = 1 - 1e-9


class _BestOf:
    """A term at one node. `subgradient` is taken at the multipliers of the latest `cut`."""

    def __init__(self, table: Table, counts: Indices, free: Indices) -> None:
        self.low, pairs = table.levels(counts), table.matrix[free].tocoo()
        kept = pairs.data > self.low[pairs.col]
        self._rows, self._clients = np.array(pairs.coords, np.intp)[:, kept]
        self._amounts, self._weights, self._size = pairs.data[kept], table.weights, len(free)
        self.high, self.work = self.low.copy(), kept.sum() / 200
        np.maximum.at(self.high, self._clients, self._amounts)

    def cut(self, u: Floats) -> tuple[float, Floats]:
        excess = self._amounts - u[self._clients]
        above = (excess > 0).nonzero()[0]
        rows, clients = self._served = self._rows[above], self._clients[above]
        adds = excess[above] * self._weights[clients]
        return float(self._weights @ u), sums_by(rows, adds, self._size)

    def subgradient(self, counts: Floats) -> Floats:
        rows, clients = self._served
        return self._weights * (1 - sums_by(clients, counts[rows], len(self.low)))


class _Detection:
    """The same for detection. To save time, a slight chance counts in full at any multiplier."""

    def __init__(self, table: Table, counts: Indices, free: Indices) -> None:
        levels, pairs = table.levels(counts), table.matrix[free].tocoo()
        self._base, self._missed = table.weights @ levels, table.weights * (1 - levels)
        kept = pairs.data > 1e-4 * pairs.data.max(initial=0)
        self._slight = sums_by(pairs.row, ~kept * pairs.data * self._missed[pairs.col], len(free))
        self._rows, self._clients = np.array(pairs.coords, np.intp)[:, kept]
        self._chances, self.work = pairs.data[kept], kept.sum() / 70
        self._strengths = -np.log1p(-self._chances.clip(0, _SURE))
        self.low, self.high = 0 * levels, 0 * levels + _SURE

    def cut(self, u: Floats) -> tuple[float, Floats]:
        clients, w, self._depths = self._clients, self._missed, -np.log1p(-u)
        self._capped = np.minimum(self._strengths, self._depths[clients])
        adds = (self._chances - u[clients]).clip(0) + (1 - u)[clients] * self._capped
        weights = self._slight + sums_by(self._rows, w[clients] * adds, len(self._slight))
        starts = u - (1 - u) * self._depths + 2e-6 * np.sqrt(u)  # The checker rounds logarithms.
        return float(self._base + w @ starts), weights

    def subgradient(self, counts: Floats) -> Floats:
        reached = sums_by(self._clients, counts[self._rows] * self._capped, len(self.low))
        return self._missed * (self._depths - reached)


def first_multipliers(statement: Statement, plan: String) -> tuple[Floats, Floats]:
    """Return a start, and scales in which each multiplier moves a symbol's weight about as far."""
    counts = statement.fixed + np.bincount(np.array(plan, int), minlength=len(statement.most))
    starts, weights = [], []
    for table in statement.tables:
        starts.append(levels := table.levels(counts))
        weights.append(np.where(table.weights > 0, table.weights, 1.0))
        if table.detects:
            levels[:] = 1 - (1 - levels.mean()) ** 0.25
    pace = max(0.3 * math.sqrt(sum(map(len, weights)) / (len(plan) + 1)), 1.0)
    sizes = [np.abs(rule.amounts).max(initial=0) / pace or 1.0 for rule in statement.rules]
    scales = [np.sqrt(w) * np.sqrt(w.mean()) for w in weights]
    return np.hstack([*starts, 0 * statement.limits]), np.hstack([*scales, sizes])


class Dual:
    """The Lagrangian dual of one node. A point is all its multipliers, each times its scale.

    For a detection's multiplier u it has 1 - sqrt(1 - u), along which the cut curves more evenly.
    """

    def __init__(self, statement: Statement, least: Indices, most: Indices, scale: Floats) -> None:
        self.free = free = np.flatnonzero(most > least)
        self._range, self._scale, self._linear = (most - least)[free], scale, statement.linear[free]
        self._slack, whole = statement.limits - statement.matrix @ least, least + statement.fixed
        self._base, tables = statement.linear @ whole, statement.tables
        self._terms = [(_Detection if t.detects else _BestOf)(t, whole, free) for t in tables]
        self._matrix = statement.matrix[:, free]
        self._transpose, self._first = self._matrix.T, self._matrix[:1].toarray().sum(axis=0)
        self._ends = np.cumsum([len(term.low) for term in self._terms], dtype=np.intp)
        self._low = np.hstack([*(term.low for term in self._terms), 0 * self._slack])
        self._high = np.hstack([*(term.high for term in self._terms), self._slack + np.inf])
        sizes = np.diff([0, *self._ends, len(scale)])
        self._is_chance = np.repeat([*(table.detects for table in tables), False], sizes)
        self.low: Floats | float = self._low * scale
        self.high: Floats | float = self._high * scale
        #: The microseconds of one evaluation, and the seconds that the checker takes for one.
        self.work = 100 + len(free) / 20 + self._matrix.nnz / 300 + sum(t.work for t in self._terms)
        pairs = sum(np.diff(table.matrix.indptr)[free].sum() for table in tables)
        self.checking = 2e-7 * (pairs + self._matrix.nnz) + 2e-6 * len(scale)

    def at(self, point: Floats, digits: int = 0, temperature: float = 0.0) -> Iterate:
        """Evaluate the dual, and keep its `multipliers` and the symbols' reduced `weights`."""
        roots = np.where(self._is_chance, 1 - point / self._scale, 0.5)
        flat = np.where(self._is_chance, np.minimum(1 - roots**2, _SURE), point / self._scale)
        if digits:
            flat = np.clip([float(f"{u:.{digits}g}") for u in flat.tolist()], self._low, self._high)
        *parts, of_rules = self.multipliers = np.split(flat, self._ends)
        cuts = [term.cut(part) for term, part in zip(self._terms, parts, strict=True)]
        self.weights = self._linear + sum(w for _, w in cuts) - self._transpose @ of_rules
        if temperature:  # This is smooth, and no lower (Nesterov, 2005).
            counts = self._range * logistic(self.weights / temperature)
            tops = temperature * np.logaddexp(0, self.weights / temperature)
        else:
            counts, tops = self._fill(of_rules), self.weights.clip(0)
        value = self._base + sum(c for c, _ in cuts) + of_rules @ self._slack + tops @ self._range
        subgradients = [term.subgradient(counts) for term in self._terms]
        subgradient = np.concatenate([*subgradients, self._slack - self._matrix @ counts])
        solution = RelaxedSolution(value, chosen := counts.nonzero()[0], counts[chosen])
        return Iterate(point, value, subgradient * 2 * roots / self._scale, solution)

    def filled(self, point: Floats) -> Floats:
        """Return a point with the first rule's best multiplier, which is slow to find by steps."""
        self.at(point)
        first = len(point) - len(self._slack)
        return np.append(point[:first], self.multipliers[-1] * self._scale[first:])

    def _fill(self, of_rules: Floats) -> Floats:
        """Solve the first rule as a fractional knapsack, and raise its multiplier to match."""
        counts = np.where(self.weights > 0, self._range, 0.0)
        paying = (counts * self._first > 0).nonzero()[0]
        order = paying[np.argsort(-self.weights[paying] / self._first[paying])]
        over = (counts * self._first)[order].cumsum() - self._slack[:1].clip(0).sum()
        if (fit := int(over.searchsorted(0, "right"))) < len(order):
            last, counts[order[fit + 1 :]] = order[fit], 0.0
            counts[last] -= over[fit] / self._first[last]
            of_rules[0] += (rise := self.weights[last] / self._first[last])
            self.weights -= rise * self._first
        return counts
