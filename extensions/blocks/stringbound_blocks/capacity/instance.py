"""One instance, and the transportation problem to which it relaxes if clients can be split."""

import functools
import math

import attrs
import numpy as np

from stringbound.numerics import Floats, Indices, Mask
from stringbound_blocks.arrays import is_whole
from stringbound_blocks.best_of.distances import Distances, Pairs

#: A load may pass a capacity by this share, so that 0.1 and 0.2 fit in 0.3.
_SLACK = 1e-12
#: The temperature of the soft minimum, as a share of what a unit of load typically costs.
_TEMPERATURE = 0.015
#: The most Newton steps.
_STEPS = 60


def usable_room(capacities: Floats, loads: Floats) -> Floats:
    """Return the most that the loads at each site may add up to."""
    room = np.minimum(capacities, 2 * loads.sum() + 1) * (1 + _SLACK)
    return np.asarray(np.floor(room) if is_whole(loads) else room)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Instance:
    """A client costs its weight times its distance, or else its penalty in `forfeits`."""

    distances: Distances
    weights: Floats
    loads: Floats
    #: The sites' capacities, from `usable_room`.
    room: Floats
    opening_costs: Floats
    forfeits: Floats
    #: The distance that is shown for a client that no site serves.
    unserved: Floats
    #: If every client must be served: the most that such a plan costs. Penalties are above that.
    dearest: float | None

    @functools.cached_property
    def total(self) -> float:
        """The cost with no site, which values are savings on."""
        return math.fsum(self.forfeits)

    @functools.cached_property
    def is_whole(self) -> bool:
        are_whole = all(map(is_whole, (self.weights, self.forfeits, self.opening_costs)))
        are_exact = self.total < 2**53 and self.opening_costs.sum() < 2**52
        return bool(are_whole and are_exact) and self.distances.are_whole()

    @functools.cached_property
    def load_unit(self) -> float:
        """The loads' greatest common divisor, or 0 unless they are whole numbers."""
        are_whole = is_whole(self.loads) and self.loads.sum() < 2**51
        return float(np.gcd.reduce(self.loads.astype(np.int64))) if are_whole else 0.0

    @functools.cached_property
    def sizes(self) -> Floats:
        """How large each client is beside the others, by its weight and its load."""
        parts = (part / (part.mean() or 1.0) for part in (self.weights, self.loads))
        return np.maximum(sum(parts) / 2, 1e-6)

    @functools.cached_property
    def mild_penalties(self) -> Floats:
        """Penalties for estimates, which are high enough to rule but not to drown the distances."""
        if self.dearest is None:
            return self.forfeits
        return np.minimum(self.forfeits, 4 * (self.dearest or 1.0) * self.sizes / len(self.sizes))

    def paid(self, served: Indices, distances: Floats) -> Floats:
        """Return what each client costs in an assignment."""
        return np.where(served < 0, self.forfeits, self.weights * distances)

    def table(self, sites: Indices) -> Floats:
        """Return what each client costs at each of these sites, or infinity where it cannot go."""
        distances = self.distances.block(sites)
        reached: Mask = distances < np.inf
        if self.dearest is None:
            reached &= distances <= self.unserved
        reached &= self.loads <= self.room[sites, None]
        return np.where(reached, np.where(reached, distances, 0.0) * self.weights, np.inf)

    def pairs(self, sites: Indices, multipliers: Floats) -> Pairs:
        """Return these sites' pairs that cost less than their client's multiplier, with costs."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            below = np.where(multipliers > 0, multipliers / self.weights * (1 + 1e-12), 0.0)
        rows, clients, distances = self.distances.pairs(sites, below)
        costs = distances * self.weights[clients]
        kept = (costs < multipliers[clients]) & (self.loads[clients] <= self.room[sites][rows])
        return rows[kept], clients[kept], costs[kept]


class Transport:
    """The transportation problem of some sites, solved through the `duals` of their capacities.

    The dual function is smoothed by a soft minimum, and maximised by a damped Newton method. The
    rows of `costs` are the sites, and last the penalties. Nothing here is part of a proof.
    """

    def __init__(self, instance: Instance, sites: Indices) -> None:
        self.instance, self.sites, self.room = instance, sites, instance.room[sites]
        self.costs = np.vstack([instance.table(sites), instance.mild_penalties])
        self.duals = np.zeros(len(sites))
        least, load = self.costs.min(axis=0), instance.loads.sum() or 1.0
        served = least[least < instance.mild_penalties].sum()
        rate = float(served or instance.mild_penalties.sum() / 4 or 1.0) / load
        self.temperature = _TEMPERATURE * rate

    def priced_costs(self) -> Floats:
        """Return what each client costs in each row, with its load priced at that row's dual."""
        return np.asarray(self.costs + np.append(self.duals, 0.0)[:, None] * self.instance.loads)

    def cost(self) -> float:
        """Return the dual function: no split of the clients costs less, at the mild penalties."""
        return float(self.priced_costs().min(axis=0).sum() - self.duals @ self.room)

    def size(self) -> float:
        """Return the smaller of the cost and the saving."""
        return min(cost := self.cost(), self.instance.total - cost)

    def maximise(self, enough: float = math.inf) -> None:
        """Move the duals towards the best, or only until the cost is known to be `enough`."""
        loads = self.instance.loads
        heavy = np.flatnonzero(loads > 0)
        if not (len(heavy) and len(self.sites)):
            return
        rest = float(self.costs[:, loads == 0].min(axis=0).sum())
        loads = loads[heavy]
        rates = self.costs.take(heavy, axis=1) / (loads * self.temperature)
        duals, typical = self.duals / self.temperature, loads.sum() / len(self.sites)
        damping, here = 0.1 * _TEMPERATURE * typical, _SmoothedDual(rates, loads, self.room, duals)
        close = 1e-3 * min(typical, 20 * loads.mean())
        for _ in range(_STEPS):
            free = (duals > 0) | (here.excess > 0)
            is_close = np.abs(here.excess[free]).max(initial=0.0) <= close
            if is_close or rest + here.unsmoothed * self.temperature >= enough:
                break
            damped = here.hessian()[np.ix_(free, free)] + damping * np.eye(int(free.sum()))
            moved = duals.copy()
            moved[free] = np.maximum(duals[free] + np.linalg.solve(damped, here.excess[free]), 0.0)
            there = _SmoothedDual(rates, loads, self.room, moved)
            if there.cost > here.cost:
                duals, here, damping = moved, there, damping / 4
            else:
                damping *= 8
        self.duals = duals * self.temperature


