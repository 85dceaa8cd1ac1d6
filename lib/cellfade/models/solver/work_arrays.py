"""The arrays that the active-set method works in, and its two operations on whole rows.

Its loops count in unsigned integers: numba tests a signed index for being negative, and then the
loop does not vectorise.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from cellfade.compiling import compiled, inner
from cellfade.models.solver.kernel import exponentiate

RIDGE = 1e-11  # on the kernel's diagonal: keeps the Cholesky factor alive when rows repeat


class Kernel(NamedTuple):
    """The kernel from the training rows to all rows. A row is computed when it is first needed."""

    distances: np.ndarray  # squared
    values: np.ndarray
    gammas: np.ndarray  # for which each row of `values` was computed


class Work(NamedTuple):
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


@compiled
def scratch(rows: int, size: int) -> Work:
    a, violations, terms = np.empty((5, rows)), np.empty(rows, np.float32), np.empty(rows, uint64)
    b, free, factor = np.empty((5, size)), np.empty(size, uint64), np.empty((size, size))
    return Work(
        a[0], a[1], a[2], a[3], violations, terms, a[4], free, b[0], factor, b[1], b[2], b[3], b[4]
    )


@inner
def fill_row(kernel: Kernel, i: int, gamma: float) -> None:
    if kernel.gammas[i] != gamma:
        exponentiate(kernel.distances[i], gamma, kernel.values[i])
        kernel.values[i, i] += RIDGE
        kernel.gammas[i] = gamma


@inner
def subtract_rows(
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
