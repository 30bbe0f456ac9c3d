"""The best string so far."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stringbound.arrays import String
from stringbound.hookspecs import Property
from stringbound.problem import Problem
from stringbound.search.cursor import Cursor
from stringbound.search.picker import Picker, laziness_pays


class Incumbent:
    """Takes a string only if it is feasible, and better by the objective itself."""

    def __init__(self, problem: Problem, string: String) -> None:
        self.problem = problem
        # One tuple, so that Ctrl-C cannot part a string from its value.
        self._best = (string, problem.value(string), "greedy")
        #: Empty until they are measured, which a stop may prevent.
        self.increments: tuple[float, ...] = ()

    @property
    def string(self) -> String:
        return self._best[0]

    @property
    def value(self) -> float:
        return self._best[1]

    @property
    def method(self) -> str:
        return self._best[2]

    @property
    def to_beat(self) -> float:
        """A limit up to here leaves room for nothing but a tie, or for its own round-off."""
        return self.value + max(self.problem.tie(self.value), 2.5 * self.problem.margin)

    def is_beaten_by(self, value: float) -> bool:
        return value > self.value + self.problem.tie(self.value)

    def meets(self, limit: float) -> bool:
        return limit <= self.to_beat

    def offer(self, indices: Iterable[int], method: str) -> bool:
        """Consider a string, and say whether it is feasible."""
        string = tuple(map(int, indices))
        if self.problem.violation(string):
            return False
        if self.is_beaten_by(value := self.problem.value(string)):
            self._best = (string, value, method)
        return True

    def measure_increments(self) -> None:
        problem, cursor, increments = self.problem, Cursor(self.problem), []
        for index in self.string:
            problem.clock.check()
            increments.append(cursor.gain(index))
            cursor.push(index)
        self.increments = tuple(increments)

    def put_in_order(self) -> None:
        """List a set's symbols as greedy would pick them, so that each prefix is a good phase."""
        problem, (string, value, method) = self.problem, self._best
        if method in ("greedy", "given") or not problem.has(Property.SET_FUNCTION):
            return
        cursor = Cursor(problem)
        picker = Picker(cursor, laziness_pays(cursor))
        left = np.bincount(string, minlength=problem.symbols.size)
        for _ in string:
            problem.clock.check()
            if not (mask := problem.mask(cursor.string, left > 0)).any():
                return
            index, gain = picker.pick(mask)
            picker.push(index, gain)
            left[index] -= 1
        ordered = tuple(cursor.string)
        if abs((reordered := problem.value(ordered)) - value) > problem.tolerance:
            problem.refute(
                Property.SET_FUNCTION,
                f"{problem.show(string)} is worth {value:.6g}, "
                f"but {problem.show(ordered)} is worth {reordered:.6g}",
            )
        elif reordered >= value - problem.tie(value) / 2:
            self._best = (ordered, reordered, method)
