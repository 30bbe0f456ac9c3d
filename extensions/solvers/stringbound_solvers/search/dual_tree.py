"""Branch and bound that minimises the Lagrangian dual again at each node (Geoffrion, 1974).

Each node starts from its parent's multipliers. For a set function, it branches on whether a symbol
is in the set. Where order matters, it branches on whether a symbol comes next.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from stringbound.hookspecs import Property
from stringbound.numerics import Floats, Indices, Mask, String
from stringbound_constraints import LinearRules, RelaxedSolution, best_sum, linear_rules, sums_by
from stringbound_solvers.bounds.descent import Iterate, reoptimise
from stringbound_solvers.bounds.dual import LagrangianDual
from stringbound_solvers.bounds.order_subproblem import OrderSubproblem
from stringbound_solvers.gains import Cursor, Softening
from stringbound_solvers.relaxation import CheckedRelaxation
from stringbound_solvers.search.prefix_tree import PrefixTree, depth_first
from stringbound_solvers.search.tree import Node, Tree
from stringbound_solvers.state import Search, WorkLimit

#: The work of a node, beside its subgradient steps.
_NODE_WORK = 600.0
#: A set branches on the symbol that the subproblem chose closest to this share of the time.
_BRANCHING_SHARE = 0.6


def is_due(search: Search) -> bool:
    """Say whether there is a dual and, unless exhaustive, the work to open some nodes."""
    dual, patience = search.dual, search.effort.tree_patience
    if dual is None or search.effort.exhaustive:
        return _tree_of(search) is not None
    # A gap within the relaxation's own tolerance is worth closing only if that is very cheap.
    steps = 1000 if dual.is_close_enough() else 100
    if steps * dual.cuts.work * max(dual.candidates()[0].mean(), 0.05) >= patience:
        return False
    return (tree := _tree_of(search)) is not None and steps * tree.step_work < patience


def is_slow(search: Search) -> bool:
    """Say whether the dual is smooth and the values fractional. Its tree then closes slowest."""
    if issubclass(search.state_type, Softening):  # A mix adapts well to each node.
        return False
    return bool(search.dual and search.dual.own.smooth and not search.problem.roundoff.granularity)


def grow(search: Search) -> None:
    """Search for a while."""
    tree, effort = _tree_of(search), search.effort
    assert tree is not None
    tree.grow(effort.tree_work / (5 if is_slow(search) else 1), effort.tree_patience)


def plain_turn(search: Search, work: float | None = None) -> None:
    """Go on with the run's `PrefixTree` for so much work, or for a first turn."""
    problem, stash = search.problem, search.run.stash
    if PrefixTree not in stash or not problem.has(*stash[PrefixTree].needs):
        stash[PrefixTree] = PrefixTree(search)
    work = 4 * search.effort.tree_patience if work is None else work
    stash[PrefixTree].grow(WorkLimit(problem, work))


def exhaust(search: Search) -> None:
    """Search until the gap is closed. After a witness, the next search assumes less.

    The dual gives the best bounds, but its nodes are dear. So it takes turns with a `PrefixTree`,
    which ends sooner where the relaxation is weak.
    """
    problem, work = search.problem, search.effort.tree_patience
    while search.run.has_gap():
        if (tree := _tree_of(search)) is None or tree.is_finished:
            depth_first(search)
            continue
        plain_turn(search, work / ((2 if is_slow(search) else 8) if problem.vectorised else 1000))
        if search.run.has_gap() and (tree := _tree_of(search)):
            tree.grow(tree.work + work, math.inf)
        work = 2 * work + 1000


def _tree_of(search: Search) -> DualTree[Any] | None:
    """Return the run's tree, for as long as what it rests on stands."""
    problem, dual, stash = search.problem, search.dual, search.run.stash
    if dual is None or problem.understated or "exact" in search.ledger.beaten:
        return None
    tree: DualTree[Any] | None = stash.get(DualTree)
    if tree is None or not problem.has(*tree.needs):
        by_order = problem.is_ordered or not problem.is_hereditary or dual.orders
        tree = stash[DualTree] = (_OrderTree if by_order else _SetTree)(search, dual)
    return tree


