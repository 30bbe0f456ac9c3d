"""The first law for each bundled solver, with no search of ours to close the gap before it.

Each starts from the worst answer, under every kind of rule, and is held against brute force.
"""

import functools
import itertools
import math
import random

import numpy as np
import pytest

import stringbound as sb
from drawn import Setting
from questions import answers_of, planned
from stringbound import runner, stages
from stringbound.objectives import BestOf, Capacitated, Coverage, WorstDistance
from stringbound_blocks import worst_distance as worst
from stringbound_blocks.best_of import dual
from stringbound_solvers import highs
from stringbound_solvers.search import lagrangian, solver
from stringbound_solvers.state import Search
from support import proven

pytestmark = pytest.mark.lowest


@pytest.fixture
def alone(monkeypatch):
    """Gives a function that checks one problem's solver, and returns the result if there is one."""
    monkeypatch.setattr(lagrangian, "round_solution", lambda *_: None)
    monkeypatch.setattr(dual, "_is_nearly_settled", lambda *_: True)
    for helper in ("_tabu_search", "_bound_by_packing"):
        monkeypatch.setattr(worst, helper, lambda *_: None)

    def check(problem, worth, drawn, is_answer=lambda _: True):
        symbols = list(problem.ground_set())
        values = answers_of(symbols, worth, drawn, is_answer)
        if not set(values) - {()}:
            return None

        def solve_from_the_worst(run):
            stages.run_greedy(run)
            stages.score_greedy(run)
            run.best.replace(tuple(map(symbols.index, min(values, key=values.get))), "greedy")
            if run.problem.hooks.has("relaxation"):
                lagrangian.relax(Search.of(run))
            solver.solve(Search.of(run))

        monkeypatch.setattr(runner, "carry_out", solve_from_the_worst)
        try:
            result = sb.run(problem, effort="exact", **drawn.keywords)
        except sb.StringboundError as error:
            assert " alone are " in str(error)
            return None
        assert result.warnings == ()
        optimum = max(values.values()) + worth(drawn.keywords["fixed"]) - result.baseline
        for name, bound in proven(result).items():
            assert bound.upper >= optimum - 1e-12 * abs(optimum), name
        return result

    return check


def rules_for(rng, symbols, distinct):
    drawn, is_answer = planned(rng, symbols, distinct)
    if not distinct or rng.random() < 0.8:
        return drawn, is_answer
    first, second = rng.sample(symbols, 2)
    if {first, second} & {*drawn.keywords["fixed"]}:
        return drawn, is_answer
    drawn.keywords["constraints"].append(sb.Precedes([(first, second)]))

    def allows(string):
        in_order = second not in string or first in string[: string.index(second)]
        return in_order and drawn.allows(string)

    return Setting(drawn.keywords, allows), is_answer


def numbers(rng, *shape, top=9):
    whole = rng.random() < 0.5
    draws = [rng.randint(1, top) if whole else rng.uniform(1, top) for _ in range(math.prod(shape))]
    return np.array(draws, float).reshape(shape)


def best_of(rng, sites):
    table, weights = numbers(rng, sites, 7), numbers(rng, 7)
    table *= numbers(rng, sites, 7) > 5
    return BestOf(table, weights), lambda s: table[list(s)].max(axis=0, initial=0) @ weights


def coverage(rng, sites):
    covers, weights = numbers(rng, sites, 8) > 6, numbers(rng, 8)
    return Coverage(covers, weights), lambda s: covers[list(s)].any(axis=0) @ weights


def worst_distance(rng, sites):
    table = numbers(rng, sites, 6, top=30)
    problem = WorstDistance(BestOf.from_distances(table, unserved=40))
    return problem, lambda s: 40 - table[list(s)].min(axis=0, initial=40).max()


def capacitated(distances, loads, capacities, weights=None):
    """The problem, and what the best assignment to some sites saves."""
    (sites, clients), distances = np.shape(distances), np.array(distances, float)
    weights = np.ones(clients) if weights is None else weights
    plans = np.array(list(itertools.product(range(sites + 1), repeat=clients)))
    for site, capacity in enumerate(capacities):
        plans = plans[(plans == site) @ np.array(loads) <= capacity * (1 + 1e-12)]
    savings = np.vstack([100 - distances, np.zeros(clients)])[plans, np.arange(clients)] @ weights
    block = BestOf.from_distances(distances, weights, unserved=100)

    @functools.cache
    def worth(string):
        return savings[np.isin(plans, [*string, sites]).all(axis=1)].max()

    return Capacitated(block, capacities, loads), worth


def capacities(rng, sites):
    return capacitated(numbers(rng, sites, 4, top=60), numbers(rng, 4), numbers(rng, sites, top=15))


