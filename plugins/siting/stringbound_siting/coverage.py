"""Maximal covering (Church and ReVelle, 1974): the most weight in the chosen sets, or in reach."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from stringbound import (
    Constraint,
    Floats,
    Indices,
    Report,
    Result,
    StringboundError,
    hookimpl,
    option,
)
from stringbound.kit.text import count, number
from stringbound.objectives import BestOf, Block, Capped, Coverage, Floored
from stringbound_siting import equity, inputs
from stringbound_siting.amounts import add_capacities
from stringbound_siting.assignment import Assignment, Picked, assign, out_of_reach, share_of
from stringbound_siting.distances import Travel
from stringbound_siting.model import Model, Reach
from stringbound_siting.siting import Siting

#: Ties are broken among all sites up to the first number of pairs, and not at all past the second.
_FEW_PAIRS, _MOST_PAIRS = 20_000, 2_000_000
#: In a tie, cover counts as so many radii of travel.
_PRIORITY = 1e6


def _backup(members: Any, times: int, weights: Floats) -> Capped:
    return Capped(members, times, weights / times)


def _stand_ins(cover: Block, sites: Indices) -> Indices:
    """Return the other sites that may be able to take the place of one of these at no loss."""
    state, others = cover.state(), np.setdiff1d(np.arange(len(cover.symbols)), sites)
    for site in sites.tolist():
        state.push(site)
    least, found = -1e-9 * cover.value(sites), []
    for some in np.array_split(others, len(others) // 1024 + 1):
        changes = state.swap_gains(sites, some)
        found.append(some if changes is None else some[changes.max(axis=0) >= least])
    return np.concatenate(found)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class MaxCoverage(Siting):
    """Choose the sets, or the sites with a radius, that cover the most weight.

    Its parameters are the options that `stringbound run --problem max-coverage --help` lists.
    """

    sets: Any = option(None, metavar="FILE", help="A long table of elements and their sets.")
    radius: float | None = option(
        None,
        metavar="D",
        help="With distances or points: a site covers the clients within this distance.",
    )
    areas: Any = option(
        None,
        metavar="FILE",
        help="A polygon for each site, which covers the points that lie in it.",
    )
    times: int = option(
        1, metavar="N", help="Backup cover: each of the first N covers earns 1/N of the weight."
    )
    fade: float | None = option(
        None, metavar="D", help="Credit falls in a straight line from 1 at --radius to 0 here."
    )
    each_district: Any = option(
        None, metavar="N%", help="Every one of --districts must have at least this share covered."
    )

    def __attrs_post_init__(self) -> None:
        if not 0 <= self._floor <= 1:
            raise StringboundError(
                f"--each-district takes a share such as 20% or 0.2, not {self.each_district!r}."
            )
        super().__attrs_post_init__()

    @property
    def _floor(self) -> float:
        """The share of each district that must be covered, or NaN if that is no number."""
        text = str(self.each_district or 0).strip()
        try:
            return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            return math.nan

    def _read(self) -> Model:
        if self.radius is None and all(one is None for one in (self.sets, self.areas, self.orlib)):
            raise StringboundError(
                "Give --distances or --points with a --radius, or one of --sets, --areas, --orlib."
            )
        if self.fade is not None and self.fade < (self.radius or 0):
            raise StringboundError("--fade is where credit ends, so it cannot be below --radius.")
        sources = ("sets", "distances", "areas", "points", "orlib")
        model = inputs.read(self, sources, self.fade or self.radius or 0.0)
        block: BestOf | Coverage
        if self.fade is not None and self._fades:
            credit = model.distances.facilities(model.weights, self.fade).pairs_within(self.fade)
            credit.data = self._credit(credit.data)
            credit.eliminate_zeros()
            block, model.reach = BestOf(credit, model.weights), Reach(credit > 0, self.fade)
        else:
            block = model.distances.coverage(model.weights, self.radius)
            model.reach = Reach(block.members(), self.radius)
        model.block, model.block_for = block, block.reweighted
        if self.times > 1:
            model.block_for = functools.partial(_backup, model.reach.members, self.times)
            model.block = model.block_for(model.weights)
        add_capacities(self, model)
        return model

    @property
    def _fades(self) -> bool:
        return self.fade not in (None, self.radius)

    def _credit(self, distances: Floats) -> Floats:
        """Return the credit of gradual cover (Berman, Krass and Drezner, 2003). NaN earns none."""
        assert self.fade is not None and self.radius is not None
        return np.nan_to_num((self.fade - distances) / (self.fade - self.radius)).clip(0, 1)

    def _floored(self, block: Any) -> Any:
        if not self._floor:
            return block
        rule = f"every district has at least {number(100 * self._floor, 8)}% covered"
        return Floored(block, self._worst_district, self._floor, rule)

    @functools.cached_property
    def _worst_district(self) -> Block:
        return equity.worst_of(self, self._groups["districts"])

    @hookimpl
    def constraints(self) -> list[Constraint]:
        floor = self._floored(self._objective).constraints() if self._floor else []
        return [*floor, *super().constraints()]

    def _ranking(self, sites: Indices) -> Block | None:
        """Of equal covers, prefer the one whose covered clients travel least."""
        model, cover, reach = self._model, self._objective, self._model.reach
        if not (isinstance(cover, Block) and reach and reach.radius):
            return None
        if reach.members.nnz > _MOST_PAIRS or self.opening_costs is not None:
            return None
        tried = np.arange(len(model.sites))
        if reach.members.nnz > _FEW_PAIRS and not len(tried := _stand_ins(cover, sites)):
            return None
        tried = np.union1d(tried, sites)
        near = model.distances.of_sites(tried).facilities(model.weights, reach.radius)
        pairs = near.pairs_within(reach.radius).tocoo()
        pairs = type(pairs)((pairs.data, (tried[pairs.row], pairs.col)), reach.members.shape)
        saved = BestOf.from_distances(pairs, model.weights, unserved=reach.radius)
        return _PRIORITY * reach.radius * cover + saved

    @property
    def _nouns(self) -> tuple[str, str]:
        """What is chosen, and what is covered."""
        are_sets = self.radius is None and self.areas is None
        return ("set", "element") if are_sets else ("site", "client")

    @hookimpl
    def objective_total(self) -> float | None:
        block = self._objective
        if isinstance(block, Block) and not isinstance(block, BestOf):
            return block.total()
        return float(self._model.weights.sum())

    @property
    def _figure(self) -> str:
        return "credit" if self.times > 1 or self._fades else "covered"

    def _columns(self, sites: Indices, assignment: Assignment) -> dict[str, Any]:
        model, (chosen, covered) = self._model, self._nouns
        assert model.reach is not None
        serving = Picked(model.sites, assignment.sites)
        columns: dict[str, Any] = {covered: model.clients, chosen: serving}
        columns |= {"weight": model.weights, "covered": assignment.served}
        if assignment.distances is not None:
            columns |= {"distance": assignment.distances, "nearest": assignment.nearest}
            columns |= {"credit": self._credit(assignment.distances)} if self._fades else {}
        if self.times > 1:
            columns["covers"] = model.reach.covers(sites)
            columns["credit"] = np.minimum(columns["covers"] / self.times, 1.0)
        return columns

    @hookimpl
    def describe_result(self, result: Result) -> Report:
        model, plan, (chosen, covered) = self._model, self._plan(result), self._nouns
        assert model.reach is not None
        assignment, covers = assign(model, plan.open), model.reach.covers(plan.open)
        they, their = ("it covers", "its") if len(plan.open) == 1 else ("they cover", "their")
        verb = they if self._figure == "covered" else f"{their} partial credit is"
        answer = f"{plan.headline(model, 'Chose', chosen)}: {self._worth(result, plan, verb)}"
        turned_away = np.flatnonzero((covers > 0) & ~assignment.served)
        notes = [
            *self._on_shares(covers * assignment.served),
            *out_of_reach(model, turned_away, covered, f"The open {chosen}s have no room for"),
            *self._on_reach(result, covers),
        ]
        report = self._report(result, answer, notes, assignment)
        if not self._fades:
            return report
        earned = model.weights * report.tables["assignments"]["credit"]
        loads = np.bincount(assignment.sites + 1, earned, len(model.sites) + 1)[plan.open + 1]
        return attrs.evolve(report, sites={**(report.sites or {}), "load": loads})

    def _on_shares(self, covers: Indices) -> Iterator[str]:
        weights, times, noun = self._model.weights, self.times, self._nouns[1]
        counted = covers[weights > 0]
        if left := np.count_nonzero(counted == 0):
            yield f"That leaves {left:,} of {count(len(counted), noun)} uncovered."
        if self._fades:
            yield (
                f"Credit falls from 1 at {self.radius:,g} to 0 at {self.fade:,g}. The value, the "
                "loads, any target and the proof are about that partial credit."
            )
        if times > 1:
            fully, once = (
                share_of(self._model, float(weights @ (covers >= n))) for n in (times, 1)
            )
            yield (
                f"{fully} of the weight is covered {times:,} times, and {once} at least once. "
                f"Each of the first {times:,} covers earns 1/{times} of the weight. The value, any "
                "target and the proof are about that partial credit."
            )

    def _on_reach(self, result: Result, covers: Indices) -> Iterator[str]:
        """Name those that all the sites together would leave short."""
        if covers.min() >= self.times:
            return
        model, (chosen, noun) = self._model, self._nouns
        barred = np.setdiff1d(self._indices(result.forbidden), model.existing)
        assert model.reach is not None
        most = model.reach.covers_without(barred)
        kind = f"allowed {chosen}" if len(barred) else chosen
        yield from out_of_reach(model, np.flatnonzero(most == 0), noun, f"No {kind} can cover")
        if isinstance(model.distances, Travel):
            cause = "At any radius, no site can be reached by road for"
            yield from out_of_reach(model, model.distances.unreached(), noun, cause)
        short = np.flatnonzero((most > 0) & (most < self.times))
        cause = f"Some {kind}s, but fewer than {self.times:,}, can cover"
        yield from out_of_reach(model, short, noun, cause)
