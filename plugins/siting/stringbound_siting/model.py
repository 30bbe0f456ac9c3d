"""One instance: its block, and who the sites and clients are."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import attrs
import numpy as np

from stringbound import Floats, Indices, Reading
from stringbound.kit import geo, tables
from stringbound.kit.sites import original_ids, own_columns
from stringbound.kit.text import count, number
from stringbound.objectives import Block, Capacitated, WorstDistance, with_opening_costs
from stringbound_siting.distances import Distances, Points, Travel

Objective: TypeAlias = Block | Capacitated | WorstDistance
_MOST_NAMED = 5


@attrs.frozen(eq=False)
class Source:
    """A table that sites came from, with all its columns. Row r is about the site `sites[r]`."""

    table: tables.Table
    sites: Indices

    @classmethod
    def of(cls, points: geo.Points | None, sites: Indices | None = None) -> list[Source]:
        if points is None or points.table is None:
            return []
        return [cls(points.table, np.arange(len(points)) if sites is None else sites)]


@attrs.frozen(eq=False)
class Names:
    """What people call each site or client: its name in these tables, or else its id."""

    ids: Sequence[Any]
    sources: Sequence[Source] = ()

    def __getitem__(self, at: int) -> str:
        return self.of(np.array([at]))[0]

    @property
    def are_given(self) -> bool:
        """Whether any of the first few has a name that is not its id."""
        names = self.of(np.arange(min(len(self.ids), 20)))
        return names != [str(one) for one in self.ids[:20]]

    def tolist(self) -> list[str]:
        return self.of(np.arange(len(self.ids)))

    def some(self, distinct: Indices) -> str:
        """Return the first few names, and how many more there are."""
        names = self.of(distinct[:_MOST_NAMED])
        if len(distinct) > len(names):
            names.append(f"{len(distinct) - len(names):,} more")
        return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))

    def of(self, distinct: Indices) -> list[str]:
        own = own_columns([(one.table, one.sites) for one in self.sources], distinct, ())
        names = zip(distinct.tolist(), own.get("name", [None] * len(distinct)), strict=True)
        return [str(name or self.ids[at]) for at, name in names]


@attrs.frozen(eq=False)
class Reach:
    """Who covers whom, in a problem of coverage."""

    #: A sparse matrix with a row for each site, which is True for its clients.
    members: Any
    #: None for sets and areas, which have no distances.
    radius: float | None

    def covers(self, sites: Indices) -> Indices:
        """Return how many of these sites cover each client."""
        return np.bincount(self.members[sites].indices, minlength=self.members.shape[1])


# A dataclass keeps its defaults on the class, where an earlier release's pickle finds them.
@dataclass(eq=False, repr=False, kw_only=True)
class Model:
    """One instance. Reading fills it in step by step, and after that it stays as it is."""

    #: The candidates, and then any existing sites and rivals that are none of them.
    sites: Sequence[Any]
    clients: Sequence[Any]
    distances: Distances = field(init=False)
    weights: Floats = field(init=False)
    #: It says who serves whom. Its symbols are the positions in `sites`.
    block: Objective = field(init=False)
    #: What makes that block for other weights, such as a district's.
    block_for: Callable[[Floats], Block] = field(init=False)
    #: The positions in `sites` of those that are open today: ours, and someone else's.
    existing = rivals = np.arange(0)

    notes: list[str] = field(default_factory=list)
    read: list[Reading] = field(default_factory=list)
    site_points: geo.Points | None = None
    client_points: geo.Points | None = None
    sources: list[Source] = field(default_factory=list)
    #: Any weights that were given, and what to say if there are none.
    given_weights: Floats | None = None
    unweighted: str | None = None
    #: Where each client was met that only a table of weights or costs knows.
    unpaired: dict[str, str] = field(default_factory=dict)
    #: A horizon and costs that came with the data.
    horizon: int | None = None
    costs: Floats | None = None
    #: Where capacities apply: what each site can take, and what each client needs.
    capacities: Floats | None = None
    loads: Floats | None = None
    #: What each site costs to open, and what a unit of the block's value is worth beside that.
    opening_costs: Floats | None = None
    rate: float = 1.0

    #: In facility location, each client's cost from a table of `--unserved`.
    unserved: Floats | None = None
    #: In coverage, who covers whom, and each site's service area.
    reach: Reach | None = None
    areas: geo.Polygons | None = None
    #: In market share, each site's pull on each client, in units of all the pull that is not ours.
    pulls: Any = None

    def record(self, source: Any, what: str, roles: Any, notes: Iterable[str] = ()) -> None:
        """Keep for the result what was read from a source, by which columns, and any notes."""
        self.read += tables.describe(source, what, roles)
        self.notes += notes

    def indices(self, string: Sequence[Any]) -> Indices:
        find = self.sites.index if isinstance(self.sites, range) else self._positions.__getitem__
        return np.array(list(map(find, string)), np.intp)

    @functools.cached_property
    def _positions(self) -> dict[Any, int]:
        return {site: index for index, site in enumerate(self.sites)}

    def note_on(self, clients: Indices, cause: str) -> list[str]:
        """Return a note on those of these clients that have a weight, which names the heaviest."""
        if not len(clients := clients[self.weights[clients] > 0]):
            return []
        weights, many = self.weights[clients], count(len(clients), self.nouns[1])
        names = self.client_names.some(clients[np.argsort(-weights, kind="stable")])
        return [f"{cause} {many}, with a weight of {number(weights.sum())}: {names}."]

    def with_costs(self, block: Objective) -> Objective:
        costs = self.opening_costs
        return block if costs is None else with_opening_costs(block, costs, self.rate)

    @functools.cached_property
    def original_ids(self) -> dict[str, Mapping[str, Any]]:
        """The ids of sites and clients as the user's frames had them, by column."""
        sites = original_ids(self.sites, [source.table for source in self.sources])
        clients = original_ids(self.clients, [self.client_table] if self.client_table else [])
        chosen = (f"{noun}{plan}" for noun in ("site", "set") for plan in ("", "_today", "_given"))
        return {"id": sites, **dict.fromkeys(chosen, sites), "client": clients, "element": clients}

    @property
    def nouns(self) -> tuple[str, str]:
        """What is chosen, and what it serves."""
        are_sets = self.reach and self.reach.radius is None and self.areas is None
        return ("set", "element") if are_sets else ("site", "client")

    @property
    def site_names(self) -> Names:
        return Names(self.sites, self.sources)

    @property
    def client_names(self) -> Names:
        return Names(self.clients, Source.of(self.client_points))

    @property
    def client_table(self) -> tables.Table | None:
        return self.client_points.table if self.client_points else None

    @property
    def measured(self) -> bool:
        """Whether the distances were measured between the points, and not given in a table."""
        return isinstance(self.distances, Points | Travel)
