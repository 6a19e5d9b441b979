"""Check a feeder plan and its operating points against the study, and recompute their costs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.feeder import LOSS_USD_PER_MWH, SURPLUS_USD_PER_MWH, Design
from chancegrid.grid.model import Grid
from chancegrid.grid.network import slack_bus
from chancegrid.grid.placement import sum_by_bus
from chancegrid.validation.feeder import Array, PowerFlow, power_flow
from chancegrid.validation.findings import TOLERANCE_MW

# Of the load. Where a cone is slack, the model's losses are not quite the true ones.
IMPORT_TOLERANCE = 0.01


@dataclass(frozen=True)
class Setpoints:
    """Operating points as [scenario, period, bus], unless said otherwise."""

    dispatchable_mw: Array
    """[scenario, period, unit]."""
    reactive_mvar: Array
    """[scenario, period, source]."""
    wind_mw: Array
    charge_mw: Array
    discharge_mw: Array
    shed_mw: Array
    shed_mvar: Array
    import_mw: Array
    import_mvar: Array
    surplus_mw: Array
    losses_mw: Array
    """These four are [scenario, period]."""


def check_plan(design: Design, grid: Grid, plan: pd.DataFrame) -> Iterator[str]:
    kinds: dict[str, Any] = {
        "renewable": design.renewables.candidates,
        "storage": design.storage.candidates,
    }
    anywhere = [bus.name for bus in grid.buses if bus.name != slack_bus(grid)]
    for (kind, name), rows in plan.groupby(["kind", "candidate"], dropna=False):
        if (candidate := kinds.get(kind, {}).get(name)) is None:
            yield f"{name!r} is no candidate"
            continue
        if len(rows) > candidate.count:
            yield f"{name!r} is built {len(rows)} times"
        if not rows["bus"].isin(candidate.buses or anywhere).all():
            yield f"{name!r} stands at a bus where it may not"
        if kind == "storage":
            fits = rows["size_mwh"].between(candidate.min_mwh - 1e-6, candidate.max_mwh + 1e-6)
        else:
            fits = rows["size_mw"].isin(design.renewables.sizes_mw)
        if not fits.all():
            yield f"{name!r} has a size that is not on offer"
    most = design.renewables.max_units
    if most is not None and (plan["kind"] == "renewable").sum() > most:
        yield f"more than {most} renewable units are built"


def plan_cost_usd(design: Design, plan: pd.DataFrame) -> float:
    total = 0.0
    for row in plan.itertuples():
        if row.kind == "storage":
            store = design.storage.candidates[row.candidate]
            rate = store.investment_usd_per_mwh + design.periods * store.maintenance_usd_per_mwh
            total += store.setup_usd_at.get(row.bus, store.setup_usd) + rate * row.size_mwh
        else:
            unit = design.renewables.candidates[row.candidate]
            rate = unit.investment_usd_per_mw + design.periods * unit.maintenance_usd_per_mw
            total += unit.setup_usd_at.get(row.bus, unit.setup_usd) + rate * row.size_mw
    return total


def operating_costs_usd(design: Design, points: Setpoints) -> dict[str, Array]:
    """Each kind of cost, by scenario."""
    prices, storage, units = design.prices, design.storage, design.dispatchable.values()
    export = prices.export_usd_per_mwh
    charged, discharged = points.charge_mw.sum(axis=2), points.discharge_mw.sum(axis=2)
    stored_losses = (1 - storage.efficiency) * (charged + discharged / storage.efficiency)
    emitted_kg = points.dispatchable_mw @ [unit.emission_kg_per_mwh for unit in units]
    by_period = {
        "substation": points.import_mw * design.import_usd_per_mwh
        + points.import_mvar * prices.import_usd_per_mvarh
        + points.surplus_mw * (SURPLUS_USD_PER_MWH if export is None else -export),
        "fuel": points.dispatchable_mw @ [unit.fuel_usd_per_mwh for unit in units],
        "emissions": emitted_kg * prices.emission_usd_per_kg,
        "storage": charged * storage.charge_usd_per_mwh
        + discharged * storage.discharge_usd_per_mwh,
        "losses": (points.losses_mw + stored_losses) * LOSS_USD_PER_MWH,
        "shedding": (points.shed_mw + points.shed_mvar).sum(axis=2) * prices.shedding_usd_per_mwh,
    }
    return {kind: cost.sum(axis=1) for kind, cost in by_period.items()}


def confirm(
    design: Design,
    grid: Grid,
    points: Setpoints,
    load_mva: NDArray[np.complex128],
    available_mw: Array,
    storage_mwh: Array,
) -> tuple[NDArray[np.bool_], PowerFlow]:
    """Which scenarios the set points serve in full, within every limit, in a true power flow."""
    units, sources = list(design.dispatchable.values()), list(design.reactive.values())
    released_mw = points.discharge_mw - points.charge_mw
    net_mw = load_mva.real - points.wind_mw - released_mw - points.shed_mw
    net_mw -= sum_by_bus(grid, units, points.dispatchable_mw)
    net_mvar = load_mva.imag - points.shed_mvar - sum_by_bus(grid, sources, points.reactive_mvar)
    flow = power_flow(
        grid,
        design.adjust.source_voltage_pu,
        *(x.reshape(-1, len(grid.buses)) for x in (net_mw, net_mvar)),
    )

    # Only the net flow counts, so charging and discharging at once hides no surplus.
    efficiency = design.storage.efficiency
    drawn_mwh = np.where(released_mw > 0, released_mw / efficiency, released_mw * efficiency)
    level_mwh = design.storage.initial_share * storage_mwh - drawn_mwh.cumsum(axis=1)
    excesses = [
        (abs(points.shed_mw) + abs(points.shed_mvar)).sum(axis=2),
        -points.charge_mw,
        -points.discharge_mw,
        _outside(points.dispatchable_mw, [u.min_mw for u in units], [u.max_mw for u in units]),
        _outside(
            points.reactive_mvar, [s.min_mvar for s in sources], [s.max_mvar for s in sources]
        ),
        _outside(points.wind_mw, 0, available_mw),
        _outside(level_mwh, 0, storage_mwh),
        abs(released_mw) - design.storage.power_mw_per_mwh * storage_mwh,
    ]
    if design.prices.export_usd_per_mwh is None:
        excesses.append(-flow.import_mw)
    passes = [excess <= TOLERANCE_MW for excess in excesses] + [flow.is_within_limits(grid)]
    return np.hstack([each.reshape(len(net_mw), -1) for each in passes]).min(axis=1), flow


def check_imports(
    points: Setpoints, flow: PowerFlow, load_mva: NDArray[np.complex128], holds: NDArray[np.bool_]
) -> Iterator[str]:
    """A scenario that counts as served must pay for what the true power flow draws."""
    unpaid_mw = (
        flow.import_mw.reshape(points.import_mw.shape) - points.import_mw + points.surplus_mw
    )
    allowed_mw = TOLERANCE_MW + IMPORT_TOLERANCE * abs(load_mva).sum(axis=2)
    if (unpaid_mw > allowed_mw)[holds].any():
        yield f"the AC power flow draws {unpaid_mw[holds].max():.4g} MW more than is paid for"


def _outside(values: Array, lowest: object, highest: object) -> Array:
    return np.maximum(np.asarray(lowest) - values, values - np.asarray(highest))
