"""Routing along roads: beside SciPy's Dijkstra, in a large city, and as the area grows."""

import math
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import stringbound as sb
from stringbound.kit import geo
from stringbound_siting.options import Options
from stringbound_siting.roads import travel
from stringbound_siting.roads.network import Network
from stringbound_siting.roads.routing import Router
from stringbound_siting.roads.rules import Speeds
from stringbound_siting.roads.ways import read_ways
from timing import DATA, Target, race, show

CITY = DATA / "porto-alegre"
#: The degrees between a made-up city's nodes, which is about 55 m.
STEP = 0.0005


def porto_alegre(mode: str) -> Any:
    """The ways and the cells as they were read, and for SciPy the graph and the nearest nodes."""
    from scipy.spatial import KDTree

    options = Options(roads=CITY / "streets.osm.pbf", points=CITY / "cells.csv", mode=mode)
    ways = read_ways(options, Speeds())
    frame = geo.Frame.fit([ways.vertices])
    xy = frame.project(ways.vertices)
    cells = frame.project(geo.read_points(CITY / "cells.csv", name="cells"))
    network = Network(ways, xy, timed=True)
    nodes = network.ends.ravel()[KDTree(network.xy.reshape(-1, 2)).query(cells)[1]]
    return ways, xy, cells, network.as_graph(), nodes


def our_table(data: Any) -> tuple[int, ...]:
    ways, xy, cells, *_ = data
    router = Router(Network(ways, xy, timed=True), cells, cells, 1 / 80, to_site=True)
    return router.table(math.inf).shape


def scipys_table(data: Any) -> tuple[int, ...]:
    from scipy.sparse.csgraph import dijkstra

    *_, roads, nodes = data
    return dijkstra(roads, indices=nodes)[:, nodes].shape


def write_city(path: Path, nodes: int) -> None:
    """Write a grid with a street on every other line. Some are main roads, and some one-way."""
    import osmium
    from osmium.osm.mutable import Node, Way

    side = round(math.sqrt(nodes / 0.75)) | 1
    ids = np.arange(1, side * side + 1).reshape(side, side)
    shifts = np.random.default_rng(0).normal(0, 0.1, (side, side, 2))
    with osmium.SimpleWriter(str(path)) as writer:
        for x, y in np.ndindex(side, side):
            if not (x % 2 and y % 2):
                place = tuple(((x, y) + shifts[x, y]) * STEP + (10, 0))
                writer.add_node(Node(id=int(ids[x, y]), location=place))
        for at, line in enumerate([*ids[::2], *ids.T[::2]]):
            tags = {"highway": "residential" if at % 10 else "secondary"}
            tags["oneway"] = {3: "yes", 4: "-1"}.get(at % 10, "no")
            writer.add_way(Way(id=at + 1, nodes=line.tolist(), tags=tags))


def city(path: Path, nodes: int) -> dict[str, Any]:
    """The options for a city with a client for every 25 nodes, and a site for every 500."""
    random, width = np.random.default_rng(1), STEP * math.sqrt(nodes / 0.75)

    def points(many: int) -> dict[str, Any]:
        return {"lon": 10 + width * random.random(many), "lat": width * random.random(many)}

    return {"roads": path, "points": points(nodes // 25), "sites": points(nodes // 500)}


def plan(options: dict[str, Any]) -> str:
    travel._kept.clear()
    return sb.run(sb.load("facility-location", **options), 10).summary


def cover(options: dict[str, Any]) -> str:
    travel._kept.clear()
    problem = sb.load("max-coverage", radius=4, **options)
    return sb.run(problem, 10, effort="quick").summary


def measure() -> Iterator[Target]:
    for mode in ("walk", "drive") if CITY.is_dir() else ():
        runs = race(partial(porto_alegre, mode), ours=our_table, scipy=scipys_table)
        show(f"Porto Alegre's table, {mode}", runs)
        ratio = runs["ours"].seconds / runs["scipy"].seconds
        yield Target(f"Porto Alegre, {mode}: our time over SciPy's", ratio, "<=", 0.5)
    if not CITY.is_dir():
        print("\nPorto Alegre is skipped: the public data sets are not beside the checkout.")
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for nodes in (50_000, 500_000):
            write_city(path := Path(folder) / f"{nodes}.osm.pbf", nodes)
            runs = race(partial(city, path, nodes), cover=cover)
            show(f"A city of {nodes:,} nodes, within 4 minutes", runs)
            seconds.append(runs["cover"].seconds)
        yield Target("Ten times the area: growth of time", seconds[1] / seconds[0], "<=", 15)
        show("The same city, every pair", runs := race(partial(city, path, nodes), plan=plan))
        yield Target("500,000 nodes, 20 million pairs: MB", runs["plan"].megabytes, "<=", 1500)
