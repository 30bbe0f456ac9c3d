"""From the options to a table of travel, with notes on what was assumed and any saved copy."""

import contextlib
import hashlib
import math
import os
import pickle
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from stringbound import Floats, InputWarning, StringboundError, report_progress
from stringbound.kit import geo, output, tables
from stringbound.kit.text import count, number
from stringbound_siting.distances import Travel
from stringbound_siting.model import Model
from stringbound_siting.options import Options, files_of, flag_of
from stringbound_siting.roads.network import Network, on_pieces, on_points
from stringbound_siting.roads.routing import Router, check_pairs
from stringbound_siting.roads.rules import MODES, WALKING, Speeds
from stringbound_siting.roads.ways import Ways, read_ways

#: The largest files that are read, in megabytes: packed ones, and any others.
_MOST_PACKED, _MOST_PLAIN = 200, 1_000
#: The metres by which a point may lie outside the box around the roads.
_MARGIN = 2_000
#: The most tables to keep, and the most pairs that the earlier ones may have together.
_KEPT_TABLES, _KEPT_PAIRS = 10, 20_000_000
#: How a saved table starts.
_HEADER = b"client,site,"


class _Routes:
    """A router between a model's points, with its streets and what was read and assumed."""

    def __init__(self, options: Options, model: Model, speeds: Speeds) -> None:
        assert model.client_points is not None and model.site_points is not None
        ways, timed = read_ways(options, speeds), options.measure == "minutes"
        vertices = ways.vertices
        frame = geo.Frame.fit([vertices, model.client_points])
        xy, clients, sites = map(frame.project, (vertices, model.client_points, model.site_points))
        _check_inside(vertices.name, xy, clients, model.clients, "client")
        _check_inside(vertices.name, xy, sites, model.sites, "site")
        network = Network(ways, xy, timed=timed)
        walking = (options.mode == "walk" and speeds.one) or WALKING
        pace = 60 / (1000 * walking) if timed else 1
        self.router = Router(network, clients, sites, pace, to_site=options.direction == "to-site")
        self.streets, what = ways.streets(), count(len(network.ends), "road segment")
        self.read = tables.describe(options.roads, what, vertices.roles)
        said = _assumptions(options, ways, speeds, walking)
        self.notes = [*said, *on_pieces(network), *vertices.notes]


#: A sweep loads its problem anew for each run, so these outlive it. The keys are from `_key`.
_kept: dict[bytes, _Routes] = {}


def along_roads(options: Options, model: Model, reach: float) -> None:
    """Replace the straight lines between a model's points by travel that is true up to `reach`."""
    if model.client_points is None or model.site_points is None:
        raise StringboundError("--roads needs --points on a map, not feature vectors.")
    if (path := options.save_distances) is not None:
        _check_target(path, files_of(options))
    if reach == math.inf or path is not None:
        check_pairs(len(model.clients) * len(model.sites))
    speeds = Speeds.read(options.speeds, options.encoding)
    places = model.client_points, model.site_points
    if (key := _key(options, speeds, places)) not in _kept:
        pairs = sum(routes.router.pairs for routes in _kept.values())
        if len(_kept) >= _KEPT_TABLES or pairs > _KEPT_PAIRS:
            _kept.clear()
        _kept[key] = _Routes(options, model, speeds)
    routes = _kept[key]
    router = routes.router
    if path is not None:
        _save(path, router.table(math.inf), model.clients, model.sites, options.measure)
    unit = "min" if options.measure == "minutes" else "m"
    model.distances = Travel(router.table(reach).T, unit, router.unreached(), routes.streets)
    model.notes += [*routes.notes, *on_points(router.snapped, [*model.clients, *model.sites])]
    model.notes += _on_options(options, model, router)
    model.read += routes.read


def _key(options: Options, speeds: Speeds, places: tuple[geo.Points, ...]) -> bytes:
    """Return a hash of all that the routes depend on."""
    how = options.mode, options.measure, options.direction, options.crs, options.encoding, speeds
    files = list(map(_contents, tables.files_of(options.roads)))
    data = options.roads, [(points.xy, points.crs) for points in places]
    return hashlib.sha256(pickle.dumps(data) + repr((how, files)).encode()).digest()


