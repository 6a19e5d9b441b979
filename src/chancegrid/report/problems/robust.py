"""The report's charts of a robust schedule."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.clock import Clock
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK, RED
from chancegrid.report.plots import along, curves, profile
from chancegrid.report.schedule import schedule_charts

MAX_FARMS = 10


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    drawn = schedule_charts(tables)
    if "wind" not in tables:
        return drawn
    clock = Clock.of(tables["net_load"])
    band = "proved band" if result.metrics["band_is_proved"] else "unproved band"
    farms = list(tables["wind"].groupby("farm", sort=False))[:MAX_FARMS]
    drawn += [_farm(f"farm-{i}", rows, band, clock) for i, (_, rows) in enumerate(farms, start=1)]
    harm_mw = {
        str(column).removesuffix("_mw"): values
        for column, values in tables["worst"].filter(like="_mw").items()
    }
    caption = "What a worst wind in the box does. Others may do as much harm in other hours."
    drawn.append(profile("worst", caption, clock, "Violation (MW)", harm_mw))
    return [*drawn, _convergence(tables["rounds"])]


def _farm(name: str, rows: pd.DataFrame, band: str, clock: Clock) -> Chart:
    caption = (
        f"Farm {rows['farm'].iloc[0]}: the box of winds that it must face, and the {band} with no "
        "curtailment and no shedding."
    )
    lines = {"forecast": rows["forecast_mw"], "a worst wind": rows["worst_mw"]}
    bands = {
        "box": (rows["box_lower_mw"], rows["box_upper_mw"]),
        band: (rows["band_lower_mw"], rows["band_upper_mw"]),
    }
    colours = {"box": "#dddddd", "forecast": BLACK, "a worst wind": RED}
    return profile(name, caption, clock, "Available power (MW)", lines, bands, colours)


def _convergence(rounds: pd.DataFrame) -> Chart:
    table = pd.concat(
        pd.DataFrame(
            {"series": f"{side} bound", "x": rounds["seconds"], "y": rounds[f"{side}_usd"]}
        )
        for side in ("lower", "upper")
    )
    caption = "Both bounds on the cost, round by round."
    x = along("Solve time (s)")
    return curves("convergence", caption, table, x, "Cost ($)", interpolate="step-after")
