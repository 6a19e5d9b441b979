"""Price-responsive load: served as far as it is worth its bid, which counts against the cost."""

import numpy as np

from chancegrid.operation.resources.resource import Resource
from chancegrid.system.schedule import Array


class ResponsiveLoads(Resource):
    kind = "responsive_loads"
    table_name = kind
    columns = ("load", "served_mw")
    sign = -1.0

    def range_mw(self) -> Array:
        highest_mw = self.grid.by_hour([load.max_mw for load in self.members])
        return np.array([0 * highest_mw, highest_mw])

    def usd_per_mwh(self) -> Array:
        extra = self.grid.by_hour([load.extra_usd_per_mwh for load in self.members])
        return -(extra + np.array([load.bid_usd_per_mwh for load in self.members]))
