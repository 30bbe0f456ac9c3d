"""What a map shows, and in which colours. Both matplotlib and the report's SVG draw from this."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from stringbound.kit.text import number
from stringbound.numerics import Floats, Mask
from stringbound_reports.drawing import ACCENT, INK, MUTED, SHADES
from stringbound_reports.words import capitalised


@attrs.frozen(eq=False)
class Raster:
    """A grid of values under a map.

    Attributes
    ----------
    values, extent
        The values, indexed [x, y] and NaN outside, and the outer west, east, south and north.
    by_site
        The values with one site alone, by its (x, y). A report shows them when it is chosen.
    """

    values: ArrayLike
    extent: tuple[float, float, float, float]
    by_site: Mapping[tuple[float, float], ArrayLike] | None = None


@attrs.frozen(eq=False)
class Dots:
    """Points on a map, such as clients.

    Attributes
    ----------
    xy, values, weights
        The points, and optionally the values that colour them and the weights that size them.
    sites
        The xy of the site that serves each. A report shows a site's dots when it is chosen.
    """

    xy: ArrayLike
    values: ArrayLike | None = None
    weights: ArrayLike | None = None
    sites: ArrayLike | None = None


class Marks(NamedTuple):
    """A layer of points. Its marker and its area are matplotlib's."""

    name: str
    colour: str
    marker: str
    area: float
    role: str
    xy: Floats
    #: Where the picks have a layer for each phase, the legend has this in place of the name.
    phase: str = ""


class Stroke(NamedTuple):
    """A layer of lines or rings. Its name is that in the legend, if it has one there."""

    kind: str
    name: str
    xy: Floats
    #: Whether each vertex begins a line.
    starts: Mask
    edge: str
    width: float
    fill: str = "none"


DOT = "#f2b134"
#: How each layer of points looks, by its role, the lowest first.
_LOOKS = {
    "dot": ("{dot}", DOT, "o", 22),
    "missed": ("Not covered", ACCENT, "x", 24),
    "candidates": ("Candidate site", INK, "+", 16),
    "rival": ("Rival {site}", "#e07b00", "^", 95),
    "given": ("Your {site}", "#0b7a3e", "s", 520),
    "closed": ("Closed {site}", "#6a2c91", "X", 130),
    "existing": ("Existing {site}", INK, "D", 60),
    "fixed": ("Fixed {site}", INK, "s", 85),
    "picks": ("{new} {site}", ACCENT, "o", 42),
}
#: The roles of sites.
ROLES = tuple(_LOOKS)[3:]
#: The most picks to number.
MOST_NUMBERED = 100
#: More lines than this only darken a map and swell a report, so the shortest are left out.
_MOST_LINES = 40_000
#: For phases and kinds of outline: dark enough for white numbers, and apart from the map's blues.
_COLOURS = (ACCENT, "#6a2c91", "#1d1d1b", "#b26a00", "#d6409f")


