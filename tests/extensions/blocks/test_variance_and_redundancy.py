"""What is particular to `Variance` and `Redundancy`: round-off, rising gains, shifts and labels."""

import itertools
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import stringbound as sb
from stringbound.objectives import Concave, Linear, Phased, Redundancy, Staged, Variance
from support import proven

pytestmark = pytest.mark.lowest

EPSILON = np.finfo(float).eps
EVERYONE = np.arange(5)


def exact(array):
    return np.vectorize(Fraction, [object])(np.asarray(array, float))


def inverse_form(matrix, sides):
    """The trace of sides' inv(matrix) sides, by elimination."""
    total = Fraction(0)
    while len(matrix):
        total += sides[0] @ sides[0] / matrix[0, 0]
        multiples = matrix[1:, :1] / matrix[0, 0]
        matrix, sides = matrix[1:, 1:] - multiples * matrix[0, 1:], sides[1:] - multiples * sides[0]
    return total


def draw(kind, scale, random):
    """A block and its exact value. Two rows are nearly the same, and one is far smaller."""
    cells = random.normal(size=(5, 3 if kind in ("vectors", "prior", "kernel") else 7))
    cells[1], cells[2] = cells[0] + 1e-9 * cells[1], cells[2] * 1e-7
    if kind == "kernel":
        kernel, noise = cells @ cells.T, 1 / scale
        return Variance.from_kernel(kernel, noise), lambda s: inverse_form(
            exact(kernel[s][:, s]) + np.diag([Fraction(noise)] * len(s)), exact(kernel[s])
        )
    if kind == "regression":
        cells[3], cells[4], y = 0.1, cells[4] + 1e9, random.normal(size=7)
        x = exact([*cells, y])
        x -= x.sum(axis=1, keepdims=True) / 7
        inner, ridge = x @ x.T, Fraction(scale**-2)
        penalties = np.array([ridge * (square or 1) for square in inner.diagonal()])
        return (
            Variance.from_regression(cells.T, y, scale**-2),
            lambda s: (
                inverse_form(inner[s][:, s] + np.diag(penalties[s]), inner[s, -1:]) / inner[-1, -1]
            ),
        )
    cells, prior = cells * scale, np.eye(cells.shape[1])
    targets = random.normal(size=(len(prior), 2)) * [1e20, 1e17]
    if kind == "prior":
        cells, prior = cells * 1e-5, np.ones((3, 3)) + np.diag([1e-9, 1e-8, 1])

    def left(s):
        return inverse_form(exact(prior) + exact(cells)[s].T @ exact(cells)[s], exact(targets))

    return Variance(cells, prior, targets), lambda s: left([]) - left(s)


each_case = pytest.mark.parametrize(
    ("kind", "scale"),
    list(
        itertools.product(
            ["vectors", "long", "prior", "kernel", "regression"], [1e-30, 1e-3, 1.0, 1e5, 1e9]
        )
    ),
)


@each_case
def test_gains_and_values_are_as_close_as_the_state_says(kind, scale):
    block, truth = draw(kind, scale, np.random.default_rng(1))
    state, string = block.state(), []
    for pushed in (0, 1, 3, 2, 0, 4):
        gains, here = state.gains(EVERYONE), truth(string)
        assert abs(Fraction(block.value(np.array(string, np.intp))) - here) <= state.error
        for index, gain in enumerate(gains):
            assert abs(Fraction(gain) - (truth([*string, index]) - here)) <= state.error
        state.push(pushed)
        string.append(pushed)


@each_case
@pytest.mark.parametrize("fixed", [[], [0, 3]])
def test_no_proven_bound_is_below_the_exact_optimum(kind, scale, fixed):
    block, truth = draw(kind, scale, np.random.default_rng(2))
    result = sb.run(block.repeatable(), 2, fixed=fixed, bounds=["relaxation", "ceiling"])
    pairs = itertools.combinations_with_replacement(range(5), 2)
    optimum = max(truth([*fixed, *pair]) for pair in pairs) - truth(fixed)
    assert {"relaxation", "ceiling"} <= set(proven(result))
    assert all(bound.upper >= optimum for bound in proven(result).values())
    assert result.warnings == ()


