"""Targets, least numbers and spacing, as a user meets them."""

import math
import pickle
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import stringbound as sb
from stringbound.objectives import BestOf, Coverage, Detection, Linear, LogDet, Phased
from stringbound_reports import series
from support import ROOT, SUBMODULAR_SET, Plain, Rule, additive, cli, proven

TOWNS = "client,A,B,C,people\nw,1,9,9,60\nx,4,1,9,10\ny,9,1,9,20\nz,9,9,1,8\nfar,9,9,9,2\n"


@pytest.fixture
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"d": TOWNS, "groups": "site,group\nA,n\nB,n\nC,s\n", "fixed": "site\nA\n"}
    files |= {"costs": "site,cost\nA,5\nB,1.5\nC,3\n", "least": "group,minimum\ns,1\n"}
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return "--problem", "max-coverage", "--distances", "d.csv", "--demand", "people", "--radius", 5


@pytest.mark.parametrize(
    ("flags", "picks", "expected"),
    [
        (("90%",), {"A", "B"}, (True, 2, 2)),
        (("90.1%",), {"A", "B", "C"}, (True, 3, 3)),
        (("35%", "--costs", "costs.csv"), {"B", "C"}, (True, 4.5, pytest.approx(4.5))),
        (("70%", "--fixed", "fixed.csv"), set(), (True, 0, 0)),
        (("25", "--fixed", "fixed.csv"), {"B", "C"}, (True, 2, 2)),
        (("50%", "--groups", "groups.csv", "--at-least", "least.csv"), {"A", "C"}, (True, 2, 2)),
        (("100%",), {"A", "B", "C"}, (False, 3, None)),
        (("90%", "-k", 1), {"A"}, (False, 1, None)),
        (("90%", "--costs", "costs.csv", "--budget", 6), {"A"}, (False, 5, None)),
    ],
)
def test_a_target_names_the_fewest_or_the_cheapest(towns, flags, picks, expected):
    done = cli("run", *towns, "--target", *flags, "--json")
    reach = sb.Result.from_json(done.out).target
    assert (reach.reached, reach.spent, reach.lower) == expected
    assert set(done.json["best"]["string"]) == picks


def test_a_target_out_of_reach_says_what_can_be_reached(towns):
    summary = cli("run", *towns, "--target", "100%", "--json").json["summary"]
    assert "nothing reaches 100%: the most possible is 98.0%, and 2 of 100 stays out" in summary


def test_a_plain_number_that_may_be_meant_otherwise_gets_a_hint(towns):
    assert "write 95%" in cli("run", *towns, "--target", 0.95).out
    for command in (("run",), ("sweep", "--vary", "k=1..2")):
        out = cli(*command, *towns, "--target", 90, "--fixed", "fixed.csv").out
        assert "on top of the fixed sites' 70" in out


def test_a_sweep_takes_shares_and_budgets(towns):
    found = cli("sweep", *towns, "--vary", "k=1..3", "--target", "95%", "--json").json["target"]
    assert (found["fewest"], found["impossible_below"], found["picks"]) == (3, 3, ["A", "B", "C"])
    by_budget = "--vary", "budget=2,5,7,10", "--costs", "costs.csv", "--target", "90%"
    found = cli("sweep", *towns, *by_budget, "--json").json["target"]
    assert (found["cheapest"], found["impossible_within"]) == (7, 5)
    out = cli("sweep", *towns, "--vary", "k=1..3", "--target", 105).out
    assert out.startswith("It is proven that no number of sites reaches")


