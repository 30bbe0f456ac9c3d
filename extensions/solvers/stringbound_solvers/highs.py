"""Mixed-integer programs, built row by row, and every call of HiGHS (Huangfu and Hall, 2018).

A solve is over when its call returns. highspy's own `startSolve` holds one lock for the whole
process, so it is not used. HiGHS keeps a scheduler for each thread that calls it, so no solve runs
on the caller's own. Some of its phases do not listen for a request to stop; in a large program they
are long, so that gets a process, which can be killed.
"""

import contextlib
import contextvars
import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from stringbound.clock import current_clock
from stringbound.constraints import Row
from stringbound.errors import StringboundError
from stringbound.feasibility import FeasibleSet
from stringbound.numerics import Floats, Indices, String
from stringbound_cluster import Worker, stop_requested
from stringbound_constraints import stacked
from stringbound_solvers.task import Task

#: HiGHS's absolute tolerance on the cost, in the units that it is given.
_TOLERANCE = 1e-6
#: At normal effort, the most nodes to search. A cheapest cover gets this over its entries.
_NODES, _COVER_WORK = 30, 10_000_000
#: A cover comes with a good solution and few columns, so these save time. They also leave little
#: work that the count of nodes misses.
_PLAIN_BRANCHING = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
#: With more entries than this, a program is worth the start of a process that can be killed.
_LARGE = 10_000
#: The seconds that a solver still gets in work that must be finished after the time limit.
_LAST_CALL = 0.3
#: Seconds that a process has to give its answer, once it is asked to stop.
_GRACE = 0.4
#: Releases before this one give false optima on ordinary data.
_OLDEST_TRUSTED = (1, 15)
_thread = contextvars.ContextVar[ThreadPoolExecutor]("thread")

#: A sparse matrix by columns: where each starts, then the rows and the values of the entries.
Columns: TypeAlias = tuple[Indices, Indices, Floats]


class Model(NamedTuple):
    """A least cost over columns from 0 to 1. The first `binaries` are integer, from `start`."""

    costs: Floats
    lower: Floats
    upper: Floats
    matrix: Columns
    binaries: int
    start: Floats
    options: dict[str, Any]


class Answer(NamedTuple):
    """What HiGHS says of a mixed-integer program.

    Attributes
    ----------
    chosen, shares
        The binary columns that are 1 and the values of the others, if a solution was found.
    floor
        Its own lower bound on the cost.
    optimal, infeasible
        Whether it claims that the solution is optimal, or that there is none.
    """

    chosen: Indices | None = None
    floor: float = -math.inf
    optimal: bool = False
    infeasible: bool = False
    shares: Floats | None = None


class Outcome(NamedTuple):
    """What `Program.solve` found.

    Attributes
    ----------
    chosen
        The binary columns that are 1, if a solution was found.
    floor, tolerance
        A lower bound on the cost, and the solver's tolerance, for which the bound allows.
    optimal, interrupted, reason
        Whether the solution is optimal, whether Ctrl-C came, and words for a `Solution`.
    """

    chosen: Indices | None
    floor: float
    tolerance: float
    optimal: bool
    interrupted: bool
    reason: str


