"""The tables of a result: the open sites, the closed ones, and the clients."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from stringbound import Floats, Indices
from stringbound.kit import geo
from stringbound.kit.sites import own_columns, place_columns
from stringbound_siting.assignment import Assignment, Picked, Plan
from stringbound_siting.model import Model

_OURS = ("site", "status", "x", "y", "lon", "lat", "load", "clients")
_DISTANCES = ("mean_distance", "furthest_distance")


def described(
    model: Model, sites: Indices, ours: Mapping[str, Any], **amounts: Floats
) -> dict[str, Any]:
    """Return some sites with their names and places, our columns, and all that they came with."""
    sources = [(source.table, source.sites) for source in model.sources]
    own = own_columns(sources, sites, (*_OURS, *_DISTANCES), amounts)
    columns: dict[str, Any] = {"site": Picked(model.sites, sites)}
    columns |= {"name": own.pop("name")} if "name" in own else {}
    return columns | _places(model.site_points, sites) | dict(ours) | own


def _places(points: geo.Points | None, rows: Any) -> dict[str, Any]:
    return {} if points is None else place_columns(points.xy[rows], points.crs)


def open_sites(model: Model, plan: Plan, assignment: Assignment) -> dict[str, Any]:
    """Return the table of open sites, with their clients' load and mean distance by weight."""
    sites, served, size = plan.open, assignment.served, len(model.sites)
    goes, weights = assignment.sites[served], model.weights[served]
    loads = weights if model.loads is None else model.loads[served]
    status = np.where(np.isin(sites, plan.fixed), "fixed", "new")
    ours: dict[str, Any] = {"status": np.where(np.isin(sites, plan.kept), "existing", status)}
    ours["load"] = np.bincount(goes, loads, size)[sites].astype(float)
    ours["clients"] = np.bincount(goes[weights > 0], minlength=size)[sites]
    if assignment.distances is not None:
        distances, furthest = assignment.distances[served], np.full(size, np.nan)
        np.fmax.at(furthest, goes[weights > 0], distances[weights > 0])
        whole = np.bincount(goes, weights, size)[sites]
        total = np.bincount(goes, weights * distances, size)[sites]
        means = total / np.where(whole > 0, whole, np.nan)
        ours |= dict(zip(_DISTANCES, (means, furthest[sites]), strict=True))
    amounts = {"capacity": model.capacities, "cost": model.costs}
    amounts["opening_cost"] = model.opening_costs
    known = {name: every[sites] for name, every in amounts.items() if every is not None}
    return described(model, sites, ours, **known)


def assignments(model: Model, plans: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return a row for each client: how it fares under the "plan", and then under any others."""
    columns = {model.nouns[1]: model.clients, **plans["plan"]}
    later = {name: columns.pop(name) for name in plans["plan"] if name in ("nearest", "credit")}
    columns |= {} if model.loads is None else {"load": model.loads}
    columns |= _places(model.client_points, slice(None)) | later
    for plan, own in list(plans.items())[1:]:
        columns |= {f"{name}_{plan}": own[name] for name in own if name != "weight"}
    return columns | ({"client_name": model.client_names} if model.client_names.are_given else {})


def missed(model: Model, assignment: Assignment) -> dict[str, Any]:
    """Return the table of the clients that go to no site, the heaviest first."""
    rows, noun = np.flatnonzero(~assignment.served), model.nouns[1]
    columns: dict[str, Any] = {noun: Picked(model.clients, rows), "weight": model.weights[rows]}
    columns |= _places(model.client_points, rows)
    return {name: _HeaviestFirst(cells, columns["weight"]) for name, cells in columns.items()}


class _HeaviestFirst:
    """A column that is sorted only if it is read."""

    def __init__(self, cells: Any, weights: Floats) -> None:
        self._cells, self._weights = cells, weights

    def tolist(self) -> list[Any]:
        cells = self._cells.tolist()
        return [cells[at] for at in np.argsort(-self._weights, kind="stable").tolist()]
