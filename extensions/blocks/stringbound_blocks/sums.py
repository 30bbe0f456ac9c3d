"""Nonnegative weighted sums of blocks, whose marginal gains and cuts are the sums of the terms'."""

from __future__ import annotations

import abc
import copy
import functools
import itertools
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, Self, TypeAlias

import attrs
import numpy as np

from stringbound.errors import PluginError, StringboundError
from stringbound.hookspecs import hookimpl
from stringbound.kit.text import count, number
from stringbound.numerics import (
    GAIN_ROUNDINGS,
    LAST_DIGITS,
    Floats,
    Indices,
    RoundOff,
    String,
    sum_error,
)
from stringbound.result import Result
from stringbound_blocks.block import Block, pushed
from stringbound_blocks.linear import Constant
from stringbound_descriptions import Report
from stringbound_solvers import (
    CheckedRelaxation,
    Derived,
    Gains,
    Relaxation,
    Softening,
)

#: A constant, and a weight for each symbol.
Cut: TypeAlias = tuple[float, Floats]


class Term(NamedTuple):
    """A block times a factor."""

    factor: float
    block: Block
    #: The block's own index of each of the sum's symbols, unless they have the same order.
    places: Indices | None

    def own(self, indices: Any) -> Any:
        """Return the block's own indices for some of the sum's."""
        return indices if self.places is None else self.places[indices]

    def own_string(self, string: Sequence[int]) -> String:
        return tuple(self.own(np.array(string, np.intp)).tolist())

    def value(self, indices: Any) -> float:
        return self.factor * self.block.value(self.own(np.asarray(indices, np.intp)))

    def flattened(self) -> list[Term]:
        """Return this term as terms of which none is a sum, or has a factor of 0."""
        inner = self.block._terms if isinstance(self.block, Sum) else [Term(1.0, self.block, None)]
        terms = []
        for term in inner if self.factor else []:
            places = term.places if self.places is None else term.own(self.places)
            terms.append(Term(self.factor * term.factor, term.block, places))
        return terms


