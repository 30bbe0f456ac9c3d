"""Sight over terrain, against cases worked out by hand, plain geometry and brute force."""

import itertools
import math
import pickle
import re

import numpy as np
import pyproj
import pytest
import shapely
from scipy import ndimage

import stringbound as sb
from rasters import NORTH, WEST, save
from stringbound_reports.maps import Sketch
from support import cli, proven

pytestmark = pytest.mark.lowest

UTM = "EPSG:32616"
CURVE = 0.85714 / (2 * 6_378_137)


def load(terrain, **options):
    return sb.load("sensor-coverage", **{"terrain": terrain, "crs": UTM, "decay": 0} | options)


def at(*cells, size=100, **columns):
    """A table of points, given by their rows and columns."""
    down, across = np.transpose(cells) + 0.5
    ids = [f"p{number}" for number in range(len(cells))]
    return {"id": ids, "x": WEST + size * across, "y": NORTH - size * down, **columns}


def seen(problem, symbol="p0"):
    """The numbers of the events that one sensor may detect."""
    fleet = problem._fleet
    events, chances = fleet.form.row(fleet.indices([symbol])[0])
    return np.arange(fleet.form.weights.size)[events][chances > 0].tolist()


def plainly_seen(heights, size, site, mast, events, event_height=0):
    """Walk each line in short steps over bilinear ground. Points are rows and columns."""

    def ground(cells):
        return ndimage.map_coordinates(heights, np.moveaxis(cells, -1, 0), float, 1, "nearest")

    site, events = np.array([site], float), np.array(events, float)
    share, far = np.linspace(0, 1, 400)[1:-1, None], size * np.hypot(*(events - site).T)
    eye, end = ground(site) + mast, ground(events) + event_height - CURVE * far**2
    under = ground(site + share[..., None] * (events - site)) - CURVE * (share * far) ** 2
    return (under <= eye + share * (end - eye) + 1e-3).all(axis=0)


def hills(seed, shape=(30, 40)):
    return 900 * ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 3)


@pytest.fixture
def ridge(tmp_path):
    """Level ground of 5 by 11 cells, with a ridge of 10 m along column 2."""
    return save(tmp_path / "ridge.tif", np.tile([0.0, 0, 10, *[0] * 8], (5, 1)))


ROW = at(*((2, column) for column in range(11)))


@pytest.mark.parametrize(
    ("mast", "event_height", "columns"),
    [
        (2, 0, [0, 1, 2]),
        # From 21 m, the line over the ridge comes down 382 m away, and from 14 m at 700 m.
        (21, 0, [0, 1, 2, 4, 5, 6, 7, 8, 9, 10]),
        (14.1, 0, [0, 1, 2, 7, 8, 9, 10]),
        # From 2 m it rises by 4 m a cell, to 14, 18 and 22 m.
        (2, 19, [0, 1, 2, 3, 4]),
    ],
)
def test_a_ridge(ridge, mast, event_height, columns):
    problem = load(ridge, sites=at((2, 0)), mass=ROW, mast=mast, event_height=event_height)
    assert seen(problem) == columns


@pytest.mark.parametrize("turns", range(4))
def test_a_thin_wall_blocks_from_every_side_and_at_every_angle(turns, tmp_path):
    heights = np.zeros((9, 9))
    heights[4] = 3
    cells = list(itertools.product(range(9), repeat=2))
    site = [(3, 0), (8, 3), (5, 8), (0, 5)][turns]
    path = save(tmp_path / "a.tif", np.rot90(heights, turns))
    near_side = np.rot90(np.indices((9, 9))[0] <= 4, turns)
    assert seen(load(path, sites=at(site), mass=at(*cells), mast=3)) == [*np.flatnonzero(near_side)]


@pytest.mark.parametrize(("mast", "event_height"), [(2, 0), (30, 0), (10, 10)])
def test_the_horizon_at_sea(mast, event_height, tmp_path):
    events = at(*((0, column) for column in range(300)))
    path = save(tmp_path / "sea.tif", np.zeros((1, 300)))
    problem = load(path, sites=at((0, 0)), mass=events, mast=mast, event_height=event_height)
    horizon = math.sqrt(mast / CURVE) + math.sqrt(event_height / CURVE)
    assert 100 * max(seen(problem)) == pytest.approx(horizon, abs=200)


