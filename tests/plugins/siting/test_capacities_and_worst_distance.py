"""Capacities, the worst distance and a furthest distance, as a user of the two problems asks."""

import numpy as np
import pytest

import stringbound as sb
from stringbound.testing import check

FILES = {
    "p.csv": "id,x,y,weight,beds\na,0,0,50,1\nb,10,0,50,3\nc,5,1,0,0\n",
    "s.csv": "id,x,y,capacity\nS,5,0,60\nT,5,20,500\nU,5,-2,50\n",
    "old.csv": "id,x,y,capacity\nO,0,1,50\n",
    "bare.csv": "id,x,y\nO,0,1\n",
    "caps.csv": "site,capacity\nU,1\nT,1\nS,100\n",
    "short.csv": "site,capacity\nU,1\nT,1\n",
    "loads.csv": "id,load\nc,0\nb,40\na,10\n",
    "bad.csv": "id,x,y,capacity\nS,5,0,60\nT,5,20,lots\n",
    "long.csv": "client,site,distance,beds\na,S,1,2\na,T,3,2\nb,S,1,5\nb,T,2,5\n",
    "wide.csv": "client,S,T,beds\na,1,3,2\nb,1,2,5\n",
    "cap.txt": " 1 6\n 3 2 5\n 1 0 0 3\n 2 1 1 3\n 3 5 5 2\n",
    "cut.txt": " 1 6\n 3 2 5\n 1 0 0 3\n 2 1 1 3\n",
}
MAP = {"points": "p.csv", "sites": "s.csv"}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)


def facilities(**options):
    return sb.load("facility-location", **options)


def column(result, name):
    return np.array(result.tables["assignments"][name])


def test_an_unused_capacity_gets_a_note():
    assert any("--capacity capacity" in note for note in sb.run(facilities(**MAP), 1).notes)
    assert not any("not used" in n for n in sb.run(facilities(**MAP, capacity=100), 1).notes)


@pytest.mark.parametrize(
    ("options", "best"),
    [
        ({"capacity": "capacity"}, "T"),
        ({"capacity": "100"}, "S"),
        ({"capacity": "caps.csv"}, "S"),
        ({"capacity": "s.csv:capacity"}, "T"),
        ({"capacity": {"S": 0, "T": 100, "U": 100}}, "U"),
        ({"capacity": "capacity", "loads": "beds"}, "S"),
        ({"capacity": "capacity", "loads": "loads.csv"}, "S"),
        ({"capacity": "capacity", "existing": "old.csv"}, "S"),
        ({"capacity": "capacity", "unserved": 6}, "S"),
    ],
)
def test_capacities_and_loads_in_every_form(options, best):
    result = sb.run(facilities(**MAP, **options), 1)
    assert result.best.string == (best,)
    assert column(result, "distance") @ column(result, "weight") == pytest.approx(result.cost.best)


def test_loads_from_a_long_table():
    problem = facilities(
        distances="long.csv", columns=("client", "site", "distance"), capacity=5, loads="beds"
    )
    assert column(sb.run(problem, 2), "site").tolist() == ["S", "T"]


def test_loads_are_never_taken_from_the_weights_of_filtered_points():
    with pytest.raises(sb.StringboundError, match="--loads nope: there is no such file"):
        facilities(distances="long.csv", points="p.csv:where=y=0", capacity=99, loads="nope")


def test_a_given_plan_is_scored_within_the_capacities():
    result = sb.certify(facilities(**MAP, capacity="capacity"), ["T", "U"])
    assert result.cost.given == pytest.approx(50 * (29**0.5 + 425**0.5))
    with pytest.raises(sb.NoAnswerError, match=r"not feasible.*leaves out 1 client: [ab]\."):
        sb.certify(facilities(**MAP, capacity="capacity"), ["S"], 2)


def test_coverage_counts_only_those_with_room():
    result = sb.run(sb.load("max-coverage", **MAP, radius=6, capacity="capacity"), 1)
    assert column(result, "covered") @ column(result, "weight") == result.best.value == 50
    assert max(filter(None, column(result, "distance"))) <= 6
    assert any("no room for 1 client" in note for note in result.notes)


def test_a_pmedcap_file_brings_its_rules():
    result = sb.run(facilities(orlib="cap.txt"))
    assert (result.horizon, result.cost.best, result.cost.lower) == (2, 5, 5)


