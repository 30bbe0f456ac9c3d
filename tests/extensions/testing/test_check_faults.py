"""For each check, a faulty plugin fails it, with a witness that is right and shortest."""

import copy
import itertools
import math
from collections.abc import Sequence

import numpy as np
import pytest

import stringbound as sb
from stringbound.testing import check
from support import A2, SUBMODULAR_SET, P, Plain, Rule


def worth(string):
    """A monotone submodular set function of whole numbers, which are their own indices."""
    return math.sqrt(sum(symbol + 1 for symbol in string))


def sound(size=5):
    return Plain(range(size), worth, SUBMODULAR_SET)


def hook(name, function):
    return type("Extra", (), {name: staticmethod(sb.hookimpl(function))})()


def witness(name, problem, *plugins, horizon=3, **settings):
    report = check(problem, horizon, plugins=plugins, **settings)
    assert not report.passed
    return report.failures[name]


class Lazy(Sequence):
    def __init__(self, size, symbol):
        self.size, self.symbol = size, symbol

    def __len__(self):
        return self.size

    def __getitem__(self, at):
        return self.symbol(range(self.size)[at])


def test_repeated_symbols():
    assert "repeats the symbol 'a'" in witness("ground_set", Plain("aba", len)).text


@pytest.mark.parametrize(("size", "period"), [(50, 49), (1_000_000, 900_000)])
def test_repeated_symbols_of_a_lazy_ground_set(size, period):
    problem = Plain([], len)
    problem.symbols = Lazy(size, lambda at: at % period)
    found = witness("ground_set", problem)
    assert abs(found.numbers["first"] - found.numbers["second"]) == period


def test_a_noisy_objective_fails_alone():
    noise = itertools.count()
    report = check(Plain("ab", lambda s: len(s) * (1 + 1e-6 * next(noise)), SUBMODULAR_SET), 2)
    ((name, found),) = report.failures.items()
    assert (name, found.strings) == ("objective", (("a",),))
    assert found.numbers["again"] > found.numbers["first"]
    assert report.checks["SUBMODULAR"].status == "skipped"


def test_an_objective_that_depends_on_earlier_calls():
    def leaky(string, seen=set()):  # noqa: B006
        seen.update(string[3:])
        return len(string) + len(seen & {"a"})

    found = witness("objective", Plain("abcdefg", leaky), horizon=4)
    assert found.numbers["again"] == found.numbers["first"] + 1


@pytest.mark.parametrize("answer", [math.nan, None, "7"])
def test_an_objective_with_no_value_for_a_feasible_string(answer):
    problem = Plain("abc", lambda string: answer if string == ("c", "b") else len(string))
    assert witness("objective", problem).strings == (("c", "b"),)


def test_a_sample_with_no_value_is_blamed_and_not_its_parts():
    problem = Plain(range(3000), lambda string: math.nan if len(string) == 3 else len(string))
    assert len(witness("objective", problem).strings[0]) == 3


@pytest.mark.parametrize("size", [5, 3000])
def test_feasibility_that_is_not_prefix_closed(size):
    found = witness("is_feasible", Plain(range(size), len), Rule(lambda s: sum(s) % 2 == 0))
    string, prefix = found.strings
    assert (len(string), prefix) == (2, string[:1])
    assert (sum(string) % 2, sum(prefix) % 2) == (0, 1)


def test_feasibility_that_gives_no_answer():
    found = witness("is_feasible", sound(), Rule(lambda string: True if string != (4, 2) else None))
    assert found.strings == ((4, 2),)


@pytest.mark.parametrize("size", [5, 3000])
def test_not_a_set_function(size):
    problem = Plain(range(size), lambda s: sum(s) + (s[0] if s else 0), {P.SET_FUNCTION})
    found = witness("SET_FUNCTION", problem, horizon=5)
    string, twin = found.strings
    assert (len(string), string) == (2, twin[::-1])
    assert found.numbers == {"value": problem.function(string), "other": problem.function(twin)}


