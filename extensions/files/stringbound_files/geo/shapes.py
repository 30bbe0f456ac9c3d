"""Geometry, through shapely: the points, lines and polygons of a layer, and their flaws."""

import re
from typing import Any

import attrs
import numpy as np
import shapely

from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices
from stringbound_files.geo.layers import Points, Polygons, Shapes, in_system_of, repaired_shapes
from stringbound_files.geo.systems import Located, is_geographic, settle_system, unwrap
from stringbound_files.sources import Convention, Features, Shape
from stringbound_files.sources.cells import first_true, quoted, text_of
from stringbound_files.sources.gdal import straightened
from stringbound_files.tables import Table
from stringbound_files.tables.reading import read_layer
from stringbound_files.tables.roles import shape_column, with_ids
from stringbound_files.tables.rows import left_out, numbered, place
from stringbound_files.tables.table import noted

_SLIGHT = 1e-3  # The share of its area by which repair may change a polygon unasked.


def _features(table: Table, column: int | None) -> Features:
    """Return each row's geometry, from a column or else from the table's own layer."""
    if column is None:
        assert table.layer is not None
        own = [table.layer.geometries[line - 1] for line in table.lines]
        return attrs.evolve(table.layer, geometries=own)
    shapes, systems, faulty = [], set(), []
    for row, cell in enumerate(table.cells[column].values()):
        try:
            shape, srid = _parsed(cell)
        except (shapely.errors.ShapelyError, TypeError, NotImplementedError):
            faulty.append(row)
            break
        shapes.append(shape)
        systems.add(srid)
    if curved := [row for row, shape in enumerate(shapes) if isinstance(shape, str)]:
        straight = straightened([shapes[row] for row in curved], table.where(curved[0], column))
        for row, shape in zip(curved, straight, strict=True):
            shapes[row] = shape
        faulty += [row for row in curved if shapes[row] is None]
    if faulty:
        raise StringboundError(
            f"{table.where(faulty[0], column)}: {quoted(table.texts(column)[faulty[0]])} is not "
            "WKT. Write it as POINT (x y) or POLYGON ((x y, ...))."
        )
    if len(systems := systems - {0}) > 1:
        raise StringboundError(f"{table.name} mixes the systems {sorted(systems)}. Use only one.")
    return Features(table.name, shapes, Convention.GEOJSON, next(iter(systems), None))


def _parsed(cell: Any) -> tuple[Any, int]:
    """Return a cell's shape, or its WKT if it has curves, which shapely lacks, and its SRID."""
    if isinstance(cell, str) and not re.fullmatch(r"[\dA-Fa-f]+", cell := text_of(cell)):
        match = re.match(r"(?i)SRID=(\d+);", cell)
        text, srid = (cell[match.end() :], int(match[1])) if match else (cell, 0)
        try:
            return shapely.from_wkt(text or None), srid
        except NotImplementedError:
            return text, srid
    shape = cell if isinstance(cell, shapely.Geometry) else shapely.from_wkb(cell)
    return shape, max(int(shapely.get_srid(shape)), 0)


def _parts(table: Table, parts: Shapes, kind: Shape) -> tuple[Table, Shapes, Indices]:
    """Return the table with any note, its shapes' single parts of one kind, and the row of each."""
    owners = np.arange(len(parts))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, index = shapely.get_parts(parts, return_index=True)
        owners = owners[index]
    is_filled = shapely.get_num_coordinates(parts) > 0
    wanted = is_filled & (shapely.get_type_id(parts) == shapely.GeometryType[kind.upper()])
    others = " and ".join(sorted({f"{part.geom_type}s" for part in parts[is_filled & ~wanted]}))
    if not wanted.any():
        cause = f"{table.name} holds {others or 'no geometry'}, and {kind}s are needed"
        raise StringboundError(f"{cause}. Give a layer of {kind.lower()}s.")
    if others:
        where = numbered(table, owners[is_filled & ~wanted])
        table = noted(table, f"left out the {others} of {where}; only {kind}s count.")
    parts, owners = shapely.force_2d(parts[wanted]), owners[wanted]
    xy, index = shapely.get_coordinates(parts, return_index=True)
    if len(faulty := owners[index][~np.isfinite(xy).all(axis=1)]):
        where = place(table, faulty)
        raise StringboundError(f"{where}: a coordinate is not a finite number. Correct it.")
    return table, parts, owners


