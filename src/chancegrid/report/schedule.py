"""The chart of a commitment schedule, which three problems share."""

import numpy as np
import pandas as pd

from chancegrid.report.charts import finish, new_axes, shorten
from chancegrid.report.content import Chart

MAX_NAMED_UNITS = 40


def schedule_chart(schedule: pd.DataFrame) -> Chart:
    output = schedule["output_mw"].where(schedule["is_on"] == 1)
    table = schedule.assign(output_mw=output).pivot(
        index="unit", columns="hour", values="output_mw"
    )
    table = table.loc[schedule["unit"].unique()]
    used = table.dropna(how="all") if table.notna().any(axis=None) else table
    axes = new_axes("Hour", "Unit", height_in=float(np.clip(1.2 + 0.12 * len(used), 3.4, 6)))
    extent = (0.5, len(used.columns) + 0.5, len(used) - 0.5, -0.5)
    image = axes.imshow(
        used, "cividis_r", aspect="auto", extent=extent, interpolation="none", vmin=0
    )
    axes.figure.colorbar(image, label="Output (MW)")
    every = -(-len(used) // MAX_NAMED_UNITS)
    axes.set_yticks(range(0, len(used), every), shorten(used.index[::every]), fontsize=7)
    axes.grid(False)
    idle = f" {len(table) - len(used)} units never run." if len(used) < len(table) else ""
    return finish(axes, "schedule", f"The schedule at the forecast. White is off.{idle}")
