"""Published numbers beside ours, and the scoreboard. No model or search imports this module."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from cellfade.files import read_table, write_csv
from cellfade.paths import HOME
from cellfade.study.verdicts import VERDICTS, verdict_over_seeds

AS_PUBLISHED = "as published (saw test cycles)"
# Nothing was tuned on test cycles, but their errors chose our reading of the paper.
BY_READING = "as published (reading saw test cycles)"
LEAK_FREE = "leak-free"
PROTOCOLS = [AS_PUBLISHED, LEAK_FREE]
GROUPS = ["model result", "test function", "data statistic"]
SHARED_TABLES = ("claims.csv", "statements.csv", "misses.csv", "standings.csv", "duels.csv")
KEYS = ["paper", "item", "cell", "method", "metric"]
COLUMNS = [
    *(*KEYS, "published", "replicated", "low", "high", "leak_free", "baseline", "verdict"),
    *("group", "saw_test", "leak_free_baseline", "on_bound", "leak_free_on_bound"),
]
# Each paper's headline: the mean RMSE of its own method over the cells of this item.
HEADLINES = {
    "PSO-SVR": ("Table 1", "PSO-SVR", "points of SOH"),
    "AdaBoost-SVR": ("Fig. 4", "AdaBoost-SVR", "points of RUL"),
    "ISSA-SVR": ("Table 4", "ISSA", "points of SOH"),
    "IWOA-SVM": ("Table 4", "IWOA", "Ah"),
    "GA-PSO-SVR": ("Table 4", "GA-PSO", "points of SOH"),
}


def published(paper: str, item: str | None = None) -> pd.DataFrame:
    """The numbers that a paper reports for an item, as text, so that their rounding survives."""
    return _rows_of("published.csv", paper, item)


def quoted(paper: str, item: str) -> pd.DataFrame:
    """The numbers that a paper quotes from others. They get no verdict."""
    return _rows_of("quoted.csv", paper, item).astype({"published": float})


def judge(paper: str, item: str, runs: pd.DataFrame) -> pd.DataFrame:
    """One row of claims.csv for each published number that the runs cover.

    `runs` has a row per cell, method, protocol and seed, a column per metric, and optionally
    baseline_<metric>. Without a protocol column, both protocols are the same experiment.
    """
    rows = []
    for claim in published(paper, item).to_dict("records"):
        ours = runs[(runs["cell"] == claim["cell"]) & (runs["method"] == claim["method"])]
        if ours.empty:
            continue
        seen = unseen = ours
        if "protocol" in ours:
            seen, unseen = (ours[(ours["protocol"] == LEAK_FREE) == side] for side in (False, True))
        metric = claim["metric"]
        values = seen[metric]
        is_fitted = claim["group"] == GROUPS[0]
        was_tuned = np.any(seen.get("tuned_on_test", True))
        rows.append(
            {key: claim[key] for key in [*KEYS, "group"]}
            | {"published": float(claim["published"]), "replicated": values.median()}
            | {"low": values.min(), "high": values.max(), "leak_free": unseen[metric].median()}
            | {"baseline": _baseline(seen, metric), "leak_free_baseline": _baseline(unseen, metric)}
            | {"verdict": verdict_over_seeds(claim["kind"], claim["published"], values)}
            | {"saw_test": "no" if not is_fitted else "tuning" if was_tuned else "reading"}
            | {"on_bound": bounds_reached(seen), "leak_free_on_bound": bounds_reached(unseen)}
        )
    return pd.DataFrame(rows, columns=COLUMNS)


def bounds_reached(runs: pd.DataFrame) -> str:
    """How often each tuned value ended on a bound, as in "C in 7 of 10 runs"."""
    ended = runs["on_bound"].dropna() if "on_bound" in runs else []
    counts = Counter(name for names in ended for name in names.split(" and ") if name)
    listed = " and ".join(f"{name} in {counts[name]}" for name in sorted(counts))
    return listed and f"{listed} of {len(ended)} runs"


def headline(paper: str, numbers: pd.DataFrame) -> pd.DataFrame:
    """The rows whose mean is the paper's headline error."""
    item, method, _ = HEADLINES[paper]
    return numbers[
        (numbers["item"] == item) & (numbers["method"] == method) & (numbers["metric"] == "rmse")
    ]


