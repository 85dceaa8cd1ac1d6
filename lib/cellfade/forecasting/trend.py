"""The forecast from a cell's own history: its present fade rate, growing as it lately has.

Time is counted in spans of the history and capacity in shares of its own level, so no constant
here has a unit. docs/forecasting.md says how they were chosen.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from cellfade.forecasting.history import History

_TINY = 1e-30


class Band(NamedTuple):
    centre_ah: np.ndarray
    lower_ah: np.ndarray
    upper_ah: np.ndarray


class Line(NamedTuple):
    rate_ah: float  # capacity lost per span
    rate_error_ah: float
    end_ah: float
    noise_ah: float


def fit_line(history: History, start: float, stop: float = 1.0) -> Line:
    """The least-squares line between two shares of the span, through at least four cycles."""
    time = (history.cycle - history.cycle[-1]) / history.span
    last = max(int(np.searchsorted(time, stop - 1, "right")), 4)
    first = max(min(int(np.searchsorted(time, start - 1)), last - 4), 0)
    time, capacity_ah = time[first:last], history.capacity_ah[first:last]
    centred = time - time.mean()
    slope = centred @ capacity_ah / (centred @ centred)
    misfit_ah = capacity_ah - capacity_ah.mean() - slope * centred
    noise_ah = np.sqrt(misfit_ah @ misfit_ah / (time.size - 2))
    end_ah = capacity_ah.mean() - slope * time.mean()
    return Line(-slope, noise_ah / np.sqrt(centred @ centred), end_ah, noise_ah)


def trend_curve(history: History, future: np.ndarray) -> np.ndarray:
    latest, recent = fit_line(history, 0.9), fit_line(history, 0.75)
    before, half = fit_line(history, 0.5, 0.75), fit_line(history, 0.5)
    # The last tenth knows the present rate best, unless noise or regeneration drowns it.
    trust = _fade_out(latest.rate_error_ah / (abs(recent.rate_ah) + _TINY), 1 / 15)
    rate_ah = trust * latest.rate_ah + (1 - trust) * recent.rate_ah
    # A rest can flatten the recent record, but does not stop the ageing.
    rate_ah = max(rate_ah, 0.75 * half.rate_ah, 0.0)
    speeding_up = (rate_ah - before.rate_ah) / (rate_ah + abs(before.rate_ah) + _TINY)
    bend = np.clip(0.4 + 5 * speeding_up, 0.0, 2.0) * _fade_out(
        half.noise_ah / latest.end_ah, 0.005
    )
    ahead = (future - history.cycle[-1]) / history.span
    return latest.end_ah - rate_ah * ahead * (1 + bend * ahead)


def trend_forecast(history: History, future: np.ndarray, level: float) -> Band:
    centre_ah, now_ah = trend_curve(history, future), fit_line(history, 0.9).end_ah
    ahead = (future - history.cycle[-1]) / history.span
    fade_ah = now_ah - centre_ah
    # Scatter about a line is partly a slow wander, which carries the cell further as time passes.
    noise_ah = fit_line(history, 0.75).noise_ah * (1.2 + 4 * np.sqrt(ahead))
    # A cell that has barely faded gives no hint of how steep its knee will be.
    faded = max(fit_line(history, 0.0).rate_ah, 0.0) / now_ah
    knee_ah = 0.07 * now_ah * ahead * _fade_out(faded, 0.05)
    z = norm.ppf((1 + level) / 2)
    below_ah = z * np.hypot(noise_ah, 0.08 * fade_ah + knee_ah)
    above_ah = np.hypot(z * noise_ah, min(0.55 * z, 1.0) * fade_ah)
    return Band(centre_ah, centre_ah - below_ah, centre_ah + above_ah)


def _fade_out(value: float, half_at: float) -> float:
    """A weight that is 1 at zero and one half at `half_at`."""
    return 1 / (1 + (value / half_at) ** 2)
