"""What dispatches leave unbalanced, and the flows with that imbalance spread over the loads."""

from typing import NamedTuple

import numpy as np

from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.system.schedule import Array, Dispatch, Scenario


class Imbalance(NamedTuple):
    shortage_mw: Array
    """[..., hour, island]: negative where there is a surplus."""
    spread_mw: Array
    """[..., hour, bus]: the same, in the loads' forecast shares."""
    flows_mw: Array
    overload_mw: Array
    """These two are [..., hour, line]. An overload is the worst over all outages, if any."""


def measure_imbalance(checker: Checker, dispatch: Dispatch, scenario: Scenario) -> Imbalance:
    islands = checker.power_flow.islands
    injection_mw = checker.injection_mw(dispatch, scenario)
    in_island = np.eye(islands.max() + 1)[islands]
    shortage_mw = -injection_mw @ in_island
    weights = checker.forecast.demand_mw.clip(min=0)
    weights = np.where((weights @ in_island)[:, islands] > 0, weights, 1.0)
    spread_mw = shortage_mw[..., islands] * weights / (weights @ in_island)[:, islands]
    flows_mw = checker.power_flow.flows_mw(injection_mw + spread_mw)
    overload_mw = np.zeros(flows_mw.shape)
    for _, excess_mw in checker.power_flow.overloads_mw(
        injection_mw + spread_mw, checker.is_secure
    ):
        overload_mw = np.maximum(overload_mw, excess_mw)
    return Imbalance(shortage_mw, spread_mw, flows_mw, overload_mw)
