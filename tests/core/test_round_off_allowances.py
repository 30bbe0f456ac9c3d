"""Each allowance for round-off by itself, against exact fractions.

In a whole run the allowances overlap, so that one could hide the loss of another.
"""

import itertools
import math
import random
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import stringbound as sb
from stringbound.feasibility import feasible_set, symbols_of
from stringbound.hooks import Hooks
from stringbound.numerics import RoundOff
from stringbound_constraints.budget import most_that_fit
from stringbound_constraints.rules import best_sum
from stringbound_solvers.bounds.order_subproblem import best_assignment
from stringbound_solvers.bounds.set_subproblem import best_mix
from stringbound_solvers.relaxation import CheckedRelaxation
from stringbound_solvers.search.prefix_tree import best_sums_after
from support import SUBMODULAR_SET, Plain, additive, proven

pytestmark = pytest.mark.lowest

SEEDS = range(300)


def exact_sum(terms):
    return sum(map(Fraction, map(float, terms)))


def rules_for(symbols, horizon, *constraints):
    hooks = Hooks(Plain(range(symbols), len))
    return feasible_set(hooks, symbols_of(hooks), horizon, constraints).rules


def test_a_limit_covers_the_errors_of_its_own_sum():
    for seed in SEEDS:
        terms = np.full(500, random.Random(seed).random())
        assert Fraction(RoundOff(500).outward(np.cumsum(terms)[-1])) >= Fraction(terms[0]) * 500


def test_a_limit_covers_a_gain_that_each_step_lost_to_the_baseline():
    roundoff = RoundOff(length=40, baseline=2.0**53)
    assert 2.0**53 + 1 == 2.0**53  # So 40 gains of 1 each are measured as 0.
    assert roundoff.outward(0.0) >= 40


def test_a_limit_covers_the_roundings_of_a_state_that_does_not_count_them():
    for seed in SEEDS:
        term, roundoff = random.Random(seed).random(), RoundOff(1)
        roundoff.note_roundings(None)
        assert (
            Fraction(roundoff.outward(np.cumsum(np.full(1000, term))[-1])) >= Fraction(term) * 1000
        )


def test_a_limit_covers_the_error_that_a_state_owns_up_to():
    roundoff = RoundOff(length=3)
    roundoff.note_gain_error(1e-6)
    assert roundoff.outward(3 * (1 - 1e-6)) >= 3


@pytest.mark.parametrize("roundings", [None, 50_000])
def test_a_cut_covers_its_long_sums(roundings):
    for seed in range(40):
        term = random.Random(seed).random()
        total = np.cumsum(np.full(50_000, term))[-1:]
        own = SimpleNamespace(start=[0], low=0, high=1, steps=1, excludes_baseline=True)
        own.cut, own.roundings = lambda _, total=total: (total[0], total), roundings
        constant, weights = CheckedRelaxation("sums", 1, own, 1).proven(np.zeros(1), RoundOff(1))
        assert min(Fraction(constant), Fraction(weights[0])) >= Fraction(term) * 50_000


def test_a_limit_less_the_baseline_has_the_error_of_both():
    for seed in SEEDS:
        rng = random.Random(seed)
        baseline, gain = Fraction(rng.getrandbits(80), 2**20), Fraction(rng.random())
        limit = RoundOff(1, float(baseline)).above_baseline(float(baseline + gain))
        assert Fraction(limit) >= gain


def test_a_least_cost_has_the_error_of_the_cost():
    for seed in SEEDS:
        cost = Fraction(random.Random(seed).getrandbits(80), 2**20)
        assert Fraction(RoundOff(1).least_cost(float(cost), 0.0)) <= cost


@pytest.mark.parametrize("grain", [Fraction(1, 10), Fraction(1, 3), Fraction(7, 10)])
def test_a_limit_on_a_multiple_of_the_grain_stays_there(grain):
    roundoff = RoundOff(1)
    roundoff.granularity = float(grain)
    for many in range(1, 300):
        limit = math.nextafter(float(many * grain), math.inf)
        assert Fraction(float(roundoff.round_down(limit))) >= many * grain
        assert roundoff.round_down(float(many * grain)) > (many - 0.5) * grain


@pytest.mark.parametrize("budgets", [1, 2])
def test_a_best_sum_covers_the_errors_of_its_prices(budgets):
    for seed in range(300 // budgets**2):
        rng = random.Random(seed)
        costs = np.array(sorted(rng.sample(range(20, 40), 4)), float)  # The budget binds.
        weights = costs * rng.random()
        rules = rules_for(4, 4, *[sb.Budget(costs, costs[:2].sum())] * budgets)
        assert Fraction(best_sum(rules, weights).total) >= exact_sum(weights[:2])


def test_a_mix_covers_the_errors_of_mixing():
    for seed in range(60):
        rng = random.Random(seed)
        constant, cuts = 1e6 * rng.random(), rng.choice([3, 7, 11])
        limit = best_mix(rules_for(2, 1), [(constant, np.zeros(2))] * cuts).total
        assert limit >= constant


def test_an_assignment_covers_the_errors_of_its_prices():
    for seed in SEEDS:
        weights = np.random.default_rng(seed).random((4, 3))
        orders = itertools.permutations(range(4), 3)
        best = max(exact_sum(weights[order, range(3)]) for order in orders)
        assert Fraction(best_assignment(weights)[1]) >= best


def test_the_sums_of_following_gains_cover_the_error_of_their_running_total():
    gains = np.array([1e16, 1.0, 1.0, 1.0])
    assert (best_sums_after(gains, 2, distinct=True) >= [2, 2, 1, 0]).all()


def test_a_ratio_allows_for_a_pick_that_only_tied():
    result = sb.run(additive(a=1.0, b=1 + 9e-13), 1, effort="quick")
    assert result.greedy.string == ("a",)
    assert all(bound.upper >= 1 + 9e-13 for bound in proven(result).values())


def test_a_solvers_tolerance_is_in_its_limit():
    class Roughly(Plain):
        @sb.hookimpl
        def solve_exactly(self, task):
            return sb.Solution(string=[0], reason="close enough", error=0.5)

    problem = Roughly("ab", lambda string: {"a": 1, "ba": 1.4}.get("".join(string), 0))
    assert sb.run(problem, 2).bounds["exact"].upper >= 1.5


def test_as_many_symbols_fit_as_any_order_of_adding_allows():
    for seed in range(100):
        rng = random.Random(seed)
        cost, many = rng.random(), rng.randint(2, 30)
        problem = Plain("a", len, SUBMODULAR_SET, distinct=False)
        capacity = rules_for(1, 1, sb.Budget([cost], many * cost)).capacities[0]
        # The largest cost of which that many still fit.
        dearest = max(
            c for c in capacity / many * (1 + np.arange(-4, 5) * 2.0**-52) if c * many <= capacity
        )
        assert most_that_fit(np.array([dearest]), capacity, distinct=False) >= many
        result = sb.run(problem, constraints=[sb.Budget([cost], many * cost)], effort="quick")
        assert result.best.value == many