class Layers(SimpleNamespace):
    """The arguments of `draw_map`, each in one form, and what follows from them."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Return the layers, with empty ones in place of the points and lines that are absent."""
        layers = cls(**arguments)
        layers.dots = layers.dots or Dots(())
        layers.dot = layers.dots.xy
        vars(layers).update({role: as_xy(getattr(layers, role)) for role in _LOOKS})
        layers.links = as_xy(layers.links).reshape(-1, 2, 2)
        if not isinstance(rings := layers.outlines, Mapping):
            layers.outlines = {layers.outline_label: () if rings is None else rings}
        layers.numbers = layers.numbers or range(1, len(layers.picks) + 1)
        layers.labels = layers.labels or [""] * len(layers.picks)
        # The raster's darkest colours would hide a hillshade.
        layers.opacity = 0.65 if layers.relief and layers.raster else 1.0
        return layers

    def marks(self) -> Iterator[Marks]:
        """Yield the layers of points that have any, the lowest first."""
        nouns = {"site": self.pick_noun, "dot": capitalised(self.dot_noun)}
        nouns["new"] = "Our" if len(self.given) else "New"
        for role, (name, colour, marker, area) in _LOOKS.items():
            shade = SHADES[4] if role == "dot" and self.dots.values is not None else colour
            layer = Marks(name.format(**nouns), shade, marker, area, role, getattr(self, role))
            parts = self._by_phase(layer) if role == "picks" else [layer]
            yield from (part for part in parts if len(part.xy))

    def legend(self) -> list[Marks]:
        """Return the layers of points with the topmost first, but the phases in their order."""
        return sorted(self.marks(), key=lambda layer: -list(_LOOKS).index(layer.role))

    def _by_phase(self, picks: Marks) -> Iterator[Marks]:
        """Yield the picks of each phase. Where phases are many, neighbours share a layer."""
        sizes = [len(phase.string) for phase in (self.result and self.result.phases) or ()]
        if len(sizes) < 2 or max(sizes) == 1 or sum(sizes) != len(picks.xy):
            yield picks  # The numbers say it all.
            return
        phases = np.arange(len(sizes)) + 1
        groups = np.array_split(phases, min(len(phases), len(_COLOURS)))
        for group, colour in zip(groups, _COLOURS, strict=False):
            first, last, joint = group[0], group[-1], "and" if len(group) == 2 else "to"
            title = f"Phases {first} {joint} {last}" if last > first else f"Phase {first}"
            xy = picks.xy[np.isin(phases.repeat(sizes), group)]
            yield picks._replace(phase=title, colour=colour, xy=xy)

    def ends(self, *others: Self) -> tuple[float, ...]:
        """Return the ends of one scale of shades for this map and others, if any has values."""
        shaded = [part for one in (self, *others) for part in (one.dots, one.raster) if part]
        arrays = [np.asarray(part.values, float) for part in shaded if part.values is not None]
        values = np.concatenate([[], *arrays], axis=None)
        known = values[np.isfinite(values)]
        return tuple(self.value_range or (known.min(), known.max())) if len(known) else ()

    def held(self) -> Floats:
        """Return the points to keep in view. The background and the obstacles may be far larger."""
        parts = [as_xy(self.links), *(layer.xy for layer in self.marks())]
        if self.region is not None:
            import shapely

            return np.vstack([*parts, as_xy(shapely.total_bounds(self.region))])
        if self.raster:
            parts.append(np.reshape(self.raster.extent, (2, 2)).T)
        else:
            parts += [as_xy(ring) for rings in self.outlines.values() for ring in rings]
        return np.vstack(parts + self._circles(frame(np.vstack(parts), margin=0), 0.3))

    def background(self, box: Floats) -> list[Stroke]:
        """Return the lines in a box that are the same under every plan, the lowest first."""
        streets, obstacles = _of_shapes(self.streets, box), _of_shapes(self.obstacles, box)
        width = np.clip(40 / math.sqrt(len(streets[0]) + 1), 0.4, 2)  # A few are not links.
        borders = _of_shapes(self.districts and [*self.districts.values()], box)
        strokes = [
            Stroke("streets", "", *streets, "#b4b8bd", round(width, 2)),
            Stroke("districts", "District", *borders, "#7a5c8e", 1.3),
            Stroke("region", "Region", *_of_shapes(self.region, box, merged=True), INK, 1.1),
            Stroke("obstacles", "Obstacle", *obstacles, "#5f5e5b", 0.3, "#a9a7a2"),
        ]
        return [one for one in strokes if len(one.xy)]

    def strokes(self, box: Floats) -> list[Stroke]:
        """Return the lines of the plan itself, the lowest first."""
        strokes = [
            Stroke("outlines", name, *_of_lines(rings), f"{colour}b0", 0.7, f"{colour}12")
            for (name, rings), colour in zip(self.outlines.items(), itertools.cycle(_COLOURS))
        ]
        strokes.append(Stroke("links", "", *_of_lines(self.links), f"{MUTED}66", 0.5))
        within = f"Within {number(self.reach or 0)} {self.unit}".strip()
        circles, fill = _of_lines(self._circles(box, 2)), "none" if self.raster else f"{ACCENT}0c"
        strokes.append(Stroke("reach", within, *circles, f"{ACCENT}99", 0.8, fill))
        if self.result and self.result.route:
            stops = np.vstack([self.fixed[-1:], self.picks])
            strokes.append(Stroke("route", "Route", *_of_lines([stops]), ACCENT, 2.2))
        return [one for one in strokes if len(one.xy)]

    def _circles(self, box: Floats, most: float) -> list[Floats]:
        """Return the reach around each open site, if it is under `most` times a box's length."""
        if not 0 < (self.reach or 0) < most * np.ptp(box, axis=0).max():
            return []
        turns = np.linspace(0, 2 * np.pi, 97)
        circle = self.reach * np.column_stack([np.cos(turns), np.sin(turns)])
        return list(np.vstack([self.picks, self.fixed, self.existing])[:, None] + circle)

    def district_names(self, box: Floats) -> Iterator[tuple[Floats, str]]:
        """Yield the place and the name of each district that shows in a box."""
        for name, shape in (self.districts or {}).items():
            import shapely

            seen = shapely.make_valid(shape) & shapely.box(*box.ravel())
            yield from ((xy, name) for xy in shapely.get_coordinates(seen.point_on_surface()))


