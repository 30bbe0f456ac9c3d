"""Facility location and maximal covering: their inputs, answers and refusals."""

import csv

import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import stringbound as sb
from support import cli

pytestmark = pytest.mark.lowest

FAR = np.random.default_rng(0).random((30, 14)) * 10
#: The attributes of a model, and of these tests' problems, in that release.
HELD_BY_0_2_0 = """block distances reach sites clients weights existing notes read site_points
    client_points sources areas horizon costs capacities loads _model points radius"""


def locate(horizon, rules=None, **options):
    return sb.run(sb.load("facility-location", **options), horizon, **rules or {})


def written(path, text):
    path.write_text(text)
    return path


def test_identical_points_are_never_picked_twice():
    groups = np.repeat([[0, 0], [10, 0], [0, 20]], 4, axis=0)
    assert len({pick // 4 for pick in locate(2, points=groups).best.string}) == 2
    assert len(set(locate(11, points=groups).best.string)) == 11


@pytest.mark.parametrize("horizon", [14, 20])
def test_a_horizon_of_all_the_sites_takes_them_all_with_a_note(horizon):
    result = locate(horizon, distances=FAR)
    assert (len(result.best.string), result.cost.best) == (14, pytest.approx(FAR.min(axis=1).sum()))
    assert "every" in " ".join(result.notes)


def test_forbidden_sites_stay_unused_even_when_nothing_else_is_left():
    result = locate(5, {"forbidden": range(2, 14)}, distances=FAR)
    assert set(result.best.string) == {0, 1}
    assert "stopped early" in " ".join(result.notes)


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.coo_matrix, pd.DataFrame, np.asfortranarray]
)
def test_every_form_of_a_matrix_gives_the_same_and_is_left_alone(form):
    given = form(FAR.copy())
    dense, other = (locate(3, {"fixed": [0, 1]}, distances=m) for m in (FAR, given))
    assert (other.best.string, other.cost) == (dense.best.string, dense.cost)
    assert ((given.toarray() if sparse.issparse(given) else np.asarray(given)) == FAR).all()


def test_additions_to_fixed_sites_are_measured_from_them():
    result = locate(2, {"fixed": range(10)}, distances=FAR)
    before = FAR[:, :10].min(axis=1)
    costs = [
        np.minimum(before, FAR[:, [a, b]].min(axis=1)).sum()
        for a in range(10, 14)
        for b in range(10, 14)
    ]
    assert result.cost.best == pytest.approx(min(costs))
    assert result.best.value == pytest.approx(before.sum() - min(costs))


@pytest.mark.parametrize("cell", ["", "NaN", "-3"])
def test_a_bad_distance_is_placed(cell, tmp_path):
    table = written(tmp_path / "d.csv", f"client,north,south\na,1,2\nb,3,{cell}\n")
    line = cli("run", "--problem", "facility-location", "--distances", table, "-k", 1).error
    assert 'd.csv, row 3, column "south"' in line


def test_a_client_that_nothing_reaches_needs_a_cost(tmp_path):
    table = written(tmp_path / "d.csv", "client,site,distance\na,S,0\nb,T,5\n")
    demand = written(tmp_path / "w.csv", "client,weight\nlost,2\nb,1\na,3\n")
    with pytest.raises(sb.StringboundError, match=r"w\.csv, row 2.*'lost'.*--unserved"):
        locate(1, distances=table, demand=demand)
    result = locate(1, distances=table, demand=demand, unserved="100")
    assert (result.best.string, result.cost.best) == (("S",), 300)
    assert result.tables["assignments"]["site"] == ["S", None, None]
    with pytest.raises(sb.StringboundError, match="client 1"):
        locate(1, distances=[[1, 2], [np.inf, np.inf]])


def test_one_dear_item_beats_a_bargain():
    problem = sb.load("max-coverage", sets=np.eye(2), demand=[2, 100])
    assert sb.run(problem, constraints=[sb.Budget([0.1, 10], 10)], effort="quick").best.value == 100


@pytest.mark.parametrize("matrix", [FAR, FAR.T])
def test_matrices_need_not_be_square(matrix):
    assert locate(1, distances=matrix).cost.best == pytest.approx(matrix.sum(axis=0).min())


