"""The last step of every one-day study: replay its schedule, and hold the certificate to that."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.config.simulation import SimulatedDays
from chancegrid.evaluation.confidence import CONFIDENCE, lower_bound, pooled_interval
from chancegrid.evaluation.result import Result
from chancegrid.evaluation.simulator.outages import draw_outages
from chancegrid.evaluation.simulator.simulator import Replay, Simulator
from chancegrid.operation.commit import co2_t
from chancegrid.operation.system import System
from chancegrid.operation.tables import DECIMALS, with_times
from chancegrid.scenarios.model import Sample
from chancegrid.system.schedule import Schedule

SAMPLES = {"simulated": "test scenarios", "history": "held-out days"}


def validate_and_replay(
    validate: Callable[..., Result], arguments: dict[str, Any], **evidence: Any
) -> Result:
    return with_replays(validate(**arguments), **evidence)


def with_replays(
    result: Result,
    system: System,
    test: Sample,
    held_out: Sample,
    settings: SimulatedDays,
    seed: int,
    daily_tolerance_mw: float | None = None,
) -> Result:
    """With `daily_tolerance_mw` the promise is for whole days, which may lose that much an hour."""
    assumptions = [*system.notes, *result.assumptions]
    if system.grid.reserve_mw is not None and result.reliability:
        assumptions.append("The method's own reserve takes the place of the grid's `reserve_mw`.")
    result = replace(result, assumptions=tuple(assumptions))
    if (schedule := result.schedule) is None:
        return result
    if (planned_t := co2_t(system.grid, schedule)) is not None:
        result = replace(result, metrics=result.metrics | {"co2_t": planned_t})
    for name, sample in zip(SAMPLES, (test, held_out), strict=True):
        if settings.days and len(sample):
            replays = _replays(system, schedule, sample, settings, seed)
            price = settings.lost_load_price(system.grid.lost_load_usd_per_mwh)
            result = _with_figures(result, name, replays, price, planned_t is not None)
            result = _held_to_promise(result, SAMPLES[name], replays, daily_tolerance_mw)
    return replace(result, schedule=None, tables=with_times(result.tables, system.times))


def _replays(
    system: System, schedule: Schedule, sample: Sample, settings: SimulatedDays, seed: int
) -> list[Replay]:
    simulator = Simulator(system, settings)
    replays = []
    for n, values in enumerate(sample.values[:: -(-len(sample) // settings.days)]):
        outages = None
        if settings.outages:
            outages = draw_outages(system.grid.units, system.hour_count, seed, str(n))
        replays.append(simulator.run(schedule, system.scenario(values), outages))
    return replays


def _with_figures(
    result: Result, name: str, replays: list[Replay], lost_usd_per_mwh: float, has_co2: bool
) -> Result:
    lost_mw = np.array([replay.lost_load_mw for replay in replays])
    curtailed_mw = np.array([replay.curtailed_mw for replay in replays])
    running_usd = np.array([replay.running_usd for replay in replays])
    total_usd = (running_usd + lost_usd_per_mwh * lost_mw).sum(axis=1)
    short = pooled_interval(lost_mw > 0)
    means = {
        "short_hours_share": short.estimate,
        "short_days_share": (lost_mw > 0).any(axis=1).mean(),
        "lost_load_mwh": lost_mw.sum(axis=1).mean(),
        "curtailed_mwh": curtailed_mw.sum(axis=1).mean(),
        "running_cost_usd": running_usd.sum(axis=1).mean(),
        "total_cost_usd": total_usd.mean(),
    }
    if has_co2:
        means["co2_t"] = np.mean([replay.co2_t.sum() for replay in replays])
    notes = [
        f"Replayed hour by hour through {len(replays):,} {SAMPLES[name]}, it loses load in "
        f"{short.estimate:.1%} of hours (95% interval: {short.lower:.1%} to {short.upper:.1%}). On "
        f"average it loses {means['lost_load_mwh']:,.1f} MWh, curtails "
        f"{means['curtailed_mwh']:,.0f} MWh and costs ${means['total_cost_usd']:,.0f}, with lost "
        f"load at {lost_usd_per_mwh:,.0f} $/MWh."
    ]
    broken = pd.Series([c for replay in replays for c in {b.constraint for b in replay.broken}])
    warnings = [
        f"Real operation breaks `{constraint}` in {count:,} of {len(replays):,} {SAMPLES[name]}."
        for constraint, count in sorted(broken.value_counts().items())
    ]
    by_hour = {
        "days": SAMPLES[name],
        "hour": range(1, lost_mw.shape[1] + 1),
        "short_share": (lost_mw > 0).mean(axis=0),
        "lost_load_mw": lost_mw.mean(axis=0),
        "curtailed_mw": curtailed_mw.mean(axis=0),
        "running_cost_usd": running_usd.mean(axis=0),
    }
    by_day = {
        "days": SAMPLES[name],
        "day": range(1, len(replays) + 1),
        "total_cost_usd": total_usd,
        "lost_load_mwh": lost_mw.sum(axis=1),
    }
    tables = dict(result.tables)
    for key, columns in {"simulation": by_hour, "simulated_days": by_day}.items():
        rows = pd.DataFrame(columns).round(DECIMALS)
        tables[key] = pd.concat([tables.get(key), rows], ignore_index=True)
    metrics = {f"{name}_{key}": round(float(mean), DECIMALS) for key, mean in means.items()}
    return replace(
        result,
        metrics=result.metrics | metrics,
        tables=tables,
        notes=(*result.notes, *notes),
        warnings=(*result.warnings, *warnings),
    )


def _held_to_promise(
    result: Result, days: str, replays: list[Replay], daily_tolerance_mw: float | None
) -> Result:
    """A promise is tested on a model of the system. The replay has all its lines and ramps."""
    if result.reliability is None or not result.reliability.target:
        return result
    is_short = np.array([replay.lost_load_mw for replay in replays]) > (daily_tolerance_mw or 0)
    risk = 1 - result.reliability.target
    if daily_tolerance_mw is not None:
        is_short = is_short.max(axis=1, keepdims=True)
    # Pooled, one hour that always fails would pass.
    counts = is_short.sum(axis=0)
    worst_lower = lower_bound(counts.max(), len(replays), (1 - CONFIDENCE) / 2 / len(counts))
    if max(worst_lower, pooled_interval(is_short).lower) <= risk:
        return result
    where = "" if daily_tolerance_mw is not None else f" in hour {counts.argmax() + 1}"
    warning = (
        f"Replayed on the whole network, it loses load{where} on {counts.max():,} of "
        f"{len(replays):,} {days}, where it promised at most {100 * risk:.3g}%."
    )
    return replace(result, certified=False, warnings=(*result.warnings, warning))
