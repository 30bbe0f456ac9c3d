"""`objective_terms`, the cuts that an allowance buys, and the allowance itself."""

import collections
import itertools
import random
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import stringbound as sb
from drawn import AS_IF_LARGE, EFFORTS, obey_the_first_law, setting
from stringbound.objectives import Phased
from stringbound.testing import check
from stringbound_solvers.black_box import term_table
from support import SUBMODULAR, SUBMODULAR_SET, P, Plain, cli, proven


class Termed(Plain):
    objective = None

    @sb.hookimpl
    def objective_terms(self, string):
        self.calls.append(string)
        return self.function(string)


class Allowing:
    def __init__(self, evaluations):
        self.evaluations = evaluations

    @sb.hookimpl
    def default_evaluations(self):
        return self.evaluations


def drawn_terms(rng):
    """Terms that are maxima, detections and roots. Repeats add to the last two."""
    numbers, size = np.random.default_rng(rng.getrandbits(32)), rng.randint(4, 7)
    table = numbers.random((size, 9)) * (numbers.random((size, 9)) < 0.5)
    table = np.ceil(table) if rng.random() < 0.4 else table
    scale = rng.choice([1, 1, 1e-9, 1e9])
    offsets = scale * rng.choice([0, 0, -7, 1e6]) * numbers.random(9)

    def terms(string):
        rows = table[sorted(string)]
        parts = rows[:, :5].max(0, initial=0), 1 - (1 - rows[:, 5:7]).prod(0), rows[:, 7:].sum(0)
        return offsets + scale * np.concatenate([*parts[:2], parts[2] ** 0.5])

    return range(size), terms


@pytest.mark.lowest
@pytest.mark.parametrize(
    ("name", "entries"), [("term_mix", 10**7), ("term_mix", 30), ("cut_mix", 0)]
)
def test_no_proven_limit_is_below_the_optimum(name, entries, monkeypatch):
    monkeypatch.setattr(term_table, "_ENTRIES", entries)
    monkeypatch.setattr(term_table, "_BATCH", 20)
    monkeypatch.setattr("stringbound_solvers.black_box.further_cuts._MOST", 60)
    seen = collections.Counter()
    for seed in range(100):
        rng = random.Random(seed)
        (symbols, terms), distinct = drawn_terms(rng), rng.random() < 0.6

        def total(string, terms=terms):
            return float(terms(string).sum())

        kind, function = (Termed, terms) if name == "term_mix" else (Plain, total)
        problem = kind(symbols, function, SUBMODULAR_SET, distinct)
        drawn = setting(rng, symbols, distinct)
        drawn.keywords["horizon"] = rng.randint(2, 4)
        more = {"bounds": [name, "online"], "evaluations": None if entries else 2000}
        efforts = (AS_IF_LARGE if seed % 2 else EFFORTS)[1:2]
        result, _ = obey_the_first_law(problem, total, drawn, efforts, **more)
        if result and name in (bounds := proven(result)):
            is_tighter = bounds[name].upper < 0.99 * bounds["online"].upper
            seen.update(fixed=bool(result.fixed), repeats=not distinct, tighter=is_tighter)
    assert min(seen[trait] for trait in ("fixed", "repeats", "tighter")) >= 5, seen


def discs(kind, size=120, radius=0.17, declared=SUBMODULAR_SET):
    points = np.random.default_rng(0).random((size, 2))
    near = np.linalg.norm(points[:, None] - points, axis=2) <= radius
    covered = lambda string: near[list(string)].any(axis=0)  # noqa: E731
    return kind(range(size), covered if kind is Termed else lambda s: covered(s).sum(), declared)


def test_terms_prove_more_for_few_calls():
    plain, termed = discs(Plain), discs(Termed)
    before, after = sb.run(plain, 8), sb.run(termed, 8)
    assert (after.certificate.by, after.warnings) == ("term_mix", ())
    assert before.certificate.ratio < 0.92 < 0.98 < after.certificate.ratio
    assert len(termed.calls) == after.evaluations + 2 <= len(plain.calls) + 24 * 120


@pytest.mark.parametrize("missing", sorted(SUBMODULAR_SET))
def test_terms_need_all_three_properties(missing):
    assert "term_mix" not in sb.run(discs(Termed, declared=SUBMODULAR_SET - {missing}), 8).bounds


BREACHES = {
    P.MONOTONE: lambda string: -len(string),
    P.SUBMODULAR: lambda string: len(string) ** 2,
    P.SET_FUNCTION: lambda string: string[0] if string else 0,
}


@pytest.mark.parametrize("claim", BREACHES)
def test_a_term_that_breaks_a_property_is_named_though_the_sum_keeps_it(claim):
    problem = discs(Termed)
    honest, breach = problem.function, BREACHES[claim]
    problem.function = lambda string: [breach(string), -breach(string), *honest(string)]
    result = sb.run(problem, 8)
    assert "term_mix" not in proven(result)
    assert any(f"declares {claim}, but term 0 " in warning for warning in result.warnings)
    assert check(problem, 2, seconds=0.01).failures[claim].text.startswith("In term 0, ")


