"""`python -m cellfade.datasets` rebuilds data/cycles.csv from NASA's raw files."""

from cellfade.datasets import STORED_TABLE, rebuild
from cellfade.files import write_csv

if __name__ == "__main__":
    write_csv(rebuild(), STORED_TABLE, digits=8)
