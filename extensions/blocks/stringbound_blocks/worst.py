"""`Worst`: the least of several blocks' values, or the mean of the lowest few.

Either is the least of the weighted means of the values, over all *mixes* p that sum to 1 and have
no entry above 1 / count, where count is how many blocks the mean takes in. So any one such mix of
the blocks' cuts is a cut.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np

from stringbound.errors import StringboundError
from stringbound.hookspecs import hookimpl
from stringbound.kit import text
from stringbound.numerics import LAST_DIGITS, Floats, Indices, String, sum_error
from stringbound.result import Result
from stringbound_blocks.best_of.scenarios import ScenarioDual, ScenarioGains, Scenarios
from stringbound_blocks.block import Block, Forkable, construction_around
from stringbound_blocks.linear import Constant
from stringbound_blocks.sums import SumGains, SumRelaxation, Term, as_block, cost_of, places_in
from stringbound_descriptions import Report
from stringbound_solvers import Gains, Relaxation, Softening, Solution, Task, solves

#: The least and the most size of a block, from which its part in the mix is worked out.
_SIZES = (1e-14, 10.0)
#: The work of a step on the mix, beside that on the blocks' cuts.
_MIXING_WORK = 60


class Worst(Block):
    """A robust objective: f(S) = the least of the blocks' values of S. It is not submodular.

    The bound is the best mix of a cut of each block. Blocks of `Coverage` or `BestOf` that differ
    only in their weights share one matrix, and can be solved as an integer program.

    Parameters
    ----------
    blocks
        Blocks with the same symbols. A number stands for a block that always has that value.
    share
        If given, f is the mean of this share of the values, from the lowest up: the conditional
        value at risk (Rockafellar and Uryasev, 2000). A block on the boundary counts in part.
    """

    submodular = False

    def __init__(self, blocks: Iterable[Block | float], share: float | None = None) -> None:
        parts = _as_blocks(blocks)
        if not (share is None or (isinstance(share, Real) and 0 < float(share) <= 1)):
            raise StringboundError(f"The share must be above 0 and at most 1, not {share!r:.40}.")
        first = next(part for part in parts if not isinstance(part, Constant))
        super().__init__(first.symbols)
        terms = [Term(1.0, part, places_in(first, part, "Worst")) for part in parts]
        self._scenarios = Scenarios.of(terms)
        self._terms = self._scenarios.terms if self._scenarios else terms
        self._count = max(float(share or 0) * len(parts), 1.0)
        self.monotone = all(part.monotone for part in parts)
        self.repeats = all(part.repeats for part in parts)
        self._empty = self._values(np.arange(0))
        costs = np.array([cost_of(part, ()) for part in parts], float)
        #: For each block, the size of what may cancel in its value or its cost.
        self._sizes = np.abs(self._empty) + np.nan_to_num(np.abs(costs))
        # The least value has the highest cost only if all save from the same amount.
        self._has_cost = bool(np.ptp(self._empty + costs) <= LAST_DIGITS * self._sizes.min())

    def _values(self, indices: Indices) -> Floats:
        if self._scenarios:
            return self._scenarios.values(indices)
        return np.array([term.value(indices) for term in self._terms])

    def _floored(self) -> list[Block]:
        """Return the blocks that must each reach a floor for this one to reach it."""
        is_plain = self._count == 1 and all(term.places is None for term in self._terms)
        return [term.block for term in self._terms] if is_plain else [self]

    def _worst(self, values: Any) -> Any:
        """Return the objective, from the blocks' values along the first axis."""
        if self._count == 1:
            return np.min(values, axis=0)
        shares = (self._count - np.arange(math.ceil(self._count))).clip(0, 1)
        return np.tensordot(shares, np.sort(values, axis=0)[: len(shares)], 1) / self._count

    def value(self, indices: Indices) -> float:
        return float(self._worst(self._values(indices)))

    def ceiling(self) -> float | None:
        ceilings = [term.block.ceiling() for term in self._terms]
        worst = float(self._worst([math.inf if one is None else one for one in ceilings]))
        return None if worst == math.inf and None in ceilings else worst

    def total(self) -> float:
        totals = [term.block.total() for term in self._terms]
        return float(self._worst([math.inf if one is None else one for one in totals]))

    def repeatable(self) -> Self:
        twin = super().repeatable()
        twin._terms = [term._replace(block=term.block.repeatable()) for term in self._terms]
        return twin

    def state(self) -> Gains:
        each = ScenarioGains(self._scenarios) if self._scenarios else _EachGains(self._terms)
        return _WorstGains(self, each)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        if self._scenarios:
            return _MixedCuts(self, ScenarioDual(self._scenarios, fixed, string), fixed, string)
        each = SumRelaxation(self._terms, len(self.symbols), fixed, string, length)
        return _MixedCuts(self, each, fixed, string)

    def _doubts(self, string: tuple[Any, ...]) -> list[str]:
        return [doubt for term in self._terms for doubt in term.block._doubts(string)]

    @hookimpl(trylast=True)
    def describe_result(self, result: Result) -> Report | None:
        """Return a note if the blocks have costs, of which the highest is not what counts."""
        if self._has_cost or any(cost_of(term.block, ()) is None for term in self._terms):
            return None
        picks = text.count(len(result.best.string), result.noun or "symbol")
        note = (
            "The blocks save from different costs, so this plan is for the least saving. To plan "
            "for the highest cost, give each block f as f - f.string_cost(())."
        )
        return Report(answer=f"Chose {picks} worth {text.number(result.best.value)}", notes=[note])

    @hookimpl
    def string_cost(self, string: tuple[Any, ...]) -> float | None:
        """Return the highest of the blocks' costs, if the least value stands for that."""
        if not self._has_cost:
            return None
        costs = np.array([cost_of(term.block, string) for term in self._terms], float)
        return 0.0 - float(self._worst(-costs))

    @hookimpl
    def construction(self) -> str | None:
        names = [term.block.construction() for term in self._terms]
        inner = None if None in names else ", ".join(dict.fromkeys(map(str, names)))
        return construction_around(self, inner)

    @hookimpl
    @solves("fixed", "rows", "repeats")
    def solve_exactly(self, task: Task) -> Solution | None:
        """Solve the integer program by HiGHS, if the blocks share a matrix and it would pay."""
        return self._scenarios.solve(task, self._count, self.value) if self._scenarios else None


