"""A compiled ε-SVR solver for whole populations of (C, gamma, epsilon).

It minimises ½βᵀKβ - yᵀβ + ε‖β‖₁ with Σβ = 0 and |β| <= C by an active-set method. Each step
solves exactly for the free coefficients (those neither 0 nor ±C), then either pins one that
reached a limit or frees the worst violator. Unlike SMO it does not slow down when the kernel is
nearly singular, and from a neighbour's solution it needs only a few steps.
"""

import numpy as np
from numba import njit

SOLVED, CAPPED, TOO_MANY_FREE = 0, 1, 2
TOLERANCE = 1e-7  # on the optimality conditions; libsvm's default is 1e-3
_RIDGE = 1e-11  # keeps the Cholesky factor alive when rows repeat
_compiled = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz", "nnan"}
)


@_compiled
def predict_population(
    distances: np.ndarray,
    y: np.ndarray,
    candidates: np.ndarray,
    shares: np.ndarray,
    max_free: int,
    max_steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit each candidate, and return its predictions and its status.

    `distances` holds squared distances from the training rows to themselves, then to the rows to
    predict. `shares` holds β/C per candidate: a feasible start going in, the solution coming out.
    """
    rows, columns = distances.shape
    kernel = np.empty_like(distances)
    factor = np.empty((min(rows, max_free), min(rows, max_free)))
    predictions = np.zeros((len(candidates), columns - rows))
    status = np.empty(len(candidates), np.int64)
    for index in range(len(candidates)):
        c, gamma, epsilon = candidates[index]
        share, predicted = shares[index], predictions[index]
        _fill_kernel(distances.ravel(), gamma, kernel.ravel())
        for i in range(rows):
            kernel[i, i] += _RIDGE
        bias, status[index] = _solve(
            kernel, y / c, epsilon / c, TOLERANCE / c, share, factor, max_steps
        )
        for i in range(rows):
            if share[i] != 0:
                weight, row = c * share[i], kernel[i, rows:]
                for j in range(columns - rows):
                    predicted[j] += weight * row[j]
        predicted += c * bias
    return predictions, status


@_compiled
def _fill_kernel(distances: np.ndarray, gamma: float, kernel: np.ndarray) -> None:
    """exp(-gamma·d) as a short series raised to the 64th power, which vectorises; libm does not."""
    for i in range(distances.size):
        x = max(-gamma * distances[i], -40.0) / 64
        tail = 1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880 + x * (1 / 3628800))))
        small = x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * tail)))))
        for _ in range(6):
            small *= small + 2  # (1 + s)² - 1 keeps the digits near 1
        kernel[i] = 1 + small


@_compiled
def _solve(
    kernel: np.ndarray,
    y: np.ndarray,
    epsilon: float,
    tolerance: float,
    beta: np.ndarray,
    factor: np.ndarray,
    max_steps: int,
) -> tuple[float, int]:
    """Solve with C = 1, updating `beta` in place. Returns the bias and the status."""
    rows = y.size
    residual = y.copy()
    free, count = np.empty(rows, np.int64), 0
    side = np.zeros(rows)  # the sign of a free coefficient, 0 for a pinned one
    work = np.empty((3, len(factor)))
    step = work[2]
    for i in range(rows):
        if beta[i] != 0:
            _subtract_row(residual, kernel, i, beta[i])
        if 0 < abs(beta[i]) < 1:
            side[i] = np.sign(beta[i])
            count = _release(kernel, factor, free, count, i)

    bias = 0.0
    for _ in range(max_steps):
        if count:
            bias = _newton_step(factor, free, count, residual, side, epsilon, beta.sum(), work)
            length, blocker = 1.0, -1
            for k in range(count):
                size, growth = abs(beta[free[k]]), side[free[k]] * step[k]
                room = 1 - size if growth > 0 else size
                if room < length * abs(growth):
                    length, blocker = max(room, 0.0) / abs(growth), k
            for k in range(count):
                beta[free[k]] += length * step[k]
                _subtract_row(residual, kernel, free[k], length * step[k])
            if blocker >= 0:
                i = free[blocker]
                beta[i], side[i] = np.rint(beta[i]), 0.0
                count = _pin(factor, free, count, blocker)
                continue

        worst, entering = tolerance, -1
        for i in range(rows):
            error = residual[i] - bias
            violation = abs(error) - epsilon if beta[i] == 0 else epsilon - beta[i] * error
            if violation > worst and side[i] == 0:
                worst, entering = violation, i
        if entering < 0:
            return _final_bias(beta, residual, epsilon, bias), SOLVED
        if count == len(factor):
            return bias, TOO_MANY_FREE
        side[entering] = beta[entering] if beta[entering] else np.sign(residual[entering] - bias)
        count = _release(kernel, factor, free, count, entering)
    return bias, CAPPED


@_compiled
def _subtract_row(residual: np.ndarray, kernel: np.ndarray, i: int, weight: float) -> None:
    for j in range(residual.size):
        residual[j] -= weight * kernel[i, j]


@_compiled
def _newton_step(
    factor: np.ndarray,
    free: np.ndarray,
    count: int,
    residual: np.ndarray,
    side: np.ndarray,
    epsilon: float,
    imbalance: float,
    work: np.ndarray,
) -> float:
    """Write to work[2] the step that puts every free row on the tube's edge; return the bias."""
    top, bottom = imbalance, 0.0
    for k in range(count):
        one, gap = 1.0, residual[free[k]] - epsilon * side[free[k]]
        for j in range(k):
            one -= factor[k, j] * work[0, j]
            gap -= factor[k, j] * work[1, j]
        work[0, k], work[1, k] = one / factor[k, k], gap / factor[k, k]
        top += work[0, k] * work[1, k]
        bottom += work[0, k] ** 2
    bias = top / bottom
    for k in range(count):
        work[2, k] = work[1, k] - bias * work[0, k] if count > 1 else 0.0
    for k in range(count - 1, -1, -1):
        work[2, k] = move = work[2, k] / factor[k, k]
        for j in range(k):
            work[2, j] -= move * factor[k, j]
    return bias


@_compiled
def _release(kernel: np.ndarray, factor: np.ndarray, free: np.ndarray, count: int, i: int) -> int:
    """Add row i to the free set and to the Cholesky factor of its kernel."""
    pivot = kernel[i, i]
    for k in range(count):
        entry = kernel[i, free[k]]
        for j in range(k):
            entry -= factor[k, j] * factor[count, j]
        factor[count, k] = entry / factor[k, k]
        pivot -= factor[count, k] ** 2
    factor[count, count], free[count] = np.sqrt(max(pivot, _RIDGE)), i
    return count + 1


@_compiled
def _pin(factor: np.ndarray, free: np.ndarray, count: int, position: int) -> int:
    """Take one row out of the free set, and make the factor triangular again by rotations."""
    for k in range(position, count - 1):
        free[k] = free[k + 1]
        for j in range(k + 2):
            factor[k, j] = factor[k + 1, j]
    for k in range(position, count - 1):
        norm = np.sqrt(factor[k, k] ** 2 + factor[k, k + 1] ** 2)
        cos, sin = factor[k, k] / norm, factor[k, k + 1] / norm
        for i in range(k, count - 1):
            left, right = factor[i, k], factor[i, k + 1]
            factor[i, k], factor[i, k + 1] = cos * left + sin * right, cos * right - sin * left
    return count - 1


@_compiled
def _final_bias(beta: np.ndarray, residual: np.ndarray, epsilon: float, bias: float) -> float:
    """With no free support vector a range of biases is optimal; take its middle, as libsvm does."""
    lowest, highest = -np.inf, np.inf
    for i in range(beta.size):
        limit = np.rint(beta[i])
        if abs(beta[i] - limit) > 1e-12:
            return bias
        if limit < 1:
            lowest = max(lowest, residual[i] + (epsilon if limit else -epsilon))
        if limit > -1:
            highest = min(highest, residual[i] + (-epsilon if limit else epsilon))
    return (lowest + highest) / 2
