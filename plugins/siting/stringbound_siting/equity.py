"""Who is left out, and what if demand shifts: figures, goals and floors for groups of clients."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound import Constraint, Floats, Indices, InputWarning, Report, Result, StringboundError
from stringbound.kit import geo, tables
from stringbound.kit.text import count, number, percent
from stringbound.objectives import Floored, Worst
from stringbound_siting.account import MONEY, Account, Measure, measure_of
from stringbound_siting.assignment import Plan, cost_of, total_of
from stringbound_siting.model import Model, Names
from stringbound_siting.options import Options, column_name, number_or_file

#: The most weights of clients in groups that a goal or a floor holds.
_MOST_WEIGHTS = 50_000_000
_ROUND_OFF = 1e-9
#: The suffix of each plan's columns, and how a sentence about its districts starts.
_SUFFIXES = {"plan": "", "given": "_given", "today": "_today"}
_LEADS = {"plan": "By district", "given": "In your plan", "today": "Today"}
_DISTRICT = ("district", "ward", "borough", "neighbourhood", "neighborhood", *tables.NAMES["group"])


@attrs.frozen(eq=False)
class Groups:
    """Districts or scenarios. Each is a row of weights, with one for each client."""

    noun: str
    names: list[str]
    weights: Any
    #: Each client's district, as a position in `names` or just past it, and any boundaries.
    codes: Indices | None = None
    polygons: geo.Polygons | None = None
    polygon_names: Sequence[str] = ()

    def rows(self) -> dict[str, Floats]:
        """Return the weights of each that has any, by its name."""
        rows = (self.weights[[at]].toarray()[0] for at in range(len(self.names)))
        return {name: row for name, row in zip(self.names, rows, strict=True) if row.any()}

    def means(self, figures: Floats) -> dict[str, float]:
        """Return the weighted mean of the clients' figures in each that has any weight."""
        rows = zip(self.names, self.weights @ figures, self.weights.sum(axis=1), strict=True)
        return {name: float(total / weight) for name, total, weight in rows if weight}


