"""Types of sensor and today's network, against plain geometry and brute force."""

import itertools
import math
import pickle
import random

import numpy as np
import pyproj
import pytest
import shapely

import stringbound as sb
from drawn import EFFORTS, Setting
from questions import answers_of, obey_with_a_target, obey_with_answers, planned
from stringbound.objectives import Detection, Phased
from stringbound_reports.maps import Sketch
from stringbound_sensor_coverage.off_lattice import OffLattice
from support import proven

pytestmark = pytest.mark.lowest

WALL = shapely.box(1.3, 0.6, 1.7, 2.4)


def load(**options):
    return sb.load("sensor-coverage", **options)


def columns(rows):
    return {name: [row[name] for row in rows] for name in rows[0]}


def chance(place, kind, heading, event, wall):
    east, north = event[0] - place[0], event[1] - place[1]
    far, turn = math.hypot(east, north), math.radians(heading)
    ahead = east * math.sin(turn) + north * math.cos(turn)
    if far > kind["range"] + 1e-9 or ahead < far * math.cos(math.radians(kind["fov"] / 2)) - 1e-9:
        return 0.0
    if far and wall and shapely.LineString([place, event]).relate_pattern(wall, "T********"):
        return 0.0
    return math.exp(-kind["decay"] * far)


class Yard:
    """A small drawn problem, and its objective worked out from the geometry alone."""

    def __init__(self, rng, typed, existing=0, close=0):
        self.kinds = {
            name: {
                "type": name,
                "cost": rng.choice([1, 2, 2.5]),
                "decay": rng.choice([0, 0.2, 0.9]),
                "range": rng.choice([1, 2.5, 9]),
                "fov": rng.choice([45, 90, 180, 270, 360]) if typed else 360,
                "headings": rng.choice([1, 2] if name == "b" else [1, 2, 3]),
            }
            for name in "ab"[: 1 + typed]
        }
        self.typed, wall = typed, rng.choice([None, WALL])
        options = {"width": 3, "height": 2, "crs": "planar", "obstacles": wall}
        points = list(itertools.product(range(4), range(3)))
        if rng.random() < 0.5:
            self.places = dict(zip("PQR", rng.sample(points, 3), strict=True))
            options["sites"] = columns(
                [{"id": name, "x": x, "y": y} for name, (x, y) in self.places.items()]
            )
        else:
            options |= {"width": 1, "height": 1}
            options["obstacles"] = wall = None
            points = list(itertools.product(range(2), range(2)))
            self.places = {point: point for point in points}
        rows = [self._old(rng, f"old{at}") for at in range(existing)]
        if rows:
            options |= {"existing": columns(rows), "close": close}
        if typed:
            options["types"] = columns(list(self.kinds.values()))
        else:
            options |= {name: self.kinds["a"][name] for name in ("decay", "range")}
        self.problem = load(**options)
        self.symbols = list(self.problem.ground_set())
        self.old = [(r["id"], r["type"], r["heading"]) if typed else r["id"] for r in rows]
        self.chances = {
            symbol: [chance(*self._parts(symbol), event, wall) for event in points]
            for symbol in self.symbols
        }

    def _old(self, rng, name):
        x, y = self.places[name] = rng.choice([(rng.random(), 3 * rng.random())] * 3 + [(1, 1)])
        kind = rng.choice(list(self.kinds))
        return {"id": name, "x": x, "y": y, "type": kind, "heading": rng.choice([0, 17, 200])}

    def site(self, symbol):
        return symbol[0] if self.typed else symbol

    def _parts(self, symbol):
        site, kind, heading = symbol if self.typed else (symbol, "a", 0)
        return self.places[site], self.kinds[kind], heading

    def value(self, string):
        events = zip(*(self.chances[symbol] for symbol in string), strict=True)
        return math.fsum(1 - math.prod(1 - p for p in event) for event in events)

    def is_spread(self, new, standing=()):
        """Whether each new sensor has a place to itself."""
        places = [self.places[self.site(symbol)] for symbol in new]
        taken = {self.places[self.site(symbol)] for symbol in standing}
        return len(set(places) - taken) == len(places)

    def rules(self, rng):
        positions = [self.places[self.site(symbol)] for symbol in self.symbols]
        (keywords, allows), is_answer = planned(rng, self.symbols, True, positions)
        keywords["horizon"] = min(keywords["horizon"], 3)
        fixed = keywords["fixed"]
        return Setting(keywords, lambda s: self.is_spread(s, fixed) and allows(s)), is_answer


