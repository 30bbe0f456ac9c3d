"""Distances among many points in few dimensions, where most pairs are never looked at.

The clients are sorted into the leaves of a k-d tree (Bentley, 1975), called cells. The triangle
inequality then rules out a distant cell whole.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from stringbound.numerics import EPSILON, Floats, Indices
from stringbound_blocks.arrays import CHUNK, chunks, map_chunks
from stringbound_blocks.best_of.distances import Pairs, Screen, joined
from stringbound_blocks.best_of.points import Metric, Points, Straight


class Nearby(Points):
    """Points whose clients are sorted into cells."""

    batch = 512

    @functools.cached_property
    def cells(self) -> Cells:
        return Cells(self.client_points, self.metric, int(self.clients**0.5 / 4) + 2)

    @functools.cached_property
    def _large_cells(self) -> Cells:
        return Cells(self.client_points, self.metric, int(self.clients**0.5) + 2)

    def screen(self, weights: Floats) -> Screen:
        quick, slack = super().screen(weights), 1 + 2 * EPSILON * self.roundings
        if quick and self.clients < self._sizes.screened_clients:
            return quick

        def tight(levels: Floats, sites: Indices) -> Floats:
            if quick and not self._are_local(sites, levels, 0.1):
                return quick(levels, sites)
            return self.savings(levels * (1 + 16 * EPSILON), weights, sites) * slack

        return CellScreen(self._large_cells, self.site_points, weights, tight)

    def _are_local(self, sites: Indices, levels: Floats, share: float) -> bool:
        """Return whether a sample of these sites reaches less than a share of the cells."""
        cells, sample = self.cells, self.site_points[sites[:: len(sites) // 8 + 1]]
        reaches = cells.reaches(cells.arranged(levels))
        return len(sites) > 2 and bool(cells.near(sample, reaches).mean() < share)

    def _savings(self, levels: Floats, weights: Floats, sites: Indices) -> Floats:
        if not self._are_local(sites, levels, 0.4):
            return super()._savings(levels, weights, sites)
        cells = self.cells
        levels, weights = cells.arranged(levels), cells.arranged(weights)
        reaches = cells.reaches(levels)

        def part(points: Floats) -> Floats:
            savings = np.zeros(len(points))
            for places, near, distances in cells.distances(points, reaches):
                saved = levels.take(near, axis=0)
                saved -= np.minimum(distances, saved, out=distances)
                sums = np.vecdot(saved, weights.take(near, axis=0))
                savings += np.bincount(places, sums, len(points))
            return savings

        parts = map_chunks(part, self.site_points[sites], cells.batch, "Distances", per_task=2)
        return np.concatenate(parts)

    def pairs(self, sites: Indices, below: Floats) -> Pairs:
        if not self._are_local(sites, below, 0.25):
            return super().pairs(sites, below)
        cells = self.cells
        reaches = cells.reaches(below := cells.arranged(below))

        def part(points: Floats) -> Pairs:
            parts = []
            for places, near, distances in cells.distances(points, reaches):
                kept = distances < below.take(near, axis=0)
                at, rows = np.flatnonzero(kept), places.repeat(np.count_nonzero(kept, axis=1))
                parts.append((rows, cells.members.take(near, axis=0).take(at), distances.take(at)))
            return joined(parts)

        parts = map_chunks(part, self.site_points[sites], cells.batch, per_task=2)
        return joined(parts, cells.batch)


class Cells:
    """The clients by cell. Each is a row of `members`, padded with a client that does not exist.

    A *line* is the Manhattan distance if the metric is None, and otherwise the Euclidean one.
    """

    def __init__(self, clients: Floats, metric: Metric | None, size: int) -> None:
        self._metric, self._norm = metric, 1 if metric is None else 2
        #: No distance is below this many times its line's square or, if None, below its line.
        self.factor = None
        if metric is not None and metric.squared:
            self.factor = metric.factor if isinstance(metric, Straight) else 1.0
        leaves = list(_leaves(clients, size))
        self.members = np.full((len(leaves), max(map(len, leaves))), len(clients))
        for row, leaf in zip(self.members, leaves, strict=True):
            row[: len(leaf)] = leaf
        #: How many sites to compare with all cells at a time.
        self.batch = CHUNK // 2 // len(leaves) + 1
        padded = np.where(self.members < len(clients), self.members, self.members[:, :1])
        self.points = clients[padded]
        self._axes = np.ascontiguousarray(np.moveaxis(self.points, -1, 0))
        self._centres = (self.points.min(axis=1) + self.points.max(axis=1)) / 2
        self._radii = self.offsets(self._centres).max(axis=1)

    def arranged(self, values: Floats) -> Floats:
        """Return the clients' numbers cell by cell, with 0 for the padding."""
        return np.append(values, 0.0).take(self.members)

    def offsets(self, centres: Floats) -> Floats:
        """Return the line from each client to its cell's entry of `centres`."""
        return np.asarray(np.linalg.norm(self.points - centres[:, None], self._norm, axis=-1))

    def lines(self, sites: Floats, centres: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        return cdist(sites, centres, "cityblock" if self._metric is None else "euclidean")

    def longest_lines(self, distances: Floats) -> Floats:
        return distances if self.factor is None else np.sqrt(distances / self.factor)

    def reaches(self, levels: Floats) -> Floats:
        """Return the line from each centre beyond which a site is below no arranged level."""
        line = self.longest_lines(levels.max(axis=1).clip(0))
        return np.asarray((line + self._radii) * (1 + 1e-9) + 1e-150)

    def near(self, sites: Floats, reaches: Floats) -> Any:
        """Return which cells each site is within reach of."""
        return self.lines(sites, self._centres) < reaches

    def distances(self, sites: Floats, reaches: Floats) -> Iterator[Pairs]:
        """Yield some sites' places, a cell that each is near, and its distances to the members."""
        places, cells = np.divmod(np.flatnonzero(self.near(sites, reaches)), len(self.members))
        for some in chunks(len(cells), CHUNK // 4 // self.members.shape[1]):
            starts, ends = sites[places[some]], self._axes.take(cells[some], axis=1)
            # Only a metric of someone's own looks at the points again.
            is_plain = self._metric is None or isinstance(self._metric, Straight)
            apart = np.subtract(ends, starts.T[:, :, None], out=ends if is_plain else None)
            sums = (np.abs if self._metric is None else np.square)(apart, out=apart)[0]
            for axis in apart[1:]:
                sums += axis
            if self._metric is not None:
                sums = self._metric.distances(sums, starts[:, None], np.moveaxis(ends, 0, -1))
            yield places[some], cells[some], sums


def _leaves(points: Floats, size: int) -> Iterator[Indices]:
    """Yield the leaves of a k-d tree. One of equal points may be too large, and is cut up."""
    from scipy.spatial import cKDTree

    nodes: list[Any] = [cKDTree(points, size).tree]
    while nodes:
        if (node := nodes.pop()).lesser is None:
            yield from np.array_split(node.indices, -(-node.children // size))
        else:
            nodes += [node.greater, node.lesser]


class CellScreen:
    """Rough overestimates of savings, and `tight` ones for sites that may lead or are in doubt.

    A line is convex, so a client saves at most a + e. Here a is what a client with the cell's mean
    level would save at its centre of weight, and e has a mean of 0. If e is within R of 0, and half
    its mean size is at most h, then the mean of max(a + e, 0) is convex in a, at most h at 0, and
    max(a, 0) beyond R. So it is at most max(a, 0) + h max(1 - |a| / R, 0).
    """

    def __init__(self, cells: Cells, sites: Floats, weights: Floats, tight: Screen) -> None:
        self._sites, self._tight, self._levels, self._leading = sites, tight, np.zeros(0), 0.0
        self.cells, self._weights = cells, cells.arranged(weights)
        self._masses = self._weights.sum(axis=1)
        self._shares = self._weights / np.where(self._masses > 0, self._masses, 1.0)[:, None]
        self._centres = np.einsum("ij,ijk->ik", self._shares, cells.points)
        self._offsets, self._zeros = cells.offsets(self._centres), np.zeros(len(self._masses))
        # No sum here is longer than a cell and the list of cells together.
        self._slack = 4 * (sum(cells.members.shape) + 32) * EPSILON
        #: The most that round-off has moved a centre.
        self._centre_error = self._slack * float(np.abs(cells.points).sum(axis=-1).max())
        self._by_place = self._spread(self._offsets, self._centre_error)

    def __call__(self, levels: Floats, sites: Indices) -> Floats:
        if not np.array_equal(levels, self._levels):
            self._take(levels)
        parts = map_chunks(self._rough, self._sites[sites], self.cells.batch, per_task=1)
        savings, allowances = np.concatenate(parts).T
        if savings.max() > 1.2 * self._leading:
            self._leading = max(self._leading, self._tight(levels, sites[[savings.argmax()]])[0])
        again = np.flatnonzero((savings > self._leading) | (allowances > 0.6 * savings))
        if len(again):
            savings[again] = self._tight(levels, sites[again])
            self._leading = max(self._leading, savings[again].max())
        return np.asarray(savings)

    def _spread(self, sizes: Floats, error: Floats | float) -> tuple[Floats, Floats]:
        """Return R and h for each cell, from the sizes of its clients' deviations."""
        widest = (sizes * (self._shares > 0)).max(axis=1)
        return widest + error + 1e-300, np.vecdot(sizes, self._shares) / 2 + error

    def _take(self, levels: Floats) -> None:
        """Prepare for these levels. They are raised by what round-off could take off a term."""
        self._levels, self._leading = levels.copy(), 0.0
        raised = self.cells.arranged(levels * (1 + self._slack))
        own = (self.cells.factor or 0.0) * self._offsets**2
        net, error = raised - own, 2 * self._slack * (raised + own).max(axis=1)
        means = np.vecdot(net, self._shares)
        self._means, self._by_level = means + error, self._spread(abs(net - means[:, None]), error)

    def _rough(self, sites: Floats) -> Floats:
        """Return for each site an upper bound, and the part of it that is the allowance for e."""
        lines, factor = self.cells.lines(sites, self._centres), self.cells.factor
        # How fast the distance changes with a client's place.
        slope = 1.0 if factor is None else 2 * factor * (1 + self._slack) * lines
        widest, half = (a + slope * b for a, b in zip(self._by_level, self._by_place, strict=True))
        if factor is not None:
            lines *= lines * (factor * (1 - self._slack))
        gaps = np.subtract(self._means + slope * self._centre_error, lines, out=lines)
        sure = np.maximum(gaps, self._zeros) @ self._masses
        kinks = np.minimum(np.abs(gaps, out=gaps), widest, out=gaps)
        np.subtract(widest, kinks, out=kinks)
        kinks *= half / widest
        allowances = kinks @ self._masses
        return np.column_stack([(sure + allowances) * (1 + self._slack), allowances])
