"""Judge a plan in OpenDSS: on unseen scenarios, and by the exported script on held-out hours."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chancegrid.errors import list_names
from chancegrid.evaluation.checkers.circuit import Reading
from chancegrid.evaluation.checkers.findings import raise_on
from chancegrid.evaluation.checkers.plans import check_plan
from chancegrid.evaluation.confidence import mean_of
from chancegrid.evaluation.result import Result
from chancegrid.planning.circuit import tables
from chancegrid.planning.circuit.model import CircuitModel
from chancegrid.planning.circuit.operation import Day, Operator
from chancegrid.planning.circuit.plan import (
    Plan,
    building_usd,
    costs_usd,
    describe,
    plan_table,
)
from chancegrid.planning.circuit.plan_script import plan_commands
from chancegrid.planning.circuit.progress import counted
from chancegrid.planning.circuit.read import load_circuit
from chancegrid.planning.circuit.search import CircuitDecision
from chancegrid.planning.circuit.study_script import devices_of, study_commands
from chancegrid.planning.evidence.notes import FORESIGHT, NO_REAL_DAYS, made_up_words
from chancegrid.planning.evidence.validate import measure_days
from chancegrid.scenarios.feeder import RealHours
from chancegrid.scenarios.marginals import Array
from chancegrid.scenarios.model import Sample

PROMISE = "OpenDSS finds every phase within its limits in every hour of the day"
NO_BOUND = "The search is local, and proves no bound, so a cheaper plan may exist."
UNCONFIRMED = (
    "Hosting capacity is only estimated on a circuit of this size, and may be well off. List the "
    "buses that matter in `hosting.buses`, and OpenDSS will confirm them."
)
OUT_OF_TIME = "Time ran out in the search. Raise solver.time_limit to look for longer."
CONTROLLER = (
    "Where a limit would break, new solar and wind are curtailed, and stores and the study's units "
    "move, until it holds. That takes a controller that sees every phase, which plan.dss lacks."
)
LIMITS_NAMED = 3
PLAN_HEADER = (
    "! A plan by chancegrid. Redirect this file after your own circuit.",
    "! Its inverters have no shapes here. replay.dss shows how they are run.",
)
REPLAY_HEADER = (
    "! The circuit with its plan, over {hours:,} held-out hours. Each `solve` takes the next hour.",
    "! A day is served if, in all its 24 hours, the power flow converges, every live phase off the",
    "! source's bus is within normvminpu and normvmaxpu, and no branch with",
    "! normamps above 0 carries more. Voltages and ratings have a tolerance of 0.01%.",
)


@dataclass(frozen=True)
class Run:
    """Many days, without the readings that are too large to keep."""

    holds: np.ndarray
    costs_usd: pd.DataFrame
    """[day, kind]."""
    limits: pd.DataFrame
    lowest_pu: Array
    median_pu: Array
    highest_pu: Array
    """[node]."""


def validate_circuit(
    circuit: dict[str, Any],
    decision: CircuitDecision,
    test: Sample,
    hours: RealHours,
    target: float,
    hosting: pd.DataFrame | None = None,
    made_up: tuple[str, ...] = (),
) -> Result:
    """`circuit` has the arguments of `load_circuit`."""
    model = load_circuit(**circuit)
    design = model.design
    plan = decision.plan
    table = plan_table(design, plan)
    raise_on(list(_check_plan(model, plan, table)))
    operator = Operator(model, plan)
    tested = _summarise(operator, map(operator.lone_day, counted(test.values, "test day")))
    files = {"plan.dss": _text([*PLAN_HEADER, *plan_commands(model, plan)])}
    found: dict[str, pd.DataFrame] = {} if hosting is None else {"hosting": hosting}
    judged = tested
    if has_history := len(hours.held_out) > 0:
        script = replay_script(model, plan, hours.held_out)
        files["replay.dss"] = _text(script.commands)
        recorder = tables.Recorder(operator, hours)
        judged = _summarise(operator, map(recorder.add, script.days(model)))
        found |= recorder.tables()
    reliability = measure_days(tested.holds, target, judged.holds if has_history else None)
    doubts = list(model.feeder.existing.unjudged)
    if has_history and judged.holds.mean() < target:
        doubts.append(f"The plan misses its target on the {len(judged.holds):,} held-out days.")
    if not has_history and hours.fitted is not None and not len(hours.fitted):
        doubts.append(NO_REAL_DAYS)

    idle = Operator(model, ())
    nothing_usd = idle.operating_usd(decision.cost_sample)
    before = judged
    if plan and has_history:
        before = _summarise(idle, replay_script(model, (), hours.held_out).days(model))
    elif plan:
        before = _summarise(idle, map(idle.lone_day, counted(test.values, "day without the plan")))

    is_certified = reliability.is_certified and not doubts
    # The search aims above the target, so a plan that missed that aim may still be certified.
    caveat = decision.why_not if decision.why_not and not is_certified else NO_BOUND
    warnings = [*doubts, caveat, *[OUT_OF_TIME] * decision.is_late]
    if hosting is not None and hosting.get("no_worse_mw", hosting["capacity_mw"]).isna().any():
        warnings.append(UNCONFIRMED)
    assert decision.outcome.objective is not None
    total_usd = decision.outcome.objective
    built_usd = building_usd(design, plan)
    capital_usd = sum(costs_usd(design, measure)[0] for measure in plan)
    costs = {"building": built_usd, **(design.repeats * tested.costs_usd.mean())}
    operating = mean_of(design.repeats * tested.costs_usd.sum(axis=1).to_numpy())
    served_before = float(before.holds.mean())
    options = {
        "option": ["this plan", "nothing"],
        "builds": [describe(plan), "nothing"],
        "capital_usd": [capital_usd, 0.0],
        "building_usd": [built_usd, 0.0],
        "operating_usd": [total_usd - built_usd, nothing_usd],
        "of_which_shedding_usd": 0.0,
        "total_usd": [total_usd, nothing_usd],
        "reliability": [judged.holds.mean(), before.holds.mean()],
        "reliability_history": [r.holds.mean() if has_history else None for r in (judged, before)],
    }
    words = [
        "Costs are a year's, with capital as annuities, and put no price on a broken limit.",
        f"Building nothing costs ${nothing_usd:,.0f}, and serves {served_before:.1%} of days.",
        *_broken_words(before.limits),
        f"The plan builds {describe(plan)}.",
    ]
    return Result(
        decision.outcome,
        decision=" ".join(words),
        promise=PROMISE,
        checked=True,
        reliability=reliability,
        certified=is_certified,
        metrics={
            "first_stage_usd": built_usd,
            "operating_usd": operating.estimate,
            "operating_standard_error_usd": operating.error,
            "test_cost_usd": built_usd + operating.estimate,
            "capital_usd": capital_usd,
            "nothing_cost_usd": nothing_usd,
            "nothing_served_share": served_before,
            "saved_against_nothing_usd": nothing_usd - total_usd,
        },
        tables={
            "plan": table,
            "buses": tables.bus_table(
                model, plan, tested.lowest_pu, tested.median_pu, tested.highest_pu
            ),
            "limits": tables.joint_limits(tested.limits, judged.limits if has_history else None),
            "limits_before": before.limits,
            "costs": pd.DataFrame({"kind": list(costs), "cost_usd": list(costs.values())}),
            "options": pd.DataFrame(options),
        }
        | found,
        assumptions=(*made_up_words(made_up), *_assumptions(operator)),
        warnings=tuple(warnings),
        files=files,
    )


@dataclass(frozen=True)
class ReplayScript:
    commands: list[str]
    outputs: Array
    """[day, hour, device]."""

    def days(self, circuit: CircuitModel) -> Iterator[Day]:
        """Run it just as its user would."""
        engine = circuit.engine
        engine.load(self.commands, circuit.limits)
        for outputs in counted(self.outputs, "held-out day"):
            reading = Reading.stack([engine.step() for _ in outputs])
            yield Day(outputs, reading, circuit.limits.excess(reading))


def replay_script(circuit: CircuitModel, plan: Plan, days: Array) -> ReplayScript:
    """The days follow each other, and every unit's output is written out as a shape."""
    outputs = np.zeros((*days.shape[:2], 0))
    if devices_of(circuit, plan):
        operator = Operator(circuit, plan)
        outputs = np.array(
            [operator.next_day(day).outputs for day in counted(days, "scheduling day")]
        )
    multipliers = np.concatenate([days, outputs], axis=2)
    multipliers = multipliers.reshape(-1, multipliers.shape[2])
    header = [line.format(hours=len(multipliers)) for line in REPLAY_HEADER]
    if np.isfinite(export_mw := circuit.limits.export_mw):
        header.append(f"! The feeder may export at most {export_mw:g} MW, give or take 0.001.")
    return ReplayScript([*header, *study_commands(circuit, plan, multipliers)], outputs)


