"""Files as ArcGIS, QGIS, R, pandas and Excel write them give the right answer, or say why not."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stringbound as sb
from stringbound.kit.tables import read_table
from support import cli, file

pytestmark = [pytest.mark.lowest, pytest.mark.usefixtures("in_a_scratch_folder")]

#: Mill costs 35, Ford 48 and Ridge 76.
WIDE = "client,Mill,Ford,Ridge / Ann,4,19,27 / Bob,9,24,16 / Cy,22,5,33"
BODY = WIDE.partition(" / ")[2]
#: Site 7 costs 30 and site 8 costs 12.
PAIRS = [(1, 7, 10), (1, 8, 5), (2, 7, 20), (2, 8, 7)]


def locate(source, *words):
    return cli(
        "run", "--problem", "facility-location", "-k", 1, "--json", "--distances", source, *words
    )


def cover(source, *words):
    return cli("run", "--problem", "max-coverage", "-k", 1, "--json", "--sets", source, *words)


def answer(outcome):
    found = outcome.json
    return (*found["best"]["string"], (found.get("cost") or {}).get("best", found["best"]["value"]))


def long(header, row):
    return " / ".join([header, *(row.format(*pair, n=n) for n, pair in enumerate(PAIRS, 1))])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("OBJECTID,IN_FID,NEAR_FID,NEAR_DIST,NEAR_RANK", "{n},{0},{1},{2},1"),
        ("OID_,IN_FID,NEAR_FID,NEAR_DIST,FROM_X,FROM_Y,NEAR_X,NEAR_Y", "{n},{0},{1},{2},1,2,3,4"),
        (
            "ObjectID,Name,OriginID,DestinationID,DestinationRank,Total_Length,Shape_Length",
            "{n},{0} - {1},{0},{1},1,{2},9.5",
        ),
        ("OriginOID,DestinationOID,DestinationRank,Total_TravelTime", "{0},{1},1,{2}"),
        ("InputID,TargetID,Distance", "{0},{1},{2}"),
        ("to_id,note,from_id,travel_time", "{1},by car,{0},{2}"),
        (",from_id,to_id,travel_time_p50", "{n},{0},{1},{2}"),
        ('"","X","from","to","km"', '"{n}",{n},{0},{1},{2}'),
        ("destination_id,origin_id,duration", "{1},{0},{2}"),
        ("Entfernung (km);Standort;Kunde", "{2},0;{1};{0}"),
        ("origen,destino,distancia,Observaciones", "{0},{1},{2},revisado"),
        ("client,site,distance,cost", "{0},{1},{2},99"),
        ("depot,town,haul", "{1},{0},{2}"),
        ("a,b,c", "{0},{1},{2}"),
    ],
)
def test_long_tables_of_other_programs(header, row):
    assert answer(locate(file(long(header, row)))) == ("8", 12)


@pytest.mark.parametrize(
    "rows",
    [
        f"Travel times /  / {WIDE} /  / Source: the county",
        f"{WIDE} / * by bicycle,,, / Times are rounded to the nearest whole minute,,,",
        f"{WIDE} /  / Generated:,2024-05-01,, / Page one",
        f"```csv / {WIDE} / ```",
        f"{WIDE} / Total,35,48,76 / Average,11.7,16,25.3",
        f"client,Mill,Ford,Ridge / Summe,35,48,76 / {BODY}",
        "client,Mill,Ford,Ridge / Ann,4,19,27 / Bob,9,24,16 / North total,13,43,43 / Cy,22,5,33",
        f"client,Minutes to,, / ,Mill,Ford,Ridge / {BODY}",
        f",time,time,time / site,Mill,Ford,Ridge / client,,, / {BODY}",
        f"site,Mill,Ford,Ridge / client,,, / {BODY}",
        f"client,Mill,Ford,Ridge / ,min,min,min / {BODY}",
        f"client,Mill,Ford,Ridge / ,-,-,- / {BODY}",
        "client,Mill,Ford,Ridge,All / Ann,4,19,27,50 / Bob,9,24,16,49 / Cy,22,5,33,60",
        "client,Mean,Mill,Ford,Ridge / Ann,17,4,19,27 / Bob,16,9,24,16 / Cy,20,22,5,33",
        "client,Mill,Notes,Ford,Ridge / Ann,4,,19,27 / Bob,9,2 visits,24,16 / Cy,22,,5,33",
        "OBJECTID,Name,Mill,Ford,Ridge / 1,Ann,4,19,27 / 2,Bob,9,24,16 / 3,Cy,22,5,33",
        "name,rank,Mill,Ford,Ridge / Ann,1,4,19,27 / Bob,2,9,24,16 / Cy,3,22,5,33",
        "Ridge,Ford,Mill,Village / 27,19,4,Ann / 16,24,9,Bob / 33,5,22,Cy",
        "Ward,Mill,Ford,Ridge / 1,4,19,27 / 2,9,24,16 / 3,22,5,33",
        "Postcode,Mill,Ford,Ridge / 2000,4,19,27 / 2150,9,24,16 / 2010,22,5,33",
        "Ridge,Ford,Mill,Ward / 27,19,4,1 / 16,24,9,2 / 33,5,22,3",
        "Ward,Mill,Ford,Ridge / 1.0,4,19,27 / 2.0,9,24,16 / 3.0,22,5,33",
        "Ward,Mill,Ford,Ridge / 3,4,19,27 / 17,9,24,16 / 8,22,5,33",
        "X,Mill,Ford,Ridge / 1,4,19,27 / 2,9,24,16 / 3,22,5,33",
        "client,Mill,Store,Depot / Ann,4,19,27 / Bob,9,24,16 / Cy,22,5,33",
        "client,Mill,Total,Max / Ann,4,19,27 / Bob,9,24,16 / Cy,22,5,33",
        "depot,Ann,Bob,Cy / Mill,4,9,22 / Ford,19,24,5 / Ridge,27,16,33",
        "client,Mill,Ford,Ridge / Max,4,19,27 / Source,9,24,16 / Mean Street,22,5,33",
    ],
)
def test_what_surrounds_a_wide_table(rows):
    assert answer(locate(file(rows))) == ("Mill", 35)


@pytest.mark.parametrize(
    ("header", "best"),
    [("Barrio,2019,2020,2021", "2019"), ("zip,10001,10005,10003", "10001"), ("Town,1,2,3", "1")],
)
def test_numbers_as_headers(header, best):
    assert answer(locate(file(f"{header} / {BODY}"))) == (best, 35)


@pytest.mark.parametrize("square", [True, False])
def test_a_frame_that_pandas_saved_without_its_index(square):
    far = np.array([[0, 4, 7], [4, 0, 2], [7, 2, 0], [9, 1, 3]])[: 3 if square else 4]
    pd.DataFrame(far).to_csv("a.csv", index=False)
    assert answer(locate("a.csv")) == ("1", far[:, 1].sum())


@pytest.mark.parametrize(
    ("rows", "answers"),
    [
        (long("from,to,km,minutes", "{0},{1},{2},{n}"), [("8", 12), ("7", 4)]),
        ("client,Store,Mall / Ann,1,5 / Bob,2,3", [None, ("Store", 3)]),
        ("1,2,3,4 / 9,4,7,8 / 3,6,8,9", [("2", 10), (1, 12)]),
        ("Kreis,Mill,Ford / 1,4.5,19 / 2,9,24 / 3,22,5", [("Mill", 35.5), ("Kreis", 6)]),
        ("Kreis,Mill,Ford / 10115,4,19 / 10245,9,24 / 10179,22,5", [("Mill", 35), ("Mill", 35)]),
        (f"{WIDE} / Average,1,50,50", [("Mill", 35), ("Mill", 36)]),
        (f"{WIDE} / Total,99,60,80", [("Mill", 35), ("Ford", 108)]),
        ("store,Ann,Bob / Mill,4,9 / Ford,19,24", [("Ann", 23), ("Mill", 13)]),
        ("client;Mill;Ford / Ann;1.500;7 / Bob;2;9", [("Mill", 3.5), ("Ford", 16)]),
        (
            "client,Mill,Ford,people / Ann,4,19,1 / Bob,9,2,5",
            [("Ford", 29), ("Mill", 13), ("people", 6)],
        ),
    ],
)
def test_a_doubt_shows_each_reading_with_the_option_that_picks_it(rows, answers):
    options = re.findall(r"For [^,]*, give (.*?)\.(?= For |$)", locate(file(rows)).error)
    assert len(options) == len(answers)
    for option, expected in zip(options, answers, strict=True):
        words = shlex.split(option)
        if expected:
            assert answer(locate("a.csv", *words) if words[1:] else locate(*words)) == expected


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (f"{WIDE} / Dee,,,", 'row 5, column "Mill": the cell is blank'),
        (f"{WIDE} / New Town,,,", "row 5"),
        (f"{WIDE} /  / Dee", "row 6"),
        (f"client,Mill,Ford,Ridge / Dee,,, / {BODY}", "row 2"),
        (f"client,Mill,Ford,Ridge / Dee,-,-,- / {BODY}", "row 2"),
        (f"{WIDE} / #N/A,1,2,3", "row 5"),
        ("client,Mill,Ford / Ann,4 km,19 / Bob,9 km,24", "without units"),
        (long("client,site,rank", "{0},{1},{n}"), "--columns"),
        (long("client,site,demand", "{0},{1},{n}"), "--columns"),
        (long("n,a,b,c", "{n},{0},{1},{2}") + " / 5,3,7,1 / 6,3,8,1", "--columns"),
        (long("row,a_id,b_id,c", "{n},{0},{1},{2}"), "--columns"),
        ("Kreis,Name,A,B / 1,p,4.5,7 / 2,q,9,8 / 3,r,6,6", "skip=Kreis"),
        ("client,zip,A,B / p,10115,4,7 / q,10245,9,8 / r,10179,6,6", "skip=zip"),
        ("V1,V2,V3" + "".join(f" / {n // 2},{n * 3 % 7},5" for n in range(10)), "--columns"),
        ("Source,4.5,7 / Mill,9,8", "header=no"),
        ("client,site,km / a,s,-1", "If there is no route, write inf"),
    ],
)
def test_no_row_is_dropped_and_no_id_is_a_distance(rows, cause):
    assert cause in locate(file(rows)).error


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (f"client,A,B,C / x,1,1,1 /  / {WIDE} / x,y", "rows=4-7"),
        (WIDE.replace(",", " ").replace("Ann", "A;n"), "separator=space"),
        ("region,client,Mill,Ford / n,p,4,19 / n,q,9,24 / s,r,22,5", "layout=wide"),
        (f"{WIDE} / Dee,0,0,99", "skip=Dee"),
        ("client,Mill,Ford,Near / Ann,4,19,1 / Bob,9,24,1 / Cy,22,5,1", "skip=Near"),
        ("Ford,Mill,n / 19,4,1 / 24,9,2 / 5,22,3", "id=n"),
    ],
)
def test_settings_override_the_reader(text, settings):
    assert answer(locate(f"{file(text)}:{settings}")) == ("Mill", 35)


def test_a_wrong_setting_is_refused():
    assert "Did you mean 'header'" in locate(file(WIDE) + ":heder=no").error
    assert "takes yes or no" in locate("a.csv:header=1").error
    assert "b.csv: there is no such file" in locate("b.csv:header=no").error
    assert '"Rige"' in locate("a.csv:skip=Rige").error


@pytest.mark.parametrize("gap", ["", "NaN", "NA", "NULL"])
def test_a_routers_gap_is_no_route_only_with_a_cost_for_that(gap):
    for rows in (f"from,to,km / a,S,1 / a,T,3 / b,S,{gap} / b,T,4", f",S,T / a,1,3 / b,{gap},4"):
        assert answer(locate(file(rows), "--unserved", 50)) == ("T", 7)
        assert re.search("write inf.*--unserved", locate("a.csv").error)


def test_other_gaps_are_not_taken_for_no_route():
    assert "#N/A" in locate(file(",a,b / c,#N/A,3"), "--unserved", 50).error
    assert answer(locate(file(",a,b / a,,3 / b,4,"), "--unserved", 50)) == ("b", 3)
    half = file(",a,b,c / a,0,, / b,3,0, / c,4,5,0")
    assert answer(locate(half, "--unserved", 50)) == ("a", 7)


def test_round_off_and_gaps_in_an_array():
    far = np.array([[-2e-16, 1], [np.nan, 2]])
    result = sb.run(sb.load("facility-location", distances=far, unserved=2.5), 1)
    assert (result.cost.best, far[0, 0]) == (2.5, -2e-16)
    with pytest.raises(sb.StringboundError, match="negative"):
        sb.load("facility-location", distances=[[-0.001, 1e9]])


@pytest.mark.parametrize(
    ("yes", "no"),
    [("TRUE", "FALSE"), ("x", ""), ("✓", ""), ("1.0", ""), ("Yes", "No"), ("WAHR", "FALSCH")],
)
@pytest.mark.parametrize("corner", ["element", "Feature", ""])
def test_tables_of_ticks(yes, no, corner):
    rows = f"{corner},A,B,C / p,n,y,n / q,y,y,n / r,n,n,y / s,n,n,n"
    rows = re.sub(r"\b[yn]\b", lambda cell: yes if cell[0] == "y" else no, rows)
    outcome = cover(file(rows))
    assert answer(outcome) == ("B", 2)
    assert outcome.json["read"][0]["summary"].startswith("Read 4 elements and 3 sets")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("element,A,B / p,1,0 / q,,1", "row 3"),
        ("element,A,B / p,✓,x / q,x,✓", "x could mean yes or no"),
        ("element,set / login,smoke / search,smoke / basket, / login,account", "row 4"),
        ("basket, / a1,s1 / a2,s1", "row 1"),
    ],
)
def test_doubtful_ticks(rows, cause):
    assert cause in cover(file(rows)).error


def test_a_frame_of_two_sets_is_not_a_list_of_pairs():
    sets = pd.DataFrame({"A": [True, False, False], "B": [False, True, True]})
    assert sb.run(sb.load("max-coverage", sets=sets), 1).best.string == ("B",)


def test_an_id_that_starts_like_a_footnote_is_data():
    assert answer(cover(file("element,set / a,S / *b,T / *c,T"))) == ("T", 2)


def test_a_total_is_no_set_but_may_be_the_weight():
    assert answer(cover(file("element,A,B,Total / p,1,1,2 / q,1,0,1"))) == ("A", 2)
    assert answer(cover("a.csv", "--demand", "Total")) == ("A", 3)


def test_what_was_read_is_said_near_the_top_and_in_the_json():
    source = file(long("OriginID,DestinationID,Total_Length", "{0},{1},{2}"), "od.csv")
    line = "Read 2 clients and 2 sites from od.csv "
    line += "(client: OriginID, site: DestinationID, distance: Total_Length)."
    roles = {"client": "OriginID", "site": "DestinationID", "distance": "Total_Length"}
    assert locate(source).json["read"] == [{"file": "od.csv", "summary": line, "roles": roles}]
    problem = ("--problem", "facility-location", "--distances", source)
    assert line in cli("run", *problem, "-k", 1).out.splitlines()[:3]
    assert line in cli("sweep", *problem, "--vary", "k=1,2").out.splitlines()[:3]


def workbook(name="b.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows.split(" / "):
            sheet.append([int(c) if c.isdecimal() else c or None for c in row.split(",")])
    book.save(name)
    return book


def test_every_option_takes_a_sheet_and_a_column_wins():
    workbook(
        first="client,people / Ann,1 / Bob,1 / Cy,1",
        times=WIDE,
        people="client,2019,2020 / Ann,1,0 / Bob,1,0 / Cy,1,2",
        prices="site,cost,rent,zone / Mill,9,1,n / Ford,1,9,n / Ridge,1,9,s",
        shut="site / Mill",
    )
    assert answer(locate("b.xlsx:times", "--demand", "b.xlsx:people")) == ("Mill", 35)
    both = locate("b.xlsx:TIMES", "--demand", "b.xlsx:people:2020")
    assert (answer(both), list(both.json["inputs"])) == (("Ford", 10), ["b.xlsx"])
    assert answer(locate("b.xlsx:times", "--forbidden", "b.xlsx:shut")) == ("Ford", 48)
    for costs, best in (("b.xlsx:prices", "Ford"), ("b.xlsx:prices:rent", "Mill")):
        assert answer(locate("b.xlsx:times", "--costs", costs, "--budget", 2))[0] == best
    assert 'no sheet "tims". Its sheets are "first"' in locate("b.xlsx:tims").error


def test_what_a_workbook_hides():
    book = workbook(s=WIDE)
    book["s"]["Z1048576"].number_format = "0.0"
    book.save("b.xlsx")
    assert answer(locate("b.xlsx")) == ("Mill", 35)
    workbook(s=f"{WIDE} / Total,=SUM(B2:B4),=SUM(C2:C4),=SUM(D2:D4)")
    assert answer(locate("b.xlsx")) == ("Mill", 35)
    for row in ("#N/A,#N/A,#N/A,#N/A", "Dee,1,#DIV/0!,1", "Dee,1,=B2*2,1"):
        workbook(s=f"{WIDE} / {row}")
        assert "b.xlsx, row 5" in locate("b.xlsx", "--unserved", 99).error


@pytest.mark.filterwarnings("error::DeprecationWarning:stringbound_files")
def test_a_merged_id_counts_for_each_of_its_rows():
    book = workbook(s="client,site,distance / Ann,Mill,4 / ,Ford,19 / Bob,Mill,9")
    book["s"].merge_cells("A2:A3")
    book.save("b.xlsx")
    assert read_table("b.xlsx").texts("client") == ["Ann", "Ann", "Bob"]


@pytest.mark.filterwarnings("error::DeprecationWarning:stringbound_files")
def test_an_opendocument_workbook_is_read():
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = ("".join(map(cell.format, row.split(","))) for row in WIDE.split(" / "))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile("b.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<table:table table:name="s">{body}</table:table>')
    assert read_table("b.ods").numbers("Ford").tolist() == [19, 24, 5]


def test_pandas_tables_in_excel_and_parquet():
    pairs = pd.DataFrame(PAIRS, columns=["client", "site", "distance"])
    pairs.set_index(["client", "site"]).to_excel("merged.xlsx")
    pairs.set_index(["client", "site"]).to_parquet("long.parquet")
    wide = pairs.pivot_table("distance", "client", "site", "sum", margins=True)
    wide.rename(index=str, columns=str).to_parquet("wide.parquet")
    wide.to_excel("wide.xlsx")
    wide.to_csv("wide.csv")
    for name in ("merged.xlsx", "long.parquet", "wide.parquet", "wide.xlsx", "wide.csv"):
        assert answer(locate(name)) == ("8", 12), name
    Path("cut.parquet").write_bytes(Path("long.parquet").read_bytes()[:-9])
    assert "damaged, or is not Parquet" in locate("cut.parquet").error


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", "Łódź,Kraków,Gdańsk"),
        ("cp1250", "Plzeň,Přerov,Děčín"),
        ("cp1251", "Москва,Тверь,Казань"),
        ("cp1252", "Århus,Køge,Næstved"),
        ("cp1252", "Zürich,São Paulo,Nîmes"),
        ("cp1253", "Αθήνα,Θεσσαλονίκη,Πάτρα"),
        ("cp1254", "İzmir,Muğla,Eskişehir"),
        ("cp1257", "Šiauliai,Klaipėda,Panevėžys"),
        ("cp932", "東京都,おおさか,札幌市"),
    ],
)
def test_windows_code_pages(encoding, names):
    source, first = file(f"client,{names} / {BODY}", encoding=encoding), names.split(",")[0]
    guessed = locate(source)
    assert answer(guessed) == (first, 35)
    assert any("--encoding" in note for note in guessed.json["notes"])
    settled = locate(source, "--encoding", encoding, "--forbidden", file(first, "f.csv", encoding))
    assert answer(settled) == (names.split(",")[1], 48)
    assert not any("--encoding" in note for note in settled.json["notes"])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Tromsø,Genève,Málaga"),
        ("cp932", "東京都,おおさか,さっぽろ"),
        ("cp874", "ตาก,น่าน,เลย"),
    ],
)
def test_a_guess_that_may_miss_is_noted_and_can_be_corrected(encoding, names):
    source = file(f"client,{names} / {BODY}", encoding=encoding)
    assert any("--encoding" in note for note in locate(source).json["notes"])
    assert answer(locate(source, "--encoding", encoding)) == (names.split(",")[0], 35)


def test_an_encoding_settles_what_a_guess_cannot():
    source = file(f"client,Győr,B,C / {BODY}", encoding="cp1250")
    assert "Győr" in sb.load("facility-location", distances=source, encoding="cp1250").ground_set()
    assert (
        answer(
            locate(
                f"{source}:encoding=windows-1250",
                "--demand",
                file("id,é / Ann,1 / Bob,1 / Cy,1", "w.csv"),
            )
        )[0]
        == "Győr"
    )
    assert "not a known encoding" in locate(source, "--encoding", "klingon").error
    assert "a.csv is not utf-8" in locate(source, "--encoding", "utf-8").error


def test_a_problem_without_the_option_still_takes_the_flag_and_one_with_its_own_keeps_it():
    source = (
        "import stringbound as sb\nclass P:\n    def __init__(self, {0}='x'): self.n = {0}\n"
        "    @sb.hookimpl\n    def ground_set(self): return ['Győr', self.n]\n"
        "    @sb.hookimpl\n    def objective(self, string): return len(string)\n"
    )
    run = ("run", "-k", 1, "--json", "--problem")
    Path("p.py").write_text(source.format("other"), encoding="utf-8")
    shut = file("Győr", encoding="cp1250")
    assert answer(cli(*run, "./p.py", "--forbidden", shut, "--encoding", "cp1250"))[0] == "x"
    Path("q.py").write_text(source.format("encoding"), encoding="utf-8")
    own = cli(*run, "./q.py", "--forbidden", file("Győr"), "--encoding", "one-hot")
    assert answer(own)[0] == "one-hot"


@pytest.mark.parametrize(
    "rows",
    ['"","x" / "1","Mill"', ",0 / 0,Mill", "0 / Mill", "V1 / Mill", '"x" / "Mill"', "Depot / Mill"],
)
def test_vectors_of_symbols_from_r_and_pandas(rows):
    assert locate(file(WIDE), "--fixed", file(rows, "f.csv")).json["fixed"] == ["Mill"]


def test_row_numbers_are_not_taken_for_numeric_symbols():
    table = file(f"client,1,2,3 / {BODY}")
    assert locate(table, "--fixed", file('"","x" / "1",3', "f.csv")).json["fixed"] == ["3"]
    costs = file('"","x" / "1",9 / "2",1 / "3",2', "c.csv")
    assert answer(locate(table, "--costs", costs, "--budget", 2)) == ("2", 48)


@pytest.mark.parametrize("header", ["min", "Minimum sites", "at_least", "min,max", "Mindestanzahl"])
def test_a_minimum_is_never_a_quota(header):
    groups = file("site,group / Mill,n / Ford,n", "g.csv")
    quota = file(f"group,{header} / n" + ",1" * len(header.split(",")), "q.csv")
    assert "this is a minimum" in locate(file(WIDE), "--groups", groups, "--quota", quota).error


@pytest.mark.parametrize(
    "rows", ["site,event,p / s,a,0.9 / t,b,0.8", "site,a,b / s,0.9,0 / t,0,0.8"]
)
def test_an_event_that_no_site_detects_is_missed(rows):
    mass = file("id,weight / c,2 / b,1 / a,1", "m.csv")
    found = cli(
        "run",
        "--problem",
        "sensor-coverage",
        "-k",
        1,
        "--detections",
        file(rows),
        "--mass",
        mass,
        "--json",
    )
    assert answer(found) == ("s", pytest.approx(0.9))
    assert "the mean chance of detection is 22.5%" in found.json["summary"]
    assert "events, which weigh 4 in all" in json.dumps(found.json["notes"])
