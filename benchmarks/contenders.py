"""Each way to solve a workload, from its raw data to the picks.

Imports inside a function are paid by a warm-up run, which is not timed.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from workloads import Cover, Lattice, Vectors

Workload = Lattice | Vectors | Cover


class Answer(NamedTuple):
    picks: list[int]
    #: The proven share of the optimum, or for a cost, the proven gap.
    certificate: float | None = None


def ours(work: Workload, effort: str) -> Answer:
    import stringbound as sb

    if isinstance(work, Lattice):
        size = {"width": work.width, "height": work.height}
        problem = sb.load("sensor-coverage", **size, decay=work.decay, mass="ramp")
    elif isinstance(work, Vectors):
        problem = sb.load("facility-location", points=work.points, metric="sqeuclidean")
    else:
        problem = sb.load("max-coverage", sets=work.sets.T, demand=work.weights)
    result = sb.run(problem, work.horizon, effort=effort)
    picks = list(result.best.string)
    if isinstance(work, Lattice):
        picks = [x * (work.height + 1) + y for x, y in picks]
    assert result.certificate
    return Answer(picks, result.cost.gap if result.cost else result.certificate.ratio)


def quick(work: Workload) -> Answer:
    return ours(work, "quick")


def default(work: Workload) -> Answer:
    return ours(work, "normal")


def numpy(work: Workload) -> Answer:
    """Hand-written greedy: dense for lattices, lazy in blocks for vectors, a heap for sets."""
    if isinstance(work, Lattice):
        return Answer(_dense(work))
    return Answer(_lazy_blocks(work) if isinstance(work, Vectors) else _lazy_heap(work))


def _dense(work: Lattice) -> list[int]:
    chances, missed, picks = work.chances(), work.events()[1], list[int]()
    for _ in range(work.horizon):
        gains = chances @ missed
        gains[picks] = -1
        picks.append(int(gains.argmax()))
        missed *= 1 - chances[picks[-1]]
    return picks


def _lazy_blocks(work: Vectors) -> list[int]:
    similar = work.similarities()
    best, stale, picks = np.zeros(len(similar)), similar.sum(axis=1), []
    for _ in range(work.horizon):
        order, top, pick = np.argsort(-stale), -1.0, -1
        for first in range(0, len(order), 16):
            rows = order[first : first + 16]
            if stale[rows[0]] <= top:
                break
            block = similar[rows]
            stale[rows] = gains = np.maximum(block, best, out=block).sum(axis=1) - best.sum()
            if gains.max() > top:
                top, pick = gains.max(), int(rows[gains.argmax()])
        picks.append(pick)
        stale[pick] = -np.inf
        np.maximum(best, similar[pick], out=best)
    return picks


def _lazy_heap(work: Cover) -> list[int]:
    left, starts, members = work.weights.copy(), work.sets.indptr.tolist(), work.sets.indices
    heap = list(zip((-(work.sets @ left)).tolist(), range(len(starts) - 1), strict=True))
    heapq.heapify(heap)
    picks: list[int] = []
    while len(picks) < work.horizon:
        _, index = heapq.heappop(heap)
        elements = members[starts[index] : starts[index + 1]]
        gain = float(left[elements].sum())
        if gain >= -heap[0][0]:
            picks.append(index)
            left[elements] = 0
        else:
            heapq.heappush(heap, (-gain, index))
    return picks


def submodlib(work: Workload) -> Answer:
    import submodlib as library

    if isinstance(work, Lattice):
        mass = work.events()[1].tolist()
        function = library.ProbabilisticSetCoverFunction(
            len(mass), work.chances().tolist(), len(mass), mass
        )
    elif isinstance(work, Vectors):
        function = library.FacilityLocationFunction(
            len(work.points), "dense", separate_rep=False, sijs=work.similarities()
        )
    else:
        rows = np.split(work.sets.indices, work.sets.indptr[1:-1])
        sets = [set(row.tolist()) for row in rows]
        function = library.SetCoverFunction(
            len(sets), sets, len(work.weights), work.weights.tolist()
        )
    found = function.maximize(work.horizon, "LazyGreedy", show_progress=False)
    return Answer([int(index) for index, _ in found])


def apricot(work: Vectors | Cover) -> Answer:
    """It has no weights for coverage, and no built-in for the lattices' objective."""
    import apricot as library
    from scipy.sparse import csr_matrix

    if isinstance(work, Cover):
        selector, data = (
            library.MaxCoverageSelection(work.horizon, optimizer="lazy"),
            csr_matrix(work.sets),
        )
    else:
        selector = library.FacilityLocationSelection(work.horizon, "precomputed", optimizer="lazy")
        data = work.similarities()
    return Answer(selector.fit(data).ranking.tolist())


def highs(work: Cover) -> Answer:
    """The linear program alone, by interior point: simplex takes over three times as long."""
    from scipy import sparse

    sets, elements = work.sets.shape
    rows = sparse.block_array(
        [[-work.sets.T, sparse.eye_array(elements)], [np.ones((1, sets)), None]]
    )
    costs = np.append(np.zeros(sets), -work.weights)
    limit = -linear_program(costs, rows, np.append(np.zeros(elements), work.horizon), "highs-ipm")
    return Answer([], work.value(_lazy_heap(work)) / limit)


def linear_program(costs: Any, rows: Any, sides: Any, method: str = "highs", **equal: Any) -> float:
    from scipy.optimize import linprog

    solved = linprog(costs, rows, sides, bounds=(0, 1), method=method, **equal)
    assert solved.success
    return float(solved.fun)
