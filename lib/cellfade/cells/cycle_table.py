"""The one extractor: from paired curves to the cycle table, with its flags."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from cellfade.cells.curves import Curve, Cycle, Limits
from cellfade.cells.features import charge_features, discharge_curve, discharge_features

UNSOUND_CHARGE = ("no_charge", "partial_charge", "faulty_charge")
UNSOUND_DISCHARGE = ("partial_discharge", "faulty_discharge", "pulse_test", "disputed_capacity")
AFTER_GAP = "after_gap"  # in the dates
FULL_CYCLES = "EFC"  # in the column cycle_unit
FULL_HEALTH = {"%": 100.0, "fraction": 1.0}  # by the capacity_unit of an SOH

# Shares of the voltage window.
_NEAR_LIMIT = 0.05
_FAR_BEYOND_LIMIT = 0.25
# A full discharge may end this many samples short of the limit, if that is a small share of them.
_UNSEEN_SAMPLES = 2
_UNSEEN_SHARE = 0.1
# A check-up may well pass the top of shallow cycles, but by less than this factor.
_ANOTHER_LIMIT = 1.15
# Shares of the usual charge. The second of two charges in a row may well start part full.
_WHOLE_CHARGE = 0.8
_WHOLE_SECOND_CHARGE = 0.95


def cycle_table(cycles: list[Cycle], limits: Limits) -> pd.DataFrame:
    """One row per discharge: cycle, capacity_ah, the features and flags."""
    table = pd.DataFrame(
        discharge_features(cycle.discharge, limits)
        | charge_features(cycle.charge, limits)
        | discharge_curve(cycle.discharge, limits)
        for cycle in cycles
    )
    table.insert(0, "cycle", np.arange(1, len(table) + 1))
    table["flags"] = join_flags(_find_faults(cycles, table, limits))
    return table


def join_flags(faults: dict[str, np.ndarray]) -> list[str]:
    """One text per row, naming the faults that are true there."""
    rows = np.column_stack(list(faults.values()))
    return [";".join(name for name, found in zip(faults, row) if found) for row in rows]


def flagged(table: pd.DataFrame, flags: Iterable[str]) -> pd.Series:
    """Which rows carry any of these flags."""
    wanted = set(flags)
    if "flags" not in table:
        return pd.Series(False, index=table.index)
    texts = table["flags"].dropna().unique()
    return table["flags"].isin([text for text in texts if wanted.intersection(text.split(";"))])


def capacity_unit(table: object) -> str:
    """The unit of a record's `capacity_ah`: Ah, unless its column `capacity_unit` names another."""
    return _mark(table, "capacity_unit") or "Ah"


def cycle_unit(table: object) -> str:
    """What a record's `cycle` counts: "cycle", or "EFC" for equivalent full cycles."""
    return _mark(table, "cycle_unit") or "cycle"


def unit_marks(table: object) -> dict[str, str]:
    """The columns that name a record's units, for tables that are derived from it."""
    return {name: mark for name in ("capacity_unit", "cycle_unit") if (mark := _mark(table, name))}


def plain_cycle(cycle: float) -> float:
    """A cycle as an int if it is whole, so that it prints without a decimal point."""
    return float(cycle) if cycle % 1 else int(cycle)


def _mark(table: object, column: str) -> str:
    marks = table[column] if isinstance(table, pd.DataFrame) and column in table else ()
    return next((mark for mark in marks if isinstance(mark, str)), "")


def cycles_by_flag(table: pd.DataFrame) -> dict[str, list[float]]:
    found: dict[str, list[float]] = {}
    for cycle, text in zip(table["cycle"], table["flags"]):
        for flag in filter(None, text.split(";")):
            found.setdefault(flag, []).append(plain_cycle(cycle))
    return found


def _find_faults(cycles: list[Cycle], table: pd.DataFrame, limits: Limits) -> dict[str, np.ndarray]:
    window_v = limits.upper_v - limits.lower_v
    impossible_v = max(
        limits.upper_v + _FAR_BEYOND_LIMIT * window_v, _ANOTHER_LIMIT * limits.upper_v
    )
    charges = pd.DataFrame(_extremes(cycle.charge) for cycle in cycles)
    discharges = pd.DataFrame(_extremes(cycle.discharge) for cycle in cycles)
    count = np.array([cycle.charges_before for cycle in cycles])

    faulty_charge = (count > 0) & (table["charge_ah"].isna() | (charges["max_v"] > impossible_v))
    # Judged against neighbouring charges, never against the capacity that models must predict.
    usual_ah = table["charge_ah"].rolling(11, center=True, min_periods=1).median()
    partial_charge = (
        (table["charge_ah"] < np.where(count > 1, _WHOLE_SECOND_CHARGE, _WHOLE_CHARGE) * usual_ah)
        | (charges["max_v"] < limits.upper_v - _NEAR_LIMIT * window_v)
        | (charges["last_current_share"] > charges["last_current_share"].median() + 0.1)
    )
    # A half cell begins at its open-circuit voltage, far above the limit of its charges.
    from_open_circuit = (np.arange(len(cycles)) == 0) & (count == 0)
    too_high = (discharges["max_v"] > impossible_v) & ~from_open_circuit
    faulty_discharge = table["capacity_ah"].isna() | too_high
    # Where most discharges have pulses, as in a drive cycle, they can be compared all the same.
    pulsed = np.array([cycle.discharge.is_pulsed for cycle in cycles])
    partial_discharge = (table["capacity_ah"] == 0) | (
        discharges["reached_v"] > limits.lower_v + _NEAR_LIMIT * window_v
    )
    return {
        "no_charge": count == 0,
        "extra_charge": count > 1,
        "partial_charge": partial_charge & ~faulty_charge,
        "faulty_charge": faulty_charge,
        "partial_discharge": partial_discharge & ~faulty_discharge,
        "faulty_discharge": faulty_discharge,
        "pulse_test": pulsed & (pulsed.mean() < 0.5),
        "lost_samples": (charges["lost"] == 1) | (discharges["lost"] == 1),
        "disputed_capacity": np.array([cycle.discharge.is_disputed for cycle in cycles]),
    }


def _unseen_fall_v(voltage_v: np.ndarray) -> float:
    """How far the voltage may have fallen on after its lowest sample, at the pace that it had.

    It plunges at the end of a discharge, so the last sample may lie well off the cut-off.
    """
    lowest = voltage_v.argmin()
    last_fall_v = voltage_v[:lowest].min() - voltage_v[lowest] if lowest else 0.0
    return last_fall_v * min(_UNSEEN_SAMPLES, _UNSEEN_SHARE * voltage_v.size)


def _extremes(curve: Curve | None) -> dict[str, float]:
    if curve is None or not (on := curve.under_load).any():
        return dict.fromkeys(["reached_v", "max_v", "last_current_share", "lost"], np.nan)
    current_a = np.abs(curve.current_a[on])
    return {
        "reached_v": curve.voltage_v.min() - _unseen_fall_v(curve.voltage_v[on]),
        "max_v": curve.voltage_v.max(),
        "last_current_share": current_a[-1] / current_a.max(),
        "lost": float(curve.lost_samples),
    }
