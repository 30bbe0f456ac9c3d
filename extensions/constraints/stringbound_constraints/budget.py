"""The knapsack constraint: a limit on what the chosen symbols cost."""

import math
from numbers import Real
from typing import Any, ClassVar

import attrs
import numpy as np

from stringbound.constraints import LONGEST, Constraint, Row, Rulebook
from stringbound.errors import StringboundError
from stringbound.feasibility import Symbols
from stringbound.hooks import Expected, Hooks, having
from stringbound.kit.text import number
from stringbound.numerics import Floats, Mask, sum_error
from stringbound_constraints.arrays import sums_by
from stringbound_constraints.symbols import user_symbols

#: The roundings in a decimal number as a spreadsheet writes it, with 15 digits.
_DECIMAL_ROUNDINGS = 64


class MissingAmountError(StringboundError):
    """A symbol that may be picked has no "cost" or no "duration", as `noun` says."""

    def __init__(self, message: str, noun: str = "") -> None:
        super().__init__(message)
        self.noun = noun


@attrs.frozen(eq=False)
class Budget(Constraint):
    """A knapsack constraint: the chosen symbols' costs add up to at most a budget.

    Parameters
    ----------
    costs
        A mapping from each symbol to its cost, or the costs in ground-set order. None takes those
        that came with the problem's data. Fixed symbols are free.
    budget
        The most that may be spent.
    """

    ends_strings = replaces_horizon = True
    #: What messages call an amount and its limit.
    words: ClassVar[tuple[str, str]] = ("cost", "budget")
    _is_cost: ClassVar[bool] = True

    costs: Any
    budget: float = attrs.field()

    @budget.validator
    def _check(self, _: object, budget: Any) -> None:
        if not (isinstance(budget, Real) and 0 <= float(budget) < math.inf):
            raise StringboundError(f"A budget must be a finite number, 0 or more, not {budget!r}.")

    def impose(self, book: Rulebook) -> None:
        given = ask_default_costs(book.symbols.hooks) if self.costs is None else self.costs
        costs = amounts_of(book.symbols, given, book.allowed & ~book.closable, self.words[0])
        costs[book.closable] = 0.0
        capacity = _capacity(float(self.budget), costs[book.allowed], book.distinct, book.horizon)
        name, paid = f"the {self.words[1]} of {number(self.budget, 12)}", np.flatnonzero(costs)
        book.rows.append(Row(name, paid, costs[paid], capacity, True, is_cost=self._is_cost))

    def describe(self) -> str:
        return f"{self.words[1].title()}({self.budget!r})"


def ask_default_costs(hooks: Hooks) -> Any:
    return hooks.first("default_costs", Expected("a cost for each symbol", having("__len__")))


def most_that_fit(costs: Floats, capacity: float, distinct: bool) -> float:
    """Return an upper bound on how many symbols fit, in whatever order their costs are added."""
    relaxed = capacity + sum_error(2 * min(len(costs), LONGEST) + 2, capacity)
    if distinct:
        return float(np.searchsorted(np.cumsum(np.sort(costs)), relaxed, "right"))
    return min(relaxed / least, 2.0**62) if (least := float(costs.min())) > 0 else math.inf


def _capacity(budget: float, costs: Floats, distinct: bool, horizon: int | None) -> float:
    """Return the budget plus a tolerance for any round-off: 0.1 and 0.2 must fit in 0.3."""
    if (costs % 1 == 0).all():
        # Whole costs add up exactly. The budget may still be a whole number that was computed.
        near = budget % 1 >= max(1 - sum_error(_DECIMAL_ROUNDINGS, budget), 0.999)
        return float(math.floor(budget) + near)
    terms = min(most_that_fit(costs, budget, distinct), horizon or LONGEST)
    return budget + sum_error(_DECIMAL_ROUNDINGS + terms, budget)


def _goes_by_position(given: Any, symbols: Symbols) -> bool:
    """Say whether this is a column of the symbols' own frame, whose index only counts its rows."""
    index = getattr(given, "index", None)
    if type(index).__name__ != "RangeIndex" or list(given.index) != list(range(symbols.size)):
        return False
    try:
        symbols.find(given.index, "the index")
    except StringboundError:
        note = "The costs have no ids, so they are taken in the order of the symbols."
        if note not in symbols.notes:
            symbols.notes.append(note)
        return True
    return False


def amounts_of(symbols: Symbols, given: Any, allowed: Mask, noun: str) -> Floats:
    """Return each symbol's amount, from a mapping or a list. Each `allowed` one must have one."""
    if given is None:
        raise StringboundError("This problem has no costs of its own. Give them with --costs FILE.")
    keyed = hasattr(given, "items") and not _goes_by_position(given, symbols)
    every = np.arange(symbols.size)
    matches = user_symbols(symbols).matches
    indices, keys = matches(given.keys(), f"the {noun}s") if keyed else (every, every)
    try:
        values = np.asarray([cost for _, cost in given.items()] if keyed else given, dtype=float)
    except (TypeError, ValueError) as error:
        raise StringboundError(f"The {noun}s must be numbers: {error}.") from error
    if values.shape != (keys.max(initial=-1) + 1,):
        raise StringboundError(f"There are {values.size:,} {noun}s for {len(indices):,} symbols.")
    values = values[keys]
    for at in np.flatnonzero(~np.isfinite(values) | (values < 0)):
        symbol = symbols.items[indices[at]]
        raise StringboundError(f"The {noun} of {symbol!r} must be 0 or more, not {values[at]:g}.")
    times = np.bincount(indices, minlength=symbols.size)
    for index in np.flatnonzero(times > 1).tolist():
        raise StringboundError(f"The {noun}s name {symbols.items[index]!r} more than once.")
    if len(missing := np.flatnonzero(allowed & (times == 0))):
        others = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        first = symbols.items[missing[0]]
        raise MissingAmountError(f"The {noun}s leave out {first!r}{others}.", noun)
    return sums_by(indices, values, symbols.size)
