"""Local search on a set function with a `gain_state`, by swapping one symbol for another.

This is the interchange heuristic of Teitz and Bart (1968), and simulated annealing by heat bath.
"""

import abc
from collections.abc import Iterator

import numpy as np

from stringbound.numerics import Floats, Indices, Mask, String
from stringbound.stages import Incumbent
from stringbound_constraints import allowed_swaps, linear_rules, set_propagators, top
from stringbound_solvers.effort import effort_of
from stringbound_solvers.gains import Cursor, Softening, has_set_state
from stringbound_solvers.greedy import complete
from stringbound_solvers.search.local import LocalSearch, Part, best_above
from stringbound_solvers.state import Search

#: The swaps to ask about at a time, and the most symbols of such a block to ask about again.
_BLOCK, _PROMISING = 32_768, 32
#: A short string is annealed up to three times, for the work that so many picks would take.
_ANNEALED_PICKS = 15
#: Where the objective has plateaus, swaps work on ever less smoothed ones, and last on itself.
_SOFTNESSES = (1.0, 0.3, 0.1, 0.0)


def improve_incumbent(best: Incumbent) -> None:
    """Swap from the incumbent, and then from where a location-allocation step would move it."""
    problem = best.problem
    improve_set(best, best.string, "swaps")
    if problem.is_unconstrained:
        start = Cursor(problem).regrouped(best.string, problem.rules.allowed)
        if start is not None and best.offer(start, "swaps"):
            improve_set(best, tuple(start.tolist()), "swaps")


def improve_set(best: Incumbent, start: String, method: str, among: Mask | None = None) -> None:
    """Swap from a feasible start, bringing in only symbols from `among`, and offer the outcome."""
    cursor = Cursor(best.problem, start)
    among = best.problem.rules.allowed if among is None else among
    complete(cursor, among)
    among = shortlisted(cursor, among)
    swaps = _SwapsByBlock if cursor.has_swap_gains() else _SwapsByPick
    if isinstance(cursor.state, Softening):
        best.offer(cursor.string, method)
        for softness in _SOFTNESSES:
            cursor.state.soften(softness)
            swaps(best, cursor, among).improve(method)
    else:
        swaps(best, cursor, among).improve(method)


def shortlisted(cursor: Cursor, among: Mask) -> Mask:
    """Return the symbols that gain most, if the state would be slow to rate swaps with all."""
    indices, costs = among.nonzero()[0], linear_rules(cursor.problem).budget_shares()
    if not 0 < (many := cursor.shortlist) < len(indices):
        return among
    gains, leaders = cursor.gains(indices), np.zeros_like(among)
    leaders[indices[top(gains if costs is None else gains / costs[indices], many)]] = True
    return leaders


class _Swaps(LocalSearch[Part]):
    """Passes over all improving swaps, until a pass finds none. Greedy spends what each frees."""

    def __init__(self, best: Incumbent, cursor: Cursor, among: Mask) -> None:
        super().__init__(best, tuple(cursor.string))
        self.cursor, self.among = cursor, among
        #: How many of a part's best swaps to try, in case the propagators object.
        self.tries = 64 if self.problem.propagators else 1

    @abc.abstractmethod
    def parts(self, turn: int) -> list[Part]:
        """Return the parts that make up one pass, or none once the passes are spent."""

    def schedule(self) -> Iterator[Part]:
        for turn in range(passes := effort_of(self.problem).swap_passes):
            self.problem.clock.tick("Swaps", turn, passes)
            yield from (parts := self.parts(turn))
            if self.idle >= len(parts):
                return
            self.string = complete(self.cursor, self.among)

    def allows(self, string: list[int]) -> bool:
        return not (self.problem.propagators and self.problem.why_no_answer(string))


class _SwapsByPick(_Swaps[int]):
    """Takes out each pick in turn, and puts in the symbol that then gains most."""

    def parts(self, turn: int) -> list[int]:
        gains = (turn + 1) * self.problem.symbols.size * self.problem.rules.length
        is_affordable = turn < 2 or gains <= effort_of(self.problem).swap_gains
        return self.cursor.string.copy() if is_affordable else []

    def move(self, leaving: int) -> bool:
        self.cursor.remove(leaving)
        self.cursor.push(entering := self.replacement(leaving))
        self.string = tuple(self.cursor.string)
        return entering != leaving

    def replacement(self, leaving: int) -> int:
        problem, cursor = self.problem, self.cursor
        # A propagator that is not hereditary can only judge the set once it is whole again.
        space = problem if problem.is_hereditary else problem.rules
        indices = (space.mask(cursor.string) & self.among).nonzero()[0]
        gains, to_beat = cursor.gains(indices), cursor.gain(leaving) + problem.roundoff.least_gain
        better = indices[best_above(gains, to_beat, self.tries)].tolist()
        return next((int(new) for new in better if self.allows([*cursor.string, new])), leaving)


