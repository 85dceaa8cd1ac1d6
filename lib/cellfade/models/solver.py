"""An exact ε-SVR solver for small problems, compiled for whole populations of (C, gamma, epsilon).

It minimises ½βᵀKβ - yᵀβ + ε‖β‖₁ with Σβ = 0 and |β| <= C·weight by an active-set method. Each step
solves exactly for the free coefficients (those neither 0 nor at their limit), then either pins one
that reached a limit or frees the worst violator. Unlike SMO it does not slow down when the kernel
is nearly singular, and from a neighbour's solution it needs only a few steps.

Coefficients are held as shares β/C, so that one candidate's solution is a feasible start for any.
Loops count in unsigned integers: numba tests a signed index for being negative, and then the loop
does not vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellfade.compiling import compiled, inner
from cellfade.models.kernel import argmax, exponentiate

SOLVED, CAPPED, TOO_MANY_FREE = 0, 1, 2
TOLERANCE = 1e-7  # on the optimality conditions; libsvm's default is 1e-3
ROUNDING = 1e-10  # a share this near to 0 or its limit is there, as far as the bias goes
_RIDGE = 1e-11  # keeps the Cholesky factor alive when rows repeat
_UNBOUNDED = 1e30
_NOWHERE = 1e6  # the place of a solution that is good for no more than a start

_WEIGHT_OF_C = 0.4  # in the distance to a neighbour: C changes the free set least


class _Kernel(NamedTuple):
    """The kernel from the training rows to all rows. A row is computed when it is first needed."""

    distances: np.ndarray  # squared
    values: np.ndarray
    gammas: np.ndarray  # for which each row of `values` was computed


class _Memory(NamedTuple):
    """The latest solutions, a slot each, as starts for their neighbours."""

    places: np.ndarray  # the logarithms of C, gamma and epsilon, a column per slot
    shares: np.ndarray  # by slot, fold and training row
    curves: np.ndarray  # Kβ by slot, fold and row, with the bias at the end


class _Work(NamedTuple):
    """Scratch space. The first group is by row, and the second by place in the free set."""

    residual: np.ndarray  # y - Kβ, for the shares in `counted`
    counted: np.ndarray
    low: np.ndarray  # a pinned row is optimal while its error is from `low` to `high`
    high: np.ndarray
    violations: np.ndarray  # by how much it is not
    terms: np.ndarray  # which rows to subtract,
    amounts: np.ndarray  # and how much of each

    free: np.ndarray
    side: np.ndarray  # the sign of each free coefficient
    factor: np.ndarray  # upper triangular U, with UᵀU the kernel of the free rows
    inverse: np.ndarray  # 1 over its diagonal
    ones: np.ndarray  # U⁻ᵀ1
    gaps: np.ndarray  # U⁻ᵀ(residual - ε·side)
    step: np.ndarray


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
    arrays are a `_Kernel` and a `_Memory`, which numba would be slow to take as tuples.

    Returns the new `solved`, whether all went well, and for each candidate the RMSE, the
    predictions fold after fold, and a status per fold.
    """
    kernel, memory = _Kernel(distances, values, gammas), _Memory(places, shares, curves)
    work = _scratch(len(gammas), min(len(gammas), max_free))
    nearness, start_shares = np.empty(len(shares), np.float32), np.empty(len(gammas))
    width = 0
    for fold in range(len(spans)):
        width += spans[fold, 3] - spans[fold, 2]
    rmse, predictions = np.empty(len(candidates)), np.empty((len(candidates), width))
    status, all_solved = np.zeros((len(candidates), len(spans)), np.int64), True

    for index in range(len(candidates)):
        c, gamma, epsilon = candidates[index, 0], candidates[index, 1], candidates[index, 2]
        place = _WEIGHT_OF_C * np.log(c), np.log(gamma + 1e-12), np.log(epsilon + 1e-12)
        slot, is_repeat = _nearest(places, min(solved, len(shares)), place, nearness)
        if not (reuse and is_repeat):
            same_kernel = solved > 0 and places[1, slot] == place[1]
            slot, solved = _take_slot(memory, slot, solved, place), solved + 1
            for fold in range(len(spans)):
                beta, curve = shares[slot, fold], curves[slot, fold]
                _start(work, y, c, beta, curve, same_kernel, spans[fold], start_shares)
                start, stop = uint64(spans[fold, 0]), uint64(spans[fold, 1])
                curve[-1], status[index, fold] = _solve(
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
                _finish(work, y, c, beta, curve, kernel, gamma, spans[fold], start_shares)
                if status[index, fold] != SOLVED:
                    all_solved = False
                    places[0, slot] = places[1, slot] = _NOWHERE
        rmse[index] = _score(curves[slot], c, y, scoring, spans, predictions[index])
    return solved, all_solved, rmse, predictions, status


@compiled
def _scratch(rows: int, size: int) -> _Work:
    a, violations, terms = np.empty((5, rows)), np.empty(rows, np.float32), np.empty(rows, uint64)
    b, free, factor = np.empty((5, size)), np.empty(size, uint64), np.empty((size, size))
    return _Work(
        a[0], a[1], a[2], a[3], violations, terms, a[4], free, b[0], factor, b[1], b[2], b[3], b[4]
    )


@inner
def _nearest(
    places: np.ndarray, known: int, place: tuple, nearness: np.ndarray
) -> tuple[int, bool]:
    """The slot of the nearest solution, and whether that is the same candidate's."""
    for k in range(known):
        nearness[k] = -(
            (places[0, k] - place[0]) ** 2
            + (places[1, k] - place[1]) ** 2
            + (places[2, k] - place[2]) ** 2
        )
    slot = argmax(nearness[:known])
    return slot, known > 0 and nearness[slot] == 0


@inner
def _take_slot(memory: _Memory, nearest: int, solved: int, place: tuple) -> int:
    """Give the oldest slot to a new candidate, with a copy of the nearest solution."""
    slot = solved % len(memory.shares)
    memory.places[0, slot], memory.places[1, slot], memory.places[2, slot] = place
    for stored in (memory.shares, memory.curves):
        for fold in range(stored.shape[1]):
            source, target = stored[nearest, fold], stored[slot, fold]
            for i in range(target.size):
                target[i] = source[i]
    return slot


@inner
def _start(
    work: _Work,
    y: np.ndarray,
    c: float,
    beta: np.ndarray,
    curve: np.ndarray,
    same_kernel: bool,
    span: np.ndarray,
    in_curve: np.ndarray,
) -> None:
    """Take the residuals from a neighbour's curve, if that is of the same kernel."""
    if not same_kernel:
        for j in range(curve.size):
            curve[j] = 0.0
    for i in range(uint64(span[0]), uint64(span[1])):
        work.residual[i] = y[i] * (1 / c) - curve[i]
        work.counted[i] = in_curve[i] = beta[i] if same_kernel else 0.0


@inner
def _finish(
    work: _Work,
    y: np.ndarray,
    c: float,
    beta: np.ndarray,
    curve: np.ndarray,
    kernel: _Kernel,
    gamma: float,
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
    for k in range(moved):
        _fill_row(kernel, work.terms[k], gamma)
    for low, high in ((first, min(last, start)), (max(first, stop), last)):
        if low < high:
            _subtract_rows(curve, low, high, kernel.values, work.terms, work.amounts, moved)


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
            squares += parts[j] * (predicted[j] - targets[j]) ** 2
        column += curve.size
    return np.sqrt(squares)


@inner
def _solve(
    kernel: _Kernel,
    gamma: float,
    epsilon: float,
    tolerance: float,
    beta: np.ndarray,
    limits: np.ndarray,
    start: int,
    stop: int,
    work: _Work,
    max_steps: int,
) -> tuple[float, int]:
    """Solve with C = 1, updating `beta` in place. Returns the bias and the status."""
    free, side, step = work.free, work.side, work.step
    count, imbalance = 0, 0.0
    for i in range(start, stop):
        _allow(work, i, beta[i], limits[i], epsilon)
        imbalance += beta[i]
        if 0 < abs(beta[i]) < limits[i]:
            if count == len(free):
                return 0.0, TOO_MANY_FREE
            free[count], side[count] = i, np.sign(beta[i])
            _fill_row(kernel, i, gamma)
            count += 1
    _catch_up(kernel, gamma, beta, start, stop, work)
    _factorise(kernel, epsilon, count, work)

    bias = 0.0
    for _ in range(max_steps):
        if count:
            bias = _newton_step(count, imbalance, work)
            length, blocker = 1.0, -1
            for k in range(count):
                size, growth = abs(beta[free[k]]), side[k] * step[k]
                room = limits[free[k]] - size if growth > 0 else size
                if room < length * abs(growth):
                    length, blocker = max(room, 0.0) / abs(growth), k
            if count > 1:
                imbalance *= 1 - length
                for k in range(count):
                    beta[free[k]] += length * step[k]
                    work.gaps[k] -= length * (work.gaps[k] - bias * work.ones[k])
            if blocker >= 0:
                i = free[blocker]
                beta[i] = side[blocker] * limits[i] if side[blocker] * step[blocker] > 0 else 0.0
                _allow(work, i, beta[i], limits[i], epsilon)
                count = _pin(count, blocker, work)
                continue
            _catch_up(kernel, gamma, beta, start, stop, work)

        for i in range(start, stop):
            error = work.residual[i] - bias
            work.violations[i] = max(work.low[i] - error, error - work.high[i])
        entering = start + uint64(argmax(work.violations[start:stop]))
        if work.violations[entering] <= tolerance:
            return _final_bias(beta, limits, epsilon, bias, start, stop, work), SOLVED
        if count == len(free):
            return bias, TOO_MANY_FREE
        free[count] = entering
        side[count] = np.sign(beta[entering] or work.residual[entering] - bias)
        work.low[entering], work.high[entering] = -_UNBOUNDED, _UNBOUNDED
        _fill_row(kernel, entering, gamma)
        count = _release(kernel, epsilon, count, work)
    return bias, CAPPED


@inner
def _allow(work: _Work, i: int, share: float, limit: float, epsilon: float) -> None:
    """A row at 0 must lie inside the tube, and one at its limit outside. Others are not checked."""
    low = epsilon if share == limit else -epsilon if share == 0 else -_UNBOUNDED
    high = -epsilon if share == -limit else epsilon if share == 0 else _UNBOUNDED
    work.low[i], work.high[i] = (low, high) if limit else (-_UNBOUNDED, _UNBOUNDED)


@inner
def _catch_up(
    kernel: _Kernel, gamma: float, beta: np.ndarray, start: int, stop: int, work: _Work
) -> None:
    """Bring the residuals up to date with the coefficients that have moved."""
    moved = uint64(0)
    for i in range(start, stop):
        work.terms[moved], work.amounts[moved] = i, beta[i] - work.counted[i]
        moved += uint64(beta[i] != work.counted[i])
        work.counted[i] = beta[i]
    for k in range(moved):
        if kernel.gammas[work.terms[k]] != gamma:
            _fill_row(kernel, work.terms[k], gamma)
    _subtract_rows(work.residual, start, stop, kernel.values, work.terms, work.amounts, moved)


@inner
def _subtract_rows(
    target: np.ndarray,
    start: int,
    stop: int,
    matrix: np.ndarray,
    rows: np.ndarray,
    amounts: np.ndarray,
    count: int,
) -> None:
    """target -= amounts @ matrix[rows], from start to stop. Four rows a pass save on stores."""
    whole = np.int64(count) // 4 * 4
    for k in range(0, whole, 4):
        p, q, r, s = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
        a, b, c, d = amounts[k], amounts[k + 1], amounts[k + 2], amounts[k + 3]
        one, two, three, four = matrix[p], matrix[q], matrix[r], matrix[s]
        for j in range(uint64(start), uint64(stop)):
            target[j] -= a * one[j] + b * two[j] + c * three[j] + d * four[j]
    for k in range(whole, np.int64(count)):
        a, one = amounts[k], matrix[rows[k]]
        for j in range(uint64(start), uint64(stop)):
            target[j] -= a * one[j]


@inner
def _fill_row(kernel: _Kernel, i: int, gamma: float) -> None:
    if kernel.gammas[i] != gamma:
        exponentiate(kernel.distances[i], gamma, kernel.values[i])
        kernel.values[i, i] += _RIDGE
        kernel.gammas[i] = gamma


@inner
def _factorise(kernel: _Kernel, epsilon: float, count: int, work: _Work) -> None:
    """The Cholesky factor of the free rows' kernel, row by row, with `ones` and `gaps`."""
    free, factor = work.free, work.factor
    for k in range(count):
        row, source = factor[k], kernel.values[free[k]]
        for j in range(uint64(k), uint64(count)):
            row[j] = source[free[j]]
        one, gap = 1.0, work.residual[free[k]] - epsilon * work.side[k]
        for j in range(k):
            work.terms[j], work.amounts[j] = j, factor[j, k]
            one -= factor[j, k] * work.ones[j]
            gap -= factor[j, k] * work.gaps[j]
        _subtract_rows(row, k, count, factor, work.terms, work.amounts, k)
        pivot = np.sqrt(max(row[k], _RIDGE))
        inverse = 1 / pivot
        for j in range(uint64(k), uint64(count)):
            row[j] *= inverse
        row[k], work.inverse[k], work.ones[k], work.gaps[k] = (
            pivot,
            inverse,
            one * inverse,
            gap * inverse,
        )


@inner
def _newton_step(count: int, imbalance: float, work: _Work) -> float:
    """Write the step that puts every free row on the tube's edge, and return the bias."""
    ones, gaps, step = work.ones, work.gaps, work.step
    top, bottom = imbalance, 0.0
    for k in range(count):
        top += ones[k] * gaps[k]
        bottom += ones[k] ** 2
    bias = top / bottom
    if count == 1:  # Σβ = 0 holds a lone coefficient still
        step[0] = 0.0
        return bias
    # Back-substitution, two rows a pass: each pass has to wait for the one before.
    factor, inverse = work.factor, work.inverse
    if count % 2:
        step[count - 1] = (gaps[count - 1] - bias * ones[count - 1]) * inverse[count - 1]
    for k in range(count // 2 * 2 - 2, -1, -2):
        upper, lower, above, below = factor[k], factor[k + 1], 0.0, 0.0
        for j in range(uint64(k + 2), uint64(count)):
            above += upper[j] * step[j]
            below += lower[j] * step[j]
        step[k + 1] = last = (gaps[k + 1] - bias * ones[k + 1] - below) * inverse[k + 1]
        step[k] = (gaps[k] - bias * ones[k] - above - upper[k + 1] * last) * inverse[k]
    return bias


@inner
def _release(kernel: _Kernel, epsilon: float, count: int, work: _Work) -> int:
    """Extend the factor by the row at the end of the free set."""
    i, factor, column = work.free[count], work.factor, work.step
    source = kernel.values[i]
    for k in range(count):
        column[k] = source[work.free[k]]
    pivot, one, gap = source[i], 1.0, work.residual[i] - epsilon * work.side[count]
    for k in range(count):
        row, entry = factor[k], column[k] * work.inverse[k]
        for j in range(uint64(k + 1), uint64(count)):
            column[j] -= entry * row[j]
        row[count] = entry
        pivot -= entry * entry
        one -= entry * work.ones[k]
        gap -= entry * work.gaps[k]
    factor[count, count] = pivot = np.sqrt(max(pivot, _RIDGE))
    work.inverse[count], work.ones[count], work.gaps[count] = 1 / pivot, one / pivot, gap / pivot
    return count + 1


@inner
def _pin(count: int, position: int, work: _Work) -> int:
    """Take one row out of the free set, and make the factor triangular again by rotations."""
    factor, ones, gaps, last = work.factor, work.ones, work.gaps, count - 1
    for k in range(count):
        row = factor[k]
        for j in range(uint64(max(position, k - 1)), uint64(last)):
            row[j] = row[j + uint64(1)]
    for k in range(position, last):
        work.free[k], work.side[k] = work.free[k + 1], work.side[k + 1]
        upper, lower = factor[k], factor[k + 1]
        work.inverse[k] = inverse = 1 / np.sqrt(upper[k] ** 2 + lower[k] ** 2)
        cos, sin = upper[k] * inverse, lower[k] * inverse
        for j in range(uint64(k), uint64(last)):
            upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]
        ones[k], ones[k + 1] = cos * ones[k] + sin * ones[k + 1], cos * ones[k + 1] - sin * ones[k]
        gaps[k], gaps[k + 1] = cos * gaps[k] + sin * gaps[k + 1], cos * gaps[k + 1] - sin * gaps[k]
    return last


@inner
def _final_bias(
    beta: np.ndarray,
    limits: np.ndarray,
    epsilon: float,
    bias: float,
    start: int,
    stop: int,
    work: _Work,
) -> float:
    """With no free support vector a range of biases is optimal; take its middle, as libsvm does."""
    for i in range(start, stop):
        if ROUNDING < abs(beta[i]) < limits[i] - ROUNDING:
            return bias
    lowest, highest = -_UNBOUNDED, _UNBOUNDED
    for i in range(start, stop):
        pinned = np.sign(beta[i]) * limits[i] if abs(beta[i]) > ROUNDING else 0.0
        _allow(work, i, pinned, limits[i], epsilon)
        lowest = max(lowest, work.residual[i] - work.high[i])
        highest = min(highest, work.residual[i] - work.low[i])
    return (lowest + highest) / 2
