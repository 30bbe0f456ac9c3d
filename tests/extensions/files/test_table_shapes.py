"""Wide tables, long tables, joins and files of symbols."""

import numpy as np
import pandas as pd
import pytest

from stringbound import StringboundError
from stringbound.kit.output import write_csv
from stringbound.kit.tables import (
    Column,
    Matrix,
    join_numbers,
    read_matrix,
    read_pairs,
    read_symbols,
    read_table,
)

pytestmark = pytest.mark.lowest

DISTANCES = (("client", "scenario"), ("site", "sensor"), ("distance", "impact"))
SETS = (("element",), ("set",), None)
VALUES = [[0.2, 0.16, 1], [0.1, 0.5, 0]]
STAGES = ["Stage 1", "Stage 2", "Stage 3"]
KNOWN = {"M1", "M2", "=x", "7"}.__contains__


@pytest.fixture
def file(tmp_path, monkeypatch):
    """Write a file whose rows are given between slashes."""
    monkeypatch.chdir(tmp_path)

    def file(rows):
        (tmp_path / "a.csv").write_text(rows.replace(" / ", "\n"), encoding="utf-8")
        return "a.csv"

    return file


def refusal(function, *arguments, **options):
    with pytest.raises(StringboundError) as raised:
        function(*arguments, **options)
    return str(raised.value)


@pytest.mark.parametrize(
    ("header", "starts", "rows", "columns"),
    [
        ("agent,Stage 1,Stage 2,Stage 3", ("M1,", "M2,"), ["M1", "M2"], STAGES),
        ("agent,1,2,3", ("101,", "102,"), ["101", "102"], ["1", "2", "3"]),
        ("Drone,1,2,3", ("M1,", "M2,"), ["M1", "M2"], ["1", "2", "3"]),
        ("Drone,Stage 1,Stage 2,Stage 3", ("101,", "102,"), ["101", "102"], STAGES),
        (",1,2,3", ("M1,", "M2,"), ["M1", "M2"], ["1", "2", "3"]),
        (",0,1,2", ("0,", "1,"), ["0", "1"], ["0", "1", "2"]),
        (",agent,Stage 1,Stage 2,Stage 3", ("0,M1,", "1,M2,"), ["M1", "M2"], STAGES),
        ("Stage 1,Stage 2,Stage 3", ("", ""), None, STAGES),
        ("0,1,2", ("", ""), None, ["0", "1", "2"]),
        ("", ("M1,", "M2,"), ["M1", "M2"], None),
        ("", ("007,", "008,"), ["007", "008"], None),
        ("", ("", ""), None, None),
    ],
)
def test_margins_of_a_wide_table(file, header, starts, rows, columns):
    path = file(f"{header} / {starts[0]}.2,16%,1 / {starts[1]}.1,.5,0")
    matrix = read_matrix(path, kind="probability")
    assert (matrix.rows, matrix.columns, matrix.values.tolist()) == (rows, columns, VALUES)


