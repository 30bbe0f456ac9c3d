"""Branch on the next symbol, with a child for each. It needs only the objective.

Its nodes are cheap: their bounds come from marginal gains, and from cuts that are already known.
Where there is no bound at all, it is enumeration.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from stringbound.hookspecs import SUBMODULAR_SET, Property
from stringbound.numerics import Floats, Indices, Mask, String, sum_error
from stringbound_constraints import LinearRules, best_sum, linear_rules
from stringbound_solvers.bounds.formulas import position_caps
from stringbound_solvers.gains import Cursor
from stringbound_solvers.search.tree import Tree
from stringbound_solvers.state import Search, WorkLimit

#: The work of one node's bounds, in pushes, without budgets and quotas and with them.
_NODE_PUSHES, _WITH_ROWS = 8, 24


def is_small(search: Search) -> bool:
    """Say whether even a search that pruned nothing would be over before a solver had started."""
    problem, rules = search.problem, search.problem.rules
    if not (problem.is_hereditary and problem.vectorised and problem.has(*SUBMODULAR_SET)):
        return False
    # With repeats, even a few candidates make very many long strings.
    depth = min(rules.length - 1, 20) if rules.distinct else rules.length - 1
    candidates = int(search.candidates()[0].sum())
    nodes = math.comb(candidates + depth, min(candidates, depth, 20))
    return nodes * max(candidates, problem.symbols.size // 8, 60) <= search.effort.branch_gains


def depth_first(search: Search) -> None:
    PrefixTree(search).grow(None)


def best_first_is_due(search: Search) -> bool:
    has_order_state = search.problem.vectorised and search.problem.is_ordered
    return search.is_capped or (has_order_state and not search.effort.exhaustive)


def best_first(search: Search) -> None:
    PrefixTree(search).grow(search.work_limit(0.4 if search.problem.vectorised else 1.0))


class _Children(NamedTuple):
    """A string and its value, and the symbols that may follow it, the most promising first."""

    string: String
    value: float
    symbols: Indices
    gains: Floats
    #: For each symbol, an upper bound on all strings that go on with it.
    bounds: Floats


class PrefixTree(Tree[tuple[_Children | None, int]]):
    """A node is a string's children from some place on. The root has None for them."""

    def __init__(self, search: Search) -> None:
        super().__init__(search, 3 * search.problem.symbols.size)
        problem, dual, alone = self.problem, search.dual, search.trace.singleton_values
        self._candidates, self.closed = search.candidates()
        self._cut, self._ahead = (dual.cut, dual.completion) if dual else (None, None)
        self._caps = position_caps(problem)
        # Where a propagator may care about order, every order has to be tried.
        self._sets = problem.has(Property.SET_FUNCTION) and problem.is_hereditary
        self._submodular = problem.has(Property.SUBMODULAR) and problem.is_hereditary
        below_alone = problem.has(Property.INCREMENTS_BELOW_SINGLETONS) and alone.max() < np.inf
        self._singletons = alone if below_alone else None
        relies_on = {
            Property.SET_FUNCTION: self._sets,
            Property.SUBMODULAR: self._submodular,
            Property.INCREMENTS_BELOW_SINGLETONS: below_alone and not self._submodular,
        }
        self.needs = tuple(need for need, is_used in relies_on.items() if is_used)
        prunes = self._submodular or below_alone or self._cut is not None or self._caps is not None
        self.method = "branch and bound" if prunes else "enumeration"
        self.keep((None, 0), math.inf)

    def grow(self, work: WorkLimit | None) -> None:
        """Go on best first for so much work, or with None depth first to the end."""
        self._work, self._is_spent, self.is_unlimited = work, False, work is None
        self.explore()

    def is_out_of_work(self) -> bool:
        return self._is_spent

    def branch(self, node: tuple[_Children | None, int], bound: float) -> None:
        """Split the first child from its later siblings, and expand it."""
        (siblings, at), among = node, self._candidates
        if siblings is None:
            children = self._expand((), 0.0, bound, among, None)
        else:
            if self._sets:  # Each set is met once: below its first symbol in this order.
                among = np.zeros_like(among)
                among[siblings.symbols[at:]] = True
            string = (*siblings.string, int(siblings.symbols[at]))
            value = siblings.value + siblings.gains[at]
            children = self._expand(string, value, siblings.bounds[at], among, siblings)
        if self._is_spent:
            self.keep(node, bound)
        else:
            self._keep_from(siblings, at + 1)
            self._keep_from(children, 0)

    def _keep_from(self, children: _Children | None, at: int) -> None:
        """Leave some children open, from the first at or after `at` that could be better."""
        if children and (has_room := self.survivors(bounds := children.bounds[at:])).any():
            self.keep((children, at + int(has_room.argmax())), float(bounds.max()))

    def _expand(
        self, string: String, value: float, bound: float, among: Mask, siblings: _Children | None
    ) -> _Children | None:
        """Return a string's children, unless they can all be closed or the work has run out."""
        problem, rules = self.problem, linear_rules(self.problem)
        if self.prune(bound):
            return None
        self.nodes += 1
        # What may come later is judged by the rules alone: a propagator need not be hereditary.
        later = rules.mask(string) & among
        left = rules.after(string, later)
        for constant, weights in self._known_cuts(string, value):
            bound = min(bound, constant + best_sum(left, weights, quickly=True).total)
        symbols = np.flatnonzero(problem.mask(string, later) if problem.propagators else later)
        is_leaf = not len(symbols) or self.prune(bound)
        pushes = len(string) + (_WITH_ROWS if rules.has_rows else _NODE_PUSHES)
        if self._work:
            self._is_spent = not self._work.take(0 if is_leaf else len(symbols), pushes)
        if is_leaf or self._is_spent:
            return None

        gains = Cursor(problem, string).gains(symbols)
        order, bounds = np.argsort(-gains, kind="stable"), np.full(len(symbols), bound)
        children = _Children(string, value, symbols[order], gains[order], bounds)
        problem.roundoff.note_size(value + children.gains[0])
        self._check_property(children, siblings)
        self._settle(children)
        if left.length == 1:
            return None
        for each in self._bounds(children, left):
            np.minimum(bounds, each, out=bounds)
        if self._sets:
            return children
        by = np.argsort(-bounds, kind="stable")
        return _Children(string, value, children.symbols[by], children.gains[by], bounds[by])

    def _settle(self, children: _Children) -> None:
        """Account for the strings that end at a child, by the best one that is an answer."""
        string, value, symbols, gains, _ = children
        for at in np.flatnonzero(linear_rules(self.problem).completing(string, symbols))[:1]:
            if self.best.is_beaten_by(most := value + gains[at]):
                self.best.offer((*string, symbols[at]), "exact")
            self.close(most)

    def _known_cuts(self, string: String, value: float) -> Iterator[tuple[float, Floats]]:
        """Yield linear bounds on what follows a string, which take no evaluation."""
        if self._singletons is not None:
            yield value, self._singletons
        if self._cut is not None:
            constant, weights = self._cut
            yield constant + float(weights[list(string)].sum()), weights

    def _bounds(self, children: _Children, left: LinearRules) -> Iterator[Floats | float]:
        """Yield upper bounds on everything below each child."""
        string, value, symbols, gains, _ = children
        values = value + gains
        if self._caps is not None:
            yield values + self._caps[left.allowed, len(string) + 1 :].max(axis=0).sum()
        if self._ahead is not None:
            yield self._ahead.upper_bounds(string, symbols)
        weights = self._singletons
        if self._submodular:
            weights = np.zeros(len(left.allowed))
            weights[symbols] = gains = np.maximum(gains, 0.0)
            yield value + best_sum(left, weights, quickly=True).total
            if self._sets:
                yield values + best_sums_after(gains, left.length - 1, left.distinct)
        if weights is not None and not self._sets:
            shorter = attrs.evolve(left, length=left.length - 1)
            yield values + best_sum(shorter, weights, quickly=True).total

    def _check_property(self, children: _Children, siblings: _Children | None) -> None:
        """Look for a witness against the property that the bounds rest on."""
        claim, earlier = Property.INCREMENTS_BELOW_SINGLETONS, self._singletons
        if self._submodular and siblings is not None:
            claim, earlier = Property.SUBMODULAR, np.full(self.problem.symbols.size, np.inf)
            earlier[siblings.symbols] = siblings.gains
        if earlier is not None:
            string, _, symbols, gains, _ = children
            words = "but only {:.6g} earlier"
            self.problem.check_gains(claim, string, symbols, gains, earlier[symbols], words)


def best_sums_after(gains: Floats, many: int, distinct: bool) -> Floats:
    """Return, for each of these falling gains, the best sum of `many` more from there on."""
    if not distinct:
        return many * gains
    sums, after = np.append(0.0, np.cumsum(gains)), np.arange(1, len(gains) + 1)
    # Each step of the running sum between the two ends has rounded a number as large as its total.
    ends = np.minimum(after + many, len(gains))
    return np.asarray(sums[ends] - sums[after] + sum_error(many + 1, sums[-1]))
