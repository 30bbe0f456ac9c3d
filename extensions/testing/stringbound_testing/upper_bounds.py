"""Upper bounds against real values: those on a plugin's word, and the paper's by brute force."""

import collections
import functools
import itertools
import math
import random
import time
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from stringbound.errors import NoAnswerError, PluginError
from stringbound.kit.text import count
from stringbound.ledger import ratio_of
from stringbound.numerics import Floats, Indices, RoundOff, String
from stringbound.result import Result, Status
from stringbound_constraints import best_sum, linear_rules
from stringbound_descriptions import source_of
from stringbound_solvers import (
    CheckedRelaxation,
    Relaxation,
    ask_objective_ceiling,
    ask_position_caps,
    ask_relaxation,
    ask_solver,
)
from stringbound_testing.report import DECLINED, Condition, Outcome, Truth, Witness
from stringbound_testing.subject import (
    PATIENCE,
    Counterexample,
    Subject,
    falsify,
    falsify_on_feasible,
    timed,
)

_OVER = "{0} is worth {value}, over the limit of {limit} from "


def _at_most(subject: Subject, limit: float, what: str, string: String) -> None:
    """Probe an upper bound, which need not hold for a string that lacks a minimum quota."""
    if (value := subject.value(string)) > limit and subject.is_complete(string):
        text = _OVER + what.replace("{", "{{").replace("}", "}}") + "."
        subject.refute_if(value - limit, text, string, value=value, limit=limit)


def objective_ceiling(subject: Subject) -> Outcome:
    if (ceiling := ask_objective_ceiling(subject.hooks)) is None:
        return DECLINED
    probe = functools.partial(_at_most, subject, ceiling, "objective_ceiling")
    return falsify(subject, probe, 2 * subject.length)


def position_caps(subject: Subject) -> Outcome:
    positions = len(subject.fixed) + subject.length
    if (caps := ask_position_caps(subject.hooks, subject.space.symbols.size, positions)) is None:
        return DECLINED

    def probe(string: String) -> None:
        if string:
            gain, cap = subject.gain(head := string[:-1], string[-1]), caps[string[-1], len(head)]
            text = "{last} gains {gain} after {1}, over its cap of {cap} in column "
            subject.refute_if(gain - cap, f"{text}{len(head)}.", string, head, gain=gain, cap=cap)

    return falsify(subject, probe, subject.length)


class _Cut(NamedTuple):
    """A cut as a run uses it, raised past its round-off, for the strings that start with `head`."""

    head: String
    where: str
    constant: float
    #: A row for each symbol, and each position's column.
    weights: Floats
    columns: Indices


def _parameters(cuts: CheckedRelaxation, seed: int) -> Iterator[tuple[str, Floats]]:
    """Yield multipliers at which to test a relaxation, each with its description."""
    rng, start = np.random.default_rng(abs(seed)), cuts.start
    span = 4 * (np.abs(start).max(initial=0.0) or 1.0)
    low = np.where(np.isfinite(cuts.low), cuts.low, start - span)
    high = np.where(np.isfinite(cuts.high), cuts.high, start + span)
    yield "its start", start
    yield "random parameters", rng.uniform(low, high)
    yield "the low corner of its box", low
    yield "the high corner of its box", high
    for _ in range(3):
        yield "a random corner of its box", np.where(rng.random(start.shape) < 0.5, low, high)
        yield "random parameters", start + rng.random() * (rng.uniform(low, high) - start)


def _cuts(subject: Subject, relaxation: Relaxation, head: String) -> Iterator[_Cut]:
    size, room, baseline = subject.space.symbols.size, _room(subject, head), subject.call(head)
    cuts = CheckedRelaxation(subject.hooks.name, size, relaxation, room)
    roundoff = RoundOff(room, baseline)
    # Every other symbol, and those of the best string, on which a false cut is likeliest to show.
    some = np.union1d(np.arange(1, size, 2), subject.run_strings[-1]).astype(np.intp)
    fewer = cuts.restricted(some) if len(some) else None
    for where, parameters in _parameters(cuts, subject.seed):
        try:
            constant, weights = cuts.proven(parameters, roundoff)
        except PluginError as error:
            raise PluginError(f"At {where}: {error}") from error
        columns = cuts.columns(weights)
        yield _Cut(head, where, baseline + constant, weights.reshape(size, -1), columns)
        if fewer is not None and weights.ndim == 1:
            table = np.full((size, 1), np.inf)
            constant, table[some, 0] = fewer.proven(parameters, roundoff)
            where += ", of the relaxation that `among` gives"
            yield _Cut(head, where, baseline + constant, table, columns)


