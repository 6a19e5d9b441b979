"""Run a plan step by step on the whole network. A step knows its own values, and the plan."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from chancegrid.config.simulation import SimulationSettings
from chancegrid.evaluation.checkers.findings import TOLERANCE_MW, raise_on
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.evaluation.simulator.dispatch import Dispatcher
from chancegrid.evaluation.simulator.fleet import Flags, Fleet, is_quick
from chancegrid.evaluation.simulator.running_plan import RunningPlan
from chancegrid.evaluation.simulator.side_constraints import Broken, ConstraintKeeper
from chancegrid.evaluation.simulator.steps import in_steps
from chancegrid.evaluation.simulator.storage import Storage
from chancegrid.operation.constraints import constraints_of
from chancegrid.operation.single_hour import Cleared
from chancegrid.operation.system import System
from chancegrid.system.hours import first_hours
from chancegrid.system.schedule import (
    LOST_LOAD,
    RENEWABLES,
    STORES,
    UNITS,
    Array,
    Dispatch,
    Scenario,
    Schedule,
)


@dataclass(frozen=True)
class Replay:
    """What was really run. Arrays are by hour first, and hold the means of its steps."""

    is_on: Array
    """Whether it ran in any step."""
    dispatch: Dispatch
    level_mwh: Array
    prices: Array
    """[hour, bus]."""
    load_mw: Array
    lost_load_mw: Array
    curtailed_mw: Array
    """Renewable output that was not used, with the surplus."""
    surplus_mw: Array
    """Output that could be neither used nor turned down."""
    running_usd: Array
    quick_starts: Array
    co2_t: Array
    broken: list[Broken]
    """The study's own constraints that these hours did not keep."""


class LookAhead(NamedTuple):
    """How the coming steps are foreseen: they change from the present as `forecast` does."""

    forecast: Scenario
    margin_share: float
    """Of load, which is foreseen that much higher."""


class _Step(NamedTuple):
    is_on: Flags
    power_mw: dict[str, Array]
    level_mwh: Array
    prices: Array
    slack_mw: Array
    cost_usd: float
    quick_starts: int


