"""A problem's own relaxation, and the adapter through which every solver reads it.

A *cut* is a linear upper bound on the objective: a constant c plus a weight for each chosen symbol.

Rows that the subproblem cannot take are dualised into it. For multipliers p >= 0, every string with
A x <= b has f <= c + p b + (w - p A) x. They join the relaxation's parameters, so whatever
minimises the dual or branches on it needs to know no more.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from stringbound.constraints import Row
from stringbound.errors import PluginError, blaming
from stringbound.hookspecs import Property
from stringbound.numerics import Floats, Indices, Mask, RoundOff, String, sum_error
from stringbound_constraints import stacked, sums_by
from stringbound_solvers.gains import call_if_present, number_if_present

#: A constant, and a weight for each symbol.
Cut: TypeAlias = tuple[float, Floats]
#: The roundings that a relaxation is taken to make, if it does not say.
_ROUNDINGS = 2**19
#: How fast a row's multiplier moves a weight, beside the relaxation's own parameters.
_PACE = 0.3
#: No multiplier is over this many times the largest weight, or its round-off would drown the cut.
_LARGEST = 1e4


class Relaxation(abc.ABC):
    """A family of linear upper bounds: `objective(fixed + S) <= c + sum of w[s] over S`.

    Each choice of the parameters, which are usually Lagrange multipliers, gives a true cut (c, w).
    The most that the cut reaches over feasible S is the dual function, which a run minimises.
    Where order matters, w may have a column for each position, and the sum is of `w[S[k], k]`.

    Attributes
    ----------
    start, low, high
        The first parameters, and the box that they stay in. Only these three are required.
    excludes_baseline
        Whether c leaves out the objective of the fixed symbols, which keeps its digits.
    spans
        For weights by position: how many neighbouring positions share each column, if not one.
    grain
        The granularity: a number of which every value of the objective is a whole multiple.
    roundings
        The most roundings behind c or one weight, such as the length of the longest sum. None
        stands for half a million. Where terms cancel, add their error to the cut yourself.

    Notes
    -----
    The other attributes are settings of the solver. No proof depends on them.

    - `smooth`: whether c and w have continuous gradients, which allows a quasi-Newton method.
    - `unit`: if so, the size of a good symbol's weight, where far below its share of the value.
    - `steps`: how many times `rough_cut` may be evaluated.
    - `restarts`: how many local searches start from the subproblem's solutions.
    - `annealing`: for a smooth relaxation, the passes of annealing over the incumbent.
    - `tolerance`: a gap that is not worth more work.
    - `work`: about the microseconds of one `rough_cut` and `slope`, which sizes branch and bound.
      None assumes a dense table of symbols by parameters.
    """

    start: Floats
    low: Floats | float
    high: Floats | float
    excludes_baseline: bool = False
    spans: Sequence[int] | None = None
    grain: float = 0.0
    roundings: int | None = None

    @abc.abstractmethod
    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the constant c and every symbol's weight w. This is the proof: it must be true."""

    @abc.abstractmethod
    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        """Return a subgradient of the dual function: the gradient of `c + w @ x`.

        Parameters
        ----------
        parameters
            The multipliers that were last passed to `rough_cut`.
        indices, counts
            The subproblem's solution x, in sparse form. It may be fractional. For weights by
            position, the indices are into `w.ravel()`.
        """

    # Settings of the solver, and shortcuts for it

    smooth: bool = False
    unit: float | None = None
    steps: int = 100
    restarts: int = 1
    annealing: int = 0
    tolerance: float = 0.0
    work: float | None = None

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        """Return a quicker approximation of `cut`, which serves only to find good parameters."""
        return self.cut(parameters)

    def among(self, indices: Indices) -> Relaxation | None:
        """Return the relaxation restricted to these symbols, numbered anew, or None to decline."""
        return None


class Derived(Relaxation):
    """A relaxation that may follow from declared properties, and is then refuted with them."""

    needs: tuple[Property, ...] = ()


