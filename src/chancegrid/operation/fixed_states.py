"""The dispatch and the prices of states that are already decided."""

import pandas as pd

from chancegrid.config.solver import SolverSettings
from chancegrid.operation.commitment import CommitmentModel
from chancegrid.operation.prices import price_tables
from chancegrid.operation.results import schedule_tables
from chancegrid.operation.system import System
from chancegrid.system.schedule import UNITS, Array, Schedule

# Only the stores' directions are left to choose, and proving them further takes minutes.
PRICING = SolverSettings(gap=1e-4)


def study_tables(
    system: System, schedule: Schedule, extra_mw: Array | float = 0.0
) -> dict[str, pd.DataFrame]:
    """A study's schedule and its prices, without the tables that would be empty."""
    tables = schedule_tables(system, schedule, extra_mw) | _forecast_prices(system, schedule.is_on)
    return {name: table for name, table in tables.items() if len(table)}


def dispatch_states(system: System, is_on: Array) -> Schedule | None:
    """The cheapest dispatch of these states at the forecast, if they can serve it."""
    return _with_fixed_states(system, is_on).solve().schedule


def _forecast_prices(system: System, is_on: Array) -> dict[str, pd.DataFrame]:
    model = _with_fixed_states(system, is_on)
    return price_tables(model.pyomo, model.operation) if model.solve().schedule else {}


def _with_fixed_states(system: System, is_on: Array) -> CommitmentModel:
    model = CommitmentModel(system, PRICING)
    for at, state in system.resources[UNITS].by_name(is_on.round()).items():
        model.is_on[at].bounds = (state, state)
    model.binaries = model.operation.binaries
    return model
