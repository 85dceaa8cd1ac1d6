"""The two kinds of random-forest permutation importance that the papers use."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.ensemble import RandomForestRegressor

_PER_SPLIT = 1 / 3  # of the features: Breiman's setting for regression


def oob_importance(X: pd.DataFrame, y: ArrayLike, seed: int = 0, trees: int = 100) -> pd.Series:
    """Algorithm 1 of the AdaBoost-SVR paper: each tree is scored on its own out-of-bag rows.

    Returns each feature's share of the summed rise in squared error.
    """
    forest, x, target = _grow(X, y, seed, trees)
    rng, rises = np.random.default_rng(seed), np.zeros(x.shape[1])
    for tree, bag in zip(forest.estimators_, forest.estimators_samples_):
        left_out = np.bincount(bag, minlength=len(x)) == 0
        if left_out.any():
            rises += _error_rise(tree.tree_.predict, x[left_out], target[left_out], rng)
    return _shares(rises, X)


def forest_importance(
    X: pd.DataFrame,
    y: ArrayLike,
    seed: int = 0,
    trees: int = 100,
    repeats: int = 5,
    max_features: float = _PER_SPLIT,
) -> pd.Series:
    """Eqs. 1 and 2 of the GA-PSO-SVR paper: the whole forest is scored on the rows it learnt."""
    forest, x, target = _grow(X, y, seed, trees, max_features)
    repeated = np.tile(x, (repeats, 1)), np.tile(target, repeats)
    return _shares(_error_rise(forest.predict, *repeated, np.random.default_rng(seed)), X)


def top_features(importance: pd.Series, count: int) -> list[str]:
    return list(importance.sort_values(ascending=False, kind="stable").index[:count])


def _grow(
    X: pd.DataFrame, y: ArrayLike, seed: int, trees: int, max_features: float = _PER_SPLIT
) -> tuple[RandomForestRegressor, np.ndarray, np.ndarray]:
    x, target = X.to_numpy(float), np.asarray(y, dtype=float)
    # Trees work in single precision, and ignore differences below 1e-7.
    x = ((x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)).astype(np.float32)
    forest = RandomForestRegressor(trees, max_features=max_features, random_state=seed)
    return forest.fit(x, target), x, target


def _error_rise(
    predict: Callable, x: np.ndarray, y: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """How far the MSE rises when each column in turn is shuffled, from a single prediction call."""
    rows, columns = x.shape
    copies = np.tile(x, (columns + 1, 1, 1))
    for column in range(columns):
        copies[column + 1, :, column] = rng.permutation(x[:, column])
    errors = ((predict(copies.reshape(-1, columns)).reshape(-1, rows) - y) ** 2).mean(axis=1)
    return errors[1:] - errors[0]


def _shares(rises: np.ndarray, X: pd.DataFrame) -> pd.Series:
    total = rises.sum()
    return pd.Series(rises / total if total > 0 else 0.0, index=X.columns, name="importance")
