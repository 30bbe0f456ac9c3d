"""`Timed`: the mean value over time, when symbols run one after another.

What has finished by time t meets a knapsack constraint. So for any cut (c, w) and any multiplier u
of that constraint, it is worth at most c + u t + the sum of max(0, w - u duration) over its
symbols. That is linear in t, so one cut and one multiplier serve a whole interval, at its middle.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint
from stringbound.errors import StringboundError
from stringbound.hookspecs import hookimpl
from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound.result import Result
from stringbound_blocks.ordered.prefixes import PrefixBounds, PrefixSum, nonzero
from stringbound_blocks.ordered.unfolding import Unfolding, over_time
from stringbound_blocks.sums import Cut, Part
from stringbound_constraints import Budget, amounts_of, most_that_fit, sums_by
from stringbound_descriptions import Report
from stringbound_solvers import Relaxation

#: The most intervals, and the least ratio between the two ends of one.
_INTERVALS, _RATIO = 12, 1.2
#: How much max(0, .) is smoothed while minimising, as a share of a good symbol's weight.
_TEMPERATURE = 0.01


class _Deadline(Budget):
    words = ("duration", "deadline")
    _is_cost = False


class Timed(Unfolding):
    """A schedule: the mean, over times t up to the deadline, of f(the symbols finished by t).

    This is the model of Streeter and Golovin (2008). The bound adds up, over intervals of time, the
    Lagrangian duals of a knapsack on a cut of f. It needs no horizon. Fixed symbols take no time.

    Parameters
    ----------
    problem
        f, a monotone set function: a block, any other problem, or the name of one.
    durations
        A mapping from each symbol to its time, or a list of times in the ground set's order.
    deadline
        The symbols run one after another, and must all finish by then.
    """

    rounds_times = True

    def __init__(self, problem: object, durations: Any, deadline: float) -> None:
        super().__init__(problem)
        if not (isinstance(deadline, Real) and 0 < float(deadline) < math.inf):
            raise StringboundError(
                f"The deadline must be a finite number above 0, not {deadline!r}."
            )
        symbols = self.inside.symbols
        self.durations: Any = durations
        self.deadline: float = float(deadline)
        # Symbols that turn out to be fixed or forbidden need no duration.
        self.times = amounts_of(symbols, durations, np.zeros(symbols.size, bool), "duration")
        named: Sequence[int] = range(symbols.size)
        if hasattr(durations, "items"):
            named = symbols.matches(durations.keys(), "the durations")[0].tolist()
        for index in (index for index in named if not (self.inside.distinct or self.times[index])):
            raise StringboundError(
                f"{symbols.items[index]!r} takes no time and may repeat, so it would run for ever. "
                "Give it a duration above 0."
            )

    def around(self, problem: object) -> Timed:
        """Return the same durations and deadline around another problem."""
        return Timed(problem, self.durations, self.deadline)

    def remaining(self, times: Floats) -> Floats:
        return np.asarray((1 - times / self.deadline).clip(0))

    def between(self, times: Floats) -> Floats:
        return np.diff(np.minimum(times, self.deadline), append=self.deadline) / self.deadline

    def rule(self) -> Constraint:
        return _Deadline(self.durations, self.deadline)

    def report(self, inner: Report, result: Result, string: String) -> Report:
        times, start = self.finishing(string), len(result.fixed)
        baseline = self.inside.value(string[:start])
        ends = range(start + 1, len(string) + 1)
        values = [self.inside.value(string[:end]) - baseline for end in ends]
        schedule = {"symbol": result.best.string, "start": times[:-1], "end": times[1:]}
        tables = {**inner.tables, "schedule": {**schedule, "value": values}}
        return attrs.evolve(over_time(inner, result, "Up to the deadline, the mean"), tables=tables)

    @hookimpl
    def relaxation(self, fixed: String, string: String, length: int) -> Relaxation | None:
        """Return the sum of the intervals' cuts."""
        began = self.finishing(fixed)[-1]
        left = self.deadline - began
        finished = self.finishing(fixed + string)[-len(string) :] - began
        prefixes = PrefixBounds(self.inside, fixed, string)
        parts, intervals, saturated = [], [], 0.0
        for early, late in itertools.pairwise(self._grid(left)):
            if prefixes.is_saturated(int(finished[: len(string)].searchsorted(early, "right"))):
                saturated = prefixes.ceiling * (left - early) / self.deadline
                break
            picks = max(int(finished.searchsorted((early + late) / 2, "right")), 1)
            most = min(length, most_that_fit(self.times, late * (1 + 1e-9), self.inside.distinct))
            part = prefixes.part(picks, max(int(most), 1), (late - early) / self.deadline)
            if part is None:
                return None
            parts.append(part)
            intervals.append((early, late))
        slack = sum_error(len(fixed) + length + 8, self.deadline)
        return _IntervalCuts(parts, saturated, self.times, np.reshape(intervals, (-1, 2)), slack)

    def _grid(self, left: float) -> list[float]:
        """Return the ends of the intervals. Before the first, nothing has finished."""
        if (first := float(self.times.min())) >= left:
            return []
        start = float(self.times[self.times > 0].min(initial=left))
        start = max(start, left * 1e-3)
        many = min(math.ceil(math.log(left / start) / math.log(_RATIO)), _INTERVALS)
        return sorted({first, left, *np.geomspace(start, left, many + 1)[:-1].tolist()})


