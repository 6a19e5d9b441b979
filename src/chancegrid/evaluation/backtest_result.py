"""What a method cost on the real days, against its baseline and against the unchanged system."""

from typing import Any

import numpy as np

from chancegrid.evaluation.backtest import joined
from chancegrid.evaluation.backtest_notes import notes_of, tuning_note, warnings_of
from chancegrid.evaluation.confidence import pooled_interval
from chancegrid.evaluation.result import Result
from chancegrid.evaluation.savings import CHANGES, measure_changes, measure_saving, split_saving
from chancegrid.evaluation.totals import Trial, daily_totals, daily_usd, hourly_costs
from chancegrid.io.series.model import count_of
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.hours import HOURS_PER_DAY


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
    hours = hourly_costs(runs)
    counted = hours[hours["is_measured"]]
    totals = daily_totals(hours)
    days = tables["days"].join(totals, how="inner")
    warnings = [*warnings_of(tables["days"], hours, tables.get("broken_constraints"))]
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
        metrics["hindsight_cost_usd"] = daily_usd(tried.runs[level]).sum()
    labels = {}
    costs_usd = {}
    for key, fields in baselines.items():
        rival = Trial(**fields)
        costs_usd[key] = daily_usd(
            rival.runs[rival.level_in_hindsight if in_hindsight else rival.level]
        )
    if costs_usd and (best := min(costs_usd, key=lambda key: costs_usd[key].sum())) != name:
        labels["baseline"] = best
        days["saving_usd"] = costs_usd[best] - days["total_cost_usd"]
        noise_usd = gap * abs(metrics["running_cost_usd"])
        is_tuned = in_hindsight and baselines[best]["tuning"]
        rival_name = f"`{best}`" + " at its best level in hindsight" * bool(is_tuned)
        sentences.append(measure_saving(days["saving_usd"], rival_name, noise_usd, seed, metrics))
        most_usd = ideal and costs_usd[best].sum() - daily_usd(Trial(**ideal).periods).sum()
        if most_usd and most_usd > noise_usd:
            share = metrics["distance_closed_share"] = metrics["saving_usd"] / most_usd
            sentences.append(f"That is {share:.0%} of the way to perfect foresight.")
        if between:
            sentences.append(split_saving(costs_usd[best].sum(), metrics, **between))
    floor_usd = daily_usd(Trial(**ideal).periods).sum() if ideal else -np.inf
    if metrics["total_cost_usd"] < floor_usd - gap * abs(floor_usd) - 1:
        warnings.append("It cost less than `perfect-foresight`, so trust neither figure.")
    change = ""
    if unchanged:
        changes = totals.sub(
            daily_totals(hourly_costs(Trial(**unchanged).periods)), fill_value=0
        ).filter(CHANGES)
        days = days.join(changes.add_prefix("change_"))
        change = measure_changes(changes, gap * abs(metrics["running_cost_usd"]), seed, metrics)
    notes = [*notes_of(days, counted)]
    if tried.tuning:
        tables["tuning"] = tried.tuning.table
        notes.append(tuning_note(tried.tuning, days))
    tables |= {
        "days": days.reset_index(drop=True),
        "hours": counted[["time", "load_mw", "lost_load_mw", "cost_usd"]].reset_index(drop=True),
        "operation": hours.drop(columns="cost_usd").round(6),
    }
    assumptions = [f"Lost load costs {runs[0].lost_usd_per_mwh:,.0f} $/MWh."]
    if runs[0].step_minutes == 60:
        assumptions.append("Dispatch is hourly, so swings within the hour are not seen.")
    opposed = Trial(**baselines[labels["baseline"]]).periods if labels else []
    assumptions += [sentence for period in runs + opposed for sentence in period.assumptions]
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
