"""The stages that go past greedy: their order, their conditions, and where their work is done."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stringbound.hookspecs import SUBMODULAR_SET, Property
from stringbound.stages import Run, Stage
from stringbound_constraints import linear_rules
from stringbound_solvers import finishing
from stringbound_solvers.black_box.further_cuts import cut_mix, term_mix
from stringbound_solvers.gains import has_set_state
from stringbound_solvers.search import (
    beam,
    dual_tree,
    lagrangian,
    orders,
    prefix_tree,
    sets,
    solver,
    tabu,
)
from stringbound_solvers.search.surrogate import surrogate_search
from stringbound_solvers.state import Search

#: The place from which stages only tidy the incumbent.
TIDYING = 80


def swaps(search: Search) -> None:
    """Improve the incumbent by the local search that suits the problem's oracle."""
    if issubclass(search.state_type, orders.OrderGains):
        reinsertions = orders.Reinsertions(search.best, search.best.string, search.work_limit())
        reinsertions.improve("reordering")
    elif surrogate := surrogate_search(search):
        surrogate.improve(search.best.string, "swaps")
    elif has_set_state(search.problem):
        sets.improve_incumbent(search.best)
    else:
        orders.StringEdits(search).run()


def longer_tabu(search: Search) -> None:
    """Spend the rest of tabu search's work. A better string may bring the proof within reach."""
    before = search.best.value
    tabu.escape(search, share=0.85, seed=1)
    if search.best.value > before and search.run.has_gap() and dual_tree.is_due(search):
        dual_tree.grow(search)


class When(NamedTuple):
    """A condition of a stage, and the reason that the log gives if it does not hold."""

    holds: Callable[[Search], object]
    otherwise: str


# What the problem has
BUDGET = When(lambda s: linear_rules(s.problem).has_budget, "there is no budget")
NO_BUDGET = When(lambda s: not BUDGET.holds(s), "each pick has a cost")
MONOTONE = When(lambda s: s.problem.has(Property.MONOTONE), "a further symbol may lose")
CLOSABLE = When(lambda s: len(linear_rules(s.problem).closable), "no existing symbol may close")
ORDERED = When(lambda s: s.problem.is_ordered, "order does not matter")
SET_STATE = When(
    lambda s: has_set_state(s.problem) and s.best.string,
    "it needs a set function with a gain_state",
)
TRUE_VALUES = When(lambda s: not s.problem.understated, "a string's value is no limit on its worth")
SOLVER = When(lambda s: s.problem.hooks.has("solve_exactly"), "there is no solver")
RELAXATION = When(lambda s: s.problem.hooks.has("relaxation"), "there is no relaxation")
NO_RELAXATION = When(lambda s: not RELAXATION.holds(s), "the relaxation goes first")
TERMS = When(lambda s: s.problem.hooks.has("objective_terms"), "there are no terms")
NO_TERMS = When(lambda s: not TERMS.holds(s), "the terms give tighter cuts")
CUTS = When(
    lambda s: s.problem.has(*SUBMODULAR_SET) and s.trace.cuts,
    "it needs a monotone submodular set function",
)

# What the run can afford
PROVING = When(lambda s: s.effort.searches or s.catalogue.asks("exact"), "the effort is quick")
EXHAUSTIVE = When(lambda s: s.effort.exhaustive, "the effort is not exact")
CAPPED = When(lambda s: s.is_capped, "it is for plain hooks with --evaluations")
UNCAPPED = When(lambda s: not s.is_capped, "the evaluations are capped")
SEARCH_BUDGET = When(
    lambda s: s.problem.vectorised or s.is_capped, "plain hooks get it only with --evaluations"
)
GREEDY_AGAIN = When(finishing.can_run_again, "it could take more than the evaluations allowed")
EVALUATIONS_LEFT = When(
    lambda s: not s.is_capped or s.evaluations_left() >= len(s.best.string) ** 2,
    "the evaluations are spent",
)
FAST_ORACLE = When(finishing.has_fast_oracle, "an evaluation may take too long")
TIME_LEFT = When(lambda s: s.problem.vectorised or not s.run.stopped, "the run was stopped")

# How far the run has come
CUT_SHORT = When(lambda s: s.run.stopped and not s.trace.complete, "no stop cut greedy short")
GAP = When(lambda s: s.run.has_gap(), "the gap is closed")
WIDE_GAP = When(
    lambda s: s.effort.exhaustive or not (s.dual and s.dual.is_close_enough()),
    "the gap is within the relaxation's tolerance",
)
IMPROVED = When(lambda s: s.best.string != s.trace.string, "greedy's string is the best")
SHORT = When(lambda s: len(s.best.string) < len(s.trace.string), "greedy's string is no longer")
FOUND = When(lambda s: s.best.method != "given", "the best string is the given one")