@pytest.mark.parametrize("threads", [0, 2])
def test_a_sweep_leaves_out_the_points_without_an_answer(threads):
    block, rule = Coverage(np.eye(4)), sb.Quota({"p": [0], "q": [1]}, at_least=1)
    with ThreadPoolExecutor(2) as pool:
        how = {"constraints": [rule], "executor": pool if threads else None}
        done = sb.sweep(block, {"horizon": [1, 2, 3]}, target=1, **how)
    assert [point["horizon"] for point in done.points] == [2, 3]
    assert (done.target.fewest, done.target.impossible_below) == (2, 2)
    assert "At horizon 1: It takes 2 picks" in done.notes[-1]
    assert sb.Sweep.from_json(done.to_json()) == done
    with pytest.raises(sb.NoAnswerError) as caught:
        sb.sweep(block, {"horizon": [1]}, constraints=[rule])
    assert pickle.loads(pickle.dumps(caught.value)).proven


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--target", "lots"), "a percentage such as 95%"),
        (("--target", "120%"), "from 0% to 100%"),
        (("--target", "nan"), "finite number"),
        (("--target", "9%", "--costs", "own"), "no costs of its own"),
        (("--target", "9%", "--phases", "1,1"), "--target or --phases, not both"),
        (("-k", 2, "--costs", "costs.csv"), "--budget or --target"),
        (("-k", 2, "--at-least", 1), "--at-least needs --groups"),
        (("-k", 2, "--apart", 3), "does not say where"),
        (("-k", 2, "--apart", 0), "above 0"),
        (("-k", 1, "--groups", "groups.csv", "--at-least", 1), "takes 2 picks"),
        (("-k", 3, "--groups", "groups.csv", "--at-least", 2), "group 's', which has 1"),
        (("-k", 3, "--groups", "groups.csv", "--at-least", 2, "--quota", 1), "its quota is 1"),
        (("-k", 3, "--groups", "groups.csv", "--at-least", 0.5), "whole number"),
    ],
)
def test_what_cannot_be_asked_is_refused(towns, flags, words):
    assert words in cli("run", *towns, *flags).error


@pytest.mark.parametrize(
    "problem", [LogDet(np.eye(3)), BestOf.from_distances(np.eye(3)), additive(a=1, b=2)]
)
def test_a_share_needs_a_whole(problem):
    with pytest.raises(sb.StringboundError, match="plain number"):
        sb.run(problem, target="50%")
    assert sb.run(problem, target=1).target.reached


def test_phases_take_no_target():
    with pytest.raises(sb.StringboundError, match="cannot take --target"):
        sb.run(Phased(Coverage(np.eye(3)), [1, 1]), target=1)


def test_a_cost_is_a_target_from_above():
    distances = np.abs(np.subtract.outer(*[np.array([0.0, 1, 10, 11, 30])] * 2))
    reach = sb.run(BestOf.from_distances(distances), target=2).target
    assert (reach.reached, reach.spent, reach.lower) == (True, 3, 3)


def test_with_repeats_the_knapsack_is_unbounded():
    reach = sb.run(Linear([5, 1, 1, 1, 1, 1]).repeatable(), target=10).target
    assert (reach.spent, reach.lower) == (2, 2)


def test_round_off_does_not_add_a_pick():
    assert sb.run(Linear([0.1] * 9), target=0.3).target.lower == 3
    reach = sb.run(Linear([0.7, 0.1, 0.1]), target=0.8, costs=[0.1] * 3).target
    assert reach.lower <= reach.spent == 0.2


def test_a_target_that_is_only_approached_ends():
    result = sb.run(Detection([[0.001]]).repeatable(), target=2)
    assert (result.target.reached, result.target.lower) == (False, None)


def test_a_lower_bound_falls_with_the_declaration_that_it_rests_on():
    liar = Plain("abcd", lambda string: len(string) ** 2, SUBMODULAR_SET)
    result = sb.run(liar, target=9)
    assert (result.target.spent, result.target.lower) == (3, 1)
    assert "SUBMODULAR" in result.warnings[0]


def test_the_time_limit_leaves_a_string_that_reaches_the_target():
    def slow(string):
        time.sleep(0.002)
        return math.sqrt(sum(string))

    result = sb.run(Plain(range(40), slow), target=12, effort="exact", time_limit=1)
    assert (result.stopped, result.target.reached, result.target.spent) == ("time limit", True, 4)
    assert result.target.lower < 4


