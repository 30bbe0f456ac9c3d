"""Every method of a gain state, against the objective."""

import contextlib
import math
import random
from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound.evaluation import Evaluator
from stringbound.hookspecs import Property
from stringbound.kit.text import count
from stringbound.numerics import Floats, Indices, String
from stringbound.problem import QUICK, Problem
from stringbound_solvers import Cursor, Gains, call_if_present
from stringbound_testing.report import DECLINED, Outcome
from stringbound_testing.subject import Counterexample, Subject, falsify

#: Gains are exact for so many symbols at a time.
_FEW = 32
#: No bound rests on the change that a swap makes, so it may be off by this share of the value.
_SWAP_SLACK = 1e-7


def offered(subject: Subject) -> Iterator[str]:
    """Yield the methods that a run may use, unless they only give estimates."""
    if (state := subject.hooks.gain_state()) is None or subject.hooks.understates:
        return
    yield "gains"
    of_sets = ("remove", "swap_gains") if Property.SET_FUNCTION in subject.evidence.declared else ()
    if call_if_present(state, Gains, "fork") is not None:
        yield "fork"
    for method in ("scores", "overestimates", *of_sets):
        is_inherited = getattr(type(state), method, None) is getattr(Gains, method)
        if hasattr(state, method) and not is_inherited:
            yield method


