"""An ε-SVR solver for many rows: sequential minimal optimization (SMO) within working sets.

It solves the problem of `active_set`, by libsvm's rule for choosing pairs (Fan, Chen and Lin, 2005)
and to libsvm's default tolerance. Each round takes the rows that most want to move, optimises them
with their kernel in the processor's cache, and then updates the other rows' residuals. So it can
start from a neighbour's solution, and its memory grows only as the rows do.
"""

from typing import Any

import numpy as np

from cellfade.compiling import compiled, inner
from cellfade.models.solver.active_set import ROUNDING
from cellfade.models.solver.kernel import argmax, kernel_matrix, kernel_sum

TOLERANCE = 1e-3  # on the gap between the most and the least bias that any row allows
NEWCOMERS = 128  # in each direction, to join the free rows in a working set
MOST_FREE = 4096  # in a working set, whose kernel then takes 76 MB
MAX_ROUNDS = 500
_ROUND_SHRINKS_GAP_TO = 0.3  # solving a working set more closely is wasted, as others then move
_STEPS_PER_ROUND = 200_000
_STEPS_PER_CHECK = 16  # of the gap, which costs more than a step
_BARRED: Any = np.float32(1e30)
_FLATTEST = np.float32(1e-7)  # the curvature between rows that single precision cannot tell apart


def solve(
    x: np.ndarray, y: np.ndarray, limits: np.ndarray, gamma: float, epsilon: float, beta: np.ndarray
) -> float | None:
    """Move a feasible `beta` to the optimum, in place. Returns the bias, or None at the cap."""
    columns = np.ascontiguousarray(x.T)
    residual = y - kernel_sum(x[beta != 0], beta[beta != 0], columns, gamma)
    for _ in range(MAX_ROUNDS):
        _snap(beta, limits)
        # A coefficient gains by rising if the bias is below `rise`, and by falling if above `fall`.
        rise = np.where(beta < limits, residual - np.where(beta < 0, -epsilon, epsilon), -np.inf)
        fall = np.where(beta > -limits, residual - np.where(beta > 0, epsilon, -epsilon), np.inf)
        gap, middle = rise.max() - fall.min(), (rise.max() + fall.min()) / 2
        is_free = (beta != 0) & (np.abs(beta) < limits)
        if gap < TOLERANCE:
            return float(rise[is_free].mean() if is_free.any() else middle)

        rows = _working_set(rise, fall, is_free)
        kernel, moved = kernel_matrix(np.ascontiguousarray(x[rows].T), gamma), beta[rows]
        errors = (residual[rows] - middle).astype(np.float32)
        aim = max(_ROUND_SHRINKS_GAP_TO * gap, TOLERANCE / 2)
        _optimise_pairs(kernel, errors, moved, limits[rows], epsilon, aim)
        change, beta[rows] = moved - beta[rows], moved
        residual -= kernel_sum(x[rows[change != 0]], change[change != 0], columns, gamma)
    return None


def _snap(beta: np.ndarray, limits: np.ndarray) -> None:
    """A coefficient that only rounding keeps free would fix a bias that ought to be open."""
    size = np.abs(beta)
    beta[size < ROUNDING * limits] = 0
    np.copyto(beta, np.sign(beta) * limits, where=size > (1 - ROUNDING) * limits)


def _working_set(rise: np.ndarray, fall: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """The pinned rows most eager to rise and to fall, and the free ones, or their most eager.

    Without the free rows, which have to make way, the rounds would zigzag.
    """
    chosen = np.zeros(rise.size, bool)
    for group, most in ((~is_free, NEWCOMERS), (is_free, MOST_FREE // 2)):
        rows = np.flatnonzero(group)
        for reluctance in (-rise[rows], fall[rows]):
            # np.argpartition breaks ties as the processor suits.
            chosen[rows[reluctance.argsort(kind="stable")[:most]]] = True
    return np.flatnonzero(chosen)


@compiled
def _optimise_pairs(
    kernel: np.ndarray,
    errors: np.ndarray,
    beta: np.ndarray,
    limits: np.ndarray,
    epsilon: float,
    aim: float,
) -> None:
    """Raise one coefficient and lower another, again and again, until the gap is under `aim`."""
    size = beta.size
    # What to take from a row's error, to get its `rise` and its `fall`.
    rising, falling = np.empty(size, np.float32), np.empty(size, np.float32)
    scores = np.empty(size, np.float32)
    for k in range(size):
        rising[k], falling[k] = _slopes(beta[k], limits[k], epsilon)
    for step_number in range(_STEPS_PER_ROUND):
        for k in range(size):
            scores[k] = errors[k] - rising[k]
        i = argmax(scores)
        top, first = scores[i], kernel[i]
        if step_number % _STEPS_PER_CHECK == 0 and top - (errors - falling).min() < aim:
            return

        for k in range(size):
            lead = max(top - (errors[k] - falling[k]), np.float32(0))
            scores[k] = lead * lead / max(np.float32(1) - first[k], _FLATTEST)
        scores[i] = 0  # rounding may give it a lead over itself
        j = argmax(scores)
        if scores[j] == 0:
            return

        # A step ends where either coefficient meets zero or its limit.
        ceiling, floor = (0.0 if beta[i] < 0 else limits[i]), (0.0 if beta[j] > 0 else -limits[j])
        ideal = (top - (errors[j] - falling[j])) / (2 * max(1 - first[j], _FLATTEST))
        room_above, room_below = ceiling - beta[i], beta[j] - floor
        step = min(ideal, room_above, room_below)
        beta[i] = ceiling if step == room_above else beta[i] + step
        beta[j] = floor if step == room_below else beta[j] - step
        rising[i], falling[i] = _slopes(beta[i], limits[i], epsilon)
        rising[j], falling[j] = _slopes(beta[j], limits[j], epsilon)
        second, amount = kernel[j], np.float32(step)
        for k in range(size):
            errors[k] -= amount * (first[k] - second[k])


@inner
def _slopes(beta: float, limit: float, epsilon: float) -> tuple[float, float]:
    """The slope of ε|β| above and below β, with a wall at the limits."""
    above = _BARRED if beta >= limit else -epsilon if beta < 0 else epsilon
    below = -_BARRED if beta <= -limit else epsilon if beta > 0 else -epsilon
    return above, below
