"""Upper bounds on several prefixes of a string, added up and minimised as one.

Each prefix has a cut of the problem inside. Where that brings none, a monotone submodular function
still has these (Nemhauser and Wolsey, 1981): for any set A, f(S) <= f(A) + the sum over S of the
marginal gains after A.
"""

import contextlib
import functools
import math

import numpy as np

from stringbound.clock import report_progress
from stringbound.errors import PluginError
from stringbound.hookspecs import SUBMODULAR_SET, Property
from stringbound.numerics import LAST_DIGITS, Floats, Indices, RoundOff, String, sum_error
from stringbound_blocks.ordered.unfolding import Inside
from stringbound_blocks.sums import Combination, Cut, Part
from stringbound_solvers import (
    CheckedRelaxation,
    Derived,
    ask_objective_ceiling,
    ask_relaxation,
)

#: The most sets to take gains after. Each costs an evaluation of every symbol.
_SETS = 16


class PrefixSum(Combination):
    """A weighted sum of prefixes' cuts, plus `saturated` for those that reach the ceiling."""

    def __init__(self, parts: list[Part], symbols: int, saturated: float) -> None:
        super().__init__(parts, symbols)
        self.saturated, self.work = saturated, sum(part.cuts.work for part in parts)
        steps = min((part.cuts.steps for part in parts), default=4)
        self.steps = max(steps * 3 // max(len(parts), 3), min(steps, 60))
        self.restarts = min((part.cuts.restarts for part in parts), default=1)


def nonzero(counts: Floats) -> tuple[Indices, Floats]:
    """Return a fractional solution in sparse form."""
    indices = np.flatnonzero(counts > 1e-9)
    return indices, counts[indices]


class PrefixBounds:
    """A maker of the prefixes' cuts: from the problem's relaxation, or else from its gains."""

    def __init__(self, inside: Inside, fixed: String, string: String) -> None:
        self._inside, self._fixed, self._string = inside, fixed, string
        self._baseline = inside.value(fixed)
        ceiling = ask_objective_ceiling(inside.hooks)
        roundoff = RoundOff(0, self._baseline)
        #: The most that any set adds to the fixed symbols.
        self.ceiling = math.inf if ceiling is None else roundoff.above_baseline(ceiling)

    @functools.cached_property
    def _after_prefixes(self) -> tuple[Floats, Floats]:
        """The constants and weights after some prefixes of a string, and at the ceiling."""
        inside, size, baseline = self._inside, self._inside.symbols.size, self._baseline
        lengths = np.unique(np.geomspace(1, len(self._string) + 1, _SETS).round().astype(int) - 1)
        constants, weights = [], []
        for done, length in enumerate(lengths.tolist()):
            report_progress("Gains for the limit", done, len(lengths))
            value = inside.value(prefix := self._fixed + self._string[:length])
            others = np.delete(np.arange(size), prefix if inside.distinct else [])
            gains, error = np.zeros(size), 0.0
            if inside.state is None:
                gains[others] = [inside.value((*prefix, one)) - value for one in others.tolist()]
            else:
                gains[others] = (state := inside.state_at(prefix)).gains(others)
                gains += sum_error(getattr(state, "roundings", None) or 1024, np.abs(gains))
                error = getattr(state, "error", 0.0)
            error += LAST_DIGITS * (2 * abs(value) + abs(baseline) + float(gains.max()))
            constants.append(value - baseline + error)
            weights.append(gains.clip(0) + error)
        if (ceiling := self.ceiling) == math.inf and inside.distinct and size <= 10_000:
            with contextlib.suppress(PluginError):  # The objective may refuse a set that large.
                ceiling = RoundOff(0, baseline).above_baseline(inside.value(range(size)))
        if ceiling < math.inf:
            constants.append(ceiling)
            weights.append(np.zeros(size))
        return np.array(constants), np.array(weights)

    def is_saturated(self, picks: int) -> bool:
        """Return whether the first picks of the string leave next to nothing to gain."""
        gained = self._inside.value(self._fixed + self._string[:picks]) - self._baseline
        return gained >= self.ceiling * (1 - 1e-4)

    def part(self, picks: int, length: int, weight: float) -> Part | None:
        """Return cuts for sets of at most `length`, starting from the string's first `picks`."""
        inside = self._inside
        relaxation = ask_relaxation(inside.hooks, self._fixed, self._string[:picks], length)
        if relaxation is None and inside.declared.issuperset(SUBMODULAR_SET):
            relaxation = _MixedCuts(*self._after_prefixes, length)
        if relaxation is None:
            return None
        cuts = CheckedRelaxation(inside.hooks.name, inside.symbols.size, relaxation, length)
        # In this unit, all the prefixes' parameters have about equal curvature.
        return Part(cuts, RoundOff(length, self._baseline), weight, unit=1 / math.sqrt(weight))


class _MixedCuts(Derived):
    """Convex combinations of some cuts. The parameters are their shares, before normalising."""

    smooth, excludes_baseline, steps = True, True, 160
    needs = (Property.MONOTONE, Property.SUBMODULAR)

    def __init__(self, constants: Floats, weights: Floats, length: int) -> None:
        self._constants, self._weights = constants, weights
        bounds = constants + np.sort(weights)[:, -length:].sum(axis=1)
        self.start, self.low, self.high = np.where(bounds == bounds.min(), 0.5, 0.02), 1e-9, 1.0
        self.roundings = 2 * len(constants) + 4

    def cut(self, parameters: Floats) -> Cut:
        shares = parameters / parameters.sum()
        return float(shares @ self._constants), shares @ self._weights

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        bounds = self._constants + self._weights[:, indices] @ counts
        return np.asarray((bounds - parameters @ bounds / parameters.sum()) / parameters.sum())
