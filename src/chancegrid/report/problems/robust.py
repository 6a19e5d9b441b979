"""The report's charts of a robust schedule."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.content import Chart
from chancegrid.report.plot import BLACK, RED, Axis, Band, Layer, Line, Plot, style
from chancegrid.report.render import draw
from chancegrid.report.schedule import schedule_charts

MAX_FARMS = 10


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    if "wind" not in tables:
        return schedule_charts(tables)
    farms = list(tables["wind"].groupby("farm", sort=False))[:MAX_FARMS]
    band = "proved band" if result.metrics["band_is_proved"] else "unproved band"
    reserves = tables["schedule"].groupby("hour")[["reserve_up_mw", "reserve_down_mw"]].sum()
    return [
        *schedule_charts(tables),
        *(
            _farm(position, name, rows, band)
            for position, (name, rows) in enumerate(farms, start=1)
        ),
        draw(_by_hour(reserves, "Reserve (MW)"), "reserves", "The reserve that is bought."),
        draw(
            _by_hour(tables["worst"].set_index("hour"), "Violation (MW)"),
            "worst",
            "What a worst wind in the box does. Others may do as much harm in other hours.",
        ),
        _convergence(tables["rounds"]),
    ]


def _convergence(rounds: pd.DataFrame) -> Chart:
    seconds = rounds["seconds"]
    layers = [
        Line(seconds, rounds[f"{side}_usd"], f"{side} bound", shape="step-after", **style(i))
        for i, side in enumerate(("lower", "upper"))
    ]
    plot = Plot(Axis("Time (s)"), Axis("Cost ($)"), layers)
    return draw(plot, "convergence", "Both bounds, round by round.")


def _farm(position: int, name: str, rows: pd.DataFrame, band: str) -> Chart:
    hours = rows["hour"]
    layers: list[Layer] = [
        Band(hours, rows["band_lower_mw"], rows["band_upper_mw"], band),
        Line(hours, rows["box_upper_mw"], "top of the box", BLACK, "dashed"),
        Line(hours, rows["box_lower_mw"], "bottom of the box", BLACK, "dotted"),
        Line(hours, rows["forecast_mw"], "forecast"),
        Line(hours, rows["worst_mw"], "a worst wind", RED, "none", "X"),
    ]
    return draw(
        Plot(Axis.of_hours(len(hours)), Axis("Available power (MW)"), layers),
        f"farm-{position}",
        f"Farm {name}: its box, and the {band} with no curtailment and no shedding.",
    )


def _by_hour(table: pd.DataFrame, title: str) -> Plot:
    layers = [
        Line(table.index, table[column], column.rpartition("_")[0].replace("_", " "), **style(i))
        for i, column in enumerate(table)
    ]
    return Plot(Axis.of_hours(len(table)), Axis(title), layers)
