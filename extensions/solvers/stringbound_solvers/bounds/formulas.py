"""The upper bounds that are formulas of greedy's trace, and when each is worth computing.

The first line of each bound's docstring is what a result says of it.
"""

import math

import numpy as np

from stringbound.bounds import Bound, Limit, bound
from stringbound.errors import PluginError
from stringbound.hookspecs import SUBMODULAR_SET, Property, Shape
from stringbound.ledger import Policy
from stringbound.numerics import Floats
from stringbound.problem import Problem
from stringbound.stages import Run
from stringbound_constraints import linear_rules
from stringbound_solvers.bounds.order_subproblem import best_assignment
from stringbound_solvers.bounds.set_subproblem import best_mix
from stringbound_solvers.effort import SearchEffort, has_few_cells
from stringbound_solvers.gains import Cursor
from stringbound_solvers.greedy import OnlineTrace
from stringbound_solvers.hooks import ask_objective_ceiling, ask_position_caps

_UNKNOWN = Limit(reason="some symbol's value is unknown, as it is not feasible alone")


# The worst-case ratios of Nemhauser, Wolsey and Fisher (1978), and Conforti and Cornuéjols (1984)


@bound(needs=(*SUBMODULAR_SET, Shape.HORIZON_ONLY), compare=True)
def nemhauser(trace: OnlineTrace) -> Limit:
    """The same for this horizon: 1 - (1 - 1/K)^K."""
    return Limit(ratio=_ratio(1.0, trace.horizon))


@bound(needs=(*SUBMODULAR_SET, Shape.MATROID), compare=True)
def fisher(trace: OnlineTrace) -> Limit:
    """Greedy reaches a half under any matroid."""
    return Limit(ratio=0.5)


def _long_evaluations(trace: OnlineTrace) -> int:
    """Return the work of one value of nearly all symbols for each symbol, in evaluations."""
    problem, length = trace.problem, trace.problem.rules.length
    return problem.symbols.size**2 // (min(length, 50) if problem.vectorised else length)


@bound(
    needs=(*SUBMODULAR_SET, Shape.MATROID, Shape.DISTINCT),
    effort="normal",
    evaluations=_long_evaluations,
)
def total_curvature(trace: OnlineTrace) -> Limit:
    """The guarantee of Conforti and Cornuéjols, from what a symbol gains after all others."""
    problem, alone = trace.problem, trace.singleton_values
    everything = tuple(np.flatnonzero(problem.rules.allowed).tolist())
    whole, curvature = problem.value(everything), 0.0
    for at, index in enumerate(everything):
        problem.clock.check()
        if alone[index] > 0:
            others = problem.value(everything[:at] + everything[at + 1 :])
            error = problem.roundoff.value_error
            last_gain = max(whole - others - error, 0.0)
            curvature = max(curvature, 1 - last_gain / (alone[index] + error))
    if problem.rules.has_rows:
        return Limit(ratio=1 / (1 + curvature))
    return Limit(ratio=_ratio(curvature, trace.horizon), needs=(Shape.HORIZON_ONLY,))


def _ratio(curvature: float, horizon: int) -> float:
    """Return (1 - (1 - c/K)^K) / c, without losing digits at a small c."""
    if curvature <= 0 or horizon == 1:
        return 1.0
    return -math.expm1(horizon * math.log1p(-curvature / horizon)) / curvature


# Cuts, which hold under any constraint: f(S) <= c + the sum of w over S for every feasible S, so
# the optimum is at most c plus the best sum of w within the rules.


@bound(needs=(Property.INCREMENTS_BELOW_SINGLETONS,), partial=True)
def singletons(trace: OnlineTrace) -> Limit:
    """No string is worth more than its symbols are alone."""
    if trace.singleton_values.max() == math.inf:
        return _UNKNOWN
    return Limit(upper=trace.best_sum(trace.singleton_values))


@bound(needs=SUBMODULAR_SET, partial=True)
def online(trace: OnlineTrace) -> Limit:
    """The optimum adds to a greedy prefix no more than the best gains after it."""
    return _UNKNOWN if trace.online == math.inf else Limit(upper=trace.online)


