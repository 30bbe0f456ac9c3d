"""What `Phased` and `Timed` share: a set function whose marginal gains are discounted over time.

Each symbol takes some time. Its gain is multiplied by the `remaining` weight at the time at which
it finishes. Fixed symbols are in place at time 0.
"""

import abc
import copy
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from stringbound import registry
from stringbound.constraints import Constraint
from stringbound.errors import StringboundError
from stringbound.evaluation import Objective
from stringbound.hooks import Expected, Hooks, instance_of
from stringbound.hookspecs import Property, hookimpl
from stringbound.kit.text import number
from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound.registry import Wrapper
from stringbound.result import Result
from stringbound_blocks.block import Forkable, construction_around, pushed
from stringbound_blocks.models import doubts_of
from stringbound_cluster import ask_input_files, value_inside
from stringbound_constraints import Existing, user_symbols_of
from stringbound_descriptions import (
    Cost,
    Report,
    ask_construction,
    refuse_if_unsupported,
    report_on,
    with_unit,
)
from stringbound_solvers import (
    Gains,
    OrderGains,
    ask_objective_ceiling,
    number_if_present,
    work_of_gains,
)

#: Hooks that exist here only if the problem inside has them, since their presence changes a run.
_IF_INSIDE = ("is_feasible", "locate_points", "objective_ceiling")
#: The most values of the problem inside to remember.
_MEMORY = 300_000


