"""Run days by a decision's rule, and judge them without the model."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegrid.problems.stochastic.ceiling import as_days
from chancegrid.problems.stochastic.decision import Decision
from chancegrid.problems.stochastic.dispatcher import Dispatcher, first_stage_values
from chancegrid.problems.stochastic.rule import follow_rule
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.validation.dispatches import check_days, flows_with_imbalance_mw
from chancegrid.validation.findings import TOLERANCE_MW, check_cost, raise_on
from chancegrid.validation.units import running_cost_usd

BATCH = 250
CONGESTED_SHARE = 0.999


@dataclass(frozen=True)
class Trial:
    """Arrays by scenario."""

    holds: NDArray[np.bool_]
    cost_usd: Array
    penalty_usd: Array
    """The part of the cost that is for imbalance and overload."""
    lost_mwh: Array
    wind_mwh: Array
    available_mwh: Array
    """These two are [scenario, farm]."""
    congested_h: Array
    """[scenario, line]."""


def run_trial(dispatcher: Dispatcher, decision: Decision, sample: Sample) -> Trial:
    parts = [
        _run_batch(dispatcher, decision, Sample.of(sample.values[i : i + BATCH]))
        for i in range(0, len(sample), BATCH)
    ]
    return Trial(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _run_batch(dispatcher: Dispatcher, decision: Decision, sample: Sample) -> tuple[NDArray, ...]:
    case, on = dispatcher.case, decision.commitment.is_on
    grid, farms, prices = case.system.grid, case.system.farms, case.terms.imbalance
    supplies_mw, claimed_usd = follow_rule(
        dispatcher, first_stage_values(case, decision.commitment), decision.rule, sample
    )
    days = as_days(case, sample.values, supplies_mw)
    raise_on(check_days(grid, farms, on, days))

    flows_mw, limits_mw = (
        abs(flows_with_imbalance_mw(grid, farms, days)),
        np.array([line.limit_mw for line in grid.lines_in_service]),
    )
    overload_mw, shortage_mw = (flows_mw - limits_mw).max(axis=2, initial=0.0), days.shortage_mw
    lost_mwh = shortage_mw.clip(min=0).sum(axis=1)
    penalty_usd = (
        prices.shortage_usd_per_mwh * lost_mwh
        + prices.surplus_usd_per_mwh * (-shortage_mw).clip(min=0).sum(axis=1)
        + prices.overload_usd_per_mwh * overload_mw.sum(axis=1)
    )
    cost_usd = running_cost_usd(grid.units, on, days.output_mw) + penalty_usd
    # Costs are convex, so a blend of dispatches may cost less than the blend of their costs.
    is_blend = max(decision.rule.weights) < 1
    raise_on(
        list(
            check_cost(
                claimed_usd.mean(),
                (np.maximum(cost_usd, claimed_usd) if is_blend else cost_usd).mean(),
            )
        )
    )
    failure_mw = np.maximum(abs(shortage_mw) - prices.tolerance_mw, overload_mw).max(axis=1)
    congested_h = (flows_mw > CONGESTED_SHARE * limits_mw).sum(axis=1)
    return (
        failure_mw <= TOLERANCE_MW,
        cost_usd,
        penalty_usd,
        lost_mwh,
        days.wind_mw.sum(axis=1),
        days.available_mw.sum(axis=1),
        congested_h,
    )