class Sum(Block):
    """What `f + g` and `2 * f` make.

    It has its first term's symbols, in that order, and the properties that all its terms have.
    """

    def __init__(self, terms: Sequence[tuple[float, Block]]) -> None:
        first = terms[0][1]
        super().__init__(first.symbols)
        self._terms: list[Term] = []
        for factor, block in terms:
            if not 0 <= factor < math.inf:
                raise StringboundError(
                    f"A block's factor must be a finite number of 0 or more, not {factor:g}. "
                    "To charge for symbols, add a Linear with negative values."
                )
            block._check_can_be_part("A sum or a multiple")
            self._terms += Term(factor, block, places_in(first, block, "a sum")).flattened()
        if len(self._varying()) > 1:
            wholes = [term._replace(block=term.block._beside_others()) for term in self._terms]
            self._terms = [term for whole in wholes for term in whole.flattened()]
        self.monotone = all(term.block.monotone for term in self._terms)
        self.repeats = all(block.repeats for _, block in terms)

    @functools.cached_property  # Not set above, where it would change the fingerprints of caches.
    def submodular(self) -> bool:  # type: ignore[override]
        return all(term.block.submodular for term in self._terms)

    def _varying(self) -> list[Term]:
        return [term for term in self._terms if not isinstance(term.block, Constant)]

    def value(self, indices: Indices) -> float:
        return math.fsum(term.value(indices) for term in self._terms)

    def ceiling(self) -> float | None:
        ceilings = [(term.factor, term.block.ceiling()) for term in self._terms]
        total = math.fsum(factor * (ceiling or 0.0) for factor, ceiling in ceilings)
        return None if total < math.inf and any(c is None for _, c in ceilings) else total

    def total(self) -> float | None:
        totals = [(term.factor, term.block.total()) for term in self._terms]
        return math.fsum(factor * (math.inf if one is None else one) for factor, one in totals)

    def outweighs(self, first: Indices, second: Indices) -> bool:
        return all(term.block.outweighs(term.own(first), term.own(second)) for term in self._terms)

    def repeatable(self) -> Self:
        twin = super().repeatable()
        twin._terms = [term._replace(block=term.block.repeatable()) for term in self._terms]
        return twin

    def state(self) -> Gains:
        return (_SoftSumGains if self._has_plateaus else SumGains)(self._terms)

    @functools.cached_property
    def _has_plateaus(self) -> bool:
        blocks = (term.block for term in self._terms if not term.block.submodular)
        return any(isinstance(block.state(), Softening) for block in blocks)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        return SumRelaxation(self._terms, len(self.symbols), fixed, string, length)

    def _cost_and_credit(self, string: tuple[Any, ...]) -> tuple[float, float] | None:
        """Return the terms' costs, if any has one, and the value of the terms that have none."""
        costs, credits = [], []
        for term in self._varying():
            if (cost := cost_of(term.block, string)) is None:
                credits.append(term)
            else:
                costs.append(term.factor * cost)
        if not costs:
            return None
        return math.fsum(costs), math.fsum(term.value(self._indices(string)) for term in credits)

    def _doubts(self, string: tuple[Any, ...]) -> list[str]:
        return [doubt for term in self._terms for doubt in term.block._doubts(string)]

    @hookimpl(trylast=True)
    def describe_result(self, result: Result) -> Report | None:
        """Return the two parts of a cost that other terms lower, perhaps to below 0."""
        cost, credit = self._cost_and_credit((*result.fixed, *result.best.string)) or (0.0, 0.0)
        if result.cost is None or credit <= 0:
            return None
        parts = f"{number(cost)} for the distances, less {number(credit)} that the rest is worth"
        picks = count(len(result.best.string), result.noun or "symbol")
        return Report(answer=f"Chose {picks} at a cost of {number(result.cost.best)} ({parts})")

    @hookimpl(trylast=True)  # A problem's own cost goes before that of its model.
    def string_cost(self, string: tuple[Any, ...]) -> float | None:
        """Return the terms' costs, if any has one, less the others' values. No number counts."""
        parts = self._cost_and_credit(string)
        return None if parts is None else parts[0] - parts[1]

    @hookimpl
    def construction(self) -> str | None:
        names = [term.block.construction() for term in self._terms]
        return None if None in names else " + ".join(dict.fromkeys(map(str, names))) or "0"


def as_block(given: Block | float, beside: Block) -> Block:
    """Return a block as it is, and a number as a block with the symbols of another."""
    return given if isinstance(given, Block) else Constant(given, beside.symbols)


def cost_of(block: Block, string: tuple[Any, ...]) -> float | None:
    """Return a block's `string_cost`, if it has one."""
    hook = getattr(block, "string_cost", None)
    return hook(string) if callable(hook) else None


def places_in(first: Block, other: Block, whole: str) -> Indices | None:
    """Return where each of one block's symbols is in another, or None if the order is the same."""
    ours, theirs = first.symbols, other.symbols
    if ours is theirs or (type(ours) is type(theirs) is range and ours == theirs):
        return None
    for has, lacks in ((first, other), (other, first)):
        if strays := [symbol for symbol in has.symbols if symbol not in lacks._places]:
            sides = ("left", "right") if has is first else ("right", "left")
            raise StringboundError(
                f"Blocks in {whole} need the same symbols, but {strays[0]!r} is in the "
                f"{type(has).__name__} on the {sides[0]} and not in the {type(lacks).__name__} "
                f"on the {sides[1]}. Name a block's rows with symbols=."
            )
    places = np.array([other._places[symbol] for symbol in ours], np.intp)
    return None if (places == np.arange(len(places))).all() else places


