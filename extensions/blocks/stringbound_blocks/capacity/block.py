"""`Capacitated`, and a surrogate for its gains, in which clients can be split between sites."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from stringbound.clock import Clock, current_clock
from stringbound.constraints import Constraint, Rulebook
from stringbound.errors import NoAnswerError, StringboundError
from stringbound.hookspecs import Property, hookimpl
from stringbound.kit.text import count, number
from stringbound.numerics import Floats, Indices, String
from stringbound.result import Result
from stringbound_blocks.arrays import chunks
from stringbound_blocks.best_of.blocks import BestOf, Coverage, OnSites
from stringbound_blocks.best_of.distances import BySite, Distances, Full
from stringbound_blocks.best_of.model import penalty_above, refusal
from stringbound_blocks.block import Forkable
from stringbound_blocks.capacity.dual import KnapsackDual, solve, solve_knapsacks
from stringbound_blocks.capacity.instance import Instance, Transport, usable_room
from stringbound_blocks.capacity.packing import pack
from stringbound_blocks.rows import per_label
from stringbound_solvers import Gains, Relaxation, Solution, Surrogate, Task, solves

#: The most pairs of a site and a client to hold as a matrix.
_HELD_PAIRS = 5_000_000
#: How many numbers the assignments that are remembered may hold in all.
_MEMORY = 5_000_000
#: Beyond this many pairs with clients that would pay for any site, gains are judged from a sample.
_SAMPLED = 150_000


class Capacitated(OnSites):
    """A block's value when each column goes whole to one symbol, within the symbols' capacities.

    The value of a set is that of the assignment that `assign` gives, which may not be its best. The
    bound holds for every assignment: it is the Lagrangian dual of the assignment constraints, with
    a knapsack for each symbol, which takes columns whole if the loads are small whole numbers.

    Parameters
    ----------
    block
        A `Coverage`, or a `BestOf` of distances. If that has no `unserved`, every column with a
        weight or a load must be served, and a run that cannot raises `NoAnswerError`.
    capacities
        The most load that each symbol serves.
    loads
        Each column's load. By default, its weight.
    """

    _question, _most_pairs = "capacities", 20_000_000

    def __init__(self, block: BestOf | Coverage, capacities: Any, loads: Any = None) -> None:
        if not (isinstance(block, Coverage) or (isinstance(block, BestOf) and block._has_costs)):
            raise StringboundError("Capacities need a Coverage or a BestOf of distances or points.")
        super().__init__(block)
        model = block._model
        loads = model.weights if loads is None else per_label(block._columns, loads, "loads")
        capacities = per_label(block.symbols, capacities, "capacities")
        forfeits, dearest = model.weights * model.unserved, None
        if isinstance(block, BestOf) and block._serves_all:
            if block._has_big_m:
                model = model.within(model.furthest, serves_all=False)
            dearest = model.largest_cost
            forfeits = penalty_above(dearest) * ((model.weights > 0) | (loads > 0))
        self._instance = Instance(
            distances=_held(model.distances),
            weights=model.weights,
            loads=loads,
            room=usable_room(capacities, loads),
            opening_costs=np.zeros(len(capacities)),
            forfeits=forfeits,
            unserved=model.unserved,
            dearest=dearest,
        )
        #: Each set's assignment, with the clock of the run if its time limit cut that short.
        self._plans: dict[bytes, tuple[Indices, Clock | None]] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release pickled its assignments in another form, and no opening costs."""
        vars(self).update(state, _plans={})
        vars(self._instance).setdefault("opening_costs", np.zeros(len(self.symbols)))

    def assign(self, indices: Indices) -> tuple[Indices, Floats]:
        sites, instance = np.unique(np.asarray(indices, np.intp)), self._instance
        served, cut_short_by = self._plans.get(key := sites.tobytes(), (None, None))
        clock = current_clock()
        # An assignment that was cut short stands for its own run and result, but not the next.
        if served is None or (cut_short_by and clock and clock is not cut_short_by):
            places, is_cut_short = pack(instance, sites)
            served = np.append(sites, -1)[places]
            idle = (instance.weights == 0) & (instance.loads == 0)
            if idle.any():  # They cost nothing anywhere, so they are shown at their nearest site.
                served[idle] = self._block.assign(sites)[0][idle]
            if len(self._plans) * (len(served) + 30) > _MEMORY:
                self._plans.clear()
            self._plans[key] = served, clock if is_cut_short else None
        levels = instance.unserved.copy()
        for site in sites.tolist():
            near, distances = instance.distances.row(site)
            levels[near] = np.where(served[near] == site, distances, levels[near])
        return served.copy(), levels

    def _costs(self, indices: Indices) -> Floats:
        """Return what each client costs, and then each site."""
        paid = self._instance.paid(*self.assign(indices))
        return np.append(paid, self._instance.opening_costs[np.asarray(indices, np.intp)])

    def value(self, indices: Indices) -> float:
        return math.fsum(np.append(self._instance.forfeits, -self._costs(indices)))

    @hookimpl
    def string_cost(self, string: tuple[Any, ...]) -> float | None:
        """Return the assignment's cost, or None for a `Coverage`."""
        is_cost = isinstance(self._block, BestOf)
        return math.fsum(self._costs(self._indices(string))) if is_cost else None

    @hookimpl
    def constraints(self) -> list[Constraint]:
        rules = super().constraints()
        return rules if self._instance.dearest is None else [*rules, EnoughRoom(self._instance)]

    @hookimpl
    def properties(self) -> list[Property]:
        """Return that it is a set function. It is not submodular."""
        return [Property.SET_FUNCTION]

    @hookimpl
    def objective_understates(self) -> bool:
        """Return True, since a better assignment to the same sites may exist."""
        return True

    @hookimpl
    def gain_state(self) -> Gains:
        """Return estimates of the marginal gains, from the transportation problem."""
        return SplitSurrogate(self._instance, self.assign)

    @hookimpl
    def objective_ceiling(self) -> float:
        """Return the value with every site open and no capacities."""
        instance = self._instance
        least = instance.weights * instance.distances.nearest(instance.unserved)
        return math.fsum(np.maximum(instance.forfeits - least, 0.0))

    @hookimpl
    def relaxation(self, fixed: String, string: String) -> Relaxation:
        """Return the Lagrangian dual."""
        return KnapsackDual(self._instance, fixed, string)

    @hookimpl
    @solves("fixed", "rows")
    def solve_exactly(self, task: Task) -> Solution | None:
        """Solve the integer program by HiGHS, or return None if it is too large."""
        sites = np.array([*task.fixed, *task.best], np.intp)
        return solve(self._instance, task, self.assign(sites)[0], math.fsum(self._costs(sites)))

    @hookimpl
    def why_no_answer(self, result: Result) -> NoAnswerError | None:
        """Return an error if the answer leaves out a column that must be served."""
        instance = self._instance
        if instance.dearest is None:
            return None

        def missed(string: tuple[Any, ...]) -> int:
            served = self.assign(self._indices(string))[0]
            return int(np.count_nonzero(instance.forfeits[served < 0]))

        rule = "within the capacities"
        if (limit := self._block._furthest) is not None:
            rule += f" and a distance of {number(limit)}"
        # An existing site may stay open although it is forbidden.
        barred = result.forbidden if result.closed is None else ()
        others = np.delete(np.arange(len(self.symbols)), self._indices(result.fixed + barred))
        proof = _shortfall(instance, self._indices(result.fixed), others, result.horizon)
        return refusal(result, missed, instance.dearest, rule, proof)


