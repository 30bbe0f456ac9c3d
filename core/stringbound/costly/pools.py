"""The executors behind `--jobs` and `--scheduler`."""

from __future__ import annotations

import contextlib
import logging
import multiprocessing
import os
import signal
import tempfile
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path
from typing import Any

from stringbound.errors import StringboundError

#: Seconds to wait for a scheduler to answer, and then for its first worker.
PATIENCE = 10


class _Processes(ProcessPoolExecutor):
    def __init__(self, jobs: int, folder: Path) -> None:
        super().__init__(jobs, multiprocessing.get_context("spawn"), initializer=_follow_parent)
        self._folder = folder

    def share(self, parcel: bytes) -> Path:
        path = self._folder / uuid.uuid4().hex
        path.write_bytes(parcel)
        return path


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def local_processes(jobs: int) -> Iterator[Executor]:
    with tempfile.TemporaryDirectory(prefix="stringbound-") as folder:
        pool = _Processes(jobs, Path(folder))
        try:
            yield pool
        finally:
            # Whatever still runs is no longer wanted, and may take hours.
            for process in list(pool._processes.values()):
                process.terminate()
            pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def dask_cluster(address: str) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise StringboundError(
            "--scheduler needs Dask. Install stringbound with its extra, stringbound[cluster]."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=PATIENCE, set_as_default=False)
    except Exception as error:
        why = (
            f"did not answer within {PATIENCE} s"
            if isinstance(error, OSError)
            else f"failed: {error}"
        )
        raise StringboundError(f"The Dask scheduler at {address} {why}.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise StringboundError(
                f"The Dask scheduler at {address} had no worker within {PATIENCE} s. "
                f"Start one with `dask worker {address}`."
            ) from None
        executor = client.get_executor(pure=False)
        executor._max_workers = sum(client.nthreads().values())
        # As a task's result, the parcel is moved to each worker once, and made again if lost.
        executor.share = lambda parcel: client.submit(bytes, parcel, pure=False)
        yield executor
