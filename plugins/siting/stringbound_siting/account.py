"""A result in a planner's words, figures and tables."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, Indices, KeyFigure, Report, Result
from stringbound.kit.text import count, number, percent
from stringbound_siting import figures, site_tables
from stringbound_siting.assignment import Assignment, Picked, Plan, assign, total_of
from stringbound_siting.figures import Columns, Measure
from stringbound_siting.model import Model
from stringbound_siting.options import Options

#: Money is in whatever unit the opening costs were given.
MONEY = Measure("cost", "cost units")
_WHO_PAYS = {
    "kept": "Existing sites are open already: they cost nothing, and closing one saves nothing.",
    "fixed": "Fixed sites are yet to be opened, so their costs are among the opening costs.",
}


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
        self.measure, self.assignment = figures.measure_of(options, model), assign(model, plan.open)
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
        self.decisive = next(filter(self.plans["plan"].__contains__, figures.SHARES), "distance")
        is_new = bool(result.given) or not plan.changes_nothing
        shown = self.plans if is_new else {"plan": self.plans["plan"]}
        self.figures = list(figures.key_figures(shown, self.decisive, self.measure))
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
            self.tables[name] = figures.changes(
                self.decisive, self.plans["today"], self.plans[plan]
            )
            words = figures.changes_in_words(self.tables[name], self.decisive, self.measure)
            self.notes += [f"With {which}, against today: {words}."] if is_new else []
        if is_new:
            by = self.measure if self.decisive == "distance" else Measure("share", None)
            self.figures += figures.change_figures(self.tables["changes"], self.model, by)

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
