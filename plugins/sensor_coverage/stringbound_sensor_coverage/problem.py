"""The problem `sensor-coverage`: its hooks."""

from __future__ import annotations

import functools
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

import stringbound as sb
from stringbound import Floats, Indices
from stringbound.kit import tables
from stringbound_sensor_coverage import reporting
from stringbound_sensor_coverage.fleet import Fleet
from stringbound_sensor_coverage.options import Options

if TYPE_CHECKING:
    from stringbound_sensor_coverage.simulated import Simulated


@attrs.frozen(eq=False, slots=False, kw_only=True)
class SensorCoverage(Options):
    """Place sensors that detect an event at distance d with chance exp(-decay x d).

    Its parameters are the options that `stringbound run --problem sensor-coverage --help` lists.
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        _ = self._fleet  # Bad input is refused on loading.

    @functools.cached_property
    def _fleet(self) -> Fleet | Simulated:
        if self.detections is None:
            return Fleet(self)
        from stringbound_sensor_coverage.simulated import Simulated

        return Simulated(self)

    @sb.hookimpl
    def ground_set(self) -> Sequence[Any]:
        return self._fleet.symbols

    @sb.hookimpl
    def objective(self, string: tuple[Any, ...]) -> float:
        return self._fleet.form.value(self._fleet.indices(string))

    @sb.hookimpl
    def objective_block(self) -> object:
        return self._fleet.form

    @sb.hookimpl
    def constraints(self) -> Iterator[sb.Constraint]:
        fleet = self._fleet
        if not self.repeats:
            yield sb.Distinct() if self.types is None else sb.OnePer("site")
        if fleet.barred:
            yield sb.Quota(fleet.barred, 0)
        if self.existing is not None:
            yield sb.Existing(fleet.existing, self.close)
        if self.repeats and isinstance(fleet, Fleet) and fleet.extras:
            names = [sensor.name for sensor in fleet.extras]
            yield sb.Quota({"existing sensors that are on no site": names}, len(names))

    @sb.hookimpl
    def properties(self) -> set[sb.Property]:
        return set(self._fleet.form.properties())

    @sb.hookimpl
    def construction(self) -> str:
        return "Detection"

    @sb.hookimpl
    def gain_state(self) -> sb.Gains:
        return self._fleet.form.state()

    @sb.hookimpl
    def objective_ceiling(self) -> float:
        return self._fleet.form.ceiling()

    @sb.hookimpl
    def relaxation(self, fixed: tuple[int, ...], string: tuple[int, ...]) -> sb.Relaxation:
        # The cuts hold for strings of any length.
        return self._fleet.form.cuts(fixed, string, sys.maxsize)

    @sb.hookimpl
    def default_horizon(self) -> int:
        return 5

    @sb.hookimpl
    def default_costs(self) -> Floats | None:
        fleet = self._fleet
        return fleet.costs() if isinstance(fleet, Fleet) and fleet.is_typed else None

    @sb.hookimpl
    def symbol_parts(self) -> tuple[str, ...] | None:
        return None if self.types is None else ("site", "type", "heading")

    @sb.hookimpl
    def locate_points(self, points: Floats) -> Indices | None:
        return self._fleet.locate(points)

    @sb.hookimpl
    def symbol_positions(self) -> Floats | None:
        return self._fleet.positions(np.arange(len(self._fleet.symbols)))

    @sb.hookimpl
    def coordinate_system(self) -> str | None:
        return self._fleet.crs

    @sb.hookimpl
    def input_files(self) -> list[Any]:
        mass = self.mass if self.has_own_events else None
        layers = self.region, self.obstacles, self.sites, self.detections, mass, self.terrain
        given = [source for source in (*layers, self.types, self.existing) if source is not None]
        return tables.files_of(*given) if given else []  # The plain lattice loads no reader.

    @sb.hookimpl
    def describe_result(self, result: sb.Result) -> sb.Report:
        return reporting.Account(self._fleet, result).report(self._originals)

    @sb.hookimpl
    def symbol_noun(self) -> str:
        return "sensor"

    @functools.cached_property
    def _originals(self) -> dict[str, Mapping[str, Any]]:
        return reporting.originals(self._fleet)

    @sb.hookimpl
    def draw_result(self, result: sb.Result, figure: Any) -> None:
        from stringbound_sensor_coverage import picture

        if isinstance(self._fleet, Fleet):
            picture.draw_scene(figure, result, self._fleet)
        else:
            picture.draw_sites(figure, result, self._fleet)
