"""Where a sheet's header is, and whether it heads a time series or one row per cycle."""

from dataclasses import dataclass, replace

from cellfade.errors import InputError
from cellfade.readers import limits
from cellfade.readers.columns import UNITS, Column, bare, find_columns
from cellfade.readers.options import Options
from cellfade.readers.text import TextSheet
from cellfade.readers.values import MISSING, find_decimal, is_number
from cellfade.readers.workbook import WorkSheet

Sheet = TextSheet | WorkSheet
Header = tuple[Sheet, int, dict[str, list[Column]]]  # with its row, and the roles that it names


class NoTable(InputError):
    """A sheet or file holds nothing that looks like cycling data."""


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: list[str]
    first_row: int
    columns: dict[str, Column]
    decimal: str
    is_series: bool


def find_layout(readings: list[Sheet], options: Options, report: list[str]) -> Layout:
    """Take as header the row, under any delimiter, that names the most known columns."""
    found = [
        (sheet, row, roles)
        for sheet in readings
        for row, cells in enumerate(sheet.head)
        if not any(map(is_number, cells[:3])) or (row == 0 and sheet.delimiter != " ")
        if (roles := find_columns(cells[: limits.MAX_COLUMNS + 1], options))
    ]
    usable = [one for one in found if _is_usable(one[2]) and _heads_numbers(one[0], one[1])]
    if not usable and not options.needs_capacity:
        usable = _feature_headers(readings, options)
    if not usable:
        raise _explain(readings[0], found, options)
    sheet, row, roles = max(usable, key=_merit)

    header = list(sheet.head[row])
    if len(header) > limits.MAX_COLUMNS:
        raise InputError(f"{sheet.name}: more than the limit of {limits.MAX_COLUMNS} columns")
    while not header[-1]:
        header.pop()
    for role, name in options.columns.items():
        if role not in roles:
            raise InputError(f"{sheet.name}: no column {name!r}; it has {', '.join(header)}")
    if titles := sum(map(any, sheet.head[:row])):
        report.append(f"{sheet.name}: skipped {titles} line(s) above the header")

    first_row = next((at for at in range(row + 1, len(sheet.head)) if any(sheet.head[at])), row + 1)
    units = sheet.head[first_row] if first_row < len(sheet.head) else []
    if _is_units_row(units):
        first_row += 1
        report.append(f"{sheet.name}: line {first_row} was read as units")
    else:
        units = []
    body = sheet.head[first_row:]
    is_series = _has_signals(roles) and not _one_row_per_cycle(roles, body, sheet)
    if not is_series:
        roles = {role: roles[role] for role in ("cycle", "capacity", "flags") if role in roles}
    columns = {
        role: _settle(sheet, role, tied, units, options, report) for role, tied in roles.items()
    }
    cells = (cell for cells in body for cell in cells)
    decimal = options.decimal or find_decimal(cells, sheet.delimiter, sheet.name)
    return Layout(sheet, header, first_row, columns, decimal, is_series)


def _merit(header: Header) -> tuple[bool, int, bool]:
    """Spaces split every title into words, so they come last. In one column, commas are decimal."""
    sheet, row, roles = header
    return sheet.delimiter != " ", len(roles), len(sheet.head[row]) > 1 or sheet.delimiter == ";"


def _feature_headers(readings: list[Sheet], options: Options) -> list[Header]:
    """For a table of features alone: the widest row of names that has numbers under it."""
    found = [
        (sheet, row, find_columns(names, options))
        for sheet in readings
        for row, (names, below) in enumerate(zip(sheet.head, sheet.head[1:]))
        if any(names) and not any(map(is_number, names)) and any(map(is_number, below))
        if sheet.delimiter != " " and len(below) == len(names)
    ]
    return sorted(found, key=lambda one: -len(one[0].head[one[1]]))[:1]


def _has_signals(roles: dict[str, list[Column]]) -> bool:
    return {"current", "voltage"} <= roles.keys() and bool({"time", "date"} & roles.keys())


