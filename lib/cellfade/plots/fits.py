"""Measured against predicted, as the papers draw it."""

import pandas as pd
from matplotlib.figure import Figure

from cellfade.plots.charts import end_of_training, measured
from cellfade.plots.style import for_a_user, literal, log_axis, panels


@for_a_user
def model_figure(
    rows: pd.DataFrame, last_train: float, convergence: pd.Series, name: str, label: str
) -> Figure:
    """`rows` has cycle, measured and predicted. `convergence` is a fitness by evaluations."""
    figure, (fit, search) = panels(2)
    measured(fit, rows["cycle"], rows["measured"], xlabel="Cycle", ylabel=literal(label))
    fit.plot(rows["cycle"], rows["predicted"], label=name, zorder=4)
    if rows["cycle"].min() <= last_train < rows["cycle"].max():
        end_of_training(fit, last_train)
    fit.set_title("Measured and predicted")
    search.plot(convergence, color="0.25", drawstyle="steps-post")
    search.set(xlabel="Evaluations", ylabel="Best fitness", title="Convergence")
    log_axis(search, "x")
    return figure
