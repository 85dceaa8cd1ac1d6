"""The compiled SVR solvers. Start at `warm_starts`, which hands few rows to `population` and its
`active_set`, and many to `smo`."""

from cellfade.models.solver.active_set import CAPPED, SOLVED, TOO_MANY_FREE
from cellfade.models.solver.population import TOLERANCE, predict_population, solve_population

__all__ = [
    "CAPPED",
    "SOLVED",
    "TOLERANCE",
    "TOO_MANY_FREE",
    "predict_population",
    "solve_population",
]
