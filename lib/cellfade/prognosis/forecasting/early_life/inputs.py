"""What a life is learnt from: each column's present level, and its change since early cycles."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from cellfade.prognosis.records.history import History

CAPACITY = "capacity_ah"
# The early and the present cycles, as shares of the age. At the very start, a cell still settles.
_PROBES = np.array([np.linspace(0.05, 0.16, 11), np.linspace(0.9, 1.0, 11)])
_NAMED_FOR_THE_LIFE = re.compile(r"life|remain|(?<![a-z])(rul|eol|knee)(?![a-z])")
_GIVES_AWAY = 0.98  # a rank correlation with the life, which a young cell's measurements lack
_FEWEST_ON_A_CURVE = 5


def levels_and_changes(record: History, age: float) -> tuple[dict[str, float], dict[str, float]]:
    """Of each column that was measured before and around that age. Check-ups are interpolated."""
    levels, changes = {}, {}
    for name, values in ({CAPACITY: record.capacity_ah} | record.features).items():
        known = np.isfinite(values)
        cycle = record.cycle[known]
        if cycle.size > 1 and cycle[0] <= age / 2 and cycle[-1] >= _PROBES[1, 0] * age:
            early, present = np.median(np.interp(_PROBES * age, cycle, values[known]), axis=1)
            levels[name], changes[name] = present, present - early
    return levels, changes


def giving_away(levels: pd.DataFrame, changes: pd.DataFrame, ends: pd.DataFrame) -> list[str]:
    """The columns that were computed from the life, such as an RUL: by name, or by following it.

    All three have a row per sister. `ends` has her life and the last cycle of her record.
    """
    ranks = [table.loc[:, table.nunique() > 1].rank() for table in (levels, changes)]
    follows = {
        name
        for table in ranks
        for _, end in ends.items()
        if end.nunique() > 1
        for name in table.columns[table.corrwith(end.rank()).abs() >= _GIVES_AWAY]
    }
    return [
        name
        for name in levels.columns.drop(CAPACITY)
        if name in follows or _NAMED_FOR_THE_LIFE.search(name.lower())
    ]


def curves_among(names: list[str]) -> list[list[str]]:
    """Columns whose names differ only in a number, such as a voltage, are points of one curve."""
    alike = defaultdict(list)
    for name in names:
        alike[re.sub(r"\d+", "", name)].append(name)
    return [points for points in alike.values() if len(points) >= _FEWEST_ON_A_CURVE]
