"""The Lagrangian dual of the p-median problem (Cornuéjols, Fisher and Nemhauser, 1977).

Relax the constraint that each client is assigned once, with a multiplier u for each unit of weight.
The client then saves its present level less u for free, and each chosen site is credited with
max(0, u - distance), even where another site saves that too. The minimum over u is the
linear-programming bound.
"""

import copy

import numpy as np

from stringbound.numerics import Floats, Indices, String
from stringbound_blocks.arrays import CHUNK, chunks
from stringbound_blocks.best_of.clustering import grouped, means_of
from stringbound_blocks.best_of.distances import Sparse
from stringbound_blocks.best_of.model import Model
from stringbound_blocks.best_of.nearby import Nearby
from stringbound_blocks.best_of.points import Points, Singles
from stringbound_cluster import in_parallel
from stringbound_solvers import Relaxation

#: The groups of clients and of sites for each pick.
_CLIENTS, _SITES = 80, 100


def dual_for(model: Model, fixed: String, string: String) -> Relaxation:
    """Return the dual, over groups of clients if the pairs of single ones would be too many."""
    points = model.distances
    if isinstance(points, Nearby) and string:
        base = model.levels(fixed)
        levels = model.ranked(dict.fromkeys(string), 2, base)
        if model.distances.count_below(levels[1]) > model.sizes.merged_pairs:
            return AggregatedDual(model, points, base, levels, string)
    return MedianDual(model, fixed, string)


def _root_scale(curvatures: Floats) -> Floats:
    """Return a scale for each multiplier, in which the dual's curvature is about equal in all."""
    return np.sqrt(np.where(curvatures > 0, curvatures / curvatures.max(initial=1e-300), 1.0))


class MedianDual(Relaxation):
    """The parameters are the multipliers, each scaled by the root of its client's weight."""

    excludes_baseline = True

    def __init__(self, model: Model, fixed: String, string: String) -> None:
        self.weights, self.scale = model.weights, _root_scale(model.weights)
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


class AggregatedDual(Relaxation):
    """The dual for very many points, minimised over sites and clients aggregated into groups.

    A group has one multiplier, which its clients share in proportion to their present levels. The
    proof takes every site and client as it is, so aggregation can only loosen the bound. The
    parameters are the multipliers, scaled by the roots of the groups' weights over their levels.
    """

    excludes_baseline = smooth = True
    restarts = 0

    def __init__(
        self, model: Model, points: Points, base: Floats, levels: Floats, string: String
    ) -> None:
        self._model, self._base = model, base
        # Few picks can afford more groups each. Very many get fewer, to keep their pairs in memory.
        picks = int(max(min(len(string), (1000 * len(string)) ** 0.5), 10))
        self._groups, self._of_site = _groups(points, model.weights, levels[1], picks)
        self._weights = np.bincount(self._groups, model.weights)
        rows = np.vstack([base, levels]).T
        self._costs, first, second = means_of(self._groups, model.weights, rows).T
        sites = means_of(self._of_site, np.ones(points.sites), points.site_points)
        centres = means_of(self._groups, model.weights, points.client_points)
        start, squared = (first + second) / 2, bool(points.metric and points.metric.squared)
        self._caps = np.minimum(np.maximum(second, start * (2.2 if squared else 1.5)), self._costs)
        pairs = Nearby(sites, centres, points.metric, model.sizes).within(self._caps)
        parts = chunks(pairs.sites, 2 * CHUNK * pairs.sites // (len(pairs.near) + 1))
        self._unit_level = float(self._caps.max()) or 1.0
        self._parts = [_SiteGroups(pairs, some, self._unit_level) for some in parts]
        self._scale = _root_scale(self._weights / np.where(start > 0, start, np.inf))
        self.start, self.low, self.high = start * self._scale, 0.0, self._caps * self._scale
        cost = float(model.weights @ levels[0])
        self.tolerance, self.unit = 1e-3 * cost, 1.5 * cost / len(string)
        self.roundings = max(points.roundings, 64)
        # Each node of a search would need a proof, which takes far longer than its steps.
        self.work = points.sites * 20.0
        self.steps = int(np.clip(6e8 / (len(pairs.near) + 1), 80, 260))

    def _multipliers(self, parameters: Floats) -> Floats:
        return np.asarray(np.minimum(parameters / self._scale, self._caps))

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        multipliers = self._multipliers(parameters)
        shares = (multipliers / self._unit_level).astype(np.float32)
        heaviest = float(self._weights.max()) or 1.0
        weights = (self._weights / heaviest).astype(np.float32)
        saved = in_parallel(lambda part: part.savings(shares, weights), self._parts)
        savings = np.concatenate(list(saved), dtype=float) * (self._unit_level * heaviest)
        return float(self._weights @ (self._costs - multipliers)), savings[self._of_site]

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        amounts = np.bincount(self._of_site[indices], counts, self._of_site.max() + 1).astype(float)
        parts = list(in_parallel(lambda part: part.served(amounts), self._parts))
        served = np.sum(parts, axis=0, dtype=float)
        return np.asarray((served - 1) * self._weights / self._scale)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        model, sites = self._model, np.arange(self._model.distances.sites)
        shares = self._multipliers(parameters) / np.where(self._costs > 0, self._costs, 1.0)
        multipliers = self._base * shares.clip(0, 1)[self._groups]
        constant = float((model.weights * (self._base - multipliers)).sum())
        return constant, model.distances.savings(multipliers, model.weights, sites)


class _SiteGroups:
    """Some groups of sites, with their distances in single precision, as shares of a unit."""

    def __init__(self, pairs: Sparse, sites: slice, unit: float) -> None:
        self._sites, own = sites, pairs.of_sites(np.arange(pairs.sites)[sites])
        assert own.distances is not None
        self._near = own.near.astype(np.intp)
        self._distances = (own.distances / unit).astype(np.float32)
        self._saved = own.matrix(np.zeros_like(self._distances))

    def savings(self, multipliers: Singles, weights: Singles) -> Singles:
        saved = multipliers.take(self._near, out=self._saved.data, mode="clip")
        saved -= np.minimum(saved, self._distances)
        return np.asarray(self._saved @ weights)

    def served(self, amounts: Floats) -> Singles:
        """Return how much of these sites each client has within the latest multipliers."""
        self._saved.data[:] = self._saved.data > 0
        return np.asarray(self._saved.T @ amounts[self._sites].astype(np.float32))


def _groups(points: Points, weights: Floats, levels: Floats, picks: int) -> tuple[Indices, Indices]:
    """Return the group of each client and each site. A site weighs as its nearest client does."""
    from scipy.spatial import KDTree

    scales = np.ones_like(levels) if points.metric and points.metric.squared else levels
    near = KDTree(points.client_points).query(points.site_points)[1]
    clients = grouped(points.client_points, weights, scales, _CLIENTS * picks)
    site_weights = weights[near] + weights.mean() / 4
    return clients, grouped(points.site_points, site_weights, scales[near], _SITES * picks)
