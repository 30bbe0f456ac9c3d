"""A result or a sweep written to files, in the formats that their names ask for.

No file replaces an input. A command's files are also checked before its work begins.
"""

import contextlib
import functools
import hashlib
import itertools
import json
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import click

from stringbound.cli import Invocation, quiet_stdout, warn
from stringbound.clock import report_progress
from stringbound.errors import StringboundError
from stringbound.hooks import Hooks
from stringbound.result import Result
from stringbound_cluster import ask_input_files, cache_files, files_opened, option_values
from stringbound_descriptions import given_as_answer, preview
from stringbound_reports import drawing, output
from stringbound_reports.columns import pick_columns, pick_features, sweep_columns
from stringbound_reports.console import showing_progress
from stringbound_reports.output import same_file
from stringbound_reports.words import Outcome, results_of

#: The version of the manifest of companions.
FORMAT = 1
#: The flags whose values name no input.
_OF_OUTPUTS = ("output", "plot", "cache", "title")


def save(record: Outcome, destination: str | os.PathLike[str], title: str | None = None) -> None:
    """Write any format of --output or --plot, for the method `save`."""
    Destinations([path := Path(destination)], title).write(record, path)


class Destinations:
    """The files to write, and the inputs and the cache that they must spare.

    An input is a file that Python opened, or that an option names: native code opens files unseen.
    """

    def __init__(self, paths: Iterable[Path], title: str | None, cache: str | None = None) -> None:
        self._paths, self._title, self._cache = list(dict.fromkeys(paths)), title, cache
        self._named, self._input_folders = set[str](), list[str]()

    @classmethod
    def of(cls, call: Invocation, *, of_sweep: bool) -> Self:
        """Return what a command's flags name, and refuse a name that cannot work."""
        flags = call.flags
        for path in flags["output"]:
            _export_format(path, of_sweep=of_sweep)
        for path in flags["plot"]:
            drawing.picture_format(path)
        self = cls([*flags["plot"], *flags["output"]], flags["title"], flags.get("cache"))
        self._add_inputs(call.options.values())
        self._add_inputs(value for name, value in flags.items() if name not in _OF_OUTPUTS)
        for path in self._paths:
            self._check(path)
        return self

    def check_against(self, plugin: object) -> None:
        """Check again, once the problem has read its inputs and before it is solved."""
        listed = ask_input_files(Hooks(plugin))
        self._add_inputs([*option_values(plugin).values(), *listed])
        if self._cache:  # Unlike an output, it may lie in a folder of inputs.
            for path in (Path(self._cache), *sorted(cache_files(self._cache))):
                self._refuse_input(path)
        self._input_folders = list(filter(os.path.isdir, listed))
        for path in self._paths:
            self._check(path)
            if path.suffix.lower() == ".geojson" and (report := preview(plugin)):
                _require_positions(report.positions, path)

    def write(self, record: Outcome, path: Path) -> dict[str, Path]:
        """Write one of the files, and return its companions."""
        self._add_inputs(name for result in results_of(record) for name in result.inputs)
        self._check(path)
        if (suffix := path.suffix.lower()) in drawing.SUFFIXES:
            from stringbound_reports import charts

            with drawing.figure() as figure:
                charts.draw(figure, record)
                drawing.save(figure, path)
        elif _export_format(path, of_sweep=not isinstance(record, Result)) == ".html":
            from stringbound_reports.report import render

            output.write_text(path, render(record, self._title))
        elif suffix == ".xlsx":
            from stringbound_reports.workbook import write_workbook

            write_workbook(record, path, self._title)
        elif suffix == ".json":
            output.write_text(path, record.to_json() + "\n")
        elif not isinstance(record, Result):
            output.write_csv(path, sweep_columns(record))
        elif suffix == ".geojson":
            _require_positions(record.positions, path)
            output.write_text(path, json.dumps(pick_features(record), allow_nan=False) + "\n")
        else:
            companions = _Companions(path, self._is_in_use)
            output.write_csv(path, pick_columns(record))
            given = {"given": pick_columns(given_as_answer(record))} if record.given else {}
            return companions.write({**given, **record.tables})
        return {}

    def export_all(self, record: Outcome) -> None:
        """Write a command's files. A failure costs no other, and is raised at the end."""
        tell = functools.cache(warn)  # Each warning is one line, however many outputs raise it.
        every_warning = warnings.catch_warnings(action="always", category=output.OutputWarning)
        # Pictures and reports may read files, so they go before the writing that must spare those.
        paths = sorted(self._paths, key=lambda path: not _is_drawn(path))
        with every_warning, contextlib.ExitStack() as last_first:
            warnings.showwarning = lambda message, *_, **__: tell(str(message))
            for path in reversed(paths):
                last_first.callback(self._export, record, path)

    def _export(self, record: Outcome, path: Path) -> None:
        with _working() if _is_drawn(path) else contextlib.nullcontext():
            companions = self.write(record, path)
        if path.suffix.lower() == ".geojson" and getattr(record, "crs", None) is None:
            warn(
                f"{path} holds planar x and y, not lon/lat, so a GIS will misplace them. "
                "Name the input's coordinate system with --crs to place them."
            )
        for name, other in companions.items():
            click.echo(f'Wrote the table "{name}" to {other}.', err=True)

    def _check(self, path: Path) -> None:
        output.check_writable(path)
        self._refuse_input(path)
        if self._cache and same_file(path, self._cache):
            raise StringboundError(f"{path} is the cache of this run. Write to another name.")

    def _is_in_use(self, path: Path) -> bool:
        others = [*self._paths, Path(self._cache)] if self._cache else self._paths
        return self._is_input(path) or any(same_file(path, other) for other in others)

    def _add_inputs(self, values: Iterable[Any]) -> None:
        """Add the values of options, any of which may be a path, perhaps with settings."""
        for value in values:
            if isinstance(value, list | tuple):
                self._add_inputs(value)
            elif isinstance(value, str | os.PathLike):
                name = os.path.expanduser(value)  # noqa: PTH111 (Path refuses an unknown user.)
                self._named.update(itertools.accumulate(name.split(":"), "{}:{}".format))

    def _refuse_input(self, path: Path) -> None:
        if self._is_input(path):
            raise StringboundError(f"{path} is an input of this run. Write to another name.")

    def _is_input(self, path: Path) -> bool:
        """Return whether a path leads to an input, by whatever name or link."""
        if not os.path.isfile(path):  # noqa: PTH113 (Path raises for some names.)
            return False
        # A module's source is not opened when its bytecode is at hand, so add those files.
        modules = (getattr(module, "__dict__", {}) for module in list(sys.modules.values()))
        sources = (name for one in modules if isinstance(name := one.get("__file__"), str))
        for name in {*self._named, *files_opened(), *sources}:
            with contextlib.suppress(OSError, ValueError):
                if path.samefile(name):
                    return True
        pairs = itertools.product(path.resolve().parents, self._input_folders)
        return any(itertools.starmap(same_file, pairs))


