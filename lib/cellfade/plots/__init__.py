"""All drawing. Nothing outside this package imports matplotlib or seaborn."""

from cellfade.plots.charts import (
    absolute_errors,
    bars,
    end_of_training,
    fade,
    heat_map,
    landscape,
    lines,
    predictions,
    spread,
    threshold,
    trend,
)
from cellfade.plots.style import COLOURS, panels, save

__all__ = [
    "COLOURS",
    "absolute_errors",
    "bars",
    "end_of_training",
    "fade",
    "heat_map",
    "landscape",
    "lines",
    "panels",
    "predictions",
    "save",
    "spread",
    "threshold",
    "trend",
]
