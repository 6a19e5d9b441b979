"""A network and its resources. Steps are one hour long."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.system.profile import Profile, in_hour
from chancegrid.system.reserves import ReserveProduct

FREE = -1.0
"""In a unit's `fixed_state`: an hour in which it may be on or off."""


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
    source_voltage_pu: float = 1.0
    """What the source at a slack bus holds."""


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
    shift_deg: float = 0.0
    """A phase shifter's angle. The flow is (from angle - to angle - shift) / (reactance x tap)."""
    emergency_limit_mw: float | None = None
    """After the outage of another line. By default, `limit_mw`."""
    min_angle_deg: float = -math.inf
    max_angle_deg: float = math.inf
    """Limits on the from angle less the to angle, with all lines in service."""
    hourly_limit_mw: Profile = (math.inf,)
    hourly_emergency_limit_mw: Profile = (math.inf,)
    """These lower its two limits in some hours."""
    circuits: float = 1.0
    """The equal circuits that together have its impedance and limits. An outage takes one."""
    is_contingency: bool = False
    """The limits hold after its outage, with or without N-1 security."""

    @property
    def ratings_mw(self) -> Profile:
        return tuple(min(mw, self.limit_mw) for mw in self.hourly_limit_mw)

    @property
    def emergency_ratings_mw(self) -> Profile:
        usual_mw = self.emergency_limit_mw or self.ratings_mw
        return tuple(np.minimum(usual_mw, self.hourly_emergency_limit_mw).tolist())

    def scaled(self, factor: float) -> "Line":
        """With all of its ratings multiplied."""
        return replace(
            self,
            limit_mw=self.limit_mw * factor,
            emergency_limit_mw=self.emergency_limit_mw and self.emergency_limit_mw * factor,
            hourly_limit_mw=tuple(mw * factor for mw in self.hourly_limit_mw),
            hourly_emergency_limit_mw=tuple(mw * factor for mw in self.hourly_emergency_limit_mw),
        )


@dataclass(frozen=True)
class Link:
    """A DC link. It takes a flow at `from_bus`, and delivers it less the losses at `to_bus`."""

    name: str
    from_bus: str
    to_bus: str
    min_mw: float
    max_mw: float
    """A negative flow runs the other way, which only a link without `loss_share` may do."""
    loss_mw: float = 0.0
    loss_share: float = 0.0
    usd_per_mwh: float = 0.0
    min_flow_mw: Profile = (-math.inf,)
    max_flow_mw: Profile = (math.inf,)
    """These narrow its range in some hours."""
    extra_usd_per_mwh: Profile = (0.0,)
    """On top of `usd_per_mwh`."""


@dataclass(frozen=True)
class Unit:
    """A committable unit, with the meaning of pglib-uc."""

    name: str
    bus: str
    min_mw: float
    """Negative for a unit that can draw power."""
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
    """Output in the hour before the first, which may lie outside today's range. Unknown output
    leaves the first hour's ramp free."""
    must_run: bool = False
    starts_beyond_ramp: bool = False
    """If so, only the start-up and shut-down limits hold at a start or a stop, not the ramps."""
    startup_floor_mw: float = -math.inf
    shutdown_floor_mw: float = -math.inf
    """The lowest output in the first and in the last hour on. Out of reach, it bars that step."""
    available_mw: Profile = (math.inf,)
    """Its output where it is derated. Below `min_mw`, it is off."""
    startup_available_mw: Profile = (math.inf,)
    """The same, for an hour in which it starts."""
    fixed_state: Profile = (FREE,)
    """1 where it must be on, and 0 where it must be off."""
    extra_usd_per_mwh: Profile = (0.0,)
    """On top of its cost curve."""
    start_time_h: float | None = None
    """From the order to start until it runs. Up to 1, it may be started in real time."""
    outage_rate: float = 0.0
    """The share of hours in which it is on forced outage."""
    repair_h: float = 24.0
    """The mean length of a forced outage."""
    co2_t_per_mwh: float = 0.0

    @property
    def is_initially_on(self) -> bool:
        return self.initial_h > 0

    def derated_mw(self, hour: int) -> float:
        return min(in_hour(self.available_mw, hour), self.max_mw)

    def is_out(self, hour: int) -> bool:
        """An outage overrides must-run and the minimum up time."""
        return in_hour(self.available_mw, hour) < self.min_mw


