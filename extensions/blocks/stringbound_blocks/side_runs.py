"""Runs of other objectives under a run's rules: to meet a floor, to break ties, to compare."""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint, Rulebook, Rules
from stringbound.errors import NoAnswerError, OutOfTime, StringboundError
from stringbound.evaluation import Evaluator
from stringbound.extensions import OURS
from stringbound.feasibility import FeasibleSet, Symbols
from stringbound.hooks import Expected, Hooks, instance_of
from stringbound.hookspecs import hookimpl
from stringbound.ledger import Catalogue, Entry
from stringbound.numerics import LAST_DIGITS, Indices, String
from stringbound.problem import NORMAL, Effort, Problem
from stringbound.stages import Run, Stage, carry_out, stages_of
from stringbound.summary import Draft
from stringbound_blocks.block import Block
from stringbound_constraints import solver_credit
from stringbound_descriptions import Report, Table, cause_of, with_notes
from stringbound_solvers import TIDYING, Search, improve_set

#: The weights to try, in units of the objective's range over that of the other block.
_WEIGHTS = (0.0, 1e2, 1e4, 1e6)
#: Up to this many sets, ties get a whole run. Beyond, they get swaps.
_FEW_SETS = 20_000
#: The effort for ties where the objective itself was too hard to close: no trees, and no solver.
BRIEF = Effort(name="brief")


@attrs.frozen(eq=False)
class Floor(Constraint):
    """The rule of a `Floored`. `raise_penalty` is what searches under it."""

    objective: Block
    other: Block
    #: The least value of `other`, less round-off.
    least: float
    rule: str

    def impose(self, book: Rulebook) -> None:
        """A floor rules out no symbol, so it is only an answer that must meet it."""

    def describe(self) -> str:
        return self.rule

    def shortfall(self, fixed: String, string: Sequence[int]) -> str | None:
        is_met = self.other.value(np.array([*fixed, *string], np.intp)) >= self.least
        return None if is_met else f"it breaks the rule that {self.rule}"


class Floored:
    """A problem, though no block: maximise one block while another is worth at least so much.

    Parameters
    ----------
    block, other
        The objective, and a block with the same symbols in the same order. A `Worst` puts the
        floor under each of its blocks.
    least
        The floor, to which fixed symbols count too.
    rule
        The floor in words, to follow "the rule that".
    """

    def __init__(self, block: Block, other: Block, least: float, rule: str | None = None) -> None:
        if list(block.symbols) != list(other.symbols) or not math.isfinite(least):
            raise StringboundError("Floored takes two blocks with the same symbols, and a number.")
        rule = rule or f"the other block is worth at least {least:g}"
        self._floor = Floor(block, other, least - 4 * LAST_DIGITS * abs(least), rule)

    @hookimpl
    def objective_model(self) -> Block:
        """Return the block to maximise."""
        return self._floor.objective

    @hookimpl
    def constraints(self) -> list[Constraint]:
        """Return the floor, which holds only for a run of this objective."""
        return [self._floor]

    @hookimpl
    def unsupported(self) -> dict[str, str]:
        """Return the questions that cannot be asked of it, each with the reason."""
        return dict.fromkeys(("target", "phases"), "it does not work with a floor")


def floor_among(constraints: Iterable[Constraint]) -> Floor | None:
    return next((each for each in constraints if isinstance(each, Floor)), None)


def rules_with_floor(rules: Rules, floor: Floor | None, fixed: String) -> Rules:
    """Return the rules, with this floor in place of any other."""
    requirement = functools.partial(floor.shortfall, fixed) if floor else None
    return attrs.evolve(rules, requirement=requirement)  # type: ignore[call-arg]


def side_run(
    space: FeasibleSet, objective: object, effort: Effort, starts: Iterable[String]
) -> Run:
    """Return a run that is yet to be carried out. Any floor is the objective's own."""
    hooks = Hooks(objective)
    constraints = [each for each in space.constraints if not isinstance(each, Floor)]
    constraints += [each for each in hooks.constraints() if isinstance(each, Floor)]
    fields = {name: getattr(space, name) for name in attrs.fields_dict(FeasibleSet)}
    fields |= {"hooks": hooks, "symbols": Symbols(hooks), "constraints": constraints}
    fields["rules"] = rules_with_floor(space.rules, floor_among(constraints), space.fixed)
    other = FeasibleSet(**fields)
    answers = [start for start in starts if not other.why_no_answer(start)]
    problem = Problem.of(other, effort, Evaluator(other), hooks.gain_state(), *answers[:1])
    run = Run(problem, Catalogue(hooks, stages_of(hooks), None))
    run.starts += [(answer, "swaps") for answer in answers]
    return run


def search(side: Run) -> None:
    """Carry out a side run. Its answer needs no tidying."""
    carry_out(side, before=36 if side.effort is BRIEF else TIDYING)


def pass_on_stop(run: Run) -> None:
    if run.stopped:
        raise OutOfTime if run.stopped == "time limit" else KeyboardInterrupt


def _solver_of(run: Run) -> str | None:
    name = run.ledger.lowest()[1]
    return name and run.ledger.entries[name].solver


