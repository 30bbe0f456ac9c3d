"""Tabu search, redundant picks, and branch and bound on the Lagrangian dual."""

import itertools
import random

import attrs
import numpy as np
import pytest

import stringbound as sb
from stringbound import objectives as so
from stringbound.testing import check
from stringbound_solvers.effort import NORMAL
from support import cover, proven

#: Only branch and bound on the dual is left to close the gap.
TREE = attrs.evolve(NORMAL, branch_gains=0, tabu_work=0.0, order_work=0.0, tree_patience=1e9)


def drawn(seed):
    """A block with a gap between greedy and its first cut, and some rules."""
    rng = np.random.default_rng(seed)
    data = rng.random((11, 14)) * (rng.random((11, 14)) < 0.35)
    block = [
        lambda: so.Coverage(data > 0),
        lambda: so.Coverage(data > 0, rng.random(14)),
        lambda: so.BestOf(data),
        lambda: so.BestOf.from_distances(np.round(20 * rng.random((11, 14)))),
        lambda: so.Detection(data),
        lambda: so.LogDet(3 * data[:, :4]) + so.Linear(rng.normal(size=11) / 4),
    ][seed % 6]()
    costs, groups = rng.integers(1, 5, 11), {"x": [0, 1, 2, 3], "y": [3, 4, 5][seed % 2 :]}
    rules, allows = [
        ([], lambda string: True),
        ([sb.Budget(costs, 8)], lambda string: costs[list(string)].sum() <= 8),
        (
            [sb.Quota(groups, 1)],
            lambda string: all(sum(s in g for s in string) <= 1 for g in groups.values()),
        ),
    ][seed // 6 % 3]
    repeats, fixed = seed % 5 == 0, (10,) * (seed % 4 == 0)
    choose = itertools.combinations_with_replacement if repeats else itertools.combinations
    pool = range(11 - (bool(fixed) and not repeats))
    strings = [s for size in range(5) for s in choose(pool, size) if allows(s)]
    block = block.repeatable() if repeats else block
    optimum = max(block.objective(fixed + s) for s in strings) - block.objective(fixed)
    return block, {"horizon": 4, "constraints": rules, "fixed": fixed}, optimum


@pytest.mark.parametrize("batch", range(3))
def test_the_dual_tree_is_true_wherever_it_stops_and_ends_at_the_optimum(batch):
    searched = 0
    for seed in range(18 * batch, 18 * batch + 18):
        block, keywords, optimum = drawn(seed)
        for work in (5e3, 1e9):
            result = sb.run(block, effort=attrs.evolve(TREE, tree_work=work), **keywords)
            assert result.warnings == ()
            assert all(bound.upper >= optimum for bound in proven(result).values()), seed
        assert result.best.value == pytest.approx(optimum, rel=1e-11)
        assert result.certificate.ratio > 1 - 1e-9
        searched += "on the relaxation finished" in result.bounds["exact"].reason
    assert searched >= 4


@pytest.mark.parametrize("seed", range(16))
def test_the_dual_tree_on_orders_is_true_wherever_it_stops(seed):
    rng = np.random.default_rng(seed)
    pairs = list(itertools.product(range(5), range(3)))
    problem = so.Staged(so.Detection(rng.random((15, 3)) ** 2, symbols=pairs))
    if seed % 2:
        problem = so.Phased(so.Coverage(rng.random((5, 9)) < 0.4, rng.random(9)), rng.random(3))
    after = {s: [t for t in range(5) if (s + t + seed) % 3] for s in range(5)}
    walks = seed % 4 > 1
    strings = [
        string
        for size in (1, 2, 3)
        for string in itertools.permutations(range(5), size)
        if not walks or all(b in after[a] for a, b in itertools.pairwise(string))
    ]
    optimum = max(map(problem.objective, strings))
    for work in (2e4, 1e9):
        effort = attrs.evolve(TREE, tree_work=work)
        result = sb.run(problem, effort=effort, constraints=[sb.Follows(after)] * walks)
        assert all(bound.upper >= optimum for bound in proven(result).values())
    assert (result.best.value, result.certificate.ratio) == pytest.approx((optimum, 1))


class Loose(sb.Relaxation):
    """A third party's cut, which no tuning makes tight."""

    start, low, high = np.zeros(1), 0.0, 0.0

    def __init__(self, weights):
        self.weights = weights

    def cut(self, parameters):
        return 0.0, self.weights + 0.5

    def slope(self, parameters, indices, counts):
        return np.zeros(1)


class Loosely(so.Linear):
    def cuts(self, fixed, string, length):
        return Loose(np.array([self.value([index]) for index in range(len(self.symbols))]))


@pytest.mark.parametrize(
    ("block", "rules", "optimum"),
    [
        (Loosely([5, 1]).repeatable(), [], 10),
        (Loosely([10, 9, 8, 1]), [sb.Quota({"x": [0, 1, 2]}, 1)], 11),
    ],
)
def test_a_symbol_stays_free_to_repeat_and_is_dropped_only_within_the_rules(block, rules, optimum):
    result = sb.run(block, 2, constraints=rules, effort=TREE, bounds=["relaxation", "exact"])
    assert "on the relaxation finished" in result.bounds["exact"].reason
    assert (result.best.value, result.certificate.upper) == pytest.approx((optimum, optimum))


def test_a_search_whose_bound_does_not_fall_gives_up_early():
    members = np.random.default_rng(0).random((600, 200)) < 0.04
    made = []

    class Counting(so.Coverage):
        def cuts(self, fixed, string, length):
            family = super().cuts(fixed, string, length)
            cut, family.among = family.cut, lambda indices: None
            family.cut = lambda parameters: made.append(1) or cut(parameters)
            return family

    result = sb.run(Counting(members), 20, effort=attrs.evolve(NORMAL, tabu_work=0.0))
    # The whole of its work would be some 50,000 cuts.
    assert result.certificate.ratio < 0.95
    assert 1000 < len(made) < 10_000


class NoCut(so.Coverage):
    def cuts(self, fixed, string, length):
        return None

    def ceiling(self):
        return None


def spans(**ranges):
    return NoCut({name: range(*ends) for name, ends in ranges.items()})


TRADES = {
    "one for two": (
        spans(a=(0, 10), b=(10, 17), c=(17, 24), d=(24, 28)),
        [sb.Budget({"a": 6, "b": 5, "c": 5, "d": 1}, 10)],
        None,
    ),
    "two for one": (
        spans(a=(0, 30), b=(30, 52), c=(52, 58), d=(58, 64), e=(64, 77)),
        [sb.Budget({"a": 10, "b": 6, "c": 1, "d": 1, "e": 4}, 10)],
        None,
    ),
    "a pair for a pair": (
        spans(a=(0, 10), b=(10, 19), c=(19, 28), d=(28, 29)),
        [sb.Quota({1: ["a", "b"], 2: ["c", "d"], 3: ["a", "c"], 4: ["b", "d"]}, 1)],
        2,
    ),
}


@pytest.mark.parametrize(("trade", "optimum"), list(zip(TRADES, [14, 35, 18], strict=True)))
def test_tabu_search_makes_trades_that_no_swap_can(trade, optimum):
    block, rules, horizon = TRADES[trade]
    with_tabu, without = (
        sb.run(block, horizon, constraints=rules, effort=effort)
        for effort in (NORMAL, attrs.evolve(NORMAL, tabu_work=0.0))
    )
    assert with_tabu.best.value == optimum >= without.best.value
    assert with_tabu.best.method == "tabu search" or without.best.value == optimum


def test_tabu_search_beats_swaps_and_repeats_exactly():
    block = NoCut(np.random.default_rng(1).random((300, 120)) < 0.04)
    first, second = (sb.run(block, 15) for _ in range(2))
    assert first.best == second.best
    assert (
        first.best.value > sb.run(block, 15, effort=attrs.evolve(NORMAL, tabu_work=0.0)).best.value
    )


@pytest.mark.parametrize("effort", ["quick", "normal"])
@pytest.mark.parametrize("make", [cover, so.Coverage])
def test_under_a_budget_no_pick_adds_nothing(make, effort):
    for seed in range(40):
        rng = random.Random(seed)
        sets = {name: set(rng.sample(range(8), rng.randint(1, 6))) for name in "abcdefg"}
        costs = {name: rng.choice([0.1, 1, 2]) * len(sets[name]) ** 2 for name in sets}
        best = sb.run(make(sets), constraints=[sb.Budget(costs, 40)], effort=effort).best
        for pick in best.string:
            assert sets[pick] - set().union(*(sets[s] for s in best.string if s != pick))


def test_what_a_redundant_pick_frees_is_spent():
    sets = {"short": {1}, "long": {1, 2, 3}, "other": {4}}
    budget = sb.Budget({"short": 1, "long": 4, "other": 2}, 6)
    assert sb.run(cover(sets), constraints=[budget], effort="quick").best.value == 4


def test_the_online_bound_uses_greedy_by_gain_per_cost_too():
    sets = {"big": set(range(10))} | {f"s{at}": set(range(4 * at, 4 * at + 4)) for at in range(3)}
    sets |= {f"copy{at}": sets["s0"] for at in range(9)}
    budget = sb.Budget(dict.fromkeys(sets, 1) | {"big": 10}, 10)
    result = sb.run(cover(sets), constraints=[budget], effort="quick", bounds=["online"])
    assert result.bounds["online"].upper == pytest.approx(12)


def test_with_a_horizon_alone_every_pick_is_kept_and_a_note_says_how_many_are_enough():
    result = sb.run(so.Coverage({"a": {1, 2}, "b": {3}, "c": {1}, "d": {2}}), 4)
    assert len(result.best.string) == 4
    assert "The first 2 picks are enough: the rest add nothing." in result.notes


def test_check_finds_a_false_cut_among_fewer_symbols():
    class Careless(Loose):
        excludes_baseline = True  # So that its own cut is true after fixed symbols too.

        def among(self, indices):
            return Loose(self.weights[indices] - 1)

    class Carelessly(so.Linear):
        def cuts(self, fixed, string, length):
            return Careless(np.array([3.0, 2.0, 1.0]))

    assert check(so.Coverage({"a": "xy", "b": "y", "c": "z"}), 2).passed
    assert "that `among` gives" in check(Carelessly([3, 2, 1]), 2).failures["relaxation"].text


def test_long_strings_of_a_few_symbols_that_repeat_are_no_small_search():
    block = so.Detection(np.random.default_rng(0).random((4, 6)) * 0.05).repeatable()
    result = sb.run(block, 100, time_limit=30)
    assert result.bounds["exact"].reason.startswith("branch and bound on the relaxation finished")


def test_no_solver_is_asked_once_the_cut_rules_out_every_symbol():
    class Lifted(Loose):
        def cut(self, parameters):
            return 10.0, self.weights - 10

    class Unasked(so.Linear):
        def cuts(self, fixed, string, length):
            return Lifted(np.array([1.0, 2.0]))

        @sb.hookimpl
        def solve_exactly(self, task):
            raise AssertionError

    effort = attrs.evolve(TREE, tree_patience=0)
    result = sb.run(Unasked([1, 2]), 1, effort=effort, bounds=["relaxation", "exact"])
    assert "rules out every symbol" in result.bounds["exact"].reason
    assert (result.best.value, result.certificate.upper) == pytest.approx((2, 2))
