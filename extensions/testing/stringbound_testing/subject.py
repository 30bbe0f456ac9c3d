"""The instance under test, and the search for a counterexample to a claim about it.

As in QuickCheck (Claessen and Hughes, 2000), it tries every short string, then samples of longer
ones, and shrinks any sample that fails. A check is a *probe* of one string, which raises a
`Counterexample` as a test fails an assertion.
"""

import contextlib
import functools
import itertools
import math
import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from stringbound import runner
from stringbound.clock import report_progress
from stringbound.errors import NoHorizonError, StringboundError
from stringbound.evaluation import Objective
from stringbound.feasibility import feasible_set, symbols_of
from stringbound.hooks import Hooks
from stringbound.kit.text import brief, count
from stringbound.numerics import LAST_DIGITS, TIE, Indices, String
from stringbound.problem import Evidence
from stringbound.result import Result
from stringbound_solvers import Terms
from stringbound_testing.report import Outcome, Witness

#: The most strings that are tried one by one: within the horizon, and past it.
_WITHIN, _BEYOND = 50_000, 10_000
#: Trying every string may take this many times as long as sampling.
PATIENCE = 20
_SMALL_HORIZON = 3
#: The ways to draw a string, each as often as it is listed.
_STYLES = ("even", "even", "even", "neighbours", "neighbours", "good", "ends")
T = TypeVar("T")
Probe: TypeAlias = Callable[[String], None]
_Levels: TypeAlias = list[list[String]]

_SAMPLES = 1000
#: So many are tried however slow the objective is.
_FEWEST = 4
#: Some bounds evaluate whole ground sets, so a few samples of a set are about this long.
_LONG = 200


class Counterexample(Exception):
    """A claim is false. `strings` are those of the witness, as indices."""

    def __init__(self, witness: Witness, strings: Sequence[String] = ()) -> None:
        self.witness, self.strings = witness, strings


