"""Cycle numbers that count every operation, as NASA's charges and impedance tests are counted."""

import numpy as np

# From one discharge to the next, NASA ran a charge and up to two impedance tests.
_OPERATIONS_PER_CYCLE = (2, 3, 4)
_MOST_OPERATIONS = 620  # its longest records have 616
_FEWEST_STEPS = 8
_NEARLY_ALL = 0.9


def counted_in_cycles(
    numbers: np.ndarray, is_trusted: bool, name: str, report: list[str]
) -> np.ndarray:
    """The numbers, or 1, 2, 3, ... where they rise as NASA's operations do.

    Even steps may as well be those of a record of every other cycle, so they only get a note.
    So do numbers that are trusted, as the user named their column or cellfade wrote them.
    """
    steps = np.diff(np.sort(numbers))
    shares = [np.mean(steps == step) for step in _OPERATIONS_PER_CYCLE if steps.size]
    if steps.size < _FEWEST_STEPS or sum(shares) < _NEARLY_ALL:
        return numbers
    seen = (
        f"{name}: the cycle numbers run from {numbers.min():.0f} to {numbers.max():.0f} "
        f"for {numbers.size} discharges"
    )
    is_like_nasas = shares[0] > 0 and max(shares) < _NEARLY_ALL and steps.min() > 0
    if is_trusted or not is_like_nasas or numbers.max() > _MOST_OPERATIONS:
        report.append(
            f"{seen}, and may count charges and other operations too. If so, any life is "
            f"{steps.mean():.1f} times too long; --column cycle= counts the discharges instead"
        )
        return numbers
    report.append(
        f"{seen}, in the steps in which NASA counts all operations, so the discharges were "
        f"numbered 1 to {numbers.size} (--column cycle=NAME keeps the numbers)"
    )
    return np.argsort(np.argsort(numbers)) + 1
