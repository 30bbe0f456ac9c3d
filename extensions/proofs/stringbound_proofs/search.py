"""Branch and bound that keeps its tree, for a proof file (Geoffrion, 1974).

The run's own bound may come from a solver or a shortcut, which leaves nothing to check. So this
search minimises the checker's cuts, in floating point. Nothing here can make a proof false.
"""

import heapq
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from stringbound.clock import Clock, report_progress
from stringbound.numerics import Floats, Indices, String
from stringbound.stages import Run
from stringbound_blocks.explicit import Table
from stringbound_constraints import RelaxedSolution, sums_by
from stringbound_proofs.statement import Statement
from stringbound_solvers import Iterate, logistic, reoptimise, smoothing_phases

#: The work, about in microseconds: at normal effort, and what is done even after a stop.
_WORK, _LEAST_WORK = 3e7, 5e5
#: The most steps at the root and at other nodes, and the most numbers in a tree.
_ROOT_STEPS, _STEPS, _MOST_NUMBERS = 1200, 60, 3_000_000
#: The temperatures of smoothing, as shares of a pick's mean gain.
_TEMPERATURES = np.array([2e-2, 5e-3, 1e-3, 3e-4, 5e-5])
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


def _first_multipliers(statement: Statement, plan: String) -> tuple[Floats, Floats]:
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


class _Dual:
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


class _Node(NamedTuple):
    #: The bounds on each symbol's count.
    least: Indices
    most: Indices
    #: The multipliers to start from, and the turns that lead here from the root.
    start: Floats
    path: tuple[int, ...]


class Search:
    """Opens the node with the highest bound, until all are within `cutoff` or the work is spent."""

    def __init__(self, statement: Statement, run: Run, clock: Clock, value: float, cutoff: float):
        self._statement, self._run, self._clock = statement, run, clock
        self._value, self._cutoff, self._root_bound = value, cutoff, value
        self._start, self._scale = _first_multipliers(statement, run.best.string)
        is_brief = run.stopped == "interrupt" or not run.effort.searches
        self._most_work = _LEAST_WORK if is_brief else math.inf if run.effort.exhaustive else _WORK
        #: The work so far, and the seconds that the checker will take over it.
        self._work = self._checking = 0.0

    def tree(self, most_nodes: int) -> list[dict[str, Any]]:
        """Return the nodes' records, depth first. An open one keeps its parent's bound."""
        most, turns = self._statement.most, itertools.count(1)
        records: dict[tuple[int, ...], dict[str, Any]] = {}
        fitting = _MOST_NUMBERS // (len(self._scale) + len(most) // 10 + 10) + 1
        queue = [(-math.inf, 0, _Node(0 * most, most, self._start * self._scale, ()))]
        try:
            for _ in range(min(most_nodes // 3, fitting)):
                bound, _, node = heapq.heappop(queue)
                upper, record, children = self._open(node)
                records |= {node.path: record} | {child.path: {} for child in children}
                self._root_bound = self._root_bound if node.path else upper
                for child in children:
                    heapq.heappush(queue, (max(-upper, bound), -next(turns), child))
                if not queue or self._is_spent(-queue[0][0]):
                    break
        except KeyboardInterrupt:
            self._run.stopped = "interrupt"
            if not records:
                raise
        return [records[path] for path in sorted(records)]

    def _is_spent(self, upper: float | None = None) -> bool:
        """Say whether to stop: also once far more of the work is gone than of the gap."""
        report_progress("Writing the proof")
        if self._clock.seconds_left() < self._checking and self._work > _LEAST_WORK:
            self._run.stopped = self._run.stopped or "time limit"
            return True
        left = 0 if upper is None else (upper - self._cutoff) / (self._root_bound - self._cutoff)
        return self._work > self._most_work * (1 - 0.8 * left)

    def _open(self, node: _Node) -> tuple[float, dict[str, Any], list[_Node]]:
        """Return a node's bound, its record in the file, and its children."""
        dual = _Dual(self._statement, node.least, node.most, self._scale)
        self._checking += dual.checking
        self._work += 1000 + 1e6 * dual.checking
        best, mean = self._descend(dual, node)
        for digits in (3, 5, 8, 17):  # Short numbers make a small file.
            upper = dual.at(best.point, digits).value
            if upper - best.value <= 0.01 * (best.value - self._cutoff) or upper <= self._cutoff:
                break
        record: dict[str, Any] = {"terms": dual.multipliers[:-1], "rules": dual.multipliers[-1]}
        if upper <= self._cutoff or not len(dual.free):
            return upper, record, []
        # Reduced-cost fixing settles each symbol whose other choice is within the cutoff.
        is_settled = upper - np.abs(dual.weights) <= self._cutoff
        drop, take = (dual.free[is_settled & (sign * dual.weights > 0)] for sign in (-1, 1))
        record |= {"drop": drop, "take": take}
        least, most = node.least.copy(), node.most.copy()
        least[take], most[drop] = most[take], least[drop]
        ranges = [(least, most)]
        if is_settled.mean() < 0.5:
            shares = sums_by(mean.indices, mean.counts, len(dual.free)).clip(0, 1)
            record["split"] = dual.free[np.where(is_settled, np.inf, np.abs(shares - 0.6)).argmin()]
            one = np.arange(len(most)) == record["split"]
            ranges = [(least, np.where(one, least, most)), (least + one, most)]
        children = [_Node(*each, best.point, (*node.path, at)) for at, each in enumerate(ranges)]
        return upper, record, children

    def _descend(self, dual: _Dual, node: _Node) -> tuple[Iterate, RelaxedSolution]:
        """Return the lowest point found, and the mean of the subproblem's solutions."""

        def oracle(point: Floats, temperature: float = 0.0) -> Iterate:
            self._work += dual.work
            return dual.at(point, temperature=temperature)

        # At the lowest multipliers a weight is a marginal gain, which settles the last pick.
        if (by_gains := dual.at(np.asarray(dual.low))).value <= self._cutoff:
            return by_gains, by_gains.solution
        start, steps = node.start.clip(dual.low, dual.high), _STEPS if node.path else _ROOT_STEPS
        if not node.path and any(table.detects for table in self._statement.tables):
            # Detection is slow by subgradients, so smoothing goes first.
            best, most = self._run.best, int(np.clip(self._most_work / dual.work / 8, 2, 60))
            temperatures = _TEMPERATURES * (abs(best.value) or 1.0) / max(len(best.string), 1)
            schedule = list(temperatures), most * len(temperatures), self._is_spent
            start = dual.filled(start)
            *_, last = smoothing_phases(oracle, dual, start, lambda: self._value, *schedule)
            start = last.point
        aim = min(self._value, self._cutoff - 0.1 * (self._root_bound - self._value))
        lowest, mean = reoptimise(oracle, dual, start, self._cutoff, aim, steps, self._is_spent)
        return min(by_gains, lowest, key=lambda iterate: iterate.value), mean
