"""The ways for a user to name symbols: by id, position, mask, data frame or pattern.

A *composite* symbol is a tuple of named parts. A pattern is such a tuple with None for any value,
or a mapping from some of the names to values. A bare value is one of the first part, or else a text
that another part takes.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from stringbound.errors import PluginError, StringboundError, UnknownSymbolError
from stringbound.feasibility import Symbols
from stringbound.hooks import Expected, Hooks, instance_of, list_of, only_if
from stringbound.kit.text import count
from stringbound.numerics import Floats, Indices
from stringbound.registry import options_of, unwrapped

_IDS = ("id", "site", "symbol", "name")
_AXES = (("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("x", "y"))
#: The share by which a number that was typed may differ from the value that it names.
_ROUNDING = 2e-3
_MOST_LISTED = 12


class UserSymbols(Symbols):
    """A ground set whose symbols a user may also name by masks, frames and positions."""

    @property
    def are_points(self) -> bool:
        return not self.part_names and _is_point(self.items[0])

    def locate(self, points: Floats) -> Indices | None:
        """Return the answer of the hook `locate_points`."""

        def read(given: Any) -> Indices:
            found = np.asarray(given, dtype=float)
            whole = ((found >= -1) & (found < self.size) & (found % 1 == 0)).all()
            return only_if(whole and found.shape == (len(points),), found).astype(np.intp)

        shape = "an index into the ground set, or -1, for each point"
        return self.hooks.first("locate_points", Expected(shape, read), points=points)

    def stated_positions(self) -> Floats | None:
        """Return the answer of the hook `symbol_positions`."""

        def read(given: Any) -> Floats:
            xy = np.asarray(given, dtype=float)
            return only_if(xy.shape == (self.size, 2) and np.isfinite(xy).all(), xy)

        return self.hooks.first("symbol_positions", Expected("an x and a y for each symbol", read))

    def coordinate_system(self) -> Any:
        def read(given: Any) -> Any:
            return only_if(isinstance(given, str | int) or hasattr(given, "to_wkt"), given)

        return self.hooks.first("coordinate_system", Expected('a name such as "EPSG:32610"', read))

    def index(self, item: Any) -> int | None:
        if not (self.is_lazy and self.are_points):
            return super().index(item)
        try:  # A lattice finds its own points, without a table of them all.
            return self.items.index(item)
        except (KeyError, ValueError, TypeError):
            return None

    def parse(self, text: str) -> Any:
        """Return the id in a text, or else the point that it gives as x,y."""
        named: Any = text.strip()
        if self.index(named) is None:
            with contextlib.suppress(ValueError):
                x, y = map(float, named.strip("()[]").split(","))
                named = (x, y) if math.isfinite(x + y) else named
        return named

    def position(self, symbol: Any) -> int:
        """Return the index of what is known to be a symbol."""
        is_large = self.is_lazy and self.size > 10_000
        return self.items.index(symbol) if is_large else self.by_symbol[symbol]

    def named(self, given: Any, what: str) -> list[Any]:
        """Return what a user listed, or marked True in a mask over the ground set or its labels."""
        if isinstance(given, str):
            return [given]
        if _is_frame(given):
            return _rows_of(given, what, self)
        labelled = callable(getattr(given, "items", None))
        marks = [mark for _, mark in given.items()] if labelled else (given := list(given))
        if not any(map(is_mark, marks)) or (not labelled and any(map(is_mark, self.items))):
            return [tuple(item) if isinstance(item, list | np.ndarray) else item for item in given]
        if not all(map(is_mark, marks)) or not (labelled or len(marks) == self.size):
            raise StringboundError(
                f"In {what}, a mask needs True or False for each of the {self.size:,} symbols. "
                "Otherwise, list the symbols themselves."
            )
        indices = self.find(list(given.keys()), what) if labelled else range(self.size)
        return list(self.at(itertools.compress(indices, marks)))

    def find_set(self, items: Iterable[Any], what: str) -> list[int]:
        """Do as `find`, where nobody would name a symbol twice unless they meant a mask."""
        wanted = self.named(items, what)
        are_bits = (isinstance(item, Real) and item in (0, 1) for item in wanted)
        if len(wanted) == self.size > 2 and all(are_bits):
            raise StringboundError(
                f"In {what}, these {self.size:,} zeros and ones could be a mask, or name the "
                "symbols 0 and 1. Write a mask as True and False, or name each symbol once."
            )
        return self.find(wanted, what)

    def find(self, items: Iterable[Any], what: str) -> list[int]:
        """Return the indices of symbols, of their texts, or of points that the problem locates."""
        wanted = self.named(items, what)
        found = np.full(len(wanted), -1)
        locating = self.hooks.has("locate_points")
        points = [at for at, item in enumerate(wanted) if locating and _is_point(item)]
        if points:
            located = self.locate(np.array([wanted[at] for at in points], dtype=float))
            found[points] = -1 if located is None else located
        for at in np.flatnonzero(found < 0):
            if (index := self.index(wanted[at])) is None:
                raise self.unknown(wanted[at], what)
            found[at] = index
        if self.are_points:
            self._note_moves([(wanted[at], self.items[found[at]]) for at in points], what)
        return list(map(int, found))

    def matches(self, items: Iterable[Any], what: str) -> tuple[Indices, Indices]:
        """Return the symbols that some items stand for, and for each the place of its item."""
        found = np.array(self.find(items, what), np.intp)
        return found, np.arange(len(found))

    def _note_moves(self, pairs: list[tuple[Any, Any]], what: str) -> None:
        if moved := [pair for pair in pairs if _is_point(pair[1]) and math.dist(*pair) > 1e-9]:
            self.notes.append(
                f"Moved {count(len(moved), 'point')} of {what} to the nearest site, "
                f"such as {tuple(map(float, moved[0][0]))} to {moved[0][1]}."
            )

    def unknown(self, item: Any, what: str) -> UnknownSymbolError:
        name = self.hooks.name
        if _is_point(item) and self.hooks.has("locate_points"):
            fault = f"{item}, in {what}, is not near any site of {name}."
            problem = self.hooks.implementers("locate_points")[0].plugin
            if what == "the fixed symbols" and "existing" in options_of(type(unwrapped(problem))):
                fault += " For a site that is open but is no candidate, give --existing."
            return UnknownSymbolError(fault, item)
        return super().unknown(item, what)


def is_mark(item: Any) -> bool:
    return isinstance(item, bool | np.bool_)


def _is_point(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and all(isinstance(c, Real) for c in item)


def user_symbols(symbols: Symbols) -> UserSymbols:
    """Return a ground set as what it is wherever this extension is installed."""
    assert isinstance(symbols, UserSymbols)
    return symbols


def _is_frame(given: object) -> bool:
    """Say whether this is a pandas DataFrame, a GeoDataFrame or a GeoSeries, by its methods."""
    return hasattr(given, "iloc") and (hasattr(given, "columns") or hasattr(given, "geom_type"))


def _rows_of(frame: Any, what: str, symbols: UserSymbols) -> list[Any]:
    """Return each row's point, or its id where that names a symbol at the same place."""
    headers = {str(header).casefold(): header for header in getattr(frame, "columns", ())}
    id_columns = [frame[headers[name]].tolist() for name in _IDS if name in headers]
    points = _points(frame, what, symbols, headers)
    # An index that only counts rows says nothing by itself, but may agree with the points.
    counts_rows = frame.index.name is None and frame.index.dtype.kind in "iu"
    if points is not None or not (id_columns or counts_rows):
        id_columns.append(frame.index.tolist())
    known = [ids for ids in id_columns if all(symbols.index(one) is not None for one in ids)]
    if points is None:
        if not id_columns:
            raise StringboundError(f"In {what}, the frame needs a column id, or positions.")
        return list((known or id_columns)[0])
    if (places := symbols.stated_positions()) is not None:
        near = 1e-4 * float((places.max(axis=0) - places.min(axis=0)).max()) + 1e-9
        for ids in known:
            theirs = (places[symbols.index(one)] for one in ids)
            if all(distance <= near for distance in map(math.dist, theirs, points)):
                return list(ids)
    return points


