"""Reading an instance: who the clients and sites are, how far apart, and what each weighs."""

import math
import os
import shlex
import zipfile
from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, InputWarning, StringboundError
from stringbound.kit import geo, tables
from stringbound.kit.tables import NAMES, fold, is_nameless, listed
from stringbound.kit.text import count
from stringbound.objectives import Metric
from stringbound_siting import existing, orlib
from stringbound_siting.distances import Points, Table
from stringbound_siting.ground import Ground
from stringbound_siting.model import Model, Source
from stringbound_siting.options import Options, column_name, flag_of, unused_column

#: The settings that leave rows out of a file.
_FILTERS = ("unplaced", "where")
_HEIGHTS = ("elevation", "elev", "altitude", "alt", "height", "z")
_WIDTHS = "The numbers of coordinates differ: {} has {}, and {} has {}."
_SPELT = {"minutes": ("min", "minutes"), "metres": ("m", "metres", "meters")}


def read(
    options: Options, sources: Sequence[str], reach: float = math.inf, kind: tables.Kind = "route"
) -> Model:
    """Return the model, as yet without a block, from the one of these options that was given.

    Distances beyond `reach` may be left out, and `kind` says what a table of them may hold.
    """
    given = [name for name in sources if getattr(options, name) is not None]
    if "points" in given and given[0] != "points":  # Beside a table, they only place and weigh.
        given.remove("points")
    if len(given) != 1:
        flags = ", ".join(map(flag_of, given or sources))
        raise StringboundError(f"Give {'only one' if given else 'one'} of {flags}.")
    source = getattr(options, given[0])
    if given == ["points"]:
        model = _from_points(options, reach)
    elif given == ["areas"]:
        model = _from_areas(options, source)
    elif given == ["orlib"]:
        model = orlib.read_cover(source) if "sets" in sources else orlib.read_medians(source)
    else:
        model = from_table(options, kind)
        if has_setting(options.points, *_FILTERS):
            _place(options, model)  # So that tables of weights may have the ids that are left out.
    _join_tables(options, model)
    if not model.measured:
        _place(options, model)
    existing.find(options, model)
    weights = model.given_weights
    if weights is None and options.demand is not None:
        raise StringboundError(f"--demand {options.demand}: there is no such file or column.")
    model.notes += [model.unweighted] if weights is None and model.unweighted else []
    model.weights = np.ones(len(model.clients)) if weights is None else weights
    return model


def has_setting(source: Any, *keys: str) -> bool:
    """Return whether a source is a path with one of these settings."""
    return isinstance(source, str | os.PathLike) and any(f":{key}=" in str(source) for key in keys)


# What further files say of the clients and sites


def _join_tables(options: Options, model: Model) -> None:
    """Read any weights and unserved costs that have tables of their own."""
    weights, costs, unserved = None, None, getattr(options, "unserved", None)
    if options.demand is not None and not column_name(options.demand):
        model.given_weights = None
        _admit(model, weights := tables.Column(options.demand, "weight", encoding=options.encoding))
    if unserved is not None and not isinstance(unserved, Real):
        aliases = NAMES["unserved"]
        costs = tables.Column(unserved, "unserved cost", aliases, encoding=options.encoding)
        _admit(model, costs)
        model.unserved = _joined(model, costs, unserved, "unserved cost")
    if weights:
        model.given_weights = _joined(model, weights, options.demand, "weight")
    if model.unpaired:
        first, where = next(iter(model.unpaired.items()))
        model.notes.append(
            f"{where}: {first!r} is in no pair, so no site can serve it. "
            f"There are {len(model.unpaired):,} such ids."
        )


def _admit(model: Model, column: tables.Column) -> None:
    """Add the clients that only this column names: those whom a table of pairs leaves out."""
    model.notes += column.notes
    table = model.distances
    if not (isinstance(table, Table) and table.is_sparse and model.client_points is None):
        return
    if others := column.other_ids(model.clients):
        if model.given_weights is not None:
            first, where = next(iter(others.items()))
            raise StringboundError(f"{where}: {first!r} has no pair, and so no weight.")
        model.unpaired |= others
        model.clients = [*model.clients, *others]
        table.widen(len(model.clients))


