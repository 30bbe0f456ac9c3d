"""Taking over the values that an earlier release kept, by the fingerprint that it would have taken.

The values move to today's fingerprint, where no other problem can find them. The fingerprints of
0.1.0 did not tell two orders of a dict apart, so the values under one are first checked on a
sample. The former fingerprints describe stored data, so they must not change with our code.
"""

import functools
import itertools
import json
import math
import pkgutil
import random
import sys
import types
from collections.abc import Callable, Collection, Iterable, Set
from pathlib import Path, PurePosixPath
from typing import Any

from stringbound.errors import PluginError
from stringbound.feasibility import FeasibleSet, Symbols
from stringbound.kit.text import count
from stringbound.numerics import String
from stringbound_cluster.cache import Cache
from stringbound_cluster.fingerprint import Digest
from stringbound_cluster.inputs import OURS, package_of

#: The sample is a quarter of the values, within these sizes.
_FEWEST, _MOST = 3, 8
#: A sum over a set may round differently in each process.
_ROUND_OFF = 8 * sys.float_info.epsilon
_Evaluate = Callable[[list[String]], Iterable[tuple[String, float]]]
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


def adopt(cache: Cache, space: FeasibleSet, evaluate: _Evaluate) -> list[str]:
    """Move an earlier release's values to a problem that is new to a cache, and return notes."""
    known = cache.fingerprints
    if cache.fingerprint in known or all(other.startswith(Digest.prefix) for other in known):
        return []
    key = _SecondDigest.fingerprint(space, cache.files)
    if any(other.startswith(key) for other in known):
        cache.take_over(key)
        return []
    if not (kept := cache.values_of(key := _FirstDigest.fingerprint(space, cache.files))):
        return [
            "The cache holds values from an earlier release of stringbound, but none that is known "
            "to be this problem's, so none was used. They were left as they are."
        ]
    try:
        sample = dict(evaluate(_sample(kept)))
    except PluginError:  # Another problem's strings may be ones that this objective refuses.
        sample = {}
    if sample and all(math.isclose(kept[s], sample[s], rel_tol=_ROUND_OFF) for s in sample):
        cache.take_over(key)
        return [
            f"Adopted {count(len(kept), 'value')} that stringbound 0.1.0 kept in the cache, after "
            f"checking {len(sample)} against the objective. That release did not tell two orders "
            "of a dict apart; if it cached this problem in several, use a new cache file."
        ]
    for string, value in sample.items():
        cache.write(string, value)
    return [
        "The cache holds values that stringbound 0.1.0 kept for a problem much like this one. "
        "They differ from the objective's, so none was used."
    ]


def _sample(kept: Iterable[String]) -> list[String]:
    """Return strings of each length in turn, the longest first. The empty one tells least."""
    strings = sorted(string for string in kept if string) or [()]
    random.Random(0).shuffle(strings)
    strings.sort(key=len, reverse=True)
    rounds = itertools.zip_longest(*(list(same) for _, same in itertools.groupby(strings, len)))
    mixed = [string for strings in rounds for string in strings if string is not None]
    return mixed[: min(max(len(mixed) // 4, _FEWEST), _MOST)]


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


class _SecondDigest(Digest):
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


class _FirstDigest(_SecondDigest):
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
