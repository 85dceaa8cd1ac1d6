"""A method as a flowchart in three columns: its data, its loop of tuning, and its prediction."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Polygon

from cellfade.plots.style import panels

# In units of one column's width, and of one row's height.
_HALF_WIDTH, _HALF_HEIGHT = 0.36, 0.37
_LANE = 0.08  # from a box to an arrow that passes it
_LETTERS_PER_LINE = 31
_FILLS = ("#DCEBF5", "#FBE5D0", "#D9F0E6")
_INK = "0.25"


def flowchart(
    data: Sequence[str],
    loop: Sequence[str],
    until: str,
    prediction: Sequence[str],
    loop_title: str = "Tuning",
) -> Figure:
    """The loop's first step starts it. The others repeat `until` that question is answered yes."""
    columns = {"Data": data, loop_title: loop, "Prediction": prediction}
    rows = max(len(data), len(loop) + 1, len(prediction))
    figure, (axes,) = panels(height_in=0.66 * rows - 0.2)
    for x, (title, steps) in enumerate(columns.items()):
        axes.text(x, -0.65, title, ha="center", va="center", weight="bold", fontsize=9)
        for y, step in enumerate(steps):
            _box(axes, x, y, step)
            if y + 1 < len(steps) or steps is loop:
                _arrow(axes, (x, y + _HALF_HEIGHT), (x, y + 1 - _HALF_HEIGHT))
    last = len(loop)
    corners = [(-_HALF_WIDTH, 0), (0, -_HALF_HEIGHT), (_HALF_WIDTH, 0), (0, _HALF_HEIGHT)]
    axes.add_patch(Polygon([(1 + x, last + y) for x, y in corners], fc=_FILLS[1], ec=_INK, lw=0.8))
    axes.text(1, last, until, ha="center", va="center", fontsize=7.5)
    _detour(axes, (_HALF_WIDTH, len(data) - 1), _HALF_WIDTH + _LANE, (1 - _HALF_WIDTH, 0))
    left, right = 1 - _HALF_WIDTH, 1 + _HALF_WIDTH
    _detour(axes, (left, last), left - _LANE, (left, 1), "no")
    _detour(axes, (right, last), 1.5, (2 - _HALF_WIDTH, 0), "yes")
    axes.set(xlim=(-0.4, 2.4), ylim=(rows - 0.55, -0.85))
    axes.set_axis_off()
    return figure


def _box(axes: Any, x: int, y: int, text: str) -> None:
    corner, size = (x - _HALF_WIDTH, y - _HALF_HEIGHT), (2 * _HALF_WIDTH, 2 * _HALF_HEIGHT)
    rounding: dict[str, Any] = {"boxstyle": "round,pad=0,rounding_size=0.02", "mutation_aspect": 4}
    axes.add_patch(FancyBboxPatch(corner, *size, fc=_FILLS[x], ec=_INK, lw=0.8, **rounding))
    axes.text(x, y, fill(text, _LETTERS_PER_LINE), ha="center", va="center", fontsize=7.5)


def _arrow(axes: Any, start: tuple[float, float], end: tuple[float, float]) -> None:
    look = {"arrowstyle": "-|>", "color": _INK, "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", end, start, arrowprops=look)


def _detour(
    axes: Any, start: tuple[float, float], lane: float, end: tuple[float, float], answer: str = ""
) -> None:
    """Sideways to a lane, up along it, and sideways into a box."""
    axes.plot([start[0], lane, lane], [start[1], start[1], end[1]], color=_INK, linewidth=0.8)
    _arrow(axes, (lane, end[1]), end)
    axes.text((start[0] + lane) / 2, start[1] + 0.06, answer, ha="center", va="top", fontsize=7.5)
