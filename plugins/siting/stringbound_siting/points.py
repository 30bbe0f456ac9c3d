"""Distances between points, computed block by block and never held whole in double precision.

Exact distances come from SciPy. Most pairs need only a floor under theirs, which one product of
single-precision matrices gives.
"""

from __future__ import annotations

import functools
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

import stringbound as sb
from stringbound_siting.distances import (
    BLOCK,
    Floats,
    Full,
    Indices,
    Pairs,
    Screen,
    Sparse,
    blocks,
    joined,
)

Singles: TypeAlias = NDArray[np.float32]
#: "ground" takes earth-centred metres, and gives metres along the surface.
Metric: TypeAlias = Literal["euclidean", "sqeuclidean", "manhattan", "cosine", "ground", "sqground"]

_EARTH = 6_371_008.8
_SINGLE = 2.0**-24
#: Up to this many pairs, exact distances are quick enough; up to the next, floors are stored.
_FEW, _STORED = 250_000, 16_000_000
#: The most pairs within a radius. Each takes 12 bytes, and twice that for a moment.
MOST_PAIRS = 300_000_000


class Points(Full):
    def __init__(self, clients: Floats, sites: Floats | None, metric: Metric) -> None:
        self._metric = metric
        self._clients = _prepared(clients, metric, "client")
        self._sites = self._clients if sites is None else _prepared(sites, metric, "site")
        self.clients, self.sites = len(self._clients), len(self._sites)
        self._screened = metric != "manhattan" and self.clients * self.sites > _FEW
        self._rows: dict[int, Floats] = {}

    def _from_base(self, base: Any) -> Any:
        """Distances from sums of squares, or for manhattan from themselves."""
        if self._metric in ("ground", "sqground"):
            arc = 2 * _EARTH * np.arcsin(np.minimum(np.sqrt(base) / (2 * _EARTH), 1.0))
            return arc if self._metric == "ground" else arc * arc
        return (
            np.sqrt(base)
            if self._metric == "euclidean"
            else base / 2
            if self._metric == "cosine"
            else base
        )

    def block(self, sites: Indices, clients: Indices | None = None) -> Floats:
        return self._between(
            self._sites[sites], self._clients if clients is None else self._clients[clients]
        )

    def _between(self, sites: Floats, clients: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        base = (
            cdist(sites, clients, "cityblock")
            if self._metric == "manhattan"
            else cdist(sites, clients, "sqeuclidean")
        )
        return np.asarray(self._from_base(base))

    def row(self, site: int) -> tuple[Any, Floats]:
        if (row := self._rows.pop(site, None)) is None:
            row = self._between(self._sites[site : site + 1], self._clients)[0]
            if len(self._rows) * self.clients > 8_000_000:
                del self._rows[next(iter(self._rows))]
        self._rows[site] = row
        return slice(None), row

    @functools.cached_property
    def _factors(self) -> tuple[Singles, Singles, float]:
        """Matrices whose product is never above a pair's sum of squares, in the unit given last.

        That sum is |s|^2 + |c|^2 - 2 s.c. Both norms are shrunk by twice the most that rounding
        the factors and their product can add.
        """
        centre, width = self._clients.mean(axis=0), self._clients.shape[1]
        clients = self._clients - centre
        sites = clients if self._sites is self._clients else self._sites - centre
        norms = [np.einsum("ij,ij->i", points, points) for points in (sites, clients)]
        unit = float(max(norms[0].max(), norms[1].max())) or 1.0
        shrink = (1 - 4 * (width + 8) * _SINGLE) / unit
        left, right = (
            np.ones((self.sites, width + 2), np.float32),
            np.ones((width + 2, self.clients), np.float32),
        )
        left[:, :width], left[:, width] = sites * (-2 / unit**0.5), norms[0] * shrink - 1e-30
        right[:width], right[width + 1] = clients.T / unit**0.5, norms[1] * shrink
        return left, right, unit

    @property
    def _floor_unit(self) -> float:
        """What a floor is measured in. On the ground it is the chord, which is below the arc."""
        unit = self._factors[2]
        return unit**0.5 if self._is_root else unit / 2 if self._metric == "cosine" else unit

    @property
    def _is_root(self) -> bool:
        return self._metric in ("euclidean", "ground")

    def _compute_floors(self, sites: Any) -> Singles:
        left, right, _ = self._factors
        floors: Singles = left[sites] @ right
        return np.sqrt(np.maximum(floors, 0, out=floors), out=floors) if self._is_root else floors

    @functools.cached_property
    def _stored(self) -> Singles | None:
        return self._compute_floors(slice(None)) if self.sites * self.clients <= _STORED else None

    def _floors(self, sites: Indices) -> Singles:
        return (
            self._compute_floors(sites)
            if self._stored is None
            else self._stored.take(sites, axis=0)
        )

    def _raised(self, levels: Floats) -> Singles:
        """Levels in the floors' unit, rounded up."""
        return np.minimum(levels * ((1 + 4 * _SINGLE) / self._floor_unit), 1e25).astype(np.float32)

    def screen(self, weights: Floats) -> Screen | None:
        if not self._screened:
            return None
        heaviest = float(weights.max()) or 1.0
        shares = np.maximum(weights / heaviest, 1e-20 * (weights > 0)).astype(np.float32)
        # A sum of n terms of one sign is off by at most n roundings, in any order.
        unit = self._floor_unit * heaviest * (1 + 2 * (self.clients + 8) * _SINGLE)
        zeros = np.zeros(self.clients, np.float32)

        def screen(levels: Floats, sites: Indices) -> Floats:
            raised, savings = self._raised(levels), np.empty(len(sites))
            for some in blocks(len(sites), max(BLOCK // self.clients, 32), "Distances"):
                block = self._floors(sites[some])
                np.subtract(raised, block, out=block)
                savings[some] = np.maximum(block, zeros, out=block) @ shares
            return savings * unit

        return screen if self.clients < 1_000_000 and self._floor_unit > 1e-200 else None

    def pairs(self, sites: Indices, below: Floats) -> Pairs:
        if not self._screened:
            return super().pairs(sites, below)
        raised, parts = self._raised(below), []
        for some in blocks(len(sites), max(BLOCK // self.clients, 32)):
            maybe = np.flatnonzero(self._floors(sites[some]) < raised)
            rows, clients = np.divmod(maybe, self.clients)
            if len(maybe) > len(sites[some]) * self.clients // 6:
                distances = self.block(sites[some]).ravel()[maybe]
            else:
                apart = self._clients.take(clients, axis=0)
                apart -= self._sites[sites[some]].take(rows, axis=0)
                distances = self._from_base(np.einsum("ij,ij->i", apart, apart))
            kept = (distances < below[clients]).nonzero()[0]
            parts.append((rows[kept] + some.start, clients[kept], distances[kept]))
        return joined(parts)

    def largest(self) -> float:
        """Only points far from the centre can be far from each other."""
        order = 1 if self._metric == "manhattan" else 2
        centre = self._clients.mean(axis=0)
        out = np.linalg.norm(self._clients - centre, order, axis=1)
        away = (
            out
            if self._sites is self._clients
            else np.linalg.norm(self._sites - centre, order, axis=1)
        )
        site = int(away.argmax())
        span = float(np.linalg.norm(self._clients - self._sites[site], order, axis=1).max())
        sites = np.flatnonzero(away + out.max() >= span * (1 - 1e-9))
        if self._screened and len(sites) > 32:
            left, right, _ = self._factors
            right = right[:, out + away.max() >= span * (1 - 1e-9)]
            tops = np.concatenate(
                [
                    (
                        left[sites[some]] @ right
                        if self._stored is None or self._is_root
                        else self._stored[sites[some]]
                    ).max(axis=1)
                    for some in blocks(len(sites), max(BLOCK // right.shape[1], 32))
                ]
            )
            sites = sites[tops >= tops.max() - 16 * (len(right) + 8) * _SINGLE]
        return max(
            float(self.block(sites[some]).max())
            for some in blocks(len(sites), BLOCK // self.clients)
        )

    def covering(self, radius: float) -> Sparse:
        """The pairs within a radius, which is included. In few dimensions a tree finds them."""
        below = np.full(self.clients, np.nextafter(radius * (1 + 1e-12), np.inf))
        sample = np.arange(0, self.sites, self.sites // 100 + 1)
        if (pairs := len(self.pairs(sample, below)[0]) / len(sample) * self.sites) > MOST_PAIRS:
            raise sb.StringboundError(
                f"A radius of {radius:g} makes about {pairs:,.0f} pairs, over the limit of "
                f"{MOST_PAIRS:,}. Give a smaller --radius, or fewer --sites."
            )
        if self._clients.shape[1] > 6 or self.clients * self.sites <= _FEW:
            return super().covering(radius)
        from scipy.spatial import KDTree

        if self._metric in ("sqeuclidean", "sqground", "cosine"):
            radius = (2 * radius if self._metric == "cosine" else radius) ** 0.5
        if self._metric in ("ground", "sqground") and radius < np.pi * _EARTH:
            radius = 2 * _EARTH * np.sin(radius / (2 * _EARTH))
        tree, counts, near = KDTree(self._clients), [], []
        order = 1 if self._metric == "manhattan" else 2
        for some in blocks(
            self.sites, int(2e6 * self.sites / (pairs + self.sites)), "Finding neighbours"
        ):
            sites = KDTree(self._sites[some])
            links = sites.sparse_distance_matrix(
                tree, radius * (1 + 1e-12), order, output_type="ndarray"
            )
            counts.append(np.bincount(links["i"], minlength=sites.n))
            near.append(
                (np.sort(links["i"] * self.clients + links["j"]) % self.clients).astype(np.int32)
            )
        return Sparse(
            np.cumsum(np.concatenate([[0], *counts])), np.concatenate(near), None, self.clients
        )


def _prepared(points: Floats, metric: Metric, noun: str) -> Floats:
    """For cosine, unit vectors: half their squared distance is the cosine distance."""
    if np.abs([points.min(), points.max()]).max() > 1e100:
        raise sb.StringboundError(f"A {noun} has a coordinate beyond 1e100. Use a larger unit.")
    if metric != "cosine":
        return np.ascontiguousarray(points)
    lengths = np.linalg.norm(points, axis=1)
    if not lengths.all():
        raise sb.StringboundError(
            f"The {noun} in row {lengths.argmin() + 1} is all zeros, so it has no cosine distance."
        )
    return np.asarray(points / lengths[:, None])
