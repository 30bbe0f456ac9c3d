"""Greedy past the core's: quicker and finer pickers, picks from samples, and a trace with cuts.

Lazy greedy is that of Minoux (1978): where gains only fall, a symbol whose old gain cannot win
needs no new one. A symbol's *merit* is its gain, or its gain per cost if there are costs.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from stringbound.errors import OutOfTime
from stringbound.greedy import GreedyTrace, Pick, Picker, greedy
from stringbound.hookspecs import SUBMODULAR_SET, Property
from stringbound.numerics import TIE, Floats, Indices, Mask, String
from stringbound.problem import Problem
from stringbound_constraints import best_sum, linear_rules, top
from stringbound_solvers.effort import effort_of
from stringbound_solvers.gains import Cursor, scaled_to

#: The first and later batches on plain hooks. They ignore the workers, so that results repeat.
_PLAIN_BATCHES = (4, 32)
#: The largest sample on plain hooks, for as long as their speed is only a guess.
_FIRST_SAMPLE = 8
#: How many numbers the cuts that are kept for mixing may hold in all.
_CUT_MEMORY = 4_000_000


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
            indices, estimates = self._scan(feasible, self.overestimate, exact=False)
            if self._costs is None and (clear := self._clear_winner(indices[estimates.argmax()])):
                return clear
        indices, gains = self._scan(feasible, self.evaluate, exact=True)
        if self.problem.evidence.witnesses and not self.problem.has(Property.SUBMODULAR):
            self.lazy = False
            return super().pick(feasible)
        order = indices.argsort()
        symbol, gain = self._choose(indices[order], gains[order])
        return Pick(symbol, gain, gain)

    def _clear_winner(self, leader: int) -> Pick | None:
        """Return the screen's leader, if its exact gain leaves every other symbol behind."""
        gain = float(self.evaluate(np.array([leader]))[0])
        tying = gain - self._tie(gain) - self.problem.roundoff.value_error
        is_alone = np.count_nonzero(self.latest_gains >= tying) == 1
        is_clear = is_alone and not self.problem.evidence.witnesses
        return Pick(int(leader), gain, gain) if is_clear else None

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


def extended_by_samples(problem: Problem, start: String, length: int, pace: float) -> String:
    """Extend a string by the best of each sample for half of the time left, and then at random.

    This is the stochastic greedy of Mirzasoleiman et al. (2015). Unlike the core's loop, it goes on
    past the time limit to a whole answer. `pace` is a guess at the seconds for one gain.
    """
    clock, string, random = problem.clock, list(start), np.random.default_rng(0)
    reserve = max(clock.seconds_left() / 2, 0.0)
    most = problem.symbols.size if problem.vectorised else _FIRST_SAMPLE
    with contextlib.suppress(OutOfTime):
        clock.check()
        cursor = Cursor(problem)
        for feasible in next_masks(problem, string):
            if len(string) >= length or (before := clock.seconds_left()) <= reserve:
                break
            many = int(min((before - reserve) / (length - len(string)) / max(pace, 1e-9), most))
            if cursor.state and not cursor.batch:
                many = most  # All gains cost as much as one.
            indices = feasible.nonzero()[0]
            drawn = np.sort(random.choice(indices, np.clip(many, 1, len(indices)), replace=False))
            if len(drawn) == 1:  # There is no time for a gain, nor for the pushes before it.
                string.append(int(drawn[0]))
                continue
            for symbol in string[len(cursor.string) :]:
                clock.check()
                cursor.push(symbol)
            if (gains := cursor.gains(drawn)).max() < -problem.roundoff.value_error:
                return tuple(string)
            pace, most = (before - clock.seconds_left()) / len(drawn), problem.symbols.size
            string.append(int(drawn[gains.argmax()]))
    for feasible in itertools.islice(next_masks(problem, string), max(length - len(string), 0)):
        string.append(int(random.choice(feasible.nonzero()[0])))
    return tuple(string)