def _joined(model: Model, column: tables.Column, source: Any, noun: str) -> Floats:
    """Return a number for each client, from a table that puts none of them somewhere else."""
    numbers = column.of(model.clients, model.client_table)
    if model.client_points is not None and column.roles:
        geo.check_positions(column.table, model.client_points)
    model.record(source, count(len(numbers), noun), column.roles, column.remarks)
    return numbers


def _place(options: Options, model: Model) -> None:
    """Put the ids of a table on the map, and take the points' weights if it has none."""
    if options.points is not None and model.client_points is None:
        lacks_weights = model.given_weights is None
        model.client_points = _places(options, model, "client", weighted=lacks_weights)
        model.given_weights = model.client_points.weights if lacks_weights else model.given_weights
    if model.site_points is None:
        if options.sites is not None:
            model.site_points = _places(options, model, "site")
        elif model.sites == model.clients:
            model.site_points = model.client_points
        model.sources = Source.of(model.site_points)


def _places(options: Options, model: Model, side: str, *, weighted: bool = False) -> geo.Points:
    is_site = side == "site"
    source, ids = (options.sites, model.sites) if is_site else (options.points, model.clients)
    layer = geo.read_points(source, name=f"{side}s", **_how(options, weighted=weighted))
    points = geo.in_order_of(layer, ids)
    model.record(source, f"the places of {count(len(ids), side)}", points.roles, points.notes)
    return points


def _how(options: Options, *, weighted: bool = True) -> dict[str, Any]:
    """Return the keywords by which to read points. They give no weights if another table does."""
    weighted &= options.demand is None or column_name(options.demand) is not None
    weights = {"weight": column_name(options.demand), "weight_flag": "--demand COLUMN"}
    how = {"crs": options.crs, "encoding": options.encoding, "polygons": True}
    return {**how, **weights, "weighted": weighted}


# Tables of distances or of sets


def from_table(options: Options, kind: tables.Kind = "route", weight: str = "demand") -> Model:
    """Read a long or wide table of distances, or of ticks for the elements that each set holds.

    The option `weight` may name a column of it that has a number for each client.
    """
    of_sets = (sets := getattr(options, "sets", None)) is not None
    source = sets if of_sets else options.distances
    down, across = ("element", "set") if of_sets else ("client", "site")
    table = tables.read_labelled(
        source,
        name="sets" if of_sets else "distances",
        columns=options.columns,
        roles=(NAMES[down], NAMES[across], None if of_sets else NAMES["distance"]),
        kind="tick" if of_sets else kind,
        weight=column_name(getattr(options, weight)),
        weight_flag=flag_of(weight),
        encoding=options.encoding,
        needs_weight=options.points is None,
        side_files=(
            [options.demand, options.points],
            [options.sites, options.existing, options.capacity, getattr(options, "rivals", None)],
        ),
    )
    values, notes, unweighted = table.values, list(table.notes), None
    if table.pairs is not None:
        pairs = table.pairs.table
        if of_sets:
            values = _members(options, table.pairs, values, notes)
        if (at := tables.find_weights(pairs.columns)) is not None and at not in table.pairs.columns:
            advice = pairs.advice(f"--demand {pairs.columns[at]}")
            unweighted = f"{table.name}: each id weighs 1. For weights, {advice}."
        if options.capacity is None:
            advice = "A site may serve any load, unless you give --capacity a table of the sites."
            notes += unused_column(pairs, NAMES["capacity"], advice)
    if of_sets and isinstance(values, np.ndarray):
        from scipy.sparse import csc_array

        notes += _on_counts(table, source)
        values = csc_array(values)
    table = _placed_part(attrs.evolve(table, values=values, notes=tuple(notes)), options)
    model = Model(sites=table.columns, clients=table.rows, given_weights=table.weights)
    model.distances, model.unweighted = Table(table.values), unweighted
    what = f"{count(len(table.rows), down)} and {count(len(table.columns), across)}"
    model.record(source, what, table.roles, table.notes)
    return model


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
        how = _how(options, weighted=source is options.points)
        how["weight"] = None  # The column of `--demand` may be in the table instead.
        table = geo.read_points(source, name="points", **how).table
        columns = [set(table.texts(at)) for at in table.edges] if table else []
        found = [[at for at, one in enumerate(ids) if str(one) in texts] for texts in columns]
    return max(found, key=len, default=[]) or list(range(len(ids)))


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