class Program:
    """A mixed-integer program: the least cost over columns that lie between 0 and 1.

    Parameters
    ----------
    costs, binaries
        The cost of each column, and how many of the first columns must be 0 or 1.
    """

    def __init__(self, costs: Floats, binaries: int) -> None:
        self._costs, self._binaries = costs, binaries
        self._entries: list[Any] = []
        self._lower = self._upper = np.zeros(0)

    def add_columns(self, costs: Floats) -> Indices:
        """Add columns that need not be whole, and return their numbers."""
        self._costs = np.append(self._costs, costs)
        return np.arange(len(self._costs) - len(costs), len(self._costs))

    def add_rows(self, lower: Any, upper: Any, *entries: tuple[Any, Any, Any]) -> None:
        """Add rows between these sides. Each of `entries` is (rows from 0, columns, values)."""
        for rows, columns, values in entries:
            self._entries.append(np.broadcast_arrays(rows + len(self._lower), columns, values))
        lower, upper = np.broadcast_arrays(np.atleast_1d(lower), upper)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)

    def add_rules(self, task: Task, symbols: Indices) -> None:
        """Add the task's rows of every kind, where binary column j chooses `symbols[j]`.

        With repeats, it leaves out the rows that a second copy of a symbol could help to meet.
        """
        rows, columns, amounts = task.entries
        # Each row is scaled so that the solver's tolerance is a billionth of its capacity.
        scaled = 1e3 * amounts / np.maximum(task.capacities, 1e-300)[rows].clip(amounts * 1e-3)
        sides = np.full(len(task.capacities), 1e3)
        self.add_rows(-np.inf, sides, _on(symbols, rows, columns, scaled))
        rows, columns, amounts, sides = task.implied
        if not task.distinct:
            sides = np.where(np.isin(np.arange(len(sides)), rows[amounts < 0]), np.inf, sides)
        self.add_rows(-np.inf, sides, _on(symbols, rows, columns, amounts))

    def solve(self, task: Task, unit: float, start: Any) -> Outcome:
        """Solve the program within a task's time limit and effort.

        Parameters
        ----------
        unit
            What the costs are divided by for the solver, whose tolerance is 1e-6 of it.
        start
            The values of the binary columns in a first solution.
        """
        options, nodes = dict[str, Any](), _NODES
        if getattr(task, "costs", None) is not None:
            entries = sum(len(rows) for rows, _, _ in self._entries)
            options, nodes = {**_PLAIN_BRANCHING}, _COVER_WORK // (entries + 1000)
        if not task.exhaustive:
            options["mip_max_nodes"] = max(nodes, _NODES)
        model = self._model(unit, start, **options)
        answer, interrupted = _solve(model, task.seconds_left(), killable=True)
        chosen, floor, optimal = answer.chosen, (answer.floor - _TOLERANCE) * unit, answer.optimal
        state = "solved it, with a relative gap of 0" if optimal else "stopped at this limit"
        reason = f"{solver_name()} {state}; its tolerance is {_TOLERANCE * unit:.1g}"
        return Outcome(chosen, floor, _TOLERANCE * unit, optimal, interrupted, reason)

    def attempt(
        self, unit: float, start: Any, seconds: float, *, brief: bool = False, **options: Any
    ) -> Answer:
        """Solve as `solve` does, under some of HiGHS's options, and return its own answer.

        Ctrl-C is raised again. A `brief` solve gets no process, however large the program.
        """
        model = self._model(unit, start, **options)
        answer, interrupted = _solve(model, seconds, killable=not brief and seconds < np.inf)
        if interrupted:
            raise KeyboardInterrupt
        return answer

    def _model(self, unit: float, start: Any, **options: Any) -> Model:
        from scipy.sparse import csc_array

        options = {"mip_rel_gap": 0.0, "mip_abs_gap": _TOLERANCE, **options}
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        shape = (len(self._lower), len(self._costs))
        matrix = csc_array((values.astype(float), (rows, columns)), shape)
        packed: Any = matrix.indptr[:-1], matrix.indices, matrix.data
        costs, first = self._costs / unit, np.asarray(start, dtype=float)
        return Model(costs, self._lower, self._upper, packed, self._binaries, first, options)


def _on(symbols: Indices, rows: Indices, members: Indices, amounts: Floats) -> tuple[Any, Any, Any]:
    """Return the entries of some symbols, where column j stands for `symbols[j]`."""
    from scipy.sparse import csc_array

    shape = (rows.max(initial=0) + 1, max(members.max(initial=0), symbols.max(initial=0)) + 1)
    block = csc_array((amounts, (rows, members)), shape)[:, symbols].tocoo()
    return block.row, block.col, block.data


