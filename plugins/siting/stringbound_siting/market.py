"""Competitive location in Huff's model (1964): the most custom that can be won from rivals."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

import stringbound as sb
from stringbound import Floats, Indices, StringboundError
from stringbound.kit.text import number, percent
from stringbound.objectives import Concave
from stringbound_siting import inputs
from stringbound_siting.account import Account
from stringbound_siting.amounts import for_each
from stringbound_siting.assignment import FAR, Assignment, Picked
from stringbound_siting.model import Model
from stringbound_siting.options import check_together
from stringbound_siting.site_tables import described
from stringbound_siting.siting import Siting

#: Beside a pull, one that is this many times weaker is lost in round-off, and so stands for none.
_NEGLIGIBLE = 1e20
#: The most that pulls may differ by, as a factor, from each other and from 1.
_WIDEST = 1e75


@attrs.frozen
class Rivals(sb.Constraint):
    """The rivals' sites, which cannot be ours."""

    forbids_repeats = True  # So it comes before any budget, and they need no cost.
    sites: list[Any] = attrs.field(repr=lambda sites: f"{len(sites):,}")

    def impose(self, book: sb.Rulebook) -> None:
        indices = book.indices(self.sites, "the rivals")
        if both := set(indices).intersection(book.fixed):
            raise StringboundError(f"{book.symbols.items[min(both)]!r} is both fixed and a rival.")
        book.bar(indices, "taken by a rival")


@attrs.frozen(eq=False, slots=False, kw_only=True)
class MarketShare(Siting):
    """Open the stores that win the most custom from rivals, in Huff's model.

    Its parameters are the options that `stringbound run --problem market-share --help` lists.
    """

    rivals: Any = sb.option(
        None, metavar="FILE", help="The rivals' stores: any points, or ids of the sites."
    )
    appeal: Any = sb.option(
        None, metavar="COLUMN|FILE", help="Each store's appeal, such as its size. Without it, 1."
    )
    power: float = sb.option(2.0, metavar="P", help="Pull is appeal / distance to this power.")
    nearest: float = sb.option(0.0, metavar="D", help="Any shorter distance counts as this.")
    outside: float | None = sb.option(
        None, metavar="D", help="Staying at home pulls like a store of appeal 1 at this distance."
    )

    def _read(self) -> Model:
        check_together(self, "market-share")
        if self.rivals is None and not self.outside:
            raise StringboundError("Give --rivals, or --outside above 0, or any store wins all.")
        model = inputs.read(self, ("distances", "points"))
        rivals = model.rivals
        if len(rivals) == len(model.sites):
            raise StringboundError("--rivals lists every site. For some rows, add :where=COLUMN.")
        if both := np.intersect1d(rivals, model.existing).tolist():
            raise StringboundError(f"{model.sites[both[0]]!r} is in both --existing and --rivals.")
        model.pulls = self._relative(self._pulls(model), model)
        model.block_for = functools.partial(Concave, model.pulls, "share")
        model.block = model.block_for(model.weights)
        return model

    def _decay(self, distances: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.maximum(distances, self.nearest) ** -float(self.power)

    def _pulls(self, model: Model) -> Any:
        """Return each site's pull on each client that has a route to it, as a sparse matrix."""
        pulls = model.distances.facilities(model.weights, FAR).pairs_within(np.inf)
        if self.power and not self.nearest and not pulls.data.all():
            at = int(pulls.data.argmin())
            site = model.site_names[int(pulls.indptr.searchsorted(at, "right")) - 1]
            raise StringboundError(
                f"The client {model.client_names[pulls.indices[at]]} is at a distance of 0 from "
                f"the site {site}, whose pull would be infinite. Give --nearest, the least "
                "distance that counts, such as half the width of a client's area."
            )
        pulls.data = self._decay(pulls.data)
        ends = np.append(pulls.data, self._decay(self.outside) if self.outside else 1.0)
        if not max(ends.max(), 1.0) < _WIDEST * min(ends.min(), 1.0):
            raise StringboundError(f"--power {self.power:g} is too high for these distances.")
        if self.appeal is not None:
            appeal = for_each(self, "appeal", model)
            pulls.data *= appeal.repeat(np.diff(pulls.indptr))
        return pulls

    def _relative(self, pulls: Any, model: Model) -> Any:
        """Return our pulls, each divided by all other pull on its client."""
        rivals, home = model.rivals, self._decay(self.outside) if self.outside else 0.0
        others = pulls[rivals].sum(axis=0) + home
        captive = np.flatnonzero((others == 0) & (model.weights > 0))
        cause = "Without --outside, any site of ours in reach wins all, as no rival pulls"
        model.notes += model.note_on(captive, cause)
        others[others == 0] = pulls.data.min(where=pulls.data > 0, initial=1.0) / _NEGLIGIBLE
        pulls.data /= others[pulls.indices]
        pulls.data[np.isin(np.arange(len(model.sites)), rivals).repeat(np.diff(pulls.indptr))] = 0
        return pulls.toarray() if 4 * pulls.nnz > np.prod(pulls.shape) else pulls

    def _won(self, sites: Indices) -> Floats:
        """Return the weight that each of all sites wins when only these are open."""
        pulls, loads = self._model.pulls[sites], np.zeros(len(self._model.sites))
        loads[sites] = pulls @ (self._model.weights / (1 + pulls.sum(axis=0)))
        return loads

    @sb.hookimpl
    def constraints(self) -> list[sb.Constraint]:
        rivals = Picked(self._model.sites, self._model.rivals).tolist()
        return [*super().constraints(), *([Rivals(rivals)] if rivals else [])]

    @sb.hookimpl
    def objective_total(self) -> float:
        return float(self._model.weights.sum())

    def _columns(self, sites: Indices, assignment: Assignment) -> dict[str, Any]:
        weights, pull = self._model.weights, self._model.pulls[sites].sum(axis=0)
        return {"distance": assignment.distances, "weight": weights, "share": pull / (1 + pull)}

    def _describe(self, account: Account) -> None:
        model, plan, sites = self._model, account.plan, account.sites
        verb = "it wins" if len(plan.open) == 1 else "they win"
        account.answer = f"{account.headline('Opened')}: {verb} {account.worth()}"
        # Each client goes to all sites in part, so no site has clients of its own.
        del sites["clients"], sites["mean_distance"], sites["furthest_distance"]
        del account.tables["missed"]
        loads = self._won(plan.open)
        sites["load"], won = loads[plan.open], loads[plan.new].sum() + loads[plan.fixed].sum()
        if len(model.existing):
            sites |= {f"{one}_input": sites[one] for one in ("load_today", "taken") if one in sites}
            sites["load_today"] = self._won(model.existing)[plan.open]
            sites["taken"] = (self._won(plan.kept) - loads)[plan.open].clip(0)
        if won and len(plan.kept):
            taken = sites["taken"].sum()
            account.notes.append(
                f"The new sites win {number(won)}, of which they take {number(taken)} "
                f"({percent(taken / won)}) from our existing ones."
            )
        account.notes.append(self._on_model(account.measure.write))
        if len(model.rivals):
            account.tables["rivals"] = described(model, model.rivals, {})

    def _on_model(self, write: Callable[[float], str]) -> str:
        appeal = "1" if self.appeal is None else "its appeal"
        distance = f"max(distance, {write(self.nearest)})" if self.nearest else "distance"
        home = f" Home pulls like appeal 1 at {write(self.outside)}." if self.outside else ""
        return (
            f"Each client's weight is shared in proportion to pull, and a store pulls by {appeal} "
            f"/ {distance} ^ {self.power:g}.{home}"
        )