class Equity:
    """A model's districts and scenarios, with any goal or floor for them."""

    def __init__(self, options: Options, model: Model) -> None:
        self._model, self._goal = model, options.goal
        has_money = model.opening_costs is not None
        #: Whether totals are weights times distances, which people read as means.
        self._is_travel = model.reach is None and model.pulls is None and not has_money
        plain = MONEY if has_money else Measure("weight", None)
        #: What a price or a regret is measured in.
        self._measure = measure_of(options, model) if self._is_travel else plain
        self.districts = None if options.districts is None else _read_districts(options, model)
        self._scenarios = None if options.scenarios is None else _read_scenarios(options, model)
        #: The groups of which the worst is to do best, if that is the goal.
        self.groups = {"fairest": self.districts, "robust": self._scenarios}.get(options.goal)
        #: The arguments of `Floored`, if every district must have some share.
        self._floor: tuple[Worst, float, str] | None = None
        if self.districts and (share := _share(getattr(options, "each_district", None))):
            rule = f"every district has at least {number(100 * share, 8)}% covered"
            self._floor = self.worst_of(self.districts), share, rule

    def worst_of(self, groups: Groups) -> Worst:
        """Return the lowest share of any group, or the saving on the highest mean distance."""
        if math.prod(groups.weights.shape) > _MOST_WEIGHTS:
            raise StringboundError(
                f"For a goal or a floor, {groups.noun}s times clients must be at most "
                f"{_MOST_WEIGHTS:,}. Merge some of either."
            )
        blocks = [self._model.block_for(row / row.sum()) for row in groups.rows().values()]
        costs = [cost_of(block) or 0.0 for block in blocks]  # All must save from the same amount.
        return Worst(block + (max(costs) - cost) for block, cost in zip(blocks, costs, strict=True))

    def constraints(self, objective: Any) -> list[Constraint]:
        return Floored(objective, *self._floor).constraints() if self._floor else []

    def describe(self, account: Account) -> None:
        """Add the table of districts, and last the figure that a goal is about."""
        plans, result, is_cost = account.plans, account.result, account.decisive == "distance"
        figures = {plan: np.asarray(one[account.decisive], float) for plan, one in plans.items()}
        what = "mean" if is_cost else "share"
        write: Callable[[float], str] = account.measure.write if is_cost else _as_percent
        if districts := self.districts:
            said = ("given", "plan") if account.plan.changes_nothing else ("today", "given", "plan")
            for plan in said:  # Each goes before all other notes.
                if plan in plans and (span := _span(districts.means(figures[plan]), write)):
                    account.notes.insert(0, f"{_LEADS[plan]}, the {what} {span}.")
            account.tables["districts"] = _table(self._model.weights, districts, figures, is_cost)
        if not (groups := self.groups):
            return
        worst, ours = max if is_cost else min, groups.means(figures["plan"])
        name, mean = worst(ours.items(), key=lambda item: item[1])
        account.answer += f". In the worst {groups.noun}, {name}, the {what} is {write(mean)}"
        if not is_cost:
            account.answer += f" ({number(mean)})"
            if result.fixed and result.best.string:
                account.answer += f", to which the picks add {number(result.best.value)}"
        unit, factor = (account.measure.unit, 1) if is_cost else ("%", 100)
        means_today = groups.means(figures["today"]) if "today" in plans else None
        today = factor * worst(means_today.values()) if means_today else None
        label = f"{what} in the worst {groups.noun}"
        account.lead_with(label, factor * mean, scale=1 / factor, unit=unit, today=today)

    def compare(self, result: Result, best_for: Any) -> Report | None:
        """Return what a goal or a floor costs in the total, and the regret in each scenario."""
        if not (self._scenarios or self.groups or self._floor):
            return None
        plan = Plan(self._model, result)
        notes = [self._on_price(plan.open, best_for)] if self.groups or self._floor else []
        if not self._scenarios:
            return Report(answer="", notes=notes)
        plans = {"": plan.open} | ({} if plan.given is None else {"_given": plan.given})
        demands, fixed = self._scenarios.rows(), self._model.indices(result.fixed)
        rows = [self._regret(weights, plans, fixed, best_for) for weights in demands.values()]
        table = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for suffix in plans:
            regrets = table[f"{'mean_' if self._is_travel else ''}regret{suffix}"]
            most = f"{self._measure.at_most(regrets.max())}, in {list(demands)[regrets.argmax()]}"
            most = "not known, since the run stopped" if np.isnan(regrets).any() else most
            notes.append(f"{'Your' if suffix else 'The'} plan's regret is {most}.")
        scenarios = {"scenario": list(demands), **table}
        return Report(answer="", notes=notes, tables={"scenarios": scenarios})

    def _regret(self, weights: Floats, plans: Any, fixed: Indices, best_for: Any) -> Any:
        """Return a scenario's figures. Costs are whole, and values count from the baseline."""
        block: Any = self._model.with_costs(self._model.block_for(weights))
        other, gap = best_for(Floored(block, *self._floor) if self._floor else block)
        sign, baseline = (1, block.value(fixed)) if cost_of(block) is None else (-1, 0.0)
        best = total_of(block, other) - baseline
        limit = best + sign * gap if gap < math.inf else math.nan
        limit = max(limit, 0.0) if self._is_travel else limit  # No distance is negative.
        row = {"best": best, "limit": limit}
        for plan, sites in plans.items():
            row[f"value{plan}"] = value = total_of(block, sites) - baseline
            row[f"regret{plan}"] = abs((best if gap <= _ROUND_OFF * abs(best) else limit) - value)
        if self._is_travel:
            row |= {f"mean_{name}": total / weights.sum() for name, total in row.items()}
        elif sign > 0:
            row["baseline"] = baseline
        return {"weight": weights.sum(), **row}

    def _on_price(self, sites: Indices, best_for: Any) -> str:
        block = self._model.with_costs(self._model.block)
        other, gap = best_for(block)
        what = "The price of robustness" if self._goal == "robust" else "The price of fairness"
        if gap == math.inf:
            return f"{what} is not known, since the run stopped."
        whole, write = "mean" if self._is_travel else "total", self._measure.write
        weight = (self._model.weights.sum() or 1) if self._is_travel else 1
        ours, best = total_of(block, sites) / weight, total_of(block, other) / weight
        price, gap = abs(ours - best), gap / weight
        share = f" ({percent(price / abs(best), up=True)})" if best and price else ""
        is_open = gap > _ROUND_OFF * abs(best)
        proof = f" The price is {self._measure.at_most(price + gap)}." if is_open else ""
        return (
            f"{what} is {write(price)}{share}: the {whole} is {write(ours)}, against {write(best)} "
            f"in the best plan that was found for the {whole} alone.{proof}"
        )


