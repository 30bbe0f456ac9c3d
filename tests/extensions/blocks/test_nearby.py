"""Points in cells: every short cut against the whole matrix of distances."""

import itertools

import attrs
import numpy as np
import pytest

import stringbound as sb
from stringbound.objectives import BestOf, Metric
from stringbound_blocks.best_of.aggregation import AggregatedDual
from stringbound_blocks.best_of.distances import Sizes
from stringbound_blocks.best_of.model import Model
from stringbound_blocks.best_of.nearby import Nearby
from stringbound_blocks.best_of.vectors import between
from stringbound_solvers.effort import NORMAL
from support import on_model

pytestmark = pytest.mark.lowest

CELLED = Sizes(celled_pairs=0, celled_clients=0, screened_clients=0, merged_pairs=0, exact_pairs=0)
NO_TABU = attrs.evolve(NORMAL, tabu_work=0)


class Uphill(Metric):
    def distances(self, squares, starts, ends):
        return np.sqrt(squares) + np.maximum(ends[..., 0] - starts[..., 0], 0)


def drawn(seed, sites, clients):
    """A model of clustered, weighted, partly equal points, and its matrix."""
    rng = np.random.default_rng(seed)
    metric = ["euclidean", "sqeuclidean", "manhattan", "cosine", Uphill()][seed % 5]
    centres = rng.normal(size=(6, rng.integers(1 + (metric == "cosine"), 5))) * 5
    points = centres[rng.integers(6, size=sites + clients)]
    points += rng.normal(size=points.shape) * (rng.random((len(points), 1)) < 0.8)
    points = (points + rng.choice([0, 1e8]) * (metric != "cosine")) * 10.0 ** rng.integers(-6, 7)
    apart = between(points[:sites], points[sites:], metric, CELLED)
    assert isinstance(apart, Nearby)
    matrix = apart.block(np.arange(sites))
    weights = rng.lognormal(0, 2, clients) * (rng.random(clients) < 0.9)
    unserved = matrix.max() * (rng.random(clients) if seed % 3 else np.ones(clients))
    return Model(apart, weights, unserved, CELLED), matrix


@pytest.mark.parametrize("seed", range(20))
def test_cells_give_the_pairs_and_savings_of_the_matrix(seed):
    model, matrix = drawn(seed, 150, 1200)
    apart, sites = model.distances, np.arange(150)
    screen = apart.screen(model.weights)
    assert apart.largest() == pytest.approx(matrix.max(), rel=1e-12)
    for opened in (0, 1, 3, 10, 60, 140):
        levels = model.levels(range(opened))
        savings = np.maximum(levels - matrix, 0) @ model.weights
        found = apart.savings(levels, model.weights, sites)
        assert found == pytest.approx(savings, rel=1e-11, abs=1e-14 * (levels @ model.weights))
        assert (screen(levels, sites) >= np.maximum(savings, found)).all()
        rows, clients, distances = apart.pairs(sites, below := levels * 1.001)
        assert (np.diff(rows) >= 0).all()
        assert sorted(rows * 1200 + clients) == np.flatnonzero(matrix < below).tolist()
        np.testing.assert_allclose(distances, matrix[rows, clients], rtol=1e-14)


@pytest.mark.parametrize("seed", range(6))
def test_the_aggregated_dual_bounds_every_set(seed):
    model, matrix = drawn(seed, 12, 2500)
    block, fixed = on_model(BestOf, model), (11,)[: seed % 2]
    prices = block.cuts(fixed, (0, 1, 2), 3)
    assert isinstance(prices, AggregatedDual)
    assert len(prices.start) < 2500
    base = model.levels(fixed)
    sets = list(map(list, itertools.combinations(range(12), 3)))
    values = np.array([(base - np.minimum(matrix[s].min(0), base)) @ model.weights for s in sets])
    constant, weights = prices.cut(
        prices.high * np.random.default_rng(seed).random(len(prices.high))
    )
    assert (constant + weights[sets].sum(axis=1) >= values * (1 - 1e-12)).all()
    result = sb.run(block, 3, fixed=fixed, bounds=["relaxation"])
    assert values.max() * (1 - 1e-12) <= result.bounds["relaxation"].upper <= values.max() * 1.05


@pytest.mark.parametrize("seed", range(3))
def test_a_run_in_cells_has_the_greedy_of_the_matrix_and_keeps_the_rules(seed):
    model, matrix = drawn(seed, 500, 200)
    rules = {"fixed": [5], "forbidden": range(100, 300)}
    ours = sb.run(on_model(BestOf, model), 3, effort=NO_TABU, bounds=["online"], **rules)
    block = BestOf.from_distances(matrix, model.weights, unserved=model.unserved)
    plain = sb.run(block, 3, effort="quick", **rules)
    assert ours.greedy.string == plain.greedy.string
    assert not set(ours.best.string) & set(range(100, 300))
    assert plain.best.value * (1 - 1e-12) <= ours.best.value <= plain.certificate.upper
    assert plain.best.value <= ours.certificate.upper


def test_points_that_are_all_in_one_place_cost_nothing():
    points = np.ones((400, 2))
    model = Model(between(points, points, "euclidean", CELLED), np.ones(400), np.ones(400), CELLED)
    result = sb.run(on_model(BestOf, model), 2, bounds=["relaxation"])
    assert result.best.value == 400 <= result.certificate.upper


@pytest.mark.parametrize("seed", range(5))
def test_swaps_in_chunks_equal_those_of_the_matrix(seed):
    model, matrix = drawn(seed, 150, 300)
    state, string = on_model(BestOf, model).state(), [3, 70, 70, 140]
    for site in (9, *string):
        state.push(site)
    state.remove(9)

    def levels(sites):
        return np.minimum(matrix[sites].min(axis=0), model.unserved)

    without = [levels(string[:at] + string[at + 1 :]) for at in range(4)]
    changes = [(levels(string) - np.minimum(rest, matrix)) @ model.weights for rest in without]
    found = state.swap_gains(np.array(string), np.arange(150))
    np.testing.assert_allclose(found, changes, atol=1e-12 * model.unserved @ model.weights)
