"""Further cuts of a monotone submodular set function, and answers from their best mix.

At any *reference set* R, f(S) <= f(R) + the sum over S of the gains at R. `prefix_mix` mixes those
cuts at greedy's prefixes. Here the fractional solution of the best mix so far suggests new sets, as
in Kelley's cutting planes (1960). In a sum of such functions, each term may have its own mix.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stringbound.errors import PluginError
from stringbound.extensions import OURS
from stringbound.greedy import Picker
from stringbound.hookspecs import SUBMODULAR_SET
from stringbound.ledger import Entry
from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound.problem import Problem
from stringbound.stages import Incumbent
from stringbound_constraints import RelaxedSolution, best_sum, exp_within, linear_rules, sums_by
from stringbound_solvers.bounds.set_subproblem import best_mix
from stringbound_solvers.gains import Cursor
from stringbound_solvers.relaxation import Cut
from stringbound_solvers.search.local import LocalSearch, first_fit
from stringbound_solvers.state import Search

#: For one number: the most rounds, and how many in a row may find no cut that lowers the bound.
_ROUNDS, _PATIENCE = 150, 4
#: For terms: the rounds, and the size of each set that one draws, as a share of the solution's.
_TERM_ROUNDS, _DENSITIES = 5, (0.5, 0.75, 1.0, 1.3)
#: The calls for each symbol, unless an allowance says otherwise, and the picks that group terms.
_CALLS, _PICKS = 24, 50
#: The steps of Frank-Wolfe in a round: the fewest, the most, and the gains that they may read.
_FEWEST, _MOST, _WORK = 60, 400, 4e8
#: The first temperature of a term's mix, as a share of its largest gain.
_TEMPERATURE = 0.05
#: The most roundings at a time, and the least count with which a symbol takes part.
_ROUNDINGS, _LEAST = 10, 0.01


class _Mix:
    """The cuts so far, and the evaluations that may go to more of them and to their rounding."""

    def __init__(self, search: Search, name: str, reason: str) -> None:
        self._search, self._problem, self._name, self._reason = search, search.problem, name, reason
        self.cuts, self.random = list(search.trace.cuts), np.random.default_rng(0)
        rules, left = search.problem.rules, search.evaluations_left()
        # Half of an allowance is left where branch and bound may finish.
        is_small = math.comb(size := int(rules.allowed.sum()), min(rules.length, 20)) <= left**2
        calls = int(left * (0.5 if is_small else 0.95)) if search.is_capped else _CALLS * size
        self._last = search.problem.evaluator.count + calls

    @property
    def calls_left(self) -> int:
        return self._last - self._problem.evaluator.count

    def is_open(self) -> bool:
        return self._search.run.has_gap() and self._problem.has(*SUBMODULAR_SET)

    def solve(self) -> RelaxedSolution:
        """Enter the bound from the best mix, and return the fractional solution there."""
        solution = best_mix(linear_rules(self._problem), self.cuts)
        upper = float(self._problem.roundoff.outward(solution.total))
        self._search.ledger.enter(self._name, Entry(SUBMODULAR_SET, OURS, self._reason, upper))
        return solution

    def round(self, counts: Floats, calls: int) -> None:
        """Offer what comes of some randomised roundings and swaps, within so many evaluations."""
        last = min(self._problem.evaluator.count + calls, self._last)
        support = np.flatnonzero(counts > _LEAST)
        for _ in range(_ROUNDINGS):
            priorities = counts[support] * self.random.uniform(0.5, 1, len(support))
            _SwapsAmong(self._search.best, support[np.argsort(-priorities)].tolist(), last).run()


def cut_mix(search: Search) -> None:
    """Spend most of the allowance on cuts, and now and then on rounding their solution."""
    mix = _Mix(search, "cut_mix", "the best blend of the online limits of further sets")
    problem, size = search.problem, search.problem.symbols.size
    reference, idle = search.best.string[::2], 0
    for turn in range(_ROUNDS):
        problem.clock.tick("Further cuts", turn)
        total, indices, counts = solution = mix.solve()
        if turn % 3 == 1:
            mix.round(sums_by(indices, counts, size), 4 * size)
        if mix.calls_left <= size or idle == _PATIENCE or not mix.is_open():
            return
        idle += 1
        with _unless_refused(problem, problem.rules.length):
            reference = _lowered(search, mix, reference, solution)
            constant, weights = cut = _cut(search, reference, problem.rules.allowed.nonzero()[0])
            if constant + weights[indices] @ counts < 0.9999 * total:
                mix.cuts, idle = [*mix.cuts, cut], 0


def _lowered(search: Search, mix: _Mix, start: String, solution: RelaxedSolution) -> String:
    """Add or drop each symbol in turn, where that lowers a set's cut at a fractional solution."""
    best, lowest, (_, indices, counts) = start, math.inf, solution
    for flip in [None, *mix.random.permutation(sorted({*indices.tolist(), *start})).tolist()]:
        if mix.calls_left <= search.problem.symbols.size + 1 + len(indices):
            break
        trial = tuple(sorted(set(best) if flip is None else set(best) ^ {flip}))
        constant, weights = _cut(search, trial, indices)
        if (height := constant + float(weights[indices] @ counts)) < lowest:
            best, lowest = trial, height
    return best


