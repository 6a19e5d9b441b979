"""Make an Altair chart part of the report: in its style, as SVG, and with its values as CSV.

Users' names may only be values in a chart. As a field's name or in an expression, they would run.
"""

import json
import re
import textwrap
from typing import Any

import altair as alt
import pandas as pd

from chancegrid.report.content import Chart
from chancegrid.report.engine import to_svg
from chancegrid.report.tables import csv_text

Layer = alt.Chart | alt.LayerChart | alt.FacetChart

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999"]
BLUE, RED, GREEN, ORANGE, PINK, SKY, BLACK, GREY = COLOURS
WIDTH_PX = 520
CAPTION_LENGTH = 80
FONTS = {"labelFontSize": 12, "titleFontSize": 12, "titleFontWeight": "normal"}
CONFIG = {
    "aria": False,
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "padding": {"left": 4, "right": 8, "top": 4, "bottom": 4},
    "title": {"anchor": "start", "fontSize": 12, "fontWeight": "normal", "frame": "bounds"},
    "axis": FONTS | {"gridColor": "#e6e6e6", "labelSeparation": 6},
    "axisQuantitative": {"format": ",.10~r", "tickCount": 5},
    "legend": FONTS
    | {
        "orient": "top",
        "offset": 8,
        "layout": {"top": {"direction": "vertical", "margin": 2}},
        "titleLimit": 300,
        "symbolOpacity": 1,
        "gradientHorizontalMaxLength": 220,
        "gradientThickness": 10,
    },
}
NOT_IN_XML = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def _records(table: Any, **_: Any) -> Any:
    """Unlike Altair's own transformer, it takes any number of rows, and keeps them short."""
    return {"values": json.loads(table.to_json(orient="records", double_precision=6))}


alt.data_transformers.register("chancegrid", _records)


def draw(
    name: str,
    caption: str,
    chart: Layer,
    table: pd.DataFrame,
    height_px: int = 220,
) -> Chart:
    """`table` is what the reader can download. A chart's own title goes under the caption."""
    # A notebook may have set Altair up for its own charts.
    with alt.data_transformers.enable("chancegrid"), alt.theme.enable("none"):
        spec = chart.to_dict(validate=False)
    title: dict[str, Any] = {"text": textwrap.wrap(caption, CAPTION_LENGTH)}
    if "title" in spec:
        title |= {"subtitle": spec["title"]["text"], "subtitleFontWeight": "bold"}
    spec |= {
        "title": title,
        "width": WIDTH_PX,
        "height": height_px,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": CONFIG,
        # The page sets `room` to its own width, for legends and labels to fit.
        "params": [{"name": "room", "value": WIDTH_PX}, *spec.get("params", ())],
    }
    text = json.dumps(_printable(spec), separators=(",", ":"), allow_nan=False)
    return Chart(name, caption, to_svg(text), text, csv_text(table.round(6)))


def _printable(part: Any) -> Any:
    if isinstance(part, dict):
        return {key: _printable(value) for key, value in part.items()}
    if isinstance(part, list):
        return [*map(_printable, part)]
    return NOT_IN_XML.sub(" ", part) if isinstance(part, str) else part


def legend(names: list[str], **options: Any) -> alt.Legend:
    """With as many columns as fit."""
    column_px = 45 + 6 * max(map(len, names), default=0)
    return alt.Legend(
        title=None,
        columns=alt.ExprRef(f"max(1, floor((room - 40) / {column_px}))"),
        labelLimit=alt.ExprRef("room - 105"),
        **options,
    )


def zoom(*channels: Any) -> alt.Parameter:
    """The wheel alone scrolls the page."""
    return alt.selection_interval(
        "zoom", bind="scales", encodings=list(channels), zoom="wheel![event.ctrlKey]"
    )


def shades(field: str, title: str, **scale: Any) -> alt.Fill:
    """Darker is more, also in grey."""
    return (
        alt.Fill(field, type="quantitative", title=title)
        .scale(scheme="viridis", reverse=True, **scale)
        .legend(orient="bottom", format=",.4~r", padding=12, offset=0)
    )


def shorten(name: str, length: int) -> str:
    """Names often differ only at their ends."""
    return name if len(name) <= length else f"{name[: length // 2]}…{name[1 - length // 2 :]}"
