"""What a cycler's capacity column says of each discharge, whichever way it counts."""

import numpy as np
import pandas as pd

from cellfade.cells.curves import SECONDS_PER_HOUR
from cellfade.errors import InputError

_AGREES = 1.25  # the factor within which a counter must match the integral of the current
_WRONG_UNIT = 20


def counted_capacities(
    rows: pd.DataFrame,
    steps_s: np.ndarray,
    discharges: list[np.ndarray],
    moved_ah: np.ndarray,
    name: str,
    report: list[str],
) -> np.ndarray:
    """The capacity of each discharge by the counter, where it agrees with `moved_ah` overall.

    `discharges` holds the samples of each, and `moved_ah` the integral of the current over each.
    """
    written_ah = rows["capacity"].ffill().fillna(0.0).to_numpy()
    expected_ah = np.abs(rows["current"].to_numpy()) * np.append(0, steps_s) / SECONDS_PER_HOUR
    gains_ah = _gains(rows, np.abs(written_ah), expected_ah)
    losses_ah = -np.diff(written_ah, prepend=written_ah[0]) * ~rows["fresh"].to_numpy()
    is_steady = np.array([np.ptp(written_ah[samples]) == 0 for samples in discharges])
    # It counts up and resets now and then, or up and down, or states each cycle's capacity.
    readings = [
        np.array([ah[samples].sum() for samples in discharges]) for ah in (gains_ah, losses_ah)
    ]
    if is_steady.all():
        readings = [np.abs([written_ah[samples[0]] for samples in discharges])]
    ratios = [counted_ah.sum() / (moved_ah.sum() or np.inf) for counted_ah in readings]
    for counted_ah, ratio in sorted(zip(readings, ratios), key=lambda one: abs(one[1] - 1) > 0.05):
        if 1 / _AGREES < ratio < _AGREES:
            report.append(f"{name}: capacities come from the cycler's own counter")
            return np.where(counted_ah > 0, counted_ah, moved_ah)
    ratio = max(ratios)
    if ratio > _WRONG_UNIT or (0 < ratio < 1 / _WRONG_UNIT and not is_steady.any()):
        raise InputError(
            f"{name}: the capacity counter is {ratio:.3g} times the integral of the current; "
            "correct a unit with --unit capacity=UNIT, --unit current=UNIT or --unit time=UNIT, "
            "or do without the counter with --column capacity="
        )
    report.append(
        f"{name}: the capacity column does not count the discharges; the current was used"
    )
    return moved_ah


def _gains(rows: pd.DataFrame, counter_ah: np.ndarray, expected_ah: np.ndarray) -> np.ndarray:
    """What the counter gained at each sample, whenever it resets."""
    before_ah = np.append(0.0, counter_ah[:-1])
    gains_ah = counter_ah - before_ah
    # After a reset the counter holds just what this sample moved. If the step before was
    # short, that may be more than it held before.
    off_ah = np.abs(counter_ah - expected_ah)
    hidden = off_ah < 0.2 * before_ah
    if "step" in rows:
        new_step = (rows["step"].diff() != 0).to_numpy()
        hidden = new_step & (hidden | ((gains_ah < 0) & (off_ah < np.abs(gains_ah - expected_ah))))
    reset = hidden | (counter_ah < before_ah / 2)
    gains_ah[reset] = counter_ah[reset]
    # A file may begin in the middle of a count, which the file before it may have begun.
    small_ah = 0.1 * counter_ah.max()
    goes_on = (before_ah > 0) & (before_ah <= counter_ah) & (counter_ah < before_ah + small_ah)
    fresh = rows["fresh"].to_numpy() & ~goes_on
    gains_ah[fresh] = np.where(counter_ah[fresh] < small_ah, counter_ah[fresh], 0.0)
    return gains_ah
