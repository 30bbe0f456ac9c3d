"""Priors, kernels and other symmetric matrices, checked for what the blocks' proofs rest on."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from stringbound.errors import StringboundError
from stringbound.numerics import EPSILON, Floats
from stringbound_blocks.rows import Names, Rows, per_label, read_rows

#: Mirrored entries may differ by this share of the largest, as they do in single precision.
_ASYMMETRY = 1e-6
#: The side of a square of a matrix that fits the processor's cache.
_TILE = 120


def as_array(matrix: Any) -> Floats:
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def whiten(rows: Rows, prior: Any) -> tuple[Any, float]:
    """Return vectors for which the prior is the identity, and that identity's relative error."""
    if not _is_matrix(prior):
        diagonal = per_label(rows.columns, prior, "prior's entries")
        for at in np.flatnonzero(diagonal == 0).tolist():
            raise StringboundError(f"prior, column {rows.columns[at]!r}: it must be above 0.")
        scaled = rows.matrix * (1 / np.sqrt(diagonal))
        return (scaled if isinstance(scaled, np.ndarray) else scaled.tocsr()), 0.0
    given = read_rows(prior, "prior", least=-math.inf)
    matrix = as_array(_symmetric(given, "prior"))
    order = label_order("prior", given.symbols, rows.columns, ("row", "column of the vectors"))
    matrix = matrix[np.ix_(order, order)]
    sizes = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    values, axes = np.linalg.eigh(matrix / np.outer(sizes, sizes))
    if values[0] <= 1000 * (error := 4 * (len(matrix) + 2) * EPSILON * abs(values[-1])):
        raise StringboundError(
            "The prior must be positive definite, but it is singular, or nearly so, or has a "
            "negative eigenvalue. Add a small number to its diagonal."
        )
    return rows.matrix @ (axes / np.sqrt(values) / sizes[:, None]), error / float(values[0])


def _is_matrix(prior: Any) -> bool:
    if hasattr(prior, "shape"):
        return len(prior.shape) > 1
    rows = prior.values() if isinstance(prior, Mapping) else prior
    kinds = (Mapping, list, tuple, np.ndarray)
    return isinstance(rows, Iterable) and any(isinstance(row, kinds) for row in rows)


def checked_kernel(
    kernel: Any, noise: Any, symbols: Names
) -> tuple[Sequence[Hashable], Any, float]:
    """Return the symbols, the kernel over the noise, and how negative an eigenvalue may be."""
    noise = positive(noise, "noise")
    names, matrix = read_symmetric(kernel, "kernel", symbols, least=-math.inf)
    matrix /= noise
    largest, size = float(np.abs(matrix.diagonal()).max() or abs(matrix).max()), len(names)
    # A kernel of low rank is semidefinite only up to the rounding of whatever computed it.
    rounding = 4 * (size + 2) * EPSILON * largest
    single = min(_ASYMMETRY * math.sqrt(size) * largest, 1e-3)
    # The shift counts as an error in every bound, so it is raised only as far as it must be.
    for shift in (rounding, *(s for s in single / 8.0 ** np.arange(6, -1, -1) if s > rounding)):
        if not largest or (at := failing_row(matrix, shift)) < 0:
            return names, matrix, float(shift + rounding)
    raise StringboundError(
        f"kernel, row {names[at]!r}: the kernel must be positive semidefinite, but with this row "
        "it has a negative eigenvalue. If rounding is the cause, add a little to its diagonal."
    )


def positive(number: Any, name: str) -> float:
    if not (isinstance(number, Real) and 1e-100 < float(number) < math.inf):
        raise StringboundError(f"The {name} must be a number above 0, not {number!r:.40}.")
    return float(number)


def refuse_lost_digits(name: str, symbols: Sequence[Hashable], ratios: Floats, most: float) -> None:
    """Refuse a symbol whose squared length, in units of the prior or the noise, is over `most`."""
    words, unit = ("variance", "noise") if name == "kernel" else ("squared length", "prior")
    if ratios[at := int(ratios.argmax())] > most:
        raise StringboundError(
            f"{name}, row {symbols[at]!r}: its {words} is {ratios[at]:.3g} times the {unit}, "
            f"which rounding would then swamp. Keep that ratio below {most:g}."
        )


