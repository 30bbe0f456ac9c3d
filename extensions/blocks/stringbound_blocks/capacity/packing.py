"""A heuristic for the generalised assignment problem. Given time, it always gives the same answer.

Reduced costs settle most clients, and the linear program all but the few that it splits (Benders
and van Nunen, 1983). HiGHS then places those, within a core of the moves with the least reduced
costs. A small instance goes to it whole.
"""

import math
import time
from typing import Any

import numpy as np

from stringbound.numerics import Floats, Indices, Mask
from stringbound_blocks.arrays import is_whole
from stringbound_blocks.capacity.instance import Instance, Transport
from stringbound_constraints import sums_by
from stringbound_solvers import Answer, Program, solver_seconds

#: Up to this many pairs, HiGHS may move every client. Beyond, it gets about so many others.
_WHOLE, _CORE = 1500, 400
#: The pairs times the nodes that it may search in the first case, and the nodes in the second.
_WHOLE_WORK, _CORE_NODES = 200_000, 1
#: On a large instance, this share of the cost is not worth a search.
_TOLERANCE = 5e-4
#: A load below this share of a capacity may hide in HiGHS's tolerance.
_SMALL = 1e-4
#: The most times that HiGHS is asked again because it overfilled a site.
_ROUNDS = 8
#: The most sites at which room is sought for a client that is left over.
_NEAREST = 50


def pack(instance: Instance, sites: Indices) -> tuple[Indices, bool]:
    """Return each client's place among the sites, and whether the time limit cut the work short.

    A client that no site serves has the place after the last.
    """
    packing = _Packing(instance, sites)
    if not packing.overloaded().any():
        return packing.places, False
    transport = Transport(instance, sites)
    transport.maximise()
    priced_costs = transport.priced_costs()
    reduced = priced_costs - priced_costs.min(axis=0)
    packing.split(reduced, transport.temperature)
    packing.repair()
    # Sites that cannot hold all who must be served are no answer, so they get no more work.
    if instance.dearest is None or instance.loads.sum() <= transport.room.sum():
        packing.search(reduced, transport.cost(), transport.size())
        packing.repair()
        if instance.dearest is not None:
            packing.eject()
    return packing.places, packing.seconds_left() <= 0


