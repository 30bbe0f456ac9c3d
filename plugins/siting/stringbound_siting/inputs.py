"""Reading an instance: who the clients and sites are, and how far apart."""

from __future__ import annotations

import os
import shlex
import zipfile
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, Indices, InputWarning, StringboundError
from stringbound.kit import geo, tables
from stringbound.kit.tables import NAMES, fold, is_nameless, listed
from stringbound.kit.text import count
from stringbound.objectives import Block, Metric
from stringbound_siting import existing
from stringbound_siting.distances import Points, Table
from stringbound_siting.ground import Ground
from stringbound_siting.model import Instance, Model, Source
from stringbound_siting.options import Options, column_name

#: The settings that leave rows out of a file.
_FILTERS = ("unplaced", "where")


@attrs.define(eq=False, kw_only=True)
class Draft(Instance):
    """An instance while it is being read. The weights are None until known."""

    weights: Floats | None = None
    #: The existing sites and the rivals, by their role, once they are known.
    found: dict[str, Indices] = attrs.field(factory=dict)
    #: Places for the sites, if nothing gives their true ones.
    stand_ins: geo.Points | None = None
    #: Where each client was met that only a table of weights or costs knows.
    unpaired: dict[str, str] = attrs.field(factory=dict)
    #: What to say if nothing gives any weights.
    unweighted: list[str] = attrs.field(factory=list)

    def admit(self, column: tables.Column) -> None:
        """Add the clients that only this column names: those whom a table of pairs leaves out."""
        self.notes += column.notes
        table = self.distances
        if not (isinstance(table, Table) and table.is_sparse and self.client_points is None):
            return
        if others := column.other_ids(self.clients):
            self.unpaired |= others
            self.clients = [*self.clients, *others]
            table.widen(len(self.clients))
            if self.weights is not None:
                first, where = next(iter(others.items()))
                raise StringboundError(f"{where}: {first!r} has no pair, and so no weight.")

    def join(self, column: tables.Column, source: Any, noun: str) -> Floats:
        """Return a number for each client, from a table that puts none of them somewhere else."""
        numbers = column.of(self.clients, self.client_points.table if self.client_points else None)
        if self.client_points is not None and column.roles:
            geo.check_positions(column.table, self.client_points)
        self.record(source, count(len(numbers), noun), column.roles, column.remarks)
        return numbers

    def finish(self, options: Options, make: Callable[[Floats], Block]) -> Model:
        """Return the model. `make` gives its block, from the clients' weights."""
        if self.unpaired:
            first, where = next(iter(self.unpaired.items()))
            self.notes.append(
                f"{where}: {first!r} is in no pair, so no site can serve it. "
                f"There are {len(self.unpaired):,} such ids."
            )
        if not self.measured:
            self.place(options)
        for role in (role for role in existing.ROLES if role not in self.found):
            found = existing.among(options, role, self.sites, self.site_points)
            self.found[role] = found.indices
            self.notes += found.notes
            self.read += found.read
        self.notes += self.unweighted if self.weights is None else []
        weights = np.ones(len(self.clients)) if self.weights is None else self.weights
        self.site_points = self.site_points or self.stand_ins
        instance = {name: getattr(self, name) for name in attrs.fields_dict(Instance)}
        today = self.found["existing"]
        return Model(block=make(weights), weights=weights, existing=today, **instance)

    def place(self, options: Options) -> None:
        """Put the ids of a table on the map, and take the points' weights if it has none."""
        if options.points is not None and self.client_points is None:
            self.client_points = self._places(options.points, "client", self.clients, options)
            self.weights = self.client_points.weights if self.weights is None else self.weights
        if options.sites is not None and self.site_points is None:
            self.site_points = self._places(options.sites, "site", self.sites, options)
        elif options.sites is None and self.areas is None and self.sites == self.clients:
            self.site_points = self.client_points
        self.sources = Source.of(self.site_points) + Source.of(self.stand_ins)

    def _places(self, source: Any, side: str, ids: Sequence[Any], options: Options) -> geo.Points:
        how: dict[str, Any] = {"crs": options.crs, "encoding": options.encoding}
        column = column_name(options.demand)
        lacks_weights = self.weights is None and (options.demand is None or column is not None)
        how |= {"weighted": side == "client" and lacks_weights, "polygons": True}
        how |= {"weight": column if how["weighted"] else None}
        layer = geo.read_points(source, name=f"{side}s", weight_flag="--demand COLUMN", **how)
        points = geo.in_order_of(layer, ids)
        self.record(source, f"the places of {count(len(ids), side)}", points.roles, points.notes)
        return points


