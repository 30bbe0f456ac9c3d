"""A result as a plan: the role of each site, and which of them serves each client."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, Indices, Result
from stringbound.objectives import BestOf, Capacitated, Coverage, WorstDistance
from stringbound_siting.model import Model

#: Beyond any real distance, and small enough to add up.
FAR = 1e200


class Plan:
    """The sites of a result by their role, as positions in the model's `sites`."""

    def __init__(self, model: Model, result: Result) -> None:
        fixed, picks = model.indices(result.fixed), model.indices(result.best.string)
        today = model.existing
        #: Every site that is open in the end, the fixed ones first. Likewise for a given solution.
        self.open = np.append(fixed, picks)
        self.given = np.append(fixed, model.indices(result.given.string)) if result.given else None
        #: The picks and the fixed sites, apart from existing ones.
        self.new, self.fixed = picks[~np.isin(picks, today)], fixed[~np.isin(fixed, today)]
        #: The existing sites that stay, and those that do not.
        self.kept = self.open[np.isin(self.open, today)]
        self.closed = today[~np.isin(today, self.open)]
        self.changes_nothing = bool(len(self.open)) and not (len(self.new) or len(self.closed))


def total_of(block: Any, sites: Indices) -> float:
    """Return what a result leads with: the cost if there is one, and else the value."""
    return block.value(sites) if (cost := cost_of(block, sites)) is None else cost


def cost_of(block: Any, sites: Any = ()) -> float | None:
    return block.string_cost(tuple(map(int, sites))) if hasattr(block, "string_cost") else None


@attrs.frozen(eq=False)
class Assignment:
    """Which site serves each client, and from how far."""

    #: Each client's site, as a position in the model's `sites`, or -1.
    sites: Indices
    #: A client without a site has its unserved cost, or NaN in coverage. Sets have no distances.
    distances: Floats | None
    #: In coverage, how far the nearest site is, whether or not that serves the client.
    nearest: Floats | None = None

    @property
    def served(self) -> Any:
        return self.sites >= 0


def assign(model: Model, sites: Indices) -> Assignment:
    """Send each client to the nearest of these sites that can serve it, the earliest of equals.

    Under capacities, it goes where the plan's cost or value has it.
    """
    block, reach = model.block, model.reach
    if reach is None:
        if isinstance(block, BestOf | Capacitated | WorstDistance):
            return Assignment(*block.assign(sites))
        return Assignment(*_nearest(model, sites))
    cover = block if isinstance(block, Capacitated | Coverage) else Coverage(reach.members)
    goes = cover.assign(sites)[0]
    if reach.radius is None:
        return Assignment(goes, None)
    nearest, far = _nearest(model, sites)
    distances = np.where(goes >= 0, far, np.nan)
    if not isinstance(block, Capacitated):
        return Assignment(np.where(goes >= 0, nearest, -1), distances, far)
    for site in np.unique(goes[(goes >= 0) & (goes != nearest)]):
        distances[goes == site] = _nearest(model, np.array([site]))[1][goes == site]
    return Assignment(goes, distances, far)


def _nearest(model: Model, sites: Indices) -> tuple[Indices, Floats]:
    """Return each client's nearest of these sites and its distance, or else -1 and NaN."""
    if not len(sites):
        return np.full(len(model.clients), -1), np.full(len(model.clients), np.nan)
    near = model.distances.of_sites(sites).facilities(np.ones(len(model.clients)), FAR)
    places, distances = near.assign(np.arange(len(sites)))
    return np.append(sites, -1)[places], np.where(places >= 0, distances, np.nan)


class Picked:
    """Labels at some indices, with None for -1. They are looked up only if they are read."""

    def __init__(self, labels: Sequence[Any], indices: Indices) -> None:
        self._labels, self._indices = labels, indices

    def tolist(self) -> list[Any]:
        return [None if at < 0 else self._labels[at] for at in self._indices.tolist()]
