"""The report's charts of a feeder plan."""

import numpy as np
import pandas as pd

from chancegrid.report.charts import BLACK, BLUE, GREY, SKY, bar_chart, finish, new_axes, style
from chancegrid.report.content import Chart
from chancegrid.validation.result import Result

MAX_LIMITS = 10
MAX_TICKS = 20


def charts(result: Result) -> list[Chart]:
    tables = result.tables
    costs, limits = tables["costs"], tables["limits"].head(MAX_LIMITS)
    drawn = [
        _feeder(tables["buses"], tables["plan"]),
        _voltages(tables["buses"]),
        bar_chart(
            costs["kind"],
            costs["cost_usd"],
            "Mean over test scenarios ($)",
            "costs",
            "What building and running the plan costs.",
        ),
    ]
    if len(limits):
        drawn.append(
            bar_chart(
                limits["limit"],
                limits["binding_share"],
                "Test scenarios at the limit (%)",
                "limits",
                "What binds.",
            )
        )
    return drawn


def _feeder(buses: pd.DataFrame, plan: pd.DataFrame) -> Chart:
    """A bus's first branch runs on to the right, and each further one takes a new row."""
    axes = new_axes("", "", height_in=3.8)
    place: dict[str, tuple[int, int]] = {}
    previous, row = None, 0
    for bus, parent in zip(buses["bus"], buses["parent"], strict=True):
        if pd.isna(parent):
            place[bus] = (0, 0)
        else:
            row -= parent != previous
            (x, y), place[bus] = place[parent], (place[parent][0] + 1, row)
            axes.plot([x, x, x + 1], [y, row, row], color=GREY, linewidth=1)
        previous = bus
    axes.plot(*zip(*place.values(), strict=True), ".", color=GREY, markersize=3)
    marked = {
        "renewable": plan["bus"][plan["kind"] == "renewable"],
        "storage": plan["bus"][plan["kind"] == "storage"],
        "substation": buses["bus"][:1],
        "dispatchable": buses["bus"][buses["has_dispatchable"]],
    }
    for i, (label, names) in reversed(list(enumerate(marked.items()))):
        if len(names):
            points = zip(*(place[name] for name in names), strict=True)
            hollow = "none" if label == "storage" else None
            axes.plot(
                *points,
                linestyle="",
                markersize=11 if hollow else 7,
                markerfacecolor=hollow,
                label=label,
                **style(i),
            )
    for bus, rows in plan.groupby("bus"):
        sizes = [
            f"{rows[c].sum():.3g} {u}"
            for c, u in (("size_mw", "MW"), ("size_mwh", "MWh"))
            if rows[c].notna().any()
        ]
        box = {"facecolor": "white", "alpha": 0.8, "edgecolor": "none", "pad": 0.5}
        axes.annotate(
            f"{bus}: {', '.join(sizes)}",
            place[bus],
            (0, 9),
            textcoords="offset points",
            ha="center",
            fontsize=8,
            bbox=box,
        )
    axes.margins(0.1)
    axes.set_axis_off()
    return finish(axes, "feeder", "What is built where, labelled by bus. Lengths are not to scale.")


def _voltages(buses: pd.DataFrame) -> Chart:
    axes = new_axes("Bus, branch by branch from the substation", "AC voltage (pu)")
    x = np.arange(len(buses))
    axes.fill_between(
        x, buses["lowest_pu"], buses["highest_pu"], color=SKY, step="mid", label="range"
    )
    axes.step(x, buses["median_pu"], color=BLUE, where="mid", label="median")
    for column, label in (("min_voltage_pu", "limits"), ("max_voltage_pu", None)):
        axes.plot(x[1:], buses[column][1:], color=BLACK, linestyle="--", label=label)
    every = -(-len(buses) // MAX_TICKS)
    axes.set_xticks(x[::every], buses["bus"][::every], fontsize=7, rotation=90)
    return finish(axes, "voltages", "Voltages over all test scenarios.")