class _SmoothedDual:
    """The smoothed dual function at one point, in units of the temperature."""

    def __init__(self, rates: Floats, loads: Floats, room: Floats, duals: Floats) -> None:
        odds = rates + np.append(duals, 0.0)[:, None]
        least = odds.min(axis=0)
        np.subtract(least, odds, out=odds)
        odds = np.exp(np.maximum(odds, -30.0, out=odds), dtype=np.float32)
        sums = odds.sum(axis=0, dtype=float)
        self._odds, self._scaled_loads = odds[:-1], loads / sums
        self._hessian_weights = (self._scaled_loads / sums).astype(np.float32)
        self._taken = self._odds @ self._scaled_loads
        #: The gradient.
        self.excess = self._taken - room
        #: The cost without smoothing, and with it.
        self.unsmoothed = float(loads @ least - duals @ room)
        self.cost = self.unsmoothed - float(loads @ np.log(sums))

    def hessian(self) -> Floats:
        """Return how fast each site's load falls with each dual."""
        shared = ((self._odds * self._hessian_weights) @ self._odds.T).astype(float)
        np.fill_diagonal(shared, 0.0)
        staying = (self._odds * self._odds) @ self._hessian_weights
        own = np.maximum(self._taken - staying, shared.sum(axis=1))
        return np.asarray(np.diag(own) - shared)
