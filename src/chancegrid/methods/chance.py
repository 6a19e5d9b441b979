"""`chance`: deliverable reserve for a stated risk, and more wherever lost load would cost more."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Block

from chancegrid.config.methods import DAY_AHEAD_TEST_SAMPLES, Chance
from chancegrid.evaluation.confidence import allowed_failures, tuning_level
from chancegrid.methods.joint_reserve.deliverable import DeliverableMaster, levels_mw
from chancegrid.methods.quick_starts import MeritOrder
from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision, reserve_for
from chancegrid.operation.deliverability import UP, Bands, Deliverability, Key
from chancegrid.operation.injections import weighted_sum
from chancegrid.operation.system import System
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import UNITS, Array

# The shares of scenarios that part a need's tail into slices, each with a constraint at its mean.
LOST_LOAD_SLICES = (0, 0.001, 0.003, 0.008, 0.02, 0.05, 0.15)
# Where the promise cannot be kept, a megawatt short of it costs this share of lost load.
BROKEN_PROMISE_SHARE = 0.25
# With recommitment, what a quick start counts for, against its price. In the hours that a plan
# settles it is dearer, as it comes late and is seldom used in full. In the rest, a later plan can
# start cheaper units. Both were tuned on Belgium's 2019.
SETTLED_FACTOR = 1.5
OPEN_FACTOR = 0.5
# The scenarios of each hour in which the network is tried.
PROBE_COUNT = 200


def commit(situation: Situation, settings: Chance) -> Decision:
    sample = situation.sample(settings.samples, "chance")
    mean = sample.values.mean(axis=0, dtype=float)
    system = situation.system.centred_on(mean)
    network = system if settings.deliverable else system.as_copper_plate()
    master = StandbyMaster(system, Deliverability(network, 0.0, settings.lost_units), situation)
    level = settings.reliability
    if settings.certify:
        level = tuning_level(level, len(sample), DAY_AHEAD_TEST_SAMPLES, HOURS_PER_DAY)
    failures = allowed_failures(level, len(sample))
    lost_price = situation.lost_load_usd_per_mwh

    def add_risk(block: Block, spinning: Sequence[Any], key: Key) -> None:
        hour = key[1]
        needs_mw = master.needs_mw(key, sample)
        needs_mw += situation.within_hour_mw[hour] * master.shares(key)
        covers = master.with_standby(key, spinning)
        block.short_mw = pyo.VarList(bounds=(0, None))
        block.shortfall = pyo.ConstraintList()
        promised_mw = levels_mw(needs_mw, "psaa", failures)
        risk_usd = BROKEN_PROMISE_SHARE * lost_price * _shortfall_mw(block, covers, promised_mw)
        merit_order = MeritOrder.of(system.grid.units, situation.quick_mw[hour], lost_price)
        beyond_price = lost_price - merit_order.usd_per_mwh.max(initial=0.0)
        risk_usd += beyond_price * _expected_mw(block, covers, needs_mw)
        if merit_order.sizes_mw.size:
            quick_usd = merit_order.add_expected_cost(block, spinning, needs_mw)
            risk_usd += _quick_factor(situation, hour) * quick_usd
        block.risk_usd = pyo.Expression(expr=risk_usd)

    # A cut that fails only a few scenarios still pays for its constraint.
    rare = allowed_failures(settings.reliability, len(sample)) // 4
    master.require(add_risk, sample, np.full((1, system.hour_count), min(rare, failures)))
    decision = master.solve()
    if decision.schedule is None:
        return decision
    covered_mw = np.sort(system.totals_mw(sample.values)["net_load_mw"], axis=0)[-1 - failures]
    required_mw = reserve_for(system, decision.schedule, covered_mw, settings.lost_units)
    return replace(decision, required_mw=required_mw, counts_standby=True)


class StandbyMaster(DeliverableMaster):
    """A quick unit that is off, and free to start, stands by with its first hour's output."""

    def __init__(
        self, system: System, deliverability: Deliverability, situation: Situation
    ) -> None:
        quick_mw = situation.quick_mw
        super().__init__(
            deliverability, situation.solver, [UP], situation.firm_hours, quick_mw, system
        )
        self._firm_hours = situation.firm_hours

    def shares(self, key: Key) -> Array:
        """[requirement]: how much of a rise in load, spread as the load is, each must cover."""
        return self.deliverability.load_shares(key[1], self.required[key])

    def probes(self) -> Iterator[dict[Key, NDArray]]:
        """What can be delivered is convex, so a cut that matters cuts off an outer scenario."""
        yield self._outer_scenarios

    @cached_property
    def _outer_scenarios(self) -> dict[Key, NDArray]:
        """Of the hours that this plan settles."""
        system = self.system
        sizes_mw = system.available_per_value.sum(axis=2) + system.demand_per_value.sum(axis=2)
        outer = {}
        for hour in self.hours[: self._firm_hours]:
            values = self._sample.values[:, hour]
            distances = (values - system.forecast[hour]) ** 2 @ sizes_mw[hour] ** 2
            outer[UP, hour] = values[np.argsort(-distances, kind="stable")[:PROBE_COUNT]]
        return outer

    def offered_mw(self) -> Bands:
        bands_mw = self.bands_mw()
        bands_mw[UNITS][1] += [[*map(pyo.value, hour)] for hour in self.standby_mw]
        return bands_mw

    def with_standby(self, key: Key, spinning: Sequence[Any]) -> Sequence[Any]:
        if not self._quick_mw[key[1]].any():
            return spinning
        block = self.pyomo.chance[key]
        block.total_mw = pyo.VarList()
        block.total = pyo.ConstraintList()
        for cover, requirement in zip(spinning, self.required[key], strict=True):
            weights = self.deliverability.band_weights(UP, requirement)[UNITS][1]
            standby_mw = weighted_sum(weights, self.standby_mw[key[1]])
            block.total.add(block.total_mw.add() <= cover + standby_mw)
        return [*block.total_mw.values()]


def _quick_factor(situation: Situation, hour: int) -> float:
    if situation.recommits_h is None:
        return 1.0
    notices_h = [unit.start_time_h or 0 for unit in situation.system.grid.units]
    next_start_h = situation.recommits_h + min((h for h in notices_h if h > 1), default=np.inf)
    is_settled = situation.is_recommitment and hour < min(next_start_h, situation.firm_hours)
    return SETTLED_FACTOR if is_settled else OPEN_FACTOR


def _shortfall_mw(block: Block, covers: Sequence[Any], needs_mw: Sequence[float]) -> Any:
    """The largest among the requirements, which are short in much the same scenarios."""
    short = block.short_mw.add()
    for cover, need_mw in zip(covers, needs_mw, strict=True):
        block.shortfall.add(cover + short >= need_mw)
    return short


def _expected_mw(block: Block, covers: Sequence[Any], needs_mw: Array) -> Any:
    """The expected shortfall, which is convex in the cover."""
    count = len(needs_mw)
    ordered_mw = -np.sort(-needs_mw, axis=0)
    ends = np.unique(np.ceil(np.multiply(LOST_LOAD_SLICES, count)).astype(int)).tolist()
    expected_mw = 0
    for first, last in pairwise(ends):
        means_mw = ordered_mw[first:last].mean(axis=0).tolist()
        expected_mw += (last - first) / count * _shortfall_mw(block, covers, means_mw)
    return expected_mw
