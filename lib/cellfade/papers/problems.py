"""The five papers' problems, each under its notebook's kept reading: the task, and the method.

Each method is one tuned SVR, with a step before or after it for two of the papers. So another
optimizer can take the place of the paper's own, and nothing else changes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from sklearn.svm import SVR

from cellfade.models.adaboost import AdaBoostSVR
from cellfade.models.importance import oob_importance, top_features
from cellfade.models.swarm_svr import SwarmSVR
from cellfade.papers import pipelines, problem_tasks
from cellfade.papers.pipelines import Fit, fit_regressor, spend
from cellfade.papers.problem_tasks import Cell
from cellfade.papers.tasks import Task
from cellfade.parallel import once_per_sweep

# Chosen with the test errors in view. Leak-free, they come from other cells.
PSO_KEPT_SETTINGS = {"C": 0.1, "epsilon": 0.01, "parts": 4}


@dataclass(frozen=True)
class Problem:
    name: str
    unit: str  # of its errors
    cells: tuple[str, ...]  # those of the paper's headline error
    make_task: Callable[..., Task]
    tuner: Callable[[int, float], SwarmSVR]  # the paper's search, for a seed and a budget
    select: Callable[[Task, int, float], Task] = lambda task, *_: task
    finish: Callable[[Task, Fit, int, float], Fit] = lambda _, fit, *__: fit
    trained_on: str | None = None  # where the training rows are another cell's

    def task(self, cell: str) -> Task:
        """The task on one of NASA's stored cells."""
        return self.make_task(*map(Cell.stored, filter(None, [cell, self.trained_on])))

    def solve(
        self,
        task: Task,
        seed: int = 0,
        budget: float = 1.0,
        tune_on_test: bool = False,
        changes: Mapping[str, Any] | None = None,
    ) -> tuple[Fit, SwarmSVR]:
        """The paper's method, with any `changes` to its `SwarmSVR`: the fit, and that search."""
        task = self.select(task, seed, budget)
        tuner = self.tuner(seed, budget).set_params(**changes or {})
        return self.finish(task, fit_regressor(task, tuner, tune_on_test), seed, budget), tuner


def pso_changes(settings: Mapping[str, Any]) -> dict[str, Any]:
    """PSO-SVR's C, epsilon and parts, as `SwarmSVR` names them."""
    return {"C": settings["C"], "epsilon": settings["epsilon"], "cv": settings["parts"]}


def _pso_tuner(seed: int, budget: float) -> SwarmSVR:
    gamma = tuple(pipelines.gamma_of(pipelines.SIGMA_RANGE_CYCLES[::-1]))
    fixed = pso_changes(PSO_KEPT_SETTINGS)
    return SwarmSVR(
        "pso", 20, spend(30, budget), seed, gamma=gamma, scale=False, fitness="mc", **fixed
    )


def _refit_by_libsvm(task: Task, fit: Fit, *_: float) -> Fit:
    """The tolerance of the final fit is part of PSO-SVR's reading."""
    return fit_regressor(task, SVR(**fit.model.best_params_, tol=1e-5))


@once_per_sweep
def _five_most_important(task: Task, seed: int, budget: float) -> Task:
    ranking = oob_importance(*task.training, seed, spend(100, budget))
    return task.using(sorted(top_features(ranking, 5)))


def _adaboost_tuner(_: int, budget: float) -> SwarmSVR:
    """A grid of 9 × 9 points, which needs no seed."""
    options = {"max_evaluations": spend(81, budget, 9)}
    return SwarmSVR("grid", 9, C=pipelines.BOX, gamma=pipelines.BOX, search_options=options)


def _boosted(task: Task, fit: Fit, seed: int, budget: float) -> Fit:
    ensemble = AdaBoostSVR(spend(20, budget), None, random_state=seed, **fit.model.best_params_)
    return fit_regressor(task, ensemble)


def _issa_tuner(seed: int, budget: float) -> SwarmSVR:
    return _in_linear_box("issa", 20, spend(300, budget), seed, epsilon=0.005)


def _iwoa_tuner(seed: int, budget: float) -> SwarmSVR:
    return _in_linear_box("iwoa", 20, spend(100, budget), seed, scale=False, cv=1)


def _ga_pso_tuner(seed: int, budget: float) -> SwarmSVR:
    options = {"patience": 30, "walls": "stop"}
    return _in_linear_box("ga-pso", 100, spend(40, budget), seed, search_options=options)


def _in_linear_box(*search: Any, **settings: Any) -> SwarmSVR:
    return SwarmSVR(*search, C=pipelines.BOX, gamma=pipelines.BOX, log_scale=False, **settings)


PROBLEMS = {
    problem.name: problem
    for problem in (
        Problem(
            "PSO-SVR",
            "points of SOH",
            ("B0005", "B0006", "B0007"),
            problem_tasks.pso_task,
            _pso_tuner,
            finish=_refit_by_libsvm,
        ),
        Problem(
            "AdaBoost-SVR",
            "points of RUL",
            ("B0033",),
            problem_tasks.adaboost_task,
            _adaboost_tuner,
            select=_five_most_important,
            finish=_boosted,
            trained_on="B0034",
        ),
        Problem(
            "ISSA-SVR",
            "points of SOH",
            ("B0006", "B0007", "B0018"),
            problem_tasks.issa_task,
            _issa_tuner,
        ),
        Problem("IWOA-SVM", "Ah", ("B0005", "B0007"), problem_tasks.iwoa_task, _iwoa_tuner),
        Problem(
            "GA-PSO-SVR",
            "points of SOH",
            ("B0005", "B0007", "B0029", "B0031"),
            problem_tasks.ga_pso_task,
            _ga_pso_tuner,
        ),
    )
}
