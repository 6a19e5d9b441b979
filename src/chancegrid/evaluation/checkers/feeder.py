"""True AC power flows on a radial feeder, by power-grid-model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from power_grid_model import LoadGenType, PowerGridModel, initialize_array

from chancegrid.system.model import Grid
from chancegrid.system.network import feeder_order

Array = NDArray[np.float64]

# In per unit of voltage, and as a share of a rating.
TOLERANCE = 1e-4
# Any voltage base gives the same per-unit result.
BASE_V = 10e3
STIFF_SOURCE_VA = 1e20
MEGA = 1e6


@dataclass(frozen=True)
class PowerFlow:
    """Arrays of [point, ...], NaN where the power flow has no solution."""

    voltage_pu: Array
    """[point, bus]."""
    loading: Array
    """[point, line in service]: MVA at the end nearer the substation, over the limit."""
    sent_mw: Array
    """[point, line in service]: at that end, and negative towards the substation."""
    import_mw: Array
    losses_mw: Array

    def is_within_limits(self, grid: Grid, tolerance: float = TOLERANCE) -> NDArray[np.bool_]:
        lowest = np.array([bus.min_voltage_pu for bus in grid.buses]) - tolerance
        highest = np.array([bus.max_voltage_pu for bus in grid.buses]) + tolerance
        voltages = (self.voltage_pu >= lowest) & (self.voltage_pu <= highest)
        return np.hstack([voltages, self.loading <= 1 + tolerance]).min(axis=1)


def power_flow(grid: Grid, load_mva: NDArray[np.complex128]) -> PowerFlow:
    """Solve for each of the net loads [..., bus], with the source at its bus's voltage."""
    load_mw, load_mvar = (x.reshape(-1, len(grid.buses)) for x in (load_mva.real, load_mva.imag))
    order = feeder_order(grid)
    index = {bus.name: i for i, bus in enumerate(grid.buses)}
    parts = _components(grid, index, index[order[0].name])
    loads = {
        "id": np.tile(parts["sym_load"]["id"], (len(load_mw), 1)),
        "p_specified": np.ascontiguousarray(load_mw * MEGA),
        "q_specified": np.ascontiguousarray(load_mvar * MEGA),
    }
    wanted: Any = {
        "node": ["u_pu"],
        "generic_branch": ["s_from", "s_to", "p_from", "p_to"],
        "source": ["p"],
    }
    model = PowerGridModel(parts)
    found: Any = model.calculate_power_flow(
        update_data={"sym_load": loads},
        output_component_types=wanted,
        continue_on_batch_error=True,
        error_tolerance=1e-7,
    )
    solved = np.ones((len(load_mw), 1))
    if model.batch_error is not None:
        solved[model.batch_error.failed_scenarios] = np.nan
    lines = grid.lines_in_service
    branches = found["generic_branch"]
    parents = {bus.name: bus.parent for bus in order}
    is_forward = [parents[line.to_bus] == line.from_bus for line in lines]
    sent_mva = np.where(is_forward, branches["s_from"], branches["s_to"]) / MEGA
    return PowerFlow(
        voltage_pu=found["node"]["u_pu"] * solved,
        loading=sent_mva / [line.limit_mw for line in lines] * solved,
        sent_mw=np.where(is_forward, branches["p_from"], branches["p_to"]) * solved / MEGA,
        import_mw=(found["source"]["p"] * solved)[:, 0] / MEGA,
        losses_mw=((branches["p_from"] + branches["p_to"]) * solved).sum(axis=1) / MEGA,
    )


def _components(grid: Grid, index: dict[str, int], root: int) -> dict[Any, Any]:
    lines = grid.lines_in_service
    buses = np.arange(len(index))
    source_pu = grid.buses[root].source_voltage_pu
    ohms = BASE_V**2 / (grid.base_mva * MEGA)
    # Line charging is lumped at the buses, so that limits apply to the flow through the impedance.
    shunt_mvar = np.array([bus.shunt_mvar for bus in grid.buses], dtype=float)
    for line in lines:
        half_mvar = line.charging_pu * grid.base_mva / 2
        shunt_mvar[[index[line.from_bus], index[line.to_bus]]] += [
            half_mvar / line.tap_ratio**2,
            half_mvar,
        ]
    columns: dict[str, dict[str, Any]] = {
        "node": {"u_rated": np.full(len(buses), BASE_V)},
        "generic_branch": {
            "from_node": [index[line.from_bus] for line in lines],
            "to_node": [index[line.to_bus] for line in lines],
            "r1": [line.resistance_pu * ohms for line in lines],
            "x1": [line.reactance_pu * ohms for line in lines],
            "k": [line.tap_ratio for line in lines],
            **{"from_status": 1, "to_status": 1, "g1": 0, "b1": 0, "theta": 0, "sn": 0},
        },
        "shunt": {
            "node": buses,
            "g1": [bus.shunt_mw * MEGA / BASE_V**2 for bus in grid.buses],
            "b1": shunt_mvar * MEGA / BASE_V**2,
            **{"status": 1, "g0": 0, "b0": 0},
        },
        "sym_load": {"node": buses, "status": 1, "type": LoadGenType.const_power},
        "source": {"node": [root], "status": 1, "u_ref": source_pu, "sk": STIFF_SOURCE_VA},
    }
    parts = {}
    first_id = 0
    for kind, values in columns.items():
        part = parts[kind] = initialize_array("input", kind, len(next(iter(values.values()))))
        part["id"] = first_id + np.arange(len(part))
        first_id += len(part)
        for name, value in values.items():
            part[name] = value
    return parts
