"""The constraints that operate the feeder in one scenario: (2) of Jiang et al. (2023)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.config.feeder import LOSS_USD_PER_MWH, SURPLUS_USD_PER_MWH
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.storage import StoreSizes, add_storage
from chancegrid.solver.conic import Cone

ByPeriodAndBus = Sequence[Sequence[Any]]


def add_operation(
    block: Block,
    feeder: Feeder,
    load_mw: ByPeriodAndBus,
    load_mvar: ByPeriodAndBus,
    available_mw: Mapping[tuple[int, int], Any],
    stores: StoreSizes,
) -> list[Cone]:
    """Add `cost` and `violation_mw`, and return the cones that the caller must impose.

    The arguments may be numbers or expressions. `available_mw` is by period and bus.
    """
    block.periods = pyo.RangeSet(0, feeder.design.steps - 1)
    block.buses = pyo.RangeSet(0, len(feeder.parents) - 1)
    add_sources(block, feeder, available_mw)
    add_failures(block, feeder)
    add_storage(block, feeder, stores)
    cones = add_branch_flow(block, feeder)
    add_balances(block, feeder, load_mw, load_mvar, [bus for _, bus in stores])
    if feeder.has_surplus:
        cones += add_lossless_limits(block, feeder)
    add_costs(block, feeder)
    return cones


def add_sources(block: Block, feeder: Feeder, available_mw: Mapping[tuple[int, int], Any]) -> None:
    units = feeder.design.dispatchable
    sources = feeder.design.reactive
    block.dispatchable_mw = pyo.Var(
        block.periods, list(units), bounds=lambda _, t, g: (units[g].min_mw, units[g].max_mw)
    )
    block.reactive_mvar = pyo.Var(
        block.periods,
        list(sources),
        bounds=lambda _, t, s: (sources[s].min_mvar, sources[s].max_mvar),
    )
    block.renewable_mw = pyo.Var(list(available_mw), domain=pyo.NonNegativeReals)
    block.export_mw = pyo.Var(block.periods, bounds=(0, feeder.design.export_limit_mw))
    for name in ("import_mw", "import_mvar", "returned_mvar"):
        block.add_component(name, pyo.Var(block.periods, domain=pyo.NonNegativeReals))

    @block.Constraint(list(available_mw))
    def availability(b: Block, period: int, bus: int) -> Expression:
        return b.renewable_mw[period, bus] <= available_mw[period, bus]


def add_failures(block: Block, feeder: Feeder) -> None:
    """Load that is shed, and surplus that the feeder cannot take or may not export."""
    if feeder.design.is_hourly:
        ratios = feeder.shed_mvar_per_mw
        block.shed_mw = pyo.Var(block.periods, list(ratios), domain=pyo.NonNegativeReals)
        block.shed_mvar = {(t, n): ratios[n] * mw for (t, n), mw in block.shed_mw.items()}
        shed = list(block.shed_mw.values())
    else:
        block.shed_mw = pyo.Var(block.periods, block.buses, domain=pyo.NonNegativeReals)
        block.shed_mvar = pyo.Var(block.periods, block.buses, domain=pyo.NonNegativeReals)
        shed = [*block.shed_mw.values(), *block.shed_mvar.values()]
    spilling = {0, *np.flatnonzero(feeder.must_take_mw * feeder.has_surplus).tolist()}
    block.surplus_mw = pyo.Var(block.periods, sorted(spilling), domain=pyo.NonNegativeReals)
    block.shed = Expression(expr=pyo.quicksum(shed))
    block.surplus = Expression(expr=pyo.quicksum(block.surplus_mw.values()))
    block.violation_mw = Expression(expr=block.shed + block.surplus)


def add_branch_flow(block: Block, feeder: Feeder) -> list[Cone]:
    """The relaxed branch-flow model (Farivar and Low 2013). Line n feeds bus n."""
    buses = feeder.grid.buses
    lines = feeder.grid.lines
    base = feeder.grid.base_mva
    scale = _typical_flow_mva(feeder)
    block.lines = pyo.RangeSet(1, len(buses) - 1)
    block.flow_mw = pyo.Var(block.periods, block.lines)
    block.flow_mvar = pyo.Var(block.periods, block.lines)
    block.current = pyo.Var(block.periods, block.lines)
    block.voltage = pyo.Var(
        block.periods,
        block.buses,
        bounds=lambda _, t, n: (buses[n].min_voltage_pu ** 2, buses[n].max_voltage_pu ** 2),
    )
    block.lost_mw = {}
    block.lost_mvar = {}
    cones = list[Cone]()
    block.voltage_drop = pyo.ConstraintList()
    for period in block.periods:
        for bus, line in enumerate(lines, start=1):
            at = period, bus
            r = line.resistance_pu / base
            x = line.reactance_pu / base
            mw = block.flow_mw[at]
            mvar = block.flow_mvar[at]
            current = block.current[at]
            block.lost_mw[at] = r * scale**2 * current
            block.lost_mvar[at] = x * scale**2 * current
            sending, receiving = _ends(block.voltage, feeder, *at)
            drop = 2 * r * mw + 2 * x * mvar - (r**2 + x**2) * scale**2 * current
            block.voltage_drop.add(sending - receiving == drop)
            cones.append((sending + current, 2 / scale * mw, 2 / scale * mvar, sending - current))
            if math.isfinite(line.limit_mw):
                cones.append((line.limit_mw, mw, mvar))

    @block.Expression(block.periods)
    def losses_mw(b: Block, period: int) -> Expression:
        return pyo.quicksum(b.lost_mw[period, line] for line in b.lines)

    return cones


def add_lossless_limits(block: Block, feeder: Feeder) -> list[Cone]:
    """Hold the upper limits as if no power were lost (Gan, Li, Topcu and Low 2015).

    The cones could otherwise hide a surplus in invented losses. True losses only relieve these
    limits, so the constraints err on the safe side.
    """
    buses = feeder.grid.buses
    base = feeder.grid.base_mva
    block.lost_beyond_mw = pyo.Var(block.periods, block.lines)
    block.lost_beyond_mvar = pyo.Var(block.periods, block.lines)
    # What the squared voltage would be higher without losses.
    block.rise = pyo.Var(
        block.periods, block.buses, bounds=lambda _, t, n: (None, None) if n else (0, 0)
    )
    block.lossless = pyo.ConstraintList()
    cones: list[Cone] = []
    for t in block.periods:
        if math.isfinite(limit_mw := feeder.design.export_limit_mw):
            block.lossless.add(
                block.export_mw[t] - block.import_mw[t] + block.losses_mw[t] <= limit_mw
            )
        for n, line in enumerate(feeder.grid.lines, start=1):
            r = line.resistance_pu / base
            x = line.reactance_pu / base
            mw = block.lost_beyond_mw
            mvar = block.lost_beyond_mvar
            for beyond, lost in ((mw, block.lost_mw), (mvar, block.lost_mvar)):
                block.lossless.add(
                    beyond[t, n] == lost[t, n] + sum(beyond[t, c] for c in feeder.children[n])
                )
            sending, receiving = _ends(block.rise, feeder, t, n)
            by_line_losses = r * block.lost_mw[t, n] + x * block.lost_mvar[t, n]
            block.lossless.add(
                receiving - sending == 2 * (r * mw[t, n] + x * mvar[t, n]) - by_line_losses
            )
            block.lossless.add(
                block.voltage[t, n] + block.rise[t, n] <= buses[n].max_voltage_pu ** 2
            )
            if math.isfinite(line.limit_mw):
                flow = block.flow_mw[t, n] - mw[t, n], block.flow_mvar[t, n] - mvar[t, n]
                cones.append((line.limit_mw, *flow))
    return cones


def add_balances(
    block: Block,
    feeder: Feeder,
    load_mw: ByPeriodAndBus,
    load_mvar: ByPeriodAndBus,
    store_buses: Sequence[int],
) -> None:
    buses = feeder.grid.buses
    children = feeder.children
    units = feeder.design.dispatchable.items()
    sources = feeder.design.reactive.items()
    shunt_mvar = [bus.shunt_mvar for bus in buses]
    for line in feeder.grid.lines:
        half_mvar = line.charging_pu * feeder.grid.base_mva / 2
        shunt_mvar[feeder.bus_index[line.from_bus]] += half_mvar / line.tap_ratio**2
        shunt_mvar[feeder.bus_index[line.to_bus]] += half_mvar
    renewable_mw, surplus_mw, shed_mw, shed_mvar = (
        dict(part.items())
        for part in (block.renewable_mw, block.surplus_mw, block.shed_mw, block.shed_mvar)
    )

    @block.Constraint(block.periods, block.buses)
    def active_balance(b: Block, t: int, n: int) -> Expression:
        supply = b.flow_mw[t, n] - b.lost_mw[t, n] if n else b.import_mw[t] - b.export_mw[t]
        supply += renewable_mw.get((t, n), 0) + shed_mw.get((t, n), 0) - surplus_mw.get((t, n), 0)
        supply += sum(b.dispatchable_mw[t, g] for g, u in units if u.bus == buses[n].name)
        here = (s for s, bus in enumerate(store_buses) if bus == n)
        supply += sum(b.discharge_mw[t, s] - b.charge_mw[t, s] for s in here)
        onward = sum(b.flow_mw[t, child] for child in children[n])
        return supply - onward - buses[n].shunt_mw * b.voltage[t, n] - load_mw[t][n] == 0

    @block.Constraint(block.periods, block.buses)
    def reactive_balance(b: Block, t: int, n: int) -> Expression:
        supply = (
            b.flow_mvar[t, n] - b.lost_mvar[t, n] if n else b.import_mvar[t] - b.returned_mvar[t]
        )
        supply += shed_mvar.get((t, n), 0) - sum(b.flow_mvar[t, child] for child in children[n])
        supply += sum(b.reactive_mvar[t, s] for s, u in sources if u.bus == buses[n].name)
        return supply + shunt_mvar[n] * b.voltage[t, n] - load_mvar[t][n] == 0


def add_costs(block: Block, feeder: Feeder) -> None:
    design = feeder.design
    prices = feeder.design.prices
    block.cost = Expression(
        expr=prices.shedding_usd_per_mwh * block.shed
        + SURPLUS_USD_PER_MWH * block.surplus
        + sum(block.storage_cost.values())
        + sum(
            design.import_usd_per_mwh[t] * block.import_mw[t]
            - design.export_usd_per_mwh[t] * block.export_mw[t]
            + prices.import_usd_per_mvarh * block.import_mvar[t]
            + LOSS_USD_PER_MWH * block.losses_mw[t]
            for t in block.periods
        )
        + sum(
            (unit.fuel_usd_per_mwh + prices.emission_usd_per_kg * unit.emission_kg_per_mwh)
            * block.dispatchable_mw[t, name]
            for name, unit in design.dispatchable.items()
            for t in block.periods
        )
    )


def _ends(voltage: Any, feeder: Feeder, period: int, bus: int) -> list[Any]:
    """A squared voltage at the sending and the receiving end of a line's impedance."""
    line = feeder.grid.lines[bus - 1]
    buses = feeder.grid.buses
    return [
        voltage[period, end] / (line.tap_ratio**2 if buses[end].name == line.from_bus else 1)
        for end in (feeder.parents[bus], bus)
    ]


def _typical_flow_mva(feeder: Feeder) -> float:
    """Scaling by this keeps the squared current near the squared voltage, which solvers need."""
    units = feeder.design.dispatchable.values()
    supply_mw = feeder.must_take_mw.sum() + sum(unit.max_mw - unit.min_mw for unit in units)
    supply_mw += feeder.loads.curtailable_per_value.sum()
    supply_mw += max((c.sizes[-1] for c in feeder.candidates if not c.is_storage), default=0)
    exported_mw = min(supply_mw, max(feeder.design.export_limit_mw, feeder.must_take_mw.sum()))
    return float(max(abs(feeder.loads.mean_mva).sum(), exported_mw, 3e-3)) / 3
