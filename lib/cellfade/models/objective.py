"""The fitness of a population of SVRs: warm starts, reuse, threads and the hand-over to libsvm."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.svm import SVR

from cellfade.models import solver
from cellfade.models.fitness import Split, pooled_rmse

# Beyond these, libsvm is the faster (docs/performance.md).
MAX_ROWS = 1500
MAX_FREE = 200
STEPS_PER_ROW = 50
_REMEMBERED = 256
_WORTH_A_THREAD = 400_000  # kernel entries per call; below that, waking a thread costs more


def reference_svr(c: float, gamma: float, epsilon: float, rows: int) -> SVR:
    """scikit-learn's SVR. On small problems it is held close to the optimum that the search saw."""
    return SVR(C=c, gamma=gamma, epsilon=epsilon, tol=1e-5 if rows <= MAX_FREE else 1e-3)


class SVRObjective:
    """Maps rows of (C, gamma, epsilon) to their fitness over the given splits of x and y.

    Warm starts come only from earlier calls, so the result is the same for any number of threads.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        splits: list[Split],
        score: Callable[[list[np.ndarray], list[np.ndarray]], np.ndarray] = pooled_rmse,
        threads: int = 1,
        reuse: bool = True,
    ) -> None:
        self._folds = [_Fold(x[train], y[train], x[test]) for train, test in splits]
        self._targets = [y[test] for _, test in splits]
        self._score, self._threads, self._reuse = score, threads, reuse
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self._known: dict[bytes, float] = {}
        self._solved_logs = np.zeros((_REMEMBERED, 3))
        self.n_solved = 0
        self.n_capped = 0

    def __call__(self, candidates: np.ndarray) -> np.ndarray:
        candidates = np.ascontiguousarray(candidates, dtype=float)
        if not self._reuse:
            return self._score(self.predict(candidates), self._targets)
        keys = [row.tobytes() for row in candidates]
        new = {key: index for index, key in enumerate(keys) if key not in self._known}
        if new:
            fitness = self._score(self.predict(candidates[list(new.values())]), self._targets)
            self._known.update(zip(new, fitness.tolist()))
        return np.array([self._known[key] for key in keys])

    def predict(self, candidates: np.ndarray) -> list[np.ndarray]:
        """For each split, one row of predictions per candidate."""
        logs = np.log(candidates + 1e-12)
        remembered = self._solved_logs[: max(self.n_solved, 1)]
        nearest = cdist(logs, remembered, "sqeuclidean").argmin(axis=1)
        slots = (self.n_solved + np.arange(len(candidates))) % _REMEMBERED
        predictions = []
        for fold in self._folds:
            shares = fold.shares[nearest]
            predicted, status = self._fit(fold, candidates, shares)
            fold.shares[slots] = shares
            self.n_capped += int(np.count_nonzero(status == solver.CAPPED))
            predictions.append(predicted)
        self._solved_logs[slots] = logs
        self.n_solved += len(candidates)
        return predictions

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()

    def _fit(
        self, fold: "_Fold", candidates: np.ndarray, shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if not self._pool or len(candidates) * fold.y.size**2 < _WORTH_A_THREAD:
            return fold.fit(candidates, shares)
        # Slow fits are dealt out one by one; quick ones in one batch per thread.
        size = 1 if fold.y.size > MAX_FREE else -(-len(candidates) // self._threads)
        batches = [slice(start, start + size) for start in range(0, len(candidates), size)]
        parts = self._pool.map(lambda batch: fold.fit(candidates[batch], shares[batch]), batches)
        predicted, status = map(np.concatenate, zip(*parts))
        return predicted, status


class _Fold:
    def __init__(self, x: np.ndarray, y: np.ndarray, x_test: np.ndarray) -> None:
        self.x, self.y, self.x_test = x, np.ascontiguousarray(y, dtype=float), x_test
        self.compiled = len(x) <= MAX_ROWS and len(x_test) <= 10 * MAX_ROWS
        self.shares = np.zeros((_REMEMBERED, len(x) if self.compiled else 0))
        if self.compiled:
            self.distances = cdist(x, np.vstack([x, x_test]), "sqeuclidean")

    def fit(self, candidates: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rows = self.y.size
        if self.compiled:
            predicted, status = solver.predict_population(
                self.distances, self.y, candidates, shares, MAX_FREE, STEPS_PER_ROW * rows
            )
        else:
            predicted = np.empty((len(candidates), len(self.x_test)))
            status = np.full(len(candidates), solver.TOO_MANY_FREE)
        for index in status.nonzero()[0]:
            c, gamma, epsilon = candidates[index]
            model = reference_svr(c, gamma, epsilon, rows).fit(self.x, self.y)
            predicted[index] = model.predict(self.x_test)
        return predicted, status
