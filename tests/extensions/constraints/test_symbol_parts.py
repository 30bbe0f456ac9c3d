"""Symbols with named parts in files and in Python, and what a user of `--types` is told."""

import numpy as np
import pytest
from scipy.optimize import linprog

import stringbound as sb
from stringbound.feasibility import feasible_set, symbols_of
from stringbound.hooks import Hooks
from stringbound_constraints.rules import best_sum
from stringbound_solvers.bounds.set_subproblem import SetSubproblem
from support import cli

TYPES = "type,cost,decay,range,fov,headings\ndome,3,0.3,3,,\nslit,1,0.1,6,90,4\n"
SITES = "id,x,y\nA,1,1\nB,4,1\nC,6,3\n"
KINDS = {"type": ["dome", "slit"], "cost": [3, 1], "fov": [360, 90], "headings": [1, 4]}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command with each keyword as a flag, whose file holds the keyword's text."""
    monkeypatch.chdir(tmp_path)

    def command(*words, verb="run", **files):
        for flag, text in ({"types": TYPES} | files).items():
            if text is not None:
                (tmp_path / f"{flag}.csv").write_text(text)
                words += (f"--{flag}", f"{flag}.csv")
        return cli(verb, "--problem", "sensor-coverage", "--width", 7, "--height", 4, *words)

    return command


@pytest.mark.parametrize("sites", [None, SITES, "x,y\n1,1\n4,1\n6,3\n"])
@pytest.mark.parametrize("name", ["out.csv", "out.json", "out.geojson"])
def test_what_a_run_writes_reads_back(run, sites, name):
    old = "id,x,y,type,heading\nold,2,2,slit,17\nolder,0.5,3,dome,\n"
    words = ("--close", 1, "--budget", 4, "--effort", "quick", "--json")
    best = run(*words, "--output", name, sites=sites, existing=old).json["best"]
    given = run(*words, "--solution", name, verb="certify", sites=sites, existing=old).json["given"]
    assert (given["string"], given["value"]) == (best["string"], best["value"])


@pytest.mark.parametrize(
    ("sites", "text", "many"),
    [
        (SITES, "site\nA\n", 5),
        (SITES, "A\nB\n", 10),
        (SITES, "dome\n", 3),
        (SITES, "type\nDome\n", 3),
        (SITES, "id,type\nA,slit\n", 4),
        (SITES, "Site,Type,Heading\nA,slit,90.0\nB,,\n,dome,\n", 8),
        (SITES, "x,y,heading\n4,1,180\n", 1),
        (None, "x,y\n4,1\n", 5),
        (None, "type,heading\nslit,0\n", 40),
        (None, 'site,type\n"(4, 1)",slit\n', 4),
    ],
)
def test_a_part_that_is_left_out_matches_every_value(run, sites, text, many):
    result = run("-k", 1, "--effort", "quick", "--json", sites=sites, forbidden=text).json
    assert len(result["forbidden"]) == many


def test_costs_and_groups_go_by_site_or_by_type(run):
    def picks(*words, **files):
        return run(*words, "--json", sites=SITES, **files).json["best"]["string"]

    assert {p[0] for p in picks("--budget", 3, costs="site,cost\nA,1\nB,9\nC,2\n")} == {"A", "C"}
    assert [p[1] for p in picks("--budget", 2, costs="type,cost\ndome,1\nslit,9\n")] == ["dome"] * 2
    assert len(picks("--deadline", 2.5, durations="type,duration\ndome,9\nslit,1\n")) == 2
    assert len(picks("--quota", 1, groups="site,group\nA,west\nB,west\n")) == 2
    assert len(picks("--quota", 1, groups="type,group\ndome,x\nslit,y\n")) == 2
    assert len(picks(fixed="site,type\nA,dome\n", forbidden="type\ndome\n")) == 2


def test_patterns_in_python():
    problem = sb.load("sensor-coverage", width=2, height=0, types=KINDS)
    rules = [sb.Budget({"dome": 1, "slit": 5}, 9), sb.Quota({"g": [{"type": "slit"}]}, at_least=1)]
    result = sb.run(problem, constraints=rules, fixed=[[[0.1, 0], "slit", 90]], forbidden=[(1, 0)])
    assert (result.fixed, result.best.string) == ((((0, 0), "slit", 90),), (((2, 0), "dome", 0),))
    assert sb.Result.from_json(result.to_json()).parts == ("site", "type", "heading")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"forbidden": [{"colour": "red"}]}, "'colour' is no part of a sensor"),
        ({"constraints": [sb.OnePer("colour")]}, "no part called 'colour'"),
        ({"fixed": [((0, 0), "dome", 0), {"site": (1, 0)}]}, "could be any of 5 sensors"),
    ],
)
def test_bad_patterns_in_python(settings, message):
    with pytest.raises(sb.StringboundError, match=message):
        sb.run(sb.load("sensor-coverage", width=2, height=0, types=KINDS), 1, **settings)


