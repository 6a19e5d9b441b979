"""The one checker of a schedule and of its redispatches. It shares no code with the model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.findings import check_cost, flag, flag_each
from chancegrid.evaluation.checkers.flows import DcPowerFlow
from chancegrid.evaluation.checkers.reserves import check_products, held_mw, reserve_cost_usd
from chancegrid.evaluation.checkers.resources.kinds import KINDS
from chancegrid.evaluation.checkers.resources.resource import Use
from chancegrid.evaluation.checkers.resources.stores import StoreChecks
from chancegrid.system.model import Grid
from chancegrid.system.placement import area_membership
from chancegrid.system.schedule import STORES, UNITS, Array, Dispatch, Scenario, Schedule

NOT_A_NUMBER = "a value is missing or is not a number"


class Checker:
    def __init__(self, grid: Grid, is_secure: bool = False) -> None:
        self.grid = grid
        self.is_secure = is_secure
        self.power_flow = DcPowerFlow(grid)
        kinds = (kind(grid) for kind in KINDS)
        self.kinds = {
            checks.kind: checks for checks in kinds if checks.members or checks.kind == UNITS
        }
        available_mw = grid.by_hour([checks.max_mw for checks in grid.renewables])
        self.forecast = Scenario(grid.hourly_demand_mw, available_mw)

    def check_schedule(self, schedule: Schedule, cost_usd: float) -> list[str]:
        """Everything, at the forecast."""
        findings = self.check_plan(schedule, cost_usd)
        if NOT_A_NUMBER in findings:
            return findings
        return findings + self.check_network(self.injection_mw(schedule.dispatch, self.forecast))

    def check_plan(self, schedule: Schedule, cost_usd: float | None) -> list[str]:
        """All of a schedule but its network, for a problem that has its own rules for that."""
        dispatch = schedule.dispatch
        if NOT_A_NUMBER in (findings := self.check_resources(schedule, dispatch, self.forecast)):
            return findings
        for kind, band_mw in schedule.bands_mw.items():
            use = self._use(schedule, dispatch, self.forecast, kind)
            findings += self.kinds[kind].check_band(use, band_mw)
        if isinstance(stores := self.kinds.get(STORES), StoreChecks):
            findings += stores.check_levels(dispatch.power_mw[STORES], schedule.level_mwh)
        if cost_usd is not None:
            findings += check_cost(cost_usd, float(self.cost_usd(schedule.is_on, dispatch)))
        return findings

    def check_replay(
        self,
        ran: Schedule,
        scenario: Scenario,
        is_out: NDArray[np.bool_],
        extra_mw: Array,
        cost_usd: float,
    ) -> list[str]:
        """Hours as they were run. `extra_mw` [hour, bus] is what was lacking, less any surplus."""
        if NOT_A_NUMBER in (findings := self.check_resources(ran, ran.dispatch, scenario, is_out)):
            return findings
        findings += self.check_network(self.injection_mw(ran.dispatch, scenario) + extra_mw)
        return [*findings, *check_cost(cost_usd, float(self.cost_usd(ran.is_on, ran.dispatch)))]

    def check_resources(
        self,
        schedule: Schedule,
        dispatch: Dispatch,
        scenario: Scenario,
        is_out: NDArray[np.bool_] | None = None,
    ) -> list[str]:
        """Dispatches [..., hour, member] against each resource, the schedule and the products."""
        arrays = [schedule.is_on, *schedule.bands_mw.values(), *dispatch.reserve_mw.values()]
        for kind, checks in self.kinds.items():
            power_mw = dispatch.power_mw.get(kind, np.zeros(0))
            if power_mw.shape[-2:] != (self.grid.hour_count, len(checks.members)):
                return [NOT_A_NUMBER]
            arrays.append(power_mw)
        # No comparison would flag a NaN.
        if not all(np.isfinite(array).all() for array in arrays):
            return [NOT_A_NUMBER]
        findings = list(check_products(self.grid, self.kinds, dispatch, schedule.is_on))
        for kind, checks in self.kinds.items():
            findings += checks.check(
                replace(self._use(schedule, dispatch, scenario, kind), is_out=is_out)
            )
            if kind in schedule.bands_mw:
                (floor_mw, ceiling_mw) = schedule.bands_mw[kind]
                power_mw = dispatch.power_mw[kind]
                beyond_mw = np.maximum(floor_mw - power_mw, power_mw - ceiling_mw)
                findings += checks.flag(beyond_mw, "leaves its reserve")
        return findings

    def check_network(self, injection_mw: Array) -> list[str]:
        return [
            *self.check_balance(injection_mw),
            *self.power_flow.check(injection_mw, self.is_secure),
        ]

    def check_balance(self, injection_mw: Array, by_area: bool = False) -> Iterator[str]:
        """In each island, or else in each area."""
        fault = "supply and demand differ"
        islands = self.power_flow.islands
        injection_mw = np.nan_to_num(injection_mw, nan=1e30)
        if by_area:
            surplus_mw = injection_mw @ area_membership(self.grid)
            return flag_each("area", self.grid.areas, abs(surplus_mw), fault)
        if not islands.any():
            return flag(abs(injection_mw.sum(axis=-1)), fault)
        firsts = [self.grid.buses[i].name for i in np.unique(islands, return_index=True)[1]]
        surplus_mw = injection_mw @ np.eye(len(firsts))[islands]
        return flag_each("the island of bus", firsts, abs(surplus_mw), fault)

    def injection_mw(self, dispatch: Dispatch, scenario: Scenario) -> Array:
        """[..., hour, bus], net of demand and shunts."""
        drawn_mw = scenario.demand_mw + [bus.shunt_mw for bus in self.grid.buses]
        supplied = (checks.injection_mw(dispatch.power_mw[k]) for k, checks in self.kinds.items())
        return sum(supplied, -drawn_mw)

    def cost_usd(self, is_on: Array, dispatch: Dispatch) -> Array:
        """[...]."""
        costs = (checks.cost_usd(dispatch.power_mw[k], is_on) for k, checks in self.kinds.items())
        return sum(costs, reserve_cost_usd(self.grid, self.kinds, dispatch))

    def _use(self, schedule: Schedule, dispatch: Dispatch, scenario: Scenario, kind: str) -> Use:
        up_mw, down_mw = (
            held_mw(self.grid, dispatch, kind, way, schedule.is_on) for way in ("up", "down")
        )
        return Use(dispatch.power_mw[kind], up_mw, down_mw, schedule.is_on, scenario)
