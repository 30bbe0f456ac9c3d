"""Evaluations, or whole tasks, on any `concurrent.futures.Executor`.

An evaluation names its problem by a token. A worker that lacks that problem reports a cache miss,
and the task is sent again with the pickled problem. So workers may join or restart at any time.

A `Pool`, such as those of `--jobs` and `--scheduler`, ends at once when its `with` block is left.
"""

import collections
import concurrent.futures
import functools
import io
import itertools
import os
import pickle
import queue
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from stringbound import registry
from stringbound.clock import Clock
from stringbound.errors import PluginError, StringboundError, failure, one_line
from stringbound.evaluation import Objective
from stringbound.numerics import Floats, String
from stringbound_cluster.threads import limit_threads, thread_count
from stringbound_cluster.worker import Worker

_T = TypeVar("_T")

#: Quick evaluations travel together, in tasks of about this many seconds.
_TASK_SECONDS = 0.02
#: How many problems a worker keeps. Several runs may share it.
_KEPT = 4

_problems: dict[str, tuple[Objective, Sequence[Any]]] = {}
_unpacking = threading.Lock()
_LRU_CACHE: type[Any] = type(functools.cache(len))


class CacheMiss(NamedTuple):
    """The answer of a worker that does not hold the problem."""

    worker: str


class Pool(Executor):
    """An executor that resends a task after a `CacheMiss` itself, and so to the same worker."""

    #: How many tasks it runs at once, under the name that the standard executors use.
    _max_workers: int

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        return self.submit_with(b"", functools.partial(function, *arguments, **named))

    def submit_with(self, payload: bytes, task: Callable[..., Any]) -> Future[Any]:
        """Run `task()`, and if that gives a `CacheMiss`, then `task(payload)`."""
        raise NotImplementedError


def _evaluate(
    token: str, strings: list[String], payload: bytes | None = None
) -> tuple[Floats, float] | CacheMiss:
    """Return, from within a worker, the strings' values and the seconds that each took."""
    with _unpacking:
        if token not in _problems:
            if payload is None:
                return CacheMiss(f"{socket.gethostname()} {os.getpid()}")
            for old in list(_problems)[: 1 - _KEPT]:
                del _problems[old]
            _problems[token] = _unpack(payload)
        objective, symbols = _problems[token]
    start = time.perf_counter()
    values = objective((), [tuple(symbols[index] for index in string) for string in strings])
    return values, (time.perf_counter() - start) / len(strings)


def _capacity_of(executor: Executor) -> int:
    """Return how many tasks an executor runs at once, or a generous guess."""
    return getattr(executor, "_max_workers", None) or 64


def _with_plain_errors(call: Callable[..., _T], *arguments: Any) -> _T:
    """Call a method of an executor or its future, and put whatever goes wrong in one line."""
    try:
        return call(*arguments)
    except StringboundError:
        raise
    except Exception as error:
        cause = one_line(error).removesuffix(":")
        raise StringboundError(f"The workers failed: {cause}") from error


class RemoteObjective:
    """One run's objective, evaluated on an executor."""

    def __init__(
        self, executor: Executor, objective: Objective, symbols: Sequence[Any], *, singly: bool
    ) -> None:
        self._executor, self._singly = executor, singly
        self._token = uuid.uuid4().hex
        self._problem = _problems[self._token] = (objective, symbols)  # Threads find it here.
        self._seconds = _TASK_SECONDS

    def close(self) -> None:
        _problems.pop(self._token, None)

    @functools.cached_property
    def _payload(self) -> bytes:
        return _pack(self._problem)

    def _submit(self, strings: list[String], *payload: bytes) -> Future[Any]:
        if isinstance(self._executor, Pool):
            task = functools.partial(_evaluate, self._token, strings)
            return _with_plain_errors(self._executor.submit_with, self._payload, task)
        return _with_plain_errors(self._executor.submit, _evaluate, self._token, strings, *payload)

    def _parts(self, strings: list[String]) -> Iterator[list[String]]:
        """Yield each task's strings. Tasks shrink towards the end, so that workers end together."""
        start = 0
        while start < len(strings):
            fair = (len(strings) - start) // (2 * _capacity_of(self._executor))
            size = 1 if self._singly else max(min(int(_TASK_SECONDS / self._seconds), fair), 1)
            yield strings[start : start + size]
            start += size

    def calls(self, strings: list[String], clock: Clock) -> Iterator[tuple[String, Any]]:
        """Yield each string with its answer, as its task ends."""
        parts, left = self._parts(strings), len(strings)
        # Each task's part, and the worker for whom it carries the problem, if it does.
        pending: dict[Future[Any], tuple[list[String], CacheMiss | None]] = {}
        # Parts that a worker turned down while the problem was on its way there.
        held: list[list[String]] = []
        try:
            while left:
                clock.check()
                # A second task waits for each worker, so that none idles for a round trip.
                room = max(2 * _capacity_of(self._executor) - len(pending) - len(held), 0)
                for part in itertools.islice(parts, room):
                    pending[future := self._submit(part)] = (part, None)
                    if future.done():  # Some executors do the work in `submit`.
                        break
                wait = min(max(clock.seconds_left(), 0), 0.5)
                done = concurrent.futures.wait(pending, wait, "FIRST_COMPLETED").done
                for future in sorted(done, key=_urgency):
                    part, answer = pending.pop(future)[0], _with_plain_errors(future.result)
                    if not isinstance(answer, CacheMiss):
                        yield from zip(part, answer[0], strict=True)
                        self._seconds, left = max(answer[1], 1e-7), left - len(part)
                        pending |= {self._submit(again): (again, None) for again in held}
                        held.clear()
                    elif any(answer == worker for _, worker in pending.values()):
                        held.append(part)
                    else:
                        pending[self._submit(part, self._payload)] = (part, answer)
        finally:
            for future in pending:
                future.cancel()


