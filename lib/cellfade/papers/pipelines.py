"""The five papers' models and the baselines, each a function from a task to a fit.

By default each scales, selects and tunes on the training rows alone. `tune_on_test` and settings
passed in by hand are how a notebook reads a paper as published.
"""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, WhiteKernel
from sklearn.linear_model import LinearRegression, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from cellfade import portable
from cellfade.models.adaboost import AdaBoostSVR
from cellfade.models.fitness import forward_splits, mc_fitness, mc_splits
from cellfade.models.importance import forest_importance, oob_importance, top_features
from cellfade.models.objective import SVRObjective
from cellfade.models.swarm_svr import SwarmSVR
from cellfade.papers.tasks import Task
from cellfade.parallel import once_per_sweep
from cellfade.value_rules import check_value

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
_GP_LOSS_TOLERANCE = 1e-3  # in the log likelihood
_GP_RESOLUTION = 1e-5  # of the target's range: finer digits vary by processor
_CONSTANT_BELOW = 1e-13  # an input's spread over its mean: less is rounding


class Fit(NamedTuple):
    predicted: np.ndarray  # for every row of the task
    model: Any
    features: list[str]


def fit_regressor(task: Task, model: Any, tune_on_test: bool = False) -> Fit:
    extra = {"tune_on": task.testing} if tune_on_test else {}
    return Fit(model.fit(*task.training, **extra).predict(task.X), model, list(task.X))


def spend(count: int, budget: float, least: int = 1) -> int:
    """A share of a full run's iterations, trees or grid points."""
    check_budget(budget)
    return max(round(count * budget), least)


def check_budget(budget: float) -> None:
    check_value("budget", budget)


def gamma_of(sigma: Any) -> Any:
    return 0.5 / np.square(sigma)


def report(task: Task, fit: Fit, factor: float = 1.0) -> dict[str, Any]:
    """One run as a row: its errors, those of least squares on its inputs, and what was tuned.

    `factor` converts the unit of the errors, as from a fraction to points.
    """
    baseline = least_squares(task if fit.features == list(task.X) else task.using(fit.features))
    row = replace(task, y=factor * task.y).report(factor * fit.predicted, factor * baseline)
    return row | {"predicted": fit.predicted} | tuning(fit.model)


def tuning(model: Any) -> dict[str, Any]:
    """A model's tuned values, which of them ended on a bound, and whether it saw test rows."""
    return getattr(model, "best_params_", {}) | {
        "on_bound": " and ".join(getattr(model, "on_bound_", [])),
        "tuned_on_test": getattr(model, "saw_test_", False),
    }


def pso_svr(
    task: Task,
    seed: int = 0,
    budget: float = 1.0,
    settings: dict | None = None,
    *,
    r2_weight: float = 1.0,
    sigma_range: tuple[float, float] | None = None,
    population: int = 20,
    iterations: int = 30,
) -> Fit:
    """Cycle number to SOH as a fraction. PSO tunes σ alone, by the MC fitness with a = `r2_weight`.

    `settings` holds C, epsilon and parts, which the paper takes from cells of the same type: see
    `best_pso_settings`. Without, they are `rehearsed_pso_settings`.
    """
    sigma_range = sigma_range or SIGMA_RANGE_CYCLES
    if settings is None:
        settings = rehearsed_pso_settings(
            task, budget, r2_weight=r2_weight, sigma_range=sigma_range
        )
    model = SwarmSVR(
        "pso",
        population,
        spend(iterations, budget),
        seed,
        C=settings["C"],
        gamma=tuple(gamma_of(sigma_range[::-1])),
        epsilon=settings["epsilon"],
        scale=False,
        fitness="mc",
        cv=settings["parts"],
        r2_weight=r2_weight,
    )
    return fit_regressor(task, model)


def rehearsed_pso_settings(task: Task, budget: float, **options: Any) -> dict[str, Any]:
    """The settings that best forecast the last 30% of the training cycles from the first 70%."""
    X, y = task.training
    rows = np.arange(len(y))
    rehearsal = Task(rows, X, y, rows < round(0.7 * len(y)))
    return best_pso_settings([score_pso_settings(rehearsal, spend(30, budget, 4), **options)])


