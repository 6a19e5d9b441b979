"""Decide scenarios by batches of AC power flows at simple operating points, without a solve."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.feeder import power_flow
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.loads import Powers
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample
from chancegrid.system.placement import sum_by_bus

# The shares of local supply that are tried in turn.
SUPPLY_SHARES = (1.0, 0.5, 0.0)
ROUNDING = 1e-7
BATCH_CELLS = 500_000
HALVINGS = 6
CHARGING_HOURS = 10
Flags = NDArray[np.bool_]


def served_by_rule(recourse: Recourse, values: NDArray) -> Flags:
    """The scenarios that hold with the stores idle, or with the stores shaving a day's peak."""
    size = max(BATCH_CELLS // (len(recourse.feeder.parents) * values.shape[1]), 1)
    served = np.zeros(len(values), dtype=bool)
    for start in range(0, len(values), size):
        batch = values[start : start + size].astype(float)
        holds = _periods_hold(recourse, batch.reshape(-1, batch.shape[2])).reshape(len(batch), -1)
        is_served = np.asarray(holds.all(axis=1))
        if recourse.stores and recourse.feeder.design.is_hourly and not is_served.all():
            is_served[~is_served] = _served_by_shaving(
                recourse, batch[~is_served], ~holds[~is_served]
            )
        served[start : start + size] = is_served
    return served


def _served_by_shaving(recourse: Recourse, days: Array, fails: Flags) -> Flags:
    """Each failing hour takes the least discharge that mends it. The lightest hours recharge."""
    feeder = recourse.feeder
    stores = recourse.stores
    efficiency = np.array([feeder.efficiency_of(store.name) for store in stores])
    energy_mwh, power_mw = np.array([(store.energy_mwh, store.power_mw) for store in stores]).T
    hours = days[fails]
    shares = np.zeros(fails.shape)
    low, high = np.zeros(len(hours)), np.full(len(hours), 2.0)  # Shares of each store's power.
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        mends = _holds_at(recourse, hours, 1.0, middle[:, None] * power_mw)
        low = np.where(mends, low, middle)
        high = np.where(mends, middle, high)
    shares[fails] = high
    drawn_mwh = shares.sum(axis=1, keepdims=True) * power_mw / efficiency
    charge_mw = drawn_mwh / efficiency / CHARGING_HOURS
    served = (shares <= 1).all(axis=1) & ((~fails).sum(axis=1) >= CHARGING_HOURS)
    served &= ((drawn_mwh <= energy_mwh) & (charge_mw <= power_mw)).all(axis=1)
    net_mw = days @ (feeder.loads.net_per_value.real - recourse.renewables_per_value).sum(axis=1)
    lightest = np.where(fails, np.inf, net_mw).argsort(axis=1)[:, :CHARGING_HOURS]
    hours = np.take_along_axis(days, lightest[:, :, None], axis=1)[served].reshape(
        -1, days.shape[2]
    )
    holds = _periods_hold(recourse, hours, -charge_mw[served].repeat(CHARGING_HOURS, axis=0))
    served[served] = holds.reshape(-1, CHARGING_HOURS).all(axis=1)
    return served


def _periods_hold(recourse: Recourse, periods: Array, released_mw: Array | None = None) -> Flags:
    """Whether each period holds at some share of supply. `released_mw` is [period, store]."""
    holds = np.zeros(len(periods), dtype=bool)
    if released_mw is None:
        released_mw = np.zeros((len(periods), len(recourse.stores)))
    for share in SUPPLY_SHARES:
        if (rest := np.flatnonzero(~holds)).size:
            holds[rest] = _holds_at(recourse, periods[rest], share, released_mw[rest])
    return holds


def flag_surplus(feeder: Feeder, samples: Sequence[Sample]) -> Feeder:
    """Mark a feeder that breaks an upper limit at its least load and its most wind and sun."""
    loads = feeder.loads
    seen = np.vstack([s.values.reshape(-1, s.values.shape[2]) for s in samples])
    lowest = np.minimum(seen.min(axis=0), loads.lowest_values)
    highest = np.maximum(seen.max(axis=0), loads.highest_values)
    feeder = replace(feeder, loads=replace(loads, lowest_values=lowest, highest_values=highest))
    corner = np.where(loads.must_take_per_value.any(axis=1), highest, lowest)[None]
    flow = power_flow(feeder.grid, least_supply_mva(feeder, corner, reactive_share=0.0))
    highest_pu = [bus.max_voltage_pu + ROUNDING for bus in feeder.grid.buses]
    has_surplus = (
        not (flow.voltage_pu <= highest_pu).all()
        or ((flow.loading > 1) & (flow.sent_mw < 0)).any()
        or (-flow.import_mw > feeder.design.export_limit_mw + ROUNDING).any()
    )
    return replace(feeder, has_surplus=bool(has_surplus and feeder.must_take_mw.any()))


def least_supply_mva(feeder: Feeder, values: Array, reactive_share: float = 0.5) -> Powers:
    """The net load [..., bus] with all curtailed that can be.

    Reactive sources go from their least at a share of 0, by idle, to their most at 1.
    """
    units = list(feeder.design.dispatchable.values())
    sources = feeder.design.reactive.values()
    levels = [(s.min_mvar, np.clip(0, s.min_mvar, s.max_mvar), s.max_mvar) for s in sources]
    mvar = np.array([np.interp(reactive_share, (0, 0.5, 1), level) for level in levels])
    supply = sum_by_bus(feeder.grid, units, np.array([unit.min_mw for unit in units]))
    return feeder.loads.net_mva(values) - supply - 1j * sum_by_bus(feeder.grid, list(sources), mvar)


def _holds_at(recourse: Recourse, values: Array, share: float, released_mw: Array) -> Flags:
    feeder = recourse.feeder
    limit_mw = feeder.design.export_limit_mw
    units = list(feeder.design.dispatchable.values())
    load = least_supply_mva(feeder, values, share)
    load -= sum_by_bus(feeder.grid, recourse.stores, released_mw)
    spare_mw = (values @ recourse.renewables_per_value).clip(min=0)
    spare_mw += sum_by_bus(feeder.grid, units, np.array([u.max_mw - u.min_mw for u in units]))
    room = (load.real.sum(axis=1) + limit_mw) / spare_mw.sum(axis=1).clip(min=ROUNDING)
    flow = power_flow(feeder.grid, load - share * room.clip(0, 1)[:, None] * spare_mw)
    return flow.is_within_limits(feeder.grid, ROUNDING) & (-flow.import_mw <= limit_mw + ROUNDING)
