"""Check a multi-area schedule's ties, and count the scenarios in which its reserves hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.evaluation.checkers.operation import NOT_A_NUMBER, Checker
from chancegrid.system.model import Grid
from chancegrid.system.placement import area_membership
from chancegrid.system.schedule import LOST_LOAD, RENEWABLES, UNITS, Array, Schedule


@dataclass(frozen=True)
class Position:
    """What a schedule gives each area, as [hour, area] in MW."""

    output: Array
    """Of the units."""
    highest: Array
    lowest: Array
    """The range that all but renewables can reach with their reserves, net of shunts."""
    net_import: Array
    import_capacity: Array
    export_capacity: Array
    """Of the ties that point into, and out of, the area."""

    def margins(self, load_mw: Array, available_mw: Array, floor_mw: Array, share: float) -> Array:
        """[..., direction, hour, area]: what (3) and (4) of Li et al. (2024) have to spare.

        Renewables count with all that is available upward, and with their floor downward.
        """
        up = self.highest + available_mw + self.import_capacity - load_mw
        down = load_mw + self.export_capacity - self.lowest - floor_mw
        return np.stack([up - share * load_mw, down - share * load_mw], axis=-3)

    def holds(self, *terms: Any) -> NDArray[np.bool_]:
        """[..., direction, hour], for the arguments of `margins`: all areas have their reserve."""
        return self.margins(*terms).min(axis=-1) >= -TOLERANCE_MW


def read_position(checker: Checker, schedule: Schedule, ties: pd.DataFrame) -> Position:
    grid = checker.grid
    in_area = area_membership(checker.grid)
    output = checker.kinds[UNITS].injection_mw(schedule.dispatch.power_mw[UNITS]) @ in_area
    edges = np.zeros((2, *output.shape)) - [bus.shunt_mw for bus in grid.buses] @ in_area
    for kind, checks in checker.kinds.items():
        if kind not in (RENEWABLES, LOST_LOAD):
            band_mw = schedule.bands_mw.get(kind, schedule.dispatch.power_mw[kind][None])
            edges += np.sort(checks.injection_mw(band_mw) @ in_area, axis=0)
    net_import, inward, outward = np.zeros((3, *output.shape))
    capacities = _tie_capacities_mw(grid)
    for tie in ties.itertuples():
        sender = grid.areas.index(tie.from_area)
        receiver = grid.areas.index(tie.to_area)
        capacity = capacities.get(frozenset((tie.from_area, tie.to_area)), 0.0)
        net_import[tie.hour - 1, [sender, receiver]] += [-tie.flow_mw, tie.flow_mw]
        outward[tie.hour - 1, sender] += capacity
        inward[tie.hour - 1, receiver] += capacity
    return Position(output, edges[1], edges[0], net_import, inward, outward)


def check_areas(
    checker: Checker, schedule: Schedule, ties: pd.DataFrame, cost_usd: float
) -> list[str]:
    """Each area balances through its ties. Only a secure schedule is held to the lines too."""
    findings = checker.check_plan(schedule, cost_usd)
    strays = [*_stray_ties(checker.grid, ties)]
    if strays or NOT_A_NUMBER in findings:
        return findings + strays
    injection_mw = checker.injection_mw(schedule.dispatch, checker.forecast)
    in_area = area_membership(checker.grid)
    imported_mw = read_position(checker, schedule, ties).net_import @ (in_area / in_area.sum(0)).T
    holds_lines = checker.is_secure or checker.grid.has_contingencies
    return [
        *findings,
        *_check_ties(checker.grid, ties),
        *checker.check_balance(injection_mw + imported_mw, by_area=True),
        *(checker.check_network(injection_mw) if holds_lines else ()),
    ]


def _stray_ties(grid: Grid, ties: pd.DataFrame) -> Iterator[str]:
    capacities = _tie_capacities_mw(grid)
    hours = range(1, len(grid.hourly_demand_mw) + 1)
    for tie in ties.itertuples():
        if frozenset((tie.from_area, tie.to_area)) not in capacities or tie.hour not in hours:
            yield f"{_name(tie)}: the grid has no such tie or hour"


def _name(tie: Any) -> str:
    return f"tie from {tie.from_area!r} to {tie.to_area!r}, hour {tie.hour}"


def _check_ties(grid: Grid, ties: pd.DataFrame) -> Iterator[str]:
    capacities = _tie_capacities_mw(grid)
    seen = set()
    for tie in ties.itertuples():
        ends = frozenset((tie.from_area, tie.to_area))
        where = _name(tie)
        if (ends, tie.hour) in seen:
            yield f"{where}: is given twice"
        seen.add((ends, tie.hour))
        if not tie.flow_mw >= -TOLERANCE_MW:
            yield f"{where}: flows against its direction"
        if tie.flow_mw > capacities[ends] + TOLERANCE_MW:
            yield f"{where}: is above its capacity"


def _tie_capacities_mw(grid: Grid) -> dict[frozenset[str], float]:
    area_of = {bus.name: bus.area for bus in grid.buses}
    capacities: dict[frozenset[str], float] = {}
    for line in grid.lines_in_service:
        if len(ends := frozenset((area_of[line.from_bus], area_of[line.to_bus]))) == 2:
            capacities[ends] = capacities.get(ends, 0.0) + min(line.ratings_mw)
    return capacities
