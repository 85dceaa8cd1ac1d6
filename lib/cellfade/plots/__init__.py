"""All drawing. Nothing outside this package imports matplotlib or seaborn."""

from cellfade.plots.charts import (
    absolute_errors,
    bars,
    end_of_training,
    fade,
    heat_map,
    landscape,
    lines,
    measured,
    predictions,
    spread,
    swarms,
    threshold,
    trend,
    zoom,
)
from cellfade.plots.style import COLOURS, colour_of, letter, log_axis, panels, png, save

__all__ = [
    "COLOURS",
    "absolute_errors",
    "bars",
    "colour_of",
    "end_of_training",
    "fade",
    "heat_map",
    "landscape",
    "letter",
    "lines",
    "log_axis",
    "measured",
    "panels",
    "png",
    "predictions",
    "save",
    "spread",
    "swarms",
    "threshold",
    "trend",
    "zoom",
]
