"""The charts of a transmission network: where prices part, and which lines are full."""

from dataclasses import replace

import altair as alt
import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from chancegrid.report.clock import Clock, Tables
from chancegrid.report.content import Chart
from chancegrid.report.drawing import BLACK, GREY, RED, draw, shades, shorten, zoom
from chancegrid.report.layout import lay_out, side_by_side
from chancegrid.report.plots import heat_map, profile

MAX_BUSES = 150
MAX_NAMED_BUSES = 20
MAX_LINES = 15
MAX_LISTED = 4
OVERLOADED_SHARE = 1.001
PRICE = "Price ($/MWh)"
LOADING = "Loading (%)"


def network_charts(tables: Tables, clock: Clock) -> list[Chart]:
    charts = []
    prices = _wide(tables, "prices", "bus", "price_usd_per_mwh")
    flow_mw = _wide(tables, "flows", "line", "flow_mw")
    loading = flow_mw.abs() / _wide(tables, "flows", "line", "limit_mw")
    if "branches" in tables:
        charts.append(_network(tables, clock, prices, flow_mw, loading))
    if prices.notna().any(axis=None):
        caption = (
            "Prices of the cheapest dispatch of this commitment at the forecast. They part where a "
            "line is congested."
        )
        band = {"all buses": (prices.min(), prices.max())}
        charts.append(
            profile("prices", caption, clock, PRICE, {"median bus": prices.median()}, band)
        )
    if loading.notna().any(axis=None):
        fullest = loading.loc[loading.max(axis=1).dropna().nlargest(MAX_LINES).index]
        caption = "The fullest lines in a DC power flow of the schedule, at the forecast."
        if loading.max(axis=None) > OVERLOADED_SHARE:
            caption += " Some pass their limits, which this method does not hold strictly."
        charts.append(heat_map("loading", caption, clock, 100 * fullest, LOADING))
    return charts


def _network(
    tables: Tables, clock: Clock, prices: pd.DataFrame, flow_mw: pd.DataFrame, loading: pd.DataFrame
) -> Chart:
    branches = tables["branches"]
    hours = tables["net_load"]["hour"]
    is_link = (branches["kind"] == "link").to_numpy()[:, None]

    def by_branch(of_lines: pd.DataFrame, of_links: pd.DataFrame) -> np.ndarray:
        lines, links = (
            t.reindex(index=branches["branch"], columns=hours) for t in (of_lines, of_links)
        )
        return np.where(is_link, links.astype(float), lines.astype(float))

    values = {
        "flow_mw": by_branch(flow_mw, _wide(tables, "links", "link", "flow_mw")).round(1),
        "loading_percent": by_branch(100 * loading, pd.DataFrame()).round(1),
        "price_usd_per_mwh": by_branch(
            _wide(tables, "congestion", "line", "price_usd_per_mwh"), pd.DataFrame()
        ),
    }
    # Congestion counts first, and loading breaks the ties.
    stress = np.isfinite(values["price_usd_per_mwh"]).astype(float)
    stress += np.nan_to_num(values["loading_percent"]) / 100 / len(branches)
    hour = int(stress.sum(axis=0).argmax()) + 1
    buses, shown = _placed(branches, int(stress.max(axis=1).argmax()))
    shown = shown.assign(**{key: list(value[shown.index]) for key, value in values.items()})
    buses["prices"] = list(prices.reindex(index=buses["bus"], columns=hours).round(2).to_numpy())

    caption = (
        "Prices and flows at the forecast, on a sketch. A fuller line is wider. A cross marks a "
        "congested line: one whose limit has a price."
    )
    if len(buses) < (bus_count := len({*branches["from_bus"], *branches["to_bus"]})):
        caption += f" It shows the {len(buses)} of {bus_count:,} buses nearest the fullest line."
    times = [f"{t}, {day}" for t, day in zip(clock.zoned_times, clock.days, strict=True)]
    headings = [[time, *_congested(tables, h)] for h, time in zip(hours, times, strict=True)]
    chart = (
        alt.layer(*_branch_layers(shown), *_bus_layers(buses))
        .add_params(alt.param("hour", hour), alt.param("headings", headings), zoom("x", "y"))
        .properties(title=alt.Title(alt.ExprRef("headings[hour - 1]")))
    )
    table = shown[[*branches, *values]].assign(time=[clock.stamps] * len(shown))
    table = table.explode([*values, "time"]).infer_objects()
    height_px = 220 if len(buses) <= MAX_NAMED_BUSES else 360
    return replace(draw("network", caption, chart, table, height_px), hour=hour)


