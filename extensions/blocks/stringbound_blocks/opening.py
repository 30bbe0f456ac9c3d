"""Opening costs: the uncapacitated facility location problem (Balinski, 1965), and its kin.

The costs are linear, so they only come off each symbol's weight in a cut (Erlenkotter, 1978).
"""

import math
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint, Rulebook
from stringbound.errors import NoAnswerError, StringboundError
from stringbound.hookspecs import hookimpl
from stringbound.kit.text import number
from stringbound.numerics import Floats, Indices, String
from stringbound.result import Result
from stringbound_blocks.best_of.blocks import BestOf
from stringbound_blocks.best_of.model import penalty_above, refusal
from stringbound_blocks.block import Block
from stringbound_blocks.capacity.block import Capacitated
from stringbound_blocks.linear import Linear
from stringbound_blocks.rows import per_label
from stringbound_blocks.sums import Sum, SumGains, SumRelaxation
from stringbound_solvers import Gains, Relaxation


def with_opening_costs(block: Any, costs: Any, rate: float = 1.0) -> Any:
    """Return the problem of `rate` times a block, less the costs of the chosen symbols.

    It needs no horizon. Unlike a plain sum with a `Linear`, it keeps the rule that every column is
    served, where a block of distances has no `unserved`.

    Parameters
    ----------
    block
        Any block, or a `Capacitated`.
    costs
        What each symbol costs to open: numbers of 0 or more, or one number for all.
    rate
        What one unit of the block's value is worth in the units of the costs.
    """
    if not 0 < rate < math.inf:
        raise StringboundError(f"The rate must be a finite number above 0, not {rate}.")
    costs = per_label(block.symbols, costs, "opening costs")
    if isinstance(block, Capacitated):
        return _ChargedWithinCapacities(block, costs, rate)
    if isinstance(block, BestOf) and block._serves_all:
        return _ServingAll(block, costs, rate)
    return Charged(block, costs, rate)


class AnyNumber(Constraint):
    """No limit on the number of symbols, so that a given solution is compared with any other."""

    ends_strings = replaces_horizon = True

    def impose(self, book: Rulebook) -> None:
        """It excludes no string."""

    def describe(self) -> str:
        return "Opening costs decide the number"


class Charged(Sum):
    """The sum of two `parts`: what the service is worth, and minus the opening costs."""

    def __init__(self, block: Block, costs: Floats, rate: float) -> None:
        self.parts = rate * block, Linear(-costs, symbols=block.symbols)
        super().__init__([(1.0, part) for part in self.parts])

    def state(self) -> Gains:
        return _ChargedGains(self._terms) if self.submodular else super().state()

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        cuts = SumRelaxation(self._terms, len(self.symbols), fixed, string, length)
        cuts.work = cuts.relaxations[0].work
        return cuts

    @hookimpl
    def constraints(self) -> list[Constraint]:
        return [*super().constraints(), AnyNumber()]


class _ChargedGains(SumGains):
    """It keeps the block's shortcuts for local search, which only propose."""

    def newcomers(self, indices: Indices, turn: int) -> Indices | None:
        return self._parts[0][1].newcomers(indices, turn)

    def regrouped(self, string: Indices, indices: Indices) -> Indices | None:
        return self._parts[0][1].regrouped(string, indices)


class _ServingAll(Charged):
    """Penalties for unserved clients, which are so high that no saving on sites pays for one."""

    def __init__(self, block: BestOf, costs: Floats, rate: float) -> None:
        model = block._model
        furthest, weight = min(model.furthest, model.distances.largest()), model.weights.sum() or 1
        if model.furthest == math.inf and not model.distances.lacks_routes():
            # Any one site serves all, so the penalties need only outweigh the dearest.
            self._dearest = rate * weight * furthest + costs.max()
            levels = np.full(len(model.weights), penalty_above(self._dearest / rate / weight))
        else:
            self._dearest = rate * weight * furthest + costs.sum()
            levels = np.ceil(model.penalties(self._dearest / rate))
        self._served = block._with(unserved=levels, furthest=furthest)
        self._served._serves_all = self._served._has_big_m = False  # The rule is kept here.
        super().__init__(self._served, costs, rate)

    @hookimpl
    def why_no_answer(self, result: Result) -> NoAnswerError | None:
        block = self._served
        rule = "by some route" if block._furthest is None else f"within {number(block._furthest)}"
        return refusal(result, block._missed, self._dearest, rule)


class _ChargedWithinCapacities(Capacitated):
    """The capacitated problem with costs. Who goes where depends on neither those nor the rate."""

    def __init__(self, plain: Capacitated, costs: Floats, rate: float) -> None:
        vars(self).update(vars(plain), _plans={})
        self._plain, old = plain, plain._instance
        forfeits, dearest = rate * old.forfeits, old.dearest
        if dearest is not None:
            dearest = rate * dearest + math.fsum(costs)
            forfeits = np.where(old.forfeits > 0, penalty_above(dearest), 0.0)
        self._instance = attrs.evolve(
            old, weights=rate * old.weights, opening_costs=costs, forfeits=forfeits, dearest=dearest
        )

    def assign(self, indices: Indices) -> tuple[Indices, Floats]:
        return self._plain.assign(indices)

    @hookimpl
    def constraints(self) -> list[Constraint]:
        return [*super().constraints(), AnyNumber()]

    @hookimpl
    def construction(self) -> str | None:
        return (name := self._plain.construction()) and f"{name} + Linear"
