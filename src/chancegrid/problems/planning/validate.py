"""Check a plan, and run it through scenarios that the optimiser never saw."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from chancegrid.grid.draft import list_names
from chancegrid.grid.model import Renewable, Unit, WindFarm
from chancegrid.problems.planning.case import Case
from chancegrid.problems.planning.decision import Decision
from chancegrid.problems.planning.running import Operator
from chancegrid.problems.planning.trial import Trial, run_trial
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.validation.confidence import measure
from chancegrid.validation.findings import TOLERANCE_MW, check_cost, raise_on
from chancegrid.validation.plans import check_plan, plan_cost_usd
from chancegrid.validation.result import Result, tightening_evidence

PROMISE = "An AC power flow confirms that all load is served, at weekly means,"
BASIS = (
    "Each period is a week at its mean load and wind, and is costed as one hour of it. A plan "
    "that serves those means can still fall short in calm hours and at daily peaks."
)
NEAR_LIMIT = 1e-3
# Failures that the optimiser cannot see deserve a warning from this share of scenarios.
UNSEEN_SHARE = 0.01


def validate(
    decision: Decision,
    test: Sample,
    held_out: Sample,
    target: float,
    without_storage: Outcome | None = None,
) -> Result:
    outcome, case = decision.outcome, decision.case
    if decision.plan is None or outcome.objective is None:
        return Result(outcome, warnings=decision.warnings)
    plan, operator = case.plan_table(decision.plan), Operator(case, decision.plan)
    raise_on(list(check_plan(case.design, case.grid, plan)))
    building_usd = plan_cost_usd(case.design, plan)
    in_sample_usd = decision.costed.weights @ run_trial(operator, decision.costed.values).total_usd
    raise_on(list(check_cost(outcome.objective, building_usd + float(in_sample_usd))))

    trial = run_trial(operator, test.values)
    history = run_trial(operator, held_out.values).holds if len(held_out) else None
    reliability = measure(trial.holds, target, history)
    metrics, notes = tightening_evidence(outcome, decision.untightened)
    if decision.level > target:
        notes.append(f"The bound and the gap refer to an in-sample level of {decision.level:.1%}.")
    if without_storage:
        _value_storage(outcome.objective, without_storage, metrics, notes)
    costs = {"building": building_usd} | {kind: usd.mean() for kind, usd in trial.costs_usd.items()}
    operating_usd = trial.total_usd + trial.correction_usd
    if trial.correction_usd.any():
        costs["AC correction"] = trial.correction_usd.mean()
        notes.append(
            f"In {np.mean(trial.correction_usd != 0):.1%} of the test scenarios the AC power flow "
            "needed a dearer operating point than the convex model's. That adds "
            f"${costs['AC correction']:,.2f} to the test cost, and is not in the objective."
        )
    return Result(
        outcome,
        decision=_describe(plan),
        promise=PROMISE,
        checked=True,
        reliability=reliability,
        certified=reliability.reaches_target,
        metrics={
            "first_stage_usd": building_usd,
            "operating_usd": operating_usd.mean(),
            "operating_standard_error_usd": operating_usd.std(ddof=1) / np.sqrt(len(test)),
            "test_cost_usd": building_usd + operating_usd.mean(),
            "refuted_by_ac_share": trial.is_refuted.mean(),
        }
        | metrics,
        tables={
            "plan": plan,
            "buses": _bus_table(case, trial),
            "limits": _limit_table(case, trial),
            "costs": pd.DataFrame(
                {"kind": list(costs), "cost_usd": np.round(list(costs.values()), 4) + 0.0}
            ),
        },
        notes=(BASIS, *notes, *_unused_generators(case)),
        warnings=(*decision.warnings, *_unseen_failures(trial)),
    )


def _describe(plan: pd.DataFrame) -> str:
    parts = [
        f"{row.size_mwh:.3g} MWh of storage at bus {row.bus}"
        if row.kind == "storage"
        else f"{row.size_mw:.3g} MW of {row.candidate} at bus {row.bus}"
        for row in plan.itertuples()
    ]
    return f"The plan builds {', '.join(parts) or 'nothing'}."


def _unused_generators(case: Case) -> Iterator[str]:
    grid = case.grid
    own: tuple[Unit | Renewable | WindFarm, ...] = (*grid.units, *grid.renewables, *grid.wind_farms)
    advice = "List those that should run under `dispatchable`."
    if names := [unit.name for unit in own if unit.bus != grid.buses[0].name]:
        yield f"The grid's own generators are not used: {list_names(names)}. {advice}"
    elif grid.unit_problems:
        yield f"Any generators of the grid beyond the substation are not used. {advice}"


def _unseen_failures(trial: Trial) -> Iterator[str]:
    """The convex model can burn power in invented losses, so the optimiser is blind to these."""
    if (share := trial.has_surplus.mean()) >= UNSEEN_SHARE:
        yield (
            f"In {share:.1%} of the test scenarios a surplus leaves at the substation. Lower the "
            "units' `min_mw`, or allow export with `prices.export_usd_per_mwh`."
        )
    if (share := trial.is_refuted.mean()) >= UNSEEN_SHARE:
        yield (
            f"In {share:.1%} of the test scenarios the convex model serves the load, but the AC "
            "power flow breaks a limit. Look for too high a voltage, or power flowing backwards."
        )


def _value_storage(
    cost_usd: float, without: Outcome, metrics: dict[str, float], notes: list[str]
) -> None:
    if without.objective is not None:
        saved_usd = metrics["storage_value_usd"] = without.objective - cost_usd
        worth = f"is worth ${saved_usd:,.0f}" if saved_usd > 0 else "saves nothing"
        notes.append(
            f"Without storage the best plan found costs ${without.objective:,.0f}, so storage "
            f"{worth}, give or take the two gaps."
        )
    elif without.status == Status.INFEASIBLE:
        notes.append("Without storage no plan reaches the target.")
    else:
        notes.append("Without storage no plan was found in time.")


def _bus_table(case: Case, trial: Trial) -> pd.DataFrame:
    buses = case.grid.buses
    voltage = pd.DataFrame(trial.voltage_pu.reshape(-1, len(buses)))
    return pd.DataFrame(
        {
            "bus": [bus.name for bus in buses],
            "parent": [buses[parent].name if parent >= 0 else None for parent in case.parents],
            "has_dispatchable": [
                any(u.bus == bus.name for u in case.design.dispatchable.values()) for bus in buses
            ],
            "mean_load_mw": case.mean_load_mva.real,
            "mean_shed_mw": trial.shed_mw.mean(axis=(0, 1)).round(6) + 0.0,
            "min_voltage_pu": [bus.min_voltage_pu for bus in buses],
            "lowest_pu": voltage.min(),
            "median_pu": voltage.median(),
            "highest_pu": voltage.max(),
            "max_voltage_pu": [bus.max_voltage_pu for bus in buses],
        }
    )


def _limit_table(case: Case, trial: Trial) -> pd.DataFrame:
    """The share of test scenarios in which each limit is reached, for those that ever are."""
    buses, units = case.grid.buses[1:], case.design.dispatchable
    voltage = trial.voltage_pu[:, :, 1:]
    reached = {
        "line {}": ([line.name for line in case.grid.lines], trial.loading > 1 - NEAR_LIMIT),
        "low voltage at {}": (
            [b.name for b in buses],
            voltage < [b.min_voltage_pu + NEAR_LIMIT / 10 for b in buses],
        ),
        "high voltage at {}": (
            [b.name for b in buses],
            voltage > [b.max_voltage_pu - NEAR_LIMIT / 10 for b in buses],
        ),
        "full output of {}": (
            list(units),
            trial.dispatchable_mw > [u.max_mw - TOLERANCE_MW for u in units.values()],
        ),
    }
    rows = [
        (label.format(name), share)
        for label, (names, is_at_limit) in reached.items()
        for name, share in zip(names, is_at_limit.max(axis=1).mean(axis=0), strict=True)
        if share
    ]
    return pd.DataFrame(sorted(rows, key=lambda row: -row[1]), columns=["limit", "binding_share"])
