"""Local search on whole strings, by replacing, moving and exchanging symbols.

`StringEdits` needs only the objective. `Reinsertions` is for a state that rates all moves at once.
"""

import abc
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from stringbound.numerics import Floats, String
from stringbound.stages import Incumbent
from stringbound_solvers.gains import Cursor, Gains
from stringbound_solvers.greedy import complete
from stringbound_solvers.search.local import LocalSearch, best_above, first_fit
from stringbound_solvers.state import Search, WorkLimit

#: For each kind of rated move: how many of the best to look at, and how many to evaluate.
_LOOKS, _TRIES = 48, 3


class StringEdits(LocalSearch[list[String]]):
    """Evaluates a batch of the incumbent's neighbours at each position, and offers the best."""

    def __init__(self, search: Search) -> None:
        super().__init__(search.best, search.best.string)
        problem, alone = self.problem, search.trace.singleton_values
        if problem.vectorised:
            self._evaluations = search.effort.order_symbols // problem.rules.length
        else:  # Under a cap, half is left for the later searches.
            self._evaluations = search.evaluations_left() // (2 if search.is_capped else 1)
        self._shifts = problem.is_ordered and (problem.vectorised or search.is_capped)
        known = np.flatnonzero(problem.rules.allowed & (alone < np.inf))
        self._ranked = known[np.argsort(-alone[known], kind="stable")]

    def schedule(self) -> Iterator[list[String]]:
        problem, evaluator = self.problem, self.problem.evaluator
        last = evaluator.count + self._evaluations
        kinds: list[Callable[[int, list[int], int], Iterator[String]]] = [self._in_place]
        for edits in [*kinds, self._shifting] if self._shifts else kinds:
            for position in self.positions():
                if (left := last - evaluator.count) <= 0:
                    return
                problem.clock.tick("Swaps", self._evaluations - left, self._evaluations)
                width = max(self._evaluations // (2 * len(self.string)), 2)
                neighbours = edits(position, self._candidates(position, width), width)
                yield [string for string in neighbours if not problem.why_no_answer(string)][:left]

    def move(self, neighbours: list[String]) -> bool:
        if neighbours:
            self.best.offer(neighbours[self.problem.evaluator.values(neighbours).argmax()], "swaps")
        before, self.string = self.string, self.best.string
        return self.string != before

    def _candidates(self, position: int, many: int) -> list[int]:
        """Return the symbols that are worth most alone, of those that a route can reach here."""
        problem, string = self.problem, self.string
        reachable = problem.rules.allowed.copy()
        for route in (each for each in problem.propagators if each.is_route):
            route.narrow((*problem.fixed, *string[:position]), reachable)
        reachable[list(string) if problem.rules.distinct else string[position]] = False
        return list(self._ranked[reachable[self._ranked]][:many].tolist())

    def _in_place(self, position: int, others: list[int], width: int) -> Iterator[String]:
        """Replace the symbol, or exchange it with a later one."""
        head, (symbol, *tail) = self.string[:position], self.string[position:]
        yield from ((*head, other, *tail) for other in others)
        for at in range(min(len(tail), width) if self.problem.is_ordered else 0):
            yield (*head, tail[at], *tail[:at], symbol, *tail[at + 1 :])

    def _shifting(self, position: int, others: list[int], width: int) -> Iterator[String]:
        """Move the symbol, drop it, or insert another before it, which may push out the last."""
        string, rest = self.string, self.string[:position] + self.string[position + 1 :]
        for at in sorted(range(len(string)), key=lambda at: abs(at - position))[1 : width + 1]:
            yield (*rest[:at], string[position], *rest[at:])
        if rest:
            yield rest
        for other in others[: width // 2 + 1]:
            longer = (*string[:position], other, *string[position:])
            yield longer[:-1] if self.problem.why_infeasible(longer) else longer


class OrderGains(Gains):
    """A state that, while it holds only the fixed symbols, can rate changes to any string.

    The ratings guide a search and prove nothing. An entry of minus infinity is not rated.
    """

    #: The work that the ratings have taken, in the units of `work_of_gains`.
    work = 0.0

    @abc.abstractmethod
    def reinsertions(self, string: String, position: int, work: float) -> Floats | None:
        """Return the changes from taking out a position, or None if they need more than `work`.

        Entry [j, s] is for then putting in symbol s at position j.
        """

    def exchanges(self, string: String, position: int) -> Floats:
        """Return the change from exchanging a position with each other one."""
        return np.full(len(string), -np.inf)


class Reinsertions(LocalSearch[int]):
    """Tries the moves that an `OrderGains` rates best, and takes one if the objective agrees."""

    def __init__(self, best: Incumbent, start: String, work: WorkLimit) -> None:
        super().__init__(best, start)
        self._state: OrderGains = Cursor(self.problem).state
        self._work, self._value = work, self.problem.value(start)

    def schedule(self) -> Iterator[int]:
        for position in self.positions():
            if not self._work.take(0, pushes=6):
                return
            self.problem.clock.tick("Reordering")
            before = self._state.work
            yield position
            self._work.spend(self._state.work - before)

    def move(self, position: int) -> bool:
        problem = self.problem
        for neighbour in self._neighbours(position):
            self._work.take(0, pushes=2 * len(self.string))
            if problem.value(neighbour) > self._value + problem.roundoff.least_gain:
                is_full = not problem.mask(neighbour).any()  # Then it needs no state.
                self.string = neighbour if is_full else complete(Cursor(problem, neighbour))
                self._value = problem.value(self.string)
                return True
        return False

    def _neighbours(self, position: int) -> Iterator[String]:
        problem, rules, string = self.problem, self.problem.rules, self.string
        rest, least_gain = string[:position] + string[position + 1 :], problem.roundoff.least_gain
        if (changes := self._state.reinsertions(string, position, self._work.left)) is None:
            return
        changes[:, ~rules.allowed] = -np.inf
        changes[:, list(rest) if rules.distinct else []] = -np.inf

        def insertions(ratings: Floats) -> Iterator[String]:
            for cell in best_above(ratings, least_gain, _LOOKS):
                at, symbol = divmod(cell, ratings.shape[1])
                yield (*rest[:at], symbol, *rest[at:])

        def exchanges() -> Iterator[String]:
            for other in best_above(self._state.exchanges(string, position), least_gain, _LOOKS):
                moved = list(string)
                moved[position], moved[other] = string[other], string[position]
                yield tuple(moved)

        fitting = np.where(rules.mask(rest), changes, -np.inf) if rules.has_rows else changes
        for kind in (insertions(fitting), exchanges()):
            yield from itertools.islice(itertools.filterfalse(problem.why_no_answer, kind), _TRIES)
        if rules.has_rows:  # A new symbol may be worth what it pushes out at the end.
            for longer in itertools.islice(insertions(changes), _TRIES):
                yield first_fit(problem, longer)
