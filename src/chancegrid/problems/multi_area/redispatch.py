"""Lost load and curtailment once the wind is known.

The reserve rule credits an importer with a tie's whole capacity and charges the exporter nothing.
Here power must really come from somewhere: from scheduled reserves, along the ties' directions.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.problems.multi_area.areas import Areas
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model
from chancegrid.validation.areas import Position

# Breaks ties, so that an area keeps its own power before it helps another.
MOVE_PRICE = 1e-3


def redispatch(
    areas: Areas, position: Position, ties: pd.DataFrame, net_load_mw: Array
) -> tuple[Array, Array, Array]:
    """Output, lost load and surplus, each [scenario, hour, area] like `net_load_mw`."""
    own_mw = net_load_mw - position.net_import
    found = np.array([own_mw, 0 * own_mw, 0 * own_mw])
    needs_help = np.maximum(own_mw - position.highest, position.lowest - own_mw).max(axis=2) > 0
    for hour in np.flatnonzero(needs_help.any(axis=0)).tolist():
        model = _hour_model(areas, position, ties[ties["hour"] == hour + 1], hour)
        program = compile_model(model)
        highs, rows = Highs(program), program.find(model.balance.values())
        parts = (model.output_mw, model.lost_mw, model.surplus_mw)
        columns = np.array([program.find(part.values()) for part in parts])
        for scenario in np.flatnonzero(needs_help[:, hour]):
            highs.set_row_bounds(rows, own_mw[scenario, hour], own_mw[scenario, hour])
            highs.solve()
            found[:, scenario, hour] = highs.values[columns]
    return found[0], found[1], found[2]


def _hour_model(areas: Areas, position: Position, ties: pd.DataFrame, hour: int) -> Block:
    links = list(ties.itertuples())
    model = pyo.ConcreteModel()
    model.areas = pyo.RangeSet(0, len(areas.names) - 1)
    model.output_mw = pyo.Var(
        model.areas, bounds=lambda _, a: (position.lowest[hour, a], position.highest[hour, a])
    )
    model.lost_mw = pyo.Var(model.areas, domain=pyo.NonNegativeReals)
    model.surplus_mw = pyo.Var(model.areas, domain=pyo.NonNegativeReals)
    model.more_mw = pyo.Var(
        range(len(links)), bounds=lambda _, i: (0, max(links[i].capacity_mw - links[i].flow_mw, 0))
    )
    model.less_mw = pyo.Var(range(len(links)), bounds=lambda _, i: (0, max(links[i].flow_mw, 0)))

    @model.Constraint(model.areas)
    def balance(m: Block, area: int) -> Expression:
        name = areas.names[area]
        received = sum(
            ((link.to_area == name) - (link.from_area == name)) * (m.more_mw[i] - m.less_mw[i])
            for i, link in enumerate(links)
        )
        return m.output_mw[area] + received + m.lost_mw[area] - m.surplus_mw[area] == 0

    moved = sum(model.more_mw.values()) + sum(model.less_mw.values())
    harm = sum(model.lost_mw.values()) + sum(model.surplus_mw.values())
    model.cost = pyo.Objective(expr=harm + MOVE_PRICE * moved)
    return model
