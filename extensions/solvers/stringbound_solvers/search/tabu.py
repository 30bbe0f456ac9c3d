"""Tabu search on sets (Glover, 1989): take the best move even if it loses, and do not undo it soon.

Under budgets and quotas a move may also add or drop a symbol, and may break those rules at a
penalty that rises until they hold again. This strategic oscillation trades one symbol for two, or
a pair for a pair.
"""

from collections.abc import Iterator

import numpy as np

from stringbound.numerics import Floats, Indices
from stringbound_constraints import LinearRules, allowed_swaps, linear_rules, set_propagators, top
from stringbound_solvers.gains import Cursor, Softening, work_of_gains
from stringbound_solvers.search.local import LocalSearch
from stringbound_solvers.search.surrogate import surrogate_search
from stringbound_solvers.state import Search

#: The ranges of the tabu tenure: for a symbol that has left, and for one that has come in.
_STAYS_OUT, _STAYS_IN = (3, 12), (1, 3)
#: The work of an iteration beside its gains, and of rating the swaps of a whole shortlist.
_ITERATION_WORK, _SHORTLIST_WORK = 150.0, 5e5
#: A search of fewer iterations is not worth starting.
_FEWEST = 50
#: An objective with plateaus is smoothed by each of these in turn, for so many iterations.
_SOFTNESSES, _SPELL = (0.1, 0.03, 1.5, 0.01), 10


def escape(search: Search, share: float = 0.15, seed: int = 0) -> None:
    """Spend a share of the work that is set aside for leaving the incumbent's local optimum."""
    if surrogate := surrogate_search(search):
        surrogate.intensify(search.run.upper_bound(), share)
        return
    candidates = search.candidates()[0].nonzero()[0]
    merits = search.trace.singleton_values[candidates]
    if (dual := search.dual) and dual.cut:  # Its weights tell more, and go by cost under a budget.
        shares = linear_rules(search.problem).budget_shares()
        merits = dual.cut[1][candidates] / (1.0 if shares is None else shares[candidates])
    candidates = candidates[top(merits, search.effort.tabu_symbols)]
    _TabuSearch(search, candidates, share * search.effort.tabu_work, seed).run()


