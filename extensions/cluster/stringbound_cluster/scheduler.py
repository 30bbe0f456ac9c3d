"""The pool behind `--scheduler`. Dask's own executor waits for ever on a cluster that has gone."""

import asyncio
import contextlib
import functools
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import distributed

from stringbound.errors import StringboundError
from stringbound_cluster.executors import CacheMiss, Pool

#: Seconds to wait for a scheduler to answer, and then for its first worker.
PATIENCE = 10
#: Seconds for which a cluster that is in use may be silent, or have no worker.
RECOVERY = 30

# These would log tracebacks of what is reported here in one line.
_LOGGERS = ("distributed", "distributed.client", "tornado", "tornado.application")
_dask: Any = distributed  # Most of it has no types.


class Cluster(Pool):
    """A Dask client. The coroutines run on an event loop in the background."""

    def __init__(self, address: str) -> None:
        self._address, self._max_workers = address, 0
        self._shared: tuple[bytes, Any] | None = None
        for name in _LOGGERS:
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [logging.NullHandler()], False
        self._client: Any = None
        self._loop = _event_loop()
        try:
            asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        except BaseException:
            self.shutdown()
            raise

    def _error(self, what: str) -> StringboundError:
        return StringboundError(f"The Dask scheduler at {self._address} {what}")

    async def _start(self) -> None:
        try:
            # Dask's own timeout does not cover a port that accepts and then says nothing.
            async with asyncio.timeout(PATIENCE):
                self._client = _dask.Client(
                    self._address, timeout=PATIENCE, set_as_default=False, asynchronous=True
                )
                await self._client
        except OSError as error:
            raise self._error(f"did not answer within {PATIENCE} s.") from error
        except Exception as error:
            raise self._error(f"cannot be used: {' '.join(str(error).split())}") from error
        await self._count_threads(PATIENCE)
        self._watcher = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        """Follow the cluster's size. This ends only in the error that says how it failed."""
        while True:
            await asyncio.sleep(0.5)
            await self._count_threads(RECOVERY)

    async def _count_threads(self, seconds: float) -> None:
        threads = None
        try:
            async with asyncio.timeout(seconds):
                while not (threads := await self._client.nthreads()):
                    await asyncio.sleep(0.1)
        except TimeoutError:
            if threads is None:
                raise self._error(f"did not answer within {seconds} s.") from None
            remedy = f"Start one with `dask worker {self._address}`."
            raise self._error(f"had no worker for {seconds} s. {remedy}") from None
        except Exception as error:
            raise self._error("has gone.") from error
        self._max_workers = sum(threads.values())

    def submit_with(self, payload: bytes, task: Callable[..., Any]) -> Future[Any]:
        return asyncio.run_coroutine_threadsafe(self._call(payload, task), self._loop)

    async def _call(self, payload: bytes, task: Callable[..., Any]) -> Any:
        worker, answer = await self._ask(task)
        if isinstance(answer, CacheMiss):
            if self._shared is None or self._shared[0] is not payload:
                # As a task's result, it moves to each worker once, and is made again if lost.
                self._shared = (payload, self._client.submit(bytes, payload, pure=False))
            where = {"workers": [worker], "allow_other_workers": True}
            _, answer = await self._ask(task, self._shared[1], **where)
        return answer

    async def _ask(self, task: Callable[..., Any], *arguments: Any, **where: Any) -> Any:
        async def outcome() -> Any:
            return await self._client.submit(_located, task, *arguments, pure=False, **where)

        asking = asyncio.create_task(outcome())
        try:
            await asyncio.wait([asking, self._watcher], return_when=asyncio.FIRST_COMPLETED)
            return (asking if asking.done() else self._watcher).result()
        except _dask.KilledWorker as error:
            raise StringboundError(
                "Dask's workers died, one after another, on the same task. "
                "The problem may have crashed or run out of memory."
            ) from error
        except Exception as error:
            if self._client.status != "running":
                raise self._error("has gone.") from error
            raise
        finally:
            asking.cancel()

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        async def close() -> None:
            await asyncio.wait_for(self._client.close(), 1)

        with contextlib.suppress(Exception):
            asyncio.run_coroutine_threadsafe(close(), self._loop).result(2)


@functools.cache
def _event_loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    loop.set_exception_handler(lambda *_: None)  # It would print tracebacks of abandoned tasks.
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def _located(task: Callable[..., Any], *arguments: Any) -> tuple[str, Any]:
    return distributed.get_worker().address, task(*arguments)
