"""The Lagrangian dual of the assignment constraints, and the integer program that it prunes.

Each client pays a multiplier, up to its penalty, whether or not it is served. A site gains that
multiplier less the cost of each client that it takes, which is a knapsack problem. That gain is
the site's weight in the cut, less any cost of opening it.

For any dual t >= 0 of a capacity, the gain is at most t times the capacity, plus what the clients
gain after paying t on their loads. The best t gives Dantzig's (1957) bound. Where loads are whole
numbers, dynamic programming (Bellman, 1957) gives the optimum, which takes each client whole.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stringbound.numerics import Floats, Indices, Mask, String, sum_error
from stringbound_blocks.capacity.instance import Instance, Transport
from stringbound_constraints import sums_by
from stringbound_solvers import Program, Relaxation, Solution, Task

#: The most pairs that HiGHS takes on at normal effort, and before it would run out of memory.
_PAIRS, _EXHAUSTIVE_PAIRS = 1070, 2_000_000
#: The most cells of dynamic programming in each step of the dual, and in its proof.
_STEP_CELLS, _PROOF_CELLS = 2e6, 3e7


class Knapsacks(NamedTuple):
    """The knapsacks of some sites. Only their `values` are part of a proof."""

    values: Floats
    #: The duals of the continuous knapsacks.
    duals: Floats
    #: Each pair's place among the sites, its client, its gain, and the share of it that is taken.
    rows: Indices
    clients: Indices
    gains: Floats
    shares: Floats


class KnapsackDual(Relaxation):
    """The parameters are the multipliers, each divided by the root of its client's size."""

    roundings = 4

    def __init__(self, instance: Instance, fixed: String, string: String) -> None:
        self._instance, self._fixed = instance, np.array(fixed, np.intp)
        self._sites, self._scale = np.arange(len(instance.room)), np.sqrt(instance.sizes)
        transport = Transport(instance, np.array([*fixed, *string], np.intp))
        transport.maximise()
        costs = np.vstack([transport.priced_costs(), instance.mild_penalties])
        first, second = np.partition(costs, 1, axis=0)[:2]
        multipliers = first + np.minimum(second - first, first) / 3
        if instance.dearest is not None and transport.room.sum() < instance.loads.sum():
            # Multipliers by load alone favour the largest sites, or prove that none suffice.
            multipliers = instance.forfeits * instance.loads / instance.loads.max()
        self.start = multipliers / self._scale
        self.low, self.high = 0.0, instance.forfeits / self._scale
        pairs = len(instance.pairs(self._sites, self.multipliers(self.start))[0])
        self.work = 250 + len(self._sites) * len(first) / 500 + pairs / 10
        self.steps = int(np.clip(6e6 / self.work, 60, 600))
        self.restarts, self.grain = 4, float(instance.is_whole)
        self.tolerance = 0.0 if self.work < 2000 else 2e-3 * abs(transport.size())
        self._latest: Knapsacks | None = None

    def multipliers(self, parameters: Floats) -> Floats:
        return np.clip(parameters * self._scale, 0.0, self._instance.forfeits)

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        multipliers = self.multipliers(parameters)
        self._latest = whole_knapsacks(self._instance, multipliers, _STEP_CELLS)
        values = self._latest.values - self._instance.opening_costs
        return self._instance.total - float(multipliers.sum() - values[self._fixed].sum()), values

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        multipliers, instance = self.multipliers(parameters), self._instance
        values = whole_knapsacks(instance, multipliers, _PROOF_CELLS).values
        # Each term is a difference of numbers that are no larger than its client's multiplier.
        values += sum_error(len(multipliers) + 4, values) + sum_error(8, float(multipliers.sum()))
        values -= instance.opening_costs * (1 - sum_error(8, 1.0))
        return math.fsum([*instance.forfeits, *-multipliers, *values[self._fixed]]), values

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        multipliers = self.multipliers(parameters)
        latest = self._latest or whole_knapsacks(self._instance, multipliers, _STEP_CELLS)
        times = sums_by(indices, counts, len(self._sites))
        times[self._fixed] += 1
        served = sums_by(latest.clients, latest.shares * times[latest.rows], len(parameters))
        return np.asarray((served - 1) * self._scale)


