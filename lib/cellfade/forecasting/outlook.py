"""`forecast`: the capacity ahead, the end of life and the RUL, each with an interval."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cellfade import metrics
from cellfade.errors import InputError
from cellfade.forecasting.history import History, as_record, prepare
from cellfade.forecasting.others import other_forecast
from cellfade.forecasting.sisters import sister_forecast
from cellfade.forecasting.trend import trend_forecast

MAX_HORIZON = 1_000_000


class Cycles(NamedTuple):
    """A count of cycles with its interval. None means not reached within the horizon."""

    expected: int | None
    earliest: int | None
    latest: int | None


@dataclass(frozen=True)
class Outlook:
    table: pd.DataFrame  # cycle, capacity_ah, lower_ah, upper_ah
    history: History
    method: str
    level: float
    threshold_ah: float
    status: str  # "reached", "not reached" or "already passed"
    end_of_life: Cycles

    @property
    def rul(self) -> Cycles:
        now = self.history.now
        return Cycles(*(None if end is None else max(end - now, 0) for end in self.end_of_life))

    def describe(self) -> str:
        """The end of life and the RUL in words, and what the forecast left out."""
        last = self.table["cycle"].iloc[-1]
        end, rul = self.end_of_life, self.rul
        text = f"End of life (below {self.threshold_ah:.4g} Ah): "
        if self.status == "already passed":
            text += f"already passed, at cycle {end.expected}."
        elif self.status == "not reached":
            text += f"not reached by cycle {last}"
            text += f"; the interval reaches it at cycle {end.earliest}." if end.earliest else "."
        else:
            text += (
                f"cycle {end.expected} ({self.level:.0%} interval {end.earliest} to "
                f"{end.latest or f'beyond {last}'}).\nRUL from cycle {self.history.now}: "
                f"{rul.expected} cycles ({rul.earliest} to "
                f"{rul.latest or f'beyond {last - self.history.now}'})."
            )
        if (left_out := self.history.left_out).size:
            listed = ", ".join(map(str, left_out[:12])) + (", ..." if left_out.size > 12 else "")
            text += f"\nLeft out as empty, zero, flagged or spiking ({left_out.size}): {listed}."
        return text

    def score(self, record: Any) -> dict[str, Any]:
        """Compare with a longer record of the cell. Errors are in points of SOH."""
        cycle, capacity_ah = as_record(record)
        later = np.isin(cycle, self.table["cycle"]) & np.isfinite(capacity_ah)
        if not later.any():
            raise InputError("no measured cycle lies within the forecast, so it cannot be scored")
        to_points = 100 / self.history.initial_ah
        true = capacity_ah[later] * to_points
        rows = self.table.set_index("cycle").loc[cycle[later]]
        centre, lower, upper = rows.to_numpy().T * to_points
        whole = prepare(record)
        return {
            "cycles": int(later.sum()),
            "rmse_soh": metrics.rmse(true, centre),
            "coverage": metrics.coverage(true, lower, upper),
            "width_soh": float(np.mean(upper - lower)),
            "interval_score_soh": metrics.interval_score(true, lower, upper, self.level),
            "true_end_of_life": _crossing(whole, self.threshold_ah),
        }


def forecast(
    capacity_ah: Any,
    horizon: int | None = None,
    sisters: Iterable[Any] | None = None,
    level: float = 0.9,
    *,
    eol: float = 0.8,
    rated_ah: float | None = None,
    method: Any = "cellfade",
    seed: int = 0,
    budget: float = 1.0,
) -> Outlook:
    """Forecast `horizon` cycles (by default three times the history) from a capacity record.

    The record and each sister are a sequence of capacities or a cycle table. Life ends below
    `eol` times `rated_ah`, or times the initial capacity. `method` is a name, a scikit-learn
    regressor or a function; docs/forecasting.md lists them. `seed` and `budget` are for the
    papers' searches; the default method has no random step.
    """
    history = prepare(capacity_ah)
    horizon = min(int(3 * history.span), MAX_HORIZON) if horizon is None else horizon
    if not 1 <= horizon <= MAX_HORIZON or horizon % 1:
        raise InputError(f"the horizon must be a whole number of cycles from 1 to {MAX_HORIZON:,}")
    for name, share in (("level", level), ("eol", eol)):
        if not 0 < share < 1:
            raise InputError(f"{name} is a share between 0 and 1, such as 0.8, not {share}")
    if rated_ah is not None and not 0 < rated_ah < np.inf:
        raise InputError(f"the rated capacity must be positive, not {rated_ah}")

    future = history.now + np.arange(1.0, horizon + 1)
    kin = _prepare_sisters(() if sisters is None else sisters)
    if method != "cellfade":
        band = other_forecast(method, history, future, kin, level, seed, budget)
    elif kin:
        band = sister_forecast(history, future, kin, level)
    else:
        band = trend_forecast(history, future, level)
    columns = dict(zip(("capacity_ah", "lower_ah", "upper_ah"), np.maximum(band, 0.0)))
    table = pd.DataFrame({"cycle": future.astype(int)} | columns)

    threshold_ah = eol * (rated_ah or history.initial_ah)
    if (passed := _crossing(history, threshold_ah)) is not None:
        status, end = "already passed", Cycles(passed, passed, passed)
    else:
        end = Cycles(*(metrics.end_of_life(curve, threshold_ah, future) for curve in band))
        status = "not reached" if end.expected is None else "reached"
    name = method if isinstance(method, str) else getattr(method, "__name__", type(method).__name__)
    return Outlook(table, history, name, level, threshold_ah, status, end)


def _crossing(history: History, threshold_ah: float) -> int | None:
    """The first sound cycle below the threshold. A low start, before formation, does not count."""
    start = int(np.argmax(history.capacity_ah >= threshold_ah))
    return metrics.end_of_life(history.capacity_ah[start:], threshold_ah, history.cycle[start:])


def _prepare_sisters(sisters: Iterable[Any]) -> list[History]:
    histories = []
    for name, sister in sisters.items() if isinstance(sisters, Mapping) else enumerate(sisters, 1):
        try:
            histories.append(prepare(sister))
        except InputError as error:
            raise InputError(f"sister {name}: {error}") from error
    return histories
