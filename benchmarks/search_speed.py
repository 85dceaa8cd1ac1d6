"""Candidates per second against mealpy with scikit-learn, on NASA's B0005, in one run.

    .venv/bin/python benchmarks/search_speed.py

Both sides run SSA with 20 sparrows for 300 iterations, fit on 100 cycles and score the rest.
That score is a workload here, not a result. Start-up is timed on neither side.
"""

import json
import subprocess
import tempfile
import time
import venv
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import sklearn
from measure import ORIGINAL_SSA

from cellfade import load_cell, minimize, sweep
from cellfade.models.objective import SVRObjective
from cellfade.papers.task import window_time_s, with_sound_charge

HERE = Path(__file__).parent
PEER_PYTHON = HERE / ".peer" / "bin" / "python"
ROWS, SEEDS = 100, range(2)


def problems() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    table = with_sound_charge(load_cell("B0005"))
    table = table.assign(window_s=window_time_s(table, 3.6, 4.2))
    inputs = {
        "cycle": ["cycle"],
        "ISSA-SVR's three": ["cycle", "discharge_time_s", "window_s"],
        "GA-PSO-SVR's four": ["cc_time_s", "cc_charge_ah", "charge_ah", "cc_temperature_cs"],
    }
    numbers = table.select_dtypes("number")
    scaled = (numbers - numbers[:ROWS].min()) / (numbers[:ROWS].max() - numbers[:ROWS].min())
    y = scaled["capacity_ah"].to_numpy()
    return {name: (scaled[columns].to_numpy(), y) for name, columns in inputs.items()}


def objective(x: np.ndarray, y: np.ndarray, **settings: Any) -> SVRObjective:
    return SVRObjective(x, y, [(np.arange(ROWS), np.arange(ROWS, len(y)))], **settings)


def with_epsilon(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points, np.full(len(points), 0.01)])


def our_search(x: np.ndarray, y: np.ndarray, seed: int, **settings: Any) -> dict[str, Any]:
    with closing(objective(x, y, **settings)) as score:
        box = [(0.01, 100)] * 2
        found = minimize(
            lambda p: score(with_epsilon(p)),
            box,
            "ssa",
            20,
            300,
            seed,
            vectorized=True,
            **ORIGINAL_SSA,
        )
    return {"candidates": found.nfev, "fitness": found.fun}


def ours(x: np.ndarray, y: np.ndarray, workers: int, **settings: Any) -> dict[str, float]:
    search = partial(our_search, x, y, **settings)
    sweep(search, workers=workers, seed=SEEDS)  # starts the workers and loads the solver
    started = time.perf_counter()
    runs = sweep(search, workers=workers, seed=SEEDS)
    seconds = time.perf_counter() - started
    return {"per_second": runs["candidates"].sum() / seconds, "fitness": runs["fitness"].median()}


def peer(x: np.ndarray, y: np.ndarray, processes: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(processes) as pool:
        np.savez(problem := Path(folder, "problem.npz"), x=x, y=y, rows=ROWS)
        commands = [[PEER_PYTHON, HERE / "peer_search.py", problem, str(seed)] for seed in SEEDS]
        runs = pd.DataFrame(map(json.loads, pool.map(subprocess.check_output, commands)))
    # Rescored by our solver, so that neither side profits from the noise of a loose tolerance.
    fitness = objective(x, y)(with_epsilon(np.stack(runs["x"])))
    per_second = processes * runs["candidates"].sum() / runs["seconds"].sum()
    return {"per_second": per_second, "fitness": float(np.median(fitness))}


def main() -> None:
    if not PEER_PYTHON.exists():  # mealpy pins an old numpy
        venv.create(PEER_PYTHON.parents[1], with_pip=True)
    packages = ["mealpy==3.0.3", f"scikit-learn=={sklearn.__version__}"]
    subprocess.run([PEER_PYTHON, "-m", "pip", "install", "--quiet", *packages], check=True)
    for name, (x, y) in problems().items():
        results = {
            "peer, one core": peer(x, y, 1),
            "peer, two processes": peer(x, y, 2),
            "one core, no reuse": ours(x, y, 1, reuse=False),
            "one core": ours(x, y, 1),
            "two cores over seeds": ours(x, y, 2),
        }
        table = pd.DataFrame(results).T
        table["times_peer"] = table["per_second"] / table["per_second"].iloc[0]
        print(f"\nInputs: {name}\n{table.to_string(float_format='{:.5g}'.format)}", flush=True)


if __name__ == "__main__":
    main()
