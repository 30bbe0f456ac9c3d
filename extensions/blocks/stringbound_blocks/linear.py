"""A value for each symbol, whatever else is chosen."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices, String
from stringbound_blocks.block import Block, Forkable
from stringbound_blocks.rows import Names, read_rows
from stringbound_solvers import Gains, Relaxation


class Linear(Block):
    """A modular function: f(S) = the sum of `values[s]` over S.

    It is its own bound. A negative value, such as a cost, makes it non-monotone.

    Parameters
    ----------
    values
        A number for each symbol, as a list, an array, a series, one column or a mapping.
    symbols
        Their names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    def __init__(self, values: Any, *, symbols: Names = None) -> None:
        rows = read_rows(values, "values", symbols, least=-math.inf)
        rows.refuse_huge("values")
        if len(rows.columns) != 1:
            raise StringboundError(
                f"The values must be one number for each symbol, not {len(rows.columns):,}."
            )
        super().__init__(rows.symbols)
        dense = rows.matrix if isinstance(rows.matrix, np.ndarray) else rows.matrix.toarray()
        self._values: Floats = dense.flatten()
        self.monotone = bool(self._values.min() >= 0)

    def value(self, indices: Indices) -> float:
        return math.fsum(self._values[indices].tolist())

    def ceiling(self) -> float:
        total = self.value(np.flatnonzero(self._values > 0))
        return math.inf if self.repeats and total else total

    def outweighs(self, first: Indices, second: Indices) -> bool:
        return bool((self._values[first] >= self._values[second]).all())

    def state(self) -> Gains:
        return LinearGains(self._values)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        return _LinearCut(self._values, len(fixed) + length)


class Constant(Linear):
    """What a number stands for among blocks: the same value for every set."""

    repeats = True

    def __init__(self, number: Any, symbols: Sequence[Hashable]) -> None:
        if not math.isfinite(number):
            raise StringboundError(f"A number among blocks must be finite, not {number}.")
        Block.__init__(self, symbols)
        self._values, self._number = np.zeros(len(symbols)), float(number)

    def value(self, indices: Indices) -> float:
        return self._number

    def ceiling(self) -> float:
        return self._number


class LinearGains(Forkable):
    batch, roundings = 1024, 0

    def __init__(self, values: Floats) -> None:
        self._values = values

    def gains(self, indices: Indices) -> Floats:
        return self._values[indices]

    def push(self, index: int) -> None:
        """No gain depends on what is chosen."""

    def remove(self, index: int) -> bool:
        return True

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        return self._values[indices] - self._values[string, None]


class _LinearCut(Relaxation):
    """A modular function is its own cut, with no parameters."""

    smooth = excludes_baseline = True
    low = high = 0.0
    steps, roundings = 4, 0

    def __init__(self, values: Floats, longest: int) -> None:
        self._values, self.start = values, np.zeros(0)
        self.grain = float((values % 1 == 0).all() and longest * np.abs(values).max() < 2**53)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        return 0.0, self._values.copy()

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        return np.zeros(0)
