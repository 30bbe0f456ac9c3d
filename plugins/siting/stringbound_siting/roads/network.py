"""The network of straight segments that ways form, and the places where points join it.

A graph here is directed, and held as a sparse matrix whose stored zeros are arcs too.
"""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from stringbound import Floats, Indices, InputWarning, report_progress
from stringbound.kit.text import count, number, percent
from stringbound_siting.roads.ways import Ways

#: The metres within which two vertices of a layer are one.
_TOLERANCE = 0.5
#: A strong component is a scrap if it is shorter than these metres and this share of the longest.
_SCRAP_METRES, _SCRAP_SHARE = 20_000, 0.1
#: How many metres further a point goes to avoid being stranded. Beyond that, it is on an island.
_DETOUR = 500
#: The metres within which a point is at the end of a segment.
_AT_END = 0.01
#: The metres from a road beyond which a point is far.
_FAR = 250


def _grouped(keys: Indices) -> tuple[Indices, Indices]:
    """Return the order that sorts some keys, and where in it each distinct key starts."""
    order = np.argsort(keys, kind="stable")
    return order, np.flatnonzero(np.diff(keys[order], prepend=-1))


def of_arcs(tails: Indices, heads: Indices, costs: Floats, size: int) -> Any:
    """Return the graph of the finite arcs. Of parallel ones, which SciPy would add, the least."""
    real = (tails != heads) & (costs < np.inf)
    tails, heads, costs = tails[real], heads[real], costs[real]
    order, firsts = _grouped(tails * size + heads)
    arcs = tails[order[firsts]].astype(np.int32), heads[order[firsts]].astype(np.int32)
    return csr_array((np.minimum.reduceat(costs[order], firsts), arcs), (size, size))


def _pieces(graph: Any, connection: Literal["weak", "strong"]) -> Indices:
    """Return each node's connected component."""
    return connected_components(graph, connection=connection)[1].astype(np.intp)


def reached(graph: Any, sources: Indices, limit: float = np.inf) -> Any:
    """Return whether each node is within a limit of any source."""
    return dijkstra(graph, indices=np.unique(sources), min_only=True, limit=limit) < np.inf


class Network:
    """Segments between nodes, at most one for each pair. Each array has a row for each segment."""

    def __init__(self, ways: Ways, xy: Floats, *, timed: bool) -> None:
        """Join the ways, whose vertices are at `xy`. Costs are minutes if timed, or else metres."""
        vertices = np.add.outer(ways.starts, (0, 1))
        nodes = _shared_vertices(xy, ways.lines) if ways.nodes is None else ways.nodes
        ids, ends = np.unique(nodes[vertices], return_inverse=True)
        # At a barrier, each segment ends in a node of its own.
        ends, cut = ends.reshape(-1, 2), np.isin(nodes[vertices], ways.blocked)
        ends[cut] = len(ids) + np.arange(np.count_nonzero(cut))
        self.size, passages = int(ends.max()) + 1, ways.passages[vertices[:, 0]]
        speeds = passages[:, :2] * 1000 / 60 if timed else np.sign(passages[:, :2])
        costs = np.full(speeds.shape, np.inf)
        np.divide(_lengths(xy[vertices])[:, None], speeds, out=costs, where=speeds > 0)
        # Segments between the same two nodes become one, with the least cost in each direction.
        turned = ends[:, 0] > ends[:, 1]
        for pairs in (ends, vertices, costs):
            pairs[turned] = pairs[turned, ::-1]
        order, firsts = _grouped(ends[:, 0] * self.size + ends[:, 1])
        #: The two nodes, and their places in the plane.
        self.ends, self.xy = ends[order[firsts]], xy[vertices[order[firsts]]]
        #: The cost of going forward and backward, which is infinite against a one-way street.
        self.costs = np.minimum.reduceat(costs[order], firsts)
        self.can_enter = np.logical_or.reduceat(passages[order, 2] > 0, firsts)

    def as_graph(self) -> Any:
        tails, heads = self.ends.ravel(), self.ends[:, ::-1].ravel()
        return of_arcs(tails, heads, self.costs.ravel(), self.size)


def _lengths(segments: Floats) -> Floats:
    return np.asarray(np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1))


def _shared_vertices(xy: Floats, lines: Indices) -> Indices:
    """Return a node for each vertex, which it shares with those at the same place."""
    tolerance = min(_TOLERANCE, 1e-3 * np.ptp(xy, axis=0).max())
    one, other = KDTree(xy).query_pairs(tolerance, output_type="ndarray").T
    # Close neighbours along one line stay apart, or a finely drawn curve would shrink to a point.
    along = np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T)))
    meet = (lines[one] != lines[other]) | (abs(along[one] - along[other]) > 2 * tolerance)
    links = of_arcs(one[meet], other[meet], np.ones(np.count_nonzero(meet)), len(xy))
    return _pieces(links, "weak")


def on_pieces(network: Network) -> Iterator[str]:
    piece = _pieces(network.as_graph(), "weak")
    metres = np.bincount(piece[network.ends[:, 0]], _lengths(network.xy))
    if (many := np.count_nonzero(metres)) > 1:
        share = metres.max() / metres.sum()
        note = (
            f"The roads form {many:,} pieces that do not meet, and the longest has "
            f"{percent(share)} of their length. Roads meet only where they share a vertex."
        )
        yield InputWarning(note) if share < 0.5 else note