@each_case
def test_the_cut_is_true_where_it_touches_the_value(kind, scale):
    """With every symbol fixed, the dual's minimum is the value, and only the allowance is left."""
    block, truth = draw(kind, scale, np.random.default_rng(3))
    cuts = block.cuts(tuple(range(5)), (), 0)
    constant = cuts.cut(cuts.start)[0] * (1 + cuts.roundings * EPSILON)
    value = truth(list(range(5)))
    assert value <= constant <= value * (1.1 if kind == "prior" else 1.001)


def hidden_pair():
    """Two of 30 columns explain y together, but next to nothing alone."""
    random = np.random.default_rng(0)
    y, mask = random.normal(size=(2, 200))
    decoys = 0.4 * y[:, None] + random.normal(size=(200, 28))
    return np.column_stack([decoys, y + 8 * mask, mask]), y


@pytest.mark.parametrize("effort", ["quick", "normal", "exact"])
@pytest.mark.parametrize("wrap", ["alone", "sum", "phased", "staged"])
def test_nothing_takes_variance_to_be_submodular(wrap, effort):
    pairs = [(column, int(column == 29)) for column in range(30)]
    block = Variance.from_regression(*hidden_pair(), 1e-4, symbols=pairs)
    problem = {
        "alone": block,
        "sum": 0.001 * Concave(np.ones(30), "sqrt", symbols=pairs) + block,
        "phased": Phased(block, [0, 1]),
        "staged": Staged(block),
    }[wrap]
    optimum = block.objective(tuple(pairs[28:]))
    result = sb.run(problem, 2, effort=effort)
    assert result.greedy.value < 0.4 < 0.95 < optimum
    assert set(proven(result)) <= {"ceiling", "relaxation", "exact"}
    assert result.certificate.upper >= optimum
    assert effort != "exact" or result.best.value >= optimum - 1e-9


def test_greedy_sees_a_gain_that_has_risen():
    result = sb.run(Variance.from_regression(*hidden_pair(), 1e-4), 1, fixed=[28], effort="quick")
    assert result.best.string == (29,)
    columns, y = hidden_pair()
    block = Variance.from_regression(columns, y, 1e-4) + Linear(np.arange(30) == 28)
    assert sb.run(block, 2, effort="quick").greedy.string == (28, 29)


def test_a_vague_prior_does_not_hide_the_variance_that_is_left():
    runs = [[1, x, x * x] for x in np.linspace(-1, 1, 9)]
    result = sb.run(Variance(runs, 1e-7).repeatable(), 8)
    assert sorted(result.best.string) == [0, 0, 4, 4, 4, 4, 8, 8]
    assert result.certificate.upper - result.best.value < 0.01


def test_columns_targets_and_responses_are_matched_by_label():
    frame = pd.DataFrame({"p": [1, 2, 4, 3], "q": [7, 7, 7, 7], "r": [0, 1, 0, 0]}, list("abcd"))
    block = Variance.from_regression(frame, 3 * frame["p"][::-1] + 1, 0.25)
    assert [block.objective((name,)) for name in "pq"] == pytest.approx([1 / 1.25, 0])
    block = Variance(frame, {"r": 1, "q": 1, "p": 2}, pd.Series({"r": 0, "q": 0, "p": 2}))
    assert block.objective(("a",)) == pytest.approx(1 / (1 + 1 / 2 + 49))


def test_samples_go_by_position_if_one_side_has_no_labels_or_labels_repeat():
    frame = pd.DataFrame({"x": [1, 2, 4, 8]}, [2, 0, 3, 1])
    resampled = frame.iloc[[0, 0, 1, 3]]
    for X, y in ((frame.values, frame.x), (frame, frame.values), (resampled, resampled.x)):
        assert Variance.from_regression(X, y, 0.25).value(np.array([0])) == pytest.approx(0.8)


