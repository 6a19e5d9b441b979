"""What the cost cuts say of all the plans in a node."""

import math

import numpy as np

from chancegrid.planning.methods.cuts import CutPool
from chancegrid.planning.methods.decomposition import branching
from chancegrid.planning.methods.decomposition.branching import Node
from chancegrid.scenarios.marginals import Array


def cost_range_usd(pool: CutPool, node: Node, values: Array, weights: Array) -> tuple[float, float]:
    """Lower bounds on the cost of any of the node's plans, and of those with the largest stores.

    By the cuts, cost is convex in the stores' sizes. So its tangent at any sizes bounds it, and
    that plane is lowest in a corner of their ranges.
    """
    if not len(pool):
        return -math.inf, -math.inf
    heights = pool.heights(branching.sitings(node), values)
    least_usd = branching.least_cost_usd(node)
    if not (stores := [choice for choice in node if choice.kind.candidate.is_storage]):
        return (cost_usd := least_usd + float(weights @ heights.max(axis=0))), cost_usd
    gains = np.hstack([pool.best_gain(branching.siting(choice)) for choice in stores])
    widths = np.ravel(
        [(c.largest - c.smallest, c.most_power_mw - c.least_power_mw) for c in stores]
    )
    units = (choice.kind.candidate for choice in stores)
    prices = np.ravel([(unit.usd_per_size, unit.usd_per_power) for unit in units])
    costs = []
    bounds = []
    for less in (0 * widths, widths / 2):
        lifted = heights + (gains @ less)[:, None]
        costs.append(least_usd + prices @ (widths - less) + weights @ lifted.max(axis=0))
        slopes = weights @ gains[lifted.argmax(axis=0)] - prices
        bounds.append(costs[-1] + np.minimum(-slopes * less, slopes * (widths - less)).sum())
    return float(max(bounds)), float(costs[0])
