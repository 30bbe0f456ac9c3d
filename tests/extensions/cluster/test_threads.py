"""Threads share the work, and change nothing in the answer."""

import os
import threading

import numpy as np
import pytest
import shapely
import threadpoolctl

import stringbound as sb
from stringbound.objectives import BestOf
from stringbound_cluster.executors import LocalProcesses
from stringbound_sensor_coverage.kinds import Kind, Post, from_positions
from stringbound_sensor_coverage.sight import Walls


def scattered(size, width):
    return np.random.default_rng(0).random((size, width))


def among_walls():
    walls = Walls([shapely.box(0.2, 0.2, 0.3, 0.7), shapely.box(0.5, 0.5, 0.9, 0.6)])
    events = np.round(scattered(5000, 2), 2)
    posts = [Post(xy, [(Kind(decay=2.0, reach=np.inf), 0.0)]) for xy in events[:20]]
    return from_positions(
        posts, events, np.ones(5000), lambda post, some: walls.visible(post.xy, events[some])
    )


@pytest.mark.parametrize(
    ("make", "effort"),
    [
        (lambda: BestOf.from_points(scattered(4200, 2)), "quick"),
        (lambda: BestOf.from_points(scattered(4200, 6), clients=scattered(4000, 6)), "quick"),
        (lambda: BestOf.from_points(scattered(800, 12), metric="manhattan"), "quick"),
        (lambda: sb.load("sensor-coverage", width=270, height=250, decay=0.2), "quick"),
        (lambda: sb.load("sensor-coverage", width=600, height=520, decay=0.1), "quick"),
        (among_walls, "quick"),
    ],
    ids=["cells", "floors", "blocks", "lattice", "bands", "sight"],
)
def test_the_answer_does_not_depend_on_the_threads(make, effort):
    answers = []
    for count in (1, 3):
        with sb.limit_threads(count), threadpoolctl.threadpool_limits(count):
            result = sb.run(make(), 3, effort=effort, bounds=["online", "relaxation"])
        answers.append((result.best, result.bounds, result.evaluations))
    assert answers[0] == answers[1]


def test_work_is_shared_in_order_and_not_shared_again():
    meeting = threading.Barrier(2, timeout=30)

    def work(item):
        meeting.wait()
        return item, sb.thread_count()

    with sb.limit_threads(2):
        assert list(sb.in_parallel(work, range(20))) == [(item, 1) for item in range(20)]
        with pytest.raises(ZeroDivisionError):
            list(sb.in_parallel(lambda item: 1 / item, range(-5, 5)))


@pytest.mark.lowest
def test_workers_divide_the_threads_among_them():
    with sb.limit_threads(6), LocalProcesses(2) as pool:
        assert pool.submit(sb.thread_count).result() == 3
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "3"


@pytest.mark.parametrize("count", [0, 1.5, "2"])
def test_a_senseless_number_of_threads_is_refused(count):
    with pytest.raises(sb.StringboundError, match="threads"), sb.limit_threads(count):
        pass
