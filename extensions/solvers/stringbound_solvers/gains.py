"""The fast oracle that a problem may offer: a state that gives many marginal gains at once.

Its optional methods come in three small groups, each for one kind of algorithm. The algorithms
reach them only through `Cursor`, the adapter that copes with any released state, or with none.
"""

from __future__ import annotations

import abc
import copy
import inspect
import math
from typing import Any

import numpy as np

from stringbound import problem as core
from stringbound.errors import blaming
from stringbound.numerics import Floats, Indices, Mask, String
from stringbound.problem import Problem


class Ranking:
    """The optional methods by which greedy ranks symbols."""

    def scores(self, indices: Indices) -> Floats | None:
        """Return the gains times one positive number, to rank by where the gains underflow.

        Parameters
        ----------
        indices
            The symbols, as in `gains`.
        """
        return None

    def tie_breaks(self, indices: Indices) -> Floats | None:
        """Return numbers of which greedy takes the highest. One above 0 is worth a pick.

        Parameters
        ----------
        indices
            Symbols of equal gain.
        """
        return None

    def overestimates(self, indices: Indices) -> Floats | None:
        """Return cheap upper bounds on the gains, by which lazy greedy screens the symbols.

        Parameters
        ----------
        indices
            The symbols, as in `gains`.
        """
        return None


class Editing:
    """The optional methods that save a search from building a new state."""

    def remove(self, index: int) -> bool:
        """Take a symbol out of a set function's string, and return True.

        Parameters
        ----------
        index
            A symbol that has been pushed.
        """
        return False

    def fork(self) -> Gains | None:
        """Return a copy that shares nothing that it changes."""
        return None


class Swapping:
    """The optional methods that speed up local search on a set function. None proves anything."""

    def swap_gains(self, string: Indices, indices: Indices) -> Floats | None:
        """Return the table whose entry [i, j] is the change from `string[i]` to `indices[j]`.

        Parameters
        ----------
        string, indices
            The symbols that may leave the set, and those that may enter it.
        """
        return None

    def newcomers(self, indices: Indices, turn: int) -> Indices | None:
        """Return a candidate list: the few symbols that one pass of swaps should try.

        Parameters
        ----------
        indices, turn
            The symbols that may enter the set, and the number of the pass, from 0.
        """
        return None

    def regrouped(self, string: Indices, indices: Indices) -> Indices | None:
        """Return a set that may beat a given one, as from a location-allocation step.

        Parameters
        ----------
        string, indices
            The given set, which has not been pushed, and the symbols to choose from.
        """
        return None


class Gains(Ranking, Editing, Swapping, abc.ABC):
    """A string under construction that knows the marginal gains of many symbols at once.

    Two methods are enough: `gains` and `push`. Every attribute and every inherited method is
    optional, and such a method declines by returning None or False.

    Attributes
    ----------
    batch : int or None
        How many gains lazy greedy should ask for at a time. None means that all of them cost
        about as much as one, so that laziness would not pay.
    error : float
        The most by which the latest `gains` or `overestimates` may be off, beyond ordinary
        round-off. Asked for 32 symbols or fewer, `gains` should be exact.
    roundings : int or None
        The most roundings behind one gain, such as the length of its longest sum. Give it only if
        the terms have one sign, so that a gain of 0 is exact. None stands for 1,024.
    shortlist : int or None
        If swaps from this string are slow to rate, how many symbols a search should try to bring
        in. It takes those that gain most. None stands for all.
    terms : float or None
        About how many numbers one gain reads, which sizes the searches. None takes `roundings`.
    """

    batch: int | None = None
    error: float = 0.0
    roundings: int | None = None
    shortlist: int | None = None
    terms: float | None = None

    @abc.abstractmethod
    def gains(self, indices: Indices) -> Floats:
        """Return what appending each symbol would add to the objective.

        Parameters
        ----------
        indices
            The symbols, as indices into the ground set.
        """

    @abc.abstractmethod
    def push(self, index: int) -> None:
        """Append a symbol.

        Parameters
        ----------
        index
            Its index in the ground set.
        """


class Softening(Gains):
    """The state of an objective with plateaus, such as a minimum, which a search may smooth."""

    @abc.abstractmethod
    def soften(self, softness: float) -> None:
        """From now on, rate an objective that is smoothed over this share of a typical gain."""


def work_of_gains(state: Gains, many: int) -> float:
    """Return the *work* of so many gains: microseconds by a formula, so that runs repeat."""
    terms = number_if_present(state, "terms") or number_if_present(state, "roundings") or 16
    return 20 + many * (0.01 + terms / (1000 if getattr(state, "batch", None) else 4000))


def number_if_present(owner: object, name: str) -> float | None:
    """Return an optional number, unless an older plugin uses its name for something else."""
    given = getattr(owner, name, None)
    if isinstance(given, int | float | np.integer | np.floating) and 0 <= float(given) < math.inf:
        return float(given)
    return None


