"""A study's own constraints, and the view of a model that they are written on."""

from collections.abc import Callable, Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from chancegrid.operation.resources.resource import Hourly
from chancegrid.operation.system import System, WholeDay
from chancegrid.system.hours import HOURS_PER_DAY
from chancegrid.system.model import Unit
from chancegrid.system.schedule import RENEWABLES, STORES, UNITS, Array

# The kinds whose members have an `output_mw`.
PRODUCERS = (UNITS, RENEWABLES, STORES)
CO2_CAP = "emissions.cap_t_per_day"


class ConstraintModel:
    """What a constraint can refer to. Its variables are Pyomo's, indexed by name and hour."""

    def __init__(
        self, block: pyo.Block, system: System, states: Any, output_mw: Callable[[], Hourly]
    ) -> None:
        self.pyomo = block
        """The Pyomo block that takes further components."""
        self.hours = range(system.hour_count)
        self.days = [self.hours[first:][:HOURS_PER_DAY] for first in self.hours[::HOURS_PER_DAY]]
        """The hours of each day. A look-ahead makes the last one short."""
        self.times: pd.DatetimeIndex | None = system.times
        """The start of each hour, unless the study has no date."""
        self.units: Mapping[str, Unit] = {unit.name: unit for unit in system.grid.units}
        self.capacity_mw: Hourly = system.resources[UNITS].by_name(system.capacity_mw)
        """Each unit's, as derated in that hour."""
        self.is_on: Hourly = states.is_on
        self.starts: Hourly = states.starts
        self.stops: Hourly = states.stops
        self._output_mw = output_mw
        block.added = pyo.ConstraintList()
        block.added_variables = pyo.VarList()

    @property
    def output_mw(self) -> Hourly:
        """The set points of units, renewables and stores. A store that charges is below zero."""
        return self._output_mw()

    def variable(self, lower: float | None = 0.0, upper: float | None = None) -> Any:
        """A new continuous variable."""
        variable = self.pyomo.added_variables.add()
        variable.bounds = (lower, upper)
        return variable

    def add(self, constraint: Any) -> None:
        """Add a linear equation or inequality."""
        if hasattr(constraint, "is_expression_type"):
            self.pyomo.added.add(constraint)
        elif not constraint:
            raise ValueError("this constraint has no variable, and is false")


class _WholeDayModel(ConstraintModel):
    def add(self, constraint: Any) -> None:
        """What has no variable is past, or beyond the horizon, and so cannot be helped."""
        if hasattr(constraint, "is_expression_type"):
            super().add(constraint)


def producer_names(system: System) -> list[str]:
    kinds = (kind for kind in PRODUCERS if kind in system.resources)
    return [name for kind in kinds for name in system.resources[kind].names]


def constraints_of(system: System) -> dict[str, Callable[[ConstraintModel], None]]:
    """By the name that the study gives each."""
    constraints: dict[str, Callable[[ConstraintModel], None]]
    constraints = {function.reference: function for function in system.constraints}
    if (cap_t := system.co2_cap_t_per_day) is not None:
        constraints[CO2_CAP] = lambda model: add_co2_cap(model, cap_t)
    return constraints


def add_constraints(
    block: pyo.Block, system: System, states: Any, output_mw: Callable[[], Hourly]
) -> None:
    """Each gets a block of its own, so that their components' names cannot clash."""
    constraints = constraints_of(system).values()
    block.constraints = pyo.Block(range(len(constraints)))
    for constrain, part in zip(constraints, block.constraints.values(), strict=True):
        if system.whole_day is None:
            constrain(ConstraintModel(part, system, states, output_mw))
        else:
            constrain(_whole_day_model(part, system.whole_day, states, output_mw))


def _whole_day_model(
    block: pyo.Block, day: WholeDay, states: Any, output_mw: Callable[[], Hourly]
) -> ConstraintModel:
    """Its hours count from midnight. Those outside the horizon hold numbers."""
    units = [unit.name for unit in day.system.grid.units]

    def spliced(names: list[str], numbers: Array, variables: Hourly) -> Hourly:
        by_name = reversed([*zip(names, numbers.T.tolist(), strict=True)])
        known = {(name, hour): n for name, column in by_name for hour, n in enumerate(column)}
        return known | {(name, day.first_hour + h): v for (name, h), v in variables.items()}

    was_on = [[float(unit.is_initially_on) for unit in day.system.grid.units]]
    change = np.diff(day.is_on, axis=0, prepend=was_on)
    whole = SimpleNamespace(
        is_on=spliced(units, day.is_on, states.is_on),
        starts=spliced(units, change.clip(min=0), states.starts),
        stops=spliced(units, (-change).clip(min=0), states.stops),
    )
    outputs = cache(lambda: spliced(producer_names(day.system), day.output_mw, output_mw()))
    return _WholeDayModel(block, day.system, whole, outputs)


def add_co2_cap(model: ConstraintModel, cap_t_per_day: float) -> None:
    """A part of a day gets its share."""
    for day in model.days:
        emitted_t = sum(
            unit.co2_t_per_mwh * model.output_mw[name, hour]
            for name, unit in model.units.items()
            if unit.co2_t_per_mwh
            for hour in day
        )
        model.add(emitted_t <= cap_t_per_day * len(day) / HOURS_PER_DAY)
