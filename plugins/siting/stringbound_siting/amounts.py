"""A number for each site or client: capacities and loads, opening costs, and appeal."""

import itertools
from numbers import Real
from typing import Any

import numpy as np

from stringbound import Floats, StringboundError
from stringbound.kit import tables
from stringbound.kit.text import count
from stringbound.objectives import BestOf, Capacitated, Coverage
from stringbound_siting import inputs
from stringbound_siting.model import Model
from stringbound_siting.options import Options, check_together, column_name, flag_of, unused_column

_CAPACITY = tables.NAMES["capacity"]
_COST = (*tables.NAMES["opening-cost"], "opening costs", *tables.NAMES["cost"])
#: Each option's words for one number and for many, and the usual headers.
_WORDS = {
    "capacity": ("capacity", "capacities", _CAPACITY),
    "loads": ("load", "loads", ("load", "loads")),
    "opening_costs": ("opening cost", "opening costs", _COST),
    "appeal": ("appeal", "appeals", ("appeal", "attractiveness", "size", "area")),
}


def add_capacities(options: Options, model: Model) -> None:
    """Put the model's block under the capacities that the options or the data give, if any."""
    if options.capacity is None and model.capacities is None:
        if options.loads is not None:
            raise StringboundError("--loads has no use without --capacity.")
        advice = "A site may serve any load, unless you give --capacity {}."
        for source in model.sources:
            model.notes += unused_column(source.table, _CAPACITY, advice)
        return
    check_together(options, "--capacity")  # The data may bring capacities without that flag.
    if options.capacity is not None:
        model.capacities = for_each(options, "capacity", model)
    if options.loads is not None:
        model.loads = _loads(options, model)
    elif model.loads is None:
        model.loads = model.weights
    assert isinstance(model.block, BestOf | Coverage)
    model.block = Capacitated(model.block, model.capacities, model.loads)


def add_opening_costs(options: Options, model: Model) -> None:
    if not (isinstance(options.opening_costs, str) and options.opening_costs == "own"):
        exempt = np.append(model.existing, model.rivals)
        costs = for_each(options, "opening_costs", model, exempt)
    elif model.costs is None:
        raise StringboundError(
            "--opening-costs own is for an OR-Library file that has costs. "
            "Give a number, a table, or a column of the sites."
        )
    else:
        costs = model.costs.copy()
    costs[model.existing] = 0.0
    model.opening_costs, model.rate = costs, options.rate


def for_each(options: Options, option: str, model: Model, exempt: Any = ()) -> Floats:
    """Return an option's number for each site, or its load for each client. The `exempt` need none.

    The option has one number for all, a table by id, or a column of the files that they came from.
    """
    given, (noun, plural, aliases) = getattr(options, option), _WORDS[option]
    side, who = ("client", model.client_names) if option == "loads" else ("site", model.site_names)
    if isinstance(given, Real):
        return np.full(len(who.ids), float(given))
    is_needed = ~np.isin(np.arange(len(who.ids)), exempt)
    numbers = np.where(is_needed, np.nan, 0.0)
    if (name := column_name(given)) is None:
        column = tables.Column(given, noun, aliases, encoding=options.encoding)
        listed = is_needed | (len(column.table) == len(is_needed))
        if not listed.all():
            others = column.other_ids(list(itertools.compress(who.ids, listed)))
            listed[exempt] = [str(who.ids[at]) in others for at in exempt]
        ids = list(itertools.compress(who.ids, listed))
        numbers[listed] = column.of(ids, next((one.table for one in who.sources), None))
        what = f"the {plural} of {count(len(ids), side)}"
        model.record(given, what, column.roles, column.remarks)
        return numbers
    no_file = f"{flag_of(option)} {name}: there is no such file, and"
    if model.measured and model.client_points is None:
        raise StringboundError(f"{no_file} vectors have only features. Give a table by id.")
    for source in who.sources:
        if (at := source.table.find(name)) is not None:
            rows = np.flatnonzero(is_needed[source.sites])
            numbers[source.sites[rows]] = source.table.take(rows).numbers(at, kind="nonnegative")
    if not len(missing := np.flatnonzero(np.isnan(numbers))):
        return numbers
    lack = f"no file of the {side}s with such a column"
    if table := next((one.table for one in who.sources if missing[0] in one.sites), None):
        lack = f"{table.name} has no such column. Its columns are {tables.listed(table.columns)}"
    raise StringboundError(f"{no_file} {lack}.")


def _loads(options: Options, model: Model) -> Floats:
    """Return the loads, which may also be a column of a long table of pairs."""
    name, table = column_name(options.loads), model.client_table
    if name and name == column_name(options.demand):
        return model.weights
    has_pairs = options.distances is not None or getattr(options, "sets", None) is not None
    if name and has_pairs and not (table and table.find(name) is not None):
        if tables.fold(name) in map(tables.fold, map(str, model.sites)):
            raise StringboundError(
                f"--loads {name}: in a wide table that column is a site. "
                "Move the loads to a file of their own, and give that."
            )
        again = inputs.from_table(options, weight="loads")
        if again.given_weights is not None and list(again.clients) == list(model.clients):
            return again.given_weights
    return for_each(options, "loads", model)
