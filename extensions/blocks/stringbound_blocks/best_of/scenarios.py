"""Blocks of `BestOf` or `Coverage` that differ only in their weights, worked out all at once.

Any mix of them is one such block, so one multiplier for each client serves them all.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from stringbound.numerics import Floats, Indices, String
from stringbound_blocks.arrays import chunks, is_whole
from stringbound_blocks.best_of.blocks import BestOf, Coverage
from stringbound_blocks.best_of.dual import Levels, MedianDual
from stringbound_blocks.best_of.model import Model
from stringbound_blocks.best_of.states import NearestSiteGains
from stringbound_blocks.linear import Constant
from stringbound_blocks.sums import Term
from stringbound_solvers import Solution, Task


@attrs.frozen(eq=False)
class Scenarios:
    """Block i is worth `offsets[i]`, plus what the clients save, weighted by `weights[i]`."""

    #: The one matrix, with the mean weights, and the blocks made again on it.
    model: Model
    terms: list[Term]
    weights: Floats
    offsets: Floats

    @classmethod
    def of(cls, given: list[Term]) -> Scenarios | None:
        """Return None unless each block is a sum of numbers and of blocks on the same matrix."""
        model, terms, rows = None, [], list[Any]()
        for outer in given:
            block: Any = outer.value([])
            row: Any = 0.0
            for factor, part, places in outer.flattened():
                if isinstance(part, Constant):
                    continue
                if places is not None or type(part) not in (BestOf, Coverage):
                    return None
                assert isinstance(part, BestOf | Coverage)
                if not _have_one_matrix(model := model or part._model, part._model):
                    return None
                twin = part._with(distances=model.distances)
                block, row = factor * twin + block, row + factor * twin._model.weights
            terms.append(Term(1.0, block, None) if np.ndim(row) else outer)
            rows.append(row)
        if model is None:
            return None
        weights = np.array(np.broadcast_arrays(*rows))
        offsets = np.array([term.value([]) for term in terms])
        return cls(attrs.evolve(model, weights=weights.mean(axis=0)), terms, weights, offsets)

    def at(self, levels: Floats) -> Floats:
        """Return each block's value when the clients are at these levels."""
        return np.asarray(self.offsets + (self.weights * (self.model.unserved - levels)).sum(1))

    def values(self, indices: Indices) -> Floats:
        return self.at(self.model.levels(np.asarray(indices).tolist()))

    def solve(self, task: Task, count: float, value: Callable[[Indices], float]) -> Solution | None:
        """Maximise t less the blocks' shortfalls from t over `count`, which is their worst."""
        model, sizes, caps = self.model, self.model.sizes, self.model.levels(task.fixed)
        pairs, many = model.distances.pairs(task.candidates, caps), len(self.offsets)
        most = sizes.exhaustive_pairs if task.exhaustive else sizes.solver_pairs
        if len(pairs[0]) > most or not 0 < task.gap < math.inf:
            return None
        radii = Levels(pairs, caps, model.weights)
        program = radii.program(task, np.zeros(len(task.candidates) + len(radii.rises)))
        tops, bottoms = self.at(radii.nearest), self.at(caps)
        # The best t is the value of the last block that counts. Every column runs from 0 to 1.
        low, high = (np.sort(side)[math.ceil(count) - 1] for side in (bottoms, tops))
        deepest = (high - bottoms).clip(0) * (count > 1)
        # The gap is far above HiGHS's tolerances in this unit, unless an entry would be huge.
        unit = max(task.gap / 1e3, float((tops - bottoms).max()) / 1e6)
        t, *shortfalls = program.add_columns(np.append(low - high, deepest / count))
        blocks, levels = np.nonzero(losses := self.weights[:, radii.clients] * radii.rises / unit)
        program.add_rows(
            -np.inf,
            (tops - low) / unit,
            (blocks, len(task.candidates) + levels, losses[blocks, levels]),
            (np.arange(many), t, (high - low) / unit),
            (np.arange(many), shortfalls, -deepest / unit),
        )
        outcome = program.solve(task, unit / 10, np.isin(task.candidates, task.best))
        string = task.best if outcome.chosen is None else task.candidates[outcome.chosen].tolist()
        found = Solution(string=string, reason=outcome.reason, interrupted=outcome.interrupted)
        if not outcome.optimal:
            return attrs.evolve(found, upper=low - outcome.floor)
        beyond = low - outcome.floor - value(np.array([*task.fixed, *string], np.intp))
        return attrs.evolve(found, error=max(beyond, outcome.tolerance))


def _have_one_matrix(one: Model, other: Model) -> bool:
    """Say whether two models differ only in their weights, unless they are too large to compare."""
    if not np.array_equal(one.unserved, other.unserved):
        return False
    if one.distances.count_below(one.unserved) > one.sizes.roomy_pairs:
        return False
    sites, is_same = np.arange(one.distances.sites), one.distances is other.distances
    for some in () if is_same else chunks(len(sites), 32 + len(sites) // 32):
        ours, theirs = (model.distances.pairs(sites[some], one.unserved) for model in (one, other))
        if not all(map(np.array_equal, ours, theirs)):
            return False
    return True


class ScenarioGains(NearestSiteGains):
    """Gains and swaps have one more axis, the first, for the block."""

    roundings: int
    errors = 0.0

    def __init__(self, scenarios: Scenarios) -> None:
        super().__init__(scenarios.model)
        self._weights = scenarios.weights

    def gains(self, indices: Indices) -> Floats:
        rows, near, distances = self._distances.pairs(indices, self._levels)
        return self._sums(rows, near, self._levels[near] - distances, len(indices))

    def _sums(self, rows: Indices, clients: Indices, amounts: Floats, many: int) -> Floats:
        from scipy.sparse import coo_array

        matrix = coo_array((amounts, (rows, clients)), (many, self._weights.shape[1]))
        # Some releases of SciPy drop the axis of a single row.
        return np.asarray(matrix @ self._weights.T).reshape(many, len(self._weights)).T.copy()


class ScenarioDual(MedianDual):
    """The dual of the mean block, which can also take the weights of any other mix."""

    roundings: int

    def __init__(self, scenarios: Scenarios, fixed: String, string: String) -> None:
        super().__init__(scenarios.model, fixed, string)
        self._table = scenarios.weights
        unserved, pairs = scenarios.model.unserved, scenarios.model.distances
        self.roundings += 2 * len(self._table) + 8
        self.grain = float(is_whole(self._table) and is_whole(unserved) and pairs.are_whole())

    def mixed(self, mix: Floats, parameters: Floats, rough: bool) -> tuple[float, Floats]:
        multipliers, weights = self.multipliers(parameters), mix @ self._table
        constant = float((weights * (self.base - multipliers)).sum())
        return constant, self.pairs.all_savings(multipliers, weights)

    def subgradients(
        self, mix: Floats, parameters: Floats, indices: Indices, counts: Floats
    ) -> tuple[Floats, Floats]:
        multipliers = self.multipliers(parameters)
        if self.smooth:
            served = self.pairs.members_by_client @ np.bincount(indices, counts, self.pairs.sites)
            saved = served * multipliers
        else:
            rows, near, distances = self.pairs.pairs(indices, multipliers)
            served = np.bincount(near, counts[rows], len(parameters))
            saved = np.bincount(near, counts[rows] * (multipliers[near] - distances), len(served))
        limits = self._table @ (self.base - multipliers + saved)
        return limits, (served - 1) * (mix @ self._table) / self.scale
