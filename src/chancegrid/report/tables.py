"""The summary table, and tables as CSV."""

from typing import Any

import pandas as pd

from chancegrid.evaluation.result import Result
from chancegrid.io.tables.export import safe_cell
from chancegrid.report.content import StudyPage
from chancegrid.report.names import variant_name
from chancegrid.report.verdict import warnings_of

COLUMNS = [
    *("variant", "method", "status", "objective", "bound", "gap", "seconds", "checked", "target"),
    *("reliability", "reliability_lower", "reliability_history", "certified"),
    *("reliability_history_lower", "reliability_history_upper"),
]
COMPARED = [
    *("status", "objective", "gap", "target", "reliability", "reliability_lower"),
    *("reliability_history", "wind_use_share", "box_kept_share", "certified", "seconds"),
    *("simulated_short_hours_share", "simulated_lost_load_mwh", "simulated_total_cost_usd"),
    *("co2_t", "saving_usd", "change_total_cost_usd"),
]
COMPARED_IN_BACKTESTS = [
    *("total_cost_usd", "saving_usd", "saving_lower_usd", "saving_upper_usd"),
    *("running_cost_usd", "lost_load_mwh", "curtailed_mwh", "short_hours_share"),
    *("distance_closed_share", "co2_t", "change_total_cost_usd", "change_co2_t"),
    *("change_curtailed_mwh", "change_lost_load_mwh", "seconds"),
]


def summary_row(
    name: str,
    method: str,
    target: float | None,
    swept: dict[str, str],
    result: Result,
    case: str | None = None,
    **_: Any,
) -> dict[str, Any]:
    outcome = result.outcome
    reliability = result.reliability
    history = reliability and reliability.history
    cells = [name, method, str(outcome.status), outcome.objective, outcome.bound, outcome.gap]
    cells += [round(outcome.seconds, 2), result.checked, target]
    cells += [reliability.estimate, reliability.lower] if reliability else [None, None]
    cells += [history.estimate if history else None, result.certified]
    cells += [history.lower, history.upper] if history else [None, None]
    return (
        dict(zip(COLUMNS, cells, strict=True))
        | {f"sweep.{key}": value for key, value in swept.items()}
        | ({"case": case} if case else {})
        | result.labels
        | result.metrics
        | {"warnings": " ".join(warnings_of(result)) or None}
    )


def summary_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows).astype({"checked": "boolean", "certified": "boolean"})
    return table[[*table.columns.drop("warnings"), "warnings"]]


def comparison_table(study: StudyPage) -> pd.DataFrame:
    """The first column names the whole variant, as it alone stays in view on a phone."""
    table = study.summary.filter(COMPARED_IN_BACKTESTS if study.problem == "backtest" else COMPARED)
    table.insert(0, "method", study.summary.apply(variant_name, axis=1, problem=study.problem))
    return table.dropna(axis=1, how="all")


def csv_text(table: pd.DataFrame) -> str:
    """Text stays text in a spreadsheet, and a cell that does not apply is empty."""

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, float):
            return f"{value:.12g}"
        return safe_cell(value.replace("\r", "\n")) if isinstance(value, str) else value

    cells = table.astype(object).map(cell, na_action="ignore")
    return (
        cells.rename(columns=str).rename(columns=safe_cell).to_csv(index=False, lineterminator="\n")
    )
