"""Beam search (Lowerre, 1976): many prefixes at once, ranked by value plus a completion bound."""

import collections
from typing import NamedTuple

import numpy as np

from stringbound.hookspecs import Property
from stringbound.numerics import Indices
from stringbound.problem import Problem
from stringbound.stages import Incumbent
from stringbound_constraints import linear_rules, top
from stringbound_solvers.bounds.order_subproblem import CompletionBound, completion_bound
from stringbound_solvers.gains import Cursor
from stringbound_solvers.search.orders import OrderGains, Reinsertions
from stringbound_solvers.state import Search, WorkLimit

#: Each better prefix with the same last symbol sets one back by this share of an average gain.
_CROWDING = 0.1
#: The most prefixes at a position, and the most children that each may pass on.
_WIDEST, _CHILDREN = 2000, 8


class _Prefix(NamedTuple):
    """A parent's string and one more symbol. The lower its rank, the more it promises."""

    rank: float
    parent: Cursor
    symbol: int
    value: float


def beam_search(search: Search) -> None:
    """Search, and then reorder a new incumbent if the state can rate that."""
    problem, best, before = search.problem, search.best, search.best.string
    # A walk has few moves for local search, so the beam gets most of its work.
    share = (3.0 if linear_rules(problem).walk else 0.3) if problem.vectorised else 0.4
    ahead = (search.dual.completion if search.dual else None) or _ahead_by_singletons(search)
    _sweep(best, ahead, search.work_limit(share))
    if best.string != before and issubclass(search.state_type, OrderGains):
        Reinsertions(best, best.string, search.work_limit(0.5)).improve("beam search")


def _ahead_by_singletons(search: Search) -> CompletionBound:
    """Estimate completions by singleton values, scaled so that the best sum is the incumbent's."""
    rules, singletons = linear_rules(search.problem), search.trace.singleton_values
    alone = np.where(singletons < np.inf, singletons, 0.0).clip(0)[:, None]
    columns, paid = np.zeros(rules.length, np.intp), np.zeros(len(alone))
    whole = completion_bound(rules.walk, 0.0, alone, columns, paid).total
    scale = search.best.value / whole if whole else 0.0
    return completion_bound(rules.walk, 0.0, alone * scale, columns, paid)


def _sweep(best: Incumbent, ahead: CompletionBound, work: WorkLimit) -> None:
    """Give each position an even share of the work, to spend on its best prefixes."""
    problem, length = best.problem, best.problem.rules.length
    crowding, root = _CROWDING * abs(best.value) / length, Cursor(problem)
    forks_cheaply, feasible = root.forks_cheaply(), problem.mask(()).nonzero()[0]
    if not work.take(len(feasible)):
        return
    beam = _children(root, 0.0, ahead, feasible, _WIDEST)
    for position in range(1, length + 1):
        problem.clock.tick("Beam search", position, length)
        leader = max(beam, key=lambda prefix: prefix.value, default=None)
        if leader and best.is_beaten_by(leader.value):
            best.offer([*leader.parent.string, leader.symbol], "beam search")
        if leader is None or position == length:
            return
        parents, beam = _diversified(problem, beam, crowding), []
        reserve = work.left * (1 - 1 / (length - position))
        for prefix in parents:
            feasible = problem.mask([*prefix.parent.string, prefix.symbol]).nonzero()[0]
            pushes = 2 if forks_cheaply else position + 2
            if not work.take(len(feasible), pushes, reserve if beam else 0.0):
                break
            problem.clock.check()
            cursor = prefix.parent.fork()
            cursor.push(prefix.symbol)
            beam += _children(cursor, prefix.value, ahead, feasible, _CHILDREN)


def _children(
    cursor: Cursor, value: float, ahead: CompletionBound, feasible: Indices, most: int
) -> list[_Prefix]:
    if not len(feasible):
        return []
    values = value + cursor.gains(feasible)
    penalties = ahead.penalties[cursor.string].sum() + ahead.penalties[feasible]
    estimates = values - penalties + ahead.to_go(len(cursor.string), feasible)
    kept = top(estimates, most)
    rows = zip(*(column[kept].tolist() for column in (estimates, feasible, values)), strict=True)
    return [_Prefix(-estimate, cursor, symbol, total) for estimate, symbol, total in rows]


def _diversified(problem: Problem, beam: list[_Prefix], crowding: float) -> list[_Prefix]:
    """Return the best prefixes first, spread over their last symbols and without duplicates."""
    is_set, seen = problem.has(Property.SET_FUNCTION), set()
    better, kept, ranks = collections.Counter[int](), [], []
    for prefix in sorted(beam, key=lambda prefix: prefix.rank):
        string = prefix.parent.string
        if (key := (prefix.symbol, *(sorted(string) if is_set else string))) not in seen:
            seen.add(key)
            kept.append(prefix)
            ranks.append(prefix.rank + crowding * better[prefix.symbol])
            better[prefix.symbol] += 1
    return [kept[at] for at in np.argsort(ranks, kind="stable")[:_WIDEST].tolist()]
