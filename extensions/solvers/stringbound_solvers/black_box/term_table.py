"""Each term's cut at each reference set, in a sparse table. Filling it tests the declarations."""

import functools
from collections import Counter
from typing import Any

import numpy as np
from scipy import sparse

from stringbound.hookspecs import Property
from stringbound.kit.text import brief
from stringbound.numerics import LAST_DIGITS, Floats, Indices, String
from stringbound.problem import Problem
from stringbound_cluster import terms_of
from stringbound_solvers.black_box.terms import Terms

#: The most gains that the table keeps, and the most terms that are asked for at a time.
_ENTRIES, _BATCH = 10_000_000, 2_000_000


class TermTable:
    """Where it would grow too large, similar terms are merged, which only loosens the cuts."""

    def __init__(self, problem: Problem, picks: String) -> None:
        self._problem = problem
        self._terms = functools.partial(terms_of, problem, problem.hooks.stash[Terms])
        self._baseline = self._terms([()])[0]
        self.size = len(self._baseline)
        self.references: list[String] = []
        #: For each reference set, its terms above the baseline's, and their gains by symbol.
        self._values: list[Floats] = []
        self._gains: list[Any] = []
        #: The largest size that each term has had.
        self._sizes = abs(self._baseline)
        alone = self._terms([(pick,) for pick in picks], self._baseline)
        #: Each term's column. Terms to which the same picks are worth most are neighbours.
        self._columns = np.lexsort([self._sizes, *alone.argsort(axis=0)[-3:]]).argsort()

    def add(self, reference: String) -> None:
        """Evaluate every symbol after a set. The empty set must come first."""
        problem, shown = self._problem, self._problem.show(reference)
        here = self._terms([reference])[0] if reference else self._baseline
        self._sizes = np.maximum(self._sizes, abs(here))
        if len(reference) > 1:
            change = abs(self._terms([reference[::-1]]) - here)
            self._test(Property.SET_FUNCTION, change, "changes", f"{shown} in reverse")
        wanted, pieces = problem.rules.allowed.copy(), list[Any]()
        wanted[list(reference) if problem.rules.distinct else []] = False
        for first in range(0, len(wanted), step := max(_BATCH // len(here), 1)):
            gains = np.zeros((len(part := wanted[first : first + step]), len(here)))
            longer = [(*reference, first + index) for index in part.nonzero()[0].tolist()]
            gains[part] = self._terms(longer, here)
            self._sizes = np.maximum(self._sizes, abs(here + gains.max(axis=0)))
            self._test(Property.MONOTONE, -gains, "falls", f"after {shown}", first)
            pieces.append(_merged(sparse.csr_array(gains.clip(0)), self._columns))
            self._shrink(pieces)
        table = sparse.vstack(pieces, format="csr")
        for other, earlier in zip(self.references, self._gains, strict=True):
            if Counter(other) <= Counter(reference):
                when = f"after {shown} rather than after {problem.show(other)}"
                self._test(Property.SUBMODULAR, table - earlier, "gains more", when, 0)
        self.references.append(reference)
        self._values.append(here - self._baseline)
        self._gains.append(table)

    def _test(
        self, claim: Property, excess: Any, does: str, when: str, first: int | None = None
    ) -> None:
        """Refute a property by any excess over round-off. Rows are the symbols from `first` on."""
        problem = self._problem
        places = self._columns if claim is Property.SUBMODULAR else np.arange(self.size)
        sizes = np.bincount(places, self._sizes)
        noise = problem.roundoff.tolerance + 4 * problem.roundoff.steps * LAST_DIGITS * sizes
        rows, columns = (excess > problem.roundoff.tolerance).nonzero()
        for at in np.flatnonzero(len(rows) and excess[rows, columns] > noise[columns])[:1]:
            row, column = rows[at], columns[at]
            terms = np.flatnonzero(places == column).tolist()
            term = f"term {terms[0]}" if len(terms) == 1 else f"one of the terms {brief(terms)}"
            symbol = "" if first is None else f"{problem.symbols.items[first + row]!r} "
            witness = f"{term} {does}, by {excess[row, column]:.6g}, with {symbol}{when}"
            problem.evidence.refute(claim, witness)

    def _shrink(self, pieces: list[Any]) -> None:
        """Merge the terms in pairs, until the table and the pieces of its next part fit."""
        while sum(part.nnz for part in self._gains + pieces) > _ENTRIES and pieces[0].shape[1] > 1:
            self._columns //= 2
            for parts in (self._gains, pieces):
                parts[:] = [_merged(part, np.arange(part.shape[1]) // 2) for part in parts]

    def cuts(self) -> tuple[Floats, Any]:
        """Return the constants by reference set and term, and each symbol's weights in that order.

        The constants are raised past the terms' own errors. Nothing is negative.
        """
        errors = 2 * self._problem.roundoff.steps * LAST_DIGITS * self._sizes
        constants = _merged(np.array(self._values).clip(0) + errors, self._columns)
        return constants, sparse.hstack(self._gains, format="csr")


def _merged(table: Any, places: Indices) -> Any:
    """Return a table in which each column is added into the one at its place."""
    cells = np.array([np.arange(len(places)), places], np.int32)
    return table @ sparse.csr_array((np.ones(len(places)), tuple(cells)))
