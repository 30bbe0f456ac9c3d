"""The plane in which layers line up, layers that miss each other, and GeoJSON output."""

import json
import pickle
from datetime import date
from fractions import Fraction

import numpy as np
import pyproj
import pytest
import shapely

from stringbound import StringboundError
from stringbound.kit.geo import (
    Frame,
    Points,
    Polygons,
    check_overlap,
    ground_positions,
    in_order_of,
    point_collection,
    read_polygons,
    to_lonlat,
)

pytestmark = pytest.mark.lowest

LONLAT = "EPSG:4326"
EARTH = pyproj.Geod(ellps="WGS84")
BAY = np.array([[-122.45, 37.76], [-122.42, 37.79]])


def points(lonlat, crs=LONLAT):
    xy = pyproj.Transformer.from_crs(LONLAT, crs, always_xy=True).transform(*np.transpose(lonlat))
    return Points("sites", np.column_stack(xy), crs)


def box(*bounds, crs=LONLAT):
    return Polygons("region", np.array([shapely.box(*bounds)]), crs)


@pytest.mark.parametrize(
    ("lonlat", "crs", "kept"),
    [
        pytest.param(BAY, LONLAT, False, id="degrees"),
        pytest.param(BAY, "EPSG:3857", False, id="Web Mercator"),
        pytest.param([[30, 0], [30, 0.02]], "EPSG:3857", False, id="Web Mercator at the equator"),
        pytest.param(BAY, "EPSG:2227", False, id="feet"),
        pytest.param(BAY, "EPSG:32610", True, id="UTM"),
        pytest.param(BAY, "EPSG:32612", False, id="a distant UTM zone"),
        pytest.param([[179.99, -16.8], [-179.99, -16.81]], LONLAT, False, id="antimeridian"),
        pytest.param([[0, 89.99], [180, 89.99]], LONLAT, False, id="pole"),
    ],
)
def test_the_plane_is_in_ground_metres(lonlat, crs, kept):
    layer = points(lonlat, crs)
    frame = pickle.loads(pickle.dumps(Frame.fit([layer])))
    a, b = plane = frame.project(layer)
    truth = EARTH.inv(*lonlat[0], *lonlat[1])[2]
    assert np.hypot(*(a - b)) == pytest.approx(truth, rel=1e-3 if kept else 1e-6)
    assert (frame.unit, frame.crs, np.array_equal(plane, layer.xy)) == ("m", crs, kept)
    assert frame.forward(frame.backward(plane)) == pytest.approx(plane, abs=1e-3)
    assert np.linalg.norm(np.subtract(*ground_positions(layer))) == pytest.approx(truth, rel=1e-6)


def test_layers_in_different_systems_line_up():
    layers = [points(BAY, crs) for crs in ("EPSG:32610", LONLAT, "EPSG:3857")]
    frame = Frame.fit(layers)
    for layer in layers:
        check_overlap(frame, layers[0], layer)
        assert frame.project(layer) == pytest.approx(layers[0].xy, abs=1e-3)


def test_planar_layers_stay_as_they_are_and_mix_with_no_other():
    plain = Points("sites.csv", np.array([[3.0, 4.0]]))
    frame = Frame.fit([plain])
    assert (frame.crs, frame.unit, frame.backward(plain.xy).tolist()) == (None, "", [[3, 4]])
    with pytest.raises(StringboundError, match=r"sites\.csv states no coordinate system.*--crs"):
        Frame.fit([points(BAY), plain])


def test_a_continent_is_refused():
    with pytest.raises(StringboundError, match="beyond 1,100 km"):
        Frame.fit([box(0, 0, 50, 40)])


