"""Polygons and points from GIS files and tables, and the plane in which to measure them.

shapely, pyproj and pyogrio are imported when first needed: planar points need none of them.
"""

from stringbound.kit.geo.export import point_collection
from stringbound.kit.geo.files import companions, is_gis_file
from stringbound.kit.geo.frame import Frame
from stringbound.kit.geo.layers import Points, Polygons
from stringbound.kit.geo.matching import in_order_of, match_points
from stringbound.kit.geo.overlap import check_overlap
from stringbound.kit.geo.points import has_coordinates, numbering_notes, read_points
from stringbound.kit.geo.polygons import read_polygons
from stringbound.kit.geo.systems import ground_positions, is_geographic, to_lonlat

__all__ = [
    "Frame",
    "Points",
    "Polygons",
    "check_overlap",
    "companions",
    "ground_positions",
    "has_coordinates",
    "in_order_of",
    "is_geographic",
    "is_gis_file",
    "match_points",
    "numbering_notes",
    "point_collection",
    "read_points",
    "read_polygons",
    "to_lonlat",
]
