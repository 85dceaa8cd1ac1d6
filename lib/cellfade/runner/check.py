"""Compare a fresh run's tables with the stored ones."""

from pathlib import Path

import numpy as np
import pandas as pd

from cellfade.errors import InputError

_NUMBER = r"[-+]?\d[\d.]*(?:e[-+]?\d+)?"
_TINY = 1e-6
_FLOOR = 0.005  # below the last digit that any of the papers prints for an SVR


def compare(fresh: Path, stored: Path, tolerance: float) -> list[str]:
    """One line per table that differs by more than the tolerance, which is a share."""
    if not fresh.is_dir():
        raise InputError(f"{fresh}: no such folder; make it with `cellfade replicate --out DIR`")
    problems = []
    for path in sorted(stored.rglob("*.csv")):
        name = path.relative_to(stored)
        if not (fresh / name).exists():
            problems.append(f"{name}: missing")
        elif problem := _difference(pd.read_csv(fresh / name), pd.read_csv(path), tolerance):
            problems.append(f"{name}: {problem}")
    return problems


def _difference(fresh: pd.DataFrame, stored: pd.DataFrame, tolerance: float) -> str:
    if list(fresh) != list(stored) or len(fresh) != len(stored):
        return "has other columns or rows"
    for column in stored:
        if stored[column].dtype.kind in "iuf" and fresh[column].dtype.kind in "iuf":
            same = _close(fresh[column].to_numpy(float), stored[column].to_numpy(float), tolerance)
        else:  # numbers inside sentences are compared where they stand in a table
            new, old = (t[column].astype(str).fillna("") for t in (fresh, stored))
            if column in ("evidence", "explanation"):
                new, old = (text.str.replace(_NUMBER, "#", regex=True) for text in (new, old))
            same = (new == old).to_numpy()
        if not same.all():
            row = int(same.argmin())
            return f"line {row + 2}, {column}: {fresh[column][row]} against {stored[column][row]}"
    return ""


def _close(fresh: np.ndarray, stored: np.ndarray, tolerance: float) -> np.ndarray:
    # What is left of a test function's value is meaningful only in its exponent.
    tiny = (np.abs(fresh) < _TINY) & (np.abs(stored) < _TINY)
    new, old = np.log10(np.maximum(np.abs([fresh, stored]), 1e-300))
    near = np.isclose(fresh, stored, rtol=tolerance, atol=tolerance * _FLOOR, equal_nan=True)
    return np.where(tiny, np.isclose(new, old, rtol=tolerance), near)
