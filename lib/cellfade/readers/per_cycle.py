"""From a user's table of one row per cycle to the cycle table."""

import numpy as np
import pandas as pd

from cellfade.cycle_table import join_flags
from cellfade.errors import InputError, SeveralCells
from cellfade.readers.limits import MAX_CYCLE
from cellfade.readers.parts import Part


def from_rows(parts: list[Part], name: str, report: list[str]) -> pd.DataFrame:
    if len(parts) > 1 and not _continue_one_another(parts):
        raise SeveralCells(
            f"{name}: holds {len(parts)} tables whose cycles do not continue one another, so they "
            "look like different cells; name one file, or compare them with `cellfade benchmark`"
        )
    rows = pd.concat({part.name: part.roles for part in parts})
    features = pd.concat({part.name: part.features for part in parts})
    cycle = _cycle_numbers(rows, name, report)
    capacity_ah = _capacities(
        rows.get("capacity", pd.Series(np.nan, rows.index)), cycle, name, report
    )

    infinite = np.isinf(features.to_numpy(float))
    faults = {
        "no_capacity": capacity_ah.isna(),
        "zero_capacity": capacity_ah == 0,
        "infinite_feature": infinite.any(axis=1),
    }
    if "flags" in rows:  # a table of ours, or the user's own marks: keep them as they are
        flags = rows["flags"].fillna("").tolist()
        if infinite.any():
            report.append(f"{name}: {infinite.sum()} infinite value(s) were left empty")
    else:
        flags = join_flags(faults)
    table = pd.concat([capacity_ah.rename("capacity_ah"), features.mask(infinite)], axis=1)
    table = pd.concat([cycle.rename("cycle"), table], axis=1).assign(flags=flags)
    return table.sort_values("cycle").reset_index(drop=True)


def _continue_one_another(parts: list[Part]) -> bool:
    if not all("cycle" in part.roles for part in parts):
        return False
    cycles = pd.concat(part.roles["cycle"].drop_duplicates() for part in parts)
    return cycles.duplicated().sum() < min(len(part.roles) for part in parts) / 2


def _cycle_numbers(rows: pd.DataFrame, name: str, report: list[str]) -> pd.Series:
    if "cycle" not in rows:
        report.append(f"{name}: no cycle column, so the rows were numbered in order")
        lines = rows.index.get_level_values(1)
        if skipped := int(np.ptp(lines)) + 1 - len(lines):
            report.append(f"{name}: {skipped} empty or text line(s) among them count as no cycle")
        return pd.Series(np.arange(1, len(rows) + 1), index=rows.index)
    cycle = rows["cycle"]
    for (file, line), value in cycle[~cycle.between(0, MAX_CYCLE) | (cycle % 1 != 0)].items():
        raise InputError(
            f"{file}: line {line}: the cycle number is {'empty' if pd.isna(value) else value}, "
            f"not a whole number from 0 to {MAX_CYCLE:,}"
        )
    for (file, line), value in cycle[cycle.duplicated()].items():
        raise InputError(
            f"{file}: line {line}: cycle {value:.0f} is repeated; a table needs one row per cycle "
            "of one cell, and a time series needs time, current and voltage (see --column)"
        )
    if not cycle.is_monotonic_increasing:
        report.append(f"{name}: the rows were sorted by cycle")
    if cycle.min() == 0:
        report.append(f"{name}: cycles start at 0, and were renumbered from 1")
        cycle = cycle + 1
    if gaps := int(cycle.max() - cycle.min() + 1 - len(cycle)):
        report.append(f"{name}: {gaps} cycle number(s) are absent")
    return cycle.astype(int)


def _capacities(
    capacity_ah: pd.Series, cycle: pd.Series, name: str, report: list[str]
) -> pd.Series:
    if (infinite := np.isinf(capacity_ah)).any():
        report.append(f"{name}: {infinite.sum()} infinite capacities were left empty")
        capacity_ah = capacity_ah.mask(infinite)
    if (capacity_ah < 0).any() and not (capacity_ah > 0).any():
        report.append(f"{name}: the capacities are negative, and their sign was dropped")
        capacity_ah = capacity_ah.abs()
    for (file, line), value in capacity_ah[capacity_ah < 0].items():
        raise InputError(
            f"{file}: line {line}: the capacity {value} is negative, unlike the others"
        )
    in_order = capacity_ah.iloc[cycle.argsort()].dropna().to_numpy()
    if in_order.size > 3 and in_order[0] > 0 and (np.diff(in_order) > in_order[0] / 4).all():
        raise InputError(
            f"{name}: the capacity grows like a running total; give the capacity of each cycle "
            "(--column capacity=NAME), or the time series"
        )
    return capacity_ah
