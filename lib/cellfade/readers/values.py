"""Numbers, durations and dates as people and cyclers write them."""

import re
import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from cellfade.errors import InputError

MISSING = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a"}
MISSING |= {"#div/0!", "#value!", "#num!", "#ref!"}
_NUMBER = {
    ".": r"[-+]?(?:\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?",
    ",": r"[-+]?(?:\d{1,3}(?:\.\d{3})+(?:,\d*)?|\d+,?\d*|,\d+)(?:e[-+]?\d+)?",
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_PADDING = "^'|^=(?=\")|\"|(?<=\\d)[ \u00a0\u202f'’](?=\\d{3})"
_DURATION = re.compile(r"(?:(\d+)\s*(?:d|days?|[-.]),?\s*)?(\d+):(\d\d?):(\d\d?(?:[.,]\d*)?)")


def is_number(text: str) -> bool:
    plain = re.sub(_PADDING, "", text.lower().replace("−", "-"))
    return any(re.fullmatch(pattern, plain) for pattern in _NUMBER.values())


def find_decimal(cells: Iterable[str], delimiter: str, name: str) -> str:
    """The decimal mark that the first rows prove. 1,234 alone proves nothing."""
    votes, doubtful = {".": 0, ",": 0}, ""
    for cell in cells:
        cell = re.sub(_PADDING, "", cell.lower())
        if _EITHER_WAY.fullmatch(cell):
            doubtful = cell if "," in cell else doubtful
        elif "." in cell or "," in cell:
            for mark, pattern in _NUMBER.items():
                votes[mark] += bool(re.fullmatch(pattern, cell))
            if max(votes.values()) > 100:
                break
    if any(votes.values()):
        return "," if votes[","] > votes["."] else "."
    if doubtful and delimiter != ";":
        raise InputError(
            f"{name}: the comma in {doubtful!r} may mark decimals or thousands; "
            "say which with --decimal , or --decimal ."
        )
    return "," if doubtful else "."


def to_numbers(cells: pd.Series, decimal: str) -> tuple[pd.Series, pd.Series]:
    """The cells as floats, and the text of those that are neither numbers nor blank."""
    if cells.dtype.kind in "iuf":
        return cells.astype(float), cells[:0]
    numbers = pd.Series(np.nan, index=cells.index)
    typed = cells.map(type).isin([int, float])
    numbers[typed] = cells[typed].astype(float)
    text = cells[~typed].astype(str).str.strip()
    plain = text.str.lower().str.replace("−", "-").str.replace(_PADDING, "", regex=True)
    good = plain.str.fullmatch(_NUMBER[decimal] + "|[-+]?inf(?:inity)?")
    digits = plain[good].str.replace("," if decimal == "." else ".", "").str.replace(",", ".")
    numbers[digits.index] = digits.astype(float)
    return numbers, text[~good & ~plain.isin(MISSING) & plain.notna()]


def duration_s(text: str) -> float:
    """Seconds from h:m:s with optional days in front, else NaN."""
    if not (match := _DURATION.fullmatch(text)):
        return np.nan
    days, hours, minutes, seconds = match.groups()
    whole_s = int(days or 0) * 86400 + int(hours) * 3600 + int(minutes) * 60
    return whole_s + float(seconds.replace(",", "."))


def to_dates(cells: pd.Series, day_first: bool) -> pd.Series:
    """Seconds since 1970, NaN where a cell is no date."""
    text = cells.astype(str).str.strip()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # pandas warns when it infers the format
        if text.str.match(r"\d{4}-").any():
            dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        else:
            day_first &= not text.str.match(r"\d{4}").any()
            dates = pd.to_datetime(text, dayfirst=day_first, errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds()


def date_orders(date_order: str | None) -> list[bool]:
    """The values of `day_first` that are still possible."""
    return [False, True] if date_order is None else [date_order == "dmy"]
