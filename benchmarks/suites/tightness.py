"""The certificate on the paper's lattice, over both of its sweeps."""

from collections.abc import Iterator
from functools import partial

import stringbound as sb
from suites.peers import compare
from timing import Target
from workloads import Lattice

SHOWN = ((0.05, 5), (0.1, 5), (0.5, 5), (1, 5), (2, 5), (1, 20), (1, 50))
BOUNDS = ("beta1", "beta2", "online", "prefix_mix", "relaxation")


def measure() -> Iterator[Target]:
    points = [(step / 20, 5) for step in range(1, 41)] + [(1, k) for k in range(1, 51)]
    results = {
        (d, k): sb.run(sb.load("sensor-coverage", mass="ramp", decay=d), k) for d, k in points
    }
    print("\ndecay, K:", *BOUNDS, "certificate")
    for point in SHOWN:
        ratios = [results[point].bounds[name].ratio for name in BOUNDS]
        print(
            f"  {point}:",
            *(f"{int(1000 * r) / 10}" for r in (*ratios, results[point].certificate.ratio)),
        )
    for key, goal in (("ratio", 0.975), ("greedy_ratio", 0.96)):
        least, point = min((getattr(r.certificate, key), p) for p, r in results.items())
        yield Target(f"Paper's lattice: least {key}, at {point}", least, ">=", goal)
    for decay, horizon in ((0.05, 5), (1, 5), (1, 20), (1, 50)):
        title = f"Paper's lattice, decay {decay}, K = {horizon}"
        found = compare(title, partial(Lattice, 50, 40, decay, horizon), "default", "numpy")
        ratio = found["default"].seconds / found["numpy"].seconds
        yield Target(f"{title}: default's time over numpy's", ratio, "<=", 10)
