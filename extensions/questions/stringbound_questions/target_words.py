"""What a result, or the runs of a sweep, say about a target."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeAlias

import attrs

from stringbound.errors import NoAnswerError
from stringbound.hooks import Hooks
from stringbound.kit.text import count, number, number_down, number_up, percent
from stringbound.result import Result, Status
from stringbound.stages import Run
from stringbound.summary import Draft
from stringbound_descriptions import SYMBOL_COSTS, cause_of, spending_of
from stringbound_questions.cover import MinimumCostCover
from stringbound_questions.goal import SLACK, StatedTarget
from stringbound_questions.records import Reach, Sweep, Target
from stringbound_solvers import ask_objective_ceiling

Outcome: TypeAlias = Result | NoAnswerError


def describe_target(cover: MinimumCostCover, run: Run, draft: Draft) -> None:
    if (cost := draft.result.cost) and not cover.asked.is_cost:
        # A result speaks in the terms of its target.
        note = f"The target of a sum is a saving, not a cost. The picks cost {number(cost.best)}."
        draft.update(cost=None, notes=(note, *draft.result.notes))
    notes = list(hints(cover.asked, draft.result))
    if cover.best.string is None and cover.picks_tried:
        picks = count(cover.picks_tried, "pick")
        notes.append(f"The search gave up at {picks}. A higher -k lets it go on.")
    draft.update(target=cover.record(run), notes=(*notes, *draft.result.notes))
    draft.update(warnings=(*run.problem.hooks.warnings, *draft.result.warnings))
    draft.claim = _claim(draft.result)
    if not cover.spending.counts:
        run.stash[SYMBOL_COSTS] = cover.spending.costs


def _claim(result: Result) -> str:
    """Return what follows the problem's own answer in a summary."""
    target = result.target
    assert target is not None
    name = f"a {'value' if result.cost is None else 'cost'} of {number(target.value, 8)}"
    if target.share is not None:
        name = f"{number(100 * target.share, 10)}%"
    if not target.reached:
        return f". {_missed(result, target, name)}"
    if not result.best.string:
        return f". That reaches {name} already"
    spent, lower = target.spent, target.lower or 0
    if target.measure == "picks":
        reached, closed = name, "no fewer can"
        least = f"{lower:,} {'is' if lower == 1 else 'are'} needed"
    else:
        paying = "by spending" if result.cost else "at a cost of"
        reached, closed = f"{name} {paying} {number(spent, 8)}", "nothing cheaper can"
        least = f"{number_down(lower, 6)} must be spent"
    if lower <= 0:
        return f". That reaches {reached}"
    proof = closed if spending_of(result).is_optimal else f"at least {least}"
    return f". That reaches {reached}, and it is proven that {proof}"


def _missed(result: Result, target: Reach, name: str) -> str:
    if target.lower is not None:
        least = number_down(target.lower, 6)
        least = f"costs at least {least}" if target.measure == "cost" else f"takes at least {least}"
        lead = "No answer was found"
        if result.stopped:
            lead = f"{cause_of(result.stopped)} stopped the run before an answer was found"
        lead = f"{lead} that reaches {name}"
        return f"{lead}, which {least}" if target.lower > 0 else lead
    lead, cost, proof = f"It is proven that nothing reaches {name}", result.cost, result.certificate
    closed = proof is not None and proof.ratio >= 1 - 1e-9
    if cost or proof is None:
        return f"{lead}: the least possible is {number(cost.best)}" if cost and closed else lead
    most = result.best.value if closed else proof.upper
    hedge = "" if closed else "no more than "
    if target.share is None or target.whole is None:
        return f"{lead}: the most possible is {hedge}{number(most) if closed else number_up(most)}"
    share, left = (most + result.baseline) / target.whole, target.whole - most - result.baseline
    beyond = number(left) if closed else number_down(left)
    return (
        f"{lead}: the most possible is {hedge}{percent(share, up=not closed)}, and "
        f"{beyond} of {number(target.whole)} stays out of reach"
    )


