"""What makes a problem the same problem: its code, its state, its symbols and its input files.

Where in doubt, two problems count as different. That costs evaluations; the reverse costs truth.
"""

from __future__ import annotations

import ast
import contextlib
import contextvars
import copyreg
import functools
import hashlib
import inspect
import os
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any

import numpy as np

from stringbound import provenance, registry
from stringbound.errors import PluginError
from stringbound.hooks import blaming
from stringbound.problem import Problem

_SCALARS = (type(None), bool, int, float, complex, str, range, type(Path()))

_latest: contextvars.ContextVar[list[Any]] = contextvars.ContextVar("latest")


@contextlib.contextmanager
def steady() -> Iterator[None]:
    """While runs follow each other, a problem that counts or memoises stays the same problem."""
    token = _latest.set([None, ""])
    try:
        yield
    finally:
        _latest.reset(token)


def fingerprint(plugin: object, problem: Problem) -> str:
    latest = _latest.get([None, ""])
    if latest[0] is not plugin:
        with blaming(f"{problem.name}: taking its fingerprint for the cache"):
            try:
                latest[:] = plugin, _fingerprint(plugin, problem)
            except RecursionError:
                raise PluginError(
                    f"{problem.name} cannot be cached: its objects are linked too deeply to "
                    "fingerprint. Link them by ids or indices."
                ) from None
    return str(latest[1])


def _fingerprint(plugin: object, problem: Problem) -> str:
    owners = type(plugin).__mro__[:-1]
    modules = [plugin.__name__] if inspect.ismodule(plugin) else [c.__module__ for c in owners]
    digest, point = _Digest(modules), registry.origin(plugin)[1]
    # A vectorised problem may have millions of symbols. The hook that makes them stands in.
    ground_set = problem.hooks.functions("ground_set")[0][1]
    symbols = ground_set if problem.vectorised else list(problem.symbols.items)
    state = digest([problem.hooks.functions("objective")[0][1], symbols])

    named = [*provenance.option_values(plugin).values()]
    named += [Path(path) for _, path in problem.hooks.items("input_files")]
    folders = [path for path in named if isinstance(path, Path) and path.is_dir()]
    inside = [file for folder in folders for file in sorted(folder.rglob("*")) if file.is_file()]
    sources = {file for name in digest.packages for file in _sources(name)}
    return digest(
        [
            state,
            registry.provider(point) if point else None,
            sorted(map(provenance.file_hash, sources)),
            provenance.input_hashes(plugin, problem.hooks),
            [(file.name, provenance.file_hash(file)) for file in inside],
        ]
    )[:32]


# Source files


def _file(module: str) -> Path | None:
    name = getattr(sys.modules.get(module), "__file__", None)
    return Path(name) if name and Path(name).is_file() else None


@functools.cache
def _is_library(package: str) -> bool:
    """Whether a package is installed, rather than the user's own work."""
    if package == "stringbound" or (package in sys.stdlib_module_names and not _file(package)):
        return True
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    places = getattr(sys.modules.get(package), "__path__", None) or [_file(package) or ""]
    return any(Path(place).is_relative_to(folder) for place in places for folder in folders)


def _sources(package: str) -> set[Path]:
    """A package's files, or a lone module's file and the neighbours that it imports."""
    if folders := getattr(sys.modules.get(package), "__path__", None):
        return {file for folder in folders for file in Path(folder).rglob("*.py")}
    if (own := _file(package)) is None:
        return set()
    files = [own]
    for file in files if not _is_library(package) else ():
        for name in _imports(file):
            near = [own.with_name(f"{name}.py"), *own.with_name(name).rglob("*.py")]
            files += [other for other in near if other.is_file() and other not in files]
    # A script also holds the call of `run`, whose horizon may change. `_Digest` covers the rest.
    return set(files[package == "__main__" :])


def _imports(file: Path) -> Iterator[str]:
    """The top-level names that a file imports, inside its functions too."""
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


# Objects in memory


