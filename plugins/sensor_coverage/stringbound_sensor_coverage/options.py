"""The options, checked against each other before any file is read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import attrs

from stringbound import StringboundError, option
from stringbound.kit import tables

_RECTANGLE = (50, 40)
_PRIORS = ("uniform", "ramp")
_GEOMETRIC = ("region", "obstacles", "range", "spacing", "types", "terrain")
_MAST = 2
_MEASURE = "a finite number, 0 or more"
_MEASURES = ("width", "height", "decay", "range", "spacing", "mast", "event_height")


class DefaultDecay(float):
    """The decay when none was given. It suits the paper's lattice, and no real map."""


def _prior(value: Any) -> Any:
    return value.lower() if isinstance(value, str) and value.lower() in _PRIORS else value


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Options:
    """The options of `SensorCoverage`."""

    width: float = option(_RECTANGLE[0], help="The rectangle's width.")
    height: float = option(_RECTANGLE[1], help="The rectangle's height.")
    decay: float = option(
        DefaultDecay(1), help="How fast detection fades: a metre on a map, else a unit."
    )
    range: float | None = option(
        None, metavar="D", help="Nothing is detected beyond this distance."
    )
    mass: Any = option(
        "uniform",
        converter=_prior,
        metavar="uniform|ramp|FILE",
        help="Where events are: evenly, rising to the north-east, or at your own points or raster.",
    )
    repeats: bool = option(False, help="Allow several sensors on one site.")
    region: Any = option(None, metavar="FILE", help="Polygons to cover, in place of the rectangle.")
    spacing: float | None = option(
        None, metavar="D", help="The lattice's spacing. Without it, one is chosen."
    )
    crs: str | None = option(
        None, metavar="CRS", help="The coordinate system of files that state none, or planar."
    )
    obstacles: Any = option(None, metavar="FILE", help="Polygons that block placement and sight.")
    see_through: bool = option(False, help="Obstacles block placement only.")
    terrain: Any = option(
        None, metavar="FILE", help="A raster of the ground's heights, which blocks sight."
    )
    mast: float | str = option(
        _MAST,
        metavar="H|COLUMN",
        help="With --terrain, the sensors' metres above the ground, or a column of the sites.",
    )
    event_height: float = option(
        0, metavar="H", help="With --terrain, the events' metres above the ground."
    )
    sites: Any = option(None, metavar="FILE", help="Your own candidate points.")
    types: Any = option(
        None,
        metavar="FILE",
        help="Kinds of sensor to choose from: type, cost, decay, range, fov, headings and mast.",
    )
    existing: Any = option(
        None, metavar="FILE", help="Sensors that are in place today, on a candidate site or not."
    )
    close: int = option(0, metavar="N", help="Remove the N existing sensors that are missed least.")
    detections: Any = option(
        None, metavar="FILE", help="Your own site-by-event probabilities, as a long or wide table."
    )
    columns: tuple[str, ...] | None = option(
        None, metavar="SITE,EVENT,PROBABILITY", help="The columns of a long table of detections."
    )
    encoding: str | None = option(
        None, metavar="NAME", help="The code page of files that are not Unicode, such as cp1250."
    )

    def __attrs_post_init__(self) -> None:
        for name in _MEASURES:
            value, flag = getattr(self, name), name.replace("_", "-")
            is_unset = value is None and name in ("range", "spacing")
            is_column = isinstance(value, str) and name == "mast"
            is_measure = isinstance(value, Real) and 0 <= float(value) < math.inf
            if not (is_measure or is_unset or is_column):
                raise StringboundError(f"--{flag} must be {_MEASURE}, not {value!r}.")
        for fault in self._faults():
            raise StringboundError(fault)
        if self.encoding is not None:
            tables.check_encoding(self.encoding)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release lacks the later options.
        vars(self).update({field.name: field.default for field in attrs.fields(Options)} | state)

    def _faults(self) -> Iterator[str]:
        """Yield what else is wrong with the options, alone or taken together."""
        if self.spacing == 0:
            yield "--spacing must be a finite number, more than 0."
        mass = self.mass
        close: Any = self.close
        is_word = isinstance(mass, str) and not set(mass) & set("./\\")
        if is_word and self.has_own_events and not Path(mass).exists():
            yield f"--mass must be uniform, ramp or a file, not {mass!r}."
        if self.detections is not None:
            is_given = {name: getattr(self, name) is not None for name in _GEOMETRIC}
            is_given["mass ramp"] = not self.has_own_events and mass == "ramp"
            is_given["decay"] = self.decay != 1
            for name in filter(is_given.get, is_given):
                yield f"--detections gives every probability, so --{name} has no use."
        elif self.columns is not None:
            yield "--columns is for a table of --detections."
        if self.terrain is None and (self.mast != _MAST or self.event_height):
            yield "--mast and --event-height need --terrain. Without it, heights play no part."
        if isinstance(close, bool) or not isinstance(close, Real) or close % 1 or float(close) < 0:
            yield f"--close must be a whole number, 0 or more, not {close!r}."
        if close and self.existing is None:
            yield "--close needs --existing, the sensors to choose from."
        if self.repeats and self.types is not None:
            yield "--types puts at most one sensor on a site, so it does not work with --repeats."
        if self.repeats and close:
            yield "--close does not work with --repeats."

    @property
    def reach(self) -> float:
        """The range, or infinity if there is none."""
        return math.inf if self.range is None else self.range

    @property
    def has_own_events(self) -> bool:
        """Whether `mass` gives points, and not a density."""
        return not (isinstance(self.mass, str) and self.mass in _PRIORS)

    @property
    def has_own_rectangle(self) -> bool:
        """Whether the width or the height was changed."""
        return (self.width, self.height) != _RECTANGLE

    @property
    def has_layers(self) -> bool:
        """Whether any file places things on a map."""
        files = self.region, self.obstacles, self.sites, self.terrain
        return self.has_own_events or any(file is not None for file in files)
