"""The report's charts of a morning run."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.content import Chart
from chancegrid.report.plot import BLACK, Axis, Layer, Line, Plot, style
from chancegrid.report.problems.multi_area import reliability_chart
from chancegrid.report.render import draw
from chancegrid.report.schedule import schedule_charts


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    return [
        *schedule_charts(tables),
        _reserve(tables["reserve"]),
        reliability_chart(tables["reliability"]),
    ]


def _reserve(reserve: pd.DataFrame) -> Chart:
    hours = reserve.index + 1
    layers: list[Layer] = [
        Line(hours, reserve["spinning_mw"], "spinning", shape="hourly", **style(0)),
        Line(hours, reserve["standby_mw"], "standing by", shape="hourly", **style(1)),
    ]
    if reserve["required_mw"].notna().any():
        layers.append(
            Line(hours, reserve["required_mw"], "required", BLACK, "dashed", shape="hourly")
        )
    plot = Plot(Axis.of_hours(len(hours)), Axis("Upward reserve (MW)"), layers)
    return draw(plot, "reserve", "The reserve that is required, and that is held.")
