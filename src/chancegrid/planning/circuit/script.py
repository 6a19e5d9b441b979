"""A plan, and the study around it, as OpenDSS commands. The search runs what the user is given."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from chancegrid.io.grids.formats.opendss.engine import ITERATION_LIMITS
from chancegrid.planning.circuit.model import Capacitor, CircuitModel, rating_amps
from chancegrid.planning.circuit.plan import Measure, Mode, Plan
from chancegrid.scenarios.marginals import Array

# The default curve of IEEE 1547-2018, category B, as shares of the most vars.
VOLT_VAR = "npts=6 xarray=[0.5 0.92 0.98 1.02 1.08 1.5] yarray=[1 1 0 0 -1 -1]"
VAR_SHARE = 0.44
# With this many kVA for each kW, an inverter gives its most vars at full output.
INVERTER_KVA_PER_KW = 1.12
# How far inside the voltage limits a capacitor is switched.
SWITCH_ON_PU = 0.025
SWITCH_OFF_PU = 0.008
# By the feeder's vars, banks go off before the largest could make its own phases lead, and on so
# many times their own vars above that, so that they do not hunt.
SWITCH_BAND_VARS = 1.2
SWITCH_DELAY_S = 60
SECONDARY_V = 120
# A new regulator's band, and how far below the upper limit that ends.
BAND_V = 2
HEADROOM_V = 0.25
RATED_PANEL_C = 25
# Of a store's energy. Days can then follow each other in any order.
MIDNIGHT_SHARE = 0.25
CONSTANT_POWER = "model=1 vminpu=0.5 vmaxpu=1.5"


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


class _Switched(NamedTuple):
    bank: Capacitor
    mode: Mode
    control_name: str


def connection(circuit: CircuitModel, bus: str, phases: Sequence[int]) -> str:
    kv = circuit.phase_kv(bus) * (math.sqrt(3) if len(phases) > 1 else 1)
    return f"phases={len(phases)} bus1={bus}.{'.'.join(map(str, phases))} kv={kv:.6g}"


def element_names(plan: Plan) -> list[str]:
    """Without their classes. A candidate's name is cut down to what OpenDSS takes."""
    safe = (re.sub(r"[^a-z0-9]+", "_", measure.name.lower()) for measure in plan)
    return [f"plan{number}_{name}" for number, name in enumerate(safe, start=1)]


def plan_commands(circuit: CircuitModel, plan: Plan) -> list[str]:
    commands = []
    inverters = []
    banks = []
    for measure, name in zip(plan, element_names(plan), strict=True):
        match measure.kind:
            case "renewable" | "storage":
                element, command = _inverter(circuit, measure, name)
                commands.append(command)
                inverters += [element] * (measure.mode == "volt-var")
            case "capacitor":
                place = connection(circuit, measure.bus, measure.phases)
                bank = Capacitor(name, measure.bus, measure.phases, 1000 * measure.size)
                commands.append(f"new capacitor.{name} {place} kvar={bank.kvar:.6g}")
                banks.append(_Switched(bank, measure.mode, name))
            case "switching":
                [bank] = [bank for bank in circuit.capacitors if bank.name == measure.name]
                banks.append(_Switched(bank, measure.mode, name))
            case "regulator":
                [regulator] = [r for r in circuit.regulators if r.name == measure.name]
                drop_v = measure.compensation_share * regulator.compensation_v
                commands.append(
                    f"edit regcontrol.{measure.name} vreg={regulator.setpoint_v + measure.size:g} "
                    f"r={drop_v.real:g} x={drop_v.imag:g}"
                )
            case "new regulator":
                commands += _new_regulator(circuit, measure, name)
            case "reinforcement":
                commands += circuit.rebuilt[measure.name]
    commands += _switching(circuit, banks)
    if inverters:
        commands += [
            f"new xycurve.plan_volt_var {VOLT_VAR}",
            f"new invcontrol.plan_volt_var derlist=[{' '.join(inverters)}] mode=voltvar "
            "vvc_curve1=plan_volt_var refreactivepower=varmax varchangetolerance=0.005 eventlog=no",
            ITERATION_LIMITS,
        ]
    return commands


