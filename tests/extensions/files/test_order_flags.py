"""Phases, time, routes and precedence from the command line, against every ordering."""

import csv
import itertools
import json
import math

import numpy as np
import pyproj
import pytest

import stringbound as sb
from stringbound.testing import check
from stringbound_files.geo.apart import Neighbourhood
from support import ROOT, cli, feasible_strings, no_repeats, spawn

EXAMPLES = ROOT / "examples"
SETS = {"a": "pqr", "b": "rstu", "c": "pv", "d": "wxs", "e": "y"}
PLACES = {"a": (0, 0), "b": (1, 0), "c": (2, 0), "d": (2, 1), "e": (0, 1)}
TIMES = {"a": 1, "b": 4, "c": 1, "d": 2, "e": 0.5}
STEPS = [("a", "c"), ("c", "e"), ("c", "d"), ("e", "b"), ("d", "a")]
LATTICE = ("--problem", "sensor-coverage", "--width", 4, "--height", 3)
MINE = ("--problem", "./mine.py")
SOURCE = f"""
import attrs
import stringbound as sb

SETS, PLACES = {SETS}, {PLACES}

@attrs.frozen
class Mine:
    placed: str = "hook"
    scale: float = 1.0

    @sb.hookimpl
    def ground_set(self):
        return list(SETS)

    @sb.hookimpl
    def objective(self, string):
        with open("calls.log", "a") as log:
            log.write(".")
        return self.scale * len(set().union(*map(SETS.get, string)))

    @sb.hookimpl
    def constraints(self):
        return [sb.Distinct()]

    @sb.hookimpl
    def properties(self):
        return ["SET_FUNCTION", "MONOTONE", "SUBMODULAR"]

    @sb.hookimpl
    def symbol_positions(self):
        return list(PLACES.values()) if self.placed == "hook" else None

    @sb.hookimpl
    def describe_result(self, result):
        places = [PLACES[symbol] for symbol in result.best.string]
        return sb.Report(answer="Done", positions=places if self.placed == "report" else None)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    for name, rows in {
        "times.csv": TIMES.items(),
        "steps.csv": STEPS,
        "waits.csv": [("e", "b"), ("c", "d")],
        "circle.csv": ["ab", "bc", "ca"],
        "fixed.csv": ["c"],
    }.items():
        (tmp_path / name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return tmp_path


def covered(string):
    return len(set().union(*map(SETS.get, string)))


def after(*ends):
    return lambda string: np.mean([covered(string[:end]) for end in ends])


def over_time(string):
    ends = itertools.accumulate(map(TIMES.get, string))
    gains = np.diff([covered(string[:end]) for end in range(len(string) + 1)])
    return sum(gain * (1 - end / 6) for gain, end in zip(gains, ends, strict=True))


def is_walk(string):
    return set(itertools.pairwise(string)) <= set(STEPS)


def is_near(string):
    return all(math.dist(PLACES[a], PLACES[b]) <= 1 for a, b in itertools.pairwise(string))


def has_waited(string):
    return all(a in string[: string.index(b)] for a, b in ("eb", "cd") if b in string)


def takes(most):
    return lambda string: sum(map(TIMES.get, string)) <= most


@pytest.mark.parametrize(
    ("flags", "horizon", "value", "allows"),
    [
        ("--phases 1,2", 3, after(1, 3), bool),
        ("--phases each -k 3", 3, after(1, 2, 3), bool),
        ("--phases 1,2 --costs times.csv --budget 4", 3, after(1, 3), takes(4)),
        ("--phases 1,1 --fixed fixed.csv", 2, lambda s: after(2, 3)(("c", *s)) - 2, bool),
        ("--durations times.csv --deadline 6", 5, over_time, takes(6)),
        ("--follows steps.csv -k 3", 3, covered, is_walk),
        ("--follows steps.csv -k 3 --start e", 3, covered, lambda s: s[0] == "e" and is_walk(s)),
        ("--max-step 1 -k 2", 2, covered, is_near),
        ("--max-step 1 -k 2 --placed report", 2, covered, is_near),
        ("--max-step 1 --phases 1,2", 3, after(1, 3), is_near),
        ("--precedes waits.csv --phases each -k 4", 4, after(1, 2, 3, 4), has_waited),
    ],
)
def test_the_flags_pose_the_problem_that_they_say(flags, horizon, value, allows):
    strings = feasible_strings(SETS, horizon, lambda s: no_repeats(s) and allows(s))
    result = cli("run", *MINE, *flags.split(), "--evaluations", 5000, "--json").json
    assert tuple(result["best"]["string"]) in strings
    assert result["best"]["value"] == pytest.approx(max(map(value, strings)))
    assert result["certificate"]["ratio"] == 1
    for name in (word for word in flags.split() if word.endswith(".csv")):
        assert name in result["inputs"]
        assert name in [reading["file"] for reading in result["read"]]
    assert cli("check", *MINE, *flags.split(), "--seconds", 0.2).status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--phases 2,x", "--phases takes the size of each phase"),
        ("--phases 2,0", "--phases takes the size of each phase"),
        ("--phases each", "--phases each needs -k"),
        ("--phases 2,2 -k 3", "--phases 2,2 makes 4 picks, but -k is 3"),
        ("--phases 2 --durations times.csv --deadline 1", "--phases or --durations, not both"),
        ("--durations times.csv", "--durations needs --deadline"),
        ("--deadline 3", "--deadline needs --durations"),
        ("--durations times.csv --deadline nan", "--deadline must be a finite number"),
        ("--start a", "--start needs --follows or --max-step"),
        ("--start a --max-step 1 --fixed fixed.csv", "--start or --fixed, not both"),
        ("--start z --max-step 1", "'z', in --start, is not a symbol"),
        ("--follows steps.csv --max-step 1", "--follows or --max-step, not both"),
        ("--max-step 0.5", "The closest are 1 apart"),
        ("--max-step 1 --placed nowhere", "does not say where its symbols are"),
        ("--precedes circle.csv", "circle.csv: The precedence runs in a circle: 'b' before 'c'"),
        ("--follows steps.csv --output steps.csv", "steps.csv is an input"),
    ],
)
def test_contradictions_are_refused_by_name(flags, message):
    assert message in cli("run", *MINE, *flags.split()).error


def test_phases_need_a_set_function():
    error = cli("run", "--problem", "task-scheduling", "--phases", "1,1").error
    assert error.startswith("Error: --phases: Phased needs a monotone set function")


@pytest.mark.parametrize(
    "text",
    [
        "e,b\n",
        "before;after\r\ne;b\r\n",
        "\ufeffTo,From\nb,e\n",
        "test,depends on\nb,e\n",
        ",0,1\n0,e,b\n",
        "from,to,remark\ne,b,slow\n",
    ],
)
def test_pairs_are_read_as_people_save_them(text, folder):
    (folder / "pairs.csv").write_text(text, encoding="utf-8")
    result = cli("run", *MINE, "-k", 2, "--precedes", "pairs.csv", "--json").json
    assert "Precedes([('e', 'b')])" in str(result["constraints"]).replace(
        "(('e', 'b'),)", "[('e', 'b')]"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to\na,b\nc,z\n", "pairs.csv, row 3: 'z', in the pairs, is not a symbol"),
        ("aa,bb\nc,d\n", 'pairs.csv, row 1: "aa" is not a symbol. If this row is a header'),
        ("a,b\nc,\n", "pairs.csv, row 2, column 2: the cell is blank"),
        ("a,b,c\nc,d,e\n", "pairs.csv needs two columns of symbols"),
        ("task,after\na,b\n", "to say which comes first"),
    ],
)
def test_a_bad_file_of_pairs_is_refused_at_its_place(text, message, folder):
    (folder / "pairs.csv").write_text(text)
    assert message in cli("run", *MINE, "-k", 2, "--precedes", "pairs.csv").error


def test_a_missing_duration_is_named(folder):
    (folder / "times.csv").write_text("id,cost,seconds\na,1,2\n")
    error = cli("run", *MINE, "--durations", "times.csv", "--deadline", 3).error
    assert "times.csv: The durations leave out 'b' and 3 more" in error


@pytest.mark.parametrize("text", ["0,0,3,1\n", "to_y,to_x,from_x,from_y\n1,3,0,0\n"])
def test_steps_between_points_take_four_columns(text, folder):
    (folder / "pairs.csv").write_text(text)
    result = cli("run", *LATTICE, "-k", 2, "--follows", "pairs.csv", "--start", "0,0", "--json")
    assert result.json["best"]["string"] == [[0, 0], [3, 1]]


def test_a_solution_is_held_to_the_route_and_scored_by_phase(folder):
    (folder / "mine.csv").write_text("a\nb\n")
    certify = ("certify", *MINE, "--solution", "mine.csv")
    assert "'b' may not follow 'a'" in cli(*certify, "--follows", "steps.csv").error
    assert cli(*certify, "--phases", "1,2", "--json").json["given"]["value"] == (3 + 6) / 2


def test_a_sweep_keeps_the_phases_around_each_problem():
    sweep = ("sweep", *MINE, "--phases", "1,1", "--vary")
    results = cli(*sweep, "scale=1,2", "--json").json["results"]
    assert [result["best"]["value"] for result in results] == [5, 10]
    assert "--phases sets the number of picks" in cli(*sweep, "k=1,2").error
    assert "With --max-step" in cli(*sweep, "scale=1,2", "--max-step", 1).error


@pytest.mark.slow
def test_the_cache_serves_the_same_phases_and_no_others(folder):
    def run(*flags):
        (log := folder / "calls.log").write_text("")
        result = spawn("run", *MINE, "--cache", "kept.db", "--json", *flags).json
        return result["best"]["value"], len(log.read_text())

    (first, paid), (second, again) = run("--phases", "1,1"), run("--phases", "1,1")
    assert (first, second) == (5, 5)
    assert again == 0 < paid
    assert run("--phases", "1,2", "--jobs", 2)[1] > run("--phases", "1,2", "--jobs", 2)[1] == 0
    assert run("--phases", "2")[0] == run("-k", 2)[0] == 6
    assert run("--phases", "1,1", "--scale", 2)[0] == 10


@pytest.mark.parametrize(
    ("flags", "key"), [("--phases 2,1", "Phase 2"), ("--max-step 1 -k 3", ">Route<")]
)
def test_a_saved_result_is_drawn_again(flags, key, folder):
    assert cli("run", *LATTICE, *flags.split(), "--output", "saved.json").status == 0
    assert cli("show", "saved.json", "--plot", "again.svg").status == 0
    assert key in (folder / "again.svg").read_text()


def test_exports_give_each_picks_phase(folder):
    cli("run", *LATTICE, "--phases", "2,1", "--output", "o.csv", "--output", "o.geojson")
    rows = csv.DictReader((folder / "o.csv").read_text(encoding="utf-8-sig").splitlines())
    features = json.loads((folder / "o.geojson").read_text())["features"]
    assert [int(row["phase"]) for row in rows] == [1, 1, 2]
    assert [feature["properties"]["phase"] for feature in features] == [1, 1, 2]


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_neighbours_are_metres_on_the_ground_in_any_system(crs):
    lonlat = np.random.default_rng(0).uniform([-74, 40.7], [-73.9, 40.8], (40, 2))
    to_own = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    near = Neighbourhood(np.column_stack(to_own.transform(*lonlat.T)), crs)
    starts, ends = lonlat.repeat(40, axis=0), np.tile(lonlat, (40, 1))
    metres = pyproj.Geod(ellps="WGS84").inv(*starts.T, *ends.T)[2].reshape(40, 40)
    assert (near.steps(3000).toarray() == (metres <= 3003)).all()
    assert near.least_distance() == pytest.approx(metres[metres > 0].min(), rel=1e-5)


def test_too_many_neighbours_are_refused():
    near = Neighbourhood(np.random.default_rng(0).random((20_000, 2)), None)
    with pytest.raises(sb.StringboundError, match="about 400,000,000 pairs"):
        near.steps(2)


def test_swaps_on_a_route_try_the_symbols_that_are_a_step_away():
    """Many better symbols lie out of reach, and would crowd out the one swap that helps."""
    sets = {"home": [0], "lure": [1, 2, 3], "poor": [4, 5], "end": [1, 2, 3, 6]}
    sets |= {far: range(10, 20) for far in range(20_000)}
    steps = {"home": ["lure", "poor"], "lure": ["end"], "poor": ["end"]}
    result = sb.run(sb.objectives.Coverage(sets), 3, constraints=[sb.Follows(steps, ["home"])])
    assert result.greedy.string == ("home", "lure", "end")
    assert (result.best.string, result.best.method) == (("home", "poor", "end"), "swaps")


def test_the_example_suite_is_ordered_best():
    path = EXAMPLES / "suite_order" / "suite.csv"
    rows = csv.DictReader(path.read_text().splitlines())
    reach = [set(row["functions"].split()) for row in rows]
    means = [
        np.mean([len(so_far) for so_far in itertools.accumulate(order, set.union)])
        for order in itertools.permutations(reach)
    ]
    result = sb.run(sb.load(path.with_name("suite_order.py"), suite=path))
    assert (result.best.value, result.certificate.ratio) == (pytest.approx(max(means)), 1)
    timed = sb.load(path.with_name("suite_order.py"), suite=path, seconds=8)
    assert sb.run(timed).best.string == ("browse", "account", "checkout")
    assert check(timed, seconds=0.2).failures == {}


def test_the_example_agents_are_assigned_best():
    problem = sb.load(EXAMPLES / "many_tasks" / "many_tasks.py", agents=4, tasks=3)
    values = map(
        problem.objective_model().objective, itertools.product(["T1", "T2", "T3"], repeat=4)
    )
    result = sb.run(problem)
    assert (result.best.value, result.certificate.ratio) == (pytest.approx(max(values)), 1)
    assert check(problem, seconds=0.2).failures == {}


@pytest.mark.parametrize("existing", ["d\ng", "g\nd"])
def test_existing_sites_are_no_part_of_a_route(existing, tmp_path):
    points, old, fixed = (tmp_path / f"{name}.csv" for name in ("points", "old", "fixed"))
    points.write_text("id,x,y\n" + "".join(f"{s},{10 * at},0\n" for at, s in enumerate("abcdefg")))
    old.write_text(f"id\n{existing}\n")
    fixed.write_text("id\na\n")
    run = ("run", "--problem", "max-coverage", "--points", points, "--radius", 1, "-k", 2)
    run += ("--existing", old, "--max-step", 10, "--json")
    assert cli(*run, "--start", "a").json["best"]["string"] == ["a", "b"]
    assert cli(*run, "--fixed", fixed).json["best"]["string"] == ["b", "c"]
    assert cli(*run).json["best"]["value"] == 2
