"""Read an Egret case."""

from pathlib import Path
from typing import Any

import numpy as np

from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.demand import Demand, is_at_known_bus
from chancegrid.io.grids.formats.egret.branches import read_branches
from chancegrid.io.grids.formats.egret.case import Case
from chancegrid.io.grids.formats.egret.generators import read_generators
from chancegrid.io.grids.formats.egret.reserves import read_reserves
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element, split_price
from chancegrid.system.model import Bus, ResponsiveLoad, Store


def read_egret(path: Path, content: dict[str, Any]) -> Draft:
    case = Case(path, content)
    case.draft.base_mva = case.system.positive("baseMVA")
    if case.system.has("load_mismatch_cost"):
        case.draft.lost_load_usd_per_mwh = case.system.positive("load_mismatch_cost")
    _read_buses(path, case)
    read_branches(case)
    read_generators(case)
    for store in case["storage"]:
        store.add(_store(store, case))
    read_reserves(case)
    case.write_notes()
    return case.draft


def _read_buses(path: Path, case: Case) -> None:
    demand = Demand(path, [bus.name for bus in case["bus"]], case.hour_count)
    load_mvar = dict.fromkeys(demand.columns, 0.0)
    for load in case["load"]:
        load_mw = load.profile("p_load")
        if load.has("p_price"):
            bid, extra = split_price(load.profile("p_price"))
            load.add(ResponsiveLoad(load.name, load.text("bus"), load_mw, bid, extra))
            continue
        for bus, share in _shares(load).items():
            demand.add(load, bus, share * np.array(load_mw))
            load_mvar[bus] = load_mvar.get(bus, 0.0) + share * max(load.profile("q_load", 0.0))
    shunts = dict.fromkeys(demand.columns, 0j)
    for shunt in case["shunt"]:
        if is_at_known_bus(shunt, bus := shunt.text("bus"), shunts):
            if shunt.text("shunt_type", "fixed") == "fixed":
                shunts[bus] += complex(shunt.number("gs", 0.0), shunt.number("bs", 0.0))
            else:
                case.notes.add("Shunts that are not fixed are left out", shunt.name)
    case.draft.demand_mw = demand.mw
    peak_mw = demand.at_peak()
    slack = case.system.text("reference_bus", "")
    for element in case["bus"]:
        name = element.name
        element.add(
            Bus(
                name,
                area=element.text("area", Bus.area) or Bus.area,
                load_mw=peak_mw[name],
                load_mvar=load_mvar[name],
                base_kv=element.optional("base_kv") or None,
                min_voltage_pu=element.number("v_min", Bus.min_voltage_pu),
                max_voltage_pu=element.number("v_max", Bus.max_voltage_pu),
                shunt_mw=shunts[name].real,
                shunt_mvar=shunts[name].imag,
                is_slack=name == slack,
            )
        )


def _shares(load: Element) -> dict[str, float]:
    """A load is at one bus, or is spread by distribution factors."""
    bus = load.get("bus")
    if isinstance(bus, dict) and isinstance(bus.get("values"), dict):
        return {name: load.to_number("bus", share) for name, share in bus["values"].items()}
    return {load.text("bus"): 1.0}


def _store(store: Element, case: Case) -> Store:
    store.require_defaults({"min_charge_rate": 0.0, "min_discharge_rate": 0.0})
    rates = {"output": store.number("max_discharge_rate", 0.0)}
    rates["input"] = store.number("max_charge_rate", 0.0)
    for side, rate_mw in rates.items():
        for key in (f"ramp_up_{side}_60min", f"ramp_down_{side}_60min"):
            if store.limit(key) < rate_mw:
                store.refuse(f"{key}, a ramp below the store's power, {NOT_MODELLED}")
    efficiency = store.number("discharge_efficienty", store.number("discharge_efficiency", 1.0))
    case.notes.add(
        "discharge_efficiency is used, though Egret 0.6 reads only 'discharge_efficienty'",
        store.name,
        efficiency != 1 and not store.has("discharge_efficienty"),
    )
    energy_mwh = store.number("energy_capacity")
    retention = store.positive("retention_rate_60min", 1.0)
    initial = store.number("initial_state_of_charge", 0.5)
    lowest = store.number("minimum_state_of_charge", 0.0)
    return Store(
        name=store.name,
        bus=store.text("bus"),
        discharge_mw=rates["output"],
        charge_mw=rates["input"],
        energy_mwh=energy_mwh,
        # Egret's first hour has no standing loss.
        initial_mwh=initial * energy_mwh / retention,
        end_mwh=max(store.number("end_state_of_charge", initial), lowest) * energy_mwh,
        min_level_mwh=lowest * energy_mwh,
        charge_efficiency=store.number("charge_efficiency", 1.0),
        discharge_efficiency=efficiency,
        loss_share_per_h=1 - retention,
        usd_per_mwh=store.number("discharge_cost", 0.0),
        charge_usd_per_mwh=store.number("charge_cost", 0.0),
    )
