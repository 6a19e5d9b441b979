"""Read a feeder, and say how far its balanced equivalent is from OpenDSS's solution."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from chancegrid.errors import InputError, list_names
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Notes
from chancegrid.io.grids.formats.impedances import at_least_a_switch
from chancegrid.io.grids.formats.opendss.balanced import (
    TwoPort,
    admittance_mva,
    joint_line,
    two_port,
)
from chancegrid.io.grids.formats.opendss.commands import circuit_statements
from chancegrid.io.grids.formats.opendss.engine import Circuit, Node, Shunt, solve_circuit
from chancegrid.io.grids.formats.opendss.script import Script
from chancegrid.system.model import Bus, Grid, Line, Renewable, Store
from chancegrid.system.power_flow import solve_voltages

BASE_MVA = 10.0
EQUIVALENT = "balanced equivalent"
# A note with any of these is true only of that.
OF_EQUIVALENT = (EQUIVALENT, "without a reactance")
LIVE_V = 1.0
BALANCED_PU = 1e-4
"""The most by which a balanced bus's phases differ."""
PHASE_SHARE = 0.3
"""A conductor below this share of its bus's highest voltage without load is a neutral, or dead."""


def read_opendss(path: Path) -> Draft:
    draft = Draft(base_mva=BASE_MVA)
    notes = Notes(draft)
    circuit = solve_circuit(path, list(circuit_statements(Script(path).statements, notes)))
    phases = live_phases(circuit)
    source = _source(path, circuit, phases)
    base_kv = {bus: _base_kv(circuit, nodes, notes) for bus, nodes in phases.items()}
    solved_pu = {
        bus: np.abs([circuit.solved_v[node] for node in nodes]) / 1000 / base_kv[bus]
        for bus, nodes in phases.items()
    }
    nominal_kv = {
        node: base_kv[bus] * circuit.no_load_v[node] / abs(circuit.no_load_v[node])
        for bus, nodes in phases.items()
        for node in nodes
    }
    shunts_mva = _add_lines(circuit, nominal_kv, notes)
    loads_mva = _add_generators(circuit, phases, notes)
    low_pu, high_pu = circuit.voltage_range_pu
    for name, kv in base_kv.items():
        held_pu = round(float(solved_pu[name].mean()), 6) if name == source else 1.0
        bus = Bus(
            name,
            load_mw=loads_mva[name].real,
            load_mvar=loads_mva[name].imag,
            base_kv=round(kv * math.sqrt(3), 6),
            min_voltage_pu=low_pu,
            max_voltage_pu=high_pu,
            shunt_mw=shunts_mva[name].real,
            shunt_mvar=shunts_mva[name].imag,
            is_slack=name == source,
            source_voltage_pu=held_pu,
        )
        draft.add(bus, f"bus {name!r}")
    is_unbalanced = any(len(pu) != 3 or np.ptp(pu) > BALANCED_PU for pu in solved_pu.values())
    is_unbalanced |= any(shunt.phase_count != 3 for shunt in circuit.shunts)
    draft.beyond_equivalent += ["unbalanced phases"] * is_unbalanced + circuit.controls
    if not draft.problems:
        draft.notes += [_load_note(circuit, phases), _voltage_note(draft, solved_pu)]
    draft.note(
        "Buses without voltage are left out, with all that is on them",
        [bus for bus in circuit.base_kv if bus not in phases],
    )
    notes.write()
    return draft


def as_layout(grid: Grid) -> Grid:
    """For a study that runs the circuit itself, and so loses nothing that the equivalent lacks."""
    notes = tuple(note for note in grid.notes if not any(words in note for words in OF_EQUIVALENT))
    return replace(grid, beyond_equivalent=(), notes=notes)


def live_phases(circuit: Circuit) -> dict[str, list[Node]]:
    """The live conductors of each bus that has any."""
    volts: dict[str, dict[Node, float]] = defaultdict(dict)
    for node, v in circuit.no_load_v.items():
        volts[node[0]][node] = abs(v)
    return {
        bus: [node for node, v in by_node.items() if v > PHASE_SHARE * max(by_node.values())]
        for bus, by_node in volts.items()
        if LIVE_V < max(by_node.values()) < math.inf
    }


def _source(path: Path, circuit: Circuit, phases: Mapping[str, list[Node]]) -> str:
    sources = [shunt for shunt in circuit.shunts if shunt.name.startswith("vsource.")]
    if len(buses := list(dict.fromkeys(supply.bus for supply in sources))) > 1:
        raise InputError(f"{path}: sources at several buses {NOT_MODELLED}: {list_names(buses)}")
    if not (buses and buses[0] in phases):
        raise InputError(f"{path}: the circuit has no source with a voltage")
    return buses[0]


def _base_kv(circuit: Circuit, nodes: list[Node], notes: Notes) -> float:
    bus = nodes[0][0]
    no_load_kv = float(np.abs([circuit.no_load_v[node] for node in nodes]).mean()) / 1000
    if 0.75 * no_load_kv < circuit.base_kv[bus] < 1.25 * no_load_kv:
        return circuit.base_kv[bus]
    notes.add("No voltage base fits these buses, so theirs is their voltage without load", bus)
    return no_load_kv


