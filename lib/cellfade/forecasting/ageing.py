"""Which cycles measure ageing, and which are formation, check-ups, rate tests, dips or spikes.

Each function gives a mask of the cycles that do not.
"""

import numpy as np
from scipy.ndimage import median_filter

_SAME_CURRENT = np.log(1.25)
_LEAST_JUMP = 0.02  # of the capacity; smaller changes are noise or regeneration
_JUMP_IN_SCATTERS = 9
_FASTEST_FADE = 0.8  # of the capacity over the whole record; a fall at this pace is no jump
_KNEE_GROWTH = 3  # in a knee, a fall is at most this many times the one before it
# A jump of a tenth is lasting once this many cycles, or this share of the record, follow it.
_LASTING_CYCLES, _LASTING_SHARE, _TYPICAL_JUMP = 8, 0.2, 0.1
_INNER_COST = 0.4  # a stretch that the record comes back from is easier to leave out
_MOST_SKIPPED_STRETCHES = 40
_CHECK_UP_GAP = 2  # cycles
_SPIKE_WINDOW = 9
_LEAST_ROWS_FOR_SPIKES = 40


def at_another_current(current_a: np.ndarray) -> np.ndarray:
    """Cycles off the usual discharge current; none if no current serves half of the cycles."""
    known = np.isfinite(current_a) & (current_a != 0)
    other = np.zeros(current_a.size, bool)
    if known.any():
        size = np.log(np.abs(current_a[known]))
        other[known] = np.abs(size - np.quantile(size, 0.5, method="higher")) > _SAME_CURRENT
    return other & (other.sum() <= known.sum() / 2)


def off_the_trend(cycle: np.ndarray, capacity_ah: np.ndarray) -> np.ndarray:
    """Stretches that the record jumps into and out of, and short ones at either end.

    The record is split at its jumps. What stays is the chain of stretches, through the longest,
    that costs least: each cycle left out has a price, and so has each jump that remains.
    """
    record = _Jumps(cycle, capacity_ah)
    starts = np.append(0, record.find() + 1)
    stops = np.append(starts[1:], cycle.size)
    longest = int(np.argmax(stops - starts))
    costs = np.where(np.arange(starts.size) <= longest, starts, np.inf)
    previous = np.full(starts.size, -1)
    for stretch in range(1, starts.size):
        first = max(stretch - _MOST_SKIPPED_STRETCHES, longest if stretch > longest else 0)
        linked = costs[first:stretch] + record.link_cost(stops[first:stretch] - 1, starts[stretch])
        if linked.min() <= costs[stretch]:
            costs[stretch], previous[stretch] = linked.min(), first + linked.argmin()

    off = np.ones(cycle.size, bool)
    stretch = longest + int(np.argmin((costs + cycle.size - stops)[longest:]))
    while stretch >= 0:
        off[starts[stretch] : stops[stretch]] = False
        stretch = previous[stretch]
    # Many cycles lie between two rows of a record of check-ups, so its last fall may well be real.
    last = np.flatnonzero(~off)[-1]
    if np.median(np.diff(cycle)) > _CHECK_UP_GAP:
        off[last:] &= capacity_ah[last:] > capacity_ah[last]
    return off


def spikes(cycle: np.ndarray, capacity_ah: np.ndarray) -> np.ndarray:
    """Single cycles far from their neighbours. A short record cannot tell them from bends."""
    if cycle.size < _LEAST_ROWS_FOR_SPIKES:
        return np.zeros(cycle.size, bool)
    # The local trend goes first, so that the end of a steep knee is not taken for a spike.
    steps = np.diff(cycle)
    slope = median_filter(np.diff(capacity_ah) / steps, _SPIKE_WINDOW, mode="mirror")
    level_ah = capacity_ah - np.concatenate([[0.0], np.cumsum(slope * steps)])
    jump_ah = level_ah - median_filter(level_ah, _SPIKE_WINDOW, mode="mirror")
    least_ah = _LEAST_JUMP * np.median(capacity_ah)
    found = np.abs(jump_ah) > max(_JUMP_IN_SCATTERS * np.median(np.abs(jump_ah)), least_ah)
    falls_ah = -np.diff(capacity_ah)
    in_knee = (falls_ah[1:] > 0) & (falls_ah[1:] < _KNEE_GROWTH * falls_ah[:-1])
    for row in np.flatnonzero(found[2:] & in_knee) + 2:
        found[row] = found[row - 1]
    return found


class _Jumps:
    """Changes of capacity between two rows that neither noise nor ageing explains."""

    def __init__(self, cycle: np.ndarray, capacity_ah: np.ndarray) -> None:
        self._share = capacity_ah / np.median(capacity_ah)
        self._time = (cycle - cycle[0]) / (cycle[-1] - cycle[0])
        self._steps = np.diff(self._share)
        scatter = np.median(np.abs(self._steps - np.median(self._steps)))
        self._noise = max(_LEAST_JUMP, _JUMP_IN_SCATTERS * scatter)

    def find(self) -> np.ndarray:
        """The rows that a jump follows."""
        rows = np.arange(self._steps.size)
        jumps = self._size(rows, rows + 1) > 0
        for row in np.flatnonzero(jumps[1:]) + 1:
            in_knee = _KNEE_GROWTH * self._steps[row - 1] < self._steps[row] < 0
            jumps[row] = jumps[row - 1] or not in_knee
        return np.flatnonzero(jumps)

    def link_cost(self, rows: np.ndarray, later: int) -> np.ndarray:
        """The price, in cycles, of going from each of `rows` straight to a later row."""
        lasting = min(_LASTING_CYCLES, _LASTING_SHARE * self._share.size)
        jump_cost = lasting * np.sqrt(self._size(rows, later) / _TYPICAL_JUMP)
        skipped = later - rows - 1
        # Two rises in a row are two rests, and what lies between them is ordinary ageing.
        between_rests = (skipped > 1) & (self._steps[rows] > 0) & (self._steps[later - 1] > 0)
        return jump_cost + np.where(between_rests, 1.0, _INNER_COST) * skipped

    def _size(self, rows: np.ndarray, later: np.ndarray | int) -> np.ndarray:
        """As a share of the capacity; zero where the change is no jump."""
        change = self._share[later] - self._share[rows]
        apart = np.maximum(self._time[later] - self._time[rows], (later - rows) / self._share.size)
        explained = (change < self._noise) & (-change < self._noise + _FASTEST_FADE * apart)
        return np.where(explained, 0.0, np.abs(change))
