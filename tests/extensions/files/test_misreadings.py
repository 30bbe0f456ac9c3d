"""Files that invite a wrong reading are read right, refused, or given a note."""

import json
from pathlib import Path

import pandas as pd
import pytest

import stringbound as sb
from stringbound.kit import charts, drawing, geo, tables
from support import cli, file

pytestmark = pytest.mark.usefixtures("in_a_scratch_folder")

FACILITY = ("--problem", "facility-location")
COVER = ("--problem", "max-coverage")
SENSORS = ("--problem", "sensor-coverage")
TABLE = "client,A,B,C\nAnn,1,5,9\nBob,5,1,9\nCy,9,9,2\n"


def solve(*words, command="run"):
    outcome = cli(command, *words, "--json")
    assert outcome.out, outcome.err
    return sb.Result.from_json(outcome.out)


def noted(result, text):
    return any(text in note for note in result.notes)


def symbols(text, known="ABC", **how):
    return tables.read_symbols(file(text), known=set(known).__contains__, **how)


@pytest.mark.parametrize(
    ("text", "weight", "ids"),
    [
        ("pole,x,y\n1,5,5\n2,25,20\n", None, ["1", "2"]),
        ("town,x,y\nAlba,0,0\nBrno,9,0\n", None, ["Alba", "Brno"]),
        (",town,x,y\n0,Alba,0,0\n1,Brno,9,0\n", None, ["Alba", "Brno"]),
        ("x,y,town\n0,0,Alba\n9,0,Brno\n", None, ["Alba", "Brno"]),
        ("sales,x,y\n1,5,5\n2,25,20\n", "sales", None),
        ("POP2000,x,y\n1,5,5\n2,25,20\n", None, None),
        ("x,y,sales\n5,5,1\n25,20,2\n", None, None),
    ],
)
def test_ids_of_points_under_any_header(text, weight, ids):
    assert geo.read_points(file(text), name="sites", weight=weight).ids == ids


def test_row_numbers_as_ids_get_a_note():
    sites = file("x,y\n0,0\n9,0\n")
    assert noted(solve(*FACILITY, "-k", 1, "--points", sites), "numbered from 0")
    assert noted(solve(*SENSORS, "-k", 1, "--sites", sites), "numbered from 0")


def test_symbols_side_by_side():
    assert symbols("C,A,B\n").symbols == ["C", "A", "B"]
    assert symbols("fixed,A,B\n").symbols == ["A", "B"]
    assert symbols("A,2.5\n").symbols == ["A"]
    with pytest.raises(sb.StringboundError, match="one symbol on each line"):
        symbols("A,B\nC,D\n", known="ABCD")


def test_an_id_is_not_a_coordinate():
    assert symbols("sensor,x (m),y (m)\n1,10,20\n", points=True).symbols == [(10, 20)]
    with pytest.raises(sb.StringboundError, match="which columns are coordinates"):
        symbols("1,10,10\n2,30,30\n", points=True)


def test_features_are_matched_by_header():
    points = (*FACILITY, "-k", 2, "--points", file("id,age,pay,score\na,20,900,5\nb,60,500,1\n"))
    result = solve(*points, "--sites", file("id,pay,age,score\ns,900,20,5\nt,500,60,1\n", "b.csv"))
    assert result.cost.best == pytest.approx(0, abs=1e-3)
    assert noted(result, 'features "age", "pay", "score"')
    other = file("id,pay,age,rank\ns,900,20,5\n", "b.csv")
    assert "The features differ" in cli("run", *points, "--sites", other).err


def test_the_corner_says_what_the_rows_are():
    events = file("event,A,B\ne1,0.5,0\ne2,0.2,0.9\ne3,0.1,0.1\n")
    result = solve(*SENSORS, "-k", 1, "--detections", events)
    assert (result.best.string, result.best.value) == (("B",), pytest.approx(1))
    assert noted(result, "each row is one event")
    for text, best in (("site,p,q,r\nA,1,1,1\nB,0,5,5\n", "A"), ("site,A,B\nA,0,1\nB,5,0\n", "B")):
        assert solve(*FACILITY, "-k", 1, "--distances", file(text)).best.string == (best,)


def test_a_third_column_of_a_table_of_sets():
    rows = "a,S,1\nb,S,0\nc,S,0\nb,T,1\nc,T,1\n"
    result = solve(*COVER, "-k", 1, "--sets", file("element,set,covered\n" + rows))
    assert (result.best.string, result.best.value) == (("T",), 2)
    unclear = file("element,set,flag\n" + rows)
    assert "which pairs count" in cli("run", *COVER, "-k", 1, "--sets", unclear).err


