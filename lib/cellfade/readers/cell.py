"""`read_cell`: any supported file or folder to a cycle table."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellfade.curves import Curve, Limits, infer_limits, pair
from cellfade.cycle_table import cycle_table, cycles_by_flag
from cellfade.errors import InputError, SeveralCells
from cellfade.readers import limits
from cellfade.readers.columns import check_options
from cellfade.readers.layout import NoTable
from cellfade.readers.nasa import NASA_LIMITS, find_cells, is_nasa, read_nasa
from cellfade.readers.options import Options
from cellfade.readers.ordering import order_parts, order_rows
from cellfade.readers.parts import Part
from cellfade.readers.per_cycle import from_rows
from cellfade.readers.series import find_curves
from cellfade.readers.sheets import CONVERTERS, read_parts

_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".mpt", ".bdf", *CONVERTERS}
_MAYBE_SUFFIXES = {".txt", ".dat", ".tab"}


def read_cell(path: Path | str, **options: Any) -> pd.DataFrame:
    """The cycle table of one cell: cycle, capacity_ah, features and flags.

    `table.attrs["report"]` lists all that was assumed, dropped, merged or flagged. The options
    are `columns`, `units`, `upper_v`, `lower_v`, `discharge_sign`, `decimal`, `encoding`,
    `date_order`, `sheet`, `cell` and `needs_capacity`. Bad input raises `cellfade.InputError`.
    """
    path, settings = Path(path).expanduser(), Options(**options)
    _check(path, settings)
    report: list[str] = []
    try:
        table = _read(path, settings, report)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from error
    for flag, cycles in cycles_by_flag(table).items():
        listed = ", ".join(map(str, cycles[:12])) + (", ..." if len(cycles) > 12 else "")
        report.append(f"{path}: {len(cycles)} cycle(s) flagged {flag}: {listed}")
    table.attrs["report"] = report
    return table


def read_cells(path: Path | str, **options: Any) -> dict[str, dict[str, pd.DataFrame]]:
    """The cells at a path, by family and name. Each folder of cells is a family.

    A file is a cell, and so is a subfolder whose files continue one another.
    """
    path = Path(path)
    if is_nasa(path):
        cells = {name: read_cell(path, **options | {"cell": name}) for name in find_cells(path)}
        return {path.name: cells}
    if not path.is_dir():
        return {path.name: {path.stem: read_cell(path, **options)}}
    families: dict[str, dict[str, pd.DataFrame]] = {}
    for entry in sorted(path.iterdir()):
        if _is_data_file(entry) or (entry.is_dir() and not entry.name.startswith(".")):
            try:
                table = read_cell(entry, **options)
            except SeveralCells:
                families |= read_cells(entry, **options)
            except NoTable:
                if entry.suffix.lower() in _TABLE_SUFFIXES:
                    raise
            else:
                families.setdefault(path.resolve().name, {})[entry.name] = table
    if not families:
        raise NoTable(f"{path}: holds no CSV, text, xlsx or .mat file of cycling data")
    return families


def _is_data_file(path: Path) -> bool:
    """By its name alone. Maccor numbers its files after the channel, as in cell.012."""
    suffix = path.suffix.lower()
    known = suffix in _TABLE_SUFFIXES | _MAYBE_SUFFIXES | {".mat"} or suffix[1:].isdigit()
    return known and path.is_file() and not path.name.startswith((".", "~$"))


def _check(path: Path, options: Options) -> None:
    check_options(options)
    choices = {"discharge_sign": ("negative", "positive"), "decimal": (".", ",")}
    for name, allowed in (choices | {"date_order": ("dmy", "mdy")}).items():
        if getattr(options, name) not in (None, *allowed):
            raise InputError(f"{name} must be {' or '.join(map(repr, allowed))}")
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: not a regular file; save the data to a file first")


def _read(path: Path, options: Options, report: list[str]) -> pd.DataFrame:
    if is_nasa(path):
        return _from_curves(read_nasa(path, options.cell), NASA_LIMITS, path, options, report)
    parts = (
        _folder_parts(path, options, report) if path.is_dir() else read_parts(path, options, report)
    )
    series = [part for part in parts if part.is_series]
    if not series:
        return from_rows(order_parts(parts, options.date_order, report), str(path), report)
    report.extend(f"{part.name}: a summary, so not used" for part in parts if not part.is_series)
    series = order_parts([order_rows(part, report) for part in series], options.date_order, report)
    curves = find_curves(series, str(path), options.discharge_sign, report)
    return _from_curves(curves, None, path, options, report)


def _folder_parts(folder: Path, options: Options, report: list[str]) -> list[Part]:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    if len(entries) > limits.MAX_FILES:
        raise InputError(f"{folder}: holds more than the limit of {limits.MAX_FILES} files")
    parts = []
    for entry in entries:
        if not _is_data_file(entry):
            report.append(f"{entry}: not a data file, so skipped")
            continue
        try:
            parts += read_parts(entry, options, report)
        except NoTable:
            if entry.suffix.lower() not in _MAYBE_SUFFIXES:
                raise
            report.append(f"{entry}: holds no table, so skipped")
    if not parts:
        raise NoTable(f"{folder}: holds no CSV, text, xlsx or .mat file of cycling data")
    return parts


def _from_curves(
    curves: list[Curve], known: Limits | None, path: Path, options: Options, report: list[str]
) -> pd.DataFrame:
    cycles = pair(curves)
    if not cycles:
        raise InputError(f"{path}: holds no discharge")
    found = known or infer_limits(cycles)
    window = Limits(options.upper_v or found.upper_v, options.lower_v or found.lower_v)
    if not 0 <= window.lower_v < window.upper_v < np.inf:
        raise InputError(
            f"{path}: {window.lower_v} to {window.upper_v} V is no voltage window; "
            "give it with --lower-v and --upper-v"
        )
    report.append(f"{path}: {len(cycles)} discharge(s), {window.lower_v} to {window.upper_v} V")
    if curves[-1].kind == "charge":
        report.append(f"{path}: the last charge has no discharge after it, and gives no row")
    table = cycle_table(cycles, window)

    numbers = np.array([cycle.discharge.cycle for cycle in cycles], dtype=float)
    if (np.diff(numbers) > 0).all() and 0 <= numbers[0] <= numbers[-1] <= limits.MAX_CYCLE:
        table["cycle"] = numbers.astype(int) + (numbers[0] == 0)
        if numbers[0] == 0:
            report.append(f"{path}: cycles start at 0, and were renumbered from 1")
    elif np.isfinite(numbers).any():
        report.append(f"{path}: its cycle numbers do not rise one by one; discharges were counted")
    return table
