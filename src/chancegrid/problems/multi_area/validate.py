"""Check a multi-area schedule, and measure it on scenarios that the optimiser never saw."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.commitment.tables import describe_schedule, frame_by_hour
from chancegrid.problems.multi_area.areas import DIRECTIONS, Areas
from chancegrid.problems.multi_area.decision import Decision
from chancegrid.problems.multi_area.redispatch import redispatch
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.validation.areas import Position, check_areas, read_position
from chancegrid.validation.confidence import CONFIDENCE, lower_bound, measure
from chancegrid.validation.findings import raise_on
from chancegrid.validation.result import Result, tightening_evidence

REDISPATCH_SAMPLES = 2_000
PROMISE = "In its worst hour and direction, all areas hold their reserve"


def validate(
    areas: Areas,
    decision: Decision,
    test: Sample,
    held_out: Sample,
    target: float,
    relaxation: Outcome | None = None,
    backtest: dict[str, pd.DataFrame] | None = None,
) -> Result:
    """`relaxation` is the outcome of `individual`, whose bound holds for the joint problem."""
    outcome, tables = decision.outcome, decision.tables
    totals, backtest_notes = _backtest_totals(backtest["backtest"]) if backtest else ({}, ())
    if outcome.objective is None:
        return Result(
            outcome,
            metrics=totals,
            tables=backtest or {},
            notes=backtest_notes,
            warnings=decision.warnings,
        )
    grid = areas.system.grid
    raise_on(check_areas(grid, areas.wind_mw, **tables, cost_usd=outcome.objective))

    position = read_position(grid, **tables)
    holds, history = areas.holds(position, test), areas.holds(position, held_out)
    # Pooling both directions would let an easy one hide the other.
    pooled = history[:, history.sum(axis=(0, 2)).argmin()]
    reliability = measure(holds, target, pooled)
    by_area = _area_table(areas, position, tables["ties"], test)
    metrics = {
        "expected_lost_load_mwh": by_area["lost_load_mw"].sum(),
        "expected_curtailment_mwh": by_area["curtailment_mw"].sum(),
    }
    cost_metrics, notes = _cost_evidence(areas, decision, relaxation)
    evidence = {"reliability": _hourly_table(holds, history, target), "areas": by_area}
    return Result(
        outcome,
        decision=describe_schedule(tables["schedule"]),
        promise=PROMISE,
        checked=True,
        reliability=reliability,
        certified=reliability.reaches_target,
        metrics=metrics | totals | cost_metrics,
        tables=tables | evidence | (backtest or {}),
        notes=notes + backtest_notes,
        warnings=decision.warnings,
    )


def _hourly_table(
    holds: NDArray[np.bool_], history: NDArray[np.bool_], target: float
) -> pd.DataFrame:
    successes = holds.sum(axis=0)
    risk = (1 - CONFIDENCE) / successes.size
    return pd.DataFrame(
        {
            "direction": DIRECTIONS[direction],
            "hour": hour + 1,
            "target": target,
            "reliability": count / len(holds),
            "reliability_lower": lower_bound(count, len(holds), risk),
            "reliability_history": history[:, direction, hour].mean() if len(history) else np.nan,
        }
        for (direction, hour), count in np.ndenumerate(successes)
    )


def _area_table(areas: Areas, position: Position, ties: pd.DataFrame, test: Sample) -> pd.DataFrame:
    load_mw, wind_mw = areas.load_and_wind_mw(test.values[:REDISPATCH_SAMPLES])
    _, lost, surplus = redispatch(areas, position, ties, load_mw - wind_mw)
    up, down = position.margins(areas.load_mw, areas.wind_mw, 0.0)
    loaded_mw = np.where(areas.load_mw > 0, areas.load_mw, np.nan)
    columns = {
        "load_mw": areas.load_mw,
        "wind_forecast_mw": areas.wind_mw,
        "output_mw": position.output,
        "net_import_mw": position.net_import,
        "reserve_up_share": up / loaded_mw,
        "reserve_down_share": down / loaded_mw,
        "lost_load_mw": lost.mean(axis=0),
        "curtailment_mw": surplus.mean(axis=0),
    }
    return frame_by_hour("area", areas.names, **columns)


def _backtest_totals(days: pd.DataFrame) -> tuple[dict[str, float], tuple[str, ...]]:
    solved = days[days["status"].isin([Status.OPTIMAL, Status.FEASIBLE])]
    sums = {"days": len(solved)} | solved.select_dtypes("number").sum().to_dict()
    rules = ", ".join(f"{count} by {rule}" for rule, count in solved["rule"].value_counts().items())
    note = f"Of {len(days)} real days, the backtest committed {rules or 'none'}."
    if len(solved) < len(days):
        note += " Days without a schedule are in no total."
    return {f"backtest_{name}": float(total) for name, total in sums.items()}, (note,)


def _cost_evidence(
    areas: Areas, decision: Decision, relaxation: Outcome | None
) -> tuple[dict[str, float], tuple[str, ...]]:
    metrics, notes = tightening_evidence(decision.outcome, decision.untightened)
    cost_usd = decision.outcome.objective or 0.0
    if relaxation and relaxation.bound is not None:
        metrics["joint_bound_usd"] = relaxation.bound
        basis = (
            "" if areas.has_exact_quantiles else ", at quantiles that are integrated numerically,"
        )
        notes.append(
            "The gap refers to the MILP over the boundary points. Holding each area to the target "
            f"alone{basis} bounds the joint problem itself at ${relaxation.bound:,.0f}, "
            f"{1 - relaxation.bound / max(cost_usd, 1):.2%} below this schedule."
        )
    return metrics, tuple(notes)
