"""Reserve that can be delivered: each method's constraints, on the cuts that the network needs."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.environ import Block, Expression

from chancegrid.config.joint_reserve import Target
from chancegrid.config.solver import SolverSettings
from chancegrid.evaluation.confidence import allowed_failures
from chancegrid.methods.joint_reserve.tightening import tight_or_loose
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.decision import Decision
from chancegrid.operation.deliverability import (
    DIRECTIONS,
    TOLERANCE_MW,
    Bands,
    Deliverability,
    Key,
    Requirement,
)
from chancegrid.operation.injections import weighted_sum
from chancegrid.operation.shortfall import add_shortfall
from chancegrid.operation.system import System
from chancegrid.scenarios.model import Sample
from chancegrid.solver.budget import is_time_up
from chancegrid.solver.program import paused_gc
from chancegrid.system.schedule import Array

# New cuts are sought in this many scenarios, until an integer schedule is to be proved on all.
PROBE_COUNT = 300
CUTS_PER_ROUND = 2
# With several requirements, this share of the failures is kept for cuts that would add only a few.
SPARE_SHARE = 0.05

Constrain = Callable[[Block, Sequence[Any], Key], None]


class DeliverableMaster(CommitmentModel):
    """Each promise has its own few requirements, which take the place of the paper's areas."""

    def __init__(
        self,
        deliverability: Deliverability,
        solver: SolverSettings,
        directions: Sequence[int] = range(len(DIRECTIONS)),
        firm_hours: int | None = None,
        quick_mw: Array | None = None,
        system: System | None = None,
    ) -> None:
        """`system` is that of the set points, if it has other lines than that of the reserve."""
        super().__init__(
            system or deliverability.system,
            solver,
            with_bands=True,
            firm_hours=firm_hours,
            quick_mw=quick_mw,
        )
        self.deliverability = deliverability
        self.promises = [(direction, hour) for direction in directions for hour in self.hours]
        self.required = {key: deliverability.first_requirements(key[0]) for key in self.promises}
        self.pyomo.cover_mw = pyo.VarList()
        self.pyomo.cover = pyo.ConstraintList()
        self.pyomo.chance = Block(self.promises)
        self._covers: dict[tuple[Key, Requirement], Any] = {}
        self.lazy_constraints.append(self._add_broken_requirements)

    def needs_mw(self, key: Key, sample: Sample) -> Array:
        """[scenario, requirement]."""
        return self.deliverability.needs_mw(key, self.required[key], sample.values[:, key[1]])

    def least_cover_mw(self, key: Key) -> Array:
        ranges_mw = {k: self.system.resources[k].range_mw()[:, key[1]] for k in self.bands}
        weights = [
            self.deliverability.band_weights(key[0], requirement)
            for requirement in self.required[key]
        ]
        return np.array(
            [
                sum((by_kind[k][:, None] * mw).min(axis=1).sum() for k, mw in ranges_mw.items())
                for by_kind in weights
            ]
        )

    def require(
        self, constrain: Constrain, sample: Sample, failures: NDArray, is_joint: bool = True
    ) -> None:
        """`failures` [direction, hour] of `sample` may fail: any requirement, or else each one."""
        self._constrain = constrain
        self._sample = sample
        self._failures = failures
        self._is_joint = is_joint
        self._restate(self.promises)

    def successes(self, decision: Decision, sample: Sample) -> Array:
        """[direction, hour]."""
        assert decision.schedule is not None
        return self.deliverability.all_hold(decision.schedule.bands_mw, sample.values).sum(axis=0)

    def offered_mw(self) -> Bands:
        """What the promise counts on."""
        return self.bands_mw()

    def cover_of(self, key: Key, requirement: Requirement) -> Expression:
        terms = []
        for kind, weights in self.deliverability.band_weights(key[0], requirement).items():
            names = self.system.resources[kind].names
            for edge, edge_weights in zip(self.bands[kind], weights, strict=True):
                terms.append(weighted_sum(edge_weights, [edge[name, key[1]] for name in names]))
        return pyo.quicksum(terms)

    @paused_gc()
    def _restate(self, keys: Sequence[Key]) -> None:
        model = self.pyomo
        for key in keys:
            for requirement in self.required[key]:
                if (key, requirement) not in self._covers:
                    fault = f"is short of {DIRECTIONS[key[0]]}ward reserve"
                    short = add_shortfall(model, key[1], "the system", fault)
                    cover = model.cover_mw.add()
                    self._covers[key, requirement] = cover
                    model.cover.add(cover <= self.cover_of(key, requirement) + short)
            model.chance[key].clear()
            covers = [self._covers[key, requirement] for requirement in self.required[key]]
            self._constrain(model.chance[key], covers, key)
        risks = (block.component("risk_usd") for block in model.chance.values())
        if model.cost.active:
            model.cost.expr = self.running_cost + sum(usd for usd in risks if usd is not None)

    def probes(self) -> Iterator[dict[Key, NDArray]]:
        """For each promise, the scenarios in which new cuts are sought. Later rounds cost more."""
        values = self._sample.values
        yield {key: values[:PROBE_COUNT, key[1]] for key in self.promises}
        if self.is_integer and len(values) > PROBE_COUNT:
            yield {key: values[:, key[1]] for key in self.promises}

    def _add_broken_requirements(self) -> bool:
        bands_mw = self.offered_mw()
        for probes in self.probes():
            grown: list[Key] = []
            for key, values in probes.items():
                if not (grown and is_time_up()) and self._grows(key, bands_mw, values):
                    grown.append(key)
            if grown:
                self._restate(grown)
                return True
        return False

    def _grows(self, key: Key, bands_mw: Bands, probes: NDArray) -> bool:
        """If too many scenarios fail, require the cuts that catch most of those not yet caught."""
        deliverability = self.deliverability
        values = self._sample.values[:, key[1]]
        deliverability.holds(key, bands_mw, probes)  # It keeps the cuts that it finds.
        known = deliverability.all_requirements(key[0])
        required = self.required[key]
        covers_mw = deliverability.covers_mw(key, known, bands_mw)
        fails = deliverability.needs_mw(key, known, values) > covers_mw + TOLERANCE_MW
        is_required = np.array([requirement in required for requirement in known])
        count = len(required)
        if self._is_joint and fails.any(axis=1).sum() <= self._failures[key]:
            return False
        least = 0 if self._is_joint else self._failures[key]
        left = fails[~(fails[:, is_required].any(axis=1) & self._is_joint)] & ~is_required
        for _ in range(CUTS_PER_ROUND):
            best = int(left.sum(axis=0).argmax())
            if left[:, best].sum() > least:
                required.append(known[best])
                left = left[~left[:, best]]
        return len(required) > count


