"""One step's economic dispatch on the whole network, for given states."""

import numpy as np
from scipy import sparse

from chancegrid.evaluation.simulator.fleet import Flags, Fleet
from chancegrid.evaluation.simulator.storage import Storage
from chancegrid.operation.constraints import PRODUCERS
from chancegrid.operation.single_hour import Cleared, SingleHour
from chancegrid.operation.system import System
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, STORES, UNITS, Array, Scenario

# In multiples of the price of lost load. Only a grid's fixed flows can need the last resort.
SURPLUS_PRICE = 0.5
LAST_RESORT_PRICE = 10.0
# Of that price, for a megawatt against one of the study's constraints: no load is shed for them.
BREACH_PRICE = 0.5
# A store takes power that would be curtailed, and no other, beyond its plan.
STORED_USD_PER_MWH = 0.01


class Dispatcher:
    def __init__(self, system: System, fleet: Fleet, side_weights: Array | None) -> None:
        """`side_weights` [limit, producer] are the sums that the study's constraints limit."""
        self._system = system
        plain = {kind: r for kind, r in system.resources.items() if kind not in (UNITS, STORES)}
        self._ranges_mw = {kind: resource.range_mw() for kind, resource in plain.items()}
        by_step = np.zeros((system.hour_count, 1))
        self._prices = {kind: by_step + resource.usd_per_mwh() for kind, resource in plain.items()}
        self._must_take = np.array([plant.must_take for plant in system.grid.renewables])

        # A unit is a column for each segment, and one on either side for leaving the plan.
        # A store is one up to its planned power, and one beyond.
        repeats = {UNITS: len(fleet.segment_low_mw) + 2, STORES: 2}
        parts = [(k, p) for k, p in system.placements.items() for _ in range(repeats.get(k, 1))]
        self._placement = sparse.vstack([p for _, p in parts], format="csr")
        kinds = np.repeat([kind for kind, _ in parts], [p.shape[0] for _, p in parts])
        self._columns = {
            kind: np.flatnonzero(kinds == kind).reshape(repeats.get(kind, 1), -1)
            for kind in system.resources
        }
        buses = sparse.eye_array(len(system.grid.buses))
        sources = sparse.vstack([self._placement, -buses, -buses, buses], "csr")
        side = self._side_rows(side_weights, sources.shape[0])
        breaches = sparse.csr_array((2 * len(side), buses.shape[0]))
        self._market = SingleHour(system.network, sparse.vstack([sources, breaches], "csr"), side)
        self._slack = slice(self._placement.shape[0], sources.shape[0])
        self._costs = self._costs_by_step(fleet, side.shape[1])

    def clear(
        self,
        step: int,
        fleet: Fleet,
        is_on: Flags,
        storage: Storage,
        present: Scenario,
        side_limits: tuple[Array, Array] | None,
    ) -> Cleared:
        """`present` is that step's alone."""
        count = self._placement.shape[0]
        low_mw, high_mw = bounds = np.zeros((2, self._costs.shape[1]))
        lowest_mw, bottom_mw, top_mw, highest_mw = fleet.ranges_mw(step, is_on)
        units = self._columns[UNITS]
        ends_mw = (fleet.segment_low_mw, fleet.segment_high_mw)
        low_mw[units[0]] = lowest_mw
        high_mw[units[0]] = bottom_mw
        high_mw[units[1:-1]] = np.diff(np.clip(ends_mw, bottom_mw, top_mw), axis=0)[0]
        high_mw[units[-1]] = highest_mw - top_mw
        if (stores := self._columns.get(STORES)) is not None:
            lowest_mw, planned_mw, highest_mw = storage.ranges_mw(step)
            low_mw[stores[0]] = lowest_mw
            high_mw[stores] = [planned_mw, highest_mw - planned_mw]
        for kind, range_mw in self._ranges_mw.items():
            bounds[:, self._columns[kind][0]] = self._range_mw(kind, range_mw[:, step], present)
        demand_mw = present.demand_mw - self._system.fixed_injection_mw
        forced_mw = low_mw[:count].clip(min=0) @ self._placement - demand_mw.clip(max=0)
        high_mw[count:] = np.inf
        high_mw[count:][: len(forced_mw)] = forced_mw.clip(min=0)
        if side_limits is not None:
            self._market.set_side_limits(*side_limits)
        return self._market.clear(low_mw, high_mw, self._costs[step], demand_mw, step)

    def power_mw(self, cleared: Cleared) -> dict[str, Array]:
        return {kind: cleared.power_mw[at].sum(axis=0) for kind, at in self._columns.items()}

    def shed_mw(self, cleared: Cleared) -> float:
        return cleared.power_mw[self._columns.get(LOST_LOAD, [])].sum()

    def slack_mw(self, cleared: Cleared) -> Array:
        """[2, bus]: the surplus, and what was lacking beyond the load that could be shed."""
        forced_mw, further_mw, lacking_mw = cleared.power_mw[self._slack].reshape(3, -1)
        return np.array([forced_mw + further_mw, lacking_mw])

    def other_cost_usd(self, step: int, power_mw: dict[str, Array]) -> float:
        """Of all but units, stores and lost load."""
        return sum(p[step] @ power_mw[k] for k, p in self._prices.items() if k != LOST_LOAD)

    def _side_rows(self, weights: Array | None, source_count: int) -> Array:
        """[limit, column]. Each limit has two further columns, for its breach."""
        if weights is None:
            return np.zeros((0, source_count))
        side = np.zeros((len(weights), source_count))
        kinds = [kind for kind in PRODUCERS if kind in self._columns]
        ends = np.cumsum([len(self._columns[kind][0]) for kind in kinds])
        for kind, of_kind in zip(kinds, np.split(weights, ends, axis=1), strict=False):
            side[:, self._columns[kind]] = of_kind[:, None]
        return np.hstack([side, np.eye(len(side)), -np.eye(len(side))])

    def _range_mw(self, kind: str, range_mw: Array, present: Scenario) -> list[Array]:
        if kind == RENEWABLES:
            available_mw = present.available_mw
            floor_mw = np.where(self._must_take, available_mw, range_mw[0].clip(max=available_mw))
            return [floor_mw, available_mw]
        if kind == LOST_LOAD:
            return [range_mw[0], (self._system.placements[kind] @ present.demand_mw).clip(0)]
        return [*range_mw]

    def _costs_by_step(self, fleet: Fleet, column_count: int) -> Array:
        """[step, column]. Leaving the plan comes after every other means, and before lost load."""
        grid = self._system.grid
        costs = np.zeros((grid.hour_count, column_count))
        units = self._columns[UNITS]
        costs[:, units[1:-1]] = fleet.segment_usd_per_mwh + fleet.extra_usd_per_mwh[:, None]
        for kind, prices in self._prices.items():
            costs[:, self._columns[kind][0]] = prices * (kind != LOST_LOAD)
        cheap = costs.min() - 1
        dear = costs.max() + 1
        costs[:, units[0]] = cheap
        costs[:, units[-1]] = dear
        if (stores := self._columns.get(STORES)) is not None:
            costs[:, stores[0]] = STORED_USD_PER_MWH
            costs[:, stores[1]] = dear
        price = grid.lost_load_usd_per_mwh or 0.0
        costs[:, self._columns.get(LOST_LOAD, [])] = price
        scale = max(price, 2 * dear, -4 * cheap)
        slack_prices = scale * np.array([SURPLUS_PRICE, LAST_RESORT_PRICE, LAST_RESORT_PRICE])
        costs[:, self._slack] = slack_prices.repeat(len(grid.buses))
        costs[:, self._slack.stop :] = BREACH_PRICE * price
        return costs
