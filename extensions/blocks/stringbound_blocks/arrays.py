"""Tools for arrays that are too large to work on whole, and for rows that are stored end to end."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from stringbound.clock import report_progress
from stringbound.numerics import Floats, Indices
from stringbound_cluster import in_parallel

_Result = TypeVar("_Result")

#: The entries to work on at a time, so that they stay in the processor's cache.
CHUNK = 1 << 17


def chunks(total: int, size: int, label: str = "") -> Iterator[slice]:
    """Yield consecutive slices of `range(total)`. With a label, long work reports its progress."""
    size = max(size, 1)
    for first in range(0, total, size):
        if label and total > 50 * size:
            report_progress(label, first, total)
        yield slice(first, first + size)


def map_chunks(
    work: Callable[[Any], _Result], items: Any, size: int, label: str = "", per_task: int = 4
) -> list[_Result]:
    """Return `work` of one or more chunks of the items, in order. Threads take `per_task` each."""
    size = max(size, 1)
    if len(items) <= size:
        return [work(items)]

    def several(span: slice) -> list[_Result]:
        return [work(items[span][some]) for some in chunks(len(items[span]), size)]

    tasks = chunks(len(items), per_task * size, label)
    return [part for parts in in_parallel(several, tasks) for part in parts]


def is_whole(numbers: Floats) -> bool:
    return bool((numbers == np.rint(numbers)).all())


def row_squares(rows: Floats) -> Floats:
    """Return each row's squared length."""
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def row_sums(values: Floats, starts: Indices) -> Floats:
    """Return the sums of consecutive rows of a CSR matrix, from their values and row pointers."""
    sums, filled = np.zeros(len(starts) - 1), (starts[1:] > starts[:-1]).nonzero()[0]
    sums[filled] = np.add.reduceat(values, starts[filled] - starts[0])
    return sums


def root_scale(curvatures: Floats) -> Floats:
    """Return a scale for each multiplier, in which the dual's curvature is about equal in all."""
    return np.sqrt(np.where(curvatures > 0, curvatures / curvatures.max(initial=1e-300), 1.0))
