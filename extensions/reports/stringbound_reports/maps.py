"""A map of chosen sites on what they serve. All coordinates are in one plane."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from stringbound.numerics import Floats
from stringbound.result import Result
from stringbound_reports.drawing import INK, MUTED, SHADES, literal
from stringbound_reports.layers import (
    DOT,
    MOST_NUMBERED,
    ROLES,
    Dots,
    Layers,
    Marks,
    Raster,
    Stroke,
    as_xy,
    frame,
    relative_areas,
    scale_bar,
    shadows,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["Dots", "Raster", "draw_map"]

_LONG_SIDE, _MARGIN = 8.0, 0.25  # Inches.
_MOST_AS_VECTORS = 5_000  # Beyond this many marks, SVG and PDF hold them as an image.
_ON_TOP: dict[str, Any] = {"edgecolors": "white", "linewidths": 1.0, "zorder": 6, "clip_on": False}
#: The user's own sites are frames, which stay visible around a pick at the same place.
_FRAME = {"facecolors": "none", "linewidths": 2.2, "zorder": 5.8, "clip_on": False}
#: The most sites or districts to name, and the most characters of a name.
_MOST_LABELS, _LONGEST = 40, 26
#: Where a name may stand, in order of preference: its direction, and how it is aligned.
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_ACROSS, _UP = {1: "left", 0: "center", -1: "right"}, {1: "bottom", 0: "center", -1: "top"}
_BEHIND_NAMES = {"boxstyle": "round,pad=0.12", "facecolor": ("white", 0.8), "linewidth": 0}


@attrs.define(eq=False)
class Sketch:
    """Takes a figure's place, to learn the layers of `draw_map` without importing matplotlib."""

    layers: Layers | None = None


def draw_map(
    figure: Figure,
    *,
    title: str,
    subtitle: str = "",
    unit: str = "",
    picks: ArrayLike,
    fixed: ArrayLike | None = None,
    existing: ArrayLike | None = None,
    closed: ArrayLike | None = None,
    rival: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    outlines: Sequence[ArrayLike] | Mapping[str, Sequence[ArrayLike]] | None = None,
    outline_label: str = "",
    region: Any = None,
    districts: Mapping[str, Any] | None = None,
    obstacles: Any = None,
    raster: Raster | None = None,
    dots: Dots | None = None,
    value_label: str = "",
    value_range: tuple[float, float] | None = None,
    links: ArrayLike | None = None,
    missed: ArrayLike | None = None,
    north: bool = False,
    pick_noun: str = "sensor",
    dot_noun: str = "event",
    result: Result | None = None,
    labels: Sequence[str] | None = None,
    numbers: Sequence[int] | None = None,
    given: ArrayLike | None = None,
    reach: float | None = None,
    landmarks: Sequence[tuple[ArrayLike, str]] = (),
    streets: Any = None,
    relief: Raster | None = None,
    credit: str = "",
) -> Axes:
    """Draw a map of the picks, and return its axes.

    Parameters
    ----------
    figure, title, subtitle
        An empty figure from `drawing.figure`, which is resized to suit, and its headings.
    unit, north
        With a unit, a scale bar replaces the numbered axes. `north` adds an arrow.
    picks, fixed, existing, closed, rival, given, candidates
        The xy of sites: new, fixed, existing ones that stay or go, rivals', the user's, and all.
    labels, numbers, landmarks
        The picks' names, their numbers if not 1, 2, 3, and other places as (xy, name).
    result, reach
        The result, to show its phases or route, and the radius of a circle around open sites.
    outlines, outline_label
        Closed rings of xy to shade under the picks, and their name in the legend, if any.
        A mapping from names to rings gives each name a colour.
    region, obstacles, districts
        Shapely shapes, and a shape for each district's name. Points place a name without borders.
    raster, dots, value_label, value_range
        What the sites serve, and the name and the ends of its scale of colours.
    links, missed
        Segments with the shape (n, 2, 2), and the xy of what is not covered.
    pick_noun, dot_noun
        What the legend calls one site and one dot.
    streets, relief, credit
        The background: shapely lines, and heights in the map's unit, which are drawn as a
        hillshade. The credit names their source.
    """
    layers = Layers.of(locals())
    if isinstance(sketch := vars(layers).pop("figure"), Sketch):
        sketch.layers = layers
        return sketch  # type: ignore[return-value]
    axes = figure.add_subplot()
    vars(axes)["_layers"] = layers  # A report finds the sites by them, if the problem draws on.
    low, high = (box := frame(layers.held())).copy()
    if unit or north:
        low[1] -= 0.05 * (high - low).max()  # A strip of its own keeps the scale bar off the site.
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    inches_per_unit = _LONG_SIDE / (high - low).max()
    width, height = inches_per_unit * (high - low)
    _lay_out(figure, title, subtitle, max(width + 1.6, 7.2), height + 0.7)

    strokes = layers.background(box) + layers.strokes(box)
    patches = [(stroke, _draw_stroke(axes, stroke)) for stroke in strokes]
    _draw_values(axes, layers, next((its for one, its in patches if one.kind == "region"), None))
    _draw_background(axes, layers, box)
    keys = _draw_marks(axes, layers, 72 * inches_per_unit)
    if keys := keys + [patch for stroke, patch in patches[::-1] if stroke.name]:
        ncols = len(keys) if len(keys) <= 4 else math.ceil(len(keys) / 2)
        figure.legend(handles=keys, loc="outside lower center", ncols=ncols, handlelength=1.4)
    if unit:
        axes.set_axis_off()
        _draw_scale(axes, unit)
    if north:
        arrow = {"arrowstyle": "<|-", "color": INK, "linewidth": 1.2, "shrinkA": 1, "shrinkB": 0}
        place = ((0.97, 0.005), (0, 24), "axes fraction", "offset points")
        axes.annotate("N", *place, arrow, ha="center", size=10)
    return axes


