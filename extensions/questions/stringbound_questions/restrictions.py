"""The one more rule that makes a what-if of a run, and the symbols that a user asks about."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint, Row, Rulebook
from stringbound.errors import StringboundError, UnknownSymbolError
from stringbound.feasibility import FeasibleSet
from stringbound.numerics import Indices, Mask, String
from stringbound.problem import Problem
from stringbound.registry import unwrapped
from stringbound_constraints import SetPropagator, user_symbols
from stringbound_descriptions import Table, listed, preview


@attrs.frozen
class Restriction(Constraint):
    """An answer is "with" one of the `members`, "without" them, or "different" from that plan."""

    kind: str
    members: String
    #: How many of the members an answer lacks at least, unless it is with one.
    lacking: int
    #: What the user asked about: one symbol, or a pattern for several, and any name for it.
    symbol: Any = attrs.field(default=None, eq=False)
    name: str | None = attrs.field(default=None, eq=False)

    def holds_for(self, string: String) -> bool:
        lacking = (Counter(self.members) - Counter(string)).total()
        return lacking < len(self.members) if self.kind == "with" else lacking >= self.lacking

    def refuse_if_impossible(self, problem: Problem) -> None:
        if self.lacking > len(self.members):
            raise StringboundError("An earlier plan has fewer picks than that.")
        if self.kind == "without" and set(self.members).intersection(problem.fixed):
            raise StringboundError("It is fixed, so every plan has it.")
        if self.kind == "with" and not problem.rules.allowed[list(self.members)].any():
            reasons = (why for why, some in problem.rules.barred.items() if self.members[0] in some)
            raise StringboundError(f"It is {next(reasons)}.")

    def impose(self, book: Rulebook) -> None:
        members, most = np.unique(self.members), len(self.members) - self.lacking
        row = Row("the what-if", members, np.ones(len(members)), most)
        if self.kind == "with":
            book.required.append(row._replace(name="the symbol asked for", capacity=1))
        elif self.kind == "without":
            book.bar(members, "left out")
        else:  # As an implied row it is dualised, where overlapping rows would need a solver.
            book.propagators.append(_Overlap(book, self.members, most))
            if book.distinct:
                book.implied.append(row)


class _Overlap(SetPropagator):
    """A string has at most so many picks in common with a plan, counting repeats."""

    name = "the difference from earlier plans"

    def __init__(self, book: Rulebook, plan: String, most: int) -> None:
        super().__init__(len(book.fixed))
        self._plan, self._most = np.bincount(plan, minlength=book.symbols.size), most

    def _left(self, picks: String | Indices) -> tuple[Indices, int]:
        """Return the plan's counts less those of the picks, and how many more may be in common."""
        left = self._plan - np.bincount(np.asarray(picks, np.intp), minlength=len(self._plan))
        return left, self._most - int(self._plan.sum() - left.clip(0).sum())

    def narrow(self, string: String, mask: Mask) -> None:
        left, room = self._left(self.picks(string))
        mask &= (left > 0) <= room

    def objection(self, string: String) -> str | None:
        return "it is too like an earlier plan" if self._left(self.picks(string))[1] < 0 else None

    def swaps(self, picks: Indices, candidates: Indices) -> Mask:
        left, room = self._left(picks)
        enters, leaves = np.append(left[candidates] > 0, 0), np.append(left[picks] >= 0, 0)
        return np.asarray(enters - leaves[:, None] <= room)


def restricted(problem: Problem, space: FeasibleSet, known: String = ()) -> Problem:
    """Return a problem under other rules, which `known` meets, with its evaluator and evidence."""
    state = problem.hooks.gain_state() if problem.vectorised else None
    narrow = Problem.of(space, problem.effort, problem.evaluator, state, known)
    return attrs.evolve(narrow, evidence=problem.evidence)


def restrictions(problem: Problem, kind: str, given: Any, flag: str) -> Iterator[Restriction]:
    """Yield a rule for each symbol that is given by its id, its position or its name."""
    symbols = user_symbols(problem.symbols)
    is_one = not np.iterable(given) or symbols.index(given) is not None
    for item in () if given is None else [given] if is_one else symbols.named(given, flag):
        wanted = symbols.parse(item) if isinstance(item, str) else item
        if (index := symbols.index(wanted)) is not None:
            wanted = symbols.items[index]
        elif symbols.part_names and isinstance(item, str):
            wanted = wanted if isinstance(wanted, str) else {symbols.part_names[0]: wanted}
        try:
            members, name = symbols.find_set([wanted], flag), None
        except UnknownSymbolError:
            if not (members := _called(problem, name := str(item), flag)):
                raise
        symbol = symbols.items[members[0]] if len(members) == 1 else item
        yield Restriction(kind, tuple(members), len(members), symbol, name)


def _called(problem: Problem, name: str, flag: str) -> list[int]:
    """Return the one symbol that has this name in the table of sites, if any has."""
    plugin, names = unwrapped(problem.hooks.problem), list[Any]()
    if (sample := preview(plugin)) and "name" in (sample.sites or ()):
        names = Table((preview(plugin, problem.symbols.size) or sample).sites or {})["name"]
    found = [at for at, own in enumerate(names) if str(own).casefold() == name.strip().casefold()]
    if len(found) > 1:
        ids = listed(problem.symbols.at(found))
        raise StringboundError(f"{name!r}, in {flag}, is the name of {ids}. Give one of those ids.")
    return found
