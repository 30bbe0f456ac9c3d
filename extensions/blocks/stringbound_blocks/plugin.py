"""The hooks of this extension."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

import stringbound_blocks.hookspecs
from stringbound.hookspecs import hookimpl

if TYPE_CHECKING:
    from collections.abc import Generator
    from types import ModuleType

    from stringbound.cli import Invocation
    from stringbound.constraints import Rulebook, Rules
    from stringbound.feasibility import FeasibleSet
    from stringbound.hooks import Hooks
    from stringbound.numerics import String
    from stringbound.problem import Effort
    from stringbound.stages import Run, Stage
    from stringbound.summary import Draft


@hookimpl
def problem_hookspecs() -> ModuleType:
    return stringbound_blocks.hookspecs


@hookimpl
def plugins_registered(hooks: Hooks) -> None:
    from stringbound_blocks.models import adopt_models

    adopt_models(hooks)


@hookimpl
def stages() -> list[Stage]:
    from stringbound_blocks.side_runs import FLOOR, TIES

    return [FLOOR, TIES]


@hookimpl(wrapper=True)
def make_rules(book: Rulebook) -> Generator[None, Rules, Rules]:
    from stringbound_blocks.side_runs import floor_among, rules_with_floor

    return rules_with_floor((yield), floor_among(book.constraints), book.fixed)


@hookimpl(tryfirst=True)
def first_answer(space: FeasibleSet, effort: Effort) -> String | None:
    from stringbound_blocks.side_runs import first_answer, floor_among

    floor = floor_among(space.constraints)
    return None if floor is None else first_answer(space, effort, floor)


@hookimpl(specname="describe", wrapper=True, tryfirst=True)
def describe_comparisons(run: Run, draft: Draft) -> Generator[None, object, object]:
    from stringbound_blocks.side_runs import describe_comparisons

    answers = yield  # They follow the problem's own words.
    describe_comparisons(run, draft)
    return answers


@hookimpl
def describe(run: Run, draft: Draft) -> None:
    """Pass on the blocks' warnings, and add one if a sum's costs outweigh all service."""
    from stringbound_blocks.models import doubts_of, has_cost_of_sum

    problem, result = run.problem, draft.result
    string = (*result.fixed, *result.best.string)
    warnings = doubts_of(problem.hooks, string)
    could_pick = problem.baseline_cost is not None and run.original is problem and run.trace.steps
    if could_pick and not string and has_cost_of_sum(problem.hooks):
        warnings.append(
            "The best plan found serves nobody: no pick saves what it costs. A client with no site "
            "costs `unserved`, by default only the largest distance. Raise that to serve them all."
        )
    draft.update(warnings=(*result.warnings, *warnings))


@hookimpl(wrapper=True)
def prepare_run(call: Invocation) -> Generator[None, object, object]:
    """Keep the problem's model for the whole command, from before any other extension asks."""
    from stringbound_blocks.models import caching_model

    click.get_current_context().with_resource(caching_model(call.problem))
    return (yield)
