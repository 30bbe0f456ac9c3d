"""The picture of a result or a sweep, and the charts that suit any problem."""

import itertools
import textwrap
from typing import Any

import numpy as np

from stringbound.errors import StringboundError
from stringbound.hooks import Hooks
from stringbound.result import Result
from stringbound_descriptions import Measure, ask_draw_result, measure_of, named, problem_of
from stringbound_questions import Sweep
from stringbound_reports import grids, series
from stringbound_reports.drawing import ACCENT, MUTED, PALETTE, literal
from stringbound_reports.maps import Sketch
from stringbound_reports.words import Outcome

__all__ = ["draw_gains", "draw_sweep"]

_MARKERS = "osD^vP"
#: By the last of a line's classes in the report's style sheet.
_COLOURS = {"ours": PALETTE[0], "limit": ACCENT} | {f"c{at}": one for at, one in enumerate(PALETTE)}


def draw(figure: Any, record: Outcome) -> None:
    """Draw the problem's own picture, or else the chart that suits any problem."""
    if not isinstance(record, Result):
        draw_sweep(figure, record)
        return
    if (problem := problem_of(record)) is not None:
        ask_draw_result(Hooks(problem), record, figure)
    if not figure.axes:
        draw_gains(figure, record)


def draw_gains(figure: Any, result: Result) -> None:
    """Draw the best string's value as it grows, against the proven upper bound.

    Parameters
    ----------
    figure, result
        An empty figure from `drawing.figure`, and the result to draw.
    """
    if isinstance(figure, Sketch):
        return  # A report has this chart already.
    axes, best = figure.add_subplot(), result.best
    worth = "Saving" if result.cost else "Value"
    measure = measure_of(result) if result.cost else Measure("value")
    steps, gains = np.arange(len(best.increments)) + 1, measure.of(np.array(best.increments))
    before = gains.cumsum() - gains
    axes.bar(steps, before, color="#d9e4ec", label=f"{worth} before")
    axes.bar(steps, gains, bottom=before, color=PALETTE[0], label="Gain")
    if result.certificate:
        axes.axhline(measure.of(result.certificate.upper), color=ACCENT, label="Proven limit")
    if len(steps) <= 40:
        labels = [literal(named([symbol], result), 22) for symbol in best.string[: len(steps)]]
        rotation, side = (45, "right") if sum(map(len, labels)) > 60 else (0, "center")
        axes.set_xticks(steps, labels, rotation=rotation, ha=side)
    axes.set_xlabel(literal(f"{result.noun or 'pick'}s, in order".capitalize()))
    axes.set_ylabel(literal(grids.headed(worth, measure.unit)))
    axes.margins(y=0.06)
    axes.set_title(textwrap.fill(literal(result.summary), 80), size=11)
    figure.legend(loc="outside lower center", ncols=3)


def draw_sweep(figure: Any, sweep: Sweep) -> None:
    """Draw the value and its bound against the last option varied, and the bounds asked for.

    Parameters
    ----------
    figure, sweep
        An empty figure, which gets a row for each setting of the other options, and the sweep.
    """
    panels = series.of_sweep(sweep)
    if len(panels) > series.MOST_PANELS:
        raise StringboundError(
            f"A picture holds at most {series.MOST_PANELS} settings of the options before the last."
        )
    figure.set_size_inches(3 + 5 * len(panels[0]), 0.8 + 4.2 * len(panels))
    grid = figure.subplots(len(panels), len(panels[0]), squeeze=False)
    for axes, chart in zip(grid.flat, itertools.chain(*panels), strict=True):
        _draw_chart(axes, chart)


def _draw_chart(axes: Any, chart: series.Chart) -> None:
    solid, dotted = ("-", ":") if chart.joined else ("none", "none")
    for line, marker in zip(chart.lines, itertools.cycle(_MARKERS)):
        style = {"color": _COLOURS[line.kind.split()[-1]], "marker": marker, "clip_on": False}
        style |= {"ms": 7 if line.kind == "limit" else 4, "lw": 1.4}
        filled = line.y if line.filled is None else np.where(line.filled, line.y, np.nan)
        axes.plot(line.x, line.y, ls=dotted, mfc="white", **style)
        axes.plot(line.x, filled, ls=solid, label=literal(line.name), **style)
    for level in chart.levels:
        axes.axhline(level.value, color=MUTED, ls="--", lw=1, label=level.name)
    for axis, ours in ((axes.xaxis, chart.x), (axes.yaxis, chart.y)):
        axis.set_ticks([at for at, _ in ours.ticks], [literal(text) for _, text in ours.ticks])
        axis.set_label_text(literal(ours.name))
    axes.set(xlim=(chart.x.low, chart.x.high), ylim=(chart.y.low, chart.y.high))
    axes.set_title(textwrap.fill(literal(chart.title), 60), size=11)
    axes.grid(True)
    has_hollow = any(line.filled is not None and not all(line.filled) for line in chart.lines)
    axes.legend(title="Hollow: not proven" if has_hollow else None, ncols=1 + len(chart.lines) // 6)
