"""Numbers from a second table, matched by id wherever it has ids."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError, suggestion
from stringbound.numerics import Floats, Indices
from stringbound_files.sources.cells import listed, quoted, texts_of
from stringbound_files.sources.files import is_path
from stringbound_files.tables import roles
from stringbound_files.tables.layout import is_header, settle_header
from stringbound_files.tables.numerals import Kind, are_whole
from stringbound_files.tables.reading import read_grid
from stringbound_files.tables.roles import Aliases, is_index
from stringbound_files.tables.rows import known_rows
from stringbound_files.tables.table import Table, fault, noted, noting_times
from stringbound_files.tables.words import WEIGHT_NAMES, is_nameless, names_ids


class Column:
    """Numbers to be joined to some ids, such as the weights of clients.

    Parameters
    ----------
    source, encoding
        As for `read_table`, or a series or a mapping by id, or a bare list in the ids' order. A
        path may end in a column, as in `tracts.csv:POP2000`.
    what, aliases
        What messages call one number, and the usual headers of their column.

    Attributes
    ----------
    table, notes, roles, remarks
        The table that was read and its notes. `of` puts its rows in the order of the ids, and
        sets the columns that it took and what it had to assume.
    """

    def __init__(
        self,
        source: Any,
        what: str,
        aliases: Aliases = WEIGHT_NAMES,
        *,
        encoding: str | None = None,
    ) -> None:
        self._what, self._aliases, column = what, aliases, None
        self._by_id = is_path(source) or hasattr(source, "items")
        self._has_roles = is_path(source) or hasattr(source, "columns")
        self._series = source if hasattr(source, "iloc") and not self._has_roles else None
        if not self._by_id:
            with contextlib.suppress(ValueError):  # A cell that holds a list is refused later.
                source = np.atleast_1d(source)
            source = {what: source}
        elif not self._has_roles and all(np.ndim(cell) == 0 for _, cell in source.items()):
            keys = [key for key, _ in source.items()]
            source, column = {"id": keys, what: [cell for _, cell in source.items()]}, what
        grid = read_grid(source, f"the {_plural(what)}", encoding, takes_column=True)
        table = settle_header(grid, is_header) if self._has_roles or not len(grid) else grid
        column = column or table.column or table.setting("weight")
        unnamed = column is None and aliases is WEIGHT_NAMES and table.find(*aliases) is None
        if unnamed and (found := roles.find_weights(table.columns)) is not None:
            column = table.columns[found]
            table = noted(table, f"the {what} is column {column}.")
        self.remarks: tuple[str, ...] = ()
        self.table, self.notes = attrs.evolve(table, column=column), table.notes

    def other_ids(self, ids: Sequence[Any]) -> dict[str, str]:
        """Return the ids here that are not among `ids`, each with its file and row."""
        if not self._by_id:
            return {}
        table, wanted = self.table, texts_of(ids)
        known, key = set(wanted), _id_column(table, wanted, self._what, self._aliases)
        rows = enumerate(table.texts(key))
        return {text: table.where(row, key) for row, text in rows if text and text not in known}

    def of(self, ids: Sequence[Any], owner: Table | None = None) -> Floats:
        """Return a number of 0 or more for each id, and refuse any other id.

        Parameters
        ----------
        ids, owner
            The ids, and the table whose rows have them, if there is one.
        """
        table, what = self.table, self._what
        owner = owner if owner is not None and len(owner) == len(ids) else None
        if self._goes_by_row(ids, owner):
            return table.numbers(len(table.columns) - 1, kind="nonnegative")
        wanted = texts_of(ids)
        if owner is not None and (owner.setting("unplaced") or owner.setting("where")):
            key = _id_column(table, wanted, what, self._aliases)
            table = known_rows(table, key, set(wanted).__contains__)
        self.table, numbers = _joined(table, wanted, what, "nonnegative", self._aliases)
        self.remarks += self.table.notes[len(self.notes) :]
        if owner is not None and self._has_roles:
            _check_keys(self.table, what, owner)
        return numbers

    def match(self, ids: Sequence[Any]) -> tuple[Indices, list[int]]:
        """Return each row's position among the `ids` or -1, and the columns that may hold values.

        Unlike `of`, it lets ids be missing, unknown or repeated. A table with no ids goes by row.
        """
        table, wanted = self.table, texts_of(ids)
        if self._goes_by_row(ids, None) and self._by_id:
            return np.arange(len(ids)), [1]
        places, axes = {text: at for at, text in enumerate(wanted)}, roles.find_axes(table) or ()
        others = [c for c in range(len(table.columns)) if c not in axes[:2]]
        has_ids = self._by_id and any(
            names_ids(table.columns[c]) or places.keys() <= set(table.texts(c)) for c in table.edges
        )
        has_ids = has_ids or (len(table.columns) > 1 and table.is_text(0))
        if len(table) == len(ids) and not has_ids:
            self.remarks = (f"{table.name}: with no ids, the rows are taken in order.",)
            return np.arange(len(ids)), others
        key = _id_column(table, wanted, self._what, self._aliases)
        self.table, texts = table.using(id=key), table.texts(key)
        if unknown := [text for text in texts if text not in places]:
            self.remarks = (f"{table.name}: left out {listed(unknown, 3)}, as unknown ids.",)
        others = [c for c in others if c != key and not is_index(table, c)]
        return np.array([places.get(text, -1) for text in texts], np.intp), others

    def _goes_by_row(self, ids: Sequence[Any], owner: Table | None) -> bool:
        """Return whether this is a bare list, or a series whose index counts or is the owner's."""
        series, size, many = self._series, len(self.table), _plural(self._what)
        if not self._by_id and size != len(ids):
            raise StringboundError(f"There are {size:,} {many} for {len(ids):,} ids.")
        if series is None or size != len(ids):
            return not self._by_id
        if (labels := self.table.texts(0)) == (ids := texts_of(ids)):
            return False
        counting = list(map(str, range(len(ids))))
        counts = type(series.index).__name__ == "RangeIndex" and labels == counting
        is_owners = owner and labels == (owner.texts(0) if owner.index_columns else counting)
        columns = owner.keys if owner and is_owners else None
        if columns and series.name in columns and series.index.name is None:
            return True
        if not (counts or columns):
            return False
        if are_ids := set(labels) == set(ids):
            remark = f"The index of the {many} is taken for ids. To go by row, pass an array."
        else:
            remark = f"The {many} have no ids, so they are taken in the order of the rows."
        self.remarks = (remark,)
        return not are_ids

    @property
    def roles(self) -> Mapping[str, str]:
        """The columns that `of` took."""
        return self.table.roles if self._has_roles else {}


