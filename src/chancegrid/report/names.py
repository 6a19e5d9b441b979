"""Methods by their plain names, with their keys beside them."""

import pandas as pd

METHODS = {
    "chance": "risk-based reserve",
    "fixed-reserve": "fixed reserve",
    "reserve-rule": "reserve formula",
    "percentile": "reserve from past errors",
    "quantile-regression": "reserve from predicted errors",
    "perfect-foresight": "perfect foresight",
    "schedule": "given schedule",
    "stochastic": "scenario-based commitment",
    "robust": "worst-case commitment",
    "deterministic": "fixed reserve by area",
    "psaa": "shared risk-based reserve",
    "psaa-published": "shared reserve, as published",
    "saa": "sample-based reserve",
    "saa-strong": "sample-based reserve, strengthened",
    "saa-lhs": "sample-based reserve, stratified",
    "bonferroni": "reserve with the risk split evenly",
    "individual": "reserve for each risk alone",
    "multistage-robust": "hour-by-hour worst-case commitment",
    "band-bound": "worst-case commitment",
    "convex-hull": "worst-case commitment",
    "big-m": "worst-case commitment",
    "outer-approximation": "worst-case commitment",
}
# Some keys mean another method in another problem.
BY_PROBLEM = {
    ("stochastic", "saa"): "scenario-based commitment",
    ("stochastic", "deterministic"): "commitment on the forecast",
    ("robust", "deterministic"): "commitment on the forecast",
    ("planning", "psaa"): "risk-based plan",
    ("planning", "saa"): "sample-based plan",
}
MEANINGS = {
    "risk-based reserve": "sizes each hour's reserve from the risk of that day's forecast.",
    "fixed reserve": "holds a set share of load in reserve, whatever the weather.",
    "reserve formula": "holds set shares of load and of renewables in reserve.",
    "reserve from past errors": "holds enough to cover most recent forecast errors.",
    "reserve from predicted errors": "holds enough to cover the errors that a regression predicts.",
    "fixed reserve by area": "holds its reserve as if the forecast were sure to come true.",
    "shared risk-based reserve": "holds enough for all areas to meet one reliability target.",
    "scenario-based commitment": "picks the units that cost least over many possible days.",
    "worst-case commitment": "picks units that can cope with any wind in a given range.",
    "commitment on the forecast": "picks units as if the forecast were sure to come true.",
}


def plain_name(method: str, problem: str) -> str:
    """A user's own method has only the name that they gave it."""
    return BY_PROBLEM.get((problem, method), METHODS.get(method, ""))


def method_name(method: str, problem: str) -> str:
    plain = plain_name(method, problem)
    return f"{plain} (`{method}`)" if plain else f"`{method}`"


def variant_name(row: pd.Series, problem: str) -> str:
    """From its row of the summary."""
    swept = [
        f"{key.removeprefix('sweep.')} {row[key]}" for key in row.index if key.startswith("sweep.")
    ]
    return ", ".join([method_name(row["method"], problem), *row.filter(["case"]), *swept])


def answer_name(row: pd.Series, problem: str) -> str:
    """An answer is always about the unchanged system, so it names no case."""
    return variant_name(row.drop("case", errors="ignore"), problem)


def unmarked(name: str) -> str:
    """For a chart, which has one typeface."""
    return name.replace("`", "")
