"""`BestOf` and `Coverage`, the ways to make them, and the base of objectives built on them."""

import abc
import copy
import math
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any, Self

import attrs
import numpy as np

from stringbound.constraints import Constraint, Distinct
from stringbound.errors import NoAnswerError, StringboundError
from stringbound.hookspecs import hookimpl
from stringbound.kit.text import count, number
from stringbound.numerics import Floats, Indices, String
from stringbound.result import Result
from stringbound_blocks.best_of.distances import Distances, Sparse, in_matrix
from stringbound_blocks.best_of.dual import dual_for, solve
from stringbound_blocks.best_of.model import Model, refusal, without_big_m
from stringbound_blocks.best_of.points import Metric
from stringbound_blocks.best_of.states import gains_for
from stringbound_blocks.best_of.vectors import between
from stringbound_blocks.block import Block, construction_around
from stringbound_blocks.rows import Names, Rows, per_label, read_rows, read_sets
from stringbound_solvers import Gains, Relaxation, Solution, Task, solves


class _Served(Block):
    """A block in which each column is served by its best symbol."""

    _has_own_metric = False
    #: The distance beyond which no symbol serves a column, if one was given.
    _furthest: float | None = None

    def __init__(self, rows: Rows, model: Model) -> None:
        super().__init__(rows.symbols)
        self._model, self._columns = model, rows.columns

    @classmethod
    def _on(cls, rows: Rows, model: Model) -> Self:
        block = cls.__new__(cls)
        _Served.__init__(block, rows, model)
        return block

    def _with(self, **changes: Any) -> Self:
        """Return a twin with these changes to its model."""
        twin = copy.copy(self)
        twin._model = attrs.evolve(self._model, **changes)
        return twin

    def value(self, indices: Indices) -> float:
        return self._model.saving(self._model.levels(np.asarray(indices).tolist()))

    def state(self) -> Gains:
        return gains_for(self._model)

    def cuts(self, fixed: String, string: String, length: int) -> Relaxation:
        return dual_for(self._model, fixed, string)

    def ceiling(self) -> float:
        return self._model.saving(self._model.lowest)

    def outweighs(self, first: Indices, second: Indices) -> bool:
        levels, pairs = self._model.levels, zip(first.tolist(), second.tolist(), strict=True)
        return all((levels([one]) <= levels([other])).all() for one, other in pairs)

    def reweighted(self, weights: Any) -> Self:
        """Return the same block with other weights for its columns. The two share one matrix."""
        return self._with(weights=per_label(self._columns, weights, "weights"))

    def assign(self, indices: Indices) -> tuple[Indices, Floats]:
        """Assign each column to the best of the symbols at these indices.

        Returns
        -------
        servers : ndarray
            For each column, the index that serves it, or -1. The earliest of equals serves.
        costs : ndarray
            What one unit of its weight then costs: a distance, a benefit with a minus sign, or 1
            for an element that is not covered.
        """
        return self._model.assign(np.asarray(indices).tolist())

    @hookimpl
    def construction(self) -> str | None:
        """Return the formula's name, unless it rests on a `Metric` and so on its author's word."""
        return None if self._has_own_metric else super().construction()

    @hookimpl
    @solves("fixed", "rows", "repeats", "costs")  # A repeat adds no value: see `add_rules`.
    def solve_exactly(self, task: Task) -> Solution | None:
        """Solve the integer program by HiGHS, or return None where that would not pay."""
        return solve(self._model, task)


