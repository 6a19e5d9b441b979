"""What a method cost on the real days, against its baseline and against the unchanged system."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.evaluation.backtest import Period, joined
from chancegrid.evaluation.confidence import block_bootstrap, pooled_interval
from chancegrid.evaluation.result import Result
from chancegrid.io.series.model import count_of
from chancegrid.scenarios.sampling import stream
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.hours import HOURS_PER_DAY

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
        return min(self.runs, key=lambda level: _daily_usd(self.runs[level]).sum())


def choose_level(runs: dict[float, list[Period]], key: str) -> Tuning:
    totals = pd.DataFrame([_by_day(_hours(periods)).sum() for periods in runs.values()])
    best = [*runs][int(totals["total_cost_usd"].to_numpy().argmin())]
    days = tuple(day for period in runs[best] for day in period.tables["days"]["day"])
    totals.insert(0, f"reserve_{key}", [*runs])
    return Tuning(best, totals, days)


def validate(
    trial: dict[str, Any],
    name: str,
    gap: float,
    seed: int,
    reliability: float | None,
    level_key: str | None,
    baselines: dict[str, dict[str, Any]],
    in_hindsight: bool,
    ideal: dict[str, Any] | None,
    unchanged: dict[str, Any] | None,
    between: dict[str, Any] | None,
) -> Result:
    """Each trial has the fields of a `Trial`. `ideal` is that of `perfect-foresight`.

    The cheapest of `baselines` is the opponent, at its best level if `in_hindsight`.
    """
    tried = Trial(**trial)
    runs = tried.periods
    tables = joined([period.tables for period in runs])
    hours = _hours(runs)
    counted = hours[hours["is_measured"]]
    totals = _by_day(hours)
    days = tables["days"].join(totals, how="inner")
    warnings = [*_warnings(tables["days"], hours, tables.get("broken_constraints"))]
    days["rule"] = days["rule"].replace("", name)
    is_short = np.ma.masked_where(~hours["is_measured"], hours["lost_load_mw"] > 0)
    short = pooled_interval(is_short.reshape(-1, HOURS_PER_DAY)[days.index])
    metrics = totals.sum().to_dict() | {
        "days": len(days),
        "short_hours_share": short.estimate,
        "short_hours_lower_share": short.lower,
        "short_hours_upper_share": short.upper,
    }
    sentences = [
        f"Over {count_of(len(days), 'day')} it lost {metrics['lost_load_mwh']:,.1f} MWh of load, "
        f"in {metrics['short_hours']:,.0f} of {len(counted):,} hours."
    ]
    is_optimal = bool((days["status"] == Status.OPTIMAL).all())
    if reliability:
        risk = metrics["promised_short_hours_share"] = round(1 - reliability, 12)
        sentences.append(
            f"That is {short.estimate:.2%} of them, where it promised at most {risk:.2%}."
        )
        if short.estimate > risk:
            is_optimal = False
            warnings.append("It was short in more hours than it promised.")
    if tried.level is not None:
        metrics[f"reserve_{level_key}"] = tried.level
        sentences.insert(0, f"Its reserve had a {level_key} of {tried.level:g}.")
    if tried.tuning and (level := tried.level_in_hindsight) is not None:
        metrics[f"hindsight_reserve_{level_key}"] = level
        metrics["hindsight_cost_usd"] = _daily_usd(tried.runs[level]).sum()
    labels = {}
    costs_usd = {}
    for key, fields in baselines.items():
        rival = Trial(**fields)
        costs_usd[key] = _daily_usd(
            rival.runs[rival.level_in_hindsight if in_hindsight else rival.level]
        )
    if costs_usd and (best := min(costs_usd, key=lambda key: costs_usd[key].sum())) != name:
        labels["baseline"] = best
        days["saving_usd"] = costs_usd[best] - days["total_cost_usd"]
        noise_usd = gap * abs(metrics["running_cost_usd"])
        is_tuned = in_hindsight and baselines[best]["tuning"]
        rival_name = f"`{best}`" + " at its best level in hindsight" * bool(is_tuned)
        sentences.append(_saving(days["saving_usd"], rival_name, noise_usd, seed, metrics))
        most_usd = ideal and costs_usd[best].sum() - _daily_usd(Trial(**ideal).periods).sum()
        if most_usd and most_usd > noise_usd:
            share = metrics["distance_closed_share"] = metrics["saving_usd"] / most_usd
            sentences.append(f"That is {share:.0%} of the way to perfect foresight.")
        if between:
            sentences.append(_sources(costs_usd[best].sum(), metrics, **between))
    floor_usd = _daily_usd(Trial(**ideal).periods).sum() if ideal else -np.inf
    if metrics["total_cost_usd"] < floor_usd - gap * abs(floor_usd) - 1:
        warnings.append("It cost less than `perfect-foresight`, so trust neither figure.")
    change = ""
    if unchanged:
        changes = totals.sub(_by_day(_hours(Trial(**unchanged).periods)), fill_value=0).filter(
            CHANGES
        )
        days = days.join(changes.add_prefix("change_"))
        change = _changes(changes, gap * abs(metrics["running_cost_usd"]), seed, metrics)
    notes = [*_notes(days, counted)]
    if tried.tuning:
        tables["tuning"] = tried.tuning.table
        notes.append(_tuning_note(tried.tuning, days))
    tables |= {
        "days": days.reset_index(drop=True),
        "hours": counted[["time", "load_mw", "lost_load_mw", "cost_usd"]].reset_index(drop=True),
        "operation": hours.drop(columns="cost_usd").round(6),
    }
    assumptions = [f"Lost load costs {runs[0].lost_usd_per_mwh:,.0f} $/MWh."]
    if runs[0].step_minutes == 60:
        assumptions.append("Dispatch is hourly, so swings within the hour are not seen.")
    assumptions += [sentence for period in runs for sentence in period.assumptions]
    status = Status.OPTIMAL if is_optimal else Status.FEASIBLE
    return Result(
        Outcome(status, metrics["total_cost_usd"], seconds=float(days["seconds"].sum())),
        decision=" ".join(sentences),
        checked=True,
        metrics={key: float(value) for key, value in metrics.items()},
        labels=labels,
        change=change,
        tables=tables,
        notes=tuple(notes),
        warnings=tuple(warnings),
        assumptions=tuple(dict.fromkeys(assumptions)),
    )


def _hours(periods: list[Period]) -> pd.DataFrame:
    """Energy left in stores is credited to a period's last counted hour, at the median price."""
    tables = []
    for period in periods:
        hours = period.tables["operation"].drop(columns=[] if period.has_co2 else "co2_t")
        usd_per_mwh = hours["price_usd_per_mwh"].median()
        last = hours.index[hours["is_measured"]][-1]
        credit_usd = usd_per_mwh * period.stored_mwh * hours["is_measured"].mean()
        hours.loc[last, "running_cost_usd"] -= credit_usd
        lost_usd = period.lost_usd_per_mwh * hours["lost_load_mw"]
        tables.append(hours.assign(cost_usd=hours["running_cost_usd"] + lost_usd))
    return pd.concat(tables, ignore_index=True)