class DualTree(Tree[Node]):
    """What both rules share: the descent at a node, the leaves, and when to give up."""

    method = "branch and bound on the relaxation"
    #: The work of one subgradient step at the root.
    step_work: float
    #: Whether the root's cut has already ruled out most symbols, which earns more patience.
    is_narrow = False

    def __init__(self, search: Search, dual: LagrangianDual) -> None:
        super().__init__(search, len(dual.parameters) + 100)
        self.provider, self._root_bound = self.problem.name, dual.unrounded
        self.work = self._most_work = self._patience = self._last_evaluation = 0.0
        self._baseline = 0.0 if dual.cuts.excludes_baseline else self.problem.baseline

    def grow(self, work: float, patience: float) -> None:
        """Go on until it has done `work` in all. After `patience`, it may give up sooner."""
        search, problem = self.search, self.problem
        self._most_work, self._patience = work, patience * (4 if self.is_narrow else 1)
        is_free = problem.vectorised or (search.effort.exhaustive and not search.is_capped)
        left = math.inf if is_free else search.evaluations_left()
        # One node may evaluate every symbol.
        self._last_evaluation = problem.evaluator.count + left - problem.symbols.size - 1
        self.explore()

    def is_out_of_work(self) -> bool:
        if self.work >= self._most_work or self.problem.evaluator.count > self._last_evaluation:
            return True
        if self.work <= self._patience or self.nodes % 4:
            return False
        # It gives up once it has spent more of its work than it has closed of the root's gap.
        # The highest bound lags, so the mean of the open ones counts.
        some = np.array([bound for _, _, bound, _ in self.open[:: len(self.open) // 200 + 1]])
        gap, first_gap = (some - self._cutoff()).clip(0).mean(), self._root_bound - self._cutoff()
        return 1 - float(gap) / max(first_gap, 1e-300) < self.work / self._most_work

    def settles(self) -> bool:
        return self.is_finished and self.best.meets(self.upper)

    def settle(self, string: String, lasts: Indices | None = None) -> None:
        """Evaluate and close a string, and each that adds one of `lasts` to it."""
        problem = self.problem
        if not problem.rules.shortfall(string):
            self.best.offer(string, "exact")
            self.close(problem.value(string))
        if lasts is None:
            return
        if len(lasts := lasts[linear_rules(problem).completing(string, lasts)]):
            gains = Cursor(problem, string).gains(lasts)
            self.best.offer((*string, lasts[gains.argmax()]), "exact")
            self.close(problem.value(string) + float(gains.max()))

    def descend(
        self,
        cuts: CheckedRelaxation,
        start: Floats,
        held: Indices,
        subproblem: Callable[[Floats], RelaxedSolution],
        subproblem_work: float,
    ) -> tuple[Iterate, RelaxedSolution]:
        """Lower the dual of the strings that have the weights `held`, to the cutoff if it can."""
        ones, work = np.ones(len(held)), cuts.work + subproblem_work

        def oracle(point: Floats) -> Iterate:
            self.work += work
            constant, weights = cuts.rough_cut(point)
            total, indices, counts = solution = subproblem(weights)
            value = constant + total + float(weights.take(held).sum())
            whole = np.concatenate([held, indices]), np.concatenate([ones, counts])
            return Iterate(point, value, cuts.subgradient(point, *whole), solution)

        self.work += work  # For the proof that follows.
        value, cutoff = self.best.value, self._cutoff() + self._baseline
        aim = min(value + self._baseline, cutoff - 0.1 * (self._root_bound - value))
        return reoptimise(oracle, cuts, start, cutoff, aim)

    def _cutoff(self) -> float:
        """Return the unrounded bound below which there is no room for a better string."""
        return max(self.best.to_beat, self.best.value + 0.999 * self.problem.roundoff.granularity)


class _SetNode(NamedTuple):
    #: The symbols that are still in play, and the cuts and rules for them alone, numbered anew.
    symbols: Indices
    cuts: CheckedRelaxation
    rules: LinearRules
    #: By those numbers: the symbols that are taken, and those that may still be.
    held: Indices
    free: Mask
    multipliers: Floats

    def restricted(self) -> _SetNode:
        """Return the same node on less data, if many of its symbols have been ruled out."""
        kept = np.union1d(self.held, self.free.nonzero()[0])
        are_few = 0 < len(kept) < 0.7 * len(self.symbols)
        if not are_few or (cuts := self.cuts.restricted(kept)) is None:
            return self
        rules, held = self.rules.restricted_to(kept), kept.searchsorted(self.held)
        return _SetNode(self.symbols[kept], cuts, rules, held, self.free[kept], self.multipliers)


class _SetTree(DualTree[_SetNode]):
    """Each node takes one symbol in, or leaves it out."""

    needs = (Property.SET_FUNCTION,)

    def __init__(self, search: Search, dual: LagrangianDual) -> None:
        super().__init__(search, dual)
        rules, (free, self.closed) = linear_rules(self.problem), dual.candidates()
        symbols = np.arange(len(free))
        whole = _SetNode(symbols, dual.cuts, rules, symbols[:0], free, dual.parameters)
        root = whole.restricted()
        self.step_work = root.cuts.work
        self.is_narrow = 2 * free.sum() < rules.allowed.sum() and self.step_work < 600
        self.keep(root, dual.unrounded)

    def branch(self, node: _SetNode, bound: float) -> None:
        self.nodes, self.work = self.nodes + 1, self.work + _NODE_WORK
        symbols, cuts, rules, held, free, multipliers = node
        string, feasible = tuple(symbols[held].tolist()), rules.mask(held.tolist())
        if self.problem.propagators:
            feasible &= self.problem.mask(string)[symbols]
        left = rules.after(held.tolist(), feasible & free)
        if left.length <= 1 or not left.allowed.any():
            self.settle(string, symbols[left.allowed])
            return

        def subproblem(weights: Floats) -> RelaxedSolution:
            return best_sum(left, weights, quickly=True)

        work = 400 * left.has_budget + 60 * left.has_rows
        lowest, mean = self.descend(cuts, multipliers, held, subproblem, work)
        constant, weights = cuts.proven(lowest.point, self.problem.roundoff)
        constant += float(weights[held].sum())
        if self.prune(bound := min(bound, constant + subproblem(weights).total)):
            return
        if self.problem.vectorised:
            chosen = np.repeat(lowest.solution.indices, lowest.solution.counts.astype(int))
            self.best.offer(symbols[np.append(held, chosen)], "exact")
        # Reduced-cost fixing: a symbol is ruled out if forcing it in leaves no room to improve.
        others = best_sum(attrs.evolve(left, length=left.length - 1), weights, quickly=True).total
        free = left.allowed.copy()
        free[free] = self.survivors(constant + others + weights[free])
        if not free.any():
            self.settle(string)
            return
        shares = sums_by(mean.indices, mean.counts, len(free)).clip(0, 1)
        symbol = int(np.where(free, np.abs(shares - _BRANCHING_SHARE), np.inf).argmin())
        # A symbol that is taken stays free, since it may repeat.
        taken = _SetNode(symbols, cuts, rules, np.append(held, symbol), free, lowest.point)
        taken = taken.restricted()
        without = taken.free.copy()
        without[taken.held[-1]] = False
        self.keep(taken._replace(held=taken.held[:-1], free=without), bound)
        self.keep(taken, min(bound, constant + others + weights[symbol]))


class _OrderNode(NamedTuple):
    string: String
    #: The symbols that may come next. None stands for all that are feasible.
    nexts: Indices | None
    #: The multipliers to start from.
    start: Floats


class _OrderTree(DualTree[_OrderNode]):
    """Each node puts one symbol next, or rules it out there."""

    def __init__(self, search: Search, dual: LagrangianDual) -> None:
        super().__init__(search, dual)
        rules = linear_rules(self.problem)
        self._cuts, self._width, self._columns = dual.cuts, dual.width, dual.columns
        self._walk = rules.walk and rules.walk.from_anywhere()
        steps = len(rules.walk.targets) * rules.length if rules.walk else 0
        cells = self.problem.symbols.size * self._width
        self._subproblem_work = 400 + 4000 * rules.has_rows + (steps + cells) / 8
        self.step_work = self._cuts.work + self._subproblem_work
        self.keep(_OrderNode((), None, dual.parameters), dual.unrounded)

    def branch(self, node: _OrderNode, bound: float) -> None:
        self.nodes, self.work = self.nodes + 1, self.work + _NODE_WORK
        problem, rules, string = self.problem, linear_rules(self.problem), node.string
        nexts = problem.mask(string).nonzero()[0] if node.nexts is None else node.nexts
        if len(string) >= rules.length - 1 or not len(nexts):
            self.settle(string, nexts)
            return
        self.settle(string)
        # The next position gets a column of its own, in which only `nexts` have their weights.
        later, back = np.unique(self._columns[len(string) + 1 :], return_inverse=True)
        columns = np.append(self._columns[len(string)], later)
        left = attrs.evolve(rules.after(string, rules.mask(string)), walk=self._walk)
        sums = OrderSubproblem(left, np.append(0, back + 1), len(columns))

        def table(weights: Floats) -> Floats:
            picked = weights.reshape(len(weights), -1)[:, columns]
            picked[np.delete(np.arange(len(weights)), nexts), 0] = -np.inf
            return picked

        def subproblem(weights: Floats) -> RelaxedSolution:
            total, indices, counts = sums.solve(table(weights))
            symbols, places = np.divmod(indices, len(columns))
            return RelaxedSolution(total, symbols * self._width + columns[places], counts)

        held = np.array(string, np.intp) * self._width + self._columns[: len(string)]
        lowest, _ = self.descend(self._cuts, node.start, held, subproblem, self._subproblem_work)
        constant, weights = self._cuts.proven(lowest.point, problem.roundoff)
        ahead = sums.completion(constant + float(weights.take(held).sum()), table(weights))
        own = ahead.upper_bounds((), nexts)
        has_room = self.survivors(np.minimum(own, bound))
        if not has_room.any():
            return
        nexts, own = nexts[has_room], own[has_room]
        first, bounds = int(own.argmax()), np.minimum(own, bound)
        if len(nexts) > 1:
            others = _OrderNode(string, np.delete(nexts, first), lowest.point)
            self.keep(others, np.delete(bounds, first).max())
        self.keep(_OrderNode((*string, int(nexts[first])), None, lowest.point), bounds[first])
