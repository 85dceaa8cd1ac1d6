"""Putting the files of a folder, or the sheets of a workbook, in time order."""

import re

import numpy as np
import pandas as pd

from cellfade.errors import InputError, SeveralCells
from cellfade.readers.notation.values import date_orders, to_dates
from cellfade.readers.samples.clock import order_rows
from cellfade.readers.tables.sheet_numbers import Part

__all__ = ["are_dated_in_order", "order_parts", "order_rows"]


def order_parts(
    parts: list[Part], date_order: str | None, report: list[str], one_cell: bool = False
) -> list[Part]:
    """Drop copies, then sort by date, else by a running clock or cycle count, else by name."""
    if len(parts) == 1:
        return parts
    parts = sorted(parts, key=lambda part: _natural(part.name))
    parts = _without_copies(parts, report)
    if len(parts) == 1:
        return parts
    basis, order = "name, as nothing in them gives an order", list(range(len(parts)))
    if by_date := _date_order(parts, date_order, one_cell):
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


def are_dated_in_order(parts: list[Part], date_order: str | None) -> bool:
    """Whether dates show that these parts, and the runs within them, follow one another."""
    if any(part.dates.empty for part in parts):
        return False
    readings = (
        pd.concat(to_dates(part.dates.sort_index(), day_first) for part in parts)
        for day_first in date_orders(date_order)
    )
    # An hour's slack, for the end of summer time.
    return any(dates.notna().all() and not (dates.diff() < -3600).any() for dates in readings)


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


def _date_order(parts: list[Part], date_order: str | None, one_cell: bool) -> list[int] | None:
    orders, overlap = [], False
    for day_first in date_orders(date_order):
        dates = [to_dates(part.dates, day_first) for part in parts]
        if all(len(seconds) and seconds.notna().all() for seconds in dates):
            order = _disjoint_order([(seconds.min(), seconds.max()) for seconds in dates])
            overlap |= order is None
            orders += [order] if order else []
    if overlap and not orders and not one_cell:
        raise SeveralCells(f"{parts[0].name} and the files or sheets beside it overlap in time")
    if orders and orders[0] != orders[-1]:
        raise InputError(
            f"{parts[0].name}: day and month are ambiguous; say --date-order dmy or mdy"
        )
    return orders[0] if orders else None


def _disjoint_order(spans: list[tuple[float, float]]) -> list[int] | None:
    order = sorted(range(len(spans)), key=spans.__getitem__)
    apart = all(spans[a][1] <= spans[b][0] for a, b in zip(order, order[1:]))
    return order if apart else None
