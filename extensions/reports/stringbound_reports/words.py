"""A result or a sweep in words, for the terminal, reports, workbooks and notebooks alike.

To users, a proven upper bound is a "limit", and a proven lower bound on a cost is a "floor".
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

from stringbound.kit.text import count, number, percent
from stringbound.result import BoundResult, Result, Status
from stringbound.summary import CLOSED
from stringbound_constraints import solver_credit
from stringbound_descriptions import (
    KeyFigure,
    Measure,
    Standing,
    Table,
    cause_of,
    figures_of,
    in_own_words,
    measure_of,
    named,
    spending_of,
    standing_of,
    with_unit,
)

if TYPE_CHECKING:
    from stringbound_questions import Sweep, Target

#: What a command or a call of the library comes back with.
Outcome: TypeAlias = "Result | Sweep"

_METHODS = {
    "exact": "exact search",
    "given": "your solution",
    "greedy": "further search",  # For a target, greedy may go on and then drop redundant picks.
    "rounding": "rounding the relaxation",
}
_PAPER = ("beta0", "beta1", "beta2")
_TRUE_LOSS = "Another plan may lose far less without a pick: --why ID finds the best one."
PROVEN_HEADING = "What “proven” means here"

_MEANING = (
    "A proven limit is not an estimate. It follows by a mathematical argument, with an allowance "
    "for round-off, that no answer under the same rules can do better than the limit. The best "
    "possible answer lies between the one found and the limit, and may be the one found. "
    "Where a sentence states a limit, it is rounded to the safe side."
)
_NOTHING = (
    "Nothing is proven about the best possible answer. What is shown is the best that the search "
    "found, and a much better answer may exist. A bound that is marked as assumed rests on "
    "something that nobody has shown to be true, so it is no guarantee."
)
_SCOPE = (
    "The proof is about the model and the data as they were given. It does not show that the "
    "data are right, that the model fits the real world, or that the answer is best by any "
    "measure other than the one that was optimised. With other candidates, other rules or "
    "another budget, a better answer may exist."
)
_SOLVER = (
    "{} takes the word of the solver {}, which works in floating point. Its tolerance is "
    "allowed for, but its reasoning is not checked: if the solver errs, the limit may be wrong."
)
_GROUNDS = {
    "construction": (
        "The argument needs certain properties of the objective, and these follow from how the "
        "objective is built."
    ),
    "declarations": (
        "The argument relies on what the problem's author declares about it, such as diminishing "
        "returns. That is taken on trust: if a declaration is false, the limit may be wrong. "
        "The command “stringbound check” tests declarations, but cannot prove them."
    ),
    "enumeration": (
        "The argument needs only the objective's own values, and assumes nothing about its shape."
    ),
    None: (
        "This result does not record what its argument rests on. Take it to rely on what the "
        "problem's author declares: if a declaration is false, the limit may be wrong."
    ),
}


class Outline:
    """The sentences on a record, by the part that they play. Each medium lays these out."""

    figures: Sequence[KeyFigure] = ()
    #: What is proven, in a sentence that names no method.
    proof: str | None = None
    #: The answers to what-ifs.
    answers: Sequence[str] = ()
    #: The bound behind the proof, how greedy did, and what would close the gap.
    grounds: Sequence[str] = ()

    def __init__(self, record: Outcome) -> None:
        results = results_of(record)
        self.warnings = _distinct(warning for result in results for warning in result.warnings)
        self.read = _distinct(reading.summary for result in results for reading in result.read)
        self.meaning = _meaning_of_proven(results)
        if not isinstance(record, Result):
            self.lead, self.notes = list(_sweep_lead(record)), _distinct(_sweep_notes(record))
            return
        if record.alternatives is not None:
            self.answers = record.tables["alternatives"]["answer"]
        self.lead, self.figures = _distinct([verdict(record), record.summary]), figures_of(record)
        self.proof = _proof_of_target(record) if record.target else _proof(record)
        self.notes = _distinct(note for note in record.notes if note not in self.answers)
        self.grounds = _distinct([_bounds_used(record), _greedy_line(record), advice(record)])

    def beside_today(self) -> str | None:
        """Return the figures that today has too, in a sentence."""
        parts = [
            f"the {f.label} from {with_unit(f.today, f.unit)} to {with_unit(f.plan, f.unit)}"
            for f in self.figures
            if f.today is not None and f.today != f.plan
        ]
        return f"The plan takes {'; '.join(parts)}." if parts else None


def _distinct(sentences: Iterable[str | None]) -> list[str]:
    return [sentence for sentence in dict.fromkeys(sentences) if sentence]


def results_of(record: Outcome) -> list[Result]:
    return [record] if isinstance(record, Result) else list(record)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def cut(text: str, longest: int = 80, end: str = "…") -> str:
    return text if len(text) <= longest else text[: longest - len(end)].rstrip() + end


def stated(amount: float, result: Result) -> str:
    """Write a value as it is, and a cost as the summary states it, such as for each person."""
    return measure_of(result).text(amount) if result.cost else number(amount)


def as_stated(result: Result) -> Standing:
    """Return the standing in the summary's terms, which are costs only if those have a bound."""
    if result.cost and result.cost.lower is not None:
        return standing_of(result)
    measure = measure_of(result)._replace(is_cost=False) if result.cost else Measure("value")
    proof = result.certificate
    return Standing(measure, result.best.value, proof.upper if proof else None)


