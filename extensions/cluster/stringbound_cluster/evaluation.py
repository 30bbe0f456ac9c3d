"""An evaluator that keeps its values in a cache, or gets them from workers, or both."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import os
import zlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from stringbound.clock import Clock
from stringbound.evaluation import Evaluator, Objective
from stringbound.feasibility import FeasibleSet
from stringbound.numerics import Floats, Indices, String
from stringbound.problem import Problem
from stringbound.registry import Wrapper
from stringbound_cluster.threads import blas_held_at, thread_limit

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from stringbound_cluster.cache import Cache
    from stringbound_cluster.executors import RemoteObjective

    _Workers: TypeAlias = Callable[[Objective], RemoteObjective]


#: A problem inside a wrapper, and its cache. Workers see neither, even if they are threads.
_inner: contextvars.ContextVar[tuple[object, Cache]] = contextvars.ContextVar("inner")


def store_of(problem: object) -> Cache | None:
    """Return any cache of a problem inside a wrapper, which evaluates it without `Evaluator`."""
    inner = _inner.get(None)
    return inner[1] if inner and inner[0] is problem else None


class EquippedEvaluator(Evaluator):
    is_direct = False

    def __init__(self, space: FeasibleSet, cache: Cache | None, workers: _Workers | None) -> None:
        super().__init__(space)
        self.cache, self._workers, self.has_cache = cache, workers, cache is not None

    def calls(self, function: Objective, strings: list[String], clock: Clock) -> Iterator[Any]:
        """Yield whole strings with a function's answers, as they arrive, and count nothing."""
        if self._workers:
            yield from self._workers(function).calls(strings, clock)
            return
        for string in strings:
            clock.check()
            yield string, function(self._symbols.at(string), [()])[0]

    def afresh(self, strings: list[String]) -> dict[String, float]:
        """Return the values of whole strings, past the cache, the count and the time limit."""
        return dict(self.calls(self.objective, strings, Clock()))

    def _compute(self, strings: list[String], clock: Clock) -> Floats:
        strings, kept = [self._fixed + s for s in strings], self.cache.values if self.cache else {}
        values = {string: kept[string] for string in strings if string in kept}
        missing = [string for string in strings if string not in kept]
        with self._clock.watching(), clock.watching():
            for string, value in self.calls(self.objective, missing, clock):
                values[string] = value
                if self.cache:
                    self.cache.write(string, value)
        return np.array([values[string] for string in strings])


class TermEvaluator:
    """Calls of `objective_terms` for the terms themselves, through a run's workers and its cache.

    Its `function` gives rows of terms as an `Objective` gives values, and can check a row.
    """

    def __init__(self, problem: Problem, function: Any) -> None:
        self._problem, self._function = problem, function
        if not isinstance(evaluator := problem.evaluator, EquippedEvaluator):
            evaluator = EquippedEvaluator(problem, None, None)
        self._evaluator = evaluator

    def terms(self, string: String) -> Floats:
        return self._rows("-terms", [self._problem.fixed + string], 0.0)[0]

    def gains(self, string: String, terms: Floats, indices: Indices) -> Floats:
        """Return what each of these symbols adds to a string's terms."""
        longer = [(*self._problem.fixed, *string, index) for index in indices.tolist()]
        return np.reshape(self._rows("-gains", longer, terms), (len(longer), len(terms)))

    def _rows(self, suffix: str, strings: list[String], origin: Floats | float) -> list[Floats]:
        problem, cache, rows = self._problem, self._evaluator.cache, dict[String, Floats]()
        problem.evaluator.count += len(strings)  # First, since the hook may refuse one.
        for string in strings:
            if cache and (kept := cache.read(string, suffix)):
                rows[string] = np.frombuffer(zlib.decompress(kept), "<f8")
        missing = [string for string in strings if string not in rows]
        for string, terms in self._evaluator.calls(self._function, missing, problem.clock):
            rows[string] = self._function.checked(terms, problem.symbols.at(string)) - origin
            if cache:
                cache.write(string, zlib.compress(rows[string].astype("<f8").tobytes(), 1), suffix)
        return [rows[string] for string in strings]


@contextlib.contextmanager
def equipped(
    space: FeasibleSet,
    executor: Executor | None,
    path: str | os.PathLike[str] | None,
    *,
    vectorised: bool,
) -> Iterator[Evaluator]:
    """Yield a run's evaluator, with any cache and workers that were asked for."""
    plugin, cache, inner, workers = space.hooks.problem, None, None, None
    with contextlib.ExitStack() as stack:
        if path is not None:
            from stringbound_cluster.cache import Cache, cache_files
            from stringbound_cluster.fingerprint import INSIDE, fingerprint
            from stringbound_cluster.former import adopt

            key = fingerprint(space, cache_files(path))
            cache = stack.enter_context(contextlib.closing(Cache(path, key)))
            owners = () if vectorised else (plugin, *space.hooks.models)
            for wrapper in [owner for owner in owners if isinstance(owner, Wrapper)][:1]:
                inner = stack.enter_context(contextlib.closing(Cache(path, key + INSIDE)))
                stack.callback(_inner.reset, _inner.set((wrapper.problem, inner)))
        if executor is not None and not vectorised:
            from stringbound_cluster.executors import RemoteObjective

            @functools.cache
            def workers(function: Objective) -> RemoteObjective:
                symbols = space.symbols.items
                remote = RemoteObjective(executor, function, symbols, singly=bool(cache))
                return stack.enter_context(contextlib.closing(remote))

        evaluator = EquippedEvaluator(space, cache, workers)
        if cache:
            space.hooks.notes += adopt(cache, inner, space, evaluator.afresh)
        # The round-off of BLAS depends on its threads. A plain objective only keeps to any limit.
        if threads := 1 if vectorised else thread_limit.get():
            stack.enter_context(blas_held_at(threads))
        yield evaluator if cache or workers else Evaluator(space)
