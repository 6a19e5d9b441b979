"""Check a robust schedule, and redispatch it in its box, in its band and on unseen wind."""

import numpy as np
import pandas as pd

from chancegrid.commitment.lines import LineWatch
from chancegrid.commitment.tables import describe_schedule, frame_by_hour
from chancegrid.problems.robust.band import Band
from chancegrid.problems.robust.case import MEGAWATT_HOURS, Case, Schedule, Weights, WindBox
from chancegrid.problems.robust.generation import TOLERANCE_MWH
from chancegrid.problems.robust.redispatch import Redispatcher
from chancegrid.problems.robust.solve import Decision
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.sampling import stream
from chancegrid.validation.confidence import measure
from chancegrid.validation.findings import raise_on
from chancegrid.validation.reserves import check_first_stage, check_redispatch
from chancegrid.validation.result import Result

PROMISE = "A whole day passes with no curtailment and no shedding"
BATCH = 250
KINDS = ("curtailment", "shedding", "injection")
SAFE_MWH = 2 * TOLERANCE_MWH


def validate(
    case: Case,
    decision: Decision,
    band: Band | None,
    test: Sample,
    held_out: Sample,
    box_samples: int,
    seed: int,
) -> Result:
    outcome, schedule = decision.outcome, decision.schedule
    if (
        schedule is None
        or band is None
        or outcome.objective is None
        or decision.worst_signs is None
    ):
        return Result(outcome, warnings=decision.warnings)
    system, is_priced = case.system, case.terms.violations == "priced"
    table = _schedule_table(case, schedule)
    first_stage_usd = outcome.objective - is_priced * decision.worst_bound
    raise_on(
        check_first_stage(
            system.grid,
            system.farms,
            case.box.forecast_mw,
            table,
            case.terms.reserve_price_share,
            first_stage_usd,
        )
    )
    watch = LineWatch(case.lines, system.hour_count)
    weights = case.prices if is_priced else MEGAWATT_HOURS
    worst_mw = case.box.at(decision.worst_signs)
    worst = _redispatch(Redispatcher(case, weights, watch), schedule, table, worst_mw[None])[0]

    # In MWh, a violation is avoided wherever it can be, and not only where that is cheaper.
    run, rng = Redispatcher(case, MEGAWATT_HOURS, watch), stream(seed, "box")
    winds = {"box": _draw(case.box, box_samples, rng), "band": _draw(band.box, box_samples, rng)}
    winds |= {"test": system.wind_mw(test.values), "history": system.wind_mw(held_out.values)}
    harm = {name: _redispatch(run, schedule, table, mw).sum(axis=1) for name, mw in winds.items()}
    raise_on(_contradictions(decision, band, worst.sum(axis=0) @ weights, harm["band"], weights))

    reliability = measure(
        harm["test"].sum(axis=1) <= SAFE_MWH, 0.0, harm["history"].sum(axis=1) <= SAFE_MWH
    )
    kept = _width_mwh(band.box) / _width_mwh(case.box) if _width_mwh(case.box) else 1.0
    metrics = {"first_stage_usd": first_stage_usd, "box_kept_share": kept}
    metrics |= {
        f"worst_{kind}_mwh": mwh for kind, mwh in zip(KINDS, worst.sum(axis=0), strict=True)
    }
    for name in ("box", "band"):
        for kind, mwh in zip(KINDS[:2], harm[name].T, strict=False):
            metrics |= {
                f"in_{name}_max_{kind}_mwh": mwh.max(),
                f"in_{name}_mean_{kind}_mwh": mwh.mean(),
            }
    notes = [
        f"{box_samples:,} scenarios were redispatched in the box and as many in the band, half of them at corners."
    ]
    if len(held_out):
        moved_mw = winds["history"] - case.box.forecast_mw
        inside = (moved_mw <= band.box.up_mw + 1e-6) & (-moved_mw <= band.box.down_mw + 1e-6)
        metrics |= {
            "history_values_inside_share": inside.mean(),
            "history_days_inside_share": inside.min(axis=(1, 2)).mean(),
        }
        notes.append(
            f"Held-out wind stays in the band in {inside.mean():.1%} of farm-hours, and on {inside.min(axis=(1, 2)).mean():.1%} of whole days."
        )
    proof = "proved" if band.is_proved else "not proved"
    return Result(
        outcome,
        decision=f"{describe_schedule(table)} It is {proof} to take any wind in a band that keeps {kept:.1%} of the box.",
        promise=PROMISE,
        checked=True,
        reliability=reliability,
        certified=band.is_proved,
        metrics={name: round(float(value), 6) for name, value in metrics.items()},
        tables={
            "schedule": table,
            "wind": _wind_table(case, band, worst_mw),
            "rounds": decision.rounds,
        }
        | {
            "worst": pd.DataFrame(worst.round(6), columns=[f"{k}_mw" for k in KINDS]).assign(
                hour=range(1, len(worst) + 1)
            )
        },
        notes=tuple(notes),
        warnings=decision.warnings + (() if band.is_proved else ("The band is not proved.",)),
    )


