"""A map of chosen sites on what they serve. All coordinates are in one plane."""

from __future__ import annotations

import math
import textwrap
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from stringbound.kit.drawing import ACCENT, INK, MUTED, literal

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.colorizer import ColorizingArtist
    from matplotlib.figure import Figure
    from matplotlib.patches import PathPatch

__all__ = ["Dots", "Raster", "draw_map"]

Floats = NDArray[np.float64]

_MOST_NUMBERED = 100
_MOST_AS_VECTORS = 5_000  # Beyond this many marks, SVG and PDF hold them as an image.
_LONG_SIDE = 7.6  # Inches.
_SHADES = ("#fbf9ee", "#e6f1c9", "#b3dfba", "#6cc3c0", "#3a9bc0", "#2268ab", "#1d3f87")


@attrs.frozen(eq=False)
class Raster:
    """Values indexed [x, y], NaN outside. The extent is the outer west, east, south and north."""

    values: ArrayLike
    extent: tuple[float, float, float, float]


@attrs.frozen(eq=False)
class Dots:
    """Points coloured by value, if they have values, with areas that grow with their weights."""

    xy: ArrayLike
    values: ArrayLike | None = None
    weights: ArrayLike | None = None


def draw_map(
    figure: Figure,
    *,
    title: str,
    subtitle: str = "",
    unit: str = "",
    picks: ArrayLike,
    fixed: ArrayLike | None = None,
    candidates: ArrayLike | None = None,
    region: Any = None,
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
) -> Axes:
    """Draw on an empty figure from `drawing.figure`, which is resized to suit the site.

    `region` and `obstacles` are shapely shapes, and `links` has the shape (n, 2, 2). With a
    `unit` the map has a scale bar, and without one its axes are numbered.
    """
    from matplotlib.collections import LineCollection

    axes = figure.add_subplot()
    keys: list[Artist] = []
    outline = _patch(region, facecolor="none", edgecolor=INK, linewidth=1.1, zorder=3)
    if outline is not None:
        keys.append(axes.add_patch(outline))
        outline.set_label("Region")
    coloured = _shade(axes, raster, outline, value_range)
    if dots is not None:
        marks = _scatter(axes, dots, value_range)
        coloured = marks if dots.values is not None else coloured
        keys += _marks(axes, np.full((1, 2), np.nan), dot_noun, 22, c=_SHADES[3], zorder=1)
    keys += _marks(axes, missed, "Not covered", 24, marker="x", c=ACCENT, linewidths=1, zorder=5)
    keys += _marks(axes, candidates, "Candidate site", 16, marker="+", c=INK, linewidths=0.7)
    keys += _marks(axes, fixed, f"Fixed {pick_noun}", 85, marker="s", c=INK, **_on_top())
    keys += _picks(axes, _xy(picks), f"New {pick_noun}")
    if links is not None:
        segments = np.asarray(links, dtype=np.float64).reshape(-1, 2, 2)
        lines = LineCollection(list(segments), colors=MUTED, linewidths=0.5, alpha=0.45, zorder=2)
        axes.add_collection(lines).set_rasterized(len(segments) > _MOST_AS_VECTORS)

    # Obstacles may come from a layer far larger than the site, so they do not set the view.
    map_width, map_height = _set_view(axes, furnished=bool(unit) or north)
    footprints = _patch(obstacles, facecolor="#a9a7a2", edgecolor="#5f5e5b", linewidth=0.3)
    if footprints is not None:
        footprints.set(label="Obstacle", zorder=2)
        keys.insert(outline is not None, axes.add_artist(footprints))

    width = max(map_width + 1.5, 7.0)
    figure.set_size_inches(width, map_height + 1.5)
    figure.suptitle(_wrapped(title, width * 8.5), x=0.02, ha="left", size=13, weight="bold")
    axes.set_title(_wrapped(subtitle, map_width * 14), loc="left", size=9.5, color=MUTED)
    if coloured is not None:
        bar = figure.colorbar(coloured, ax=axes, shrink=0.6, aspect=26, pad=0.025)
        bar.set_label(literal(value_label))
        bar.ax.spines["outline"].set_linewidth(0.4)
    if keys:
        figure.legend(
            handles=keys[::-1],
            loc="outside lower center",
            ncols=len(keys) if len(keys) <= 4 else math.ceil(len(keys) / 2),
            handlelength=1.4,
        )
    if unit:
        axes.set_axis_off()
        _scale_bar(axes, unit)
    if north:
        _north_arrow(axes)
    return axes


def _xy(points: ArrayLike | None) -> Floats:
    return np.asarray([] if points is None else points, dtype=np.float64).reshape(-1, 2)


def _wrapped(text: str, columns: float) -> str:
    lines = (textwrap.fill(literal(line), max(int(columns), 50)) for line in text.split("\n"))
    return "\n".join(lines)


def _on_top() -> dict[str, Any]:
    return {"edgecolors": "white", "linewidths": 1.0, "zorder": 6, "clip_on": False}


def _colours(value_range: tuple[float, float] | None) -> dict[str, Any]:
    from matplotlib.colors import LinearSegmentedColormap

    low, high = value_range or (None, None)
    return {"cmap": LinearSegmentedColormap.from_list("", _SHADES), "vmin": low, "vmax": high}


def _patch(shapes: Any, **style: Any) -> PathPatch | None:
    """The union of some shapes as one patch, with its holes."""
    if shapes is None:
        return None

    import shapely
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapely.union_all(shapes))))
    paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    return PathPatch(Path.make_compound_path(*paths), **style) if paths else None


