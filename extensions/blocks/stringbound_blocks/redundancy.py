"""`Redundancy`: a charge for each pair of chosen symbols, by how alike they are.

For the indicator x of a set and similarities G with a diagonal of 0, the value is -x' G x / 2.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NoReturn

import numpy as np

from stringbound.clock import report_progress
from stringbound.errors import StringboundError
from stringbound.numerics import Floats, Indices, String, sum_error
from stringbound_blocks.arrays import is_whole
from stringbound_blocks.block import Block
from stringbound_blocks.linear import LinearGains
from stringbound_blocks.matrices import as_array, failing_row, read_symmetric
from stringbound_blocks.rows import Names
from stringbound_constraints import sums_by
from stringbound_solvers import Gains, Relaxation

#: If at most this share of the pairs are alike at all, each of those gets a multiplier.
_FEW_PAIRS = 1 / 8


class Redundancy(Block):
    """f(S) = minus the sum of the similarities of the pairs in S, each pair once.

    Added to a `Linear`, it is the graph cut of Lin and Bilmes (2010). It is submodular but not
    monotone, and a symbol cannot repeat. The bound makes it concave by a shift of the diagonal
    (Hammer and Rubin, 1970), or, where few pairs are alike, linear (McCormick, 1976).

    Parameters
    ----------
    similarities
        A symmetric matrix of numbers of 0 or more, with a row and a column for each symbol: an
        array, a sparse matrix, a data frame or a mapping. Its diagonal does not count.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    monotone = False

    def __init__(self, similarities: Any, *, symbols: Names = None) -> None:
        names, matrix = read_symmetric(similarities, "similarities", symbols, least=0.0)
        super().__init__(names)
        diagonal = matrix.diagonal().nonzero()[0]
        matrix[diagonal, diagonal] = 0.0
        self._matrix = matrix

    def value(self, indices: Indices) -> float:
        return 0.0 - math.fsum(as_array(self._matrix[np.ix_(indices, indices)]).flat) / 2

    def ceiling(self) -> float:
        return 0.0

    def repeatable(self) -> NoReturn:
        raise StringboundError("Redundancy is defined on distinct symbols, so they cannot repeat.")

    def state(self) -> Gains:
        return _PairGains(self._matrix)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        matrix, charges = self._matrix, self._matrix[list(fixed)].sum(axis=0)
        if (matrix > 0).sum() <= _FEW_PAIRS * len(self.symbols) ** 2:
            return _PairCuts(matrix, charges, len(fixed) + length)
        return _Tangents(matrix, self._shift, charges, string)

    @functools.cached_property
    def _shift(self) -> float:
        """An h for which Cholesky's method shows that G + h I is positive semidefinite."""
        matrix = as_array(self._matrix)
        # No less than the largest entry will do, and that is about enough for a kernel.
        shift = max(1.02 * float(matrix.max()), 1e-150)
        while failing_row(matrix, shift) >= 0:
            report_progress("Factorising the similarities")
            shift *= 1.1
        # The method's backward error is relative to the trace (Rump, 2006).
        return shift + sum_error(2 * len(matrix) + 4, len(matrix) * shift)


class _PairGains(LinearGains):
    """Given the picks it is linear: each symbol is worth minus its similarities to them."""

    terms, roundings = 1, 1

    def __init__(self, matrix: Any) -> None:
        super().__init__(np.zeros(matrix.shape[0]))
        self._matrix, self._picks = matrix, list[int]()

    def push(self, index: int) -> None:
        self._picks = [*self._picks, index]
        self._values = self._values - as_array(self._matrix[index : index + 1])[0]
        self.roundings = len(self._picks) + 1

    def remove(self, index: int) -> bool:
        """Add up the other picks again, since subtracting would leave rounding errors behind."""
        self._picks = self._picks.copy()
        self._picks.remove(index)
        self._values = 0.0 - self._matrix[self._picks].sum(axis=0)
        return True

    def swap_gains(self, string: Indices, indices: Indices) -> Floats:
        return super().swap_gains(string, indices) + as_array(self._matrix[string][:, indices])


class _Tangents(Relaxation):
    """With P = G + h I, the value is h |S| / 2 - x' P x / 2, which lies below its tangent at any z.

    The parameters are z and a share from 0 to 1 of that cut: where h is large, it is better to
    drop some of the charge. The `charges` are each symbol's similarities to the fixed ones.
    """

    smooth = excludes_baseline = True
    low, high = 0.0, 1.0

    def __init__(self, matrix: Any, shift: float, charges: Floats, string: String) -> None:
        self._matrix, self._shift, self._charges = matrix, shift, charges
        self.start, self.roundings = np.zeros(len(charges) + 1), 2 * len(charges) + 8
        self.start[[*string, -1]] = 1.0
        self.steps, self.work = int(np.clip(4e9 / matrix.size, 60, 300)), matrix.size / 1500

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        z, share = parameters[:-1], float(parameters[-1])
        product = self._matrix @ z + self._shift * z
        credit, debit = share * self._shift / 2, share * product + self._charges
        error = sum_error(2 * len(z) + 8, credit + debit)
        return share * float(z @ product) / 2, credit - debit + error

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        z, x = parameters[:-1], sums_by(indices, counts, len(self._charges))
        product = self._matrix @ z + self._shift * z
        by_z = product - counts @ self._matrix[indices] - self._shift * x
        return np.append(parameters[-1] * by_z, (z / 2 - x) @ product + self._shift * x.sum() / 2)


class _PairCuts(Relaxation):
    """A pair with similarity g costs at least u (x[i] + x[j] - 1), for any u from 0 to g."""

    smooth = excludes_baseline = True
    low, steps = 0.0, 200

    def __init__(self, matrix: Any, charges: Floats, longest: int) -> None:
        from scipy.sparse import triu

        pairs, self._charges = triu(matrix, format="coo"), charges
        self._ends, self.high, self.start = (pairs.row, pairs.col), pairs.data, 0 * pairs.data
        self.roundings, self.work = pairs.nnz + longest + 4, (pairs.nnz + len(charges)) / 50
        self.grain = float(is_whole(pairs.data) and pairs.data.sum() < 2**53)

    def cut(self, parameters: Floats) -> tuple[float, Floats]:
        shared = sum(sums_by(end, parameters, len(self._charges)) for end in self._ends)
        return float(parameters.sum()), -(self._charges + shared)

    def slope(self, parameters: Floats, indices: Indices, counts: Floats) -> Floats:
        x = sums_by(indices, counts, len(self._charges))
        return np.asarray(1 - x[self._ends[0]] - x[self._ends[1]])
