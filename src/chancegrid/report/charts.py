"""One look for every chart."""

import io
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from chancegrid.report.content import Chart

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#999999"]
BLUE, RED, GREEN, ORANGE, PINK, SKY, BLACK, GREY = COLOURS
MARKERS = "osD^vPX*"
MAX_LABEL_LENGTH = 28
MAX_LEGEND_LENGTH = 56

matplotlib.rcParams.update(
    {
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "axes.grid": True,
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "font.size": 10,
        "grid.color": "#e6e6e6",
        "legend.frameon": False,
        "lines.markersize": 4,
        "svg.hashsalt": "chancegrid",
        # Users' names may hold dollar signs.
        "text.parse_math": False,
    }
)


def new_axes(x_label: str, y_label: str, height_in: float = 3.4) -> Axes:
    axes = Figure(figsize=(5.2, height_in), layout="constrained").subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    if x_label in ("Hour", "Round"):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    for axis, label in ((axes.xaxis, x_label), (axes.yaxis, y_label)):
        if label.endswith("(%)"):
            axis.set_major_formatter(PercentFormatter(1, symbol=""))
        elif label.endswith("($)"):
            axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return axes


def style(position: int) -> dict[str, Any]:
    """A colour with a marker of its own, so that print in grey works too."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "marker": MARKERS[(position + position // len(COLOURS)) % len(MARKERS)],
    }


def shorten(names: Sequence[str], length: int = MAX_LABEL_LENGTH) -> list[str]:
    half = length // 2
    return [n if len(n) <= length else f"{n[:half]}…{n[1 - half :]}" for n in names]


def finish(axes: Axes, name: str, caption: str) -> Chart:
    figure = axes.get_figure(root=True)
    assert figure is not None
    for label, limits, set_limits in (
        (axes.get_xlabel(), axes.get_xlim(), axes.set_xlim),
        (axes.get_ylabel(), axes.get_ylim(), axes.set_ylim),
    ):
        if "test sample (%)" in label:  # A constant share would get an axis beyond 0 to 100%.
            set_limits(max(limits[0], -0.005), min(limits[1], 1.005))
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        labels = shorten(labels, MAX_LEGEND_LENGTH)
        columns = max(1, min(4, 62 // (max(map(len, labels)) + 7)))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns, fontsize=9)
    text = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return Chart(name, caption, text.getvalue())


def bar_chart(
    labels: Iterable[str], values: Iterable[float], x_label: str, name: str, caption: str
) -> Chart:
    names = shorten(list(labels))
    axes = new_axes(x_label, "", height_in=max(2.0, 0.9 + 0.25 * len(names)))
    axes.barh(range(len(names)), list(values), tick_label=names, color=BLUE)
    axes.locator_params(axis="x", nbins=4)
    axes.invert_yaxis()
    return finish(axes, name, caption)
