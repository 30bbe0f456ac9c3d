"""`Worst`, numbers among blocks, and the costs of sums, against brute force."""

import itertools
import math
import random
from fractions import Fraction

import attrs
import numpy as np
import pytest

import stringbound as sb
from drawn import AS_IF_LARGE, EFFORTS, Setting, obey_the_first_law, setting
from extensions.blocks.specimens import SYMBOLS, lowest, specimen
from stringbound.objectives import (
    BestOf,
    Concave,
    Coverage,
    Linear,
    Phased,
    Staged,
    Timed,
    Variance,
    Worst,
    WorstDistance,
)
from stringbound_solvers.effort import EXACT, NORMAL

pytestmark = pytest.mark.lowest

#: No search but the integer program's.
BY_PROGRAM = attrs.evolve(NORMAL, tree_patience=0, tabu_work=0, swap_passes=0)


def subsets(size, most):
    return [s for many in range(most + 1) for s in itertools.combinations(range(size), many)]


def regions(seed, many, sites=100, clients=400):
    """Distances, and weightings that each favour one region."""
    draw = np.random.default_rng(seed)
    places, points = draw.random((sites, 2)), draw.random((clients, 2))
    weights = np.exp(-((points - draw.random((many, 1, 2))) ** 2).sum(axis=2) / 0.05)
    return np.linalg.norm(places[:, None] - points, axis=2), weights / weights.sum(1)[:, None]


@pytest.mark.parametrize("kind", ["worst", "scenarios"])
@pytest.mark.parametrize("seed", range(12))
def test_the_first_law(kind, seed):
    found, rng = specimen(kind, seed), random.Random(seed)
    block = found.repeatable() if rng.random() < 0.3 else found.block
    drawn = setting(rng, SYMBOLS, not block.repeats)
    obey_the_first_law(block, block.objective, drawn, AS_IF_LARGE if seed % 2 else EFFORTS)


@pytest.mark.parametrize(("share", "value"), [(None, 0), (0.1, 0), (0.2, 10 / 6), (1, 50 / 6)])
def test_a_block_on_the_boundary_counts_in_part(share, value):
    result = sb.run(Worst([Linear([0])] + [Linear([10])] * 5, share), 1)
    assert (result.best.value, result.certificate.upper) == pytest.approx([value] * 2, abs=1e-9)


def test_fixed_symbols_and_numbers_count_in_the_totals():
    block = Worst([Linear([9, 0, 1]), Linear([0, 5, 2]) + 1, 4])
    assert (block.objective(()), block.ceiling()) == (0, 4)
    result = sb.run(block, 1, fixed=[0])
    assert (result.baseline, result.best.string, result.best.value) == (1, (1,), 3)


@pytest.mark.parametrize("far", [1e3, 1e12, 1e200])
def test_a_block_far_above_the_rest_does_not_loosen_the_limit(far):
    distances, weights = regions(0, 3, sites=15, clients=40)
    parts = [Coverage(distances < 0.3, each) for each in weights]
    alone, beside = (
        sb.run(Worst(blocks), 2, effort="quick", bounds=["relaxation"]).certificate.upper
        for blocks in (parts, [*parts, far, min(far, 1e12) * parts[0]])
    )
    assert beside == pytest.approx(alone, rel=2e-3)


def test_greedy_is_not_blind_while_blocks_tie():
    block = Worst([Linear([0, 0, 0, 1, 0, 0]), Linear([0, 0, 0, 0, 1, 0]), Linear([0] * 5 + [1])])
    for whole in (block, 2 * block):
        assert set(sb.run(whole, 3, effort="quick").greedy.string) == {3, 4, 5}
    assert sb.run(block, target="100%").target.spent == 3


def test_six_regions_are_proven_optimal_on_one_matrix():
    distances, weights = regions(8, 6)
    block = Worst(Coverage(distances < 0.13, each) for each in weights)
    assert len({id(term.block._terms[0].block._model.distances) for term in block._terms}) == 1
    result = sb.run(block, 8)
    assert result.certificate.ratio == pytest.approx(1, abs=1e-9)
    assert result.certificate.construction == "Worst(Coverage)"
    assert result.best.value > 1.2 * result.greedy.value


@pytest.mark.parametrize("seed", range(8))
def test_the_integer_program_finds_the_highest_cost_that_is_least(seed, monkeypatch):
    monkeypatch.setattr("stringbound_solvers.search.lagrangian.round_solution", lambda *_: None)
    distances, weights = regions(seed, 5, sites=12, clients=30)
    distances *= 10.0 ** (3 * (seed % 3) - 3)
    share, fixed = [None, 0.3][seed % 2], [11] * (seed > 3)
    blocks = [BestOf.from_distances(distances, each * (1 + at)) for at, each in enumerate(weights)]
    block = Worst([(b - b.string_cost(())) * (1 / (1 + at)) for at, b in enumerate(blocks)], share)
    least = min(
        -lowest(-weights @ distances[[*fixed, *s]].min(axis=0), share) for s in subsets(11, 3)[1:]
    )
    result = sb.run(block, 3, fixed=fixed, forbidden=[11] * (not fixed), effort=BY_PROGRAM)
    assert result.warnings == ()
    assert result.cost.lower <= least * (1 + 1e-14)
    assert (result.cost.best, result.cost.lower) == pytest.approx([least] * 2, rel=1e-7)


