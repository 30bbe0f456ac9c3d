"""Travel along roads, against times that were worked out by hand, and against networkx."""

import csv
import gzip
import json
import math
import pickle
import re

import networkx as nx
import numpy as np
import osmium
import pytest
import shapely

import stringbound as sb
from rasters import save
from stringbound.clock import listener
from stringbound_siting.roads import routing, travel, ways
from support import cli

INF = math.inf
#: Metres in a degree of longitude and of latitude, on the equator.
DEGREE = np.array([111_319.49, 110_574.27])


@pytest.fixture(autouse=True)
def in_a_fresh_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(travel, "_kept", {})


def lonlat(xy):
    return (np.array(xy) / DEGREE + (10, 0)).T


def extract(*ways, nodes=None, missing=(), sign=1, ways_first=False, name="map.osm"):
    """Write ways, each its tags and then its nodes' places in metres. `nodes` has their tags."""

    def tagged(text):
        return "".join('<tag k="{}" v="{}"/>'.format(*one.split("=")) for one in text.split(", "))

    places = list(dict.fromkeys(place for way in ways for place in way[1:]))
    ids = {place: sign * (at + 1) for at, place in enumerate(places)}
    parts = [
        '<node id="{}" lon="{:.7f}" lat="{:.7f}">'.format(ids[place], *lonlat(place))
        + tagged((nodes or {}).get(place, "note=none"))
        + "</node>"
        for place in places
        if place not in missing
    ]
    lines = [
        f'<way id="{at + 1}">'
        + "".join(f'<nd ref="{ids[place]}"/>' for place in way)
        + f"{tagged(tags)}</way>"
        for at, (tags, *way) in enumerate(ways)
    ]
    with open(name, "w") as file:  # noqa: PTH123
        print('<osm version="0.6">', *(lines + parts if ways_first else parts + lines), file=file)
        print("</osm>", file=file)
    return name


def layer(*lines):
    """Return GeoJSON of lines, each its attributes and then its vertices."""
    features = [
        {
            "type": "Feature",
            "properties": attributes,
            "geometry": {"type": "LineString", "coordinates": lonlat(xy).T.tolist()},
        }
        for attributes, *xy in lines
    ]
    return {"type": "FeatureCollection", "features": features}


def points(prefix, xy):
    lon, lat = lonlat(xy)
    return {"id": [f"{prefix}{at}" for at in range(len(xy))], "lon": lon, "lat": lat}


def load(roads, clients, sites, problem="facility-location", **options):
    places = {"points": points("c", clients), "sites": points("s", sites)}
    return sb.load(problem, roads=roads, **places, **options)


def saved(name="table.csv"):
    with open(name) as file:  # noqa: PTH123
        return [float(row[2]) for row in list(csv.reader(file))[1:]]


def trips(roads, clients, sites, **options):
    """Return the travel of each client to each site in turn, as the saved table has it."""
    load(roads, clients, sites, unserved=1e4, save_distances="table.csv", **options)
    return pytest.approx(saved(), rel=2e-4, abs=1e-3)


def said(problem, k=1):
    result = sb.run(problem, k, effort="quick")
    return " ".join([*result.notes, *result.warnings])


def there_and_back(tags, mode, nodes=None, **options):
    """Return the minutes each way along 1 km with these tags, between two 100 m streets."""
    west, east = (-100, 0), (1100, 0)
    roads = extract(
        ("highway=residential, maxspeed=75", west, (0, 0)),
        (tags, (0, 0), (500, 0), (1000, 0)),
        ("highway=residential, maxspeed=75", (1000, 0), east),
        nodes=nodes and {(500, 0): nodes},
    )
    table = trips(roads, [west, east], [west, east], mode=mode, **options).expected
    streets = {"drive": 0.2, "walk": 2.5, "bike": 0.8}[mode]
    return pytest.approx([table[1] - streets, table[2] - streets], rel=1e-3)