def _placed(branches: pd.DataFrame, fullest: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses nearest the fullest branch, and the branches between them, with coordinates."""
    codes, names = pd.factorize(branches[["from_bus", "to_bus"]].to_numpy().ravel())
    ends = codes.reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), ends.T), shape=(len(names),) * 2).tocsr()
    steps = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=ends[fullest, 0])
    kept = np.sort(steps.argsort(kind="stable")[:MAX_BUSES])
    place = np.full(len(names), np.nan, dtype=complex)
    place[kept] = lay_out(graph[kept][:, kept])
    is_shown = np.isin(ends, kept).all(axis=1)
    start, end = side_by_side(place, ends[is_shown])
    buses = pd.DataFrame({"bus": names[kept], "x": place[kept].real, "y": place[kept].imag})
    return buses, branches[is_shown].assign(x=start.real, y=start.imag, x2=end.real, y2=end.imag)


def _congested(tables: Tables, hour: int) -> list[str]:
    """That hour's rows of `congestion`, the dearest first."""
    rows = tables.get("congestion")
    if rows is None or (rows := rows[rows["hour"] == hour]).empty:
        return ["No line is congested." if "prices" in tables else "Prices are not known."]
    words = [
        f"Congested: {shorten(row.line, 16)}, {abs(row.flow_mw):,.1f} MW at "
        f"{row.price_usd_per_mwh:,.2f} $/MWh"
        + (f", if {shorten(row.outage, 16)} fails" if pd.notna(row.outage) else "")
        for row in rows.nlargest(MAX_LISTED, "price_usd_per_mwh").itertuples()
    ]
    return words + [f"and {len(rows) - len(words)} more"] * (len(rows) > len(words))


def _on_sketch(table: pd.DataFrame) -> alt.Chart:
    return alt.Chart(table).encode(
        alt.X("x:Q", axis=None).scale(domain=[-1.15, 1.15], nice=False),
        alt.Y("y:Q", axis=None).scale(domain=[-1.3, 1.3], nice=False),
    )


def _branch_layers(branches: pd.DataFrame) -> list[alt.Chart]:
    rows = _on_sketch(branches).transform_calculate(
        name="datum.branch + ', ' + datum.from_bus + ' to ' + datum.to_bus",
        flow="datum.flow_mw[hour - 1]",
        loading="datum.loading_percent[hour - 1]",
        price="datum.price_usd_per_mwh[hour - 1]",
    )
    tooltip = [
        alt.Tooltip("name:N", title="Branch"),
        alt.Tooltip("flow:N", title="Flow (MW)"),
        alt.Tooltip("loading:N", title=LOADING),
    ]
    width = alt.ExprRef("1 + min(datum.loading || 0, 100) / 20")
    return [
        rows.mark_rule(color=GREY, strokeWidth=width).encode(
            alt.X2("x2"), alt.Y2("y2"), tooltip=tooltip
        ),
        rows.transform_filter("isValid(datum.price)")
        .transform_calculate(x="(datum.x + datum.x2) / 2", y="(datum.y + datum.y2) / 2")
        .mark_point(shape="cross", angle=45, filled=True, color=RED, size=220, opacity=1)
        .encode(tooltip=[*tooltip, alt.Tooltip("price:Q", title=PRICE, format=",.2f")]),
    ]


def _bus_layers(buses: pd.DataFrame) -> list[alt.Chart]:
    is_named = len(buses) <= MAX_NAMED_BUSES
    rows = _on_sketch(buses.assign(label=[shorten(bus, 12) for bus in buses["bus"]]))
    name = alt.Tooltip("bus:N", title="Bus")
    dots = rows.mark_point(
        size=240 if is_named else 70, fill="white", stroke=BLACK, opacity=1, strokeWidth=1
    )
    layers = [dots.encode(tooltip=[name])]
    if pd.notna(buses["prices"].tolist()).any():
        layers.append(
            dots.transform_calculate(price="datum.prices[hour - 1]")
            .transform_filter("isValid(datum.price)")
            .encode(shades("price", PRICE), tooltip=[name, alt.Tooltip("price:Q", title=PRICE)])
        )
    if is_named:
        layers.append(
            rows.mark_text(dy=alt.ExprRef("datum.y < 0 ? 18 : -16"), fontSize=12).encode(
                text=alt.Text("label:N")
            )
        )
    return layers


def _wide(tables: Tables, name: str, key: str, column: str) -> pd.DataFrame:
    """[name, hour]. A line has a row of congestion for each outage."""
    if name not in tables or tables[name].empty:
        return pd.DataFrame()
    return tables[name].groupby([key, "hour"], sort=False)[column].sum(min_count=1).unstack()
