"""The user's region, obstacles, sites, events and terrain, read and lined up in one plane."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from stringbound import Floats, Indices, Reading, StringboundError
from stringbound.kit import geo, tables
from stringbound.kit.text import count
from stringbound_sensor_coverage.kinds import Mask
from stringbound_sensor_coverage.options import Options

_Layer = TypeVar("_Layer", bound="geo.Points | geo.Polygons")
_HEIGHT = re.compile(
    r"(?i)^(z|alt|agl)([ _(]+(m|ft|coord)\)?)?$|height|altitud|elev(?!e)|mast(?!e)"
)
_FEET = re.compile(r"(?i)(?<![a-z])(ft|feet)(?![a-z])")


@attrs.frozen(eq=False)
class Places:
    """Points in the plane (`xy`) and in the leading layer's coordinates (`given`)."""

    ids: list[Any]
    xy: Floats
    given: Floats
    weights: Floats

    def in_plane(self, sites: Indices) -> Floats:
        return self.xy[sites]

    def points(self, sites: Indices) -> Floats:
        return self.given[sites]

    def locate(self, points: Floats) -> Indices:
        return geo.match_points(points, self.given)


class Layers:
    """The files of a map, each None unless it was given.

    Results use the coordinates of the first there is of the sites, region, events and obstacles.
    With no region or events, the terrain's outline is the region.
    """

    def __init__(self, options: Options) -> None:
        self.read: list[Reading] = []

        def load(read: Callable[..., _Layer], name: str, noun: str, **how: Any) -> _Layer | None:
            if (source := getattr(options, name)) is None:
                return None
            layer = read(source, name=name, crs=options.crs, encoding=options.encoding, **how)
            self.read += tables.describe(source, count(len(layer), noun), layer.roles)
            return layer

        sites = load(geo.read_points, "sites", "site", weighted=False)
        region = load(geo.read_polygons, "region", "polygon", repair=False)
        events = None
        if options.has_own_events:
            events = load(_read_events, "mass", "event", sites=sites)
        obstacles = load(geo.read_polygons, "obstacles", "obstacle", repair=True)
        heights = ground = None
        if (raster := options.terrain) is not None:
            from stringbound_sensor_coverage import terrain

            heights = geo.read_heights(raster, name="terrain", crs=options.crs)
            ground, what = terrain.outline(heights), count(heights.values.size, "height")
            self.read += tables.describe(raster, what, heights.roles)
        if region is None and events is None:
            region, ground = ground, None
        layers = [one for one in (sites, region, events, obstacles, ground) if one is not None]
        self.frame = frame = geo.Frame.fit(layers)
        anchor = layers[0] if region is None else region
        for layer in layers:
            if layer is not anchor:
                geo.check_overlap(frame, anchor, layer)
        self.notes = [note for layer in layers for note in layer.notes]
        if frame.crs:
            self.notes.append(frame.description)

        self.region: Any = None
        self.region_name, self.obstacles, self.walls = "", None, None
        if region is not None:
            import shapely

            self.region, self.region_name = shapely.union_all(frame.project(region)), region.name
        if obstacles is not None:
            from stringbound_sensor_coverage.sight import Walls

            self.obstacles = frame.project(obstacles)
            self.walls = Walls(self.obstacles)
        #: The sites' own table, if they came with one.
        self.site_table = None if sites is None else sites.table
        self.event_table = None if events is None else events.table
        self.terrain = terrain.Terrain(heights, frame, options.event_height) if heights else None
        self.barred: dict[str, list[Any]] = {}
        self.sites = None if sites is None else self._place_sites(sites, options)
        self.events = None if events is None else self._place_events(events, options)
        #: The box that a lattice would cover, unless that is the plain rectangle.
        self.box = self._box(options)

    def _place(self, points: geo.Points, options: Options) -> tuple[Places, Mask, Mask]:
        """Return a layer's places, and which of them are outside the region, and in obstacles."""
        xy, ids = self.frame.project(points), points.ids or list[Any](range(len(points)))
        given = points.xy if points.crs == self.frame.crs else self.frame.backward(xy)
        outside = indoors = np.zeros(len(xy), bool)
        if self.region is not None:
            import shapely

            # A point that was on the boundary may be a hair off it once projected.
            grown = self.region.buffer(0.01 if self.frame.crs else 1e-9 * self.region.length)
            outside = ~np.asarray(shapely.intersects_xy(grown, *xy.T))
        if self.walls:
            indoors = self.walls.inside(xy)
        if self.terrain:  # It must lie under all points but those outside a user's region.
            used = np.flatnonzero(~outside | (options.region is None))
            self.terrain.require(
                points.name, xy[used], "point", points.ids and [ids[at] for at in used]
            )
        self.notes += unused_heights(options, points.table) if points.table else []
        weights = np.ones(len(xy)) if points.weights is None else points.weights
        return Places(ids, xy, given, weights), outside, indoors

    def _place_sites(self, points: geo.Points, options: Options) -> Places:
        """Return all the sites, and bar those where no sensor may go."""
        sites, outside, indoors = self._place(points, options)
        self.notes += geo.numbering_notes(points, options.sites)
        for why, barred in (("outside the region", outside), ("inside an obstacle", indoors)):
            if ids := [sites.ids[at] for at in np.flatnonzero(barred)]:
                self.barred[f"sites {why}"] = ids
                some = f"{count(len(ids), 'site')} {why}, such as {ids[0]}"
                self.notes.append(f"{points.name}: no sensor goes on {some}.")
        return sites

    def _place_events(self, points: geo.Points, options: Options) -> Places:
        """Return the events that are in the region."""
        (events, outside, indoors), name = self._place(points, options), points.name
        if not len(kept := np.flatnonzero(~outside)):
            raise StringboundError(
                f"{name} and {self.region_name} do not overlap: no event is in the region."
            )
        if left_out := len(outside) - len(kept):
            self.notes.append(f"{name}: left out {count(left_out, 'event')} outside the region.")
        if not options.see_through and (hidden := int(indoors[kept].sum())):
            self.notes.append(
                f"{name}: no sensor sees {count(hidden, 'event')} inside an obstacle."
            )
        ids = [events.ids[at] for at in kept]
        return Places(ids, events.xy[kept], events.given[kept], events.weights[kept])

    def masts(self, mast: float | str, sites: int) -> Floats:
        """Return the height that `--mast` gives to each site."""
        if not isinstance(mast, str):
            return np.full(sites, float(mast))
        if (table := self.site_table) is None:
            raise StringboundError(
                f"--mast must be a number of metres or a column of --sites, not {mast!r}."
            )
        if _FEET.search(table.columns[column := table.require(mast)]):
            where = f"{table.name}, column {table.title(column)}"
            raise StringboundError(f"{where}: give masts in metres.")
        return table.numbers(column, kind="nonnegative")

    def _box(self, options: Options) -> tuple[float, ...] | None:
        if self.region is not None:
            return tuple(self.region.bounds)
        points = [places.xy for places in (self.sites, self.events) if places]
        if not points:  # The obstacles are the only layer.
            if self.frame.crs:
                raise StringboundError(
                    "The obstacles are georeferenced and the plain rectangle is not. "
                    "Give a --region, or --crs planar if they are in plain units."
                )
            import shapely

            rectangle = shapely.box(0, 0, options.width, options.height)
            if not shapely.intersects(rectangle, self.obstacles).any():
                raise StringboundError("The obstacles lie outside the rectangle. Give a --region.")
            return None
        low, high = np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)
        fits = (low >= 0).all() and (high <= (options.width, options.height)).all()
        if not self.frame.crs and (fits or options.has_own_rectangle):
            return None
        if len(points) == 1:
            self.notes.append("With no --region, the lattice covers the box around the points.")
        return (*low.tolist(), *high.tolist())


