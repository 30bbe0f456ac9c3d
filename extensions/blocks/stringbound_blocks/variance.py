"""`Variance`: Bayesian A-optimal design, on vectors, on a kernel, or on a regression's columns.

The prior is first made the identity. With targets A, the value of the rows V of a set is then the
least that |E|² + |V (A - E)|² can be, over all matrices E: a ridge regression. So any one E gives
a cut, whose constant is |E|² and whose weights are |v' (A - E)|². Norms are Frobenius's.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import EPSILON, Floats, Indices, String, sum_error
from stringbound_blocks.arrays import row_squares
from stringbound_blocks.block import Block, Forkable
from stringbound_blocks.matrices import (
    as_array,
    checked_kernel,
    label_order,
    positive,
    refuse_lost_digits,
    whiten,
)
from stringbound_blocks.rows import Names, Rows, read_rows
from stringbound_solvers import Gains, Relaxation

#: The largest squared length that leaves the prior a few digits.
_MOST_SQUARED = 1e20
#: The most cells of sparse data that are made into an array.
_MOST_CELLS = 10**8


class Variance(Block):
    """Bayesian A-optimality: f(S) = the fall in tr(A' inv(prior + the sum of v v' over S) A).

    It is monotone, but not submodular. The bound is the Lagrangian dual of the approximate design
    (Elfving, 1952; Chaloner, 1984).

    Parameters
    ----------
    vectors
        A row v for each symbol: an array, a sparse matrix, a data frame or a mapping.
    prior
        The prior information: a positive definite matrix, its diagonal, or one number for all of
        its diagonal. By default, the identity.
    targets
        A, with a row for each column of the vectors, and a column for each combination of the
        coefficients whose variance counts. By default, the identity.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    submodular = False

    def __init__(
        self, vectors: Any, prior: Any = None, targets: Any = None, *, symbols: Names = None
    ) -> None:
        rows = _read(vectors, "vectors", symbols)
        super().__init__(rows.symbols)
        whitened, prior_error = whiten(rows, prior)
        wanted = whiten(attrs.evolve(rows, matrix=_targets(targets, rows).T), prior)[0].T
        squares = (whitened * whitened).sum(axis=1)
        refuse_lost_digits("vectors", rows.symbols, squares, _MOST_SQUARED)
        # The vectors are off by the rounding of whitening, and by the prior's error if short.
        rounding = len(rows.columns) * math.sqrt(prior_error * EPSILON)
        error = rounding + prior_error / max(squares.max(), 1) ** 0.5
        self._design = _on_principal_axes(_dense(whitened), wanted, error, prior_error)

    @classmethod
    def from_kernel(cls, kernel: Any, noise: float = 1, *, symbols: Names = None) -> Self:
        """Return the fall in a Gaussian process's variance, summed over all of its points.

        Parameters
        ----------
        kernel
            A symmetric, positive semidefinite matrix with a row and a column for each symbol.
            Finding its eigenvectors takes time in the cube of its rows.
        noise
            The variance of one measurement, above 0. Each repeat has noise of its own.
        symbols
            The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
        """
        names, matrix, _ = checked_kernel(kernel, noise, symbols)
        values, axes = np.linalg.eigh(matrix := _dense(matrix))
        kept, largest = values >= EPSILON * values[-1], max(matrix.diagonal().max(), 1e-300)
        rows = axes[:, kept] * np.sqrt(values[kept])
        kernel_error = np.abs(matrix - rows @ rows.T).max() + (kept.sum() + 2) * EPSILON * largest
        error = kernel_error / largest * math.sqrt(len(names)) + 4 * len(names) * EPSILON
        wanted = np.diag(np.sqrt(float(noise) * values[kept]))
        scale = math.sqrt(float(noise) * np.abs(values).sum())
        return cls._of(names, _Design(rows, wanted, scale, error, kernel_error))

    @classmethod
    def from_regression(cls, X: Any, y: Any, ridge: float, *, symbols: Names = None) -> Self:
        """Return the R² of ridge regression on the chosen columns of X.

        That is 1 - the least of |y - X b|² + ridge |b|², once y and each column are centred and
        scaled to length 1. A constant column is worth nothing.

        Parameters
        ----------
        X, y
            A row of features, and a response, for each sample. Their labels, if any, pair them.
        ridge
            The penalty, above 0. The larger it is, the tighter is the bound.
        symbols
            The columns' names. By default, the data's own labels, or else 0, 1, 2 and so on.
        """
        if (ridge := positive(ridge, "ridge")) < 1 / _MOST_SQUARED:
            raise StringboundError(f"The ridge must be at least {1 / _MOST_SQUARED:g}.")
        features, response = _read_samples(X, "features"), _read_samples(y, "responses")
        if response.matrix.shape != (samples := len(features.symbols), 1):
            raise StringboundError(f"y must be one number for each of the {samples:,} rows of X.")
        if not (wanted := response.matrix).any():
            raise StringboundError("y is constant, so there is nothing to explain.")
        if not any(isinstance(rows.symbols, range) for rows in (features, response)):
            order = label_order("y", response.symbols, features.symbols, ("row", "row of X"))
            wanted = wanted[order]
        names = features.columns if symbols is None else symbols
        rows = read_rows(features.matrix.T, "columns of X", names, least=-math.inf)
        design = _on_principal_axes(rows.matrix / math.sqrt(ridge), wanted, samples * EPSILON, 0.0)
        return cls._of(rows.symbols, design)

    @classmethod
    def _of(cls, symbols: Any, design: _Design) -> Self:
        block = cls.__new__(cls)
        Block.__init__(block, symbols)
        block._design = design
        return block

    def value(self, indices: Indices) -> float:
        fit = self._design.fit(np.sort(indices))
        return math.fsum(row_squares((fit.sizes * np.sqrt(fit.shares))[:, None] * fit.targets))

    def ceiling(self) -> float:
        """Return the prior variance."""
        design = self._design
        return (design.scale * (1 + design.relative_error + design.prior_error)) ** 2

    def state(self) -> Gains:
        return _PosteriorGains(self._design)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        return _RidgeDual(self._design, fixed, length)


