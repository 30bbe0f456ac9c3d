"""The reduced costs of a target, and the solver that gets what they leave."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import stringbound as sb
from stringbound.numerics import RoundOff
from stringbound.objectives import BestOf, Coverage
from stringbound_questions import cover, knapsack

pytestmark = pytest.mark.lowest

SIZE = 13
SUBSETS = np.array(list(itertools.product([False, True], repeat=SIZE)))


def drawn_question(seed):
    """Return a block, the keywords of a target, and the least that any subset spends on it."""
    numbers = np.random.default_rng(seed)
    table = (numbers.random((SIZE, 24)) < 0.3) * 1.0
    table[1] *= table[0]  # A set within another, and one that equals another.
    table[2] = table[3]
    weights = [np.ones(24), numbers.integers(0, 5, 24), numbers.random(24)][seed % 3]
    block = Coverage(table > 0, weights)
    if seed % 4 == 3:
        block = BestOf(table := table * numbers.integers(1, 4, table.shape), weights)
    costs = numbers.integers(3, 9, SIZE) * numbers.choice([1, 1, 1e7, 0.37, 1e-5])
    values = (SUBSETS[:, :, None] * table).max(axis=1) @ weights
    fits, keywords, rule = np.ones(len(SUBSETS), bool), {}, seed % 5
    if rule == 1:
        keywords, fits = {"horizon": 6}, SUBSETS.sum(axis=1) <= 6
    elif rule == 2:
        amounts = numbers.integers(1, 5, SIZE)
        keywords, fits = {"constraints": [sb.Budget(amounts, 15)]}, SUBSETS @ amounts <= 15
    elif rule == 3:
        keywords, fits = {"fixed": [4], "forbidden": [0]}, SUBSETS[:, 4] & ~SUBSETS[:, 0]
        values, costs = values - table[4] @ weights, costs * (np.arange(SIZE) != 4)
    target = values[fits].max() * numbers.choice([1, 1, 0.9, 0.8])
    least = (SUBSETS @ costs)[fits & (values >= target * (1 - 1e-13))].min()
    return block, {**keywords, "target": target, "costs": costs}, least


@pytest.mark.parametrize("batch", range(3))
def test_the_solver_alone_proves_the_cheapest(batch, monkeypatch):
    monkeypatch.setattr(knapsack.Diver, "_dive", lambda *_: None)
    for probes in ("_gallop", "_bisect"):
        monkeypatch.setattr(cover, probes, lambda _: None)
    asked = 0
    for seed in range(15 * batch, 15 * batch + 15):
        block, keywords, least = drawn_question(seed)
        result = sb.run(block, **keywords)
        reach = result.target
        assert (reach.reached, result.warnings) == (True, ())
        assert reach.spent == pytest.approx(least, rel=1e-12)
        assert least * (1 - 2e-9) <= reach.lower <= least * (1 + 1e-13)
        assert (reach.by == "exact") == str(reach.solver).startswith("HiGHS")
        asked += reach.by == "exact"
    assert asked >= 5


@pytest.mark.parametrize("seed", range(40))
def test_reduced_costs_against_fractions(seed):
    numbers = np.random.default_rng(seed)
    weights = (numbers.random(6) - 0.15) * 10.0 ** numbers.integers(-6, 7)
    # Costs in proportion to the weights make the bounds tight, and the reduced costs cancel.
    costs = np.abs(weights) / 3 * numbers.choice([1, 1, 1 + 1e-15, 2], 6)
    value = float(weights[:3].clip(0).sum())
    problem = knapsack.CoveringKnapsack(costs, np.ones(6, bool), 1.0)
    floor = problem.solve((0.0, weights), value, RoundOff(6))
    for size in range(7):
        for string in map(list, itertools.combinations(range(6), size)):
            if sum(map(Fraction, weights[string])) >= value:
                most = floor.with_each[string].max(initial=floor.lower)
                assert sum(map(Fraction, costs[string])) >= most


def test_a_solver_gets_costs_only_if_it_asks_and_its_false_floor_is_dropped():
    class Unaware(Coverage):
        @sb.hookimpl
        def solve_exactly(self, task):
            assert task.costs is None

    class Boastful(Coverage):
        @sb.hookimpl
        @sb.solves("costs")
        def solve_exactly(self, task):
            return sb.Solution(string=task.best, lower=40.0, reason="a guess")

    # Any two of three elements: half of each set would do, for less than two whole ones.
    sets, keywords = 1 - np.eye(3), {"target": "100%", "costs": [10, 10, 11]}
    assert sb.run(Unaware(sets), **keywords).target.spent == 20
    result = sb.run(Boastful(sets), **keywords)
    assert result.target.lower <= result.target.spent == 20
    assert any("no floor is proven" in warning for warning in result.warnings)


def test_a_dual_that_has_stalled_leaves_its_steps_unspent(monkeypatch):
    steps, oracle = [], knapsack.CoverDual._oracle

    def counted(*arguments, **keywords):
        steps.append(1)
        return oracle(*arguments, **keywords)

    monkeypatch.setattr(knapsack.CoverDual, "_oracle", counted)
    monkeypatch.setattr(knapsack.Diver, "_dive", lambda *_: None)
    problem = sb.load("facility-location", points=np.random.default_rng(4).random((100, 2)))
    reach = sb.run(problem, target=10).target
    assert reach.spent == reach.lower
    assert 0 < len(steps) < 500  # It may take 1,000.