def on_losses(result: Result) -> str:
    change = "rise" if result.cost else "fall"
    return f"Each loss is a {change} in the {measure_of(result).label}. {_TRUE_LOSS}"


def sites_of(result: Result) -> Table | None:
    """Return the table with a row for each fixed symbol and pick, if the result has one."""
    sites, rows = result.tables.get("sites"), len(result.fixed) + len(result.best.string)
    return sites if result.noun and sites and len(sites.get("site", ())) == rows else None


def ranked_bounds(result: Result) -> list[tuple[str, BoundResult]]:
    """Return the bounds by status, and then the tightest first."""
    order, bounds = list(Status), result.bounds.items()
    return sorted(bounds, key=lambda b: (order.index(b[1].status), -(b[1].ratio or 0)))


def verdict(result: Result) -> str | None:
    """Return what `certify` says of the user's own solution."""
    if (given := result.given) is None:
        return None
    standing = ""
    if (cost := result.cost) and cost.given is not None:
        worth = f"costs {stated(cost.given, result)}"
        if cost.lower:
            gap = percent(max(cost.given / cost.lower - 1 - 1e-10, 0), 2, up=True)
            standing = f", at most {gap} above the least possible"
    else:
        worth = f"is worth {number(given.value)}"
        if given.ratio is not None:
            standing = f", at least {percent(given.ratio)} of the best possible"
    beaten = result.best.value > given.value + 1e-11 * abs(given.value)
    # After the colon, the problem's own answer says what the plan achieves.
    own = (given.answer or "").partition(": ")[2] if given.sites else ""
    lead = f"Your solution: {own}" if own else f"Your solution {worth}"
    return f"{lead}{standing}. We found {'a better one:' if beaten else 'none better.'}"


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


def _bounds_used(result: Result) -> str:
    """Return a sentence on the bound behind the certificate, and on any solver that it trusts."""
    certificate, target, of_target = result.certificate, result.target, ""
    if target and target.solver:
        of_target = f" What is proven about the target rests on the solver {target.solver}."
    if certificate is None or not result.horizon:
        return of_target.lstrip()
    standing = as_stated(result)
    claim = "comes to less than" if standing.measure.is_cost else "is worth more than"
    claim += f" {standing.safe_text}"
    # A bound that the answer meets shows as the answer's own figure, which may round either way.
    claim = claim if standing.bound_text == standing.safe_text else "does better"
    within = ""
    if target and (target.reached or result.horizon == target.spent):
        picks = count(int(target.spent), result.noun or "pick")
        within = f" with {picks}" if target.measure == "picks" else " at that price"
    by, bound = certificate.by, result.bounds.get(certificate.by)
    # Stored results have no field for the bound that the answer met. Only this text names it.
    if bound and (met := re.search(r"meets the (\S+) limit$", bound.reason)):
        by = f"{met[1]}, which is {by} here"
    credit = solver_credit(certificate.solver)
    return f"Proof: no answer{within} {claim}, by the bound {by}.{credit}{of_target}"


