"""How a circuit's phasors answer to a current at a bus, and to a step of a regulator's tap.

The phasors are rows: each judged voltage in per unit, each rated current as a share of its rating,
and the voltage that each regulator sees behind its line-drop compensation.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from chancegrid.evaluation.checkers.circuit import CONTROLS_OFF
from chancegrid.io.grids.formats.opendss.engine import Passive, passives_of
from chancegrid.planning.circuit.model import CircuitModel
from chancegrid.scenarios.marginals import Array

Phasors = NDArray[np.complex128]


@dataclass(frozen=True)
class TapRules:
    """[regulator]. Taps are counted in steps."""

    setpoint_v: Array
    band_v: Array
    delay_s: Array
    step: Array
    lowest: Array
    highest: Array


@dataclass(frozen=True)
class Injection:
    """One ampere on each phase of a site, at the angles that those phases have."""

    rows: Phasors
    terminal_rows: NDArray[np.intp]
    terminal_weights: Phasors
    """With these, the rows of its terminals sum to the MVA that goes with that ampere."""


class Sensitivities:
    """Of the circuit that is in the engine. Loads are taken to keep their currents."""

    def __init__(self, circuit: CircuitModel) -> None:
        self._model = circuit
        self._circuit = dss = circuit.engine.circuit
        self._nodes = {name: i for i, name in enumerate(dss.AllNodeNames)}
        self._passives = {part.name: part for part in passives_of(dss)}
        sizes = dss.PDElements.AllNumConductors * dss.PDElements.AllNumTerminals
        names = map(str.lower, dss.PDElements.AllNames)
        starts = len(self._nodes) + np.cumsum(sizes) - sizes
        self._starts = dict(zip(names, starts.tolist(), strict=True))
        self._width = len(self._nodes) + int(sizes.sum())
        self._node_rows = {name: i for i, name in enumerate(circuit.limits.nodes)}

        rows = [
            {self._nodes[node]: 1 / (1000 * circuit.phase_kv(node.rpartition(".")[0]))}
            for node in circuit.limits.nodes
        ]
        rated = []
        for number, name in enumerate(circuit.limits.elements):
            dss.SetActiveElement(name)
            if (amps := dss.ActiveCktElement.NormalAmps) > 0:
                for phase in range(self._passives[name].phase_count):
                    rows.append({self._starts[name] + phase: 1 / amps})
                    rated.append(number)
        self.elements = np.array(rated, dtype=int)
        """Which of the limits' elements each row of current is of."""
        controls = [self._control(regulator.name) for regulator in circuit.regulators]
        self.control_rows = len(rows) + np.arange(len(controls))
        self.rules = TapRules(*np.reshape([rule for _, rule in controls], (-1, 6)).T)
        self._selection = _matrix([*rows, *(row for row, _ in controls)], self._width)

    def read(self) -> Phasors:
        """[row], as the engine last solved them."""
        dss = self._circuit
        pairs = np.concatenate([dss.AllBusVolts, dss.PDElements.AllCurrents])
        return self._selection @ pairs.view(complex)

    def linearise(self) -> None:
        """Take the present solution as the point of reference."""
        dss = self._circuit
        engine = self._model.engine
        self._reference = self.read()
        admittance, from_voltages = self._network()
        self._factors = splu(admittance)
        self._rows_of_voltages = self._selection @ from_voltages
        mode = dss.Solution.ControlMode
        dss.Solution.ControlMode = CONTROLS_OFF
        taps, switches = engine.state
        self.per_tap = np.zeros((len(self.control_rows), len(self._reference)), dtype=complex)
        """[regulator, row]."""
        for i, step in enumerate(np.where(np.less(taps, 1), 1, -1) * self.rules.step):
            engine.restore(((*taps[:i], taps[i] + step, *taps[i + 1 :]), switches))
            dss.Solution.SolveSnap()
            self.per_tap[i] = (self.read() - self._reference) * np.sign(step)
        engine.restore((taps, switches))
        dss.Solution.ControlMode = mode

    def injection(self, bus: str, phases: tuple[int, ...]) -> Injection:
        names = [f"{bus}.{phase}" for phase in phases]
        terminal_rows = np.array([self._node_rows[name] for name in names])
        angles = self._reference[terminal_rows] / abs(self._reference[terminal_rows])
        amps = np.zeros(len(self._nodes), dtype=complex)
        amps[[self._nodes[name] for name in names]] = angles
        rows = self._rows_of_voltages @ self._factors.solve(amps)
        return Injection(rows, terminal_rows, angles.conj() * self._model.phase_kv(bus) / 1000)

    def _network(self) -> tuple[Any, Any]:
        """The admittance matrix without loads, and the map from voltages to all readings."""
        dss = self._circuit
        dss.SetActiveElement("vsource.source")
        source = dss.ActiveCktElement
        nodes = [(self._model.buses[0], node) for node in source.NodeOrder.tolist()]
        behind = Passive("", nodes, source.Yprim.view(complex).reshape(len(nodes), -1), 0)
        count = len(self._nodes)
        admittances: list[dict[int, complex]] = [{} for _ in range(count)]
        readings: list[dict[int, complex]] = [
            {i: 1} if i < count else {} for i in range(self._width)
        ]
        for part in (*self._passives.values(), behind):
            columns = [self._nodes.get(f"{bus}.{node}") for bus, node in part.nodes]
            for k, conductor_s in enumerate(part.admittance_s.tolist()):
                rows = [admittances[i]] if (i := columns[k]) is not None else []
                rows += [readings[self._starts[part.name] + k]] if part.name else []
                for row in rows:
                    for column, siemens in zip(columns, conductor_s, strict=True):
                        if column is not None:
                            row[column] = row.get(column, 0) + siemens
        # A dead node would leave the matrix singular.
        leak = 1e-10 * sparse.eye_array(count)
        return sparse.csc_matrix(_matrix(admittances, count) + leak), _matrix(readings, count)

    def _control(self, name: str) -> tuple[dict[int, complex], tuple[float, ...]]:
        control = self._circuit.RegControls
        transformer = self._circuit.Transformers
        control.Name = name
        transformer.Name = control.Transformer
        transformer.Wdg = control.TapWinding
        part = self._passives[f"transformer.{control.Transformer}".lower()]
        first = (control.Winding - 1) * (part.phase_count + 1)
        second = first + (1 if transformer.IsDelta else part.phase_count)
        ends = [f"{bus}.{node}" for bus, node in (part.nodes[first], part.nodes[second])]
        if control.MonitoredBus:
            bus, _, phases = control.MonitoredBus.lower().partition(".")
            ends = [f"{bus}.{phases[:1] or 1}", ""]
        row: dict[int, complex] = {
            self._nodes[end]: sign / control.PTratio
            for end, sign in zip(ends, (1, -1), strict=True)
            if end in self._nodes
        }
        if not control.MonitoredBus:
            drop = complex(control.ForwardR, control.ForwardX) / control.CTPrimary
            row[self._starts[part.name] + first] = drop
        step = (transformer.MaxTap - transformer.MinTap) / transformer.NumTaps
        ends_in_steps = transformer.MinTap / step, transformer.MaxTap / step
        return row, (control.ForwardVreg, control.ForwardBand, control.Delay, step, *ends_in_steps)


def _matrix(rows: list[Any], width: int) -> sparse.csr_array:
    values = np.array([value for row in rows for value in row.values()], dtype=complex)
    columns = np.array([column for row in rows for column in row], dtype=int)
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((values, columns, starts), (len(rows), width))
