"""`psaa`, `bonferroni`, `individual` and `deterministic`: cover one of a few vectors of needs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression, Var
from scipy.special import ndtri

from chancegrid.config.joint_reserve import Target
from chancegrid.methods.joint_reserve.areas import Areas
from chancegrid.methods.joint_reserve.frontier import (
    MAX_GRID_AREAS,
    Frontier,
    equal_shares,
    starting_shares,
)
from chancegrid.methods.joint_reserve.master import Master
from chancegrid.methods.joint_reserve.partition import CommonFactor
from chancegrid.methods.joint_reserve.tightening import tight_or_loose
from chancegrid.operation.decision import Decision
from chancegrid.operation.deliverability import Key
from chancegrid.scenarios.marginals import Array, values_at
from chancegrid.scenarios.model import Sample
from chancegrid.solver.relaxation import relaxation_prices

PRICING_ROUNDS = 4


def cover_points(master: Master, points_mw: dict[Key, Array]) -> Decision:
    require_points(master, points_mw)
    return master.solve()


def require_points(master: Master, points_mw: dict[Key, Array]) -> None:
    master.require(lambda block, cover, key: add_points(block, cover, points_mw[key]))


def add_points(block: Block, cover: Sequence[Var], points_mw: Array) -> None:
    """Cover any one of the points [point, area]."""
    block.is_chosen = pyo.Var(range(len(points_mw)), domain=pyo.Binary)
    block.one_point = pyo.Constraint(expr=sum(block.is_chosen.values()) == 1)
    least_mw = points_mw.min(axis=0)

    @block.Constraint(range(len(cover)))
    def point_covered(b: Block, area: int) -> Expression:
        extra_mw = (points_mw[:, area] - least_mw[area]).tolist()
        chosen = sum(mw * b.is_chosen[i] for i, mw in enumerate(extra_mw) if mw > 0)
        return cover[area] - chosen >= float(least_mw[area])


def single_points(areas: Areas, target: Target) -> dict[Key, Array]:
    if target.method != "individual":
        return {k: areas.need_mw(*k, areas.system.forecast[[k[1]]]) for k in areas.promises}
    scores = np.full((1, len(areas.names)), ndtri(target.reliability))
    return {key: values_at(areas.need_quantiles[key], scores) for key in areas.promises}


def solve_on_frontier(
    master: Master,
    reliability: float,
    factors: dict[Key, CommonFactor] | None,
    tune: Sample | None,
    level: float,
    explains: bool,
) -> Decision:
    areas = master.areas
    plain = {
        key: Frontier(areas.need_quantiles[key], reliability, factors[key] if factors else None)
        for key in areas.promises
    }
    first = starting_shares(len(areas.names)) if factors else equal_shares(len(areas.names))
    shares = dict.fromkeys(plain, first)
    if factors and len(areas.names) > MAX_GRID_AREAS:
        _add_priced_shares(master, plain, shares)
    loose = {key: frontier.points(shares[key]) for key, frontier in plain.items()}
    if tune is None:
        return cover_points(master, loose)

    tight = {
        key: replace(frontier, tune_mw=master.needs_mw(key, tune), tune_level=level).points(
            shares[key]
        )
        for key, frontier in plain.items()
    }
    return tight_or_loose(
        lambda: cover_points(master, tight), lambda: cover_points(master, loose), explains
    )


def _add_priced_shares(
    master: Master, frontiers: dict[Key, Frontier], shares: dict[Key, Array]
) -> None:
    """With many areas a grid is too large: add the splits that the relaxation's prices favour."""
    for _ in range(PRICING_ROUNDS):
        require_points(master, {key: f.points(shares[key]) for key, f in frontiers.items()})
        rows = [row for key in frontiers for row in master.pyomo.chance[key].point_covered.values()]
        if (prices := relaxation_prices(master.pyomo, master.solver, rows)) is None:
            return
        for key, price in zip(frontiers, prices.reshape(len(frontiers), -1), strict=True):
            if price.max() > 1e-6:
                # A price of zero in the relaxation is seldom zero in the MILP.
                split = frontiers[key].cheapest_shares(price + 0.05 * price.mean())
                shares[key] = np.unique(np.vstack([shares[key], split]), axis=0)
