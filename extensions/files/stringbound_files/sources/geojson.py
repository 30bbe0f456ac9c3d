"""Reading GeoJSON, including the forms that came before its standard."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import shapely

from stringbound.errors import StringboundError
from stringbound_files.sources import Convention, Features, Shape
from stringbound_files.sources.files import Address, as_utf8

_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e\x1a]*")


def read(address: Address, data: bytes) -> Features:
    """Read a file of one JSON document, or of one on each line."""
    data, roles, notes = as_utf8(address, data)
    name, text, decoder = address.name, data.decode(), json.JSONDecoder(strict=False)
    documents, end = list[Any](), 0
    try:
        while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise StringboundError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Give GeoJSON, a shapefile or a GeoPackage."
        ) from None
    features = _parse(documents[0] if len(documents) == 1 else documents, name)
    return attrs.evolve(features, roles=roles, notes=notes)


def from_memory(source: Any, name: str, shape: Shape) -> Features:
    """Return the features of GeoJSON data, of shapely geometry or of a `__geo_interface__`."""
    if isinstance(source, shapely.Geometry):
        return Features(name, [source], Convention.PLAIN)
    document = getattr(source, "__geo_interface__", source)
    if not isinstance(document, Mapping):
        items = list(document) if isinstance(document, Iterable) else [document]
        if all(item is None or isinstance(item, shapely.Geometry) for item in items):
            return Features(name, items, Convention.PLAIN)
        document = [getattr(item, "__geo_interface__", item) for item in items]
        if not all(map(_is_object, document)):
            raise StringboundError(
                f"{name}: cannot read {shape.lower()}s from this {type(source).__name__}. "
                "Give a path, GeoJSON data, or shapely geometry."
            )
    features = _parse(document, name)
    if not hasattr(source, "crs"):
        return features
    attributes = features.attributes
    index = source.index.tolist() if hasattr(source, "iloc") else []
    if index and attributes.get("feature id") == [str(n) for n in index if isinstance(n, int)]:
        attributes = {**attributes, "feature id": index}  # A frame gives its index as text.
    return Features(name, features.geometries, Convention.PLAIN, source.crs or None, attributes)


def _parse(document: Any, name: str) -> Features:
    """Return the features of a collection, a list, one feature or one geometry."""
    items, stated = document, None
    if isinstance(document, Mapping):
        if document.get("type") == "Topology" or "spatialReference" in document:
            flavour = "TopoJSON" if "arcs" in document else "Esri JSON"
            raise StringboundError(f"{name} is {flavour}, not GeoJSON. Export it as GeoJSON.")
        items, stated = document.get("features", [document]), _stated(document.get("crs"), name)
    if not isinstance(items, list | tuple) or not all(map(_is_object, items)):
        raise StringboundError(
            f"{name} is not GeoJSON. Save a table or a matrix as CSV. For a map layer, give a "
            "FeatureCollection, a Feature or a geometry."
        )
    geometries, records, systems = [], [], dict[object, int]()
    for number, item in enumerate(items, start=1):
        is_feature = item.get("type") == "Feature" or "geometry" in item
        where = f"{name}, feature {number}"
        geometry = item.get("geometry") if is_feature else item
        geometries.append(_geometry(geometry, where))
        # PostGIS states the system on each geometry, and the innermost statement counts.
        if geometry and (own := _stated(geometry.get("crs") or item.get("crs"), where) or stated):
            systems.setdefault(own, number)
        properties = item.get("properties")
        record = dict(properties) if isinstance(properties, Mapping) else {}
        if "id" in item:
            # A feature's own id is often just its position, so named attributes come first.
            record.setdefault("feature id", item["id"])
        records.append(record)
    columns = dict.fromkeys(key for record in records for key in record)
    attributes = {key: [record.get(key) for record in records] for key in columns}
    if len(systems) > 1:
        (one, first), (other, second), *_ = systems.items()
        raise StringboundError(
            f"{name}, feature {second}: its system is {other}, but that of feature {first} is "
            f"{one}. Export the layer in one system."
        )
    return Features(name, geometries, Convention.GEOJSON, next(iter(systems), None), attributes)


def _is_object(item: Any) -> bool:
    """Return whether this is meant as a feature or a geometry, and not as a row of a table."""
    match item:
        case {"type": "Feature"} | {"geometry": _} | {"geometries": _} | {"coordinates": _}:
            return True
    return False


def _stated(member: Any, name: str) -> object:
    match member:
        case {"properties": {"name": system} | {"code": system} | {"urn": system}} if system:
            return str(system)
    if not member or isinstance(member, str):
        return member or None
    raise StringboundError(f'{name}: its "crs" member names no system. Remove it, and give --crs.')


def _geometry(geometry: Any, where: str) -> shapely.Geometry | None:
    if not geometry:
        return None
    try:
        if (kind := geometry["type"]) == "GeometryCollection":
            members = [_geometry(member, where) for member in geometry["geometries"]]
            return shapely.GeometryCollection([m for m in members if m is not None])
        build, coordinates = _BUILDERS[kind], geometry["coordinates"]
        if not coordinates or (kind == "Point" and {None, ""} & {*coordinates[:2]}):
            return None
        with np.errstate(invalid="ignore"):
            return build(coordinates)
    except (LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise StringboundError(
            f'{where}: its geometry is malformed. Check that its "type" is one such as Point or '
            "Polygon, how its coordinates are nested, and that each position is [x, y] in numbers."
        ) from None


def _positions(positions: Any) -> list[tuple[float, float]]:
    if any(isinstance(position, str) for position in positions):
        raise TypeError
    return [(float(position[0]), float(position[1])) for position in positions]


def _polygon(rings: Any) -> shapely.Polygon:
    # Padding closes an open ring, and lets one that is too short be repaired like any other flaw.
    shell, *holes = [ring + ring[:1] * (4 - len(ring)) for ring in map(_positions, rings)] or [[]]
    return shapely.Polygon(shell, [hole for hole in holes if hole])


_BUILDERS: dict[str, Callable[[Any], shapely.Geometry]] = {
    "Point": lambda position: shapely.Point(*_positions([position])),
    "MultiPoint": lambda positions: shapely.MultiPoint(_positions(positions)),
    "LineString": lambda positions: shapely.LineString(_positions(positions)),
    "MultiLineString": lambda lines: shapely.MultiLineString([*map(_positions, lines)]),
    "Polygon": _polygon,
    "MultiPolygon": lambda polygons: shapely.MultiPolygon([*map(_polygon, polygons)]),
}
