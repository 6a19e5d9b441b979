"""Forced outages: each unit alternates between spells in service and under repair."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chancegrid.scenarios.sampling import stream
from chancegrid.system.model import Unit


def draw_outages(units: Sequence[Unit], hour_count: int, seed: int, name: str) -> NDArray[np.bool_]:
    """[hour, unit]. A longer draw begins with the shorter one. Units fail independently."""
    is_out = np.zeros((hour_count, len(units)), dtype=bool)
    for i, unit in enumerate(units):
        if unit.outage_rate:
            rng = stream(seed, f"outages {name} {unit.name}")
            repair_h = max(unit.repair_h, 1.0)
            service_h = max(repair_h * (1 / unit.outage_rate - 1), 1.0)
            hour = 0
            is_broken = rng.random() < unit.outage_rate
            while hour < hour_count:
                spell_h = int(rng.geometric(1 / (repair_h if is_broken else service_h)))
                is_out[hour : hour + spell_h, i] = is_broken
                hour = hour + spell_h
                is_broken = not is_broken
    return is_out