class _Packing:
    """An assignment in the making. The rows of `costs` are the sites, and last the penalties."""

    def __init__(self, instance: Instance, sites: Indices) -> None:
        self._loads, self._room, self._none = instance.loads, instance.room[sites], len(sites)
        self._instance = instance
        self.costs = np.vstack([instance.table(sites), instance.forfeits])
        self.places: Indices = self.costs.argmin(axis=0)
        self._deadline = time.monotonic() + solver_seconds()

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def paid(self, table: Floats) -> Floats:
        return table[self.places, np.arange(len(self.places))]

    def used(self) -> Floats:
        return sums_by(self.places, self._loads, self._none + 1)[:-1]

    def overloaded(self) -> Mask:
        """Return which sites are over capacity, by exact sums, since every plan must truly fit."""
        sums = [math.fsum(self._loads[self.places == place]) for place in range(self._none)]
        return np.array(sums) > self._room

    def split(self, reduced: Floats, temperature: float) -> None:
        """Follow the linear program, and leave out the clients that it splits."""
        self.places = reduced.argmin(axis=0)
        options = reduced <= 12 * temperature * self._loads
        options[:, (options.sum(axis=0) < 2) | (self._loads == 0)] = False
        rows, clients = options[:-1].nonzero()
        if not len(rows):
            return
        penalties = self._instance.mild_penalties
        program = self._program(rows, clients, penalties, whole=False)
        if (shares := self._solve(program, ()).shares) is not None:
            self._place(rows, clients, np.flatnonzero(shares > 1 - 1e-6))

    def repair(self) -> None:
        """Send clients away from sites that are too full, and then place whoever fits."""
        self._evict()
        free, reached = self._room - self.used(), self.costs[:-1] < np.inf
        waiting = np.flatnonzero((self.places == self._none) & reached.any(axis=0))
        # The largest are the hardest to fit, but where some may be left out, the best go first.
        ranks = self._loads[waiting]
        if self._instance.dearest is None:
            gains = self.costs[-1, waiting] - self.costs[:, waiting].min(axis=0)
            ranks = gains / ranks.clip(1e-100)
        for client in waiting[np.lexsort((-self._loads[waiting], -ranks))].tolist():
            costs = np.where(free >= self._loads[client], self.costs[:-1, client], np.inf)
            if costs[place := costs.argmin()] < np.inf:
                self.places[client] = place
                free[place] -= self._loads[client]
        self._evict()

    def eject(self) -> None:
        """Place those who must be served and fit nowhere, by ejecting smaller clients."""
        waiting = np.flatnonzero((self.places == self._none) & (self.costs[-1] > 0))
        for client in waiting[np.argsort(-self._loads[waiting], kind="stable")].tolist():
            costs = self.costs[:-1, client]
            nearest = np.argsort(costs, kind="stable")[: min(np.sum(costs < np.inf), _NEAREST)]
            if not any(self._eject_for(client, place) for place in nearest.tolist()):
                break
        self._evict()

    def _eject_for(self, client: int, place: int) -> bool:
        """Move a site's clients elsewhere until this one fits, or else change nothing."""
        places, free = self.places.copy(), self._room - self.used()
        short, free[place] = self._loads[client] - free[place], -np.inf
        held = np.flatnonzero((places == place) & (self._loads > 0))
        for other in held[np.argsort(-self._loads[held], kind="stable")].tolist():
            costs = np.where(free >= self._loads[other], self.costs[:-1, other], np.inf)
            if short > 0 and costs.min() < np.inf:
                places[other] = costs.argmin()
                free[places[other]] -= self._loads[other]
                short -= self._loads[other]
        if short <= 0:
            places[client], self.places = place, places
        return bool(short <= 0)

    def _evict(self) -> None:
        for place in np.flatnonzero(self.overloaded()).tolist():
            held = np.flatnonzero((self.places == place) & (self._loads > 0))
            gains = (self.costs[-1, held] - self.costs[place, held]) / self._loads[held]
            held = held[np.argsort(-gains, kind="stable")]
            kept = int(self._loads[held].cumsum().searchsorted(self._room[place], "right"))
            while math.fsum(self._loads[held[:kept]]) > self._room[place]:
                kept -= 1
            self.places[held[kept:]] = self._none

    def search(self, reduced: Floats, lower: float, size: float) -> None:
        """Let HiGHS move all the clients, or those that are cheapest to move."""
        cost, reached = float(self.paid(self.costs).sum()), self.costs < np.inf
        # The clients' reduced costs add up to no more than the gap.
        options = reached & (reduced <= max(cost - lower, 0.0) * (1 + 1e-9))
        moves_all = np.count_nonzero(reached[:-1]) <= _WHOLE
        if not moves_all:
            if cost - lower <= _TOLERANCE * size:
                return
            options &= self._core(reduced)
        options[self.places, np.arange(len(self.places))] |= options.any(axis=0)
        rows, clients = options[:-1].nonzero()
        if not len(rows):
            return
        limits: dict[str, Any] = {"mip_max_nodes": _WHOLE_WORK // max(len(rows), 50)}
        if not moves_all:
            limits = {"mip_max_nodes": _CORE_NODES, "mip_abs_gap": _TOLERANCE * size / self._unit()}
        program, best = self._program(rows, clients, self.costs[-1], whole=True), self.places.copy()
        for _ in range(_ROUNDS):
            if (chosen := self._solve(program, best[clients] == rows, **limits).chosen) is None:
                break
            self._place(rows, clients, chosen)
            overfilled = np.flatnonzero(self.overloaded()).tolist()
            for place in overfilled:
                self._add_cover_cut(program, place, np.flatnonzero(rows == place), clients)
            if overfilled:
                self.repair()
            if (paid := float(self.paid(self.costs).sum())) <= cost:
                best, cost = self.places.copy(), paid
            self.places = best.copy()
            if not overfilled:
                break

    def _add_cover_cut(
        self, program: Program, place: int, columns: Indices, clients: Indices
    ) -> None:
        """Rule out what overfills a site within HiGHS's tolerance, by a row on a finer scale.

        If the large clients that it now holds all stay, the small ones share what room is left.
        """
        own, is_here = clients[columns], self.places == place
        is_small = self._loads[own] < _SMALL * self._room[place]
        large, small = columns[is_here[own] & ~is_small], columns[is_small]
        is_here[own[is_small]] = False
        left = math.fsum([self._room[place], *-self._loads[is_here]])
        loads = self._loads[clients[small]]
        if left < 0 or loads.sum() <= left:  # The large ones are too much by themselves.
            program.add_rows(-np.inf, len(large) - 1, (0, large, 1.0))
            return
        unit, excess = loads.sum() / 1e3, loads.sum() - left
        side = (left + excess * len(large)) / unit
        program.add_rows(-np.inf, side, (0, small, loads / unit), (0, large, excess / unit))

    def _core(self, reduced: Floats) -> Mask:
        """Return the moves of least reduced cost to each site, and those of misplaced clients."""
        current = self.paid(reduced)
        # Ties are broken at random, so that the moves are spread over the sites that they leave.
        jitter = np.random.default_rng(0).random(reduced.shape)
        moves = reduced + jitter * 1e-3 * float(self._instance.mild_penalties.mean()) / 100
        moves[self.places, np.arange(len(current))] = np.inf
        many = min(max(_CORE // (2 * self._none), 2), len(current) - 1)
        core = moves <= np.partition(moves, many, axis=1)[:, many, None]
        misplaced = np.argsort(-current, kind="stable")[: 2 * self._none]
        nearest = np.argsort(reduced[:, misplaced], axis=0, kind="stable")[:6]
        core[nearest, misplaced] = True
        return np.asarray(core & (moves < np.inf))

    def _unit(self) -> float:
        """Return a unit in which whole costs stay whole, or lie far above HiGHS's tolerances."""
        most = float(self._instance.mild_penalties.mean()) or 1.0
        return 1.0 if self._instance.is_whole and most < 1e7 else most / 1e4

    def _program(
        self, rows: Indices, clients: Indices, penalties: Floats, *, whole: bool
    ) -> Program:
        """Return the program in which the clients of these pairs move, and the others stay."""
        moving, back = np.unique(clients, return_inverse=True)
        staying = self._loads.copy()
        staying[moving] = 0.0
        free = self._room - sums_by(self.places, staying, self._none + 1)[:-1]
        columns, unit = np.arange(len(rows)), self._loads[moving].mean() or 1.0
        program = Program(self.costs[rows, clients] - penalties[clients], len(rows) * whole)
        program.add_rows(np.full(len(moving), -np.inf), 1.0, (back, columns, 1.0))
        loads = self._loads[clients] / unit
        program.add_rows(-np.inf, free.clip(0) / unit, (rows, columns, loads))
        return program

    def _solve(self, program: Program, start: Any, **options: Any) -> Answer:
        if (seconds := self.seconds_left()) <= 0:
            return Answer()
        # Presolve errs on sums that are within its tolerance of a capacity, as these cannot be.
        if is_whole(self._loads) and self._room.max() < 1e5:
            options["presolve"] = "choose"
        return program.attempt(self._unit(), start, seconds, brief=True, **options)

    def _place(self, rows: Indices, clients: Indices, chosen: Indices) -> None:
        self.places[clients] = self._none
        self.places[clients[chosen]] = rows[chosen]
