"""Run a plan through scenarios, and confirm each operating point by a true AC power flow."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from chancegrid.problems.planning.running import Operator
from chancegrid.scenarios.marginals import Array
from chancegrid.validation.findings import TOLERANCE_MW, raise_on
from chancegrid.validation.plans import check_imports, confirm, operating_costs_usd

BATCH = 250


@dataclass(frozen=True)
class Trial:
    """Arrays by scenario."""

    holds: NDArray[np.bool_]
    is_refuted: NDArray[np.bool_]
    """The convex model served it, but the true power flow did not."""
    has_surplus: NDArray[np.bool_]
    """Power leaves at the substation, though the study allows no export."""
    costs_usd: dict[str, Array]
    """Of priced operation, by kind."""
    voltage_pu: Array
    shed_mw: Array
    shed_mvar: Array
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
        field.name: np.concatenate([getattr(part, field.name) for part in parts])
        for field in fields(Trial)
        if field.name != "costs_usd"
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
    points, load_mva = operator.setpoints(operations), case.load_mva(values)
    holds, flow = confirm(
        case.design,
        case.grid,
        points,
        load_mva,
        values @ operator.wind_per_value,
        operator.storage_mwh,
    )
    raise_on(list(check_imports(points, flow, load_mva, holds)))
    sheds = (points.shed_mw + points.shed_mvar).sum(axis=2).max(axis=1) > TOLERANCE_MW
    may_export = case.design.prices.export_usd_per_mwh is not None
    has_surplus = (points.surplus_mw.max(axis=1) > TOLERANCE_MW) & (not may_export)
    return Trial(
        holds=holds,
        is_refuted=~holds & ~sheds & ~has_surplus,
        has_surplus=has_surplus,
        costs_usd=operating_costs_usd(case.design, priced),
        voltage_pu=flow.voltage_pu.reshape(*values.shape[:2], -1),
        shed_mw=points.shed_mw,
        shed_mvar=points.shed_mvar,
        loading=flow.loading.reshape(*values.shape[:2], -1),
        dispatchable_mw=points.dispatchable_mw,
    )