def test_a_solver_that_stops_early_does_not_undo_the_trees_bound(monkeypatch):
    distances, weights = regions(4, 6)
    block = Worst(Coverage(distances < 0.13, each) for each in weights)
    stopped = sb.Solution(string=(), reason="it stopped", upper=0.9)
    monkeypatch.setattr(type(block._scenarios), "solve", lambda *_: stopped)
    result = sb.run(block, 8, effort=attrs.evolve(NORMAL, tree_work=2e5, tabu_work=0))
    assert result.best.value < result.bounds["exact"].upper < result.bounds["relaxation"].upper


def test_blocks_that_save_from_different_amounts_have_no_cost():
    near, far = (BestOf.from_distances([[1, 2], [2, 1]], unserved=most) for most in (5, 9))
    result = sb.run(Worst([near, far]), 1)
    assert result.cost is None
    assert "least saving" in result.notes[0]
    advised = sb.run(Worst([f - f.string_cost(()) for f in (near, far)]), 1)
    assert (advised.cost.best, advised.notes) == (3, ())


def test_quick_effort_proves_more_than_a_ceiling():
    distances, weights = regions(0, 3, sites=30, clients=60)
    for block in (Worst(Coverage(distances < 0.2, w) for w in weights), Variance(distances)):
        result = sb.run(block, 2, effort="quick")
        assert result.best.string == result.greedy.string
        assert result.certificate.upper < 0.8 * result.bounds["ceiling"].upper


@pytest.mark.parametrize("huge", [1e9, 1e18])
def test_opening_costs_do_not_outweigh_a_huge_distance(huge):
    travel = BestOf.from_distances([[1, 2, huge], [huge, 3, 1]])
    block = travel + Linear([-500, -500])
    result = sb.run(block, 2)
    assert (result.cost.best, result.warnings) == (1004, ())
    assert result.cost.lower <= 1004
    assert huge > 1e15 or block.objective((0, 1)) == travel.objective((0, 1)) - 1000


@pytest.mark.parametrize(
    "whole",
    [
        lambda f: 2 * f,
        lambda f: Worst([f, f + 1]),
        lambda f: Phased(f, [1, 1]),
        lambda f: Timed(f, [1, 1], 3),
        WorstDistance,
    ],
)
def test_a_penalty_in_place_of_a_huge_distance_is_named_in_any_whole(whole):
    problem = whole(BestOf.from_distances([[1, 2, 1e9], [1e9, 3, 1]]))
    (warning,) = sb.run(problem, 2 if isinstance(problem, Phased) else 1).warnings
    assert "huge distance" in warning


@pytest.mark.parametrize("share", [None, 0.45])
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize("shared", [False, True])
def test_a_proven_bound_holds_in_exact_arithmetic(share, scale, shared):
    draw = np.random.default_rng(3)
    cells, weights = draw.random((3, 5, 4)) * scale, draw.random((3, 4))
    cells = cells[[0, 0, 0]] if shared else cells
    # The numbers cancel nearly all that the fixed symbol gives.
    numbers = [-float(c[0] @ w) * (1 - 1e-12) for c, w in zip(cells, weights, strict=True)]
    parts = list(zip(cells, weights, numbers, strict=True))
    exact = np.vectorize(Fraction, [object])

    def truth(s):
        values = [exact(c[[0, *s]].max(axis=0)) @ exact(w) + Fraction(n) for c, w, n in parts]
        return lowest(values, share and Fraction(share))

    result = sb.run(Worst([BestOf(c, w) + n for c, w, n in parts], share), 2, fixed=[0])
    optimum = max(map(truth, subsets(5, 2))) - truth(())
    assert result.warnings == ()
    assert optimum <= result.certificate.upper <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("share", [None, 0.3])
