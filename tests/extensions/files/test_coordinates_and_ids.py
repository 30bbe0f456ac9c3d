"""Coordinates in every usual form, and the checks of ids against positions."""

import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
import shapely

import stringbound as sb
from stringbound.kit import geo
from support import cli, file

pytestmark = [pytest.mark.lowest, pytest.mark.usefixtures("in_a_scratch_folder")]

PLACES = {"A": (-2.512, 54.418), "B": (-2.471, 54.447), "C": (-2.44, 54.372)}
XY = list(map(list, PLACES.values()))


def table(header, row, name="a.csv"):
    rows = (
        row.format(x, y, id=key, w=abs(x), n=n) for n, (key, (x, y)) in enumerate(PLACES.items(), 1)
    )
    return file(" / ".join([header, *rows]), name)


def layer(path, places=XY, fields=(), **options):
    columns = dict(fields)
    values = [
        np.array(cells, dtype=object if isinstance(cells[0], str) else None)
        for cells in columns.values()
    ]
    wkb = shapely.to_wkb(shapely.points(places))
    write = pytest.importorskip("pyogrio.raw").write
    write(str(path), wkb, values, list(columns), geometry_type="Point", crs="EPSG:4326", **options)
    return str(path)


def run(*words, command="run"):
    return cli(command, "--problem", "facility-location", "-k", 1, "--json", *words)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("name,INTPTLAT,INTPTLONG", "{id},+{1},{0}"),
        ("name,INTPTLAT20,INTPTLON20", "{id},{1},{0}"),
        ("Nombre,Latitud,Longitud", "{id},{1},{0}"),
        ("Ort;Längengrad;Breitengrad", "{id};{0};{1}"),
        ("id,geo.lat,geo.lng", "{id},{1},{0}"),
        ("id,lon,lat", "{id},{w}°W,{1}° N"),
        ("id,geometry", "{id},POINT ({0} {1})"),
        ("WKT,id", '"SRID=4326;Point Z({0} {1} 9)",{id}'),
        ("id,Location 1", '{id},"({1}, {0})"'),
        ("id,geo_point_2d", '{id},"{1},{0}"'),
        ("id,lonlat", '{id},"[{0}, {1}]"'),
        ("id,geometry", '{id},"c({0}, {1})"'),
        ("id,Where", '{id},"{1}°N, {w}°W"'),
    ],
)
def test_degrees_in_every_form(header, row):
    points, _ = geo.read_places(table(header, row), name="p")
    assert (points.ids, points.xy.tolist(), points.crs) == (list(PLACES), XY, "EPSG:4326")


@pytest.mark.parametrize(
    "text",
    [
        "2°30'36\"W",
        "W 2 30.6",
        "-2:30:36",
        "2º30\u203236\u2033 W",
        "2d30m36sW",
        "2°30'36,0''W",
        "-2,510",
    ],
)
def test_degrees_minutes_and_seconds(text):
    assert geo.read_points({"lon": [text], "lat": ["54°30'N"]}, name="p").xy[0] == pytest.approx(
        [-2.51, 54.5]
    )


@pytest.mark.parametrize(
    "header",
    [
        "Eastings,Northings",
        "POINT_X,POINT_Y",
        "Rechtswert,Hochwert",
        "xcoord,ycoord",
        "centroid_x,centroid_y",
        "OS_Easting,OS_Northing",
    ],
)
def test_a_grid_is_a_place_whatever_else_the_table_counts(header):
    source = file(f"OBJECTID,{header},Residents / 1,366873,502627,8200 / 2,369555,505836,3100")
    points, features = geo.read_places(source, name="p")
    assert (points.xy[0].tolist(), points.weights, features) == ([366873, 502627], None, [])


@pytest.mark.parametrize(
    ("header", "row", "words", "cause"),
    [
        ("id,lat,size", "{id},{1},{n}", (), "suggests a place"),
        ("id,from_lat,from_lon,to_lat,to_lon", "{id},{1},{0},{1},{0}", (), "suggests a place"),
        ("id,u,v,w", "{id},{1},{0},{n}", (), "suggest a place"),
        ("id,u,v", "{id},{1},{0}", ("--crs", "EPSG:4326"), "could be the latitude"),
        ("id,coords", '{id},"[{0}, {1}]"', (), "order=lonlat"),
        ("id,lon,lat", "{id},{1}°N,{w}°W", (), "look swapped"),
        ("id,lon,lat", "{id},2°75'W,{1}", (), "not an angle"),
        ("id,geometry", "{id},POINT ({0})", (), 'row 2, column "geometry"'),
        ("id,x,y", "{id},658{n}000,674000", ("--crs", "EPSG:3006"), "look swapped"),
        ("id,x,y", "{id},50{n}000,5400000", ("--crs", "EPSG:27700"), "far outside the area"),
        ("id,x,y", "{id},{1},{0}", ("--crs", "EPSG:4277"), "look swapped"),
    ],
)
def test_doubtful_places_are_refused(header, row, words, cause):
    assert cause in run("--points", table(header, row), *words).error


