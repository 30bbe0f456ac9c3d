"""Distances between points, computed in chunks and never held whole in double precision.

Exact distances come from SciPy. Most pairs need only a lower bound, which is far quicker.
"""

from __future__ import annotations

import abc
import functools
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from stringbound.numerics import Floats, Indices
from stringbound_blocks.arrays import CHUNK, chunks, is_whole, map_chunks
from stringbound_blocks.best_of.distances import (
    Full,
    Pairs,
    RunningSavings,
    Screen,
    Sizes,
    Sparse,
    joined,
)

Singles: TypeAlias = NDArray[np.float32]
_SINGLE = 2.0**-24


class Metric(abc.ABC):
    """A distance of your own, for `from_points`. It is never below the Euclidean distance.

    That lets most pairs of points be skipped. Only `distances` must be implemented.

    Attributes
    ----------
    squared : bool
        Whether a distance is never below the squared Euclidean distance instead.
    doubt : float
        A pair is surely the nearer of two if its Euclidean distance is shorter by this share.
    """

    squared: bool = False
    doubt: float = 1.0

    @abc.abstractmethod
    def distances(self, squares: Floats, starts: Floats, ends: Floats) -> Floats:
        """Return the distance of each pair of points.

        Parameters
        ----------
        squares
            The pairs' squared Euclidean distances.
        starts, ends
            The sites and clients. They broadcast to `squares`, with coordinates on one more axis.
        """

    def line(self, distance: float) -> float | None:
        """Return the Euclidean radius that holds exactly the pairs within a distance, if any."""
        return None


class Straight(Metric):
    """The Euclidean distance or, given a factor, that many times its square."""

    doubt = 0.0

    def __init__(self, factor: float | None = None) -> None:
        self.squared, self.factor = factor is not None, factor or 1.0

    def distances(self, squares: Floats, starts: Floats, ends: Floats) -> Floats:
        return self.of_squares(squares)

    def of_squares(self, squares: Floats) -> Floats:
        if not self.squared:
            return np.sqrt(squares)
        return squares if self.factor == 1 else squares * self.factor

    def line(self, distance: float) -> float:
        return float((distance / self.factor) ** 0.5) if self.squared else distance


#: Cosine takes unit vectors: half their squared distance is the cosine distance.
STRAIGHT = {"euclidean": Straight(), "sqeuclidean": Straight(1.0), "cosine": Straight(0.5)}


class Computed(Full):
    """Distances that are worked out when they are asked for. The latest rows are kept."""

    batch = 64

    def __init__(self, sites: int, clients: int, sizes: Sizes) -> None:
        self.sites, self.clients, self._sizes = sites, clients, sizes
        self._rows: dict[int, Floats] = {}

    def row(self, site: int) -> tuple[Any, Floats]:
        if (row := self._rows.pop(site, None)) is None:
            row = self.block(np.array([site]))[0]
            if len(self._rows) * self.clients > 8_000_000:
                del self._rows[next(iter(self._rows))]
        self._rows[site] = row
        return slice(None), row

    def lacks_routes(self) -> bool:
        return False


