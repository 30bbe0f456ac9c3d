"""What-ifs: the best plan with a symbol, without one, or unlike all earlier ones.

Each is an ordinary run under one more rule, on the main run's evaluator. Every plan is offered to
all the runs, so that none reports a worse one than another has found for it.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, TypeAlias

import attrs

from stringbound.clock import Clock
from stringbound.constraints import whole_number
from stringbound.errors import OutOfTime, StringboundError
from stringbound.extensions import OURS
from stringbound.greedy import greedy
from stringbound.hookspecs import Shape
from stringbound.kit.text import count, number
from stringbound.ledger import Catalogue
from stringbound.numerics import String
from stringbound.problem import Problem
from stringbound.result import Result
from stringbound.runner import Request, feasible_set_of
from stringbound.stages import Run, Stage, carry_out
from stringbound.summary import Draft, summarise
from stringbound_constraints import linear_rules
from stringbound_descriptions import (
    Table,
    cause_of,
    in_own_words,
    measure_of,
    named,
    spending_of,
    standing_of,
)
from stringbound_questions.cover import MinimumCostCover, reach
from stringbound_questions.records import Alternative
from stringbound_questions.restrictions import Restriction, restricted, restrictions
from stringbound_questions.sweeps import progress_label
from stringbound_solvers import Cursor, Search, picker_for

#: The rules that a question adds to the user's. The main question adds none.
Question: TypeAlias = tuple[Restriction, ...]


class WhatIfs:
    """The main run and the restricted ones, by their questions."""

    def __init__(self, request: Request, problem: Problem, catalogue: Catalogue) -> None:
        self._request, self._problem, self._catalogue = request, problem, catalogue
        self._asked = [
            *dict.fromkeys(restrictions(problem, "without", request.why, "--why")),
            *dict.fromkeys(restrictions(problem, "with", request.why_not, "--why-not")),
        ]
        self._further = whole_number(request.alternatives or 0, "The number of alternatives", 0)
        if request.differ is not None and request.alternatives is None:
            raise StringboundError("--differ needs --alternatives as well.")
        self._differ = request.differ is not None and whole_number(request.differ, "--differ", 1)
        self._runs: dict[Question, Run] = {}
        #: Why a question has no answer, in a sentence.
        self._refusals: dict[Question, str] = {}
        self._stopped: str | None = None
        #: The time limit of all the runs, and that of the latest one's search.
        self._whole, self._share = Clock(), Clock()
        if problem.clock.limited:
            self._whole.start(problem.clock.seconds_left())
            catalogue.stages.append((OURS, Stage("time", self._share_time, 7, costly=False)))
            catalogue.stages.sort(key=lambda pair: pair[1].place)

    def _questions(self) -> Iterator[Question]:
        """Yield the what-ifs. Each further plan's question follows from the plans before it."""
        yield from ((rule,) for rule in self._asked)
        plan, question = self._runs[()].best.string, tuple[Restriction, ...]()
        rules = linear_rules(self._problem)
        new, closed = len(set(plan).difference(rules.closable)), len(rules.closed_by(plan))
        movable = new + closed if len(rules.closable) else len(plan)
        lacking = self._differ or max(min(math.ceil(len(plan) / 3), movable), 1)
        while len(question) < self._further and question in self._runs:
            earlier = tuple(sorted(self._runs[question].best.string))
            yield (question := (*question, Restriction("different", earlier, lacking)))

    def answer(self) -> Run:
        """Carry out all the runs, and return the main one. Nothing later can lose its answer."""
        many, evaluator = len(self._asked) + self._further, self._problem.evaluator
        self._start_clock(0.5 if many else 1.0)
        main = self._runs[()] = self._run(self._request, self._problem)
        by_greedy = Search.of(main).greedy_evaluations or main.evaluations_after_greedy
        self._stopped = main.stopped
        try:
            while self._stopped != "interrupt" and (question := next(self._unanswered(), None)):
                self._whole.check()
                done = len(self._runs) + len(self._refusals)
                self._start_clock(1 / max(many + 1 - done, 1))
                # A search may spend a multiple of this count, so it must not grow with each run.
                besides, evaluator.count = evaluator.count - by_greedy, by_greedy
                try:
                    with progress_label(f"What-if {done}: "), self._problem.clock.watching():
                        self._ask(question, is_settled=done > 2 * many)
                except StringboundError as error:
                    self._refusals[question] = str(error)
                finally:
                    evaluator.count += besides
        except (OutOfTime, KeyboardInterrupt) as stop:
            self._stopped = "time limit" if isinstance(stop, OutOfTime) else "interrupt"
        self._start_clock(1.0)
        main = self._runs[()]
        main.stash["what-ifs"] = self
        if self._stopped == "interrupt":  # Otherwise the main answer is still described in full.
            main.stopped = self._stopped
        return main

    def _unanswered(self) -> Iterator[Question]:
        asked = self._runs.keys() | self._refusals
        return (one for one in self._questions() if not (one in asked or self._is_moot(one)))

    def _is_moot(self, question: Question) -> bool:
        """Say whether the main plan already answers a question."""
        return question[0].holds_for(self._problem.fixed + self._runs[()].best.string)

    def _start_clock(self, share: float) -> None:
        clock, left = self._problem.clock, self._whole.seconds_left()
        self._share.start(share * left)
        clock.start(left if self._whole.limited else None)
        clock.has_run_out = False

    def _share_time(self, run: Run) -> None:
        """Leave time for the later questions, now that greedy has given this one an answer."""
        clock = run.problem.clock
        clock.start(min(clock.seconds_left(), self._share.seconds_left()))

    def _run(self, request: Request, problem: Problem, *, is_further: bool = False) -> Run:
        plans = [run.best.string for run in self._runs.values()]
        if request.target is not None:
            cover = MinimumCostCover(request, problem, self._catalogue)
            for plan in plans:
                cover.best.offer(plan, "a what-if")
            return reach(cover)
        run, repaired = Run(problem, self._catalogue), [_repaired(problem, p) for p in plans[:1]]
        run.starts += [(plan, "a what-if") for plan in (*repaired, *plans)]
        if is_further:  # The main run has done most of the work: it only has to be adjusted.
            search = Search.of(run)
            search.warm_start = Search.of(self._runs[()]).dual
            search.effort = attrs.evolve(search.effort, tabu_work=search.effort.tabu_work / 4)
        carry_out(run)
        return run

    def _ask(self, question: Question, *, is_settled: bool) -> None:
        """Carry out a question's run, and offer its plan to the others."""
        question[-1].refuse_if_impossible(self._problem)
        constraints = [*self._request.constraints, *question]
        request = attrs.evolve(self._request, constraints=constraints)
        space, _ = feasible_set_of(request, self._problem.symbols, self._problem.clock)
        problem = restricted(self._problem, space)
        run = self._run(request, problem, is_further=question[0].kind == "different")
        problem.hooks.extensions.hook.recheck(run=run)  # A witness counts for the main run too.
        run.stash.pop(Search, None)  # Its dual may be large.
        if run.stopped == "interrupt":
            self._problem.clock.start(0)
        for earlier, other in self._runs.items():
            # A better further plan changes all the questions after it, which must have an end.
            if not (is_settled and earlier and earlier[0].kind == "different"):
                self._runs[earlier] = _improved(other, run)
        self._runs[question] = run
        self._stopped = run.stopped or self._stopped

    def describe(self, draft: Draft) -> None:
        """Add the what-ifs to the main result: their records, their table, and a note on each."""
        main, found, rows = draft.result, list[Alternative](), list[dict[str, Any]]()
        for question in self._questions():
            outcome = main if self._is_moot(question) else self._outcome(question)
            rows.append(row := {"kind": question[-1].kind, "symbol": question[-1].symbol})
            if isinstance(outcome, Result):
                best, cost, proof = outcome.best, outcome.cost, outcome.certificate
                row |= {"value": best.value, "upper": proof and proof.upper}
                row |= {"cost": cost.best, "lower": cost.lower} if cost else {}
                found.append(Alternative(string=best.string, target=outcome.target, **row))
                row["picks"] = named(best.string, outcome, most=len(best.string))
            row["answer"] = _in_words(question, outcome, main)
        figures = ("cost", "lower") if main.cost else ("value", "upper")
        names = ("kind", "symbol", *figures, "picks", "answer")
        table = Table({name: [row.get(name) for row in rows] for name in names})
        draft.update(alternatives=tuple(found), tables={**main.tables, "alternatives": table})
        draft.update(notes=tuple(dict.fromkeys([*table["answer"], *main.notes])))
        if (run := self._runs[()]).stopped != "interrupt":
            run.stopped = self._stopped or run.stopped

    def _outcome(self, question: Question) -> Result | str:
        """Return a question's result, or why it has none."""
        try:
            if run := self._runs.get(question):
                # After a stop, the workers may be gone.
                run.stopped = run.stopped or self._runs[()].stopped
                return _result_of(run, self._runs[question[:-1]])
        except KeyboardInterrupt:
            self._stopped = "interrupt"
        except StringboundError as error:
            return str(error)
        return self._refusals.get(question) or f"{cause_of(self._stopped or '')} came first."