def _read(data: Any, name: str, symbols: Names = None) -> Rows:
    rows = read_rows(data, name, symbols, least=-math.inf)
    rows.refuse_huge(name)
    if not rows.columns:
        raise StringboundError(f"The {name} need at least one column.")
    return rows


def _dense(matrix: Any) -> Floats:
    if not isinstance(matrix, np.ndarray) and math.prod(matrix.shape) > _MOST_CELLS:
        raise StringboundError(
            f"Variance needs its data as an array, of at most {_MOST_CELLS:,} cells. "
            f"This has {math.prod(matrix.shape):,}."
        )
    return as_array(matrix)


def _targets(given: Any, vectors: Rows) -> Any:
    """Return A, with its rows in the order of the vectors' columns."""
    if given is None:
        from scipy.sparse import eye_array

        return eye_array(len(vectors.columns), format="csc")
    rows = _read(given, "targets")
    kinds = ("row", "column of the vectors")
    return rows.matrix[label_order("targets", rows.symbols, vectors.columns, kinds)]


def _read_samples(data: Any, name: str) -> Rows:
    """Centre each column, and scale it to length 1. A constant one becomes exactly 0."""
    is_resampled = getattr(getattr(data, "index", None), "has_duplicates", False)
    rows = _read(data, name, range(len(data)) if is_resampled else None)
    cells = _dense(rows.matrix) - _dense(rows.matrix[:1])
    cells /= np.abs(cells).max(axis=0).clip(5e-324)
    cells -= cells.mean(axis=0)
    return attrs.evolve(rows, matrix=cells / np.linalg.norm(cells, axis=0).clip(EPSILON))


def _on_principal_axes(rows: Floats, targets: Any, error: float, prior_error: float) -> _Design:
    """Turn the vectors to their principal axes, which leaves no more coordinates than vectors."""
    if not (scale := math.sqrt((targets * targets).sum())) < 1e140:
        raise StringboundError("The prior variance is too large. Scale the prior or the targets.")
    axes = np.linalg.svd(rows, full_matrices=False)[2].T
    error += sum_error(len(axes) + targets.shape[1] + 16, math.sqrt(axes.shape[1]))
    fewer_targets = np.asarray(np.linalg.qr(targets.T @ axes, mode="r")).T
    return _Design(rows @ axes, fewer_targets, scale, error, prior_error=prior_error)


class _Fit(NamedTuple):
    """Some vectors as `left * sizes @ axes`. Along each axis, a share of the variance is left."""

    left: Floats
    sizes: Floats
    axes: Floats
    shares: Floats
    #: The targets along the axes.
    targets: Floats


@attrs.define(eq=False, slots=False)
class _Design:
    """Vectors and targets for which the prior is the identity, and how far they may be off."""

    rows: Floats
    targets: Floats
    #: The norm of the targets, whose square is the prior variance.
    scale: float
    #: The error of a vector as a share of the longest, and of the targets as a share of `scale`.
    relative_error: float
    #: The error of an inner product of two vectors, and the relative error of the prior.
    kernel_error: float = 0.0
    prior_error: float = 0.0

    def __attrs_post_init__(self) -> None:
        self.covariances = self.rows @ self.targets
        self.longest = math.sqrt(max(row_squares(self.rows).max(), 1e-300))
        self.errors(16)  # Refuse at once what even a short run would refuse.

    def fit(self, indices: Indices) -> _Fit:
        left, sizes, axes = np.linalg.svd(self.rows[indices], full_matrices=False)
        return _Fit(left, sizes, axes, 1 / (1 + sizes**2), axes @ self.targets)

    def errors(self, count: int) -> tuple[float, float]:
        """Return the relative error of `count` vectors, and the error of their inner products."""
        if count * self.kernel_error > 0.25:
            raise StringboundError(
                "The noise is so small that the kernel's rounding would swamp it. Raise the noise."
            )
        rounding = 4 * (count + len(self.targets) + 4) * EPSILON
        return self.relative_error + rounding, count * self.kernel_error


