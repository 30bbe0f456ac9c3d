"""`Concave` and `Capped`, in which each column is worth a concave function of its total.

These are the decomposable submodular functions of Stobbe and Krause (2010). The curves are written
in forms that lose no digits. Each works from a `base` point, to which it moves its origin. A
*depth* is an amount further on, at which a tangent touches the curve.
"""

from __future__ import annotations

import abc
import math
from typing import Any

import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound_blocks.arrays import chunks
from stringbound_blocks.block import Block, Forkable
from stringbound_blocks.cells import (
    DenseCells,
    SparseCells,
    copy_columns,
    pieces,
    rows_per_chunk,
    totals_up_to,
)
from stringbound_blocks.rows import Names, Rows, per_label, read_rows
from stringbound_constraints import spans, sums_by
from stringbound_solvers import Gains, Relaxation

#: The pairs of cells that one step of `swap_gains` looks at.
_PAIRS = 65_536
#: The pairs of cells that a pass of swaps may look at. A sparse pair counts as several.
_PASS, _SPARSE_PAIR = 150_000_000, 8
#: The finest granularity that is looked for is 1 over this.
_MAX_DENOMINATOR = 12


class OfTotals(Block):
    """A weighted sum of a curve of each column's total. Subclasses give the curve."""

    def __init__(self, rows: Rows, weights: Floats) -> None:
        super().__init__(rows.symbols)
        rows.refuse_huge("amounts")
        #: The data's columns that can be worth anything. No other is kept.
        self._kept = np.flatnonzero((weights > 0) & (rows.matrix.sum(axis=0) > 0))
        self._cells, self._weights = copy_columns(rows.matrix, self._kept), weights[self._kept]
        self._longest = self._cells.longest

    @abc.abstractmethod
    def _base(self, large: Floats, small: Floats, columns: Any) -> Floats:
        """Return what `_increment` needs to know of the base point, the totals `large + small`."""

    @abc.abstractmethod
    def _increment(self, base: Floats, amounts: Floats) -> Floats:
        """Return what these amounts add to the curve, with no cancellation."""

    def _value_of(self, totals: Floats) -> float:
        used = totals.nonzero()[0]
        zeros = np.zeros(len(used))
        heights = self._increment(self._base(zeros, zeros, used), totals[used])
        return math.fsum((self._weights[used] * heights).tolist())

    def _totals(self, indices: Any) -> tuple[Floats, Floats]:
        """Return each column's total in some rows, as an exact large part and a small correction.

        Amounts are split on a grid so coarse that they sum exactly (Rump, Ogita and Oishi, 2008).
        """
        cells = self._cells.rows(np.asarray(indices, np.intp))
        grid = np.ldexp(2.0, np.frexp(cells.by_column(cells.amounts))[1])[cells.columns]
        coarse = (cells.amounts + grid) - grid
        return cells.by_column(coarse), cells.by_column(cells.amounts - coarse)

    def value(self, indices: Indices) -> float:
        return self._value_of(np.add(*self._totals(indices)))

    def ceiling(self) -> float:
        if self.repeats:
            return math.inf
        totals = self._cells.by_column(self._cells.amounts)
        return self._value_of(totals + sum_error(self._cells.height + 2, totals))

    def outweighs(self, first: Indices, second: Indices) -> bool:
        ours, theirs = (self._cells.rows(indices).matrix() for indices in (first, second))
        return not (ours < theirs).sum()

    def state(self) -> Gains:
        return _TotalGains(self)

    def _steps(self) -> int:
        """Return the steps to spend on the dual: few for few rows, and for very many cells."""
        affordable = 3e8 // (self._cells.amounts.size + 1)
        return int(np.clip(min(affordable, 5 * self._cells.height), 60, 300))


