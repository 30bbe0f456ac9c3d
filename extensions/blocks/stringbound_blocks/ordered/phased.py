"""`Phased`: a set that is built a few symbols at a time, and counts at the end of each phase.

Each phase's prefix has a cut of its own. A symbol at some position is in every later prefix, so
its weight there is the sum of theirs.
"""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterable, Mapping, Sized
from fractions import Fraction
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint
from stringbound.errors import StringboundError
from stringbound.hookspecs import hookimpl
from stringbound.kit.text import count
from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound.result import Result
from stringbound_blocks.ordered.prefixes import PrefixBounds, PrefixSum, nonzero
from stringbound_blocks.ordered.unfolding import Unfolding, over_time
from stringbound_blocks.rows import per_label
from stringbound_blocks.sums import Cut, Part
from stringbound_constraints import OwnLength, sums_by
from stringbound_descriptions import Phase, Report
from stringbound_solvers import Relaxation

#: Past these many phases, neighbours share a column of weights, and a cut.
_COLUMNS, _CUTS = 48, 12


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
        prefixes, saturated = PrefixBounds(self.inside, fixed, string), 0.0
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
    if isinstance(given, Iterable) and not isinstance(given, Mapping):
        given = list(given)
    positions = range(len(given) if isinstance(given, Sized) else 0)
    if not (weights := per_label(positions, given, "weights of the phases")).any():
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


class _PhaseCuts(PrefixSum):
    """Entry [t, p] of the `table` is what the weights of part t count for in column p."""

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
        used = (nonzero(sums_by(symbols, counts * row, self.symbols)) for row in shares)
        return self.each_slope(parameters, self.factors, used)