def test_other_wide_forms(file):
    assert read_matrix(file("M1;1,000 / M2;1"), kind="probability").values.tolist() == [[1], [1]]
    assert read_matrix(file("0,1,2 / 1,0,1.5 / 2,1.5,0")).values.shape == (3, 3)
    assert read_matrix(file("A,B,agent / 1,2,M1")).rows == ["M1"]
    np.savetxt("b.txt", VALUES, header="made by numpy")
    np.save("b.npy", VALUES)
    assert read_matrix("b.txt").values.tolist() == read_matrix("b.npy").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "agent,Stage 1,Stage 2 / M1,.2,.1 / M2,.2,.1 / M3,.1,16",
            'a.csv, row 4, column "Stage 2": 16 is not a probability. For a percentage, write 16%.',
        ),
        (".2,.1 / 16,.3", "row 2, column 1: 16 is not a probability"),
        ("16,.1 / 20,.3", "row 1, column 1: 16 is not a probability"),
        ("S1,S2 / 16,.1 / 20,.3", "16 is not a probability"),
        ("M1,20,16 / M2,.1,.3", "20 is not a probability"),
        ("M1,.2,abc / M2,.1,.3", 'row 1, column 3: "abc" is not a number'),
        ("O.2,.1,.1 / .1,.3,.1 / .2,.2,.1", 'row 1, column 1: "O.2" is not a number'),
        (",.2,.1 / .1,.3,.2", "row 1, column 1: the cell is blank"),
        ("M1,,, / M2,.1,.3,.2 / M3,.1,.3,.2", "row 1, column 2: the cell is blank"),
        ("Agent 1,, / Agent 2,.1,.3 / Agent 3,.1,.3", "row 1, column 2: the cell is blank"),
        ("0,1 / .1,.3", "could be a header or data"),
        ("agent,A,A / M1,.1,.2", "both called"),
        ("agent,A,B / M1,.1,5 pc / M2,.1,9 pc", 'column "B": "5 pc" is not a number'),
    ],
)
def test_faults_in_a_wide_table(file, rows, message):
    assert message in refusal(read_matrix, file(rows), kind="probability")


def test_matrices_in_memory(tmp_path):
    array = np.array(VALUES)
    assert np.shares_memory(read_matrix(array).values, array)
    matrix = read_matrix(pd.DataFrame(array, index=[101, 102], columns=STAGES))
    assert (matrix.rows, matrix.columns, matrix.values.tolist()) == ([101, 102], STAGES, VALUES)
    assert read_matrix(pd.DataFrame([[1, 4.5], [2, 5.5], [3, 6.5]])).values.shape == (3, 2)
    assert read_matrix({"M1": VALUES[0], 2: array[1]}).rows == ["M1", 2]
    assert "p, row 2, column 1: " in refusal(read_matrix, [[1], [np.nan]], name="p")
    assert 'row "b", column 1: ' in refusal(read_matrix, {"a": [1], "b": [None]})
    assert "row 2: 1 cells" in refusal(read_matrix, [[1, 2], [1]])
    assert "shape (3,)" in refusal(read_matrix, array[0])
    np.save(tmp_path / "a.npy", np.array([[{}]]))
    assert "plain numbers" in refusal(read_matrix, tmp_path / "a.npy")


def triples(pairs):
    ids = [[side.names[code] for code in side.codes] for side in (pairs.first, pairs.second)]
    return list(zip(*ids, *([] if pairs.values is None else [pairs.values]), strict=True))


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ("client,site,distance / 1,7,0 / 1,8,2.5", None),
        ("Distance,note,SITE,client / 0,a,7,1 / 2.5,b,8,1", None),
        ("site,client,km / 7,1,0 / 8,1,2.5", None),
        (",from,to,km / 0,1,7,0 / 1,1,8,2.5", None),
        ("1,7,0 / 1,8,2.5", None),
        ("a,b,c / 0,7,1 / 2.5,8,1", ["C", "b", "a"]),
        ("0,7,1 / 2.5,8,1", ["3", "2", "1"]),
    ],
)
def test_long_tables(file, rows, columns):
    pairs = read_pairs(file(rows), roles=DISTANCES, columns=columns)
    assert triples(pairs) == [("1", "7", 0), ("1", "8", 2.5)]


@pytest.mark.parametrize("header", ["", "element,set / ", "item,group / "])
def test_pairs_without_values_are_read_under_any_header(file, header):
    pairs = read_pairs(file(header + "e1,s1 / e2,s1"), roles=SETS)
    assert triples(pairs) == [("e1", "s1"), ("e2", "s1")]


