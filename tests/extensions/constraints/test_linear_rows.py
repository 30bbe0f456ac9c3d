"""Budgets, quotas and existing sites as linear rows, and the best sums of weights under them."""

import random

import numpy as np
import pytest
from scipy.optimize import linprog

import stringbound as sb
from drawn import setting
from stringbound.feasibility import feasible_set, symbols_of
from stringbound.hooks import Hooks
from stringbound.objectives import Linear
from stringbound_constraints.rules import best_sum
from stringbound_solvers.bounds.order_subproblem import best_assignment
from stringbound_solvers.bounds.set_subproblem import best_mix
from support import Plain, Rule, additive

pytestmark = pytest.mark.lowest

COSTS = {"a": 2, "b": 1, "c": 4}


def abc():
    return additive(a=3, b=2, c=5)


@pytest.mark.parametrize("seed", range(120))
def test_the_best_sum_and_mix_equal_their_linear_programs(seed):
    rng, numbers = random.Random(seed), np.random.default_rng(seed)
    plain = Plain(range(40), len, distinct=seed % 3 > 0)
    keywords = setting(rng, plain.symbols, plain.distinct).keywords
    rules = feasible_set(
        hooks := Hooks(plain), symbols_of(hooks), 3 * keywords["horizon"], keywords["constraints"]
    ).rules
    rows = np.vstack([rules.block(np.arange(40), np.arange(len(rules.names))), np.ones(40)])
    sides, weights = np.append(rules.capacities, rules.length), numbers.normal(size=(3, 40))
    box = [(0, (1 if rules.distinct else None) if allowed else 0) for allowed in rules.allowed]
    choice = best_sum(rules, weights[0])
    assert choice.total == pytest.approx(-linprog(-weights[0], rows, sides, bounds=box).fun)
    assert weights[0, choice.indices] @ choice.counts == pytest.approx(choice.total)
    constants = numbers.random(3)
    both = np.block([[-weights, np.ones((3, 1))], [rows, np.zeros((len(rows), 1))]])
    mixed = linprog([*np.zeros(40), -1], both, [*constants, *sides], bounds=[*box, (None, None)])
    cuts = list(zip(constants, weights, strict=True))
    assert best_mix(rules, cuts).total == pytest.approx(-mixed.fun)


@pytest.mark.parametrize("shape", [(1, 1), (5, 5), (40, 12), (60, 60)])
def test_an_assignments_multipliers_prove_it(shape):
    weights = np.random.default_rng(0).random(shape)
    string, limit = best_assignment(weights)
    assert 0 <= limit - weights[string, range(shape[1])].sum() < 1e-11


def test_a_budget_stands_in_for_the_horizon():
    result = sb.run(abc(), constraints=[sb.Budget(COSTS, 3)])
    assert (result.horizon, set(result.best.string), result.certificate.ratio) == (2, {"a", "b"}, 1)


def test_costs_that_add_up_to_the_budget_fit_despite_round_off():
    assert len(sb.run(additive(a=1, b=1), plugins=[sb.Budget([0.1, 0.2], 0.3)]).best.string) == 2


def test_gain_per_cost_rescues_greedy_even_at_quick_effort():
    result = sb.run(
        additive(a=4, b=3, c=3, d=3), constraints=[sb.Budget([3, 1, 1, 1], 3)], effort="quick"
    )
    assert (result.greedy.value, result.best.value) == (4, 9)


