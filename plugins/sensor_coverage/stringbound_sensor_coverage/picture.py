"""The coverage map."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stringbound import Floats, Indices, Result, report_progress
from stringbound.kit import geo
from stringbound.kit.charts import draw_gains
from stringbound.kit.maps import Dots, Raster, draw_map
from stringbound.kit.sites import pick_marks
from stringbound_sensor_coverage.fleet import Fleet
from stringbound_sensor_coverage.kinds import FULL_CIRCLE, Kind, Post
from stringbound_sensor_coverage.lattice import Lattice
from stringbound_sensor_coverage.reporting import Account
from stringbound_sensor_coverage.scene import Scene

if TYPE_CHECKING:
    from stringbound_sensor_coverage.simulated import Simulated

#: Detection is drawn on a finer lattice than the problem's, so that shadows are sharp.
_PIXELS = 500_000
#: On terrain, a line of sight costs more.
_TERRAIN_PIXELS = 150_000
_MOST_MARKS = 3_000
#: The most sensors for which a report shows what each one sees.
_MOST_ALONE = 40


def draw_scene(figure: Any, result: Result, fleet: Fleet) -> None:
    """Draw the chance of detection everywhere, and the sensors on it."""
    scene, layers = fleet.scene, fleet.scene.layers
    working = fleet.posts(fleet.indices((*result.fixed, *result.best.string)))
    region = layers.region if layers else None
    sites, events, grid = scene.own_sites, scene.own_events, _pixels(scene, working)
    detected, alone = _detected(grid, working, scene)
    if region is not None:
        detected[~grid.within(region.buffer(2 * grid.spacing))] = np.nan
    relief = None
    if scene.terrain:
        heights = scene.terrain.heights_at(grid.xy(np.arange(grid.size))).reshape(grid.shape)
        detected[np.isnan(heights)], relief = np.nan, Raster(heights, grid.extent)
    draw_map(
        figure,
        **_marks(result, fleet, fleet.xy, scene.frame),
        outlines=_fields_of_view(working, fleet.kinds, grid) if fleet.is_typed else None,
        candidates=sites.xy if sites and len(sites.xy) <= _MOST_MARKS else None,
        region=region,
        obstacles=layers.obstacles if layers else None,
        raster=Raster(detected, grid.extent, alone),
        relief=relief,
        dots=Dots(events.xy, weights=events.weights) if events else None,
        value_label="Chance of detection",
        value_range=(0, 1),
        reach=None if fleet.is_typed or math.isinf(reach := fleet.kinds[0].reach) else reach,
    )


def draw_sites(figure: Any, result: Result, table: Simulated) -> None:
    """Draw the picks of a table of detections among its sites, or else their gains."""
    if (sites := table.sites) is None:
        draw_gains(figure, result)
        return
    xy = (frame := geo.Frame.around(sites)).project(sites)
    draw_map(figure, **_marks(result, table, xy.__getitem__, frame), candidates=xy)


def _marks(
    result: Result, fleet: Fleet | Simulated, xy: Callable[[Indices], Any], frame: geo.Frame | None
) -> dict[str, Any]:
    """Return the keywords of `draw_map` that every map has: its headings, scale and sensors."""
    title, _, subtitle = result.summary.partition(": ")
    having = Account(fleet, result).having
    return {
        "title": title,
        "subtitle": subtitle[:1].upper() + subtitle[1:],
        "result": result,
        "unit": "m" if fleet.crs else "",
        "north": bool(fleet.crs),
        "picks": xy(fleet.indices(having("new"))),
        **{role: xy(fleet.indices(having(role))) for role in ("fixed", "existing", "closed")},
        **pick_marks(result, having("new"), frame),
    }


def _pixels(scene: Scene, posts: Sequence[Post]) -> Lattice:
    if scene.layers and scene.layers.region is not None:
        box = scene.layers.region.bounds
    elif scene.lattice and not scene.own_events:
        west, east, south, north = scene.lattice.extent
        box = (west, south, east, north)
    else:
        low, high = np.reshape(scene.bounds, (2, 2))
        pad = 0.03 * float((high - low).max()) or 1.0
        box = (*(low - pad), *(high + pad))
    unlimited = sum(math.isinf(post.sensors[0][0].reach) for post in posts)
    most = _TERRAIN_PIXELS if scene.terrain else _PIXELS
    pixels, sides = most * 100 / max(unlimited, 100), (box[2] - box[0], box[3] - box[1])
    return Lattice.over(box, max(math.sqrt(sides[0] * sides[1] / pixels), max(sides) / 3000))


def _detected(grid: Lattice, posts: Sequence[Post], scene: Scene) -> tuple[Floats, Any]:
    """Return the chance of detection by all sensors, and by those at each place alone."""
    missed, (x, y), alone = np.ones(grid.shape), grid.axes(), dict[tuple[float, ...], Any]()
    pixels = grid.xy(np.arange(grid.size))
    sight = scene.sight(pixels)
    for done, post in enumerate(posts):
        report_progress("Drawing", done, len(posts))
        is_near = (abs(x - post.xy[0]) <= post.far) & (abs(y - post.xy[1]) <= post.far)
        near = np.flatnonzero(is_near)
        for in_view, all_chances in post.detections(pixels[near]):
            cells, chances = near[in_view][all_chances > 1e-4], all_chances[all_chances > 1e-4]
            chances *= sight(post, cells) if sight else 1
            missed.ravel()[cells] *= 1 - chances
            if len(posts) <= _MOST_ALONE:
                own = alone.setdefault(tuple(post.xy), np.zeros(grid.shape, np.float16)).ravel()
                own[cells] += (1 - own[cells]) * chances
    return 1 - missed, alone


def _fields_of_view(posts: Sequence[Post], kinds: Sequence[Kind], grid: Lattice) -> dict[str, Any]:
    """Return the sensors' fields of view, under the name and the number of each type."""
    widest = math.hypot(*grid.shape) * grid.spacing
    rings: dict[Kind, list[Floats]] = {kind: [] for kind in kinds}
    for post in posts:
        for kind, heading in post.sensors:
            rings[kind].append(_wedge(post, kind, heading, widest))
    return {f"{kind.name} ({len(its):,})": its for kind, its in rings.items()}


def _wedge(post: Post, kind: Kind, heading: float, widest: float) -> Floats:
    """Return a ring that ends at the range, or without one where the chance has fallen to 5%."""
    radius = 3 / kind.decay if math.isinf(kind.reach) and kind.decay else kind.reach
    bearings = np.radians(heading + post.north + kind.fov * np.linspace(-0.5, 0.5, 65))
    arc: Floats = post.xy + min(radius, widest) * np.c_[np.sin(bearings), np.cos(bearings)]
    return arc if kind.fov == FULL_CIRCLE else np.vstack([post.xy, arc, post.xy])
