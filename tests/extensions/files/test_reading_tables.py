"""Files as people save them. Each test runs through both the small and the large-file splitter."""

import gzip
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stringbound import StringboundError
from stringbound.kit.output import write_csv
from stringbound.kit.tables import read_matrix, read_table

pytestmark = pytest.mark.lowest

CLEAN = "site,cost\nZürich,1200.5\n007,0.25\nNA,3\n"


@pytest.fixture(params=[0, 2_000_000], ids=["csv", "arrow"])
def read(request, tmp_path, monkeypatch):
    """Read a file as it is, or padded until it counts as large."""
    monkeypatch.chdir(tmp_path)

    def read(content, **options):
        data = content.encode() if isinstance(content, str) else content
        is_plain = data.endswith(b"\n") and b"\0" not in data
        (tmp_path / "a.csv").write_bytes(data + b" " * request.param * is_plain)
        return read_table("a.csv", **options)

    return read


FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": "site;cost\nZürich;1.200,5\n007;0,25\nNA;3\n",
    "sep line": "sep=;\nsite;cost\nZürich;1 200,5\n007;25 %\nNA;3\n",
    "quoted": '"site","cost"\n"Zürich","1,200.5"\n"007","25%"\n"NA","3"',
    "padded": ' SITE , Cost\nZürich , 1200.5 \n 007, "0.25"\nNA\u00a0,3\n',
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "blanks": "\n,,,\n,site,,cost\n,Zürich,,1200.5\n\n,,,\n,007,,0.25\n,NA,,3\n  \n",
    "trailing commas": "site,cost\nZürich,1200.5,\n007,0.25,\nNA,3,\n",
    "title": "Costs,\n" + CLEAN,
    "comment": "# by A, B and C\n" + CLEAN,
    "metadata": "Report,Costs\nAuthor,Kim\n\n" + CLEAN,
    "total": CLEAN + "Total,1203.75\n",
    "index": ",site,cost\n0,Zürich,1200.5\n1,007,0.25\n2,NA,3\n",
    "r": "site\tcost\n1\tZürich\t1200.5\n2\t007\t0.25\n3\tNA\t3\n",
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(read, form):
    table = read(FORMS[form])
    assert table.labels("site").names == ["Zürich", "007", "NA"]
    assert table.numbers("cost").tolist() == [1200.5, 0.25, 3]
    assert bool(table.notes) == (form in {"title", "comment", "metadata", "total", "cp1252"})


def test_a_cyrillic_windows_file(read):
    names = ["Москва", "Санкт-Петербург", "Новосибирск"]
    assert read("\n".join(["город", *names]).encode("cp1251")).texts(0) == names


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("id,v\na,1.234\nb,2\n", [1.234, 2]),
        ("id;v\na;1.234\nb;0,5\n", [1234, 0.5]),
        ("id;v\na;1.234\nb;0.5\n", [1.234, 0.5]),
        ("id;v;w\na;1,234;0,5\n", [1.234]),
        ("id\tv\tw\na\t1.234\t0,5\n", [1234]),
        ('id,v\na,"1,234"\nb,"1,234,567"\n', [1234, 1234567]),
        ("id,v\na,\u22121e3\nb,0.7%\nc,1'234\n", [-1000, 0.007, 1234]),
        ("id;v\n" + "a;1.500\n" * 80 + "b;0,5\n", [1500] * 80 + [0.5]),
    ],
)
def test_decimal_marks_follow_the_evidence(read, content, expected):
    assert read(content).numbers("v").tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;v\na;1.234\nb;5\n", 'a.csv, row 2, column "v": "1.234" could mean 1.234 or 1234'),
        ('id,v\na,"1,234"\n', "could mean 1.234 or 1234"),
        ("Title\n\nid,v\na,1\n\nb,\n", 'a.csv, row 6, column "v": the cell is blank'),
        ('id,v\n"a\nb",1\nc,NaN\n', 'row 4, column "v": "NaN" is not a number'),
        ("id,v\na,inf\n", "is not finite"),
        ("id,v\na,1_0\n", "is not a number"),
        ("id,v\na,-2\n", "-2 is negative"),
        ("id,v\na,1\nb,1,5\n", "row 3: 3 cells, but row 1 has 2"),
        ("id,v\na,1\nb\nc,2\n", "row 3: 1 cell, but row 1 has 2"),
        ('v,id\n1,"a\n2,b\n3,c\n', "row 2: a quotation mark is not closed"),
        ("id,v\na,1\n ,2\n", 'row 3, column "id": the cell is blank'),
        ("id,v\na,1\nb,2\na ,3\n", 'row 4, column "id": "a" is already in row 2'),
        ("ids,v\na,1\n", 'Its columns are "ids", "v". Did you mean \'ids\'?'),
        ("id,V,V\na,1,2\n", "columns 2 and 3 are both called"),
        ("id,v\na,\x1b[31m\n", r'"\x1b[31m" is not a number'),
        ("id,v\n", "has a header but no rows"),
        (" \n", "is empty"),
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04junk", "damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        ('{"id": [1, 2]}', "JSON"),
    ],
)
def test_faults_are_named_in_one_line(read, content, message):
    with pytest.raises(StringboundError) as raised:
        table = read(content)
        table.labels("id", unique=True)
        table.numbers("v", kind="nonnegative")
    assert message in str(raised.value)
    assert str(raised.value).isprintable()


