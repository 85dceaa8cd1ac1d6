"""Searches that the swarms should beat."""

import numpy as np
from scipy.optimize import differential_evolution

from cellfade.optimizers.search import Search


def random(search: Search) -> None:
    search.start()
    for _ in search.generations():
        search.evaluate(search.uniform(search.population))


def grid(search: Search) -> None:
    """The finest even grid that the budget pays for, visited in random order."""
    budget = search.max_evaluations or search.population * (search.iterations + 1)
    per_axis = int(budget ** (1 / search.low.size) + 1e-9)
    axes = np.linspace(search.low, search.high, per_axis).T
    points = search.rng.permutation(np.stack(np.meshgrid(*axes), -1).reshape(-1, search.low.size))
    for start in range(0, len(points), search.population):
        search.evaluate(points[start : start + search.population])
        search.record()
        if search.has_stalled():
            return


def de(search: Search) -> None:
    """SciPy's differential evolution, without its polishing step or its own early stop."""

    def score(columns: np.ndarray) -> np.ndarray:
        fitness = search.evaluate(search.clip(columns.T))
        search.record()
        return fitness

    differential_evolution(
        score,
        list(zip(search.low, search.high)),
        maxiter=search.iterations,
        init=search.uniform(max(search.population, 5)),
        tol=0,
        atol=-1,
        callback=lambda intermediate_result: search.has_stalled(),
        polish=False,
        updating="deferred",
        vectorized=True,
        rng=search.rng,
    )
