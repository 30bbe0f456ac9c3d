"""Reading ways from a layer of lines, whose columns stand for OpenStreetMap's tags."""

from __future__ import annotations

import re

import attrs
import numpy as np

from stringbound import Floats, StringboundError, report_progress
from stringbound.kit import geo, tables
from stringbound_siting.options import Options
from stringbound_siting.roads import rules
from stringbound_siting.roads.network import OSM_CREDIT, Ways, check_nodes
from stringbound_siting.roads.rules import BACKWARD, FORWARD, MODES, NO, Mode, Speeds

_TAGS = ("oneway", "maxspeed", "junction", "bridge", "tunnel", "route", "area")
_CLASSES = ("highway", "fclass")
_OWN_CLASSES = ("class", "road class", "type", "road type", "category", "kind")
#: How GIS programs spell the tags' values. Beside B for both, F and T are directions.
_SPELT = {"y": "yes", "t": "yes", "n": "no", "f": "no", "ft": "yes", "tf": "-1", "both": "no"}
_DIRECTIONS = {"b": "no", "f": "yes", "t": "-1"}
#: Geofabrik's own classes. Beside lines that have one, a line without is a stream or a railway.
_SPELT_CLASSES = {"": "none", "unknown": "road"} | {f"track_grade{n}": "track" for n in "12345"}
_KNOWN = {"", "none", "construction", "proposed", *MODES["drive"].speeds, *MODES["walk"].speeds}
_LIST = re.compile(r"""\[['"]?([^'",\]]*)""")
_AT_TIMES = {"", "alternating", "reversible"}


def read_layer(options: Options, mode: Mode, speeds: Speeds) -> Ways:
    """Return the lines of `--roads`, each with how it can be used."""
    report_progress("Reading the roads")
    how = {"crs": options.crs, "encoding": options.encoding}
    vertices, lines, table = geo.read_lines(options.roads, name="roads", **how)
    check_nodes(table.name, len(vertices))
    found = {key: table.find(key) for key in (*_TAGS, *mode.access, *mode.oneway)}
    found["highway"] = table.find(*_CLASSES)
    columns = {key: column for key, column in found.items() if column is not None}
    cells = {key: _values(table, key, column) for key, column in columns.items()}
    own, passages = _own_speeds(table, speeds), np.zeros((len(table), 3))
    for row in range(len(table)):
        tags = {key: values[row] for key, values in cells.items() if values[row]}
        passages[row] = speeds.passage(mode, tags, None if own is None else own[row])
        if not row % 5000:
            report_progress("Reading the roads", row, len(table))
    roles = {**vertices.roles, **{key: table.columns[at] for key, at in columns.items()}}
    notes = list(vertices.notes)
    if (column := table.find(*rules.SPEED_HEADERS)) is not None and not speeds.phrase:
        notes.append(
            f"{table.name}, column {table.title(column)} is not used. "
            f"To travel at those speeds, give --speeds {table.columns[column]}."
        )
    if closed := np.count_nonzero(~passages[:, :2].any(axis=1)):
        some = f"{closed:,} of {len(table):,} lines"
        notes.append(f"{table.name}: {some} cannot be used {mode.phrase}, and are left out.")
    if unknown := sorted(set(cells.get("highway", ())) - _KNOWN - speeds.by_class.keys()):
        where = f"{table.name}, column {table.title(columns['highway'])}"
        notes.append(f"{where}: to use {tables.listed(unknown)}, give --speeds a table of classes.")
    return Ways(
        vertices=attrs.evolve(vertices, roles=roles, notes=tuple(notes)),
        lines=lines,
        passages=passages[lines],
        credit="" if table.find("osm id", "osmid") is None else OSM_CREDIT,
    )


def _values(table: tables.Table, key: str, column: int) -> list[str]:
    """Return a column as the values of a tag. Of a list, as OSMnx writes them, the first counts."""
    texts = [text.lower().removesuffix(".0") for text in table.texts(column)]
    texts = [found[1] if (found := _LIST.match(text)) else text for text in texts]
    spelt = _SPELT | _DIRECTIONS if key == "oneway" and "b" in texts else _SPELT
    if key == "highway" and any(texts):
        spelt = _SPELT_CLASSES
    values = [spelt.get(text, text) for text in texts]
    if key == "oneway" and (odd := set(values) - FORWARD - BACKWARD - NO - _AT_TIMES):
        row = min(map(values.index, odd))
        raise StringboundError(
            f"{table.where(row, column)}: {texts[row]!r} is no direction. "
            "Write yes for the way that the line is drawn, -1 for the other, or no for both."
        )
    return values


def _own_speeds(table: tables.Table, speeds: Speeds) -> Floats | None:
    """Return each line's speed, if a column gives it, or gives a class that is the user's own."""
    if speeds.column is not None:
        return rules.in_kmh(table, table.require(speeds.column))
    column = table.find(*filter(None, [speeds.header]), *_CLASSES, *_OWN_CLASSES)
    if not speeds.by_class or (column is not None and column == table.find(*_CLASSES)):
        return None
    if column is None:
        raise StringboundError(
            f"{table.name} has no column of classes for --speeds. Call it class. "
            f"Its columns are {tables.listed(table.columns)}."
        )
    classes = table.texts(column)
    for row, name in enumerate(classes):
        if name.lower() not in speeds.by_class:
            where = table.where(row, column)
            raise StringboundError(f"{where}: --speeds has no class {name!r}. Add it there.")
    return np.array([speeds.by_class[name.lower()] for name in classes])
