"""A trace that also records the online bound of Nemhauser, Wolsey and Fisher (1978).

After any prefix of greedy's, the optimum is at most the prefix's value plus the best sum of the
marginal gains there. Each such linear bound is a *cut*.
"""

import math
from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from stringbound.greedy import GreedyTrace, Pick, Picker
from stringbound.hookspecs import SUBMODULAR_SET, Property
from stringbound.numerics import Floats, Mask
from stringbound.problem import Problem
from stringbound_constraints import best_sum, linear_rules, top
from stringbound_solvers.gains import Cursor, scaled_to

#: How many numbers the cuts that are kept for mixing may hold in all.
_CUT_MEMORY = 4_000_000


class OnlineTrace(GreedyTrace):
    """A trace with cuts. If greedy was lazy, its curvatures are computed afterwards."""

    def __init__(self, problem: Problem, *, keep_cuts: bool = False) -> None:
        super().__init__(problem)
        #: The lowest bound from a prefix's value and gains, and some of those pairs.
        self.online = math.inf
        self.cuts: list[tuple[float, Floats]] = []
        self._keep_cuts, self._alpha = keep_cuts, math.nan
        most = max(min(_CUT_MEMORY // problem.symbols.size, 64), 2)
        self._keep_every, self._cut_every = math.ceil(problem.rules.length / most), 1

    def begin(self, picker: Picker, feasible: Mask) -> None:
        if picker.lazy and self.problem.vectorised:
            self._cut_every = math.ceil(self.problem.rules.length / 8)
        super().begin(picker, feasible)

    def add_step(self, picker: Picker, feasible: Mask, pick: Pick, is_taken: bool) -> None:
        problem, step = self.problem, len(self.steps)
        super().add_step(picker, feasible, pick, is_taken)
        # Gains of symbols that are no longer feasible tighten the online bound.
        has_dropped_some = problem.rules.has_rows and not problem.propagators
        if pick.rivals is not None and has_dropped_some and problem.has(*SUBMODULAR_SET):
            picker.try_overestimate(np.flatnonzero(self._unused(picker) & ~feasible))
        if step % self._cut_every == 0:
            self._cut(picker, keep=step % self._keep_every == 0)
        elif picker.value + problem.rules.length * pick.largest < self.online:
            self._cut(picker, keep=False)  # The largest gain shows that this prefix does better.

    def end(self, picker: Picker) -> None:
        super().end(picker)
        if self.problem.has(*SUBMODULAR_SET):
            self._refresh_last(picker)
            self._cut(picker, keep=True)

    def settle_value(self) -> None:
        super().settle_value()
        if self.problem.vectorised and self.problem.understated:
            self.increments = scaled_to(self.increments, self.value)

    def alpha_evaluations(self) -> int:
        was_lazy = any(step.curvature is None for step in self.steps)
        return self.problem.symbols.size if was_lazy and math.isnan(self._alpha) else 0

    def alpha(self) -> float:
        if self.alpha_evaluations():
            self._alpha = max([1.0, *self._last_curvatures()])
        return super().alpha() if math.isnan(self._alpha) else self._alpha

    def _last_curvatures(self) -> Iterator[float]:
        """Yield the curvature at each symbol's last feasible step, where its gain is least."""
        cursor, none = Cursor(self.problem), np.zeros(self.problem.symbols.size, bool)
        masks = (self.problem.mask(self.string[:step]) for step in range(1, len(self.steps)))
        for step, (mask, following) in enumerate(pairwise(chain(masks, [none]))):
            cursor.push(self.string[step])
            if len(leaving := np.flatnonzero(mask & ~following)):
                yield self.curvature(leaving, cursor.gains(leaving))

    def _unused(self, picker: Picker) -> Mask:
        unused = self.problem.rules.allowed.copy()
        unused[picker.string if self.problem.rules.distinct else []] = False
        return unused

    def _refresh_last(self, picker: Picker) -> None:
        """Bring up to date the gains after the whole string that decide the online bound."""
        problem, known, stale = self.problem, picker.latest_gains, self._unused(picker)
        if problem.vectorised and not picker.lazy:
            picker.try_overestimate(stale.nonzero()[0])
            return
        for _ in range(1 if problem.vectorised else 20):
            if known.max() == np.inf:
                return
            chosen = best_sum(linear_rules(problem), known, quickly=True).indices
            if not len(chosen := chosen[stale[chosen]]):
                return
            if not problem.vectorised and problem.symbols.size > 100:  # Keep any workers busy.
                chosen = np.union1d(chosen, top(np.where(stale, known, -np.inf), 32))
                chosen = chosen[stale[chosen]]
            picker.try_overestimate(chosen)
            stale[chosen] = False

    def _cut(self, picker: Picker, keep: bool) -> None:
        """Lower the online bound by the cut at this prefix, and maybe keep the cut for mixing."""
        problem, gains = self.problem, picker.latest_gains
        unknown = problem.propagators and gains.max() == np.inf
        if unknown or Property.SET_FUNCTION in problem.evidence.lacking:
            return
        if self.complete:
            rest = self.best_sum(gains)
        else:  # This leaves out any walk, which at every step would cost more than greedy does.
            rest = best_sum(linear_rules(problem), gains).total
        self.online = min(self.online, picker.value + rest)
        if keep and self._keep_cuts:
            self.cuts.append((picker.value, gains.copy()))
