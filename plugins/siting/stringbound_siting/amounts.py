"""A number for each site or client: capacities and loads, opening costs, and appeal."""

import itertools
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from stringbound import Floats, StringboundError
from stringbound.kit import tables
from stringbound.kit.text import count
from stringbound.objectives import BestOf, Capacitated, Coverage
from stringbound_siting import inputs
from stringbound_siting.model import Model
from stringbound_siting.options import Options, check_together, column_name, flag_of

_CAPACITY, _LOAD = tables.NAMES["capacity"], ("load", "loads")
_COST = (*tables.NAMES["opening-cost"], "opening costs", *tables.NAMES["cost"])
#: The options with a number for each site: what one and many are called, and the usual headers.
_PER_SITE = {
    "capacity": ("capacity", "capacities", _CAPACITY),
    "opening_costs": ("opening cost", "opening costs", _COST),
    "appeal": ("appeal", "appeals", ("appeal", "attractiveness", "size", "area")),
}


def add_capacities(options: Options, model: Model) -> None:
    """Put the model's block under the capacities that the options or the data give, if any."""
    if options.capacity is None and model.capacities is None:
        if options.loads is not None:
            raise StringboundError("--loads has no use without --capacity.")
        model.notes += _unused(model)
        return
    check_together(options, "--capacity")  # The data may bring capacities without that flag.
    if options.capacity is not None:
        model.capacities = for_each_site(options, "capacity", model)
    if options.loads is not None:
        model.loads = _loads(options, model)
    elif model.loads is None:
        model.loads = model.weights
    assert isinstance(model.block, BestOf | Coverage)
    model.block = Capacitated(model.block, model.capacities, model.loads)


def add_opening_costs(options: Options, model: Model) -> None:
    if not (isinstance(options.opening_costs, str) and options.opening_costs == "own"):
        exempt = np.append(model.existing, model.rivals)
        costs = for_each_site(options, "opening_costs", model, exempt)
    elif model.costs is None:
        raise StringboundError(
            "--opening-costs own is for an OR-Library file that has costs. "
            "Give a number, a table, or a column of the sites."
        )
    else:
        costs = model.costs.copy()
    costs[model.existing] = 0.0
    model.opening_costs, model.rate = costs, options.rate


def _unused(model: Model) -> Iterator[str]:
    for table in (source.table for source in model.sources):
        if (column := table.find(*_CAPACITY)) is not None:
            yield (
                f"{table.name}, column {table.title(column)} is not used, so a site may serve any "
                f"load. To keep to it, give --capacity {table.columns[column]}."
            )
            return


def for_each_site(options: Options, option: str, model: Model, exempt: Any = ()) -> Floats:
    """Return an option's number for each site: one for all, or from a table or the sites' column.

    The `exempt` sites need none. The model is told what was read.
    """
    given, flag = getattr(options, option), flag_of(option)
    noun, plural, aliases = _PER_SITE[option]
    if isinstance(given, Real):
        return np.full(len(model.sites), float(given))
    is_needed = ~np.isin(np.arange(len(model.sites)), exempt)
    numbers = np.where(is_needed, np.nan, 0.0)
    if (name := column_name(given)) is None:
        column = tables.Column(given, noun, aliases, encoding=options.encoding)
        listed = is_needed | (len(column.table) == len(is_needed))
        if not listed.all():
            others = column.other_ids(list(itertools.compress(model.sites, listed)))
            listed[exempt] = [str(model.sites[at]) in others for at in exempt]
        ids = model.sites if listed.all() else list(itertools.compress(model.sites, listed))
        numbers[listed] = column.of(ids, next((one.table for one in model.sources), None))
        model.record(
            given, f"the {plural} of {count(len(ids), 'site')}", column.roles, column.remarks
        )
        return numbers
    _check_is_no_feature(model, flag, name)
    for source in model.sources:
        if (at := source.table.find(name)) is not None:
            rows = np.flatnonzero(is_needed[source.sites])
            numbers[source.sites[rows]] = source.table.take(rows).numbers(at, kind="nonnegative")
    if not len(missing := np.flatnonzero(np.isnan(numbers))):
        return numbers
    lack = "no file of --sites with such a column"
    if table := next((one.table for one in model.sources if missing[0] in one.sites), None):
        lack = f"{table.name} has no such column. Its columns are {tables.listed(table.columns)}"
    raise StringboundError(f"{flag} {name}: there is no such file, and {lack}.")


def _loads(options: Options, model: Model) -> Floats:
    given, table = options.loads, model.client_table
    if (name := column_name(given)) is None:
        column = tables.Column(given, "load", _LOAD, encoding=options.encoding)
        loads = column.of(model.clients, table)
        model.record(given, count(len(loads), "load"), column.roles, column.remarks)
        return loads
    if isinstance(options.demand, str) and name == options.demand:
        return model.weights
    _check_is_no_feature(model, "--loads", name)
    if table is not None and (at := table.find(name)) is not None:
        return table.numbers(at, kind="nonnegative")
    if tables.fold(name) in map(tables.fold, map(str, model.sites)):
        raise StringboundError(
            f"--loads {name}: in a wide table that column is a site. "
            "Move the loads to a file of their own, and give that."
        )
    if (found := inputs.other_column(options, name, model.clients)) is None:
        raise StringboundError(f"--loads {name}: there is no such file or column.")
    return found


def _check_is_no_feature(model: Model, flag: str, name: str) -> None:
    if model.measured and model.client_points is None:
        raise StringboundError(
            f"{flag} {name}: there is no such file, and each column of feature vectors is a "
            "feature. Give a file with the ids and the numbers."
        )
