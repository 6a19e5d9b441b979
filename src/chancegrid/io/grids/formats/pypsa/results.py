"""Put a schedule's tables on a `pypsa.Network`, where its own optimisation leaves its results."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from chancegrid.errors import InputError, list_names
from chancegrid.io.grids.formats.pypsa.names import SHARES_NAMES_WITH, grid_names

# Each table's column of names, and the kinds of component that its rows stand for.
TABLES = {
    "schedule": ("unit", ("generators",)),
    "renewables": ("resource", ("generators",)),
    "storage": ("store", ("storage_units", "stores")),
    "links": ("link", ("links",)),
    "flows": ("line", ("lines", "transformers")),
    "prices": ("bus", ("buses",)),
}


def write_results(tables: Mapping[str, pd.DataFrame], network: Any, start: Any) -> None:
    """Nothing is written unless all of it fits."""
    if "schedule" not in tables and "renewables" not in tables:
        raise InputError("no table 'schedule' or 'renewables': give those of one solved variant")
    found = []
    for name, (key, kinds) in TABLES.items():
        if (table := tables.get(name)) is None or not len(table):
            continue
        wide = table.pivot(index="hour", columns=key)
        wide.index = _snapshots(network, start, len(wide))
        unknown = dict.fromkeys(table[key])
        for kind in kinds:
            their_names = {
                ours: theirs for ours, theirs in _names(network, kind) if ours in unknown
            }
            unknown = {ours: None for ours in unknown if ours not in their_names}
            if their_names:
                by_column = {
                    c: wide[c][list(their_names)].rename(columns=their_names)
                    for c in wide.columns.unique(0)
                }
                found += [(kind, *pair) for pair in _series(network, kind, by_column)]
        if unknown and name != "renewables":
            raise InputError(f"{name}: the network has no {key} {list_names(list(unknown))}")
        if unknown:
            message = f"The network lacks {list_names(list(unknown))}, so their output is left out."
            warnings.warn(message, stacklevel=3)
    for kind, attribute, values in found:
        dynamic = getattr(network, f"{kind}_t")
        dynamic[attribute] = (
            values.astype(float).combine_first(dynamic[attribute]).reindex(network.snapshots)
        )
        dynamic[attribute].columns.name = getattr(network, kind).index.name


def _snapshots(network: Any, start: Any, hour_count: int) -> pd.Index:
    first = 0 if start is None else network.snapshots.get_indexer([start])[0]
    if first < 0:
        raise InputError(f"start: the network has no snapshot {start!r}")
    if len(snapshots := network.snapshots[first : first + hour_count]) < hour_count:
        raise InputError(
            f"the schedule has {hour_count} hours, but only {len(snapshots)} snapshots follow"
        )
    return snapshots


def _names(network: Any, kind: str) -> Iterator[tuple[str, str]]:
    """Each component's name in the grid, and in the network."""

    def active(of: str) -> list[str]:
        table = getattr(network, of)
        return list(table.index[table["active"]] if "active" in table else table.index)

    taken = active(SHARES_NAMES_WITH[kind]) if kind in SHARES_NAMES_WITH else []
    return zip(grid_names(kind, active(kind), taken), active(kind), strict=True)


def _series(
    network: Any, kind: str, given: dict[str, pd.DataFrame]
) -> Iterator[tuple[str, pd.DataFrame]]:
    static = getattr(network, kind).loc[next(iter(given.values())).columns]
    match kind:
        case "generators":
            yield "p", given["output_mw"] / static["sign"]
            if "is_on" in given:
                yield "status", given["is_on"].loc[:, static["committable"]]
        case "storage_units":
            yield "p", given["discharge_mw"] - given["charge_mw"]
            yield "p_dispatch", given["discharge_mw"]
            yield "p_store", given["charge_mw"]
            yield "state_of_charge", given["level_mwh"]
        case "stores":
            yield "p", given["discharge_mw"] - given["charge_mw"]
            yield "e", given["level_mwh"]
        case "buses":
            yield "marginal_price", given["price_usd_per_mwh"]
        case _:
            yield "p0", given["flow_mw"]
            yield "p1", -given["flow_mw"] * (static["efficiency"] if kind == "links" else 1)
