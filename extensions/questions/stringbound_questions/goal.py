"""A target: the value to reach, what is spent on it, and the cheapest string so far that does."""

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from stringbound.constraints import LONGEST
from stringbound.errors import StringboundError
from stringbound.greedy import GreedyTrace, Picker, greedy
from stringbound.hooks import NUMBER, Hooks
from stringbound.numerics import LAST_DIGITS, Floats, Mask, String
from stringbound.problem import Problem
from stringbound_blocks.models import dearest_answer, has_cost_of_sum
from stringbound_constraints import amounts_of, ask_default_costs, linear_rules
from stringbound_solvers import (
    Cursor,
    ask_objective_ceiling,
    has_set_state,
    without_redundant,
)

#: A value reaches a target that it misses by no more than this share, which is round-off.
SLACK = 2 * LAST_DIGITS
#: Costs that are no multiples of anything count as equal within this share.
_FINEST = 1e-9


class StatedTarget(NamedTuple):
    """A target as it was given: a number, or a share of the whole."""

    number: float
    is_share: bool

    @classmethod
    def read(cls, given: Any) -> Self:
        text = given.strip() if isinstance(given, str) else ""
        number, is_share = math.nan, text.endswith("%")
        if text or (isinstance(given, Real) and not isinstance(given, bool)):
            with contextlib.suppress(ValueError):
                number = float(text.removesuffix("%") if text else given)
        if not math.isfinite(number):
            raise StringboundError(
                f"A target must be a finite number or a percentage such as 95%, not {given!r}."
            )
        if is_share and not 0 <= number <= 100:
            raise StringboundError(f"A target in percent must be from 0% to 100%, not {text}.")
        return cls(number / 100 if is_share else number, is_share)

    def above(self, baseline: float, whole: float | None, name: str) -> float:
        """Return the target in a result's terms. A share counts what the fixed symbols give."""
        if not self.is_share:
            return self.number
        if whole is None:
            raise StringboundError(
                f"A target in percent needs a whole to be a share of, and {name} has none: it is "
                "a cost, or has no known maximum. Give the target as a plain number."
            )
        return self.number * whole - baseline


def is_target_a_cost(hooks: Hooks) -> bool:
    """Say whether a target is a cost. That of a sum of blocks is a value, as in release 0.2.0."""
    return hooks.string_cost(()) is not None and not has_cost_of_sum(hooks)


def whole_of(hooks: Hooks) -> float | None:
    """Return what 100% stands for, if anything does."""
    if is_target_a_cost(hooks):
        return None
    if (total := hooks.first("objective_total", NUMBER)) is None:
        total = ask_objective_ceiling(hooks)
    return total if total is not None and 0 < total < math.inf else None


@attrs.frozen(eq=False)
class Goal:
    """A target for one problem, with its tolerance for round-off."""

    #: The target as a result states it: a value above the fixed symbols' own, or else a cost.
    stated: float
    #: No string reaches it with less value than this.
    value: float
    is_cost: bool
    #: No answer costs more than this. A string that does pays a penalty for what it leaves undone.
    dearest: float = math.inf

    @classmethod
    def of(cls, problem: Problem, stated: float) -> Self:
        if (full := problem.baseline_cost) is None or not is_target_a_cost(problem.hooks):
            return cls(stated, stated - SLACK * (abs(stated) + abs(problem.baseline)), False)
        most = min(stated, dearest := dearest_answer(problem.constraints))
        size = abs(most) + abs(full) + problem.roundoff.offset
        return cls(stated, full - most - 2 * SLACK * size, True, dearest)

    def is_reached(self, problem: Problem, string: String) -> bool:
        """Ask the objective itself, or the cost where there is one."""
        if self.is_cost:
            most = min(self.stated, self.dearest)
            return problem.cost(string) <= most + SLACK * abs(most)
        return problem.value(string) >= self.value


