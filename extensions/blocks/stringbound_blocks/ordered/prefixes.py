"""`Phased` and `Timed`: weighted sums over the prefixes of a string, and their upper bounds.

Each prefix has a cut of the problem inside, and all are minimised as one. Where that problem brings
none, a monotone submodular function still has these (Nemhauser and Wolsey, 1981): for any set A,
f(S) <= f(A) + the sum over S of the marginal gains after A.
"""

from __future__ import annotations

import bisect
import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any

import attrs
import numpy as np

from stringbound.clock import report_progress
from stringbound.constraints import Constraint
from stringbound.errors import PluginError, StringboundError
from stringbound.hookspecs import SUBMODULAR_SET, Property, hookimpl
from stringbound.kit.text import count
from stringbound.numerics import LAST_DIGITS, Floats, Indices, RoundOff, String, sum_error
from stringbound.result import Result
from stringbound_blocks.ordered.unfolding import Inside, Unfolding, over_time
from stringbound_blocks.rows import per_label
from stringbound_blocks.sums import Combination, Cut, Part
from stringbound_constraints import Budget, OwnLength, amounts_of, most_that_fit, sums_by
from stringbound_descriptions import Phase, Report
from stringbound_solvers import (
    CheckedRelaxation,
    Derived,
    Relaxation,
    ask_objective_ceiling,
    ask_relaxation,
)

#: Past these many phases, neighbours share a column of weights, and a cut.
_COLUMNS, _CUTS = 48, 12
#: The most intervals, and the least ratio between the two ends of one.
_INTERVALS, _RATIO = 12, 1.2
#: How much max(0, .) is smoothed while minimising, as a share of a good symbol's weight.
_TEMPERATURE = 0.01
#: The most sets to take gains after. Each costs an evaluation of every symbol.
_SETS = 16


class Phased(Unfolding):
    """Incremental selection: the sum over k of `weights[k]` times f(the first k + 1 symbols).

    The bound adds up a cut of f for each phase, and is maximised as a linear assignment problem.
    It brings its own horizon. Fixed symbols are in place before the first phase.

    Parameters
    ----------
    problem
        f, a monotone set function: a block, any other problem, or the name of one.
    weights
        One for each position, 0 or more. `[0, 0.5, 0, 0.5]` is the mean over two phases of two
        symbols each. A shorter string counts whole in the phases that it does not fill.
    """

    def __init__(self, problem: object, weights: Iterable[float]) -> None:
        super().__init__(problem)
        self.weights, self.times = _checked(weights), np.ones(self.inside.symbols.size)
        # Exact sums keep the digits of a small weight that follows large ones.
        tails = itertools.accumulate(map(Fraction, self.weights[::-1].tolist()), initial=Fraction())
        self._tails = np.array([float(tail) for tail in tails][::-1])

    def around(self, problem: object) -> Phased:
        """Return the same phases around another problem."""
        return Phased(problem, self.weights)

    def remaining(self, times: Floats) -> Floats:
        return self._tails.take(times.astype(np.intp) - 1, mode="clip")

    def between(self, times: Floats) -> Floats:
        shares = np.zeros(len(times))
        shares[1 : len(self.weights) + 1] = self.weights[: len(times) - 1]
        shares[-1] = self.remaining(times[-1:])[0]
        return shares

    def rule(self) -> Constraint:
        return OwnLength(self.fixed_count + len(self.weights))

    def report(self, inner: Report, result: Result, string: String) -> Report:
        start, phases = len(result.fixed), []
        baseline = self.inside.value(string[:start])
        ends = (np.flatnonzero(self.weights) + 1).tolist()
        for first, end in itertools.pairwise([0, *ends]):
            prefix, added = string[: start + end], result.best.string[first:end]
            weight, value = float(self.weights[end - 1]), self.inside.value(prefix) - baseline
            phases.append(Phase(string=added, weight=weight, value=value, cost=self.cost(prefix)))
        kind = "mean" if math.isclose(self._tails[0], 1) else "weighted"
        over = f"Over {count(len(phases), 'phase')}, the {kind}"
        return attrs.evolve(over_time(inner, result, over), phases=phases)

    @hookimpl
    def relaxation(self, fixed: String, string: String, length: int) -> Relaxation | None:
        """Return the phases' cuts, with a weight for each symbol at each position."""
        # The weights of the positions that are left. Later phases count the whole string.
        first = max(len(fixed) - self.fixed_count, 0)
        weights = np.append(self.weights[first:], np.zeros(length))[:length]
        weights[-1] = self.remaining(np.array([first + length], float))[0]
        prefixes, saturated = _PrefixBounds(self.inside, fixed, string), 0.0
        ends = np.flatnonzero(weights) + 1
        unsaturated = bisect.bisect_left(ends.tolist(), True, key=prefixes.is_saturated)
        if unsaturated < len(ends):
            saturated = prefixes.ceiling * math.fsum(weights[ends[unsaturated:] - 1])
        ends = ends[:unsaturated]
        # A phase that shares a later one's column counts as if it ended with that one.
        kept = _thinned(ends, _COLUMNS)
        shares = sums_by(kept.searchsorted(ends), weights[ends - 1], len(kept))
        lasts = _thinned(kept, _CUTS)
        runs, parts = lasts.searchsorted(kept), []
        for run, last in enumerate(lasts.tolist()):
            picks = int(np.median(kept[runs == run]) + 0.5)
            if (part := prefixes.part(picks, last, float(shares[runs == run].sum()))) is None:
                return None
            parts.append(part)
        spans = np.diff(np.union1d(kept, [0, length])).tolist()
        table = np.zeros((len(parts), len(spans)))
        table[runs, np.arange(len(runs))] = shares
        table = table[:, ::-1].cumsum(axis=1)[:, ::-1]  # A symbol counts in every later phase too.
        return _PhaseCuts(parts, self.inside.symbols.size, saturated, spans, table)


