"""What is said of a result or a sweep: its answer, its proof, and what that rests on."""

import re
from collections.abc import Iterable, Sequence

from stringbound.kit.text import count, number, percent
from stringbound.result import BoundResult, Result, Status
from stringbound.summary import CLOSED
from stringbound_constraints import solver_credit
from stringbound_descriptions import (
    KeyFigure,
    figures_of,
    in_own_words,
    spending_of,
    standing_of,
    with_unit,
)
from stringbound_reports.words import Outcome, as_stated, ranked_bounds, results_of, stated

_METHODS = {
    "exact": "exact search",
    "given": "your solution",
    "greedy": "further search",  # For a target, greedy may go on and then drop redundant picks.
    "rounding": "rounding the relaxation",
}
_PAPER = ("beta0", "beta1", "beta2")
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
            from stringbound_reports import sweeps

            self.lead, self.notes = list(sweeps.lead(record)), _distinct(sweeps.notes(record))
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
    figures = {name: _ratio_text(result.bounds[name]) for name in _PAPER if name in result.bounds}
    if not any(figures.values()):
        none = f" The paper's {', '.join(figures)} give nothing here." if figures else ""
        return f"{lead}.{none}"
    parts = (f"{name} {figure or 'none'}" for name, figure in figures.items())
    whose = "greedy's saving" if cost else "greedy"
    return f"{lead}. The paper's bounds on {whose}: {', '.join(parts)}."


def _ratio_text(bound: BoundResult) -> str | None:
    if bound.ratio is None or bound.status is Status.INAPPLICABLE:
        return None
    return percent(bound.ratio) + ("" if bound.status is Status.PROVEN else f" ({bound.status})")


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
