"""The sites of today, ours or rivals': points beside the candidates, or some of a table's sites."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from stringbound import Indices, StringboundError
from stringbound.kit import geo, tables
from stringbound.kit.text import count
from stringbound_siting.model import Model, Source
from stringbound_siting.options import Options

#: The share of the sites' extent within which two points are one place.
_SAME_PLACE = 1e-4
#: The options that list such sites, and what one is called.
ROLES = {"existing": "existing site", "rivals": "rival site"}
_FIX = "Add it to the input that lists the sites, or correct it."


def find(options: Options, model: Model) -> None:
    """Find the sites of each role that has none yet."""
    for role in ROLES:
        if not len(getattr(model, role)):
            among(options, role, model)


def are_points(options: Options, role: str, candidates: geo.Points, *, on_map: bool) -> bool:
    """Say whether a role's option gives points or vectors, and not ids of the candidates."""
    if (source := getattr(options, role, None)) is None or _is_list(source):
        return False
    if geo.holds_places(source, options.encoding):
        return True
    numbers = _numbers(candidates.ids or range(len(candidates)))
    try:
        rows = _rows(source, role, options, numbers)
    except StringboundError:
        return True
    if not rows.symbols:
        return False
    table = rows.table
    if len(table.columns) == 1:
        return candidates.xy.shape[1] == 1 and table.is_numeric(0)
    are_named = (table.has_header or table.is_text(0)) and numbers.keys() >= set(rows.symbols)
    return not (on_map and are_named)


def beside(
    options: Options, role: str, model: Model, sites: geo.Points, today: geo.Points
) -> geo.Points:
    """Give some points a role, and add those that are none of the sites. Return all the places."""
    if today.crs or sites.crs:
        geo.check_overlap(None, sites, today)
    today = geo.in_system_of(today, sites)
    indices = _twins(today, sites, _numbers(model.sites))
    if role == "rivals" and not today.ids:  # We may open next door to a rival.
        indices[:] = -1
    rows = np.flatnonzero(indices < 0)
    indices[rows] = len(sites) + np.arange(len(rows))
    setattr(model, role, indices)
    model.record(getattr(options, role), count(len(today), ROLES[role]), today.roles, today.notes)
    model.sources += Source.of(today, indices)
    if not len(rows):
        return sites
    model.sites = [*model.sites, *_names(model, today, rows, ROLES[role].split()[0])]
    return geo.Points(sites.name, np.vstack([sites.xy, today.xy[rows]]), sites.crs)


def _twins(today: geo.Points, candidates: geo.Points, numbers: dict[str, int]) -> Indices:
    """Return the candidate that each point is, or -1: one at its place, with any id it has."""
    xy, on_map = candidates.xy, candidates.xy.shape[1] == 2
    twins = np.array([numbers.get(name, -1) for name in today.ids or [""] * len(today)], np.intp)
    if on_map:
        twins[~geo.coincide(today.xy, xy[twins], xy, _SAME_PLACE)] = -1
    else:
        twins[~np.isclose(today.xy, xy[twins], 1e-9, 0).all(axis=1)] = -1
    at_place = {place.tobytes(): index for index, place in enumerate(xy)}
    for row in np.flatnonzero(twins < 0).tolist():
        place = today.xy[row]
        # A few rows of the candidates' own file may have taken their ids from another column.
        cells = today.table.row(row) if today.table and candidates.ids else ()
        named = (numbers[cell] for cell in cells if cell in numbers)
        nameless = -1 if today.ids else at_place.get(place.tobytes(), -1)
        twins[row] = next((site for site in named if (xy[site] == place).all()), nameless)
    twins[np.setdiff1d(np.arange(len(twins)), np.unique(twins, return_index=True)[1])] = -1
    return twins


def _names(model: Model, today: geo.Points, rows: Indices, word: str) -> list[str]:
    """Return ids for these rows that no other site has, and note any that had to change."""
    theirs = set(map(str, model.sites))
    taken, names, changes = theirs | set(today.ids or ()), [], []
    for row in rows.tolist():
        name = own = today.ids[row] if today.ids else str(row + 1)
        if not today.ids or own in theirs:
            name = f"{word} {own}"
            while name in taken:
                name += "'"
            taken.add(name)
            changes.append(name)
        names.append(name)
    if changes:
        model.notes.append(
            f"{today.name}: {count(len(changes), 'site')} had no id, or that of a candidate "
            f"elsewhere, and got a new one, such as {changes[0]!r}."
        )
    return names


