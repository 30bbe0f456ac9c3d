"""The marginal gains of `BestOf` and `Coverage`, and the gains of their swaps.

Swaps are rated by the fast interchange of Whitaker (1983), as Resende and Werneck (2007) state it.
"""

import functools

import numpy as np

from stringbound.numerics import Floats, Indices
from stringbound_blocks.arrays import CHUNK, chunks, map_chunks
from stringbound_blocks.best_of.aggregation import LocationAllocation
from stringbound_blocks.best_of.distances import Screen, Sparse
from stringbound_blocks.best_of.model import Model
from stringbound_blocks.best_of.nearby import Nearby
from stringbound_blocks.block import Forkable
from stringbound_constraints import sums_by
from stringbound_solvers import Gains

#: The sites on a candidate list, for each open site: next to it, and drawn at random.
_NEIGHBOURS, _SAMPLED = 12, 16
#: For how many entering sites a thread rates swaps at a time.
_SWAPPED = 56


def gains_for(model: Model) -> Gains:
    """Return the state that suits the way in which the distances are held."""
    if model.sets is not None:
        return CoverageGains(model, model.sets)
    return NearbyGains(model) if isinstance(model.distances, Nearby) else NearestSiteGains(model)


class NearestSiteGains(Forkable):
    """The open sites, and what the best two offer each client. A repeated site may be both."""

    _mutable = ("_sites", "_levels", "_nearest", "_second")

    def __init__(self, model: Model) -> None:
        self._model, self._distances = model, model.distances
        self.batch, self.roundings = model.distances.batch, model.distances.roundings
        self._sites: list[int] = []
        #: Each client's level, the site that gives it or -1, and its level without that site.
        self._levels, self._second = model.unserved.copy(), model.unserved.copy()
        self._nearest = np.full(len(self._levels), -1)
        #: What each site's clients would lose without it, once swaps have asked.
        self._losses: Floats | None = None

    @functools.cached_property
    def _screen(self) -> Screen | None:
        return self._distances.screen(self._model.weights)

    def gains(self, indices: Indices) -> Floats:
        return self._distances.savings(self._levels, self._model.weights, indices)

    def overestimates(self, indices: Indices) -> Floats | None:
        if self._screen is None:
            return None
        return self._screen(self._levels, indices) if len(indices) else np.zeros(0)

    def push(self, index: int) -> None:
        self._sites.append(index)
        near, distances = self._distances.row(index)
        levels, self._losses = self._levels[near], None
        self._second[near] = np.minimum(self._second[near], np.maximum(levels, distances))
        self._nearest[near] = np.where(distances < levels, index, self._nearest[near])
        self._levels[near] = np.minimum(levels, distances)

    def remove(self, index: int) -> bool:
        """Rank the other sites anew for the clients to whom this was one of the best two."""
        self._sites.remove(index)
        unserved, offered = self._model.unserved, self._model.levels([index])
        is_among_best = (offered <= self._second) & (offered < unserved)
        clients = np.flatnonzero(is_among_best | (self._nearest == index))
        sites, self._losses = np.array([-1, -1, *self._sites]), None
        for some in chunks(len(clients), 8 * CHUNK // len(sites)):
            near = clients[some]
            distances = self._distances.block(sites[2:], near)
            offers = np.vstack([unserved[near], unserved[near], distances])
            self._nearest[near] = sites[offers.argmin(axis=0)]
            self._levels[near], self._second[near] = np.partition(offers, 1, axis=0)[:2]
        return True

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        """Return what a site saves, less what the leaving one loses, plus what it wins back."""
        sites, size, many = self._distances.sites, len(string), len(indices)
        if self._losses is None:
            every, lost = np.arange(len(self._levels)), self._second - self._levels
            self._losses = self._sums(self._nearest + 1, every, lost, sites + 1)[..., 1:]
        # Where each open site stands in the string. Fixed sites, and none, come after.
        places = np.full(sites + 1, size)
        places[string] = np.arange(size)
        rows, near, distances = self._distances.pairs(indices, self._second)
        served = np.maximum(self._levels[near], distances)
        cells = places[self._nearest[near]] * many + rows
        regained = self._sums(cells, near, self._second[near] - served, (size + 1) * many)
        changes = regained.reshape(*regained.shape[:-1], size + 1, many)[..., :-1, :]
        changes += self._sums(rows, near, served - distances, many)[..., None, :]
        changes -= self._losses[..., string, None]
        return changes

    def _sums(self, rows: Indices, clients: Indices, amounts: Floats, many: int) -> Floats:
        """Return, for each of so many rows, the sum of its amounts times their clients' weights."""
        return sums_by(rows, amounts * self._model.weights[clients], many)


class NearbyGains(NearestSiteGains):
    """The same among many points in few dimensions, whose places tell which sites to try."""

    _distances: Nearby

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        rate = functools.partial(super().swap_gains, string)
        return np.hstack(map_chunks(rate, indices, _SWAPPED, per_task=1))

    def regrouped(self, string: Indices, indices: Indices) -> Indices | None:
        """Return the sites nearest to where location-allocation takes those of the string."""
        from scipy.spatial import KDTree

        if not _are_many(indices, string):
            return None
        points, cells = self._distances, self._distances.cells
        reaches, squared = cells.longest_lines(self._levels), cells.factor is not None
        norm, weights = 2 if points.metric else 1, self._model.weights
        search = LocationAllocation(points.client_points, weights, reaches, norm, squared)
        places = search.run(points.site_points[string])
        return np.unique(indices[KDTree(points.site_points[indices]).query(places)[1]])

    def newcomers(self, indices: Indices, turn: int) -> Indices | None:
        """Return the sites that are next to an open one, and a sample of the rest."""
        from scipy.spatial import KDTree

        points, opened = self._distances.site_points, np.array([*dict.fromkeys(self._sites)])
        if not _are_many(indices, opened):
            return None
        tree = KDTree(points[indices], balanced_tree=False, compact_nodes=False)
        beside = np.ravel(tree.query(points[opened], _NEIGHBOURS)[1])
        drawn = np.random.default_rng(turn).integers(len(indices), size=_SAMPLED * len(opened))
        # Swaps are rated a chunk at a time, and those around one site compete.
        places = np.concatenate([drawn, beside])
        return np.asarray(indices[places[np.sort(np.unique(places, return_index=True)[1])]])


def _are_many(sites: Indices, opened: Indices) -> bool:
    return 0 < 3 * (_NEIGHBOURS + _SAMPLED) * len(opened) < len(sites)


class CoverageGains(Forkable):
    """The same for plain sets, where it is enough to know how often each element is covered."""

    _mutable = ("_sites", "_uncovered", "_counts")

    def __init__(self, model: Model, sets: Sparse) -> None:
        self._sets, self._values = sets, model.weights * model.unserved
        self._uncovered, self._sites = self._values.copy(), list[int]()
        self.batch, self.roundings = sets.batch, sets.roundings
        self.terms = len(sets.near) / sets.sites + 1
        if sets.roundings > 1000 and model.is_whole and self._values.sum() < 2**53:
            self.roundings = 0  # Whole numbers add up exactly.
        # For each element, once swaps ask: how many sets cover it, and the sum of their indices.
        self._counts: Indices | None = None
        # The string that swaps last asked about, with its slots and losses.
        self._slots: tuple[Indices, Indices, Floats] | None = None

    def gains(self, indices: Indices) -> Floats:
        return self._sets.sums(self._uncovered, indices)

    def push(self, index: int) -> None:
        self._sites.append(index)
        self._uncovered[self._sets.row(index)[0]] = 0.0
        if self._counts is not None:
            self._count(index, 1)

    def remove(self, index: int) -> bool:
        times, near = self._counted()[0], self._count(index, -1)
        self._sites.remove(index)
        self._uncovered[near] = self._values[near] * (times[near] == 0)
        return True

    def _count(self, index: int, change: int) -> Indices:
        near: Indices = self._sets.row(index)[0]
        (times, owners), self._slots = self._counted(), None
        times[near] += change
        owners[near] += change * index
        return near

    def _counted(self) -> Indices:
        if self._counts is None:
            self._counts = np.zeros((2, len(self._values)), np.intp)
            for site in self._sites:
                self._count(site, 1)
        return self._counts

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        """Return what a set adds, less what only the leaving one covers, plus their overlap."""
        size, many = len(string), len(indices)
        rows, near, _ = self._sets.all_pairs(indices)
        if self._slots is None or not np.array_equal(string, self._slots[0]):
            self._slots = string.copy(), *self._slots_for(string)
        _, slots, losses = self._slots
        cells = slots.take(near)
        cells *= many
        cells += rows
        table = sums_by(cells, self._values.take(near), (size + 2) * many).reshape(size + 2, many)
        changes: Floats = table[:size]
        changes += table[size]
        changes -= losses
        return changes

    def _slots_for(self, string: Indices) -> tuple[Indices, Floats]:
        """Return each element's slot, and what each symbol of the string alone covers.

        An element with one cover has that cover's place in the string. Two more slots follow: for
        the elements with no cover, and for all others.
        """
        (times, owners), size = self._counted(), len(string)
        alone, places = (times == 1).nonzero()[0], np.full(self._sets.sites, size + 1)
        places[string] = np.arange(size)
        slots = np.minimum(times, 1)
        slots += size
        slots[alone] = owned = places.take(owners.take(alone))
        return slots, sums_by(owned, self._values.take(alone), size + 2)[:size, None]