def test_a_weight_is_not_taken_for_the_cost():
    assert symbols("site,weight,build cost\nA,1,100\n", value="number").values == [100]
    with pytest.raises(sb.StringboundError, match='could be in column "weight" or "outlay"'):
        symbols("site,weight,outlay\nA,1,100\n", value="number")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("name,store_lat,store_lon,sales\na,51.5,-0.13,1\nb,51.6,-0.14,2\n", "metres on the"),
        ("name,w,x,y,z\na,0,0,0,0\nb,9,0,0,1\n", 'Unused: "w". To weigh by one, give --demand'),
        ("name,f1,f2,f3,population\na,0,0,0,9\nb,1,0,0,1\n", "population is the weight"),
        ("name,POP2000,x,y\na,9,0,0\nb,1,5,0\n", "the weight is column POP2000"),
    ],
)
def test_how_points_were_read_is_noted(text, note):
    assert noted(solve(*FACILITY, "-k", 1, "--points", file(text)), note)


def test_wide_or_long():
    run = (*FACILITY, "-k", 2, "--distances")
    assert "like coordinates" in cli("run", *run, file("client,lon,lat,A\nAnn,4.1,52,9\n")).err
    rows = "1,1,5\n2,1,3\n3,2,2\n"
    for unit in ("miles", "distance (km)"):
        assert solve(*run, file(f"zip,depot,{unit}\n{rows}")).cost.best == 10
    assert "a.csv:layout=wide" in cli("run", *run, file("zip,depot,haul\n" + rows)).error


def test_ids_that_differ_only_in_case():
    pairs = file("client,site,distance\nAnn,A,1\nANN,A,2\n")
    assert noted(solve(*FACILITY, "-k", 1, "--distances", pairs), '"ANN" and "Ann" count as two')


def test_points_as_symbols_line_up_with_the_problem():
    ring = [[483000, 5455000], [483200, 5455000], [483200, 5455100], [483000, 5455000]]
    region = file(json.dumps({"type": "Polygon", "coordinates": [ring]}), "region.geojson")
    problem = (*SENSORS, "-k", 2, "--region", region, "--crs", "EPSG:32610", "--spacing", 20)
    ours = solve(*problem, "--output", "picks.geojson")
    features = json.loads(Path("picks.geojson").read_text())["features"]
    rows = ["{},{}\n".format(*feature["geometry"]["coordinates"]) for feature in features]
    for picks in ("picks.geojson", file("lon,lat\n" + "".join(rows))):
        given = solve(*problem, "--solution", picks, command="certify").given
        assert given.value == pytest.approx(ours.best.value)


def test_planar_geojson_gets_a_warning():
    points = file("x,y\n0,0\n9,0\n")
    assert (
        "--crs" in cli("run", *FACILITY, "-k", 1, "--points", points, "--output", "o.geojson").err
    )


def test_a_missing_cost_or_quota_names_its_file():
    run = ("run", *FACILITY, "-k", 1, "--distances", file(TABLE))
    costs = file("site,cost\nA,1\nB,2\n", "costs.csv")
    assert "costs.csv: The costs leave out 'C'" in cli(*run, "--costs", costs, "--budget", 3).err
    groups, quota = file("site,group\nA,n\nC,s\n", "g.csv"), file("group,quota\nn,1\n", "q.csv")
    assert "q.csv: the group 's' has no" in cli(*run, "--groups", groups, "--quota", quota).err


def test_a_proven_cost_is_one_figure():
    table = file("client,A,B,C\nAnn,43516.7,50000,60000\n")
    out = cli(
        "sweep", *FACILITY, "--distances", table, "--vary", "horizon=1,2", "--target", 5e4
    ).out
    assert out.startswith("1 site can reach a cost of 50,000 or less")
    assert "43,517" in out
    assert "43,516" not in out


def test_pictures_of_costs_name_their_measure():
    with drawing.figure() as figure:
        charts.draw_gains(figure, solve(*FACILITY, "-k", 1, "--distances", file(TABLE)))
        assert figure.axes[0].get_ylabel() == "Saving"
    points = file("lon,lat\n4.11,52.1\n4.12,52.2\n4.2,52.15\n")
    for metric, label in (("euclidean", "its site (m)"), ("sqeuclidean", "its site (m²)")):
        cli("run", *FACILITY, "-k", 1, "--points", points, "--metric", metric, "--plot", "map.svg")
        assert label in Path("map.svg").read_text(encoding="utf-8")


WARDS = "OBJECTID,ward,x,y\n1,3,0,0\n2,1,50,0\n3,2,99,0\n"
NEAR = (*COVER, "--radius", 1, "-k", 1, "--points")


