"""The report's charts of a multi-area schedule."""

from typing import Any

import pandas as pd

from chancegrid.report.charts import BLACK, finish, new_axes, style
from chancegrid.report.content import Chart
from chancegrid.report.schedule import schedule_chart
from chancegrid.validation.result import Result


def charts(result: Result) -> list[Chart]:
    areas, days = result.tables["areas"], result.tables.get("backtest", {})
    return [
        schedule_chart(result.tables["schedule"]),
        _reliability(result.tables["reliability"]),
        _by_area(
            areas,
            {"reserve_up_share": "upward", "reserve_down_share": "downward"},
            "Reserve over load (%)",
            "reserve",
            "Reserve at the forecast, with the ties' capacity.",
        ),
        _by_area(
            areas,
            {"lost_load_mw": "lost load", "curtailment_mw": "curtailment"},
            "Mean over test scenarios (MW)",
            "redispatch",
            "What redispatch within the reserves and ties cannot avoid.",
        ),
        *([_backtest(days)] if "cost_usd" in days else []),
    ]


def _backtest(days: pd.DataFrame) -> Chart:
    axes = new_axes(f"Days from {days['day'].iloc[0]}", "Energy (MWh)")
    for i, (column, label) in enumerate(
        {"lost_load_mwh": "lost load", "curtailment_mwh": "curtailment"}.items()
    ):
        axes.plot(days[column].to_numpy(), label=label, **style(i))
    axes.locator_params(axis="x", integer=True)
    axes.set_ylim(bottom=0)
    return finish(axes, "backtest", "The backtest, settled on each day's real wind.")


def _reliability(table: pd.DataFrame) -> Chart:
    axes = new_axes("Hour", "All areas hold their reserve (%)")
    for i, (direction, rows) in enumerate(table.groupby("direction", sort=False)):
        axes.plot(rows["hour"], rows["reliability"], label=f"{direction}ward, test", **style(i))
        if rows["reliability_history"].notna().any():
            history: dict[str, Any] = {
                "linestyle": "",
                "markerfacecolor": "none",
                "label": f"{direction}ward, history",
            }
            axes.plot(rows["hour"], rows["reliability_history"], **history, **style(i))
    axes.axhline(table["target"].iloc[0], color=BLACK, linestyle="--", label="target")
    caption = (
        "Reliability by hour. A single hour of held-out history is noisy: trust the pooled figure."
    )
    return finish(axes, "reliability", caption)


def _by_area(
    table: pd.DataFrame, kinds: dict[str, str], label: str, name: str, caption: str
) -> Chart:
    axes, (solid, dotted) = new_axes("Hour", label), kinds
    for i, (area, rows) in enumerate(table.groupby("area", sort=False)):
        axes.plot(rows["hour"], rows[solid], label=f"area {area}", **style(i))
        axes.plot(rows["hour"], rows[dotted], linestyle=":", markerfacecolor="none", **style(i))
    axes.plot([], [], color=BLACK, label=kinds[solid])
    axes.plot([], [], ":", color=BLACK, label=kinds[dotted])
    axes.set_ylim(bottom=0)
    return finish(axes, name, caption)
