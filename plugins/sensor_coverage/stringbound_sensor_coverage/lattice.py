"""A square lattice over a rectangle or a region, and its points as a lazy ground set."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, Indices, StringboundError
from stringbound.kit import geo
from stringbound_sensor_coverage.kinds import Mask

#: The most cells in a lattice's bounding box.
MOST_CELLS = 10_000_000


def round_spacing(least: float) -> float:
    """Return the first of 1, 2, 2.5 or 5 times a power of ten from here up."""
    power = math.floor(math.log10(least))
    steps = (float(f"{step}e{power}") for step in (1, 2, 2.5, 5, 10))
    return next(step for step in steps if step >= least * (1 - 1e-12))


@attrs.frozen
class Lattice:
    """Points in a box, a spacing apart. `first` is in spacings. Cells are numbered by x, then y."""

    spacing: float
    first: tuple[float, float]
    shape: tuple[int, int]

    @classmethod
    def over(cls, box: Sequence[float], spacing: float, origin: Any = (0, 0)) -> Lattice:
        """Return the lattice through an origin, within a box of west, south, east and north."""
        width, height = box[2] - box[0], box[3] - box[1]

        def cells(step: float) -> float:
            return (width / step + 1) * (height / step + 1)

        if cells(spacing) > MOST_CELLS:
            fit = round_spacing(max(math.sqrt(width / MOST_CELLS) * math.sqrt(height), spacing))
            while cells(fit) > MOST_CELLS:
                fit = round_spacing(fit * 1.01)
            raise StringboundError(
                f"A spacing of {spacing:g} makes a lattice of {cells(spacing):,.3g} points, over "
                f"the limit of {MOST_CELLS:,}. --spacing {fit:g} would fit."
            )
        x, y = (start / spacing % 1 or 0 for start in origin)
        west, south = (math.ceil(box[at] / spacing - by - 1e-9) for at, by in ((0, x), (1, y)))
        east, north = (math.floor(box[at] / spacing - by + 1e-9) for at, by in ((2, x), (3, y)))
        return cls(spacing, (west + x, south + y), (east - west + 1, north - south + 1))

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    def axes(self) -> tuple[Floats, Floats]:
        """Return the x of each column and the y of each row, shaped to broadcast over the grid."""
        x, y = (
            (first + np.arange(size)) * float(self.spacing)
            for first, size in zip(self.first, self.shape, strict=True)
        )
        return np.asarray(x, np.float64)[:, None], np.asarray(y, np.float64)[None, :]

    def xy(self, cells: Indices) -> Floats:
        steps = np.column_stack(np.divmod(cells, self.shape[1])) + self.first
        return np.asarray(steps * float(self.spacing))

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The outer edges of the cells: west, east, south and north."""
        (x, y), half = self.axes(), self.spacing / 2
        return x.min() - half, x.max() + half, y.min() - half, y.max() + half

    def within(self, region: Any) -> Mask:
        """Mark the points in a shape, with its boundary even where round-off says just outside."""
        import shapely

        grown = region.buffer(1e-9 * self.spacing, join_style="mitre")
        return np.asarray(shapely.intersects_xy(grown.union(region), *self.axes()))


class LatticeSites(Sequence[tuple[float, float]]):
    """Some of a lattice's points, as (x, y) in the input's coordinates.

    With `places`, each stands there in the plane instead, which is within half a spacing.
    """

    places: Floats | None = None

    def __init__(
        self, lattice: Lattice, cells: Indices, frame: geo.Frame | None, places: Floats | None
    ) -> None:
        self.lattice, self.cells, self.places = lattice, cells, places
        self._frame = frame if frame and frame.crs != frame.plane else None
        self._whole = places is None and not any(n % 1 for n in (lattice.spacing, *lattice.first))

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._symbols(index)
        if self._whole and not self._frame:
            lattice = self.lattice
            x, y = divmod(self.cells.item(index), lattice.shape[1])
            step = int(lattice.spacing)
            return (x + lattice.first[0]) * step, (y + lattice.first[1]) * step
        return self._symbols([index])[0]

    def __iter__(self) -> Iterator[tuple[float, float]]:
        for first in range(0, len(self), 10_000):
            yield from self[first : first + 10_000]

    def in_plane(self, sites: Any) -> Floats:
        """Return where these sites are in the plane."""
        return self.lattice.xy(self.cells[sites]) if self.places is None else self.places[sites]

    def points(self, sites: Any) -> Floats:
        """Return where these sites are in the input's coordinates."""
        xy = self.in_plane(sites)
        if self._frame:
            return self._frame.backward(xy).round(9)
        return xy if self._whole else xy.round(9 - math.floor(math.log10(self.lattice.spacing)))

    def _symbols(self, sites: Any) -> list[Any]:
        xy = self.points(sites)
        xy = xy.astype(int) if self._whole and not self._frame else xy
        return list(map(tuple, xy.tolist()))

    def locate(self, points: Floats) -> Indices:
        """Return the site within half a spacing of each point, along x and y, or -1."""
        lattice = self.lattice
        steps = (self._frame.forward(points) if self._frame else points) / lattice.spacing
        steps = np.nan_to_num(steps - lattice.first, nan=-9, posinf=-9, neginf=-9)
        found = np.full(len(points), -1)
        # A point midway between two lattice points may take either, if only one is a site.
        for nudge in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            rounded = np.floor(steps + 0.5 + 1e-9 * np.array(nudge))
            near = np.clip(rounded, -1, lattice.shape).astype(np.intp)
            cells = near[:, 0] * lattice.shape[1] + near[:, 1]
            at = np.minimum(np.searchsorted(self.cells, cells), len(self) - 1)
            hit = ((near >= 0) & (near < lattice.shape)).all(axis=1) & (self.cells[at] == cells)
            found = np.where(hit & (found < 0), at, found)
            if hit.all():
                break
        return found

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        found = int(self.locate(np.array(value, dtype=float).reshape(1, 2))[0])
        if found < 0 or self[found] != tuple(value):
            raise ValueError(f"{value!r} is not a site")
        return found

    def __contains__(self, value: object) -> bool:
        try:
            return self.index(value) >= 0
        except (TypeError, ValueError):
            return False
