"""The state that every optimizer shares: the box, the random stream, the count and the best."""

import math
from collections.abc import Callable, Iterator

import numpy as np


class OutOfEvaluations(Exception):
    """Ends a search wherever it stands."""


class Search:
    def __init__(
        self,
        score: Callable[[np.ndarray], np.ndarray],
        bounds: np.ndarray,
        population: int,
        iterations: int,
        rng: np.random.Generator,
        max_evaluations: int | None = None,
        patience: int | None = None,
        tolerance: float = 0.0,
        walls: str | None = None,
    ) -> None:
        self._score, self.walls = score, walls
        self.low, self.high = np.array(bounds.T, order="C")
        self.population, self.iterations, self.rng = population, iterations, rng
        self.max_evaluations, self._patience, self._tolerance = max_evaluations, patience, tolerance
        self.evaluations, self.stalled = 0, False
        self.best_x, self.best_fitness = self.low, np.inf
        self.history: list[tuple[int, float]] = []
        self.scored: list[np.ndarray] = []  # every fitness, call by call

    def uniform(self, count: int) -> np.ndarray:
        return self.low + (self.high - self.low) * self.rng.random((count, self.low.size))

    def clip(self, points: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(points, self.low), self.high)

    def redraw(self, points: np.ndarray) -> np.ndarray:
        """Each coordinate outside the box gets a new one inside."""
        outside = (points < self.low) | (points > self.high)
        return np.where(outside, self.uniform(len(points)), points)

    def confine(self, points: np.ndarray, own_rule: str = "stop") -> np.ndarray:
        """Bring points into the box by the search's rule or, without one, by the method's own."""
        return self.redraw(points) if (self.walls or own_rule) == "redraw" else self.clip(points)

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        points = self.uniform(self.population)
        return points, self.evaluate(points)

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """Score all rows in one call. NaN counts as the worst fitness."""
        if self.max_evaluations is not None:
            allowed = self.max_evaluations - self.evaluations
            if allowed < len(points):
                self.evaluate(points[:allowed])
                raise OutOfEvaluations
        if not len(points):
            return np.empty(0)
        fitness = np.array(self._score(points.copy()), dtype=float)
        if fitness.shape != (len(points),):
            raise ValueError(f"the objective gave shape {fitness.shape} for {len(points)} points")
        self.evaluations += len(points)
        best = fitness.argmin()
        if math.isnan(fitness[best]):  # argmin finds a NaN first
            fitness[np.isnan(fitness)] = np.inf
            best = fitness.argmin()
        self.scored.append(fitness.copy())
        if fitness[best] < self.best_fitness:
            self.best_x, self.best_fitness = points[best].copy(), float(fitness[best])
        return fitness

    def generations(self) -> Iterator[float]:
        """Yield t/T once per iteration. Under a cap on evaluations, schedules follow the cap."""
        for done in range(self.iterations):
            self.record()
            if self.has_stalled():
                return
            spent = self.evaluations / self.max_evaluations if self.max_evaluations else 0.0
            yield max(done / self.iterations, spent)

    def has_stalled(self) -> bool:
        """Whether the last `patience` recorded iterations together gained too little."""
        if self._patience and len(self.history) > self._patience:
            gain = self.history[-1 - self._patience][1] - self.best_fitness
            self.stalled = gain < self._tolerance
        return self.stalled

    def record(self) -> None:
        if not self.history or self.history[-1][0] != self.evaluations:
            self.history.append((self.evaluations, self.best_fitness))
