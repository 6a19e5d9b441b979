"""`renewables.csv`, `stores.csv`, `links.csv`, `responsive_loads.csv` and the reserve tables."""

from collections import defaultdict
from collections.abc import Callable, Container
from typing import cast

from chancegrid.io.grids.draft import Draft, Part
from chancegrid.io.grids.formats.cells import Cells, rows_of
from chancegrid.io.tables.records import Records
from chancegrid.io.tables.sheets import column_key
from chancegrid.system import limits
from chancegrid.system.hours import AVAILABILITY, BID, RESERVE
from chancegrid.system.model import Link, Renewable, ResponsiveLoad, Store
from chancegrid.system.profile import Profile
from chancegrid.system.reserves import RampUse, ReserveOffer, ReserveProduct

MEMBER_COLUMNS = ("provider", "area", "includes", "backed_by")
OFFER_COLUMNS = ("max_mw", "offline_mw", "usd_per_mw", "lowest_output_mw", "highest_output_mw")

Members = dict[tuple[str, str], dict[str, Cells]]
"""The names that a product lists, with their rows, by its name and one of `MEMBER_COLUMNS`."""


def read_resources(tables: dict[str, Records], draft: Draft) -> None:
    hourly = set(map(column_key, tables["hours"].columns)) if "hours" in tables else set()
    readers: dict[str, Callable[[Cells], Part]] = {
        "renewables": lambda cells: _renewable(cells, hourly),
        "stores": _store,
        "links": _link,
        "responsive_loads": lambda cells: _responsive_load(cells, hourly),
    }
    for table, read in readers.items():
        for cells in rows_of(tables.get(table), draft, limits.MAX_UNITS):
            cells.add(read(cells))
    products = rows_of(tables.get("reserves"), draft, limits.MAX_RESERVE_PRODUCTS)
    members = _members(
        rows_of(tables.get("reserve_providers"), draft, limits.MAX_LIST_ROWS), products
    )
    for cells in products:
        cells.add(_product(cells, members, hourly))


def _profile(
    cells: Cells, column: str, hourly_column: str, hourly: Container[str], stand_in: float = 0.0
) -> Profile:
    """A value that the row must give, unless the table of hours does."""
    if not cells.is_given(column) and column_key(hourly_column) not in hourly and cells.is_readable:
        cells.refuse(f"give {column}, or a column {hourly_column!r} in the table of hours")
    return (cells.amount(column) if cells.is_given(column) else stand_in,)


def _renewable(cells: Cells, hourly: Container[str]) -> Renewable:
    name = cells.name("renewable")
    min_mw = cells.number("min_mw", 0.0)
    return Renewable(
        name=name,
        bus=cells.name("bus"),
        min_mw=(min_mw,),
        max_mw=_profile(cells, "max_mw", f"{AVAILABILITY}:{name}", hourly, stand_in=min_mw),
        kind=cells.row.text("kind").lower() if cells.is_given("kind") else Renewable.kind,
        capacity_mw=cells.optional("capacity_mw"),
        must_take=cells.flag("must_take", False),
        usd_per_mwh=cells.number("usd_per_mwh", 0.0),
        mvar_per_mw=cells.number("mvar_per_mw", 0.0),
    )


def _store(cells: Cells) -> Store:
    min_level_mwh = cells.number("min_level_mwh", 0.0)
    return Store(
        name=cells.name("store"),
        bus=cells.name("bus"),
        discharge_mw=cells.number("discharge_mw"),
        charge_mw=cells.number("charge_mw"),
        energy_mwh=cells.number("energy_mwh"),
        initial_mwh=cells.number("initial_mwh", min_level_mwh),
        end_mwh=cells.optional("end_mwh"),
        min_level_mwh=min_level_mwh,
        charge_efficiency=cells.number("charge_efficiency", 1.0),
        discharge_efficiency=cells.number("discharge_efficiency", 1.0),
        loss_share_per_h=cells.number("loss_share_per_h", 0.0),
        inflow_mw=(cells.number("inflow_mw", 0.0),),
        usd_per_mwh=cells.number("usd_per_mwh", 0.0),
        charge_usd_per_mwh=cells.number("charge_usd_per_mwh", 0.0),
        is_cyclic=cells.flag("is_cyclic", False),
    )


def _link(cells: Cells) -> Link:
    return Link(
        name=cells.name("link"),
        from_bus=cells.name("from_bus"),
        to_bus=cells.name("to_bus"),
        min_mw=cells.number("min_mw"),
        max_mw=cells.number("max_mw"),
        loss_mw=cells.number("loss_mw", 0.0),
        loss_share=cells.number("loss_share", 0.0),
        usd_per_mwh=cells.number("usd_per_mwh", 0.0),
    )


def _responsive_load(cells: Cells, hourly: Container[str]) -> ResponsiveLoad:
    name = cells.name("load")
    return ResponsiveLoad(
        name=name,
        bus=cells.name("bus"),
        max_mw=_profile(cells, "max_mw", f"{BID}:{name}", hourly),
        bid_usd_per_mwh=cells.number("bid_usd_per_mwh"),
    )


def _product(cells: Cells, members: Members, hourly: Container[str]) -> ReserveProduct:
    name = cells.name("reserve")
    offers = (_offer(row) for row in members[name, "provider"].values())
    return ReserveProduct(
        name=name,
        direction=cells.direction("direction"),
        requirement_mw=_profile(cells, "requirement_mw", f"{RESERVE}:{name}", hourly),
        response_minutes=cells.number("response_minutes", ReserveProduct.response_minutes),
        areas=tuple(members[name, "area"]),
        providers=tuple(members[name, "provider"]),
        shortfall_usd_per_mw=cells.optional("shortfall_usd_per_mw"),
        offers=tuple(offer for offer in offers if offer != ReserveOffer(offer.provider)),
        includes=tuple(members[name, "includes"]),
        backed_by=tuple(members[name, "backed_by"]),
        group=cells.row.text("group"),
        ramp_use=cast(RampUse, cells.row.text("ramp_use").lower() or ReserveProduct.ramp_use),
    )


def _offer(cells: Cells) -> ReserveOffer:
    given = {column: cells.number(column) for column in OFFER_COLUMNS if cells.is_given(column)}
    return ReserveOffer(cells.row.text("provider"), **given)


def _members(rows: list[Cells], products: list[Cells]) -> Members:
    names = dict.fromkeys(cells.row.text("reserve") for cells in products)
    members: Members = defaultdict(dict)
    for cells in rows:
        name = cells.name("reserve")
        given = [column for column in MEMBER_COLUMNS if cells.row.text(column)]
        if name and name not in names:
            nearest = cells.draft.hint(name, names)
            cells.refuse(f"reserve {name!r} is not in the table of reserves{nearest}")
        elif len(given) != 1:
            cells.refuse("give either an area or a provider in each row, or includes or backed_by")
        elif given != ["provider"] and any(map(cells.is_given, OFFER_COLUMNS)):
            cells.refuse("the terms of an offer belong in the row of its provider")
        else:
            first = members[name, given[0]].setdefault(cells.row.text(given[0]), cells)
            if first is not cells and _offer(first) != _offer(cells):
                cells.refuse(f"this provider has other terms already ({first.place})")
    return members
