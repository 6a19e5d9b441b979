"""Charts that set a study's variants side by side."""

import pandas as pd

from chancegrid.report.charts import BLACK, BLUE, finish, new_axes, shorten, style
from chancegrid.report.content import Chart

FIGURES = {
    "objective": ("cost", "Cost ($)"),
    "reliability": ("reliability", "Reliability on the test sample (%)"),
    "seconds": ("time", "Solve time (s)"),
}
MAX_LINES = 12


def comparison_charts(summary: pd.DataFrame, swept: list[str]) -> list[Chart]:
    solved = summary[summary["objective"].notna()]
    if len(solved) < 2:
        return []
    keys = [key for key in swept if summary[f"sweep.{key}"].nunique() > 1]
    columns = [column for column in FIGURES if solved[column].notna().any()]
    if not keys:
        return [_by_method(solved, column) for column in columns]
    return [_along_sweep(summary, keys, column) for column in columns]


def _by_method(solved: pd.DataFrame, column: str) -> Chart:
    name, label = FIGURES[column]
    axes = new_axes(label, "", height_in=1.4 + 0.3 * len(solved))
    axes.plot(solved[column].astype(float), solved["method"], "o", color=BLUE, markersize=7)
    axes.margins(x=0.1, y=0.3)
    axes.invert_yaxis()
    axes.locator_params(axis="x", nbins=4)
    if column == "reliability" and pd.notna(target := solved["target"].iloc[0]):
        axes.axvline(target, color=BLACK, linestyle="--", label="target")
    return finish(axes, name, f"Each method's {name}.")


def _along_sweep(summary: pd.DataFrame, keys: list[str], column: str) -> Chart:
    name, label = FIGURES[column]
    along = max(keys, key=lambda key: summary[f"sweep.{key}"].nunique())
    values = summary[f"sweep.{along}"]
    numbers = pd.to_numeric(values, errors="coerce")
    axes = new_axes(along, label)
    if numbers.isna().any():
        numbers = pd.Series(pd.factorize(values)[0], summary.index)
        axes.set_xticks(numbers.unique(), shorten(values.unique()), rotation=30, ha="right")
    elif numbers.min() > 0 and numbers.max() > 30 * numbers.min():
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    others = ["method", *(f"sweep.{key}" for key in keys if key != along)]
    groups = list(summary.assign(x=numbers).sort_values("x").groupby(others, sort=False))
    for i, (group, rows) in enumerate(groups[:MAX_LINES]):
        axes.plot(rows["x"], rows[column].astype(float), label=", ".join(group), **style(i))
    by = ", ".join(other.removeprefix("sweep.") for other in others)
    return finish(
        axes, name, f"{name.capitalize()} against {along}, by {by}. A gap has no decision."
    )