def solve_knapsacks(
    instance: Instance, sites: Indices, multipliers: Floats, share: float = 1.0
) -> Knapsacks:
    """Fill `share` of each site's capacity, in the order of gain for each unit of load."""
    rows, clients, costs = instance.pairs(sites, multipliers)
    gains, loads = multipliers[clients] - costs, instance.loads[clients]
    room = share * instance.room[sites]
    duals, shares = np.zeros(len(sites)), np.ones(len(rows))
    crowded = np.flatnonzero((sums_by(rows, loads, len(sites)) > room)[rows] & (loads > 0))
    if len(crowded):
        rates = gains[crowded] / loads[crowded]
        order = np.argsort(-rates)
        small = rows[crowded].astype(np.min_scalar_type(len(sites)))  # These sort by radix.
        order = order[np.argsort(small[order], kind="stable")]
        crowded, rates = crowded[order], rates[order]
        at, taken = rows[crowded], loads[crowded]
        before = taken.cumsum() - taken
        before -= before[at.searchsorted(np.arange(len(sites))).clip(max=len(at) - 1)][at]
        shares[crowded] = ((room[at] - before) / taken).clip(0, 1)
        # A site's dual is the rate of its critical client, the last that it takes any of.
        inside = np.flatnonzero(before <= room[at])
        last = inside[np.diff(at[inside], append=-1) != 0]
        duals[at[last]] = rates[last]
    surplus = np.maximum(gains - duals[rows] * loads, 0.0)
    values = duals * room + sums_by(rows, surplus, len(sites))
    return Knapsacks(values, duals, rows, clients, gains, shares)


