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
from stringbound.numerics import Floats, Indices
from stringbound.stages import Run
from stringbound_constraints import RelaxedSolution, sums_by
from stringbound_proofs.dual import Dual, first_multipliers
from stringbound_proofs.statement import Statement
from stringbound_solvers import Iterate, reoptimise, smoothing_phases

#: The work, about in microseconds: at normal effort, and what is done even after a stop.
_WORK, _LEAST_WORK = 3e7, 5e5
#: The most steps at the root and at other nodes, and the most numbers in a tree.
_ROOT_STEPS, _STEPS, _MOST_NUMBERS = 1200, 60, 3_000_000
#: The temperatures of smoothing, as shares of a pick's mean gain.
_TEMPERATURES = np.array([2e-2, 5e-3, 1e-3, 3e-4, 5e-5])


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
        self._start, self._scale = first_multipliers(statement, run.best.string)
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
        dual = Dual(self._statement, node.least, node.most, self._scale)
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

    def _descend(self, dual: Dual, node: _Node) -> tuple[Iterate, RelaxedSolution]:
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
