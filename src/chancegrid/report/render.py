"""Draw a described chart with Vega-Lite: as SVG, and as a specification for the page to run."""

import contextlib
import json
import re
import resource
from functools import cache

import pooch
import vl_convert

from chancegrid.errors import ChancegridError
from chancegrid.report.content import Chart
from chancegrid.report.looks import fills, set_apart
from chancegrid.report.marks import Spec, layers_of, legend_symbol, number_label, printable
from chancegrid.report.plot import Axis, Band, Items, Layer, Level, Line, Plot, shorten
from chancegrid.workflow.jobs.fingerprint import library_version
from chancegrid.workflow.jobs.store import replacing

# 64 for the engine, which uses little of it, and room for the rest of the job.
ADDRESS_SPACE_GB = 80
WIDTH = 520
MAX_TICKS = 40
MAX_LEGEND_LENGTH = 56
TIME_LABEL = (
    "utcFormat(datum.value, utchours(datum.value) || utcminutes(datum.value) ? '%H:%M' "
    ": utcdate(datum.value) > 1 ? '%-d %b' : '%b %Y')"
)
FONTS = {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal"}
CONFIG = {
    "aria": False,
    "font": "Helvetica, Arial, sans-serif",
    "view": {"stroke": None},
    "padding": {"left": 8, "right": 8, "top": 4, "bottom": 4},
    "axis": {**FONTS, "gridColor": "#e6e6e6", "labelSeparation": 6},
    "legend": {
        **FONTS,
        "titleLimit": 300,
        "offset": 10,
        "symbolSize": 520,
        "symbolOpacity": 1,
        "symbolStrokeWidth": 1.5,
        "clipHeight": 15,
        "gradientHorizontalMaxLength": 240,
        "gradientThickness": 10,
    },
}


def can_draw() -> bool:
    """Without the address space that it reserves, Vega's JavaScript engine ends the process."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    return limit == resource.RLIM_INFINITY or limit >= ADDRESS_SPACE_GB * 2**30


def draw(plot: Plot, name: str, caption: str) -> Chart:
    spec = specify(plot)
    svg = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
    root, _, rest = _renumbered(svg).partition(">")
    svg = f"{root}><defs>{spec['usermeta']['patterns']}</defs>{rest}"
    return Chart(name, caption, svg, json.dumps(spec, separators=(",", ":"), allow_nan=False))


def _renumbered(svg: str) -> str:
    """Vega counts ids through a whole process, but the same chart must give the same file."""
    numbers: dict[str, int] = {}
    return re.sub(
        r'( id="|="url\(#)((?:clip|gradient_)\d+)',
        lambda found: f"{found[1]}part{numbers.setdefault(found[2], len(numbers))}",
        svg,
    )


@cache
def library_script() -> str:
    """Vega, Vega-Lite and Vega-Embed. Bundling takes two seconds, so the user's cache keeps it."""
    path = pooch.os_cache("chancegrid") / f"vega-{library_version('vl-convert-python')}.js"
    with contextlib.suppress(OSError):
        return path.read_text(encoding="utf-8")
    script = vl_convert.javascript_bundle()  # type: ignore[call-arg]
    with contextlib.suppress(OSError, ChancegridError), replacing(path) as stream:
        stream.write(script.encode())
    return script


def specify(plot: Plot) -> Spec:
    described = list(set_apart(plot.layers))
    paints, patterns = fills(described)
    axes = {"x": plot.x, "y": plot.y}
    layers: list[Spec] = []
    series = []
    for layer, paint in zip(described, paints, strict=True):
        if drawn := layers_of(layer, paint):
            drawn[0]["name"] = f"series{len(layers)}"
            series.append(_for_pointer(layer) | {"layer": len(layers)})
            layers += drawn
    for drawn_layer in layers:
        for channel in drawn_layer["encoding"].keys() & axes:
            drawn_layer["encoding"][channel] |= _axis(channel, axes[channel])
    listed = {
        printable(each.label): legend_symbol(each, paint)
        for each, paint in zip(described, paints, strict=True)
        if each.label
    }
    labels = shorten(list(listed), MAX_LEGEND_LENGTH)
    values = {"room": WIDTH, "labels": labels, "xView": None, "yView": None, "hour": plot.hour}
    for channel, axis in axes.items():
        values[f"{channel}Ticks"] = list(axis.names)
        values[f"{channel}Names"] = shorten([*map(printable, axis.names.values())])
    return {
        "width": WIDTH,
        "height": plot.height,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": CONFIG,
        "params": [{"name": name, "value": value} for name, value in values.items()],
        "layer": [*layers, _legend(labels, list(listed.values()))],
        "usermeta": {
            "patterns": patterns,
            "series": series,
            "hours": _hour_count(layers) if plot.hour else None,
            "zooms": "x"
            if any(map(_runs_along_x, described)) and plot.y.kind != "hidden"
            else "xy",
        }
        | {channel: _axis_for_pointer(axis) for channel, axis in axes.items()},
    }


def _axis(channel: str, axis: Axis) -> Spec:
    """The page zooms by setting `xView` and `yView`, and gives its width as `room`."""
    scale: Spec = {"type": {"log": "log", "time": "utc"}.get(axis.kind, "linear")}
    scale |= {"domainRaw": {"expr": f"{channel}View"}, "reverse": axis.is_reversed, "nice": False}
    scale |= {"zero": False} if scale["type"] == "linear" else {}
    scale |= {"domain": [*map(float, axis.limits)]} if axis.limits else {"padding": 10}
    ticks: Spec = {"title": printable(axis.title) or None, "labelOverlap": "greedy"}
    ticks["tickCount"] = {"expr": "room / 90"} if channel == "x" else 5
    if axis.names:
        ticks |= {"values": list(axis.names), "grid": False, "tickCount": len(axis.names)}
        ticks["ticks"] = len(axis.names) <= MAX_TICKS
        ticks["labelExpr"] = f"{channel}Names[indexof({channel}Ticks, datum.value)]"
        ticks |= {"labelLimit": {"expr": "0.42 * room"}, "labelSeparation": 6 * (channel == "x")}
    else:
        ticks["labelExpr"] = TIME_LABEL if axis.kind == "time" else number_label(axis.title)
    if axis.kind == "whole":
        ticks |= {"tickMinStep": 1, "labelExpr": f"datum.value % 1 ? '' : {ticks['labelExpr']}"}
    return {
        "type": "temporal" if axis.kind == "time" else "quantitative",
        "scale": scale,
        "axis": None if axis.kind == "hidden" else ticks,
        "stack": None,
    }


def _legend(labels: list[str], symbols: list[Spec]) -> Spec:
    """A layer without marks, whose scales give each label its symbol."""
    widths = (sum(5.5 if c.islower() or c in " ,." else 7.5 for c in label) for label in labels)
    column_width = 36 + max(widths, default=0)
    legend = {
        "title": None,
        "orient": "top",
        "labelExpr": "labels[datum.value]",
        "labelLimit": {"expr": "room - 100"},
        "columns": {"expr": f"max(1, floor((room - 50) / {column_width}))"},
    }
    encoding = {
        channel: {
            "field": "series",
            "type": "nominal",
            "scale": {"domain": [*range(len(symbols))], "range": [s[channel] for s in symbols]},
            "legend": legend,
        }
        for channel in (symbols[0] if symbols else ())
    }
    return {"data": {"values": []}, "mark": "point", "encoding": encoding}


def _for_pointer(layer: Layer) -> Spec:
    kind = type(layer).__name__.lower()
    if isinstance(layer, Level) or (isinstance(layer, Line) and layer.is_guide):
        kind = "guide"
    elif isinstance(layer, Band) and layer.is_part:
        kind = "part"
    titles = list(layer.readings) if isinstance(layer, Items) else []
    return {"kind": kind, "label": layer.label, "readings": titles}


def _axis_for_pointer(axis: Axis) -> Spec:
    return {"title": axis.title, "kind": axis.kind, "names": sorted(axis.names.items())}


def _runs_along_x(layer: Layer) -> bool:
    is_curve = isinstance(layer, Line) and layer.dash != "none" and not layer.is_guide
    return is_curve or isinstance(layer, Band)


def _hour_count(layers: list[Spec]) -> int:
    firsts = (layer["data"]["values"][0].get("reading0") or [0] for layer in layers)
    return max(len(first[0]) for first in firsts if isinstance(first[0], list))
