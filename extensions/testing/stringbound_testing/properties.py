"""What every problem owes, and the properties that it declares or seems to have."""

import contextlib
import functools
import math
import random
import types
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from stringbound.errors import StringboundError, blaming
from stringbound.feasibility import Symbols
from stringbound.hookspecs import Property, hookimpl
from stringbound.ledger import Refutation
from stringbound.numerics import LAST_DIGITS, String
from stringbound.result import Result, Status
from stringbound_descriptions import source_of
from stringbound_questions import progress_label
from stringbound_testing.report import Outcome, Suggestion, Witness
from stringbound_testing.subject import (
    Counterexample,
    Subject,
    falsify,
    falsify_on_feasible,
    share_of,
    timed,
)

#: A string's value, or else its array of terms.
Measure: TypeAlias = Callable[[String], Any]

#: A lazy ground set may be too large to hold.
_MOST_SYMBOLS = 100_000
_BEYOND = " A property covers infeasible strings too, unless the objective raises an error on them."


def ground_set(subject: Subject) -> Outcome:
    """Check that the symbols are distinct and stable. A run trusts a lazy ground set for that."""
    symbols, rng = subject.space.symbols, random.Random(subject.seed)
    items, size, again = symbols.items, symbols.size, Symbols(subject.hooks)
    if again.size != size:
        raise Counterexample(Witness(f"ground_set gave {size:,} symbols, and then {again.size:,}."))
    places: Sequence[int] = range(size)
    if size > _MOST_SYMBOLS:
        places = [0, size - 1, *rng.sample(range(1, size - 1), _MOST_SYMBOLS - 2)]
    seen: dict[Any, int] = {}
    with blaming(f"{subject.hooks.name}: the ground set", Counterexample):
        for at in timed(places, subject.seconds, "symbols", len(places)):
            if (first := seen.setdefault(symbol := items[at], at)) != at:
                text = f"{symbol!r} stands at both {first} and {at}. Symbols must be distinct."
                raise Counterexample(Witness(text, ((symbol,),), {"first": first, "second": at}))
        some = rng.sample(list(seen.items()), min(len(seen), 500))
        for symbol, at in timed(some, subject.seconds, "symbols", len(some)):
            if (other := again.items[at]) != symbol:
                text = f"Symbol {at} was {symbol!r}, and then {other!r}. The order must not change."
                raise Counterexample(Witness(text, ((symbol,), (other,))))
            if (found := items.index(symbol)) != at:
                text = f"{symbol!r} stands at {at}, but the ground set's index gives {found}."
                raise Counterexample(Witness(text, ((symbol,),), {"first": found, "second": at}))
    return Outcome("passed", share_of(len(seen), size, "symbol"), len(seen) == size)


def objective(subject: Subject) -> Outcome:
    """Check for a finite value on every feasible string, whatever was asked before."""
    rng, earlier = random.Random(subject.seed), [subject.fixed]

    def probe(string: String) -> None:
        # The second look follows another string, and so shows state that calls leave behind.
        for each in (string, rng.choice(earlier)):
            first, again = subject.value(each), subject.call(each)
            if math.isnan(first):
                raise subject.counterexample(
                    "{0} was refused, and then worth {again}.", each, again=again
                )
            text = "{0} was worth {first}, and on a later call {again}."
            subject.refute_if(abs(again - first), text, each, first=first, again=again)
        earlier.append(string)

    return falsify_on_feasible(subject, probe)


def prefix_closed(subject: Subject) -> Outcome:
    """Check that `is_feasible` allows every prefix of a string that it allows."""
    oracles = [each.function("is_feasible") for each in subject.hooks.implementers("is_feasible")]
    start = len(subject.fixed)

    def allowed(string: String) -> bool | None:
        try:
            return all(oracle(subject.spell(string)) for oracle in oracles)
        except Exception:  # No run asks about a string that an earlier rule has ruled out.
            return None

    def probe(string: String) -> None:
        if string[:start] == subject.fixed:
            subject.space.why_infeasible(string[start:])  # It raises where a run would.
        for end in range(1, len(string) if len(string) > 1 and allowed(string) else 0):
            if allowed(string[:end]) is False:
                text = "is_feasible allows {0}, but not its prefix {1}."
                raise subject.counterexample(text, string, string[:end])

    return falsify(subject, probe, subject.length)


def _set_function(
    subject: Subject, measure: Measure, string: String, *, accepted: dict[String, String]
) -> None:
    if math.isnan(subject.value(string)):
        return
    key = tuple(sorted(string))
    # The objective may refuse the sorted order, and then the first `accepted` stands for the set.
    twin = accepted.setdefault(key, string) if math.isnan(subject.value(key)) else key
    value, other = measure(string), measure(twin)
    text = "{0} is worth {value}, but {1} is worth {other}."
    _breach(subject, abs(value - other), text, [string, twin], value=value, other=other)


