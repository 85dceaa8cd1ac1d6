import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from cellfade import InputError, benchmark
from cellfade.evaluation import ESTIMATORS, FORECASTERS, WITH_SISTERS
from samples import featured

CELLS = {f"cell {life}": featured(life, seed=life) for life in (80, 90, 100, 110)}


def test_a_users_method_sees_only_the_history_and_the_other_cells():
    calls = []

    def last_value(cycle, capacity_ah, future, sisters):
        calls.append((cycle[-1], future[0], len(future), len(sisters)))
        return np.array([capacity_ah[-1] + 0 * future + shift for shift in (0, -9, 9)])

    methods = {"mine": last_value, "persistence": "persistence"}
    result = benchmark(CELLS, methods, {"linear": LinearRegression()}, cuts=2, workers=1)
    assert len(calls) == 8
    assert all((first, count, kin) == (last + 1, 3 * last, 3) for last, first, count, kin in calls)
    mine, persistence, linear = result.summary.to_dict("records")
    assert mine["rmse_soh"] == persistence["rmse_soh"] and mine["coverage"] == 1
    assert (mine["rul_error_cycles"], mine["alpha_lambda"]) == (np.inf, 0)
    assert linear["mape"] < 0.2
    share = result.forecasts.cut / result.forecasts.cell.map(lambda cell: len(CELLS[cell]))
    assert share.between(0.28, 0.8).all()


def test_the_command_runs_every_method_on_each_family(tmp_path, cli):
    for index, (name, table) in enumerate(CELLS.items()):
        folder = tmp_path / "cells" / ["=A", "B$^$"][index % 2]
        folder.mkdir(parents=True, exist_ok=True)
        table.to_csv(folder / f"{name}.csv", index=False)
    words = ["--out", tmp_path / "out", "--cuts", 1, "--budget", 0.05]
    assert cli("benchmark", tmp_path / "cells", *words)[0] == 0
    summary = pd.read_csv(tmp_path / "out/summary.csv")
    assert set(summary.family) == {"'=A", "B$^$"}
    assert summary[summary.family == "B$^$"].method.tolist() == FORECASTERS + ESTIMATORS
    assert (tmp_path / "out/benchmark.png").stat().st_size > 10_000


def test_short_cells_are_reported():
    result = benchmark(CELLS | {"new": CELLS["cell 80"][:6]}, ["line"], [], workers=1)
    assert result.report[0].startswith("new: left out") and result.summary.cells[0] == 4
    with pytest.raises(InputError, match="unknown method"):
        benchmark(CELLS, ["magic"])


def test_the_defaults_beat_the_recent_line_on_real_cells(real):
    methods = [WITH_SISTERS, "cellfade", "recent-line"]
    summary = benchmark(
        real("fleet/MIT-2017-05-12"), methods, ["cellfade"], cuts=2, folds=2
    ).summary
    kin, alone, line, estimated = summary.to_dict("records")
    assert kin["rmse_soh"] < 0.5 * line["rmse_soh"] and alone["rmse_soh"] < 0.9 * line["rmse_soh"]
    assert 0.85 < kin["coverage"] < 0.96 and 0.85 < alone["coverage"] < 0.96
    assert estimated["mape"] < 0.22