class Concave(OfTotals):
    """A feature-based function: f(S) = the sum over j of w[j] g(the sum of a[s, j] over S).

    The bound is an outer approximation (Duran and Grossmann, 1986) by one tangent for each column,
    with tightened coefficients.

    Parameters
    ----------
    amounts
        a >= 0, with a row for each symbol: an array, a sparse matrix, a data frame or a mapping.
    curve
        g: "sqrt", "log1p", or "share" for t / (1 + t), as in Huff's model of market share.
    weights
        w, a number of 0 or more for each column. By default, 1.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    def __init__(
        self, amounts: Any, curve: str, weights: Any = None, *, symbols: Names = None
    ) -> None:
        if not (isinstance(curve, str) and curve in _CURVES):
            names = '"sqrt", "log1p" or "share"'
            raise StringboundError(f"The curve must be {names}, not {curve!r:.40}.")
        rows = read_rows(amounts, "amounts", symbols)
        super().__init__(rows, per_label(rows.columns, weights, "weights"))
        self._curve = _CURVES[curve]

    def _base(self, large: Floats, small: Floats, columns: Any) -> Floats:
        return self._curve.base(large + small)

    def _increment(self, base: Floats, amounts: Floats) -> Floats:
        return self._curve.increment(base, amounts)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        return _CurveTangents(self, fixed, string, length)


class Capped(OfTotals):
    """Saturated coverage: f(S) = the sum over j of w[j] min(caps[j], the sum of a[s, j] over S).

    See Lin and Bilmes (2011). The bound is the Lagrangian dual of the linear program, with each
    amount first cut down to its cap.

    Parameters
    ----------
    amounts
        a >= 0, with a row for each symbol: an array, a sparse matrix, a data frame or a mapping.
    caps
        One number of 0 or more, or one for each column.
    weights
        w, a number of 0 or more for each column. By default, 1.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    def __init__(
        self, amounts: Any, caps: Any, weights: Any = None, *, symbols: Names = None
    ) -> None:
        if caps is None:
            raise StringboundError("The caps must be a number, or a number for each column.")
        rows = read_rows(amounts, "amounts", symbols, by_column=[caps, weights])
        caps = per_label(rows.columns, caps, "caps")
        weights = np.where(caps > 0, per_label(rows.columns, weights, "weights"), 0.0)
        super().__init__(rows, weights)
        #: The value of the columns that no symbol adds to.
        self._beyond: Floats = np.delete(weights, self._kept) * np.delete(caps, self._kept)
        self._caps: Floats = caps[self._kept]

    def _base(self, large: Floats, small: Floats, columns: Any) -> Floats:
        """Return the residual: what is left below each cap."""
        return np.asarray(np.maximum((self._caps[columns] - large) - small, 0.0))

    def _increment(self, base: Floats, amounts: Floats) -> Floats:
        return np.minimum(amounts, base)

    def ceiling(self) -> float:
        return self._value_of(self._caps) if self.repeats else super().ceiling()

    def total(self) -> float:
        return self._value_of(self._caps) + math.fsum(self._beyond.tolist())

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        return _CapDual(self, fixed, string, length)


