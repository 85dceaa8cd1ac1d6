"""The ten NASA cells of the five papers: their stored cycle tables and their raw curves."""

from functools import cache

import pandas as pd

from cellfade.curves import Cycle, pair
from cellfade.cycle_table import cycle_table
from cellfade.errors import InputError
from cellfade.files import write_csv
from cellfade.paths import HOME, raw_folder
from cellfade.readers.nasa import NASA_LIMITS, find_cells, read_nasa

CELLS = ("B0005", "B0006", "B0007", "B0018", "B0029", "B0031", "B0033", "B0034", "B0036", "B0045")
RATED_AH = 2.0
STORED_TABLE = HOME / "data" / "cycles.csv"


def load_cell(name: str) -> pd.DataFrame:
    """The cycle table of one of the papers' cells: one row per discharge. Needs no download."""
    if name not in CELLS:
        raise InputError(
            f"{name!r} is not one of the stored cells ({', '.join(CELLS)}); "
            "read any other with cellfade.read_cell(path)"
        )
    stored = _stored()
    return stored[stored["cell"] == name].drop(columns="cell").reset_index(drop=True)


def raw_cycles(name: str) -> list[Cycle] | None:
    """A cell's paired curves, or None where its raw file is absent."""
    read = find_cells(raw_folder()).get(name) if raw_folder().exists() else None
    return pair(read()) if read else None


def rebuild() -> pd.DataFrame:
    """Compute the stored table afresh from the raw files."""
    tables = {name: cycle_table(pair(read_nasa(raw_folder(), name)), NASA_LIMITS) for name in CELLS}
    return pd.concat(tables, names=["cell"]).reset_index(level="cell").reset_index(drop=True)


@cache
def _stored() -> pd.DataFrame:
    return pd.read_csv(STORED_TABLE, float_precision="round_trip").fillna({"flags": ""})


if __name__ == "__main__":
    write_csv(rebuild(), STORED_TABLE, digits=8)
