"""The cheap stages, which run at every effort: they complete the incumbent, and tidy it."""

from collections.abc import Callable

import numpy as np

from stringbound.clock import Clock
from stringbound.extensions import OURS
from stringbound.greedy import greedy
from stringbound.hookspecs import Property
from stringbound.ledger import Entry
from stringbound.numerics import Floats, String
from stringbound.problem import Problem
from stringbound.stages import Incumbent
from stringbound_constraints import linear_rules
from stringbound_solvers.gains import Cursor, has_set_state, increments_of
from stringbound_solvers.greedy import (
    OnlineTrace,
    complete,
    extended_by_samples,
    next_masks,
    picker_for,
)
from stringbound_solvers.state import Search


def take_if_no_worse(best: Incumbent, string: String, method: str) -> None:
    """Make an answer the incumbent even if it only ties. Only a better one changes the method."""
    problem = best.problem
    if not best.offer(string, method):
        return
    if problem.value(string) >= best.value and problem.cost(string) <= problem.cost(best.string):
        best.replace(string, best.method)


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


def offer_today(search: Search) -> None:
    """Offer to keep all the symbols that may move, beside any that greedy adds."""
    problem = search.problem
    if not problem.why_infeasible(today := tuple(linear_rules(problem).closable.tolist())):
        take_if_no_worse(search.best, complete(Cursor(problem, today)), "moving nothing")


def undo_idle_moves(search: Search) -> None:
    """Bring back each closed symbol that loses nothing: beside the picks, or for a new one."""
    problem, best, rules = search.problem, search.best, linear_rules(search.problem)
    for closed in rules.closed_by(best.string):
        kept = [index for index in best.string if index in rules.closable]
        if rules.broken_row([*kept, closed]):
            continue
        for new in (None, *sorted(set(best.string) - set(kept))):
            problem.clock.check()
            if closed not in best.string:
                rest = (index for index in best.string if index != new)
                take_if_no_worse(best, (*rest, closed), best.method)


def can_run_again(search: Search) -> bool:
    most = search.problem.symbols.size * search.problem.rules.length
    return not search.is_capped or search.evaluations_left() >= most


def by_gain_per_cost(search: Search) -> None:
    """Run cost-benefit greedy (Khuller, Moss and Naor, 1999). Its prefixes give further cuts."""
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


def trim(search: Search) -> None:
    """Drop the incumbent's redundant picks under a budget."""
    string = with_budget_respent(search.problem, search.best.string)
    take_if_no_worse(search.best, string, "dropping spare picks")


def with_budget_respent(problem: Problem, string: String) -> String:
    """Drop each pick that adds nothing, and spend the budget that this frees."""
    shares = linear_rules(problem).budget_shares()
    assert shares is not None

    def loses_nothing(rest: String) -> bool:
        return problem.value(rest) >= problem.value(string)

    while (kept := without_redundant(problem, string, shares, loses_nothing)) != string:
        string = complete(Cursor(problem, kept))
        # The objective has the last word, or a gain that it cannot see would come back for ever.
        if string == kept or loses_nothing(kept):
            return kept
    return string


def without_redundant(
    problem: Problem,
    string: String,
    costs: Floats,
    suffices: Callable[[String], bool],
    surplus: float = 0.0,
) -> String:
    """Drop each pick without which the rest `suffices`, the dearest and then the latest first.

    A set's state is quicker to ask. By its gains, the rest suffices while the losses stay within
    the `surplus`. With no surplus, each pick must lose nothing by itself.
    """
    cursor = Cursor(problem, string) if has_set_state(problem) else None
    kept = dict(enumerate(string))

    def rest(at: int) -> String:
        return tuple(symbol for place, symbol in kept.items() if place != at)

    for at in sorted(kept, key=lambda at: (-costs[string[at]], -at)):
        problem.clock.check()
        if problem.propagators and problem.why_no_answer(rest(at)):
            continue
        if cursor is not None:
            cursor.remove(string[at])
            excess = (loss := cursor.gain(string[at])) - surplus
            # An excess that may be only round-off is left to the objective, as is any estimate.
            is_unsure = excess > 0 or problem.understated
            if excess > problem.roundoff.value_error or (is_unsure and not suffices(rest(at))):
                cursor.push(string[at])
                continue
            surplus = surplus - loss if surplus else 0.0
        elif not suffices(rest(at)):
            continue
        del kept[at]
    return tuple(kept.values())


def fill(search: Search) -> None:
    """Fill the horizon: with symbols that gain, and then with the earliest feasible ones."""
    problem, best = search.problem, search.best
    string = list(complete(Cursor(problem, best.string)) if problem.vectorised else best.string)
    for feasible in next_masks(problem, string):
        string.append(int(feasible.argmax()))
    take_if_no_worse(best, tuple(string), best.method)


def conclude(search: Search) -> None:
    """Enter a proven bound that the incumbent meets as the exact one."""
    entries = search.ledger.entries
    upper, name = search.run.upper_bound(), search.ledger.lowest()[1]
    if name is None or name == "exact" or not search.best.meets(upper):
        return
    if search.problem.hooks.has("relaxation") and search.catalogue.wants("relaxation"):
        skipped = Entry((), search.problem.name, "the gap was closed without it")
        entries.setdefault("relaxation", skipped)
    reason = f"the best string meets the {name} limit"
    search.enter_exact(Entry(entries[name].needs, OURS, reason, upper, meets=name))


def put_in_order(search: Search) -> None:
    """List a set's symbols as greedy would pick them, so that each prefix is a good phase.

    The core's loop cannot do this, since it has no way to limit how often each symbol repeats.
    """
    problem, best = search.problem, search.best
    if best.method in ("greedy", "given") or not problem.has(Property.SET_FUNCTION):
        return
    picker = picker_for(Cursor(problem))
    left = np.bincount(best.string, minlength=problem.symbols.size)
    for _ in best.string:
        problem.clock.check()
        if not (feasible := problem.mask(picker.string, left > 0)).any():
            return
        picker.push(pick := picker.pick(feasible))
        left[pick.symbol] -= 1
    ordered = tuple(picker.string)
    if abs((value := problem.value(ordered)) - best.value) > problem.roundoff.tolerance:
        problem.evidence.refute(
            Property.SET_FUNCTION,
            f"{problem.show(best.string)} is worth {best.value:.6g}, "
            f"but {problem.show(ordered)} is worth {value:.6g}",
        )
    elif value >= best.value - problem.roundoff.tie(best.value) / 2:
        best.replace(ordered, best.method)


def measure_increments(search: Search) -> None:
    search.best.increments = tuple(increments_of(search.problem, search.best.string))
