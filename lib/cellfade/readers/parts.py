"""The numbers of one sheet, in seconds, amperes, volts, Ah and °C."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellfade.errors import InputError
from cellfade.files import unguard_text
from cellfade.readers import values
from cellfade.readers.columns import UNITS, bare
from cellfade.readers.layout import Layout
from cellfade.readers.options import Options

# Without a stated unit: what is assumed, the largest believable value, and the usual alternative.
_UNSTATED = {
    "time": ("s", np.inf, ""),
    "current": ("A", 400, "mA"),
    "voltage": ("V", 100, "mV"),
    "capacity": ("Ah", 100, "mAh"),
    "temperature": ("°C", 200, "K"),
}
_TEXT_ROLES = ("state", "flags")


@dataclass(frozen=True)
class Part:
    name: str
    is_series: bool
    roles: pd.DataFrame  # one column per role, indexed by line number
    features: pd.DataFrame  # a per-cycle table's other numeric columns
    dates: pd.Series  # a few of its dates, as written


def read_part(layout: Layout, options: Options, report: list[str]) -> Part:
    name, width = layout.sheet.name, len(layout.header)
    roles = {column.index: role for role, column in layout.columns.items()}
    wanted = sorted(roles) if layout.is_series else list(range(width))
    clock = "time" if "time" in layout.columns else "date"
    frames, others, dates, clocks = [], [], [], []
    dropped: list[int] = []
    for chunk in layout.sheet.body(layout.first_row, width, wanted, layout.decimal, report):
        chunk, frame = _convert(chunk, layout, dropped)
        if "date" in layout.columns:
            written = chunk[layout.columns["date"].index]
            dates.append(written.iloc[:: len(written) // 20 + 1])
        if layout.is_series and "time" not in frame:
            clocks.append(chunk[layout.columns[clock].index])
        if not layout.is_series:
            others.append(chunk.drop(columns=list(roles)))
        frames.append(frame)
    if not sum(map(len, frames)):
        raise InputError(f"{name}: has a header but no data")
    table = pd.concat(frames)
    if layout.is_series:
        table = table.replace([np.inf, -np.inf], np.nan)
    if dropped:
        report.append(
            f"{name}: skipped {len(dropped)} text line(s), the first on line {dropped[0]}"
        )
    if clocks:
        dates = clocks
        table["time"] = _clock_from_dates(pd.concat(clocks), options, name)
    for role in _UNSTATED:
        if role in layout.columns and not (role == "time" and clocks):
            table[role] = _to_base_unit(table[role], role, layout, report)
    features = _features(pd.concat(others), layout, report) if others else pd.DataFrame()
    few_dates = pd.concat(dates).dropna() if dates else pd.Series()
    return Part(
        name, layout.is_series, table, features, few_dates.iloc[:: len(few_dates) // 50 + 1]
    )


def _convert(
    chunk: pd.DataFrame, layout: Layout, dropped: list[int]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A chunk without its empty rows and its rows of text, and that chunk's roles as numbers."""
    frame, strange = pd.DataFrame(index=chunk.index), {}
    for role, column in layout.columns.items():
        cells = chunk[column.index]
        if role in _TEXT_ROLES:
            text = cells.astype(str).fillna("").str.strip()
            frame[role] = text.map(unguard_text) if role == "flags" else text.str.lower().str[:12]
        elif role == "time" and cells.dtype.kind == "m":
            frame[role] = cells.dt.total_seconds()
        elif (
            role == "time"
            and cells.iloc[:50].astype(str).str.contains(r"\d{4}[-/]|[-/.]\d{4} ").mean() > 0.5
        ):
            continue  # dates, which are read together
        elif role != "date":
            frame[role], strange[role] = _numbers(cells, role, column.unit, layout.decimal)

    numeric = [role for role in strange if role != "record"]
    text_rows = chunk.index[:0]
    for role in numeric:
        text_rows = text_rows.union(strange[role].index)
    # Repeated headers, comments and footers hold no number, or are labelled as a total.
    first_cells = chunk.loc[text_rows].iloc[:, 0].astype(str).str.lower()
    labelled = first_cells.str.match(r"#|(grand )?total|sum|mean|average|avg|median|m[ai][nx]")
    has_number = chunk.loc[text_rows].map(lambda cell: bool(re.match(r"[-+]?\d", str(cell))))
    wordy = ~has_number.to_numpy(bool).any(axis=1)
    skipped = text_rows[labelled | wordy]
    dropped.extend(skipped)
    for role in numeric:
        for line, text in strange[role].drop(skipped, errors="ignore").items():
            raise InputError(
                f"{layout.sheet.name}: line {line}: {text[:40]!r} in column "
                f"{layout.columns[role].name!r} is not a number with the decimal mark "
                f"{layout.decimal!r} (see --decimal and --column)"
            )
    kept = ~chunk.index.isin(skipped) & ~(chunk.isna() | chunk.isin([""])).all(axis=1)
    return chunk[kept], frame[kept]


