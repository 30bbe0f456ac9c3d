"""The Lagrangian dual of the p-median problem, and the integer program that it prunes.

Relax the constraint that each client is assigned once, with a multiplier u for each unit of weight
(Cornuéjols, Fisher and Nemhauser, 1977). The client then saves its present level less u for free,
and each chosen site is credited with max(0, u - distance), even where another site saves that too.
The minimum over u is the linear-programming bound.

HiGHS gets what reduced costs and dominance have not ruled out, in the radius formulation
(Cornuéjols, Nemhauser and Wolsey, 1980; Elloumi, 2010). For a target, its objective becomes a row,
and what is left of a full cover is the set-covering problem.
"""

import copy
import math

import attrs
import numpy as np

from stringbound.numerics import Floats, Indices, Mask, String, sum_error
from stringbound_blocks.arrays import chunks, is_whole, root_scale
from stringbound_blocks.best_of.aggregation import AggregatedDual
from stringbound_blocks.best_of.distances import Pairs, joined
from stringbound_blocks.best_of.model import Model
from stringbound_blocks.best_of.nearby import Nearby
from stringbound_solvers import Program, Relaxation, Solution, Task

#: The most products to spend on finding the sets that lie within others.
_OVERLAPS = 10_000_000


def dual_for(model: Model, fixed: String, string: String) -> Relaxation:
    """Return the dual, over groups of clients if the pairs of single ones would be too many."""
    points = model.distances
    if isinstance(points, Nearby) and string:
        base = model.levels(fixed)
        levels = model.ranked(dict.fromkeys(string), 2, base)
        if model.distances.count_below(levels[1]) > model.sizes.merged_pairs:
            return AggregatedDual(model, points, base, levels, string)
    return MedianDual(model, fixed, string)


class MedianDual(Relaxation):
    """The parameters are the multipliers, each scaled by the root of its client's weight."""

    excludes_baseline = True

    def __init__(self, model: Model, fixed: String, string: String) -> None:
        self.weights, self.scale = model.weights, root_scale(model.weights)
        levels = model.ranked(dict.fromkeys(string), 3, base := model.levels(fixed))
        # Coverage has no kink within the box: a set saves each of its elements' multipliers.
        self.smooth, sizes = model.sets is not None, model.sizes
        if model.sets is not None:
            self.pairs, caps = model.sets, base
        else:
            caps = _caps(model, levels)
            self.pairs = model.distances.within(caps)
            if len(self.pairs.near) <= sizes.roomy_pairs:
                self.pairs.near = self.pairs.near.astype(np.intp)
        self.low, self.high = self.pairs.nearest(caps) * self.scale, caps * self.scale
        self._caps, self.base = caps, base
        first, second = np.minimum(levels[:2], 2 * model.furthest)
        self.start = (first + 0.5 * (np.minimum(second, caps) - first)) * self.scale

        size = len(self.pairs.near) + 20 * len(caps)
        scanned = len(self.pairs.near) * 10 if self.smooth else model.distances.sites * len(caps)
        visits = sizes.visits if self.smooth else max(sizes.visits, 4 * scanned)
        self.steps = int(np.clip(visits / size, *sizes.steps)) // (2 if self.smooth else 1)
        self.restarts = int(np.clip(2e7 / (scanned + 2000 * len(string) + 1), scanned < 5e8, 12))
        cost, whole = (float(model.weights @ (at - model.origin)) for at in (levels[0], base))
        # On a small problem the gap is worth closing; on a large one, to a part in a thousand.
        self.tolerance = 0.0 if size < 500_000 else 1e-3 * (whole - cost if self.smooth else cost)
        self.grain = float(model.is_whole)
        # NumPy adds up the constant in pairs, which rounds each term fewer than 64 times.
        self.roundings = max(self.pairs.roundings, min(len(caps) + 2, 64))

    @property
    def work(self) -> float:  # type: ignore[override]
        return 60 + len(self.pairs.near) / (400 if self.smooth else 180) + len(self._caps) / 40

    def among(self, indices: Indices) -> Relaxation:
        fewer = copy.copy(self)
        fewer.pairs = self.pairs.of_sites(indices)
        return fewer

    def multipliers(self, parameters: Floats) -> Floats:
        return np.minimum(parameters / self.scale, self._caps)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        multipliers = self.multipliers(parameters)
        constant = float((self.weights * (self.base - multipliers)).sum())
        return constant, self.pairs.all_savings(multipliers, self.weights)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        if self.smooth:
            amounts = np.bincount(indices, counts, self.pairs.sites)
            served = self.pairs.members_by_client @ amounts
        else:
            rows, clients, _ = self.pairs.pairs(indices, self.multipliers(parameters))
            served = np.bincount(clients, counts[rows], len(parameters))
        return np.asarray((served - 1) * self.weights / self.scale)


