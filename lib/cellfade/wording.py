"""Phrases that forecasts, estimates and their plots share."""

from collections.abc import Iterable

import numpy as np

from cellfade.errors import listing

UNIT = "Ah"
_NEAR_RATING = 0.2


def amount(capacity_ah: float) -> str:
    return f"{capacity_ah:.4g} {UNIT}"


def cycle_list(cycles: Iterable[int]) -> str:
    """Rising cycle numbers, as in "cycles 1 to 3, 50"."""
    numbers = np.array(list(cycles))
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    texts = [f"{run[0]} to {run[-1]}" if run.size > 1 else f"{run[0]}" for run in runs]
    return f"{'cycles' if numbers.size > 1 else 'cycle'} {listing(texts)}"


def query_rating(rated_ah: float | None, capacity_ah: np.ndarray) -> list[str]:
    """A question, if no capacity comes near the rated one."""
    known_ah = capacity_ah[np.isfinite(capacity_ah)]
    if rated_ah is None or (np.abs(known_ah / rated_ah - 1) <= _NEAR_RATING).any():
        return []
    return [
        f"no cycle comes within {_NEAR_RATING:.0%} of the rated {amount(rated_ah)} (the highest "
        f"is {amount(known_ah.max(initial=0))}); are --rated-ah and the capacity's unit right?"
    ]
