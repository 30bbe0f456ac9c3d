"""Probabilities from the user's own simulator: a table of sites by events, long or wide."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from stringbound import Floats, Indices
from stringbound.kit import geo, tables
from stringbound.kit.text import count
from stringbound.objectives import Detection
from stringbound_sensor_coverage.network import marked_rows, read_ids
from stringbound_sensor_coverage.options import Options

_ROLES = tables.NAMES["sensor"], tables.NAMES["event"], tables.NAMES["probability"]


class Simulated:
    """A scene without geometry. `--sites` and `--mass` are joined to the table by id."""

    def __init__(self, options: Options) -> None:
        table = tables.read_labelled(
            options.detections,
            name="detections",
            columns=options.columns,
            roles=_ROLES,
            kind="probability",
            encoding=options.encoding,
            side_files=([options.sites], [options.mass]),
        )
        self.symbols, self.notes = table.rows, list(table.notes)
        what = f"{count(len(table.rows), 'site')} and {count(len(table.columns), 'event')}"
        self.read = tables.describe(options.detections, what, table.roles)
        self.barred: dict[Any, list[Any]] = {}
        self.events = table.columns
        chances, mass = table.values, np.ones(len(table.columns))
        if options.has_own_events:
            mass = self._mass(options, table.columns)
        if unseen := len(mass) - len(table.columns):
            from scipy.sparse import csr_array, hstack

            chances = hstack([csr_array(chances), csr_array((len(table.rows), unseen))])
        self.form = Detection(chances, mass)
        self.sites: geo.Points | None = None
        if options.sites is not None:
            how: dict[str, Any] = {"crs": options.crs, "encoding": options.encoding}
            points = geo.read_points(options.sites, name="sites", weighted=False, **how)
            self.sites = geo.in_order_of(points, self.symbols)
            self.notes += self.sites.notes
            what = f"the places of {count(len(self.sites), 'site')}"
            self.read += tables.describe(options.sites, what, self.sites.roles)
        self.sources = [(self.sites.table, self.symbols)] if self.sites and self.sites.table else []
        self.crs = None if self.sites is None else self.sites.crs
        self.existing: list[Any] = []
        if options.existing is not None:
            source = marked_rows(options, self.symbols)
            rows, sites = read_ids(source, self.symbols, options.encoding)
            self.existing = [self.symbols[site] for site in dict.fromkeys(sites.tolist())]
            self.notes += rows.notes
            what = count(len(sites), "existing sensor")
            self.read += tables.describe(options.existing, what, rows.roles)
        self.notes.append(f"The certificate is about these {count(len(self.symbols), 'site')}.")

    @functools.cached_property
    def _numbers(self) -> dict[Any, int]:
        return {symbol: index for index, symbol in enumerate(self.symbols)}

    def indices(self, string: Sequence[Any]) -> Indices:
        return np.array([self._numbers[symbol] for symbol in string], dtype=np.intp)

    def _mass(self, options: Options, events: Sequence[Any]) -> Floats:
        """Return the weights of these events, and then of those that the detections lack."""
        weights = tables.Column(options.mass, "weight", encoding=options.encoding)
        self.notes += weights.notes
        unseen = {} if isinstance(events, range) else weights.other_ids(events)
        if unseen:
            first, where = next(iter(unseen.items()))
            others = f" So do {len(unseen) - 1:,} more." if len(unseen) > 1 else ""
            self.notes.append(f"{where}: no site detects {first!r}, so it is missed.{others}")
        self.events = [*events, *unseen]
        mass = weights.of(self.events)
        self.read += tables.describe(options.mass, count(len(mass), "weight"), weights.roles)
        return mass

    def locate(self, points: Floats) -> Indices | None:
        return None if self.sites is None else geo.match_points(points, self.sites.xy)

    def positions(self, sites: Indices) -> Floats | None:
        return None if self.sites is None else self.sites.xy[sites]
