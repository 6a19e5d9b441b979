"""Build and solve a circuit with OpenDSS's engine, and take its elements out."""

from collections.abc import Container, Iterator, Sequence
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chancegrid.errors import InputError
from chancegrid.io.grids.formats.extras import import_extra
from chancegrid.io.grids.formats.opendss.script import Statement
from chancegrid.system import limits

MAX_SOLVES = 50
ITERATION_LIMITS = "set maxiterations=100 maxcontroliter=200"
RATINGS = {
    "pvsystem": ("pmpp", "kva"),
    "storage": ("kwrated", "kwhrated", "kwhstored", "%reserve", "%effcharge", "%effdischarge"),
}
CONTROLS = {
    "regcontrol": "regulators",
    "capcontrol": "switched capacitors",
    "invcontrol": "inverter controls",
    "expcontrol": "inverter controls",
}
Complex = NDArray[np.complex128]
Node = tuple[str, int]
"""A bus and one of its conductors, of which 0 is the ground."""


@dataclass(frozen=True)
class Passive:
    """A line, transformer, reactor or capacitor."""

    name: str
    nodes: list[Node]
    admittance_s: Complex
    """Between its nodes, with the taps and switches as they were solved."""
    phase_count: int
    rating_a: float | None = None
    rating_mva: float | None = None


@dataclass(frozen=True)
class Shunt:
    """A load, a generator or a source."""

    name: str
    bus: str
    nominal_mva: complex
    solved_mva: complex
    """Both as drawn from the bus."""
    ratings: dict[str, float]
    """Those of `RATINGS` that its class has."""
    phase_count: int
    phases: tuple[int, ...]
    """The conductors of its bus that it is connected to."""


@dataclass(frozen=True)
class Circuit:
    base_kv: dict[str, float]
    """Line to neutral, by bus, and 0 where the script sets none."""
    solved_v: dict[Node, complex]
    no_load_v: dict[Node, complex]
    passives: list[Passive]
    shunts: list[Shunt]
    voltage_range_pu: tuple[float, float]
    controls: list[str]
    """The kinds that act, in words."""


def solve_circuit(path: Path, statements: Sequence[Statement]) -> Circuit:
    dss = import_extra(path, "dss", "opendss")
    engine = new_engine(dss)
    limits.check_count(path, sum(s.command == "solve" for s in statements), MAX_SOLVES, "solves")
    objects = sum(statement.command == "new" for statement in statements)
    limits.check_count(path, objects, limits.MAX_LINES, "objects")
    place = str(path)
    try:
        for statement in statements:
            place = statement.place
            if statement.command == "solve":
                with suppress(dss.DSSException):  # Only the last solution must converge.
                    _solve(engine)
            else:
                engine.Text.Command = str(statement)
        place = str(path)
        if not engine.NumCircuits:
            raise InputError(f"{path}: it defines no circuit; name the feeder's master file")
        _solve(engine)
        if not engine.ActiveCircuit.Solution.Converged:
            raise InputError(f"{path}: OpenDSS's power flow does not converge")
        return _take_out(engine)
    except dss.DSSException as error:
        cause = " ".join(str(error.args[-1]).split())[:300]
        raise InputError(f"{place}: OpenDSS says: {cause}") from None
    finally:
        with suppress(dss.DSSException):
            engine.ClearAll()


def new_engine(dss: Any) -> Any:
    """An engine of its own, so that a user's circuit in the same process is left alone."""
    with chdir(Path.cwd()):  # A new engine moves to the folder in which the library was loaded.
        engine = dss.DSS.NewContext()
    engine.AllowForms = False
    return engine


def _solve(engine: Any) -> None:
    engine.Text.Command = ITERATION_LIMITS
    engine.Text.Command = "solve"


def _take_out(engine: Any) -> Circuit:
    circuit = engine.ActiveCircuit
    solved_v = _voltages(circuit)
    base_kv = {bus.Name: bus.kVBase for bus in circuit.ActiveBus}
    passives = list(passives_of(circuit))
    shunts = list(_shunts(circuit))
    voltage_range_pu = (circuit.Settings.NormVminpu, circuit.Settings.NormVmaxpu)
    # This solves the circuit without its loads.
    engine.Text.Command = "calcvoltagebases"
    no_load_v = _voltages(circuit)
    controls = sorted({CONTROLS[name.partition(".")[0]] for name in enabled(circuit, CONTROLS)})
    return Circuit(base_kv, solved_v, no_load_v, passives, shunts, voltage_range_pu, controls)


def enabled(circuit: Any, classes: Container[str]) -> Iterator[str]:
    """Each of these elements is the active one while its name is yielded."""
    for name in map(str.lower, circuit.AllElementNames):
        if name.partition(".")[0] in classes:
            circuit.SetActiveElement(name)
            if circuit.ActiveCktElement.Enabled:
                yield name


def _voltages(circuit: Any) -> dict[Node, complex]:
    names = (name.rpartition(".") for name in circuit.AllNodeNames)
    volts = _complex(circuit.AllBusVolts).tolist()
    return {(bus, int(node)): v for (bus, _, node), v in zip(names, volts, strict=True)}


def _complex(pairs: Any) -> Complex:
    return np.array(pairs, dtype=float).view(complex)


def _buses(element: Any) -> list[str]:
    return [name.partition(".")[0].lower() for name in element.BusNames]


def passives_of(circuit: Any) -> Iterator[Passive]:
    more = circuit.FirstPDElement()
    while more:
        element = circuit.ActiveCktElement
        buses = [bus for bus in _buses(element) for _ in range(element.NumConductors)]
        nodes = list(zip(buses, element.NodeOrder.tolist(), strict=True))
        admittance_s = _complex(element.Yprim).reshape(len(nodes), -1)
        name = element.Name.lower()
        ratings = {}
        if name.startswith(("line.", "reactor.")) and element.NormalAmps > 0:
            ratings["rating_a"] = element.NormalAmps
        elif name.startswith("transformer."):
            ratings["rating_mva"] = float(element.Properties("normhkva").Val) / 1000
        yield Passive(name, nodes, admittance_s, element.NumPhases, **ratings)
        more = circuit.NextPDElement()


def _shunts(circuit: Any) -> Iterator[Shunt]:
    nominal_kva = {
        f"load.{load.Name}".lower(): complex(load.kW, load.kvar)
        * (1 if load.Status else circuit.Solution.LoadMult)
        for load in circuit.Loads
    }
    for name in enabled(circuit, ("load", "generator", "pvsystem", "storage", "vsource")):
        element = circuit.ActiveCktElement
        solved_kva = complex(_complex(element.Powers).sum())
        kva = nominal_kva.get(name, solved_kva)
        keys = RATINGS.get(name.partition(".")[0], ())
        ratings = {key: float(element.Properties(key).Val) for key in keys}
        bus = _buses(element)[0]
        phases = tuple(node for node in element.NodeOrder.tolist() if node)
        yield Shunt(name, bus, kva / 1000, solved_kva / 1000, ratings, element.NumPhases, phases)
