"""Particle swarm optimization (Kennedy and Eberhart, 1995) and the GA-PSO paper's hybrid."""

import numpy as np

from cellfade.optimizers.search import Search


def next_velocity(
    velocity: np.ndarray,
    x: np.ndarray,
    own_best: np.ndarray,
    swarm_best: np.ndarray,
    inertia: float,
    pull: np.ndarray,
) -> np.ndarray:
    """Eq. 5 of the PSO-SVR paper. `pull` stacks c1·r1 and c2·r2."""
    return inertia * velocity + pull[0] * (own_best - x) + pull[1] * (swarm_best - x)


def cross(first: np.ndarray, second: np.ndarray, rate: float) -> np.ndarray:
    """Eqs. 26 and 27 of the GA-PSO paper: both children of each pair."""
    return np.stack([rate * first + (1 - rate) * second, (1 - rate) * first + rate * second])


def pso(
    search: Search,
    inertia: float = 0.7298,
    acceleration: float = 1.49618,
    max_speed: float = 0.2,
    crossover_rate: float | None = None,
    redraw: bool = False,
) -> None:
    """`max_speed` is a share of the box per iteration.

    A coordinate that leaves the box stops at the wall or, with `redraw`, is drawn afresh.
    """
    x, fitness = search.start()
    limit = max_speed * (search.high - search.low)
    velocity = search.rng.uniform(-limit, limit, x.shape)
    own_best, own_fitness = x.copy(), fitness.copy()
    for _ in search.generations():
        if crossover_rate is not None:
            breed(search, x, fitness, crossover_rate)
        improved = fitness < own_fitness
        own_best[improved], own_fitness[improved] = x[improved], fitness[improved]
        pull = acceleration * search.rng.random((2, *x.shape))
        velocity = next_velocity(velocity, x, own_best, search.best_x, inertia, pull)
        velocity = velocity.clip(-limit, limit)
        x = search.confine(x + velocity, "redraw" if redraw else "stop")
        fitness = search.evaluate(x)


def ga_pso(
    search: Search,
    crossover_rate: float = 0.2,
    acceleration: float = 2.0,
    max_speed: float = 0.2,
    redraw: bool = True,
) -> None:
    """PSO with selection and crossover. Its Eq. 24 has no inertia weight."""
    pso(search, 1.0, acceleration, max_speed, crossover_rate, redraw)


def reassign(search: Search, x: np.ndarray) -> np.ndarray:
    """Step 6 of the GA-PSO paper: each coordinate outside the box gets a new one inside."""
    return search.redraw(x)


def breed(search: Search, x: np.ndarray, fitness: np.ndarray, rate: float) -> None:
    """Steps 3 and 4, in place: select, pair, cross, and keep the best two of each four."""
    # The paper's 1/(f + 1) assumes f >= 0; a negative fitness is lifted to fit it.
    chance = 1 / (fitness - min(fitness.min(), 0.0) + 1)
    chosen = search.rng.permutation(np.flatnonzero(search.rng.random(len(x)) < chance))
    pairs = chosen[: len(chosen) // 2 * 2].reshape(2, -1)
    children = cross(x[pairs[0]], x[pairs[1]], rate)
    scores = search.evaluate(children.reshape(-1, x.shape[1])).reshape(2, -1)
    family, scores = np.concatenate([x[pairs], children]), np.concatenate([fitness[pairs], scores])
    kept = scores.argsort(axis=0, kind="stable")[:2], np.arange(pairs.shape[1])
    x[pairs], fitness[pairs] = family[kept], scores[kept]
