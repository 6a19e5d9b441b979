"""What the lines allow when every unit may run at any output: why a case is infeasible."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from chancegrid.grid.model import Unit
from chancegrid.problems.stochastic.case import Case, Commitment, Prices
from chancegrid.problems.stochastic.dispatcher import Dispatch, Dispatcher, Mode, first_stage_values
from chancegrid.problems.stochastic.rule import solving_order
from chancegrid.problems.stochastic.terms import Terms
from chancegrid.scenarios.model import Sample
from chancegrid.validation.dispatches import Days, flows_with_imbalance_mw

MAX_DAYS = 300
# Only wind is worth anything here, and no wind is worth an overload.
PRICES = {"shortage_usd_per_mwh": 1e-4, "surplus_usd_per_mwh": 1e-4, "overload_usd_per_mwh": 1e4}


@dataclass(frozen=True)
class Ceiling:
    wind_use: float
    """The highest share of the wind that the lines can carry."""
    causes: tuple[str, ...] = ()

    def allows(self, terms: Terms) -> bool:
        return terms.wind_use <= self.wind_use + 1e-6


def find_ceiling(case: Case, sample: Sample) -> Ceiling:
    days, loose = Sample.of(sample.values[:MAX_DAYS]), _with_free_units(case)
    all_on = Commitment(np.ones((case.system.hour_count, len(case.system.grid.units))))
    dispatcher, first = Dispatcher(loose), first_stage_values(loose, all_on)

    def dispatch_all(mode: Mode) -> dict[int, Dispatch]:
        order = solving_order(days)
        return {n: dispatcher.dispatch(first, days.values[n], mode, Prices(1.0)) for n in order}

    free, held = dispatch_all("free"), dispatch_all("held")
    # The days that may fail can dump wind as surplus.
    gains_mwh = sorted(max(free[n].wind_used_mwh - held[n].wind_used_mwh, 0) for n in held)[::-1]
    dumped_mwh = sum(gains_mwh[: math.ceil(case.terms.risk * len(days))])
    used_mwh = sum(day.wind_used_mwh for day in held.values()) + dumped_mwh
    offered_mwh = float(case.wind_mwh(days.values).sum())
    ceiling = Ceiling(min(used_mwh / offered_mwh, 1.0) if offered_mwh else 1.0)
    carried = (
        "With every unit free to run at any output, the lines and the load can take at most "
        f"{ceiling.wind_use:.1%} of the wind"
    )
    if not ceiling.allows(case.terms):
        return replace(ceiling, causes=(f"{carried}, and `wind_use` is {case.terms.wind_use:g}.",))
    return replace(ceiling, causes=(f"{carried}.", *_other_causes(case, days, held)))


def _with_free_units(case: Case) -> Case:
    grid = case.system.grid
    units = tuple(
        Unit(u.name, u.bus, 0.0, u.max_mw, ((0.0, 0.0), (u.max_mw, 0.0))) for u in grid.units
    )
    imbalance = case.terms.imbalance.model_copy(update=PRICES)
    return replace(
        case,
        system=replace(case.system, grid=replace(grid, units=units)),
        terms=case.terms.model_copy(update={"imbalance": imbalance, "lost_load": None}),
    )


def _other_causes(case: Case, days: Sample, held: dict[int, Dispatch]) -> Iterator[str]:
    if failing := [n for n, day in held.items() if day.fails]:
        worst = max(failing, key=lambda n: held[n].failure_mw.max())
        hour = int(held[worst].failure_mw.argmax())
        where = _place(case, days.values[[worst]], held[worst].supplies_mw[None], hour)
        yield (
            f"Even so {len(failing) / len(days):.1%} of days fail. On the worst, in hour "
            f"{hour + 1}, {where} by {held[worst].failure_mw[hour]:,.1f} MW."
        )
    else:
        yield "No day need fail then, so minimum outputs, ramps or minimum times may be the limit."
    if limit := case.terms.lost_load:
        yield f"`lost_load.cvar_mwh` of {limit.cvar_mwh:g} may be out of reach."


def as_days(case: Case, values: np.ndarray, supplies_mw: np.ndarray) -> Days:
    system, count = case.system, len(case.system.grid.units)
    return Days(
        supplies_mw[:, :, :count],
        supplies_mw[:, :, count:-1],
        system.wind_mw(values),
        system.demand_mw(values),
    )


def _place(case: Case, values: np.ndarray, supplies_mw: np.ndarray, hour: int) -> str:
    grid, days = case.system.grid, as_days(case, values, supplies_mw)
    flows_mw = flows_with_imbalance_mw(grid, case.system.farms, days)[0, hour]
    overload_mw = abs(flows_mw) - [line.limit_mw for line in grid.lines_in_service]
    beyond_mw = abs(days.shortage_mw[0, hour]) - case.terms.imbalance.tolerance_mw
    if overload_mw.max(initial=0.0) > max(beyond_mw, 0.0):
        return f"line {grid.lines_in_service[overload_mw.argmax()].name!r} is overloaded"
    return "imbalance passes its tolerance"