def test_a_graph_may_be_a_mapping_in_which_a_symbol_has_no_neighbour():
    block = Redundancy({"a": {"b": 3}, "b": {"a": 3, "b": 9}, "c": {}})
    assert [block.objective(tuple(s)) for s in ("ab", "bc", "abc")] == [-3, 0, -3]


def test_the_similarities_are_left_alone_and_may_be_skewed_by_rounding():
    given = np.array([[0, 1 + 1e-7], [1, 0]]) + np.diag([0, 5])
    for data in (given, sparse.csr_array(given)):
        assert Redundancy(data).objective((0, 1)) == pytest.approx(-1)
        assert data[1, 1] == 5


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e90])
def test_the_shift_is_enough_for_two_sides_that_resemble_only_each_other(scale):
    """The lowest eigenvalue is then as low as it can be: -20."""
    block = Redundancy(scale * np.kron([[0, 1], [1, 0]], np.ones((20, 20))))
    cuts = block.cuts((), tuple(range(20)), 20)
    constant, weights = cuts.cut(cuts.start)
    assert constant + weights[20:].sum() >= block.value(np.arange(20, 40)) == 0


def test_a_sparse_graph_stays_sparse_and_its_cut_is_tight():
    ring = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(100_000, 100_000))
    result = sb.run(Linear(2 + np.sin(np.arange(100_000))) + Redundancy(ring), 5)
    assert result.certificate.ratio > 0.999


CELLS, LINE = np.arange(6.0).reshape(3, 2), [1, 2, 4]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Variance(CELLS, 0), "prior, column 0: it must be above 0"),
        (lambda: Variance(CELLS, 1e-30), "row 2: its squared length"),
        (lambda: Variance(0 * CELLS, 1e-300), "prior variance is too large"),
        (lambda: Variance(CELLS, targets=CELLS), "column of the vectors, so 2, not 3"),
        (lambda: Variance(CELLS, targets=[1, np.nan]), "targets, row 1"),
        (lambda: Variance(np.zeros((3, 0))), "at least one column"),
        (lambda: Variance(sparse.eye_array(20_000)), "at most 100,000,000 cells"),
        (lambda: Variance.from_kernel(sparse.eye_array(20_000)), "at most 100,000,000 cells"),
        (lambda: Variance.from_kernel([[1, 2], [2, 1]]), "semidefinite"),
        (lambda: Variance.from_kernel(np.ones((2, 2)), 1e-16), "Raise the noise"),
        (lambda: Variance.from_regression(CELLS, LINE, 0), "ridge must be a number above 0"),
        (lambda: Variance.from_regression(CELLS, LINE, 1e-30), "at least 1e-20"),
        (lambda: Variance.from_regression(CELLS, [0.1] * 3, 1), "y is constant"),
        (lambda: Variance.from_regression(CELLS, [1, 2], 1), "each of the 3 rows"),
        (lambda: Variance.from_regression(CELLS, [1, "a", 2], 1), "row 1, column 0: 'a'"),
        (lambda: Variance.from_regression(CELLS, LINE, 1, symbols="abc"), "3 symbols for 2"),
        (lambda: Redundancy(CELLS), "a column for each row, so 3, not 2"),
        (lambda: Redundancy([[1, -0.5], [-0.5, 1]]), "column 1: -0.5 is not .* of 0 or more"),
        (lambda: Redundancy([[0, 1], [0, 0]]), "must be symmetric"),
        (lambda: Redundancy([[1]]).repeatable(), "cannot repeat"),
        (lambda: (Linear([1]) + 2 * Redundancy([[1]])).repeatable(), "cannot repeat"),
        (lambda: Phased(Linear([1]) + Redundancy([[1]]), [1]), "monotone"),
    ],
)
def test_a_refusal_names_the_cause(make, message):
    with pytest.raises(sb.StringboundError, match=message):
        make()