def only_one(**sources: Any) -> str:
    """Return the name of the one source that was given, or raise an error."""
    given = [name for name, source in sources.items() if source is not None]
    if len(given) != 1:
        flags = ", ".join(f"--{name}" for name in given or sources)
        raise StringboundError(f"Give {'only one' if given else 'one'} of {flags}.")
    return given[0]


def has_setting(source: Any, *keys: str) -> bool:
    """Return whether a source is a path with one of these settings."""
    return isinstance(source, str | os.PathLike) and any(f":{key}=" in str(source) for key in keys)


def own_weights(options: Options, draft: Draft) -> tables.Column | None:
    """Return any weights that have a table of their own, whose clients the draft then knows."""
    if options.demand is None or column_name(options.demand):
        points_may_have_it = options.points is not None and not draft.measured
        if options.demand is not None and draft.weights is None and not points_may_have_it:
            raise StringboundError(f"--demand {options.demand}: there is no such file or column.")
        return None
    draft.weights = None
    draft.admit(column := tables.Column(options.demand, "weight", encoding=options.encoding))
    return column


def _labelled(
    source: Any, options: Options, kind: tables.Kind, column: str | None, flag: str
) -> Any:
    of_sets = kind == "tick"
    down, across = ("element", "set") if of_sets else ("client", "site")
    return tables.read_labelled(
        source,
        name="sets" if of_sets else "distances",
        columns=options.columns,
        roles=(NAMES[down], NAMES[across], None if of_sets else NAMES["distance"]),
        kind=kind,
        weight=column,
        weight_flag=flag,
        encoding=options.encoding,
        needs_weight=options.points is None,
        side_files=(
            [options.demand, options.points],
            [options.sites, options.existing, options.capacity, getattr(options, "rivals", None)],
        ),
    )


def other_column(options: Options, column: str, clients: Sequence[Any]) -> Floats | None:
    """Return each client's load from the main input, if that is a long table of them all."""
    sets = getattr(options, "sets", None)
    if (source := options.distances if sets is None else sets) is None:
        return None
    table = _labelled(source, options, "route" if sets is None else "tick", column, "--loads")
    table = _placed_part(table, options)
    return table.weights if list(table.rows) == list(clients) else None


def _placed_part(table: tables.Labelled, options: Options) -> tables.Labelled:
    """Return the table without the ids that a setting leaves out of `--points` or `--sites`."""
    if not any(has_setting(source, *_FILTERS) for source in (options.points, options.sites)):
        return table
    are_same = options.sites is None and list(table.rows) == list(table.columns)
    rows = _with_places(table.rows, options.points, options)
    columns = rows if are_same else _with_places(table.columns, options.sites, options)
    clients, sites = [table.rows[at] for at in rows], [table.columns[at] for at in columns]
    lost = {*table.rows} - {*clients} | {*table.columns} - {*sites}
    note = f"{table.name}: left out {listed(sorted(lost, key=str), 3)}, as the points do."
    values = table.values if isinstance(table.values, np.ndarray) else table.values.tocsr()
    return attrs.evolve(
        table,
        rows=clients,
        columns=sites,
        values=values[rows][:, columns],
        weights=None if table.weights is None else table.weights[rows],
        notes=(*table.notes, note) if lost else table.notes,
    )


def _with_places(ids: Sequence[Any], source: Any, options: Options) -> list[int]:
    """Return the positions of the ids that a filtered file of points still has, or else all."""
    found: list[list[int]] = []
    if has_setting(source, *_FILTERS):
        how: dict[str, Any] = {"crs": options.crs, "encoding": options.encoding, "polygons": True}
        how["weighted"] = source is options.points
        table = geo.read_points(source, name="points", **how).table
        columns = [set(table.texts(at)) for at in table.edges] if table else []
        found = [[at for at, one in enumerate(ids) if str(one) in texts] for texts in columns]
    return max(found, key=len, default=[]) or list(range(len(ids)))


