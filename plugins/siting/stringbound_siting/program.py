"""Exact search by HiGHS, on what the relaxation has not ruled out."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import stringbound as sb
from stringbound_siting.distances import Floats, Indices, blocks, joined
from stringbound_siting.model import Model
from stringbound_siting.relaxation import Prices

#: At normal effort: the most pairs to take on, and the most nodes to search.
_SMALL, _NODES = 12_000, 30
#: Beyond this many pairs, HiGHS would run out of memory long before it helped.
_MOST = 5_000_000


def solve(model: Model, task: sb.Task) -> sb.Solution | None:
    prices, weights = task.relaxation, model.weights
    if not isinstance(prices, Prices) or task.parameters is None:
        return None
    # To serve a client beyond its price costs the limit that much, so no better string serves
    # one much beyond. Counting each farther client as at that cap keeps the program a relaxation.
    with np.errstate(divide="ignore", over="ignore"):
        caps = prices.prices(task.parameters) + np.maximum(1.001 * task.gap, 1e-300) / weights
    caps = np.where(
        weights > 0,
        np.minimum(np.ceil(caps) if prices.grain else caps, model.levels(task.fixed)),
        0.0,
    )
    parts, room = [], _MOST if task.exhaustive else _SMALL
    for some in blocks(len(task.candidates), 64):
        rows, clients, distances = model.distances.pairs(task.candidates[some], caps)
        parts.append((rows + some.start, clients, distances))
        if (room := room - len(rows)) < 0:
            return None
    if not task.exhaustive and len(task.candidates) > 400:
        return None
    matrix, lower, upper, costs, nearest = _program(task, *joined(parts), caps, weights)
    # In these units the gap is 10,000, or whole costs stay whole, far above HiGHS's tolerances.
    unit = 1.0 if prices.grain and task.gap < 1e6 else task.gap / 1e4
    best = np.isin(task.candidates, task.best)
    chosen, least, optimal, interrupted, version = _highs(
        task, matrix, lower, upper, costs / unit, best
    )
    state = "optimal" if optimal else "stopped"
    limit = float(weights @ (model.unserved - nearest)) - (least - 1e-6) * unit
    return sb.Solution(
        string=task.best if chosen is None else task.candidates[chosen].tolist(),
        upper=None if optimal and chosen is not None else limit,
        reason=f"HiGHS {version}, {state}: relative gap 0, absolute tolerance {1e-6 * unit:.1g}",
        interrupted=interrupted,
    )


def _program(
    task: sb.Task,
    sites: Indices,
    clients: Indices,
    distances: Floats,
    caps: Floats,
    weights: Floats,
) -> tuple[Any, Floats, Floats, Floats, Floats]:
    """The rows with their sides, the columns' costs, and each client's least possible level.

    The first columns choose sites. Then each distinct distance of each client has a column that
    is 1 if no chosen site is that near, and costs the step up to its next distance.
    """
    from scipy.sparse import coo_array

    order = np.lexsort((distances, clients))
    sites, clients, distances = sites[order], clients[order], distances[order]
    new = (np.diff(clients, prepend=-1) != 0) | (np.diff(distances, prepend=-1.0) != 0)
    client, distance = clients[new], distances[new]
    first, last = np.diff(client, prepend=-1) != 0, np.diff(client, append=-1) != 0
    steps = weights[client] * (np.where(last, caps[client], np.roll(distance, -1)) - distance)
    nearest = caps.copy()
    nearest[client[first]] = distance[first]

    many, levels, rules = len(task.candidates), np.arange(len(client)), len(task.capacities)
    rule, symbol, amount = task.entries
    used, sizes = np.isin(symbol, task.candidates), np.maximum(task.capacities, 1e-300)
    entries = [
        (new.cumsum() - 1, sites, np.ones(len(sites))),
        (levels, many + levels, np.ones(len(levels))),
        (levels[~first], many + levels[~first] - 1, -np.ones(len(levels) - first.sum())),
        (
            len(levels) + rule[used],
            np.searchsorted(task.candidates, symbol[used]),
            (amount / sizes[rule])[used] * 1e3,
        ),
        (np.full(many, len(levels) + rules), np.arange(many), np.ones(many)),
    ]
    rows, columns, values = joined(entries)
    matrix = coo_array((values, (rows, columns)), (len(levels) + rules + 1, many + len(levels)))
    lower = np.concatenate([first, np.full(rules + 1, -np.inf)])
    upper = np.concatenate([np.full(len(levels), np.inf), np.full(rules, 1e3), [task.length]])
    return matrix.tocsc(), lower, upper, np.append(np.zeros(many), steps), nearest


def _highs(
    task: sb.Task, matrix: Any, lower: Floats, upper: Floats, costs: Floats, start: Any
) -> tuple[Indices | None, float, bool, bool, str]:
    """The sites chosen, a floor under the cost, whether they meet, and whether Ctrl-C came."""
    import highspy

    solver: Any = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-6}
    options["time_limit"] = min(max(task.seconds_left(), 0.0), 1e9)
    if not task.exhaustive:
        options["mip_max_nodes"] = _NODES
    for name, value in options.items():
        solver.setOptionValue(name, value)
    many, width = len(start), len(costs)
    none = np.zeros(0, np.int32)
    solver.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))
    starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    solver.addCols(
        width, costs, np.zeros(width), np.ones(width), matrix.nnz, starts, rows, matrix.data
    )
    sites = np.arange(many, dtype=np.int32)
    solver.changeColsIntegrality(many, sites, np.ones(many, np.uint8))
    solver.setSolution(many, sites, start.astype(float))

    solver.HandleUserInterrupt = True
    thread, interrupted = solver.startSolve(), False
    try:
        while thread.is_alive() and task.seconds_left() > 0:
            thread.join(min(task.seconds_left(), 0.1))
    except KeyboardInterrupt:
        interrupted = True
    solver.cancelSolve()
    if not solver.wait(0.6)[0]:  # Some of its phases do not listen. It is left to end by itself.
        return None, -math.inf, False, interrupted, solver.version()
    info, status = solver.getInfo(), solver.getModelStatus()
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    chosen = (
        np.flatnonzero(np.array(solver.getSolution().col_value[:many]) > 0.5) if found else None
    )
    statuses = highspy.HighsModelStatus
    sound = (statuses.kOptimal, statuses.kTimeLimit, statuses.kInterrupt, statuses.kSolutionLimit)
    least = (
        info.mip_dual_bound
        if status in sound and info.valid and info.mip_node_count >= 0
        else -math.inf
    )
    return chosen, least, status == statuses.kOptimal, interrupted, solver.version()