def test_a_clash_names_only_the_rules_that_it_needs():
    line = np.array([[0, 0], [1, 0], [9, 0], [20, 0]])
    rules = [sb.Quota({"west": [0], "near": [1], "east": [3]}, at_least=1), sb.Apart(2, line)]
    with pytest.raises(
        sb.NoAnswerError, match=r"proven.*'west'.*'near' and a spacing of 2\."
    ) as caught:
        sb.run(Coverage(np.eye(4)), 4, constraints=[*rules, sb.Budget([1] * 4, 9)])
    assert caught.value.proven


def test_a_clash_that_is_not_proven_says_so():
    hidden = Rule(lambda string: 0 not in string)
    with pytest.raises(sb.NoAnswerError, match="No answer was found at this effort") as caught:
        rule = sb.Quota({"g": [0]}, at_least=1)
        sb.run(Coverage(np.eye(30)), 6, constraints=[rule], plugins=[hidden])
    assert not caught.value.proven


def test_disjoint_least_numbers_keep_the_matroid_bounds():
    rule = sb.Quota({"p": ["a", "b"], "q": ["c"]}, at_least=1)
    result = sb.run(additive(a=5, b=4, c=1), 2, constraints=[rule])
    assert result.best.string == ("a", "c")
    assert {"beta1", "beta2", "stepwise", "fisher"} <= proven(result).keys()
    assert {result.bounds[name].status for name in ("beta0", "nemhauser")} == {"inapplicable"}


def test_a_spacing_is_no_matroid():
    rule = sb.Apart(1.5, [[0, 0], [1, 0], [2, 0]])
    result = sb.run(additive(a=3, b=4, c=3), 2, constraints=[rule], effort="exact")
    assert (result.greedy.value, result.best.value) == (4, 6)
    assert result.bounds["beta2"].status == "inapplicable"


def test_a_required_symbol_is_taken_at_a_loss():
    rule = sb.Quota({"g": [1, 2]}, at_least=1)
    result = sb.run(Linear([1, -5, -3]), 2, constraints=[rule], effort="exact")
    assert (set(result.best.string), result.best.value) == ({0, 2}, -2)
    assert "proven to be the best possible" in result.summary


def test_a_given_solution_must_be_complete():
    with pytest.raises(sb.StringboundError, match="1 short of at least 1 from the group 'g'"):
        sb.certify(additive(a=1, b=2), ["b"], 2, constraints=[sb.Quota({"g": ["a"]}, at_least=1)])


def test_a_spacing_on_a_map_is_in_metres(tmp_path):
    # A thousandth of a degree of latitude is 111.3 m here.
    (path := tmp_path / "p.csv").write_text("id,lon,lat\na,-1,54\nb,-1,54.001\nc,-1,54.002\n")
    flags = "run", "--problem", "max-coverage", "--points", path, "--radius", 1, "-k", 3, "--json"
    counts = [len(cli(*flags, "--apart", d).json["best"]["string"]) for d in (111, 112, 223)]
    assert counts == [3, 2, 1]


def test_a_horizon_of_0_scores_what_is_in_place():
    result = sb.run(additive(a=1, b=2), 0, constraints=[sb.Existing(["b"])])
    assert (result.fixed, result.baseline, result.best.string) == (("b",), 2, ())
    assert result.certificate.upper == 0


@pytest.mark.slow
@pytest.mark.parametrize(("name", "least"), [("scp41", 429), ("scp49", 641), ("scpa1", 253)])
def test_the_cheapest_full_covers(public_data, name, least):
    problem = sb.load("max-coverage", orlib=public_data / "or-library" / f"{name}.txt")
    reach = sb.run(problem, target="100%", costs="own").target
    assert reach.reached
    assert reach.lower == reach.spent == least


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_york_is_proven_in_any_order_of_its_rows(public_data, seed):
    import pandas as pd

    crimes, buildings = (
        pd.read_csv(path)[["long", "lat"]].sample(frac=1, random_state=seed)
        for path in sorted((public_data / "york").glob("*.csv"))
    )
    result = sb.run(sb.load("max-coverage", points=crimes, sites=buildings, radius=200), 20)
    assert result.best.value == result.certificate.upper == 585


