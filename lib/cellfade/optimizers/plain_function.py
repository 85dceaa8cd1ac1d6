"""An optimizer that is a plain function, and knows nothing of our classes."""

from collections.abc import Callable
from contextlib import suppress
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cellfade.optimizers.search import OutOfEvaluations, Search

# Called as optimizer(f, bounds, max_evaluations, seed). What it returns is not used.
Optimizer = Callable[[Callable[[ArrayLike], float], list[tuple[float, float]], int, int], Any]


class _Spent(BaseException):
    """Ends the function at its budget, even if it catches every Exception of its objective."""


def is_optimizer(function: Callable[..., object]) -> bool:
    """Whether it takes an optimizer's four arguments, and not a forecaster's."""
    with suppress(ValueError):  # compiled functions have no signature
        try:
            return "sisters" not in signature(function).bind(*range(4)).arguments
        except TypeError:
            return False
    return True


def run(search: Search, optimizer: Optimizer, seed: int) -> None:
    """Count its calls of the objective and keep the best. A point outside the box is confined."""
    if not is_optimizer(optimizer):
        raise TypeError("an optimizer's function takes (f, bounds, max_evaluations, seed)")
    budget = search.max_evaluations or search.population * (search.iterations + 1)

    def objective(point: ArrayLike) -> float:
        if search.evaluations >= budget:
            raise _Spent
        x = np.atleast_1d(np.asarray(point, dtype=float))
        if x.shape != search.low.shape:
            raise ValueError(f"f takes one point of {search.low.size} numbers, not shape {x.shape}")
        if np.isnan(x).any():
            raise ValueError("the optimizer asked for a point that holds NaN")
        fitness = search.evaluate(search.confine(x[None]))[0]
        if search.evaluations % search.population == 0:
            search.record()
        return float(fitness)

    with suppress(_Spent):
        optimizer(objective, list(zip(search.low.tolist(), search.high.tolist())), budget, seed)
    if not search.evaluations:
        raise ValueError("the optimizer never called f")
    if search.evaluations == budget:
        raise OutOfEvaluations
