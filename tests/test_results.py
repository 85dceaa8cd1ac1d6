"""The committed tables are complete, and what the prose says of them is true."""

import re

import nbformat
import pandas as pd
import pytest

from cellfade import claims
from cellfade.claims import KEYS
from cellfade.paths import HOME

FIGURES = HOME / "figures"


def table(name):
    return pd.read_csv(FIGURES / f"{name}.csv")


def parameters(number):
    notebook = nbformat.read(next(HOME.glob(f"notebooks/{number}*.ipynb")), 4)
    values = {}
    exec(
        next(c.source for c in notebook.cells if "parameters" in c.metadata.get("tags", [])), values
    )
    return values


def holds(paper, words, protocol):
    rows = table("statements").query("paper == @paper and protocol == @protocol")
    return rows[rows.statement.str.contains(words)].holds.item() == "yes"


def verdicts(paper, item):
    return (
        table("claims")
        .query("paper == @paper and item == @item")
        .verdict.isin(["replicated", "better"])
    )


def test_every_published_number_has_one_row_and_every_miss_a_measured_reason():
    judged, published = table("claims"), pd.read_csv(HOME / "data/published.csv")
    assert " ".join(judged.columns[5:]) == [
        "published",
        "replicated",
        "low",
        "high",
        "leak_free",
        "baseline",
        "verdict",
    ]
    columns = [*KEYS, "published"]
    assert sorted(judged[columns].values.tolist()) == sorted(published[columns].values.tolist())
    misses = judged[judged.verdict.isin(["close", "not replicated"])]
    assert table("misses")[KEYS].values.tolist() == misses[KEYS].values.tolist()
    assert table("misses").explanation.str.contains(r"\d").all()


def test_the_readme_shows_the_scoreboard():
    assert (
        claims.scoreboard_markdown(claims.scoreboard(table("claims")))
        in (HOME / "README.md").read_text()
    )


def test_the_gallery_links_every_file():
    linked = set(re.findall(r"\]\((0[^)]+)\)", (FIGURES / "README.md").read_text()))
    made = {
        str(p.relative_to(FIGURES)) for p in FIGURES.glob("*/*") if p.suffix in (".png", ".csv")
    }
    assert linked == {name for name in made if name.split("/")[1] not in claims.SHARED_TABLES}


@pytest.mark.parametrize(
    "name, chosen, columns",
    [
        ("03_issa_svr", ["epsilon"], ["mean"]),
        ("04_iwoa_svr", ["scaled_over", "epsilon"], ["IWOA", "WOA"]),
        ("05_ga_pso_svr", ["features", "epsilon"], ["mean"]),
    ],
)
def test_the_kept_reading_is_the_one_with_the_lowest_test_error(name, chosen, columns):
    readings = table(f"{name}/readings")
    best = readings.iloc[readings[columns].mean(axis=1).argmin()]
    assert best[chosen].tolist() == [parameters(name[:2])[key] for key in chosen]
