"""Read a study's circuit from its script, through OpenDSS's engine."""

from pathlib import Path
from typing import Any

import numpy as np

from chancegrid.config.feeder import Design
from chancegrid.errors import InputError, list_names
from chancegrid.evaluation.checkers.circuit import CONTROLS_OFF, Engine, Limits
from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.elements import Notes
from chancegrid.io.grids.formats.opendss.commands import circuit_statements
from chancegrid.io.grids.formats.opendss.coordinates import read_coordinates
from chancegrid.io.grids.formats.opendss.engine import (
    ITERATION_LIMITS,
    Circuit,
    enabled,
    solve_circuit,
)
from chancegrid.io.grids.formats.opendss.read import live_phases
from chancegrid.io.grids.formats.opendss.script import Script
from chancegrid.io.tables.text import decoding
from chancegrid.planning.circuit.model import (
    Capacitor,
    CircuitModel,
    Regulator,
    elements_of,
    quoted,
    rating_amps,
)
from chancegrid.planning.model.feeder import Feeder, build_feeder
from chancegrid.scenarios.meters import Meters
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.system.limits import MAX_BUSES
from chancegrid.system.model import Grid


def load_circuit(
    path: Path,
    grid: Grid,
    model: ScenarioModel,
    design: Design,
    meters: Meters,
    encoding: str | None = None,
    coordinates: Path | None = None,
) -> CircuitModel:
    """`grid` is the layout of the script at `path`."""
    if design.adjust.size_scale != 1:
        raise InputError("adjust.size_scale: an OpenDSS circuit cannot be resized")
    feeder = build_feeder(grid, model, design, meters, MAX_BUSES)
    sized_by_shares = {name: feeder.design.dispatchable[name] for name in design.dispatchable}
    design = design.model_copy(update={"dispatchable": sized_by_shares})
    with decoding(encoding):
        script = Script(path)
        files = [*script.coordinate_files, *([(coordinates, False)] if coordinates else [])]
        places = read_coordinates(files, script.statements)
    statements = list(circuit_statements(script.statements, Notes(Draft())))
    solved = solve_circuit(path, statements)
    commands = ["clear"]
    for statement in statements:
        commands += [ITERATION_LIMITS] * (statement.command == "solve") + [str(statement)]
    engine = Engine(path)
    engine.run([*commands, ITERATION_LIMITS, "solve"])
    circuit = engine.circuit
    phases = {
        bus: tuple(sorted(node for _, node in nodes)) for bus, nodes in live_phases(solved).items()
    }
    has_controls = circuit.Solution.ControlMode != CONTROLS_OFF
    loaded = CircuitModel(
        feeder,
        design,
        engine,
        tuple(commands),
        solved,
        phases,
        _limits(feeder, solved, phases),
        tuple(_regulators(circuit)) if has_controls else (),
        tuple(bank for bank in _capacitors(circuit) if bank.bus in phases),
        places,
        {name: _rebuilding(circuit, feeder, name) for name in design.reinforcements},
        has_controls,
        circuit.Solution.GenMult or 1.0,
    )
    _refuse_script_shapes(circuit, loaded.steady_generators)
    for name, candidate in design.regulators.items():
        if unfit := [bus for bus in candidate.buses if bus not in loaded.regulable_lines]:
            raise InputError(
                f"regulators.{name}: no single line feeds bus {list_names(unfit)}, so a regulator "
                "cannot stand ahead of it"
            )
    return loaded


def _refuse_script_shapes(circuit: Any, steady_generators: list[str]) -> None:
    """The filter empties the script's shapes, and OpenDSS takes an empty one for 1."""

    def with_shapes(kind: str) -> list[str]:
        return [
            name
            for name in enabled(circuit, (kind,))
            if any(circuit.ActiveCktElement.Properties(key).Val for key in ("yearly", "daily"))
        ]

    if sources := with_shapes("vsource"):
        raise InputError(
            f"the voltage of {list_names(sources)} follows a shape of the script, which is not "
            "read. Delete its `daily` or `yearly`, and sweep `adjust.source_voltage_pu`"
        )
    if shaped := [name for name in with_shapes("generator") if name in steady_generators]:
        raise InputError(
            f"these generators follow shapes of the script, which are not read: "
            f"{list_names(shaped)}. Give each a site in `existing.wind` or `existing.solar`, or "
            "a range under `dispatchable`"
        )


