"""Huff's model and fading cover, against their formulas written out plainly."""

import itertools
import math
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import stringbound as sb
from drawn import AS_IF_LARGE, EFFORTS, obey_the_first_law, setting
from support import cli

EXAMPLES = Path(__file__).parents[3] / "examples"
SHOPS = {
    "points": EXAMPLES / "facilities/villages.csv",
    "sites": EXAMPLES / "facilities/shops.csv",
    "rivals": EXAMPLES / "facilities/rivals.csv",
}


def table(seed):
    """Distances with zeros and missing routes, as they are and as they are given, and weights."""
    random = np.random.default_rng(seed)
    far = random.integers(0, 9, (8, 7)) * random.choice([1.0, 0.37])
    known = random.random(far.shape) < random.choice([1, 0.6, 0.2])
    pairs = sparse.coo_array((far[known], known.nonzero()), far.shape)
    far[~known] = np.inf
    return far, {"distances": pairs if seed % 2 else far, "demand": random.integers(0, 9, 8)}


def huff(seed):
    (far, options), rng = table(seed), random.Random(seed)
    rivals, power = rng.choice([[6], [5, 6]]), rng.choice([0, 1, 2, 3.5])
    appeal, outside = [rng.choice([0, 1, 2, 50]) for _ in range(7)], rng.choice([None, None, 3])
    pulls = np.where(far < np.inf, appeal / np.maximum(far, 0.5) ** power, 0)
    others = pulls[:, rivals].sum(axis=1) + (outside**-power if outside else 0)

    def objective(string):
        ours = pulls[:, list(string)].sum(axis=1)
        return math.fsum(options["demand"] * ours / np.where(ours > 0, ours + others, 1))

    options |= {"rivals": rivals, "power": power, "nearest": 0.5, "appeal": appeal}
    return "market-share", options | {"outside": outside}, objective, rivals


def fading(seed):
    (far, options), radius = table(seed), seed % 3

    def objective(string):
        least = far[:, list(string)].min(axis=1, initial=np.inf)
        return math.fsum(options["demand"] * np.interp(least, [radius, 5], [1, 0]))

    return "max-coverage", options | {"radius": radius, "fade": 5}, objective, []


@pytest.mark.parametrize("batch", range(2))
@pytest.mark.parametrize("efforts", [EFFORTS, AS_IF_LARGE])
@pytest.mark.parametrize("draw", [huff, fading])
def test_bounds_hold_and_exact_search_equals_brute_force(draw, efforts, batch):
    for seed in range(12 * batch, 12 * batch + 12):
        name, options, objective, rivals = draw(seed)
        drawn = setting(random.Random(seed), range(7 - len(rivals)), True)

        def allows(string, drawn=drawn, rivals=rivals):
            return not set(string) & set(rivals) and drawn.allows(string)

        problem = sb.load(name, **options)
        obey_the_first_law(problem, objective, drawn._replace(allows=allows), efforts)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("draw", [huff, fading])
def test_moves_and_opening_costs_are_best_and_the_tables_add_up(draw, seed):
    name, options, objective, rivals = draw(seed)
    rule, cost = [{"close": 1}, {"move": 1}, {}][seed % 3], seed % 2 * 0.5
    problem = sb.load(name, **options, **rule, existing=[0, 1], opening_costs=cost or None)
    result = sb.run(problem, 1, effort="exact")
    worths = []
    for size in range(5):
        for plan in itertools.combinations(range(7 - len(rivals)), size):
            closed = len({0, 1} - set(plan))
            new = size - 2 + closed
            if closed in ([1], [0, 1], [0])[seed % 3] and new <= 1 + closed * ("move" in rule):
                worths.append(objective(plan) - cost * new)
    assert result.baseline + result.best.value == pytest.approx(max(worths))
    assert result.baseline + result.certificate.upper >= max(worths) - 1e-12
    sites, clients, changes = (result.tables[one] for one in ("sites", "assignments", "changes"))
    whole, parts = objective(sites["site"]), clients["share" if rivals else "credit"]
    assert [sum(sites["load"]), np.dot(parts, clients["weight"])] == pytest.approx([whole] * 2)
    assert sum(changes["total_change"]) == pytest.approx(whole - objective([0, 1]))


def test_what_new_stores_take_from_our_own():
    # The pulls are 1, 1/4 and 1/4, so the new store wins 2/3, and ours falls from 1/2 to 1/6.
    problem = sb.load("market-share", distances=[[1, 2, 2]], demand=[60], existing=[1], rivals=[2])
    result = sb.certify(problem, [0])
    assert "The new sites win 40, of which they take 20 (50.0%) from our existing ones." in (
        result.notes
    )
    for name, cells in {"load": [10, 40], "load_today": [30, 0], "taken": [20, 0]}.items():
        assert result.tables["sites"][name] == pytest.approx(cells)