def test_true_properties_share_no_blame_for_a_beaten_bound():
    def earned(string):
        return sum((9, 8, 7, 6)[s] * 0.1 ** (0 in string[:at]) for at, s in enumerate(string))

    failures = check(Plain(range(4), earned, SUBMODULAR_SET), 2).failures
    assert list(failures) == ["SET_FUNCTION"]


def test_a_fault_that_only_greedy_meets():
    problem = Plain(range(3000), lambda s: sum(s) + (s == (2999, 1234)), A2)
    assert "1234 gains 1235" in witness("INCREMENTS_BELOW_SINGLETONS", problem).text


def test_not_monotone():
    problem = Plain("abc", lambda s: len(s) - 1.5 * (s[-2:] == ("c", "a")), {P.MONOTONE})
    found = witness("MONOTONE", problem)
    assert (found.strings, found.numbers) == ((("c", "a"), ("c",)), {"value": 0.5, "before": 1})


def test_not_submodular_though_below_the_singletons():
    problem = Plain("abc", lambda string: [0, 4, 5, 7][len(string)], {P.SUBMODULAR, *A2})
    report = check(problem, 3)
    assert report.checks["INCREMENTS_BELOW_SINGLETONS"].status == "passed"
    found = report.failures["SUBMODULAR"]
    assert found.text == "'c' gains 2 after ('a', 'b'), but only 1 after its prefix ('a',)."


def test_an_increment_above_its_singleton_also_breaks_a_proven_bound():
    values = {"": 0, "a": 2, "b": 1, "ab": 3, "ba": 9}
    failures = check(Plain("ab", lambda s: values["".join(s)], A2), 2).failures
    assert failures["INCREMENTS_BELOW_SINGLETONS"].numbers == {"gain": 8, "earlier": 2}
    assert failures["INCREMENTS_BELOW_SINGLETONS"].strings[0] == ("b", "a")


@pytest.mark.parametrize("size", [6, 3000])
def test_a_property_that_fails_only_past_the_horizon(size):
    problem = Plain(range(size), lambda s: len(s) + (len(s) >= 6), SUBMODULAR_SET)
    found = witness("SUBMODULAR", problem)
    assert (len(found.strings[0]), found.numbers) == (6, {"gain": 2, "earlier": 1})
    assert "infeasible strings too" in found.text


def test_a_fault_between_neighbours_of_a_large_ground_set():
    def clustered(string):
        return len(string) + sum(symbol + 1 in string for symbol in string if symbol > 100)

    found = witness("SUBMODULAR", Plain(range(20_000), clustered, SUBMODULAR_SET), horizon=6)
    first, second = found.strings[0]
    assert abs(first - second) == 1


class State(sb.Gains):
    """Right in every method."""

    def __init__(self):
        self.total = 0.0

    def gains(self, indices):
        return np.sqrt(self.total + indices + 1) - math.sqrt(self.total)

    def push(self, index):
        self.total += index + 1

    def remove(self, index):
        self.total -= index + 1
        return True

    def scores(self, indices):
        return 7 * State.gains(self, indices)

    def overestimates(self, indices):
        return np.sqrt(indices + 1.0)

    def swap_gains(self, string, indices):
        return np.sqrt(self.total - string[:, None] + indices) - math.sqrt(self.total)


def state(**methods):
    kind = type("Faulty", (State,), methods)
    return hook("gain_state", lambda: kind())


def gain(found):
    return pytest.approx(worth(found.strings[0]) - worth(found.strings[1]))


@pytest.mark.parametrize(("size", "fixed"), [(5, []), (5, [2]), (1000, [])])
def test_a_right_state_passes(size, fixed):
    report = check(sound(size), 2, plugins=[state()], fixed=fixed, seconds=0.2)
    assert {found.status for found in report.checks.values()} == {"passed"}
    assert sum(name.startswith("gain_state.") for name in report.checks) == 5


