"""Check a commitment on the tune sample, and fix its rule, with the margins that the test needs."""

import logging
import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from chancegrid.evaluation.confidence import (
    CONFIDENCE,
    bounded_mean_upper,
    mean_of,
    tuning_level,
    tuning_margin,
)
from chancegrid.methods.stochastic.dispatch_rule import Fitted, fit_rule, run_pass
from chancegrid.methods.stochastic.model import Case, FirstStage, Prices, Task
from chancegrid.methods.stochastic.subproblem import FAILURE_MW, Subproblem
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample

logger = logging.getLogger(__name__)

# The rule's cost may be this share above the best blend's.
COST_TOLERANCE = 1e-4
# Tightening by a little more than is lacking allows for what a new commitment loses.
OVERSHOOT = 1.2


@dataclass(frozen=True)
class Tuner:
    case: Case
    sample: Sample
    test_count: int | None = None
    """Without it, the rule aims at the limits themselves."""

    @property
    def risk(self) -> float:
        """The share of the tune sample that may fail."""
        terms = self.case.terms
        if self.test_count is None or not terms.chance_constraint:
            return terms.risk
        return 1 - tuning_level(
            terms.reliability, len(self.sample), self.test_count, terms.promise_count
        )

    def fit(
        self,
        subproblem: Subproblem,
        commitment: FirstStage,
        start: tuple[float, float],
        scale_usd: float,
        count: int | None = None,
    ) -> tuple[Fitted, float]:
        """The rule and its expected cost, from the first `count` days or from all."""
        days = Sample.of(self.sample.values[:count])
        first = commitment.values(self.case.system)
        fitted = fit_rule(
            partial(run_pass, subproblem, first, days),
            days,
            self.case,
            self.risk,
            partial(self._limits_mwh, days, commitment, self._unseen_mwh(subproblem, first)),
            Prices(*start),
            COST_TOLERANCE * scale_usd,
        )
        return fitted, subproblem.commitment_cost_usd(first) + float(fitted.measures[:, 0].mean())

    def tightened(
        self, subproblem: Subproblem, commitment: FirstStage, prices: Prices, task: Task
    ) -> Task:
        """With more guards if too many tune days must fail, and a quota that allows for bias."""
        if self.test_count is None or (self.risk >= 1 and not task.wind_use):
            return task
        first = commitment.values(self.case.system)
        days = run_pass(subproblem, first, self.sample, prices)
        if task.wind_use:
            # At the same prices, the task's few days use more or less of their wind than these.
            held = run_pass(subproblem, first, task.sample, prices).held[:, 1]
            offered_mwh = float(task.sample.weights @ self.case.wind_mwh(task.sample.values))
            least_mwh = self._limits_mwh(self.sample, commitment, 0.0, days.held)[0]
            lack = (least_mwh - days.held[:, 1].mean()) / max(self.case.expected_wind_mwh, 1e-9)
            wind_use = task.sample.weights @ held / max(offered_mwh, 1e-9) + lack
            task = replace(task, wind_use=float(np.clip(wind_use, task.wind_use, 1.0)))
            logger.info("the sample must use %.4f of its wind", task.wind_use)
        return self._guarded(subproblem, first, task, np.flatnonzero(np.isinf(days.saving_usd)))

    def _guarded(self, subproblem: Subproblem, first: Array, task: Task, failing: NDArray) -> Task:
        """Make the mildest of the failing tune days hold, if there are too many.

        Lowering the risk is not enough: even with no failure among 50 days, about a tenth of
        unseen days fail.
        """
        lacking = len(failing) - int(self.risk * len(self.sample) + 1e-9)
        logger.info("%d tune days must fail, %d more than may", len(failing), lacking)
        if lacking <= 0:
            return task
        days = self.sample.values[failing]
        failure_mw = np.array(
            [subproblem.dispatch(first, day, "breach", Prices()).failure_mw for day in days]
        )
        mildest = np.argsort(failure_mw.max(axis=1), kind="stable")[: int(OVERSHOOT * lacking) + 2]
        hours = failure_mw[mildest].max(axis=0) > FAILURE_MW
        guards = days[np.unique(mildest[failure_mw[mildest].argmax(axis=0)][hours])]
        known = [task.guards.values] if task.guards else []
        return replace(
            task, risk=min(task.risk, self.risk), guards=Sample.of(np.concatenate([*known, guards]))
        )

    def _unseen_mwh(self, subproblem: Subproblem, first: Array) -> float:
        """The mean excess that the test's bound allows for even if none of its days has any."""
        if self.test_count is None or not self.case.terms.lost_load:
            return 0.0
        worst = subproblem.dispatch(first, self.case.worst_day().values[0], "free", Prices())
        risk = (1 - CONFIDENCE) / self.case.terms.promise_count
        return bounded_mean_upper(np.zeros(self.test_count), worst.excess_mwh, risk)

    def _limits_mwh(
        self, days: Sample, commitment: FirstStage, unseen_mwh: float, measures: Array
    ) -> Array:
        case = self.case
        wind_mwh = case.wind_mwh(days.values)
        _, most_mwh = case.limits_mwh(0.0, days, commitment.threshold_mwh)
        used = mean_of(measures[:, 1], wind_mwh - case.expected_wind_mwh)
        # The wind that these days offer is a control variate for what the rule uses.
        least_mwh = (
            case.terms.wind_use * case.expected_wind_mwh + measures[:, 1].mean() - used.estimate
        )
        if self.test_count is not None:
            margin = partial(
                tuning_margin,
                tune_count=len(self.sample),
                test_count=self.test_count,
                promises=case.terms.promise_count,
            )
            least_mwh += margin(used.error * math.sqrt(len(days)))
            most_mwh = max(most_mwh - margin(float(measures[:, 2].std())), 0.0) - unseen_mwh
        return np.array([min(least_mwh, wind_mwh.mean()) if case.terms.wind_use else 0.0, most_mwh])
