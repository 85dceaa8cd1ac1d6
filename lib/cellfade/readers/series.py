"""From a cycler's time series to charge and discharge curves."""

import numpy as np
import pandas as pd

from cellfade.curves import SECONDS_PER_HOUR, Curve
from cellfade.errors import InputError
from cellfade.readers.parts import Part

_REST_SHARE = 0.005  # of the working current
_PULSE_SHARE = 0.02  # of the working charge; less than this is no charge or discharge of its own
_DISCHARGE_STATE = r"d$|dis|dch|.*[_ ]d(?:is|ch)"


def find_curves(
    parts: list[Part], name: str, discharge_sign: str | None, report: list[str]
) -> list[Curve]:
    rows = _join(parts)
    time_s, voltage_v = rows["time"].to_numpy(), rows["voltage"].to_numpy()
    current_a = _signed_current(rows, name, discharge_sign, report)
    direction = _direction(current_a)
    moved_ah = np.abs(current_a) * _sample_spans(time_s) / SECONDS_PER_HOUR
    counted_ah = _counter_steps(rows) if "capacity" in rows else None
    temperature_c = rows.get("temperature", pd.Series(np.nan, rows.index)).to_numpy()
    cycles = rows.get("cycle", pd.Series(np.nan, rows.index)).to_numpy()
    lost = rows["lost"].to_numpy()

    spans, pulses = _operations(direction, moved_ah, _breaks(rows, direction))
    if pulses:
        report.append(f"{name}: {pulses} brief pulse(s) were not counted as charges or discharges")
    if not any(direction[first] < 0 for first, _ in spans):
        raise InputError(
            f"{name}: holds no discharge; if the current has no sign, name the column that gives "
            "it with --column state=NAME"
        )
    if counted_ah is not None:
        counted_ah = _checked_counter(counted_ah, moved_ah, direction < 0, name, report)
    curves = []
    for first, last in spans:
        part = slice(first, last + 1)
        capacity_ah = None
        if direction[first] < 0:
            capacity_ah = float(moved_ah[part] @ (direction[part] < 0))
            if counted_ah is not None and counted_ah[part].any():
                capacity_ah = float(counted_ah[part] @ (direction[part] < 0))
        curves.append(
            Curve(
                "charge" if capacity_ah is None else "discharge",
                time_s[part] - time_s[first],
                current_a[part],
                voltage_v[part],
                temperature_c[part],
                capacity_ah,
                int(cycles[first]) if np.isfinite(cycles[first]) else None,
                bool(lost[part].any()),
            )
        )
    return curves


def _join(parts: list[Part]) -> pd.DataFrame:
    """One table with one rising clock. `fresh` marks where a new test begins."""
    frames, end_s, previous_s = [], -np.inf, np.inf
    for part in parts:
        time_s = part.roles["time"]
        fresh = time_s.iloc[0] < previous_s
        if fresh:
            offset_s = max(end_s - time_s.iloc[0], 0.0)
        frames.append(part.roles.assign(time=time_s + offset_s, fresh=False))
        frames[-1].iloc[0, -1] = fresh
        previous_s, end_s = time_s.iloc[-1], time_s.iloc[-1] + offset_s
    return pd.concat(frames, ignore_index=True)


def _direction(current_a: np.ndarray) -> np.ndarray:
    """+1 charging, -1 discharging, 0 at rest."""
    size_a = np.abs(current_a)
    busy_a = size_a[size_a > 0.01 * size_a.max()]
    working_a = np.quantile(busy_a, 0.9) if busy_a.size else np.inf
    return (np.sign(current_a) * (size_a > _REST_SHARE * working_a)).astype(np.int8)


def _signed_current(
    rows: pd.DataFrame, name: str, discharge_sign: str | None, report: list[str]
) -> np.ndarray:
    """The current, positive when charging."""
    current_a = rows["current"].to_numpy()
    direction = _direction(current_a)
    one_signed = not (direction < 0).any() or not (direction > 0).any()
    if one_signed and "state" in rows:
        states = pd.Series(rows["state"].dropna().unique())
        discharging = rows["state"].isin(states[states.str.match(_DISCHARGE_STATE)]).to_numpy()
        if discharging.any():
            return np.where(discharging, -1, 1) * np.abs(current_a)
    if discharge_sign is None and direction.any():
        # Voltage rises under charge and falls under discharge, whatever the sign convention.
        voltage_v = rows["voltage"].to_numpy()
        if one_signed:
            evidence = direction.sum() * _drift(voltage_v[direction != 0], name)
        else:
            evidence = np.diff(voltage_v) @ (direction * ~rows["fresh"].to_numpy())[1:]
        if evidence == 0:
            raise InputError(f"{name}: cannot tell charge from discharge; say --discharge-sign")
        if evidence < 0:
            discharge_sign = "positive"
            report.append(f"{name}: positive current discharges here (--discharge-sign overrides)")
    return -current_a if discharge_sign == "positive" else current_a


