"""Which sheets of a file hold the data. A text file is one sheet."""

from pathlib import Path

from cellfade.errors import InputError
from cellfade.readers import limits, values
from cellfade.readers.layout import Layout, NoTable, Sheet, find_layout
from cellfade.readers.options import Options
from cellfade.readers.parts import Part, read_part
from cellfade.readers.text import open_text
from cellfade.readers.workbook import SIGNATURES, open_workbook

CONVERTERS = {
    ".res": "Arbin's binary format; export it from MITS Pro, or convert it with galvani or cellpy",
    ".nda": "Neware's binary format; export it from BTSDA, or convert it with NewareNDA",
    ".ndax": "Neware's binary format; export it from BTSDA, or convert it with NewareNDA",
    ".mpr": "BioLogic's binary format; export it from EC-Lab as .mpt, or convert it with galvani",
}


def read_parts(path: Path, options: Options, report: list[str]) -> list[Part]:
    """The sheets of a file that hold data. Time series take precedence over summaries."""
    if converter := CONVERTERS.get(path.suffix.lower()):
        raise InputError(f"{path}: {converter}")
    layouts, refusals = [], []
    for readings in _open(path, options, report):
        try:
            layouts.append(find_layout(readings, options, report))
        except InputError as error:
            if not isinstance(error, NoTable):
                report.append(f"skipped {error}")
            refusals.append((readings[0].name, error))
    if not layouts:
        raise min((error for _, error in refusals), key=lambda error: isinstance(error, NoTable))
    chosen = [layout for layout in layouts if layout.is_series]
    if not chosen:
        chosen = [layout for layout in layouts if _holds_rows(layout)] or layouts[:1]
        if len(chosen) > 1:
            names = ", ".join(layout.sheet.name.removeprefix(f"{path} ") for layout in chosen)
            raise InputError(f"{path}: sheets {names} each hold cycles; choose with --sheet NAME")
    unused = [name for name, error in refusals if isinstance(error, NoTable)]
    unused += [layout.sheet.name for layout in layouts if layout not in chosen]
    report.extend(f"{name}: this sheet was not used" for name in unused)
    return [read_part(layout, options, report) for layout in chosen]


def _open(path: Path, options: Options, report: list[str]) -> list[list[Sheet]]:
    limits.check_file(path)
    with path.open("rb") as file:
        if file.read(4) in SIGNATURES:
            return [[sheet] for sheet in open_workbook(path, options.sheet)]
    if path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
        raise InputError(f"{path}: not a workbook; if it is text, name it .csv")
    return [list(open_text(path, options.encoding, report))]


def _holds_rows(layout: Layout) -> bool:
    if "capacity" not in layout.columns:
        return False
    index, rows = layout.columns["capacity"].index, layout.sheet.head[layout.first_row :]
    return any(len(row) > index and values.is_number(row[index]) for row in rows)
