"""Run a schedule hour by hour on the whole network. An hour knows its own values, and the plan."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from chancegrid.config.simulation import SimulationSettings
from chancegrid.evaluation.checkers.findings import TOLERANCE_MW, raise_on
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.evaluation.simulator.fleet import Flags, Fleet, is_quick
from chancegrid.evaluation.simulator.side_constraints import Broken, SideConstraints
from chancegrid.evaluation.simulator.storage import Storage
from chancegrid.operation.constraints import PRODUCERS, constraints_of
from chancegrid.operation.single_hour import Cleared, SingleHour
from chancegrid.operation.system import System
from chancegrid.system.model import Grid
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

# In multiples of the price of lost load. Only a grid's fixed flows can need the last resort.
SURPLUS_PRICE, LAST_RESORT_PRICE = 0.5, 10.0
# Of that price, for a megawatt against one of the study's constraints: no load is shed for them.
BREACH_PRICE = 0.5
# A store takes power that would be curtailed, and no other, beyond its plan.
STORED_USD_PER_MWH = 0.01


@dataclass(frozen=True)
class Replay:
    """What was really run. Arrays are by hour first."""

    is_on: Array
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


class Simulator:
    def __init__(
        self, system: System, settings: SimulationSettings, horizon: Grid | None = None
    ) -> None:
        """`horizon` is the same grid over more hours, whose deratings a unit prepares for."""
        self.lost_usd_per_mwh = price = settings.lost_load_price(system.grid.lost_load_usd_per_mwh)
        stores = tuple(replace(store, end_mwh=0.0) for store in system.grid.stores)
        # In real time, reserve is there to be used, and no level is owed at the end.
        system = system.with_grid(lost_load_usd_per_mwh=price, reserve_products=(), stores=stores)
        self._system, grid = system, system.grid
        self._fleet, self._storage = Fleet(horizon or grid), Storage(grid)
        self._is_quick = is_quick(grid.units) & settings.quick_starts
        self._checker = Checker(grid, system.is_secure)
        self._plain = {k: each for k, each in system.resources.items() if k not in (UNITS, STORES)}
        self._ranges_mw = {kind: each.range_mw() for kind, each in self._plain.items()}
        hourly = np.zeros((system.hour_count, 1))
        self._prices = {kind: hourly + each.usd_per_mwh() for kind, each in self._plain.items()}
        self._must_take = np.array([each.must_take for each in grid.renewables])

        # A unit is a column for each segment, and one on either side for leaving the plan.
        # A store is one up to its planned power, and one beyond.
        repeats = {UNITS: len(self._fleet.segment_low_mw) + 2, STORES: 2}
        parts = [(k, p) for k, p in system.placements.items() for _ in range(repeats.get(k, 1))]
        each = sparse.eye_array(len(grid.buses))
        self._placement = sparse.vstack([p for _, p in parts], format="csr")
        kinds = np.repeat([kind for kind, _ in parts], [p.shape[0] for _, p in parts])
        self._columns = {
            kind: np.flatnonzero(kinds == kind).reshape(repeats.get(kind, 1), -1)
            for kind in system.resources
        }
        self._constraints = SideConstraints(system) if constraints_of(system) else None
        self._producers = [kind for kind in PRODUCERS if kind in system.resources]
        sources = sparse.vstack([self._placement, -each, -each, each], "csr")
        side = self._side_weights(sources.shape[0])
        breaches = sparse.csr_array((2 * len(side), len(grid.buses)))
        self._hour = SingleHour(system.network, sparse.vstack([sources, breaches], "csr"), side)
        self._slack = slice(self._placement.shape[0], sources.shape[0])
        self._costs = self._costs_by_hour(side.shape[1])

    def run(self, schedule: Schedule, scenario: Scenario, is_out: Flags | None = None) -> Replay:
        """The system's hours, checked. `is_out` [hour, unit] are forced outages."""
        fleet, storage, count = self._fleet, self._storage, self._system.hour_count
        is_out = fleet.is_barred[:count] | (False if is_out is None else is_out)
        fleet.begin(schedule.is_on > 0.5, schedule.dispatch.power_mw.get(UNITS))
        storage.begin(schedule.level_mwh)
        # What was run so far, and the plan for the rest, on which the study's constraints are held.
        self._states: Array = (schedule.is_on[:count] > 0.5).astype(float)
        self._output_mw = self._produced_mw(schedule.dispatch.power_mw)
        rows = []
        for hour in range(count):
            first_on, could_run = fleet.states(hour, is_out[hour])
            first_on = self._within_constraints(hour, first_on)
            is_on, cleared = self._clear_with_starts(
                hour, first_on, could_run, is_out[hour], scenario
            )
            power_mw = {k: cleared.power_mw[own].sum(axis=0) for k, own in self._columns.items()}
            cost_usd = fleet.end_hour(hour, is_on, power_mw[UNITS])
            cost_usd += storage.end_hour(hour, power_mw.get(STORES, np.zeros(0)))
            cost_usd += sum(
                p[hour] @ power_mw[k] for k, p in self._prices.items() if k != LOST_LOAD
            )
            self._output_mw[hour] = np.concatenate([power_mw[kind] for kind in self._producers])
            slack_mw = cleared.power_mw[self._slack].reshape(3, -1)
            started = (is_on & ~first_on).sum()
            row = (is_on, storage.level_mwh, cleared.prices, slack_mw, cost_usd, started)
            rows.append((*row, *power_mw.values()))
        is_on, level_mwh, prices, slack_mw, running_usd, starts, *powers = map(
            np.array, zip(*rows, strict=True)
        )
        dispatch = Dispatch(dict(zip(self._columns, powers, strict=True)))
        surplus_mw, lacking_mw = slack_mw[:, :2].sum(axis=1), slack_mw[:, 2]
        shed_mw = dispatch.power_mw.get(LOST_LOAD, 0 * surplus_mw).sum(axis=1)
        cost_usd = running_usd.sum() + self.lost_usd_per_mwh * shed_mw.sum()
        ran = Schedule(is_on.astype(float), dispatch)
        raise_on(
            self._checker.check_replay(ran, scenario, is_out, lacking_mw - surplus_mw, cost_usd)
        )
        unused_mw = scenario.available_mw - dispatch.power_mw.get(RENEWABLES, 0.0)
        lost_mw = shed_mw + lacking_mw.sum(axis=1)
        return Replay(
            is_on=ran.is_on,
            dispatch=dispatch,
            level_mwh=level_mwh,
            prices=prices.clip(max=self.lost_usd_per_mwh),
            load_mw=scenario.demand_mw.sum(axis=1),
            lost_load_mw=np.where(lost_mw > 2 * TOLERANCE_MW, lost_mw, 0.0),
            curtailed_mw=unused_mw.sum(axis=1).clip(min=0) + surplus_mw.sum(axis=1),
            surplus_mw=surplus_mw.sum(axis=1),
            running_usd=running_usd,
            quick_starts=starts,
            co2_t=dispatch.power_mw[UNITS].clip(min=0) @ [u.co2_t_per_mwh for u in fleet.units],
            broken=self._constraints.broken(self._states, self._output_mw)
            if self._constraints
            else [],
        )

    def _produced_mw(self, power_mw: dict[str, Array]) -> Array:
        """[hour, producer]."""
        count = self._system.hour_count
        none = {kind: np.zeros((count, len(self._columns[kind][0]))) for kind in self._producers}
        return np.hstack([power_mw.get(kind, none[kind])[:count] for kind in self._producers])

    def _side_weights(self, source_count: int) -> Array:
        """[limit, column]. Each limit on outputs has two further columns, for its breach."""
        if self._constraints is None:
            return np.zeros((0, source_count))
        weights = self._constraints.weights
        side = np.zeros((len(weights), source_count))
        ends = np.cumsum([len(self._columns[kind][0]) for kind in self._producers])
        for kind, of_kind in zip(self._producers, np.split(weights, ends, axis=1), strict=False):
            side[:, self._columns[kind]] = of_kind[:, None]
        return np.hstack([side, np.eye(len(side)), -np.eye(len(side))])

    def _within_constraints(self, hour: int, is_on: Flags) -> Flags:
        """A planned start waits while it would break a rule, as after a quick start of a rival."""
        if self._constraints is None:
            return is_on
        self._states[hour] = is_on
        for i in np.flatnonzero(is_on & ~self._fleet.was_on):
            waiting = self._states.copy()
            waiting[hour, i] = 0
            if not self._constraints.allows(waiting, self._states):
                self._states = waiting
        return self._states[hour] > 0.5

    def _may_start(self, hour: int, unit: int, is_out: Flags) -> bool:
        """Whether the study's constraints allow its shortest run. If so, that run is noted."""
        if self._constraints is None:
            return True
        expected = self._states.copy()
        expected[hour:, is_out] = 0
        run = slice(hour, hour + self._fleet.shortest_run_h(hour, unit))
        started = expected.copy()
        started[run, unit] = 1
        if is_allowed := self._constraints.allows(expected, started):
            self._states[run, unit] = 1
        return is_allowed

    def _clear_with_starts(
        self, hour: int, is_on: Flags, could_run: Flags, is_out: Flags, scenario: Scenario
    ) -> tuple[Flags, Cleared]:
        """While load is lost, start the quick units that relieve it most cheaply, if that pays."""
        fleet, price = self._fleet, self.lost_usd_per_mwh
        while True:
            cleared = self._clear(hour, is_on, scenario)
            ready = np.flatnonzero(could_run & self._is_quick & ~is_on)
            lost_mw = cleared.power_mw[self._columns.get(LOST_LOAD, [])].sum()
            if not ready.size or lost_mw <= TOLERANCE_MW:
                return is_on, cleared
            worth = (self._system.placements[UNITS] @ cleared.prices)[ready] / price
            relief_mw = worth * fleet.ranges_mw(hour, could_run)[-1, ready]
            costs_usd, more = np.array([*map(fleet.least_run_usd, ready.tolist())]), is_on.copy()
            for i in np.argsort(costs_usd / relief_mw.clip(1e-9, lost_mw), kind="stable"):
                pays = price * min(relief_mw[i], lost_mw) > max(costs_usd[i], 0)
                if pays and self._may_start(hour, ready[i], is_out):
                    more[ready[i]] = True
                    lost_mw -= relief_mw[i]
            if np.array_equal(more, is_on):
                return is_on, cleared
            is_on = more

    def _clear(self, hour: int, is_on: Flags, scenario: Scenario) -> Cleared:
        fleet, count = self._fleet, self._placement.shape[0]
        low_mw, high_mw = bounds = np.zeros((2, self._costs.shape[1]))
        lowest_mw, bottom_mw, top_mw, highest_mw = fleet.ranges_mw(hour, is_on)
        units, ends_mw = self._columns[UNITS], (fleet.segment_low_mw, fleet.segment_high_mw)
        low_mw[units[0]], high_mw[units[0]] = lowest_mw, bottom_mw
        high_mw[units[1:-1]] = np.diff(np.clip(ends_mw, bottom_mw, top_mw), axis=0)[0]
        high_mw[units[-1]] = highest_mw - top_mw
        if (stores := self._columns.get(STORES)) is not None:
            lowest_mw, planned_mw, highest_mw = self._storage.ranges_mw(hour)
            low_mw[stores[0]], high_mw[stores] = lowest_mw, [planned_mw, highest_mw - planned_mw]
        for kind, range_mw in self._ranges_mw.items():
            bounds[:, self._columns[kind][0]] = self._range_mw(
                kind, range_mw[:, hour], hour, scenario
            )
        demand_mw = scenario.demand_mw[hour] - self._system.fixed_injection_mw
        forced_mw = low_mw[:count].clip(min=0) @ self._placement - demand_mw.clip(max=0)
        high_mw[count:] = np.inf
        high_mw[count:][: len(forced_mw)] = forced_mw.clip(min=0)
        if self._constraints is not None and len(self._constraints.weights):
            limits = self._constraints.dispatch_limits(hour, self._states, self._output_mw)
            self._hour.set_side_limits(*limits)
        return self._hour.clear(low_mw, high_mw, self._costs[hour], demand_mw, hour)

    def _range_mw(self, kind: str, range_mw: Array, hour: int, scenario: Scenario) -> list[Array]:
        if kind == RENEWABLES:
            available_mw = scenario.available_mw[hour]
            floor_mw = np.where(self._must_take, available_mw, range_mw[0].clip(max=available_mw))
            return [floor_mw, available_mw]
        if kind == LOST_LOAD:
            return [range_mw[0], (self._system.placements[kind] @ scenario.demand_mw[hour]).clip(0)]
        return [*range_mw]

    def _costs_by_hour(self, column_count: int) -> Array:
        """[hour, column]. Leaving the plan comes after every other means, and before lost load."""
        system = self._system
        fleet = self._fleet
        costs = np.zeros((system.hour_count, column_count))
        units = self._columns[UNITS]
        costs[:, units[1:-1]] = (
            fleet.segment_usd_per_mwh + fleet.extra_usd_per_mwh[: len(costs), None]
        )
        for kind, prices in self._prices.items():
            costs[:, self._columns[kind][0]] = prices * (kind != LOST_LOAD)
        cheap = costs.min() - 1
        dear = costs.max() + 1
        costs[:, units[0]] = cheap
        costs[:, units[-1]] = dear
        if (stores := self._columns.get(STORES)) is not None:
            costs[:, stores[0]], costs[:, stores[1]] = STORED_USD_PER_MWH, dear
        costs[:, self._columns.get(LOST_LOAD, [])] = price = self.lost_usd_per_mwh
        scale = max(price, 2 * dear, -4 * cheap)
        slack_prices = scale * np.array([SURPLUS_PRICE, LAST_RESORT_PRICE, LAST_RESORT_PRICE])
        costs[:, self._slack] = slack_prices.repeat(len(system.grid.buses))
        costs[:, self._slack.stop :] = BREACH_PRICE * price
        return costs
