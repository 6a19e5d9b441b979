"""The cheapest day for a circuit's stores, within the bounds that its limits set on them."""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.planning.circuit.plan_script import MIDNIGHT_SHARE
from chancegrid.planning.circuit.study_script import Device
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.storage import add_storage
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model

# These small prices have a store charge gently and in light hours, where it strains least.
PEAK_CHARGE_USD_PER_MW = 10.0
HEAVY_HOUR_USD_PER_MWH = 2.0


class StoreSchedule:
    def __init__(self, feeder: Feeder, stores: Sequence[Device]) -> None:
        design = feeder.design
        model = pyo.ConcreteModel()
        model.periods = pyo.RangeSet(0, design.steps - 1)
        sizes = {(s.name, i): (s.energy_mwh, s.rating) for i, s in enumerate(stores)}
        add_storage(model, feeder, sizes)
        for name in ("import_mw", "export_mw"):
            model.add_component(name, pyo.Var(model.periods, domain=pyo.NonNegativeReals))
        model.missed_mw = pyo.Var(model.periods, model.stores, (-1, 1), domain=pyo.NonNegativeReals)
        model.peak_charge_mw = pyo.Var()

        @model.Constraint(model.stores)
        def midnight_level(m: Block, s: int) -> Expression:
            return m.level_mwh[0, s] == MIDNIGHT_SHARE * stores[s].energy_mwh

        @model.Constraint(model.periods)
        def balance(m: Block, t: int) -> Expression:
            released_mw = sum(m.discharge_mw[t, s] - m.charge_mw[t, s] for s in m.stores)
            return m.import_mw[t] - m.export_mw[t] + released_mw == 0

        @model.Constraint(model.periods, model.stores)
        def network_bounds(m: Block, t: int, s: int) -> Expression:
            missed_mw = m.missed_mw[t, s, 1] - m.missed_mw[t, s, -1]
            return m.discharge_mw[t, s] - m.charge_mw[t, s] + missed_mw == 0

        @model.Constraint(model.periods)
        def peak_charge(m: Block, t: int) -> Expression:
            return sum(m.charge_mw[t, s] for s in m.stores) <= m.peak_charge_mw

        model.cost = pyo.Objective(
            expr=sum(model.storage_cost.values())
            + PEAK_CHARGE_USD_PER_MW * model.peak_charge_mw
            + design.prices.shedding_usd_per_mwh * sum(model.missed_mw.values())
            + sum(
                design.import_usd_per_mwh[t] * model.import_mw[t]
                - design.export_usd_per_mwh[t] * model.export_mw[t]
                for t in model.periods
            )
        )
        program = compile_model(model)
        self._balances = program.find(model.balance.values())
        self._bounds = program.find(model.network_bounds.values())
        self._charge = program.find(model.charge_mw.values())
        self._discharge = program.find(model.discharge_mw.values())
        self._charge_usd = program.cost[self._charge]
        self._power_mw = np.array([store.rating for store in stores])
        self._efficiency = np.array([feeder.efficiency_of(store.name) for store in stores])
        self._highs = Highs(program)

    def solve(self, net_mw: Array, lowest: Array, highest: Array) -> Array:
        """[hour, store], like the bounds: what each releases, as a share of its power."""
        highs = self._highs
        highs.set_row_bounds(self._balances, net_mw, net_mw)
        bounds_mw = (np.ravel(share * self._power_mw) for share in (lowest, highest))
        highs.set_row_bounds(self._bounds, *bounds_mw)
        heaviness = np.repeat(net_mw / max(abs(net_mw).max(), 1e-9), len(self._power_mw))
        highs.set_costs(self._charge, self._charge_usd + HEAVY_HOUR_USD_PER_MWH * (1 + heaviness))
        highs.solve(presolve="off")
        charge_mw, discharge_mw = (
            highs.values[columns].reshape(lowest.shape)
            for columns in (self._charge, self._discharge)
        )
        # A store cannot charge and discharge at once, so take the one flow that moves its level so.
        gain_mw = self._efficiency * charge_mw - discharge_mw / self._efficiency
        released_mw = -np.where(gain_mw > 0, gain_mw / self._efficiency, gain_mw * self._efficiency)
        return (released_mw / self._power_mw).round(9)
