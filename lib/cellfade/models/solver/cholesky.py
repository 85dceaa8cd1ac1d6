"""The Cholesky factor of the free rows' kernel, kept up to date as rows come and go."""

import numpy as np
from numpy import uint64

from cellfade.compiling import inner
from cellfade.models.solver.kernel import square
from cellfade.models.solver.work_arrays import RIDGE, Kernel, Work, subtract_rows


@inner
def factorise(kernel: Kernel, epsilon: float, count: int, work: Work) -> None:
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
        subtract_rows(row, k, count, factor, work.terms, work.amounts, k)
        pivot = np.sqrt(max(row[k], RIDGE))
        inverse = 1 / pivot
        for j in range(uint64(k), uint64(count)):
            row[j] *= inverse
        row[k], work.inverse[k] = pivot, inverse
        work.ones[k], work.gaps[k] = one * inverse, gap * inverse


@inner
def newton_step(count: int, imbalance: float, work: Work) -> float:
    """Write the step that puts every free row on the tube's edge, and return the bias."""
    ones, gaps, step = work.ones, work.gaps, work.step
    top, bottom = imbalance, 0.0
    for k in range(count):
        top += ones[k] * gaps[k]
        bottom += square(ones[k])
    bias = top / bottom
    if count == 1:  # Σβ = 0 holds a lone coefficient still
        step[0] = 0.0
        return bias
    # Back-substitution, two rows a pass: each pass has to wait for the one before.
    factor, inverse = work.factor, work.inverse
    if count % 2:
        step[count - 1] = (gaps[count - 1] - bias * ones[count - 1]) * inverse[count - 1]
    for k in range(count // 2 * 2 - 2, -1, -2):
        upper, lower = factor[k], factor[k + 1]
        above, below = _two_dots(upper, lower, step, uint64(k + 2), uint64(count))
        step[k + 1] = last = (gaps[k + 1] - bias * ones[k + 1] - below) * inverse[k + 1]
        step[k] = (gaps[k] - bias * ones[k] - above - upper[k + 1] * last) * inverse[k]
    return bias


@inner
def _two_dots(
    upper: np.ndarray, lower: np.ndarray, step: np.ndarray, start: uint64, stop: uint64
) -> tuple[float, float]:
    """Each row times `step`. Two partial sums each keep the processor busy, in a fixed order."""
    upper_even = upper_odd = lower_even = lower_odd = 0.0
    one, two = uint64(1), uint64(2)
    j = stop  # from the end, whose steps were ready first
    while j >= start + two:
        j -= two
        upper_even += upper[j] * step[j]
        upper_odd += upper[j + one] * step[j + one]
        lower_even += lower[j] * step[j]
        lower_odd += lower[j + one] * step[j + one]
    if j > start:
        upper_even += upper[start] * step[start]
        lower_even += lower[start] * step[start]
    return upper_even + upper_odd, lower_even + lower_odd


@inner
def release(kernel: Kernel, epsilon: float, count: int, work: Work) -> int:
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
    factor[count, count] = pivot = np.sqrt(max(pivot, RIDGE))
    work.inverse[count], work.ones[count], work.gaps[count] = 1 / pivot, one / pivot, gap / pivot
    return count + 1


@inner
def pin(count: int, position: int, work: Work) -> int:
    """Take one row out of the free set, and make the factor triangular again by rotations."""
    factor, ones, gaps, last = work.factor, work.ones, work.gaps, count - 1
    for k in range(count):
        row = factor[k]
        for j in range(uint64(max(position, k - 1)), uint64(last)):
            row[j] = row[j + uint64(1)]
    for k in range(position, last):
        work.free[k], work.side[k] = work.free[k + 1], work.side[k + 1]
        upper, lower = factor[k], factor[k + 1]
        work.inverse[k] = inverse = 1 / np.sqrt(square(upper[k]) + square(lower[k]))
        cos, sin = upper[k] * inverse, lower[k] * inverse
        for j in range(uint64(k), uint64(last)):
            upper[j], lower[j] = cos * upper[j] + sin * lower[j], cos * lower[j] - sin * upper[j]
        ones[k], ones[k + 1] = cos * ones[k] + sin * ones[k + 1], cos * ones[k + 1] - sin * ones[k]
        gaps[k], gaps[k + 1] = cos * gaps[k] + sin * gaps[k + 1], cos * gaps[k + 1] - sin * gaps[k]
    return last
