"""Lazy greedy, tighter bounds, local search, branch and bound, and HiGHS."""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_solvers.black_box.terms import Terms as Terms
    from stringbound_solvers.bounds.descent import Iterate as Iterate
    from stringbound_solvers.bounds.descent import reoptimise as reoptimise
    from stringbound_solvers.bounds.descent import smoothing_phases as smoothing_phases
    from stringbound_solvers.bounds.set_subproblem import logistic as logistic
    from stringbound_solvers.effort import NORMAL as NORMAL
    from stringbound_solvers.effort import QUICK as QUICK
    from stringbound_solvers.effort import effort_of as effort_of
    from stringbound_solvers.finishing import without_redundant as without_redundant
    from stringbound_solvers.gains import Cursor as Cursor
    from stringbound_solvers.gains import Gains as Gains
    from stringbound_solvers.gains import Softening as Softening
    from stringbound_solvers.gains import call_if_present as call_if_present
    from stringbound_solvers.gains import has_set_state as has_set_state
    from stringbound_solvers.gains import increments_of as increments_of
    from stringbound_solvers.gains import number_if_present as number_if_present
    from stringbound_solvers.gains import work_of_gains as work_of_gains
    from stringbound_solvers.greedy import OnlineTrace as OnlineTrace
    from stringbound_solvers.greedy import extended_by_samples as extended_by_samples
    from stringbound_solvers.greedy import picker_for as picker_for
    from stringbound_solvers.highs import Answer as Answer
    from stringbound_solvers.highs import Outcome as Outcome
    from stringbound_solvers.highs import Program as Program
    from stringbound_solvers.highs import solver_name as solver_name
    from stringbound_solvers.highs import solver_seconds as solver_seconds
    from stringbound_solvers.hooks import ask_objective_ceiling as ask_objective_ceiling
    from stringbound_solvers.hooks import ask_position_caps as ask_position_caps
    from stringbound_solvers.hooks import ask_relaxation as ask_relaxation
    from stringbound_solvers.relaxation import CheckedRelaxation as CheckedRelaxation
    from stringbound_solvers.relaxation import Derived as Derived
    from stringbound_solvers.relaxation import Relaxation as Relaxation
    from stringbound_solvers.relaxation import dualise_rows as dualise_rows
    from stringbound_solvers.search.lagrangian import cuts_for as cuts_for
    from stringbound_solvers.search.orders import OrderGains as OrderGains
    from stringbound_solvers.search.sets import improve_set as improve_set
    from stringbound_solvers.search.sets import shortlisted as shortlisted
    from stringbound_solvers.search.solver import ask_solver as ask_solver
    from stringbound_solvers.search.solver import is_solver_refuted as is_solver_refuted
    from stringbound_solvers.search.surrogate import Surrogate as Surrogate
    from stringbound_solvers.search.surrogate import surrogate_search as surrogate_search
    from stringbound_solvers.stages import TIDYING as TIDYING
    from stringbound_solvers.state import Search as Search
    from stringbound_solvers.task import Solution as Solution
    from stringbound_solvers.task import Task as Task
    from stringbound_solvers.task import solves as solves
else:
    __getattr__, __dir__ = forward(__name__)
