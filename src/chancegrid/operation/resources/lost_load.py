"""Lost load: at a price, a bus's demand can go unserved."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from pyomo.environ import Block
from scipy import sparse

from chancegrid.operation.resources.resource import Band, Context, Resource
from chancegrid.system.model import Bus
from chancegrid.system.schedule import LOST_LOAD, Array


class LostLoad(Resource):
    kind = LOST_LOAD
    table_name = kind
    columns = ("bus", "lost_load_mw")

    @cached_property
    def buses(self) -> np.ndarray:
        has_demand = (self.grid.hourly_demand_mw > 0).any(axis=0)
        return np.flatnonzero(has_demand & (self.grid.lost_load_usd_per_mwh is not None))

    @cached_property
    def members(self) -> Sequence[Bus]:
        return [self.grid.buses[i] for i in self.buses]

    def range_mw(self) -> Array:
        demand_mw = self.grid.hourly_demand_mw[:, self.buses].clip(min=0)
        return np.array([0 * demand_mw, demand_mw])

    def usd_per_mwh(self) -> list[float]:
        return [self.grid.lost_load_usd_per_mwh or 0.0] * len(self.buses)

    def placement(self) -> sparse.csr_array:
        return self.at_buses(self.buses)

    def add_constraints(self, block: Block, context: Context) -> None:
        self.add_within(
            block, context, Band(dict.fromkeys(context.demand_mw, 0), context.demand_mw)
        )
