"""Read a net. A bus is named by its index, and any other part by its table and index."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.demand import is_at_known_bus
from chancegrid.io.grids.formats.elements import Element
from chancegrid.io.grids.formats.pandapower.branches import Branch, read_branches
from chancegrid.io.grids.formats.pandapower.net import Net
from chancegrid.io.grids.formats.pandapower.supply import SIGNS, Supply, is_controllable
from chancegrid.system.model import Bus, Renewable
from chancegrid.system.network import find_islands

KINDS = {"pv": "solar", "wp": "wind", "wt": "wind"}


def read_pandapower(path: Path, content: dict[str, Any]) -> Draft:
    net = Net(path, content)
    base_kv = {bus.name: bus.positive("vn_kv") for bus in net.rows["bus"]}
    branches = list(read_branches(net, base_kv))
    buses = _supplied_buses(net, base_kv, branches)

    def connected(table: str) -> Iterator[tuple[str, Element]]:
        for element in net[table]:
            if is_at_known_bus(element, bus := element.text("bus"), base_kv) and bus in buses:
                yield bus, element

    supply = Supply(net)
    loads: dict[str, complex] = defaultdict(complex)
    shunts: dict[str, complex] = defaultdict(complex)
    for table in SIGNS:
        for bus, element in connected(table):
            loads[bus] += _add_source(net, supply, table, element)
    for bus, ward in connected("ward"):
        loads[bus] += _power(ward, "ps_mw", "qs_mvar")
        shunts[bus] += _power(ward, "pz_mw", "qz_mvar")
    for bus, shunt in connected("shunt"):
        shunt.require_defaults({"step_dependency_table": False})
        steps = shunt.number("step", 1.0)
        voltage_ratio = base_kv[bus] / shunt.positive("vn_kv", base_kv[bus])
        shunts[bus] += steps * voltage_ratio**2 * _power(shunt, "p_mw", "q_mvar")
    for branch in branches:
        for bus, admittance_pu in branch.shunts_pu.items():
            shunts[bus] += admittance_pu.conjugate() * net.draft.base_mva
        if branch.line.from_bus in buses and branch.line.to_bus in buses:
            branch.element.add(branch.line)
    for element in net["dcline"]:
        element.add(supply.link(element))
    for element in net["bus"]:
        if (bus := element.name) in buses:
            element.add(
                replace(
                    buses[bus],
                    load_mw=loads[bus].real,
                    load_mvar=loads[bus].imag,
                    shunt_mw=shunts[bus].real,
                    shunt_mvar=0.0 - shunts[bus].imag,
                )
            )
    net.notes.write()
    return net.draft


def _power(element: Element, active: str, reactive: str) -> complex:
    return complex(element.number(active), element.number(reactive, 0.0))


def _add_source(net: Net, supply: Supply, table: str, element: Element) -> complex:
    """Add what it offers, and return the MVA that it draws whatever is decided."""
    is_controlled = is_controllable(table, element)
    injected = 0j
    if table != "ext_grid":
        injected = SIGNS[table] * element.number("scaling", 1.0) * _power(element, "p_mw", "q_mvar")
    shares = (element.number(key, 0.0) for key in element.values if key.startswith("const_"))
    net.notes.add("These loads draw constant power at any voltage", element.place, any(shares))
    net.notes.add(
        "These generators keep their Mvar, and not their voltage", element.place, table == "gen"
    )
    if is_controlled and table == "storage":
        element.add(supply.store(element))
    elif is_controlled:
        element.add(supply.unit(table, element))
    elif SIGNS[table] > 0 and injected.real > 0:
        kind = KINDS.get(element.text("type", "").lower(), Renewable.kind)
        output = (injected.real,)
        element.add(
            Renewable(element.place, element.text("bus"), (0.0,), output, kind, must_take=True)
        )
    else:
        return -injected
    return -1j * injected.imag


def _supplied_buses(
    net: Net, base_kv: Mapping[str, float], branches: list[Branch]
) -> dict[str, Bus]:
    """As in pandapower, a bus that is joined to no slack is left out with all that is on it."""
    has_zones = all(bus.has("zone") for bus in net["bus"])
    every = [
        Bus(
            bus.name,
            area=(bus.text("zone") if has_zones else "") or Bus.area,
            base_kv=base_kv[bus.name],
            min_voltage_pu=bus.number("min_vm_pu", Bus.min_voltage_pu),
            max_voltage_pu=bus.number("max_vm_pu", Bus.max_voltage_pu),
        )
        for bus in net["bus"]
    ]
    slack = [*net["ext_grid"], *(gen for gen in net["gen"] if gen.flag("slack"))]
    source_pu = {element.text("bus"): element.number("vm_pu", 1.0) for element in slack}
    if not slack:
        net.draft.problems.append("it has no ext_grid or slack generator in service")
    supplied: dict[str, Bus] = {}
    for island in find_islands(every, [branch.line for branch in branches]):
        if sources := [bus for bus in island if bus.name in source_pu]:
            first, *others = sources
            supplied |= {bus.name: bus for bus in island}
            supplied[first.name] = replace(
                first, is_slack=True, source_voltage_pu=source_pu[first.name]
            )
            net.draft.note(
                f"Bus {first.name!r} is the slack bus in place of", [b.name for b in others]
            )
    net.draft.note(
        "Buses out of service, or joined to no slack, are left out with all that is on them",
        [name for name in base_kv if name not in supplied],
    )
    return supplied
