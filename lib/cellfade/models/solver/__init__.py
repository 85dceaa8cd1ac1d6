"""The compiled SVR solvers. Start at `warm_starts`, which hands many rows to `smo`, and few to
`solve_population` here. That fits a whole population by `active_set`, each from its nearest
forerunner.

Coefficients are held as shares β/C, so that one candidate's solution is a feasible start for any.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellfade.compiling import compiled, inner
from cellfade.models.solver.active_set import CAPPED, SOLVED, TOO_MANY_FREE, solve_one
from cellfade.models.solver.kernel import argmax, square
from cellfade.models.solver.work_arrays import Kernel, Work, scratch, subtract_rows
from cellfade.portable import log_of

__all__ = [
    "CAPPED",
    "SOLVED",
    "TOLERANCE",
    "TOO_MANY_FREE",
    "predict_population",
    "solve_population",
]

TOLERANCE = 1e-7  # on the optimality conditions; libsvm's default is 1e-3
_NOWHERE = 1e6  # the place of a solution that is good for no more than a start
_WEIGHT_OF_C = 0.4  # in the distance to a neighbour: C changes the free set least


class _Memory(NamedTuple):
    """The latest solutions, a slot each, as starts for their neighbours."""

    places: np.ndarray  # the logarithms of C, gamma and epsilon, a column per slot
    shares: np.ndarray  # by slot, fold and training row
    curves: np.ndarray  # Kβ by slot, fold and row, with the bias at the end


def predict_population(
    distances: np.ndarray,
    y: np.ndarray,
    candidates: np.ndarray,
    shares: np.ndarray,
    max_free: int,
    max_steps: int,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each candidate from a start of its own, and return its predictions and its status.

    `distances` holds squared distances from the training rows to themselves, then to the rows to
    predict. `shares` holds β/C per candidate: a feasible start going in, the solution coming out.
    """
    rows, columns = distances.shape
    limits = np.ones(rows) if weights is None else weights
    fold = limits[None], np.zeros((1, columns)), np.array([[0, rows, rows, columns]])
    kernel = distances, np.empty_like(distances), np.full(rows, -1.0)
    predictions = np.empty((len(candidates), columns - rows))
    status = np.empty(len(candidates), np.int64)
    every_y = np.append(y, np.zeros(columns - rows))
    for index in range(len(candidates)):
        one = slice(index, index + 1)
        # A memory of just the start, placed where it is taken for no candidate's own solution.
        memory = np.full((3, 1), _NOWHERE), shares[one, None], np.empty((1, 1, columns + 1))
        *_, predictions[one], status[one, None] = solve_population(
            candidates[one], 1, False, every_y, *fold, *kernel, *memory, max_free, max_steps
        )
    return predictions, status


@compiled
def solve_population(
    candidates: np.ndarray,
    solved: int,
    reuse: bool,
    y: np.ndarray,
    weights: np.ndarray,
    scoring: np.ndarray,
    spans: np.ndarray,
    distances: np.ndarray,
    values: np.ndarray,
    gammas: np.ndarray,
    places: np.ndarray,
    shares: np.ndarray,
    curves: np.ndarray,
    max_free: int,
    max_steps: int,
) -> tuple[int, bool, np.ndarray, np.ndarray, np.ndarray]:
    """Fit each candidate to each fold, from the nearest of those that were `solved` before.

    A fold has a row in each of `weights` (0 where it does not train), `scoring` (each row's part in
    the RMSE) and `spans` (start and stop of its training rows, then of those to predict). The next
    arrays are a `Kernel` and a `_Memory`, which numba would be slow to take as tuples.

    Returns the new `solved`, whether all went well, and for each candidate the RMSE, the
    predictions fold after fold, and a status per fold.
    """
    kernel, memory = Kernel(distances, values, gammas), _Memory(places, shares, curves)
    work = scratch(len(gammas), min(len(gammas), max_free))
    nearness, start_shares = np.empty(len(shares), np.float32), np.empty(len(gammas))
    width = 0
    for fold in range(len(spans)):
        width += spans[fold, 3] - spans[fold, 2]
    rmse, predictions = np.empty(len(candidates)), np.empty((len(candidates), width))
    status, all_solved = np.zeros((len(candidates), len(spans)), np.int64), True

    for index in range(len(candidates)):
        c, gamma, epsilon = candidates[index, 0], candidates[index, 1], candidates[index, 2]
        place = _WEIGHT_OF_C * log_of(c), log_of(gamma + 1e-12), log_of(epsilon + 1e-12)
        slot, is_repeat = _nearest(places, min(solved, len(shares)), place, nearness)
        if not (reuse and is_repeat):
            same_kernel = solved > 0 and places[1, slot] == place[1]
            slot, solved = _take_slot(memory, slot, solved, place, same_kernel), solved + 1
            for fold in range(len(spans)):
                beta, curve = shares[slot, fold], curves[slot, fold]
                _start(work, y, c, beta, curve, same_kernel, spans[fold], start_shares)
                start, stop = uint64(spans[fold, 0]), uint64(spans[fold, 1])
                curve[-1], status[index, fold] = solve_one(
                    kernel,
                    gamma,
                    epsilon / c,
                    TOLERANCE / c,
                    beta,
                    weights[fold],
                    start,
                    stop,
                    work,
                    max_steps,
                )
                _finish(work, y, c, beta, curve, kernel, spans[fold], start_shares)
                if status[index, fold] != SOLVED:
                    all_solved = False
                    places[0, slot] = places[1, slot] = _NOWHERE
        rmse[index] = _score(curves[slot], c, y, scoring, spans, predictions[index])
    return solved, all_solved, rmse, predictions, status


