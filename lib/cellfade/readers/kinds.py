"""The one decision about a table: are its rows samples, steps or cycles, and of how many cells?

The header proposes and the numbers decide. What is no plausible ageing record is refused.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from cellfade.curves import SECONDS_PER_HOUR
from cellfade.errors import InputError
from cellfade.readers import units
from cellfade.readers.columns import is_cycle_table, recognise
from cellfade.readers.layout import SIGNALS, Layout, as_cycles, missing_signals, option
from cellfade.readers.options import Options
from cellfade.readers.parts import Part, label_text, read_part, read_wide, state_sign

_FEW_REPEATS = 0.3  # of the rows; with more repeated cycle numbers, a row is not a cycle
_MOST_STEPS = 3  # in one discharge
_SHORTEST_RECORD = 3
# Changes of capacity, as a share of it, between one stretch of cycles and the next.
_ANOTHER_SIZE = 0.15
_NOTICEABLE = 0.03


class NoRecord(InputError):
    """A table has a capacity, but is not the record of a cell's ageing."""


def read_kind(layout: Layout, options: Options, report: list[str]) -> list[Part]:
    """A sheet's rows for each cell in it, as samples or as one row per cycle, in base units."""
    if layout.is_series:
        parts = _by_cell_column(read_part(layout, options, report))
        parts = [units.series_in_base_units(part, options) for part in parts]
        if not all(map(_spans_cycles, parts)):
            return [_checked_samples(part, options) for part in parts]
        layout = as_cycles(layout, options, report)
    if layout.cells:
        parts = read_wide(layout, options, report)
    else:
        parts = _by_cell_column(read_part(layout, options, report))
    parts = [cell for part in parts for cell in _as_cycles(part, layout, options)]
    return [units.cycles_in_base_units(part, options) for part in parts]


