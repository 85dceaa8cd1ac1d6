"""Sister cells: reading them from paths, and refusing a cell as its own sister."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellfade.datasets import open_cell
from cellfade.errors import InputError, SeveralCells
from cellfade.forecasting.history import MIN_CYCLES, History, as_record
from cellfade.readers.cell import read_cells

_LEAST_SHARED_CYCLES = 2
_ROUNDING = 1e-5  # a copy that was saved as text is still the same cell
_OPTIONS_OF_ONE_CELL = ("cell", "one_cell", "needs_capacity")


def load_sisters(paths: Iterable[Path | str] | Path | str, **options: Any) -> dict[str, Any]:
    """Cycle tables by name, from files, folders, files of many cells and stored cells' names.

    The options are those of `read_cell`.
    """
    options = {name: value for name, value in options.items() if name not in _OPTIONS_OF_ONE_CELL}
    sisters = {}
    for path in map(Path, [paths] if isinstance(paths, str | PathLike) else paths):
        try:
            sisters[str(path)] = open_cell(path, **options)
        except SeveralCells:
            families = read_cells(path.expanduser(), **options)
            for family, cells in families.items():
                folder = path / family if len(families) > 1 else path
                sisters |= {str(folder / name): table for name, table in cells.items()}
    return sisters


def true_sisters(record: Any, sisters: Any) -> tuple[dict[str, Any], list[str]]:
    """The sisters by name, and a note on each that is the cell itself, whose future would leak.

    `sisters` is a path, a mapping from names to records, or a list of records and paths.
    """
    kept, notes = {}, []
    for name, sister in _named(sisters).items():
        try:
            is_itself = is_same_cell(record, sister)
        except InputError as error:
            raise InputError(f"sister {name}: {error}") from error
        if is_itself:
            notes.append(f"sister {name}: the cell itself, so not a sister")
        else:
            kept[name] = sister
    return kept, notes


def is_same_cell(record: Any, other: Any) -> bool:
    """Whether two records agree wherever both are known, in capacity or else in features."""
    (cycle, capacity_ah), (other_cycle, other_ah) = _measured(record), _measured(other)
    _, rows, other_rows = np.intersect1d(cycle, other_cycle, True, return_indices=True)
    shared = min(cycle.size, other_cycle.size)
    # Row by row too, as a plain sequence has lost its cycle numbers.
    if shared >= MIN_CYCLES and _agree(capacity_ah[:shared], other_ah[:shared]):
        return True
    ours, theirs = capacity_ah[rows], other_ah[other_rows]
    are_tables = isinstance(record, pd.DataFrame) and isinstance(other, pd.DataFrame)
    if np.isfinite(ours + theirs).sum() < _LEAST_SHARED_CYCLES and are_tables:
        numeric = [table.select_dtypes("number").columns for table in (record, other)]
        names = numeric[0].intersection(numeric[1]).difference(["cycle", "capacity_ah"])
        ours, theirs = record[names].to_numpy(float)[rows], other[names].to_numpy(float)[other_rows]
    return _agree(ours, theirs)


def _agree(ours: np.ndarray, theirs: np.ndarray) -> bool:
    both = np.isfinite(ours) & np.isfinite(theirs)
    enough = np.unique(np.nonzero(both)[0]).size >= _LEAST_SHARED_CYCLES
    return enough and np.allclose(ours[both], theirs[both], _ROUNDING, 0)


def _measured(record: Any) -> tuple[np.ndarray, np.ndarray]:
    return (record.cycle, record.capacity_ah) if isinstance(record, History) else as_record(record)


def _named(sisters: Any) -> dict[str, Any]:
    if sisters is None:
        return {}
    if isinstance(sisters, Mapping):
        return dict(sisters)
    if isinstance(sisters, str | PathLike | pd.DataFrame):
        sisters = [sisters]
    named: dict[str, Any] = {}
    for number, sister in enumerate(sisters, 1):
        is_path = isinstance(sister, str | PathLike)
        named |= load_sisters(sister) if is_path else {str(number): sister}
    return named