class SumGains(Gains):
    """The marginal gains of a sum, with an allowance for what cancels between its terms."""

    def __init__(self, terms: list[Term]) -> None:
        self._parts = [(term, term.block.state()) for term in terms]
        states = [state for _, state in self._parts]
        self.batch = min((state.batch for state in states if state.batch), default=None)
        if self.batch and not all(state.batch for state in states):
            # Asked for more, a term that is never lazy may work out every gain.
            self.batch = min(self.batch, 32)
        stated = [GAIN_ROUNDINGS if s.roundings is None else s.roundings for s in states]
        self.roundings: int = max(stated, default=0) + 2 * len(states)
        # Any error at all tells a run that a gain of 0 may not be exact.
        self._least_error = sys.float_info.min if any(s.roundings is None for s in states) else 0.0
        self._least_error += LAST_DIGITS * sum(abs(term.value([])) for term in terms)
        self._may_cancel = not all(term.block.monotone for term in terms)
        #: Where some terms have a cost, the others' values cancel against it.
        has_cost = [cost_of(term.block, ()) is not None for term in terms]
        self._credits = [at for at, has in enumerate(has_cost) if any(has_cost) and not has]
        #: How much has cancelled between the terms of the string so far.
        self._cancelled = 0.0
        self._string: list[int] = []

    @property
    def shortlist(self) -> int | None:  # type: ignore[override]
        return min(filter(None, (state.shortlist for _, state in self._parts)), default=None)

    def _add(self, parts: Iterable[Floats], size: int) -> tuple[Floats, float]:
        """Return the weighted sum of the terms' gains, and the most that cancels in one entry."""
        total, sizes, error = np.zeros(size), np.zeros(size), self._least_error
        for (term, state), gains in zip(self._parts, parts, strict=True):
            total += (weighted := term.factor * np.asarray(gains, float))
            error += term.factor * state.error
            if self._may_cancel:
                sizes += np.abs(weighted)
        cancelled = float((sizes - np.abs(total)).max(initial=0.0)) if self._may_cancel else 0.0
        self.error = error + sum_error(self.roundings + 16, cancelled + self._cancelled)
        return total, cancelled

    def _exact(self, indices: Indices) -> tuple[Floats, float]:
        parts = (state.gains(term.own(indices)) for term, state in self._parts)
        return self._add(parts, len(indices))

    def gains(self, indices: Indices) -> Floats:
        return self._exact(indices)[0]

    def overestimates(self, indices: Indices) -> Floats | None:
        found = [state.overestimates(term.own(indices)) for term, state in self._parts]
        if all(estimates is None for estimates in found):
            return None
        parts = (
            state.gains(term.own(indices)) if estimates is None else estimates
            for (term, state), estimates in zip(self._parts, found, strict=True)
        )
        return self._add(parts, len(indices))[0]

    def push(self, index: int) -> None:
        if self._may_cancel:
            self._cancelled += self._exact(np.array([index]))[1]
        for term, state in (self._parts[at] for at in self._credits):
            gain = term.factor * float(state.gains(term.own(np.array([index])))[0])
            self._least_error += LAST_DIGITS * max(gain, 0.0)
        self._string.append(index)
        for term, state in self._parts:
            state.push(int(term.own(index)))

    def remove(self, index: int) -> bool:
        """Take a symbol out. Only the terms that cannot do so themselves are built again."""
        self._string.remove(index)
        self._credits = []  # The error has what it needs, and a long search would pile up more.
        for at, (term, state) in enumerate(self._parts):
            if not state.remove(int(term.own(index))):
                self._parts[at] = term, pushed(term.block.state(), term.own_string(self._string))
        return True

    def fork(self) -> Gains | None:
        twin = copy.copy(self)
        twin._parts, twin._string = [], self._string.copy()
        for term, state in self._parts:
            if (forked := state.fork()) is None:
                return None
            twin._parts.append((term, forked))
        return twin

    def swap_gains(self, string: Indices, indices: Indices) -> Floats | None:
        total = np.zeros((len(string), len(indices)))
        for term, state in self._parts:
            if (changes := state.swap_gains(term.own(string), term.own(indices))) is None:
                return None
            total += term.factor * changes
        return total


