"""What a report says. `test_report_in_browser` has how it behaves."""

import base64
import html
import inspect
import io
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from PIL import Image

import stringbound as sb
from reported import Depots, DrawnDepots
from stringbound.kit import maps
from stringbound_reports import charts, drawing, grids, report, series
from stringbound_reports.report import pictures
from support import ROOT, additive, cli, cover, spawn

pytestmark = pytest.mark.lowest

VILLAGES = ROOT / "examples" / "facilities" / "villages.csv"
SETS = {"a": {1, 2, 3, 4}, "b": {1, 2, 5}, "c": {3, 4, 6}}


def text_of(record):
    body = report.render(record).partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def bars(result):
    return {bar.name: bar.text for bar in series.gap_of(result).bars}


def test_it_has_the_answer_and_tables_in_plain_words():
    missed = {"client": [f"c{at}" for at in range(1_234)], "distance": np.arange(1_234.0)}
    text = text_of(sb.run(Depots(missed=missed), horizon=2, fixed=["spare"]))
    assert "Opened some depots Worth 12, proven to be the best possible." in text
    assert "# Depot Status Mean distance (km) Id x y Spare fixed 1.5 spare 70 30" in text
    assert "What is missed Client Distance (km) c0 0" in text
    assert "c19 19 These are the first 20 of 1,234 rows." in text
    assert "Lost if dropped Best stand-in" in text


def test_a_limit_is_rounded_outward():
    result = sb.run(cover(SETS), horizon=2, effort="quick")
    limited = attrs.evolve(result, certificate=attrs.evolve(result.certificate, upper=6.00001))
    assert bars(limited) == {"This answer": "5", "Proven limit": "6.001"}
    assert series.gap_of(limited).room == (83.33, 16.67)
    costed = sb.run(sb.load("facility-location", points=VILLAGES), horizon=2)
    costed = attrs.evolve(costed, cost=attrs.evolve(costed.cost, lower=9.9999 * 4110))
    assert bars(costed)["Proven floor"] == "9.999 m"


def test_a_target_shows_what_was_spent_against_its_floor():
    result = sb.run(cover(SETS), target=6, effort="quick")
    assert bars(result) == {"This answer": f"{result.target.spent:g}", "Proven floor": "2"}
    assert "no answer reaches the target with fewer than 2 picks" in text_of(result)


def test_nothing_is_claimed_where_nothing_is_proven():
    text = text_of(sb.run(Depots(declared=()), horizon=2, effort="quick"))
    assert "Nothing is proven about the best possible answer." in text
    assert not re.search("Proven (limit|floor)|Proof:|mathematical argument", text)


def test_a_cost_without_a_floor_shows_no_limit():
    result = sb.run(sb.load("facility-location", points=VILLAGES), horizon=2)
    text = text_of(attrs.evolve(result, cost=attrs.evolve(result.cost, lower=None, gap=None)))
    assert "Nothing is proven about the best possible answer." in text
    assert not re.search("Proven (limit|floor)", text)


def test_todays_network_alone_has_no_proof():
    problem = sb.load(
        "facility-location", points=VILLAGES, existing=VILLAGES.with_name("clinics.csv")
    )
    text = text_of(sb.run(problem, horizon=0))
    assert "No choice was made here" in text
    assert "Proven floor" not in text


def test_it_says_what_the_proof_rests_on():
    built = sb.run(sb.load("facility-location", points=VILLAGES), horizon=2)
    assert "taken on trust" in text_of(sb.run(additive(a=1, b=2), horizon=1))
    assert "taken on trust" not in text_of(built)
    assert "follow from how the objective is built" in text_of(built)


def test_the_chart_of_a_cost_has_the_cost_of_each_beginning():
    problem = sb.load("facility-location", points=VILLAGES)
    result = sb.run(problem, horizon=3)
    starts = [result.best.string[:length] for length in (1, 2, 3)]
    costs = [sb.certify(problem, start, effort="quick").cost.given / 4110 for start in starts]
    assert series.growth(result).lines[0].y == pytest.approx(costs)


def test_certify_shows_both_plans():
    result = sb.certify(Depots(), ["spare", "007"])
    assert bars(result) == {"Your plan": "5", "Our plan": "12", "Proven limit": "12"}
    assert "Your plan Opened some depots: worth 5." in text_of(result)
    spots = pictures.pictures_of(result).map.still.spots
    assert [s.tips[-1].name for s in spots if s.role == "given"] == ["Spare", "Mill & Ford"]


