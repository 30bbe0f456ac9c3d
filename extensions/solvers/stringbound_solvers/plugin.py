"""The entry point of this extension. Each hook imports what it needs, to keep `--help` quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import stringbound_solvers.hookspecs
from stringbound.cli import SOLVING
from stringbound.hookspecs import hookimpl

if TYPE_CHECKING:
    from collections.abc import Sequence
    from types import ModuleType

    from stringbound.bounds import Bound
    from stringbound.cli import Invocation
    from stringbound.constraints import Row
    from stringbound.feasibility import FeasibleSet
    from stringbound.greedy import GreedyTrace, Picker
    from stringbound.hooks import Hooks
    from stringbound.ledger import Catalogue, Entry, Policy
    from stringbound.numerics import Floats, Indices, String
    from stringbound.problem import Problem
    from stringbound.stages import Run, Stage
    from stringbound_constraints import LinearRules, RelaxedSolution


@hookimpl
def problem_hookspecs() -> ModuleType:
    return stringbound_solvers.hookspecs


@hookimpl(trylast=True)
def plugins_registered(hooks: Hooks) -> None:
    from stringbound_solvers.black_box.terms import adopt_terms
    from stringbound_solvers.hooks import ask_if_understating

    adopt_terms(hooks)
    ask_if_understating(hooks)


@hookimpl
def stages() -> Sequence[Stage]:
    from stringbound_solvers.stages import STAGES

    return STAGES


@hookimpl
def bound_estimators() -> list[Bound]:
    from stringbound_solvers.bounds.formulas import CUTS, RATIOS

    return [*RATIOS, *CUTS]


@hookimpl
def installed_bounds(hooks: Hooks) -> list[tuple[str, Bound]]:
    from stringbound_solvers.hooks import installed_bounds

    return list(installed_bounds(hooks))


@hookimpl
def bound_policy(run: Run) -> Policy:
    from stringbound_solvers.bounds.formulas import policy_for
    from stringbound_solvers.state import Search

    return policy_for(run, Search.of(run).effort)


@hookimpl
def make_trace(problem: Problem, catalogue: Catalogue) -> GreedyTrace:
    from stringbound_solvers.greedy import OnlineTrace

    is_due = catalogue.wants if problem.effort.searches else catalogue.asks
    return OnlineTrace(problem, keep_cuts=any(map(is_due, ("prefix_mix", "cut_mix", "term_mix"))))


@hookimpl
def make_picker(problem: Problem, catalogue: Catalogue) -> Picker:
    from stringbound_solvers.gains import Cursor
    from stringbound_solvers.greedy import EagerPicker, picker_for

    cursor = Cursor(problem)
    return EagerPicker(cursor) if catalogue.asks("stepwise") else picker_for(cursor)


@hookimpl
def solve_rows(rules: LinearRules, weights: Floats) -> RelaxedSolution:
    from stringbound_solvers.bounds.set_subproblem import best_mix

    return best_mix(rules, [(0.0, weights)])


@hookimpl
def satisfy_rows(
    space: FeasibleSet, rows: Sequence[Row], symbols: Indices, nodes: float
) -> tuple[String | None, str | None]:
    from stringbound_solvers.highs import satisfy_rows

    return satisfy_rows(space, rows, symbols, nodes)


@hookimpl
def bound_refuted(problem: Problem, entry: Entry, string: String, witness: str) -> None:
    from stringbound_solvers.rechecking import blame

    blame(problem, entry, string, witness)


@hookimpl
def recheck(run: Run) -> None:
    from stringbound_solvers.rechecking import recheck

    recheck(run)


@hookimpl
def flags(command: str) -> dict[str, list[click.Option]] | None:
    evaluations = click.Option(
        ["--evaluations"],
        type=click.IntRange(0),
        metavar="N",
        help="Spend up to N evaluations of a plain objective on search and proof after greedy.",
    )
    return {"Work": [evaluations]} if command in SOLVING else None


@hookimpl
def prepare_run(call: Invocation) -> None:
    if call.command in SOLVING:
        call.keywords["evaluations"] = call.flags["evaluations"]
