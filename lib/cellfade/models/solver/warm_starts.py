"""What the solvers keep from one candidate to the next, for few rows and for many."""

from concurrent.futures import Executor

import numpy as np
from scipy.spatial.distance import cdist

from cellfade import portable
from cellfade.models import solver
from cellfade.models.fitness import Split
from cellfade.models.solver import smo
from cellfade.models.solver.active_set import CAPPED, SOLVED, TOO_MANY_FREE
from cellfade.models.solver.kernel import kernel_sum

_SOLUTIONS_OF_FEW, _SOLUTIONS_OF_MANY = 1024, 256  # that are kept as starts
_MOST_REMEMBERED = 2_000_000  # predictions in those solutions
_LANES = 4  # rows of the kernel are padded to whole vectors


class FewRows:
    """All folds in one compiled call. They share a kernel, which is kept while gamma is."""

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        splits: list[Split],
        max_steps: int,
        reuse: bool,
    ) -> None:
        rows = 1 + max(train.max() for train, _ in splits)
        limits = np.array([np.bincount(train, weights[train], rows) for train, _ in splits])
        scoring = np.array([np.bincount(test, weights[test], len(x)) for _, test in splits])
        spans = np.array([(a.min(), a.max() + 1, b.min(), b.max() + 1) for a, b in splits])
        folds = limits, scoring / (scoring.sum() or 1), spans

        distances = np.zeros((rows, len(x) + -len(x) % _LANES))
        distances[:, : len(x)] = cdist(x[:rows], x, "sqeuclidean")
        kernel = distances, np.empty_like(distances), np.full(rows, -1.0)

        slots = max(min(_SOLUTIONS_OF_FEW, _MOST_REMEMBERED // scoring.size), 1)
        shares, curves = (np.empty((slots, len(splits), size)) for size in (rows, len(x) + 1))
        shares[0] = 0  # the first start
        memory = np.zeros((3, slots)), shares, curves
        self._arguments = reuse, y, *folds, *kernel, *memory, rows, max_steps
        self.solved = 0

        # The solver predicts whole spans, side by side.
        self._tested: list[slice | np.ndarray] = []
        column = 0
        for (_, test), (first, last) in zip(splits, spans[:, 2:]):
            is_span = np.array_equal(test, np.arange(first, last))
            whole = slice(column, column + last - first)
            self._tested.append(whole if is_span else column + test - first)
            column = whole.stop

    def solve(self, candidates: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """For each fold a row of predictions per candidate, and a status by candidate and fold."""
        self.solved, _, _, predicted, status = solver.solve_population(
            candidates, self.solved, *self._arguments
        )
        return [predicted[:, columns] for columns in self._tested], status

    def pooled_rmse(self, candidates: np.ndarray) -> np.ndarray | None:
        """The usual fitness, which numpy would take longer over than the fits. None at a cap."""
        self.solved, all_solved, rmse, _, _ = solver.solve_population(
            candidates, self.solved, *self._arguments
        )
        return rmse if all_solved else None


class ManyRows:
    """One candidate and fold at a time, on a pool of threads if there is one.

    Starts come only from earlier calls, so the result is the same for any number of threads.
    """

    def __init__(self, folds: list["Fold"], pool: Executor | None) -> None:
        self._folds, self._map = folds, pool.map if pool else map
        self._shares = [np.zeros((_SOLUTIONS_OF_MANY, fold.y.size)) for fold in folds]
        self._logs = np.zeros((_SOLUTIONS_OF_MANY, 3))
        self.solved = 0

    def solve(self, candidates: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """As for `FewRows`."""
        logs = portable.log(candidates + 1e-12)
        nearest = cdist(logs, self._logs[: max(self.solved, 1)], "sqeuclidean").argmin(axis=1)
        slots = (self.solved + np.arange(len(candidates))) % _SOLUTIONS_OF_MANY
        predictions, statuses = [], []
        for fold, known in zip(self._folds, self._shares):
            shares = known[nearest]
            predicted, status = zip(*self._map(fold.solve, candidates, shares))
            known[slots] = shares
            predictions.append(np.array(predicted))
            statuses.append(status)
        self._logs[slots] = logs
        self.solved += len(candidates)
        return predictions, np.transpose(statuses)


class Fold:
    """The active-set method while at most `max_free` coefficients are free, and SMO from there."""

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        x_test: np.ndarray,
        max_free: int,
        max_steps: int,
    ) -> None:
        self.x, self.y, self.weights = x, y, weights
        self._test_columns = np.ascontiguousarray(x_test.T)
        self._max_free, self._max_steps = max_free, max_steps
        if max_free:
            self._distances = cdist(x, np.vstack([x, x_test]), "sqeuclidean")

    def solve(self, candidate: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, int]:
        """The predictions and the status. `shares` goes from the start to the solution."""
        if self._max_free:
            settings = self._max_free, self._max_steps, self.weights
            (predicted,), (status,) = solver.predict_population(
                self._distances, self.y, candidate[None], shares[None], *settings
            )
            if status != TOO_MANY_FREE:
                return predicted, status
        c, gamma, epsilon = candidate
        beta, limits = c * shares, c * self.weights
        bias = smo.solve(self.x, self.y, limits, gamma, epsilon, beta)
        shares[:] = np.where(np.abs(beta) < limits, beta / c, np.sign(beta) * self.weights)
        predicted = kernel_sum(self.x[beta != 0], beta[beta != 0], self._test_columns, gamma)
        return (predicted, CAPPED) if bias is None else (predicted + bias, SOLVED)
