"""What the stages of one run share: the dual bound, the exact bound, and the work that is left."""

from __future__ import annotations

import functools
import math
import weakref
from typing import cast

import attrs

from stringbound.ledger import Entry
from stringbound.numerics import Mask
from stringbound.problem import Problem
from stringbound.stages import Run
from stringbound_solvers.bounds.dual import LagrangianDual
from stringbound_solvers.effort import effort_of
from stringbound_solvers.gains import Cursor, work_of_gains
from stringbound_solvers.greedy import OnlineTrace
from stringbound_solvers.hooks import ask_default_evaluations


class Search:
    """The state of this extension's stages in one run, kept in the run's stash."""

    def __init__(self, run: Run) -> None:
        self.run: Run = weakref.proxy(run)  # A cycle would keep the problem's data in memory.
        self.problem, self.catalogue = run.problem, run.catalogue
        self.effort = attrs.evolve(effort_of(run.problem), **attrs.asdict(run.effort))
        if run.effort.evaluations is None and run.effort.searches and not run.effort.exhaustive:
            allowance = ask_default_evaluations(run.problem.hooks)
            self.effort = attrs.evolve(self.effort, evaluations=allowance)
        self.trace, self.best, self.ledger = cast(OnlineTrace, run.trace), run.best, run.ledger
        #: What greedy evaluated, if that was in an earlier run.
        self.greedy_evaluations = 0
        #: The Lagrangian dual once it has proven a bound, even if that has since been refuted.
        self.last_dual: LagrangianDual | None = None
        #: The dual of an earlier run on the same objective and length, to go on from.
        self.warm_start: LagrangianDual | None = None
        #: The lowest upper bound from an exact method.
        self.exact = math.inf

    @classmethod
    def of(cls, run: Run) -> Search:
        if cls not in run.stash:
            run.stash[cls] = cls(run)
        search: Search = run.stash[cls]
        return search

    @functools.cached_property
    def state_type(self) -> type:
        """The class of the problem's `gain_state`, which says what searches it supports."""
        return type(Cursor(self.problem).state)

    @property
    def dual(self) -> LagrangianDual | None:
        """The dual, unless a string has beaten its bound or refuted what that rests on."""
        stands = self.last_dual and self.problem.has(*self.last_dual.needs)
        return self.last_dual if stands and "relaxation" not in self.ledger.beaten else None

    def has_lost(self, dual: LagrangianDual | None) -> bool:
        """Say whether a dual that a search has pruned by has since been refuted."""
        self.ledger.refute_bounds_below(self.best.string, self.best.value)
        return dual is not None and self.dual is None

    def candidates(self) -> tuple[Mask, float]:
        """Return the symbols that a better string could hold, and a bound with any other."""
        return self.dual.candidates() if self.dual else (self.problem.rules.allowed, 0.0)

    def enter_exact(self, entry: Entry) -> None:
        """Enter the bound named "exact". It also needs whatever a standing dual rests on."""
        assert entry.upper is not None
        self.exact, solver = entry.upper, entry.solver
        # A search that ends at a solver's bound has taken that solver's word.
        before, name = self.ledger.lowest()
        if name == "exact" and (self.exact >= before or self.best.meets(before)):
            solver = solver or self.ledger.entries[name].solver
        if "exact" in self.ledger.beaten:
            return  # The refuted entry stays, with its warning.
        needs = tuple(dict.fromkeys([*entry.needs, *(self.dual.needs if self.dual else ())]))
        if self.effort.exhaustive or self.catalogue.wants("exact"):
            upper = float(max(self.exact, self.best.value))
            self.ledger.enter("exact", entry._replace(needs=needs, upper=upper, solver=solver))

    @property
    def is_capped(self) -> bool:
        """Whether the caller or the problem has said how many evaluations plain hooks may spend."""
        return self.effort.evaluations is not None and not self.problem.vectorised

    def evaluations_left(self) -> int:
        """Return what plain hooks may still spend. Some is kept for the incumbent's increments."""
        spent = self.problem.evaluator.count - self.run.evaluations_after_greedy
        if self.effort.evaluations is not None:
            return self.effort.evaluations - spent - self.problem.rules.length
        by_greedy = self.greedy_evaluations or self.run.evaluations_after_greedy
        return (self.effort.greedy_multiple - 1) * by_greedy - spent

    def work_limit(self, share: float = 1.0) -> WorkLimit:
        """Return a share of the usual work, or on plain hooks of the evaluations that are left."""
        whole = self.effort.order_work if self.problem.vectorised else self.evaluations_left()
        return WorkLimit(self.problem, share * whole)


class WorkLimit:
    """What one search may still do: evaluations on plain hooks, and work on a `gain_state`."""

    def __init__(self, problem: Problem, amount: float) -> None:
        self._problem, self._amount, self._work = problem, amount, 0.0
        self._start, self._cursor = problem.evaluator.count, Cursor(problem)

    @property
    def left(self) -> float:
        evaluations = self._problem.evaluator.count - self._start
        return self._amount - (self._work if self._problem.vectorised else evaluations)

    def spend(self, work: float) -> None:
        self._work += work

    def take(self, gains: int, pushes: int = 0, reserve: float = 0.0) -> bool:
        """Pay for so many gains and pushes if that leaves the reserve, and say whether it does."""
        work: float = gains
        if (state := self._cursor.state) is not None:
            if gains > 32 and not self._cursor.batch:  # They cost nearly as much as all gains.
                gains = min(8 * gains, self._problem.symbols.size)
            work = work_of_gains(state, gains) + work_of_gains(state, 4) * (pushes + 2)
        if work > self.left - reserve:
            return False
        self.spend(work)
        return True