def _summarise(operator: Operator, days: Iterable[Day]) -> Run:
    limits = operator.circuit.limits
    holds = []
    costs = []
    spans = []
    broken_days = np.zeros(len(limits.names))
    worst = np.zeros(len(limits.names))
    for day in days:
        holds.append(not day.severity)
        costs.append(operator.costs_usd(day))
        broken_days += day.excess.any(axis=0)
        worst = np.maximum(worst, day.excess.max(axis=0))
        voltage_pu = day.reading.voltage_pu.astype(np.float32)
        spans.append(
            [np.fmin.reduce(voltage_pu), np.median(voltage_pu, axis=0), np.fmax.reduce(voltage_pu)]
        )
    lowest, median, highest = (pd.DataFrame(part) for part in np.swapaxes(spans, 0, 1))
    return Run(
        np.array(holds),
        pd.DataFrame(costs),
        tables.limit_table(limits, broken_days / len(holds), worst),
        lowest.min().to_numpy(),
        median.median().to_numpy(),
        highest.max().to_numpy(),
    )


def _check_plan(circuit: CircuitModel, plan: Plan, table: pd.DataFrame) -> Iterator[str]:
    feeder = circuit.feeder
    units = table[table["kind"].isin(["renewable", "storage", "reinforcement"])]
    yield from check_plan(feeder.design, feeder.circuits, units)
    for measure in plan:
        if not set(measure.phases) <= set(circuit.phases[measure.bus]):
            yield f"{measure.name!r} stands on a phase that bus {measure.bus!r} lacks"


def _assumptions(operator: Operator) -> Iterator[str]:
    circuit = operator.circuit
    yield from circuit.feeder.existing.notes
    if steady := circuit.steady_generators:
        yield f"These keep the script's output in every hour: {list_names(steady)}."
    if operator.devices:
        yield CONTROLLER
    if any(device.kind == "storage" for device in operator.devices):
        yield FORESIGHT


def _broken_words(limits: pd.DataFrame) -> list[str]:
    """The most frequent breach of each kind."""
    first = limits.groupby(limits["limit"].str[:3], sort=False).head(1).head(LIMITS_NAMED)
    named = [
        f"{row.limit} on {row.binding_share:.0%} of days"
        + (f" (worst {row.worst:.3f})" if np.isfinite(row.worst) else "")
        for row in first.itertuples()
    ]
    return [f"As it stands, the feeder breaks these limits: {'; '.join(named)}."] if named else []


def _text(lines: Iterable[str]) -> str:
    return "\n".join([*lines, ""])
