"""One day of a backtest: its recommitments, the next day's plan at gate closure, and real time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from chancegrid.config.methods import Operating
from chancegrid.evaluation.days import Day
from chancegrid.evaluation.operator import Method, Operator, Plan
from chancegrid.evaluation.plan_tables import commitments_table, quantiles_table, reserve_table
from chancegrid.evaluation.simulator.fleet import Flags
from chancegrid.evaluation.simulator.running_plan import RunningPlan
from chancegrid.evaluation.simulator.simulator import LookAhead, Replay, Simulator
from chancegrid.evaluation.simulator.steps import interpolated
from chancegrid.operation.constraints import constraints_of
from chancegrid.operation.resources.units.states import followed_states
from chancegrid.operation.state import state_after, with_state
from chancegrid.operation.system import System, WholeDay
from chancegrid.operation.tables import STAMP, frame_by_time
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import STORES, UNITS, Array, Scenario

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class DayAhead:
    """What is kept of a day-ahead plan until its day has been run."""

    is_on: Flags
    tables: Tables
    outcome: Outcome
    fallback: str

    @classmethod
    def of(cls, plan: Plan, method: Method) -> "DayAhead":
        date = str(plan.situation.scenario_model.day)
        tables = {
            f"method_{name}": pd.DataFrame(table).assign(day=date)
            for name, table in plan.decision.tables.items()
        }
        tables["reserve"] = reserve_table(plan)
        if method.needs_errors:
            tables["quantiles"] = quantiles_table(plan)
        is_on = (plan.decision.schedule or plan.schedule).is_on[:HOURS_PER_DAY] > 0.5
        return cls(is_on, tables, plan.decision.outcome, plan.fallback)


@dataclass(frozen=True)
class Handover:
    """What one day leaves to the next, at midnight."""

    state: pd.DataFrame
    planned_state: pd.DataFrame
    """That from which the next day is planned."""
    running: RunningPlan
    day_ahead: DayAhead | None
    """None if the next day is not planned yet."""


class OperatingDay:
    def __init__(
        self, operator: Operator, method: Method, settings: Operating, day: Day, is_out: Flags
    ) -> None:
        """`is_out` [hour, unit] are the forced outages from its midnight on."""
        self._operator = operator
        self._method = method
        self._settings = settings
        self._day = operator.horizon(day, method)
        self._per_hour = operator.steps_per_hour(day, method)
        self._is_out = is_out
        self._commitments: list[pd.DataFrame] = []
        self._outcomes: list[Outcome | None] = []
        self._eased_count = 0

    def run(self, handover: Handover | None, tomorrow: Day | None) -> tuple[Tables, Handover]:
        """Without `tomorrow`, the next day is not planned."""
        timing = self._settings.timing
        if handover:
            self._operator = self._operator.in_state(handover.state)
        self._expected = self._operator.systems.expected(self._day)
        real = self._operator.systems.real(self._day, self._expected)
        is_planned = bool(handover and handover.day_ahead)
        day_ahead, running = self._first_plan(handover)
        actual = _by_step(real, self._day.actual + self._day.deviations(self._per_hour))
        simulator = Simulator(real, self._settings.simulation, HOURS_PER_DAY, self._per_hour)
        simulator.begin(actual, self._is_out)
        self._simulator = simulator
        self._follow(running)
        gate_hour = HOURS_PER_DAY - timing.gate_closure_h
        every_h = self._operator.recommits_h
        planned_state = None
        next_day = None
        for hour in range(HOURS_PER_DAY):
            simulator.run_until(hour)
            if every_h and not hour % every_h and (hour or is_planned):
                self._recommit(hour, handover.state if handover and not hour else self._state(hour))
            if hour == gate_hour:
                planned_state = self._expected_state(hour)
                next_day = self._plan_tomorrow(tomorrow, planned_state) if tomorrow else None
        simulator.run_until(HOURS_PER_DAY)
        state = self._state(HOURS_PER_DAY)
        left = simulator.plan.from_hour(HOURS_PER_DAY)
        tables = self._tables(real.first_hours(HOURS_PER_DAY), day_ahead, simulator.replay())
        planned_state = state if planned_state is None else planned_state
        return tables, Handover(state, planned_state, left, next_day)

    def _first_plan(self, handover: Handover | None) -> tuple[DayAhead, RunningPlan]:
        if handover and handover.day_ahead:
            return handover.day_ahead, handover.running
        plan = self._operator.plan(self._day, self._method, self._is_out)
        running = self._running(plan)
        if handover and len(handover.running.is_on) and not self._settings.timing.is_one_commitment:
            running = handover.running.revised(0, running, plan.frozen_h)
        self._note(plan, running, 0)
        return DayAhead.of(plan, self._method), running

    def _follow(self, running: RunningPlan) -> None:
        """Real time looks ahead on the forecast that the latest plan was made for."""
        forecast = self._expected.forecast.copy()
        forecast[: len(running.forecast)] = running.forecast[: len(forecast)]
        foreseen = _by_step(self._expected, interpolated(forecast, self._per_hour))
        self._simulator.follow(running, LookAhead(foreseen, self._settings.simulation.margin_share))

    def _recommit(self, hour: int, state: pd.DataFrame) -> None:
        running = self._simulator.plan
        plan = self._operator.recommit(
            self._day, self._method, self._expected, hour, state, running, self._whole_day(hour)
        )
        self._outcomes.append(plan.decision.outcome if plan else None)
        if plan:
            self._eased_count += bool(plan.fallback)
            self._adopt(plan, hour)

    def _plan_tomorrow(self, tomorrow: Day, state: pd.DataFrame) -> DayAhead:
        operator = self._operator.in_state(state)
        plan = operator.plan(operator.horizon(tomorrow, self._method), self._method)
        self._adopt(plan, HOURS_PER_DAY)
        return DayAhead.of(plan, self._method)

    def _adopt(self, plan: Plan, hour: int) -> None:
        running = self._simulator.plan.revised(hour, self._running(plan), plan.frozen_h)
        self._follow(running)
        self._note(plan, running, hour)

    def _running(self, plan: Plan) -> RunningPlan:
        system = plan.situation.system
        forecast = system.forecast if plan.decision.scenario is None else plan.decision.scenario
        return RunningPlan.of(plan.schedule, system, self._per_hour, forecast)

    def _note(self, plan: Plan, running: RunningPlan, hour: int) -> None:
        is_on = running.is_on[hour:][: plan.situation.hour_count]
        self._commitments.append(commitments_table(plan.situation, is_on))

    def _state(self, hour: int) -> pd.DataFrame:
        ran = self._simulator.so_far()
        later = self._simulator.plan.is_on[hour:]
        return state_after(self._expected.grid, ran, self._is_out[hour - 1], later)

    def _expected_state(self, hour: int) -> pd.DataFrame:
        """That which the running plan will reach at midnight. A unit that is out stays out."""
        grid = with_state(self._expected.window(hour, HOURS_PER_DAY).grid, self._state(hour))
        plan = self._simulator.plan
        is_out = self._is_out[hour - 1]
        is_wanted = plan.is_wanted[hour:HOURS_PER_DAY].T.tolist()
        is_on = np.reshape(
            [*map(followed_states, grid.units, is_wanted)], (-1, HOURS_PER_DAY - hour)
        )
        rest = plan.from_hour(hour).schedule().first_hours(HOURS_PER_DAY - hour)
        rest = replace(rest, is_on=is_on.T * ~is_out * 1.0)
        return state_after(grid, rest, is_out, plan.is_on[HOURS_PER_DAY:])

    def _whole_day(self, hour: int) -> WholeDay | None:
        if not constraints_of(self._expected):
            return None
        plan = self._simulator.plan
        system = self._expected.first_hours(len(plan.is_on))
        later = slice(HOURS_PER_DAY, system.hour_count)
        is_on, output_mw = self._simulator.record()
        later_mw = np.nan_to_num(np.hstack([*plan.power_mw.values()])[later])
        return WholeDay(system, hour, np.r_[is_on, plan.is_on[later]], np.r_[output_mw, later_mw])

    def _tables(self, real: System, day_ahead: DayAhead, replay: Replay) -> Tables:
        outcomes = [day_ahead.outcome, *filter(None, self._outcomes)]
        unfinished = [outcome.status for outcome in outcomes if outcome.status != Status.OPTIMAL]
        row = {
            "day": str(self._day.date),
            "rule": day_ahead.fallback,
            "status": str([*unfinished, Status.OPTIMAL][0]),
            "gap": max((o.gap for o in outcomes if o.gap is not None), default=np.nan),
            "failed_recommitments": self._outcomes.count(None),
            "eased_recommitments": self._eased_count,
            "unknown_values": int((~self._day.is_measured).sum()),
            "has_forecast": self._day.has_forecast,
            "unit_hours_off_plan": int((replay.is_on != day_ahead.is_on).sum()),
        }
        times = pd.date_range(self._day.start, periods=HOURS_PER_DAY, freq="h")
        max_mw = [unit.max_mw for unit in real.grid.units]
        weights = real.at_forecast.demand_mw.clip(min=1e-9)
        operation = {
            "time": times.strftime(STAMP),
            "load_mw": replay.load_mw,
            "lost_load_mw": replay.lost_load_mw,
            "running_cost_usd": replay.running_usd,
            "curtailed_mw": replay.curtailed_mw,
            "surplus_mw": replay.surplus_mw,
            "forecast_net_load_mw": _net_load_mw(self._expected),
            "net_load_mw": _net_load_mw(real),
            "committed_mw": self._simulator.plan.is_on[:HOURS_PER_DAY] @ max_mw,
            "out_mw": self._is_out[:HOURS_PER_DAY] @ max_mw,
            "quick_starts": replay.quick_starts,
            "price_usd_per_mwh": np.average(replay.prices, axis=1, weights=weights),
            "co2_t": replay.co2_t,
            "is_measured": self._day.is_measured,
        }
        tables = {"days": pd.DataFrame([row]), "operation": pd.DataFrame(operation)}
        if self._commitments:
            tables["commitments"] = pd.concat(self._commitments, ignore_index=True)
        return tables | day_ahead.tables | _replay_tables(real, times, self._simulator.plan, replay)


def _by_step(system: System, values: Array) -> Scenario:
    """From values [step of the hour, hour, column]."""
    scenario = system.scenario(values)
    demand_mw, available_mw = (
        np.concatenate(mw.swapaxes(0, 1)) for mw in (scenario.demand_mw, scenario.available_mw)
    )
    return Scenario(demand_mw, available_mw.clip(min=0))


def _replay_tables(
    real: System, times: pd.DatetimeIndex, plan: RunningPlan, replay: Replay
) -> Tables:
    power_mw = replay.dispatch.power_mw
    units = [unit.name for unit in real.grid.units]
    is_on = replay.is_on.astype(int)
    tables = {
        "schedule": frame_by_time("unit", units, times, is_on=is_on, output_mw=power_mw[UNITS])
    }
    if stores := [store.name for store in real.grid.stores]:
        tables["storage"] = frame_by_time(
            "store",
            stores,
            times,
            charge_mw=(-power_mw[STORES]).clip(min=0),
            discharge_mw=power_mw[STORES].clip(min=0),
            level_mwh=replay.level_mwh,
            planned_level_mwh=plan.level_mwh[:HOURS_PER_DAY],
        )
    if replay.broken:
        rows = [(times[b.hour].strftime(STAMP), b.constraint, b.amount) for b in replay.broken]
        tables["broken_constraints"] = pd.DataFrame(rows, columns=["time", "constraint", "amount"])
    return tables


def _net_load_mw(system: System) -> Array:
    return system.totals_mw(system.forecast[:HOURS_PER_DAY])["net_load_mw"]