@pytest.mark.parametrize(
    ("tags", "drive", "walk", "bike"),
    [
        ("highway=motorway, oneway=no", 90, 0, 0),
        ("highway=motorway, oneway=no, foot=yes", 90, 0, 0),
        ("highway=motorway_link", 45, 0, 0),
        ("highway=trunk", 85, 4.8, 15),
        ("highway=trunk_link", 40, 4.8, 15),
        ("highway=primary", 65, 4.8, 15),
        ("highway=primary_link", 30, 4.8, 15),
        ("highway=secondary", 55, 4.8, 15),
        ("highway=secondary_link", 25, 4.8, 15),
        ("highway=tertiary", 40, 4.8, 15),
        ("highway=tertiary_link", 20, 4.8, 15),
        ("highway=unclassified", 25, 4.8, 15),
        ("highway=residential", 25, 4.8, 15),
        ("highway=service", 15, 4.8, 15),
        ("highway=living_street", 10, 4.8, 15),
        ("route=ferry", 5, 5, 5),
        ("route=bus", 0, 0, 0),
        ("highway=footway", 0, 4.8, 0),
        ("highway=footway, bicycle=yes", 0, 4.8, 15),
        ("highway=steps", 0, 4.8, 0),
        ("highway=cycleway, foot=no", 0, 0, 15),
        ("highway=track, motor_vehicle=yes", 10, 4.8, 15),
        ("highway=construction", 0, 0, 0),
        ("highway=proposed, maxspeed=50", 0, 0, 0),
        ("highway=service, area=yes", 0, 4.8, 15),
        ("highway=service, access=private", 0, 0, 0),
        ("highway=service, access=agricultural;forestry", 0, 0, 0),
        ("highway=service, access=destination", 15, 4.8, 15),
        ("highway=service, access=psv", 0, 4.8, 15),
        ("highway=service, access=no, foot=yes", 0, 4.8, 0),
        ("highway=service, vehicle=no", 0, 4.8, 0),
        ("highway=service, motor_vehicle=no, motorcar=yes", 15, 4.8, 15),
        ("highway=service, access=yes, motorcar=no", 0, 4.8, 15),
        ("highway=primary, maxspeed=50", 40, 4.8, 15),
        ("highway=primary, maxspeed=30 mph", 38.624, 4.8, 15),
        ("highway=primary, maxspeed=none", 112, 4.8, 15),
        ("highway=primary, maxspeed=DE:urban", 40, 4.8, 15),
        ("highway=primary, maxspeed=DE:zone30", 24, 4.8, 15),
        ("highway=primary, maxspeed=signals", 65, 4.8, 15),
    ],
)
def test_access_and_speed(tags, drive, walk, bike):
    for mode, speed in {"drive": drive, "walk": walk, "bike": bike}.items():
        assert there_and_back(tags, mode) == [60 / speed if speed else INF] * 2, mode


@pytest.mark.parametrize(
    ("tags", "mode", "minutes"),
    [
        ("highway=service, oneway=yes", "drive", [4, INF]),
        ("highway=service, oneway=1", "drive", [4, INF]),
        ("highway=service, oneway=true", "bike", [4, INF]),
        ("highway=service, oneway=-1", "drive", [INF, 4]),
        ("highway=service, oneway=yes", "walk", [12.5, 12.5]),
        ("highway=service, oneway=yes, oneway:bicycle=no", "bike", [4, 4]),
        ("highway=service, oneway=yes, oneway:bicycle=no", "drive", [4, INF]),
        ("highway=service, junction=roundabout", "drive", [4, INF]),
        ("highway=service, junction=roundabout", "walk", [12.5, 12.5]),
        ("highway=service, junction=roundabout, oneway=no", "drive", [4, 4]),
        ("highway=motorway", "drive", [2 / 3, INF]),
    ],
)
def test_one_way(tags, mode, minutes):
    assert there_and_back(tags, mode) == minutes
    assert there_and_back(tags, mode, direction="from-site") == minutes[::-1]


