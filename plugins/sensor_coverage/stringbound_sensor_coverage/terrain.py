"""The ground's heights, and the lines of sight that it blocks.

Heights belong to the centres of the raster's cells, and are bilinear between them. Each line is
tested wherever it crosses a row or a column of centres, as in R3 (Franklin and Ray, 1994). The
work is done in the raster's own rows and columns, so that no height is resampled.
"""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from stringbound import Floats, Indices, StringboundError, report_progress
from stringbound.kit import geo
from stringbound.kit.text import count
from stringbound_sensor_coverage.kinds import Mask, Post, Sight
from stringbound_sensor_coverage.sight import Walls

#: The earth's radius in metres, and the share of its curve that refraction in the air leaves.
RADIUS, REFRACTION = 6_378_137, 0.85714
#: Round-off, in cells, and the metres by which a line may pass under the ground that it grazes.
_HAIR, _GRAZE = 1e-4, 1e-3
#: How many crossings to test at a time, so that they stay in the cache, and how many lines.
_CROSSINGS, _LINES = 30_000, 100_000
#: The most steps across a square in search of its highest cell.
_MOST_STEPS = 20


def outline(heights: geo.Heights) -> geo.Polygons:
    """Return the smallest convex shape around the cells that have a height."""
    hull = _hull(heights.values, 0.5)
    matrix = heights.transform[:2]
    shape = shapely.affinity.affine_transform(
        hull.segmentize(hull.length / 200), [*matrix[:, :2].ravel(), *matrix[:, 2]]
    )
    return geo.Polygons(heights.name, np.array([shape]), heights.crs, heights.notes)


def _hull(values: Any, margin: float) -> Any:
    """Return the convex hull of the cells with data, each a `margin` around its row and column."""
    has_data = ~np.isnan(values)
    rows = np.flatnonzero(has_data.any(axis=1))
    first = has_data.argmax(axis=1)[rows] - margin
    last = values.shape[1] - 1 - has_data[:, ::-1].argmax(axis=1)[rows] + margin
    corners = [(rows + side, end) for side in (-margin, margin) for end in (first, last)]
    return shapely.LineString(np.hstack(corners).T).convex_hull