def _lay_out(figure: Figure, title: str, subtitle: str, width: float, height: float) -> None:
    """Size the figure for a body of these inches, under headings flush with its left margin."""
    from matplotlib.text import Annotation

    top = _MARGIN
    headings: Any = ((title, 13, {"weight": "bold"}), (subtitle, 9.5, {"color": MUTED}))
    for text, size, style in headings:
        columns = int((width - 2 * _MARGIN) * 72 / (0.6 * size))
        for line in (row for part in text.split("\n") for row in textwrap.wrap(part, columns)):
            from_corner = ((0, 1), (72 * _MARGIN, -72 * top), "figure fraction", "offset points")
            figure.add_artist(Annotation(literal(line), *from_corner, size=size, va="top", **style))
            top += 1.45 * size / 72
    figure.set_size_inches(width, total := height + top + _MARGIN / 2)
    side = _MARGIN / 2 / width
    body = (side, 0, 1 - 2 * side, 1 - top / total)
    figure.set_layout_engine("constrained", rect=body, h_pad=0.1)


def _draw_stroke(axes: Axes, stroke: Stroke) -> Any:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if stroke.kind == "route":  # A patch would have a box in the legend.
        return axes.plot(*stroke.xy.T, c=stroke.edge, lw=stroke.width, zorder=5.2, label="Route")[0]
    path = Path(stroke.xy, np.where(stroke.starts, Path.MOVETO, Path.LINETO))
    patch = PathPatch(path, ec=stroke.edge, fc=stroke.fill, lw=stroke.width, joinstyle="round")
    zorder = 3 if stroke.kind in ("districts", "region", "reach") else 2
    patch.set(zorder=zorder, rasterized=len(path) > 20 * _MOST_AS_VECTORS, in_layout=False)
    patch.set_label(literal(stroke.name))
    return axes.add_artist(patch)


