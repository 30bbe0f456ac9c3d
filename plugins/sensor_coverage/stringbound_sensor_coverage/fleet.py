"""The ground set on a map: every sensor that could be placed, and then those that exist."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stringbound import Floats, Indices, StringboundError
from stringbound.objectives import DetectionForm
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

#: The most combinations of a site, a type and a heading.
MOST_CHOICES = 1_000_000


class Fleet:
    """The sensors on a map, numbered by site, then kind, then heading.

    The `extras` follow: the existing sensors that are none of those.
    """

    #: On terrain, each symbol's height above the ground.
    masts: Floats | None = None

    def __init__(self, options: Options) -> None:
        self.scene = scene = Scene(options)
        self.crs, self.read, self.notes = scene.crs, list(scene.read), list(scene.notes)
        #: The tables that sites came from, each with the site of each row.
        self.sources: list[tuple[Table, Sequence[Any]]] = []
        if scene.layers and scene.layers.site_table:
            self.sources.append((scene.layers.site_table, scene.sites))
        self.is_typed = options.types is not None
        self.kinds, kind_masts = self._read_kinds(options)
        self._choices = [(kind, heading) for kind in self.kinds for heading in kind.headings]
        sensors, existing_table = self._read_existing(options)
        self.notes += scene.scope()
        self._candidates = len(scene.sites) * len(self._choices)
        self.extras = [sensor for sensor in sensors if not self._is_candidate(sensor)]
        self.existing = [self._spell(one.name, one.kind, one.heading) for one in sensors]
        self.symbols = self._list([self._spell(e.name, e.kind, e.heading) for e in self.extras])
        today = set(self.existing)
        #: Symbols that no new sensor may be, by the reason.
        self.barred = {
            why: [symbol for symbol in self._on(sites) if symbol not in today]
            for why, sites in scene.barred.items()
        }
        if layers := scene.layers:
            from stringbound_sensor_coverage.masts import unused

            self.notes += unused(
                options, sites=layers.site_table, mass=layers.event_table, existing=existing_table
            )
        if scene.terrain:
            self.masts = self._raise_masts(options, kind_masts, sensors, existing_table)
            xy = np.vstack([scene.site_xy(np.arange(len(scene.sites))), *(e.xy for e in sensors)])
            far = max(kind.far for kind in self.kinds)
            self.notes += scene.terrain.check_holes(xy, far, scene.events()[0])
            self.notes.append(scene.terrain.rule(self.masts))
            if scene.blocks_sight:
                self.notes.append("Obstacles block sight however tall the mast is.")

    def _raise_masts(
        self, options: Options, of_kinds: Floats, sensors: list[Standing], table: Table | None
    ) -> Floats:
        """Return each symbol's mast: an existing sensor's own, or its kind's, or its site's."""
        from stringbound_sensor_coverage import masts

        scene = self.scene
        assert scene.layers
        of_sites = masts.on_sites(options, scene.layers.site_table, len(scene.sites))
        of_choices = of_kinds.repeat([len(kind.headings) for kind in self.kinds])
        heights = np.where(np.isnan(of_choices), of_sites[:, None], of_choices)
        heights = np.append(heights, np.zeros(len(self.extras)))
        owns = masts.of_existing(options, table, len(sensors))
        for sensor, index, own in zip(sensors, self.indices(self.existing), owns, strict=True):
            if not np.isnan(own):
                heights[index] = own
            elif not np.isnan(of_kind := of_kinds[self.kinds.index(sensor.kind)]):
                heights[index] = of_kind
            elif sensor.site >= 0 or not isinstance(options.mast, str):
                heights[index] = of_sites[sensor.site]
            else:
                raise StringboundError(
                    f"--existing: {sensor.name} is on no site, so it needs a height of its own, "
                    f"in a column {options.mast!r}."
                )
        return heights

    def _read_kinds(self, options: Options) -> tuple[list[Kind], Floats]:
        """Return the kinds, and the mast of each or NaN."""
        if not self.is_typed:
            return [Kind(decay=options.decay, reach=options.reach)], np.array([np.nan])
        from stringbound_sensor_coverage.type_table import TypeTable

        table = TypeTable(options)
        self.read += table.read
        self.notes += table.notes
        sites, each = len(self.scene.sites), sum(len(kind.headings) for kind in table.kinds)
        if sites * each > MOST_CHOICES:
            raise StringboundError(
                f"{sites:,} sites, each with {each:,} types and headings, make {sites * each:,} "
                f"choices, over the limit of {MOST_CHOICES:,}. Give fewer of either, or a wider "
                "--spacing."
            )
        return table.kinds, table.masts

    def _read_existing(self, options: Options) -> tuple[list[Standing], Table | None]:
        if options.existing is None:
            return [], None
        from stringbound_sensor_coverage.network import Network

        network = Network(options, self.scene, self.kinds)
        self.read += network.read
        self.notes += network.notes
        self.sources += network.sources
        return network.sensors, network.table

    def _spell(self, site: Any, kind: Kind, heading: float) -> Any:
        return (site, kind.name, spelt(heading)) if self.is_typed else site

    @staticmethod
    def _is_candidate(sensor: Standing) -> bool:
        return sensor.site >= 0 and spelt(sensor.heading) in map(spelt, sensor.kind.headings)

    def _on(self, sites: Sequence[Any]) -> list[Any]:
        """Return the symbols of new sensors on these sites."""
        if not self.is_typed:
            return list(sites)
        tails = [(kind.name, spelt(heading)) for kind, heading in self._choices]
        return [(site, *tail) for site in sites for tail in tails]

    def _list(self, extras: list[Any]) -> Sequence[Any]:
        sites = self.scene.sites
        if self.is_typed or not isinstance(sites, LatticeSites):
            return self._on(sites) + extras
        return _Extended(sites, extras) if extras else sites

    def _split(self, indices: Indices) -> tuple[Indices, list[tuple[int, Standing]]]:
        """Return each symbol's candidate site, meaningless for extras, and the extras by place."""
        beyond = np.flatnonzero(indices >= self._candidates).tolist()
        sites = np.minimum(indices, self._candidates - 1) // len(self._choices)
        return sites, [(at, self.extras[indices[at] - self._candidates]) for at in beyond]

    def positions(self, indices: Indices) -> Floats:
        """Return where these symbols are in the input's coordinates."""
        sites, extras = self._split(indices)
        distinct, back = np.unique(sites, return_inverse=True)
        given = self.scene.positions(distinct)[back]
        for at, sensor in extras:
            given[at] = sensor.given
        return given

    def posts(self, indices: Indices) -> list[Post]:
        """Return a post for each of these symbols, with its one sensor."""
        sites, extras = self._split(indices)
        xy = self.scene.site_xy(sites)
        facing = [self._choices[index % len(self._choices)] for index in indices.tolist()]
        for at, sensor in extras:
            xy[at], facing[at] = sensor.xy, (sensor.kind, sensor.heading)
        return self._posts(xy, [[(kind, [heading])] for kind, heading in facing], indices[:, None])

    def _posts(self, xy: Floats, sensors: list[Any], symbols: Indices) -> list[Post]:
        """Return posts at these points. Each has a row of `symbols`, which numbers its sensors."""
        is_turned = self.crs and len(xy) and any(kind.fov < FULL_CIRCLE for kind in self.kinds)
        norths = self.scene.norths(xy) if is_turned else np.zeros(len(xy))
        masts: Any = itertools.repeat(()) if self.masts is None else self.masts[symbols].tolist()
        near = itertools.repeat(self.scene.near)
        return list(map(Post, xy, sensors, norths.tolist(), near, masts))

    def costs(self) -> Floats:
        each = np.tile([kind.cost for kind, _ in self._choices], len(self.scene.sites))
        return np.append(each, [sensor.kind.cost for sensor in self.extras])

    def locate(self, points: Floats) -> Indices:
        """Return a symbol at each of some points in the input's coordinates, or -1."""
        sites = self.scene.locate(points)
        found = np.where(sites < 0, -1, sites * len(self._choices))
        if self.extras:
            theirs = self.scene.positions(sites.clip(0))
            gaps = np.where(sites < 0, np.inf, np.hypot(*(theirs - points).T))
            distances, nearest = self._extras_by_place.query(np.nan_to_num(points, nan=1e150))
            is_extra = (distances < gaps) & (distances <= self.scene.rounding)
            found[is_extra] = self._candidates + self._first_there[nearest[is_extra]]
        return found

    @functools.cached_property
    def _first_there(self) -> Indices:
        return np.unique([one.given for one in self.extras], axis=0, return_index=True)[1]

    @functools.cached_property
    def _extras_by_place(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree([self.extras[at].given for at in self._first_there])

    @functools.cached_property
    def form(self) -> DetectionForm:
        """The objective: a convolution where the scene allows, and otherwise a sparse matrix."""
        scene, extras = self.scene, self.posts(np.arange(self._candidates, len(self.symbols)))
        if scene.is_convolution:
            assert scene.lattice
            lattice, (kind,) = scene.lattice, self.kinds
            kernel = Kernel(lattice.shape, scene.cells, lattice.spacing, kind, Sizes())
            if not extras:
                return Convolution(kernel, scene.lattice_mass())
            from stringbound_sensor_coverage.off_lattice import OffLattice

            return OffLattice(kernel, scene.lattice_mass(), lattice, extras)
        xy = scene.site_xy(np.arange(len(scene.sites)))
        sensors = [[(kind, kind.headings) for kind in self.kinds]] * len(xy)
        posts = self._posts(xy, sensors, np.arange(self._candidates).reshape(len(xy), -1))
        events, mass = scene.events()
        viewshed = scene.terrain.viewshed(events) if scene.terrain else None
        visible = scene.walls.visible if scene.walls and scene.blocks_sight else None
        return from_positions(posts + extras, events, mass, visible, viewshed)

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
            indices[others] = self.scene.locate(points.reshape(-1, 2))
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