def _draw(box: WindBox, count: int, rng: np.random.Generator) -> Array:
    """Corners, the all-high and all-low ones first, and then as many points drawn evenly."""
    shape = (count, *box.forecast_mw.shape)
    share = rng.random(shape)
    share[: count // 2 + 1] = share[: count // 2 + 1].round()
    share[:2] = np.array([1.0, 0.0])[:count, None, None]
    moves = rng.random(shape).argsort(axis=2) < box.moving_count
    return box.forecast_mw + moves * (share * (box.up_mw + box.down_mw) - box.down_mw)


def _redispatch(
    run: Redispatcher, schedule: Schedule, table: pd.DataFrame, winds_mw: Array
) -> Array:
    """[scenario, hour, kind], as the independent checker counts them."""
    case, harm = run.case, [np.zeros((0, winds_mw.shape[1], len(KINDS)))]
    count, farm_count = len(case.system.grid.units), len(case.system.farms)
    for start in range(0, len(winds_mw), BATCH):
        batch = winds_mw[start : start + BATCH]
        sources_mw = np.array([run.run(schedule, wind_mw).sources_mw for wind_mw in batch])
        output_mw, delivered_mw, shed_mw = np.split(sources_mw, [count, count + farm_count], axis=2)
        by_bus_mw = np.zeros((*shed_mw.shape[:2], len(case.system.grid.buses)))
        by_bus_mw[:, :, case.load_buses] = shed_mw
        raise_on(
            check_redispatch(
                case.system.grid, case.system.farms, table, output_mw, delivered_mw, by_bus_mw
            )
        )
        parts = ((batch - delivered_mw).clip(min=0), shed_mw, (delivered_mw - batch).clip(min=0))
        harm.append(np.stack([part.sum(axis=2) for part in parts], axis=2))
    return np.concatenate(harm)


def _contradictions(
    decision: Decision, band: Band, worst: float, in_band: Array, weights: Weights
) -> list[str]:
    findings = []
    if worst > decision.worst_bound + SAFE_MWH * max(weights):
        findings.append(
            f"the worst wind violates {worst:.6g}, above its proved {decision.worst_bound:.6g}"
        )
    if band.is_proved and in_band.sum(axis=1).max() > SAFE_MWH:
        findings.append(
            f"a wind inside the proved band violates {in_band.sum(axis=1).max():.4g} MWh"
        )
    return findings


def _width_mwh(box: WindBox) -> float:
    return float((box.up_mw + box.down_mw).sum())


def _schedule_table(case: Case, schedule: Schedule) -> pd.DataFrame:
    return frame_by_hour(
        "unit",
        [unit.name for unit in case.system.grid.units],
        is_on=schedule.is_on.round().astype(int),
        output_mw=schedule.output_mw,
        reserve_up_mw=schedule.ceiling_mw - schedule.output_mw,
        reserve_down_mw=schedule.output_mw - schedule.floor_mw,
    )


def _wind_table(case: Case, band: Band, worst_mw: Array) -> pd.DataFrame:
    forecast_mw = case.box.forecast_mw
    return frame_by_hour(
        "farm",
        [farm.name for farm in case.system.farms],
        box_lower_mw=forecast_mw - case.box.down_mw,
        band_lower_mw=forecast_mw - band.box.down_mw,
        forecast_mw=forecast_mw,
        band_upper_mw=forecast_mw + band.box.up_mw,
        box_upper_mw=forecast_mw + case.box.up_mw,
        worst_mw=worst_mw,
    )