def _members(options: Options, pairs: tables.Pairs, values: Any, notes: list[str]) -> Any:
    """Return the pairs, less those to which a further column says no or 0."""
    table, says = pairs.table, pairs.table.find(*NAMES["member"])
    weight, load = column_name(options.demand), column_name(options.loads)
    weights = (weight and table.find(weight)) or tables.find_weights(table.columns)
    used = {*pairs.columns, weights, load and table.find(load)}
    for column in sorted(set(range(len(table.columns))) - used):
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
        elif options.columns is not None or says is not None:
            notes.append(f"{start} is not used.")
        elif answers.max() == 1:
            raise doubt
        elif answers.any():
            notes.append(InputWarning(str(doubt)))
    return values


# Points, areas and vectors


def _from_points(options: Options, reach: float) -> Model:
    """Read points or feature vectors, and measure between them. The clients may be the sites."""
    are_sparse = _is_sparse(options.points) or _is_sparse(options.sites)
    model = _from_sparse(options) if are_sparse else _from_layers(options)
    if options.roads is not None or (model.site_points and model.site_points.crs):
        unit = "metres" if options.roads is None else options.measure
        if options.unit not in (None, *_SPELT[unit]):
            cause = f"--unit {options.unit} converts nothing"
            raise StringboundError(f"{cause}, and distances are in {unit}.")
    if options.roads is not None:
        from stringbound_siting.roads.travel import along_roads

        along_roads(options, model, reach)
    if (clients := model.client_points) is not None:
        heights = [name for name in _HEIGHTS if name != fold(clients.roles.get("weight", ""))]
        for table in dict.fromkeys(one.table for one in (*Source.of(clients), *model.sources)):
            model.notes += unused_column(table, heights, "The ground is taken as flat.")
    return model


def _from_layers(options: Options) -> Model:
    clients, features = geo.read_places(options.points, name="points", **_how(options))

    def read_sites(name: str, source: Any) -> geo.Points:
        found = geo.read_places(source, name=name, **_how(options, weighted=False))
        return _like(clients, features, *found)

    sites = candidates = clients if options.sites is None else read_sites("sites", options.sites)
    model = Model(sites=_ids(sites), clients=_ids(clients), sources=Source.of(sites))
    noun = "point" if sites is clients else "client"
    model.record(options.points, count(len(clients), noun), clients.roles, clients.notes)
    if sites is not clients:
        model.record(options.sites, count(len(sites), "site"), sites.roles, sites.notes)
        if clients.crs or sites.crs:
            geo.check_overlap(None, clients, sites)
    model.notes += geo.numbering_notes(sites, options.points if sites is clients else options.sites)
    on_map = not features and clients.xy.shape[1] == 2
    for role in existing.ROLES:
        if existing.are_points(options, role, candidates, on_map=on_map):
            source, many = getattr(options, role), len(candidates)
            today = read_sites(role, existing.marked(options, role, many) if on_map else source)
            sites = existing.beside(options, role, model, sites, today)
        else:
            existing.among(options, role, model)
    model.given_weights = clients.weights
    if clients.xy.shape[1] == 2:
        model.client_points, model.site_points = clients, sites
    _measure(options, model, [clients] if sites is clients else [clients, sites])
    return model


