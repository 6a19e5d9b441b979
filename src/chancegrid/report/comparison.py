"""Tables and charts that set a study's variants side by side."""

import pandas as pd
from matplotlib.axes import Axes

from chancegrid.report.charts import BLACK, BLUE, finish, new_axes, shorten, style
from chancegrid.report.content import Chart
from chancegrid.report.labels import BACKTEST

COMPARED = [
    *("status", "objective", "gap", "target", "reliability", "reliability_lower"),
    *("reliability_history", "wind_use_share", "box_kept_share", "certified", "seconds"),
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
    return _beside_variants(summary, [column for column in COMPARED if column in summary])


def backtest_table(summary: pd.DataFrame) -> pd.DataFrame | None:
    totals = [column for column in summary if column.startswith(BACKTEST)]
    return _beside_variants(summary, totals) if totals else None


def _beside_variants(summary: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    swept = [column for column in summary if column.startswith("sweep.")]
    repeated = ["target"] if "sweep.reliability" in swept else []
    kept = [column for column in columns if column not in repeated]
    return summary[["method", *swept, *kept]].dropna(axis=1, how="all")


def comparison_charts(summary: pd.DataFrame, swept: list[str]) -> list[Chart]:
    solved = summary[summary["objective"].notna()]
    if len(solved) < 2:
        return []
    counts = {key: summary[f"sweep.{key}"].nunique() for key in swept}
    keys = sorted((key for key in swept if counts[key] > 1), key=lambda key: -counts[key])
    columns = [column for column in FIGURES if solved[column].notna().any()]
    if not keys:
        return [_by_method(solved, column) for column in columns]
    further = [key for key in keys[1:MAX_KEYS] if solved[f"sweep.{key}"].nunique() > 1]
    drawn = [_along_sweep(summary, keys, key, "objective") for key in [keys[0], *further]]
    if "reliability" in keys and "reliability" in columns:
        drawn.append(_cost_of_risk(summary, keys))
    return drawn + [_along_sweep(summary, keys, keys[0], column) for column in columns[1:]]


def _by_method(solved: pd.DataFrame, column: str) -> Chart:
    name, label = FIGURES[column]
    axes = new_axes(label, "", height_in=1.4 + 0.3 * len(solved))
    axes.plot(solved[column].astype(float), solved["method"], "o", color=BLUE, markersize=7)
    axes.margins(x=0.1, y=0.3)
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=4)
    if column == "reliability" and pd.notna(target := solved["target"].iloc[0]):
        axes.axvline(target, color=BLACK, linestyle="--", label="target")
    caption = f"Each method's {name}."
    if column in LOWER_BOUNDS:
        lower, meaning = LOWER_BOUNDS[column]
        ends = solved[[lower, column]].astype(float).to_numpy().T
        axes.plot(ends, [range(len(solved))] * 2, color=BLUE, linewidth=3, alpha=0.35)
        caption += f" {meaning}"
    else:
        axes.set_xlim(left=0)
    return finish(axes, name, caption)


def _along_sweep(summary: pd.DataFrame, keys: list[str], along: str, column: str) -> Chart:
    name, label = FIGURES[column]
    words, x_label = KEYS.get(along, (along, along))
    axes = new_axes(x_label, label)
    x = _positions(axes, summary[f"sweep.{along}"])
    caption = f"{name.capitalize()} against {words}."
    caption += _draw_lines(axes, summary.assign(x=x).sort_values("x"), keys, along, column)
    if (lacking := x[summary["objective"].isna()].unique()).size:
        on_axis = axes.get_xaxis_transform()
        axes.plot(lacking, 0 * lacking, "kx", ms=8, transform=on_axis, clip_on=False)
        caption += " A cross on the axis marks a variant with no decision."
    if column == "reliability":
        targets = summary.assign(x=x)[["x", "target"]].dropna().drop_duplicates().sort_values("x")
        if len(targets) and targets["x"].is_unique:
            axes.plot(targets["x"], targets["target"], "--", color=BLACK, label="target")
    return finish(axes, name if along == keys[0] else f"{name}-{keys.index(along) + 1}", caption)


def _cost_of_risk(summary: pd.DataFrame, keys: list[str]) -> Chart:
    axes = new_axes("Failures on the test sample (%)", "Cost ($)")
    rows = summary.assign(x=1 - summary["reliability"].astype(float)).sort_values("target")
    caption = "Cost against the risk that was measured."
    caption += _draw_lines(axes, rows, keys, "reliability", "objective")
    return finish(axes, "cost-risk", caption)


def _positions(axes: Axes, values: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.isna().any():
        numbers = pd.Series(pd.factorize(values)[0], values.index)
        axes.set_xticks(numbers.unique(), shorten(values.unique()), rotation=30, ha="right")
    elif numbers.min() > 0 and numbers.max() > 30 * numbers.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    elif (numbers % 1 == 0).all():
        axes.locator_params(axis="x", integer=True)
    return numbers


def _draw_lines(axes: Axes, rows: pd.DataFrame, keys: list[str], along: str, column: str) -> str:
    """Draw a line for each setting of the other keys, and return what the caption must add."""
    others = [key for key in keys if key != along]
    shows_method = rows["method"].nunique() > 1 or not others
    by = ["method"] * shows_method + [f"sweep.{key}" for key in others]
    # In the summary's order, so that a line keeps its colour from chart to chart.
    groups = sorted(rows.groupby(by), key=lambda group: group[1].index.min())
    groups = [group for group in groups if group[1]["objective"].notna().any()]
    prefixes = [""] * shows_method + [f"{key.rpartition('.')[2]} " for key in others]
    for i, (values, line) in enumerate(groups[:MAX_LINES]):
        name = ", ".join(prefix + value for prefix, value in zip(prefixes, values, strict=True))
        axes.plot(line["x"], line[column].astype(float), label=name, **style(i))
    return f" The first {MAX_LINES} of {len(groups)} lines." if len(groups) > MAX_LINES else ""
