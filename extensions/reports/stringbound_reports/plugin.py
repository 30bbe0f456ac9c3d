"""The hooks of this extension, `stringbound show`, and what a result's own methods call."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stringbound.cli import SOLVING, Command, Invocation, warn
from stringbound.errors import StringboundError
from stringbound.forwarding import forward
from stringbound.hookspecs import hookimpl
from stringbound_reports import console

if TYPE_CHECKING:
    from stringbound.result import Result
    from stringbound_reports.notebook import as_html as as_html
    from stringbound_reports.notebook import plot as plot
    from stringbound_reports.notebook import to_frame as to_frame
    from stringbound_reports.notebook import to_geodataframe as to_geodataframe
    from stringbound_reports.saving import save as save
else:
    # These stay out of dir(), or pluggy would import them in its search for hooks.
    __getattr__, _ = forward(__name__)

progress_bar = console.showing_progress


@hookimpl
@contextlib.contextmanager
def command_context() -> Iterator[None]:
    with console.sigterm_as_interrupt(), console.checked_streams():
        yield


@hookimpl
def commands() -> list[click.Command]:
    return [show]


@click.command(cls=Command)
@click.argument("path", metavar="RESULT.json")
def show(call: Invocation) -> None:
    """Print, export or draw a saved result or sweep."""
    from stringbound.result import Result, loads
    from stringbound_questions import Sweep

    path = call.flags["path"]
    try:
        text = Path(path).read_bytes()
        call.outcome = (Sweep if "results" in loads(text) else Result).from_json(text)
    except (OSError, StringboundError) as error:
        raise StringboundError(f"{path}: {getattr(error, 'strerror', None) or error}") from error
    _check_destinations(call, of_sweep=isinstance(call.outcome, Sweep))
    try:
        _print_and_write(call)
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        raise StringboundError(f"{path}: This result is damaged: {error}.") from error


@hookimpl
def flags(command: str) -> dict[str, list[click.Option]] | None:
    if command not in (*SOLVING, "show"):
        return None
    path = click.Path(path_type=Path, readable=False)
    files = functools.partial(click.Option, type=path, multiple=True, metavar="FILE")
    formats = "a report (.html), .xlsx, .csv, .json or .geojson"
    output = [
        click.Option(["--explain"], is_flag=True, help="Show every bound, and what each rests on."),
        files(["--output"], help=f"Write {formats}. May be repeated."),
        click.Option(["--title"], metavar="TEXT", help="The title of a report or a workbook."),
        files(["--plot"], help="Draw .png, .svg or .pdf. May be repeated."),
    ]
    verbose = click.Option(["--verbose"], is_flag=True, help="Show what each stage of a run did.")
    return {"Output": [*output, verbose] if command in SOLVING else output}


@hookimpl(trylast=True)
def start_command(call: Invocation) -> None:
    if call.command in SOLVING:
        _check_destinations(call, of_sweep=call.command == "sweep")
    if call.flags.get("verbose"):
        call.resources.enter_context(console.showing_stages())
    if sys.stderr.isatty():
        call.resources.enter_context(progress_bar())


def _check_destinations(call: Invocation, *, of_sweep: bool) -> None:
    """Check the files that a command will write, and keep them in its stash if there are any."""
    flags = call.flags
    if flags["title"] and not {".html", ".xlsx"} & {one.suffix.lower() for one in flags["output"]}:
        warn("--title has no use without --output report.html or plan.xlsx.")
    if flags["output"] or flags["plot"] or flags.get("cache"):
        from stringbound_reports.saving import Destinations

        call.stash[__name__] = Destinations.of(call, of_sweep=of_sweep)


@hookimpl(trylast=True)
def prepare_run(call: Invocation) -> None:
    if destinations := call.stash.get(__name__):
        destinations.check_against(call.problem)


@hookimpl
def deliver(call: Invocation) -> int:
    from stringbound_reports.words import results_of

    results = results_of(call.outcome)
    if all(map(_has_no_pick_yet, results)):
        raise StringboundError(
            "The time limit ran out before the first pick. Give the run more time, "
            "or a smaller problem."
        )
    _print_and_write(call)
    cut_short = call.command == "sweep" or not results[-1].greedy.complete
    return 130 if results[-1].stopped == "interrupt" and cut_short else 0


def _has_no_pick_yet(result: "Result") -> bool:
    """Say whether a result is empty only because the time ran out."""
    if result.stopped != "time limit" or result.best.string or result.given:
        return False
    return not (result.target.reached if result.target else result.greedy.complete)


def _print_and_write(call: Invocation) -> None:
    from stringbound_reports.terminal import render
    from stringbound_reports.words import results_of

    record, flags = call.outcome, call.flags
    try:
        for warning in dict.fromkeys(text for one in results_of(record) for text in one.warnings):
            warn(warning)
        click.echo(record.to_json() if flags["as_json"] else render(record, flags["explain"]))
    finally:  # A failure to print costs no file.
        if destinations := call.stash.get(__name__):
            destinations.export_all(record)
