"""The method `saa`: reliability is the weight of the train scenarios that are served."""

from collections.abc import Iterator, Sequence

import numpy as np

from chancegrid.planning.methods.cuts import CutPool, Siting, sitings_of
from chancegrid.planning.methods.risk import VIOLATION_TOLERANCE_MW, is_served
from chancegrid.planning.methods.screen import served_by_rule
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.reduce import distinct

WEIGHT_ROUNDING = 1e-9


class SampledRisk:
    def __init__(self, pool: CutPool, sample: Sample) -> None:
        values, places = distinct(sample.values)
        self.pool = pool
        self.values = values
        self.weights = np.bincount(places, sample.weights)
        self.flat = values.reshape(len(values), -1)

    def upper(self, sitings: Sequence[Siting]) -> float:
        holds = self.pool.bounds(sitings, self.flat) <= VIOLATION_TOLERANCE_MW
        return float(self.weights @ holds) + WEIGHT_ROUNDING

    def check(self, recourse: Recourse, level: float) -> Iterator[bool | None]:
        sitings = sitings_of(recourse.plan)
        served, failed = np.zeros((2, len(self.flat)), dtype=bool)
        margins = self.pool.bounds(sitings, self.flat)
        is_open = margins <= VIOLATION_TOLERANCE_MW
        served[is_open] = served_by_rule(recourse, self.values[is_open])
        while self.weights @ served + WEIGHT_ROUNDING < level:
            failed |= (margins > VIOLATION_TOLERANCE_MW) & ~served
            if self.weights @ ~failed + WEIGHT_ROUNDING < level:
                yield False
                return
            unknown = np.flatnonzero(~served & ~failed)
            nearest = unknown[margins[unknown].argmax()]
            served[nearest] = is_served(self.pool, recourse, self.values[nearest])
            if not served[nearest]:
                failed[nearest] = True
                margins = self.pool.bounds(sitings, self.flat)
            yield None
        yield True
