"""Maps of a feeder: what is built where, and what each bus can host."""

import altair as alt
import numpy as np
import pandas as pd

from chancegrid.report.content import Chart
from chancegrid.report.drawing import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PINK,
    RED,
    draw,
    legend,
    shades,
    shorten,
    zoom,
)
from chancegrid.report.labels import SIZES
from chancegrid.report.layout import feeder_places

HOSTING = "Hosting capacity (MW)"
# By kind: its colour, shape and area. The larger come first, so that all of one bus's can be seen.
MARKS = {
    "storage": (RED, "square", 230),
    "substation": (GREEN, "diamond", 200),
    "dispatchable": (ORANGE, "triangle-up", 180),
    "new setting": (PINK, "cross", 180),
    "new regulator": (GREY, "triangle-right", 160),
    "capacitor": (BLACK, "triangle-down", 130),
    "renewable": (BLUE, "circle", 110),
}
# On a larger feeder only the ends of branches are named, and only so many.
MAX_NAMED_BUSES = 40
# Beyond so many, only the buses that have something to show get a dot.
MAX_DOTS = 300
# The share of its chart that the feeder takes, if labels have the rest.
FEEDER_WIDTH = 0.62
LABEL_PX = 30
# The area that a hosting map's dots share.
DOTS_PX2 = 9000