def test_the_fewest_sites_in_two_cities(public_data):
    table = next((public_data / "san-francisco").glob("SF_network*"))
    columns = "DestinationName", "name", "distance"
    city = sb.load("max-coverage", distances=table, columns=columns, demand="demand", radius=5000)
    crimes, buildings = sorted((public_data / "york").glob("*.csv"))
    york = sb.load("max-coverage", points=crimes, sites=buildings, radius=200)
    for problem, target, fewest in ((city, "95%", 5), (city, "100%", 8), (york, "100%", 23)):
        reach = sb.run(problem, target=target).target
        assert (reach.spent, reach.lower) == (fewest, fewest)


def test_a_sweep_with_repeats_does_not_call_a_target_out_of_reach():
    block = Linear([2.0, 1.0]).repeatable()
    target = sb.sweep(block, {"horizon": [1, 2]}, target=5).target
    assert (target.impossible_below, target.out_of_reach) == (3, None)
    assert sb.sweep(block, {"horizon": [1, 3]}, target=5).target.fewest == 3


def test_a_ceiling_that_a_run_of_a_sweep_has_beaten_proves_nothing():
    class Ceiling:
        @sb.hookimpl
        def objective_ceiling(self):
            return 4.0

    done = sb.sweep(additive(a=3, b=2, c=1), {"horizon": [2]}, target=6, plugins=[Ceiling()])
    assert (done.target.impossible_below, done.target.out_of_reach) == (3, None)


@pytest.mark.parametrize("closing", [(), ("--close", 1)])
def test_a_site_that_is_existing_and_forbidden_is_not_counted_twice(towns, closing):
    sweep = "sweep", *towns, "--existing", "fixed.csv", "--forbidden", "fixed.csv", *closing
    goal = "--target", "35%" if closing else "95%", "--json"
    assert not cli(*sweep, "--vary", "k=1", *goal).json["target"].get("out_of_reach")
    assert cli(*sweep, "--vary", "k=1,2", *goal).json["target"]["fewest"] == 2


def test_a_sweep_does_not_count_the_sites_that_stay_as_new(towns, tmp_path):
    (tmp_path / "today.csv").write_text("site\nA\nC\n")
    closing = "--existing", "today.csv", "--close", 1
    lines = cli("sweep", *towns, *closing, "--vary", "k=0,1", "--target", "90%").out.splitlines()
    assert lines[:2] == [
        "1 site can reach 90%; below 1 it is proven impossible.",
        "Those sites, with the existing ones that stay: A, B.",
    ]


def test_a_clash_tells_new_sites_from_those_that_stay():
    rules = [sb.Existing([0, 1], close=1), sb.Quota({"p": [2], "q": [3]}, at_least=1)]
    words = "the 1 existing site that must stay open, .* of 1 new and 1 existing"
    with pytest.raises(sb.NoAnswerError, match=words):
        sb.run(Coverage(np.eye(4)), 1, constraints=rules)


def test_a_sweep_names_a_point_without_an_answer_in_sites(towns):
    out = cli("sweep", *towns, "--groups", "groups.csv", "--at-least", 1, "--vary", "k=1,2").out
    assert "At 1 site: It takes 2 picks" in out


def test_not_all_sites_are_said_to_be_taken_when_the_redundant_ones_were_dropped(towns):
    words = *towns[:-1], 9, "--costs", "costs.csv", "--budget", 10, "--json"
    result = cli("run", *words).json
    assert len(result["best"]["string"]) == 1
    assert not any("all were taken" in note for note in result["notes"])