class _PosteriorGains(Forkable):
    """Gains from the singular values of the picks, found afresh so that no error builds up."""

    def __init__(self, design: _Design) -> None:
        self._design, self.roundings = design, sum(design.targets.shape) + 8
        self._picks: list[int] = []
        self._fit: _Fit | None = None

    @property
    def terms(self) -> float:  # type: ignore[override]
        return sum(self._design.targets.shape) * (4 + len(self._picks) / 4)

    def _posterior(self, indices: Indices) -> tuple[_Fit, Floats, Floats, Floats]:
        """Return the fit, and each symbol's coordinates, variance and covariances with targets."""
        design = self._design
        self._fit = fit = self._fit or design.fit(np.array(self._picks, np.intp))
        rows = design.rows[indices]
        along = rows @ fit.axes.T
        variances = along**2 @ fit.shares + row_squares(rows - along @ fit.axes)
        explained = (along * (fit.sizes**2 * fit.shares)) @ fit.targets
        return fit, along, variances, design.covariances[indices] - explained

    def gains(self, indices: Indices) -> Floats:
        """Return the gains. Their error grows with the residuals V (A - E), with any one more."""
        fit, along, variances, covariances = self._posterior(indices)
        design, count, squares = self._design, len(self._picks) + 1, row_squares(covariances)
        pulls = fit.sizes * fit.shares
        added = np.sqrt(squares) / (1 + variances) * np.sqrt(1 + along**2 @ pulls**2)
        residual = np.linalg.norm(pulls[:, None] * fit.targets) + added.max(initial=0.0)
        share, kernel_error = design.errors(count)
        moved = share * math.sqrt(count) * design.longest * design.scale
        in_prior = design.prior_error * (design.scale * min(design.longest, 1.0)) ** 2
        in_kernel = kernel_error * residual**2
        self.error = float(4 * (moved * (residual + 2 * moved) + in_kernel + in_prior))
        return squares / (1 + variances)

    def push(self, index: int) -> None:
        self._picks, self._fit = [*self._picks, index], None

    def remove(self, index: int) -> bool:
        self._picks, self._fit = self._picks.copy(), None
        self._picks.remove(index)
        return True

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        """Take each pick out by the formula of Sherman and Morrison, and rate what comes in."""
        fit, along, variances, covariances = self._posterior(indices)
        left = fit.left[[self._picks.index(index) for index in string.tolist()]]
        # This is 1 less the pick's posterior variance, in a form that keeps its digits.
        beyond = (1 - row_squares(left)).clip(0) if len(self._picks) > len(fit.sizes) else 0.0
        rest = (left**2 @ fit.shares + beyond)[:, None]
        pulled = left * (fit.sizes * fit.shares)
        leaving, shared = pulled @ fit.targets, pulled @ along.T
        loss, pivots = row_squares(leaving)[:, None] / rest, 1 + variances
        change = row_squares(covariances) + 2 * shared / rest * (leaving @ covariances.T)
        return np.asarray((change - loss * pivots) / (pivots + shared**2 / rest))


class _RidgeDual(Relaxation):
    """The cuts, by E. The parameters move it from the best E for an even spread of the picks."""

    smooth = True

    def __init__(self, design: _Design, fixed: String, length: int) -> None:
        self._design, self._fixed, rows = design, list(fixed), design.rows
        self._share, self._kernel_error = design.errors(len(fixed) + length)
        # On principal axes the information of an even spread is diagonal.
        even = row_squares(rows.T) * (length / len(rows)) + row_squares(rows[self._fixed].T)
        self._units = 1 / np.sqrt(1 + even)[:, None]
        self._first = (even / (1 + even))[:, None] * design.targets
        self.start = np.zeros(design.targets.size)
        self.high = 2 * design.scale * math.sqrt(1 + even.max())
        self.low, self.roundings = -self.high, design.targets.size + len(fixed) + 8
        products = (len(rows) + 100) * design.targets.size
        self.steps, self.work = int(np.clip(2e10 / products, 8, 300)), products / 5000
        # Under a vague prior, nearly all of the value is in the constant.
        self.unit = float(np.sort(self.cut(self.start)[1])[-length:].mean())

    def _estimate(self, parameters: Floats) -> Floats:
        return self._first + self._units * parameters.reshape(self._first.shape)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        design, estimate = self._design, self._estimate(parameters)
        size = float(np.linalg.norm(estimate))
        lengths = np.sqrt(row_squares(design.rows @ (design.targets - estimate)))
        lengths += self._share * design.longest * (design.scale + size)
        weights = lengths**2 / (1 - self._kernel_error)
        size += design.prior_error * min(design.longest, 1.0) * (design.scale + 2 * size)
        return size**2 * (1 + self._share) + float(weights[self._fixed].sum()), weights

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        design, estimate = self._design, self._estimate(parameters)
        rows = design.rows[[*self._fixed, *indices.tolist()]]
        counts = np.append(np.ones(len(self._fixed)), counts)
        pull = (rows.T * counts) @ (rows @ (design.targets - estimate))
        return np.asarray(2 * self._units * (estimate - pull)).ravel()
