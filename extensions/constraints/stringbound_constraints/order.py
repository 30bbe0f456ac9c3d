"""Constraints on order: precedence, and routes with their longest walks by dynamic programming."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from stringbound.clock import check_time
from stringbound.constraints import Constraint, Propagator, Row, Rulebook
from stringbound.errors import StringboundError
from stringbound.feasibility import Symbols
from stringbound.kit.text import brief, count
from stringbound.numerics import Floats, Indices, Mask, String
from stringbound_constraints.arrays import exp_within, sums_by


def _as_pairs(given: Any) -> list[tuple[Any, Any]]:
    rows = given.to_numpy() if hasattr(given, "columns") else given
    if not isinstance(rows, Iterable):
        rows = [rows]
    pairs = list(rows.tolist() if hasattr(rows, "tolist") else rows)
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise StringboundError(f"Precedence takes pairs, as [('a', 'b')], and not {pair!r}.")
    return [(earlier, later) for earlier, later in pairs]


@attrs.frozen(eq=False)
class Precedes(Constraint):
    """Some symbols appear only after others. A fixed symbol counts as having come first.

    Parameters
    ----------
    pairs
        For each pair (a, b), b appears only after a.
    """

    pairs: Sequence[tuple[Any, Any]] = attrs.field(converter=_as_pairs)

    def impose(self, book: Rulebook) -> None:
        before, fixed = predecessors(self.pairs, book.symbols), set(book.fixed)
        pairs = [(a, b) for b in before if b not in fixed for a in sorted(before[b] - fixed)]
        for earlier, later in pairs:
            if not book.allowed[earlier]:
                book.bar([later], "waiting for a symbol that is ruled out")
            if book.distinct:
                book.implied.append(Row("", np.array([earlier, later]), np.array([-1.0, 1.0]), 0.0))
        arcs = np.array(pairs, np.intp).reshape(-1, 2)
        book.propagators.append(_Precedence(arcs, book.symbols.items))

    def describe(self) -> str:
        return f"Precedes({brief(self.pairs)})"


def predecessors(pairs: Sequence[tuple[Any, Any]], symbols: Symbols) -> dict[int, set[int]]:
    """Return what each symbol must follow, in topological order. A cycle is an error."""
    items, before = symbols.items, dict[int, set[int]]()
    named = symbols.find(itertools.chain(*pairs), "the pairs of precedence")
    for earlier, later in zip(named[::2], named[1::2], strict=True):
        before.setdefault(later, set()).add(earlier)
    try:
        order = list(graphlib.TopologicalSorter(before).static_order())
    except graphlib.CycleError as error:
        circle = " before ".join(repr(items[index]) for index in error.args[1])
        raise StringboundError(f"The precedence runs in a circle: {circle}.") from None
    return {later: before[later] for later in order if later in before}


class _Precedence(Propagator):
    name, is_ordered = "precedence", True

    def __init__(self, pairs: Indices, items: Sequence[Any]) -> None:
        (self._earlier, self._later), self._items = pairs.T, items

    def narrow(self, string: String, mask: Mask) -> None:
        absent = np.ones_like(mask)
        absent[list(string)] = False
        mask[self._later[absent[self._earlier]]] = False

    def objection(self, string: String) -> str | None:
        for earlier in self._earlier[self._later == string[-1]].tolist():
            if earlier not in string:
                return f"{self._items[string[-1]]!r} must come after {self._items[earlier]!r}"
        return None


def _as_graph(successors: Any) -> Any:
    if hasattr(successors, "tocsr"):
        return successors
    if not hasattr(successors, "items") or not all(
        isinstance(listed, Iterable) for _, listed in successors.items()
    ):
        raise StringboundError("Successors must map each symbol to a list, as {'a': ['b', 'c']}.")
    return {symbol: _as_list(listed) for symbol, listed in successors.items()}


def _as_list(symbols: Any) -> Any:
    if symbols is not None and not isinstance(symbols, Iterable):
        raise StringboundError(f"`first` must list the symbols that may begin, as [{symbols!r}].")
    return list(symbols) if isinstance(symbols, Iterator) else symbols


@attrs.frozen(eq=False)
class Follows(Constraint):
    """Each symbol is a successor of the one before, and the walk goes on from the last fixed one.

    Parameters
    ----------
    successors
        A mapping from a symbol to those that may follow it. One that is left out is a dead end. A
        square SciPy sparse matrix in ground-set order, with a row for each symbol, will also do.
    first
        The symbols that may begin, if none is fixed. By default, any may.
    """

    successors: Mapping[Any, Iterable[Any]] = attrs.field(converter=_as_graph)
    first: Iterable[Any] | None = attrs.field(default=None, converter=_as_list)

    def impose(self, book: Rulebook) -> None:
        size = book.symbols.size
        sources, targets = self._steps(book.symbols)
        first = np.arange(size)
        if self.first is not None:
            first = np.array(book.symbols.find_set(self.first, "the first symbols"), np.intp)
        if (last := book.last_fixed) is not None:
            first = targets[sources == last]
        if not book.allowed[first].any():
            where = "come first" if last is None else f"follow {book.symbols.items[last]!r}"
            raise StringboundError(f"Nothing is feasible: no symbol that is allowed may {where}.")
        # On millions of steps, `np.unique` hashes, and takes fifty times as long as sorting.
        steps = np.sort(np.append(sources * size + targets, size * size + first))
        steps = steps[np.diff(steps, prepend=-1) > 0]
        sources, targets = np.divmod(steps, size)
        starts = sources.searchsorted(np.arange(size + 2))
        book.propagators.append(Walk(starts, targets, book.symbols.items, len(book.fixed)))

    def _steps(self, symbols: Symbols) -> tuple[Indices, Indices]:
        graph: Any = self.successors
        if isinstance(graph, dict):
            sources = symbols.find(graph.keys(), "the successors")
            lists = [symbols.find(near, f"the successors of {s!r}") for s, near in graph.items()]
            pairs = np.repeat(sources, list(map(len, lists))), [*itertools.chain(*lists)]
        elif graph.shape == (symbols.size, symbols.size):
            pairs = graph.nonzero()
        else:
            raise StringboundError(
                f"A matrix of successors needs a row and a column for each of the "
                f"{symbols.size:,} symbols, and this one has the shape {graph.shape}."
            )
        return np.asarray(pairs[0], np.intp), np.asarray(pairs[1], np.intp)

    def describe(self) -> str:
        graph: Any = self.successors
        steps = sum(map(len, graph.values())) if isinstance(graph, dict) else graph.count_nonzero()
        first = "" if self.first is None else f", first={brief(list(self.first))}"
        return f"Follows({count(int(steps), 'step')}{first})"


class Walk(Propagator):
    """The propagator of `Follows`. The successors of s are `targets[starts[s] : starts[s + 1]]`.

    One more node, after all the symbols, is where strings begin. A walk may stop anywhere, and
    the sums here count a symbol again at each visit.
    """

    name, is_ordered, is_route = "a walk", True, True

    def __init__(self, starts: Indices, targets: Indices, items: Sequence[Any], fixed: int) -> None:
        self._starts, self.targets, self._items, self._fixed = starts, targets, items, fixed
        self.origin = len(starts) - 2
        self._sources = np.repeat(np.arange(self.origin + 1), np.diff(starts))
        self._with_successors = np.flatnonzero(np.diff(starts))

    def from_anywhere(self) -> Walk:
        """Return the same graph, in which any symbol may begin."""
        inner = self._starts[-2]
        starts = np.append(self._starts[:-1], inner + self.origin)
        return Walk(starts, np.append(self.targets[:inner], np.arange(self.origin)), self._items, 0)

    def _successors(self, string: String) -> Indices:
        last = string[-1] if len(string) > self._fixed else self.origin
        return self.targets[self._starts[last] : self._starts[last + 1]]

    def narrow(self, string: String, mask: Mask) -> None:
        near = self._successors(string)
        kept = near[mask[near]]
        mask[:] = False
        mask[kept] = True

    def objection(self, string: String) -> str | None:
        if string[-1] in self._successors(string[:-1]):
            return None
        where = "begin the route" if self._fixed else "come first"
        if len(string) > self._fixed + 1:
            where = f"follow {self._items[string[-2]]!r}"
        return f"{self._items[string[-1]]!r} may not {where}"

    def ahead(self, weights: Sequence[Floats], temperature: float = 0.0) -> Floats:
        """Return the Bellman table: entry [k, s] is the most that positions k on add after node s.

        `weights` has a row for each position. A `temperature` smooths each maximum to log-sum-exp.
        """
        table = np.zeros((len(weights) + 1, self.origin + 1))
        for k in reversed(range(len(weights) if len(self._with_successors) else 0)):
            check_time()
            steps = (weights[k] + table[k + 1, :-1])[self.targets]
            best = table[k]
            firsts = self._starts[self._with_successors]
            best[self._with_successors] = np.maximum.reduceat(steps, firsts).clip(0)
            if temperature:
                terms = exp_within((steps - best[self._sources]) / temperature)
                going_on = sums_by(self._sources, terms, len(best))
                best += temperature * np.log(going_on + exp_within(-best / temperature))
        return table

    def visits(self, weights: Sequence[Floats], temperature: float) -> tuple[float, Floats]:
        """Return the smoothed longest walk, and its gradient: each symbol's chance at each step."""
        table, here = self.ahead(weights, temperature), np.eye(1, self.origin + 1, self.origin)[0]
        chances = np.zeros((self.origin, len(weights)))
        for k, row in enumerate(weights):
            check_time()
            steps = (row + table[k + 1, :-1])[self.targets] - table[k, self._sources]
            flow = here[self._sources] * exp_within(steps / temperature)
            here = sums_by(self.targets, flow, len(here))
            chances[:, k] = here[:-1]
        return float(table[0, -1]), chances