def _is_usable(roles: dict[str, list[Column]]) -> bool:
    # A capacity beside a clock and one signal is a time series that lacks the other signal.
    broken_series = len({"time", "current", "voltage"} & roles.keys()) == 2
    return _has_signals(roles) or ("capacity" in roles and (not broken_series or "cycle" in roles))


def _heads_numbers(sheet: Sheet, row: int) -> bool:
    """Whether data follows, and not more of a title. A header alone passes, to be named so."""
    below = [cells for cells in sheet.head[row + 1 : row + 20] if any(cells)][:3]
    if sheet.delimiter == " ":
        return any(len(cells) == len(sheet.head[row]) and is_number(cells[-1]) for cells in below)
    return len(sheet.head[row]) > 1 or all(len(cells) <= 2 for cells in below)


def _one_row_per_cycle(roles: dict[str, list[Column]], body: list[list[str]], sheet: Sheet) -> bool:
    """A per-cycle summary may also carry a time, a current and a voltage."""
    if not {"cycle", "capacity"} <= roles.keys():
        return False
    index = roles["cycle"][0].index
    cycles = [cells[index] for cells in body if len(cells) > index and cells[index]]
    return len(set(cycles)) == len(cycles)


def _is_units_row(cells: list[str]) -> bool:
    known = {unit for units in UNITS.values() for unit in units}
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    numbers = [cell for cell in filled if is_number(cell)]
    if numbers:  # the unit of a count is 1
        return (
            set(numbers) == {"1"}
            and all(bare(cell) in known for cell in filled)
            and filled != numbers
        )
    return bool(filled) and not any(cell[0].isdigit() and cell[:2] != "1/" for cell in filled)


def _settle(
    sheet: Sheet,
    role: str,
    tied: list[Column],
    units: list[str],
    options: Options,
    report: list[str],
) -> Column:
    """The one column for a role, with its unit from the option, the name or the units row."""
    column = tied[0]
    if len(tied) > 1 and role in ("time", "current", "voltage", "capacity", "cycle"):
        names = " and ".join(repr(one.name) for one in tied)
        if len({one.unit for one in tied}) < len(tied) or None in {one.unit for one in tied}:
            raise InputError(
                f"{sheet.name}: {names} could each be the {role}; "
                f"give them different names and choose with --column {role}=NAME"
            )
        report.append(f"{sheet.name}: of {names}, the first was used")
    if role not in UNITS or role in ("cycle", "date"):
        return column
    below = bare(units[column.index]) if column.index < len(units) else ""
    if column.unit and below not in UNITS[role]:
        below = ""
    stated_twice = below and column.unit and role not in options.units
    if stated_twice and UNITS[role][below] != UNITS[role].get(column.unit or ""):
        raise InputError(
            f"{sheet.name}: {column.name!r} has the unit {units[column.index]!r} under it; "
            f"say which holds with --unit {role}=UNIT"
        )
    unit = bare(options.units.get(role, "")) or column.unit or below or None
    if unit is not None and unit not in UNITS[role]:
        if role == "temperature" and unit.endswith("c"):  # a degree sign in another code page
            return replace(column, unit="c")
        raise InputError(
            f"{sheet.name}: {unit!r} in {column.name!r} is not a known unit of {role}; "
            f"give one with --unit {role}=UNIT, or another column with --column {role}=NAME"
        )
    return replace(column, unit=unit)


def _explain(sheet: Sheet, found: list[Header], options: Options) -> InputError:
    found = [one for one in found if one[0].delimiter != " "]
    if not any(map(any, sheet.head)):
        return NoTable(f"{sheet.name}: holds no rows")
    if not found:
        return NoTable(
            f"{sheet.name}: no header names a capacity, or a time, current and voltage; "
            "name the columns with --column ROLE=NAME"
        )
    sheet, row, roles = max(found, key=lambda one: len(one[2]))
    needed = (
        ["time", "current", "voltage"] if {"current", "voltage"} & roles.keys() else ["capacity"]
    )
    missing = next((role for role in [*options.columns, *needed] if role not in roles), "capacity")
    error = InputError if len(roles) > 1 else NoTable
    return error(
        f"{sheet.name}: no {missing} column among {', '.join(sheet.head[row][:30])}; "
        f"name it with --column {missing}=NAME"
    )
