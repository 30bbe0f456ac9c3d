"""Where a result goes: the terminal, files and pictures."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stringbound.cli.problem import warn
from stringbound.cli.settings import flags, working
from stringbound.errors import StringboundError

if TYPE_CHECKING:
    from stringbound.result import Result
    from stringbound.sweeps import Sweep

_PATH = click.Path(path_type=Path, readable=False)

delivery_flags = flags(
    click.option("--json", "as_json", is_flag=True, help="Print JSON, and nothing else."),
    click.option(
        "--output",
        type=_PATH,
        multiple=True,
        metavar="FILE",
        help="Write .json, .csv or .geojson. May be repeated.",
    ),
    click.option(
        "--plot",
        type=_PATH,
        multiple=True,
        metavar="FILE",
        help="Draw .png, .svg or .pdf. May be repeated.",
    ),
)


class Delivery:
    """Made before the work, so that a bad destination does not waste it."""

    def __init__(self, given: dict[str, Any], inputs: Iterable[Any], *, of_sweep: bool) -> None:
        self._as_json: bool = given["as_json"]
        self._outputs: tuple[Path, ...] = given["output"]
        self._plots: tuple[Path, ...] = given["plot"]
        self._inputs = [value for value in (*inputs, *given.values()) if isinstance(value, str)]
        for path in self._outputs:
            from stringbound.kit.export import export_format

            export_format(path, of_sweep=of_sweep)
            self._check(path)
        for path in self._plots:
            from stringbound.kit.drawing import picture_format

            picture_format(path)
            self._check(path)

    def _check(self, path: Path) -> None:
        from stringbound.kit.output import check_writable

        check_writable(path)
        if any(path.resolve() == Path(name).resolve() for name in self._inputs if "\0" not in name):
            raise StringboundError(f"{path} is an input of this run. Write to another name.")

    def deliver(self, record: Result | Sweep, plugin: Callable[[], object]) -> int:
        """Print and write everything, and give the exit status."""
        from stringbound.cli import text
        from stringbound.result import Result

        results = [record] if isinstance(record, Result) else list(record)
        for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
            warn(warning)
        try:
            click.echo(record.to_json() if self._as_json else text.render(record))
        finally:  # A closed pipe must not cost the files.
            for path in self._outputs:
                self._export(record, path)
            if self._plots:
                with working():
                    self._draw(record, plugin)
        last = results[-1]
        cut_short = last is not record or not last.greedy.complete
        return 130 if last.stopped == "interrupt" and cut_short else 0

    def _export(self, record: Result | Sweep, path: Path) -> None:
        from stringbound.kit.export import export, table_paths

        beside = table_paths(record, path)
        for other in beside.values():
            self._check(other)
        export(record, path)
        if path.suffix.lower() == ".geojson" and getattr(record, "crs", None) is None:
            warn(
                f"{path} holds planar x and y, not lon/lat, so a GIS will misplace them. "
                "Name the input's coordinate system with --crs to place them."
            )
        for name, other in beside.items():
            click.echo(f"Wrote the {name} to {other}.", err=True)

    def _draw(self, record: Result | Sweep, plugin: Callable[[], object]) -> None:
        from stringbound.hooks import Hooks
        from stringbound.kit import charts, drawing
        from stringbound.progress import report_progress
        from stringbound.result import Result

        report_progress("Drawing")
        with drawing.figure() as figure:
            if not isinstance(record, Result):
                charts.draw_sweep(figure, record)
            elif (problem := plugin()) is not None:
                Hooks(problem).first("draw_result", result=record, figure=figure)
            if isinstance(record, Result) and not figure.axes:
                charts.draw_gains(figure, record)
            for path in self._plots:
                drawing.save(figure, path)