def _held(distances: Distances) -> Distances:
    """Return the distances as a matrix, unless that is too large. Every search step reads all."""
    if isinstance(distances, Full) and distances.sites * distances.clients <= _HELD_PAIRS:
        return BySite(np.ascontiguousarray(distances.block(np.arange(distances.sites))), 1)
    return distances


def _shortfall(instance: Instance, fixed: Indices, others: Indices, most: int | None) -> str | None:
    """Return why there is no answer, if the fixed sites and the largest others are too small."""
    largest = others[np.argsort(-instance.room[others], kind="stable")[:most]]
    sites, load = np.append(fixed, largest), math.fsum(instance.loads)
    if (room := math.fsum(instance.room[sites])) >= load * (1 - 1e-14):
        return None
    return (
        f"It is proven that there is too little capacity: {count(len(sites), 'site')} can take "
        f"a load of at most {number(room)}, which is {number(load - room)} short of the "
        f"clients' {number(load)}. Allow more sites, or give a cost for unserved clients."
    )


@attrs.frozen(eq=False)
class EnoughRoom(Constraint):
    """A rule that excludes no string, but refuses a run in which none could serve every client."""

    _instance: Instance

    def impose(self, book: Rulebook) -> None:
        fixed = np.unique(np.array(book.fixed, np.intp))
        # Existing sites that stay open may not be in the horizon yet.
        most = None if book.horizon is None else book.horizon + int(book.closable.sum())
        others = np.setdiff1d(book.allowed.nonzero()[0], fixed)
        if reason := _shortfall(self._instance, fixed, others, most):
            raise NoAnswerError(reason, True)

    @property
    def dearest(self) -> float:
        """The most that a plan costs which serves every client."""
        return self._instance.dearest or 0.0

    def describe(self) -> str:
        return "Every client is served within the capacities"