def _greedy_line(result: Result) -> str | None:
    """Return what greedy alone reached, and what the paper's three bounds say of that."""
    cost, best, greedy = result.cost, result.best, result.greedy
    if not result.horizon:
        return None
    lead = "Greedy found this" if greedy.complete else "Greedy was cut short"
    if best.value < greedy.value - 1e-9 * abs(greedy.value):
        return "Greedy's own picks break a rule, so its figures are not about an answer."
    lead = "Greedy found one as good" if best.method == "breaking ties" else lead
    if best.value > greedy.value + 1e-12 * abs(greedy.value):
        alone = f"{'came to' if cost else 'reached'} {stated(standing_of(result).greedy, result)}"
        lost = f"Greedy alone {alone}, and so lost {stated(best.value - greedy.value, result)}"
        method = _METHODS.get(best.method, best.method)
        lead = f"{lost if greedy.complete else lead}; {method} did better"
    figures = {name: share_of(result, name) for name in _PAPER if name in result.bounds}
    if not any(figures.values()):
        none = f" The paper's {', '.join(figures)} give nothing here." if figures else ""
        return f"{lead}.{none}"
    parts = (f"{name} {figure or 'none'}" for name, figure in figures.items())
    whose = "greedy's saving" if cost else "greedy"
    return f"{lead}. The paper's bounds on {whose}: {', '.join(parts)}."


def share_of(result: Result, name: str, doubt: str = " ({})") -> str:
    """Write the share of a bound that greedy reaches. If it is not proven, `doubt` follows."""
    bound = result.bounds.get(name)
    if bound is None or bound.ratio is None or bound.status is Status.INAPPLICABLE:
        return ""
    mark = "" if bound.status is Status.PROVEN else doubt.format(bound.status)
    return percent(bound.ratio) + mark


def _has_gap(result: Result) -> bool:
    if (target := result.target) and not target.reached:
        return target.lower is not None
    standing = spending_of(result) if target else as_stated(result)
    return standing.gap > CLOSED * abs(standing.figure)


def advice(result: Result) -> str | None:
    """Return what would close the gap, if one remains."""
    if result.why_no_certificate or not (result.certificate or result.stopped):
        return result.why_no_certificate
    did_all = result.effort == "exact" and not result.stopped
    if did_all or not (result.horizon and _has_gap(result)):
        return None
    if result.stopped:
        return "To narrow the gap, give the run more time, and to close it, --effort exact."
    if result.effort == "quick":
        return "To narrow the gap, use --effort normal, and to close it, --effort exact."
    return "To close the gap, use --effort exact. It may take long, so add a --time-limit."


def premises(result: Result) -> str | None:
    """Return what the certificate rests on."""
    if not ((certificate := result.certificate) and certificate.rests_on):
        return None
    source = {
        "construction": f"how the objective is built ({certificate.construction})",
        "enumeration": "the objective's values alone",
    }.get(certificate.rests_on, "what its plugins declare, which `stringbound check` tests")
    theorem = in_own_words(str(certificate.theorem), result.noun)
    return f"The certificate rests on {source}. Theorem or method: {theorem}."


def silent_bounds(result: Result) -> list[str]:
    """Return a line for each reason why some bounds give no figure."""
    silent = dict[str, list[str]]()
    for name, bound in ranked_bounds(result):
        if bound.ratio is None:
            why = f"{bound.status}; {in_own_words(bound.reason, result.noun)}"
            silent.setdefault(why, []).append(name)
    return [f"{', '.join(names)}: {why}" for why, names in silent.items()]


def _is_proven(result: Result) -> bool:
    """Return whether there is a bound on the value, on the cost, or on what a target takes."""
    target = result.target
    return standing_of(result).bound is not None or (target is not None and target.lower != 0)


