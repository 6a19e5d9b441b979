"""RTS-GMLC: the rows of `gen.csv` by their type, and the renewables and stores among them."""

import math

from chancegrid.io.grids.draft import Draft
from chancegrid.io.grids.formats.cells import Cells
from chancegrid.io.grids.formats.rts_pointers import DAY_AHEAD, MAXIMUM, MINIMUM, Pointer
from chancegrid.io.grids.formats.rts_units import NOTICE_H, read_unit
from chancegrid.system.model import Renewable, Store

THERMAL_TYPES = tuple(NOTICE_H)
RENEWABLE_KINDS = {"WIND": "wind", "PV": "solar", "RTPV": "solar", "HYDRO": "hydro", "ROR": "hydro"}
STORE_TYPES = ("STORAGE", "CSP")
CONDENSER = "SYNC_COND"
STORAGE_COLUMNS = ("GEN UID", "Storage", "Max Volume GWh", "Initial Volume GWh")
_MUST_TAKE_TYPES = ("RTPV", "HYDRO", "ROR")
"""For a resource of which the pointers say nothing."""
_MWH_PER_GWH = 1000


def read_generators(
    rows: list[Cells], storage: list[Cells], pointers: list[Pointer], draft: Draft
) -> None:
    heads = _heads(storage, {cells.row.text("GEN UID") for cells in rows})
    day_ahead = {(p.name, p.parameter): p for p in pointers if p.simulation == DAY_AHEAD}
    without_volume = []
    for cells in rows:
        name = cells.row.text("GEN UID")
        kind = cells.row.text("Unit Type").upper()
        if kind in THERMAL_TYPES:
            cells.add(read_unit(cells))
        elif kind in RENEWABLE_KINDS:
            low = day_ahead.get((name, MINIMUM))
            high = day_ahead.get((name, MAXIMUM))
            cells.add(_renewable(cells, kind, low, high))
        elif kind in STORE_TYPES and name in heads:
            cells.add(_store(cells, kind, heads[name]))
        elif kind in STORE_TYPES:
            without_volume.append(name)
        elif kind != CONDENSER:
            known = ", ".join((*THERMAL_TYPES, *RENEWABLE_KINDS, *STORE_TYPES, CONDENSER))
            cells.refuse(f"Unit Type {kind!r} is none of {known}")
    draft.note("Stores without a volume in storage.csv are left out", without_volume)


def _heads(storage: list[Cells], generators: set[str]) -> dict[str, Cells]:
    """A battery has two rows, as pumped hydro has: its tail holds what its head has given."""
    heads: dict[str, Cells] = {}
    for cells in storage:
        name = cells.name("GEN UID")
        if name not in generators:
            cells.draft.notes.append(f"{cells.place} is not read: gen.csv has no {name!r}.")
        elif cells.row.text("position").lower() == "tail":
            continue
        elif heads.setdefault(name, cells) is not cells:
            cells.refuse(f"{name!r} has a head storage already ({heads[name].place})")
    return heads


def _renewable(cells: Cells, kind: str, low: Pointer | None, high: Pointer | None) -> Renewable:
    """Its availability is 0 until a series takes its place."""
    # The pointers fix an output by giving one series as both its minimum and its maximum.
    must_take = bool(low and low.text.lower() == high.text.lower()) if high else None
    return Renewable(
        name=cells.name("GEN UID"),
        bus=cells.name("Bus ID"),
        min_mw=(cells.amount(MINIMUM) if high and high.file and not low else 0.0,),
        max_mw=(0.0,),
        kind=RENEWABLE_KINDS[kind],
        capacity_mw=cells.number(MAXIMUM),
        must_take=kind in _MUST_TAKE_TYPES if must_take is None else must_take,
        usd_per_mwh=cells.number("VOM", 0.0),
    )


def _store(cells: Cells, kind: str, head: Cells) -> Store:
    name = cells.name("GEN UID")
    is_battery = kind == "STORAGE"
    efficiency = _one_way_efficiency(cells) if is_battery else 1.0
    store = Store(
        name=name,
        bus=cells.name("Bus ID"),
        discharge_mw=cells.number(MAXIMUM),
        charge_mw=cells.number("Pump Load MW") if is_battery else 0.0,
        energy_mwh=_MWH_PER_GWH * head.number("Max Volume GWh"),
        initial_mwh=_MWH_PER_GWH * head.number("Initial Volume GWh"),
        charge_efficiency=efficiency,
        discharge_efficiency=efficiency,
        usd_per_mwh=cells.number("VOM", 0.0),
    )
    cells.is_readable &= head.is_readable
    if unstated := _unstated(cells, head):
        cells.draft.notes.append(f"{name!r} is a store, which cannot state its {unstated}.")
    return store


def _one_way_efficiency(cells: Cells) -> float:
    """The round trip's loss is split evenly between charge and discharge."""
    percent = cells.number("Storage Roundtrip Efficiency")
    if not 1 < percent <= 100 and cells.is_readable:
        cells.refuse(
            f"Storage Roundtrip Efficiency {percent:g} must be above 1 and at most 100 (%)"
        )
    return math.sqrt(abs(percent) / 100)


def _unstated(cells: Cells, head: Cells) -> str:
    fields = {
        "minimum output ({:,g} MW)": cells.number(MINIMUM, 0.0),
        "start cost (${:,g})": cells.number("Non Fuel Start Cost $", 0.0),
        "stop cost (${:,g})": cells.number("Non Fuel Shutdown Cost $", 0.0),
        "start energy ({:,g} MWh)": _MWH_PER_GWH * head.number("Start Energy", 0.0),
        "heat-rate curve": cells.number("HR_avg_0", 0.0),
    }
    return ", ".join(words.format(value) for words, value in fields.items() if value)
