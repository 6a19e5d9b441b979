"""Read a network's components into a grid."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.demand import Demand, is_at_known_bus
from chancegrid.io.grids.formats.elements import NOT_MODELLED, Element
from chancegrid.io.grids.formats.pypsa.branches import read_branches
from chancegrid.io.grids.formats.pypsa.generators import read_generator
from chancegrid.io.grids.formats.pypsa.network import Network, Stored
from chancegrid.io.grids.formats.pypsa.storage import read_storage
from chancegrid.system.model import Bus, Line
from chancegrid.system.network import find_islands

ELECTRIC = ("ac", "dc", "electricity", "elec", "low voltage")
AREA_KEYS = ("area", "country")


def read_pypsa(path: Path, stored: Stored) -> Draft:
    network = Network(path, stored)
    for kind, what in (("global_constraints", "a global constraint"), ("processes", "a process")):
        for element in network[kind]:
            element.refuse(f"{what} {NOT_MODELLED}")
    _check_carriers(network)
    buses = _buses(path, network)
    read_branches(network, buses)
    _choose_slack(network, buses)
    for element in network["buses"]:
        element.add(buses[element.name])
    for generator in network["generators"]:
        generator.add(read_generator(generator, network))
    read_storage(network)
    network.write_notes()
    return network.draft


def _check_carriers(network: Network) -> None:
    """A battery or a hydrogen tank on a bus of its own is only a store behind links."""
    carriers = {bus.name: bus.text("carrier", "AC") for bus in network["buses"]}
    others = {bus: name for bus, name in carriers.items() if name.lower() not in ELECTRIC}
    for element in (*network["loads"], *network["generators"]):
        if carrier := others.get(element.text("bus", "")):
            element.refuse(f"its bus has the carrier {carrier!r}; other carriers {NOT_MODELLED}")


def _buses(path: Path, network: Network) -> dict[str, Bus]:
    elements = network["buses"]
    demand = Demand(path, [bus.name for bus in elements], network.hour_count)
    reactive = Demand(path, list(demand.columns), network.hour_count)
    for load in network["loads"]:
        sign = -load.number("sign", -1.0)
        bus = load.text("bus")
        demand.add(load, bus, sign * np.array(load.profile("p_set", 0.0)))
        reactive.add(load, bus, sign * np.array(load.profile("q_set", 0.0)))
    network.draft.demand_mw = demand.mw
    peak = demand.mw.sum(axis=1).argmax()
    area_key = next((key for key in AREA_KEYS if all(bus.has(key) for bus in elements)), "")
    buses = {
        bus.name: Bus(
            bus.name,
            area=bus.text(area_key, Bus.area),
            load_mw=float(demand.mw[peak, i]),
            load_mvar=float(reactive.mw[peak, i]),
            base_kv=bus.positive("v_nom", 1.0),
            source_voltage_pu=bus.profile("v_mag_pu_set", 1.0)[0],
            **_voltage_limits(bus),
        )
        for i, bus in enumerate(elements)
    }
    for shunt in network["shunt_impedances"]:
        if is_at_known_bus(shunt, name := shunt.text("bus"), buses):
            mvar = shunt.number("b", 0.0) * (buses[name].base_kv or 1.0) ** 2
            buses[name] = replace(buses[name], shunt_mvar=buses[name].shunt_mvar + mvar)
    return buses


def _voltage_limits(bus: Element) -> dict:
    """PyPSA's defaults, 0 and infinity, only say that none is set."""
    low = bus.number("v_mag_pu_min", 0.0)
    high = bus.limit("v_mag_pu_max")
    return {
        "min_voltage_pu": low or min(Bus.min_voltage_pu, high),
        "max_voltage_pu": high if high < math.inf else max(Bus.max_voltage_pu, low),
    }


def _choose_slack(network: Network, buses: dict[str, Bus]) -> None:
    marked = {bus.name for bus in network["buses"] if bus.text("control", "").lower() == "slack"}
    for generator in network["generators"]:
        if generator.text("control", "").lower() == "slack":
            marked.add(generator.text("bus", ""))
    for island in find_islands(list(buses.values()), network.draft.parts(Line)):
        for bus in [bus for bus in island if bus.name in marked][:1]:
            buses[bus.name] = replace(bus, is_slack=True)