def test_true_terms_pass_check():
    symbols, terms = drawn_terms(random.Random(3))
    assert check(Termed(symbols, terms, SUBMODULAR_SET, False), 2, fixed=[0]).failures == {}


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ([1, 2, 3], "returned 3 terms, but 2 before"),
        ([1, np.nan], "returned nan as term 1"),
        (3.0, "returned 3.0, not a flat array"),
        ([[1, 2]], "not a flat array"),
        ([1, [2]], "not a flat array"),
        (["1", "2"], "not a flat array"),
        (None, "not a flat array"),
        ([], "not a flat array"),
    ],
)
def test_malformed_terms_get_one_clear_error(answer, fault):
    with pytest.raises(sb.PluginError, match=fault) as caught:
        sb.run(Termed("ab", lambda string: answer if string else [0, 0]), 1)
    assert str(caught.value).startswith("Termed: the hook objective_terms, on ('a',), returned")


def test_terms_stand_in_place_of_the_objective():
    class Both(Termed):
        objective = Plain.objective

    with pytest.raises(sb.PluginError, match="both objective_terms and objective"):
        sb.run(Both("ab", len), 1)


def test_terms_serve_in_a_model_and_in_phases():
    class Modelled:
        @sb.hookimpl
        def objective_model(self):
            return discs(Termed)

    assert sb.run(Modelled(), 8).certificate == sb.run(discs(Termed), 8).certificate
    results = [sb.run(Phased(discs(kind, 30), [1, 1])) for kind in (Plain, Termed)]
    assert results[0].best == results[1].best


@pytest.mark.parametrize("kind", [Plain, Termed])
def test_the_objective_may_refuse_long_strings(kind):
    problem = discs(kind)
    honest = problem.function
    problem.function = lambda string: honest(string) if len(string) <= 8 else 1 / 0
    assert sb.run(problem, 8, evaluations=10_000).certificate.ratio > 0.93


LOGGING = """
import os
import numpy as np
import stringbound as sb

POINTS = np.random.default_rng(0).random((40, 2))
NEAR = 1 - np.linalg.norm(POINTS[:, None] - POINTS, axis=2)

@sb.hookimpl
def ground_set():
    return range(40)

@sb.hookimpl
def objective_terms(string):
    with open(os.environ["CALLS"], "a") as log:
        print(os.getpid(), file=log)
    return NEAR[list(string)].max(axis=0, initial=0)

@sb.hookimpl
def properties():
    return set(sb.Property)
"""


def test_workers_and_the_cache_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(calls := tmp_path / "calls"))
    (path := tmp_path / "mine.py").write_text(LOGGING)
    command, cache = ("run", "--problem", path, "-k", 4, "--json"), ("--cache", tmp_path / "v.db")
    alone = cli(*command).json
    assert alone["bounds"]["term_mix"]["status"] == "proven"
    here = calls.read_text().split()[0]
    calls.write_text("")
    assert cli(*command, *cache, "--jobs", 2).json == alone
    assert here not in calls.read_text().split()
    calls.write_text("")
    assert cli(*command, *cache).json == alone
    assert calls.read_text() == ""
    with ThreadPoolExecutor(2) as pool:
        assert sb.run(path, 4, executor=pool).certificate.upper == alone["certificate"]["upper"]


@pytest.mark.parametrize("kind", [Plain, Termed])
def test_an_allowance_is_never_overdrawn(kind):
    for distinct, allowed in itertools.product([True, False], [0, 9, 130, 400, 700, 1500, 5000]):
        problem = discs(kind, 60, 0.2)
        problem.distinct = distinct
        greedy = sb.run(problem, 6, effort="quick", evaluations=0).evaluations
        problem.calls.clear()
        result = sb.run(problem, 6, plugins=[Allowing(allowed)])
        assert len(problem.calls) - 2 == result.evaluations <= greedy + allowed


def test_the_default_allowance_yields_to_the_caller_and_to_other_efforts():
    problem, hook = discs(Plain, 25, 0.3), [Allowing(300)]
    assert sb.run(problem, 4, plugins=hook) == sb.run(problem, 4, evaluations=300)
    for settings in ({"evaluations": 0}, {"effort": "quick"}, {"effort": "exact"}):
        assert sb.run(problem, 4, plugins=hook, **settings) == sb.run(problem, 4, **settings)


@pytest.mark.parametrize("wrong", [-1, 2.5, "100", True, np.inf])
def test_an_allowance_is_a_whole_number(wrong):
    with pytest.raises(sb.PluginError, match="default_evaluations must return a whole number"):
        sb.run(discs(Plain), 2, plugins=[Allowing(wrong)])


@pytest.mark.parametrize(
    ("problem", "horizon"), [(discs(Plain), 8), (discs(Plain, 12, 0.4, SUBMODULAR), 2)]
)
def test_following_the_advice_helps(problem, horizon):
    first = sb.run(problem, horizon)
    (advised,) = re.findall(r"--evaluations (\d+)", " ".join(first.notes))
    second = sb.run(problem, horizon, evaluations=int(advised))
    assert second.certificate.ratio > first.certificate.ratio + 0.04
    assert f"--evaluations {advised} " not in " ".join(second.notes)


def test_no_advice_is_given_once_the_terms_have_had_their_calls():
    rules = [sb.Quota({"needed": [0, 1, 2]}, at_least=2)]  # The cuts cannot see this.
    starved, usual = (sb.run(discs(Termed), 8, constraints=rules, evaluations=n) for n in (0, None))
    assert usual.certificate.ratio < 0.99
    assert (len(starved.notes), usual.notes) == (1, ())


def test_unmarked_methods_may_have_the_names_of_newer_hooks():
    class Older(Plain):
        def objective_terms(self):
            raise AssertionError

        default_evaluations = held_out = objective_terms

    result = sb.run(Older("ab", len), 1)
    assert (result.best.value, result.warnings, result.held_out) == (1, (), None)
