"""Asking a problem the hooks of `hookspecs`, and other packages for bounds. All is checked."""

import functools
import inspect
import operator
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np

from stringbound import registry
from stringbound.bounds import Bound
from stringbound.errors import PluginError, blaming
from stringbound.hooks import NUMBER, Expected, Hooks, as_number, having, instance_of, only_if
from stringbound.ledger import SOME_BOUNDS
from stringbound.numerics import Floats, String
from stringbound_solvers.relaxation import Relaxation

_T = TypeVar("_T")


def _from_each(hooks: Hooks, name: str, expected: Expected[_T]) -> list[_T]:
    """Return every plugin's answer to a hook at which pluggy would stop after the first."""
    singly = (functools.partial(operator.is_, each) for each in hooks.implementers(name))
    return [answer for one in singly for _, answer in hooks.answers(name, expected, one)]


def ask_if_understating(hooks: Hooks) -> None:
    expected = Expected("a bool", instance_of(bool))
    hooks.understates = any(_from_each(hooks, "objective_understates", expected))


def ask_objective_ceiling(hooks: Hooks) -> float | None:
    return min(_from_each(hooks, "objective_ceiling", NUMBER), default=None)


def ask_default_evaluations(hooks: Hooks) -> int | None:
    def read(given: Any) -> int:
        return int(only_if(given is not True and as_number(given) % 1 == 0 and given >= 0, given))

    return hooks.first("default_evaluations", Expected("a whole number, 0 or more", read))


def ask_position_caps(hooks: Hooks, symbols: int, positions: int) -> Floats | None:
    def read(given: Any) -> Floats:
        caps = np.asarray(given, dtype=float)
        return only_if(caps.shape == (symbols, positions) and np.isfinite(caps).all(), caps)

    if hooks.understates:
        return None
    shape = f"finite numbers, {symbols:,} symbols by {positions:,} positions"
    return hooks.first("position_caps", Expected(shape, read), positions=positions)


def ask_relaxation(hooks: Hooks, fixed: String, string: String, length: int) -> Relaxation | None:
    def read(given: Any) -> Relaxation:
        found: Relaxation = having("start", "low", "high", "cut", "slope", "steps")(given)
        start = np.clip(np.asarray(found.start, dtype=float), found.low, found.high)
        return only_if(start.ndim == 1 and np.isfinite(start).all(), found)

    shape = "a Relaxation whose start is a row of finite numbers, with a low and a high to match"
    expected = Expected(shape, read)
    return hooks.first("relaxation", expected, fixed=fixed, string=string, length=length)


def installed_bounds(hooks: Hooks) -> Iterator[tuple[str, Bound]]:
    """Yield each bound with its provider. One broken package never breaks another."""
    for point in registry.entry_points(registry.BOUNDS):
        provider = registry.provider(point)
        try:
            with blaming(f"The plugin {point.name!r} of {provider}"):
                found = registry.import_entry(point)
                bounds = _bounds_of(found() if inspect.isclass(found) else found, hooks)
        except PluginError as error:
            hooks.warnings.append(f"The bounds of {point.name!r} are left out. {error}")
        else:
            yield from ((provider, bound) for bound in bounds)


def _bounds_of(plugin: object, hooks: Hooks) -> list[Bound]:
    hooks.register(plugin)
    answers = hooks.answers("bound_estimators", SOME_BOUNDS, lambda each: each.plugin is plugin)
    return [bound for _, bounds in answers for bound in bounds]
