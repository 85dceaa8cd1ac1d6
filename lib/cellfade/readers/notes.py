"""The reader's notes on one cell, made few enough to be read."""

import re

import pandas as pd

from cellfade.cells.cycle_table import cycles_by_flag
from cellfade.errors import listing

_FOLDED_FROM = 3  # files or sheets with the same note
_MORE = re.compile(r"(?: and (\d+) more)?: ")  # ends the names that a note opens with


def with_notes(table: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """The table with its notes, and a line on each flag, in `attrs["report"]`."""
    flags = [
        f"{name}: all {len(cycles)} cycles flagged {flag}"
        if len(cycles) == len(table) > 1
        else f"{name}: {len(cycles)} cycle(s) flagged {flag}: {listing(cycles)}"
        for flag, cycles in cycles_by_flag(table).items()
    ]
    table.attrs["report"] = folded([*notes, *flags])
    return table


def folded(notes: list[str]) -> list[str]:
    """What is true of many files is said once, where it first came up."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(note.split(": ", 1)[-1], []).append(note)
    lines = []
    for same in alike.values():
        # The notes of a folder's cells may each have been folded before.
        more = len(same) - 1 + sum(int(m[1] or 0) for m in map(_MORE.search, same) if m)
        is_folded = len(same) >= _FOLDED_FROM
        lines += [_MORE.sub(f" and {more} more: ", same[0], 1)] if is_folded else same
    return lines
