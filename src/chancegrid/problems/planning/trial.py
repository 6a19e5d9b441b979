"""Run a plan through scenarios, and confirm each operating point by a true AC power flow."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from chancegrid.problems.planning.running import Operator
from chancegrid.scenarios.marginals import Array
from chancegrid.validation.findings import TOLERANCE_MW
from chancegrid.validation.plans import confirm, operating_costs_usd

BATCH = 250


@dataclass(frozen=True)
class Trial:
    """Arrays by scenario."""

    holds: NDArray[np.bool_]
    is_refuted: NDArray[np.bool_]
    """The convex model served it, but the true power flow did not."""
    costs_usd: dict[str, Array]
    """Of priced operation, by kind."""
    voltage_pu: Array
    shed_mw: Array
    """[scenario, period, bus]."""
    loading: Array
    """[scenario, period, line]."""
    dispatchable_mw: Array
    """[scenario, period, unit]."""

    @property
    def total_usd(self) -> Array:
        return np.sum(list(self.costs_usd.values()), axis=0)


def run_trial(operator: Operator, values: NDArray) -> Trial:
    parts = [
        _run_batch(operator, values[i : i + BATCH].astype(float))
        for i in range(0, len(values), BATCH)
    ]
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("holds", "is_refuted", "voltage_pu", "shed_mw", "loading", "dispatchable_mw")
    }
    costs = {
        kind: np.concatenate([p.costs_usd[kind] for p in parts]) for kind in parts[0].costs_usd
    }
    return Trial(costs_usd=costs, **arrays)


def _run_batch(operator: Operator, values: Array) -> Trial:
    case = operator.case
    operations = [operator.solve(scenario, "cost") for scenario in values]
    priced = operator.setpoints(operations)
    # Shedding may be merely the cheaper way. The promise is that it can be avoided.
    for n in np.flatnonzero((priced.shed_mw + priced.shed_mvar).sum(axis=(1, 2)) > TOLERANCE_MW):
        operations[n] = operator.solve(values[n], "service")
    points = operator.setpoints(operations)
    holds, flow = confirm(
        case.design,
        case.grid,
        points,
        case.load_mva(values),
        values @ operator.wind_per_value,
        operator.storage_mwh,
    )
    violation_mw = (points.shed_mw + points.shed_mvar).sum(axis=2)
    if case.design.prices.export_usd_per_mwh is None:
        violation_mw = violation_mw + points.surplus_mw
    return Trial(
        holds=holds,
        is_refuted=~holds & (violation_mw.max(axis=1) <= TOLERANCE_MW),
        costs_usd=operating_costs_usd(case.design, priced),
        voltage_pu=flow.voltage_pu.reshape(*values.shape[:2], -1),
        shed_mw=points.shed_mw,
        loading=flow.loading.reshape(*values.shape[:2], -1),
        dispatchable_mw=points.dispatchable_mw,
    )
