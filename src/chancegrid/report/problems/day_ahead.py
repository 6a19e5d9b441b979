"""The report's charts of a morning run."""

from chancegrid.evaluation.result import Result
from chancegrid.report.clock import Clock
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK
from chancegrid.report.plots import profile
from chancegrid.report.problems.multi_area import reliability_chart
from chancegrid.report.schedule import schedule_charts


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    clock = Clock.of(tables["net_load"])
    reserve = tables["reserve"]
    lines = {"spinning": reserve["spinning_mw"], "standing by": reserve["standby_mw"]}
    if reserve["required_mw"].notna().any():
        lines["required"] = reserve["required_mw"]
    caption = "The reserve that is required, and that is held."
    title = "Upward reserve (MW)"
    return [
        *schedule_charts(tables),
        profile("reserve", caption, clock, title, lines, colours={"required": BLACK}),
        reliability_chart(tables["reliability"], clock),
    ]
