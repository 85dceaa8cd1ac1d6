"""Threshold boosting of SVRs: Algorithm 2 of the AdaBoost-SVR paper (not AdaBoost.R2)."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from cellfade import portable
from cellfade.aliases import RandomState
from cellfade.models.exact_svr import ExactSVR, gamma_value, predict_checked
from cellfade.models.inputs import checked_inputs, checked_rows, fitted_scaler, scaled

# Free support vectors lie exactly on the tube's edge, and so may the threshold. Rounding must not
# decide which of them are missed.
_TIE = 1e-6


def boost(
    weights: np.ndarray, missed: np.ndarray, samples: float | None = None
) -> tuple[float, np.ndarray]:
    """Steps 3 to 5: a learner's say α, and the next sample weights."""
    # Half a sample's worth of error keeps α finite for a learner that misses nothing.
    floor = 0.5 / (samples or weights.size)
    error = np.clip(weights[missed].sum(), floor, 1 - floor)
    say = 0.5 * portable.log((1 - error) / error)
    weights = weights * portable.exp(np.where(missed, say, -say))
    return float(say), weights / weights.sum()


class AdaBoostSVR(RegressorMixin, BaseEstimator):
    """A weighted mean of RBF SVRs, each paying more heed to the rows that earlier ones missed.

    X and y are mapped to [0, 1] by the training rows. Boosting stops at a learner that misses
    nothing, or half the weight or more; the latter is kept only if it is the first.

    Parameters
    ----------
    n_estimators
        The most SVRs to fit.
    threshold
        The error, on the scale of [0, 1], above which a row counts as missed.
    C, gamma, epsilon
        As for scikit-learn's SVR. They apply after scaling.
    resample
        Whether the rows' weights draw a bootstrap sample, instead of scaling each row's C.
    random_state
        The seed of those samples.
    missed_share
        With `threshold=None`, the share of the training rows that the first learner is to miss.

    Attributes
    ----------
    estimators_, estimator_weights_
        The SVRs, and the share of each in the mean.
    threshold_
        The threshold that was used.

    Examples
    --------
    >>> import cellfade
    >>> cycles = cellfade.load_cell("B0005").query("flags == ''")
    >>> X, y = cycles[["cc_time_s", "cv_time_s"]], cycles.capacity_ah
    >>> model = cellfade.AdaBoostSVR(threshold=None).fit(X[::2], y[::2])
    >>> model.score(X[1::2], y[1::2]) > 0.9
    True
    """

    def __init__(
        self,
        n_estimators: int = 20,
        threshold: float | None = 0.1,
        C: float = 1.0,
        gamma: float | str = "scale",
        epsilon: float = 0.01,
        resample: bool = False,
        random_state: RandomState = 0,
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

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """`sample_weight` gives the first round's weights: 2 is as good as the row given twice."""
        if self.n_estimators < 1 or (self.threshold is not None and self.threshold <= 0):
            raise ValueError("n_estimators and threshold must be positive")
        if not 0 < self.missed_share < 0.5:
            raise ValueError("missed_share must lie between 0 and 0.5")
        svr = {"C": self.C, "gamma": self.gamma, "epsilon": self.epsilon, "tol": 1e-4}
        ExactSVR(**svr)._validate_params()
        x, target, given = checked_rows(self, X, y, sample_weight)
        x, target, given = x[given > 0], target[given > 0], given[given > 0]
        self.x_scaler_, self.y_scaler_ = fitted_scaler(x), fitted_scaler(target[:, None])
        x, target = scaled(x, self.x_scaler_), scaled(target, self.y_scaler_)
        svr["gamma"] = gamma_value(self.gamma, x, given)
        rng = check_random_state(self.random_state) if self.resample else None

        total = given.sum()
        weights, samples = given / total, max(round(total), len(x))
        self.estimators_: list[ExactSVR] = []
        says: list[float] = []
        for _ in range(self.n_estimators):
            counts = rng.multinomial(samples, weights) / samples if rng else weights
            learner = ExactSVR(**svr).fit_checked(x, target, total * counts)
            residuals = np.abs(predict_checked(learner, x) - target)
            if not says:
                from_residuals = _quantile(residuals, samples * weights, 1 - self.missed_share)
                self.threshold_ = self.threshold or from_residuals
            missed = residuals > self.threshold_ + _TIE
            say, weights = boost(weights, missed, samples)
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
        x = scaled(checked_inputs(self, X), self.x_scaler_)
        votes = np.column_stack([predict_checked(learner, x) for learner in self.estimators_])
        mean = (votes * self.estimator_weights_).sum(axis=1)  # @ would round by the processor
        return (mean - self.y_scaler_.min_) / self.y_scaler_.scale_


def _quantile(values: np.ndarray, counts: np.ndarray, share: float) -> float:
    """np.quantile of the values, each repeated `counts` times, which need not be whole."""
    order = values.argsort(kind="stable")
    ends = counts[order].cumsum()
    # The repeats line up on a ruler, and the quantile is their mean over one unit of it.
    start = share * (ends[-1] - 1)
    return float(np.sum(np.diff(ends.clip(start, start + 1), prepend=start) * values[order]))
