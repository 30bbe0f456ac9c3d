"""The parts of a map as a page holds them: paths, images, and numbers for its script."""

import base64
import io
import itertools
import zlib
from typing import Any, NamedTuple

import numpy as np

from stringbound.kit.text import number
from stringbound.numerics import Floats
from stringbound_reports.drawing import SHADES
from stringbound_reports.layers import (
    DOT,
    Layers,
    Marks,
    Raster,
    Stroke,
    as_xy,
    relative_areas,
    scale_bar,
    shadows,
)

#: The longer side is 1,000 pixels of the still picture. Paths are this much finer, for zooming in.
_FINE = 32
#: An image has a palette: the steps of the scale of shades, and then these.
_STEPS = 64
_PLAIN, _MISSED, _CANDIDATE, _CLEAR = range(_STEPS, _STEPS + 4)
#: The most points to draw one by one in the still picture.
_MOST_POINTS = 4_000
_CROSSES = {"missed": "m-128-128l256 256m0-256l-256 256", "candidates": "m-112 0h224m-112-112v224"}


def _rgb(colour: str) -> list[int]:
    return list(bytes.fromhex(colour[1:]))


_RAMP = [
    np.interp(np.linspace(0, 1, _STEPS), np.linspace(0, 1, len(SHADES)), channel)
    for channel in zip(*map(_rgb, SHADES), strict=True)
]
_OTHERS = (DOT, "#9aa5b1", "#22272e", "#ffffff")
_PALETTE = np.vstack([np.transpose(_RAMP), *map(_rgb, _OTHERS)]).astype("u1")
COLOURS = [f"#{colour.tobytes().hex()}" for colour in _PALETTE]
_OPAQUE = np.column_stack([_PALETTE, 255 * (np.arange(len(_PALETTE)) != _CLEAR)])
#: Black, from clear to opaque.
_SHADOWS = np.outer(np.linspace(0, 255, _STEPS + 1), (0, 0, 0, 1))


class Image(NamedTuple):
    #: In base 64.
    png: str
    #: Its left, top, width and height.
    box: list[int]


class View:
    """The rectangle that a map shows, by its south-west and north-east corners on the ground."""

    def __init__(self, box: Floats) -> None:
        span = box[1] - box[0]
        self.box, self.across = box, float(span[0])
        #: Its size in the SVG.
        self.width, self.height = np.rint(1_000 * _FINE * span / span.max()).astype(int).tolist()

    def percent(self, xy: Any) -> Floats:
        """Return places from the left and the top, in steps of a five-hundredth of a percent."""
        (west, south), (east, north) = self.box
        shares = (as_xy(xy) - (west, north)) / (east - west, south - north)
        return as_xy(np.rint(50_000 * shares) / 500)

    def at(self, xy: Any) -> Any:
        size = (self.width, self.height)
        return np.rint(np.nan_to_num(self.percent(xy)) * size / 100).astype(int)

    def path(self, stroke: Stroke) -> str:
        steps = np.diff(self.at(stroke.xy), axis=0, prepend=0)
        kept = stroke.starts | steps.any(axis=1)
        commands = np.where(stroke.starts[kept], "m", "l").tolist()
        return "".join(map("{}{} {}".format, commands, *steps[kept].T.tolist()))

    def marks(self, xy: Any, shape: str) -> str:
        """Return one small shape, in relative steps, at each point."""
        return "".join(f"M{x} {y}{shape}" for x, y in self.at(xy).tolist())

    def image(self, codes: Any, extent: Any, palette: Any = _OPAQUE) -> Image:
        """Return places in a palette, indexed [x, y], as an image over a raster's extent."""
        from PIL.Image import fromarray

        image = fromarray(np.ascontiguousarray(codes.T[::-1]))
        image.putpalette(palette.astype("u1").tobytes(), "RGBA")
        image.save(png := io.BytesIO(), "PNG", compress_level=3)
        west, east, south, north = extent
        corner, far = self.at([(west, north), (east, south)])
        return Image(base64.b64encode(png.getvalue()).decode(), [*corner, *far - corner])

    def hillshade(self, relief: Raster) -> Image:
        return self.image(np.rint(_STEPS * shadows(relief)).astype("u1"), relief.extent, _SHADOWS)

    def scale_bar(self, unit: str) -> tuple[float, str]:
        """Return a round length: its share of the width in percent, and its label."""
        length, amount, unit = scale_bar(self.across / 4, unit or "units")
        return round(100 * length / self.across, 2), f"{number(amount)} {unit}"


