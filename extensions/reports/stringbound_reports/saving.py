"""A result or a sweep written to a file, in the format that its name asks for."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from stringbound.errors import StringboundError
from stringbound.result import Result
from stringbound_descriptions import given_as_answer
from stringbound_reports import drawing, output
from stringbound_reports.columns import pick_columns, pick_features, sweep_columns
from stringbound_reports.output import same_file
from stringbound_reports.words import Outcome, results_of

#: The version of the manifest of companions.
FORMAT = 1


def save(record: Outcome, destination: str | os.PathLike[str], title: str | None = None) -> None:
    """Write any format of --output or --plot, for the method `save`."""
    inputs = {name for result in results_of(record) for name in result.inputs}

    def is_input(file: Path) -> bool:
        return any(same_file(file, name) for name in inputs)

    if is_input(path := Path(destination)):
        raise StringboundError(f"{path} is an input of this run. Write to another name.")
    write(record, path, is_input, title)


def write(
    record: Outcome, path: Path, in_use: Callable[[Path], bool], title: str | None
) -> dict[str, Path]:
    """Write a file, and return its companions, none of which is `in_use`."""
    if (suffix := path.suffix.lower()) in drawing.SUFFIXES:
        from stringbound_reports import charts

        with drawing.figure() as figure:
            charts.draw(figure, record)
            drawing.save(figure, path)
    elif export_format(path, of_sweep=not isinstance(record, Result)) == ".html":
        from stringbound_reports.report import render

        output.write_text(path, render(record, title))
    elif suffix == ".xlsx":
        from stringbound_reports.workbook import write_workbook

        write_workbook(record, path, title)
    elif suffix == ".json":
        output.write_text(path, record.to_json() + "\n")
    elif not isinstance(record, Result):
        output.write_csv(path, sweep_columns(record))
    elif suffix == ".geojson":
        require_positions(record.positions, path)
        output.write_text(path, json.dumps(pick_features(record), allow_nan=False) + "\n")
    else:
        companions = _Companions(path, in_use)
        output.write_csv(path, pick_columns(record))
        given = {"given": pick_columns(given_as_answer(record))} if record.given else {}
        return companions.write({**given, **record.tables})
    return {}


def export_format(path: Path, *, of_sweep: bool) -> str:
    """Return the format that a path's suffix asks for, or refuse it."""
    known = [".json", ".csv", *([] if of_sweep else [".geojson"]), ".xlsx", ".html"]
    if path.suffix.lower() not in known:
        choices = f"{', '.join(known[:-1])} or {known[-1]}"
        raise StringboundError(f"{path}: an output's name must end in {choices}.")
    return path.suffix.lower()


def require_positions(positions: object, path: Path) -> None:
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