@pytest.mark.parametrize("size", [5, 3000])
def test_wrong_gains_are_a_failed_check_though_they_end_a_run(size):
    faulty = state(push=lambda self, index: setattr(self, "total", index + 1))
    report = check(sound(size), 4, plugins=[faulty])
    found = report.failures["gain_state.gains"]
    assert (len(found.strings[0]), found.numbers["true"]) == (3, gain(found))
    assert "A run fails" in report.failures["bounds"].text


@pytest.mark.parametrize(("error", "passes"), [(0.0, False), (1e-7, False), (2e-6, True)])
def test_a_whole_batch_may_be_off_by_the_stated_error(error, passes):
    rough = state(error=error, gains=lambda self, i: State.gains(self, i) + 1e-6 * (len(i) > 32))
    outcome = check(sound(40), 1, plugins=[rough], seconds=0.2).checks["gain_state.gains"]
    assert outcome.status == ("passed" if passes else "failed")
    assert passes or "40 symbols at once" in outcome.detail


def test_a_small_batch_must_be_exact():
    rough = state(error=1e-3, gains=lambda self, indices: State.gains(self, indices) + 1e-6)
    found = witness("gain_state.gains", sound(), rough)
    assert found.numbers == {"stated": 1 + 1e-6, "true": 1}


def test_gains_kept_from_before_a_push():
    def kept(self, indices):
        return vars(self).setdefault("kept", State.gains(self, np.arange(5)))[indices]

    found = witness("gain_state.gains", sound(), state(gains=kept))
    assert (found.strings[0], found.numbers["stated"]) == ((0, 1), math.sqrt(2))


def test_states_that_share_their_data():
    only = State()
    found = witness("gain_state.gains", sound(), hook("gain_state", lambda: only))
    assert "must return a new state" in found.text


def test_gains_of_the_wrong_shape():
    found = witness("gain_state.gains", sound(), state(gains=lambda self, indices: np.ones(5)))
    assert "one finite number for each index" in found.text


def test_a_remove_that_removes_nothing():
    found = witness("gain_state.remove", sound(), state(remove=lambda self, index: True))
    assert found.strings == ((0,), (), (0,))
    assert found.numbers == {"stated": pytest.approx(math.sqrt(2) - 1), "true": 1}


def test_a_remove_that_declines_is_skipped():
    report = check(sound(), 3, plugins=[state(remove=lambda self, index: False)])
    assert report.checks["gain_state.remove"].status == "skipped"


def test_a_fork_that_shares_its_data():
    report = check(sound(), 3, plugins=[state(fork=lambda self: copy.copy(self))])
    assert report.checks["gain_state.fork"].status == "passed"
    found = witness("gain_state.fork", sound(), state(fork=lambda self: self))
    assert found.text.startswith("Once its fork has gone on")


def test_a_state_may_refuse_what_is_infeasible():
    def refusing(self, indices):
        if self.total and (indices == 0).any():
            raise ValueError("0 can only come first")
        return State.gains(self, indices)

    rule, plain = Rule(lambda string: 0 not in string[1:]), Plain(range(5), worth)
    report = check(plain, 3, plugins=[state(gains=refusing), rule])
    assert report.checks["gain_state.gains"].status == "passed"
    assert "only come first" in witness("gain_state.gains", plain, state(gains=refusing)).text


@pytest.mark.parametrize("scores", [lambda i: i + 1.0, lambda i: -np.sqrt(i + 1.0)])
def test_scores_that_are_no_positive_multiple(scores):
    found = witness("gain_state.scores", sound(), state(scores=lambda self, i: scores(i)))
    ((symbol,), _) = found.strings
    assert (found.numbers["stated"], found.numbers["true"]) == (scores(symbol), gain(found))


def test_overestimates_that_fall_short():
    low = state(overestimates=lambda self, indices: np.sqrt(indices + 1.0) / (1 + self.total**2))
    found = witness("gain_state.overestimates", sound(), low)
    assert len(found.strings[0]) == 2
    assert found.numbers["stated"] < worth(found.strings[0]) - worth(found.strings[1])


