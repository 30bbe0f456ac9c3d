"""Capacities, the worst distance and a furthest distance, against every set and assignment."""

import itertools
import math
import random
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pytest
from scipy import sparse

import stringbound as sb
from drawn import EFFORTS
from questions import answers_of, obey_with_answers, planned
from stringbound.objectives import BestOf, Capacitated, Coverage, Phased, WorstDistance
from stringbound.testing import check
from stringbound_blocks import worst_distance
from stringbound_blocks.capacity import packing
from stringbound_blocks.capacity.dual import whole_knapsacks
from support import proven

pytestmark = pytest.mark.lowest


class Case(NamedTuple):
    """A pair that may not be used is infinitely far. With no `unserved`, all must be served."""

    problem: Any
    distances: np.ndarray
    weights: np.ndarray
    unserved: np.ndarray | None
    loads: np.ndarray
    capacities: np.ndarray
    is_cost: bool = True

    def cost_of(self, served):
        """For each row of sites, with -1 for none, its cost. It is infinite if it breaks a rule."""
        counted = (self.weights > 0) | (self.loads > 0)
        missed = np.where(counted, np.inf, 0.0) if self.unserved is None else self.unserved
        levels = np.vstack([self.distances, missed])[served, np.arange(len(self.weights))]
        costs = np.where(levels < np.inf, levels, 0.0) @ self.weights
        broken = (levels == np.inf).any(axis=1)
        for site, capacity in enumerate(self.capacities):
            broken |= (served == site) @ self.loads > capacity * (1 + 1e-12)
        return np.where(broken, np.inf, costs)

    def least_costs(self):
        sites, clients = self.distances.shape
        served = np.array(list(itertools.product(range(-1, sites), repeat=clients)))
        costs, used = self.cost_of(served), np.bitwise_or.reduce(2 ** (served + 1) // 2, axis=1)
        return lambda string: costs[used & ~sum(2**s for s in set(string)) == 0].min()


def table(rng, sites, clients):
    whole, unit = rng.random() < 0.5, rng.choice([1, 1, 1, 1e-4, 1e5])

    def some(many, choices):
        return np.array([rng.choice(choices) * (whole or 0.5 + rng.random()) for _ in range(many)])

    distances = some(sites * clients, range(12)).reshape(sites, clients) * float(unit)
    for site, client in itertools.product(range(1, sites), range(clients)):
        distances[site, client] = np.inf if rng.random() < 0.1 else distances[site, client]
    unserved = rng.choice([None, some(clients, [3, 8, 20]) * float(unit)])
    weights, given = 1.0 * some(clients, [0, 1, 1, 2, 5]), distances
    if rng.random() < 0.3:
        at = np.nonzero(distances < np.inf)
        given = sparse.csr_array((distances[at], at), distances.shape)
    return BestOf.from_distances(given, weights, unserved=unserved), distances, weights, unserved


def served_case(rng, *, capacities):
    sites, clients = rng.randint(2, 5), rng.randint(1, 5)
    block, distances, weights, unserved = table(rng, sites, clients)
    radius, is_cost = rng.choice(sorted(distances[0])[clients // 2 :]), True
    if capacities and rng.random() < 0.3:
        block, is_cost = Coverage.from_distances(distances, radius, weights), False
        distances, unserved = np.where(distances <= radius, 0.0, np.inf), np.ones(clients)
    elif not capacities or rng.random() < 0.3:
        block, distances = block.within(radius), np.where(distances <= radius, distances, np.inf)
    if not capacities:
        return Case(block, distances, weights, unserved, 0 * weights, np.zeros(sites))
    own = np.array([rng.choice([0, 0.1, 0.2, 1, 2, 3]) for _ in weights])
    loads = rng.choice([weights, own, np.ceil(own)])
    room = np.array([rng.choice([0, 0.4, 0.5, 0.7, 0.7, 1]) * loads.sum() for _ in range(sites)])
    problem = Capacitated(block, room, None if loads is weights else loads)
    return Case(problem, distances, weights, unserved, loads, room, is_cost)


def obey(rng, case, *, closes=True):
    symbols, least = list(range(len(case.distances))), case.least_costs()
    drawn, is_answer = planned(rng, symbols, True)
    fixed, whole = drawn.keywords["fixed"], 0.0 if case.is_cost else case.weights.sum()
    costs = {s: least(fixed + s) for s in answers_of(symbols, len, drawn, is_answer)}
    closes = closes and not drawn.keywords["plugins"]  # No program can see inside a plugin's rule.
    optimum = min(costs.values(), default=math.inf)
    for effort in EFFORTS:
        try:
            result = sb.run(case.problem, effort=effort, **drawn.keywords)
        except sb.StringboundError as error:
            if "Nothing is feasible" in str(error) or "fixed symbols alone" in str(error):
                return
            assert isinstance(error, sb.NoAnswerError), error
            assert optimum == math.inf or not error.proven, error
            assert error.proven or not (effort.exhaustive and closes), error
            continue
        assert result.warnings == ()
        assert result.best.string in costs
        served, _ = case.problem.assign(np.array(fixed + result.best.string, int))
        assert set(served) <= {-1, *fixed, *result.best.string}
        stated = result.cost.best if case.is_cost else whole - result.baseline - result.best.value
        assert case.cost_of(served[None])[0] == pytest.approx(stated, rel=1e-12, abs=1e-13 * whole)
        assert sum(result.best.increments) == pytest.approx(result.best.value)
        slack = 1e-14 * (stated + whole)
        for name, bound in proven(result).items():
            assert bound.upper - result.best.value >= stated - optimum - slack - 4e-16 * (
                result.best.value
            ), name
        if case.is_cost:
            assert result.cost.lower <= optimum + slack
        if effort.exhaustive and closes:
            assert stated == pytest.approx(optimum, rel=1e-9, abs=1e-12 * whole)
            is_closed = result.certificate.ratio > 1 - 1e-8 or result.certificate.upper < 1e-4
            assert is_closed or list(costs) == [()]  # With nothing to add, no search is made.


@pytest.mark.parametrize("seed", range(80))
def test_capacities_obey_the_first_law(seed):
    obey(rng := random.Random(seed), served_case(rng, capacities=True))


@pytest.mark.parametrize("seed", range(40))
def test_a_poor_assignment_never_becomes_a_bound(seed, monkeypatch):
    monkeypatch.setattr(packing._Packing, "search", lambda *_: None)
    monkeypatch.setattr(packing._Packing, "split", lambda *_: None)
    obey(rng := random.Random(1000 + seed), served_case(rng, capacities=True), closes=False)


@pytest.mark.parametrize("seed", range(60))
def test_a_furthest_distance_obeys_the_first_law(seed):
    obey(rng := random.Random(seed), served_case(rng, capacities=False))


@pytest.mark.parametrize("seed", range(60))
def test_the_worst_distance_obeys_the_first_law(seed, monkeypatch):
    rng = random.Random(seed)
    block, distances, weights, unserved = table(rng, rng.randint(2, 6), rng.randint(1, 7))
    caps = distances[distances < np.inf].max() if unserved is None else unserved
    if (distances == np.inf).any() and unserved is None:
        block = BestOf.from_distances(distances, weights, unserved=caps)
    if seed % 2:  # The floors then have to stand with no help from the search.
        monkeypatch.setattr(worst_distance, "_FEW_PAIRS", 0)
        monkeypatch.setattr(worst_distance, "_tabu_search", lambda *_: None)

    def objective(string):
        levels = np.minimum(distances[list(string)].min(axis=0, initial=np.inf), caps)
        return -levels[weights > 0].max(initial=0.0)

    problem, rules = WorstDistance(block), planned(rng, range(len(distances)), True)
    if result := obey_with_answers(problem, objective, *rules):
        assert result.cost.best == -objective(result.fixed + result.best.string)
        assert result.cost.lower <= result.cost.best


@pytest.mark.parametrize("seed", range(40))
def test_the_worst_distance_needs_a_route_for_every_client(seed):
    rng = np.random.default_rng(seed)
    distances, horizon = rng.integers(0, 9, (5, 6)).astype(float), 1 + seed % 3
    gaps = rng.random((5, 6)) < 0.5
    gaps[rng.integers(0, 5, 6), range(6)] = False
    distances[gaps] = np.inf
    sets = itertools.combinations(range(5), horizon)
    optimum = min(distances[list(some)].min(axis=0).max() for some in sets)
    problem = WorstDistance(BestOf.from_distances(distances))
    if optimum == math.inf:
        with pytest.raises(sb.NoAnswerError, match="It is proven that no plan"):
            sb.run(problem, horizon, effort="exact")
        return
    cost = sb.run(problem, horizon, effort="exact").cost
    assert cost.best == optimum >= cost.lower == pytest.approx(optimum)


@pytest.mark.parametrize("seed", range(25))
def test_the_fewest_sites_for_a_worst_distance(seed):
    rng = random.Random(seed)
    block, distances, weights, unserved = table(rng, sites := rng.randint(2, 6), rng.randint(1, 7))
    if unserved is None:
        block = BestOf.from_distances(distances, weights, unserved=2 * distances[0].max())
    problem, (drawn, is_answer) = WorstDistance(block), planned(rng, range(sites), True)
    fixed = drawn.keywords["fixed"]
    strings = answers_of(range(sites), len, drawn, is_answer)
    costs = {string: problem.string_cost(fixed + string) for string in strings}
    if len(costs) < 2:
        return
    target = rng.choice(sorted(costs.values())[: len(costs) // 2])
    fewest = min(len(string) for string, cost in costs.items() if cost <= target)
    for effort in EFFORTS:
        reach = sb.run(problem, effort=effort, target=target, **drawn.keywords).target
        assert reach.lower <= fewest
    assert (reach.reached, reach.spent, reach.lower) == (True, fewest, fewest)


@pytest.mark.parametrize("seed", range(20))
def test_closing_sites_that_must_serve(seed):
    rng = random.Random(seed)
    case, opened = served_case(rng, capacities=seed % 4 > 0), rng.randint(0, 1)
    sites, least = range(len(case.distances)), case.least_costs()
    old = rng.sample(sites, rng.randint(2, len(sites)))
    news = [(), *[(site,) for site in sites if site not in old] * opened]
    optimum = min(
        least(kept + new) for kept in itertools.combinations(old, len(old) - 1) for new in news
    )
    rules = {"constraints": [sb.Existing(old, close=1)], "forbidden": old[:1], "effort": "exact"}
    if optimum == math.inf:
        with pytest.raises(sb.NoAnswerError, match="proven"):
            sb.run(case.problem, opened, **rules)
        return
    result = sb.run(case.problem, opened, **rules)
    assert least(result.best.string) == pytest.approx(optimum)


def scattered(clients, sites, seed=0):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 30, clients)
    points = rng.random((clients + sites, 2))
    return BestOf.from_points(points[:sites], weights, clients=points[sites:]), weights


def test_a_large_assignment_fits_adds_up_and_repeats():
    block, weights = scattered(400, 12)
    problem = Capacitated(block, capacity := weights.sum() / 6 * 1.02)
    result = sb.run(problem, 6)
    served, distances = problem.assign(np.array(result.best.string))
    assert np.bincount(served, weights).max() <= capacity
    assert distances @ weights == pytest.approx(result.cost.best)
    assert result.cost.gap < 0.03
    assert sb.run(problem, 6).to_json() == result.to_json()


def test_a_target_needs_more_sites_than_greedy_sees_gains():
    grid = np.array(list(itertools.product(range(9), repeat=2)))
    result = sb.run(WorstDistance(BestOf.from_points(grid)), target=0, effort="quick")
    assert (result.target.reached, result.target.spent) == (True, 81)


def test_distances_are_capped_at_unserved():
    block = BestOf.from_distances([[1, 10], [10, 1]], unserved=5)
    cost = sb.run(WorstDistance(block), 1).cost
    assert cost.lower <= cost.best == 5


@pytest.mark.parametrize("seed", range(30))
def test_whole_knapsacks_against_fractions(seed):
    numbers = np.random.default_rng(seed)
    distances = numbers.random((3, 7)) * 10.0 ** numbers.integers(-4, 7)
    weights, unit = numbers.random(7), numbers.choice([1, 1, 250])
    loads, room = numbers.integers(0, 9, 7) * unit, numbers.integers(0, 40, 3) * unit / 2
    block = BestOf.from_distances(distances, weights, unserved=2 * distances.max())
    dual = Capacitated(block, room, loads).relaxation((), (0,))
    parameters = dual.high * numbers.random(7)
    multipliers, values = dual.multipliers(parameters), dual.cut(parameters)[1]
    for site, value in enumerate(values):
        terms = zip(multipliers, weights, distances[site], strict=True)
        gains = np.array([Fraction(u) - Fraction(w) * Fraction(d) for u, w, d in terms])
        groups = map(np.array, itertools.product([False, True], repeat=7))
        best = max(sum(gains[group]) for group in groups if loads[group].sum() <= room[site])
        assert best <= value <= best + 1e-12 * multipliers.sum()
    filled = whole_knapsacks(dual._instance, multipliers, math.inf)
    assert np.bincount(filled.rows, filled.shares * filled.gains, 3) == pytest.approx(filled.values)


@pytest.mark.slow
def test_a_tight_public_instance_with_capacities(public_data):
    cost = sb.run(
        sb.load("facility-location", orlib=public_data / "or-library/pmedcap1_20.txt")
    ).cost
    assert 973 <= cost.lower <= 1005 <= cost.best <= 1010


def test_a_client_is_never_split():
    result = sb.run(Capacitated(Coverage([[1], [1]], [1]), 1, [2]), 2, effort="exact")
    assert result.best.value == result.certificate.upper == 0


def test_loads_in_tenths_fit_their_capacity():
    assert sb.run(Capacitated(Coverage([[1, 1]]), 0.3, [0.1, 0.2]), 1).best.value == 2


def test_too_little_capacity_gives_the_shortfall():
    problem = Capacitated(BestOf.from_distances(np.ones((3, 4))), [1, 2, 1])
    with pytest.raises(sb.NoAnswerError, match="1 short of the clients' 4") as caught:
        sb.run(problem, 2, effort="quick")
    assert caught.value.proven
    with pytest.raises(sb.NoAnswerError, match="1 short of the clients' 4"):
        sb.run(problem, 0, constraints=[sb.Existing([0, 1, 2], close=1)])
    with pytest.raises(sb.NoAnswerError, match="The solution is not feasible"):
        sb.certify(problem, [0, 1], 3)


def test_fixed_sites_alone_prove_no_assignment_the_best(monkeypatch):
    monkeypatch.setattr(packing._Packing, "search", lambda *_: None)
    problem = Capacitated(Coverage([[1, 1, 1]], [3.1, 2, 2]), 4, [3, 2, 2])
    result = sb.run(problem, 0, fixed=[0])
    assert all(result.baseline + bound.upper >= 4 for bound in proven(result).values())


class Understated:
    """Each symbol is really worth its number, but the objective finds nothing in the last."""

    @sb.hookimpl
    def ground_set(self):
        return [1, 2, 9]

    @sb.hookimpl
    def objective(self, string):
        return sum(set(string) - {9})

    @sb.hookimpl
    def constraints(self):
        return [sb.Distinct()]

    @sb.hookimpl
    def properties(self):
        return list(sb.Property)

    @sb.hookimpl
    def solve_exactly(self, task):
        return sb.Solution(string=[0, 1], reason="it is the best that can be found")

    @sb.hookimpl
    def objective_understates(self):
        return True


@pytest.mark.parametrize("effort", ["quick", "normal", "exact"])
def test_values_that_understate_prove_nothing(effort):
    result = sb.run(Understated(), 2, effort=effort, evaluations=100 * (effort == "normal") or None)
    assert (result.best.value, result.certificate) == (3, None)


def test_an_understated_value_does_not_rule_out_a_target():
    assert sb.run(Understated(), target=100, effort="exact").target.lower is not None


def test_other_questions_are_refused_by_name():
    block, _ = scattered(6, 3)
    with pytest.raises(sb.StringboundError, match="--target"):
        sb.run(block.within(2), target=1)
    for problem in (Capacitated(block, 100), block.within(2), WorstDistance(block)):
        with pytest.raises(sb.StringboundError, match="--phases"):
            sb.run(Phased(problem, [1, 1]))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda block: Capacitated(block, [1, 2]), "2 capacities for 3"),
        (lambda block: Capacitated(block, 1, -1), "not a number of 0 or more"),
        (lambda block: Capacitated(BestOf([[1]]), 1), "BestOf of distances"),
        (lambda block: block.within(-1), "finite number, 0 or more"),
        (lambda block: WorstDistance(block.within(1)), "does not work with a furthest"),
        (lambda block: WorstDistance(scattered(6000, 5000)[0]), "the limit for the worst"),
    ],
)
def test_bad_input_is_refused(make, words):
    with pytest.raises(sb.StringboundError, match=words):
        make(scattered(6, 3)[0])


@pytest.mark.parametrize(
    "make",
    [
        WorstDistance,
        lambda block: block.within(0.7),
        lambda block: block.within(0.9),
        lambda block: Capacitated(block, 50),
    ],
)
def test_capacities_and_worst_distance_pass_the_checks(make):
    report = check(make(scattered(7, 4)[0]), 3, seconds=0.1)
    assert report.passed, report
