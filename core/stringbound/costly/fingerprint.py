"""What makes a problem the same problem: its code, its state, its symbols and its input files.

Where in doubt, two problems count as different. That costs evaluations; the reverse costs truth.
"""

from __future__ import annotations

import contextlib
import hashlib
import inspect
import os
import pickle
import sys
import types
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np

from stringbound import provenance, registry
from stringbound.problem import Problem

_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, os.PathLike)


def fingerprint(plugin: object, problem: Problem) -> str:
    point, digest = registry.origin(plugin)[1], _Digest()
    owners = [plugin] if inspect.ismodule(plugin) else type(plugin).__mro__[:-1]
    digest.home = {getattr(owner, "__module__", None) or owner.__name__ for owner in owners}
    folders = [
        v for v in provenance.option_values(plugin).values() if isinstance(v, Path) and v.is_dir()
    ]
    files = [*sorted(file for name in digest.home for file in _sources(name))]
    files += [file for folder in folders for file in sorted(folder.rglob("*")) if file.is_file()]
    return digest(
        (
            registry.provider(point) if point else None,
            [provenance.file_hash(file) for file in files],
            provenance.input_hashes(plugin, problem.hooks),
            problem.hooks.functions("objective")[0][1],
            [None if problem.vectorised else list(problem.symbols.items)],
        )
    )[:32]


def _sources(name: str) -> set[Path]:
    """A module's whole package, or for a lone file, itself and the neighbours that it imports."""
    top = sys.modules.get(name.partition(".")[0])
    if folders := getattr(top, "__path__", None):
        return {file for folder in folders for file in Path(folder).rglob("*.py")}
    if (own := _file(top)) is None:
        return set()
    found, waiting = {own}, [top]
    while waiting:
        for item in list(vars(waiting.pop()).values()):
            module = (
                item
                if inspect.ismodule(item)
                else sys.modules.get(getattr(type(item), "__module__", ""))
            )
            if isinstance(item, type | types.FunctionType):
                module = sys.modules.get(item.__module__)
            file = _file(module)
            if file and file not in found and own.parent in (file.parent, file.parent.parent):
                found.add(file)
                waiting.append(module)
    return found


def _file(module: object) -> Path | None:
    name = getattr(module, "__file__", None)
    return Path(name) if name and Path(name).is_file() else None


class _Digest:
    """A hash of data and functions that is the same in every process."""

    def __init__(self) -> None:
        #: The problem's own modules, whose functions are looked into.
        self.home: set[str] = set()
        self._open: set[int] = set()
        self._done: dict[int, tuple[object, str]] = {}

    def __call__(self, item: Any) -> str:
        if isinstance(item, _SCALARS):
            return repr(item)
        if id(item) in self._open:
            return "cycle"
        if id(item) not in self._done:
            self._open.add(id(item))
            hashed = hashlib.sha256(type(item).__qualname__.encode())
            for part in self._parts(item):
                hashed.update(part if isinstance(part, bytes) else self(part).encode() + b",")
            self._open.remove(id(item))
            self._done[id(item)] = (item, hashed.hexdigest())
        return self._done[id(item)][1]

    def _parts(self, item: Any) -> Iterator[Any]:
        if isinstance(item, np.ndarray | np.generic):
            yield (item.shape, str(item.dtype))
            yield item.tolist() if item.dtype.hasobject else item.tobytes()
        elif isinstance(item, list | tuple):
            yield from item
        elif isinstance(item, Set):
            yield from sorted(map(self, item))
        elif isinstance(item, Mapping):
            yield from sorted(map(self, item.items()))
        elif isinstance(item, types.MethodType):
            yield from (item.__func__, item.__self__)
        elif isinstance(item, types.CodeType):
            yield from (item.co_code, item.co_consts, item.co_names)
        elif isinstance(item, types.FunctionType):
            yield from self._function_parts(item)
        elif isinstance(item, property | staticmethod | classmethod):
            yield getattr(item, "fget", None) or getattr(item, "__func__", None)
        elif isinstance(item, types.ModuleType):
            yield None if item.__name__ in self.home else item.__name__
        elif isinstance(item, type):
            yield item.__qualname__
            for owner in (owner for owner in item.__mro__ if owner.__module__ in self.home):
                yield {
                    k: v
                    for k, v in vars(owner).items()
                    if k == "__call__" or not k.startswith("__")
                }
        elif type(item).__module__ in self.home or hasattr(item, "__wrapped__"):
            yield from (
                type(item),
                object.__getstate__(item) if hasattr(item, "__slots__") else vars(item),
            )
        else:
            # Whatever will not be pickled, such as a lock or an open file, holds no data.
            with contextlib.suppress(Exception):
                yield (
                    tuple(item.__reduce_ex__(4)[1:3])
                    if _reduces_whole(item)
                    else pickle.dumps(item)
                )

    def _function_parts(self, function: types.FunctionType) -> Iterator[Any]:
        yield (function.__code__, function.__defaults__, function.__kwdefaults__)
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):
                yield cell.cell_contents
        if function.__module__ not in self.home:
            return
        # A file's own hash covers its constants. Its tables may have been read from elsewhere.
        in_file = _file(sys.modules.get(function.__module__)) is not None
        for name in sorted(_names(function.__code__) & function.__globals__.keys()):
            if not (in_file and isinstance(function.__globals__[name], _SCALARS)):
                yield (name, function.__globals__[name])


def _reduces_whole(item: Any) -> bool:
    """Whether an object's arguments and state are all of it, so that sets in it can be sorted."""
    reduced = item.__reduce_ex__(4)
    return isinstance(reduced, tuple) and not any(reduced[3:])


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return set(code.co_names).union(*inner)
