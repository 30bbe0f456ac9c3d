"""Points and polygons from GIS files and tables, and the plane in which to measure them.

`coordinates` finds where a table's rows are, with `shapes` for geometry, and `systems` what those
numbers mean. `points`, `shapes` and `rasters` make the `layers`.
shapely, pyproj and pyogrio are imported when first needed: planar points need none of them.
"""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_files.geo.coordinates import check_positions as check_positions
    from stringbound_files.geo.coordinates import has_coordinates as has_coordinates
    from stringbound_files.geo.layers import Frame as Frame
    from stringbound_files.geo.layers import Points as Points
    from stringbound_files.geo.layers import Polygons as Polygons
    from stringbound_files.geo.layers import check_overlap as check_overlap
    from stringbound_files.geo.layers import coincide as coincide
    from stringbound_files.geo.layers import ground_positions as ground_positions
    from stringbound_files.geo.layers import in_order_of as in_order_of
    from stringbound_files.geo.layers import in_system_of as in_system_of
    from stringbound_files.geo.layers import match_points as match_points
    from stringbound_files.geo.layers import point_collection as point_collection
    from stringbound_files.geo.points import existing_rows as existing_rows
    from stringbound_files.geo.points import holds_places as holds_places
    from stringbound_files.geo.points import numbering_notes as numbering_notes
    from stringbound_files.geo.points import read_places as read_places
    from stringbound_files.geo.points import read_points as read_points
    from stringbound_files.geo.rasters import Heights as Heights
    from stringbound_files.geo.rasters import read_heights as read_heights
    from stringbound_files.geo.shapes import points_within as points_within
    from stringbound_files.geo.shapes import read_areas as read_areas
    from stringbound_files.geo.shapes import read_lines as read_lines
    from stringbound_files.geo.shapes import read_polygons as read_polygons
    from stringbound_files.geo.systems import is_geographic as is_geographic
    from stringbound_files.geo.systems import to_lonlat as to_lonlat
    from stringbound_files.sources.files import companions as companions
    from stringbound_files.sources.files import is_gis_file as is_gis_file
else:
    __getattr__, __dir__ = forward(__name__)
