"""`Staged`: a block on (symbol, stage) pairs, as an objective of strings."""

import copy
import functools
from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np

from stringbound.constraints import Constraint, Distinct
from stringbound.errors import StringboundError
from stringbound.hookspecs import Property, hookimpl
from stringbound.numerics import Floats, Indices, String
from stringbound_blocks.block import DIMINISHING, Block, Forkable, construction_around, pushed
from stringbound_constraints import OwnLength
from stringbound_solvers import Gains, OrderGains, Relaxation, work_of_gains


class Staged:
    """An assignment of symbols to stages: the string a, b is worth the block's f({(a, 0), (b, 1)}).

    This is the model of Streeter, Golovin and Krause (2009). The bound is the block's own cut,
    maximised as a linear assignment problem. It brings its own horizon, and fixed symbols use up
    the first stages.

    Parameters
    ----------
    block
        A block whose symbols are pairs of a symbol and a stage from 0. A pair that it lacks is
        allowed, and worth nothing. It is kept as the attribute `block`.

    Attributes
    ----------
    symbols : list
        The ground set. A string holds each once at most, unless `repeats` is true.
    cells : ndarray
        The block's index for each symbol (row) at each stage (column), or -1.
    """

    repeats = False

    def __init__(self, block: Block) -> None:
        if not isinstance(block, Block):
            raise StringboundError(f"Staged takes a block, such as Detection, not {block!r:.60}.")
        block._check_can_be_part("Staged")
        for pair in (pair for pair in block.symbols if not _is_pair(pair)):
            raise StringboundError(
                f"The symbols of a staged block are pairs of a symbol and a stage from 0, as "
                f"('a', 0), and {pair!r} is not one."
            )
        pairs: Any = block.symbols
        self.block, self.symbols = block, list(dict.fromkeys(symbol for symbol, _ in pairs))
        self._rows = {symbol: row for row, symbol in enumerate(self.symbols)}
        stages = [int(stage) for _, stage in pairs]
        if (max(stages) + 1) * len(self.symbols) > 50 * len(stages) + 10**6:
            raise StringboundError(f"Stages count up from 0, so {max(stages):,} is too far out.")
        self.cells = np.full((len(self.symbols), max(stages) + 1), -1)
        self.cells[[self._rows[symbol] for symbol, _ in pairs], stages] = np.arange(len(stages))

    def repeatable(self) -> Self:
        """Return the same objective, with a symbol allowed at more than one stage."""
        twin = copy.copy(self)
        twin.repeats = True
        return twin

    def pairs(self, string: Sequence[int], first: int = 0) -> String:
        """Return the block's indices for a string of indices that starts at stage `first`."""
        string = string[: max(self.cells.shape[1] - first, 0)]
        cells = self.cells[list(string), np.arange(first, first + len(string))]
        return tuple(cells[cells >= 0].tolist())

    def _doubts(self, string: tuple[Any, ...]) -> list[str]:
        cells = self.pairs([self._rows[symbol] for symbol in string])
        return self.block._doubts(tuple(self.block.symbols[cell] for cell in cells))

    @functools.cached_property
    def _never_rises(self) -> bool:
        earlier, later = self.cells[:, :-1].ravel(), self.cells[:, 1:].ravel()
        earlier, later = earlier[later >= 0], later[later >= 0]
        is_complete = bool((earlier >= 0).all())
        can_fall = self.block.monotone and self.block.submodular and is_complete
        return can_fall and self.block.outweighs(earlier, later)

    @hookimpl
    def ground_set(self) -> list[Any]:
        """Return the symbols, without their stages."""
        return self.symbols

    @hookimpl
    def objective(self, string: tuple[Any, ...]) -> float:
        """Return the block's value of each symbol at its position's stage."""
        return self.block.value(np.array(self.pairs([self._rows[s] for s in string]), np.intp))

    @hookimpl
    def constraints(self) -> list[Constraint]:
        """Return the horizon, and the rule that symbols are distinct unless they may repeat."""
        horizon = OwnLength(self.cells.shape[1])
        return [horizon] if self.repeats else [horizon, Distinct()]

    @hookimpl
    def properties(self) -> list[Property]:
        """Return the properties. It is submodular if each stage outweighs the next."""
        holds = {Property.MONOTONE: self.block.monotone, Property.SUBMODULAR: self._never_rises}
        return [claim for claim in holds if holds[claim]]

    @hookimpl
    def lacking_properties(self) -> dict[Property, str]:
        """Return the properties that may fail, each with the reason."""
        lacking = {Property.SET_FUNCTION: "order matters here"}
        if not self._never_rises:
            lacking |= dict.fromkeys(DIMINISHING, "a symbol may gain more at a later stage")
        return lacking

    @hookimpl
    def construction(self) -> str | None:
        """Return the name of the formula, if it is one of ours."""
        return construction_around(self, self.block.construction())

    @hookimpl
    def objective_ceiling(self) -> float | None:
        """Return the block's ceiling."""
        return self.block.ceiling()

    @hookimpl
    def objective_total(self) -> float | None:
        """Return the block's total."""
        return self.block.total()

    @hookimpl
    def gain_state(self) -> Gains:
        """Return a new oracle for marginal gains."""
        return _StagedGains(self.block, self.cells)

    @hookimpl
    def relaxation(self, fixed: String, string: String, length: int) -> Relaxation:
        """Return the block's cuts, with a weight for each symbol at each position."""
        inner = self.block.cuts(self.pairs(fixed), self.pairs(string, len(fixed)), length)
        cells = np.pad(self.cells[:, len(fixed) :], ((0, 0), (0, length)), constant_values=-1)
        return _ByStage(inner, cells[:, :length])


