"""Distances as they were read, and the blocks that they make."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from stringbound import Floats, Indices
from stringbound.kit import geo
from stringbound.objectives import BestOf, Coverage, Metric


class Table:
    """An array or a sparse matrix with a row for each client: of distances, or of 0 and 1."""

    def __init__(self, values: Any) -> None:
        self.is_sparse = not isinstance(values, np.ndarray)
        self._by_site = values.T.tocsr() if self.is_sparse else values.T
        self.clients, self.sites = values.shape

    def widen(self, clients: int) -> None:
        """Make room in a sparse table for clients that are in no pair."""
        pairs, self.clients = self._by_site, clients
        entries = pairs.data, pairs.indices, pairs.indptr
        self._by_site = type(pairs)(entries, (self.sites, clients))

    def unreached(self) -> Indices:
        """Return the clients that have no route to any site."""
        if not self.is_sparse:
            return np.flatnonzero(self._by_site.min(axis=0) == np.inf)
        routes = self._by_site.indices[self._by_site.data < np.inf]
        return np.flatnonzero(np.bincount(routes, minlength=self.clients) == 0)

    @functools.cached_property
    def lacks_routes(self) -> bool:
        cells = self._by_site.data if self.is_sparse else self._by_site
        return bool(np.count_nonzero(cells < np.inf) < self.sites * self.clients)

    def of_sites(self, sites: Indices) -> Table:
        return Table(self._by_site[sites].T)

    def with_huge_gaps(self) -> Table:
        """Return the table with a huge distance for inf, which a plan avoids if any can."""
        values = self._by_site.copy()
        cells = values.data if self.is_sparse else values
        cells[cells == np.inf] = 2.0**63
        return Table(values.T)

    def facilities(self, weights: Floats, unserved: Any) -> BestOf:
        return BestOf.from_distances(self._by_site, weights, unserved=unserved)

    def coverage(self, weights: Floats, radius: float | None) -> Coverage:
        if radius is not None:
            return Coverage.from_distances(self._by_site, radius, weights)
        # In a sparse table of sets, any entry but 0 marks a member.
        sets = self._by_site
        return Coverage(sets if (sets.data == 1).all() else sets != 0, weights)


class Streets(NamedTuple):
    """The open ways, for the map: their vertices, the line of each, and whom to credit."""

    vertices: geo.Points
    lines: Indices
    credit: str


class Travel(Table):
    """A table that was routed along roads, in "min" or "m". A sparse one stops at some reach."""

    def __init__(self, values: Any, unit: str, unreached: Indices, streets: Streets) -> None:
        super().__init__(values)
        self.unit, self._unreached, self.streets = unit, unreached, streets

    def unreached(self) -> Indices:
        return self._unreached

    def longest(self) -> float:
        """Return the longest trip of a table that is not sparse."""
        return float(self._by_site.max(where=self._by_site < np.inf, initial=0.0))


class Points:
    """Vectors in arrays or sparse matrices. Without `sites`, each client is a site too."""

    lacks_routes = False

    def __init__(self, clients: Any, sites: Any, metric: str | Metric) -> None:
        self._sites = clients if sites is None else sites
        self._rest: dict[str, Any] = {
            "clients": None if sites is None else clients,
            "metric": metric,
        }
        self.clients, self.sites = clients.shape[0], self._sites.shape[0]

    def unreached(self) -> Indices:
        return np.arange(0)

    def of_sites(self, sites: Indices) -> Self:
        every, clients = self._sites, self._rest["clients"]
        some = (every.tocsr() if hasattr(every, "tocsr") else every)[sites]
        return type(self)(every if clients is None else clients, some, self._rest["metric"])

    def facilities(self, weights: Floats, unserved: Any) -> BestOf:
        return BestOf.from_points(self._sites, weights, unserved=unserved, **self._rest)

    def coverage(self, weights: Floats, radius: float | None) -> Coverage:
        assert radius is not None
        return Coverage.from_points(self._sites, radius, weights, **self._rest)


Distances: TypeAlias = Table | Points
