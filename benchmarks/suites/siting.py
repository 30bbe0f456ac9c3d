"""OR-Library's instances, and loading a long table."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import stringbound as sb
from contenders import linear_program
from timing import DATA, Target, race, show

OPTIMA = {"pmed6": 7824, "pmed15": 1729, "pmed40": 5128}
LINEAR_BOUNDS = {"scp41": 149.73, "rail516": 169.4}


def medians(path: str, effort: str = "normal") -> Any:
    return sb.run(sb.load("facility-location", orlib=path), effort=effort).cost


def covering(path: str) -> Any:
    return sb.run(sb.load("max-coverage", orlib=path), 20).certificate


def medians_program(path: str) -> float:
    """The usual linear program: a variable for each site, and for each client and site."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    (nodes, _, many), *edges = np.loadtxt(path, dtype=int)
    lengths = np.zeros((nodes, nodes))
    for one, other, length in edges:
        lengths[one - 1, other - 1] = lengths[other - 1, one - 1] = length
    eye, ones = sparse.eye_array(nodes), np.ones((1, nodes))
    opened = sparse.hstack([-sparse.kron(ones.T, eye), sparse.eye_array(nodes**2)])
    served = sparse.block_array([[None, sparse.kron(eye, ones)], [ones, None]])
    costs, sides = np.append(np.zeros(nodes), dijkstra(lengths)), np.append(np.ones(nodes), many)
    return linear_program(costs, opened, np.zeros(nodes**2), A_eq=served, b_eq=sides)


def load(path: str) -> None:
    sb.load("facility-location", distances=path)


def read_csv(path: str) -> None:
    import pandas

    pandas.read_csv(path)


def write_table(path: Path, clients: int) -> None:
    far = np.random.default_rng(0).random((clients, 500)) * 1e4
    with path.open("w") as file:
        file.write("client,site,distance\n")
        for client, row in enumerate(far.tolist()):
            file.writelines(f"c{client},s{site},{d:.2f}\n" for site, d in enumerate(row))


def measure() -> Iterator[Target]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for clients in (1_000, 10_000):
            write_table(path := Path(folder) / "long.csv", clients)
            found.append(race(partial(str, path), ours=load, pandas=read_csv))
            show(f"A long table of {500 * clients:,} rows", found[-1], lambda _: "")
    small, large = found[0]["ours"], found[1]["ours"]
    yield Target(
        "Five million rows: our time over pandas'",
        large.seconds / found[1]["pandas"].seconds,
        "<=",
        3,
    )
    yield Target("Five million rows: growth of time", large.seconds / small.seconds, "<=", 12)
    yield Target("Five million rows: growth of memory", large.megabytes / small.megabytes, "<=", 10)

    if not DATA.is_dir():
        print("\nOR-Library is skipped: the public data sets are not beside the checkout.")
        return
    for name, optimum in OPTIMA.items():
        rivals = {"highs": medians_program} if name == "pmed40" else {}
        path_of = partial(str, DATA / "or-library" / f"{name}.txt")
        show(
            name,
            runs := race(
                path_of, default=medians, exact=partial(medians, effort="exact"), **rivals
            ),
        )
        yield Target(
            f"{name}: cost over the optimum", runs["default"].answer.best / optimum, "<=", 1.002
        )
        yield Target(f"{name}: proven gap", runs["default"].answer.gap, "<=", 0.01)
        yield Target(f"{name}: gap at exact effort", runs["exact"].answer.gap, "<=", 0)
    yield Target(
        "pmed40: highs's time over default's",
        runs["highs"].seconds / runs["default"].seconds,
        ">=",
        10,
    )
    for name, bound in LINEAR_BOUNDS.items():
        show(
            name, runs := race(partial(str, DATA / "or-library" / f"{name}.txt"), default=covering)
        )
        yield Target(
            f"{name}: limit over the linear bound", runs["default"].answer.upper / bound, "<=", 1.01
        )
