"""The recourse subproblem: operate a fixed plan. It is compiled once for all scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.plans import Setpoints
from chancegrid.planning.model.compiled import CompiledOperation
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.plan import Plan, wiring_of
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.conic import Conic, NoPointError
from chancegrid.solver.program import Indices

Goal = Literal["cost", "violation", "service"]
"""What is minimised. `service` fails as little as it can, and then minimises cost."""

SERVICE_FACTOR = 100.0
UNWORKABLE = (
    "The feeder cannot be run within its limits, whatever load is shed. Look for a unit whose "
    "`min_mw` or `min_mvar` its lines cannot carry, or a source voltage or tap that puts a bus "
    "above its voltage limit."
)


@dataclass(frozen=True)
class Solution:
    objective: float
    bound: float
    prices: NDArray[np.complex128] | None
    """[period, bus]: the rise from `bound` for each MW of load, plus i times that for each Mvar.
    None if the solver could not show them valid."""
    values: Array


class Recourse:
    def __init__(self, feeder: Feeder, plan: Plan, shared: CompiledOperation | None = None) -> None:
        """`shared` must have the plan's wiring, and room for its units."""
        self.feeder = shared.feeder if shared else feeder.reinforced(wiring_of(plan))
        self.plan = plan
        self._shared = shared
        self.renewables_per_value = feeder.renewables_per_value(plan)
        self.stores = feeder.stores(plan)
        self._sites = np.flatnonzero(self.renewables_per_value.any(axis=0)).tolist()
        self._solvers: dict[tuple[Goal, float], tuple[Conic, Indices]] = {}

    @cached_property
    def _compiled(self) -> CompiledOperation:
        places = ((built.candidate, built.bus) for built in self.plan)
        return self._shared or CompiledOperation(self.feeder, places)

    @cached_property
    def _built_stores(self) -> list[int]:
        index = self.feeder.bus_index
        return [self._compiled.stores.index((s.name, index[s.bus])) for s in self.stores]

    def solve(self, values: NDArray, goal: Goal, loss_share: float = 0.0) -> Solution:
        """Operate the feeder in the scenario `values[period, column]`.

        For `service`, losses cost a further `loss_share` of the price of shedding.
        """
        if (goal, loss_share) not in self._solvers:
            self._solvers[goal, loss_share] = self._open(goal, loss_share)
        solver, rows = self._solvers[goal, loss_share]
        loads = self.feeder.loads
        load = loads.net_mva(values)
        available_mw = (values @ self.renewables_per_value)[:, self._sites].clip(min=0)
        sizes = np.array([(store.energy_mwh, store.power_mw) for store in self.stores])
        sides = [load.real, load.imag, available_mw, sizes]
        if self._caps_shedding(goal):
            drawn_mw = loads.gross_mva(values).real.clip(min=0)
            sides.append(drawn_mw[:, list(self.feeder.shed_mvar_per_mw)])
        try:
            found = solver.solve(rows, np.concatenate([side.ravel() for side in sides]))
        except NoPointError:
            raise NoPointError(UNWORKABLE) from None
        unit = self._unit(goal)
        prices = None
        if found.prices is not None:
            active, reactive = found.prices[rows[: 2 * load.size]].reshape(2, *load.shape) * unit
            prices = active + 1j * reactive
        return Solution(found.objective * unit, found.bound * unit, prices, found.values)

    def setpoints(self, solutions: Sequence[Solution]) -> Setpoints:
        points = np.array([solution.values for solution in solutions])
        found = {
            name: (matrix @ points.T).T.reshape(len(points), *shape)
            for name, (matrix, shape) in self._compiled.readers.items()
        }
        of_stores = {
            name: found[name][..., self._built_stores] for name in ("charge_mw", "discharge_mw")
        }
        return Setpoints(**found | of_stores)

    def _open(self, goal: Goal, loss_share: float) -> tuple[Conic, Indices]:
        compiled = self._compiled
        program = compiled.program
        sites = [compiled.sites.index(bus) for bus in self._sites]
        # Unless constraints prevent it, a dear surplus would be hidden in invented losses.
        failure = compiled.shed + self.feeder.has_surplus * compiled.surplus
        penalty = SERVICE_FACTOR * failure + loss_share * compiled.losses
        cost = {
            "cost": program.cost,
            "violation": compiled.shed + compiled.surplus,
            "service": program.cost + self.feeder.design.prices.shedding_usd_per_mwh * penalty,
        }[goal]
        columns = compiled.size_columns()[self._built_stores].ravel()
        if self._caps_shedding(goal):
            shed = compiled.by_period("shed_mw").ravel()
            upper = program.upper.copy()
            upper[shed] = 1.0  # Each solve sets it.
            program = replace(program, upper=upper)
            columns = np.r_[columns, shed]
        available = compiled.by_period("availability")[:, sites].ravel()
        rows = np.r_[compiled.balances, available, len(program.row_upper) + columns]
        unused = compiled.columns_of_others(sites, self._built_stores)
        return Conic(program, compiled.cones, cost / self._unit(goal), unused), rows

    def _caps_shedding(self, goal: Goal) -> bool:
        """Whether no bus may shed more than its load. That changes no day from served to failed."""
        return goal == "service" and self.feeder.design.is_hourly

    def _unit(self, goal: Goal) -> float:
        """Solvers are most accurate when the largest cost is near 1."""
        price = self.feeder.design.prices.shedding_usd_per_mwh
        return 1.0 if goal == "violation" else price / SERVICE_FACTOR
