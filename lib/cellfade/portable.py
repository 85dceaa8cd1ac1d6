"""exp, log and cos that give the same bits on every processor.

numpy and the C library choose their routines by the processor, and these differ in the last
digit, which a swarm amplifies. Ours use only +, -, × and ÷ in a fixed order, and are right to a
few units of the last digit.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellfade.compiling import compiled, inner

# Each constant is split, so that a whole multiple of its first part has no rounding error.
_LN_2, _LN_2_REST = 0.6931471803691238, 1.9082149292705877e-10
_HALF_PI, _HALF_PI_REST = 1.5707963267341256, 6.077100506506192e-11
_LN_10 = 2.302585092994046
_LARGEST_EXPONENT = 1000.0  # beyond it, a float overflows or vanishes anyway
# Taylor series, highest power first. The last three are in the square of their argument.
_EXP = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(8, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(8, -1, -1))
_ARTANH = tuple(1 / (2 * n + 1) for n in range(10, -1, -1))

_scalar = partial(inner, fastmath=False)
_loop = partial(compiled, fastmath=False)


def exp(x: ArrayLike) -> Any:
    return _in_shape(_exp_of_each, x)


def log(x: ArrayLike) -> Any:
    """The natural logarithm."""
    return _in_shape(_log_of_each, x)


def cos(x: ArrayLike) -> Any:
    """For angles of up to a million radians."""
    return _in_shape(_cos_of_each, x)


def exp10(x: ArrayLike) -> Any:
    """10ˣ, which is exact at small whole x."""
    return _in_shape(_exp10_of_each, x)


def log10(x: ArrayLike) -> Any:
    """Rounded to 13 decimals, so that a power of ten gives a whole number."""
    return np.round(log(x) / _LN_10, 13)


def geomspace(low: float, high: float, count: int) -> np.ndarray:
    return exp10(np.linspace(log10(low), log10(high), count))


def rounded_draws(draws: np.ndarray) -> np.ndarray:
    """Normal or Cauchy draws in single precision, as numpy takes their tails from the C library."""
    return draws.astype(np.float32).astype(float)


@_scalar
def exp_of(x: float) -> float:
    """`exp` for compiled code; likewise the next two."""
    if math.isnan(x):
        return x
    x = min(max(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    twos = np.rint(x / _LN_2)
    return math.ldexp(_series(_EXP, x - twos * _LN_2 - twos * _LN_2_REST), int(twos))


@_scalar
def log_of(x: float) -> float:
    if not 0 < x < math.inf:
        return -math.inf if x == 0 else x if x > 0 else math.nan
    mantissa, twos = math.frexp(x)
    if mantissa < math.sqrt(0.5):
        mantissa, twos = 2 * mantissa, twos - 1
    ratio = (mantissa - 1) / (mantissa + 1)
    return twos * _LN_2 + (2 * ratio * _series(_ARTANH, ratio * ratio) + twos * _LN_2_REST)


@_scalar
def cos_of(x: float) -> float:
    quarters = np.rint(x / _HALF_PI)
    rest = x - quarters * _HALF_PI - quarters * _HALF_PI_REST
    cosine, sine = _series(_COS, rest * rest), rest * _series(_SIN, rest * rest)
    quadrant = quarters - 4 * np.floor(quarters / 4)
    size = cosine if (quadrant == 0) | (quadrant == 2) else sine
    return -size if (quadrant == 1) | (quadrant == 2) else size


@_scalar
def _series(coefficients: tuple, x: float) -> float:
    total = 0.0
    for place in range(len(coefficients)):
        total = total * x + coefficients[place]
    return total


def _in_shape(of_each: Callable[[np.ndarray], None], x: ArrayLike) -> Any:
    values = np.array(x, dtype=float, order="C")
    of_each(values.reshape(-1))
    return values[()]


@_loop
def _exp_of_each(values: np.ndarray) -> None:
    for place in range(values.size):
        values[place] = exp_of(values[place])


@_loop
def _log_of_each(values: np.ndarray) -> None:
    for place in range(values.size):
        values[place] = log_of(values[place])


@_loop
def _cos_of_each(values: np.ndarray) -> None:
    for place in range(values.size):
        values[place] = cos_of(values[place])


@_loop
def _exp10_of_each(values: np.ndarray) -> None:
    for place in range(values.size):
        x, tens, power = values[place], 0, 1.0
        while tens + 1 <= min(abs(x), 22):  # 10²² is the last that a float holds exactly
            tens, power = tens + 1, 10 * power
        size = power * exp_of((abs(x) - tens) * _LN_10)
        values[place] = size if x >= 0 else 1 / size
