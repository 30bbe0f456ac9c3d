"""What blocks take as data, what they refuse, and how sums join."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import stringbound as sb
from stringbound.objectives import (
    BestOf,
    Capped,
    Concave,
    Coverage,
    Detection,
    Linear,
    LogDet,
    Phased,
    Staged,
)
from stringbound.testing import check

pytestmark = pytest.mark.lowest

CELLS = np.array([[0.5, 0, 0.25], [0, 1, 0], [0.75, 0.5, 0], [0, 0, 0]])
NAMES, COLUMNS = list("abcd"), list("xyz")
FRAME = pd.DataFrame(CELLS, NAMES, COLUMNS)
BY_CELL = {name: {c: v for c, v in row.items() if v} for name, row in FRAME.iterrows()}
BLOCKS = {
    "best-of": BestOf,
    "detection": Detection,
    "concave": lambda data, **names: Concave(data, "sqrt", **names),
    "capped": lambda data, **names: Capped(data, 1, **names),
    "log-det": LogDet,
}
LABELLED = {
    "frame": FRAME,
    "nullable frame": FRAME.astype("Float64"),
    "sparse frame": FRAME.astype(pd.SparseDtype(float, 0.0)),
    "frame that leaves out ones": FRAME.astype(pd.SparseDtype(float, 1.0)),
    "frame with odd names": FRAME.set_axis(["sparse", "tocsr", "column_names"], axis=1),
    "rows": dict(zip(NAMES, CELLS.tolist(), strict=True)),
    "cells": BY_CELL,
}
UNLABELLED = {
    "array": CELLS,
    "single precision": np.asfortranarray(CELLS, np.float32),
    "lists": CELLS.tolist(),
    "records": list(BY_CELL.values()),
    "arrow": pa.Table.from_pandas(FRAME, preserve_index=False),
    **{kind: getattr(sparse, kind)(CELLS) for kind in ("csr_matrix", "csc_array", "dok_array")},
    "repeated entries": sparse.csr_array(
        ([0.25, 0.25, 0.25, 1, 0.5, 0.75], [2, 0, 0, 1, 1, 0], [0, 3, 4, 6, 6]), (4, 3)
    ),
}


@pytest.mark.parametrize("make", BLOCKS.values(), ids=BLOCKS)
@pytest.mark.parametrize("form", [*LABELLED, *UNLABELLED])
def test_every_form_of_data_gives_the_same_answer_and_is_left_alone(make, form):
    data = (LABELLED | UNLABELLED)[form]
    before = repr(getattr(data, "data", data) if sparse.issparse(data) else data)
    block = make(data) if form in LABELLED else make(data, symbols=NAMES)
    found, expected = sb.run(block, 2).best, sb.run(make(CELLS), 2).best
    assert found.string == tuple(NAMES[at] for at in expected.string)
    assert found.value == pytest.approx(expected.value)
    assert repr(getattr(data, "data", data) if sparse.issparse(data) else data) == before


def with_cell(cell):
    frame = FRAME.astype(object)
    frame.loc["c", "y"] = cell
    return frame


@pytest.mark.parametrize("make", BLOCKS.values(), ids=BLOCKS)
@pytest.mark.parametrize("cell", [np.nan, np.inf, None, pd.NA, "many", "", 1j])
def test_a_bad_cell_is_named(make, cell):
    for data in (with_cell(cell), BY_CELL | {"c": {"x": 1, "y": cell}}):
        with pytest.raises(sb.StringboundError, match="row 'c', column 'y'"):
            make(data)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Concave(sparse.coo_array(-CELLS), "sqrt"), "row 0, column 0: -0.5 is not"),
        (lambda: Concave(np.ma.masked_equal(CELLS, 1), "sqrt"), "row 1, column 1: nan"),
        (lambda: Concave({"a": [1, 2], "b": [1]}, "sqrt"), "row 'b': its length is 1"),
        (lambda: Concave([[1e200]], "sqrt"), r"row 0, column 0: 1e\+200"),
        (lambda: Concave([], "sqrt"), "at least one row"),
        (lambda: Concave("data.csv", "sqrt"), "not a file's name"),
        (lambda: Concave({1, 2}, "sqrt"), "must be an array"),
        (lambda: Concave(CELLS, "square"), 'must be "sqrt", "log1p" or "share"'),
        (lambda: Concave(CELLS, "sqrt", [1, 2]), "2 weights for 3 columns"),
        (lambda: Concave(FRAME, "sqrt", [1, "a", 2]), "weights, column 'y': 'a'"),
        (lambda: Concave(FRAME, "sqrt", {"x": 1, "y": 1}), "leave out the column 'z'"),
        (lambda: Concave(CELLS, "sqrt", symbols="abca"), "2 rows for the symbol 'a'"),
        (lambda: Concave(CELLS, "sqrt", symbols=set(NAMES)), "in the rows' order"),
        (lambda: Concave(CELLS, "sqrt", symbols=[{}] * 4), "must be hashable"),
        (lambda: Capped(FRAME, [1, -1, 1]), "caps, column 'y': -1"),
        (lambda: Capped(FRAME, None), "The caps must be"),
        (lambda: Linear(CELLS), "one number for each symbol, not 3"),
        (lambda: Linear(pd.Series([1, None], ["a", "b"])), "row 'b'"),
        (lambda: LogDet(FRAME, [1, 0, 1]), "prior, column 'y'"),
        (lambda: LogDet(CELLS, np.ones((3, 3))), "positive definite"),
        (lambda: LogDet(CELLS, np.eye(2)), "a row for each column of the vectors, so 3, not 2"),
        (lambda: LogDet(CELLS, np.tri(3)), "row 0, column 1: 0 differs from the 1"),
        (lambda: LogDet(CELLS, 1e-30), "row 1: its squared length"),
        (lambda: LogDet.from_kernel(CELLS), "a column for each row, so 4, not 3"),
        (lambda: LogDet.from_kernel(FRAME[:3]), "no column for 'a', a row"),
        (lambda: LogDet.from_kernel([[1]], 0), "noise must be a number above 0"),
        (lambda: LogDet.from_kernel([[1, 2], [2, 1]], symbols="ab"), "row 'b'.*semidefinite"),
        (lambda: LogDet.from_kernel(sparse.csr_array([[1, 2], [2, 1]])), "semidefinite"),
        (lambda: LogDet.from_kernel(sparse.csr_array([[0, 1], [1, 0]])), "semidefinite"),
        (lambda: -1 * Linear([1]), "factor must be a finite number of 0 or more"),
        (lambda: np.nan * Linear([1]), "factor must be a finite number of 0 or more"),
        (lambda: LogDet(FRAME) + Linear({"a": 1}), "'b' is in the LogDet on the left and not"),
        (lambda: Linear({"a": 1}) + 0 * LogDet(FRAME), "'b' is in the Sum on the right and not"),
        (lambda: Linear([1]) + Linear([1, 2]), "1 is in the Linear on the right"),
    ],
)
def test_a_refusal_names_the_place_and_the_cause(make, message):
    with pytest.raises(sb.StringboundError, match=message):
        make()


def test_weights_priors_and_kernels_are_matched_by_label():
    weights = pd.Series({"z": 4, "x": 2, "y": 0})
    assert Capped(FRAME, 1, weights).objective(("a",)) == 2
    prior = pd.DataFrame([[2, 1, 0], [1, 3, 0], [0, 0, 1]], COLUMNS, COLUMNS)
    values = [
        LogDet(FRAME, given).objective(("a", "c"))
        for given in (prior.to_numpy(), prior.iloc[::-1, [1, 2, 0]], prior.to_dict())
    ]
    assert values == pytest.approx([values[0]] * 3)
    kernel = (FRAME @ FRAME.T).iloc[:, ::-1]
    assert LogDet.from_kernel(kernel).objective(("a", "c")) == pytest.approx(
        LogDet(FRAME).objective(("a", "c"))
    )


def test_a_kernel_of_low_rank_is_accepted_in_single_precision():
    vectors = np.random.default_rng(0).random((200, 3), np.float32)
    result = sb.run(LogDet.from_kernel(vectors @ vectors.T), 4)
    assert result.best.value == pytest.approx(sb.run(LogDet(vectors), 4).best.value, 1e-3)
    assert result.warnings == ()


@pytest.mark.parametrize("make", [*BLOCKS.values(), LogDet.from_kernel])
def test_sparse_data_stays_sparse(make):
    """As an array, this would take 80 GB."""
    data = sparse.diags_array(np.linspace(0.1, 0.9, 100_000))
    assert sb.run(make(data), 2, effort="quick").best.string == (99_999, 99_998)


def test_sums_and_factors_are_written_in_any_way():
    f, g = Linear({"a": 1, "b": 2}), Linear({"b": 30, "a": 10})
    for total in (2 * f + g, g + f * 2, sum([f, g, f]), np.float64(2) * f + np.int64(1) * g):
        assert (total.objective(("a",)), total.objective(("b",))) == (12, 34)
    assert sb.run(0 * f, 1).certificate.upper == pytest.approx(0)
    for wrong in (lambda: f * g, lambda: f - g, lambda: f * "2", lambda: np.ones(2) * f):
        with pytest.raises(TypeError):
            wrong()


def test_a_sum_repeats_symbols_only_if_asked_to_or_if_all_terms_do():
    f = Linear([1, 5])
    again = f.repeatable()
    totals = (f + again, again + again, (f + f).repeatable(), f + f)
    assert [sb.run(total, 2).best.value for total in totals] == [12, 20, 20, 12]


def test_a_term_whose_cut_is_faulty_is_named():
    class Faulty(Linear):
        def cuts(self, fixed, string, length):
            return Linear([1, 2, 3]).cuts(fixed, string, length)

    with pytest.raises(sb.PluginError, match=r"Faulty: .* a finite weight for each symbol"):
        sb.run(Concave([1, 4], "sqrt") + Faulty([1, 2]), 1, bounds=["relaxation"])


def test_a_cost_ends_the_string_and_gives_up_the_bounds_that_need_monotone():
    result = sb.run(Concave([4, 4, 4], "sqrt") + Linear([-1, -1, -1]), 3)
    assert (len(result.best.string), result.best.value) == (1, 1)
    assert result.bounds["online"].status == "inapplicable"


def test_a_given_solution_is_certified():
    result = sb.certify(Concave(FRAME, "sqrt") + LogDet(FRAME), ["b", "d"])
    assert result.given.value == pytest.approx(1 + np.log(2))
    assert result.given.ratio == pytest.approx(result.given.value / result.best.value)


@pytest.mark.slow
def test_the_blocks_are_imported_on_first_use():
    code = "import sys, stringbound as sb; assert 'numpy' not in sys.modules; sb.objectives.Linear"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_swaps_try_only_the_shortlist_of_a_state_that_asks_for_one():
    asked = set()

    class Choosy(type(Linear([1]).state())):
        shortlist = 2

        def swap_gains(self, string, indices):
            asked.update(indices.tolist())
            return super().swap_gains(string, indices)

    class Own(Linear):
        def state(self):
            return Choosy(np.array([1.0, 5, 2, 4, 3]))

    sb.run(Own([1, 5, 2, 4, 3]) + Concave([1] * 5, "sqrt"), 2, bounds=["singletons"])
    assert asked == {1, 3}


@pytest.mark.parametrize("make", [*BLOCKS.values(), LogDet.from_kernel])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("size", [1, 12])
def test_data_that_is_all_zeros_is_worth_nothing(make, form, size):
    block = make(form(np.zeros((size, size))))
    for total in (block, block + 2 * block):
        result = sb.run(total.repeatable(), 3, bounds=["relaxation"])
        assert (result.best.value, result.certificate.upper) == pytest.approx((0, 0), abs=1e-4)


def test_a_column_that_only_the_weights_name_still_counts():
    cells, people = {"mill": {"a": 1}, "ford": {"c": 1}}, {"a": 1, "c": 1, "d": 8}
    assert sb.run(BestOf.from_distances(cells, people, unserved=40), 2).cost.best == 322
    with pytest.raises(sb.StringboundError, match="column 'd': no row reaches it"):
        BestOf.from_distances(cells, people)
    for block in (
        Detection(cells, people),
        Coverage(cells, pd.Series(people)),
        Coverage.from_distances(cells, 5, people),
        Capped(cells, 1, people),
    ):
        assert not sb.run(block, target="21%").target.reached
        assert sb.run(block, target="20%").target.reached


@pytest.mark.parametrize("shape", [(1, 3), (3, 1)])
def test_weights_in_one_row_or_column(shape):
    weights = np.array([1.0, 2.0, 4.0])
    assert BestOf(CELLS, weights.reshape(shape)).objective((0,)) == 1.5


@pytest.mark.parametrize("form", [list, tuple, np.array, lambda row: np.array(row, bool)])
def test_rows_of_indicators_in_a_mapping_are_no_elements(form):
    block = Coverage({"a": form([1, 0, 0]), "b": form([1, 1, 1])})
    assert (block.objective(("a",)), block.objective(("b",))) == (1, 3)
    assert Coverage({"a": [1, 0], "b": [0, 1]}).objective(("a",)) == 2


def test_a_missing_element_is_refused():
    with pytest.raises(sb.StringboundError, match="row 'b': an element is missing"):
        Coverage({"a": [1, 2], "b": np.array([1.0, np.nan, 3.0])})


def test_a_rule_that_a_whole_would_lose_is_refused():
    pairs = [("a", 0), ("b", 1)]
    strict = BestOf.from_distances([[1, 9], [9, 1]], symbols=pairs).within(2)
    for whole in (
        lambda: 2 * strict,
        lambda: Linear([0, 0], symbols=pairs) + strict,
        lambda: Staged(strict),
    ):
        with pytest.raises(sb.StringboundError, match="cannot keep the rule"):
            whole()
    priced = BestOf.from_distances([[1, 9], [9, 1]], unserved=5).within(2)
    assert sb.run(2 * priced, 1).best.value == 8


def test_the_weights_of_phases_by_position():
    block = Coverage({"a": {1, 2, 3}, "c": {4, 5}})
    assert Phased(block, {1: 0.25, 0: 0.75}).objective(("a", "c")) == 3.5
    with pytest.raises(sb.StringboundError, match="leave out the position 0"):
        Phased(block, {1: 0.5, 2: 0.5})


def test_a_short_solution_is_compared_over_all_phases_and_stages():
    phased = Phased(Coverage({"a": {1, 2, 3}, "c": {4, 5}}), [0.5, 0.5])
    assert sb.certify(phased, ["a"]).given.ratio == pytest.approx(0.75)
    staged = Staged(Linear({("a", 0): 1, ("b", 1): 9}))
    assert sb.certify(staged, ["a"]).given.ratio == pytest.approx(0.1)


@pytest.mark.parametrize("seed", range(10))
def test_certain_detections_buy_nothing_redundant(seed):
    cells = np.random.default_rng(seed).random((8, 4)) < 0.6
    best = sb.run(Detection(1.0 * cells), constraints=[sb.Budget(np.ones(8), 6)]).best
    assert best.value == cells.any(axis=0).sum()
    assert min(best.increments) >= 1


def test_precise_measurements_pass_the_check():
    vectors = np.random.default_rng(0).random((6, 4))
    for block in (LogDet(100 * vectors), LogDet.from_kernel(vectors @ vectors.T, 1e-3)):
        assert check(block, 3, seconds=0.1).passed


def test_huge_values_over_time_still_get_a_bound():
    block = LogDet((np.random.default_rng(125).normal(size=(6, 4)) * 1e8).round()).repeatable()
    result = sb.run(sb.objectives.Timed(block, [1, 1, 7, 0.5, 7, 7], 4), 4)
    assert result.certificate.ratio > 0.9


def test_clear_errors_for_a_bare_constraint_and_a_sweep_over_a_block():
    block = Coverage({"a": {1}, "b": {2}})
    with pytest.raises(sb.StringboundError, match="in a list"):
        sb.run(block, 2, constraints=sb.Precedes([("a", "b")]))
    with pytest.raises(sb.StringboundError, match="already made"):
        sb.sweep(block, {"weights": [1, 2]}, horizon=1)
