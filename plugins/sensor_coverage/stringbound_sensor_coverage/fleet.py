"""The ground set on a map: every sensor that could be placed, and then those that exist."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stringbound import Floats, Indices, StringboundError
from stringbound.objectives import DetectionForm
from stringbound_sensor_coverage import kinds
from stringbound_sensor_coverage.convolution import Convolution
from stringbound_sensor_coverage.kernel import Kernel
from stringbound_sensor_coverage.kinds import FULL_CIRCLE, Kind, Post, from_positions, spelt
from stringbound_sensor_coverage.lattice import LatticeSites
from stringbound_sensor_coverage.scene import Scene
from stringbound_sensor_coverage.transform import Sizes

if TYPE_CHECKING:
    from stringbound.kit.tables import Table
    from stringbound_sensor_coverage.network import Standing
    from stringbound_sensor_coverage.options import Options


class Fleet:
    """The sensors on a map, numbered by site, then kind, then heading.

    The `extras` follow: the existing sensors that are none of those.
    """

    #: On terrain, each symbol's height above the ground.
    masts: Floats | None = None

    def __init__(self, options: Options) -> None:
        self.scene = scene = Scene(options)
        # The lists are shared, since reading the existing sensors adds to the scene's.
        self.crs, self.read, self.notes = scene.crs, scene.read, scene.notes
        #: The tables that sites came from, each with the site of each row.
        self.sources: list[tuple[Table, Sequence[Any]]] = []
        if scene.layers and scene.layers.site_table:
            self.sources.append((scene.layers.site_table, scene.sites))
        self.is_typed = options.types is not None
        self.kinds = [Kind(decay=options.decay, reach=options.reach)]
        if self.is_typed:
            self.kinds, read, notes = kinds.read_kinds(options, len(scene.sites))
            self.read += read
            self.notes += notes
        self._choices = [(kind, heading) for kind in self.kinds for heading in kind.headings]
        sensors: list[Standing] = []
        if options.existing is not None:
            from stringbound_sensor_coverage.network import read_existing

            sensors, table = read_existing(options, scene, self.kinds)
            self.sources += [(table, [sensor.name for sensor in sensors])] if table else []
        self.notes += scene.scope(options)
        self._candidates = len(scene.sites) * len(self._choices)
        self.extras = [sensor for sensor in sensors if not sensor.is_candidate]
        self.existing, more = (
            [self._spell([one.name], [(one.kind, one.heading)])[0] for one in some]
            for some in (sensors, self.extras)
        )
        self.symbols: Sequence[Any]
        if self.is_typed or not isinstance(scene.sites, LatticeSites):
            self.symbols = self._spell(scene.sites, self._choices) + more
        else:
            self.symbols = _Extended(scene.sites, more) if more else scene.sites
        today = set(self.existing)
        #: Symbols that no new sensor may be, by the reason.
        self.barred = {
            why: [symbol for symbol in self._spell(sites, self._choices) if symbol not in today]
            for why, sites in scene.barred.items()
        }
        if scene.terrain:
            self.masts = self._raise_masts(options.mast, sensors)
            xy = self.xy(np.arange(len(self.symbols)))
            far = max(kind.far for kind in self.kinds)
            self.notes += scene.terrain.check_holes(xy, far, scene.events()[0])
            self.notes.append(scene.terrain.rule(self.masts))
            if scene.blocks_sight:
                self.notes.append("Obstacles block sight however tall the mast is.")

    def _raise_masts(self, mast: float | str, sensors: list[Standing]) -> Floats:
        """Return each symbol's mast: an existing sensor's own, or its kind's, or its site's."""
        assert self.scene.layers
        of_sites = self.scene.layers.masts(mast, len(self.scene.sites))
        of_kinds = np.array([kind.mast for kind, _ in self._choices], float)
        heights = np.where(np.isnan(of_kinds), of_sites[:, None], of_kinds)
        heights = np.append(heights, np.zeros(len(self.extras)))
        for sensor, index in zip(sensors, self.indices(self.existing), strict=True):
            if sensor.mast is None and sensor.site < 0 and isinstance(mast, str):
                raise StringboundError(
                    f"--existing: {sensor.name} is on no site, so it needs a height of its own, "
                    f"in a column {mast!r}."
                )
            heights[index] = of_sites[sensor.site] if sensor.mast is None else sensor.mast
        return heights

    def _spell(self, sites: Sequence[Any], sensors: list[tuple[Kind, float]]) -> list[Any]:
        """Return the symbols of some kinds and headings on each of some sites."""
        if not self.is_typed:
            return list(sites)
        tails = [(kind.name, spelt(heading)) for kind, heading in sensors]
        return [(site, *tail) for site in sites for tail in tails]

    def _places(self, indices: Indices, of_sites: Callable[[Indices], Floats], own: Any) -> Floats:
        """Return each symbol's point: its candidate site's, or for an extra, its `own`."""
        is_extra = indices >= self._candidates
        points = of_sites(np.where(is_extra, 0, indices // len(self._choices)))
        points[is_extra] = np.reshape(own, (-1, 2))[indices[is_extra] - self._candidates]
        return points

    def xy(self, indices: Indices) -> Floats:
        """Return where these symbols are in the plane."""
        return self._places(indices, self.scene.placed.in_plane, [one.xy for one in self.extras])

    def positions(self, indices: Indices) -> Floats:
        """Return where these symbols are in the input's coordinates."""
        return self._places(indices, self.scene.placed.points, [one.given for one in self.extras])

    def posts(self, indices: Indices) -> list[Post]:
        """Return these symbols as posts. A run of them on one site and at one height shares one."""
        is_extra, each = indices >= self._candidates, len(self._choices)
        sites = np.where(is_extra, indices, indices // each)
        choices = np.where(is_extra, each + indices - self._candidates, indices % each)
        known = self._choices + [(sensor.kind, sensor.heading) for sensor in self.extras]
        masts = np.zeros(len(indices)) if self.masts is None else self.masts[indices]
        firsts = np.flatnonzero(np.diff([sites, masts], prepend=-1).any(axis=0))
        xy, sensors = self.xy(indices[firsts]), [known[choice] for choice in choices.tolist()]
        is_turned = self.crs and len(xy) and any(kind.fov < FULL_CIRCLE for kind in self.kinds)
        norths = self.scene.norths(xy) if is_turned else np.zeros(len(xy))
        return [
            Post(xy[at], sensors[first:end], norths.item(at), self.scene.near, masts.item(first))
            for at, (first, end) in enumerate(itertools.pairwise([*firsts.tolist(), len(indices)]))
        ]

    def costs(self) -> Floats:
        each = np.tile([kind.cost for kind, _ in self._choices], len(self.scene.sites))
        return np.append(each, [sensor.kind.cost for sensor in self.extras])

    def locate(self, points: Floats) -> Indices:
        """Return a symbol at each of some points in the input's coordinates, or -1."""
        sites = self.scene.placed.locate(points)
        found = np.where(sites < 0, -1, sites * len(self._choices))
        if self.extras:
            from scipy.spatial import KDTree

            theirs = self.scene.placed.points(sites.clip(0))
            gaps = np.where(sites < 0, np.inf, np.hypot(*(theirs - points).T))
            given = np.array([sensor.given for sensor in self.extras])
            places, firsts = np.unique(given, axis=0, return_index=True)
            distances, nearest = KDTree(places).query(np.nan_to_num(points, nan=1e150))
            is_extra = (distances < gaps) & (distances <= self.scene.rounding)
            found[is_extra] = self._candidates + firsts.take(nearest)[is_extra]
        return found

    @functools.cached_property
    def form(self) -> DetectionForm:
        """The objective: a convolution where the scene allows, and otherwise a sparse matrix."""
        scene = self.scene
        if not scene.is_convolution:
            posts, (events, mass) = self.posts(np.arange(len(self.symbols))), scene.events()
            return from_positions(posts, events, mass, scene.sight(events))
        assert scene.lattice
        lattice, (kind,) = scene.lattice, self.kinds
        kernel = Kernel(lattice.shape, scene.cells, lattice.spacing, kind, Sizes())
        if not self.extras:
            return Convolution(kernel, scene.lattice_mass())
        from stringbound_sensor_coverage.off_lattice import OffLattice

        posts = self.posts(np.arange(self._candidates, len(self.symbols)))
        return OffLattice(kernel, scene.lattice_mass(), lattice, posts)

    @functools.cached_property
    def _numbers(self) -> dict[Any, int]:
        if isinstance(self.symbols, list):
            return {symbol: index for index, symbol in enumerate(self.symbols)}
        return {sensor.name: self._candidates + at for at, sensor in enumerate(self.extras)}

    def indices(self, string: Sequence[Any]) -> Indices:
        if isinstance(self.symbols, list):
            return np.array([self._numbers[symbol] for symbol in string], dtype=np.intp)
        indices = np.array([self._numbers.get(_hashable(one), -1) for one in string], np.intp)
        if len(others := np.flatnonzero(indices < 0)):
            points = np.array([string[at] for at in others.tolist()], dtype=np.float64)
            indices[others] = self.scene.placed.locate(points.reshape(-1, 2))
        if (indices < 0).any():
            raise StringboundError(f"{string[int(indices.argmin())]} is not on the lattice.")
        return indices


def _hashable(symbol: Any) -> Any:
    return symbol if isinstance(symbol, str) else tuple(symbol)


class _Extended(Sequence[Any]):
    """A lattice's sites, still lazy, and a few more symbols."""

    def __init__(self, sites: LatticeSites, more: list[Any]) -> None:
        self._sites, self._more = sites, more

    def __len__(self) -> int:
        return len(self._sites) + len(self._more)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(at := range(len(self))[index], range):
            return [self[one] for one in at]
        return self._sites[at] if at < len(self._sites) else self._more[at - len(self._sites)]

    def __iter__(self) -> Iterator[Any]:
        return itertools.chain(self._sites, self._more)

    def index(self, value: Any, start: int = 0, stop: int | None = None) -> int:
        if value in self._more:
            return len(self._sites) + self._more.index(value)
        return self._sites.index(value)

    def __contains__(self, value: object) -> bool:
        return value in self._more or value in self._sites