def test_each_mark_has_the_name_of_the_site_at_its_place(tmp_path):
    (tmp_path / "p.csv").write_text("id,x,y\n" + "".join(f"p{x},{x * x},0\n" for x in range(12)))
    (tmp_path / "e.csv").write_text("id\np0\np1\np7\np11\n")
    files = {"points": tmp_path / "p.csv", "existing": tmp_path / "e.csv"}
    problem = sb.load("facility-location", **files, close=1)
    spots = pictures.pictures_of(sb.run(problem, horizon=2)).map.still.spots
    assert sorted(spot.role for spot in spots) == ["closed", *["existing"] * 3, *["picks"] * 2]
    places = [int(spot.tips[0].name[1:]) for spot in sorted(spots, key=lambda spot: spot.x)]
    assert places == sorted(set(places))


def test_cameras_get_the_map_with_today_and_the_what_ifs():
    yard = ROOT / "examples" / "yard"
    files = {"types": "cameras.csv", "sites": "poles.csv", "existing": "today.csv"}
    files = {name: yard / file for name, file in (files | {"region": "boundary.geojson"}).items()}
    result = sb.run(sb.load("sensor-coverage", **files), 1, effort="quick", alternatives=1)
    found = pictures.pictures_of(result)
    assert (found.drawing, found.map.names) == (None, ["Today", "The plan", "Alternative 1"])
    assert [len(sheet.spots) for sheet in found.map.sheets] == [4, 5, 5]
    assert [stroke.name for stroke in found.map.sheets[0].strokes] == ["dome (2)", "bullet (2)"]


def test_a_plan_that_the_problem_cannot_draw_is_named():
    class Fussy(Depots):
        @sb.hookimpl
        def draw_result(self, result, figure):
            maps.draw_map(figure, title="", picks=result.positions[:])

    assert "could not draw these plans: Your plan." in text_of(sb.certify(Fussy(), ["007"]))


def test_picks_that_are_not_all_drawn_keep_the_problems_labels():
    class Partial(Depots):
        @sb.hookimpl
        def draw_result(self, result, figure):
            maps.draw_map(figure, title="", picks=[(0, 0)], labels=["Own"], numbers=[2])

    [spot] = pictures.pictures_of(sb.run(Partial(), horizon=3)).map.still.spots
    assert (spot.number, spot.label) == (2, "Own")


def test_marks_lie_over_those_of_the_problems_own_picture():
    drawing = pictures.pictures_of(sb.run(DrawnDepots(), horizon=3)).drawing
    image = Image.open(io.BytesIO(base64.b64decode(drawing.png))).convert("RGB")
    assert len(drawing.spots) == 3
    for spot in drawing.spots:
        beside_number = (spot.x * image.width / 100 + 14, spot.y * image.height / 100)
        assert image.getpixel(beside_number) == (0xC8, 0x32, 0x1E)


def test_a_fault_in_the_problems_picture_is_reported(tmp_path):
    class Faulty(Depots):
        @sb.hookimpl
        def draw_result(self, result, figure):
            figure.add_subplot().plot(1 / 0)

    with pytest.raises(sb.PluginError, match="ZeroDivisionError"):
        sb.run(Faulty(), horizon=1).save(tmp_path / "r.html")
    assert not list(tmp_path.iterdir())


def test_the_report_knows_every_layer_of_a_map():
    folder = Path(report.__file__).parent
    files = [folder.parent / "layers.py", *folder.glob("*.py"), folder / "templates" / "map.html"]
    source = "".join(path.read_text(encoding="utf-8") for path in files)
    used = set(re.findall(r'(?:layers\.|self\.|")(\w+)', source))
    # A report has its own title, and takes the names of all sites from the result.
    unused = {"figure", "title", "subtitle", "landmarks"}
    assert inspect.signature(maps.draw_map).parameters.keys() - unused <= used


@pytest.mark.parametrize("name", ["result", "sweep"])
def test_the_first_releases_results_open(name, tmp_path):
    stored, page = ROOT / "tests" / "core" / "format_1" / f"{name}.json", tmp_path / "r.html"
    assert cli("show", stored, "--output", page, "--output", tmp_path / "r.xlsx").status == 0
    assert "does not record what its argument rests on" in page.read_text(encoding="utf-8")