class BestOf(_Served):
    """The facility-location function: f(S) = the sum over j of w[j] max(b[s, j] for s in S).

    The bound is the Lagrangian dual of the assignment constraints (Cornuéjols, Fisher and
    Nemhauser, 1977), whose minimum is the linear-programming bound.

    Parameters
    ----------
    benefits
        b >= 0, with a row for each symbol: an array, a sparse matrix, a data frame or a mapping.
    weights
        w, a number of 0 or more for each column. By default, 1.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    _has_costs = False
    #: Whether it was made with no cost for a column that is not served.
    _serves_all = False
    _has_big_m = False

    def __init__(self, benefits: Any, weights: Any = None, *, symbols: Names = None) -> None:
        rows = _with_a_column(read_rows(benefits, "benefits", symbols, by_column=[weights]))
        weights = per_label(rows.columns, weights, "weights")
        model = Model(in_matrix(rows.matrix, -1), weights, np.zeros(len(weights)))
        super().__init__(rows, model)

    @classmethod
    def from_distances(
        cls, distances: Any, weights: Any = None, *, unserved: Any = None, symbols: Names = None
    ) -> Self:
        """Return the p-median problem, in which column j costs w[j] min(d[s, j] for s in S).

        The value is the cost that S saves. A result gives the cost as well.

        Parameters
        ----------
        distances
            d >= 0. An entry that is infinite, or that sparse data leaves out, is no route.
        weights, symbols
            As for `BestOf`.
        unserved
            The most that a unit of weight costs, in all columns or each. By default, the largest d.
            If that is a million or more, and 1,000 times any other, it is taken for "no route",
            and costs only as much as makes any plan that avoids it cheaper, except in a sum.
        """
        block = cls._saving(*_table(distances, symbols, weights, unserved), weights, unserved)
        if unserved is None and (model := without_big_m(block._model)) is not block._model:
            block._model, block._has_big_m = model, True
        return block

    @classmethod
    def from_points(
        cls,
        points: Any,
        weights: Any = None,
        *,
        metric: str | Metric = "euclidean",
        clients: Any = None,
        unserved: Any = None,
        symbols: Names = None,
    ) -> Self:
        """Return the p-median problem between vectors, without ever holding the whole matrix.

        Parameters
        ----------
        points, clients
            A vector for each symbol, and one for each column. Both may be sparse. Without
            `clients`, the points serve each other.
        metric
            "euclidean", "sqeuclidean", "manhattan", "cosine", "hamming", "jaccard" or a `Metric`.
        weights, unserved, symbols
            As for `from_distances`.
        """
        block = cls._saving(*_vectors(points, clients, metric, symbols), weights, unserved)
        block._has_own_metric = isinstance(metric, Metric)
        return block

    @classmethod
    def _saving(cls, rows: Rows, distances: Distances, weights: Any, unserved: Any) -> Self:
        if serves_all := unserved is None:
            least = distances.nearest(np.full(distances.clients, np.inf))
            for at in np.flatnonzero(least == np.inf)[:1].tolist():
                raise StringboundError(
                    f"distances, column {rows.columns[at]!r}: no row reaches it. "
                    "Give `unserved`, the cost of a column that is not served."
                )
            unserved = distances.largest()
        costs = per_label(rows.columns, unserved, "unserved costs")
        block = cls._on(rows, Model(distances, per_label(rows.columns, weights, "weights"), costs))
        block._has_costs, block._serves_all = True, serves_all
        return block

    def within(self, distance: float) -> Self:
        """Return the same block of distances, with no service beyond a distance.

        A column that is too far costs its `unserved`. Without that, every column with a weight must
        be served: it costs a large penalty, and a run that cannot avoid one raises `NoAnswerError`.
        """
        if not self._has_costs:
            raise StringboundError("A furthest distance needs a BestOf of distances or points.")
        distance, twin = _checked(distance, "furthest distance"), copy.copy(self)
        twin._model = self._model.within(distance, serves_all=self._serves_all)
        twin._furthest = distance if self._furthest is None else min(distance, self._furthest)
        return twin

    def reweighted(self, weights: Any) -> Self:
        twin = super().reweighted(weights)
        # The penalties that keep every column served depend on the weights.
        limit = self._furthest if self._serves_all else None
        return twin if limit is None else twin.within(limit)

    def pairs_within(self, distance: float) -> Any:
        """Return a new sparse matrix of the distances up to this one, with a row for each symbol.

        A stored 0 is a real distance.
        """
        pairs = self._model.within(distance, serves_all=False).distances
        assert isinstance(pairs, Sparse)
        return pairs.matrix(pairs.distances)

    def _check_can_be_part(self, whole: str) -> None:
        if self._furthest is not None and self._serves_all:
            raise StringboundError(
                f"{whole} cannot keep the rule that every column is served within "
                f"{number(self._furthest)}. Give `unserved`, the cost of one that is not."
            )

    def _beside_others(self) -> Block:
        """Restore huge distances, since another block may outweigh the penalties in their place."""
        if not self._has_big_m:
            return self
        model = self._model
        huge = np.full(len(model.weights), model.distances.largest())
        twin = self._with(unserved=huge, furthest=math.inf)
        twin._has_big_m = False
        return twin - twin._model.saving(model.unserved)

    def _missed(self, string: tuple[Any, ...]) -> int:
        """Return how many columns that have a weight are not served."""
        servers = self.assign(self._indices(string))[0]
        return int(np.count_nonzero(self._model.weights[servers < 0]))

    def _doubts(self, string: tuple[Any, ...]) -> list[str]:
        if not (self._has_big_m and (many := self._missed(string))):
            return []
        return [
            f"For {count(many, 'column')}, the picks offer only a huge distance, so the cost and "
            "its proof count a smaller penalty. To set what that costs, give `unserved`."
        ]

    @hookimpl
    def why_no_answer(self, result: Result) -> NoAnswerError | None:
        """Return an error if the answer leaves out a column that must be served."""
        if self._furthest is None or not self._serves_all:
            return None
        rule = f"within {number(self._furthest)}"
        return refusal(result, self._missed, self._model.largest_cost, rule)

    @hookimpl
    def unsupported(self) -> dict[str, str]:
        """Return the questions that cannot be asked of this block, each with the reason."""
        if self._furthest is None or not self._serves_all:
            return {}
        questions = ("target", "phases")
        return dict.fromkeys(questions, "it does not work with a furthest distance that must hold")

    @hookimpl
    def string_cost(self, string: tuple[Any, ...]) -> float | None:
        """Return the weighted sum of the distances, or None for a block of benefits."""
        if not self._has_costs:
            return None
        levels = self._model.levels(self._indices(string).tolist())
        return float((self._model.weights * levels).sum())


class Coverage(_Served):
    """Weighted coverage: f(S) = the sum of w[j] over the elements j that are in some set of S.

    The bound is the Lagrangian dual of the covering constraints (Galvão and ReVelle, 1996), whose
    minimum is the linear-programming bound.

    Parameters
    ----------
    sets
        A mapping from each symbol to its elements, or a matrix of 0 and 1 with a row for each.
    weights
        w, a number of 0 or more for each element. By default, 1.
    symbols
        The rows' names. By default, the data's own labels, or else 0, 1, 2 and so on.
    """

    def __init__(self, sets: Any, weights: Any = None, *, symbols: Names = None) -> None:
        rows = _with_a_column(read_sets(sets, weights, symbols))
        super().__init__(rows, _cover(rows, _memberships(rows), weights))

    @classmethod
    def from_distances(
        cls, distances: Any, radius: float, weights: Any = None, *, symbols: Names = None
    ) -> Self:
        """Return the maximal covering location problem (Church and ReVelle, 1974).

        Parameters
        ----------
        radius
            Each row covers the columns that are no further than this.
        distances, weights, symbols
            As for `BestOf.from_distances`.
        """
        return cls._within(*_table(distances, symbols, weights), radius, weights)

    @classmethod
    def from_points(
        cls,
        points: Any,
        radius: float,
        weights: Any = None,
        *,
        metric: str | Metric = "euclidean",
        clients: Any = None,
        symbols: Names = None,
    ) -> Self:
        """Return the maximal covering location problem between vectors.

        Parameters
        ----------
        radius
            Each point covers the clients that are no further than this.
        points, weights, metric, clients, symbols
            As for `BestOf.from_points`.
        """
        block = cls._within(*_vectors(points, clients, metric, symbols), radius, weights)
        block._has_own_metric = isinstance(metric, Metric)
        return block

    def total(self) -> float:
        return float(self._model.weights.sum())

    def members(self) -> Any:
        """Return a sparse matrix with a row for each symbol, which is True for its elements."""
        sets = self._model.sets
        assert sets is not None
        return sets.matrix(np.ones(len(sets.near), np.bool_))

    @classmethod
    def _within(cls, rows: Rows, distances: Distances, radius: Any, weights: Any) -> Self:
        sets = distances.covering(_checked(radius, "radius"))
        return cls._on(rows, _cover(rows, sets, weights))


def _checked(distance: Any, name: str) -> float:
    if not (isinstance(distance, Real) and 0 <= float(distance) < math.inf):
        raise StringboundError(f"The {name} must be a finite number, 0 or more, not {distance!r}.")
    return float(distance)


def _cover(rows: Rows, sets: Sparse, weights: Any) -> Model:
    return Model(sets, per_label(rows.columns, weights, "weights"), np.ones(sets.clients))


def _memberships(rows: Rows) -> Sparse:
    """Return the cells that are 1, of a matrix that may hold only 0 and 1."""
    from scipy.sparse import csr_array

    matrix = csr_array(rows.matrix)
    if matrix.data.min(initial=1.0) < 1:
        matrix = matrix.copy()
        matrix.eliminate_zeros()
        for at in np.flatnonzero(matrix.data < 1)[:1].tolist():
            symbol = rows.symbols[int(matrix.indptr.searchsorted(at, "right")) - 1]
            raise StringboundError(
                f"sets, row {symbol!r}, column {rows.columns[matrix.indices[at]]!r}: "
                f"{matrix.data[at]:g} is neither 0 nor 1. For a chance of covering, use Detection."
            )
    return Sparse(matrix.indptr, matrix.indices, None, matrix.shape[1])


def _with_a_column(rows: Rows) -> Rows:
    """Give rows that are all empty one empty column, so that no formula need allow for none."""
    if len(rows.columns):
        return rows
    return Rows(rows.symbols, np.zeros((len(rows.symbols), 1)), range(1))


def _table(distances: Any, symbols: Names, *by_column: Any) -> tuple[Rows, Distances]:
    rows = read_rows(distances, "distances", symbols, infinite=True, by_column=by_column)
    if not len(rows.columns):
        raise StringboundError("The distances need at least one column.")
    return rows, in_matrix(rows.matrix, 1)


def _vectors(
    points: Any, clients: Any, metric: str | Metric, symbols: Names
) -> tuple[Rows, Distances]:
    """Return rows whose columns are the clients, and the distances."""
    sites = read_rows(points, "points", symbols, least=-math.inf)
    served = sites if clients is None else read_rows(clients, "clients", least=-math.inf)
    distances = between(sites.matrix, _in_columns_of(sites, served), metric)
    return attrs.evolve(sites, columns=served.symbols), distances


def _in_columns_of(sites: Rows, clients: Rows) -> Any:
    """Return the clients' vectors, with named coordinates in the order that the sites have."""
    ours, theirs = sites.columns, clients.columns
    if isinstance(ours, range) or isinstance(theirs, range) or ours == theirs:
        return clients.matrix
    places = {column: place for place, column in enumerate(theirs)}
    for column in sorted(set(ours) ^ set(theirs), key=repr)[:1]:
        side = "clients" if column in places else "points"
        raise StringboundError(f"Only the {side} have the coordinate {column!r}.")
    ordered = clients.matrix[:, [places[column] for column in ours]]
    return read_rows(ordered, "clients", least=-math.inf).matrix


