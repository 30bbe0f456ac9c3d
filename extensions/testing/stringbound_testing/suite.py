"""One generator of named checks, and the function and the pytest decorator that it feeds."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import attrs

from stringbound.constraints import Constraint
from stringbound.errors import PluginError, StringboundError, blaming
from stringbound.feasibility import Symbols
from stringbound.hooks import Hooks
from stringbound.hookspecs import Property
from stringbound.registry import as_plugin, origin
from stringbound.result import Result
from stringbound_blocks.models import caching_model
from stringbound_questions import progress_label
from stringbound_reports import showing_progress
from stringbound_testing import properties, state, upper_bounds
from stringbound_testing.report import CheckReport, Outcome, Witness
from stringbound_testing.subject import Counterexample, Subject

_Check: TypeAlias = Callable[[Subject], Outcome]

#: Where one of these fails, the values that later checks compare mean nothing.
_FOUNDATIONS = ("ground_set", "objective")


def _checks(subject: Subject) -> Iterator[tuple[str, _Check]]:
    """Yield the checks that apply, each named for the hook or the property that it tests."""
    yield "ground_set", properties.ground_set
    yield "objective", properties.objective
    if subject.hooks.has("is_feasible"):
        yield "is_feasible", properties.prefix_closed
    for claim in Property:
        if claim in subject.evidence.declared:
            yield claim.value, functools.partial(properties.holds, claim)
    for method in state.offered(subject):
        yield f"gain_state.{method}", functools.partial(state.agrees, method)
    for hook in ("objective_ceiling", "position_caps", "relaxation", "solve_exactly"):
        if subject.hooks.has(hook):
            yield hook, getattr(upper_bounds, hook)
    yield "bounds", upper_bounds.bounds


def _failed(error: Exception) -> Outcome:
    witness = error.witness if isinstance(error, Counterexample) else Witness(str(error))
    return Outcome("failed", witness.text, exhaustive=False, witness=witness)


class _Suite:
    """One instance's checks, each run at most once."""

    def __init__(
        self, problem: object, horizon: int | None, seed: int = 0, seconds: float = 1, **lists: Any
    ) -> None:
        if not (isinstance(seconds, int | float) and 0 < seconds < math.inf):
            raise StringboundError(f"The seconds for a check must be more than 0, not {seconds!r}.")
        plugin = as_plugin(problem)
        lists = {key: [one] if isinstance(one, str) else list(one) for key, one in lists.items()}
        self.name: str = origin(plugin)[0]
        self.subject: Subject | None = None
        stage = "loading"
        try:
            hooks = Hooks(plugin, plugins := lists.pop("plugins", []))
            stage = "ground_set"
            Symbols(hooks)
            stage = "loading"
            subject = Subject(hooks, plugins, lists | {"horizon": horizon}, seed, seconds)
            self.checks = {
                name: functools.partial(test, subject) for name, test in _checks(subject)
            }
            self.subject = subject
        except PluginError as error:
            self.checks = {stage: functools.partial(_failed, error)}
        self.outcome = functools.cache(self._run)

    def _run(self, name: str) -> Outcome:
        for earlier in itertools.takewhile(lambda other: other != name, self.checks):
            needs_gains = earlier == "gain_state.gains" and name.startswith("gain_state.")
            if (earlier in _FOUNDATIONS or needs_gains) and self.outcome(earlier).witness:
                return Outcome("skipped", f"{earlier} must pass first")
        try:
            with progress_label(f"Checking {name}: "), blaming(f"Checking {name}", Counterexample):
                return self.checks[name]()
        except (Counterexample, StringboundError) as error:
            return _failed(error)

    def test(self, name: str) -> None:
        """Run a check as a pytest case."""
        import pytest

        __tracebackhide__ = True
        outcome = self.outcome(name)
        if outcome.status == "skipped":
            pytest.skip(outcome.detail)
        if outcome.witness:
            raise AssertionError(f"{self.name} fails {name}: {outcome.witness.text}")


def check(
    problem: object,
    horizon: int | None = None,
    *,
    constraints: Iterable[Constraint] = (),
    fixed: Iterable[Any] = (),
    forbidden: Iterable[Any] = (),
    plugins: Iterable[object] = (),
    seed: int = 0,
    seconds: float = 1.0,
    progress: bool = False,
) -> CheckReport:
    """Test a problem's hooks and claims: on every string of a small instance, else on samples.

    Parameters
    ----------
    seed
        It settles the samples.
    seconds
        How long each check may sample. Trying every string may take 20 times that. The other
        parameters are those of `stringbound.run`.
    """
    with showing_progress(progress), caching_model(plugin := as_plugin(problem)):
        rules = {"constraints": constraints, "fixed": fixed, "forbidden": forbidden}
        suite = _Suite(plugin, horizon, seed, seconds, plugins=plugins, **rules)
        checks = {name: suite.outcome(name) for name in suite.checks}
        subject, passed = suite.subject, not any(found.witness for found in checks.values())
        sound = subject and not any(checks[name].witness for name in _FOUNDATIONS)
        small = subject and subject.feasible_strings is not None
        whole = small and all(found.exhaustive or found.witness for found in checks.values())
        report = CheckReport(
            problem=suite.name,
            passed=passed,
            method="exhaustive" if whole else "sampled",
            horizon=subject.space.horizon if subject else None,
            seed=seed,
            checks=checks,
            notes=tuple(subject.space.symbols.notes) if subject else (),
            warnings=tuple(subject.hooks.warnings) if subject else (),
        )
        if not (subject and sound and isinstance(result := subject.result, Result)):
            return report
        return attrs.evolve(
            report,
            truth=upper_bounds.find_truth(subject, result),
            bounds=result.bounds,
            suggestion=properties.suggest(subject, result) if passed else None,
            warnings=result.warnings if passed else report.warnings,
        )


def parametrize_with_checks(
    problems: Iterable[object], horizon: int | None = None, **settings: Any
) -> Any:
    """Give a pytest function a `check` to call, once for each check of each problem.

        @parametrize_with_checks([Mine(), Mine(size=100)], horizon=3)
        def test_claims(check):
            check()

    Parameters
    ----------
    problems, horizon, **settings
        The instances to test, and any keywords of `check` but `progress`.
    """
    import pytest

    # Each problem reads them again, so a generator would be spent on the first.
    settings = {k: list(v) if isinstance(v, Iterator) else v for k, v in settings.items()}
    suites = [_Suite(problem, horizon, **settings) for problem in problems]
    cases = []
    for number, suite in enumerate(suites, 1):
        label = f"{suite.name}-{number}" if len(suites) > 1 else suite.name
        for name in suite.checks:
            cases.append(pytest.param(functools.partial(suite.test, name), id=f"{label}-{name}"))
    return pytest.mark.parametrize("check", cases)