@pytest.mark.parametrize("seed", range(3))
def test_agreement_with_a_plain_walk(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("stringbound_sensor_coverage.terrain._LINES", 170)
    heights, rng = hills(seed), np.random.default_rng(seed)
    sites, events = (rng.random((many, 2)) * (30, 40) - 0.5 for many in (4, 500))
    options = {"sites": at(*sites), "mass": at(*events), "mast": 25, "event_height": 2}
    problem = load(save(tmp_path / "a.tif", heights), **options)
    ours = np.array([np.isin(range(500), seen(problem, f"p{site}")) for site in range(4)])
    plain = np.array([plainly_seen(heights, 100, site, 25, events, 2) for site in sites])
    assert (ours == plain).mean() >= 0.99 and 0.05 < plain.mean() < 0.9


@pytest.mark.parametrize("west", [10, 179.996, 200])
def test_a_grid_in_degrees_with_heights_in_feet(west, tmp_path):
    feet = np.tile([0, 0, 10 / 0.3048, *[0] * 8], (5, 1))
    path = save(tmp_path / "a.tif", feet, crs="EPSG:4326", corner=(west, 50), size=0.001, unit="ft")
    lon = (west + 0.0005 + 0.001 * np.arange(11) + 180) % 360 - 180
    events, site = {"lon": lon, "lat": [49.9975] * 11}, {"lon": lon[:1], "lat": [49.9975]}
    assert seen(load(path, crs=None, sites=site, mass=events, mast=14.1), 0) == [
        0,
        1,
        2,
        7,
        8,
        9,
        10,
    ]


def test_points_in_another_system(ridge):
    lon, lat = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(ROW["x"], ROW["y"])
    site = {"lon": lon[:1], "lat": lat[:1]}
    assert seen(load(ridge, sites=site, mass=ROW, mast=14.1), 0) == [0, 1, 2, 7, 8, 9, 10]


@pytest.mark.parametrize(("mast", "ours", "theirs"), [(5, [5], [21]), ("mast", [21], None)])
def test_a_users_own_mast_and_cost_are_kept_unless_they_are_ours(ridge, mast, ours, theirs):
    sites, types = at((2, 0), mast=[21], cost=[900]), {"type": ["dome"], "cost": [3]}
    problem = load(ridge, sites=sites, mass=ROW, mast=mast, types=types)
    table = sb.run(problem, 1).tables["sites"]
    assert (table["mast"], table.get("mast_input")) == (ours, theirs)
    assert (table["cost"], table["cost_input"]) == ([3], [900])


def test_whose_mast_counts(ridge):
    problem = load(
        ridge,
        sites=at((2, 0), (1, 0), pole=[21, 2]),
        mass=ROW,
        mast="pole",
        types={"type": ["plain", "tall"], "mast": [None, 14.1]},
        existing={
            **at((3, 0), (4, 0), (1, 0), pole=[21, None, None]),
            "id": ["own", "typed", "p1"],
            "type": ["tall", "tall", "plain"],
        },
    )
    counts = {symbol[:2]: len(seen(problem, symbol)) for symbol in problem.ground_set()}
    assert counts == {
        ("p0", "plain"): 10,
        ("p0", "tall"): 7,
        ("p1", "plain"): 3,
        ("p1", "tall"): 7,
        ("own", "tall"): 10,
        ("typed", "tall"): 7,
    }
    result = sb.run(problem, 0)
    assert sorted(result.tables["sites"]["mast"]) == [2, 14.1, 21]
    assert any("a mast of 2 to 21 m" in note and "0.85714" in note for note in result.notes)
    assert not any("flat" in note or "did not use" in note for note in result.notes)


@pytest.mark.parametrize("seed", range(2))
def test_with_obstacles_headings_existing_sensors_and_a_budget(seed, tmp_path):
    path, rng = save(tmp_path / "a.tif", hills(seed)), np.random.default_rng(seed)
    layers = {"sites": at(*rng.random((4, 2)) * 29), "mass": at(*rng.random((150, 2)) * 29)}
    types = {"type": ["a", "b"], "cost": [2, 3], "fov": [180, 360], "headings": [2, 1]}
    options = layers | {
        "types": types | {"mast": [60, 15], "decay": [0, 0.001]},
        "obstacles": shapely.box(WEST + 1000, NORTH - 2000, WEST + 1050, NORTH - 1000),
        "existing": at((5, 5)) | {"id": ["old"], "type": ["b"]},
    }
    problem, flat = load(path, **options), load(None, **options)
    *symbols, old = problem.ground_set()
    for site, kind, heading in symbols:
        open_sight = seen(load(path, **layers, mast={"a": 60, "b": 15}[kind]), site)
        symbol = site, kind, heading
        assert seen(problem, symbol) == sorted({*open_sight} & {*seen(flat, symbol)})
    best = max(
        problem.objective((old, *plan)) - problem.objective((old,))
        for size in (1, 2, 3)
        for plan in itertools.combinations(symbols, size)
        if len({one[0] for one in plan}) == size and sum(2 + (one[1] == "b") for one in plan) <= 6
    )
    budget = sb.Budget(problem.default_costs(), 6)
    result = sb.run(pickle.loads(pickle.dumps(problem)), constraints=[budget], effort="exact")
    assert result.best.value == pytest.approx(best)
    assert all(bound.upper >= best * (1 - 1e-12) for bound in proven(result).values())


def test_alone_it_is_the_region_and_the_lattice_takes_its_centres(ridge):
    problem = load(ridge, spacing=100, mast=0.5)
    cells = at(*itertools.product(range(5), range(11)))
    assert set(problem.ground_set()) == set(zip(cells["x"], cells["y"], strict=True))
    assert problem.objective(((WEST + 50, NORTH - 50),)) == 15
    result = sb.run(problem, 1)
    assert (result.best.string[0][0], result.best.value) == (WEST + 250, 55)


@pytest.mark.parametrize("seed", range(2))
def test_each_lattice_site_stands_on_the_highest_cell_of_its_square(seed, tmp_path):
    path = save(tmp_path / "a.tif", heights := hills(seed, (25, 35)))
    problem = load(path, spacing=500, mast=10)
    # The lattice runs through the centre of the cell at row -1 and column -1.
    squares = [
        (slice(row - 2, row + 3), slice(column - 2, column + 3))
        for row, column in itertools.product(range(4, 25, 5), range(4, 35, 5))
    ]
    tops = at(*(np.argwhere(heights == heights[square].max())[0] for square in squares))
    assert set(problem.ground_set()) == set(zip(tops["x"], tops["y"], strict=True))
    result = sb.run(pickle.loads(pickle.dumps(problem)), 2, effort="exact")
    own = sb.run(load(path, spacing=500, mast=10, sites=tops), 2, effort="exact")
    assert result.best.value == own.best.value == problem.objective(result.best.string)
    assert any("stands on the highest ground" in note for note in result.notes)


def test_no_site_climbs_into_an_obstacle_or_out_of_the_region(tmp_path):
    region = shapely.box(WEST + 300, NORTH - 2100, WEST + 3100, NORTH - 300)
    house = shapely.box(WEST + 1100, NORTH - 1900, WEST + 1900, NORTH - 600)
    options = {"region": region, "obstacles": house, "existing": at((10, 25)), "spacing": 500}
    problem = load(save(tmp_path / "a.tif", hills(0)), **options)
    *sites, _ = problem.ground_set()
    assert shapely.intersects_xy(region - house, sites).all()
    assert problem.locate_points(np.array(sites)).tolist() == list(range(len(sites)))


def test_the_picture_shows_what_the_model_sees(tmp_path, monkeypatch):
    monkeypatch.setattr("stringbound_sensor_coverage.picture._TERRAIN_PIXELS", 1200)
    path = save(tmp_path / "a.tif", hills(0))
    options = {"sites": at((9, 9), (20, 30), pole=[10, 70]), "mast": "pole", "event_height": 5}
    problem = load(path, **options)
    problem.draw_result(sb.run(problem, 2, effort="quick"), sketch := Sketch())
    shown, (west, _, south, _) = sketch.layers.raster.values, sketch.layers.raster.extent
    pixels = (np.argwhere(np.isfinite(shown)) + 0.5) * 100 + (west, south)
    model = load(path, **options, mass=pixels)
    assert np.flatnonzero(shown).tolist() == sorted({*seen(model, "p0"), *seen(model, "p1")})
    assert 0.1 < shown.mean() < 0.9 and np.ptp(sketch.layers.relief.values) > 100


def test_holes_are_refused_only_where_they_matter(tmp_path):
    heights = np.zeros((9, 30))
    heights[:, 20] = heights[0, 0] = -1
    path, site = save(tmp_path / "a.tif", heights, nodata=-1), at((4, 3))
    for options in ({}, {"mass": at((4, 25))}):
        with pytest.raises(sb.StringboundError, match=r"a\.tif has holes.* at \(502050, "):
            load(path, sites=site, **options)
    for options in ({"range": 1000}, {"mass": at((4, 18), (0, 1), (1, 0))}):
        notes = sb.run(load(path, sites=site, **options), 1).notes
        assert any("left out 10 cells with no data" in note for note in notes)


def test_the_blank_corners_of_a_reprojected_raster_are_no_holes(tmp_path):
    down, across = np.indices((21, 21)) - 10
    is_data = (abs(3 * down + across) < 25) & (abs(3 * across - down) < 25)
    problem = load(save(tmp_path / "a.tif", np.where(is_data, 5, np.nan)), spacing=100)
    assert problem.objective(tuple(problem.ground_set()[:1])) == is_data.sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": at((1, 1), (1, 11))}, "sites has 1 point outside .*p1 at \\(501150, 3999850"),
        ({"mass": at((1, 1), (-1, 1))}, "mass has 1 point outside"),
        ({"existing": at((7, 1))}, "existing has 1 sensor outside"),
        ({"region": shapely.box(WEST, NORTH - 900, WEST + 300, NORTH)}, "lattice points outside"),
        ({"mast": "pole"}, "a number of metres or a column of --sites"),
        ({"mast": -1}, "--mast must be"),
        ({"event_height": math.nan}, "--event-height must be"),
        ({"mast": "pole", "sites": at((1, 1), pole=[-3])}, 'column "pole"'),
        ({"mast": "pole_ft", "sites": at((1, 1), pole_ft=[3])}, "in metres"),
        ({"mast": "h", "sites": at((1, 1), h=[3]), "existing": at((3, 9))}, "a height of its own"),
        ({"terrain": None, "mast": 30}, "need --terrain"),
        ({"terrain": np.zeros((3, 3))}, "the path of a raster"),
        ({"detections": {"a": [1.0]}}, "--terrain has no use"),
    ],
)
def test_bad_input(options, message, ridge):
    with pytest.raises(sb.StringboundError, match=message):
        load(**{"terrain": ridge} | options)