@pytest.mark.parametrize("last", ["7", "007", "-7", "x", "4000000000"])
def test_many_numeric_ids_stay_text(read, last):
    ids = [str(i * 7 % 1500) for i in range(2000)] + [last]
    labels = read("\n".join(["id", *ids])).labels("id")
    assert labels.names == list(dict.fromkeys(ids))
    assert [labels.names[code] for code in labels.codes] == ids


def test_a_header_can_be_detected(read):
    assert read("Town,People\na,1\n", header=None).columns == ("Town", "People")
    assert read("a,1\nb,2\n", header=None).texts(0) == ["a", "b"]
    assert read("a,\nb,2\nc,3\n", header=None).where(0, 1) == "a.csv, row 1, column 2"


def test_a_row_called_total_stays_unless_it_is_one(read):
    table = read("id,v\nShell,1\nEsso,2\nTotal,7\n")
    assert table.texts("id") == ["Shell", "Esso", "Total"]


def test_a_file_past_a_limit_is_refused(tmp_path):
    path = tmp_path / "a.csv"
    wide = b"1," * 9_999 + b"1\n"
    for content, limit in (
        (b"a," * 100_000 + b"a\n", "100,000 columns"),
        (wide + b"1\n" * 10_000, "limit of 100,000,000 cells"),
        (gzip.compress(wide * 100, mtime=0) * 110, "at least 10,... rows of 10,000 columns"),
    ):
        path.write_bytes(content)
        with pytest.raises(StringboundError, match=limit):
            read_table(path)
    with path.open("wb") as sparse:
        sparse.truncate(2_000_000_001)
    with pytest.raises(StringboundError, match="more than the limit of 2 GB"):
        read_table(path)
    path.unlink()


def test_a_gzip_file_too_large_to_hold_unchecked(tmp_path):
    rows = gzip.compress((b"a" * 1_000 + b",1\n") * 1_000)
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"id,v\n") + rows * 40)
    assert read_table(path).numbers("v").sum() == 40_000


@pytest.mark.parametrize("width", [600, 60_000])
@pytest.mark.parametrize(("quote", "label"), [("", "r"), ('"', "r"), ('"', "r,")])
def test_a_table_of_very_many_columns(tmp_path, width, quote, label):
    values = np.random.default_rng(0).integers(1, 999, (4, width)) / 4
    names = [f"c{column}" for column in range(width)]
    lines = [",".join(quote + name + quote for name in ["id", *names, "Total"])]
    for at, row in enumerate(values.tolist()):
        lines.append(",".join([f"{quote}{label}{at}{quote}", *map(str, row), str(sum(row))]))
    (path := tmp_path / "a.csv").write_text("\r\n".join(["Many columns", *lines]))
    matrix = read_matrix(path)
    assert (matrix.rows[-1], matrix.columns) == (f"{label}3", names)
    assert np.array_equal(matrix.values, values)
    path.write_text("\n".join(lines).replace(f",{values[2, 550]},{values[2, 551]},", ",1,x,"))
    with pytest.raises(StringboundError, match='row 4, column "c551"'):
        read_matrix(path)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(StringboundError, match="no such file"):
        read_table(tmp_path / "missing.csv")
    with pytest.raises(StringboundError, match="is a folder"):
        read_table(tmp_path)


