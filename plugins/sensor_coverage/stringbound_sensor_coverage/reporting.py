"""A result for the user: the answer in words, advice, and tables of sensors and blind spots."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import stringbound as sb
from stringbound import Floats, Indices
from stringbound.kit.text import count, number, percent
from stringbound_sensor_coverage.fleet import Fleet
from stringbound_sensor_coverage.options import DefaultDecay
from stringbound_sensor_coverage.scene import Scene

if TYPE_CHECKING:
    from stringbound_sensor_coverage.simulated import Simulated

#: At the default decay, a sensor detects about one event in seven at this distance.
_SHORT_SIGHT = 2.0
_MOST_NAMED = 5
#: An event with a lower chance of detection than this is in a blind spot.
_BLIND = 0.1
#: The most blind spots to list, and into how many districts each side of a lattice is cut for it.
_MOST_SPOTS, _DISTRICTS = 1000, 12
_OURS = ("site", "type", "heading", "status", "x", "y", "lon", "lat")


class Account:
    """What is said of one result, in words and in tables."""

    def __init__(self, fleet: Fleet | Simulated, result: sb.Result) -> None:
        self._fleet, self._result = fleet, result
        today = set(fleet.existing)
        staying = today.difference(result.fixed)  # A repeat of a fixed sensor is a new one.
        #: Each fixed symbol and then each pick, with its status.
        self._plan = [(one, "existing" if one in today else "fixed") for one in result.fixed]
        self._plan += [(one, "existing" if one in staying else "new") for one in result.best.string]
        self._closed = [(one, "closed") for one in result.closed or ()]

    def having(self, status: str) -> list[Any]:
        """Return the sensors that are new, fixed, existing or closed."""
        return [symbol for symbol, its in self._plan + self._closed if its == status]

    def report(self, original_ids: Mapping[str, Mapping[Any, Any]]) -> sb.Report:
        fleet, result = self._fleet, self._result
        missing = self._chances_of_missing([symbol for symbol, _ in self._plan])
        tables = {"blind_spots": self._blind_spots(missing)}
        if self._closed:
            tables["closed"] = self._table(self._closed)
        advice = list(_advice(fleet)) if isinstance(fleet, Fleet) else []
        figures = self._key_figures(missing)
        places: Any = fleet.positions(fleet.indices(result.best.string))
        return sb.Report(
            answer=" ".join([*advice, self._answer()]),
            notes=[*self._notes(figures), *advice, *fleet.notes],
            read=fleet.read,
            figures=figures,
            names_of=self._names if fleet.sources else None,
            sites=self._table(self._plan),
            tables=tables,
            unit="m" if fleet.crs else None,
            original_ids=original_ids,
            positions=places,
            crs=fleet.crs,
        )

    def _answer(self) -> str:
        """Return the answer in words. The value comes last, for the certificate to follow."""
        result, total = self._result, self._fleet.form.ceiling()
        new, fixed, existing, closed = map(self.having, ("new", "fixed", "existing", "closed"))
        old = len(result.fixed) - len(fixed)
        numbers = (old, "existing"), (len(fixed), "fixed")
        in_place = " and ".join(f"{many:,} {what}" for many, what in numbers if many)
        beside, more = (f" beside {in_place}", " more") if in_place else ("", "")
        chance = min((result.baseline + result.best.value) / total + 1e-14, 1.0) if total else None
        mean = f"the mean chance of detection is {percent(chance) if chance else '0%'}. That is"
        worth = f"{mean} {number(result.best.value)}{more} expected detections"
        if closed:
            names = ", ".join(self._site_names(closed[:_MOST_NAMED]))
            names += f" and {len(closed) - _MOST_NAMED:,} more" if closed[_MOST_NAMED:] else ""
            among = count(len(existing) - old + len(closed), "existing sensor")
            opened = f" and placed {len(new):,}" if new else ""
            return f"Closed {len(closed):,} of {among} ({names}){opened}{beside}: {worth}"
        if in_place and not result.horizon:
            scored = f"Scored {in_place} {'sensor' if len(result.fixed) == 1 else 'sensors'}"
            return f"{scored}: {mean} {number(result.baseline)} expected detections"
        return f"Placed {count(len(new), 'sensor')}{beside}: {worth}"

    def _chances_of_missing(self, symbols: Sequence[Any]) -> Floats:
        """Return the chance that each event is missed, in the shape of the form's weights."""
        missing = np.ones_like(self._fleet.form.weights)
        for index in self._fleet.indices(symbols).tolist():
            events, chances = self._fleet.form.row(index)
            missing[events] *= 1 - chances
        return missing

    def _key_figures(self, missing: Floats) -> list[sb.KeyFigure]:
        """Return the shares that are detected and in blind spots, beside any of today's."""
        weights, plans = self._fleet.form.weights, {"plan": missing}
        if not (scale := float(weights.sum()) / 100):
            return []
        if self._fleet.existing:
            plans["today"] = self._chances_of_missing(self._fleet.existing)
        seen: Any = {name: np.vdot(weights, 1 - one) / scale for name, one in plans.items()}
        blind: Any = {name: np.vdot(weights, p > 1 - _BLIND) / scale for name, p in plans.items()}
        note = f"where the chance is under {_BLIND:.0%}"
        return [
            sb.KeyFigure(label="mean chance of detection", unit="%", scale=scale, **seen),
            sb.KeyFigure(label="share in blind spots", unit="%", note=note, **blind),
        ]

    def _notes(self, figures: list[sb.KeyFigure]) -> Iterator[str]:
        fleet, result = self._fleet, self._result
        if figures and (blind := figures[-1].plan / 100):
            yield (
                f"Blind spots, where the chance of detection is under {_BLIND:.0%}, hold "
                f"{percent(min(blind, 1.0))} of the events, which weigh "
                f"{number(fleet.form.ceiling())} in all."
            )
        if result.closed:
            today = fleet.form.value(np.unique(fleet.indices((*result.fixed, *fleet.existing))))
            value = result.baseline + result.best.value
            yield f"The expected detections go from {number(today)} today to {number(value)}."

    def _own_columns(self, symbols: Sequence[Any], **amounts: Floats) -> dict[str, Any]:
        """Return the site of each of some sensors, the user's columns for it, and some amounts."""
        ids = [symbol[0] for symbol in symbols] if self._result.parts else list(symbols)
        if not (sources := self._fleet.sources):
            return {"site": ids, **amounts}
        from stringbound.kit.sites import own_columns

        numbers = {site: at for at, site in enumerate(ids)}
        rows = [(table, np.array([numbers.get(s, -1) for s in sites])) for table, sites in sources]
        wanted = np.array([numbers[site] for site in ids], np.intp)
        return {"site": ids} | own_columns(rows, wanted, _OURS, amounts)

    def _site_names(self, symbols: Sequence[Any]) -> list[str]:
        """Return the name of each sensor's site, or else its id."""
        sites = (own := self._own_columns(symbols))["site"]
        return [str(name or site) for name, site in zip(own.get("name", sites), sites, strict=True)]

    def _names(self, symbols: Sequence[Any]) -> list[str]:
        """Return what people call some sensors: their sites, with any type and heading."""
        sites = self._site_names(symbols)
        if not self._result.parts:
            return sites
        return [f"{site} ({one[1]}, {one[2]:g}°)" for site, one in zip(sites, symbols, strict=True)]

    def _table(self, sensors: list[tuple[Any, str]]) -> dict[str, Any]:
        """Return a table of some sensors with their places, and all that their sites came with."""
        fleet, symbols = self._fleet, [symbol for symbol, _ in sensors]
        indices, amounts = fleet.indices(symbols), dict[str, Any]()
        if isinstance(fleet, Fleet) and fleet.is_typed:
            amounts["cost"] = fleet.costs()[indices]
        if isinstance(fleet, Fleet) and fleet.masts is not None:
            amounts["mast"] = fleet.masts[indices]
        own = self._own_columns(symbols, **amounts)
        columns: dict[str, Any] = {name: own.pop(name) for name in ("site", "name") if name in own}
        if self._result.parts:
            columns |= {"type": [one[1] for one in symbols], "heading": [one[2] for one in symbols]}
        columns["status"] = [status for _, status in sensors]
        return columns | _places(fleet.positions(indices), fleet.crs) | own

    def _blind_spots(self, missing: Floats) -> dict[str, Any]:
        """Return the events of which most is missed: on a lattice, the worst of each district."""
        fleet, weights, missing = self._fleet, self._fleet.form.weights.ravel(), missing.ravel()
        lost, columns = weights * missing, dict[str, Any]()
        scene = fleet.scene if isinstance(fleet, Fleet) else None
        if scene is None or scene.own_events:
            rows = np.argsort(-lost, kind="stable")[: min(np.count_nonzero(lost), _MOST_SPOTS)]
            own = scene.own_events if scene else None
            names = own.ids if own else fleet.events if not isinstance(fleet, Fleet) else ()
            columns["event"] = [names[row] for row in rows.tolist()]
            xy = own.given[rows] if own else None
        else:
            assert scene.lattice
            # A convolution has a weight for every cell, and a matrix only for the events.
            cells = np.flatnonzero(scene.event_cells | scene.is_convolution)
            rows = _worst_by_district(lost, cells, scene.lattice.shape)
            xy = scene.lattice.xy(cells[rows])
            xy = scene.frame.backward(xy) if scene.frame else xy
        columns |= _places(xy, fleet.crs)
        return columns | {
            "weight": weights[rows],
            "chance": 1 - missing[rows],
            "missed": lost[rows],
        }