def test_what_is_not_used_is_said(ridge, tmp_path):
    (sites := tmp_path / "s.csv").write_text(f"id,x,y,Z,height (m),zone\na,{WEST},{NORTH},9,2,1\n")
    words = (
        "--problem",
        "sensor-coverage",
        "--sites",
        sites,
        "--crs",
        UTM,
        "--decay",
        "0",
        "-k",
        "1",
    )
    done = cli("run", *map(str, words), "--output", str(report := tmp_path / "r.html"))
    for text in (" ".join(done.out.split()), re.sub("</?code>", "", report.read_text())):
        assert "The ground is taken as flat. To let hills block sight, give --terrain" in text
        assert "did not use the heights in" in text
    [note] = (n for n in sb.run(load(ridge, sites=sites, mast="z"), 1).notes if "not use" in n)
    assert "height (m)" in note and "Z" not in note.split("heights in")[1] and "zone" not in note
    assert not any("flat" in note for note in sb.run(sb.load("sensor-coverage"), 1).notes)


@pytest.mark.slow
def test_jacksboro(public_data):
    import rasterio

    folder = public_data / "jacksboro"
    with rasterio.open(folder / "terrain.tif") as file:
        heights, corner = file.read(1), np.array(file.xy(0, 0))
    tops = np.loadtxt(folder / "hilltops.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    options = {"terrain": folder / "terrain.tif", "mast": 30, "range": 10_000}
    cells = np.mgrid[2:330:5, 2:310:5].reshape(2, -1).T
    problem = load(**options, sites=tops, mass=corner + cells[:, ::-1] * (90, -90))
    result = sb.run(problem, 6)
    assert 0.52 <= result.best.value / 4092 <= 0.55 and result.certificate.ratio >= 0.99
    alone = load(**options, sites=tops[95:96], spacing=90)
    assert alone.objective((0,)) == pytest.approx(6815, rel=0.03)
    agree = []
    for top in range(0, len(tops), 10):
        site = ((tops[top] - corner) / (90, -90))[::-1]
        near = np.flatnonzero(90 * np.hypot(*(cells - site).T) <= 10_000)
        plain = plainly_seen(heights, 90, site, 30, cells[near])
        agree += list(np.isin(near, seen(problem, top)) == plain)
    assert np.mean(agree) >= 0.98


def test_a_report_gives_masts_in_metres(ridge, tmp_path):
    sb.run(load(ridge, sites=at((2, 0)), mass=ROW, mast=14.5), 1).save(tmp_path / "r.html")
    assert ">Mast (m)</th>" in (tmp_path / "r.html").read_text("utf-8")
