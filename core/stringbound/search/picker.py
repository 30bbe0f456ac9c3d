"""One greedy step: the best symbol by the tie rule, found eagerly or lazily."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stringbound.arrays import Floats, Indices, Mask
from stringbound.hookspecs import Property
from stringbound.problem import TIE
from stringbound.search.cursor import Cursor

#: With no more symbols than this, laziness saves too little to give up the stepwise bound.
_FEW = 20
#: Batches of plain evaluations. They do not depend on the workers, so neither does the result.
_PLAIN_BATCHES = (4, 32)


def laziness_pays(cursor: Cursor) -> bool:
    problem = cursor.problem
    priced_singly = cursor.state is None or getattr(cursor.state, "batch", None)
    return bool(priced_singly) and problem.has(Property.SUBMODULAR) and problem.symbols.size > _FEW


class Picker:
    """Picks symbols for a growing string, and watches their gains for witnesses."""

    def __init__(self, cursor: Cursor, lazy: bool, costs: Floats | None = None) -> None:
        self.cursor, self.problem, self.lazy = cursor, cursor.problem, lazy
        #: Each symbol's latest gain, or an overestimate of it; infinite before the first.
        self.known = np.full(self.problem.symbols.size, np.inf)
        self.singletons: Floats | None = None
        #: The value that has been picked so far, to which ties are relative.
        self.value = 0.0
        self._costs = costs
        self._screens = lazy and cursor.ask("overestimates", np.arange(0)) is not None

    def refresh(self, indices: Indices) -> Floats:
        """These symbols' gains now."""
        problem, gains = self.problem, self.cursor.gains(indices)
        if len(gains):
            least, most = float(gains.min()), float(gains.max())
            problem.scale = max(problem.scale, self.value + most, -least)
            if (
                least < -problem.tolerance
                or (gains - self.known[indices]).max() > problem.tolerance
            ):
                self._testify(indices, gains)
            self.known[indices] = gains
        return gains

    def screen(self, indices: Indices) -> Floats:
        """Numbers no lower than these symbols' gains, as cheaply as they can be had."""
        estimates = self.cursor.ask("overestimates", indices) if self._screens else None
        if estimates is None:
            return self.refresh(indices)
        lower: Floats = np.minimum(estimates, self.known[indices])
        self.known[indices] = lower
        return lower

    def _testify(self, indices: Indices, gains: Floats) -> None:
        problem = self.problem
        for claim, limits, side, words in (
            (Property.INCREMENTS_BELOW_SINGLETONS, self.singletons, 1, "but is worth {:.6g} alone"),
            (Property.SUBMODULAR, self.known, 1, "but only {:.6g} after a prefix of that"),
            (Property.MONOTONE, np.zeros_like(self.known), -1, "which is a loss"),
        ):
            if limits is None or claim in problem.witnesses:
                continue
            excess = side * (gains - limits[indices])
            if excess[at := excess.argmax()] > problem.tolerance:
                problem.refute(
                    claim,
                    f"{problem.symbols.items[indices[at]]!r} gains {gains[at]:.6g} after "
                    f"{problem.show(self.cursor.string)}, {words.format(limits[indices[at]])}",
                )

    def pick(self, mask: Mask) -> tuple[int, float]:
        """The best of these symbols, and its gain."""
        if self.lazy:
            if len(unseen := (mask & (self.known == np.inf)).nonzero()[0]):
                self.screen(unseen)
            if self._screens:
                self._descend(mask, self.screen, settle_ties=False)
            indices, gains = self._descend(mask, self.refresh, settle_ties=True)
            self.lazy = self.problem.has(Property.SUBMODULAR)
            if self.lazy:
                return self.choose(indices, gains)
        indices = mask.nonzero()[0]
        return self.choose(indices, self.refresh(indices))

    def _merit(self, indices: Indices, gains: Floats) -> Floats:
        return gains if self._costs is None else gains / self._costs[indices]

    def _tie(self, best: float) -> float:
        return TIE * abs(best + (self.value if self._costs is None else 0.0))

    def _descend(
        self, mask: Mask, evaluate: Callable[[Indices], Floats], settle_ties: bool
    ) -> tuple[Indices, Floats]:
        """Evaluate symbols from the highest old gain down, until none left can win or tie."""
        stale = np.where(
            mask, self.known if self._costs is None else self.known / self._costs, -np.inf
        )
        batch = np.array([stale.argmax()])
        stale[batch] = -np.inf
        seen, gains = [batch], [evaluate(batch)]
        best = float(self._merit(batch, gains[0])[0])
        noise = self.problem.noise if self._costs is None else 0.0
        queue = (stale >= best - self._tie(best) - noise).nonzero()[0]
        queue = queue[np.argsort(-stale[queue])]
        first = getattr(self.cursor.state, "batch", None)
        size, later = (first, first) if first else _PLAIN_BATCHES
        while len(queue):
            if stale[queue[0]] <= best + self._tie(best) / 100:
                # None of the rest can be better, so only an earlier symbol can still win.
                if not settle_ties:
                    break
                indices = np.concatenate(seen)
                tied = self._merit(indices, np.concatenate(gains)) >= best - self._tie(best)
                if not len(queue := np.sort(queue[queue < indices[tied].min()])):
                    break
            self.problem.clock.check()
            batch, queue, size = queue[:size], queue[size:], later
            seen.append(batch)
            gains.append(evaluate(batch))
            if (leading := float(self._merit(batch, gains[-1]).max())) > best:
                best = leading
                queue = queue[stale[queue] >= best - self._tie(best) - noise]
        indices = np.concatenate(seen)
        order = indices.argsort()
        return indices[order], np.concatenate(gains)[order]

    def choose(self, indices: Indices, gains: Floats) -> tuple[int, float]:
        """The earliest symbol that ties with the best. The indices are in order."""
        error = getattr(self.cursor.state, "error", 0.0)
        if (scores := self.cursor.ask("scores", indices)) is not None:
            merits = self._merit(indices, scores)
            at = (merits >= merits.max() - TIE * abs(merits.max())).argmax()
        else:
            merits = self._merit(indices, gains)
            best = float(merits.max())
            floor = best - self._tie(best)
            at = (merits >= floor - 2 * error).argmax()
            if error and merits[at] < floor + 2 * error:
                at = self._confirm(indices, merits, floor - 2 * error, floor + 2 * error)
        index = int(indices[at])
        return index, self.cursor.gain(index) if error else float(gains[at])

    def _confirm(self, indices: Indices, merits: Floats, maybe: float, surely: float) -> np.intp:
        """Settle by exact gains a tie that the state's error leaves in doubt."""
        close = np.flatnonzero(merits >= maybe)
        leaders = close[np.argsort(-merits[close], kind="stable")[:32]]
        places = np.union1d(close[:32], leaders)
        exact = np.array([self.cursor.gain(index) for index in indices[places].tolist()])
        exact = self._merit(indices[places], exact)
        tied = places[exact >= exact.max() - self._tie(exact.max())]
        return np.intp(min(tied[0], *close[merits[close] >= surely][:1], tied[0]))

    def push(self, index: int, gain: float) -> None:
        self.cursor.push(index)
        self.value += gain
        if self.problem.rules.distinct:
            self.known[index] = 0.0
