"""Sparrow search and its improved form, after Eqs. 9 to 19 of the ISSA-SVR paper."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from cellfade import portable
from cellfade.compiling import compiled
from cellfade.optimizers.search import Search
from cellfade.portable import exp_of

_TINY = 1e-50
_LARGEST_EXPONENT = 50.0


def discover(x: np.ndarray, decay: np.ndarray, safe: bool, q: np.ndarray) -> np.ndarray:
    """Eq. 9. `decay` is exp(-t/αT), or with the rank i for t as in the original SSA."""
    return x * decay if safe else x + q


def discover_improved(
    x: np.ndarray, best: np.ndarray, decay: np.ndarray, safe: bool, q: np.ndarray, progress: float
) -> np.ndarray:
    """Eqs. 12 and 13. `decay` is exp(-i/αT)."""
    weight = 1 - portable.cos(math.pi * (1 - progress) / 2)  # sin(πt/2T + π) + 1
    return x + weight * ((best - x) * decay if safe else q)


@partial(compiled, fastmath=False)
def follow(
    x: np.ndarray,
    rank: np.ndarray,
    flock: float,
    leader: np.ndarray,
    worst: np.ndarray,
    q: np.ndarray,
    signs: np.ndarray,
) -> np.ndarray:
    """Eq. 10: ranks up to `flock`/2 gather at the leader, and the others fly off.

    For a row A of signs, A⁺ is Aᵀ/d, so the step is a signed mean.
    """
    flight = np.minimum((worst - x) / (rank * rank), _LARGEST_EXPONENT)
    for place in np.ndindex(flight.shape):
        flight[place] = exp_of(flight[place])
    starving = q * flight
    step = (np.abs(x - leader) * signs).sum(axis=1) / x.shape[1]
    feeding = leader + np.expand_dims(step, 1)
    return np.where(rank > flock / 2, starving, feeding)


def scout(
    x: np.ndarray,
    is_best: np.ndarray,
    best: np.ndarray,
    worst: np.ndarray,
    fitness_gap: float,
    beta: np.ndarray,
    k: np.ndarray,
) -> np.ndarray:
    """Eq. 11. `fitness_gap` is the distance between the best and the worst fitness."""
    away = x + k * np.abs(x - worst) / (fitness_gap + _TINY)
    return np.where(is_best, away, best + beta * np.abs(x - best))


def gravity(progress: float, most: float = 1.0, least: float = 0.1, bend: float = 5.0) -> float:
    """Eq. 18, falling from G_max towards G_min. The paper gives none of the three constants."""
    return most - (most - least) * (1 - portable.exp(-bend * progress * progress))


def scout_improved(
    x: np.ndarray,
    best: np.ndarray,
    worst: np.ndarray,
    safe: bool,
    pull: float,
    gauss: np.ndarray,
    cauchy: np.ndarray,
) -> np.ndarray:
    """Eq. 19."""
    return best + pull * (best - x) * gauss if safe else x + pull * (x - worst) * np.abs(cauchy)


def ssa(
    search: Search,
    discoverers: float = 0.7,
    scouts: float = 0.2,
    safety: float = 0.6,
    decay_by_rank: bool = False,
    halve_flock: bool = False,
    memory: bool = True,
) -> None:
    """Eq. 9 decays with the iteration, as printed; `decay_by_rank` gives the original SSA's rule.

    The better half of the followers gathers. With `halve_flock`, only those in the better half of
    the whole flock do, which is none of them where half or more are discoverers.

    With `memory` a sparrow moves only to a better spot, as in the original SSA. The ISSA-SVR paper
    lists no such step.
    """
    rng = search.rng

    def discoverer_rule(x: np.ndarray, alpha: np.ndarray, alarm: float, now: float) -> np.ndarray:
        this_iteration = now + 1 / search.iterations  # t/T, where t counts from 1
        decay = (
            _rank_decay(alpha, search) if decay_by_rank else portable.exp(-this_iteration / alpha)
        )
        return discover(x[: len(alpha)], decay, alarm < safety, _normal(rng, alpha.shape))

    def scout_rule(x: np.ndarray, fitness: np.ndarray, chosen: np.ndarray, *_: float) -> np.ndarray:
        is_best = (fitness[chosen] == fitness[0])[:, None]
        gap = fitness[-1] - fitness[0] if np.isfinite(fitness[0]) else np.inf
        beta, k = _normal(rng, x[chosen].shape), rng.uniform(-1, 1, is_best.shape)
        return scout(x[chosen], is_best, x[0], x[-1], gap, beta, k)

    _forage(search, discoverers, scouts, halve_flock, memory, discoverer_rule, scout_rule)


def issa(
    search: Search,
    discoverers: float = 0.7,
    scouts: float = 0.2,
    safety: float = 0.6,
    scout_safety: float = 0.9,
    halve_flock: bool = False,
    memory: bool = True,
) -> None:
    """SSA with the discoverers of Eq. 13 and the scouts of Eq. 19. Followers are as in `ssa`."""
    rng = search.rng

    def discoverer_rule(x: np.ndarray, alpha: np.ndarray, alarm: float, now: float) -> np.ndarray:
        q, decay = _normal(rng, alpha.shape), _rank_decay(alpha, search)
        return discover_improved(x[: len(decay)], x[0], decay, alarm < safety, q, now)

    def scout_rule(
        x: np.ndarray, _: np.ndarray, chosen: np.ndarray, alarm: float, now: float
    ) -> np.ndarray:
        scouts = x.take(chosen, axis=0)
        noise = (
            _normal(rng, scouts.shape),
            portable.rounded_draws(rng.standard_cauchy(scouts.shape)),
        )
        return scout_improved(scouts, x[0], x[-1], alarm < scout_safety, gravity(now), *noise)

    _forage(search, discoverers, scouts, halve_flock, memory, discoverer_rule, scout_rule)


def _normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    return portable.rounded_draws(rng.standard_normal(shape))


def _rank_decay(alpha: np.ndarray, search: Search) -> np.ndarray:
    return portable.exp(_ranks(len(alpha)) / (alpha * -search.iterations))


@cache
def _ranks(count: int) -> np.ndarray:
    return np.arange(1.0, count + 1)[:, None]


def _forage(
    search: Search,
    discoverer_share: float,
    scout_share: float,
    halve_flock: bool,
    memory: bool,
    discoverer_rule: Callable[..., np.ndarray],
    scout_rule: Callable[..., np.ndarray],
) -> None:
    """The shared loop. Rules get the flock sorted best first."""
    rng, size = search.rng, search.population
    split = min(max(round(discoverer_share * size), 1), size - 1)
    scout_count = max(round(scout_share * size), 1)
    birds = np.arange(size)
    follower_ranks = _ranks(size)[split:]
    last_to_gather = size / 2 if halve_flock else (split + size) / 2
    x, fitness = search.start()
    for progress in search.generations():
        order = fitness.argsort(kind="stable")
        x, fitness = x.take(order, axis=0), fitness[order]
        alarm, alpha = rng.random(), 1 - rng.random((split, 1))
        found = search.confine(discoverer_rule(x, alpha, alarm, progress))
        found_fitness = search.evaluate(found)

        leader, rest = found[found_fitness.argmin()], x[split:]
        q, signs = _normal(rng, (len(rest), 1)), np.sign(rng.random(rest.shape) - 0.5)
        chosen = rng.permutation(size)[:scout_count]
        followers = follow(rest, follower_ranks, 2 * last_to_gather, leader, x[-1], q, signs)
        scouts = scout_rule(x, fitness, chosen, alarm, progress)
        others = search.confine(np.concatenate([followers, scouts]))
        _move(x, fitness, birds[:split], found, found_fitness, memory)
        movers = np.concatenate([birds[split:], chosen])
        _move(x, fitness, movers, others, search.evaluate(others), memory)


@partial(compiled, fastmath=False)
def _move(
    x: np.ndarray,
    fitness: np.ndarray,
    birds: np.ndarray,
    spots: np.ndarray,
    scores: np.ndarray,
    only_if_better: bool,
) -> None:
    """Each of the birds moves to its new spot."""
    for move, bird in enumerate(birds):
        if scores[move] < fitness[bird] or not only_if_better:
            fitness[bird] = scores[move]
            for axis in range(x.shape[1]):
                x[bird, axis] = spots[move, axis]