def require_levels(master: DeliverableMaster, method: str, sample: Sample, failures: int) -> None:
    def constrain(block: Block, cover: Sequence[Any], key: Key) -> None:
        levels = levels_mw(master.needs_mw(key, sample), method, failures)
        block.level_covered = pyo.Constraint(
            range(len(cover)), rule=lambda _, i: cover[i] >= levels[i]
        )

    allowed = np.full((len(DIRECTIONS), master.system.hour_count), failures)
    master.require(constrain, sample, allowed, is_joint=method != "individual")


def levels_mw(needs_mw: Array, method: str, failures: int) -> list[float]:
    """For needs [scenario, requirement], the levels that leave that many scenarios failing."""
    width = needs_mw.shape[1]
    if method != "individual" and width > 1:
        failures -= math.ceil(SPARE_SHARE * failures)
    worst = np.argpartition(-needs_mw, failures, axis=0)[: failures + 1]
    order = np.argsort(-np.take_along_axis(needs_mw, worst, axis=0), axis=0, kind="stable")
    worst = np.take_along_axis(worst, order, axis=0)
    rank = failures
    if method == "bonferroni":
        rank = failures // width
    elif method != "individual":
        # All requirements give up the same number of their worst, and many of those are shared.
        first_ranks = np.sort(np.unique(worst, return_index=True)[1] // width)
        rank = int(first_ranks[failures])
    return needs_mw[worst[rank], np.arange(width)].tolist()


def solve_on_levels(
    master: DeliverableMaster, target: Target, tune: Sample | None, level: float, explains: bool
) -> Decision:
    """`level` is the share of `tune` that must hold, if the schedule is tightened."""
    is_on_forecast = target.method == "deterministic"
    sample = Sample.of(master.system.forecast[None]) if tune is None or is_on_forecast else tune

    def solve(reliability: float) -> Decision:
        require_levels(master, target.method, sample, allowed_failures(reliability, len(sample)))
        return master.solve()

    if not level:
        return solve(target.reliability)
    return tight_or_loose(lambda: solve(level), lambda: solve(target.reliability), explains)