def satisfy_rows(
    space: FeasibleSet, rows: Sequence[Row], symbols: Indices, nodes: float
) -> tuple[String | None, str | None]:
    """Return a set of these symbols that meets the rows, or the solver that says there is none."""
    # Each budget is scaled so that the solver's tolerance is a billionth of it.
    scales = np.array([1e3 / max(row.capacity, 1e-300) if row.is_budget else 1 for row in rows])
    (at, members, amounts, sides), zeros = stacked(rows), np.zeros(len(symbols))
    program, most = Program(zeros, len(symbols)), int(min(nodes, 2**31 - 1))
    program.add_rows(-np.inf, sides * scales, _on(symbols, at, members, amounts * scales[at]))
    answer = program.attempt(1.0, zeros, space.clock.seconds_left(), brief=True, mip_max_nodes=most)
    space.clock.check()
    if answer.chosen is None:
        # The program has each symbol once, so with repeats it proves nothing.
        return None, solver_name() if answer.infeasible and space.rules.distinct else None
    return tuple(symbols[answer.chosen].tolist()), None


@contextlib.contextmanager
def sharing_a_thread() -> Iterator[None]:
    """Solve all linear programs in here on one thread. A new one costs more than a small solve."""
    with contextlib.ExitStack() as stack:
        if _thread.get(None) is None:
            thread = stack.enter_context(ThreadPoolExecutor(1, "HiGHS"))
            stack.callback(_thread.reset, _thread.set(thread))
        yield


