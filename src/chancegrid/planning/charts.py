"""The report's charts of a feeder plan."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.evaluation.result import Result
from chancegrid.report.content import Chart
from chancegrid.report.plot import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    Axis,
    Band,
    Items,
    Layer,
    Level,
    Line,
    Plot,
    bars,
    hourly_map,
    shorten,
)
from chancegrid.report.render import draw

MAX_LIMITS = 10
MAX_NAME_LENGTH = 16
# Beyond so many, only the buses that have something to show get a dot.
MAX_DOTS = 300
MAP_HEIGHT_PX = 420
# The share of its chart that the feeder takes. The labels have the rest.
FEEDER_WIDTH = 0.6
FEEDER_HEIGHT_PX = 270
TEXT_HEIGHT_PX = 13
HOSTING = "Hosting capacity (MW)"
VOLTAGE = "AC voltage (pu)"


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    costs, limits = tables["costs"], tables["limits"].head(MAX_LIMITS)
    drawn = [_feeder(tables["buses"], tables["plan"]), _voltages(tables["buses"])]
    if "options" in tables:
        options, caption = tables["options"], "A year's cost of each option."
        served = [f"{o} ({r:.0%})" for o, r in options[["option", "reliability"]].to_numpy()]
        caption += " In brackets, the share of days that it serves."
        drawn.append(draw(bars(served, options["total_usd"], "Cost ($)"), "options", caption))
    if "hours" in tables:
        drawn += _replay(tables)
    if "hosting" in tables:
        drawn += _hosting(tables["buses"], tables["hosting"])
    plot = bars(costs["kind"], costs["cost_usd"], "Mean over test scenarios ($)")
    drawn.append(draw(plot, "costs", "What building and running the plan costs."))
    if len(limits):
        plot = bars(limits["limit"], limits["binding_share"], "Test scenarios at the limit (%)")
        drawn.append(draw(plot, "limits", "What binds."))
    if len(before := tables.get("limits_before", limits[:0]).head(MAX_LIMITS)):
        plot = bars(before["limit"], before["binding_share"], "Days beyond the limit (%)")
        drawn.append(draw(plot, "limits-before", "What the feeder breaks without the plan."))
    return drawn


class _Sketch:
    """The feeder on its own coordinates, or else as a tree.

    There, a bus's first branch runs on to the right, and each further one takes a new row.
    """

    def __init__(self, buses: pd.DataFrame) -> None:
        self.parents = dict(zip(buses["bus"], buses["parent"], strict=True))
        self.is_map = "x" in buses and buses["x"].notna().mean() > 0.5
        self.places = self._on_map(buses) if self.is_map else self._as_tree()
        self.width, self.height = (
            max(each) + 1 for each in zip(*self.places.values(), strict=True)
        )
        self.height_px = MAP_HEIGHT_PX if self.is_map else FEEDER_HEIGHT_PX

    def _as_tree(self) -> dict[str, tuple[float, float]]:
        places: dict[str, tuple[float, float]] = {}
        previous, row = None, 0
        for bus, parent in self.parents.items():
            if pd.isna(parent):
                places[bus] = (0, 0)
            else:
                row += parent != previous
                places[bus] = (places[parent][0] + 1, row)
            previous = bus
        return places

    def _on_map(self, buses: pd.DataFrame) -> dict[str, tuple[float, float]]:
        """North is up. A bus without coordinates lies on the one that feeds it."""
        points = buses[["x", "y"]] * [1, -1]
        points = 20 * (points - points.min()) / (points.max() - points.min()).clip(lower=1e-12)
        places: dict[str, tuple[float, float]] = {}
        first = tuple(points.dropna().iloc[0])
        for bus, (x, y) in zip(buses["bus"], points.to_numpy().tolist(), strict=True):
            places[bus] = places.get(self.parents[bus], first) if np.isnan(x) else (x, y)
        return places

    def lines_to(self, buses: Iterable[str]) -> Line:
        corners: list[tuple[float, float]] = []
        for bus in buses:
            (x, y), end = self.places[self.parents[bus]], self.places[bus]
            corners += [(x, y), *[(x, end[1])] * (not self.is_map), end, (np.nan, np.nan)]
        x_corners, y_corners = np.reshape(corners, (-1, 2)).T
        return Line(x_corners, y_corners, colour=GREY, width=1, is_guide=True)

    def dots(self, buses: Collection[str]) -> Items:
        x, y = np.reshape([self.places[bus] for bus in buses], (-1, 2)).T
        return Items("dot", x, y, names=[f"bus {bus}" for bus in buses])

    def plot(self, under: list[Layer], over: list[Layer], share: float = 1.0) -> Plot:
        """The feeder takes `share` of the width. Its buses lie between `under` and `over`."""
        lines = self.lines_to(list(self.places)[1:])
        buses = [replace(self.dots(self.places), colour="#ffffff", marker_size=6)]
        buses *= len(self.places) <= MAX_DOTS
        margin = 0.04 * self.width
        x = Axis(kind="hidden", limits=(-margin, (self.width - 1 + margin) / share))
        y = Axis(kind="hidden", limits=(-0.5, self.height - 0.5), is_reversed=True)
        return Plot(x, y, [lines, *under, *buses, *over], self.height_px)


def _feeder(buses: pd.DataFrame, plan: pd.DataFrame) -> Chart:
    sketch, built = _Sketch(buses), plan[plan["kind"].isin(["renewable", "storage", "capacitor"])]
    under: list[Layer] = []
    if len(rebuilt := buses["bus"][buses["is_reinforced"]]):
        under.append(replace(sketch.lines_to(rebuilt), label="reinforced", colour=PINK, width=9))
    height_px = max(sketch.height_px, round(2.2 * TEXT_HEIGHT_PX * built["bus"].nunique()))
    if len(built):
        under += _site_labels(sketch, built, height_px)
    # The larger marks come first, so that all of one bus's can be seen.
    marked = {
        "storage": (built["bus"][built["kind"] == "storage"], RED, "s", 14),
        "substation": (buses["bus"][:1], GREEN, "D", 12),
        "dispatchable": (buses["bus"][buses["has_dispatchable"]], ORANGE, "^", 12),
        "new setting": (plan["bus"][plan["kind"].isin(["regulator", "switching"])], PINK, "P", 12),
        "capacitor": (built["bus"][built["kind"] == "capacitor"], BLACK, "v", 10),
        "renewable": (built["bus"][built["kind"] == "renewable"], BLUE, "o", 8),
    }
    over: list[Layer] = [
        replace(sketch.dots(at), label=label, colour=colour, marker=marker, marker_size=size)
        for label, (at, colour, marker, size) in marked.items()
        if len(at)
    ]
    plot = replace(sketch.plot(under, over, FEEDER_WIDTH if len(built) else 1), height=height_px)
    return draw(
        plot, "feeder", "What is built where." + " Lengths are not to scale." * (not sketch.is_map)
    )


def _site_labels(sketch: _Sketch, built: pd.DataFrame, height_px: int) -> list[Layer]:
    """Label the built units in a column beside the feeder, so that no label hides anything."""
    buses = sorted(set(built["bus"]), key=lambda bus: sketch.places[bus][::-1])
    x = np.full(len(buses), 1.05 * sketch.width - 1)
    y = sketch.height * (np.arange(len(buses)) + 0.5) / len(buses) - 0.5
    labels = []
    for bus in buses:
        rows = built[built["bus"] == bus]
        sizes = [
            f"{rows[column].sum():.3g} {unit}"
            for column, unit in (("size_mw", "MW"), ("size_mwh", "MWh"), ("size_mvar", "Mvar"))
            if column in rows and rows[column].notna().any()
        ]
        labels.append(", ".join(sizes))
    # A label takes two lines, to fit a phone.
    names = [f"bus {name}" for name in shorten(buses, MAX_NAME_LENGTH)]
    half_line = sketch.height * TEXT_HEIGHT_PX / height_px / 2
    sites, gaps = sketch.dots(buses), np.full(len(buses), np.nan)
    leaders = (np.c_[sites.x, x, gaps].ravel(), np.c_[sites.y, y, gaps].ravel())
    return [
        Line(*leaders, dash="dotted", width=1, is_guide=True),
        Items("text", x, y - half_line, names=names, colour=BLACK, marker_size=4),
        Items("text", x, y + half_line, names=labels, colour=BLACK, marker_size=4),
    ]


def _bus_axis(names: pd.Series) -> Axis:
    return Axis.of_names(names, "Bus, branch by branch from the substation", is_reversed=False)


def _voltages(buses: pd.DataFrame) -> Chart:
    x = np.arange(len(buses))
    layers: list[Layer] = [
        Band(x, buses["lowest_pu"], buses["highest_pu"], "range", shape="hourly"),
        Line(x, buses["median_pu"], "median", shape="hourly"),
        Line(x[1:], buses["max_voltage_pu"][1:], "upper limit", BLACK, "dashed", shape="hourly"),
        Line(x[1:], buses["min_voltage_pu"][1:], "lower limit", BLACK, "dotted", shape="hourly"),
    ]
    caption = "Voltages over the operated test scenarios, failed ones too, after any shedding."
    return draw(Plot(_bus_axis(buses["bus"]), Axis(VOLTAGE), layers), "voltages", caption)


def _replay(tables: dict[str, pd.DataFrame]) -> list[Chart]:
    """The worst day fails and sheds the most, or else has the highest peak."""
    days, hours = tables["days"], tables["hours"]
    worst = int(np.lexsort((days["peak_mw"], days["shed_mwh"].round(3), ~days["is_served"]))[-1])
    by_day = {k: hours[k].to_numpy().reshape(len(days), -1) for k in hours.columns.drop("time")}
    day, date = {k: values[worst] for k, values in by_day.items()}, days["date"][worst]
    drawn = [_worst_day(day, date)]
    if "replay" in tables:
        names = list(tables["buses"]["bus"])
        voltage_pu = tables["replay"]["voltage_pu"].to_numpy().reshape(len(days), -1, len(names))
        plot = hourly_map(names, voltage_pu[worst].T, VOLTAGE)
        plot = replace(plot, y=Axis.of_names(names, "Bus"))
        drawn.append(draw(plot, "voltage-by-hour", f"Voltages on {date}, after any shedding."))
    if (tables["plan"]["kind"] == "storage").any():
        drawn.append(_storage_use(by_day["stored_mwh"], worst))
    return drawn


def _worst_day(day: dict[str, np.ndarray], date: str) -> Chart:
    parts = {
        "load": (day["load_mw"], BLACK),
        "solar and wind": (day["rooftop_mw"] + day["renewable_mw"], ORANGE),
        "dispatchable": (day["dispatchable_mw"], BLUE),
        "from storage": (day["released_mw"], GREEN),
        "shed": (day["shed_mw"], RED),
    }
    hours = np.arange(1, len(day["load_mw"]) + 1)
    layers = [
        Line(hours, mw, label, colour, shape="hourly")
        for label, (mw, colour) in parts.items()
        if label == "load" or abs(mw).max() > TOLERANCE_MW
    ]
    plot = Plot(Axis.of_hours(len(hours)), Axis("Power (MW)"), layers)
    return draw(plot, "worst-day", f"The worst held-out day, {date}.")


def _storage_use(stored_mwh: np.ndarray, worst: int) -> Chart:
    levels = np.c_[stored_mwh[:, -1], stored_mwh]
    x = np.arange(levels.shape[1])
    layers: list[Layer] = [
        Band(x, levels.min(axis=0), levels.max(axis=0), "range"),
        Line(x, np.median(levels, axis=0), "median"),
        Line(x, levels[worst], "worst day", RED, "dashed"),
    ]
    plot = Plot(Axis("Hour", "whole"), Axis("Stored energy (MWh)"), layers)
    return draw(plot, "storage-use", "What all stores hold on the held-out days.")


def _hosting_by_phase(buses: pd.DataFrame, hosting: pd.DataFrame) -> list[Chart]:
    sketch = _Sketch(buses)
    is_over = "no_worse_mw" in hosting
    drawn = []
    for phases, rows in hosting.groupby("phases"):
        readings = {HOSTING: rows["no_worse_mw" if is_over else "capacity_mw"]}
        size = 10 if len(rows) <= MAX_DOTS else 4
        dots = replace(sketch.dots(rows["bus"]), readings=readings, marker_size=size)
        where = "all three phases" if len(phases) == 3 else f"phase {phases}"
        caption = f"The most solar that each bus alone can take on {where}, before the plan."
        if is_over:
            caption += " The feeder is over its limits already, so this makes none of them worse."
        name = "hosting" if len(phases) == 3 else f"hosting-{phases}"
        drawn.append(draw(sketch.plot([], [dots]), name, caption))
    return drawn


def _hosting(buses: pd.DataFrame, hosting: pd.DataFrame) -> list[Chart]:
    if "phases" in hosting:
        return _hosting_by_phase(buses, hosting)
    sketch, x = _Sketch(buses), np.arange(len(hosting))
    readings = {HOSTING: hosting["capacity_mw"]}
    dots = replace(sketch.dots(hosting["bus"]), readings=readings, marker_size=10)
    caption = (
        "The most solar that each bus alone can take, before the plan and without curtailment."
    )
    layers: list[Layer] = [
        Level("y", 0, colour=GREY, dash="solid"),
        Line(x, hosting["with_curtailment_mw"], "with curtailment", shape="hourly"),
        Line(x, hosting["capacity_mw"], "without", RED, "dashed", shape="hourly"),
    ]
    steps = Plot(_bus_axis(hosting["bus"]), Axis(HOSTING), layers)
    return [
        draw(sketch.plot([], [dots]), "hosting", caption),
        draw(steps, "hosting-by-bus", "What curtailment adds to the hosting capacity."),
    ]
