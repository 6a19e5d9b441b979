"""Thermal units as a kind of resource."""

import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block

from chancegrid.operation.resources.resource import Context, Resource
from chancegrid.operation.resources.units.dispatch import add_dispatch, add_output_floor
from chancegrid.operation.tables import frame_by_hour
from chancegrid.system.schedule import UNITS, Array, Scenario, Schedule


class Units(Resource):
    kind = UNITS
    table_name = "schedule"
    offers_reserve = True

    def range_mw(self) -> Array:
        return self.constant_range_mw([(min(u.min_mw, 0), max(u.max_mw, 0)) for u in self.members])

    def add_constraints(self, block: Block, context: Context) -> None:
        fleet = {u.name: u for u in self.members}
        states = context.states
        down_mw = context.down_mw
        add_dispatch(block, states, fleet, context.up_mw)
        add_output_floor(
            block, states, fleet, lambda *at: block.above_min_mw[at] - down_mw.get(at, 0)
        )
        block.footroom = pyo.ConstraintList()
        for at, held_mw in down_mw.items():
            block.footroom.add(held_mw <= block.above_min_mw[at])

    def add_cost(self, block: Block) -> None:
        """A redispatch within the reserve that was bought is not costed."""
        block.cost = pyo.Expression(expr=0)

    def table(self, schedule: Schedule, forecast: Scenario) -> pd.DataFrame:
        output_mw = self.power_of(schedule)
        columns = {"is_on": schedule.is_on.round().astype(int), "output_mw": output_mw}
        if (band_mw := schedule.bands_mw.get(UNITS)) is not None:
            columns["reserve_up_mw"] = band_mw[1] - output_mw
            columns["reserve_down_mw"] = output_mw - band_mw[0]
        return frame_by_hour("unit", self.names, **columns)