@pytest.mark.parametrize("size", [5, 3000])
def test_wrong_swap_gains(size):
    flipped = state(swap_gains=lambda self, string, i: State.swap_gains(self, string[::-1], i))
    found = witness("gain_state.swap_gains", sound(size), flipped, seconds=0.2)
    assert len(found.strings[0]) == 2
    assert found.numbers["true"] == gain(found) != found.numbers["stated"]


class Tangent(sb.Relaxation):
    """sqrt(x) <= t / 2 + x / (2 t), for any t above 0."""

    start, low, high = np.array([2.0]), 0.5, 4.0

    def __init__(self, fixed, flaw):
        self.fixed, self.flaw = fixed, flaw

    def cut(self, parameters):
        (t,) = parameters
        constant = t / 2 + sum(index + 1 for index in self.fixed) / (2 * t)
        return constant - self.flaw(t, self.fixed), np.arange(1, 6) / (2 * t)

    def slope(self, parameters, indices, counts):
        return np.zeros(1)


def relaxed(flaw):
    return hook("relaxation", lambda fixed, string: Tangent(fixed, flaw))


def test_a_right_relaxation_passes():
    assert check(sound(), 3, plugins=[relaxed(lambda t, fixed: 0)]).failures == {}


@pytest.mark.parametrize(
    ("flaw", "where"),
    [
        (lambda t, fixed: t == 2, "its start."),
        (lambda t, fixed: t == 0.5, "the low corner"),
        (lambda t, fixed: t == 4, "the high corner"),
        (lambda t, fixed: t not in (0.5, 2, 4), "random parameters"),
        (lambda t, fixed: bool(fixed), "fixed."),
    ],
)
def test_a_false_cut(flaw, where):
    found = witness("relaxation", sound(), relaxed(flaw))
    assert where in found.text
    assert found.numbers["value"] == worth(found.strings[0]) > found.numbers["limit"]


def test_a_false_cut_of_fewer_symbols(monkeypatch):
    def among(self, indices):
        fewer = copy.copy(self)
        fewer.cut = lambda t: (self.cut(t)[0] - 1, self.cut(t)[1][indices])
        return fewer

    monkeypatch.setattr(Tangent, "among", among)
    assert "`among`" in witness("relaxation", sound(), relaxed(lambda t, fixed: 0)).text


def test_a_false_grain(monkeypatch):
    monkeypatch.setattr(Tangent, "grain", 1.0)
    assert witness("relaxation", sound(), relaxed(lambda t, fixed: 0)).strings == ((1,),)


def test_a_false_position_cap():
    caps = hook("position_caps", lambda positions: np.tile([3, 1, 1], (5, 1)))
    found = witness("position_caps", sound(), caps)
    assert found.strings[0] == (0, 3)
    assert found.numbers == {"gain": gain(found), "cap": 1}


def test_a_false_ceiling():
    found = witness("objective_ceiling", sound(), hook("objective_ceiling", lambda: 2.9))
    assert (found.strings, found.numbers) == (((3, 4),), {"value": 3, "limit": 2.9})


@pytest.mark.parametrize(
    "solution",
    [
        sb.Solution(string=[4, 3, 1], reason="a guess"),
        sb.Solution(string=[4, 3, 2], upper=3.4, reason="a low limit"),
    ],
)
def test_a_solver_that_misses_the_optimum(solution):
    found = witness("solve_exactly", sound(), hook("solve_exactly", lambda task: solution))
    assert (found.strings, found.numbers["value"]) == (((2, 3, 4),), math.sqrt(12))


def test_a_proven_bound_below_the_optimum():
    @sb.bound()
    def hopeful(trace):
        return sb.Limit(upper=trace.value)

    values = {"a": 2, "ca": 1, "cb": 9}
    problem = Plain("abc", lambda s: values.get("".join(s), 2 * (s[:1] == ("a",))))
    found = witness("bounds", problem, hopeful, horizon=2)
    assert (found.strings, found.numbers["value"]) == ((("c", "b"),), 9)
    assert "hopeful" in found.text
