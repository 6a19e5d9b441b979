"""A circuit as a study sees it: its script, its limits, and what a plan may adjust."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count

import numpy as np

from chancegrid.config.feeder import Design
from chancegrid.evaluation.checkers.circuit import Engine, Limits
from chancegrid.io.grids.formats.opendss.engine import (
    Circuit,
    Passive,
    Shunt,
)
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.loads import Powers
from chancegrid.system.model import Bus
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


def rating_amps(limit_mva: float, base_kv: float, phase_count: int) -> float:
    return 1000 * limit_mva * math.sqrt(3) / base_kv / phase_count
