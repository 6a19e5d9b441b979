"""Benders cuts: lower bounds on cost or violation that hold for every scenario and every plan.

Scenario and plan enter operation only as load, renewables and storage at each bus. Pricing the bus
balances at any solution's prices therefore bounds all of them (weak duality): load pays its bus's
price, a renewable earns that price where it is positive, and storage earns what it could trade at
it. A reinforcement changes the network itself, so each wiring has its own pools.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chancegrid.planning.methods.arbitrage import Arbitrage
from chancegrid.planning.model.feeder import Feeder
from chancegrid.planning.model.plan import CandidateUnit, Plan
from chancegrid.planning.model.recourse import Goal, Recourse, Solution
from chancegrid.scenarios.marginals import Array

Buses = tuple[int, ...]


class Siting(NamedTuple):
    """A unit of at most this size and power, which may stand at any of `buses`."""

    source: int | str
    """A renewable unit's scenario column, or a store's candidate."""
    buses: Buses
    size: float
    power_mw: float = 0.0

    @classmethod
    def of(cls, candidate: CandidateUnit, buses: Buses, size: float, power_mw: float) -> "Siting":
        source = candidate.name if candidate.column is None else candidate.column
        return cls(source, buses, size, power_mw)


def sitings_of(plan: Plan) -> list[Siting]:
    return [
        Siting.of(built.candidate, (built.bus,), built.size, built.power_mw)
        for built in plan
        if built.candidate.kind != "reinforcement"
    ]


class CutPool:
    def __init__(self, feeder: Feeder, goal: Goal) -> None:
        self.feeder = feeder
        self.goal = goal
        steps = feeder.design.steps
        buses = len(feeder.parents)
        self.constant = np.zeros(0)
        self.per_value = np.zeros((0, *feeder.loads.mean_values.shape))
        self._renewable_gain = np.zeros((0, steps, buses))
        self._stores = list(feeder.design.storage.candidates)
        self._storage_gain = np.zeros((0, len(self._stores), 2, buses))
        self._best: dict[tuple[int | str, Buses], Array] = {}
        self._spreads: dict[tuple[int | str, Buses], Array] = {}

    def __len__(self) -> int:
        return len(self.constant)

    @cached_property
    def _arbitrage(self) -> Arbitrage:
        return Arbitrage(self.feeder, is_costed=self.goal == "cost")

    def add(self, recourse: Recourse, values: NDArray, solution: Solution) -> None:
        """Add the cut that is exact where `solution` was solved, if its prices are valid."""
        if solution.prices is None:
            return
        price = solution.prices.real
        per_value = (solution.prices.conj() @ self.feeder.loads.net_per_value.T).real
        per_value -= price.clip(min=0) @ self.feeder.loads.curtailable_per_value.T
        self.constant = np.append(self.constant, 0.0)
        self.per_value = np.concatenate([self.per_value, [per_value]])
        self._renewable_gain = np.concatenate([self._renewable_gain, [price.clip(min=0)]])
        if self._stores:
            gain = self._arbitrage.gains(price, recourse.stores)
            self._storage_gain = np.concatenate([self._storage_gain, [gain]])
        self._best.clear()
        self._spreads.clear()
        constant, slopes = self.planes(sitings_of(recourse.plan))
        self.constant[-1] = solution.bound - constant[-1] - slopes[-1] @ values.ravel()

    def planes(self, sitings: Sequence[Siting]) -> tuple[Array, Array]:
        """Constants [cut] and slopes [cut, value], with each unit at its best bus for each cut."""
        constant = self.constant.copy()
        slopes = self.per_value.copy()
        for siting in sitings:
            if isinstance(siting.source, str):
                constant -= self.best_gain(siting) @ (siting.size, siting.power_mw)
            else:
                slopes[:, :, siting.source] -= siting.size * self.best_gain(siting)
        return constant, slopes.reshape(len(self), slopes.shape[1] * slopes.shape[2])

    def heights(self, sitings: Sequence[Siting], values: Array) -> Array:
        """[cut, scenario], for flattened values [scenario, value]."""
        constant, slopes = self.planes(sitings)
        return slopes @ values.T + constant[:, None]

    def bounds(self, sitings: Sequence[Siting], values: Array) -> Array:
        """The highest cut in each scenario."""
        return self.heights(sitings, values).max(axis=0, initial=-np.inf)

    def best_gain(self, siting: Siting) -> Array:
        """[cut, period] for a renewable's MW. [cut, 2] for a store's MWh and its MW."""
        if (key := siting[:2]) not in self._best:
            self._best[key] = self._gains(siting).max(axis=-1)
        return self._best[key]

    def gains_in(self, unit: CandidateUnit, cuts: NDArray, values: Array) -> Array:
        """[pair, 2, bus]: for a unit's size and its power, in each pair of a cut and a scenario."""
        if unit.is_storage:
            return self._storage_gain[cuts, self._stores.index(unit.name)][..., unit.buses]
        gains = np.zeros((len(cuts), 2, len(unit.buses)))
        if unit.column is not None:
            prices = self._renewable_gain[cuts][..., unit.buses]
            gains[:, 0] = np.einsum("nt,ntb->nb", values[:, :, unit.column], prices)
        return gains

    def spread(self, siting: Siting) -> float:
        """The mean difference, over the cuts, between a unit's best bus and its worst."""
        if (key := siting[:2]) not in self._spreads:
            gains = self._gains(siting)
            if isinstance(siting.source, int):
                gains = (self.feeder.loads.mean_values[:, siting.source] @ gains)[:, None]
            self._spreads[key] = np.ptp(gains, axis=-1).sum(axis=0) / max(len(self), 1)
        spreads = self._spreads[key]
        return float(spreads[0] * siting.size + spreads[-1] * siting.power_mw)

    def _gains(self, siting: Siting) -> Array:
        if isinstance(siting.source, str):
            return self._storage_gain[:, self._stores.index(siting.source)][..., siting.buses]
        return self._renewable_gain[..., siting.buses]
