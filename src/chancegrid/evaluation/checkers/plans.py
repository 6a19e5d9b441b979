"""Check a feeder plan and its operating points against the study, and recompute their costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.config.candidates import Investment
from chancegrid.config.feeder import LOSS_USD_PER_MWH, SURPLUS_USD_PER_MWH, Design
from chancegrid.evaluation.checkers.feeder import Array, PowerFlow, power_flow
from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.system.model import Grid
from chancegrid.system.network import slack_bus
from chancegrid.system.placement import sum_by_bus

# Of all that is drawn and injected. Where a cone is slack, its losses are not quite the true ones.
IMPORT_TOLERANCE = 0.01
Powers = NDArray[np.complex128]


@dataclass(frozen=True)
class BuiltStore:
    name: str
    """Its candidate's."""
    bus: str
    energy_mwh: float
    power_mw: float
    efficiency: float | None = None
    """That of a store which stands already. Others have their candidate's."""
    extra_usd_per_mwh: float = 0.0
    """Of discharge, on top of the study's price."""


@dataclass(frozen=True)
class Setpoints:
    """Operating points as [scenario, period, bus], unless said otherwise."""

    dispatchable_mw: Array
    """[scenario, period, unit]."""
    reactive_mvar: Array
    """[scenario, period, source]."""
    charge_mw: Array
    discharge_mw: Array
    """These two are [scenario, period, store]."""
    renewable_mw: Array
    shed_mw: Array
    shed_mvar: Array
    surplus_mw: Array
    """What cannot be curtailed, and that the feeder cannot take or may not export."""
    import_mw: Array
    import_mvar: Array
    export_mw: Array
    losses_mw: Array
    """These four are [scenario, period]."""


def check_plan(design: Design, grid: Grid, plan: pd.DataFrame) -> Iterator[str]:
    anywhere = [bus.name for bus in grid.buses if bus.name != slack_bus(grid)]
    rebuilt: list[str] = []
    for (kind, name), rows in plan.groupby(["kind", "candidate"], dropna=False):
        if (candidate := _candidates(design).get(kind, {}).get(name)) is None:
            yield f"{name!r} is no candidate"
            continue
        if kind == "reinforcement":
            rebuilt += list(set(candidate.lines)) * len(rows)
            continue
        if len(rows) > candidate.count:
            yield f"{name!r} is built {len(rows)} times"
        if not rows["bus"].isin(candidate.buses or anywhere).all():
            yield f"{name!r} stands at a bus where it may not"
        if kind == "storage":
            fits = rows["size_mwh"].between(candidate.min_mwh - 1e-6, candidate.max_mwh + 1e-6)
            most_mw = candidate.max_mw or design.storage.power_ratio_of(name) * rows["size_mwh"]
            fits &= rows["power_mw"].between(0, most_mw + 1e-6)
        else:
            fits = rows["size_mw"].isin(candidate.sizes_mw or design.renewables.sizes_mw)
        if not fits.all():
            yield f"{name!r} has a size that is not on offer"
    if len(set(rebuilt)) < len(rebuilt):
        yield "a line is reinforced twice"
    most = design.renewables.max_units
    if most is not None and (plan["kind"] == "renewable").sum() > most:
        yield f"more than {most} renewable units are built"


def plan_cost_usd(design: Design, plan: pd.DataFrame) -> tuple[float, float]:
    """The capital that the plan takes, and its cost in the objective, with maintenance."""
    all_capital_usd = total_usd = 0.0
    for row in plan.itertuples():
        candidate = _candidates(design)[row.kind][row.candidate]
        if row.kind == "reinforcement":
            capital_usd = candidate.investment_usd
            upkeep_usd = 0.0
        else:
            mw = row.power_mw if row.kind == "storage" else row.size_mw
            capital_usd = candidate.setup_usd_at.get(row.bus, candidate.setup_usd)
            capital_usd += candidate.investment_usd_per_mw * mw
            upkeep_usd = candidate.maintenance_usd_per_mw * mw
        if row.kind == "storage":
            capital_usd += candidate.investment_usd_per_mwh * row.size_mwh
            upkeep_usd += candidate.maintenance_usd_per_mwh * row.size_mwh
        all_capital_usd += capital_usd
        total_usd += capital_usd / _present_worth(design, candidate) + design.periods * upkeep_usd
    return all_capital_usd, total_usd


def operating_costs_usd(
    design: Design, points: Setpoints, stores: Sequence[BuiltStore]
) -> dict[str, Array]:
    """Each kind of cost, by scenario."""
    prices = design.prices
    storage = design.storage
    units = design.dispatchable.values()
    efficiency = _efficiencies(design, stores)
    stored_losses = (points.charge_mw + points.discharge_mw / efficiency) @ (1 - efficiency)
    emitted_kg = points.dispatchable_mw @ [unit.emission_kg_per_mwh for unit in units]
    shed = points.shed_mw if design.is_hourly else points.shed_mw + points.shed_mvar
    by_period = {
        "substation": points.import_mw * design.import_usd_per_mwh
        - points.export_mw * design.export_usd_per_mwh
        + points.import_mvar * prices.import_usd_per_mvarh
        + points.surplus_mw.sum(axis=2) * SURPLUS_USD_PER_MWH,
        "fuel": points.dispatchable_mw @ [unit.fuel_usd_per_mwh for unit in units],
        "emissions": emitted_kg * prices.emission_usd_per_kg,
        "storage": points.charge_mw.sum(axis=2) * storage.charge_usd_per_mwh
        + points.discharge_mw.sum(axis=2) * storage.discharge_usd_per_mwh
        + points.discharge_mw @ np.array([store.extra_usd_per_mwh for store in stores]),
        "losses": (points.losses_mw + stored_losses) * LOSS_USD_PER_MWH,
        "shedding": shed.sum(axis=2) * prices.shedding_usd_per_mwh,
    }
    return {kind: cost.sum(axis=1) for kind, cost in by_period.items()}


