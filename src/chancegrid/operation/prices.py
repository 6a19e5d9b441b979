"""Prices: the duals of the balance and reserve constraints, with the commitment fixed."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chancegrid.config.solver import SolverSettings
from chancegrid.operation.line_limits import Key
from chancegrid.operation.model import Operation
from chancegrid.operation.network import NO_OUTAGE, Network
from chancegrid.operation.tables import DECIMALS, frame_by_hour
from chancegrid.solver.relaxation import relaxation_prices
from chancegrid.system.schedule import Array

NEGLIGIBLE_USD_PER_MWH = 1e-7
CONGESTION_COLUMNS = ["line", "outage", "hour", "flow_mw", "price_usd_per_mwh"]


def price_tables(model: pyo.ConcreteModel, operation: Operation) -> dict[str, pd.DataFrame]:
    """For a solved model: `prices`, the `congestion` that parts them, and `reserve_prices`."""
    block = operation.block
    grid = operation.system.grid
    network = operation.limits.watch.network
    families = (block.balance, block.reserve_requirement, operation.limits.rows)
    rows = [row for family in families for row in family.values()]
    if (duals := relaxation_prices(model, SolverSettings(), rows, is_fixed=True)) is None:
        return {}
    by_node, by_product, by_limit = np.split(duals, np.cumsum([len(f) for f in families[:2]]))
    binding = {
        key: -dual
        for key, dual in zip(operation.limits.rows, by_limit.tolist(), strict=True)
        if abs(dual) > NEGLIGIBLE_USD_PER_MWH
    }
    prices = _bus_prices(operation, by_node.reshape(grid.hour_count, -1), binding)
    products = [product.name for product in operation.reserves.products]
    by_product = by_product.reshape(len(products), grid.hour_count).T
    return {
        "prices": frame_by_hour("bus", [bus.name for bus in grid.buses], price_usd_per_mwh=prices),
        "congestion": _congestion_table(network, binding),
        "reserve_prices": frame_by_hour("product", products, price_usd_per_mw=by_product),
    }


def _bus_prices(operation: Operation, by_node: Array, binding: dict[Key, float]) -> Array:
    """[hour, bus]: its node's price, less its shift factors times the lines' prices."""
    system = operation.system
    network = operation.limits.watch.network
    is_supplied = abs(system.placement).sum(axis=0) @ network.in_node > 0
    prices = np.where(network.in_node @ is_supplied, by_node @ network.in_node.T, np.nan)
    for (hour, limit, sign), price in binding.items():
        prices[hour] -= sign * price * network.terms_of(limit)[0]
    if (lost_usd := system.grid.lost_load_usd_per_mwh) is None:
        return prices
    # More demand at a bus is also more that can be lost there.
    return np.where(system.grid.hourly_demand_mw > 0, np.minimum(prices, lost_usd), prices)


def _congestion_table(network: Network, binding: dict[Key, float]) -> pd.DataFrame:
    rows = [
        (
            network.lines[network.line[limit]],
            None if network.outage[limit] == NO_OUTAGE else network.lines[network.outage[limit]],
            hour + 1,
            sign * network.limits_in(hour)[limit, int(sign < 0)],
            price,
        )
        for (hour, limit, sign), price in sorted(binding.items())
    ]
    return pd.DataFrame(rows, columns=CONGESTION_COLUMNS).round(DECIMALS)