class Subject:
    """A problem under test. Strings start with any fixed symbols, and values are unshifted.

    A length does not count those symbols. A string that the objective refuses is worth NaN, and so
    fails no comparison.
    """

    def __init__(
        self, hooks: Hooks, plugins: list[object], rules: dict[str, Any], seed: int, seconds: float
    ) -> None:
        self.hooks, self._plugins, self.seed, self.seconds = hooks, plugins, seed, seconds
        try:
            self.space = feasible_set(hooks, symbols_of(hooks), **rules)
        except NoHorizonError:
            rules = rules | {"horizon": _SMALL_HORIZON}
            self.space = feasible_set(hooks, symbols_of(hooks), **rules)
            note = f"No horizon was given, so {_SMALL_HORIZON} was used. -k sets one."
            self.space.symbols.notes.insert(0, note)
        self._rules, self.evidence = rules, Evidence(self.space)
        self.fixed, self.length = self.space.fixed, self.space.rules.length
        usable, self.distinct = self.space.rules.allowed.copy(), self.space.rules.distinct
        usable[list(self.fixed)] = True
        #: The symbols of the strings to try, feasible or not.
        self.pool: Indices = np.flatnonzero(usable)
        #: A run's strings follow the fixed symbols, but a claim also covers those that do not.
        self.heads = list(dict.fromkeys([self.fixed, ()]))
        self._objective = Objective(hooks)
        self._values: dict[String, float] = {}
        self.terms = functools.lru_cache(256)(self._terms)

    def spell(self, string: String) -> tuple[Any, ...]:
        return self.space.symbols.at(string)

    def call(self, string: String) -> float:
        """Return the objective, asked afresh."""
        return float(self._objective(self.spell(string), [()])[0])

    def _terms(self, string: String) -> Any:
        try:
            return self.hooks.stash[Terms].of(self.spell(string))
        except StringboundError:
            return math.nan

    def value(self, string: String) -> float:
        if string not in self._values:
            try:
                self._values[string] = self.call(string)
            except StringboundError:
                self._values[string] = math.nan
        return self._values[string]

    def gain(self, string: String, index: int) -> float:
        return self.value((*string, index)) - self.value(string)

    def feasible(self, string: String) -> bool:
        start = len(self.fixed)
        try:
            return string[:start] == self.fixed and not self.space.why_infeasible(string[start:])
        except StringboundError:  # The check of is_feasible reports it.
            return False

    def is_complete(self, string: String) -> bool:
        """Say whether a string meets all minimum quotas. Bounds need not hold for any other."""
        return not self.space.rules.shortfall(string[len(self.fixed) :])

    def after(self, string: String) -> Indices:
        """Return the symbols that a claim covers after this string."""
        if not (self.distinct and string):
            return self.pool
        return np.delete(self.pool, np.searchsorted(self.pool, string))

    def tail(self, string: String) -> String:
        """Return what follows the fixed symbols, or all of a string that lacks them."""
        return string[len(self.fixed) :] if string[: len(self.fixed)] == self.fixed else string

    def draw(self, rng: random.Random, head: String, length: int, good: Sequence[int]) -> String:
        """Return a random string that starts with `head`.

        Symbols drawn evenly from a large ground set hardly interact, so some strings keep to
        neighbours in its order, to its two ends, or to symbols that are known to be good.
        """
        size, string, used = len(self.pool), list(head), set(head)
        if self.distinct and 2 * (len(head) + length) > size:
            free = self.after(head).tolist()
            return head + tuple(rng.sample(free, min(length, len(free))))
        style, centre = rng.choice(_STYLES), rng.randrange(size)
        while len(string) < len(head) + length:
            index = int(self.pool[rng.randrange(size)])
            if rng.random() < 0.75:
                if style in ("neighbours", "ends"):
                    near = (0 if style == "ends" else centre) + rng.randint(-length, length)
                    index = int(self.pool[near % size])
                elif style == "good" and good:
                    index = rng.choice(good)
            if not (self.distinct and index in used):
                string.append(index)
                used.add(index)
        return tuple(string)

    def draw_feasible(self, rng: random.Random, head: String, good: String = ()) -> String:
        """Return a random feasible string with this feasible head, most often a full one."""
        room = self.length + len(self.fixed) - len(head)
        length = rng.choice([room, rng.randint(0, room)])
        if self.feasible(string := self.draw(rng, head, length, good)):
            return string
        string = head
        for index in self.draw(rng, head, 2 * length + 8, good)[len(head) :]:
            if len(string) < len(head) + length and self.feasible((*string, index)):
                string = (*string, index)
        return string

    @functools.cached_property
    def _pilot(self) -> tuple[float, float]:
        """From a few feasible strings: the seconds that a call takes, and the size of a gain."""
        rng, times, values = random.Random(self.seed), list[float](), [self.baseline]
        while len(times) < 3 or (len(times) < 32 and sum(times) < self.seconds / 10):
            string, start = self.draw_feasible(rng, self.fixed), time.perf_counter()
            with contextlib.suppress(StringboundError):
                values.append(self.call(string))
                self._values.setdefault(string, values[-1])
            times.append(time.perf_counter() - start)
        return float(np.median(times)), max(values) - min(values)

    @functools.cached_property
    def baseline(self) -> float:
        return float(np.nan_to_num(self.value(self.fixed)))

    def tolerance(self, *strings: String) -> float:
        """Return the least difference that is a fault, among the values of these strings.

        Round-off grows with the objective before the shift. Only the values at hand earn the
        wider margin of a tie, so that one huge value hides no fault among small ones.
        """
        sizes = (abs(self.value(string) - self.baseline) for string in strings)
        spread, here = self._pilot[1], max(0.0, *sizes)  # No NaN is greater than 0.
        rounding = (len(strings[0]) + 1) * LAST_DIGITS * (abs(self.baseline) + spread + here)
        return float(rounding + TIE * (spread / 10 + 10 * here))

    def _affordable(self, most: int) -> float:
        return min(most, PATIENCE * self.seconds / 2 / max(self._pilot[0], 1e-9))

    def short_strings(self, longest: int, needed: int, cost: int = 1) -> _Levels:
        """Return all strings of each length, while each can be tried at `cost` evaluations."""
        levels: _Levels = []
        coming = iter(self.heads)
        for length in range(longest + 1):
            most = self._affordable(_WITHIN if length <= needed else _BEYOND) // cost
            room = max(int(most) - sum(map(len, levels)), 0)
            if len(level := list(itertools.islice(coming, room + 1))) > room:
                break
            levels.append(level)
            coming = ((*s, index) for s in level for index in self.after(s).tolist())
        return levels

    @functools.cached_property
    def feasible_strings(self) -> list[String] | None:
        """All of them, shortest first. None if they are too many: the instance is then large."""
        found, most, tried = [self.fixed], self._affordable(_WITHIN), 0
        deadline = time.monotonic() + PATIENCE * self.seconds
        for string in found:
            indices = np.flatnonzero(self.space.rules.mask(string[len(self.fixed) :]))
            tried += len(indices)
            if tried > most * (4 if self.space.propagators else 1) or time.monotonic() > deadline:
                return None
            longer: Iterator[String] = ((*string, index) for index in indices.tolist())
            found.extend(filter(self.feasible, longer) if self.space.propagators else longer)
        return found if len(found) <= most else None

    def run(self, *plugins: object, **more: Any) -> Result:
        report_progress("Running")
        seconds = self.seconds * (3 if self.feasible_strings is None else PATIENCE)
        more["plugins"] = [*self._plugins, *plugins]
        result = runner.run(self.hooks.problem, time_limit=seconds, **self._rules, **more)
        if result.stopped == "interrupt":
            raise KeyboardInterrupt
        return result

    @functools.cached_property
    def result(self) -> Result | Exception:
        """An ordinary run, or what ended it."""
        try:
            return self.run()
        except Exception as error:  # A hook's malformed answer can surface anywhere in a run.
            return error

    @functools.cached_property
    def run_strings(self) -> list[String]:
        """Greedy's string and the best one, where a false bound is the likeliest to show."""
        if not isinstance(result := self.result, Result):
            return [self.fixed]
        strings = result.greedy.string, result.best.string
        return [self.fixed + tuple(self.space.symbols.find(one, "a run")) for one in strings]

    def refute_if(self, excess: float, template: str, *strings: String, **numbers: float) -> None:
        """Raise a counterexample if an excess, among these strings' values, is past round-off."""
        if excess > 0 and excess > self.tolerance(*strings):
            raise self.counterexample(template, *strings, **numbers)

    def counterexample(self, template: str, *strings: String, **numbers: float) -> Counterexample:
        """Fill in a template: {0} is a string, {last} its last symbol, and {name} a number."""
        spelt = tuple(map(self.spell, strings))
        numbers = {name: float(value) for name, value in numbers.items()}
        for digits in range(6, 18):  # As many as it takes to tell the numbers apart.
            texts = {name: f"{value + 0.0:.{digits}g}" for name, value in numbers.items()}
            if len(set(texts.values())) == len(set(numbers.values())):
                break
        last = repr(spelt[0][-1]) if spelt and spelt[0] else ""
        text = template.format(*map(brief, spelt), last=last, **texts)
        if digits > 7 and abs(self.baseline) <= 10 * self._pilot[1]:
            text += " If that is round-off, compute in double precision and avoid cancellation."
        return Counterexample(Witness(text, spelt, numbers), strings)


