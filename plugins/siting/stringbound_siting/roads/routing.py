"""The table of travel between clients and sites, routed as far as it is needed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from stringbound import Floats, Indices, StringboundError, report_progress
from stringbound_siting.roads.network import Network, Snapped, of_arcs, reached, with_points

MOST_PAIRS = 100_000_000
#: Searches that visit no more nodes than this take a second or two, and so ignore any limit.
_QUICK = 10_000_000
#: Travel is rounded, so that a saved table is short and still the same table.
_DECIMALS = 6
#: How many neighbouring sources share one part of the graph, and the most distances held at once.
_GROUP, _CELLS = 128, 2_000_000
#: A node is contracted if it has no more pairs of an arc in and an arc out than this.
_MOST_SHORTCUTS = 12


class Router:
    """Clients and sites on a network. It keeps the furthest table that it was asked for.

    `pace` is the cost of each metre between a point and its road.
    """

    def __init__(
        self, network: Network, clients: Floats, sites: Floats, pace: float, *, to_site: bool
    ) -> None:
        self._xy = np.vstack([clients, sites])
        self._clients, self._sites = np.split(np.arange(len(self._xy)), [len(clients)])
        is_client = np.arange(len(self._xy)) < len(clients)
        self.snapped = Snapped(network, self._xy, departs=is_client == to_site)
        roads, self._nodes = _contracted(*with_points(network, self.snapped, pace))
        #: Its arcs lead away from the sites, whichever way people travel.
        self._outward = roads.T.tocsr() if to_site else roads
        self._table: Any = np.empty(0)
        self._reach = -1.0

    @property
    def pairs(self) -> int:
        """How many pairs it holds."""
        return int(self._table.size)

    def unreached(self) -> Indices:
        """Return the clients that have no route to any site, however long."""
        return np.flatnonzero(~self._reached(self._sites, np.inf))

    def _reached(self, sites: Indices, limit: float) -> Any:
        return reached(self._outward, self._nodes[sites], limit)[self._nodes[self._clients]]

    def table(self, reach: float) -> Any:
        """Return a row for each site: an array of all travel, or a sparse matrix up to `reach`."""
        if reach > self._reach:
            limit = self._limit(reach)
            self._table, self._reach = self._route(limit), limit
        if reach == np.inf:
            return self._table
        if self._reach == np.inf:
            sites, clients = np.nonzero(self._table <= reach)
            return csr_array((self._table[sites, clients], (sites, clients)), self._table.shape)
        pairs = self._table.tocoo()
        near = pairs.data <= reach
        return csr_array((pairs.data[near], (pairs.row[near], pairs.col[near])), pairs.shape)

    def reaches_everything(self, reach: float) -> bool:
        """Say whether every pair is routed, and no route is longer than this."""
        return self._reach == np.inf and not ((self._table > reach) & (self._table < np.inf)).any()

    def _limit(self, reach: float) -> float:
        """Return how far to search: without end, where stopping at the reach would save little."""
        clients, sites = len(self._clients), len(self._sites)
        is_quick = min(clients, sites) * self._outward.shape[0] <= _QUICK
        is_wide = self._reached(self._sites[:1], reach).mean() > 0.9
        if (is_quick or is_wide) and clients * sites <= MOST_PAIRS:
            return np.inf
        # Whoever asks a second time is likely to ask a third.
        return reach if self._reach < 0 else 2 * reach

    def _route(self, limit: float) -> Any:
        roads, sources, targets = self._outward, self._sites, self._clients
        if is_turned := len(targets) < len(sources):  # Search from the smaller side.
            roads, sources, targets = roads.T.tocsr(), targets, sources
        nodes, shape = self._nodes, (len(sources), len(targets))
        blocks = _searches(roads, nodes[sources], self._xy[sources], nodes[targets], limit + 1e-6)
        if limit == np.inf:
            whole = np.full(shape, np.inf, order="F" if is_turned else "C")
            for rows, columns, block in blocks:
                whole[np.ix_(rows, columns)] = block.round(_DECIMALS)
            return whole.T if is_turned else whole
        parts, pairs = [], 0
        for rows, columns, block in blocks:
            row, column = np.nonzero(block < np.inf)
            parts.append((rows[row], columns[column], block[row, column].round(_DECIMALS)))
            pairs += len(row)
            check_pairs(pairs)
        rows, columns, travel = map(np.concatenate, zip(*parts, strict=True))
        near = csr_array((travel, (rows, columns)), shape)
        return near.T.tocsr() if is_turned else near


def check_pairs(many: int) -> None:
    if many > MOST_PAIRS:
        raise StringboundError(
            f"--roads routes at most {MOST_PAIRS:,} pairs of a client and a site, and this needs "
            "more. Give fewer candidates with --sites, larger cells, or a shorter --radius."
        )


def _contracted(graph: Any, kept: Indices) -> tuple[Any, Indices]:
    """Return a smaller graph with the same distances between some nodes, and their new numbers.

    Each round replaces nodes of low degree by shortcuts between their neighbours, as contraction
    hierarchies do (Geisberger and others, 2008). That removes bends, dead ends and most forks.
    """
    random = np.random.default_rng(0)
    while True:
        report_progress("Simplifying the roads")
        size, outs = graph.shape[0], np.diff(graph.indptr)
        tails, heads, costs = np.arange(size).repeat(outs), graph.indices, graph.data
        shortcuts = np.bincount(heads, minlength=size) * outs
        goes = shortcuts <= _MOST_SHORTCUTS
        goes[kept] = False
        # Of two neighbours, only the one that needs fewer shortcuts goes in this round.
        rank, both = shortcuts + random.random(size), goes[tails] & goes[heads]
        goes[np.where(rank[tails] > rank[heads], tails, heads)[both]] = False
        if np.count_nonzero(goes) <= size / 50:
            return graph, kept
        entering = np.flatnonzero(goes[heads])
        many = outs[heads[entering]]
        first = entering.repeat(many)
        second = graph.indptr[heads[first]] + np.arange(len(first))
        second -= (np.cumsum(many) - many).repeat(many)
        stays, number = ~(goes[tails] | goes[heads]), np.cumsum(~goes) - 1
        graph = of_arcs(
            number[np.append(tails[stays], tails[first])],
            number[np.append(heads[stays], heads[second])],
            np.append(costs[stays], costs[first] + costs[second]),
            int(number[-1]) + 1,
        )
        kept = number[kept]


def _searches(
    graph: Any, sources: Indices, xy: Floats, targets: Indices, limit: float
) -> Iterator[tuple[Indices, Indices, Floats]]:
    """Yield positions in `sources`, positions in `targets`, and the distances between those.

    Every pair within the limit is in one block. Sources that are close in `xy` are searched
    together, in only the part of the graph that they reach, so the work grows as the area does.
    """
    order, done = KDTree(xy).indices, 0
    for group in np.array_split(order, -(-len(order) // _GROUP)):
        near = reached(graph, sources[group], limit)
        part, number = graph[near][:, near], np.cumsum(near) - 1
        columns = np.flatnonzero(near[targets])
        step = max(_CELLS // max(part.shape[0], len(columns)), 1)
        for rows in np.split(group, range(step, len(group), step)):
            report_progress("Routing", done, len(order))
            found = dijkstra(part, indices=number[sources[rows]], limit=limit)
            yield rows, columns, found[:, number[targets[columns]]]
            done += len(rows)
