"""Charts of generated scenarios against held-out history."""

import pandas as pd

from chancegrid.report.charts import GREY, finish, new_axes, style
from chancegrid.report.content import Chart

MAX_SERIES = 12


def fit_charts(diagnostics: dict[str, pd.DataFrame]) -> list[Chart]:
    if not diagnostics:
        return []
    axes = new_axes("Generated quantile (pu)", "Held-out quantile (pu)")
    groups = list(diagnostics["quantiles"].groupby("series", sort=False))[:MAX_SERIES]
    for i, (name, rows) in enumerate(groups):
        axes.plot(rows["generated"], rows["real"], label=name, linewidth=1, **style(i))
    middle = diagnostics["quantiles"]["generated"].median()
    axes.axline((middle, middle), slope=1, color=GREY, linestyle="--")
    caption = "Quantiles from 1% to 99%. A sound model lies on the dashed line, tails included."
    charts = [finish(axes, "quantiles", caption)]

    if len(pairs := diagnostics["correlations"].dropna()):
        axes = new_axes("Generated correlation", "Held-out correlation")
        in_time = pairs["with"] == "its next step"
        for i, (label, rows) in enumerate(
            {"between sites": ~in_time, "step to step": in_time}.items()
        ):
            if rows.any():
                chosen = pairs[rows]
                axes.plot(chosen["generated"], chosen["real"], label=label, ls="", **style(i))
        axes.axline((1, 1), slope=1, color=GREY, linestyle="--")
        charts.append(finish(axes, "correlations", "Correlations, generated against held-out."))
    return charts
