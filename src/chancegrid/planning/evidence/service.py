"""Which of many scenarios a plan serves, with as few solves as will tell."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from chancegrid.config.candidates import Storage
from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.planning.evidence.simulation import Flags, simulate
from chancegrid.planning.methods.cuts import CutPool, sitings_of
from chancegrid.planning.methods.risk import is_served
from chancegrid.planning.methods.screen import served_by_rule
from chancegrid.planning.model.recourse import Recourse
from chancegrid.scenarios.reduce import distinct

BATCH_PERIODS = 48


def which_hold(recourse: Recourse, values: NDArray, pool: CutPool | None = None) -> Flags:
    """Every success is confirmed by an AC power flow. A failure adds a cut to rule out others."""
    if not len(values):
        return np.zeros(0, dtype=bool)
    if pool is None and not recourse.stores and values.shape[1] > 1:
        return which_hours_hold(recourse, values).min(axis=1)
    values, places = distinct(values)
    pool = CutPool(recourse.feeder, "violation") if pool is None else pool
    holds = served_by_rule(recourse, values)
    sitings = sitings_of(recourse.plan)
    flat = values.reshape(len(values), -1)
    size = max(BATCH_PERIODS // values.shape[1], 1)
    rest = np.flatnonzero(~holds)
    while (rest := rest[pool.bounds(sitings, flat[rest]) <= TOLERANCE_MW]).size:
        batch = rest[:size]
        rest = rest[size:]
        holds[batch] = simulate(recourse, values[batch]).holds
        for n in batch[~holds[batch]]:
            if pool.bounds(sitings, flat[[n]]) <= TOLERANCE_MW:
                is_served(pool, recourse, values[n])
    return holds[places]


def which_hours_hold(recourse: Recourse, values: NDArray) -> Flags:
    """[scenario, hour], with the stores idle. Each hour then stands alone, and shares all cuts."""
    feeder = recourse.feeder
    design = feeder.design
    prices = {"import_usd_per_mwh": design.import_usd_per_mwh[0]}
    if design.prices.export_usd_per_mwh is not None:
        prices["export_usd_per_mwh"] = design.export_usd_per_mwh[0]
    changes = {"resolution": "week", "periods": 1, "storage": Storage()}
    design = design.model_copy(update=changes | {"prices": design.prices.model_copy(update=prices)})
    loads = replace(feeder.loads, mean_values=feeder.loads.mean_values.mean(axis=0, keepdims=True))
    plan = tuple(built for built in recourse.plan if not built.candidate.is_storage)
    existing = replace(feeder.existing, stores=())
    alone = Recourse(replace(feeder, design=design, loads=loads, existing=existing), plan)
    return which_hold(alone, values.reshape(-1, 1, values.shape[2])).reshape(values.shape[:2])
