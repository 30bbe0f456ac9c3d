"""The two ways to minimise a Lagrangian dual: by subgradients, and by smoothing.

Nothing here takes part in a proof, since any multipliers give a true bound.
"""

import collections
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from stringbound.numerics import Floats, Mask
from stringbound_constraints import RelaxedSolution, sums_by


class Iterate(NamedTuple):
    """An oracle's answer: the dual function at a point, and the subproblem's solution there."""

    point: Floats
    value: float
    subgradient: Floats
    solution: RelaxedSolution


Oracle: TypeAlias = Callable[[Floats], Iterate]
#: The latest steps s of L-BFGS, the changes y of the gradient, and the curvatures s @ y.
_History: TypeAlias = collections.deque[tuple[Floats, Floats, float]]


class Box(Protocol):
    """The bounds on the multipliers."""

    low: Floats | float
    high: Floats | float


def _movable(box: Box, iterate: Iterate) -> Mask:
    """Say which multipliers can move against the subgradient without leaving the box."""
    return np.where(iterate.subgradient > 0, iterate.point > box.low, iterate.point < box.high)


def polyak_steps(
    oracle: Oracle, box: Box, point: Floats, aim: Callable[[], float], patience: int, factor: float
) -> Iterator[Iterate]:
    """Take steps of Polyak's size (1969) along a deflected subgradient (Camerini et al., 1975).

    `aim` guesses the minimum. `factor` halves each time that `patience` steps find no lower value.
    """
    direction, lowest, stalled = np.zeros_like(point), math.inf, 0
    while True:
        iterate = oracle(point)
        excess = max(iterate.value - aim(), 0.0)
        yield iterate
        direction = iterate.subgradient * _movable(box, iterate) + 0.7 * direction
        if not (square := float(direction @ direction)) or factor < 1e-4:
            return
        lowest, stalled = (iterate.value, 0) if iterate.value < lowest else (lowest, stalled + 1)
        if stalled > patience:
            factor, stalled = factor / 2, 0
        point = point - factor * excess / square * direction
        point = np.minimum(np.maximum(point, box.low, out=point), box.high)


def mean_solution(solutions: list[RelaxedSolution], decay: float) -> RelaxedSolution:
    """Estimate the primal (Barahona and Anbil, 2000). A weight falls by `decay` each step."""
    _, indices, counts = zip(*solutions[-round(5 / decay) :], strict=True)
    shares = (1 - decay) ** np.arange(len(indices))[::-1]
    each = np.concatenate(counts) * np.repeat(shares / shares.sum(), list(map(len, indices)))
    symbols, back = np.unique(np.concatenate(indices), return_inverse=True)
    return RelaxedSolution(math.nan, symbols, sums_by(back, each, len(symbols)))


def reoptimise(
    oracle: Oracle,
    box: Box,
    start: Floats,
    cutoff: float,
    aim: float,
    steps: int = 54,
    stop: Callable[[], bool] = lambda: False,
) -> tuple[Iterate, RelaxedSolution]:
    """Return the lowest iterate at a node of branch and bound, and the mean solution there.

    It ends at `cutoff`, or after a third of the steps if it falls too slowly to get there.
    """
    records, solutions = list[Iterate](), list[RelaxedSolution]()
    for iterate in polyak_steps(oracle, box, start, lambda: aim, max(steps // 60, 8), 1.5):
        lowest = records[-1] if records and records[-1].value <= iterate.value else iterate
        records.append(lowest)
        solutions.append(iterate.solution)
        fall, left = records[-steps // 6 - 1 :][0].value - lowest.value, lowest.value - cutoff
        is_slow = len(records) >= steps / 3 and 3 * fall < left
        if left <= 0 or is_slow or len(records) >= steps or stop():
            break
    return lowest, mean_solution(solutions, 0.08)


def smoothing_phases(
    oracle: Callable[..., Iterate],
    box: Box,
    point: Floats,
    aim: Callable[[], float],
    temperatures: Sequence[float],
    steps: int,
    stop: Callable[[], bool] = lambda: False,
    least_fall: float = 0.0,
) -> Iterator[Iterate]:
    """Minimise a dual that is smoothed ever less (Nesterov, 2005), and yield where each phase ends.

    The oracle also takes a `temperature`. The phases share the `steps`, and what L-BFGS learns.
    One ends early once 30 steps have gained less than the share `least_fall` of its temperature.
    """
    history, taken = _History(maxlen=8), 0
    for phase, temperature in enumerate(temperatures, start=1):
        smoothed, values = functools.partial(oracle, temperature=temperature), list[float]()
        for here in _quasi_newton_steps(smoothed, box, point, aim(), history):
            values.append(here.value)
            point, taken = here.point, taken + 1
            has_stalled = len(values) > 30 and values[-31] - here.value < least_fall * temperature
            is_spent = taken >= steps * phase // len(temperatures)
            if len(values) > 1 and (is_spent or has_stalled or stop()):
                break
        yield here
        if stop():
            return


def _quasi_newton_steps(
    oracle: Oracle, box: Box, start: Floats, aim: float, history: _History
) -> Iterator[Iterate]:
    """Yield the best iterate after each evaluation of L-BFGS (Liu and Nocedal, 1989) in a box.

    SciPy's takes longer to import than a small run takes in all, and treats each bound in Python.
    """
    yield (here := oracle(start))
    while True:
        gradient = here.subgradient * (movable := _movable(box, here))
        if not (square := float(gradient @ gradient)):
            return
        first_step = 0.2 * (here.value - aim) / square
        direction = _times_inverse_hessian(history, gradient, first_step) * movable
        for _ in range(8):  # Armijo's backtracking.
            trial = oracle(np.clip(here.point - direction, box.low, box.high))
            s, y = trial.point - here.point, trial.subgradient - here.subgradient
            if trial.value <= here.value + 1e-4 * min(float(here.subgradient @ s), 0.0):
                break
            direction = 0.3 * direction
            yield here
        else:
            history.clear()
            return
        if (curvature := float(s @ y)) > 0 and y @ y > 0:
            history.append((s, y, curvature))
        yield (here := trial)


def _times_inverse_hessian(history: _History, q: Floats, first_step: float) -> Floats:
    """Apply the two-loop recursion to a gradient, in place."""
    if not history:
        return q * first_step
    alphas = []
    for s, y, curvature in reversed(history):
        alphas.append(float(s @ q) / curvature)
        q -= alphas[-1] * y
    _, y, curvature = history[-1]
    q *= curvature / float(y @ y)
    for (s, y, curvature), alpha in zip(history, reversed(alphas), strict=True):
        q += (alpha - float(y @ q) / curvature) * s
    return q
