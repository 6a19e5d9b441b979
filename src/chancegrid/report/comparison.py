"""The charts that set a study's variants side by side."""

import altair as alt
import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.report import backtest
from chancegrid.report.clock import Clock
from chancegrid.report.content import Chart, StudyPage
from chancegrid.report.drawing import BLACK, GREY, Layer
from chancegrid.report.names import method_name, unmarked, variant_name
from chancegrid.report.opening import baseline_of, headline
from chancegrid.report.plots import along, bars, curves, intervals, level, profile

FIGURES = {
    "objective": ("cost", "Cost ($)"),
    "reliability": ("reliability", "Reliability on the test sample (%)"),
    "seconds": ("time", "Solve time (s)"),
}
LOWER_BOUNDS = {
    "objective": ("bound", "the lower bound: where they overlap, either may cost less"),
    "reliability": ("reliability_lower", "the 95% lower bound"),
}
# Swept keys that have words of their own: in a sentence, and on an axis.
KEYS = {
    "reliability": ("the reliability target", "Reliability target (%)"),
    "wind_use": ("the required wind use", "Required wind use (%)"),
    "samples": ("the sample size", "Train samples"),
}
MAX_LINES = 12
MAX_KEYS = 3


def comparison_charts(study: StudyPage) -> list[Chart]:
    summary = study.summary.copy()
    if summary["objective"].count() < 2:
        return []
    summary["name"] = [unmarked(variant_name(row, study.problem)) for _, row in summary.iterrows()]
    first = headline(study)
    rivals = {
        method: rival.result
        for method, rival in study.rivals(first).items()
        if rival.result.tables and rival.result.outcome.has_decision
    }
    if study.problem == "backtest":
        # With the baseline last, a method has one colour whether or not the baseline is drawn.
        baseline = baseline_of(study, first)
        rivals = dict(sorted(rivals.items(), key=lambda pair: pair[0] == baseline))
        summary = summary.sort_values("method", key=lambda m: m == baseline, kind="stable")
        by_day = backtest.day_charts(rivals, baseline) if len(rivals) > 1 else []
        return by_day + backtest.total_charts(summary)
    has_day = len(rivals) > 1 and study.problem != "planning"
    return ([_one_day(rivals, study.problem)] if has_day else []) + _figures(summary, study.problem)


def _one_day(results: dict[str, Result], problem: str) -> Chart:
    first = next(iter(results.values())).tables["net_load"]
    lines = {
        unmarked(method_name(method, problem)): result.tables["net_load"]["highest_held_mw"]
        for method, result in results.items()
    }
    label = "net load, in 98% of scenarios"
    band = {label: (first["p01_mw"], first["p99_mw"])}
    caption = (
        "The most that each schedule can supply, against load less renewables. That is within its "
        "reserve, or up to its running units' capacity if it sets no reserve."
    )
    return profile(
        "one-day", caption, Clock.of(first), "Power (MW)", lines, band, {label: "#d3eaf8"}
    )


def _figures(summary: pd.DataFrame, problem: str) -> list[Chart]:
    methods = [unmarked(method_name(method, problem)) for method in summary["method"]]
    shares = ["reliability", "reliability_lower", "target"]
    summary = summary.assign(method=methods, **100 * summary[shares].astype(float))
    if "case" in summary:
        summary["method"] += ", " + summary["case"]
    solved = summary[summary["objective"].notna()]
    counts = summary.filter(regex=r"^sweep\.").nunique().sort_values(ascending=False, kind="stable")
    keys = list(counts.index[counts > 1])
    columns = [column for column in FIGURES if solved[column].count() > 1]
    charts = [_cost_of_risk(summary, keys)] if "reliability" in columns else []
    if not keys:
        return charts + [_by_method(solved.dropna(subset=column), column) for column in columns]
    further = [key for key in keys[1:MAX_KEYS] if solved[key].nunique() > 1]
    charts += [_along_sweep(summary, keys, key, "objective") for key in [keys[0], *further]]
    return charts + [_along_sweep(summary, keys, keys[0], column) for column in columns[1:]]


