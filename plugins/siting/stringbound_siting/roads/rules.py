"""The rules of the road: who may use a way, in which direction, and how fast.

The tags are OpenStreetMap's, and the figures follow OSRM's profiles. Speeds are in km/h.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import attrs

from stringbound import Floats, StringboundError
from stringbound.kit import tables
from stringbound.kit.text import number
from stringbound_siting.options import column_name

Tags = Mapping[str, str]

WALKING = 4.8
#: The share of a speed limit at which a car gets on.
_OF_LIMIT = 0.8
_LIMITS = {"none": 140, "motorway": 130, "trunk": 110, "rural": 90, "urban": 50}
_MILE = 1.609344
SPEED_HEADERS = ("speed", "speed kmh", "speed kph", "speed mph", "kmh", "kph", "mph")

FORWARD, BACKWARD, NO = {"yes", "1", "true"}, {"-1", "reverse"}, {"no", "0", "false"}
_ALLOWED = {"yes", "designated", "permissive", "destination"}
_CLOSED = {"no", "private", "agricultural", "forestry"}
_WALLS = {"wall", "fence"}


class Passage(NamedTuple):
    """How a way can be used. A speed of 0 closes that direction."""

    forward: float = 0
    backward: float = 0
    #: Whether a trip may start or end on it.
    can_enter: bool = False


@attrs.frozen(kw_only=True)
class Mode:
    """The rules for one way of getting about."""

    phrase: str
    #: The classes of road that are open, and those that open where the mode's own tag says so.
    speeds: Mapping[str, float]
    if_allowed: Mapping[str, float] = attrs.field(factory=dict)
    #: The speed on a line that has no class.
    usual: float
    #: The first of these tags that is present decides, and these values of it close a way.
    access: tuple[str, ...]
    closed: set[str]
    #: The first of these tags that is present says whether a way is one-way.
    oneway: tuple[str, ...]
    barriers: set[str]
    is_motor: bool = False

    def passage(self, tags: Tags, speeds: Speeds, own: float | None = None) -> Passage:
        """Return how a way can be used. A speed for its class opens that, but no other does."""
        road, usual, given = class_of(tags), self._speed(tags), speeds.one if own is None else own
        is_area = self.is_motor and tags.get("area") == "yes"
        if self._is_closed(tags) or is_area or (given is not None and not usual):
            return Passage()
        speed = speeds.by_class.get(road, usual if given is None else given)
        oneway = _first(tags, self.oneway)
        is_implied = road == "motorway" or tags.get("junction") in ("roundabout", "circular")
        if self.oneway and is_implied and oneway not in NO | BACKWARD:
            oneway = "yes"
        is_level = all(tags.get(key, "no") in NO for key in ("bridge", "tunnel"))
        can_enter = is_level and road not in ("motorway", "motorway_link", "ferry")
        return Passage(speed * (oneway not in BACKWARD), speed * (oneway not in FORWARD), can_enter)

    def _speed(self, tags: Tags) -> float:
        """Return the speed that a way's class and limit give, or 0 if its class is closed."""
        road = class_of(tags)
        speed = self.speeds.get(road, 0) if road else self.usual
        if not speed and _first(tags, self.access[:-1]) in _ALLOWED:
            speed = self.if_allowed.get(road, 0)
        if speed and self.is_motor:
            return _OF_LIMIT * _limit(tags.get("maxspeed", "")) or speed
        return speed

    def is_blocked_by(self, tags: Tags) -> bool:
        """Say whether a node with the tag `barrier` cannot be passed."""
        if self._is_closed(tags) or tags.get("locked") == "yes":
            return True
        return tags["barrier"] in self.barriers and _first(tags, self.access) not in _ALLOWED

    def _is_closed(self, tags: Tags) -> bool:
        return self.closed.issuperset(_first(tags, self.access).split(";"))


def class_of(tags: Tags) -> str:
    return "ferry" if tags.get("route") == "ferry" else tags.get("highway", "")


