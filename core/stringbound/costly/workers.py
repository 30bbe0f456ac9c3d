"""Evaluations on any `concurrent.futures.Executor`.

A task names its problem by a token. A worker that has not met the token says so, and gets the
problem with the task's second sending. So a worker that joins or restarts needs no ceremony.
"""

from __future__ import annotations

import concurrent.futures
import pickle
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import Any

from stringbound import registry
from stringbound.arrays import Floats, String
from stringbound.errors import PluginError, StringboundError
from stringbound.evaluation import Objective
from stringbound.progress import Clock, report_progress
from stringbound.result import Result

#: Quick evaluations travel together, in tasks of about this many seconds.
_TASK_SECONDS = 0.02

_problems: dict[str, tuple[Objective, Sequence[Any]]] = {}
_unpacking = threading.Lock()


def _evaluate(
    token: str, strings: list[String], parcel: bytes | Path | None
) -> tuple[Floats, float] | None:
    """In a worker: the strings' values and the seconds that each took, if the problem is known."""
    with _unpacking:
        if token not in _problems:
            if parcel is None:
                return None
            for old in list(_problems)[:-8]:
                del _problems[old]
            _problems[token] = _unpack(parcel.read_bytes() if isinstance(parcel, Path) else parcel)
        objective, symbols = _problems[token]
    start = time.perf_counter()
    values = objective((), [tuple(symbols[index] for index in string) for string in strings])
    return values, (time.perf_counter() - start) / len(strings)


def _pack(thing: object) -> bytes:
    import cloudpickle

    for name, module in list(sys.modules.items()):
        if name.startswith(registry.LOCAL_PREFIX):  # No worker could import a local file by name.
            cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise PluginError(
            f"The problem cannot be sent to workers: {error}. "
            "Open files and locks where they are used."
        ) from error


def _unpack(parcel: bytes) -> Any:
    try:
        return pickle.loads(parcel)
    except Exception as error:
        raise PluginError(
            f"A worker could not load the problem: {error}. Install it on every worker."
        ) from error


def _outcome(future: Future[Any]) -> Any:
    try:
        return future.result()
    except StringboundError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or "the task was cancelled"
        raise StringboundError(f"The workers failed: {type(error).__name__}: {cause}") from error


class Workers:
    """One run's use of an executor."""

    def __init__(
        self, executor: Executor, objective: Objective, symbols: Sequence[Any], *, singly: bool
    ) -> None:
        self._executor, self._singly = executor, singly
        self._token = uuid.uuid4().hex
        self._parcel: Any = None
        self._problem = _problems[self._token] = (objective, symbols)  # Threads find it here.
        self._width: int = getattr(executor, "_max_workers", 64)
        self._seconds, self._answers = _TASK_SECONDS, 0

    def close(self) -> None:
        _problems.pop(self._token, None)

    def _submit(self, strings: list[String], with_problem: bool) -> Future[Any]:
        if with_problem and self._parcel is None:
            # Our own pools can hand out a reference to one stored copy.
            self._parcel = getattr(self._executor, "share", bytes)(_pack(self._problem))
        try:
            parcel = self._parcel if with_problem else None
            return self._executor.submit(_evaluate, self._token, strings, parcel)
        except Exception as error:
            raise StringboundError(f"The workers take no more tasks: {error}") from error

    def evaluate(
        self, strings: list[String], arrived: Callable[[int, Floats], None], clock: Clock
    ) -> None:
        """Call `arrived` with the place of a task's first string and its values, as each ends."""
        pending: dict[Future[Any], slice] = {}
        sent, failures = 0, list[StringboundError]()
        try:
            while pending or sent < len(strings):
                clock.check()
                # A second task waits for each worker, once they have all had the problem.
                room = self._width * (2 if self._answers >= self._width else 1)
                while sent < len(strings) and len(pending) < room:
                    fair = (len(strings) - sent) // (2 * self._width)
                    size = (
                        1 if self._singly else max(min(int(_TASK_SECONDS / self._seconds), fair), 1)
                    )
                    part, sent = slice(sent, sent + size), sent + size
                    pending[self._submit(strings[part], False)] = part
                wait = min(max(clock.seconds_left(), 0), 0.5)
                for future in concurrent.futures.wait(pending, wait, "FIRST_COMPLETED").done:
                    part = pending.pop(future)
                    try:
                        outcome = _outcome(future)
                    except StringboundError as error:
                        failures.append(error)  # The values that came with it are kept first.
                        continue
                    if outcome is None:
                        pending[self._submit(strings[part], True)] = part
                    else:
                        arrived(part.start, outcome[0])
                        self._seconds, self._answers = max(outcome[1], 1e-7), self._answers + 1
                if failures:
                    raise failures[0]
        finally:
            for future in pending:
                future.cancel()


def _run(parcel: bytes) -> bytes:
    from stringbound.runner import run

    name, plugin, settings = _unpack(parcel)
    registry.remember(plugin, name)
    return _pack(run(plugin, **settings))


def spread_runs(executor: Executor, jobs: list[tuple[object, dict[str, Any]]]) -> Iterator[Result]:
    """The results of whole runs, in order."""
    futures = [
        executor.submit(
            _run, _pack((registry.origin(plugin)[0], plugin, settings | {"executor": None}))
        )
        for plugin, settings in jobs
    ]
    try:
        for done, future in enumerate(futures):
            report_progress("Runs", done, len(futures))
            yield _unpack(_outcome(future))
    finally:
        for future in futures:
            future.cancel()
