"""`Detection`: probabilistic coverage, however its probabilities are held.

Call z = -ln(1 - p) the *strength* of a detection, and an event's total strength its *depth*. The
event is detected with probability 1 - exp(-depth) (Koopman, 1946). Replace that curve, left of any
depth Z, by its tangent there. The result is concave and lies above the curve, so what it adds to
its value at 0 is subadditive. With t = exp(-Z), that gives the cut

    1 - prod(1 - p)  <=  a + sum of h(p)
    a = 1 - t (1 + Z),    h = t min(z, Z) + max(0, p - 1 + t)
"""

import abc
import copy
import functools
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from stringbound.numerics import Floats, Indices, String
from stringbound_blocks.arrays import chunks
from stringbound_blocks.block import Block, Forkable
from stringbound_blocks.cells import (
    DenseCells,
    Entries,
    SparseCells,
    pieces,
    rows_per_chunk,
    totals_up_to,
)
from stringbound_blocks.rows import Names, per_label, read_rows
from stringbound_solvers import Gains, Relaxation

#: Stands in for the infinite -ln(1 - p) of a certain detection.
_CERTAIN = 40.0
#: The greatest depth of a tangent. Its slope is then far above the round-off of a chance.
_DEEPEST = 25.0
#: With no more events than this to a symbol, few tangents settle each weight, and must be exact.
_FEW_EVENTS = 8
#: The most entries of the matrix that are copied at a time, to score swaps.
_COPIED = 1 << 21


class DetectionForm(Block):
    """The base of `Detection`, for probabilities in a form of your own, such as a convolution.

    Implement `row`, `state` and `tangents`. The static methods give the parts of the bound.

    Parameters
    ----------
    symbols
        The ground set.
    weights
        The events' weights, in an array of any shape. It is kept as the attribute `weights`.
    """

    def __init__(self, symbols: Sequence[Hashable], weights: Floats) -> None:
        super().__init__(symbols)
        self.weights = weights

    @abc.abstractmethod
    def row(self, index: int) -> tuple[Any, Floats]:
        """Return the events that a symbol may detect, as an index into `weights`, and each p."""

    @abc.abstractmethod
    def tangents(self, missed: Floats, depth: Floats, detected: float) -> Relaxation:
        """Return upper bounds on `detected` plus what further symbols detect of `missed`.

        Parameters
        ----------
        missed
            Each event's weight, times the probability that the fixed symbols miss it.
        depth
            Each event's total strength in a good set, from which to choose the first tangents.
        detected
            The value of the fixed symbols.
        """

    @staticmethod
    def strength(chances: Floats) -> Floats:
        """Return -ln(1 - p) for each probability. It adds up over independent detections."""
        logs = np.asarray(np.negative(chances, dtype=np.float64))  # The only copy that is made.
        with np.errstate(divide="ignore"):
            np.log1p(logs, out=logs)
        return np.asarray(np.minimum(np.negative(logs, out=logs), _CERTAIN, out=logs))

    @staticmethod
    def offset(depths: Floats) -> Floats:
        """Return the intercept of the tangent at each depth, for one unit of weight."""
        # It is raised past the error of its two terms, which nearly cancel at a small depth.
        return np.asarray(-np.expm1(-depths) * (1 + 1e-13) - depths * np.exp(-depths))

    @staticmethod
    def share(chances: Floats, strengths: Floats, depths: Any, caught: Any) -> Floats:
        """Return what each p adds to `offset`, at depths up to 25. `caught` is 1 - exp(-depths)."""
        along_tangent = (1 - caught) * np.minimum(strengths, depths)
        return np.asarray(along_tangent + np.maximum(chances - caught, 0.0))

    @staticmethod
    def typical_depth(weights: Floats, depth: Floats) -> float:
        """Return a set's mean depth where it detects. The best tangents lie somewhat below it."""
        caught = weights * -np.expm1(-depth)
        missed = float(np.vdot(caught, np.exp(-depth)) / caught.sum()) if caught.any() else 0.5
        return float(-np.log(np.clip(missed, 1e-6, 1 - 1e-12)))

    def strengths(self, index: int) -> tuple[Any, Floats]:
        """Return `row(index)`, with each probability as a strength."""
        events, chances = self.row(index)
        return events, self.strength(chances)

    def value(self, indices: Indices) -> float:
        detected = np.zeros_like(self.weights)
        for index in np.asarray(indices).tolist():
            events, chances = self.row(index)
            # This recurrence keeps small chances exact.
            detected[events] += chances * (1 - detected[events])
        return float((self.weights * detected).sum())

    def ceiling(self) -> float:
        return float(self.weights.sum())

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        missed = self.weights * np.exp(-_depth(self, fixed))
        return self.tangents(missed, _depth(self, string), self.value(np.array(fixed, np.intp)))


