"""Redispatch once the wind is known: (11)-(14) of Zhang et al. (2020)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.commitment.bands import Hourly, add_band_ramps
from chancegrid.commitment.lines import LineLimits, LineWatch
from chancegrid.problems.robust.case import Case, Schedule, Weights, as_mapping


@dataclass(frozen=True)
class Room:
    """What units may do, by (unit, hour): numbers, or variables of the model."""

    is_on: Hourly
    floor_mw: Hourly
    ceiling_mw: Hourly

    @classmethod
    def of(cls, case: Case, schedule: Schedule) -> Self:
        parts = (schedule.is_on, schedule.floor_mw, schedule.ceiling_mw)
        return cls(*(as_mapping(case, part) for part in parts))


def add_hours(
    block: Block, case: Case, watch: LineWatch, room: Room, wind_mw: Mapping[int, Sequence[Any]]
) -> LineLimits:
    """Each hour of `wind_mw` on its own, without ramps."""
    system, hours = case.system, list(wind_mw)
    units, farms, demand_mw = (
        [u.name for u in system.grid.units],
        range(len(system.farms)),
        system.grid.hourly_demand_mw,
    )
    sheddable_mw = demand_mw[:, case.load_buses].clip(min=0).tolist()
    block.output_mw = pyo.Var(units, hours)
    block.curtailed_mw = pyo.Var(farms, hours, domain=pyo.NonNegativeReals)
    block.injected_mw = pyo.Var(farms, hours, domain=pyo.NonNegativeReals)
    block.shed_mw = pyo.Var(
        range(len(case.load_buses)), hours, bounds=lambda _, b, t: (0, sheddable_mw[t][b])
    )
    block.within_reserve = pyo.ConstraintList()
    for at, output in block.output_mw.items():
        block.within_reserve.add(output >= room.floor_mw[at])
        block.within_reserve.add(output <= room.ceiling_mw[at])

    @block.Constraint(farms, hours)
    def curtailment_limit(b: Block, farm: int, hour: int) -> Expression:
        return b.curtailed_mw[farm, hour] <= wind_mw[hour][farm]

    sources_mw: list[list[Any]] = [[] for _ in demand_mw]
    for t in hours:
        sources_mw[t] += [block.output_mw[unit, t] for unit in units]
        sources_mw[t] += [
            wind_mw[t][f] + block.injected_mw[f, t] - block.curtailed_mw[f, t] for f in farms
        ]
        sources_mw[t] += [block.shed_mw[bus, t] for bus in range(len(case.load_buses))]

    @block.Constraint(hours)
    def balance(b: Block, hour: int) -> Expression:
        return pyo.quicksum(sources_mw[hour]) == float(demand_mw[hour].sum())

    return LineLimits(block, watch, sources_mw, case.factors, case.fixed_flow_mw)


def add_day(
    block: Block,
    case: Case,
    watch: LineWatch,
    room: Room,
    wind_mw: Sequence[Sequence[Any]],
    ramp_slack: Any = 0,
) -> LineLimits:
    limits = add_hours(block, case, watch, room, dict(enumerate(wind_mw)))
    output = block.output_mw
    add_band_ramps(
        block, case.system.grid.units, range(len(wind_mw)), room.is_on, output, output, ramp_slack
    )
    return limits


def violation(block: Block, weights: Weights) -> Expression:
    parts = (block.curtailed_mw, block.shed_mw, block.injected_mw)
    return pyo.quicksum(
        weight * mw for weight, part in zip(weights, parts, strict=True) for mw in part.values()
    )
