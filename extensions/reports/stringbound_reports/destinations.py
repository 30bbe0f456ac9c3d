"""The files that a command writes. They are checked before the work, and spare its inputs."""

import contextlib
import functools
import itertools
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from stringbound.cli import quiet_stdout, warn
from stringbound.clock import report_progress
from stringbound.errors import StringboundError
from stringbound.hooks import Hooks
from stringbound_cluster import ask_input_files, cache_files, files_opened, option_values
from stringbound_descriptions import preview
from stringbound_reports import drawing
from stringbound_reports.console import showing_progress
from stringbound_reports.output import OutputWarning, check_writable, same_file
from stringbound_reports.saving import export_format, require_positions, write
from stringbound_reports.words import Outcome, results_of


class Destinations:
    """What --output, --plot and --cache name. Making this refuses a name that cannot work."""

    def __init__(self, flags: dict[str, Any], inputs: Iterable[Any], *, of_sweep: bool) -> None:
        self._paths: tuple[Path, ...] = tuple(dict.fromkeys([*flags["plot"], *flags["output"]]))
        self._cache: str | None = flags.get("cache")
        self._title: str | None = flags["title"]
        self._inputs = _Inputs()
        texts = [v for k, v in flags.items() if k not in ("cache", "title") and isinstance(v, str)]
        self._inputs.add_names([*inputs, *texts])
        for path in flags["output"]:
            export_format(path, of_sweep=of_sweep)
        for path in flags["plot"]:
            drawing.picture_format(path)
        for path in self._paths:
            self._check(path)

    def _check(self, path: Path) -> None:
        check_writable(path)
        self._inputs.refuse(path)
        if self._cache and same_file(path, self._cache):
            raise StringboundError(f"{path} is the cache of this run. Write to another name.")

    def check_against(self, plugin: object) -> None:
        """Check again, once the problem has read its inputs and before it is solved."""
        self._inputs.add_problem(plugin)
        for path in (Path(self._cache), *sorted(cache_files(self._cache))) if self._cache else ():
            self._inputs.refuse(path, may_lie_among_inputs=True)
        for path in self._paths:
            self._check(path)
            if path.suffix.lower() == ".geojson" and (report := preview(plugin)):
                require_positions(report.positions, path)

    def write(self, record: Outcome, first: Callable[[], None]) -> None:
        """Call `first`, and write each file. A failure costs no other, and is raised at the end."""
        self._inputs.add_names(name for result in results_of(record) for name in result.inputs)
        # Pictures and reports may read files, so they go before the writing that must spare those.
        paths = sorted(self._paths, key=lambda path: not _is_drawn(path))
        steps = [first]
        steps += [functools.partial(self._export, record, path) for path in paths]
        failures: list[BaseException] = []
        with _one_line_warnings():
            for step in steps:
                try:
                    step()
                except (Exception, KeyboardInterrupt) as error:
                    failures.append(error)
        if failures:
            raise failures[0]

    def _export(self, record: Outcome, path: Path) -> None:
        self._check(path)
        with _working() if _is_drawn(path) else contextlib.nullcontext():
            companions = write(record, path, self._is_in_use, self._title)
        if path.suffix.lower() == ".geojson" and getattr(record, "crs", None) is None:
            warn(
                f"{path} holds planar x and y, not lon/lat, so a GIS will misplace them. "
                "Name the input's coordinate system with --crs to place them."
            )
        for name, other in companions.items():
            is_table = name in getattr(record, "tables", ())
            what = f'table "{name}"' if is_table else "solution that you gave"
            click.echo(f"Wrote the {what} to {other}.", err=True)

    def _is_in_use(self, path: Path) -> bool:
        others = [*self._paths, Path(self._cache)] if self._cache else self._paths
        return self._inputs.include(path) or any(same_file(path, other) for other in others)


def _is_drawn(path: Path) -> bool:
    return path.suffix.lower() in (".html", *drawing.SUFFIXES)


@contextlib.contextmanager
def _working() -> Iterator[None]:
    """Keep standard output clear, and show progress, while the problem draws its picture."""
    with quiet_stdout(), showing_progress(sys.stderr.isatty()):
        report_progress("Drawing")
        yield


@contextlib.contextmanager
def _one_line_warnings() -> Iterator[None]:
    """Give each of our own warnings as one line, however many outputs raise it."""
    show, tell = warnings.showwarning, functools.cache(warn)

    def shown(message: Warning | str, *details: Any, **more: Any) -> None:
        if isinstance(message, OutputWarning):
            tell(str(message))
        else:
            show(message, *details, **more)

    with warnings.catch_warnings(action="always", category=OutputWarning):
        warnings.showwarning = shown
        yield


class _Inputs:
    """The files that a command has read: those that Python opened, and any that an option names.

    Native code may open a file unseen, which is why the names count too.
    """

    def __init__(self) -> None:
        self._named: set[str] = set()
        self._folders: set[Path] = set()

    def add_names(self, values: Iterable[Any]) -> None:
        """Add the values of options, any of which may be a path, perhaps with settings."""
        for value in values:
            if isinstance(value, list | tuple):
                self.add_names(value)
            elif isinstance(value, str | os.PathLike):
                name = os.path.expanduser(value)  # noqa: PTH111 (Path refuses an unknown user.)
                self._named.update(itertools.accumulate(name.split(":"), "{}:{}".format))

    def add_problem(self, plugin: object) -> None:
        listed = ask_input_files(Hooks(plugin))
        self.add_names([*option_values(plugin).values(), *listed])
        self._folders |= {Path(path).resolve() for path in listed if Path(path).is_dir()}

    def refuse(self, path: Path, *, may_lie_among_inputs: bool = False) -> None:
        if self.include(path, may_lie_among_inputs=may_lie_among_inputs):
            raise StringboundError(f"{path} is an input of this run. Write to another name.")

    def include(self, path: Path, *, may_lie_among_inputs: bool = False) -> bool:
        """Return whether a path leads to an input, by whatever name or link."""
        if not os.path.isfile(path):  # noqa: PTH113 (Path raises for some names.)
            return False
        pairs = itertools.product(path.resolve().parents, self._folders)
        inside = any(itertools.starmap(same_file, pairs))
        return (inside and not may_lie_among_inputs) or self._has_read(path.stat())

    def _has_read(self, file: os.stat_result) -> bool:
        # A module's source is not opened when its bytecode is at hand, so add those files.
        modules = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
        sources = (name for one in modules if isinstance(name := one.get("__file__"), str))
        for name in {*self._named, *files_opened(), *sources}:
            with contextlib.suppress(OSError, ValueError):
                if os.path.samestat(file, Path(name).stat()):
                    return True
        return False
