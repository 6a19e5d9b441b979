"""The report's charts of one method in a backtest."""

import numpy as np
import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report.content import Chart
from chancegrid.report.plot import BLACK, GREY, RED, Axis, Band, Layer, Level, Line, Plot, style
from chancegrid.report.render import draw
from chancegrid.system.hours import HOURS_PER_DAY


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    tuning = [_tuning(tables["tuning"])] if "tuning" in tables else []
    return [
        _running_total(tables["days"]),
        _worst_day(tables["days"], tables["operation"]),
        *tuning,
    ]


def _running_total(days: pd.DataFrame) -> Chart:
    dates = pd.to_datetime(days["day"])
    is_unbroken = (dates.diff().dropna() == pd.Timedelta(days=1)).all()
    x = dates if is_unbroken else np.arange(1, len(days) + 1)
    axis = Axis("Day", "time") if is_unbroken else Axis("Day of the backtest", "whole")
    if "saving_usd" in days:
        layers: list[Layer] = [Line(x, days["saving_usd"].cumsum()), Level("y", 0)]
        caption = "The running total of what it saved against the baseline."
        return draw(Plot(axis, Axis("Saving so far ($)"), layers), "running-total", caption)
    columns = {"with lost load": "total_cost_usd", "running cost": "running_cost_usd"}
    layers = [Line(x, days[c].cumsum(), k, **style(i)) for i, (k, c) in enumerate(columns.items())]
    plot = Plot(axis, Axis("Cost so far ($)"), layers)
    return draw(plot, "running-total", "The running total of its cost.")


def _worst_day(days: pd.DataFrame, operation: pd.DataFrame) -> Chart:
    has_loss = days["lost_load_mwh"].any()
    index = int(days["lost_load_mwh" if has_loss else "total_cost_usd"].to_numpy().argmax())
    # A day without actuals has hours here, but no row among the days.
    counted = np.unique(operation.index[operation["is_measured"]] // HOURS_PER_DAY)
    own = operation.iloc[HOURS_PER_DAY * counted[index] :].iloc[:HOURS_PER_DAY]
    hours, real_mw = np.arange(1, HOURS_PER_DAY + 1), own["net_load_mw"]
    layers: list[Layer] = [
        Line(hours, own["committed_mw"] - own["out_mw"], "units committed", shape="hourly"),
        Line(hours, own["forecast_net_load_mw"], "forecast", GREY, "dashed", shape="hourly"),
        Line(hours, real_mw, "real net load", BLACK, "dotted", shape="hourly"),
    ]
    if has_loss:
        served_mw = real_mw - own["lost_load_mw"]
        layers.insert(0, Band(hours, served_mw, real_mw, "lost load", RED, "hourly", is_part=True))
    caption = f"The {'worst' if has_loss else 'dearest'} day, {days['day'].iloc[index]}."
    return draw(Plot(Axis.of_hours(len(hours)), Axis("Power (MW)"), layers), "worst-day", caption)


def _tuning(table: pd.DataFrame) -> Chart:
    columns = {"with lost load": "total_cost_usd", "running cost": "running_cost_usd"}
    layers = [
        Line(table["reserve_share"], table[column], label, **style(i))
        for i, (label, column) in enumerate(columns.items())
    ]
    plot = Plot(Axis("Reserve over load (%)"), Axis("Cost ($)"), layers)
    return draw(plot, "tuning", "How the share was chosen, on the tuning days.")
