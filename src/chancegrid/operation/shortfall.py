"""Why a case is infeasible: slack that stays shut until the model has no decision."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.environ import Block, Var

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.budget import limited
from chancegrid.solver.outcome import Status
from chancegrid.solver.solve import solve

MAX_SHOWN = 8
MAX_SECONDS = 60.0
# The place and the hour matter more than the last megawatt.
GAP = 0.05
NEGLIGIBLE_MW = 1e-4


def add_shortfall(block: Block, hour: int, place: str | None, fault: str) -> Var:
    """A slack for one constraint, held at zero, that can tell what it stands for.

    A constraint that only repeats others has no `place`. Its slack is free, and is not reported.
    """
    model = block.model()
    if model.component("shortfall_mw") is None:
        model.shortfall_mw = pyo.VarList(bounds=(0, 0))
        model.is_slack_open = False
        model.shortfall_labels = []
    model.shortfall_labels.append(place and f"hour {hour + 1}: {place} {fault}")
    slack = model.shortfall_mw.add()
    slack.setub(None if model.is_slack_open else 0)
    return slack


def explain_shortfall(
    model: pyo.ConcreteModel,
    settings: SolverSettings,
    add_lazy_constraints: Callable[[], bool] | None = None,
) -> tuple[str, ...]:
    """Open the slack, find little of it that mends the case, and name the largest parts."""
    model.is_slack_open = True
    model.shortfall_mw.setub(None)
    model.cost.deactivate()
    model.total_shortfall = pyo.Objective(expr=0)

    def named() -> list[tuple[str, Var]]:
        pairs = zip(model.shortfall_labels, model.shortfall_mw.values(), strict=True)
        return [(label, slack) for label, slack in pairs if label]

    def add_constraints_and_their_slack() -> bool:
        is_added = bool(add_lazy_constraints and add_lazy_constraints())
        model.total_shortfall.expr = pyo.quicksum(slack for _, slack in named())
        return is_added

    model.total_shortfall.expr = pyo.quicksum(slack for _, slack in named())
    quick = settings.model_copy(update={"gap": GAP, "time_limit": MAX_SECONDS})
    outcome = solve(model, limited(quick), (), add_constraints_and_their_slack)
    if outcome.status == Status.INFEASIBLE:
        return (
            "More supply would not help: check the units' initial states and ramps, the stores' "
            "levels, and any `constraints` or CO2 cap.",
        )
    if not outcome.has_decision:
        return ("No cause was found in time: check the units' initial states and ramps.",)
    amounts: dict[str, float] = {}
    for label, slack in named():
        if slack.value > max(amounts.get(label, 0.0), NEGLIGIBLE_MW):
            amounts[label] = slack.value
    largest = sorted(amounts, key=lambda label: -round(amounts[label], 3))
    lines = [f"{label} by {amounts[label]:,.1f} MW" for label in largest[:MAX_SHOWN]]
    if len(largest) > MAX_SHOWN:
        lines.append(f"and {len(largest) - MAX_SHOWN} smaller shortfalls")
    return tuple(lines)
