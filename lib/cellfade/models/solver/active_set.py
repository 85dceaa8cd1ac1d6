"""One ε-SVR, solved exactly.

It minimises ½βᵀKβ - yᵀβ + ε‖β‖₁ with Σβ = 0 and |β| <= C·weight by an active-set method. Each step
solves exactly for the free coefficients (those neither 0 nor at their limit), then either pins one
that reached a limit or frees the worst violator. Unlike SMO it does not slow down when the kernel
is nearly singular, and from a neighbour's solution it needs only a few steps.
"""

import numpy as np
from numpy import uint64

from cellfade.compiling import inner
from cellfade.models.solver.cholesky import factorise, newton_step, pin, release
from cellfade.models.solver.kernel import argmax
from cellfade.models.solver.work_arrays import Kernel, Work, fill_row, subtract_rows

SOLVED, CAPPED, TOO_MANY_FREE = 0, 1, 2
ROUNDING = 1e-10  # a share this near to 0 or its limit is there, as far as the bias goes
_UNBOUNDED = 1e30


@inner
def solve_one(
    kernel: Kernel,
    gamma: float,
    epsilon: float,
    tolerance: float,
    beta: np.ndarray,
    limits: np.ndarray,
    start: int,
    stop: int,
    work: Work,
    max_steps: int,
) -> tuple[float, int]:
    """Solve with C = 1, updating `beta` in place. Returns the bias and the status."""
    free, side, step = work.free, work.side, work.step
    count, imbalance = 0, 0.0
    for i in range(start, stop):
        _allow(work, i, beta[i], limits[i], epsilon)
        imbalance += beta[i]
    for i in range(start, stop):
        work.terms[count] = i
        count += (beta[i] != 0) & (abs(beta[i]) < limits[i])
    if count > len(free):
        return 0.0, TOO_MANY_FREE
    for k in range(count):
        free[k], side[k] = work.terms[k], np.copysign(1.0, beta[work.terms[k]])
        if kernel.gammas[free[k]] != gamma:
            fill_row(kernel, free[k], gamma)
    _catch_up(kernel, gamma, beta, start, stop, work)
    factorise(kernel, epsilon, count, work)

    bias = 0.0
    for _ in range(max_steps):
        if count:
            bias = newton_step(count, imbalance, work)
            length, blocker = 1.0, -1
            for k in range(count):
                size, growth, limit = abs(beta[free[k]]), side[k] * step[k], limits[free[k]]
                reached = size + length * growth
                if ((reached < 0) & (growth < 0)) | ((reached > limit) & (growth > 0)):
                    room = limit - size if growth > 0 else size
                    length, blocker = max(room, 0.0) / abs(growth), k
            if count > 1:
                imbalance *= 1 - length
                for k in range(count):
                    beta[free[k]] += length * step[k]
                for k in range(count):
                    work.gaps[k] -= length * (work.gaps[k] - bias * work.ones[k])
            if blocker >= 0:
                i = free[blocker]
                beta[i] = side[blocker] * limits[i] if side[blocker] * step[blocker] > 0 else 0.0
                _allow(work, i, beta[i], limits[i], epsilon)
                count = pin(count, blocker, work)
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
        fill_row(kernel, entering, gamma)
        count = release(kernel, epsilon, count, work)
    return bias, CAPPED


@inner
def _allow(work: Work, i: int, share: float, limit: float, epsilon: float) -> None:
    """A row at 0 must lie inside the tube, and one at its limit outside. Others are not checked."""
    low = epsilon if share == limit else -epsilon if share == 0 else -_UNBOUNDED
    high = -epsilon if share == -limit else epsilon if share == 0 else _UNBOUNDED
    work.low[i], work.high[i] = (low, high) if limit else (-_UNBOUNDED, _UNBOUNDED)


@inner
def _catch_up(
    kernel: Kernel, gamma: float, beta: np.ndarray, start: int, stop: int, work: Work
) -> None:
    """Bring the residuals up to date with the coefficients that have moved."""
    moved = uint64(0)
    for i in range(start, stop):
        work.terms[moved], work.amounts[moved] = i, beta[i] - work.counted[i]
        moved += uint64(beta[i] != work.counted[i])
        work.counted[i] = beta[i]
    for k in range(moved):
        if kernel.gammas[work.terms[k]] != gamma:
            fill_row(kernel, work.terms[k], gamma)
    subtract_rows(work.residual, start, stop, kernel.values, work.terms, work.amounts, moved)


@inner
def _final_bias(
    beta: np.ndarray,
    limits: np.ndarray,
    epsilon: float,
    bias: float,
    start: int,
    stop: int,
    work: Work,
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
