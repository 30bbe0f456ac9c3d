"""Distances between sites and clients, held as a sparse or a dense matrix."""

from __future__ import annotations

import abc
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices
from stringbound_blocks.arrays import CHUNK, chunks, is_whole, map_chunks, row_sums
from stringbound_constraints import spans, sums_by

#: Each pair's place among the sites that were asked about, its client, and its distance.
Pairs: TypeAlias = tuple[Indices, Indices, Floats]
#: From the clients' levels and some sites to numbers that are never below those sites' savings.
Screen: TypeAlias = Callable[[Floats, Indices], Floats]
#: The most cells of a matrix that is worth holding twice.
_MOST_TRANSPOSED = 16_000_000


@attrs.frozen(kw_only=True)
class Sizes:
    """The sizes at which one method gives way to another. No value or proof depends on them."""

    #: Up to this many pairs, an array is read client by client however it lies in memory.
    turned_pairs: int = 1_000_000
    #: Up to this many pairs of points, exact distances are quick enough.
    exact_pairs: int = 250_000
    #: Up to this many, their lower bounds are stored. Beyond, computing a row is as quick.
    stored_floors: int = 16_000_000
    #: Beyond this many, the clients are sorted into cells: if they are as many as this, and have
    #: no more coordinates than this.
    celled_pairs: int = 16_000_000
    celled_clients: int = 2000
    celled_axes: int = 4
    #: With fewer clients than this, lower bounds screen a site sooner than cells do.
    screened_clients: int = 25_000
    #: The most pairs within a radius. Each takes 12 bytes, and twice that for a moment.
    covering_pairs: int = 300_000_000
    #: The pairs that the dual keeps: freely, and at the most.
    roomy_pairs: int = 4_000_000
    priced_pairs: int = 40_000_000
    #: Beyond this many, points in cells are aggregated to minimise it.
    merged_pairs: int = 4_000_000
    #: The pairs that all its steps together visit, and the fewest and most steps.
    visits: float = 5e8
    steps: tuple[int, int] = (80, 900)
    #: HiGHS beats branching on the cut with at least so many picks and at most this share of a
    #: gap, and wherever several budgets or quotas meet.
    solver_picks: int = 20
    solver_gap: float = 0.02
    #: The most pairs and sites that the exact solver takes on at normal effort.
    solver_pairs: int = 12_000
    solver_sites: int = 400
    #: Beyond this many pairs, HiGHS would run out of memory long before it helped.
    exhaustive_pairs: int = 5_000_000


USUAL = Sizes()


def joined(parts: list[Pairs], stride: int = 0) -> Pairs:
    """Return the pairs of several parts, whose first sites are `stride` places apart."""
    if len(parts) <= 1:
        return parts[0] if parts else (np.arange(0), np.arange(0), np.zeros(0))
    for at, (places, _, _) in enumerate(parts if stride else ()):
        places += at * stride
    rows, clients, distances = map(np.concatenate, zip(*parts, strict=True))
    return rows, clients, distances


