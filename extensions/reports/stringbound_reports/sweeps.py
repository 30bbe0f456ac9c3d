"""A sweep in words and as a table."""

from collections import Counter
from collections.abc import Iterator

from stringbound.kit.text import count, number, percent
from stringbound.result import Result, Status
from stringbound_constraints import solver_credit
from stringbound_descriptions import cause_of, listed
from stringbound_questions import Sweep, Target
from stringbound_reports.grids import Grid
from stringbound_reports.words import as_stated, stated


def heading(name: str, sweep: Sweep) -> str:
    """Return what an option that is varied is called."""
    noun = sweep[0].noun
    return f"{noun}s" if noun and name == "horizon" else name.replace("_", " ")


def lead(sweep: Sweep) -> Iterator[str]:
    """Yield the headline, the picks that reach any target, and the notes on that."""
    if target := sweep.target:
        yield f"{_target(sweep, target)}.{solver_credit(target.solver)}"
        if target.picks:
            kept = ", with the existing ones that stay" if sweep[0].closed is not None else ""
            yield f"Those {sweep[0].noun or 'pick'}s{kept}: {listed(target.picks, sweep[0].crs)}."
    else:
        varied, each = " and ".join(heading(name, sweep) for name in sweep.vary), ""
        ratios = [result.certificate.ratio for result in sweep if result.certificate]
        if len(ratios) == len(sweep) and not sweep[0].cost:
            each = f": each answer is at least {percent(min(ratios))} of the best possible"
        yield f"{count(len(sweep), 'run')} of {sweep.problem} over {varied}{each}."
    yield from sweep.notes


def _target(sweep: Sweep, target: Target) -> str:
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


def runs_grid(sweep: Sweep) -> Grid:
    """Return a row for each run, with a column for each bound that was asked for."""
    columns = [(heading(name, sweep), [str(p[name]) for p in sweep.points]) for name in sweep.vary]
    sizes = [f"{len(result.best.string):,}" for result in sweep]
    if len(set(sizes)) > 1 and not {"horizon", "budget", "close", "move"} & set(sweep.vary):
        columns.append((f"{sweep[0].noun or 'pick'}s", sizes))
    if baselines_differ(sweep):
        columns.append(("in all", [number(one.baseline + one.best.value) for one in sweep]))
    figures = list(map(_figures, sweep))
    names = dict.fromkeys(name for row in figures for name in row)
    columns += [(name, [row.get(name, "") for row in figures]) for name in names]
    columns.append(("by", [one.certificate.by if one.certificate else "" for one in sweep]))
    align = ">" * (len(columns) - 1) + "<"
    columns += [(name, [_ratio(one, name) for one in sweep]) for name in asked_bounds(sweep)]
    header, cells = zip(*columns, strict=True)
    return Grid(header, list(zip(*cells, strict=True)), align.ljust(len(header), ">"))


def baselines_differ(sweep: Sweep) -> bool:
    """Return whether the runs' values count from different baselines, and so do not compare."""
    return not sweep[0].cost and len({result.baseline for result in sweep}) > 1


def asked_bounds(sweep: Sweep) -> list[str]:
    """Return the bounds that were asked for. A sweep of 0.1.0 does not say, unless it has few."""
    if sweep.bounds is None:
        return list(sweep[0].bounds) if len(sweep[0].bounds) <= 5 else []
    return list(sweep.bounds)


def _figures(result: Result) -> dict[str, str]:
    proof, standing = result.certificate, as_stated(result)
    if cost := result.cost:
        row = {"greedy": stated(cost.greedy, result), "cost": stated(cost.best, result)}
        row["least"] = "" if cost.lower is None else standing.bound_text
        row["gap"] = "" if cost.gap is None else percent(cost.gap, 2, up=True)
    else:
        row = {"greedy": number(result.greedy.value), "best": standing.figure_text}
        row |= {"limit": standing.bound_text, "at least": percent(proof.ratio) if proof else ""}
    if fresh := result.held_out:
        row["held out"] = stated(fresh.best if fresh.cost is None else fresh.cost, result)
    return row


def _ratio(result: Result, name: str) -> str:
    if (bound := result.bounds.get(name)) is None or bound.ratio is None:
        return ""
    return percent(bound.ratio) + ("" if bound.status is Status.PROVEN else "?")


def notes(sweep: Sweep) -> Iterator[str]:
    """Yield the key to the table, the notes that all runs share, and what stopped any."""
    if any(_ratio(one, name).endswith("?") for one in sweep for name in asked_bounds(sweep)):
        yield "? marks a bound that is not proven."
    if baselines_differ(sweep):
        yield '"In all" adds what is already in place to the best.'
    solvers = (one.certificate.solver for one in sweep if one.certificate)
    for solver, runs in Counter(filter(None, solvers)).items():
        yield f"The proof rests on the solver {solver} in {count(runs, 'run')}."
    yield from (note for note in sweep[0].notes if all(note in one.notes for one in sweep))
    for cause, runs in Counter(one.stopped for one in sweep if one.stopped).items():
        yield f"{cause_of(cause)} stopped {count(runs, 'run')}."
