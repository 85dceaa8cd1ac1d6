"""The benchmark of forecasts: each cell cut at seeded points, and judged against baselines."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cellfade import metrics
from cellfade.forecasting import others
from cellfade.forecasting.cuts import draw_cuts, draw_sisters
from cellfade.forecasting.fitted import Numbers
from cellfade.forecasting.history import COLUMNS, History, prepare
from cellfade.forecasting.outlook import forecast
from cellfade.kin import true_sisters

WITH_SISTERS = "cellfade with sisters"
FORECASTERS = [WITH_SISTERS, "cellfade", *others.NAMES, others.SISTER_MEDIAN]
RUL_ALPHA = 0.2  # alpha-lambda: the RUL is right within this share of the true RUL
LIFE_ALPHA = 0.1  # prognostic horizon: the end of life is right within this share of the life
_NEED_SISTERS = (WITH_SISTERS, others.SISTER_MEDIAN)
_BASELINES = {
    name: f"{name.replace('-', '_')}_rmse_soh"
    for name in ("line", "recent-line", others.SISTER_MEDIAN)
}
_SPANS_AHEAD = 6  # enough for the earliest cut, so the horizon tells a method nothing


def score_family(
    family: Mapping[str, pd.DataFrame],
    methods: dict[str, Any],
    cuts: int,
    sisters: int | None,
    settings: dict[str, Any],
    run: Callable[..., pd.DataFrame],
) -> pd.DataFrame:
    """One row per cell, cut and method. `settings` are those of `forecast`."""
    records = {cell: table.filter(COLUMNS) for cell, table in family.items()}
    whole = {cell: prepare(record) for cell, record in records.items()}
    return run(partial(_score_cell, records, whole, methods, cuts, sisters, settings), cell=family)


def summarise(runs: pd.DataFrame) -> dict[str, float]:
    """The scores of one method on one family."""
    mean_rmse = runs["rmse_soh"].mean()
    best_baseline = runs.filter(list(_BASELINES.values())).mean().min()
    return {
        "rmse_soh": runs["rmse_soh"].median(),
        **_life_scores(runs),
        **runs[["coverage", "width_soh", "interval_score_soh"]].mean().to_dict(),
        "mean_rmse_soh": mean_rmse,
        "baseline_ratio": mean_rmse / best_baseline if best_baseline > 0 else np.nan,
    }


def over_families(summary: pd.DataFrame) -> pd.DataFrame:
    """Each forecaster's geometric mean and worst ratio, with every family counting alike."""
    rows = []
    for method, own in summary[summary["task"] == "forecast"].groupby("method", sort=False):
        ratio = own.set_index("family")["baseline_ratio"].dropna()
        with np.errstate(divide="ignore"):
            scores = {"baseline_ratio": np.exp(np.log(ratio).mean()), "worst_ratio": ratio.max()}
        scores["worst_family"] = ratio.idxmax() if len(ratio) else ""
        means = own[["coverage", "interval_score_soh"]].mean().to_dict()
        rows.append({"method": method, "families": len(own)} | scores | means)
    return pd.DataFrame(rows)


def _score_cell(
    records: dict[str, pd.DataFrame],
    whole: dict[str, History],
    methods: dict[str, Any],
    cuts: int,
    sisters: int | None,
    settings: dict[str, Any],
    cell: str,
) -> list[dict[str, Any]]:
    truth, rest = whole[cell], {name: one for name, one in whole.items() if name != cell}
    family = list(true_sisters(truth, rest)[0].values())
    rng = np.random.default_rng([settings["seed"], list(records).index(cell)])
    rows = []
    for count in draw_cuts(records[cell], cuts, rng):
        history, kin = prepare(records[cell].iloc[:count]), draw_sisters(family, sisters, rng)
        if truth.cycle[-1] <= history.now:
            continue
        horizon = int(max(_SPANS_AHEAD * history.span, truth.cycle[-1] - history.now))
        baselines = _baseline_errors(history, truth, kin)
        for label, method in methods.items():
            needs_sisters = isinstance(method, str) and method in _NEED_SISTERS
            if needs_sisters and not kin:
                continue
            with_kin = needs_sisters or isinstance(method, Numbers) or others.takes_sisters(method)
            chosen = "cellfade" if method == WITH_SISTERS else method
            outlook = forecast(history, horizon, kin if with_kin else (), method=chosen, **settings)
            ends = {"cut": history.now, "end_of_life": outlook.end_of_life.expected or np.inf}
            rivals = baselines | ({} if with_kin else {_BASELINES[others.SISTER_MEDIAN]: np.nan})
            rows.append({"method": label} | ends | outlook.score(truth) | rivals)
    return rows


def _baseline_errors(history: History, truth: History, kin: list[History]) -> dict[str, float]:
    later, errors = truth.cycle > history.now, {}
    for name, column in _BASELINES.items():
        if kin or name != others.SISTER_MEDIAN:
            curve_ah = others.other_curve(name, history, truth.cycle[later], kin).clip(min=0)
            error_ah = metrics.rmse(truth.capacity_ah[later], curve_ah)
            errors[column] = 100 * error_ah / history.initial_ah
    return errors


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