def _read_events(source: Any, sites: geo.Points | None, **how: Any) -> geo.Points:
    """Read weighted points, or else weights by id, which put an event at each of the sites."""
    try:
        return geo.read_points(source, weight_flag="--mass FILE:COLUMN", **how)
    except StringboundError as error:
        if sites is None or geo.holds_places(source, how["encoding"]):
            raise
        ids = sites.ids or range(len(sites))
        try:
            column = tables.Column(source, "weight", encoding=how["encoding"])
            column.other_ids(ids)  # It refuses a table that has none of these ids.
        except StringboundError:
            raise error from None
    weights = column.of(ids, sites.table)
    note = f"--mass has no coordinates, so its events are at the places of {sites.name}."
    notes = (*column.notes, *column.remarks, note)
    return attrs.evolve(sites, weights=weights, notes=notes, roles=column.roles)


def unused_heights(options: Options, table: tables.Table, used: int | None = None) -> list[str]:
    """Return a note if a table has columns of heights, apart from `used` and that of `--mast`."""
    masts = used, table.find(options.mast) if isinstance(options.mast, str) else None
    headers = [
        header
        for column, header in enumerate(table.columns)
        if _HEIGHT.search(header) and column not in masts and header not in table.roles.values()
        if table.is_numeric(column)
    ]
    advice = "The ground is taken as flat, and heights count only with --terrain."
    if options.terrain is not None:
        advice = "Heights come from --terrain, --mast and --event-height."
    note = f"{table.name}: did not use the heights in {tables.listed(headers)}. {advice}"
    return [note] if headers else []