def _repaired(problem: Problem, plan: String) -> String:
    """Return what the rules leave of a plan, completed by greedy."""
    kept: String = ()
    for symbol in plan:
        if not problem.why_infeasible((*kept, symbol)):
            kept += (symbol,)
    return greedy(picker_for(Cursor(problem, kept)))


def _improved(run: Run, other: Run) -> Run:
    """Return a finished run, or one in its place, that has taken another's plan if it is better."""
    plan, best = other.best.string, run.best
    if cover := run.stash.get("target"):
        spent = cover.best.spent
        if cover.best.offer(plan, "a what-if") and cover.best.spent < spent:
            return reach(cover)
    if best.offer(plan, "a what-if") and best.string == plan and not best.increments:
        is_greedy = plan == other.trace.string
        best.increments = tuple(other.trace.increments) if is_greedy else other.best.increments
    return run


def _result_of(run: Run, wider: Run) -> Result:
    """Return a restricted run's result, with all that was proven under fewer rules."""
    is_within = True
    if cover := run.stash.get("target"):
        floor = wider.stash["target"].record(wider)
        if floor.lower:
            cover.add_bound(floor.lower, (), floor.by, floor.solver)
        is_within = floor.reached and cover.best.spent <= floor.spent
    if is_within and (name := wider.ledger.lowest()[1]):
        entry = wider.ledger.entries[name]
        needs = tuple(need for need in entry.needs if need in (*entry.claims, Shape.PREFIX_CLOSED))
        run.ledger.enter("unrestricted", entry._replace(needs=needs, meets=None))
    run.effort = attrs.evolve(run.effort, searches=False)  # That spares the sensitivity analysis.
    return summarise(run)


