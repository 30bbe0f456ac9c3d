"""Order adverts for a reader who may leave at any slot: the four steps in one plugin."""

import random
from functools import cached_property

import attrs
import numpy as np
from numpy.typing import NDArray

import stringbound as sb
from stringbound.kit.text import count, number

# Made-up figures: the cents that a view earns, and the chance that the reader goes on after it.
ADVERTS = {
    "casino": (9.0, 0.30),
    "loans": (8.0, 0.45),
    "cars": (7.0, 0.70),
    "travel": (6.0, 0.80),
    "shoes": (5.0, 0.75),
    "coffee": (4.0, 0.85),
    "books": (3.0, 0.80),
    "charity": (1.0, 0.85),
}


class Page(sb.Gains):
    """The adverts so far. All that matters of them is the chance that the reader is still there."""

    def __init__(self, table: NDArray[np.float64]) -> None:
        self.pays, self.keeps = table[:, 0], table[:, 1]
        self.reading = 1.0

    def gains(self, indices: NDArray[np.intp]) -> NDArray[np.float64]:
        return self.reading * self.pays[indices]

    def push(self, index: int) -> None:
        self.reading *= self.keeps[index]


@attrs.frozen(slots=False)
class AdSlots:
    """Order adverts to earn the most from a reader who may leave at any slot."""

    extra: int = sb.option(0, help="Add this many random adverts.")

    @cached_property
    def adverts(self) -> dict[str, tuple[float, float]]:
        draw = random.Random(0).uniform
        return ADVERTS | {f"ad{n}": (draw(1, 6), draw(0.3, 0.8)) for n in range(self.extra)}

    @cached_property
    def table(self) -> NDArray[np.float64]:
        return np.array(list(self.adverts.values()))

    @sb.hookimpl
    def ground_set(self) -> list[str]:
        return list(self.adverts)

    @sb.hookimpl
    def objective(self, string: tuple[str, ...]) -> float:
        earned, reading = 0.0, 1.0
        for advert in string:
            pays, keeps = self.adverts[advert]
            earned += reading * pays
            reading *= keeps
        return earned

    @sb.hookimpl
    def constraints(self) -> list[sb.Distinct]:
        return [sb.Distinct()]

    @sb.hookimpl
    def properties(self) -> set[sb.Property]:
        return {sb.Property.MONOTONE, sb.Property.SUBMODULAR}

    @sb.hookimpl
    def lacking_properties(self) -> dict[sb.Property, str]:
        return {sb.Property.SET_FUNCTION: "order matters here"}

    @sb.hookimpl
    def gain_state(self) -> Page:
        return Page(self.table)

    @sb.hookimpl
    def position_caps(self, positions: int) -> NDArray[np.float64]:
        pays, keeps = self.table.T
        # No k adverts keep more readers than the k gentlest do.
        gentlest = np.sort(keeps)[::-1][: positions - 1]
        return np.outer(pays, np.cumprod([1.0, *gentlest]))

    @sb.hookimpl
    def default_horizon(self) -> int:
        return 4

    @sb.hookimpl
    def describe_result(self, result: sb.Result) -> sb.Report:
        shown, earned = count(len(result.best.string), "advert"), number(result.best.value)
        return sb.Report(answer=f"Ordered {shown}: {earned} cents a reader")