def _inverter(circuit: CircuitModel, measure: Measure, name: str) -> tuple[str, str]:
    """Wind is a `PVSystem` too: an inverter whose output follows a shape."""
    kw = 1000 * (measure.power_mw or measure.size)
    kva = kw * (INVERTER_KVA_PER_KW if measure.mode == "volt-var" else 1)
    shared = (
        f"{connection(circuit, measure.bus, measure.phases)} {CONSTANT_POWER} kva={kva:.6g} "
        f"kvarmax={VAR_SHARE * kva:.6g} kvarmaxabs={VAR_SHARE * kva:.6g} %cutin=0 %cutout=0"
    )
    if measure.kind == "renewable":
        return f"pvsystem.{name}", f"new pvsystem.{name} {shared} pmpp={kw:.6g} irradiance=1"
    percent = 100 * circuit.design.storage.efficiency_of(measure.name)
    return f"storage.{name}", (
        f"new storage.{name} {shared} kwrated={kw:.6g} kwhrated={1000 * measure.size:.6g} "
        f"%stored={100 * MIDNIGHT_SHARE:g} %reserve=0 %effcharge={percent:g} "
        f"%effdischarge={percent:g} %idlingkw=0"
    )


def _new_regulator(circuit: CircuitModel, measure: Measure, name: str) -> Iterator[str]:
    """One unrated unit for each phase, at the head of the line that feeds its bus."""
    line = circuit.regulable_lines[measure.bus]
    [head] = {bus for bus, _ in line.nodes} - {measure.bus}
    phases = [node for bus, node in line.nodes if bus == head]
    kv = circuit.phase_kv(measure.bus)
    highest_pu = circuit.feeder.circuits.buses[circuit.feeder.bus_index[measure.bus]].max_voltage_pu
    setpoint_v = SECONDARY_V * highest_pu - BAND_V / 2 - HEADROOM_V + measure.size
    terminal = 1 if line.nodes[0][0] == head else 2
    yield f"edit {line.name} bus{terminal}={name}.{'.'.join(map(str, phases))}"
    for phase in phases:
        yield (
            f"new transformer.{name}_{phase} phases=1 buses=[{head}.{phase} {name}.{phase}] "
            f"kvs=[{kv:.6g} {kv:.6g}] kvas=[10000 10000] xhl=0.1 %loadloss=0.01 normhkva=0"
        )
        yield (
            f"new regcontrol.{name}_{phase} transformer={name}_{phase} winding=2 "
            f"vreg={setpoint_v:g} band={BAND_V} ptratio={1000 * kv / SECONDARY_V:.6g}"
        )
    yield "makebuslist"
    yield f"setkvbase bus={name} kvln={kv:.8g}"


def _switching(circuit: CircuitModel, banks: Sequence[_Switched]) -> Iterator[str]:
    """They switch in turn. The farthest does most for the voltage: it is first on and last off."""
    by_vars = [bank for bank, mode, _ in banks if mode == "by vars"]
    # The control sees only the sum of three phases, of which a bank on one is a third.
    off_kvar = max((bank.kvar * (3 / len(bank.phases) - 0.5) for bank in by_vars), default=0)
    farthest_first = sorted(banks, key=lambda switched: -len(circuit.path_to(switched.bank.bus)))
    for turn, (bank, mode, name) in enumerate(farthest_first):
        yield from (f"edit capcontrol.{control} enabled=no" for control in bank.controls)
        control = (
            f"new capcontrol.{name} capacitor={bank.name} delay={SWITCH_DELAY_S + turn} "
            f"delayoff={SWITCH_DELAY_S + len(banks) - turn} deadtime=0 ptphase=max "
            f"ptratio={1000 * circuit.phase_kv(bank.bus) / SECONDARY_V:.6g}"
        )
        if mode == "off":
            yield f"edit capacitor.{bank.name} enabled=no"
        elif mode == "by voltage":
            bus = circuit.feeder.circuits.buses[circuit.feeder.bus_index[bank.bus]]
            yield (
                f"{control} element=capacitor.{bank.name} terminal=1 type=voltage "
                f"onsetting={SECONDARY_V * (bus.min_voltage_pu + SWITCH_ON_PU):.6g} "
                f"offsetting={SECONDARY_V * (bus.max_voltage_pu - SWITCH_OFF_PU):.6g}"
            )
        elif mode == "by vars":
            yield (
                f"{control} element={_head_element(circuit, bank.bus)} terminal=1 type=kvar "
                f"onsetting={off_kvar + SWITCH_BAND_VARS * bank.kvar:.6g} offsetting={off_kvar:.6g}"
            )


def _head_element(circuit: CircuitModel, bus: str) -> str:
    """The first line on the way from the source to a bus, or else the first element."""
    feeding = {fed: name for name, fed in circuit.fed_buses.items()}
    on_path = [feeding[fed] for fed in reversed(circuit.path_to(bus))] or list(circuit.fed_buses)
    return next((name for name in on_path if name.startswith("line.")), on_path[0])


