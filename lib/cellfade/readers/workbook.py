"""A workbook's sheets: a few first rows to inspect, and a body."""

import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from cellfade.errors import InputError
from cellfade.readers import limits

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class WorkSheet:
    """One sheet of a workbook. Its numbers are numbers already."""

    delimiter = ""

    def __init__(self, name: str, rows: list[list[Any]]) -> None:
        self.name, self._rows = name, rows
        self.head = [list(map(_as_text, row)) for row in rows[: limits.HEAD_ROWS]]

    def body(
        self, start: int, width: int, wanted: list[int], decimal: str, report: list[str]
    ) -> Iterator[pd.DataFrame]:
        rows = self._rows[start:]
        cells = {index: [row[index] for row in rows] for index in wanted}
        yield pd.DataFrame(cells, index=range(start + 1, start + 1 + len(rows)))


def _as_text(cell: Any) -> str:
    """Numbers are spelt without a decimal mark, so that they cast no vote on which it is."""
    if isinstance(cell, float) and math.isfinite(cell):
        return f"{cell * 1e6:.0f}e-6"
    return str(cell).strip()


def open_workbook(path: Path, only: str | None) -> Iterator[WorkSheet]:
    try:
        if zipfile.is_zipfile(path):
            _check_workbook(path)
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        if only is not None and only not in workbook.sheet_names:
            raise InputError(f"{path}: no sheet {only!r} among {', '.join(workbook.sheet_names)}")
        for name in workbook.sheet_names if only is None else [only]:
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield WorkSheet(f"{path} [{name}]", rows)
    except (CalamineError, *limits.ZIP_FAULTS) as error:
        raise InputError(f"{path}: not a whole, unprotected workbook ({error})") from error


def _check_workbook(path: Path) -> None:
    """A sheet is unpacked into a full grid, so one far-off cell can cost gigabytes."""
    with zipfile.ZipFile(path) as archive:
        limits.check_archive(archive, str(path))
        for member in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                continue
            rows = columns = 0
            with archive.open(member) as xml:
                while block := xml.read(2**24):
                    for letters in set(re.findall(rb' r="([A-Z]{2,3})\d', block)):
                        number = sum((c - 64) * 26**n for n, c in enumerate(letters[::-1]))
                        columns = max(columns, number)
                    rows = max([rows, *map(int, re.findall(rb'<row r="(\d+)', block))])
            if rows * columns > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"{path}: a sheet spans more than the limit of {limits.MAX_SHEET_CELLS:,} cells"
                )
