"""The raw data of each workload, and its value recomputed from the picks alone."""

from typing import Any, NamedTuple

import numpy as np


class Lattice(NamedTuple):
    width: int
    height: int
    decay: float
    horizon: int

    def events(self) -> tuple[Any, Any]:
        """The points, by x then y, and their ramp masses."""
        xy = np.indices((self.width + 1, self.height + 1)).reshape(2, -1).T.astype(float)
        return xy, xy.sum(axis=1) / (self.width + self.height)

    def chances(self) -> Any:
        from scipy.spatial.distance import cdist

        xy = self.events()[0]
        matrix = cdist(xy, xy)
        matrix *= -self.decay
        return np.exp(matrix, out=matrix)

    def value(self, picks: list[int]) -> float:
        xy, mass = self.events()
        missed = mass.copy()
        for pick in picks:
            missed *= 1 - np.exp(-self.decay * np.hypot(*(xy - xy[pick]).T))
        return float((mass - missed).sum())


class Vectors(NamedTuple):
    """Facility location on squared distances. Its value is a cost."""

    points: Any
    horizon: int

    def distances(self) -> Any:
        norms = np.einsum("ij,ij->i", self.points, self.points)
        matrix = (-2 * self.points) @ self.points.T
        matrix += norms
        matrix += norms[:, None]
        return matrix

    def similarities(self) -> Any:
        matrix = self.distances()
        return np.subtract(matrix.max(), matrix, out=matrix)

    def value(self, picks: list[int]) -> float:
        rows = (((self.points - self.points[pick]) ** 2).sum(axis=1) for pick in picks)
        return float(np.min(list(rows), axis=0).sum())


class Cover(NamedTuple):
    #: A CSR matrix with a row for each set.
    sets: Any
    weights: Any
    horizon: int

    def value(self, picks: list[int]) -> float:
        return float(self.weights[np.unique(self.sets[picks].indices)].sum())


def digits() -> Vectors:
    from sklearn.datasets import load_digits

    return Vectors(load_digits().data, 100)


def mixture(size: int = 10_000, width: int = 32) -> Vectors:
    random = np.random.default_rng(0)
    centres = 3 * random.normal(size=(20, width))
    return Vectors(centres[random.integers(20, size=size)] + random.normal(size=(size, width)), 100)


def cover(sets: int = 20_000, elements: int = 100_000) -> Cover:
    from scipy.sparse import csr_array

    random = np.random.default_rng(0)
    starts = np.append(0, random.poisson(50, sets).cumsum()).astype(np.int32)
    members = random.integers(elements, size=starts[-1], dtype=np.int32)
    matrix = csr_array((np.ones(len(members)), members, starts), (sets, elements))
    matrix.sum_duplicates()
    matrix.data[:] = 1
    return Cover(matrix, random.random(elements), 500)
