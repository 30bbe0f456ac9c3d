"""One instance: the distances, and what each client weighs and costs.

The rule that every client is served is kept by an exact penalty: one client left out costs more
than any plan that serves them all. So a lower bound above that cost proves that there is no plan.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from stringbound.errors import NoAnswerError, StringboundError
from stringbound.kit.text import count
from stringbound.numerics import Floats, Indices
from stringbound.result import Result
from stringbound_blocks.arrays import is_whole
from stringbound_blocks.best_of.distances import USUAL, Distances, Sizes, Sparse
from stringbound_constraints import solver_credit
from stringbound_descriptions import cause_of


@attrs.frozen(eq=False)
class Model:
    distances: Distances
    weights: Floats
    #: What each client costs, for each unit of weight, when no chosen site serves it.
    unserved: Floats
    sizes: Sizes = USUAL
    #: Where the costs unserved are penalties far above any distance: the largest distance.
    furthest: float = math.inf

    def __attrs_post_init__(self) -> None:
        with np.errstate(over="ignore"):
            total = self.weights.sum() * max(self.unserved.max(), -self.lowest.min(), 1.0) * 1e6
        if not np.isfinite(total):
            raise StringboundError("Weighted distances are too large to add up. Use larger units.")

    @property
    def sets(self) -> Sparse | None:
        """The pairs, if they only say which clients each site covers."""
        pairs = self.distances
        return pairs if isinstance(pairs, Sparse) and pairs.distances is None else None

    @functools.cached_property
    def lowest(self) -> Floats:
        """For each client, a level that no set of sites goes below."""
        return self.distances.nearest(self.unserved)

    @property
    def origin(self) -> Floats:
        """The level that each client's cost is counted from: 0, or its best benefit."""
        return np.minimum(self.lowest, 0.0)

    def saving(self, levels: Floats) -> float:
        return float((self.weights * (self.unserved - levels)).sum())

    @functools.cached_property
    def is_whole(self) -> bool:
        """Whether every cost and saving is a whole number."""
        return is_whole(self.weights) and is_whole(self.unserved) and self.distances.are_whole()

    def levels(self, sites: Sequence[int]) -> Floats:
        levels = self.unserved.copy()
        self.distances.lower(levels, sites)
        return levels

    def ranked(self, sites: Iterable[int], depth: int, start: Floats) -> Floats:
        """Return each client's `depth` least distances to these sites, none above `start`."""
        least = np.tile(start, (depth, 1))
        for site in sites:
            near, distances = self.distances.row(site)
            for rank in least:
                held = rank[near]
                rank[near], distances = np.minimum(held, distances), np.maximum(held, distances)
        return least

    def assign(self, sites: Sequence[int]) -> tuple[Indices, Floats]:
        """Return each client's nearest site, the earliest among equals or -1, and its level."""
        levels, servers = self.levels(sites), np.full(len(self.weights), -1)
        for site in reversed(sites):
            near, distances = self.distances.row(site)
            servers[near] = np.where(distances <= levels[near], site, servers[near])
        return servers, levels

    @property
    def largest_cost(self) -> float:
        """The most that a plan costs which serves every client."""
        return math.fsum(self.weights) * self.distances.largest()

    def penalties(self, cost: float) -> Floats:
        """Return levels at which any one client that is left out costs more than this."""
        weights = np.where(self.weights > 0, self.weights, self.weights.max() or 1.0)
        return penalty_above(cost) / weights

    def within(self, distance: float, *, serves_all: bool) -> Self:
        """Return the model without its pairs beyond a distance, and with penalties if need be."""
        below = self.distances.levels_beyond(distance, self.sizes.priced_pairs)
        near = attrs.evolve(self, distances=self.distances.within(below))
        if not serves_all:
            return near
        levels = self.penalties(near.largest_cost)
        levels = np.ceil(levels) if near.distances.are_whole() else levels
        return attrs.evolve(near, unserved=levels, furthest=near.distances.largest())


def without_big_m(model: Model) -> Model:
    """Return the model with exact penalties in place of a huge distance that means "no route".

    Savings are counted from that distance, so its round-off would hide the real ones. A penalty is
    never above it, so lower bounds still hold, and a plan that avoids it keeps its true cost.
    """
    distances, huge = model.distances, float(model.unserved.max())
    longest, routes = huge, np.zeros(distances.clients)
    while longest >= 1e6:
        below, shorter = np.full(distances.clients, longest), 0.0
        counts = np.zeros(distances.clients)
        for sites in np.array_split(np.arange(distances.sites), min(distances.sites, 200)):
            _, clients, lengths = distances.pairs(sites, below)
            counts += np.bincount(clients, minlength=len(counts))
            if (shorter := max(shorter, float(lengths.max(initial=0.0)))) > longest / 1000:
                break
        if not 0 < shorter <= longest / 1000:
            break
        longest, routes = shorter, counts
    if longest == huge:
        return model
    penalties = np.ceil(model.penalties(float(model.weights.sum()) * longest))
    unserved = np.where(routes == distances.sites, longest, np.minimum(penalties, huge))
    return attrs.evolve(model, unserved=unserved, furthest=longest)


def penalty_above(cost: float) -> float:
    """Return a power of two that is at least twice this cost."""
    return math.ldexp(1.0, math.frexp(cost)[1] + 1) if cost else 1.0


def refusal(
    result: Result,
    missed: Callable[[tuple[Any, ...]], int],
    largest_cost: float,
    rule: str,
    proof: str | None = None,
) -> NoAnswerError | None:
    """Return an error if a result leaves out clients that must be served.

    `missed` counts those that a string leaves out, and `rule` says how they must be served.
    `proof` says why there can be no answer, if that is known without a search.
    """
    if many := missed((*result.fixed, *result.best.string)):
        solver = None
        if not proof and result.cost and (result.cost.lower or 0.0) > largest_cost * (1 + 1e-9):
            solver = result.certificate.solver if result.certificate else None
            proof = f"It is proven that no plan serves every client {rule}.{solver_credit(solver)}"
        further = "more sites" if result.effort == "exact" else "more effort, or more sites"
        doubt = (
            f"No plan was found at this effort that serves every client {rule}. "
            f"One may still exist: try {further}."
        )
        if result.stopped:
            doubt = (
                f"{cause_of(result.stopped)} stopped the run before it found a plan that serves "
                f"every client {rule}. One may still exist: give it more time."
            )
        closest = f"The best plan that was found leaves out {count(many, 'client')}."
        return NoAnswerError(f"{proof or doubt} {closest}", bool(proof), solver)
    if result.given and (many := missed((*result.fixed, *result.given.string))):
        return NoAnswerError(
            f"The solution is not feasible. No way was found for it to serve every client {rule}, "
            f"and it leaves out {count(many, 'client')}."
        )
    return None