def score_pso_settings(
    task: Task,
    sigmas: int,
    *,
    choices: Mapping[str, Sequence] | None = None,
    r2_weight: float = 1.0,
    sigma_range: tuple[float, float] | None = None,
) -> pd.DataFrame:
    """The test RMSE of each C, epsilon and parts, with σ the fittest of a grid, not of a swarm."""
    choices = choices or PSO_SETTINGS
    x, (_, y_train) = task.X.to_numpy(), task.training
    pairs = list(product(choices["C"], choices["epsilon"]))
    gammas = gamma_of(portable.geomspace(*(sigma_range or SIGMA_RANGE_CYCLES), sigmas))
    # Neighbours in this order share their kernel.
    grid = np.array([[(c, gamma, epsilon) for c, epsilon in pairs] for gamma in gammas])
    on_test = SVRObjective(x, task.y, [(np.flatnonzero(task.train), np.flatnonzero(~task.train))])
    score = partial(mc_fitness, r2_weight=r2_weight)
    rows = []
    for parts in (parts for parts in choices["parts"] if parts <= len(y_train)):
        fitness = SVRObjective(x[task.train], y_train, mc_splits(len(y_train), parts), score)
        best = np.argmin([fitness(same_gamma) for same_gamma in grid], axis=0)
        fittest = grid[best, np.arange(len(pairs))]
        rows += [(*pair, parts, rmse) for pair, rmse in zip(pairs, on_test(fittest))]
    return pd.DataFrame(rows, columns=["C", "epsilon", "parts", "rmse"])


def best_pso_settings(scores: Iterable[pd.DataFrame]) -> dict[str, Any]:
    """The settings with the lowest mean RMSE over several cells' `score_pso_settings`."""
    means = pd.concat(list(scores)).groupby(["C", "epsilon", "parts"], sort=False, as_index=False)[
        "rmse"
    ]
    return means.mean().nsmallest(1, "rmse").drop(columns="rmse").to_dict("records")[0]


def grid_svr(
    task: Task, budget: float = 1.0, tune_on_test: bool = False, *, steps: int = 9, **settings: Any
) -> Fit:
    """An SVR with the best C and gamma of a logarithmic grid. `settings` go to `SwarmSVR`."""
    options = {"max_evaluations": spend(steps**2, budget, 9)}
    defaults: dict[str, Any] = {"C": BOX, "gamma": BOX, "cv": validation_folds(task)}
    model = SwarmSVR("grid", steps, search_options=options, **defaults | settings)
    return fit_regressor(task, model, tune_on_test)


def boosted_svr(
    task: Task,
    seed: int = 0,
    budget: float = 1.0,
    tune_on_test: bool = False,
    *,
    grid: Mapping[str, Any] | None = None,
    rounds: int = 20,
    **boosting: Any,
) -> tuple[Fit, Fit]:
    """An SVR tuned by `grid_svr` with the settings in `grid`, and an ensemble of its like.

    The threshold comes from the training residuals. `boosting` goes to `AdaBoostSVR`.
    """
    single = _shared_grid_svr(task, budget, tune_on_test, **(grid or {}))
    settings = {"threshold": None, "random_state": seed} | single.model.best_params_ | boosting
    ensemble = fit_regressor(task, AdaBoostSVR(spend(rounds, budget), **settings))
    # The ensemble inherits the single SVR's tuning, and with it any leak.
    for name in ("best_params_", "on_bound_", "saw_test_"):
        setattr(ensemble.model, name, getattr(single.model, name))
    return single, ensemble


_shared_grid_svr = once_per_sweep(grid_svr)  # a grid does not depend on the seed


def adaboost_svr(
    task: Task,
    seed: int = 0,
    budget: float = 1.0,
    features: int = 5,
    tune_on_test: bool = False,
    **settings: Any,
) -> Fit:
    """The most important features by out-of-bag permutation, then `boosted_svr`."""
    if task.X.shape[1] > features:
        ranking = oob_importance(*task.training, seed, spend(100, budget))
        task = task.using(top_features(ranking, features))
    return boosted_svr(task, seed, budget, tune_on_test, **settings)[1]


def issa_svr(
    task: Task, seed: int = 0, budget: float = 1.0, optimizer: str = "issa", **reading: Any
) -> Fit:
    """Table 1 of the ISSA-SVR paper: 300 iterations of 20 candidates, or 15 for GWO."""
    paper = {"population": 15 if optimizer == "gwo" else 20, "iterations": 300}
    return swarm_svr(task, optimizer, seed, budget, **paper | reading)


def iwoa_svm(
    task: Task, seed: int = 0, budget: float = 1.0, optimizer: str = "iwoa", **reading: Any
) -> Fit:
    """Table 3 of the IWOA-SVM paper: 100 iterations of 20 whales."""
    paper = {"population": 20, "iterations": 100}
    return swarm_svr(task, optimizer, seed, budget, **paper | reading)


