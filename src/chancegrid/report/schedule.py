"""The charts of a commitment schedule, which three problems share."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from chancegrid.report.content import Chart
from chancegrid.report.network import network_charts
from chancegrid.report.plot import (
    BLACK,
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    Axis,
    Band,
    Layer,
    Line,
    Plot,
    hourly_map,
    style,
)
from chancegrid.report.render import draw

MAX_STORES = 8
NEGLIGIBLE_MW = 1e-3
RENEWABLE = "renewable: "
SOURCE_COLOURS = {
    "units": "#b8b8b8",
    f"{RENEWABLE}wind": SKY,
    f"{RENEWABLE}solar": "#F0E442",
    f"{RENEWABLE}hydro": BLUE,
    "discharge": PINK,
    "charge": "#e8c4d8",
    "lost load": RED,
    "curtailed": "#fbe3cf",
}
OTHER_COLOURS = [GREEN, ORANGE, "#a6dcc9", "#8c7ab8"]


def schedule_charts(tables: Mapping[str, pd.DataFrame]) -> list[Chart]:
    """Those that the tables allow."""
    supply = _by_hour(tables["supply"], "source", "power_mw")
    curtailed_mw = _total(tables.get("renewables"), "curtailed_mw")
    plot = dispatch_stack(supply, tables["net_load"]["load_mw"], curtailed_mw)
    caption = "What serves the load at the forecast."
    if supply.min(axis=None) < -NEGLIGIBLE_MW:
        caption += " What else draws power is below zero."
    drawn = [draw(plot, "dispatch", caption), _net_load(tables["net_load"])]
    if len(tables.get("schedule", ())):
        drawn.append(schedule_chart(tables["schedule"]))
    if "storage" in tables:
        drawn.append(_levels(tables["storage"]))
    return drawn + network_charts(tables)


def dispatch_stack(
    supply_mw: pd.DataFrame, load_mw: pd.Series, curtailed_mw: pd.Series | float = 0.0
) -> Plot:
    """`supply_mw` has a row for each hour from 1, and a column for each source."""
    hours, others = supply_mw.index, iter(OTHER_COLOURS * len(supply_mw.columns))
    layers: list[Layer] = []
    above_mw, below_mw = np.zeros((2, len(hours)))
    for source, column in supply_mw.assign(curtailed=curtailed_mw).items():
        mw, label = column.to_numpy(), str(source).removeprefix(RENEWABLE)
        colour = SOURCE_COLOURS.get(str(source)) or next(others)
        if mw.max() > NEGLIGIBLE_MW:
            top_mw = above_mw + mw.clip(min=0)
            layers.append(Band(hours, above_mw, top_mw, label, colour, "hourly", is_part=True))
            above_mw, label = top_mw, f"{label}, drawing"
        if mw.min() < -NEGLIGIBLE_MW:
            end_mw = below_mw + mw.clip(max=0)
            layers.append(Band(hours, below_mw, end_mw, label, colour, "hourly", is_part=True))
            below_mw = end_mw
    layers.append(Line(hours, load_mw, "load", BLACK, shape="hourly"))
    return Plot(Axis.of_hours(len(hours)), Axis("Power (MW)"), layers)


def schedule_chart(schedule: pd.DataFrame) -> Chart:
    running = schedule.assign(output_mw=schedule["output_mw"].where(schedule["is_on"] == 1))
    table = _by_hour(running, "unit", "output_mw").T
    used = table.dropna(how="all") if table.notna().any(axis=None) else table
    idle = len(table) - len(used)
    caption = "What each unit gives at the forecast. White is off."
    caption += f" Units that never run ({idle}) are left out." * bool(idle)
    return draw(hourly_map(used.index, used, "Output (MW)"), "schedule", caption)


def _net_load(table: pd.DataFrame) -> Chart:
    hours = table["hour"]
    fan = {"98% of scenarios": ("p01", "p99", "#d3eaf8"), "80% of scenarios": ("p10", "p90", SKY)}
    layers: list[Layer] = [
        Band(hours, table[f"{a}_mw"], table[f"{b}_mw"], label, colour, "hourly", is_hatched=False)
        for label, (a, b, colour) in fan.items()
    ]
    layers += [
        Line(hours, table["forecast_mw"], "forecast", BLUE, shape="hourly"),
        Line(hours, table["highest_held_mw"], "most supply", RED, "dashed", shape="hourly"),
        Line(hours, table["lowest_held_mw"], "least supply", BLACK, "dotted", shape="hourly"),
    ]
    caption = (
        "Load less renewables in the test scenarios, against the capacity held. Above the most "
        "supply, load is lost; below the least, power is curtailed. Lines or ramps may bind first."
    )
    return draw(Plot(Axis.of_hours(len(hours)), Axis("Net load (MW)"), layers), "net-load", caption)


def _levels(storage: pd.DataFrame) -> Chart:
    levels = _by_hour(storage, "store", "level_mwh")
    shown = levels[levels.max().nlargest(MAX_STORES).index]
    layers = [Line(shown.index, shown[name], name, **style(i)) for i, name in enumerate(shown)]
    plot = Plot(Axis.of_hours(len(levels)), Axis("Stored energy (MWh)"), layers)
    which = f"the {MAX_STORES} fullest stores hold" if levels.shape != shown.shape else "is stored"
    return draw(plot, "storage", f"What {which} at the end of each hour.")


def _by_hour(table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    return table.pivot(index="hour", columns=key, values=column)[table[key].unique()]


def _total(table: pd.DataFrame | None, column: str) -> pd.Series | float:
    return 0.0 if table is None else table.groupby("hour")[column].sum()