def _first(tags: Tags, keys: tuple[str, ...]) -> str:
    return next((tags[key] for key in keys if key in tags), "")


def _limit(maxspeed: str) -> float:
    """Return a speed limit such as 50, 30 mph, none or DE:urban, or 0 if it is unknown."""
    if found := re.search(r"(\d+(?:\.\d+)?) *(mph)?", maxspeed):
        return float(found[1]) * (_MILE if found[2] else 1)
    return _LIMITS.get(maxspeed.rpartition(":")[2], 0)


_MAIN = {"trunk": 85, "primary": 65, "secondary": 55, "tertiary": 40}
_LINKS = {"trunk_link": 40, "primary_link": 30, "secondary_link": 25, "tertiary_link": 20}
_LOCAL = {"unclassified": 25, "residential": 25, "road": 25, "service": 15, "living_street": 10}
_STREETS = _MAIN | _LINKS | _LOCAL
_TRAILS, _FOOTWAYS = ("track", "path", "cycleway"), ("footway", "pedestrian", "bridleway")

MODES = {
    "drive": Mode(
        phrase="by car",
        speeds={"motorway": 90, "motorway_link": 45, **_STREETS, "ferry": 5},
        if_allowed={"track": 10},
        usual=25,
        access=("motorcar", "motor_vehicle", "vehicle", "access"),
        closed=_CLOSED | {"psv", "bus", "emergency"},
        oneway=("oneway",),
        barriers=_WALLS | {"bollard", "block", "chain", "cycle_barrier", "stile", "turnstile"},
        is_motor=True,
    ),
    "walk": Mode(
        phrase="on foot",
        speeds=dict.fromkeys([*_STREETS, *_TRAILS, *_FOOTWAYS, "steps"], WALKING) | {"ferry": 5},
        usual=WALKING,
        access=("foot", "access"),
        closed=_CLOSED,
        oneway=(),
        barriers=_WALLS,
    ),
    "bike": Mode(
        phrase="by bicycle",
        speeds=dict.fromkeys([*_STREETS, *_TRAILS], 15) | {"ferry": 5},
        if_allowed=dict.fromkeys(_FOOTWAYS, 15),
        usual=15,
        access=("bicycle", "vehicle", "access"),
        closed=_CLOSED,
        oneway=("oneway:bicycle", "oneway"),
        barriers=_WALLS | {"stile", "turnstile"},
    ),
}


@attrs.frozen(kw_only=True)
class Speeds:
    """What `--speeds` says: one speed, a column of the lines, or a speed for each class."""

    one: float | None = None
    column: str | None = None
    by_class: Mapping[str, float] = attrs.field(factory=dict)
    #: The header above the classes, and a phrase for the notes.
    header: str = ""
    phrase: str = ""

    @classmethod
    def read(cls, given: Any, encoding: str | None) -> Speeds:
        if given is None:
            return cls()
        if isinstance(given, Real):
            return cls(one=float(given), phrase=f"at {number(float(given))} km/h")
        if column := column_name(given):
            return cls(column=column, phrase=f"at the speeds in column {column!r}")
        if isinstance(given, Mapping) and all(isinstance(one, Real) for one in given.values()):
            given = {"class": list(given), "speed": list(given.values())}
        table = tables.read_table(given, name="speeds", header=None, encoding=encoding)
        named, width = table.find(*SPEED_HEADERS), len(table.columns)
        if width < 2 or (named is None and width > 2):
            raise StringboundError(f"{table.name}: give the columns class and speed.")
        kinds, kmh = (1, 0) if named == 0 else (0, named or 1)
        classes = (str(name).lower() for name in table.labels(kinds, unique=True).names)
        by_class = dict(zip(classes, in_kmh(table, kmh).tolist(), strict=True))
        phrase = f"at the speeds in {table.name}"
        return cls(by_class=by_class, header=table.columns[kinds], phrase=phrase)


def in_kmh(table: tables.Table, column: int) -> Floats:
    factor = _MILE if "mph" in table.columns[column].lower() else 1
    return table.numbers(column, kind="nonnegative") * factor