class Points:
    """The clients and the candidates of a plan: numbers for the script, and the still picture."""

    def __init__(self, layers: Layers, view: View, ends: tuple[float, ...]) -> None:
        dots, clients = layers.dots, len(layers.dot) + len(layers.missed)
        self._view, self._layers, self.is_crowded = view, layers, clients > _MOST_POINTS
        candidates = layers.candidates[: None if len(layers.candidates) <= _MOST_POINTS else 0]
        parts, served = [layers.dot, layers.missed, candidates], slice(len(layers.dot))
        xy = np.vstack(parts)
        codes = np.repeat([_PLAIN, _MISSED, _CANDIDATE], list(map(len, parts)))
        ink = (8_000 if layers.raster else 30_000) / max(clients, 1)
        areas, sites = np.full(len(xy), np.clip(ink, 2, 45)), np.full_like(xy, np.nan)
        areas[served] *= relative_areas(dots.weights)
        if dots.values is not None and ends:
            codes[served] = shaded(dots.values, *ends)
        if dots.sites is not None:
            sites[served] = dots.sites
        known = np.isfinite(xy).all(axis=1)
        #: Each point, with its radius in pixels and its place in the palette.
        self._xy, self._radii, self._codes = xy[known], np.sqrt(areas[known]), codes[known]
        at, sites = (np.rint(500 * np.nan_to_num(view.percent(one[known]))) for one in (xy, sites))
        # In this order every plan has the same places, and neighbours make runs that pack well.
        order = np.argsort((at[:, 0] // 1024 * 2**16 + at[:, 1]) * 2**16 + at[:, 0], kind="stable")
        self.places = _packed(at[order])
        self.looks = _packed(np.column_stack([10 * self._radii, self._codes, sites])[order])

    def legend(self) -> list[Marks]:
        """Return the layers of points as they show here."""
        keys = []
        for layer in self._layers.legend():
            if layer.role == "missed" and self.is_crowded:
                keys.append(layer._replace(role="dot", colour=COLOURS[_MISSED]))
            elif layer.role != "candidates" or len(layer.xy) <= _MOST_POINTS:
                keys.append(layer)
        return keys

    def crosses(self) -> list[tuple[str, str]]:
        """Return the role and the path of each layer that is drawn as crosses."""
        crossed = [layer for layer in self.legend()[::-1] if layer.role in _CROSSES]
        return [(one.role, self._view.marks(one.xy, _CROSSES[one.role])) for one in crossed]

    def circles(self) -> list[tuple[int, int, int, str]]:
        """Return the centre, the radius and the colour of each dot."""
        rows = np.column_stack([self._view.at(self._xy), self._radii * _FINE, self._codes])
        dots = rows[self._codes < _MISSED].astype(int).tolist()
        return [(x, y, radius, COLOURS[code]) for x, y, radius, code in dots]

    def crowd(self) -> Image:
        """Return an image of the clients, for when they are too many to be circles."""
        side = 1 if self._layers.raster else 3 if len(self._xy) > 30_000 else 4  # In pixels.
        view, shown = self._view, self._codes != _CANDIDATE
        width, height = view.width // _FINE, view.height // _FINE
        image = np.full((width, height), _CLEAR, "u1")
        x, y = (view.at(self._xy[shown]) // _FINE - (side - 1) // 2).T
        for right, down in itertools.product(range(side), repeat=2):
            pixels = (x + right).clip(0, width - 1), (y + down).clip(0, height - 1)
            image[pixels] = self._codes[shown]
        return view.image(image[:, ::-1], view.box.T.ravel())


def shaded(values: Any, low: float, high: float) -> Any:
    """Return each value's place in the palette. NaN is clear."""
    shares = ((np.asarray(values, float) - low) / (high - low or 1)).clip(0, 1)
    return np.where(np.isnan(shares), _CLEAR, np.rint(shares * (_STEPS - 1))).astype("u1")


def _packed(rows: Any) -> str:
    """Return whole numbers below 65,536 as the script unpacks them, one column after another."""
    return base64.b64encode(zlib.compress(rows.T.astype("<u2").tobytes(), 1)).decode()
