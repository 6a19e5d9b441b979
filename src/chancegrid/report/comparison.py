"""Tables and charts that set a study's variants side by side."""

import numpy as np
import pandas as pd

from chancegrid.report import backtest
from chancegrid.report.content import Chart
from chancegrid.report.plot import (
    BLACK,
    BLUE,
    GREY,
    SKY,
    Axis,
    Dash,
    Items,
    Layer,
    Level,
    Line,
    Plot,
    style,
)
from chancegrid.report.render import draw

COMPARED = [
    *("status", "objective", "gap", "target", "reliability", "reliability_lower"),
    *("reliability_history", "wind_use_share", "box_kept_share", "certified", "seconds"),
    *("simulated_short_hours_share", "simulated_lost_load_mwh", "simulated_total_cost_usd"),
    *("co2_t", "saving_usd", "change_total_cost_usd"),
]
FIGURES = {
    "objective": ("cost", "Cost ($)"),
    "reliability": ("reliability", "Reliability on the test sample (%)"),
    "seconds": ("time", "Solve time (s)"),
}
LOWER_BOUNDS = {
    "objective": (
        "bound",
        "Bars reach to the lower bound: where they overlap, either may cost less.",
    ),
    "reliability": ("reliability_lower", "Bars reach to the 95% lower bound."),
}
# Swept keys that have words of their own: in a sentence, and on an axis.
KEYS = {
    "reliability": ("the reliability target", "Reliability target (%)"),
    "wind_use": ("the required wind use", "Required wind use (%)"),
    "samples": ("the sample size", "Train samples"),
}
MAX_LINES = 12
MAX_KEYS = 3


def comparison_table(summary: pd.DataFrame) -> pd.DataFrame:
    compared = backtest.COMPARED if backtest.is_backtest(summary) else COMPARED
    return _beside_variants(summary, [column for column in compared if column in summary])


