"""Run a plan through scenarios, and confirm each operating point by a true AC power flow."""

from dataclasses import dataclass, fields
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from chancegrid.problems.planning.running import Operation, Operator
from chancegrid.scenarios.marginals import Array
from chancegrid.validation.feeder import PowerFlow
from chancegrid.validation.findings import TOLERANCE_MW, raise_on
from chancegrid.validation.plans import Setpoints, check_imports, confirm, operating_costs_usd

BATCH = 250
# The prices of losses that are tried in turn, as shares of the price of shedding.
LOSS_SHARES = (0.03, 0.1, 0.3, 1.0, 10.0)
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Trial:
    """Arrays by scenario."""

    holds: Flags
    is_refuted: Flags
    """The convex model served it, but the true power flow confirmed no operating point."""
    has_surplus: Flags
    """Power leaves at the substation, though the study allows no export."""
    costs_usd: dict[str, Array]
    """Of priced operation, by kind."""
    correction_usd: Array
    """What the confirmed operating point costs more than a refuted one."""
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
    operations = [operator.solve(scenario, "cost") for scenario in values]
    priced = operator.setpoints(operations)
    # Shedding may be merely the cheaper way. The promise is that it can be avoided.
    for n in np.flatnonzero((priced.shed_mw + priced.shed_mvar).sum(axis=(1, 2)) > TOLERANCE_MW):
        operations[n] = operator.solve(values[n], "service")
    points, holds, is_refuted, flow = _judge(operator, operations, values)
    convex_usd, is_inexact = _total_usd(operator, points), is_refuted
    # Invented losses can let in more wind than the voltage allows. Dearer ones curtail it instead.
    for loss_share in LOSS_SHARES:
        if not is_refuted.any():
            break
        tried = {
            n: operator.solve(values[n], "service", loss_share) for n in np.flatnonzero(is_refuted)
        }
        _, is_mended, _, _ = _judge(operator, list(tried.values()), values[is_refuted])
        for n in compress(tried, is_mended):
            operations[n] = tried[n]
        points, holds, is_refuted, flow = _judge(operator, operations, values)
    return Trial(
        holds=holds,
        is_refuted=is_refuted,
        has_surplus=_has_surplus(operator, points),
        costs_usd=operating_costs_usd(operator.case.design, priced),
        correction_usd=np.where(is_inexact, _total_usd(operator, points) - convex_usd, 0.0),
        voltage_pu=flow.voltage_pu.reshape(*values.shape[:2], -1),
        shed_mw=points.shed_mw,
        shed_mvar=points.shed_mvar,
        loading=flow.loading.reshape(*values.shape[:2], -1),
        dispatchable_mw=points.dispatchable_mw,
    )


def _judge(
    operator: Operator, operations: list[Operation], values: Array
) -> tuple[Setpoints, Flags, Flags, PowerFlow]:
    """The set points, which of them hold, which only the power flow fails, and that flow."""
    case, points = operator.case, operator.setpoints(operations)
    load_mva, available_mw = case.load_mva(values), values @ operator.wind_per_value
    holds, flow = confirm(
        case.design, case.grid, points, load_mva, available_mw, operator.storage_mwh
    )
    raise_on(list(check_imports(points, flow, load_mva, holds)))
    sheds = (points.shed_mw + points.shed_mvar).sum(axis=2).max(axis=1) > TOLERANCE_MW
    return points, holds, ~holds & ~sheds & ~_has_surplus(operator, points), flow


def _has_surplus(operator: Operator, points: Setpoints) -> Flags:
    may_export = operator.case.design.prices.export_usd_per_mwh is not None
    return (points.surplus_mw.max(axis=1) > TOLERANCE_MW) & (not may_export)


def _total_usd(operator: Operator, points: Setpoints) -> Array:
    return np.sum(list(operating_costs_usd(operator.case.design, points).values()), axis=0)