def _depth(form: DetectionForm, indices: Iterable[int]) -> Floats:
    """Return each event's total strength from these symbols."""
    depth = np.zeros_like(form.weights)
    for index in indices:
        events, strengths = form.strengths(index)
        depth[events] += strengths
    return depth


class DetectionState(Gains):
    """The marginal gains of a `DetectionForm`: a symbol's probabilities times `missed`.

    Implement `all_gains`, and set `roundings` and `error` as for any `Gains`.

    Attributes
    ----------
    form : DetectionForm
        The block, which is the one argument.
    missed : ndarray
        Each event's weight, times the probability that every chosen symbol misses it.
    """

    def __init__(self, form: DetectionForm) -> None:
        self.form, self.missed = form, form.weights.copy()
        self._chosen: list[int] = []
        self._depth: Floats | None = None

    @abc.abstractmethod
    def all_gains(self) -> Floats:
        """Return the marginal gain of every symbol."""

    def gains(self, indices: Indices) -> Floats:
        return self.all_gains()[indices] if len(indices) > 32 else self.exact_gains(indices)

    def exact_gains(self, indices: Indices) -> Floats:
        """Return the marginal gains of a few symbols, each from its own row."""
        rows = map(self.form.row, indices.tolist())
        return np.array([(self.missed[events] * chances).sum() for events, chances in rows])

    def push(self, index: int) -> None:
        events, chances = self.form.row(index)
        self._chosen.append(index)
        if self._depth is not None:
            self._depth[events] += self.form.strengths(index)[1]
        missed = self.missed[events] * (1 - chances)
        self.change(index, events, missed)

    def remove(self, index: int) -> bool:
        depth, (events, strengths) = self._depths(), self.form.strengths(index)
        self._chosen.remove(index)
        depth[events] -= strengths
        missed = self.form.weights[events] * np.exp(-depth[events])
        self.change(index, events, missed)
        return True

    def _depths(self) -> Floats:
        """Return each event's depth, as a certain detection cannot be divided out of a product."""
        if self._depth is None:
            self._depth = _depth(self.form, self._chosen)
        return self._depth

    def change(self, index: int, events: Any, missed: Floats) -> None:
        """Store the new `missed` of a symbol's events. Extend it to keep gains up to date."""
        self.missed[events] = missed


class Detection(DetectionForm):
    """Probabilistic coverage: f(S) = the sum over j of w[j] (1 - the product of 1 - p[s, j]).

    It is also the weapon-target objective (Manne, 1958). The bound is an outer approximation
    (Duran and Grossmann, 1986) by one tangent for each column, with tightened coefficients.

    Parameters
    ----------
    probabilities
        p, with a row for each symbol: an array, a sparse matrix, a data frame or a mapping.
        Rows detect independently, and so does each repeat of one.
    weights
        w, a number of 0 or more for each column. By default, 1.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    def __init__(self, probabilities: Any, weights: Any = None, *, symbols: Names = None) -> None:
        rows = read_rows(probabilities, "probabilities", symbols, most=1.0, by_column=[weights])
        super().__init__(rows.symbols, per_label(rows.columns, weights, "weights"))
        self._chances = _dense_or_sparse(rows.matrix)

    @functools.cached_property
    def _cells(self) -> Entries:
        if isinstance(chances := self._chances, np.ndarray):
            return DenseCells(chances)
        return SparseCells(chances.data, chances.indices, chances.indptr, chances.shape[1])

    def row(self, index: int) -> tuple[Any, Floats]:
        return self._cells.row(index)

    def state(self) -> Gains:
        return _MatrixState(self)

    def outweighs(self, first: Indices, second: Indices) -> bool:
        return not (self._chances[first] < self._chances[second]).sum()

    def tangents(self, missed: Floats, depth: Floats, detected: float) -> Relaxation:
        return _Tangents(self._cells, missed, depth, detected)


class _MatrixState(DetectionState, Forkable):
    _mutable = ("missed", "_chosen", "_depth")

    def __init__(self, form: Detection) -> None:
        super().__init__(form)
        self._chances, cells = form._chances, form._cells
        #: A string, the weight that only each of its symbols detects of each event, and in all.
        self._freed: tuple[Indices, Any, Floats] | None = None
        self.roundings, each = cells.longest + 2, cells.amounts.size / cells.height
        # A sparse entry takes about four times as long to read.
        self.terms = each if isinstance(cells, DenseCells) else 4 * each + 1

    def gains(self, indices: Indices) -> Floats:
        if 32 < len(indices) < self._chances.shape[0] // 8:
            return np.asarray(self._chances[indices] @ self.missed)
        return super().gains(indices)

    def all_gains(self) -> Floats:
        return np.asarray(self._chances @ self.missed)

    def swap_gains(self, string: Indices, indices: Indices) -> Floats | None:
        """Return each entering symbol's gain, plus its share of what the leaving one frees."""
        if isinstance(self._chances, np.ndarray):
            return None
        if self._freed is None or not np.array_equal(self._freed[0], string):
            freed = self._chances[string]
            depths = self._depths()[events := freed.indices] - self.form.strength(freed.data)
            freed.data = self.form.weights[events] * np.exp(-depths) - self.missed[events]
            self._freed = string.copy(), freed.T.tocsr(), freed.sum(axis=1)
        (_, freed, losses), gains = self._freed, np.empty((len(string), len(indices)))
        rows = _COPIED * self._chances.shape[0] // (self._chances.nnz + 1)
        for some in chunks(len(indices), rows):
            entering = self._chances[indices[some]]
            gains[:, some] = (entering @ freed).toarray().T + entering @ self.missed
        return gains - losses[:, None]

    def change(self, index: int, events: Any, missed: Floats) -> None:
        self._freed = None
        super().change(index, events, missed)