def read_symmetric(
    data: Any, name: str, symbols: Names, least: float
) -> tuple[Sequence[Hashable], Any]:
    """Return the symbols, and a new symmetric matrix with a row and a column for each."""
    rows = read_rows(data, name, least=least, by_column=[data])
    rows.refuse_huge(name)
    names = rows.symbols
    if symbols is not None:
        names = read_rows(np.zeros(len(names)), name, symbols).symbols
    return names, _symmetric(rows, name)


def label_order(
    name: str, labels: Sequence[Hashable], wanted: Sequence[Hashable], kinds: tuple[str, str]
) -> list[int]:
    """Return where each wanted label is. Without labels on both sides, the order is kept."""
    (ours, theirs), plain = kinds, list(range(len(wanted)))
    if len(labels) != len(wanted):
        raise StringboundError(
            f"{name}: it needs a {ours} for each {theirs}, so {len(wanted):,}, not {len(labels):,}."
        )
    if plain in (list(labels), list(wanted)) and set(labels) != set(wanted):
        return plain
    places = {label: at for at, label in enumerate(labels)}
    if missing := [label for label in wanted if label not in places]:
        raise StringboundError(f"{name}: there is no {ours} for {missing[0]!r}, a {theirs}.")
    return [places[label] for label in wanted]


def _symmetric(rows: Rows, name: str) -> Any:
    """Return a new, exactly symmetric matrix, with its columns in the order of its rows."""
    matrix = rows.matrix
    # A file's header is text, even where its first column is read as numbers.
    if [str(label) for label in rows.columns] != [str(label) for label in rows.symbols]:
        matrix = matrix[:, label_order(name, rows.columns, rows.symbols, ("column", "row"))]
    mean, asymmetry = _mirrored(matrix)
    if asymmetry and asymmetry > _ASYMMETRY * matrix.max():
        row, column = divmod(int((matrix.T - matrix).argmax()), len(rows.symbols))
        raise StringboundError(
            f"{name}, row {rows.symbols[row]!r}, column {rows.symbols[column]!r}: "
            f"{matrix[row, column]:g} differs from the {matrix[column, row]:g} across the "
            f"diagonal. The {name} must be symmetric."
        )
    return mean


def _mirrored(matrix: Any) -> tuple[Any, float]:
    """Return the mean of a matrix and its transpose, and their largest difference."""
    if not isinstance(matrix, np.ndarray):
        return ((matrix + matrix.T) / 2).tocsr(), float((matrix - matrix.T).max())
    mean, asymmetry = np.empty(matrix.shape), 0.0
    # Reading across an array's memory is quick only tile by tile.
    tiles = [slice(first, first + _TILE) for first in range(0, len(matrix), _TILE)]
    for down, across in itertools.combinations_with_replacement(tiles, 2):
        tile, mirror = matrix[down, across], matrix[across, down].T
        if not np.array_equal(tile, mirror):
            asymmetry = max(asymmetry, float(np.abs(tile - mirror).max()))
            tile = (tile + mirror) / 2
        mean[down, across], mean[across, down] = tile, tile.T
    return mean, asymmetry


def failing_row(matrix: Any, shift: float) -> int:
    """Return the row at which Cholesky's method fails on matrix + `shift` I, or else -1."""
    if isinstance(matrix, np.ndarray):
        from scipy.linalg.lapack import dpotrf

        (shifted := matrix.copy()).flat[:: len(matrix) + 1] += shift
        return int(dpotrf(shifted.T, lower=True, overwrite_a=True, clean=False)[1]) - 1
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    shifted = (matrix + shift * eye_array(matrix.shape[0])).tocsc()
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # It is singular.
        return int(shifted.diagonal().argmin())
    bad = (factors.U.diagonal()[factors.perm_c] <= 0) | (factors.perm_r != factors.perm_c)
    return int(bad.argmax()) if bad.any() else -1
