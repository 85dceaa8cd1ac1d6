"""Leak-free means that the test cycles cannot change what is learnt."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from cellfade import load_cell
from cellfade.cells.features import CHARGE_FEATURES
from cellfade.papers import pipelines
from cellfade.papers.tasks import Task, by_symbol, with_sound_charge

TABLE = with_sound_charge(load_cell("B0005"))
TASK = Task.split(TABLE.cycle, by_symbol(TABLE, CHARGE_FEATURES), TABLE.capacity_ah / 2, 100)
SEARCHES = [pipelines.adaboost_svr, pipelines.issa_svr, pipelines.iwoa_svm, pipelines.ga_pso_svr]
BASELINES = [pipelines.persistence, pipelines.linear, pipelines.ridge, pipelines.gaussian_process]


def spoil_targets(task):
    return replace(
        task, y=np.where(task.train, task.y, np.random.default_rng(0).random(task.y.size))
    )


def fit(pipeline, task):
    if pipeline is pipelines.pso_svr:
        task = replace(task, X=TABLE[["cycle"]])
    return pipeline(task) if pipeline in BASELINES else pipeline(task, 0, 0.1)


@pytest.mark.parametrize("pipeline", [pipelines.pso_svr, *SEARCHES, *BASELINES])
def test_test_cycles_change_nothing(pipeline):
    honest, other_targets = fit(pipeline, TASK), fit(pipeline, spoil_targets(TASK))
    assert_array_equal(honest.predicted, other_targets.predicted)
    other_inputs = fit(pipeline, replace(TASK, X=TASK.X.mul(np.where(TASK.train, 1, 3), axis=0)))
    for other in (other_targets, other_inputs):
        assert other.features == honest.features
        # The whole fitted object: every hyperparameter, scaler and support vector.
        assert pickle.dumps(other.model) == pickle.dumps(honest.model)


@pytest.mark.parametrize("pipeline", SEARCHES)
def test_the_same_check_catches_tuning_on_the_test_cycles(pipeline):
    one, other = (pipeline(task, 0, 0.3, tune_on_test=True) for task in (TASK, spoil_targets(TASK)))
    assert pickle.dumps(one.model) != pickle.dumps(other.model)
    assert pipelines.report(TASK, one)["tuned_on_test"]


def test_a_forecast_is_validated_on_the_whole_second_half_of_its_training_cycles():
    forecast = replace(TASK, X=TABLE[["cycle"]])
    assert [pipelines.iwoa_svm(task, 0, 0.02).model.cv for task in (forecast, TASK)] == [1, 3]


def test_pso_svr_takes_its_settings_and_the_best_of_other_cells():
    scores = pd.DataFrame({"C": [0.1, 1.0], "epsilon": 0.01, "parts": 3})
    best = pipelines.best_pso_settings([scores.assign(rmse=[1, 2]), scores.assign(rmse=[4, 2])])
    assert best == {"C": 1.0, "epsilon": 0.01, "parts": 3}
    task = replace(TASK, X=TABLE[["cycle"]])
    model = pipelines.pso_svr(task, 0, 0.1, best, r2_weight=0.0, sigma_range=(5, 10)).model
    assert 5 <= (0.5 / model.best_params_["gamma"]) ** 0.5 <= 10.001
    assert model.best_fitness_ > 0  # with a = 0, the fitness is a squared error
