"""A result in a planner's words, figures and tables."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_CEILING
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from stringbound import Floats, Indices, KeyFigure, Report, Result
from stringbound.kit.text import count, number, percent
from stringbound_siting import site_tables
from stringbound_siting.assignment import Assignment, Picked, Plan, assign, total_of
from stringbound_siting.distances import Travel
from stringbound_siting.model import Model
from stringbound_siting.options import Options

Columns: TypeAlias = dict[str, Any]

#: The columns that may say how well a client is served, where its distance does not.
_SHARES = {"share": "share won", "credit": "share of full credit", "covered": "share covered"}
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
_WHO_PAYS = {
    "kept": "Existing sites are open already: they cost nothing, and closing one saves nothing.",
    "fixed": "Fixed sites are yet to be opened, so their costs are among the opening costs.",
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
        """Write an upper bound, rounded up, though not for its round-off alone."""
        rounded = number(bound * (1 - 1e-12), rounding=ROUND_CEILING)
        return f"at most {rounded} {self.unit or ''}".rstrip()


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


#: Money is in whatever unit the opening costs were given.
MONEY = Measure("cost", "cost units")


class Account:
    """A `Report` while it is being written. It starts with what all the problems share.

    `columns_of` gives a problem's own columns of the assignments, when some sites are open.
    """

    def __init__(
        self,
        options: Options,
        model: Model,
        result: Result,
        columns_of: Callable[[Indices, Assignment], Columns],
    ) -> None:
        self.model, self.result, self.plan = model, result, (plan := Plan(model, result))
        self.measure, self.assignment = measure_of(options, model), assign(model, plan.open)
        self.answer, self.notes, self.largest_loss = "", list[str](), math.inf
        #: Whether the proof is about the plain total, with no other goal and no opening costs.
        self.is_plain = options.goal == "total" and model.opening_costs is None
        #: The assignments of the "plan", and of any network of "today" and any "given" plan.
        self.plans: dict[str, Columns] = {}
        today = model.existing if len(model.existing) else None
        for name, sites in {"plan": plan.open, "today": today, "given": plan.given}.items():
            if sites is not None:
                assignment = self.assignment if name == "plan" else assign(model, sites)
                serving = {model.nouns[0]: Picked(model.sites, assignment.sites)}
                self.plans[name] = serving | columns_of(sites, assignment)
        #: The column that says how well a client is served. Only a distance should be low.
        self.decisive = next(filter(self.plans["plan"].__contains__, _SHARES), "distance")
        is_new = bool(result.given) or not plan.changes_nothing
        shown = self.plans if is_new else {"plan": self.plans["plan"]}
        self.figures = list(_key_figures(shown, self.decisive, self.measure))
        self.sites = site_tables.open_sites(model, plan, self.assignment)
        self.tables = {"assignments": site_tables.assignments(model, self.plans)}
        if today is not None:
            self._add_changes(is_new=is_new)
        self.tables["missed"] = site_tables.missed(model, self.assignment)
        if options.close or options.move is not None:
            self.tables["closed"] = site_tables.described(model, plan.closed, {})

    def _add_changes(self, *, is_new: bool) -> None:
        """Compare each client with today. Only a plan that is new gets words and figures too."""
        compared = [("changes", "this plan", "plan")]
        if "given" in self.plans:
            compared = [("given_changes", "your plan", "given"), ("changes", "our plan", "plan")]
        for name, which, plan in compared:
            self.tables[name] = _changes(self.decisive, self.plans["today"], self.plans[plan])
            words = _changes_in_words(self.tables[name], self.decisive, self.measure)
            self.notes += [f"With {which}, against today: {words}."] if is_new else []
        if is_new:
            by = self.measure if self.decisive == "distance" else Measure("share", None)
            self.figures += _change_figures(self.tables["changes"], self.model, by)

    def lead_with(self, label: str, plan: float, scale: float = 1.0, **more: Any) -> None:
        """Make a further figure the objective, in place of the mean or the share."""
        others = [attrs.evolve(one, scale=None) for one in self.figures if one.label != label]
        self.figures = [KeyFigure(label=label, plan=plan, scale=scale, **more), *others]

    def headline(self, verb: str) -> str:
        """Return what the plan does, such as "Opened 2 sites beside 3 existing"."""
        plan, noun = self.plan, self.model.nouns[0]
        kept, fixed = len(plan.kept), len(plan.fixed)
        if plan.changes_nothing:
            if not kept:
                return f"With only the {count(fixed, f'fixed {noun}')}"
            lead = f"Today's network of {count(kept, noun)}"
            return f"{lead}, with {fixed:,} fixed" if fixed else lead
        lead, in_place = f"{verb} {count(len(plan.new), noun)}", {"existing": kept, "fixed": fixed}
        if len(plan.closed):
            names = self.model.site_names.some(plan.closed)
            closed = f"Closed {count(len(plan.closed), noun)} ({names})"
            lead = f"{closed}, kept {in_place.pop('existing'):,} and opened {len(plan.new):,}"
        beside = " and ".join(f"{many:,} {what}" for what, many in in_place.items() if many)
        return f"{lead} beside {beside}" if beside else lead

    def share_of(self, weight: float) -> str:
        total = float(self.model.weights.sum())
        return percent(min(weight / total + 1e-14, 1.0)) if total else "all"

    def worth(self) -> str:
        """Return the share that it covers or wins. What it adds comes last, for the proof."""
        model, plan = self.model, self.plan
        whole = model.block.value(plan.open)
        what = f"the {model.nouns[1]}s" if (model.weights == 1).all() else "the demand"
        amounts = f"{number(whole)} of {number(model.weights.sum())}"
        worth = f"{self.share_of(whole)} of {what} ({amounts})"
        if plan.changes_nothing:
            return worth
        if len(model.existing):
            worth += f", against {self.share_of(model.block.value(model.existing))} today"
        if not (self.is_plain and self.result.fixed):
            return worth
        picks = "Those that are not fixed" if len(plan.closed) and len(plan.kept) else "The picks"
        return f"{worth}. {picks} add {number(self.result.best.value)}"

    def add_opening_costs(self, costs: Floats) -> None:
        """Give both parts of the total, which comes last, since the proof is about that."""
        result, rate, paid = self.result, self.model.rate, math.fsum(costs[self.plan.open])
        service = rate * total_of(self.model.block, self.plan.open)
        if result.cost is None:
            label, parts = "profit", {"earned": service, "opening costs": -paid}
            verb, outcome = "that earns", f"leave {number(service - paid)}"
            if result.fixed and result.best.string:
                outcome += f", and the picks' part of that is {number(result.best.value)}"
        else:
            label, parts = "total cost", {"travel": service, "opening costs": paid}
            verb, outcome = "travel costs", f"bring the total to {number(service + paid)}"
        self.answer += (
            f". In the costs' own unit, {verb} {number(service)} at a rate of {number(rate, 6)}. "
            f"Opening costs of {number(paid)} {outcome}"
        )
        note = f"with {number(paid)} for opening, in the costs' own unit"
        self.lead_with(label, sum(parts.values()), unit=MONEY.unit, note=note)
        self.notes += [note for role, note in _WHO_PAYS.items() if len(getattr(self.plan, role))]
        self.tables["total"] = {"part": list(parts), "amount": np.array(list(parts.values()))}

    def _on_capacities(self) -> list[str]:
        if self.model.capacities is None or not len(self.plan.open):
            return []
        room, used = self.sites["capacity"], self.sites["load"]
        shares = np.minimum(used / np.where(room > 0, room, 1.0), 1.0)
        fullest = self.model.site_names[self.plan.open[shares.argmax()]]
        return [
            f"The open sites take a load of {number(used.sum())} out of a capacity of "
            f"{number(room.sum())}. The fullest is {fullest}, at {percent(shares.max())}. "
            "Each client goes whole to one site, not always its nearest, by the best assignment "
            "that was found."
        ]

    def report(self) -> Report:
        model, places = self.model, self.model.site_points
        picks = model.indices(self.result.best.string)
        return Report(
            answer=self.answer,
            notes=[*self.notes, *self._on_capacities(), *model.notes],
            read=model.read,
            figures=self.figures,
            sites=self.sites,
            tables=self.tables,
            largest_loss=self.largest_loss,
            unit=self.measure.unit,
            names_of=lambda sites: model.site_names.of(model.indices(sites)),
            original_ids=model.original_ids,
            positions=None if places is None else places.xy[picks].tolist(),
            crs=None if places is None else places.crs,
        )


# The key figures, and who gains and loses, from the columns of the assignments


def _key_figures(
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

    if decisive in _SHARES:
        yield figure(_SHARES[decisive], "%", lambda one: share(one[decisive]), scale=total / 100)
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


def _changes(figure: str, today: Columns, plan: Columns) -> Columns:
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


def _changes_in_words(table: Columns, figure: str, measure: Measure) -> str:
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


def _change_figures(table: Columns, model: Model, measure: Measure) -> Iterator[KeyFigure]:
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
