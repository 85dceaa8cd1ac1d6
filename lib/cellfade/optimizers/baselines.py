"""Searches that the swarms should beat."""

from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from cellfade.optimizers.search import Search

_ROUNDING = 1e-9  # of the box
_DE_STEP, _DE_CROSSOVER = (0.5, 1.0), 0.7  # SciPy's defaults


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

    # SciPy redraws whatever leaves its box, even by rounding, so one that stops gets a wider box.
    stops = search.walls == "stop"
    margin = _ROUNDING * (search.high - search.low) if stops else 0
    differential_evolution(
        score,
        list(zip(search.low - margin, search.high + margin)),
        strategy=partial(_best1bin, search) if stops else "best1bin",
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


def _best1bin(
    search: Search, candidate: int, population: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """SciPy's default strategy, but stopped at the walls. SciPy keeps the best in the first row."""
    others = [row for row in rng.permutation(len(population))[:3] if row != candidate]
    step = rng.uniform(*_DE_STEP) * (population[others[0]] - population[others[1]])
    crossed = rng.random(step.size) < _DE_CROSSOVER
    crossed[rng.integers(step.size)] = True
    return search.clip(np.where(crossed, population[0] + step, population[candidate]))
