"""A plan in figures, from the columns of its assignments: the key ones, and who gains and loses."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stringbound import KeyFigure
from stringbound.kit.text import number, number_up, percent
from stringbound_siting.distances import Travel
from stringbound_siting.model import Model
from stringbound_siting.options import Options

Columns: TypeAlias = dict[str, Any]

#: The columns that may say how well a client is served, where its distance does not.
SHARES = {"share": "share won", "credit": "share of full credit", "covered": "share covered"}
_ROUND = (1, 1.5, 2, 3, 5, 10)
_PEOPLE = re.compile(r"(?i)people|persons|residents|inhabitants|(?<![a-z])pop(ulation)?(?![a-z])")
#: The words of a header that give the unit of a table's distances.
_UNITS = {
    "m": "m|metres|meters",
    "km": "km|kilometres|kilometers",
    "mi": "mi|miles",
    "ft": "ft|feet",
    "s": "s|sec|secs|seconds",
    "min": "min|mins|minutes|minuten|minutos",
    "h": "h|hrs|hours",
}


class Measure(NamedTuple):
    """What the distances are called, and their unit if it is stated or the data shows it."""

    noun: str
    unit: str | None

    @property
    def largest(self) -> str:
        return "furthest" if self.noun.endswith("distance") else "greatest"

    def write(self, amount: float, digits: int = 4) -> str:
        return f"{number(amount, digits)} {self.unit or ''}".rstrip()

    def at_most(self, bound: float) -> str:
        """Write an upper bound, rounded to its safe side."""
        return f"at most {number_up(bound)} {self.unit or ''}".rstrip()


def measure_of(options: Options, model: Model) -> Measure:
    stated = options.unit
    if isinstance(travel := model.distances, Travel):
        return Measure("time" if travel.unit == "min" else "distance", travel.unit)
    if model.measured:
        unit = "m" if model.site_points and model.site_points.crs else stated
        if options.metric == "sqeuclidean":
            return Measure("squared distance", unit and f"{unit}²")
        return Measure("distance", unit)
    header = next((one.roles["distance"] for one in model.read if "distance" in one.roles), "")
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()) or [""]
    word = stated or words[-1]
    unit = next((unit for unit, spelt in _UNITS.items() if word in spelt.split("|")), stated)
    is_time = unit in ("s", "min", "h") or "time" in words
    return Measure("impact" if "impact" in words else "time" if is_time else "distance", unit)


def key_figures(
    plans: Mapping[str, Columns], decisive: str, measure: Measure
) -> Iterator[KeyFigure]:
    """Yield the figures of "plan" and any "today", first the mean of the column `decisive`."""
    counted = plans["plan"]["weight"] > 0
    weights = plans["plan"]["weight"][counted]
    if not (total := float(weights.sum())):
        return
    rows = {
        name: {key: cells[counted] for key, cells in one.items() if isinstance(cells, np.ndarray)}
        for name, one in plans.items()
    }

    def figure(label: str, unit: str | None, of: Callable[[Any], Any], **more: Any) -> KeyFigure:
        amounts: Any = {name: float(of(rows[name])) for name in rows.keys() - {"given"}}
        return KeyFigure(label=label, unit=unit, **amounts, **more)

    def share(parts: Any) -> float:
        return 100 * float(weights @ parts) / total

    def mean(distances: Any) -> float:
        known = ~np.isnan(distances)
        return float(weights[known] @ distances[known]) / (weights[known].sum() or math.nan)

    if decisive in SHARES:
        yield figure(SHARES[decisive], "%", lambda one: share(one[decisive]), scale=total / 100)
    if "distance" not in rows["plan"]:
        return
    # Beyond the radius, roads are not followed.
    is_whole = all("nearest" in one and not np.isnan(one["nearest"]).any() for one in rows.values())
    far = "nearest" if is_whole else "distance"
    noun, unit = measure
    served, nearest = "of those who are served", "to the nearest site" if is_whole else None
    note = served if any(np.isnan(one[far]).any() for one in rows.values()) else nearest
    scale = total if decisive == "distance" else None
    yield figure(f"mean {noun}", unit, lambda one: mean(one[far]), note=note, scale=scale)
    for one in rows.values():
        one[far] = np.where(one.get("served", True), one[far], np.nan)
    note = served if any(np.isnan(one[far]).any() for one in rows.values()) else nearest
    yield figure(f"{measure.largest} {noun}", unit, lambda one: np.fmax.reduce(one[far]), note=note)
    # All plans are held to the same round distance, a little above the mean.
    usual = mean(rows.get("today", rows.get("given", rows["plan"]))[far])
    if decisive == "distance" and usual > 0:
        power = 10.0 ** math.floor(math.log10(usual))
        reach = next(power * times for times in _ROUND if power * times >= usual)
        label = f"share within {measure.write(reach)}"
        yield figure(label, "%", lambda one: share(one[far] <= reach))


def changes(figure: str, today: Columns, plan: Columns) -> Columns:
    """Return the table of changes. A blank figure is the worst of all, but by no known amount."""
    sign, weights = -1.0 if figure == "distance" else 1.0, plan["weight"]
    before, after = (np.nan_to_num(sign * one[figure], nan=-np.inf) for one in (today, plan))
    sides = np.where(np.isclose(before, after, 1e-12, 0), 0, np.where(after > before, 1, -1))
    moves = np.where(sides, 1.0 * plan[figure] - today[figure], 0.0)
    rows = []
    for name, side in {"better": 1, "same": 0, "worse": -1}.items():
        members = (sides == side) & (weights > 0)
        known = members & ~np.isnan(moves)
        weight, total = float(weights[members].sum()), float(weights[known] @ moves[known])
        row = {"change": name, "clients": int(members.sum()), "weight": weight}
        row["share"] = weight / float(weights.sum() or 1)
        row["mean_change"] = total / float(weights[known].sum()) if known.any() else None
        row["largest_change"] = max(moves[known].tolist(), key=abs, default=None)
        rows.append(row | {"total_change": total})
    return {column: [row[column] for row in rows] for column in rows[0]}


def changes_in_words(table: Columns, figure: str, measure: Measure) -> str:
    times, parts = 1, []
    if figure != "distance":
        times, measure = 100, Measure("share", "percentage points")
    for at in (0, 2):
        side, _, weight, share, mean, largest, _ = (cells[at] for cells in table.values())
        who = f"{number(weight)} ({percent(share)} of the demand)" if weight else "none"
        parts.append(f"{who} {'is' if weight == 1 else 'are'} {side} off")
        if mean and figure != "covered":
            usual, most = (measure.write(times * abs(amount), 3) for amount in (mean, largest))
            parts[-1] += f", by {usual} on average and {most} at most"
    return "; ".join(parts)


def change_figures(table: Columns, model: Model, measure: Measure) -> Iterator[KeyFigure]:
    """Yield how many gain and how many lose. They say by how much, if that has a unit."""
    are_people = any(_PEOPLE.search(one.roles.get("weight", "")) for one in model.read)
    who = "people" if are_people else f"{model.nouns[1]}s"
    for at in (0, 2):
        side, _, weight, share, mean, *_ = (cells[at] for cells in table.values())
        by = f", by {measure.write(abs(mean), 3)} on average" if mean and measure.unit else ""
        if are_people or np.isin(model.weights, (0, 1)).all():
            plan, unit, note = weight, who, f"{percent(share)} of all{by}" if weight else None
        else:
            plan, unit, note = 100 * share, "%", f"of the demand{by}"
        yield KeyFigure(label=f"{side} off", plan=plan, unit=unit, note=note)
