"""The sites on a report's map, each with what the result's tables say of it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stringbound.numerics import Floats
from stringbound.result import Result
from stringbound_descriptions import given_as_answer, shown
from stringbound_reports.columns import by_row
from stringbound_reports.grids import cell, heading, plan_columns
from stringbound_reports.layers import ROLES, Layers
from stringbound_reports.words import cut

#: Beyond this many sites of one kind, they are drawn without their names.
MOST_SPOTS = 1_500
_FACTS = ("type", "heading", "phase", "cost", "load", "mean_distance")
Row = dict[str, Any]


class Tip(NamedTuple):
    name: str
    facts: list[str]


class Spot(NamedTuple):
    """A site on a picture, with the words that show when it is pointed at."""

    role: str
    #: In percent, from the left and from the top.
    x: float
    y: float
    number: int | None
    colour: str
    #: The name beside its mark. A site that is only a pair of coordinates has none.
    label: str
    #: One for each site that stands here, since the mark on top hides the others.
    tips: list[Tip]


def rows_by_role(result: Result, *, existing_apart: bool = True) -> dict[str, list[Row]]:
    """Return the result's rows for each layer of sites.

    Unless the existing sites are apart, they count among the fixed ones or the picks.
    """
    rows: dict[str, list[Row]] = {role: [] for role in ROLES}
    for row in by_row(plan_columns(result)):
        is_apart = existing_apart and row["status"] == "existing"
        rows["existing" if is_apart else "picks" if row["#"] else "fixed"].append(row)
    rows["closed"] = by_row(result.tables.get("closed") or {"site": list(result.closed or ())})
    rows["rival"] = by_row(result.tables.get("rivals", {}))
    if result.given:
        rows["given"] = by_row(plan_columns(given_as_answer(result)))[len(result.fixed) :]
    return rows


def spots_of(layers: Layers, result: Result, place: Callable[[Floats], Floats]) -> list[Spot]:
    """Return the sites of a map. `place` turns its coordinates into percent."""
    spots, tips_at = [], dict[tuple[float, float], list[Tip]]()
    for role, rows in rows_by_role(result, existing_apart=len(layers.existing) > 0).items():
        marks = [layer for layer in layers.marks() if layer.role == role]
        sites = [(layer, x, y) for layer in marks for x, y in place(layer.xy).round(3).tolist()]
        if len(sites) > MOST_SPOTS:
            continue
        if len(rows) != len(sites):  # The problem draws others, so only its own labels can hold.
            own = zip(layers.numbers, layers.labels, strict=False) if role == "picks" else ()
            rows[:] = [{"#": at, "site": label or None} for at, label in own] or [{}] * len(sites)
        for (layer, x, y), row in zip(sites, rows, strict=False):
            if len(tips := tips_at.setdefault((x, y), [])) < 4:
                tips.insert(0, _tip(row, layer.name, result))
            if 0 <= x <= 100 and 0 <= y <= 100:
                number = row["#"] if role == "picks" else None
                spots.append(Spot(role, x, y, number, layer.colour, _label(row, result), tips))
    return spots


def _label(row: Row, result: Result) -> str:
    site = row.get("site")
    name = row.get("name") or (site[0] if result.parts and isinstance(site, tuple) else site)
    return "" if name is None or isinstance(name, tuple | list) else cut(str(name), 28)


def _tip(row: Row, kind: str, result: Result) -> Tip:
    names = [row[key] for key in ("name", "site") if row.get(key) is not None]
    name, *others = dict.fromkeys(cut(shown(one, result.crs)) for one in names or [kind])
    facts = [": ".join([kind, *others])] if names else []
    for key in _FACTS:
        if row.get(key) is not None:
            facts.append(f"{heading(key, result)}: {cut(cell(key, row[key], result))}")
    return Tip(name, facts)
