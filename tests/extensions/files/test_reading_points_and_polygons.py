"""Points and polygons from GeoJSON, shapefiles, GeoPackages, tables and arrays."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import shapely
from shapely.geometry import mapping

from stringbound import StringboundError
from stringbound.kit.geo import companions, has_coordinates, is_gis_file, read_points, read_polygons
from stringbound.kit.tables import read_table

pytestmark = pytest.mark.lowest

LOT = shapely.box(-123.251, 49.261, -123.249, 49.262)
UTM_LOT = shapely.box(481_700, 5_456_500, 481_900, 5_456_600)
BOW_TIE = shapely.Polygon([(0, 0), (4, 4), (4, 0), (0, 4)])
POLES = [shapely.Point(481_710, 5_456_510), shapely.Point(481_720, 5_456_530)]


def collection(*shapes, **members):
    features = [
        {"type": "Feature", "geometry": None if shape is None else mapping(shape)}
        for shape in shapes
    ]
    return {"type": "FeatureCollection", "features": features, **members}


def region(source, crs=None):
    return read_polygons(source, name="region", crs=crs, repair=False)


def written(folder, text, name="points.csv"):
    (folder / name).write_text(text)
    return folder / name


def write_layer(path, shapes, crs="EPSG:32610", **options):
    weights = np.arange(len(shapes)) + 2.0
    pytest.importorskip("pyogrio.raw").write(
        str(path),
        shapely.to_wkb(shapes),
        [weights],
        ["weight"],
        geometry_type=shapes[0].geom_type,
        crs=crs,
        **options,
    )
    return path


@pytest.mark.parametrize(
    "source",
    [
        collection(LOT),
        collection(LOT)["features"][0],
        mapping(LOT),
        [mapping(LOT)],
        mapping(shapely.GeometryCollection([shapely.MultiPolygon([LOT])])),
        mapping(shapely.force_3d(LOT, 80)),
        {"type": "Polygon", "coordinates": [list(LOT.exterior.coords)[:-1]]},
        collection(LOT, crs={"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}),
    ],
)
def test_every_form_of_geojson_gives_the_same_lot(source):
    layer = region(source)
    assert (layer.crs, layer.notes, len(layer)) == ("EPSG:4326", (), 1)
    assert layer.shapes[0].equals(LOT)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["lot.geojson", "lot.txt"])
def test_geojson_is_read_in_any_encoding(tmp_path, encoding, name):
    path = tmp_path / name
    path.write_text(json.dumps(collection(LOT, name="Café"), ensure_ascii=False), encoding)
    assert region(path).shapes[0].equals(LOT)


def test_geojson_may_be_given_with_a_layers_name(tmp_path):
    path = written(tmp_path, json.dumps(collection(LOT)), "site.geojson")
    assert region(f"{path}:lot").shapes[0].equals(LOT)


def test_a_text_file_may_hold_polygons_as_wkt(tmp_path):
    assert region(written(tmp_path, f"id;shape\nlot;{LOT}\n", "lot.txt")).shapes[0].equals(LOT)


@pytest.mark.parametrize("source", [7, [(0, 0), (1, 0), (0, 1)], [LOT, "lot"]])
def test_other_data_is_no_polygon(source):
    with pytest.raises(StringboundError, match="cannot read polygons from this"):
        region(source)


def test_a_frames_index_keeps_its_whole_numbers():
    frame = pytest.importorskip("geopandas").GeoDataFrame(geometry=POLES, crs=32610)
    for index in ([7, 3], ["7", "b"]):
        table = read_points(frame.set_axis(index), name="sites").table
        assert table.cells[table.require("feature id")].values() == index


def test_holes_and_parts_stay_and_what_is_left_out_is_noted():
    ring = shapely.box(0, 0, 9, 9) - shapely.box(3, 3, 6, 6)
    overlapping = shapely.MultiPolygon([shapely.box(20, 0, 22, 1), shapely.box(21, 0, 23, 1)])
    layer = region(collection(ring, None, overlapping, shapely.Point(1, 1)), "planar")
    assert shapely.area(layer.shapes).tolist() == [72, 3]
    assert "feature 2 with no geometry" in layer.notes[0]
    assert "Points of feature 4" in layer.notes[1]


def test_a_bow_tie_is_refused_as_a_region_and_repaired_as_a_footprint():
    with pytest.raises(StringboundError, match=r"feature 2: .*self-intersecting at \(2, 2\)"):
        region([shapely.box(7, 7, 8, 8), BOW_TIE])
    layer = read_polygons(BOW_TIE, name="obstacles", repair=True)
    assert layer.shapes[0].area == 8
    assert layer.notes == ("obstacles: repaired the invalid outline of feature 1.",)


def test_a_slight_flaw_in_a_region_is_repaired():
    layer = region(shapely.Polygon([(0, 0), (9, 0), (9, 5), (15, 5), (9, 5), (9, 9), (0, 9)]))
    assert layer.shapes[0].equals(shapely.box(0, 0, 9, 9))
    assert "repaired" in layer.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"type": "Polygon",\n "coordinates": [}', "line 2, column 18: not valid JSON"),
        ("", "holds no geometry"),
        ("[1, 2]", "is not GeoJSON"),
        ('{"type": "Topology", "arcs": []}', "TopoJSON"),
        ('{"type": "Polygon", "coordinates": [[0, 0], [1, 1], [0, 1]]}', "feature 1: .*malformed"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [NaN, 1], [0, 1]]]}', "not a finite"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [500, 500]]]}', "have no area"),
        ('{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}', "holds LineStrings"),
    ],
)
def test_bad_geojson_gets_one_line(tmp_path, text, message):
    with pytest.raises(StringboundError, match=rf"bad\.geojson.*{message}") as error:
        region(written(tmp_path, text, "bad.geojson"))
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("source", "given", "expected"),
    [
        (collection(LOT), "EPSG:32610", "EPSG:4326"),
        (collection(LOT), "EPSG:4269", "EPSG:4269"),
        (collection(UTM_LOT), None, None),
        (collection(UTM_LOT), "32610", "EPSG:32610"),
        (collection(UTM_LOT, crs={"properties": {"code": 26910}}), "planar", "EPSG:26910"),
        (collection(shapely.box(0, 0, 50, 40)), "planar", None),
        (collection(shapely.box(0, 0, 80, 120)), None, None),
        (UTM_LOT, None, None),
    ],
)
def test_which_system_applies(source, given, expected):
    assert region(source, given).crs == expected


@pytest.mark.parametrize(
    ("source", "given", "message"),
    [
        (collection(shapely.box(0, 0, 50, 40)), None, "--crs EPSG:4326.*--crs planar"),
        (collection(shapely.box(0, 0, 1, 1)), None, "--crs EPSG:4326.*--crs planar"),
        (collection(shapely.box(-15_600, 6_712_000, -15_000, 6_713_000)), None, "Web Mercator"),
        (collection(shapely.transform(LOT, lambda xy: xy[:, ::-1])), None, "swapped"),
        (collection(UTM_LOT), "EPSG:4326", "is not lon/lat"),
        (collection(LOT, crs="EPSG:3857"), None, "look like degrees"),
        (collection(LOT), "metres", "not a known coordinate system"),
        (LOT, None, "look like degrees"),
    ],
)
def test_doubtful_coordinates_are_refused(source, given, message):
    with pytest.raises(StringboundError, match=message):
        region(source, given)


def test_an_object_with_a_system_keeps_it():
    class Layer:
        crs = "EPSG:32610"
        __geo_interface__ = collection(UTM_LOT)

    assert region(Layer()).crs == "EPSG:32610"


def test_shapefiles_plain_zipped_and_without_a_system(tmp_path):
    path = write_layer(tmp_path / "lot.shp", [UTM_LOT])
    assert {".shp", ".shx", ".dbf", ".prj"} <= {file.suffix for file in companions(path)}
    with zipfile.ZipFile(tmp_path / "lot.zip", "w") as archive:
        for file in companions(path):
            archive.write(file, f"export/{file.name}")
    for layer in region(path), region(tmp_path / "lot.zip"):
        assert layer.crs == "EPSG:32610"
        assert layer.shapes[0].equals(UTM_LOT)
    path.with_suffix(".prj").unlink()
    with pytest.raises(StringboundError, match=r"\.prj.*--crs"):
        region(path)
    assert region(path, "EPSG:26910").crs == "EPSG:26910"


def test_geopackage_layers(tmp_path):
    path = write_layer(tmp_path / "site.gpkg", [UTM_LOT], layer="lot")
    write_layer(path, POLES, layer="poles")
    assert region(path).shapes[0].equals(UTM_LOT)
    assert read_points(path, name="sites").weights.tolist() == [2, 3]
    write_layer(path, [LOT], "EPSG:4326", layer="yard")
    with pytest.raises(StringboundError, match=r"2 layers of polygons\. Choose among lot, yard"):
        region(path)
    assert region(f"{path}:yard").crs == "EPSG:4326"
    assert is_gis_file(f"{path}:yard")
    assert companions(f"{path}:yard") == [path]


def test_polygons_stand_for_points_only_where_a_file_has_none(tmp_path):
    path = write_layer(tmp_path / "site.gpkg", [UTM_LOT], layer="lot")
    write_layer(path, [shapely.LineString(POLES)], layer="fence")
    assert read_points(path, name="p", polygons=True).xy.tolist() == [[481_800, 5_456_550]]
    with pytest.raises(StringboundError, match="no layers of points, only lot, fence"):
        read_points(path, name="p")
    write_layer(path, POLES, layer="poles")
    assert len(read_points(path, name="p", polygons=True)) == 2


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(StringboundError, match=r"stringbound\[gis\]"):
        region(written(tmp_path, "", "lot.gpkg"))


def test_points_from_a_table(tmp_path):
    path = written(tmp_path, "Name,Latitude (deg),LNG,Population\n007,49.26,-123.25,12\n")
    points = read_points(path, name="sites", crs="EPSG:32610")
    assert (points.crs, points.ids, points.notes) == ("EPSG:4326", ["007"], ())
    assert (points.xy.tolist(), points.weights.tolist()) == ([[-123.25, 49.26]], [12])
    assert has_coordinates(read_table(path))
    assert not has_coordinates(read_table({"x": [1], "cost": [2]}))


def test_points_without_a_header_and_from_arrays(tmp_path):
    assert read_points(written(tmp_path, "1,2\n3,4\n"), name="p").xy.tolist() == [[1, 2], [3, 4]]
    points = read_points([(1, 2, 5), (3, 4, 0)], name="p")
    assert (points.crs, points.ids, points.weights.tolist()) == (None, None, [5, 0])


def test_points_from_geojson_keep_their_own_attributes():
    data = collection(POLES[0], None, POLES[1])
    for feature, label, mass in zip(data["features"], "abc", (1, None, 3), strict=True):
        feature.update(id=label, properties={"mass": mass})
    points = read_points(data, name="mass", crs="EPSG:32610")
    assert (points.ids, points.weights.tolist()) == (["a", "c"], [1, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lon,lat\n49.26,-123.25\n", 'row 2, column "lat": .*swapped'),
        ("x,y\n-123.251,49.261\n-123.252,49.263\n-123.254,49.262\n", "look like degrees"),
        ("x,y,weight\n1,2,-3\n", 'row 2, column "weight"'),
        ("x,y\n1,2\n3,\n", 'row 3, column "y"'),
        ("a,b\n1,2\n", "Name them x and y"),
        ("1,2,3\n4,5,6\n", "no header"),
    ],
)
def test_bad_points_are_refused(tmp_path, text, message):
    with pytest.raises(StringboundError, match=message):
        read_points(written(tmp_path, text), name="sites")


def test_planar_points_import_no_gis_library():
    code = (
        "import sys; from stringbound.kit import geo; p = geo.read_points([(0, 1)], name='p');"
        "f = geo.Frame.fit([p]); f.project(p); geo.check_overlap(f, p, p);"
        "assert not {'shapely', 'pyproj', 'pyogrio'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_public_tables_of_points_are_read(public_data):
    grid = read_points(public_data / "ubc-campus/ubc_targets_50m.csv", name="mass")
    assert (len(grid), grid.crs, grid.weights, grid.notes) == (1289, "EPSG:4326", None, ())
    path = public_data / "soho/snow_deaths.csv"
    assert 'each point weighs 1. Unused: "deaths"' in read_points(path, name="mass").notes[0]
    assert (read_points(path, name="mass", weight="deaths").weights == 0).sum() == 191
    stores = read_points(public_data / "san-francisco/SF_store_site_16_longlat.csv", name="sites")
    assert (stores.ids[0], stores.notes) == ("Store_1", ())
