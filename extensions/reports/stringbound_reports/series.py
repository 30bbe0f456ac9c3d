"""What charts show: bars for the gap between an answer and its bound, and lines.

Both matplotlib and the report's SVG draw from this. Places are in percent, so that a chart fits
any width and its text stays legible.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stringbound.kit.text import number
from stringbound.numerics import Floats
from stringbound.result import Result, Status
from stringbound_descriptions import (
    Measure,
    Standing,
    Table,
    raw_column,
    spending_of,
    standing_of,
)
from stringbound_questions import Sweep, described
from stringbound_reports import grids, words

_JOINED = "The lines only join the runs. Nothing is proven for a setting between them."
_HOLLOW = "A filled dot is proven. A hollow dot is not, and guarantees nothing."
_MOST_DOTS, _MOST_POINTS, _COLOURS = 60, 1_000, 7
#: The most settings of the options before the last that a sweep's picture shows.
MOST_PANELS = 12


class Level(NamedTuple):
    """An amount to compare with others: a bar of the gap, or a line across a chart."""

    #: "ours", "limit", "yours", "greedy" or "target".
    kind: str
    name: str
    value: float
    text: str = ""


class Gap(NamedTuple):
    measure: str
    bars: list[Level]
    #: Whether a better answer may exist, between ours and the bound.
    is_open: bool

    def span(self, one: float, other: float) -> tuple[float, float]:
        """Return where the stretch between two values starts, and its width, in percent."""
        values = [0.0, *(bar.value for bar in self.bars)]
        scale = 100 / (max(values) - min(values) or 1)
        return round((min(one, other) - min(values)) * scale, 2), round(abs(one - other) * scale, 2)

    @property
    def room(self) -> tuple[float, float] | None:
        values = {bar.kind: bar.value for bar in self.bars}
        return self.span(values["ours"], values["limit"]) if self.is_open else None


def gap_of(result: Result) -> Gap | None:
    is_reached = result.target is not None and result.target.reached
    if not (result.best.string if is_reached else result.horizon):
        return None
    standing = spending_of(result) if is_reached else standing_of(result)
    measure = standing.measure
    bars = [] if is_reached else list(_other_bars(result, standing))
    bars.append(Level("ours", _our_name(result), measure.of(standing.figure), standing.figure_text))
    if standing.bound is not None:
        bound = measure.of(standing.bound)
        bars.append(Level("limit", standing.bound_label, bound, standing.bound_text))
    heading = f"{_heading(measure)}: {'less' if measure.is_cost else 'more'} is better"
    return Gap(heading, bars, standing.bound_text not in ("", standing.figure_text))


def _other_bars(result: Result, standing: Standing) -> Iterator[Level]:
    measure, alone, yours = standing.measure, standing.greedy, standing.given
    if yours is not None:
        yield Level("yours", "Your plan", measure.of(yours), measure.text(yours))
    if result.target:
        text = measure.text(result.target.value, lambda value: number(value, 8))
        yield Level("target", "Target", measure.of(result.target.value), text)
    elif result.greedy.complete and measure.text(alone) != standing.figure_text:
        yield Level("greedy", "Greedy alone", measure.of(alone), measure.text(alone))


def _heading(measure: Measure) -> str:
    return grids.headed(words.capitalised(measure.label), measure.unit)


def _our_name(result: Result) -> str:
    return "Our plan" if result.given else "This answer"


class Line(NamedTuple):
    #: Its class in the style sheet.
    kind: str
    name: str
    x: ArrayLike
    y: ArrayLike
    #: For each point, whether its dot is filled. None for all.
    filled: Any = None


class Axis(NamedTuple):
    name: str
    low: float
    high: float
    ticks: list[tuple[float, str]]

    def at(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


class Chart(NamedTuple):
    title: str
    x: Axis
    y: Axis
    lines: list[Line]
    levels: list[Level]
    #: False where nothing lies between the settings.
    joined: bool = True
    caption: str = ""

    def _points(self, line: Line) -> list[tuple[float, float]]:
        pairs = np.column_stack([line.x, line.y]).tolist()
        return [(self.x.at(x), round(100 - self.y.at(y), 2)) for x, y in pairs]

    def path(self, line: Line) -> str:
        """Return a line as an SVG path, which breaks where a value is missing."""
        points, steps, move = self._points(line), [], "M"
        for x, y in [*points[: -1 : 1 + len(points) // _MOST_POINTS], *points[-1:]]:
            steps.append("" if math.isnan(y) else f"{move}{x} {y}")
            move = "M" if math.isnan(y) else "L"
        return "".join(steps)

    def dots(self, line: Line) -> list[tuple[float, float, bool]]:
        points = self._points(line)
        if len(points) > _MOST_DOTS and self.joined and line.filled is None:
            return []
        filled = [True] * len(points) if line.filled is None else line.filled
        return [(x, y, on) for (x, y), on in zip(points, filled, strict=True) if not math.isnan(y)]


def _axis(name: str, values: ArrayLike, *, whole: bool = False, padded: bool = False) -> Axis:
    """Return an axis with round ticks. It ends on them, unless it is `padded` around the values."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-290):
        low, high = (low - 1, high + 1) if whole else (low, high + (abs(high) or 1))
    power = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(power * times for times in (1, 2, 5, 10, 20) if power * times >= (high - low) / 5)
    step = max(step, 1) if whole else step
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    margin = 0.03 * (high - low)
    low, high = (low - margin, high + margin) if padded else (first * step, last * step)
    ticks = [at * step for at in range(first, last + 1) if low <= at * step <= high]
    return Axis(name, low, high, [(tick, _tick_text(tick, step)) for tick in ticks])


