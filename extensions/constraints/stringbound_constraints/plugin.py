"""The entry point: the hooks by which constraints join every run, and borrow a solver."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import stringbound_constraints.hookspecs
from stringbound.hookspecs import hookimpl, hookspec

if TYPE_CHECKING:
    from collections.abc import Sequence
    from types import ModuleType

    from stringbound.constraints import Row, Rulebook, Rules
    from stringbound.feasibility import FeasibleSet, Symbols
    from stringbound.greedy import Chooser, Picker
    from stringbound.hooks import Hooks
    from stringbound.numerics import Floats, Indices, String
    from stringbound.problem import Effort
    from stringbound.stages import Run
    from stringbound.summary import Draft
    from stringbound_constraints.rules import LinearRules, RelaxedSolution


@hookspec(firstresult=True)
def solve_rows(rules: LinearRules, weights: Floats) -> RelaxedSolution | None:
    """Bound a sum of weights by linear programming. Without this, the bound is looser."""


@hookspec(firstresult=True)
def satisfy_rows(
    space: FeasibleSet, rows: Sequence[Row], symbols: Indices, nodes: float
) -> tuple[String | None, str | None] | None:
    """Seek a set of these symbols that meets the rows, by integer programming.

    Return the set, or else None with the name of the solver if it has proven that there is none.
    """


@hookimpl
def problem_hookspecs() -> ModuleType:
    return stringbound_constraints.hookspecs


@hookimpl
def extension_hookspecs() -> ModuleType:
    return sys.modules[__name__]


@hookimpl
def make_symbols(hooks: Hooks) -> Symbols:
    from stringbound_constraints.symbols import user_symbols_of

    return user_symbols_of(hooks)


@hookimpl
def make_rules(book: Rulebook) -> Rules:
    from stringbound_constraints.rules import compile_rules

    return compile_rules(book)


@hookimpl
def first_answer(space: FeasibleSet, effort: Effort) -> String:
    from stringbound_constraints.completion import first_answer

    return first_answer(space, effort)


@hookimpl
def look_ahead(picker: Picker) -> Chooser | None:
    from stringbound_constraints.completion import LookAhead
    from stringbound_constraints.rules import linear_rules

    minimums = linear_rules(picker.problem).minimums
    return None if minimums is None else LookAhead(picker, minimums).choose


@hookimpl(tryfirst=True)
def describe(run: Run, draft: Draft) -> None:
    from stringbound_constraints.rules import linear_rules

    problem, rules = run.problem, linear_rules(run.problem)
    closed = rules.closed_by(run.best.string) if len(rules.closable) else None
    draft.update(
        closed=None if closed is None else problem.symbols.at(closed),
        route=any(propagator.is_route for propagator in problem.propagators) or None,
        parts=problem.symbols.part_names or None,
    )