def as_xy(points: ArrayLike | None) -> Floats:
    return np.asarray([] if points is None else points, dtype=np.float64).reshape(-1, 2)


def frame(points: Floats, margin: float = 0.08) -> Floats:
    """Return the south-west and north-east corners of a view of some points."""
    axes = [known if len(known := one[np.isfinite(one)]) else np.zeros(1) for one in points.T]
    low, high = np.array([(one.min(), one.max()) for one in axes]).T
    longest = float((high - low).max()) or 1.0
    span = np.maximum(high - low, 0.4 * longest) + margin * longest
    return as_xy((low + high + [-span, span]) / 2)


def _of_lines(lines: Iterable[ArrayLike]) -> tuple[Floats, Mask]:
    """Return the vertices of some lines, and whether each begins one."""
    parts = [as_xy(None), *map(as_xy, lines)]
    return np.vstack(parts), np.concatenate([np.arange(len(part)) == 0 for part in parts])


def _of_shapes(shapes: Any, box: Floats, *, merged: bool = False) -> tuple[Floats, Mask]:
    """Return the same for the shapely lines and polygons that show in a box, with their holes."""
    if shapes is None or not np.size(shapes):
        return _of_lines(())
    import shapely

    parts = shapely.get_parts(shapely.union_all(shapes) if merged else shapes)
    parts = parts[shapely.intersects(parts, shapely.box(*box.ravel()))]
    rings = shapely.get_rings(shapely.orient_polygons(parts))
    if len(lines := parts[shapely.get_dimensions(parts) == 1]) > _MOST_LINES:
        lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines)))
        lines = lines[np.argsort(-shapely.length(lines), kind="stable")[:_MOST_LINES]]
    lines = np.append(rings, lines)
    simplified = shapely.simplify(lines, np.ptp(box, axis=0).max() / 2e4, preserve_topology=False)
    xy, line = shapely.get_coordinates(simplified, return_index=True)
    return xy, np.diff(line, prepend=-1) != 0


def relative_areas(weights: ArrayLike | None) -> Any:
    """Return each dot's area as a multiple of that of a dot of mean weight."""
    if weights is None or not (known := np.asarray(weights, dtype=np.float64)).any():
        return 1.0
    return np.minimum(0.25 + 0.75 * known / known.mean(), 6)


def scale_bar(most: float, unit: str) -> tuple[float, float, str]:
    """Return 1, 2 or 5 times a power of ten, at most this, and then its amount and unit to show."""
    power = 10.0 ** math.floor(math.log10(most))
    length = power * max(step for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))
    per_unit, unit = (1000, "km") if unit == "m" and length >= 1000 else (1, unit)
    return length, length / per_unit, unit


def shadows(relief: Raster) -> Floats:
    """Return the opacity of a hillshade, lit from the north-west, indexed [x, y].

    It lies over the map's colours. Level ground and the slopes that face the light stay clear.
    """
    heights = np.asarray(relief.values, dtype=np.float64)
    if min(heights.shape) < 2:
        return np.zeros(heights.shape)
    west, east, south, north = relief.extent
    spacing = np.array([east - west, north - south]) / heights.shape
    eastward, northward = np.nan_to_num(np.gradient(heights, *spacing))
    # Gentle hills are exaggerated, until the steeper slopes are at 45 degrees.
    steep = max(float(np.quantile(np.hypot(eastward, northward), 0.95)), 0.05)
    eastward, northward = eastward / steep, northward / steep
    light = (1 + (eastward - northward) / math.sqrt(2)) / np.sqrt(1 + eastward**2 + northward**2)
    return np.asarray(0.5 * (1.1 - light).clip(0, 1) * ~np.isnan(heights))