@dataclass(frozen=True)
class Renewable:
    """A variable resource, such as wind, solar or run of river."""

    name: str
    bus: str
    min_mw: Profile
    max_mw: Profile
    """Its availability."""
    kind: str = "other"
    """In lower case, such as `wind`, `solar` or `hydro`."""
    capacity_mw: float | None = None
    must_take: bool = False
    """It gives all that is available, whatever `min_mw` says."""
    usd_per_mwh: float = 0.0
    extra_usd_per_mwh: Profile = (0.0,)
    """On top of `usd_per_mwh`."""
    mvar_per_mw: float = 0.0
    """The reactive power that it injects with each MW of output. Negative where it absorbs."""


@dataclass(frozen=True)
class Store:
    """A battery, pumped or reservoir hydro, or solar thermal. Only one with inflow can spill.

    An hour's level is the last one less its standing loss, plus inflow and charge x efficiency,
    less spill and discharge / efficiency.
    """

    name: str
    bus: str
    discharge_mw: float
    charge_mw: float
    energy_mwh: float
    initial_mwh: float = 0.0
    end_mwh: float | None = None
    """The least level after the last hour. By default, `initial_mwh`."""
    min_level_mwh: float = 0.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    loss_share_per_h: float = 0.0
    inflow_mw: Profile = (0.0,)
    usd_per_mwh: float = 0.0
    """Of discharge."""
    charge_usd_per_mwh: float = 0.0
    """The two prices do not sum to below 0."""
    is_cyclic: bool = False
    """`commit` chooses the initial level, and ends at it. A study keeps to the levels above."""
    start_level_mwh: Profile = (-math.inf,)
    """In dated series, any known level at the start of each hour: see `system.levels`."""
    is_carried: bool = False
    """`initial_mwh` is what a run's last day left, so it holds on any date."""

    @property
    def least_end_mwh(self) -> float:
        return self.initial_mwh if self.end_mwh is None else self.end_mwh


@dataclass(frozen=True)
class ResponsiveLoad:
    """Demand, beyond the fixed demand, that is served only as far as it is worth its bid."""

    name: str
    bus: str
    max_mw: Profile
    bid_usd_per_mwh: float
    extra_usd_per_mwh: Profile = (0.0,)
    """On top of its bid."""


@dataclass(frozen=True, eq=False)
class GridSeries:
    """Dated hourly values, in the columns of `system.hours`, by each hour's start in UTC."""

    forecast: pd.DataFrame
    """Day-ahead, without gaps."""
    actual: pd.DataFrame
    """What happened, for any of the forecast's columns and hours. Unknown values are NaN."""
    quarters: pd.DataFrame | None = None
    """The same by quarter-hour, with four rows for each hour, for the columns that vary within an
    hour. An hour has all four values, whose mean is its actual, or none."""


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
    unit_problems: tuple[str, ...] = ()
    """Why a MATPOWER case's generators cannot be committed. `units` is then empty."""
    stores: tuple[Store, ...] = ()
    links: tuple[Link, ...] = ()
    responsive_loads: tuple[ResponsiveLoad, ...] = ()
    reserve_products: tuple[ReserveProduct, ...] = ()
    lost_load_usd_per_mwh: float | None = None
    """Without a price, all demand must be served."""
    series: GridSeries | None = None
    """With these, the profiles above are one day's: see `system.hours.on_day`."""
    start: str | None = field(default=None, compare=False)
    """When that day begins, in ISO 8601."""
    supplied_buses: tuple[str, ...] = ()
    """With `unit_problems`: the buses of the generators and links that are kept out."""
    beyond_equivalent: tuple[str, ...] = ()
    """What the file's circuit has, and this balanced equivalent lacks. No plan is certified."""

    @property
    def areas(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(bus.area for bus in self.buses))

    @property
    def lines_in_service(self) -> tuple[Line, ...]:
        return tuple(line for line in self.lines if line.in_service)

    @property
    def has_contingencies(self) -> bool:
        return any(line.is_contingency for line in self.lines_in_service)

    @property
    def hourly_demand_mw(self) -> NDArray[np.float64]:
        """[hour, bus]."""
        if self.demand_mw is None:
            return np.array([[bus.load_mw for bus in self.buses]], dtype=float)
        return self.demand_mw

    @property
    def hour_count(self) -> int:
        return len(self.hourly_demand_mw)

    def largest_units(self, count: int) -> list[int]:
        """Their positions."""
        return sorted(range(len(self.units)), key=lambda i: -self.units[i].max_mw)[:count]

    def by_hour(self, profiles: Sequence[Profile]) -> NDArray[np.float64]:
        """[hour, profile]."""
        hours = self.hour_count
        by_profile = np.array([np.broadcast_to(profile, hours) for profile in profiles])
        return by_profile.reshape(len(profiles), hours).T
