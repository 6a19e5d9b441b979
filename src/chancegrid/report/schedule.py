"""The charts of a commitment schedule, which four problems share."""

from itertools import cycle

import pandas as pd

from chancegrid.report.clock import Clock, Tables
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK, BLUE, GREEN, ORANGE, PINK, RED, SKY
from chancegrid.report.network import network_charts
from chancegrid.report.plots import heat_map, profile

MAX_STORES = 8
NEGLIGIBLE_MW = 1e-3
SOURCE_COLOURS = {
    "units": "#b8b8b8",
    "wind": SKY,
    "solar": "#F0E442",
    "hydro": BLUE,
    "discharge": PINK,
    "charge": "#e8c4d8",
    "lost load": RED,
    "curtailed": "#fbe3cf",
}
OTHER_COLOURS = [GREEN, ORANGE, "#a6dcc9", "#8c7ab8"]


def schedule_charts(tables: Tables) -> list[Chart]:
    """Those that the tables allow."""
    clock = Clock.of(tables["net_load"])
    charts = [_dispatch(tables, clock), _net_load(tables["net_load"], clock)]
    if len(schedule := tables.get("schedule", pd.DataFrame())):
        charts.insert(0, _outputs(schedule, clock))
    if "reserve_up_mw" in schedule and len(schedule):
        charts += _reserves(schedule, clock)
    if "storage" in tables:
        charts.append(_levels(tables["storage"], clock))
    return charts + network_charts(tables, clock)


def by_hour(table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    """[hour, name], with the names in the table's order."""
    return table.pivot(index="hour", columns=key, values=column)[table[key].unique()]


def _outputs(schedule: pd.DataFrame, clock: Clock) -> Chart:
    output_mw = by_hour(schedule, "unit", "output_mw").where(
        by_hour(schedule, "unit", "is_on") == 1
    )
    used = output_mw.dropna(axis=1, how="all") if schedule["is_on"].any() else output_mw
    caption = "The schedule: what each unit gives at the forecast. White is off."
    if idle_count := output_mw.shape[1] - used.shape[1]:
        caption += f" Units that never run ({idle_count}) are left out."
    return heat_map("schedule", caption, clock, used.T, "Output (MW)")


def _dispatch(tables: Tables, clock: Clock) -> Chart:
    supply_mw = by_hour(tables["supply"], "source", "power_mw")
    if "renewables" in tables:
        supply_mw["curtailed"] = tables["renewables"].groupby("hour")["curtailed_mw"].sum()
    parts: dict[str, pd.Series] = {}
    colours = {"load": BLACK}
    others = cycle(OTHER_COLOURS)
    for source, power_mw in supply_mw.items():
        label = str(source).removeprefix("renewable: ")
        label = str(source) if label in colours else label
        colour = SOURCE_COLOURS.get(label) or next(others)
        for side_mw in (power_mw.clip(lower=0), power_mw.clip(upper=0)):
            if side_mw.abs().max() > NEGLIGIBLE_MW:
                label += ", drawing" * (label in parts)
                parts[label] = side_mw
                colours[label] = colour
    caption = "What serves the load at the forecast."
    if supply_mw.min(axis=None) < -NEGLIGIBLE_MW:
        caption += " What else draws power is below zero."
    load = {"load": tables["net_load"]["load_mw"]}
    return profile("dispatch", caption, clock, "Power (MW)", load, colours=colours, parts=parts)


def _net_load(table: pd.DataFrame, clock: Clock) -> Chart:
    caption = (
        "Load less renewables in the test scenarios, against the capacity held. Above the most "
        "supply, load is lost; below the least, power is curtailed. Lines or ramps may bind first."
    )
    lines = {
        "forecast": table["forecast_mw"],
        "most supply": table["highest_held_mw"],
        "least supply": table["lowest_held_mw"],
    }
    bands = {
        "98% of scenarios": (table["p01_mw"], table["p99_mw"]),
        "80% of scenarios": (table["p10_mw"], table["p90_mw"]),
    }
    colours = {"98% of scenarios": "#d3eaf8", "80% of scenarios": SKY, "least supply": BLACK}
    return profile("net-load", caption, clock, "Net load (MW)", lines, bands, colours)


def _reserves(schedule: pd.DataFrame, clock: Clock) -> list[Chart]:
    held_mw = {
        f"{direction}ward": by_hour(schedule, "unit", column)
        for direction in ("up", "down")
        if (column := f"reserve_{direction}_mw") in schedule
    }
    totals_mw = {direction: table.sum(axis=1) for direction, table in held_mw.items()}
    if all(total_mw.max() <= NEGLIGIBLE_MW for total_mw in totals_mw.values()):
        return []
    caption = "The reserve that all units hold together."
    charts = [profile("reserves", caption, clock, "Reserve (MW)", totals_mw)]
    up_mw = held_mw["upward"].where(held_mw["upward"] > NEGLIGIBLE_MW).dropna(axis=1, how="all")
    if not up_mw.empty:
        caption = "The upward reserve that each unit holds. White is none."
        charts.append(heat_map("reserve-by-unit", caption, clock, up_mw.T, "Reserve (MW)"))
    return charts


def _levels(storage: pd.DataFrame, clock: Clock) -> Chart:
    levels = by_hour(storage, "store", "level_mwh")
    shown = levels[levels.max().nlargest(MAX_STORES).index]
    which = f"the {MAX_STORES} fullest stores hold" if levels.shape != shown.shape else "is stored"
    caption = f"What {which} at the end of each hour."
    return profile("storage", caption, clock, "Stored energy (MWh)", dict(shown.items()))
