"""The hooks that the problems share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import stringbound as sb
from stringbound import Floats, Indices
from stringbound.kit import geo
from stringbound.objectives import Block, Floored
from stringbound_siting import changes, equity, figures, groups, opening, site_tables
from stringbound_siting.amounts import add_opening_costs, on_capacities
from stringbound_siting.assignment import Assignment, Plan, assign
from stringbound_siting.model import Model, Objective
from stringbound_siting.options import (
    Options,
    check_together,
    check_values,
    files_of,
    unsupported_by,
)

_GROUPS = {"districts": groups.read_districts, "scenarios": groups.read_scenarios}


class Siting(Options):
    """The hooks of all siting. A subclass reads a `Model`, and describes it."""

    def __attrs_post_init__(self) -> None:
        check_values(self)
        check_together(self)
        _ = self._model, self._groups, self._objective  # Bad input is refused on loading.
        object.__setattr__(self, "save_distances", None)  # A sweep's copies must not save again.

    def _read(self) -> Model:
        raise NotImplementedError

    @functools.cached_property
    def _model(self) -> Model:
        model = self._read()
        if self.opening_costs is not None:
            add_opening_costs(self, model)
        return model

    @functools.cached_property
    def _objective(self) -> Objective:
        """What a run maximises. `Model.block` stays as it is, to say who serves whom."""
        if self.goal in equity.GOALS:
            return equity.worst_of(self, self._groups[equity.GOALS[self.goal]])
        return self._model.with_costs(self._model.block)

    @functools.cached_property
    def _groups(self) -> dict[str, groups.Groups]:
        given = (name for name in _GROUPS if getattr(self, name) is not None)
        return {name: _GROUPS[name](self, self._model) for name in given}

    def _floored(self, block: Any) -> Any:
        """Return the problem of maximising a block, under any floor for the districts."""
        return block

    def _ask(self, hook: str, **arguments: Any) -> Any:
        """Pass a hook on to the objective, if it has that hook, with the arguments it takes."""
        if (method := getattr(self._objective, hook, None)) is None:
            return None
        wanted = inspect.signature(method).parameters if arguments else ()
        return method(**{name: arguments[name] for name in wanted})

    @functools.cached_property
    def _numbers(self) -> dict[Any, int]:
        return {site: index for index, site in enumerate(self._model.sites)}

    def _indices(self, string: Sequence[Any]) -> Indices:
        sites = self._model.sites
        find = sites.index if isinstance(sites, range) else self._numbers.__getitem__
        return np.array(list(map(find, string)), np.intp)

    def _plan(self, result: sb.Result) -> Plan:
        fixed, picks = self._indices(result.fixed), self._indices(result.best.string)
        return Plan.of(fixed, picks, self._model.existing)

    @sb.hookimpl
    def ground_set(self) -> Sequence[Any]:
        return self._model.sites

    @sb.hookimpl
    def objective(self, string: tuple[Any, ...]) -> float:
        return self._objective.value(self._indices(string))

    @sb.hookimpl
    def objective_block(self) -> object:
        return self._objective

    @sb.hookimpl
    def constraints(self) -> list[sb.Constraint]:
        existing = [self._model.sites[at] for at in self._model.existing.tolist()]
        own = self._objective.constraints()
        if self.move is not None:
            return [*own, sb.Existing.moving(existing, self.move)]
        return [*own, *([sb.Existing(existing, self.close)] if existing else [])]

    @sb.hookimpl
    def properties(self) -> set[sb.Property]:
        return set(self._ask("properties"))

    @sb.hookimpl
    def lacking_properties(self) -> Any:
        return self._ask("lacking_properties")

    @sb.hookimpl
    def objective_understates(self) -> bool:
        return bool(self._ask("objective_understates"))

    @sb.hookimpl
    def unsupported(self) -> dict[str, str]:
        implied = [] if self._model.capacities is None else ["--capacity"]
        return unsupported_by(self, *implied)

    @sb.hookimpl
    def construction(self) -> str:
        ours = f"{type(self._objective).__name__}, by distances on the ground"
        return self._ask("construction") or ours  # The one metric that we bring is the geodesic.

    @sb.hookimpl
    def gain_state(self) -> Any:
        return self._ask("gain_state")

    @sb.hookimpl
    def objective_ceiling(self) -> Any:
        return self._ask("objective_ceiling")

    @sb.hookimpl
    def relaxation(self, fixed: tuple[int, ...], string: tuple[int, ...]) -> Any:
        length = len(self._model.sites)  # Sites are distinct, so no string is longer.
        return self._ask("relaxation", fixed=fixed, string=string, length=length)

    @sb.hookimpl
    @sb.solves("fixed", "rows", "repeats", "costs")  # Each block declines what it does not model.
    def solve_exactly(self, task: sb.Task) -> Any:
        return self._ask("solve_exactly", task=task)

    @sb.hookimpl
    def tie_breaker(self, string: tuple[int, ...]) -> object:
        sites = np.array(string, np.intp)
        if self.goal not in equity.GOALS:
            return self._ranking(sites)
        # Of plans that are equally fair, prefer the best total.
        total, fairness = self._model.block, self._objective
        assert isinstance(total, Block) and isinstance(fairness, Block)
        return Floored(total, fairness, fairness.value(sites))

    def _ranking(self, sites: Indices) -> Block | None:
        """Return a block that ranks plans by their total first, and breaks ties with this one."""
        return None

    @sb.hookimpl
    def compare_result(self, result: sb.Result, best_for: Any) -> sb.Report | None:
        return equity.compare(self, result, best_for) if self._groups else None

    @sb.hookimpl
    def default_horizon(self) -> int | None:
        return self._model.horizon

    @sb.hookimpl
    def default_costs(self) -> Floats | None:
        return self._model.costs

    @sb.hookimpl
    def locate_points(self, points: Floats) -> Indices | None:
        sites = self._model.site_points
        return None if sites is None else geo.match_points(points, sites.xy)

    @sb.hookimpl
    def symbol_positions(self) -> Floats | None:
        sites = self._model.site_points
        return None if sites is None else sites.xy

    @sb.hookimpl
    def coordinate_system(self) -> str | None:
        sites = self._model.site_points
        return None if sites is None else sites.crs

    @sb.hookimpl
    def input_files(self) -> list[Any]:
        return files_of(self)

    @sb.hookimpl
    def draw_result(self, result: sb.Result, figure: Any) -> None:
        if self._model.site_points is not None:
            from stringbound_siting.picture import draw_sites

            districts = self._groups.get("districts")
            draw_sites(figure, result, self._model, self._plan(result), districts)

    @sb.hookimpl
    def symbol_noun(self) -> str:
        return self._nouns[0]

    @property
    def _nouns(self) -> tuple[str, str]:
        """What is chosen, and what it serves."""
        return "site", "client"

    @property
    def _figure(self) -> str:
        """The column of the assignments that says whether a client gains or loses."""
        return "distance"

    def _columns(self, sites: Indices, assignment: Assignment) -> dict[str, Any]:
        """Return the table of assignments when these sites are open."""
        raise NotImplementedError

    def _worth(self, result: sb.Result, plan: Plan, verb: str) -> str:
        is_last = result.fixed and self.opening_costs is None and self.goal == "total"
        added = result.best.value if is_last else None
        return plan.worth(self._model, verb, self._nouns[1], added)

    @functools.cached_property
    def _originals(self) -> dict[str, Mapping[str, Any]]:
        return site_tables.originals(self._model)

    def _report(
        self,
        result: sb.Result,
        answer: str,
        notes: list[str],
        assignment: Assignment,
        *,
        may_miss: bool = True,
    ) -> sb.Report:
        model, plan, sites = self._model, self._plan(result), self._model.site_points
        picks = self._indices(result.best.string)
        noun, unit = site_tables.measure_of(model, self.metric, self.unit)
        plans = {"plan": self._columns(plan.open, assignment)}
        found = {"assignments": site_tables.with_places(model, plans["plan"])}
        others = {"today": model.existing} if len(model.existing) else {}
        if result.given:
            others["given"] = self._indices((*result.fixed, *result.given.string))
        for suffix, other in others.items():
            plans[suffix] = columns = self._columns(other, assign(model, other))
            own = [name for name in columns if name not in ("client", "element", "weight")]
            found["assignments"] |= {f"{name}_{suffix}": columns[name] for name in own}
        if model.client_names.are_given:
            found["assignments"]["client_name"] = model.client_names
        is_new = result.given or not plan.changes_nothing
        shown = plans if is_new else {"plan": plans["plan"]}
        key_figures = list(figures.key_figures(shown, self._figure, noun, unit))
        if len(model.existing):
            said = changes.compare(found, plans, self._figure, unit)
            if is_new:
                notes, by = [*said, *notes], unit if self._figure == "distance" else None
                key_figures += changes.key_figures(found["changes"], model, self._nouns[1], by)
        if may_miss:
            found["missed"] = site_tables.missed(model, assignment, self._nouns[1])
        if self.close or self.move is not None:
            found["closed"] = site_tables.described(model, plan.closed, {})
        report = sb.Report(
            answer=answer,
            notes=[*notes, *on_capacities(model, plan, assignment), *model.notes],
            read=model.read,
            figures=key_figures,
            sites=site_tables.open_sites(model, plan, assignment),
            tables=found,
            unit=unit,
            names_of=lambda sites: model.site_names.of(self._indices(sites)),
            original_ids=self._originals,
            positions=None if sites is None else sites.xy[picks].tolist(),
            crs=None if sites is None else sites.crs,
        )
        if self._groups:
            report = equity.added_to(self, report, result, plans)
        return report if self.opening_costs is None else opening.added_to(self, report, result)
