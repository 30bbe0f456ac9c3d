"""Files of symbols: costs, groups, fixed and forbidden symbols, and solutions."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import attrs

from stringbound.constraints import Budget, Constraint, Quota
from stringbound.errors import StringboundError, UnknownSymbolError
from stringbound.hooks import Hooks
from stringbound.provenance import file_hash
from stringbound.result import Result
from stringbound.symbols import Symbols


class SymbolFiles:
    """Reads them for one problem, and remembers where each symbol stood."""

    def __init__(self, plugin: object) -> None:
        self._plugin = plugin
        self._places: dict[Any, str] = {}
        self._notes: list[str] = []
        self._hashes: dict[str, str] = {}

    @functools.cached_property
    def _symbols(self) -> Symbols:
        return Symbols(Hooks(self._plugin))

    def _known(self, text: str) -> bool:
        return self._symbols.index(text) is not None

    def symbols(self, path: str | None) -> list[Any]:
        """The symbols in a table, a GIS layer of points, or a saved result."""
        if path is None:
            return []
        from stringbound.kit import geo

        if not geo.is_gis_file(path):
            return self._rows(path, None)[0]
        if path.lower().endswith(".json"):
            with contextlib.suppress(StringboundError, OSError):
                return self._from(path, list(Result.from_json(Path(path).read_bytes()).best.string))
        points = geo.read_points(path, name=path, weighted=False, crs="planar")
        named = points.ids and all(map(self._known, points.ids))
        return self._from(
            path, list(points.ids or ()) if named else list(map(tuple, points.xy.tolist()))
        )

    def _from(self, path: str, symbols: list[Any]) -> list[Any]:
        for symbol in symbols:
            self._places.setdefault(symbol, path)
        if Path(path).is_file():
            self._hashes[path] = file_hash(path)
        return symbols

    def _rows(
        self,
        path: str,
        value: Literal["number", "text"] | None,
        groups: dict[Any, Any] | None = None,
    ) -> tuple[list[Any], list[Any]]:
        from stringbound.kit.tables import read_symbols

        if groups is None:
            rows = read_symbols(
                path, known=self._known, value=value, points=self._symbols.are_points
            )
        else:
            rows = read_symbols(path, known=groups.__contains__, value=value)
        seen = set()
        for row, symbol in enumerate(rows.symbols):
            if value == "number" and symbol in seen:
                raise StringboundError(f"{rows.where(row)}: {symbol!r} is listed twice.")
            if groups is not None and symbol not in groups:
                raise StringboundError(f"{rows.where(row)}: there is no group {symbol!r}.")
            seen.add(symbol)
            self._places.setdefault(symbol, rows.where(row))
        self._notes += rows.notes
        return self._from(path, rows.symbols), rows.values or []

    def constraints(self, given: dict[str, Any]) -> dict[str, Any]:
        """The keywords of `stringbound.run` for the values of `constraint_flags`."""
        for flag, partner in (("costs", "budget"), ("groups", "quota"), ("quota", "groups")):
            if given[flag] is not None and given[partner] is None:
                raise StringboundError(f"--{flag} needs --{partner} as well.")
        constraints: list[Constraint] = []
        if given["budget"] is not None:
            costs = given["costs"] and dict(zip(*self._rows(given["costs"], "number"), strict=True))
            constraints.append(Budget(costs, given["budget"]))
        if given["groups"] is not None:
            groups: dict[Any, list[Any]] = {}
            for symbol, group in zip(*self._rows(given["groups"], "text"), strict=True):
                groups.setdefault(group, []).append(symbol)
            quota: Any
            try:
                quota = float(given["quota"])
            except ValueError:
                quota = dict(zip(*self._rows(given["quota"], "number", groups), strict=True))
            constraints.append(Quota(groups, quota))
        return {
            "horizon": given["horizon"],
            "constraints": constraints,
            "fixed": self.symbols(given["fixed"]),
            "forbidden": self.symbols(given["forbidden"]),
        }

    @contextlib.contextmanager
    def placing_errors(self) -> Iterator[None]:
        """Give the file and row of a symbol that turns out to be unknown."""
        try:
            yield
        except UnknownSymbolError as error:
            if error.symbol not in self._places:
                raise
            raise StringboundError(f"{self._places[error.symbol]}: {error}") from error

    def recorded_in(self, result: Result) -> Result:
        """The result, with these files among its inputs."""
        inputs = {**result.inputs, **self._hashes}
        return attrs.evolve(result, inputs=inputs, notes=(*result.notes, *self._notes))