def points_of(table: Table, column: int | None, polygons: bool) -> Located:
    """Return the points in a column or a layer. With `polygons`, one inside each will do."""
    if column is not None and (row := first_true(table.cells[column].blanks())) is not None:
        raise StringboundError(f"{table.where(row, column)}: the cell is blank. Fill in a point.")
    layer = _features(table, column)
    shapes = np.fromiter(layer.geometries, object, len(table))
    lost = np.flatnonzero(np.isnan(shapely.bounds(shapes)).any(axis=1))  # Missing, empty or NaN.
    shapes[lost] = None
    kinds = {shape.geom_type.removeprefix("Multi") for shape in shapes if shape is not None}
    kind: Shape = "Polygon" if polygons and "Polygon" in kinds and "Point" not in kinds else "Point"
    table, parts, rows = _parts(table, shapes, kind)
    xy, columns = shapely.get_coordinates(parts), {} if column is None else {"point": column}
    if len(lost):
        table = table.noting(left_out(table, lost, "with no geometry"))
    if kind == "Polygon":
        rows, groups = np.unique(rows, return_inverse=True)
        xy = _points_inside(np.asarray(shapely.multipolygons(parts, indices=groups)))
        table = noted(table, "each polygon counts as one point inside it.")
    elif (np.diff(rows) == 0).any():
        table = noted(table, "each point of a MultiPoint has its feature's values.")
    return Located(table.take(rows), xy, layer.convention, columns, layer.stated, are_shapes=True)


def _points_inside(shapes: Shapes) -> Floats:
    """Return a point in each shape: its centroid, or another where that lies outside."""
    valid = repaired_shapes(shapes)
    valid = np.where(shapely.is_empty(valid), shapely.convex_hull(shapes), valid)
    points = shapely.centroid(valid)
    outside = ~shapely.contains(valid, points)
    points[outside] = shapely.point_on_surface(valid[outside])
    return shapely.get_coordinates(points)


def _outlines(table: Table, kind: Shape, crs: object) -> tuple[Shapes, Indices, Points]:
    """Return the single lines or polygons, the row of each, and their vertices with a system."""
    noun, column = kind.removesuffix("String").lower(), None
    if table.layer is None:
        if (column := shape_column(table)) is None:
            advice = "Give a map layer, or a column of WKT."
            raise StringboundError(f"{table.name} holds no {noun}s. {advice}")
        table = table.using(**{noun: column})
    layer = _features(table, column)
    if len(blank := np.flatnonzero([not shape for shape in layer.geometries])):
        table = noted(table, f"left out {numbered(table, blank)} with no geometry.")
    table, parts, owners = _parts(table, np.fromiter(layer.geometries, object, len(table)), kind)
    xy, part_of = shapely.get_coordinates(parts, return_index=True)
    rows = table.without(range(len(table.columns))).take(owners[part_of])
    system, notes = settle_system(Located(rows, xy, layer.convention, stated=layer.stated), crs)
    vertices = Points(table.name, xy, system, notes=(*table.notes, *notes), roles=table.roles)
    return parts, owners, vertices


def read_lines(
    source: object, *, name: str, crs: object = None, encoding: str | None = None
) -> tuple[Points, Indices, Table]:
    """Return the vertices of a layer of lines, each one's line, and each line's attributes.

    Each part of a feature is a line of its own.

    Parameters
    ----------
    source, name, crs, encoding
        As for `read_polygons`.
    """
    table = read_layer(source, name, ["LineString"], encoding)
    parts, owners, vertices = _outlines(table, "LineString", crs)
    lines = np.arange(len(parts)).repeat(shapely.get_num_coordinates(parts))
    return vertices, lines, table.take(owners)


