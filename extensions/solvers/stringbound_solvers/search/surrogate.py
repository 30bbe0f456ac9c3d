"""Local search on a cheap estimate of a costly set function, which has the last word."""

import abc
import math
from collections.abc import Iterator

import numpy as np

from stringbound.numerics import Floats, Indices, String
from stringbound.stages import Incumbent
from stringbound_constraints import allowed_swaps, set_propagators
from stringbound_solvers.gains import Cursor, Gains, has_set_state
from stringbound_solvers.greedy import complete
from stringbound_solvers.search.local import LocalSearch
from stringbound_solvers.state import Search

#: How many swaps are estimated for each pick, in a usual descent and in a thorough one.
_TRIES, _THOROUGH = 3, 12
#: The share of the remaining work that one descent may take.
_SHARE = 0.4
#: The share of the gap that a further set must promise.
_WORTHWHILE = 0.05


class Surrogate(Gains):
    """A state that estimates a costly set function. It proves nothing, and must fork and remove."""

    #: Whether no symbol lowers the objective. Otherwise the search also drops and adds symbols.
    monotone = True

    @abc.abstractmethod
    def estimate(self, floor: float = -math.inf) -> float:
        """Return an optimistic estimate of the objective here. Below `floor` it may be rough."""

    @abc.abstractmethod
    def optimistic_swap_gains(self, leaving: int, indices: Indices) -> Floats:
        """Return about the most that the estimate can rise if each symbol replaces one pick."""

    @abc.abstractmethod
    def optimistic_gains(self, indices: Indices) -> Floats:
        """Return about the most that each symbol adds to the objective itself."""

    @abc.abstractmethod
    def work(self) -> tuple[float, float, float]:
        """Return the work of an estimate, of optimistic swap gains, and of the objective."""


class SurrogateSearch:
    """Descends from several starts, remembers every estimate, and evaluates the most promising."""

    def __init__(self, best: Incumbent, work: float) -> None:
        self.best, self._problem = best, best.problem
        self.work_left = self._work = work
        self.estimates: dict[frozenset[int], float] = {}
        self._offered, self._starts = {frozenset(best.string)}, set[frozenset[int]]()
        #: The work of one evaluation of the objective, and how many there have been.
        self._objective_work, self._evaluations = 0.0, 0

    @property
    def work_done(self) -> float:
        """The work of all estimates and evaluations so far."""
        return self._work - self.work_left + self._evaluations * self._objective_work

    def improve(self, start: String, method: str) -> None:
        """Swap from a feasible start while the estimate rises, and offer the outcome."""
        cursor = Cursor(self._problem, start)
        if (key := frozenset(complete(cursor))) not in self._starts:
            self._starts.add(key)
            (descent := _Descent(self, cursor, _TRIES)).run()
            estimate = self.estimates[frozenset(descent.string)] - self._problem.baseline
            if self.best.is_beaten_by(estimate):
                self._offer(descent.string, method)

    def intensify(self, upper: float, share: float) -> None:
        """Estimate more sets around the incumbent, and evaluate those that promise most."""
        best, work, first, around = self.best, share * self._work / 4, self._evaluations, None
        while (self._evaluations - first) * self._objective_work < work and not best.meets(upper):
            if around != best.string:
                _Descent(self, Cursor(self._problem, around := best.string), _THOROUGH).run()
            waiting = self.estimates.keys() - self._offered
            key = max(waiting, key=lambda key: (self.estimates[key], sorted(key)), default=None)
            worthwhile = best.value + _WORTHWHILE * (upper - best.value)
            if key is None or self.estimates[key] - self._problem.baseline < worthwhile:
                return
            self._offer(tuple(sorted(key)), "swaps")

    def estimate(self, cursor: Cursor, floor: float = -math.inf) -> float:
        work, _, self._objective_work = cursor.state.work()
        self.work_left -= work
        estimate = float(cursor.state.estimate(floor))
        # A set keeps its first estimate, so that no error in them can lead the search in a circle.
        return self.estimates.setdefault(frozenset(cursor.string), estimate)

    def _offer(self, string: String, method: str) -> None:
        """Evaluate a set, and then any new one to which a location-allocation step leads."""
        problem = self._problem
        problem.clock.check()
        self._offered.add(frozenset(string))
        if self.best.offer(string, method) and string:
            self._evaluations += 1
            moved = Cursor(problem).regrouped(self._grown(string, method), problem.rules.allowed)
            if moved is not None and frozenset(moved.tolist()) not in self._offered:
                self._offer(tuple(moved.tolist()), method)

    def _grown(self, string: String, method: str) -> String:
        """Add symbols that the objective needs, although the estimate does without them."""
        problem, cursor = self._problem, Cursor(self._problem, string)
        while not cursor.state.monotone and len(free := problem.mask(string).nonzero()[0]):
            gains, value = cursor.state.optimistic_gains(free), problem.value(string)
            longer = (*string, int(free[gains.argmax()]))
            is_answer = gains.max() > 0 and self.best.offer(longer, method)
            if not is_answer or problem.value(longer) <= value:
                break
            cursor.push((string := longer)[-1])
        return string