@pytest.mark.parametrize(
    ("words", "files", "message"),
    [
        ((), {"types": "cost\n1\n"}, 'types.csv has no column "type"'),
        ((), {"types": "type,fov\na,400\n"}, 'row 2, column "fov": this must be above 0'),
        ((), {"types": "type,headings\na,2.5\n"}, "a whole number from 1 to 360"),
        ((), {"types": "type,cost\na,1\nb,-1\n"}, 'row 3, column "cost"'),
        ((), {"types": "type\na\na\n"}, "is already in row 2"),
        ((), {"types": "type,range (ft)\na,9\n"}, "this unit is not read"),
        (("-k", 2), {"precedes": "A,B\n", "sites": SITES}, "--precedes does not work with"),
        (("--repeats",), {}, "does not work with --repeats"),
        ((), {"detections": "site,x\nA,1\n"}, "--types has no use"),
        (("--spacing", 0.01), {}, "over the limit of 1,000,000"),
        (("--spacing", 0.025), {}, "pairs in reach, over the limit"),
        (("--close", 1), {}, "--close needs --existing"),
        (("--close", 2), {"existing": "x,y,type\n1,1,dome\n"}, "no way to close 2 of 1"),
        ((), {"existing": "x,y\n1,1\n"}, 'existing.csv, row 2: this sensor needs a "type"'),
        ((), {"existing": "x,y,type\n1,1,slit\n"}, 'needs a "heading"'),
        ((), {"existing": "x,y,type\n9e5,1,dome\n"}, "nowhere near the area"),
        ((), {"sites": SITES, "existing": "id\nZ\n"}, "row 2: there is no site 'Z'"),
        ((), {"fixed": "x,y\n1,1\n"}, "Give its type and heading"),
        ((), {"fixed": "x,y,type\n1,1,cone\n"}, "The choices are dome, slit"),
        ((), {"fixed": "x,y,type,heading\n1,1,slit,45\n"}, "fixed.csv, row 2"),
        ((), {"fixed": "x,y,type\n1,9,dome\n"}, "--existing"),
        ((), {"types": None, "fixed": "x,y\n1,9\n"}, "--existing"),
        ((), {"fixed": "x,y,type,heading\n1,1,slit,0\n1,1,dome,0\n"}, "only once"),
        ((), {"sites": SITES, "forbidden": "A,dome\n"}, "needs a header"),
        ((), {"sites": SITES, "forbidden": "pole,type\nZ,dome\n"}, "'Z'"),
        (("--budget", 2), {"costs": "type,cost\ndome,1\n"}, "The costs leave out"),
    ],
)
def test_bad_input_gets_one_line(run, words, files, message):
    assert message in run(*words, **files).error


def test_the_other_commands_take_types(run, tmp_path):
    old = "x,y,type\n2.5,2,dome\n"
    assert "Scored 1 existing sensor: " in run("-k", 0, "--plot", "map.png", existing=old).out
    assert (tmp_path / "map.png").stat().st_size
    assert (
        len(run("--vary", "budget=2,4", "--json", verb="sweep", sites=SITES).json["results"]) == 2
    )
    assert run("--target", "50%", "--costs", "own", "--json", sites=SITES).json["target"]["reached"]
    assert run(verb="check", sites=SITES, existing=old).status == 0


@pytest.mark.parametrize("seed", range(6))
def test_sums_under_a_row_for_every_site_equal_their_linear_program(seed):
    hooks = Hooks(sb.load("sensor-coverage", width=29, height=19, range=1, types=KINDS))
    extra = [[], [sb.Budget(None, 70)], [sb.Budget(None, 70), sb.Quota({"g": ["slit"]}, 9)]]
    rules = feasible_set(hooks, symbols_of(hooks), 40, extra[seed % 3]).rules
    rng, size = np.random.default_rng(seed), len(rules.allowed)
    weights = np.repeat(rng.random(600) ** 9, 5) * rng.uniform(0.8, 1, size)
    rows = np.vstack([rules.block(np.arange(size), np.arange(len(rules.names))), np.ones(size)])
    optimum = -linprog(-weights, rows, [*rules.capacities, 40], bounds=(0, 1)).fun
    assert best_sum(rules, weights).total == pytest.approx(optimum)
    sums = SetSubproblem(rules)
    assert optimum <= [sums.smoothed(weights, 0.01) for _ in range(20)][-1].total <= 1.05 * optimum