def _caps(model: Model, levels: Floats) -> Floats:
    """Return upper limits for the multipliers. Good ones seldom pass the second-nearest pick.

    Only the pairs within the caps are kept, so the caps come down until those fit in memory.
    """
    pairs = model.distances.count_below
    if pairs(levels[2]) <= model.sizes.roomy_pairs:
        return np.asarray(levels[2])
    for share in (1.0, 0.5, 0.25, 0.1):
        if pairs(caps := levels[0] + share * (levels[1] - levels[0])) <= model.sizes.priced_pairs:
            return np.asarray(caps)
    ceiling = float((levels[0] - model.origin).max())
    while pairs(caps := np.minimum(levels[0], model.origin + ceiling)) > model.sizes.priced_pairs:
        ceiling *= 0.8
    return np.asarray(caps)


def solve(model: Model, task: Task) -> Solution | None:
    """Solve a task, or return None if it is too large or plain branching would be quicker."""
    dual, weights, sizes = task.relaxation, model.weights, model.sizes
    if not isinstance(dual, MedianDual) or task.parameters is None:
        return None
    if task.costs is None and len(task.capacities) < 2 and not _is_nearly_settled(model, task):
        return None
    # Serving a client beyond its multiplier lowers the bound by that much, so no better string
    # serves one much beyond. Counting each farther client as at that cap keeps a relaxation.
    with np.errstate(divide="ignore", over="ignore"):
        caps = dual.multipliers(task.parameters) + np.maximum(1.001 * task.gap, 1e-300) / weights
    caps = np.minimum(np.ceil(caps) if dual.grain else caps, model.levels(task.fixed))
    caps = np.where(weights > 0, caps, model.origin)
    task = attrs.evolve(task, candidates=task.candidates[~_dominated(model, task)])
    parts, room = [], sizes.exhaustive_pairs if task.exhaustive else sizes.solver_pairs
    for some in chunks(len(task.candidates), 64):
        parts.append(model.distances.pairs(task.candidates[some], caps))
        if (room := room - len(parts[-1][0])) < 0:
            return None
    levels = Levels(joined(parts, 64), caps, weights)
    if task.costs is not None:
        return _cheapest(model, task, levels, task.costs[task.candidates])
    if not task.exhaustive and len(task.candidates) > sizes.solver_sites:
        return None
    return _best(model, task, levels)


def _is_nearly_settled(model: Model, task: Task) -> bool:
    """Return whether the gap is small, and many picks or ties would blow up plain branching."""
    levels, before = model.levels([*task.fixed, *task.best]), model.levels(task.fixed)
    size = float(model.weights @ (before - levels if model.sets else levels - model.origin))
    if task.gap > model.sizes.solver_gap * size:
        return False
    return task.length >= model.sizes.solver_picks or bool(_dominated(model, task).mean() > 0.5)


def _dominated(model: Model, task: Task) -> Mask:
    """Return the candidates whose new elements are all in another's, which costs no more.

    Of equals the first stays, and so do the incumbent's. Under a rule, none need be as good.
    """
    sites, dominated = task.candidates, np.zeros(len(task.candidates), bool)
    has_rules = len(task.capacities) or len(task.implied[3])
    if model.sets is None or has_rules or len(sites) ** 2 > _OVERLAPS:
        return dominated
    sets = model.sets.of_sites(sites)
    if np.square(np.bincount(sets.near)).sum() > _OVERLAPS:
        return dominated
    uncovered = np.flatnonzero(model.weights * model.levels(task.fixed))
    members = sets.matrix(np.ones(len(sets.near), np.int32))[:, uncovered]
    shared = (members @ members.T).tocoo()
    counts = shared.diagonal()
    is_subset = shared.data == counts[shared.row]
    inner, outer = shared.row[is_subset], shared.col[is_subset]
    costs = np.zeros(len(sites)) if task.costs is None else task.costs[sites]
    ranks = np.lexsort((-counts, costs)).argsort()
    dominated[inner[ranks[outer] < ranks[inner]]] = True
    return dominated & ~np.isin(sites, task.best)


