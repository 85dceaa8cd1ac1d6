"""The RBF kernel and other loops that the solvers share, written so that they vectorise."""

import numpy as np

from cellfade.compiling import compiled, inner

_LOG2_E = 1.4426950408889634
_LOWEST_POWER = -58.0  # of 2; less would be lost in any sum
# 2ˣ from -½ to ½, to 2e-14: its Chebyshev interpolant, written out because a fit would round
# differently on each processor.
_SERIES = (
    1.000000000000014,
    0.6931471805599526,
    0.24022650695631514,
    0.05550410866428854,
    0.009618129195951041,
    0.001333355825801874,
    0.00015403432339553542,
    1.5252640059770786e-05,
    1.3259945262689143e-06,
    1.0212097549811005e-07,
)
_BLOCK = 256  # rows at a time, which stay in the processor's cache


@inner
def square(x: float) -> float:
    return x * x


@inner
def exponentiate(distances: np.ndarray, gamma: float, values: np.ndarray) -> None:
    """exp(-gamma·d) as a power of two times a short series. libm's exp does not vectorise."""
    rate, t = -gamma * _LOG2_E, _SERIES
    for j in range(values.size):
        power = max(rate * distances[j], _LOWEST_POWER)
        whole = np.rint(power)
        x = power - whole
        x2 = x * x
        x4 = x2 * x2
        first = (t[0] + x * t[1]) + x2 * (t[2] + x * t[3])
        second = (t[4] + x * t[5]) + x2 * (t[6] + x * t[7])
        third = t[8] + x * t[9]
        # Adding 2⁵² leaves the biased exponent in the lowest bits, whence it is shifted in place.
        bits = np.float64(whole + (2.0**52 + 1023)).view(np.int64)
        values[j] = np.int64(bits << 52).view(np.float64) * (first + x4 * (second + x4 * third))


@compiled
def kernel_sum(
    centres: np.ndarray, amounts: np.ndarray, columns: np.ndarray, gamma: float
) -> np.ndarray:
    """Σ amount·K(centre, x) for each x. `centres` has a row per point, `columns` one per input."""
    total, distances, values = np.zeros(columns.shape[1]), np.empty(_BLOCK), np.empty(_BLOCK)
    for start in range(0, total.size, _BLOCK):
        part = total[start : start + _BLOCK]
        for k in range(amounts.size):
            _distances(centres[k], columns, start, distances[: part.size])
            exponentiate(distances, gamma, values[: part.size])
            for j in range(part.size):
                part[j] += amounts[k] * values[j]
    return total


@compiled
def kernel_matrix(columns: np.ndarray, gamma: float) -> np.ndarray:
    """The kernel among points, given as a row per input. In single precision, like libsvm's."""
    size = columns.shape[1]
    matrix, distances = np.empty((size, size), np.float32), np.empty(size)
    for i in range(size):
        _distances(columns[:, i], columns, 0, distances)
        exponentiate(distances, gamma, matrix[i])
    return matrix


@inner
def _distances(centre: np.ndarray, columns: np.ndarray, start: int, squared: np.ndarray) -> None:
    for j in range(squared.size):
        squared[j] = 0.0
    # Four inputs a pass save on stores.
    whole = centre.size // 4 * 4
    for axis in range(0, whole, 4):
        a, b, c, d = centre[axis], centre[axis + 1], centre[axis + 2], centre[axis + 3]
        p, q = columns[axis, start:], columns[axis + 1, start:]
        r, s = columns[axis + 2, start:], columns[axis + 3, start:]
        for j in range(squared.size):
            squared[j] += square(p[j] - a) + square(q[j] - b) + square(r[j] - c) + square(s[j] - d)
    for axis in range(whole, centre.size):
        a, p = centre[axis], columns[axis, start:]
        for j in range(squared.size):
            squared[j] += square(p[j] - a)


@inner
def argmax(scores: np.ndarray) -> int:
    """Of float32 scores. It compares their bits, as only the maximum of integers vectorises."""
    best, place = np.int32(-(2**31)), np.int32(0)
    for k in range(scores.size):
        best = max(best, _rank(scores[k]))
    for k in range(scores.size):
        place = max(place, np.int32(k) if _rank(scores[k]) == best else np.int32(0))
    return int(place)


@inner
def _rank(score: float) -> np.int32:
    """An integer that orders as the score does. A negative score's bits count the wrong way."""
    bits = np.float32(score).view(np.int32)
    return np.int32(bits ^ np.int32(2**31 - 1)) if bits < 0 else bits
