"""A problem's fingerprint: a Merkle hash of its code, its state, its symbols and its input files.

Where in doubt, two problems count as different. That costs evaluations; the reverse costs truth.
The fingerprints of earlier releases, at the end, describe stored data: they must never change.
"""

import contextlib
import contextvars
import copy
import copyreg
import functools
import hashlib
import inspect
import json
import os
import pkgutil
import sys
import types
import weakref
from collections.abc import Collection, Iterator, Mapping, MappingView, Set
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from stringbound import __version__, registry
from stringbound.errors import PluginError, blaming
from stringbound.feasibility import FeasibleSet, Symbols
from stringbound.hooks import Hooks
from stringbound.registry import Wrapper
from stringbound_cluster.inputs import (
    OURS,
    ask_input_files,
    file_hash,
    input_hashes,
    is_library,
    option_values,
    package_of,
    source_files,
)

_latest: contextvars.ContextVar[list[Any]] = contextvars.ContextVar("latest")
_SCALARS = (type(None), bool, int, float, complex, str, range, type(Path()))


class Digest:
    """A hash of all that can be reached from an object, the same in every process."""

    #: What starts the fingerprints that it takes, and the release that takes them.
    prefix, version = "3-", __version__

    def __init__(self, modules: list[str]) -> None:
        self._is_ours = OURS in map(package_of, modules)
        #: The packages that were looked into: the problem's, and any that is not a library.
        self.packages = set(map(package_of, modules)) - sys.stdlib_module_names - {OURS}
        # Each object is kept beside its hash, so that no other can take its id.
        self._seen: dict[int, tuple[object, str]] = {}
        self._depth = 0

    @classmethod
    def fingerprint(cls, space: FeasibleSet, apart: Collection[Path]) -> str:
        """Return a problem's key in a cache. The files `apart` are neither opened nor counted."""
        owners = (space.hooks.problem, *space.hooks.models)
        with blaming(f"{space.name}: taking its fingerprint for the cache"):
            digest = cls([module for owner in owners for module in _modules_of(owner)])
            try:
                return cls.prefix + digest(digest._identity(space, apart))[:32]
            except RecursionError:
                raise PluginError(
                    f"{space.name} cannot be cached: its objects are linked too deeply to "
                    "fingerprint. Link them by ids or indices."
                ) from None

    def _identity(self, space: FeasibleSet, apart: Collection[Path]) -> list[Any]:
        """Return a problem's state, provider, our version, sources, inputs and folders' files."""
        hooks = space.hooks
        # A vectorised problem may have millions of symbols. The hook that makes them stands in.
        is_plain = hooks.gain_state() is None
        symbols = list(space.symbols.items) if is_plain else hooks.function("ground_set")
        hook = "objective_terms" if hooks.has("objective_terms") else "objective"
        state = self([hooks.function(hook), symbols])  # First, since it finds the `packages`.

        point = registry.origin(hooks.problem)[1]
        provider = registry.provider(point) if point else ""
        sources = {file for name in self.packages for file in source_files(name)}
        named = [*option_values(hooks.problem).values(), *map(Path, ask_input_files(hooks))]
        return [
            state,
            f"{OURS} {self.version}" if provider.startswith(f"{OURS} ") else provider or None,
            self.version if self._is_ours else None,
            sorted((file.name, file_hash(file)) for file in sources),
            input_hashes(hooks),
            [
                (file.relative_to(folder).as_posix(), file_hash(file))
                for folder in named
                if isinstance(folder, Path) and folder.is_dir()
                for file in sorted(folder.rglob("*"))
                if file.is_file() and file.resolve() not in apart
            ],
        ]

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
        """Say whether to hash a module's code, and not only its name."""
        package = package_of(module)
        if package == "__main__" or not is_library(package):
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
                return self._code(item)
            case types.ModuleType():  # A function that uses it names the members that matter.
                return [None if self._enters(item.__name__) else item.__name__]
            case property():
                return [item.fget]
            case staticmethod() | classmethod():
                return [item.__func__]
            case Hooks():  # A wrapper holds these beside its problem. The rest is keyed by ids.
                return item.models
        return self._instance(_underived(item))

    def _code(self, code: types.CodeType) -> list[Any]:
        arguments = [code.co_varnames, code.co_argcount, code.co_kwonlyargcount]
        return [code.co_code, code.co_consts, code.co_names, code.co_exceptiontable, arguments]

    def _instance(self, item: Any) -> list[Any]:
        module = type(item).__module__
        own = self._enters(module) or package_of(module) == OURS
        # Attributes are taken as they are, since a class may leave some out of its pickle.
        whole = own or isinstance(item, list | tuple | set | frozenset)
        state = [type(item), object.__getstate__(item)] if whole and module != "builtins" else []
        return [*self._contents(item), *state]

    def _contents(self, item: Any) -> list[Any]:
        if type(item) in (dict, types.MappingProxyType):
            return list(item.items())
        if isinstance(item, MappingView):
            return list(item)  # type: ignore[call-overload, no-any-return]
        if isinstance(item, set | frozenset):
            # Text and most objects hash differently in each process, and so have no order here.
            ordered = all(type(member) in (int, float) for member in item)
            return list(item) if ordered else sorted(map(self, item))
        if isinstance(item, memoryview):
            return [item.shape, item.format, item.tobytes()]
        if isinstance(item, weakref.ref):
            return [item()]
        return self._data(item)

    def _data(self, item: Any) -> list[Any]:
        if type(item) is np.ndarray or isinstance(item, np.generic):
            data = item.tolist() if item.dtype.hasobject else item.tobytes()
            return [item.shape, str(item.dtype), data]
        if isinstance(item, list | tuple):
            return list(item)
        if item is os.environ:
            return []
        if "__wrapped__" in getattr(item, "__dict__", ()):  # It would be pickled by name alone.
            return [self._wrapper(vars(item))]
        try:
            reducer = copyreg.dispatch_table.get(type(item))
            recipe = reducer(item) if reducer else item.__reduce_ex__(4)
        except Exception:  # A lock or an open file, which holds no data.
            return [getattr(item, "__dict__", None)]
        if isinstance(recipe, str):
            return [recipe, getattr(item, "__module__", None)]
        members, pairs = (*recipe, None, None, None)[3:5]
        return [*recipe[:3], list(members or ()), dict(pairs or ())]

    def _wrapper(self, attributes: dict[str, Any]) -> dict[str, Any]:
        ours = package_of(attributes.get("__module__")) == OURS
        return attributes | {"__module__": OURS} if ours else attributes

    def _home(self, kind: type) -> str:
        """Return a class's module. Which of ours holds a class says nothing about a problem."""
        return OURS if package_of(kind.__module__) == OURS else kind.__module__

    def _class(self, kind: type) -> list[Any]:
        def matters(name: str, member: object) -> bool:
            # attrs writes a number that differs between processes into `__hash__`.
            return not name.startswith("__") or (inspect.isfunction(member) and name != "__hash__")

        return [kind.__qualname__] + [
            {name: member for name, member in vars(owner).items() if matters(name, member)}
            if self._enters(owner.__module__)
            else (self._home(owner), owner.__qualname__)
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
        """Yield the globals of these names, and such members of the user's modules among them."""
        for name in names:
            if name in space and not _is_path_from_environment(item := space[name]):
                yield name, item
                if inspect.ismodule(item) and item not in met and self._enters(item.__name__):
                    met.add(item)
                    yield from self._named(names, vars(item), met)


def _underived(item: object) -> object:
    """Return an object without what our own classes work out from the rest on first use."""
    derived = [
        name
        for owner in type(item).__mro__
        if package_of(owner.__module__) == OURS
        for name, member in vars(owner).items()
        if isinstance(member, functools.cached_property) and name in vars(item)
    ]
    if derived:
        item = copy.copy(item)
        for name in derived:
            del vars(item)[name]
    return item


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return set(code.co_names).union(*inner)


def _is_path_from_environment(item: object) -> bool:
    """Say whether this is a path, such as a log's, that only tells where a run happens."""
    return isinstance(item, str | Path) and os.sep in str(item) and str(item) in os.environ.values()


@contextlib.contextmanager
def same_fingerprint() -> Iterator[None]:
    """Take a problem's fingerprint once for runs in a row, even if it counts or memoises."""
    token = _latest.set([None, ""])
    try:
        yield
    finally:
        _latest.reset(token)


def fingerprint(space: FeasibleSet, apart: Collection[Path] = ()) -> str:
    """Return today's fingerprint, or the one that `same_fingerprint` has kept."""
    latest = _latest.get([None, ""])
    if latest[0] is not space.hooks.problem:
        latest[:] = space.hooks.problem, Digest.fingerprint(space, apart)
    return str(latest[1])


def _modules_of(plugin: object) -> list[str]:
    """Return the names of the modules that define a problem, and any that it wraps."""
    if isinstance(plugin, Wrapper):
        return [type(plugin).__module__, *_modules_of(plugin.problem)]
    owners = type(plugin).__mro__[:-1]
    return [plugin.__name__] if inspect.ismodule(plugin) else [c.__module__ for c in owners]


#: The module, within our package, that held each class in 0.1.0.
_HOMES = {
    name: f"{OURS}.{module}"
    for module, names in {
        "bounds.estimator": "Bound Limit",
        "bounds.grounds": "Shape",
        "constraints": "Budget Constraint Distinct Length Quota",
        "errors": "PluginError StringboundError UnknownSymbolError",
        "hookspecs": "Property",
        "protocols": "Gains Relaxation Report Solution Task",
        "result": "Best BoundResult Certificate Cost Given Greedy Result Status Table",
        "search.trace": "Step Trace",
        "sweeps": "Sweep Target",
    }.items()
    for name in names.split()
}
#: The objectives whose values have been corrected since 0.2.0. No older value of theirs is used.
_CORRECTED = {"Capacitated"}


@functools.cache
def _hashes(release: str) -> dict[str, str]:
    """What a release's digest made of its own public functions and classes, by their paths."""
    stored = json.loads(Path(__file__).with_name("former_hashes.json").read_bytes())
    return dict(stored[release].get(sys.implementation.cache_tag, {}))


_SYMBOLS = type("Symbols", (), {"__module__": OURS})
_PARTED_SYMBOLS = type("PartedSymbols", (_SYMBOLS,), {"__module__": OURS})


def _as_in_0_2_0(symbols: Symbols) -> object:
    """A wrapper holds its problem's ground set, which had another class and other attributes."""
    former = (_PARTED_SYMBOLS if symbols.part_names else _SYMBOLS)()
    vars(former).update(_hooks=symbols.hooks, notes=symbols.notes, items=symbols.items)
    vars(former).update(size=symbols.size, _lazy=symbols.is_lazy)
    if symbols.part_names:
        former.part_names = symbols.part_names
    return former


class SecondDigest(Digest):
    """Today's hash, with our own functions and classes as they were in 0.2.0."""

    release, prefix, version = "0.2.0", "2-", "0.1.0"  # It still called itself that.

    def __call__(self, item: Any) -> str:
        if isinstance(item, type | types.FunctionType) and package_of(item.__module__) == OURS:
            if item.__qualname__ in _CORRECTED:
                return "corrected"
            for path, known in _hashes(self.release).items():
                if path.endswith(f".{item.__name__}") and pkgutil.resolve_name(path) is item:
                    return known
        if isinstance(item, Symbols):
            return super().__call__(_as_in_0_2_0(item))
        return super().__call__(item)


class FirstDigest(SecondDigest):
    """Where the hash of 0.1.0 differs from that."""

    release, prefix = "0.1.0", ""

    def _identity(self, space: FeasibleSet, apart: Collection[Path]) -> list[Any]:
        state, provider, _, sources, inputs, inside = super()._identity(space, apart)
        names = [(PurePosixPath(path).name, content) for path, content in inside]
        return [state, provider, sorted(content for _, content in sources), inputs, names]

    def _code(self, code: types.CodeType) -> list[Any]:
        return [code.co_code, code.co_consts, code.co_names, code.co_exceptiontable]

    def _instance(self, item: Any) -> list[Any]:
        own = self._enters(type(item).__module__)
        parts = self._contents(item)
        if _is_quota_without_least(item):
            parts[2] = {"groups": item.groups, "quota": item.quota}  # The state, in its pickle.
        return [*parts, *([type(item), object.__getstate__(item)] if own else [])]

    def _contents(self, item: Any) -> list[Any]:
        if isinstance(item, Set):
            return sorted(map(self, item))
        if type(item) in (dict, types.MappingProxyType):
            return sorted(map(self, item.items()))
        return self._data(item)

    def _wrapper(self, attributes: dict[str, Any]) -> dict[str, Any]:
        return attributes

    def _home(self, kind: type) -> str:
        module = kind.__module__
        package, _, inner = module.partition(".")
        if package in (f"{OURS}_files", f"{OURS}_reports"):
            return f"{OURS}.kit.{inner}"
        return _HOMES.get(kind.__qualname__, module) if package_of(module) == OURS else module


def _is_quota_without_least(item: Any) -> bool:
    kind = type(item)
    is_quota = package_of(kind.__module__) == OURS and kind.__qualname__ == "Quota"
    return is_quota and item.at_least is None
