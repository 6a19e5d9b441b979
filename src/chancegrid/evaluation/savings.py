"""Differences between backtests on the same days. Each adds its metrics, and returns a sentence."""

import numpy as np
import pandas as pd

from chancegrid.evaluation.backtest import Period
from chancegrid.evaluation.confidence import block_bootstrap
from chancegrid.evaluation.totals import daily_usd
from chancegrid.scenarios.sampling import stream

MIN_INTERVAL_DAYS = 7
SOURCES = {
    "forecast": "the better forecast",
    "size": "the hourly size of reserve",
    "place": "its place in the network",
}
# What a case is judged by: a column of `days.csv`, with its name in a sentence.
CHANGES = {
    "total_cost_usd": "cost",
    "co2_t": "CO2",
    "curtailed_mwh": "curtailment",
    "lost_load_mwh": "lost load",
}


def split_saving(
    baseline_usd: float,
    metrics: dict[str, float],
    rules: dict[str, list[Period]],
    total: list[Period],
) -> str:
    """From the baseline to the best rule on the scenarios' mean, to reserve in total, to all."""
    forecast_usd = min(daily_usd(periods).sum() for periods in rules.values())
    costs_usd = [baseline_usd, forecast_usd, daily_usd(total).sum(), metrics["total_cost_usd"]]
    parts = []
    for (key, words), saved_usd in zip(
        SOURCES.items(), (-np.diff(costs_usd)).tolist(), strict=True
    ):
        metrics[f"saving_by_{key}_usd"] = saved_usd
        parts.append(f"{_amount(saved_usd, 'usd')} from {words}")
    return f"The saving is {', '.join(parts)}."


def measure_saving(
    saved_usd: pd.Series, baseline: str, noise_usd: float, seed: int, metrics: dict[str, float]
) -> str:
    total_usd = metrics["saving_usd"] = float(saved_usd.sum())
    words = f"It cost ${abs(total_usd):,.0f}"
    # Negative prices can leave the baseline's cost below zero, or at it.
    if (baseline_usd := abs(metrics["total_cost_usd"] + total_usd)) >= 1:
        metrics["saving_share"] = total_usd / baseline_usd
        words += f" ({abs(total_usd) / baseline_usd:.1%})"
    words += f" {'less' if total_usd > 0 else 'more'} than {baseline}"
    if len(saved_usd) < MIN_INTERVAL_DAYS:
        return f"{words}, on too few days for an interval."
    low, high = block_bootstrap(saved_usd.to_numpy(), stream(seed, "bootstrap"))
    metrics["saving_lower_usd"] = low
    metrics["saving_upper_usd"] = high
    words += f" (95% interval of the saving: {_amount(low, 'usd')} to {_amount(high, 'usd')})"
    if abs(total_usd) <= noise_usd:
        return f"{words}, which is within the solver's gap and so no finding."
    return f"{words}{', which could be luck' * (low <= 0 <= high)}."


def measure_changes(
    changes: pd.DataFrame, noise_usd: float, seed: int, metrics: dict[str, float]
) -> str:
    """The intervals are of the differences day by day, as both systems met the same days."""
    parts = []
    for column, by_day in changes.items():
        stem, _, unit = str(column).rpartition("_")
        total = metrics[f"change_{column}"] = float(by_day.sum())
        words = f"{CHANGES[str(column)]} by {_amount(total, unit)}"
        if len(by_day) >= MIN_INTERVAL_DAYS:
            low, high = block_bootstrap(by_day.to_numpy(), stream(seed, "bootstrap"))
            metrics[f"change_{stem}_lower_{unit}"] = low
            metrics[f"change_{stem}_upper_{unit}"] = high
            words += f" ({_amount(low, unit)} to {_amount(high, unit)})"
        parts.append(words)
    basis = (
        "with 95% intervals"
        if len(changes) >= MIN_INTERVAL_DAYS
        else "on too few days for intervals"
    )
    words = f"Against the unchanged system, {basis}, it changes {', '.join(parts)}."
    if 0 < abs(metrics["change_total_cost_usd"]) <= noise_usd:
        words += " The change in cost is within the solver's gap."
    return words


def _amount(value: float, unit: str) -> str:
    if unit == "usd":
        return f"{'-' * (value < 0)}${abs(value):,.0f}"
    return f"{round(value, 1) + 0:,.1f} {'MWh' if unit == 'mwh' else unit}"
