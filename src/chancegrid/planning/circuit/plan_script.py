"""A plan as OpenDSS commands. The search runs what the user is given."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from chancegrid.io.grids.formats.opendss.engine import ITERATION_LIMITS
from chancegrid.planning.circuit.model import Capacitor, CircuitModel, quoted
from chancegrid.planning.circuit.plan import Measure, Mode, Plan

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
# Of a store's energy. Days can then follow each other in any order.
MIDNIGHT_SHARE = 0.25
CONSTANT_POWER = "model=1 vminpu=0.5 vmaxpu=1.5"


class _Switched(NamedTuple):
    bank: Capacitor
    mode: Mode
    control_name: str


def connection(circuit: CircuitModel, bus: str, phases: Sequence[int]) -> str:
    kv = circuit.phase_kv(bus) * (math.sqrt(3) if len(phases) > 1 else 1)
    return f"phases={len(phases)} bus1={_nodes(bus, phases)} kv={kv:.6g}"


def _nodes(bus: str, phases: Sequence[int]) -> str:
    return quoted(".".join([bus, *map(str, phases)]))


def disabling(element: str) -> str:
    return f"edit {quoted(element)} enabled=no"


def element_names(circuit: CircuitModel, plan: Plan) -> list[str]:
    """Without their classes. A candidate's name is cut down to what OpenDSS takes."""
    safe = (re.sub(r"[^a-z0-9]+", "_", measure.name.lower()) for measure in plan)
    return [f"{circuit.plan_prefix}{number}_{name}" for number, name in enumerate(safe, start=1)]


def plan_commands(circuit: CircuitModel, plan: Plan) -> list[str]:
    commands = []
    inverters = []
    banks = []
    for measure, name in zip(plan, element_names(circuit, plan), strict=True):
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
                control = quoted(f"regcontrol.{measure.name}")
                commands.append(
                    f"edit {control} vreg={regulator.setpoint_v + measure.size:g} "
                    f"r={drop_v.real:g} x={drop_v.imag:g}"
                )
            case "new regulator":
                commands += _new_regulator(circuit, measure, name)
            case "reinforcement":
                commands += circuit.rebuilt[measure.name]
    commands += _switching(circuit, banks)
    if inverters:
        curve = f"{circuit.plan_prefix}_volt_var"
        commands += [
            f"new xycurve.{curve} {VOLT_VAR}",
            f"new invcontrol.{curve} derlist=[{' '.join(inverters)}] mode=voltvar "
            f"vvc_curve1={curve} refreactivepower=varmax varchangetolerance=0.005 eventlog=no",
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
    highest_pu = circuit.bus(measure.bus).max_voltage_pu
    setpoint_v = SECONDARY_V * highest_pu - BAND_V / 2 - HEADROOM_V + measure.size
    terminal = circuit.sending_terminal(line.name)
    yield f"edit {quoted(line.name)} bus{terminal}={_nodes(name, phases)}"
    for phase in phases:
        ends = f"{_nodes(head, [phase])} {name}.{phase}"
        yield (
            f"new transformer.{name}_{phase} phases=1 buses=[{ends}] "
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
        yield from (disabling(f"capcontrol.{control}") for control in bank.controls)
        element = f"capacitor.{bank.name}"
        control = (
            f"new capcontrol.{name} capacitor={quoted(bank.name)} delay={SWITCH_DELAY_S + turn} "
            f"delayoff={SWITCH_DELAY_S + len(banks) - turn} deadtime=0 ptphase=max "
            f"ptratio={1000 * circuit.phase_kv(bank.bus) / SECONDARY_V:.6g}"
        )
        if mode == "off":
            yield disabling(element)
        elif mode == "by voltage":
            bus = circuit.bus(bank.bus)
            yield (
                f"{control} element={quoted(element)} terminal=1 type=voltage "
                f"onsetting={SECONDARY_V * (bus.min_voltage_pu + SWITCH_ON_PU):.6g} "
                f"offsetting={SECONDARY_V * (bus.max_voltage_pu - SWITCH_OFF_PU):.6g}"
            )
        elif mode == "by vars":
            head = _head_element(circuit, bank.bus)
            terminal = circuit.sending_terminal(head)
            yield (
                f"{control} element={quoted(head)} terminal={terminal} type=kvar "
                f"onsetting={off_kvar + SWITCH_BAND_VARS * bank.kvar:.6g} offsetting={off_kvar:.6g}"
            )


def _head_element(circuit: CircuitModel, bus: str) -> str:
    """The first line on the way from the source to a bus, or else the first element."""
    feeding = {fed: name for name, fed in circuit.fed_buses.items()}
    on_path = [feeding[fed] for fed in reversed(circuit.path_to(bus))] or list(circuit.fed_buses)
    return next((name for name in on_path if name.startswith("line.")), on_path[0])
