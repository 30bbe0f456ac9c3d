"""Clients and sites as points on a map, or as feature vectors."""

from __future__ import annotations

import os
from typing import Any

import attrs
import numpy as np

import stringbound as sb
from stringbound.kit import geo, tables
from stringbound.kit.tables import fold, listed


def read_layers(options: Any, weight: str | None) -> list[geo.Points]:
    """The clients, and the sites if they are others. `xy` may have any number of columns."""
    weighted = options.demand is None or bool(weight)
    clients, features = _read(options.points, "points", options.crs, weight, weighted)
    if options.sites is None:
        return [clients]
    sites, theirs = _read(options.sites, "sites", options.crs, weight, False)
    ours, others = list(map(fold, features)), list(map(fold, theirs))
    if ours and others and ours != others:
        if sorted(ours) != sorted(set(others)):
            raise sb.StringboundError(
                f"The features differ: {clients.name} has {listed(features)}, and {sites.name} "
                f"has {listed(theirs)}. Give both the same headers."
            )
        sites = attrs.evolve(sites, xy=sites.xy[:, list(map(others.index, ours))])
    if clients.xy.shape[1] != sites.xy.shape[1]:
        widths = " and ".join(f"{layer.name} {layer.xy.shape[1]}" for layer in (clients, sites))
        raise sb.StringboundError(f"The numbers of coordinates differ: {widths}.")
    return [clients, sites]


def _read(
    source: Any, name: str, crs: Any, weight: str | None, weighted: bool
) -> tuple[geo.Points, list[str]]:
    """A layer, and the headers of its features if it has those."""
    is_path = isinstance(source, str | os.PathLike)
    in_table = (is_path and not str(source).lower().endswith(".npy")) or hasattr(source, "items")
    how = {"crs": crs, "weight": weight, "weighted": weighted, "weight_flag": "--demand COLUMN"}
    if (
        geo.is_gis_file(source)
        or hasattr(source, "__geo_interface__")
        or (crs and not in_table and not is_path)
    ):
        return geo.read_points(source, name=name, **how), []
    if in_table and geo.has_coordinates(table := tables.read_table(source, name=name, header=None)):
        return geo.read_points(table, name=name, heights=True, **how), []
    points, features = _vectors(tables.read_matrix(source, name=name), weight, weighted)
    if points.xy.shape[1] == 2 and (crs or is_path):  # Bare pairs in a file may well be degrees.
        placed = geo.read_points(points.xy, name=points.name, crs=crs, weighted=False)
        points = attrs.evolve(points, crs=placed.crs, notes=points.notes + placed.notes)
    return points, features


def _vectors(
    matrix: tables.Matrix, weight: str | None, weighted: bool
) -> tuple[geo.Points, list[str]]:
    headers = list(map(str, matrix.columns or ()))
    values, weights, notes, aside = matrix.values, None, matrix.notes, ""
    named = (at for at, header in enumerate(headers) if fold(header) == fold(weight or ""))
    at = next(named, None) if weight else tables.find_weights(headers)
    if at is not None and len(headers) > 1:
        weights, values = values[:, at], np.delete(values, at, 1)
        aside = f" Column {headers.pop(at)} is {'the weight' if weighted else 'left out'}."
        if weights.min() < 0:
            raise sb.StringboundError(
                f"{matrix.name}: the weight of point {weights.argmin() + 1} is negative."
            )
    if headers:
        notes += (
            f"{matrix.name} has no x and y or lon and lat, so distances are between the features "
            f"{listed(headers, 8)}.{aside}",
        )
    return geo.Points(matrix.name, values, ids=matrix.rows, weights=weights, notes=notes), headers
