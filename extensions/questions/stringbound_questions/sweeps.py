"""Runs of one problem, here or on workers, with an option, the horizon or the budget varied."""

import collections
import contextlib
import inspect
import itertools
import math
import os
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import Any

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
from stringbound_cluster import (
    capacity_of,
    input_hashes,
    limit_threads,
    option_values,
    pack,
    same_fingerprint,
    thread_count,
    unpack,
    with_plain_errors,
)
from stringbound_constraints import Budget
from stringbound_questions.goal import StatedTarget
from stringbound_questions.records import Sweep
from stringbound_questions.target_words import Outcome, SweepTarget

_MOST_RUNS = 10_000
_Job = tuple[object, dict[str, Any]]
_PREFIX = "stringbound_"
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
    asked = None if target is None else StatedTarget.read(target)
    found = registry.find(os.fspath(problem)) if isinstance(problem, str | os.PathLike) else problem
    settings, own = _split_keywords(settings, unwrapped(found))
    if isinstance(settings.get("proof"), str | os.PathLike):
        raise StringboundError("A proof file holds one run, so a sweep cannot write one.")
    options = {**(options or {}), **own}
    for name in {"bounds", "constraints", "fixed", "forbidden", "plugins"} & settings.keys():
        if isinstance(settings[name], Iterator):  # Every run needs to see all of it.
            settings[name] = list(settings[name])
    combinations = itertools.product(*varied.values())
    points = [dict(zip(varied, values, strict=True)) for values in combinations]
    with contextlib.ExitStack() as stack:
        if settings.pop("progress", False):
            stack.enter_context(installed().require("reports", "`progress`").progress_bar())
        if settings.get("cache") is not None:
            stack.enter_context(same_fingerprint())
        jobs = _jobs(found, points, options, settings)
        first = next(stack.enter_context(contextlib.closing(jobs)))
        question = SweepTarget(asked, _hooks_of(first)) if asked else None
        runs = _results(first, jobs, len(points))
        outcomes = _until_interrupted(stack.enter_context(contextlib.closing(runs)))
    done = _gathered(list(zip(points, outcomes, strict=False)), question)
    bounds = listed(settings.get("bounds"))
    return attrs.evolve(done, bounds=tuple(b if isinstance(b, str) else b.name for b in bounds))


def _gathered(
    outcomes: list[tuple[dict[str, Any], Outcome]], question: SweepTarget | None
) -> Sweep:
    if question and not question.is_cost:  # The results speak in the terms of the target.
        outcomes = [
            (point, attrs.evolve(one, cost=None) if isinstance(one, Result) and one.cost else one)
            for point, one in outcomes
        ]
    solved = [(point, result) for point, result in outcomes if isinstance(result, Result)]
    refusals = [(point, error) for point, error in outcomes if isinstance(error, NoAnswerError)]
    if not solved:
        raise refusals[-1][1]
    notes = [f"At {described(point, solved[0][1].noun)}: {error}" for point, error in refusals]
    return Sweep(
        problem=solved[0][1].problem,
        vary=tuple(solved[0][0]),
        points=tuple(
            {name: result.options.get(name, plain(value)) for name, value in point.items()}
            for point, result in solved
        ),
        target=question.answer(outcomes) if question else None,
        notes=(*(question.notes(solved[0][1]) if question else ()), *notes),
        results=tuple(result for _, result in solved),
    )


def described(point: dict[str, Any], noun: str | None) -> str:
    """Return a point's settings in words, such as "3 sites, radius 500"."""
    return ", ".join(
        count(value, noun) if noun and name == "horizon" else f"{name} {value}"
        for name, value in point.items()
    )


def _jobs(
    found: object, points: list[dict[str, Any]], options: dict[str, Any], settings: dict[str, Any]
) -> Generator[_Job]:
    """Yield each point's problem and settings. Points with the same options share one model."""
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
            yield plugin, each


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


def _attempt(problem: object, **settings: Any) -> Outcome:
    try:
        return run(problem, **settings)
    except NoAnswerError as error:
        return error


