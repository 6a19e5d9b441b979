"""The warnings and notes of a backtest."""

from collections.abc import Iterator

import pandas as pd

from chancegrid.evaluation.totals import Tuning
from chancegrid.io.series.model import count_of
from chancegrid.solver.outcome import Status
from chancegrid.system.hours import HOURS_PER_DAY


def warnings_of(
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
    if count := days["eased_recommitments"].sum():
        yield (
            f"{count_of(count, 'recommitment')} found a schedule only without the duties to take "
            "renewable output, to refill stores and to hold reserve products."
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


def notes_of(days: pd.DataFrame, hours: pd.DataFrame) -> Iterator[str]:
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


def tuning_note(tuning: Tuning, days: pd.DataFrame) -> str:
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
