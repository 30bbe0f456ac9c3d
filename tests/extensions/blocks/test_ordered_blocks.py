"""Phases, time, stages, walks and precedence, against every ordering."""

import collections
import itertools
import math
import random

import attrs
import numpy as np
import pytest

import stringbound as sb
from drawn import Setting, chance, obey_the_first_law, plain_problem, setting, weight
from stringbound import objectives as so
from stringbound.testing import check
from stringbound_solvers.effort import EXACT, NORMAL, QUICK
from support import SUBMODULAR_SET, Plain, additive, cover, proven

#: Little search, so that the limits themselves are on trial and have gaps to be wrong in.
EFFORTS = (
    QUICK,
    attrs.evolve(NORMAL, order_work=3e3, tree_work=3e4),
    attrs.evolve(EXACT, order_work=0.0, tree_work=3e4, tree_patience=1e5),
)


def grid(rng, rows, columns, draw):
    return np.array([[draw(rng) for _ in range(columns)] for _ in range(rows)])


def block(rng, symbols, kinds=range(10)):
    """A block, and its formula written out plainly."""
    data, masses = grid(rng, len(symbols), 5, chance), grid(rng, 1, 5, weight)[0]
    named = {"symbols": symbols}
    made, formula = [
        (
            lambda: so.Coverage(data > 0.5, masses, **named),
            lambda d: masses @ (d > 0.5).any(axis=0),
        ),
        (lambda: so.BestOf(data, masses, **named), lambda d: masses @ d.max(axis=0, initial=0)),
        (
            lambda: so.Detection(data, masses, **named),
            lambda d: masses @ (1 - (1 - d).prod(axis=0)),
        ),
        (
            lambda: so.Concave(data, "sqrt", masses, **named),
            lambda d: masses @ np.sqrt(d.sum(axis=0)),
        ),
        (lambda: so.Capped(data, 1, masses, **named), lambda d: masses @ d.sum(axis=0).clip(0, 1)),
        (lambda: so.LogDet(data, **named), lambda d: np.linalg.slogdet(np.eye(5) + d.T @ d)[1]),
        (lambda: so.Linear(data[:, 0], **named), lambda d: d[:, 0].sum()),
        (
            lambda: so.Variance(data, 0.25, **named),
            lambda d: 20 - np.trace(np.linalg.inv(np.eye(5) / 4 + d.T @ d)),
        ),
        (
            lambda: so.Worst([so.BestOf(data, w, **named) for w in (masses, 1)] + [3], 0.5),
            lambda d: (
                np.sort([masses @ (m := d.max(axis=0, initial=0)), m.sum(), 3])[:2] @ [2, 1] / 3
            ),
        ),
        (
            lambda: so.Worst(
                [so.Concave(data, "share", **named), so.Linear(data[:, 0], **named) + 0.2]
            ),
            lambda d: min((1 - 1 / (1 + d.sum(axis=0))).sum(), d[:, 0].sum() + 0.2),
        ),
        (lambda: so.Linear(data[:, 0] - 0.5, **named), lambda d: (d[:, 0] - 0.5).sum()),
        (
            lambda: so.Linear(data.sum(axis=1), **named) + so.Redundancy(data @ data.T, **named),
            lambda d: d.sum() - np.triu(d @ d.T, 1).sum(),
        ),
    ][rng.choice(kinds)]
    return made(), lambda string: float(formula(data[[symbols.index(s) for s in string]]))


def set_function(rng):
    symbols, distinct = list("abcde"[: rng.randint(2, 5)]), rng.random() < 0.7
    problem, f = block(rng, symbols)
    if rng.random() < 0.3 and problem.submodular:
        offset = rng.choice([0, 7])
        problem = Plain(symbols, lambda string: offset + f(string), SUBMODULAR_SET, distinct)
        return problem, problem.function, symbols, distinct
    return (problem if distinct else problem.repeatable()), f, symbols, distinct


def with_order_rules(rng, symbols, drawn):
    """Perhaps add a walk and precedence to a setting."""
    keywords, tests, fixed = drawn.keywords, [drawn.allows], drawn.keywords["fixed"]
    if rng.random() < 0.35:
        after = {
            s: [t for t in symbols if rng.random() < 0.6] for s in symbols if rng.random() < 0.9
        }
        first = rng.choice([None, rng.sample(symbols, 2)])
        keywords["constraints"].append(sb.Follows(after, first))
        tests.append(
            lambda s: all(b in after.get(a, ()) for a, b in itertools.pairwise(fixed[-1:] + s))
        )
        tests.append(lambda s: bool(fixed) or s[0] in (first or symbols))
    if rng.random() < 0.3:
        order = rng.sample(symbols, len(symbols))
        pairs = [pair for pair in itertools.combinations(order, 2) if rng.random() < 0.3]
        keywords["constraints"].append(sb.Precedes(pairs))
        tests.append(
            lambda s: all(a in fixed + s[:-1] for a, b in pairs if b == s[-1] and b not in fixed)
        )
    return Setting(keywords, lambda string: all(test(string) for test in tests))