def _meaning_of_proven(results: Sequence[Result]) -> list[str]:
    """Return paragraphs on what "proven" means for these results, and what it does not."""
    if not any(result.horizon or result.target for result in results):
        return ["No choice was made here, so nothing is claimed about the best possible answer."]
    bounded = [result for result in results if _is_proven(result)]
    if not bounded:
        return [_NOTHING]
    kinds = dict.fromkeys(one.certificate.rests_on if one.certificate else None for one in bounded)
    grounds = list(dict.fromkeys(_GROUNDS.get(kind, _GROUNDS[None]) for kind in kinds))
    if len(grounds) > 1:
        grounds = [f"In some runs, {text[0].lower()}{text[1:]}" for text in grounds]
    proofs = [proof for one in bounded for proof in (one.certificate, one.target) if proof]
    if solvers := dict.fromkeys(proof.solver for proof in proofs if proof.solver):
        which = "The proof" if all(proof.solver for proof in proofs) else "Some of what is proven"
        grounds.append(_SOLVER.format(which, " and ".join(solvers)))
    if len(bounded) < len(results):
        grounds.append("Nothing is proven for the runs that show no limit.")
    return [_MEANING, " ".join(grounds), _SCOPE]


def setting_name(name: str, sweep: Sweep) -> str:
    """Return what an option that is varied is called."""
    noun = sweep[0].noun
    return f"{noun}s" if noun and name == "horizon" else name.replace("_", " ")


def _sweep_lead(sweep: Sweep) -> Iterator[str]:
    """Yield the headline, the picks that reach any target, and the notes on that."""
    if target := sweep.target:
        yield f"{_sweep_target(sweep, target)}.{solver_credit(target.solver)}"
        if target.picks:
            kept = ", with the existing ones that stay" if sweep[0].closed is not None else ""
            yield f"Those {sweep[0].noun or 'pick'}s{kept}: {named(target.picks, *sweep)}."
    else:
        varied, each = " and ".join(setting_name(name, sweep) for name in sweep.vary), ""
        ratios = [result.certificate.ratio for result in sweep if result.certificate]
        if len(ratios) == len(sweep) and not sweep[0].cost:
            each = f": each answer is at least {percent(min(ratios))} of the best possible"
        yield f"{count(len(sweep), 'run')} of {sweep.problem} over {varied}{each}."
    yield from sweep.notes


def _sweep_target(sweep: Sweep, target: Target) -> str:
    kind, side = ("cost", "less") if sweep[0].cost else ("value", "more")
    goal, noun = f"a {kind} of {number(target.value, 8)} or {side}", sweep[0].noun
    goal = goal if target.share is None else f"{number(100 * target.share, 10)}%"
    if target.out_of_reach:
        means = "budget" if sweep.vary == ("budget",) else f"number of {noun or 'pick'}s"
        return f"It is proven that no {means} reaches {goal}"
    lead = f"No run reached {goal}"
    if target.cheapest is not None:
        lead = f"A budget of {number(target.cheapest, 8)} reaches {goal}"
    elif target.fewest is not None:
        many = f"{count(target.fewest, noun)} can reach" if noun else None
        lead = f"{many or f'A horizon of {target.fewest:,} reaches'} {goal}"
    if target.impossible_below is not None:
        lead += f"; below {target.impossible_below:,} it is proven impossible"
    if target.impossible_within is not None:
        lead += f"; within {number(target.impossible_within, 8)} it is proven impossible"
    return lead


def baselines_differ(sweep: Sweep) -> bool:
    """Return whether the runs' values count from different baselines, and so do not compare."""
    return not sweep[0].cost and len({result.baseline for result in sweep}) > 1


def asked_bounds(sweep: Sweep) -> list[str]:
    """Return the bounds that were asked for. A sweep of 0.1.0 does not say, unless it has few."""
    if sweep.bounds is None:
        return list(sweep[0].bounds) if len(sweep[0].bounds) <= 5 else []
    return list(sweep.bounds)


def _sweep_notes(sweep: Sweep) -> Iterator[str]:
    """Yield the key to the table, the notes that all runs share, and what stopped any."""
    if any("?" in share_of(one, name, "?") for one in sweep for name in asked_bounds(sweep)):
        yield "? marks a bound that is not proven."
    if baselines_differ(sweep):
        yield '"In all" adds what is already in place to the best.'
    solvers = (one.certificate.solver for one in sweep if one.certificate)
    for solver, runs in Counter(filter(None, solvers)).items():
        yield f"The proof rests on the solver {solver} in {count(runs, 'run')}."
    yield from (note for note in sweep[0].notes if all(note in one.notes for one in sweep))
    for cause, runs in Counter(one.stopped for one in sweep if one.stopped).items():
        yield f"{cause_of(cause)} stopped {count(runs, 'run')}."