@pytest.mark.parametrize("seed", range(60))
def test_every_sensor_detects_what_the_geometry_says(seed):
    rng = random.Random(seed)
    yard = Yard(rng, typed=seed % 3 > 0, existing=rng.randint(0, 3))
    state, everything = yard.problem.gain_state(), np.arange(len(yard.symbols))
    string = ()
    for index in rng.sample(range(len(yard.symbols)), 3):
        gains = [yard.value((*string, symbol)) - yard.value(string) for symbol in yard.symbols]
        assert state.gains(everything) == pytest.approx(gains, abs=1e-12)
        state.push(index)
        string += (yard.symbols[index],)
        assert yard.problem.objective(string) == pytest.approx(yard.value(string))


@pytest.mark.parametrize("seed", range(40))
def test_types_obey_the_first_law_under_every_rule(seed):
    yard = Yard(rng := random.Random(seed), typed=True)
    drawn, is_answer = yard.rules(rng)
    if seed % 3:
        obey_with_answers(yard.problem, yard.value, drawn, is_answer)
    else:
        obey_with_a_target(rng, yard.problem, yard.value, drawn, is_answer)


@pytest.mark.parametrize("seed", range(50))
def test_existing_sensors_stay_or_close_as_brute_force_says(seed):
    rng = random.Random(seed)
    close, typed, horizon = rng.randint(0, 2), seed % 2 == 1, rng.randint(0, 2)
    yard = Yard(rng, typed, existing=3, close=close)
    fresh = [symbol for symbol in yard.symbols if symbol not in yard.old]
    budget = rng.choice([None, 2, 3.5]) if typed else None
    news = [
        new
        for size in range(horizon + 1)
        for new in itertools.combinations(fresh, size)
        if yard.is_spread(new, yard.old)
        and (budget is None or sum(yard.kinds[kind]["cost"] for _, kind, _ in new) <= budget)
    ]
    if horizon and not close and news == [()]:
        return
    staying = itertools.combinations(yard.old, 3 - close)
    totals = {frozenset(old + new): yard.value(old + new) for old in staying for new in news}
    rules = [] if budget is None else [sb.Budget(None, budget)]
    for effort in EFFORTS:
        result = sb.run(yard.problem, horizon, constraints=rules, effort=effort)
        total, standing = result.baseline + result.best.value, {*result.fixed, *result.best.string}
        assert total == pytest.approx(totals[frozenset(standing)])
        assert set(result.closed or ()) == set(yard.old) - standing
        for bound in proven(result).values():
            assert result.baseline + bound.upper >= max(totals.values()) - 1e-13
    assert total == pytest.approx(max(totals.values()))


@pytest.mark.parametrize("seed", range(8))
def test_types_are_built_in_phases(seed):
    yard = Yard(random.Random(seed), typed=True, existing=seed % 2)
    old, fresh = tuple(yard.old), [symbol for symbol in yard.symbols if symbol not in yard.old]
    drawn = Setting({"fixed": (), "horizon": 2}, lambda s: yard.is_spread(s, old))
    values = answers_of(
        fresh, lambda s: (yard.value(old + s[:1]) + yard.value(old + s)) / 2, drawn, bool
    )
    for effort in EFFORTS:
        result = sb.run(Phased(yard.problem, [0.5, 0.5]), effort=effort)
        assert result.best.value == pytest.approx(values[result.best.string])
        assert all(b.upper >= max(values.values()) - 1e-13 for b in proven(result).values())
    assert result.best.value == pytest.approx(max(values.values()))


