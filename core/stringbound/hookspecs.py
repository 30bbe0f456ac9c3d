"""Every hook, with its contract.

A problem is any object or module with `@stringbound.hookimpl` functions. `ground_set` and
`objective` are enough to run; each further hook buys speed, a tighter bound or a clearer result.

The first five hooks speak of symbols, and a string is a tuple of them. The hooks for speed and
limits speak of indices into the ground set. Every value is in the units of `objective`.
"""

# mypy: disable-error-code="empty-body"

from __future__ import annotations

import enum
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
    from os import PathLike

    from numpy.typing import ArrayLike

    from stringbound.arrays import Floats
    from stringbound.bounds.estimator import Bound
    from stringbound.constraints import Constraint
    from stringbound.protocols import Gains, Relaxation, Report, Solution, Task
    from stringbound.result import Result

hookspec = pluggy.HookspecMarker("stringbound")
hookimpl = pluggy.HookimplMarker("stringbound")


class Property(enum.StrEnum):
    """What an author vouches for, on every string that the objective accepts, feasible or not."""

    #: The order of a string does not change its value.
    SET_FUNCTION = "SET_FUNCTION"
    #: Appending a symbol never lowers the value.
    MONOTONE = "MONOTONE"
    #: A symbol gains no more after a string than after any prefix of it. Implies the next.
    SUBMODULAR = "SUBMODULAR"
    #: A symbol never gains more than it is worth alone.
    INCREMENTS_BELOW_SINGLETONS = "INCREMENTS_BELOW_SINGLETONS"


# The problem


@hookspec(firstresult=True)
def ground_set() -> Sequence[Hashable]:
    """The symbols: hashable, distinct, and in the order that settles ties.

    A large one may be a lazy `Sequence` with a quick `index` method of its own.
    """


@hookspec(firstresult=True)
def objective(string: tuple[Any, ...]) -> float:
    """The value to maximise: finite, and the same on every call.

    Results are measured from `objective(())`. A noisy simulator fixes its seed, and the
    certificate is then about that sample.
    """


@hookspec
def is_feasible(string: tuple[Any, ...]) -> bool:
    """Whether a string is allowed. Every prefix of an allowed string must be allowed.

    Every plugin is asked and all must agree. The bounds cannot see inside this hook, so prefer
    `constraints` where one fits. With neither, any string up to the horizon is feasible.
    """


@hookspec
def constraints() -> Iterable[Constraint]:
    """Rules whose shape the bounds can use: `Distinct`, `Length`, `Budget` and `Quota`."""


@hookspec
def properties() -> Collection[Property]:
    """What the objective is known to satisfy. The certificate rests on this."""


@hookspec
def lacking_properties() -> Mapping[Property, str]:
    """What it is known not to satisfy, and why: bounds that need it are then inapplicable."""


# Speed and tighter limits


@hookspec(firstresult=True)
def gain_state() -> Gains | None:
    """A new state at the empty string, which gives the gains of many symbols at once."""


@hookspec(firstresult=True)
def objective_ceiling() -> float | None:
    """A value that the objective exceeds on no string."""


@hookspec(firstresult=True)
def position_caps(positions: int) -> ArrayLike | None:
    """For ordered problems: `caps[s, k]` is at least the gain of symbol s after any k symbols."""


@hookspec(firstresult=True)
def relaxation(fixed: tuple[int, ...], string: tuple[int, ...]) -> Relaxation | None:
    """A family of linear limits on the strings that follow `fixed`.

    `string` is the best one known, as a place to start from.
    """


@hookspec(firstresult=True)
def solve_exactly(task: Task) -> Solution | None:
    """The problem's own exact method. Return None to decline."""


@hookspec
def bound_estimators() -> Iterable[Bound]:
    """Further bounds, each made with `@stringbound.bound`."""


# Defaults and input


@hookspec(firstresult=True)
def default_horizon() -> int | None:
    """The horizon when the caller gives neither one nor a budget."""


@hookspec(firstresult=True)
def default_costs() -> ArrayLike | None:
    """A cost for each symbol, for a budget that brings none."""


@hookspec(firstresult=True)
def locate_points(points: Floats) -> ArrayLike | None:
    """The index of the symbol at each (x, y) that a user gave, or -1 where there is none."""


@hookspec(firstresult=True)
def coordinate_system() -> str | None:
    """The system that `locate_points` works in, such as "EPSG:32610", unless it is planar."""


@hookspec
def input_files() -> Iterable[str | PathLike[str]]:
    """Files that the objective depends on, besides those that options name."""


# Presenting


@hookspec(firstresult=True)
def string_cost(string: tuple[Any, ...]) -> float | None:
    """For a problem that users think of as a cost: a constant minus the objective."""


@hookspec(firstresult=True)
def describe_result(result: Result) -> Report | None:
    """The result in the problem's own words, with any tables to export."""


@hookspec(firstresult=True)
def draw_result(result: Result, figure: Any) -> None:
    """Draw the result on an empty matplotlib figure."""
