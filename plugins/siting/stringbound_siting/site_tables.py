"""The tables of a result: the open sites, the closed ones, and the clients."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from stringbound import Floats, Indices
from stringbound.kit import geo
from stringbound.kit.sites import original_ids, own_columns, place_columns
from stringbound_siting.assignment import Assignment, Picked, Plan
from stringbound_siting.distances import Travel
from stringbound_siting.model import Model

_OURS = ("site", "status", "x", "y", "lon", "lat", "load", "clients")
_DISTANCES = ("mean_distance", "furthest_distance")
#: The words of a header that give the unit of a table's distances.
_UNITS = {
    "m": "m|metres|meters",
    "km": "km|kilometres|kilometers",
    "mi": "mi|miles",
    "ft": "ft|feet",
    "s": "s|sec|secs|seconds",
    "min": "min|mins|minutes|minuten|minutos",
    "h": "h|hrs|hours",
}


def measure_of(model: Model, metric: str, stated: str | None) -> tuple[str, str | None]:
    """Return what the distances are called, and their unit if it is stated or the data shows it."""
    if isinstance(travel := model.distances, Travel):
        return "time" if travel.unit == "min" else "distance", travel.unit
    if model.measured:
        is_ground = model.site_points is not None and model.site_points.crs is not None
        if metric == "sqeuclidean":
            return "squared distance", "m²" if is_ground else stated and f"{stated}²"
        return "distance", "m" if is_ground else stated
    header = next((one.roles["distance"] for one in model.read if "distance" in one.roles), "")
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()) or [""]
    word = stated or words[-1]
    unit = next((unit for unit, spelt in _UNITS.items() if word in spelt.split("|")), stated)
    is_time = unit in ("s", "min", "h") or "time" in words
    return "impact" if "impact" in words else "time" if is_time else "distance", unit


def described(model: Model, sites: Indices, ours: Mapping[str, Any]) -> dict[str, Any]:
    """Return some sites with their names and places, our columns, and all that they came with."""
    sources = [(source.table, source.sites) for source in model.sources]
    own = own_columns(sources, sites, (*_OURS, *_DISTANCES))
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
    columns = described(model, sites, ours)
    if model.capacities is not None:
        columns["capacity"] = model.capacities[sites]
    return columns if model.costs is None else columns | {"cost": model.costs[sites]}


def with_places(model: Model, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table with a row for each client, with any loads and positions added."""
    loads = {} if model.loads is None else {"load": model.loads}
    later = {name: columns[name] for name in columns if name in ("nearest", "credit")}
    first = {name: columns[name] for name in columns if name not in later}
    return {**first, **loads, **_places(model.client_points, slice(None)), **later}


def missed(model: Model, assignment: Assignment, noun: str) -> dict[str, Any]:
    """Return the table of the clients that go to no site, the heaviest first."""
    rows = np.flatnonzero(~assignment.served)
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


def originals(model: Model) -> dict[str, Mapping[str, Any]]:
    """Return the ids of sites and clients as the user's frames had them, by column."""
    sites = original_ids(model.sites, [source.table for source in model.sources])
    table = model.client_table
    clients = original_ids(model.clients, [table] if table else [])
    chosen = (f"{noun}{plan}" for noun in ("site", "set") for plan in ("", "_today", "_given"))
    return {"id": sites, **dict.fromkeys(chosen, sites), "client": clients, "element": clients}
