"""`WorstDistance`: the p-center problem, solved through set covering (Minieka, 1970).

The worst distance is at most a radius exactly if some sites cover every client within it. A tabu
search looks for covers, two quick arguments rule radii out, and HiGHS decides what is left.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stringbound.clock import report_progress
from stringbound.errors import NoAnswerError, OutOfTime, StringboundError
from stringbound.hookspecs import Property, hookimpl
from stringbound.kit.text import number, number_down
from stringbound.numerics import Floats, Indices, Mask, sum_error
from stringbound.result import Result
from stringbound_blocks.arrays import CHUNK, chunks, map_chunks
from stringbound_blocks.best_of.blocks import BestOf, OnSites
from stringbound_blocks.best_of.model import penalty_above, refusal
from stringbound_blocks.block import Forkable
from stringbound_constraints import sums_by, top
from stringbound_solvers import Gains, Program, Solution, Task, solver_name, solves

#: The deterministic time of each method at normal effort, in microseconds.
_SWAP_WORK, _DUAL_WORK, _PROGRAM_WORK = 3e6, 5e6, 5e6
#: The most clients, pairs and nodes of one program at normal effort.
_CLIENTS, _PAIRS, _NODES = 500, 100_000, 50
#: Up to this many pairs, HiGHS needs no help.
_FEW_PAIRS = 5000
#: The most sites that one move rates, and the most moves that it holds against the rules.
_ENTERING, _TRIES = 40, 12
#: How many radii are tried, and how near two may come as a share of the best.
_RADII, _RESOLUTION = 8, 2e-3
#: Of more clients than this, only the heaviest get a multiplier.
_WEIGHTED_CLIENTS = 3000
#: The quadratic penalty's smoothing of the dual's constraints, in each round of steps.
_SMOOTHING = (0.1, 0.03, 0.01)


class WorstDistance(OnSites):
    """The p-center problem (Hakimi, 1965): S costs the largest distance of any column from S.

    The value is the cost with no symbol, less the cost of S. The bound comes from the set-covering
    problem at each radius (Minieka, 1970): from its linear program's dual, and then from HiGHS.

    Parameters
    ----------
    block
        A `BestOf` of distances. Its weights play no part, except that a column of weight 0 does not
        count. No distance is more than its column's `unserved`. Without that, every column must
        have a route to a chosen symbol, and a run that finds no such answer raises `NoAnswerError`.
    """

    _block: BestOf
    # The distances between this many pairs take 200 MB.
    _question, _most_pairs = "the worst distance", 25_000_000

    def __init__(self, block: BestOf) -> None:
        if not (isinstance(block, BestOf) and block._has_costs):
            raise StringboundError("The worst distance needs a BestOf of distances or points.")
        if block._furthest is not None:
            raise StringboundError("The worst distance does not work with a furthest distance.")
        super().__init__(block)
        model = block._model
        #: Where some pairs have no route and no `unserved` is given: the longest route.
        self._longest: float | None = None
        if block._serves_all and model.distances.lacks_routes():
            self._longest = model.distances.largest()
            penalties = np.full(len(model.weights), penalty_above(self._longest))
            self._block = block = block._with(unserved=penalties)
        self._model, self._counted = block._model, np.flatnonzero(block._model.weights > 0)
        self._unserved = self._model.unserved[self._counted]
        self._top = float(self._unserved.max(initial=0.0))

    @functools.cached_property
    def _table(self) -> Floats:
        """Each site's distance to each client that counts."""
        table = np.empty((len(self.symbols), len(self._counted)))
        for some in chunks(len(table), 16, "Distances"):
            distances = self._model.distances.block(np.arange(len(table))[some], self._counted)
            table[some] = np.minimum(distances, self._unserved)
        return table

    @functools.cached_property
    def _least(self) -> float:
        """The cost with every site."""
        return float(self._table.min(axis=0).max(initial=0.0))

    def _levels(self, indices: Any) -> Floats:
        rows = self._table[np.asarray(indices, np.intp)]
        return np.asarray(np.minimum(rows.min(axis=0, initial=np.inf), self._unserved))

    def value(self, indices: Indices) -> float:
        return self._top - float(self._levels(indices).max(initial=0.0))

    def _doubts(self, string: tuple[Any, ...]) -> list[str]:
        return self._block._doubts(string)

    @hookimpl
    def string_cost(self, string: tuple[Any, ...]) -> float:
        """Return the worst distance."""
        return float(self._levels(self._indices(string)).max(initial=0.0))

    @hookimpl
    def why_no_answer(self, result: Result) -> NoAnswerError | None:
        """Return an error if the answer leaves a column without a route."""
        if (longest := self._longest) is None:
            return None
        if result.target and result.target.reached and not result.best.string + result.fixed:
            raise StringboundError(f"No route is longer than {number(longest)}. Aim for that.")
        return refusal(result, self._block._missed, longest, "by some route")

    @hookimpl
    def properties(self) -> list[Property]:
        """Return that it is a monotone set function."""
        return [Property.SET_FUNCTION, Property.MONOTONE]

    @hookimpl
    def lacking_properties(self) -> dict[Property, str]:
        """Return the properties that are known to fail, each with the reason."""
        why = "two sites may lower the worst distance where neither does alone"
        return dict.fromkeys((Property.SUBMODULAR, Property.INCREMENTS_BELOW_SINGLETONS), why)

    @hookimpl
    def gain_state(self) -> Gains:
        """Return a new oracle for marginal gains."""
        return _WorstGains(self._table, self._unserved, self._least)

    @hookimpl
    def objective_ceiling(self) -> float:
        """Return the value of all the sites."""
        return self._top - self._least

    @hookimpl
    @solves("fixed", "rows")
    def solve_exactly(self, task: Task) -> Solution | None:
        """Search for the least worst distance, and return the best sites with a bound."""
        bounds = _Bounds(self._table, self._levels(task.fixed), task, self._top - task.enough)
        covers, pairs, interrupted = _SetCovers(bounds), self._table.size, False
        try:
            if bounds.lower < bounds.upper:
                _bound_by_packing(bounds)
            _tabu_search(bounds, min(pairs // 20, 200 + 10 * task.length), _SWAP_WORK, 0)
            if pairs > _FEW_PAIRS:
                _bound_by_duality(bounds, _DUAL_WORK)
            if bounds.goal < 0:
                covers.bisect()
            else:
                covers.settle(bounds.goal)
            _tabu_search(bounds, 5000, _SWAP_WORK, 1)
            covers.settle(bounds.decisive_radius)
        except (OutOfTime, KeyboardInterrupt) as stop:
            interrupted = isinstance(stop, KeyboardInterrupt)
        reason = f"no plan has every client nearer than {number_down(bounds.lower)}"
        return Solution(
            string=bounds.incumbent,
            # A bound above the incumbent is wrong, and is passed on for the core to refute.
            upper=None if bounds.lower == bounds.upper else self._top - bounds.lower,
            reason=f"{bounds.solver} found that {reason}" if bounds.solver else reason,
            solver=bounds.solver,
            interrupted=interrupted,
        )


class _WorstGains(Forkable):
    """Each client's distance. Only a site that is nearer to the worst client can gain."""

    roundings = 1

    def __init__(self, table: Floats, levels: Floats, least: float) -> None:
        self._table, self._levels, self._least = table, levels, least
        self.terms = table.shape[1] / 4

    def push(self, index: int) -> None:
        self._levels = np.minimum(self._levels, self._table[index])

    def gains(self, indices: Indices) -> Floats:
        top = self._levels.max(initial=0.0)
        return self._rate_nearer(indices, lambda after: top - after.max(axis=1))

    def tie_breaks(self, indices: Indices) -> Floats:
        """Return how far each site lowers the sum of the distances' fourth powers."""
        if (top := self._levels.max(initial=0.0)) <= self._least:
            return np.zeros(len(indices))
        before = (self._levels / top) ** 4
        return self._rate_nearer(indices, lambda after: (before - (after / top) ** 4).sum(axis=1))

    def _rate_nearer(self, indices: Indices, rate: Any) -> Floats:
        """Return `rate` of the distances after each site nearer to the worst client, or else 0."""
        levels, found = self._levels, np.zeros(len(indices))
        if len(levels):
            helps = self._table[indices, levels.argmax()] < levels.max()

            def part(sites: Indices) -> Floats:
                return np.asarray(rate(np.minimum(self._table[sites], levels)))

            found[helps] = np.concatenate(map_chunks(part, indices[helps], CHUNK // len(levels)))
        return found


class _Bounds:
    """The incumbent and the proven lower bound on its worst distance, which all methods share.

    `table` has each site's distances, and `base` each client's distance to the fixed sites.
    """

    def __init__(self, table: Floats, base: Floats, task: Task, goal: float) -> None:
        from scipy.sparse import csc_array

        self.table, self.base, self.task = table, base, task
        #: If it is not negative: the only radius that is asked about.
        self.goal = goal
        self.allowed = np.zeros(len(table), bool)
        self.allowed[task.candidates] = True
        rows, symbols, amounts, sides = task.implied
        rows = np.append(task.entries[0], rows + len(task.capacities))
        self._sides = np.append(task.capacities, sides)
        entries = np.append(task.entries[2], amounts), (rows, np.append(task.entries[1], symbols))
        self._rules = csc_array(entries, (len(self._sides), len(table)))
        self.incumbent, self.upper = task.best, self.worst(task.best)
        least = table.min(axis=0, where=self.allowed[:, None], initial=np.inf)
        self.lower = float(np.minimum(least, base).max(initial=0.0))
        #: The solver whose word the lower bound takes, if any.
        self.solver: str | None = None
        #: How hard each client has been to cover.
        self.weights = np.ones(len(base))

    @property
    def is_done(self) -> bool:
        return self.lower >= self.upper or self.upper <= self.goal or 0 <= self.goal < self.lower

    @property
    def decisive_radius(self) -> float:
        """The radius that would end the search if it were ruled out."""
        return self.goal if self.goal >= 0 else self.just_better

    @property
    def just_better(self) -> float:
        return math.nextafter(self.upper, -math.inf)

    def levels(self, sites: Sequence[int] | Indices) -> Floats:
        rows = self.table[np.asarray(sites, np.intp)]
        return np.asarray(np.minimum(rows.min(axis=0, initial=np.inf), self.base))

    def worst(self, sites: Sequence[int] | Indices) -> float:
        return float(self.levels(sites).max(initial=0.0))

    def fits(self, sites: Sequence[int] | Indices) -> bool:
        """Return whether a set meets the task's rows."""
        if not len(self._sides):
            return True
        chosen = np.bincount(np.asarray(sites, np.intp), minlength=len(self.table))
        return bool((self._rules @ chosen <= self._sides).all())

    def offer(self, sites: Sequence[int] | Indices) -> None:
        if (worst := self.worst(sites)) < self.upper and self.fits(sites):
            self.incumbent, self.upper = tuple(map(int, sites)), worst

    def covers(self, radius: float, clients: Indices) -> Mask:
        """Return which of these clients each candidate has within a radius."""
        return (self.table <= radius)[self.task.candidates].take(clients, axis=1)

    def rule_out(self, radius: float, solver: str | None = None) -> None:
        """Raise the lower bound to the next distance beyond a radius that has no cover."""
        beyond = self.table.min(where=self.table > radius, initial=np.inf)
        least = self.base.min(where=self.base > radius, initial=beyond)
        if (lower := min(float(least), self.upper)) > self.lower:
            self.lower, self.solver = lower, solver


def _tabu_search(bounds: _Bounds, patience: int, work: float, seed: int) -> None:
    """Search until `patience` moves bring nothing, or the deterministic time `work` is spent."""
    search, stalled = _TabuSearch(bounds, seed), 0
    while stalled < patience and work > 0 and not bounds.is_done:
        report_progress("Swaps", stalled, patience)
        if len(uncovered := np.flatnonzero(search.times == 0)):
            work, stalled = work - search.move(uncovered), stalled + 1
        else:
            bounds.offer(search.sites)
            if bounds.just_better >= search.radius:
                return
            search.narrow()
            stalled = 0


class _TabuSearch:
    """A search for a cover within less than the incumbent's radius (Zhang et al., 2020).

    Each move brings in a site for some client that is not covered. Clients that stay uncovered gain
    weight, which drives the search out of its local optima.
    """

    def __init__(self, bounds: _Bounds, seed: int) -> None:
        self._bounds, self._random = bounds, np.random.default_rng(seed)
        self.sites, self._moves = list(dict.fromkeys(bounds.incumbent)), 0
        #: The move at which each site may next come or go.
        self._tabu_until = np.zeros(len(bounds.table), int)
        self.narrow()

    def narrow(self) -> None:
        """Aim below the incumbent. Count each client's covers, and add up their places."""
        bounds = self._bounds
        self.radius = bounds.just_better
        covers = bounds.table[self.sites] <= self.radius
        self.times = covers.sum(axis=0) + 2 * (bounds.base <= self.radius)
        self._owners = np.arange(len(self.sites)) @ covers

    def move(self, uncovered: Indices) -> float:
        """Make one move, and return its deterministic time in microseconds."""
        bounds, self._moves = self._bounds, self._moves + 1
        client = uncovered[self._random.integers(len(uncovered))]
        near = np.flatnonzero((bounds.table[:, client] <= self.radius) & bounds.allowed)
        free = near[self._tabu_until[near] <= self._moves]
        entering = self._random.permutation(free if len(free) else near)[:_ENTERING]
        changes = self._changes(entering)
        for _ in range(_TRIES if len(entering) else 0):
            at, place = divmod(int(changes.argmax()), changes.shape[1])
            if changes[at, place] == -np.inf:
                break
            if bounds.fits([*self.sites[:place], *self.sites[place + 1 :], entering[at]]):
                self._put(place, int(entering[at]))
                break
            changes[at, place] = -np.inf
        bounds.weights[self.times == 0] += 1
        return 100 + (len(entering) + 5) * len(self.times) / 300 + len(bounds.table) / 100

    def _changes(self, entering: Indices) -> Floats:
        """Return the net weight that each site would cover, in each place and in a new last one."""
        bounds, size, width = self._bounds, len(self.sites), len(self.sites) + 2
        slots = np.where(self.times == 1, self._owners, size + (self.times > 0))
        cells = np.flatnonzero(bounds.table[entering] <= self.radius)
        rows, near = np.divmod(cells, len(slots))
        bins = rows * width + slots[near]
        table = sums_by(bins, bounds.weights[near], len(entering) * width).reshape(-1, width)
        changes: Floats = table[:, : size + 1].copy()
        changes[:, :size] += table[:, size, None] - sums_by(slots, bounds.weights, width)[:size]
        if size > 2:
            changes[:, np.flatnonzero(self._tabu_until[self.sites] > self._moves)] = -np.inf
        if size >= bounds.task.length:
            changes[:, size] = -np.inf
        return changes

    def _put(self, place: int, site: int) -> None:
        for leaving in self.sites[place : place + 1]:
            self._count(place, leaving, -1)
        self._count(place, site, 1)
        self.sites[place : place + 1] = [site]

    def _count(self, place: int, site: int, change: int) -> None:
        covered = change * (self._bounds.table[site] <= self.radius)
        self.times += covered
        self._owners += place * covered
        tenure = self._random.integers(3)
        self._tabu_until[site] = self._moves + 2 + (tenure if change < 0 else 0)


class _Proven(Exception):
    """The multipliers rule the radius out."""


def _bound_by_packing(bounds: _Bounds) -> None:
    """Raise the lower bound: of p + 1 clients, two share a site or one keeps a fixed site.

    The clients are taken farthest first, as by Gonzalez (1985).
    """
    table, allowed = bounds.table, bounds.allowed
    nearest = np.full(len(table), np.inf)  # Each site's distance to the clients that are taken.
    apart, lower = bounds.base.copy(), np.inf
    client = int(bounds.levels(bounds.incumbent).argmax())
    for _ in range(bounds.task.length + 1):
        report_progress("Raising the floor")
        own = np.where(allowed, table[:, client], np.inf)
        lower = min(lower, bounds.base[client], np.maximum(own, nearest).min())
        nearest = np.minimum(nearest, own)
        np.minimum(apart, table[own.argmin()], out=apart)
        apart[client] = -np.inf
        client = int(apart.argmax())
        if apart[client] == -np.inf:
            return
    bounds.lower = max(bounds.lower, min(float(lower), bounds.upper))


def _bound_by_duality(bounds: _Bounds, work: float) -> None:
    """Bisect for the largest radius that the covering program's dual rules out, in `work`.

    Give each client any multiplier of 0 or more. If the best p sites cover less than the whole sum
    between them, then no p sites cover every client.
    """
    multipliers, high = np.zeros(len(bounds.base)), bounds.upper
    draws = np.random.default_rng(0).random(len(multipliers))
    asked = np.sort(top(bounds.weights + draws, _WEIGHTED_CLIENTS))
    for turn in range(_RADII if bounds.goal < 0 else 1):
        if bounds.is_done or high - bounds.lower <= (_RESOLUTION * high if turn else 0.0):
            return
        low = max(bounds.lower, 0.8 * high)
        radius = (low + high) / 2 if turn else bounds.decisive_radius
        if _rules_out(bounds, radius, asked, multipliers, work / _RADII):
            bounds.rule_out(radius)
        else:
            high = radius


def _rules_out(
    bounds: _Bounds, radius: float, asked: Indices, multipliers: Floats, work: float
) -> bool:
    """Return whether some multipliers rule a radius out. `multipliers` is updated in place.

    The solvers' own L-BFGS would leave some bounds looser than SciPy's L-BFGS-B does.
    """
    from scipy.optimize import Bounds, minimize
    from scipy.sparse import csr_array

    clients = asked[bounds.base[asked] > radius]
    covers = csr_array(bounds.covers(radius, clients)).astype(float)
    steps = int(np.clip(work / (200 + covers.nnz / 400 + len(clients) / 5), 30, 450))
    by_client, unit = covers.T, 1 / max(covers.nnz / covers.shape[0], 1.0) ** 0.5

    def penalised(point: Floats, smoothing: float) -> tuple[float, Floats]:
        report_progress("Raising the floor")
        multipliers[clients] = own = np.maximum(point * unit, 0.0)
        covered, whole = covers @ own, float(own.sum())
        most = float(covered[top(covered, bounds.task.length)].sum())
        if most + sum_error(2 * len(own) + len(covered), whole) < whole:
            raise _Proven
        over = np.maximum(covered - 1, 0.0)
        return over @ over / (2 * smoothing) - whole, unit * (by_client @ over / smoothing - 1)

    try:
        for smoothing in _SMOOTHING:
            limits: Any = {"maxfun": steps // len(_SMOOTHING), "maxiter": steps, "ftol": 1e-7}
            box, start = Bounds(0.0, np.inf), multipliers[clients] / unit
            minimize(penalised, start, (smoothing,), "L-BFGS-B", True, bounds=box, options=limits)
    except _Proven:
        return True
    bounds.weights += multipliers / (multipliers.max() or 1.0) * bounds.weights.max()
    return False


class _SetCovers:
    """Constraint generation (Chen and Chen, 2009): HiGHS covers a growing set of hard clients."""

    def __init__(self, bounds: _Bounds) -> None:
        self._bounds, self._clients = bounds, np.arange(0)
        self._left = math.inf if bounds.task.exhaustive else _PROGRAM_WORK

    def bisect(self) -> None:
        """Bisect on the radius. The incumbent is often optimal, so every other turn tests that."""
        bounds, turn = self._bounds, 0
        high = bounds.upper
        while bounds.lower < (high := min(high, bounds.upper)) and self._left > 0:
            below = math.nextafter(high, -math.inf)
            is_asked = turn % 2 == 0 and high == bounds.upper
            radius = below if is_asked else min((bounds.lower + high) / 2, below)
            high, turn = high if self.settle(radius) else radius, turn + 1

    def settle(self, radius: float) -> bool:
        """Find a cover within a radius or rule it out, and return whether either was done."""
        bounds, task = self._bounds, self._bounds.task
        levels = bounds.levels(bounds.incumbent)
        while not bounds.is_done and self._left > 0:
            report_progress("Solving exactly")
            self._add_clients(levels, radius)
            if (program := self._program(radius)) is None:
                break
            limits: dict[str, Any] = {} if task.exhaustive else {"mip_max_nodes": _NODES}
            limits["mip_max_improving_sols"] = 1
            start = np.isin(task.candidates, bounds.incumbent)
            answer = program.attempt(1.0, start, task.seconds_left(), **limits)
            if answer.infeasible:
                bounds.rule_out(radius, solver_name())
                return True
            if answer.chosen is None:
                self._left -= _PROGRAM_WORK / 3
                break
            bounds.offer(sites := task.candidates[answer.chosen])
            if (levels := bounds.levels(sites)).max() <= radius:
                return bounds.upper <= radius
            if (levels[self._clients] > radius).any():
                break
        return False

    def _add_clients(self, levels: Floats, radius: float) -> None:
        """Add the clients that are furthest beyond the radius, and at first the heaviest too."""
        bounds = self._bounds
        many = max(2 * bounds.task.length, len(self._clients) // 4, 20)
        missed: Indices = np.flatnonzero(levels > radius)
        new = missed[np.argsort(-levels[missed], kind="stable")[:many]]
        if not len(self._clients):
            first = len(levels) if bounds.table.size <= _FEW_PAIRS else 2 * many + 40
            new = np.append(new, np.argsort(-bounds.weights, kind="stable")[:first])
        self._clients = np.union1d(self._clients, new)

    def _program(self, radius: float) -> Program | None:
        bounds, task = self._bounds, self._bounds.task
        clients = self._clients[bounds.base[self._clients] > radius]
        sites, rows = bounds.covers(radius, clients).nonzero()
        if not task.exhaustive and (len(clients) > _CLIENTS or len(rows) > _PAIRS):
            self._left = 0.0
            return None
        self._left -= 1e4 + 10 * len(rows) + 4 * len(clients) ** 2
        many = len(task.candidates)
        program = Program(np.ones(many), many)
        program.add_rows(np.ones(len(clients)), np.inf, (rows, sites, 1.0))
        program.add_rows(-np.inf, task.length, (0, np.arange(many), 1.0))
        program.add_rules(task, task.candidates)
        return program