class Spending:
    """What strings spend: the sum of their symbols' costs, or their number."""

    def __init__(self, costs: Floats, *, counts: bool) -> None:
        self.costs, self.counts = costs, counts
        is_whole = bool((costs % 1 == 0).all() and costs.sum() < 2**53)
        #: A number of which every spending is a whole multiple, or 0.
        self.granularity = float(np.gcd.reduce(costs.astype(np.int64)) or 1) if is_whole else 0.0

    @classmethod
    def read(cls, problem: Problem, given: Any) -> Self:
        if given is None:
            return cls(np.ones(problem.symbols.size), counts=True)
        if isinstance(given, str):
            if given != "own":
                raise StringboundError(f'The costs must be numbers or "own", not {given!r}.')
            given = ask_default_costs(problem.hooks)
        rules = linear_rules(problem)
        costs = amounts_of(problem.symbols, given, rules.allowed, "cost") * rules.allowed
        if not (rules.distinct or rules.length < LONGEST or costs[rules.allowed].all()):
            raise StringboundError("A symbol is free and may repeat for ever, so give a horizon.")
        return cls(costs, counts=False)

    def of(self, string: Sequence[int]) -> float:
        return math.fsum(self.costs[list(string)])

    def below(self, amount: float) -> float:
        """Return the most that a string can spend if it spends clearly less than an amount."""
        if self.granularity:
            return (math.ceil(amount / self.granularity) - 1) * self.granularity
        return amount * (1 - _FINEST)

    def above(self, amount: float) -> float:
        """Return the least that a string can spend if it spends more than an amount."""
        step = self.granularity
        return (math.floor(amount / step) + 1) * step if step else amount

    def at_least(self, lower: float) -> float:
        """Return a lower bound, which must already allow for round-off, rounded up."""
        if self.granularity:
            lower = math.ceil(lower / self.granularity * (1 - LAST_DIGITS)) * self.granularity
        return max(lower, 0.0)


class Cheapest:
    """The cheapest answer so far that reaches the goal, as the objective itself has confirmed."""

    def __init__(self, problem: Problem, goal: Goal, spending: Spending) -> None:
        self.problem, self.goal, self.spending = problem, goal, spending
        self.string: String | None = None
        self.spent, self.method = math.inf, ""
        #: The costs, raised above 0 so that greedy can divide by them.
        self.positive_costs = spending.costs.clip(1e-12 * (spending.costs.max() or 1.0))

    def offer(self, indices: Iterable[int], method: str) -> bool:
        """Consider a string, also less its redundant picks, and say whether it reaches the goal."""
        string = tuple(map(int, indices))
        if not self._take(string, method):
            return False
        problem, goal = self.problem, self.goal
        surplus = problem.value(string) - goal.value + problem.roundoff.string_error
        reaches = functools.partial(goal.is_reached, problem)
        needed = without_redundant(problem, string, self.spending.costs, reaches, surplus)
        self._take(needed, method)
        return True

    def _take(self, string: String, method: str) -> bool:
        if self.problem.why_no_answer(string) or not self.goal.is_reached(self.problem, string):
            return False
        spent = self.spending.of(string)
        if (spent, len(string)) < (self.spent, len(self.string or ())):
            # In one call, so that Ctrl-C cannot part a string from what it spends.
            vars(self).update(string=string, spent=spent, method=method)
        return True

    def extend(
        self,
        picker: Picker,
        trace: GreedyTrace | None = None,
        among: Mask | None = None,
        most: float = math.inf,
    ) -> String:
        """Run greedy until the picker's string reaches the goal, or has `most` picks."""
        problem, roundoff, close_calls = self.problem, self.problem.roundoff, itertools.count(1)
        missing = self.goal.value - problem.value(tuple(picker.string))

        def least_gain() -> float:
            # Gains cannot tell within their round-off, so the objective is asked, ever less often.
            is_met = picker.value > missing + roundoff.string_error
            is_close = not is_met and picker.value >= missing - roundoff.string_error
            if is_close and next(close_calls).bit_count() == 1:
                is_met = self.goal.is_reached(problem, tuple(picker.string))
            return math.inf if is_met or len(picker.string) >= most else roundoff.value_error

        return greedy(picker, trace, least_gain=least_gain, among=among)

    def within(self, amount: float) -> String:
        """Return the incumbent cut down to an amount, without what loses least for its cost."""
        problem, costs, string = self.problem, self.spending.costs, list(self.string or ())
        if has_set_state(problem):
            cursor, losses = Cursor(problem, string), {}
            for symbol in string:
                cursor.remove(symbol)
                losses[symbol] = cursor.gain(symbol) / self.positive_costs[symbol]
                cursor.push(symbol)
            string.sort(key=lambda symbol: -losses[symbol])
        return tuple(string[: costs[string].cumsum().searchsorted(amount, "right")])
