"""Kinds of sensor: the table of `--types`, and the chance that one detects an event."""

from __future__ import annotations

import functools
import itertools
import math
import random
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from stringbound import Floats, Indices, Reading, StringboundError, in_parallel, report_progress
from stringbound.kit import tables
from stringbound.kit.text import count
from stringbound.objectives import Detection
from stringbound_sensor_coverage.options import Options

Mask: TypeAlias = NDArray[np.bool_]
#: From a post and some events' numbers, to which of them nothing hides from it.
Sight: TypeAlias = Callable[["Post", Indices], Mask]

FULL_CIRCLE = 360.0
#: The degrees by which round-off may put a point on a wedge's edge outside it.
_EDGE = 1e-9
#: A smaller chance than this is lost in the round-off of any value that it is added to.
_NEGLIGIBLE = 1e-19
#: The most sensor-event pairs with a chance of detection. Each takes about 30 bytes in all.
MOST_PAIRS = 200_000_000
#: With fewer events in reach of a site, threads would only wait for the interpreter.
_THREADED_EVENTS = 4000
#: The usual headers of each column, apart from those of costs, which all problems share.
_HEADERS = {
    "type": ("type", "kind", "model", "name", "id"),
    "decay": ("decay",),
    "range": ("range", "reach", "radius"),
    "fov": ("fov", "field of view", "angle"),
    "headings": ("headings", "directions"),
    "mast": ("mast", "mast height"),
    "heading": ("heading", "bearing", "azimuth", "direction"),
}
#: The units that a header may name. A number in any other would be misread.
_UNITS = {
    "decay": r"(1/|/|per)m(etre|eter)?",
    "range": r"m|met(re|er)s?",
    "mast": r"m|met(re|er)s?",
    "fov": r"deg(rees?)?|°",
    "heading": r"deg(rees?)?|°",
}
_USUAL_HEADINGS, _MOST_HEADINGS = 8, 360
#: The most combinations of a site, a type and a heading.
MOST_CHOICES = 1_000_000


def spelt(degrees: float) -> float:
    """Return a heading as a symbol holds it: from 0 up to 360, to two decimals."""
    rounded = round(float(degrees) % FULL_CIRCLE, 2) % FULL_CIRCLE
    return int(rounded) if rounded.is_integer() else rounded


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Kind:
    """A type of sensor. Without `--types` there is one, which has no name."""

    decay: float
    reach: float
    name: Any = None
    cost: float = 1.0
    #: The field of view, in degrees.
    fov: float = FULL_CIRCLE
    #: The ways that a new sensor may face, in degrees clockwise from north.
    headings: tuple[float, ...] = (0.0,)
    #: On terrain, its own height above the ground. A pickle of release 0.2.0 lacks this.
    mast: float | None = attrs.field(default=None, repr=False)

    @functools.cached_property
    def far(self) -> float:
        """A distance beyond which it detects nothing."""
        fading = -math.log(_NEGLIGIBLE) / self.decay if self.decay else math.inf
        return min(self.reach * (1 + 1e-9), fading)

    def chances(self, distances: Floats) -> Floats:
        """Return exp(-decay x distance) up to the reach, which is included, and 0 beyond it."""
        return np.where(distances <= self.reach * (1 + 1e-12), np.exp(-self.decay * distances), 0.0)


def column_for(table: tables.Table, role: str) -> int | None:
    """Return the column under one of a role's usual headers, perhaps with a unit in brackets."""
    headers = _HEADERS.get(role) or tables.NAMES[role]
    if (column := table.find(*headers)) is not None:
        return column
    for column, header in enumerate(table.columns):
        name, unit = re.split(r"[(\[]|$", tables.fold(header), maxsplit=1)
        if name in map(tables.fold, headers):
            if not re.fullmatch(_UNITS.get(role, ".*"), unit.rstrip(")]")):
                raise StringboundError(
                    f"{table.name}, column {table.title(column)}: this unit is not read. Give "
                    "distances in metres on a map and angles in degrees, under a plain header."
                )
            return column
    return None


def given_numbers(
    table: tables.Table, column: int | None, kind: tables.Kind = "nonnegative"
) -> dict[int, float]:
    """Return the number in each row that has one. Without a column, none has."""
    if column is None or not (rows := [at for at, text in enumerate(table.texts(column)) if text]):
        return {}
    return dict(zip(rows, table.take(rows).numbers(column, kind=kind).tolist(), strict=True))