def from_table(source: Any, options: Options, kind: tables.Kind) -> Draft:
    """Read a long or wide table of distances, or of ticks for the elements that each set holds."""
    of_sets, column = kind == "tick", column_name(options.demand)
    down, across = ("element", "set") if of_sets else ("client", "site")
    table = _labelled(source, options, kind, column, "--demand")
    values, notes = table.values, list(table.notes)
    unweighted = []
    if table.pairs is not None:
        unused = tables.find_weights(table.pairs.table.columns)
        if of_sets:
            values = _members(table.pairs, values, column, options.columns, notes)
        if options.demand is None and unused is not None and unused not in table.pairs.columns:
            name = table.pairs.table.columns[unused]
            advice = table.pairs.table.advice(f"--demand {name}")
            unweighted.append(f"{table.name}: each id weighs 1. For weights, {advice}.")
        pairs = table.pairs.table
        if options.capacity is None and (at := pairs.find(*NAMES["capacity"])) is not None:
            notes.append(
                f"{table.name}, column {pairs.title(at)} is not used, so a site may serve any "
                "load. To keep to it, give --capacity with a table of the sites."
            )
    if of_sets and isinstance(values, np.ndarray):
        from scipy.sparse import csc_array

        notes += _on_counts(table, source)
        values = csc_array(values)
    table = _placed_part(attrs.evolve(table, values=values, notes=tuple(notes)), options)
    what = f"{count(len(table.rows), down)} and {count(len(table.columns), across)}"
    draft = Draft(
        distances=Table(table.values),
        sites=table.columns,
        clients=table.rows,
        weights=table.weights,
        unweighted=unweighted,
        notes=list(table.notes),
        read=tables.describe(source, what, table.roles),
    )
    if has_setting(options.points, *_FILTERS):
        draft.place(options)  # So that tables of weights may have the ids that were left out.
    return draft


def _on_counts(table: tables.Labelled, source: Any) -> list[str]:
    """Return a note if a wide table of sets holds counts of hits. Refuse any other numbers."""
    values = table.values
    if not len(counts := np.argwhere((values != 0) & (values != 1))):
        return []
    (row, at), zeros, way = counts[0], int((values == 0).sum()), ""
    cell = f"{table.name}, element {table.rows[row]!r}, set {table.columns[at]!r}"
    cell += f": {values[row, at]:g} is neither 0 nor 1"
    are_distances = len(values) > 2 and zeros == len(values) and not values.diagonal().any()
    if tables.files_of(source) and table.roles.get("set") == "position":
        way = f" If each line is one set, give {shlex.quote(f'{source}:layout=lines')}."
    if are_distances or not zeros or (values % 1).any():
        raise StringboundError(f"{cell}. Are these --distances?{way}")
    note = f"{cell}, so these are counts of hits, and any above 0 covers.{way}"
    return [InputWarning(note) if way else note]


def _members(
    pairs: tables.Pairs, values: Any, weight: str | None, columns: Any, notes: list[str]
) -> Any:
    """Return the pairs, less those to which a further column says no or 0."""
    table = pairs.table
    says = table.find(*NAMES["member"])
    weights = (weight and table.find(weight)) or tables.find_weights(table.columns)
    for column in sorted(set(range(len(table.columns))) - {*pairs.columns, weights}):
        answers = table.parsed(column, "tick")
        if not (answers >= 0).all() or answers.all() or is_nameless(table.columns[column]):
            continue
        start, name = f"{table.name}, column {table.title(column)}", table.handle(column)
        choices = {"only those": f"where={name}", "every pair": f"skip={name}"}
        doubt = table.doubt(f"{start} is not used, but may say which pairs count", choices)
        if column == says and answers.any():
            values.data *= answers > 0
            values.eliminate_zeros()
            notes.append(f"{start}: left out the pairs that it marks with 0 or no.")
        elif columns is not None or says is not None:
            notes.append(f"{start} is not used.")
        elif answers.max() == 1:
            raise doubt
        elif answers.any():
            notes.append(InputWarning(str(doubt)))
    return values


