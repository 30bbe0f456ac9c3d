"""Each bundled problem, on every fast path, against its formula written out plainly."""

import math
import random

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

import stringbound as sb
from drawn import AS_IF_LARGE, EFFORTS, chance, obey_the_first_law, setting, weight
from stringbound_sensor_coverage.convolution import Convolution
from stringbound_sensor_coverage.kernel import Kernel
from stringbound_sensor_coverage.kinds import Kind
from stringbound_sensor_coverage.transform import Sizes
from support import Plain

pytestmark = pytest.mark.lowest


def grid(rng, rows, columns, draw):
    return np.array([[draw(rng) for _ in range(columns)] for _ in range(rows)])


def schedule(rng):
    chances = grid(rng, rng.randint(2, 5), rng.randint(1, 4), chance) * rng.choice([1, 1, 1e-9])
    shape = rng.choice(["any", "falling", "level"])
    chances = {
        "any": chances,
        "falling": -np.sort(-chances),
        "level": chances * 0 + chances[:, :1],
    }[shape]

    def objective(string):
        value = 0.0
        for stage, agent in enumerate(string):
            value += (1 - value) * chances[int(agent[1:]) - 1, stage]
        return value

    return sb.load("task-scheduling", probabilities=chances), objective, True, chances.shape[1]


def detected(chances, masses):
    total = np.zeros(len(masses))
    for row in chances:
        total += (1 - total) * row
    return math.fsum(total * masses)


def lattice(rng):
    width, height, repeats = rng.randint(1, 2), rng.randint(0, 1), rng.random() < 0.3
    decay, reach = rng.choice([0, 0.3, 1, 3, 50]), rng.choice([None, None, 0, 1, 1.5])
    mass = rng.choice(["uniform", "ramp"])
    events = np.array([(x, y) for x in range(width + 1) for y in range(height + 1)])
    masses = events.sum(axis=1) / (width + height) if mass == "ramp" else np.ones(len(events))

    def objective(string):
        far = cdist(np.reshape(string, (-1, 2)), events)
        return detected(np.exp(-decay * far) * (far <= (99 if reach is None else reach)), masses)

    options = {"decay": decay, "range": reach, "mass": mass, "repeats": repeats}
    return (
        sb.load("sensor-coverage", width=width, height=height, **options),
        objective,
        not repeats,
        math.inf,
    )


def by_fft(rng):
    """A lattice on the transform that only large ones would reach."""
    shape, decay = (rng.randint(2, 3), rng.randint(1, 2)), rng.choice([0, 0.3, 1, 3, 50])
    reach, masses = rng.choice([99, 99, 0, 1, 1.5]), grid(rng, *shape, weight)
    far = cdist(*[np.indices(shape).reshape(2, -1).T] * 2)
    chances = np.exp(-decay * far) * (far <= reach)
    kernel = Kernel(
        shape, np.arange(len(far)), 1, Kind(decay=decay, reach=reach), Sizes(by_matrices=0)
    )
    block, repeats = Convolution(kernel, masses), rng.random() < 0.3
    problem = block.repeatable() if repeats else block
    return (
        problem,
        lambda string: detected(chances[list(string)], masses.ravel()),
        not repeats,
        math.inf,
    )


def detections(rng):
    thin, repeats = rng.choice([1, 0.3]), rng.random() < 0.3
    chances = grid(rng, rng.randint(2, 6), 7, lambda rng: chance(rng) * (rng.random() < thin))
    masses = grid(rng, 1, 7, weight)[0] * rng.choice([1, 1e-9, 1e9])
    problem = sb.load("sensor-coverage", detections=chances, mass=masses, repeats=repeats)
    return problem, lambda string: detected(chances[list(string)], masses), not repeats, math.inf


def saving(far, weights, unserved):
    def objective(string):
        levels = np.minimum(far[:, list(string)].min(axis=1, initial=np.inf), unserved)
        return math.fsum(weights * (unserved - levels))

    return objective


def facilities(rng):
    draw = rng.choice([lambda rng: float(rng.randint(0, 6)), lambda rng: 6 * rng.random()])
    scale, form = rng.choice([1, 1, 1e-9, 1e9]), rng.choice(["dense", "sparse"])
    far = grid(rng, 9, rng.randint(2, 7), draw) * scale
    missing = grid(rng, *far.shape, random.Random.random) < rng.choice([0, 0.5])
    weights, unserved = (
        grid(rng, 1, 9, rng.choice([weight, lambda _: 1.0]))[0],
        grid(rng, 1, 9, draw)[0] * 2 * scale,
    )
    given = sparse.coo_array((far[~missing], (~missing).nonzero()), far.shape)
    far[missing] = np.inf
    problem = sb.load(
        "facility-location",
        distances=far if form == "dense" else given,
        demand=weights,
        unserved=unserved,
    )
    return problem, saving(far, weights, unserved), True, math.inf


def vectors(rng):
    metric = rng.choice(["euclidean", "sqeuclidean", "manhattan", "cosine"])
    width, offset = rng.choice([2, 3, 8]), rng.choice([1, 1e4])
    clients = offset + grid(rng, 10, width, lambda rng: rng.choice([0, 1, 3 * rng.random()]))
    sites, weights = clients[: rng.randint(2, 6)], grid(rng, 1, 10, weight)[0]
    if metric == "cosine":
        units = clients / np.linalg.norm(clients, axis=1)[:, None]
        far = cdist(units, units[: len(sites)], "sqeuclidean") / 2
    else:
        far = cdist(clients, sites, metric.replace("manhattan", "cityblock"))
    options = {"points": clients, "sites": sites, "metric": metric, "demand": weights}
    if rng.random() < 0.5:
        return (
            sb.load("facility-location", **options),
            saving(far, weights, far.max()),
            True,
            math.inf,
        )
    radius = float(np.median(far))
    covered = np.where(far <= radius * (1 + 1e-12), 0.0, 1.0)
    return (
        sb.load("max-coverage", radius=radius, **options),
        saving(covered, weights, 1.0),
        True,
        math.inf,
    )


def sets(rng):
    members = grid(rng, 12, rng.randint(2, 7), random.Random.random) < 0.3
    weights = grid(rng, 1, 12, rng.choice([weight, lambda _: 1.0]))[0] * rng.choice([1, 1e-9, 1e9])
    given = rng.choice([np.asarray, sparse.csr_array, sparse.csc_matrix])(members)
    return (
        sb.load("max-coverage", sets=given, demand=weights),
        saving(1.0 - members, weights, 1.0),
        True,
        math.inf,
    )


@pytest.mark.parametrize("batch", range(6))
@pytest.mark.parametrize("large_paths", [False, True])
@pytest.mark.parametrize("draw", [schedule, lattice, detections, facilities, vectors, sets, by_fft])
def test_bounds_hold_and_exact_search_equals_brute_force(draw, large_paths, batch, tmp_path):
    for seed in range(10 * batch, 10 * batch + 10):
        rng = random.Random(f"{seed}{large_paths}")
        problem, objective, distinct, longest = draw(rng)
        symbols = problem.ground_set()
        drawn = setting(rng, symbols, distinct, longest)
        proof = tmp_path / "proof.gz" if draw is not schedule and batch < 2 else None
        result, _ = obey_the_first_law(
            problem, objective, drawn, AS_IF_LARGE if large_paths else EFFORTS, proof
        )
        if result is not None and draw is not schedule:
            twin = Plain(symbols, objective, problem.properties(), distinct)
            plain = sb.run(twin, effort="quick", **drawn.keywords)
            assert result.greedy.string == plain.greedy.string