def test_a_stored_result_has_a_map_after_its_input_is_gone(tmp_path):
    (points := tmp_path / "p.csv").write_bytes(VILLAGES.read_bytes())
    stored = sb.run(sb.load("facility-location", points=points), horizon=2).to_json()
    points.unlink()
    found = pictures.pictures_of(sb.Result.from_json(stored))
    assert [spot.number for spot in found.map.still.spots] == [1, 2]
    assert "changed or gone" in found.note


@pytest.mark.parametrize("name", ["facility-location", "max-coverage"])
def test_a_results_tables_give_the_clients_that_the_problem_draws(name):
    radius = {"radius": 4000} if name == "max-coverage" else {}
    result = sb.run(sb.load(name, points=VILLAGES, **radius), 1, fixed=["Carr"])
    own, rebuilt = pictures.pictures_of(result).map.layers, pictures._table_layers(result)

    def facts(layers):
        to_sites = np.hypot(*(layers.dot - layers.dots.sites).T)
        return [*to_sites, *layers.dots.weights, *layers.ends(), len(layers.missed)]

    assert facts(rebuilt) == pytest.approx(facts(own), abs=0.1)


@pytest.mark.parametrize("worth", [0, 1e-300, 1e300, -1])
def test_odd_values_make_no_odd_shapes(worth):
    page = report.render(sb.run(additive(a=worth, b=worth), horizon=2))
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_a_sweep_draws_bounds_only_when_asked():
    def drawn(**settings):
        sweep = sb.sweep(cover(SETS), {"horizon": [1, 2]}, **settings)
        assert "The runs" in text_of(sweep)
        in_report = [[line.name for line in chart.lines] for chart in series.of_sweep(sweep)[0]]
        return in_report, len(sweep.plot().axes)

    assert drawn() == ([["Proven limit", "Best found"]], 1)
    assert drawn(bounds=["beta2"]) == ([["Proven limit", "Best found"], ["beta2"]], 2)


@pytest.mark.slow
def test_many_clients_give_the_same_small_file_without_matplotlib(tmp_path):
    xy = np.random.default_rng(0).uniform(0, 1e4, (20_000, 2))
    for name, rows in (("c.csv", xy), ("s.csv", xy[:30])):
        np.savetxt(tmp_path / name, rows, "%.1f,%.1f", header="x,y", comments="")
    words = ["run", "--problem", "max-coverage", "--points", "c.csv", "--sites", "s.csv", "-k", 3]
    for seed in "12":
        env = {"PYTHONHASHSEED": seed, "PYTHONPROFILEIMPORTTIME": "1"}
        done = spawn(*words, "--radius", 2000, "--output", f"{seed}.html", cwd=tmp_path, env=env)
        assert done.status == 0
        assert "jinja2" in done.err
        assert "matplotlib" not in done.err
    first, second = ((tmp_path / f"{seed}.html").read_bytes() for seed in "12")
    assert first == second
    assert len(first) < 300_000


def test_a_sweep_opens_with_key_figures_and_draws_costs_for_each_person():
    sweep = sb.sweep(sb.load("facility-location", points=VILLAGES), {"horizon": [1, 2]})
    text = text_of(sweep)
    assert "Mean distance Furthest distance Chosen Which 1 6,216 m 7,987 m 1 Elmet" in text
    assert text.index("The plans") < text.index("What was assumed") < text.index("Greedy alone")
    [axes] = sweep.plot().axes
    assert axes.get_ylabel() == "Mean distance (m)"
    assert axes.lines[-1].get_ydata() == pytest.approx([one.cost.best / 4110 for one in sweep])


def test_cover_is_drawn_as_the_share_that_the_headline_gives():
    result = sb.run(sb.load("max-coverage", points=VILLAGES, radius=5000), 1, fixed=["Carr"])
    assert "75.1%" in result.summary
    assert bars(result) == {"This answer": "75.1%", "Proven limit": "75.1%"}


def test_fresh_samples_stand_beside_those_that_were_used():
    fresh = cover({"a": {1, 2, 3}, "b": {1}, "c": {2}})
    result = sb.certify(cover(SETS), ["b"], held_out=fresh)
    assert "Value on fresh samples Your plan 1 Our plan 3" in text_of(result)
    grid = grids.runs_grid(sb.sweep(cover(SETS), {"horizon": [1]}, held_out=fresh))
    row = dict(zip(grid.header, grid.rows[0], strict=True))
    assert (row["best"], row["held out"]) == ("4", "3")