@bound(needs=SUBMODULAR_SET, effort="normal")
def prefix_mix(trace: OnlineTrace) -> Limit:
    """The best blend of the online limits of greedy's prefixes."""
    if not trace.cuts:
        return _UNKNOWN
    mixed = best_mix(linear_rules(trace.problem), trace.cuts)
    return Limit(upper=min(trace.online, mixed.total))


@bound(partial=True, evaluations=lambda trace: not trace.problem.hooks.has("objective_ceiling"))
def ceiling(trace: OnlineTrace) -> Limit:
    """No string is worth more than all the symbols together."""
    problem = trace.problem
    if (known := ask_objective_ceiling(problem.hooks)) == math.inf:
        return Limit(reason="the objective has no ceiling")
    if known is not None:
        upper = problem.roundoff.above_baseline(known)
        return Limit(upper=upper, reason="the most that the objective can be")
    needs = (Property.SET_FUNCTION, Property.MONOTONE, Shape.DISTINCT)
    if not (problem.has(*needs[:2]) and problem.rules.distinct and trace.complete):
        return Limit(needs=needs, reason="it needs a monotone set function, or objective_ceiling")
    if problem.symbols.size > 10_000:
        return Limit(needs=needs, reason="the ground set is too large to evaluate whole")
    try:
        whole = problem.value(tuple(np.flatnonzero(problem.rules.allowed).tolist()))
    except PluginError:
        return Limit(needs=needs, reason="the objective refuses the whole ground set")
    return Limit(upper=whole, needs=needs)


def position_caps(problem: Problem) -> Floats | None:
    """Return the plugin's caps for the positions after the fixed symbols, raised to 0."""
    positions = len(problem.fixed) + problem.rules.length
    if (caps := ask_position_caps(problem.hooks, problem.symbols.size, positions)) is None:
        return None
    return np.where(problem.rules.allowed[:, None], caps[:, len(problem.fixed) :].clip(0), 0.0)


@bound(effort="normal", partial=True)
def assignment(trace: OnlineTrace) -> Limit:
    """No string beats the best assignment of symbols to the caps on each position's gain."""
    if (caps := position_caps(trace.problem)) is None:
        return Limit(reason="the problem has no position_caps hook")
    is_distinct = trace.problem.rules.distinct
    placed = best_assignment(caps)[1] if is_distinct else float(caps.max(axis=0).sum())
    return Limit(upper=min(placed, trace.best_sum(caps.max(axis=1))))


@bound(
    needs=(*SUBMODULAR_SET, Shape.DISTINCT),
    effort="normal",
    evaluations=lambda trace: trace.problem.symbols.size**2 // 2,
)
def extended_greedy(trace: OnlineTrace) -> Limit:
    """The online limit, with greedy continued past the horizon."""
    problem, upper, value = trace.problem, trace.online, trace.value
    cursor, unused = Cursor(problem, trace.string), problem.rules.allowed.copy()
    unused[list(trace.string)] = False
    while value < upper:  # Each later cut is at least its prefix's value.
        problem.clock.check()
        gains = np.zeros(len(unused))
        gains[unused] = cursor.gains(np.flatnonzero(unused))
        problem.roundoff.note_size(value + gains.max())
        upper = min(upper, value + trace.best_sum(gains))
        if gains.max() <= 0:
            break
        cursor.push(index := int(gains.argmax()))
        unused[index], value = False, value + gains[index]
    return Limit(upper=upper)


RATIOS = (nemhauser, fisher, total_curvature)
CUTS = (singletons, online, prefix_mix, ceiling, assignment, extended_greedy)


def policy_for(run: Run, effort: SearchEffort) -> Policy:
    """Return the test of whether a bound that nobody asked for is worth its evaluations."""
    problem, evaluator, allowed = run.problem, run.problem.evaluator, effort.bound_evaluations
    if not problem.vectorised:
        allowed = evaluator.count if effort.searches else allowed
        allowed = allowed if effort.evaluations is None else min(allowed, effort.evaluations // 3)
    last = evaluator.count + allowed

    def is_worth(bound: Bound, evaluations: int) -> bool:
        is_affordable = evaluations <= max(last - evaluator.count, 0)
        if not (is_affordable and (bound.effort == "quick" or effort.searches)):
            return False
        is_cheap = problem.vectorised or evaluations <= effort.few_evaluations
        return (has_few_cells(problem) and is_cheap) or run.has_gap()

    return is_worth
