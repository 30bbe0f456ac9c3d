"""Sensor coverage on lattices and maps: its objective, its relaxation, and its options."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import stringbound as sb
from stringbound.objectives import Detection
from stringbound_sensor_coverage.convolution import Convolution
from stringbound_sensor_coverage.kernel import Kernel
from stringbound_sensor_coverage.kinds import Kind
from stringbound_sensor_coverage.transform import Sizes
from support import cli, plain_twin

pytestmark = pytest.mark.lowest

RUN = ("run", "--problem", "sensor-coverage")


def load(**options):
    return sb.load("sensor-coverage", **options)


def saved(path, *shapes):
    features = [
        {"type": "Feature", "geometry": s.__geo_interface__, "properties": {}} for s in shapes
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@settings(max_examples=25)
@given(
    st.integers(4, 12),
    st.integers(3, 9),
    st.sampled_from([0.1, 0.5, 2.0]),
    st.sampled_from([None, 1.0, 2.5]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([1, 12, 65_536]),
)
def test_the_three_forms_and_the_plain_hooks_agree(
    width, height, decay, reach, repeats, by_fft, band
):
    options = {"decay": decay, "range": reach, "repeats": repeats}
    xy = np.indices((width + 1, height + 1)).reshape(2, -1).T
    mass, lattice = (
        xy.sum(axis=1) / (width + height),
        load(width=width, height=height, mass="ramp", **options),
    )
    shape, sizes = (width + 1, height + 1), Sizes(by_matrices=0 if by_fft else 5000, band=band)
    kernel = Kernel(shape, np.arange(len(xy)), 1, Kind(decay=decay, reach=reach or np.inf), sizes)
    far = np.hypot(*(xy[:, None] - xy).T)
    chances = np.exp(-decay * far) * (far <= (reach or np.inf))
    # Three times as many events that nothing detects keep a matrix sparse.
    padded = sparse.hstack([sparse.csr_array(chances), sparse.csr_array((len(xy), 3 * len(xy)))])
    blocks = [
        Convolution(kernel, mass.reshape(shape)),
        Detection(chances, mass),
        Detection(padded, np.tile(mass, 4)),
    ]
    problems = [
        lattice,
        plain_twin(lattice),
        load(sites=xy, mass=np.column_stack([xy, mass]), **options),
    ]
    problems += [block.repeatable() if repeats else block for block in blocks]
    results = [sb.run(problem, 6, effort="quick").greedy for problem in problems]
    assert results[0].string == results[1].string
    for found in results[2:]:
        assert tuple(map(tuple, xy[list(found.string)])) == results[0].string
        assert found.value == pytest.approx(results[0].value, rel=1e-12)


@pytest.mark.parametrize("options", [{"range": 4, "decay": 0.1}, {"decay": 6}, {"decay": 0.2}])
def test_gains_stay_within_their_stated_error_through_local_updates(options):
    problem, rng = load(width=90, height=80, mass="ramp", **options), np.random.default_rng(0)
    state, everything = problem.gain_state(), np.arange(91 * 81)
    assert isinstance(state.form, Convolution)
    assert state.form.kernel.is_local == (options["decay"] != 0.2)
    for site in [0, 80, 7370, 1, *rng.integers(7371, size=30)]:
        state.gains(everything)
        state.push(site)
    state.remove(80)
    gains, some = state.gains(everything), np.r_[0:200, 7200:7371, rng.integers(7371, size=300)]
    exact = np.concatenate([state.gains(part) for part in np.array_split(some, 40)])
    assert np.abs(gains[some] - exact).max() <= state.error < 1e-12 * gains.max()


def test_a_region_has_its_boundary_and_parts_but_not_its_holes(tmp_path):
    ring = shapely.box(0, 0, 4, 4) - shapely.box(1, 1, 3, 3)
    region = saved(tmp_path / "site.geojson", ring, shapely.box(6, 0, 7, 1))
    points = list(load(region=region, crs="planar").ground_set())
    assert (len(points), points == sorted(points)) == (25 - 1 + 4, True)
    assert (2, 2) not in points


def test_lon_lat_is_measured_in_metres_and_comes_back_as_lon_lat(tmp_path):
    region = saved(tmp_path / "field.geojson", box := shapely.box(10, 60, 10.018, 60.009))
    area = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(box)[0])
    problem = load(region=region, spacing=5, decay=0, range=100)
    result = sb.run(problem, 1, effort="quick")
    assert len(problem.ground_set()) * 25 == pytest.approx(area, rel=0.01)
    assert result.best.value * 25 == pytest.approx(np.pi * 100**2, rel=0.01)
    assert box.contains(shapely.Point(result.best.string[0]))
    assert "projected" in " ".join(result.notes)
    assert "about this lattice" in " ".join(result.notes)
    assert sb.certify(problem, result.best.string, effort="quick").given.value == result.best.value


def test_obstacles_block_placement_and_sight():
    options = {
        "width": 4,
        "height": 0,
        "decay": 0,
        "obstacles": shapely.box(1.5, -1, 2.5, 1),
        "crs": "planar",
    }
    assert list(load(**options).ground_set()) == [(0, 0), (1, 0), (3, 0), (4, 0)]
    assert sb.run(load(**options), 1).best.value == 2
    assert sb.run(load(**options, see_through=True), 1).best.value == 5


def test_own_sites_and_events_keep_their_ids_and_are_not_dropped_silently():
    sites = {"id": ["in", "near", "far"], "x": [5, 1, 30], "y": [5, 1, 5]}
    events = {"x": [1, 5, 30], "y": [2, 5, 6], "weight": [3, 100, 50]}
    layers = {"region": shapely.box(0, 0, 10, 10), "obstacles": shapely.box(4, 4, 6, 6)}
    result = sb.run(load(sites=sites, mass=events, crs="planar", **layers), 3)
    assert (result.best.string, result.best.value) == (("near",), pytest.approx(3 / np.e))
    for words in ("1 site outside", "1 site inside", "1 event outside", "1 event inside"):
        assert words in " ".join(result.notes)
    assert result.bounds["beta0"].status == "proven"


def test_detections_long_and_wide_are_the_same(tmp_path):
    (long := tmp_path / "long.csv").write_text("site,event,probability\nA,x,0.5\nB,x,1\nA,y,0.5\n")
    (wide := tmp_path / "wide.csv").write_text("site,x,y\nA,50%,50%\nB,100%,0%\n")
    (mass := tmp_path / "mass.csv").write_text("event,weight\ny,4\nx,2\n")
    for table in (long, wide):
        best = cli(*RUN, "--detections", table, "--mass", mass, "-k", 2, "--json").json["best"]
        assert (best["string"], best["value"]) == (["A", "B"], 4)


def test_a_given_point_moves_to_the_lattice_or_is_refused():
    result = sb.certify(load(), [(3.4, 2.6)], effort="quick")
    assert result.given.string == ((3, 3),)
    assert "Moved 1 point" in " ".join(result.notes)
    with pytest.raises(sb.StringboundError, match="not near any site"):
        sb.certify(load(), [(50.6, 3)])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--decay", "-1"), "--decay must be a finite number, 0 or more"),
        (("--decay", "nan"), "--decay must be a finite number"),
        (("--decay", "fast"), "--decay must be a number"),
        (("--spacing", "0"), "--spacing must be a finite number, more than 0"),
        (("--spacing", "0.001"), "--spacing 0.02 would fit"),
        (("--width", "1e300"), "would fit"),
        (("--mass", "rmap"), "uniform, ramp or a file"),
        (("--detections", "d.csv", "--range", "3"), "--range has no use"),
    ],
)
def test_bad_options_get_one_line(words, message):
    assert message in cli(*RUN, *words).error


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (shapely.Polygon([(0, 0), (9, 9), (9, 0), (0, 9)]), "self-intersect"),
        (shapely.box(0.2, 0.2, 0.4, 0.4), "no lattice point"),
    ],
)
def test_bad_regions_get_one_line(shape, message, tmp_path):
    region = saved(tmp_path / "bad.geojson", shape)
    line = cli(*RUN, "--region", region, "--crs", "planar", "--spacing", 1).error
    assert message in line.lower()
    assert "bad.geojson" in line


@pytest.mark.parametrize(
    ("buildings", "greedy", "optimum"), [(False, 0.16815, 0.16960), (True, 0.12780, 0.12780)]
)
def test_the_campus_grids(public_data, buildings, greedy, optimum):
    campus = public_data / "ubc-campus"
    problem = load(
        sites=campus / "ubc_candidates_200m.csv",
        mass=campus / "ubc_targets_50m.csv",
        obstacles=campus / "ubcv_buildings.geojson" if buildings else None,
        decay=0.005,
    )
    result, events = sb.run(problem, 3, effort="exact"), problem.objective_ceiling()
    assert result.greedy.value / events == pytest.approx(greedy, rel=1e-3)
    assert result.best.value / events == pytest.approx(optimum, rel=1e-3)
    assert result.certificate.ratio > 1 - 1e-11
