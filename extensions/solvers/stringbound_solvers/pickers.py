"""Quicker and finer ways to make greedy's picks than the core's.

Lazy greedy is that of Minoux (1978): where gains only fall, a symbol whose old gain cannot win
needs no new one. A symbol's *merit* is its gain, or its gain per cost if there are costs.
"""

from collections.abc import Callable, Iterator

import numpy as np

from stringbound.greedy import Pick, Picker, greedy
from stringbound.hookspecs import Property
from stringbound.numerics import TIE, Floats, Indices, Mask, String
from stringbound.problem import Problem
from stringbound_constraints import linear_rules, top
from stringbound_solvers.effort import effort_of
from stringbound_solvers.gains import Cursor

#: The first and later batches on plain hooks. They ignore the workers, so that results repeat.
_PLAIN_BATCHES = (4, 32)


class EagerPicker(Picker):
    """Evaluates every symbol, lets the state break ties, and allows for the state's error."""

    cursor: Cursor

    def _best(self, indices: Indices, gains: Floats) -> Pick:
        favoured, leads_on = self._favoured(indices, gains)
        symbol, gain = self._choose(indices[favoured], gains[favoured])
        return Pick(symbol, gain, float(gains[gains.argmax()]), (indices, gains), leads_on)

    def _favoured(self, indices: Indices, gains: Floats) -> tuple[Indices | slice, bool]:
        """Return the places that the state prefers among the best, and whether it wants a pick."""
        if not self.cursor.breaks_ties:
            return slice(None), False
        merits = self._merit(indices, gains)
        tied = np.flatnonzero(merits == merits.max())
        if (breaks := self.cursor.tie_breaks(indices[tied])) is None:
            return slice(None), False
        breaks = self._merit(indices[tied], breaks)
        return tied[breaks == breaks.max()], bool(breaks.max() > 0 and merits.max() >= 0)

    def _choose(self, indices: Indices, gains: Floats) -> tuple[int, float]:
        """Return the earliest symbol that ties with the best, and its gain. Indices ascend."""
        error = self.cursor.error  # Two gains within twice this may be in either order.
        if (scores := self.cursor.scores(indices)) is not None:
            merits = self._merit(indices, scores)
            at = (merits >= merits.max() - TIE * abs(merits.max())).argmax()
        else:
            merits = self._merit(indices, gains)
            best = float(merits[merits.argmax()])
            cutoff = best - self._tie(best)
            at = (merits >= cutoff - 2 * error).argmax()
            if error and merits[at] < cutoff + 2 * error:
                at = self._confirm(indices, merits, cutoff - 2 * error, cutoff + 2 * error)
        index = int(indices[at])
        # The state's error is in every bound's margin, but should not show in a gain's digits.
        is_rough = error > 1e-13 * abs(gains[at]) or self.problem.understated
        return index, self.cursor.gain(index) if is_rough else float(gains[at])

    def _confirm(self, indices: Indices, merits: Floats, maybe: float, surely: float) -> np.intp:
        """Settle a tie by exact gains. Merits above `maybe` may tie, and above `surely` do."""
        close = np.flatnonzero(merits >= maybe)
        leaders = close[np.argsort(-merits[close], kind="stable")[:32]]
        places = np.union1d(close[:32], leaders)
        exact = np.array([self.cursor.gain(index) for index in indices[places].tolist()])
        exact = self._merit(indices[places], exact)
        tied = places[exact >= exact.max() - self._tie(exact.max())]
        return np.intp(close[merits[close] >= surely].min(initial=tied[0]))