def paper_tables(figures: Path) -> list[Path]:
    """The shared tables that the papers' notebooks left in their own folders."""
    return [path for name in SHARED_TABLES for path in sorted(figures.glob(f"0*/{name}"))]


def merge(figures: Path) -> None:
    """Join the papers' tables into figures/claims.csv and its like."""
    for name in SHARED_TABLES:
        if paths := [path for path in paper_tables(figures) if path.name == name]:
            write_csv(_joined(paths), figures / name, digits=6)


def read_shared(figures: Path, name: str) -> tuple[pd.DataFrame, list[str]]:
    """One table of all papers, and the notebooks whose stored rows stand in for a missing run."""
    found = {
        path.parent.name: path
        for folder in (HOME / "figures", figures)
        for path in paper_tables(folder)
        if path.name == name
    }
    borrowed = [notebook for notebook in found if not (figures / notebook / name).exists()]
    return _joined(found.values()), borrowed


def scoreboard(claims: pd.DataFrame) -> pd.DataFrame:
    """Each paper's headline errors, and the verdicts of its model results that test a reading."""
    claims = complete(claims)
    counted = claims[(claims["group"] == GROUPS[0]) & (claims["identifying"] == "no")]
    errors = ["published", "replicated", "leak_free", "baseline", "leak_free_baseline"]
    rows = []
    for paper, (_, _, unit) in HEADLINES.items():
        means = headline(paper, claims[claims["paper"] == paper])[errors].mean()
        verdicts = counted.loc[counted["paper"] == paper, "verdict"]
        rows.append(
            {"paper": paper, "unit": unit}
            | means.rename({"replicated": "as_published"}).to_dict()
            | verdicts.value_counts().reindex(VERDICTS, fill_value=0).to_dict()
        )
    return pd.DataFrame(rows)


def scoreboard_markdown(board: pd.DataFrame) -> str:
    """The headline errors. The protocols share a baseline, except in the tables of 0.1.0."""
    errors = {"published": "Its own error", "as_published": "Our reconstruction (saw test data)"}
    errors |= {"leak_free": "Without test data", "baseline": "Baseline"}
    if not board["baseline"].equals(board.get("leak_free_baseline")):
        errors |= {"baseline": "Baseline, with test data", "leak_free_baseline": "and without"}
    lines = [
        f"| Paper | RMSE in | {' | '.join(errors.values())} |",
        "|---|---|" + "--:|" * len(errors),
    ]
    for row in board.to_dict("records"):
        cells = [row["paper"], row["unit"], *(_figure(row.get(name, np.nan)) for name in errors)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def complete(claims: pd.DataFrame) -> pd.DataFrame:
    """Fill in the columns that version 1 of claims.csv lacks."""
    groups = _read("published.csv").set_index(KEYS)["group"]
    claims = claims.reindex(columns=list(dict.fromkeys([*claims, *COLUMNS, "identifying"])))
    return claims.assign(
        group=groups.reindex(pd.MultiIndex.from_frame(claims[KEYS])).to_numpy(),
        identifying=claims["identifying"].astype(object).fillna("no"),
    )


def _figure(value: float) -> str:
    return "not stored" if np.isnan(value) else f"{value:#.3g}"


def _joined(paths: Iterable[Path]) -> pd.DataFrame:
    table = pd.concat(map(read_table, paths), ignore_index=True)
    if "holds" in table:  # version 1 marks no central claim
        table["central"] = table.reindex(columns=["central"])["central"].astype(object).fillna("no")
    return table


def _baseline(runs: pd.DataFrame, metric: str) -> float:
    return runs[f"baseline_{metric}"].median() if f"baseline_{metric}" in runs else np.nan


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(HOME / "data" / name, dtype=str)


def _rows_of(name: str, paper: str, item: str | None) -> pd.DataFrame:
    table = _read(name)
    rows = table[(table["paper"] == paper) & ((table["item"] == item) | (item is None))]
    if rows.empty:
        raise KeyError(f"data/{name} has nothing for {item} of {paper}")
    return rows
