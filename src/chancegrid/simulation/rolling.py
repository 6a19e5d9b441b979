"""Operate a grid day after day: commit on what is known, replay, and hand the state over."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from chancegrid.config.simulation import Policy, SimulationSettings
from chancegrid.config.solver import SolverSettings
from chancegrid.config.system import Placement
from chancegrid.grid.hours import HOURS_PER_DAY, first_hours, hours_table, with_hours
from chancegrid.grid.model import FREE, Grid, GridSeries
from chancegrid.grid.schedule import UNITS, Array, Dispatch, Schedule
from chancegrid.operation.handover import units_after
from chancegrid.operation.placement import build_system
from chancegrid.operation.reserve_model import ReserveModel
from chancegrid.operation.resources.units.states import with_fixed_states
from chancegrid.operation.system import System
from chancegrid.scenarios.grid_series import capacity_mw
from chancegrid.scenarios.model import ScenarioModel
from chancegrid.simulation.days import Day
from chancegrid.simulation.fleet import Flags, is_quick
from chancegrid.simulation.simulator import Replay, Simulator
from chancegrid.solver.outcome import Outcome, Status

Decided = tuple[Outcome, Schedule | None]


@dataclass(frozen=True)
class DayAhead:
    """All that a method may know. Only the first day of its horizon will be run."""

    grid: Grid
    """In the state that the day before left."""
    model: ScenarioModel
    placement: Placement
    system: System
    """Built from those three."""
    is_quick: Flags
    """[unit]: whether the simulator may start it."""
    seed: int

    @property
    def lost_usd_per_mwh(self) -> float:
        return self.grid.lost_load_usd_per_mwh or 0.0


Method = Callable[[DayAhead, Policy, SolverSettings], Decided]
"""A day-ahead method. Its schedule may hold the states alone."""


class Operator:
    def __init__(
        self, grid: Grid, placement: Placement, settings: SimulationSettings, seed: int
    ) -> None:
        # Unstated, a capacity is the peak of the forecast, and must stay so for the actuals.
        sized = tuple(
            replace(each, capacity_mw=capacity_mw(grid, each)) for each in grid.renewables
        )
        grid = grid if grid.series is None else replace(grid, renewables=sized)
        self.grid, self._placement, self._settings, self._seed = grid, placement, settings, seed
        self._end_mwh = [s.initial_mwh if s.end_mwh is None else s.end_mwh for s in grid.stores]
        self._was_out = np.zeros(len(grid.units), dtype=bool)
        self._real_series = series = grid.series
        if series is not None:
            real = series.actual.reindex_like(series.forecast).fillna(series.forecast)
            self._real_series = GridSeries(real, series.actual)

    def day_ahead(self, day: Day) -> DayAhead:
        """A unit that is out at midnight is taken to stay out."""
        count, adjust = len(day.actual), self._placement.adjust
        shape = (*np.resize(adjust.load_shape, count * bool(adjust.load_shape)).tolist(),)
        adjust = adjust.model_copy(update={"hours": count, "load_shape": shape})
        placement = self._placement.model_copy(update={"adjust": adjust})
        grid = self._over_horizon(count, stays_out=True)
        system = build_system(grid, day.model, placement)
        quick = is_quick(grid.units) & self._settings.quick_starts & ~self._was_out
        return DayAhead(grid, day.model, placement, system, quick, self._seed)

    def real_system(self, known: DayAhead, day: Day) -> System:
        """The horizon as it came. Uncertain values are screened, and the rest are the grid's."""
        grid = replace(self._over_horizon(len(day.actual), False), series=self._real_series)
        real = build_system(grid, replace(day.model, forecast=day.actual), known.placement).grid
        system, is_own = known.system, not known.placement.load_sites
        # A model without a forecast has its mean in that place, but a grid's own load has one.
        values = system.forecast * day.over_forecast if is_own else day.actual
        is_uncertain = system.demand_per_value.any(axis=(0, 1))
        demand_mw = np.where(is_uncertain, system.scenario(values).demand_mw, real.hourly_demand_mw)
        return System.known(replace(real, demand_mw=demand_mw), system.is_secure)

    def replay(self, real: System, schedule: Schedule, is_out: Flags | None = None) -> Replay:
        system = System.known(first_hours(real.grid, HOURS_PER_DAY), real.is_secure)
        return Simulator(system, self._settings, real.grid).run(
            schedule, system.at_forecast, is_out
        )

    def hand_over(
        self, is_on: Array, output_mw: Array, level_mwh: Array, is_out: Flags | None
    ) -> None:
        """From a day as it was run, [hour, ...]."""
        levels = zip(self.grid.stores, level_mwh[-1].tolist(), self._end_mwh, strict=True)
        stores = tuple(
            replace(s, initial_mwh=now, end_mwh=end, is_carried=True) for s, now, end in levels
        )
        units = units_after(self.grid.units, is_on, output_mw)
        self.grid = replace(self.grid, units=units, stores=stores)
        self._was_out = self._was_out if is_out is None else is_out[-1]

    def _over_horizon(self, hour_count: int, stays_out: bool) -> Grid:
        """A grid without dated series repeats its first day."""
        grid = self.grid
        if grid.series is None and grid.hour_count >= HOURS_PER_DAY:
            grid = with_hours(grid, hours_table(grid).iloc[np.arange(hour_count) % HOURS_PER_DAY])
        units = []
        for unit, was_out in zip(grid.units, self._was_out, strict=True):
            is_excused = was_out or 0 < -unit.initial_h < unit.min_down_h
            state = (0.0,) if was_out and stays_out else unit.fixed_state
            units.append(
                replace(unit, must_run=unit.must_run and not is_excused, fixed_state=state)
            )
        return replace(grid, units=tuple(units))


def commit_without_reserve(system: System, solver: SolverSettings) -> Decided:
    return ReserveModel(system, with_bands=False, firm_hours=HOURS_PER_DAY).optimise(solver)


def with_set_points(system: System, schedule: Schedule, solver: SolverSettings) -> Schedule:
    """States alone gain the cheapest dispatch at the forecast, if they allow one."""
    if UNITS in schedule.dispatch.power_mw:
        return schedule
    units = (*map(with_fixed_states, system.grid.units, schedule.is_on.T),)
    return commit_without_reserve(system.with_grid(units=units), solver)[1] or schedule


def last_resort(system: System, solver: SolverSettings) -> tuple[str, Outcome, Schedule]:
    """A day must be run: with all output curtailable and no level owed, or else as it stands."""
    grid = system.grid
    eased = system.with_grid(
        renewables=tuple(replace(each, must_take=False, min_mw=(0.0,)) for each in grid.renewables),
        stores=tuple(replace(store, end_mwh=0.0) for store in grid.stores),
        reserve_products=(),
    )
    outcome, schedule = commit_without_reserve(eased, solver)
    if schedule is not None:
        return "no reserve", outcome, schedule
    is_on = np.tile([float(unit.is_initially_on) for unit in grid.units], (system.hour_count, 1))
    return "unchanged states", Outcome(Status.NO_SOLUTION), Schedule(is_on, Dispatch({}))


def knowing_outages(system: System, is_out: Flags) -> System:
    """For perfect foresight: no unit is planned in the hours [hour, unit] in which it will fail."""
    units = [
        with_fixed_states(replace(unit, must_run=False), np.where(own, 0.0, FREE))
        if own.any()
        else unit
        for unit, own in zip(system.grid.units, is_out.T, strict=True)
    ]
    return system.with_grid(units=tuple(units))
