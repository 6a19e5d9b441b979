"""The report's charts of a multi-area schedule."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.content import Chart
from chancegrid.report.plot import Axis, Layer, Level, Line, Plot, style
from chancegrid.report.render import draw
from chancegrid.report.schedule import schedule_charts


def charts(result: Result) -> list[Chart]:
    areas = result.tables["areas"]
    return [
        *schedule_charts(result.tables),
        reliability_chart(result.tables["reliability"]),
        draw(
            _by_area(
                areas,
                {"reserve_up_share": "upward", "reserve_down_share": "downward"},
                "Reserve over load (%)",
            ),
            "reserve",
            "Each area's reserve at the forecast, as its rule counts it.",
        ),
        draw(
            _by_area(
                areas,
                {"lost_load_mw": "lost load", "curtailment_mw": "curtailment"},
                "Mean over test scenarios (MW)",
            ),
            "redispatch",
            "What redispatch within the reserves and ties cannot avoid.",
        ),
    ]


def reliability_chart(table: pd.DataFrame) -> Chart:
    layers: list[Layer] = []
    for i, (direction, rows) in enumerate(table.groupby("direction", sort=False)):
        hours, history = rows["hour"], rows["reliability_history"]
        layers.append(Line(hours, rows["reliability"], f"{direction}ward, test", **style(i)))
        if history.notna().any():
            label = f"{direction}ward, history"
            layers.append(Line(hours, history, label, dash="none", is_hollow=True, **style(i)))
    if pd.notna(target := table["target"].iloc[0]):
        layers.append(Level("y", target, "target"))
    plot = Plot(Axis.of_hours(len(hours)), Axis("The reserve holds (%)"), layers)
    caption = (
        "Reliability by hour. A single hour of held-out history is noisy: trust the pooled figure."
    )
    return draw(plot, "reliability", caption)


def _by_area(table: pd.DataFrame, kinds: dict[str, str], title: str) -> Plot:
    layers = []
    for i, (area, rows) in enumerate(table.groupby("area", sort=False)):
        first, second = ((rows["hour"], rows[c], f"area {area}, {k}") for c, k in kinds.items())
        layers += [
            Line(*first, **style(i)),
            Line(*second, dash="dotted", is_hollow=True, **style(i)),
        ]
    return Plot(Axis.of_hours(table["hour"].max()), Axis(title), layers)
