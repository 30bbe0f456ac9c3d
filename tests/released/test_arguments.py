"""Odd arguments that a release took, and that later ones must take too."""

import stringbound as sb


def test_true_still_counts_as_one():
    with sb.limit_threads(True):
        assert sb.thread_count() == 1
    points = [[0, 0], [1, 0], [5, 5]]
    assert sb.run(sb.load("max-coverage", points=points, radius=True), 1).best.value == 2
    sites = sb.load("facility-location", points=points, unserved=True, max_distance=True)
    assert sb.run(sites, 1).cost.best == 2
