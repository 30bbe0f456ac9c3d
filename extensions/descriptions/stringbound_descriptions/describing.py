"""A finished run described: first its facts and notes, then in the problem's own words."""

import contextlib
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from stringbound.errors import OutOfTime, PluginError
from stringbound.hooks import Hooks
from stringbound.kit.text import count, number, number_up
from stringbound.ledger import ratio_of
from stringbound.numerics import Floats, String
from stringbound.result import Result
from stringbound.stages import Incumbent, Run
from stringbound.summary import CLOSED, Draft
from stringbound_cluster import input_hashes
from stringbound_constraints import linear_rules, sums_by
from stringbound_descriptions.certificates import (
    cost_claim,
    describe_costs,
    premises,
    why_no_certificate,
)
from stringbound_descriptions.figures import KEY_FIGURES, checked, figures_table, given_as_answer
from stringbound_descriptions.hooks import ask_describe_result, ask_symbol_noun, ask_why_no_answer
from stringbound_descriptions.provenance import Source, attach, recorded_options, versions
from stringbound_descriptions.records import Cost, Given, InputWarning, Report, Table
from stringbound_descriptions.samples import describe_held_out
from stringbound_descriptions.sensitivity import Sensitivity, as_columns, sensitivities
from stringbound_descriptions.wording import cause_of, in_own_words
from stringbound_solvers import Search, increments_of

#: The key in a run's stash of each symbol's cost, where a question has its own.
SYMBOL_COSTS = "symbol costs"


def add_facts(run: Run, draft: Draft) -> None:
    """Add what other extensions may build on: costs, premises, and how to repeat the run."""
    problem, hooks, proof = run.problem, run.problem.hooks, draft.result.certificate
    given = None
    if run.given is not None:
        value = problem.value(run.given)
        ratio = ratio_of(value, proof.upper) if proof else None
        given = Given(string=problem.symbols.at(run.given), value=value, ratio=ratio)
    draft.update(
        given=given,
        certificate=proof and attrs.evolve(proof, **premises(run, proof.by)),
        why_no_certificate=None if proof else why_no_certificate(run),
        noun=ask_symbol_noun(hooks),
        options=recorded_options(hooks.problem),
        inputs=input_hashes(hooks),
        versions=versions(hooks.problem),
    )
    if problem.baseline_cost is not None:
        describe_costs(run, draft)


def add_own_words(run: Run, draft: Draft) -> None:
    """Add the notes, and all that the problem itself says of the result."""
    problem, hooks, proof = run.problem, run.problem.hooks, draft.result.certificate
    notes = notes_on(run, proof.upper if proof else math.inf, draft.result.cost)
    result = attrs.evolve(draft.result, notes=(*notes, *draft.result.notes))
    if (refusal := ask_why_no_answer(hooks, result)) is not None:
        refusal.stopped = run.stopped
        raise refusal
    attach(result, Source(hooks.problem if hooks.has("draw_result") else None, result.warnings))
    report = report_on(hooks, result)
    draft.answer = report.answer
    ours = (in_own_words(note, result.noun) for note in result.notes)
    draft.result = with_notes(attrs.evolve(draft.result, notes=()), [*report.notes, *ours])
    given, yours = _described_given(run, result) if result.given else (None, {})
    tables = _tables_of(run, report, run.best.string)
    if figures := [attrs.evolve(one, given=yours.get(one.label)) for one in report.figures]:
        tables[KEY_FIGURES] = figures_table([checked(one, result) for one in figures])
    draft.update(
        given=given,
        read=report.read,
        unit=report.unit,
        phases=report.phases,
        positions=report.positions,
        crs=report.crs,
        tables=tables,
    )
    if result.cost and problem.rules.length and not result.target:
        draft.claim = cost_claim(run, draft.result)
    with _until_stopped(run):
        describe_held_out(run, draft)


