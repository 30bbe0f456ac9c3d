"""The advice of the readers of formats and of maps works when it is followed."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import shapely

from support import cli

pytestmark = [
    pytest.mark.lowest,
    pytest.mark.filterwarnings("ignore:'crs' was not provided"),
    pytest.mark.usefixtures("in_a_scratch_folder"),
]

DEGREES = [(-122.4131, 37.7712), (-122.4257, 37.7843), (-122.4019, 37.7931)]
METRES = [(551_700, 4_180_600), (550_570, 4_182_050), (552_660, 4_183_040)]
MERCATOR = [(-13_626_964, 4_547_150), (-13_628_366, 4_548_995), (-13_625_717, 4_550_234)]
SMALL = [(1, 2), (30, 4), (50, 40)]
NEAR = [(4.3517, 50.8463), (4.3621, 50.8512), (4.4473, 50.8031)]
#: A path with more after it, or a flag with its value.
ADVICE = re.compile(
    r"(?:[Gg]ive|as in|another as) ('[^']+'|\S+\.\w+:\S*[^\s.,])"
    r"|(--crs (?:EPSG:\d+|planar)|--(?:demand|mass) [\w:]+)"
)


def text(rows, name="a.csv", encoding="utf-8"):
    Path(name).write_text(rows.replace(" / ", "\n") + "\n", encoding)
    return name


def table(header, row, places, *more, name="a.csv"):
    rows = [row.format(x=x, y=y, n=n) for n, (x, y) in enumerate(places, 1)]
    return text(" / ".join([header, *rows, *more]), name)


def layer(name, places, crs=None, **how):
    shapes = [place and shapely.Point(place) for place in places]
    geopandas.GeoDataFrame(geometry=shapes, crs=crs).to_file(name, **how)
    return name


def geojson(places, name="a.geojson"):
    return text(json.dumps([{"type": "Point", "coordinates": xy} for xy in places]), name)


def two_layers():
    layer("a.gpkg", DEGREES, 4326, layer="new sites")
    return layer("a.gpkg", DEGREES, 4326, layer="old sites")


def twins():
    layer("s.shp", DEGREES, 4326)
    with zipfile.ZipFile("a.zip", "w") as archive:
        for part in Path().glob("s.*"):
            archive.write(part, f"last year/{part}")
            archive.write(part, f"now/{part}")
    return "a.zip"


def two_sheets():
    with pd.ExcelWriter("a.xlsx") as book:
        for sheet in ("One", "Two"):
            pd.DataFrame(SMALL, columns=["x", "y"]).to_excel(book, sheet_name=sheet, index=False)
    return "a.xlsx"


def run(words):
    problem = "sensor-coverage" if "--mass" in words else "facility-location"
    return cli("run", "--problem", problem, "-k", 1, "--effort", "quick", "--json", *words)


def said(outcome):
    if outcome.status:
        return [outcome.error]
    return [*outcome.json["notes"], *outcome.json.get("warnings", ())]


def as_words(case):
    made = case()
    return ["--points", made] if isinstance(made, str) else made


def followed(words, path, flag, blanks):
    """The command with one piece of advice taken. `blanks` fill in its words in capitals."""
    fill = iter(blanks)
    given = shlex.split(re.sub(r"FILE|COLUMN|SHEET", lambda _: next(fill), path or flag))
    if flag:
        return [*words, *given]
    return [given[0] if word.split(":")[0] == given[0].split(":")[0] else word for word in words]


#: What the message says, how to draw it, and what to put for any words in capitals.
SETTINGS = [
    (
        "is not utf-8",
        lambda: text("id,x,y / é,1,2 / b,3,4", "a b.csv", "cp1252") + ":encoding=utf-8",
    ),
    ("has 2 layers", two_layers),
    ("has 2 layers", twins),
    ("no layer 'sites'", lambda: two_layers() + ":sites"),
    ("read sheet", two_sheets, "Two"),
    ("no position", lambda: table("id,lon,lat", "p{n},{x},{y}", DEGREES, "q,,")),
    ("no position", lambda: table("id,at", 'p{n},"POINT ({x} {y})"', DEGREES, "q,NA")),
    ("0, 0, about", lambda: table("id,lon,lat", "p{n},{x},{y}", DEGREES, "q,0,0")),
    ("If that is right", lambda: layer("a.gpkg", [*DEGREES, None], 4326)),
    ("states no coordinate", lambda: layer("a.shp", DEGREES)),
    ("states no coordinate", lambda: layer("a.shp", METRES)),
    ("could be plain units", lambda: geojson(SMALL)),
    ("look like Web Mercator", lambda: geojson(MERCATOR)),
    ("look like degrees", lambda: table("x,y", "{x},{y}", DEGREES)),
    (
        "If they are degrees",
        lambda: table("x,y", "{x},{y}", [(10.123, 40.456), (19.871, 47.123), (15.512, 49.001)]),
    ),
    (
        "far outside",
        lambda: ["--points", table("x,y", "{x},{y}", [(9e6, 10), (9e6, 50)]), "--crs", "27700"],
    ),
    ("read as latitude", lambda: table("id,where", 'p{n},"({y}, {x})"', NEAR)),
    ("either number", lambda: table("id,where", 'p{n},"[{y}, {x}]"', NEAR)),
    ("could be the latitude", lambda: ["--points", table("u,v", "{x},{y}", NEAR), "--crs", "4326"]),
    ("the geometry could be", lambda: table("a,b", '"POINT ({x} {y})","POINT ({x} {y})"', DEGREES)),
    (
        "are not clear",
        lambda: (
            table("u,v,w", "{x},{y},{n}.5", [(x / 1e5, y / 1e5 - 30) for x, y in METRES])
            + ":id=none"
        ),
        "u",
        "v",
    ),
    ("cannot tell which", lambda: ["--mass", table("u,v", "{x},{y}", DEGREES)], "u", "v"),
    ("read as a feature", lambda: table("a,b,c,people", "{x},{y},1.5,{n}", SMALL)),
    ("To weigh by one", lambda: table("id,x,y,beds", "p{n},{x},{y},{n}", SMALL), "beds"),
    (
        "To weigh by one",
        lambda: ["--mass", table("id,x,y,beds", "p{n},{x},{y},{n}", SMALL)],
        "a.csv",
        "beds",
    ),
    (
        "cannot be lined up",
        lambda: ["--points", geojson(DEGREES), "--sites", table("x,y", "{x},{y}", SMALL)],
    ),
    ("from its centre", lambda: ["--mass", table("x,y", "{x},{y}", SMALL), "--crs", "4326"]),
    (
        "position disagree",
        lambda: [
            "--points",
            table("id,x,y", "p{n},{x},{y}", SMALL),
            "--demand",
            table("id,x,y,weight", "p{n},{y},{x},1", SMALL, name="w.csv"),
        ],
    ),
]


@pytest.mark.parametrize("row", SETTINGS, ids=lambda row: row[0])
def test_each_setting_or_flag_that_a_message_offers(row):
    sign, case, *blanks = row
    words = as_words(case)
    (message,) = [one for one in said(run(words)) if sign in one]
    assert ADVICE.search(message), message
    for path, flag in ADVICE.findall(message):
        outcome = run(again := followed(words, path, flag, blanks))
        # Degrees in columns that were named as a plane's raise a second question.
        if "x=" in path and outcome.status:
            outcome = run(followed(again, *ADVICE.findall(outcome.error)[-1], blanks))
        assert outcome.status == 0, (message, again, outcome.err)
        assert message not in said(outcome)


def good():
    return table("id,lon,lat", "p{n},{x},{y}", DEGREES)


def damaged(name, start):
    Path(name).write_bytes(start + b"\0" * 40)
    return name


def without(part):
    layer("a.shp", DEGREES, 4326)
    Path(f"a.{part}").unlink()
    return "a.shp"


def region(wkt):
    return ["--mass", "uniform", "--crs", "planar", "--region", text(f'id,shape / a,"{wkt}"')]


def square():
    return region("POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))")


def matrix(rows, name="a.csv"):
    return ["--distances", text(rows, name)]


#: The advice, an input that draws it, and that input changed as it says.
EDITS = [
    (
        "Save a table or a matrix as CSV",
        lambda: matrix('{"times": [[0, 3], [2, 0]]}', "a.json"),
        lambda: matrix("0,3.5 / 2,0"),
    ),
    (
        "Save a table or a matrix as CSV",
        lambda: text('[{"x": 1, "y": 2}]', "a.json"),
        lambda: text("x,y / 1,2"),
    ),
    ("Save the table as CSV", lambda: text("<table>\n<tr>"), good),
    ("Save the table as CSV", lambda: damaged("a.csv", b"\x01\x02"), good),
    ("Fetch or export it again", lambda: damaged("a.xlsx", b"PK\x03\x04"), two_sheets),
    ("export it again", lambda: damaged("b.gpkg", b"SQL"), lambda: layer("a.gpkg", DEGREES, 4326)),
    (
        "Export it as GeoJSON",
        lambda: text('{"type": "Topology", "arcs": []}', "a.json"),
        lambda: geojson(DEGREES),
    ),
    ("files together", lambda: without("shx"), lambda: layer("a.shp", DEGREES, 4326)),
    (
        "Add the columns lon and lat",
        lambda: text("id,kind,pop / a,old,1 / b,new,2"),
        lambda: table("id,kind,pop,lon,lat", "p{n},old,1,{x},{y}", DEGREES),
    ),
    (
        "Name them x and y",
        lambda: ["--mass", table("u,v", "{x},{y}", SMALL)],
        lambda: ["--mass", table("x,y", "{x},{y}", SMALL)],
    ),
    (
        "Put quotation marks around",
        lambda: text("id,x,y / a,1,2 / b, c,3,4"),
        lambda: text('id,x,y / a,1,2 / "b, c",3,4'),
    ),
    (
        "Close or remove the mark",
        lambda: text('id,x,y / a,1,2 / "b,3,4 / c,5,6'),
        lambda: text("id,x,y / a,1,2 / b,3,4 / c,5,6"),
    ),
    (
        "Longitude is x and comes first",
        lambda: geojson([xy[::-1] for xy in DEGREES]),
        lambda: geojson(DEGREES),
    ),
    (
        "Exchange the columns' names",
        lambda: text("lon,lat / 50°5'N,4°2'E"),
        lambda: text("lat,lon / 50°5'N,4°2'E"),
    ),
    (
        "exchange them",
        lambda: table("lon,lat", "{x},{y}", NEAR, "50.8,4.4"),
        lambda: table("lon,lat", "{x},{y}", NEAR, "4.4,50.8"),
    ),
    (
        "Exchange them, or",
        lambda: ["--crs", "32610", "--points", table("y,x", "{x},{y}", METRES)],
        lambda: ["--crs", "32610", "--points", table("x,y", "{x},{y}", METRES)],
    ),
    (
        "name its columns lon and lat",
        lambda: ["--crs", "32610", "--points", table("x,y", "{x},{y}", DEGREES)],
        lambda: ["--crs", "32610", "--points", good()],
    ),
    (
        "Write (lat, lon)",
        lambda: table("id,where", 'p{n},"({y}, {x})"', NEAR, "q,50.8"),
        lambda: table("id,where", 'p{n},"({y}, {x})"', NEAR, 'q,"(50.8, 4.4)"'),
    ),
    ("Write it as POINT (x y) or POLYGON", lambda: region("POLYGON ((0 0, 4"), square),
    ("corners in order", lambda: region("POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))"), square),
    ("Give a layer of polygons", lambda: region("POINT (1 2)"), square),
    (
        "Write it as h:mm:ss",
        lambda: matrix("client,A,B / a,4:30,1:00"),
        lambda: matrix("client,A,B / a,0:04:30,0:01:00"),
    ),
]


@pytest.mark.parametrize(("advice", "flawed", "mended"), EDITS, ids=[row[0] for row in EDITS])
def test_each_change_to_a_file_that_a_message_asks_for(advice, flawed, mended):
    assert advice in " ".join(said(run(as_words(flawed))))
    outcome = run(as_words(mended))
    assert outcome.status == 0, outcome.err
    assert advice not in " ".join(said(outcome))
