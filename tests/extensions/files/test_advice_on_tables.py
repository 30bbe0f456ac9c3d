"""Each setting or flag that a reader of tables offers works when it is copied from the message."""

import ast
import re
import shlex
import traceback
from pathlib import Path

import pytest

from stringbound_files.tables import table as table_module
from support import ROOT, cli

pytestmark = pytest.mark.usefixtures("in_a_scratch_folder")

FILES = ROOT / "extensions" / "files" / "stringbound_files"
SITING = ROOT / "plugins" / "siting" / "stringbound_siting"
READERS = [*FILES.glob("tables/*.py"), FILES / "symbol_rows.py", FILES / "rules.py"]
READERS += [SITING / "inputs.py", SITING / "existing.py"]

FAR = "run --problem facility-location -k 1 --distances a.csv"
NEAR = "run --problem facility-location -k 1 --points a.csv"
SETS = "run --problem max-coverage -k 1 --sets a.csv"
TASKS = "run --problem task-scheduling --probabilities a.csv"
TIMES = "client,Oak,Elm,Ash / p,1,5,9 / q,6,2,8 / r,7,4,3 / s,2,9,6"
TOWNS = "id,x,y / Oak,0,0 / Elm,500,0 / Ash,900,400"
NUMBERED = "id,x,y,ward / 1,0,0,3 / 2,500,0,1 / 3,900,400,2"
PLACED = f"{FAR} --sites c.csv"
#: What a user would put for the placeholders that some advice has.
BLANKS = {"CLIENT,SITE,DISTANCE": "1,2,3", "ELEMENT,SET": "1,2", "--unserved": "--unserved 50"}

#: A command, and the rows of a.csv, b.csv and c.csv.
CASES = [
    (FAR, "client,Oak,Elm / p,1,-1 / q,6,2"),
    (FAR, "client,Oak,Elm / p,1,closed / q,6,2"),
    (FAR, "client,Oak,Elm / p,1, / q,6,2"),
    (FAR, "client,Oak,Elm / p,1,0 / q,6,0"),
    (FAR, "client,Oak,Elm / p,1,2147483647 / q,6,2"),
    (FAR, ",a,b,c / a,0,0,0 / b,3,0,0 / c,4,5,0"),
    (FAR, ",a,b,c / a,99,3,4 / b,3,99,5 / c,4,5,99"),
    (FAR, "client,Oak,Elm / p,inf,inf / q,6,2"),
    (FAR, "client;Oak;Elm / p;1.250;3 / q;6;2"),
    (FAR, "client,Oak,Elm,head count,people / p,1,5,3,10 / q,6,2,4,20"),
    (FAR, "client,Oak,Elm,Population (2020) / p,1,5,10 / q,6,2,20"),
    (FAR, "client,Oak,Elm,capacity / p,1,5,10 / q,6,2,20"),
    (FAR, f"{TIMES} / Fixed cost,50,60,70"),
    (FAR, f"{TIMES} / Total,90,91,92"),
    (FAR, f"{TIMES} / Total,3,3,5"),
    (FAR, "client,Oak,Elm,Total / p,1,5,60 / q,6,2,70 / r,3,3,80"),
    (FAR, "client,lon,lat,Oak,Elm / p,4.5,52.1,1,5 / q,4.6,52.2,6,2"),
    (FAR, "0,1,2 / 6,3,8 / 7,4,9"),
    (FAR, "1,2,3 / 6,3,8 / 7,4,9"),
    (FAR, "1,2,3,4 / 16,13,18,11 / 17,14,19,12"),
    (FAR, "Source,1.5,2.5 / Mouth,3.5,1.5 / Weir,2.5,4.5"),
    (FAR, "North,Oak,far / South,Elm,2 / East,Ash,3"),
    (FAR, "Store,Oak,Elm / 1.5,2,3 / 4.5,1,7"),
    (FAR, "1,7.5,2.5 / 2,3.5,1.5 / 3,2.5,4.5 / 4,1.5,6.5"),
    (FAR, "client,zip code,Oak,Elm / p,1011,1,5 / q,1012,6,2 / r,1013,3,3"),
    (FAR, "depot,p,q / r,2,6 / s,5,1 / t,3,9"),
    (FAR, "hub,p,q / r,2,6 / s,5,1"),
    (FAR, "clinic name,p,q,r / Oak,2,6,4 / Elm,5,1,3"),
    (FAR, "from,to,time,km / p,Oak,4,1 / q,Oak,2,3"),
    (FAR, "from,to,rank / p,Oak,4 / q,Oak,2"),
    (FAR, "Klinik,Ortsteil,Minuten / Nord,Au,2 / Nord,Berg,4 / Ost,Au,5 / Ost,Berg,1"),
    (FAR, "one side,other side,km,pop / p,Oak,2,7 / p,Elm,4,7 / q,Oak,5,9 / q,Elm,1,9"),
    (FAR, "from,to,km,Population (2020) / p,Oak,2,7 / p,Elm,4,7 / q,Oak,5,9 / q,Elm,1,9"),
    (FAR, "from,to,km,people,pop / Oak,p,2,1,7 / Elm,p,4,1,7 / Oak,q,5,1,9 / Elm,q,1,1,9"),
    (FAR, "p 1 / q 6 / r 3"),
    (f"{FAR} --demand b.csv", "1.5,8.5 / 4.5,4.5 / 9.5,0.5", "id,pop / 0,90 / 1,10"),
    (f"{FAR} --demand b.csv", TIMES, "id,men,women / p,1,2 / q,3,4 / r,5,6 / s,7,8"),
    (f"{FAR} --demand b.csv", TIMES, "one,two,pop / p,q,2 / q,p,4 / r,r,6 / s,s,8"),
    (f"{NEAR} --demand b.csv", NUMBERED, "ward,pop / 1,10 / 2,20 / 3,30"),
    (f"{FAR} --existing b.csv", TIMES, "site,running / Oak,yes / Elm,no / Ash,no"),
    (f"{FAR} --existing b.csv", TIMES, "site,existing / Oak,1 / Elm,0"),
    (f"{FAR} --existing b.csv", TIMES, "site,stav / Oak,stojí / Elm,v plánu / Ash,v plánu"),
    (f"{FAR} --fixed b.csv", TIMES, "site,parking / Oak,x / Elm,"),
    (f"{FAR} --forbidden b.csv", TIMES, "site,flooded / Oak,TRUE / Elm,FALSE"),
    (f"{FAR} --precedes b.csv", TIMES, "this,that / Oak,Elm"),
    (f"{FAR} --groups b.csv --quota 1", TIMES, "id,one,two / Oak,a,b / Elm,a,c / Ash,d,c"),
    (f"{FAR} --costs b.csv --budget 9", TIMES, "id,rent,rates / Oak,1,2 / Elm,3,4 / Ash,5,6"),
    (f"{PLACED} --existing b.csv", TIMES, "id,x,y / Oak,500,0", TOWNS),
    (f"{NEAR} --fixed b.csv", TOWNS, "id,x,y / Oak,500,0"),
    (f"{NEAR} --fixed b.csv", NUMBERED, "id,x,y / 1,500,0"),
    (f"{NEAR} --fixed b.csv", NUMBERED, "ward / 1"),
    (f"{NEAR} --fixed b.csv", NUMBERED, "ward,id / 1,2"),
    (NEAR, "id,x,y,capacity / Oak,0,0,9 / Elm,500,0,9"),
    (NEAR, "from,to / POINT (0 0),POINT (500 0) / POINT (900 400),POINT (0 700)"),
    (NEAR, "id,at / Oak,POINT (900 400) / Elm,POINT EMPTY / Ash,POINT (0 700)"),
    (SETS, "site,reach / Oak,p; q / Elm,q; r"),
    (SETS, "Oak,p,q / Elm,q / Ash,r,s,t"),
    (SETS, "site,one,two / Oak,p,q / Elm,r,s / Ash,t,u"),
    (SETS, "11 12 13 / 13 14 / 14 15"),
    (SETS, "11 19 13 / 13 27 14"),
    (SETS, "suite,f,g,h / login,1,1,0 / pay,0,1,1"),
    (SETS, "element,set,ran / p,Oak,1 / q,Oak,0 / q,Elm,1"),
    (SETS, "element,set,hits / p,Oak,4 / q,Oak,0 / q,Elm,1"),
    (SETS, "Oak,p / Elm,q / Ash,rr"),
    ("run --problem sensor-coverage -k 1 --width 9 --height 9 --fixed b.csv", "", "a,b,c / 7,0,0"),
]  # fmt: skip
_VALUE = r"(?:'[^']*'|\S+)"
_OFFER = re.compile(
    rf"(?:[Gg]ive|it with|as in) (--unserved|--[a-z]+ {_VALUE}|(?='?[abc]\.csv:){_VALUE})"
)