def test_settings_name_the_coordinates():
    source = table("n,u,v,w", "{id},{1},{0},{n}")
    points = geo.read_points(f"{source}:w:lon=v:lat=2", name="p")
    assert (points.xy.tolist(), points.weights.tolist()) == (XY, [1, 2, 3])
    assert geo.read_places(f"{source}:layout=features", name="p")[1] == ["u", "v", "w"]
    assert (
        geo.read_points(table("id,at", '{id},"({0} {1})"') + ":order=lonlat", name="p").xy.tolist()
        == XY
    )


def test_a_place_called_total_is_no_average_of_the_others():
    source = file("id,lon,lat / Esso,-2.512,54.418 / Shell,-2.441,54.372 / Total,-2.471,54.397")
    assert geo.read_points(source, name="p").ids == ["Esso", "Shell", "Total"]


def test_a_zone_may_be_stretched_over_a_country():
    assert run(
        "--points", file("x,y / 1060000,7900000 / 1070000,7900000"), "--crs", "EPSG:25833"
    ).json


def test_no_id_total_or_count_of_people_is_a_feature():
    source = file("name,fid,a,b,c,Total,Residents / p,1,1,5,2,8,700 / q,2,4,1,9,14,20")
    assert "For weights, give --demand Residents" in run("--points", source).error
    assert geo.read_places(source, name="p", weight="Residents")[1] == ["a", "b", "c"]


def geoparquet(name, shapes, about, **columns):
    described = {"primary_column": "g", "columns": {"g": about}}
    data = pa.table({**columns, "g": shapes}).replace_schema_metadata(
        {"geo": json.dumps(described)}
    )
    pyarrow.parquet.write_table(data, name)
    return name


def test_geoparquet_and_polygons_in_a_table():
    wkb = shapely.to_wkb(shapely.points(XY)).tolist()
    structs = [{"x": x, "y": y} for x, y in XY]
    for shapes, encoding in ((wkb, "WKB"), (structs, "point")):
        points = geo.read_points(
            geoparquet("p.parquet", shapes, {"encoding": encoding}, id=[7, 8, 9]), name="p"
        )
        assert (points.ids, points.xy.tolist(), points.crs) == (["7", "8", "9"], XY, "EPSG:4326")
    assert (
        "no coordinate system"
        in run("--points", geoparquet("p.parquet", wkb, {"encoding": "WKB", "crs": None})).error
    )
    lot = shapely.box(-2.512, 54.418, -2.511, 54.419)
    for source in (
        geoparquet("b.parquet", [lot.wkb], {"encoding": "WKB"}),
        file(f'WKT / "{lot.wkt}"'),
        file(f"geom / {lot.wkb_hex}", "h.csv"),
    ):
        assert geo.read_polygons(source, name="region", repair=False).shapes[0].equals(lot)


def test_kmz_takes_names_for_ids():
    layer("doc.kml", fields={"Name": list(PLACES)}, driver="KML")
    with zipfile.ZipFile("v.kmz", "w") as archive:
        archive.write("doc.kml")
    points = geo.read_points("v.kmz", name="p")
    assert (points.ids, points.xy.tolist(), points.notes) == (list(PLACES), XY, ())


@pytest.mark.parametrize("name", ["new!/p.gpkg", "a;b/p;2.shp"])
def test_paths_that_look_like_urls(name):
    layer(plain := "p" + Path(name).suffix, fields={"name": list(PLACES)})
    Path(name).parent.mkdir()
    for part in geo.companions(plain):
        part.rename(Path(name).with_suffix(part.suffix))
    found = run("--points", name).json
    assert (found["best"]["string"], name in found["inputs"]) == (["A"], True)


