"""Mixed-integer programs on HiGHS, within a task's time limit and answering to Ctrl-C."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from stringbound.arrays import Floats, Indices
from stringbound.protocols import Task

__all__ = ["Outcome", "Program"]

#: HiGHS's absolute tolerance on the cost, in the units that it is given.
_TOLERANCE = 1e-6
#: At normal effort, the most nodes to search.
_NODES = 30


class Outcome(NamedTuple):
    #: The binary columns that are 1, if a solution was found.
    chosen: Indices | None
    #: No solution costs less. It allows for the tolerance.
    floor: float
    tolerance: float
    optimal: bool
    interrupted: bool
    reason: str


class Program:
    """A least cost over columns from 0 to 1, of which the first `binaries` are whole."""

    def __init__(self, costs: Floats, binaries: int) -> None:
        self._costs, self._binaries = costs, binaries
        self._entries: list[Any] = []
        self._lower = self._upper = np.zeros(0)

    def add_rows(self, lower: Any, upper: Any, *entries: tuple[Any, Any, Any]) -> None:
        """Rows between these sides. Each of `entries` is (rows from 0, columns, values)."""
        for rows, columns, values in entries:
            self._entries.append(np.broadcast_arrays(rows + len(self._lower), columns, values))
        lower, upper = np.broadcast_arrays(np.atleast_1d(lower), upper)
        self._lower, self._upper = np.append(self._lower, lower), np.append(self._upper, upper)

    def add_rules(self, task: Task, symbols: Indices) -> None:
        """The task's budgets and quotas, where binary column j chooses `symbols[j]`."""
        from scipy.sparse import csc_array

        rows, columns, amounts = task.entries
        shape = (len(task.capacities), max(columns.max(initial=0), symbols.max()) + 1)
        # Each row is scaled so that the solver's tolerance is a billionth of its capacity.
        scaled = 1e3 * amounts / np.maximum(task.capacities, 1e-300)[rows].clip(amounts * 1e-3)
        block = csc_array((scaled, (rows, columns)), shape)[:, symbols].tocoo()
        self.add_rows(-np.inf, np.full(shape[0], 1e3), (block.row, block.col, block.data))

    def solve(self, task: Task, unit: float, start: Any) -> Outcome:
        """Solve with costs divided by `unit`, from these values of the binary columns."""
        import highspy

        solver = self._load(task, unit, start)
        solver.HandleUserInterrupt = True
        thread, interrupted = solver.startSolve(), False
        try:
            while thread.is_alive() and task.seconds_left() > 0:
                thread.join(min(task.seconds_left(), 0.1))
        except KeyboardInterrupt:
            interrupted = True
        solver.cancelSolve()
        chosen, floor, status, statuses = None, -math.inf, None, highspy.HighsModelStatus
        if solver.wait(0.4)[0]:  # Some of its phases do not listen, and are left to end alone.
            info, status = solver.getInfo(), solver.getModelStatus()
            if info.primal_solution_status == highspy.kSolutionStatusFeasible:
                values = np.array(solver.getSolution().col_value[: self._binaries])
                chosen = np.flatnonzero(values > 0.5)
            limits = (statuses.kTimeLimit, statuses.kInterrupt, statuses.kSolutionLimit)
            if status in (statuses.kOptimal, *limits) and info.valid and info.mip_node_count >= 0:
                floor = (info.mip_dual_bound - _TOLERANCE) * unit
        optimal = status == statuses.kOptimal and chosen is not None
        state = "solved it, with a relative gap of 0" if optimal else "stopped at this limit"
        reason = f"HiGHS {solver.version()} {state}; its tolerance is {_TOLERANCE * unit:.1g}"
        return Outcome(chosen, floor, _TOLERANCE * unit, optimal, interrupted, reason)

    def _load(self, task: Task, unit: float, start: Any) -> Any:
        import highspy
        from scipy.sparse import csc_array

        solver = highspy.Highs()
        options = {"output_flag": False, "mip_rel_gap": 0.0, "mip_abs_gap": _TOLERANCE}
        options["time_limit"] = min(max(task.seconds_left(), 0.0), 1e9)
        if not task.exhaustive:
            options["mip_max_nodes"] = _NODES
        for name, value in options.items():
            solver.setOptionValue(name, value)
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        width, none = len(self._costs), np.zeros(0, np.int32)
        matrix = csc_array((values.astype(float), (rows, columns)), (len(self._lower), width))
        solver.addRows(len(self._lower), self._lower, self._upper, 0, none, none, np.zeros(0))
        packed: Any = (
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
        )
        solver.addCols(
            width, self._costs / unit, np.zeros(width), np.ones(width), matrix.nnz, *packed
        )
        whole = np.arange(self._binaries, dtype=np.int32)
        solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        solver.setSolution(len(whole), whole, np.asarray(start, dtype=float))
        return solver