class _SoftSumGains(SumGains, Softening):
    """The same, where some terms have plateaus."""

    def __init__(self, terms: list[Term]) -> None:
        super().__init__(terms)
        # However small its data, each term costs about as much as a thousand numbers do.
        self.terms = sum(1000 + (state.terms or 0) for _, state in self._parts)

    def soften(self, softness: float) -> None:
        for _, state in self._parts:
            if isinstance(state, Softening):
                state.soften(softness)

    def tie_breaks(self, indices: Indices) -> Floats:
        soft = [(term, state) for term, state in self._parts if isinstance(state, Softening)]
        breaks = (t.factor * np.asarray(state.tie_breaks(t.own(indices))) for t, state in soft)
        return sum(breaks, np.zeros(len(indices)))


@attrs.define(eq=False)
class Part:
    """One relaxation in a `Combination`, where it counts `factor` times."""

    cuts: CheckedRelaxation
    #: It knows the value of the fixed symbols, from which the cuts are measured.
    roundoff: RoundOff
    factor: float
    #: The unit in which the combination holds the parameters.
    unit: float = 1.0
    #: The relaxation's own indices for some of the combination's.
    own: Callable[[Any], Any] = lambda indices: indices

    @property
    def box(self) -> Floats:
        """The first, the lowest and the highest parameters, as three rows."""
        box: Floats = np.array(np.broadcast_arrays(self.cuts.start, self.cuts.low, self.cuts.high))
        return box / self.unit

    def _unscaled(self, parameters: Floats) -> Floats:
        # Scaling may round a parameter out of its box, where its cut need not be true.
        return (parameters * self.unit).clip(self.cuts.low, self.cuts.high)

    def cut(self, parameters: Floats, rough: bool) -> Cut:
        """Return a cut, without the factor. Unless it is rough, it includes its round-off."""
        cuts, own = self.cuts, self._unscaled(parameters)
        constant, weights = cuts.rough_cut(own) if rough else cuts.proven(own, self.roundoff)
        if weights.ndim > 1:
            raise PluginError("A problem with weights by position is no set function.")
        if rough and not cuts.excludes_baseline:
            constant = self.roundoff.above_baseline(constant)
        return constant, weights[self.own(slice(None))]

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        slope = self.cuts.subgradient(self._unscaled(parameters), self.own(indices), counts)
        return slope * self.unit


class Combination(Derived):
    """A cut that is made from a cut of each part. The parameters are theirs, end to end."""

    excludes_baseline = True

    def __init__(self, parts: list[Part], symbols: int) -> None:
        self.parts, self.symbols = parts, symbols
        self.factors = np.array([part.factor for part in parts])
        ends = np.cumsum([0, *(len(part.cuts.start) for part in parts)]).tolist()
        self._spans = list(itertools.starmap(slice, itertools.pairwise(ends)))
        self.start, self.low, self.high = np.hstack([np.zeros((3, 0)), *(p.box for p in parts)])
        self.needs = tuple(dict.fromkeys(need for part in parts for need in part.cuts.needs))
        self.smooth = all(part.cuts.smooth for part in parts)
        self.tolerance = sum(part.factor * part.cuts.tolerance for part in parts)

    def each_cut(self, parameters: Floats, rough: bool) -> tuple[Floats, Floats]:
        """Return each part's constant, and a row of weights for each."""
        constants, weights = np.empty(len(self.parts)), np.empty((len(self.parts), self.symbols))
        for at, (part, span) in enumerate(zip(self.parts, self._spans, strict=True)):
            constants[at], weights[at] = part.cut(parameters[span], rough)
        return constants, weights

    def each_slope(
        self, parameters: Floats, factors: Floats, solutions: Iterable[tuple[Indices, Floats]]
    ) -> Floats:
        """Return the parts' subgradients, each times a factor and at a solution of its own."""
        each = zip(self.parts, self._spans, factors, solutions, strict=False)
        slopes = [factor * part.slope(parameters[span], *x) for part, span, factor, x in each]
        return np.concatenate([np.zeros(0), *slopes])

    def rough_cut(self, parameters: Floats) -> Cut:
        return self.cut(parameters, rough=True)

    @abc.abstractmethod
    def cut(self, parameters: Floats, rough: bool = False) -> Cut:
        """Return one cut from those of the parts."""


