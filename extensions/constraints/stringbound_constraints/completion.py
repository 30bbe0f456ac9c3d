"""Meeting minimum quotas: a first answer or the rules that conflict, and greedy's look-ahead."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stringbound.constraints import Row
from stringbound.errors import NoAnswerError, OutOfTime
from stringbound.feasibility import FeasibleSet
from stringbound.greedy import Pick, Picker
from stringbound.kit.text import count, number
from stringbound.numerics import Indices, Mask, String
from stringbound.problem import Effort
from stringbound_constraints.propagators import MinimumQuotas, pruning_needs, set_propagators
from stringbound_constraints.rules import linear_rules

#: The dead ends that a brief search may meet, and the whole one unless the effort is exact.
_BRIEF, _DEAD_ENDS = 8, 3000
#: How many of the best symbols are tried before greedy follows the completion that it knows.
_TRIES = 12
#: The most rules to narrow a conflict down from, and the most to name.
_NARROWED, _NAMED = 60, 8
#: The most rounds of lazy constraints.
_ROUNDS = 30


def backtrack(
    space: FeasibleSet, minimums: MinimumQuotas, start: String, dead_ends: float = _BRIEF
) -> tuple[String | None, bool]:
    """Return any answer found depth first after a string, and whether it is sure that none is."""
    costs, seen = linear_rules(space).budget_shares(), set[String]()

    def extensions(string: String) -> Iterator[String]:
        """Yield the strings to try next: the most helpful first, and of those the cheapest."""
        helps, feasible = minimums.help_from_each(string), space.mask(string)
        # A symbol that fills no place can only help by opening the way for one that does.
        symbols = np.flatnonzero(feasible & (helps > 0) if space.is_hereditary else feasible)
        shares = np.zeros(len(symbols)) if costs is None else costs[symbols]
        for symbol in symbols[np.lexsort((shares, -helps[symbols]))].tolist():
            if space.is_hereditary:  # Then one order of a set stands for all.
                if (chosen := tuple(sorted((*string, symbol)))) in seen:
                    continue
                seen.add(chosen)
            yield (*string, symbol)

    string, branches = start, list[Iterator[String]]()
    while minimums.shortfall(string):
        branches.append(extensions(string))
        while not (string := next(branches[-1], ())):
            branches.pop()
            if not branches or (dead_ends := dead_ends - 1) < 0:
                return None, not branches
            space.clock.check()
    return string, False


def first_answer(space: FeasibleSet, effort: Effort) -> String:
    """Return some answer, or raise an error that names the rules that stand in its way."""
    if (minimums := linear_rules(space).minimums) is None:
        return ()
    if clash := clash_by_counting(space, minimums):
        raise NoAnswerError(f"{clash}. So it is proven that no answer meets the rules.", True)
    program = FeasibilityProgram(space, minimums, math.inf if effort.exhaustive else 500)
    tried_all = False
    try:
        found, tried_all = backtrack(space, minimums, ())
        if found is None:
            found = program.answer()
        if found is None and not (program.infeasible_by or tried_all):
            dead_ends = math.inf if effort.exhaustive else _DEAD_ENDS
            found, tried_all = backtrack(space, minimums, (), dead_ends)
        if found is not None:
            return found
        names = program.clash() if program.infeasible_by else program.names()
    except OutOfTime:
        names = program.names()
    if (solver := program.infeasible_by) or tried_all:
        proof = f"It is proven that no answer meets all of these: {names}."
        if pruning_needs(space) and not solver:
            proof += " That assumes that is_feasible allows every prefix of a string it allows."
        raise NoAnswerError(proof + solver_credit(solver), True, solver)
    raise NoAnswerError(
        f"No answer was found at this effort that meets all of these: {names}. "
        "One may still exist: --effort exact, with time enough, settles that."
    )


def solver_credit(solver: str | None) -> str:
    """Return the sentence that follows a proof that takes a solver's word, or nothing."""
    return f" That rests on the solver {solver}." if solver else ""


class LookAhead:
    """Greedy's choice under minimum quotas. It always knows one way to complete the string."""

    def __init__(self, picker: Picker, minimums: MinimumQuotas) -> None:
        problem, string = picker.problem, tuple(picker.string)
        self._picker, self._problem, self._minimums = picker, problem, minimums
        is_alone = len(problem.propagators) == 1 and not linear_rules(problem).has_budget
        # In a matroid, the propagator alone already keeps greedy from every dead end.
        self._is_safe = minimums.keeps_matroid and is_alone
        whole: String | None = problem.first_answer
        if string and not self._is_safe:
            whole = backtrack(problem, minimums, string)[0]
        self._rest: String = () if whole is None else whole[len(string) :]

    def choose(self, feasible: Mask, least: float) -> tuple[Pick | None, bool]:
        """Return the best pick, and whether it gains over `least` or a group needs it.

        Symbols that turn out to lead nowhere are taken out of the mask.
        """
        for _ in range(_TRIES):
            pick, is_taken = self._picker.choose(feasible, least)
            if pick is None or not (is_taken or self._minimums.shortfall(self._picker.string)):
                return pick, False
            if not is_taken:  # Then only a symbol that some group needs is worth its place.
                helpful = feasible & (self._minimums.help_from_each(self._picker.string) > 0)
                pick = self._picker.pick(helpful) if helpful.any() else pick
            if self._leads_on(pick.symbol):
                return pick, True
            feasible[pick.symbol] = False
        if not (self._rest and feasible[self._rest[0]]):
            return None, False
        feasible[:] = np.arange(len(feasible)) == self._rest[0]
        self._rest = self._rest[1:]
        return self._picker.pick(feasible), True

    def _leads_on(self, symbol: int) -> bool:
        """Say whether a completion is found after one more symbol, and keep it."""
        if self._is_safe:
            return True
        string, rest = (*self._picker.string, symbol), self._rest
        # The known one may still do: less a symbol that this one stands in for, or else whole.
        twins = [rest.index(symbol)] if symbol in rest else self._minimums.twins(symbol, rest)[-1:]
        wholes = [*(string + rest[:at] + rest[at + 1 :] for at in twins), string + rest]
        answers = (whole for whole in wholes if not self._problem.why_no_answer(whole))
        if whole := next(answers, None) or backtrack(self._problem, self._minimums, string)[0]:
            self._rest = whole[len(string) :]
        return bool(whole)


