"""One case and one seed: the paper's method, its rivals and the baselines."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from cellfade.comparison.cases import Case
from cellfade.errors import describe
from cellfade.papers import pipelines
from cellfade.papers.problems import PROBLEMS
from cellfade.papers.tasks import Task
from cellfade.parallel import once_per_sweep
from cellfade.study.claims import AS_PUBLISHED, BY_READING, LEAK_FREE

RANDOM_SEARCH = "random search"
BASELINES: dict[str, Callable[[Task], np.ndarray]] = {
    "least squares": pipelines.least_squares,
    "ridge": lambda task: pipelines.ridge(task).predicted,
    "Gaussian process": lambda task: pipelines.gaussian_process(task).predicted,
}
# The last training value; for a cell that has not been seen at all, the training cell's mean.
CONSTANT = "constant"


def contest(
    case: Case, seed: int, methods: Mapping[str, Any], budget: float, as_published: bool
) -> list[dict[str, Any]]:
    """One row per method. Every search gets as many evaluations as the paper's own has spent."""
    # PSO-SVR never tunes on test cycles; as published, its fixed settings saw them.
    tunes_on_test = as_published and case.problem != "PSO-SVR"
    protocol = AS_PUBLISHED if tunes_on_test else BY_READING if as_published else LEAK_FREE
    search = partial(_search, case, seed, budget, tunes_on_test)
    own = _row(case, case.problem, "paper", protocol, partial(search, {}))
    rows = [own]
    for label, method in {**methods, RANDOM_SEARCH: "random"}.items():
        if hasattr(method, "fit"):
            run = partial(_regress, method, case.task, seed)
            rows.append(_row(case, label, "regressor", LEAK_FREE, run))
        elif own["reason"]:
            rows.append(own | {"method": label, "kind": "optimizer"})
        else:
            run = partial(search, _rival(method, own["evaluations"], seed))
            rows.append(_row(case, label, "optimizer", protocol, run))
    return rows + _baselines(case)


def _row(
    case: Case, label: str, kind: str, protocol: str, run: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    """A method that fails gets its reason, and does not stop the others."""
    row = {"problem": case.problem, "cell": case.cell, "method": label, "protocol": protocol}
    row |= {"unit": case.unit, "kind": kind, "on_bound": "", "reason": ""}
    try:
        found = run()
        predicted = np.asarray(found.pop("predicted"), dtype=float).reshape(case.task.y.shape)
        if not np.isfinite(predicted).all():
            raise ValueError("it predicted NaN or infinity")
        return row | found | {"rmse": case.factor * case.task.rmse(predicted)}
    except Exception as error:  # of any type, as the method is the user's
        reason = f"{type(error).__name__}: {describe(error)}"
        return row | {"rmse": np.nan, "evaluations": np.nan, "reason": reason}


def _search(
    case: Case, seed: int, budget: float, tunes_on_test: bool, changes: dict[str, Any]
) -> dict[str, Any]:
    problem = PROBLEMS[case.problem]
    fit, tuner = problem.solve(case.task, seed, budget, tunes_on_test, case.changes | changes)
    found = {"evaluations": tuner.n_evaluations_, "on_bound": " and ".join(tuner.on_bound_)}
    return found | {"predicted": fit.predicted}


def _rival(optimizer: Any, evaluations: int, seed: int) -> dict[str, Any]:
    """What turns the paper's search into another's. All five papers' searches stop at the walls."""
    options = {"max_evaluations": evaluations, "walls": "stop"}
    search = {"optimizer": optimizer, "iterations": evaluations, "search_options": options}
    return search | {"random_state": seed}


def _regress(regressor: Any, task: Task, seed: int) -> dict[str, Any]:
    """On inputs and a target that are mapped to [0, 1] by the training rows, as the SVRs' are."""
    model = clone(regressor)
    parameters = model.get_params()
    unseeded = [k for k, v in parameters.items() if k.endswith("random_state") and v is None]
    model.set_params(**dict.fromkeys(unseeded, seed))
    X_train, y_train = task.training
    X = (task.X - X_train.min()) / (X_train.max() - X_train.min()).replace(0, 1)
    low, span = y_train.min(), np.ptp(y_train) or 1.0
    model.fit(X[task.train], (y_train - low) / span)
    return {"predicted": low + span * np.asarray(model.predict(X)), "evaluations": np.nan}


@once_per_sweep  # they have no random step
def _baselines(case: Case) -> list[dict[str, Any]]:
    def constant(task: Task) -> np.ndarray:
        known = task.training[1]
        return np.full(
            task.y.size, known.mean() if PROBLEMS[case.problem].trained_on else known[-1]
        )

    def run(predict: Callable[[Task], np.ndarray]) -> dict[str, Any]:
        return {"predicted": predict(case.task), "evaluations": np.nan}

    return [
        _row(case, label, "baseline", LEAK_FREE, partial(run, predict))
        for label, predict in (BASELINES | {CONSTANT: constant}).items()
    ]
