"""Propagators that judge a set, whatever its order: what they share, and minimum quotas."""

import abc
from collections.abc import Iterator, Sequence

import numpy as np

from stringbound.constraints import Propagator, Row, Rulebook, Rules
from stringbound.feasibility import FeasibilityOracle, FeasibleSet
from stringbound.hookspecs import Shape
from stringbound.kit.text import number
from stringbound.numerics import Floats, Indices, Mask, String
from stringbound_constraints.arrays import stacked, sums_by

#: A budget is only called too small for a completion if it is short by more than this share.
_TOLERANCE = 1e-9


class SetPropagator(Propagator):
    """A hereditary rule: it judges the set of picks, and rules out each superset of a bad one.

    Its `objection` is to the whole string, and not only to the last symbol.
    """

    is_hereditary = True

    def __init__(self, fixed: int) -> None:
        self._fixed = fixed

    def picks(self, string: String) -> String:
        """Return a string without its fixed symbols."""
        return string[self._fixed :]

    @abc.abstractmethod
    def swaps(self, picks: Indices, candidates: Indices) -> Mask:
        """Return, at [i, j], whether an answer stays one if `candidates[j]` replaces `picks[i]`.

        One more row is for adding a candidate, and one more column for dropping a pick.
        """


def set_propagators(space: FeasibleSet) -> list[SetPropagator]:
    return [each for each in space.propagators if isinstance(each, SetPropagator)]


def allowed_swaps(space: FeasibleSet, string: Indices, candidates: Indices) -> Mask:
    """Return the swaps that all propagators on sets allow, laid out as `SetPropagator.swaps`."""
    allowed = np.ones((len(string) + 1, len(candidates) + 1), bool)
    for propagator in set_propagators(space):
        allowed &= propagator.swaps(string, candidates)
    return allowed


def oracles_of(space: FeasibleSet) -> list[FeasibilityOracle]:
    return [each for each in space.propagators if isinstance(each, FeasibilityOracle)]


def pruning_needs(space: FeasibleSet) -> tuple[Shape, ...]:
    """Return what a search rests on once `is_feasible` has rejected a string that could go on."""
    full = len(space.fixed) + space.rules.length
    has_pruned = any(oracle.shortest_rejected < full for oracle in oracles_of(space))
    return (Shape.PREFIX_CLOSED,) if has_pruned else ()


