"""A result or a sweep as one page of HTML, with nothing to fetch.

The modules here make the page's parts as plain records, and the templates lay them out.
"""

from collections.abc import Iterator
from typing import Any

import jinja2

from stringbound.result import Result
from stringbound_descriptions import listed, with_unit
from stringbound_reports import series, words
from stringbound_reports.output import printable
from stringbound_reports.report import pictures, tables
from stringbound_reports.words import Outcome

_LONGEST_TITLE = 110


def render(record: Outcome, title: str | None = None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=_visible,
        optimized=False,  # Each template is used once, so compiling it is most of the work.
    )
    results, said = words.results_of(record), words.Outline(record)
    if isinstance(record, Result):
        name, parts = "result.html", _result(record, title)
    else:
        name, parts = "sweep.html", _headed(" ".join(said.lead), "A comparison of runs", title)
        parts |= {"panels": series.of_sweep(record), "most_panels": series.MOST_PANELS}
        parts |= {"tables": list(tables.of_sweep(record))}
    return environment.get_template(name).render(
        problem=record.problem,
        version=results[0].versions.get("stringbound", ""),
        said=said,
        with_unit=with_unit,
        capitalised=words.capitalised,
        proven_heading=words.PROVEN_HEADING,
        settings=list(_settings(results[0], () if isinstance(record, Result) else record.vary)),
        **parts,
    )


def _visible(value: Any) -> Any:
    """Return text with its control characters shown, so that they cannot reorder the page."""
    return printable(value) if type(value) is str else value


def _headed(sentence: str, otherwise: str, title: str | None) -> dict[str, Any]:
    """Split a sentence such as "Opened 4 sites: a mean of ..." into a title and a lead."""
    own, _, rest = sentence.partition(": ")
    if title or not rest or len(own) > _LONGEST_TITLE or ". " in own:
        return {"title": title or otherwise, "lead": sentence}
    return {"title": own, "lead": words.capitalised(rest)}


def _result(result: Result, title: str | None) -> dict[str, Any]:
    head, plans = _headed(result.summary, "The answer", title), []
    if result.given and (verdict := words.verdict(result)):
        head = {"title": title or "Your plan beside ours", "lead": verdict.rstrip(":.") + "."}
        yours = result.given.answer or listed(result.given.string, result.crs) or "Nothing"
        plans = [("yours", "Your plan", f"{yours}."), ("ours", "Our plan", result.summary)]
    return head | {
        "plans": plans,
        "pictures": pictures.pictures_of(result),
        "reach": series.reach(result),
        "plan_tables": list(tables.of_plans(result)),
        "other_tables": list(tables.of_problem(result)),
        "gap": series.gap_of(result),
        "growth": series.growth(result),
        "bounds": tables.of_bounds(result),
        "premises": words.premises(result),
    }


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(str, value))
    return "data in memory" if isinstance(value, dict) else str(value)


def _settings(result: Result, varied: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    yield "Problem", result.problem
    yield "Effort", result.effort
    for name, value in result.options.items():
        if value is not None and name not in varied:
            yield name.replace("_", " ").capitalize(), words.cut(_setting(value), 200)
    rules = [words.cut(rule, 200) for rule in result.constraints if rule != "Distinct()"]
    if rules and "budget" not in varied:
        yield "Rules", "; ".join(rules)
    if result.forbidden:
        yield "Forbidden", listed(result.forbidden, result.crs)