class SplitSurrogate(Forkable, Surrogate):
    _mutable = ("_duals",)
    # No estimate enters a bound, so their errors need no allowance.
    roundings = 0

    def __init__(
        self, instance: Instance, assign: Callable[[Indices], tuple[Indices, Floats]]
    ) -> None:
        self._instance, self._assign, self.terms = instance, assign, 8.0 * len(instance.loads)
        self.monotone = not instance.opening_costs.any()
        #: The open sites, each with its latest dual.
        self._duals: dict[int, float] = {}
        #: The dual at which each site that was last asked about would be full.
        self._hints: dict[int, float] = {}
        self._solved: Transport | None = None
        #: How many pairs gained when that was asked.
        self._pairs = 0

    def push(self, index: int) -> None:
        usual = float(np.median([*self._duals.values()] or [0.0]))
        self._duals[index], self._solved = self._hints.get(index, usual), None

    def remove(self, index: int) -> bool:
        del self._duals[index]
        self._solved = None
        return True

    def _transport(self, enough: float = math.inf) -> Transport:
        if self._solved is not None:
            return self._solved
        transport = Transport(self._instance, np.array([*self._duals], np.intp))
        transport.duals = np.array([*self._duals.values()])
        transport.maximise(enough)
        self._duals = dict(zip(self._duals, transport.duals.tolist(), strict=True))
        if enough == math.inf or transport.cost() < enough:
            self._solved = transport
        return transport

    def estimate(self, floor: float = -math.inf) -> float:
        instance = self._instance
        most = instance.total - instance.opening_costs[[*self._duals]].sum()
        transport = self._transport(most - floor)
        return float(most) - transport.cost() - self._further_penalties(transport)

    def _further_penalties(self, transport: Transport) -> float:
        """Return what the clients that must be left out cost beyond their mild penalties."""
        instance = self._instance
        if instance.dearest is None:
            return 0.0
        further = instance.forfeits - instance.mild_penalties
        if (short := instance.loads.sum() - transport.room.sum()) <= 0:
            is_left_out = transport.priced_costs().argmin(axis=0) == len(transport.sites)
            return float(further[is_left_out].sum())
        unreached = (transport.costs[:-1] == np.inf).all(axis=0)
        share = max(short - instance.loads[unreached].sum(), 0.0) / instance.loads.sum()
        # No less than one whole client is left out.
        return float(max(further[unreached].sum() + share * further.sum(), further.max()))

    def gains(self, indices: Indices) -> Floats:
        """Return one site's change in the estimate. For many, the open sites keep their duals."""
        if len(indices) != 1:
            return self._knapsack_values(indices, self._transport().priced_costs().min(axis=0))
        before, twin = self.estimate(), self.fork()
        assert twin is not None
        twin.push(int(indices[0]))
        return np.array([max(twin.estimate() - before, -self._instance.opening_costs[indices[0]])])

    def optimistic_gains(self, indices: Indices) -> Floats:
        paid = self._instance.paid(*self._assign(np.array([*self._duals], np.intp)))
        return self._knapsack_values(indices, paid)

    def _knapsack_values(self, indices: Indices, multipliers: Floats) -> Floats:
        """Return what each site would gain at these multipliers.

        Where capacity is short, every site is a choice for every client, so a sample has to do.
        """
        is_large = multipliers > self._instance.mild_penalties / 4
        large = 0 if self._instance.dearest is None else int(is_large.sum())
        step = 1 + min(large * len(indices) // _SAMPLED, large // 500)
        sampled = np.where(np.arange(len(multipliers)) % step, 0.0, multipliers)
        filled = solve_knapsacks(self._instance, indices, sampled, 1 / step)
        self._pairs = len(filled.rows)
        self._hints = dict(zip(indices.tolist(), filled.duals.tolist(), strict=True))
        return filled.values * step - self._instance.opening_costs[indices]

    def optimistic_swap_gains(self, leaving: int, indices: Indices) -> Floats:
        transport, place = self._transport(), [*self._duals].index(leaving)
        multipliers = np.delete(transport.priced_costs(), place, axis=0).min(axis=0)
        credit = transport.duals @ transport.room - transport.duals[place] * transport.room[place]
        costs = multipliers.sum() - credit - self._knapsack_values(indices, multipliers)
        gains = transport.cost() - costs + self._further_penalties(transport)
        gains += self._instance.opening_costs[leaving]
        if self._instance.dearest is None:
            return np.asarray(gains)
        # A swap that leaves too little capacity comes after all that do not.
        room = transport.room.sum() - transport.room[place] + self._instance.room[indices]
        short = np.maximum(self._instance.loads.sum() - room, 0.0)
        return np.asarray(gains - short * self._instance.total / (self._instance.loads.sum() or 1))

    def regrouped(self, string: Indices, indices: Indices) -> Indices | None:
        """Move each pick's clients to the site that suits them best (Mulvey and Beck, 1984)."""
        from scipy.optimize import linear_sum_assignment

        instance, served = self._instance, self._assign(np.array([*self._duals, *string]))[0]
        groups = (served[:, None] == string).astype(float)
        tables = (instance.table(indices[some]) for some in chunks(len(indices), 64))
        costs = np.vstack([np.minimum(table, instance.forfeits) @ groups for table in tables])
        costs += instance.opening_costs[indices, None]
        costs[instance.room[indices, None] < instance.loads @ groups] = 2 * instance.total
        costs[indices[:, None] == string] *= 1 - 1e-9  # Among equals, a pick stays.
        return np.asarray(indices[linear_sum_assignment(costs)[0]])

    def work(self) -> tuple[float, float, float]:
        clients, sites = len(self._instance.loads), len(self._instance.room)
        cells = clients * (len(self._duals) + 1)
        gains = 400 + clients * sites / 500 + self._pairs / 8
        return 1000 + cells / 12, gains, min(100 * cells, 1e5) + 4 * cells