@pytest.mark.parametrize("size", [6, 700])
def test_points_with_rivals_of_their_own_and_spacing(size):
    random = np.random.default_rng(0)
    homes, theirs = random.random((size, 2)), random.random((2, 2))
    rivals = np.vstack([theirs, homes[:1]])  # One stands at a candidate, which stays one.
    problem = sb.load("market-share", points=homes, rivals=rivals, nearest=0.1)
    result = sb.run(problem, 2, constraints=[sb.Apart(0.3)], fixed=[0], effort="quick")
    ours, others = (
        (np.maximum(cdist(stores, homes), 0.1) ** -2).sum(axis=0)
        for stores in (homes[[0, *result.best.string]], rivals)
    )
    assert result.baseline + result.best.value == pytest.approx((ours / (ours + others)).sum())
    assert result.tables["rivals"]["site"] == ["rival 1", "rival 2", "rival 3"]


@pytest.mark.parametrize(
    ("name", "options"),
    [("market-share", {"outside": 9, "nearest": 2}), ("max-coverage", {"radius": 4, "fade": 12})],
)
def test_roads_give_what_their_saved_table_gives(name, options, tmp_path):
    town = {"points": EXAMPLES / "town/homes.csv"} | options
    roads = {"roads": EXAMPLES / "town/streets.osm", "mode": "walk"}
    sb.load(name, **town, **roads, save_distances=tmp_path / "walk.csv")
    routed, saved = sb.load(name, **town, **roads), {"distances": tmp_path / "walk.csv"}
    assert sb.run(routed, 2).best.value == pytest.approx(
        sb.run(sb.load(name, **town, **saved), 2).best.value
    )


def test_rivals_need_no_cost_and_are_on_the_map(tmp_path):
    (tmp_path / "rents.csv").write_text(
        "id,cost\nAbbey Row,1\nBeck Road,2\nChapel Yard,2\nDrove End,1\nExchange,3\n"
    )
    flags = [word for name, path in SHOPS.items() for word in (f"--{name}", path)]
    flags += ["--costs", tmp_path / "rents.csv", "--budget", 2, "--output", tmp_path / "plan.html"]
    found = cli("run", "--problem", "market-share", *flags, "--json").json
    assert sorted(found["best"]["string"]) == ["Abbey Row", "Drove End"]
    assert "Rival site" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    (tmp_path / "rents.csv").write_text("id,cost\nAbbey Row,1\nBeck Road,2\nChapel Yard,2\n")
    line = cli("run", "--problem", "market-share", *flags).error
    assert "rents.csv: The costs leave out 'Drove End' and 1 more." in line


def test_a_problem_survives_pickling_and_a_target_counts_all_demand():
    problem = pickle.loads(pickle.dumps(sb.load("market-share", **SHOPS, appeal="floor")))
    result = sb.run(problem, target="50%")
    assert result.target.reached and result.best.value >= 4110 / 2
    faded = sb.load("max-coverage", distances=[[2], [9]], radius=1, fade=3)
    assert not sb.run(faded, target="30%").target.reached


def test_a_client_that_no_rival_reaches_is_ours_with_a_note():
    result = sb.run(sb.load("market-share", distances=[[5, np.inf], [1, 1]], rivals=[1]), 1)
    assert result.tables["assignments"]["share"] == [1, 0.5]
    assert any("no rival pulls 1 client" in note for note in result.notes)
    with pytest.raises(sb.StringboundError, match="1 is both fixed and a rival"):
        sb.run(sb.load("market-share", distances=[[1, 1]], rivals=[1]), 1, fixed=[1])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("market-share", {}, "Give --rivals, or --outside"),
        ("market-share", {"rivals": [1]}, "client 1 is at a distance of 0 .* site 0.* --nearest"),
        ("market-share", {"rivals": [1], "existing": [1]}, "both --existing and --rivals"),
        ("market-share", {"rivals": [0, 1]}, "--rivals lists every site"),
        ("market-share", {"rivals": [7]}, "rivals: '7' is none of the sites"),
        ("market-share", {"outside": 1, "power": -2}, "--power must be a finite number"),
        ("market-share", {"outside": 1, "nearest": 1, "power": 900}, "--power 900 is too high"),
        ("market-share", {"outside": 1, "capacity": 3}, "does not work with --capacity"),
        ("max-coverage", {"fade": 3}, "--fade needs --radius"),
        ("max-coverage", {"radius": 4, "fade": 3}, "cannot be below --radius"),
        ("max-coverage", {"radius": 1, "fade": 3, "times": 2}, "does not work with --times"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(sb.StringboundError, match=message):
        sb.load(name, distances=[[3, 4], [0, 5]], **options)


def test_too_many_pairs_are_refused_before_they_are_measured():
    points = np.random.default_rng(0).random((20_000, 2))
    with pytest.raises(sb.StringboundError, match=r"400,000,000 pairs .* limit is 40,000,000"):
        sb.load("market-share", points=points, outside=1, nearest=0.1)


def test_a_users_own_column_is_kept_beside_ours_of_that_name():
    points = {"id": ["a", "b"], "x": [0, 500], "y": [0, 0], "taken": [7, 8]}
    problem = sb.load("market-share", points=points, existing=["a"], outside=100, nearest=10)
    table = sb.run(problem, 1).tables["sites"]
    assert table["taken_input"] == [7, 8]
    assert table["taken"][0] > 0 == table["taken"][1]
