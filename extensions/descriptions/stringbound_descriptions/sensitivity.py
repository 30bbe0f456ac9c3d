"""Sensitivity analysis: the loss if each symbol of an answer is dropped, or replaced at best."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stringbound.hookspecs import Property
from stringbound.numerics import Floats, Mask, String
from stringbound.problem import Problem
from stringbound.stages import Run
from stringbound_constraints import linear_rules, top
from stringbound_solvers import (
    Cursor,
    OrderGains,
    Search,
    effort_of,
    has_set_state,
    shortlisted,
    surrogate_search,
)

#: The swaps to ask a state about at a time, and the most to rate in all.
_BLOCK, _MOST_SWAPS = 500_000, 400_000_000
#: The table may add this share to the run's work, which keeps it below a fifth of the whole.
_SHARE = 0.2
#: The strings that may always be evaluated one by one, where no state rates them, and the most.
_FEW_STRINGS, _MOST_STRINGS = 50, 3000
#: On a surrogate, the deterministic time that is always allowed, and the most swaps for each pick.
_LITTLE_WORK, _TRIES = 2e5, 3


class Sensitivity(NamedTuple):
    """One symbol's losses. An infinite one is unknown, or has no feasible answer."""

    if_dropped: float = math.inf
    #: It is negative where the replacement would be the better.
    if_replaced: float = math.inf
    replacement: int = 0
    #: Whether the losses are estimates, or only the likeliest replacements were tried.
    is_estimate: bool = False


def as_columns(problem: Problem, rows: list[Sensitivity], largest: float) -> dict[str, list[Any]]:
    """Return the columns for the table of sites. A loss from `largest` up is left blank."""

    def cell(loss: float) -> float | None:
        denoised = 0.0 if abs(loss) <= problem.roundoff.tolerance else loss
        return denoised if loss < largest else None

    symbols, estimates = problem.symbols.items, [row.is_estimate for row in rows]
    return {
        "loss_if_dropped": [cell(row.if_dropped) for row in rows],
        "replacement": [symbols[r.replacement] if r.if_replaced < largest else None for r in rows],
        "loss_if_replaced": [cell(row.if_replaced) for row in rows],
        **({"loss_is_estimate": estimates} if any(estimates) else {}),
    }


def sensitivities(run: Run, string: String) -> list[Sensitivity]:
    """Return one for each fixed symbol, which has no replacement, and then one for each pick."""
    problem = run.problem
    cursor = Cursor(problem, string if has_set_state(problem) else ())
    strings = int(min(max(_SHARE * problem.evaluator.count, _FEW_STRINGS), _MOST_STRINGS))
    if search := surrogate_search(Search.of(run)):
        work = max(_SHARE * search.work_done, _LITTLE_WORK)
        strings = int(work / cursor.state.work()[2])
        if len(problem.fixed) + len(string) * (problem.symbols.size - len(string) + 1) > strings:
            return _estimates(cursor, string, work)
    fixed = list(map(Sensitivity, _losses_of_fixed(problem, string, strings)))
    if not string or (not _has_true_gains(problem) and len(string) > strings):
        return fixed + [Sensitivity()] * len(string)
    losses = [_loss(cursor, string, at) for at in range(len(string))]
    if len(string) * problem.symbols.size > _MOST_SWAPS:
        return [*fixed, *map(Sensitivity, losses)]
    if _has_true_gains(problem) and cursor.has_swap_gains():
        picks = _all_at_once(cursor, string, losses)
    else:
        many, alone = strings // len(string) - 1, run.trace.singleton_values
        picks = list(_one_by_one(cursor, string, losses, many, alone))
    if lacks := linear_rules(problem).requirement:
        for at, row in enumerate(picks):
            if lacks((*string[:at], *string[at + 1 :], row.replacement)):
                picks[at] = Sensitivity(row.if_dropped)
    return fixed + picks


def _estimates(cursor: Cursor, string: String, work: float) -> list[Sensitivity]:
    """Return the falls in a surrogate's estimate, for as many symbols as the work allows."""
    problem, state, rows = cursor.problem, cursor.state, list[Sensitivity]()
    symbols, whole, (each, screening, _) = (*problem.fixed, *string), state.estimate(), state.work()
    tries = int(np.clip((work / len(symbols) - screening) / each - 1, 0, _TRIES))

    def loss(leaving: int, *entering: int) -> float:
        problem.clock.check()
        twin = state.fork()
        twin.remove(leaving)
        for symbol in entering:
            twin.push(symbol)
        # The search found nothing better, so a rise is taken for an error of the estimate.
        fall, unit = max(float(whole - twin.estimate()), 0.0), problem.roundoff.granularity
        return round(fall / unit) * unit if unit else fall

    for at, symbol in enumerate(symbols[: int(work / each)], start=-len(problem.fixed)):
        swap = math.inf, 0
        if tries and at >= 0 and len(others := _replacements(problem, string, at).nonzero()[0]):
            likeliest = others[top(state.optimistic_swap_gains(symbol, others), tries)]
            swap = min((loss(symbol, other), other) for other in likeliest.tolist())
        rows.append(Sensitivity(loss(symbol), *swap, is_estimate=True))
    return rows + [Sensitivity()] * (len(symbols) - len(rows))


