"""The report's charts of a feeder plan."""

import numpy as np
import pandas as pd

from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.evaluation.result import Result
from chancegrid.report.clock import Clock, Tables
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK, BLUE, GREEN, ORANGE, RED
from chancegrid.report.feeder import highest_shown, hosting_map, plan_map
from chancegrid.report.plots import bars, heat_map, profile

MAX_LIMITS = 10
VOLTAGE = "AC voltage (pu)"
LIMITS = {
    "limits": ("What binds.", "Test scenarios at the limit (%)"),
    "limits_before": ("What the feeder breaks without the plan.", "Days beyond the limit (%)"),
}


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    drawn = [plan_map(tables["buses"], tables["plan"]), _voltages(tables["buses"])]
    if (options := tables.get("options")) is not None:
        names = [
            f"{row.option}: serves {row.reliability:.0%} of days" for row in options.itertuples()
        ]
        caption = "A year's cost of each option."
        drawn.append(bars("options", caption, names, options["total_usd"], "Cost ($)"))
    if "hours" in tables:
        drawn += _replay(tables)
    if "hosting" in tables:
        drawn += _hosting(tables["buses"], tables["hosting"])
    costs = tables["costs"][tables["costs"]["cost_usd"].round() != 0]
    caption = "What building and running the plan costs. The substation's part is the energy bill."
    title = "Mean over test scenarios ($)"
    drawn.append(bars("costs", caption, costs["kind"], costs["cost_usd"], title))
    for name, (caption, title) in LIMITS.items():
        if len(limits := tables.get(name, pd.DataFrame()).head(MAX_LIMITS)):
            percent = 100 * limits["binding_share"]
            drawn.append(bars(name.replace("_", "-"), caption, limits["limit"], percent, title))
    return drawn


def _voltages(buses: pd.DataFrame) -> Chart:
    # The substation's voltage is set, so no limit applies there.
    limits = buses[["max_voltage_pu", "min_voltage_pu"]].iloc[1:].reindex(buses.index)
    lines = {
        "median": buses["median_pu"],
        "upper limit": limits["max_voltage_pu"],
        "lower limit": limits["min_voltage_pu"],
    }
    band = {"range": (buses["lowest_pu"], buses["highest_pu"])}
    caption = "Voltages over the operated test scenarios, failed ones too, after any shedding."
    colours = {"upper limit": BLACK, "lower limit": BLACK}
    return profile("voltages", caption, buses["bus"], VOLTAGE, lines, band, colours)


def _replay(tables: Tables) -> list[Chart]:
    """The worst day fails and sheds the most, or else has the highest peak."""
    days = tables["days"]
    worst = int(np.lexsort((days["peak_mw"], days["shed_mwh"].round(3), ~days["is_served"]))[-1])
    date = days["date"][worst]
    step_count = len(tables["hours"]) // len(days)
    day = tables["hours"].iloc[step_count * worst :].head(step_count)
    clock = Clock.of(day)
    drawn = [_worst_day(day, date, clock)]
    if "replay" in tables:
        buses = pd.Index(tables["buses"]["bus"])
        voltage_pu = tables["replay"]["voltage_pu"].to_numpy().reshape(len(days), -1, len(buses))
        caption = f"Voltages by bus on {date}, after any shedding."
        table = pd.DataFrame(voltage_pu[worst].T, buses)
        drawn.append(heat_map("voltage-by-hour", caption, clock, table, VOLTAGE))
    if (tables["plan"]["kind"] == "storage").any():
        stored_mwh = tables["hours"]["stored_mwh"].to_numpy().reshape(len(days), -1)
        lines = {"median": np.median(stored_mwh, axis=0), "worst day": stored_mwh[worst]}
        band = {"range": (stored_mwh.min(axis=0), stored_mwh.max(axis=0))}
        caption = "What all stores hold at the end of each hour, over the held-out days."
        drawn.append(profile("storage-use", caption, clock, "Stored energy (MWh)", lines, band))
    return drawn


def _worst_day(day: pd.DataFrame, date: str, clock: Clock) -> Chart:
    parts = {
        "solar and wind": (day["rooftop_mw"] + day["renewable_mw"], ORANGE),
        "dispatchable": (day["dispatchable_mw"], BLUE),
        "from storage": (day["released_mw"], GREEN),
        "shed": (day["shed_mw"], RED),
    }
    lines = {"load": day["load_mw"]}
    lines |= {label: mw for label, (mw, _) in parts.items() if mw.abs().max() > TOLERANCE_MW}
    colours = {"load": BLACK} | {label: colour for label, (_, colour) in parts.items()}
    caption = f"The worst held-out day, {date}."
    return profile("worst-day", caption, clock, "Power (MW)", lines, colours=colours)


def _hosting(buses: pd.DataFrame, hosting: pd.DataFrame) -> list[Chart]:
    if "phases" in hosting:
        return [_on_phases(buses, rows, str(phases)) for phases, rows in hosting.groupby("phases")]
    caption = (
        "The most solar that each bus alone can take, before the plan and without curtailment."
    )
    capacity_mw = hosting.set_index("bus")["capacity_mw"]
    lines = {"with curtailment": hosting["with_curtailment_mw"], "without": capacity_mw}
    highest_mw = highest_shown(hosting["with_curtailment_mw"])
    added = "What curtailment adds to the hosting capacity."
    if highest_mw < hosting["with_curtailment_mw"].max():
        added += f" Values above {highest_mw:.3g} MW are drawn at the top."
    title = "Hosting capacity (MW)"
    return [
        hosting_map("hosting", caption, buses, capacity_mw),
        profile("hosting-by-bus", added, hosting["bus"], title, lines, highest=highest_mw),
    ]


def _on_phases(buses: pd.DataFrame, hosting: pd.DataFrame, phases: str) -> Chart:
    is_over = "no_worse_mw" in hosting
    column = "no_worse_mw" if is_over else "capacity_mw"
    where = "all three phases" if len(phases) == 3 else f"phase {phases}"
    caption = f"The most solar that each bus alone can take on {where}, before the plan."
    if is_over:
        caption += " The feeder is over its limits already, so this makes none of them worse."
    if hosting[column].isna().all():
        column = "no_worse_estimate_mw" if is_over else "estimate_mw"
        caption = f"Estimates only, not confirmed in OpenDSS. {caption}"
    capacity_mw = hosting.set_index("bus")[column]
    name = "hosting" if len(phases) == 3 else f"hosting-{phases}"
    return hosting_map(name, caption, buses, capacity_mw)