def _dense_or_sparse(chances: Any) -> Any:
    """Return the matrix in the form that suits its density. Over half full, dense is no larger."""
    cells = chances.shape[0] * chances.shape[1]
    if not isinstance(chances, np.ndarray):
        return chances.toarray() if chances.nnz > cells / 2 else chances
    if np.count_nonzero(chances) > cells / 4:
        return chances
    from scipy.sparse import csr_array

    return csr_array(chances)


class _Tangents(Relaxation):
    """A tangent at its own depth for each event, on a dense or a sparse matrix.

    An event's multiplier is its weight times exp(-depth), the tangent's slope. The bound levels off
    as the depth grows, but not as the multiplier falls, and its curvature is about equal along the
    root of each multiplier. So a parameter is how far that root lies below the root of the weight.
    """

    smooth = True

    def __init__(self, chances: Entries, weights: Floats, depth: Floats, detected: float) -> None:
        self._chances, self._weights, self._detected = chances, weights, detected
        self._strengths = copy.copy(chances)
        self._strengths.amounts = DetectionForm.strength(chances.amounts)
        self._in_pieces = [part.amounts for part in pieces(self._strengths)]
        self._events, self.roundings = np.flatnonzero(weights), weights.size + 64
        self._scale = np.sqrt(weights[self._events]) / np.sqrt(weights.max(initial=1e-300))

        typical = DetectionForm.typical_depth(weights, depth)
        start = np.clip(depth[self._events], 0.1 * typical, 0.7 * typical)
        self.low, self.start, self.high = (
            -np.expm1(-at / 2) * self._scale for at in (1e-3 * typical, start, _DEEPEST)
        )

        pairs = max(chances.amounts.size, 1)
        is_thin = pairs <= _FEW_EVENTS * chances.height
        caught, missed = float(weights @ -np.expm1(-depth)), float(weights @ np.exp(-depth))
        self.tolerance = 1e-3 * (min(caught, missed) if is_thin else caught)
        self.steps = int(np.clip(4e9 / pairs, 24, 160 if is_thin else 80))
        self.work = 150 + pairs / 80

    def _depths(self, parameters: Floats) -> Floats:
        depths = np.zeros(len(self._weights))
        depths[self._events] = -2 * np.log1p(-parameters / self._scale)
        return depths

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        depths, weights, sums = self._depths(parameters), self._weights, []
        caught, share = -np.expm1(-depths), DetectionForm.share
        for part, strengths in zip(pieces(self._chances), self._in_pieces, strict=True):
            events = part.columns
            shares = share(part.amounts, strengths, depths[events], caught[events])
            sums.append(part.by_row(shares, weights))
        return self._detected + float(weights @ DetectionForm.offset(depths)), np.concatenate(sums)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        depths, reached = self._depths(parameters), np.zeros(len(self._weights))
        indices, counts = indices[counts > 1e-6], counts[counts > 1e-6]
        for some in chunks(len(indices), rows_per_chunk(self._strengths)):
            reached += totals_up_to(self._strengths, depths, indices[some], counts[some])
        rise = self._weights * np.exp(-depths / 2) * (depths - reached)
        return np.asarray(2 * rise[self._events] / self._scale)
