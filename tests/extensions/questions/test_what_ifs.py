"""--why, --why-not and --alternatives, as a user meets them."""

import json
import zipfile

import pytest

import stringbound as sb
from support import SUBMODULAR_SET, Plain, additive, cli, cover

#: Greedy takes a and b for 5, but c covers 6 with b or d.
TRAP = {"a": {1, 2, 3, 4}, "b": {1, 2, 5}, "c": {3, 4, 6}, "d": {1, 2, 7}}


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "people.csv").write_text("id,x,y,weight\np,0,0,10\nq,100,0,10\nr,50,0,1\n")
    sites = "id,name,x,y\ns1,Mill,0,0\ns2,<Barn>,100,0\ns3,Hall,1,0\ns4,Hall,50,0\ns5,Quay,80,0\n"
    (tmp_path / "sites.csv").write_text(sites)
    (tmp_path / "quay.csv").write_text("id\ns5\n")
    files = "--points", "people.csv", "--sites", "sites.csv"
    return "run", "--problem", "facility-location", *files, "-k", 2


def test_ids_names_and_positions_ask_the_same(town):
    answers = [cli(*town, "--why", one, "--json").json for one in ("s1", "mill", "0,0")]
    for answer in answers:
        (one,) = answer["alternatives"]
        assert list(one) == ["kind", "symbol", "string", "value", "upper", "cost", "lower"]
        assert (one["symbol"], set(one["string"]), one["cost"]) == ("s1", {"s2", "s3"}, 59)
    text = cli(*town, "--why", "s1").out
    assert "Without Mill the best plan is 18% worse: it has Hall in place of Mill." in text
    assert "proven to be the best among plans without Mill." in text
    quick = cli(*town, "--why", "s1", "--effort", "quick", "--bounds", "singletons").out
    assert "and it cannot go below" in quick


@pytest.mark.parametrize(
    ("flags", "error"),
    [
        (("--why", "Hall"), "'Hall', in --why, is the name of s3, s4."),
        (("--why-not", "s9"), "'s9', in --why-not, is not a site"),
        (("--differ", 1), "--differ needs --alternatives"),
        (("--alternatives", 1, "--differ", 0), "1 or more"),
        (("--alternatives", -1), "0 or more"),
    ],
)
def test_a_bad_question_is_refused(town, flags, error):
    assert error in cli(*town, *flags).error


def test_an_unknown_id_is_refused_before_the_search():
    with pytest.raises(sb.StringboundError, match="'z', in --why"):
        sb.run(problem := cover(TRAP), 2, why="z")
    assert problem.calls == [()]


@pytest.mark.parametrize(
    ("flags", "said", "answers"),
    [
        (("--why", "Quay"), "Quay is not in the plan.", 1),
        (("--why-not", "s1"), "Mill is already in the plan.", 1),
        (("--why", "s5", "--fixed", "quay.csv"), "without Quay. It is fixed, so every", 0),
        (("--why-not", "s5", "--fixed", "quay.csv"), "Quay is already in the plan.", 1),
        (("--why-not", "Quay", "--forbidden", "quay.csv"), "with Quay. It is forbidden.", 0),
        (("--alternatives", 2, "--differ", 3), "An earlier plan has fewer picks than that.", 0),
        (("--why-not", "s4", "--max-distance", 49), "It is proven that no plan serves", 0),
    ],
)
def test_a_question_with_nothing_to_find_says_so(town, flags, said, answers):
    done = cli(*town, *flags)
    assert (done.status, done.out.count(said)) == (0, 1)
    assert len(cli(*town, *flags, "--json").json["alternatives"]) == answers


