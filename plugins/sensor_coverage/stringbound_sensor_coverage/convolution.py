"""Sites and events on one lattice, in open sight: all marginal gains are one convolution.

So is each cut of the relaxation, which takes a tangent of `DetectionForm` at each event's own depth
Z. The dual's parameters are sqrt(Z), scaled by the root of the event's weight so that the Hessian
is about the same along each.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stringbound import Floats, Gains, Indices, Relaxation, in_parallel
from stringbound.objectives import DetectionForm, DetectionState
from stringbound_sensor_coverage.kernel import Kernel
from stringbound_sensor_coverage.transform import ROUND_OFF, Grid, Transform, parts

_ROUGH_LEVELS = 14
_LEVELS = 64
_BLOCK = 1 << 16


class Convolution(DetectionForm):
    """The detection objective on a lattice. `mass` is a grid of the kernel's shape."""

    def __init__(self, kernel: Kernel, mass: Floats) -> None:
        super().__init__(range(len(kernel.cells)), mass)
        self.kernel = kernel

    def row(self, index: int) -> tuple[Any, Floats]:
        events, patch = self.kernel.window(index)
        return events, self.kernel.chances[patch]

    def strengths(self, index: int) -> tuple[Any, Floats]:
        events, patch = self.kernel.window(index)
        return events, self.kernel.strengths[patch]

    def state(self) -> Gains:
        return LatticeState(self)

    def tangents(self, missed: Floats, depth: Floats, detected: float) -> Relaxation:
        return LatticeRelaxation(self.kernel, missed, depth, detected)


class LatticeState(DetectionState):
    """A gain state that convolves once, and then updates the gains around each new sensor."""

    def __init__(self, form: Convolution) -> None:
        super().__init__(form)
        self._kernel, self.roundings = form.kernel, form.kernel.roundings
        self._gains: Floats | None = None

    def all_gains(self) -> Floats:
        if self._gains is None:
            self._gains = np.ascontiguousarray(self._kernel.spread(self.missed))
            self.error = ROUND_OFF * float(self._gains.max())
        return self._kernel.at_sites(self._gains)

    def change(self, index: int, events: Any, missed: Floats) -> None:
        is_on_lattice = index < len(self._kernel.cells)
        if self._gains is not None and self._kernel.is_local and is_on_lattice:
            update = self._kernel.spread_around(index, missed - self.missed[events])
            self._gains[self._kernel.window(index, 2)[0]] += update
            size = float(np.abs(update).max())
            self.error += ROUND_OFF / 10 * size
            # Start afresh before the round-off of old, large gains can blur the present ones.
            if self.error > 20 * ROUND_OFF * size:
                self._gains = None
        else:
            self._gains = None
        super().change(index, events, missed)