@pytest.mark.parametrize("seed", range(6))
def test_sensors_off_a_lattice_keep_its_convolution_and_its_bounds_true(seed):
    rng, reach = np.random.default_rng(seed), [None, 3.0][seed % 2]
    old, grid = rng.uniform(-2, 32, (4, 2)), np.indices((41, 31)).reshape(2, -1).T
    problem = load(width=40, height=30, decay=0.3, range=reach, existing=old)
    far = np.hypot(*(np.vstack([grid, old])[:, None] - grid).T).T
    matrix, state = Detection(np.exp(-0.3 * far) * (far <= (reach or 99))), problem.gain_state()
    assert isinstance(state.form, OffLattice)
    twin, everything = matrix.state(), np.arange(len(far))
    for index in (len(grid), 7, len(grid) + 2, 600):
        for one in (state, twin):
            one.push(index)
        assert state.gains(everything) == pytest.approx(twin.gains(everything), abs=1e-11)
    cuts = problem.relaxation((len(grid),), (600, len(grid) + 1))
    point = rng.uniform(cuts.low, cuts.high)
    (constant, weights), rough = cuts.cut(point), cuts.rough_cut(point)[1]
    assert rough == pytest.approx(weights, rel=0.02, abs=0.02)
    for _ in range(40):
        string = np.append(rng.integers(len(grid), size=rng.integers(3)), everything[-3:])
        string = string[rng.random(len(string)) < 0.7]
        assert matrix.value(np.append(len(grid), string)) <= constant + weights[string].sum()
    step, taken = 1e-4 * (cuts.high - point), everything[-3:]
    rise = cuts.rough_cut(point + step)[1][taken].sum() - rough[taken].sum()
    slopes = cuts.slope(point, taken, np.ones(3)) - cuts.slope(point, taken[:0], np.ones(0))
    assert slopes @ step == pytest.approx(rise, rel=0.02, abs=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_swaps_on_a_sparse_matrix_are_rated_as_the_objective_has_them(seed):
    rng = np.random.default_rng(seed)
    block = Detection(rng.choice([0] * 12 + [0.3, 1], (12, 30)), rng.random(30)).repeatable()
    state, string = block.state(), []
    for index in rng.integers(12, size=4).tolist():
        state.push(index)
        string.append(index)
        swapped = [
            [block.value([*string[:at], *string[at + 1 :], new]) for new in range(12)]
            for at in range(len(string))
        ]
        rated = state.swap_gains(np.array(string), np.arange(12))
        assert rated + block.value(string) == pytest.approx(np.array(swapped))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:32633"])
def test_a_heading_is_from_true_north_on_any_map(crs):
    # This far from its central meridian, the grid's north is 2.5 degrees off.
    bearings = np.array([0, 1.4, 1.6, 358.6, 358.4, 90, 91.4, 88.4])
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd([17.9] * 8, [60] * 8, bearings, [200] * 8)
    move = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    events = np.column_stack([*move(lon, lat), 2.0 ** np.arange(8)])
    types = {"type": ["slit"], "decay": [0], "fov": [3], "headings": [4]}
    sites = np.array([move(17.9, 60), move(17.0, 60)])
    problem = load(sites=sites, mass=events, crs=crs, types=types)
    assert [problem.objective(((0, "slit", way),)) for way in (0, 90, 180)] == [11, 96, 0]


def test_blanks_in_the_types_take_the_options_and_the_defaults():
    types = {"type": ["all", "slit"], "fov": [None, 30], "range": [1, None], "cost": [4, None]}
    problem = load(width=4, height=0, decay=0.5, range=2, types=types)
    assert problem.ground_set()[:3] == [
        ((0, 0), "all", 0),
        ((0, 0), "slit", 0),
        ((0, 0), "slit", 30),
    ]
    assert problem.default_costs()[:2].tolist() == [4, 1]
    assert problem.objective((((0, 0), "slit", 90),)) == pytest.approx(1 + np.exp([-0.5, -1]).sum())


def test_a_network_may_name_sites_repeat_a_pole_and_reuse_an_id():
    sites = {"id": ["A", "B", "C"], "x": [0, 5, 9], "y": [0, 0, 0]}
    by_id = load(sites=sites, existing=["B", "B"])
    assert sb.run(by_id, 0).fixed == ("B", "existing B")
    assert sb.run(load(sites=sites, existing={"id": ["B"], "x": [5.05], "y": [0]}), 0).fixed == (
        "B",
    )
    elsewhere = load(sites=sites, existing={"id": ["A", "cam"], "x": [2, 5], "y": [2, 0]})
    result = sb.run(elsewhere, 3)
    assert (result.fixed, set(result.best.string)) == (("existing A", "cam"), {"A", "C"})
    nameless = load(width=3, height=0, existing=[(1, 0), (2.5, 0)], repeats=True)
    result = sb.run(nameless, 9)
    assert result.fixed == ((1, 0), (2.5, 0))
    assert (2.5, 0) not in result.best.string


@pytest.mark.parametrize("name", "AB")
def test_of_two_sites_at_one_place_a_sensor_is_on_the_one_that_it_names(name):
    sites = {"id": ["A", "B", "C"], "x": [5, 5, 9], "y": [0, 0, 0]}
    problem = load(sites=sites, existing={"id": [name], "x": [5], "y": [0]})
    assert sb.run(problem, 0).fixed == (name,)


def test_kinds_and_sensors_that_were_pickled_before_masts_still_run():
    types, existing = {"type": ["dome"]}, {"id": ["cam"], "x": [0.3], "y": [0]}
    old, new = (load(width=3, height=2, types=types, existing=existing) for _ in range(2))
    for held in (*old._fleet.kinds, *old._fleet.extras):
        del vars(held)["mast"]
    assert sb.run(pickle.loads(pickle.dumps(old)), 2).tables == sb.run(new, 2).tables


def test_a_sensor_that_joins_an_existing_one_is_new():
    result = sb.run(
        load(detections={"gate": [0.5], "roof": [0]}, existing=["gate"], repeats=True), 2
    )
    assert result.summary.startswith("Placed 2 sensors beside 1 existing")
    assert result.tables["sites"]["status"] == ["existing", "new", "new"]


def test_a_lattice_with_sensors_off_it_is_a_sequence_of_them_all():
    symbols = load(width=1, height=1, existing={"id": ["cam"], "x": [0.3], "y": [0]}).ground_set()
    assert symbols[3:] == [(1, 1), "cam"]
    assert [symbols.index(one) for one in symbols] == [0, 1, 2, 3, 4]
    assert [one in symbols for one in ("cam", (0, 1), (0.3, 0), "x")] == [True, True, False, False]


def test_a_table_of_detections_is_drawn_on_its_sites():
    sites = {"id": ["dock", "gate", "roof"], "x": [1, 2, 3], "y": [0, 5, 0]}
    chances = {"gate": [0.9, 0.1], "roof": [0.5, 0.5], "dock": [0.0, 0.9]}
    problem = load(detections=chances, sites=sites, existing=["gate"])
    problem.draw_result(sb.run(problem, 1), sketch := Sketch())
    assert np.array([sketch.layers.existing, sketch.layers.picks]).tolist() == [[[2, 5]], [[1, 0]]]


def test_a_table_of_detections_closes_by_id():
    chances = {"gate": [0.9, 0.1, 0.0], "roof": [0.5, 0.5, 0.5], "dock": [0.0, 0.2, 0.9]}
    result = sb.run(load(detections=chances, existing=["gate", "roof"], close=1), 0)
    assert (result.closed, result.best.string) == (("gate",), ("roof",))
    assert result.summary.startswith("Closed 1 of 2 existing sensors (gate): the mean chance")


@pytest.mark.parametrize(
    ("options", "is_blind"),
    [
        ({}, False),
        ({"range": 5}, False),
        ({"width": 500, "spacing": 10}, True),
        ({"width": 500, "spacing": 10, "decay": 1}, False),
        ({"mass": [(0, 0), (90, 0), (0, 200)], "sites": [(0, 0), (90, 1)], "range": 99}, True),
        ({"region": shapely.box(10, 60, 10.002, 60.001), "crs": "EPSG:4326", "spacing": 2}, True),
        ({"width": 500, "spacing": 10, "types": {"type": ["a"], "range": [50]}}, True),
        ({"width": 500, "spacing": 10, "types": {"type": ["a"], "decay": [0.1]}}, False),
    ],
)
def test_a_default_decay_that_blinds_the_sensors_leads_the_summary(options, is_blind):
    summary = sb.run(load(**options), 2, effort="quick").summary
    assert summary.startswith("Give " if is_blind else "Placed 2 sensors")


@pytest.mark.slow
def test_the_campus_with_two_kinds_of_camera(public_data):
    campus = public_data / "ubc-campus"
    types = {"type": ["wide", "zoom"], "cost": [3, 5], "decay": [0.005, 0.002], "fov": [90, 45]}
    problem = load(
        region=campus / "ubcv_legal_boundary.geojson",
        obstacles=campus / "ubcv_buildings.geojson",
        spacing=40,
        types=types,
    )
    result = sb.run(problem, constraints=[sb.Budget(None, 120)])
    assert result.certificate.ratio >= 0.95
    assert result.constraints == ("OnePer('site')", "Budget(120)")