def _results(first: _Job, jobs: Iterator[_Job], total: int) -> Generator[Outcome]:
    jobs, executor = itertools.chain([first], jobs), first[1].get("executor")
    if executor is not None and _hooks_of(first).gain_state() is not None:
        # It has no single evaluations to spread, so whole runs are.
        report_progress("Runs", 0, total)
        for done, result in enumerate(_spread_runs(executor, jobs), 1):
            report_progress("Runs", done, total)
            yield result
        return
    for done, (plugin, settings) in enumerate(jobs):
        with progress_label(f"Run {done + 1} of {total}: "):
            result = _attempt(plugin, **settings)
        yield result


def _hooks_of(job: _Job) -> Hooks:
    plugin, settings = job
    return Hooks(plugin, settings.get("plugins", ()))


def _until_interrupted(runs: Iterator[Outcome]) -> list[Outcome]:
    """Return the outcomes up to any Ctrl-C, in which case the last result says that it came."""
    results: list[Outcome] = []
    with contextlib.suppress(KeyboardInterrupt):
        for result in runs:
            results.append(result)
            if result.stopped == "interrupt":
                break
        else:
            return results
    solved = [(at, one) for at, one in enumerate(results) if isinstance(one, Result)]
    if not solved:
        raise KeyboardInterrupt
    at, last = solved[-1]
    if last.stopped != "interrupt":
        notes = (*last.notes, "Ctrl-C stopped the sweep after this run.")
        results[at] = attrs.evolve(last, stopped="interrupt", notes=notes)
    return results


@contextlib.contextmanager
def progress_label(prefix: str) -> Iterator[None]:
    """Say which part of a larger job the reported progress belongs to."""
    tell = listener.get()
    token = listener.set(tell and (lambda label, done, total: tell(prefix + label, done, total)))
    try:
        yield
    finally:
        listener.reset(token)


def prefixed(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return keywords of `run`, spelled so that no problem's option can take them."""
    return {_PREFIX + name: value for name, value in settings.items()}


def _split_keywords(
    given: Mapping[str, Any], problem: object
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords that go to `run`, and those that are options of the problem."""
    ours = inspect.signature(run).parameters.keys() - {"problem"}
    names = {name: name for name in ours} | prefixed({name: name for name in ours})
    if contested := (given.keys() & names.keys()) - _FIRST:
        for name in contested & _option_names(problem):
            del names[name]
    return (
        {names[name]: value for name, value in given.items() if name in names},
        {name: value for name, value in given.items() if name not in names},
    )


def _option_names(problem: object) -> set[str]:
    if inspect.ismodule(problem):
        return set()
    try:
        return set(options_of(problem if isinstance(problem, type) else type(problem)))
    except ValueError:  # A class that is built on one written in C may have no signature.
        return set()


def _run_on_worker(payload: bytes, threads: int) -> bytes:
    name, plugin, model, settings = unpack(payload)
    registry.remember(plugin, name)
    with caching_model(plugin, model), limit_threads(min(threads, thread_count())):
        return pack(_attempt(plugin, **settings))


def _spread_runs(executor: Executor, jobs: Iterable[_Job]) -> Iterator[Any]:
    """Yield the results of whole runs, in order. Only a few problems are in memory at a time."""
    pending = collections.deque[tuple[Future[bytes], dict[str, str]]]()

    def first() -> object:
        future, inputs = pending[0]
        outcome = unpack(with_plain_errors(future.result))
        pending.popleft()
        return attrs.evolve(outcome, inputs=inputs) if isinstance(outcome, Result) else outcome

    try:
        for plugin, settings in jobs:
            # The cache and the input files are on this machine, and perhaps not on the worker's.
            remote = settings | {"executor": None, "cache": None}
            hooks = Hooks(plugin, settings.get("plugins", ()))
            inputs, model = input_hashes(hooks), next(iter(hooks.models), None)
            payload = pack((registry.origin(plugin)[0], plugin, model, remote))
            threads = max(thread_count() // capacity_of(executor), 1)
            future = with_plain_errors(executor.submit, _run_on_worker, payload, threads)
            pending.append((future, inputs))
            while pending and (pending[0][0].done() or len(pending) >= 4 * capacity_of(executor)):
                yield first()
        while pending:
            yield first()
    finally:
        for future, _ in pending:
            future.cancel()
