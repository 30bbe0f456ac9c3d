"""Five workloads on us, hand-written NumPy and the peers."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import contenders
import workloads
from timing import Measured, Target, race, show


def compare(title: str, make: Callable[[], Any], *names: str) -> dict[str, Measured]:
    found, work = race(make, **{name: getattr(contenders, name) for name in names}), make()

    def describe(answer: contenders.Answer) -> str:
        proof = "" if answer.certificate is None else f"  certificate {answer.certificate:.5f}"
        return f"value {work.value(answer.picks):.6f}{proof}"

    show(title, found, describe)
    if "numpy" in found and "quick" in found:
        ours, theirs = (work.value(found[name].answer.picks) for name in ("quick", "numpy"))
        assert abs(ours - theirs) <= 1e-9 * theirs, "greedy's value differs"
    return found


def faster(title: str, found: dict[str, Measured], ours: str, theirs: str, goal: float) -> Target:
    ratio = found[theirs].seconds / found[ours].seconds
    return Target(f"{title}: {theirs}'s time over {ours}'s", ratio, ">=", goal)


def measure() -> Iterator[Target]:
    everyone = ("quick", "default", "numpy", "submodlib")
    for width, height, goal in ((50, 40, 30), (100, 80, 100)):
        title = f"Lattice {width + 1} x {height + 1}"
        found = compare(title, partial(workloads.Lattice, width, height, 0.1, 50), *everyone)
        yield faster(title, found, "quick", "submodlib", goal)
        yield faster(title, found, "default", "submodlib", 1)
        yield Target(f"{title}: certificate", found["default"].answer.certificate, ">=", 0.99)
    yield faster(title, found, "quick", "numpy", 30)

    found = compare("Digits", workloads.digits, *everyone, "apricot")
    yield faster("Digits", found, "quick", "numpy", 1)
    yield faster("Digits", found, "quick", "submodlib", 2)
    yield faster("Digits", found, "default", "apricot", 1)
    yield Target("Digits: proven gap", found["default"].answer.certificate, "<=", 0.01)

    found = compare("Mixture", workloads.mixture, *everyone, "apricot")
    for peer, goal in (("numpy", 1.5), ("submodlib", 5), ("apricot", 5)):
        yield faster("Mixture", found, "quick", peer, goal)
    share = found["quick"].megabytes / found["numpy"].megabytes
    yield Target("Mixture: quick's memory over numpy's", share, "<=", 0.5)
    yield faster("Mixture", found, "default", "apricot", 1 / 1.5)
    yield Target("Mixture: proven gap", found["default"].answer.certificate, "<=", 0.005)

    found = compare("Cover", workloads.cover, *everyone, "apricot", "highs")
    yield faster("Cover", found, "quick", "numpy", 1)
    yield faster("Cover", found, "quick", "submodlib", 5)
    yield faster("Cover", found, "default", "highs", 20)
    yield Target("Cover: certificate", found["default"].answer.certificate, ">=", 0.938)