def _ids(points: geo.Points) -> Sequence[Any]:
    return points.ids or range(len(points))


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
    if (width := clients.xy.shape[1]) != sites.xy.shape[1]:
        raise StringboundError(_WIDTHS.format(clients.name, width, sites.name, sites.xy.shape[1]))
    return sites


def _measure(options: Options, model: Model, layers: list[geo.Points]) -> None:
    """Take the distances between the clients and any other sites, in metres if they are placed."""
    metric: str | Metric = options.metric
    is_line = options.metric.endswith(("euclidean", "manhattan"))
    vectors, scale = [layer.xy for layer in layers], "."
    if any(layer.crs for layer in layers):
        if not is_line:
            raise StringboundError(f"--metric {metric} is for feature vectors, not for a map.")
        if metric != "manhattan" and geo.is_geographic(layers[0].crs):
            metric, scale = Ground(squared=metric == "sqeuclidean"), ", in metres on the ground."
            vectors = list(map(geo.ground_positions, layers))
        else:
            frame = geo.Frame.fit(layers)
            vectors = list(map(frame.project, layers))
            scale = f", in {frame.description.removeprefix('Distances are ')}"
    model.distances = Points(vectors[0], vectors[1] if layers[1:] else None, metric)
    if is_line and model.client_points is not None and options.roads is None:
        lines = "straight lines along the axes" if metric == "manhattan" else "straight lines"
        model.notes.append(f"Distances are {lines}{scale} For travel along streets, give --roads.")


def _from_areas(options: Options, source: Any) -> Model:
    """Read a polygon for each site, which covers the clients in it."""
    areas, inside = geo.read_areas(source, name="areas", crs=options.crs, encoding=options.encoding)
    clients, features = geo.read_places(options.points, name="points", **_how(options))
    if clients.xy.shape[1] != 2 and (features or clients.table is None):
        raise StringboundError(f"{clients.name}: --areas needs points on a map, not vectors.")
    clients = clients.moved(lambda xy: xy[:, :2])
    geo.check_overlap(None, clients, areas)
    model = Model(sites=_ids(inside), clients=_ids(clients), client_points=clients, areas=areas)
    model.distances = Table(geo.points_within(areas, clients).T)
    model.given_weights = clients.weights
    model.record(options.points, count(len(clients), "client"), clients.roles, clients.notes)
    model.record(source, count(len(areas), "area"), inside.roles, inside.notes)
    model.notes += geo.numbering_notes(inside, source)
    if options.sites is None:
        note = f"{areas.name}: each site stands at a point inside its area, without --sites."
        model.notes.append(note)
    else:
        model.site_points = _places(options, model, "site")
    existing.find(options, model)  # A point inside an area is not where its site really is.
    model.sources = Source.of(model.site_points) + Source.of(inside)
    model.site_points = model.site_points or inside
    return model


def _from_sparse(options: Options) -> Model:
    """Read sparse vectors, such as word counts. One side may be a dense array."""
    if options.crs not in (None, "planar"):
        raise StringboundError("--crs is for points on a map, not for sparse vectors.")
    clients = _vectors(options.points, "points")
    sites = None if options.sites is None else _vectors(options.sites, "sites")
    if sites is not None and clients.shape[1] != sites.shape[1]:
        raise StringboundError(_WIDTHS.format("points", clients.shape[1], "sites", sites.shape[1]))
    apart = Points(clients, sites, options.metric)
    model = Model(sites=range(apart.sites), clients=range(apart.clients))
    model.distances = apart
    model.record(options.points, count(apart.clients, "sparse vector"), {})
    model.record(options.sites, count(apart.sites, "sparse vector"), {})
    return model


def _is_sparse(source: Any) -> bool:
    is_npz = isinstance(source, str | os.PathLike) and str(source).lower().endswith(".npz")
    return is_npz or hasattr(source, "tocsr")


def _vectors(source: Any, name: str) -> Any:
    if not _is_sparse(source):
        return tables.read_matrix(source, name=name).values
    source = source if hasattr(source, "tocsr") else _load(source)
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
