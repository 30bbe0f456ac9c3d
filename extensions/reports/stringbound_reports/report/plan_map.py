"""A report's own map: one background, and over it a sheet for each plan."""

import base64
import hashlib
from importlib import resources
from typing import NamedTuple

import numpy as np

from stringbound.kit.text import number
from stringbound.result import Result
from stringbound_reports.drawing import SHADES
from stringbound_reports.layers import MOST_NUMBERED, ROLES, Layers, Marks, frame, relative_areas
from stringbound_reports.report import svg
from stringbound_reports.report.spots import MOST_SPOTS, spots_of

#: The most points to draw one by one in the still picture, and images of what one site sees.
_MOST_POINTS, _MOST_SIGHTS = 4_000, 100
_CROSSES = {"missed": "m-128-128l256 256m0-256l-256 256", "candidates": "m-112 0h224m-112-112v224"}


class Plan(NamedTuple):
    result: Result
    layers: Layers


class Map:
    """The map of some plans, by their names. It opens on ours, which is its still picture too."""

    shades, palette = SHADES, " ".join(svg.COLOURS)
    script = (resources.files(__package__) / "templates" / "map.js").read_text(encoding="utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()

    def __init__(self, ours: Plan, by_name: dict[str, Plan]) -> None:
        plans, layers = list(by_name.values()), ours.layers
        view = svg.View(frame(np.vstack([plan.layers.held() for plan in plans])))
        self.view, self.layers, self.names = view, layers, list(by_name)
        self.background = layers.background(view.box)
        self.relief = layers.relief and view.hillshade(layers.relief)
        self.districts = [(view.place(xy), name) for xy, name in layers.district_names(view.box)]
        # All plans share one scale of shades, so that they can be compared.
        ends = layers.ends(*(plan.layers for plan in plans if plan is not ours))
        self.ends = [number(end, 3) for end in ends]
        self.sheets = [Sheet(plan, view, ends, _MOST_SIGHTS // len(plans)) for plan in plans]
        self.still = self.sheets[[plan is ours for plan in plans].index(True)]
        #: The places of the points, once for all the sheets that share them.
        self.places = list(dict.fromkeys(sheet.points.places for sheet in self.sheets))
        #: The class that sets the size of the sites' marks.
        picks = len(layers.picks)
        self.size = "few" if picks <= 25 else "many" if picks <= MOST_NUMBERED else "crowded"


class Sheet:
    """What the map shows of one plan."""

    def __init__(self, plan: Plan, view: svg.View, ends: tuple[float, ...], sights: int) -> None:
        layers, raster = plan.layers, plan.layers.raster if ends else None
        self.raster = raster and view.image(svg.shaded(raster.values, *ends), raster.extent)
        alone = raster.by_site if raster and 0 < len(raster.by_site or ()) <= sights else {}
        #: The raster of each site alone, with the site's place.
        self.sights = [
            (view.place(site), view.image(svg.shaded(values, *ends), layers.raster.extent))
            for site, values in alone.items()
        ]
        self.strokes = layers.strokes(view.box)
        self.points = Points(layers, view, ends)
        self.spots = spots_of(layers, plan.result, view.percent)
        #: The sites that are too many to be spots, as a path with its colour.
        crowds = [role for role in ROLES if len(getattr(layers, role)) > MOST_SPOTS]
        self.unnamed = [
            (view.marks(one.xy, "h0"), one.colour) for one in layers.marks() if one.role in crowds
        ]


class Points:
    """The clients and the candidates of a plan: numbers for the script, and the still picture."""

    def __init__(self, layers: Layers, view: svg.View, ends: tuple[float, ...]) -> None:
        dots, clients = layers.dots, len(layers.dot) + len(layers.missed)
        self._view, self._layers, self.is_crowded = view, layers, clients > _MOST_POINTS
        candidates = layers.candidates[: None if len(layers.candidates) <= _MOST_POINTS else 0]
        parts, served = [layers.dot, layers.missed, candidates], slice(len(layers.dot))
        xy = np.vstack(parts)
        codes = np.repeat([svg.PLAIN, svg.MISSED, svg.CANDIDATE], list(map(len, parts)))
        ink = (8_000 if layers.raster else 30_000) / max(clients, 1)
        areas, sites = np.full(len(xy), np.clip(ink, 2, 45)), np.full_like(xy, np.nan)
        areas[served] *= relative_areas(dots.weights)
        if dots.values is not None and ends:
            codes[served] = svg.shaded(dots.values, *ends)
        if dots.sites is not None:
            sites[served] = dots.sites
        known = np.isfinite(xy).all(axis=1)
        #: Each point, with its radius in pixels and its place in the palette.
        self._xy, self._radii, self._codes = xy[known], np.sqrt(areas[known]), codes[known]
        at, sites = (np.rint(500 * np.nan_to_num(view.percent(one[known]))) for one in (xy, sites))
        # In this order every plan has the same places, and neighbours make runs that pack well.
        order = np.argsort((at[:, 0] // 1024 * 2**16 + at[:, 1]) * 2**16 + at[:, 0], kind="stable")
        self.places = svg.packed(at[order])
        self.looks = svg.packed(np.column_stack([10 * self._radii, self._codes, sites])[order])

    def legend(self) -> list[Marks]:
        """Return the layers of points as they show here."""
        keys = []
        for layer in self._layers.legend():
            if layer.role == "missed" and self.is_crowded:
                keys.append(layer._replace(role="dot", colour=svg.COLOURS[svg.MISSED]))
            elif layer.role != "candidates" or len(layer.xy) <= _MOST_POINTS:
                keys.append(layer)
        return keys

    def crosses(self) -> list[tuple[str, str]]:
        """Return the role and the path of each layer that is drawn as crosses."""
        crossed = [layer for layer in self.legend()[::-1] if layer.role in _CROSSES]
        return [(one.role, self._view.marks(one.xy, _CROSSES[one.role])) for one in crossed]

    def circles(self) -> list[tuple[int, int, int, str]]:
        """Return the centre, the radius and the colour of each dot."""
        rows = np.column_stack([self._view.at(self._xy), self._radii * svg.FINE, self._codes])
        dots = rows[self._codes < svg.MISSED].astype(int).tolist()
        return [(x, y, radius, svg.COLOURS[code]) for x, y, radius, code in dots]

    def crowd(self) -> svg.Image:
        """Return an image of the clients, for when they are too many to be circles."""
        side = 1 if self._layers.raster else 3 if len(self._xy) > 30_000 else 4
        shown = self._codes != svg.CANDIDATE
        return self._view.crowd(self._xy[shown], self._codes[shown], side)