class _Digest:
    """A hash of all that can be reached from an object, the same in every process."""

    def __init__(self, modules: list[str]) -> None:
        #: The packages that were looked into: the problem's, and any that is not a library.
        self.packages = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names
        # Each object is kept beside its hash, so that no other can take its id.
        self._seen: dict[int, tuple[object, str]] = {}
        self._depth = 0

    def __call__(self, item: Any) -> str:
        if type(item) in _SCALARS:
            return repr(item)
        if isinstance(item, bytes):
            return hashlib.sha256(item).hexdigest()
        if id(item) not in self._seen:
            self._seen[id(item)] = (item, f"cycle to {self._depth}")
            self._depth += 1
            text = ",".join([type(item).__qualname__, *map(self, self._parts(item))])
            self._depth -= 1
            self._seen[id(item)] = (item, self(text.encode()))
        return self._seen[id(item)][1]

    def _enters(self, module: str | None) -> bool:
        package = (module or "builtins").partition(".")[0]
        if package == "__main__" or not _is_library(package):
            self.packages.add(package)
        return package in self.packages

    def _parts(self, item: Any) -> list[Any]:
        match item:
            case types.FunctionType():
                return self._function(item)
            case type():
                return self._class(item)
            case types.MethodType():
                return [item.__func__, item.__self__]
            case types.CodeType():
                return [item.co_code, item.co_consts, item.co_names, item.co_exceptiontable]
            case types.ModuleType():  # A function that uses it names the members that matter.
                return [None if self._enters(item.__name__) else item.__name__]
            case property():
                return [item.fget]
            case staticmethod() | classmethod():
                return [item.__func__]
        own = self._enters(type(item).__module__)
        # Attributes are taken as they are, since a class may leave some out of its pickle.
        return [*self._contents(item), *([type(item), object.__getstate__(item)] if own else [])]

    def _contents(self, item: Any) -> list[Any]:
        if type(item) is np.ndarray or isinstance(item, np.generic):
            data = item.tolist() if item.dtype.hasobject else item.tobytes()
            return [item.shape, str(item.dtype), data]
        if isinstance(item, list | tuple):
            return list(item)
        if item is os.environ:
            return []
        # The order of a set, and of a mapping made from one, differs between processes.
        if isinstance(item, Set):
            return sorted(map(self, item))
        if type(item) in (dict, types.MappingProxyType):
            return sorted(map(self, item.items()))
        if "__wrapped__" in getattr(item, "__dict__", ()):  # It would be pickled by name alone.
            return [vars(item)]
        try:
            reducer = copyreg.dispatch_table.get(type(item))
            recipe = reducer(item) if reducer else item.__reduce_ex__(4)
        except Exception:  # A lock or an open file, which holds no data.
            return [getattr(item, "__dict__", None)]
        if isinstance(recipe, str):
            return [recipe, getattr(item, "__module__", None)]
        members, pairs = (*recipe, None, None, None)[3:5]
        return [*recipe[:3], list(members or ()), dict(pairs or ())]

    def _class(self, kind: type) -> list[Any]:
        def matters(name: str, member: object) -> bool:
            # attrs writes a number that differs between processes into `__hash__`.
            return not name.startswith("__") or (inspect.isfunction(member) and name != "__hash__")

        return [kind.__qualname__] + [
            {name: member for name, member in vars(owner).items() if matters(name, member)}
            if self._enters(owner.__module__)
            else (owner.__module__, owner.__qualname__)
            for owner in kind.__mro__
        ]

    def _function(self, function: types.FunctionType) -> list[Any]:
        code, space = function.__code__, function.__globals__
        parts = [code, function.__defaults__, function.__kwdefaults__, vars(function)]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # It is still empty.
                parts.append(cell.cell_contents)
        if self._enters(space.get("__name__", "__main__")):
            parts += self._named(sorted(_names(code)), space, set())
        return parts

    def _named(self, names: list[str], space: Mapping[str, Any], met: set[object]) -> Iterator[Any]:
        """The globals of these names, and likewise the members of the user's modules among them."""
        for name in names:
            if name in space and not _is_path_from_environment(item := space[name]):
                yield name, item
                if inspect.ismodule(item) and item not in met and self._enters(item.__name__):
                    met.add(item)
                    yield from self._named(names, vars(item), met)


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return set(code.co_names).union(*inner)


def _is_path_from_environment(item: object) -> bool:
    """Such as a log's: it says where a run happens, not what the problem is."""
    return isinstance(item, str | Path) and os.sep in str(item) and str(item) in os.environ.values()
