"""DC links: a flow that is chosen, and not set by the angles."""

import numpy as np
from scipy import sparse

from chancegrid.operation.resources.resource import Resource
from chancegrid.system.schedule import Array


class Links(Resource):
    kind = "links"
    table_name = kind
    columns = ("link", "flow_mw")

    def range_mw(self) -> Array:
        widest = self.constant_range_mw([(link.min_mw, link.max_mw) for link in self.members])
        lowest = self.grid.by_hour([link.min_flow_mw for link in self.members])
        highest = self.grid.by_hour([link.max_flow_mw for link in self.members])
        return np.array([np.maximum(widest[0], lowest), np.minimum(widest[1], highest)])

    def usd_per_mwh(self) -> Array:
        extra = self.grid.by_hour([link.extra_usd_per_mwh for link in self.members])
        return extra + super().usd_per_mwh()

    def placement(self) -> sparse.csr_array:
        delivered = sparse.diags_array([1.0 - link.loss_share for link in self.members])
        return sparse.csr_array(delivered @ self._ends("to_bus") - self._ends("from_bus"))

    def fixed_injection_mw(self) -> Array:
        return -np.array([link.loss_mw for link in self.members]) @ self._ends("to_bus")

    def _ends(self, end: str) -> sparse.csr_array:
        column = {bus.name: i for i, bus in enumerate(self.grid.buses)}
        return self.at_buses([column[getattr(link, end)] for link in self.members])