def _as_blocks(given: Any) -> list[Block]:
    given = given.values() if isinstance(given, Mapping) else given
    parts = list(given) if isinstance(given, Iterable) else []
    if others := [part for part in parts if not isinstance(part, Block | Real)]:
        raise StringboundError(f"Worst takes blocks and numbers, not {others[0]!r:.60}.")
    if not (blocks := [part for part in parts if isinstance(part, Block)]):
        raise StringboundError("Worst takes a list with at least one block, as in Worst([f, g]).")
    for block in blocks:
        block._check_can_be_part("Worst")
    return [as_block(part, blocks[0]) for part in parts]


def _mix(sizes: Floats, count: float) -> Floats:
    """Return the mix that is in proportion to positive sizes, as far as 1 / count allows."""
    if count == 1:
        return np.asarray(sizes / sizes.sum(axis=0))
    # If the k largest are at the limit, the others share what is left. The right k gives the most.
    others = np.sort(sizes, axis=0).cumsum(axis=0)[::-1][: math.ceil(count)]
    factor = ((count - np.arange(len(others))) / others.T).T.max(axis=0)
    return np.asarray(np.minimum(factor * sizes, 1.0) / count)


class _EachGains(SumGains):
    """The blocks' own states. Gains and swaps have one more axis, the first, for the block."""

    def gains(self, indices: Indices) -> Floats:
        return np.array([state.gains(term.own(indices)) for term, state in self._parts], float)

    @property
    def errors(self) -> Floats:
        return np.array([[state.error] for _, state in self._parts])

    def swap_gains(self, string: Indices, indices: Indices) -> Floats | None:
        tables = [state.swap_gains(t.own(string), t.own(indices)) for t, state in self._parts]
        return None if any(table is None for table in tables) else np.array(tables)


