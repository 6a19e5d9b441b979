"""Run a circuit by phase in OpenDSS's engine, with its controls acting, and read its limits."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from chancegrid.evaluation.checkers.feeder import TOLERANCE, Array
from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.io.grids.formats.extras import import_extra
from chancegrid.io.grids.formats.opendss.engine import new_engine

# To add breaches up, a tenth of a rating counts as 0.01 pu of voltage, and so does 0.1 MW.
PU_PER_RATING = 0.1
PU_PER_MW = 0.1
UNSOLVED_PU = 1.0
CONTROLS_OFF = -1
# After a tap or a switch has moved. The first is OpenDSS's default, and takes up to twice as long.
FACTORISE_ANEW = 0
REUSE_FACTORS = 3
State = tuple[tuple[float, ...], tuple[tuple[int, ...], ...]]
"""Each regulator's tap, and each capacitor's steps."""


@dataclass(frozen=True)
class Reading:
    """One hour, or with a first axis, several. NaN where the power flow has no solution."""

    voltage_pu: Array
    """[node]."""
    loading: Array
    """[rated element]: the current on its fullest phase, over its rating."""
    import_mva: Any

    @classmethod
    def stack(cls, hours: Sequence["Reading"]) -> "Reading":
        return cls(*(np.array([vars(hour)[name] for hour in hours]) for name in vars(hours[0])))


@dataclass(frozen=True)
class Limits:
    nodes: tuple[str, ...]
    """As `bus.phase`: every live phase but those of the source's bus."""
    elements: tuple[str, ...]
    """The lines and transformers that have ratings."""
    lowest_pu: Array
    highest_pu: Array
    """[node]."""
    most_loading: Array
    """[element]."""
    export_mw: float

    @cached_property
    def names(self) -> list[str]:
        """Those of the columns of `excess`."""
        return [
            *(f"high voltage at {node}" for node in self.nodes),
            *(f"low voltage at {node}" for node in self.nodes),
            *(f"rating of {element}" for element in self.elements),
            "export limit",
            "no power flow",
        ]

    def excess(self, reading: Reading, margin: Array | float = 0.0) -> Array:
        """[..., limit]: by how much each is broken, in per unit of voltage, or else 0."""
        import_mw = np.asarray(reading.import_mva.real)[..., None]
        parts = [
            reading.voltage_pu - self.highest_pu - TOLERANCE,
            self.lowest_pu - reading.voltage_pu - TOLERANCE,
            PU_PER_RATING * (reading.loading - self.most_loading - TOLERANCE),
            PU_PER_MW * (-import_mw - self.export_mw - TOLERANCE_MW),
            UNSOLVED_PU * np.isnan(import_mw),
        ]
        return np.fmax(np.concatenate(parts, axis=-1) + margin, 0)

    def widened_by(self, excess: Array) -> "Limits":
        """With each broken limit moved to the value that broke it."""
        stated = np.r_[self.highest_pu, self.lowest_pu, self.most_loading]
        moved = np.where(excess > 0, self.reached(excess), np.r_[stated, 0, 0])[: len(stated)]
        highest, lowest, loading = np.split(moved, [len(self.nodes), 2 * len(self.nodes)])
        return replace(self, highest_pu=highest, lowest_pu=lowest, most_loading=loading)

    def reached(self, excess: Array) -> Array:
        """[limit]: the voltage, the loading or the export that such an excess means."""
        high, low, rating, export, _ = np.split(
            excess, np.cumsum([len(self.nodes), len(self.nodes), len(self.elements), 1])
        )
        return np.r_[
            self.highest_pu + TOLERANCE + high,
            self.lowest_pu - TOLERANCE - low,
            self.most_loading + TOLERANCE + rating / PU_PER_RATING,
            self.export_mw + TOLERANCE_MW + export / PU_PER_MW,
            np.nan,
        ]


