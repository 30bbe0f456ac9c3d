"""Sensors on a real campus, in open sight and among its buildings."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import stringbound as sb
from stringbound.kit import geo
from stringbound_sensor_coverage.sight import Walls
from timing import DATA, Target, race, show

CAMPUS = DATA / "ubc-campus"
BOUNDARY, BUILDINGS = CAMPUS / "ubcv_legal_boundary.geojson", CAMPUS / "ubcv_buildings.geojson"


def place(region: Path, horizon: int, **options: Any) -> Any:
    return sb.run(
        sb.load("sensor-coverage", region=region, decay=0.01, **options), horizon
    ).certificate


def rays() -> tuple[Any, list[tuple[Any, Any]]]:
    """The buildings, and every tenth site of the 20 m lattice with the events in its range."""
    region = geo.read_polygons(BOUNDARY, name="region", repair=False)
    frame = geo.Frame.fit([region])
    shapes = frame.project(geo.read_polygons(BUILDINGS, name="buildings", repair=True))
    ground = shapely.union_all(frame.project(region)) - shapely.union_all(shapes)
    xy = np.mgrid[-2000:2000:20.0, -2000:2000:20.0].reshape(2, -1).T
    xy = xy[shapely.contains_xy(ground, *xy.T)]
    return shapes, [(site, xy[np.hypot(*(xy - site).T) <= 300]) for site in xy[::10]]


def ours(work: Any) -> int:
    walls = Walls(work[0])
    return sum(int(walls.visible(site, events).sum()) for site, events in work[1])


def each_segment(work: Any, grazing: bool = True) -> int:
    """Shapely on whole arrays of segments, prepared. Without `grazing`, a touch blocks too."""
    walls, seen = shapely.union_all(work[0]), 0
    parts = shapely.get_parts(walls)
    shapely.prepare([walls, *parts])
    for site, events in work[1]:
        segments = shapely.linestrings(np.stack([np.broadcast_to(site, events.shape), events], 1))
        if grazing:
            part, hit = shapely.STRtree(segments).query(parts, "intersects")
            seen += len(events) - len(np.unique(hit[~shapely.touches(parts[part], segments[hit])]))
        else:
            seen += int((~shapely.intersects(walls, segments)).sum())
    return seen


def measure() -> Iterator[Target]:
    if not DATA.is_dir():
        print("\nThe campus is skipped: the public data sets are not beside the checkout.")
        return
    found = race(
        partial(Path, BOUNDARY),
        open=partial(place, horizon=20, spacing=5),
        buildings=partial(place, horizon=30, spacing=20, range=300, obstacles=BUILDINGS),
    )
    show("The campus: open at 5 m and K = 20; among buildings at 20 m and K = 30", found)
    for name, ratio, megabytes in (("open", 0.98, 1000), ("buildings", 0.95, 2000)):
        yield Target(f"Campus, {name}: certificate", found[name].answer.ratio, ">=", ratio)
        yield Target(f"Campus, {name}: megabytes", found[name].megabytes, "<=", megabytes)
    found = race(
        rays, ours=ours, shapely=each_segment, intersects=partial(each_segment, grazing=False)
    )
    show("Lines of sight, and how many are open", found)
    assert found["ours"].answer == found["shapely"].answer
    yield Target(
        "Sight: shapely's time over ours",
        found["shapely"].seconds / found["ours"].seconds,
        ">=",
        10,
    )
