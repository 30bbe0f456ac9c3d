"""Distances between points: straight lines, or travel along roads."""

import math
from collections.abc import Iterator

from stringbound import StringboundError
from stringbound_siting import inputs
from stringbound_siting.inputs import Draft
from stringbound_siting.options import Options

_SPELT = {"minutes": ("min", "minutes"), "metres": ("m", "metres", "meters")}
_HEIGHTS = ("elevation", "elev", "altitude", "alt", "height", "z")


def between_points(options: Options, reach: float = math.inf) -> Draft:
    """Read the points, with distances that are true up to `reach`. Longer ones may be left out."""
    draft = inputs.from_points(options)
    if options.roads is not None or (draft.site_points and draft.site_points.crs):
        unit = "minutes" if options.roads is not None and options.measure == "minutes" else "metres"
        if options.unit not in (None, *_SPELT[unit]):
            raise StringboundError(
                f"--unit {options.unit} converts nothing, and distances are in {unit}."
            )
    if options.roads is not None:
        from stringbound_siting.roads.travel import along_roads

        along_roads(options, draft, reach)
    elif draft.client_points is not None and options.metric.endswith(("euclidean", "manhattan")):
        lines = (
            "straight lines along the axes" if options.metric == "manhattan" else "straight lines"
        )
        draft.notes.append(f"Distances are {lines}. For travel along streets, give --roads.")
    draft.notes += dict.fromkeys(_on_heights(draft))
    return draft


def _on_heights(draft: Draft) -> Iterator[str]:
    clients = draft.client_points
    if clients is None:
        return
    for table in (clients.table, *(source.table for source in draft.sources)):
        if table is not None and (column := table.find(*_HEIGHTS)) is not None:
            where = f"{table.name}, column {table.title(column)}"
            if table.columns[column] != clients.roles.get("weight"):
                yield f"{where} is not used: the ground is taken as flat."