def from_points(options: Options) -> Draft:
    """Read points on a map or feature vectors. Without `--sites`, each client is a site too."""
    if are_sparse(options):
        apart = read_sparse(options)
        return Draft(
            distances=apart,
            sites=range(apart.sites),
            clients=range(apart.clients),
            read=[
                *tables.describe(options.points, count(apart.clients, "sparse vector"), {}),
                *tables.describe(options.sites, count(apart.sites, "sparse vector"), {}),
            ],
        )
    clients, others, today = read_layers(options, column_name(options.demand))
    candidates, layers = others or clients, [clients, others] if others else [clients]
    notes = [note for layer in layers for note in layer.notes]
    notes += geo.numbering_notes(candidates, options.sites if others else options.points)
    noun, is_placed = "client" if others else "point", any(layer.crs for layer in layers)
    read = tables.describe(options.points, count(len(clients), noun), clients.roles)
    if others:
        read += tables.describe(options.sites, count(len(others), "site"), others.roles)
        if is_placed:
            geo.check_overlap(None, clients, others)
    ids: Sequence[Any] = candidates.ids or range(len(candidates))
    sites, found = candidates, {}
    for role in existing.ROLES:
        sites, ids, found[role] = existing.beside(options, role, sites, ids, today.get(role))
    layers = [clients] if sites is clients else [clients, sites]
    metric: str | Metric = options.metric
    vectors = [layer.xy for layer in layers]
    if is_placed:
        vectors, metric, note = _on_the_ground(layers, metric)
        notes += [note] if options.roads is None else []
    on_map = clients.xy.shape[1] == 2
    return Draft(
        distances=Points(vectors[0], vectors[1] if layers[1:] else None, metric),
        clients=clients.ids or range(len(clients)),
        sites=ids,
        weights=clients.weights,
        found={role: one.indices for role, one in found.items()},
        sources=Source.of(candidates)
        + [source for one in found.values() for source in one.sources],
        notes=notes + [note for one in found.values() for note in one.notes],
        read=read + [reading for one in found.values() for reading in one.read],
        client_points=clients if on_map else None,
        site_points=sites if on_map else None,
    )


def from_areas(options: Options) -> Draft:
    """Read a polygon for each site, which covers the clients in it."""
    if options.points is None:
        raise StringboundError("--areas needs the clients as well. Give them as --points.")
    how: dict[str, Any] = {"crs": options.crs, "encoding": options.encoding}
    areas, inside = geo.read_areas(getattr(options, "areas", None), name="areas", **how)
    clients, features = read_clients(options, column_name(options.demand))
    if clients.xy.shape[1] != 2 and (features or clients.table is None):
        raise StringboundError(f"{clients.name}: --areas needs points on a map, not vectors.")
    clients = clients.moved(lambda xy: xy[:, :2])
    geo.check_overlap(None, clients, areas)
    notes = [
        *clients.notes,
        *inside.notes,
        *geo.numbering_notes(inside, getattr(options, "areas", None)),
    ]
    if options.sites is None:
        notes.append(f"{areas.name}: each site stands at a point inside its area, without --sites.")
    return Draft(
        distances=Table(geo.points_within(areas, clients).T),
        clients=clients.ids or range(len(clients)),
        sites=inside.ids or range(len(inside)),
        weights=clients.weights,
        notes=notes,
        read=[
            *tables.describe(options.points, count(len(clients), "client"), clients.roles),
            *tables.describe(
                getattr(options, "areas", None), count(len(areas), "area"), inside.roles
            ),
        ],
        client_points=clients,
        areas=areas,
        stand_ins=inside,
    )


def _on_the_ground(
    layers: list[geo.Points], metric: str | Metric
) -> tuple[list[Floats], str | Metric, str]:
    if metric in ("cosine", "hamming", "jaccard"):
        raise StringboundError(f"--metric {metric} is for feature vectors, not points on a map.")
    is_on_globe = geo.is_geographic(layers[0].crs) and all(one.crs is not None for one in layers)
    if metric == "manhattan" or not is_on_globe:
        frame = geo.Frame.fit(layers)
        return [frame.project(layer) for layer in layers], metric, frame.description
    along = Ground(squared=metric == "sqeuclidean")
    return list(map(geo.ground_positions, layers)), along, "Distances are metres on the ground."


