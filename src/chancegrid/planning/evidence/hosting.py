"""Hosting capacity: the most solar that each bus can take, at a stated risk.

Each real hour has a headroom at each bus: the injection at which a voltage or a rating is first
broken. It is estimated for all hours from the flows without new solar, and that estimate is
corrected by AC power flows in hours spread over its range.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from chancegrid.config.feeder import Design, Hosting
from chancegrid.errors import InputError, suggest
from chancegrid.evaluation.checkers.feeder import PowerFlow, power_flow
from chancegrid.evaluation.confidence import allowed_failures
from chancegrid.io.series.model import SOLAR
from chancegrid.planning.methods.screen import least_supply_mva
from chancegrid.planning.model.feeder import Feeder, build_feeder
from chancegrid.planning.model.loads import Powers
from chancegrid.scenarios.feeder import RealHours
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.meters import Meters
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.system.model import Grid

MAX_BUS_HOURS = 20_000_000
SPREAD_HOURS = 16
# So many of the hours that decide the capacity without curtailment get power flows of their own.
DECIDING_HOURS = 16
HALVINGS = 12
# The true headroom is sought up to this many times the estimate.
REACH = 3.0
LEAST_IMPEDANCE = 1e-7


def hosting_capacity(
    grid: Grid,
    model: ScenarioModel,
    design: Design,
    meters: Meters,
    hours: RealHours,
    hosting: Hosting,
) -> pd.DataFrame:
    """For one bus at a time, at unity power factor, with dispatchable units at their minimum."""
    # New solar may not count on the curtailment of what stands.
    grid = replace(grid, renewables=tuple(replace(r, must_take=True) for r in grid.renewables))
    feeder = build_feeder(grid, model, design, meters)
    output = hours.all[:, model.index_of(SOLAR, hosting.site)]
    sunny = output > 0
    may_fail = hours_that_may_fail(hosting, output)
    if (size := int(sunny.sum()) * len(feeder.parents)) > MAX_BUS_HOURS:
        raise InputError(
            f"hosting: {size:,} buses x hours of sun are above the limit of {MAX_BUS_HOURS:,}"
        )
    load_mva = least_supply_mva(feeder, hours.all[sunny])
    base = _BaseCase(feeder, load_mva, power_flow(feeder.grid, load_mva))
    output = output[sunny]
    rows = []
    names = list(feeder.bus_index)[1:]
    for name in hosting.buses or names:
        if name not in names:
            raise InputError(f"hosting.buses: no bus {name!r}; {suggest(name, names)}")
        bus = feeder.bus_index[name]
        estimate_mw, causes = base.estimate_headroom(bus)
        ranked = np.argsort(estimate_mw / output, kind="stable")
        near = ranked[max(may_fail - DECIDING_HOURS // 2, 0) :][:DECIDING_HOURS]
        headroom_mw = base.correct(bus, estimate_mw, near)
        deciding = np.argsort(headroom_mw / output, kind="stable")[may_fail]
        firm_mw = headroom_mw[deciding] / output[deciding]
        curtailed_mw = with_curtailment(headroom_mw, output, may_fail, hosting.curtailed_share)
        rows.append((name, firm_mw, curtailed_mw, causes[deciding]))
    return pd.DataFrame(rows, columns=["bus", "capacity_mw", "with_curtailment_mw", "limit"])


def hours_that_may_fail(hosting: Hosting, output: Array) -> int:
    may_fail = allowed_failures(hosting.reliability, len(output))
    if may_fail >= (output > 0).sum():
        raise InputError(
            f"hosting.reliability: the sun shines in {(output > 0).mean():.0%} of the hours, so "
            f"any capacity holds in {hosting.reliability:.0%} of them. Ask for more"
        )
    return may_fail


@dataclass(frozen=True)
class _BaseCase:
    """The feeder in each hour of sun, without new solar."""

    feeder: Feeder
    load_mva: Powers
    flow: PowerFlow

    def estimate_headroom(self, bus: int) -> tuple[Array, np.ndarray]:
        """By hour: the headroom of a lossless feeder, and the limit that sets it."""
        grid = self.feeder.grid
        parents = self.feeder.parents
        flow = self.flow
        path = [bus]
        while parents[path[-1]]:
            path.append(parents[path[-1]])
        shared = np.zeros(len(parents), dtype=complex)  # the impedance on both buses' paths
        for n, line in enumerate(grid.lines, start=1):
            impedance = complex(line.resistance_pu, line.reactance_pu) / grid.base_mva
            shared[n] = shared[parents[n]] + impedance * (n in path)
        highest = np.array([entry.max_voltage_pu for entry in grid.buses])
        raised = np.flatnonzero(shared.real > 0)
        by_voltage = (highest**2 - flow.voltage_pu**2)[:, raised] / (2 * shared.real[raised])
        rated = [n - 1 for n in path if np.isfinite(grid.lines[n - 1].limit_mw)]
        limit = np.array([grid.lines[n].limit_mw for n in rated])
        sent_mw = flow.sent_mw[:, rated]
        spare = limit**2 * (1 - flow.loading[:, rated] ** 2) + sent_mw**2
        # Beyond about this, no power flow exists.
        collapse = np.full(len(sent_mw), 0.5 / max(abs(shared[bus]), LEAST_IMPEDANCE))
        rooms = np.nan_to_num(np.c_[by_voltage, sent_mw + np.sqrt(spare.clip(min=0)), collapse])
        names = [f"voltage at {grid.buses[n].name}" for n in raised]
        names += [*(f"line {grid.lines[n].name}" for n in rated), "voltage stability"]
        # An hour that is over an upper limit already, anywhere, has no headroom.
        is_broken = self._breaks(flow, np.arange(len(rooms)))
        return np.where(is_broken, 0, rooms.min(axis=1).clip(min=0)), np.where(
            is_broken, "already over a limit", np.array(names)[rooms.argmin(axis=1)]
        )

    def correct(self, bus: int, estimate_mw: Array, hours: np.ndarray) -> Array:
        """Bisect by AC power flow in `hours` and in some others, and interpolate for the rest."""
        ranked = np.flatnonzero(estimate_mw > 0)
        if not ranked.size:
            return estimate_mw
        ranked = ranked[np.argsort(estimate_mw[ranked], kind="stable")]
        hours = np.union1d(hours, ranked[np.linspace(0, len(ranked) - 1, SPREAD_HOURS).astype(int)])
        hours = hours[np.argsort(estimate_mw[hours], kind="stable")]
        hours = hours[estimate_mw[hours] > 0]
        low = np.zeros(len(hours))
        high = REACH * estimate_mw[hours]
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            load = self.load_mva[hours]
            load[:, bus] -= middle
            breaks = self._breaks(power_flow(self.feeder.grid, load), hours)
            low = np.where(breaks, low, middle)
            high = np.where(breaks, middle, high)
        headroom_mw = estimate_mw * np.interp(
            estimate_mw, estimate_mw[hours], low / estimate_mw[hours]
        )
        headroom_mw[hours] = low
        return headroom_mw

    def _breaks(self, flow: PowerFlow, hours: np.ndarray) -> np.ndarray:
        """Solar is not blamed for a low voltage or a forward overload that is there without it."""
        buses = self.feeder.grid.buses[1:]
        lowest = [bus.min_voltage_pu for bus in buses]
        voltage = flow.voltage_pu[:, 1:]
        is_new = self.flow.voltage_pu[hours, 1:] > lowest
        holds = voltage <= [bus.max_voltage_pu for bus in buses]
        holds &= (voltage >= lowest) | ~is_new
        holds &= (flow.loading <= 1) | (flow.sent_mw > 0)
        return ~np.asarray(holds.all(axis=1))


def with_curtailment(headroom_mw: Array, output: Array, may_fail: int, share: float) -> float:
    """The hours that would lose most may still fail. All others are curtailed to their headroom."""

    def is_allowed(capacity_mw: float) -> bool:
        lost_mw = np.sort((capacity_mw * output - headroom_mw).clip(min=0))
        return bool(lost_mw[: len(output) - may_fail].sum() <= share * capacity_mw * output.sum())

    low = 0.0
    high = float((headroom_mw / output).max()) / (1 - share) * REACH
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if is_allowed(middle) else (low, middle)
    return low
