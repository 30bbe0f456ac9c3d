"""The tables and records that describe a result, and the `Report` in which a problem gives them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

import attrs
from attrs.validators import ge, optional

from stringbound.result import Record, plain, record_from

if TYPE_CHECKING:
    _Columns = Mapping[str, list[Any]]
else:

    class _Columns(Mapping, dict):
        """It is a dict too, because pandas takes no other mapping for columns."""


class Table(_Columns):
    """Columns by name, each a list. `pandas.DataFrame(table)` makes a frame of it.

    Parameters
    ----------
    columns
        The cells of each column. The lists hold ids as results spell them.
    originals
        By column, each id as the user's own data had it. A frame holds these.
    """

    def __init__(
        self, columns: Mapping[str, Any], originals: Mapping[str, Mapping[Any, Any]] | None = None
    ) -> None:
        # A large column stays an array until it is read.
        self._columns, self._originals = dict(columns), dict(originals or {})
        dict.update(cast(Any, self), self._columns)

    def __getitem__(self, name: str) -> list[Any]:
        cells: list[Any] = plain(self._columns[name])
        originals = self._originals.get(name)
        return _Ids(cells, originals) if originals else cells

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self._columns, self._originals)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Table.__init__(self, state["_columns"])  # Only 0.1.0 pickled a state.

    def __repr__(self) -> str:
        return f"Table({list(self)})"


class _Ids(list[Any]):
    """A list of ids as text, which becomes an array of them as they were."""

    def __init__(self, ids: Iterable[Any], originals: Mapping[Any, Any] | None = None) -> None:
        super().__init__(ids)
        self._originals = originals or {}

    def as_given(self) -> list[Any]:
        return [self._originals.get(one, one) if isinstance(one, str) else one for one in self]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        import numpy as np

        ids = self.as_given()
        are_whole = all(type(one) is int and abs(one) < 2**63 for one in ids)
        array = np.fromiter(ids, np.int64 if are_whole else object)
        return array if dtype is None else array.astype(dtype)


def typed_columns(table: Table) -> dict[str, list[Any]]:
    """Return the columns, with ids in the types that the user's data had."""
    return {name: one.as_given() if isinstance(one, _Ids) else one for name, one in table.items()}


def raw_column(table: Table, name: str) -> Any:
    """Return a column as a sequence or an array, without converting each cell as `plain` does."""
    cells = table._columns[name]
    if isinstance(cells, list | tuple | range) or type(cells).__name__ == "ndarray":
        return cells
    return cells.tolist() if hasattr(cells, "tolist") else table[name]


@attrs.frozen(kw_only=True)
class Given(Record):
    """The solution that `certify` scored.

    Attributes
    ----------
    string, value, ratio
        Its picks, their value, and the share of the proven upper bound that they reach.
    answer, increments, positions, sites
        What a result says of its best string, said of this one. None in a result of 0.1.0.
    """

    _optional = ("answer", "increments", "positions", "sites")

    string: tuple[Any, ...]
    value: float
    ratio: float | None
    answer: str | None = None
    increments: tuple[float, ...] | None = None
    positions: tuple[tuple[float, float], ...] | None = None
    sites: Table | None = None


@attrs.frozen(kw_only=True)
class HeldOut(Record):
    """Values on fresh samples, measured from what the fixed symbols are worth on those.

    Attributes
    ----------
    best, greedy, given, cost
        The values of the best string, greedy's and that of `certify`, and the best string's cost.
    """

    _optional = ("given", "cost")

    best: float
    greedy: float
    given: float | None = None
    cost: float | None = None


@attrs.frozen(kw_only=True)
class Cost(Record):
    """The costs, for a problem that minimises one.

    Attributes
    ----------
    greedy, best, given
        What greedy's string, the best one and the solution of `certify` cost.
    lower, gap
        The proven lower bound on all costs, and the share by which the best lies above it.
    """

    _optional = ("given",)

    greedy: float
    best: float
    lower: float | None
    gap: float | None
    given: float | None = None


