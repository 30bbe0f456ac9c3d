"""Rows with no real position are counted, and never pass for places in silence."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

import stringbound as sb
from stringbound.kit import geo
from support import cli

pytestmark = [pytest.mark.lowest, pytest.mark.usefixtures("in_a_scratch_folder")]

TOWN = [("Ash", 4.351, 50.846, 40), ("Elm", 4.362, 50.851, 30), ("Oak", 4.447, 50.803, 20)]
TOWN += [("Yew", 4.452, 50.811, 10)]
LOST = [("Box", None, None, 3), ("Fig", 4.4, None, 4)]
IDS = [row[0] for row in TOWN]


def frame(*more, axes=("lon", "lat")):
    return pd.DataFrame([*TOWN[:2], *more, *TOWN[2:]], columns=["id", *axes, "population"])


def saved(table, name="a.csv", **how):
    write = {".csv": table.to_csv, ".xlsx": table.to_excel, ".parquet": table.to_parquet}
    write[Path(name).suffix](name, index=False, **how)
    return name


def warnings_of(source, **how):
    notes = geo.read_points(source, name="points", **how).notes
    return [note for note in notes if isinstance(note, sb.InputWarning)]


def in_one_cell(form):
    table = frame(*LOST)
    cells = [
        form.format(*xy) if np.isfinite(xy).all() else "" for xy in table[["lon", "lat"]].values
    ]
    return saved(table.drop(columns=["lon", "lat"]).assign(location=cells))


@pytest.mark.parametrize(
    "write",
    [
        lambda: saved(frame(*LOST)),
        lambda: saved(frame(*LOST), na_rep="NA"),
        lambda: saved(frame(*LOST), na_rep="-999"),
        lambda: saved(frame(*LOST), na_rep="not found", sep=";", decimal=","),
        lambda: saved(frame(*LOST), "a.xlsx", na_rep="#DIV/0!"),
        lambda: saved(frame(*LOST), "a.parquet"),
        lambda: in_one_cell("POINT ({} {})"),
        lambda: in_one_cell("({1}, {0})"),
    ],
)
def test_all_blank_positions_are_counted_in_one_error_and_can_be_skipped(write):
    with pytest.raises(sb.StringboundError, match=r"2 rows .* 7 of the 107 .*:unplaced=skip"):
        geo.read_points(path := write(), name="points")
    points = geo.read_points(f"{path}:unplaced=skip", name="points")
    assert (points.ids, list(points.weights)) == (IDS, [40, 30, 20, 10])
    assert points.xy.tolist() == [list(row[1:3]) for row in TOWN]
    assert any("left out 2 rows" in note and "7 of the 107" in note for note in points.notes)
    assert not warnings_of(f"{path}:unplaced=skip")


def test_a_frame_is_told_to_drop_its_rows():
    with pytest.raises(sb.StringboundError, match=r"2 rows .* drop those rows"):
        geo.read_points(frame(*LOST), name="points")


@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", None])
def test_features_with_no_geometry_are_left_out_with_a_warning(name):
    table = frame(*LOST)
    shapes = geopandas.points_from_xy(table.pop("lon"), table.pop("lat"))
    layer = geopandas.GeoDataFrame(table, geometry=shapes, crs=4326)
    layer.loc[2, "geometry"] = None
    if name:
        layer.loc[3, "geometry"] = None
        layer.to_file(name)
        assert not warnings_of(f"{name}:unplaced=skip")
    (warning,) = warnings_of(name or layer)
    assert "2 features (3, 4) with no geometry, which is 7 of the 107" in warning


@pytest.mark.parametrize(("axes", "crs"), [(("lon", "lat"), None), (("x", "y"), "EPSG:4326")])
def test_points_at_zero_are_warned_of_and_can_be_skipped(axes, crs):
    path = saved(frame(("Box", 0, 0, 3), ("Fig", 0, 0, 4), axes=axes))
    (warning,) = warnings_of(path, crs=crs)
    assert "2 rows (4, 5): the position is 0, 0, about 5,640 km" in warning
    assert geo.read_points(f"{path}:unplaced=skip", name="points", crs=crs).ids == IDS


def test_a_point_at_zero_does_not_hide_that_the_rest_are_degrees():
    with pytest.raises(sb.StringboundError, match="look like degrees"):
        warnings_of(saved(frame(("Box", 0, 0, 3), axes="xy")))


@pytest.mark.parametrize("crs", [None, "EPSG:32631"])
def test_a_point_at_zero_is_seen_in_a_national_grid(crs):
    xy = [(595_100, 5_633_400), (0, 0), (596_000, 5_634_100), (601_900, 5_628_800)]
    assert "row 2: the position is 0, 0" in warnings_of(xy, crs=crs)[0]


def test_a_swapped_point_is_warned_of_in_the_result():
    path = saved(frame(("Box", 50.82, 4.41, 3)))
    result = cli("run", "--problem", "facility-location", "-k", 1, "--json", "--points", path)
    assert "row 4: the two coordinates look swapped" in result.json["warnings"][0]


def test_all_latitudes_beyond_90_are_counted():
    west = [(-122.41, 37.77), (37.78, -122.42), (-122.40, 37.79), (37.76, -122.43)]
    with pytest.raises(sb.StringboundError, match=r"2 rows \(3, 5\), .* look swapped"):
        warnings_of(saved(pd.DataFrame(west, columns=["lon", "lat"])))


def geojson(*more):
    town = [row[1:3] for row in TOWN]
    return [{"type": "Point", "coordinates": xy} for xy in (*town, *more)]


@pytest.mark.parametrize("stray", [(-999, -999), (50.8, 104.4)])
def test_points_off_the_earth_do_not_turn_degrees_into_plain_units(stray):
    with pytest.raises(sb.StringboundError, match=r"2 features \(5, 6\)"):
        warnings_of(geojson(stray, stray))


def test_blank_coordinates_in_geojson_are_no_geometry():
    (warning,) = warnings_of(geojson(None, [], [None, None], [4.4, None], ["", ""]))
    assert "left out 5 features" in warning


def test_large_numbers_in_a_plane_are_positions_whatever_their_header():
    plane = {"lon": [10, 400, 900], "lat": [20, 30, 999]}
    assert len(geo.read_points(plane, name="points", crs="planar")) == 3


def test_a_third_coordinate_counts_beside_a_skipped_row():
    table = pd.DataFrame({"xy": ["(100, 200)", None, "(300, 400)"], "z": [5, 6, 7]})
    points, _ = geo.read_places(f"{saved(table)}:unplaced=skip", name="points")
    assert points.xy.tolist() == [[100, 200, 5], [300, 400, 7]]


def test_shapes_keep_their_numbers_among_chosen_rows():
    square = "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))"
    table = pd.DataFrame({"kind": list("abbb"), "shape": [square, square, None, "POINT (1 2)"]})
    path = f"{saved(table)}:where=kind=b"
    blank, point = geo.read_polygons(path, name="areas", crs="planar", repair=True).notes
    assert "row 4 with no geometry" in blank and "Points of row 5" in point


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_layouts_gain_no_warning(seed):
    rng = np.random.default_rng(seed)
    plane = np.vstack([[0, 0], rng.uniform(0, 10.0 ** rng.integers(1, 6), (9, 2))])
    world = {"lon": rng.uniform(-180, 180, 300), "lat": rng.uniform(-60, 70, 300)}
    gulf = dict(zip(("lon", "lat"), np.mgrid[-10:11:5, -10:11:5].reshape(2, -1), strict=True))
    assert not any(map(warnings_of, (plane, world, gulf, [(0, 0), (90, 1), (91, 0), (92, 1)])))


@pytest.mark.parametrize("stray", [LOST[0], ("Box", 0, 0, 3)])
@pytest.mark.parametrize(
    ("problem", "flag", "other"),
    [
        ("facility-location", "--sites", "--points"),
        ("facility-location", "--existing", "--points"),
        ("facility-location", "--points", "--demand"),
        ("sensor-coverage", "--sites", "--mass"),
        ("sensor-coverage", "--mass", "--sites"),
    ],
)
def test_every_layer_of_points_takes_the_setting(problem, flag, other, stray):
    words = "run", "--problem", problem, "-k", 1, "--json", "--effort", "quick"
    clean, flawed = saved(frame(), "clean.csv"), saved(frame(stray))
    beside = saved(frame(stray)[["id", "population"]], "w.csv") if other == "--demand" else clean
    first = cli(*words, flag, flawed, other, beside)
    assert "a.csv:unplaced=skip" in (first.error if first.status else first.json["warnings"][0])
    skipped = cli(*words, flag, f"{flawed}:unplaced=skip", other, beside).json
    assert skipped["best"] == cli(*words, flag, clean, other, clean).json["best"]
