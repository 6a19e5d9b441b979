"""Operate a plan in many scenarios, and confirm each operating point by a true AC power flow."""

from dataclasses import dataclass, fields
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.feeder import PowerFlow
from chancegrid.evaluation.checkers.findings import TOLERANCE_MW, raise_on
from chancegrid.evaluation.checkers.plans import (
    Powers,
    Setpoints,
    check_imports,
    confirm,
    demand_mva,
    operating_costs_usd,
    stored_mwh,
)
from chancegrid.planning.model.recourse import Recourse, Solution
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.reduce import distinct

BATCH = 250
# The prices of losses that are tried in turn, as shares of the price of shedding.
LOSS_SHARES = (0.03, 0.1, 0.3, 1.0, 10.0)
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Simulation:
    """What happened in each scenario. The first axis of every array is the scenario."""

    holds: Flags
    is_refuted: Flags
    """The convex model served it, but the true power flow confirmed no operating point."""
    has_surplus: Flags
    """There is power that cannot be curtailed, and can be neither taken nor exported."""
    costs_usd: dict[str, Array]
    """The cost of the cheapest operation, by kind."""
    correction_usd: Array
    """What the confirmed operating point costs more than a refuted one."""
    voltage_pu: Array
    demand_mva: Powers
    renewable_mw: Array
    shed_mw: Array
    shed_mvar: Array
    """[scenario, period, bus]."""
    loading: Array
    """[scenario, period, line]."""
    dispatchable_mw: Array
    """[scenario, period, unit]."""
    released_mw: Array
    stored_mwh: Array
    """[scenario, period, store]."""

    @property
    def total_usd(self) -> Array:
        return np.sum(list(self.costs_usd.values()), axis=0)


def simulate(recourse: Recourse, values: NDArray) -> Simulation:
    values, places = distinct(values)
    parts = [_run_batch(recourse, values[i : i + BATCH]) for i in range(0, len(values), BATCH)]
    names = [field.name for field in fields(Simulation) if field.name != "costs_usd"]
    arrays = {n: np.concatenate([getattr(part, n) for part in parts])[places] for n in names}
    costs = {k: np.concatenate([p.costs_usd[k] for p in parts])[places] for k in parts[0].costs_usd}
    return Simulation(costs_usd=costs, **arrays)


def _run_batch(recourse: Recourse, values: Array) -> Simulation:
    solutions = [recourse.solve(scenario, "cost") for scenario in values]
    priced = recourse.setpoints(solutions)
    # Failing may be merely the cheaper way. The promise is that it can be avoided.
    feeder = recourse.feeder
    stores = recourse.stores
    failed_mw = priced.shed_mw + abs(priced.shed_mvar) + feeder.has_surplus * priced.surplus_mw
    for n in np.flatnonzero(failed_mw.sum(axis=(1, 2)) > TOLERANCE_MW):
        solutions[n] = recourse.solve(values[n], "service")
    points, holds, is_refuted, flow = _check_ac(recourse, solutions, values)
    convex_usd = _total_usd(recourse, points)
    is_inexact = is_refuted
    # Invented losses can let in more power than the voltage allows. Dearer ones curtail it instead.
    for loss_share in LOSS_SHARES:
        if not is_refuted.any():
            break
        refuted = np.flatnonzero(is_refuted)
        tried = {n: recourse.solve(values[n], "service", loss_share) for n in refuted}
        _, is_mended, _, _ = _check_ac(recourse, list(tried.values()), values[is_refuted])
        for n in compress(tried, is_mended):
            solutions[n] = tried[n]
        points, holds, is_refuted, flow = _check_ac(recourse, solutions, values)
    return Simulation(
        holds=holds,
        is_refuted=is_refuted,
        has_surplus=_has_surplus(points),
        costs_usd=operating_costs_usd(feeder.design, priced, stores),
        correction_usd=np.where(is_inexact, _total_usd(recourse, points) - convex_usd, 0.0),
        voltage_pu=flow.voltage_pu.reshape(*values.shape[:2], -1),
        demand_mva=demand_mva(
            feeder.design, feeder.grid, points, feeder.loads.net_mva(values), stores
        ),
        renewable_mw=points.renewable_mw,
        released_mw=points.discharge_mw - points.charge_mw,
        stored_mwh=stored_mwh(feeder.design, points, stores),
        shed_mw=points.shed_mw,
        shed_mvar=points.shed_mvar,
        loading=flow.loading.reshape(*values.shape[:2], -1),
        dispatchable_mw=points.dispatchable_mw,
    )


def _check_ac(
    recourse: Recourse, solutions: list[Solution], values: Array
) -> tuple[Setpoints, Flags, Flags, PowerFlow]:
    """Return the set points, which hold, which only the power flow refutes, and that flow."""
    feeder = recourse.feeder
    points = recourse.setpoints(solutions)
    load_mva = feeder.loads.net_mva(values)
    available_mw = values @ recourse.renewables_per_value
    holds, flow = confirm(
        feeder.design, feeder.grid, points, load_mva, available_mw, recourse.stores
    )
    raise_on(list(check_imports(points, flow, load_mva, holds)))
    sheds = (points.shed_mw + points.shed_mvar).sum(axis=2).max(axis=1) > TOLERANCE_MW
    return points, holds, ~holds & ~sheds & ~_has_surplus(points), flow


def _has_surplus(points: Setpoints) -> Flags:
    return points.surplus_mw.sum(axis=2).max(axis=1) > TOLERANCE_MW


def _total_usd(recourse: Recourse, points: Setpoints) -> Array:
    costs = operating_costs_usd(recourse.feeder.design, points, recourse.stores)
    return np.sum(list(costs.values()), axis=0)
