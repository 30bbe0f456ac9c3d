"""The bound of a sum of monotone submodular terms, each with its own mix of reference sets.

Any mixes give a true cut. Frank-Wolfe on the smoothed relaxation chooses them, and the next
reference sets are drawn from its fractional solution.
"""

import math
from typing import Any

import numpy as np

from stringbound.numerics import Floats, String, sum_error
from stringbound.problem import Problem
from stringbound_cluster import TermEvaluator
from stringbound_constraints import best_sum, exp_within, linear_rules, sums_by
from stringbound_solvers.black_box.cut_mix import (
    Cut,
    enter_mix,
    is_open,
    last_evaluation,
    unless_refused,
)
from stringbound_solvers.black_box.rounding import round_and_swap
from stringbound_solvers.black_box.terms import Terms
from stringbound_solvers.state import Search

#: The rounds, and the size of each set that a round draws, as a share of the solution's.
_ROUNDS, _DENSITIES = 5, (0.5, 0.75, 1.0, 1.3)
#: The calls for each symbol, unless an allowance says otherwise, and the picks that group terms.
_CALLS, _PICKS = 24, 50
#: The steps of Frank-Wolfe in a round: the fewest, the most, and the gains that they may read.
_FEWEST, _MOST, _WORK = 60, 400, 4e8
#: The first temperature of a term's mix, as a share of its largest gain.
_TEMPERATURE = 0.05


def term_mix(search: Search) -> None:
    """Add reference sets while they lower the bound, and spend the other calls on search."""
    from stringbound_solvers.black_box.term_table import TermTable  # It needs SciPy.

    problem, best, evaluator = search.problem, search.best, search.problem.evaluator
    size, random = int(problem.rules.allowed.sum()), np.random.default_rng(0)
    last = last_evaluation(search) if search.is_capped else evaluator.count + _CALLS * size
    cuts, upper = list(search.trace.cuts), math.inf
    references = [(), best.string, best.string[::2], best.string[1::2]]
    picks = best.string[:_PICKS] if problem.is_hereditary else best.string[:1]
    if evaluator.count + len(picks) + 2 * (size + 2) > last:
        return
    table = TermTable(problem, TermEvaluator(problem, problem.hooks.stash[Terms]), picks)
    for turn in range(_ROUNDS):
        known = len(table.references)
        for reference in references:
            problem.clock.tick("Terms", turn, _ROUNDS)
            if reference not in table.references and evaluator.count + size + 2 <= last:
                with unless_refused(problem, len(reference)):
                    table.add(reference)
        if not (table.references and is_open(search)):
            return
        if len(table.references) > known:
            cut, counts = _tune(problem, *table.cuts(), table.size)
            cuts.append(cut)
        before, upper = upper, enter_mix(search, "term_mix", cuts).total
        has_stalled = upper > 0.9995 * before
        references = (
            [] if has_stalled else [_drawn(problem, d * counts, random) for d in _DENSITIES]
        )
        if is_open(search):
            calls = (4 if has_stalled else 1) * size
            round_and_swap(best, counts, min(evaluator.count + calls, last), random)


def _drawn(problem: Problem, counts: Floats, random: np.random.Generator) -> String:
    """Return a random set that holds each symbol about so often."""
    copies = (counts + random.random(len(counts))).astype(int)
    copies = copies.clip(0, 1) if problem.rules.distinct else copies
    return tuple(np.arange(len(counts)).repeat(copies).tolist())


def _tune(problem: Problem, constants: Floats, gains: Any, terms: int) -> tuple[Cut, Floats]:
    """Return a low cut of the whole sum, and the fractional solution that goes with it."""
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