def with_notes(result: Result, notes: Sequence[str]) -> Result:
    """Return a result with further notes. Those that doubt the input become its first warnings."""
    doubts = [str(note) for note in notes if isinstance(note, InputWarning)]
    others = [note for note in notes if not isinstance(note, InputWarning)]
    warnings = (*doubts, *result.warnings)
    return attrs.evolve(result, notes=(*result.notes, *others), warnings=warnings)


def _symbol_costs(run: Run) -> Floats | None:
    """Return what each symbol costs, if a target or a budget says."""
    rules = linear_rules(run.problem)
    budgets = (row for row in rules.as_rows() if row.is_cost)
    own = (sums_by(row.members, row.amounts, len(rules.allowed)) for row in budgets)
    costs: Floats | None = run.stash.get(SYMBOL_COSTS, next(own, None))
    return costs


def report_on(hooks: Hooks, result: Result) -> Report:
    """Return the problem's report on a result, or else a plain one."""
    cost, best = result.cost, result.best
    worth = f"worth {number(best.value)}" if cost is None else f"at a cost of {number(cost.best)}"
    plain = Report(answer=f"Chose {count(len(best.string), result.noun or 'symbol')} {worth}")
    return ask_describe_result(hooks, result) or plain


def _tables_of(run: Run, report: Report, string: String) -> dict[str, Table]:
    """Return the report's tables, with costs and sensitivities added to that of the sites."""
    originals = {**report.original_ids, "replacement": report.original_ids.get("id", {})}
    tables = {name: Table(columns, originals) for name, columns in report.tables.items()}
    if report.sites is None:
        return tables
    problem, columns = run.problem, dict(report.sites)
    if {len(Table(columns)[name]) for name in columns} - {len(problem.fixed) + len(string)}:
        raise PluginError(f"{problem.name}: the sites need a row for each fixed symbol and pick.")
    if (costs := _symbol_costs(run)) is not None:
        paid = [None] * len(problem.fixed) + costs[list(string)].tolist()
        own = Table(columns).get("cost", ())
        if any(ours and its not in (None, ours) for its, ours in zip(own, paid, strict=False)):
            columns.setdefault("cost_input", own)
        columns["cost"] = paid
    if run.effort.searches:
        rows = [Sensitivity()] * (len(problem.fixed) + len(string))
        evaluations = problem.evaluator.count
        with _until_stopped(run), problem.clock.watching():
            rows = rows if run.stopped else sensitivities(run, string)
        problem.evaluator.count = evaluations
        columns |= as_columns(problem, rows, report.largest_loss)
        if report.names_of and (others := [*{*columns["replacement"]} - {None}]):
            named = dict(zip(others, report.names_of(others), strict=True))
            if any(name != str(one) for one, name in named.items()):
                columns["replacement_name"] = list(map(named.get, columns["replacement"]))
    return {"sites": Table(columns, originals), **tables}


@contextlib.contextmanager
def _until_stopped(run: Run) -> Iterator[None]:
    """Let a stop end work that a result can do without. A sweep must still learn of Ctrl-C."""
    try:
        yield
    except KeyboardInterrupt:
        run.stopped = "interrupt"
    except OutOfTime:
        pass


def _described_given(run: Run, result: Result) -> tuple[Given, dict[str, float]]:
    """Return the solution of `certify`, described as if it were the answer, and its figures."""
    problem, string, closed = run.problem, run.given, None
    assert result.given is not None and string is not None
    given = attrs.evolve(result.given, increments=())
    # The marginal gains are left out where they would take many plain evaluations.
    if not (Search.of(run).is_capped or (run.stopped and not problem.vectorised)):
        with _until_stopped(run):
            given = attrs.evolve(given, increments=tuple(increments_of(problem, string)))
    if result.closed is not None:
        closed = problem.symbols.at(linear_rules(problem).closed_by(string))
    yours = given_as_answer(attrs.evolve(result, given=given))
    report = report_on(problem.hooks, attrs.evolve(yours, closed=closed, tables={}))
    sites = _tables_of(run, report, string).get("sites") if report.sites else None
    positions = None if report.positions is None else tuple((x, y) for x, y in report.positions)
    given = attrs.evolve(given, answer=report.answer, positions=positions, sites=sites)
    return given, {one.label: one.plan for one in report.figures}


