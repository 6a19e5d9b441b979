"""Check a robust schedule, and redispatch it in its box, in its band and on unseen wind."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from chancegrid.evaluation.checkers.findings import raise_on
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.evaluation.confidence import measure
from chancegrid.evaluation.result import Result
from chancegrid.methods.robust.band import Band
from chancegrid.methods.robust.column_constraint import TOLERANCE_MWH
from chancegrid.methods.robust.model import (
    MEGAWATT_HOURS,
    Case,
    PricedSchedule,
    UncertaintySet,
    Weights,
)
from chancegrid.methods.robust.subproblem import Subproblem
from chancegrid.operation.commit import Committed
from chancegrid.operation.decision import Decision
from chancegrid.operation.fixed_states import study_tables
from chancegrid.operation.line_limits import LineWatch
from chancegrid.operation.overview import overview_tables
from chancegrid.operation.system import System
from chancegrid.operation.tables import describe_schedule, frame_by_hour
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.sampling import stream
from chancegrid.system.model import Unit
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, UNITS, Dispatch

PROMISE = "A whole day passes with no curtailment and no shedding"
BATCH = 250
KINDS = ("curtailment", "shedding", "injection")
SAFE_MWH = 2 * TOLERANCE_MWH
# Samples may be stored in single precision.
EDGE_MW = 1e-3
LEAST_KEPT_SHARE = 1e-4


def validate(
    case: Case,
    decision: Decision,
    band: Band | None,
    test: Sample,
    held_out: Sample,
    box_samples: int,
    seed: int,
    target: float,
) -> Result:
    outcome = decision.outcome
    schedule = decision.schedule
    if not isinstance(schedule, PricedSchedule) or band is None or outcome.objective is None:
        return Result(outcome, warnings=decision.warnings)
    system = case.system
    box = case.box
    is_priced = case.terms.violations == "priced"
    cost_usd = outcome.objective - is_priced * decision.figures["worst_bound"]
    held_mw = np.diff(schedule.bands_mw[UNITS], axis=0)[0].sum(axis=0)
    reserve_usd = case.terms.reserve_price_share * held_mw @ [*map(_top_slope, system.grid.units)]
    raise_on(
        Checker(system.grid, system.is_secure).check_schedule(schedule, cost_usd - reserve_usd)
    )
    tables = study_tables(system, schedule) | overview_tables(system, schedule, test.values)
    watch = LineWatch(case.system.network)
    rng = stream(seed, "box")
    weights = case.prices if is_priced else MEGAWATT_HOURS
    worst_mw = box.at(decision.tables["worst_signs"].to_numpy())
    # The box is run at the weights that it was solved for, so that it compares with the worst case.
    run = Subproblem(case, weights, watch)
    in_box = _redispatch(run, schedule, np.r_[worst_mw[None], _draw(box, box_samples, rng)])
    in_band = _draw(band.box, box_samples, rng)
    harm = {
        "band": _redispatch(Subproblem(case, MEGAWATT_HOURS, watch), schedule, in_band).sum(axis=1)
    }
    run = Subproblem(case, MEGAWATT_HOURS, watch, by_plant=True)
    for name, sample in (("test", test), ("history", held_out)):
        harm[name] = _redispatch(run, schedule, sample.values).sum(axis=1)
    worst = in_box[0]
    harm["box"] = in_box[1:].sum(axis=1)
    highest = (in_box.sum(axis=1) @ weights).max()
    raise_on(_contradictions(decision, band, highest, harm["band"], weights))

    is_safe = {name: mwh.sum(axis=1) <= SAFE_MWH for name, mwh in harm.items()}
    kept = _width_mwh(band.box) / _width_mwh(box) if _width_mwh(box) else 1.0
    is_empty = _width_mwh(band.box) <= max(EDGE_MW, LEAST_KEPT_SHARE * _width_mwh(box))
    history_metrics, history_notes = _history_evidence(band.box, case.farm_mw(held_out.values))
    metrics = {
        "first_stage_usd": cost_usd,
        "box_kept_share": kept,
        "band_is_proved": band.is_proved,
    }
    metrics |= _harm_metrics(worst, harm) | history_metrics
    reliability = measure(is_safe["test"], target, is_safe["history"])
    by_hour = {f"{kind}_mw": mw for kind, mw in zip(KINDS, worst.round(6).T, strict=True)}
    return Result(
        outcome,
        decision=(
            f"{describe_schedule(tables['schedule'])} It is "
            f"{'proved' if band.is_proved else 'not proved'} to "
            f"take any wind in a band that keeps {kept:.1%} of the box."
        ),
        promise=PROMISE,
        checked=True,
        reliability=reliability,
        certified=band.is_proved and not is_empty and reliability.is_certified,
        schedule=schedule,
        metrics={name: round(float(value), 6) for name, value in metrics.items()},
        tables=tables
        | {
            "wind": _wind_table(case, band, worst_mw),
            "rounds": decision.tables["rounds"],
            "worst": pd.DataFrame({"hour": range(1, len(worst) + 1), **by_hour}),
        },
        notes=(
            f"{box_samples:,} scenarios were redispatched in the box and as many in the band, "
            "half of them at corners.",
            *history_notes,
        ),
        warnings=(
            *decision.warnings,
            *_widened_edges(case),
            *(() if band.is_proved else ("The band is not proved.",)),
            *(("The band has no width, so nothing is promised.",) if is_empty else ()),
        ),
    )


def describe_deterministic(found: Committed, system: System, test: Sample) -> Result:
    """It buys no reserve to be redispatched in, so only the replay measures it."""
    if found.schedule is None:
        return Result(found.outcome, warnings=found.explanation)
    tables = {name: table for name, table in found.tables.items() if len(table)}
    tables |= overview_tables(system, found.schedule, test.values)
    decision = describe_schedule(tables["schedule"])
    return Result(found.outcome, decision, checked=True, tables=tables, schedule=found.schedule)


def _harm_metrics(worst: Array, harm: dict[str, Array]) -> dict[str, float]:
    metrics = {}
    for i, kind in enumerate(KINDS):
        metrics[f"worst_{kind}_mwh"] = worst[:, i].sum()
        for name in ("box", "band"):
            metrics[f"in_{name}_max_{kind}_mwh"] = harm[name][:, i].max()
            metrics[f"in_{name}_mean_{kind}_mwh"] = harm[name][:, i].mean()
    return metrics


def _history_evidence(band: UncertaintySet, winds_mw: Array) -> tuple[dict[str, float], list[str]]:
    if not len(winds_mw):
        return {}, []
    moved_mw = winds_mw - band.forecast_mw
    inside = (moved_mw <= band.up_mw + EDGE_MW) & (-moved_mw <= band.down_mw + EDGE_MW)
    values = inside.mean()
    days = inside.all(axis=(1, 2)).mean()
    return {"history_values_inside_share": values, "history_days_inside_share": days}, [
        f"Held-out wind stays in the band in {values:.1%} of farm-hours, and on {days:.1%} of "
        "whole days."
    ]


def _widened_edges(case: Case) -> Iterator[str]:
    box = case.terms.box
    names = case.farms
    for side, key, stated_mw in ((-1, "lower_mw", box.lower_mw), (1, "upper_mw", box.upper_mw)):
        for name, edge_mw in stated_mw.items():
            beyond_mw = side * (case.box.forecast_mw[:, names.index(name)] - edge_mw)
            if count := (beyond_mw > EDGE_MW).sum():
                hours = f"{count} of {len(edge_mw)} hours"
                yield f"`box.{key}.{name}` was widened to hold the forecast in {hours}."


def _draw(box: UncertaintySet, count: int, rng: np.random.Generator) -> Array:
    """Corners, the all-high and all-low ones first, and then as many points drawn evenly."""
    shape = (count, *box.forecast_mw.shape)
    share = rng.random(shape)
    share[: count // 2 + 1] = share[: count // 2 + 1].round()
    share[:2] = np.array([1.0, 0.0])[:count, None, None]
    moves = rng.random(shape).argsort(axis=2) < box.moving_count
    return box.forecast_mw + moves * (share * (box.up_mw + box.down_mw) - box.down_mw)


def _redispatch(run: Subproblem, schedule: PricedSchedule, scenarios: np.ndarray) -> Array:
    """[scenario, hour, kind], as the independent checker counts them."""
    case = run.case
    system = run.system
    harm = [np.zeros((0, scenarios.shape[1], len(KINDS)))]
    checker = Checker(system.grid, system.is_secure)
    for start in range(0, len(scenarios), BATCH):
        batch = scenarios[start : start + BATCH]
        sources_mw = np.array([run.run(schedule, values).sources_mw for values in batch])
        dispatch = Dispatch(system.split(sources_mw))
        scenario = system.scenario(batch)
        injected_mw = sources_mw[:, :, system.placement.shape[0] :].clip(min=0)
        raise_on(checker.check_resources(schedule, dispatch, scenario))
        net_mw = checker.injection_mw(dispatch, scenario) + injected_mw @ case.injection_placement
        raise_on(checker.check_network(net_mw))
        unused_mw = (
            scenario.available_mw - dispatch.power_mw[RENEWABLES] - case.curtailed_mw(schedule)
        )
        curtailed_mw = unused_mw[:, :, case.system.uncertain].clip(min=0)
        parts = (curtailed_mw, dispatch.power_mw.get(LOST_LOAD, 0 * injected_mw), injected_mw)
        harm.append(np.stack([part.sum(axis=2) for part in parts], axis=2))
    return np.concatenate(harm)


def _top_slope(unit: Unit) -> float:
    output_mw, cost_usd = np.array(unit.cost_curve).T
    rises = np.diff(output_mw) > 0
    return float((np.diff(cost_usd)[rises] / np.diff(output_mw)[rises]).max(initial=0.0))


def _contradictions(
    decision: Decision, band: Band, worst: float, in_band: Array, weights: Weights
) -> list[str]:
    findings = []
    if worst > (proved := decision.figures["worst_bound"]) + SAFE_MWH * max(weights):
        findings.append(f"a wind in the box violates {worst:.6g}, above the proved {proved:.6g}")
    if band.is_proved and in_band.sum(axis=1).max() > SAFE_MWH:
        findings.append(
            f"a wind inside the proved band violates {in_band.sum(axis=1).max():.4g} MWh"
        )
    return findings


def _width_mwh(box: UncertaintySet) -> float:
    return float((box.up_mw + box.down_mw).sum())


def _wind_table(case: Case, band: Band, worst_mw: Array) -> pd.DataFrame:
    forecast_mw = case.box.forecast_mw
    return frame_by_hour(
        "farm",
        case.farms,
        box_lower_mw=forecast_mw - case.box.down_mw,
        band_lower_mw=forecast_mw - band.box.down_mw,
        forecast_mw=forecast_mw,
        band_upper_mw=forecast_mw + band.box.up_mw,
        box_upper_mw=forecast_mw + case.box.up_mw,
        worst_mw=worst_mw,
    )