class Snapped:
    """Points, each at the nearest place on a network where its trips can start or end."""

    def __init__(self, network: Network, xy: Floats, departs: Any) -> None:
        report_progress("Finding the nearest roads")
        usable = np.flatnonzero(network.can_enter | ~network.can_enter.any())
        tree = shapely.STRtree(np.asarray(shapely.linestrings(network.xy[usable])))
        points = np.asarray(shapely.points(xy))
        found, gaps = tree.query_nearest(points, all_matches=False, return_distance=True)
        segments, nearest = usable[found[1]], gaps.copy()
        connected, role = _connected(network), departs.astype(np.intp)
        for at in np.flatnonzero(~connected[role, segments]).tolist():
            report_progress("Finding the nearest roads", at, len(xy))
            near = tree.query(points[at], "dwithin", gaps[at] + _DETOUR)
            if len(near := near[connected[role[at], usable[near]]]):
                further = shapely.distance(points[at], tree.geometries[near])
                segments[at], gaps[at] = usable[near[further.argmin()]], further.min()
        start, end = network.xy[segments].transpose(1, 0, 2)
        length = np.maximum(_lengths(network.xy[segments]), 1e-100)
        along = ((xy - start) * (end - start)).sum(axis=1) / length
        margin = np.minimum(_AT_END, 1e-3 * length)
        shares = np.select([along < margin, along > length - margin], [0, 1], along / length)
        #: Each one's segment, how far along that it is from 0 to 1, and how many metres from it.
        self.segments, self.shares, self.gaps = segments, shares, gaps
        #: Whether it passed over a nearer road on which it would be stranded.
        self.moved = gaps > nearest + _AT_END
        #: A number for each distinct place, and whether trips start at the point or end there.
        self.places, self.departs = np.unique(xy, axis=0, return_inverse=True)[1].ravel(), departs


def _connected(network: Network) -> Any:
    """Return whether each segment can be reached from a main piece, and whether it leads to one."""
    roads = network.as_graph()
    piece = _pieces(roads, "strong")
    one, other = piece[network.ends].T
    metres = np.bincount(one, _lengths(network.xy) * (one == other), network.size)
    main = np.flatnonzero(metres[piece] >= min(_SCRAP_METRES, _SCRAP_SHARE * metres.max()))
    ways = reached(roads, main), reached(roads.T, main)
    return np.array([nodes[network.ends].all(axis=1) for nodes in ways])


def with_points(network: Network, snapped: Snapped, pace: float) -> tuple[Any, Indices]:
    """Return the graph of the roads and the walks to them, and each point's node.

    Each place has one node where trips start and another where they end, so no route passes through
    it. From the one to the other there is no way to go, however far the place is from a road.
    """
    parts, part_costs, on_road = _split(network, snapped)
    starts = network.size + len(on_road) + 2 * snapped.places
    ends, departs = starts + 1, snapped.departs
    own = np.where(departs, starts, ends)
    segments = np.vstack([network.ends, parts])
    roads = of_arcs(
        np.concatenate([segments.ravel(), np.where(departs, own, on_road), starts]),
        np.concatenate([segments[:, ::-1].ravel(), np.where(departs, on_road, own), ends]),
        np.concatenate(
            [network.costs, part_costs, pace * snapped.gaps, np.zeros(len(own))], axis=None
        ),
        int(ends.max()) + 1,
    )
    return roads, own


def _split(network: Network, snapped: Snapped) -> tuple[Indices, Floats, Indices]:
    """Cut segments at the points. Return the parts' ends and costs, and the points' nodes."""
    cut, points = np.unique(snapped.segments), len(snapped.segments)
    # The stops along a segment are its two ends, and a new node for each point that is elsewhere.
    segments = np.append(cut.repeat(2), snapped.segments)
    shares = np.append(np.tile([0, 1], len(cut)), snapped.shares.round(9))
    nodes = np.append(network.ends[cut], network.size + np.arange(points))
    _, stops, stop_of = np.unique(
        [segments, shares], axis=1, return_index=True, return_inverse=True
    )
    steps = np.diff(shares[stops])
    tails, heads = stops[:-1][steps > 0], stops[1:][steps > 0]
    costs = network.costs[segments[tails]] * steps[steps > 0, None]
    return (
        np.column_stack([nodes[tails], nodes[heads]]),
        costs,
        nodes[stops][stop_of.ravel()[-points:]],
    )


def on_points(snapped: Snapped, ids: list[Any]) -> Iterator[str]:
    """Yield notes on the points that are far from a road. Each place counts once."""
    gaps, places = snapped.gaps, snapped.places
    every = int(places.max()) + 1
    if far := len(np.unique(places[gaps > _FAR])):
        note = (
            f"Over {_FAR} m from a road: {far:,} of {count(every, 'point')}. "
            f"The furthest is {ids[gaps.argmax()]}, at {number(gaps.max(), 3)} m."
        )
        yield InputWarning(note) if far > every / 10 else note
    if moved := len(np.unique(places[snapped.moved])):
        yield (
            f"The nearest road is cut off from the rest for {count(moved, 'point')}, such as "
            f"{ids[snapped.moved.argmax()]}, so the nearest connected one is used."
        )
