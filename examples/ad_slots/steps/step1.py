import random
from functools import cached_property

import attrs

import stringbound as sb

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


@attrs.frozen(slots=False)
class AdSlots:
    """Order adverts to earn the most from a reader who may leave at any slot."""

    extra: int = sb.option(0, help="Add this many random adverts.")

    @cached_property
    def adverts(self) -> dict[str, tuple[float, float]]:
        draw = random.Random(0).uniform
        return ADVERTS | {f"ad{n}": (draw(1, 6), draw(0.3, 0.8)) for n in range(self.extra)}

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
