"""How many sites pay off, and moves: against brute force, alone and with the other rules."""

import itertools
import math
import random

import numpy as np
import pytest

import stringbound as sb
from support import cli

FILES = {
    "km.csv": "client,N,E,S\na,1,7,8\nb,2,6,9\nc,9,3,2\nd,8,5,1\n",
    "rents.csv": "site,rent\nN,5\nE,6\nS,3\n",
    "new.csv": "site,rent\nE,6\nS,3\n",
    "sites.csv": "id,x,y,rent\nN,0,9,\nE,9,0,6\nS,0,-9,3\n",
    "old.csv": "id\nN\n",
    "depots.txt": " 2 3\n capacity 4.\n capacity 9.\n 5\n 1 8\n 6\n 7 2\n 7\n 3 4\n",
}
TRAVEL = ("--problem", "facility-location", "--distances", "km.csv")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)


def facilities(**options):
    return sb.load("facility-location", **{"distances": "km.csv"} | options)


class Town:
    """A drawn instance with drawn rules, which judges plans without the product."""

    def __init__(self, seed, question, *, capacities=False):
        self.rng = rng = random.Random(f"{question}{seed}")
        clients, sites = (4, 4) if capacities else (rng.randint(2, 7), rng.randint(3, 7))
        number = rng.choice([rng.randint, rng.uniform])
        self.sites, self.covers = list(range(sites)), rng.random() < 0.4
        self.far = np.array([[number(0, 9) for _ in self.sites] for _ in range(clients)], float)
        self.weights = [number(1, 4) for _ in range(clients)]
        self.options = options = {"distances": self.far, "demand": self.weights}
        limits = [{}, {}, {"max_distance": 6}, {"unserved": 5}, {"max_distance": 4, "unserved": 8}]
        options |= {"radius": 4} if self.covers else rng.choice(limits)
        self.old = rng.sample(self.sites, rng.randint(question == "move", 2))
        options |= {"existing": self.old} if self.old else {}
        if question == "move":
            options["move"] = rng.randint(0, 3)
        if question == "costs" or (question == "move" and rng.random() < 0.3):
            scale = rng.choice([1, 3, 50])
            options["opening_costs"] = [scale * number(0, 4) for _ in self.sites]
            options["rate"] = rng.choice([1, 1, 0.3, 2])
        if capacities:
            options["capacity"] = [number(3, 9) for _ in self.sites]
        self._draw_rules()

    def _draw_rules(self):
        rng, new = self.rng, [site for site in self.sites if site not in self.old]
        self.fixed = rng.sample(new, rng.random() < 0.25)
        self.barred = [site for site in new if site not in self.fixed and rng.random() < 0.15]
        self.horizon, self.rules, self.tests = rng.choice([None, None, 1, 2]), [], []
        if rng.random() < 0.3:
            prices = [rng.randint(1, 3) for _ in self.sites]
            self.rules.append(sb.Budget(prices, 4))
            self.tests.append(lambda _, picks: sum(prices[site] for site in picks) <= 4)
        if rng.random() < 0.3:
            group, least = rng.sample(self.sites, 3), rng.randint(0, 1)
            self.rules.append(sb.Quota({"g": group}, 2, at_least=least))
            self.tests.append(lambda plan, _: least <= len(plan & set(group)) <= 2)
        if rng.random() < 0.3:
            self.rules.append(sb.Apart(1.5, [(site, 0) for site in self.sites]))
            self.tests.append(lambda plan, picks: not any({s - 1, s + 1} & plan for s in picks))

    def allows(self, plan):
        picks, closed = plan - {*self.old, *self.fixed}, set(self.old) - plan
        most = self.horizon or (0 if "move" in self.options else math.inf)
        is_within = len(closed) <= self.options.get("move", 0) and len(picks) <= most + len(closed)
        is_within &= plan >= set(self.fixed) and not plan & set(self.barred)
        return is_within and all(test(plan, picks) for test in self.tests)

    def loss(self, plan):
        """Return the plan's cost, or its worth with a minus sign."""
        options, rows = self.options, []
        reach = options.get("radius", options.get("max_distance", math.inf))
        for far, weight in zip(self.far, self.weights, strict=True):
            out = 0 if self.covers else weight * options.get("unserved", math.inf)
            near = [site for site in plan if far[site] <= reach]
            rows.append(
                [(out, None), *((weight * (-1 if self.covers else far[s]), s) for s in near)]
            )
        if "capacity" in options:
            ways = filter(self._fits, itertools.product(*rows))
        else:
            ways = [[min(row, key=lambda pair: pair[0]) for row in rows]]
        service = min(sum(cost for cost, _ in way) for way in ways)
        costs = options.get("opening_costs", [0] * len(self.sites))
        return options.get("rate", 1) * service + sum(costs[s] for s in plan - set(self.old))

    def _fits(self, way):
        loads = [0] * len(self.sites)
        for (_, site), weight in zip(way, self.weights, strict=True):
            loads[site or 0] += weight * (site is not None)
        return all(np.less_equal(loads, self.options["capacity"]))

    def losses(self):
        sizes = range(len(self.sites) + 1)
        plans = (frozenset(p) for size in sizes for p in itertools.combinations(self.sites, size))
        found = {plan: self.loss(plan) for plan in plans if self.allows(plan)}
        return {plan: loss for plan, loss in found.items() if loss < math.inf}

    def run(self, **more):
        problem = sb.load("max-coverage" if self.covers else "facility-location", **self.options)
        rules = {"constraints": self.rules, "fixed": self.fixed, "forbidden": self.barred}
        return sb.run(problem, self.horizon, **rules, **more)