def notes_on(run: Run, upper: float, cost: Cost | None) -> Iterator[str]:
    """Yield the notes on a run whose lowest proven upper bound is `upper`."""
    problem, rules = run.problem, linear_rules(run.original)
    yield from problem.symbols.notes
    for row in rules.is_budget.nonzero()[0].tolist():
        spent = number(rules.usage(run.best.string)[row], 8)
        yield f"The picks spend {spent} of {rules.names[row]}."
    yield from _lost_digits(run.best, upper, cost)
    yield from _where_it_ended(run, upper)
    yield from _more_evaluations(run, upper)
    if problem.understated and problem.vectorised and len(run.best.string) > 1:
        yield "Each pick's gain is an estimate, but their total is not."


def _lost_digits(best: Incumbent, upper: float, cost: Cost | None) -> Iterator[str]:
    """Say so where round-off, and not the search, is what leaves a gap."""
    problem, size = best.problem, best.value if cost is None else cost.best
    gap = upper - best.value + problem.roundoff.value_error
    if best.meets(upper) and size and gap > 1e3 * CLOSED * abs(size):
        at_a_cost = f"a cost of {number(problem.baseline_cost or 0)}"
        origin = at_a_cost if cost else number(problem.baseline)
        yield (
            f"Gains are measured from {origin}, so round-off hides differences below "
            f"{number_up(gap, 1)}. That is why the answer is not proven to be optimal."
        )


def _where_it_ended(run: Run, upper: float) -> Iterator[str]:
    """Say why the answer has no more picks, and whether it needs all that it has."""
    trace, best, rules = run.trace, run.best, linear_rules(run.problem)
    steps = f"{len(trace.string):,} of {count(trace.horizon, 'step')}"
    if run.stopped:
        during = "the search" if trace.complete else f"greedy after {steps}"
        limit = " and the proven limit" if upper < np.inf else ""
        yield f"{cause_of(run.stopped)} stopped {during}. This is the best string{limit} so far."
    if run.original is run.problem and len(best.string) <= len(trace.string):
        if rules.distinct and 0 < len(best.string) == rules.allowed.sum():
            yield "There is room for every symbol that is allowed, so all were taken."
        if trace.complete and len(trace.string) < trace.horizon:
            why = "no further symbol is feasible"
            if len(trace.steps) > len(trace.string):
                why = "every further symbol would lower the value"
            yield f"Greedy stopped early, after {steps}: {why}."
    gains = trace.increments if best.string == trace.string else best.increments
    enough = len(np.trim_zeros(np.array(gains), "b"))
    if 0 < enough < len(gains) and rules.minimums is None:
        first = "pick is" if enough == 1 else f"{enough:,} picks are"
        yield f"The first {first} enough: the rest add nothing."


def _more_evaluations(run: Run, upper: float) -> Iterator[str]:
    """Suggest an allowance. Whether the objective is quick is left to the user, so runs repeat."""
    problem, effort = run.problem, Search.of(run).effort
    size, allowance = problem.symbols.size, effort.evaluations
    is_futile = problem.vectorised or problem.understated or problem.evidence.randomness
    if "term_mix" in run.ledger.entries and (allowance is None or allowance > 50 * size):
        return  # The terms have had all the calls that they can use.
    is_usual = (
        effort.searches and not (effort.exhaustive or run.stopped) and run.original is problem
    )
    if is_usual and not is_futile and run.has_gap() and run.best.value < 0.99 * upper:
        passes = 10 * max(problem.rules.length, 10)
        wanted = max(passes * size, 5 * (allowance or 0), 20_000)
        rounded = round(wanted, 1 - len(str(wanted)))
        yield f"If the objective is quick, try --evaluations {rounded} for more search and proof."
