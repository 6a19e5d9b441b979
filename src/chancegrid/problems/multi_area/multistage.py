"""`multistage-robust`: balance any net load in a box, hour by hour, without looking ahead."""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from chancegrid.commitment.bands import add_bands
from chancegrid.commitment.dispatch import add_output_limit
from chancegrid.commitment.shortfall import add_shortfall
from chancegrid.errors import InputError
from chancegrid.problems.multi_area.areas import Areas
from chancegrid.scenarios.marginals import values_at

MAX_AREAS = 12


def add_multistage(model: Block, areas: Areas, reliability: float) -> None:
    """The box leaves out, at each end of each area, an equal share of the risk.

    Every corner can be balanced exactly when each connected group of areas can meet its extremes
    from its own bands and the ties that cross its edge (Gale 1957).
    """
    grid, count = areas.system.grid, len(areas.names)
    if count > MAX_AREAS:
        raise InputError(f"multistage-robust takes at most {MAX_AREAS} areas, not {count}")
    floor_mw = {at: mw - model.reserve_down_mw[at] for at, mw in model.output_mw.items()}
    ceiling_mw = {at: mw + model.reserve_up_mw[at] for at, mw in model.output_mw.items()}
    block = model.bands = pyo.Block()
    add_bands(block, grid.units, range(areas.system.hour_count), model.is_on, floor_mw, ceiling_mw)
    fleet = {unit.name: unit for unit in grid.units}
    add_output_limit(
        block,
        model,
        fleet,
        lambda g, t: block.high_mw[g, t] - fleet[g].min_mw * model.is_on[g, t],
        True,
    )

    scores = np.full(areas.need_quantiles.shape[:-1], ndtri(1 - (1 - reliability) / count))
    extremes_mw = values_at(areas.need_quantiles, scores) - areas.reserve_share * areas.load_mw
    area_of = {bus.name: areas.names.index(bus.area) for bus in grid.buses}
    block.group_balance = pyo.ConstraintList()
    for group in _connected_groups(areas):
        units = [unit.name for unit in grid.units if area_of[unit.bus] in group]
        crossing = [
            (i, tie)
            for i, tie in enumerate(areas.ties)
            if (tie.first in group) != (tie.second in group)
        ]
        place = f"area {' with '.join(repr(areas.names[area]) for area in group)}"
        for direction, hour in areas.promises:
            own = sum(
                -block.low_mw[g, hour] if direction else block.high_mw[g, hour] for g in units
            )
            ties = sum(
                tie.capacity_mw
                * (
                    model.is_forward[i, hour]
                    if (tie.second in group) != direction
                    else 1 - model.is_forward[i, hour]
                )
                for i, tie in crossing
            )
            short = add_shortfall(model, hour, place, "cannot follow its box of wind")
            block.group_balance.add(
                own + ties + short >= float(extremes_mw[direction, hour, list(group)].sum())
            )


def _connected_groups(areas: Areas) -> list[tuple[int, ...]]:
    count = len(areas.names)
    joined = np.zeros((count, count))
    for tie in areas.ties:
        joined[tie.first, tie.second] = 1
    groups = (group for size in range(1, count + 1) for group in combinations(range(count), size))
    return [g for g in groups if connected_components(joined[np.ix_(g, g)], directed=False)[0] == 1]
