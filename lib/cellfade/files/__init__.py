"""Writing files: atomically, and so that text stays text in a spreadsheet.

Start at `write_csv` here, then `writing.atomic`.
"""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from cellfade.errors import InputError, describe
from cellfade.files.writing import atomic

_FORMULA = re.compile(r"'*[=+\-@\t\r]")

# What `cellfade benchmark` writes, and the readers therefore pass over.
BENCHMARK_TABLES = ("summary", "overall", "forecasts", "estimates")
BENCHMARK_PLOT = "benchmark.png"


def guard_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unguard_text(text: str) -> str:
    """Undo `guard_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(table: pd.DataFrame, digits: int | None = None) -> str:
    """The table as CSV. Without `digits`, every number reads back exactly."""
    guarded = table.rename(columns=guard_text)
    for name in guarded.select_dtypes(exclude=["number", "bool"]):
        guarded[name] = guarded[name].map(guard_text)
    style = f"%.{digits}g" if digits else None
    return guarded.to_csv(index=False, lineterminator="\n", float_format=style)


def read_table(path: Path) -> pd.DataFrame:
    """A CSV file that a run wrote."""
    try:
        return pd.read_csv(path)
    except ValueError as error:  # also pandas' own errors, and those of decoding
        raise InputError(f"{path}: cannot be read as a table ({describe(error)})") from error


def write_text(text: str, path: Path | str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_csv(table: pd.DataFrame, path: Path | str, digits: int | None = None) -> None:
    write_text(csv_text(table, digits), path)