def shorter(string: String) -> Iterator[String]:
    """Yield subsequences, shortest first: all of a short string's, and some of a long one's."""
    if len(string) <= 8:
        for length in range(len(string)):
            yield from itertools.combinations(string, length)
        return
    width = len(string)
    while width := width // 2:
        for start in range(0, len(string), width):
            yield string[:start] + string[start + width :]


def falsify(
    subject: Subject, probe: Probe, longest: int, needed: int | None = None, cost: int = 1
) -> Outcome:
    """Try strings up to a length, feasible or not. To try all up to `needed` is exhaustive.

    A probe takes `cost` evaluations. One that takes several gets a tenth of the samples.
    """
    needed = subject.length if needed is None else needed
    size, unbounded = len(subject.pool), longest > subject.length
    furthest = max(longest, _LONG) if unbounded and subject.distinct else longest
    if subject.distinct:
        longest, furthest = min(longest, size), min(furthest, size)
    depth = len(levels := subject.short_strings(longest, needed, cost)) - 1

    def drawn() -> Iterator[String]:
        rng, good = random.Random(subject.seed), subject.run_strings[-1]
        ends = range(len(subject.fixed) + depth + 1, len(subject.fixed) + longest + 1)
        known = (lead[:end] for end in ends for lead in subject.run_strings if end <= len(lead))
        for turn in itertools.count(1):
            if turn % 2 and (string := next(known, None)) is not None:
                yield string
            top = furthest if turn % 50 == 0 or depth == longest else longest
            head = rng.choice(subject.heads)
            yield subject.draw(rng, head, rng.randint(depth + 1, top), good)

    samples = _SAMPLES if cost == 1 else _SAMPLES // 10
    samples = 0 if depth == furthest else samples // 10 if depth == longest else samples
    return _search(subject, probe, levels, depth >= needed, itertools.islice(drawn(), samples))


