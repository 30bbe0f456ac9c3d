"""A target: what was asked, what is spent on it, and the best bounds on that so far."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from stringbound.constraints import LONGEST
from stringbound.errors import StringboundError
from stringbound.greedy import GreedyTrace, Picker, greedy
from stringbound.hooks import NUMBER, Hooks
from stringbound.hookspecs import Need
from stringbound.ledger import verdict
from stringbound.numerics import LAST_DIGITS, Mask, String
from stringbound.problem import Problem
from stringbound.result import Status
from stringbound_blocks.models import dearest_answer, has_cost_of_sum
from stringbound_constraints import amounts_of, ask_default_costs, linear_rules
from stringbound_solvers import (
    Cursor,
    ask_objective_ceiling,
    has_set_state,
    is_solver_refuted,
    without_redundant,
)

#: A value reaches a target that it misses by no more than this share, which is round-off.
SLACK = 2 * LAST_DIGITS
#: Costs that are no multiples of anything count as equal within this share.
_FINEST = 1e-9
#: A string refutes a lower bound that is over this many times what it spends.
BEATEN = 1 + 1e-12


class StatedTarget:
    """A problem's target as it was given: a value, a cost, or a share of the whole."""

    def __init__(self, given: Any, hooks: Hooks) -> None:
        text = given.strip() if isinstance(given, str) else ""
        self.number, is_share = math.nan, text.endswith("%")
        if text or (isinstance(given, Real) and not isinstance(given, bool)):
            with contextlib.suppress(ValueError):
                self.number = float(text.removesuffix("%") if text else given)
        if not math.isfinite(self.number):
            raise StringboundError(
                f"A target must be a finite number or a percentage such as 95%, not {given!r}."
            )
        if is_share and not 0 <= self.number <= 100:
            raise StringboundError(f"A target in percent must be from 0% to 100%, not {text}.")
        self.share = self.number / 100 if is_share else None
        # The target of a sum of blocks is a value, as in release 0.2.0.
        self.is_cost = hooks.string_cost(()) is not None and not has_cost_of_sum(hooks)
        self.whole = None if self.is_cost else _whole_of(hooks)
        if is_share and self.whole is None:
            raise StringboundError(
                f"A target in percent needs a whole to be a share of, and {hooks.name} has none: "
                "it is a cost, or has no known maximum. Give the target as a plain number."
            )

    def above(self, baseline: float) -> float:
        """Return the target in a result's terms. A share counts what the fixed symbols give."""
        if self.share is None or self.whole is None:
            return self.number
        return self.share * self.whole - baseline


def _whole_of(hooks: Hooks) -> float | None:
    """Return what 100% stands for, if anything does."""
    if (total := hooks.first("objective_total", NUMBER)) is None:
        total = ask_objective_ceiling(hooks)
    return total if total is not None and 0 < total < math.inf else None


class Spending:
    """What strings spend: the sum of their symbols' costs, or their number."""

    def __init__(self, problem: Problem, given: Any) -> None:
        rules, self.counts = linear_rules(problem), given is None
        if isinstance(given, str):
            if given != "own":
                raise StringboundError(f'The costs must be numbers or "own", not {given!r}.')
            given = ask_default_costs(problem.hooks)
        costs = np.ones(problem.symbols.size)
        if not self.counts:
            costs = amounts_of(problem.symbols, given, rules.allowed, "cost") * rules.allowed
        if not (rules.distinct or rules.length < LONGEST or costs[rules.allowed].all()):
            raise StringboundError("A symbol is free and may repeat for ever, so give a horizon.")
        #: The costs, and the same raised above 0 so that greedy can divide by them.
        self.costs, self.positive_costs = costs, costs.clip(1e-12 * (costs.max() or 1.0))
        is_whole = bool((costs % 1 == 0).all() and costs.sum() < 2**53)
        #: A number of which every spending is a whole multiple, or 0.
        self.granularity = float(np.gcd.reduce(costs.astype(np.int64)) or 1) if is_whole else 0.0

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