class _TotalGains(Forkable):
    """Marginal gains from totals that are kept with their rounding errors (Knuth's two-sum)."""

    _mutable = ("_string", "_large", "_small", "_base")

    def __init__(self, block: OfTotals) -> None:
        self._block, self._cells, self._weights = block, block._cells, block._weights
        self._string: list[int] = []
        self._set_totals(np.zeros(self._cells.width), np.zeros(self._cells.width))
        self.batch = int(np.clip(rows_per_chunk(self._cells) // 4, 16, 128))
        self.roundings = block._longest + 16

    def _set_totals(self, large: Floats, small: Floats) -> None:
        self._large, self._small = large, small
        self._base = self._block._base(large, small, slice(None))
        self._removals: _Removals | None = None

    @property
    def shortlist(self) -> int:  # type: ignore[override]
        part = self._cells.rows(np.array(self._string, np.intp))
        pairs = part.amounts.size if isinstance(part, DenseCells) else _SPARSE_PAIR * _shared(part)
        return max(_PASS // (pairs + 1), 256)

    def gains(self, indices: Indices) -> Floats:
        gains = np.empty(len(indices))
        for some in chunks(len(indices), rows_per_chunk(self._cells)):
            part = self._cells.rows(indices[some])
            increments = self._block._increment(self._base[part.columns], part.amounts)
            gains[some] = part.by_row(increments, self._weights)
        return gains

    def push(self, index: int) -> None:
        columns, amounts = self._cells.row(index)
        before = self._large[columns]
        large = before + amounts
        taken = large - before
        small = self._small[columns] + ((before - (large - taken)) + (amounts - taken))
        self._large[columns], self._small[columns] = large, small
        self._base[columns] = self._block._base(large, small, columns)
        self._string.append(index)
        self._removals = None

    def remove(self, index: int) -> bool:
        self._string.remove(index)
        self._set_totals(*self._block._totals(self._string))
        return True

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        if self._removals is None or not np.array_equal(self._removals.string, string):
            self._removals = _Removals(self, string)
        return self._removals.gains_without(indices) - self._removals.losses[:, None]


def _shared(string: SparseCells) -> int:
    """Return about how many cells an entering symbol shares with a string: as a member does."""
    return int((np.bincount(string.columns) ** 2).sum()) // max(string.height, 1)


class _Removals:
    """The columns' base points if each symbol of a string were removed, one at a time."""

    def __init__(self, state: _TotalGains, string: Indices) -> None:
        self._cells, self._weights, self.string = state._cells, state._weights, string.copy()
        self._base, self._increment = state._base.copy(), state._block._increment
        part = state._cells.rows(string)
        large, small = state._large[part.columns] - part.amounts, state._small[part.columns]
        self._bases = state._block._base(large, np.maximum(small, -large), part.columns)
        self.losses = part.by_row(self._increment(self._bases, part.amounts), state._weights)
        if isinstance(part, SparseCells):
            self._shared = _shared(part)
            order = part.columns.argsort()
            self._bases, self._owners = self._bases[order], part.owners()[order]
            self._counts = np.bincount(part.columns, minlength=part.width)
            self._firsts = self._counts.cumsum() - self._counts

    def gains_without(self, indices: Indices) -> Floats:
        """Return, as entry [i, j], the marginal gain of `indices[j]` once `string[i]` has left."""
        cells, weights = self._cells, self._weights
        gains, step = np.zeros((len(self.string), len(indices))), rows_per_chunk(cells)
        if isinstance(cells, SparseCells):
            step = max(min(step, _PAIRS // (self._shared + 1)), 1)
        for some in chunks(len(indices), step):
            part, out = cells.rows(indices[some]), gains[:, some]
            if isinstance(part, SparseCells):
                out[:] = self._by_shared_cells(part)
            else:
                for at, base in enumerate(self._bases):
                    out[at] = part.by_row(self._increment(base, part.amounts), weights)
        return gains

    def _by_shared_cells(self, part: SparseCells) -> Floats:
        """Return the same. A gain changes only in the columns shared with the leaving symbol."""
        weights, counts = self._weights, self._counts[part.columns]
        now = self._increment(self._base[part.columns], part.amounts)
        theirs = spans(self._firsts[part.columns], counts)[0]
        more = self._increment(self._bases[theirs], part.amounts.repeat(counts))
        more -= now.repeat(counts)
        more *= weights[part.columns].repeat(counts)
        pairs = self._owners[theirs] * part.height + part.owners().repeat(counts)
        shape = len(self.string), part.height
        return sums_by(pairs, more, math.prod(shape)).reshape(shape) + part.by_row(now, weights)


def _granularity(weights: Floats, caps: Floats, amounts: Floats) -> float:
    """Return the largest of 1, 1/2, 1/3 and so on of which every value is a multiple, or else 0."""
    if (caps % 1).any() or (amounts % 1).any():
        return 0.0
    total = math.fsum(weights * caps)
    for denominator in range(1, _MAX_DENOMINATOR + 1):
        # Fractions are rounded, so their sums need digits to spare.
        fits = total * denominator < (2**53 if denominator == 1 else 2**40)
        if fits and (np.round(weights * denominator) / denominator == weights).all():
            return 1 / denominator
    return 0.0


class _CapDual(Relaxation):
    """The cuts min(residual, total) <= u residual + (1 - u) total, for any u from 0 to 1.

    The parameters are the columns' multipliers u, scaled by the root of each residual's value.
    """

    smooth = excludes_baseline = True

    def __init__(self, block: Capped, fixed: String, string: String, length: int) -> None:
        self._cells, self._weights = cells, weights = block._cells, block._weights
        self._residual = residual = block._base(*block._totals(fixed), slice(None))
        # A cap that no string reaches takes no part, however large it is.
        binds = (residual > 0) & (residual < length * cells.largest())
        self._full = np.where(binds, residual, 0.0) * weights
        self._scale = np.where(binds, np.sqrt(residual) * np.sqrt(weights), 1.0)
        self.low, self.high = 0.0, self._scale * binds
        reached = np.minimum(np.add(*block._totals(string)), residual)
        filled = reached / np.where(binds, residual, 1.0)
        self.start = self.high * 0.5 * filled**2
        self.steps, self.roundings = block._steps(), cells.width + 16
        self.grain = _granularity(weights, block._caps, cells.amounts)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        multipliers = np.clip(parameters / self._scale, 0.0, 1.0 * (self._full > 0))
        slopes = self._weights * (1 - multipliers)
        sums = [
            part.by_row(np.minimum(part.amounts, self._residual[part.columns]), slopes)
            for part in pieces(self._cells)
        ]
        return float(self._full @ multipliers), np.concatenate(sums)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        used = self._weights * totals_up_to(self._cells, self._residual, indices, counts)
        return np.where(self._full > 0, (self._full - used) / self._scale, 0.0)


class _CurveTangents(Relaxation):
    """The cuts from a tangent to each column's curve, at any depth.

    The constant is the tangent's intercept. An amount counts along the tangent up to the depth, and
    along the curve beyond it: once one amount has passed the depth, the others can add no more than
    they count for. The parameters are the intercepts, in which the bound is convex, scaled so that
    its curvature is about equal in each.
    """

    smooth = excludes_baseline = True

    def __init__(self, block: Concave, fixed: String, string: String, length: int) -> None:
        self._cells, self._weights, self._curve = block._cells, block._weights, block._curve
        self._before = np.add(*block._totals(fixed))
        self._base = self._curve.base(self._before)
        reached, largest = np.add(*block._totals(string)), self._cells.largest()
        usual = self._intercepts(np.maximum(reached, largest))
        self._unit = np.maximum(np.sqrt(usual) / np.sqrt(self._weights), 1e-300)
        self.start = self._intercepts(reached) / self._unit
        self.low, self.high = 0.0, self._intercepts(length * largest) / self._unit
        self.steps, self.roundings = block._steps(), self._cells.width + 32
        self.tolerance = 0.0 if fixed else 1e-5 * block._value_of(reached)

    def _depths(self, parameters: Floats) -> Floats:
        return self._curve.depth(self._base, parameters * self._unit)

    def _intercepts(self, depths: Floats) -> Floats:
        """Return the tangents' intercepts, raised by the error of the subtraction."""
        heights = self._curve.increment(self._base, depths)
        derivative = self._curve.derivative(self._curve.base(self._before + depths))
        return heights - derivative * depths + sum_error(32, heights)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        curve, depths = self._curve, self._depths(parameters)
        base = curve.base(self._before + depths)
        derivative, sums = curve.derivative(base), []
        for part in pieces(self._cells):
            within = np.minimum(part.amounts, depths[part.columns])
            terms = curve.increment(base[part.columns], part.amounts - within)
            terms += within * derivative[part.columns]
            sums.append(part.by_row(terms, self._weights))
        return float(self._weights @ self._intercepts(depths)), np.concatenate(sums)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        depths = np.maximum(self._depths(parameters), 1e-300)
        filled = totals_up_to(self._cells, depths, indices, counts) / depths
        return np.asarray(self._unit * self._weights * (1 - filled))


class Root:
    """The square root. Its base is the root of the total, kept above 0 to divide by."""

    def base(self, totals: Floats) -> Floats:
        return np.maximum(np.sqrt(totals), 1e-200)

    def increment(self, base: Floats, amounts: Floats) -> Floats:
        roots = amounts + base * base
        np.sqrt(roots, out=roots)
        roots += base
        return np.divide(amounts, roots, out=roots)

    def derivative(self, base: Floats) -> Floats:
        return 0.5 / base

    def depth(self, base: Floats, intercept: Floats) -> Floats:
        """Return where the tangent with this intercept touches. No proof needs it to be exact."""
        height = intercept + np.sqrt(intercept * (intercept + 2 * base))
        return np.asarray(height * (height + 2 * base))


class Logarithm:
    """The logarithm of 1 plus the total. Its base is its derivative there."""

    def base(self, totals: Floats) -> Floats:
        return 1 / (1 + totals)

    def increment(self, base: Floats, amounts: Floats) -> Floats:
        shares = amounts * base
        return np.log1p(shares, out=shares)

    def derivative(self, base: Floats) -> Floats:
        return base

    def depth(self, base: Floats, intercept: Floats) -> Floats:
        """Return the same, by Newton's method for the height y: y - 1 + exp(-y) = intercept."""
        guess = np.sqrt(2 * intercept)
        height = intercept + guess / (1 + guess)
        for _ in range(4):
            slope = np.expm1(-height)
            height += (height + slope - intercept) / np.minimum(slope, -1e-6)
        return np.asarray(np.expm1(np.maximum(height, 0.0)) / base)


class Share:
    """The total over 1 plus the total. Its base is the share that is left."""

    def base(self, totals: Floats) -> Floats:
        return 1 / (1 + totals)

    def increment(self, base: Floats, amounts: Floats) -> Floats:
        shares = amounts * base
        return np.asarray(base * shares / (1 + shares))

    def derivative(self, base: Floats) -> Floats:
        return base * base

    def depth(self, base: Floats, intercept: Floats) -> Floats:
        """Return the same. A tangent that wins the part q of what is left has q² of it at 0."""
        won = np.minimum(np.sqrt(intercept / base), 1 - 1e-12)
        return np.asarray(won / (1 - won) / base)


_CURVES: dict[str, Root | Logarithm | Share] = {
    "sqrt": Root(),
    "log1p": Logarithm(),
    "share": Share(),
}
