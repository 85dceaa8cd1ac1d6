"""Threshold boosting of SVRs: Algorithm 2 of the AdaBoost-SVR paper (not AdaBoost.R2)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVR
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data


def boost(weights: np.ndarray, missed: np.ndarray) -> tuple[float, np.ndarray]:
    """Steps 3 to 5: a learner's say α, and the next sample weights."""
    # Half a sample's worth of error keeps α finite for a learner that misses nothing.
    floor = 0.5 / weights.size
    error = np.clip(weights[missed].sum(), floor, 1 - floor)
    say = 0.5 * np.log((1 - error) / error)
    weights = weights * np.exp(np.where(missed, say, -say))
    return float(say), weights / weights.sum()


class AdaBoostSVR(RegressorMixin, BaseEstimator):
    """A weighted mean of RBF SVRs, each paying more heed to the rows that earlier ones missed.

    X and y are mapped to [0, 1] by the training rows, and a row is missed when its error exceeds
    `threshold` on that scale. With `threshold=None`, it is set so that the first learner misses
    `missed_share` of the training rows, and `threshold_` holds it. The weights scale each row's C
    or, with `resample`, draw a bootstrap sample. Boosting stops at a learner that misses nothing,
    or half the weight or more; the latter is kept only if it is the first.
    """

    def __init__(
        self,
        n_estimators: int = 20,
        threshold: float | None = 0.1,
        C: float = 1.0,
        gamma: float | str = "scale",
        epsilon: float = 0.01,
        resample: bool = False,
        random_state: Any = 0,
        missed_share: float = 0.25,
    ) -> None:
        self.n_estimators = n_estimators
        self.threshold = threshold
        self.C = C
        self.gamma = gamma
        self.epsilon = epsilon
        self.resample = resample
        self.random_state = random_state
        self.missed_share = missed_share

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        if self.n_estimators < 1 or (self.threshold is not None and self.threshold <= 0):
            raise ValueError("n_estimators and threshold must be positive")
        if not 0 < self.missed_share < 0.5:
            raise ValueError("missed_share must lie between 0 and 0.5")
        x, target = validate_data(self, X, y, dtype=float, y_numeric=True)
        self.x_scaler_, self.y_scaler_ = MinMaxScaler(), MinMaxScaler()
        x = self.x_scaler_.fit_transform(x)
        target = self.y_scaler_.fit_transform(target[:, None]).ravel()
        rng, rows = check_random_state(self.random_state), len(x)

        weights = np.full(rows, 1 / rows)
        self.estimators_: list[SVR] = []
        says: list[float] = []
        for _ in range(self.n_estimators):
            counts = rng.multinomial(rows, weights) if self.resample else rows * weights
            learner = SVR(C=self.C, gamma=self.gamma, epsilon=self.epsilon, tol=1e-4)
            used = counts > 0
            learner.fit(x[used], target[used], counts[used])
            residuals = np.abs(learner.predict(x) - target)
            if not says:
                from_residuals = float(np.quantile(residuals, 1 - self.missed_share))
                self.threshold_ = self.threshold or from_residuals
            missed = residuals > self.threshold_
            say, weights = boost(weights, missed)
            useless = say < 1e-9
            if not (useless and says):
                self.estimators_.append(learner)
                says.append(1.0 if useless else say)
            if useless or not missed.any():
                break
        # Step 6 as printed does not normalise, and would scale the prediction by Σα.
        self.estimator_weights_ = np.array(says) / sum(says)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        x = self.x_scaler_.transform(validate_data(self, X, dtype=float, reset=False))
        votes = np.column_stack([learner.predict(x) for learner in self.estimators_])
        return self.y_scaler_.inverse_transform((votes @ self.estimator_weights_)[:, None]).ravel()
