"""Maximal covering (Church and ReVelle, 1974): the most weight in the chosen sets, or in reach."""

import functools
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import stringbound as sb
from stringbound import Floats, Indices, StringboundError
from stringbound.kit.text import count
from stringbound.objectives import BestOf, Block, Capped, Coverage
from stringbound_siting import inputs
from stringbound_siting.account import Account
from stringbound_siting.amounts import add_capacities
from stringbound_siting.assignment import Assignment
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

    sets: Any = sb.option(None, metavar="FILE", help="A long table of elements and their sets.")
    radius: float | None = sb.option(
        None, metavar="D", help="With distances or points: a site covers the clients this near."
    )
    areas: Any = sb.option(
        None,
        metavar="FILE",
        help="A polygon for each site, which covers the points that lie in it.",
    )
    times: int = sb.option(
        1, metavar="N", help="Backup cover: each of the first N covers earns 1/N of the weight."
    )
    fade: float | None = sb.option(
        None, metavar="D", help="Credit falls in a straight line from 1 at --radius to 0 here."
    )
    each_district: Any = sb.option(
        None, metavar="N%", help="Every one of --districts must have at least this share covered."
    )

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
    def _reach(self) -> Reach:
        assert self._model.reach is not None
        return self._model.reach

    @property
    def _fades(self) -> bool:
        return self.fade not in (None, self.radius)

    def _credit(self, distances: Floats) -> Floats:
        """Return the credit of gradual cover (Berman, Krass and Drezner, 2003). NaN earns none."""
        assert self.fade is not None and self.radius is not None
        return np.nan_to_num((self.fade - distances) / (self.fade - self.radius)).clip(0, 1)

    @sb.hookimpl
    def tie_breaker(self, string: tuple[int, ...]) -> object:
        """Of equal covers, prefer the one whose covered clients travel least."""
        if self._equity.groups:
            return super().tie_breaker(string)
        model, cover, reach = self._model, self._objective, self._reach
        if not (isinstance(cover, Block) and reach.radius):
            return None
        if reach.members.nnz > _MOST_PAIRS or self.opening_costs is not None:
            return None
        sites, tried = np.array(string, np.intp), np.arange(len(model.sites))
        if reach.members.nnz > _FEW_PAIRS and not len(tried := _stand_ins(cover, sites)):
            return None
        tried = np.union1d(tried, sites)
        near = model.distances.of_sites(tried).facilities(model.weights, reach.radius)
        pairs = near.pairs_within(reach.radius).tocoo()
        pairs = type(pairs)((pairs.data, (tried[pairs.row], pairs.col)), reach.members.shape)
        saved = BestOf.from_distances(pairs, model.weights, unserved=reach.radius)
        return _PRIORITY * reach.radius * cover + saved

    @sb.hookimpl
    def objective_total(self) -> float | None:
        block = self._objective
        if isinstance(block, Block) and not isinstance(block, BestOf):
            return block.total()
        return float(self._model.weights.sum())

    def _columns(self, sites: Indices, assignment: Assignment) -> dict[str, Any]:
        columns = {"weight": self._model.weights, "covered": assignment.served}
        if assignment.distances is not None:
            columns |= {"distance": assignment.distances, "nearest": assignment.nearest}
            columns |= {"credit": self._credit(assignment.distances)} if self._fades else {}
        if self.times > 1:
            columns["covers"] = self._reach.covers(sites)
            columns["credit"] = np.minimum(columns["covers"] / self.times, 1.0)
        return columns

    def _describe(self, account: Account) -> None:
        model, sites, assignment = self._model, account.plan.open, account.assignment
        they, their = ("it covers", "its") if len(sites) == 1 else ("they cover", "their")
        verb = they if account.decisive == "covered" else f"{their} partial credit is"
        account.answer = f"{account.headline('Chose')}: {verb} {account.worth()}"
        if self.radius is not None and account.figures and not self._fades:
            within = f"within {account.measure.write(self.radius, 6)}"
            account.figures[0] = attrs.evolve(account.figures[0], note=within)
        covers = self._reach.covers(sites)
        account.notes += self._on_shares(account, covers * assignment.served)
        turned_away = np.flatnonzero((covers > 0) & ~assignment.served)
        account.notes += model.note_on(turned_away, f"The open {model.nouns[0]}s have no room for")
        if covers.min() < self.times:
            account.notes += self._on_reach(account.result)
        if self._fades:
            earned = model.weights * account.plans["plan"]["credit"]
            loads = np.bincount(assignment.sites + 1, earned, len(model.sites) + 1)
            account.sites["load"] = loads[sites + 1]

    def _on_shares(self, account: Account, covers: Indices) -> Iterator[str]:
        weights, times, noun = self._model.weights, self.times, self._model.nouns[1]
        counted = covers[weights > 0]
        if left := np.count_nonzero(counted == 0):
            yield f"That leaves {left:,} of {count(len(counted), noun)} uncovered."
        if self._fades:
            start, end = (account.measure.write(one or 0, 6) for one in (self.radius, self.fade))
            yield (
                f"Credit falls from 1 at {start} to 0 at {end}. The value, the loads, any target "
                "and the proof are about that partial credit."
            )
        if times > 1:
            fully, once = (account.share_of(weights[covers >= n].sum()) for n in (times, 1))
            yield (
                f"{fully} of the weight is covered {times:,} times, and {once} at least once. "
                f"Each of the first {times:,} covers earns 1/{times} of the weight. The value, any "
                "target and the proof are about that partial credit."
            )

    def _on_reach(self, result: sb.Result) -> Iterator[str]:
        """Name those that all the sites together would leave short."""
        model = self._model
        barred = np.setdiff1d(model.indices(result.forbidden), model.existing)
        most = self._reach.covers(np.delete(np.arange(len(model.sites)), barred))
        kind = f"allowed {model.nouns[0]}" if len(barred) else model.nouns[0]
        yield from model.note_on(np.flatnonzero(most == 0), f"No {kind} can cover")
        if isinstance(model.distances, Travel):
            cause = "At any radius, no site can be reached by road for"
            yield from model.note_on(model.distances.unreached(), cause)
        short = np.flatnonzero((most > 0) & (most < self.times))
        yield from model.note_on(short, f"Some {kind}s, but fewer than {self.times:,}, can cover")
