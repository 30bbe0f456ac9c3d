"""What is said of a result or a sweep, in the order of a report. Each medium lays this out."""

from collections.abc import Iterable
from typing import NamedTuple

from stringbound.kit.text import count
from stringbound.result import Result
from stringbound_descriptions import (
    KeyFigure,
    figures_of,
    spending_of,
    standing_of,
    with_unit,
)
from stringbound_reports import words
from stringbound_reports.words import Outcome


class Outline(NamedTuple):
    warnings: list[str]
    lead: list[str]
    figures: list[KeyFigure]
    #: What is proven, in a sentence that names no method.
    proof: str | None
    #: The answers to what-ifs.
    answers: list[str]
    notes: list[str]
    read: list[str]
    #: The bound behind the proof, how greedy did, and what would close the gap.
    grounds: list[str]

    def beside_today(self) -> str | None:
        """Return the figures that today has too, in a sentence."""
        parts = [
            f"the {one.label} from {amount(one.today, one)} to {amount(one.plan, one)}"
            for one in self.figures
            if one.today is not None and one.today != one.plan
        ]
        return f"The plan takes {'; '.join(parts)}." if parts else None


def amount(value: float | None, figure: KeyFigure) -> str:
    return "none" if value is None else with_unit(value, figure.unit)


def _distinct(sentences: Iterable[str | None]) -> list[str]:
    return [sentence for sentence in dict.fromkeys(sentences) if sentence]


def outline_of(record: Outcome) -> Outline:
    results = words.results_of(record)
    warnings = _distinct(warning for result in results for warning in result.warnings)
    read = _distinct(reading.summary for result in results for reading in result.read)
    if not isinstance(record, Result):
        from stringbound_reports import sweeps

        notes = _distinct([*sweeps.remarks(record), *sweeps.footnotes(record)])
        return Outline(warnings, [sweeps.headline(record)], [], None, [], notes, read, [])
    answers = [] if record.alternatives is None else record.tables["alternatives"]["answer"]
    return Outline(
        warnings=warnings,
        lead=_distinct([words.verdict(record), record.summary]),
        figures=figures_of(record),
        proof=_proof_of_target(record) if record.target else _proof(record),
        answers=answers,
        notes=_distinct(note for note in record.notes if note not in answers),
        read=read,
        grounds=_distinct([words.proof(record), words.greedy_line(record), words.advice(record)]),
    )


def _proof(result: Result) -> str | None:
    if not result.horizon:
        return None
    if (standing := standing_of(result)).bound is None:
        return "Nothing is proven about the best possible answer."
    lead = "It is proven that, on these samples," if result.held_out else "It is proven that"
    lead += " no answer under the same rules"
    label, whose = standing.measure.label, "ours" if result.given else "this one"
    if standing.is_optimal:
        better = "lower" if result.cost else "higher"
        return f"{lead} has a {better} {label} than {whose}: {standing.figure_text}."
    return f"{lead} takes the {label} {standing.beyond}, and {whose} has {standing.figure_text}."


def _proof_of_target(result: Result) -> str | None:
    target = result.target
    if not (target and target.reached and result.best.string):
        return None  # The summary says all that is known.
    if not target.lower:
        return "Nothing is proven about the least that it takes."
    less = f"for less than {spending_of(result).bound_text}"
    if target.measure == "picks":
        less = f"with fewer than {count(int(target.lower), result.noun or 'pick')}"
    return f"It is proven that no answer reaches the target {less}."