class SumRelaxation(Combination):
    """The sum of a cut of each term, or for `Worst` any other mix of them."""

    def __init__(
        self, terms: list[Term], symbols: int, fixed: String, string: String, length: int
    ) -> None:
        self.relaxations = [
            term.block.cuts(term.own_string(fixed), term.own_string(string), length)
            for term in terms
        ]
        parts = []
        for term, relaxation in zip(terms, self.relaxations, strict=True):
            cuts = CheckedRelaxation(type(term.block).__name__, symbols, relaxation, length)
            # Terms may cancel, so each is raised past its own share of the sum's error.
            roundoff = RoundOff(2 * len(terms) + 8, term._replace(factor=1.0).value(fixed))
            parts.append(Part(cuts, roundoff, term.factor, own=term.own))
        if sum(part.cuts.start.size > 0 for part in parts) > 1:
            _choose_units(parts, terms, fixed, length)
        super().__init__(parts, symbols)
        longest = max((part.cuts.roundings for part in parts), default=0)
        self.roundings: int = longest + 2 * len(terms)
        # A term that asks for many steps counts on their being cheap, which the others' may not be.
        wanted = [part.cuts.steps for part in parts if part.cuts.start.size] or [4]
        self.steps = min(max(wanted), 3 * min(wanted))
        self.restarts = max((part.cuts.restarts for part in parts), default=0)
        self.annealing = max((part.cuts.annealing for part in parts), default=0)
        self.grain = _common_grain(self.factors, [cuts.grain for cuts in self.relaxations])

    def cut(self, parameters: Floats, rough: bool = False) -> Cut:
        return self.mixed(self.factors, parameters, rough)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        return self.each_slope(parameters, self.factors, itertools.repeat((indices, counts)))

    def mixed(self, mix: Floats, parameters: Floats, rough: bool) -> Cut:
        self._latest = constants, weights = self.each_cut(parameters, rough)
        return float(mix @ constants), mix @ weights

    def subgradients(
        self, mix: Floats, parameters: Floats, indices: Indices, counts: Floats
    ) -> tuple[Floats, Floats]:
        """Return the gradients of the latest `mixed` cut, in the mix and in the parameters."""
        constants, weights = self._latest
        slope = self.each_slope(parameters, mix, itertools.repeat((indices, counts)))
        return constants + weights[:, indices] @ counts, slope


def _choose_units(parts: list[Part], terms: list[Term], fixed: String, length: int) -> None:
    """Give each term's parameters the unit in which one step size suits all the terms.

    At a set, a term's cut lies some gap above its value, and Polyak's step of gap / |subgradient|²
    would close it. That step size becomes 1, at the first cut's leaders and at a sample.
    """
    firsts = [part.cut(part.cuts.start, rough=True) for part in parts]
    total = sum(part.factor * weights for part, (_, weights) in zip(parts, firsts, strict=True))
    leaders = np.argsort(-total, kind="stable")
    drawn = np.random.default_rng(0).permutation(leaders[: 4 * length])
    for part, term, (constant, weights) in zip(parts, terms, firsts, strict=True):
        (start, low, high), gap, squared_norm = part.box, 0.0, 0.0
        for indices in (leaders[:length], drawn[:length]):
            reached = term.value([*fixed, *indices]) - term.value(fixed)
            gap += max(part.factor * (constant + weights[indices].sum()) - reached, 0.0)
            slope = part.factor * part.slope(start, indices, np.ones(len(indices)))
            squared_norm += (slope * np.where(slope > 0, start > low, start < high)) @ slope
        if gap and 0 < squared_norm < math.inf:
            part.unit = math.sqrt(gap) / math.sqrt(squared_norm)


def _common_grain(factors: Floats, grains: list[float]) -> float:
    """Return the greatest common divisor of the terms' granularities, or 0 if there is none."""
    scaled = [Fraction(f) * Fraction(g) * 1024 for f, g in zip(factors, grains, strict=True)]
    if not all(0 < grain < 2**53 and grain.denominator == 1 for grain in scaled):
        return 0.0
    return math.gcd(*map(int, scaled)) / 1024
