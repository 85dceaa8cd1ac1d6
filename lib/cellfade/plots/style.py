"""One look for every figure, and how figures are saved."""

from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.rcsetup import cycler

from cellfade.files import atomic

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
DASHES = ["-", "--", "-.", ":"]
WIDTH_IN = 7.2  # two journal columns
DPI = 200

_STYLE = {
    **sns.axes_style("ticks"),
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.titlesize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
}


def panels(
    count: int = 1, columns: int | None = None, height_in: float = 2.5, **sharing: Any
) -> tuple[Figure, list[Any]]:
    """A figure and a flat list of its axes. `height_in` is per row."""
    mpl.rcParams.update(_STYLE)
    columns = min(columns or (2 if count == 4 else 3), count)
    rows = -(-count // columns)
    figure = Figure((WIDTH_IN, height_in * rows + 0.5), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def literal(text: object) -> str:
    """Users' text, safe from being typeset as mathematics."""
    return str(text).replace("$", r"\$")


def save(figure: Figure, *paths: Path, note: str = "") -> None:
    """Add one legend under all panels and a note above them, and write the same bytes each time."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels())
    }
    for axes in figure.axes:
        if legend := axes.get_legend():
            legend.remove()
    if entries and not figure.legends:
        columns = max(min(len(entries), 110 // (max(map(len, entries)) + 7)), 1)
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    if note:
        figure.suptitle(note, fontsize=7.5, style="italic")
    # Lay out once, not once per file.
    ConstrainedLayoutEngine().execute(figure)
    figure.set_layout_engine(None)
    for path in paths:
        undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix.lower())
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=DPI, metadata=undated)
