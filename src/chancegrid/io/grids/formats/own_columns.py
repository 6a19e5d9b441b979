"""The columns of the project's own tables. Those of `hours` and `actuals` depend on the grid."""

from chancegrid.io.grids.formats.own_lines import OPTIONAL_LINE_COLUMNS
from chancegrid.io.grids.formats.own_resources import MEMBER_COLUMNS, OFFER_COLUMNS
from chancegrid.io.grids.formats.own_units import OPTIONAL_UNIT_COLUMNS

REQUIRED_COLUMNS = {
    "buses": ("bus",),
    "lines": ("from_bus", "to_bus"),
    "units": ("unit", "bus", "max_mw"),
    "cost_curves": ("unit", "output_mw", "cost_usd_per_h"),
    "start_costs": ("unit", "after_h", "cost_usd"),
    "renewables": ("renewable", "bus"),
    "stores": ("store", "bus", "discharge_mw", "charge_mw", "energy_mwh"),
    "links": ("link", "from_bus", "to_bus", "min_mw", "max_mw"),
    "responsive_loads": ("load", "bus", "bid_usd_per_mwh"),
    "reserves": ("reserve", "direction"),
    "reserve_providers": ("reserve",),
    "hours": ("hour",),
    "actuals": ("time",),
    "settings": ("key", "value"),
}
OPTIONAL_COLUMNS = {
    "buses": (
        *("area", "load_mw", "load_mvar", "base_kv", "min_voltage_pu", "max_voltage_pu"),
        *("shunt_mw", "shunt_mvar", "is_slack", "load_kw", "load_kvar", "source_voltage_pu"),
    ),
    "lines": OPTIONAL_LINE_COLUMNS,
    "units": OPTIONAL_UNIT_COLUMNS,
    "cost_curves": (),
    "start_costs": (),
    "renewables": (
        *("kind", "max_mw", "min_mw", "capacity_mw", "must_take"),
        *("usd_per_mwh", "mvar_per_mw"),
    ),
    "stores": (
        *("initial_mwh", "end_mwh", "min_level_mwh", "charge_efficiency", "discharge_efficiency"),
        *("loss_share_per_h", "inflow_mw", "usd_per_mwh", "charge_usd_per_mwh", "is_cyclic"),
    ),
    "links": ("loss_mw", "loss_share", "usd_per_mwh"),
    "responsive_loads": ("max_mw",),
    "reserves": ("requirement_mw", "response_minutes", "shortfall_usd_per_mw", "group", "ramp_use"),
    "reserve_providers": (*MEMBER_COLUMNS, *OFFER_COLUMNS),
    "settings": (),
}