class Distances(abc.ABC):
    """What the gains, the swaps and the dual ask of the distances, however those are held.

    All of it follows from `block`. A subclass replaces what it can do more quickly.
    """

    sites: int
    clients: int
    #: How many stale marginal gains lazy greedy should refresh together.
    batch: int
    #: For each client, a lower bound on its distances.
    _least: Floats | float = 0.0
    _sizes = USUAL

    @abc.abstractmethod
    def block(self, sites: Indices, clients: Indices | None = None) -> Floats:
        """Return a new array with a row for each of these sites, for some or all clients."""

    def row(self, site: int) -> tuple[Any, Floats]:
        """Return the clients that a site reaches, as an index, and the distance of each."""
        return slice(None), self.block(np.array([site]))[0]

    def savings(self, levels: Floats, weights: Floats, sites: Indices) -> Floats:
        """Return each site's marginal gain: the weighted sum of max(0, level - distance)."""
        if len(sites) == 1:
            near, distances = self.row(int(sites[0]))
            return np.array([np.maximum(levels[near] - distances, 0.0) @ weights[near]])
        return self._savings(levels, weights, sites)

    def _savings(self, levels: Floats, weights: Floats, sites: Indices) -> Floats:
        def part(some: Indices) -> Floats:
            block = self.block(some)
            np.subtract(levels, block, out=block)
            return np.asarray(np.maximum(block, 0.0, out=block) @ weights)

        return np.concatenate(map_chunks(part, sites, CHUNK // self.clients, "Distances"))

    def pairs(self, sites: Indices, below: Floats) -> Pairs:
        """Return these sites' pairs that are nearer than their client's `below`, site by site."""

        def part(some: Indices) -> Pairs:
            block = self.block(some)
            rows, clients = np.divmod(np.flatnonzero(block < below), self.clients)
            return rows, clients, block[rows, clients]

        return joined(map_chunks(part, sites, self._chunk), self._chunk)

    @property
    def _chunk(self) -> int:
        return max(CHUNK // self.clients, 16)

    def largest(self) -> float:
        """Return the largest finite distance."""
        sites, block = np.arange(self.sites), self.block
        return max(map_chunks(lambda some: _largest(block(some)), sites, self._chunk, "Distances"))

    def _blocks(self) -> Iterator[Floats]:
        sites = np.arange(self.sites)
        return (self.block(sites[some]) for some in chunks(self.sites, self._chunk))

    def are_whole(self) -> bool:
        """Return whether every distance is known to be a whole number."""
        return all(map(is_whole, self._blocks()))

    def lacks_routes(self) -> bool:
        return any(block.max() == np.inf for block in self._blocks())

    @property
    def roundings(self) -> int:
        """The most roundings in one site's savings: those of a term, and one for each client."""
        return self.clients + 3

    def lower(self, levels: Floats, sites: Sequence[int]) -> None:
        """Bring the clients' levels down to what these sites offer."""
        for site in sites:
            np.minimum(levels, self.row(site)[1], out=levels)

    def nearest(self, start: Floats) -> Floats:
        """Return for each client a lower bound on its distances and on its entry of `start`."""
        return np.asarray(np.minimum(self._least, start))

    def levels_beyond(self, radius: float, most_pairs: int) -> Floats:
        """Return a level for each client that the radius is below, whatever the round-off."""
        levels = np.full(self.clients, np.nextafter(radius * (1 + 1e-12), np.inf))
        if (pairs := self.count_below(levels)) > most_pairs:
            raise StringboundError(
                f"About {pairs:,.0f} pairs of a site and a client are within reach, and the limit "
                f"is {most_pairs:,}. Give fewer sites or a shorter reach, or merge close clients."
            )
        return levels

    def count_below(self, levels: Floats) -> float:
        """Return an estimate, from a sample of sites, of the pairs below their client's level."""
        sample = np.arange(0, self.sites, self.sites // 100 + 1)
        return len(self.pairs(sample, levels)[0]) / len(sample) * self.sites

    def covering(self, radius: float) -> Sparse:
        """Return which pairs are within a radius, that distance included."""
        found = self.within(self.levels_beyond(radius, self._sizes.covering_pairs))
        found.distances = None
        return found

    def screen(self, weights: Floats) -> Screen | None:
        """Return a quicker way to overestimate savings, if any, for one run of greedy."""
        return None

    def within(self, below: Floats) -> Sparse:
        """Return all pairs that are nearer than their client's entry of `below`."""
        sites, counts, clients, distances = np.arange(self.sites), [], [], []
        for some in chunks(self.sites, 256, "Finding neighbours"):
            rows, near, far = self.pairs(sites[some], below)
            counts.append(np.bincount(rows, minlength=len(sites[some])))
            clients.append(near.astype(np.int32))
            distances.append(far)
        starts = np.cumsum(np.concatenate([[0], *counts]))
        return Sparse(starts, np.concatenate(clients), np.concatenate(distances), self.clients)


class Full(Distances):
    """Every pair has a distance, if only an infinite one."""


class Sparse(Distances):
    """A CSR matrix with a row for each site. Without `distances`, every stored distance is 0."""

    batch = 40

    def __init__(self, starts: Any, near: Any, distances: Floats | None, clients: int) -> None:
        self._starts, self.near, self.distances = starts, near, distances
        self.sites, self.clients = len(starts) - 1, clients

    @functools.cached_property
    def members(self) -> Any:
        """The pairs as a SciPy matrix of ones, with a row for each site."""
        return self.matrix(np.ones(len(self.near)))

    @functools.cached_property
    def members_by_client(self) -> Any:
        return self.members.T

    def of_sites(self, sites: Indices) -> Sparse:
        """Return the pairs of these sites alone."""
        firsts = self._starts[sites]
        entries, starts = spans(firsts, self._starts[sites + 1] - firsts)
        distances = None if self.distances is None else self.distances[entries]
        return Sparse(starts, self.near[entries], distances, self.clients)

    def are_whole(self) -> bool:
        return self.distances is None or is_whole(self.distances)

    @functools.cached_property
    def roundings(self) -> int:
        return int(np.diff(self._starts).max(initial=0)) + 3

    def matrix(self, values: Any) -> Any:
        from scipy.sparse import csr_array

        starts = self._starts.astype(self.near.dtype, copy=False)
        return csr_array((values, self.near, starts), (self.sites, self.clients))

    def row(self, site: int) -> tuple[Any, Floats]:
        entries = slice(self._starts[site], self._starts[site + 1])
        near = self.near[entries].astype(np.intp, copy=False)
        return near, np.zeros(len(near)) if self.distances is None else self.distances[entries]

    def all_pairs(self, sites: Indices) -> Pairs:
        firsts = self._starts[sites]
        lengths = self._starts[sites + 1] - firsts
        rows, entries = np.arange(len(sites)).repeat(lengths), spans(firsts, lengths)[0]
        distances = np.zeros(len(rows)) if self.distances is None else self.distances[entries]
        return rows, self.near[entries].astype(np.intp, copy=False), distances

    def block(self, sites: Indices, clients: Indices | None = None) -> Floats:
        clients = np.arange(self.clients) if clients is None else clients
        # The other clients all go to a last column, which is dropped.
        block, places = np.full((len(sites), len(clients) + 1), np.inf), np.full(self.clients, -1)
        places[clients] = np.arange(len(clients))
        rows, near, distances = self.all_pairs(sites)
        block[rows, places[near]] = distances
        return block[:, :-1]

    def _savings(self, levels: Floats, weights: Floats, sites: Indices) -> Floats:
        if len(sites) > max(self.sites // 4, 32):
            return self.all_savings(levels, weights)[sites]
        rows, near, distances = self.all_pairs(sites)
        return sums_by(rows, (levels[near] - distances).clip(0) * weights[near], len(sites))

    def sums(self, values: Floats, sites: Indices) -> Floats:
        """Return each site's sum of its clients' values: the quick way to coverage's gains."""
        if len(sites) > max(self.sites // 4, 32):
            return np.asarray(self.members @ values)[sites]
        firsts = self._starts.take(sites)
        lengths = self._starts.take(sites + 1) - firsts
        if not lengths.all() or not len(sites):  # `reduceat` cannot make an empty sum.
            rows, near, _ = self.all_pairs(sites)
            return sums_by(rows, values[near], len(sites))
        entries, starts = spans(firsts, lengths)
        return np.asarray(np.add.reduceat(values.take(self.near.take(entries)), starts[:-1]))

    def lower(self, levels: Floats, sites: Sequence[int]) -> None:
        _, near, distances = self.all_pairs(np.array(sites, np.intp))
        np.minimum.at(levels, near, distances)

    def all_savings(self, levels: Floats, weights: Floats) -> Floats:
        if self.distances is None:
            return np.asarray(self.members @ (levels * weights))
        distances, is_even = self.distances, (weights == weights[0]).all()

        def part(some: range) -> Floats:
            starts = self._starts[some.start : some.stop + 1]
            near = self.near[starts[0] : starts[-1]].astype(np.intp, copy=False)
            saved = levels.take(near)
            saved -= distances[starts[0] : starts[-1]]
            np.maximum(saved, 0.0, out=saved)
            if not is_even:
                saved *= weights.take(near)
            return row_sums(saved, starts)

        size = CHUNK * self.sites // (len(self.near) + 1)
        savings = np.concatenate(map_chunks(part, range(self.sites), size))
        return savings * weights[0] if is_even else savings

    def pairs(self, sites: Indices, below: Floats) -> Pairs:
        rows, near, distances = self.all_pairs(sites)
        kept = (distances < below[near]).nonzero()[0]
        return rows[kept], near[kept], distances[kept]

    def largest(self) -> float:
        return 0.0 if self.distances is None else _largest(self.distances)

    def nearest(self, start: Floats) -> Floats:
        if self.distances is None:
            return np.where(self.members.T @ np.ones(self.sites) > 0, 0.0, start)
        least = start.copy()
        np.minimum.at(least, self.near, self.distances)
        return least


class Dense(Full):
    """A matrix with a row for each client. It may be the caller's own, so it is only read."""

    batch = 4096

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self.clients, self.sites = matrix.shape
        self._least = matrix.min(axis=1)
        # A copy with a row for each site, once a search has begun to read many of them.
        self._turned: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_turned": None}

    def pairs(self, sites: Indices, below: Floats) -> Pairs:
        if self._turned is None and len(sites) > 32 and self._matrix.size <= _MOST_TRANSPOSED:
            transpose = np.empty((self.sites, self.clients))
            for some in chunks(self.clients, 64):
                transpose[:, some] = self._matrix[some].T
            self._turned = transpose
        return super().pairs(sites, below)

    def block(self, sites: Indices, clients: Indices | None = None) -> Floats:
        if self._turned is not None and clients is None:
            return self._turned[sites]
        rows = slice(None) if clients is None else clients[:, None]
        return np.asarray(self._matrix[rows, sites].T)

    def largest(self) -> float:
        parts = chunks(self.clients, CHUNK // self.sites)
        return max(_largest(self._matrix[some]) for some in parts)

    def screen(self, weights: Floats) -> Screen:
        return RunningSavings(self._matrix, weights)


class BySite(Full):
    """A matrix with a row for each site, times a sign. It is only read, and never copied whole."""

    batch = 16

    def __init__(self, matrix: Floats, sign: int) -> None:
        self._matrix, self._sign = matrix, sign
        self.sites, self.clients = matrix.shape
        self._least = matrix.min(axis=0) if sign > 0 else -matrix.max(axis=0)

    def block(self, sites: Indices, clients: Indices | None = None) -> Floats:
        block = self._matrix[sites] if clients is None else self._matrix[sites[:, None], clients]
        return block if self._sign > 0 else np.negative(block, out=block)


def in_matrix(matrix: Any, sign: int, sizes: Sizes = USUAL) -> Distances:
    """Return distances that are `sign` times an array or a CSR matrix with a row for each site."""
    if not isinstance(matrix, np.ndarray):
        values = matrix.data if sign > 0 else -matrix.data
        return Sparse(matrix.indptr, matrix.indices, values, matrix.shape[1])
    # An array is many times quicker to read along its memory than across it.
    if matrix.size > sizes.turned_pairs and abs(matrix.strides[0]) > abs(matrix.strides[1]):
        return BySite(matrix, sign)
    return Dense(matrix.T if sign > 0 else np.negative(matrix.T, order="C"))


def _largest(distances: Floats) -> float:
    return float(distances.max(where=distances < np.inf, initial=0.0))


class RunningSavings:
    """A screen that keeps every site's saving, and updates it from the clients that have changed.

    The matrix has a row for each client, in any precision, and so have the levels and weights.
    """

    def __init__(self, matrix: NDArray[Any], weights: NDArray[Any]) -> None:
        self._matrix, self._weights = matrix, weights
        self._rows = min(max(CHUNK // 2 // matrix.shape[1], 8), 64)
        # A chunk is summed in the matrix's precision, and the chunks in double precision.
        self._error = (self._rows + 4) * float(np.finfo(matrix.dtype).eps)
        self._error += (len(matrix) // self._rows + 2) * float(np.finfo(float).eps)
        self._savings, self._levels = np.zeros(matrix.shape[1]), np.full(len(matrix), -np.inf)

    def __call__(self, levels: NDArray[Any], sites: Indices) -> Floats:
        changed = (levels != self._levels).nonzero()[0]
        if 2 * len(changed) > len(levels) or (levels > self._levels).any():
            # Starting over is no slower, and sheds the allowance for earlier round-off.
            self._savings = self._sum(np.arange(len(levels)), levels, None) * (1 + self._error)
        elif len(changed):
            self._savings -= self._sum(changed, self._levels, levels) * (1 - self._error)
        self._levels = levels.copy()
        return self._savings[sites]

    def _sum(self, clients: Indices, high: NDArray[Any], low: NDArray[Any] | None) -> Floats:
        """Return what each site saves these clients below `high`, but not below `low`."""
        total = np.zeros(len(self._savings))
        for some in chunks(len(clients), self._rows):
            rows = clients[some]
            block = self._matrix[rows]
            # On short rows, NumPy is quicker to fill an array than to broadcast a column.
            edge = np.empty_like(block)
            if low is not None:
                edge[:] = low[rows, None]
                np.maximum(block, edge, out=block)
            edge[:] = high[rows, None]
            edge -= np.minimum(block, edge, out=block)
            total += self._weights[rows] @ edge
        return total
