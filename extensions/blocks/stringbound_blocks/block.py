"""The base of every building block, which turns three formulas into a whole problem."""

from __future__ import annotations

import abc
import copy
import functools
from collections.abc import Hashable, Iterable, Sequence
from numbers import Real
from typing import Any, Self, TypeVar

import numpy as np

from stringbound.constraints import Constraint, Distinct
from stringbound.hookspecs import Property, hookimpl
from stringbound.numerics import Indices, String
from stringbound_solvers import Gains, Relaxation, call_if_present

_State = TypeVar("_State", bound=Gains)

#: The properties that say that gains fall.
DIMINISHING = (Property.SUBMODULAR, Property.INCREMENTS_BELOW_SINGLETONS)


def built_in_name(objective: object) -> str | None:
    """Return the name of an objective's class, unless it is not ours and so may differ from it."""
    kind = type(objective)
    return kind.__name__ if kind.__module__.startswith(f"{__package__}.") else None


def construction_around(objective: object, inner: str | None) -> str | None:
    """Return a name such as "Staged(Detection)", if both formulas are ours."""
    outer = built_in_name(objective)
    return outer and inner and f"{outer}({inner})"


def pushed(state: _State, indices: Iterable[int]) -> _State:
    """Return a state, once these symbols have been pushed."""
    for index in indices:
        state.push(index)
    return state


class Forkable(Gains):
    """A state whose fork shares all of its attributes, except those that `_mutable` names."""

    #: The containers and inner states that `push` and `remove` change in place.
    _mutable: tuple[str, ...] = ()

    def fork(self) -> Self | None:
        twin = copy.copy(self)
        for name in self._mutable:
            if isinstance(own := getattr(self, name), np.ndarray | list | dict | None):
                setattr(twin, name, copy.copy(own))
            elif (inner := call_if_present(own, Gains, "fork")) is not None:
                setattr(twin, name, inner)
            else:
                return None
        return twin


class Block(abc.ABC):
    """A set function f, by default submodular and 0 on the empty set, which runs as a problem.

    Blocks can be added to each other or to numbers, and multiplied by numbers of 0 or more. To
    write your own, implement `value`, `state` and `cuts`. These methods take indices into
    `symbols`, and the hooks take the symbols themselves. A block is never changed once it is made.

    Parameters
    ----------
    symbols
        The ground set, which is kept as the attribute `symbols`.

    Attributes
    ----------
    monotone : bool
        Whether adding a symbol never lowers the value.
    submodular : bool
        Whether a symbol never gains more after more symbols. If not, only `cuts` and `ceiling`
        give limits, and greedy is not lazy.
    repeats : bool
        Whether a symbol may be chosen more than once: see `repeatable`.
    """

    monotone: bool = True
    submodular: bool = True
    repeats: bool = False
    # This makes NumPy leave `np.float64(2) * block` to the block.
    __array_ufunc__ = None

    def __init__(self, symbols: Sequence[Hashable]) -> None:
        self.symbols = symbols

    @abc.abstractmethod
    def value(self, indices: Indices) -> float:
        """Return f of the symbols at these indices."""

    @abc.abstractmethod
    def state(self) -> Gains:
        """Return a new oracle for marginal gains, at the empty set."""

    @abc.abstractmethod
    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        """Return a family of modular upper bounds: f(fixed + S) <= c + the sum of w over S.

        Parameters
        ----------
        fixed
            The indices that are already chosen.
        string
            The best S that is known, from which to choose the first parameters.
        length
            The most symbols that S may have.
        """

    def ceiling(self) -> float | None:
        """Return an upper bound on f over all sets. With None, a run may try f of all symbols."""
        return None

    def total(self) -> float | None:
        """Return what a target of 100% stands for. It may count weight that no symbol reaches."""
        return self.ceiling()

    def outweighs(self, first: Indices, second: Indices) -> bool:
        """Return whether each symbol of `first` is known to dominate its partner in `second`.

        A symbol dominates another if its marginal gain is at least as large after every set.
        """
        return not len(first)

    def repeatable(self) -> Self:
        """Return the same block, with a symbol allowed more than once."""
        twin = copy.copy(self)
        twin.repeats = True
        return twin

    def __add__(self, other: Block | float) -> Block:
        if isinstance(other, Real) and other == 0:  # Python's `sum` starts from 0.
            return self
        if isinstance(other, Block | Real):
            return _sum((1.0, self), (1.0, other))
        return NotImplemented

    def __sub__(self, number: float) -> Block:
        if isinstance(number, Real):
            return self + -float(number)
        return NotImplemented

    def __mul__(self, factor: float) -> Block:
        if isinstance(factor, Real):
            return _sum((float(factor), self))
        return NotImplemented

    __radd__, __rmul__ = __add__, __mul__

    def _check_can_be_part(self, whole: str) -> None:  # noqa: B027
        """Refuse if a sum, or another such whole, would lose a rule of this block."""

    def _beside_others(self) -> Block:
        """Return the block that stands for this one in a sum with other blocks."""
        return self

    def _doubts(self, string: tuple[Any, ...]) -> list[str]:
        """Return the warnings about an answer, which a whole passes on from its parts."""
        return []

    @functools.cached_property
    def _places(self) -> dict[Hashable, int]:
        return {symbol: index for index, symbol in enumerate(self.symbols)}

    def _indices(self, string: Sequence[Any]) -> Indices:
        find = self.symbols.index if isinstance(self.symbols, range) else self._places.__getitem__
        return np.array([find(symbol) for symbol in string], dtype=np.intp)

    @hookimpl
    def ground_set(self) -> Sequence[Hashable]:
        """Return the symbols."""
        return self.symbols

    @hookimpl
    def objective(self, string: tuple[Any, ...]) -> float:
        """Return f of these symbols."""
        return self.value(self._indices(string))

    @hookimpl
    def constraints(self) -> list[Constraint]:
        """Return the rule that symbols are distinct, unless the block is repeatable."""
        return [] if self.repeats else [Distinct()]

    @hookimpl
    def properties(self) -> list[Property]:
        """Return the properties that hold by construction."""
        holds = {Property.SUBMODULAR: self.submodular, Property.MONOTONE: self.monotone}
        return [Property.SET_FUNCTION, *(claim for claim in holds if holds[claim])]

    @hookimpl
    def lacking_properties(self) -> dict[Property, str]:
        """Return the properties that are known to fail, each with the reason."""
        lacking = {} if self.monotone else {Property.MONOTONE: "a symbol may lower the value"}
        if not self.submodular:
            lacking |= dict.fromkeys(DIMINISHING, "a symbol may gain more after others")
        return lacking

    @hookimpl
    def construction(self) -> str | None:
        """Return the name of the formula, if it is one of ours."""
        return built_in_name(self)

    @hookimpl
    def gain_state(self) -> Gains:
        """Return `state()`."""
        return self.state()

    @hookimpl
    def objective_ceiling(self) -> float | None:
        """Return `ceiling()`."""
        return self.ceiling()

    @hookimpl
    def objective_total(self) -> float | None:
        """Return `total()`."""
        return self.total()

    @hookimpl
    def relaxation(self, fixed: String, string: String, length: int) -> Relaxation:
        """Return `cuts(fixed, string, length)`."""
        return self.cuts(fixed, string, length)


def _sum(*terms: tuple[float, Any]) -> Block:
    from stringbound_blocks.sums import Sum, as_block

    return Sum([(factor, as_block(term, terms[0][1])) for factor, term in terms])