def _tick_text(tick: float, step: float) -> str:
    for size, suffix in ((1e12, " tn"), (1e9, " bn"), (1e6, " M")):
        if size <= abs(tick) < 1e15 and step >= size / 1000:
            return number(tick / size, 6) + suffix
    return number(tick, 10)


def _y_axis(name: str, lines: Sequence[Line], levels: Sequence[Level]) -> Axis:
    marks = np.array([0.0, *(level.value for level in levels)])
    return _axis(name, np.concatenate([marks, *(np.ravel(line.y) for line in lines)]))


def reach(result: Result) -> Chart | None:
    """Return the share of the demand within each distance, for each plan of the assignments."""
    table = result.tables.get("assignments") or Table({})
    far = "nearest" if "nearest" in table else "distance"
    if not all(name in table and _has_numbers(table, name) for name in (far, "weight")):
        return None
    names = {"_today": ("today", "Today"), "_given": ("yours", "Your plan")}
    names[""] = ("ours", "Our plan" if result.given else "With the plan")
    weights, curves = np.asarray(raw_column(table, "weight"), float), {}
    for plan in (plan for plan in names if far + plan in table):
        distances = np.asarray(raw_column(table, far + plan), float)
        counted = (weights > 0) & np.isfinite(distances)
        if f"served{plan}" in table:
            counted &= np.asarray(raw_column(table, f"served{plan}"), bool)
        order = np.flatnonzero(counted)[distances[counted].argsort()]
        curves[plan] = distances[order], np.append(0, 100 * weights[order].cumsum() / weights.sum())
    if not (furthest := max(distances.max(initial=0) for distances, _ in curves.values())):
        return None
    noun = "time" if result.unit in grids.TIMES else "distance"
    x = _axis(grids.headed(noun.capitalize(), result.unit), [0, furthest], padded=True)
    places = np.linspace(0, furthest, _MOST_POINTS // 2)
    lines = [
        Line(*names[plan], places, shares[distances.searchsorted(places, "right")])
        for plan, (distances, shares) in curves.items()
    ]
    demand = f"Share of the {grids.unit_of('weight', result) or 'demand'} (%)"
    caption = "The higher a line, the more are near a site."
    if min(shares[-1] for _, shares in curves.values()) < 99.95:
        caption += " It ends below 100% where some are out of reach."
    return Chart(
        f"How many are within each {noun}", x, _axis(demand, [0, 100]), lines, [], True, caption
    )


def _has_numbers(table: Table, name: str) -> bool:
    return all(isinstance(one, Real | None) for one in raw_column(table, name)[:_MOST_POINTS])


def growth(result: Result) -> Chart | None:
    """Return the value, or the cost, as the picks are added."""
    if len(result.best.increments) < 2:
        return None
    standing, noun = standing_of(result), result.noun or "pick"
    measure, levels = standing.measure, []
    # A cost has a lower bound only where the run found that it falls as the value rises.
    if result.cost and standing.bound is None:
        measure = measure._replace(label="saving", is_cost=False)
    elif result.target:
        levels.append(Level("target", "Target", measure.of(result.target.value)))
    elif standing.bound is not None:
        name = f"{standing.bound_label} for a whole answer, {standing.bound_text}"
        levels.append(Level("limit", name, measure.of(standing.bound)))

    def line(kind: str, name: str, gains: Sequence[float], last: float) -> Line:
        # A cost is counted back from the last, since the first gain may dwarf that.
        later = np.append(np.cumsum(gains[:0:-1])[::-1], 0)
        totals = last + later if measure.is_cost else np.cumsum(gains)
        return Line(kind, name, np.arange(len(gains)) + 1, measure.of(totals))

    lines = [line("ours", _our_name(result), result.best.increments, standing.figure)]
    if result.given and result.given.increments and (yours := standing.given) is not None:
        lines.insert(0, line("yours", "Your plan", result.given.increments, yours))
    steps = np.concatenate([np.ravel(line.x) for line in lines])
    return Chart(
        f"The {measure.label if measure.unit or result.cost else 'value'} as {noun}s are added",
        _axis(f"{noun}s added".capitalize(), steps, whole=True, padded=True),
        _y_axis(_heading(measure), lines, levels),
        lines,
        levels,
        caption=f"The {noun}s are added in the order of the table. "
        "The first few need not be the best choice for that smaller number.",
    )


def of_sweep(sweep: Sweep) -> list[list[Chart]]:
    """Return the charts against the last option varied, for each setting of the others."""
    *others, last = sweep.vary
    runs, panels = zip(sweep.points, sweep.results, strict=True), []
    for held, group in itertools.groupby(runs, lambda run: {name: run[0][name] for name in others}):
        settings, results = zip(*((point[last], result) for point, result in group), strict=True)
        axis, x, joined = _settings_axis(words.setting_name(last, sweep), settings)
        order = np.argsort(x, kind="stable")
        title = f", with {described(held, sweep[0].noun)}" if held else ""
        blank = Chart(title, axis, axis, [], [], joined)
        x, ordered = x[order], [results[at] for at in order]
        panels.append([_values(blank, x, ordered, sweep), *_ratios(blank, x, ordered, sweep)])
    return panels


def _settings_axis(name: str, settings: Sequence[Any]) -> tuple[Axis, Floats, bool]:
    """Return an axis, each setting's place on it, and whether the settings are numbers."""
    name = words.capitalised(name)
    if all(type(one) in (int, float) and math.isfinite(one) for one in settings):
        x = np.array(settings, float)
        return _axis(name, x, whole=bool((x % 1 == 0).all()), padded=True), x, True
    ticks = [(float(at), words.cut(str(one), 14)) for at, one in enumerate(settings)]
    axis = Axis(name, -0.5, len(ticks) - 0.5, ticks[:: math.ceil(len(ticks) / 4)])
    return axis, np.arange(len(ticks), dtype=float), False


def _values(blank: Chart, x: Floats, results: list[Result], sweep: Sweep) -> Chart:
    """Return the chart of each run's figure and bound, counted so that the runs compare."""
    standings = list(map(standing_of, results))
    measures = [one.measure for one in standings]
    if words.baselines_differ(sweep) and not measures[0].unit:
        measures = [Measure("value in all", start=result.baseline) for result in results]
    amounts = np.array([(one.figure, one.bound) for one in standings], float)
    figures, bounds = np.transpose(list(map(Measure.of, measures, amounts)))
    lines, title = [Line("ours", "Best found", x, figures)], f"The {measures[0].label}"
    if not np.isnan(bounds).all():
        lines.insert(0, Line("limit", standings[0].bound_label, x, bounds))
        title += f" and its {standings[0].bound_label.lower()}"
    levels = []
    if target := sweep.target:
        asked, on_axis = number(target.value, 8), measures[0].text(target.value)
        is_alike = target.share or measures[0].of(target.value) == target.value
        name = f"Target of {on_axis}" if is_alike else f"Target of {asked} ({on_axis})"
        if target.fewest is not None and sweep.vary == ("horizon",):
            name += f", reached with {target.fewest}"
        levels.append(Level("target", name, measures[0].of(target.value)))
    y, caption = _y_axis(_heading(measures[0]), lines, levels), _JOINED if blank.joined else ""
    title += blank.title
    return blank._replace(title=title, y=y, lines=lines, levels=levels, caption=caption)


def _ratios(blank: Chart, x: Floats, results: list[Result], sweep: Sweep) -> Iterator[Chart]:
    """Yield the chart of the bounds that were asked for, if any has a figure in some run."""
    figured = {name for one in sweep for name, b in one.bounds.items() if b.ratio is not None}
    lines = []
    for at, name in enumerate(name for name in words.asked_bounds(sweep) if name in figured):
        bounds = [result.bounds.get(name) for result in results]
        proven = [bound is not None and bound.status is Status.PROVEN for bound in bounds]
        ratios = np.array([bound and bound.ratio for bound in bounds], float).clip(0, 1)
        lines.append(Line(f"bound c{at % _COLOURS}", name, x, 100 * ratios, proven))
    if lines:
        y = _axis("Greedy reaches at least (% of the optimum)", [0, 100])
        title = f"The bounds that were asked for{blank.title}"
        yield blank._replace(title=title, y=y, lines=lines, caption=_HOLLOW)