def read_clients(options: Options, weight: str | None) -> tuple[geo.Points, list[str]]:
    """Return the clients, and their headers if they are feature vectors."""
    weighted = options.demand is None or bool(weight)
    how = {"weight": weight, "weighted": weighted, "weight_flag": "--demand COLUMN"}
    return _read(options, "points", options.points, **how)


def read_layers(
    options: Options, weight: str | None
) -> tuple[geo.Points, geo.Points | None, dict[str, geo.Points]]:
    """Return the clients, any other candidates, and by role the sites of today that are points."""
    clients, features = read_clients(options, weight)

    def read(name: str, source: Any) -> geo.Points:
        found = _read(options, name, source, weight=weight, weighted=False)
        return _like(clients, features, *found)

    sites = None if options.sites is None else read("sites", options.sites)
    on_map = not features and clients.xy.shape[1] == 2
    candidates, today = sites or clients, {}
    for role in existing.ROLES:
        if existing.are_points(options, role, candidates, on_map=on_map):
            source, many = getattr(options, role), len(candidates)
            today[role] = read(role, existing.marked(options, role, many) if on_map else source)
    return clients, sites, today


def _read(options: Options, name: str, source: Any, **how: Any) -> tuple[geo.Points, list[str]]:
    how |= {"crs": options.crs, "encoding": options.encoding}
    return geo.read_places(source, name=name, polygons=True, **how)


def _like(
    clients: geo.Points, features: list[str], sites: geo.Points, theirs: list[str]
) -> geo.Points:
    """Return the sites, with their coordinates in the clients' order."""
    ours, others = list(map(fold, features)), list(map(fold, theirs))
    if ours and others and ours != others:
        if sorted(ours) != sorted(set(others)):
            raise StringboundError(
                f"The features differ: {clients.name} has {listed(features)}, and {sites.name} "
                f"has {listed(theirs)}. Give both the same headers."
            )
        sites = attrs.evolve(sites, xy=sites.xy[:, list(map(others.index, ours))])
    if clients.xy.shape[1] != sites.xy.shape[1]:
        widths = " and ".join(f"{layer.name} {layer.xy.shape[1]}" for layer in (clients, sites))
        raise StringboundError(f"The numbers of coordinates differ: {widths}.")
    return sites


def are_sparse(options: Options) -> bool:
    sources = options.points, options.sites
    return any(hasattr(source, "tocsr") or _is_file(source) for source in sources)


def read_sparse(options: Options) -> Points:
    """Read sparse vectors, such as word counts. One side may be a dense array."""
    if options.crs not in (None, "planar"):
        raise StringboundError("--crs is for points on a map, not for sparse vectors.")
    clients = _vectors(options.points, "points")
    sites = None if options.sites is None else _vectors(options.sites, "sites")
    if sites is not None and clients.shape[1] != sites.shape[1]:
        raise StringboundError(
            f"The numbers of coordinates differ: points {clients.shape[1]} and "
            f"sites {sites.shape[1]}."
        )
    return Points(clients, sites, options.metric)


def _is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and str(source).lower().endswith(".npz")


def _vectors(source: Any, name: str) -> Any:
    if _is_file(source):
        source = _load(source)
    if not hasattr(source, "tocsr"):
        return tables.read_matrix(source, name=name).values
    if source.ndim != 2:
        raise StringboundError(f"{name}: a sparse matrix needs rows and columns.")
    return source


def _load(path: Any) -> Any:
    from scipy.sparse import load_npz

    try:
        matrix: Any = load_npz(path)
        if hasattr(matrix, "check_format"):
            matrix.check_format()
    except OSError as error:
        raise StringboundError(f"{path}: {error.strerror or error}.") from error
    except (ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise StringboundError(
            f"{path} is not a sparse matrix as scipy.sparse.save_npz writes it."
        ) from error
    return matrix