def _monotone(subject: Subject, measure: Measure, string: String) -> None:
    value, before = measure(string), measure(string[:-1])
    text = "{0} is worth {value}, less than the {before} of its prefix {1}."
    _breach(subject, before - value, text, [string, string[:-1]], value=value, before=before)


def _diminishing(subject: Subject, measure: Measure, string: String, *, alone: bool) -> None:
    """Compare the last symbol's marginal gain with its value alone, or after each prefix."""
    if len(string) < 2:
        return
    gain = measure(string) - measure(head := string[:-1])
    ends = [0] if alone else [*range(0, len(head) - 1, 1 + len(head) // 12), len(head) - 1]
    for prefix in (head[:end] for end in ends):
        earlier = measure(sooner := (*prefix, string[-1])) - measure(prefix)
        text = "{last} gains {gain} after {1}, but only {earlier} "
        text += "after its prefix {2}." if prefix else "alone."
        strings = [string, head, prefix, sooner]
        _breach(subject, gain - earlier, text, strings, gain=gain, earlier=earlier)


def _breach(
    subject: Subject, excess: Any, text: str, strings: list[String], **numbers: Any
) -> None:
    """Raise a counterexample if the objective's excess, or any term's, is more than round-off."""
    if isinstance(excess, np.ndarray):
        if not excess.max() > 0:
            return
        excess = excess - 2 * LAST_DIGITS * sum(abs(subject.terms(string)) for string in strings)
        at = excess.argmax()
        excess, text = excess[at], f"In term {at}, {text}"
        numbers = {name: terms[at] for name, terms in numbers.items()}
    if excess > 0 and excess > subject.tolerance(*strings):
        text += "" if subject.fixed or subject.feasible(strings[0]) else _BEYOND
        raise subject.counterexample(text, *strings[:3], **numbers)


def holds(claim: Property, subject: Subject) -> Outcome:
    """Check a property to twice the horizon, since proofs join greedy's string to the optimum."""
    tests: dict[Property, Callable[[Subject, Measure, String], None]] = {
        Property.SET_FUNCTION: functools.partial(_set_function, accepted={}),
        Property.MONOTONE: _monotone,
        Property.SUBMODULAR: functools.partial(_diminishing, alone=False),
        Property.INCREMENTS_BELOW_SINGLETONS: functools.partial(_diminishing, alone=True),
    }
    test, has_terms = tests[claim], subject.hooks.has("objective_terms")

    def probe(string: String) -> None:
        if has_terms:
            test(subject, subject.terms, string)
        test(subject, subject.value, string)

    outcome = falsify(subject, probe, 2 * subject.length)
    # Greedy sees strings that samples miss. A beaten bound, though, does not say which of the
    # properties under it is false.
    for warning in _refutations(subject.result, claim):
        if not warning.beats_a_limit:
            raise Counterexample(Witness(warning))
    return outcome


def _refutations(result: Result | Exception, claim: Property) -> list[Refutation]:
    refutations = source_of(result).refutations if isinstance(result, Result) else []
    return [found for found in refutations if claim in found.claims]


def suggest(subject: Subject, result: Result) -> Suggestion | None:
    """Return what a trial run proves with the undeclared properties that nothing refutes."""
    evidence, likely = subject.evidence, list[Property]()
    for claim in Property:
        implied = claim is Property.INCREMENTS_BELOW_SINGLETONS and (
            Property.SUBMODULAR in (*evidence.declared, *likely)
        )
        if not (implied or claim in evidence.declared or claim in evidence.lacking):
            with progress_label(f"Trying {claim}: "), contextlib.suppress(Counterexample):
                holds(claim, subject)
                likely.append(claim)
    declaring = types.SimpleNamespace(properties=hookimpl(lambda: likely))
    while likely:
        try:
            trial = subject.run(declaring)
        except StringboundError:  # The objective or its state refuses what these would ask of it.
            return None
        standing = [claim for claim in likely if not _refutations(trial, claim)]
        if standing == likely:
            proven = {name for name, was in result.bounds.items() if was.status is Status.PROVEN}
            gained = {
                name: bound.ratio or 0.0
                for name, bound in trial.bounds.items()
                if bound.status is Status.PROVEN and name not in (*proven, "exact")
            }
            ranked = dict(sorted(gained.items(), key=lambda item: (-round(item[1], 9), item[0])))
            return Suggestion(properties=tuple(map(str, likely)), bounds=ranked)
        likely = standing
    return None
