"""A backtest's methods side by side."""

import numpy as np
import pandas as pd

from chancegrid.report.content import Chart
from chancegrid.report.plot import BLACK, BLUE, SKY, Axis, Items, Layer, Level, Line, Plot, style
from chancegrid.report.render import draw

COMPARED = [
    *("total_cost_usd", "running_cost_usd", "lost_load_mwh", "curtailed_mwh", "short_hours_share"),
    *("saving_usd", "saving_lower_usd", "saving_upper_usd", "distance_closed_share", "co2_t"),
    *("change_total_cost_usd", "change_co2_t", "change_curtailed_mwh", "change_lost_load_mwh"),
    "seconds",
]
YARDSTICK = "perfect-foresight"


def is_backtest(summary: pd.DataFrame) -> bool:
    return "total_cost_usd" in summary and "short_hours" in summary


def backtest_charts(summary: pd.DataFrame) -> list[Chart]:
    points = [
        Line(rows["lost_load_mwh"], rows["running_cost_usd"], str(method), dash="none", **style(i))
        for i, (method, rows) in enumerate(summary.groupby("method", sort=False))
    ]
    plot = Plot(Axis("Lost load (MWh)"), Axis("Running cost ($)"), points)
    charts = [draw(plot, "cost-lost-load", "Cost against lost load. Down and left is better.")]
    if "saving_lower_usd" in summary:
        saving = _intervals(summary, "saving{}_usd", "Saving ($)", [Level("x", 0)])
        caption = "The saving against the baseline, with its 95% interval."
        charts.append(draw(saving, "saving", caption))
    promised: list[Layer] = []
    if (shares := summary.get("promised_short_hours_share")) is not None:
        rows = np.flatnonzero(shares.notna())
        promised = [
            Items(
                "dot", shares.iloc[rows], rows, label="promised at most", colour=BLACK, marker="X"
            )
        ]
    risk = _intervals(summary, "short_hours{}_share", "Hours with lost load (%)", promised)
    return [*charts, draw(risk, "risk", "The realised risk, with its 95% interval.")]


def _intervals(summary: pd.DataFrame, column: str, title: str, more: list[Layer]) -> Plot:
    summary = summary[summary[column.format("_lower")].notna()]
    value, low, high = (
        summary[column.format(part)].to_numpy() for part in ("", "_lower", "_upper")
    )
    rows, names, unit = (
        np.arange(len(summary)),
        list(summary["variant"]),
        title[title.rindex("(") :],
    )
    readings = {title: value, f"From {unit}": low, f"To {unit}": high}
    layers: list[Layer] = [
        Items("box", low, rows - 0.1, high, rows + 0.1, names, readings, colour=SKY),
        Items("dot", value, rows, names=names, readings=readings, colour=BLUE),
    ]
    return Plot(Axis(title), Axis.of_names(names), [*layers, *more], 32 * len(rows))
