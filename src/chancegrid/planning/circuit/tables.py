"""What the days of a circuit show of each bus, limit and hour."""

import numpy as np
import pandas as pd

from chancegrid.evaluation.checkers.circuit import Limits
from chancegrid.planning.circuit.model import CircuitModel
from chancegrid.planning.circuit.operation import Day, Operator
from chancegrid.planning.circuit.plan import Plan, phase_letters
from chancegrid.planning.circuit.plan_script import MIDNIGHT_SHARE
from chancegrid.scenarios.feeder import RealHours
from chancegrid.scenarios.marginals import Array

DECIMALS = 6
MAX_REPLAY_ROWS = 2_000_000


def limit_table(limits: Limits, shares: Array, excess: Array) -> pd.DataFrame:
    """Those that are broken: on what share of days, and how far."""
    table = pd.DataFrame(
        {"limit": limits.names, "binding_share": shares, "worst": limits.reached(excess).round(4)}
    )
    order = np.lexsort((-excess, -shares))[: np.count_nonzero(shares)]
    return table.iloc[order].reset_index(drop=True)


def joint_limits(tested: pd.DataFrame, held_out: pd.DataFrame | None) -> pd.DataFrame:
    """So that every day that fails, sampled or real, has its cause here."""
    if held_out is None:
        return tested
    both = tested.merge(held_out, "outer", "limit", suffixes=("", "_held_out"))
    both = both.rename(columns={"binding_share_held_out": "held_out_share"})
    both = both.fillna({"binding_share": 0.0, "held_out_share": 0.0})
    return both.sort_values(["binding_share", "held_out_share"], ascending=False, ignore_index=True)


def bus_table(
    circuit: CircuitModel, plan: Plan, lowest_pu: Array, median_pu: Array, highest_pu: Array
) -> pd.DataFrame:
    """The voltages are by node. A bus gets the range of its phases."""
    feeder = circuit.feeder
    names = circuit.buses
    nodes = pd.DataFrame({"low": lowest_pu, "median": median_pu, "high": highest_pu}, dtype=float)
    by_bus = nodes.groupby(_node_buses(circuit)).agg(
        {"low": "min", "median": "mean", "high": "max"}
    )
    by_bus = by_bus.reindex(range(len(names))).round(DECIMALS)
    by_bus.iloc[0] = feeder.circuits.buses[0].source_voltage_pu
    projects = [circuit.design.reinforcements[m.name] for m in plan if m.kind == "reinforcement"]
    rebuilt = {circuit.fed_by(line) for p in projects for line in p.lines}
    with_unit = {unit.bus for unit in feeder.design.dispatchable.values()}
    x, y = np.array([circuit.coordinates.get(name, (np.nan, np.nan)) for name in names]).T
    return pd.DataFrame(
        {
            "bus": names,
            "parent": [names[parent] if parent >= 0 else None for parent in feeder.parents],
            "has_dispatchable": [name in with_unit for name in names],
            "is_reinforced": [name in rebuilt for name in names],
            "mean_load_mw": feeder.loads.mean_mva.real,
            "mean_shed_mw": 0.0,
            "min_voltage_pu": [bus.min_voltage_pu for bus in feeder.circuits.buses],
            "lowest_pu": by_bus["low"],
            "median_pu": by_bus["median"],
            "highest_pu": by_bus["high"],
            "max_voltage_pu": [bus.max_voltage_pu for bus in feeder.circuits.buses],
            "phases": [phase_letters(circuit.phases[name]) for name in names],
            "x": x,
            "y": y,
        }
    )


def _node_buses(circuit: CircuitModel) -> np.ndarray:
    index = circuit.feeder.bus_index
    return np.array([index[node.rpartition(".")[0]] for node in circuit.limits.nodes])


