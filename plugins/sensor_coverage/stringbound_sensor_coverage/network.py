"""The sensors of `--existing`: their file, where they stand among the sites, and their names."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound import Floats, Indices, StringboundError
from stringbound.kit import geo, tables
from stringbound.kit.text import count
from stringbound_sensor_coverage.kinds import FULL_CIRCLE, Kind, column_for, given_numbers, spelt
from stringbound_sensor_coverage.layers import unused_heights
from stringbound_sensor_coverage.options import Options
from stringbound_sensor_coverage.scene import Scene

#: Sensors that all lie this many times the area's width away from it are in the wrong system.
_FAR_AWAY = 20


@attrs.frozen(eq=False, slots=False)
class Standing:
    """A sensor that exists. `site` is its candidate site's number, or -1 if it has its own."""

    name: Any
    site: int
    xy: Floats
    given: Floats
    kind: Kind
    heading: float
    #: On terrain, the height that its row or its kind gives. A pickle of release 0.2.0 lacks this.
    mast: float | None = attrs.field(repr=False)

    @property
    def is_candidate(self) -> bool:
        """Whether a new sensor could be just the same."""
        return self.site >= 0 and spelt(self.heading) in map(spelt, self.kind.headings)


def read_existing(
    options: Options, scene: Scene, kinds: Sequence[Kind]
) -> tuple[list[Standing], tables.Table | None]:
    """Return the existing sensors and their points' table, and tell the scene what was read."""
    ids = scene.own_sites.ids if scene.own_sites else []
    source, points = marked_rows(options, ids), None
    if ids and not geo.holds_places(source, options.encoding):
        table, sites = read_ids(source, ids, options.encoding)
        xy, given = scene.placed.in_plane(sites), scene.placed.points(sites)
        scene.notes += table.notes
    else:
        frame = scene.frame or geo.Frame()
        points = _read_points(source, options, frame)
        # Bare points, too, have rows to name.
        table = points.table or tables.read_table({"x": points.xy[:, 0]}, name=points.name)
        scene.notes += points.notes
        sites, xy, given = _place(points, frame, scene, options.repeats)
    what = count(len(sites), "existing sensor")
    scene.read += tables.describe(options.existing, what, (points or table).roles)
    names, sites = _named(scene, sites, points.ids if points else None, given)
    mast_column = None
    if scene.terrain:
        scene.terrain.require(table.name, xy, "sensor", names)
        named = table.find(options.mast) if isinstance(options.mast, str) else None
        mast_column = column_for(table, "mast") if named is None else named
    scene.notes += unused_heights(options, table, mast_column) if scene.layers else []
    masts, sensors = given_numbers(table, mast_column), []
    for row, (kind, heading) in enumerate(_kinds_and_headings(table, kinds)):
        site, mast = int(sites[row]), masts.get(row, kind.mast)
        sensors.append(Standing(names[row], site, xy[row], given[row], kind, heading, mast))
    return sensors, points.table if points else None


def _place(
    points: geo.Points, frame: geo.Frame, scene: Scene, repeats: bool
) -> tuple[Indices, Floats, Floats]:
    """Return each sensor's candidate site or -1, and its place in the plane and as it is given.

    A sensor is on a site if it is there and has no other name. One with another name takes that
    site out of the scene's candidates, unless sites may repeat.
    """
    names, xy = points.ids or list[Any]([None] * len(points)), frame.project(points)
    given = points.xy if points.crs == frame.crs else frame.backward(xy)
    low, high = np.reshape(scene.bounds, (2, 2))
    gaps = np.hypot(*(xy - xy.clip(low, high)).T)
    if gaps.min() > _FAR_AWAY * max(np.hypot(*(high - low)), 100 if scene.crs else 1):
        raise StringboundError(
            f"{points.name}: these sensors are nowhere near the area. Check their coordinate "
            "system, and that longitude or x comes first."
        )
    if scene.walls and scene.blocks_sight and (indoors := int(scene.walls.inside(xy).sum())):
        scene.notes.append(
            f"{points.name}: nothing is seen by {count(indoors, 'sensor')} inside an obstacle."
        )
    sites = scene.sites_at(xy, given)
    if own := scene.own_sites:  # A sensor that has a site's id, and is about there, moves on to it.
        numbers = {name: at for at, name in enumerate(own.ids)}
        named = np.array([numbers.get(name, -1) for name in names])
        moves = (named >= 0) & geo.coincide(xy, own.xy[named], own.xy)
        sites = np.where(moves, named, sites)
        xy, given = np.where(moves[:, None], (own.xy[named], own.given[named]), (xy, given))
    is_own = [
        site >= 0 and name in (None, str(scene.sites[site]))
        for site, name in zip(sites.tolist(), names, strict=True)
    ]
    if not repeats:
        scene.give_up(np.setdiff1d(sites[sites >= 0], sites[is_own]))
    return np.where(is_own, sites if own else scene.sites_at(xy, given), -1), xy, given