def _cut(search: Search, reference: String, indices: Indices) -> Cut:
    """Return the cut at a set. Other symbols than these keep their values alone as weights."""
    problem, alone = search.problem, search.trace.singleton_values
    picker = Picker(Cursor(problem, reference))  # It tests the declared properties too.
    picker.value, picker.latest_gains = problem.value(reference), alone.copy()
    if problem.rules.distinct:
        picker.latest_gains[list(reference)], indices = 0.0, np.setdiff1d(indices, reference)
    picker.evaluate(indices)
    return picker.value, picker.latest_gains


def term_mix(search: Search) -> None:
    """Add reference sets while they lower the bound, and spend the other calls on search."""
    from stringbound_solvers.black_box.term_table import TermTable  # It needs SciPy.

    mix = _Mix(search, "term_mix", "each term's own best blend of the online limits of some sets")
    problem, string, upper = search.problem, search.best.string, math.inf
    size, picks = int(problem.rules.allowed.sum()), string[: _PICKS if problem.is_hereditary else 1]
    references = [(), string, string[::2], string[1::2]]
    if mix.calls_left < len(picks) + 2 * (size + 2):
        return
    table = TermTable(problem, picks)
    for turn in range(_TERM_ROUNDS):
        known = len(table.references)
        for reference in references:
            problem.clock.tick("Terms", turn, _TERM_ROUNDS)
            if reference not in table.references and mix.calls_left >= size + 2:
                with _unless_refused(problem, len(reference)):
                    table.add(reference)
        if not (table.references and mix.is_open()):
            return
        if len(table.references) > known:
            cut, counts = _frank_wolfe(problem, *table.cuts(), table.size)
            mix.cuts.append(cut)
        before, upper = upper, mix.solve().total
        densities = () if upper > 0.9995 * before else _DENSITIES
        references = [_drawn(problem, share * counts, mix.random) for share in densities]
        if mix.is_open():
            mix.round(counts, size if references else 4 * size)


def _drawn(problem: Problem, counts: Floats, random: np.random.Generator) -> String:
    """Return a random set that holds each symbol about so often."""
    copies = (counts + random.random(len(counts))).astype(int)
    copies = copies.clip(0, 1) if problem.rules.distinct else copies
    return tuple(np.arange(len(counts)).repeat(copies).tolist())


def _frank_wolfe(problem: Problem, constants: Floats, gains: Any, terms: int) -> tuple[Cut, Floats]:
    """Return a low cut of the whole sum, and its fractional solution. Any mixes give a true one."""
    rules, size = linear_rules(problem), problem.symbols.size
    steps = int(np.clip(_WORK / (gains.nnz + 10 * constants.size), _FEWEST, _MOST))
    largest = gains.max(axis=0).toarray().reshape(constants.shape).max(axis=0)
    temperatures = _TEMPERATURE * np.where(largest > 0, largest, 1.0)
    counts, constant, weights = np.zeros(size), 0.0, np.zeros(size)
    for step in range(steps):
        problem.clock.check()
        heights = constants + (counts @ gains).reshape(constants.shape)
        mixes = exp_within((heights.min(axis=0) - heights) * math.sqrt(step + 1) / temperatures)
        mixes, share = mixes / mixes.sum(axis=0), 2 / (step + 2)
        constant = (1 - share) * constant + share * float((constants * mixes).sum())
        weights = (1 - share) * weights + share * (gains @ mixes.ravel())
        _, indices, amounts = best_sum(rules, weights, quickly=True)
        counts = (1 - share) * counts + share * sums_by(indices, amounts, size)
    # No sum above has a negative part, so its error is a share of its total.
    raised = 1 + sum_error(terms + constants.size + 4 * steps + 100, 1.0)
    return (raised * constant, raised * weights), counts


@contextlib.contextmanager
def _unless_refused(problem: Problem, length: int) -> Iterator[None]:
    """Pass over a reference set of this length if the objective refuses it, as it may."""
    try:
        yield
    except PluginError:
        if length < problem.rules.length and problem.is_unconstrained:
            raise


class _SwapsAmong(LocalSearch[int]):
    """Takes the first symbols that fit, and swaps with the others. Ties move, to cross plateaus."""

    def __init__(self, best: Incumbent, symbols: list[int], last: int) -> None:
        super().__init__(best, first_fit(best.problem, symbols))
        self._symbols, self._last = symbols, last

    def schedule(self) -> Iterator[int]:
        for position in self.positions():
            if self.problem.evaluator.count + len(self._symbols) > self._last:
                return
            yield len(self.string) - 1 - position  # The least likely pick goes first.

    def move(self, position: int) -> bool:
        problem, string = self.problem, self.string
        swapped = ((*string[:position], new, *string[position + 1 :]) for new in self._symbols)
        others = [one for one in swapped if one != string and not problem.why_infeasible(one)]
        values = problem.evaluator.values(choices := [*others, string])
        self.string = choices[values.argmax()]
        self.best.offer(self.string, "rounding and swaps")
        return bool(values.max() > values[-1])
