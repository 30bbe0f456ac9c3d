"""What `check` returns: frozen records that mirror the JSON, and their text."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import attrs
import click

from stringbound.kit.text import brief, count, number, percent, printable
from stringbound.result import FORMAT, BoundResult, plain
from stringbound_reports import table


@attrs.frozen
class Witness:
    """A counterexample to a claim.

    Attributes
    ----------
    text, strings, numbers
        It in words; the strings that it speaks of, fixed symbols included; and its numbers by name.
    """

    text: str
    strings: tuple[tuple[Any, ...], ...] = ()
    numbers: Mapping[str, float] = attrs.field(factory=dict)


@attrs.frozen
class Outcome:
    """The outcome of one check.

    Attributes
    ----------
    status, detail, witness
        Whether it passed, what was tried or why nothing was, and any counterexample.
    exhaustive
        False if it left out some string within the horizon.
    """

    status: Literal["passed", "failed", "skipped"]
    detail: str
    exhaustive: bool = True
    witness: Witness | None = None


DECLINED = Outcome("skipped", "it declined")


@attrs.frozen
class Condition:
    """A condition of the paper. That it does not hold is no fault.

    Attributes
    ----------
    holds, detail
        Whether it holds on this instance, and why.
    """

    holds: bool
    detail: str


@attrs.frozen(kw_only=True)
class Truth:
    """What trying every feasible string shows. Values are measured as in a result.

    Attributes
    ----------
    strings, optimum, optimum_value
        How many strings are feasible, a best one, and its value.
    greedy, greedy_value, ratio
        Greedy's string, its value, and its true share of the optimum.
    conditions
        A1, A2, A3 and "string matroid".
    """

    strings: int
    optimum: tuple[Any, ...]
    optimum_value: float
    greedy: tuple[Any, ...]
    greedy_value: float
    ratio: float
    conditions: Mapping[str, Condition]


@attrs.frozen(kw_only=True)
class Suggestion:
    """What declaring some further properties would prove.

    Attributes
    ----------
    properties, bounds
        Those that seem to hold; and the bounds they prove, tightest first, with greedy's shares.
    """

    properties: tuple[str, ...]
    bounds: Mapping[str, float]


@attrs.frozen(kw_only=True)
class CheckReport:
    """Every check of one instance.

    Attributes
    ----------
    format, problem, horizon, seed
        The version of the JSON, and what was checked. The horizon is None if it did not load.
    passed, method, checks
        Whether no check failed, whether every string was tried, and each outcome by name.
    truth, bounds, suggestion
        What brute force shows, the bounds of an ordinary run, and properties worth declaring.
    notes, warnings
        Sentences for the user.
    """

    format: int = FORMAT
    problem: str
    passed: bool
    method: Literal["exhaustive", "sampled"]
    horizon: int | None
    seed: int
    checks: Mapping[str, Outcome]
    truth: Truth | None = None
    bounds: Mapping[str, BoundResult] = attrs.field(factory=dict)
    suggestion: Suggestion | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def failures(self) -> dict[str, Witness]:
        """The witness of each check that failed."""
        return {name: found.witness for name, found in self.checks.items() if found.witness}

    def __str__(self) -> str:
        """Return the text that `stringbound check` prints."""
        return click.unstyle(render(self))

    def to_json(self) -> str:
        """Return the report as strict JSON."""
        return json.dumps(plain(attrs.asdict(self)), indent=2, allow_nan=False)


def render(report: CheckReport) -> str:
    blocks = [_lead(report), _checks(report)]
    if report.truth:
        blocks += [_truth(report.truth), _bounds(report.bounds, report.truth)]
    if report.suggestion:
        blocks.append(_advice(report.suggestion))
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in blocks)))


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), 100, break_long_words=False, break_on_hyphens=False)


def _lead(report: CheckReport) -> Iterator[str]:
    made = count(sum(found.status != "skipped" for found in report.checks.values()), "check")
    verdict = f"passed all {made}" if report.passed else f"failed {len(report.failures)} of {made}"
    where = f" at horizon {report.horizon}" if report.horizon else ""
    yield click.style(printable(f"{report.problem} {verdict}{where}."), bold=True)
    if report.horizon and report.method == "exhaustive":
        yield "Exhaustive within the horizon, on this instance alone."
    elif report.horizon:
        yield f"Sampled with seed {report.seed}: that can find a fault, but proves nothing."
    yield from map(_paragraph, report.notes)


def _checks(report: CheckReport) -> Iterator[str]:
    rows = [
        (name, "FAILED", "") if found.witness else (name, found.status, found.detail)
        for name, found in report.checks.items()
    ]
    yield from table(("check", "outcome", "tried"), rows, "<<~")
    for name, witness in report.failures.items():
        yield f"\n{click.style(name, fg='red', bold=True)}: {printable(witness.text)}"


def _truth(truth: Truth) -> Iterator[str]:
    yield printable(f"The optimum is {brief(truth.optimum)}, worth {number(truth.optimum_value)}.")
    yield printable(
        f"Greedy finds {brief(truth.greedy)}, worth {number(truth.greedy_value)}: "
        f"{percent(truth.ratio)} of it."
    )
    rows = [
        (name, "yes" if condition.holds else "no", condition.detail)
        for name, condition in truth.conditions.items()
    ]
    yield ""
    yield from table(("for information", "holds", ""), rows, "<<~")


def _bounds(bounds: Mapping[str, BoundResult], truth: Truth) -> Iterator[str]:
    rows = [
        (
            name,
            bound.status,
            percent(bound.ratio),
            percent(truth.ratio),
            "claims too much" if bound.ratio > truth.ratio + 1e-9 else "",
        )
        for name, bound in bounds.items()
        if bound.ratio is not None
    ]
    if rows:
        yield from table(("bound", "status", "greedy", "true", ""), rows, "<<>><")


def _advice(suggestion: Suggestion) -> Iterator[str]:
    yield f"Not declared, but nothing tried speaks against: {', '.join(suggestion.properties)}."
    if not suggestion.bounds:
        yield "Declaring that would buy no further bound here."
        return
    name, ratio = next(iter(suggestion.bounds.items()))
    yield _paragraph(
        "If you can show that for every instance, declare it in the properties hook. "
        f"It would buy {', '.join(suggestion.bounds)}; by {name}, greedy would reach at least "
        f"{percent(ratio)} of the optimum."
    )
