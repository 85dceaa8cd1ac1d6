"""A real-coded genetic algorithm: tournaments, blend crossover, uniform mutation, one elite."""

import numpy as np

from cellfade.optimizers.search import Search


def tournament(fitness: np.ndarray, rivals: np.ndarray) -> np.ndarray:
    return np.where(fitness[rivals[0]] <= fitness[rivals[1]], rivals[0], rivals[1])


def blend(first: np.ndarray, second: np.ndarray, reach: float, draw: np.ndarray) -> np.ndarray:
    """A point on the parents' interval, widened by `reach` of its length at both ends."""
    return first + (draw * (1 + 2 * reach) - reach) * (second - first)


def ga(search: Search, crossover: float = 0.9, mutation: float = 0.1, reach: float = 0.5) -> None:
    rng, size = search.rng, search.population
    x, fitness = search.start()
    for _ in search.generations():
        mothers, fathers = x[tournament(fitness, rng.integers(size, size=(2, 2, size)))]
        blended = blend(mothers, fathers, reach, rng.random(x.shape))
        x = np.where(rng.random((size, 1)) < crossover, blended, mothers)
        x = search.confine(np.where(rng.random(x.shape) < mutation, search.uniform(size), x))
        fitness = search.evaluate(x)
        worst = fitness.argmax()
        x[worst], fitness[worst] = search.best_x, search.best_fitness