def _is_pair(pair: Any) -> bool:
    stage: Any = pair[1] if isinstance(pair, tuple) and len(pair) == 2 else None
    is_number = isinstance(stage, Real) and not isinstance(stage, bool)
    return is_number and stage % 1 == 0 and stage >= 0


class _ByStage(Relaxation):
    """The block's own cut, with each pair's weight in its symbol's row and its stage's column."""

    def __init__(self, inner: Relaxation, cells: Indices) -> None:
        self._inner, self._cells = inner, cells
        self.start, self.low, self.high = inner.start, inner.low, inner.high
        self.smooth, self.steps, self.work = inner.smooth, inner.steps, inner.work
        self.roundings, self.excludes_baseline = inner.roundings, inner.excludes_baseline
        # Few strings share a cut's optimum here, so a small problem is worth solving to the end.
        if cells.size <= 100_000:
            self.steps *= 4
        else:
            self.tolerance = inner.tolerance

    def _placed(self, constant: float, weights: Floats) -> tuple[float, Floats]:
        return constant, np.append(weights, 0.0)[self._cells]

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        return self._placed(*self._inner.cut(parameters))

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        return self._placed(*self._inner.rough_cut(parameters))

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        cells = self._cells.ravel()[indices]
        return self._inner.slope(parameters, cells[cells >= 0], counts[cells >= 0])


class _StagedGains(Forkable, OrderGains):
    _mutable = ("_inner",)

    def __init__(self, block: Block, cells: Indices) -> None:
        self._block, self._cells, self._inner = block, cells, block.state()
        self._held: String = ()
        self._stage, self.batch, self.roundings = 0, self._inner.batch, self._inner.roundings
        self._ratings: _Ratings | None = None

    def _at_stage(self, indices: Indices) -> Indices:
        if self._stage < self._cells.shape[1]:
            return np.asarray(self._cells[indices, self._stage])
        return np.full(len(indices), -1)

    def gains(self, indices: Indices) -> Floats:
        gains = _gains(self._inner, self._at_stage(indices))
        self.error = self._inner.error
        return gains

    def push(self, index: int) -> None:
        if (cell := int(self._at_stage(np.array([index]))[0])) >= 0:
            self._inner.push(cell)
            self._held = (*self._held, cell)
        self._stage += 1

    def reinsertions(self, string: String, position: int, work: float) -> Floats | None:
        """Rate only changes in place, since any other would move later symbols' stages."""
        each = work_of_gains(self._inner, len(self._cells) + len(string)) + 80
        if self._ratings is None or len(self._ratings.string) != len(string):
            if each * len(string) > work:
                return None
            cells = self._cells[:, self._stage : self._stage + len(string)]
            self._ratings = _Ratings(self._block, self._held, cells)
        self.work += each * self._ratings.update(string, position)
        changes = np.full((len(string), len(self._cells)), -np.inf)
        changes[position] = self._ratings.replaced[position]
        return changes

    def exchanges(self, string: String, position: int) -> Floats:
        """Rate two symbols that each change stage, or two stages that each change symbol."""
        assert self._ratings is not None
        replaced, moved = self._ratings.replaced, self._ratings.moved
        by_stage = replaced[position, list(string)] + replaced[:, string[position]]
        return np.asarray(np.maximum(by_stage, moved[position] + moved[:, position]))


class _Ratings:
    """For each position of a string, the change from each other symbol, and each other stage.

    Only the positions that change or are asked about are brought up to date.
    """

    def __init__(self, block: Block, fixed: String, cells: Indices) -> None:
        self._block, self._fixed, self._cells = block, fixed, cells
        symbols, stages = cells.shape
        self.string: String = (-1,) * stages
        self._held = [-1] * stages
        self._state = pushed(block.state(), fixed)
        self.replaced, self.moved = np.zeros((stages, symbols)), np.zeros((stages, stages))

    def update(self, string: String, position: int) -> int:
        """Rate the positions that have changed, and this one, and return how many that makes."""
        changed = [at for at, symbol in enumerate(string) if symbol != self.string[at]]
        for at in changed:
            self._hold(at, int(self._cells[string[at], at]))
        self.string, stale = string, {*changed, position}
        for at in stale:
            self._hold(at, -1)
            gains = _gains(self._state, np.append(self._cells[:, at], self._cells[string[at]]))
            changes = gains - gains[string[at]]
            self.replaced[at], self.moved[at] = np.split(changes, [len(self._cells)])
            self._hold(at, int(self._cells[string[at], at]))
        return len(stale)

    def _hold(self, at: int, cell: int) -> None:
        """Let a position hold another pair, or none for -1."""
        before, self._held[at] = self._held[at], cell
        if before >= 0 and not self._state.remove(before):
            cells = [one for one in (*self._fixed, *self._held) if one >= 0]
            self._state = pushed(self._block.state(), cells)
        elif cell >= 0:
            self._state.push(cell)


def _gains(state: Gains, cells: Indices) -> Floats:
    gains = np.zeros(len(cells))
    if (present := cells >= 0).any():
        gains[present] = state.gains(cells[present])
    return gains
