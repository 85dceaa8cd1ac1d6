"""`estimate`: the SOH of cycles that have charge features but no measured capacity."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GroupKFold
from sklearn.svm import SVR

from cellfade import metrics
from cellfade.cycle_table import UNSOUND_CHARGE, flagged
from cellfade.errors import InputError
from cellfade.features import DISCHARGE_FEATURES
from cellfade.forecasting.history import MIN_CYCLES, as_record, prepare
from cellfade.models.fitness import forward_splits
from cellfade.models.importance import oob_importance, top_features
from cellfade.models.swarm_svr import SwarmSVR

MIN_ROWS = 10
_FIT_ROWS, _TUNING_ROWS = 3000, 600
_RECENT = " (recent median)"
# A full charge returns what the last discharge took, so its total is the capacity too.
_DISGUISED = {*DISCHARGE_FEATURES, "charge_ah", "cc_charge_ah", "cv_charge_ah"}
_DISGUISED_NAME = re.compile(
    r"disch|dchg|capacit|health|retention|energy|^q[cd]?$|(?<![a-z])(soh|rul|cap)(?![a-z])"
)
_KEPT_IMPORTANCE = 0.99


@dataclass(frozen=True)
class Estimate:
    table: pd.DataFrame  # cycle, capacity_ah, lower_ah, upper_ah, soh*, out_of_range
    features: list[str]
    reference_ah: float  # what SOH is a share of
    warnings: list[str]

    def score(self, record: pd.DataFrame) -> dict[str, float] | None:
        """Compare with capacities that were measured but hidden; None where there are none."""
        cycle, capacity_ah = as_record(record)
        true_ah = self.table["cycle"].map(dict(zip(cycle, capacity_ah)))
        rows = self.table.assign(true_ah=true_ah).dropna()
        if rows.empty:
            return None
        return {
            "cycles": len(rows),
            "mape": metrics.mape(rows["true_ah"], rows["capacity_ah"]),
            "coverage": metrics.coverage(rows["true_ah"], rows["lower_ah"], rows["upper_ah"]),
        }


def hide_after(cycles: pd.DataFrame, last_cycle: float) -> pd.DataFrame:
    """The table without the capacities measured after a cycle."""
    return cycles.assign(capacity_ah=cycles["capacity_ah"].where(cycles["cycle"] <= last_cycle))


def estimate(
    cycles: pd.DataFrame,
    sisters: Iterable[pd.DataFrame] | None = None,
    level: float = 0.9,
    *,
    features: Sequence[str] | None = None,
    rated_ah: float | None = None,
    seed: int = 0,
) -> Estimate:
    """Estimate every cycle whose capacity is empty, zero or flagged as unsound.

    The model learns from the cell's other cycles and from any sisters. `features` replaces the
    default candidates, which leave out all that is the capacity in disguise.
    """
    if not 0 < level < 1 or (rated_ah is not None and not rated_ah > 0):
        raise InputError("level is a share between 0 and 1, and the rated capacity is positive")
    wanted = np.isnan(as_record(cycles)[1])
    if not wanted.any():
        raise InputError(
            "every cycle has a measured capacity; to try it out, hide some with --train"
        )
    teachers = [*(() if sisters is None else sisters), cycles]
    candidates = list(features) if features else candidate_features(teachers)
    model = SOHModel(teachers, candidates, level, seed)

    table = model.apply(cycles)[wanted].reset_index(drop=True)
    measured = [t for t in teachers if np.isfinite(as_record(t)[1][:10]).sum() >= MIN_CYCLES]
    measured = [cycles] if any(t is cycles for t in measured) else measured
    initial_ah = [prepare(t).initial_ah for t in measured] or [model.top_ah]
    reference_ah = rated_ah or float(np.median(initial_ah))
    for name, column in (
        ("soh", "capacity_ah"),
        ("soh_lower", "lower_ah"),
        ("soh_upper", "upper_ah"),
    ):
        table.insert(table.shape[1] - 1, name, table[column] / reference_ah)

    warnings = []
    if outside := int(table["out_of_range"].sum()):
        warnings.append(
            f"the features of {outside} of {len(table)} cycles leave the trained range; "
            "those estimates extrapolate, and their intervals are widened"
        )
    if blank := int(table["capacity_ah"].isna().sum()):
        warnings.append(f"{blank} cycle(s) have no whole charge or lack a feature, so no estimate")
    return Estimate(table, model.features, reference_ah, warnings)


def candidate_features(tables: Sequence[pd.DataFrame]) -> list[str]:
    """The numeric columns that all cells have, apart from the capacity in disguise."""
    rows = pd.concat(
        [table.assign(capacity_ah=as_record(table)[1]) for table in tables], join="inner"
    )
    names = []
    for name in rows.select_dtypes("number").columns.drop(
        ["cycle", "capacity_ah"], errors="ignore"
    ):
        if name in _DISGUISED or _DISGUISED_NAME.search(name.lower()):
            continue
        if any(np.isfinite(table[name]).mean() < 0.5 for table in tables):
            continue
        # Whatever its name, a column that is a fixed multiple of the capacity is the capacity.
        ratio = (rows[name] / rows["capacity_ah"]).dropna()
        fade = rows["capacity_ah"].std() / rows["capacity_ah"].mean()
        if not (ratio - ratio.median()).abs().median() < 0.02 * fade * abs(ratio.median()):
            names.append(name)
    if not names:
        raise InputError("no charge feature is left to estimate from; name some with --features")
    return names


def inputs(table: pd.DataFrame, features: list[str]) -> pd.DataFrame:
    """The cycle number, the features and their medians over the last ten cycles; NaN if unsound."""
    if missing := [name for name in features if name not in table]:
        raise InputError(f"a cell has no column {missing[0]!r}")
    values = table[features].astype(float)
    values = values.where(np.isfinite(values)).mask(flagged(table, UNSOUND_CHARGE), axis=0)
    recent = values.rolling(10, min_periods=1).median().add_suffix(_RECENT)
    return pd.concat([values, recent], axis=1).assign(cycle=as_record(table)[0])


def training_rows(tables: Sequence[pd.DataFrame], features: list[str], most: int) -> pd.DataFrame:
    """Evenly spaced sound rows of each cell, indexed by cell, with the capacity last."""
    cells = []
    for table in tables:
        cycle, capacity_ah = as_record(table)
        if np.isfinite(capacity_ah).sum() >= MIN_CYCLES:
            capacity_ah[np.isin(cycle, prepare(table).left_out)] = np.nan
        cells.append(inputs(table, features).assign(capacity_ah=capacity_ah).dropna())
    cells = [rows for rows in cells if len(rows)]
    if sum(map(len, cells)) < MIN_ROWS:
        raise InputError(
            f"needs {MIN_ROWS} cycles with both features and a capacity; add --sisters"
        )
    each = max(most // len(cells), 2)
    picks = [np.linspace(0, len(rows) - 1, min(each, len(rows))).astype(int) for rows in cells]
    return pd.concat([rows.iloc[pick] for rows, pick in zip(cells, picks)], keys=range(len(cells)))


class SOHModel:
    """Forest-selected features, a tuned SVR, and an interval from its errors on held-out rows."""

    def __init__(
        self, tables: Sequence[pd.DataFrame], candidates: list[str], level: float, seed: int
    ) -> None:
        self._candidates = candidates
        rows, few = (training_rows(tables, candidates, most) for most in (_FIT_ROWS, _TUNING_ROWS))
        importance = oob_importance(few.iloc[:, :-1], few["capacity_ah"], seed).clip(lower=1e-9)
        share = importance.sort_values(ascending=False).cumsum() / importance.sum()
        self.features = top_features(importance, int((share < _KEPT_IMPORTANCE).sum()) + 1)

        x = rows[self.features]
        self._low, self._high = x.min(), x.max()
        # Quantiles, because one wild reading would squeeze all the others together.
        self._origin, self._span = x.quantile(0.01), x.quantile(0.99) - x.quantile(0.01)
        self._span = self._span.where(self._span > 0, 1.0)
        self.top_ah = float(rows["capacity_ah"].max())
        self._range_ah = float(np.ptp(rows["capacity_ah"])) or 1.0

        search = SwarmSVR(
            "pso", 10, 8, seed, C=(0.1, 30), gamma=(0.003, 10), scale=False, cv=_folds(few)
        )
        svr = SVR(**search.fit(*self._arrays(few)).best_params_, tol=1e-4)
        x_all, y_all = self._arrays(rows)
        misses = [
            clone(svr).fit(x_all[train], y_all[train]).predict(x_all[test]) - y_all[test]
            for train, test in _folds(rows)
        ]
        self._half_ah = np.quantile(np.abs(np.concatenate(misses)), level) * self._range_ah
        self._svr = svr.fit(x_all, y_all)

    def apply(self, table: pd.DataFrame) -> pd.DataFrame:
        """One row per cycle. It reads no capacity, and no later cycle."""
        every = inputs(table, self._candidates)
        x = every[self.features]
        whole = x.notna().all(axis=1).to_numpy()
        capacity_ah = np.full(len(x), np.nan)
        if whole.any():
            capacity_ah[whole] = (
                self._svr.predict(self._scaled(x[whole])) * self._range_ah + self.top_ah
            )
        beyond = (np.maximum(self._low - x, x - self._high) / self._span).clip(0, 3).fillna(0.0)
        # The interval grows with the distance from the trained range.
        distance = beyond.max(axis=1).to_numpy()
        half_ah = np.hypot(self._half_ah, 0.3 * distance * self._range_ah)
        return pd.DataFrame(
            {
                "cycle": every["cycle"].to_numpy(int),
                "capacity_ah": capacity_ah,
                "lower_ah": capacity_ah - half_ah,
                "upper_ah": capacity_ah + half_ah,
                "out_of_range": (distance > 0.05) & whole,
            }
        )

    def _scaled(self, x: pd.DataFrame) -> np.ndarray:
        return ((x - self._origin) / self._span).clip(-2, 3).to_numpy()

    def _arrays(self, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        y = (rows["capacity_ah"].to_numpy() - self.top_ah) / self._range_ah
        return self._scaled(rows[self.features]), y


def _folds(rows: pd.DataFrame) -> list[tuple[np.ndarray, np.ndarray]]:
    """Hold out whole cells, or for a single cell its later cycles."""
    cell = rows.index.get_level_values(0)
    if cell.nunique() == 1:
        return forward_splits(len(rows))
    return list(GroupKFold(min(cell.nunique(), 4)).split(rows, groups=cell))