def test_settings_that_are_no_numbers_are_not_joined():
    varied = {"goal": ["total", "worst"], "metric": ["euclidean", "manhattan"]}
    points = np.array([[0, 0], [3, 4], [6, 8]])
    sweep = sb.sweep("facility-location", varied, points=points, horizon=1)
    [total], [worst] = series.of_sweep(sweep)
    assert [text for _, text in total.x.ticks] == varied["metric"]
    assert (total.joined, worst.lines[-1].y.tolist()) == (False, [5, 7])
    assert [axes.get_title("left") for axes in sweep.plot().axes] == [total.title, worst.title]
    assert total.title.endswith("with goal total")


@pytest.fixture
def town(tmp_path):
    """Two clients, and two named sites of which each is near one of them."""
    files = {
        "distances": "client,s1,s2\na,0,3\nb,1.00001,0\n",
        "points": "id,x,y,population\na,0,0,30\nb,9,0,10\n",
        "sites": "id,name,x,y\ns1,Mill,0,1\ns2,Quay,9,1\n",
        "scenarios": "id,homes,jobs\na,1,0\nb,0,1\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return {name: tmp_path / f"{name}.csv" for name in files} | {"demand": "population"}


def test_a_regret_is_rounded_up_in_its_sentence_as_in_its_table(town):
    text = text_of(sb.run(sb.load("facility-location", **town, unit="min"), horizon=1))
    assert "regret is at most 1.001 min, in jobs" in text
    assert "jobs 1 0 0 1 1.001" in text


def test_a_scenarios_demand_does_not_take_the_unit_of_the_weights(town):
    text = text_of(sb.run(sb.load("facility-location", **town), horizon=1))
    assert "Scenario Demand Best found for it" in text
    assert "Weight (population)" in text


def test_phases_sweeps_and_the_chart_of_gains_call_sites_by_name(town):
    del town["scenarios"]
    problem = sb.load("max-coverage", **town, radius=0.5)
    phased = sb.run(sb.objectives.Phased(problem, [1, 1]))
    assert [row[-1] for row in grids.picks_grid(phased).rows] == ["Mill", "Quay"]
    sweep = sb.sweep(problem, {"horizon": [1, 2]}, target="100%")
    assert "Those sites: Mill, Quay." in text_of(sweep)
    with drawing.figure() as figure:
        charts.draw_gains(figure, sweep[1])
        assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == ["Mill", "Quay"]


def test_a_sweeps_target_is_named_in_the_terms_of_the_axes(town):
    del town["scenarios"]
    problem = sb.load("max-coverage", **town, radius=0.5)
    [[chart]] = series.of_sweep(sb.sweep(problem, {"horizon": [1, 2]}, target=30))
    assert [level.name for level in chart.levels] == ["Target of 30 (75.0%), reached with 1"]
    budget = sb.Budget({"s1": 50, "s2": 50}, 50)
    sweep = sb.sweep(problem, {"budget": [50.0, 100.0]}, constraints=[budget], target="75%")
    assert [row[0] for row in grids.runs_grid(sweep).rows] == ["50", "100"]
    [[chart]] = series.of_sweep(sweep)
    assert [level.name for level in chart.levels] == ["Target of 75.0%"]


def test_the_chart_of_gains_has_savings_for_each_person(town):
    result = sb.run(sb.load("facility-location", distances=town["distances"], unit="min"), 1)
    with drawing.figure() as figure:
        charts.draw_gains(figure, result)
        [axes] = figure.axes
    assert axes.get_ylabel() == "Saving (min)"
    assert axes.patches[-1].get_height() == pytest.approx(result.best.value / 2)
    assert axes.lines[0].get_ydata()[0] == pytest.approx(result.certificate.upper / 2)


def test_a_what_if_agrees_with_the_figure_beside_it():
    sets = {"old": {1, 2, 3, 4, 5, 6}, "a": {7, 8}, "b": {9}, "c": {10}}
    problem = sb.load("max-coverage", sets=sets)
    text = text_of(sb.run(problem, horizon=1, fixed=["old"], why=["a"]))
    assert "12% worse: it has b in place of a. The share covered is 70.0%" in text
    # Without "a", three sets cover 80%, so the plan's own 70% is no limit.
    text = text_of(sb.run(problem, target=7, why=["a"]))
    assert "What if Answer Share covered " in text
    assert "Share covered Proven limit" not in text


def test_the_share_covered_says_within_what(town):
    text = text_of(sb.run(sb.load("max-coverage", **town, radius=0.5, unit="min"), horizon=1))
    assert "Share covered 75.0% within 0.5 min" in text
