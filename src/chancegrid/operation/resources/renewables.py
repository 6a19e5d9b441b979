"""Variable resources: any power from a floor to what is available."""

import numpy as np
import pandas as pd
from pyomo.environ import Block

from chancegrid.operation.resources.resource import Band, Context, Resource
from chancegrid.operation.tables import frame_by_hour
from chancegrid.system.schedule import RENEWABLES, Array, Scenario, Schedule


class Renewables(Resource):
    kind = RENEWABLES
    table_name = kind
    offers_reserve = True

    def range_mw(self) -> Array:
        floors = [plant.max_mw if plant.must_take else plant.min_mw for plant in self.members]
        ceilings = [plant.max_mw for plant in self.members]
        return np.array([self.grid.by_hour(floors), self.grid.by_hour(ceilings)])

    def usd_per_mwh(self) -> Array:
        extra = self.grid.by_hour([plant.extra_usd_per_mwh for plant in self.members])
        return extra + super().usd_per_mwh()

    def add_constraints(self, block: Block, context: Context) -> None:
        floor_mw = self.by_name(self.range_mw()[0])
        must_take = {plant.name for plant in self.members if plant.must_take}
        floor_mw |= {at: mw for at, mw in context.available_mw.items() if at[0] in must_take}
        self.add_within(block, context, Band(floor_mw, context.available_mw))

    def table(self, schedule: Schedule, forecast: Scenario) -> pd.DataFrame:
        output_mw = self.power_of(schedule)
        curtailed_mw = (forecast.available_mw - output_mw).clip(min=0)
        return frame_by_hour("resource", self.names, output_mw=output_mw, curtailed_mw=curtailed_mw)
