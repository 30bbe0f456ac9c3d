"""Runs of one problem, here or on workers, with an option, the horizon or the budget varied."""

import contextlib
import functools
import inspect
import itertools
import math
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import attrs

from stringbound import registry
from stringbound.clock import listener, preparing, report_progress
from stringbound.errors import NoAnswerError, StringboundError
from stringbound.extensions import installed
from stringbound.hooks import Hooks
from stringbound.kit.text import count
from stringbound.ledger import listed
from stringbound.registry import REQUIRED, Wrapper, options_of, unwrapped
from stringbound.result import Result, plain
from stringbound.runner import run
from stringbound_blocks.models import caching_model
from stringbound_cluster import input_hashes, on_workers, option_values, same_fingerprint
from stringbound_constraints import Budget
from stringbound_questions.records import Sweep
from stringbound_questions.target_words import Outcome, SweepTarget

_MOST_RUNS = 10_000
#: The keywords of `run` in 0.1.0, which keep their names. Never add to these.
_FIRST = frozenset(
    {"horizon", "effort", "bounds", "constraints", "fixed", "forbidden", "plugins"}
    | {"time_limit", "executor", "cache", "progress"}
)


def sweep(
    problem: object,
    vary: Mapping[str, Iterable[Any]],
    *,
    target: float | str | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Sweep:
    """Run a problem at every combination of some values.

    Parameters
    ----------
    problem
        A problem, its class, or its name.
    vary
        The values of each of the problem's options that is varied, or of "horizon" or "budget".
    target
        With the horizon or the budget varied alone, this asks how much of it a value, a cost or a
        share such as "95%" takes.
    options, **settings
        The problem's options, and keywords of `run` for each run. Any other keyword is an option.
        One that `run` gained after 0.1.0 yields to the problem's option of the same name, but
        `stringbound_NAME` always reaches `run`.

    Returns
    -------
    Sweep
        A point at which the rules have no answer is left out, with a note.
    """
    varied = {"horizon" if name == "k" else name: list(values) for name, values in vary.items()}
    if not varied or not 0 < math.prod(map(len, varied.values())) <= _MOST_RUNS:
        raise StringboundError(f"A sweep needs values to vary, for 1 to {_MOST_RUNS:,} runs.")
    if target is not None and list(varied) not in (["horizon"], ["budget"]):
        raise StringboundError("A target needs a sweep of the horizon alone or the budget alone.")
    found = registry.find(os.fspath(problem)) if isinstance(problem, str | os.PathLike) else problem
    settings, own = _split_keywords(settings, unwrapped(found))
    if isinstance(settings.get("proof"), str | os.PathLike):
        raise StringboundError("A proof file holds one run, so a sweep cannot write one.")
    combinations = itertools.product(*varied.values())
    points = [dict(zip(varied, values, strict=True)) for values in combinations]
    with contextlib.ExitStack() as stack:
        if settings.pop("progress", False):
            stack.enter_context(installed().require("reports", "`progress`").progress_bar())
        if settings.get("cache") is not None:
            stack.enter_context(same_fingerprint())
        later = _jobs(found, points, {**(options or {}), **own}, settings)
        first = next(stack.enter_context(contextlib.closing(later)))
        question = None if target is None else SweepTarget(target, first.hooks())
        jobs, executor = itertools.chain([first], later), settings.get("executor")
        if executor is None or first.hooks().gain_state() is None:
            runs = (job.attempt() for job in jobs)
        else:  # It has no single evaluations to spread, so whole runs are.
            runs = on_workers(executor, map(_as_task, jobs))
        outcomes = _until_interrupted(runs, len(points))
    bounds = [one if isinstance(one, str) else one.name for one in listed(settings.get("bounds"))]
    if question and not question.asked.is_cost:  # The results speak in the terms of the target.
        outcomes = [attrs.evolve(o, cost=None) if isinstance(o, Result) else o for o in outcomes]
    done = _gathered(points, outcomes, bounds)
    return question.answered(done, zip(points, outcomes, strict=False)) if question else done


def _split_keywords(
    given: Mapping[str, Any], problem: object
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords that go to `run`, and those that are options of the problem."""
    ours, theirs = inspect.signature(run).parameters.keys() - {"problem"}, set[str]()
    with contextlib.suppress(ValueError):  # A class built on one in C may have no signature.
        theirs = options_of(problem if isinstance(problem, type) else type(problem)).keys() - _FIRST
    settings, options = {}, {}
    for name, value in given.items():
        if name in theirs or (keyword := name.removeprefix("stringbound_")) not in ours:
            options[name] = value
        else:  # Every run needs to see all of an iterator.
            settings[keyword] = list(value) if isinstance(value, Iterator) else value
    return settings, options


def _until_interrupted(runs: Generator[Outcome], total: int) -> list[Outcome]:
    outcomes: list[Outcome] = []
    with contextlib.closing(runs), contextlib.suppress(KeyboardInterrupt):
        for done in range(total):
            report_progress("Runs", done, total)
            with progress_label(f"Run {done + 1} of {total}: "):
                outcomes.append(next(runs))
            if outcomes[-1].stopped == "interrupt":
                break
    return outcomes


def _gathered(points: list[dict[str, Any]], outcomes: list[Outcome], bounds: list[str]) -> Sweep:
    """Return the sweep. If Ctrl-C came, points lack outcomes, and the last result says so."""
    is_interrupted = len(outcomes) < len(points) or outcomes[-1].stopped == "interrupt"
    pairs = list(zip(points, outcomes, strict=False))
    solved = [(point, result) for point, result in pairs if isinstance(result, Result)]
    refusals = [(point, error) for point, error in pairs if isinstance(error, NoAnswerError)]
    if not solved:
        raise KeyboardInterrupt if is_interrupted else refusals[-1][1]
    *earlier, last = (result for _, result in solved)
    if is_interrupted and last.stopped != "interrupt":
        note = "Ctrl-C stopped the sweep after this run."
        last = attrs.evolve(last, stopped="interrupt", notes=(*last.notes, note))
    return Sweep(
        problem=last.problem,
        vary=tuple(points[0]),
        points=tuple(
            {name: result.options.get(name, plain(value)) for name, value in point.items()}
            for point, result in solved
        ),
        target=None,
        notes=tuple(f"At {described(point, last.noun)}: {error}" for point, error in refusals),
        bounds=tuple(bounds),
        results=(*earlier, last),
    )


def described(point: dict[str, Any], noun: str | None) -> str:
    """Return a point's settings in words, such as "3 sites, radius 500"."""
    return ", ".join(
        count(value, noun) if noun and name == "horizon" else f"{name} {value}"
        for name, value in point.items()
    )


class _Job(NamedTuple):
    """One point's problem, and its keywords of `run`."""

    problem: object
    settings: dict[str, Any]

    def hooks(self) -> Hooks:
        return Hooks(self.problem, self.settings.get("plugins", ()))

    def attempt(self) -> Outcome:
        try:
            return run(self.problem, **self.settings)
        except NoAnswerError as error:
            return error


def _jobs(
    found: object, points: list[dict[str, Any]], options: dict[str, Any], settings: dict[str, Any]
) -> Generator[_Job]:
    """Yield each point's job. Points with the same options share one model."""
    plugin, previous = None, dict[str, Any]()
    with contextlib.ExitStack() as model:
        for point in points:
            own, each = dict(point), dict(settings)
            if "horizon" in own:
                each["horizon"] = own.pop("horizon")
            rules = each.get("constraints", ())
            if "budget" in own and any(isinstance(rule, Budget) for rule in rules):
                budget = own.pop("budget")
                each["constraints"] = [
                    Budget(rule.costs, budget) if isinstance(rule, Budget) else rule
                    for rule in rules
                ]
            if plugin is None or any(own[name] is not previous[name] for name in own):
                with preparing(settings.get("time_limit")):
                    plugin = _made_with(found, options | own)
                model.close()
                model.enter_context(caching_model(plugin))
            previous = own
            yield _Job(plugin, each)


def _made_with(problem: object, values: dict[str, Any]) -> object:
    """Return a problem with these options. One that is already made keeps its other options."""
    if isinstance(problem, type) or not values or inspect.ismodule(problem):
        return registry.build(problem, values)
    kind, known = type(unwrapped(problem)), option_values(problem) | values
    needed = (name for name, one in options_of(kind).items() if one.default is REQUIRED)
    if any(name not in known for name in needed):
        raise StringboundError(
            f"A {kind.__name__} that is already made cannot be given another {next(iter(values))}. "
            "Vary the horizon or the budget, or make each problem and run it."
        )
    plugin = registry.build(kind, known)
    return problem.around(plugin) if isinstance(problem, Wrapper) else plugin


def _as_task(job: _Job) -> Callable[[], Outcome]:
    """Return a job for a worker, whose machine may have neither the cache nor the input files."""
    remote, hooks = _Job(job.problem, job.settings | {"executor": None, "cache": None}), job.hooks()
    name, model = registry.origin(job.problem)[0], next(iter(hooks.models), None)
    return functools.partial(_run_on_worker, remote, name, model, input_hashes(hooks))


def _run_on_worker(job: _Job, name: str, model: object, inputs: dict[str, str]) -> Outcome:
    registry.remember(job.problem, name)
    with caching_model(job.problem, model):
        outcome = job.attempt()
    return attrs.evolve(outcome, inputs=inputs) if isinstance(outcome, Result) else outcome


@contextlib.contextmanager
def progress_label(prefix: str) -> Iterator[None]:
    """Say which part of a larger job the reported progress belongs to."""
    tell = listener.get()
    token = listener.set(tell and (lambda label, done, total: tell(prefix + label, done, total)))
    try:
        yield
    finally:
        listener.reset(token)