@pytest.mark.parametrize(
    "source",
    [
        "client,A,B / c1,1,2 / c2,3,4",
        ",7,8 / 1,1,2 / 2,3,4",
        "c1,1,2 / c2,3,4",
        {"c1": [1, 2], "c2": [3, 4]},
        [[1, 2], [3, 4]],
    ],
)
def test_wide_tables_are_told_from_long_ones(file, source):
    matrix = read_pairs(file(source) if isinstance(source, str) else source, roles=DISTANCES)
    assert isinstance(matrix, Matrix)
    assert matrix.values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("rows", "roles", "message"),
    [
        ("client,site,km / a,s,1 / b,s,2 / a,s,3", DISTANCES, 'row 4: the pair "a", "s" is al'),
        (" / ".join(f"e{i % 20},s{i % 20}" for i in range(21)), SETS, "already in row 1"),
        ("client,site,km / a,s,", DISTANCES, 'row 2, column "km": the cell is blank'),
        ("client,site / a,s", DISTANCES, "--columns CLIENT,SITE,DISTANCE"),
        ("1,5,3 / 1,6,2 / 4,7,9", DISTANCES, "--columns"),
        ("gene,pathway / TP53,repair", SETS, "could be a header or data"),
    ],
)
def test_faults_in_a_long_table(file, rows, roles, message):
    assert message in refusal(read_pairs, file(rows), roles=roles)


def test_a_large_table_spans_many_blocks(file):
    rows = [(f"c{i // 300}", f"{i * 7 % 300:03}", i / 4) for i in range(90_000)]
    text = "client,site,distance\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows)
    assert triples(read_pairs(file(text), roles=DISTANCES)) == rows
    message = refusal(read_pairs, file(text + "\nc0,007,1"), roles=DISTANCES)
    assert 'row 90003: the pair "c0", "007" is already in row 3.' in message


@pytest.mark.parametrize(
    "rows",
    [
        "id,w / 1,20 / 0,10",
        "1,20 / 0,10",
        ",w / 1,20 / 0,10",
        ",id,w / 0,1,20 / 1,0,10",
        "weight,area,name / 20,.5,1 / 10,.7,0",
    ],
)
def test_joins_go_by_id(file, rows):
    table = read_table(file(rows), header=None)
    assert join_numbers(table, [0, 1], what="weight", aliases=["weight"]).tolist() == [10, 20]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("id,w / 0,5", 'a.csv has no weight for "1"'),
        ("id,w / 0,5 / 1,5 / 2,5", 'row 4, column "id": "2" is not an id'),
        (",id,w / 0,1,5 / 1,9,5", '"9" is not an id'),
        ("id,w / 0,5 / 1,5 / 0,5", "already in row 2"),
        ("id,w / 0,5 / 1,-5", 'row 3, column "w": -5 is negative'),
        ("id,w / a,5 / b,5", "no column holds ids such as"),
        ("id,w,v / 0,5,5 / 1,5,5", 'in column "w" or "v"'),
        ("a,b,w / 0,1,5 / 1,0,6", 'could be in column "a" or "b"'),
    ],
)
def test_faults_in_a_join(file, rows, message):
    assert message in refusal(join_numbers, read_table(file(rows)), ["0", "1"], what="weight")


def test_the_public_net3_tables_are_read_and_joined(public_data):
    pairs = read_pairs(public_data / "net3/net3_impact.csv", roles=DISTANCES, kind="nonnegative")
    assert (len(pairs.first.names), len(pairs.second.names)) == (236, 91)
    assert np.count_nonzero(pairs.values == 0) == 236
    table = read_table(public_data / "net3/net3_scenarios.csv")
    assert join_numbers(table, pairs.first.names, what="cost")[:3].tolist() == [1650, 0, 126265]


def test_the_public_san_francisco_tables_are_read_and_joined(public_data):
    (distances,) = public_data.glob("san-francisco/SF_network*")
    (demand,) = public_data.glob("san-francisco/SF_demand*")
    assert "--columns" in refusal(read_pairs, distances, roles=DISTANCES)
    pairs = read_pairs(distances, roles=DISTANCES, columns=["DestinationName", "name", "distance"])
    assert (len(pairs.first.names), len(pairs.second.names)) == (205, 16)
    assert "060816029.00" in pairs.first.names
    people = join_numbers(read_table(demand), pairs.first.names, what="weight", column="pop2000")
    assert np.array_equal(people[pairs.first.codes], pairs.table.numbers("demand"))


