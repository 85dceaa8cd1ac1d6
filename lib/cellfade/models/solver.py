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

from cellfade.models.compiling import compiled, inner
from cellfade.models.kernel import exponentiate, place_of

SOLVED, CAPPED, TOO_MANY_FREE = 0, 1, 2
TOLERANCE = 1e-7  # on the optimality conditions; libsvm's default is 1e-3
ROUNDING = 1e-10  # a share this near to 0 or its limit is there, as far as the bias goes
_RIDGE = 1e-11  # keeps the Cholesky factor alive when rows repeat
_UNBOUNDED = 1e300

_WEIGHT_OF_C = 0.4  # in the distance to a neighbour: C changes the free set least


class _Kernel(NamedTuple):
    """The kernel from the training rows to all rows. A row is computed when it is first needed."""

    distances: np.ndarray  # squared
    values: np.ndarray
    gammas: np.ndarray  # for which each row of `values` was computed


class _Work(NamedTuple):
    """Scratch space. The first group is by row, and the second by place in the free set."""

    residual: np.ndarray  # y - Kβ, for the shares in `counted`
    counted: np.ndarray
    low: np.ndarray  # a pinned row is optimal while its error is from `low` to `high`
    high: np.ndarray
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
    fold = (
        (np.ones(rows) if weights is None else weights)[None],
        np.array([[0, rows, rows, columns]]),
    )
    kernel = distances, np.empty_like(distances), np.full(rows, -1.0)
    predictions = np.empty((len(candidates), columns - rows))
    status = np.empty(len(candidates), np.int64)
    for index in range(len(candidates)):
        one = slice(index, index + 1)
        memory = np.zeros((3, 1)), shares[one, None]
        predictions[one], status[one, None] = solve_population(
            candidates[one], 0, y, *fold, *kernel, *memory, max_free, max_steps
        )
    return predictions, status


@compiled
def solve_population(
    candidates: np.ndarray,
    solved: int,
    y: np.ndarray,
    weights: np.ndarray,
    spans: np.ndarray,
    distances: np.ndarray,
    values: np.ndarray,
    gammas: np.ndarray,
    logs: np.ndarray,
    memory: np.ndarray,
    max_free: int,
    max_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each candidate to each fold, starting from the nearest solution in memory.

    A fold has a row of `weights`, with 0 where it does not train, and a row of `spans`: the start
    and stop of its training rows, then of those to predict. The next three arrays are a `_Kernel`,
    which numba would be slow to take as a tuple. `memory` holds shares by candidate, fold and row,
    for the last of the `solved` so far, and `logs` holds where those lie.

    Returns each candidate's predictions, fold after fold, and a status by candidate and fold.
    """
    kernel, rows, slots = _Kernel(distances, values, gammas), len(gammas), len(memory)
    size = min(rows, max_free)
    a, b = np.empty((5, rows)), np.empty((5, size))
    terms, free, factor = np.empty(rows, uint64), np.empty(size, uint64), np.empty((size, size))
    work = _Work(a[0], a[1], a[2], a[3], terms, a[4], free, b[0], factor, b[1], b[2], b[3], b[4])
    width = 0
    for fold in range(len(spans)):
        width += spans[fold, 3] - spans[fold, 2]
    predictions = np.empty((len(candidates), width))
    status = np.empty((len(candidates), len(spans)), np.int64)
    line, apart = np.empty(kernel.values.shape[1]), np.empty(slots)

    for index in range(len(candidates)):
        c, gamma, epsilon = candidates[index, 0], candidates[index, 1], candidates[index, 2]
        slot = _recall(logs, memory, solved + index, c, gamma, epsilon, apart)
        column = 0
        for fold in range(len(spans)):
            shares, limits = memory[slot, fold], weights[fold]
            start, stop = uint64(spans[fold, 0]), uint64(spans[fold, 1])
            for i in range(start, stop):
                work.residual[i], work.counted[i] = y[i] * (1 / c), 0.0
            bias, status[index, fold] = _solve(
                kernel,
                gamma,
                epsilon / c,
                TOLERANCE / c,
                shares,
                limits,
                start,
                stop,
                work,
                max_steps,
            )
            first, last = uint64(spans[fold, 2]), uint64(spans[fold, 3])
            _predict(kernel, shares, bias, start, stop, line, first, last, work)
            predicted = predictions[index, column:]
            for j in range(last - first):
                predicted[j] = c * line[first + j]
            column += spans[fold, 3] - spans[fold, 2]
    return predictions, status


@inner
def _recall(
    logs: np.ndarray,
    memory: np.ndarray,
    solved: int,
    c: float,
    gamma: float,
    epsilon: float,
    apart: np.ndarray,
) -> int:
    """Take the oldest slot for a new candidate, and fill it with the nearest solution."""
    slots = len(memory)
    point = _WEIGHT_OF_C * np.log(c), np.log(gamma + 1e-12), np.log(epsilon + 1e-12)
    known, slot = min(solved, slots), solved % slots
    least = _UNBOUNDED
    for k in range(known):
        apart[k] = (
            (logs[0, k] - point[0]) ** 2
            + (logs[1, k] - point[1]) ** 2
            + (logs[2, k] - point[2]) ** 2
        )
        least = min(least, apart[k])
    nearest = place_of(least, apart[:known])
    logs[0, slot], logs[1, slot], logs[2, slot] = point
    for fold in range(memory.shape[1]):
        source, target = memory[nearest, fold], memory[slot, fold]
        for i in range(target.size):
            target[i] = source[i]
    return slot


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

        worst, violations = 0.0, work.amounts
        for i in range(start, stop):
            error = work.residual[i] - bias
            violations[i] = max(work.low[i] - error, error - work.high[i])
            worst = max(worst, violations[i])
        if worst <= tolerance:
            return _final_bias(beta, limits, epsilon, bias, start, stop, work), SOLVED
        if count == len(free):
            return bias, TOO_MANY_FREE
        free[count] = entering = start + uint64(place_of(worst, violations[start:stop]))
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
def _predict(
    kernel: _Kernel,
    beta: np.ndarray,
    bias: float,
    start: int,
    stop: int,
    line: np.ndarray,
    first: int,
    last: int,
    work: _Work,
) -> None:
    """Write Kβ + bias to line[first:last]."""
    count = uint64(0)
    for i in range(start, stop):
        work.terms[count], work.amounts[count] = i, -beta[i]
        count += uint64(beta[i] != 0)
    for j in range(first, last):
        line[j] = bias
    _subtract_rows(line, first, last, kernel.values, work.terms, work.amounts, count)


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