def devices_of(circuit: CircuitModel, plan: Plan) -> list[Device]:
    design = circuit.design
    column_of = {
        unit.name: unit.column for unit in circuit.feeder.candidates if unit.column is not None
    }
    devices = []
    for m, name in zip(plan, element_names(plan), strict=True):
        if m.kind == "renewable":
            element = f"pvsystem.{name}"
            devices.append(Device(m.kind, m.name, m.bus, element, m.size, column=column_of[m.name]))
        elif m.kind == "storage":
            element = f"storage.{name}"
            devices.append(
                Device(m.kind, m.name, m.bus, element, m.power_mw, -1, energy_mwh=m.size)
            )
    for store in circuit.feeder.existing.stores:
        place = store.name, store.bus, store.name.partition(" ")[0]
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
            yield f"setkvbase bus={bus.name} kvln={circuit.phase_kv(bus.name):.8g}"
    yield f"set normvminpu={buses[1].min_voltage_pu:g} normvmaxpu={buses[1].max_voltage_pu:g}"
    if adjust.source_voltage_pu:
        yield f"edit vsource.source pu={adjust.source_voltage_pu:g}"
    for part in circuit.solved.passives if adjust.line_limit_mva else ():
        if part.name.startswith("line.") and part.name in circuit.fed_buses:
            base_kv = circuit.phase_kv(circuit.fed_buses[part.name]) * math.sqrt(3)
            amps = rating_amps(adjust.line_limit_mva or 0, base_kv, part.phase_count)
            yield f"edit {part.name} normamps={amps:.6g}"


def _loads(circuit: CircuitModel, shapes: Sequence[str]) -> Iterator[str]:
    """Each load keeps its phases, its model, and its share of its bus."""
    loads = circuit.feeder.loads
    by_bus: dict[str, list[tuple[str, complex]]] = {}
    for part in circuit.solved.shunts:
        if part.name.startswith("load."):
            by_bus.setdefault(part.bus, []).append((part.name, part.nominal_mva))
    adjust = circuit.design.adjust
    growth = circuit.design.growth
    grown = (1 + growth.share_per_year) ** growth.years
    yield "set loadmult=1"
    uncertain = set(np.nonzero(loads.mva_per_value)[1].tolist())
    for position, bus in enumerate(circuit.buses):
        if not (parts := by_bus.get(bus, [])) and position not in uncertain:
            continue
        stated_mw = sum(mva.real for _, mva in parts)
        columns = np.flatnonzero(loads.mva_per_value[:, position])
        shape = f" status=variable yearly={shapes[columns[0]]}" if columns.size else " status=fixed"
        mva = loads.mva_per_value[:, position].sum()
        if columns.size and stated_mw <= 0:
            place = connection(circuit, bus, circuit.phases[bus])
            yield f"new load.study_{position} {place} {CONSTANT_POWER} {_power(mva)}{shape}"
            continue
        scale = mva.real / stated_mw if columns.size else grown * adjust.active_scale
        for name, stated_mva in parts:
            scaled = scale * complex(
                stated_mva.real, stated_mva.imag * adjust.reactive_scale / adjust.active_scale
            )
            yield f"edit {name} {_power(scaled)}{shape}"


def _power(mva: complex) -> str:
    return f"kw={1000 * mva.real:.8g} kvar={1000 * mva.imag:.8g}"


def _generators(circuit: CircuitModel, shapes: Sequence[str]) -> Iterator[str]:
    """The script's own, and the study's `rooftop`."""
    design = circuit.design
    feeder = circuit.feeder
    in_script = {part.name for part in circuit.solved.shunts}
    for name in sorted(in_script & {*design.existing.left_out, *design.dispatchable}):
        yield f"edit {name} enabled=no"
    rooftop_mw = feeder.loads.must_take_per_value.real.copy()
    # The series has the effect of heat in it already. An emptied shape would stand for 0 °C.
    yield f"new tshape.study_rated npts=1 interval=1 temp=[{RATED_PANEL_C}]"
    for plant in feeder.existing.plants:
        is_pv = plant.name.startswith("pvsystem.")
        level = " irradiance=1 tyearly=study_rated" if is_pv else " status=variable"
        yield f"edit {plant.name}{level} yearly={shapes[plant.column]}"
        rooftop_mw[plant.column, feeder.bus_index[plant.bus]] -= plant.capacity_mw
    loads = [part for part in circuit.solved.shunts if part.name.startswith("load.")]
    for column, position in np.argwhere(rooftop_mw > 1e-9).tolist():
        bus = circuit.buses[position]
        # Roofs are where the homes are, so each phase takes its share of the bus's load.
        weights = dict.fromkeys(circuit.phases[bus], 0.0)
        for load in (load for load in loads if load.bus == bus):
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
        f"edit {device.element} dispmode=follow yearly={shape} %idlingkw=0 "
        f"%stored={reserve + MIDNIGHT_SHARE * (100 - reserve):g}"
    )
