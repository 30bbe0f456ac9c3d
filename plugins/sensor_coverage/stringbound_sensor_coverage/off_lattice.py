"""A lattice's convolution, with a few more sensors that stand between its points."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from stringbound import Floats, Gains, Indices, Relaxation, String
from stringbound_sensor_coverage.convolution import Convolution, LatticeRelaxation, LatticeState
from stringbound_sensor_coverage.kernel import Kernel
from stringbound_sensor_coverage.kinds import Post
from stringbound_sensor_coverage.lattice import Lattice

#: The most chances of such sensors to keep. Any more are worked out each time.
_KEPT = 30_000_000
#: Minimising the dual leaves out the chances below this share of a sensor's best.
_SLIGHT = 1e-4
#: A sensor's index, the numbers of some events, and its chance and its strength at each.
_Row: TypeAlias = tuple[int, Indices, Floats, Floats]


class OffLattice(Convolution):
    """A convolution with more sensors. The `posts` follow the sites, and have the kernel's kind."""

    def __init__(
        self, kernel: Kernel, mass: Floats, lattice: Lattice, posts: Sequence[Post]
    ) -> None:
        super().__init__(kernel, mass)
        self.sites, self.symbols = len(kernel.cells), range(len(kernel.cells) + len(posts))
        self._axes, self._posts = lattice.axes(), posts
        self._rows: dict[int, tuple[Any, Floats]] = {}
        self._room = _KEPT

    def row(self, index: int) -> tuple[Any, Floats]:
        if index < self.sites:
            return super().row(index)
        if index in self._rows:
            return self._rows[index]
        post = self._posts[index - self.sites]
        (kind, _), (x, y) = post.sensors[0], self._axes
        east, up = x - post.xy[0], y - post.xy[1]
        across, along = (
            slice(*offsets.ravel().searchsorted([-post.far, np.nextafter(post.far, np.inf)]))
            for offsets in (east, up)
        )
        chances = kind.chances(np.hypot(east[across], up[:, along]))
        if chances.size <= self._room:
            self._rows[index], self._room = ((across, along), chances), self._room - chances.size
        return (across, along), chances

    def strengths(self, index: int) -> tuple[Any, Floats]:
        if index < self.sites:
            return super().strengths(index)
        events, chances = self.row(index)
        return events, self.strength(chances)

    def state(self) -> Gains:
        return _State(self)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        cuts = super().cuts(fixed, string, length)
        assert isinstance(cuts, _Relaxation)
        cuts.fixed_sensors = set(fixed)
        return cuts

    def tangents(self, missed: Floats, depth: Floats, detected: float) -> Relaxation:
        return _Relaxation(self, missed, depth, detected)


class _State(LatticeState):
    form: OffLattice

    def all_gains(self) -> Floats:
        return self.gains(np.arange(len(self.form.symbols)))

    def gains(self, indices: Indices) -> Floats:
        is_off = indices >= self.form.sites
        if len(indices) - np.count_nonzero(is_off) <= 32:
            return self.exact_gains(indices)
        gains = super().all_gains().take(indices, mode="clip")
        gains[is_off] = self.exact_gains(indices[is_off])
        return gains


class _Relaxation(LatticeRelaxation):
    """The lattice's relaxation, in which each further sensor's weight is summed event by event."""

    def __init__(self, form: OffLattice, missed: Floats, depth: Floats, detected: float) -> None:
        super().__init__(form.kernel, missed, depth, detected)
        self._form, self._others = form, range(form.sites, len(form.symbols))
        rows = map(form.row, self._others)
        #: Each one's gain by itself, which is above its weight at every depth.
        self._alone = np.array([(missed[events] * chances).sum() for events, chances in rows])
        #: Fixed sensors. No string holds them, so that gain will do for their weights.
        self.fixed_sensors: set[int] = set()

    def _rows(self, slight: float) -> Iterator[_Row]:
        """Yield each sensor that is not fixed, without its chances up to this share of its best."""
        numbers = np.full(self._kernel.shape, -1)
        numbers.ravel()[self._events] = np.arange(len(self._events))
        for index in (index for index in self._others if index not in self.fixed_sensors):
            events, chances = self._form.row(index)
            kept = (chances > slight * chances.max(initial=0)) & (numbers[events] >= 0)
            yield index, numbers[events][kept], chances[kept], self._form.strength(chances[kept])

    @functools.cached_property
    def _rough_rows(self) -> dict[int, _Row]:
        return {row[0]: row for row in self._rows(_SLIGHT)}

    def _weigh(self, rows: Iterable[_Row], *tangents: tuple[Floats, Floats]) -> Floats:
        """Return the further sensors' weights. A tangent gives each event a depth and a weight."""
        others = self._alone.copy()
        for index, events, chances, strengths in rows:
            others[index - self._form.sites] = sum(
                weights[events] @ self.shares(chances, strengths, depths[events])
                for depths, weights in tangents
            )
        return others

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        constant, weights = super().cut(parameters)
        depths, level, lower, upper = self.mix(parameters)
        others = self._weigh(self._rows(0), (depths[level], lower), (depths[level + 1], upper))
        return constant, np.append(weights, others)

    def rough_cut(self, parameters: Floats) -> tuple[float, Floats]:
        constant, weights = super().rough_cut(parameters)
        tangent = (parameters / self._scale) ** 2, self._weights
        return constant, np.append(weights, self._weigh(self._rough_rows.values(), tangent))

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        is_on = indices < self._form.sites
        slope = super().slope(parameters, indices[is_on], counts[is_on])
        if is_on.all():
            return slope
        depths, reached = (parameters / self._scale) ** 2, np.zeros(len(parameters))
        for index, times in zip(indices[~is_on].tolist(), counts[~is_on], strict=True):
            if index in self._rough_rows:
                _, events, _, strengths = self._rough_rows[index]
                reached[events] += times * np.minimum(strengths, depths[events])
        fall = 2 * parameters / self._scale**2 * self._weights * np.exp(-depths) * reached
        return np.asarray(slope - fall)