def _limits(feeder: Feeder, solved: Circuit, phases: dict[str, tuple[int, ...]]) -> Limits:
    nodes = [(bus, phase) for bus in feeder.circuits.buses[1:] for phase in phases[bus.name]]
    in_use = {name for line in feeder.circuits.lines for name in elements_of(line.name)}
    design = feeder.design
    reinforced = {
        name
        for project in design.reinforcements.values()
        for line in project.lines
        for name in elements_of(line)
    }
    elements = [
        part.name
        for part in solved.passives
        if part.name in in_use
        and (
            part.rating_a
            or part.rating_mva
            or part.name in reinforced
            or (design.adjust.line_limit_mva and part.name.startswith("line."))
        )
    ]
    return Limits(
        tuple(f"{bus.name}.{phase}" for bus, phase in nodes),
        tuple(elements),
        np.array([bus.min_voltage_pu for bus, _ in nodes]),
        np.array([bus.max_voltage_pu for bus, _ in nodes]),
        np.ones(len(elements)),
        design.export_limit_mw,
    )


def _terminal(element: Any, number: int) -> tuple[str, tuple[int, ...]]:
    """Its bus and phases."""
    nodes = element.NodeOrder.reshape(element.NumTerminals, -1)[number - 1]
    bus = element.BusNames[number - 1].partition(".")[0].lower()
    return bus, tuple(nodes[: element.NumPhases].tolist())


def _regulators(circuit: Any) -> list[Regulator]:
    found = []
    for name in [control.Name for control in circuit.RegControls]:
        control = circuit.RegControls
        control.Name = name
        settings = control.ForwardVreg, complex(control.ForwardR, control.ForwardX)
        winding = control.Winding
        circuit.SetActiveElement(f"transformer.{control.Transformer}")
        found.append(Regulator(name, *_terminal(circuit.ActiveCktElement, winding), *settings))
    return found


def _capacitors(circuit: Any) -> list[Capacitor]:
    controls = [(control.Name, control.Capacitor.lower()) for control in circuit.CapControls]
    return [
        Capacitor(
            bank.Name,
            *_terminal(circuit.ActiveCktElement, 1),
            bank.kvar,
            tuple(name for name, switched in controls if switched == bank.Name),
        )
        for bank in circuit.Capacitors
        if len({name.partition(".")[0] for name in circuit.ActiveCktElement.BusNames}) == 1
    ]


def _rebuilding(circuit: Any, feeder: Feeder, name: str) -> tuple[str, ...]:
    project = feeder.design.reinforcements[name]
    base_kv = {bus.name: bus.base_kv or 0.0 for bus in feeder.circuits.buses}
    commands = []
    for line in project.lines:
        parts = elements_of(line)
        for part in parts:
            circuit.SetActiveElement(part)
            element = circuit.ActiveCktElement
            share_mva = (project.limit_mva or 0) / len(parts)
            if part.startswith("line."):
                scales = {"rmatrix": project.resistance_scale, "xmatrix": project.reactance_scale}
                # A new matrix makes OpenDSS forget the line code's or geometry's unit of length.
                scales["cmatrix"] = 1
                amps = rating_amps(share_mva, base_kv[_terminal(element, 1)[0]], element.NumPhases)
                rating = f" normamps={amps:.6g}"
            elif part.startswith("transformer."):
                reactances = ("xhl", "xht", "xlt") if element.NumTerminals == 3 else ("xhl",)
                scales = {"%rs": project.resistance_scale}
                scales |= dict.fromkeys(reactances, project.reactance_scale)
                rating = f" normhkva={1000 * share_mva:.6g}"
            else:
                raise InputError(f"reinforcements.{name}: {part} is no line and no transformer")
            edits = [
                f" {key}={_scaled(element.Properties(key).Val, scale)}"
                for key, scale in scales.items()
                if set(scales.values()) != {1}
            ]
            commands.append(f"edit {quoted(part)}{''.join(edits)}{rating if share_mva else ''}")
    return tuple(commands)


def _scaled(text: str, scale: float) -> str:
    """A number, an array or a matrix, as OpenDSS writes them."""
    words = text.strip("[]() ").replace("|", " | ").replace(",", " ").split()
    scaled = " ".join(word if word == "|" else f"{float(word) * scale:.8g}" for word in words)
    return f"[{scaled}]"