def _worst_by_district(lost: Floats, cells: Indices, shape: tuple[int, ...]) -> Indices:
    across, along = np.divmod(cells, shape[1])
    districts = across * _DISTRICTS // shape[0] * _DISTRICTS + along * _DISTRICTS // shape[1]
    np.maximum.at(most := np.zeros(_DISTRICTS**2), districts, lost)
    worst = np.flatnonzero((lost == most[districts]) & (lost > 0))
    rows: Indices = worst[np.unique(districts[worst], return_index=True)[1]]
    return rows[np.argsort(-lost[rows], kind="stable")]


def _advice(fleet: Fleet) -> Iterator[str]:
    """Say what to change if the default decay leaves sensors next to blind."""
    blind = [kind for kind in fleet.kinds if isinstance(kind.decay, DefaultDecay)]
    if not blind or not (fleet.crs or _is_sparse(fleet.scene)):
        return
    kind, (each, unit) = blind[0], ("metre", " m") if fleet.crs else ("unit", " units")
    what = "--decay" if kind.name is None else f"the type {kind.name!r} a decay"
    west, south, east, north = fleet.scene.bounds
    span = min(kind.reach, max(east - west, north - south) / 4) or 1.0
    rate = float(f"{1 / span:.1g}")
    sure = ", or 0 for sure detection within range" if kind.reach < np.inf else ""
    yield (
        f"Give {what}, since at the default of 1 a {each} a sensor detects next to nothing beyond "
        f"3{unit}. Try {number(rate)} for a chance of 37% at {number(1 / rate, 2)}{unit}{sure}."
    )