def among(options: Options, role: str, model: Model) -> None:
    """Find a role's sites among those that the model has, by their ids or their places."""
    if (given := getattr(options, role, None)) is None:
        return
    source, numbers = marked(options, role, len(model.sites)), _numbers(model.sites)
    roles: Mapping[str, str] = {}
    if _is_list(source):
        indices = [_known(name, numbers, role) for name in source]
    elif geo.holds_places(source, options.encoding):
        how: dict[str, Any] = {"crs": options.crs, "encoding": options.encoding}
        today = geo.read_points(source, name=role, weighted=False, polygons=True, **how)
        indices, roles = _matched(today, numbers, model.site_points), today.roles
        model.notes += today.notes
    else:
        rows = _rows(source, role, options, numbers)
        indices = [_known(name, numbers, rows.where(row)) for row, name in enumerate(rows.symbols)]
        roles = rows.table.roles
        model.notes += rows.notes
    if not indices:
        raise StringboundError(f"--{role} lists no site. Add one, or leave it out.")
    setattr(model, role, distinct := np.array(list(dict.fromkeys(indices)), np.intp))
    model.record(given, count(len(distinct), ROLES[role]), roles)


def _matched(today: geo.Points, numbers: dict[str, int], places: geo.Points | None) -> list[int]:
    """Return the site that each point is. Its id decides, unless that only numbers its layer."""
    names: Sequence[str | None] = today.ids or [None] * len(today)
    wheres = [
        today.table.where(row) if today.table else f"{today.name}, point {row + 1}"
        for row in range(len(today))
    ]
    if places is None or (today.table and today.table.setting("match") == "id"):
        if not today.ids:
            raise StringboundError(
                f"{today.name} has no ids, and the sites have no places. "
                "Add the ids, or give --sites."
            )
        return [_known(name, numbers, where) for name, where in zip(names, wheres, strict=True)]
    xy = geo.in_system_of(today, places).xy
    named = np.array([-1 if name is None else numbers.get(name, -1) for name in names])
    there = geo.match_points(xy, places.xy)
    agree = (named >= 0) & geo.coincide(xy, places.xy[named], places.xy)
    for row in np.flatnonzero(~agree).tolist():
        if named[row] >= 0 and not str(names[row]).isdecimal():
            assert today.table is not None
            cause = f"{wheres[row]}: {places.name} has {names[row]!r} somewhere else"
            raise today.table.doubt(cause, {"the site with that id": "match=id"})
        if there[row] < 0:
            raise StringboundError(f"{wheres[row]}: this point is at none of the sites. {_FIX}")
    return list(np.where(agree, named, there).tolist())


def _known(name: Any, numbers: dict[str, int], where: str) -> int:
    if str(name) not in numbers:
        raise StringboundError(f"{where}: {str(name)!r} is none of the sites. {_FIX}")
    return numbers[str(name)]


def _numbers(sites: Sequence[Any]) -> dict[str, int]:
    return {str(site): index for index, site in enumerate(sites)}


def _rows(source: Any, role: str, options: Options, numbers: dict[str, int]) -> tables.SymbolRows:
    known = numbers.__contains__
    return tables.read_symbols(source, known=known, name=role, encoding=options.encoding)


def marked(options: Options, role: str, sites: int) -> Any:
    """Return a role's option, less any rows that say no. All may be listed if some are to close."""
    if _is_list(source := getattr(options, role)):
        return source
    some_close = role == "rivals" or options.close or options.move is not None
    return geo.existing_rows(source, None if some_close else sites, options.encoding)


def _is_list(source: Any) -> bool:
    """Say whether this is a plain collection of ids in memory."""
    if isinstance(source, str | os.PathLike | Mapping) or getattr(source, "ndim", 1) != 1:
        return False
    return isinstance(source, Collection) and all(isinstance(one, str | Integral) for one in source)
