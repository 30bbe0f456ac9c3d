"""The Lagrangian dual of the assignment constraints, and the integer program that it prunes.

Each client pays a multiplier, up to its penalty, whether or not it is served. A site gains that
multiplier less the cost of each client that it takes, which is a knapsack problem. That gain is
the site's weight in the cut, less any cost of opening it.
"""

import math

import numpy as np

from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound_blocks.capacity.instance import Instance, Transport
from stringbound_blocks.capacity.knapsacks import Knapsacks, solve_knapsacks, whole_knapsacks
from stringbound_constraints import sums_by
from stringbound_solvers import Program, Relaxation, Solution, Task

#: The most pairs that HiGHS takes on at normal effort, and before it would run out of memory.
_PAIRS, _EXHAUSTIVE_PAIRS = 1000, 2_000_000
#: The most cells of dynamic programming in each step of the dual, and in its proof.
_STEP_CELLS, _PROOF_CELLS = 2e6, 3e7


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


def solve(instance: Instance, task: Task, served: Indices, cost: float) -> Solution | None:
    """Choose sites and assignment at once by HiGHS, on what reduced costs have not ruled out.

    `served` has each client's site in the incumbent, or -1, and `cost` is the incumbent's cost.
    """
    free = np.union1d(task.candidates, task.best).astype(np.intp)
    sites = np.append(free, task.fixed).astype(np.intp)
    caps, duals, overstated = _caps(instance, task, sites)
    rows, clients, costs = instance.pairs(sites, np.minimum(caps, instance.forfeits))
    kept = costs + duals[rows] * instance.loads[clients] < caps[clients] + overstated[rows]
    rows, clients, costs = rows[kept], clients[kept], costs[kept]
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


def _caps(instance: Instance, task: Task, sites: Indices) -> tuple[Floats, Floats, Floats]:
    """Return the most that each client pays in a better plan, and two numbers for each site.

    What a client pays beyond its multiplier comes off the bound, which has only the gap to lose.
    So does its load at the site's dual, but from a continuous knapsack, which overstates the cut's.
    """
    if not isinstance(task.relaxation, KnapsackDual) or task.parameters is None:
        return np.full(len(instance.loads), np.inf), np.zeros(len(sites)), np.zeros(len(sites))
    multipliers = task.relaxation.multipliers(task.parameters)
    gap = 1.001 * max(task.gap, 0.0) + 1e-12 * instance.total + 1e-300
    split = solve_knapsacks(instance, sites, multipliers)
    own = whole_knapsacks(instance, multipliers, _PROOF_CELLS)
    return multipliers + gap, split.duals, np.maximum(split.values - own.values[sites], 0.0)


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