class Terrain:
    """A raster of heights, seen from the plane of a `frame`."""

    def __init__(self, heights: geo.Heights, frame: geo.Frame, event_height: float) -> None:
        self.name, self.event_height = heights.name, event_height
        self._frame, self._raster_frame = frame, geo.Frame(heights.crs, frame.plane)
        # A further cell on each side carries the heights out to the raster's very edge.
        self._heights = np.pad(heights.values, 1, mode="edge")
        self._transform = heights.transform @ [[1, 0, -1], [0, 1, -1], [0, 0, 1]]
        #: By how much the ground is lowered, for each square metre of distance.
        self._curve = REFRACTION / (2 * RADIUS) if frame.crs else 0.0

    def _cells(self, xy: Floats) -> Floats:
        """Return the row and the column, with fractions, of points in the plane."""
        own, matrix = self._raster_frame.backward(xy), self._transform[:2]
        if geo.is_geographic(self._raster_frame.crs):  # A raster may run on past 180 degrees.
            middle = matrix[0] @ (*np.divide(self._heights.shape, 2), 1)
            own = own - np.outer(np.round((own[:, 0] - middle) / 360), (360, 0))
        return np.asarray((own - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T)

    def _points(self, cells: Floats) -> Floats:
        """Return the points in the plane at some rows and columns."""
        return self._raster_frame.forward(
            cells @ self._transform[:2, :2].T + self._transform[:2, 2]
        )

    def _on_ground(self, xy: Floats) -> Floats:
        """Return each point's row, column and height, which is NaN where there is none."""
        cells, last = self._cells(xy), np.subtract(self._heights.shape, 1.5)
        within = np.nan_to_num(cells).clip(0.5, last)
        bilinear, nearest = (
            ndimage.map_coordinates(self._heights, within.T, np.float64, order) for order in (1, 0)
        )
        heights = np.where(np.isnan(bilinear), nearest, bilinear)
        is_inside = (np.abs(cells - within) <= 0.01).all(axis=1)
        return np.column_stack([within, np.where(is_inside, heights, np.nan)])

    def heights_at(self, xy: Floats) -> Floats:
        """Return the height of the ground at points in the plane, or NaN where it has none."""
        return self._on_ground(xy)[:, 2]

    def origin(self, spacing: float) -> tuple[float, float]:
        """Return a cell's centre, if a lattice through it has all its points on centres, or 0."""
        steps = spacing * np.linalg.inv(self._transform[:2, :2])
        if self._raster_frame.crs != self._frame.plane or not np.allclose(steps, steps.round()):
            return 0, 0
        return float(self._transform[0, 2]), float(self._transform[1, 2])

    def summits(self, xy: Floats, spacing: float, area: Any, walls: Walls | None) -> Floats | None:
        """Move each point to the highest open cell in the square around it, unless none moves.

        A cell is open if it is in the area, which is a shape or its bounds, and outside the walls.
        """
        area = shapely.box(*area) if isinstance(area, tuple) else area
        cells_across = np.ptp(self._cells(xy[0] + spacing * np.eye(3, 2)), axis=0).max()
        steps = min(math.ceil(cells_across) + 1, _MOST_STEPS)  # Each is shorter than a cell.
        offsets = np.linspace(-spacing / 2, spacing / 2, steps + 1)
        best, top = xy.copy(), self.heights_at(xy)
        for offset in itertools.product(offsets, offsets):
            report_progress("Finding the hilltops")
            centres = self._points(self._cells(xy + offset).round())
            heights = self.heights_at(centres)
            is_within = np.abs(centres - xy).max(axis=1) < 0.499 * spacing
            rises = is_within & (heights > top + _GRAZE) & shapely.intersects_xy(area, *centres.T)
            rises = rises & ~walls.inside(centres) if walls else rises
            best[rises], top[rises] = centres[rises], heights[rises]
        return None if np.array_equal(best, xy) else best

    def require(self, name: str, xy: Floats, noun: str, ids: Any = None) -> None:
        """Refuse a layer that has points where the ground has no height."""
        if len(lost := np.flatnonzero(np.isnan(self.heights_at(xy)))):
            first = f"{ids[lost[0]]} " if ids else ""
            raise StringboundError(
                f"{name} has {count(len(lost), noun)} outside {self.name} or on its cells with no "
                f"data, such as {first}at {self._place(xy[lost[0]])}. Give a terrain that covers "
                "them, or a --region within it."
            )

    def _place(self, xy: Floats) -> str:
        return "({:.8g}, {:.8g})".format(*self._frame.backward(xy))

    def check_holes(self, posts: Floats, far: float, events: Floats) -> list[str]:
        """Refuse cells with no data among the posts and events and in range, and note any others.

        Those around the outside of the data, as reprojection leaves them, are no holes.
        """
        values = self._heights[1:-1, 1:-1]
        if not len(gaps := np.argwhere(np.isnan(values))):
            return []
        data, used = _hull(values, 0), self._cells(np.vstack([posts, events])) - 1
        if rim := min(values.shape) // 100:  # A reprojected edge is slightly curved.
            data = data.buffer(-rim)
        holes = gaps[shapely.intersects_xy(data, *gaps.T)]
        among = shapely.LineString(used).convex_hull.buffer(1)
        holes = holes[shapely.contains_xy(among, *holes.T)]
        xy = self._points(holes + 1)
        if len(xy := xy[KDTree(posts).query(xy)[0] <= far]):
            raise StringboundError(
                f"{self.name} has holes: no data in {count(len(xy), 'cell')} among the sites and "
                f"events, such as at {self._place(xy[0])}. Fill them, as gdal_fillnodata does, or "
                "with 0 if they are sea."
            )
        return [
            f"{self.name}: left out {count(len(gaps), 'cell')} with no data, at its rim or away "
            "from the lines of sight."
        ]

    def rule(self, masts: Floats) -> str:
        """Say what is seen, with masts of these heights."""
        tall = " to ".join(f"{height:g}" for height in sorted({masts.min(), masts.max()}))
        curve = (
            f"For the earth's curve and refraction, ground at a distance d is lowered by "
            f"{REFRACTION} d^2 / (2 x {RADIUS:,} m)."
        )
        return (
            f"Sight is a straight line from a mast of {tall} m to an event {self.event_height:g} m "
            f"above the ground. The terrain, bilinear between the centres of its cells, blocks it "
            f"if it is higher at any row or column of them. "
            f"{curve if self._curve else 'In plain units, the earth has no curve.'}"
        )

    def viewshed(self, events: Floats) -> Sight:
        """Return the test of sight to these points in the plane."""
        targets = self._on_ground(events) + np.array([0, 0, self.event_height])
        width = self._heights.shape[1]

        def in_sight(post: Post, chosen: Indices) -> Mask:
            eye = self._on_ground(post.xy[None])[0] + (0, 0, post.mast)
            seen: Mask = ~np.isnan(targets[chosen, 2] + eye[2])
            for first in range(0, len(chosen), _LINES):
                if first:
                    report_progress("Lines of sight")
                for axes, strides in (([0, 1, 2], (width, 1)), ([1, 0, 2], (1, width))):
                    live = first + np.flatnonzero(seen[first : first + _LINES])
                    drops = self._curve * np.square(events[chosen[live]] - post.xy).sum(axis=1)
                    ends = targets[chosen[live]].T[axes]
                    seen[live] = _clears(self._heights.ravel(), strides, eye[axes], ends, drops)
            return seen

        return in_sight


def _clears(
    heights: Any, strides: tuple[int, int], eye: Floats, ends: Floats, drops: Floats
) -> Mask:
    """Return which lines from the eye clear the ground at every row that they cross.

    The `eye`, and each column of `ends`, is a row, a column and a height. With the `strides`
    exchanged, so are rows and columns. `drops` is what the earth's curve lowers each end by.

    Most lines that are blocked are blocked near their far end. So the tests start there, in runs
    that grow longer, and a line leaves once it is blocked.
    """
    along, across, rise = ends - eye[:, None]
    step = np.sign(along)
    last_row = step * (np.ceil(step * ends[0] - _HAIR) - 1)
    crossings = np.ceil(step * (last_row - eye[0]) - _HAIR)
    clear, live, done = np.ones(len(drops), np.bool_), np.flatnonzero(crossings > 0), 0
    while len(live):
        run = min(2 * done + 4, _CROSSINGS // len(live) + 4)
        back = np.minimum(np.arange(done, done + run)[:, None], crossings[live] - 1)
        row = last_row[live] - step[live] * back
        share = (row - eye[0]) / along[live]
        column = eye[1] + share * across[live]
        left = np.floor(column)
        cell = (row * strides[0] + left * strides[1]).astype(np.intp)
        ground = heights.take(cell)
        ground = ground + (column - left) * (heights.take(cell + strides[1]) - ground)
        line = eye[2] + _GRAZE + share * (rise[live] - drops[live] * (1 - share))
        is_blocked = (ground > line).any(axis=0)
        clear[live[is_blocked]] = False
        done += run
        live = live[~is_blocked & (crossings[live] > done)]
    return clear