class Sketch:
    """The feeder on its own coordinates, or else as a tree."""

    def __init__(self, buses: pd.DataFrame, width: float = 1.0) -> None:
        self.is_map = "x" in buses and buses["x"].notna().mean() > 0.5
        self.buses = buses[["bus", "parent", "is_reinforced"]].join(
            feeder_places(buses, self.is_map)
        )
        self.buses["x"] *= width
        rows = self.buses["y"].nunique()
        self.height_px = 400 if self.is_map else int(np.clip(45 * rows, 120, 480))

    def of(self, table: pd.DataFrame) -> alt.Chart:
        return alt.Chart(table).encode(
            alt.X("x:Q", axis=None).scale(domain=[-0.04, 1.1], nice=False),
            alt.Y("y:Q", axis=None).scale(domain=[0, 1], padding=22, reverse=True, nice=False),
        )

    def at(self, table: pd.DataFrame) -> pd.DataFrame:
        """Rows of buses, with their places."""
        return table.merge(self.buses[["bus", "x", "y"]], on="bus")

    def lines(self) -> pd.DataFrame:
        """On a tree, a line runs down from its parent, and then to the right."""
        places = self.buses.set_index("bus")[["x", "y"]]
        lines = self.buses.join(places.add_suffix("2"), on="parent").dropna(subset="x2")
        if not self.is_map:
            lines = pd.concat([lines.assign(y2=lines["y"]), lines.assign(x=lines["x2"])])
        return lines[["x", "y", "x2", "y2", "is_reinforced"]].query("x != x2 or y != y2")

    def layers(self) -> list[alt.Chart]:
        layers = [self.of(self.lines()).mark_rule(color=GREY).encode(alt.X2("x2"), alt.Y2("y2"))]
        if len(self.buses) <= MAX_DOTS:
            dots = self.of(self.buses[["bus", "x", "y"]])
            dots = dots.mark_point(size=24, fill="white", stroke=BLACK, strokeWidth=1, opacity=1)
            layers.append(dots.encode(tooltip=[alt.Tooltip("bus:N", title="Bus")]))
        return layers

    def names(self) -> alt.Chart:
        table = self.buses[["x", "y"]].assign(label=[shorten(bus, 9) for bus in self.buses["bus"]])
        if len(table) > MAX_NAMED_BUSES:
            ends = table[~self.buses["bus"].isin(self.buses["parent"])]
            ends = ends.iloc[:: -(-len(ends) // MAX_NAMED_BUSES)]
            text = self.of(ends).mark_text(fontSize=11, align="left", dx=7)
        else:
            # Neighbours' names stand above and below in turn, to fit a phone.
            table["side"] = np.where(table.groupby("y").cumcount() % 2, 1, -1)
            text = self.of(table).mark_text(fontSize=11, dy=alt.ExprRef("14 * datum.side"))
        return text.encode(text=alt.Text("label:N"))


def plan_map(buses: pd.DataFrame, plan: pd.DataFrame) -> Chart:
    built = plan[plan["kind"].isin(["renewable", "storage", "capacitor", "new regulator"])]
    sketch = Sketch(buses, FEEDER_WIDTH if len(built) else 1.0)
    sites = {
        "substation": buses["bus"][:1],
        "dispatchable": buses["bus"][buses["has_dispatchable"]],
        "new setting": plan["bus"][plan["kind"].isin(["regulator", "switching"])],
    } | {str(kind): rows["bus"] for kind, rows in built.groupby("kind")}
    kinds = [kind for kind in MARKS if len(sites.get(kind, ()))]
    marked = pd.concat(sketch.at(sites[kind].to_frame()).assign(kind=kind) for kind in kinds)
    colours, shapes, areas = (list(looks) for looks in zip(*map(MARKS.get, kinds), strict=True))
    key = legend(kinds)
    marks = (
        sketch.of(marked)
        .mark_point(filled=True, opacity=1)
        .encode(
            alt.Fill("kind:N", legend=key).scale(domain=kinds, range=colours),
            alt.Shape("kind:N", legend=key).scale(domain=kinds, range=shapes),
            alt.Size("kind:O", legend=key).scale(domain=kinds, range=areas),
            tooltip=[alt.Tooltip("bus:N", title="Bus"), alt.Tooltip("kind:N", title="Has")],
        )
    )
    caption = "The plan: what is built where."
    under = []
    if len(rebuilt := sketch.lines().query("is_reinforced")):
        wide = sketch.of(rebuilt).mark_rule(color=PINK, strokeWidth=9)
        under.append(wide.encode(alt.X2("x2"), alt.Y2("y2")))
        caption += " Wide lines are reinforced."
    under += _site_labels(sketch, built) if len(built) else [sketch.names()]
    caption += " Lengths are not to scale." * (not sketch.is_map)
    chart = alt.layer(*under, *sketch.layers(), marks).add_params(zoom("x", "y"))
    height_px = max(sketch.height_px, LABEL_PX * built["bus"].nunique() + LABEL_PX)
    return draw("feeder", caption, chart, plan, height_px)


def _site_labels(sketch: Sketch, built: pd.DataFrame) -> list[alt.Chart]:
    """In a column beside the feeder, so that no label hides anything."""
    sizes = built.groupby("bus")[list(built.filter(SIZES))].sum(min_count=1)
    labels = [
        f"bus {shorten(str(bus), 14)}\n"
        + ", ".join(f"{size:.3g} {SIZES[column]}" for column, size in row.dropna().items())
        for bus, row in sizes.iterrows()
    ]
    sites = sketch.at(pd.DataFrame({"bus": sizes.index, "label": labels})).sort_values(["y", "x"])
    # A leader starts at its label, and ends at its bus.
    sites = sites.assign(x2=sites["x"], y2=sites["y"], x=FEEDER_WIDTH + 0.05)
    sites["y"] = (np.arange(len(sites)) + 0.5) / len(sites)
    rows = sketch.of(sites)
    return [
        rows.mark_rule(color=BLUE, strokeDash=[2, 2]).encode(alt.X2("x2"), alt.Y2("y2")),
        rows.mark_text(align="left", dx=4, dy=-6, fontSize=12, lineBreak="\n").encode(
            text=alt.Text("label:N")
        ),
    ]


def highest_shown(values: pd.Series) -> float:
    """Tukey's fence, as a bus by the substation can take many times what the others can."""
    finite = values[np.isfinite(values)]
    low, high = finite.quantile([0.25, 0.75])
    usual = finite[finite <= high + 1.5 * (high - low)]
    return float(usual.max() if usual.max() > 0 else max(finite.max(), 0) or 1.0)


def hosting_map(name: str, caption: str, buses: pd.DataFrame, capacity_mw: pd.Series) -> Chart:
    """`capacity_mw` is by bus."""
    sketch = Sketch(buses)
    table = capacity_mw.rename("capacity_mw").reset_index()
    highest_mw = highest_shown(capacity_mw)
    if highest_mw < capacity_mw.max():
        caption += (
            f" The darkest take {highest_mw:.3g} MW or more, up to {capacity_mw.max():.3g} MW."
        )
    dots = sketch.of(sketch.at(table)).mark_point(
        filled=True, opacity=1, size=np.clip(DOTS_PX2 / len(table), 20, 150)
    )
    dots = dots.encode(
        shades("capacity_mw", HOSTING, domain=[0, highest_mw], clamp=True),
        tooltip=[
            alt.Tooltip("bus:N", title="Bus"),
            alt.Tooltip("capacity_mw:Q", title=HOSTING, format=".4~r"),
        ],
    )
    chart = alt.layer(*sketch.layers(), dots, sketch.names()).add_params(zoom("x", "y"))
    return draw(name, caption, chart, table, sketch.height_px)
