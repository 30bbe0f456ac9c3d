"""Calls to the hooks of `hookspecs`. Each returns a checked answer, or None if there is none."""

from typing import Any, Literal

import attrs

from stringbound.errors import NoAnswerError, StringboundError
from stringbound.feasibility import Symbols
from stringbound.hooks import UNDERSTATED, Expected, Hooks, instance_of
from stringbound.result import Best, Greedy, Result
from stringbound_descriptions.records import KeyFigure, Phase, Reading, Report


def ask_construction(hooks: Hooks) -> str | None:
    """Return None also if another plugin, or a subclass from elsewhere, adds mathematics."""
    sources = {
        (id(each.plugin), str(each.function(name).__module__).partition(".")[0])
        for name in hooks.extensions.proof_hooks
        for each in hooks.implementers(name)
    }
    if len(sources) > 1:
        return None
    return hooks.first("construction", Expected("a few words", instance_of(str)))


def refuse_if_unsupported(hooks: Hooks, question: Literal["target", "phases"]) -> None:
    answers = hooks.answers("unsupported", Expected("a dict from a question to a reason", dict))
    general = {"phases": UNDERSTATED} if hooks.understates else {}
    for reasons in (*(reasons for _, reasons in answers), general):
        if question in reasons:
            flags = "--target" if question == "target" else "--phases or --durations"
            raise StringboundError(f"{hooks.name} cannot take {flags}: {reasons[question]}.")


def ask_why_no_answer(hooks: Hooks, result: Result) -> NoAnswerError | None:
    expected = Expected("a NoAnswerError", instance_of(NoAnswerError))
    return hooks.first("why_no_answer", expected, result=result)


def ask_held_out(hooks: Hooks) -> object:
    return hooks.first("held_out", Expected("a problem", instance_of(object)))


def ask_symbol_noun(hooks: Hooks) -> str | None:
    return hooks.first("symbol_noun", Expected('a word such as "site"', instance_of(str)))


def ask_describe_result(hooks: Hooks, result: Result) -> Report | None:
    shape = "a Report, with sentences as notes, columns as tables, and x and y as positions"
    return hooks.first("describe_result", Expected(shape, _report), result=result)


def ask_draw_result(hooks: Hooks, result: Result, figure: Any) -> None:
    hooks.first("draw_result", Expected("nothing", bool), result=result, figure=figure)


def _report(given: Any) -> Report:
    report = instance_of(Report)(given)
    places = report.positions
    notes = [report.notes] if isinstance(report.notes, str) else report.notes
    return attrs.evolve(
        report,
        notes=[note if isinstance(note, str) else str(note) for note in notes],
        read=tuple(map(instance_of(Reading), report.read)),
        figures=tuple(map(instance_of(KeyFigure), report.figures)),
        phases=None if report.phases is None else tuple(map(instance_of(Phase), report.phases)),
        tables={name: dict(columns) for name, columns in dict(report.tables).items()},
        sites=None if report.sites is None else dict(report.sites),
        positions=None if places is None else tuple((float(x), float(y)) for x, y, *_ in places),
    )


def preview(plugin: object, picks: int = 1) -> Report | None:
    """Return the report on a made-up result, to learn before a run what real ones will hold."""
    hooks = Hooks(plugin)
    if not hooks.has("describe_result"):
        return Report(answer="")
    string, zeros = Symbols(hooks).at(range(picks)), (0.0,) * picks
    result = Result(
        problem=hooks.name,
        horizon=picks,
        baseline=0.0,
        fixed=(),
        greedy=Greedy(
            string=string,
            value=0.0,
            increments=zeros,
            curvatures=(None,) * picks,
            alpha=None,
            complete=True,
        ),
        best=Best(string=string, value=0.0, method="greedy", increments=zeros),
        bounds={},
        certificate=None,
        evaluations=0,
        stopped=None,
        effort="quick",
    )
    try:
        return ask_describe_result(hooks, result)
    except StringboundError:  # It needs a real result.
        return None
