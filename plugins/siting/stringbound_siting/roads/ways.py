"""Reading ways: from an OpenStreetMap extract, or from lines whose columns stand for its tags."""

import os
import re
from array import array
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import osmium
from osmium.filter import KeyFilter

from stringbound import Floats, Indices, InputWarning, StringboundError, report_progress
from stringbound.kit import geo, tables
from stringbound.kit.text import count
from stringbound_siting.distances import Streets
from stringbound_siting.options import Options, unused_column
from stringbound_siting.roads import rules
from stringbound_siting.roads.rules import BACKWARD, FORWARD, MODES, NO, Mode, Speeds, class_of

MOST_NODES = 5_000_000
_OSM_CREDIT = "© OpenStreetMap contributors"
#: The ends of an extract's name, and osmium's name for each format.
_FORMATS = {".pbf": "pbf", ".osm": "osm", ".xml": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2"}
#: osmium counts in these parts of a degree, and puts a node that it lacks beyond 180.
_PER_DEGREE = 10_000_000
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


@attrs.frozen(eq=False, kw_only=True)
class Ways:
    """The vertices of some lines, in order. Each array has a row for each vertex."""

    vertices: geo.Points
    lines: Indices
    #: The `Passage` of the vertex's line.
    passages: Floats
    #: The node ids, if the source has them, and those that cannot be passed.
    nodes: Indices | None = None
    blocked: Sequence[int] = ()
    credit: str = ""

    @property
    def starts(self) -> Indices:
        """The vertices from which an open segment leads to the next."""
        is_open = self.passages[:-1, :2].any(axis=1)
        return np.flatnonzero((np.diff(self.lines) == 0) & is_open)

    def streets(self) -> Streets:
        drawn = np.union1d(self.starts, self.starts + 1)
        return Streets(self.vertices.moved(lambda xy: xy[drawn]), self.lines[drawn], self.credit)


def _check_nodes(name: str, many: int) -> None:
    if many > MOST_NODES:
        raise StringboundError(
            f"{name}: its roads have more than {MOST_NODES:,} nodes, which is the limit. "
            "Clip it to the area of the plan."
        )


def read_ways(options: Options, speeds: Speeds) -> Ways:
    """Return the ways of `--roads`, each with how the mode can use it."""
    mode, source = MODES[options.mode], options.roads
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    kind = next((kind for end, kind in _FORMATS.items() if name.lower().endswith(end)), None)
    ways = _read_extract(name, kind, mode, speeds) if kind else _read_layer(options, mode, speeds)
    if not len(ways.starts):
        advice = " ".join(ways.vertices.notes) or "Check --mode, and that it has the roads' nodes."
        raise StringboundError(
            f"{ways.vertices.name} has no road that can be used {mode.phrase}. {advice}"
        )
    return ways


def _read_extract(source: str, kind: str, mode: Mode, speeds: Speeds) -> Ways:
    if speeds.column is not None:
        raise StringboundError(
            f"--speeds {speeds.column} is no number of km/h or file, and an extract has no columns."
        )
    if not (path := Path(source).expanduser().resolve()).is_file():
        raise StringboundError(f"{source} does not exist. Check the path given for roads.")
    try:
        return _open_ways(osmium.io.File(str(path), kind), source, mode, speeds)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise StringboundError(
            f"{source} is cut off, damaged or no OpenStreetMap extract ({error}). Fetch it again."
        ) from None


def _open_ways(file: Any, name: str, mode: Mode, speeds: Speeds) -> Ways:

    def each(kind: Any, *filters: Any) -> Any:
        reader = osmium.FileProcessor(file, kind)
        for one in filters:
            reader.with_filter(one)
        for done, item in enumerate(reader):
            if not done % 100:
                report_progress("Reading the roads")
            yield item

    # The nodes get a pass of their own, since some servers put them after the ways.
    locate = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locate.ignore_errors()
    barriers = each(osmium.osm.NODE, locate, KeyFilter("barrier"))
    blocked = [node.id for node in barriers if mode.is_blocked_by(dict(node.tags))]
    numbers, passages, classes = array("q"), list[Any](), set[str]()
    for way in each(osmium.osm.WAY, KeyFilter("highway", "route"), locate):
        classes.add(road := class_of(tags := dict(way.tags)))
        if road and any((passage := mode.passage(tags, speeds))[:2]):
            for node in way.nodes:
                numbers.extend((len(passages), node.ref, node.x, node.y))
            passages.append(passage)
            _check_nodes(name, len(numbers) // 4)
    rows = np.array(numbers).reshape(-1, 4)
    if len(drawn := np.flatnonzero(rows[:, 1] < 0)):  # An editor's new nodes, which osmium skips.
        new = {n.id: (n.location.x, n.location.y) for n in each(osmium.osm.NODE) if n.id < 0}
        rows[drawn, 2:] = [new.get(row[1], row[2:]) for row in rows[drawn]]
    # A clipped extract lacks some nodes of its ways. A new line starts after each gap.
    is_there = (np.abs(rows[:, 2:]) <= (180 * _PER_DEGREE, 90 * _PER_DEGREE)).all(axis=1)
    lines = (rows[:, 0] + np.cumsum(~is_there))[is_there]
    rows, notes = rows[is_there], []
    if unknown := sorted(speeds.by_class.keys() - classes - mode.speeds.keys()):
        what = f"{count(len(unknown), 'class', 'classes')} that no road has"
        notes.append(InputWarning(f"--speeds names {what}: {tables.listed(unknown)}."))
    return Ways(
        vertices=geo.Points(name, rows[:, 2:] / _PER_DEGREE, "EPSG:4326", notes=tuple(notes)),
        lines=lines,
        passages=np.array(passages).reshape(-1, 3)[rows[:, 0]],
        nodes=rows[:, 1],
        blocked=blocked,
        credit=_OSM_CREDIT,
    )


def _read_layer(options: Options, mode: Mode, speeds: Speeds) -> Ways:
    report_progress("Reading the roads")
    how: dict[str, Any] = {"crs": options.crs, "encoding": options.encoding}
    vertices, lines, table = geo.read_lines(options.roads, name="roads", **how)
    _check_nodes(table.name, len(vertices))
    found = {key: table.find(key) for key in (*_TAGS, *mode.access, *mode.oneway)}
    found["highway"] = table.find(*_CLASSES)
    columns = {key: column for key, column in found.items() if column is not None}
    cells = {key: _values(table, key, column) for key, column in columns.items()}
    own, passages = _own_speeds(table, speeds), np.zeros((len(table), 3))
    for row in range(len(table)):
        tags = {key: values[row] for key, values in cells.items() if values[row]}
        passages[row] = mode.passage(tags, speeds, None if own is None else own[row])
        if not row % 5000:
            report_progress("Reading the roads", row, len(table))
    roles = {**vertices.roles, **{key: table.columns[at] for key, at in columns.items()}}
    notes = list(vertices.notes)
    if not speeds.phrase:
        notes += unused_column(table, rules.SPEED_HEADERS, "For those speeds, give --speeds {}.")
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
        credit="" if table.find("osm id", "osmid") is None else _OSM_CREDIT,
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
