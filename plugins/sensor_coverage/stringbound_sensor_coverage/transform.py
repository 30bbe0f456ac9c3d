"""Convolution on a grid with kernels that are even in x and in y, so have real spectra."""

import functools
import math
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stringbound import in_parallel

Grid: TypeAlias = NDArray[Any]

#: A convolution's round-off, as a share of its largest entry.
ROUND_OFF = 1e-14


@attrs.frozen(kw_only=True)
class Sizes:
    """The numbers of cells at which one way to transform a grid gives way to another."""

    #: Up to this many, the Fourier transform is quicker as a product of small matrices.
    by_matrices: int = 5_000
    #: From this many, SciPy's FFT repays the time that it takes to import.
    by_scipy: int = 50_000
    #: A grid of over twice this many is convolved in bands of it, which stay in the cache.
    band: int = 131_072


class Transform:
    """The discrete Fourier transform of grids, padded for kernels of these radii.

    Grids may be stacked along a first axis. A kernel is given by its quadrant of offsets >= 0.
    """

    def __init__(self, shape: tuple[int, int], radii: tuple[int, int], sizes: Sizes) -> None:
        self.shape, self._sizes = shape, sizes
        self._by_matrices = shape[0] * shape[1] <= sizes.by_matrices and max(shape) <= 128
        # A kernel's two farthest offsets may share a cell, since they hold the same value.
        least = (
            size + radius - (size - 1 == radius > 0)
            for size, radius in zip(shape, radii, strict=True)
        )
        self._padded = tuple(least if self._by_matrices else map(_smooth_size, least))

    @property
    def roundings(self) -> int:
        """The most roundings on the way from one cell to another, in a convolution."""
        if self._by_matrices:
            return sum(self.shape) + sum(self._padded) + 64
        return 12 * math.prod(self._padded).bit_length()

    def spectrum(self, quadrant: Grid) -> Grid:
        """Return a kernel's spectrum, to multiply `forward` by."""
        # An even sequence's spectrum is a sum of cosines, in which a mirrored offset counts twice.
        quadrant = quadrant.copy()
        for axis, period in enumerate(self._padded):
            quadrant.swapaxes(0, axis)[1 : (period + 1) // 2] *= 2
        if self._by_matrices:
            across, up = map(_cosines, self._padded, quadrant.shape)
            return np.asarray(across @ quadrant @ up.T, dtype=quadrant.dtype)
        rows = self._fft.rfft(quadrant, self._padded[1], axis=1).real
        return np.ascontiguousarray(self._fft.fft(rows, self._padded[0], axis=0).real)

    def forward(self, grids: Grid) -> Grid:
        if self._by_matrices:
            across, up = _hartley(self._padded, self.shape, grids.dtype)
            return np.asarray(across @ grids @ up.T)
        rows = self._fft.rfft(grids, self._padded[1], axis=-1)
        return np.asarray(self._fft.fft(rows, self._padded[0], axis=-2))

    def inverse(self, spectra: Grid) -> Grid:
        if self._by_matrices:
            across, up = _hartley(self._padded, self.shape, spectra.dtype)
            return np.asarray(across.T @ (spectra @ up))
        rows = self._fft.ifft(spectra, axis=-2)[..., : self.shape[0], :]
        return np.asarray(self._fft.irfft(rows, self._padded[1], axis=-1)[..., : self.shape[1]])

    def convolve(self, grid: Grid, spectrum: Grid) -> Grid:
        if not self._by_matrices and math.prod(self._padded) > 2 * self._sizes.band:
            return self._convolve_in_bands(grid, spectrum)
        product = self.forward(grid)
        product *= spectrum
        return self.inverse(product)

    def _convolve_in_bands(self, grid: Grid, spectrum: Grid) -> Grid:
        """Convolve in bands of rows and of columns, which the threads share out."""
        from scipy import fft

        (across, up), (width, height) = self._padded, self.shape
        half, found = np.empty((width, up // 2 + 1), complex), np.empty(self.shape)

        def there(rows: slice) -> None:
            half[rows] = fft.rfft(grid[rows], up)

        def through(columns: slice) -> None:
            product = fft.fft(half[:, columns], across, axis=0)
            product *= spectrum[:, columns]
            half[:, columns] = fft.ifft(product, axis=0, overwrite_x=True)[:width]

        def back(rows: slice) -> None:
            found[rows] = fft.irfft(half[rows], up)[:, :height]

        steps = (there, width, up), (through, half.shape[1], across), (back, width, up)
        for step, lines, length in steps:
            list(in_parallel(step, parts(lines, max(self._sizes.band // length, 1))))
        return found

    @property
    def _fft(self) -> Any:
        if self._padded[0] * self._padded[1] < self._sizes.by_scipy:
            return np.fft
        import scipy.fft

        return scipy.fft


def parts(total: int, size: int) -> list[slice]:
    """Return slices of some size that cover a range."""
    return [slice(first, first + size) for first in range(0, total or 1, size)]


def _angles(period: int, size: int) -> Grid:
    """Return the phase of each frequency at each of so many offsets."""
    return 2 * np.pi / period * (np.outer(np.arange(period), np.arange(size)) % period)


@functools.lru_cache(maxsize=16)
def _hartley(periods: tuple[int, ...], shape: tuple[int, int], dtype: np.dtype[Any]) -> list[Grid]:
    """Return each axis's Hartley matrix: the real, orthogonal form of Fourier's."""
    angles = map(_angles, periods, shape)
    return [((np.cos(each) + np.sin(each)) / np.sqrt(len(each))).astype(dtype) for each in angles]


@functools.lru_cache(maxsize=16)
def _cosines(period: int, size: int) -> Grid:
    return np.asarray(np.cos(_angles(period, size)))


def _smooth_size(least: int) -> int:
    """Return the first size from here on with no prime factor above 5."""
    while 30**32 % least:
        least += 1
    return least
