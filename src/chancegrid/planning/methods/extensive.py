"""The algorithm `extensive`: the single MILP of Jiang et al. (2023), with polyhedral cones."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import InputError
from chancegrid.planning.methods.saa import WEIGHT_ROUNDING
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.operation import add_operation
from chancegrid.planning.model.plan import BuiltUnit, Plan, is_buildable, wiring_of
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.partition import Partition
from chancegrid.solver.conic import add_polyhedral_cones
from chancegrid.solver.outcome import Outcome, Status, judge
from chancegrid.solver.solve import solve

MAX_BUS_PERIODS = 60_000

# The tail probabilities at which the distribution function is cut into chords.
CHORD_TAILS = (0.999, 0.5, 0.35, 0.25, 0.18, 0.12, 0.08, 0.05, 0.03, 0.015, 0.006, 0.001, 1e-5)


def solve_extensive(
    feeder: Feeder,
    cost_sample: Sample,
    risk: Sample | Partition,
    level: float,
    settings: SolverSettings,
) -> tuple[Outcome, Plan | None]:
    """One MILP for each set of reinforcements, as they change the coefficients."""
    lines = [BuiltUnit(c, c.buses[0], 0.0) for c in feeder.candidates if c.kind == "reinforcement"]
    choices = (built for count in range(len(lines) + 1) for built in combinations(lines, count))
    found = [
        _solve_wiring(feeder, built, cost_sample, risk, level, settings)
        for built in choices
        if is_buildable(feeder.design, wiring_of(built))
    ]
    seconds = sum(outcome.seconds for outcome, _ in found)
    if not (found := [solved for solved in found if solved[0].status != Status.INFEASIBLE]):
        return Outcome(Status.INFEASIBLE, seconds=seconds), None
    best, plan = min(
        found, key=lambda candidate: (candidate[1] is None, candidate[0].objective or 0)
    )
    bounds = [outcome.bound for outcome, _ in found if outcome.bound is not None]
    bound = min(bounds) if len(bounds) == len(found) else None
    return judge(best.objective, bound, settings.gap, seconds), plan


def _solve_wiring(
    feeder: Feeder,
    reinforcements: Plan,
    cost_sample: Sample,
    risk: Sample | Partition,
    level: float,
    settings: SolverSettings,
) -> tuple[Outcome, Plan | None]:
    units = tuple(c for c in feeder.candidates if c.kind != "reinforcement")
    feeder = replace(feeder.reinforced(wiring_of(reinforcements)), candidates=units)
    is_same = isinstance(risk, Sample) and np.array_equal(risk.values, cost_sample.values)
    is_shared = is_same and _sheds_last(feeder)
    for_risk = 2 * len(risk.rest) if isinstance(risk, Partition) else len(risk) * (not is_shared)
    copies = len(cost_sample) + for_risk
    if copies * len(feeder.parents) * feeder.design.steps > MAX_BUS_PERIODS:
        raise InputError(
            f"`algorithm: extensive` is limited to {MAX_BUS_PERIODS:,} buses x periods x copies of "
            "the feeder. Use `decomposition`, or fewer samples"
        )
    model = pyo.ConcreteModel()
    add_building(model, feeder)
    priced = _copies(model, "cost", feeder, cost_sample.values)
    if isinstance(risk, Partition):
        add_integrated_risk(model, feeder, risk, level)
    else:
        checked = priced if is_shared else _copies(model, "risk", feeder, risk.values)
        add_sampled_risk(model, feeder, checked, risk, level)
    operating = sum(w * b.cost for w, b in zip(cost_sample.weights.tolist(), priced, strict=True))
    building = model.building_cost + sum(built.cost_usd for built in reinforcements)
    model.cost = pyo.Objective(expr=building + feeder.design.repeats * operating)
    outcome = solve(model, settings)
    return outcome, (*_read_plan(model, feeder), *reinforcements) if outcome.has_decision else None


def _sheds_last(feeder: Feeder) -> bool:
    """Whether priced operation avoids shedding, so that one copy serves for cost and risk."""
    design = feeder.design
    if feeder.has_surplus:  # It is cheap, so priced operation would not avoid it.
        return False
    fuel_usd = [unit.fuel_usd_per_mwh for unit in design.dispatchable.values()]
    return design.prices.shedding_usd_per_mwh > 2 * max((*design.import_usd_per_mwh, *fuel_usd))


def add_building(model: Block, feeder: Feeder) -> None:
    """Choose each unit's bus and size, (1b)-(1g). McCormick's envelope is their product."""
    candidates = feeder.candidates
    places = [(k, bus) for k, candidate in enumerate(candidates) for bus in candidate.buses]
    sizes = [
        (k, mw)
        for k, candidate in enumerate(candidates)
        if not candidate.is_storage
        for mw in candidate.sizes
    ]
    model.is_at = pyo.Var(places, domain=pyo.Binary)
    model.has_size = pyo.Var(sizes, domain=pyo.Binary)
    model.is_built = pyo.Var(
        [(k, bus, mw) for k, mw in sizes for bus in candidates[k].buses], bounds=(0, 1)
    )
    model.storage_mwh = pyo.Var([(k, bus) for k, bus in places if candidates[k].is_storage])
    model.storage_mw = pyo.Var(list(model.storage_mwh), domain=pyo.NonNegativeReals)
    constraints = model.building = pyo.ConstraintList()
    for k, candidate in enumerate(candidates):
        placed = sum(model.is_at[k, bus] for bus in candidate.buses)
        constraints.add(placed <= 1)
        if not candidate.is_storage:
            constraints.add(sum(model.has_size[k, mw] for mw in candidate.sizes) == placed)
    if (most := feeder.design.renewables.max_units) is not None and sizes:
        constraints.add(sum(model.has_size.values()) <= most)
    for (k, bus, mw), both in model.is_built.items():
        constraints.add(both <= model.is_at[k, bus])
        constraints.add(both <= model.has_size[k, mw])
        constraints.add(both >= model.is_at[k, bus] + model.has_size[k, mw] - 1)
    for (k, bus), size in model.storage_mwh.items():
        constraints.add(size >= candidates[k].sizes[0] * model.is_at[k, bus])
        constraints.add(size <= candidates[k].sizes[1] * model.is_at[k, bus])
        constraints.add(
            model.storage_mw[k, bus] <= candidates[k].max_power_mw * model.is_at[k, bus]
        )
    setup_usd = [usd for candidate in candidates for usd in candidate.setup_usd]
    model.building_cost = Expression(
        expr=sum(usd * model.is_at[place] for place, usd in zip(places, setup_usd, strict=True))
        + sum(candidates[k].usd_per_size * mw * model.has_size[k, mw] for k, mw in sizes)
        + sum(candidates[k].usd_per_size * size for (k, _), size in model.storage_mwh.items())
        + sum(candidates[k].usd_per_power * mw for (k, _), mw in model.storage_mw.items())
    )


def add_sampled_risk(
    model: Block, feeder: Feeder, copies: Sequence[Block], sample: Sample, level: float
) -> None:
    """`saa`, (8d)-(8f). Big M is the load plus all that cannot be switched off."""
    design = feeder.design
    fixed_mw = sum(unit.min_mw for unit in design.dispatchable.values())
    fixed_mw += sum(max(-source.max_mvar, 0) for source in design.reactive.values())
    fixed_mw += sum(
        (abs(bus.shunt_mw) + abs(bus.shunt_mvar)) * bus.max_voltage_pu**2
        for bus in feeder.grid.buses
    )
    load = feeder.loads.net_mva(sample.values)
    big_m = (abs(load.real) + abs(load.imag)).sum(axis=(1, 2)) + design.steps * fixed_mw
    model.fails = pyo.Var(range(len(sample)), domain=pyo.Binary)
    failed = sum(weight * model.fails[n] for n, weight in enumerate(sample.weights.tolist()))
    model.risk_budget = pyo.Constraint(expr=failed <= 1 - level + WEIGHT_ROUNDING)

    @model.Constraint(range(len(sample)))
    def served(m: Block, n: int) -> Expression:
        return copies[n].violation_mw <= float(big_m[n]) * m.fails[n]


def add_integrated_risk(model: Block, feeder: Feeder, partition: Partition, level: float) -> None:
    """`psaa`, (13c)-(13g): both ends of every sample's interval must be served."""
    samples = range(len(partition.rest))
    model.end = pyo.Var(
        samples, (-1, 1), bounds=lambda _, n, side: (partition.lowest[n], partition.highest[n])
    )
    model.tail = pyo.Var(samples, (-1, 1), domain=pyo.NonNegativeReals)
    model.ends = pyo.Block(samples, (-1, 1))
    chords = {side: _tail_chords(partition, side) for side in (-1, 1)}
    constraints = model.interval = pyo.ConstraintList()
    for (n, side), block in model.ends.items():
        z = model.end[n, side]
        _add_copy(block, feeder, partition.rest.values[n], partition.direction, z)
        constraints.add(block.violation_mw <= 0)
        for intercept, slope in chords[side]:
            constraints.add(model.tail[n, side] >= intercept + slope * side * z)
    weights = partition.rest.weights.tolist()
    constraints.add(sum(weights[n] * tail for (n, _), tail in model.tail.items()) <= 1 - level)


