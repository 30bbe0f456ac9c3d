"""What a result says of its what-ifs: their records, their table, and a sentence on each."""

from collections import Counter
from typing import Any

import attrs

from stringbound.errors import StringboundError
from stringbound.hookspecs import Shape
from stringbound.kit.text import count, number
from stringbound.result import Result
from stringbound.stages import Run
from stringbound.summary import Draft, summarise
from stringbound_descriptions import (
    Table,
    cause_of,
    in_own_words,
    listed,
    names_in,
    spending_of,
    standing_of,
)
from stringbound_questions.records import Alternative
from stringbound_questions.what_ifs import Question, WhatIfs


def describe_what_ifs(asked: WhatIfs, draft: Draft) -> None:
    main, found, rows = draft.result, list[Alternative](), list[dict[str, Any]]()
    for question in asked.questions():
        result, answer = _outcome(asked, question, main)
        rows.append(row := {"kind": question[-1].kind, "symbol": question[-1].symbol})
        if result is not None:
            best, cost, proof = result.best, result.cost, result.certificate
            row |= {"value": best.value, "upper": proof and proof.upper}
            row |= {"cost": cost.best, "lower": cost.lower} if cost else {}
            found.append(Alternative(string=best.string, target=result.target, **row))
            row |= {"picks": _named(best.string, result, most=len(best.string))}
        row["answer"] = answer
    figures = ("cost", "lower") if main.cost else ("value", "upper")
    names = ("kind", "symbol", *figures, "picks", "answer")
    table = Table({name: [row.get(name) for row in rows] for name in names})
    notes = tuple(dict.fromkeys([*table["answer"], *main.notes]))
    draft.update(
        alternatives=tuple(found), notes=notes, tables={**main.tables, "alternatives": table}
    )


def _outcome(asked: WhatIfs, question: Question, main: Result) -> tuple[Result | None, str]:
    """Return a question's result, if it has one, and its answer in words."""
    rule, whole, result = question[-1], asked.runs[()], None
    reason = asked.refusals.get(question) or f"{cause_of(asked.stopped or '')} came first."
    name = rule.name or _named([rule.symbol], main)
    if rule.kind != "different" and set(rule.members).intersection(whole.problem.fixed):
        return main if rule.kind == "with" else None, f"{name} is fixed, so every plan has it."
    if rule.kind != "different" and rule.holds_for(whole.best.string):
        return main, f"{name} is {'already' if rule.kind == 'with' else 'not'} in the plan."
    if run := asked.runs.get(question):
        run.stopped = run.stopped or whole.stopped  # After a stop, the workers may be gone.
        try:
            result = _result_of(run, asked.runs[question[:-1]])
            name = rule.name or _named([rule.symbol], main, result)
        except KeyboardInterrupt:
            asked.stopped, reason = "interrupt", "Ctrl-C came first."
        except StringboundError as error:
            reason = str(error)
    terms = f"{rule.kind} {name}"
    lead = f"{rule.kind.capitalize()} {name} the best plan"
    if rule.kind == "different":
        terms = f"that lack at least {count(rule.lacking, 'pick')} of each earlier one"
        lead = f"Alternative {len(question)}"
    elif result and not (spending_of if result.target else standing_of)(result).is_optimal:
        lead += " found"
    if result is None:
        return None, f"No plans were found {terms}. {in_own_words(reason, main.noun)}"
    change = f"{_how_much_worse(result, main)}: it {_changes(result, main)}"
    return result, f"{lead} {change}. {_claim(result)} among plans {terms}."


def _claim(result: Result) -> str:
    """Return what a plan reaches, and what is proven of that."""
    if result.target:
        return f"{result.summary.removesuffix('.')},"
    standing = standing_of(result)
    lead = f"The {standing.measure.label} is {standing.figure_text}"
    if standing.bound is None:
        return f"{lead}, and nothing is proven of the best"
    if standing.is_optimal:
        return f"{lead}, proven to be the best"
    return f"{lead}, and it cannot go {standing.beyond}"


def _result_of(run: Run, wider: Run) -> Result:
    """Return a restricted run's result, with all that was proven under fewer rules."""
    is_within = True
    if cover := run.stash.get("target"):
        floor = wider.stash["target"].record(wider)
        if floor.lower:
            cover.add_bound(floor.lower, (), floor.by, floor.solver)
        is_within = floor.reached and cover.best.spent <= floor.spent
    if is_within and (name := wider.ledger.lowest()[1]):
        entry = wider.ledger.entries[name]
        needs = tuple(need for need in entry.needs if need in (*entry.claims, Shape.PREFIX_CLOSED))
        run.ledger.enter("unrestricted", entry._replace(needs=needs, meets=None))
    run.effort = attrs.evolve(run.effort, searches=False)  # That spares the sensitivity analysis.
    return summarise(run)


def _named(symbols: Any, *results: Result, most: int = 12) -> str:
    """List symbols by their names, where the tables of sites have any."""
    names = names_in(*results)
    return listed([names.get(str(one)) or one for one in symbols], results[0].crs, most)


def _how_much_worse(result: Result, main: Result) -> str:
    if result.target and main.target and main.target.reached:
        more = result.target.spent - main.target.spent
        if not result.target.reached:
            return "misses the target"
        if main.target.measure == "cost":
            return f"costs {number(more) if more else 'no'} more"
        return f"takes {count(int(more), 'more pick') if more else 'no more picks'}"
    size, loss = main.best.value, main.best.value - result.best.value
    if result.cost and main.cost:
        size, loss = main.cost.best, result.cost.best - main.cost.best
    if loss <= 1e-11 * abs(size):
        return "is just as good"
    return f"is {number(100 * loss / size, 2)}% worse" if size > 0 else f"is {number(loss)} worse"


def _changes(result: Result, main: Result) -> str:
    new, old = Counter(result.best.string), Counter(main.best.string)
    added, dropped = (_named([*c.elements()], result, main) for c in (new - old, old - new))
    if added and dropped:
        return f"has {added} in place of {dropped}"
    return f"adds {added}" if added else f"drops {dropped}"
