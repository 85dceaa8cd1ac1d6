"""The five papers' models and the baselines, each a function from a task to a fit.

By default each scales, selects and tunes on the training rows alone. `tune_on_test` and settings
passed in by hand are how a notebook reads a paper as published.
"""

import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, WhiteKernel
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from cellfade.models.adaboost import AdaBoostSVR
from cellfade.models.fitness import forward_splits, mc_fitness, mc_splits
from cellfade.models.importance import forest_importance, oob_importance, top_features
from cellfade.models.objective import SVRObjective
from cellfade.models.swarm_svr import SwarmSVR
from cellfade.tasks import Task

# The PSO-SVR paper states none of these.
SIGMA_RANGE_CYCLES = (1.0, 1000.0)
PSO_SETTINGS: dict[str, tuple] = {
    "C": (0.03, 0.1, 0.3, 1.0, 3.0, 10.0),
    "epsilon": (0.001, 0.005, 0.01, 0.02),
    "parts": (2, 3, 4, 5, 10),
}
# The IWOA-SVM paper's box, which also fits the ISSA-SVR paper's upper bounds.
BOX = (0.01, 100.0)
EPSILON_RANGE = (0.001, 0.1)


class Fit(NamedTuple):
    predicted: np.ndarray  # for every row of the task
    model: Any
    features: list[str]


def fit_regressor(task: Task, model: Any, tune_on_test: bool = False) -> Fit:
    extra = {"tune_on": task.testing} if tune_on_test else {}
    return Fit(model.fit(*task.training, **extra).predict(task.X), model, list(task.X))


def spend(count: int, budget: float, least: int = 1) -> int:
    """A share of a full run's iterations, trees or grid points."""
    return max(round(count * budget), least)


def gamma_of(sigma: Any) -> Any:
    return 0.5 / np.square(sigma)


def pso_svr(task: Task, seed: int = 0, budget: float = 1.0, settings: dict | None = None) -> Fit:
    """Cycle number to SOH as a fraction. PSO tunes σ alone, by the MC fitness.

    Without `settings`, C, epsilon and parts are those that best forecast the last 30% of the
    training cycles from the first 70%.
    """
    if settings is None:
        X, y = task.training
        rows = np.arange(len(y))
        rehearsal = score_pso_settings(
            Task(rows, X, y, rows < round(0.7 * len(y))), spend(30, budget, 4)
        )
        settings = rehearsal.nsmallest(1, "rmse").to_dict("records")[0]
    model = SwarmSVR(
        "pso",
        20,
        spend(30, budget),
        seed,
        C=settings["C"],
        gamma=tuple(gamma_of(SIGMA_RANGE_CYCLES[::-1])),
        epsilon=settings["epsilon"],
        scale=False,
        fitness="mc",
        cv=settings["parts"],
    )
    return fit_regressor(task, model)


def score_pso_settings(task: Task, sigmas: int) -> pd.DataFrame:
    """The test RMSE of each of PSO_SETTINGS, with σ the fittest of a grid in place of the swarm."""
    x, (_, y_train) = task.X.to_numpy(), task.training
    pairs = list(product(PSO_SETTINGS["C"], PSO_SETTINGS["epsilon"]))
    gammas = gamma_of(np.geomspace(*SIGMA_RANGE_CYCLES, sigmas))
    grid = np.array([[(c, gamma, epsilon) for gamma in gammas] for c, epsilon in pairs])
    on_test = SVRObjective(x, task.y, [(np.flatnonzero(task.train), np.flatnonzero(~task.train))])
    rows = []
    for parts in (parts for parts in PSO_SETTINGS["parts"] if parts <= len(y_train)):
        fitness = SVRObjective(x[task.train], y_train, mc_splits(len(y_train), parts), mc_fitness)
        fittest = np.array([line[fitness(line).argmin()] for line in grid])
        rows += [(*pair, parts, rmse) for pair, rmse in zip(pairs, on_test(fittest))]
    return pd.DataFrame(rows, columns=[*PSO_SETTINGS, "rmse"])


