"""Threads for heavy array work. The pieces of a job never depend on their number."""

import collections
import contextlib
import contextvars
import functools
import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from stringbound.constraints import whole_number

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

thread_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)


def thread_count() -> int:
    """Return the threads that array work may use: the limit, `OMP_NUM_THREADS`, or every core."""
    if limit := thread_limit.get():
        return limit
    if (usual := os.environ.get("OMP_NUM_THREADS", "")).isdecimal() and int(usual):
        return int(usual)
    cores = getattr(os, "sched_getaffinity", None)
    return len(cores(0)) if cores else os.cpu_count() or 1


@contextlib.contextmanager
def limit_threads(count: int | None) -> Iterator[None]:
    """Limit the threads that load and run problems within a `with` block.

    Parameters
    ----------
    count
        The most threads. None changes nothing.
    """
    count = 1 if count is True else count  # Earlier releases took that.
    most = thread_limit.get() if count is None else whole_number(count, "The threads", 1)
    token = thread_limit.set(most)
    try:
        yield
    finally:
        thread_limit.reset(token)


def in_parallel(function: Callable[[_Item], _Answer], items: Iterable[_Item]) -> Iterator[_Answer]:
    """Do as `map`, on the run's threads.

    Parameters
    ----------
    function, items
        As for `map`. It pays where each item is a millisecond or more of array work.
    """
    count, items = thread_count(), iter(items)
    first = list(itertools.islice(items, 2))
    if count == 1 or len(first) < 2:
        yield from map(function, itertools.chain(first, items))
        return
    pending = collections.deque[Future[_Answer]]()
    try:
        for item in itertools.chain(first, items):
            context = contextvars.copy_context()
            context.run(thread_limit.set, 1)
            pending.append(_pool(count, os.getpid()).submit(context.run, function, item))
            if len(pending) > 2 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        wait([future for future in pending if not future.cancel()])


@functools.lru_cache(maxsize=4)
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    """Return a pool of threads. A forked process has none of its parent's, so it gets its own."""
    return ThreadPoolExecutor(count, "stringbound")


@functools.cache
def _libraries(with_scipy: bool) -> Any:
    """SciPy brings a BLAS of its own, so they are looked for again once it is there."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


#: BLAS has one setting for a process. Of the runs that hold it, the first sets and the last resets.
_holders, _setting, _changing = list[int](), contextlib.ExitStack(), threading.Lock()


@contextlib.contextmanager
def blas_held_at(count: int) -> Iterator[None]:
    with _changing:
        if not _holders:
            libraries = _libraries("scipy.linalg" in sys.modules)
            _setting.enter_context(libraries.limit(limits=count, user_api="blas"))
        _holders.append(count)
    try:
        yield
    finally:
        with _changing:
            _holders.pop()
            if not _holders:
                _setting.close()