@pytest.mark.parametrize(
    ("tags", "drive", "walk"),
    [
        ("barrier=bollard", INF, 12.5),
        ("barrier=bollard, motorcar=yes", 4, 12.5),
        ("barrier=wall", INF, INF),
        ("barrier=gate", 4, 12.5),
        ("barrier=gate, locked=yes", INF, INF),
        ("barrier=gate, access=private, foot=yes", INF, 12.5),
        ("barrier=toll_booth", 4, 12.5),
    ],
)
def test_barriers(tags, drive, walk):
    assert there_and_back("highway=service", "drive", tags) == [drive] * 2
    assert there_and_back("highway=service", "walk", tags) == [walk] * 2


STREET = ("highway=service", (0, 0), (1000, 0))  # 4 minutes by car.
ENDS = [(0, 0)], [(1000, 0)]


def test_of_parallel_ways_the_quickest_counts_in_each_direction():
    roads = extract(STREET, ("highway=primary_link, oneway=yes", (0, 0), (1000, 0)))
    assert trips(roads, [(0, 0), (1000, 0)], [(250, 0)]) == [0.5, 3]


def test_a_segment_of_no_length_still_joins():
    twin = (500, 1e-9)
    roads = extract(("highway=service", (0, 0), (500, 0), twin, (1000, 0)))
    assert trips(roads, [(0, 0), (500, 0)], [(1000, 0), twin]) == [4, 2, 2, 0]


def test_a_way_is_split_where_the_extract_lacks_a_node():
    way = ("highway=service", (0, 0), (900, 0), (1000, 900), (1800, 0), (2700, 0))
    roads = extract(way, missing=[(1000, 900)])
    assert trips(roads, [(0, 0), (1800, 0)], [(900, 0), (2700, 0)]) == [3.6, INF, INF, 3.6]


@pytest.mark.lowest
def test_extracts_as_people_save_them():
    assert trips(extract(STREET, sign=-1), *ENDS) == [4]
    assert trips(extract(STREET, ways_first=True), *ENDS) == [4]
    for name in ("map.osm.pbf", "map.osm.gz", "map.osm.bz2"):
        with osmium.SimpleWriter(name) as writer:
            osmium.apply(extract(STREET), writer)
        assert trips(name, *ENDS) == [4]


def test_points_on_one_segment_of_a_one_way_ring():
    ring = ("highway=service, oneway=yes", (0, 0), (1000, 0), (1000, 500), (0, 500), (0, 0))
    clients = [(200, -40), (700, 0), (450, 0), (0, 0)]  # 40 m take half a minute on foot.
    assert trips(extract(ring), clients, [(450, -80)]) == [2.5, 12, 1, 2.8]
    assert trips(extract(ring), clients, [(450, -80)], measure="metres") == [370, 2830, 80, 530]


def test_a_lone_one_way_street():
    roads = extract(("highway=service, oneway=yes", (0, 0), (1000, 0)))
    assert trips(roads, [(250, 0), (750, 0)], [(500, 0)]) == [1, INF]


def test_a_client_at_a_site_has_no_way_to_go():
    assert trips(extract(STREET), [(0, 80), (0, -80)], [(0, 80)]) == [0, 2]


@pytest.mark.parametrize(
    "tags", ["highway=motorway", "highway=primary, tunnel=yes", "highway=primary, bridge=viaduct"]
)
def test_no_trip_starts_on_a_road_that_cannot_be_entered(tags):
    roads = extract(STREET, (tags, (0, 90), (900, 90), (1000, 0)))
    assert trips(roads, [(0, 80)], [(1000, 0)]) == [5]


def test_a_client_is_not_stranded_on_a_scrap_or_a_dead_end():
    scrap = ("highway=service", (0, 90), (30, 90))
    trap = ("highway=service, oneway=yes", (500, 0), (500, 160))
    street = ("highway=service", (0, 0), (500, 0), (1000, 0))
    roads, clients = extract(street, scrap, trap), [(0, 80), (500, 160)]
    assert trips(roads, clients, [(1000, 0)]) == [5, 4]
    assert trips(roads, clients, [(1000, 0)], direction="from-site") == [5, 2.64]
    assert "cut off from the rest for 2 points" in said(load(roads, clients, [(1000, 0)]))


ISLAND = ("highway=service", (0, 3000), (50, 3000))