def obey_the_first_law(town, efforts=("quick", "normal", "exact")):
    losses = town.losses()
    for effort in efforts:
        try:
            result = town.run(effort=effort)
        except sb.StringboundError as error:
            is_doubt = effort != "exact" and not getattr(error, "proven", True)
            assert is_doubt or not any(losses), error
            continue
        plan, least = frozenset(result.fixed + result.best.string), min(losses.values())
        if town.covers:
            loss = -result.baseline - result.best.value
            lower = -result.baseline - result.certificate.upper
        else:
            loss, lower = result.cost.best, result.cost.lower
        assert result.warnings == ()
        assert lower <= least + 1e-12
        assert loss == pytest.approx(losses[plan], abs=1e-9)
        assert loss <= losses.get(frozenset(town.old + town.fixed), math.inf) + 1e-9
        if effort == "exact":
            assert loss == pytest.approx(least, abs=1e-4)
            if not ("capacity" in town.options and (town.rules or not result.best.string)):
                assert lower == pytest.approx(least, abs=1e-4)
        if "opening_costs" in town.options:
            service, paid = result.tables["total"]["amount"]
            assert service + paid == pytest.approx(-loss if town.covers else loss, abs=1e-9)
            assert sum(result.tables["sites"]["opening_cost"]) == pytest.approx(abs(paid))
            clients = result.tables["assignments"]
            each = np.dot(clients["weight"], clients["covered" if town.covers else "distance"])
            assert town.options["rate"] * each == pytest.approx(service)


@pytest.mark.parametrize("question", ["costs", "move"])
@pytest.mark.parametrize("seed", range(25))
def test_against_brute_force(question, seed):
    obey_the_first_law(Town(seed, question))


@pytest.mark.parametrize("question", ["costs", "move"])
@pytest.mark.parametrize("seed", range(10))
def test_within_capacities(question, seed):
    obey_the_first_law(Town(seed, question, capacities=True))


@pytest.mark.parametrize("seed", range(12))
def test_the_fewest_sites_within_capacities(seed):
    town = Town(seed, "target", capacities=True)
    if "unserved" not in town.options:
        town.options.pop("max_distance", None)
    losses, standing = town.losses(), {*town.old, *town.fixed}
    worst = town.rng.choice([*losses.values(), -1 if town.covers else 1e30]) + 1e-6
    fewest = min((len(p - standing) for p in losses if losses[p] <= worst), default=math.inf)
    target = -worst + town.loss(standing) if town.covers else worst
    for effort in ("quick", "normal", "exact"):
        try:
            result = town.run(target=target, effort=effort)
        except sb.StringboundError as error:
            is_doubt = effort != "exact" and not getattr(error, "proven", True)
            assert is_doubt or not any(losses), error
            continue
        reach = result.target
        assert result.warnings == ()
        assert (math.inf if reach.lower is None else reach.lower) <= fewest
        if reach.reached:
            assert losses[frozenset(result.fixed + result.best.string)] <= worst
        if effort == "exact":
            assert (reach.spent if reach.reached else math.inf) == fewest
            assert reach.lower == (fewest if reach.reached else None)


@pytest.mark.parametrize(
    ("options", "total"),
    [
        ({"opening_costs": "rents.csv"}, 14),
        ({"opening_costs": "rents.csv", "rate": 0.1}, 5),
        ({"opening_costs": "1000"}, 1020),
        ({"opening_costs": 1000, "unserved": 9}, 36),
        ({"opening_costs": {"S": 3, "N": 5, "E": 6}}, 14),
        ({"opening_costs": "rents.csv", "existing": "old.csv"}, 9),
        ({"opening_costs": "new.csv", "existing": "old.csv"}, 9),
        ({"opening_costs": "rent", "sites": "sites.csv", "existing": "old.csv"}, 9),
        ({"opening_costs": "own", "distances": None, "orlib": "depots.txt"}, 15),
    ],
)
def test_costs_in_every_form(options, total):
    cost = sb.run(facilities(**options)).cost
    assert (cost.best, cost.lower) == pytest.approx((total, total))


