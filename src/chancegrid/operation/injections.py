"""What an operation injects at each bus, as a linear function of its sources."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import Expression
from scipy import sparse

from chancegrid.solver.terms import value_of
from chancegrid.system.schedule import Array

NEGLIGIBLE_FACTOR = 1e-8


@dataclass(frozen=True)
class Sources:
    """Power that a problem adds to the resources' own, such as imbalance or flows on ties."""

    power_mw: Mapping[int, Sequence[Any]]
    """By hour, for each source."""
    placement: Array
    """[source, bus] or [hour, source, bus]: what a megawatt of each injects."""


@dataclass(frozen=True)
class Injections:
    terms: dict[int, list[Any]]
    """By hour: the sources of `placement`, and then those of `hourly_placement`."""
    placement: sparse.csr_array
    """[source, bus]."""
    hourly_placement: Array
    """[hour, source, bus]."""
    fixed_mw: Array
    """[hour, bus]."""

    def weights(self, hour: int, by_bus: Array) -> Array:
        """[..., source] for weights on the buses' injections [..., bus]."""
        return np.concatenate([self.placement @ by_bus.T, self.hourly_placement[hour] @ by_bus.T]).T

    def bus_mw(self, values: Array) -> Array:
        """[hour, bus] for the terms' values [hour, source], in the hours of `terms`."""
        hours = list(self.terms)
        count = self.placement.shape[0]
        moving_mw = (values[:, None, count:] @ self.hourly_placement[hours])[:, 0]
        return values[:, :count] @ self.placement + moving_mw + self.fixed_mw[hours]

    def read(self) -> Array:
        """[hour, source], at the model's values."""
        return np.array([[*map(value_of, row)] for row in self.terms.values()])


def weighted_sum(factors: Array, terms: Sequence[Any]) -> Expression:
    used = np.flatnonzero(~(abs(factors) <= NEGLIGIBLE_FACTOR))
    pairs = zip(factors[used].tolist(), used.tolist(), strict=True)
    return pyo.quicksum(terms[i] if factor == 1 else factor * terms[i] for factor, i in pairs)