def _beside_variants(summary: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    swept = [column for column in summary if column.startswith("sweep.")]
    repeated = ["target"] if "sweep.reliability" in swept else []
    kept = [column for column in columns if column not in repeated]
    return summary[["method", *summary.filter(["case"]), *swept, *kept]].dropna(axis=1, how="all")


def comparison_charts(summary: pd.DataFrame, swept: list[str]) -> list[Chart]:
    summary = with_cases_as_methods(summary)
    solved = summary[summary["objective"].notna()]
    if len(solved) < 2:
        return []
    if backtest.is_backtest(summary):
        return backtest.backtest_charts(summary)
    counts = {key: summary[f"sweep.{key}"].nunique() for key in swept}
    keys = sorted((key for key in swept if counts[key] > 1), key=lambda key: -counts[key])
    columns = [column for column in FIGURES if solved[column].count() > 1]
    risk = [_cost_of_risk(summary, keys)] if "reliability" in columns else []
    if not keys:
        return risk + [_by_method(solved, column) for column in columns]
    further = [key for key in keys[1:MAX_KEYS] if solved[f"sweep.{key}"].nunique() > 1]
    drawn = [_along_sweep(summary, keys, key, "objective") for key in [keys[0], *further]]
    return risk + drawn + [_along_sweep(summary, keys, keys[0], column) for column in columns[1:]]


def with_cases_as_methods(summary: pd.DataFrame) -> pd.DataFrame:
    if "case" not in summary:
        return summary
    return summary.assign(method=summary["method"] + ", " + summary["case"])


def _by_method(solved: pd.DataFrame, column: str) -> Chart:
    name, title = FIGURES[column]
    rows, values = np.arange(len(solved)), solved[column].to_numpy(dtype=float)
    caption, readings, names = f"Each method's {name}.", {title: values}, list(solved["method"])
    layers: list[Layer] = []
    if column in LOWER_BOUNDS:
        key, meaning = LOWER_BOUNDS[column]
        lower = solved[key].to_numpy(dtype=float)
        readings[f"Lower bound {title[title.rindex('(') :]}"] = lower
        layers.append(
            Items("box", lower, rows - 0.1, values, rows + 0.1, names, readings, colour=SKY)
        )
        caption += f" {meaning}"
    if column == "reliability" and pd.notna(target := solved["target"].iloc[0]):
        layers.append(Level("x", target, "target"))
    layers.append(Items("dot", values, rows, names=names, readings=readings, colour=BLUE))
    x = (
        Axis(title)
        if column in LOWER_BOUNDS
        else Axis(title, limits=(0, 1.1 * values.max() + 0.01))
    )
    return draw(Plot(x, Axis.of_names(names), layers, 32 * len(rows)), name, caption)


def _along_sweep(summary: pd.DataFrame, keys: list[str], along: str, column: str) -> Chart:
    name, title = FIGURES[column]
    words, x_title = KEYS.get(along, (along, along))
    axis, x = _positions(x_title, summary[f"sweep.{along}"])
    layers, remark = _lines(summary.assign(x=x).sort_values("x"), keys, along, column)
    caption = f"{name.capitalize()} against {words}.{remark}"
    if (lacking := x[summary["objective"].isna()].unique()).size:
        lowest = np.full(len(lacking), summary[column].min())
        names = ["no decision"] * len(lacking)
        layers.append(Items("dot", lacking, lowest, names=names, colour=BLACK, marker="X"))
        caption += " A cross at the bottom marks a variant with no decision."
    if column == "reliability":
        targets = summary.assign(x=x)[["x", "target"]].dropna().drop_duplicates().sort_values("x")
        if len(targets) and targets["x"].is_unique:
            layers.append(Line(targets["x"], targets["target"], "target", BLACK, "dashed"))
    name = name if along == keys[0] else f"{name}-{keys.index(along) + 1}"
    return draw(Plot(axis, Axis(title), layers), name, caption)


def _cost_of_risk(summary: pd.DataFrame, keys: list[str]) -> Chart:
    along = "reliability" if "reliability" in keys else next(iter(keys), "")
    rows = summary.assign(x=1 - summary["reliability"].astype(float))
    rows = rows.sort_values("target", kind="stable")
    layers, remark = _lines(rows, keys, along, "objective")
    # NaN parts one variant's bar from the next.
    x, y = (rows[pair].assign(gap=np.nan) for pair in (["x", "x"], ["bound", "objective"]))
    ends = (x.to_numpy(dtype=float).ravel(), y.to_numpy(dtype=float).ravel())
    layers.insert(0, Line(*ends, "gap", GREY, "dotted", is_guide=True))
    if rows["target"].nunique() == 1:
        layers.append(Level("x", 1 - rows["target"].max(), "target"))
    plot = Plot(Axis("Failures on the test sample (%)"), Axis("Cost ($)"), layers)
    caption = f"Cost against the risk that was measured. Down and left is better.{remark}"
    return draw(plot, "cost-risk", caption)


def _positions(title: str, values: pd.Series) -> tuple[Axis, pd.Series]:
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.isna().any():
        positions, names = pd.factorize(values)
        return Axis.of_names(names, title, is_reversed=False), pd.Series(positions, values.index)
    if numbers.min() > 0 and numbers.max() > 30 * numbers.min():
        return Axis(title, "log"), numbers
    return Axis(title, "whole" if (numbers % 1 == 0).all() else "linear"), numbers


def _lines(rows: pd.DataFrame, keys: list[str], along: str, column: str) -> tuple[list[Layer], str]:
    """A line for each setting of the other keys, and what the caption must add."""
    others = [key for key in keys if key != along]
    shows_method = rows["method"].nunique() > 1 or not others
    by = ["method"] * shows_method + [f"sweep.{key}" for key in others]
    # In the summary's order, so that a line keeps its colour from chart to chart.
    groups = sorted(rows.groupby(by), key=lambda group: group[1].index.min())
    groups = [group for group in groups if len(group[1][["x", column]].dropna())]
    prefixes = [""] * shows_method + [f"{key.rpartition('.')[2]} " for key in others]
    layers: list[Layer] = []
    for i, (values, line) in enumerate(groups[:MAX_LINES]):
        name = ", ".join(prefix + value for prefix, value in zip(prefixes, values, strict=True))
        dash: Dash = "solid" if along else "none"
        layers.append(Line(line["x"], line[column].astype(float), name, dash=dash, **style(i)))
    return layers, f" The first {MAX_LINES} of {len(groups)} lines." * (len(groups) > MAX_LINES)