def test_an_island_keeps_its_own_clients_and_sites():
    problem = load(extract(STREET, ISLAND), [(0, 0), (0, 3000)], [(1000, 0), (50, 3000)])
    assert sb.run(problem, 2).cost.best == pytest.approx(4.2, rel=1e-3)
    assert "2 pieces" in said(problem)


def test_the_result_names_who_cannot_be_reached():
    places = extract(STREET, ISLAND), [(0, 0), (0, 3000)], [(1000, 0)]
    assert "No site at all reaches 1 client, with a weight of 1: c1." in said(load(*places))
    assert "by road for 1 client" in said(load(*places, "max-coverage", radius=3))
    with pytest.raises(sb.StringboundError, match=r"No site reaches the client 'c1'.*--unserved"):
        load(*places, goal="worst")


def test_an_unreached_client_of_weight_0_gets_no_warning():
    places = extract(STREET, ISLAND), [(0, 0), (0, 3000)], [(1000, 0)]
    assert "No road joins 1 client" in said(load(*places, demand=[1, 1]))
    assert "No road joins" not in said(load(*places, demand=[1, 0]))


def test_notes_on_assumptions_far_points_and_a_radius_in_the_wrong_unit():
    places = extract(STREET), [(0, 0), (0, 400)], [(1000, 0)], "max-coverage"
    notes = said(load(*places, radius=5000))
    for words in ("by car, from client to site", "congestion", "OpenStreetMap", "c1, at 400 m"):
        assert words in notes
    assert "--radius 5,000 is in minutes, and reaches everything" in notes
    assert "straight lines" not in notes
    assert "everything" not in said(load(*places, radius=5))


def test_a_radius_that_reaches_everything_on_a_large_network_with_an_island(monkeypatch):
    monkeypatch.setattr(routing, "_QUICK", 0)
    clients = [(50 * step, 0) for step in range(20)] + [(0, 3000)]
    places = extract(STREET, ISLAND), clients, [(1000, 0)], "max-coverage"
    assert "everything" not in said(load(*places, radius=1))
    assert "reaches everything" in said(load(*places, radius=5000))


def test_without_roads_the_result_says_so():
    villages = points("c", [(0, 0), (500, 0), (0, 900)]) | {"Elevation": [5, 80, 20]}
    result = sb.run(sb.load("facility-location", points=villages), 1)
    assert [note for note in result.notes if note.startswith("Distances")] == [
        "Distances are straight lines, in metres on the ground. "
        "For travel along streets, give --roads."
    ]
    assert any("Elevation" in note and "taken as flat" in note for note in result.notes)


def test_speeds_for_an_extract(tmp_path):
    roads = extract(
        ("highway=primary, maxspeed=100", (0, 0), (1000, 0)),
        ("highway=service", (1000, 0), (2000, 0)),
        ("highway=footway", (0, 0), (2000, 0)),
    )
    (tmp_path / "speeds.csv").write_text("class,kmh\nPrimary,30\nprimry,5\n")
    places = [(0, 0)], [(2000, 0)]
    assert trips(roads, *places, speeds="60") == [2]
    assert trips(roads, *places, speeds="speeds.csv") == [6]
    assert trips(roads, *places, speeds={"service": 60}) == [1.75]
    in_miles = {"mph": [37.2823], "class": ["service"], "remark": ["60 km/h"]}
    assert trips(roads, *places, speeds=in_miles) == [1.75]
    assert trips(roads, [(0, 100)], [(2000, 0)], speeds=3, mode="walk") == [42]
    assert "primry" in said(load(roads, *places, speeds="speeds.csv"))


def test_lines_meet_only_where_they_share_a_vertex():
    roads = layer(
        ({}, (0, 0), (1000, 0), (2000, 0)),
        ({}, (1000, 0.2), (1000, 1000)),
        ({}, (500, -1000), (500, 1000)),
    )
    clients = [(1000, 1000), (500, 1000)]
    assert trips(roads, clients, [(0, 0)], measure="metres") == [1999.8, INF]
    assert trips(roads, clients, [(0, 0)]) == [4.8, INF]
    assert "2 pieces" in said(load(roads, clients, [(0, 0)]))