def _points(
    frame: Any, what: str, symbols: UserSymbols, headers: dict[str, Any]
) -> list[Any] | None:
    """Return a frame's points in the problem's coordinate system, or None if either has none."""
    if symbols.locate(np.zeros((1, 2))) is None:
        return None
    if not hasattr(frame, "geom_type"):
        for axes in (axes for axes in _AXES if headers.keys() >= set(axes)):
            return list(zip(*(frame[headers[axis]].tolist() for axis in axes), strict=True))
        return None
    shapes, system = frame.geometry, symbols.coordinate_system()
    if (shapes.isna() | shapes.is_empty).any():
        raise StringboundError(f"In {what}, a row has no geometry. Drop it, or give it a point.")
    if shapes.crs is not None and system is None:
        raise StringboundError(
            f"In {what}, the frame has a coordinate system, but the problem has none. "
            "Name the problem's with its option crs."
        )
    inside = shapes.representative_point()
    inside = inside if shapes.crs is None else inside.to_crs(system)
    return list(zip(inside.x.tolist(), inside.y.tolist(), strict=True))


def user_symbols_of(hooks: Hooks) -> UserSymbols:
    """Return a problem's ground set, as composite symbols if it names their parts."""

    def read(given: Any) -> list[str]:
        names = list_of(instance_of(str))(given)
        return only_if(len(set(names)) == len(names) > 1, names)

    names = hooks.first("symbol_parts", Expected("two or more different names", read))
    return UserSymbols(hooks) if names is None else CompositeSymbols(hooks, names)


