"""The search for witnesses against a plugin's word, at the end of a run or once a bound fails."""

import contextlib
import itertools
from collections.abc import Iterator

import attrs
import numpy as np

from stringbound.errors import PluginError
from stringbound.extensions import OURS
from stringbound.feasibility import FeasibilityOracle
from stringbound.hookspecs import Property, Shape
from stringbound.kit.text import brief
from stringbound.ledger import Entry, verdict
from stringbound.numerics import Floats, String
from stringbound.problem import Problem
from stringbound.result import Status
from stringbound.stages import Run
from stringbound_constraints import oracles_of
from stringbound_solvers import highs
from stringbound_solvers.hooks import ask_objective_ceiling
from stringbound_solvers.search.solver import refute_solver
from stringbound_solvers.state import Search

#: How many symbols are tried against `is_feasible`, unless the answer has more.
_LONGEST = 100


def recheck(run: Run) -> None:
    """Add what the certificate still needs: warnings, a last bound, and a test of heredity."""
    problem = run.problem
    problem.hooks.warnings += highs.version_warnings()
    if problem.understated and not problem.rules.length:
        _enter_ceiling(run)
    _test_prefixes(run, run.original)


def _enter_ceiling(run: Run) -> None:
    """Bound the fixed symbols' true worth. With nothing to choose, no formula has done that."""
    if (ceiling := ask_objective_ceiling(run.problem.hooks)) is not None:
        upper = run.problem.roundoff.above_baseline(ceiling)
        run.ledger.enter("ceiling", Entry((), OURS, "the most that the objective can be", upper))


def _test_prefixes(run: Run, asked: Problem) -> None:
    """Look for an allowed string with a rejected prefix among those that the cuts favour."""
    if not (oracles := oracles_of(asked)):
        return
    dual = Search.of(run).last_dual
    cuts = [run.trace.singleton_values, *([dual.cut[1]] if dual and dual.cut else [])]
    relaxed = attrs.evolve(asked, propagators=[p for p in asked.propagators if p not in oracles])
    for weights, repeats in itertools.product(cuts, sorted({False, not asked.rules.distinct})):
        favoured = _heaviest(relaxed, weights, repeats)
        string = tuple(itertools.islice(favoured, max(len(run.best.string), _LONGEST)))
        for oracle in oracles:
            # No search asks about a string past a rejected prefix, so the hook may fail on one.
            with contextlib.suppress(PluginError):
                if witness := _rejected_prefix(oracle, asked, string):
                    asked.evidence.refute(Shape.PREFIX_CLOSED, witness)
                    asked.hooks.warnings.append(
                        f"A better answer may have been missed: {witness}. Answers are built one "
                        "symbol at a time, so the hook must allow every prefix of a string that it "
                        "allows."
                    )
                    return


def _heaviest(problem: Problem, weights: Floats, repeats: bool) -> Iterator[int]:
    """Yield the symbols of the string that takes the largest weight allowed at each step."""
    string: String = ()
    wanted = np.ones(len(weights), bool)
    while (mask := problem.mask(string, wanted)).any():
        yield (symbol := int(np.where(mask, weights, -np.inf).argmax()))
        string, wanted[symbol] = (*string, symbol), repeats


def _rejected_prefix(oracle: FeasibilityOracle, problem: Problem, string: String) -> str | None:
    """Return a witness that the hook is not closed under prefixes, if this string holds one."""
    whole, rejected = problem.symbols.at(problem.fixed + string), None
    for end in range(len(problem.fixed) + 1, len(whole) + 1):
        if not oracle.allows(whole[:end]):
            rejected = whole[:end]
        elif rejected:
            allows = f"the is_feasible hook of {oracle.who} allows {brief(whole[:end])}"
            return f"{allows}, but not its prefix {brief(rejected)}"
    return None


def blame(problem: Problem, entry: Entry, string: String, witness: str) -> None:
    """Refute the solver or the one property behind a bound that a string beats, if known."""
    if entry.solver:
        refute_solver(problem.hooks, witness)
    is_ceiling = set(entry.claims) == {Property.SET_FUNCTION, Property.MONOTONE}
    is_proven = entry.provider == OURS and verdict(problem, entry.needs)[0] is Status.PROVEN
    if is_ceiling and is_proven and problem.rules.distinct:
        with contextlib.suppress(PluginError):  # The objective may refuse so long a string.
            _refute_ceiling(problem, string)


def _refute_ceiling(problem: Problem, string: String) -> None:
    """Refute `MONOTONE` or `SET_FUNCTION`, by a string that beats the whole ground set."""
    whole = tuple(np.flatnonzero(problem.rules.allowed).tolist())
    extended = (*string, *sorted(set(whole) - set(string)))
    for claim, other in ((Property.MONOTONE, string), (Property.SET_FUNCTION, whole)):
        ours, theirs = problem.value(extended), problem.value(other)
        difference = theirs - ours if claim is Property.MONOTONE else abs(theirs - ours)
        if difference > problem.roundoff.tolerance:
            witness = f"{problem.show(other)} is worth {theirs:.6g}"
            witness += f", and {problem.show(extended)} is worth {ours:.6g}"
            problem.evidence.refute(claim, witness)
            return