def test_fixed_symbols_use_quotas_but_not_the_horizon_or_budget():
    rules = [sb.Budget({"a": 2, "b": 1}, 2), sb.Quota({"north": ["a", "c"]}, 1)]
    result = sb.run(abc(), 1, constraints=rules, fixed=["c"])
    assert (result.baseline, result.fixed, result.best.string) == (5, ("c",), ("b",))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"horizon": 0}, "must be a whole number, 1 or more"),
        ({"horizon": None}, "needs a horizon"),
        ({"fixed": ["a"], "forbidden": ["a"]}, "'a' is both fixed and forbidden"),
        ({"fixed": ["a", "a"]}, "'a' is fixed twice"),
        ({"forbidden": ["A"]}, "'A', in the forbidden symbols, is not a symbol.*mean 'a'"),
        (
            {"forbidden": ["b"], "constraints": [sb.Budget(COSTS, 1)]},
            "1 forbidden, 2 ruled out by the budget of 1",
        ),
        (
            {"fixed": ["a", "b"], "constraints": [sb.Quota({"x": ["a", "b"]}, 1)]},
            "over the quota of 1 for 'x'",
        ),
        ({"fixed": ["a"], "plugins": [Rule(lambda s: "a" not in s)]}, "Rule rejects the fixed"),
        ({"constraints": [sb.Budget({"a": 1}, 1)]}, "leave out 'b' and 1 more"),
        ({"constraints": [sb.Budget([1, -1, 1], 1)]}, "cost of 'b' must be 0 or more"),
        ({"constraints": [sb.Budget(None, 1)]}, "no costs of its own"),
    ],
)
def test_a_clash_is_named(keywords, words):
    with pytest.raises(sb.StringboundError, match=words):
        sb.run(abc(), **{"horizon": 2} | keywords)


def test_certify_scores_a_string_against_its_own_length():
    result = sb.certify(abc(), ["b", "a"])
    assert (result.given.string, result.given.value, result.horizon) == (("b", "a"), 5, 2)
    assert (result.given.ratio, result.best.string) == (pytest.approx(5 / 8), ("c", "a"))


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"horizon": 1}, "over the horizon of 1"),
        ({"forbidden": ["c"]}, "'c' is forbidden"),
        ({"fixed": ["a"]}, "repeats 'a'"),
        ({"constraints": [sb.Budget(COSTS, 5)]}, "costs 6, over the budget of 5"),
        ({"constraints": [sb.Quota({"x": ["a", "c"]}, 1)]}, "1 over the quota of 1 for 'x'"),
        ({"plugins": [Rule(lambda s: s != ("a",))]}, r"Rule rejects \('a',\)"),
    ],
)
def test_an_infeasible_solution_is_refused_with_its_rule(keywords, words):
    with pytest.raises(sb.StringboundError, match=words):
        sb.certify(abc(), ["a", "c"], **keywords)


@pytest.mark.parametrize(
    ("solution", "fault"),
    [
        ("c", "1 short of the 1 existing site that must stay open"),
        ("ab", "1 over the 1 existing site that must stay open"),
    ],
)
def test_a_solution_that_is_refused_under_closing_is_told_what_to_list(solution, fault):
    with pytest.raises(sb.StringboundError) as caught:
        sb.certify(abc(), list(solution), 1, constraints=[sb.Existing(["a", "b"], close=1)])
    assert str(caught.value) == (
        f"The solution is not feasible: it is {fault}. "
        "With --close or --move, list the existing sites that stay as well as the new ones."
    )


def test_without_closing_a_refusal_gives_no_such_advice():
    with pytest.raises(sb.StringboundError, match=r"from the group 'g'\.$"):
        sb.certify(abc(), ["c"], constraints=[sb.Quota({"g": ["a"]}, at_least=1)])


@pytest.mark.parametrize(
    ("kind", "marks"),
    [
        ("dict", {"b": True, "c": False}),
        ("Series", {"b": True, "c": False, "a": False}),
        ("Series", {0: False, 1: True, 2: False}),
        ("Series", {4: False, 7: True, 9: False}),
    ],
)
def test_a_mask_of_existing_symbols_goes_by_its_labels_unless_they_number_rows(kind, marks):
    mask = marks if kind == "dict" else pytest.importorskip("pandas").Series(marks)
    assert sb.run(abc(), 1, constraints=[sb.Existing(mask)]).fixed == ("b",)


def test_a_mask_of_existing_symbols_may_have_numbers_as_labels():
    rule = sb.Existing({2: True, 0: False, 1: False})
    assert sb.run(Linear([1, 2, 3]), 1, constraints=[rule]).fixed == (2,)
