"""The report's charts of one method in a backtest."""

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.backtest import day_of, running_totals
from chancegrid.report.clock import Clock
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK, GREY, RED
from chancegrid.report.labels import label
from chancegrid.report.plots import along, bars, curves, profile

COSTS = {"with lost load": "total_cost_usd", "running cost": "running_cost_usd"}


def charts(result: Result) -> list[Chart]:
    days = result.tables["days"].set_index("day")
    costs_usd = pd.DataFrame({name: days[column] for name, column in COSTS.items()})
    drawn = [
        running_totals("running-total", "The running total of its cost.", costs_usd, "Cost"),
        _worst_day(result),
    ]
    if (tuning := result.tables.get("tuning")) is not None:
        table = pd.concat(
            pd.DataFrame({"series": name, "x": tuning.iloc[:, 0], "y": tuning[column]})
            for name, column in COSTS.items()
        )
        caption = "How its level was chosen, on the tuning days."
        drawn.append(curves("tuning", caption, table, along(label(tuning.columns[0])), "Cost ($)"))
    if sources := {k: usd for k, usd in result.metrics.items() if k.startswith("saving_by_")}:
        names = [label(key).removesuffix(" ($)") for key in sources]
        caption = "Where its saving against the baseline comes from."
        drawn.append(bars("sources", caption, names, [*sources.values()], "Saving ($)"))
    return drawn


def _worst_day(result: Result) -> Chart:
    days = result.tables["days"].set_index("day")
    has_loss = days["lost_load_mwh"].any()
    day = days["lost_load_mwh" if has_loss else "total_cost_usd"].idxmax()
    steps = day_of(result, day)
    real_mw = steps["net_load_mw"]
    lines = {
        "units committed": steps["committed_mw"] - steps["out_mw"],
        "forecast": steps["forecast_net_load_mw"],
        "real net load": real_mw,
    }
    bands = {"lost load": (real_mw - steps["lost_load_mw"], real_mw)} if has_loss else {}
    colours = {"forecast": GREY, "real net load": BLACK, "lost load": RED}
    caption = f"The {'worst' if has_loss else 'dearest'} day, {day}."
    return profile("worst-day", caption, Clock.of(steps), "Power (MW)", lines, bands, colours)