def call_if_present(owner: object, kind: type, name: str, *arguments: object) -> Any:
    """Call an optional method, unless an older plugin uses its name for something else.

    The owner and the answer must both be of the given `kind`. Otherwise the answer is None.
    """
    if not (isinstance(owner, kind) and callable(method := getattr(owner, name, None))):
        return None
    try:
        made = method(*arguments)
    except TypeError:
        try:
            inspect.signature(method).bind(*arguments)
        except TypeError:
            return None
        raise
    return made if isinstance(made, kind) else None


class Cursor(core.Cursor):
    """A string under construction, with the optional members of `Gains` under the same names.

    Answers are checked and counted. Where the state lacks a method or declines, the cursor does
    the job the slow way if there is one, and otherwise returns None.
    """

    @property
    def batch(self) -> int | None:
        return getattr(self.state, "batch", None)

    @property
    def error(self) -> float:
        return getattr(self.state, "error", 0.0)

    @property
    def shortlist(self) -> int:
        return int(number_if_present(self.state, "shortlist") or 0)

    def gain(self, index: int) -> float:
        """Return one symbol's exact gain, as a second look that is not counted again."""
        if self.state is None:
            return float(self.gains(np.array([index]))[0])
        return float(self._call("gains", np.array([index]))[0])

    # Ranking

    @property
    def breaks_ties(self) -> bool:
        return isinstance(self.state, Gains) and type(self.state).tie_breaks is not Gains.tie_breaks

    def tie_breaks(self, indices: Indices) -> Floats | None:
        return self._numbers("tie_breaks", indices, evaluations=0)

    def scores(self, indices: Indices) -> Floats | None:
        return self._numbers("scores", indices, evaluations=0)

    def overestimates(self, indices: Indices) -> Floats | None:
        estimates = self._numbers("overestimates", indices, evaluations=len(indices))
        self.problem.roundoff.note_gain_error(self.error)  # Most symbols get no second look.
        return estimates

    # Editing

    def remove(self, index: int) -> None:
        self.string.remove(index)
        if self.state is not None and not self._call("remove", index):
            self._restart(self.string)

    def loss_of_fixed(self, index: int) -> float | None:
        """Return what a set would lose without a fixed symbol, if the state can take it out."""
        if not self._call("remove", index):
            return None
        loss = self.gain(index)
        self._call("push", index)
        return loss

    def forks_cheaply(self) -> bool:
        return self.state is None or self._call_if_ours("fork", Gains) is not None

    def fork(self) -> Cursor:
        if (state := self._call_if_ours("fork", Gains)) is None:
            return Cursor(self.problem, self.string)
        twin = copy.copy(self)
        twin.state, twin.string = state, self.string.copy()
        return twin

    # Swapping

    def has_swap_gains(self) -> bool:
        return self.swap_gains(np.array(self.string, np.intp), np.arange(0)) is not None

    def swap_gains(self, string: Indices, indices: Indices) -> Floats | None:
        return self._numbers("swap_gains", string, indices, evaluations=len(indices))

    def newcomers(self, among: Mask, turn: int) -> Indices | None:
        return self._symbols("newcomers", among, among.nonzero()[0], turn)

    def regrouped(self, string: String, among: Mask) -> Indices | None:
        return self._symbols("regrouped", among, np.array(string, np.intp), among.nonzero()[0])

    def _symbols(self, method: str, among: Mask, *arguments: object) -> Indices | None:
        if (answer := self._call_if_ours(method, object, *arguments)) is None:
            return None
        indices = np.asarray(answer, np.intp)
        return indices[np.isin(indices, among.nonzero()[0])]

    def _numbers(self, method: str, *indices: Indices, evaluations: int) -> Floats | None:
        if (answer := self._call(method, *indices)) is None:
            return None
        self.problem.evaluator.count += evaluations
        return self._checked(method, answer, *indices)

    def _call_if_ours(self, method: str, kind: type, *arguments: object) -> Any:
        """Call a method that is younger than some plugins, which may use its name otherwise."""
        try:
            return call_if_present(self.state, kind, method, *arguments)
        except Exception:
            with blaming(self._where(method)):
                raise


def has_set_state(problem: Problem) -> bool:
    """Say whether a problem has a `gain_state`, and nothing in it depends on order."""
    return problem.vectorised and not problem.is_ordered


def increments_of(problem: Problem, string: String) -> list[float]:
    """Return each symbol's marginal gain in turn. Estimates are scaled to the string's value."""
    cursor, increments = Cursor(problem), []
    for index in string:
        problem.clock.check()
        increments.append(cursor.gain(index))
        cursor.push(index)
    return scaled_to(increments, problem.value(string)) if problem.understated else increments


def scaled_to(estimates: list[float], value: float) -> list[float]:
    total = math.fsum(estimates)
    return [value * each / total if total else value / len(estimates) for each in estimates]
