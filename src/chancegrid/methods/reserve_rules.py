"""The usual rules: commit on the forecast, with upward reserve by a formula."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.config.methods import ErrorRule, ReserveRule, StandbyRule
from chancegrid.errors import InputError
from chancegrid.methods.situation import Situation
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.decision import Decision
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.schedule import Array

LEAST_ERRORS = 7
REGRESSORS = ["load_mw", "wind_mw", "solar_mw"]

Estimate = Callable[[pd.DataFrame, pd.Series, pd.DataFrame], Any]
"""From a block's past forecasts, its errors of net load, and its present forecasts."""


def fixed_reserve(situation: Situation, level: float) -> Decision:
    """At a level of zero, and with the real day for a forecast, this is `perfect-foresight`."""
    model = situation.commitment_model()
    model.require_reserve(up_mw=(level * situation.forecast["load_mw"]).tolist())
    return model.solve()


def reserve_rule(situation: Situation, level: float, settings: ReserveRule) -> Decision:
    situation = _corrected(situation, settings)
    shares = [settings.load_share, settings.wind_share, settings.solar_share]
    shares_mw = level * (situation.forecast[REGRESSORS] @ shares).to_numpy()
    model = situation.commitment_model()
    if not settings.largest_unit:
        return _hold(model, shares_mw.tolist(), settings)

    largest_mw = [model.variable() for _ in model.hours]
    for (unit, hour), capacity_mw in model.capacity_mw.items():
        model.add(largest_mw[hour] >= capacity_mw * model.is_on[unit, hour])
    required_mw = [unit_mw + mw for unit_mw, mw in zip(largest_mw, shares_mw.tolist(), strict=True)]
    decision = _hold(model, required_mw, settings)
    if decision.schedule is None:
        return decision
    # Where reserve is plentiful, nothing holds `largest_mw` down to its lower bound.
    capacities_mw = [[model.capacity_mw[u, hour] for u in model.units] for hour in model.hours]
    running_mw = np.max(capacities_mw * decision.schedule.is_on, axis=1, initial=0.0)
    return replace(decision, required_mw=shares_mw + running_mw)


def percentile(situation: Situation, level: float, settings: ErrorRule) -> Decision:
    return _from_errors(situation, settings, lambda _, errors_mw, __: errors_mw.quantile(level))


def quantile_regression(situation: Situation, level: float, settings: ErrorRule) -> Decision:
    from statsmodels.regression.quantile_regression import QuantReg  # Slow to import.

    def estimate(past: pd.DataFrame, errors_mw: pd.Series, present: pd.DataFrame) -> Array:
        spread_mw = past[REGRESSORS].std()
        varying = spread_mw.index[spread_mw > 1e-6]

        def terms(forecasts: pd.DataFrame) -> Array:
            scaled = (forecasts[varying] - past[varying].mean()) / spread_mw[varying]
            return np.c_[np.ones(len(scaled)), scaled, scaled**2]

        with warnings.catch_warnings(action="ignore"):  # Of its standard errors, which are unused.
            fit = QuantReg(errors_mw.to_numpy(), terms(past)).fit(level, p_tol=1e-3)
        # A parabola runs away beyond the forecasts that it has seen.
        return (terms(present) @ fit.params).clip(max=errors_mw.max())

    return _from_errors(situation, settings, estimate)


def _from_errors(situation: Situation, settings: ErrorRule, estimate: Estimate) -> Decision:
    situation = _corrected(situation, settings)
    start = situation.times[0]
    recent = slice(start - pd.Timedelta(days=settings.days), None)
    errors_mw = situation.past_errors.loc[recent, "net_load_mw"]
    past = situation.past_forecasts.loc[recent]

    def blocks(times: pd.DatetimeIndex) -> np.ndarray:
        hours = np.asarray((times - start) // pd.Timedelta(hours=1))
        return hours % HOURS_PER_DAY // settings.block_h

    required_mw = np.zeros(situation.hour_count)
    for block, present in situation.forecast.groupby(blocks(situation.times)):
        if (is_alike := blocks(errors_mw.index) == block).sum() < LEAST_ERRORS:
            raise InputError(
                f"a rule on past errors needs {LEAST_ERRORS} in each block of hours, from the "
                f"{settings.days} days before {start:%Y-%m-%d}, and has {is_alike.sum()}"
            )
        required_mw[present.index] = estimate(past[is_alike], errors_mw[is_alike], present)
    model = situation.commitment_model()
    return _hold(model, required_mw.clip(min=0).tolist(), settings)


def _corrected(situation: Situation, settings: StandbyRule) -> Situation:
    return situation.without_bias() if settings.corrects_bias else situation


def _hold(model: CommitmentModel, up_mw: Sequence[Any], settings: StandbyRule) -> Decision:
    model.require_reserve(up_mw, standby_share=1 - settings.spinning_share)
    return model.solve()