def _by_day(hours: pd.DataFrame) -> pd.DataFrame:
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


def _daily_usd(periods: list[Period]) -> pd.Series:
    return _by_day(_hours(periods))["total_cost_usd"]


def _sources(
    baseline_usd: float,
    metrics: dict[str, float],
    rules: dict[str, list[Period]],
    total: list[Period],
) -> str:
    """From the baseline to the best rule on the scenarios' mean, to reserve in total, to all."""
    forecast_usd = min(_daily_usd(periods).sum() for periods in rules.values())
    costs_usd = [baseline_usd, forecast_usd, _daily_usd(total).sum(), metrics["total_cost_usd"]]
    parts = []
    for (key, words), saved_usd in zip(
        SOURCES.items(), (-np.diff(costs_usd)).tolist(), strict=True
    ):
        metrics[f"saving_by_{key}_usd"] = saved_usd
        parts.append(f"{_amount(saved_usd, 'usd')} from {words}")
    return f"The saving is {', '.join(parts)}."


def _saving(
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


def _changes(changes: pd.DataFrame, noise_usd: float, seed: int, metrics: dict[str, float]) -> str:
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


def _warnings(
    days: pd.DataFrame, hours: pd.DataFrame, broken: pd.DataFrame | None
) -> Iterator[str]:
    if len(unknown := hours["time"][~hours["is_measured"]]):
        yield (
            f"{len(unknown):,} of {len(hours):,} hours lack an actual, first at {unknown.iloc[0]}. "
            "They were run as forecast, and are not counted."
        )
    for rule, taken in days[days["rule"] != ""].groupby("rule"):
        yield (
            f"On {len(taken)} of {len(days)} days, first on {taken['day'].iloc[0]}, it found no "
            f"schedule, and `{rule}` took over."
        )
    if count := days["failed_recommitments"].sum():
        yield f"{count_of(count, 'recommitment')} found no schedule, and the running plan stood."
    stopped = days[days["status"] == Status.FEASIBLE]
    if stopped["gap"].notna().any():
        widest = stopped["gap"].max()
        yield f"{len(stopped)} of {len(days)} days ended at gaps of up to {widest:.1%}."
    elif len(stopped):
        yield "The states were decided elsewhere, so nothing is known of their gap."
    for constraint, rows in () if broken is None else broken.groupby("constraint"):
        yield (
            f"Real operation broke `{constraint}` {count_of(len(rows), 'time')}, first at "
            f"{rows['time'].iloc[0]}, by up to {rows['amount'].max():,.4g}."
        )


def _notes(days: pd.DataFrame, hours: pd.DataFrame) -> Iterator[str]:
    if hours["lost_load_mw"].any():
        yield _worst_day(days, hours)
    if len(gaps := days["day"][~days["has_forecast"]]):
        yield (
            f"The forecast has a gap on {count_of(len(gaps), 'day')}, first on {gaps.iloc[0]}. "
            "Earlier days stand in for it."
        )
    if count := days["unit_hours_off_plan"].sum():
        yield f"Recommitments, quick starts and outages changed {count:,} day-ahead states."


def _worst_day(days: pd.DataFrame, hours: pd.DataFrame) -> str:
    position = days["lost_load_mwh"].idxmax()
    day = days.loc[position]
    hour = hours.loc[hours["lost_load_mw"][hours.index // HOURS_PER_DAY == position].idxmax()]
    error_mw = hour["net_load_mw"] - hour["forecast_net_load_mw"]
    side = "above" if error_mw > 0 else "below"
    words = (
        f"The worst day was {day['day']}, with {day['lost_load_mwh']:,.1f} MWh lost. At "
        f"{pd.Timestamp(hour['time']):%Y-%m-%d %H:%M} UTC it was {hour['lost_load_mw']:,.1f} MW "
        f"short: net load came to {hour['net_load_mw']:,.0f} MW, {abs(error_mw):,.0f} MW "
        f"{side} its forecast, and the units committed had {hour['committed_mw']:,.0f} MW."
    )
    if hour["out_mw"]:
        words += f" {hour['out_mw']:,.0f} MW were on forced outage."
    if hour["committed_mw"] - hour["out_mw"] > hour["net_load_mw"]:
        words += " That was enough in total, so ramps or lines kept it from the load."
    return words


def _tuning_note(tuning: Tuning, days: pd.DataFrame) -> str:
    levels = tuning.table.iloc[:, 0]
    words = (
        f"{tuning.level:g} was the cheapest of {', '.join(f'{level:g}' for level in levels)} on "
        f"{len(tuning.days)} days from {tuning.days[0]} to {tuning.days[-1]}."
    )
    if count := days["day"].isin(tuning.days).sum():
        words += f" {count} of them are counted here too, which favours it."
    if len(levels) > 1 and tuning.level == levels.max():
        words += " A higher level may be better still: see its `candidates`."
    return words