class OnlineTrace(GreedyTrace):
    """A trace that also records the online bound of Nemhauser, Wolsey and Fisher (1978).

    After any prefix, the optimum is at most its value plus the best sum of the gains there. Each
    such linear bound is a *cut*. If greedy was lazy, its curvatures are computed afterwards.
    """

    def __init__(self, problem: Problem, *, keep_cuts: bool = False) -> None:
        super().__init__(problem)
        #: The lowest bound from a prefix's value and gains, and some of those pairs.
        self.online = math.inf
        self.cuts: list[tuple[float, Floats]] = []
        self._keep_cuts, self._alpha = keep_cuts, math.nan
        most = max(min(_CUT_MEMORY // problem.symbols.size, 64), 2)
        self._keep_every, self._cut_every = math.ceil(problem.rules.length / most), 1

    def begin(self, picker: Picker, feasible: Mask) -> None:
        if picker.lazy and self.problem.vectorised:
            self._cut_every = math.ceil(self.problem.rules.length / 8)
        super().begin(picker, feasible)

    def add_step(self, picker: Picker, feasible: Mask, pick: Pick, is_taken: bool) -> None:
        problem, step = self.problem, len(self.steps)
        super().add_step(picker, feasible, pick, is_taken)
        # Gains of symbols that are no longer feasible tighten the online bound.
        has_dropped_some = problem.rules.has_rows and not problem.propagators
        if pick.rivals is not None and has_dropped_some and problem.has(*SUBMODULAR_SET):
            picker.try_overestimate(np.flatnonzero(self._unused(picker) & ~feasible))
        if step % self._cut_every == 0:
            self._cut(picker, keep=step % self._keep_every == 0)
        elif picker.value + problem.rules.length * pick.largest < self.online:
            self._cut(picker, keep=False)  # The largest gain shows that this prefix does better.

    def end(self, picker: Picker) -> None:
        super().end(picker)
        if self.problem.has(*SUBMODULAR_SET):
            self._refresh_last(picker)
            self._cut(picker, keep=True)

    def settle_value(self) -> None:
        super().settle_value()
        if self.problem.vectorised and self.problem.understated:
            self.increments = scaled_to(self.increments, self.value)

    def alpha_evaluations(self) -> int:
        was_lazy = any(step.curvature is None for step in self.steps)
        return self.problem.symbols.size if was_lazy and math.isnan(self._alpha) else 0

    def alpha(self) -> float:
        if self.alpha_evaluations():
            self._alpha = max([1.0, *self._last_curvatures()])
        return super().alpha() if math.isnan(self._alpha) else self._alpha

    def _last_curvatures(self) -> Iterator[float]:
        """Yield the curvature at each symbol's last feasible step, where its gain is least."""
        cursor, none = Cursor(self.problem), np.zeros(self.problem.symbols.size, bool)
        masks = (self.problem.mask(self.string[:step]) for step in range(1, len(self.steps)))
        pairs = itertools.pairwise(itertools.chain(masks, [none]))
        for step, (mask, following) in enumerate(pairs):
            cursor.push(self.string[step])
            if len(leaving := np.flatnonzero(mask & ~following)):
                yield self.curvature(leaving, cursor.gains(leaving))

    def _unused(self, picker: Picker) -> Mask:
        unused = self.problem.rules.allowed.copy()
        unused[picker.string if self.problem.rules.distinct else []] = False
        return unused

    def _refresh_last(self, picker: Picker) -> None:
        """Bring up to date the gains after the whole string that decide the online bound."""
        problem, known, stale = self.problem, picker.latest_gains, self._unused(picker)
        if problem.vectorised and not picker.lazy:
            picker.try_overestimate(stale.nonzero()[0])
            return
        for _ in range(1 if problem.vectorised else 20):
            if known.max() == np.inf:
                return
            chosen = best_sum(linear_rules(problem), known, quickly=True).indices
            if not len(chosen := chosen[stale[chosen]]):
                return
            if not problem.vectorised and problem.symbols.size > 100:  # Keep any workers busy.
                chosen = np.union1d(chosen, top(np.where(stale, known, -np.inf), 32))
                chosen = chosen[stale[chosen]]
            picker.try_overestimate(chosen)
            stale[chosen] = False

    def _cut(self, picker: Picker, keep: bool) -> None:
        """Lower the online bound by the cut at this prefix, and maybe keep the cut for mixing."""
        problem, gains = self.problem, picker.latest_gains
        unknown = problem.propagators and gains.max() == np.inf
        if unknown or Property.SET_FUNCTION in problem.evidence.lacking:
            return
        if self.complete:
            rest = self.best_sum(gains)
        else:  # This leaves out any walk, which at every step would cost more than greedy does.
            rest = best_sum(linear_rules(problem), gains).total
        self.online = min(self.online, picker.value + rest)
        if keep and self._keep_cuts:
            self.cuts.append((picker.value, gains.copy()))
