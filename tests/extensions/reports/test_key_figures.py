"""The figures that a result opens with, against sums worked out by hand."""

import html
import pickle
import re

import attrs
import openpyxl
import pytest

import stringbound as sb
from reported import Depots
from stringbound_descriptions import figures_of, measure_of
from stringbound_reports import series
from stringbound_reports.report import render
from stringbound_reports.words import Outline
from support import ROOT, cli

pytestmark = pytest.mark.lowest

HOMES = {
    "id": ["h1", "h2", "h3", "h4"],
    "name": ["Heath", "Mill", "Green", "Waste"],
    "x": [0, 6, 10, 90],
    "y": [0] * 4,
    "people": [1_000, 2_000, 7_000, 0],
}
TOWN = {"points": HOMES, "demand": "people", "existing": ["h1"], "close": 1, "unit": "km"}


@pytest.fixture(scope="module")
def moved():
    """Moving from Heath to Green takes the sum of distances from 82,000 to 18,000."""
    return sb.Result.from_json(sb.run(sb.load("facility-location", **TOWN), 1).to_json())


def text_of(record, title=None):
    body = re.sub(r"(?s)<(head|script)\b.*?</\1>", "", render(record, title))
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def amounts(result):
    return {one.label: (one.today, one.given, one.plan) for one in figures_of(result)}


def test_today_stands_beside_the_plan(moved):
    assert amounts(moved) == {
        "mean distance": (8.2, None, 1.8),
        "furthest distance": (10, None, 10),
        "share within 10 km": (100, None, 100),
        "better off": (None, None, 9_000),
        "worse off": (None, None, 1_000),
    }


def test_nobody_meets_a_sum_of_distances(moved, tmp_path):
    moved.save(tmp_path / "r.json")
    page, terminal = text_of(moved), cli("show", tmp_path / "r.json", "--explain").out
    for text in (page, terminal):
        assert not re.search(r"18,000|82,000|Waste", text)
        assert "1.8 km" in text
    assert "Lost with the stand-in (km) 1 Green 88.2 Mill 1.6" in page
    assert "Heath Heath Green 0 10 1,000" in page


def test_the_page_goes_from_warnings_to_bounds(moved):
    page = text_of(attrs.evolve(moved, warnings=("Mind the gap.",)), "<b>Clinics</b>")
    parts = ["Mind the gap", "<b>Clinics</b>", "Worse off", "It is proven that", "was assumed"]
    parts += ["within each distance", "The sites", "Greedy", "beta2"]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)


def test_the_chart_has_the_share_within_each_distance(moved):
    today, plan = series.reach(moved).lines
    assert today.x[-1] == 10
    assert [today.y[today.x <= far][-1] for far in (0, 5, 7, 10)] == [10, 10, 30, 100]
    assert [plan.y[plan.x <= far][-1] for far in (0, 5, 7, 10)] == [70, 90, 90, 100]


def test_certify_has_three_plans():
    result = sb.certify(sb.load("max-coverage", **TOWN, radius=1), ["h2"])
    assert amounts(result)["share covered"] == (10, 20, 70)
    assert [line.name for line in series.reach(result).lines] == ["Today", "Your plan", "Our plan"]


@pytest.mark.parametrize(
    ("options", "label", "plan"),
    [
        ({"goal": "worst"}, "furthest distance", 6),
        ({"goal": "fairest", "districts": "name"}, "mean in the worst district", 6),
        ({"opening_costs": 500, "rate": 0.1}, "total cost", 2_300),
    ],
)
def test_the_proof_is_about_the_objective(options, label, plan):
    result = sb.run(sb.load("facility-location", points=HOMES, demand="people", **options), 1)
    assert amounts(result)[label][2] == pytest.approx(plan)
    unit = " cost units" if "opening_costs" in options else ""
    assert Outline(result).proof.endswith(f"lower {label} than this one: {plan:,}{unit}.")


def test_phases_prove_nothing_of_the_last_alone():
    villages = ROOT / "examples" / "facilities" / "villages.csv"
    done = cli(
        "run", "--problem", "facility-location", "--points", villages, "--phases", "1,1", "--json"
    )
    assert measure_of(sb.Result.from_json(done.out)).label == "mean distance over time"


def test_a_limit_in_another_unit_is_rounded_outward(moved):
    result = attrs.evolve(moved, cost=attrs.evolve(moved.cost, lower=17_999.0, gap=1e-4))
    assert "below 1.799 km" in Outline(result).proof


