"""The four kinds of chart that recur: profiles, heat maps, bars and curves."""

from collections.abc import Mapping, Sequence
from itertools import cycle, islice
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chancegrid.report.clock import Clock
from chancegrid.report.content import Chart
from chancegrid.report.drawing import (
    BLACK,
    BLUE,
    COLOURS,
    Layer,
    draw,
    legend,
    shades,
    shorten,
    zoom,
)
from chancegrid.report.labels import format_cell

# Lines differ by more than colour, so that print in grey works too.
DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 4], [12, 3], [1, 4]]
SHAPES = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "triangle-left"]
BUS_TITLE = "Bus, branch by branch from the substation"
MAX_MARKERS = 48
MAX_NAME_LENGTH = 24
ROW_PX = 38
PALE_BLUE = "#b5dcf5"
TICK_H = 3


def profile(
    name: str,
    caption: str,
    steps: Clock | pd.Series,
    title: str,
    lines: Mapping[str, ArrayLike],
    bands: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
    colours: Mapping[str, str] | None = None,
    parts: Mapping[str, ArrayLike] | None = None,
    highest: float | None = None,
) -> Chart:
    """Values that each hold for a step: an hour of a clock, or one of a series of buses.

    A band has a low and a high edge. `parts` are stacked from zero, and values are drawn no higher
    than `highest`.
    """
    bands = bands or {}
    parts = parts or {}
    colours = colours or {}
    is_clock = isinstance(steps, Clock)
    places = steps.zoned_times if isinstance(steps, Clock) else [f"bus {bus}" for bus in steps]
    columns = {**parts, **lines}
    for label, (low, high) in bands.items():
        columns |= {f"{label}, from": low, f"{label}, to": high}
    table = pd.DataFrame({label: np.broadcast_to(v, len(places)) for label, v in columns.items()})

    x, labels = _step_axis(steps)
    y = alt.Y("y:Q", title=title, stack=None).scale(zero=bool(parts))
    if highest is not None:
        y = y.scale(domain=[0, highest], clamp=True)
    layers = []
    if areas := {**_stacked(parts), **bands}:
        rows = pd.concat(
            _stepped(len(places), label, y=high, y2=low) for label, (low, high) in areas.items()
        )
        fills = alt.Scale(
            domain=list(areas), range=[colours.get(label, PALE_BLUE) for label in areas]
        )
        key = legend(list(areas), symbolType="square")
        layers.append(
            alt.Chart(rows)
            .mark_area(interpolate="step-after")
            .encode(x, y, alt.Y2("y2"), fill=alt.Fill("series:N", scale=fills, legend=key))
        )
    rows = pd.concat(_stepped(len(places), label, y=values) for label, values in lines.items())
    layers.append(
        alt.Chart(rows)
        .mark_line(interpolate="step-after")
        .encode(x, y, **_line_looks(list(lines), colours))
    )
    readings = [
        "\n".join([place, title, *(f"{k}: {format_cell(v, '')}" for k, v in row.dropna().items())])
        for place, (_, row) in zip(places, table.iterrows(), strict=True)
    ]
    targets = pd.DataFrame({"x": table.index, "x2": table.index + 1, "reading": readings})
    layers.append(
        alt.Chart(targets)
        .mark_rect(opacity=0)
        .encode(x, alt.X2("x2"), tooltip=alt.Tooltip("reading:N"))
    )
    chart = alt.layer(*layers).add_params(labels, *[zoom("x")] * (not is_clock))
    first = {"time": steps.stamps} if isinstance(steps, Clock) else {"bus": list(steps)}
    unit = title[title.rindex(" (") :]
    return draw(name, caption, chart, pd.DataFrame(first).join(table.add_suffix(unit)))


