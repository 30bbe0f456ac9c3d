"""Corners of each format, and cells that hold times or prices."""

import contextlib
import datetime as dt
import math
import sqlite3
import subprocess
import sys
import zipfile
from pathlib import Path

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pytest
import xlsxwriter

import stringbound as sb
from stringbound.kit import geo
from stringbound.kit.tables import read_matrix, read_table, read_text
from support import file

pytestmark = [pytest.mark.lowest, pytest.mark.usefixtures("in_a_scratch_folder")]


def solve(**options):
    result = sb.run(sb.load("facility-location", **options), 1)
    return result.best.string[0], result.cost.best, " ".join(result.notes)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(
    "text",
    [
        "ID3,a\n1,2",
        "OTTO Müller,1\n",
        "MZ,é",
        "a\x1b$B,+AGE-\x0c",
        "# coding: cp1251\né",
        "é",
        "n\n" + "1,2\n" * 100_000 + "Ž",
        "नाम,上中上\n" * 99,
        "'\u2019,\n" * 99,
    ],
    ids=range(9),
)
def test_unicode_is_read_as_it_is_whatever_the_flag_says(text, encoding):
    path = file(text, encoding=encoding, end="")
    assert read_text(path) == read_text(path, encoding="cp1250") == text


def test_utf8_is_known_however_late_its_first_accent_comes():
    text = "Place,1\n" * 1_000_000 + "Sète,2"
    assert read_text(file(text, end=""), encoding="cp1251").endswith("\nSète,2")


@pytest.mark.parametrize("plain", [0, 30_000])
@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Омск"), ("cp1252", "Sète"), ("cp1252", "£5"), ("cp950", "臺北"), ("cp874", "เลย")],
)
def test_every_guess_is_noted_and_can_be_corrected(encoding, name, plain):
    path = file("id,n / " + "Place,1 / " * plain + f"{name},2", encoding=encoding)
    (note,) = read_table(path).notes
    assert "--encoding" in note
    assert read_table(path, encoding=encoding).texts("id")[-1] == name


@pytest.mark.parametrize("names", [["Orléans", "Besançon", "Sète"], ["Zürich", "München", "Köln"]])
def test_western_names_are_not_taken_for_chinese(names):
    rows = [f"{name},{n}.1234,4{n}.5678" for n, name in enumerate(names)]
    assert (
        read_table(file(" / ".join(["name,lon,lat", *rows]), encoding="cp1252")).texts(0) == names
    )


def test_the_end_of_a_dos_file_is_no_cell():
    assert read_text(file("a,b / 1,2 / \x1a", end="")) == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("index", "ids"),
    [
        (pd.RangeIndex(1, 4, name="id"), ["1", "2", "3"]),
        (pd.RangeIndex(30, 0, -10, name="ward"), ["30", "20", "10"]),
        (pd.RangeIndex(5, 8), ["5", "6", "7"]),
        (pd.RangeIndex(3), None),
    ],
)
def test_ids_that_parquet_keeps_in_the_metadata_of_pandas(index, ids):
    pd.DataFrame({"x": [0, 1, 5], "y": [0, 2, 1]}, index).to_parquet("a.parquet")
    assert geo.read_points("a.parquet", name="points").ids == ids


def test_parquet_needs_no_pandas_and_no_unused_column():
    odd = [pa.timestamp("us"), pa.timestamp("ns"), pa.duration("s"), pa.duration("ns")]
    columns = {str(kind): pa.array([1, 2**63 - 1]).cast(kind) for kind in odd}
    columns |= {"x": pa.array([1, 2], pa.uint8()), "y": [0.5, 2], "id": ["a", "b"]}
    pyarrow.parquet.write_table(pa.table(columns), "a.parquet")
    program = (
        "import sys\nclass Without:\n    def find_spec(self, name, *_):\n"
        "        if name == 'pandas': raise ModuleNotFoundError(name)\n"
        "sys.meta_path.insert(0, Without())\nfrom stringbound.kit import geo\n"
        "print(geo.read_points('a.parquet', name='points').xy.tolist())"
    )
    assert subprocess.check_output([sys.executable, "-c", program]).startswith(b"[[1.0, 0.5], [2")
    assert geo.read_points("a.parquet", name="points").ids == ["a", "b"]


def formulas(*results):
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["client", "Near", "Far"])
        for row, result in enumerate(results, 1):
            sheet.write_row(row, 0, [f"c{row}", row])
            sheet.write_formula(row, 2, f"=7*B{row + 1}", None, result)
    return "a.xlsx"