def _drift(voltage_v: np.ndarray, name: str) -> float:
    """+1 where the voltage under load climbs and -1 where it falls, apart from sudden jumps."""
    from scipy.signal import find_peaks  # slow to load, and seldom needed

    if np.ptp(voltage_v) == 0:
        return 0.0
    least = {"prominence": 0.4 * np.ptp(voltage_v), "wlen": 200_001}
    turns = [find_peaks(sign * voltage_v, **least)[0] for sign in (1, -1)]
    turns_at = np.unique(np.concatenate([[0, voltage_v.size - 1], *turns]))
    climbing = np.diff(turns_at) @ (np.diff(voltage_v[turns_at]) > 0) / (voltage_v.size - 1)
    if 0.2 < climbing < 0.95:
        raise InputError(
            f"{name}: the current never changes sign, but the voltage goes both ways; name the "
            "column that gives the sign with --column state=NAME, or say --discharge-sign"
        )
    return 1.0 if climbing > 0.5 else -1.0


def _sample_spans(time_s: np.ndarray) -> np.ndarray:
    """The time that each sample stands for in the trapezoid rule."""
    gaps_s = np.diff(time_s)
    # A gap far longer than those on both sides of it is a pause in the log, not a sample.
    beside_s = np.maximum(np.append(gaps_s[1:], 0), np.append(0, gaps_s[:-1]))
    gaps_s = np.where(gaps_s > 10 * np.maximum(beside_s, np.median(gaps_s)), beside_s, gaps_s)
    return (np.append(gaps_s, 0) + np.append(0, gaps_s)) / 2


def _counter_steps(rows: pd.DataFrame) -> np.ndarray:
    """What the capacity counter gained at each sample, whenever it resets."""
    counter_ah = rows["capacity"].abs().ffill().fillna(0.0).to_numpy()
    step_ah = np.diff(counter_ah, prepend=0.0)
    reset = counter_ah < np.append(0.0, counter_ah[:-1]) / 2
    step_ah[reset] = counter_ah[reset]
    # A file may begin in the middle of a count.
    fresh = rows["fresh"].to_numpy()
    step_ah[fresh] = np.where(counter_ah[fresh] < 0.1 * counter_ah.max(), counter_ah[fresh], 0.0)
    return step_ah


def _checked_counter(
    counted_ah: np.ndarray,
    moved_ah: np.ndarray,
    discharging: np.ndarray,
    name: str,
    report: list[str],
) -> np.ndarray | None:
    ratio = counted_ah[discharging].sum() / (moved_ah[discharging].sum() or np.inf)
    if 0.8 < ratio < 1.25:
        report.append(f"{name}: capacities come from the cycler's own counter")
        return counted_ah
    if abs(ratio) > 20 or 0 < ratio < 1 / 20 and np.mean(counted_ah[discharging] > 0) > 0.5:
        raise InputError(
            f"{name}: the capacity counter is {ratio:.3g} times the integral of the current; "
            "correct a unit with --unit capacity=, current= or time="
        )
    report.append(
        f"{name}: the capacity column does not count the discharges; the current was used"
    )
    return None


def _breaks(rows: pd.DataFrame, direction: np.ndarray) -> np.ndarray:
    """A label per sample, which changes wherever a discharge cannot be continuing."""
    change = rows["fresh"].to_numpy().copy()
    if "cycle" in rows:
        change |= (rows["cycle"].ffill().diff().fillna(0) != 0).to_numpy()
    # Where the log leaves out the charges, only the voltage shows that a new discharge began.
    discharging = np.flatnonzero(direction < 0)
    voltage_v = rows["voltage"].to_numpy()[discharging]
    if discharging.size:
        change[discharging[1:][np.diff(voltage_v) > 0.7 * np.ptp(voltage_v)]] = True
    return np.cumsum(change)


def _operations(
    direction: np.ndarray, moved_ah: np.ndarray, label: np.ndarray
) -> tuple[list[tuple[int, int]], int]:
    """The first and last sample of each charge and discharge, and the number of pulses ignored."""
    busy = np.flatnonzero(direction)
    if not busy.size:
        return [], 0
    sign, label = direction[busy], label[busy] * (direction[busy] < 0)
    starts = np.flatnonzero(np.append(True, (sign[1:] != sign[:-1]) | (label[1:] != label[:-1])))
    firsts, lasts = busy[starts], busy[np.append(starts[1:], busy.size) - 1]
    sizes_ah = np.add.reduceat(moved_ah[busy], starts)
    working_ah = np.quantile(sizes_ah, 0.75, weights=sizes_ah + 1e-30, method="inverted_cdf")
    least_ah = _PULSE_SHARE * working_ah

    # An operation ends only once the opposite direction has moved a real amount of charge.
    spans: list[tuple[int, int]] = []
    current, pending_first, pending_ah, pulses = (0, 0), -1, 0.0, 0
    pending = current
    for first, last, size_ah, start in zip(firsts, lasts, sizes_ah, starts):
        kind = (sign[start], label[start])
        if kind == current:
            spans[-1] = (spans[-1][0], last)
            if pending_ah > 0 and (pending_ah := max(pending_ah - size_ah, 0.0)) == 0:
                pulses += 1
            continue
        if kind != pending or pending_ah == 0:
            pulses += pending_ah > 0
            pending, pending_first, pending_ah = kind, first, 0.0
        pending_ah += size_ah
        if pending_ah >= least_ah:
            if spans and spans[-1][1] > pending_first:
                spans[-1] = (spans[-1][0], pending_first - 1)
            spans.append((pending_first, last))
            current, pending_ah = kind, 0.0
    return spans, int(pulses + (pending_ah > 0))