def are_other_cells(stretches: list[np.ndarray], currents_a: list[float] | None = None) -> bool:
    """Whether stretches of capacities mostly start afresh, and not where the last one ended."""
    votes = []
    for at, (before, after) in enumerate(zip(stretches, stretches[1:])):
        before, after = before[before > 0], after[after > 0]
        if min(len(before), len(after)) < _SHORTEST_RECORD:
            continue
        ends = 3 if len(before) > 8 else 1
        start, end = np.median(before[:ends]), np.median(before[-ends:])
        # A third of the stretch, as the capacity that a pause gives back is soon lost again.
        jump, fade = np.median(after[: len(after) // 3]) / end - 1, start / end - 1
        first_jump = np.median(after[:3]) / end - 1
        faster = currents_a[at + 1] / currents_a[at] - 1 if currents_a else 0.0
        rate_explains = abs(faster) > 0.2 and faster * first_jump < 0
        is_afresh = fade > 0 and jump > fade / 2
        is_apart = abs(first_jump) > min(_ANOTHER_SIZE, max(_NOTICEABLE, 3 * abs(fade)))
        votes.append((is_afresh or is_apart) and not rate_explains)
    return bool(votes) and sum(votes) >= len(votes) / 2


def _by_cell_column(part: Part) -> list[Part]:
    if "cell" not in part.roles:
        return [part]
    labels = part.roles["cell"]
    part = replace(part, roles=part.roles.drop(columns="cell"))
    # A spreadsheet names the cell only in the first of its rows.
    labels = labels.mask(labels == "").ffill().bfill()
    if labels.isna().all():
        return [part]
    if labels.nunique() == 1:
        return [replace(part, cell=labels.iloc[0])]
    return _split(part, labels, part.columns["cell"].name)


def _split(part: Part, labels: pd.Series, column: str = "") -> list[Part]:
    part = replace(part, features=part.features.drop(columns=column.lower(), errors="ignore"))
    codes, names = pd.factorize(labels)
    return [part.only(codes == code).of_cell(label_text(name)) for code, name in enumerate(names)]


def _spans_cycles(part: Part) -> bool:
    """Whether rows with a time, a current and a voltage are summaries of whole cycles."""
    rows = part.roles
    if "capacity" not in rows or len(rows) < _SHORTEST_RECORD:
        return False
    low, usual, high = rows["capacity"].abs().quantile([0.1, 0.5, 0.9])
    if not (0 < high < 2 * low and (rows["capacity"].diff() != 0).mean() > 0.5):
        return False  # a counter, or one value for all the samples of a cycle
    moved_ah = (rows["current"].abs() * rows["time"].diff()).median() / SECONDS_PER_HOUR
    low_v, high_v = rows["voltage"].quantile([0.05, 0.95])
    counted_ah = rows["capacity"].diff().abs().median()
    is_counted = counted_ah / 2 < moved_ah < 2 * counted_ah
    return moved_ah > usual / 4 or (high_v - low_v < 0.1 * abs(high_v) and not is_counted)


def _checked_samples(part: Part, options: Options) -> Part:
    """Where cells take turns, each moment comes several times, at different voltages."""
    rows = part.roles.iloc[:100_000]
    at_once = rows["time"].diff() == 0
    apart_v = rows["voltage"].diff().abs()
    if not options.one_cell and at_once.mean() > 0.45 and len(rows) > 20:
        zigzag = (rows["voltage"].diff() * rows["voltage"].diff().shift() < 0).mean()
        if zigzag > 0.6 and apart_v[at_once].median() > 0.002:
            raise NoRecord(
                f"{part.name}: each time comes more than once, as if from several cells; name "
                "their column with --column cell=NAME, or say --one-cell"
            )
    return part


def _as_cycles(part: Part, layout: Layout, options: Options) -> list[Part]:
    """The part with one row per cycle, or the cells into which it falls."""
    if "capacity" not in part.roles:
        return [part]
    if "cycle" not in part.roles:
        part = _discharges_only(part)
        _check_unnumbered(part, layout, options)
        return [part]
    if not part.roles["cycle"].is_unique:
        part = _without_copies(part)
    if part.roles["cycle"].is_unique:
        return [_without_running_total(part)]
    if not options.one_cell and (cells := _cells_among_repeats(part, layout)):
        return [one for cell in cells for one in _as_cycles(cell, layout, options)]
    if _repeats(part.roles["cycle"]) > _FEW_REPEATS and len(part.roles) > 2:
        if restarts(part.roles["cycle"]).any():
            return [part]
        part = _from_steps(part) or _from_repeated_values(part) or part
        if _repeats(part.roles["cycle"]) > _FEW_REPEATS:
            raise _no_cycles(part, layout, "most cycle numbers are repeated", "cell")
    return [_without_running_total(part)]


def _without_copies(part: Part) -> Part:
    """Exports pasted together may share rows. Two cells may too, but not all that they repeat."""
    copies = pd.concat([part.roles, part.labels], axis=1, ignore_index=True).duplicated()
    if not part.roles["cycle"][~copies].is_unique:
        return part
    return part.only(~copies).noting(f"{copies.sum()} row(s) are copies of others, and count once")


def restarts(cycle: pd.Series) -> pd.Series:
    """The rows at which the count of cycles begins again, after a run of rising numbers."""
    falls = cycle.diff() < 0
    is_in_order = falls.mean() <= 1 / (_SHORTEST_RECORD + 1) and (cycle.diff() == 0).mean() < 0.3
    return falls & cycle.duplicated() & is_in_order


def _repeats(cycle: pd.Series) -> float:
    return float(cycle.duplicated().mean())


def _cells_among_repeats(part: Part, layout: Layout) -> list[Part]:
    """Split by a column that makes the cycle numbers unique, else where they start afresh."""
    cycle, capacity = part.roles["cycle"], part.roles["capacity"].abs()
    candidates = []
    for at, name in enumerate(part.labels if _repeats(cycle) > 0.1 else ()):
        labels = part.labels.iloc[:, at].replace("", np.nan).ffill()
        distinct = labels.unique()
        if not 1 < len(distinct) <= len(labels) / _SHORTEST_RECORD or labels.isna().any():
            continue
        is_of_one_cell = recognise(name).keys() - {"temperature", "discharge_current", "state"}
        if is_of_one_cell or any(state_sign(str(label)) < 0 for label in distinct if label != "D"):
            continue
        codes = pd.factorize(labels)[0]
        levels = capacity.groupby(codes).median()
        is_unique = pd.DataFrame({"cell": codes, "cycle": cycle}).duplicated().mean() < 0.05
        if is_unique and 0 < levels.max() < 5 * levels.min():
            candidates.append((labels.dtype.kind in "iuf", len(distinct), at, name, labels))
    if candidates:
        *_, name, labels = min(candidates, key=lambda candidate: candidate[:3])
        return _split(part.noting(f"the column {name!r} tells the cells apart"), labels, name)
    runs = restarts(cycle).cumsum() + 1
    if are_other_cells(_stretches(capacity, runs)):
        return _split(part.noting("the cycles start afresh, so each run is a cell"), runs)
    return []


def _discharges_only(part: Part) -> Part:
    state = part.roles.get("state")
    if state is None or not (state < 0).any() or (state < 0).all():
        return part
    return part.only(state < 0).noting(f"{(state >= 0).sum()} row(s) of other steps were not used")


def _from_steps(part: Part) -> Part | None:
    """A table of steps: the capacity of a cycle is the sum over its few discharge steps."""
    steps = _discharges_only(part)
    if steps is part:
        return None
    rows = steps.roles
    if rows["cycle"].is_unique:
        return steps
    is_one_each = "step" in rows and rows.duplicated(["cycle", "step"]).mean() < 0.2
    if not is_one_each or rows["cycle"].value_counts().median() > _MOST_STEPS:
        return None
    total = rows.groupby("cycle", dropna=False)["capacity"].transform("sum", min_count=1)
    steps = replace(steps, roles=rows.assign(capacity=total))
    return _one_row_each(steps).noting("the discharge steps of each cycle were added up")


def _from_repeated_values(part: Part) -> Part | None:
    """Samples that each carry the capacity of their whole cycle."""
    if part.roles.groupby("cycle")["capacity"].nunique().max() > 1:
        return None
    filled = part.roles.groupby("cycle", dropna=False)["capacity"].transform("first")
    part = replace(part, roles=part.roles.assign(capacity=filled))
    return _one_row_each(part).noting("each cycle has several rows with one capacity; one was kept")


def _one_row_each(part: Part) -> Part:
    """The first row of each cycle, with the features that hold for all of its rows."""
    steady = part.features.groupby(part.roles["cycle"]).nunique().max() <= 1
    if not steady.all():
        varying = ", ".join(steady.index[~steady])
        part = part.noting(f"left out, as they vary within a cycle: {varying}")
    part = replace(part, features=part.features.loc[:, steady])
    return part.only(~part.roles["cycle"].duplicated())


def _without_running_total(part: Part) -> Part:
    """Arbin's statistics may count the discharged Ah on from cycle to cycle."""
    rows = part.roles.sort_values("cycle", kind="stable") if "cycle" in part.roles else part.roles
    total = rows["capacity"].dropna()
    gains = total.diff().fillna(total)
    usual = gains.median()
    is_total = len(total) > 3 and usual > 0 and (gains >= 0).all() and total.iloc[0] < 4 * usual
    if not is_total or "flags" in rows:
        return part
    is_each_cycle = "cycle" in rows and (rows["cycle"].diff().iloc[1:] == 1).all()
    if not is_each_cycle or part.columns["capacity"].tier or len(total) < len(rows):
        raise NoRecord(
            f"{part.name}: the capacity grows like a running total; give the capacity of each "
            "cycle (--column capacity=NAME), or the time series"
        )
    part = replace(part, roles=part.roles.assign(capacity=gains))
    return part.noting("the discharge capacity is a running total, so its increments were used")


def _check_unnumbered(part: Part, layout: Layout, options: Options) -> None:
    """Without cycle numbers, only the shape of the record shows that a row is a cycle."""
    _without_running_total(part)
    capacity = part.roles["capacity"].abs().replace(np.inf, np.nan).dropna()
    has_a_signal = bool(layout.offered.keys() & {"current", "voltage"})
    moving = capacity[capacity.diff() != 0].to_numpy()
    if len(moving) > 4:
        rises, falls = _ramps(moving, 0.4), _ramps(-moving, 0.75)
        falls = falls if len(falls) > 1 or has_a_signal else []
        if sum(rises + falls) > 0.3 * len(moving):
            raise _no_cycles(part, layout, "the capacity sweeps like a counter or an axis", "cycle")
    if has_a_signal and len(capacity) > 20 and len(moving) < 0.2 * len(capacity):
        raise _no_cycles(part, layout, "each capacity is repeated over many rows", "cycle")
    if not (options.one_cell or part.cell or is_cycle_table(layout.header)):
        _check_blocks(part.only(part.roles.index.isin(capacity.index)))


def _check_blocks(part: Part) -> None:
    """A column of an unknown name may tell cells apart."""
    for name, labels in zip(part.labels, part.labels.to_numpy().T):
        codes, distinct = pd.factorize(labels)
        in_blocks = 1 < len(distinct) <= len(labels) / 5 and (np.diff(codes) >= 0).all()
        if name and in_blocks and are_other_cells(_stretches(part.roles["capacity"].abs(), codes)):
            raise NoRecord(
                f"{part.name}: the capacity starts afresh where {name!r} changes; if that names "
                f"the cell, say {option('--column', f'cell={name}')}, and else --one-cell"
            )


def _stretches(capacity: pd.Series, labels: pd.Series | np.ndarray) -> list[np.ndarray]:
    return [values.to_numpy() for _, values in capacity.groupby(labels)]


def _ramps(values: np.ndarray, least_share: float) -> list[int]:
    """The lengths of the unbroken rises that cover this share of the largest value."""
    starts = np.flatnonzero(np.append(True, np.diff(values) < 0))
    ends = np.append(starts[1:], len(values)) - 1
    covers = values[ends] - values[starts] > least_share * np.quantile(np.abs(values), 0.95)
    return [int(length) for length in (ends - starts + 1)[covers] if length > 4]


def _no_cycles(part: Part, layout: Layout, sign: str, role: str) -> NoRecord:
    missing = [one for one in SIGNALS if one in missing_signals(layout.offered)]
    advice = f"If they are {'of several cells' if role == 'cell' else 'cycles'}, "
    advice += f"say --column {role}=NAME"
    if missing:
        named = " ".join(f"--column {one}=NAME" for one in missing)
        advice = f"If they are samples, say {named}. {advice}"
    return NoRecord(f"{part.name}: its rows do not look like one cell's cycles: {sign}. {advice}")
