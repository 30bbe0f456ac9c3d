"""The entry point of the questions: `--target`, the what-ifs, and `stringbound sweep`."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Set
from typing import TYPE_CHECKING, Any

import click

import stringbound_questions.hookspecs
from stringbound.cli import Command, Invocation
from stringbound.errors import StringboundError
from stringbound.hookspecs import hookimpl

if TYPE_CHECKING:
    from collections.abc import Callable, Generator
    from types import ModuleType

    from stringbound.ledger import Catalogue
    from stringbound.problem import Problem
    from stringbound.runner import Request
    from stringbound.stages import Run
    from stringbound.summary import Draft

_OURS = {"horizon": int, "k": int, "budget": float}
#: The flags that a user may try to vary, but that stay the same throughout a sweep.
_CONSTANT = {"phases", "deadline", "max_step", "start", "evaluations", "apart"}
#: The keywords of `run` that ask what-ifs.
_WHAT_IFS = ("why", "why_not", "alternatives", "differ")


@hookimpl
def problem_hookspecs() -> ModuleType:
    return stringbound_questions.hookspecs


@hookimpl
def answer(request: Request, problem: Problem, catalogue: Catalogue) -> Run | None:
    if request.target is None and request.costs is not None:
        raise StringboundError("`costs` are for a target. For a budget, use `Budget`.")
    if any(getattr(request, name) is not None for name in _WHAT_IFS):
        from stringbound_questions.what_ifs import WhatIfs

        return WhatIfs(request, problem, catalogue).answer()
    if request.target is None:
        return None
    from stringbound_questions.cover import MinimumCostCover, reach

    return reach(MinimumCostCover(request, problem, catalogue))


@hookimpl
def describe(run: Run, draft: Draft) -> None:
    if (cover := run.stash.get("target")) is not None:
        from stringbound_questions.target_words import describe_target

        describe_target(cover, run, draft)


@hookimpl(specname="describe", wrapper=True, tryfirst=True)
def describe_last(run: Run, draft: Draft) -> Generator[None, object, object]:
    answers = yield  # A what-if is told beside the finished result.
    if (asked := run.stash.pop("what-ifs", None)) is not None:
        asked.describe(draft)
    return answers


@hookimpl
def result_readers() -> dict[str, Callable[[Any], Any]]:
    from stringbound.result import record_from
    from stringbound_questions.records import Alternative, Reach

    reach = functools.partial(record_from, Reach)
    alternative = functools.partial(record_from, Alternative, target=reach)
    return {"target": reach, "alternatives": lambda parts: tuple(map(alternative, parts))}


@hookimpl
def commands() -> list[click.Command]:
    return [sweep]


@hookimpl
def flags(command: str) -> dict[str, list[click.Option]] | None:
    def target(text: str) -> click.Option:
        return click.Option(["--target"], metavar="VALUE|N%", help=text)

    if command == "run":
        text = "Find the fewest picks that reach this, or with --costs the cheapest."
        symbols = functools.partial(click.Option, multiple=True, metavar="ID")
        number = functools.partial(click.Option, type=int, metavar="N")
        what_ifs = [
            symbols(["--why"], help="Also find the best plan without this. May be repeated."),
            symbols(["--why-not"], help="Also find the best plan with this. May be repeated."),
            number(["--alternatives"], help="Also find N further plans."),
            number(["--differ"], help="How many picks each must change. By default a third."),
        ]
        return {"Question": [target(text), *what_ifs]}
    if command != "sweep":
        return None
    vary = click.Option(
        ["--vary"],
        required=True,
        multiple=True,
        metavar="OPTION=V1,V2,...",
        help="An option, horizon or budget, and its values. 1..50 and 0.1..2:0.1 are ranges.",
    )
    text = "With the horizon or the budget varied: how much of it does this take?"
    return {"Question": [vary, target(text)]}


@hookimpl
def prepare_run(call: Invocation) -> None:
    for name in ("target", *_WHAT_IFS):
        if call.flags.get(name) not in (None, ()):
            call.keywords[name] = call.flags[name]


@click.command(cls=Command)
def sweep(call: Invocation) -> int:
    """Run a problem over a range of settings."""
    from stringbound.clock import preparing
    from stringbound.registry import options_of
    from stringbound_questions import sweeps

    flags, target = call.flags, call.flags.pop("target")
    varied, own = dict(map(_parse, flags["vary"])), options_of(call.found)
    if "budget" in varied and flags.get("budget") is None and "budget" not in own:
        flags["budget"] = varied["budget"][0]
    _refuse_varying(varied.keys(), own.keys(), flags)
    flags["varied"] = list(varied.values())  # Any may name a file, which outputs must spare.
    # What a problem prepares for its largest radius, or the like, may serve for the others too.
    first = {name: max(values, key=_size) for name, values in varied.items() if name in own}
    with call.working():
        with preparing(flags["time_limit"]):
            call.build(**first)
        built = call.problem
        call.prepare()
        source = call.found if first and call.problem is built else call.problem
        options = call.options if first else {}
        # So spelled, no keyword is taken for an option of the problem.
        keywords = {f"stringbound_{name}": value for name, value in call.keywords.items()}
        call.outcome = sweeps.sweep(source, varied, target=target, options=options, **keywords)
    return call.deliver()


def _size(value: Any) -> float:
    return float(value) if str(value).replace(".", "", 1).isdecimal() else 0


def _refuse_varying(varied: Set[str], own: Set[str], given: dict[str, Any]) -> None:
    if given.get("phases") is not None and varied & {"horizon", "k"}:
        raise click.UsageError("--phases sets the number of picks, so --vary cannot vary k.")
    if given.get("max_step") is not None and (options := varied & own):
        raise click.UsageError(
            f"With --max-step, --vary takes only k and the budget, since {min(options)} could "
            "move the positions. List the steps with --follows, or make one run for each value."
        )
    if name := min(varied & _CONSTANT - own, default=None):
        raise click.UsageError(f"--vary takes k, the budget and the problem's options, not {name}.")


def _parse(text: str) -> tuple[str, list[Any]]:
    """Return the name and the values that one --vary gives."""
    name, _, listed = text.partition("=")
    name = name.strip().lstrip("-").replace("-", "_")
    name = name.lower() if name.lower() in _OURS else name
    parts = [part.strip() for part in listed.split(",")]
    values = [value for part in parts if part for value in _expand(part)]
    if not values:
        raise click.UsageError(f"--vary takes OPTION=V1,V2,..., and {text!r} gives no values.")
    try:
        return name, list(map(_OURS.get(name, str), values))
    except ValueError:
        noun = "numbers" if name == "budget" else "whole numbers"
        raise click.UsageError(f"--vary {name} takes {noun}, not {listed!r}.") from None


def _expand(part: str) -> list[str]:
    """Return the values of a range such as 1..50 or 0.1..2:0.1, or else the one value."""
    from decimal import Decimal

    span, _, step = part.partition(":")
    with contextlib.suppress(ArithmeticError, ValueError):
        first, last = map(Decimal, span.split(".."))
        stride = Decimal(step or 1)
        many = min(int((last - first) // stride) + 1, 100_000)  # A sweep refuses far fewer.
        return [str(first + at * stride) for at in range(many)]
    return [part]
