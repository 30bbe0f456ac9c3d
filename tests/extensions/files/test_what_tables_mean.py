"""Ordinary tables that mean something else than their cells say get the right answer."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import stringbound as sb
from stringbound.objectives import BestOf
from support import ROOT, cli, file

pytestmark = pytest.mark.usefixtures("in_a_scratch_folder")

TOWNS = ["Aue", "Berg", "Celle", "Diez", "Ems"]
ALONG = np.array([0, 1, 4, 11, 13])
FAR = np.abs(ALONG[:, None] - ALONG).astype(float)
TIMES = "client,Oak,Elm,Ash / p,1,5,9 / q,6,2,8 / r,7,4,3 / s,2,9,6"


def locate(distances, k=1, **options):
    return sb.run(sb.load("facility-location", distances=distances, **options), k)


def cover(sets, k=2, **options):
    result = sb.run(sb.load("max-coverage", sets=sets, **options), k)
    return sorted(result.best.string), result.best.value


def saved(frame, name):
    if name.endswith(".xlsx"):
        import xlsxwriter

        with xlsxwriter.Workbook(name) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate([frame.columns, *frame.astype(object).fillna("").to_numpy()]):
                sheet.write_row(at, 0, row)
    else:
        (frame.to_csv if name.endswith(".csv") else frame.to_parquet)(name, index=False)
    return name


def in_form(given, form, ids=TOWNS):
    """The distances of FAR where `given` is true."""
    pairs = {(ids[i], ids[j]): FAR[i, j] for i, j in np.argwhere(given)}
    long = pd.DataFrame([(*pair, d) for pair, d in pairs.items()], columns=["von", "nach", "km"])
    wide = pd.DataFrame(np.where(given, FAR, np.nan), ids, list(map(str, ids)))
    shape, _, suffix = form.partition(".")
    if suffix:
        return saved(long if shape == "long" else wide.reset_index(names="id"), form)
    nested = {a: {b: d for (first, b), d in pairs.items() if first == a} for a, _ in pairs}
    coo = sparse.coo_array((FAR[given], given.nonzero()), FAR.shape)
    forms = {"long": long, "wide": wide, "pairs": pairs, "nested": nested, "sparse": coo}
    return (forms | {"array": wide.to_numpy(), "reversed": wide.iloc[:, ::-1]})[form]


EVERY = np.ones((5, 5), bool)
FORMS = ["long", "wide", "reversed", "pairs", "nested", "sparse", "array", "long.csv", "wide.csv"]


@pytest.mark.parametrize("ids", [TOWNS, [11, 12, 13, 14, 15]], ids=["names", "numbers"])
@pytest.mark.parametrize("form", [*FORMS, "long.parquet", "wide.parquet", "wide.xlsx"])
def test_what_goes_without_saying_is_filled_in(form, ids):
    for given in (~np.eye(5, dtype=bool), np.triu(EVERY, 1), np.tril(EVERY), np.tril(EVERY, -1)):
        result = locate(in_form(given, form, ids), 2)
        assert (result.cost.best, result.warnings) == (6, ())
        assert any("to itself" in note or "both ways" in note for note in result.notes)
    near = sb.load("max-coverage", distances=in_form(np.triu(EVERY, 1), form, ids), radius=3)
    assert sb.run(near, 1).best.value == 3


def test_what_is_written_out_or_only_shares_numbers_is_left_alone():
    assert locate(FAR + np.diag([np.inf] * 5), 5).cost.best == 1 + 1 + 3 + 2 + 2
    unrelated = file("client,site,km / 1,1,4 / 1,2,3 / 2,1,5 / 3,2,6 / 3,3,9")
    assert locate(unrelated, 3).cost.best == 3 + 5 + 6
    assert locate(file("client,site,km / Aue,Aue,0 / Berg,Aue,4 / Ems,Aue,5")).best.string == (
        "Aue",
    )


@pytest.mark.parametrize("make", [np.asarray, lambda d: pd.DataFrame(d, TOWNS, TOWNS), "long"])
@pytest.mark.parametrize(
    ("values", "sign"),
    [
        (np.tril(FAR), "half of the table"),
        (np.triu(FAR), "half of the table"),
        ((FAR + 1) * [1, 1, 0, 1, 1], "from everywhere"),
        (1 / (1 + FAR), "furthest from itself"),
        (np.where(FAR == 7, 2**31 - 1, FAR), "far above"),
    ],
)
def test_numbers_that_are_no_distances_earn_a_warning(values, sign, make):
    pairs = dict(zip(itertools.product(TOWNS, TOWNS), values.ravel(), strict=True))
    (warning,) = locate(pairs if make == "long" else make(values)).warnings
    assert sign in warning


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int32])
def test_a_half_of_zeros_is_read_by_its_setting(dtype):
    np.savetxt("a.csv", np.tril(FAR), "%.1f", ",")
    np.save("a.npy", np.triu(FAR).astype(dtype))
    assert locate("a.csv:noroute=0", 2).cost.best == locate("a.npy:noroute=0", 2).cost.best == 6


@pytest.mark.parametrize("huge", [2**31 - 1, 4294967.295, 1e9, 2**63 - 1])
@pytest.mark.parametrize("seed", range(3))
def test_a_huge_distance_spoils_neither_answer_nor_proof(huge, seed):
    random = np.random.default_rng(seed)
    far, weights = random.random((20, 9)) * 30, random.integers(0, 500, 20)
    far[random.random(far.shape) < 0.15] = huge
    least = min(weights @ far[:, some].min(axis=1) for some in itertools.combinations(range(9), 3))
    for result in (
        locate(far, 3, demand=weights),
        sb.run(BestOf.from_distances(far.T, weights), 3),
    ):
        assert result.cost.best == pytest.approx(least)
        assert least * (1 - 1e-8) <= result.cost.lower <= least * (1 + 1e-12)


@pytest.mark.parametrize("rule", [{"capacity": 2}, {"goal": "worst"}, {"max_distance": 6}])
def test_a_huge_distance_is_no_route_under_other_rules(rule):
    far = np.array([[1, 2, np.inf], [7, 3, 1], [5, 1, 1]])
    plain, huge = (locate(np.minimum(far, most), 2, **rule).cost for most in (np.inf, 2.0**63))
    assert (huge.best, huge.lower) == pytest.approx((plain.best, plain.lower))


def written(far, form):
    """The distances in some form, or its name if it is a file."""
    clients, sites = (
        [f"{side}{at}" for at in range(n)] for side, n in zip("cs", far.shape, strict=True)
    )
    wide = pd.DataFrame(far, pd.Index(clients, name="client"), pd.Index(sites, name="site"))
    long = wide.stack().rename("km")
    np.save("a.npy", far)
    wide.to_csv("wide.csv")
    long.to_csv("long.csv")
    forms = {"frame": wide, "mapping": long.to_dict(), "sparse": sparse.csr_array(far)}
    return forms.get(form, form)


@pytest.mark.parametrize("huge", [2**31 - 1, 4294967.295, 1e9, 2**63 - 1])
@pytest.mark.parametrize(
    "form",
    [
        "frame",
        "mapping",
        "sparse",
        "long.csv",
        "long.csv:noroute=",
        "wide.csv:noroute=",
        "a.npy:noroute=",
    ],
)
def test_no_route_in_any_form_agrees_with_brute_force(form, huge):
    # Site 0 is by far the nearest, so a plan is tempted to leave out the clients that it misses.
    far = np.random.default_rng(len(form)).integers(20, 30, (6, 5)).astype(float)
    far[:, 0], far[[0, 1, 0, 2, 0, 1], [0, 0, 1, 1, 2, 3]] = 1, np.inf
    source = written(np.minimum(far, huge), form + str(huge) if form.endswith("=") else form)
    plans = [far[:, some] for some in itertools.combinations(range(5), 2)]
    halves = list(map(list, itertools.combinations(range(6), 3)))
    least = {
        "total": min(plan.min(axis=1).sum() for plan in plans),
        "worst": min(plan.min(axis=1).max() for plan in plans),
        "capacity": min(p[h, 0].sum() + np.delete(p[:, 1], h).sum() for p in plans for h in halves),
    }
    rules = {"total": {}, "worst": {"goal": "worst"}, "capacity": {"capacity": 3}}
    for name, rule in rules.items():
        cost = locate(source, 2, **rule).cost
        assert (cost.best, cost.lower) == pytest.approx((least[name], least[name]))
    assert locate(source).cost.best == far[:, 4].sum()
    covered = sb.run(sb.load("max-coverage", distances=source, radius=25), 2).best.value
    assert covered == max((plan.min(axis=1) <= 25).sum() for plan in plans)


@pytest.mark.parametrize(
    "rows",
    [
        ",Aue,Berg,Celle,Diez / Aue,0 / Berg,1,0 / Celle,4,3,0 / Diez,11,10,7,0",
        ";Aue;Berg;Celle\r / Berg;1\r / Celle;4;3\r / Diez;11;10;7\r",
        "Aue,0 / Berg,1,0 / Celle,4,3,0 / Diez,11,10,7,0",
        "0 / 1 0 / 4 3 0 / 11 10 7 0",
    ],
)
def test_a_triangle_may_leave_off_its_trailing_cells(rows):
    assert locate(file(rows), 2).cost.best == 1 + 3


@pytest.mark.parametrize("setting", ["where=1=0", "skip=1", "rows=2-", "layout=turned"])
def test_a_bare_array_refuses_settings_that_it_would_ignore(setting):
    np.save("a.npy", FAR)
    with pytest.raises(sb.StringboundError, match="needs a table"):
        locate(f"a.npy:{setting}")


def test_a_huge_distance_that_no_plan_avoids_is_named():
    result = sb.run(BestOf.from_distances([[1, 1e18, 2], [1e18, 5, 1e18]]), 1)
    assert result.best.string == (0,)
    assert "huge distance" in result.warnings[0]
    named = locate(file("client,Oak,Elm / p,1,-1 / q,-1,5 / r,2,-1") + ":noroute=-1")
    assert named.best.string == ("Oak",)
    assert "includes a penalty" in named.warnings[0]


@pytest.mark.parametrize(
    ("cell", "setting"), [("NA", ""), ("", ""), ("-1", ":noroute=-1"), ("Shut", ":noroute=shut")]
)
def test_coverage_reads_no_route(cell, setting):
    path = file(f"client,Oak,Elm / p,{cell},9 / q,{cell},2 / r,4,{cell}") + setting
    assert sb.run(sb.load("max-coverage", distances=path, radius=9), 1).best.string == ("Elm",)


def test_where_chooses_rows_in_any_file():
    modes = "mode,from,to,km / Car,p,Oak,1 / Car,p,Elm,2 / foot,p,Oak,9 / foot,p,Elm,5"
    assert locate(file(modes) + ":where=mode=car").cost.best == 1
    assert locate(file(modes.replace("Car", "08:30")) + ":where=mode=08:30").cost.best == 1
    wide = file("hour,client,Oak,Elm / 8,p,3,4 / 8,q,5,1 / 9,p,1,7 / 9,q,1,7")
    assert locate(wide + ":where=hour=9").cost.best == 2
    points = file("id,x,y,open,zone / a,0,0,1,n / b,300,0,0,n / c,700,0,2,n / d,900,0,1,s")
    problem = sb.load("facility-location", points=points + ":where=open:where=zone=N")
    assert list(problem.ground_set()) == ["a", "c"]
    with pytest.raises(sb.StringboundError, match=r'no row says "w"\. Its cells are "n", "s"'):
        sb.load("facility-location", points=points + ":where=zone=w")


@pytest.mark.parametrize("setting", ["unplaced=skip", "where=known"])
def test_other_files_may_name_the_rows_that_were_left_out(setting):
    points = file("id,x,y,known / p,0,900,1 / q,,,0 / r,500,900,1 / s,900,900,1", "p.csv")
    points, people = f"{points}:{setting}", file("id,pop / p,1 / q,99 / r,5 / s,1", "d.csv")
    long = pd.read_csv(file(TIMES)).melt("client", var_name="site", value_name="km")
    for table in ("a.csv", long):
        assert locate(table, points=points).cost.best == 1 + 7 + 2
        result = locate(table, points=points, demand=people)
        assert (result.best.string, result.cost.best) == (("Ash",), 9 + 5 * 3 + 6)
        assert any('left out "q"' in note for note in result.notes)
    sites = file("id,x,y,known / Oak,,,0 / Elm,0,900,1 / Ash,900,900,1", "s.csv")
    assert locate("a.csv", sites=f"{sites}:{setting}").best.string == ("Elm",)
    costs = file("id,year,rent / p,2020,9 / q,2020,1 / r,2020,9 / s,2020,2 / s,2021,7", "c.csv")
    flags = "--points", points, "--costs", f"{costs}:where=year=2020", "--budget", 5, "--json"
    assert cli("run", "--problem", "facility-location", *flags).json["best"]["string"] == ["s"]


def test_a_layer_without_attributes_is_no_table_of_pairs():
    Path("a.geojson").write_text(json.dumps({"type": "Point", "coordinates": [8, 50]}))
    with pytest.raises(sb.StringboundError, match="has shapes, but no columns"):
        locate("a.geojson")


def test_where_chooses_polygons():
    def square(name, x):
        ring = [[x, 50], [x + 0.1, 50], [x + 0.1, 50.1], [x, 50.1], [x, 50]]
        shape = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"id": name}, "geometry": shape}

    layer = {"type": "FeatureCollection", "features": [square("a", 8), square("b", 8.1)]}
    Path("a.geojson").write_text(json.dumps(layer))
    points = file("id,lon,lat,weight / p,8.05,50.05,9 / q,8.15,50.05,2")
    best = sb.run(sb.load("max-coverage", areas="a.geojson:where=id=b", points=points), 1).best
    assert (best.string, best.value) == (("b",), 2)


@pytest.mark.parametrize(("yes", "no"), [("ja", "nein"), (1, 0), (True, False), ("x", None)])
@pytest.mark.parametrize("name", ["b.csv", "b.parquet", "b.xlsx", None])
def test_a_column_of_yes_and_no_is_used_or_named(yes, no, name):
    def today(header, sites):
        frame = pd.DataFrame({"site": sites, header: [yes, *[no] * len(sites[1:])]})
        return locate(file(TIMES), 0, existing=saved(frame, name) if name else frame)

    assert today("Is existing", ["Elm", "Oak", "Ash"]).fixed == ("Elm",)
    assert '"lift"' in today("lift", ["Elm", "Oak"]).warnings[0]
    with pytest.raises(sb.StringboundError, match='column "offen" says yes in 1 of 3'):
        today("offen", ["Elm", "Oak", "Ash"])


@pytest.mark.parametrize(
    "rows",
    [
        "Oak,Y / Elm,N / Ash,N",
        "running,site / 1,Oak / 0,Elm / 0,Ash",
        "hospital,running / Oak,yes / Elm,no / Ash,no",
    ],
)
def test_such_a_column_is_seen_wherever_it_stands(rows):
    with pytest.raises(sb.StringboundError, match="says yes in 1 of 3"):
        locate(file(TIMES), existing=file(rows, "b.csv"))


def test_a_status_is_named_and_a_lone_no_is_believed():
    states = file("site,Status / Oak,open / Elm,closed", "b.csv")
    assert "where=Status=open" in locate(file(TIMES), existing=states).warnings[0]
    for rows in ("site,existing / Oak,no", "site,is_existing / Oak,no / Elm,no"):
        with pytest.raises(sb.StringboundError, match="lists no site"):
            locate("a.csv", existing=file(rows, "b.csv"))


def test_the_flags_and_the_sensors_read_such_a_column_too():
    problem = "--problem", "facility-location", "--distances", file(TIMES), "--json"
    marks = file("site,fixed,forbidden / Oak,0,1 / Elm,0,0 / Ash,1,0", "b.csv")
    done = cli("run", *problem, "-k", 1, "--fixed", marks, "--forbidden", marks).json
    assert (done["fixed"], done["best"]["string"]) == (["Ash"], ["Elm"])
    plan = file("site,y / Oak,0.0 / Elm,-0.0 / Ash,1.0", "b.csv")
    assert cli("certify", *problem, "--solution", plan).json["given"]["string"] == ["Ash"]
    poles = file("id,x,y,existing / a,100,100,no / b,300,100,yes / c,200,300,no")
    field = sb.load("sensor-coverage", sites=poles, mass=poles, existing=poles)
    assert sb.run(field, 1).fixed == ("b",)
    towns = sb.load("facility-location", points=poles, existing=poles)
    assert sb.run(towns, 1).fixed == ("b",)


def test_a_saved_result_gives_existing_sites():
    Path("plan.json").write_text(locate(file(TIMES)).to_json())
    assert locate("a.csv", existing="plan.json").fixed == ("Oak",)
    poles = {"sites": file("id,x,y / a,100,100 / b,300,100 / c,200,300"), "mass": "a.csv"}
    first = sb.run(sb.load("sensor-coverage", **poles), 1)
    Path("plan.json").write_text(first.to_json())
    again = sb.run(sb.load("sensor-coverage", **poles, existing="plan.json"), 1)
    assert again.fixed == first.best.string


@pytest.mark.parametrize("form", ["long.csv", "wide.csv"])
def test_points_beside_a_table_give_their_weights(form):
    places = {"id": TOWNS[::-1], "x": ALONG[::-1], "y": [0] * 5}
    table, heavy = in_form(EVERY, form), [90, 1, 1, 1, 1]
    points = saved(pd.DataFrame(places | {"pop": heavy, "jobs": heavy[::-1]}), "p.csv")
    assert locate(table, points=points).best.string == ("Ems",)
    assert locate(table, points=points, demand="jobs").best.string == ("Aue",)
    assert locate(table, points=points + ":weight=none").best.string == ("Celle",)
    with pytest.raises(sb.StringboundError, match='no column "job"'):
        locate(table, points=points, demand="job")


@pytest.mark.parametrize(
    "rows",
    [
        "Klinik,Au,Berg,Dorf / Nord,1,2,9 / Ost,5,5,1",
        "Klinik,Lage,km / Nord,Au,1 / Nord,Berg,2 / Nord,Dorf,9"
        " / Ost,Au,5 / Ost,Berg,5 / Ost,Dorf,1",
    ],
)
def test_another_files_ids_settle_the_sides(rows):
    assert 'the picks are sites such as "Au"' in locate(file(rows)).warnings[0]
    turn = {"columns": "Lage,Klinik,km"} if "Lage" in rows else {}
    assert locate("a.csv" if turn else "a.csv:layout=turned", **turn).best.string == ("Ost",)
    people = file("id,pop / Au,9 / Berg,1 / Dorf,1", "b.csv")
    for side in ({"demand": people}, {"demand": {"Au": 9, "Berg": 1, "Dorf": 1}}):
        result = locate("a.csv", **side)
        assert (result.best.string, result.cost.best, result.warnings) == (("Nord",), 20, ())
    assert locate("a.csv", existing=["Ost"]).best.string == ("Nord",)


@pytest.mark.parametrize(
    ("rows", "setting"),
    [
        ("site,reach / A,p; q; r / B,r; s / C,s; t / D,", ":lists=reach"),
        ('suite,secs,reach / A,4,"p,q,r" / B,2,"r,s" / C,1,"s,t,t"', ":lists=3"),
        ("site,reach / A,p q r / B,r s / C,s t", ":lists=reach"),
        ("""suite,reach / A,"['p, x', 'q', 'r']" / B,"['r', 's']" / C,"['s', 't']" / D 2,[]""", ""),
        ('suite,reach / A,"{1, 2, 3}" / B,[3] / C,"[4, 5]"', ""),
        ('element,sets / p,[A] / q,[A] / r,"[A, B]" / s,"[B, C]" / t,[C]', ""),
        ("A,p,q,r / B,r,s / C,s,t", ":layout=lines:id=1"),
        ("# three suites / A: p q r / B: r s / C: s t", ":layout=lines"),
        ("set,p,q,r,s,t / A,3,1,20,0,0 / B,0,0,2,1,0 / C,0,0,0,7,1", ""),
        ("set,element,covered / A,p,3 / A,q,1 / A,r,2 / B,r,1 / B,t,0 / C,s,7 / C,t,1", ""),
    ],
)
def test_sets_as_people_write_them(rows, setting):
    assert cover(file(rows) + setting) == (["A", "C"], 5)
    if "lists" in setting:
        with pytest.raises(sb.StringboundError, match=r"give a\.csv:lists=reach"):
            cover("a.csv")


def test_sets_in_memory_in_parquet_and_on_lines():
    sets = {"A": ["p", "q", "r"], "B": ["r", "s"], "C": ["s", "t"]}
    frame = pd.DataFrame({"site": list(sets), "reach": list(sets.values())})
    for source in (sets, {k: set(v) for k, v in sets.items()}, frame, saved(frame, "a.parquet")):
        assert cover(source) == (["A", "C"], 5)
    assert cover(file("7 8 9 / 9 4 / 4 5", "a.txt")) == ([0, 2], 5)


def test_no_clean_file_earns_a_warning(public_data):
    runs = """
        facility-location --distances {e}/facilities/minutes.csv --demand people
        facility-location --points {e}/facilities/villages.csv --existing {e}/facilities/clinics.csv
        facility-location --points {e}/facilities/villages.csv --fixed {e}/facilities/proposal.csv
        max-coverage --sets {e}/coverage/probes.csv
        max-coverage --sets {d}/test-suites/gzip-line.txt
        facility-location --distances {d}/net3/net3_impact.csv
            --unserved {d}/net3/net3_scenarios.csv
        facility-location --distances
            {sf}_network_distance_candidateStore_16_censusTract_205_new.csv
            --columns DestinationName,name,distance --demand demand
        facility-location --distances {p}/walk_minutes.csv.gz --points {p}/cells.csv
            --sites {p}/sites.csv --existing {p}/sites.csv:where=open
        facility-location --points {d}/soho/snow_deaths.csv --existing {d}/soho/snow_pumps.csv
        max-coverage --points {d}/york/york_crime_subset_591_longlat.csv --radius 200
            --existing {d}/york/york_facility_subset_1821_longlat.csv
        sensor-coverage --sites {e}/yard/poles.csv --mass {e}/yard/risks.csv
            --existing {e}/yard/existing.csv
        sensor-coverage --sites {e}/yard/poles.csv --mass {e}/yard/risks.csv
            --existing {e}/yard/today.csv --types {e}/yard/cameras.csv
    """
    folders = {"e": ROOT / "examples", "d": public_data, "p": public_data / "porto-alegre"}
    folders["sf"] = public_data / "san-francisco" / "SF"
    for line in runs.replace("\n            ", " ").strip().splitlines():
        words = [word.format(**folders) for word in line.split()]
        done = cli("run", "--problem", *words, "-k", 1, "--effort", "quick", "--json")
        assert done.json["warnings"] == [], line