def test_every_output_has_them(town, tmp_path):
    outputs = [word for end in ("json", "html", "xlsx", "csv") for word in ("--output", f"o.{end}")]
    printed = cli(*town, "--why", "s2", "--alternatives", 1, *outputs).out
    assert cli("show", "o.json").out == printed
    result = sb.Result.from_json(text := (tmp_path / "o.json").read_text())
    assert json.loads(result.to_json()) == json.loads(text)
    frame = result.to_frame("alternatives")
    assert frame["cost"].tolist() == [one.cost for one in result.alternatives] == [230, 59]
    assert "<td" in (page := (tmp_path / "o.html").read_text()).partition("What if")[2]
    assert "Without &lt;Barn&gt; the best plan" in page
    assert b'"alternatives"' in zipfile.ZipFile(tmp_path / "o.xlsx").read("xl/workbook.xml")
    assert "Quay, Mill" in (tmp_path / "o.alternatives.csv").read_text()


def test_a_plain_run_points_to_why_and_has_no_key(town):
    assert "--why ID" in cli(*town).out
    assert "alternatives" not in cli(*town, "--json").json


@pytest.mark.parametrize("question", [{"why": "a"}, {"alternatives": 2, "differ": 2}])
def test_a_better_plan_becomes_the_main_one(question):
    assert sb.run(cover(TRAP), 2, effort="quick").best.value == 5
    result = sb.run(cover(TRAP), 2, effort="quick", **question)
    assert ("c" in result.best.string, result.best.increments) == (True, (3, 3))
    assert result.summary.startswith("Chose 2 symbols worth 6")
    further = [one.string for one in result.alternatives if one.kind == "different"]
    assert all(set(plan).isdisjoint(result.best.string) for plan in further)


def test_a_cheaper_cover_becomes_the_main_one():
    sets = {"a": {1, 2, 3, 4}, "b": {5}, "c": {6}, "e": {1, 4, 5}, "f": {2, 3, 6}}
    assert sb.run(cover(sets), target=6, effort="quick").target.spent == 3
    result = sb.run(cover(sets), target=6, effort="quick", why="a")
    assert (set(result.best.string), result.target.spent) == ({"e", "f"}, 2)


def test_plans_differ_by_a_third_of_their_picks():
    result = sb.run(additive(a=9, b=8, c=7, d=6, e=2, f=1), 4, alternatives=1)
    assert set(result.alternatives[0].string) == set("abef")


def failing_on(symbols, error):
    def objective(string):
        if set(string) == set(symbols):
            raise error
        return sum({"a": 4, "b": 3, "c": 2, "d": 1}[one] for one in string)

    return Plain("abcd", objective, SUBMODULAR_SET)


def test_ctrl_c_keeps_the_main_answer_and_the_finished_ones():
    problem = failing_on("bc", KeyboardInterrupt)
    result = sb.run(problem, 2, effort="quick", why=["b", "a"], alternatives=1)
    assert (result.best.value, result.stopped) == (7, "interrupt")
    assert [one.value for one in result.alternatives] == [6]
    assert "No plans were found without a. Ctrl-C came first." in result.notes


def test_a_failing_objective_keeps_the_main_answer():
    result = sb.run(failing_on("bc", ValueError("no")), 2, effort="quick", why=["a", "b"])
    assert [result.best.value, *(one.value for one in result.alternatives)] == [7, 6]
    assert "ValueError" in result.notes[0]


def test_an_endless_search_leaves_time_for_the_what_ifs():
    problem = Plain(range(30), lambda string: sum(string) + hash(string) % 3 / 4)
    result = sb.run(problem, 8, effort="exact", time_limit=1.5, why=29)
    assert result.stopped == "time limit"
    assert 29 in result.best.string
    assert len(set(result.alternatives[0].string) - {29}) == 8


def test_a_further_plan_takes_no_more_evaluations_than_the_last():
    def evaluations(many):
        sets = {at: {(at * step) % 97 for step in (1, 3, 7, 11, 19, 23)} for at in range(60)}
        result = sb.run(problem := cover(sets), 9, alternatives=many)
        assert abs(len(problem.calls) - result.evaluations) < 0.1 * result.evaluations
        return result.evaluations

    assert evaluations(4) <= 5 * evaluations(None)