@inner
def _nearest(
    places: np.ndarray, known: int, place: tuple, nearness: np.ndarray
) -> tuple[int, bool]:
    """The slot of the nearest solution, and whether that is the same candidate's."""
    for k in range(known):
        nearness[k] = -(
            square(places[0, k] - place[0])
            + square(places[1, k] - place[1])
            + square(places[2, k] - place[2])
        )
    slot = argmax(nearness[:known])
    return slot, known > 0 and nearness[slot] == 0


@inner
def _take_slot(memory: _Memory, nearest: int, solved: int, place: tuple, same_kernel: bool) -> int:
    """Give the oldest slot to a new candidate, with what holds of the nearest solution."""
    slot = solved % len(memory.shares)
    memory.places[0, slot], memory.places[1, slot], memory.places[2, slot] = place
    for fold in range(memory.shares.shape[1]):
        _copy(memory.shares[nearest, fold], memory.shares[slot, fold])
        if same_kernel:
            _copy(memory.curves[nearest, fold], memory.curves[slot, fold])
        else:
            curve = memory.curves[slot, fold]
            for j in range(curve.size):
                curve[j] = 0.0
    return slot


@inner
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(target.size):
        target[j] = source[j]


@inner
def _start(
    work: Work,
    y: np.ndarray,
    c: float,
    beta: np.ndarray,
    curve: np.ndarray,
    same_kernel: bool,
    span: np.ndarray,
    in_curve: np.ndarray,
) -> None:
    """Take the residuals from a neighbour's curve, if that is of the same kernel."""
    for i in range(uint64(span[0]), uint64(span[1])):
        work.residual[i] = y[i] * (1 / c) - curve[i]
        work.counted[i] = in_curve[i] = beta[i] if same_kernel else 0.0


@inner
def _finish(
    work: Work,
    y: np.ndarray,
    c: float,
    beta: np.ndarray,
    curve: np.ndarray,
    kernel: Kernel,
    span: np.ndarray,
    in_curve: np.ndarray,
) -> None:
    """Bring the curve up to date: on the training rows it follows from the residuals."""
    start, stop, first, last = uint64(span[0]), uint64(span[1]), uint64(span[2]), uint64(span[3])
    moved = uint64(0)
    for i in range(start, stop):
        curve[i] = y[i] * (1 / c) - work.residual[i]
        work.terms[moved], work.amounts[moved] = i, in_curve[i] - beta[i]
        moved += uint64(in_curve[i] != beta[i])
    for low, high in ((first, min(last, start)), (max(first, stop), last)):
        if low < high:
            subtract_rows(curve, low, high, kernel.values, work.terms, work.amounts, moved)


@inner
def _score(
    curves: np.ndarray,
    c: float,
    y: np.ndarray,
    scoring: np.ndarray,
    spans: np.ndarray,
    predictions: np.ndarray,
) -> float:
    """Write one candidate's predictions, and return their RMSE."""
    squares, column = 0.0, 0
    for fold in range(len(spans)):
        first, last, bias = spans[fold, 2], spans[fold, 3], curves[fold, -1]
        curve, targets, parts = curves[fold, first:last], y[first:last], scoring[fold, first:last]
        predicted = predictions[column:]
        for j in range(curve.size):
            predicted[j] = c * (curve[j] + bias)
            squares += parts[j] * square(predicted[j] - targets[j])
        column += curve.size
    return np.sqrt(squares)
