"""Cycles that do not measure ageing, and the lasting fall that ends a life."""

import json

import numpy as np
import pandas as pd
import pytest

from cellfade import forecast, read_cell
from cellfade.forecasting.history import prepare
from cellfade.plots.reports import forecast_figure
from samples import fade

CYCLE = np.arange(1, 101)
AGEING = 1 - 0.001 * CYCLE + np.random.default_rng(0).normal(0, 0.0005, 100)
# The factor on the capacity of each odd cycle.
ODDITIES = {
    "none": {},
    "formation": dict.fromkeys([1, 2, 3], 1.15),
    "rate test": dict(zip(range(6, 26), np.repeat([0.95, 0.88, 0.75, 0.6], 5))),
    "check-ups": dict.fromkeys([1, 2, 3, 50, 51, 52, 98, 99, 100], 1.1),
    "partial steps": dict(zip(range(96, 101), [0.55, 0.5, 0.05, 0.05, 0.04])),
    "half depth": dict.fromkeys(range(80, 101, 2), 0.5),
    "dip": dict.fromkeys(range(41, 56), 0.75),
}


def record(factors):
    capacity_ah = AGEING * [factors.get(cycle, 1) for cycle in CYCLE]
    return pd.DataFrame({"cycle": CYCLE, "capacity_ah": capacity_ah})


@pytest.mark.parametrize("name", ODDITIES)
def test_odd_stretches_are_left_out_and_nothing_else(name):
    outlook = forecast(record(ODDITIES[name]))
    assert outlook.history.left_out.tolist() == list(ODDITIES[name])
    assert outlook.history.initial_ah == pytest.approx(1, abs=0.005)
    assert outlook.end_of_life.expected == pytest.approx(200, rel=0.15)
    assert ("ignores the end" in outlook.describe()) == (100 in ODDITIES[name])


def test_the_hard_cases(real):
    expected = pd.read_csv(real("hard-cases/expected.csv")).dropna(subset="end_of_life")
    ends = [forecast(read_cell(real(f"hard-cases/{name}"))).end_of_life for name in expected.file]
    assert [end.expected for end in ends] == pytest.approx([200] * 7, rel=0.15)
    assert forecast(read_cell(real("hard-cases/made-up/passing-dip.csv"))).status == "reached"


def test_the_current_shows_what_the_capacity_cannot():
    slow = dict.fromkeys(range(1, 21), 1.01)
    table = record(slow).assign(discharge_current_a=np.where(CYCLE <= 20, 0.1, 1.0))
    assert prepare(table).reasons == {"other_current": list(slow)}
    for no_usual_current_a in (np.nan, 2.0 ** (CYCLE % 4)):
        assert prepare(table.assign(discharge_current_a=no_usual_current_a)).reasons == {}


@pytest.mark.parametrize(
    "table",
    [
        record(dict.fromkeys(range(81, 101), 0.7)),
        record(dict(zip(range(95, 101), [0.99, 0.97, 0.93, 0.86, 0.75, 0.55]))),
        record({91: 0.5})[::10],
    ],
    ids=["a lasting step", "a plunge", "the last of ten check-ups"],
)
def test_a_real_failure_stays(table):
    outlook = forecast(table)
    assert outlook.status == "already passed" and not outlook.history.left_out.size


def test_life_ends_with_a_lasting_fall():
    capacity_ah = fade(300, noise=0) - 0.7 * np.exp(-(((np.arange(314) - 100) / 25) ** 2))
    assert capacity_ah[100] < 0.8 * capacity_ah[0]
    assert forecast(capacity_ah[:200]).status != "already passed"
    assert forecast(capacity_ah).end_of_life.expected == pytest.approx(300, abs=2)


def test_the_plot_shows_every_cycle_left_out():
    table = record({1: 1.1, 2: 1.1, 60: 0.02})
    axes = forecast_figure(forecast(table), table, "cell").axes[0]
    shown = {line.get_label(): list(line.get_xdata()) for line in axes.lines}
    assert shown["left out"] == [1, 2] and shown["left out, below the plot"] == [60]


def test_the_command_leaves_out_named_cycles_and_queries_the_rating(tmp_path, cli):
    record({}).to_csv(path := tmp_path / "cell.csv", index=False)
    words = ["--leave-out", "1-30,50", "--leave-out", 52, "--rated-ah", 1000, "--json"]
    status, out, err = cli("forecast", path, *words)
    assert status == 0 and "cycles 1 to 30, 50, 52" in err and "--rated-ah" in err
    assert json.loads(out)["left_out_as"] == {"named": [*range(1, 31), 50, 52]}
    assert "warning" not in cli("forecast", path, "--rated-ah", 1.1)[2]
    assert [cli("forecast", path, "--leave-out", bad)[0] for bad in ("3-1", "x", 500)] == [2, 2, 1]