class _SwapsByBlock(_Swaps[Indices]):
    """Asks the state for all swaps with a block of symbols, for as long as one of them helps."""

    def parts(self, turn: int) -> list[Indices]:
        candidates = self.cursor.newcomers(self.among, turn)
        symbols = self.among.nonzero()[0] if candidates is None else candidates
        width = min(max(_BLOCK // (len(self.cursor.string) + 1), 64), 1024)
        return [symbols[first : first + width] for first in range(0, len(symbols), width)]

    def move(self, block: Indices) -> bool:
        before = self.string
        while len(block) and self.string:
            self.problem.clock.check()
            block = self._swap(block)
        return self.string != before

    def _swap(self, block: Indices) -> Indices:
        """Make the best swap with a block if one helps, and return the symbols that still may."""
        problem, cursor, string = self.problem, self.cursor, np.array(self.string)
        changes = cursor.swap_gains(string, block)
        assert changes is not None
        most, least_gain = changes.max(axis=0), problem.roundoff.least_gain
        helps = (most > least_gain).nonzero()[0]
        if problem.rules.distinct:
            helps = helps[(block[helps, None] != string).all(axis=1)]
        if problem.is_unconstrained:
            helps = helps[top(most[helps], _PROMISING)]
        if not len(helps):
            return np.arange(0)
        changes = self._within_rules(string, block := block[helps], changes[:, helps])
        for cell in best_above(changes, least_gain, self.tries):
            at, entering = cell // len(block), int(block[cell % len(block)])
            if self.allows([*self.string[:at], *self.string[at + 1 :], entering]):
                cursor.remove(self.string[at])
                cursor.push(entering)
                self.string = tuple(cursor.string)
                return np.delete(block, block == entering)
        return np.arange(0)

    def _within_rules(self, string: Indices, block: Indices, changes: Floats) -> Floats:
        """Return the changes, with minus infinity for each swap that is known to be infeasible."""
        rules = linear_rules(self.problem)
        if rules.has_rows:
            room, entries = rules.capacities - rules.usage(string), rules.entries(block)
            rows = rules.rows[entries]
            tight = np.unique(rows[rules.coefficients[entries] > room[rows]])
            for left, freed, needed in zip(
                room[tight], rules.block(string, tight), rules.block(block, tight), strict=True
            ):
                changes[needed - freed[:, None] > left] = -np.inf
        if set_propagators(self.problem):
            changes[~allowed_swaps(self.problem, string, block)[:-1, :-1]] = -np.inf
        return changes


def annealing_is_due(search: Search) -> bool:
    problem, dual = search.problem, search.dual
    if not (dual and dual.own.smooth and dual.own.annealing):
        return False
    return has_set_state(problem) and not (problem.propagators or dual.is_close_enough())


def anneal(search: Search) -> None:
    """Shake the incumbent out of its local optimum, and swap from where it comes to rest."""
    assert search.dual is not None
    for seed in range(min(max(_ANNEALED_PICKS // max(len(search.best.string), 1), 1), 3)):
        annealing = _Annealing(search.best, search.dual.own.annealing, seed)
        annealing.run()
        improve_set(search.best, annealing.string, "annealing")


class _Annealing(_SwapsByPick):
    """Draws each pick again, with odds of exp(gain / temperature), as the temperature falls."""

    def __init__(self, best: Incumbent, passes: int, seed: int) -> None:
        super().__init__(best, Cursor(best.problem, best.string), best.problem.rules.allowed)
        mean_gain = best.value / max(len(best.string), 1)
        self._temperatures = np.geomspace(8e-3, 1e-3, passes) * mean_gain
        self._random = np.random.default_rng(seed)

    def schedule(self) -> Iterator[int]:
        for turn, temperature in enumerate(self._temperatures):
            self.problem.clock.tick("Annealing", turn, len(self._temperatures))
            self._temperature = temperature
            yield from self.string

    def replacement(self, leaving: int) -> int:
        indices = self.problem.rules.mask(self.cursor.string).nonzero()[0]
        gains = self.cursor.gains(indices)
        near = (gains >= gains.max() - 8 * self._temperature).nonzero()[0]
        drawn = (gains[near] + self._temperature * self._random.gumbel(size=len(near))).argmax()
        return int(indices[near[drawn]])