def test_layers_serve_every_option_and_the_key_is_an_id():
    layer("s.gpkg", fields={"price": [9, 1, 1]}, layer="depots")
    layer("s.gpkg", fields={"name": list(PLACES), "calls": [1, 1, 9]}, layer="homes")
    layer("s.gpkg", XY[1:2], layer="shut")
    places = ("--points", "s.gpkg:homes", "--sites", "s.gpkg:depots")
    assert run(*places).json["best"]["string"] == ["1"]
    assert run(*places, "--demand", "s.gpkg:homes:calls").json["best"]["string"] == ["3"]
    found = run(
        *places, "--costs", "s.gpkg:depots", "--budget", 2, "--forbidden", "s.gpkg:shut"
    ).json
    assert (found["best"]["string"], list(found["inputs"])) == (["3"], ["s.gpkg"])
    layer("s.gpkg", XY[::-1], {"name": list("CBA"), "calls": [9, 1, 1]}, layer="turned")
    assert run(*places, "--demand", "s.gpkg:turned:calls").json["best"]["string"] == ["3"]
    sensors = ("run", "--problem", "sensor-coverage", "-k", 1, "--json", "--sites", "s.gpkg:depots")
    assert cli(*sensors, "--mass", "s.gpkg:homes:calls").json["best"]["value"] == pytest.approx(9)


def test_a_system_on_each_geometry():
    def point(code):
        crs = {"type": "name", "properties": {"name": code}}
        return {
            "type": "Feature",
            "geometry": {"type": "Point", "crs": crs, "coordinates": [940000, 160000]},
        }

    assert geo.read_points([point("EPSG:2263")] * 2, name="p").crs == "EPSG:2263"
    with pytest.raises(sb.StringboundError, match="feature 2: its system is EPSG:3857"):
        geo.read_points([point("EPSG:2263"), point("EPSG:3857")], name="p")


@pytest.mark.parametrize(
    ("ids", "row", "outcome"),
    [
        ("{id}", "B,-2.471,54.447", "B"),
        ("{id}", "B,-2.47,54.45", "B"),
        ("{id}", "B,352000,506000", "B"),
        ("{id}", "Old depot,-2.471,54.447", "B"),
        ("{n}", "1,-2.471,54.447", "2"),
        ("{id}", "A,-2.471,54.447", "disagree.*match=id.*match=position"),
        ("{n}", "1,-2.3,54.2", "disagree, as no site is there"),
        ("{id}", "Old depot,-2.3,54.2", "f.csv, row 2: .* is not near any site"),
    ],
)
def test_ids_and_positions_must_agree(ids, row, outcome):
    header = "id,x,y" if "352000" in row else "id,lon,lat"
    found = run(
        "--points",
        table("id,lon,lat", ids + ",{0},{1}"),
        "--fixed",
        file(f"{header} / {row}", "f.csv"),
    )
    if len(outcome) == 1:
        assert found.json["fixed"] == [outcome]
    else:
        assert re.search(outcome, found.error)


def test_either_side_of_a_disagreement_can_be_chosen():
    points, fixed = (
        table("id,lon,lat", "{id},{0},{1}"),
        file("id,lon,lat / A,-2.471,54.447", "f.csv"),
    )
    chosen = [
        run("--points", points, "--fixed", f"{fixed}:match={by}").json["fixed"]
        for by in ("id", "position")
    ]
    assert chosen == [["A"], ["B"]]


def test_sites_at_one_place_keep_their_ids():
    points = file("id,x,y / a,0,0 / b,0,0 / c,9,9")
    assert run("--points", points, "--fixed", file("id,x,y / b,0,0", "f.csv")).json["fixed"] == [
        "b"
    ]


def test_weights_by_id_must_be_at_their_clients():
    weights = file(
        "id,lon,lat,pop / B,-2.512,54.418,1 / A,-2.471,54.447,1 / C,-2.44,54.372,9", "w.csv"
    )
    points = ("--points", table("id,lon,lat", "{id},{0},{1}"))
    assert (
        "w.csv, row 3: its id and its position disagree" in run(*points, "--demand", weights).error
    )
    assert run(*points, "--demand", f"{weights}:match=id").json["best"]["string"] == ["C"]


@pytest.mark.parametrize("name", ["picks.csv", "picks.geojson", "picks.json"])
def test_picks_read_back_by_position_once_ids_have_changed(name):
    counted_from_zero = file(
        "lon,lat,weight / " + " / ".join(f"{x},{y},{y > 54.44:d}" for x, y in XY)
    )
    assert run("--points", counted_from_zero, "--output", name).json["best"]["string"] == [1]
    assert run("--points", layer("p.gpkg"), "--fixed", name).json["fixed"] == ["2"]
