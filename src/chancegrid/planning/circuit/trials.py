"""Run plans on days for a search: each pair once, and only while there is time."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from chancegrid.planning.circuit.model import CircuitModel
from chancegrid.planning.circuit.operation import Operator
from chancegrid.planning.circuit.plan import Plan, building_usd
from chancegrid.planning.circuit.progress import Progress
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample


@dataclass(frozen=True)
class Breaches:
    """Those of one day."""

    severities: Array
    """Of its high voltages, of its low voltages, and of all else."""
    excess: sparse.csr_array
    """[1, limit]: summed over its hours."""


class Trials:
    def __init__(
        self, circuit: CircuitModel, days: Array, cost_sample: Sample, seconds: float
    ) -> None:
        self.deadline = time.monotonic() + seconds
        self.doing = ""
        """What the progress says."""
        self._circuit = circuit
        self._days = days
        self._cost_sample = cost_sample
        self._operator = lru_cache(1)(lambda plan: Operator(circuit, plan))
        self._breaches: dict[tuple[Plan, int], Breaches] = {}
        self._operating_usd: dict[Plan, float] = {}
        self._progress = Progress()

    def breaches(self, plan: Plan, day: int) -> Breaches:
        if (plan, day) not in self._breaches:
            self._check_clock()
            excess = self._operator(plan).lone_day(self._days[day]).excess
            node_count = len(self._circuit.limits.nodes)
            by_kind = np.split(excess, [node_count, 2 * node_count], axis=1)
            self._breaches[plan, day] = Breaches(
                np.array([np.linalg.norm(part, axis=1).sum() for part in by_kind]),
                sparse.csr_array([excess.sum(axis=0)]),
            )
        return self._breaches[plan, day]

    def excess(self, plan: Plan, days: Sequence[int]) -> Array:
        """[limit]: summed over the days."""
        by_day = sparse.vstack([self.breaches(plan, day).excess for day in days])
        return np.asarray(by_day.sum(axis=0))

    def cost_usd(self, plan: Plan) -> float:
        if plan not in self._operating_usd:
            self._check_clock()
            self._operating_usd[plan] = self._operator(plan).operating_usd(self._cost_sample)
        return building_usd(self._circuit.design, plan) + self._operating_usd[plan]

    def _check_clock(self) -> None:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        self._progress.show(f"{self.doing}; {len(self._breaches):,} days run")