def test_weights_decide_and_the_result_says_what_the_share_is_of():
    line = {"x": [0, 50, 51, 52], "y": [0] * 4, "weight": [10, 1, 1, 1]}
    result = sb.run(sb.load("max-coverage", points=line, radius=5), 1)
    assert result.summary.startswith(
        "Chose 1 site: it covers 76.9% of the demand (10 of 13), proven"
    )
    assert result.tables["assignments"]["covered"] == [True, False, False, False]


def test_many_points_with_a_radius_never_make_a_matrix():
    xy = np.indices((400, 250)).reshape(2, -1).T
    assert sb.run(sb.load("max-coverage", points=xy, radius=1), 10, effort="quick").best.value == 50
    with pytest.raises(sb.StringboundError, match=r"About [\d,]+ pairs .* and the limit is"):
        sb.load("max-coverage", points=xy, radius=100)


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "hamming", "jaccard"])
@pytest.mark.parametrize("form", ["array", "sparse", "file"])
def test_vectors_of_any_form_equal_their_matrix(metric, form, tmp_path):
    rng = np.random.default_rng(0)
    vectors = rng.integers(3, size=(40, 30)) * (rng.random((40, 30)) < 0.5)
    demand, far = (
        rng.random(40),
        cdist(vectors, vectors[:15], metric.replace("manhattan", "cityblock")),
    )
    given = {"points": vectors, "sites": vectors[:15]}
    for name in given if form != "array" else ():
        given[name] = sparse.csr_array(given[name])
        if form == "file":
            sparse.save_npz(path := tmp_path / f"{name}.npz", given[name])
            given[name] = path
    radius = 1.00001 * float(np.quantile(far, 0.2))
    for problem, more in [("facility-location", {}), ("max-coverage", {"radius": radius})]:
        ours, plain = (
            sb.run(sb.load(problem, demand=demand, **more, **source), 3)
            for source in (given | {"metric": metric}, {"distances": far})
        )
        assert ours.best.value == pytest.approx(plain.best.value, rel=1e-12)
        assert ours.certificate.ratio == 1


def test_vectors_that_cannot_be_used_are_refused(tmp_path):
    vectors = sparse.eye_array(3).tocsr()
    np.savez(tmp_path / "plain.npz", np.eye(3))
    for options, cause in [
        ({"points": tmp_path / "plain.npz"}, "plain.npz is not a sparse matrix"),
        ({"points": tmp_path / "absent.npz"}, "absent.npz: No such file"),
        ({"points": vectors, "crs": "EPSG:4326"}, "--crs is for points on a map"),
        ({"points": vectors, "sites": np.ones((2, 4))}, "coordinates differ"),
        ({"points": vectors * np.nan}, "row 0, column 0: nan"),
        ({"points": {"lon": [1, 2], "lat": [3, 4]}, "metric": "jaccard"}, "for feature vectors"),
    ]:
        with pytest.raises(sb.StringboundError, match=cause):
            sb.load("facility-location", **options)


def test_lon_lat_distances_are_metres_on_the_ground():
    towns = {"id": ["a", "b"], "lon": [-0.1, 2.35], "lat": [51.5, 48.85]}
    metres = pyproj.Geod(ellps="WGS84").inv(-0.1, 51.5, 2.35, 48.85)[2]
    assert locate(1, points=towns).cost.best == pytest.approx(metres, rel=1e-5)


def test_weights_may_be_a_column_of_a_long_or_wide_table(tmp_path):
    long = written(
        tmp_path / "l.csv", "client,site,distance,people\na,S,1,9\na,T,4,9\nb,S,5,1\nb,T,1,1\n"
    )
    wide = written(tmp_path / "w.csv", "client,S,people,T\na,1,9,4\nb,5,1,1\n")
    assert [locate(1, distances=t, demand="people").cost.best for t in (long, wide)] == [14, 14]
    written(long, long.read_text().replace("a,T,4,9", "a,T,4,8"))
    with pytest.raises(sb.StringboundError, match=r"row 3.*weighs 8 here, but 9"):
        locate(1, distances=long, demand="people")


