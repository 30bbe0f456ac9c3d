"""Greedy once more: by gain per cost under a budget, and from samples after a stop.

The first is the cost-benefit greedy of Khuller, Moss and Naor (1999). The second is the stochastic
greedy of Mirzasoleiman et al. (2015), with samples as large as time allows. It cannot use the
core's loop, which ends at the time limit, because it must go on to a whole answer.
"""

import contextlib
import itertools

import numpy as np

from stringbound.clock import Clock
from stringbound.errors import OutOfTime
from stringbound.greedy import greedy
from stringbound.numerics import String
from stringbound.problem import Problem
from stringbound_constraints import linear_rules
from stringbound_solvers.finishing import take_if_no_worse, with_budget_respent
from stringbound_solvers.gains import Cursor
from stringbound_solvers.pickers import next_masks, picker_for
from stringbound_solvers.state import Search
from stringbound_solvers.trace import OnlineTrace

#: The largest sample on plain hooks, for as long as their speed is only a guess.
_FIRST_SAMPLE = 8


def can_run_again(search: Search) -> bool:
    most = search.problem.symbols.size * search.problem.rules.length
    return not search.is_capped or search.evaluations_left() >= most


def by_gain_per_cost(search: Search) -> None:
    """Run greedy by gain per cost. Its prefixes also give further cuts for the online bounds."""
    problem, first, method = search.problem, search.trace, "greedy by gain per cost"
    second = OnlineTrace(problem, keep_cuts=bool(first.cuts))
    picker = picker_for(Cursor(problem), linear_rules(problem).budget_shares())
    try:
        greedy(picker, second)
    finally:
        first.online, first.cuts = min(first.online, second.online), first.cuts + second.cuts
        search.ledger.reopen("online")
        search.best.offer(second.string, method)
    search.best.offer(with_budget_respent(problem, second.string), method)


def has_fast_oracle(search: Search) -> bool:
    is_late = search.run.stopped == "time limit"
    return search.problem.vectorised or (is_late and search.problem.evaluator.seconds_each() < 0.2)


def sample(search: Search) -> None:
    """Complete the incumbent in the little time that is left once a stop has cut greedy short."""
    problem, pace = search.problem, search.problem.evaluator.seconds_each()
    if problem.vectorised:  # A first step that was cut short overstates how slow a state is.
        pace = min(pace, 1e-3)
    string = extended_by_samples(problem, search.best.string, problem.rules.length, pace)
    if not problem.vectorised:  # Its value is asked for under the clock, as that may take long.
        problem.evaluator.values([string])
    with Clock().watching():
        take_if_no_worse(search.best, string, "sampling")


def extended_by_samples(problem: Problem, start: String, length: int, pace: float) -> String:
    """Extend a string by the best of each sample for half of the time left, and then at random.

    `pace` is a guess at the seconds for one gain. It stops if all of a sample would lose.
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
