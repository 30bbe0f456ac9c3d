"""Facility location: the p-median and p-centre problems (Hakimi, 1964), with any capacities."""

import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any, Literal

import attrs
import numpy as np

import stringbound as sb
from stringbound import Floats, Indices, InputWarning, NoAnswerError, Result, StringboundError
from stringbound.kit import tables
from stringbound.kit.text import count, number, percent
from stringbound.objectives import WorstDistance
from stringbound_siting import inputs
from stringbound_siting.account import Account
from stringbound_siting.amounts import add_capacities
from stringbound_siting.assignment import Assignment, Plan, assign, total_of
from stringbound_siting.distances import Table, Travel
from stringbound_siting.model import Model
from stringbound_siting.options import number_or_file
from stringbound_siting.siting import Siting


@attrs.frozen(eq=False, slots=False, kw_only=True)
class FacilityLocation(Siting):
    """Open the sites that serve all clients at the least weighted distance or impact.

    Its parameters are the options that `stringbound run --problem facility-location --help` lists.
    """

    unserved: Any = sb.option(
        None,
        converter=number_or_file,
        metavar="NUMBER|FILE",
        help="The distance or impact of a client that no chosen site serves. "
        "Without it, the largest distance.",
    )
    goal: Literal["total", "worst", "fairest", "robust"] = sb.option(  # type: ignore[assignment]
        "total",
        help="Seek the least weighted sum of distances, the least largest one, "
        "or the least mean in the worst district or scenario.",
    )
    max_distance: float | None = sb.option(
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
        others = f", nor {model.client_names.some(unreached[1:])}" if len(unreached) > 1 else ""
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

    def _left_out(self, sites: Indices) -> Indices:
        """Return the clients that must be served, and are not."""
        model = self._model
        if not self._serves_all:
            return np.arange(0)
        counted = model.weights + (0 if model.loads is None else model.loads) > 0
        return np.flatnonzero(counted & ~assign(model, sites).served)

    @sb.hookimpl
    def string_cost(self, string: tuple[Any, ...]) -> float:
        block: Any = self._objective  # This is hot, and each of our objectives has a cost.
        return block.string_cost(tuple(self._model.indices(string).tolist())) or 0.0

    @sb.hookimpl
    def why_no_answer(self, result: Result) -> NoAnswerError | None:
        error: NoAnswerError | None = self._ask("why_no_answer", result=self._numbered(result))
        if error is None or not self._serves_all:
            return error
        plan = Plan(self._model, result)
        if not len(missed := self._left_out(plan.open)) and plan.given is not None:
            missed = self._left_out(plan.given)
        names = self._model.client_names.some(missed)  # The message ends with their number.
        message = f"{str(error).removesuffix('.')}: {names}."
        return NoAnswerError(message, error.proven, error.solver)

    def _numbered(self, result: Result) -> Result:
        """Return the result with the block's symbols, which are the sites' positions."""

        def numbers(string: Sequence[Any]) -> tuple[int, ...]:
            return tuple(self._model.indices(string).tolist())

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
        return {"distance": distances, "weight": model.weights, "served": served}

    def _describe(self, account: Account) -> None:
        model, result, measure = self._model, account.result, account.measure
        cost, weight = total_of(model.block, account.plan.open), model.weights.sum() or 1
        unserved = np.flatnonzero(~account.assignment.served)
        account.answer = account.headline("Opened")
        if len(missed := unserved[model.weights[unserved] > 0]):
            account.answer += f", leaving {count(len(missed), 'client')} unserved"
            account.notes += self._on_unserved(missed)
        account.answer += f": {self._in_words(account, cost)}"
        # A target is stated as a sum, and so are the optima of benchmarks.
        is_unweighted = (model.weights == 1).all()
        is_bare = account.is_plain and is_unweighted and not measure.unit
        is_sum = is_bare or (account.is_plain and result.target is not None)

        def write(total: float) -> str:
            if is_sum and not is_unweighted:
                return number(total)
            return measure.write(total if is_sum or self.goal == "worst" else total / weight)

        if is_sum:
            summed = f"{'' if is_unweighted else 'weighted '}{measure.noun}s"
            account.answer += f". The {summed} add up to {write(cost)}"
        is_known = len(model.existing) and not len(self._left_out(model.existing))
        today = total_of(model.block, model.existing) if is_known else None
        if len(model.existing) and not account.plan.changes_nothing:
            account.answer += f" ({self._beside_today(cost, today, write)})"
        if self.goal == "worst" or is_bare:
            label = f"{'total' if is_bare else measure.largest} {measure.noun}"
            account.lead_with(label, cost, unit=measure.unit, today=today)
        account.notes += self._on_cost(account, cost)
        if not len(unserved) and self.unserved is None:
            del account.tables["missed"]
        if self._serves_all:
            # With no site open, each client pays the penalty, which is twice any true cost or more.
            penalty = self.string_cost(()) / (1 if self.goal == "worst" else len(model.clients))
            account.largest_loss = penalty / 2

    def _in_words(self, account: Account, cost: float) -> str:
        """Return the mean and furthest distance, and last the figure that the proof is about."""
        weights, measure, served = self._model.weights, account.measure, account.assignment.served
        distances, missed = account.assignment.distances, ~served & (weights > 0)
        assert distances is not None
        total = float(weights @ distances) if self.goal == "worst" else cost
        mean = f"the mean {measure.noun} is {measure.write(total / (weights.sum() or 1))}"
        if self.unserved is None and missed.any():
            mean = f"counting the unserved at {measure.write(distances[missed].max())}, {mean}"
        if self.goal == "worst":
            return f"{mean}, and the {measure.largest} is {measure.write(cost, 6)}"
        furthest = measure.write(distances.max(where=served & (weights > 0), initial=0.0))
        whose = f"{measure.noun} served" if missed.any() else measure.noun
        return f"the {measure.largest} {whose} is {furthest}, and {mean}" if served.any() else mean

    def _beside_today(self, cost: float, today: float | None, write: Callable[[float], str]) -> str:
        if today is None:
            many = len(self._left_out(self._model.existing))
            return f"today's network leaves out {count(many, 'client')}"
        if cost == today or not today:
            return f"against {write(today)} today"
        side = "less" if cost < today else "more"
        return f"{percent(abs(cost - today) / today)} {side} than today's {write(today)}"

    def _on_unserved(self, missed: Indices) -> Iterator[str]:
        model, why = self._model, "each counts as its --unserved cost"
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
        yield from model.note_on(model.distances.unreached(), "No site at all reaches")

    def _on_cost(self, account: Account, cost: float) -> Iterator[str]:
        model, result, measure = self._model, account.result, account.measure
        if result.target and account.is_plain:
            mean = measure.write(result.target.value / (model.weights.sum() or 1))
            yield f"The target is a sum of weight times {measure.noun}. As a mean, it is {mean}."
        if result.target and result.target.reached and not len(account.plan.open):
            yield "The target is no lower than the cost with no site open, so any site reaches it."
        if self.goal == "worst":
            yield self._on_worst(account.plans["plan"]["distance"])
        if self._serves_all and result.best.string:
            yield self._on_penalties(result)
        elif 0 < cost < 1e-10 * result.best.value:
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

    def _on_penalties(self, result: Result) -> str:
        note = "Every client must be served, so gains count a large forfeit for each that is not."
        if result.effort != "quick":
            note += " A loss is blank where some client would be left out."
        if many := len(self._left_out(self._model.indices((*result.fixed, *result.greedy.string)))):
            note += f" So does greedy's cost: its plan leaves out {count(many, 'client')}."
        return note
