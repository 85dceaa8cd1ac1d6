"""The benchmark of estimates: each family held out in groups of whole cells."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from cellfade import metrics
from cellfade.errors import InputError
from cellfade.papers import pipelines
from cellfade.papers.tasks import Task
from cellfade.prognosis.estimation.soh_inputs import (
    FIT_ROWS,
    candidate_features,
    inputs,
    training_rows,
)
from cellfade.prognosis.estimation.soh_model import SOHModel
from cellfade.prognosis.records.history import as_record

_PAPERS: dict[str, Callable[[Task, int, float], pipelines.Fit]] = {
    "adaboost-svr": pipelines.adaboost_svr,
    "issa-svr": pipelines.issa_svr,
    "ga-pso-svr": pipelines.ga_pso_svr,
}
ESTIMATORS = ["cellfade", *_PAPERS, "ridge", "untuned-svr"]
PAPER_ROWS = 200  # the papers' searches are made for a single cell's worth of cycles

Family = Mapping[str, pd.DataFrame]


def obstacle(family: Family) -> str | None:
    """Why a family allows no estimates, if so."""
    if len(family) < 2:
        return "needs two cells or more"
    tables = list(family.values())
    try:
        training_rows(tables, candidate_features(tables), PAPER_ROWS)
    except InputError as error:
        return str(error)
    return None


def score_family(
    family: Family,
    methods: dict[str, Any],
    folds: int,
    settings: dict[str, Any],
    run: Callable[..., pd.DataFrame],
) -> pd.DataFrame:
    """One row per cell and method."""
    folds = min(folds, len(family))
    return run(partial(_score_fold, family, methods, folds, **settings), fold=range(folds))


def summarise(runs: pd.DataFrame) -> dict[str, float]:
    """The scores of one method on one family."""
    return runs.filter(["mape", "coverage"]).mean().to_dict()


def _score_fold(
    family: Family,
    methods: dict[str, Any],
    folds: int,
    fold: int,
    level: float,
    seed: int,
    budget: float,
    paper_rows: int = PAPER_ROWS,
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
                {
                    "capacity_ah": _other_estimate(
                        method, teachers, X_scored, seed, budget, paper_rows
                    )
                }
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
    method: Any,
    teachers: list[pd.DataFrame],
    X: pd.DataFrame,
    seed: int,
    budget: float,
    paper_rows: int,
) -> np.ndarray:
    from_paper = isinstance(method, str) and method in _PAPERS
    rows = training_rows(teachers, list(X.columns[:-1]), paper_rows if from_paper else FIT_ROWS)
    y = np.append(rows["capacity_ah"], np.full(len(X), np.nan))
    task = Task(
        np.arange(y.size), pd.concat([rows[X.columns], X], ignore_index=True), y, np.isfinite(y)
    )
    if from_paper:
        fit = _PAPERS[method](task, seed, budget)
    elif method == "ridge":
        fit = pipelines.ridge(task)
    else:
        untuned = make_pipeline(StandardScaler(), SVR(epsilon=0.002 * rows["capacity_ah"].mean()))
        fit = pipelines.fit_regressor(task, untuned if isinstance(method, str) else clone(method))
    return fit.predicted[len(rows) :]
