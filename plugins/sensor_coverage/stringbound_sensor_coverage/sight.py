"""Lines of sight among obstacles.

A ray is blocked exactly when it passes through the interior of the obstacles' union. It may
graze a wall or a corner, and it may start or end on a wall.

A ray from outside gets in by crossing a wall that faces the site. So targets are sorted into
narrow sectors around the site, and each facing wall is tested only against the sectors that it
spans. The few rays that touch a corner or end on a wall, to within rounding, go to shapely.
"""

import threading
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from stringbound import Floats, Indices
from stringbound_sensor_coverage.kinds import Mask

Vectors = NDArray[np.complex128]  # x + iy: a * conj(b) holds their dot and cross products.

_SLACK = 1e-13  # Of a product of two lengths: far above its rounding error.
_STRETCH = 12  # Walls in a stretch, the unit in which nearby walls are looked up.
_BATCH = 30_000  # Targets at a time, to bound the memory of wall-target pairs.
_BANDS = (24, 96, 384)  # The numbers of nearest stretches after which blocked rays are dropped.
_FEW_RAYS = 500  # With no more, that saves less than it takes.
_MOST_SECTORS = 8_000  # In a quadrant. Their numbers fit 16 bits, which sort in linear time.


class Walls:
    """Polygons in the plane that block sight. They may overlap, and have holes or parts."""

    def __init__(self, shapes: Iterable[shapely.Geometry]) -> None:
        parts = shapely.get_parts(shapely.union_all(list(shapes)))
        # Oriented so that every wall has its obstacle on the left.
        self._parts = shapely.orient_polygons(parts[shapely.area(parts) > 0])
        self._tree = shapely.STRtree(self._parts)
        self._union = shapely.MultiPolygon(list(self._parts))
        shapely.prepare(self._union)
        # GEOS builds its indices as it goes, so only one thread may use them at a time.
        self._geos = threading.Lock()

        self._corners = corners = _stretches(shapely.get_rings(self._parts))
        self._is_wall = np.diff(corners, append=corners[:, -1:]) != 0
        self._centres = (corners[:, 0] + corners[:, _STRETCH // 2] + corners[:, -1]) / 3
        self._radii = np.abs(corners - self._centres[:, None]).max(axis=1)
        self._widest = 2 * float(self._radii.max(initial=0))

    def __reduce__(self) -> tuple[Any, ...]:
        # A geometry loses its prepared index in a pickle.
        return Walls, (self._parts,)

    def inside(self, xy: ArrayLike) -> Mask:
        """Return which points lie strictly inside an obstacle."""
        points = _vectors(xy)
        with self._geos:
            return np.asarray(shapely.contains_xy(self._union, points.real, points.imag))

    def visible(self, site_xy: ArrayLike, targets_xy: ArrayLike) -> Mask:
        """Return which targets one site sees. A site inside an obstacle sees none."""
        site, targets = _vectors(site_xy).item(), _vectors(targets_xy)
        seen = np.zeros(len(targets), dtype=np.bool_)
        if not self.inside(site_xy).item():
            for first in range(0, len(targets), _BATCH):
                batch = slice(first, first + _BATCH)
                seen[batch] = self._seen(site, targets[batch])
        return seen

    def _seen(self, site: complex, targets: Vectors) -> Mask:
        rays = targets - site
        lengths = np.abs(rays) * (1 + 1e-6)
        reach, gaps = float(lengths.max()), np.abs(self._centres - site) - self._radii
        # Far from the origin, the coordinates themselves are coarser.
        slack = _SLACK * (reach + self._widest) * (reach + self._widest + abs(site) / 10)
        seen, doubtful = np.ones(len(targets), np.bool_), np.zeros(len(targets), np.bool_)
        for band in _bands(gaps, reach, len(targets)):
            live = (seen & (lengths >= gaps[band].min(initial=np.inf))).nonzero()[0]
            corners = self._corners.take(band, axis=0).ravel() - site
            if np.count_nonzero(corners) < len(corners):
                # The site is on a corner, which then has no direction.
                doubtful[live] = True
            elif len(live):
                is_wall = self._is_wall.take(band, axis=0).ravel()
                ray, depth = _crossings(corners, is_wall, rays[live])
                seen[live[ray.compress(depth > slack)]] = False
                doubtful[live[ray[np.abs(depth) <= slack]]] = True
        if len(unsure := (doubtful & seen & (rays != 0)).nonzero()[0]):
            with self._geos:
                seen[unsure[self._entering(site, targets[unsure])]] = False
        return seen

    def _entering(self, site: complex, targets: Vectors) -> Indices:
        """Return the targets whose rays enter an obstacle, by shapely's robust predicates."""
        ends = np.column_stack([np.full_like(targets, site), targets])
        rays = np.asarray(shapely.linestrings(ends.view(np.float64).reshape(-1, 2, 2)))
        ray, part = self._tree.query(rays, predicate="intersects")
        entering: Indices = ray[~shapely.touches(self._parts[part], rays[ray])]
        return entering


def _bands(gaps: Floats, reach: float, rays: int) -> list[Indices]:
    """Return the stretches in reach. Of many, the nearest come first, as they block most rays."""
    near = (gaps <= reach).nonzero()[0]
    ends = [end for end in _BANDS if 2 * end < len(near) and rays > _FEW_RAYS]
    return np.split(near[gaps[near].argpartition(ends)], ends) if ends else [near]


def _crossings(corners: Vectors, is_wall: Mask, rays: Vectors) -> tuple[Indices, Floats]:
    """Return the ray and a depth, for each ray from the origin and facing wall in its sector.

    The depth is positive when the ray crosses the wall, and zero when it only touches it.
    """
    turn = corners[:-1] * corners[1:].conj()
    # A wall that the site stands on faces it too, whichever way rounding falls.
    facing = ((turn.imag > _SLACK * np.minimum(turn.real, 0)) & is_wall[:-1]).nonzero()[0]
    starts, ends = corners.take(facing), corners[1:].take(facing)

    count = len(rays)
    per_quadrant = min(count // 2 + 8, _MOST_SECTORS)
    sectors = _sectors(np.concatenate([rays, starts, ends]), per_quadrant)
    split = count + len(facing)
    of_ray, of_start, of_end = sectors[:count], sectors[count:split], sectors[split:]
    order = of_ray.astype(np.int16).argsort(kind="stable")
    rays_up_to = np.bincount(of_ray, minlength=4 * per_quadrant + 2).cumsum()

    # A facing wall spans the sectors from its end round to its start: one run of `order`,
    # which may wrap.
    first, last = rays_up_to.take(of_end - 1), rays_up_to.take(of_start)
    last[of_start < of_end] += count
    runs = last - first
    wall = np.arange(len(facing)).repeat(runs)
    ray = order.take(np.arange(len(wall)) + (last - runs.cumsum()).take(wall), mode="wrap")

    towards = rays.conj().take(ray)
    inside_start = (starts.take(wall) * towards).imag
    inside_end = -(ends.take(wall) * towards).imag
    beyond = inside_start + inside_end - turn.imag[facing].take(wall)
    return ray, np.minimum(np.minimum(inside_start, inside_end), beyond)


def _sectors(vectors: Vectors, per_quadrant: int) -> Indices:
    """Return pseudo-angles: numbers from 1 that rise anticlockwise, far quicker than arctan2."""
    x, y = vectors.real, vectors.imag
    bearing = np.copysign(1 - x / (np.abs(x) + np.abs(y) + 1e-300), y)
    # The odd offset keeps sector borders off the round directions in which rays meet corners.
    return np.asarray(bearing * per_quadrant + (2 * per_quadrant + 1.3819660113), dtype=np.intp)


def _stretches(rings: NDArray[Any]) -> Vectors:
    """Cut rings into rows of consecutive corners. A short row repeats its last corner."""
    corners = _vectors(shapely.get_coordinates(rings))
    sizes = shapely.get_num_coordinates(rings)
    rows = [
        (first, stop - 1)
        for start, stop in zip(sizes.cumsum() - sizes, sizes.cumsum(), strict=True)
        for first in range(start, stop - 1, _STRETCH)
    ]
    bounds = np.array(rows, dtype=np.intp).reshape(-1, 2)
    stretches: Vectors = corners[np.minimum(bounds[:, :1] + np.arange(_STRETCH + 1), bounds[:, 1:])]
    return stretches


def _vectors(xy: ArrayLike) -> Vectors:
    return np.ascontiguousarray(xy, dtype=np.float64).reshape(-1).view(np.complex128)