def first_answer(space: FeasibleSet, effort: Effort, floor: Floor) -> String:
    """Maximise the other block until it meets the floor, or raise `NoAnswerError`."""
    run = side_run(space, floor.other, attrs.evolve(effort, searches=True), [])
    run.best.target = floor.least - run.problem.baseline
    search(run)
    if not space.why_no_answer(run.best.string):
        return run.best.string
    rule = f"the rule that {floor.rule}"
    if run.upper_bound() < run.best.target:
        solver = _solver_of(run)
        proof = f"It is proven that no plan meets {rule}.{solver_credit(solver)}"
        raise NoAnswerError(proof, True, solver)
    cause = f"{cause_of(run.stopped)} stopped the run" if run.stopped else "This effort ran out"
    error = NoAnswerError(
        f"{cause} before a plan was found that meets {rule}. It is not proven that there is none: "
        f"try more {'time' if run.stopped else 'effort'}, or a lower floor."
    )
    error.stopped = run.stopped
    raise error


def _solver_first(pair: tuple[str, Stage]) -> float:
    """The dual of a steep penalty is too weak to branch on, so HiGHS goes before the trees."""
    return 39 if pair[1].name == "solver" else pair[1].place


def raise_penalty(run: Run) -> None:
    """Search under a floor g(S) >= least, by the exact penalty method (Zangwill, 1967).

    It maximises f - M max(0, least - g), which is a `Worst`. That equals f on every answer, so its
    upper bounds hold whatever the weight M. The weight rises until the best set meets the floor.
    """
    from stringbound_blocks.opening import Charged  # Most runs never need these.
    from stringbound_blocks.worst import Worst

    problem, floor = run.problem, floor_among(run.problem.constraints)
    assert floor is not None
    block, fixed = floor.objective, np.array(problem.fixed, np.intp)
    parts = floor.other._floored() if isinstance(floor.other, Worst) else [floor.other]
    # Opening costs stay outside the `Worst`, whose blocks can then share one matrix.
    service, charges = block.parts if isinstance(block, Charged) else (block, 0.0)
    unit, lowest, roundoff = 0.0, np.inf, problem.roundoff
    for weight in _WEIGHTS:
        penalised = [service + weight * unit * (part - floor.least) for part in parts]
        objective = Worst([service, *penalised]) + charges if weight else block
        side = side_run(problem, objective, run.effort, [run.best.string])
        side.catalogue.stages.sort(key=_solver_first)
        search(side)
        is_answer = run.best.offer(side.best.string, "the penalty method")
        upper, shift = side.upper_bound(), side.problem.baseline - problem.baseline
        roundoff = roundoff if weight else side.problem.roundoff  # It may know a granularity.
        upper = float(roundoff.round_down(upper + shift + LAST_DIGITS * (abs(shift) + abs(upper))))
        if upper < lowest:
            lowest, reason = upper, "it is the limit on the objective less a penalty on the floor"
            Search.of(run).enter_exact(Entry((), OURS, reason, upper, solver=_solver_of(side)))
        pass_on_stop(side)
        if is_answer or not run.has_gap():
            break
        need = max(floor.least - floor.other.value(fixed), 1e-3 * abs(floor.least)) or 1.0
        unit = unit or (abs(side.best.value) or 1.0) / need
    run.is_solved = True  # The other searches cannot see the floor.


_HAS_FLOOR = (lambda run: floor_among(run.problem.constraints), "there is none")
FLOOR = Stage("floor", raise_penalty, 19, conditions=[_HAS_FLOOR])


def break_ties(run: Run) -> None:
    """Maximise a secondary objective from the incumbent, and take the outcome if it is no worse."""
    problem, best = run.problem, run.best
    expected = Expected("a block", instance_of(object))
    secondary = problem.hooks.first("tie_breaker", expected, string=problem.fixed + best.string)
    if secondary is None:
        return
    side = side_run(problem, secondary, BRIEF if run.has_gap() else NORMAL, [best.string])
    side.best.replace(best.string, "swaps")
    before, sets = side.best.value, math.comb(int(problem.rules.allowed.sum()), len(best.string))
    if floor_among(side.problem.constraints) or sets <= _FEW_SETS:
        search(side)
    else:
        improve_set(side.best, best.string, "swaps")
    string = side.best.string
    is_better = side.best.value > before + side.problem.roundoff.tie(before)
    is_tied = problem.value(string) >= best.value - problem.roundoff.tie(best.value) / 2
    if is_better and is_tied and not problem.why_no_answer(string):
        best.replace(string, "breaking ties")
    pass_on_stop(side)


def _may_break_ties(run: Run) -> bool:
    is_probe = run.best.target < math.inf
    wanted = run.effort.searches and run.problem.hooks.has("tie_breaker")
    return bool(wanted and run.best.string) and not is_probe and run.best.method != "given"


TIES = Stage(
    "ties", break_ties, 78, conditions=[(_may_break_ties, "nothing asks for it")], costly=False
)


def describe_comparisons(run: Run, draft: Draft) -> None:
    """Add what the problem says of its answer beside the best ones for other objectives."""

    def best_for(objective: Any) -> tuple[Indices, float]:
        string, gap = run.best.string, math.inf
        if not run.stopped:
            search(side := side_run(run.problem, objective, run.effort, [string]))
            string, upper, run.stopped = side.best.string, side.upper_bound(), side.stopped
            gap = max(upper - side.best.value, 0.0)
        return np.array(run.problem.fixed + string, np.intp), gap

    asked = {"result": draft.result, "best_for": best_for}
    expected = Expected("a Report", instance_of(Report))
    if report := run.problem.hooks.first("compare_result", expected, **asked):
        tables = {name: Table(columns) for name, columns in report.tables.items()}
        notes = [*report.notes, *draft.result.notes]
        draft.result = with_notes(attrs.evolve(draft.result, notes=()), notes)
        draft.update(tables={**draft.result.tables, **tables})