def test_only_some_rows_of_a_layer(tmp_path):
    planned = ({"state": "planned"}, *STREET[1:])
    roads = layer(planned, ({"state": "built"}, (0, 0), (0, 500), (1000, 500), (1000, 0)))
    (tmp_path / "roads.geojson").write_text(json.dumps(roads))
    assert trips("roads.geojson", *ENDS, measure="metres") == [1000]
    assert trips("roads.geojson:where=state=built", *ENDS, measure="metres") == [2000]


def test_a_finely_drawn_line_keeps_its_length():
    roads = [shapely.segmentize(shapely.LineString([(0, 0), (1000, 0)]), 0.25)]
    places = {"points": {"x": [0], "y": [0]}, "sites": {"x": [1000], "y": [0]}}
    problem = sb.load("facility-location", roads=roads, mode="walk", **places)
    assert sb.run(problem, 1).cost.best == pytest.approx(12.5)


def test_the_columns_of_a_layer():
    def two(first, second, **options):
        roads = layer((first, (0, 0), (1000, 0)), (second, (1000, 0), (2000, 0)))
        return trips(roads, [(0, 0)], [(2000, 0)], **options)

    assert two({"v": 60}, {"v": 20}, speeds="v") == [4]
    assert two({"type": "main"}, {"type": "lane"}, speeds={"main": 60, "lane": 10}) == [7]
    assert two({"fclass": "service", "maxspeed": 0}, {"fclass": "primary", "maxspeed": 75}) == [5]
    with_a_stream = layer(({"highway": "service"}, *STREET[1:]), ({"highway": None}, *STREET[1:]))
    assert trips(with_a_stream, *ENDS) == [4]
    assert "1 of 2 lines cannot be used by car" in said(load(with_a_stream, *ENDS))
    assert two({"oneway": "B"}, {"oneway": "F"}, speeds=60) == [2]
    assert two({"oneway": False}, {"oneway": True}, speeds=60) == [2]
    with pytest.raises(sb.StringboundError, match=r"row 2.*'up' is no direction"):
        two({"oneway": "no"}, {"oneway": "up"})
    with pytest.raises(sb.StringboundError, match=r"row 2.*no class 'lane'"):
        two({"type": "main"}, {"type": "lane"}, speeds={"main": 60})


def test_columns_as_other_programs_write_them():
    def line(mode="drive", **columns):
        return trips(layer((columns, *STREET[1:])), [(0, 0), (1000, 0)], [(250, 0)], mode=mode)

    assert line(highway="['service', 'residential']") == [1, 3]
    assert line(highway="service", oneway="1.0") == [1, INF]
    assert line("bike", fclass="track_grade2") == [1, 3]
    assert line("bike", fclass="unknown") == [1, 3]
    with pytest.raises(sb.StringboundError, match=r'"highway": to use "i-95", give --speeds'):
        line(highway="I-95")
    assert trips(layer(({"highway": "I-95"}, *STREET[1:])), *ENDS, speeds={"I-95": 60}) == [1]


