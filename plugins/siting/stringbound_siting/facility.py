"""Facility location: the p-median and p-centre problems (Hakimi, 1964), with any capacities."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any, Literal

import attrs
import numpy as np

from stringbound import (
    Floats,
    Indices,
    InputWarning,
    NoAnswerError,
    Report,
    Result,
    StringboundError,
    hookimpl,
    option,
)
from stringbound.kit import tables
from stringbound.kit.text import count, number, percent
from stringbound.objectives import WorstDistance
from stringbound_siting import inputs
from stringbound_siting.amounts import add_capacities
from stringbound_siting.assignment import Assignment, Picked, assign, out_of_reach, some_of
from stringbound_siting.distances import Table, Travel
from stringbound_siting.figures import largest, with_objective
from stringbound_siting.model import Model
from stringbound_siting.options import number_or_file
from stringbound_siting.site_tables import measure_of
from stringbound_siting.siting import Siting


@attrs.frozen(eq=False, slots=False, kw_only=True)
class FacilityLocation(Siting):
    """Open the sites that serve all clients at the least weighted distance or impact.

    Its parameters are the options that `stringbound run --problem facility-location --help` lists.
    """

    unserved: Any = option(
        None,
        converter=number_or_file,
        metavar="NUMBER|FILE",
        help="The distance or impact of a client that no chosen site serves. "
        "Without it, the largest distance.",
    )
    goal: Literal["total", "worst", "fairest", "robust"] = option(  # type: ignore[assignment]
        "total",
        help="Seek the least weighted sum of distances, the least largest one, "
        "or the least mean in the worst district or scenario.",
    )
    max_distance: float | None = option(
        None, metavar="D", help="No site serves a client that is further away than this."
    )

    def _read(self) -> Model:
        limit, unserved = self.max_distance, self.unserved
        reach = math.inf if unserved is None or limit is None else limit
        kind: tables.Kind = "distance" if unserved is None else "route"
        try:
            model = inputs.read(self, ("distances", "points", "orlib"), reach, kind)
        except tables.MissingDistanceError as error:
            raise StringboundError(f"{error} With --unserved, a blank means no route.") from None
        if not isinstance(unserved, Real):
            unserved = self._for_unreached(model) if unserved is None else model.unserved
        block = model.distances.facilities(model.weights, unserved)
        block = block if limit is None else block.within(limit)
        model.block = WorstDistance(block) if self.goal == "worst" else block
        model.block_for = block.reweighted
        add_capacities(self, model)
        return model

    def _for_unreached(self, model: Model) -> float | None:
        """Return the cost of clients that no site reaches, if any, without `--unserved`."""
        travel, unreached = model.distances, model.distances.unreached()
        is_limited = self.max_distance is not None or self.capacity is not None
        must_serve = is_limited or self._needs_routes
        if not len(unreached):
            # Naming the number that stands for no route must not make it cheap.
            if inputs.has_setting(self.distances, "noroute") and not must_serve:
                assert isinstance(travel, Table)
                model.distances = travel.with_huge_gaps()
            return None
        # In a user's table that is likely a slip, but roads do have islands.
        if isinstance(travel, Travel) and not must_serve and len(unreached) < travel.clients:
            weighted = np.flatnonzero(model.weights[unreached])
            note = (
                f"No road joins {count(len(weighted), 'client')} to any site. The mean and the "
                f"total count each as the longest trip, as --unserved {travel.longest()} would. "
                "Give that flag with a saved table, or a cost of your own."
            )
            model.notes += [InputWarning(note)] if len(weighted) else []
            return travel.longest()
        client = model.clients[int(unreached[0])]
        where = f"{model.unpaired[client]}: " if client in model.unpaired else ""
        others = f", nor {some_of(model.client_names, unreached[1:])}" if len(unreached) > 1 else ""
        raise StringboundError(
            f"{where}No site reaches the client {client!r}{others}. "
            "Give --unserved, the cost of a client that is not served."
        )

    @property
    def _needs_routes(self) -> bool:
        """Whether the largest distance cannot stand in for a route that is missing."""
        return self.goal == "worst" or self.opening_costs is not None

    @property
    def _serves_all(self) -> bool:
        """Whether a plan that leaves a client out is no answer."""
        is_limited = self.max_distance is not None or self._model.capacities is not None
        is_limited |= self._needs_routes and self._model.distances.lacks_routes
        return is_limited and self.unserved is None

    def _cost(self, sites: Indices) -> float:
        """Return the cost of travel alone."""
        block: Any = self._model.block
        return block.string_cost(tuple(sites.tolist())) or 0.0

    def _amount(self, total: float, weight: float) -> str:
        """Write a cost of travel as a distance for each person, of a demand of this weight."""
        unit = measure_of(self._model, self.metric, self.unit)[1]
        each = total if self.goal == "worst" else total / (weight or 1)
        return f"{number(each)} {unit or ''}".rstrip()

    def _left_out(self, sites: Indices) -> Indices:
        """Return the clients that must be served, and are not."""
        model = self._model
        if not self._serves_all:
            return np.arange(0)
        counted = model.weights + (0 if model.loads is None else model.loads) > 0
        return np.flatnonzero(counted & ~assign(model, sites).served)

    @hookimpl
    def string_cost(self, string: tuple[Any, ...]) -> float:
        block: Any = self._objective  # This is hot, and each of our objectives has a cost.
        return block.string_cost(tuple(self._indices(string).tolist())) or 0.0

    @hookimpl
    def why_no_answer(self, result: Result) -> NoAnswerError | None:
        error: NoAnswerError | None = self._ask("why_no_answer", result=self._numbered(result))
        if error is None or not self._serves_all:
            return error
        missed = self._left_out(self._plan(result).open)
        if not len(missed) and result.given:
            missed = self._left_out(self._indices((*result.fixed, *result.given.string)))
        names = some_of(self._model.client_names, missed)  # The message ends with their number.
        message = f"{str(error).removesuffix('.')}: {names}."
        return NoAnswerError(message, error.proven, error.solver)

    def _numbered(self, result: Result) -> Result:
        """Return the result with the block's symbols, which are the sites' positions."""

        def numbers(string: Sequence[Any]) -> tuple[int, ...]:
            return tuple(self._indices(string).tolist())

        given = result.given
        return attrs.evolve(
            result,
            fixed=numbers(result.fixed),
            forbidden=numbers(result.forbidden),
            best=attrs.evolve(result.best, string=numbers(result.best.string)),
            given=given and attrs.evolve(given, string=numbers(given.string)),
        )

    def _columns(self, sites: Indices, assignment: Assignment) -> dict[str, Any]:
        model, served, distances = self._model, assignment.served, assignment.distances
        if self._serves_all and distances is not None:
            distances = np.where(served, distances, np.nan)
        columns = {"client": model.clients, "site": Picked(model.sites, assignment.sites)}
        return {**columns, "distance": distances, "weight": model.weights, "served": served}

    @hookimpl
    def describe_result(self, result: Result) -> Report:
        model, plan = self._model, self._plan(result)
        assignment = assign(model, plan.open)
        distances, missed = assignment.distances, np.flatnonzero(~assignment.served)
        assert distances is not None
        answer, cost = plan.headline(model, "Opened", "site"), self._cost(plan.open)
        if len(counted := missed[model.weights[missed] > 0]):
            answer += f", leaving {count(len(counted), 'client')} unserved"
        # A target is stated as a sum, and so are the optima of benchmarks.
        noun, unit = measure_of(model, self.metric, self.unit)
        is_plain = not unit and (model.weights == 1).all() and self.opening_costs is None
        is_sum = is_plain or bool(result.target)
        each = functools.partial(self._amount, weight=model.weights.sum())
        write: Callable[[float], str] = number if is_sum else each
        answer += f": {self._in_words(cost, assignment, is_sum)}"
        if len(model.existing) and not plan.changes_nothing:
            answer += f" ({self._beside_today(cost, write)})"
        notes = [*self._on_unserved(counted), *self._on_cost(cost, result, distances)]
        may_miss = bool(len(missed)) or self.unserved is not None
        report = self._report(result, answer, notes, assignment, may_miss=may_miss)
        if self.goal == "worst" or (is_plain and self.goal == "total"):
            is_known = len(model.existing) and not len(self._left_out(model.existing))
            today = self._cost(model.existing) if is_known else None
            label = f"{largest(noun) if self.goal == 'worst' else 'total'} {noun}"
            report = with_objective(report, label, cost, unit=unit, today=today)
        if not self._serves_all:
            return report
        # With no site open, each client pays the penalty, which is twice any true cost or more.
        penalty = self.string_cost(()) / (1 if self.goal == "worst" else len(model.clients))
        return attrs.evolve(report, largest_loss=penalty / 2)

    def _in_words(self, cost: float, assignment: Assignment, is_sum: bool) -> str:
        """Return the mean and furthest distance, and last the figure that the proof is about."""
        weights, distances = self._model.weights, assignment.distances
        assert distances is not None
        noun, unit = measure_of(self._model, self.metric, self.unit)
        unit, weight, served = f" {unit}" if unit else "", float(weights.sum()), assignment.served
        total = cost if self.goal != "worst" else float(weights @ distances)
        mean = f"the mean {noun} is {number(total / weight if weight else 0)}{unit}"
        if self.unserved is None and (missed := ~served & (weights > 0)).any():
            mean = (
                f"counting the unserved at {number(float(distances[missed].max()))}{unit}, {mean}"
            )
        if self.goal == "worst":
            return f"{mean}, and the {largest(noun)} is {number(cost, 6)}{unit}"
        furthest = number(float(distances.max(where=served & (weights > 0), initial=0.0))) + unit
        whose = "" if served[weights > 0].all() else " served"
        if not is_sum:
            first = f"the {largest(noun)} {noun}{whose} is {furthest}"
            return f"{first}, and {mean}" if served.any() else mean
        both = f"{mean}, and the {largest(noun)}{whose} {furthest}" if served.any() else mean
        if (weights == 1).all():
            return f"{both}. The {noun}s add up to {number(cost)}{unit}"
        weighted = "The weighted times add" if noun == "time" else f"Weight times {noun} adds"
        return f"{both}. {weighted} up to {number(cost)}"

    def _beside_today(self, cost: float, write: Callable[[float], str]) -> str:
        if many := len(self._left_out(self._model.existing)):
            return f"today's network leaves out {count(many, 'client')}"
        today = self._cost(self._model.existing)
        if cost == today or not today:
            return f"against {write(today)} today"
        side = "less" if cost < today else "more"
        return f"{percent(abs(cost - today) / today)} {side} than today's {write(today)}"

    def _on_unserved(self, missed: Indices) -> Iterator[str]:
        if not len(missed):
            return
        model = self._model
        why = "each counts as its --unserved cost"
        if self.unserved is None:
            why = "the headline says what each counts as, and --unserved sets that"
        yield (
            f"No chosen site serves {count(len(missed), 'client')}, such as "
            f"{model.client_names[int(missed[0])]}; {why}."
        )
        is_penalised = self.unserved is None and not self._serves_all
        if is_penalised and inputs.has_setting(self.distances, "noroute"):
            yield InputWarning(
                "The cost includes a penalty for each client with no route to an open site. "
                "To set it, give --unserved."
            )
        unreached = model.distances.unreached()
        yield from out_of_reach(model, unreached, "client", "No site at all reaches")

    def _on_cost(self, cost: float, result: Result, distances: Floats) -> Iterator[str]:
        saving = result.best.value
        if result.target and result.target.reached and not (result.fixed or result.best.string):
            yield "The target is no lower than the cost with no site open, so any site reaches it."
        if self.goal == "worst":
            yield self._on_worst(distances)
        if self._serves_all and result.best.string:
            yield from self._on_penalties(result)
        elif 0 < cost < 1e-10 * saving:
            yield (
                "The cost unserved is so far above this one that round-off hides small "
                "differences. Give a lower --unserved."
            )

    def _on_worst(self, distances: Floats) -> str:
        model, counted = self._model, self._model.weights > 0
        if not counted.any():
            return "No client has a weight, so none counts."
        worst = model.client_names[int(np.where(counted, distances, -1.0).argmax())]
        idle = count(int((~counted).sum()), "client")
        but = "" if counted.all() else f", leaving aside {idle} of weight 0"
        return f"The furthest client is {worst}{but}."

    def _on_penalties(self, result: Result) -> Iterator[str]:
        note = "Every client must be served, so gains count a large forfeit for each that is not."
        if result.effort != "quick":
            note += " A loss is blank where some client would be left out."
        if many := len(self._left_out(self._indices((*result.fixed, *result.greedy.string)))):
            note += f" So does greedy's cost: its plan leaves out {count(many, 'client')}."
        yield note
