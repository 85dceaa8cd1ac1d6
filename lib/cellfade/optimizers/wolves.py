"""The grey wolf optimizer (Mirjalili, Mirjalili and Lewis, 2014)."""

import numpy as np

from cellfade.optimizers.search import Search


def hunt(
    x: np.ndarray, leaders: np.ndarray, a: float, r1: np.ndarray, r2: np.ndarray
) -> np.ndarray:
    """The mean over the three leaders of leader - A·|C·leader - x|."""
    leaders = leaders[:, None, :]
    return (leaders - a * (2 * r1 - 1) * np.abs(2 * r2 * leaders - x)).mean(axis=0)


def gwo(search: Search) -> None:
    x, fitness = search.start()
    leaders, leader_fitness = x[:0], fitness[:0]
    for progress in search.generations():
        known = np.concatenate([leader_fitness, fitness])
        top = known.argsort(kind="stable")[:3]
        leaders, leader_fitness = np.concatenate([leaders, x])[top], known[top]
        r1, r2 = search.rng.random((2, 3, *x.shape))
        x = search.confine(hunt(x, leaders, 2 * (1 - progress), r1, r2))
        fitness = search.evaluate(x)
