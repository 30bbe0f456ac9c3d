"""The sites on a report's map, each with what the result's tables say of it."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from stringbound.numerics import Floats
from stringbound.result import Result
from stringbound_descriptions import given_as_answer, shown
from stringbound_reports.columns import by_row
from stringbound_reports.grids import cell, heading, plan_columns
from stringbound_reports.layers import MARKS, ROLES, Layers
from stringbound_reports.words import cut

#: Beyond this many sites of one kind, they are drawn without their names.
MOST_SPOTS = 1_500
_FACTS = ("type", "heading", "phase", "cost", "load", "mean_distance")
_Row = dict[str, Any]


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


def spots_of(layers: Layers, result: Result, place: Callable[[Floats], Floats]) -> list[Spot]:
    """Return the sites of a map. `place` turns its coordinates into percent."""
    spots, tips_at = [], dict[tuple[float, float], list[Tip]]()
    by_phase = [colour for _, colour, size in layers.phases("") for _ in range(size)]
    for role in (role for role in ROLES if 0 < len(layers.xy(role)) <= MOST_SPOTS):
        rows = _site_rows(role, layers, result)
        for at, (x, y) in enumerate(place(layers.xy(role)).round(3).tolist()):
            row, tips = rows[at], tips_at.setdefault((x, y), [])
            if len(tips) < 4:
                tips.insert(0, _tip(row, layers.name_of(role), result))
            look = (row.get("#"), by_phase[at]) if role == "picks" else (None, MARKS[role].colour)
            if 0 <= x <= 100 and 0 <= y <= 100:
                spots.append(Spot(role, x, y, *look, _label(row, result), tips))
    return spots


def _label(row: _Row, result: Result) -> str:
    site = row.get("site")
    name = row.get("name") or (site[0] if result.parts and isinstance(site, tuple) else site)
    return "" if name is None or isinstance(name, tuple | list) else cut(str(name), 28)


def _site_rows(role: str, layers: Layers, result: Result) -> list[_Row]:
    """Return the result's row for each site of a layer, or blank ones if their numbers differ."""
    many = len(layers.xy(role))
    for rows in _possible_rows(role, result):
        if len(rows) == many:
            return rows
    if role != "picks":
        return [{}] * many
    numbers, labels = layers.numbers or range(1, many + 1), layers.labels
    return [{"#": numbers[at], "site": labels[at] if labels else None} for at in range(many)]


def _possible_rows(role: str, result: Result) -> Iterator[list[_Row]]:
    """Yield the rows that a layer may stand for."""
    if role == "closed":
        yield by_row(result.tables.get("closed") or {"site": list(result.closed or ())})
        return
    if role == "rival":
        yield by_row(result.tables.get("rivals", {}))
        return
    if role == "given" and result.given is None:
        return
    plan = given_as_answer(result) if role == "given" else result
    rows, fixed = by_row(plan_columns(plan)), len(result.fixed)
    if role == "existing":
        yield [row for row in rows if row["status"] == "existing"]
        return
    part = rows[:fixed] if role == "fixed" else rows[fixed:]
    yield part
    yield [row for row in part if row["status"] != "existing"]
    if role == "given":
        yield rows


def _tip(row: _Row, kind: str, result: Result) -> Tip:
    names = [row[key] for key in ("name", "site") if row.get(key) is not None]
    name, *others = dict.fromkeys(cut(shown(one, result.crs)) for one in names or [kind])
    facts = [": ".join([kind, *others])] if names else []
    for key in _FACTS:
        if row.get(key) is not None:
            facts.append(f"{heading(key, result)}: {cut(cell(key, row[key], result))}")
    return Tip(name, facts)
