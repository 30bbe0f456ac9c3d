"""From the options to the sites and the events."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stringbound import Floats, Indices, StringboundError
from stringbound.kit import geo
from stringbound.kit.text import count
from stringbound_sensor_coverage.kinds import Mask, Post, Sight
from stringbound_sensor_coverage.lattice import Lattice, LatticeSites, round_spacing
from stringbound_sensor_coverage.options import DefaultDecay, Options

if TYPE_CHECKING:
    from stringbound_sensor_coverage.layers import Layers, Places
    from stringbound_sensor_coverage.terrain import Terrain

#: About how many lattice points to make when no spacing is given: in open sight, and otherwise.
_POINTS = (20_000, 2_500)


class Scene:
    """Sites and events in one plane. Either may be a lattice, or the user's own points."""

    terrain: Terrain | None = None

    def __init__(self, options: Options) -> None:
        # The options are not kept: that cycle would hold a large lattice in memory after its run.
        self._ramp = not options.has_own_events and options.mass == "ramp"
        self.layers: Layers | None = None
        if options.has_layers:
            from stringbound_sensor_coverage.layers import Layers

            self.layers = Layers(options)
        layers = self.layers
        self.notes = list(layers.notes) if layers else []
        self.read = layers.read if layers else []
        self.crs = layers.frame.crs if layers else None
        self.own_sites = layers.sites if layers else None
        self.own_events = layers.events if layers else None
        self.walls = layers.walls if layers else None
        self.terrain = layers.terrain if layers else None
        self.blocks_sight = self.walls is not None and not options.see_through
        self.is_convolution = options.types is None and not (
            self.own_sites or self.own_events or self.blocks_sight or self.terrain
        )
        #: Points of the plane within this distance are one point.
        self.near = 0.01 if self.crs else 1e-9
        #: Own sites where no sensor may go, by the reason.
        self.barred: dict[Any, list[Any]] = dict(layers.barred) if layers else {}

        self.lattice: Lattice | None = None
        if not (self.own_sites and self.own_events):
            self._lay_lattice(options)
        self.sites: Sequence[Any]
        if self.own_sites:
            self.sites = self.own_sites.ids
        else:
            self._use_cells(np.flatnonzero(self._open))

    @property
    def frame(self) -> geo.Frame | None:
        """The plane of the layers, if there are any."""
        return self.layers.frame if self.layers else None

    def _use_cells(self, cells: Indices) -> None:
        assert self.lattice
        self.cells: Indices = cells
        summits = None
        if self.terrain and self.layers:
            xy, area = self.lattice.xy(cells), self.layers.region or self._box
            summits = self.terrain.summits(xy, self.lattice.spacing, area, self.walls)
        self.sites = LatticeSites(self.lattice, cells, self.frame, summits)

    def give_up(self, sites: Indices) -> None:
        """Take sites that have a sensor out of the candidates. A lattice's are numbered anew."""
        if self.own_sites and len(sites):
            self.barred["sites with an existing sensor"] = [self.sites[site] for site in sites]
        elif len(sites) == len(self.sites):
            raise StringboundError("Every site has an existing sensor. Give a smaller --spacing.")
        elif len(sites):
            self._use_cells(np.delete(self.cells, sites))

    def _lay_lattice(self, options: Options) -> None:
        layers = self.layers
        region, box = (layers.region, layers.box) if layers else (None, None)
        spacing = options.spacing
        if box is None:
            box, spacing = (0, 0, options.width, options.height), spacing or 1
        elif spacing is None:
            area = region.area if region else (box[2] - box[0]) * (box[3] - box[1])
            least = max(
                math.sqrt(area / _POINTS[not self.is_convolution]),
                (box[2] - box[0] + box[3] - box[1]) / 4000,
            )
            spacing = round_spacing(least or 1)
            # The paper's lattice is the integer one, so a small planar region keeps it.
            spacing = max(spacing, 1) if self.crs is None and area >= 10 else spacing
        origin = self.terrain.origin(spacing) if self.terrain and options.region is None else (0, 0)
        self.lattice = lattice = Lattice.over(box, spacing, origin)
        self._box = box
        self._inside: Mask = (
            lattice.within(region) if region and lattice.size else np.ones(lattice.shape, bool)
        )
        if layers and self.terrain:
            xy = lattice.xy(np.flatnonzero(self._inside))
            if options.region is not None:
                self.terrain.require(layers.region_name, xy, "lattice point")
            self._inside[self._inside] = ~np.isnan(self.terrain.heights_at(xy))
        self._open = self._inside.copy()
        if self.walls:
            self._open[self._inside] = ~self.walls.inside(lattice.xy(np.flatnonzero(self._inside)))
        if not self._open.any():
            where = layers.region_name if layers and region else "The area"
            free = " outside the obstacles" if self._inside.any() else ""
            raise StringboundError(
                f"{where} holds no lattice point{free} at a spacing of {spacing:g}. "
                "Give a smaller --spacing."
            )

    def scope(self, options: Options) -> Iterator[str]:
        """Yield notes on what the certificate is about."""
        unit, lattice = " m" if self.crs else "", self.lattice
        if self.crs and not self.terrain:
            yield "The ground is taken as flat. To let hills block sight, give --terrain FILE."
        sites = count(len(self.sites), "site")
        spacing = f"a spacing of {lattice.spacing:g}{unit}" if lattice else ""
        if isinstance(self.sites, LatticeSites):
            yield f"The certificate is about this lattice: {sites} at {spacing}."
            if self.sites.places is not None:
                yield "Each site stands on the highest ground within half a spacing of its point."
        else:
            if lattice:
                yield f"Events lie on a lattice with {spacing}."
            yield f"The certificate is about these {sites}."
        is_coarse = lattice and not self.own_events and options.decay * lattice.spacing > 3
        has_one_decay = options.types is None and not isinstance(options.decay, DefaultDecay)
        if is_coarse and self.crs and has_one_decay:
            yield (
                f"At a decay of {options.decay:g} a metre, a sensor hardly sees the next "
                "lattice point. Lower --decay or --spacing."
            )

    @property
    def bounds(self) -> tuple[float, ...]:
        """West, south, east and north: of the lattice's area, or else of the sites and events."""
        if self.lattice:
            return tuple(self._box)
        assert self.own_sites and self.own_events
        points = np.vstack([self.own_sites.xy, self.own_events.xy])
        return (*points.min(axis=0).tolist(), *points.max(axis=0).tolist())

    @property
    def rounding(self) -> float:
        """How far rounding may have moved a point that is given in the input's coordinates."""
        corners = np.reshape(self.bounds, (2, 2))
        corners = self.frame.backward(corners) if self.frame else corners
        return 1e-4 * float(np.ptp(corners, axis=0).max()) + 1e-9

    def norths(self, xy: Floats) -> Floats:
        """Return where true north is from points of a map, in degrees clockwise from +y."""
        assert self.layers
        globe = geo.Frame("EPSG:4326", self.layers.frame.plane)
        lonlat = globe.backward(xy)
        south, north = (
            globe.forward(np.column_stack([lonlat[:, 0], (lonlat[:, 1] + step).clip(-90, 90)]))
            for step in (-1e-3, 1e-3)
        )
        return np.asarray(np.degrees(np.arctan2(*(north - south).T)))

    @property
    def placed(self) -> Places | LatticeSites:
        """The sites, as something that knows where they are."""
        placed = self.sites if isinstance(self.sites, LatticeSites) else self.own_sites
        assert placed is not None
        return placed

    @property
    def event_cells(self) -> Mask:
        """The lattice points that are events: not those in obstacles, where nothing can be seen."""
        return self._open if self.blocks_sight else self._inside

    def lattice_mass(self) -> Floats:
        assert self.lattice
        if not self._ramp:
            return self.event_cells.astype(float)
        (x, y), (west, south, east, north) = self.lattice.axes(), self._box
        ramp = np.maximum((x - west) + (y - south), 0) / ((east - west + north - south) or 1)
        return np.asarray(ramp * self.event_cells)

    def events(self) -> tuple[Floats, Floats]:
        """Return each event's point in the plane, and its weight."""
        if self.own_events:
            return self.own_events.xy, self.own_events.weights
        assert self.lattice
        cells = self.event_cells
        return self.lattice.xy(np.flatnonzero(cells)), self.lattice_mass()[cells]

    def sight(self, events: Floats) -> Sight | None:
        """Return the test of sight to these points in the plane, unless nothing blocks it."""
        walls = self.walls if self.blocks_sight else None
        viewshed = self.terrain.viewshed(events) if self.terrain else None
        if walls is None:
            return viewshed

        def in_sight(post: Post, chosen: Indices) -> Mask:
            seen = walls.visible(post.xy, events[chosen])
            if viewshed:
                seen[seen] = viewshed(post, chosen[seen])
            return seen

        return in_sight

    def sites_at(self, xy: Floats, given: Floats) -> Indices:
        """Return the site at each of some points, or -1. None moves to the lattice."""
        sites = self.placed.locate(given)
        is_there = np.hypot(*(self.placed.in_plane(sites) - xy).T) <= self.near
        return np.where(is_there | bool(self.own_sites), sites, -1)