class MinimumQuotas(SetPropagator):
    """Rules out a string once it has too few places or too little budget left for those groups.

    That is exact if the groups and all quotas are disjoint, and nothing else limits a string.
    Otherwise a string that passes may still lead nowhere.
    """

    name = "the least numbers from groups"

    def __init__(self, book: Rulebook, rules: Rules, quotas: Indices | None, advice: str) -> None:
        """Take the rows that are `required`. `quotas` and `advice` are as in `LinearRules`."""
        super().__init__(len(book.fixed))
        self._rules, self._advice, size = rules, advice, len(rules.allowed)
        #: Each row's `capacity` is how many of its members are required.
        self.required = [
            row._replace(members=row.members[rules.allowed[row.members]])
            for row in book.required
            if row.capacity > 0
        ]
        self._rows, self._members, _, self._least = stacked(self.required)
        # What groups require can be added up only if they share no symbol.
        self._group, self._disjoint = np.full(size, -1), np.zeros(len(self.required), bool)
        for at in np.argsort(-self._least, kind="stable").tolist():
            if (self._group[members := self.required[at].members] < 0).all():
                self._group[members], self._disjoint[at] = at, True
        self.keeps_matroid = bool(self._disjoint.all()) and self._agrees_with(quotas)
        budgets = [row for row in book.rows if row.is_budget]
        self._budgets = [(row, sums_by(row.members, row.amounts, size)) for row in budgets]

    def _agrees_with(self, quotas: Indices | None) -> bool:
        """Say whether each group is either a quota's own, or outside all quotas."""
        if quotas is None:
            return False
        sizes = np.bincount(quotas[quotas >= 0])
        for row in self.required:
            theirs = np.unique(quotas[row.members])
            if len(theirs) > 1 or any(at >= 0 and sizes[at] > len(row.members) for at in theirs):
                return False
        return True

    def implied(self) -> list[Row]:
        """Return the minimums as valid inequalities of the form `a @ x <= b`."""
        return [
            Row(row.name, row.members, -np.ones(len(row.members)), -row.capacity)
            for row in self.required
        ]

    def surplus(self, picks: Sequence[int] | Indices) -> Floats:
        """Return how many more than it needs each group has, which is negative where some lack."""
        held = np.bincount(np.asarray(picks, np.intp), minlength=len(self._group)).astype(float)
        return sums_by(self._rows, held[self._members], len(self._least)) - self._least

    def fewest(self, picks: Sequence[int] = ()) -> float:
        """Return a lower bound on how many further symbols an answer needs."""
        missing = (-self.surplus(picks)).clip(0)
        return float(max(missing[self._disjoint].sum(), missing.max()))

    def twins(self, symbol: int, others: String) -> list[int]:
        """Return the places of the others that count towards the same group as a symbol."""
        return list(np.flatnonzero(self._group[list(others)] == self._group[symbol]).tolist())

    def help_from_each(self, picks: Sequence[int]) -> Floats:
        """Return how many of the missing places each symbol would fill."""
        short = self.surplus(picks) < 0
        return sums_by(self._members, short[self._rows].astype(float), len(self._group))

    def shortfall(self, picks: Sequence[int], besides: str = "") -> str | None:
        """Return the first group that lacks symbols, in words."""
        for at in np.flatnonzero((surplus := self.surplus(picks)) < 0).tolist():
            missing, name = number(-surplus[at]), self.required[at].name
            return f"it is {missing} short of {name}{besides}{self._advice}"
        return None

    def narrow(self, string: String, mask: Mask) -> None:
        picks = self.picks(string)
        missing, places = (-self.surplus(picks)).clip(0), self._rules.length - len(picks)
        if not missing.any():
            return
        helps = np.append(missing > 0, False)[self._group]
        mask &= missing[self._disjoint].sum() - helps < places
        for at in np.flatnonzero(~self._disjoint & (missing >= places)).tolist():
            mask &= np.isin(np.arange(len(mask)), self.required[at].members)
        for _, costs, slack, dearest in self._slacks(picks, missing):
            mask &= (costs - np.append(dearest, 0.0)[self._group]).clip(0) <= slack

    def objection(self, string: String) -> str | None:
        picks = self.picks(string)
        if self.fewest(picks) > self._rules.length - len(picks):
            return self.shortfall(picks)
        missing = (-self.surplus(picks)).clip(0)
        for row, _, slack, _ in self._slacks(picks, missing) if missing.any() else ():
            if slack < 0:
                return self.shortfall(picks, f", with too little left of {row.name}")
        return None

    def _slacks(
        self, picks: String, missing: Floats
    ) -> Iterator[tuple[Row, Floats, float, Floats]]:
        """Yield each budget, its costs, and its slack after the cheapest completion of the picks.

        Last comes the cost of the dearest symbol that this completion takes from each group.
        """
        unused = np.ones(len(self._group), bool)
        unused[list(picks)] = False
        for row, costs in self._budgets:
            slack = row.capacity * (1 + _TOLERANCE) - costs[list(picks)].sum()
            dearest = np.zeros(len(missing))
            for at in np.flatnonzero(self._disjoint & (missing > 0)).tolist():
                members, many = self.required[at].members, int(missing[at])
                if self._rules.distinct:
                    cheapest = np.sort(costs[members[unused[members]]])[:many]
                else:
                    cheapest = np.full(many, costs[members].min(initial=np.inf))
                slack, dearest[at] = slack - cheapest.sum(), cheapest.max(initial=0.0)
            yield row, costs, float(slack), dearest

    def swaps(self, picks: Indices, candidates: Indices) -> Mask:
        allowed = np.ones((len(picks) + 1, len(candidates) + 1), bool)
        for at in np.flatnonzero(self.surplus(picks) <= 0).tolist():
            members = self.required[at].members
            leaves = np.append(np.isin(picks, members), False)
            allowed[leaves] &= np.append(np.isin(candidates, members), False)
        return allowed