def test_clients_of_weight_0_do_not_count():
    table = np.array([[1.0, 4], [2, 4], [9, 5]])
    worst = sb.run(facilities(distances=table, demand=[1, 1, 0], goal="worst"), 1)
    near = sb.run(facilities(distances=table, demand=[1, 1, 0], max_distance=2), 1)
    assert (worst.cost.best, near.cost.best) == (2, 3)
    assert "serve" not in near.summary + "".join(near.notes).replace("be served", "")


def test_beyond_the_furthest_distance_a_client_is_unserved():
    table = np.array([[1.0], [5]])
    assert sb.run(facilities(distances=table, max_distance=2, unserved=30), 1).cost.best == 31
    with pytest.raises(sb.NoAnswerError, match=r"proven.* within 2\..*1 client: 1\.") as caught:
        sb.run(facilities(distances=table, max_distance=2), 1, effort="quick")
    assert caught.value.proven


@pytest.mark.parametrize("options", [{"goal": "worst"}, {"capacity": 60}, {"max_distance": 6}])
def test_they_work_with_closing_and_pass_the_checks(options):
    result = sb.run(facilities(**MAP, **options, existing=["S", "T", "U"], close=1), 0)
    assert (len(result.closed), result.cost.gap) == (1, 0)
    assert check(facilities(**MAP, **options), 2, seconds=0.1).passed


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (MAP | {"capacity": -1}, "--capacity must be a finite number"),
        (MAP | {"capacity": "beds"}, "s.csv has no such column"),
        (MAP | {"capacity": "short.csv"}, 'short.csv has no capacity for "S"'),
        (MAP | {"capacity": "capacity", "existing": "bare.csv"}, "bare.csv has no such column"),
        (MAP | {"capacity": "capacity", "sites": "bad.csv"}, 'bad.csv, row 3, column "capacity"'),
        (MAP | {"capacity": 9, "loads": "nope"}, "--loads nope: there is no such file, and p.csv"),
        (MAP | {"loads": "beds"}, "--loads has no use without --capacity"),
        (MAP | {"capacity": 9, "goal": "worst"}, "--goal worst does not work with --capacity"),
        (MAP | {"max_distance": 9, "goal": "worst"}, "does not work with --max-distance"),
        (MAP | {"max_distance": -1}, "--max-distance must be a finite number"),
        (MAP | {"capacity": 45}, "at most 90, which is 10 short of the clients' 100"),
        ({"distances": "wide.csv", "capacity": 9, "loads": "beds"}, "that column is a site"),
        ({"orlib": "cut.txt"}, "not a whole pmedcap file"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(sb.StringboundError, match=words):
        sb.run(facilities(**options), 2)


def test_backup_cover_is_refused_with_capacities():
    with pytest.raises(sb.StringboundError, match="--times does not work with --capacity"):
        sb.load("max-coverage", **MAP, radius=6, capacity=1, times=2)


@pytest.mark.parametrize(("number", "least"), [(1, 127), (6, 84), (15, 18), (16, 47), (40, 13)])
@pytest.mark.slow
def test_published_worst_distances(public_data, number, least):
    file = public_data / "or-library" / f"pmed{number}.txt"
    cost = sb.run(facilities(orlib=file, goal="worst")).cost
    assert 0.95 * least <= cost.lower <= least == cost.best


def test_the_worst_distance_in_san_francisco(public_data):
    file = next((public_data / "san-francisco").glob("SF_network_distance*.csv"))
    problem = facilities(
        distances=file, columns=("DestinationName", "name", "distance"), goal="worst"
    )
    cost = sb.run(problem, 4).cost
    assert (round(cost.best, 2), cost.gap) == (7403.06, 0)


@pytest.mark.parametrize(("number", "least"), [(1, 713), (11, 1006)])
@pytest.mark.slow
def test_published_costs_with_capacities(public_data, number, least):
    problem = facilities(orlib=public_data / "or-library" / f"pmedcap1_{number}.txt")
    cost = sb.run(problem).cost
    assert 0.95 * least <= cost.lower <= least <= cost.best <= 1.02 * least
    if number == 1:
        assert sb.run(problem, effort="exact").cost.lower == least