class Points(Computed):
    """Points in arrays. A metric of None is the Manhattan distance."""

    def __init__(self, sites: Floats, clients: Floats, metric: Metric | None, sizes: Sizes) -> None:
        super().__init__(len(sites), len(clients), sizes)
        self.metric, self.client_points = metric, np.ascontiguousarray(clients)
        self.site_points = self.client_points if sites is clients else np.ascontiguousarray(sites)
        self._are_few = self.clients * self.sites <= sizes.exact_pairs

    def block(self, sites: Indices, clients: Indices | None = None) -> Floats:
        from scipy.spatial.distance import cdist

        starts = self.site_points[sites]
        ends = self.client_points if clients is None else self.client_points[clients]
        if self.metric is None:
            return cdist(starts, ends, "cityblock")
        return self.metric.distances(cdist(starts, ends, "sqeuclidean"), starts[:, None], ends)

    def are_whole(self) -> bool:
        if self.metric in (None, STRAIGHT["sqeuclidean"]) and is_whole(self.site_points):
            return is_whole(self.client_points)
        return super().are_whole()

    @functools.cached_property
    def _floors(self) -> Floors | None:
        if (metric := self.metric) is None or self._are_few:
            return None
        factor = metric.factor if isinstance(metric, Straight) else 1.0
        stored = self._sizes.stored_floors
        return Floors(self.site_points, self.client_points, factor, not metric.squared, stored)

    @property
    def batch(self) -> int:  # type: ignore[override]
        return 4096 if self._floors and self._floors.are_stored else 64

    def screen(self, weights: Floats) -> Screen | None:
        return self._floors.screen(weights) if self._floors else None

    def pairs(self, sites: Indices, below: Floats) -> Pairs:
        if (floors := self._floors) is None:
            return super().pairs(sites, below)
        raised = floors.rounded_up(below)

        def part(some: Indices) -> Pairs:
            maybe = np.flatnonzero(floors.block(some) < raised)
            rows, clients = np.divmod(maybe, self.clients)
            if len(maybe) > len(some) * self.clients // 6:
                distances = self.block(some).ravel()[maybe]
            else:
                distances = self._paired(some, rows, clients)
            kept = (distances < below[clients]).nonzero()[0]
            return rows[kept], clients[kept], distances[kept]

        return joined(map_chunks(part, sites, floors.rows), floors.rows)

    def _paired(self, sites: Indices, rows: Indices, clients: Indices) -> Any:
        """Return the distance from each `sites[rows[i]]` to `clients[i]`."""
        starts = self.site_points[sites].take(rows, axis=0)
        ends = self.client_points.take(clients, axis=0)
        apart = ends - starts
        assert self.metric is not None
        return self.metric.distances(np.einsum("ij,ij->i", apart, apart), starts, ends)

    def _largest_among(self, margin: float) -> float:
        """Return the largest distance of the pairs that are, to a margin, the furthest apart."""
        from scipy.spatial.distance import cdist

        def part(some: Indices) -> float:
            if not margin:
                return float(self.block(some).max())
            squares = cdist(self.site_points[some], self.client_points, "sqeuclidean")
            rows, clients = np.nonzero(squares >= squares.max() * (1 - margin) ** 2)
            return float(self._paired(some, rows, clients).max())

        sites = self._floors.farthest_sites(margin) if self._floors else self._outermost_sites()
        return max(map_chunks(part, sites, CHUNK // self.clients, "Distances"))

    def _outermost_sites(self) -> Indices:
        """Return sites of which one has the largest distance: few, for Manhattan in few axes.

        That distance is the largest difference of two points along any diagonal.
        """
        axes = self.site_points.shape[1]
        if self.metric or self._are_few or 2**axes > min(self.sites, self.clients) // 2:
            return np.arange(self.sites)
        sites, diagonals = self.site_points - self.site_points[0], product((1, -1), repeat=axes)
        return np.unique([(sites @ diagonal).argmax() for diagonal in diagonals])

    def largest(self) -> float:
        largest, metric = self._largest_among(0.0), self.metric
        if metric is not None and metric.line(largest) is None:
            largest = max(largest, self._largest_among(metric.doubt))
        if self._floors and isinstance(metric, Straight):
            self._floors.note_widest(largest)
        return largest

    def covering(self, radius: float) -> Sparse:
        """Find the pairs by a k-d tree, where there are many points with few coordinates."""
        line = radius if self.metric is None else self.metric.line(radius)
        if self._are_few or self.client_points.shape[1] > 6 or line is None:
            return super().covering(radius)
        from scipy.spatial import KDTree

        pairs = self.count_below(self.levels_beyond(radius, self._sizes.covering_pairs))
        tree, reach, counts, near = KDTree(self.client_points), line * (1 + 1e-12), [], []
        norm, size = 1 if self.metric is None else 2, int(2e6 * self.sites / (pairs + self.sites))
        for some in chunks(self.sites, size, "Finding neighbours"):
            own = KDTree(self.site_points[some])
            links = own.sparse_distance_matrix(tree, reach, norm, output_type="ndarray")
            counts.append(np.bincount(links["i"], minlength=own.n))
            by_site = np.sort(links["i"] * self.clients + links["j"])
            near.append((by_site % self.clients).astype(np.int32))
        starts = np.cumsum(np.concatenate([[0], *counts]))
        return Sparse(starts, np.concatenate(near), None, self.clients)


class Floors:
    """Lower bounds on the distances, from one product of single-precision matrices.

    A pair's sum of squares is |s|² + |c|² - 2 s.c. Both norms are shrunk by twice the most that
    rounding can add, so the product is never above the true sum. A distance is `factor` times that
    sum or, with `root`, at least its root.
    """

    def __init__(
        self, sites: Floats, clients: Floats, factor: float, root: bool, stored: int
    ) -> None:
        self.are_stored = len(sites) * len(clients) <= stored
        centre, width, self._same = clients.mean(axis=0), clients.shape[1], sites is clients
        self._clients = clients - centre
        self._sites = self._clients if self._same else sites - centre
        self._norms = [np.einsum("ij,ij->i", xy, xy) for xy in (self._sites, self._clients)]
        scale = float(max(self._norms[0].max(), self._norms[1].max())) or 1.0
        self._slack = 4 * (width + 8) * _SINGLE
        self._left = np.ones((len(sites), width + 2), np.float32)
        self._right = np.ones((width + 2, len(clients)), np.float32)
        self._left[:, :width] = self._sites * (-2 / scale**0.5)
        self._left[:, width] = self._norms[0] * ((1 - self._slack) / scale) - 1e-30
        self._right[:width] = self._clients.T / scale**0.5
        self._right[width + 1] = self._norms[1] * ((1 - self._slack) / scale)
        self._factor, self._root, self._scale = factor, root, scale
        self._unit = scale**0.5 if root else scale * factor
        # A product of narrow factors is bound by memory, so its block should fit the cache.
        self.rows = max(CHUNK // 2 // len(clients), min(width, 32))
        self._widest = np.inf
        # A maximum against a row is several times quicker than against a scalar.
        self._zeros = np.zeros(len(clients), np.float32)

    def _compute(self, sites: Any) -> Singles:
        floors: Singles = self._left[sites] @ self._right
        if self._root:
            np.sqrt(np.maximum(floors, self._zeros, out=floors), out=floors)
        return floors

    @functools.cached_property
    def _stored(self) -> Singles | None:
        return self._compute(slice(None)) if self.are_stored else None

    def block(self, sites: Indices) -> Singles:
        return self._compute(sites) if self._stored is None else self._stored.take(sites, axis=0)

    def rounded_up(self, levels: Floats) -> Singles:
        """Return levels in the unit of the lower bounds, rounded up."""
        return np.asarray(np.minimum(levels * ((1 + self._slack) / self._unit), 1e25), np.float32)

    def screen(self, weights: Floats) -> Screen:
        heaviest = float(weights.max()) or 1.0
        shares = np.maximum(weights / heaviest, 1e-20 * (weights > 0)).astype(np.float32)
        # A sum of n terms of one sign is off by at most n roundings, in any order.
        unit = self._unit * heaviest * (1 + _SINGLE) ** (len(weights) + 8)
        # With the levels in its last row, the product itself is each pair's saving.
        fused = None if self._root or self._stored is not None else -self._right
        running = None
        if (stored := self._stored) is not None:
            running = RunningSavings(stored if self._same else stored.T, shares)

        def screen(levels: Floats, sites: Indices) -> Floats:
            if not self._root and len(sites) == len(self._sites) and levels.min() >= self._widest:
                return self._unclipped_savings(levels, weights)[sites]
            raised = self.rounded_up(levels)
            if running:
                return running(raised, sites) * (self._unit * heaviest * (1 + 4 * _SINGLE))
            if fused is not None:
                np.subtract(raised, self._right[-1], out=fused[-1])

            def part(some: Indices) -> Floats:
                if fused is None:
                    block = self.block(some)
                    np.subtract(raised, block, out=block)
                else:
                    block = self._left[some] @ fused
                return np.asarray(np.maximum(block, self._zeros, out=block) @ shares, float)

            return np.concatenate(map_chunks(part, sites, self.rows, "Distances")) * unit

        return screen

    def _unclipped_savings(self, levels: Floats, weights: Floats) -> Floats:
        """Return all savings in closed form, which holds while no distance is above any level."""
        squares = weights.sum() * self._norms[0] + weights @ self._norms[1]
        squares -= 2 * self._sites @ (weights @ self._clients)
        whole = float(weights @ levels) * (1 + 1e-15 * (len(weights) + len(self._right)))
        return np.asarray(whole - self._factor * squares)

    def farthest_sites(self, margin: float) -> Indices:
        """Return a few sites, one of which has the largest distance of all to some client.

        That pair's Euclidean distance may be shorter than the longest by the share `margin`.
        Only points far from the centre can be far apart, so those go first and most are skipped.
        """
        away, out = np.sqrt(self._norms[0] / self._scale), np.sqrt(self._norms[1] / self._scale)
        sites, clients = np.argsort(-away), np.argsort(-out)
        right, out = self._right[:, clients], out[clients]
        tops, span = np.full(len(sites), -np.inf), 0.0
        for some in chunks(len(sites), self.rows):
            reach = span * (1 - 1e-6 - margin)
            needed = np.searchsorted(-out, away[sites[some.start]] - reach, "right")
            # Within one set of points, each pair need be met only once.
            first = some.start if self._same else 0
            if first >= needed:
                break
            tops[some] = (self._left[sites[some]] @ right[:, first:needed]).max(axis=1)
            span = max(span, float(tops[some].max().clip(0)) ** 0.5)
        return sites.compress(tops >= tops.max() * (1 - margin) ** 2 - 4 * self._slack)

    def note_widest(self, distance: float) -> None:
        self._widest = distance
