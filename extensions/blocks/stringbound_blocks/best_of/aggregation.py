"""Very many points, aggregated into groups: to minimise the dual, and to move all open sites."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from stringbound.clock import report_progress
from stringbound.numerics import Floats, Indices, String
from stringbound_blocks.arrays import CHUNK, chunks, root_scale
from stringbound_blocks.best_of.distances import Sparse
from stringbound_blocks.best_of.model import Model
from stringbound_blocks.best_of.nearby import Nearby
from stringbound_blocks.best_of.points import Points, Singles
from stringbound_cluster import in_parallel, thread_count
from stringbound_solvers import Relaxation

#: In the dual, the groups of clients and of sites for each pick.
_CLIENTS, _SITES = 80, 100
#: In moving sites, the groups of clients for each, and the visits of all the noisy steps to them.
_GROUPS, _VISITS = 50, 3e6
#: The first and last noise, as shares of a site's mean distance to its clients.
_NOISE = (0.25, 0.04)


def means_of(groups: Indices, weights: Floats, rows: Floats) -> Floats:
    """Return each group's weighted mean row. In a group without weight, all count equally."""
    weights = np.where(np.bincount(groups, weights)[groups] > 0, weights, 1.0)
    shares = weights / np.bincount(groups, weights)[groups]
    return np.column_stack([np.bincount(groups, shares * column) for column in rows.T])


def grouped(points: Floats, weights: Floats, levels: Floats, many: int) -> Indices:
    """Return each point's group, of up to `many`, by halving those with the largest error.

    Aggregation moves a distance by about the square of a client's offset, over its level.
    """
    groups, count = np.zeros(len(points), np.intp), 1
    while count < many:
        offsets = points - means_of(groups, weights, points)[groups]
        spreads = means_of(groups, weights, offsets**2)
        error = spreads.sum(axis=1) * np.bincount(groups, weights / (weights.max() or 1.0))
        error /= means_of(groups, weights, levels[:, None])[:, 0] + 1e-100
        halved = np.zeros(count, bool)
        halved[np.argsort(-error, kind="stable")[: min(count // 3 + 1, many - count)]] = True
        beyond = offsets[np.arange(len(points)), spreads.argmax(axis=1)[groups]] > 0
        groups = np.unique(2 * groups + (halved[groups] & beyond), return_inverse=True)[1]
        if count == (count := int(groups.max()) + 1):
            break
    return groups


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
        self._scale = root_scale(self._weights / np.where(start > 0, start, np.inf))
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


@attrs.frozen(eq=False)
class LocationAllocation:
    """Cooper's (1964) alternating heuristic, with noise that dies down as in annealing.

    It moves all sites together as free points, which no series of single swaps would do. A client
    counts for a site only within its entry of `reaches`, by the given norm.
    """

    _clients: Floats
    _weights: Floats
    _reaches: Floats
    _norm: int
    _squared: bool

    def run(self, sites: Floats) -> Floats:
        coarse, random = self._aggregated(sites), np.random.default_rng(0)
        steps = int(np.clip(_VISITS / len(coarse._clients), 50, 600))
        for done, noise in enumerate([*np.linspace(*_NOISE, steps), *[0.0] * 30]):
            report_progress("Moving sites", done, steps + 30)
            sites, lines = coarse._step(sites)
            sites += noise * lines[:, None] * random.normal(size=sites.shape)
        for done in range(16):
            report_progress("Settling sites", done, 16)
            sites = self._step(sites)[0]
        return sites

    def _aggregated(self, sites: Floats) -> LocationAllocation:
        lines = self._nearest(sites)[0]
        levels = np.ones_like(lines) if self._squared else lines
        groups = grouped(self._clients, self._weights, levels, _GROUPS * max(len(sites), 20))
        rows = np.column_stack([self._reaches, self._clients])
        means = means_of(groups, self._weights, rows)
        weights = np.bincount(groups, self._weights).astype(float)
        return LocationAllocation(means[:, 1:], weights, means[:, 0], self._norm, self._squared)

    def _nearest(self, sites: Floats) -> Any:
        from scipy.spatial import KDTree

        return KDTree(sites).query(self._clients, p=self._norm, workers=thread_count())

    def _step(self, sites: Floats) -> tuple[Floats, Floats]:
        """Return the sites after an over-relaxed step, and their mean distances to their clients.

        The step is Weiszfeld's (1937) towards the median or, for squares, Lloyd's towards the mean.
        """
        lines, nearest = self._nearest(sites)
        weights = self._weights * (lines < self._reaches)

        def mean(values: Floats, by: Floats) -> Floats:
            total = np.bincount(nearest, by, len(sites))
            return np.bincount(nearest, by * values, len(sites)) / np.where(total > 0, total, 1.0)

        typical, moved = mean(lines, weights), sites.copy()
        smoothing = 0.1 * typical[nearest] + 1e-100
        for axis, apart in enumerate((self._clients - sites[nearest]).T):
            if self._squared:
                moved[:, axis] += 1.5 * mean(apart, weights)
            else:
                pulls = weights / ((np.abs(apart) if self._norm == 1 else lines) + smoothing)
                moved[:, axis] += (2.4 if self._norm == 2 else 1.9) * mean(apart, pulls)
        return moved, typical