class Part(UserSymbols):
    """The values of one part of composite symbols. The first part's are found as symbols are."""

    def __init__(self, whole: CompositeSymbols, at: int) -> None:
        self._whole, self.hooks, self.notes = whole, whole.hooks, whole.notes
        self.name, values = whole.part_names[at], [symbol[at] for symbol in whole.items]
        self.items = list(dict.fromkeys(values))
        self.size, self.is_lazy = len(self.items), False
        #: The index of each symbol's value.
        self.codes = np.array([self.by_symbol[value] for value in values], np.intp)

    @functools.cached_property
    def members(self) -> list[Indices]:
        """The symbols that have each value."""
        return np.split(self.codes.argsort(kind="stable"), np.bincount(self.codes).cumsum()[:-1])

    def locate(self, points: Floats) -> Indices | None:
        found = self._whole.locate(points)
        return None if found is None else np.where(found < 0, -1, self.codes[found])

    def stated_positions(self) -> Floats | None:
        xy = self._whole.stated_positions()
        return None if xy is None else xy[[members[0] for members in self.members]]

    def code(self, value: Any) -> int:
        """Return the index of a value, or of one that reads alike or is that number, or else -1."""
        with contextlib.suppress(KeyError, TypeError):
            return self.by_symbol[value]
        values, text = self.items, str(value).casefold()
        alike = [code for code, own in enumerate(values) if str(own).casefold() == text]
        if len(alike) == 1:
            return alike[0]
        with contextlib.suppress(TypeError, ValueError):
            numbers = np.array([own if isinstance(own, Real) else np.inf for own in values], float)
            gaps = abs(numbers - float(value))
            if gaps.min() <= _ROUNDING * abs(float(value)) < np.inf:
                return int(np.argmin(gaps))
        return -1