class _Descent(LocalSearch[int]):
    """Tries the most optimistic swaps of each pick, and takes one that raises the estimate."""

    def __init__(self, search: SurrogateSearch, cursor: Cursor, tries: int) -> None:
        super().__init__(search.best, tuple(cursor.string))
        self._search, self._cursor, self._tries = search, cursor, tries
        self._estimate = search.estimate(cursor)

    @property
    def _floor(self) -> float:
        """A set matters only if it could be above the current one, or above the incumbent."""
        return min(self._estimate, self.best.value + self.problem.baseline)

    def schedule(self) -> Iterator[int]:
        turn, reserve = 0, self._search.work_left * (1 - _SHARE)
        while self.idle < len(self.string) and self._search.work_left > reserve:
            self.problem.clock.tick("Swaps", self.idle, len(self.string))
            yield sorted(self.string)[turn % len(self.string)]
            turn += 1

    def move(self, leaving: int) -> bool:
        problem, state = self.problem, self._cursor.state
        rest = [index for index in self.string if index != leaving]
        if not (state.monotone or problem.why_no_answer(rest)) and self._accept(leaving):
            return True
        feasible = problem.rules.mask(rest)
        feasible[leaving] = False
        if set_propagators(problem):
            allowed = allowed_swaps(problem, np.array(self.string), np.arange(len(feasible)))
            feasible &= allowed[self.string.index(leaving), :-1]
        if not len(indices := feasible.nonzero()[0]):
            return False
        optimistic = self._estimate + state.optimistic_swap_gains(leaving, indices)
        self._search.work_left -= state.work()[1]
        for at in np.argsort(-optimistic, kind="stable")[: self._tries]:
            swapped = [*rest, int(indices[at])]
            could_rise = self._search.estimates.get(frozenset(swapped), math.inf) > self._estimate
            is_due = optimistic[at] > self._floor and could_rise
            if is_due and not problem.why_no_answer(swapped) and self._accept(leaving, swapped[-1]):
                return True
        return False

    def _accept(self, leaving: int, *entering: int) -> bool:
        twin = self._cursor.fork()
        twin.remove(leaving)
        for index in entering:
            twin.push(index)
        rise = self._search.estimate(twin, self._floor) - self._estimate
        if rise <= self.problem.roundoff.least_gain:
            return False
        complete(longer := twin.fork())
        # Greedy's gains are rough, so where symbols have costs its additions may not pay.
        pays = twin.state.monotone or self._search.estimate(longer) >= self._estimate + rise
        self._cursor = longer if pays else twin
        self.string = tuple(self._cursor.string)
        self._estimate = self._search.estimate(self._cursor)
        return True


def surrogate_search(search: Search) -> SurrogateSearch | None:
    """Return the run's search on a surrogate, if the problem's state is one."""
    if not (has_set_state(search.problem) and issubclass(search.state_type, Surrogate)):
        return None
    if SurrogateSearch not in (stash := search.run.stash):
        stash[SurrogateSearch] = SurrogateSearch(search.best, search.effort.surrogate_work)
    found: SurrogateSearch = stash[SurrogateSearch]
    return found