def _room(subject: Subject, fixed: String) -> int:
    return max(len(subject.fixed) + subject.length - len(fixed), 1)


def _some_cuts(subject: Subject) -> tuple[list[_Cut], float]:
    """Return cuts all over the box, also with more symbols fixed; and the values' granularity."""
    rng, start, best = random.Random(subject.seed), len(subject.fixed), subject.run_strings[-1]
    other = max((subject.draw_feasible(rng, subject.fixed) for _ in range(4)), key=len)
    streams, grain = [], 0.0
    incumbents = {best[: start + 1]: best, other[: start + 2]: other, subject.fixed: best}
    for fixed, best in sorted(incumbents.items(), key=lambda item: len(item[0])):
        family = ask_relaxation(subject.hooks, fixed, best[len(fixed) :], _room(subject, fixed))
        if family is not None:
            streams.append(_cuts(subject, family, fixed))
            grain = family.grain if fixed == subject.fixed else grain
    in_turn = itertools.chain.from_iterable(zip(*streams, strict=False))
    return sorted(timed(in_turn, subject.seconds, "cuts"), key=lambda cut: len(cut.head)), grain


def relaxation(subject: Subject) -> Outcome:
    cuts, grain = _some_cuts(subject)
    if not cuts:
        return DECLINED

    def probe(string: String) -> None:
        value = subject.value(string)
        if grain:
            text = "{0} gains {value}, which is no whole multiple of the grain, {grain}."
            off = abs(math.remainder(gain := value - subject.baseline, grain))
            subject.refute_if(off, text, string, value=gain, grain=grain)
        for head, where, constant, weights, columns in cuts:
            if string[: len(head)] != head:
                continue
            if value > (limit := sum(map(weights.item, string[len(head) :], columns), constant)):
                text = f"{_OVER}the cut at {where}" + (", with {1} fixed." if head else ".")
                subject.refute_if(value - limit, text, string, head, value=value, limit=limit)

    outcome = falsify_on_feasible(subject, probe, list(dict.fromkeys(cut.head for cut in cuts)))
    return attrs.evolve(outcome, detail=f"{outcome.detail}, under {count(len(cuts), 'cut')}")


def _solved_bound(subject: Subject, best: String) -> float | None:
    """Ask the exact solver directly, since a run overlooks a bound below its own incumbent."""
    rules, small = linear_rules(subject.space), subject.feasible_strings is not None
    deadline = time.monotonic() + subject.seconds * (PATIENCE if small else 1)
    family = ask_relaxation(subject.hooks, subject.fixed, best, subject.length)
    parameters, gap = None, math.inf
    if family is not None:
        parameters = np.clip(np.asarray(family.start, float), family.low, family.high)
        cut = next(_cuts(subject, family, subject.fixed))
        most = best_sum(rules, cut.weights.max(axis=1)).total
        gap = cut.constant + most - subject.call(subject.fixed + best)

    solution = ask_solver(
        subject.space,
        np.flatnonzero(rules.allowed),
        best=best,
        relaxation=family,
        parameters=parameters,
        gap=max(gap, 0.0),
        exhaustive=small,
        seconds_left=lambda: deadline - time.monotonic(),
    )
    if solution is None:
        return None
    if solution.interrupted:
        raise KeyboardInterrupt
    if solution.upper is None:
        return subject.call((*subject.fixed, *map(int, solution.string))) + solution.error
    return float(solution.upper)


def solve_exactly(subject: Subject) -> Outcome:
    # From a poor string too: a solver that merely hands back the best known is then found out.
    poor = subject.draw_feasible(random.Random(subject.seed), subject.fixed)
    starts = {string[len(subject.fixed) :] for string in (subject.run_strings[-1], poor)}
    found = [_solved_bound(subject, start) for start in sorted(starts) if start]
    if not (uppers := [upper for upper in found if upper is not None]):
        return DECLINED
    limit = max(min(uppers), subject.baseline)
    return falsify_on_feasible(
        subject, lambda some: _at_most(subject, limit, "solve_exactly", some)
    )


