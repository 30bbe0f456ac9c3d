"""A command's own process: standard streams that may be closed or full, SIGTERM, and progress."""

import contextlib
import math
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import IO, Any

from stringbound.cli import printing

#: Signals within so many seconds count as one. `timeout` signals the command and then its group.
_REPEAT = 1.0

#: The progress bar appears only once the work has taken this many seconds.
_DELAY = 0.5


@contextlib.contextmanager
def checked_streams() -> Iterator[None]:
    """Make a failure to print an ordinary error, whoever prints."""
    if sys.stdout is None:  # Every write to a descriptor that is open for reading fails.
        sys.stdout = _stand_in(1, os.O_RDONLY)
    if sys.stderr is None:
        sys.stderr = _stand_in(2, os.O_WRONLY)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    checked: Any = _Checked(sys.stdout)
    with contextlib.redirect_stdout(checked):
        yield


def _stand_in(descriptor: int, flags: int) -> Any:
    """Return a stream for a closed descriptor, which the next file opened would otherwise take."""
    if (nowhere := os.open(os.devnull, flags)) != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
    os.set_inheritable(descriptor, True)
    return open(descriptor, "w", encoding="utf-8", closefd=False)


class _Checked:
    """A stream whose failures to write become ordinary errors."""

    def __init__(self, stream: IO[Any]) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._stream, name)
        return _Checked(member) if name == "buffer" else member

    def write(self, data: Any) -> int:
        if not data:  # click probes a stream so, and overlooks what that raises.
            return self._stream.write(data)
        with printing():
            return self._stream.write(data)

    def flush(self) -> None:
        with printing():
            self._stream.flush()


@contextlib.contextmanager
def sigterm_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM, as `timeout` and schedulers send it, as Ctrl-C, unless it has a handler."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    command, latest = os.getpid(), -math.inf

    def interrupt(*_: object) -> None:
        nonlocal latest
        if os.getpid() != command:  # A process that a plugin forked must end as its pool expects.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)
        elif time.monotonic() - latest > _REPEAT:
            latest = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextlib.contextmanager
def showing_stages() -> Iterator[None]:
    """Log what each stage of a run does on standard error, for --verbose."""
    import logging

    log, handler = logging.getLogger("stringbound"), logging.StreamHandler(sys.stderr)
    level = log.level
    handler.setFormatter(logging.Formatter("%(relativeCreated)7.0f ms  %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextlib.contextmanager
def showing_progress(wanted: bool = True) -> Iterator[None]:
    """Show reported progress on standard error."""
    from stringbound.clock import listener

    if not wanted or listener.get():
        yield
        return
    latest, finished = deque[Any]([("Reading", 0, None)], maxlen=1), threading.Event()
    token = listener.set(lambda *report: latest.append(report))
    bar = threading.Thread(target=_draw_bar, args=(latest, finished), daemon=True)
    bar.start()
    try:
        yield
    finally:
        listener.reset(token)
        finished.set()
        bar.join()


def _draw_bar(latest: deque[Any], finished: threading.Event) -> None:
    if finished.wait(_DELAY):
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        console=Console(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    ) as bar:
        while not finished.is_set():
            label, done, total = latest[0]
            task = bar.add_task(label, total=total, completed=int(done))
            bar.refresh()
            finished.wait(0.1)
            bar.remove_task(task)
