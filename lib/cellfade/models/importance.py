"""The two kinds of random-forest permutation importance that the papers use."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import check_X_y

from cellfade.parallel import once_per_sweep

_PER_SPLIT = 1 / 3  # of the features: Breiman's setting for regression


def oob_importance(X: pd.DataFrame, y: ArrayLike, seed: int = 0, trees: int = 100) -> pd.Series:
    """Algorithm 1 of the AdaBoost-SVR paper: each tree is scored on its own out-of-bag rows.

    Returns each feature's share of the summed rise in squared error.
    """
    forest, x, target = _grow(X, y, seed, trees, _PER_SPLIT)
    rng, rises = np.random.default_rng(seed), np.zeros(x.shape[1])
    for tree, left_out in forest:
        if left_out.any():
            rises += _error_rise(tree, x[left_out], target[left_out], rng)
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

    def predict(rows: np.ndarray) -> np.ndarray:
        return np.mean([tree(rows) for tree, _ in forest], axis=0)

    return _shares(_error_rise(predict, *repeated, np.random.default_rng(seed)), X)


def top_features(importance: pd.Series, count: int) -> list[str]:
    return list(importance.sort_values(ascending=False, kind="stable").index[:count])


@once_per_sweep  # two pipelines that rank the same features grow the same forest
def _grow(
    X: pd.DataFrame, y: ArrayLike, seed: int, trees: int, max_features: float = _PER_SPLIT
) -> tuple[list[tuple[Callable, np.ndarray]], np.ndarray, np.ndarray]:
    """Each tree's predictor and out-of-bag rows, and the x and y that they take.

    These are the very trees of RandomForestRegressor, which spends most of its time around them.
    """
    if trees < 1 or not 0 < max_features <= (X.shape[1] if isinstance(max_features, int) else 1):
        raise ValueError("needs a tree or more, and a share of the features from 0 to 1")
    x, target = check_X_y(X.to_numpy(float), y, y_numeric=True)
    # Trees work in single precision, and ignore differences below 1e-7.
    x = ((x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)).astype(np.float32)
    stream, forest = np.random.RandomState(seed), []
    grower = DecisionTreeRegressor(max_features=max_features, random_state=stream)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for own_seed in stream.randint(np.iinfo(np.int32).max, size=trees):
            stream.seed(own_seed)
            drawn = np.bincount(stream.randint(0, len(x), len(x), np.int32), minlength=len(x))
            stream.seed(own_seed)
            grower.fit(x, target, drawn.astype(float), check_input=False)
            forest.append((grower.tree_.predict, drawn == 0))
    return forest, x, target


def _error_rise(
    predict: Callable, x: np.ndarray, y: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """How far the MSE rises when each column in turn is shuffled, from a single prediction call."""
    rows, columns = x.shape
    copies = np.tile(x, (columns + 1, 1, 1))
    each = np.arange(columns)
    copies[each + 1, :, each] = rng.permuted(x, axis=0).T
    errors = ((predict(copies.reshape(-1, columns)).reshape(-1, rows) - y) ** 2).mean(axis=1)
    return errors[1:] - errors[0]


def _shares(rises: np.ndarray, X: pd.DataFrame) -> pd.Series:
    total = rises.sum()
    return pd.Series(rises / total if total > 0 else 0.0, index=X.columns, name="importance")