@pytest.mark.parametrize(
    ("flags", "text", "pick"),
    [
        (("--demand",), "ward,weight\n1,5\n2,6\n3,70\n", "3"),
        (("--budget", 1, "--costs"), "ward,cost\n1,5\n2,6\n3,1\n", "3"),
        (("--forbidden",), "ward\n1\n2\n", "3"),
        (("--capacity",), "ward,capacity\n1,0\n2,0\n3,9\n", "3"),
    ],
)
def test_a_key_of_both_files_is_not_taken_for_row_numbers(flags, text, pick):
    points, other = file(WARDS, "wards.csv"), (*flags, file(text))
    assert ":id=ward" in cli("run", *NEAR, points, *other).error
    result = solve(*NEAR, f"{points}:id=ward", *other)
    assert (result.best.string, result.positions) == ((pick,), ((0, 0),))
    # Where the two columns are the same, nothing is in doubt.
    same = file("OBJECTID,ward,x,y\n1,1,0,0\n2,2,50,0\n3,3,99,0\n", "wards.csv")
    assert solve(*NEAR, same, *other).best.string == (pick,)


@pytest.mark.parametrize("first", ["OBJECTID", "id"])
@pytest.mark.parametrize(
    ("flags", "name"),
    [
        (("--demand",), "weight"),
        (("--capacity",), "capacity"),
        (("--budget", 9, "--costs"), "cost"),
    ],
)
def test_row_numbers_are_not_taken_for_a_key_of_both_files(first, flags, name):
    points = file("TAZ,x,y\n3,0,0\n1,50,0\n2,99,0\n", "zones.csv")
    other = file(f"{first},TAZ,{name},note\n1,3,9,a\n2,1,4,b\n3,2,5,c\n")
    assert "a.csv:id=TAZ" in cli("run", *NEAR, points, *flags, other).error
    assert solve(*NEAR, points, *flags, f"{other}:id=TAZ").best.string


def test_a_column_of_the_frame_goes_with_its_rows():
    frame = pd.DataFrame({"id": [2, 0, 1, 3], "x": [0, 9, 20, 40], "y": 0, "n": [50, 1, 2, 0]})

    def run(points, demand):
        return sb.run(sb.load("max-coverage", points=points, radius=1, demand=demand), 1)

    for points in (frame, frame[frame.n > 0], frame.sort_values("x", ascending=False)):
        assert run(points, points["n"]).positions == ((0, 0),)
    by_id = run(frame, pd.Series([1, 2, 50, 0]))
    assert by_id.positions == ((0, 0),)
    assert noted(by_id, "taken for ids")
    assert run(frame, frame.set_index("id")["n"].sort_index()).positions == ((0, 0),)


def test_the_margins_of_a_crosstab_are_no_set():
    sets = file("client,s1,s2,All\na,1,0,1\nb,0,1,1\nc,0,1,1\nAll,1,2,3\n")
    assert "skip=All" in cli("run", *COVER, "-k", 1, "--sets", sets).error
    assert solve(*COVER, "-k", 1, "--sets", f"{sets}:skip=All").best.string == ("s2",)


@pytest.mark.parametrize("name", ["Demand", "Capacity", "Supply", "Fixed cost"])
def test_the_margins_of_a_transport_table_are_no_distances(name):
    beside = f"client,A,B,C,{name}\nAnn,1,5,9,0\nBob,5,1,9,0\nCy,9,9,2,0\n"
    for text in (f"{TABLE}{name},300,200,100\n", beside):
        assert f"skip={name}" in cli("run", *FACILITY, "-k", 1, "--distances", file(text)).error
        assert solve(*FACILITY, "-k", 1, "--distances", f"a.csv:skip={name}").cost.best == 15
        assert solve(*FACILITY, "-k", 1, "--distances", f"a.csv:keep={name}").cost.best != 15


def test_capacities_in_a_long_table_get_a_note():
    pairs = file("client,site,distance,capacity\na,s,1,1\nb,s,2,1\na,t,5,2\nb,t,5,2\n")
    assert noted(solve(*FACILITY, "-k", 1, "--distances", pairs), "is not used")


def test_a_maximum_is_never_read_as_a_minimum():
    run = (*FACILITY, "-k", 2, "--distances", file(TABLE))
    run += ("--groups", file("site,group\nA,n\nB,n\nC,s\n", "g.csv"), "--at-least")
    assert "this is a maximum" in cli("run", *run, file("group,max\nn,2\n", "q.csv")).error
    assert set(solve(*run, "q.csv:max").best.string) == {"A", "B"}
