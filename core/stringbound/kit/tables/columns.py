"""Finding coordinates and weights by their headers, alike for every kind of file."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from stringbound.kit.tables.table import Table
from stringbound.kit.tables.words import LONLAT_NAMES, PLANE_NAMES, WEIGHT_NAMES, fold, words_in

_UNIT = re.compile(r"(?i)\s*[(\[].*[)\]]$|[ _](?:m|km|mi|miles|min|ft|dd|deg|wgs84)$")
_POPULATION = re.compile(r"(?i)pop(ulation)?[ _]?(\d+|est\w*|total)")


class Axes(NamedTuple):
    x: int
    y: int
    are_lonlat: bool


def without_unit(header: str) -> str:
    return _UNIT.sub("", header)


def find_bare(table: Table, *aliases: str) -> int | None:
    """As `Table.find`, but a header may end in a unit."""
    if (column := table.find(*aliases)) is not None:
        return column
    return attrs.evolve(table, columns=tuple(map(without_unit, table.columns))).find(*aliases)


def find_axes(table: Table) -> Axes | None:
    """The columns of longitude and latitude, or else of x and y."""
    for names in (LONLAT_NAMES, PLANE_NAMES):
        x, y = (find_bare(table, *aliases) for aliases in names)
        if x is not None and y is not None:
            return Axes(x, y, names is LONLAT_NAMES)
    headers = [words_in(header) for header in table.columns]
    lons, lats = (
        {
            tuple(word for word in header if word not in aliases): column
            for column, header in enumerate(headers)
            if any(word in aliases for word in header)
        }
        for aliases in LONLAT_NAMES
    )
    # One pair such as store_lon and store_lat is a place, but two pairs are a journey.
    owners = [owner for owner in lons if owner in lats and lons[owner] != lats[owner]]
    return Axes(lons[owners[0]], lats[owners[0]], True) if len(owners) == 1 else None


def find_weights(headers: Sequence[str]) -> int | None:
    """The column under a usual name for weights, or else the only one such as POP2000."""
    bare = [fold(without_unit(header)) for header in headers]
    if named := [bare.index(alias) for alias in WEIGHT_NAMES if alias in bare]:
        return named[0]
    census = [column for column, header in enumerate(headers) if _POPULATION.fullmatch(header)]
    return census[0] if len(census) == 1 else None