def falsify_on_feasible(subject: Subject, probe: Probe, heads: Sequence[String] = ()) -> Outcome:
    """Try feasible strings. Some samples start with each of the heads."""

    def if_feasible(string: String) -> None:
        if subject.feasible(string):
            probe(string)

    def drawn() -> Iterator[String]:
        rng = random.Random(subject.seed)
        yield from subject.run_strings
        for head in itertools.cycle(heads or [subject.fixed]):
            yield subject.draw_feasible(rng, head, subject.run_strings[-1])

    if subject.feasible_strings is not None:
        return _search(subject, probe, None, True, ())
    samples = itertools.islice(drawn(), _SAMPLES)
    return _search(subject, if_feasible, subject.short_strings(1, 0), False, samples)


def _search(
    subject: Subject, probe: Probe, levels: _Levels | None, whole: bool, samples: Iterable[String]
) -> Outcome:
    """Try the short strings, or else all feasible ones, and then samples.

    `whole` says that the former leave out no string within the horizon.
    """

    def attempt(string: String) -> None:
        try:
            probe(string)
        except StringboundError as error:
            raise Counterexample(Witness(str(error), (subject.spell(string),))) from error

    def shrinking(string: String, deadline: float) -> None:
        try:
            attempt(string)
        except Counterexample:
            for part in timed(shorter(string), deadline - time.monotonic(), "shortening"):
                shrinking(part, deadline)  # If that fails too, its counterexample is the better.
            raise

    listed = [*itertools.chain(*levels)] if levels is not None else subject.feasible_strings or []
    tried, sampled, seconds = 0, 0, subject.seconds * (PATIENCE if whole else 0.5)
    for string in timed(listed, seconds, "short strings", len(listed)):
        attempt(string)
        tried += 1
    for string in timed(samples, subject.seconds, "samples"):
        shrinking(string, time.monotonic() + PATIENCE * subject.seconds)
        sampled += 1
    which = "that are feasible" if levels is None else f"up to length {len(levels) - 1}"
    detail = f"{share_of(tried, len(listed), 'string')} {which}"
    if sampled:
        detail = (f"{detail}, and " if tried > 1 else "") + count(sampled, "sample")
    return Outcome("passed", detail, whole and tried == len(listed))


def share_of(tried: int, total: int, noun: str) -> str:
    return ("all " if tried == total else f"{tried:,} of ") + count(total, noun)


def timed(items: Iterable[T], seconds: float, label: str, total: int | None = None) -> Iterator[T]:
    """Yield items while there is time, from the first on, which may take a run to find."""
    for done, item in enumerate(items):
        if not done:
            deadline = time.monotonic() + seconds
        if done >= _FEWEST and time.monotonic() > deadline:
            return
        report_progress(label, done, total)
        yield item
