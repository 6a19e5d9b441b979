"""What a plan saves: against building nothing, wires alone, and the best without storage."""

from typing import Any

import pandas as pd

from chancegrid.evaluation.checkers.plans import plan_cost_usd
from chancegrid.evaluation.confidence import Reliability
from chancegrid.planning.evidence.notes import describe
from chancegrid.planning.evidence.service import which_hold
from chancegrid.planning.evidence.simulation import simulate
from chancegrid.planning.model.feeder import Decision
from chancegrid.planning.model.plan import Plan, plan_table
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.model import Sample
from chancegrid.solver.outcome import Outcome, Status


def compare(
    decision: Decision,
    reliability: Reliability,
    wires: Decision | None,
    test: Sample,
    held_out: Sample,
) -> tuple[pd.DataFrame, dict[str, float], list[str]]:
    """A table, metrics and notes. All options are costed on the objective's own days."""
    assert decision.plan is not None
    rows = {"this plan": _costs(decision, decision.plan)}
    rows["this plan"]["reliability"] = reliability.estimate
    rows["this plan"]["reliability_history"] = reliability.history and reliability.history.estimate
    others: dict[str, Plan] = {"nothing": ()}
    if wires and wires.plan:
        others = {"wires alone": wires.plan, **others}
    metrics = {}
    notes = []
    for option, plan in others.items():
        row = _costs(decision, plan)
        recourse = Recourse(decision.feeder, plan)
        for key, sample in (("reliability", test), ("reliability_history", held_out)):
            row[key] = which_hold(recourse, sample.values).mean() if len(sample) else None
        rows[option] = row
        key = option.split()[0]
        metrics[f"{key}_cost_usd"] = row["total_usd"]
        metrics[f"{key}_served_share"] = row["reliability"]
        metrics[f"saved_against_{key}_usd"] = row["total_usd"] - rows["this plan"]["total_usd"]
    if wires and wires.plan == ():
        notes.append("Alone, no reinforcement pays or is needed.")
    if wires and wires.plan is None:
        is_proved = wires.outcome.status == Status.INFEASIBLE
        ending = "cannot reach the target" if is_proved else "gave no plan in time"
        notes.append(f"The reinforcements alone {ending}.")
    return pd.DataFrame([{"option": k} | row for k, row in rows.items()]), metrics, notes


def _costs(decision: Decision, plan: Plan) -> dict[str, Any]:
    feeder = decision.feeder
    sample = decision.cost_sample
    table = plan_table(feeder.grid, feeder.design, plan)
    capital_usd, building_usd = plan_cost_usd(feeder.design, table)
    run = simulate(Recourse(feeder, plan), sample.values)
    weights = feeder.design.repeats * sample.weights
    return {
        "builds": describe(table),
        "capital_usd": capital_usd,
        "building_usd": building_usd,
        "operating_usd": weights @ run.total_usd,
        "of_which_shedding_usd": max(round(float(weights @ run.costs_usd["shedding"])), 0),
        "total_usd": building_usd + weights @ run.total_usd,
    }


def value_storage(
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
