"""Linear limits on independent detections.

With z = -ln(1 - p), an event is detected with chance 1 - exp(-sum of z). Replace that curve, left
of any depth Z, by its tangent there. The result is concave and lies above the curve, so what it
adds to its value at 0 is subadditive. With t = exp(-Z):

    1 - prod(1 - p)  <=  a + sum of h(p)
    a = 1 - t (1 + Z),    h = t min(z, Z) + max(0, p - 1 + t)

Each event has its own Z. The parameters are sqrt(Z), scaled by the root of the event's weight so
that the limit bends about equally along each.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

import stringbound as sb
from stringbound_sensor_coverage.convolution import ROUND_OFF
from stringbound_sensor_coverage.detection import Floats, Indices, strength
from stringbound_sensor_coverage.transform import Transform

if TYPE_CHECKING:
    from stringbound_sensor_coverage.convolution import Convolution

import os

_LEVELS = int(os.environ.get("L", 16))
_BLOCK = 1 << 16


def _offset(depths: Floats) -> Floats:
    """a, for each Z."""
    return np.asarray(-np.expm1(-depths) - depths * np.exp(-depths))


def _share(chances: NDArray[Any], strengths: NDArray[Any], depths: Any, missed: Any) -> Any:
    """h, where `missed` is exp(-depths)."""
    return np.where(
        strengths <= depths, missed * strengths, missed * depths + (chances - (1 - missed))
    )


class _Detections(sb.Relaxation):
    smooth = True
    steps = int(os.environ.get("S", 80))

    def __init__(self, weights: Floats, depth: Floats, detected: float) -> None:
        self._events = np.flatnonzero(weights)
        self._weights, depth = weights.ravel()[self._events], depth.ravel()[self._events]
        self._detected = detected
        caught = self._weights * -np.expm1(-depth)
        self.tolerance = 1e-3 * float(caught.sum())
        # The best depths are flatter than a real placement's, near its mean where it detects.
        typical = float(caught @ np.minimum(depth, 8.0) / caught.sum()) if caught.any() else 1.0
        self._top = float(np.sqrt(float(os.environ.get("T", 1.5)) * typical))
        self._scale = np.sqrt(self._weights / self._weights.max(initial=1e-300))
        self.low, self.high = 0.02 * self._top * self._scale, self._top * self._scale
        self.start = (
            np.sqrt(
                np.clip(
                    depth,
                    float(os.environ.get("A", 0.1)) * typical,
                    float(os.environ.get("B", 0.7)) * typical,
                )
            )
            * self._scale
        )


class LatticeRelaxation(_Detections):
    """A convex mix of limits is a limit, so each event mixes three of a few fixed depths.

    The weights are then one convolution for each depth.
    """

    def __init__(self, form: Convolution, weights: Floats, depth: Floats, detected: float) -> None:
        super().__init__(weights, depth, detected)
        self._form = form
        self._step = self._top / (_LEVELS - 2)
        self._depths = (self._step * np.maximum(np.arange(_LEVELS) - 0.5, 0)) ** 2
        self._offsets = _offset(self._depths)
        # Tuning leaves out the kernel's faint tail, and works in single precision.
        quadrant = form.quadrant
        tails = [np.cumsum(quadrant.sum(axis=axis)[::-1]) for axis in (1, 0)]
        across, up = (max(int((tail > 2e-4 * tail[-1]).sum()), 1) for tail in tails)
        self._rough = Transform(form.shape, (across - 1, up - 1))
        kernels = self._kernels(quadrant[:across, :up])
        self._spectra = np.array([self._rough.spectrum(k.astype(np.float32)) for k in kernels])
        self._unit = float(self._weights.max(initial=1e-300))
        # Small grids are transformed all at once, and large ones a depth at a time.
        self._together = max(min(_LEVELS, 4 * _BLOCK // weights.size), 1)

    def _kernels(self, chances: Floats) -> Iterator[Floats]:
        strengths = strength(chances)
        return (_share(chances, strengths, depth, np.exp(-depth)) for depth in self._depths)

    def _mix(self, parameters: Floats) -> tuple[Indices, Floats]:
        """Each event's lowest level, and its place between that and the next, from 0 to 1."""
        place = parameters / (self._scale * self._step)
        level = np.clip(place.astype(np.intp), 0, _LEVELS - 3)
        return level, np.clip(place - level, 0.0, 1.0)

    def _layers(self, parameters: Floats, dtype: Any) -> tuple[float, NDArray[Any]]:
        """The constant, and each level's grid of weights: a quadratic B-spline shares them out."""
        level, place = self._mix(parameters)
        size, constant = self._form.mass.size, self._detected
        layers, cells = np.zeros(_LEVELS * size, dtype), level * size + self._events
        for above, share in enumerate(
            (0.5 * (1 - place) ** 2, 0.5 + place * (1 - place), 0.5 * place**2)
        ):
            share *= self._weights
            constant += float(share @ self._offsets[above:][level])
            layers[above * size :][cells] = share / self._unit
        return constant, layers.reshape(_LEVELS, *self._form.shape)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        form = self._form
        constant, layers = self._layers(parameters, np.float64)
        transform = Transform(form.shape, form.radii)
        pairs = zip(layers, self._kernels(form.quadrant), strict=True)
        spectrum = sum(
            transform.forward(layer) * transform.spectrum(kernel) for layer, kernel in pairs
        )
        grid = transform.inverse(np.asarray(spectrum)) * self._unit
        return constant, form.at_sites(grid) + _LEVELS * ROUND_OFF * float(grid.max())

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        constant, layers = self._layers(parameters, np.float32)
        spectrum: Any = 0
        for first in range(0, _LEVELS, self._together):
            some = slice(first, first + self._together)
            spectrum += np.einsum(
                "lxy,lxy->xy", self._rough.forward(layers[some]), self._spectra[some]
            )
        return constant, self._form.at_sites(
            self._rough.inverse(spectrum).astype(float) * self._unit
        )

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        grid = np.zeros(self._form.shape, np.float32)
        grid.ravel()[self._form.cells[indices]] = counts
        spectrum, limits = self._rough.forward(grid), np.empty((_LEVELS, *grid.shape), np.float32)
        for first in range(0, _LEVELS, self._together):
            some = slice(first, first + self._together)
            limits[some] = self._rough.inverse(self._spectra[some] * spectrum)
        limits += self._offsets[:, None, None].astype(np.float32)
        level, place = self._mix(parameters)
        cells = level * grid.size + self._events
        low, middle, high = (limits.ravel()[above * grid.size :][cells] for above in range(3))
        rise = (middle - low) * (1 - place) + (high - middle) * place
        return np.asarray(rise * self._weights / (self._scale * self._step))


