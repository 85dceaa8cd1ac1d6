"""Whole figures: a forecast, an estimate, a benchmark and the scoreboard."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellfade.forecasting.outlook import Outlook
from cellfade.plots.charts import end_of_training, threshold
from cellfade.plots.style import COLOURS, literal, panels
from cellfade.wording import axis_labels


def forecast_figure(outlook: Outlook, record: pd.DataFrame, title: str) -> Figure:
    figure, (axes,) = panels(height_in=3.2)
    history, end = outlook.history, outlook.end_of_life
    # Show the curve a little past the end of life, or past the record if that is longer.
    reach = (end.expected or np.inf) - history.now
    shown = history.now + max(1.5 * reach, record["cycle"].max() - history.now, history.span / 3)
    _band(axes, outlook.table[outlook.table["cycle"] <= shown], outlook.method, outlook.level)
    _measured(axes, record[~record["cycle"].isin(history.left_out)])
    threshold(axes, outlook.threshold_ah)
    end_of_training(axes, history.now)
    axes.set_title(literal(title))
    floor_ah = 0.75 * min(outlook.threshold_ah, history.capacity_ah.min())
    axes.set_ylim(bottom=max(axes.get_ylim()[0], floor_ah))
    _left_out(axes, record[record["cycle"].isin(history.left_out)].dropna(subset="capacity_ah"))
    return figure


def estimate_figure(table: pd.DataFrame, record: pd.DataFrame, level: float, title: str) -> Figure:
    figure, (axes,) = panels(height_in=3.2)
    _band(axes, table, "estimate", level)
    _measured(axes, record)
    if table["cycle"].min() > record["cycle"].min():
        end_of_training(axes, table["cycle"].min() - 1)
    axes.set_title(literal(title))
    return figure


def benchmark_figure(summary: pd.DataFrame) -> Figure:
    shown = [
        (task, column, label)
        for task, column, label in [
            ("forecast", "rmse_soh", "Forecast: median RMSE (points of SOH)"),
            ("forecast", "baseline_ratio", "Forecast: mean RMSE ÷ best baseline's"),
            ("forecast", "coverage", "Forecast: share of cycles in the band"),
            ("estimate", "mape", "Estimate: mean MAPE (%)"),
        ]
        if (summary["task"] == task).any() and column in summary
    ]
    figure, all_axes = panels(len(shown), columns=1, height_in=2.1)
    families = list(summary["family"].unique())
    for axes, (task, column, label) in zip(all_axes, shown):
        rows = summary[summary["task"] == task]
        methods = list(rows["method"].unique())
        for index, family in enumerate(families):
            values = rows[rows["family"] == family].set_index("method")[column].reindex(methods)
            x = np.arange(len(methods)) + 0.8 * ((index + 0.5) / len(families) - 0.5)
            name = literal(family).replace("_", "\u200b_", 1)  # a leading _ hides a legend entry
            turn, colour = divmod(index, len(COLOURS))  # paler each time the colours run out
            look = {"color": COLOURS[colour], "alpha": 1 / (1 + 1.5 * turn), "label": name}
            axes.bar(x, values, 0.8 / len(families), **look)
        if column == "baseline_ratio":
            axes.axhline(1, color="0.4", linewidth=0.8)
        labels = [literal(name).replace(" ", "\n").replace("-", "-\n") for name in methods]
        axes.set_xticks(range(len(methods)), labels)
        axes.set_ylabel(label.replace(": ", ":\n"))
    return figure


def scoreboard_figure(board: pd.DataFrame, verdicts: list[str]) -> Figure:
    figure, (left, right) = panels(2, height_in=2.7, sharey=True)
    shares = 100 * board[verdicts].div(board[verdicts].sum(axis=1), axis=0)
    start = pd.Series(0.0, board.index)
    for verdict, colour in zip(verdicts, [COLOURS[0], COLOURS[5], COLOURS[4], COLOURS[1]]):
        bars = left.barh(board["paper"], shares[verdict], left=start, color=colour, label=verdict)
        counts = [str(count or "") for count in board[verdict]]
        ink = "white" if verdict in (verdicts[0], verdicts[-1]) else "black"
        left.bar_label(bars, counts, label_type="center", fontsize=6.5, color=ink)
        start += shares[verdict]
    left.set(xlabel="Share of the paper's numbers (%)", title="Verdicts, as published")
    left.invert_yaxis()

    right.axvline(1, color="0.4", linewidth=0.8, label="published")
    markers = {
        "as_published": ("o", COLOURS[0], "as published (saw test cycles)"),
        "leak_free": ("s", COLOURS[2], "leak-free"),
        "baseline": ("x", COLOURS[6], "least-squares baseline"),
    }
    for shift, (column, (marker, colour, label)) in zip((-0.15, 0, 0.15), markers.items()):
        ratio, y = board[column] / board["published"], np.arange(len(board)) + shift
        right.plot(ratio, y, marker, color=colour, markersize=5, label=label)
    right.set(xscale="log", xlabel="RMSE ÷ published RMSE", title="Headline error")
    right.xaxis.set_major_formatter("{x:g}")
    right.grid(axis="y", color="0.9")
    return figure


def _band(axes: Axes, table: pd.DataFrame, name: str, level: float) -> None:
    axes.plot(table["cycle"], table["capacity_ah"], color=COLOURS[0], label=literal(name))
    limits = table["lower_ah"], table["upper_ah"]
    label = f"{level:.0%} interval"
    axes.fill_between(
        table["cycle"], *limits, color=COLOURS[0], alpha=0.2, linewidth=0, label=label
    )
    axes.set(**axis_labels(table))


def _measured(axes: Axes, record: pd.DataFrame) -> None:
    axes.plot(
        record["cycle"], record["capacity_ah"], ".", color="0.25", markersize=2.5, label="measured"
    )


def _left_out(axes: Axes, rows: pd.DataFrame) -> None:
    """Crosses. Those far beyond the rest are arrowheads on the frame, so as not to flatten it."""
    low, high = axes.get_ylim()
    cycle, capacity_ah, room = rows["cycle"], rows["capacity_ah"], (high - low) / 2
    near = capacity_ah.between(low - room, high + room)
    if near.any():
        low = min(low, capacity_ah[near].min() - room / 10)
        high = max(high, capacity_ah[near].max() + room / 10)
    axes.set_ylim(low, high)
    for marker, chosen, label in (
        ("x", near, "left out"),
        ("v", capacity_ah < low, "left out, below the plot"),
        ("^", capacity_ah > high, "left out, above the plot"),
    ):
        if chosen.any():
            where = cycle[chosen], capacity_ah[chosen].clip(low, high)
            axes.plot(*where, marker, color=COLOURS[1], clip_on=False, label=label)
