"""The tables of a result or a sweep as columns of values, for files and data frames."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import attrs

from stringbound.result import Result, plain
from stringbound_descriptions import given_as_answer, typed_columns
from stringbound_files import geo
from stringbound_questions import Sweep
from stringbound_reports.grids import step_columns
from stringbound_reports.words import Outcome, baselines_differ, sites_of

Columns: TypeAlias = dict[str, list[Any]]


def tables_of(record: Outcome) -> dict[str, Callable[[], Columns]]:
    """Return a function that makes each table, the main one first. Ids keep the user's types."""
    if isinstance(record, Sweep):
        names = dict.fromkeys(name for result in record for name in tables_of(result))
        stacks = {name: functools.partial(_stacked, record, name) for name in names}
        return {"runs": functools.partial(sweep_columns, record), **stacks}
    tables: dict[str, Callable[[], Columns]] = {"picks": functools.partial(_picks, record)}
    if record.given:
        tables["given"] = functools.partial(_picks, given_as_answer(record))
    own = {name: functools.partial(typed_columns, table) for name, table in record.tables.items()}
    return {**tables, **own, "bounds": own.get("bounds") or functools.partial(_bounds, record)}


def _picks(result: Result) -> Columns:
    """Return the columns of the CSV, and all that the table of sites says of each pick."""
    columns, sites = pick_columns(result), sites_of(result)
    if "id" in columns:
        columns["id"] = list(result.best.string)
    for name, cells in typed_columns(sites).items() if sites else ():
        if name != "site":
            columns.setdefault(name, cells[len(result.fixed) :])
        elif ids := next(iter({"id", "site"} & columns.keys()), None):
            columns[ids] = cells[len(result.fixed) :]
    return columns


def _bounds(result: Result) -> Columns:
    return _by_column(
        {"bound": name, **attrs.asdict(bound), "status": str(bound.status)}
        for name, bound in result.bounds.items()
    )


def _stacked(sweep: Sweep, name: str) -> Columns:
    """Return one table of every run, each row led by its run's settings."""
    rows = []
    for point, result in zip(sweep.points, sweep.results, strict=True):
        columns = tables_of(result).get(name, dict)()
        varied = {key: _scalar(value) for key, value in point.items()}
        rows += [varied | row for row in by_row(columns)]
    return _by_column(rows)


def by_row(columns: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _by_column(given: Iterable[Mapping[str, Any]]) -> Columns:
    rows = list(given)
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(itertools.chain(*rows))}


def _scalar(symbol: Any) -> Any:
    return symbol if isinstance(symbol, str | int | float) else str(symbol)


def _ids(result: Result) -> Columns:
    """Return a column of the picks, or one for each of their parts."""
    picks = result.best.string
    if result.parts is None:
        return {"id": list(map(_scalar, picks))}
    return {name: [_scalar(pick[at]) for pick in picks] for at, name in enumerate(result.parts)}


def pick_columns(result: Result) -> Columns:
    """Return a row for each pick. The first columns read back as a file of symbols."""
    ids, places = _ids(result), {}
    if result.positions is not None:
        names = ("lon", "lat") if geo.is_geographic(result.crs) else ("x", "y")
        points = result.best.string if result.best.string == result.positions else result.positions
        places = {name: [point[at] for point in points] for at, name in enumerate(names)}
    if result.best.string and result.best.string == result.positions:
        return places | step_columns(result)
    return ids | step_columns(result) | places | _names(result)


def _names(result: Result) -> Columns:
    sites = sites_of(result)
    return {"name": sites["name"][len(result.fixed) :]} if sites and "name" in sites else {}


def pick_features(result: Result) -> dict[str, Any]:
    """Return the picks as GeoJSON."""
    properties = _ids(result) | step_columns(result) | _names(result)
    return geo.point_collection(result.positions or (), result.crs, properties)


def sweep_columns(sweep: Sweep) -> Columns:
    """Return a row for each run."""
    rows, has_baselines = [], baselines_differ(sweep)
    for point, result in zip(sweep.points, sweep.results, strict=True):
        row = {name: _scalar(value) for name, value in point.items()}
        row |= {"greedy": result.greedy.value, "best": result.best.value}
        row |= plain(result.certificate) or {}
        row |= {f"cost_{key}": value for key, value in (plain(result.cost) or {}).items()}
        for name, bound in result.bounds.items():
            row |= {name: bound.ratio, f"{name}_status": bound.status.value}
        rows.append(row | {"baseline": result.baseline} if has_baselines else row)
    return _by_column(rows)
