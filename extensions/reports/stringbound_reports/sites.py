"""The parts of a table of sites that every problem on a map needs."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from stringbound.numerics import Floats, Indices
from stringbound.result import Result
from stringbound_files import means
from stringbound_files.geo import Frame, Points, is_geographic
from stringbound_files.tables import NAMES, Table, fold, is_nameless
from stringbound_reports.grids import SENSITIVITY
from stringbound_reports.words import sites_of

__all__ = ["original_ids", "own_columns", "pick_marks", "place_columns"]

#: What programs write for a name that is missing.
_NO_NAME = ("", "NA", "N/A", "#N/A", "NULL", "NaN", "nan")
#: Leading zeros, a plus sign and very many digits mark a code, which is no amount.
_CODE = re.compile(r"0\d|\+|\d{16}")


def place_columns(xy: Floats, crs: str | None) -> dict[str, Floats]:
    """Return positions as the columns lon and lat, or x and y.

    Parameters
    ----------
    xy, crs
        A row for each position, and their coordinate system, or None for a plain plane.
    """
    names = ("lon", "lat") if is_geographic(crs) else ("x", "y")
    return {name: xy[:, axis] for axis, name in enumerate(names)}


def pick_marks(result: Result, drawn: Sequence[Any], frame: Frame | None) -> dict[str, Any]:
    """Return the keywords of `draw_map` that name and number the picks, and show a given plan.

    Parameters
    ----------
    result, drawn, frame
        The result, those of its picks that are on the map, and the map's plane if it has one.
    """
    string, sites = result.best.string, sites_of(result)
    wanted, names = set(drawn), (sites or dict[str, Any]()).get("name", [])[len(result.fixed) :]
    places = [at for at, symbol in enumerate(string) if symbol in wanted]
    labels = [label_of(names and names[at], string[at], result) for at in places]
    marks: dict[str, Any] = {"labels": labels, "numbers": [at + 1 for at in places]}
    if result.given and result.given.positions is not None:
        xy = np.reshape(result.given.positions, (-1, 2))
        marks["given"] = frame.project(Points("", xy, result.crs)) if frame and len(xy) else xy
    return marks


def label_of(name: Any, site: Any, result: Result) -> str:
    """Return the text beside a site's mark. A site that is only a pair of coordinates has none."""
    label = name or (site[0] if result.parts and isinstance(site, tuple) else site)
    return "" if label is None or isinstance(label, tuple | list) else str(label)


def own_columns(
    sources: Iterable[tuple[Table, Indices]],
    wanted: Indices,
    taken: Collection[str],
    amounts: Mapping[str, Floats] | None = None,
) -> dict[str, Any]:
    """Return the columns that some sites came with, a "name" first if they have one.

    Parameters
    ----------
    sources, wanted
        Each table with the site of each of its rows, and the sites to return.
    taken
        The headers in use. A column under one gets the suffix "_input", or if it is a
        coordinate, is left out.
    amounts
        Columns to add, such as a capacity. A namesake gets that suffix only if it differs.
    """
    by_site: dict[str, dict[int, Any]] = {"name": {}}
    for table, sites in sources:
        rows = np.flatnonzero(np.isin(sites, wanted))
        for header, cells in _cells(table, rows, {*taken, *SENSITIVITY}).items():
            given = zip(sites[rows].tolist(), cells, strict=True)
            by_site.setdefault(header, {}).update({at: one for at, one in given if one is not None})
    if not any(by_site["name"].values()):
        del by_site["name"]
    columns = {header: list(map(cells.get, wanted.tolist())) for header, cells in by_site.items()}
    for header, ours in (amounts or {}).items():
        pairs = zip(columns.get(header, ()), ours.tolist(), strict=False)
        if any(theirs not in (None, our) for theirs, our in pairs):
            columns[f"{header}_input"] = columns[header]
    return {**columns, **(amounts or {})}


def _cells(table: Table, rows: Indices, taken: Collection[str]) -> dict[str, list[Any]]:
    # A table of many features has no columns that a person would read.
    columns = [c for c in table.edges if table.columns[c] and not is_nameless(table.columns[c])]
    some, found = table.take(rows), dict[str, list[Any]]()
    placing = [table.roles.get(role) for role in ("lon", "lat")]
    for column in columns:
        header = table.columns[column]
        if header in placing or (header in taken and means(header, "x", "y", "lon", "lat")):
            continue
        if fold(header) not in ("geometry", "geom", "wkt"):
            header = f"{header}_input" if header in taken or header in found else header
            found[header] = _typed(table, some, column)
    if (names := _name_column(table, columns)) is not None:
        found["name"] = [None if text in _NO_NAME else text for text in some.texts(names)]
    return found


def _name_column(table: Table, columns: Sequence[int]) -> int | None:
    """Return the column that is called a name, or else the first whose header ends so."""
    words, headers = list(map(fold, NAMES["name"])), {c: fold(table.columns[c]) for c in columns}
    headers = {c: text for c, text in headers.items() if table.columns[c] != table.roles.get("id")}
    exact = [c for word in words for c, text in headers.items() if text == word]
    ending = [c for c, text in headers.items() if text.endswith("name") and table.is_text(c)]
    return next(iter([*exact, *ending]), None)


def _has_types(table: Table) -> bool:
    """Return whether a table tells numbers from text, as data in memory and map layers do."""
    return table.keys is not None or table.layer is not None


def _typed(table: Table, some: Table, column: int) -> list[Any]:
    """Return cells with their types. Without those, only what looks like an amount is a number."""
    texts, values = some.texts(column), some.cells[column].values()
    if _has_types(table):
        pairs = zip(values, texts, strict=True)
        return [v if text and isinstance(v, int | float) else text or None for v, text in pairs]
    is_id = table.columns[column] == table.roles.get("id")
    if is_id or not table.is_numeric(column) or any(map(_CODE.match, table.sample(column) + texts)):
        return [text or None for text in texts]
    numbers = table.decimals.numbers(some.cells[column], "number").tolist()
    return [
        (text or None) if not math.isfinite(n) else int(n) if text.lstrip("-").isdecimal() else n
        for n, text in zip(numbers, texts, strict=True)
    ]


def original_ids(ids: Sequence[Any], tables: Iterable[Table]) -> Mapping[str, Any]:
    """Return the value that each id had in typed data, for those that were read as text.

    Parameters
    ----------
    ids, tables
        The ids, and the tables that they may have come from.
    """
    originals: dict[str, Any] = {}
    for table in (table for table in tables if _has_types(table) and len(table)):
        known = set(ids)
        columns = [c for c in table.edges if table.texts(c, slice(1))[0] in known]
        columns.sort(key=lambda column: table.columns[column] != table.roles.get("id"))
        if (at := next((c for c in columns if known.issuperset(table.texts(c))), None)) is not None:
            texts, values = table.texts(at), table.cells[at].values()
            if values != texts:
                originals = dict(zip(texts, values, strict=True)) | originals
    return originals
