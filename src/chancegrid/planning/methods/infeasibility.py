"""Explain an infeasible study: where the cheapest plan has to shed load."""

from collections.abc import Iterator

import numpy as np

from chancegrid.evaluation.checkers.findings import TOLERANCE_MW
from chancegrid.planning.evidence.service import which_hold
from chancegrid.planning.evidence.simulation import Simulation, simulate
from chancegrid.planning.methods.decomposition.search import BranchAndBound
from chancegrid.planning.methods.psaa import rejoin
from chancegrid.planning.model.feeder import Feeder
from chancegrid.scenarios.model import Sample
from chancegrid.scenarios.partition import Partition

MAX_PERIODS = 1_500
MIN_SCENARIOS = 50


def explain(search: BranchAndBound, risk: Sample | Partition, level: float) -> Iterator[str]:
    """Solve with shedding merely priced, and say where it then happens."""
    is_smoothed = isinstance(risk, Partition)
    if isinstance(risk, Partition):
        reach = risk.rest.weights @ (risk.cdf(risk.highest) - risk.cdf(risk.lowest))
        if reach < level:
            yield (
                f"`psaa` can promise at most {reach:.1%} here: the rest of its kernel estimate "
                "has negative load, or output outside 0 to 1. Use `saa`, or more `samples`."
            )
            return
        risk = rejoin(risk)
    _, plan = search.solve(0.0)
    if plan is None:
        yield "No cause was found in time."
        return
    recourse = search.recourse(plan)
    count = max(MAX_PERIODS // risk.values.shape[1], MIN_SCENARIOS)
    simulation = simulate(recourse, risk.values[:count])
    share = np.average(which_hold(recourse, risk.values), weights=risk.weights)
    yield f"With shedding merely priced, the cheapest plan serves {share:.1%} of the scenarios."
    if is_smoothed and share >= level:
        yield "`psaa` smooths the sample, and by that estimate no plan is enough. Try `saa`."
    if (simulation.shed_mw + simulation.shed_mvar).max() > TOLERANCE_MW:
        yield _worst_shedding(recourse.feeder, simulation)
    elif simulation.has_surplus.any():
        buses = recourse.feeder.grid.buses
        yield (
            "No load is shed, but output that cannot be curtailed, most of it at bus "
            f"{buses[int(recourse.feeder.must_take_mw.argmax())].name!r}, is more than the feeder "
            "can carry or may export. Offer a reinforcement or a store there, or allow export "
            "with `prices.export_usd_per_mwh` and `export_limit_mw`."
        )


def _worst_shedding(feeder: Feeder, simulation: Simulation) -> str:
    buses = feeder.grid.buses
    lines = feeder.grid.lines
    shed = simulation.shed_mw + simulation.shed_mvar
    worst = np.unravel_index(shed.sum(axis=2).argmax(), shed.shape[:2])
    step = "hour" if feeder.design.is_hourly else "period"
    text = (
        f"Its worst sheds {simulation.shed_mw[worst].sum().round(4):.3g} MW and "
        f"{simulation.shed_mvar[worst].sum().round(4):z.3g} Mvar in {step} {worst[1] + 1}, "
        f"most at bus {buses[shed[worst].argmax()].name!r}."
    )
    loading = simulation.loading[worst]
    voltage = simulation.voltage_pu[worst]
    if np.isfinite(voltage).all():
        text += f" Bus {buses[voltage.argmin()].name!r} is then at {voltage.min():.3f} pu."
    if loading.max() > 0:
        line = lines[loading.argmax()]
        text += (
            f" Line {line.name!r} carries {loading.max():.0%} of its limit, "
            f"between {line.from_bus!r} and {line.to_bus!r}."
        )
    return text