def _in_words(question: Question, outcome: Result | str, main: Result) -> str:
    rule, results = question[-1], [main] if isinstance(outcome, str) else [main, outcome]
    name = rule.name or named([rule.symbol], *results)
    terms, lead = f"{rule.kind} {name}", f"{rule.kind.capitalize()} {name} the best plan"
    if rule.kind == "different":
        terms = f"that lack at least {count(rule.lacking, 'pick')} of each earlier one"
        lead = f"Alternative {len(question)}"
    if isinstance(outcome, str):
        return f"No plans were found {terms}. {in_own_words(outcome, main.noun)}"
    if outcome is main:
        return f"{name} is {'already' if rule.kind == 'with' else 'not'} in the plan."
    standing = spending_of(outcome) if outcome.target else standing_of(outcome)
    if rule.kind != "different" and not standing.is_optimal:
        lead += " found"
    change = f"{_how_much_worse(outcome, main)}: it {_changes(outcome, main)}"
    return f"{lead} {change}. {_claim(outcome)} among plans {terms}."


def _claim(result: Result) -> str:
    """Return what a plan reaches, and what is proven of that."""
    if result.target:
        return f"{result.summary.removesuffix('.')},"
    standing = standing_of(result)
    lead = f"The {standing.measure.label} is {standing.figure_text}"
    if standing.bound is None:
        return f"{lead}, and nothing is proven of the best"
    if standing.is_optimal:
        return f"{lead}, proven to be the best"
    return f"{lead}, and it cannot go {standing.beyond}"


def _how_much_worse(result: Result, main: Result) -> str:
    if result.target and main.target and main.target.reached:
        more = result.target.spent - main.target.spent
        if not result.target.reached:
            return "misses the target"
        if main.target.measure == "cost":
            return f"costs {number(more) if more else 'no'} more"
        return f"takes {count(int(more), 'more pick') if more else 'no more picks'}"
    # The share is of the figure that the sentence goes on to state.
    size, loss = measure_of(main).start + main.best.value, main.best.value - result.best.value
    if result.cost and main.cost:
        size, loss = main.cost.best, result.cost.best - main.cost.best
    if loss <= 1e-11 * abs(size):
        return "is just as good"
    return f"is {number(100 * loss / size, 2)}% worse" if size > 0 else f"is {number(loss)} worse"


def _changes(result: Result, main: Result) -> str:
    new, old = Counter(result.best.string), Counter(main.best.string)
    added, dropped = (named([*c.elements()], result, main) for c in (new - old, old - new))
    if added and dropped:
        return f"has {added} in place of {dropped}"
    return f"adds {added}" if added else f"drops {dropped}"