class Inside:
    """The problem inside, by indices, with a cache of values. A worker's copy starts with none."""

    def __init__(self, problem: object) -> None:
        self.problem, self.hooks = problem, Hooks(problem)
        self.symbols, self._objective = user_symbols_of(self.hooks), Objective(self.hooks)
        self.declared, self.state = self.hooks.properties(), self.hooks.gain_state()
        self.distinct = any(rule.forbids_repeats for rule in self.hooks.constraints())
        self._values: dict[tuple[Any, ...], float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Inside, (self.problem,)

    def without_cache(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _values={})
        return twin

    def ask(self, hook: str, **arguments: object) -> Any:
        """Return the first answer to a hook, unchecked: the run checks what is passed on."""
        return self.hooks.first(hook, Expected("an answer", instance_of(object)), **arguments)

    def value(self, string: Sequence[int]) -> float:
        key = tuple(sorted(string) if Property.SET_FUNCTION in self.declared else string)
        if (value := self._values.get(key)) is None:
            if len(self._values) * len(key) > 10 * _MEMORY or len(self._values) > _MEMORY:
                self._values.clear()
            value = self._values[key] = value_inside(
                self.problem, key, lambda: float(self._objective(self.symbols.at(string), [()])[0])
            )
        return value

    def state_at(self, string: Iterable[int]) -> Any:
        return pushed(self.hooks.gain_state(), string)


def _forwarded(name: str) -> Callable[[Any], Any]:
    """Return a hook with no arguments, which the problem inside answers."""

    def hook(self: Any) -> Any:
        """Return the answer of the problem inside."""
        return self.inside.ask(name)

    return hookimpl(hook)


class Unfolding(Wrapper):
    """The base of `Phased` and `Timed`.

    Attributes
    ----------
    problem, inside
        The set function as it was given, and by indices.
    times : ndarray
        The time that each symbol takes.
    fixed_count : int
        How many symbols of each string are fixed.
    rounds_times : bool
        Whether adding up times leaves round-off in `remaining`.
    """

    fixed_count = 0
    times: Floats
    rounds_times = False

    def __init__(self, problem: object) -> None:
        self.problem = registry.as_plugin(problem)
        self.inside = Inside(self.problem)
        hooks = self.inside.hooks
        refuse_if_unsupported(hooks, "phases")
        if any(isinstance(rule, Existing) and rule._may_close for rule in hooks.constraints()):
            raise StringboundError("--close does not work with --phases or --durations.")
        lacking = hooks.lacking_properties()
        name = type(problem).__name__ if isinstance(problem, Wrapper) else hooks.name
        for claim in lacking.keys() & {Property.SET_FUNCTION, Property.MONOTONE}:
            raise StringboundError(
                f"{type(self).__name__} needs a monotone set function, and "
                f"{name} is not one: {lacking[claim]}."
            )

    def __dir__(self) -> list[str]:
        has: Any = self.inside.hooks.has
        return [name for name in super().__dir__() if name not in _IF_INSIDE or has(name)]

    @abc.abstractmethod
    def remaining(self, times: Floats) -> Floats:
        """Return the discount factor of a gain at each of these times. It never rises."""

    @abc.abstractmethod
    def between(self, times: Floats) -> Floats:
        """Return the fall in `remaining` from each of these times to the next, and last to 0."""

    @abc.abstractmethod
    def rule(self) -> Constraint:
        """Return the constraint that ends a string."""

    @abc.abstractmethod
    def report(self, inner: Report, result: Result, string: String) -> Report:
        """Return the report of the problem inside, with what is said of the whole."""

    def finishing(self, string: Sequence[int]) -> Floats:
        """Return when the fixed symbols are in place, and when each later one has finished."""
        return np.append(0.0, self.times[list(string[self.fixed_count :])].cumsum())

    def _indices(self, string: tuple[Any, ...]) -> String:
        return tuple(map(self.inside.symbols.position, string))

    def _mean(self, string: String, measure: Callable[[String], float]) -> float:
        shares, start = self.between(self.finishing(string)), min(self.fixed_count, len(string))
        counted = np.flatnonzero(shares)
        return math.fsum(shares[at] * measure(string[: start + at]) for at in counted)

    def _doubts(self, string: tuple[Any, ...]) -> list[str]:
        """Return those of the shortest prefix that counts, which serves the fewest."""
        first = np.flatnonzero(self.between(self.finishing(self._indices(string))))[0]
        return doubts_of(self.inside.hooks, string[: self.fixed_count + first])

    def cost(self, string: String) -> float | None:
        """Return the cost that the problem inside gives to these indices, if any."""
        return self.inside.hooks.string_cost(self.inside.symbols.at(string))

    @hookimpl
    def after_fixed(self, count: int) -> Self:
        """Return the same objective, for strings that start with so many fixed symbols."""
        twin = copy.copy(self)
        twin.fixed_count, twin.inside = count, self.inside.without_cache()
        return twin

    @hookimpl
    def ground_set(self) -> Sequence[Any]:
        """Return the symbols of the problem inside."""
        return self.inside.symbols.items

    @hookimpl
    def objective(self, string: tuple[Any, ...]) -> float:
        """Return the weighted sum of the prefixes' values."""
        return self._mean(self._indices(string), self.inside.value)

    @hookimpl
    def string_cost(self, string: tuple[Any, ...]) -> float | None:
        """Return the weighted sum of the prefixes' costs, if they have any."""
        if self.cost(()) is None:
            return None
        return self._mean(self._indices(string), lambda prefix: self.cost(prefix) or 0.0)

    @hookimpl
    def constraints(self) -> list[Constraint]:
        """Return the constraints of the problem inside, and `rule()`."""
        return [*self.inside.hooks.constraints(), self.rule()]

    @hookimpl
    def is_feasible(self, string: tuple[Any, ...]) -> Any:
        """Return the first objection of the problem inside, or True."""
        plugins = self.inside.hooks.implementers("is_feasible")
        answers = (plugin.function("is_feasible")(string) for plugin in plugins)
        return next((answer for answer in answers if not answer), True)

    @hookimpl
    def properties(self) -> frozenset[Property]:
        """Return those of a monotone problem inside. A discounted loss would be a rising gain."""
        declared = self.inside.declared
        return declared - {Property.SET_FUNCTION} if Property.MONOTONE in declared else frozenset()

    @hookimpl
    def lacking_properties(self) -> dict[Property, str]:
        """Return why it is no set function, and what the problem inside lacks."""
        inner = self.inside.hooks.lacking_properties()
        return {**inner, Property.SET_FUNCTION: "order matters here"}

    @hookimpl
    def construction(self) -> str | None:
        """Return the name of the formula, if it is one of ours."""
        return construction_around(self, ask_construction(self.inside.hooks))

    @hookimpl
    def objective_ceiling(self) -> float | None:
        """Return the ceiling of the problem inside, as if all were gained at once."""
        if (ceiling := ask_objective_ceiling(self.inside.hooks)) is None:
            return None
        return math.nextafter(ceiling * float(self.remaining(np.zeros(1))[0]), math.inf)

    @hookimpl
    def gain_state(self) -> Gains | None:
        """Return a new oracle for marginal gains, if the problem inside has one."""
        return None if self.inside.state is None else _DiscountedGains(self)

    @hookimpl
    def unsupported(self) -> dict[str, str]:
        """Return the questions that cannot be asked, each with the reason."""
        return {"target": "phases or a deadline already say how many to pick"}

    default_costs = _forwarded("default_costs")
    default_evaluations = _forwarded("default_evaluations")
    symbol_parts = _forwarded("symbol_parts")
    symbol_positions = _forwarded("symbol_positions")
    symbol_noun = _forwarded("symbol_noun")
    coordinate_system = _forwarded("coordinate_system")

    @hookimpl
    def held_out(self) -> Wrapper | None:
        """Return the same on the fresh samples of the problem inside, if it has any."""
        fresh = self.inside.ask("held_out")
        return None if fresh is None else self.around(fresh)

    @hookimpl
    def locate_points(self, points: Floats) -> Any:
        """Return the symbols that the problem inside finds at these points."""
        return self.inside.ask("locate_points", points=points)

    @hookimpl
    def input_files(self) -> list[str]:
        """Return the input files of the problem inside."""
        return ask_input_files(self.inside.hooks)

    @hookimpl
    def draw_result(self, result: Result, figure: Any) -> None:
        """Let the problem inside draw the result."""
        self.inside.ask("draw_result", result=result, figure=figure)

    @hookimpl
    def describe_result(self, result: Result) -> Report:
        """Return the report on the finished set, with what is said of the whole."""
        fixed = self._indices(result.fixed)
        string = fixed + self._indices(result.best.string)
        baseline, cost = self.inside.value(fixed), self.cost(string)
        best = attrs.evolve(result.best, value=self.inside.value(string) - baseline, increments=())
        costs = None if cost is None else Cost(greedy=cost, best=cost, lower=None, gap=None)
        unproven = attrs.evolve(result, certificate=None, bounds={})
        finished = attrs.evolve(unproven, baseline=baseline, best=best, cost=costs)
        return self.report(report_on(self.inside.hooks, finished), result, string)


def over_time(inner: Report, result: Result, lead: str) -> Report:
    """Return the report on how things end, followed by the objective, which is over all times."""
    cost, ends = result.cost, [attrs.evolve(one, scale=None) for one in inner.figures]
    words = f"cost is {number(cost.best)}" if cost else f"value is {number(result.best.value)}"
    for one in inner.figures:
        if one.scale:
            plan = (cost.best if cost else result.baseline + result.best.value) / one.scale
            ends.append(attrs.evolve(one, label=f"{one.label} over time", plan=plan, today=None))
            words = f"is {with_unit(plan, one.unit)}" if cost else words
    return attrs.evolve(inner, answer=f"{inner.answer} in the end. {lead} {words}", figures=ends)


class _DiscountedGains(Forkable, OrderGains):
    """The marginal gains of the problem inside, each discounted by when it comes."""

    _mutable = ("_inner",)

    def __init__(self, whole: Unfolding) -> None:
        self._whole, self._inner = whole, whole.inside.state_at(())
        self._string: String = ()
        self._now, self.batch = 0.0, getattr(self._inner, "batch", None)
        self.terms = number_if_present(self._inner, "terms")
        roundings = getattr(self._inner, "roundings", None)
        self.roundings = None if roundings is None else roundings + 8

    def _discounted(self, indices: Indices, gains: Any) -> Floats:
        whole = self._whole
        later = len(self._string) >= whole.fixed_count
        weights = whole.remaining(self._now + later * whole.times[indices])
        self.error = getattr(self._inner, "error", 0.0) * float(weights.max(initial=0.0))
        if whole.rounds_times:
            self.error += sum_error(len(self._string) + 3, float(np.abs(gains).max(initial=0.0)))
        return np.asarray(weights * np.asarray(gains))

    def gains(self, indices: Indices) -> Floats:
        return self._discounted(indices, self._inner.gains(indices))

    def overestimates(self, indices: Indices) -> Floats | None:
        found = self._inner.overestimates(indices) if isinstance(self._inner, Gains) else None
        return None if found is None else self._discounted(indices, found)

    def push(self, index: int) -> None:
        self._inner.push(index)
        if len(self._string) >= self._whole.fixed_count:
            self._now += self._whole.times[index]
        self._string = (*self._string, index)

    def reinsertions(self, string: String, position: int, work: float) -> Floats | None:
        """Rate insertions. Each delays the later symbols, and adds to each of their prefixes."""
        whole, rest = self._whole, string[:position] + string[position + 1 :]
        everyone, times = np.arange(len(whole.times)), whole.finishing((*self._string, *rest))
        each = work_of_gains(self._inner, len(everyone))
        if len(times) * len(everyone) >= work * 50:
            return None
        # Row j: each symbol's discount factor, if it comes after j of the rest.
        late = whole.remaining(times[:, None] + whole.times)
        shares = -np.diff(late, axis=0, append=0.0)
        if each * np.count_nonzero(shares.any(axis=1)) > work:
            return None
        state, own = whole.inside.state_at(self._string), np.zeros(len(times))
        for at in range(len(times)):
            if shares[at].any():
                self.work += each
                shares[at] *= (gains := state.gains(everyone))
                # Where gains only fall, nothing later adds anything.
                if not np.any(gains) and Property.SUBMODULAR in whole.inside.declared:
                    shares[at:] = 0.0
                    break
            if at < len(rest):
                self.work += work_of_gains(self._inner, 1) + 20
                own[at] = state.gains(np.array([rest[at]]))[0]
                state.push(rest[at])
        delay = own[:-1, None] * (late[1:] - whole.remaining(times[1:])[:, None])
        shares[:-1] += delay
        self.work += shares.size / 50
        changes = shares[::-1].cumsum(axis=0)[::-1]
        return np.asarray(changes - changes[position, string[position]])
