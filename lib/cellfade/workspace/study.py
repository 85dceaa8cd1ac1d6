"""What every notebook does besides its experiment: run seeds, and show and keep the results."""

import platform
import re
import shutil
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import Image, Markdown, display

from cellfade import claims, plots
from cellfade.files import atomic, write_csv
from cellfade.parallel import sweep
from cellfade.paths import HOME

_LIBRARIES = ("cellfade", "numpy", "scipy", "scikit-learn", "pandas", "numba", "matplotlib")


class Study:
    """One notebook's output folder, seeds and verdicts."""

    def __init__(
        self, name: str, out: str, seeds: int = 10, scheduler: str = "", paper: str = ""
    ) -> None:
        if seeds < 1:
            raise ValueError("seeds must be 1 or more")
        self.name, self.paper, self.seeds, self.scheduler = name, paper, range(seeds), scheduler
        self.out = Path(out).expanduser()
        self.folder = self.out / name
        self._claims: list[pd.DataFrame] = []
        self._statements: list[dict[str, Any]] = []
        self._reasons: list[tuple[dict[str, str], str]] = []

    def sweep(self, trial: Callable[..., Any], **axes: Iterable[Any]) -> pd.DataFrame:
        """Run a trial for every combination of the axes and, unless given, every seed."""
        return sweep(
            trial,
            workers=-1,
            scheduler=self.scheduler,
            **{**axes, "seed": axes.get("seed", self.seeds)},
        )

    def table(self, name: str, table: pd.DataFrame, digits: int = 3, show: bool = True) -> None:
        """Keep a table as CSV, and show it."""
        has_labels = any(table.index.names)
        flat = table.reset_index() if has_labels else table
        write_csv(flat, self.folder / f"{name}.csv", digits=max(digits, 4))
        if show:
            show_table(flat, digits)

    def figure(self, name: str, figure: Any, note: str = "") -> None:
        """Keep a figure as PNG and PDF, and show it."""
        path = self.folder / f"{name}.png"
        plots.save(figure, path, path.with_suffix(".pdf"), note=note)
        _show_image(path)

    def stored_figure(self, name: str) -> None:
        """Show a figure of raw curves as it was last drawn, where the raw files are absent."""
        for suffix in (".png", ".pdf"):
            target = self.folder / f"{name}{suffix}"
            with atomic(target) as scratch:
                shutil.copyfile(HOME / "figures" / self.name / target.name, scratch)
        _show_image(self.folder / f"{name}.png")
        advice = "run `cellfade fetch`, or point `CELLFADE_RAW` to NASA's files"
        display(Markdown(f"*This is the stored figure. To redraw it, {advice}.*"))

    def claim(self, item: str, name: str, runs: pd.DataFrame, digits: int = 3) -> pd.DataFrame:
        """Judge the published numbers of an item, and keep and show them beside ours."""
        judged = claims.judge(self.paper, item, runs)
        self._claims.append(judged)
        shown = judged.drop(columns=["paper", "item"]).dropna(axis="columns", how="all")
        if "protocol" in runs:
            shown = shown.rename(
                columns={"replicated": claims.AS_PUBLISHED, "leak_free": claims.LEAK_FREE}
            )
        else:
            shown = shown.drop(columns="leak_free", errors="ignore").rename(
                columns={"replicated": "ours"}
            )
        self.table(name, shown, digits)
        return judged

    def statement(
        self, words: str, holds: bool, evidence: str, protocol: str = claims.AS_PUBLISHED
    ) -> None:
        """Judge something that the paper says in words."""
        row = {"statement": words, "protocol": protocol, "holds": "yes" if holds else "no"}
        self._statements.append({"paper": self.paper} | row | {"evidence": evidence})

    def explain(self, reason: str, **where: str) -> None:
        """Give the measured reason for the misses whose item, cell, method or metric match these
        regular expressions. The first reason that matches a miss is its own."""
        self._reasons.append((where, reason))

    def conclude(self) -> None:
        """Keep all verdicts, and show the statements and the reasons for the misses."""
        judged = pd.concat(self._claims, ignore_index=True)
        misses = judged.loc[
            judged["verdict"].isin(["close", "not replicated"]), [*claims.KEYS, "verdict"]
        ]
        misses["explanation"] = [self._reason(miss) for miss in misses.to_dict("records")]
        columns = ["paper", "statement", "protocol", "holds", "evidence"]
        statements = pd.DataFrame(self._statements, columns=columns)
        for name, rows in (("claims", judged), ("statements", statements), ("misses", misses)):
            self.table(name, rows, show=False)

        show_table(statements.drop(columns="paper"))
        lines = [
            f"**{len(judged) - len(misses)} of {len(judged)} numbers are replicated or better.**\n"
        ]
        for reason, group in misses.groupby("explanation", sort=False):
            items = ", ".join(group["item"].unique())
            lines.append(f"- {len(group)} missed in {items}: {reason or 'not explained.'}")
        display(Markdown("\n".join(lines)))

    def _reason(self, miss: dict[str, str]) -> str:
        for where, reason in self._reasons:
            if all(re.fullmatch(pattern, miss[key]) for key, pattern in where.items()):
                return reason
        return ""


def show_table(table: pd.DataFrame, digits: int = 3) -> None:
    """The whole table, to a few significant digits. nbval compares the plain text."""
    text = table.map(lambda value: _rounded(value, digits))
    # A pivot names its columns, which would head an empty first column.
    unnamed = text.rename_axis(columns=None)
    page = unnamed.to_html(index=False, border=0, classes="tex2jax_ignore mathjax_ignore")
    display({"text/plain": text.to_string(index=False), "text/html": page}, raw=True)


def versions() -> None:
    listed = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    display(Markdown(f"Python {platform.python_version()}, {listed}."))


def _rounded(value: Any, digits: int) -> str:
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if value == float("inf"):
        return "not reached"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def _show_image(path: Path) -> None:
    display(Image(path.read_bytes(), width=760))
