"""The multi-area commitment, up to its chance constraints."""

import pandas as pd
import pyomo.environ as pyo
from pyomo.environ import Block, Expression

from chancegrid.commitment.dispatch import add_dispatch
from chancegrid.commitment.reserve import add_reserve
from chancegrid.commitment.shortfall import add_shortfall
from chancegrid.commitment.states import add_commitment
from chancegrid.commitment.tables import DECIMALS, schedule_table
from chancegrid.problems.multi_area.areas import DIRECTIONS, Areas
from chancegrid.solver.program import paused_gc


@paused_gc()
def build_model(areas: Areas) -> pyo.ConcreteModel:
    """A model with `cover_mw[direction, hour, area]`, for a method to hold above the needs."""
    grid = areas.system.grid
    model = pyo.ConcreteModel()
    fleet = add_commitment(model, grid.units, areas.system.hour_count)
    add_dispatch(model, model, fleet)
    add_reserve(model, model, fleet)
    area_of = {bus.name: bus.area for bus in grid.buses}
    members = [[u.name for u in grid.units if area_of[u.bus] == area] for area in areas.names]
    model.areas = pyo.RangeSet(0, len(members) - 1)
    add_ties(model, areas)
    add_area_balance(model, areas, members)
    add_cover(model, areas, members)
    model.cost = pyo.Objective(expr=model.commitment_cost + model.dispatch_cost)
    return model


def add_ties(model: Block, areas: Areas) -> None:
    """A tie points one way in each hour, and its flow follows."""
    model.ties = pyo.Set(initialize=range(len(areas.ties)))
    model.is_forward = pyo.Var(model.ties, model.hours, domain=pyo.Binary)
    model.flow_mw = pyo.Var(model.ties, model.hours)

    @model.Constraint(model.ties, model.hours)
    def tie_direction(m: Block, tie: int, hour: int) -> Expression:
        capacity = areas.ties[tie].capacity_mw
        return (-capacity, m.flow_mw[tie, hour] - capacity * m.is_forward[tie, hour], 0)


def tie_switches(model: Block) -> list[list[pyo.Var]]:
    """Each hour's directions, for the solver's start."""
    return [[model.is_forward[tie, hour] for tie in model.ties] for hour in model.hours]


def add_area_balance(model: Block, areas: Areas, members: list[list[str]]) -> None:
    @model.Constraint(model.hours, model.areas)
    def area_balance(m: Block, hour: int, area: int) -> Expression:
        place = f"area {areas.names[area]!r}"
        supply = sum(m.output_mw[unit, hour] for unit in members[area])
        supply += sum(sign * m.flow_mw[tie, hour] for tie, sign in _inward(areas, area))
        supply += add_shortfall(m, hour, place, "is short of supply")
        supply -= add_shortfall(m, hour, place, "has too much supply")
        return supply == float(areas.load_mw[hour, area] - areas.wind_mw[hour, area])


def add_cover(model: Block, areas: Areas, members: list[list[str]]) -> None:
    """(7) and (8) of the paper, without their load."""
    model.cover_mw = pyo.Var(areas.promises, model.areas)

    @model.Constraint(areas.promises, model.areas)
    def cover(m: Block, direction: int, hour: int, area: int) -> Expression:
        way, reserve = (1, m.reserve_up_mw) if direction == 0 else (-1, m.reserve_down_mw)
        units = sum(way * m.output_mw[g, hour] + reserve[g, hour] for g in members[area])
        ties = sum(
            areas.ties[tie].capacity_mw
            * (m.is_forward[tie, hour] if sign == way else 1 - m.is_forward[tie, hour])
            for tie, sign in _inward(areas, area)
        )
        fault = f"is short of {DIRECTIONS[direction]}ward reserve"
        short = add_shortfall(m, hour, f"area {areas.names[area]!r}", fault)
        return m.cover_mw[direction, hour, area] <= units + ties + short


def decision_tables(model: Block, areas: Areas) -> dict[str, pd.DataFrame]:
    """The schedule and the ties. Reserve is free, so each unit offers all that it has."""
    schedule = schedule_table(model, model)
    fleet = pd.DataFrame(areas.system.grid.units).set_index("name").loc[schedule["unit"]]
    fleet, on, output = fleet.reset_index(), schedule["is_on"], schedule["output_mw"]
    up = (on * fleet["max_mw"] - output).clip(0, fleet["ramp_up_mw_per_h"])
    down = (output - on * fleet["min_mw"]).clip(0, fleet["ramp_down_mw_per_h"])
    rows = []
    for (i, hour), forward in model.is_forward.items():
        ends = (areas.names[areas.ties[i].first], areas.names[areas.ties[i].second])
        sign = 1 if forward.value > 0.5 else -1
        flow_mw = round(sign * model.flow_mw[i, hour].value, DECIMALS) + 0.0
        rows.append((*ends[::sign], hour + 1, flow_mw, areas.ties[i].capacity_mw))
    return {
        "schedule": schedule.assign(
            reserve_up_mw=up.round(DECIMALS), reserve_down_mw=down.round(DECIMALS)
        ),
        "ties": pd.DataFrame(
            rows, columns=["from_area", "to_area", "hour", "flow_mw", "capacity_mw"]
        ),
    }


def _inward(areas: Areas, area: int) -> list[tuple[int, int]]:
    """An area's ties, each with 1 if forward is into the area and -1 if it is out."""
    ends = ((i, (tie.second == area) - (tie.first == area)) for i, tie in enumerate(areas.ties))
    return [(i, sign) for i, sign in ends if sign]
