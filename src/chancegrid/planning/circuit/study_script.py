"""The study around a plan as OpenDSS commands: its limits, its loads, and how its units run."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from chancegrid.io.grids.formats.opendss.engine import ITERATION_LIMITS
from chancegrid.planning.circuit.model import CircuitModel, quoted, rating_amps
from chancegrid.planning.circuit.plan import Plan
from chancegrid.planning.circuit.plan_script import (
    CONSTANT_POWER,
    MIDNIGHT_SHARE,
    connection,
    disabling,
    element_names,
    plan_commands,
)
from chancegrid.planning.model.existing import STORE_SUFFIX
from chancegrid.scenarios.marginals import Array

RATED_PANEL_C = 25


@dataclass(frozen=True)
class Device:
    """Something whose output is chosen hour by hour, as a multiplier of `rating`."""

    kind: Literal["renewable", "dispatchable", "reactive", "storage"]
    name: str
    """That of its candidate, or the study's or the grid's name for it."""
    bus: str
    element: str
    rating: float
    """In MW or Mvar."""
    lowest: float = 0.0
    highest: float = 1.0
    column: int | None = None
    """The scenario column that caps a renewable."""
    energy_mwh: float = 0.0
    usd_per_mwh: float = 0.0


def devices_of(circuit: CircuitModel, plan: Plan) -> list[Device]:
    design = circuit.design
    column_of = {
        unit.name: unit.column for unit in circuit.feeder.candidates if unit.column is not None
    }
    devices = []
    for m, name in zip(plan, element_names(circuit, plan), strict=True):
        if m.kind == "renewable":
            element = f"pvsystem.{name}"
            devices.append(Device(m.kind, m.name, m.bus, element, m.size, column=column_of[m.name]))
        elif m.kind == "storage":
            element = f"storage.{name}"
            devices.append(
                Device(m.kind, m.name, m.bus, element, m.power_mw, -1, energy_mwh=m.size)
            )
    for store in circuit.feeder.existing.stores:
        place = store.name, store.bus, store.name.removesuffix(STORE_SUFFIX)
        devices.append(Device("storage", *place, store.power_mw, -1, energy_mwh=store.energy_mwh))
    for i, (name, unit) in enumerate(design.dispatchable.items()):
        usd = unit.fuel_usd_per_mwh + design.prices.emission_usd_per_kg * unit.emission_kg_per_mwh
        place = name, unit.bus, f"generator.study_unit{i}"
        devices.append(Device("dispatchable", *place, 1, unit.min_mw, unit.max_mw, usd_per_mwh=usd))
    for i, (name, source) in enumerate(design.reactive.items()):
        place = name, source.bus, f"generator.study_vars{i}"
        devices.append(Device("reactive", *place, 1, source.min_mvar, source.max_mvar))
    return devices


def shape_names(circuit: CircuitModel, devices: Sequence[Device]) -> list[str]:
    """One for each scenario column, and then one for each device."""
    columns = range(circuit.feeder.loads.mean_values.shape[1])
    return [
        *(f"study_column{i}" for i in columns),
        *(f"study_output{i}" for i in range(len(devices))),
    ]


def study_commands(circuit: CircuitModel, plan: Plan, multipliers: Array) -> list[str]:
    """The whole circuit, ready for the first of the hours of `multipliers[hour, shape]`."""
    devices = devices_of(circuit, plan)
    shapes = shape_names(circuit, devices)
    commands = [*circuit.commands, "! The study's limits, and its load in the year planned for."]
    commands += [
        f"new loadshape.{name} npts={len(values)} interval=1 "
        f"mult=[{' '.join(f'{value:.7g}' for value in values.tolist())}]"
        for name, values in zip(shapes, multipliers.T, strict=True)
    ]
    commands += [*_adjustments(circuit), *_loads(circuit, shapes), *_generators(circuit, shapes)]
    commands += ["! The plan.", *plan_commands(circuit, plan), "! How its units are run."]
    for device, shape in zip(devices, shapes[len(shapes) - len(devices) :], strict=True):
        commands.append(_following(circuit, device, shape))
    return [
        *commands,
        ITERATION_LIMITS,
        "set mode=yearly number=1 stepsize=1h",
        f"set controlmode={'static' if circuit.has_controls else 'off'}",
        "makebuslist",
    ]


def _adjustments(circuit: CircuitModel) -> Iterator[str]:
    adjust = circuit.design.adjust
    buses = circuit.feeder.circuits.buses
    yield "makebuslist"
    for bus in buses:
        if not math.isclose(
            circuit.solved.base_kv[bus.name], circuit.phase_kv(bus.name), rel_tol=1e-4
        ):
            yield f"setkvbase bus={quoted(bus.name)} kvln={circuit.phase_kv(bus.name):.8g}"
    yield f"set normvminpu={buses[1].min_voltage_pu:g} normvmaxpu={buses[1].max_voltage_pu:g}"
    if adjust.source_voltage_pu:
        yield f"edit vsource.source pu={adjust.source_voltage_pu:g}"
    for part in circuit.solved.passives if adjust.line_limit_mva else ():
        if part.name.startswith("line.") and part.name in circuit.fed_buses:
            base_kv = circuit.phase_kv(circuit.fed_buses[part.name]) * math.sqrt(3)
            amps = rating_amps(adjust.line_limit_mva or 0, base_kv, part.phase_count)
            yield f"edit {quoted(part.name)} normamps={amps:.6g}"


def _loads(circuit: CircuitModel, shapes: Sequence[str]) -> Iterator[str]:
    """Each load keeps its phases, its model, and its share of its bus."""
    loads = circuit.feeder.loads
    adjust = circuit.design.adjust
    growth = circuit.design.growth
    grown = (1 + growth.share_per_year) ** growth.years
    yield "set loadmult=1"
    uncertain = set(np.nonzero(loads.mva_per_value)[1].tolist())
    for position, bus in enumerate(circuit.buses):
        if not (parts := circuit.loads_at.get(bus, [])) and position not in uncertain:
            continue
        stated_mw = sum(part.nominal_mva.real for part in parts)
        columns = np.flatnonzero(loads.mva_per_value[:, position])
        shape = f" status=variable yearly={shapes[columns[0]]}" if columns.size else " status=fixed"
        mva = loads.mva_per_value[:, position].sum()
        if not parts:
            place = connection(circuit, bus, circuit.phases[bus])
            yield f"new load.study_{position} {place} {CONSTANT_POWER} {_power(mva)}{shape}"
        for part in parts:
            if columns.size and stated_mw <= 0:  # The script gives no shares of the meters.
                load_mva = mva / len(parts)
            else:
                scale = mva.real / stated_mw if columns.size else grown * adjust.active_scale
                mvar = part.nominal_mva.imag * adjust.reactive_scale / adjust.active_scale
                load_mva = scale * complex(part.nominal_mva.real, mvar)
            yield f"edit {quoted(part.name)} {_power(load_mva)}{shape}"


def _power(mva: complex) -> str:
    return f"kw={1000 * mva.real:.8g} kvar={1000 * mva.imag:.8g}"


def _generators(circuit: CircuitModel, shapes: Sequence[str]) -> Iterator[str]:
    """The script's own, and the study's `rooftop`."""
    design = circuit.design
    feeder = circuit.feeder
    in_script = {part.name for part in circuit.solved.shunts}
    for name in sorted(in_script & {*design.existing.left_out, *design.dispatchable}):
        yield disabling(name)
    rooftop_mw = feeder.loads.must_take_per_value.real.copy()
    # The series has the effect of heat in it already. An emptied shape would stand for 0 °C.
    yield f"new tshape.study_rated npts=1 interval=1 temp=[{RATED_PANEL_C}]"
    for plant in feeder.existing.plants:
        is_pv = plant.name.startswith("pvsystem.")
        level = " irradiance=1 tyearly=study_rated" if is_pv else " status=variable"
        yield f"edit {quoted(plant.name)}{level} yearly={shapes[plant.column]}"
        rooftop_mw[plant.column, feeder.bus_index[plant.bus]] -= plant.capacity_mw
    for column, position in np.argwhere(rooftop_mw > 1e-9).tolist():
        bus = circuit.buses[position]
        # Roofs are where the homes are, so each phase takes its share of the bus's load.
        weights = dict.fromkeys(circuit.phases[bus], 0.0)
        for load in circuit.loads_at.get(bus, []):
            for phase in (on := set(load.phases) & set(weights)):
                weights[phase] += max(load.nominal_mva.real, 0) / len(on)
        total = sum(weights.values())
        for phase, weight in weights.items():
            if mw := rooftop_mw[column, position] * (weight / total if total else 1 / len(weights)):
                name = f"generator.study_roof{position}_{phase}"
                yield generator(circuit, name, bus, (phase,), mw, shapes[column])


def generator(
    circuit: CircuitModel, name: str, bus: str, phases: Sequence[int], mva: complex, shape: str
) -> str:
    power = _power(mva / circuit.generator_scale)
    return f"new {name} {connection(circuit, bus, phases)} {CONSTANT_POWER} {power} yearly={shape}"


def _following(circuit: CircuitModel, device: Device, shape: str) -> str:
    if device.kind == "renewable":
        return f"edit {device.element} yearly={shape}"
    if device.kind != "storage":
        # OpenDSS scales a generator's vars with its power, so that cannot be quite zero.
        mva = 1 if device.kind == "dispatchable" else 1e-9 + 1j
        return generator(
            circuit, device.element, device.bus, circuit.phases[device.bus], mva, shape
        )
    ratings = next((p.ratings for p in circuit.solved.shunts if p.name == device.element), {})
    reserve = ratings.get("%reserve", 0.0)
    return (
        f"edit {quoted(device.element)} dispmode=follow yearly={shape} %idlingkw=0 "
        f"%stored={reserve + MIDNIGHT_SHARE * (100 - reserve):g}"
    )