class LatticeRelaxation(Relaxation):
    """A relaxation in which each event mixes the tangents at the two nearest of many depths.

    A convex mix of upper bounds is one too, and its weights are one convolution for each depth.
    `rough_cut` uses far fewer depths, in single precision: it needs only to be close, so it may
    interpolate where the proof has to mix.
    """

    smooth = True
    steps = 80

    def __init__(self, kernel: Kernel, weights: Floats, depth: Floats, detected: float) -> None:
        self._events = np.flatnonzero(weights)
        self._weights, depth = weights.ravel()[self._events], depth.ravel()[self._events]
        self._detected, self.roundings = detected, weights.size + 64
        self.tolerance = 1e-3 * float((self._weights * -np.expm1(-depth)).sum())
        typical = DetectionForm.typical_depth(self._weights, depth)
        self._top = float(np.sqrt(1.8 * typical))
        self._scale = np.sqrt(self._weights / self._weights.max(initial=1e-300))
        self.low, self.high = 0.02 * self._top * self._scale, self._top * self._scale
        self.start = np.sqrt(np.clip(depth, 0.1 * typical, 0.7 * typical)) * self._scale
        self._kernel = kernel
        self.annealing, self.restarts = (12, 1) if weights.size <= 20_000 else (0, 0)
        self.work = 1200 + weights.size  # With its share of the proof at each node.
        self._unit = float(self._weights.max(initial=1e-300))
        self._step = self._top / (_ROUGH_LEVELS - 2)
        tails = [np.cumsum(kernel.quadrant.sum(axis=axis)[::-1]) for axis in (1, 0)]
        across, up = (max(int((tail > 2e-4 * tail[-1]).sum()), 1) for tail in tails)
        self._rough = Transform(kernel.shape, (across - 1, up - 1), kernel.sizes)
        depths = (self._step * (np.arange(-1, _ROUGH_LEVELS + 1) - 0.5)) ** 2
        chances = kernel.quadrant[:across, :up]
        strengths = DetectionForm.strength(chances)
        kernels = np.array([self.shares(chances, strengths, at) for at in depths], np.float32)
        self._spectra = np.array([self._rough.spectrum(level) for level in _sharpened(kernels)])
        self._offsets = _sharpened(DetectionForm.offset(depths))
        # Small grids are transformed all at once, and large ones a depth at a time.
        self._level_parts = parts(_ROUGH_LEVELS, max(4 * _BLOCK // weights.size, 1))
        self._event_parts = parts(len(self._events), _BLOCK)
        self._map: Any = in_parallel if weights.size > _BLOCK // 4 else map

    @staticmethod
    def shares(chances: Floats, strengths: Floats, depths: Any) -> Floats:
        """Return what each chance adds to the cut, under the tangent at a depth."""
        return DetectionForm.share(chances, strengths, depths, -np.expm1(-depths))

    def mix(self, parameters: Floats) -> tuple[Floats, Indices, Floats, Floats]:
        """Return the depths, the lower of each event's two, and its weight at that and the next."""
        place = parameters / self._scale * ((_LEVELS - 1) / self._top)
        level = np.clip(place.astype(np.intp), 0, _LEVELS - 2)
        upper = self._weights * np.clip(place - level, 0.0, 1.0)
        return np.linspace(0, self._top, _LEVELS) ** 2, level, self._weights - upper, upper

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        kernel, (depths, level, lower, upper) = self._kernel, self.mix(parameters)
        offsets = DetectionForm.offset(depths)
        constant = self._detected + float(lower @ offsets[level] + upper @ offsets[level + 1])
        transform = Transform(kernel.shape, kernel.radii, kernel.sizes)
        strengths = DetectionForm.strength(kernel.quadrant)

        def spectrum_at(at: int) -> Grid:
            layer, here, below = np.zeros(kernel.shape), level == at, level == at - 1
            layer.ravel()[self._events[here]] = lower[here]
            layer.ravel()[self._events[below]] = upper[below]
            spectrum = transform.forward(layer)
            spectrum *= transform.spectrum(self.shares(kernel.quadrant, strengths, depths[at]))
            return spectrum

        used = np.flatnonzero(np.bincount(level))
        spectrum: Any = sum(self._map(spectrum_at, np.union1d(used, used + 1)))
        grid = transform.inverse(spectrum) if len(used) else np.zeros(kernel.shape)
        return constant, kernel.at_sites(grid) + 10 * ROUND_OFF * float(grid.max())

    def _spline(self, parameters: Floats, some: slice) -> tuple[Indices, Indices, Floats]:
        """Return the lowest of each event's three levels, its cell there, and its place, 0 to 1."""
        place = parameters[some] / (self._scale[some] * self._step)
        level = np.minimum(place.astype(np.intp), _ROUGH_LEVELS - 3)
        return level, level * self._kernel.size + self._events[some], place - level

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        size = self._kernel.size
        layers = np.zeros(_ROUGH_LEVELS * size, np.float32)
        grids = layers.reshape(_ROUGH_LEVELS, *self._kernel.shape)

        def fill(some: slice) -> float:
            (level, cells, place), constant = self._spline(parameters, some), 0.0
            shares = (0.5 * (1 - place) ** 2, 0.5 + place * (1 - place), 0.5 * place**2)
            for above, share in enumerate(shares):
                share *= self._weights[some]
                constant += float(share @ self._offsets[above:][level])
                layers[above * size :][cells] = share / self._unit
            return constant

        def spectrum_of(some: slice) -> Grid:
            spectra = self._rough.forward(grids[some])
            spectra *= self._spectra[some]
            return np.asarray(spectra.sum(axis=0) if len(spectra) > 1 else spectra[0])

        constant = self._detected + sum(self._map(fill, self._event_parts))
        spectrum: Any = sum(self._map(spectrum_of, self._level_parts))
        grid = self._rough.inverse(spectrum).astype(float) * self._unit
        return constant, self._kernel.at_sites(grid)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        grid = np.zeros(self._kernel.shape, np.float32)
        grid.ravel()[self._kernel.cells[indices]] = counts
        spectrum, offsets = self._rough.forward(grid), self._offsets.astype(np.float32)
        bounds = np.empty((_ROUGH_LEVELS, *grid.shape), np.float32)

        def fill(some: slice) -> None:
            found = self._rough.inverse(self._spectra[some] * spectrum)
            np.add(found, offsets[some, None, None], out=bounds[some])

        def rise(some: slice) -> Floats:
            _, cells, place = self._spline(parameters, some)
            low, middle, high = (bounds.ravel()[above * grid.size :][cells] for above in range(3))
            rise = (middle - low) * (1 - place) + (high - middle) * place
            return np.asarray(rise * self._weights[some] / (self._scale[some] * self._step))

        list(self._map(fill, self._level_parts))
        return np.concatenate(list(self._map(rise, self._event_parts)))


def _sharpened(samples: NDArray[Any]) -> NDArray[Any]:
    """Return coefficients whose quadratic B-spline follows the inner samples without blurring."""
    return np.asarray(1.25 * samples[1:-1] - 0.125 * (samples[:-2] + samples[2:]))
