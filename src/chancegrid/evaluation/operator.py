"""One day's commitment from a state. A morning run and a backtest both decide their days here."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.config.methods import Operating
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Placement
from chancegrid.errors import InputError
from chancegrid.evaluation.days import Day
from chancegrid.evaluation.simulator.fleet import Flags, is_quick
from chancegrid.methods.given_states import States, starting_as
from chancegrid.methods.reserve_rules import fixed_reserve
from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision
from chancegrid.operation.placement import build_system
from chancegrid.operation.resources.units.states import with_fixed_states, with_trips
from chancegrid.operation.state import units_out, with_state
from chancegrid.operation.system import System
from chancegrid.operation.water import has_reservoirs, with_end_levels
from chancegrid.own_code import OwnCodeError, OwnFunction
from chancegrid.scenarios.grid_series import capacity_mw
from chancegrid.system.hours import HOURS_PER_DAY, START_LEVEL, hours_table, with_hours
from chancegrid.system.model import FREE, Grid, GridSeries
from chancegrid.system.schedule import UNITS, Array, Dispatch, Schedule

FALLBACK_SHARE = 0.1
UNCHANGED = "unchanged states"


@dataclass(frozen=True)
class Method:
    commit: Callable[..., Decision]
    """Takes a `Situation`, and `settings` by keyword."""
    settings: dict[str, Any]
    needs_errors: bool = True
    """Whether it draws scenarios."""
    has_foresight: bool = False

    @property
    def states(self) -> States | None:
        """Those that were decided elsewhere, if that is the method."""
        return next((s for s in self.settings.values() if isinstance(s, States)), None)


@dataclass(frozen=True)
class Plan:
    situation: Situation
    decision: Decision
    schedule: Schedule
    """With set points, unless its states allow none."""
    is_out: Flags
    """[unit]: whether it was on forced outage when the plan was made."""
    fallback: str = ""
    """The rule that took over, if the method found no schedule."""


class Operator:
    def __init__(
        self, grid: Grid, placement: Placement, settings: Operating, solver: SolverSettings
    ) -> None:
        price = settings.simulation.lost_load_price(grid.lost_load_usd_per_mwh)
        grid = replace(grid, lost_load_usd_per_mwh=price)
        self._real_series = grid.series
        if (series := grid.series) is not None:
            # Unstated, a capacity is the peak of the forecast, and must stay so for the actuals.
            sized = (replace(r, capacity_mw=capacity_mw(grid, r)) for r in grid.renewables)
            grid = replace(grid, renewables=tuple(sized))
            real = series.actual.reindex_like(series.forecast).fillna(series.forecast)
            self._real_series = GridSeries(real, series.actual)
        self.grid = grid
        """In the state that the day before left."""
        self._placement = placement
        self._settings = settings
        self._solver = solver
        self._was_out = np.zeros(len(grid.units), dtype=bool)

    def start_from(self, state: pd.DataFrame) -> None:
        self.grid = with_state(self.grid, state)
        self._was_out = units_out(self.grid, state)

    def start_as_given(self, states: States, start: pd.Timestamp, hour_count: int) -> None:
        self.grid = starting_as(
            self.grid, states.hours(self.grid, start, hour_count, hour_count)[0]
        )

    def horizon(self, day: Day, method: Method) -> Day:
        """Given states are followed only as far as their table goes."""
        if (states := method.states) is None:
            return day
        given = states.hours(self.grid, day.start, HOURS_PER_DAY, len(day.actual))
        return day.first_hours(len(given))

    def expected_system(self, day: Day) -> System:
        """A unit that is out at midnight is taken to stay out."""
        system = self._system(day, day.model.forecast, self.grid.series)
        return _with_outages(system, np.tile(self._was_out, (system.hour_count, 1)))

    def real_system(self, day: Day, expected: System) -> System:
        """The horizon as it came, but for forced outages."""
        real = self._system(day, day.actual, self._real_series)
        # Where a series gives only the errors around the grid's demand, they need the forecast.
        is_uncertain = expected.demand_per_value.any(axis=(0, 1))
        moved_mw = expected.scenario(day.actual).demand_mw
        return real.with_grid(
            demand_mw=np.where(is_uncertain, moved_mw, real.grid.hourly_demand_mw)
        )

    def plan(self, day: Day, method: Method, expected: System, is_out: Flags | None = None) -> Plan:
        """`is_out` [hour, unit] are the coming forced outages, which only foresight knows."""
        system = expected
        if method.has_foresight:
            system = self.real_system(day, expected)
            outages = np.tile(self._was_out, (len(day.actual), 1)) if is_out is None else is_out
            system = _with_outages(system, outages[: system.hour_count])
        outlook_mw = np.zeros(0)
        if has_reservoirs(system.grid):
            outlook_mw = self._outlook_mw(day, method.has_foresight)
        end = day.start + pd.Timedelta(hours=system.hour_count)
        targeted = {s.name for s in self.grid.stores if _has_level(self.grid.series, s.name, end)}
        situation = Situation(
            system=with_end_levels(system, outlook_mw, targeted),
            scenario_model=day.model,
            past_deviations=day.past_deviations,
            is_quick=is_quick(self.grid.units) & self._settings.simulation.quick_starts,
            solver=self._solver,
            seed=self._settings.seed,
        )
        decision = method.commit(situation, **method.settings)
        if isinstance(method.commit, OwnFunction):
            _check_answer(method.commit.reference, decision, situation)
        if decision.schedule is None:
            return _fallback(situation, decision, self._was_out)
        schedule = _with_set_points(situation, decision.schedule)
        return Plan(situation, decision, schedule, self._was_out)

    def _system(
        self, day: Day, values: Array, series: GridSeries | None, shift_d: int = 0
    ) -> System:
        """For these values, from a midnight. A grid without dated series repeats its first day."""
        count = len(values)
        date = day.date + datetime.timedelta(shift_d)
        start = day.start + pd.Timedelta(days=shift_d)
        # Without a state or a level for this date, a store begins at the grid's own level.
        stores = tuple(
            store if _has_level(series, store.name, start) else replace(store, is_carried=True)
            for store in self.grid.stores
        )
        grid = replace(self.grid, series=series, stores=stores)
        if series is None and grid.hour_count >= HOURS_PER_DAY:
            grid = with_hours(grid, hours_table(grid).iloc[np.arange(count) % HOURS_PER_DAY])
        adjust = self._placement.adjust
        shape = np.resize(adjust.load_shape, count * bool(adjust.load_shape))
        adjust = adjust.model_copy(update={"hours": count, "load_shape": tuple(shape.tolist())})
        model = replace(day.model, forecast=values, day=date)
        system = build_system(grid, model, self._placement.model_copy(update={"adjust": adjust}))
        if self._settings.reserve_products:
            return system.with_reserve_as_product()
        return system.with_grid(reserve_products=(), reserve_mw=None)

    def _outlook_mw(self, day: Day, has_foresight: bool) -> Array:
        """The net load beyond the horizon. Without foresight, the last weeks stand in for it."""
        values = np.r_[day.actual, day.coming] if has_foresight else day.recent
        shift_d = 0 if has_foresight else -len(values) // HOURS_PER_DAY
        if self._real_series is not None:
            times = self._real_series.forecast.index
            first = day.start + pd.Timedelta(days=shift_d)
            skipped_d = max(-((first - times[0]) // pd.Timedelta(days=1)), 0)
            shift_d += skipped_d
            covered_h = (times >= day.start + pd.Timedelta(days=shift_d)).sum()
            values = values[HOURS_PER_DAY * skipped_d :][:covered_h]
        if not len(values):
            return np.zeros(0)
        system = self._system(day, np.nan_to_num(values), self._real_series, shift_d)
        net_load_mw = system.totals_mw(values)["net_load_mw"][has_foresight * len(day.actual) :]
        return net_load_mw[np.isfinite(net_load_mw)]


def assumptions(grid: Grid, placement: Placement, settings: Operating) -> list[str]:
    found = []
    if not settings.simulation.quick_starts:
        found.append("Quick starts are off: only what was committed a day ahead can run.")
    elif grid.units and not is_quick(grid.units).any():
        found.append("No unit has a `start_time_h` of at most 1, so none starts in real time.")
    if (grid.reserve_products or grid.reserve_mw is not None) and not settings.reserve_products:
        found.append("The grid's reserve products are not held: set `reserve_products` for that.")
    if settings.simulation.outages and not any(unit.outage_rate for unit in grid.units):
        found.append("No unit fails, as none has an `outage_rate`.")
    if has_reservoirs(grid):
        found.append("Reservoirs keep water for the next four weeks, taken to be like the last.")
    has_shape = placement.adjust.load_shape or (grid.demand_mw is not None and grid.series is None)
    if has_shape and placement.load_sites and not placement.is_load_in_mw:
        found.append("The grid's demand repeats each day, and `load` gives the errors around it.")
    return found


def _has_level(series: GridSeries | None, store: str, time: pd.Timestamp) -> bool:
    levels_mwh = {} if series is None else series.forecast.get(f"{START_LEVEL}:{store}", {})
    return bool(np.isfinite(levels_mwh.get(time, np.nan)))


def _with_outages(system: System, is_out: Flags) -> System:
    """An outage [hour, unit] is a derating below the minimum, which overrides any fixed state."""
    if not is_out.any():
        return system
    units = [*system.grid.units]
    for i in np.flatnonzero(is_out.any(axis=0)).tolist():
        unit = units[i]
        available_mw = np.where(is_out[:, i], min(unit.min_mw - 1, 0), unit.available_mw)
        states = tuple(FREE if state else state for state in unit.fixed_state)
        units[i] = with_trips(
            replace(unit, available_mw=(*available_mw.tolist(),), fixed_state=states)
        )
    return system.with_grid(units=tuple(units))


def _check_answer(reference: str, decision: object, situation: Situation) -> None:
    if not isinstance(decision, Decision):
        raise OwnCodeError(
            f"{reference} returned {type(decision).__name__}. A method returns a Decision, as "
            "`model.solve()` does"
        )
    shape = (situation.hour_count, len(situation.system.grid.units))
    if decision.schedule is not None and np.shape(decision.schedule.is_on) != shape:
        raise OwnCodeError(f"{reference} returned states that are not {shape[0]} hours by unit")
    if clashes := [name for name in decision.tables if not name.isidentifier()]:
        raise InputError(f"{reference}: a table's name must be one word, not {clashes[0]!r}")


def _with_set_points(situation: Situation, schedule: Schedule) -> Schedule:
    """States alone gain the cheapest dispatch at the forecast, if they allow one."""
    if UNITS in schedule.dispatch.power_mw:
        return schedule
    system = situation.system
    units = tuple(map(with_fixed_states, system.grid.units, schedule.is_on.T))
    for fixed in (system, system.without_constraints()):
        model = replace(situation, system=fixed.with_grid(units=units)).commitment_model()
        if (dispatched := model.solve().schedule) is not None:
            return dispatched
    return schedule


def _fallback(situation: Situation, failed: Decision, is_out: Flags) -> Plan:
    """A day must be run: by a plain rule, then with every duty eased, or else as it stands."""
    grid = situation.system.grid
    eased = situation.system.with_grid(
        renewables=tuple(replace(r, must_take=False, min_mw=(0.0,)) for r in grid.renewables),
        stores=tuple(replace(store, end_mwh=0.0) for store in grid.stores),
        reserve_products=(),
    )
    rules = {
        f"{FALLBACK_SHARE:.0%} reserve": (situation, FALLBACK_SHARE),
        "no reserve": (replace(situation, system=eased), 0.0),
    }
    for name, (known, share) in rules.items():
        if (decision := fixed_reserve(known, share)).schedule is not None:
            return Plan(known, decision, decision.schedule, is_out, name)
    is_on = np.tile([float(u.is_initially_on) for u in grid.units], (situation.hour_count, 1))
    return Plan(situation, failed, Schedule(is_on, Dispatch({})), is_out, UNCHANGED)
