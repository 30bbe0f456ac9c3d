"""One sensor's chances on a lattice, which are the same wherever it stands."""

import functools
import math

import numpy as np

from stringbound import Floats, Indices
from stringbound.objectives import DetectionForm
from stringbound_sensor_coverage.kinds import Kind
from stringbound_sensor_coverage.transform import Sizes, Transform


class Kernel:
    """The chances around a sensor. `cells` are the sites' places in the flattened grid."""

    def __init__(
        self, shape: tuple[int, int], cells: Indices, spacing: float, kind: Kind, sizes: Sizes
    ) -> None:
        self.shape, self.size, self.cells, self.sizes = shape, math.prod(shape), cells, sizes
        across, up = (int(min(size - 1, kind.far / spacing)) for size in self.shape)
        self.radii = (across, up)
        self.quadrant = kind.chances(spacing * np.hypot(*np.ogrid[: across + 1, : up + 1]))
        self._whole = Transform(self.shape, self.radii, sizes)
        self._spectrum = self._whole.spectrum(self.quadrant)
        self.roundings = self._whole.roundings
        #: Whether a sensor changes so few gains that it is quicker to update only those.
        self.is_local = (4 * across + 1) * (4 * up + 1) * 4 < self.size

    def window(
        self, site: int, reaches: int = 1
    ) -> tuple[tuple[slice, slice], tuple[slice, slice]]:
        """Return the cells within some reaches of a site: in the grid, and in a patch around it."""
        x, y = divmod(int(self.cells[site]), self.shape[1])
        across, up = reaches * self.radii[0], reaches * self.radii[1]
        west, east = max(x - across, 0), min(x + across + 1, self.shape[0])
        south, north = max(y - up, 0), min(y + up + 1, self.shape[1])
        patch = np.s_[west - x + across : east - x + across, south - y + up : north - y + up]
        return np.s_[west:east, south:north], patch

    @functools.cached_property
    def chances(self) -> Floats:
        """The patch within one reach of a sensor: the `quadrant`, mirrored in x and in y."""
        return np.pad(self.quadrant, [(radius, 0) for radius in self.radii], "reflect")

    @functools.cached_property
    def strengths(self) -> Floats:
        return DetectionForm.strength(self.chances)

    def at_sites(self, grid: Floats) -> Floats:
        return grid.ravel() if len(self.cells) == grid.size else grid.ravel()[self.cells]

    def spread(self, weights: Floats) -> Floats:
        """Return the convolution of a grid of weights with the kernel."""
        return self._whole.convolve(weights, self._spectrum)

    @functools.cached_property
    def _patch(self) -> tuple[Transform, Floats]:
        # The change itself fills only the middle of the patch, so nothing wraps around.
        transform = Transform((4 * self.radii[0] + 1, 4 * self.radii[1] + 1), (0, 0), self.sizes)
        return transform, transform.spectrum(self.quadrant)

    def spread_around(self, site: int, change: Floats) -> Floats:
        """Return what a change of weights within one reach of a site does within two."""
        (transform, spectrum), (across, up) = self._patch, self.radii
        patch = np.zeros(transform.shape)
        patch[across : 3 * across + 1, up : 3 * up + 1][self.window(site)[1]] = change
        return transform.convolve(patch, spectrum)[self.window(site, 2)[1]]
