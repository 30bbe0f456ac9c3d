"""Sets as people write them: a list in a cell, or a set on each line."""

import collections
import re
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.errors import StringboundError
from stringbound_files.sources import files
from stringbound_files.sources.cells import factorize, text_of, texts_of
from stringbound_files.sources.delimited import SEPARATORS, RaggedError
from stringbound_files.sources.files import WORKBOOKS, Address, is_path
from stringbound_files.tables import roles
from stringbound_files.tables.numerals import are_whole, is_number
from stringbound_files.tables.reading import read_grid, read_memory
from stringbound_files.tables.table import Labels, Table, advice
from stringbound_files.tables.words import alike, means

_COLLECTIONS = (list, set, frozenset, np.ndarray)
_BRACKETED = re.compile(r"(?s)\[.*\]|\{.*\}|set\(\)")
_BRACKETS = re.compile(r"(?s)(?:(?:c|set)?\(|[\[{])(.*)[\])}]")


def is_list(cell: object) -> bool:
    """Return whether a cell is a collection, or one in brackets as Python and JSON write it."""
    if isinstance(cell, str):
        return bool(_BRACKETED.fullmatch(cell.strip()))
    return isinstance(cell, _COLLECTIONS)


def _split(cells: Sequence[Any], mark: str | None = None) -> list[list[Any]]:
    """Return the items in each cell. One `mark` separates them all, and is a space if no other."""
    texts = ["" if isinstance(cell, _COLLECTIONS) else text_of(cell) for cell in cells]
    texts = [found[1] if (found := _BRACKETS.fullmatch(text)) else text for text in texts]
    bare = re.sub(r"\"[^\"]*\"|(?<!\w)'[^']*'", "", "\0".join(texts))
    mark = mark or next((mark for mark in "\t;|," if mark in bare), "\n" if "\n" in bare else " ")
    item = re.compile(rf"\s*(?:\"([^\"]*)\"|'([^']*)'|([^{mark}\n]+))")

    def items_in(cell: Any, text: str) -> list[Any]:
        if isinstance(cell, set | frozenset):
            return sorted(cell, key=str)
        if isinstance(cell, _COLLECTIONS):
            return list(cell.tolist() if isinstance(cell, np.ndarray) else cell)
        return list(filter(None, texts_of(list(map("".join, item.findall(text))))))

    return list(map(items_in, cells, texts))


def read_sets(source: object, name: str, encoding: str | None) -> Table:
    """Return the cells of a table of sets, which may be a file with a set on each line."""
    address = Address.of(source, encoding) if is_path(source) else None
    if address and address.settings.get("layout") == "lines":
        return _read_lines(address)
    try:
        grid = read_grid(source, name, encoding)
        if address and len(grid) == 1 and grid.notes:  # Shorter lines have passed for titles.
            raise RaggedError(f"{grid.name} has only one full row.")
        return grid
    except RaggedError as error:
        assert address is not None
        # Lines of distinct numbers, with no usual length, are no table with a few faulty rows.
        sets = (table := _read_lines(address)).cells[1].values()
        lengths = collections.Counter(map(len, filter(None, sets)))
        are_sets = all(are_whole(items) and len(set(items)) == len(items) for items in sets)
        if are_sets and max(lengths.values(), default=0) < 0.7 * lengths.total():
            return table
        way = advice(address, "layout=lines")
        raise StringboundError(f"{error} If each line is one set, {way}.") from None


def _read_lines(address: Address) -> Table:
    """Return a file with a set on each line, as a table of sets and their lists."""
    settings, notes = address.settings, tuple[str, ...]()
    files.refuse_settings(address, ("where", "skip"), "needs columns, and here each line is a set")
    if address.suffix in WORKBOOKS:
        grid = read_grid(f"{address.text}:rows={settings.get('rows', '1-')}", "")
        sets = [list(filter(None, grid.row(row))) for row in range(len(grid))]
    else:
        text, _, notes = files.as_utf8(address, files.read_bytes(address))
        mark = SEPARATORS.get(settings.get("separator", ""))
        text = re.sub(rb"(?m)^# .*\n?", b"", text)
        # A line may start with its name and a colon, whatever separates the rest.
        sets = _split(re.sub(r"(?m)^([^:\n]+):[ \t]+", r"\1\0", text.decode()).splitlines(), mark)
        sets = [items and [*items[0].split("\0"), *items[1:]] for items in sets]
        settings = {"id": "1", **settings} if re.match(rb"[^:\n]+:[ \t]", text) else settings
    sets = sets[settings.get("header") == "yes" :]
    ids: list[Any] = list(range(len(sets)))
    if settings.get("id", "none") == "none":
        note = f"{address.name}: each line is a set, and they count from 0."
        way = advice(address, "id=1" if "layout" in settings else "layout=lines:id=1")
        notes += (f"{note} If a line starts with its name, {way}.",)
    else:
        ids, sets = [items[0] for items in sets if items], [items[1:] for items in sets if items]
    table = read_memory({"set": ids, "element": sets}, address.name)
    return attrs.evolve(table, notes=notes)


def list_columns(table: Table) -> tuple[int, int] | None:
    """Return the columns of the ids and of their lists. Refuse cells that only might be lists."""
    stated, others = table.setting("lists"), roles.columns_beside(table, ())
    open_to_doubt = [column for column in others if not table.keeps(table.handle(column))]
    for column in [table.require(stated)] if stated else reversed(open_to_doubt):
        beside = [c for c in (*others, *table.edges) if c != column]
        if not beside:
            return None
        owner = table.require(name) if (name := table.setting("id")) else beside[0]
        if stated:
            return owner, column
        name, cells = table.handle(column), table.cells[column].sample()
        are_lists = set(map(is_list, filter(text_of, cells))) == {True}
        is_free = (column > owner or len(others) == 2) and not means(name, "remark")
        is_suspect = are_lists or (is_free and _may_be_lists(table, column, others))
        if is_suspect and len(set(table.texts(owner))) == len(table):
            if are_lists:
                return owner, column
            choices = {"lists": f"lists={name}", "one id in each": f"keep={name}"}
            raise table.doubt(f"{table.where(None, column)}: its cells could hold lists", choices)
    return None


def _may_be_lists(table: Table, column: int, others: list[int]) -> bool:
    """Return whether cells have separators, and are neither names nor remarks on ticks."""
    texts = list(filter(None, table.sample(column)))
    if not any(re.search(r"[;|,\s]", text) for text in texts):
        return False
    if all(map(is_number, texts)) and len(others) > 2:
        return False
    if sum(set(table.sample(c)) <= {"0", "1", ""} for c in others) > 1:
        return False
    are_names = len(set(texts)) < len(texts) or all(alike(texts[0], text) for text in texts)
    return not are_names or any(re.search(r"[;|,\n]|^\d+( \d+)+$", text) for text in texts)


def unpacked(table: Table, owner: int, column: int) -> tuple[Table, Labels, Labels]:
    """Return the table with a row for each item of a list, with its owner and the item itself."""
    owners, lists = table.labels(owner), _split(table.cells[column].values())
    rows = {
        (code, item): row
        for row, (code, items) in enumerate(zip(owners.codes.tolist(), lists, strict=True))
        for item in items
    }
    if not rows:
        raise StringboundError(f"{table.name}: every list is empty. Add the data.")
    at = list(rows.values())
    items = Labels(*factorize([item for _, item in rows]))
    return table.take(at), Labels(owners.names, owners.codes[at]), items
