"""A circuit as a study sees it: its script, its limits, and what a plan may adjust."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count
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
    Passive,
    Shunt,
    enabled,
    solve_circuit,
)
from chancegrid.io.grids.formats.opendss.read import live_phases
from chancegrid.io.grids.formats.opendss.script import Script
from chancegrid.io.tables.text import decoding
from chancegrid.planning.model.feeder import Feeder, build_feeder
from chancegrid.planning.model.loads import Powers
from chancegrid.scenarios.meters import Meters
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.system.limits import MAX_BUSES
from chancegrid.system.model import Bus, Grid
from chancegrid.system.placement import sum_by_bus

PRIMARY_KV = (1.0, 50.0)


def elements_of(line: str) -> list[str]:
    """The parallel elements that one line of the balanced equivalent stands for."""
    return re.split(r"\+(?=(?:line|transformer|reactor|capacitor)\.)", line)


def quoted(name: str) -> str:
    """A name as one word of a command."""
    if not re.search(r"""[\s,=!]|//|^[([{'"]""", name):
        return name
    return f"'{name}'" if '"' in name else f'"{name}"'


@dataclass(frozen=True)
class Regulator:
    name: str
    """That of its `RegControl`."""
    bus: str
    """The one that it holds."""
    phases: tuple[int, ...]
    setpoint_v: float
    compensation_v: complex
    """Its line-drop compensation."""


@dataclass(frozen=True)
class Capacitor:
    name: str
    bus: str
    phases: tuple[int, ...]
    kvar: float
    controls: tuple[str, ...] = ()


@dataclass(frozen=True)
class CircuitModel:
    feeder: Feeder
    """The balanced equivalent, for its tree of buses, their loads and the grid's own resources."""
    design: Design
    """As the study states it, without the grid's own units."""
    engine: Engine
    commands: tuple[str, ...]
    """The script as filtered."""
    solved: Circuit
    phases: dict[str, tuple[int, ...]]
    limits: Limits
    regulators: tuple[Regulator, ...]
    capacitors: tuple[Capacitor, ...]
    coordinates: dict[str, tuple[float, float]]
    rebuilt: dict[str, tuple[str, ...]]
    """The commands that build each reinforcement."""
    has_controls: bool
    generator_scale: float
    """The script's `GenMult`."""

    @cached_property
    def buses(self) -> list[str]:
        return list(self.feeder.bus_index)

    @cached_property
    def primary_buses(self) -> list[str]:
        """Those at medium voltage, or all of a low-voltage circuit. The source's is left out."""
        fed = self.feeder.circuits.buses[1:]
        primary = [b.name for b in fed if PRIMARY_KV[0] <= (b.base_kv or 0) <= PRIMARY_KV[1]]
        return primary or [bus.name for bus in fed]

    @cached_property
    def fed_buses(self) -> dict[str, str]:
        """By line or transformer, the bus at its far end."""
        index = self.feeder.bus_index
        return {
            name: max(line.from_bus, line.to_bus, key=index.__getitem__)
            for line in self.feeder.circuits.lines
            for name in elements_of(line.name)
        }

    @cached_property
    def regulable_lines(self) -> dict[str, Passive]:
        """By bus, the line that alone feeds it, if that has no conductors but the bus's phases."""
        branches = Counter(self.fed_buses.values())
        return {
            bus: part
            for part in self.solved.passives
            if part.name.startswith("line.")
            and branches[bus := self.fed_buses.get(part.name, "")] == 1
            and sorted(node for _, node in part.nodes) == sorted(2 * self.phases[bus])
        }

    @cached_property
    def loads_at(self) -> dict[str, list[Shunt]]:
        """The script's loads, by each bus that has any."""
        by_bus: dict[str, list[Shunt]] = {}
        for part in self.solved.shunts:
            if part.name.startswith("load."):
                by_bus.setdefault(part.bus, []).append(part)
        return by_bus

    @cached_property
    def steady_generators(self) -> list[str]:
        """Those of the script that the study neither runs nor leaves out."""
        taken = {plant.name for plant in self.feeder.existing.plants}
        taken |= {*self.design.existing.left_out, *self.design.dispatchable}
        names = (part.name for part in self.solved.shunts)
        return [name for name in names if name.startswith("generator.") and name not in taken]

    @cached_property
    def steady_mva(self) -> Powers:
        """[bus]: what the script's generators of constant output give."""
        grid = self.feeder.circuits
        every = self.feeder.design
        units = [
            u for name, u in every.dispatchable.items() if name not in self.design.dispatchable
        ]
        sources = [s for name, s in every.reactive.items() if name not in self.design.reactive]
        mw = sum_by_bus(grid, units, np.array([unit.max_mw for unit in units]))
        return mw + 1j * sum_by_bus(grid, sources, np.array([s.max_mvar for s in sources]))

    @cached_property
    def plan_prefix(self) -> str:
        """It begins the names of a plan's elements. The script may hold earlier plans."""
        script = "\n".join(self.commands).lower()
        prefixes = chain(["plan"], (f"stage{number}_plan" for number in count(2)))
        return next(prefix for prefix in prefixes if not re.search(rf"\.{prefix}[\d_]", script))

    def path_to(self, bus: str) -> list[str]:
        """From the bus back to the last before the source's."""
        path = []
        position = self.feeder.bus_index[bus]
        while position:
            path.append(self.buses[position])
            position = self.feeder.parents[position]
        return path

    def bus(self, name: str) -> Bus:
        return self.feeder.circuits.buses[self.feeder.bus_index[name]]

    def fed_by(self, line: str) -> str:
        """The bus at the far end of a line of the balanced equivalent."""
        return self.fed_buses[elements_of(line)[0]]

    def sending_terminal(self, element: str) -> int:
        """The one nearer the source."""
        [part] = (part for part in self.solved.passives if part.name == element)
        return 2 if part.nodes[0][0] == self.fed_buses[element] else 1

    def phase_kv(self, bus: str) -> float:
        """From line to neutral."""
        base_kv = self.bus(bus).base_kv
        assert base_kv is not None
        return base_kv / math.sqrt(3)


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


def rating_amps(limit_mva: float, base_kv: float, phase_count: int) -> float:
    return 1000 * limit_mva * math.sqrt(3) / base_kv / phase_count


def _scaled(text: str, scale: float) -> str:
    """A number, an array or a matrix, as OpenDSS writes them."""
    words = text.strip("[]() ").replace("|", " | ").replace(",", " ").split()
    scaled = " ".join(word if word == "|" else f"{float(word) * scale:.8g}" for word in words)
    return f"[{scaled}]"
