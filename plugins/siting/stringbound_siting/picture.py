"""The map of chosen sites and whom they serve."""

from typing import Any

import numpy as np
import shapely

from stringbound import Floats, Result
from stringbound.kit import geo
from stringbound.kit.maps import Dots, draw_map
from stringbound.kit.sites import pick_marks
from stringbound_siting.account import measure_of
from stringbound_siting.assignment import Plan, assign
from stringbound_siting.distances import Points, Travel
from stringbound_siting.equity import Groups
from stringbound_siting.model import Model
from stringbound_siting.options import Options

_MOST_MARKS = 3_000
#: More straight links than this would hide the streets.
_MOST_OVER_STREETS = 300
#: The columns of the assignments that shade the clients, if the result has one.
_PARTS = {"credit": "Credit", "share": "Our share of its custom"}


def draw_sites(
    figure: Any, result: Result, options: Options, model: Model, districts: Groups | None
) -> None:
    """Draw the sites by their role, and link each client to the one that serves it."""
    sites, clients, plan = model.site_points, model.client_points, Plan(model, result)
    assert sites is not None
    frame = geo.Frame.around(sites)
    site_xy, layers = frame.project(sites), dict[str, Any]()
    table = result.tables.get("assignments", dict[str, Any]())
    part = next((name for name in _PARTS if name in table), None)
    if clients is not None:
        xy, assignment = frame.project(clients), assign(model, plan.open)
        served, met, levels = assignment.sites, assignment.served, assignment.distances
        shades = levels[met] if result.cost and levels is not None else None
        if part:
            shades, layers["value_range"] = np.array(table[part])[met], (0, 1)
        theirs = None if part == "share" else site_xy[served[met]]
        layers["dots"] = Dots(xy[met], shades, model.weights[met], theirs)
        layers["missed"] = xy[~met]
        most = _MOST_MARKS
        if isinstance(travel := model.distances, Travel):
            streets, most = travel.streets, _MOST_OVER_STREETS
            lines = np.unique(streets.lines, return_inverse=True)[1]
            layers["streets"] = shapely.linestrings(frame.project(streets.vertices), indices=lines)
            layers["credit"] = streets.credit
        if districts:
            layers["districts"] = _districts(districts, xy, frame)
        if districts and not districts.polygons:
            layers["credit"] = f"Districts sketched from their clients. {layers.get('credit', '')}"
        if model.areas is None and theirs is not None and np.count_nonzero(met) <= most:
            layers["links"] = np.stack([xy[met], theirs], axis=1)
    are_clients = clients is not None and np.array_equal(sites.xy[: len(clients)], clients.xy)
    if not are_clients and len(site_xy) <= _MOST_MARKS:
        layers["candidates"] = np.delete(site_xy, np.append(model.existing, model.rivals), axis=0)
    if model.areas is not None:
        parts = shapely.get_parts(frame.project(model.areas)[plan.open])
        layers["outlines"] = [shapely.get_coordinates(one.exterior) for one in parts]
    given = plan.open if plan.given is None else plan.given
    named = np.setdiff1d(np.concatenate([plan.open, plan.closed, given]), plan.new)
    title, _, subtitle = result.summary.partition(": ")
    draw_map(
        figure,
        title=title,
        subtitle=subtitle[:1].upper() + subtitle[1:],
        unit=frame.unit,
        north=bool(frame.crs),
        picks=site_xy[plan.new],
        fixed=site_xy[plan.fixed],
        existing=site_xy[plan.kept],
        closed=site_xy[plan.closed],
        rival=site_xy[model.rivals],
        outline_label="Service area",
        value_label=_PARTS[part] if part else _distance_label(options, model),
        pick_noun="site",
        result=result,
        dot_noun="client",
        **pick_marks(result, [model.sites[at] for at in plan.new.tolist()], frame),
        reach=_reach(result, model),
        landmarks=list(zip(site_xy[named], model.site_names.of(named), strict=True)),
        **layers,
    )


def _districts(districts: Groups, xy: Floats, frame: geo.Frame) -> dict[str, Any]:
    """Return each district's polygons, or else the ground that is nearest to its clients."""
    if districts.polygons:
        names, shapes = np.array(districts.polygon_names), frame.project(districts.polygons)
        parts = {name: shapely.get_parts(shapes[names == name]) for name in districts.names}
        return {name: shapely.multipolygons(its) for name, its in parts.items()}
    places, first = np.unique(xy, axis=0, return_index=True)
    codes, points = np.asarray(districts.codes)[first], shapely.multipoints(places)
    members = {name: codes == at for at, name in enumerate(districts.names) if at in codes}
    if 2 < len(places) <= _MOST_MARKS:
        cells = shapely.get_parts(shapely.voronoi_polygons(points, ordered=True))
        land = shapely.buffer(shapely.concave_hull(points, 0.2), np.ptp(xy, axis=0).max() / 80)
        areas = {name: shapely.union_all(cells[its]) & land for name, its in members.items()}
        if len(shapely.get_parts([*areas.values()])) <= 2 * len(areas):  # They are not mingled.
            return areas
    return {name: shapely.multipoints(places[its]) for name, its in members.items()}


def _reach(result: Result, model: Model) -> float | None:
    """Return the radius to draw. One in a table, in city blocks or along roads is no circle."""
    radius = result.options.get("radius") or result.options.get("max_distance")
    power = {"euclidean": 1.0, "sqeuclidean": 0.5}.get(result.options.get("metric", ""))
    return radius**power if radius and power and isinstance(model.distances, Points) else None


def _distance_label(options: Options, model: Model) -> str:
    noun, unit = measure_of(options, model)
    label = f"{noun.capitalize()} {options.direction.replace('-', ' its ')}"
    return f"{label} ({unit})" if unit else label