@attrs.frozen(kw_only=True)
class Reading(Record):
    """How one input was understood, so that a user can see a misreading at a glance.

    Attributes
    ----------
    file, summary
        The input, and a sentence such as "Read 205 clients from od.csv (client: OriginID)."
    roles
        The column, sheet, layer or encoding that was taken for each role.
    """

    file: str
    summary: str
    roles: Mapping[str, str] = attrs.field(factory=dict)


@attrs.frozen(kw_only=True)
class Phase(Record):
    """The symbols that one phase adds, and how things stand at its end.

    Attributes
    ----------
    string, weight
        The symbols that it adds, and what its value counts for in the objective.
    value, cost
        The value at its end, and the cost if the problem minimises one.
    """

    _optional = ("cost",)

    string: tuple[Any, ...]
    weight: float
    value: float
    cost: float | None = None


@attrs.frozen(kw_only=True)
class KeyFigure:
    """A figure that people understand, such as a mean distance. Reports open with these.

    Attributes
    ----------
    label, unit, note
        Such as "mean time", "min", and any further words. With the unit "%", a half is 50.
    today, given, plan
        Its amount today, for the solution of `certify` (the run fills that in), and for the answer.
    scale
        Only for a figure that is the objective in another unit: the cost, or else the value with
        its baseline, divided by the figure. Losses and the proof are then put in its unit.
    """

    label: str
    unit: str | None = None
    today: float | None = None
    given: float | None = None
    plan: float
    note: str | None = None
    scale: float | None = attrs.field(default=None, validator=optional(ge(0)))


#: What makes each of these from its JSON, by its key in a result.
READERS: dict[str, Callable[[Any], Any]] = {
    "given": lambda part: record_from(Given, part, sites=Table),
    "cost": lambda part: record_from(Cost, part),
    "held_out": lambda part: record_from(HeldOut, part),
    "phases": lambda parts: tuple(record_from(Phase, part) for part in parts),
    "read": lambda parts: tuple(record_from(Reading, part) for part in parts),
    "tables": lambda part: {name: Table(columns) for name, columns in part.items()},
}


class InputWarning(str):
    """A note which says that the input may not mean what it was read as.

    Put it among the notes of a `Report`. The result lists it under `warnings`, which the terminal
    and the report show first.

    Parameters
    ----------
    text
        The sentence, with the file, the place and what to do.
    """

    def __new__(cls, text: str) -> Self:
        return super().__new__(cls, text)


@attrs.frozen(kw_only=True, eq=False)
class Report:
    """A result in the problem's own words, as the hook `describe_result` returns it.

    Attributes
    ----------
    answer
        Such as "Placed 5 sensors: 26.93 expected detections". The run adds the certificate and the
        full stop.
    notes, read
        Further sentences, of which each `InputWarning` becomes a warning, and how each input was
        understood.
    figures
        The few figures that matter most. They become the table "key_figures".
    phases
        The best string by phase, if it is built in phases.
    tables
        Tables to export, by name: each maps a column's name to its cells.
    sites
        The columns of the table "sites", with a row for each fixed symbol and then each pick. It
        has `site`, and summaries also show `name`, `status`, `load`, `mean_distance` and
        `furthest_distance`. The run adds each pick's cost, and what is lost without it.
    largest_loss
        A loss above this stands for a plan that breaks a rule, and is left blank.
    unit
        The unit of distances, such as "m".
    original_ids
        For columns of ids that were turned into text: each id as the user's own data had it, by
        the column's name. The name "id" stands for the symbols.
    names_of
        A function from distinct symbols to their names, for the column `replacement_name`.
    positions, crs
        Where the symbols of `result.best.string` are, and in which coordinate system.
    """

    answer: str
    notes: Sequence[str] = ()
    read: Sequence[Reading] = ()
    phases: Sequence[Phase] | None = None
    tables: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    sites: Mapping[str, Any] | None = None
    largest_loss: float = math.inf
    unit: str | None = None
    original_ids: Mapping[str, Mapping[Any, Any]] = attrs.field(factory=dict)
    names_of: Callable[[Sequence[Any]], Sequence[str]] | None = None
    positions: Sequence[Sequence[float]] | None = None
    crs: str | None = None
    figures: Sequence[KeyFigure] = ()