def _losses_of_fixed(problem: Problem, string: String, strings: int) -> list[float]:
    losses = [math.inf] * len(problem.fixed)
    if not (problem.fixed and problem.has(Property.SET_FUNCTION)):
        return losses
    cursor = Cursor(problem, string)
    for at, symbol in enumerate(problem.fixed):
        problem.clock.check()
        if not problem.understated and (loss := cursor.loss_of_fixed(symbol)) is not None:
            losses[at] = loss
        elif len(problem.fixed) <= strings:
            rest = problem.symbols.at((*problem.fixed[:at], *problem.fixed[at + 1 :], *string))
            without = float(problem.evaluator.objective(rest, [()])[0])
            losses[at] = problem.baseline + problem.value(string) - without
    return losses


def _has_true_gains(problem: Problem) -> bool:
    """Say whether a gain state gives the true changes. Otherwise each takes an evaluation."""
    return has_set_state(problem) and not problem.understated


def _loss(cursor: Cursor, string: String, at: int) -> float:
    problem = cursor.problem
    problem.clock.tick("Rating the picks", at, len(string))
    if not _has_true_gains(problem):
        return problem.value(string) - problem.value(string[:at] + string[at + 1 :])
    cursor.remove(string[at])
    loss = cursor.gain(string[at])
    cursor.push(string[at])
    return loss


def _replacements(problem: Problem, string: String, at: int) -> Mask:
    """Return the other symbols that could take a pick's place in an answer."""
    rest = string[:at] + string[at + 1 :]
    mask = problem.rules.mask(rest)
    mask[string[at]] = False
    if not problem.is_hereditary:
        mask &= problem.mask(string[:at])
        for other in mask.nonzero()[0].tolist():
            mask[other] = not problem.why_no_answer((*string[:at], other, *string[at + 1 :]))
    elif problem.propagators:
        mask &= problem.mask(rest)
        others = mask.nonzero()[0]
        mask[others] = linear_rules(problem).completing(rest, others)
    return mask


def _one_by_one(
    cursor: Cursor, string: String, losses: list[float], many: int, alone: Floats
) -> Iterator[Sensitivity]:
    """Yield each pick's row. Where swaps take evaluations, the `many` best `alone` are tried."""
    problem = cursor.problem
    for at, loss in enumerate(losses):
        problem.clock.tick("Rating the picks", at, len(string))
        others = _replacements(problem, string, at).nonzero()[0]
        tried, changes = others, np.zeros(0)
        if len(others) and _has_true_gains(problem):
            cursor.remove(string[at])
            changes = cursor.gains(others) - loss
            cursor.push(string[at])
        elif len(others) > many and isinstance(cursor.state, OrderGains):
            work = effort_of(problem).order_work / len(string)
            if (rated := cursor.state.reinsertions(string, at, work)) is not None:
                changes = rated[at, others]
        elif many:
            tried = np.sort(others[top(alone[others], many)])
            swapped = [(*string[:at], other, *string[at + 1 :]) for other in tried.tolist()]
            changes = np.array([*map(problem.value, swapped)]) - problem.value(string)
        if len(changes):
            best, is_partial = int(tried[changes.argmax()]), len(tried) < len(others)
            yield Sensitivity(loss, -float(changes.max()), best, is_partial)
        else:
            yield Sensitivity(loss)


def _all_at_once(cursor: Cursor, string: String, losses: list[float]) -> list[Sensitivity]:
    """Return each pick's row, from a gain state that rates a whole matrix of swaps."""
    problem, picks = cursor.problem, np.array(string, np.intp)
    best, entering = np.full(len(picks), -np.inf), np.zeros(len(picks), np.intp)
    allowed = problem.rules.allowed.copy()
    allowed[picks] &= not problem.rules.distinct
    # Where swaps are slow to rate, the run's own search has tried only a list of candidates.
    listed = cursor.newcomers(among := shortlisted(cursor, allowed), 0)
    symbols = among.nonzero()[0] if listed is None else np.unique(listed)
    places = () if problem.is_unconstrained else range(len(picks))
    masks = [_replacements(problem, string, at) for at in places]
    width = min(max(_BLOCK // len(picks), 64), 1024)
    for first in range(0, len(symbols), width):
        problem.clock.tick("Rating the picks", first, len(symbols))
        changes = cursor.swap_gains(picks, block := symbols[first : first + width])
        assert changes is not None
        fits = np.array([mask[block] for mask in masks]) if masks else picks[:, None] != block
        changes = np.where(fits, changes, -np.inf)
        better = changes.max(axis=1) > best + problem.roundoff.value_error
        best[better] = changes.max(axis=1)[better]
        entering[better] = block[changes.argmax(axis=1)[better]]
    is_partial = len(symbols) < int(allowed.sum())
    rows = zip(losses, (-best).tolist(), entering.tolist(), strict=True)
    return [Sensitivity(*row, is_partial) for row in rows]