def _is_drawn(path: Path) -> bool:
    return path.suffix.lower() in (".html", *drawing.SUFFIXES)


@contextlib.contextmanager
def _working() -> Iterator[None]:
    """Keep standard output clear, and show progress, while the problem draws its picture."""
    with quiet_stdout(), showing_progress(sys.stderr.isatty()):
        report_progress("Drawing")
        yield


def _export_format(path: Path, *, of_sweep: bool) -> str:
    """Return the format that a path's suffix asks for, or refuse it."""
    known = [".json", ".csv", *([] if of_sweep else [".geojson"]), ".xlsx", ".html"]
    if path.suffix.lower() not in known:
        choices = f"{', '.join(known[:-1])} or {known[-1]}"
        raise StringboundError(f"{path}: an output's name must end in {choices}.")
    return path.suffix.lower()


def _require_positions(positions: object, path: Path) -> None:
    if positions is None:
        raise StringboundError(f"{path}: this problem has no coordinates. Write .csv or .json.")


class _Companions:
    """The tables beside one CSV, such as plan.sites.csv. Make this before the CSV is written.

    The user did not choose these names, so a companion replaces only a file that we wrote, and
    failing to write one is no error. A hidden manifest, .plan.csv.stringbound, has their checksums.
    """

    def __init__(self, path: Path, in_use: Callable[[Path], bool]) -> None:
        self._path, self._in_use = path, in_use
        self._manifest = path.with_name(f".{path.name}.stringbound")
        self._checksums: dict[str, str] = {}
        # Releases up to 0.2.0 wrote no manifest, and a copy of the files may have left it behind.
        self._goes_by_header = os.path.isfile(path)  # noqa: PTH113 (Path raises for some names.)
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads(self._manifest.read_bytes())
            self._goes_by_header = False
            if stored["format"] == FORMAT:
                self._checksums = dict(stored["sha256"])

    def write(self, tables: Mapping[str, Mapping[str, Iterable[object]]]) -> dict[str, Path]:
        """Write the tables that can be written, warn of the rest, and return where each went."""
        written = {}
        try:
            for name in filter(str.isidentifier, tables):
                path = self._path.with_name(f"{self._path.stem}.{name}{self._path.suffix}")
                try:
                    if self._write(name, path, output.csv_bytes(tables[name])):
                        written[name] = path
                except (OSError, StringboundError) as error:
                    cause = f"{path}: {error.strerror}." if isinstance(error, OSError) else error
                    output.warn_of_output(f'The table "{name}" was not written. {cause}')
        finally:
            if tables:
                with contextlib.suppress(StringboundError):
                    stored = {"format": FORMAT, "sha256": self._checksums}
                    output.write_text(self._manifest, json.dumps(stored) + "\n")
        return written

    def _write(self, name: str, path: Path, data: bytes) -> bool:
        """Return whether the data is now at the path. If that is locked, it goes to another."""
        if self._in_use(path):
            raise StringboundError(f"This run uses {path} for something else.")
        if path.exists() and not (path.is_file() and self._is_ours(name, path.read_bytes(), data)):
            raise StringboundError(
                f"{path} is not as stringbound wrote it, so it was left alone. "
                "Move it away, or give the output another name."
            )
        with output.atomic(path) as temporary:
            temporary.write_bytes(data)
        self._checksums[name] = _checksum(stored := path.read_bytes())
        return stored == data

    def _is_ours(self, name: str, old: bytes, new: bytes) -> bool:
        if self._goes_by_header:
            return _header(old) == _header(new)
        return old == new or _checksum(old) == self._checksums.get(name)


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _header(data: bytes) -> bytes:
    return data.removeprefix("\ufeff".encode()).partition(b"\n")[0]
