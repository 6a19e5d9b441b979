"""Storage units and stores."""

import math
from dataclasses import replace

import numpy as np

from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element
from chancegrid.io.grids.formats.pypsa.network import LEVELS, Network
from chancegrid.system.model import Store

NO_OTHER_COSTS = {"marginal_cost_quadratic": 0.0, "marginal_cost_storage": 0.0, "sign": 1.0}
SET_POINTS = dict.fromkeys(("p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set"))


def read_storage(network: Network) -> None:
    for element in network["storage_units"]:
        store = _storage_unit(element, network)
        is_lossy = store.charge_efficiency * store.discharge_efficiency < 1
        network.notes.add(
            "These never charge and discharge at once, which PyPSA may do at negative prices",
            store.name,
            is_lossy and not any(store.inflow_mw),
        )
        network.notes.add(
            "These may spill more than an hour's inflow", store.name, any(store.inflow_mw)
        )
        keys = ("state_of_charge_initial", "cyclic_state_of_charge")
        store = _with_start(store, element, network, *keys)
        element.add(_with_solved_levels(store, element, network, LEVELS["storage_units"]))
    for element, name in zip(network["stores"], network.names_in_grid("stores"), strict=True):
        store = _store(name, element, network)
        store = _with_start(store, element, network, "e_initial", "e_cyclic")
        element.add(_with_solved_levels(store, element, network, LEVELS["stores"]))


def _storage_unit(element: Element, network: Network) -> Store:
    element.require_defaults({"spill_cost": 0.0})
    size_mw = network.capacity(element, "p_nom")
    return Store(
        element.name,
        element.text("bus"),
        discharge_mw=size_mw * element.number("p_max_pu", 1.0),
        charge_mw=0.0 - size_mw * element.number("p_min_pu", -1.0),
        energy_mwh=size_mw * element.number("max_hours", 1.0),
        # PyPSA's reservoirs have an efficiency of 0 where they cannot charge.
        charge_efficiency=element.number("efficiency_store", 1.0)
        or float(not element.number("p_min_pu", -1.0)),
        discharge_efficiency=element.number("efficiency_dispatch", 1.0),
        inflow_mw=element.profile("inflow", 0.0),
        usd_per_mwh=element.number("marginal_cost", 0.0),
    )


def _store(name: str, element: Element, network: Network) -> Store:
    """Only its energy limits its power, and its price applies to the signed power."""
    size_mwh = network.capacity(element, "e_nom")
    price = element.number("marginal_cost", 0.0)
    energy_mwh = size_mwh * element.number("e_max_pu", 1.0)
    return Store(
        name,
        element.text("bus"),
        discharge_mw=energy_mwh,
        charge_mw=energy_mwh,
        energy_mwh=energy_mwh,
        min_level_mwh=size_mwh * element.number("e_min_pu", 0.0),
        usd_per_mwh=price,
        charge_usd_per_mwh=0.0 - price,
    )


def _with_solved_levels(store: Store, element: Element, network: Network, key: str) -> Store:
    """PyPSA gives the level at each hour's end, which is that at the next one's start."""
    if network.draft.times is None or not isinstance(element.get(key), list):
        return store
    ends_mwh = np.array([element.to_number(key, mwh, math.nan) for mwh in element.series(key)])
    starts_mwh = np.roll(ends_mwh, 1).clip(store.min_level_mwh, store.energy_mwh)
    if not store.is_cyclic:
        starts_mwh[0] = math.nan
    starts_mwh[np.isnan(starts_mwh)] = -math.inf
    return replace(store, start_level_mwh=tuple(starts_mwh.tolist()))


def _with_start(
    store: Store, element: Element, network: Network, initial_key: str, cyclic_key: str
) -> Store:
    element.require_defaults(NO_OTHER_COSTS | SET_POINTS)
    if any(mw is not None for mw in network.set_points(element)):
        element.refuse(f"p_set {NOT_MODELLED}")
    loss = element.number("standing_loss", 0.0)
    initial_mwh = element.number(initial_key, 0.0)
    if element.flag(cyclic_key):
        network.notes.add(
            "In a study, these cyclic stores are half full where no level is solved", store.name
        )
        middle_mwh = (store.min_level_mwh + store.energy_mwh) / 2
        return replace(store, initial_mwh=middle_mwh, loss_share_per_h=loss, is_cyclic=True)
    # PyPSA's first hour has no standing loss.
    initial_mwh /= 1 - loss if loss < 1 else 1
    return replace(
        store, initial_mwh=initial_mwh, end_mwh=store.min_level_mwh, loss_share_per_h=loss
    )
