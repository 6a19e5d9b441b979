"""The report's charts of a multi-area schedule."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.clock import Clock
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK
from chancegrid.report.plots import heat_map, profile
from chancegrid.report.schedule import by_hour, schedule_charts


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    clock = Clock.of(tables["net_load"])
    areas = tables["areas"]
    areas = areas.assign(
        up_mw=areas["reserve_up_share"] * areas["load_mw"],
        down_mw=areas["reserve_down_share"] * areas["load_mw"],
    )
    drawn = [*schedule_charts(tables), reliability_chart(tables["reliability"], clock)]
    reserve_mw = _by_area(areas, {"up_mw": "upward", "down_mw": "downward"})
    caption = "Each area's reserve at the forecast, as its rule counts it."
    drawn.append(heat_map("reserve", caption, clock, reserve_mw, "Reserve (MW)"))
    harm_mw = _by_area(areas, {"lost_load_mw": "lost load", "curtailment_mw": "curtailed"})
    if harm_mw.any(axis=None):
        caption = "What redispatch cannot avoid, as a mean over the test scenarios."
        drawn.append(heat_map("redispatch", caption, clock, harm_mw, "Power (MW)"))
    return drawn


def reliability_chart(table: pd.DataFrame, clock: Clock) -> Chart:
    lines = {
        f"{direction}ward, {sample}": 100 * rows[column]
        for direction, rows in table.groupby("direction", sort=False)
        for sample, column in {"test": "reliability", "history": "reliability_history"}.items()
        if rows[column].notna().any()
    }
    if pd.notna(target := table["target"].iloc[0]):
        lines["target"] = 100 * target
    caption = (
        "Reliability by hour. A single hour of held-out history is noisy: trust the pooled figure."
    )
    title = "The reserve holds (%)"
    return profile("reliability", caption, clock, title, lines, colours={"target": BLACK})


def _by_area(areas: pd.DataFrame, kinds: dict[str, str]) -> pd.DataFrame:
    rows = {
        f"area {area}, {kind}": values
        for column, kind in kinds.items()
        for area, values in by_hour(areas, "area", column).items()
    }
    return pd.DataFrame(rows).T.rename_axis("row")