class _TabuSearch(LocalSearch[int]):
    """Searches among some candidates and the incumbent's own symbols.

    A move is a row for the pick that leaves, and a column for the symbol that enters. Under budgets
    and quotas, one more row and one more column stand for no symbol.
    """

    def __init__(self, search: Search, candidates: Indices, work: float, seed: int) -> None:
        super().__init__(search.best, search.best.string)
        self._upper, self._work, self._value = search.run.upper_bound(), work, self.best.value
        self._cursor, self._random = Cursor(self.problem, self.string), np.random.default_rng(seed)
        self._symbols = symbols = np.union1d(candidates, self.string).astype(np.intp)
        mean_gain = abs(self._value) / len(self.string)
        self._penalties = _Penalties(linear_rules(self.problem), symbols, mean_gain)
        #: The iteration at which each symbol is no longer tabu.
        self._free_at, self._now = np.zeros(len(symbols) + 1, int), 0

    def schedule(self) -> Iterator[int]:
        cursor, symbols, picks = self._cursor, len(self._symbols), len(self.string)
        each = _ITERATION_WORK + 8 * work_of_gains(cursor.state, symbols) + symbols * picks / 100
        each += _SHORTLIST_WORK * symbols / cursor.shortlist if cursor.shortlist else 0.0
        iterations = int(self._work / (2 * each if self.problem.rules.has_rows else each))
        if iterations < _FEWEST or not cursor.has_swap_gains():
            return
        while self._now < min(iterations, 2 * symbols * picks) and not self.best.meets(self._upper):
            self.problem.clock.tick("Tabu search", self._now, iterations)
            if isinstance(cursor.state, Softening) and self._now % _SPELL == 0:
                cursor.state.soften(_SOFTNESSES[self._now // _SPELL % len(_SOFTNESSES)])
            yield self._now
            self._now += 1

    def move(self, now: int) -> bool:
        """Make the best move that is not tabu, with ties broken at random."""
        problem, symbols = self.problem, self._symbols
        places = symbols.searchsorted(self._cursor.string)
        # Keeping the table until the next is made stops the allocator from giving up its pages.
        self._table = changes = self._changes(places)
        merits, (rows, columns) = self._penalties.applied(changes, places), changes.shape
        merits[np.append(self._free_at[places], 0)[:rows] > now] = -np.inf
        merits[:, self._free_at[:columns] > now] = -np.inf
        if set_propagators(problem):
            merits[~allowed_swaps(problem, symbols[places], symbols)[:rows, :columns]] = -np.inf
        for _ in range(16):
            if (most := merits.max()) == -np.inf:
                break
            ties = np.flatnonzero(merits >= most - problem.roundoff.least_gain)
            row, column = divmod(int(ties[self._random.integers(len(ties))]), columns)
            if self._accept(row, column, changes[row, column]):
                return True
            merits[row, column] = -np.inf
        return False

    def _accept(self, row: int, column: int, change: float) -> bool:
        """Make any move that the propagators allow, and offer the outcome if it is a record."""
        problem, cursor, best = self.problem, self._cursor, self.best
        string, entering = cursor.string, self._symbols[column : column + 1].tolist()
        moved = (*problem.fixed, *string[:row], *string[row + 1 :], *entering)
        if not problem.is_hereditary and any(each.objection(moved) for each in problem.propagators):
            return False
        for leaving in string[row : row + 1]:
            cursor.remove(leaving)
            self._forbid(int(self._symbols.searchsorted(leaving)), _STAYS_OUT)
            if not entering:  # The change of a drop was only an estimate.
                change = -cursor.gain(leaving)
        for symbol in entering:
            cursor.push(symbol)
            self._forbid(column, _STAYS_IN)
        self._value += change
        is_record = best.is_beaten_by(self._value - problem.roundoff.least_gain)
        # The changes of a smoothed objective do not tell a record.
        is_record |= isinstance(cursor.state, Softening)
        if is_record and best.offer(cursor.string, "tabu search"):
            self._value = problem.value(tuple(cursor.string))
        return True

    def _forbid(self, place: int, tenure: tuple[int, int]) -> None:
        self._free_at[place] = self._now + 1 + self._random.integers(*tenure)

    def _changes(self, places: Indices) -> Floats:
        """Return every move's change in value, given the picks' places among the symbols."""
        rules, symbols = self.problem.rules, self._symbols
        changes = self._cursor.swap_gains(symbols[places], symbols)
        assert changes is not None
        if rules.has_rows:
            adds, new = np.zeros(len(symbols)), np.ones(len(symbols), bool)
            new[places] = not rules.distinct  # A state need not rate what cannot be added.
            if new.any():
                adds[new] = self._cursor.gains(symbols[new])
            # A symbol that has nothing in common with a pick shows what dropping the pick loses.
            drops = (changes - adds).min(axis=1)
            swaps, changes = changes, np.full((len(places) + 1, len(symbols) + 1), -np.inf)
            changes[:-1, :-1] = swaps
            changes[:-1, -1] = drops if len(places) > 1 else -np.inf
            changes[-1, :-1] = adds if len(places) < rules.length else -np.inf
        changes[np.arange(len(places)), places] = -np.inf
        changes[:, places if rules.distinct else places[:0]] = -np.inf
        return changes


class _Penalties:
    """What a move pays for going further over the budgets and quotas, at an adaptive weight."""

    def __init__(self, rules: LinearRules, symbols: Indices, mean_gain: float) -> None:
        self._has_rows, self._weight = rules.has_rows, mean_gain or 1.0
        self._range = 1e-3 * self._weight, 1e3 * self._weight
        rows = np.unique(rules.rows[rules.entries(symbols)])
        self._amounts = np.pad(rules.block(symbols, rows), ((0, 0), (0, 1)))
        self._capacities, self._is_budget = rules.capacities[rows], rules.is_budget[rows]

    def applied(self, changes: Floats, places: Indices) -> Floats:
        """Adapt the weight to the current set, and return the changes less their penalties."""
        if not self._has_rows:
            return changes.copy()
        amounts, freed = self._amounts, self._amounts[:, np.append(places, -1)]
        over = freed.sum(axis=1) - self._capacities
        self._weight = np.clip(self._weight * (1.15 if (over > 0).any() else 0.87), *self._range)
        # A quota counts whole symbols, so a swap within a full group is the one special case.
        quota = ~self._is_budget
        full, beyond, just = quota & (over >= 0), quota & (over > 0), quota & (over == 0)
        excess = amounts[full].sum(axis=0) - freed[beyond].sum(axis=0)[:, None]
        excess -= freed[just].T @ amounts[just]
        for row in np.flatnonzero(self._is_budget):
            typical = self._capacities[row] / len(places) or 1.0
            excess += (over[row] - freed[row, :, None] + amounts[row]).clip(0) / typical
        return np.asarray(changes - self._weight * excess)