class _WorstGains(Forkable, Softening):
    """The marginal gains of the worst, or once softened of a soft minimum of the blocks."""

    _mutable = ("_each", "_string")

    def __init__(self, block: Worst, each: _EachGains | ScenarioGains) -> None:
        self._block, self._each, self._string = block, each, list[int]()
        self._known: Floats | None = None
        self._temperature = 0.0
        self.roundings: int = len(block._terms) + 4
        self.terms = len(block._terms) * (each.terms or each.roundings or 16)

    @property
    def _values(self) -> Floats:
        if self._known is None:
            self._known = self._block._values(np.array(self._string, np.intp))
        return self._known

    def _change(self, changes: Floats, temperature: float) -> Floats:
        """Return the change in the objective, from those in the blocks' values."""
        before, after = self._values, (changes.T + self._values).T
        return np.asarray(self._soft(after, temperature) - self._soft(before, temperature))

    def _soft(self, values: Floats, temperature: float) -> Any:
        """Return the least, over mixes, of the mean less the temperature times the entropy."""
        if not temperature:
            return self._block._worst(values)
        excess = np.minimum((values - values.min(axis=0)) / temperature, 300.0)
        mix = _mix(np.exp(-excess), self._block._count)
        return (mix * (values + temperature * np.log(mix))).sum(axis=0)

    def gains(self, indices: Indices) -> Floats:
        gains, block, values = self._each.gains(indices), self._block, self._values[:, None]
        # The objective rises with every block, so its error is at most what theirs can move it by.
        both = np.pad(gains, ((0, 0), (0, 1)))
        errors = sum_error(self._each.roundings + 16, np.abs(both)) + self._each.errors
        errors += sum_error(self.roundings + 16, np.abs(values) + block._sizes[:, None])
        spread = block._worst(values + both + errors) - block._worst(values + both - errors)
        self.error = float(spread.max())
        return self._change(gains, self._temperature)

    def swap_gains(self, string: Indices, indices: Indices) -> Floats | None:
        changes = self._each.swap_gains(string, indices)
        return None if changes is None else self._change(changes, self._temperature)

    def tie_breaks(self, indices: Indices) -> Floats:
        """Prefer what helps the lowest blocks. While several are level, no one symbol may gain."""
        gains = self._each.gains(indices)
        return self._change(gains, self._typical_gain(gains) / 4)

    def soften(self, softness: float) -> None:
        gains = self._each.gains(np.arange(len(self._block.symbols)))
        self._temperature = softness * self._typical_gain(gains)

    def _typical_gain(self, gains: Floats) -> float:
        """Return the mean of the best gains of the lower half of the blocks that can still gain."""
        best = gains.max(axis=1, initial=0.0)[np.argsort(self._values, kind="stable")]
        best = best[best > 0]
        return float(best[: (len(best) + 1) // 2].mean()) if len(best) else 0.0

    def push(self, index: int) -> None:
        self._each.push(index)
        self._string, self._known = [*self._string, index], None

    def remove(self, index: int) -> bool:
        self._string.remove(index)
        self._known = None
        return self._each.remove(index)


class _MixedCuts(Relaxation):
    """The parameters are the sizes from which the mix is made, and then those of the blocks' cuts.

    Those cuts have `mixed`, which is the cut of a mix, and `subgradients`, which are its gradients
    in the mix and in their own parameters. They are measured from each block's value of the fixed
    symbols.
    """

    excludes_baseline = True

    def __init__(
        self, block: Worst, each: SumRelaxation | ScenarioDual, fixed: String, string: String
    ) -> None:
        self._each, self._count, self._size = each, block._count, len(block._terms)
        self.roundings: int = each.roundings
        values = block._values(np.array(fixed, np.intp))
        baseline = block._worst(values)
        errors = sum_error(2 * self._size + 32, np.abs(values) + block._sizes + abs(baseline))
        #: How far each block starts above the worst.
        self._leads = values - baseline + errors
        gains = block._values(np.array(fixed + string, np.intp)) - values
        reached, heights = self._leads + gains, self._leads + np.abs(gains) + 1e-300
        lowest, usual = float(block._worst(reached)), np.sort(heights)[math.ceil(self._count) - 1]
        usual = max(usual, min(gains[gains > 0], default=0.0))
        #: Each size is in proportion to this, so that a block far above the rest cannot swamp it.
        self._scales = 3 * usual / np.maximum(heights, 3 * usual)
        # The mix starts out favouring the blocks that the string leaves lowest.
        sizes = 1 / (1 + 3 * (reached - lowest).clip(0) * self._scales / usual) ** 2
        sizes /= sizes.sum()
        self._unit = self._unit_for(sizes, max(len(string), 1), lowest)
        self.start = np.append(sizes / self._unit, each.start)
        self.low, self.high = (
            np.append(np.full(self._size, size / self._unit), np.broadcast_to(own, len(each.start)))
            for size, own in zip(_SIZES, (each.low, each.high), strict=True)
        )
        # Among few symbols, branching closes the gap sooner than further steps would.
        self.steps = min(2 * max(each.steps, 200), 20 * len(block.symbols))
        self.restarts = max(each.restarts, 4)
        self.smooth, self.work = each.smooth, each.work and each.work + _MIXING_WORK
        is_whole = self._count == 1 and each.grain and not (values % each.grain).any()
        self.grain = each.grain if is_whole else 0.0

    def _unit_for(self, sizes: Floats, length: int, lowest: float) -> float:
        """Return the unit of the sizes in which one step suits them and the other parameters."""
        mix = _mix(sizes * self._scales, self._count)
        start = np.clip(self._each.start, self._each.low, self._each.high)
        leaders = np.argsort(-self._each.mixed(mix, start, True)[1], kind="stable")[:length]
        limits, own = self._each.subgradients(mix, start, leaders, np.ones(len(leaders)))
        limits = limits + self._leads
        gap = max(float(mix @ limits) - lowest, 0.1 * abs(lowest))
        spread = float(self._size * mix @ np.abs(limits - mix @ limits))
        slope = float(np.linalg.norm(own))
        return slope / math.sqrt(gap) / math.sqrt(spread) if slope and gap and spread else 1

    def _split(self, parameters: Floats) -> tuple[Floats, Floats]:
        sizes = np.clip(parameters[: self._size] * self._unit, *_SIZES)
        return _mix(sizes * self._scales, self._count), parameters[self._size :]

    def cut(self, parameters: Floats, rough: bool = False) -> tuple[float, Floats]:
        mix, own = self._split(parameters)
        constant, weights = self._each.mixed(mix, own, rough)
        error = sum_error(self.roundings + 2, abs(constant))
        return constant + error + float(mix @ self._leads), weights

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        return self.cut(parameters, rough=True)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        (mix, own), scales = self._split(parameters), self._scales
        # A block that is out of the mix still tunes its cut, or it might never come back.
        least = 0.01 * scales / self._size
        limits, slope = self._each.subgradients(np.maximum(mix, least), own, indices, counts)
        limits, free = limits + self._leads, mix * self._count < 1
        if not (size := (parameters[: self._size] * scales)[free].sum()):  # It may underflow.
            return np.append(0 * mix, slope)
        excess = limits - mix[free] @ limits[free] / mix[free].sum()
        # Likewise, one at its limit has no true slope, but shrinks if it should count for less.
        excess[~free] = excess[~free].clip(0)
        rate = mix[free].sum() / size
        return np.append(excess * scales * rate, slope)

    def among(self, indices: Indices) -> Relaxation | None:
        each: Any = self._each.among(indices)
        if each is None:
            return None
        fewer = copy.copy(self)
        fewer._each, fewer.work = each, each.work and each.work + _MIXING_WORK
        return fewer
