"""An evaluator that keeps its values in a cache, or gets them from workers, or both."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from stringbound.clock import Clock
from stringbound.evaluation import Evaluator, Objective
from stringbound.feasibility import FeasibleSet
from stringbound.numerics import Floats, String
from stringbound.problem import Problem
from stringbound.registry import Wrapper
from stringbound_cluster.threads import blas_held_at, thread_limit

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from stringbound_cluster.cache import Cache
    from stringbound_cluster.executors import RemoteObjective

    _Workers: TypeAlias = Callable[[Objective], RemoteObjective]
    _Compute: TypeAlias = Callable[[list[String]], Iterator[tuple[String, Any]]]

#: What follows a wrapper's fingerprint, for the values of the problem inside it.
_INSIDE = "-inside"
#: A problem inside a wrapper, and the cache. Workers see neither, even if they are threads.
_inner: contextvars.ContextVar[tuple[object, Cache]] = contextvars.ContextVar("inner")


def value_inside(problem: object, string: String, compute: Callable[[], float]) -> float:
    """Return a value of a problem inside a wrapper, which has no `Evaluator`, through any cache."""
    owner, cache = _inner.get((None, None))
    if cache is None or owner is not problem:
        return compute()
    if (value := cache.read(string, _INSIDE)) is None:
        cache.write(string, value := compute(), _INSIDE)
    return float(value)


class EquippedEvaluator(Evaluator):
    is_direct = False

    def __init__(self, space: FeasibleSet, cache: Cache | None, workers: _Workers | None) -> None:
        super().__init__(space)
        self._cache, self._workers, self.has_cache = cache, workers, cache is not None

    def calls(self, function: Objective, strings: list[String], clock: Clock) -> Iterator[Any]:
        """Yield whole strings with a function's answers, as they arrive, and count nothing."""
        if self._workers:
            yield from self._workers(function).calls(strings, clock)
            return
        for string in strings:
            clock.check()
            yield string, function(self._symbols.at(string), [()])[0]

    def answers(self, strings: list[String], compute: _Compute, suffix: str = "") -> Floats:
        """Return what the cache has of these strings, and add the rest to it as they arrive."""
        cache, wholes = self._cache, [self._fixed + string for string in strings]
        found = {whole: cache.read(whole, suffix) if cache else None for whole in wholes}
        for whole, answer in compute([whole for whole in found if found[whole] is None]):
            found[whole] = answer
            if cache:
                cache.write(whole, answer, suffix)
        return np.array([found[whole] for whole in wholes])

    def _compute(self, strings: list[String], clock: Clock) -> Floats:
        with self._clock.watching(), clock.watching():
            return self.answers(strings, functools.partial(self.calls, self.objective, clock=clock))


def terms_of(
    problem: Problem, function: Any, strings: list[String], before: Floats | None = None
) -> Floats:
    """Return each string's terms, or what they gain on those `before`, by any workers and cache.

    The `function` gives rows of terms as an `Objective` gives values, and can check a row.
    """
    if not isinstance(evaluator := problem.evaluator, EquippedEvaluator):
        evaluator = EquippedEvaluator(problem, None, None)
    suffix, origin = ("-terms", 0.0) if before is None else ("-gains", before)

    def compute(wholes: list[String]) -> Iterator[tuple[String, Floats]]:
        for whole, terms in evaluator.calls(function, wholes, problem.clock):
            yield whole, function.checked(terms, problem.symbols.at(whole)) - origin

    problem.evaluator.count += len(strings)  # First, since the hook may refuse one.
    rows = evaluator.answers(strings, compute, suffix)
    return rows if before is None else rows.reshape(len(strings), len(before))


@contextlib.contextmanager
def equipped(
    space: FeasibleSet,
    executor: Executor | None,
    path: str | os.PathLike[str] | None,
    *,
    vectorised: bool,
) -> Iterator[Evaluator]:
    """Yield a run's evaluator, with any cache and workers that were asked for."""
    plugin, cache, workers = space.hooks.problem, None, None
    with contextlib.ExitStack() as stack:
        if path is not None:
            from stringbound_cluster.cache import Cache, adopt
            from stringbound_cluster.fingerprint import fingerprint
            from stringbound_cluster.inputs import cache_files

            key = fingerprint(space, cache_files(path))
            cache = stack.enter_context(contextlib.closing(Cache(path, key)))
            owners = () if vectorised else (plugin, *space.hooks.models)
            for wrapper in [owner for owner in owners if isinstance(owner, Wrapper)][:1]:
                stack.callback(_inner.reset, _inner.set((wrapper.problem, cache)))
        if executor is not None and not vectorised:
            from stringbound_cluster.executors import RemoteObjective

            @functools.cache
            def workers(function: Objective) -> RemoteObjective:
                symbols = space.symbols.items
                remote = RemoteObjective(executor, function, symbols, singly=bool(cache))
                return stack.enter_context(contextlib.closing(remote))

        evaluator = EquippedEvaluator(space, cache, workers)
        if cache:
            afresh = functools.partial(evaluator.calls, evaluator.objective, clock=Clock())
            space.hooks.notes += adopt(cache, space, afresh)
        # The round-off of BLAS depends on its threads. A plain objective only keeps to any limit.
        if threads := 1 if vectorised else thread_limit.get():
            stack.enter_context(blas_held_at(threads))
        yield evaluator if cache or workers else Evaluator(space)
