"""Charts of generated scenarios against held-out history."""

import altair as alt
import pandas as pd

from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLUE, GREY, RED, draw, legend
from chancegrid.report.plots import along, curves, level

MAX_SERIES = 12
MAX_TOTALS = 8
# These tables are shown as charts alone.
CHARTED = ("quantiles", "ranks")


def fit_charts(diagnostics: dict[str, pd.DataFrame]) -> list[Chart]:
    charts = []
    if "tails" in diagnostics:
        ranks = _first_series(diagnostics["ranks"], MAX_TOTALS)
        tails = diagnostics["tails"]
        charts += [
            _reliability(ranks),
            _ranks(_first_series(ranks, 1)),
            _tails(tails[tails["series"] == ranks["series"].iloc[0]]),
        ]
    if "quantiles" in diagnostics:
        caption = "Quantiles from 1% to 99%. A sound model lies on the dashed line, tails included."
        quantiles = _first_series(diagnostics["quantiles"], MAX_SERIES)
        charts.append(_against_history("quantiles", caption, quantiles, "quantile (pu)", True))
        if len(pairs := diagnostics["correlations"].dropna()):
            is_in_time = pairs["with"] == "its next step"
            pairs["series"] = is_in_time.map({False: "between sites", True: "step to step"})
            caption = "Correlations, generated against held-out."
            charts.append(_against_history("correlations", caption, pairs, "correlation", False))
    return charts


def _first_series(table: pd.DataFrame, count: int) -> pd.DataFrame:
    return table[table["series"].isin(table["series"].unique()[:count])]


def _diagonal(table: pd.DataFrame) -> alt.Chart:
    """It reaches zero, or else a lone point would seem far from it, however near it is."""
    values = [0.0, *table["x"], *table["y"]]
    ends = [min(values), max(values)]
    line = alt.Chart(pd.DataFrame({"x": ends, "y": ends}))
    return line.mark_line(color=GREY, strokeDash=[4, 3]).encode(alt.X("x:Q"), alt.Y("y:Q"))


def _against_history(
    name: str, caption: str, rows: pd.DataFrame, what: str, is_joined: bool
) -> Chart:
    table = pd.DataFrame({"series": rows["series"], "x": rows["generated"], "y": rows["real"]})
    x = along(f"Generated {what}")
    return curves(name, caption, table, x, f"Held-out {what}", [_diagonal(table)], is_joined)


def _reliability(ranks: pd.DataFrame) -> Chart:
    below = ranks.groupby("series")["share"].cumsum()
    table = ranks[["series"]].assign(x=100 * ranks["up to level"], y=100 * below)
    caption = "Reliability diagram of the held-out days. A calibrated model is on the dashed line."
    x = along("Level of the quantile (%)")
    title = "Real hours below it (%)"
    return curves("reliability-diagram", caption, table, x, title, [_diagonal(table)])


def _ranks(ranks: pd.DataFrame) -> Chart:
    width = 100 / len(ranks)
    ends = 100 * ranks["up to level"]
    columns = (
        alt.Chart(pd.DataFrame({"x": ends - width, "x2": ends, "y": 100 * ranks["share"]}))
        .mark_rect(color=BLUE, stroke="white")
        .encode(
            alt.X("x:Q", title="Rank of the real value (%)"),
            alt.Y("y:Q", title="Share of hours (%)"),
            alt.X2("x2"),
            alt.Y2Datum(0),
            tooltip=[alt.Tooltip("y:Q", title="Share of hours (%)", format=".1f")],
        )
    )
    caption = (
        f"Rank histogram of {ranks['series'].iloc[0]}. It is flat if the model is calibrated, and "
        "a U if it is too narrow."
    )
    return draw("rank-histogram", caption, alt.layer(columns, level("y", width)), ranks)


def _tails(tails: pd.DataFrame) -> Chart:
    names = ["below 5%", "above 95%"]
    table = tails[(tails["month"] != "all") & tails["tail"].isin(names)]
    title = "Hours in the tail (%)"
    percent = {key: 100 * table[key] for key in ("rate", "lower", "upper")}
    rows = alt.Chart(table[["month", "tail"]].assign(**percent)).encode(
        alt.X("month:O", title="Month").axis(labelAngle=0, labelOverlap=True),
        alt.Y("rate:Q", title=title),
        alt.XOffset("tail:N"),
        alt.Color("tail:N", legend=legend(names)).scale(domain=names, range=[BLUE, RED]),
        tooltip=[
            alt.Tooltip("month:N"),
            alt.Tooltip("tail:N"),
            alt.Tooltip("rate:Q", title=title, format=".1f"),
        ],
    )
    shape = alt.Shape("tail:N", legend=legend(names)).scale(domain=names)
    chart = alt.layer(
        rows.mark_rule().encode(alt.Y("lower:Q", title=title), alt.Y2("upper")),
        rows.mark_point(filled=True, size=60, opacity=1).encode(shape),
        level("y", 5),
    )
    caption = f"How often each 5% tail of {tails['series'].iloc[0]} came true, with 95% intervals."
    return draw("tail-rates", caption, chart, table)
