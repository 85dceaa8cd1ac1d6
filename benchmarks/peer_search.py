"""One search by mealpy around scikit-learn. search_speed.py runs it in its own environment."""

import json
import sys
import time

import numpy as np
from mealpy import SSA, FloatVar
from sklearn.svm import SVR


def main(problem_file: str, seed: int) -> None:
    data = dict(np.load(problem_file))
    x, y, rows = data["x"], data["y"], int(data["rows"])
    count = 0

    def fitness(point: np.ndarray) -> float:
        nonlocal count
        count += 1
        model = SVR(C=point[0], gamma=point[1], epsilon=0.01).fit(x[:rows], y[:rows])
        return float(np.sqrt(np.mean((model.predict(x[rows:]) - y[rows:]) ** 2)))

    box = FloatVar(lb=[0.01, 0.01], ub=[100, 100])
    problem = {"obj_func": fitness, "bounds": box, "minmax": "min", "log_to": None}
    started = time.perf_counter()
    best = SSA.OriginalSSA(epoch=300, pop_size=20, ST=0.6, PD=0.7, SD=0.2).solve(problem, seed=seed)
    seconds = time.perf_counter() - started
    print(json.dumps({"seconds": seconds, "candidates": count, "x": best.solution.tolist()}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