class LowerBound(NamedTuple):
    """The least that it takes to reach a goal, and what that rests on."""

    amount: float = 0.0
    needs: tuple[Need, ...] = ()
    by: str | None = None
    solver: str | None = None


class Goal:
    """A value or a cost to reach, with the cheapest answer so far that does, and lower bounds."""

    def __init__(self, problem: Problem, spending: Spending, stated: float, is_cost: bool) -> None:
        self.problem, self.spending, self.stated = problem, spending, stated
        #: No string reaches the goal with less value than this, whatever its round-off.
        self.value = stated - SLACK * (abs(stated) + abs(problem.baseline))
        self._most_cost: float | None = None
        if is_cost and (full := problem.baseline_cost) is not None:
            # A string that costs more than any answer pays a penalty for what it leaves undone.
            most = min(stated, dearest_answer(problem.constraints))
            self.value = full - most - 2 * SLACK * (abs(most) + abs(full) + problem.roundoff.offset)
            self._most_cost = most + SLACK * abs(most)
        #: The incumbent, which the objective itself has confirmed.
        self.string: String | None = None
        self.spent, self.method = math.inf, ""
        self.bounds: list[LowerBound] = []

    def is_reached(self, string: String) -> bool:
        """Ask the objective itself, or the cost where there is one."""
        if self._most_cost is None:
            return self.problem.value(string) >= self.value
        return self.problem.cost(string) <= self._most_cost

    def highest_bound(self) -> LowerBound:
        """Return the highest bound whose premises stand. Among equals, one without a solver."""
        standing = [
            bound
            for bound in self.bounds
            if verdict(self.problem, bound.needs)[0] is Status.PROVEN
            and not (bound.by == "exact" and is_solver_refuted(self.problem.hooks))
        ]
        return max(standing, key=lambda b: (b.amount, not b.solver), default=LowerBound())

    @property
    def lower(self) -> float:
        """The highest proven lower bound. If the incumbent beats it, all fall."""
        amount = self.highest_bound().amount
        return 0.0 if amount > self.spent * BEATEN else amount

    def has_gap(self) -> bool:
        if self.string is None:
            return self.lower < math.inf
        half_step = self.spending.granularity / 2
        return self.spent > 0 and self.lower < self.spending.below(self.spent) + half_step

    def offer(self, indices: Iterable[int], method: str) -> bool:
        """Consider a string, also less its redundant picks, and say whether it reaches the goal."""
        string = tuple(map(int, indices))
        if not self._take(string, method):
            return False
        problem, costs = self.problem, self.spending.costs
        surplus = problem.value(string) - self.value + problem.roundoff.string_error
        self._take(without_redundant(problem, string, costs, self.is_reached, surplus), method)
        return True

    def _take(self, string: String, method: str) -> bool:
        if self.problem.why_no_answer(string) or not self.is_reached(string):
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
        missing = self.value - problem.value(tuple(picker.string))

        def least_gain() -> float:
            # Gains cannot tell within their round-off, so the objective is asked, ever less often.
            is_met = picker.value > missing + roundoff.string_error
            is_close = not is_met and picker.value >= missing - roundoff.string_error
            if is_close and next(close_calls).bit_count() == 1:
                is_met = self.is_reached(tuple(picker.string))
            return math.inf if is_met or len(picker.string) >= most else roundoff.value_error

        return greedy(picker, trace, least_gain=least_gain, among=among)

    def within(self, amount: float) -> String:
        """Return the incumbent cut down to an amount, without what loses least for its cost."""
        problem, costs, string = self.problem, self.spending.costs, list(self.string or ())
        if has_set_state(problem):
            cursor, losses = Cursor(problem, string), {}
            for symbol in string:
                cursor.remove(symbol)
                losses[symbol] = cursor.gain(symbol) / self.spending.positive_costs[symbol]
                cursor.push(symbol)
            string.sort(key=lambda symbol: -losses[symbol])
        return tuple(string[: costs[string].cumsum().searchsorted(amount, "right")])
