from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from step2 import Declared

import stringbound as sb


class Page(sb.Gains):
    """The adverts so far. All that matters of them is the chance that the reader is still there."""

    def __init__(self, table: NDArray[np.float64]) -> None:
        self.pays, self.keeps = table[:, 0], table[:, 1]
        self.reading = 1.0

    def gains(self, indices: NDArray[np.intp]) -> NDArray[np.float64]:
        return self.reading * self.pays[indices]

    def push(self, index: int) -> None:
        self.reading *= self.keeps[index]


class Vectorised(Declared):
    @cached_property
    def table(self) -> NDArray[np.float64]:
        return np.array(list(self.adverts.values()))

    @sb.hookimpl
    def gain_state(self) -> Page:
        return Page(self.table)
