"""`LogDet`: Bayesian D-optimal design, on vectors or on a kernel.

The prior is first made the identity. Let M be the sum of v v' over at most K vectors. For each of
its K largest eigenvalues e and any t > 0, log(1 + e) <= (t - log t - 1) + t e. Take the t to be
the K smallest eigenvalues of a positive definite T, the smallest t for the largest e. The sum of
t e is then at most the trace of T M, which is the sum of v' T v. So the cut's weights are v' T v,
and its constant is the sum of t - log t - 1.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Self

import numpy as np

from stringbound.numerics import EPSILON, Floats, Indices, String, sum_error
from stringbound_blocks.arrays import row_squares
from stringbound_blocks.block import Block, Forkable, pushed
from stringbound_blocks.matrices import as_array, checked_kernel, refuse_lost_digits, whiten
from stringbound_blocks.rows import Names, read_rows
from stringbound_solvers import Gains, Relaxation

#: Vectors with more coordinates than this are handled through their inner products.
_NARROW = 128
#: The most that the symbols times the squared coordinates of a projection may come to.
_PROJECTION_WORK = 2e9


class LogDet(Block):
    """Bayesian D-optimality: f(S) = log det(prior + the sum of v v' over S) - log det(prior).

    The bound is the Lagrangian dual of the approximate design (Kiefer and Wolfowitz, 1960). With
    fewer picks than dimensions it counts only that many eigenvalues, as Nikolov (2015) does.

    Parameters
    ----------
    vectors
        A row v for each symbol: an array, a sparse matrix, a data frame or a mapping.
    prior
        The prior information: a positive definite matrix, its diagonal, or one number for all of
        its diagonal. By default, the identity.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    def __init__(self, vectors: Any, prior: Any = None, *, symbols: Names = None) -> None:
        rows = read_rows(vectors, "vectors", symbols, least=-math.inf)
        rows.refuse_huge("vectors")
        super().__init__(rows.symbols)
        self._form = form = _form_for(*whiten(rows, prior))
        refuse_lost_digits("vectors", rows.symbols, form.squares, form.most_squared)

    @classmethod
    def from_kernel(cls, kernel: Any, noise: float = 1, *, symbols: Names = None) -> Self:
        """Return f(S) = log det(I + kernel[S, S] / noise), as in maximum-entropy sampling.

        Parameters
        ----------
        kernel
            A symmetric, positive semidefinite matrix with a row and a column for each symbol.
            It is factorised once to check that, which takes time in the cube of its rows.
        noise
            The variance of one measurement, above 0. Each repeat has noise of its own.
        symbols
            The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
        """
        names, matrix, slack = checked_kernel(kernel, noise, symbols)
        block = cls.__new__(cls)
        Block.__init__(block, names)
        block._form = form = Kernel(matrix, None, slack)
        refuse_lost_digits("kernel", names, form.squares, form.most_squared)
        return block

    def value(self, indices: Indices) -> float:
        return self._form.value(np.sort(indices)) if len(indices) else 0.0

    def ceiling(self) -> float:
        """Return infinity. The value of all the symbols is slow to find, and a poor bound."""
        return math.inf

    def state(self) -> Gains:
        return self._form.state()

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        return _EllipsoidDual(self._form.projection(fixed, string, length), string, length)


def _form_for(matrix: Any, prior_error: float) -> Vectors | Kernel:
    height, width = matrix.shape
    is_dense = isinstance(matrix, np.ndarray)
    # Sparse rows this short or this full take little more room as an array.
    if width <= _NARROW and (is_dense or width <= max(4 * matrix.nnz / height, 8)):
        return Vectors(as_array(matrix), prior_error)
    return Kernel.of_vectors(matrix, prior_error)


class _Projection(NamedTuple):
    """The symbols as vectors, whitened so that the prior with the fixed ones is the identity."""

    #: Each vector's coordinates in a subspace, and its squared length outside that.
    coordinates: Floats
    rest: Floats
    #: The most dimensions that the vectors span.
    dimension: int
    #: How much more a symbol may gain than these vectors say.
    error: float


def _exchange_gains(leaving: Floats, entering: Floats, shared: Floats) -> Floats:
    """Return each swap's change in value (Fedorov, 1972), from posterior (co)variances."""
    change = entering - leaving[:, None] * (1 + entering) + shared * shared
    return np.log1p(np.maximum(change, EPSILON - 1))


class Vectors:
    """`LogDet` on short vectors. The prior is the identity, up to a relative `prior_error`.

    No matrix is ever squared, so errors grow with the vectors' lengths and not with their squares.
    """

    #: The largest squared length that leaves the prior a few digits.
    most_squared = 1e22

    def __init__(self, rows: Floats, prior_error: float) -> None:
        self.rows, self._doubt = np.ascontiguousarray(rows), prior_error
        self.squares: Floats = row_squares(rows)
        self._largest = float(self.squares.max())

    def value(self, indices: Indices) -> float:
        return math.fsum(np.log1p(np.linalg.svd(self.rows[indices], compute_uv=False) ** 2))

    def error(self, count: int, squares: float) -> float:
        """Return how far a value or a gain may be off, for `count` vectors and any one more.

        Each vector moves the result by a few roundings for each coordinate, relative to the size of
        them all. A change of x in a singular value s moves log(1 + s²) by at most x min(1, 2s).
        """
        size, width = math.sqrt(squares + self._largest), int(self.rows.shape[1])
        share = 4 * (count + 1) * (width + 4) * EPSILON
        return (share * size + (count + 1) * self._doubt * (1 + size)) * min(size, 1.0)

    def state(self) -> _SquareRootGains:
        return _SquareRootGains(self)

    def projection(self, fixed: String, string: String, length: int) -> _Projection:
        state = pushed(self.state(), fixed)
        error = self.error(len(fixed), state.squares)
        height, width = self.rows.shape
        return _Projection(self.rows @ state.factor, np.zeros(height), width, error)


class _SquareRootGains(Forkable):
    """Marginal gains from `factor`, a square root of the posterior covariance inv(I + M)."""

    _mutable = ("factor",)

    def __init__(self, vectors: Vectors) -> None:
        self._vectors, self._rows = vectors, vectors.rows
        width = self._rows.shape[1]
        self.factor, self.squares, self._count = np.eye(width), 0.0, 0
        self.batch, self.roundings = int(np.clip(8192 // (width + 1), 64, 512)), width + 8
        self.error = vectors.error(0, 0.0)

    def gains(self, indices: Indices) -> Floats:
        return np.log1p(row_squares(self._rows[indices] @ self.factor))

    def push(self, index: int) -> None:
        """Make Potter's (1963) rank-one update of the square root."""
        whitened = self._rows[index] @ self.factor
        pivot = 1 + float(whitened @ whitened)
        self.factor -= (self.factor @ whitened)[:, None] * (whitened / (pivot + math.sqrt(pivot)))
        self._count, self.squares = self._count + 1, self.squares + self._vectors.squares[index]
        self.error = self._vectors.error(self._count, self.squares)

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        leaving, entering = self._rows[string] @ self.factor, self._rows[indices] @ self.factor
        return _exchange_gains(row_squares(leaving), row_squares(entering), leaving @ entering.T)


class Kernel:
    """`LogDet` through inner products alone: for a kernel, and for long or sparse vectors.

    They are `matrix` or, given its `transpose`, the product of the two. They are in units of the
    noise, and no eigenvalue of theirs is below `-slack`.
    """

    #: The largest variance that leaves the noise a few digits.
    most_squared = 1e12

    def __init__(self, matrix: Any, transpose: Any, slack: float) -> None:
        self._matrix, self._turned, self._slack = matrix, transpose, slack
        dense = isinstance(matrix, np.ndarray)
        if transpose is None:
            squares, self._terms = matrix.diagonal(), 0
        else:
            squares = (matrix * matrix).sum(axis=1)
            self._terms = matrix.shape[1] if dense else int(np.diff(matrix.indptr).max())
        self.squares: Floats = np.maximum(squares, 0.0)
        self._largest = float(self.squares.max())

    @classmethod
    def of_vectors(cls, rows: Any, prior_error: float) -> Kernel:
        """Return the kernel of some vectors, with slack for a relative error in the prior."""
        kernel = cls(rows, rows.T if isinstance(rows, np.ndarray) else rows.T.tocsr(), 0.0)
        size = math.sqrt(kernel._largest)
        kernel._slack = prior_error * (1 + size) * min(size, 1.0)
        return kernel

    def row(self, index: int) -> Floats:
        row = self._matrix[index : index + 1]
        return as_array(row if self._turned is None else row @ self._turned).ravel()

    def between(self, some: Indices, others: Indices) -> Floats:
        if self._turned is None:
            return as_array(self._matrix[np.ix_(some, others)])
        return as_array(self._matrix[some] @ self._matrix[others].T)

    def value(self, indices: Indices) -> float:
        inner = self.between(indices, indices)
        try:
            factor = np.tril(np.linalg.cholesky(inner + np.eye(len(inner))), -1)
            # The factor's own diagonal has lost whatever is small beside 1.
            variances: Any = inner.diagonal() - row_squares(factor)
        except np.linalg.LinAlgError:
            variances = np.linalg.eigvalsh(inner)
        return math.fsum(np.log1p(np.maximum(variances, 0.0)))

    def backward_error(self, count: int, squares: float) -> float:
        """Return the norm of a change to `count` symbols' kernel that accounts for all rounding."""
        return (count + self._terms + 4) * EPSILON * squares + count * self._slack

    def error(self, count: int, squares: float) -> float:
        """Return how far a value or a gain may be off, for `count` symbols and any one more.

        With the noise, no eigenvalue is below 1, so a small change to the kernel moves the
        logarithm by about its own size. A gain is in any case between 0 and the largest.
        """
        change = self.backward_error(count + 1, squares + self._largest)
        if change > 0.25:
            return (count + 1) * math.log1p(self._largest)
        slack = (count + 1) * self._slack
        return 2 * (math.sqrt(count + 1) * (change - slack) + slack)

    def state(self) -> _CholeskyGains:
        return _CholeskyGains(self)

    def projection(self, fixed: String, string: String, length: int) -> _Projection:
        """Return coordinates by Cholesky's method, pivoting on the string and then on variance.

        Each pivot has a little noise, which keeps the residual semidefinite in spite of rounding.
        """
        state, size = pushed(self.state(), fixed), len(self.squares)
        width = min(max(3 * length, 96), size, max(math.isqrt(int(_PROJECTION_WORK / size)), 16))
        count = len(fixed) + width + length
        change = self.backward_error(count, count * self._largest)
        for step in range(width):
            index = string[step] if step < len(string) else int(state.variances.argmax())
            if state.variances[index] > 4 * change:
                state.measure(index, 2 * change + 1e-6 * state.variances[index])
        coordinates = state.factor[len(fixed) : state.count].T.copy()
        error = 4 * change if change < 0.25 else math.log1p(self._largest)
        return _Projection(coordinates, np.maximum(state.variances, 0.0), size, error)


class _CholeskyGains(Forkable):
    """Posterior variances by incremental Cholesky factorisation (Chen, Zhang and Zhou, 2018)."""

    roundings = 8
    _mutable = ("factor", "variances")

    def __init__(self, kernel: Kernel) -> None:
        self._kernel, self.variances = kernel, kernel.squares.copy()
        #: The first `count` rows are a partial Cholesky factor of the kernel.
        self.factor, self.count = np.empty((8, len(self.variances))), 0
        self._squares, self.error = 0.0, kernel.error(0, 0.0)

    def gains(self, indices: Indices) -> Floats:
        return np.log1p(np.maximum(self.variances[indices], 0.0))

    def measure(self, index: int, noise: float) -> None:
        if self.count == len(self.factor):
            self.factor = np.concatenate([self.factor, np.empty_like(self.factor)])
        known = self.factor[: self.count]
        shared = self._kernel.row(index) - known[:, index] @ known
        shared /= math.sqrt(noise + max(self.variances[index], 0.0))
        self.factor[self.count], self.count = shared, self.count + 1
        self.variances -= shared * shared

    def push(self, index: int) -> None:
        self.measure(index, 1.0)
        self._squares += self._kernel.squares[index]
        self.error = self._kernel.error(self.count, self._squares)

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        known = self.factor[: self.count]
        inner = self._kernel.between(string, indices) - known[:, string].T @ known[:, indices]
        return _exchange_gains(self.variances[string], self.variances[indices], inner)


class _Ellipsoid(NamedTuple):
    """The dual variable T = exp(level) inv(I + B B'), where B is `axes * sizes @ turn`."""

    level: float
    axes: Floats
    sizes: Floats
    turn: Floats


class _EllipsoidDual(Relaxation):
    """The cuts, by T. B has at most K columns, so the constant is smooth in it.

    The parameters are the level and B, in units in which the first T is about the identity.
    """

    smooth = excludes_baseline = True

    def __init__(self, space: _Projection, string: String, length: int) -> None:
        self._space, (size, width) = space, space.coordinates.shape
        self._eigenvalues = min(length, space.dimension)
        self._rank = rank = min(self._eigenvalues, width)
        self._lengths = np.linalg.norm(space.coordinates, axis=1)
        self._level_unit = 1 / math.sqrt(max(self._eigenvalues, 1))
        level, self._units, spread = self._first_ellipsoid(list(string))
        self.start = np.append(level / self._level_unit, np.eye(width, rank) * spread[:rank])
        self.low, self.high = np.full(self.start.size, -1e6), np.full(self.start.size, 1e6)
        self.low[0], self.high[0] = -60 / self._level_unit, 0.0
        affordable = 4e10 // ((size + 20 * rank) * (width * rank + 50) + 1)
        self.steps = int(np.clip(min(affordable, 5 * size), 60, 400))
        self.roundings, self.restarts = width + self._eigenvalues + 32, 1
        self._latest: tuple[Floats, _Ellipsoid] | None = None

    def _first_ellipsoid(self, string: list[int]) -> tuple[float, Floats, Floats]:
        """Return a T near the string's inv(I + M), with its weakest directions made equal."""
        chosen, width = self._space.coordinates[string], self._space.coordinates.shape[1]
        _, sizes, axes = np.linalg.svd(chosen, full_matrices=len(chosen) < width)
        values = np.zeros(max(width, counted := max(self._eigenvalues, 1)))
        values[: len(sizes)] = sizes**2
        weakest = values[counted - 1] + self._space.rest[string].sum() / counted
        if self._eigenvalues == self._space.dimension:
            weakest /= 2
        # A column of B that is 0 has no gradient, and would stay so.
        least = 0.1 * min(float(values.max()), 1.0)
        stretch = np.maximum((values[:width] - weakest) / (1 + weakest), least)
        units = axes.T * np.sqrt(1 + stretch)
        return -math.log1p(weakest), units, np.sqrt(stretch / (1 + stretch))

    def _ellipsoid(self, parameters: Floats) -> _Ellipsoid:
        if self._latest is None or not np.array_equal(self._latest[0], parameters):
            stretch = self._units @ parameters[1:].reshape(len(self._units), self._rank)
            level = min(float(parameters[0]) * self._level_unit, 0.0)
            shape = _Ellipsoid(level, *np.linalg.svd(stretch, full_matrices=False))
            self._latest = parameters.copy(), shape
        return self._latest[1]

    def _times_root(self, shape: _Ellipsoid, rows: Floats) -> Floats:
        """Return each row times the inverse square root of I + B B'."""
        shares = 1 - 1 / np.sqrt(1 + shape.sizes**2)
        if 2 * self._rank > rows.shape[1]:
            return np.asarray(rows @ (np.eye(rows.shape[1]) - shape.axes * shares @ shape.axes.T))
        return np.asarray(rows - (rows @ shape.axes * shares) @ shape.axes.T)

    def _logarithms(self, shape: _Ellipsoid) -> Floats:
        """Return the logarithms of T's K smallest eigenvalues."""
        logarithms = np.full(self._eigenvalues, shape.level)
        logarithms[: self._rank] -= np.log1p(shape.sizes**2)
        return logarithms

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the cut for the computed sizes and the nearest axes that are truly orthogonal."""
        shape, space = self._ellipsoid(parameters), self._space
        logarithms, scaled = self._logarithms(shape), self._times_root(shape, space.coordinates)
        constant = (np.expm1(logarithms) - logarithms - sum_error(16, logarithms)).sum()
        width = space.coordinates.shape[1]
        lengths = np.sqrt(row_squares(scaled))
        lengths += 8 * (width + 4) * math.sqrt(width) * EPSILON * self._lengths
        return float(constant), math.exp(shape.level) * (lengths**2 + space.rest) + space.error

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        shape, space = self._ellipsoid(parameters), self._space
        scale, shares = math.exp(shape.level), 1 / (1 + shape.sizes**2)
        scaled = self._times_root(shape, space.coordinates[indices])
        weights = scale * (row_squares(scaled) + space.rest[indices])
        by_level = np.expm1(self._logarithms(shape)).sum() + weights @ counts
        # With S the inverse of I + B B', the gradient in B is 2 (S B - scale S (I + M) S B).
        along = counts[:, None] * (scaled @ shape.axes) * np.sqrt(shares) * shape.sizes
        pulled = self._times_root(shape, along.T @ scaled).T
        own = shape.axes * (shape.sizes * shares * (1 - scale * shares))
        by_stretch = self._units.T @ (2 * (own - scale * pulled) @ shape.turn)
        return np.append(by_level * self._level_unit, by_stretch)