def _checked(given: Any) -> Floats:
    with contextlib.suppress(TypeError):  # What cannot be listed has no positions.
        given = given if isinstance(given, Mapping) else list(given)
    positions = range(len(given) if isinstance(given, Mapping | list) else 0)
    if not (weights := per_label(positions, given, "weights of the phases", "position")).any():
        raise StringboundError("The phases need a weight for each position, and one above 0.")
    return weights


def _thinned(ends: Indices, most: int) -> Indices:
    """Return at most `most` of these rising numbers, the last among them, ever further apart."""
    if len(ends) <= most:
        return ends
    for tries in itertools.count(8 * most, -1):
        places = np.unique(np.geomspace(1, len(ends), tries).round().astype(np.intp))
        if len(places) <= most:
            break
    return ends[places - 1]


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
        prefixes = _PrefixBounds(self.inside, fixed, string)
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


class _PrefixBounds:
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


class _PrefixSum(Combination):
    """A weighted sum of prefixes' cuts, plus `saturated` for those that reach the ceiling."""

    def __init__(self, parts: list[Part], symbols: int, saturated: float) -> None:
        super().__init__(parts, symbols)
        self.saturated, self.work = saturated, sum(part.cuts.work for part in parts)
        steps = min((part.cuts.steps for part in parts), default=4)
        self.steps = max(steps * 3 // max(len(parts), 3), min(steps, 60))
        self.restarts = min((part.cuts.restarts for part in parts), default=1)


class _PhaseCuts(_PrefixSum):
    """A symbol at some position is in every later prefix, so its weight there is the sum of theirs.

    Entry [t, p] of the `table` is what the weights of part t count for in column p.
    """

    def __init__(
        self, parts: list[Part], symbols: int, saturated: float, spans: list[int], table: Floats
    ) -> None:
        super().__init__(parts, symbols, saturated)
        self.spans, self._table = spans, table
        self.roundings: int = sum(spans) + len(parts) + 8

    def cut(self, parameters: Floats, rough: bool = False) -> Cut:
        constants, weights = self.each_cut(parameters, rough)
        constants = np.append(self.factors * constants, self.saturated)
        error = sum_error(self.roundings, float(np.abs(constants).sum()))
        return math.fsum(constants) + error, weights.clip(0).T @ self._table

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        symbols, columns = np.divmod(indices, self._table.shape[1])
        shares = self._table[:, columns] / self.factors[:, None]
        used = (_nonzero(sums_by(symbols, counts * row, self.symbols)) for row in shares)
        return self.each_slope(parameters, self.factors, used)


class _IntervalCuts(_PrefixSum):
    """The parameters are those of the prefixes, and then each interval's multiplier of time.

    What has finished by time t meets a knapsack constraint. So for any cut (c, w) and any such
    multiplier u, it is worth at most c + u t + the sum of max(0, w - u duration) over its symbols.
    That is linear in t, so one cut and one multiplier serve a whole interval, at its middle.
    """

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
        change = part.slope(start, *_nonzero(one)) - part.slope(start, *_nonzero(0 * one))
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
        own = self.each_slope(parameters, self.factors, map(_nonzero, used))
        return np.append(own, by_multiplier)


def _nonzero(counts: Floats) -> tuple[Indices, Floats]:
    """Return a fractional solution in sparse form."""
    indices = np.flatnonzero(counts > 1e-9)
    return indices, counts[indices]
