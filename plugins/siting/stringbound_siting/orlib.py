"""The p-median, warehouse and set-covering files of OR-Library (Beasley, 1990)."""

import os
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from stringbound import Floats, StringboundError
from stringbound.kit.tables import describe, read_text
from stringbound.kit.text import count
from stringbound_siting.distances import Table
from stringbound_siting.model import Model
from stringbound_siting.options import number_or_file

#: The shortest paths between this many nodes take 1.8 GB.
_MOST_NODES = 15_000
#: With capacities, this many clients are about as many pairs as a run takes.
_MOST_CLIENTS = 4_400


class _Numbers:
    """A file's numbers, with errors that name the line of any one of them."""

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise StringboundError("--orlib takes the path of a file.")
        self.name, self._path, self._text = str(Path(path)), path, read_text(path)
        # The largest warehouse files have this word in place of each site's capacity.
        words = self._text.replace("capacity", "0").split()
        self.first_line_length = len("".join(self._text.lstrip()[:200].splitlines()[:1]).split())
        try:
            self.values = np.array(words, dtype=float)
        except ValueError:
            at = next(at for at, word in enumerate(words) if number_or_file(word) is word)
            self.refuse(at, f"{words[at][:30]!r} is not a number. Is this an OR-Library file?")
        for at in np.flatnonzero(~(np.isfinite(self.values) & (self.values >= 0))).tolist():
            self.refuse(at, f"{words[at]} is not a number of 0 or more.")

    def refuse(self, at: int, cause: str) -> NoReturn:
        seen = np.cumsum([len(line.split()) for line in self._text.splitlines()])
        line = np.searchsorted(seen, at, "right") + 1
        raise StringboundError(f"{self.name}, line {line}: {cause}")

    def numbered(self, places: Any, most: int, noun: str) -> Any:
        """Return the numbers at these places, which count from 1, as indices."""
        found = self.values[places]
        for at in places[(found < 1) | (found > most) | (found % 1 != 0)].tolist():
            self.refuse(at, f"there is no {noun} {self.values[at]:g}; they run from 1 to {most}.")
        return found.astype(np.intp) - 1

    def model(self, cells: Any, down: str = "client", across: str = "site", **more: Any) -> Model:
        """Return the file's instance from its table, whose rows and columns are numbered from 1."""
        clients, sites = ([str(at + 1) for at in range(many)] for many in cells.shape)
        what = f"{count(len(clients), down)} and {count(len(sites), across)}"
        model = Model(sites=sites, clients=clients, read=describe(self._path, what, {}), **more)
        model.distances = Table(cells)
        return model


def read_medians(path: Any) -> Model:
    """Read a pmed, a pmedcap or a warehouse file."""
    file = _Numbers(path)
    if file.first_line_length != 2:
        return _graph(file)
    sites, clients = map(int, file.values[:2])
    is_warehouses = sites and clients and len(file.values) == 2 + 2 * sites + clients * (sites + 1)
    return _warehouses(file, sites) if is_warehouses else _capacitated(file)


def _warehouses(file: _Numbers, sites: int) -> Model:
    """Read each site's capacity and cost, then each client's demand and its cost at each site."""
    costs, rows = file.values[3 : 2 + 2 * sites : 2], file.values[2 + 2 * sites :]
    rows = rows.reshape(-1, sites + 1)
    note = f"{file.name}: its capacities are not used, and its costs only by --opening-costs own."
    return file.model(rows[:, 1:], costs=costs, loads=rows[:, 0], notes=[note])


def _capacitated(file: _Numbers) -> Model:
    """Read a pmedcap file. Its published optima take distances rounded down, and no weights."""
    values = file.values
    if len(values) < 9 or len(values) != 5 + 4 * values[2] or values[3] < 1 or values[3] % 1:
        raise StringboundError(
            f"{file.name} is not a whole pmedcap file: its number and optimum, then clients, p and "
            "the capacity, then four numbers a client. Nor is it a whole warehouse file."
        )
    if (many := (len(values) - 5) // 4) > _MOST_CLIENTS:
        file.refuse(2, f"{many:,} clients are over the limit of {_MOST_CLIENTS:,}.")
    ids, x, y, loads = values[5:].reshape(many, 4).T
    for row in np.flatnonzero(ids != np.arange(1, many + 1))[:1].tolist():
        file.refuse(5 + 4 * row, f"client {row + 1} should come here, not {ids[row]:g}.")
    distances = np.floor(np.sqrt((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2))
    capacities = np.full(many, values[4])
    return file.model(distances, horizon=int(values[3]), capacities=capacities, loads=loads)


def _graph(file: _Numbers) -> Model:
    """Read a pmed file. Its distances are the shortest paths in a graph."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    values = file.values
    if len(values) < 3 or len(values) != 3 + 3 * values[1] or not (values[0] >= 1 <= values[2]):
        raise StringboundError(
            f"{file.name} is not a whole p-median file: nodes, edges and p, "
            "then three numbers an edge."
        )
    if (nodes := int(values[0])) > _MOST_NODES:
        file.refuse(0, f"{nodes:,} nodes are over the limit of {_MOST_NODES:,}.")
    places = np.arange(3, len(values), 3)[::-1]
    ends = np.sort([file.numbered(places + side, nodes, "node") for side in (0, 1)], axis=0)
    # Where an edge is repeated, the published optima take its last length.
    last = np.unique(ends[0] * nodes + ends[1], return_index=True)[1]
    graph = csr_array((values[places + 2][last], tuple(ends[:, last])), shape=(nodes, nodes))
    return file.model(dijkstra(graph, directed=False), horizon=int(values[2]))


def read_cover(path: Any) -> Model:
    """Read the sets of an scp or a rail file, and their costs."""
    from scipy.sparse import csc_array

    file = _Numbers(path)
    values = file.values
    rows, columns = map(int, values[:2]) if len(values) > 2 else (0, 0)
    if rows > 50_000_000:
        file.refuse(0, f"{rows:,} rows are over the limit of 50,000,000.")
    if rows and columns and (scp := _lists(values, 2 + columns, rows, 0)):
        owners, places, _ = scp
        entries, costs = (owners, file.numbered(places, columns, "column")), values[2 : 2 + columns]
    elif rows and columns and (rail := _lists(values, 2, columns, 1)):
        owners, places, counts = rail
        entries, costs = (file.numbered(places, rows, "row"), owners), values[counts - 1]
    else:
        raise StringboundError(
            f"{file.name} is not a whole scp or rail file: its counts do not match its length."
        )
    matrix = csc_array((np.ones(len(owners)), entries), shape=(rows, columns))
    return file.model(matrix, "element", "set", costs=costs)


def _lists(values: Floats, at: int, many: int, skip: int) -> tuple[Any, Any, Any] | None:
    """Parse counted lists up to the end: each member's list and place, and each count's place."""
    numbers, counts = values.tolist(), list[int]()
    while len(counts) < many and at + skip < len(numbers):
        counts.append(at + skip)
        at += skip + 1 + int(numbers[at + skip])
    if len(counts) < many or at != len(numbers):
        return None
    heads = np.array(counts)
    sizes = values[heads].astype(np.intp)
    places = np.arange(sizes.sum()) + (heads + 1 - sizes.cumsum() + sizes).repeat(sizes)
    return np.arange(many).repeat(sizes), places, heads