def read_polygons(
    source: object, *, name: str, crs: object = None, repair: bool, encoding: str | None = None
) -> Polygons:
    """Read a layer of polygons.

    Parameters
    ----------
    source, name, crs, encoding
        As for `read_points`: a GIS file, a table of WKT, GeoJSON data or shapely geometry.
    repair
        Whether to repair every invalid polygon. Otherwise any but a slight flaw is refused.
    """
    table = read_layer(source, name, ["Polygon"], encoding)
    parts, owners, vertices = _outlines(table, "Polygon", crs)
    name, system, notes = table.name, vertices.crs, list(vertices.notes)
    if is_geographic(system):
        parts = shapely.transform(parts, unwrap)

    flawed = np.flatnonzero(~shapely.is_valid(parts))
    drawn, parts[flawed] = parts[flawed], repaired_shapes(parts[flawed])
    if not repair:
        areas = np.bincount(owners, shapely.area(parts))
        for index, original in zip(flawed, drawn, strict=True):
            if abs(parts[index].area - original.area) > _SLIGHT * areas[owners[index]]:
                raise StringboundError(f"{place(table, owners[[index]])}: {_flaw(original)}")
    empty = shapely.is_empty(parts)
    if empty.all():
        raise StringboundError(f"{name}: its polygons have no area. Check their coordinates.")
    if len(repaired := owners[flawed[~empty[flawed]]]):
        notes.append(f"{name}: repaired the invalid outline of {numbered(table, repaired)}.")
    if empty.any():
        notes.append(f"{name}: left out polygons with no area in {numbered(table, owners[empty])}.")

    parts, owners = parts[~empty], owners[~empty]
    groups = np.split(parts, np.flatnonzero(np.diff(owners)) + 1)
    shapes = [group[0] if len(group) == 1 else shapely.union_all(group) for group in groups]
    layer = np.array(shapes, dtype=object)
    return Polygons(name, layer, system, tuple(notes), vertices.roles, np.unique(owners))


def _flaw(polygon: Any) -> str:
    reason, *position = re.split(r"[\[\] ](?=[-\d]|$)", shapely.is_valid_reason(polygon))
    at = f" at ({', '.join(f'{float(number):.10g}' for number in position if number)})"
    if "intersection" in reason:
        return f"the polygon is self-intersecting{at}. Put its corners in order around the outline."
    return f"the polygon is invalid{at}: {reason.lower()}. Redraw it, or fix its geometry in a GIS."


def read_areas(
    source: object, *, name: str, crs: object = None, encoding: str | None = None
) -> tuple[Polygons, Points]:
    """Return a layer's polygons, repaired, and a point inside each with its id and attributes.

    Parameters
    ----------
    source, name, crs, encoding
        As for `read_polygons`.
    """
    table = read_layer(source, name, ["Polygon"], encoding)
    areas = read_polygons(table, name=name, crs=crs, repair=True)
    assert areas.rows is not None
    column = None if table.layer else shape_column(table)
    table, found = with_ids(table.take(areas.rows), [] if column is None else [column], None)
    ids = table.texts(found[0]) if "id" in table.roles else None
    notes = tuple(dict.fromkeys((*areas.notes, *table.notes)))
    xy, attributes = _points_inside(areas.shapes), table if table.columns else None
    return areas, Points(areas.name, xy, areas.crs, ids, None, attributes, notes, table.roles)


def points_within(areas: Polygons, points: Points) -> Any:
    """Return a sparse matrix with a row for each area: 1 for a point inside or on its edge.

    Parameters
    ----------
    areas, points
        The two layers, which may be in different coordinate systems.
    """
    from scipy.sparse import csr_array

    xy = in_system_of(points, areas).xy[:, :2]
    if is_geographic(areas.crs):  # Areas that cross the antimeridian run on past it.
        middle = np.mean(shapely.total_bounds(areas.shapes)[::2])
        xy = xy - np.outer(np.round((xy[:, 0] - middle) / 360), (360, 0))
    pairs = shapely.STRtree(np.asarray(shapely.points(xy))).query(areas.shapes, "intersects")
    return csr_array((np.ones(pairs.shape[1]), (pairs[0], pairs[1])), (len(areas), len(points)))