def phased(rng):
    inner, f, symbols, distinct = set_function(rng)
    weights = [*(weight(rng) for _ in range(rng.randint(0, 3))), rng.choice([1, 0.1])]
    drawn = setting(rng, symbols, distinct)
    start = len(drawn.keywords["fixed"])

    def objective(string):
        return math.fsum(w * f(string[: start + k + 1]) for k, w in enumerate(weights))

    drawn = Setting(drawn.keywords, lambda s, rest=drawn.allows: len(s) <= len(weights) and rest(s))
    return so.Phased(inner, weights), objective, symbols, drawn


def timed(rng):
    inner, f, symbols, distinct = set_function(rng)
    times = {s: rng.choice([1 - distinct, 1, 2, 0.5 + 3 * rng.random()]) for s in symbols}
    deadline, drawn = rng.choice([4, 6, 3 + 5 * rng.random()]), setting(rng, symbols, distinct)
    start = len(drawn.keywords["fixed"])

    def objective(string):
        spans = [times[s] for s in string[start:]]
        spans.append(deadline - sum(spans))
        return math.fsum(span * f(string[: start + k]) for k, span in enumerate(spans)) / deadline

    drawn = Setting(
        drawn.keywords, lambda s, rest=drawn.allows: sum(map(times.get, s)) <= deadline and rest(s)
    )
    return so.Timed(inner, times, deadline), objective, symbols, drawn


def staged(rng):
    symbols, stages, distinct = (
        list("abcd"[: rng.randint(2, 4)]),
        rng.randint(2, 4),
        rng.random() < 0.6,
    )
    pairs = [
        (s, k) for s in symbols for k in range(stages) if s == "a" or not k or rng.random() < 0.8
    ]
    inner, f = block(rng, pairs, range(12))
    problem = so.Staged(inner) if distinct else so.Staged(inner).repeatable()

    def objective(string):
        return f([pair for pair in zip(string, itertools.count()) if pair in pairs])

    return problem, objective, symbols, setting(rng, symbols, distinct, stages)


def on_a_block(rng):
    problem, f, symbols, distinct = set_function(rng)
    return problem, f, symbols, setting(rng, symbols, distinct)


def on_plain_hooks(rng):
    problem = plain_problem(rng)
    return (
        problem,
        problem.function,
        problem.symbols,
        setting(rng, problem.symbols, problem.distinct),
    )


@pytest.mark.parametrize("batch", range(2))
@pytest.mark.parametrize("draw", [phased, timed, staged, on_a_block, on_plain_hooks])
@pytest.mark.lowest
def test_upper_bounds_hold_against_every_ordering(draw, batch):
    seen = collections.Counter()
    for seed in range(30 * batch, 30 * batch + 30):
        rng = random.Random(f"{draw.__name__}{seed}")
        problem, objective, symbols, drawn = draw(rng)
        drawn = with_order_rules(rng, symbols, drawn)
        more = {"evaluations": rng.choice([0, 5, 30, 1000])} if draw is on_plain_hooks else {}
        result, _ = obey_the_first_law(problem, objective, drawn, EFFORTS[: 3 - len(more)], **more)
        seen.update([*proven(result)] if result else ())
    assert seen["exact" if draw is on_plain_hooks else "relaxation"] >= 9


@pytest.mark.parametrize("draw", [phased, timed, staged])
def test_check_passes_their_states_properties_and_cuts(draw):
    for seed in range(12):
        problem, _, symbols, _ = draw(random.Random(seed))
        report = check(problem, 3, fixed=symbols[: seed % 2], seconds=0.05)
        assert report.passed, report.failures
        assert "relaxation" in report.checks


