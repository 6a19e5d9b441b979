"""What every commitment method returns."""

from dataclasses import dataclass, field

import pandas as pd

from chancegrid.operation.system import System
from chancegrid.solver.outcome import Outcome
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, UNITS, Array, Schedule


@dataclass(frozen=True)
class Decision:
    """A method's answer. `dataclasses.replace` adds to one that a model gave."""

    outcome: Outcome
    """The solver's `status`, `objective`, `bound` and `gap`."""
    schedule: Schedule | None = None
    """None if none was found. Its `is_on` is an array of [hour, unit]."""
    required_mw: Array | None = None
    """[hour]: the upward reserve that the method asked for."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The method's own, which are saved with the results."""
    warnings: tuple[str, ...] = ()
    counts_standby: bool = False
    """Whether quick-start units that are off count towards `required_mw`."""
    scenario: Array | None = None
    """[hour, column]: the values that the set points serve, if not the forecast."""
    untightened: Outcome | None = None
    """Of the same method without certifying."""
    figures: dict[str, float] = field(default_factory=dict)
    """What the method's own promise needs to know of the search."""


def reserve_for(
    system: System, schedule: Schedule, net_load_mw: Array, lost_units: int = 0
) -> Array:
    """[hour]: the upward reserve that serves this net load, after the loss of a large unit."""
    power_mw = schedule.dispatch.power_mw
    supply_mw = system.fixed_injection_mw.sum() + sum(
        power_mw[kind] @ placement.sum(axis=1)
        for kind, placement in system.placements.items()
        if kind not in (RENEWABLES, LOST_LOAD)
    )
    largest = system.grid.largest_units(lost_units)
    lost_mw = schedule.bands_mw[UNITS][1][:, largest].max(axis=1, initial=0.0)
    return (net_load_mw + lost_mw - supply_mw).clip(min=0)
