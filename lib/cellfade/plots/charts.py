"""The kinds of chart that several notebooks draw."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import cycle as repeat
from typing import Any, Protocol

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle

from cellfade import portable
from cellfade.plots.style import COLOURS, DASHES, colour_of, log_axis, plain_ticks

_DOTS: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.5, "clip_on": False}


class Task(Protocol):
    """What a chart reads of a paper's task."""

    @property
    def cycle(self) -> np.ndarray: ...
    @property
    def y(self) -> np.ndarray: ...
    @property
    def train(self) -> np.ndarray: ...


def lines(axes: Any, curves: Mapping[str, tuple[Any, Any]], **labels: Any) -> None:
    """Named (x, y) curves, told apart by dashes as well as colour."""
    for (x, y), style in zip(curves.values(), _styles(curves, widest=1.3)):
        axes.plot(x, y, **style)
    axes.set(**labels)


def fade(axes: Any, cells: Mapping[str, pd.DataFrame], **labels: Any) -> None:
    curves = {name: (table["cycle"], table["capacity_ah"]) for name, table in cells.items()}
    lines(axes, curves, xlabel="Cycle", ylabel="Capacity (Ah)", **labels)


def spread(axes: Any, x: Any, runs: pd.DataFrame, column: str, by: str, **labels: Any) -> None:
    """For each group, the median of an array column over its runs, and their range as a band."""
    groups = runs.groupby(by, sort=False)[column]
    for (_, arrays), style in zip(groups, _styles(runs[by].unique())):
        low, middle, high = np.quantile(np.stack(arrays.tolist()), [0, 0.5, 1], axis=0)
        axes.plot(x, middle, **style)
        axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)
    axes.set(**labels)


def predictions(
    axes: Any, task: Task, runs: pd.DataFrame, by: str, factor: float = 1.0, **labels: Any
) -> None:
    """The measured target, each group's predictions, and the end of training."""
    measured(axes, task.cycle, factor * task.y)
    scaled = runs.assign(predicted=runs["predicted"] * factor)
    spread(axes, task.cycle, scaled, "predicted", by, xlabel="Cycle", **labels)
    end_of_training(axes, task.cycle[task.train].max())


def measured(axes: Any, x: Any, y: Any, label: str | None = "measured", **labels: Any) -> None:
    axes.plot(x, y, ".", color="0.25", markersize=2.5, label=label, zorder=3)
    axes.set(**labels)


def zoom(axes: Any, low: float, high: float) -> None:
    """Show only this range of y, with a triangle on the edge for each point beyond it."""
    for line in list(axes.lines):
        x, y = (np.asarray(values, dtype=float) for values in line.get_data())
        if line.get_transform() is not axes.transData:  # a rule across the panel
            continue
        for beyond, edge, marker in ((y < low, low, "v"), (y > high, high, "^")):
            if beyond.any():
                style = {"color": line.get_color(), "markersize": 3, "clip_on": False}
                axes.plot(x[beyond], np.full(beyond.sum(), edge), marker, **style)
    axes.set_ylim(low, high)


def zoom_to_bulk(axes: Any, values: Any) -> None:
    """`zoom` to the middle 90% of the values, with a margin, so that outliers squash nothing."""
    low, high = np.quantile(values, [0.05, 0.95])
    if high > low:
        zoom(axes, low - 0.3 * (high - low), high + 0.3 * (high - low))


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
    for (_, group), style in zip(groups, _styles(runs[by].unique())):
        summary = group.groupby(x)[y].agg(["min", "median", "max"])
        axes.plot(summary["median"], marker="o", markersize=2, **style)
        band = summary.index, summary["min"], summary["max"]
        axes.fill_between(*band, color=style["color"], alpha=0.15, linewidth=0)
    axes.set(**labels)


def bars(
    axes: Any, runs: pd.DataFrame, x: str, y: str, by: str | None = None, **labels: Any
) -> None:
    """Medians as bars, with whiskers over the range."""
    palette = {style["label"]: style["color"] for style in _styles(runs[by].unique() if by else [])}
    colours: dict[str, Any] = {"palette": palette} if by else {"color": "0.6"}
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
    chosen: Iterable[tuple[Any, Any]] = (),
    chosen_label: str = "our reconstruction",
    **labels: Any,
) -> None:
    """`limits` gives a logarithmic scale that panels can share; `digits` formats the tiles.

    Each (row, column) of `chosen` gets a frame.
    """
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
        plain_ticks(axes.collections[0].colorbar.ax.yaxis)
    for row, column in chosen:
        if row in table.index and column in table.columns:
            corner = table.columns.get_loc(column), table.index.get_loc(row)
            frame: dict[str, Any] = {
                "fill": False,
                "edgecolor": "red",
                "linewidth": 1.5,
                "clip_on": False,
            }
            axes.add_patch(Rectangle(corner, 1, 1, label=chosen_label, **frame))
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
    plain_ticks(axes.figure.colorbar(mesh, ax=axes, label=unit).ax.yaxis)
    if points := list(found):
        axes.plot(*zip(*points), "o", markerfacecolor="white", label="end of one search", **_DOTS)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]), **labels)
    log_axis(axes, "x")
    log_axis(axes, "y")
    axes.minorticks_off()  # they are many, and slow to draw


def swarms(
    all_axes: Sequence[Any],
    fitness: Callable[[Any], float],
    box: Sequence[tuple[float, float]],
    searches: Mapping[str, Any],
    unit: str,
    steps: int = 17,
) -> None:
    """The fitness over C and γ, and in each panel the points that one traced search visited."""
    c_values, gamma_values = (portable.geomspace(low, high, steps) for low, high in box)
    values = np.array([[fitness((c, gamma)) for c in c_values] for gamma in gamma_values])
    for axes, (name, search) in zip(all_axes, searches.items()):
        landscape(
            axes, c_values, gamma_values, values, unit, [], xlabel="C", ylabel="γ", title=name
        )
        first, later = np.split(search.visited, search.history_nfev[:1])
        axes.plot(*later.T, "o", markerfacecolor="0.7", markersize=2.5, label="visited", **_DOTS)
        axes.plot(*first.T, "s", markerfacecolor="white", label="start", **_DOTS)
        axes.plot(*search.x, "*", markerfacecolor="red", markersize=10, label="best", **_DOTS)


def _styles(names: Iterable[Any], widest: float = 2.4) -> Iterator[dict[str, Any]]:
    """Each curve is thinner than the one under it and dashed differently, so that none is lost."""
    names = list(names)
    widths = np.linspace(widest if len(names) > 1 else 1.3, 1.0, len(names))
    for name, width, colour, dashes in zip(names, widths, repeat(COLOURS), repeat(DASHES)):
        yield {"label": name, "color": colour_of(name, colour), "lw": width, "linestyle": dashes}
