"""Check a multi-area schedule, and measure it on scenarios that the optimiser never saw."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray
from scipy import sparse

from chancegrid.config.joint_reserve import DELIVERABLE, TIES
from chancegrid.evaluation.checkers.areas import Position, check_areas, read_position
from chancegrid.evaluation.checkers.findings import raise_on
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.evaluation.confidence import CONFIDENCE, lower_bound, measure
from chancegrid.evaluation.result import Result, tightening_evidence
from chancegrid.io.series.model import WIND
from chancegrid.methods.joint_reserve.areas import TIE_COLUMNS, Areas
from chancegrid.operation.decision import Decision
from chancegrid.operation.deliverability import DIRECTIONS, Deliverability
from chancegrid.operation.fixed_states import study_tables
from chancegrid.operation.injections import Injections
from chancegrid.operation.model import add_balance
from chancegrid.operation.network import Network
from chancegrid.operation.overview import overview_tables
from chancegrid.operation.results import injection_mw
from chancegrid.operation.tables import describe_schedule, frame_by_hour
from chancegrid.scenarios.model import Sample
from chancegrid.solver.highs import Highs
from chancegrid.solver.outcome import Outcome, Status
from chancegrid.solver.program import compile_model
from chancegrid.system.placement import area_membership, sum_by_bus
from chancegrid.system.schedule import Array, Schedule

# Breaks ties, so that an area keeps its own power before it helps another.
MOVE_PRICE = 1e-3
REDISPATCH_SAMPLES = 2_000


def validate(
    areas: Areas,
    decision: Decision,
    test: Sample,
    held_out: Sample,
    target: float,
    is_tightened: bool = False,
    relaxation: Outcome | None = None,
) -> Result:
    """`relaxation` is the outcome of `individual`, whose bound holds for the joint problem."""
    outcome = decision.outcome
    if outcome.objective is None or (schedule := decision.schedule) is None:
        return Result(outcome, warnings=decision.warnings)
    check(areas, decision)
    tables = study_tables(areas.system, schedule)
    tables |= overview_tables(areas.system, schedule, test.values)
    holds, history = (promises_held(areas, decision, sample) for sample in (test, held_out))
    # Pooling both directions would let an easy one hide the other.
    pooled = history[:, history.sum(axis=(0, 2)).argmin()]
    reliability = measure(holds, target, pooled, by_promise=history)
    ties = _ties_in_use(areas, schedule) if areas.rule == DELIVERABLE else decision.tables["ties"]
    by_area = _area_table(areas, schedule, ties, test)
    if is_tightened and not reliability.is_certified and outcome.status == Status.OPTIMAL:
        outcome = replace(outcome, status=Status.FEASIBLE)
    metrics = {
        "expected_lost_load_mwh": by_area["lost_load_mw"].sum(),
        "expected_curtailment_mwh": by_area["curtailment_mw"].sum(),
    }
    cost_metrics, notes = _cost_evidence(areas, decision, relaxation)
    overloads = _overloads(areas, tables.get("flows"))
    evidence = {
        "ties": ties,
        "reliability": reliability_table(holds, history, target),
        "areas": by_area,
    }
    return Result(
        outcome,
        decision=describe_schedule(tables["schedule"]),
        promise=_promise(areas),
        checked=True,
        reliability=reliability,
        certified=reliability.is_certified and not overloads,
        metrics=metrics | cost_metrics,
        tables=tables | evidence,
        notes=notes,
        schedule=schedule,
        warnings=decision.warnings + overloads,
    )


def check(areas: Areas, decision: Decision) -> None:
    schedule = decision.schedule
    cost_usd = decision.outcome.objective
    assert schedule is not None
    assert cost_usd is not None
    checker = Checker(areas.system.grid, areas.system.is_secure)
    if areas.rule == DELIVERABLE:
        raise_on(checker.check_schedule(schedule, cost_usd))
    else:
        raise_on(check_areas(checker, schedule, decision.tables["ties"], cost_usd))


def promises_held(areas: Areas, decision: Decision, sample: Sample) -> NDArray[np.bool_]:
    """[scenario, direction, hour]."""
    assert decision.schedule is not None
    if areas.rule == DELIVERABLE:
        return areas.deliverability.all_hold(decision.schedule.bands_mw, sample.values)
    position = read_position(Checker(areas.system.grid), decision.schedule, decision.tables["ties"])
    return areas.holds(position, sample)


def _promise(areas: Areas) -> str:
    if areas.rule == TIES:
        return (
            "By the tie-capacity rule, which ignores lines and what a neighbour has to spare, all "
            "areas hold their reserve in the worst hour and direction"
        )
    reserve = f" with {100 * areas.reserve_share:g}% to spare" * bool(areas.reserve_share)
    words = f"In its worst hour, the network can follow the load up and down{reserve}"
    return words + after_outage(areas.lost_units)


def after_outage(lost_units: int) -> str:
    return f", after the loss of any one of its {lost_units} largest units," if lost_units else ""


def _ties_in_use(areas: Areas, schedule: Schedule) -> pd.DataFrame:
    """The net flow on the lines between each two areas, at the forecast."""
    grid = areas.system.grid
    rows = []
    area_of = {bus.name: areas.names.index(bus.area) for bus in grid.buses}
    ends = [(area_of[line.from_bus], area_of[line.to_bus]) for line in grid.lines_in_service]
    flows_mw = areas.system.network.line_flows_mw(injection_mw(areas.system, schedule))
    for tie in areas.ties:
        pair = (tie.first, tie.second)
        names = (areas.names[tie.first], areas.names[tie.second])
        for hour, mw in enumerate(flows_mw @ [(e == pair) - (e == pair[::-1]) for e in ends], 1):
            rows.append((*names[:: 1 if mw >= 0 else -1], hour, round(abs(mw), 6), tie.capacity_mw))
    return pd.DataFrame(rows, columns=TIE_COLUMNS)


def redispatch(
    areas: Areas, position: Position, ties: pd.DataFrame, values: NDArray
) -> tuple[Array, Array]:
    """Lost load and surplus, each [scenario, hour, area].

    The reserve rule credits an importer with a tie's whole capacity, and charges the exporter
    nothing. Here power must come from scheduled reserves, along the ties' directions.
    """
    load_mw, available_mw, floor_mw = areas.terms_mw(values)
    needed_mw = load_mw - floor_mw - position.net_import
    highest_mw = position.highest + available_mw - floor_mw
    found = np.array([needed_mw, 0 * needed_mw, 0 * needed_mw])
    needs_help = np.maximum(needed_mw - highest_mw, position.lowest - needed_mw).max(axis=2) > 0
    for hour in np.flatnonzero(needs_help.any(axis=0)).tolist():
        model = _hour_model(areas, ties[ties["hour"] == hour + 1])
        program = compile_model(model)
        highs = Highs(program)
        rows = program.find(model.balance.values())
        columns = program.find(model.power_mw.values()).reshape(3, -1)
        for n in np.flatnonzero(needs_help[:, hour]):
            highs.set_bounds(columns[0], position.lowest[hour], highest_mw[n, hour])
            highs.set_row_bounds(rows, needed_mw[n, hour], needed_mw[n, hour])
            highs.solve()
            found[:, n, hour] = highs.values[columns]
    return found[1], found[2]


def _hour_model(areas: Areas, ties: pd.DataFrame) -> pyo.ConcreteModel:
    """Each area's supply, lost load and surplus, and more or less flow on each tie."""
    model = pyo.ConcreteModel()
    network = Network.of_areas(areas.system.grid)
    at_area = np.eye(len(network.in_node))[network.in_node.argmax(axis=0)]
    ends = [at_area[[*map(areas.names.index, ties[end])]] for end in ("to_area", "from_area")]
    room_mw = np.r_[ties["capacity_mw"] - ties["flow_mw"], ties["flow_mw"]].clip(min=0)
    model.power_mw = pyo.Var(range(3), range(len(at_area)), bounds=(0, None))
    model.moved_mw = pyo.Var(range(len(room_mw)), bounds=lambda _, i: (0, float(room_mw[i])))
    placement = np.vstack([at_area, at_area, -at_area, ends[0] - ends[1], ends[1] - ends[0]])
    terms = [*model.power_mw.values(), *model.moved_mw.values()]
    none = np.zeros((1, 1, len(at_area.T)))
    injections = Injections({0: terms}, sparse.csr_array(placement), none[:, :0], none[0])
    add_balance(model, network, injections, explains=False)
    harm = sum(model.power_mw[1, :]) + sum(model.power_mw[2, :])
    model.cost = pyo.Objective(expr=harm + MOVE_PRICE * sum(model.moved_mw.values()))
    return model


