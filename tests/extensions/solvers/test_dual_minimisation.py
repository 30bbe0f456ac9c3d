"""The ways to minimise a dual, and the solver that gives a program's duals."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import linprog, lsq_linear

from stringbound_constraints import RelaxedSolution
from stringbound_solvers.bounds.descent import (
    Iterate,
    mean_solution,
    polyak_steps,
    smoothing_phases,
)
from stringbound_solvers.highs import Solver

BOX = SimpleNamespace(low=0.0, high=1.0)


def by_subgradients(function, start, steps, aim):
    """Every iterate."""
    iterates = polyak_steps(lambda u: Iterate(u, *function(u)), BOX, start, lambda: aim, 10, 1.0)
    return list(itertools.islice(iterates, steps))


def by_smoothing(function, start, steps, aim, **settings):
    """Every iterate, and then the one at which the phase ended."""
    seen = []

    def oracle(point, temperature):
        seen.append(Iterate(point, *function(point)))
        return seen[-1]

    (last,) = smoothing_phases(oracle, BOX, start, lambda: aim, [1.0], steps, **settings)
    return [*seen, last]


@pytest.mark.parametrize("seed", range(5))
def test_polyak_steps_reach_the_linear_bound_of_coverage_and_average_their_solutions(seed):
    covers = 1.0 * (np.random.default_rng(seed).random((12, 30)) < 0.15)

    def dual(u):
        chosen = np.argsort(-covers @ u)[:3]
        subgradient = covers[chosen].sum(axis=0) - 1
        return 30 + subgradient @ u, subgradient, RelaxedSolution(0.0, chosen, np.ones(3))

    rows = np.block([[-covers.T, np.eye(30)], [np.ones(12), np.zeros(30)]])
    optimum = -linprog([0] * 12 + [-1] * 30, rows, [0] * 30 + [3], bounds=(0, 1)).fun
    seen = by_subgradients(dual, np.full(30, 0.5), 400, 0.9 * optimum)
    assert optimum - 1e-9 <= min(iterate.value for iterate in seen) <= 1.005 * optimum
    _, indices, counts = mean_solution([iterate.solution for iterate in seen], 0.02)
    each = [np.bincount(iterate.solution.indices, minlength=12) for iterate in reversed(seen)]
    mean = np.average(each, axis=0, weights=0.98 ** np.arange(len(seen)))
    assert np.bincount(indices, counts, 12) == pytest.approx(mean, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_quasi_newton_steps_solve_least_squares_in_a_box(seed):
    rng = np.random.default_rng(seed)
    matrix, sides = rng.normal(size=(30, 8)), 3 * rng.normal(size=30)

    def squares(point):
        residuals = matrix @ point - sides
        return residuals @ residuals / 2, matrix.T @ residuals, None

    seen = by_smoothing(squares, np.full(8, 0.5), 60, 0.0)
    assert all(((iterate.point >= 0) & (iterate.point <= 1)).all() for iterate in seen)
    assert seen[-1].value == pytest.approx(lsq_linear(matrix, sides, (0, 1)).cost, rel=1e-4)


@pytest.mark.parametrize(("descend", "iterates"), [(by_subgradients, 1), (by_smoothing, 2)])
def test_a_descent_ends_where_every_step_would_leave_the_box(descend, iterates):
    assert len(descend(lambda u: (u.sum(), np.ones(2), None), np.zeros(2), 10, -1.0)) == iterates


def test_a_phase_that_has_stalled_ends_only_if_asked_to():
    curvatures = np.geomspace(1e-9, 1, 200)

    def bowl(point):
        return curvatures @ (point - 0.5) ** 2, 2 * curvatures * (point - 0.5), None

    whole, brief = (by_smoothing(bowl, np.zeros(200), 300, 0.0, least_fall=x) for x in (0, 0.01))
    assert len(brief) < 100 < 300 < len(whole)
    assert brief[-1].value < whole[-1].value + 0.01


def test_a_solver_gives_new_duals_for_each_added_column():
    solver, in_the_row = Solver(np.full(1, -np.inf), np.ones(1)), (np.zeros(1), np.zeros(1))
    for worth, values in [(2.0, [0.5]), (6.0, [0.0, 0.5])]:
        solver.add_columns(np.array([-worth]), 0.0, 1.0, (*in_the_row, np.array([2.0])))
        found, duals = solver.solve_linear(math.inf)
        assert (found.tolist(), duals.tolist()) == (values, [-worth / 2])