def test_a_figure_that_is_not_the_objective_is_not_called_proven():
    class Mistaken(Depots):
        @sb.hookimpl
        def describe_result(self, result):
            return sb.Report(answer="Done", figures=[sb.KeyFigure(label="joy", plan=1, scale=2)])

    assert "higher value than this one: 8." in Outline(sb.run(Mistaken(), 1)).proof


def test_an_earlier_result_gets_a_mean_from_its_assignments(moved, tmp_path):
    tables = {name: table for name, table in moved.tables.items() if name != "key_figures"}
    attrs.evolve(moved, tables=tables).save(tmp_path / "r.html")
    assert "lower mean distance than this one: 1.8 km" in (tmp_path / "r.html").read_text("utf-8")


def test_a_sensors_stand_in_has_its_name():
    poles = {key: HOMES[key] for key in ("id", "name", "x", "y")}
    result = sb.run(sb.load("sensor-coverage", sites=poles, mass=[[10, 0]], decay=0.1), 1)
    assert result.tables["sites"]["replacement_name"] == ["Mill"]


def test_the_workbook_has_figures_in_cells_and_no_bounds_in_front(moved, tmp_path):
    moved.save(tmp_path / "r.json")
    cli("show", tmp_path / "r.json", "--title", "=Clinics", "--output", tmp_path / "r.xlsx")
    book = openpyxl.load_workbook(tmp_path / "r.xlsx")
    rows = list(book["summary"].values)
    assert (rows[0][0], book["summary"]["A1"].data_type) == ("=Clinics", "s")
    assert ("Mean distance", 8.2, 1.8, "km") in rows
    assert not re.search(r"beta\d|Greedy|by the bound", str(rows))
    sites = {column[0].value: column[1] for column in book["sites"].columns}
    assert sites["mean_distance"].number_format == r"#,##0.000\ \k\m"
    assert (sites["loss_if_replaced"].value, sites["loss_if_replaced_scaled (km)"].value) == (
        16_000,
        1.6,
    )


def test_names_of_clients_survive_a_pickle():
    result = pickle.loads(pickle.dumps(sb.run(sb.load("facility-location", **TOWN), 1)))
    assert result.tables["assignments"]["client_name"] == HOMES["name"]


def test_a_problems_own_assignments_need_not_be_numbers():
    result = sb.run(Depots(assignments={"distance": ["far"], "weight": ["heavy"]}), 1)
    assert "far heavy" in text_of(result)


def test_a_flag_in_a_note_is_marked_without_its_punctuation(moved):
    page = render(attrs.evolve(moved, notes=("Use --unit, or (as with --crs) give --rate.",)))
    assert "<code>--unit</code>, or (as with <code>--crs</code>) give <code>--rate</code>." in page


def test_greedy_does_not_beat_itself():
    problem = sb.load("facility-location", points=ROOT / "examples" / "facilities" / "villages.csv")
    result = sb.run(problem, target=11_000_000)
    assert result.best.value > result.greedy.value
    assert "greedy did better" not in text_of(result)


@pytest.mark.parametrize("problem", ["facility-location", "sensor-coverage"])
def test_a_users_own_mast_has_no_unit(problem, tmp_path):
    sites = {"id": ["a", "b"], "lon": [0, 0.01], "lat": [0, 0], "mast": [12.5, 30.5]}
    others = {"points" if problem == "facility-location" else "mass": {"lon": [0], "lat": [0]}}
    result = sb.run(sb.load(problem, sites=sites, **others), 1)
    assert result.unit == "m"
    assert re.search(r" Mast (?!\()", text_of(result))
    result.save(tmp_path / "r.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx")["sites"]
    assert {c[0].value: c[1].number_format for c in sheet.columns}["mast"] == "#,##0.00"


def test_gains_and_regrets_of_a_cover_say_what_they_count():
    cover = {"points": HOMES, "demand": "people", "radius": 1}
    scenarios = {"id": HOMES["id"], "jobs": [5, 1, 1, 0]}
    result = sb.run(sb.load("max-coverage", **cover, scenarios=scenarios), 1, effort="quick")
    page = html.unescape(render(result))
    assert "A gain of 100 is 1 percentage point of the share covered." in page
    assert "These are amounts of each scenario's own demand." in page