@pytest.mark.parametrize("cut", [False, True])
def test_a_region_on_the_antimeridian(cut):
    shape = shapely.box(179.99, 0, -179.99, 0.01)
    if cut:
        halves = shapely.box(179.99, 0, 180, 0.01), shapely.box(-180, 0, -179.99, 0.01)
        shape = shapely.MultiPolygon(halves)
    layer = read_polygons(shape.__geo_interface__, name="region", repair=False)
    (projected,) = Frame.fit([layer]).project(layer)
    assert projected.geom_type == "Polygon"
    assert projected.area == pytest.approx(2226.39 * 1105.74, rel=1e-4)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (box(8.5, 47.3, 8.6, 47.4), points([[8.55, 47.35], [9, 48]]), None),
        (box(8.5, 47.3, 8.6, 47.4), box(8.59, 47.39, 8.7, 47.5), None),
        (points([[8.5, 47.3], [8.51, 47.3]]), points([[8.53, 47.31], [8.54, 47.3]]), None),
        (box(8.5, 47.3, 8.6, 47.4), box(8.61, 47.3, 8.7, 47.4), "does not overlap.*same place"),
        (box(8.5, 47.3, 8.6, 47.4), points(BAY), "does not overlap.*same place"),
        (points(BAY, "EPSG:32610"), points([[57.5, -37.7], [57.6, -37.8]]), "same place"),
        (box(8.5, 47.3, 8.6, 47.4), points([[47.35, 8.55], [47.36, 8.56]]), "lon and lat swapped"),
        (box(47.3, 8.5, 47.4, 8.6), points([[8.55, 47.35]] * 2, "EPSG:32632"), "order in region"),
        (box(0, 0, 50, 40, crs=None), box(60, 0, 70, 10, crs=None), "does not overlap"),
    ],
)
@pytest.mark.parametrize("fit", [Frame.fit, lambda layers: None])
def test_layers_that_miss_each_other_are_refused(a, b, message, fit):
    if message is None:
        check_overlap(fit([a, b]), a, b)
    else:
        with pytest.raises(StringboundError, match=message):
            check_overlap(fit([a, b]), a, b)


def test_points_are_written_as_standard_geojson():
    properties = {"order": np.array([1, 2]), "gain": [np.float32(0.5), np.nan]}
    data = point_collection(points(BAY, "EPSG:3857").xy, "EPSG:3857", properties)
    first, second = json.loads(json.dumps(data, allow_nan=False))["features"]
    assert first["geometry"] == {"type": "Point", "coordinates": [-122.45, 37.76]}
    assert second["properties"] == {"order": 2, "gain": None}
    assert point_collection([[500, 4]], None, {})["features"][0]["geometry"]["coordinates"] == [
        500,
        4,
    ]
    own = {"day": date(2020, 1, 2), "pair": (1, 2), "share": Fraction(1, 3)}
    (feature,) = point_collection([[0, 0]], None, {key: [own[key]] for key in own})["features"]
    assert feature["properties"] == own
    assert point_collection([], LONLAT, {"order": []})["features"] == []
    assert to_lonlat([[181, 0]], LONLAT).tolist() == [[-179, 0]]


def test_the_campus_has_its_known_area(public_data):
    folder = public_data / "ubc-campus"
    region = read_polygons(folder / "ubcv_legal_boundary.geojson", name="region", repair=False)
    buildings = read_polygons(folder / "ubcv_buildings.geojson", name="obstacles", repair=True)
    frame = Frame.fit([region, buildings])
    check_overlap(frame, region, buildings)
    assert len(frame.project(buildings)) == 443
    assert frame.project(region)[0].area == pytest.approx(4.020e6, rel=1e-3)


def test_points_are_put_in_the_order_of_some_ids():
    layer = Points("p", np.array([[0.0, 0], [1, 0], [2, 0]]), ids=["a", "b", "c"])
    some = in_order_of(layer, ["c", "a"])
    assert some.xy[:, 0].tolist() == [2, 0]
    assert "lacks 1 of these ids, such as 'b'" in some.notes[0]
    with pytest.raises(StringboundError, match="no point for the id 'd'"):
        in_order_of(layer, ["a", "d"])
    with pytest.raises(StringboundError, match="more than one point for the id 'a'"):
        in_order_of(Points("p", layer.xy, ids=["a", "b", "a"]), ["a", "b"])