def test_labels_stay_text_everywhere(tmp_path):
    table = written(tmp_path / "p.csv", "id,x,y\n=1+1,0,0\n[red],90,0\n$x$,0,70\n")
    out, plot = tmp_path / "o.csv", tmp_path / "o.svg"
    done = cli(
        "run",
        "--problem",
        "facility-location",
        "--points",
        table,
        "-k",
        3,
        "--output",
        out,
        "--plot",
        plot,
    )
    assert all(label in done.out for label in ("=1+1", "[red]", "$x$"))
    for path in (out, tmp_path / "o.assignments.csv"):
        assert {row[0] for row in csv.reader(path.read_text().splitlines()[1:])} == {
            "'=1+1",
            "[red]",
            "$x$",
        }
    again = cli(
        "certify", "--problem", "facility-location", "--points", table, "--solution", out, "--json"
    )
    assert again.json["cost"]["given"] == 0


@pytest.mark.parametrize(
    ("problem", "text", "outcome"),
    [
        ("facility-location", "3 3 1\n1 2 1\n2 3 4\n2 1 6\n", 10),
        ("max-coverage", "3 2\n5 7\n1 1\n2 1 2\n1\n1\n", 3),
        ("max-coverage", "3 2\n5 1 2\n7 2 1 3\n", 2),
        ("facility-location", "3 1 1\n1 9 1\n", "line 2: there is no node 9"),
        ("facility-location", "3 2 1\n1 2 1\n", "not a whole p-median file"),
        ("max-coverage", "3 2\n5 x\n", "line 2: 'x' is not a number"),
    ],
)
def test_or_library_formats(problem, text, outcome, tmp_path):
    done = cli(
        "run", "--problem", problem, "--orlib", written(tmp_path / "o.txt", text), "-k", 1, "--json"
    )
    if isinstance(outcome, str):
        assert outcome in done.error
    else:
        assert (
            done.json["cost"]["best"] if "cost" in done.json else done.json["best"]["value"]
        ) == outcome


@pytest.mark.parametrize(
    ("horizon", "greedy", "optimum"), [(2, 16712.36, 15425.68), (5, 8822.19, 8655.81)]
)
def test_net3(public_data, horizon, greedy, optimum):
    net3 = public_data / "net3"
    cost = locate(
        horizon, distances=net3 / "net3_impact.csv", unserved=net3 / "net3_scenarios.csv"
    ).cost
    assert (round(cost.greedy / 236, 2), round(cost.best / 236, 2), cost.gap) == (
        greedy,
        optimum,
        0,
    )


def test_san_francisco(public_data):
    (table,), (tracts,), (stores,) = (
        (public_data / "san-francisco").glob(f"SF_{kind}*") for kind in ("net", "demand", "store")
    )
    options = {"distances": table, "columns": "DestinationName,name,distance"}
    cost = locate(4, demand="demand", **options).cost
    assert (cost.best, cost.gap) == (pytest.approx(2.848268e9), 0)
    result = sb.run(
        sb.load("max-coverage", radius=5000, demand=tracts, points=tracts, sites=stores, **options),
        4,
    )
    assert (result.greedy.value, result.best.value, result.certificate.ratio) == (872611, 875247, 1)
    assert all(-123 < lon < -122 for lon, _ in result.positions)


@pytest.mark.parametrize(
    ("name", "greedy", "optimum"),
    [("pmed1", 5891, 5819), ("pmed15", 1761, 1729), ("pmed40", 5190, 5128)],
)
def test_p_median(public_data, name, greedy, optimum):
    cost = locate(None, {"effort": "exact"}, orlib=public_data / "or-library" / f"{name}.txt").cost
    assert (cost.greedy, cost.best, cost.gap) == (greedy, optimum, 0)


def test_set_covering_with_its_own_costs(public_data):
    problem = sb.load("max-coverage", orlib=public_data / "or-library" / "scp41.txt")
    result = sb.run(problem, constraints=[sb.Budget(None, 100)])
    assert (result.greedy.value, result.best.value, result.certificate.ratio) == (48, 136, 1)
    assert 144 <= sb.run(problem, 20).certificate.upper <= 149.73


@pytest.mark.parametrize("options", [{}, {"radius": 3}])
def test_a_problem_runs_with_only_what_an_earlier_release_pickled(options):
    name, held = "max-coverage" if options else "facility-location", HELD_BY_0_2_0.split()
    problem = sb.load(name, points=FAR[:, :2], **options)
    summary = sb.run(problem, 2).summary
    for owner in (problem._model, problem):
        for later in vars(owner).keys() - set(held):
            del vars(owner)[later]
    assert sb.run(problem, 2).summary == summary
    assert sb.run(problem, 2).plot().axes