def demand_mva(
    design: Design, grid: Grid, points: Setpoints, load_mva: Powers, stores: Sequence[BuiltStore]
) -> Powers:
    """Each bus's net draw from the feeder. At the substation's, a surplus leaves the feeder."""
    units = list(design.dispatchable.values())
    sources = list(design.reactive.values())
    supply_mw = points.renewable_mw + points.shed_mw - _spilled_mw(grid, points)
    supply_mw += sum_by_bus(grid, stores, points.discharge_mw - points.charge_mw)
    supply_mw += sum_by_bus(grid, units, points.dispatchable_mw)
    supply_mvar = points.shed_mvar + sum_by_bus(grid, sources, points.reactive_mvar)
    return load_mva - supply_mw - 1j * supply_mvar


def stored_mwh(design: Design, points: Setpoints, stores: Sequence[BuiltStore]) -> Array:
    """Each store's level after each period. A day starts with the least that it needs."""
    # Only the net flow counts, so charging and discharging at once hides no surplus.
    efficiency = _efficiencies(design, stores)
    net_mw = points.charge_mw - points.discharge_mw
    gained_mwh = np.where(net_mw > 0, net_mw * efficiency, net_mw / efficiency).cumsum(axis=1)
    if design.is_hourly:
        return gained_mwh - gained_mwh.min(axis=1, keepdims=True).clip(max=0)
    return gained_mwh + design.storage.initial_share * np.array([s.energy_mwh for s in stores])


def confirm(
    design: Design,
    grid: Grid,
    points: Setpoints,
    load_mva: Powers,
    available_mw: Array,
    stores: Sequence[BuiltStore],
) -> tuple[NDArray[np.bool_], PowerFlow]:
    """Which scenarios the set points serve in full, within every limit, in a true power flow."""
    units = list(design.dispatchable.values())
    sources = list(design.reactive.values())
    flow = power_flow(grid, demand_mva(design, grid, points, load_mva, stores))
    net_mw = points.charge_mw - points.discharge_mw
    efficiency = _efficiencies(design, stores)
    excesses = [
        (abs(points.shed_mw) + abs(points.shed_mvar) + abs(_spilled_mw(grid, points))).sum(axis=2),
        -points.charge_mw,
        -points.discharge_mw,
        _outside(points.dispatchable_mw, [u.min_mw for u in units], [u.max_mw for u in units]),
        _outside(
            points.reactive_mvar, [s.min_mvar for s in sources], [s.max_mvar for s in sources]
        ),
        _outside(points.renewable_mw, 0, available_mw),
        _outside(stored_mwh(design, points, stores), 0, [s.energy_mwh for s in stores]),
        abs(net_mw) - [store.power_mw for store in stores],
        -flow.import_mw - design.export_limit_mw,
    ]
    if design.is_hourly:  # A store ends the day as it began.
        excesses.append(abs(np.minimum(net_mw * efficiency, net_mw / efficiency).sum(axis=1)))
    passes = [excess <= TOLERANCE_MW for excess in excesses] + [flow.is_within_limits(grid)]
    return np.hstack([one_pass.reshape(len(net_mw), -1) for one_pass in passes]).min(axis=1), flow


def check_imports(
    points: Setpoints, flow: PowerFlow, load_mva: Powers, holds: NDArray[np.bool_]
) -> Iterator[str]:
    """A scenario that counts as served must pay for what the true power flow draws."""
    paid_mw = points.import_mw - points.export_mw - points.surplus_mw.sum(axis=2)
    unpaid_mw = flow.import_mw.reshape(paid_mw.shape) - paid_mw
    moved_mva = abs(load_mva).sum(axis=2) + abs(paid_mw)
    if (unpaid_mw > TOLERANCE_MW + IMPORT_TOLERANCE * moved_mva)[holds].any():
        yield f"the AC power flow draws {unpaid_mw[holds].max():.4g} MW more than is paid for"


def _candidates(design: Design) -> dict[str, Any]:
    return {
        "renewable": design.renewables.candidates,
        "storage": design.storage.candidates,
        "reinforcement": design.reinforcements,
    }


def _present_worth(design: Design, candidate: Investment) -> float:
    """Of one dollar at the end of each year of its life. A weekly study pays all at once."""
    years = candidate.lifetime_years
    rate = design.discount_rate
    if years is None:
        return 1.0
    return float(-np.expm1(-years * np.log1p(rate)) / rate) if rate else years


def _efficiencies(design: Design, stores: Sequence[BuiltStore]) -> Array:
    return np.array([s.efficiency or design.storage.efficiency_of(s.name) for s in stores])


def _spilled_mw(grid: Grid, points: Setpoints) -> Array:
    source = slack_bus(grid)
    return points.surplus_mw * [bus.name != source for bus in grid.buses]


def _outside(values: Array, lowest: object, highest: object) -> Array:
    return np.maximum(np.asarray(lowest) - values, values - np.asarray(highest))
