"""A report's pictures: the problem's map, its own drawing, or a map of the result's tables."""

import base64
import contextlib
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import attrs
import numpy as np

from stringbound.errors import PluginError, StringboundError
from stringbound.hooks import Hooks
from stringbound.numerics import Floats
from stringbound.result import Best, Result
from stringbound_descriptions import (
    Table,
    ask_describe_result,
    ask_draw_result,
    named,
    problem_of,
)
from stringbound_files import geo
from stringbound_reports.columns import by_row
from stringbound_reports.drawing import as_png, figure, fit_fonts
from stringbound_reports.grids import heading, plan_columns
from stringbound_reports.layers import Dots, Layers, as_xy
from stringbound_reports.maps import Sketch, draw_map
from stringbound_reports.report.plan_map import Map, Plan, Row, Spot, rows_by_role, spots_of
from stringbound_reports.words import cut

_DPI, _MOST_PIXELS = 170, 1_700


class Drawing(NamedTuple):
    """What the problem drew with matplotlib."""

    png: str
    inches: float
    spots: list[Spot]


class Pictures(NamedTuple):
    map: Map | None = None
    drawing: Drawing | None = None
    note: str = ""


def pictures_of(result: Result) -> Pictures:
    try:
        problem, note = problem_of(result), ""
    except StringboundError:
        problem, note = None, "The input files have changed or gone, so this shows only the result."
    sketch, drawing = Sketch(), None
    if problem is not None:
        hooks = Hooks(problem)
        try:
            ask_draw_result(hooks, result, sketch)
        except PluginError:
            # It does more than call `draw_map`. A real fault will show again on a real figure.
            sketch, drawing = Sketch(), _drawing(hooks, result)
    if drawing and drawing.spots:
        return Pictures(drawing=drawing)
    if not (layers := sketch.layers or _table_layers(result)):
        return Pictures(drawing=drawing)
    others = dict(_other_plans(hooks, result)) if sketch.layers else {}
    if missing := [name for name, plan in others.items() if plan is None]:
        note = f"The problem could not draw these plans: {', '.join(missing)}."
    ours = "Our plan" if result.given else "The plan"
    plans = {"Today": None, ours: Plan(result, layers)} | others
    return Pictures(Map({name: one for name, one in plans.items() if one}, ours), drawing, note)


def _other_plans(hooks: Hooks, result: Result) -> Iterator[tuple[str, Plan | None]]:
    """Yield today's network, the user's plan and each what-if, each with its name."""
    ours, numbers = (*result.fixed, *result.best.string), itertools.count(1)
    kept = itertools.compress(ours, (one == "existing" for one in plan_columns(result)["status"]))
    today = (*kept, *(result.closed or ()))
    if today and {*today} != {*ours}:
        yield "Today", _plan(hooks, attrs.evolve(result, fixed=today), (), today)
    if result.given:
        yield "Your plan", _plan(hooks, result, result.given.string, today)
    for one in result.alternatives or ():
        plan = _plan(hooks, result, one.string, today)
        if one.kind == "different":
            yield f"Alternative {next(numbers)}", plan
        else:
            name = named([one.symbol], result, plan.result if plan else result)
            yield f"{one.kind.capitalize()} {cut(name, 28)}", plan


def _plan(hooks: Hooks, result: Result, string: Any, today: tuple[Any, ...]) -> Plan | None:
    """Have the problem describe and draw another string as if it were the answer, if it can."""
    best, sketch = Best(string=string, value=0.0, method="given", increments=()), Sketch()
    kept = {*result.fixed, *string}
    closed = tuple(site for site in today if site not in kept) or None
    other = attrs.evolve(result, best=best, closed=closed, tables={}, positions=None)
    other = attrs.evolve(other, given=None, alternatives=None, phases=None)
    with contextlib.suppress(StringboundError):  # The page then says that this plan is missing.
        if report := ask_describe_result(hooks, other):
            own = {**report.tables, "sites": report.sites or {}}
            other = attrs.evolve(other, tables={title: Table(own[title]) for title in own})
        ask_draw_result(hooks, other, sketch)
    return Plan(other, sketch.layers) if sketch.layers else None


def _drawing(hooks: Hooks, result: Result) -> Drawing | None:
    from matplotlib.transforms import Affine2D

    with figure() as drawn:
        ask_draw_result(hooks, result, drawn)
        if not drawn.axes:
            return None
        fit_fonts(drawn)
        png = as_png(drawn, min(_DPI, int(_MOST_PIXELS / max(drawn.get_size_inches()))))
    spots = []
    for axes in (axes for axes in drawn.axes if "_layers" in vars(axes)):
        # Only now that the figure has been drawn is its layout final.
        percent = Affine2D().scale(100, -100).translate(0, 100)
        place = axes.transData + drawn.transFigure.inverted() + percent
        spots += spots_of(vars(axes)["_layers"], result, place.transform)
    return Drawing(base64.b64encode(png).decode(), round(drawn.get_figwidth(), 2), spots)


def _table_layers(result: Result) -> Layers | None:
    """Return the layers of a map from a result alone, or None if it has no positions."""
    rows = rows_by_role(result)
    places = {role: _places(its) for role, its in rows.items()}
    open_rows = [*rows["fixed"], *rows["existing"], *rows["picks"]]
    if not len(sites := _places(open_rows)):
        places["picks"] = sites = as_xy(result.positions)
    if not len(sites):
        return None
    places["given"] = as_xy(result.given.positions if result.given else None)
    places["missed"] = _places(by_row(result.tables.get("missed", {})))
    frame = geo.Frame.around(geo.Points("the sites", sites, result.crs))
    layers: dict[str, Any] = {role: frame.forward(xy) for role, xy in places.items()}
    if len(xy := _places(clients := by_row(result.tables.get("assignments", {})))):
        served = (_numbers(clients, "covered", "served") != 0).all(axis=1)
        clients = list(itertools.compress(clients, served))
        located = zip(open_rows, frame.forward(_places(open_rows)).tolist(), strict=False)
        where = {row["site"]: place for row, place in located}
        # A client whose custom is shared has no one site.
        theirs = [None if "share" in row else where.get(row.get("site")) for row in clients]
        distances, weights = _numbers(clients, "distance", "weight").T
        layers["dots"] = Dots(
            xy=frame.forward(xy[served]),
            values=distances if result.cost and np.isfinite(distances).any() else None,
            weights=np.nan_to_num(weights),
            sites=as_xy([place or (np.nan, np.nan) for place in theirs]),
        )
        layers |= {"missed": frame.forward(xy[~served])} if not served.all() else {}
        layers |= {"dot_noun": "client", "value_label": heading("distance", result)}
    elif sum(map(len, places.values())) == 1:
        return None  # One mark on a blank sheet says nothing.
    layers |= {"unit": frame.unit, "north": bool(frame.crs), "pick_noun": result.noun or "pick"}
    draw_map(cast(Any, sketch := Sketch()), title="", result=result, **layers)
    return sketch.layers


def _numbers(rows: list[Row], *names: str) -> Floats:
    """Return some columns of some rows, with NaN wherever they have no number."""
    cells = (row.get(name) for row in rows for name in names)
    numbers = [cell if isinstance(cell, int | float) else np.nan for cell in cells]
    return np.array(numbers, float).reshape(-1, len(names))


def _places(rows: list[Row]) -> Floats:
    """Return the position of each row, or none at all if one lacks it."""
    both = (_numbers(rows, *names) for names in (("lon", "lat"), ("x", "y")))
    return next((xy for xy in both if np.isfinite(xy).all()), as_xy(None))
