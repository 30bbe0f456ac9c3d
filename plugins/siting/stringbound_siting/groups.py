"""Reading each client's district, and its demand in each scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, Indices, InputWarning, StringboundError
from stringbound.kit import geo, tables
from stringbound.kit.text import count
from stringbound_siting.model import Model, Names
from stringbound_siting.options import Options, column_name

_DISTRICT = ("district", "ward", "borough", "neighbourhood", "neighborhood", *tables.NAMES["group"])


@attrs.frozen(eq=False)
class Groups:
    """Districts or scenarios. Each is a row of weights, with one for each client."""

    noun: str
    names: list[str]
    weights: Any
    #: Each client's district, as a position in `names` or just past it, and any boundaries.
    codes: Indices | None = None
    polygons: geo.Polygons | None = None
    polygon_names: Sequence[str] = ()

    def rows(self) -> dict[str, Floats]:
        """Return the weights of each that has any, by its name."""
        rows = (self.weights[[at]].toarray()[0] for at in range(len(self.names)))
        return {name: row for name, row in zip(self.names, rows, strict=True) if row.any()}

    def means(self, figures: Floats) -> dict[str, float]:
        """Return the weighted mean of the clients' figures in each that has any weight."""
        rows = zip(self.names, self.weights @ figures, self.weights.sum(axis=1), strict=True)
        return {name: float(total / weight) for name, total, weight in rows if weight}


def _groups(model: Model, noun: str, names: list[str], weights: Any, **rest: Any) -> Groups:
    from scipy.sparse import csr_array

    if len(empty := np.flatnonzero(weights.sum(axis=1) == 0)) == len(names):
        raise StringboundError(f"--{noun}s: no {noun} has a client with any weight.")
    if len(empty):
        which = Names(names).some(empty)
        model.notes.append(f"No goal or floor counts a {noun} of weight 0: {which}.")
    return Groups(noun, names, csr_array(weights), **rest)


def read_districts(options: Options, model: Model) -> Groups:
    from scipy.sparse import coo_array

    source, roles = options.districts, dict[str, str]()
    polygons, polygon_names = None, list[str]()
    if (name := column_name(source)) is not None:
        labels = _from_column(options, model, name)
    else:
        column = tables.Column(source, "district", _DISTRICT, encoding=options.encoding)
        if found := _polygons(options, column.table):
            polygons, inside = found
            polygon_names, roles = _names_of(inside, column.table.column)
            labels = _from_polygons(model, polygons, polygon_names)
        else:
            labels, roles = _from_table(model, column, column.table.column)
            model.notes.extend([*column.notes, *column.remarks])
    distinct = {*labels, *polygon_names} - {""}  # A polygon may have no client.
    names = sorted(distinct, key=lambda name: (name.isdecimal() and len(name), name))
    if roles:
        model.record(source, count(len(names), "district"), roles)
    places = {name: at for at, name in enumerate([*names, ""])}
    codes = np.array([places[label] for label in labels], np.intp)
    for note in model.note_on(np.flatnonzero(codes == len(names)), "No district has"):
        rule = "They count in the total, but in no goal or floor for districts."
        model.notes.append(InputWarning(f"{note} {rule}"))
    weights = coo_array((model.weights, (codes, np.arange(len(codes)))), (len(places), len(codes)))
    where = {"codes": codes, "polygons": polygons, "polygon_names": polygon_names}
    return _groups(model, "district", names, weights.tocsr()[:-1], **where)


def _from_column(options: Options, model: Model, name: str) -> list[str]:
    """Find the column beside the clients' places, their demand, or their pairs."""
    if (table := model.client_table) and (at := table.find(name)) is not None:
        return table.texts(at)
    for source in (options.demand, options.distances, getattr(options, "sets", None)):
        if hasattr(source, "columns") or (tables.files_of(source) and not column_name(source)):
            column = tables.Column(source, "district", (), encoding=options.encoding)
            if column.table.find(name) is not None:
                return _from_table(model, column, name)[0]
    raise StringboundError(f"--districts {name}: there is no such file, or column of the clients.")


