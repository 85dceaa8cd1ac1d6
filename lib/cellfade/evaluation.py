"""`benchmark`: every method on every cell of a folder, each cell unseen."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from cellfade import metrics, pipelines
from cellfade.errors import InputError
from cellfade.estimation import SOHModel, candidate_features, inputs, training_rows
from cellfade.forecasting import others
from cellfade.forecasting.history import MIN_CYCLES, as_record
from cellfade.forecasting.outlook import forecast
from cellfade.parallel import sweep
from cellfade.readers.cell import read_cells
from cellfade.tasks import Task

WITH_SISTERS = "cellfade with sisters"
FORECASTERS = [WITH_SISTERS, "cellfade", *others.NAMES]
ESTIMATORS = ["cellfade", "adaboost-svr", "issa-svr", "ga-pso-svr", "ridge", "untuned-svr"]
CUT_SHARES = (0.3, 0.8)
RUL_ALPHA = 0.2  # alpha-lambda: the RUL is right within this share of the true RUL
LIFE_ALPHA = 0.1  # prognostic horizon: the end of life is right within this share of the life
_PAPER_ROWS = 200  # the papers' searches are made for a single cell's worth of cycles

Family = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Benchmark:
    summary: pd.DataFrame  # one row per task, family and method
    forecasts: pd.DataFrame  # one row per cell, cut and method
    estimates: pd.DataFrame  # one row per cell and method
    report: list[str]


def benchmark(
    cells: Path | str | Family,
    forecasters: Sequence[str] | Mapping[str, Any] = tuple(FORECASTERS),
    estimators: Sequence[str] | Mapping[str, Any] = tuple(ESTIMATORS),
    *,
    cuts: int = 5,
    folds: int = 10,
    eol: float = 0.8,
    level: float = 0.9,
    seed: int = 0,
    budget: float = 1.0,
    workers: int = -1,
    scheduler: str | None = None,
    progress: bool = False,
    **read_options: Any,
) -> Benchmark:
    """Evaluate methods on a folder of cells, or on cycle tables by name.

    Methods are built-in names, or a mapping from labels to names, scikit-learn regressors and
    (for forecasts) functions. Each cell is cut at `cuts` seeded points with the rest of its
    family as sisters. For estimates, each family is held out in `folds` groups of whole cells.
    """
    if cuts < 1 or folds < 2:
        raise InputError("needs at least one cut and two folds")
    families = (
        {"cells": dict(cells)} if isinstance(cells, Mapping) else read_cells(cells, **read_options)
    )
    forecast_with, estimate_with = (
        _labelled(forecasters, FORECASTERS),
        _labelled(estimators, ESTIMATORS),
    )
    run = partial(sweep, workers=workers, scheduler=scheduler)
    report: list[str] = []
    forecasts, estimates = [pd.DataFrame()], [pd.DataFrame()]
    for name, found in families.items():
        family = _long_enough(found, report)
        if progress:
            print(f"{name}: {len(family)} cell(s)", file=sys.stderr, flush=True)
        settings: dict[str, Any] = {"level": level, "seed": seed, "budget": budget}
        if forecast_with and family:
            records = {
                cell: t.filter(["cycle", "capacity_ah", "flags"]) for cell, t in family.items()
            }
            trial = partial(_forecast_cell, records, forecast_with, cuts, settings | {"eol": eol})
            forecasts.append(run(trial, cell=family).assign(family=name))
        if estimate_with and _can_estimate(name, family, report):
            trial = partial(
                _estimate_fold, family, estimate_with, min(folds, len(family)), **settings
            )
            estimates.append(run(trial, fold=range(min(folds, len(family)))).assign(family=name))
    made, guessed = (pd.concat(tables, ignore_index=True) for tables in (forecasts, estimates))
    if made.empty and guessed.empty:
        raise InputError(
            f"nothing could be evaluated: {report[-1] if report else 'no method given'}"
        )
    return Benchmark(_summarise(made, guessed), made, guessed, report)


def _labelled(methods: Sequence[str] | Mapping[str, Any], known: list[str]) -> dict[str, Any]:
    labelled = dict(methods) if isinstance(methods, Mapping) else {name: name for name in methods}
    for method in labelled.values():
        if isinstance(method, str) and method not in known:
            raise InputError(f"unknown method {method!r}; choose from {', '.join(known)}")
    return labelled


def _long_enough(family: Family, report: list[str]) -> Family:
    kept = {}
    least = int(np.ceil(MIN_CYCLES / CUT_SHARES[0]))
    for cell, table in family.items():
        report.extend(table.attrs.get("report", []))
        if np.isfinite(as_record(table)[1]).sum() < least:
            report.append(f"{cell}: left out, with fewer than {least} measured capacities")
        else:
            kept[cell] = table
    return kept


def _can_estimate(name: str, family: Family, report: list[str]) -> bool:
    try:
        if len(family) < 2:
            raise InputError("needs two cells or more")
        tables = list(family.values())
        training_rows(tables, candidate_features(tables), _PAPER_ROWS)
    except InputError as error:
        report.append(f"{name}: no estimates: {error}")
        return False
    return True


def _forecast_cell(
    family: Family, methods: dict[str, Any], cuts: int, settings: dict[str, Any], cell: str
) -> list[dict[str, Any]]:
    record, sisters = family[cell], [table for name, table in family.items() if name != cell]
    cycle, capacity_ah = as_record(record)
    measured = np.flatnonzero(np.isfinite(capacity_ah))
    rng = np.random.default_rng([settings["seed"], list(family).index(cell)])
    rows = []
    for share in np.sort(rng.uniform(*CUT_SHARES, cuts)):
        last = measured[int(share * measured.size) - 1]
        # Three spans cover any evenly measured record, so the horizon tells a method nothing.
        horizon = int(max(3 * (cycle[last] - cycle[0] + 1), cycle[-1] - cycle[last]))
        for label, method in methods.items():
            if method == WITH_SISTERS and not sisters:
                continue
            outlook = forecast(
                record.iloc[: last + 1],
                horizon,
                sisters if method == WITH_SISTERS or callable(method) else None,
                method="cellfade" if method == WITH_SISTERS else method,
                **settings,
            )
            ends = {"cut": int(cycle[last]), "end_of_life": outlook.end_of_life.expected or np.inf}
            rows.append({"method": label} | ends | outlook.score(record))
    return rows


def _estimate_fold(
    family: Family,
    methods: dict[str, Any],
    folds: int,
    fold: int,
    level: float,
    seed: int,
    budget: float,
) -> list[dict[str, Any]]:
    order = np.random.default_rng(seed).permutation(len(family))
    unseen = {cell: table for (cell, table), n in zip(family.items(), order) if n % folds == fold}
    teachers = [table for cell, table in family.items() if cell not in unseen]
    features = [
        name for name in candidate_features(teachers) if all(name in t for t in unseen.values())
    ]
    X = pd.concat({cell: inputs(table, features) for cell, table in unseen.items()})
    true_ah = np.concatenate([as_record(table)[1] for table in unseen.values()])
    scored = X.notna().all(axis=1).to_numpy() & np.isfinite(true_ah)

    rows = []
    for label, method in methods.items():
        if method == "cellfade":
            model = SOHModel(teachers, features, level, seed)
            found = pd.concat(model.apply(table) for table in unseen.values())[scored]
        else:
            X_scored = X[scored][[*features, "cycle"]]
            found = pd.DataFrame(
                {"capacity_ah": _other_estimate(method, teachers, X_scored, seed, budget)}
            )
        found = found.assign(true_ah=true_ah[scored], cell=X.index.get_level_values(0)[scored])
        for cell, own in found.groupby("cell", sort=False):
            row = {
                "cell": cell,
                "method": label,
                "mape": metrics.mape(own["true_ah"], own["capacity_ah"]),
            }
            if "lower_ah" in own:
                row["coverage"] = metrics.coverage(own["true_ah"], own["lower_ah"], own["upper_ah"])
            rows.append(row)
    return rows


def _other_estimate(
    method: Any, teachers: list[pd.DataFrame], X: pd.DataFrame, seed: int, budget: float
) -> np.ndarray:
    from_paper = isinstance(method, str) and method.endswith("-svr") and method != "untuned-svr"
    rows = training_rows(teachers, list(X.columns[:-1]), _PAPER_ROWS if from_paper else 3000)
    y = np.append(rows["capacity_ah"], np.full(len(X), np.nan))
    task = Task(
        np.arange(y.size), pd.concat([rows[X.columns], X], ignore_index=True), y, np.isfinite(y)
    )
    if from_paper:
        fit = getattr(pipelines, method.replace("-", "_"))(task, seed, budget)
    elif method == "ridge":
        fit = pipelines.ridge(task)
    else:
        untuned = make_pipeline(StandardScaler(), SVR(epsilon=0.002 * rows["capacity_ah"].mean()))
        fit = pipelines.fit_regressor(task, untuned if isinstance(method, str) else clone(method))
    return fit.predicted[len(rows) :]


def _summarise(forecasts: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for task, runs in (("forecast", forecasts), ("estimate", estimates)):
        for (family, method), own in (
            runs.groupby(["family", "method"], sort=False) if len(runs) else ()
        ):
            row = {"task": task, "family": family, "method": method, "cells": own["cell"].nunique()}
            if task == "forecast":
                row |= {"rmse_soh": own["rmse_soh"].median()} | _life_scores(own)
            means = own.filter(["mape", "coverage", "width_soh", "interval_score_soh"]).mean()
            rows.append(row | means.to_dict())
    return pd.DataFrame(rows)


def _life_scores(runs: pd.DataFrame) -> dict[str, float]:
    """Over the forecasts made before a true end of life. "Not reached" is an infinite error."""
    runs = runs.assign(true=runs["true_end_of_life"].astype(float))
    runs = runs[runs["true"] > runs["cut"]]
    error = (runs["end_of_life"] - runs["true"]).abs()
    horizons = [
        metrics.prognostic_horizon(own["cut"], own["end_of_life"], own["true"].iloc[0], LIFE_ALPHA)
        for _, own in runs.groupby("cell")
    ]
    return {
        "cells_at_eol": len(horizons),
        "rul_error_cycles": error.median(),
        "alpha_lambda": (error <= RUL_ALPHA * (runs["true"] - runs["cut"])).mean(),
        "prognostic_horizon_cycles": pd.Series(horizons, dtype=float).mean(),
    }
