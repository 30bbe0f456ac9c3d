"""The hooks that the problems share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

import stringbound as sb
from stringbound import Floats, Indices
from stringbound.kit import geo
from stringbound.objectives import Block, Floored
from stringbound_siting.account import Account
from stringbound_siting.amounts import add_opening_costs
from stringbound_siting.assignment import Assignment
from stringbound_siting.assignment import Picked as Picked  # Pickles of 0.1.0 seek it here.
from stringbound_siting.equity import Equity
from stringbound_siting.model import Model, Objective
from stringbound_siting.options import Options, files_of, unsupported_by


class Siting(Options):
    """The hooks of all siting. A subclass reads a `Model`, and describes it."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        _ = self._objective  # Bad input is refused on loading.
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
        if groups := self._equity.groups:
            return self._equity.worst_of(groups)
        return self._model.with_costs(self._model.block)

    @functools.cached_property
    def _equity(self) -> Equity:
        return Equity(self, self._model)

    def _ask(self, hook: str, **arguments: Any) -> Any:
        """Pass a hook on to the objective, if it has that hook, with the arguments it takes."""
        if (method := getattr(self._objective, hook, None)) is None:
            return None
        wanted = inspect.signature(method).parameters if arguments else ()
        return method(**{name: arguments[name] for name in wanted})

    @sb.hookimpl
    def ground_set(self) -> Sequence[Any]:
        return self._model.sites

    @sb.hookimpl
    def objective(self, string: tuple[Any, ...]) -> float:
        return self._objective.value(self._model.indices(string))

    @sb.hookimpl
    def objective_block(self) -> object:
        return self._objective

    @sb.hookimpl
    def constraints(self) -> list[sb.Constraint]:
        existing = [self._model.sites[at] for at in self._model.existing.tolist()]
        own = [*self._equity.constraints(self._objective), *self._objective.constraints()]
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
        """Of plans that are equally fair, prefer the best total."""
        if not self._equity.groups:
            return None
        total, fairness = self._model.block, self._objective
        assert isinstance(total, Block) and isinstance(fairness, Block)
        return Floored(total, fairness, fairness.value(np.array(string, np.intp)))

    @sb.hookimpl
    def compare_result(self, result: sb.Result, best_for: Any) -> sb.Report | None:
        return self._equity.compare(result, best_for)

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

            draw_sites(figure, result, self, self._model, self._equity.districts)

    @sb.hookimpl
    def symbol_noun(self) -> str:
        return self._model.nouns[0]

    @sb.hookimpl
    def describe_result(self, result: sb.Result) -> sb.Report:
        account = Account(self, self._model, result, self._columns)
        self._describe(account)
        self._equity.describe(account)
        if self._model.opening_costs is not None:
            account.add_opening_costs(self._model.opening_costs)
        return account.report()

    def _columns(self, sites: Indices, assignment: Assignment) -> dict[str, Any]:
        """Return the problem's own columns of the assignments, when these sites are open."""
        raise NotImplementedError

    def _describe(self, account: Account) -> None:
        """Give the answer in words, and add the problem's own notes and tables."""
        raise NotImplementedError
