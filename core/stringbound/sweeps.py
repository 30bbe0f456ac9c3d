"""Many runs of one problem, with an option, the horizon or the budget varied."""

from __future__ import annotations

import inspect
import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs

from stringbound import registry
from stringbound.constraints import Budget
from stringbound.errors import StringboundError
from stringbound.hooks import Hooks
from stringbound.progress import progress_label, showing_progress
from stringbound.provenance import option_values
from stringbound.result import FORMAT, Result, dumps, loads, plain, record_from, result_from
from stringbound.runner import as_plugin, run

_MOST_RUNS = 10_000
_SETTINGS = frozenset(inspect.signature(run).parameters) - {"problem"}


@attrs.frozen(kw_only=True)
class Target:
    """How many symbols a value, or for a cost problem a cost, takes."""

    value: float
    #: The fewest symbols that reached it, if any run did.
    fewest: int | None
    #: With fewer symbols than this, it is proven out of reach.
    impossible_below: int | None


@attrs.frozen(kw_only=True)
class Sweep:
    """The results of a sweep, in order. `points[i]` holds the values varied for `results[i]`."""

    format: int = FORMAT
    problem: str
    vary: tuple[str, ...]
    points: tuple[Mapping[str, Any], ...]
    target: Target | None
    results: tuple[Result, ...]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> Result:
        return self.results[index]

    def to_json(self) -> str:
        return dumps(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Sweep:
        return record_from(
            cls,
            loads(text),
            target=lambda part: record_from(Target, part),
            results=lambda parts: tuple(map(result_from, parts)),
        )


def sweep(
    problem: object,
    vary: Mapping[str, Iterable[Any]],
    *,
    target: float | None = None,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> Sweep:
    """Run a problem at every combination of the values in `vary`.

    `vary` may name the problem's options, "horizon" and "budget". Keywords of `run` apply to each
    run; any other keyword, and anything in `options`, is an option of the problem. With the
    horizon varied alone, `target` asks how many symbols that value takes.
    """
    varied = {"horizon" if name == "k" else name: list(values) for name, values in vary.items()}
    if not varied or not 0 < math.prod(map(len, varied.values())) <= _MOST_RUNS:
        raise StringboundError(f"A sweep needs values to vary, for 1 to {_MOST_RUNS:,} runs.")
    if target is not None and (list(varied) != ["horizon"] or not math.isfinite(target)):
        raise StringboundError("A target must be a finite number, on a sweep of the horizon alone.")
    options = {**(options or {}), **{k: settings.pop(k) for k in settings.keys() - _SETTINGS}}
    for name in {"bounds", "constraints", "fixed", "forbidden", "plugins"} & settings.keys():
        if isinstance(settings[name], Iterator):  # Every run needs to see all of it.
            settings[name] = list(settings[name])
    points = [
        dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values())
    ]
    results: list[Result] = []
    with showing_progress(settings.pop("progress", False)):
        for result in _results(_jobs(problem, points, options, settings), len(points)):
            results.append(result)
            if result.stopped == "interrupt":
                break
    return Sweep(
        problem=results[0].problem,
        vary=tuple(varied),
        points=tuple(
            {name: result.options.get(name, plain(value)) for name, value in point.items()}
            for point, result in zip(points, results, strict=False)
        ),
        target=None if target is None else _answer(target, results),
        results=tuple(results),
    )


def _jobs(
    problem: object, points: list[dict[str, Any]], options: dict[str, Any], settings: dict[str, Any]
) -> Iterator[tuple[object, dict[str, Any]]]:
    """Each point's problem and settings. A problem is made anew only when its options change."""
    found = registry.find(os.fspath(problem)) if isinstance(problem, str | os.PathLike) else problem
    plugin, previous = None, dict[str, Any]()
    for point in points:
        own, each = dict(point), dict(settings)
        if "horizon" in own:
            each["horizon"] = own.pop("horizon")
        if "budget" in own and any(isinstance(c, Budget) for c in each.get("constraints", ())):
            budget = own.pop("budget")
            each["constraints"] = [
                Budget(c.costs, budget) if isinstance(c, Budget) else c for c in each["constraints"]
            ]
        if plugin is None or any(own[name] is not previous[name] for name in own):
            values = {**options, **own}
            if isinstance(found, type) or not values or inspect.ismodule(found):
                plugin = registry.build(found, values)
            else:
                plugin = registry.build(type(found), {**option_values(found), **values})
        previous = own
        yield as_plugin(plugin), each


def _results(jobs: Iterator[tuple[object, dict[str, Any]]], total: int) -> Iterator[Result]:
    for done, (plugin, settings) in enumerate(jobs):
        if settings.get("executor") and Hooks(plugin).first("gain_state") is not None:
            # A vectorised problem has no single evaluations to spread, so whole runs are.
            from stringbound.costly.workers import spread_runs

            yield from spread_runs(settings["executor"], [(plugin, settings), *jobs])
            return
        with progress_label(f"Run {done + 1} of {total}: "):
            result = run(plugin, **settings)
        yield result


def _answer(target: float, results: list[Result]) -> Target:
    reached, short = [], []
    for result in results:
        cost, limit = result.cost, result.certificate
        if cost.best <= target if cost else result.best.value >= target:
            reached.append(len(result.best.string))
        elif cost and cost.lower is not None and cost.lower > target:
            short.append(result.horizon + 1)
        elif not cost and limit and limit.upper < target:
            # A shorter horizon allows no more, so this rules out those too.
            short.append(result.horizon + 1)
    return Target(
        value=target, fewest=min(reached, default=None), impossible_below=max(short, default=None)
    )
