"""Whale optimization (Mirjalili and Lewis, 2016) and the weighted form of the IWOA-SVM paper."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numba.extending import register_jitable

from cellfade import portable
from cellfade.compiling import compiled
from cellfade.optimizers.search import Search
from cellfade.portable import cos_of, exp_of


def adaptive_weights(progress: float) -> tuple[float, float]:
    """w1 and w2 of Eq. 9. As |w1| <= 0.25, every whale is drawn towards the origin."""
    wave = float(portable.cos(math.pi * progress / 2))
    return -0.5 * (wave - 0.5), 0.5 * (wave + 0.5)


def swim(
    x: np.ndarray,
    best: np.ndarray,
    other: np.ndarray,
    a: np.ndarray,
    c: np.ndarray,
    turn: np.ndarray,
    p: np.ndarray,
    weights: tuple[float, float] = (1.0, 1.0),
) -> np.ndarray:
    """Eqs. 7 to 9 with b = 1. `a`, `c` and `turn` are the paper's A, C and l."""
    move = np.vectorize(_move, otypes=[float])
    return move(x, best, other, a, c, np.vectorize(_coil)(np.asarray(turn, float)), p, *weights)


@partial(compiled, fastmath=False)
def _coil(turn: float) -> float:
    return exp_of(turn) * cos_of(2 * np.pi * turn)


@register_jitable
def _move(
    x: float,
    best: float,
    other: float,
    a: float,
    c: float,
    coil: float,
    p: float,
    w1: float,
    w2: float,
) -> float:
    """One coordinate of one whale."""
    if p >= 0.5:
        return abs(best - x) * coil + w1 * best  # the spiral
    if abs(a) < 1:
        return w1 * best - w2 * a * abs(c * best - x)  # closing in
    return other - a * abs(c * other - x)  # the search for prey


def woa(search: Search) -> None:
    _migrate(search, lambda _: (1.0, 1.0))


def iwoa(search: Search) -> None:
    _migrate(search, adaptive_weights)


def _migrate(search: Search, weights: Callable[[float], tuple[float, float]]) -> None:
    x, _ = search.start()
    for progress in search.generations():
        draws = search.rng.random((4, len(x)))
        # As in the original, each coordinate explores around a whale of its own.
        guides = search.rng.integers(len(x), size=x.shape)
        x = search.confine(_move_pod(x, search.best_x, guides, draws, progress, *weights(progress)))
        search.evaluate(x)


@partial(compiled, fastmath=False)  # so that it rounds as `swim` does
def _move_pod(
    x: np.ndarray,
    best: np.ndarray,
    guides: np.ndarray,
    draws: np.ndarray,
    progress: float,
    w1: float,
    w2: float,
) -> np.ndarray:
    """`swim` for all whales. In numpy it takes longer than their SVRs."""
    moved = np.empty_like(x)
    for whale in range(len(x)):
        r1, r2, r3, p = draws[0, whale], draws[1, whale], draws[2, whale], draws[3, whale]
        a, c, coil = 2 * (1 - progress) * (2 * r1 - 1), 2 * r2, _coil(2 * r3 - 1)
        for axis in range(best.size):
            other = x[guides[whale, axis], axis]
            moved[whale, axis] = _move(x[whale, axis], best[axis], other, a, c, coil, p, w1, w2)
    return moved