def _urgency(future: Future[Any]) -> int:
    """Order finished tasks: misses are the oldest, and values are kept before an error ends all."""
    if future.cancelled() or future.exception() is not None:
        return 2
    return 0 if isinstance(future.result(), CacheMiss) else 1


def on_workers(executor: Executor, tasks: Iterator[Callable[[], _T]]) -> Generator[_T]:
    """Yield the answers of whole tasks, in order. Only a few tasks are in memory at a time."""
    pending = collections.deque[Future[bytes]]()
    try:
        while True:
            capacity = _capacity_of(executor)
            for task in itertools.islice(tasks, max(4 * capacity - len(pending), 0)):
                arguments = _pack(task), max(thread_count() // capacity, 1)
                pending.append(_with_plain_errors(executor.submit, _carry_out, *arguments))
                if pending[0].done():
                    break
            if not pending:
                return
            yield _unpack(_with_plain_errors(pending[0].result))
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


def _carry_out(payload: bytes, threads: int) -> bytes:
    with limit_threads(min(threads, thread_count())):
        return _pack(_unpack(payload)())


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that also knows the standard memoisers, which costly objectives often use."""

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, functools.cached_property):  # It holds a lock before Python 3.12.
            return functools.cached_property, (item.func,), {"attrname": item.attrname}
        if isinstance(item, _LRU_CACHE) and not _importable(item):
            return _memoised, (item.__wrapped__, item.cache_parameters())
        return super().reducer_override(item)


def _importable(function: Any) -> bool:
    local = str(function.__module__).startswith(("__main__", registry.LOCAL_PREFIX))
    return not local and "<" not in getattr(function, "__qualname__", "<")


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _pack(thing: object) -> bytes:
    """Return a problem or a result as a payload, for the way to a worker or back."""
    for name, module in list(sys.modules.items()):
        if name.startswith(registry.LOCAL_PREFIX):  # No worker could import a local file by name.
            cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(buffer := io.BytesIO()).dump(thing)
    except Exception as error:
        cause = failure("The problem cannot be sent to workers: pickling it", error)
        raise PluginError(f"{cause}. Open files and locks where they are used.") from error
    return buffer.getvalue()


def _unpack(payload: bytes) -> Any:
    try:
        return pickle.loads(payload)
    except Exception as error:
        cause = failure("A worker could not load the problem: unpickling it", error)
        raise PluginError(f"{cause}. Install what it imports on every worker.") from error


class LocalProcesses(Pool):
    """The pool behind `--jobs`. Its workers start with the first task.

    `ProcessPoolExecutor` cannot end a task that may run for hours, nor a simulator that the task
    started, and Ctrl-C catches its workers as they start. Here each worker leads a session of its
    own, which a terminal's signals do not reach, and which is ended as a whole.
    """

    def __init__(self, jobs: int) -> None:
        self._max_workers, self._threads_each = jobs, max(thread_count() // jobs, 1)
        self._threads = ThreadPoolExecutor(jobs)  # One waits on each busy worker.
        self._all: list[Worker] = []
        self._idle = queue.LifoQueue[Worker]()

    def submit_with(self, payload: bytes, task: Callable[..., Any]) -> Future[Any]:
        while len(self._all) < self._max_workers:
            self._all.append(Worker(self._threads_each))
            self._idle.put(self._all[-1])
        return self._threads.submit(self._call, payload, task)

    def _call(self, payload: bytes, task: Callable[..., Any]) -> Any:
        worker = self._idle.get()
        try:
            answer = worker.ask(task)
            return worker.ask(task, payload) if isinstance(answer, CacheMiss) else answer
        finally:
            self._idle.put(worker)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers now: whatever still runs is no longer wanted."""
        for worker in self._all:
            worker.end()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._all:
            worker.release()