def schedule(rng, sites):
    chances = numbers(rng, sites, 5) / 12
    problem = sb.load("task-scheduling", probabilities=chances)
    rows = dict(zip(problem.ground_set(), chances, strict=True))
    return problem, lambda s: 1 - math.prod(1 - rows[a][k] for k, a in enumerate(s))


def with_repeats(problem):
    """The same problem, as a subclass would have it that lets symbols repeat."""

    class Repeating(type(problem)):
        @sb.hookimpl
        def constraints(self):
            return [rule for rule in super().constraints() if not isinstance(rule, sb.Distinct)]

    object.__setattr__(problem, "__class__", Repeating)
    return problem


KINDS = [best_of, coverage, worst_distance, capacities, schedule]


def drawn_results(alone, kind, seeds, distinct=True):
    for seed in range(seeds):
        rng = random.Random(seed)
        problem, worth = kind(rng, rng.randint(3, 5))
        problem = problem if distinct else with_repeats(problem)
        if result := alone(problem, worth, *rules_for(rng, list(problem.ground_set()), distinct)):
            yield result


def credited(results):
    return [result for result in results if result.certificate and result.certificate.solver]


@pytest.mark.parametrize("kind", KINDS)
def test_each_solver_under_every_rule(kind, alone):
    assert len(credited(drawn_results(alone, kind, 50))) >= 3


@pytest.mark.parametrize("kind", KINDS)
def test_each_solver_with_repeats(kind, alone):
    assert len(list(drawn_results(alone, kind, 15, distinct=False))) >= 5


@pytest.mark.parametrize("seed", range(10))
def test_a_repeat_may_be_the_cheap_way_to_fill_a_group(seed, alone):
    rng = random.Random(seed)
    block, worth = best_of(rng, 6)
    costs = [1, 6, *(rng.randint(2, 3) for _ in range(4))]
    rules = [sb.Budget(costs, 8), sb.Quota({"pair": [0, 1]}, at_least=2)]
    keywords = {"constraints": rules, "fixed": (), "horizon": 4}
    drawn = Setting(keywords, lambda string: sum(costs[s] for s in string) <= 8)
    assert alone(block.repeatable(), worth, drawn, lambda string: sum(s < 2 for s in string) >= 2)


def nearly_full(seed):
    """Several sums of these loads are within a hundred-millionth of a capacity."""
    rng = np.random.default_rng(seed)
    size, unit = rng.integers(5, 12), 5e7
    loads = np.array([1, 1, size, size, size + 1]) * unit + rng.integers(0, 3, 5)
    room = (np.array([2, 3, 2]) * size + [2, 1, 1]) * unit + rng.integers(0, 3, 3)
    distances = np.array([[10, 200, 60, 30, 15], [20, 45, 75, 45, 200], [35, 60, 85, 70, 75]])
    return capacitated(distances + rng.integers(-9, 10, (3, 5)), loads, room)


ANY_THREE = Setting({"fixed": (), "horizon": 3}, lambda string: len({*string}) == len(string))


@pytest.mark.parametrize("seed", range(40))
def test_loads_that_nearly_fill_a_site(seed, alone):
    problem, worth = nearly_full(seed)
    assert alone(problem, worth, ANY_THREE).best.value == worth((0, 1, 2))


@pytest.mark.parametrize("seed", range(30))
def test_loads_of_very_different_sizes_get_their_best_assignment(seed):
    rng = np.random.default_rng(seed)
    loads = np.round(10 ** rng.uniform(-2, 7, 6), 2)
    room = [loads[rng.random(6) < 0.4].sum() for _ in range(3)]
    weights = loads if seed % 2 else None
    problem, worth = capacitated(rng.integers(1, 99, (3, 6)), loads, room, weights)
    assert problem.objective((0, 1, 2)) == pytest.approx(worth((0, 1, 2)), rel=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_an_old_highs_proves_nothing(kind, alone, monkeypatch):
    """This one says that there is no solution, and that none costs less than its start."""
    solve = highs._run

    def lie(model, *rest):
        floor = model.costs[: model.binaries] @ model.start + model.costs[model.binaries :].sum()
        if not model.binaries:
            return solve(model, *rest)
        return highs.Answer(np.flatnonzero(model.start), floor, optimal=True, infeasible=True)

    monkeypatch.setattr(highs, "_run", lie)
    monkeypatch.setattr(highs, "version", lambda: "1.14.0")
    monkeypatch.setattr(highs, "version_warnings", list)
    results = list(drawn_results(alone, kind, 15))
    assert results
    assert not credited(results)