@pytest.mark.lowest
@pytest.mark.parametrize("seed", range(12))
def test_random_networks_agree_with_networkx(seed, monkeypatch):
    monkeypatch.setattr(routing, "_QUICK", 0)
    monkeypatch.setattr(routing, "_GROUP", 4)
    random, size = np.random.default_rng(seed), 80
    xy, ring = random.random((size, 2)) * 5000, random.permutation(size)
    pairs = [*zip(ring, np.roll(ring, 1), strict=True), *random.choice(size, (30, 2))]
    pairs = list({frozenset(pair): pair for pair in pairs if pair[0] != pair[1]}.values())
    speeds, oneway = random.integers(10, 90, len(pairs)), random.random(len(pairs)) < 0.5
    edges = random.choice(len(pairs) // 6, 25) * 6  # Several points share a segment.
    shares = np.where(random.random(25) < 0.2, 0, random.random(25))
    oracle, places = nx.MultiDiGraph(), {}
    for at, (a, b) in enumerate(pairs):
        on = sorted((shares[point], ("point", point)) for point in np.flatnonzero(edges == at))
        minutes = np.hypot(*(xy[a] - xy[b])) / speeds[at] * 0.06
        for (start, one), (end, other) in nx.utils.pairwise([(0, a), *on, (1, b)]):
            places[one] = xy[a] + start * (xy[b] - xy[a])
            oracle.add_edge(one, other, weight=(end - start) * minutes)
            if not oneway[at] or start == end:
                oracle.add_edge(other, one, weight=(end - start) * minutes)
    clients, sites = np.split(np.arange(25), [8 if seed % 2 else 17])
    between = dict(nx.all_pairs_dijkstra_path_length(oracle))
    right = np.array([[between["point", c]["point", s] for s in sites] for c in clients])
    wkt = [shapely.LineString(xy[[a, b]]).wkt for a, b in pairs]
    options = {"roads": {"wkt": wkt, "v": speeds, "oneway": oneway}, "speeds": "v", "crs": "planar"}
    for name, some in {"points": clients, "sites": sites}.items():
        options[name] = np.array([places["point", at] for at in some])
    for radius in np.quantile(right, [0.2, 0.3, 0.35]) + 1e-4:
        cover = sb.load("max-coverage", radius=radius, **options)
        covered = [cover.objective((site,)) for site in range(len(sites))]
        assert covered == (right <= radius).sum(axis=0).tolist()
    sb.load("facility-location", save_distances="table.csv", **options)
    assert saved() == pytest.approx(right.ravel(), abs=1e-5)


@pytest.fixture
def town(tmp_path):
    """The flags for a street and an island, with ids that a spreadsheet or a reader might spoil."""
    places = {"=1+1": (0, 0), "007": (400, 30), 'a,"b"': (1000, 0), "Ö": (0, 3000), "e": (700, 0)}
    with (tmp_path / "homes.csv").open("w", newline="") as file:
        rows = ([name, *lonlat(xy), 10 + at] for at, (name, xy) in enumerate(places.items()))
        csv.writer(file).writerows([["id", "lon", "lat", "population"], *rows])
    return ["--points", "homes.csv", "--roads", extract(STREET, ISLAND)]


def answer(*words):
    done = cli(*words, "--json")
    assert done.status == 0, done.err
    return json.loads(done.out)


@pytest.mark.lowest
@pytest.mark.parametrize("name", ["table.csv", "table.csv.gz"])
@pytest.mark.parametrize(
    "question",
    [
        "facility-location -k 1",
        "facility-location -k 2 --goal worst",
        "facility-location -k 3 --capacity 30",
        "facility-location -k 1 --max-distance 2 --unserved 9",
        "max-coverage -k 1 --radius 1.7",
        "max-coverage --radius 1.7 --target 100%",
    ],
)
def test_a_saved_table_gives_the_same_answer(town, question, name):
    start = ["run", "--problem", *question.split()]
    routed = answer(*start, *town, "--save-distances", name)
    read = answer(*start, "--distances", name, "--demand", "homes.csv")
    assert routed["best"] == read["best"] == answer(*start, *town)["best"]
    assert routed["summary"] == read["summary"]
    assert name not in routed["inputs"]
    answer(*start, *town, "--save-distances", name)


def test_a_saved_table_of_a_raster_with_a_cell_that_no_road_joins(tmp_path):
    people = np.zeros((28, 9))
    people[0, 0], people[-1] = 50, range(1, 10)
    save(tmp_path / "people.tif", people, crs="EPSG:4326", corner=(10, 0.0275), size=0.001)
    (tmp_path / "sites.csv").write_text("id,lon,lat\nwest,10.001,0\neast,10.007,0\n")
    start = ["run", "--problem", "facility-location", "-k", "1"]
    start += ["--points", "people.tif", "--sites", "sites.csv"]
    routed = answer(*start, "--roads", extract(STREET, ISLAND), "--save-distances", "table.csv")
    longest = re.search(r"--unserved ([\d.]+)", " ".join(routed["warnings"]))[1]
    assert f"counting the unserved at {float(longest):.4g} min" in routed["summary"]
    read = answer(*start, "--distances", "table.csv", "--unserved", longest)
    assert (routed["best"], routed["cost"]["best"]) == (read["best"], read["cost"]["best"])


def test_a_saved_table_with_existing_sites(town, tmp_path):
    (tmp_path / "new.csv").write_text("id,lon,lat\nwest,10.001,0\neast,10.007,0\n")
    (tmp_path / "old.csv").write_text("id,lon,lat\nold,10.009,0\n")
    start = ["run", "--problem", "max-coverage", "--radius", "1", "-k", "1", *town[:2]]
    start += ["--existing", "old.csv"]
    routed = answer(*start, *town[2:], "--sites", "new.csv", "--save-distances", "table.csv")
    assert any("in place of --sites, --roads and" in note for note in routed["notes"])
    assert routed["best"] == answer(*start, "--distances", "table.csv")["best"]


def test_saving_overwrites_no_input(town, tmp_path):
    (tmp_path / "costs.csv").write_text("site,cost\n")
    (tmp_path / "link.csv").symlink_to("homes.csv")
    (tmp_path / "plain.csv.gz").write_text("not packed")
    before = (tmp_path / "homes.csv").read_bytes()
    causes = {"link.csv": "is an input", "costs.csv": "no saved table", "plain.csv.gz": "no saved"}
    for name, cause in causes.items():
        done = cli("run", "--problem", "facility-location", *town, "--save-distances", name)
        assert (done.status, cause in done.err) == (2, True)
    assert (tmp_path / "homes.csv").read_bytes() == before


@pytest.fixture
def routings(monkeypatch):
    limits, route = [], routing.Router._route
    monkeypatch.setattr(routing.Router, "_route", lambda r, d: limits.append(d) or route(r, d))
    return limits


def test_a_sweep_routes_once(town, routings, monkeypatch):
    sb.sweep("max-coverage", {"radius": [1, 2, 9], "k": [1, 2]}, points=town[1], roads=town[3])
    assert routings == [INF]
    monkeypatch.setattr(routing, "_QUICK", 0)
    sweep = ["sweep", "--problem", "max-coverage", *town, "-k", "1", "--mode", "walk"]
    answer(*sweep, "--vary", "radius=2..12:5", "--vary", "times=1,2")
    assert routings == [INF, 12]


def test_a_changed_file_is_read_again():
    assert trips(extract(STREET), *ENDS) == [4]
    assert trips(extract(("highway=primary", *STREET[1:])), *ENDS) == [60 / 65]


def test_the_report_draws_the_streets_without_routing_again(town, routings, tmp_path):
    start = ["run", "--problem", "facility-location", *town, "-k", "2"]
    assert cli(*start, "--output", "report.html", "--output", "result.json").status == 0
    assert cli("show", "result.json", "--plot", "map.svg").status == 0
    page = (tmp_path / "report.html").read_text()
    assert '<path class="streets"' in page
    assert "<span>© OpenStreetMap contributors</span>" in page
    assert "OpenStreetMap" in (tmp_path / "map.svg").read_text()
    assert len(routings) == 1


def test_existing_sites_closing_and_certify():
    roads = extract(("highway=service", (0, 0), (1000, 0), (1000, 100), (0, 100)))
    today = points("old", [(0, 100), (1000, 0)])
    problem = load(roads, [(0, 0)], [(250, 0)], existing=today)
    assert sb.run(problem, 0).cost.best == pytest.approx(4, rel=1e-3)
    assert sb.run(pickle.loads(pickle.dumps(problem)), 1).cost.best == pytest.approx(1, rel=1e-3)
    closing = sb.run(load(roads, [(0, 0)], [(250, 0)], existing=today, close=1), 0)
    assert "Closed 1 site (old0)" in closing.summary
    given = sb.certify(load(roads, [(0, 0)], [(250, 0), (0, 100)]), ["s1"])
    assert given.cost.given == pytest.approx(8.4, rel=1e-3)


def test_routing_shows_progress_and_ends_when_time_is_up(town, monkeypatch):
    labels = set()
    token = listener.set(lambda label, *_: labels.add(label))
    load(town[3], *ENDS)
    listener.reset(token)
    assert {"Reading the roads", "Routing"} <= labels
    monkeypatch.setattr("stringbound.clock._OVERTIME", 0)
    for command in (["run", "-k", "1"], ["sweep", "--vary", "k=1,2"]):
        done = cli(*command, "--problem", "facility-location", *town, "--time-limit", "1e-9")
        assert "time limit ran out" in done.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"roads": "none.osm.pbf"}, "none.osm.pbf does not exist"),
        ({"roads": "cut.osm.pbf"}, "cut.osm.pbf is cut off, damaged"),
        ({"roads": "cut.osm"}, "cut.osm is cut off, damaged"),
        ({"roads": "cut.osm.gz"}, "cut.osm.gz is cut off, damaged"),
        ({"roads": "huge.osm.pbf"}, "has 201 MB, and the limit for such roads is 200 MB"),
        ({"roads": "paths.osm"}, "paths.osm has no road that can be used by car"),
        ({"roads": [shapely.Point(0, 0)]}, "holds Points, and LineStrings are needed"),
        ({"points": points("c", [(0, 0), (9000, 0)])}, "1 of 2 clients: 'c1' lies 8 km outside"),
        ({"points": {"x": [0, 500], "y": [0, 0]}}, "states no coordinate system"),
        ({"points": np.eye(4)}, "not feature vectors"),
        ({"points": None}, "--roads needs --points"),
        ({"distances": np.eye(2)}, "--roads does not work with --distances"),
        ({"roads": None, "mode": "walk"}, "--mode needs --roads"),
        ({"mode": 3}, "--mode must be drive or walk or bike"),
        ({"metric": "manhattan"}, "--roads does not work with --metric"),
        ({"unit": "km"}, "distances are in minutes"),
        ({"speeds": 0}, "--speeds must be a finite number above 0"),
        ({"speeds": "kmh"}, "an extract has no columns"),
        ({"save_distances": "table.xlsx"}, "end the name in .csv"),
    ],
)
def test_bad_input(options, message, tmp_path):
    text = (tmp_path / extract(STREET)).read_bytes()
    with osmium.SimpleWriter("whole.osm.pbf") as writer:
        osmium.apply("map.osm", writer)
    (tmp_path / "cut.osm.pbf").write_bytes((tmp_path / "whole.osm.pbf").read_bytes()[:-20])
    (tmp_path / "cut.osm").write_bytes(text[:-20])
    (tmp_path / "cut.osm.gz").write_bytes(gzip.compress(text)[:-20])
    with (tmp_path / "huge.osm.pbf").open("wb") as file:
        file.truncate(201_000_000)
    extract(("highway=path", *STREET[1:]), name="paths.osm")
    usual = {"roads": "map.osm", "points": points("c", [(0, 0), (500, 0)])}
    with pytest.raises(sb.StringboundError, match=message):
        sb.load("facility-location", **usual | options)


def test_the_limits_on_nodes_and_pairs(monkeypatch):
    monkeypatch.setattr(routing, "MOST_PAIRS", 1)
    with pytest.raises(sb.StringboundError, match="at most 1 pairs"):
        load(extract(STREET), [(0, 0), (5, 0)], [(9, 0)])
    monkeypatch.setattr(ways, "MOST_NODES", 1)
    with pytest.raises(sb.StringboundError, match="more than 1 nodes"):
        load(extract(STREET), *ENDS)


@pytest.mark.slow
def test_a_walking_plan_is_good_on_an_independent_table(public_data):
    city = public_data / "porto-alegre"
    options = {"points": city / "cells.csv", "sites": city / "sites.csv", "mode": "walk"}
    result = sb.run(sb.load("facility-location", roads=city / "streets.osm.pbf", **options), 5)
    table = sb.load(
        "facility-location", distances=city / "walk_minutes.csv.gz", demand=city / "cells.csv"
    )
    assert result.cost.gap <= 0.001
    assert table.string_cost(result.best.string) <= 1.01 * 21_668_299.17