def test_a_formula_with_a_placeholder_is_no_zero():
    with pytest.raises(sb.StringboundError, match=r'row 2, column "Far": "=7\*B2" .* work it out'):
        solve(distances=formulas(0, 0))
    assert solve(distances=formulas(7, 14))[:2] == ("Near", 3)
    (doubt,) = read_matrix(formulas(7, 0)).notes
    assert isinstance(doubt, sb.InputWarning) and "cell C3" in doubt


def test_a_zero_that_a_spreadsheet_worked_out_is_a_zero():
    with zipfile.ZipFile(formulas(0, 0)) as old, zipfile.ZipFile("b.xlsx", "w") as new:
        for member in old.namelist():
            new.writestr(member, old.read(member).replace(b' fullCalcOnLoad="1"', b""))
    assert solve(distances="b.xlsx")[:2] == ("Far", 0)


def test_a_merged_id_in_an_opendocument_sheet_is_refused_as_blank():
    def row(*texts, first=""):
        cell = (
            '<table:table-cell office:value-type="string"{}><text:p>{}</text:p></table:table-cell>'
        )
        cells = [cell.format(first * (not at), text) for at, text in enumerate(texts)]
        cells[0] = cells[0] if texts[0] else "<table:covered-table-cell/>"
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    gap = '<table:table-row table:number-rows-repeated="2"><table:table-cell/></table:table-row>'
    rows = row("id", "n") + row("A", "1", first=' table:number-rows-spanned="2"') + row("", "2")
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{one}="{urn}:{one}:1.0"' for one in ("office", "table", "text"))
    with zipfile.ZipFile("a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        sheet = f'<table:table table:name="S">{gap}{rows}</table:table>'
        book.writestr("content.xml", f"<office:document {spaces}>{sheet}</office:document>")
    with pytest.raises(sb.StringboundError, match=r'row 5, column "id": the cell is blank'):
        read_table("a.ods").labels("id")


def test_layers_of_one_name_in_a_zip_are_told_apart():
    with zipfile.ZipFile("a.zip", "w") as archive:
        for folder in ("old", "new"):
            points = geopandas.points_from_xy([4.35], [50.84])
            geopandas.GeoDataFrame({"id": [folder]}, geometry=points, crs=4326).to_file("s.shp")
            for part in Path().glob("s.*"):
                archive.write(part, f"{folder}/{part}")
    with pytest.raises(sb.StringboundError, match=r"among old/s\.shp, new/s\.shp"):
        geo.read_points("a.zip", name="points")
    assert geo.read_points("a.zip:old/s.shp", name="points").ids == ["old"]


def test_kml_keeps_its_weights_or_warns(monkeypatch):
    marks = "".join(
        f'<Placemark><name>p{n}</name><ExtendedData><Data name="population"><value>{n}</value>'
        f"</Data></ExtendedData><Point><coordinates>4.{n},50.8</coordinates></Point></Placemark>"
        for n in (3, 5)
    )
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{marks}</Document></kml>'
    points = geo.read_points(file(kml, "a.kml"), name="points")
    assert (list(points.weights), points.notes) == ([3, 5], ())
    older = pyogrio.read_info("a.kml") | {"driver": "KML"}
    monkeypatch.setattr(pyogrio, "read_info", lambda *_, **__: older)
    (doubt,) = geo.read_points("a.kml", name="points").notes
    assert isinstance(doubt, sb.InputWarning) and "pyogrio>=0.12" in doubt


@pytest.mark.parametrize(
    ("wkt", "area"),
    [
        ("CURVEPOLYGON (CIRCULARSTRING (0 0, 4 0, 0 0))", 4 * math.pi),
        ("CurvePolygon (CompoundCurve (CircularString (0 0, 2 2, 4 0), (4 0, 0 0)))", 2 * math.pi),
        ("MULTISURFACE Z (((0 0 1, 3 0 1, 3 2 1, 0 0 1)))", 3),
    ],
)
def test_curves_in_wkt(wkt, area, monkeypatch):
    path = file(f'id,shape / a,"{wkt}"')
    (shape,) = geo.read_polygons(path, name="region", crs="planar", repair=False).shapes
    assert shape.area == pytest.approx(area, rel=1e-3)
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(sb.StringboundError, match=r"a\.csv, row 2, .* gis extra"):
        geo.read_polygons(path, name="region", crs="planar", repair=False)


TIMES = pd.DataFrame(
    {"Dock": pd.to_timedelta(["90s", "25h"]), "Yard": pd.to_timedelta(["26h", "45s"])},
    pd.Index(["Ann", "Bob"], name="client"),
)


def timed_workbook():
    book = openpyxl.Workbook()
    for row in [
        ["client", "Dock", "Yard"],
        ["Ann", dt.time(0, 1, 30), dt.timedelta(hours=26)],
        ["Bob", dt.timedelta(hours=25), dt.time(0, 0, 45)],
    ]:
        book.active.append(row)
    book.save("a.xlsx")
    return "a.xlsx"


@pytest.mark.parametrize(
    "source",
    [
        lambda: file("home,Dock,Yard / Ann,00:01:30,26:00:00 / Bob,25:00:00,00:00:45.0"),
        lambda: file(TIMES.to_csv()),
        lambda: TIMES.to_parquet("a.parquet") or "a.parquet",
        lambda: TIMES,
        lambda: TIMES.reset_index().melt("client", var_name="site", value_name="time"),
        timed_workbook,
    ],
)
def test_times_are_minutes(source):
    site, cost, notes = solve(distances=source())
    assert (site, cost) == ("Dock", 1501.5)
    assert "times are read as minutes" in notes


def test_an_array_of_times_is_in_minutes_too():
    assert solve(distances=TIMES.to_numpy().astype("m8[ns]"))[:2] == (0, 1501.5)


@pytest.mark.parametrize(
    ("rows", "site"),
    [
        ("hour,A,B / 08:00:00,1,5 / 09:00:00,2,6", "A"),
        ("nurse,08:00:00,09:00:00 / Ann,1,5 / Bob,2,6", "08:00:00"),
        ("from,to,departs,haul / a,A,08:00:00,1 / b,A,08:00:00,2", "A"),
        ("from,to,time,population / 1,7,0:01:00,5 / 2,7,0:02:00,6", "7"),
        ("Ann,0:01:00,0:05:00 / Bob,0:02:00,0:06:00", 0),
    ],
)
def test_times_of_day_are_told_from_lengths_of_time(rows, site):
    assert solve(distances=file(rows))[:2] == (site, 3)


def test_an_impossible_date_in_a_geopackage_is_no_fault():
    points = geopandas.points_from_xy([4.35], [50.84])
    geopandas.GeoDataFrame({"id": ["p"]}, geometry=points, crs=4326).to_file("a.gpkg")
    with contextlib.closing(sqlite3.connect("a.gpkg")) as database:
        database.executescript("alter table a add column seen DATE default '2023-02-30'")
    assert geo.read_points("a.gpkg", name="points").ids == ["p"]


def test_what_only_looks_like_a_time():
    assert geo.read_points(file("lon,lat / 1:30:00,2:15:00"), name="p").xy.tolist() == [[1.5, 2.25]]
    with pytest.raises(sb.StringboundError, match="could be h:mm or m:ss"):
        solve(distances=file("client,Dock,Yard / Ann,4:30,5:10 / Bob,1:00,2:00"))


@pytest.mark.parametrize(
    ("rows", "prices"),
    [
        ('id,cost / a,$8 / b,"$2,500"', [8, 2500]),
        ("id;cost / a;8 € / b;2.500 €", [8, 2500]),
        ("id;cost / a;€ 8,25 / b;€ 2,500", [8.25, 2.5]),
        ("id,cost / a,$3.459 / b,-$2", [3.459, -2]),
        ("id;cost / a;R$ 1.200,50 / b;7", [1200.5, 7]),
        ("id,cost / ,CHF / a,₹8 / b,₹9", [8, 9]),
    ],
)
def test_prices(rows, prices):
    assert read_table(file(rows)).numbers("cost").tolist() == prices


def test_two_currencies_are_not_added_up():
    with pytest.raises(sb.StringboundError, match=r'row 3, .*"€9" is in another currency'):
        read_table(file("id,cost / a,$8 / b,€9")).numbers("cost")


@pytest.mark.parametrize(
    "mass",
    [
        lambda: file("id,people / c,50 / a,1 / b,2", "w.csv"),
        lambda: {"c": 50, "a": 1, "b": 2},
        lambda: pd.Series([50, 1, 2], list("cab")),
        lambda: np.array([1, 2, 50]),
    ],
)
def test_events_are_weighed_by_the_ids_of_the_sites(mass):
    sites = file("id,x,y,weight / a,0,0,1 / b,3,0,2 / c,9,4,50")
    by_id, placed = (sb.load("sensor-coverage", sites=sites, mass=one) for one in (mass(), sites))
    assert [by_id.objective((s,)) for s in "abc"] == [placed.objective((s,)) for s in "abc"]