def _overloads(areas: Areas, flows: pd.DataFrame | None) -> tuple[str, ...]:
    """The reserve rule sees only areas and ties, so the schedule may overload a real line."""
    if (
        flows is None
        or areas.rule == DELIVERABLE
        or len(areas.names) == len(areas.system.grid.buses)
    ):
        return ()
    beyond_mw = flows["flow_mw"].abs() - flows["limit_mw"]
    if not beyond_mw.max() > 1e-3:
        return ()
    worst = flows.loc[beyond_mw.idxmax()]
    return (
        f"The tie-capacity rule sees only areas and ties. On the whole network the schedule "
        f"overloads line {worst['line']!r} by {beyond_mw.max():,.1f} MW in hour {worst['hour']}.",
    )


def reliability_table(
    holds: NDArray[np.bool_], history: NDArray[np.bool_], target: float
) -> pd.DataFrame:
    successes = holds.sum(axis=0)
    risk = (1 - CONFIDENCE) / successes.size
    return pd.DataFrame(
        {
            "direction": DIRECTIONS[direction],
            "hour": hour + 1,
            "target": target,
            "reliability": count / len(holds),
            "reliability_lower": lower_bound(count, len(holds), risk),
            "reliability_history": history[:, direction, hour].mean() if len(history) else np.nan,
        }
        for (direction, hour), count in np.ndenumerate(successes)
    )