LABELS = st.text("ab0='-@,;|\" é", min_size=1).filter(lambda text: text == text.strip())


@given(st.lists(st.tuples(LABELS, st.floats(allow_nan=False, allow_infinity=False)), min_size=1))
def test_what_we_write_reads_back(read, tmp_path, rows):
    ids, values = map(list, zip(*rows, strict=True))
    write_csv(tmp_path / "b.csv", {"id": ids, "v": values})
    table = read((tmp_path / "b.csv").read_bytes())
    labels = table.labels("id")
    assert labels.names == list(dict.fromkeys(ids))
    assert [labels.names[code] for code in labels.codes] == ids
    assert table.numbers("v").tolist() == values


@given(st.lists(st.integers(-(10**12), 10**12), min_size=1), st.sampled_from([",.", ".,", " ,"]))
def test_grouped_amounts_in_any_convention(read, cents, marks):
    texts = [f"{amount / 100:,.2f}".translate(str.maketrans(",.", marks)) for amount in cents]
    table = read("id;v\n" + "".join(f"a;{text}\n" for text in texts))
    assert table.numbers("v").tolist() == [amount / 100 for amount in cents]


@given(st.text('a1,;\t"\n\r .%#', max_size=40))
def test_junk_never_crashes(read, text):
    try:
        table = read(text, header=None)
        table.labels(0)
        table.numbers(len(table.columns) - 1)
    except StringboundError:
        pass


def test_a_workbook_is_read_past_its_cover_sheet_and_title(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in (["Costs"], [], ["site", "cost"], [7, 1.234], ["007", "2,5"], [], ["x", -1]):
        sheet.append([None, *row])
    book.save(path := tmp_path / "a.xlsx")
    table = read_table(path)
    assert table.labels("site").names == ["7", "007", "x"]
    assert table.numbers("cost").tolist() == [1.234, 2.5, -1]
    assert table.where(2).endswith("row 7")
    assert 'read sheet "Data"' in table.notes[0]

    sheet["XFD1000000"] = 1
    book.save(path)
    with pytest.raises(StringboundError, match="past the limit"):
        read_table(path)


def test_data_in_memory_keeps_its_values_and_is_not_changed():
    frame = pd.DataFrame({"n": [9, 7, 9], "v": [1.0, 2.0, 3.0]}, index=["a", "b", "c"])
    table = read_table(frame)
    assert table.columns == ("", "n", "v")
    assert (table.labels("n").names, table.labels("n").codes.tolist()) == ([9, 7], [0, 1, 0])
    assert table.take([2, 0]).texts(0) == ["c", "a"]
    mine = np.array([1.0, 2.0])
    assert not read_table({"v": mine}).numbers("v").flags.writeable
    assert mine.flags.writeable
    assert read_table(pa.table({"id": ["a"], "v": [2]})).numbers("v").tolist() == [2]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pd.DataFrame({"v": pd.array([1, None])}), 'costs, row 2, column "v": the cell is blank'),
        ({"v": np.ma.array([1, 2], mask=[0, 1])}, "row 2"),
        ({"v": [1, 2], "w": [1]}, "equally long"),
        ({"v": 1}, "give a list"),
        (3, "must be a path"),
    ],
)
def test_faults_in_memory(source, message):
    with pytest.raises(StringboundError, match=message):
        read_table(source, name="costs").numbers("v")


def test_a_small_file_imports_nothing_heavy(tmp_path):
    (path := tmp_path / "a.csv").write_text(CLEAN, encoding="utf-8")
    code = (
        "import sys; from stringbound.kit.tables import read_table; read_table(sys.argv[1]); "
        "assert not {'pyarrow', 'pandas', 'scipy', 'python_calamine'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)