@pytest.mark.parametrize("draw", [phased, timed, staged])
def test_ratings_equal_the_objective(draw):
    for seed in range(30):
        problem, _, symbols, _ = draw(rng := random.Random(seed))
        if (state := problem.gain_state()) is None:
            continue
        string = tuple(rng.sample(range(len(symbols)), 2))
        before = problem.objective(tuple(symbols[s] for s in string))
        for position in range(2):
            changes, rest = state.reinsertions(string, position, math.inf), string[1 - position]
            for at, new in zip(*np.nonzero(changes > -np.inf), strict=True):
                after = problem.objective(tuple(symbols[s] for s in [new, rest][:: 1 - 2 * at]))
                assert new == rest or changes[at, new] == pytest.approx(after - before, abs=1e-9)


def test_many_phases_share_cuts_and_columns_and_stay_true():
    """Of additive values, the best order is the falling one."""
    values = np.random.default_rng(0).random(90)
    optimum = np.sort(values)[::-1][:70].cumsum().mean()
    result = sb.run(so.Phased(so.Linear(values), [1 / 70] * 70), bounds=["relaxation"])
    assert optimum <= result.bounds["relaxation"].upper <= 1.05 * optimum


def linear(**values):
    return so.Linear(values)


def stages_of(**rows):
    return so.Staged(
        so.Linear(
            {(s, k): v for s, row in rows.items() for k, v in enumerate(row) if v is not None}
        )
    )


PAIRED = Plain("ab", lambda s: [0, 1, 10][len(s)], {sb.Property.SET_FUNCTION, sb.Property.MONOTONE})
EDGES = {
    "a string may stop early": (stages_of(a=(1, -5), b=(1, -5)), {}, 1),
    "phases of a function that is not submodular": (so.Phased(PAIRED, [0, 1]), {}, 10),
    "phases count from the fixed symbols": (
        so.Phased(linear(a=1, b=1, c=1), [1, 1]),
        {"fixed": ["a"]},
        3,
    ),
    "a duration of 0": (so.Timed(linear(a=1, b=0), [0, 5], 10), {}, 1),
    "a deadline is a budget": (so.Timed(linear(a=50, b=10, c=10), [8, 3, 3], 10), {}, 11),
    "precedence is no matroid": (
        linear(a=2, b=1, c=10, d=2),
        {"horizon": 2, "constraints": [sb.Precedes([("b", "c")])]},
        11,
    ),
    "a missing pair is allowed": (stages_of(a=(2, 2), b=(1, None)), {}, 3),
    "a worthless symbol may have to come first": (stages_of(a=(0, 5), b=(1, 0)), {}, 6),
    "a dead end": (
        linear(a=1, b=5, c=1),
        {"horizon": 3, "constraints": [sb.Follows({"a": ["c"]})]},
        5,
    ),
    "a fixed symbol comes before the first": (
        linear(a=1, b=5, c=1),
        {"horizon": 1, "fixed": ["a"], "constraints": [sb.Follows({"a": ["b"]}, first=["c"])]},
        5,
    ),
}


@pytest.mark.parametrize("edge", EDGES)
def test_edges_at_which_a_careless_bound_lies(edge):
    problem, keywords, optimum = EDGES[edge]
    for effort in ("quick", "normal", "exact"):
        result = sb.run(problem, effort=effort, **keywords)
        assert all(bound.upper >= optimum - 1e-12 for bound in proven(result).values())
    assert result.best.value == pytest.approx(optimum)
    assert result.certificate.ratio == pytest.approx(1)


@pytest.mark.parametrize("rule", [sb.Follows({"a": "b"}), sb.Precedes([("a", "b")])])
def test_the_papers_bounds_do_not_apply_under_rules_on_order(rule):
    bounds = sb.run(additive(a=1, b=2), 2, constraints=[rule]).bounds
    assert {bounds[name].status for name in ("beta1", "stepwise", "beta2", "fisher")} == {
        "inapplicable"
    }


def test_a_result_lists_its_phases_and_opens_again():
    result = sb.run(so.Phased(cover({"a": "xyz", "b": "xyw", "c": "u", "d": "uv"}), [0.5, 0, 0.5]))
    assert [(p.string, p.value) for p in result.phases] == [(("a",), 3), (("d", "b"), 6)]
    assert "worth 6 in the end. Over 2 phases, the mean value is 4.5" in result.summary
    assert sb.Result.from_json(result.to_json()) == result


def test_a_cost_in_phases_is_the_mean_cost():
    problem = sb.load("facility-location", distances=[[0, 4], [4, 0], [3, 1]], unserved=9)
    result = sb.run(so.Phased(problem, [0.5, 0.5]))
    assert [phase.cost for phase in result.phases] == [5, 1]
    assert (result.problem, result.cost.best, result.cost.gap) == ("facility-location", 3, 0)