class _Trial:
    """A probe for each method, which takes a string and some symbols that may follow it.

    It reaches the state as a run does, through a `Cursor`.
    """

    def __init__(self, subject: Subject, depth: int) -> None:
        self._subject, self._depth = subject, depth
        space, state = subject.space, subject.hooks.gain_state()
        # The cursors push the fixed symbols themselves, and any first answer will do for them.
        problem = Problem.of(space, QUICK, Evaluator(space), state, answer=(0,))
        self._problem = attrs.evolve(problem, fixed=())
        #: Symbols that have failed stay under watch while their string is shortened.
        self.suspects: list[int] = []
        self.answered = False

    def _at(self, string: String, *, warm: bool = True) -> Cursor:
        """Return a state at a string. A warm one gave gains on its way, and may have kept some."""
        cursor = Cursor(self._problem)
        for at, index in enumerate(string):
            if warm and at >= len(string) - 3:
                with contextlib.suppress(StringboundError):
                    cursor.gains(self._subject.after(string[:at]))
            cursor.push(index)
        return cursor

    def _chosen(self, string: String, indices: Indices, answer: Floats | None) -> dict[int, float]:
        """Return the answers to compare: all if few, else extremes, neighbours and a sample."""
        if answer is None:
            return {}
        self.answered, places = True, np.arange(len(indices))
        if len(indices) > _FEW and len(self._subject.tail(string)) > self._depth:
            rng = random.Random(hash((self._subject.seed, string)))
            near = np.searchsorted(indices, [*self.suspects, *string[-2:]])
            some = [answer.argmax(), answer.argmin(), *near, *rng.sample(range(len(indices)), 6)]
            places = np.minimum(np.array(some), len(indices) - 1)
        return dict(sorted(zip(indices[places].tolist(), answer[places].tolist(), strict=True)))

    def _compare(self, cursor: Cursor, indices: Indices, lead: str = "", *more: String) -> None:
        """Ask for gains all at once, a few at a time, and alone. `more` strings are the lead's."""
        subject, string = self._subject, tuple(cursor.string)
        whole, error = self._chosen(string, indices, cursor.gains(indices)), cursor.error
        some = np.array(list(whole))[::-1]  # Backwards, since a run asks in any order.
        batches = [*np.split(some, range(_FEW, len(some), _FEW)), some[-1:]]
        exact = [(len(few), self._chosen(string, few, cursor.gains(few)), 0.0) for few in batches]
        for many, gains, allowed in (*exact, (len(indices), whole, error)):
            text = lead + "gains gives {stated} for {last} after {1} when asked for "
            text += count(many, "symbol") + " at once, but the objective gains {true}."
            text += f" The state's error is only {allowed:.3g}." if allowed else ""
            for index, stated in gains.items():
                true, strings = subject.gain(string, index), ((*string, index), string, *more)
                excess = abs(stated - true) - allowed
                subject.refute_if(excess, text, *strings, stated=stated, true=true)

    def shares_nothing(self) -> None:
        """Test that a push to one state leaves another alone, or it would confuse every witness."""
        subject, fixed = self._subject, self._subject.fixed
        indices = np.flatnonzero(subject.space.mask(()))[:_FEW]
        if subject.length == 1 or not len(indices):
            return
        idle, busy = self._at(fixed, warm=False), self._at(fixed, warm=False)
        gains = idle.gains(indices).copy()
        busy.push(best := int(indices[gains.argmax()]))
        text = "A state gave {first} for {last}, and {again} once another state had become {1}. "
        text += "gain_state must return a new state that shares nothing it changes."
        for index, first, again in zip(indices.tolist(), gains, idle.gains(indices), strict=True):
            strings = (*fixed, index), (*fixed, best)
            subject.refute_if(abs(again - first), text, *strings, first=first, again=again)

    def gains(self, string: String, indices: Indices) -> None:
        self._compare(self._at(string, warm=False), indices)
        self._compare(self._at(string), indices, "Once asked at earlier steps, ")

    def overestimates(self, string: String, indices: Indices) -> None:
        subject, cursor = self._subject, self._at(string)
        text = "overestimates gives {stated} for {last} after {1}, below its gain of {true}."
        for index, stated in self._chosen(string, indices, cursor.overestimates(indices)).items():
            excess = (true := subject.gain(string, index)) - stated - cursor.error
            subject.refute_if(excess, text, (*string, index), string, stated=stated, true=true)

    def scores(self, string: String, indices: Indices) -> None:
        """Take the factor from the largest gain that is clear of round-off, and hold all to it."""
        subject, cursor = self._subject, self._at(string)
        scores = self._chosen(string, indices, cursor.scores(indices))
        gains = {index: subject.gain(string, index) for index in scores}
        slack = {i: subject.tolerance((*string, i), string) + cursor.error for i in scores}
        if not (clear := [index for index in scores if abs(gains[index]) > 2 * slack[index]]):
            return
        top = max(clear, key=lambda index: abs(gains[index]))
        text = "scores gives {stated} for {last} after {1}, where it gains {true}"
        if scores[top] * np.sign(gains[top]) <= 0:
            raise subject.counterexample(
                f"{text}.", (*string, top), string, stated=scores[top], true=gains[top]
            )
        text += "; but the largest gain there is scored at {factor} times itself."
        for index, stated in scores.items():
            share, true = stated / scores[top], gains[index]
            excess = abs(share * gains[top] - true) - cursor.error - slack[top] * abs(share)
            numbers = {"stated": stated, "true": true, "factor": scores[top] / gains[top]}
            subject.refute_if(excess, text, (*string, index), string, **numbers)

    def fork(self, string: String, indices: Indices) -> None:
        twin = (cursor := self._at(string)).fork()
        twin.push(int(indices[twin.gains(indices).argmax()]))
        self._compare(cursor, indices, "Once its fork has gone on, ")
        if len(later := self._subject.after(tuple(twin.string))):
            self._compare(twin, later, "In a fork, ")

    def _positions(self, string: String) -> range:
        """Return some places of a string that a swap may change."""
        start = len(string) - len(self._subject.tail(string))
        return range(start, len(string), 1 + (len(string) - start) // 6)

    def remove(self, string: String, indices: Indices) -> None:
        for gone in (string[at] for at in self._positions(string)):
            state = (cursor := self._at(string)).state
            cursor.gains(indices)
            cursor.remove(gone)
            if cursor.state is state:  # Otherwise it declined, and the cursor made a new one.
                lead = "With a symbol removed from {2}"
                self._compare(cursor, np.union1d(indices, [gone]), f"{lead}, ", string)
                cursor.push(gone)
                self._compare(cursor, indices, f"{lead} and pushed again, ", string)

    def swap_gains(self, string: String, indices: Indices) -> None:
        subject, tail = self._subject, self._subject.tail(string)
        if not tail or math.isnan(before := subject.value(string)):
            return
        if len(indices) > 4096:  # A run asks in blocks too.
            indices = np.union1d(indices[:: len(indices) // 2048], self.suspects).astype(int)
        if (changes := (cursor := self._at(string)).swap_gains(np.array(tail), indices)) is None:
            return
        allowed = cursor.error + _SWAP_SLACK * abs(before - subject.baseline)
        text = "swap_gains gives {stated} from {1} to {0}, but the objective changes by {true}."
        for at in self._positions(string):
            for index, stated in self._chosen(string, indices, changes[at - len(string)]).items():
                true = subject.value(swapped := (*string[:at], index, *string[at + 1 :])) - before
                excess = abs(stated - true) - allowed
                subject.refute_if(excess, text, swapped, string, stated=stated, true=true)


def agrees(method: str, subject: Subject) -> Outcome:
    """Check one method of the gain state against the objective."""
    swaps, size = method in ("remove", "swap_gains"), len(subject.pool)
    needed = subject.length if swaps else max(subject.length - 1 - (method == "fork"), 0)
    # Only the bounds for set functions take a state past the horizon.
    beyond = method == "gains" and Property.SET_FUNCTION in subject.evidence.declared
    longest, cost = 2 * subject.length if beyond else needed, max(size, 16)
    trial = _Trial(subject, len(subject.short_strings(longest, needed, cost)) - 1)

    def compare(string: String, indices: Indices) -> None:
        try:
            if len(indices):
                getattr(trial, method)(string, indices)
        except Counterexample as found:
            trial.suspects = list(Counter(found.strings[0]) - Counter(found.strings[1]))
            raise

    def probe(string: String) -> None:
        try:
            compare(string, indices := subject.after(string))
        except StringboundError:  # Like the objective, a state may refuse what is infeasible.
            if subject.feasible(string):
                space, tail = subject.space, subject.tail(string)
                may_enter = space.rules.allowed if swaps else space.mask(tail)
                compare(string, indices[may_enter[indices]])

    if method == "gains":
        trial.shares_nothing()
    outcome = falsify(subject, probe, longest, needed, cost)
    return outcome if trial.answered else DECLINED
