"""A run claims nothing that rests on a broken promise, and blames the promise that broke."""

import itertools
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import stringbound as sb
from stringbound.objectives import Linear, Phased
from stringbound_reports.words import advice
from support import SUBMODULAR_SET, P, Plain, Rule, additive, proven


def noisy(declared=(), size=6, spread=0.1):
    draw = random.Random(0).gauss
    return Plain(range(size), lambda s: sum(2 + x + draw(0, spread) for x in s), declared)


def assert_claims_nothing(result):
    assert (result.certificate, proven(result)) == (None, {})
    assert "proven" not in result.summary.replace("nothing is proven", "")
    (warning,) = result.warnings
    assert "is random" in warning
    assert "same samples" in advice(sb.Result.from_json(result.to_json()))


@pytest.mark.parametrize("declared", [(), SUBMODULAR_SET])
@pytest.mark.parametrize("effort", ["quick", "normal", "exact"])
def test_a_random_objective_proves_nothing(effort, declared):
    assert_claims_nothing(sb.run(noisy(declared), 2, effort=effort))


@pytest.mark.parametrize("target", [10, 1000])
def test_a_random_objective_proves_no_floor(target):
    result = sb.run(noisy(size=4), target=target, effort="exact")
    assert_claims_nothing(result)
    assert (result.target.lower, result.target.by) == (0, None)


def test_a_random_objective_is_found_by_every_way_in():
    given = sb.certify(noisy(), [0, 1], effort="exact")
    assert given.given.ratio is None
    sweep = sb.sweep(noisy(), {"horizon": [1, 2]}, target=12, effort="exact")
    assert not sweep.target.impossible_below
    with ThreadPoolExecutor(2) as pool:
        spread = sb.run(noisy(), 2, effort="exact", executor=pool)
    phased = sb.run(Phased(noisy(SUBMODULAR_SET), [1, 1]), 2, effort="exact")
    for result in (given, *sweep.results, spread, phased):
        assert_claims_nothing(result)


def test_a_random_objective_is_found_though_the_answer_is_empty():
    draw = random.Random(0).random
    result = sb.run(Plain("ab", lambda string: -len(string) * draw()), 1, effort="exact")
    assert result.best.string == ()
    assert_claims_nothing(result)


def interrupted(problem, call, seconds=0.0):
    calls, function = itertools.count(), problem.function

    def objective(string):
        if next(calls) == call:
            time.sleep(seconds)
            raise KeyboardInterrupt
        return function(string)

    problem.function = objective
    return problem


def test_a_stopped_run_still_finds_that_a_quick_objective_is_random():
    result = sb.run(interrupted(noisy(SUBMODULAR_SET), 9), 3)
    assert result.stopped == "interrupt"
    assert_claims_nothing(result)


def test_a_stop_does_not_wait_for_a_slow_objective_and_says_so(monkeypatch):
    monkeypatch.setattr("stringbound.summary._GRACE", 0.001)
    problem = interrupted(additive(a=1, b=2, c=3), 4, seconds=0.02)
    result = sb.run(problem, 2)
    assert problem.calls.count(("c",)) == 1
    assert result.certificate.upper == pytest.approx(5)
    assert "assumes that the objective is not random" in result.notes[-1]


def test_round_off_is_not_randomness():
    result = sb.run(noisy(spread=1e-15), 2, effort="exact")
    assert (result.warnings, result.certificate.upper) == ((), pytest.approx(13))


def test_neither_a_cache_nor_a_block_evaluates_again(tmp_path, monkeypatch):
    monkeypatch.setattr("stringbound.evaluation.Evaluator.again", None)
    assert sb.run(Plain(range(4), sum), 2, effort="exact", cache=tmp_path / "c.db").certificate
    assert sb.run(Linear([1, 2, 3]), 2).certificate


TOGETHER = Rule(lambda string: (2 in string) == (3 in string))
VALUES = [1, 2, 7, 8]


@pytest.mark.parametrize("effort", ["quick", "normal", "exact"])
@pytest.mark.parametrize(
    "problem",
    [Linear(VALUES), Linear(VALUES).repeatable(), Plain(range(4), sum, SUBMODULAR_SET)],
)
def test_a_rule_that_rejects_a_prefix_of_what_it_allows_voids_the_search(problem, effort):
    result = sb.run(problem, 2, plugins=[TOGETHER], effort=effort)
    (warning,) = result.warnings
    assert "allows (3, 2), but not its prefix (3,)" in warning
    assert all(bound.upper >= problem.objective((2, 3)) for bound in proven(result).values())
    assert result.certificate.ratio < 0.5


