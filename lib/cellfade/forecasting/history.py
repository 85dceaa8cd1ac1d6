"""A capacity record made ready for forecasting, with an account of what was left out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from cellfade.cycle_table import UNSOUND_DISCHARGE, flagged
from cellfade.errors import InputError

MIN_CYCLES = 5
_SPIKE_WINDOW = 9
_SPIKE_SHARE = 0.02  # of the capacity; smaller jumps are noise or regeneration


@dataclass(frozen=True)
class History:
    cycle: np.ndarray  # the sound cycles only
    capacity_ah: np.ndarray
    now: int  # the last cycle of the record, sound or not
    left_out: np.ndarray

    @property
    def initial_ah(self) -> float:
        """What SOH is a share of: the largest of the first five sound capacities."""
        return float(self.capacity_ah[:MIN_CYCLES].max())

    @property
    def span(self) -> float:
        return float(self.cycle[-1] - self.cycle[0] + 1)

    def until(self, cycle: float) -> "History":
        """The same record as it stood earlier, but with at least three cycles."""
        count = max(int(np.searchsorted(self.cycle, cycle, "right")), 3)
        now = int(self.cycle[count - 1])
        return History(self.cycle[:count], self.capacity_ah[:count], now, self.left_out[:0])


def as_record(record: Any) -> tuple[np.ndarray, np.ndarray]:
    """Cycle numbers and capacities from a sequence or a cycle table, with NaN for unsound ones."""
    is_table = isinstance(record, pd.DataFrame)
    if is_table and "capacity_ah" not in record:
        raise InputError("the table has no capacity_ah column")
    capacity_ah = np.array(record["capacity_ah"] if is_table else record, dtype=float)
    if capacity_ah.ndim != 1:
        raise InputError("capacities must be one sequence of numbers per cell")
    cycle = np.arange(1.0, capacity_ah.size + 1)
    if is_table:
        cycle = record["cycle"].to_numpy(float) if "cycle" in record else cycle
        capacity_ah[flagged(record, UNSOUND_DISCHARGE).to_numpy()] = np.nan
    if not (np.isfinite(cycle).all() and (np.diff(cycle) > 0).all()):
        raise InputError("cycle numbers must rise")
    return cycle, np.where(np.isfinite(capacity_ah) & (capacity_ah > 0), capacity_ah, np.nan)


def prepare(record: Any) -> History:
    """Leave out empty, zero, flagged and spiking capacities."""
    cycle, capacity_ah = as_record(record)
    sound = np.isfinite(capacity_ah)
    if sound.sum() < MIN_CYCLES:
        raise InputError(f"needs {MIN_CYCLES} or more measured capacities, but has {sound.sum()}")
    steady = ~_spikes(cycle[sound], capacity_ah[sound])
    if steady.sum() >= MIN_CYCLES:
        sound[sound] = steady
    return History(cycle[sound], capacity_ah[sound], int(cycle[-1]), cycle[~sound].astype(int))


def _spikes(cycle: np.ndarray, capacity_ah: np.ndarray) -> np.ndarray:
    # The local trend goes first, so that the end of a steep knee is not taken for a spike.
    steps = np.diff(cycle)
    slope = median_filter(np.diff(capacity_ah) / steps, _SPIKE_WINDOW, mode="mirror")
    level_ah = capacity_ah - np.concatenate([[0.0], np.cumsum(slope * steps)])
    jump_ah = np.abs(level_ah - median_filter(level_ah, _SPIKE_WINDOW, mode="mirror"))
    return jump_ah > max(9 * np.median(jump_ah), _SPIKE_SHARE * np.median(capacity_ah))
