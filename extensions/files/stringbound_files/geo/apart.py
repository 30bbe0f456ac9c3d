"""Which symbols are near each other: for a least distance between picks, and for steps of a route.

The picks must be an independent set of the graph that joins symbols which are too close. Bounds
learn of that through clique inequalities: at most one pick in any ball of half the distance.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np

from stringbound.constraints import Constraint, Row, Rulebook
from stringbound.errors import StringboundError
from stringbound.feasibility import Symbols
from stringbound.kit.text import number
from stringbound.numerics import Floats, Indices, Mask, String
from stringbound_constraints import SetPropagator, user_symbols
from stringbound_files.geo.systems import MEAN_RADIUS, arc, in_space

#: The share by which a distance in a plane may miss a rule, for round-off.
_ROUND_OFF = 1e-9
#: The same on the ground: for a spacing, what a conversion of coordinates loses, and for a step,
#: the share by which a good map's metres differ from true ones.
_SPACING_SLACK, _STEP_SLACK = 1e-6, 1e-3
#: The most clique inequalities to give the bounds, and the most entries in them.
_MOST_ROWS, _MOST_ENTRIES = 3000, 1_500_000

MOST_PAIRS = 5_000_000
#: How many points are asked for their neighbours, to see whether counting all is worth it.
_SAMPLE = 200


@attrs.frozen(eq=False)
class Apart(Constraint):
    """A constraint that no two picks are closer than some distance.

    New picks also keep it from fixed and existing symbols, which need not keep it from each other.

    Attributes
    ----------
    distance
        It is in metres on a map, and otherwise in plain units.
    positions, crs
        Each symbol's x and y, by default the problem's own, and their coordinate system, if any.
    """

    distance: float = attrs.field()
    positions: Any = None
    crs: str | None = None

    @distance.validator
    def _check(self, _: object, distance: Any) -> None:
        if not (isinstance(distance, Real) and 0 < float(distance) < math.inf):
            raise StringboundError(
                f"The distance between picks must be a finite number above 0, not {distance!r}."
            )

    def impose(self, book: Rulebook) -> None:
        """Write the spacing into a rulebook, `book`, as a propagator and as clique inequalities."""
        near = Neighbourhood.of(book.symbols, self.positions, self.crs)
        far, slack = near.spelt(self.distance, 12), _SPACING_SLACK if near.crs else _ROUND_OFF
        spacing = _Spacing(near, self.distance * (1 - slack), f"a spacing of {far}", book)
        for symbol in book.fixed:
            close = spacing.too_near(symbol)
            book.bar(close[~book.closable[close]], f"closer than {far} to a fixed one")
        book.propagators.append(spacing)
        book.implied += spacing.cliques(np.flatnonzero(book.allowed & ~book.closable))

    def describe(self) -> str:
        """Return how a result names this constraint."""
        return f"Apart({self.distance!r})"


class _Spacing(SetPropagator):
    """The propagator of `Apart`."""

    def __init__(self, near: Neighbourhood, distance: float, name: str, book: Rulebook) -> None:
        super().__init__(len(book.fixed))
        self.name, self._items, self._existing = name, book.symbols.items, book.closable
        self._points, self._tree, self._chord = near.points, near.tree, near.chord(distance)
        self.too_near = functools.lru_cache(4096)(self._too_near)

    def _conflicts(self, some: Sequence[int] | Indices, others: Sequence[int] | Indices) -> Mask:
        """Return which pairs are too close. Every method asks here, so all round alike."""
        rows, columns = np.asarray(some, np.intp)[:, None], np.asarray(others, np.intp)
        squares = sum((axis[rows] - axis[columns]) ** 2 for axis in self._points.T)
        both_exist = self._existing[rows] & self._existing[columns]
        return np.asarray((squares < self._chord**2) & ~both_exist)

    def _too_near(self, symbol: int) -> Indices:
        ball = self._tree.query_ball_point(self._points[symbol], self._chord * (1 + 1e-9))
        return np.compress(self._conflicts([symbol], ball)[0], np.array(ball, np.intp))

    def narrow(self, string: String, mask: Mask) -> None:
        for symbol in self.picks(string):
            mask[self.too_near(symbol)] = False

    def objection(self, string: String) -> str | None:
        picks = self.picks(string)
        if not len(pairs := np.argwhere(np.triu(self._conflicts(picks, picks), 1))):
            return None
        one, other = (self._items[picks[at]] for at in pairs[0])
        return f"{one!r} and {other!r} are too close for {self.name}"

    def swaps(self, picks: Indices, candidates: Indices) -> Mask:
        conflicts = np.pad(self._conflicts(picks, candidates), ((0, 1), (0, 1)))
        return np.asarray(conflicts.sum(axis=0) == conflicts)

    def cliques(self, symbols: Indices) -> list[Row]:
        """Return a row of at most one pick for each of some balls of half the distance."""
        from scipy.spatial import KDTree

        if len(symbols) < 2 or self._chord == math.inf:
            return []
        points = self._points[symbols]
        tree = KDTree(points := points - points[0])
        # The radius allows for the round-off in coordinates far from the origin.
        radius = self._chord / 2 * (1 - 1e-12) - 1e-14 * float(np.abs(self._points).max())
        centres = self._centres(tree, points)
        sizes = tree.query_ball_point(centres, max(radius, 0.0), return_length=True)
        centres = centres[sizes > 1][:: int(sizes.sum()) // _MOST_ENTRIES + 1] if radius > 0 else []
        balls = dict.fromkeys(tuple(sorted(tree.query_ball_point(c, radius))) for c in centres)
        return [Row(str(self.name), symbols[list(ball)], np.ones(len(ball)), 1) for ball in balls]

    def _centres(self, tree: Any, points: Floats) -> Any:
        """Return the middle of each close pair or, if those are many, points evenly spread."""
        are_few = len(points) < 10 * _MOST_ROWS
        if are_few and tree.count_neighbors(tree, self._chord) - len(points) <= 2 * _MOST_ROWS:
            return points[tree.query_pairs(self._chord, output_type="ndarray")].mean(axis=1)
        side = self._chord / 8
        while len(firsts := np.unique(points // side, axis=0, return_index=True)[1]) > _MOST_ROWS:
            side *= max(len(firsts) / _MOST_ROWS, 1.2) ** 0.5
        return points[firsts]


class Neighbourhood:
    """Points in a k-d tree. With a system, distances are metres on the ground."""

    def __init__(self, xy: Floats, crs: str | None) -> None:
        from scipy.spatial import KDTree

        self.crs, self.points = crs, in_space(xy, crs)
        self.tree: Any = KDTree(self.points)

    @classmethod
    def of(cls, symbols: Symbols, positions: Any, crs: str | None) -> Neighbourhood:
        """Return the symbols at the positions given, or else at the problem's own."""
        if positions is None:
            ground = user_symbols(symbols)
            positions, crs = ground.stated_positions(), ground.coordinate_system()
            if positions is None and ground.are_points:
                positions = list(ground.items)
        try:
            xy = np.asarray_chkfinite(positions, float)
        except (TypeError, ValueError):
            xy = np.empty(0)
        if xy.shape != (symbols.size, 2):
            cause = "This problem does not say where its symbols are. " if positions is None else ""
            raise StringboundError(
                f"{cause}The positions must be an x and a y for each of {symbols.size:,} symbols."
            )
        return cls(xy, crs)

    def spelt(self, distance: float, digits: int = 4) -> str:
        return f"{number(distance, digits)}{' m' if self.crs else ''}"

    def chord(self, distance: float) -> float:
        """Return the straight line between two of `points` that are this far apart."""
        if self.crs is None:
            return distance
        angle = distance / (2 * MEAN_RADIUS)
        return 2 * MEAN_RADIUS * math.sin(angle) if angle < math.pi / 2 else math.inf

    def steps(self, distance: float) -> Any:
        """Return a sparse matrix that is True for each pair that close, and on its diagonal."""
        from scipy.sparse import csr_array

        tree, size = self.tree, len(self.points)
        chord = self.chord(distance * (1 + (_STEP_SLACK if self.crs else _ROUND_OFF)))
        sample = self.points[np.random.default_rng(0).integers(size, size=_SAMPLE)]
        many = size * tree.query_ball_point(sample, chord, return_length=True).mean()
        if many > 4 * MOST_PAIRS or (many := tree.count_neighbors(tree, chord)) > MOST_PAIRS:
            raise StringboundError(
                f"about {float(f'{many:.2g}'):,.0f} pairs of symbols are that close, and the limit "
                f"is {MOST_PAIRS:,}. Give a shorter distance, or fewer symbols."
            )
        if many == size > 1:
            least = self.spelt(self.least_distance())
            raise StringboundError(f"no two symbols are that close. The closest are {least} apart.")
        pairs = tree.query_pairs(chord, output_type="ndarray")
        rows, columns = np.vstack([pairs, pairs[:, ::-1], np.arange(size)[:, None] * [1, 1]]).T
        return csr_array((np.ones(len(rows), np.bool_), (rows, columns)), shape=(size, size))

    def least_distance(self) -> float:
        """Return how far apart the two closest points are."""
        chord = float(self.tree.query(self.points, 2)[0][:, 1].min())
        return chord if self.crs is None else arc(chord)
