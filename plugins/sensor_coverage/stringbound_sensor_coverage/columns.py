"""What the user's tables say of sensors: the kinds of `--types`, and columns of heights."""

import math
import re

import numpy as np

from stringbound import Floats, Reading, StringboundError
from stringbound.kit import tables
from stringbound.kit.text import count
from stringbound_sensor_coverage.kinds import FULL_CIRCLE, Kind
from stringbound_sensor_coverage.options import Options

_HEADERS = {
    "type": ("type", "kind", "model", "name", "id"),
    "cost": tables.NAMES["cost"],
    "decay": ("decay",),
    "range": ("range", "reach", "radius"),
    "fov": ("fov", "field of view", "angle"),
    "headings": ("headings", "directions"),
    "mast": ("mast", "mast height"),
    "heading": ("heading", "bearing", "azimuth", "direction"),
}
#: The units that a header may name. A number in any other would be misread.
_UNITS = {
    "decay": r"(1/|/|per)m(etre|eter)?",
    "range": r"m|met(re|er)s?",
    "mast": r"m|met(re|er)s?",
    "fov": r"deg(rees?)?|°",
    "heading": r"deg(rees?)?|°",
}
_HEIGHT = re.compile(
    r"(?i)^(z|alt|agl)([ _(]+(m|ft|coord)\)?)?$|height|altitud|elev(?!e)|mast(?!e)"
)
_FEET = re.compile(r"(?i)(?<![a-z])(ft|feet)(?![a-z])")
_USUAL_HEADINGS, _MOST_HEADINGS = 8, 360
#: The most combinations of a site, a type and a heading.
MOST_CHOICES = 1_000_000


def column_for(table: tables.Table, role: str) -> int | None:
    """Return the column under one of a role's usual headers, perhaps with a unit in brackets."""
    if (column := table.find(*_HEADERS[role])) is not None:
        return column
    for column, header in enumerate(table.columns):
        name, unit = re.split(r"[(\[]|$", tables.fold(header), maxsplit=1)
        if name in map(tables.fold, _HEADERS[role]):
            if not re.fullmatch(_UNITS.get(role, ".*"), unit.rstrip(")]")):
                raise StringboundError(
                    f"{table.name}, column {table.title(column)}: this unit is not read. Give "
                    "distances in metres on a map and angles in degrees, under a plain header."
                )
            return column
    return None


def given_numbers(
    table: tables.Table, column: int | None, kind: tables.Kind = "nonnegative"
) -> dict[int, float]:
    """Return the number in each row that has one. Without a column, none has."""
    if column is None or not (rows := [at for at, text in enumerate(table.texts(column)) if text]):
        return {}
    return dict(zip(rows, table.take(rows).numbers(column, kind=kind).tolist(), strict=True))


def read_kinds(options: Options, sites: int) -> tuple[list[Kind], list[Reading], list[str]]:
    """Return the kind in each row of `--types`, how that was read, and any notes."""
    table = tables.read_table(options.types, name="types", encoding=options.encoding)
    ignored = ("heading", "mast") if options.terrain is None else ("heading",)
    found = {role: column_for(table, role) for role in _HEADERS if role not in ignored}
    used = {role: column for role, column in found.items() if column is not None}
    if "type" not in used:
        raise StringboundError(
            f'{table.name} has no column "type". Give it a header with type, and any of cost, '
            "decay, range, fov and headings."
        )
    table.labels(used["type"], unique=True)
    costs, decays, ranges, fovs, headings, masts = (
        given_numbers(table, used.get(role))
        for role in ("cost", "decay", "range", "fov", "headings", "mast")
    )

    def require(holds: bool, row: int, role: str, wanted: str) -> None:
        if not holds:
            where, cell = table.where(row, used[role]), table.texts(used[role])[row]
            raise StringboundError(f"{where}: this must be {wanted}, not {cell}.")

    kinds, whole = [], f"how many there are, a whole number from 1 to {_MOST_HEADINGS}"
    for row, name in enumerate(table.texts(used["type"])):
        fov = fovs.get(row, FULL_CIRCLE)
        require(0 < fov <= FULL_CIRCLE, row, "fov", "above 0 and up to 360")
        # By default there are enough headings that the wedges leave no gap.
        enough = max(math.ceil(min(FULL_CIRCLE / fov, _MOST_HEADINGS)), _USUAL_HEADINGS)
        many = headings.get(row, 1 if fov == FULL_CIRCLE else enough)
        require(many in range(1, _MOST_HEADINGS + 1), row, "headings", whole)
        kind = Kind(
            name=name,
            cost=costs.get(row, 1.0),
            decay=decays.get(row, options.decay),
            reach=ranges.get(row, options.reach),
            fov=fov,
            headings=tuple(FULL_CIRCLE * step / many for step in range(int(many))),
            mast=masts.get(row),
        )
        kinds.append(kind)
    each = sum(len(kind.headings) for kind in kinds)
    if sites * each > MOST_CHOICES:
        raise StringboundError(
            f"{sites:,} sites, each with {each:,} types and headings, make {sites * each:,} "
            f"choices, over the limit of {MOST_CHOICES:,}. Give fewer of either, or a wider "
            "--spacing."
        )

    renamed = {role: at for role, at in used.items() if tables.fold(table.columns[at]) != role}
    roles = table.using(**renamed).roles
    notes = list(table.notes)
    if costs and (blank := [row for row in range(len(table)) if row not in costs]):
        notes.append(f"{table.where(blank[0])}: a type with no cost costs 1.")
    if unused := [h for at, h in enumerate(table.columns) if h and at not in used.values()]:
        notes.append(
            f"{table.name}: did not use {tables.listed(unused)}. The columns that count are "
            "type, cost, decay, range, fov, headings and, with --terrain, mast."
        )
    return kinds, tables.describe(options.types, count(len(table), "type"), roles), notes


def masts_on_sites(mast: float | str, table: tables.Table | None, sites: int) -> Floats:
    """Return the height that `--mast` gives to each site."""
    if not isinstance(mast, str):
        return np.full(sites, float(mast))
    if table is None:
        raise StringboundError(
            f"--mast must be a number of metres or a column of --sites, not {mast!r}."
        )
    if _FEET.search(table.columns[column := table.require(mast)]):
        raise StringboundError(f"{table.name}, column {table.title(column)}: give masts in metres.")
    return table.numbers(column, kind="nonnegative")


def unused_heights(options: Options, table: tables.Table, used: int | None = None) -> list[str]:
    """Return a note if a table has columns of heights, apart from `used` and that of `--mast`."""
    masts = used, table.find(options.mast) if isinstance(options.mast, str) else None
    headers = [
        header
        for column, header in enumerate(table.columns)
        if _HEIGHT.search(header) and column not in masts and header not in table.roles.values()
        if table.is_numeric(column)
    ]
    advice = "The ground is taken as flat, and heights count only with --terrain."
    if options.terrain is not None:
        advice = "Heights come from --terrain, --mast and --event-height."
    note = f"{table.name}: did not use the heights in {tables.listed(headers)}. {advice}"
    return [note] if headers else []