class _IntervalCuts(PrefixSum):
    """The parameters are those of the prefixes, and then each interval's multiplier of time."""

    def __init__(
        self, parts: list[Part], saturated: float, times: Floats, ends: Floats, slack: float
    ) -> None:
        super().__init__(parts, len(times), saturated)
        early, late = ends.T[:, :, None]
        self._times, self._middles = times, ends.mean(axis=1) + slack
        # A symbol counts only for the part of an interval in which it could have finished.
        self._present = ((late + slack - times) / (late - early)).clip(0, 1)
        self._taken, self.roundings = np.zeros_like(self._present), len(parts) + 16
        starts = np.reshape([self._first(at) for at in range(len(parts))], (-1, 4))
        multipliers, highest, self._units, self._temperatures = starts.T
        self.start = np.append(self.start, multipliers / self._units)
        self.low = np.append(self.low, np.zeros(len(parts)))
        self.high = np.append(self.high, highest / self._units)

    def _first(self, at: int) -> tuple[float, float, float, float]:
        """Return an interval's first and highest multiplier, their unit, and its temperature.

        The first multiplier is the gain per time of the last symbol that fits.
        """
        part, middle = self.parts[at], self._middles[at]
        constant, weights = part.cut(start := part.box[0], rough=True)
        weights, times = weights.clip(0) * (self._present[at] > 0), self._times.clip(1e-6 * middle)
        order = np.argsort(-weights / times, kind="stable")
        fit = int(times[order].cumsum().searchsorted(middle))
        last, size = order[min(fit, len(order) - 1)], max(abs(constant), weights.max()) or 1.0
        one = np.eye(1, len(times), last)[0]
        change = part.slope(start, *nonzero(one)) - part.slope(start, *nonzero(0 * one))
        sensitivity = float(np.linalg.norm(change))
        return (
            weights[last] / times[last] if fit < len(order) else 0.0,
            10 * (size + weights.sum()) / middle,
            (sensitivity or size) / max(times[last], 1e-3 * middle),
            _TEMPERATURE * max(weights[last], 1e-4 * size),
        )

    def cut(self, parameters: Floats, rough: bool = False) -> Cut:
        constants, weights = self.each_cut(parameters, rough)
        multipliers = parameters[len(parameters) - len(self.parts) :] * self._units
        net = weights - multipliers[:, None] * self._times
        temperatures = self._temperatures[:, None]
        if rough and self.smooth:
            gains = temperatures * np.logaddexp(0.0, net / temperatures)
            self._taken = self._present * np.exp(np.minimum(net - gains, 0.0) / temperatures)
        else:
            gains = (net + sum_error(4, np.abs(weights))).clip(0)
            self._taken = self._present * (net > 0)
        paid = multipliers * self._middles
        size = self.saturated + float(self.factors @ (np.abs(constants) + paid))
        constant = self.saturated + float(self.factors @ (constants + paid))
        error = sum_error(4 * len(self.parts) + 64, size)
        return constant + error, self.factors @ (self._present * gains)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        used = self._taken * sums_by(indices, counts, len(self._times))
        by_multiplier = self.factors * (self._middles - used @ self._times) * self._units
        own = self.each_slope(parameters, self.factors, map(nonzero, used))
        return np.append(own, by_multiplier)
