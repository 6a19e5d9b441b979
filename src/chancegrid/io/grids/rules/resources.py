"""The rules for renewables and stores."""

from collections.abc import Iterator

import numpy as np

from chancegrid.io.grids.costs import ROUNDING
from chancegrid.io.grids.rules.values import Hours, negative_fields
from chancegrid.system.model import Renewable, Store


def renewable_faults(source: Renewable, hours: Hours) -> Iterator[str]:
    if faults := [
        *negative_fields(source, "capacity_mw"),
        *hours.length_faults(source, "min_mw", "max_mw"),
    ]:
        yield from faults
        return
    for when, low, high in hours.first_above(source.min_mw, source.max_mw):
        yield f"{when}its minimum {low:g} is above its maximum {high:g}"
    if (capacity_mw := source.capacity_mw) is not None:
        for when, high, _ in hours.first_above(source.max_mw, capacity_mw * (1 + ROUNDING)):
            yield f"{when}max_mw {high:g} is above capacity_mw {capacity_mw:g}"


def store_faults(store: Store, hours: Hours) -> Iterator[str]:
    yield from negative_fields(store, "discharge_mw", "charge_mw", "energy_mwh", "min_level_mwh")
    if not store.charge_usd_per_mwh:
        yield from negative_fields(store, "usd_per_mwh")
    elif (cycle_usd := store.usd_per_mwh + store.charge_usd_per_mwh) < 0:
        yield f"its prices of charge and discharge sum to {cycle_usd:g}, which is negative"
    yield from hours.amount_faults(store, "inflow_mw")
    for field in ("charge_efficiency", "discharge_efficiency"):
        if not 0 < (share := getattr(store, field)) <= 1:
            yield f"{field} {share:g} must be above 0 and at most 1; write 90% as 0.9"
    if not 0 <= store.loss_share_per_h < 1:
        yield f"loss_share_per_h {store.loss_share_per_h:g} must be at least 0 and below 1"
    if store.energy_mwh >= 0:
        yield from _level_faults(store)
        known_mwh = np.nan_to_num(store.start_level_mwh, neginf=store.min_level_mwh)
        for when, low, level in hours.first_above(store.min_level_mwh, known_mwh):
            yield f"{when}start_level_mwh {level:g} is below min_level_mwh {low:g}"
        for when, level, high in hours.first_above(store.start_level_mwh, store.energy_mwh):
            yield f"{when}start_level_mwh {level:g} is above energy_mwh {high:g}"


def _level_faults(store: Store) -> Iterator[str]:
    low = store.min_level_mwh
    high = store.energy_mwh
    if low > high:
        yield f"min_level_mwh {low:g} is above energy_mwh {high:g}"
        return
    first = (low, high)
    if store.end_mwh is not None and store.loss_share_per_h < 1:
        # The first hour's loss, or its charge, may bring it within its levels.
        first = (
            max(low - store.charge_mw, 0),
            high * (1 + ROUNDING) / (1 - store.loss_share_per_h),
        )
    for field, (least, most) in (("initial_mwh", first), ("end_mwh", (low, high))):
        if (level := getattr(store, field)) is not None and not least <= level <= most:
            yield f"{field} {level:g} lies outside its levels, {low:g} to {high:g} MWh"