def test_a_target_for_a_cost_is_told_from_what_is_spent(towns):
    run = "run", "--problem", "facility-location", *towns[2:6]
    out = cli(*run, "--target", 400, "--costs", "costs.csv").out
    assert "That reaches a cost of 400 by spending 5, and" in out
    out = cli(*run, "--goal", "worst", "--target", 10).out
    assert "no lower than the cost with no site open, so any site reaches it" in out


def test_one_file_gives_both_the_least_and_the_most(towns, tmp_path):
    (tmp_path / "both.csv").write_text("group,min,max\nn,0,1\ns,1,1\n")
    rules = "-k", 3, "--groups", "groups.csv", "--quota", "both.csv"
    found = cli("run", *towns, *rules, "--at-least", "both.csv", "--json").json
    assert found["best"]["string"] == ["A", "C"]
    assert "--at-least" in cli("run", *towns, *rules).error


@pytest.mark.parametrize("rule", [sb.Existing([*"ab"], close=1), sb.Existing.moving([*"ab"], 0)])
def test_a_sweep_that_opens_nothing_rules_out_no_larger_one(rule):
    done = sb.sweep(additive(a=1, b=1, c=5), {"horizon": [0]}, target=6, constraints=[rule])
    assert not done.target.out_of_reach


def test_adding_nothing_to_fixed_sites_is_an_answer(towns):
    rules = ("--fixed", "fixed.csv", "--costs", "costs.csv")
    assert cli("run", *towns, *rules, "--budget", 1, "--json").json["best"]["string"] == []
    swept = cli("sweep", *towns, *rules, "--vary", "budget=0,1,5", "--target", "50%", "--json")
    assert swept.json["target"]["cheapest"] == 0
    assert swept.json["target"].get("impossible_within") is None


def test_a_run_with_no_room_rules_out_only_a_target_that_needs_a_pick():
    block = sb.objectives.BestOf.from_distances([[1, 4], [4, 1]])
    asked = {"vary": {"budget": [1, 2]}, "constraints": [sb.Budget([2, 2], 2)]}
    assert sb.sweep(block, target=8, **asked).target.impossible_within is None
    assert sb.sweep(block, target=7, **asked).target.impossible_within == 1


def test_a_sweep_over_closures_shows_totals_that_compare(towns):
    Path("old.csv").write_text("site\nA\nB\n")
    flags = ("--existing", "old.csv", "-k", 0, "--vary", "close=0,1")
    out = cli("sweep", *towns, *flags, "--output", "s.csv", "--output", "s.json").out
    assert re.findall(r"(?m)^ +\d +(\d+) ", out) == ["90", "70"]
    [[chart]] = series.of_sweep(sb.Sweep.from_json(Path("s.json").read_text()))
    assert (chart.y.name, chart.lines[-1].y.tolist()) == ("Share covered (%)", [90, 70])
    assert "baseline" in Path("s.csv").read_text()


def test_the_worst_distance_in_a_table_that_was_cut_off(tmp_path):
    table = tmp_path / "cut.csv"
    table.write_text("client,site,minutes\na,X,5\nb,X,6\na,Y,30\nb,Y,9\nc,Y,8\nd,Z,1\n")
    run = ("run", "--problem", "facility-location", "--distances", table, "--goal", "worst")
    assert "proven that no plan serves every client" in cli(*run, "-k", 1).error
    for asked in (("-k", 2), ("--target", 30), ("--target", 60)):
        assert sorted(cli(*run, *asked, "--json").json["best"]["string"]) == ["Y", "Z"]
    assert "No route is longer than 30" in cli(*run, "--target", 500).error


def test_a_map_names_the_existing_and_closed_sites():
    folder = ROOT / "examples" / "facilities"
    files = {"points": folder / "villages.csv", "existing": folder / "clinics.csv"}
    figure = sb.run(sb.load("max-coverage", radius=5000, close=1, **files), 1).plot()
    names = {text.get_text() for axes in figure.axes for text in axes.texts}
    assert {"Moor End", "Old Bridge", "Toll Bar", "Frith"} <= names