def test_the_headline_has_both_parts():
    shown = cli("run", *TRAVEL, "--opening-costs", "rents.csv", "--rate", 2).out
    shown = " ".join(shown.split())
    assert "In the costs' own unit, travel costs 12 at a rate of 2. Opening costs of 8" in shown
    assert "bring the total to 20" in shown


@pytest.mark.parametrize("problem", [{}, {"radius": 4}])
def test_money_has_its_unit_in_the_figures_and_the_regret(problem):
    options = {"distances": "km.csv", "opening_costs": 0.5, "scenarios": {"day": [1, 0, 0, 0]}}
    name = "max-coverage" if problem else "facility-location"
    result = sb.run(sb.load(name, **options, **problem))
    assert result.tables["key_figures"]["unit"][0] == "cost units"
    assert any("regret is at most 0.5 cost units" in note for note in result.notes)


def test_a_target_is_given_as_a_mean_too():
    said = "The target is a sum of weight times distance. As a mean, it is 2.5 km."
    assert said in sb.run(facilities(demand=[1, 2, 3, 4], unit="km"), target=25).notes
    assert "a sum" not in " ".join(sb.run(facilities(goal="worst"), target=3).notes)


def test_a_given_plan_is_compared_with_any_number_of_sites():
    cost = sb.certify(facilities(opening_costs="rents.csv"), ["S"]).cost
    assert (cost.given, cost.best) == (23, 14)


def test_a_client_without_a_route_is_worth_any_site():
    table = np.array([[1, np.inf], [np.inf, 1]])
    pairs = {"client": ["a", "b"], "site": ["P", "Q"], "distance": table.diagonal()}
    assert sb.run(facilities(distances=pairs, opening_costs=500)).cost.best == 1002
    with pytest.raises(sb.NoAnswerError, match="proven that no plan serves every client"):
        sb.run(facilities(distances=pairs, opening_costs=500), 1)


@pytest.mark.parametrize("effort", ["quick", "normal"])
def test_nothing_moves_for_nothing(effort):
    table = np.array([[1, 1, 5, 5, 5], [9, 9, 2, 2, 9], [9, 9, 9, 9, 0.0]])
    result = sb.run(facilities(distances=table, existing=[1, 3], move=2), 1, effort=effort)
    assert (sorted(result.best.string), result.closed) == ([1, 3, 4], ())


def test_sweeps_of_moves_and_rates():
    moves = sb.sweep(facilities(existing=["E"]), {"move": range(3)})
    assert [result.cost.best for result in moves] == [21, 20, 20]
    rates = sb.sweep(facilities(opening_costs="rents.csv"), {"rate": [0.1, 1]})
    assert [len(result.best.string) for result in rates] == [1, 2]
    shown = cli("sweep", *TRAVEL, "--opening-costs", "rents.csv", "--vary", "rate=0.1,1").out
    assert "rate sites greedy" in " ".join(shown.split())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate": 2}, "--rate needs --opening-costs"),
        ({"opening_costs": 1, "rate": 0}, "--rate must be a finite number above 0"),
        ({"opening_costs": -1}, "--opening-costs must be a finite number"),
        ({"opening_costs": "own"}, "own is for an OR-Library file"),
        ({"opening_costs": "new.csv"}, 'new.csv has no opening cost for "N"'),
        ({"opening_costs": "rent", "sites": "sites.csv"}, 'sites.csv, row 2, column "rent"'),
        ({"move": 1}, "--move needs --existing"),
        ({"move": 1, "close": 1, "existing": "old.csv"}, "--move does not work with --close"),
    ],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(sb.StringboundError, match=words):
        facilities(**options)


@pytest.mark.parametrize("option", ["capacity", "opening_costs"])
def test_a_users_own_column_is_kept_unless_it_is_ours(option):
    header = option.removesuffix("s")
    points = {"id": ["a", "b"], "x": [0, 500], "y": [0, 0], header: [7, 7]}
    for given, ours, theirs in ((5, [5, 5], [7, 7]), (header, [7, 7], None)):
        problem = sb.load("facility-location", points=points, **{option: given})
        table = sb.run(problem, 2).tables["sites"]
        assert (table[header], table.get(f"{header}_input")) == (ours, theirs)


@pytest.mark.parametrize(("costs", "theirs"), [([5, 5], [7, 7]), ([7, 7], None)])
def test_a_users_own_costs_are_kept_unless_they_are_the_budgets(costs, theirs):
    points = {"id": ["a", "b"], "x": [0, 500], "y": [0, 0], "cost": [7, 7]}
    problem = sb.load("facility-location", points=points)
    table = sb.run(problem, constraints=[sb.Budget(costs, 20)]).tables["sites"]
    assert (table["cost"], table.get("cost_input")) == (costs, theirs)
