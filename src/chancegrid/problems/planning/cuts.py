"""Lower bounds on cost or violation that hold for every scenario and every plan.

Scenario and plan enter operation only as load, wind and storage at each bus. Pricing the bus
balances at any solution's prices therefore bounds all of them (weak duality): load pays its bus's
price, wind earns that price where it is positive, and storage earns what it could trade at it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from chancegrid.problems.planning.case import Case
from chancegrid.problems.planning.operation import add_storage
from chancegrid.problems.planning.running import Aim, Operation, Operator
from chancegrid.scenarios.marginals import Array
from chancegrid.solver.highs import Highs
from chancegrid.solver.program import compile_model

Buses = tuple[int, ...]
TYPICAL_WIND_PU = 0.35


@dataclass(frozen=True)
class Slot:
    """A unit whose bus, and for storage whose size, may still be open."""

    column: int | None
    buses: Buses
    size: float


class CutPool:
    def __init__(self, case: Case, aim: Aim) -> None:
        self.case, self.aim = case, aim
        periods, buses = case.design.periods, len(case.parents)
        self.constant = np.zeros(0)
        self.per_value = np.zeros((0, periods, len(case.load_per_value)))
        self._wind_gain = np.zeros((0, periods, buses))
        self._storage_gain = np.zeros((0, buses))
        self._best: dict[tuple[bool, Buses], Array] = {}
        self._doubts: dict[tuple[bool, Buses], float] = {}
        has_storage = any(offer.is_storage for offer in case.offers)
        self._trader = Trader(case, is_costed=aim == "cost") if has_storage else None

    def __len__(self) -> int:
        return len(self.constant)

    def add(self, operator: Operator, values: NDArray, operation: Operation) -> None:
        """Add the cut that is exact where `operation` was solved."""
        case, price = self.case, operation.price_mw
        per_share = price * case.mean_load_mva.real + operation.price_mvar * case.mean_load_mva.imag
        per_value, wind_gain = per_share @ case.load_per_value.T, price.clip(min=0)
        storage_gain = self._trader.profit(price) if self._trader else np.zeros(price.shape[1])
        here = (
            (per_value * values).sum()
            - (wind_gain * (values @ operator.wind_per_value)).sum()
            - storage_gain @ operator.storage_mwh
        )
        self.constant = np.append(self.constant, operation.objective - here)
        self.per_value = np.concatenate([self.per_value, [per_value]])
        self._wind_gain = np.concatenate([self._wind_gain, [wind_gain]])
        self._storage_gain = np.concatenate([self._storage_gain, [storage_gain]])
        self._best.clear()
        self._doubts.clear()

    def planes(self, slots: Sequence[Slot]) -> tuple[Array, Array]:
        """Constants [cut] and slopes [cut, value], with each unit at its best bus for each cut."""
        constant, slopes = self.constant.copy(), self.per_value.copy()
        for slot in slots:
            if slot.column is None:
                constant -= slot.size * self._best_gain(True, slot.buses)
            else:
                slopes[:, :, slot.column] -= slot.size * self._best_gain(False, slot.buses)
        return constant, slopes.reshape(
            len(constant), self.per_value.shape[1] * self.per_value.shape[2]
        )

    def bounds(self, slots: Sequence[Slot], values: Array) -> Array:
        """[scenario], for flattened values [scenario, value]."""
        constant, slopes = self.planes(slots)
        return (slopes @ values.T + constant[:, None]).max(axis=0, initial=-np.inf)

    def doubt(self, slot: Slot) -> float:
        """How much an average cut flatters a unit by giving it its best bus."""
        key = slot.column is None, slot.buses
        if key not in self._doubts:
            gains = self._storage_gain if key[0] else TYPICAL_WIND_PU * self._wind_gain.sum(axis=1)
            self._doubts[key] = float(np.ptp(gains[:, slot.buses], axis=1).sum()) / max(
                len(self), 1
            )
        return slot.size * self._doubts[key]

    def _best_gain(self, is_storage: bool, buses: Buses) -> Array:
        if (is_storage, buses) not in self._best:
            gains = self._storage_gain if is_storage else self._wind_gain
            self._best[is_storage, buses] = gains[..., buses].max(axis=-1)
        return self._best[is_storage, buses]


class Trader:
    """What one MWh of storage at each bus could earn at given prices."""

    def __init__(self, case: Case, is_costed: bool) -> None:
        model = pyo.ConcreteModel()
        model.periods = pyo.RangeSet(0, case.design.periods - 1)
        add_storage(model, case.design.storage, dict.fromkeys(range(len(case.parents)), 1.0))
        model.cost = pyo.Objective(expr=float(is_costed) * sum(model.storage_cost.values()))
        program = compile_model(model)
        self._columns = program.find([*model.charge_mw.values(), *model.discharge_mw.values()])
        self._own_costs = program.cost[self._columns]
        self._highs = Highs(program)

    def profit(self, price: Array) -> Array:
        """[bus], for prices [period, bus]."""
        costs = self._own_costs + np.r_[price.ravel(), -price.ravel()]
        self._highs.set_costs(self._columns, costs)
        self._highs.solve()
        return -(costs * self._highs.values[self._columns]).reshape(-1, price.shape[1]).sum(axis=0)