def _is_sparse(scene: Scene) -> bool:
    """Say whether events are mostly far from each other, or all far from the sites."""
    if scene.lattice and not scene.own_events:
        return scene.lattice.spacing > _SHORT_SIGHT
    from scipy.spatial import KDTree

    tree = KDTree(events := np.unique(scene.events()[0], axis=0))
    apart = np.median(tree.query(events[:: len(events) // 1000 + 1], [2])[0]) if tree.n > 1 else 0
    away = np.min(tree.query(scene.own_sites.xy)[0]) if scene.own_sites else 0
    return bool(max(apart, away) > _SHORT_SIGHT)


def _places(xy: Floats | None, crs: str | None) -> dict[str, Any]:
    if xy is None or crs is None:  # The plain lattice needs no library for maps.
        return {} if xy is None else {"x": xy[:, 0], "y": xy[:, 1]}
    from stringbound.kit.sites import place_columns

    return dict(place_columns(xy, crs))


def originals(fleet: Fleet | Simulated) -> dict[str, Mapping[str, Any]]:
    """Return the ids of sites and events as the user's frames had them, by column."""
    layers = fleet.scene.layers if isinstance(fleet, Fleet) else None
    if not (fleet.sources or layers):
        return {}
    from stringbound.kit.sites import original_ids

    ids = [site for _, sites in fleet.sources for site in sites]
    sites = original_ids(ids, [table for table, _ in fleet.sources])
    if layers and layers.events and layers.event_table:
        events = original_ids(layers.events.ids, [layers.event_table])
        return {"id": sites, "site": sites, "event": events}
    return {"id": sites, "site": sites}
