"""The figure of a comparison."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cellfade.comparison.ratios import per_cell
from cellfade.plots.style import COLOURS, finish, letter, literal, log_axis, panels, png

_COLOUR_OF_KIND = {"optimizer": COLOURS[0], "regressor": COLOURS[1], "baseline": "0.35"}
_MARGIN = 1.4  # beyond the outermost cell, as a factor
_LONGEST_LABEL = 40


def ratios_figure(by_cell: pd.DataFrame, ratios: pd.DataFrame, note: str) -> Figure:
    """Each cell's ratio as a tick, and their geometric mean with its interval."""
    methods = list(ratios["method"].unique())
    kinds = dict(zip(by_cell["method"], by_cell["kind"]))
    problems = ratios.groupby("problem", sort=False)
    figure, all_axes = panels(len(problems), height_in=0.7 + 0.17 * len(methods), sharey=True)
    for axes, (problem, own) in zip(all_axes, problems):
        is_one = problem in kinds
        dots = by_cell[by_cell["problem"] == problem] if is_one else by_cell
        for row in own.itertuples():
            cells = per_cell(dots[dots["method"] == row.method])
            _draw(axes, methods.index(row.method), row, cells, _COLOUR_OF_KIND[kinds[row.method]])
        axes.axvline(1, color="black", linewidth=0.8, label="the paper's own method")
        count = dots["cell"].nunique()
        title = f"{problem if is_one else 'All problems'}, {count} cell{'s' * (count > 1)}"
        shown = np.append(dots["ratio"][dots["ratio"] > 0], 1)
        axes.set(title=title, xlabel="RMSE ratio")
        axes.set(
            xlim=(shown.min() / _MARGIN, shown.max() * _MARGIN), ylim=(len(methods) - 0.5, -0.5)
        )
        log_axis(axes, "x")
        axes.set_yticks(range(len(methods)), [_label(method) for method in methods])
    for kind, colour in _COLOUR_OF_KIND.items():
        if kind in kinds.values():
            axes.plot([], [], "s", color=colour, label=kind)
    letter(figure)
    finish(figure, note)
    figure.set_layout_engine("constrained")  # so that it can be resized, and saved at any dpi
    vars(figure)["_repr_png_"] = partial(png, figure)  # or Jupyter shows it only with pyplot loaded
    return figure


def _draw(axes: Any, place: int, row: Any, cells: pd.Series, colour: str) -> None:
    if np.isnan(row.ratio):
        axes.text(0.03, place, "failed", transform=axes.get_yaxis_transform(), va="center")
        return
    axes.plot([row.low, row.high], [place, place], color=colour)
    axes.plot(cells, np.full(len(cells), place), "|", color=colour, markersize=7)
    axes.plot(row.ratio, place, "o", color=colour, markersize=4.5)
    axes.plot([], [], "|", color="black", markersize=7, label="one cell")
    axes.plot([], [], "o-", color="black", label="geometric mean, 95% (may be cut)")


def _label(method: str) -> str:
    return literal(method if len(method) <= _LONGEST_LABEL else f"{method[:_LONGEST_LABEL]}…")