def clash_by_counting(space: FeasibleSet, minimums: MinimumQuotas) -> str | None:
    """Return, in words, a conflict that takes no solver to see."""
    rules = linear_rules(space)
    for row in minimums.required:
        if len(row.members) < (row.capacity if rules.distinct else 1):
            open_to = f"{len(row.members):,} that can be chosen"
            return f"{_needs(row.name, row.capacity)}, which has {open_to}"
    least = minimums.fewest()
    if least <= space.horizon or rules.has_budget or not minimums.objection(space.fixed):
        return None
    kept = space.horizon - (space.asked_horizon or 0) if len(rules.closable) else 0
    new = space.horizon - kept
    horizon = f"{new:,} new and {kept:,} existing" if kept else f"{new:,}"
    names = _joined([row.name for row in minimums.required])
    return f"{_needs(names, least)}, which is over the horizon of {horizon}"


def _needs(names: str, many: float) -> str:
    return f"It takes {count(int(many), 'pick')} to have {names}"


def _joined(names: Sequence[str]) -> str:
    if len(names) > _NAMED:
        names = [*names[:_NAMED], f"{len(names) - _NAMED:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


class FeasibilityProgram:
    """The linear rows as an integer program, with the propagators as lazy constraints."""

    def __init__(self, space: FeasibleSet, minimums: MinimumQuotas, nodes: float) -> None:
        self._space, self._minimums, self._nodes = space, minimums, nodes
        rules = linear_rules(space)
        self._rows = [*rules.as_rows(), *rules.implied]
        if space.asked_horizon is not None or not rules.has_budget:
            everything, most = np.arange(space.symbols.size), rules.length
            name = f"at most {count(most, 'pick')}"
            self._rows.append(Row(name, everything, np.ones(len(everything)), most))
        self._symbols: Indices = rules.allowed.nonzero()[0]
        if space.is_hereditary:  # Then only the members of the groups can help.
            self._symbols = np.unique(np.concatenate([row.members for row in minimums.required]))
        #: The solver that has proven that the rows cannot all be met, if one has.
        self.infeasible_by: str | None = None

    def answer(self) -> String | None:
        for _ in range(_ROUNDS):
            string, self.infeasible_by = self._solve(self._rows)
            if string is None or not self._space.why_no_answer(string):
                return string
            if not (cuts := self._conflicting_pairs(string)):
                break
            self._rows += cuts
        return None

    def _conflicting_pairs(self, string: String) -> list[Row]:
        """Return a row against each pair in a string that a propagator on sets rules out."""
        space, rows = self._space, list[Row]()
        for rule in (each for each in set_propagators(space) if each is not self._minimums):
            for symbol in string:
                rule.narrow((*space.fixed, symbol), free := np.ones(space.symbols.size, bool))
                pairs = [[symbol, other] for other in string if other > symbol and not free[other]]
                rows += [Row(str(rule.name), np.array(pair), np.ones(2), 1) for pair in pairs]
        return rows

    def _solve(self, rows: Sequence[Row]) -> tuple[String | None, str | None]:
        """Return a string that meets these rows, or the solver that proves that there is none."""
        space, hook = self._space, self._space.hooks.extensions.hook
        found = hook.satisfy_rows(space=space, rows=rows, symbols=self._symbols, nodes=self._nodes)
        return found or (None, None)

    def names(self, rows: Sequence[Row] | None = None) -> str:
        """Return some rules, or all of them, in words, with whatever has barred symbols."""
        space = self._space
        names = [row.name or "the precedence" for row in (self._rows if rows is None else rows)]
        if rows is None:
            others = (each for each in space.propagators if each is not self._minimums)
            names += [each.name or "is_feasible" for each in others]
        in_place = space.fixed if space.rules.distinct else ()  # To bar these loses nothing.
        barred = [
            f"{number(len(lost))} {why}"
            for why, lost in space.rules.barred.items()
            if not np.isin(lost, in_place).all()
        ]
        besides = f", with {_joined(barred)}" if barred else ""
        return _joined(list(dict.fromkeys(names))) + besides

    def clash(self) -> str:
        """Name an irreducible infeasible subset, by deletion (Chinneck and Dravnieks, 1991)."""
        rows, names = self._rows, list(dict.fromkeys(row.name for row in self._rows))
        for name in reversed(names) if len(names) <= _NARROWED else ():
            if (rest := [row for row in rows if row.name != name]) and self._solve(rest)[1]:
                rows = rest
        return self.names(sorted(rows, key=lambda row: row.capacity >= 0))