def _check_keys(table: Table, what: str, owner: Table) -> None:
    """Refuse a join of matched rows that a column of both tables would have made otherwise."""
    key, values = (_place_of(table, role) for role in ("id", what))
    for column in table.edges if key is not None else ():
        header = table.columns[column]
        if column == values or is_nameless(header) or (theirs := owner.find(header)) is None:
            continue
        is_rival = theirs == _place_of(owner, "id") or is_index(table, key or 0)
        if column != key and (is_index(table, column) or not is_rival):
            continue
        texts, others = table.texts(column), owner.texts(theirs)
        may_be_ids = are_whole(texts) or table.is_text(column)
        is_key = may_be_ids and sorted(texts) == sorted(set(others))
        # The doubt is about the table that took another column for its ids.
        doubted, better = (owner, theirs) if column == key else (table, column)
        if is_key and texts != others and not (doubted.setting("id") or doubted.index_columns):
            taken, title = _place_of(doubted, "id"), doubted.title(better)
            as_read = "none" if taken is None else doubted.handle(taken)
            raise doubted.doubt(
                f"{doubted.name}: the ids could be in column {title}, which "
                f"{(table if column == key else owner).name} has too, or be those that were read",
                {title: f"id={doubted.handle(better)}", "those": f"id={as_read}"},
            )


def _place_of(table: Table, role: str) -> int | None:
    header = table.roles.get(role)
    return table.columns.index(header) if header in table.columns else None


def _plural(noun: str) -> str:
    return f"{noun[:-1]}ies" if noun.endswith("ty") else f"{noun}s"


def join_numbers(
    table: Table,
    ids: Sequence[object],
    *,
    what: str,
    kind: Kind = "nonnegative",
    aliases: Sequence[str] = (),
    column: str | None = None,
) -> Floats:
    """Return a table's number for each id, in the order of the ids.

    Parameters
    ----------
    table, ids
        The table must hold each of the ids once, and no others.
    what, kind
        What messages call one number, such as "weight", and which numbers are valid.
    column, aliases
        The numbers are under `column`, else under an alias, else in the only numeric column.
    """
    return _joined(attrs.evolve(table, column=column), texts_of(ids), what, kind, aliases)[1]


def _joined(
    table: Table, wanted: list[str], what: str, kind: Kind, aliases: Aliases
) -> tuple[Table, Floats]:
    known, key = set(wanted), _id_column(table, wanted, what, aliases)
    texts = texts_of(attrs.evolve(table, keys=None).labels(key, unique=True).names)
    rows = {text: row for row, text in enumerate(texts)}
    missing = [text for text in wanted if text not in rows]
    if extra := [text for text in texts if text not in known]:
        others = f". Nor are {len(extra) - 1:,} more" if len(extra) > 1 else ""
        cause = f"{quoted(extra[0])} is not an id in the other table{others}"
        fix = f"Correct or delete the row.{suggestion(extra[0], missing[:1000])}"
        raise fault(table, cause, fix, rows[extra[0]], key)
    if missing:
        some = listed(missing, 3)
        raise StringboundError(f"{table.name} has no {what} for {some}. Add a row for each id.")
    values = roles.number_column(table, [key], what, aliases)
    order = [rows[text] for text in wanted]
    numbers = table.numbers(values, kind=kind)[np.array(order, np.intp)]
    return noting_times(table, [values]).using(id=key, **{what: values}).take(order), numbers


def _id_column(table: Table, wanted: list[str], what: str, aliases: Aliases) -> int:
    """Return the column that best matches the `wanted` ids."""
    if stated := table.setting("id"):
        return table.require(stated)
    values = table.find(*aliases) if table.column is None else table.require(table.column)
    known = set(wanted)
    texts = {c: table.texts(c) for c in table.edges if c != values}
    matches = {c: len(known.intersection(cells)) for c, cells in texts.items()}
    found = [column for column, count in matches.items() if count]
    if not found:
        fix = f"Put each id beside its {what}, written as in the other table."
        raise fault(table, f"no column holds ids such as {listed(wanted, 3)}", fix)
    # Row numbers and whole weights can match by chance, even better than ids with a typo do.
    most = max(matches.values())
    named = [c for c in found if names_ids(table.columns[c]) and 2 * matches[c] >= most]
    unnumbered = [c for c in found if matches[c] == most and not is_index(table, c)]
    found = [c for c in named if not is_index(table, c)] or (named and named + unnumbered) or found
    most = max(matches[column] for column in found)
    found = [column for column in found if matches[column] == most]
    if len(found) > 1 and len(table.columns) > 2:
        found = [column for column in found if not is_nameless(table.columns[column])] or found
    rivals = [column for column in found if texts[column] != texts[found[0]]]
    return (
        roles.one_of(table, "ids", [found[0], *rivals], "id=") if most == len(known) else found[0]
    )
