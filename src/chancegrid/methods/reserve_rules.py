"""The usual rules: commit on the forecast, with spinning reserve by a formula."""

from dataclasses import replace

import numpy as np

from chancegrid.config.methods import ReserveRule
from chancegrid.methods.situation import Situation
from chancegrid.operation.decision import Decision


def fixed_reserve(situation: Situation, share: float) -> Decision:
    """With no share, and the real day for a forecast, this is `perfect-foresight`."""
    model = situation.commitment_model()
    model.require_reserve(up_mw=(share * situation.forecast["load_mw"]).tolist())
    return model.solve()


def reserve_rule(situation: Situation, settings: ReserveRule) -> Decision:
    forecast = situation.forecast
    shares_mw = (
        settings.load_share * forecast["load_mw"]
        + settings.wind_share * forecast["wind_mw"]
        + settings.solar_share * forecast["solar_mw"]
    ).to_numpy()
    model = situation.commitment_model()
    if not settings.largest_unit:
        model.require_reserve(up_mw=shares_mw.tolist())
        return model.solve()

    largest_mw = [model.variable() for _ in model.hours]
    for (unit, hour), capacity_mw in model.capacity_mw.items():
        model.add(largest_mw[hour] >= capacity_mw * model.is_on[unit, hour])
    model.require_reserve(up_mw=[largest_mw[hour] + float(shares_mw[hour]) for hour in model.hours])
    decision = model.solve()
    if decision.schedule is None:
        return decision
    # Where reserve is plentiful, nothing holds `largest_mw` down to its lower bound.
    capacities_mw = [
        [model.capacity_mw[unit, hour] for unit in model.units] for hour in model.hours
    ]
    running_mw = np.max(capacities_mw * decision.schedule.is_on, axis=1, initial=0.0)
    return replace(decision, required_mw=shares_mw + running_mw)
