"""From the fade expected at fixed horizons to a smooth curve with a band around it.

The horizons do not depend on how far a user looks, so a longer forecast only appends rows.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.stats import norm

from cellfade.prognosis.forecasting.fitted import Widths
from cellfade.prognosis.records.history import History

HORIZONS = 0.25 * np.sinh(np.linspace(0, 6, 41))  # in spans of the history: 0 to 50
_RECOVERY_SPANS = 0.5  # how long the band's upper edge may rise, as after a rest


class Band(NamedTuple):
    centre_ah: np.ndarray
    lower_ah: np.ndarray
    upper_ah: np.ndarray


class Doubt(NamedTuple):
    """What the band's width depends on, with a row per horizon."""

    scale: np.ndarray
    inputs: np.ndarray


def draw_band(
    history: History,
    future: np.ndarray,
    fade: np.ndarray,
    doubt: Doubt,
    widths: Widths,
    level: float,
) -> Band:
    """`fade` is the share of the initial capacity lost from now to each of HORIZONS."""
    halves = _level_factor(widths, level) * doubt.scale[:, None] * np.exp(widths(doubt.inputs))
    below, above = np.maximum.accumulate(halves).T
    least, late = fade - above, HORIZONS > _RECOVERY_SPANS
    least[late] = rise_only_with(least[late], fade[late])

    ahead = (future - history.cycle[-1]) / history.span
    curves = np.array([fade, fade + below, least])
    within = PchipInterpolator(HORIZONS, curves, axis=1)(np.minimum(ahead, HORIZONS[-1]))
    last_rate = np.diff(curves)[:, -1:].clip(min=0) / np.diff(HORIZONS)[-1]
    lost = within + last_rate * np.maximum(ahead - HORIZONS[-1], 0)
    centre_ah, lower_ah, upper_ah = history.present_ah - lost * history.initial_ah
    return Band(centre_ah, np.minimum(lower_ah, centre_ah), np.maximum(upper_ah, centre_ah))


def rise_only_with(fade: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """The fade, made to give back no more capacity at any step than the guide does."""
    regained = np.cumsum(np.diff(guide, prepend=guide[0]).clip(max=0))
    return np.maximum.accumulate(fade - regained) + regained


def _level_factor(widths: Widths, level: float) -> float:
    """Between the measured levels, and beyond them, the factor follows a normal quantile."""
    quantile, measured = norm.ppf((1 + level) / 2), norm.ppf((1 + widths.levels) / 2)
    return float(quantile * np.interp(quantile, measured, widths.factors / measured))
