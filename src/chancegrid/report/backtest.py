"""The charts of a backtest's methods side by side."""

import altair as alt
import pandas as pd

from chancegrid.config.operating import PERFECT
from chancegrid.evaluation.result import Result
from chancegrid.report.clock import Clock
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK, RED
from chancegrid.report.names import method_name, unmarked
from chancegrid.report.plots import along, by_name, curves, intervals, level, profile

MAX_NAMED = 8
MAX_DAY_LABELS = 8


def day_of(result: Result, day: str) -> pd.DataFrame:
    """That day's rows of `operation`."""
    steps = result.tables["operation"]
    return steps[Clock.of(steps).study_days == day]


def running_totals(name: str, caption: str, by_day_usd: pd.DataFrame, what: str) -> Chart:
    """`by_day_usd` is [day, series]."""
    table = by_day_usd.cumsum().rename_axis(index="x", columns="series").T.stack().rename("y")
    # Periods may lie months apart, so days stand side by side.
    axis = alt.Axis(
        values=list(by_day_usd.index[:: -(-len(by_day_usd) // MAX_DAY_LABELS)]),
        labelAngle=0,
        labelOverlap="parity",
        labelFlush=True,
        ticks=False,
        labelPadding=6,
        labelExpr="utcFormat(toDate(datum.value), '%-d %b')",
    )
    years = " to ".join(dict.fromkeys(day[:4] for day in by_day_usd.index[[0, -1]]))
    x = alt.X("x:O", title=f"Day, {years}", axis=axis).scale(padding=0.2)
    return curves(name, caption, table.reset_index(), x, f"{what} so far ($)", [level("y", 0)])


def day_charts(results: dict[str, Result], baseline: str | None) -> list[Chart]:
    """Of the methods, by key, that met the same days on the same system."""
    names = {method: unmarked(method_name(method, "backtest")) for method in results}
    days = {method: result.tables["days"].set_index("day") for method, result in results.items()}
    costs_usd = pd.DataFrame({method: table["total_cost_usd"] for method, table in days.items()})
    charts = []
    if baseline:
        saved_usd = pd.DataFrame({key: days[key]["saving_usd"] for key in days if key != baseline})
        caption = f"What each method has saved against {names[baseline]}."
        if PERFECT in results:
            caption += " Perfect foresight knows the future: it is the limit, and cannot be run."
        charts.append(running_totals("savings", caption, saved_usd.rename(columns=names), "Saving"))
    compared_usd = costs_usd.drop(columns=[PERFECT] * (len(results) > 2), errors="ignore")
    day = (compared_usd.max(axis=1) - compared_usd.min(axis=1)).idxmax()
    steps = {names[method]: day_of(result, day) for method, result in results.items()}
    first = next(iter(steps.values()))
    clock = Clock.of(first)
    lines = {name: rows["committed_mw"] - rows["out_mw"] for name, rows in steps.items()}
    lines["real net load"] = first["net_load_mw"]
    caption = f"The capacity that each method committed on {day}, when their costs differed most."
    colours = {"real net load": BLACK}
    charts.append(profile("one-day", caption, clock, "Power (MW)", lines, colours=colours))
    lost_mw = {name: rows["lost_load_mw"] for name, rows in steps.items()}
    if any(values.any() for values in lost_mw.values()):
        caption = f"The load that each method lost on {day}."
        charts.append(profile("one-day-lost", caption, clock, "Lost load (MW)", lost_mw))
    return charts


def total_charts(summary: pd.DataFrame) -> list[Chart]:
    """`summary` has each variant's `name`."""
    series = summary["name"]
    if len(summary) > MAX_NAMED:
        series = [unmarked(method_name(method, "backtest")) for method in summary["method"]]
    points = pd.DataFrame(
        {"series": series, "x": summary["lost_load_mwh"], "y": summary["running_cost_usd"]}
    )
    caption = "Cost against lost load. Down and left is better."
    x = along("Lost load (MWh)")
    charts = [curves("cost-lost-load", caption, points, x, "Running cost ($)", is_joined=False)]
    if "saving_lower_usd" in summary:
        caption = "The saving against the baseline, with its 95% interval. The mark is at zero."
        savings = _with_interval(summary, "saving{}_usd", 1)
        # A line across the chart would strike through the names.
        zero = by_name(savings, "Saving ($)").mark_tick(color=BLACK, size=16, opacity=1)
        charts.append(
            intervals("saving", caption, savings, "Saving ($)", zero.encode(x=alt.datum(0)))
        )
    if len(practical := summary[summary["method"] != PERFECT]):
        charts.append(_risk(practical))
    return charts


def _with_interval(summary: pd.DataFrame, column: str, scale: float) -> pd.DataFrame:
    parts = {"value": "", "low": "_lower", "high": "_upper"}
    numbers = {key: scale * summary[column.format(part)] for key, part in parts.items()}
    return summary[["name"]].assign(**numbers).dropna()


def _risk(summary: pd.DataFrame) -> Chart:
    title = "Hours with lost load (%)"
    table = _with_interval(summary, "short_hours{}_share", 100)
    caption = (
        "How often each method lost load. The dot is the result, and the bar its 95% interval."
    )
    promises = []
    if "promised_short_hours_share" in summary:
        table["promise"] = 100 * summary["promised_short_hours_share"]
        rows = by_name(table.dropna(), title).encode(
            alt.X("promise:Q", title=title),
            tooltip=[alt.Tooltip("promise:Q", title="Promised at most (%)")],
        )
        side = "scale('x', datum.promise) > width / 2"
        promises = [
            rows.mark_tick(color=RED, thickness=3, size=18, opacity=1),
            rows.transform_calculate(
                words="'promise: at most ' + format(datum.promise, '~r') + '%'"
            )
            .mark_text(
                color=RED, fontSize=12, dy=17, align=alt.ExprRef(f"{side} ? 'right' : 'left'")
            )
            .encode(text=alt.Text("words:N")),
        ]
        caption += " The red mark is no result, but the most that the method promised."
    return intervals("risk", caption, table, title, *promises, row_px=58)
