"""The report's charts of a robust schedule."""

import pandas as pd

from chancegrid.report.charts import BLACK, BLUE, RED, SKY, finish, new_axes, style
from chancegrid.report.content import Chart
from chancegrid.report.schedule import schedule_chart
from chancegrid.validation.result import Result

MAX_FARMS = 10


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    farms = list(tables["wind"].groupby("farm", sort=False))[:MAX_FARMS]
    band = "proved band" if result.certified else "unproved band"
    reserves = tables["schedule"].groupby("hour")[["reserve_up_mw", "reserve_down_mw"]].sum()
    return [
        schedule_chart(tables["schedule"]),
        *(
            _farm(position, name, rows, band)
            for position, (name, rows) in enumerate(farms, start=1)
        ),
        _lines(reserves, "Hour", "Reserve (MW)", "reserves", "The reserve that is bought."),
        _lines(
            tables["worst"].set_index("hour"),
            "Hour",
            "Violation (MW)",
            "worst",
            "What a worst wind in the box does. Others may do as much harm in other hours.",
        ),
        _convergence(tables["rounds"]),
    ]


def _convergence(rounds: pd.DataFrame) -> Chart:
    axes = new_axes("Time (s)", "Cost ($)")
    for i, side in enumerate(("lower", "upper")):
        bound_usd = rounds[f"{side}_usd"]
        axes.step(rounds["seconds"], bound_usd, where="post", label=f"{side} bound", **style(i))
    return finish(axes, "convergence", "Both bounds, round by round.")


def _farm(position: int, name: str, rows: pd.DataFrame, band: str) -> Chart:
    axes = new_axes("Hour", "Wind (MW)")
    hours = rows["hour"]
    axes.fill_between(hours, rows["band_lower_mw"], rows["band_upper_mw"], color=SKY, label=band)
    axes.plot(hours, rows["box_upper_mw"], color=BLACK, linestyle="--", label="box")
    axes.plot(hours, rows["box_lower_mw"], color=BLACK, linestyle="--")
    axes.plot(hours, rows["forecast_mw"], color=BLUE, label="forecast")
    axes.plot(hours, rows["worst_mw"], "x", color=RED, label="a worst wind")
    return finish(
        axes,
        f"farm-{position}",
        f"Farm {name}: its box, and the {band} with no curtailment and no shedding.",
    )


def _lines(table: pd.DataFrame, x_label: str, y_label: str, name: str, caption: str) -> Chart:
    axes = new_axes(x_label, y_label)
    for i, column in enumerate(table):
        axes.plot(
            table.index,
            table[column],
            label=column.rpartition("_")[0].replace("_", " "),
            **style(i),
        )
    return finish(axes, name, caption)
