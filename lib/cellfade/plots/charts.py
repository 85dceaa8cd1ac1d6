"""The kinds of chart that several notebooks draw."""

from collections.abc import Iterable, Mapping
from itertools import cycle as repeat
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cellfade.plots.style import COLOURS, DASHES
from cellfade.tasks import Task


def lines(axes: Any, curves: Mapping[str, tuple[Any, Any]], **labels: Any) -> None:
    """Named (x, y) curves, told apart by dashes as well as colour."""
    for (name, (x, y)), colour, dashes in zip(curves.items(), repeat(COLOURS), repeat(DASHES)):
        axes.plot(x, y, dashes, color=colour, label=name)
    axes.set(**labels)


def fade(axes: Any, cells: Mapping[str, pd.DataFrame], **labels: Any) -> None:
    curves = {name: (table["cycle"], table["capacity_ah"]) for name, table in cells.items()}
    lines(axes, curves, xlabel="Cycle", ylabel="Capacity (Ah)", **labels)


def spread(axes: Any, x: Any, runs: pd.DataFrame, column: str, by: str, **labels: Any) -> None:
    """For each group, the median of an array column over its runs, and their range as a band."""
    groups = runs.groupby(by, sort=False)[column]
    for (name, arrays), colour, dashes in zip(groups, repeat(COLOURS[:6]), repeat(DASHES)):
        low, middle, high = np.quantile(np.stack(arrays.tolist()), [0, 0.5, 1], axis=0)
        axes.plot(x, middle, dashes, color=colour, label=name)
        axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.set(**labels)


def predictions(
    axes: Any, task: Task, runs: pd.DataFrame, by: str, factor: float = 1.0, **labels: Any
) -> None:
    """The measured target, each group's predictions, and the end of training."""
    axes.plot(task.cycle, factor * task.y, ".", color="0.25", markersize=2.5, label="measured")
    scaled = runs.assign(predicted=runs["predicted"] * factor)
    spread(axes, task.cycle, scaled, "predicted", by, xlabel="Cycle", **labels)
    end_of_training(axes, task.cycle[task.train].max())


def absolute_errors(axes: Any, task: Task, runs: pd.DataFrame, by: str, **labels: Any) -> None:
    errors = runs.assign(error=[np.abs(row - task.y)[~task.train] for row in runs["predicted"]])
    spread(axes, task.cycle[~task.train], errors, "error", by, xlabel="Test cycle", **labels)


def end_of_training(axes: Any, cycle: float) -> None:
    axes.axvline(cycle + 0.5, color="0.4", linewidth=0.8, linestyle=":", label="end of training")


def threshold(axes: Any, *levels: float) -> None:
    for level in levels:
        axes.axhline(
            level, color="0.55", linewidth=0.8, linestyle="--", label="end-of-life threshold"
        )


def trend(axes: Any, runs: pd.DataFrame, x: str, y: str, by: str, **labels: Any) -> None:
    """The median of y against x for each group, with the range over runs."""
    groups = runs.groupby(by, sort=False)
    for (name, group), colour, dashes in zip(groups, repeat(COLOURS), repeat(DASHES)):
        summary = group.groupby(x)[y].agg(["min", "median", "max"])
        axes.plot(summary["median"], dashes, marker="o", markersize=2, color=colour, label=name)
        axes.fill_between(
            summary.index, summary["min"], summary["max"], color=colour, alpha=0.15, linewidth=0
        )
    axes.set(**labels)


def bars(
    axes: Any, runs: pd.DataFrame, x: str, y: str, by: str | None = None, **labels: Any
) -> None:
    """Medians as bars, with whiskers over the range."""
    colours = {"palette": COLOURS[: runs[by].nunique()]} if by else {"color": COLOURS[0]}
    whiskers = {"errorbar": ("pi", 100), "err_kws": {"linewidth": 0.8}}
    sns.barplot(
        runs, x=x, y=y, hue=by, estimator="median", saturation=1, ax=axes, **colours, **whiskers
    )
    axes.set(**{"xlabel": "", "ylabel": ""} | labels)


def heat_map(
    axes: Any,
    table: pd.DataFrame,
    unit: str,
    limits: tuple[float, float] | None = None,
    digits: str = ".2g",
    **labels: Any,
) -> None:
    """`limits` gives a logarithmic scale that panels can share; `digits` formats the tiles."""
    sns.heatmap(
        table,
        ax=axes,
        cmap="viridis",
        norm=LogNorm(*limits) if limits else None,
        annot=bool(digits),
        fmt=digits,
        annot_kws={"fontsize": 6.5},
        cbar_kws={"label": unit},
        xticklabels=True,
        yticklabels=True,
    )
    axes.tick_params(axis="y", rotation=0)
    if limits:
        _plain_ticks(axes.collections[0].colorbar.ax.yaxis)
    axes.set(**labels)


def landscape(
    axes: Any,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    unit: str,
    found: Iterable,
    **labels: Any,
) -> None:
    """A surface over two logarithmic axes, with the points that searches ended on."""
    mesh = axes.pcolormesh(x, y, values, norm=LogNorm(), cmap="viridis", rasterized=True)
    _plain_ticks(axes.figure.colorbar(mesh, ax=axes, label=unit).ax.yaxis)
    style = {"markerfacecolor": "white", "markeredgecolor": "black", "markeredgewidth": 0.5}
    axes.plot(*zip(*found), "o", clip_on=False, label="end of one search", **style)
    axes.set(xscale="log", yscale="log", xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), **labels)


def _plain_ticks(axis: Any) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