def test_a_sweep_varies_the_options_of_the_problem_inside():
    inside = sb.load("sensor-coverage", width=3, height=3)
    wide, narrow = sb.sweep(so.Phased(inside, [0.5, 0.5]), {"decay": [0.1, 2]}, effort="quick")
    assert wide.phases[1].value > narrow.phases[1].value


@pytest.mark.parametrize("most", [0, 7, 60, 5000])
def test_evaluations_cap_the_work_after_greedy_and_buy_a_proof(most):
    pays = dict(
        zip("abcdef", [(9, 0.3), (8, 0.45), (7, 0.7), (6, 0.8), (5, 0.75), (4, 0.85)], strict=True)
    )

    def earned(string):
        return sum(
            pays[s][0] * math.prod(pays[t][1] for t in string[:k]) for k, s in enumerate(string)
        )

    problem = Plain(pays, earned, {sb.Property.MONOTONE, sb.Property.SUBMODULAR})
    greedy = sb.run(problem, 4, effort="quick", bounds=[]).evaluations
    result = sb.run(problem, 4, evaluations=most)
    assert result.evaluations <= greedy + most
    assert (result.certificate.ratio == 1) == (most == 5000)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: so.Phased(linear(a=1), []), "a weight for each position"),
        (lambda: so.Phased(linear(a=1), np.array(2.0)), "a weight for each position"),
        (lambda: so.Phased(linear(a=1), [1, -1]), "position 1: -1 is not a number of 0 or more"),
        (lambda: so.Phased("task-scheduling", [1]), "task-scheduling is not one: order matters"),
        (lambda: so.Timed(linear(a=1).repeatable(), [0], 5), "'a' takes no time and may repeat"),
        (lambda: so.Timed(linear(a=1), [1], 0), "deadline must be a finite number above 0"),
        (lambda: sb.run(so.Timed(linear(a=1, b=1), {"a": 1}, 5)), "durations leave out 'b'"),
        (lambda: so.Staged(linear(a=1)), "'a' is not one"),
        (lambda: sb.Follows([("a", "b")]), "map each symbol to a list"),
        (lambda: sb.Precedes(["ab"]), "takes pairs"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(sb.StringboundError, match=message):
        make()


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (sb.Follows({"a": ["z"]}), "'z', in the successors of 'a', is not a symbol"),
        (sb.Follows({}, first=[]), "no symbol that is allowed may come first"),
        (sb.Precedes([("a", "z")]), "'z', in the pairs of precedence, is not a symbol"),
        (sb.Precedes([("a", "b"), ("b", "a")]), "circle: '[ab]' before '[ab]' before '[ab]'"),
    ],
)
def test_an_unknown_symbol_or_a_circle_is_shown(rule, message):
    with pytest.raises(sb.StringboundError, match=message):
        sb.run(additive(a=1, b=2), 2, constraints=[rule])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-150, 1, 1e12])
def test_the_dual_finds_its_scale_when_greedy_has_gained_nothing(scale):
    pairs = [(symbol, stage) for symbol in "abc" for stage in range(2)]
    block = scale * so.Detection(np.diag([0, 0, 0, 0, 0, 0.5]), symbols=pairs)
    rules = [sb.Budget({"a": 2, "b": 1, "c": 1}, 2), sb.Follows({"b": ["c"]}, first=["a", "b"])]
    for effort in EFFORTS[1:]:
        result = sb.run(so.Staged(block), constraints=rules, effort=effort)
        assert result.certificate.upper / scale == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("hook", "answer"),
    [
        ("default_costs", {"a": 1, "b": 2}),
        ("default_evaluations", 7),
        ("symbol_positions", [[0, 0], [1, 1]]),
        ("symbol_noun", "mast"),
        ("coordinate_system", "EPSG:32610"),
    ],
)
def test_the_problem_inside_answers_for_the_whole(hook, answer):
    own = type("Own", (so.Linear,), {hook: sb.hookimpl(lambda self: answer)})
    assert getattr(so.Phased(own({"a": 1, "b": 2}), [1]), hook)() == answer
    assert getattr(so.Timed(linear(a=1, b=2), [1, 1], 2), hook)() is None


def test_an_infinite_ceiling_is_as_good_as_none():
    class Unbounded(Plain):
        @sb.hookimpl
        def objective_ceiling(self):
            return math.inf

    inside = Unbounded("abc", lambda string: len(string) ** 0.5, SUBMODULAR_SET)
    result = sb.run(so.Phased(inside, [1, 1]), bounds=["relaxation"])
    assert 1 + 2**0.5 <= proven(result)["relaxation"].upper <= 3
