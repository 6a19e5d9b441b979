"""A network and its units. Steps are one hour long."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Bus:
    name: str
    area: str = "1"
    load_mw: float = 0.0
    load_mvar: float = 0.0
    base_kv: float | None = None
    min_voltage_pu: float = 0.95
    max_voltage_pu: float = 1.05
    shunt_mw: float = 0.0
    """Drawn at 1 pu."""
    shunt_mvar: float = 0.0
    """Injected at 1 pu."""
    is_slack: bool = False


@dataclass(frozen=True)
class Line:
    name: str
    from_bus: str
    to_bus: str
    reactance_pu: float
    resistance_pu: float = 0.0
    charging_pu: float = 0.0
    limit_mw: float = math.inf
    """Read as MVA where reactive power is modelled."""
    tap_ratio: float = 1.0
    in_service: bool = True


@dataclass(frozen=True)
class Unit:
    """A committable unit, with the meaning of pglib-uc."""

    name: str
    bus: str
    min_mw: float
    max_mw: float
    cost_curve: tuple[tuple[float, float], ...]
    """Convex (MW, $/h) points, from exactly `min_mw` to exactly `max_mw`."""
    cost_error_usd_per_h: float = 0.0
    """The most by which the curve overstates the polynomial that it stands for."""
    startup_costs: tuple[tuple[int, float], ...] = ()
    """(hours off from which it applies, $), hottest first. The first covers shorter stops too."""
    shutdown_cost_usd: float = 0.0
    ramp_up_mw_per_h: float = math.inf
    ramp_down_mw_per_h: float = math.inf
    startup_limit_mw: float = math.inf
    """The highest output in the first hour on."""
    shutdown_limit_mw: float = math.inf
    """The highest output in the last hour on."""
    min_up_h: int = 1
    min_down_h: int = 1
    initial_h: int = -10_000
    """Hours on (positive) or off (negative) before the first hour."""
    initial_mw: float | None = None
    """Output in the hour before the first. Unknown output leaves the first hour's ramp free."""
    must_run: bool = False

    @property
    def is_initially_on(self) -> bool:
        return self.initial_h > 0


@dataclass(frozen=True)
class Renewable:
    """Free output between known hourly limits."""

    name: str
    bus: str
    min_mw: tuple[float, ...]
    max_mw: tuple[float, ...]


@dataclass(frozen=True)
class WindFarm:
    """A site that the grid's files name. Its output comes from a series."""

    name: str
    bus: str
    capacity_mw: float


@dataclass(frozen=True)
class Grid:
    name: str
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...] = ()
    units: tuple[Unit, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    base_mva: float = 100.0
    demand_mw: NDArray[np.float64] | None = None
    """[hour, bus]. Without it the grid has one hour, at the buses' `load_mw`."""
    reserve_mw: NDArray[np.float64] | None = None
    """[hour]: upward spinning reserve for deterministic commitment."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out, as sentences for the user."""
    wind_farms: tuple[WindFarm, ...] = ()
    unit_problems: tuple[str, ...] = ()
    """Why a MATPOWER case's generators cannot be committed. `units` is then empty."""

    @property
    def areas(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(bus.area for bus in self.buses))

    @property
    def lines_in_service(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if line.in_service)

    @property
    def hourly_demand_mw(self) -> NDArray[np.float64]:
        """[hour, bus]."""
        if self.demand_mw is None:
            return np.array([[bus.load_mw for bus in self.buses]], dtype=float)
        return self.demand_mw