class Solver:
    """A silent HiGHS that holds rows between these sides. Columns may come between solves."""

    def __init__(self, lower: Floats, upper: Floats, **options: Any) -> None:
        import highspy

        self._highs: Any = highspy.Highs()
        # With one thread, its scheduler starts none that could outlive a solve.
        for option, value in {"output_flag": False, "threads": 1, **options}.items():
            self._highs.setOptionValue(option, value)
        none = np.zeros(0, np.int32)
        self._highs.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))

    def add_columns(self, costs: Floats, low: float, high: float, matrix: Columns) -> None:
        (starts, rows, values), many = matrix, len(costs)
        entries = len(values), starts.astype(np.int32), rows.astype(np.int32), values
        self._highs.addCols(many, costs, np.full(many, low), np.full(many, high), *entries)

    def solve_linear(self, deadline: float) -> tuple[Floats, Floats] | None:
        """Return the columns' values and the rows' duals if found, starting from the last basis."""
        self._allow(deadline - time.monotonic())
        with sharing_a_thread():
            _thread.get().submit(self._highs.run).result()
        found = self._highs.getSolution()
        return (np.array(found.col_value), np.array(found.row_dual)) if found.dual_valid else None

    def solve_integer(self, model: Model, deadline: float, stopped: Callable[[], bool]) -> Answer:
        """Return the answer with a model's binaries and start. It runs in the calling thread."""
        from highspy import HighsModelStatus as Status
        from highspy import kSolutionStatusFeasible

        highs, binaries = self._highs, np.arange(model.binaries, dtype=np.int32)
        highs.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))
        highs.setSolution(len(binaries), binaries, model.start)
        self._allow(deadline - time.monotonic())
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.subscribe(lambda event: event.interrupt() if stopped() else None)
        highs.run()
        info, status, chosen, shares = highs.getInfo(), highs.getModelStatus(), None, None
        if info.primal_solution_status == kSolutionStatusFeasible:
            whole, shares = np.split(np.array(highs.getSolution().col_value), [model.binaries])
            chosen = np.flatnonzero(whole > 0.5)
        ends = (Status.kOptimal, Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
        has_bound = status in ends and info.valid and info.mip_node_count >= 0
        floor = info.mip_dual_bound if has_bound else -math.inf
        optimal = status == Status.kOptimal and chosen is not None
        return Answer(chosen, floor, optimal, status == Status.kInfeasible, shares)

    def _allow(self, seconds: float) -> None:
        limit = self._highs.getRunTime() + min(max(seconds, 0.0), 1e9)
        self._highs.setOptionValue("time_limit", limit)


def _solve(model: Model, seconds: float, *, killable: bool) -> tuple[Answer, bool]:
    """Return the answer within this time, and whether Ctrl-C came.

    If `killable`, a large model gets a process. From a release that is too old, it keeps the
    solution and drops every claim.
    """
    deadline = time.monotonic() + seconds
    run = _in_process if killable and len(model.matrix[2]) > _LARGE else _in_thread
    with ThreadPoolExecutor(2, "HiGHS") as threads:
        answer, interrupted = run(threads, model, deadline)
    return (answer if is_trusted() else Answer(answer.chosen, shares=answer.shares)), interrupted


def _in_thread(thread: ThreadPoolExecutor, model: Model, deadline: float) -> tuple[Answer, bool]:
    stop = threading.Event()
    try:
        future = thread.submit(_run, model, deadline, stop.is_set)
        interrupted = _await(future, deadline)
    finally:
        stop.set()
    while not future.done():
        interrupted |= _await(future, math.inf)
    return future.result(), interrupted


def _in_process(thread: ThreadPoolExecutor, model: Model, deadline: float) -> tuple[Answer, bool]:
    worker = Worker()
    try:
        future = thread.submit(worker.ask, _run, model, deadline)
        interrupted = _await(future, deadline)
        if not future.done():
            thread.submit(worker.request_stop)  # It may have to wait for room in the pipe.
            interrupted |= _await(future, time.monotonic() + _GRACE)
    finally:
        worker.end()
        thread.shutdown()
        worker.release()
    with contextlib.suppress(StringboundError):  # It was killed, by us or for want of memory.
        return future.result(), interrupted
    return Answer(), interrupted


def _await(future: Future[Answer], deadline: float) -> bool:
    """Wait for the answer, the deadline or Ctrl-C, and say whether it was Ctrl-C."""
    try:
        while not future.done() and (left := deadline - time.monotonic()) > 0:
            wait([future], min(left, 0.1))
    except KeyboardInterrupt:
        return True
    return False


def _run(
    model: Model, deadline: float, stopped: Callable[[], bool] = stop_requested.is_set
) -> Answer:
    options = {"presolve": "choose" if _only_counts(model) else "off", **model.options}
    solver = Solver(model.lower, model.upper, **options)
    solver.add_columns(model.costs, 0.0, 1.0, model.matrix)
    return solver.solve_integer(model, deadline, stopped)


def _only_counts(model: Model) -> bool:
    """Say whether each row compares a count of columns, some negated, with whole numbers.

    In any other row, a sum may come within the tolerance of a side. Presolve then rounds it both
    ways, and cuts off solutions that are nowhere near that side.
    """
    _, rows, values = model.matrix
    sizes, units = np.abs(values), np.zeros(len(model.lower))
    np.maximum.at(units, rows, sizes)
    sides = np.array([model.lower, model.upper]) / np.where(units > 0, units, 1.0)
    sides = sides[np.isfinite(sides)]
    are_whole = (np.abs(sides - sides.round()) <= 1e-14 * np.abs(sides)).all()
    return bool(are_whole and ((sizes == units[rows]) | (sizes == 0)).all())


@functools.cache
def version() -> str:
    import highspy

    return str(highspy.Highs().version())


def solver_name() -> str:
    """Return what a result calls the solver."""
    return f"HiGHS {version()}"


def is_trusted() -> bool:
    return tuple(map(int, version().split(".")[:2])) >= _OLDEST_TRUSTED


def version_warnings() -> list[str]:
    """Return a warning, if a release that is too old has been loaded."""
    if "highspy" not in sys.modules or is_trusted():
        return []
    return [
        f"{solver_name()} can give false optima, so no proof was taken from it. "
        "Install highspy {}.{} or later.".format(*_OLDEST_TRUSTED)
    ]


def solver_seconds() -> float:
    """Return the time for a call of a solver, where no clock is at hand."""
    if (clock := current_clock()) is None:
        return math.inf
    return _LAST_CALL if clock.has_run_out else max(clock.seconds_left(), _LAST_CALL)
