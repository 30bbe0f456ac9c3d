"""The one loop of local search: a neighbourhood, an acceptance rule and a stop.

Each search fills in those three: on sets in `sets`, `tabu` and `surrogate`, and on strings in
`orders`. A neighbourhood is searched one part at a time, such as the moves at one position.
"""

import abc
from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from stringbound.numerics import Floats, String
from stringbound.problem import Problem
from stringbound.stages import Incumbent
from stringbound_constraints import top

Part = TypeVar("Part")
Move = TypeVar("Move")


class LocalSearch(abc.ABC, Generic[Part, Move]):
    """In each part of the neighbourhood, makes the first move that is accepted."""

    def __init__(self, best: Incumbent, start: String) -> None:
        self.best, self.problem = best, best.problem
        #: The answer that `improve` would offer now, and the iterations since the last move.
        self.string, self.idle = start, 0

    @abc.abstractmethod
    def schedule(self) -> Iterator[Part]:
        """Yield the part of the neighbourhood for each iteration, until the search should stop."""

    @abc.abstractmethod
    def moves(self, part: Part, /) -> Iterable[Move]:
        """Return the moves in one part of the neighbourhood, the most promising first."""

    @abc.abstractmethod
    def accept(self, move: Move, /) -> bool:
        """Make a move if the acceptance rule allows it, and say whether it does."""

    def run(self) -> None:
        for part in self.schedule():
            self.problem.clock.check()
            has_moved = any(map(self.accept, self.moves(part)))
            self.idle = 0 if has_moved else self.idle + 1

    def improve(self, method: str) -> None:
        """Run, and offer the outcome even if a stop cuts the search short."""
        try:
            self.run()
        finally:
            self.best.offer(self.string, method)

    def positions(self) -> Iterator[int]:
        """Yield the string's positions round and round, until it is a local optimum."""
        position = self.idle = 0
        while self.idle < len(self.string):
            yield (position := position % len(self.string))
            position += 1


def best_above(ratings: Floats, threshold: float, most: int) -> list[int]:
    """Return the flat indices of the highest few ratings above a threshold, the highest first."""
    ratings = ratings.ravel()
    above = np.flatnonzero(ratings > threshold)
    leaders = above[top(ratings[above], most)]
    return list(leaders[np.argsort(-ratings[leaders], kind="stable")].tolist())


def first_fit(problem: Problem, symbols: Iterable[int]) -> String:
    """Return the string that takes each of these symbols in turn, if it is then still feasible."""
    string: String = ()
    for symbol in symbols:
        if len(string) == problem.rules.length:
            break
        is_free = problem.is_unconstrained and not (problem.rules.distinct and symbol in string)
        if is_free or not problem.why_infeasible((*string, symbol)):
            string = (*string, symbol)
    return string
