"""Published numbers beside ours, and the scoreboard. No model or search imports this module."""

from pathlib import Path

import pandas as pd

from cellfade.files import write_csv
from cellfade.paths import HOME
from cellfade.verdicts import VERDICTS, verdict

AS_PUBLISHED = "as published (saw test cycles)"
LEAK_FREE = "leak-free"
PROTOCOLS = [AS_PUBLISHED, LEAK_FREE]
SHARED_TABLES = ("claims.csv", "statements.csv", "misses.csv")
KEYS = ["paper", "item", "cell", "method", "metric"]
# Each paper's headline: the mean RMSE of its own method over the cells of this item.
HEADLINES = {
    "PSO-SVR": ("Table 1", "PSO-SVR", "points of SOH"),
    "AdaBoost-SVR": ("Fig. 4", "AdaBoost-SVR", "points of RUL"),
    "ISSA-SVR": ("Table 4", "ISSA", "points of SOH"),
    "IWOA-SVM": ("Table 4", "IWOA", "Ah"),
    "GA-PSO-SVR": ("Table 4", "GA-PSO", "points of SOH"),
}


def published(paper: str, item: str) -> pd.DataFrame:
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
        seen, unseen = (
            (ours[ours["protocol"] == name] if "protocol" in ours else ours)[claim["metric"]]
            for name in PROTOCOLS
        )
        baseline = ours.get(f"baseline_{claim['metric']}", pd.Series(dtype=float))
        rows.append(
            {key: claim[key] for key in KEYS}
            | {"published": float(claim["published"]), "replicated": seen.median()}
            | {"low": seen.min(), "high": seen.max()}
            | {"leak_free": unseen.median(), "baseline": baseline.median()}
            | {"verdict": verdict(claim["kind"], claim["published"], seen.median())}
        )
    numbers = ["published", "replicated", "low", "high", "leak_free", "baseline"]
    return pd.DataFrame(rows, columns=[*KEYS, *numbers, "verdict"])


def paper_tables(figures: Path) -> list[Path]:
    """The claims, statements and misses that the papers' notebooks left in their own folders."""
    return [path for name in SHARED_TABLES for path in sorted(figures.glob(f"0*/{name}"))]


def merge(figures: Path) -> None:
    """Join the papers' tables into figures/claims.csv, statements.csv and misses.csv."""
    for name in SHARED_TABLES:
        if paths := [path for path in paper_tables(figures) if path.name == name]:
            write_csv(pd.concat(map(pd.read_csv, paths)), figures / name, digits=4)


def read_shared(figures: Path, name: str) -> tuple[pd.DataFrame, list[str]]:
    """One table of all papers, and the notebooks whose stored rows stand in for a missing run."""
    found = {
        path.parent.name: path
        for folder in (HOME / "figures", figures)
        for path in paper_tables(folder)
        if path.name == name
    }
    borrowed = [notebook for notebook in found if not (figures / notebook / name).exists()]
    return pd.concat(map(pd.read_csv, found.values()), ignore_index=True), borrowed


def scoreboard(claims: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for paper, (item, method, unit) in HEADLINES.items():
        own = claims[claims["paper"] == paper]
        headline = own[
            (own["item"] == item) & (own["method"] == method) & (own["metric"] == "rmse")
        ]
        means = headline[["published", "replicated", "leak_free", "baseline"]].mean()
        counts = own["verdict"].value_counts().reindex(VERDICTS, fill_value=0)
        errors = means.rename({"replicated": "as_published"}).to_dict()
        rows.append({"paper": paper, "unit": unit} | errors | counts.to_dict())
    return pd.DataFrame(rows)


def scoreboard_markdown(board: pd.DataFrame) -> str:
    lines = [
        "| Paper | RMSE in | Published | Replicated (saw test cycles) | Leak-free | Baseline "
        "| Numbers replicated or better |",
        "|---|---|--:|--:|--:|--:|--:|",
    ]
    held, total = board["replicated"] + board["better"], board[VERDICTS].sum(axis=1)
    for row, count, out_of in zip(board.itertuples(), held, total):
        errors = (row.published, row.as_published, row.leak_free, row.baseline)
        cells = [
            row.paper,
            row.unit,
            *(f"{error:#.3g}" for error in errors),
            f"{count} of {out_of}",
        ]
        lines.append(f"| {' | '.join(cells)} |")
    share = held.sum() / total.sum()
    lines.append(f"| All | | | | | | {held.sum()} of {total.sum()} ({share:.0%}) |")
    return "\n".join(lines)


def _rows_of(name: str, paper: str, item: str) -> pd.DataFrame:
    table = pd.read_csv(HOME / "data" / name, dtype=str)
    rows = table[(table["paper"] == paper) & (table["item"] == item)]
    if rows.empty:
        raise KeyError(f"data/{name} has nothing for {item} of {paper}")
    return rows