def read_kinds(options: Options, sites: int) -> tuple[list[Kind], list[Reading], list[str]]:
    """Return the kind in each row of `--types`, how that was read, and any notes."""
    table = tables.read_table(options.types, name="types", encoding=options.encoding)
    ignored = ("heading", "mast") if options.terrain is None else ("heading",)
    found = {role: column_for(table, role) for role in (*_HEADERS, "cost") if role not in ignored}
    used = {role: column for role, column in found.items() if column is not None}
    if "type" not in used:
        raise StringboundError(
            f'{table.name} has no column "type". Give it a header with type, and any of cost, '
            "decay, range, fov and headings."
        )
    table.labels(used["type"], unique=True)
    costs, decays, ranges, fovs, headings, masts = (
        given_numbers(table, used.get(role))
        for role in ("cost", "decay", "range", "fov", "headings", "mast")
    )

    def require(holds: bool, row: int, role: str, wanted: str) -> None:
        if not holds:
            where, cell = table.where(row, used[role]), table.texts(used[role])[row]
            raise StringboundError(f"{where}: this must be {wanted}, not {cell}.")

    kinds, whole = [], f"how many there are, a whole number from 1 to {_MOST_HEADINGS}"
    for row, name in enumerate(table.texts(used["type"])):
        fov = fovs.get(row, FULL_CIRCLE)
        require(0 < fov <= FULL_CIRCLE, row, "fov", "above 0 and up to 360")
        # By default there are enough headings that the wedges leave no gap.
        enough = max(math.ceil(min(FULL_CIRCLE / fov, _MOST_HEADINGS)), _USUAL_HEADINGS)
        many = headings.get(row, 1 if fov == FULL_CIRCLE else enough)
        require(many in range(1, _MOST_HEADINGS + 1), row, "headings", whole)
        kind = Kind(
            name=name,
            cost=costs.get(row, 1.0),
            decay=decays.get(row, options.decay),
            reach=ranges.get(row, options.reach),
            fov=fov,
            headings=tuple(FULL_CIRCLE * step / many for step in range(int(many))),
            mast=masts.get(row),
        )
        kinds.append(kind)
    each = sum(len(kind.headings) for kind in kinds)
    if sites * each > MOST_CHOICES:
        raise StringboundError(
            f"{sites:,} sites, each with {each:,} types and headings, make {sites * each:,} "
            f"choices, over the limit of {MOST_CHOICES:,}. Give fewer of either, or a wider "
            "--spacing."
        )

    renamed = {role: at for role, at in used.items() if tables.fold(table.columns[at]) != role}
    roles = table.using(**renamed).roles
    notes = list(table.notes)
    if costs and (blank := [row for row in range(len(table)) if row not in costs]):
        notes.append(f"{table.where(blank[0])}: a type with no cost costs 1.")
    if unused := [h for at, h in enumerate(table.columns) if h and at not in used.values()]:
        notes.append(
            f"{table.name}: did not use {tables.listed(unused)}. The columns that count are "
            "type, cost, decay, range, fov, headings and, with --terrain, mast."
        )
    return kinds, tables.describe(options.types, count(len(table), "type"), roles), notes


class Post(NamedTuple):
    """Sensors at one point of the plane and one height, each of a kind and with a heading."""

    xy: Floats
    sensors: Sequence[tuple[Kind, float]]
    #: Where north is from here, in degrees clockwise from +y.
    north: float = 0.0
    #: An event within this distance is at the post itself, and so in view at every heading.
    near: float = 0.0
    #: On terrain, the height above the ground.
    mast: float = 0.0

    @property
    def far(self) -> float:
        return max(kind.far for kind, _ in self.sensors)

    def detections(self, events: Floats) -> list[tuple[Mask, Floats]]:
        """Return, for each sensor, which events it may detect in open sight, and each chance."""
        east, up = (events - self.xy).T
        distances, found = np.hypot(east, up), []
        for kind, alike in itertools.groupby(self.sensors, key=lambda sensor: sensor[0]):
            headings = [heading for _, heading in alike]
            chances = kind.chances(distances)
            views = np.broadcast_to(chances > 0, (len(headings), len(events)))
            if kind.fov < FULL_CIRCLE:
                bearings = np.degrees(np.arctan2(east, up)) - self.north
                turns = np.abs(bearings % FULL_CIRCLE - np.array(headings)[:, None])
                aside = np.minimum(turns, FULL_CIRCLE - turns)
                views = views & ((aside <= kind.fov / 2 + _EDGE) | (distances <= self.near))
            found += [(view, chances[view]) for view in views]
        return found


def from_positions(
    posts: Sequence[Post], events: Floats, mass: Floats, sight: Sight | None
) -> Detection:
    """Return the objective, with each sensor's chances for the events in reach, view and sight."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    tree = KDTree(events)
    across = np.hypot(*np.ptp(np.vstack([[post.xy for post in posts], events]), axis=0))

    def rows(post: Post) -> tuple[Any, Floats, list[int]]:
        near: Indices = (
            np.arange(len(events))
            if post.far >= across
            else np.array(tree.query_ball_point(post.xy, post.far, return_sorted=True), np.intp)
        )
        seen = near[sight(post, near)] if sight else near
        views, chances = zip(*post.detections(events[seen]), strict=True)
        columns = np.concatenate([seen[view] for view in views], dtype=np.int32)
        return columns, np.concatenate(chances), list(map(len, chances))

    def refuse_if_large(pairs_each: Sequence[Any]) -> None:
        if (pairs := np.mean(pairs_each) * len(posts)) > MOST_PAIRS:
            raise StringboundError(
                f"The sites and {len(events):,} events make about {pairs:,.0f} pairs in reach, "
                f"over the limit of {MOST_PAIRS:,}. Give a wider --spacing or a shorter --range, "
                "or with --types, give those shorter ranges or fewer headings."
            )

    label = "Lines of sight" if sight else "Distances"
    sample = random.Random(0).sample(posts, min(len(posts), 100))
    in_reach = [tree.query_ball_point(post.xy, post.far, return_length=True) for post in sample]
    refuse_if_large(in_reach)
    if any(len(post.sensors) > 1 for post in sample):
        # Each site has many sensors, but their wedges and the walls leave out most events.
        in_view = []
        for post in sample:
            report_progress(label)
            in_view.append(len(rows(post)[0]))
        refuse_if_large(in_view)

    # These grow in place, where joining the rows at the end would hold them all twice.
    columns, values, lengths = bytearray(), bytearray(), [0]
    spread: Any = in_parallel if np.mean(in_reach) >= _THREADED_EVENTS else map
    for done, (its_columns, its_values, its_lengths) in enumerate(spread(rows, posts)):
        report_progress(label, done, len(posts))
        columns += its_columns.tobytes()
        values += its_values.tobytes()
        lengths += its_lengths
    matrix = (
        np.frombuffer(values),
        np.frombuffer(columns, np.int32),
        np.cumsum(lengths, 0, np.int32),
    )
    return Detection(csr_array(matrix, (len(lengths) - 1, len(events))), mass)
