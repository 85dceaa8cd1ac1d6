"""Putting things in time order: the files of a folder, and the rows of a time series."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cellfade.errors import InputError, SeveralCells
from cellfade.readers.parts import Part
from cellfade.readers.values import date_orders, to_dates


def order_parts(parts: list[Part], date_order: str | None, report: list[str]) -> list[Part]:
    """Drop copies, then sort by date, else by a running clock or cycle count, else by name."""
    parts = sorted(parts, key=lambda part: _natural(part.name))
    parts = _without_copies(parts, report)
    if len(parts) == 1:
        return parts
    basis, order = "name, as nothing in them gives an order", list(range(len(parts)))
    if by_date := _date_order(parts, date_order):
        basis, order = "date", by_date
    else:
        for role in ("time", "cycle"):
            if all(role in part.roles for part in parts):
                spans = [(part.roles[role].min(), part.roles[role].max()) for part in parts]
                if (by_role := _disjoint_order(spans)) is not None:
                    basis, order = role, by_role
                    break
    report.append(f"merged {len(parts)} files or sheets in order of {basis}")
    return [parts[index] for index in order]


def order_rows(part: Part, report: list[str]) -> Part:
    """A time series with a rising clock, without unreadable or repeated samples."""
    rows = part.roles
    whole = np.isfinite(rows[["time", "current", "voltage"]]).all(axis=1)
    if whole.sum() < 2:
        raise InputError(f"{part.name}: fewer than two samples have a time, current and voltage")
    if not whole.all():
        report.append(
            f"{part.name}: dropped {(~whole).sum()} sample(s) without a time, current or voltage, "
            f"the first on line {whole.idxmin()}"
        )
    rows = rows.assign(lost=~whole.shift(fill_value=True) | ~whole.shift(-1, fill_value=True))[
        whole
    ]
    if not rows["time"].is_monotonic_increasing:
        rows = _sort(rows, part.name, report)
    return replace(part, roles=rows)


def _sort(rows: pd.DataFrame, name: str, report: list[str]) -> pd.DataFrame:
    """Rows may be shuffled, or the clock may restart. The true order has the calmest voltage."""
    tie = ["record"] if "record" in rows else []
    forward = rows[::-1] if (rows["time"].diff() < 0).mean() > 0.75 else rows
    orders = [forward.sort_values(["time", *tie], kind="stable")]
    if "cycle" in rows:
        orders.append(forward.sort_values(["cycle", "time", *tie], kind="stable"))
    calmest = min([*orders, forward], key=lambda order: order["voltage"].diff().abs().sum())
    roughness = orders[0]["voltage"].diff().abs().sum() / (
        calmest["voltage"].diff().abs().sum() or 1
    )
    best = orders[0] if roughness < 1.5 else calmest
    if best is not rows:
        report.append(f"{name}: the rows were not in time order, and were sorted")
    step_s = best["time"].diff().fillna(0.0)
    restarts = step_s < 0
    if restarts.mean() > 0.3:
        raise InputError(
            f"{name}: the time neither rises nor gives the rows an order; "
            "name the total test time with --column time=NAME"
        )
    if restarts.any():
        report.append(f"{name}: the clock restarts {restarts.sum()} time(s), and was continued")
        best = best.assign(time=step_s.mask(restarts, best["time"].clip(lower=0)).cumsum())
    return best


def _natural(name: str) -> list[tuple[int, str]]:
    return [(int(digits or -1), text) for text, digits in re.findall(r"(\D*)(\d*)", name.lower())]


def _without_copies(parts: list[Part], report: list[str]) -> list[Part]:
    """A file whose rows begin a longer file, or equal another's, is an earlier export of it."""
    kept: dict[bytes, list[tuple[Part, np.ndarray]]] = {}
    for part in sorted(parts, key=lambda part: -len(part.roles)):
        rows = pd.util.hash_pandas_object(part.roles, index=False).to_numpy()
        alike = kept.setdefault(rows[:1].tobytes(), [])
        for other, other_rows in alike:
            same_start = part.dates[:1].tolist() == other.dates[:1].tolist()
            if same_start and np.array_equal(rows, other_rows[: len(rows)]):
                report.append(f"{part.name}: a duplicate of rows in {other.name}; counted once")
                break
        else:
            alike.append((part, rows))
    names = {part.name for alike in kept.values() for part, _ in alike}
    return [part for part in parts if part.name in names]


def _date_order(parts: list[Part], date_order: str | None) -> list[int] | None:
    orders, overlap = [], False
    for day_first in date_orders(date_order):
        dates = [
            part.dates if part.dates.dtype.kind in "iuf" else to_dates(part.dates, day_first)
            for part in parts
        ]
        if all(len(seconds) and seconds.notna().all() for seconds in dates):
            order = _disjoint_order([(seconds.min(), seconds.max()) for seconds in dates])
            overlap |= order is None
            orders += [order] if order else []
    if overlap and not orders:
        raise SeveralCells(
            f"{parts[0].name} and the files or sheets beside it overlap in time, so they are not "
            "one cell; give each cell a folder of its own, or choose with --sheet"
        )
    if orders and orders[0] != orders[-1]:
        raise InputError(
            f"{parts[0].name}: day and month are ambiguous; say --date-order dmy or mdy"
        )
    return orders[0] if orders else None


def _disjoint_order(spans: list[tuple[float, float]]) -> list[int] | None:
    order = sorted(range(len(spans)), key=spans.__getitem__)
    apart = all(spans[a][1] <= spans[b][0] for a, b in zip(order, order[1:]))
    return order if apart else None