class MatrixRelaxation(_Detections):
    """Every pair's own h, on a dense or a sparse matrix."""

    def __init__(self, chances: Any, weights: Floats, depth: Floats, detected: float) -> None:
        super().__init__(weights, depth, detected)
        self._chances, self._size = chances, len(weights)
        self._dense = isinstance(chances, np.ndarray)
        self._all_weights = weights
        self._strengths = strength(chances if self._dense else chances.data)
        pairs = self._strengths.size
        self.steps = int(np.clip(4e9 / max(pairs, 1), 24, self.steps))
        self._rows = max(_BLOCK * chances.shape[0] // max(pairs, 1), 1)

    def _depths(self, parameters: Floats) -> Floats:
        depths = np.zeros(self._size)
        depths[self._events] = (parameters / self._scale) ** 2
        return depths

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        depths, chances, weights = self._depths(parameters), self._chances, self._all_weights
        missed, sums = np.exp(-depths), np.zeros(chances.shape[0])
        for first in range(0, len(sums), self._rows):
            sites = slice(first, first + self._rows)
            if self._dense:
                sums[sites] = (
                    _share(chances[sites], self._strengths[sites], depths, missed) @ weights
                )
                continue
            starts = chances.indptr[first : first + self._rows + 1]
            pairs = slice(starts[0], starts[-1])
            events = chances.indices[pairs].astype(np.intp)
            shares = _share(
                chances.data[pairs], self._strengths[pairs], depths[events], missed[events]
            )
            filled = np.diff(starts) > 0
            sums[sites][filled] = np.add.reduceat(
                shares * weights[events], starts[:-1][filled] - starts[0]
            )
        return self._detected + float(weights @ _offset(depths)), sums

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        depths, reached = self._depths(parameters), np.zeros(self._size)
        indices, counts = indices[counts > 1e-6], counts[counts > 1e-6]
        for first in range(0, len(indices), self._rows):
            sites, amounts = indices[first : first + self._rows], counts[first : first + self._rows]
            if self._dense:
                reached += amounts @ np.minimum(self._strengths[sites], depths)
                continue
            rows = self._chances[sites]
            rows.data = np.minimum(strength(rows.data), depths[rows.indices])
            reached += amounts @ rows
        rise = (np.exp(-depths) * (depths - reached))[self._events]
        return np.asarray(rise * self._weights * 2 * parameters / self._scale**2)
