"""The 118-bus system of the Illinois Institute of Technology, from the mirror to our own tables."""

import pandas as pd


def write_iit118(mirror, folder):
    source = mirror / "grids" / "ieee118_iit"
    units, lines, loads, hours = (
        pd.read_csv(source / f"{name}.csv")
        for name in ("generators", "lines", "bus_load", "hourly_load")
    )
    price = units["fuel_price_usd_per_mbtu"]
    first_mw = units[["ramp_mw_per_h", "pmin_mw"]].max(axis=1)
    tables = {
        "buses": {
            "bus": range(1, 119),
            "load_mw": loads.set_index("bus")["pd_mw"]
            .reindex(range(1, 119), fill_value=0)
            .to_numpy(),
        },
        "lines": {
            **lines[["line", "from_bus", "to_bus", "limit_mw"]],
            "reactance_pu": lines["x_pu"],
        },
        "hours": {"hour": hours["hour"], "demand_mw": hours["load_mw"]},
        "units": {
            **units[["unit", "bus"]],
            "min_mw": units["pmin_mw"],
            "max_mw": units["pmax_mw"],
            "no_load_usd_per_h": units["a_mbtu"] * price,
            "linear_usd_per_mwh": units["b_mbtu_per_mw"] * price,
            "quadratic_usd_per_mw2h": units["c_mbtu_per_mw2"] * price,
            "hot_start_usd": units["startup_mbtu"] * price,
            "ramp_up_mw_per_h": units["ramp_mw_per_h"],
            "ramp_down_mw_per_h": units["ramp_mw_per_h"],
            "startup_limit_mw": first_mw,
            "shutdown_limit_mw": first_mw,
            "min_up_h": units["min_on_h"],
            "min_down_h": units["min_off_h"],
            "initial_h": units["initial_state_h"],
        },
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return folder
