"""The committed tables are complete, and what the prose says of them is true."""

import re

import nbformat
import pandas as pd
import pytest

from cellfade import claims
from cellfade.claims import AS_PUBLISHED, KEYS, LEAK_FREE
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
    ours = "published replicated low high leak_free baseline verdict"
    assert " ".join(judged.columns[5:]) == ours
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


def headline(paper):
    return claims.scoreboard(table("claims")).set_index("paper").loc[paper]


def test_the_verdict_of_01():
    assert verdicts("PSO-SVR", "Table 1").all()
    settings = table("01_pso_svr/probe_settings").test_rmse
    assert settings.median() > 3 * settings.min()
    assert not holds("PSO-SVR", "six outliers", AS_PUBLISHED)
    assert headline("PSO-SVR").leak_free > headline("PSO-SVR").baseline


def test_the_verdict_of_02():
    assert verdicts("AdaBoost-SVR", "Table 2").mean() > 0.5
    assert not verdicts("AdaBoost-SVR", "Fig. 4").any()
    assert not holds("AdaBoost-SVR", "a single SVR", LEAK_FREE)


def test_the_verdict_of_03():
    assert verdicts("ISSA-SVR", "Table 4").all()
    assert table("03_issa_svr/linear_regression").r_with_discharge_time.min() > 0.999
    assert not holds("ISSA-SVR", "every cell", AS_PUBLISHED)
    means = table("03_issa_svr/probe_without_discharge_time").pivot_table(
        ["leak_free_rmse", "linear_rmse"], "discharge_time"
    )
    assert means.linear_rmse["with"] < means.leak_free_rmse["with"]
    assert means.leak_free_rmse["without"] > 3 * means.leak_free_rmse["with"]


def test_the_verdict_of_04():
    assert holds("IWOA-SVM", "test function$", "no battery data")
    assert not holds("IWOA-SVM", "shifted", "no battery data")
    assert not holds("IWOA-SVM", "than WOA", AS_PUBLISHED)
    errors = table("04_iwoa_svr/table4_rul").query("metric in ['mae', 'rmse']")
    assert "not replicated" not in set(errors.verdict)
    assert headline("IWOA-SVM").leak_free > headline("IWOA-SVM").baseline


def test_the_verdict_of_05():
    assert verdicts("GA-PSO-SVR", "Table 4").all() and verdicts("GA-PSO-SVR", "Table 5").all()
    rmse = table("05_ga_pso_svr/table4_claims").set_index("method")[AS_PUBLISHED]
    assert rmse.idxmin() == "GA" and rmse.max() < 1.1 * rmse.min()
    row = headline("GA-PSO-SVR")
    assert row.as_published < row.leak_free == pytest.approx(row.baseline, rel=0.2)
    assert not any(holds("GA-PSO-SVR", "forest picks", protocol) for protocol in claims.PROTOCOLS)


def test_the_verdict_of_06():
    ranks = table("06_fair_comparison/ranks").set_index("method")
    assert set(ranks.query("p_fitness >= 0.05").index) == {"woa", "iwoa"}
    assert ranks.evaluations.nunique() == 1 and ranks.mean_gap["random"] < 10
    assert table("06_fair_comparison/fitness_against_test").rank_correlation.min() < -0.3
    means = table("06_fair_comparison/pipelines").pivot_table("mean", "method", "kind")
    papers = means.loc[list(claims.HEADLINES)].min()
    assert papers["forecasting"] > means["forecasting"]["straight line"]
    assert papers["estimation"] == pytest.approx(means["estimation"]["Gaussian process"], rel=0.1)
