"""Whale optimization (Mirjalili and Lewis, 2016) and the weighted form of the IWOA-SVM paper."""

from collections.abc import Callable

import numpy as np

from cellfade.optimizers.search import Search


def adaptive_weights(progress: float) -> tuple[float, float]:
    """w1 and w2 of Eq. 9. As |w1| <= 0.25, every whale is drawn towards the origin."""
    wave = np.cos(np.pi * progress / 2)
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
    encircle = weights[0] * best - weights[1] * a * np.abs(c * best - x)
    explore = other - a * np.abs(c * other - x)
    spiral = np.abs(best - x) * np.exp(turn) * np.cos(2 * np.pi * turn) + weights[0] * best
    return np.where(p < 0.5, np.where(np.abs(a) < 1, encircle, explore), spiral)


def woa(search: Search) -> None:
    _migrate(search, lambda _: (1.0, 1.0))


def iwoa(search: Search) -> None:
    _migrate(search, adaptive_weights)


def _migrate(search: Search, weights: Callable[[float], tuple[float, float]]) -> None:
    x, _ = search.start()
    coordinates = np.arange(x.shape[1])
    for progress in search.generations():
        r1, r2, r3, p = search.rng.random((4, len(x), 1))
        # As in the original, each coordinate explores around a whale of its own.
        other = x[search.rng.integers(len(x), size=x.shape), coordinates]
        a = 2 * (1 - progress) * (2 * r1 - 1)
        x = search.clip(swim(x, search.best_x, other, a, 2 * r2, 2 * r3 - 1, p, weights(progress)))
        search.evaluate(x)