# Whether a method would pay
WANTS_TERMS = When(lambda s: s.catalogue.wants("term_mix"), "it is not asked for")
WANTS_CUTS = When(lambda s: s.catalogue.wants("cut_mix"), "it is not asked for")
DUAL_DUE = When(lagrangian.is_due, "it is neither needed nor asked for")
ANNEALING_DUE = When(sets.annealing_is_due, "the relaxation does not call for it")
FEW_MOVES = When(
    lambda s: len(linear_rules(s.problem).closed_by(s.best.string)) <= 20, "too many have closed"
)
SMALL = When(prefix_tree.is_small, "too many strings are left")
BEST_FIRST_DUE = When(
    prefix_tree.best_first_is_due,
    "it is for ordered problems, and for plain hooks with --evaluations",
)
SLOW_DUAL = When(dual_tree.is_slow, "branching on the relaxation is likely to be quicker")
TREE_DUE = When(dual_tree.is_due, "there is no relaxation, or its steps are too slow for the gap")


def _stage(
    place: int, name: str, work: Callable[[Search], None], *conditions: When, **traits: Any
) -> Stage:
    """Return a stage whose work and conditions get this extension's state in place of the run."""

    def on_run(function: Callable[[Search], object]) -> Callable[[Run], object]:
        return lambda run: function(Search.of(run))

    pairs = [(on_run(holds), otherwise) for holds, otherwise in conditions]
    return Stage(name, on_run(work), place, conditions=pairs, **traits)


# The traits that stages share. A stage that is not costly also runs at quick effort.
_ALWAYS: dict[str, Any] = {"costly": False}
_EXACT: dict[str, Any] = {"bounds": ["exact"]}
_LAST: dict[str, Any] = {"costly": False, "grace": 0.2}

STAGES = (
    _stage(10, "sample", finishing.sample, CUT_SHORT, GAP, FAST_ORACLE, **_ALWAYS, grace=0.8),
    _stage(11, "today", finishing.offer_today, CLOSABLE, **_ALWAYS, grace=0.5),
    _stage(12, "gain per cost", finishing.by_gain_per_cost, BUDGET, GAP, GREEDY_AGAIN, **_ALWAYS),
    # A solver goes first, unless a relaxation can rule out symbols for it.
    _stage(20, "solver first", solver.solve, SOLVER, NO_RELAXATION, **_EXACT),
    _stage(25, "swaps", swaps),
    _stage(
        30, "relaxation", lagrangian.relax, RELAXATION, DUAL_DUE, **_ALWAYS, bounds=["relaxation"]
    ),
    _stage(33, "plain search", dual_tree.plain_turn, EXHAUSTIVE, TRUE_VALUES, SET_STATE, SLOW_DUAL),
    _stage(35, "tabu", tabu.escape, SET_STATE, WIDE_GAP),
    _stage(38, "annealing", sets.anneal, ANNEALING_DUE, GAP, **_ALWAYS),
    _stage(40, "small search", prefix_tree.depth_first, TRUE_VALUES, RELAXATION, SMALL, **_EXACT),
    _stage(42, "terms", term_mix, TERMS, CUTS, WANTS_TERMS, bounds=["term_mix"]),
    _stage(43, "further cuts", cut_mix, CAPPED, NO_TERMS, CUTS, WANTS_CUTS, bounds=["cut_mix"]),
    _stage(44, "beam", beam.beam_search, ORDERED, SEARCH_BUDGET),
    _stage(47, "best first", prefix_tree.best_first, TRUE_VALUES, BEST_FIRST_DUE),
    _stage(55, "tuned search", dual_tree.grow, TRUE_VALUES, TREE_DUE, **_EXACT),
    _stage(60, "longer tabu", longer_tabu, SET_STATE, WIDE_GAP),
    _stage(65, "solver", solver.solve, SOLVER, RELAXATION, **_EXACT),
    _stage(70, "exact search", dual_tree.exhaust, EXHAUSTIVE, TRUE_VALUES, UNCAPPED),
    _stage(TIDYING, "trim", finishing.trim, BUDGET, GREEDY_AGAIN, **_ALWAYS),
    _stage(81, "idle moves", finishing.undo_idle_moves, CLOSABLE, FEW_MOVES, **_ALWAYS),
    _stage(82, "fill", finishing.fill, SHORT, FOUND, NO_BUDGET, MONOTONE, **_ALWAYS),
    _stage(90, "conclusion", finishing.conclude, PROVING, **_ALWAYS),
    _stage(92, "order", finishing.put_in_order, IMPROVED, TIME_LEFT, EVALUATIONS_LEFT, **_LAST),
    _stage(94, "increments", finishing.measure_increments, IMPROVED, TIME_LEFT, **_LAST),
)