def hints(asked: StatedTarget, result: Result) -> Iterator[str]:
    """Yield the ways in which a plain number may be misread."""
    if asked.share is not None:
        return
    target, whole = number(asked.number, 8), asked.whole
    if whole is not None and 0 < asked.number <= 1 < whole:
        yield (
            f"The target of {target} is a value, out of {number(whole)}. "
            f"For a share, write {number(100 * asked.number, 8)}%."
        )
    if result.fixed and result.cost is None and (fixed := result.baseline):
        counted = f"The target of {target} is counted on top of the fixed sites' {number(fixed)}."
        example = f", such as {target}%," if 1 < asked.number <= 100 else ""
        yield counted if whole is None else f"{counted} A percentage{example} would count them too."


class SweepTarget:
    """A target that is read off the runs of a sweep, with no search of its own."""

    def __init__(self, given: float | str, hooks: Hooks) -> None:
        self.asked = StatedTarget(given, hooks)
        self._ceiling = math.inf if (known := ask_objective_ceiling(hooks)) is None else known
        distinct = any(rule.forbids_repeats for rule in hooks.constraints())
        #: The number of symbols, unless they may repeat.
        self._symbols = len(hooks.ground_set()) if distinct else None

    def answered(self, done: Sweep, outcomes: Iterable[tuple[dict[str, Any], Outcome]]) -> Sweep:
        """Add what the target takes. A run that falls short rules out all smaller ones too."""
        some, by_budget = done[0], done.vary == ("budget",)
        value = self.asked.above(some.baseline)
        slack = SLACK * (abs(value) + (0 if some.cost else abs(some.baseline)))
        enough = (-value if some.cost else value) - slack
        # A run may refuse where nothing fits, although the target needs nothing.
        needs_picks = _best(some) - some.best.value < enough
        reached, short, counts = [], [], []
        for point, outcome in outcomes:
            amount = float(*point.values())
            if isinstance(outcome, NoAnswerError):
                if outcome.proven and needs_picks:
                    short.append((amount, outcome.solver))
            elif _best(outcome) >= enough:
                # Existing symbols that stay are in the string, and lengthen the horizon.
                has_kept = outcome.closed is not None and not by_budget
                kept = outcome.horizon - int(amount) if has_kept else 0
                counts.append(len(outcome.best.string) - kept)
                reached.append((amount if by_budget else counts[-1], outcome))
            elif _upper(outcome) < enough:
                short.append((amount, outcome.certificate.solver if outcome.certificate else None))
        least, first = min(reached, key=lambda pair: pair[0], default=(None, None))
        most, solver = max(short, key=lambda pair: (pair[0], not pair[1]), default=(None, None))
        target = Target(
            value=value,
            fewest=min(counts, default=None),
            impossible_below=None if by_budget or most is None else int(most) + 1,
            share=self.asked.share,
            picks=None if first is None else first.best.string,
            cheapest=least if by_budget else None,
            impossible_within=most if by_budget else None,
            out_of_reach=any(upper < enough for upper in self._uppers_for_all(done)) or None,
            solver=solver,
        )
        notes = (*hints(self.asked, some), *done.notes)
        return attrs.evolve(done, target=target, notes=notes)

    def _uppers_for_all(self, done: Sweep) -> Iterator[float]:
        """Yield the upper bounds that hold however much of what is varied there is."""
        stated = self._ceiling - done[0].baseline + SLACK * abs(self._ceiling)
        if not done[0].cost and all(result.best.value <= stated for result in done):
            yield stated
        for result in done if done.vary == ("horizon",) else ():
            if self._has_room_for_all(result):
                yield _upper(result)
            ceiling = result.bounds.get("ceiling")
            # Where sites may close, a horizon of 0 bars the new ones from that bound too.
            is_of_all = result.cost is None and result.closed is None
            if is_of_all and ceiling and ceiling.status is Status.PROVEN:
                yield math.inf if ceiling.upper is None else ceiling.upper

    def _has_room_for_all(self, result: Result) -> bool:
        """Say whether every symbol fits. An existing one that is forbidden too may still stay."""
        barred = set(result.forbidden).difference(result.best.string, result.closed or ())
        taken = len(barred.union(result.fixed))
        return self._symbols is not None and self._symbols - taken <= result.horizon


def _best(result: Result) -> float:
    """Return a result's value. Here and in its upper bound, a cost counts as a negative value."""
    return -result.cost.best if result.cost else result.best.value


def _upper(result: Result) -> float:
    if result.cost:
        return math.inf if result.cost.lower is None else -result.cost.lower
    return result.certificate.upper if result.certificate else math.inf
