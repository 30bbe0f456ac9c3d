"""What a result was made from, and the way back from it to its problem."""

import copy
import enum
import functools
import os
import sys
import weakref
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import importlib_metadata
import numpy as np

from stringbound import __version__, registry
from stringbound.errors import StringboundError
from stringbound.ledger import Refutation
from stringbound.registry import unwrapped
from stringbound.result import Result, plain
from stringbound_cluster import file_hash, option_values

#: The most numbers in one option's data that a result keeps, for the sake of its picture.
_MOST_KEPT = 5_000_000
_SCALAR = str | int | float | enum.Enum | np.generic | None
#: A library's version, without the cost of importing it.
_installed = functools.cache(importlib_metadata.version)


def recorded_options(plugin: object) -> dict[str, Any]:
    """Return the options as JSON holds them. Data that was passed in memory is only named."""

    def record(value: Any) -> Any:
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, float) and not np.isfinite(value):
            return str(value)
        short = isinstance(value, list | tuple) and len(value) <= 16
        if all(isinstance(one, _SCALAR) for one in (value if short else [value])):
            return plain(value)
        return {"in_memory": type(value).__name__}

    return {name: record(value) for name, value in option_values(plugin).items()}


def versions(plugin: object) -> dict[str, str]:
    found = {
        "stringbound": __version__,
        "python": sys.version.split()[0],
        "numpy": np.__version__,
        "highspy": _installed("highspy"),
    }
    if point := registry.origin(plugin)[1]:
        name, _, version = registry.provider(point).rpartition(" ")
        found.setdefault(name, version)
    return found


class Source:
    """What leads back from a result to its problem and its witnesses while the process lasts.

    Many results may be kept, so an installed problem is not: it can be made again.
    """

    def __init__(self, plugin: object = None, warnings: Iterable[str] = ()) -> None:
        self.refutations = [warning for warning in warnings if isinstance(warning, Refutation)]
        self._plugin: Callable[[], object] = lambda: plugin
        self._options: dict[str, Any] | None = None
        options = option_values(inner := unwrapped(plugin))
        if options and registry.origin(inner)[1] and hasattr(inner, "__weakref__"):
            self._plugin = weakref.ref(inner)
            if all(_size(value) <= _MOST_KEPT for value in options.values()):
                self._options = {name: _kept(value) for name, value in options.items()}


#: Sources are kept beside results, which hold only plain data. The key is the id of a result's
#: `greedy`, which its altered copies share.
_sources: dict[int, Source] = {}


def attach(result: Result, source: Source) -> None:
    _sources[key := id(result.greedy)] = source
    weakref.finalize(result.greedy, _sources.pop, key, None)


def source_of(result: Result) -> Source:
    """Return a result's source, which is empty if the result was stored or pickled."""
    return _sources.get(id(result.greedy)) or Source()


def _size(value: Any) -> int:
    size = getattr(value, "size", 0)
    return size if isinstance(size, int) else 0


def _kept(value: Any) -> Any:
    """Return a copy of an array or a frame, which the user may go on to change."""
    return copy.copy(value) if hasattr(value, "shape") else value


def problem_of(result: Result) -> object:
    """Return the problem behind a result, or None if it is gone. It never runs a local file."""
    source = source_of(result)
    if (plugin := source._plugin()) is not None:
        return plugin
    if (options := source._options) is None:
        installed = {point.name for point in registry.entry_points(registry.PROBLEMS)}
        options = dict(result.options)
        if result.problem not in installed or any(isinstance(v, dict) for v in options.values()):
            return None
    for name in result.options.values():
        recorded = isinstance(name, str) and result.inputs.get(name)
        if recorded and not (Path(name).is_file() and file_hash(name) == recorded):
            raise StringboundError(f"The picture needs {name} as it was, and it has changed.")
    return registry.load(result.problem, **options)
