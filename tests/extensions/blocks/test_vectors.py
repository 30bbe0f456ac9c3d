"""Distances between vectors, against SciPy's."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import stringbound as sb
from stringbound.objectives import BestOf, Coverage, Metric
from stringbound_blocks.best_of.distances import Sizes
from stringbound_blocks.best_of.model import Model
from stringbound_blocks.best_of.vectors import METRICS, between
from support import on_model

pytestmark = pytest.mark.lowest


def scipys(sites, clients, metric):
    if metric == "jaccard":
        sites, clients = sites != 0, clients != 0
    return cdist(sites, clients, metric.replace("manhattan", "cityblock")).clip(0)


def vectors(kind, many=30):
    rng = np.random.default_rng(0)
    drawn = {
        "bits": 1.0 * (rng.random((many, 20)) < 0.4),
        "categories": rng.integers(-1, 3, (many, 12)).astype(float),
        "thin": rng.normal(size=(many, 300)) * (rng.random((many, 300)) < 0.03),
        "far out": 1e6 + rng.random((many, 5)),
    }[kind]
    drawn[1], drawn[2] = drawn[0], drawn[0] * (1 + 1e-9)
    return drawn


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kind", ["bits", "categories", "thin", "far out"])
def test_distances_equal_scipys_however_they_are_asked_for(metric, kind):
    clients = vectors(kind)
    clients[3] *= metric == "cosine"
    expected, forms = scipys(clients[:9], clients, metric), [np.array, sparse.csr_array]
    for one, other in itertools.product(forms, forms):
        apart = between(one(clients[:9]), other(clients), metric)
        whole = apart.block(np.arange(9))
        np.testing.assert_allclose(whole, expected, rtol=1e-12, atol=1e-15 * (metric == "cosine"))
        assert np.array_equal([apart.row(site)[1] for site in range(9)], whole)
        assert np.array_equal(
            apart.block(np.array([7, 2]), np.array([5, 0])), whole[[7, 2]][:, [5, 0]]
        )
        assert apart.largest() == whole.max()


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix])
def test_the_best_points_are_those_of_brute_force(metric, form):
    points, weights = vectors("categories", 14), np.random.default_rng(1).random(14)
    far = scipys(points, points, metric)
    levels = np.array(
        [far[list(some)].min(axis=0) for some in itertools.combinations(range(14), 3)]
    )
    cost = sb.run(BestOf.from_points(form(points), weights, metric=metric), 3).cost
    assert (cost.best, cost.gap) == (pytest.approx((levels @ weights).min()), 0)
    radius = 1.00001 * np.quantile(far, 0.2)
    covered = sb.run(Coverage.from_points(form(points), radius, weights, metric=metric), 3).best
    assert covered.value == pytest.approx(((levels <= radius) @ weights).max())


def test_a_stored_zero_is_no_feature_and_stays_stored():
    points = sparse.csr_array(([0.0, 1.0, 1.0], [0, 1, 1], [0, 2, 3]))
    assert BestOf.from_points(points, metric="jaccard").string_cost((0,)) == 0
    assert points.nnz == 3


@pytest.mark.parametrize("stored", [0, 10**8])
@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "manhattan"])
@pytest.mark.parametrize(("width", "offset"), [(2, 1e7), (24, 0)])
def test_points_chunk_by_chunk_equal_their_matrix(metric, width, offset, stored):
    rng = np.random.default_rng(width)
    points = (offset * (metric != "cosine") + rng.normal(size=(300, width))).repeat(2, axis=0)
    weights, apart = rng.random(600), between(points, points, metric, Sizes(stored_floors=stored))
    block = on_model(BestOf, Model(apart, weights, np.full(600, apart.largest())))
    matrix = BestOf.from_distances(scipys(points, points, metric), weights)
    ours, plain = (sb.run(problem, 12, effort="quick") for problem in (block, matrix))
    assert ours.greedy.string == plain.greedy.string
    assert ours.greedy.value == pytest.approx(plain.greedy.value, rel=1e-12)
    assert ours.bounds["beta2"].upper >= plain.bounds["beta2"].upper * (1 - 1e-10)


@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
def test_neither_the_distances_nor_sparse_vectors_are_held_whole(metric):
    size = 3000
    words = np.random.default_rng(0).integers(50_000, size=5 * size)
    points = sparse.csr_array((np.ones(5 * size), words, np.arange(size + 1) * 5))
    tracemalloc.start()
    try:
        sb.run(BestOf.from_points(points, metric=metric), 2, effort="quick")
        assert tracemalloc.get_traced_memory()[1] < 8 * size**2 / 3
    finally:
        tracemalloc.stop()


def test_frames_join_on_their_labels():
    sites = pd.DataFrame({"x": [0, 10], "y": [0, 0]}, ["west", "east"])
    clients = pd.DataFrame({"y": [3, 0], "x": [4, 10]}, ["a", "b"])
    block = BestOf.from_points(sites, {"b": 1, "a": 2}, clients=clients)
    assert block.string_cost(("west",)) == 2 * 5 + 10
    with pytest.raises(sb.StringboundError, match="Only the points have the coordinate 'y'"):
        BestOf.from_points(sites, clients=clients.rename(columns={"y": "z"}))


class Uphill(Metric):
    """The straight line, and five times any climb. It is not the same both ways."""

    def distances(self, squares, starts, ends):
        return np.sqrt(squares) + 5 * np.maximum(ends[..., 1] - starts[..., 1], 0)


def test_a_metric_of_ones_own_needs_only_its_distances():
    points = np.random.default_rng(0).random((600, 2))
    far = cdist(points, points) + 5 * np.maximum(points[:, 1] - points[:, 1, None], 0)
    for ours, plain in [
        (BestOf.from_points(points, metric=Uphill()), BestOf.from_distances(far)),
        (Coverage.from_points(points, 0.2, metric=Uphill()), Coverage(far <= 0.2)),
    ]:
        found, expected = (sb.run(block, 6, effort="quick").greedy for block in (ours, plain))
        assert (found.string, found.value) == (expected.string, pytest.approx(expected.value))
        assert (ours.construction(), plain.construction()) == (None, type(plain).__name__)
    with pytest.raises(sb.StringboundError, match="needs its points in arrays"):
        BestOf.from_points(sparse.csr_array(points), metric=Uphill())


def test_a_metric_below_the_straight_line_is_refused():
    class Short(Metric):
        def distances(self, squares, starts, ends):
            return np.sqrt(squares) / 2

    with pytest.raises(
        sb.StringboundError, match=r"Short, from point 0 to client 1: .* at least 5"
    ):
        BestOf.from_points([[0, 0], [3, 4]], metric=Short())


@pytest.mark.parametrize("axes", [1, 2, 5])
def test_the_largest_manhattan_distance_lies_along_a_diagonal(axes):
    sites, clients = np.random.default_rng(axes).lognormal(size=(2, 600, axes))
    largest = between(sites, clients, "manhattan").largest()
    assert largest == cdist(sites, clients, "cityblock").max()


@pytest.mark.parametrize("many", [100, 600])
def test_too_many_pairs_within_reach_are_refused(many):
    points, sizes = np.zeros((many, 2)), Sizes(covering_pairs=999, priced_pairs=999)
    apart = between(points, points, "euclidean", sizes)
    block = Model(apart, np.ones(many), np.ones(many), sizes)
    for ask in (lambda: apart.covering(1), lambda: block.within(1, serves_all=False)):
        with pytest.raises(sb.StringboundError, match=f"About {many**2:,} pairs .* limit is 999"):
            ask()
