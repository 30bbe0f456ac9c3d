"""Branch and bound (Land and Doig, 1960): one tree, for any rule that splits a node.

A node stands for some of the strings. At every moment, each string is in a node that is open, in
hand or closed, so the largest of those bounds holds for the optimum wherever the search stops.
A node's bound leaves out the round-off of the gains, which the tree adds before it trusts one.
The three branching rules are in `prefix_tree` and `dual_tree`.
"""

import abc
import heapq
import itertools
import math
from typing import Generic, TypeVar

from stringbound.extensions import OURS
from stringbound.hookspecs import Property
from stringbound.kit.text import count, percent
from stringbound.ledger import Entry
from stringbound.numerics import Floats, Mask
from stringbound_constraints import pruning_needs
from stringbound_solvers.state import Search

Node = TypeVar("Node")

#: With more numbers than this in the open nodes, a search dives, which frees them.
_MEMORY = 30_000_000


class Tree(abc.ABC, Generic[Node]):
    """Opens the node with the highest bound first, unless it dives. It can stop and go on."""

    #: What the result calls the method, whose word its bound takes, and what that rests on.
    method: str
    provider = OURS
    needs: tuple[Property, ...] = ()
    #: Whether it is meant to run to the end. It then dives, and enters its bound in any case.
    is_unlimited = False

    def __init__(self, search: Search, numbers_in_a_node: int) -> None:
        self.search, self.best, self.problem, self.nodes = search, search.best, search.problem, 0
        #: A heap of the open nodes, each after its rank, its turn and its bound.
        self.open: list[tuple[float, int, float, Node]] = []
        #: Upper bounds on the strings that are closed, and on the node that is being split.
        self.closed, self._in_hand = 0.0, -math.inf
        self._turns, self._most_open = itertools.count(), _MEMORY / numbers_in_a_node

    @abc.abstractmethod
    def branch(self, node: Node, bound: float) -> None:
        """Account for each of a node's strings, by a child to `keep` or a bound to `close`."""

    @abc.abstractmethod
    def is_out_of_work(self) -> bool:
        """Say whether to stop before the next node."""

    @property
    def upper(self) -> float:
        waiting = max(self._in_hand, 0.0, *(bound for _, _, bound, _ in self.open))
        return float(max(self.closed, self.best.value, self.problem.roundoff.outward(waiting)))

    @property
    def is_finished(self) -> bool:
        return not self.open and self._in_hand == -math.inf

    def settles(self) -> bool:
        """Say whether no further search is needed."""
        return self.is_finished

    def close(self, bound: float) -> None:
        """Note a bound on some strings that will not be searched."""
        self.closed = max(self.closed, self.problem.roundoff.outward(bound))

    def prune(self, bound: float) -> bool:
        """Close a node if its bound leaves no room for a better string, and say whether it does."""
        if is_pruned := self.best.meets(self.problem.roundoff.outward(bound)):
            self.close(bound)
        return is_pruned

    def survivors(self, bounds: Floats) -> Mask:
        """Prune by many bounds at once, and return which of them leave room for a better string."""
        has_room: Mask = self.problem.roundoff.outward(bounds) > self.best.to_beat
        self.close(bounds.max(where=~has_room, initial=0.0))
        return has_room

    def keep(self, node: Node, bound: float) -> None:
        """Leave a node open, unless it can be pruned."""
        if not self.prune(bound):
            dives = self.is_unlimited or len(self.open) > self._most_open
            # Of bounds that round alike the latest goes first, so the search reaches whole strings.
            rank = -math.inf if dives else -float(self.problem.roundoff.round_down(bound))
            heapq.heappush(self.open, (rank, -next(self._turns), bound, node))

    def explore(self) -> None:
        """Search, and enter the bound even after a stop, unless what it rests on has fallen."""
        search, problem, run, dual = self.search, self.problem, self.search.run, self.search.dual
        try:
            self._open_nodes(run.upper_bound())
        finally:
            is_sound = not search.has_lost(dual) and problem.has(*self.needs)
            run.is_solved, upper = is_sound and self.settles(), self.upper
            is_news = upper < search.exact and (self.is_unlimited or upper < run.ledger.lowest()[0])
            if run.is_solved and self.best.to_beat < 0:
                upper = self.best.to_beat  # It counts on the empty string, which is no answer.
            if run.is_solved or (is_sound and is_news):
                state = "finished" if self.is_finished else "stopped"
                reason = f"{self.method} {state} after {count(self.nodes, 'node')}"
                needs = self.needs + pruning_needs(problem)
                search.enter_exact(Entry(needs, self.provider, reason, upper))

    def _open_nodes(self, known: float) -> None:
        """Go on until the incumbent meets a `known` bound, a witness turns up or work runs out."""
        problem, best = self.problem, self.best
        while self.open and problem.has(*self.needs) and not self.is_out_of_work():
            if self.nodes and best.meets(known):
                return
            if self.nodes % 128 == 0 and 0 < (upper := min(self.upper, known)) < math.inf:
                problem.clock.tick(f"Exact search, at least {percent(best.value / upper, 2)}")
            problem.clock.check()
            # The bound is in hand before the node leaves the heap, in case of Ctrl-C.
            _, _, self._in_hand, node = self.open[0]
            heapq.heappop(self.open)
            if not self.prune(self._in_hand):
                self.branch(node, self._in_hand)
            self._in_hand = -math.inf