class OnSites(abc.ABC):
    """A set function on the sites and clients of a block. It is no block: it is not submodular."""

    #: Its name in messages, and the most pairs of a site and a client that it takes on.
    _question: str
    _most_pairs: int

    def __init__(self, block: BestOf | Coverage) -> None:
        self._block, self.symbols = block, block.symbols
        distances = block._model.distances
        if (pairs := distances.sites * distances.clients) > self._most_pairs:
            raise StringboundError(
                f"{distances.sites:,} sites and {distances.clients:,} clients make {pairs:,} "
                f"pairs, and the limit for {self._question} is {self._most_pairs:,}. "
                "Give fewer candidate sites, or merge clients that are close."
            )

    @abc.abstractmethod
    def value(self, indices: Indices) -> float:
        """Return the value of the sites at these indices."""

    def assign(self, indices: Indices) -> tuple[Indices, Floats]:
        """Assign the clients to the sites at these indices, as `BestOf.assign` does."""
        return self._block.assign(indices)

    def _indices(self, string: Sequence[Any]) -> Indices:
        return np.unique(self._block._indices(string))

    @hookimpl
    def ground_set(self) -> Sequence[Hashable]:
        """Return the sites."""
        return self.symbols

    @hookimpl
    def objective(self, string: tuple[Any, ...]) -> float:
        """Return the value of these sites."""
        return self.value(self._indices(string))

    @hookimpl
    def constraints(self) -> list[Constraint]:
        """Return the rules that every answer must meet."""
        return [Distinct()]

    @hookimpl
    def unsupported(self) -> dict[str, str]:
        """Return the questions that cannot be asked, each with the reason."""
        return {"phases": f"it does not work with {self._question}"}

    @hookimpl
    def construction(self) -> str | None:
        """Return the name of the formula, if it is one of ours."""
        return construction_around(self, self._block.construction())
