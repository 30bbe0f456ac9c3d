"""A report's own map: one background, and over it a sheet for each plan, with its sites."""

import base64
import hashlib
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from stringbound.kit.text import number
from stringbound.numerics import Floats
from stringbound.result import Result
from stringbound_descriptions import given_as_answer, shown
from stringbound_reports.columns import by_row
from stringbound_reports.drawing import SHADES
from stringbound_reports.grids import cell, heading, plan_columns
from stringbound_reports.layers import MOST_NUMBERED, ROLES, Layers, frame
from stringbound_reports.report import svg
from stringbound_reports.sites import label_of
from stringbound_reports.words import cut

#: The most images of what one site sees, and the most sites of one kind that carry their names.
_MOST_SIGHTS, _MOST_SPOTS = 100, 1_500
_FACTS = ("type", "heading", "phase", "cost", "load", "mean_distance")
Row = dict[str, Any]


class Plan(NamedTuple):
    result: Result
    layers: Layers


class Map:
    """The map of some plans, by their names. It opens on ours, which is its still picture too."""

    shades, palette = SHADES, " ".join(svg.COLOURS)
    script = (resources.files(__package__) / "templates" / "map.js").read_text(encoding="utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()

    def __init__(self, by_name: dict[str, Plan], ours: str) -> None:
        plans, layers = list(by_name.values()), by_name[ours].layers
        box = frame(np.vstack([plan.layers.held() for plan in plans]))
        self.view = view = svg.View(box)
        self.layers, self.names, self.background = layers, list(by_name), layers.background(box)
        self.relief = layers.relief and view.hillshade(layers.relief)
        self.districts = [(view.percent(xy)[0], name) for xy, name in layers.district_names(box)]
        # All plans share one scale of shades, so that they can be compared.
        ends = layers.ends(*(plan.layers for name, plan in by_name.items() if name != ours))
        self.ends = [number(end, 3) for end in ends]
        self.sheets = [Sheet(plan, view, ends, _MOST_SIGHTS // len(plans)) for plan in plans]
        self.still = self.sheets[self.names.index(ours)]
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
            (view.percent(site)[0], view.image(svg.shaded(values, *ends), layers.raster.extent))
            for site, values in alone.items()
        ]
        self.strokes = layers.strokes(view.box)
        self.points = svg.Points(layers, view, ends)
        self.spots = spots_of(layers, plan.result, view.percent)
        #: The sites that are too many to be spots, as a path with its colour.
        crowds = [role for role in ROLES if len(getattr(layers, role)) > _MOST_SPOTS]
        self.unnamed = [
            (view.marks(one.xy, "h0"), one.colour) for one in layers.marks() if one.role in crowds
        ]


class Tip(NamedTuple):
    name: str
    facts: list[str]


class Spot(NamedTuple):
    """A site on a picture, with the words that show when it is pointed at."""

    role: str
    #: In percent, from the left and from the top.
    x: float
    y: float
    number: int | None
    colour: str
    #: The name beside its mark. A site that is only a pair of coordinates has none.
    label: str
    #: One for each site that stands here, since the mark on top hides the others.
    tips: list[Tip]


def rows_by_role(result: Result, *, existing_apart: bool = True) -> dict[str, list[Row]]:
    """Return the result's rows for each layer of sites.

    Unless the existing sites are apart, they count among the fixed ones or the picks.
    """
    rows: dict[str, list[Row]] = {role: [] for role in ROLES}
    for row in by_row(plan_columns(result)):
        is_apart = existing_apart and row["status"] == "existing"
        rows["existing" if is_apart else "picks" if row["#"] else "fixed"].append(row)
    rows["closed"] = by_row(result.tables.get("closed") or {"site": list(result.closed or ())})
    rows["rival"] = by_row(result.tables.get("rivals", {}))
    if result.given:
        rows["given"] = by_row(plan_columns(given_as_answer(result)))[len(result.fixed) :]
    return rows


def spots_of(layers: Layers, result: Result, place: Callable[[Floats], Floats]) -> list[Spot]:
    """Return the sites of a map. `place` turns its coordinates into percent."""
    spots, tips_at = [], dict[tuple[float, float], list[Tip]]()
    rows = rows_by_role(result, existing_apart=len(layers.existing) > 0)
    if len(rows["picks"]) != len(layers.picks):  # The problem draws others, with its own labels.
        own = zip(layers.numbers, layers.labels, strict=False)
        rows["picks"] = [{"#": order, "site": label or None} for order, label in own]
    for role in (role for role in ROLES if len(getattr(layers, role)) <= _MOST_SPOTS):
        marks = [layer for layer in layers.marks() if layer.role == role]
        sites = [(layer, x, y) for layer in marks for x, y in place(layer.xy).round(3).tolist()]
        for at, (layer, x, y) in enumerate(sites):
            row = rows[role][at] if len(rows[role]) == len(sites) else {}
            if len(tips := tips_at.setdefault((x, y), [])) < 4:
                tips.insert(0, _tip(row, layer.name, result))
            if 0 <= x <= 100 and 0 <= y <= 100:
                order = row.get("#") if role == "picks" else None
                label = cut(label_of(row.get("name"), row.get("site"), result), 28)
                spots.append(Spot(role, x, y, order, layer.colour, label, tips))
    return spots


def _tip(row: Row, kind: str, result: Result) -> Tip:
    names = [row[key] for key in ("name", "site") if row.get(key) is not None]
    name, *others = dict.fromkeys(cut(shown(one, result.crs)) for one in names or [kind])
    facts = [": ".join([kind, *others])] if names else []
    for key in _FACTS:
        if row.get(key) is not None:
            facts.append(f"{heading(key, result)}: {cut(cell(key, row[key], result))}")
    return Tip(name, facts)