def _by_method(solved: pd.DataFrame, column: str) -> Chart:
    name, title = FIGURES[column]
    caption = f"Each method's {title.partition(' (')[0].lower()}."
    if column not in LOWER_BOUNDS or solved[LOWER_BOUNDS[column][0]].isna().all():
        return bars(name, caption, solved["name"], solved[column], title)
    bound, meaning = LOWER_BOUNDS[column]
    table = solved[["name"]].assign(value=solved[column], low=solved[bound], high=solved[column])
    targets = solved["target"].dropna().unique() if column == "reliability" else []
    levels = [level("x", target, "target") for target in targets]
    return intervals(name, f"{caption} Bars reach to {meaning}.", table, title, *levels)


def _along_sweep(summary: pd.DataFrame, keys: list[str], key: str, column: str) -> Chart:
    name, title = FIGURES[column]
    swept = key.removeprefix("sweep.")
    words, x_title = KEYS.get(swept, (swept, swept))
    numbers = pd.to_numeric(summary[key], errors="coerce")
    if numbers.isna().any():
        rows = summary.assign(x=summary[key])
        x = alt.X("x:N", title=x_title).scale(domain=list(rows["x"].unique()))
        x = x.axis(labelAngle=0, labelLimit=alt.ExprRef(f"0.8 * room / {rows['x'].nunique()}"))
    else:
        rows = summary.assign(x=numbers * (100 if x_title.endswith("(%)") else 1)).sort_values("x")
        is_wide = numbers.min() > 0 and numbers.max() > 30 * numbers.min()
        x = along(x_title, type="log" if is_wide else "linear")
    table, remark = _lines(rows, keys, key, column)
    caption = f"{name.capitalize()} against {words}.{remark}"
    more = []
    if len(lacking := rows.loc[rows["objective"].isna(), ["x"]]):
        crosses = alt.Chart(lacking).mark_point(
            shape="cross", angle=45, color=BLACK, size=80, y="height"
        )
        more.append(crosses.encode(x))
        caption += " A cross at the bottom marks a variant with no decision."
    targets = rows[["x", "target"]].dropna().drop_duplicates().rename(columns={"target": "y"})
    if column == "reliability" and targets["x"].is_unique:
        table = pd.concat([table, targets.assign(series="target")])
    name = name if key == keys[0] else f"{name}-{keys.index(key) + 1}"
    return curves(name, caption, table, x, title, more)


def _cost_of_risk(summary: pd.DataFrame, keys: list[str]) -> Chart:
    key = "sweep.reliability" if "sweep.reliability" in keys else next(iter(keys), "")
    rows = summary.assign(x=100 - summary["reliability"]).sort_values("target", kind="stable")
    table, remark = _lines(rows, keys, key, "objective")
    caption = f"Cost against the risk that was measured. Down and left is better.{remark}"
    more: list[Layer] = []
    if len(gaps := rows[["x", "bound", "objective"]].dropna()):
        rules = alt.Chart(gaps).mark_rule(color=GREY)
        more.append(rules.encode(alt.X("x:Q"), alt.Y("bound:Q"), alt.Y2("objective")))
        caption += " A grey line reaches to the lower bound."
    if rows["target"].nunique() == 1:
        more.append(level("x", 100 - rows["target"].max(), "target"))
    x = along("Failures on the test sample (%)")
    return curves("cost-risk", caption, table, x, "Cost ($)", more, is_joined=bool(key))


def _lines(rows: pd.DataFrame, keys: list[str], key: str, column: str) -> tuple[pd.DataFrame, str]:
    """A line along `key` for each setting of the other keys, and what the caption must add."""
    parts = [f"{other.rpartition('.')[2]} " + rows[other] for other in keys if other != key]
    if rows["method"].nunique() > 1 or not parts:
        parts.insert(0, rows["method"])
    series = pd.concat(parts, axis=1).agg(", ".join, axis=1)
    table = pd.DataFrame({"series": series, "x": rows["x"], "y": rows[column]}).dropna()
    # In the summary's order, so that a line keeps its colour from chart to chart.
    names = table["series"].sort_index().unique()
    table = pd.concat(table[table["series"] == name] for name in names[:MAX_LINES])
    return table, f" The first {MAX_LINES} of {len(names)} lines." * (len(names) > MAX_LINES)