def _shade(
    axes: Axes,
    raster: Raster | None,
    outline: PathPatch | None,
    value_range: tuple[float, float] | None,
) -> ColorizingArtist | None:
    if raster is None:
        return None
    values = np.asarray(raster.values, dtype=np.float32)
    if outline is not None:
        values = _grown(values)
    image = axes.imshow(values.T, origin="lower", extent=raster.extent, **_colours(value_range))
    if outline is not None:
        image.set_clip_path(outline)
    return image


def _grown(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Values spread by one cell into the blanks, so that colour meets the outline without steps."""
    for _ in range(2):
        padded = np.pad(values, ((1, 1), (0, 0)), constant_values=np.nan)
        values = np.where(np.isnan(values), np.fmax(padded[:-2], padded[2:]), values).T
    return values


def _scatter(axes: Axes, dots: Dots, value_range: tuple[float, float] | None) -> ColorizingArtist:
    xy = _xy(dots.xy)
    area: Any = np.clip(50_000 / max(len(xy), 1), 1.0, 36)
    if dots.weights is not None and (weights := np.asarray(dots.weights, dtype=np.float64)).any():
        area = area * np.minimum(0.25 + 0.75 * weights / weights.mean(), 6)
    style: dict[str, Any] = {"color": _SHADES[3]}
    if dots.values is not None:
        style = {"c": np.asarray(dots.values, dtype=np.float64), **_colours(value_range)}
    crowded = len(xy) > _MOST_AS_VECTORS
    style |= {"edgecolors": MUTED, "linewidths": 0 if crowded else 0.3, "rasterized": crowded}
    return axes.scatter(xy[:, 0], xy[:, 1], s=area, zorder=2.5, **style)


def _marks(
    axes: Axes, points: ArrayLike | None, name: str, area: float, **style: Any
) -> list[Artist]:
    """Draw marks, smaller when they are many, and return a full-size key for the legend."""
    xy = _xy(points)
    if not len(xy):
        return []
    style = {"zorder": 4, "rasterized": len(xy) > _MOST_AS_VECTORS} | style
    key = axes.scatter([], [], s=min(area, 90), label=literal(name[:1].upper() + name[1:]), **style)
    key.set_in_layout(False)
    shrink = np.clip(math.sqrt(150 / len(xy)), 0.15, 1)
    style["linewidths"] = style.get("linewidths", 1) * math.sqrt(shrink)
    axes.scatter(xy[:, 0], xy[:, 1], s=area * shrink, **style).set_in_layout(False)
    return [key]


def _picks(axes: Axes, xy: Floats, name: str) -> list[Artist]:
    if len(xy) > _MOST_NUMBERED:
        return _marks(axes, xy, name, 42, c=ACCENT, **_on_top())
    size = 8.5 if len(xy) <= 40 else 7
    # A place that is picked more than once shows all its numbers.
    numbers: dict[tuple[float, float], list[str]] = {}
    for number, (x, y) in enumerate(xy.tolist(), start=1):
        numbers.setdefault((x, y), []).append(str(number))
    for place, (first, *again) in numbers.items():
        style: dict[str, Any] = {
            "size": size - (len(first) > 2) * 1.5,
            "weight": "bold",
            "zorder": 7,
        }
        text = axes.text(*place, first, color="white", ha="center", va="center_baseline", **style)
        text.set_in_layout(False)
        if again:
            style["bbox"] = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85}
            style |= {"xytext": (size + 3, 0), "textcoords": "offset points", "va": "center"}
            axes.annotate(literal(", ".join(again), 16), place, color=ACCENT, **style)
    area = (2.0 * size) ** 2
    return _marks(axes, xy, f"{name}, in order of choice", area, c=ACCENT, **_on_top())


def _set_view(axes: Axes, *, furnished: bool) -> tuple[float, float]:
    """Frame what has been drawn, and return the map's width and height in inches."""
    box = axes.dataLim.get_points()
    low, high = box if np.isfinite(box).all() else np.zeros((2, 2))
    longest = float((high - low).max()) or 1.0
    span = np.maximum(high - low, 0.3 * longest) + 0.05 * longest
    low, high = (low + high - span) / 2, (low + high + span) / 2
    if furnished:
        low[1] -= 0.06 * longest  # A strip of its own keeps the scale bar off the site.
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    width, height = _LONG_SIDE * (high - low) / (high - low).max()
    return float(width), float(height)


def _scale_bar(axes: Axes, unit: str) -> None:
    west, east = axes.get_xlim()
    room = (east - west) / 3
    power = 10.0 ** math.floor(math.log10(room))
    length = power * max(step for step in (1, 2, 5) if step * power <= room * (1 + 1e-9))
    per_unit, unit = (1000, "km") if unit == "m" and length >= 2000 else (1, unit)
    stops = west + 0.03 * (east - west) + np.array([0, length / 2, length])
    on_edge = axes.get_xaxis_transform()
    axes.plot(
        stops, [0.005] * 3, color=INK, linewidth=1.2, marker=2, transform=on_edge, clip_on=False
    )
    labels = ("0", f"{length / 2 / per_unit:,g}", f"{length / per_unit:,g} {literal(unit)}")
    for stop, label in zip(stops, labels, strict=True):
        axes.annotate(label, (stop, 0.005), (0, 9), on_edge, "offset points", ha="center", size=8.5)


def _north_arrow(axes: Axes) -> None:
    arrow = {"arrowstyle": "<|-", "color": INK, "linewidth": 1.2, "shrinkA": 1, "shrinkB": 0}
    axes.annotate(
        "N", (0.97, 0.005), (0, 24), "axes fraction", "offset points", arrow, ha="center", size=10
    )