def _contents(name: str) -> bytes:
    """Return the hash of a file that is not too large to read."""
    is_packed = name.lower().endswith((".pbf", ".gz", ".bz2", ".zip"))
    megabytes, most = Path(name).stat().st_size / 1e6, _MOST_PACKED if is_packed else _MOST_PLAIN
    if megabytes > most:
        raise StringboundError(
            f"{name} has {math.ceil(megabytes):,} MB, and the limit for such roads is {most:,} MB. "
            "Clip it to the area of the plan."
        )
    try:
        with Path(name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError as error:
        raise StringboundError(f"{name} cannot be read: {error.strerror}.") from None


def _check_inside(name: str, roads: Floats, xy: Floats, ids: Any, noun: str) -> None:
    beyond = np.hypot(*(xy - xy.clip(roads.min(axis=0), roads.max(axis=0))).T)
    if many := np.count_nonzero(beyond > _MARGIN):
        raise StringboundError(
            f"The roads of {name} stop short of {many:,} of {count(len(xy), noun)}: "
            f"{ids[int(beyond.argmax())]!r} lies {number(beyond.max() / 1000, 2)} km outside them. "
            "Give roads for the whole area, and check the coordinates."
        )


def _assumptions(options: Options, ways: Ways, speeds: Speeds, walking: float) -> Iterator[str]:
    mode, used = MODES[options.mode], ways.passages[ways.starts, :2].max(axis=1)
    trip = "from client to site" if options.direction == "to-site" else "from site to client"
    travel = f"Travel is in {options.measure} {mode.phrase}, {trip}, along the roads"
    ignored, walk = "Turn restrictions", "The straight way to and from the road counts too"
    if options.measure == "minutes":
        usual = f"at {number(np.median(used))} km/h"
        if mode.is_motor and np.ptp(used):
            usual = "at the usual speeds for their class or limit"
        travel += f", {speeds.phrase or usual}"
        ignored, walk = f"{ignored}, congestion", f"{walk}, walked at {number(walking)} km/h"
    yield f"{travel}. {walk}. {ignored} and hills are ignored."
    if ways.vertices.crs is None:
        yield f"{ways.vertices.name} has no coordinate system, so its units are taken as metres."
    if ways.credit:
        yield f"The roads are {ways.credit}."


def _on_options(options: Options, model: Model, router: Router) -> Iterator[str]:
    for name in ("radius", "fade", "max_distance") if options.measure == "minutes" else ():
        if (limit := getattr(options, name, None)) and router.reaches_everything(limit):
            yield InputWarning(
                f"{flag_of(name)} {number(limit)} is in minutes, and reaches "
                "everything. If you meant metres, give --measure metres."
            )
    if options.save_distances is not None:
        # The table also has any existing sites and rivals, which --sites cannot place.
        has_more = options.sites is not None and len(model.sources) > 1
        spare = "--sites, --roads" if has_more else "--roads"
        yield (
            f"Saved the travel of every pair in {options.save_distances}. "
            f"To use it, give it as --distances, in place of {spare} and its options."
        )


def _check_target(path: Any, inputs: Sequence[str]) -> None:
    """Refuse, before long work, a file that cannot be written or must not be lost."""
    if not (isinstance(path, str | os.PathLike) and str(path).endswith((".csv", ".csv.gz"))):
        raise StringboundError(f"--save-distances {path}: end the name in .csv or .csv.gz.")
    output.check_writable(path)
    if not (Path(path).is_file() and Path(path).stat().st_size):
        return
    if any(map(Path(path).samefile, inputs)):
        raise StringboundError(f"{path} is an input of this run. Write to another name.")
    # The command may have further inputs, such as costs, of which a problem knows nothing.
    with contextlib.suppress(OSError), pa.input_stream(path) as file:
        if file.read(len(_HEADER)) == _HEADER:
            return
    raise StringboundError(
        f"{path} exists, and is no saved table of distances. Delete it, or write to another name."
    )


def _save(
    path: Any, travel: Floats, clients: Sequence[Any], sites: Sequence[Any], unit: str
) -> None:
    """Write an array with a row for each site. A pair that has no route gets inf."""
    names = [pa.array([_inert(str(one)) for one in side]) for side in (clients, sites)]
    with output.atomic(path) as temporary, pa.output_stream(temporary) as file:
        file.write(_HEADER + f"{unit}\n".encode())
        parts = travel.size // 500_000 + 1
        for done, some in enumerate(np.array_split(np.arange(len(clients)), parts)):
            report_progress("Saving the distances", done, parts)
            pairs = some.repeat(len(sites)), np.tile(np.arange(len(sites)), len(some))
            columns = [names[0].take(pairs[0]), names[1].take(pairs[1]), travel.T[some].ravel()]
            rows = pa.table(columns, names=["client", "site", unit])
            csv.write_csv(rows, file, csv.WriteOptions(include_header=False))


def _inert(text: str) -> str:
    """Guard an id that a spreadsheet would run as a formula."""
    return f"'{text}" if output.unguard(f"'{text}") == text else text