class CheckedRelaxation:
    """The adapter for a plugin's relaxation, which checks every answer.

    A released plugin may lack an optional member, or use a later one's name for another thing.
    The member then has its default here.
    """

    def __init__(self, name: str, symbols: int, relaxation: Relaxation, length: int) -> None:
        def optional(member: str) -> Any:
            return getattr(relaxation, member, getattr(Relaxation, member))

        self.relaxation, self._where = relaxation, f"{name}: the relaxation's"
        self._name, self._symbols, self._length = name, symbols, length
        self.low, self.high = relaxation.low, relaxation.high
        self.start = np.clip(np.asarray(relaxation.start, float), self.low, self.high)
        self.needs = relaxation.needs if isinstance(relaxation, Derived) else ()
        self.excludes_baseline: bool = optional("excludes_baseline")
        self._spans = optional("spans")
        self.smooth: bool = optional("smooth")
        self.restarts: int = optional("restarts")
        self.annealing: int = optional("annealing")
        self.tolerance: float = optional("tolerance")
        self.steps, self.unit = relaxation.steps, number_if_present(relaxation, "unit")
        work = number_if_present(relaxation, "work")
        #: The deterministic time of one evaluation of the dual function, in microseconds.
        self.work = 60 + (symbols * len(self.start) / 300 if work is None else work)
        stated, assumed = optional("roundings"), max(_ROUNDINGS, self.start.size)
        self.roundings: int = assumed if stated is None else stated

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        return self._checked("cut", parameters)

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        return self._checked("rough_cut", parameters)

    def _checked(self, method: str, parameters: Floats) -> tuple[float, Floats]:
        try:
            constant, weights = getattr(self.relaxation, method)(parameters)
            constant, weights = float(constant), np.asarray(weights, dtype=float)
        except Exception:  # This is a hot path, so only a failure pays for the context.
            with blaming(f"{self._where} {method}"):
                raise
        shaped = weights.ndim in (1, 2) and len(weights) == self._symbols
        if not (shaped and math.isfinite(np.add.reduce(weights, None) + constant)):
            raise PluginError(f"{self._where} {method} must give a finite weight for each symbol.")
        return constant, weights

    def subgradient(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        try:
            subgradient = np.asarray(self.relaxation.slope(parameters, indices, counts), float)
        except Exception:
            with blaming(f"{self._where} slope"):
                raise
        if subgradient.shape != parameters.shape:
            raise PluginError(f"{self._where} slope must give a number for each parameter.")
        return subgradient

    def margin(self, roundoff: RoundOff) -> float:
        """Return the share that covers the cut's own sums, and a later sum of it over a string."""
        return sum_error(self.roundings, 1.0) + sum_error(roundoff.steps, 1.0)

    def proven(self, parameters: Floats, roundoff: RoundOff) -> tuple[float, Floats]:
        """Return the cut, raised past its round-off and measured from the baseline."""
        (constant, weights), margin = self.cut(parameters), self.margin(roundoff)
        constant, weights = constant + margin * abs(constant), weights + margin * np.abs(weights)
        return constant if self.excludes_baseline else roundoff.above_baseline(constant), weights

    def columns(self, weights: Floats) -> Indices:
        """Return the column of these weights for each position."""
        if weights.ndim == 1:
            return np.zeros(self._length, np.intp)
        spans = [1] * weights.shape[1] if self._spans is None else list(self._spans)
        if len(spans) != weights.shape[1] or sum(spans) < self._length or min(spans) < 1:
            raise PluginError(
                f"{self._where} weights must have a column for each of {self._length:,} positions, "
                "or for each of the spans that cover those."
            )
        return np.repeat(np.arange(len(spans)), spans)[: self._length]

    def restricted(self, indices: Indices) -> CheckedRelaxation | None:
        """Return the relaxation on these symbols alone, numbered anew, if the plugin offers it."""
        with blaming(f"{self._where} among"):
            fewer = call_if_present(self.relaxation, Relaxation, "among", indices)
            return None if fewer is None else self.adapt(fewer, len(indices))

    def adapt(self, relaxation: Relaxation, symbols: int) -> CheckedRelaxation:
        """Return the adapter for another relaxation, of the same symbols or of fewer."""
        return CheckedRelaxation(self._name, symbols, relaxation, self._length)


def scaled_rows(rows: Sequence[Row], allowed: Mask) -> tuple[Any, Floats]:
    """Return the sparse A and b. A power of two brings each row's largest entry into [1/2, 1)."""
    from scipy.sparse import csr_array

    at, symbols, amounts, sides = stacked(rows)
    amounts, largest = amounts * allowed[symbols], np.zeros(len(sides))
    np.maximum.at(largest, at, np.abs(amounts))
    scales = np.ldexp(1.0, -np.frexp(largest)[1])
    shape = len(sides), len(allowed)
    return csr_array((amounts * scales[at], (at, symbols)), shape), sides * scales


def dualise_rows(cuts: CheckedRelaxation, rows: Sequence[Row], string: String) -> CheckedRelaxation:
    """Return a set function's cuts with these rows dualised. A good `string` sets their scale."""
    weights = cuts.rough_cut(cuts.start)[1]
    if weights.ndim > 1 or not rows:
        return cuts
    matrix, sides = scaled_rows(rows, np.ones(len(weights), bool))
    matrix, sides, heaviest = 2 * matrix.tocsc(), 2 * sides, float(np.abs(weights).max())
    rows_each = max(float(np.diff(matrix.indptr)[list(string)].sum()) / max(len(string), 1), 1.0)
    unit = _PACE * (_sensitivity(cuts, string) or heaviest or 1.0) / rows_each**0.5
    dualised = _Dualised(cuts, matrix, sides, unit, _LARGEST * max(heaviest, unit))
    return cuts.adapt(dualised, len(weights))


def _sensitivity(cuts: CheckedRelaxation, string: String) -> float:
    """Return the size of the gradient of a typical weight, among the string's symbols."""

    def gradient(*symbols: int) -> Floats:
        return cuts.subgradient(cuts.start, np.array(symbols, np.intp), np.ones(len(symbols)))

    of_c, sample = gradient(), string[:: len(string) // 5 + 1]
    return sum(float(np.linalg.norm(gradient(s) - of_c)) for s in sample) / max(len(sample), 1)


class _Dualised(Relaxation):
    """The parameters are the relaxation's own, and then p / `unit`. No p is over `most`."""

    def __init__(
        self, own: CheckedRelaxation, matrix: Any, sides: Floats, unit: float, most: float
    ) -> None:
        self._own, self._matrix, self._by_symbol, self._sides = own, matrix, matrix.T, sides
        self._unit, self._most, self._size, zeros = unit, most, len(own.start), np.zeros(len(sides))
        self.start = np.append(own.start, zeros)
        self.low = np.append(np.broadcast_to(own.low, self._size), zeros)
        self.high = np.append(np.broadcast_to(own.high, self._size), zeros + most / unit)
        self.excludes_baseline, self.roundings = own.excludes_baseline, own.roundings
        self.work = own.work + matrix.nnz / 300

    def _multipliers(self, parameters: Floats) -> Floats:
        return np.maximum(self._unit * parameters[self._size :], 0.0)

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        (c, w), p = self._own.rough_cut(parameters[: self._size]), self._multipliers(parameters)
        return c + float(p @ self._sides), w - self._by_symbol @ p

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        (c, w), p = self._own.cut(parameters[: self._size]), self._multipliers(parameters)
        # Terms cancel here, so the errors are sized by the terms before they do.
        share = sum_error(self._own.roundings, 1.0) + sum_error(len(p) + 4, 1.0)
        return (
            c + float(p @ self._sides) + share * (abs(c) + float(p @ np.abs(self._sides))),
            w - self._by_symbol @ p + share * (np.abs(w) + abs(self._by_symbol) @ p),
        )

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        own = self._own.subgradient(parameters[: self._size], indices, counts)
        used = self._matrix @ sums_by(indices, counts, self._matrix.shape[1])
        return np.append(own, self._unit * (self._sides - used))

    def among(self, indices: Indices) -> Relaxation | None:
        if (fewer := self._own.restricted(indices)) is None:
            return None
        return _Dualised(fewer, self._matrix[:, indices], self._sides, self._unit, self._most)