def _add_lines(
    circuit: Circuit, nominal_kv: Mapping[Node, complex], notes: Notes
) -> dict[str, complex]:
    """Returns each bus's shunt admittance, in MVA."""
    draft = notes.draft
    live = {bus for bus, _ in nominal_kv}
    shunts_mva: dict[str, complex] = defaultdict(complex)
    between: dict[tuple[str, ...], list[TwoPort]] = defaultdict(list)
    for element in circuit.passives:
        ends = tuple(dict.fromkeys(bus for bus, node in element.nodes if node and bus in live))
        ends = ends[::-1] if ends[::-1] in between else ends
        if len(ends) > 2:
            draft.problems.append(f"{element.name}: windings at three buses {NOT_MODELLED}")
        elif len(ends) == 2 and (port := two_port(element, ends, nominal_kv)):
            between[ends].append(port)
            for end in ends:
                shunts_mva[end] += port.shunt_mva / 2
            notes.add(
                "Without a rating of their own, these have no limit",
                element.name,
                port.limit_mva == math.inf,
            )
        elif len(ends) == 1 and len({bus for bus, node in element.nodes if node}) == 1:
            shunts_mva[ends[0]] += admittance_mva(element, ends, nominal_kv).item()
        else:
            notes.add("Open or dead, and left out", element.name)
    for ends, ports in between.items():
        line = joint_line(ports, ends, BASE_MVA)
        draft.add(at_least_a_switch(line, notes), line.name)
    return shunts_mva


def _add_generators(
    circuit: Circuit, phases: Mapping[str, list[Node]], notes: Notes
) -> dict[str, complex]:
    """Returns each bus's load."""
    loads_mva: dict[str, complex] = defaultdict(complex)
    for shunt in circuit.shunts:
        kind = shunt.name.partition(".")[0]
        drawn = shunt.nominal_mva
        if kind == "vsource" or shunt.bus not in phases:
            continue
        if kind == "storage":
            notes.draft.add(_store(shunt), shunt.name)
        elif kind == "pvsystem" or (kind == "generator" and drawn.real < 0):
            notes.draft.add(_renewable(shunt), shunt.name)
            # Without output, its vars are in no ratio to it.
            loads_mva[shunt.bus] += drawn if drawn.real >= 0 else 0
        else:
            loads_mva[shunt.bus] += drawn
    return loads_mva


def _renewable(source: Shunt) -> Renewable:
    """With the power of OpenDSS's solution."""
    output = -source.solved_mva
    output_mw = max(output.real, 0.0)
    capacity_mw = max(min(source.ratings.values()) / 1000, output_mw) if source.ratings else None
    return Renewable(
        source.name,
        source.bus,
        (0.0,),
        (output_mw,),
        "solar" if source.name.startswith("pvsystem.") else Renewable.kind,
        capacity_mw,
        must_take=True,
        mvar_per_mw=round(output.imag / output_mw, 6) + 0.0 if output_mw else 0.0,
    )


def _store(source: Shunt) -> Store:
    ratings = source.ratings
    reserve_mwh = ratings["kwhrated"] * ratings["%reserve"] / 100 / 1000
    return Store(
        source.name,
        source.bus,
        discharge_mw=ratings["kwrated"] / 1000,
        charge_mw=ratings["kwrated"] / 1000,
        energy_mwh=ratings["kwhrated"] / 1000,
        initial_mwh=max(min(ratings["kwhstored"], ratings["kwhrated"]) / 1000, reserve_mwh),
        min_level_mwh=reserve_mwh,
        charge_efficiency=ratings["%effcharge"] / 100,
        discharge_efficiency=ratings["%effdischarge"] / 100,
    )


def _load_note(circuit: Circuit, phases: Mapping[str, list[Node]]) -> str:
    loads = [s for s in circuit.shunts if s.name.startswith("load.") and s.bus in phases]
    nominal_kw = 1000 * sum(load.nominal_mva.real for load in loads)
    solved_kw = 1000 * sum(load.solved_mva.real for load in loads)
    return (
        f"This is a {EQUIVALENT}, with the taps and capacitors fixed as OpenDSS solved them. "
        f"Loads draw their nominal {nominal_kw:,.1f} kW at any voltage, where OpenDSS finds "
        f"{solved_kw:,.1f} kW."
    )


def _voltage_note(draft: Draft, solved_pu: Mapping[str, np.ndarray]) -> str:
    grid = Grid("", draft.parts(Bus), draft.parts(Line), (), draft.parts(Renewable), BASE_MVA)
    if (voltages_pu := solve_voltages(grid)) is None:
        return f"The {EQUIVALENT}'s power flow does not converge, so its voltage error is unknown."
    errors = {
        bus.name: abs(v) - solved_pu[bus.name]
        for bus, v in zip(grid.buses, voltages_pu, strict=True)
    }
    of_mean = {bus: abs(error.mean()) for bus, error in errors.items()}
    of_phase = {bus: abs(error).max() for bus, error in errors.items()}
    worst = max(of_mean, key=of_mean.__getitem__)
    worst_phase = max(of_phase, key=of_phase.__getitem__)
    return (
        f"The {EQUIVALENT}'s voltage error against OpenDSS's mean over a bus's phases is "
        f"{np.mean([*of_mean.values()]):.4f} pu on average, and at most {of_mean[worst]:.4f} pu "
        f"(bus {worst!r}). Against a single phase it is at most {of_phase[worst_phase]:.4f} pu "
        f"(bus {worst_phase!r})."
    )
