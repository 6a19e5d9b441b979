"""What a backtest's periods cost by hour and by day, and which level of a rule was cheapest."""

from dataclasses import dataclass

import pandas as pd

from chancegrid.evaluation.backtest import Period
from chancegrid.system.hours import HOURS_PER_DAY


@dataclass(frozen=True)
class Tuning:
    level: float
    table: pd.DataFrame
    days: tuple[str, ...]


@dataclass(frozen=True)
class Trial:
    """A method's periods, by its level. Only a rule that is tuned has several."""

    runs: dict[float | None, list[Period]]
    tuning: Tuning | None

    @property
    def level(self) -> float | None:
        """That which could have been chosen beforehand."""
        return self.tuning.level if self.tuning else next(iter(self.runs))

    @property
    def periods(self) -> list[Period]:
        return self.runs[self.level]

    @property
    def level_in_hindsight(self) -> float | None:
        return min(self.runs, key=lambda level: daily_usd(self.runs[level]).sum())


def choose_level(runs: dict[float, list[Period]], key: str) -> Tuning:
    totals = pd.DataFrame([daily_totals(hourly_costs(periods)).sum() for periods in runs.values()])
    best = [*runs][int(totals["total_cost_usd"].to_numpy().argmin())]
    days = tuple(day for period in runs[best] for day in period.tables["days"]["day"])
    totals.insert(0, f"reserve_{key}", [*runs])
    return Tuning(best, totals, days)


def hourly_costs(periods: list[Period]) -> pd.DataFrame:
    """Energy left in stores is credited to a period's last counted hour."""
    tables = []
    for period in periods:
        hours = period.tables["operation"].drop(columns=[] if period.has_co2 else "co2_t")
        last = hours.index[hours["is_measured"]][-1]
        hours.loc[last, "running_cost_usd"] -= period.stored_usd * hours["is_measured"].mean()
        lost_usd = period.lost_usd_per_mwh * hours["lost_load_mw"]
        tables.append(hours.assign(cost_usd=hours["running_cost_usd"] + lost_usd))
    return pd.concat(tables, ignore_index=True)


def daily_totals(hours: pd.DataFrame) -> pd.DataFrame:
    """By each day's position. An hour without an actual is no evidence, and is not counted."""
    hours = hours[hours["is_measured"]]
    parts = {
        "total_cost_usd": hours["cost_usd"],
        "running_cost_usd": hours["running_cost_usd"],
        "lost_load_mwh": hours["lost_load_mw"],
        "curtailed_mwh": hours["curtailed_mw"],
        "short_hours": hours["lost_load_mw"] > 0,
        "quick_starts": hours["quick_starts"],
    }
    return (
        pd.DataFrame(parts)
        .join(hours.filter(["co2_t"]))
        .groupby(hours.index // HOURS_PER_DAY)
        .sum()
    )


def daily_usd(periods: list[Period]) -> pd.Series:
    return daily_totals(hourly_costs(periods))["total_cost_usd"]