def _area_table(areas: Areas, schedule: Schedule, ties: pd.DataFrame, test: Sample) -> pd.DataFrame:
    grid = areas.system.grid
    load_mw, available_mw, floor_mw = areas.at_forecast
    position = read_position(Checker(grid), schedule, ties)
    values = test.values[:REDISPATCH_SAMPLES]
    if areas.rule == TIES:
        lost, surplus = np.mean(redispatch(areas, position, ties, values), axis=1)
    else:
        net_mw = position.net_import
        plain = Deliverability(areas.system, 0.0)
        position = replace(position, import_capacity=net_mw, export_capacity=-net_mw)
        found = [
            plain.shortfalls_mw(k, schedule.bands_mw, values[:, k[1]]).mean(0)
            for k in areas.promises
        ]
        lost, surplus = np.reshape(found @ area_membership(grid), (2, *load_mw.shape))
    up, down = position.margins(load_mw, available_mw, floor_mw, 0.0)
    loaded_mw = np.where(load_mw > 0, load_mw, np.nan)
    wind_mw = areas.system.at_forecast.available_mw * [r.kind == WIND for r in grid.renewables]
    columns = {
        "load_mw": load_mw,
        "wind_forecast_mw": sum_by_bus(grid, grid.renewables, wind_mw) @ area_membership(grid),
        "renewable_forecast_mw": available_mw,
        "output_mw": position.output,
        "net_import_mw": position.net_import,
        "reserve_up_share": up / loaded_mw,
        "reserve_down_share": down / loaded_mw,
        "lost_load_mw": lost,
        "curtailment_mw": surplus,
    }
    return frame_by_hour("area", areas.names, **columns)


def _cost_evidence(
    areas: Areas, decision: Decision, relaxation: Outcome | None
) -> tuple[dict[str, float], tuple[str, ...]]:
    metrics, notes = tightening_evidence(decision.outcome, decision.untightened)
    cost_usd = decision.outcome.objective or 0.0
    if relaxation and relaxation.bound is not None:
        metrics["joint_bound_usd"] = relaxation.bound
        part = "cut of the network"
        basis = ", at the tune sample's quantiles,"
        if areas.rule == TIES:
            part = "area"
            basis = ", at quantiles that are integrated numerically," * (
                not areas.has_exact_quantiles
            )
        notes.append(
            f"The gap refers to the MILP over the boundary points. Holding each {part} to the "
            f"target alone{basis} bounds the joint problem itself at ${relaxation.bound:,.0f}, "
            f"{1 - relaxation.bound / max(cost_usd, 1):.2%} below this schedule."
        )
    return metrics, tuple(notes)
