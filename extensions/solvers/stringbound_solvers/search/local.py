"""The one loop of local search: a schedule of parts of the neighbourhood, and a move in each.

Each search fills in those two: on sets in `sets`, `tabu` and `surrogate`, and on strings in
`orders`. A part may be the moves at one position, or the swaps with a block of symbols.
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


class LocalSearch(abc.ABC, Generic[Part]):
    """Seeks a move in each part of the neighbourhood that its schedule names."""

    def __init__(self, best: Incumbent, start: String) -> None:
        self.best, self.problem = best, best.problem
        #: The answer that `improve` would offer now, and the iterations since the last move.
        self.string, self.idle = start, 0

    @abc.abstractmethod
    def schedule(self) -> Iterator[Part]:
        """Yield the part of the neighbourhood for each iteration, until the search should stop."""

    @abc.abstractmethod
    def move(self, part: Part, /) -> bool:
        """Move within one part if the acceptance rule allows it, and say whether it does."""

    def run(self) -> None:
        for part in self.schedule():
            self.problem.clock.check()
            self.idle = 0 if self.move(part) else self.idle + 1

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