def bounds(subject: Subject) -> Outcome:
    """Check, end to end, that no feasible string beats an upper bound that a run calls proven."""
    if isinstance(result := subject.result, NoAnswerError):
        return Outcome("skipped", "a run finds no answer that meets the rules")
    if isinstance(result, Exception):
        raise Counterexample(Witness(f"A run fails: {result}"))
    results = [result]
    if subject.feasible_strings is not None:
        results.append(subject.run(effort="exact", bounds=list(result.bounds)))
    proven = [
        (bound.upper, name)
        for each in results
        for name, bound in each.bounds.items()
        if bound.status is Status.PROVEN and bound.upper is not None
    ]
    outcome = Outcome("passed", "a run works, and proves no limit")
    if proven:
        # "exact" may only repeat another bound, which is then the one to blame.
        lowest = [min(proven, key=lambda pair: (pair[1] == "exact", pair[0])), min(proven)]

        def probe(string: String) -> None:
            for upper, name in lowest:
                what = f"the bound {name}, which a run calls proven"
                _at_most(subject, result.baseline + upper, what, string)

        outcome = falsify_on_feasible(subject, probe)
    for warning in (warning for each in results for warning in source_of(each).refutations):
        if warning.beats_a_limit:
            raise Counterexample(Witness(warning))
    return outcome


def find_truth(subject: Subject, result: Result) -> Truth | None:
    if (strings := subject.feasible_strings) is None or not result.greedy.complete:
        return None
    answers, greedy = list(filter(subject.is_complete, strings)), subject.run_strings[0]
    most = subject.value(best := max(answers, key=subject.value))
    least = most - subject.tolerance(best)
    # The theorems need only one optimum to meet A1 and A2.
    optimum = max(
        (string for string in answers if subject.value(string) >= least),
        key=lambda string: _a1(subject, string, greedy).holds + _a2(subject, string).holds,
    )
    return Truth(
        strings=len(strings),
        optimum=subject.spell(optimum[len(subject.fixed) :]),
        optimum_value=most - subject.baseline,
        greedy=result.greedy.string,
        greedy_value=result.greedy.value,
        ratio=ratio_of(result.greedy.value, most - subject.baseline),
        conditions={
            "A1": _a1(subject, optimum, greedy),
            "A2": _a2(subject, optimum),
            "A3": _a3(subject, strings, greedy),
            "string matroid": _matroid(subject, strings),
        },
    )


def _broken(subject: Subject, template: str, *strings: String, **numbers: float) -> Condition:
    return Condition(False, subject.counterexample(template, *strings, **numbers).witness.text)


def _a1(subject: Subject, optimum: String, greedy: String) -> Condition:
    for at in range(len(subject.fixed), len(optimum)):
        if at > len(greedy):
            return Condition(False, "greedy stops before the optimum does")
        if not subject.feasible(string := (*greedy[:at], optimum[at])):
            text = "the optimum's {last} is not feasible after greedy's {1}"
            return _broken(subject, text, string, greedy[:at])
    return Condition(True, "each symbol of the optimum is feasible at the same step of greedy")


def _a2(subject: Subject, optimum: String) -> Condition:
    for at in range(len(subject.fixed), len(optimum)):
        string = optimum[: at + 1]
        gain, alone = (subject.gain(head, optimum[at]) for head in (string[:-1], subject.fixed))
        if math.isnan(gain - alone):
            return _broken(subject, "the optimum's {last} has no value alone", string)
        if gain > alone + subject.tolerance(string):
            text = "the optimum's {last} gains {gain} after {1}, but only {alone} alone"
            return _broken(subject, text, string, string[:-1], gain=gain, alone=alone)
    return Condition(True, "no symbol gains more in the optimum than alone")


def _a3(subject: Subject, strings: list[String], greedy: String) -> Condition:
    for string in strings[1:]:
        head = string[:-1]
        if head == greedy[: len(head)] and (gain := subject.gain(head, string[-1])) <= 0:
            text = "{last} gains {gain} after greedy's {1}"
            return _broken(subject, text, string, head, gain=gain)
    return Condition(True, "every feasible gain along greedy is positive")


def _matroid(subject: Subject, strings: list[String]) -> Condition:
    """Test the exchange axiom of a string matroid."""
    followers = collections.defaultdict[String, set[int]](set)
    for string in strings[1:]:
        followers[string[:-1]].add(string[-1])
    levels = [list(level) for _, level in itertools.groupby(strings, len)]
    for short, long in itertools.pairwise(levels):
        # Only sets of symbols matter, and they are far fewer than the strings.
        offers = {frozenset(string[len(subject.fixed) :]): string for string in reversed(long)}
        wants = {frozenset(followers[string]): string for string in reversed(short)}
        for wanted, offered in itertools.product(reversed(wants), reversed(offers)):
            if wanted.isdisjoint(offered):
                text = "no symbol of {0} extends {1}"
                return _broken(subject, text, offers[offered], wants[wanted])
    return Condition(True, "some symbol of each feasible string extends each that is one shorter")
