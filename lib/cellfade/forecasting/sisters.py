"""The forecast from sister cells: stretch each in time to fit the history, and follow the best.

The band is calibrated on the sisters themselves, by forecasting each from the others.
"""

import numpy as np
from scipy.signal import savgol_filter
from scipy.stats import norm

from cellfade.forecasting.history import History
from cellfade.forecasting.trend import Band, fit_line, trend_curve, trend_forecast

_STRETCHES = np.geomspace(1 / 3, 3, 61)
_STRETCH_COST = 6 * np.log(_STRETCHES) ** 2  # sisters usually age at a similar speed
_PROBES = np.linspace(0, 1, 40)  # where along the history the curves are compared
_RECENCY = (_PROBES + 0.025) ** 3 / ((_PROBES + 0.025) ** 3).sum()
_KNOTS = 256
_REHEARSALS = 40
_REHEARSAL_POINTS = 20


class _Curve:
    """A sister's smoothed fade curve. Past its end it goes on at its final rate."""

    def __init__(self, history: History) -> None:
        self.last_cycle = history.cycle[-1]
        cycle = np.linspace(history.cycle[0], self.last_cycle, _KNOTS)
        capacity_ah, tail, far = _smooth(history, _KNOTS), -1 - _KNOTS // 20, 1e9
        rate_ah = min(capacity_ah[-1] - capacity_ah[tail], 0) / (cycle[-1] - cycle[tail])
        self._cycle = np.append(cycle, cycle[-1] + far)
        self._capacity_ah = np.append(capacity_ah, capacity_ah[-1] + rate_ah * far)

    def __call__(self, cycle: np.ndarray) -> np.ndarray:
        return np.interp(cycle, self._cycle, self._capacity_ah)


def sister_forecast(
    history: History, future: np.ndarray, sisters: list[History], level: float
) -> Band:
    curves = [_Curve(sister) for sister in sisters]
    centre_ah, spread_ah = _follow(history, future, curves)
    half_ah = _calibrate(sisters, curves, level) * spread_ah
    # Few sisters say little about how cells differ, so the band then leans on the cell's own.
    own, doubt = trend_forecast(history, future, level), 1 / len(sisters)
    lower_ah, upper_ah = centre_ah - half_ah, centre_ah + half_ah
    lower_ah -= doubt * np.maximum(lower_ah - own.lower_ah, 0)
    upper_ah += doubt * np.maximum(own.upper_ah - upper_ah, 0)
    return Band(centre_ah, lower_ah, upper_ah)


def _smooth(history: History, points: int) -> np.ndarray:
    """The record smoothed over a fifteenth of its span, at evenly spaced cycles."""
    even = np.linspace(history.cycle[0], history.cycle[-1], int(min(history.span, 5000)))
    capacity_ah = np.interp(even, history.cycle, history.capacity_ah)
    smooth_ah = savgol_filter(capacity_ah, min(max(even.size // 15, 5) | 1, even.size), 1)
    return np.interp(np.linspace(even[0], even[-1], points), even, smooth_ah)


def _match(
    curve: _Curve, past: np.ndarray, own_ah: np.ndarray, future: np.ndarray
) -> tuple[float, np.ndarray]:
    """The cost of a sister's best stretch, and the path ahead that it implies."""
    mean_ah, stretched_ah = own_ah @ _RECENCY, curve(_STRETCHES[:, None] * past)
    size = mean_ah / np.maximum(stretched_ah @ _RECENCY, 1e-3 * mean_ah)
    stretched_ah *= size[:, None]
    misfit = ((stretched_ah - own_ah) / mean_ah) ** 2 @ _RECENCY + (0.05 * np.log(size)) ** 2
    cost = np.log(misfit + 1e-8) / 2 + _STRETCH_COST
    # A sister whose record ends before this stage of life has nothing to tell.
    cost += 10 * (_STRETCHES * past[-1] > curve.last_cycle)
    best = cost.argmin()
    matched_ah = stretched_ah[best]
    # Her fade is scaled part of the way to the cell's own over the last fifth.
    own_drop, her_drop = own_ah[-8] - own_ah[-1], matched_ah[-8] - matched_ah[-1]
    pace = np.exp(0.6 * (own_drop - her_drop) / (abs(own_drop) + abs(her_drop) + 1e-30))
    ahead_ah = size[best] * curve(_STRETCHES[best] * future)
    return cost[best], own_ah[-1] + pace * (ahead_ah - matched_ah[-1])


def _follow(
    history: History, future: np.ndarray, curves: list[_Curve]
) -> tuple[np.ndarray, np.ndarray]:
    """The consensus of the sisters and the cell's own trend, and its uncalibrated spread."""
    past = history.cycle[0] + _PROBES * (history.span - 1)
    own_ah = _smooth(history, _PROBES.size)
    matches = [_match(curve, past, own_ah, future) for curve in curves]
    # The cell's own trend competes as one more sister, and wins when none of them fits.
    own_cost = np.log(0.03 * np.ptp(own_ah) / own_ah[-1] + 1e-3)
    cost, paths = map(np.array, zip(*matches, (own_cost, trend_curve(history, future))))
    weights = np.exp(-2 * (cost - cost.min()))
    centre_ah = _weighted_middle(paths, weights**2)
    disagreement_ah = (weights[:, None] * np.abs(paths - centre_ah)).sum(axis=0) / weights.sum()
    noise_ah = fit_line(history, 0.75).noise_ah + 1e-4 * own_ah[-1]
    return centre_ah, np.hypot(
        noise_ah, disagreement_ah / 2 + 0.15 * np.abs(own_ah[-1] - centre_ah)
    )


def _weighted_middle(paths: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of the middle 40% of the weight: as robust as a median, and smoother."""
    order = paths.argsort(axis=0, kind="stable")
    reached = np.cumsum(weights[order], axis=0) / weights.sum()
    share = np.diff(reached.clip(0.3, 0.7), axis=0, prepend=0.3) / 0.4
    return (share * np.take_along_axis(paths, order, axis=0)).sum(axis=0)


def _calibrate(sisters: list[History], curves: list[_Curve], level: float) -> float:
    """How many spreads cover `level` of the errors when sisters are forecast from one another."""
    # A normal error stands in for a few rehearsals, and is all there is with a single sister.
    stand_ins = 4 * _REHEARSAL_POINTS
    ratios = [norm.ppf(0.5 + (np.arange(stand_ins) + 0.5) / (2 * stand_ins))]
    count = len(sisters)
    for turn in range(min(_REHEARSALS, 4 * count) if count > 1 else 0):
        index = turn * count // min(_REHEARSALS, 4 * count)
        sister = sisters[index]
        share = 0.25 + 0.6 * (turn * 0.618034 % 1)  # the golden ratio spreads the cuts evenly
        early = sister.until(sister.cycle[0] + share * sister.span)
        if early.cycle.size < sister.cycle.size:
            later = np.linspace(early.cycle.size, sister.cycle.size - 1, _REHEARSAL_POINTS).astype(
                int
            )
            others = curves[:index] + curves[index + 1 :]
            centre_ah, spread_ah = _follow(early, sister.cycle[later], others)
            ratios.append(np.abs(sister.capacity_ah[later] - centre_ah) / spread_ah)
    return float(np.quantile(np.concatenate(ratios), level))
