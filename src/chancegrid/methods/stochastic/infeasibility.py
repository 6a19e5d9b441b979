"""Explain an infeasible wind quota: the most wind that the network can carry."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from chancegrid.config.stochastic import Terms
from chancegrid.evaluation.checkers.imbalance import measure_imbalance
from chancegrid.evaluation.checkers.operation import Checker
from chancegrid.methods.stochastic.dispatch_rule import solving_order
from chancegrid.methods.stochastic.model import Case, FirstStage, Prices
from chancegrid.methods.stochastic.subproblem import Mode, Recourse, Subproblem
from chancegrid.scenarios.model import Sample
from chancegrid.system.model import Unit
from chancegrid.system.schedule import UNITS

MAX_DAYS = 300
# Only wind is worth anything here, and no wind is worth an overload.
PRICES = {"shortage_usd_per_mwh": 1e-4, "surplus_usd_per_mwh": 1e-4, "overload_usd_per_mwh": 1e4}


@dataclass(frozen=True)
class WindLimit:
    wind_use: float
    """The highest share of the wind that the lines can carry."""
    causes: tuple[str, ...] = ()

    def allows(self, terms: Terms) -> bool:
        return terms.wind_use <= self.wind_use + 1e-6


def find_wind_limit(case: Case, sample: Sample) -> WindLimit:
    days = Sample.of(sample.values[:MAX_DAYS])
    loose = _with_free_units(case)
    all_on = FirstStage(np.ones((case.system.hour_count, len(case.system.grid.units))))
    subproblem = Subproblem(loose)
    first = all_on.values(loose.system)

    def dispatch_all(mode: Mode) -> dict[int, Recourse]:
        order = solving_order(days)
        return {n: subproblem.dispatch(first, days.values[n], mode, Prices(1.0)) for n in order}

    free = dispatch_all("free")
    held = dispatch_all("held")
    # The days that may fail can dump wind as surplus.
    gains_mwh = sorted(max(free[n].wind_used_mwh - held[n].wind_used_mwh, 0) for n in held)[::-1]
    dumped_mwh = sum(gains_mwh[: math.ceil(case.terms.risk * len(days))])
    used_mwh = sum(day.wind_used_mwh for day in held.values()) + dumped_mwh
    offered_mwh = float(case.wind_mwh(days.values).sum())
    wind_limit = WindLimit(min(used_mwh / offered_mwh, 1.0) if offered_mwh else 1.0)
    carried = (
        "With every unit free to run at any output, the lines and the load can take at most "
        f"{wind_limit.wind_use:.1%} of the wind"
    )
    if not wind_limit.allows(case.terms):
        cause = f"{carried}, and `wind_use` is {case.terms.wind_use:g}."
        return replace(wind_limit, causes=(cause,))
    return replace(wind_limit, causes=(f"{carried}.", *_other_causes(case, subproblem, days, held)))


def _with_free_units(case: Case) -> Case:
    grid = case.system.grid
    units = tuple(
        Unit(u.name, u.bus, low, high, ((low, 0.0), (high, 0.0)))
        for u in grid.units
        for low, high in [(min(u.min_mw, 0.0), max(u.max_mw, 0.0))]
    )
    free = {
        kind: tuple(_free(member) for member in resource.members)
        for kind, resource in case.system.resources.items()
        if all(hasattr(member, "usd_per_mwh") for member in resource.members) and kind != UNITS
    }
    imbalance = case.terms.imbalance.model_copy(update=PRICES)
    return replace(
        case,
        system=case.system.without_constraints().with_grid(
            units=units, reserve_products=(), **free
        ),
        terms=case.terms.model_copy(update={"imbalance": imbalance, "lost_load": None}),
    )


def _free(member: Any) -> Any:
    prices = {"usd_per_mwh": 0.0, "charge_usd_per_mwh": 0.0, "extra_usd_per_mwh": (0.0,)}
    return replace(member, **{key: zero for key, zero in prices.items() if hasattr(member, key)})


def _other_causes(
    case: Case, subproblem: Subproblem, days: Sample, held: dict[int, Recourse]
) -> Iterator[str]:
    if failing := [n for n, day in held.items() if day.fails]:
        worst = max(failing, key=lambda n: held[n].failure_mw.max())
        hour = int(held[worst].failure_mw.argmax())
        where = _place(subproblem, days.values[worst], held[worst], hour)
        yield (
            f"Even so {len(failing) / len(days):.1%} of days fail. On the worst, in hour "
            f"{hour + 1}, {where} by {held[worst].failure_mw[hour]:,.1f} MW."
        )
    else:
        yield "No day need fail then, so minimum outputs, ramps or minimum times may be the limit."
    if limit := case.terms.lost_load:
        yield f"`lost_load.cvar_mwh` of {limit.cvar_mwh:g} may be out of reach."


def _place(subproblem: Subproblem, values: np.ndarray, day: Recourse, hour: int) -> str:
    case = subproblem.case
    system = case.system
    checker = Checker(system.grid, system.is_secure)
    dispatch = subproblem.as_dispatch(day.supplies_mw)
    found = measure_imbalance(checker, dispatch, system.scenario(values))
    beyond_mw = abs(found.shortage_mw[hour]).max() - case.terms.imbalance.tolerance_mw
    if found.overload_mw[hour].max(initial=0.0) > max(beyond_mw, 0.0):
        return f"line {system.network.lines[found.overload_mw[hour].argmax()]!r} is overloaded"
    return "imbalance passes its tolerance"