def test_such_a_rule_voids_enumeration_and_floors():
    result = sb.run(Plain(range(4), sum), 2, plugins=[TOGETHER], effort="exact")
    assert (result.certificate, result.bounds["exact"].status) == (None, "refuted")
    assert "is_feasible" in advice(result)
    reach = sb.run(Linear(VALUES), target=15, plugins=[TOGETHER], effort="exact").target
    assert reach.lower <= 2


@pytest.mark.parametrize(
    ("problem", "allows", "grounds"),
    [
        (Linear(VALUES), lambda string: 3 not in string, "declarations"),
        (Plain(range(4), sum), lambda string: 3 not in string, "declarations"),
        (Linear(VALUES), lambda string: 0 not in string, "construction"),  # A cut is enough.
        (Plain(range(4), sum), lambda string: True, "enumeration"),
        (Plain(range(4), sum), lambda string: string != (3, 2), "enumeration"),  # It is no prefix.
    ],
)
def test_a_proof_rests_on_is_feasible_only_if_it_pruned_by_it(problem, allows, grounds):
    result = sb.run(problem, 2, plugins=[Rule(allows)], effort="exact")
    assert (result.certificate.rests_on, result.warnings) == (grounds, ())
    assert result.certificate.ratio == 1


def test_a_search_that_finds_no_answer_says_that_it_took_the_rules_word():
    both = sb.Quota({"pair": [2, 3]}, at_least=2)
    with pytest.raises(sb.NoAnswerError, match="assumes that is_feasible allows every prefix"):
        sb.run(Linear(VALUES), 2, constraints=[both], plugins=[TOGETHER])


def test_a_rule_may_fail_on_strings_past_a_prefix_that_it_rejects():
    rule = Rule(lambda string: string != (3,) and 1 / (string[0] - 3) != 0)
    assert sb.run(Linear(VALUES), 2, plugins=[rule]).warnings == ()


class Lacking:
    @sb.hookimpl
    def lacking_properties(self):
        return dict.fromkeys([P.SUBMODULAR, P.INCREMENTS_BELOW_SINGLETONS], "pairs do better")


def by_length(*values):
    return Plain("abcd", lambda string: values[len(string)])


@pytest.mark.parametrize(
    ("problem", "keywords", "expected"),
    [
        (by_length(0, 3, 5, 6), {}, "declare SUBMODULAR or INCREMENTS_BELOW_SINGLETONS in"),
        (by_length(0, 3, 4, 6), {}, "declare INCREMENTS_BELOW_SINGLETONS in"),
        (by_length(0, 3, 5, 6, 6), {"fixed": ["a"]}, "declare SUBMODULAR in"),
        (by_length(0, 1, 3, 6), {}, "'b' gains 2 after ('a',)"),
        (by_length(0, 3, 5, 6), {"plugins": [Lacking()]}, "pairs do better"),
    ],
)
def test_advice_names_only_properties_that_may_hold(problem, keywords, expected):
    said = advice(sb.run(problem, 3, **keywords))
    assert expected in said
    assert ("declare" in said) == ("declare" in expected)


@pytest.mark.parametrize(
    ("function", "false"),
    [
        (lambda string: len(string) * (5 - len(string)), "MONOTONE"),
        (lambda string: sum(x / 8**at for at, x in enumerate(string)), "SET_FUNCTION"),
    ],
)
def test_a_beaten_ceiling_blames_the_property_that_is_false(function, false):
    result = sb.run(Plain(range(5), function, {P.SET_FUNCTION, P.MONOTONE}), 2, effort="quick")
    (warning,) = result.warnings
    assert f"declares {false}, but" in warning
    assert result.bounds["ceiling"].reason.startswith(f"not {false}:")


def test_a_beaten_limit_that_cannot_tell_blames_no_single_property():
    problem = Plain("abcd", lambda s: 9 if set(s) == {"c", "d"} else min(len(s), 1), SUBMODULAR_SET)
    result = sb.certify(problem, ["c", "d"], bounds=["online"], effort="quick")
    (warning,) = result.warnings
    assert "so one of SET_FUNCTION, MONOTONE, SUBMODULAR fails" in warning
    assert result.bounds["online"].status == "refuted"
    assert result.bounds["online"].reason.startswith("('c', 'd') is worth 9")
