"""How the regressors check what they are given."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, validate_data


def checked_rows(
    model: Any, X: Any, y: Any, sample_weight: ArrayLike | None, least: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, y and the weights as arrays of floats. The model notes X's columns."""
    x = _plain(X)
    is_plain = isinstance(y, np.ndarray) and y.dtype == float and np.isfinite(y).all()
    if x is not None and is_plain and y.shape == (len(x),) and len(x) >= least:
        validate_data(model, X, skip_check_array=True)
    else:
        x, y = validate_data(model, X, y, dtype=float, y_numeric=True, ensure_min_samples=least)
    return x, np.array(y, dtype=float), _checked_weights(sample_weight, len(x))


def checked_inputs(model: Any, X: Any) -> np.ndarray:
    """X as an array of floats, if it has the columns that the model was fitted to."""
    x = _plain(X)
    if x is None:
        return validate_data(model, X, dtype=float, reset=False)
    validate_data(model, X, skip_check_array=True, reset=False)
    return x


def _plain(X: Any) -> np.ndarray | None:
    """A table of finite floats, for which scikit-learn's checks would take longer than a fit."""
    x = X.to_numpy() if isinstance(X, pd.DataFrame) else X
    is_table = type(x) is np.ndarray and x.ndim == 2 and x.size and x.dtype == float
    return x if is_table and np.isfinite(x).all() else None


def _checked_weights(sample_weight: ArrayLike | None, rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(rows)
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights = check_array(
        sample_weight, dtype=float, ensure_2d=False, copy=True, input_name="sample_weight"
    )
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight has shape {weights.shape}, for {rows} rows")
    if (weights < 0).any():
        raise ValueError("sample_weight must not be negative")
    if not weights.any():
        raise ValueError("sample_weight must contain at least one non-zero number")
    return weights
