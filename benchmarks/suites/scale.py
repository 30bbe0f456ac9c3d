"""Large jobs, each at two sizes ten times apart."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import contenders
import stringbound as sb
import workloads
from timing import Measured, Target, race, show


def convolution(work: workloads.Lattice) -> None:
    from scipy.signal import fftconvolve

    grid = np.ones((work.width + 1, work.height + 1))
    fftconvolve(grid, grid, "same")


def scattered(size: int) -> Any:
    """Points in the plane, at one to a unit of area."""
    return np.random.default_rng(0).random((size, 2)) * size**0.5


def within_radius(points: Any) -> Any:
    return sb.run(sb.load("max-coverage", points=points, radius=4.0), 100).certificate


def nearest_facility(points: Any) -> Any:
    return sb.run(sb.load("facility-location", points=points), 100).cost


def chances(agents: int, stages: int) -> Any:
    return np.random.default_rng(0).random((agents, stages))


def schedule(table: Any) -> bool:
    """Whether each of greedy's picks was the best agent left."""
    result = sb.run(sb.load("task-scheduling", probabilities=table))
    left, right = np.ones(len(table), bool), len(result.greedy.string) == table.shape[1]
    for stage, agent in enumerate(result.greedy.string):
        right &= (row := int(agent[1:]) - 1) == np.argmax(table[:, stage] * left)
        left[row] = False
    return bool(right)


def pair(title: str, makers: list[Callable[[], Any]], **solvers: Any) -> list[dict[str, Measured]]:
    found = [race(make, **solvers) for make in makers]
    for size, measured in zip(("a tenth", "full size"), found, strict=True):
        show(
            f"{title}, {size}", measured, lambda answer: str(getattr(answer, "certificate", answer))
        )
    return found


def growth(title: str, found: list[dict[str, Measured]], name: str, job: float) -> Iterator[Target]:
    small, large = found[0][name], found[1][name]
    yield Target(f"{title}: growth of {name}'s time", large.seconds / small.seconds, "<=", job)
    yield Target(f"{title}: growth of {name}'s memory", large.megabytes / small.megabytes, "<=", 10)
    yield Target(f"{title}: {name}'s megabytes", large.megabytes, "<=", 2000)


def measure() -> Iterator[Target]:
    title, makers = (
        "A million lattice points",
        [partial(workloads.Lattice, n, n, 0.1, 100) for n in (315, 999)],
    )
    found = pair(title, makers, quick=contenders.quick, default=contenders.default, fft=convolution)
    quick = found[1]["quick"]
    yield Target(
        f"{title}: quick in convolutions", quick.seconds / found[1]["fft"].seconds, "<=", 150
    )
    yield Target(f"{title}: quick's megabytes", quick.megabytes, "<=", 500)
    yield Target(f"{title}: certificate", found[1]["default"].answer.certificate, ">=", 0.97)
    # A convolution grows as n log n.
    yield from growth(title, found, "quick", 12)
    yield from growth(title, found, "default", 12)

    # At this decay a sensor reaches every point, so that no update is local.
    title = "A million lattice points, decay 0.01"
    far = race(
        partial(workloads.Lattice, 999, 999, 0.01, 100), quick=contenders.quick, fft=convolution
    )
    show(title, far, lambda _: "")
    yield Target(
        f"{title}: quick in convolutions", far["quick"].seconds / far["fft"].seconds, "<=", 150
    )
    yield Target(f"{title}: quick's megabytes", far["quick"].megabytes, "<=", 500)

    title, makers = (
        "Ten million entries",
        [partial(workloads.cover, n, 5 * n) for n in (20_000, 200_000)],
    )
    yield from growth(title, pair(title, makers, default=contenders.default), "default", 10)

    title, makers = (
        "200,000 points with a radius",
        [partial(scattered, n) for n in (20_000, 200_000)],
    )
    yield from growth(title, pair(title, makers, default=within_radius), "default", 10)

    # Ten times the points are a hundred times the pairs.
    title, makers = (
        "Facilities among 50,000 points",
        [partial(scattered, n) for n in (5_000, 50_000)],
    )
    yield from growth(title, pair(title, makers, default=nearest_facility), "default", 100)

    title, makers = (
        "2,000 agents by 1,000 stages",
        [partial(chances, 2 * n, n) for n in (100, 1000)],
    )
    found = pair(title, makers, default=schedule)
    yield Target(f"{title}: every pick is the best left", found[1]["default"].answer, ">=", 1)
    yield from growth(title, found, "default", 100)
