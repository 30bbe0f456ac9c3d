"""Existing sites, closing, backup cover and polygons in the siting problems."""

import itertools
import json
import math
import random

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy import sparse
from scipy.spatial.distance import cdist

import stringbound as sb
from drawn import EFFORTS
from questions import obey_with_a_target, obey_with_answers, planned
from stringbound.objectives import Phased
from support import cli, proven

pytestmark = pytest.mark.lowest

HOMES = {"id": ["a", "b", "c"], "x": [0, 100, 200], "y": [0, 0, 50], "weight": [9, 5, 1]}


def cover(**options):
    return sb.load("max-coverage", **options)


def layer(shapes, **columns):
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]
    features = [
        {"type": "Feature", "properties": row, "geometry": shapely.geometry.mapping(shape)}
        for shape, row in zip(shapes, rows, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


class Drawn:
    """A small problem in any form, with its objective worked out from plain distances."""

    def __init__(self, seed, old, close=0):
        self.rng = rng = random.Random(seed)
        cells = rng.sample(list(itertools.product(range(7), repeat=2)), 5 + old)
        sites = np.array(cells, float)
        clients = np.random.default_rng(seed).integers(0, 7, (9, 2)) + 0.25
        self.weights = np.array([rng.choice([0, 1, 2, 7] + [0.3] * (seed % 2)) for _ in clients])
        self.is_cover, self.times = rng.random() < 0.7, rng.choice([1, 2, 3, 7])
        self.radius, self.apart = rng.choice([1.5, 2.5, 4]), cdist(clients, sites)
        form = rng.choice(["points", "table", "sparse"] + ["sets", "areas"] * self.is_cover)
        options = {"demand": self.weights, "radius": self.radius}
        self.symbols, self.has_distances = list(range(len(sites))), form not in ("sets", "areas")
        if form == "points":
            options |= {"points": clients, "sites": sites[:5]}
            self.symbols[5:] = [f"existing {row + 1}" for row in range(old)]
        elif form == "areas":
            boxes = [shapely.box(*site - self.radius, *site + self.radius) for site in sites]
            options |= {"points": clients, "areas": boxes, "radius": None}
            self.apart = cdist(clients, sites, "chebyshev")
        elif form == "sets":
            options |= {"sets": sparse.csr_array(1.0 * (self.apart <= self.radius)), "radius": None}
        else:
            options["distances"] = sparse.coo_array(self.apart) if form == "sparse" else self.apart
        self.old = tuple(self.symbols[5:])
        if old:
            options |= {"existing": sites[5:] if form == "points" else self.old, "close": close}
        if self.is_cover:
            self.problem = cover(times=self.times, **options)
        else:
            del options["radius"]
            self.problem = sb.load("facility-location", unserved=12, **options)

    def columns(self, string):
        return self.apart[:, sorted({self.symbols.index(symbol) for symbol in string})]

    def value(self, string):
        apart = self.columns(string)
        if not self.is_cover:
            return math.fsum(self.weights * (12 - apart.min(axis=1, initial=12)))
        covers = np.minimum((apart <= self.radius).sum(axis=1), self.times)
        return math.fsum(self.weights / self.times * covers)

    def check_assignments(self, result):
        table, string = result.tables["assignments"], (*result.fixed, *result.best.string)
        apart, sites = self.columns(string), table["set" if "set" in table else "site"]
        covers = (apart <= (self.radius if self.is_cover else 12)).sum(axis=1)
        assert [site is not None for site in sites] == list(covers > 0)
        assert table.get("covers", list(covers)) == list(covers)
        assert ("distance" in table) == self.has_distances
        for client in np.flatnonzero(covers):
            own = self.columns([sites[client]])[client, 0]
            assert sites[client] in string
            if self.has_distances:
                assert [own, table["distance"][client]] == pytest.approx([apart[client].min()] * 2)
            else:
                assert own <= self.radius


@pytest.mark.parametrize("seed", range(50))
def test_the_first_law_holds_under_every_rule_and_target(seed):
    case = Drawn(seed, old=0)
    drawn, is_answer = planned(case.rng, case.symbols, distinct=True)
    if result := obey_with_answers(case.problem, case.value, drawn, is_answer):
        case.check_assignments(result)
    if case.is_cover:  # A target may lie exactly on a value, so it needs the problem's own digits.
        obey_with_a_target(case.rng, case.problem, case.problem.objective, drawn, is_answer)


@pytest.mark.parametrize("seed", range(70))
def test_existing_sites_stay_or_close_at_the_least_loss(seed):
    close, case = seed % 4, Drawn(seed, old=3, close=seed % 4)
    rng, symbols = case.rng, case.symbols
    horizon, fixed = rng.randint(0, 2), symbols[: rng.randint(0, 1)]
    forbidden, group = symbols[4 : 4 + rng.randint(0, 1)], symbols[2:6]
    costs, budget = {site: rng.randint(1, 3) for site in symbols[:5]}, rng.choice([3, 9])
    quota = rng.choice([2, 9])
    rules = [sb.Budget(costs, budget), sb.Quota({"g": group}, quota)]
    free = [site for site in symbols[:5] if site not in fixed + forbidden]
    plans = [
        {*fixed, *kept, *new}
        for kept in itertools.combinations(case.old, 3 - close)
        for size in range(horizon + 1)
        for new in itertools.combinations(free, size)
        if sum(map(costs.get, new)) <= budget and len({*kept, *new} & {*group}) <= quota
    ]
    most = max(map(case.value, plans))
    for effort in EFFORTS:
        keywords = {"fixed": fixed, "forbidden": forbidden, "constraints": rules}
        result = sb.run(case.problem, horizon, effort=effort, **keywords)
        plan = {*result.fixed, *result.best.string}
        assert plan in plans
        assert set(result.closed or ()) == set(case.old) - plan
        assert result.baseline + result.best.value == pytest.approx(case.value(plan))
        assert all(result.baseline + b.upper >= most - 1e-12 for b in proven(result).values())
        assert effort != "exact" or case.value(plan) == pytest.approx(most)
        assert result.warnings == ()
    case.check_assignments(result)


@pytest.mark.parametrize("seed", range(20))
def test_phases_and_targets_count_the_existing_sites(seed):
    case = Drawn(seed, old=2)
    orders = itertools.permutations(case.symbols[:5], 3)
    most = max(case.value(case.old + o[:1]) + case.value(case.old + o) for o in orders) / 2
    for effort in EFFORTS:
        result = sb.run(Phased(case.problem, [0.5, 0, 0.5]), effort=effort)
        assert all(result.baseline + b.upper >= most - 1e-12 for b in proven(result).values())
    assert result.baseline + result.best.value == pytest.approx(most)
    total = case.weights.sum()
    asked, needed = ("43.7%", 0.437 * total) if case.is_cover else (1.937 * total, 10.063 * total)
    sizes = [
        size
        for size in range(6)
        for new in itertools.combinations(case.symbols[:5], size)
        if case.value(case.old + new) >= needed
    ]
    target = sb.run(case.problem, target=asked, effort="exact").target
    assert target.lower == min(sizes, default=None)
    assert not case.is_cover or target.whole == pytest.approx(total)


@pytest.mark.parametrize("times", [1, 3, 7, 49])
def test_full_cover_reaches_all_of_the_weight(times):
    problem = cover(sets=np.ones((3, 50)), demand=[0.1, 29, 1], times=times)
    target = sb.run(problem, target="100%", effort="quick").target
    assert (target.reached, target.spent) == (True, times)


def test_clients_out_of_reach_are_named():
    problem = cover(points=HOMES, sites={"id": ["p"], "x": [0], "y": [1]}, radius=5)
    result = sb.run(problem, target="100%")
    assert "No site can cover 2 clients, with a weight of 6: b and c." in result.notes


def test_an_existing_site_keeps_its_id_unless_another_site_has_it():
    today = {"id": ["a", "b", "z"], "x": [0, 150, 200], "y": [0, 0, 50]}
    problem = cover(points=HOMES, existing=today, radius=5)
    assert list(problem.ground_set()) == ["a", "b", "c", "existing b", "z"]
    result = sb.run(problem, 0)
    assert result.fixed == ("a", "existing b", "z")
    assert (
        result.summary == "Today's network of 3 sites: they cover 66.6% of the demand (10 of 15)."
    )


@pytest.mark.parametrize(
    "text",
    [
        "name,code,x,y\nBee,b,100,0\n",
        "b\n",
        "id\nb\n",
        "id,beds,year\nb,3,1990\n",
        "x,y\n100,0\n",
        "id,x,y\nb,100,0\n",
    ],
)
@pytest.mark.parametrize("by_table", [False, True])
def test_a_candidate_may_be_named_or_placed(tmp_path, text, by_table):
    (path := tmp_path / "today.csv").write_text(text)
    table = pd.DataFrame(1 - np.eye(3), [*"abc"], [*"abc"]) if by_table else None
    problem = sb.load("facility-location", points=HOMES, distances=table, existing=path)
    result = sb.run(problem, 1)
    assert (result.fixed, len(problem.ground_set())) == (("b",), 3)
    assert str(path) in result.inputs


@pytest.mark.parametrize("text", ["", "id,x,y\n"])
def test_an_empty_file_of_existing_sites_is_refused(tmp_path, text):
    (path := tmp_path / "today.csv").write_text(text)
    with pytest.raises(sb.StringboundError, match="--existing lists no site"):
        cover(points=HOMES, radius=5, existing=path)


def test_existing_sites_may_be_in_another_system(tmp_path):
    homes = {"id": ["west", "east"], "lon": [11, 11.2], "lat": [48.1, 48.1], "weight": [9, 5]}
    place = pyproj.Transformer.from_crs(4326, 32632, always_xy=True).transform(11.002, 48.1)
    today = layer([shapely.Point(place)], id=[77])
    today["crs"] = {"type": "name", "properties": {"name": "EPSG:32632"}}
    result = sb.run(cover(points=homes, existing=today, radius=1000), 1)
    assert (result.fixed, result.best.string, result.best.value) == (("77",), ("east",), 5)
    with pytest.raises(sb.StringboundError, match="--existing"):
        sb.run(cover(points=homes, radius=1000), 1, fixed=[(11.002, 48.1)])


def test_existing_sites_may_be_feature_vectors():
    vectors = np.random.default_rng(0).random((12, 5))
    result = sb.run(sb.load("facility-location", points=vectors[2:], existing=vectors[:3]), 0)
    assert result.fixed == ("existing 1", "existing 2", 0)
    assert result.cost.best == pytest.approx(cdist(vectors[2:], vectors[:3]).min(axis=1).sum())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"close": 1}, "--close needs --existing"),
        ({"existing": ["a"], "close": -1}, "--close must be a whole number"),
        ({"existing": ["a"], "close": 2}, "no way to close 2 of 1"),
        ({"existing": ["q"]}, "'q' is none of the sites"),
        ({"existing": []}, "lists no site"),
        ({"existing": "nowhere.csv"}, "nowhere.csv: there is no such file"),
        ({"existing": {"lon": [11], "lat": [48]}}, "cannot be lined up"),
        ({"times": 0}, "--times must be a whole number"),
        ({"times": 1.5}, "--times must be a whole number"),
        ({"areas": [shapely.box(0, 0, 9, 9)]}, "--radius does not work with --areas"),
        ({"areas": [shapely.box(0, 0, 9, 9)], "radius": None, "points": None}, "--points"),
        ({"distances": np.ones((3, 3)), "points": None, "existing": [[0.5, 1]]}, "give --sites"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(sb.StringboundError, match=message):
        sb.run(cover(**{"points": HOMES, "radius": 5} | options), 1)


def test_a_polygon_counts_as_one_point_inside_it():
    ring = shapely.box(0, 0, 90, 90) - shapely.box(10, 10, 80, 80)
    parts = shapely.box(200, 0, 210, 10) | shapely.box(300, 0, 320, 10)
    wards = layer([ring, parts], name=["ring", "parts"], population=[3, 8])
    result = sb.run(cover(points=wards, radius=1, crs="planar"), 2)
    assert (result.best.string, result.best.value) == (("parts", "ring"), 11)
    assert shapely.contains([parts, ring], shapely.points(result.positions)).all()
    assert any("one point inside" in note for note in result.notes)


def test_the_command_closes_maps_and_exports(tmp_path):
    pd.DataFrame(HOMES).to_csv(homes := tmp_path / "homes.csv", index=False)
    (today := tmp_path / "today.csv").write_text("id,x,y\nold,1,0\nidle,60,40\n")
    problem = ["--problem", "max-coverage", "--points", homes, "--radius", 5, "--existing", today]
    outputs = ["--output", tmp_path / "plan.csv", "--plot", tmp_path / "plan.svg", "--json"]
    result = json.loads(cli("run", *problem, "--close", 1, "-k", 1, *outputs).out)
    assert result["closed"] == ["idle"]
    assert result["summary"].startswith(
        "Closed 1 site (idle), kept 1 and opened 1: they cover 93.3%"
    )
    assert "against 60.0% today" in result["summary"]
    assert list(pd.read_csv(tmp_path / "plan.closed.csv").site) == ["idle"]
    picture = (tmp_path / "plan.svg").read_text()
    assert all(f"{kind} site" in picture for kind in ("Closed", "Existing", "New"))


def test_a_weight_shows_which_ids_are_the_clients():
    pairs = {"origin": [*"ppqq"], "destination": [*"abab"], "distance": [1, 2, 4, 1]}
    pairs["demand"] = [5, 7, 5, 7]
    assert sb.run(cover(distances=pairs, radius=2, demand="demand"), 1).best.string == ("p",)
    notes = sb.run(cover(distances=pairs, radius=2), 1).notes
    assert any("--columns destination,origin,distance" in note for note in notes)
    named = dict(zip(["client", "site", "distance", "demand"], pairs.values(), strict=True))
    with pytest.raises(sb.StringboundError, match="--columns site,client,distance"):
        cover(distances=named, radius=2, demand="demand")


def test_san_francisco(public_data):
    folder = public_data / "san-francisco"
    tracts, table = next(folder.glob("SF_demand*")), next(folder.glob("SF_network*"))
    areas = cover(areas=folder / "ServiceAreas_4.shp", points=tracts, demand="POP2000")
    assert sb.run(areas, 4).best.value == 851_888
    assert sb.run(cover(distances=table, demand="demand", radius=5000), 4).best.value == 875_247
    with pytest.raises(sb.StringboundError, match="--columns"):
        cover(distances=table, radius=5000)