def _named(
    scene: Scene, sites: Indices, names: Sequence[Any] | None, given: Floats
) -> tuple[list[Any], Indices]:
    """Return a name of its own for each sensor, and its site. A second on one site leaves it."""
    ids, site_of = set(map(str, scene.own_sites.ids if scene.own_sites else ())), dict[Any, int]()
    for row, site in enumerate(sites.tolist()):
        name = names[row] if names else None
        if site >= 0 and (name := scene.sites[site]) not in site_of:
            site_of[name] = site
            continue
        if name is None and not scene.own_sites:
            name = tuple(given[row].round(9).tolist())
        stem = f"existing {name if isinstance(name, str) else row + 1}"
        choices = itertools.chain([name, stem], (f"{stem} ({at})" for at in itertools.count(2)))
        site_of[next(c for c in choices if not (c is None or c in site_of or c in ids))] = -1
    return list(site_of), np.array([*site_of.values()])


def _kinds_and_headings(table: tables.Table, kinds: Sequence[Kind]) -> Iterator[tuple[Kind, float]]:
    """Yield each row's own. One type needs no naming, and a full circle needs no heading."""
    if kinds[0].name is None:
        yield from [(kinds[0], 0.0)] * len(table)
        return
    column = table.find("type", "kind", "model")
    headings = given_numbers(table, column_for(table, "heading"), "number")
    for row, name in enumerate([""] * len(table) if column is None else table.texts(column)):
        found = [kind for kind in kinds if kind.name == name] or [
            kind for kind in kinds if name.casefold() in ("", kind.name.casefold())
        ]
        if len(found) != 1:
            cause = f"there is no type {name!r}" if name else 'this sensor needs a "type"'
            known = tables.listed([kind.name for kind in kinds])
            raise StringboundError(f"{table.where(row)}: {cause}. The types are {known}.")
        if row not in headings and found[0].fov < FULL_CIRCLE:
            raise StringboundError(
                f"{table.where(row)}: the type {found[0].name!r} sees {found[0].fov:g} degrees, so "
                'this sensor needs a "heading", in degrees clockwise from north.'
            )
        yield found[0], headings.get(row, 0.0) % FULL_CIRCLE


def marked_rows(options: Options, ids: Sequence[Any]) -> Any:
    """Return `--existing`, less any rows that say no. All may be listed if some are to close."""
    candidates = None if options.close else len(ids)
    return geo.existing_rows(options.existing, candidates, options.encoding)


def read_ids(source: Any, ids: Sequence[Any], encoding: str | None) -> tuple[tables.Table, Indices]:
    """Return the table, and each row's place among the sites' ids."""
    numbers = {str(site): at for at, site in enumerate(ids)}
    if isinstance(source, list | tuple | range | np.ndarray):
        source = {"id": list(source)}
    is_known = numbers.__contains__
    rows = tables.read_symbols(source, known=is_known, name="existing", encoding=encoding)
    for row, site in enumerate(rows.symbols):
        if site not in numbers:
            raise StringboundError(
                f"{rows.where(row)}: there is no site {site!r}. An existing sensor needs a "
                "site's id, or its coordinates unless --detections gives the chances."
            )
    return rows.table, np.array([numbers[site] for site in rows.symbols], np.intp)


def _read_points(source: Any, options: Options, frame: geo.Frame) -> geo.Points:
    """Read points. Plain x and y are in the problem's system, and types are never the ids."""
    points = geo.read_points(
        source,
        name="existing",
        crs=options.crs or frame.crs or "planar",
        weighted=False,
        encoding=options.encoding,
    )
    if tables.fold(points.roles.get("id", "")) not in ("type", "kind", "model", "heading"):
        return points
    roles = {role: column for role, column in points.roles.items() if role != "id"}
    notes = tuple(note for note in points.notes if "the ids are column" not in note)
    return attrs.evolve(points, ids=None, roles=roles, notes=notes)