class Recorder:
    """Collects the held-out days by hour, by day and, unless that is too long, by bus and hour."""

    def __init__(self, operator: Operator, hours: RealHours) -> None:
        self._operator = operator
        self._hours = hours
        circuit = operator.circuit
        self._keeps_buses = len(hours.times) * len(circuit.buses) <= MAX_REPLAY_ROWS
        self._firsts = np.flatnonzero(np.diff(_node_buses(circuit), prepend=-1))
        self._by_hour: list[pd.DataFrame] = []
        self._by_bus: list[pd.DataFrame] = []
        self._by_day: list[dict[str, object]] = []

    def add(self, day: Day) -> Day:
        circuit = self._operator.circuit
        devices = self._operator.devices
        values = self._hours.held_out[len(self._by_day)]
        loads = circuit.feeder.loads
        output = day.outputs * [device.rating for device in devices]
        kinds = np.array([device.kind for device in devices], dtype=str)
        stores = [device for device in devices if device.kind == "storage"]
        released_mw = output[:, kinds == "storage"]
        efficiency = np.array([circuit.feeder.efficiency_of(store.name) for store in stores])
        gain_mwh = np.minimum(-released_mw * efficiency, -released_mw / efficiency).sum(axis=1)
        voltage_pu = day.reading.voltage_pu
        hours = pd.DataFrame(
            {
                "load_mw": loads.gross_mva(values).real.sum(axis=1),
                "rooftop_mw": (values @ loads.must_take_per_value.real).sum(axis=1),
                "renewable_mw": output[:, kinds == "renewable"].sum(axis=1),
                "dispatchable_mw": output[:, kinds == "dispatchable"].sum(axis=1)
                + circuit.steady_mva.real.sum(),
                "released_mw": released_mw.sum(axis=1),
                "stored_mwh": MIDNIGHT_SHARE * sum(s.energy_mwh for s in stores)
                + gain_mwh.cumsum(),
                "shed_mw": 0.0,
                "lowest_pu": voltage_pu.min(axis=1),
                "highest_pu": voltage_pu.max(axis=1),
                "loading_share": day.reading.loading.max(axis=1, initial=0),
                "import_mw": day.reading.import_mva.real,
            }
        )
        self._by_hour.append(hours)
        worst = day.excess.max(axis=0)
        self._by_day.append(
            {
                "is_served": not worst.any(),
                "peak_mw": hours["load_mw"].max(),
                "shed_mwh": 0.0,
                "discharged_mwh": released_mw.clip(min=0).sum(),
                "cost_usd": sum(self._operator.costs_usd(day).values()),
                "limit": circuit.limits.names[worst.argmax()] if worst.any() else "",
            }
        )
        if self._keeps_buses:
            demand_mva = loads.net_mva(values) - circuit.steady_mva
            for device, hourly in zip(devices, output.T, strict=True):
                unit = 1j if device.kind == "reactive" else 1
                demand_mva[:, circuit.feeder.bus_index[device.bus]] -= unit * hourly
            self._by_bus.append(self._buses(demand_mva, voltage_pu))
        return day

    def _buses(self, demand_mva: np.ndarray, voltage_pu: Array) -> pd.DataFrame:
        source_pu = self._operator.circuit.feeder.circuits.buses[0].source_voltage_pu
        counts = np.diff(self._firsts, append=voltage_pu.shape[1])
        voltages = {
            "voltage_pu": np.add.reduceat(voltage_pu, self._firsts, axis=1) / counts,
            "lowest_pu": np.minimum.reduceat(voltage_pu, self._firsts, axis=1),
            "highest_pu": np.maximum.reduceat(voltage_pu, self._firsts, axis=1),
        }
        powers = {"demand_mw": demand_mva.real.ravel(), "demand_mvar": demand_mva.imag.ravel()}
        with_source = {k: np.insert(pu, 0, source_pu, axis=1).ravel() for k, pu in voltages.items()}
        return pd.DataFrame(powers | {"shed_mw": 0.0} | with_source)

    def tables(self) -> dict[str, pd.DataFrame]:
        times = self._hours.times["time"]
        names = self._operator.circuit.buses
        hours = pd.concat(self._by_hour, ignore_index=True).round(DECIMALS) + 0.0
        hours.insert(0, "time", times.array)
        days = pd.DataFrame(self._by_day).round(DECIMALS)
        days.insert(0, "date", self._hours.dates)
        found = {"hours": hours, "days": days}
        if self._keeps_buses:
            found["replay"] = pd.concat(self._by_bus, ignore_index=True).round(DECIMALS) + 0.0
            found["replay"].insert(0, "time", times.repeat(len(names)).array)
            found["replay"].insert(1, "bus", np.tile(names, len(times)))
        return found