def _share(given: Any) -> float:
    text = str(given or 0).strip()
    amount, whole = number_or_file(text.removesuffix("%")), 100 if text.endswith("%") else 1
    if isinstance(amount, str) or not 0 <= amount <= whole:
        raise StringboundError(f"--each-district takes a share such as 20% or 0.2, not {given!r}.")
    return float(amount / whole)


def _as_percent(share: float) -> str:
    return percent(min(share, 1.0))


def _span(means: dict[str, float], write: Callable[[float], str]) -> str | None:
    """Return the range of the groups' means in words, unless a client's figure is blank."""
    if any(map(math.isnan, means.values())):
        return None
    lowest, highest = min(means, key=means.__getitem__), max(means, key=means.__getitem__)
    low, high = write(means[lowest]), write(means[highest])
    return (
        f"is {low} in all" if low == high else f"runs from {low} in {lowest} to {high} in {highest}"
    )


def _table(weights: Floats, districts: Groups, figures: dict[str, Floats], is_cost: bool) -> Any:
    """Return a row for each district, and one for any clients in none, so that all adds up."""
    assert districts.codes is not None
    clients = np.bincount(districts.codes, weights > 0, len(districts.names)).astype(int)
    whole = np.bincount(districts.codes, weights, len(clients))
    names = [*districts.names, "(no district)"][: len(clients)]
    columns = {"district": names, "clients": clients, "weight": whole}
    total, mean = ("total_distance", "mean_distance") if is_cost else ("covered", "share")
    for plan, figure in figures.items():
        suffix = _SUFFIXES[plan]
        sums = np.bincount(districts.codes, np.where(weights > 0, weights * figure, 0), len(whole))
        columns |= {total + suffix: sums, mean + suffix: sums / np.where(whole > 0, whole, np.nan)}
    return columns


# Reading each client's district, and its demand in each scenario


def _groups(model: Model, noun: str, names: list[str], weights: Any, **rest: Any) -> Groups:
    from scipy.sparse import csr_array

    if len(empty := np.flatnonzero(weights.sum(axis=1) == 0)) == len(names):
        raise StringboundError(f"--{noun}s: no {noun} has a client with any weight.")
    if len(empty):
        which = Names(names).some(empty)
        model.notes.append(f"No goal or floor counts a {noun} of weight 0: {which}.")
    return Groups(noun, names, csr_array(weights), **rest)


def _read_districts(options: Options, model: Model) -> Groups:
    from scipy.sparse import coo_array

    source, roles = options.districts, dict[str, str]()
    polygons, polygon_names = None, list[str]()
    if (name := column_name(source)) is not None:
        labels = _from_column(options, model, name)
    else:
        column = tables.Column(source, "district", _DISTRICT, encoding=options.encoding)
        if found := _polygons(options, column.table):
            polygons, inside = found
            polygon_names, roles = _names_of(inside, column.table.column)
            labels = _from_polygons(model, polygons, polygon_names)
        else:
            labels, roles = _from_table(model, column, column.table.column)
            model.notes.extend([*column.notes, *column.remarks])
    distinct = {*labels, *polygon_names} - {""}  # A polygon may have no client.
    names = sorted(distinct, key=lambda name: (name.isdecimal() and len(name), name))
    if roles:
        model.record(source, count(len(names), "district"), roles)
    places = {name: at for at, name in enumerate([*names, ""])}
    codes = np.array([places[label] for label in labels], np.intp)
    for note in model.note_on(np.flatnonzero(codes == len(names)), "No district has"):
        rule = "They count in the total, but in no goal or floor for districts."
        model.notes.append(InputWarning(f"{note} {rule}"))
    weights = coo_array((model.weights, (codes, np.arange(len(codes)))), (len(places), len(codes)))
    where = {"codes": codes, "polygons": polygons, "polygon_names": polygon_names}
    return _groups(model, "district", names, weights.tocsr()[:-1], **where)


