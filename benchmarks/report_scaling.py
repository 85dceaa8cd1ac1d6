"""How the CPU time and memory of `report` and `benchmark` grow with the number of cells.

    LOKY_MAX_CPU_COUNT=1 .venv/bin/python benchmarks/report_scaling.py report 40 160 1000

The cells are made up, as only their number matters. With one process, all the work is counted.
"""

import sys
import time
from functools import partial

import numpy as np
import pandas as pd
from measure import measure

import cellfade

CONDITIONS = 5
LIFE_CYCLES = (150, 250)
RECORDED_SHARE = (0.5, 1.1)  # of a life
TASKS = {
    "report": lambda cells: cellfade.report(cells, papers=False, progress=False).to_html(),
    # The papers' searches take seconds per cut, however many cells there are.
    "benchmark": lambda cells: cellfade.benchmark(
        cells, ["cellfade with sisters", "cellfade"], [], progress=False
    ),
}


def made_up_cells(count: int, seed: int = 0) -> dict[str, pd.DataFrame]:
    rng, cells = np.random.default_rng(seed), {}
    for number in range(count):
        life = rng.uniform(*LIFE_CYCLES)
        cycle = np.arange(1, int(life * rng.uniform(*RECORDED_SHARE)))
        soh = 1 - 0.08 * cycle / life - 0.12 * (cycle / life) ** 4 + rng.normal(0, 1e-3, cycle.size)
        name = f"condition {number * CONDITIONS // count}__{number}"
        cells[name] = pd.DataFrame({"cycle": cycle, "capacity_ah": 2 * soh, "flags": ""})
    return cells


def cpu_seconds(task: str, count: int) -> float:
    cells, started = made_up_cells(count), time.process_time()
    TASKS[task](cells)
    return time.process_time() - started


def main(task: str, *counts: str) -> None:
    first = None
    for count in map(int, counts):
        _, peak_mb, seconds = measure(
            partial(cpu_seconds, task, count), partial(cpu_seconds, task, 3)
        )
        first = first or seconds / count
        print(
            f"{task}, {count} cells: {seconds:.1f} CPU s, {peak_mb:.0f} MB; "
            f"per cell, {seconds / count / first:.2f} times the first",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