@pytest.mark.parametrize(
    ("rows", "options", "symbols", "values"),
    [
        ("M1 / 7", {}, ["M1", "7"], None),
        ("Agent / M1", {}, ["M1"], None),
        ("MI / M2", {}, ["MI", "M2"], None),
        ("Store 1 / Store 2", {}, ["Store 1", "Store 2"], None),
        (",id / 0,M1", {}, ["M1"], None),
        ("", {}, [], None),
        ("id", {}, [], None),
        ("Drone,Euros / M1,2", {"value": "number"}, ["M1"], [2]),
        ("MI,1 / M2,2", {"value": "number"}, ["MI", "M2"], [1, 2]),
        ("cost,site / 7,M1", {"value": "number"}, ["M1"], [7]),
        ("group,quota / north,2", {"value": "number"}, ["north"], [2]),
        ("Drone,group / M1,a / M1,b", {"value": "text"}, ["M1", "M1"], ["a", "b"]),
        ("Drone,Region / M1,a", {"value": "text"}, ["M1"], ["a"]),
        ("MI,north / M2,south", {"value": "text"}, ["MI", "M2"], ["north", "south"]),
        ("1,2 / 3,4", {"points": True}, [(1, 2), (3, 4)], None),
        ("1,2,5", {"points": True, "value": "number"}, [(1, 2)], [5]),
        ("id,Lat,Lon / p,2,1", {"points": True}, [(1, 2)], None),
        ("id,lat,lon / M1,2,1", {}, ["M1"], None),
    ],
)
def test_files_of_symbols(file, rows, options, symbols, values):
    found = read_symbols(file(rows), known=KNOWN, **options)
    assert (found.symbols, found.values) == (symbols, values)


def test_faults_in_files_of_symbols(file):
    options = {"known": KNOWN, "value": "number"}
    assert "row 1, column 2: " in refusal(read_symbols, file("M1,free / M2,1"), **options)
    assert "row 1, column 2: " in refusal(read_symbols, file("M1, / M2,1 / 7,1"), **options)
    assert "-1 is negative" in refusal(read_symbols, file("M1,-1"), **options)
    assert "no column for" in refusal(read_symbols, file("M1"), **options)
    assert read_symbols(file("id /  / MI"), known=KNOWN).where(0) == "a.csv, row 3"


def test_groups_that_differ_only_in_case_are_noted(file):
    (note,) = read_symbols(file("M1,north / M2,North"), known=KNOWN, value="text").notes
    assert 'row 2, column 2: "North" and "north" count as two groups' in note


def test_exported_picks_read_back(tmp_path):
    rest = {"order": [1, 2], "gain": [0.5, -0.25]}
    write_csv(path := tmp_path / "picks.csv", {"id": ["=x", "M1"], **rest})
    assert read_symbols(path, known=KNOWN).symbols == ["=x", "M1"]
    write_csv(path, {"x": [-1.5, 7], "y": [2, 3], **rest})
    assert read_symbols(path, known=KNOWN).symbols == [(-1.5, 2), (7, 3)]


@pytest.mark.parametrize(
    ("rows", "skip", "message"),
    [("", "a", 'no column or row "a"'), ("a,b / 1,2", "a,b", "skip= leaves no column")],
)
def test_skipping_needs_columns(file, rows, skip, message):
    assert message in refusal(read_table, f"{file(rows)}:skip={skip}")


def test_a_list_in_a_cell_is_neither_a_number_nor_an_id(tmp_path):
    table = read_table(columns := {"id": ["a", "b"], "v": [[1], [1, 2]]})
    assert 'row 1, column "v": "[1]" is not a number' in refusal(table.numbers, "v")
    assert 'column "v": a cell holds a list' in refusal(table.labels, "v")
    assert "row 2" in refusal(Column([1, [2, 3]], "weight").of, ["a", "b"])
    pd.DataFrame(columns).to_parquet(path := tmp_path / "a.parquet")
    assert 'no row says "1"' in refusal(read_table, f"{path}:where=v=1")