def offers(message):
    """The arguments that a message tells its reader to give."""
    for offer in _OFFER.findall(message):
        offer = offer.rstrip(".,")
        for blank, filled in (BLANKS | {"COLUMN": "2"}).items():
            offer = offer.replace(blank, filled)
        yield shlex.split(offer)


def said(outcome):
    return outcome.err + (" ".join(outcome.json["notes"]) if outcome.out else "")


def followed(words, offer):
    if offer[0].startswith("--"):
        return [*words, *offer]
    return [offer[0] if word.startswith(offer[0][:5]) else word for word in words]


def places_that_advise():
    """The file and the lines of each call that builds some advice."""
    builders = re.compile(r"advice|doubt|one_of|_?ambiguous_\w+")
    for path in READERS:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2]
            if name and builders.fullmatch(name):
                yield str(path), range(node.lineno, node.end_lineno + 1)


def first_run(command, *texts):
    for name, text in zip("abc", texts, strict=False):
        Path(f"{name}.csv").write_text(text.replace(" / ", "\n") + "\n")
    words = [*command.split(), "--effort", "quick", "--json"]
    return words, cli(*words)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[-1][:40])
def test_advice_works_when_it_is_followed(case):
    words, outcome = first_run(*case)
    assert list(offers(said(outcome))), said(outcome)
    for offer in offers(said(outcome)):
        again = cli(*(more := followed(words, offer)))
        if "could be one" in again.err:  # A table may leave a second question open.
            again = cli(*followed(more, next(offers(again.err))))
        assert again.status == 0, (offer, again.err)
        assert offer not in list(offers(again.err)), "the same warning came back"


def test_the_cases_reach_every_piece_of_advice(monkeypatch):
    reached = set()

    class Spy:
        @staticmethod
        def quote(text):
            reached.update((frame.filename, frame.lineno) for frame in traceback.extract_stack())
            return shlex.quote(text)

    monkeypatch.setattr(table_module, "shlex", Spy)
    for case in CASES:
        first_run(*case)
    missed = [
        f"{Path(file).name}:{lines[0]}"
        for file, lines in places_that_advise()
        if not any((file, line) in reached for line in lines)
    ]
    assert not missed
