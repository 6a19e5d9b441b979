"""What each storage candidate could earn at each of its buses, at given prices.

That profit is concave in energy and power, and in proportion to both together. So its gradient at
any one duration bounds it at all others.
"""

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from chancegrid.evaluation.checkers.plans import BuiltStore
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.storage import add_storage
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model, paused_gc


class Arbitrage:
    @paused_gc()
    def __init__(self, feeder: Feeder, is_costed: bool) -> None:
        self._feeder = feeder
        storage = feeder.design.storage
        units = {unit.name: unit for unit in feeder.candidates if unit.is_storage}
        self._places = [(name, bus) for name, unit in units.items() for bus in unit.buses]
        self._kinds = [list(storage.candidates).index(name) for name, _ in self._places]
        self._buses = [bus for _, bus in self._places]
        self._fixed_ratios = np.array([storage.power_ratio_of(name) for name, _ in self._places])
        usd = 1 + np.array(
            [(units[n].usd_per_size, units[n].usd_per_power) for n, _ in self._places]
        )
        self._shares = usd / usd.sum(axis=1, keepdims=True)

        model = pyo.ConcreteModel()
        model.periods = pyo.RangeSet(0, feeder.design.steps - 1)
        model.energy_mwh, model.power_mw = (pyo.Var(self._places, bounds=(1, 1)) for _ in "ep")
        sizes = {at: (model.energy_mwh[at], model.power_mw[at]) for at in self._places}
        add_storage(model, feeder, sizes)
        model.budget = pyo.ConstraintList()
        for (mwh, mw), (of_energy, of_power) in zip(
            sizes.values(), self._shares.tolist(), strict=True
        ):
            model.budget.add(of_energy * mwh + of_power * mw <= 1)
        model.cost = pyo.Objective(expr=float(is_costed) * sum(model.storage_cost.values()))
        program = compile_model(model)
        self._flows = program.find([*model.charge_mw.values(), *model.discharge_mw.values()])
        self._sizes = program.find(size for pair in sizes.values() for size in pair)
        self._budgets = program.find(model.budget.values())
        self._cycling_costs = program.cost[self._flows]
        self._highs = Highs(program)

    def gains(self, price: Array, built: Sequence[BuiltStore]) -> Array:
        """[candidate, 2, bus] for each MWh and each further MW, at prices [period, bus].

        They are exact for the stores that are `built`, and taken at their durations at other buses.
        A candidate that is not built takes the duration that earns most for its cost.
        """
        buses = self._feeder.circuits.buses
        here = {(s.name, s.bus): s.power_mw / s.energy_mwh for s in built}
        ratios = {name: ratio for (name, _), ratio in here.items()}
        apart = [here.get((n, buses[bus].name), ratios.get(n, np.nan)) for n, bus in self._places]
        power_mw = np.where(self._fixed_ratios > 0, self._fixed_ratios, apart)
        sizes = np.c_[np.ones(len(power_mw)), power_mw]
        is_free = np.isnan(power_mw)[:, None]
        lower, upper = (np.where(is_free, end, sizes).ravel() for end in (0, np.inf))
        self._highs.set_bounds(self._sizes, lower, upper)
        budgets = np.where(is_free[:, 0], 1, np.inf)
        self._highs.set_row_bounds(self._budgets, np.full(len(budgets), -np.inf), budgets)
        prices = price[:, self._buses].ravel()
        self._highs.set_costs(self._flows, self._cycling_costs + np.r_[prices, -prices])
        self._highs.solve()
        store_gains = -self._highs.reduced_costs[self._sizes].reshape(-1, 2)
        store_gains -= self._highs.row_prices[self._budgets][:, None] * self._shares
        store_gains[:, 0] += self._fixed_ratios * store_gains[:, 1]
        gains = np.zeros((len(self._feeder.design.storage.candidates), 2, len(buses)))
        gains[self._kinds, :, self._buses] = store_gains.clip(min=0)
        return gains