def whole_knapsacks(instance: Instance, multipliers: Floats, cells: float) -> Knapsacks:
    """Return every site's knapsack: 0/1 if so many cells will do, and otherwise continuous."""
    filled = solve_knapsacks(instance, np.arange(len(instance.room)), multipliers)
    if not (instance.load_unit and len(full := np.flatnonzero(filled.duals > 0))):
        return filled
    room = (instance.room[full] // instance.load_unit).astype(np.intp)
    if len(full) * np.bincount(filled.rows)[full].max() * (room.max() + 1.0) > cells:
        return filled
    pairs = np.flatnonzero(filled.duals[filled.rows] > 0)
    pairs = pairs[np.argsort(filled.rows[pairs], kind="stable")]
    at, clients = full.searchsorted(filled.rows[pairs]), filled.clients[pairs]
    turns = np.arange(len(at)) - at.searchsorted(at)
    gains = np.zeros((turns.max() + 1, len(full)))
    loads = np.zeros(gains.shape, np.intp)
    gains[turns, at] = filled.gains[pairs]
    loads[turns, at] = instance.loads[clients] // instance.load_unit
    values, shares = filled.values.copy(), filled.shares.copy()
    values[full], taken = _dynamic_program(gains, loads, room)
    shares[pairs] = taken[turns, at]
    return filled._replace(values=values, shares=shares)


def _dynamic_program(gains: Floats, loads: Indices, room: Indices) -> tuple[Floats, Mask]:
    """Return the optimum of each column's 0/1 knapsack, and the items that it takes."""
    each, margin, width = np.arange(len(room)), int(loads.max()), int(room.max()) + 1
    # Each knapsack's best value within each load, after a margin that stands for loads below 0.
    padded = np.hstack([np.full((len(room), margin), -np.inf), np.zeros((len(room), width))])
    best, shifted = padded[:, margin:], sliding_window_view(padded, width, axis=1)
    helps = np.empty((len(gains), *best.shape), bool)
    for turn, (gain, load) in enumerate(zip(gains, loads, strict=True)):
        with_item = shifted[each, margin - load]
        with_item += gain[:, None]
        np.greater(with_item, best, out=helps[turn])
        np.maximum(best, with_item, out=best)
    taken, left = np.empty(gains.shape, bool), room.copy()
    for turn in reversed(range(len(gains))):
        taken[turn] = helps[turn, each, left]
        left -= taken[turn] * loads[turn]
    return best[each, room], taken


def solve(instance: Instance, task: Task, served: Indices, cost: float) -> Solution | None:
    """Choose sites and assignment at once by HiGHS, on what reduced costs have not ruled out.

    `served` has each client's site in the incumbent, or -1, and `cost` is the incumbent's cost.
    """
    free = np.union1d(task.candidates, task.best).astype(np.intp)
    sites = np.append(free, task.fixed).astype(np.intp)
    caps = _caps(instance, task)
    rows, clients, costs = instance.pairs(sites, np.minimum(caps, instance.forfeits))
    if not 0 < len(rows) <= (_EXHAUSTIVE_PAIRS if task.exhaustive else _PAIRS):
        return None
    # A client that must take one of its pairs needs no penalty, whose size would cost digits.
    must_serve = instance.forfeits > caps
    penalties = np.where(must_serve, 0.0, instance.forfeits)
    objective = np.append(instance.opening_costs[sites], costs - penalties[clients])
    program, pairs = Program(objective, len(objective)), len(sites) + np.arange(len(rows))
    program.add_rows(np.where(must_serve, 1.0, -np.inf), 1.0, (clients, pairs, 1.0))
    _add_sites(program, instance, sites, rows, instance.loads[clients])
    program.add_rows(-np.inf, task.length, (0, np.arange(len(free)), 1.0))
    program.add_rows(len(task.fixed), np.inf, (0, np.arange(len(free), len(sites)), 1.0))
    program.add_rules(task, free)

    size = float(np.abs(objective).max()) or 1.0
    unit = 1.0 if instance.is_whole and size < 1e7 else size / 1e5
    start = np.append(np.isin(sites, [*task.best, *task.fixed]), served[clients] == sites[rows])
    outcome = program.solve(task, unit, start)
    error = outcome.tolerance + sum_error(len(penalties) + 16, math.fsum(penalties) + cost)
    lower = outcome.floor + math.fsum(penalties) - error
    # The bound is only for better plans, unless the incumbent is in the program and can refute it.
    is_served = np.isin(np.arange(len(must_serve)), clients[start[len(sites) :]])
    if not (is_served[must_serve].all() and lower > objective @ start + math.fsum(penalties)):
        lower = min(lower, cost - error)
    chosen = outcome.chosen
    return Solution(
        string=task.best if chosen is None else free[chosen[chosen < len(free)]].tolist(),
        upper=instance.total - lower,
        error=2 * error,
        reason=outcome.reason,
        interrupted=outcome.interrupted,
    )


def _caps(instance: Instance, task: Task) -> Floats:
    """Return the most that each client pays in a better plan.

    What a client pays beyond its multiplier comes off the bound, which has only the gap to lose.
    """
    if not isinstance(task.relaxation, KnapsackDual) or task.parameters is None:
        return np.full(len(instance.loads), np.inf)
    gap = 1.001 * max(task.gap, 0.0) + 1e-12 * instance.total + 1e-300
    return task.relaxation.multipliers(task.parameters) + gap


def _add_sites(
    program: Program, instance: Instance, sites: Indices, rows: Indices, loads: Floats
) -> None:
    """Add the rows by which a site serves only if it is open, and within its capacity."""
    places, each = np.arange(len(sites)), np.arange(len(rows))
    room = instance.room[sites]
    unit = np.where(room > 0, room, 1.0) / 100
    held = (rows, len(sites) + each, loads / unit[rows])
    program.add_rows(np.full(len(sites), -np.inf), 0.0, held, (places, places, -room / unit))
    program.add_rows(np.full(len(rows), -np.inf), 0.0, (each, held[1], 1.0), (each, rows, -1.0))