def _tail_chords(partition: Partition, side: int) -> list[tuple[float, float]]:
    """Lines whose maximum is never below the probability beyond `side * z`."""
    z = side * partition.grid[::side]
    tail = (1 - partition.probabilities) if side > 0 else partition.probabilities[::-1]
    # Raising the density to its running maximum from the outside makes the tail convex.
    steps = np.maximum.accumulate(-np.diff(tail)[::-1])
    convex = np.r_[0, steps.cumsum()][::-1] + tail[-1]
    knots = np.unique(
        [0, *np.searchsorted(-convex, -np.array(CHORD_TAILS)).clip(max=len(z) - 1), len(z) - 1]
    )
    slopes = np.diff(convex[knots]) / np.diff(z[knots])
    intercepts = convex[knots[:-1]] - slopes * z[knots[:-1]]
    return list(zip(intercepts.tolist(), slopes.tolist(), strict=True))


def _copies(model: Block, name: str, feeder: Feeder, values: np.ndarray) -> list[Block]:
    model.add_component(f"{name}_copies", blocks := pyo.Block(range(len(values))))
    for n, block in blocks.items():
        _add_copy(block, feeder, values[n].astype(float), np.zeros(values.shape[1:]))
    return list(blocks.values())


def _add_copy(block: Block, feeder: Feeder, values: Array, direction: Array, z: Any = None) -> None:
    """Add the recourse for the scenario `values + z * direction`."""
    model = block.model()
    moved = dict.fromkeys(model.is_built, 0.0) if z is None else _add_products(block, z)
    available_mw: dict[tuple[int, int], Any] = {}
    existing = feeder.loads.curtailable_per_value
    for bus in np.flatnonzero(existing.any(axis=0)).tolist():
        for t in range(len(values)):
            moved_mw = 0.0 if z is None else float(direction[t] @ existing[:, bus]) * z
            available_mw[t, bus] = float(values[t] @ existing[:, bus]) + moved_mw
    for (k, bus, mw), is_built in model.is_built.items():
        for t, column in ((t, feeder.candidates[k].column) for t in range(len(values))):
            output = float(values[t, column]) * is_built
            output += float(direction[t, column]) * moved[k, bus, mw]
            available_mw[t, bus] = available_mw.get((t, bus), 0) + mw * output
    stores: dict[tuple[str, int], tuple[Any, Any]] = dict(feeder.existing_sizes)
    for (k, bus), size in model.storage_mwh.items():
        name = feeder.candidates[k].name
        mwh, mw = stores.get((name, bus), (0, 0))
        ratio = feeder.design.storage.power_ratio_of(name)
        stores[name, bus] = mwh + size, mw + ratio * size + model.storage_mw[k, bus]
    load = feeder.loads.net_mva(values)
    slope = direction @ feeder.loads.net_per_value
    load_mw, load_mvar = (
        [
            [a if z is None else a + b * z for a, b in zip(*pair, strict=True)]
            for pair in zip(part(load).tolist(), part(slope).tolist(), strict=True)
        ]
        for part in (np.real, np.imag)
    )
    cones = add_operation(block, feeder, load_mw, load_mvar, available_mw, stores)
    add_polyhedral_cones(block, cones)


def _add_products(block: Block, z: Any) -> Any:
    """Add variables that equal `z * is_built`, by McCormick's envelope."""
    (low, high) = z.bounds
    is_built = block.model().is_built
    block.moved = pyo.Var(list(is_built))
    constraints = block.mccormick = pyo.ConstraintList()
    for key, product in block.moved.items():
        constraints.add(product >= low * is_built[key])
        constraints.add(product <= high * is_built[key])
        constraints.add(product >= z - high * (1 - is_built[key]))
        constraints.add(product <= z - low * (1 - is_built[key]))
    return block.moved


def _read_plan(model: Block, feeder: Feeder) -> Plan:
    units = [
        BuiltUnit(feeder.candidates[k], bus, mw)
        for (k, bus, mw), v in model.is_built.items()
        if v.value > 0.5
    ]
    stores = [
        BuiltUnit(
            feeder.candidates[k],
            bus,
            float(np.clip(size.value, *feeder.candidates[k].sizes)),
            float(model.storage_mw[k, bus].value),
        )
        for (k, bus), size in model.storage_mwh.items()
        if model.is_at[k, bus].value > 0.5 and size.value > 0
    ]
    return (*units, *stores)