def _step_axis(steps: Clock | pd.Series) -> tuple[alt.X, alt.Parameter]:
    """Steps stand at 0, 1, 2 and so on, as a wall clock may show one time twice."""
    if isinstance(steps, Clock):
        labels = steps.times
        # In a zone such as India's, every hour starts at half past.
        minutes = steps.starts.minute
        is_tick = (steps.starts.hour % TICK_H == 0) & (minutes == minutes.min())
        axis = alt.Axis(title=steps.title, values=np.flatnonzero(is_tick).tolist(), tickCount=50)
    else:
        labels = [shorten(bus, MAX_NAME_LENGTH // 2) for bus in steps]
        axis = alt.Axis(
            title=BUS_TITLE, tickMinStep=1, tickCount=alt.ExprRef("room / 40"), grid=False
        )
    axis.labelExpr = "labels[datum.value] || ''"
    x = alt.X("x:Q", axis=axis).scale(domain=[0, len(labels)], nice=False)
    return x, alt.param("labels", labels)


def _stacked(parts: Mapping[str, ArrayLike]) -> dict[str, tuple[ArrayLike, ArrayLike]]:
    """Each part keeps to one side of zero."""
    bands: dict[str, tuple[ArrayLike, ArrayLike]] = {}
    edges: dict[bool, Any] = {True: 0.0, False: 0.0}
    for label, values in parts.items():
        is_above = bool(np.sum(values) > 0)
        bands[label] = (edges[is_above], edges[is_above] + np.asarray(values))
        edges[is_above] = bands[label][1]
    return bands


def _stepped(count: int, label: str, **columns: ArrayLike) -> pd.DataFrame:
    """The last value is repeated, to hold until its step ends."""
    rows = pd.DataFrame({key: np.broadcast_to(values, count) for key, values in columns.items()})
    return rows.iloc[[*range(count), -1]].assign(x=range(count + 1), series=label)


def _line_looks(labels: list[str], colours: Mapping[str, str]) -> dict[str, Any]:
    free = cycle([colour for colour in COLOURS if colour not in colours.values()] or COLOURS)
    strokes = alt.Scale(domain=labels, range=[colours.get(k) or next(free) for k in labels])
    dashes = alt.Scale(domain=labels, range=[*islice(cycle(DASHES), len(labels))])
    key = legend(labels, symbolType="stroke", symbolSize=500, symbolStrokeWidth=2, clipHeight=14)
    return {
        "stroke": alt.Stroke("series:N", scale=strokes, legend=key),
        "strokeDash": alt.StrokeDash("series:N", scale=dashes, legend=key),
    }


def heat_map(name: str, caption: str, clock: Clock, table: pd.DataFrame, title: str) -> Chart:
    """`table` has a row for each name and a column for each step. NaN is left white."""
    values = table.to_numpy(dtype=float)
    row, step = np.nonzero(~np.isnan(values))
    cells = pd.DataFrame({"name": table.index[row], "x": step, "value": values[row, step]})
    x, labels = _step_axis(clock)
    y = alt.Y("name:N", title=None).scale(domain=list(table.index))
    tooltip = [
        alt.Tooltip("name:N", title=str(table.index.name).capitalize()),
        alt.Tooltip("time:N", title="Time"),
        alt.Tooltip("value:Q", title=title, format=",.4~r"),
    ]
    chart = (
        alt.Chart(cells)
        .transform_calculate(x2="datum.x + 1", time="labels[datum.x]")
        .mark_rect()
        .encode(
            x,
            y.axis(
                labelLimit=alt.ExprRef("0.35 * room"),
                labelOverlap="greedy",
                labelSeparation=0,
                ticks=False,
            ),
            alt.X2("x2:Q"),
            fill=shades("value", title),
            tooltip=tooltip,
        )
        .add_params(labels)
    )
    height_px = int(np.clip(15 * len(table), min(28 * len(table), 160), 900))
    download = table.set_axis(clock.stamps, axis=1).reset_index()
    return draw(name, caption, chart, download, max(height_px, 28))


def by_name(table: pd.DataFrame, title: str) -> alt.Chart:
    """A row for each `name`, which stands above its `value` and so stays whole on a phone."""
    axis = alt.Axis(
        labelAlign="left",
        labelBaseline="bottom",
        labelOffset=-8,
        labelPadding=-2,
        labelLimit=alt.ExprRef("room - 20"),
        ticks=False,
        domain=False,
        zindex=1,
    )
    titles = {"value": title, "low": "From", "high": "To"}
    numbers = [alt.Tooltip(f"{k}:Q", title=titles[k], format=",.6~r") for k in table.filter(titles)]
    return alt.Chart(table).encode(
        alt.X("value:Q", title=title).axis(tickCount=alt.ExprRef("room / 100"), labelFlush=True),
        alt.Y("name:N", title=None, axis=axis).sort(None),
        tooltip=[alt.Tooltip("name:N", title="Name"), *numbers],
    )


def bars(name: str, caption: str, names: ArrayLike, values: ArrayLike, title: str) -> Chart:
    table = pd.DataFrame({"name": np.asarray(names), "value": np.asarray(values, dtype=float)})
    chart = by_name(table, title).mark_bar(color=BLUE, size=14)
    return draw(name, caption, chart, table.rename(columns={"value": title}), ROW_PX * len(table))


def intervals(
    name: str,
    caption: str,
    table: pd.DataFrame,
    title: str,
    *more: Layer,
    row_px: int = ROW_PX,
) -> Chart:
    """A dot at each `name`'s `value`, on a bar from its `low` to its `high`."""
    rows = by_name(table, title)
    span = alt.X("low:Q", title=title).scale(zero=False, padding=12)
    chart = alt.layer(
        rows.mark_point(filled=True, color=BLUE, size=110, opacity=1),
        rows.mark_rule(color=BLUE, strokeWidth=7, opacity=0.35).encode(span, alt.X2("high")),
        *more,
    )
    return draw(name, caption, chart, table.rename(columns={"value": title}), row_px * len(table))


def level(channel: str, value: float, label: str = "") -> Layer:
    """A dashed line across the chart, at a value of `x` or of `y`."""
    line = alt.Chart(pd.DataFrame({"at": [value]})).encode(
        {"x": alt.X, "y": alt.Y}[channel]("at:Q")
    )
    place: dict[str, Any] = {"y": "height"} if channel == "x" else {"x": 0}
    return alt.layer(
        line.mark_rule(color=BLACK, strokeDash=[4, 3]),
        line.mark_text(
            text=label, align="left", baseline="bottom", dx=4, dy=-2, fontSize=12, **place
        ),
    )


def curves(
    name: str,
    caption: str,
    table: pd.DataFrame,
    x: alt.X,
    y_title: str,
    more: Sequence[Layer] = (),
    is_joined: bool = True,
    interpolate: Any = "linear",
) -> Chart:
    """`table` has the columns `series`, `x` and `y`. The layers `more` lie under the curves."""
    labels = list(table["series"].unique())
    looks = _line_looks(labels, {})
    x_title = x["title"]
    y = alt.Y("y:Q", title=y_title).scale(zero=False, padding=10)
    readings = [
        f"{row.series}\n{x_title}: {format_cell(row.x, '')}\n{y_title}: {format_cell(row.y, '')}"
        for row in table.itertuples()
    ]
    rows = alt.Chart(table.assign(reading=readings, position=range(len(table)))).encode(x, y)
    points = rows.mark_point(filled=True, size=45, opacity=1).encode(
        tooltip=alt.Tooltip("reading:N")
    )
    colour = alt.Fill("series:N", scale=looks["stroke"]["scale"])
    if is_joined:
        is_marked = table["series"].value_counts().max() <= MAX_MARKERS
        layers = [
            rows.mark_line(interpolate=interpolate).encode(order=alt.Order("position:Q"), **looks),
            points.encode(colour.legend(None), opacity=alt.OpacityValue(int(is_marked))),
        ]
    else:
        shapes = alt.Scale(domain=labels, range=[*islice(cycle(SHAPES), len(labels))])
        shape = alt.Shape("series:N", scale=shapes, legend=legend(labels))
        layers = [points.encode(colour.legend(legend(labels)), shape, size=alt.SizeValue(90))]
    chart = alt.layer(*more, *layers).resolve_legend(fill="independent" if is_joined else "shared")
    return draw(name, caption, chart, table.rename(columns={"x": x_title, "y": y_title}))


def along(title: str, **scale: Any) -> alt.X:
    """The `x` of `curves`, where it is a number."""
    return (
        alt.X("x:Q", title=title)
        .scale(zero=False, padding=12, nice=False, **scale)
        .axis(tickCount=alt.ExprRef("room / 90"), labelBound=True)
    )