def _from_table(model: Model, column: tables.Column, name: str | None) -> tuple[list[str], Any]:
    (clients, others), table = column.match(model.clients), column.table
    at = table.require(name) if name else table.find(*_DISTRICT)
    if at is None and len(others) != 1:
        raise StringboundError(
            f"{table.name}: cannot tell which column has the districts. Name it, as in "
            f"{table.name}:COLUMN. Its columns are {tables.listed(table.columns)}."
        )
    labels, at = [""] * len(model.clients), others[0] if at is None else at
    for row, (client, label) in enumerate(zip(clients.tolist(), table.texts(at), strict=True)):
        if client >= 0 and labels[client] not in ("", label):
            cause = f"{model.clients[client]!r} is already in {labels[client]!r}"
            raise StringboundError(f"{table.where(row, at)}: {cause}. Give it one district.")
        if client >= 0:
            labels[client] = label
    return labels, table.using(district=at).roles


def _polygons(options: Options, table: tables.Table) -> tuple[geo.Polygons, geo.Points] | None:
    source = table if tables.files_of(options.districts) else options.districts
    try:
        return geo.read_areas(source, name="districts", crs=options.crs)
    except StringboundError:
        if geo.is_gis_file(options.districts) or hasattr(source, "geom_type"):
            raise
        return None


def _names_of(inside: geo.Points, column: str | None) -> tuple[list[str], dict[str, str]]:
    """Return each polygon's district, and the columns that were read for that."""
    if table := inside.table:
        at = table.require(column) if column else table.find(*_DISTRICT, *tables.NAMES["name"])
        if at is not None:
            return table.texts(at), {"district": table.columns[at]}
    return list(map(str, inside.ids or range(len(inside)))), dict(inside.roles)


def _from_polygons(model: Model, polygons: geo.Polygons, names: list[str]) -> list[str]:
    if (clients := model.client_points) is None:
        raise StringboundError(f"{polygons.name}: polygons need the clients' places, as --points.")
    geo.check_overlap(None, clients, polygons)
    pairs = geo.points_within(polygons, clients).tocoo()
    first = np.full(len(clients), len(names))
    np.minimum.at(first, pairs.col, pairs.row)
    if many := int((np.bincount(pairs.col) > 1).sum()):
        shared = count(many, "client")
        model.notes.append(f"{polygons.name}: polygons share {shared}. The first counts.")
    model.notes.extend(polygons.notes)
    return list(np.array([*names, ""])[first].tolist())


def read_scenarios(options: Options, model: Model) -> Groups:
    source = options.scenarios
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = dict(enumerate(source.T))
    elif isinstance(source, Mapping) and all(hasattr(one, "items") for one in source.values()):
        ids = list(dict.fromkeys(key for one in source.values() for key, _ in one.items()))
        source = {"id": ids} | {name: list(map(one.get, ids)) for name, one in source.items()}
    column = tables.Column(source, "demand", (), encoding=options.encoding)
    clients, others = column.match(model.clients)
    table, known = column.table, clients >= 0
    rows = np.bincount(clients[known], minlength=len(model.clients))
    for fault, some in (("no row", rows == 0), ("more than one row", rows > 1)):
        if some.any():
            who = Names(model.clients).some(np.flatnonzero(some))
            raise StringboundError(f"{table.name} has {fault} for {who}. Give each client one.")
    used = [table.require(table.column)] if table.column else list(filter(table.is_numeric, others))
    if not used:
        raise StringboundError(f"{table.name} needs a column of demand for each scenario.")
    weights = np.zeros((len(used), len(rows)))
    weights[:, clients[known]] = [table.numbers(at, kind="nonnegative")[known] for at in used]
    names = [table.handle(at) for at in used]
    notes = [*column.notes, *column.remarks]
    model.record(source, f"the scenarios {tables.listed(names)}", table.roles, notes)
    return _groups(model, "scenario", names, weights)