def ga_pso_svr(
    task: Task, seed: int = 0, budget: float = 1.0, optimizer: str = "ga-pso", **reading: Any
) -> Fit:
    """The four most important features, then at most 40 generations of 100 particles."""
    if task.X.shape[1] > 4:
        task = task.using(
            top_features(forest_importance(*task.training, seed, spend(100, budget)), 4)
        )
    # That paper's plain PSO is its Eq. 24, which has no inertia weight.
    plain = {"inertia": 1, "acceleration": 2} if optimizer == "pso" else {}
    paper: dict[str, Any] = {"population": 100, "iterations": 40}
    paper["search_options"] = {"patience": 30, "walls": "redraw"} | plain
    return swarm_svr(task, optimizer, seed, budget, **paper | reading)


def swarm_svr(
    task: Task,
    optimizer: str,
    seed: int,
    budget: float,
    *,
    population: int,
    iterations: int,
    tune_on_test: bool = False,
    **settings: Any,
) -> Fit:
    """A `SwarmSVR` in the papers' linear box. None states epsilon, so it is searched by default."""
    defaults: dict[str, Any] = {
        "C": BOX,
        "gamma": BOX,
        "epsilon": EPSILON_RANGE,
        "log_scale": False,
        "cv": validation_folds(task),
    }
    model = SwarmSVR(optimizer, population, spend(iterations, budget), seed, **defaults | settings)
    return fit_regressor(task, model, tune_on_test)


def validation_folds(task: Task) -> int:
    """A forecast is validated far ahead, in one block; an estimate in three shorter ones."""
    return 1 if list(task.X) == ["cycle"] else 3


def persistence(task: Task) -> Fit:
    return Fit(np.full(task.y.size, task.training[1][-1]), None, [])


def linear(task: Task) -> Fit:
    """Least squares on the task's inputs: a straight line where the input is the cycle number."""
    return fit_regressor(task, make_pipeline(StandardScaler(), LinearRegression()))


def least_squares(task: Task, X: pd.DataFrame | None = None) -> np.ndarray:
    """What `linear` predicts, for all rows or for X, without the cost of a scikit-learn model."""
    x, y = task.X.to_numpy(float), task.y[task.train]
    centre, spread = x[task.train].mean(axis=0), x[task.train].std(axis=0)
    spread = np.where(spread > _CONSTANT_BELOW * np.abs(centre), spread, 1.0)
    slopes, *_ = np.linalg.lstsq((x[task.train] - centre) / spread, y - y.mean())
    return ((x if X is None else X.to_numpy(float)) - centre) / spread @ slopes + y.mean()


def ridge(task: Task) -> Fit:
    """The penalty is the one with the least squared error over forward folds."""
    folds = forward_splits(int(task.train.sum()))
    model = RidgeCV(np.logspace(-4, 2, 7), cv=folds, scoring="neg_mean_squared_error")
    return fit_regressor(task, make_pipeline(StandardScaler(), model))


def gaussian_process(task: Task) -> Fit:
    """A linear trend, a smooth part and noise, fitted by marginal likelihood."""
    kernel = 1.0 * DotProduct(1.0, "fixed") + 0.1 * RBF(1.0) + WhiteKernel(0.01)
    process = GaussianProcessRegressor(kernel, optimizer=_simplex_search, normalize_y=True)
    model = make_pipeline(StandardScaler(), process)
    with warnings.catch_warnings():
        # A part that the data do not need ends on its bound, which is no fault.
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit = fit_regressor(task, model)
    step = _GP_RESOLUTION * (np.ptp(task.training[1]) or 1.0)
    return fit._replace(predicted=step * np.round(fit.predicted / step))


def _simplex_search(loss: Callable, start: np.ndarray, bounds: np.ndarray) -> tuple[Any, float]:
    """Nelder and Mead's search over the logarithms of the kernel's settings.

    It only compares losses, so the last digits that BLAS leaves in them do not steer it. They do
    steer scikit-learn's L-BFGS, which then ends elsewhere on another processor.
    """
    start = start.round(3)
    simplex = np.vstack([start, start - np.eye(start.size)])
    options = {"initial_simplex": simplex, "fatol": _GP_LOSS_TOLERANCE, "xatol": np.inf}
    plain_loss = partial(loss, eval_gradient=False)
    found = minimize(
        plain_loss, start, method="Nelder-Mead", bounds=bounds.round(1), options=options
    )
    return found.x, found.fun