class Engine:
    """It holds one circuit at a time: OpenDSS does not give back the memory of further engines."""

    def __init__(self, path: Path) -> None:
        dss = import_extra(path, "dss", "opendss")
        self._error = dss.DSSException
        self._engine = new_engine(dss)
        self.circuit = self._engine.ActiveCircuit

    def run(self, commands: Iterable[str]) -> None:
        for command in commands:
            if command == "solve":
                with suppress(self._error):  # It only sets the taps from which the hours start.
                    self._engine.Text.Command = command
            elif not command.startswith("!"):
                self._engine.Text.Command = command

    def load(self, commands: Iterable[str], limits: Limits, shapes: Sequence[str] = ()) -> None:
        """`shapes` have one point each, which `settle` sets. Without them, it is run as it is."""
        self._engine.YMatrix.SolverOptions = FACTORISE_ANEW
        self.run(commands)
        if shapes:
            self._engine.YMatrix.SolverOptions = REUSE_FACTORS
        circuit = self.circuit
        nodes = {name: i for i, name in enumerate(circuit.AllNodeNames)}
        elements = {name.lower(): i for i, name in enumerate(circuit.PDElements.AllNames)}
        self.node_index = np.array([nodes[name] for name in limits.nodes], dtype=int)
        self._element_index = np.array([elements[name] for name in limits.elements], dtype=int)
        self._shapes = shapes
        self._multipliers = np.full(len(shapes), np.nan)
        regulators = circuit.RegControls if circuit.Solution.ControlMode != CONTROLS_OFF else ()
        self._regulated = [(control.Transformer, control.TapWinding) for control in regulators]
        self._switched = [control.Capacitor for control in circuit.CapControls]

    def settle(self, multipliers: Array) -> Reading:
        """Solve at these values of the shapes, from the taps and switches as they are."""
        shapes = self.circuit.LoadShapes
        for i in np.flatnonzero(multipliers != self._multipliers).tolist():
            shapes.Name = self._shapes[i]
            shapes.Pmult = multipliers[i : i + 1]
        self._multipliers = multipliers.copy()
        self.circuit.Solution.dblHour += 1
        return self._read(self.circuit.Solution.SolveSnap)

    def step(self) -> Reading:
        """Solve the next hour of a script's own shapes, as its user would."""
        return self._read(self.circuit.Solution.Solve)

    @property
    def state(self) -> State:
        taps = tuple(self._winding(*regulator).Tap for regulator in self._regulated)
        return taps, tuple(tuple(self._capacitor(name).States.tolist()) for name in self._switched)

    def restore(self, state: State) -> None:
        """Only what differs is set, as any change has the admittance matrix built again."""
        for regulated, tap in zip(self._regulated, state[0], strict=True):
            if (winding := self._winding(*regulated)).Tap != tap:
                winding.Tap = tap
        for name, steps in zip(self._switched, state[1], strict=True):
            if tuple((capacitor := self._capacitor(name)).States.tolist()) != steps:
                (capacitor.Close if any(steps) else capacitor.Open)()
                capacitor.States = steps

    def _winding(self, transformer: str, winding: int) -> Any:
        transformers = self.circuit.Transformers
        transformers.Name = transformer
        transformers.Wdg = winding
        return transformers

    def _capacitor(self, name: str) -> Any:
        self.circuit.Capacitors.Name = name
        return self.circuit.Capacitors

    def _read(self, solve: Any) -> Reading:
        circuit = self.circuit
        try:
            solve()
            is_solved = circuit.Solution.Converged
        except self._error:  # The controls did not come to rest.
            is_solved = False
        if not is_solved:
            # The next hour must not start from voltages that ran away.
            self.run(["init"])
            circuit.CtrlQueue.ClearQueue()
            voltage_pu = np.full(len(self.node_index), np.nan)
            return Reading(voltage_pu, np.full(len(self._element_index), np.nan), np.nan * 1j)
        return Reading(
            circuit.AllBusVmagPu[self.node_index],
            circuit.PDElements.AllPctNorm()[self._element_index] / 100,
            -complex(*circuit.TotalPower) / 1e3,
        )