def grid_svr(task: Task, budget: float = 1.0, tune_on_test: bool = False) -> Fit:
    """An SVR with the best C and gamma of a 9 × 9 grid."""
    options = {"max_evaluations": spend(81, budget, 9)}
    model = SwarmSVR("grid", 9, C=BOX, gamma=BOX, search_options=options)
    return fit_regressor(task, model, tune_on_test)


def adaboost_svr(
    task: Task, seed: int = 0, budget: float = 1.0, features: int = 5, tune_on_test: bool = False
) -> Fit:
    """The most important features by out-of-bag permutation, then boosting of a tuned SVR."""
    if task.X.shape[1] > features:
        task = task.using(
            top_features(oob_importance(*task.training, seed, spend(100, budget)), features)
        )
    kernel = grid_svr(task, budget, tune_on_test).model.best_params_
    rounds = spend(20, budget)
    fits = [
        fit_regressor(task, AdaBoostSVR(rounds, threshold, **kernel, random_state=seed))
        for threshold in ((0.02, 0.05, 0.1, 0.2) if tune_on_test else (0.1,))
    ]
    return min(fits, key=lambda fit: task.rmse(fit.predicted)) if tune_on_test else fits[0]


def issa_svr(
    task: Task, seed: int = 0, budget: float = 1.0, optimizer: str = "issa", **reading: Any
) -> Fit:
    """Table 1 of the ISSA-SVR paper: 300 iterations of 20 candidates, or 15 for GWO."""
    population = 15 if optimizer == "gwo" else 20
    return _box_search(task, optimizer, population, spend(300, budget), seed, **reading)


def iwoa_svm(
    task: Task, seed: int = 0, budget: float = 1.0, optimizer: str = "iwoa", **reading: Any
) -> Fit:
    """Table 3 of the IWOA-SVM paper: 100 iterations of 20 whales."""
    return _box_search(task, optimizer, 20, spend(100, budget), seed, **reading)


def ga_pso_svr(
    task: Task, seed: int = 0, budget: float = 1.0, optimizer: str = "ga-pso", **reading: Any
) -> Fit:
    """The four most important features, then at most 40 generations of 100 particles."""
    if task.X.shape[1] > 4:
        task = task.using(
            top_features(forest_importance(*task.training, seed, spend(100, budget)), 4)
        )
    # That paper's plain PSO is its Eq. 24, which has no inertia weight.
    options = {"patience": 30} | ({"inertia": 1, "acceleration": 2} if optimizer == "pso" else {})
    return _box_search(
        task, optimizer, 100, spend(40, budget), seed, search_options=options, **reading
    )


def persistence(task: Task) -> Fit:
    return Fit(np.full(task.y.size, task.training[1][-1]), None, [])


def linear(task: Task) -> Fit:
    """Least squares on the task's inputs: a straight line where the input is the cycle number."""
    return fit_regressor(task, make_pipeline(StandardScaler(), LinearRegression()))


def ridge(task: Task) -> Fit:
    folds = forward_splits(int(task.train.sum()))
    model = RidgeCV(np.logspace(-4, 2, 7), cv=folds, scoring="neg_mean_squared_error")
    return fit_regressor(task, make_pipeline(StandardScaler(), model))


def gaussian_process(task: Task) -> Fit:
    """A linear trend, a smooth part and noise, fitted by marginal likelihood."""
    kernel = 1.0 * DotProduct(1.0, "fixed") + 0.1 * RBF(1.0) + WhiteKernel(0.01)
    model = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
    with warnings.catch_warnings():
        # A part that the data do not need ends on its bound, which is no fault.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return fit_regressor(task, model)


def _box_search(task: Task, *search: Any, tune_on_test: bool = False, **settings: Any) -> Fit:
    """No paper states epsilon, so it is searched with C and gamma unless a notebook fixes it."""
    defaults: dict[str, Any] = {
        "C": BOX,
        "gamma": BOX,
        "epsilon": EPSILON_RANGE,
        "log_scale": False,
    }
    return fit_regressor(task, SwarmSVR(*search, **defaults | settings), tune_on_test)
