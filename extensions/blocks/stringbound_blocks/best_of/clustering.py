"""Clustering of weighted points: to aggregate them, and to move all open sites at once."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from stringbound.clock import report_progress
from stringbound.numerics import Floats, Indices
from stringbound_cluster import thread_count

#: The groups of clients for each site, and the visits that the noisy steps pay them in all.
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