class Simulator:
    def __init__(
        self,
        system: System,
        settings: SimulationSettings,
        hour_count: int | None = None,
        steps_per_hour: int = 1,
    ) -> None:
        """It runs the first `hour_count` hours, and prepares for the deratings of the rest."""
        self._price = settings.lost_load_price(system.grid.lost_load_usd_per_mwh)
        stores = tuple(replace(store, end_mwh=0.0) for store in system.grid.stores)
        # In real time, reserve is there to be used, and no level is owed at the end.
        system = system.with_grid(
            lost_load_usd_per_mwh=self._price, reserve_products=(), stores=stores
        )
        self._hourly = system.first_hours(hour_count or system.hour_count)
        self._per_hour = steps_per_hour
        self._step_count = steps_per_hour * self._hourly.hour_count
        grid = in_steps(system.grid, steps_per_hour)
        self._system = system if steps_per_hour == 1 else System.known(grid, system.is_secure)
        self._fleet = Fleet(grid, steps_per_hour)
        self._storage = Storage(grid, steps_per_hour)
        self._checker = Checker(first_hours(grid, self._step_count), system.is_secure)
        self._keeper = ConstraintKeeper(self._hourly) if constraints_of(system) else None
        weights = self._keeper.weights if self._keeper else None
        self._dispatcher = Dispatcher(self._system, self._fleet, weights)
        self._is_quick = is_quick(grid.units) & settings.quick_starts
        # With steps of an hour, a quick unit runs in the very hour that needs it.
        notice_h = np.array([unit.start_time_h or 0.0 for unit in grid.units])
        self._notice_steps = np.ceil(notice_h * steps_per_hour).astype(int) * (steps_per_hour > 1)

    def run(self, schedule: Schedule, scenario: Scenario, is_out: Flags | None = None) -> Replay:
        self.begin(scenario, is_out)
        self.follow(RunningPlan.of(schedule, self._hourly, self._per_hour, self._hourly.forecast))
        self.run_until(self._hourly.hour_count)
        return self.replay()

    def begin(self, scenario: Scenario, is_out: Flags | None = None) -> None:
        """`scenario` is by step, and the forced outages `is_out` are [hour, unit]."""
        self._scenario = scenario
        self._is_out = self._fleet.is_barred[: self._step_count].copy()
        if is_out is not None:
            self._is_out |= is_out.repeat(self._per_hour, axis=0)[: self._step_count]
        self._steps: list[_Step] = []
        self._fleet.begin()
        self._storage.begin()

    def follow(self, plan: RunningPlan, look_ahead: LookAhead | None = None) -> None:
        """From now on."""
        self.plan = plan
        self._look_ahead = look_ahead
        self._fleet.follow(plan.is_on_by_step, plan.power_mw[UNITS].repeat(self._per_hour, axis=0))
        self._storage.follow(plan.level_mwh)
        if self._keeper:
            self._keeper.follow(plan, len(self._steps) // self._per_hour)

    def run_until(self, hour: int) -> None:
        for step in range(len(self._steps), self._per_hour * hour):
            self._steps.append(self._run_step(step))

    def so_far(self) -> Schedule:
        """The hours that have been run. Their dispatch is that of each one's last step."""
        last_steps = self._steps[self._per_hour - 1 :: self._per_hour]
        output_mw = np.array([step.power_mw[UNITS] for step in last_steps])
        level_mwh = np.array([step.level_mwh for step in last_steps]) / self._per_hour
        is_on = np.array([step.is_on for step in last_steps], dtype=float)
        return Schedule(is_on, Dispatch({UNITS: output_mw}), level_mwh=level_mwh)

    def record(self) -> tuple[Array, Array]:
        """The states and outputs on which the study's constraints are held: run, then planned."""
        assert self._keeper is not None
        return self._keeper.is_on, self._keeper.output_mw

    def replay(self) -> Replay:
        """All steps, checked."""
        is_on, powers_mw, _, prices, slack_mw, running_usd, starts = zip(*self._steps, strict=True)
        power_mw = {kind: np.array([mw[kind] for mw in powers_mw]) for kind in powers_mw[0]}
        surplus_mw, lacking_mw = np.swapaxes(slack_mw, 0, 1)
        shed_mw = power_mw.get(LOST_LOAD, 0 * surplus_mw).sum(axis=1)
        demand_mw = self._scenario.demand_mw[: self._step_count]
        available_mw = self._scenario.available_mw[: self._step_count]
        findings = self._checker.check_replay(
            Schedule(np.array(is_on, dtype=float), Dispatch(power_mw)),
            Scenario(demand_mw, available_mw),
            self._is_out,
            lacking_mw - surplus_mw,
            sum(running_usd) + self._price * shed_mw.sum(),
        )
        raise_on(findings)

        def hourly(by_step: Array | tuple) -> Array:
            shape = (self._hourly.hour_count, self._per_hour, *np.shape(by_step)[1:])
            return np.reshape(by_step, shape).mean(axis=1)

        unused_mw = (available_mw - power_mw.get(RENEWABLES, 0.0)).sum(axis=1).clip(min=0)
        lost_mw = shed_mw + lacking_mw.sum(axis=1)
        rates = [unit.co2_t_per_mwh for unit in self._fleet.units]
        ran = self.so_far()
        assert ran.level_mwh is not None
        return Replay(
            is_on=np.ceil(hourly(is_on)),
            dispatch=Dispatch({kind: hourly(mw) for kind, mw in power_mw.items()}),
            level_mwh=ran.level_mwh,
            prices=hourly(np.clip(prices, None, self._price)),
            load_mw=hourly(demand_mw.sum(axis=1)),
            lost_load_mw=hourly(np.where(lost_mw > 2 * TOLERANCE_MW, lost_mw, 0.0)),
            curtailed_mw=hourly(unused_mw + surplus_mw.sum(axis=1)),
            surplus_mw=hourly(surplus_mw.sum(axis=1)),
            running_usd=hourly(running_usd),
            quick_starts=(self._per_hour * hourly(starts)).round().astype(int),
            co2_t=hourly(power_mw[UNITS].clip(min=0) @ rates),
            broken=self._keeper.broken() if self._keeper else [],
        )

    def _run_step(self, step: int) -> _Step:
        fleet = self._fleet
        hour = step // self._per_hour
        is_out = self._is_out[step]
        present = Scenario(self._scenario.demand_mw[step], self._scenario.available_mw[step])
        planned_on, could_run = fleet.states(step, is_out)
        if self._keeper:
            planned_on = self._keeper.allowed(hour, planned_on, fleet.was_on)
        is_ready = could_run & self._is_quick & (fleet.was_on | (self._notice_steps == 0))
        is_on, cleared = self._clear_with_starts(step, fleet, planned_on, is_ready, present, is_out)
        start_count = (is_on & ~planned_on & ~fleet.was_on).sum()
        start_count += self._order_starts(step, is_on, present, is_out)
        power_mw = self._dispatcher.power_mw(cleared)
        cost_usd = fleet.end_step(step, is_on, power_mw[UNITS])
        cost_usd += self._storage.end_step(step, power_mw.get(STORES, np.zeros(0)))
        cost_usd += self._dispatcher.other_cost_usd(step, power_mw)
        if self._keeper:
            self._keeper.note(hour, step % self._per_hour, power_mw)
        return _Step(
            is_on,
            power_mw,
            self._storage.level_mwh,
            cleared.prices,
            self._dispatcher.slack_mw(cleared),
            cost_usd,
            start_count,
        )

    def _order_starts(self, step: int, is_on: Flags, present: Scenario, is_out: Flags) -> int:
        """Order the quick units that will be needed when their notice has passed."""
        if self._look_ahead is None:
            return 0
        forecast, margin_share = self._look_ahead
        count = 0
        for notice in np.unique(self._notice_steps[self._is_quick]).tolist():
            due = step + notice
            if not notice or due >= min(len(forecast.demand_mw), len(self.plan.ordered)):
                continue
            demand_mw = present.demand_mw + forecast.demand_mw[due] - forecast.demand_mw[step]
            change_mw = forecast.available_mw[due] - forecast.available_mw[step]
            foreseen = Scenario(
                demand_mw + margin_share * demand_mw.clip(min=0),
                (present.available_mw + change_mw).clip(min=0),
            )
            fleet = self._fleet.ahead(step, due, is_on, is_out)
            planned_on, could_run = fleet.states(due, is_out | fleet.is_barred[due])
            is_ready = could_run & self._is_quick & (self._notice_steps == notice)
            needed, _ = self._clear_with_starts(due, fleet, planned_on, is_ready, foreseen, is_out)
            if (is_new := needed & ~planned_on).any():
                ordered = self.plan.ordered.copy()
                ordered[due : due + self._per_hour - due % self._per_hour, is_new] = True
                self.plan = replace(self.plan, ordered=ordered)
                self._fleet.add_orders(ordered)
                count += (is_new & ~fleet.was_on).sum()
        return count

    def _clear_with_starts(
        self,
        step: int,
        fleet: Fleet,
        is_on: Flags,
        is_ready: Flags,
        values: Scenario,
        is_out: Flags,
    ) -> tuple[Flags, Cleared]:
        """While load is lost, start the quick units that relieve it most cheaply, if that pays."""
        hour = step // self._per_hour
        while True:
            limits = self._keeper.dispatch_limits(hour) if self._keeper else None
            cleared = self._dispatcher.clear(step, fleet, is_on, self._storage, values, limits)
            ready = np.flatnonzero(is_ready & ~is_on)
            lost_mw = self._dispatcher.shed_mw(cleared)
            if not ready.size or lost_mw <= TOLERANCE_MW:
                return is_on, cleared
            worth = (self._system.placements[UNITS] @ cleared.prices)[ready] / self._price
            relief_mw = worth * fleet.ranges_mw(step, is_ready)[-1, ready]
            # A shortage is taken to last for an hour.
            costs_usd = np.array([*map(fleet.least_run_usd, ready.tolist())]) / self._per_hour
            more = is_on.copy()
            for i in np.argsort(costs_usd / relief_mw.clip(1e-9, lost_mw), kind="stable"):
                pays = self._price * min(relief_mw[i], lost_mw) > max(costs_usd[i], 0)
                end_h = -(-(step + fleet.shortest_run(step, ready[i])) // self._per_hour)
                run = slice(hour, end_h)
                if pays and (not self._keeper or self._keeper.may_start(ready[i], run, is_out)):
                    more[ready[i]] = True
                    lost_mw -= relief_mw[i]
            if np.array_equal(more, is_on):
                return is_on, cleared
            is_on = more