@pytest.mark.parametrize("kind", [Coverage, BestOf, lambda cells, w: Concave(cells, "share", w)])
def test_the_slope_is_the_gradient_while_no_block_is_at_a_limit(kind, share):
    draw = np.random.default_rng(0)
    cells = draw.random((6, 9))
    parts = [kind(cells > 0.5 if kind is Coverage else cells, w) for w in draw.random((4, 9))]
    cuts, indices, counts = Worst(parts, share).cuts((1,), (0, 3), 2), np.arange(6), draw.random(6)
    here = cuts.low + draw.uniform(0.3, 0.6, len(cuts.low)) * (cuts.high - cuts.low)
    step = 1e-7 * draw.normal(size=len(here)) * (cuts.high - cuts.low)
    above, below = (c + w @ counts for c, w in (cuts.cut(here + step), cuts.cut(here - step)))
    assert above - below == pytest.approx(2 * cuts.slope(here, indices, counts) @ step, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_stages_of_the_worst(seed):
    pairs, draw = list(itertools.product("abc", range(3))), np.random.default_rng(seed)
    parts = [Concave(draw.random((9, 3)) ** 3, "share", symbols=pairs) for _ in range(3)]
    staged = Staged(Worst(parts, [None, 0.5][seed % 2]))
    assert sb.Property.SUBMODULAR in staged.lacking_properties()
    drawn = Setting({"horizon": 3, "fixed": ()}, lambda string: len(set(string)) == len(string))
    obey_the_first_law(staged, staged.objective, drawn)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda f: Worst([]), "at least one block"),
        (lambda f: Worst([1, 2]), "at least one block"),
        (lambda f: Worst(f), "at least one block"),
        (lambda f: Worst([f, "g"]), "blocks and numbers"),
        (lambda f: Worst([f, math.nan]), "must be finite"),
        (lambda f: Worst([f], 20), "at most 1"),
        (lambda f: Worst([f], 0), "above 0"),
        (lambda f: Worst([f, Linear([1])]), "same symbols"),
        (lambda f: Worst([BestOf.from_distances([[1]]).within(2)]), "Worst cannot keep"),
    ],
)
def test_refusals(make, words):
    with pytest.raises(sb.StringboundError, match=words):
        make(Linear([1, 2]))


@pytest.mark.parametrize("seed", range(24))
def test_a_sum_has_the_cost_of_its_terms_whatever_its_sign(seed):
    draw = np.random.default_rng(seed)
    distances, amounts = draw.integers(0, 9, (7, 6)), draw.random((7, 4))
    rents, bonus, fixed = draw.integers(-6, 6, 7), seed % 3 * 4, [6] * (seed % 2)
    travel = BestOf.from_distances(distances, unserved=50)
    block = 2 * travel + Linear(-rents) + bonus * Concave(amounts, "sqrt") + 3

    def cost(s):
        s = [*fixed, *s]
        paid = 2 * distances[s].min(axis=0, initial=50).sum() + rents[s].sum()
        return paid - bonus * np.sqrt(amounts[s].sum(axis=0)).sum()

    least = min(map(cost, subsets(7 - len(fixed), 3)))
    for effort in EFFORTS:
        result = sb.run(block, 3, fixed=fixed, effort=effort)
        assert result.warnings == ()
        assert result.cost.best == pytest.approx(cost(result.best.string), abs=1e-9)
        assert result.cost.lower <= least + 1e-13
        assert " at a cost of " in result.summary
        assert effort is not EXACT or result.cost.lower == pytest.approx(least, abs=1e-8)


def test_a_cost_above_0_does_not_prove_that_none_is_below():
    travel = BestOf.from_distances([[1, 1, 9, 9], [9, 9, 1, 1], [4, 4, 4, 4]])
    result = sb.run(travel + Linear([3, 3, 3]), 2, effort="quick")
    assert result.cost.lower <= 4 - 6 < 0 < result.cost.best
    summary = sb.run(travel + Linear([3, 3, 3]), 2).summary
    assert "cost of -2 (4 for the distances, less 6 that the rest is worth)" in summary


def test_a_plan_that_serves_nobody_is_doubted():
    trips, rents = [[1, 7], [6, 2]], Linear([-30, -20])
    (warning,) = sb.run(BestOf.from_distances(trips) + rents, 2).warnings
    assert "serves nobody" in warning
    result = sb.run(BestOf.from_distances(trips, unserved=1000) + rents, 2)
    assert (result.best.string, result.cost.best, result.warnings) == ((1,), 28, ())


def test_the_target_of_a_sum_is_still_a_value():
    block = 2 * BestOf.from_distances([[0, 5, 9], [5, 0, 9], [9, 9, 0]])
    for target in (40, "75%"):
        result = sb.run(block, target=target)
        assert result.target.spent == 2
        assert "not a cost. The picks cost 10." in result.notes[0]
        assert sb.sweep(block, {"horizon": [1, 2, 3]}, target=target).target.fewest == 2


def test_a_problems_own_cost_goes_before_that_of_its_sum():
    class Depots:
        block = BestOf.from_distances([[0, 5], [5, 1]]) + Linear([-1, -1])

        @sb.hookimpl
        def objective_model(self):
            return self.block

        @sb.hookimpl
        def string_cost(self, string):
            return 100 - self.block.objective(string)

    assert sb.run(Depots(), 1).cost.best == 96


@pytest.mark.parametrize("effort", AS_IF_LARGE, ids=lambda effort: effort.name)
def test_what_cancels_in_a_symbol_that_the_screen_passes_over_is_allowed_for(effort):
    block = Linear([0, 1e12]) + BestOf([[0.50003], [0.50005]]) + Linear([0, -1e12])
    assert sb.run(block, 1, effort=effort).certificate.upper >= block.objective((1,)) == 0.50005


@pytest.mark.parametrize("first", [[100, 1], [0, 1], [1, 100]])
def test_other_weights_keep_the_rule_that_every_client_is_served(first):
    block = BestOf.from_distances({"near": [99, 0], "both": [5, 5]}, first).within(5)
    result = sb.run(block.reweighted([1, 100]), horizon=1, effort="exact")
    assert (result.best.string, result.cost.best) == (("both",), 505)