class CompositeSymbols(UserSymbols):
    """A ground set of tuples. Where several symbols may be named, a pattern means all matches."""

    def __init__(self, hooks: Hooks, names: Sequence[str]) -> None:
        super().__init__(hooks)
        self.part_names = tuple(names)

    @functools.cached_property
    def parts(self) -> list[Part]:
        many = len(self.part_names)
        if not all(isinstance(one, tuple) and len(one) == many for one in self.items):
            raise PluginError(
                f"{self.hooks.name}: the hook symbol_parts names {many} parts, so every symbol "
                f"must be a tuple of {many}."
            )
        return [Part(self, at) for at in range(many)]

    def find(self, items: Iterable[Any], what: str) -> list[int]:
        indices, places = self.matches(wanted := self.named(items, what), what)
        for at in np.flatnonzero(np.bincount(places) > 1).tolist():
            found = indices[places == at]
            lacking = " and ".join(part.name for part in self.parts if np.ptp(part.codes[found]))
            given = ", ".join(
                str(one) for one in self._pattern(wanted[at], what) if one is not None
            )
            fault = f"In {what}, {given} could be any of {len(found):,} symbols."
            raise UnknownSymbolError(f"{fault} Give its {lacking}.", wanted[at])
        return list(map(int, indices))

    def find_set(self, items: Iterable[Any], what: str) -> list[int]:
        return list(dict.fromkeys(self.matches(items, what)[0].tolist()))

    def matches(self, items: Iterable[Any], what: str) -> tuple[Indices, Indices]:
        wanted = self.named(items, what)
        every: list[Any] = [self._itself(item) for item in wanted]
        loose = {at: self._pattern(wanted[at], what) for at, own in enumerate(every) if not own}
        placed = {at: pattern[0] for at, pattern in loose.items() if pattern[0] is not None}
        try:
            firsts = self.parts[0].find(placed.values(), what) if placed else []
        except UnknownSymbolError as error:
            error.symbol = next(wanted[at] for at, first in placed.items() if first == error.symbol)
            raise
        first_of = dict(zip(placed, firsts, strict=True))
        for at, pattern in loose.items():
            among = self.parts[0].members[first_of[at]] if at in placed else np.arange(self.size)
            every[at] = self._fitting(pattern, among, wanted[at], what)
        places = np.repeat(np.arange(len(every)), list(map(len, every)))
        return np.concatenate([np.arange(0), *every]), places

    def _itself(self, item: Any) -> list[int]:
        try:
            return [self.by_symbol[item]]
        except (KeyError, TypeError):
            return []

    def _pattern(self, item: Any, what: str) -> tuple[Any, ...]:
        """Return what a user named as a tuple, with a value or None for each part."""
        names = self.part_names
        if isinstance(item, Mapping):
            for name in (name for name in item if name not in names):
                raise StringboundError(
                    f"In {what}, {name!r} is no part of a symbol. The parts are {', '.join(names)}."
                )
            item = tuple(map(item.get, names))
        if isinstance(item, tuple) and len(item) == len(names):
            return tuple(tuple(part) if isinstance(part, list) else part for part in item)
        owners = (
            part.name for part in self.parts if isinstance(item, str) and item in part.by_symbol
        )
        owner = next(owners, names[0])
        return tuple(item if name == owner else None for name in names)

    def _fitting(self, pattern: tuple[Any, ...], found: Indices, item: Any, what: str) -> Indices:
        """Return those of some symbols that fit a pattern after its first part."""
        for part, value in zip(self.parts[1:], pattern[1:], strict=True):
            if value is None:
                continue
            if not (fits := part.codes[found] == part.code(value)).any():
                there = [str(part.items[code]) for code in np.unique(part.codes[found])]
                listed = ", ".join(there[:_MOST_LISTED])
                more = ", ..." if len(there) > _MOST_LISTED else ""
                fault = f"In {what}, the {part.name} cannot be {value!r}."
                raise UnknownSymbolError(f"{fault} The choices are {listed}{more}.", item)
            found = found[fits]
        return found