class LazyPicker(EagerPicker):
    """Evaluates only the symbols that could win, and turns eager once it has seen a gain rise.

    If the state has cheap `overestimates`, it screens the symbols by those first.
    """

    def __init__(self, cursor: Cursor, costs: Floats | None = None) -> None:
        super().__init__(cursor, costs)
        self.lazy, self._screens = True, cursor.overestimates(np.arange(0)) is not None
        # The symbols of highest old merit. No other feasible symbol's is above `_behind`.
        self._leaders: Indices | None = None
        self._behind = np.inf
        # In a scan, the least old merit with which a symbol could still tie.
        self._cutoff = -np.inf

    def overestimate(self, indices: Indices) -> Floats:
        estimates = self.cursor.overestimates(indices) if self._screens else None
        if estimates is None:
            return self.evaluate(indices)
        lower: Floats = np.minimum(estimates, self.latest_gains[indices])
        self.latest_gains[indices] = lower
        return lower

    def pick(self, feasible: Mask) -> Pick:
        if not self.lazy:
            return super().pick(feasible)
        if self.problem.propagators or self._behind == np.inf:  # Some symbols may be new.
            self.overestimate((feasible & (self.latest_gains == np.inf)).nonzero()[0])
            self._leaders = None
        if self._screens:
            self._scan(feasible, self.overestimate, exact=False)
        indices, gains = self._scan(feasible, self.evaluate, exact=True)
        if self.problem.evidence.witnesses and not self.problem.has(Property.SUBMODULAR):
            self.lazy = False
            return super().pick(feasible)
        order = indices.argsort()
        symbol, gain = self._choose(indices[order], gains[order])
        return Pick(symbol, gain, gain)

    def _queues(self, mask: Mask) -> Iterator[Indices]:
        """Yield the feasible leaders, and then, only if one could still win, the other symbols."""
        if self._leaders is None:
            feasible = mask.nonzero()[0]
            merits = self._merit(feasible, self.latest_gains[feasible])
            ahead = top(merits, effort_of(self.problem).leaders)
            self._leaders = feasible[ahead]
            self._behind = float(merits[ahead].min()) if len(ahead) < len(feasible) else -np.inf
        leaders = self._leaders
        yield leaders[mask[leaders]]
        if self._behind >= self._cutoff and self._behind > -np.inf:
            self._leaders = None
            least_gains = self._cutoff * (1 if self._costs is None else self._costs)
            others = mask & (self.latest_gains >= least_gains)
            others[leaders] = False
            yield others.nonzero()[0]

    def _scan(
        self, mask: Mask, evaluate: Callable[[Indices], Floats], exact: bool
    ) -> tuple[Indices, Floats]:
        """Evaluate symbols from the highest old gain down, until none left can win or tie."""
        batch = self.cursor.batch
        size, later = (batch, batch) if batch else _PLAIN_BATCHES
        if exact and self._screens:  # Only the few that the screen left in doubt.
            size, later = 1, 4
        seen, gains = list[Indices](), list[Floats]()
        best = self._cutoff = -np.inf
        error = self.problem.roundoff.value_error if self._costs is None else 0
        for queue in self._queues(mask):
            keys = -self._merit(queue, self.latest_gains[queue])  # Negated, to sort upwards.
            order = keys.argsort()
            queue, keys, at = queue[order], keys[order], 0
            end = int(keys.searchsorted(-self._cutoff, "right"))
            while at < end:
                if seen and -keys[at] <= best + self._tie(best) / 100:
                    # None of the rest can be better, so only an earlier symbol can still win.
                    indices = np.concatenate(seen)
                    tied = self._merit(indices, np.concatenate(gains)) >= best - self._tie(best)
                    earlier = np.sort(queue[at:end][queue[at:end] < indices[tied].min()])
                    if not (exact and len(earlier)):
                        break
                    queue, keys, at, end = earlier, keys[at:], 0, len(earlier)
                self.problem.clock.check()
                seen.append(queue[at : min(at + size, end)])
                gains.append(evaluate(seen[-1]))
                merits, at, size = self._merit(seen[-1], gains[-1]), at + size, later
                later = min(2 * later, batch) if batch and len(seen) > 2 else later
                if (leading := float(merits[merits.argmax()])) > best:
                    best, self._cutoff = leading, leading - self._tie(leading) - error
                    end = min(end, int(keys.searchsorted(-self._cutoff, "right")))
        if len(seen) == 1:
            return seen[0], gains[0]
        return np.concatenate(seen), np.concatenate(gains)


def picker_for(cursor: Cursor, costs: Floats | None = None) -> EagerPicker:
    """Return a lazy picker where that is sound and pays, and otherwise an eager one."""
    problem = cursor.problem
    few_are_cheaper = cursor.state is None or cursor.batch
    pays = few_are_cheaper and problem.symbols.size > effort_of(problem).lazy_above
    return (LazyPicker if pays and problem.has(Property.SUBMODULAR) else EagerPicker)(cursor, costs)


def complete(cursor: Cursor, among: Mask | None = None, costs: Floats | None = None) -> String:
    """Append symbols greedily while any gains or is required, by default per share of a budget.

    Symbols outside `among` come in only if the rules cannot be met without them.
    """
    problem, roundoff = cursor.problem, cursor.problem.roundoff
    picker = picker_for(cursor, linear_rules(problem).budget_shares() if costs is None else costs)
    string = greedy(
        picker, least_gain=lambda: min(roundoff.value_error, roundoff.least_gain), among=among
    )
    is_stuck = among is not None and problem.rules.shortfall(string)
    return complete(cursor, costs=costs) if is_stuck else string


def next_masks(problem: Problem, string: list[int]) -> Iterator[Mask]:
    """Yield what may follow a string, while anything may. The caller appends a symbol each time."""
    feasible = problem.mask(string)
    while feasible.any():
        yield feasible
        feasible = problem.next_mask(string, feasible)