def _numbers(
    cells: pd.Series, role: str, unit: str | None, decimal: str
) -> tuple[pd.Series, pd.Series]:
    if role == "time" and cells.dtype.kind not in "iuf":
        text = cells.astype(str).fillna("").str.strip()
        if text.iloc[:50].str.contains(":").any():
            seconds = values.to_durations(text)
            unread = text[seconds.isna()]
            return seconds, unread[~unread.str.lower().isin(values.MISSING)]
    return values.to_numbers(cells, decimal, lambda written: bare(written) == unit)


def _to_base_unit(numbers: pd.Series, role: str, layout: Layout, report: list[str]) -> pd.Series:
    column, name = layout.columns[role], layout.sheet.name
    first = [
        row[column.index]
        for row in layout.sheet.head[layout.first_row :][:5]
        if row[column.index :]
    ]
    if role == "time" and any(":" in cell for cell in first):
        return numbers
    if column.unit is None:
        assumed, largest, other = _UNSTATED[role]
        if numbers.abs().quantile(0.75) > largest and not (role == "capacity" and layout.is_series):
            raise InputError(
                f"{name}: {column.name!r} has no unit, and its values are large for {assumed}; "
                f"say which with --unit {role}={other} or --unit {role}={assumed}"
            )
        report.append(f"{name}: {column.name!r} has no unit; {assumed} assumed (--unit overrides)")
        return numbers
    if role == "temperature" and column.unit in ("k", "kelvin"):
        return numbers - 273.15
    if role == "temperature" and column.unit in ("f", "degf"):
        return (numbers - 32) / 1.8
    factor = UNITS[role][column.unit]
    # Dividing by 1000 rounds as a person would; multiplying by 0.001 does not.
    return numbers * factor if factor >= 1 else numbers / round(1 / factor)


def _clock_from_dates(cells: pd.Series, options: Options, name: str) -> pd.Series:
    if cells.dtype.kind in "iuf":
        return cells.astype(float)
    readings = [values.to_dates(cells, first) for first in values.date_orders(options.date_order)]
    whole = [seconds for seconds in readings if not (seconds.isna() & cells.notna()).any()]
    if not whole:
        line = (readings[0].isna() & cells.notna()).idxmax()
        raise InputError(f"{name}: line {line}: {str(cells[line])[:40]!r} is not a time or a date")
    if not whole[0].diff().equals(whole[-1].diff()):
        raise InputError(f"{name}: day and month are ambiguous; say --date-order dmy or mdy")
    return whole[0]


def _features(cells: pd.DataFrame, layout: Layout, report: list[str]) -> pd.DataFrame:
    """The other columns that are mostly numbers, under their names in lower case."""
    features: dict[str, pd.Series] = {}
    for index in cells:
        written = " ".join(layout.header[index].split())
        numbers, strange = values.to_numbers(cells[index], layout.decimal, lambda _: True)
        where = f"{layout.sheet.name}: column {written or index + 1!r}"
        if not written or len(strange) > numbers.notna().sum():
            report.append(f"{where} was left out, as it is unnamed or not numeric")
            continue
        if len(strange):
            report.append(
                f"{where}: {len(strange)} cell(s) that are not numbers were left empty, "
                f"such as {strange.iloc[0][:40]!r} on line {strange.index[0]}"
            )
        feature = unguard_text(written).lower()
        while feature in features or feature in ("cycle", "capacity_ah", "flags"):
            feature += "_2"
            report.append(f"{where} repeats a name, and is now {feature!r}")
        features[feature] = numbers
    return pd.DataFrame(features, index=cells.index)