def _from_column(options: Options, model: Model, name: str) -> list[str]:
    """Find the column beside the clients' places, their demand, or their pairs."""
    if (table := model.client_table) and (at := table.find(name)) is not None:
        return table.texts(at)
    for source in (options.demand, options.distances, getattr(options, "sets", None)):
        if hasattr(source, "columns") or (tables.files_of(source) and not column_name(source)):
            column = tables.Column(source, "district", (), encoding=options.encoding)
            if column.table.find(name) is not None:
                return _from_table(model, column, name)[0]
    raise StringboundError(f"--districts {name}: there is no such file, or column of the clients.")


def _from_table(model: Model, column: tables.Column, name: str | None) -> tuple[list[str], Any]:
    (clients, others), table = column.match(model.clients), column.table
    at = table.require(name) if name else table.find(*_DISTRICT)
    if at is None and len(others) != 1:
        raise StringboundError(
            f"{table.name}: cannot tell which column has the districts. Name it, as in "
            f"{table.name}:COLUMN. Its columns are {tables.listed(table.columns)}."
        )
    labels, at = [""] * len(model.clients), others[0] if at is None else at
    for row, (client, label) in enumerate(zip(clients.tolist(), table.texts(at), strict=True)):
        if client >= 0 and labels[client] not in ("", label):
            cause = f"{model.clients[client]!r} is already in {labels[client]!r}"
            raise StringboundError(f"{table.where(row, at)}: {cause}. Give it one district.")
        if client >= 0:
            labels[client] = label
    return labels, table.using(district=at).roles


def _polygons(options: Options, table: tables.Table) -> tuple[geo.Polygons, geo.Points] | None:
    source = table if tables.files_of(options.districts) else options.districts
    try:
        return geo.read_areas(source, name="districts", crs=options.crs)
    except StringboundError:
        if geo.is_gis_file(options.districts) or hasattr(source, "geom_type"):
            raise
        return None


def _names_of(inside: geo.Points, column: str | None) -> tuple[list[str], dict[str, str]]:
    """Return each polygon's district, and the columns that were read for that."""
    if table := inside.table:
        at = table.require(column) if column else table.find(*_DISTRICT, *tables.NAMES["name"])
        if at is not None:
            return table.texts(at), {"district": table.columns[at]}
    return list(map(str, inside.ids or range(len(inside)))), dict(inside.roles)


def _from_polygons(model: Model, polygons: geo.Polygons, names: list[str]) -> list[str]:
    if (clients := model.client_points) is None:
        raise StringboundError(f"{polygons.name}: polygons need the clients' places, as --points.")
    geo.check_overlap(None, clients, polygons)
    pairs = geo.points_within(polygons, clients).tocoo()
    first = np.full(len(clients), len(names))
    np.minimum.at(first, pairs.col, pairs.row)
    if many := int((np.bincount(pairs.col) > 1).sum()):
        shared = count(many, "client")
        model.notes.append(f"{polygons.name}: polygons share {shared}. The first counts.")
    model.notes.extend(polygons.notes)
    return list(np.array([*names, ""])[first].tolist())


def _read_scenarios(options: Options, model: Model) -> Groups:
    source = options.scenarios
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = dict(enumerate(source.T))
    elif isinstance(source, Mapping) and all(hasattr(one, "items") for one in source.values()):
        ids = list(dict.fromkeys(key for one in source.values() for key, _ in one.items()))
        source = {"id": ids} | {name: list(map(one.get, ids)) for name, one in source.items()}
    column = tables.Column(source, "demand", (), encoding=options.encoding)
    clients, others = column.match(model.clients)
    table, known = column.table, clients >= 0
    rows = np.bincount(clients[known], minlength=len(model.clients))
    for fault, some in (("no row", rows == 0), ("more than one row", rows > 1)):
        if some.any():
            who = Names(model.clients).some(np.flatnonzero(some))
            raise StringboundError(f"{table.name} has {fault} for {who}. Give each client one.")
    used = [table.require(table.column)] if table.column else list(filter(table.is_numeric, others))
    if not used:
        raise StringboundError(f"{table.name} needs a column of demand for each scenario.")
    weights = np.zeros((len(used), len(rows)))
    weights[:, clients[known]] = [table.numbers(at, kind="nonnegative")[known] for at in used]
    names = [table.handle(at) for at in used]
    notes = [*column.notes, *column.remarks]
    model.record(source, f"the scenarios {tables.listed(names)}", table.roles, notes)
    return _groups(model, "scenario", names, weights)
