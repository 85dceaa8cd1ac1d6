"""Each paper's rows, inputs, target and split, for any cell. `problems` joins them to the methods.

On the paper's own cells these are the tasks of its notebook's kept reading.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cellfade.cells.cycle_table import UNSOUND_DISCHARGE, flagged
from cellfade.cells.features import ADABOOST_FEATURES, CHARGE_FEATURES, passing_column
from cellfade.datasets import RATED_AH, load_cell, load_current_times
from cellfade.errors import InputError, listing
from cellfade.papers.tasks import Task, by_symbol, window_time_s, with_sound_charge

# The papers' settings are for records of about 168 cycles. Longer ones are thinned evenly.
PAPER_CYCLES, MOST_ROWS = 168, 200
FEWEST_TRAINING_ROWS, FEWEST_TEST_ROWS = 10, 3
PSO_SHARE, ISSA_SHARE, IWOA_SHARE, GA_PSO_SHARE = 100 / 168, 0.7, 80 / 168, 0.6
ISSA_WINDOW_V = (3.8, 4.1)
GA_PSO_FEATURES = {name: CHARGE_FEATURES[name] for name in ("L1", "CT1", "CT", "T1")}
ADABOOST_FIRST_CYCLES = {"B0033": 3, "B0034": 3, "B0036": 3}


class Cell(NamedTuple):
    name: str
    table: pd.DataFrame
    rated_ah: float
    is_stored: bool = False  # one of NASA's ten, unchanged

    @classmethod
    def stored(cls, name: str) -> "Cell":
        return cls(name, load_cell(name), RATED_AH, True)


def pso_task(cell: Cell) -> Task:
    """From the cycle number to the SOH, as a fraction of the first capacity."""
    rows = _usable(cell.table if cell.is_stored else well_charged(cell.table))
    span = rows["cycle"].iloc[-1] - rows["cycle"].iloc[0]
    X = rows[["cycle"]] * (PAPER_CYCLES / span if span > MOST_ROWS else 1)  # σ is in NASA's cycles
    return _split(cell, rows, X, rows["capacity_ah"] / rows["capacity_ah"].iloc[0], PSO_SHARE)


def issa_task(cell: Cell) -> Task:
    """From the cycle number and two times to the SOH, in percent of the rated capacity."""
    needed = [*map(passing_column, ISSA_WINDOW_V), "discharge_time_s"]
    rows = _usable(with_sound_charge(cell.table), needed)
    times_s = {"charge_s": window_time_s(rows, *ISSA_WINDOW_V), "discharge_s": rows[needed[-1]]}
    soh = 100 * rows["capacity_ah"] / cell.rated_ah
    return _split(cell, rows, rows[["cycle"]].assign(**times_s), soh, ISSA_SHARE)


def iwoa_task(cell: Cell) -> Task:
    """From the cycle number, on [-1, 1] while training, to the capacity.

    The paper's ε and C apply to ampere-hours, so the cell is scaled to NASA's rated 2 Ah.
    """
    rows = _usable(cell.table if cell.is_stored else well_charged(cell.table))
    first, last = rows["cycle"].iloc[0], _last_training_cycle(cell, IWOA_SHARE)
    X = -1 + 2 * (rows[["cycle"]] - first) / (last - first)
    return _split(cell, rows, X, rows["capacity_ah"] * (RATED_AH / cell.rated_ah), IWOA_SHARE)


def ga_pso_task(cell: Cell) -> Task:
    """From the paper's four charge features to the SOH, in percent of the rated capacity."""
    rows = _usable(with_sound_charge(cell.table), list(GA_PSO_FEATURES.values()))
    soh = 100 * rows["capacity_ah"] / cell.rated_ah
    return _split(cell, rows, by_symbol(rows, GA_PSO_FEATURES), soh, GA_PSO_SHARE)


def adaboost_task(cell: Cell, teacher: Cell) -> Task:
    """From nine features to the RUL in percent: one whole cell trains, and another tests."""
    by_current = cell.is_stored and teacher.is_stored
    training = _life(teacher, by_current)
    rows = pd.concat([training, _life(cell, by_current)])
    X = rows.drop(columns="RUL").reset_index(drop=True).astype(float)
    is_training = np.arange(len(rows)) < len(training)
    return _checked(Task(rows.index.to_numpy(), X, rows["RUL"].to_numpy(), is_training))


def well_charged(table: pd.DataFrame) -> pd.DataFrame:
    """Without the cycles whose charge was unsound, unless the record hardly has charges at all."""
    rows = with_sound_charge(table)
    return rows if 2 * len(rows) > len(table) else table


def _life(cell: Cell, by_current: bool) -> pd.DataFrame:
    """The last cycle is the end of life, and F9 counts the whole discharge."""
    columns = ADABOOST_FEATURES | {"F9": "discharge_ah"}
    table = cell.table.set_index("cycle")
    _require(table, list(columns.values()))
    features = by_symbol(table, columns).replace([np.inf, -np.inf], np.nan)
    if by_current:
        features[["F1", "F2"]] = load_current_times(cell.name)
    first = ADABOOST_FIRST_CYCLES.get(cell.name) if cell.is_stored else None
    life = features.assign(RUL=100 * (1 - table.index / table.index[-1]))
    return _thinned(life.loc[first:].dropna())


def _usable(table: pd.DataFrame, inputs: list[str] | None = None) -> pd.DataFrame:
    """The cycles with a whole discharge, a capacity and all the inputs."""
    columns = ["capacity_ah", *(inputs or [])]
    _require(table, columns)
    is_whole = np.isfinite(table[columns].astype(float)).all(axis=1) & (table["capacity_ah"] > 0)
    rows = table[is_whole & ~flagged(table, UNSOUND_DISCHARGE)]
    if rows.empty:
        raise InputError("has no cycle with a whole discharge and all the inputs")
    return _thinned(rows)


def _require(table: pd.DataFrame, columns: list[str]) -> None:
    if absent := [name for name in columns if name not in table or table[name].isna().all()]:
        raise InputError(f"lacks {listing(absent)}")


def _thinned(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[np.linspace(0, len(rows) - 1, min(len(rows), MOST_ROWS)).round().astype(int)]


def _last_training_cycle(cell: Cell, share: float) -> float:
    count = int(round(share * len(cell.table), 6))  # or 100/168 of 168 could come to 99
    return cell.table["cycle"].iloc[max(count - 1, 0)]


def _split(cell: Cell, rows: pd.DataFrame, X: pd.DataFrame, y: pd.Series, share: float) -> Task:
    return _checked(Task.split(rows["cycle"], X, y, _last_training_cycle(cell, share)))


def _checked(task: Task) -> Task:
    training, tested = task.train.sum(), (~task.train).sum()
    if training < FEWEST_TRAINING_ROWS or tested < FEWEST_TEST_ROWS:
        raise InputError(
            f"has {training} usable cycles to train on and {tested} to test, where "
            f"{FEWEST_TRAINING_ROWS} and {FEWEST_TEST_ROWS} are needed"
        )
    return task