class Levels:
    """Each distinct distance of each client, as a column that is 1 if no chosen site is that near.

    Attributes
    ----------
    clients, rises, steps
        Each column's client, how far its next distance is beyond, and what that costs.
    nearest
        The least level of each client, from which it counts.
    """

    def __init__(self, pairs: Pairs, caps: Floats, weights: Floats) -> None:
        sites, clients, distances = pairs
        order = np.lexsort((distances, clients))
        self._sites, clients, distances = sites[order], clients[order], distances[order]
        new = (np.diff(clients, prepend=-1) != 0) | (np.diff(distances, prepend=-1.0) != 0)
        self._of_pair: Indices = new.cumsum() - 1
        client, distance = clients[new], distances[new]
        self._first, last = np.diff(client, prepend=-1) != 0, np.diff(client, append=-1) != 0
        self.rises = np.where(last, caps[client], np.roll(distance, -1)) - distance
        self.clients, self.steps, self.nearest = client, weights[client] * self.rises, caps.copy()
        self.nearest[client[self._first]] = distance[self._first]

    def program(self, task: Task, costs: Floats) -> Program:
        """Return the program with these costs. Its columns are the candidates, then the levels."""
        many, levels = len(task.candidates), np.arange(len(self.steps))
        program, later = Program(costs, many), levels[~self._first]
        served, unserved = (self._of_pair, self._sites, 1), (levels, many + levels, 1)
        program.add_rows(self._first, np.inf, served, unserved, (later, many + later - 1, -1))
        if task.length < many:
            program.add_rows(-np.inf, task.length, (0, np.arange(many), 1))
        program.add_rules(task, task.candidates)
        return program


def _best(model: Model, task: Task, levels: Levels) -> Solution:
    """Return the string of most value."""
    program = levels.program(task, np.append(np.zeros(len(task.candidates)), levels.steps))
    # In these units the gap is 100,000, or whole costs stay whole, far above HiGHS's tolerances.
    unit = 1.0 if model.is_whole and task.gap < 1e6 else task.gap / 1e5 or 1.0
    outcome = program.solve(task, unit, np.isin(task.candidates, task.best))
    string = task.best if outcome.chosen is None else task.candidates[outcome.chosen].tolist()
    found = Solution(string=string, reason=outcome.reason, interrupted=outcome.interrupted)
    if not outcome.optimal:
        return attrs.evolve(found, upper=model.saving(levels.nearest) - outcome.floor)
    # In costs, which keep their digits: what the string pays beyond the solver's lower bound.
    paid = float((model.weights * (model.levels([*task.fixed, *string]) - levels.nearest)).sum())
    return attrs.evolve(found, error=max(paid - outcome.floor, outcome.tolerance))


def _cheapest(model: Model, task: Task, levels: Levels, costs: Floats) -> Solution:
    """Return the cheapest string that is worth enough, given the candidates' costs."""
    steps, most = levels.steps, model.saving(levels.nearest)
    spare = most - task.enough + sum_error(2 * len(model.weights) + 16, most + abs(task.enough))
    spare = math.floor(spare) if model.is_whole else spare
    program = levels.program(task, np.append(costs, np.zeros(len(steps))))
    columns, fits = len(costs) + np.arange(len(steps)), steps <= spare
    program.add_rows(-np.inf, 0.0, (0, columns[~fits], 1.0))
    if spare > 0:  # The solver's tolerance is a billionth of what can be spared.
        program.add_rows(-np.inf, 1e3, (0, columns[fits], 1e3 * steps[fits] / spare))
    start = np.isin(task.candidates, task.best)
    spent = float(costs[start].sum())
    outcome = program.solve(task, 1.0 if is_whole(costs) and spent < 1e6 else spent / 1e5, start)
    string = task.best if outcome.chosen is None else task.candidates[outcome.chosen].tolist()
    return Solution(
        string=string, lower=outcome.floor, reason=outcome.reason, interrupted=outcome.interrupted
    )
