"""Why a case is infeasible: slack that stays shut until the model has no decision."""

import pyomo.environ as pyo
from pyomo.environ import Block, Var

from chancegrid.config.solver import SolverSettings
from chancegrid.solver.solve import solve

MAX_SHOWN = 8
MAX_SECONDS = 60.0
# The place and the hour matter more than the last megawatt.
GAP = 0.05
NEGLIGIBLE_MW = 1e-4


def add_shortfall(block: Block, hour: int, place: str, fault: str) -> Var:
    """A slack for one row, held at zero, that can tell what it stands for."""
    model = block.model()
    if model.component("shortfall_mw") is None:
        model.shortfall_mw = pyo.VarList(bounds=(0, 0))
        model.shortfall_labels = []
    model.shortfall_labels.append(f"hour {hour + 1}: {place} {fault}")
    return model.shortfall_mw.add()


def explain_shortfall(model: pyo.ConcreteModel, settings: SolverSettings) -> tuple[str, ...]:
    """Open the slack, find little of it that mends the case, and name the largest parts."""
    model.shortfall_mw.setub(None)
    model.cost.deactivate()
    model.total_shortfall = pyo.Objective(expr=pyo.quicksum(model.shortfall_mw.values()))
    if not solve(
        model, settings.model_copy(update={"gap": GAP, "time_limit": MAX_SECONDS})
    ).has_decision:
        return ("No cause was found in time: check the units' initial states and ramps.",)
    amounts: dict[str, float] = {}
    for label, slack in zip(model.shortfall_labels, model.shortfall_mw.values(), strict=True):
        if slack.value > max(amounts.get(label, 0.0), NEGLIGIBLE_MW):
            amounts[label] = slack.value
    largest = sorted(amounts, key=lambda label: -round(amounts[label], 3))
    lines = [f"{label} by {amounts[label]:,.1f} MW" for label in largest[:MAX_SHOWN]]
    if len(largest) > MAX_SHOWN:
        lines.append(f"and {len(largest) - MAX_SHOWN} smaller shortfalls")
    return tuple(lines)