def _draw_values(axes: Any, layers: Layers, outline: Any) -> None:
    """Draw the raster within any outline, the dots, and the scale of shades that they share."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LinearSegmentedColormap, Normalize

    raster, dots, many, ends = layers.raster, layers.dots, len(layers.dot), layers.ends()
    shades, (low, high) = LinearSegmentedColormap.from_list("", SHADES), ends or (0, 1)
    scale: Any = {"cmap": shades, "norm": Normalize(low, high)}
    if raster:
        values = np.asarray(raster.values, dtype=np.float32).T
        image = axes.imshow(values, origin="lower", extent=raster.extent, **scale)
        image.set(alpha=layers.opacity, clip_path=outline)
    # Dots over a raster take little ink, so that it shows between them.
    ink, most_with_edges = (4_000, 500) if raster else (50_000, _MOST_AS_VECTORS)
    areas = np.clip(ink / max(many, 1), 1.0, 36) * relative_areas(dots.weights)
    style = {"c": DOT} if dots.values is None else {"c": np.asarray(dots.values, float), **scale}
    drawn = axes.scatter(*layers.dot.T, s=areas, edgecolors=MUTED, zorder=2.5, **style)
    drawn.set(linewidth=0.3 if many <= most_with_edges else 0, rasterized=many > _MOST_AS_VECTORS)
    if ends:
        style = {"shrink": 0.5, "aspect": 26, "pad": 0.025, "alpha": layers.opacity}
        bar = axes.figure.colorbar(ScalarMappable(**scale), ax=axes, **style)
        axes.set_anchor("C")
        bar.set_label(literal(layers.value_label))
        bar.ax.spines["outline"].set_linewidth(0.4)


def _draw_background(axes: Axes, layers: Layers, box: Floats) -> None:
    if (relief := layers.relief) is not None:
        black = shadows(relief).T[..., None] * (0, 0, 0, 1)
        axes.imshow(black, origin="lower", extent=relief.extent, zorder=1.5)
    are_few = len(layers.districts or ()) <= _MOST_LABELS
    for (x, y), name in layers.district_names(box) if are_few else ():
        text = axes.text(x, y, literal(name, _LONGEST), ha="center", style="italic", zorder=4.5)
        text.set(size=9, color="#5d4370", bbox=_BEHIND_NAMES, in_layout=False)
    if layers.credit:
        place = ((1, 0), (0, -4), "axes fraction", "offset points")
        axes.annotate(literal(layers.credit), *place, ha="right", va="top", size=7.5, color=MUTED)


def _draw_marks(axes: Axes, layers: Layers, points_per_unit: float) -> list[Any]:
    """Draw the marks other than the dots, and return the keys of all for the legend."""
    is_numbered, keys = len(layers.picks) <= MOST_NUMBERED, []
    for layer in layers.marks():
        if layer.role != "dot" and not (layer.role == "picks" and is_numbered):
            _scatter(axes, layer)
    if is_numbered:
        _draw_badges(axes, layers, points_per_unit)
    order = "along the route" if layers.result and layers.result.route else "of choice"
    for layer in layers.legend():
        name = layer.name + (f", in order {order}" if layer.role == "picks" and is_numbered else "")
        key = layer._replace(xy=as_xy(None), area=85 if layer.role in ROLES else layer.area)
        keys.append(_scatter(axes, key, label=literal(layer.phase or name)))
    return keys


def _scatter(axes: Axes, layer: Marks, **style: Any) -> Any:
    """Draw a layer of marks, which are smaller when they are many."""
    style |= {"color": layer.colour, "marker": layer.marker, "linewidths": 0.8, "zorder": 4}
    style |= _FRAME if layer.role == "given" else _ON_TOP if layer.role in ROLES else {}
    shrink = np.clip(math.sqrt(150 / max(len(layer.xy), 1)), 0.15, 1)
    style["linewidths"] *= math.sqrt(shrink)
    style |= {"rasterized": len(layer.xy) > _MOST_AS_VECTORS, "in_layout": False}
    return axes.scatter(layer.xy[:, 0], layer.xy[:, 1], layer.area * shrink, **style)


def _draw_badges(axes: Axes, layers: Layers, points_per_unit: float) -> None:
    """Number the picks, and name them and the landmarks if they are few."""
    xy = layers.picks
    colours = [layer.colour for layer in layers.marks() if layer.role == "picks" for _ in layer.xy]
    size = 9 if len(xy) <= 12 else 7.5 if len(xy) <= 40 else 6.5
    badges = _spread(xy, 1.05 * 1.9 * size / points_per_unit)
    for place, (x, y), colour, number in zip(xy, badges, colours, layers.numbers, strict=False):
        fill, ink = colour, "white"
        if (place != (x, y)).any():  # It is hollow, so that nobody takes it for the place itself.
            fill, ink, leader = "white", colour, np.transpose([place, (x, y)])
            axes.plot(*leader, ".-", color=colour, lw=0.8, ms=6, zorder=5.5, clip_on=False)
        axes.scatter(x, y, (1.9 * size) ** 2, fill, **_ON_TOP).set(ec=ink, in_layout=False)
        text = axes.text(x, y, str(number), ha="center", va="center_baseline", weight="bold")
        text.set(color=ink, size=size - 1.5 if number > 99 else size, zorder=7, in_layout=False)
    others = layers.landmarks if len(xy) + len(layers.landmarks) <= _MOST_LABELS else ()
    if len(xy) <= _MOST_LABELS:
        places = np.vstack([badges, *(as_xy(place) for place, _ in others)])
        labels = [*layers.labels, *(name for _, name in others)]
        _draw_labels(axes, places, labels, 0.95 * size, points_per_unit)


def _spread(xy: Floats, gap: float) -> Floats:
    """Return where to put the numbers: on their points, or else in the nearest free spot."""
    turns = np.arange(2_000)
    spiral = gap * (1.3 + 0.25 * np.sqrt(turns)) * np.exp(1j * (0.8 + 2.39996 * turns))
    places = xy[:, 0] + 1j * xy[:, 1]
    settled = np.zeros(len(xy), dtype=np.bool_)
    for index, place in enumerate(places):
        settled[index] = (np.abs(places[settled] - place) >= gap).all()
    for index in np.flatnonzero(~settled).tolist():
        spots = places[index] + spiral
        places[index] = spots[(np.abs(spots[:, None] - places) >= gap).all(axis=1).argmax()]
    return np.column_stack([places.real, places.imag])


def _draw_labels(
    axes: Axes, xy: Floats, labels: Sequence[str], radius: float, points_per_unit: float
) -> None:
    """Put names where there is room beside marks at `xy`, whose `radius` is in points."""
    size = 8.5 if len(xy) <= 12 else 7
    centres, view = xy * points_per_unit, np.array([axes.get_xlim(), axes.get_ylim()]).T
    boxes, view = [np.array([at - radius, at + radius]) for at in centres], view * points_per_unit
    for place, centre, label in zip(xy, centres, labels, strict=True):
        text = literal(label or "", _LONGEST)
        half = np.array([(0.68 if text.isupper() else 0.56) * size * len(text), 1.25 * size]) / 2
        for side in map(np.array, _SIDES) if text else ():
            offset = side * (radius + 2) * (0.8 if side.all() else 1)
            box = centre + offset + side * half + np.array([-half, half])
            is_inside = (box[0] >= view[0] - 12).all() and (box[1] <= view[1] + 12).all()
            overlaps = sum((box[0] < high).all() and (box[1] > low).all() for low, high in boxes)
            if is_inside and overlaps <= side.all():  # At a corner it overlaps its own mark's box.
                name = axes.annotate(text, tuple(place), tuple(offset), textcoords="offset points")
                name.set(ha=_ACROSS[side[0]], va=_UP[side[1]], size=size, color=INK, zorder=6.5)
                name.set(bbox=_BEHIND_NAMES, in_layout=False)
                boxes.append(box)
                break


def _draw_scale(axes: Axes, unit: str) -> None:
    west, east = axes.get_xlim()
    length, amount, unit = scale_bar((east - west) / 3, unit)
    stops = west + 0.03 * (east - west) + np.array([0, length / 2, length])
    on_edge = axes.get_xaxis_transform()
    axes.plot(stops, [0.005] * 3, color=INK, lw=1.2, marker=2, transform=on_edge, clip_on=False)
    labels = ("0", f"{amount / 2:,g}", f"{amount:,g} {literal(unit)}")
    for stop, label in zip(stops, labels, strict=True):
        axes.annotate(label, (stop, 0.005), (0, 9), on_edge, "offset points", ha="center", size=8.5)
